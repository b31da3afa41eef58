//! Clients in each dialect. They think in the outcry dialect, as the auditor does, and translate at the socket. None of
//! this shares code with `mapping`.

mod sola;
mod standard;

use std::collections::BTreeMap;

use fastrand::Rng;

use super::fields::Fields;
use crate::fix::{Dialect, Version, tag};

/// The sessions that need not speak the outcry dialect. BROKER42 needs TradeCaptureReports, which FIX 4.2 lacks.
const MAY_BE_STANDARD: [&str; 9] = ["FIRM", "MAKER1", "MAKER1B", "MAKER2", "RISK", "FEED", "COPY", "HOUSE", "CLEARER"];
const MAY_BE_ANY: [&str; 2] = ["BROKER50", "CAREFUL"];

/// By default, every session speaks the outcry dialect.
#[derive(Default)]
pub struct Dialects(BTreeMap<&'static str, Dialect>);

impl Dialects {
    pub fn mixed(seed: u64) -> Self {
        let mut rng = Rng::with_seed(!seed);
        let mut chosen = BTreeMap::new();
        for session in MAY_BE_STANDARD {
            chosen.insert(session, rng.choice([Dialect::Outcry, Dialect::Standard, Dialect::Standard]).unwrap());
        }
        for session in MAY_BE_ANY {
            chosen.insert(session, rng.choice([Dialect::Standard, Dialect::Box, Dialect::Box]).unwrap());
        }
        Self(chosen)
    }

    pub fn of(&self, session: &str) -> Dialect {
        self.0.get(session).copied().unwrap_or(Dialect::Outcry)
    }

    /// For a message to any session.
    pub fn read(&self, message: Fields) -> Fields {
        read(self.of(message.get(tag::TARGET_COMP_ID)), message)
    }
}

pub fn write(dialect: Dialect, version: Version, text: &str) -> String {
    match dialect {
        Dialect::Outcry => text.to_owned(),
        Dialect::Standard => standard::write(version, text),
        Dialect::Box => sola::write(text),
    }
}

pub fn read(dialect: Dialect, message: Fields) -> Fields {
    match dialect {
        Dialect::Outcry => message,
        Dialect::Standard => message.changed(&standard::read(&message)),
        Dialect::Box => message.changed(&sola::read(&message)),
    }
}

/// The tags that a reply would have in the outcry dialect, where that differs. An empty value takes a tag away.
type Changes = Vec<(crate::fix::Tag, String)>;

/// What both dialects say as FIX 4.2 does, and the code that starts their texts.
fn common_changes(message: &Fields) -> Changes {
    let mut changes = Changes::new();
    if message.has(tag::MATURITY_MONTH_YEAR) && message.has(tag::MATURITY_DAY) {
        let date = format!("{}{:02}", message.get(tag::MATURITY_MONTH_YEAR), message.number(tag::MATURITY_DAY));
        changes.push((tag::MATURITY_DATE, date));
    }
    if message.get(tag::EXEC_TRANS_TYPE) == "3" {
        changes.push((tag::EXEC_TYPE, "I".to_owned()));
    }
    let start = message.get(tag::TEXT).split(':').next().unwrap();
    if !start.is_empty() && start.bytes().all(|byte| byte.is_ascii_uppercase() || byte == b'_') {
        let is_cancel = message.get(tag::EXEC_TYPE) == "4";
        changes.push((if is_cancel { tag::CANCEL_CAUSE } else { tag::REJECT_CODE }, start.to_owned()));
    }
    changes
}

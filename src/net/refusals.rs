//! Why connections were refused before their Logon reached a session.

use std::{
    collections::{BTreeMap, VecDeque},
    net::IpAddr,
};

use crate::market::Time;

/// Of those that name no session. The log has more.
const MOST_OTHERS: usize = 10;

/// The context of an error that is about a configured session.
#[derive(Debug, thiserror::Error)]
#[error("session {0}")]
pub struct OfSession(pub String);

#[derive(Clone)]
pub struct RefusedLogon {
    pub time: Time,
    pub peer: IpAddr,
    pub cause: String,
}

#[derive(Clone, Default)]
pub struct Refusals {
    /// Each session's last, until a client of it has proved who it is.
    pub by_session: BTreeMap<String, RefusedLogon>,
    /// Oldest first, and each cause from one address once.
    pub others: VecDeque<RefusedLogon>,
}

impl Refusals {
    pub fn note(&mut self, time: Time, peer: IpAddr, why: &anyhow::Error) {
        if let Some(OfSession(session)) = why.downcast_ref() {
            self.by_session.insert(session.clone(), RefusedLogon { time, peer, cause: why.root_cause().to_string() });
            return;
        }
        let cause = format!("{why:#}");
        self.others.retain(|other| other.peer != peer || other.cause != cause);
        if self.others.len() == MOST_OTHERS {
            self.others.pop_front();
        }
        self.others.push_back(RefusedLogon { time, peer, cause });
    }
}

#[cfg(test)]
#[test]
fn strangers_cannot_crowd_out_a_sessions_cause() {
    let mut refusals = Refusals::default();
    let peer = IpAddr::from([192, 0, 2, 1]);
    refusals.note(Time(1), peer, &anyhow::anyhow!("the password is wrong").context(OfSession("FIRM".to_owned())));
    for number in (0..100).chain([99, 99]) {
        refusals.note(Time(2), peer, &anyhow::anyhow!("there is no session {number}"));
    }
    assert_eq!(refusals.by_session["FIRM"].cause, "the password is wrong");
    assert_eq!((refusals.others.len(), refusals.others[0].cause.as_str()), (10, "there is no session 90"));
}

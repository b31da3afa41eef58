//! What outlives a session's connections.

use super::resend_index::{self, ResendIndexEntry};
use crate::{
    fix::Version,
    journal::{Entry, Kind, Position},
    market::{Firm, Time},
};

/// In an entry of [`Kind::NextOut`]: the numbers went to messages that are not stored, so every stored one still counts.
/// Earlier versions did not mark these, and their snapshots take each as a renumbering.
pub const PASSED_OVER: &[u8] = b"P";

#[derive(Clone, Debug, PartialEq)]
pub struct Identity {
    pub client_comp_id: String,
    pub venue_comp_id: String,
    pub firm: Option<Firm>,
    pub version: Version,
}

#[derive(Clone, Debug, PartialEq)]
pub struct SessionRecord {
    pub identity: Identity,
    pub next_in: u64,
    pub next_out: u64,
    pub resend_index: Vec<ResendIndexEntry>,
    /// The numbers have been moved since the last message that was stored for resending.
    pub is_renumbered: bool,
    /// The day ended while it was connected.
    pub reset_due: bool,
    /// When it connected, and from where.
    pub connection: Option<(Time, String)>,
    /// When its last connection ended, and why.
    pub last_disconnect: Option<(Time, String)>,
}

impl SessionRecord {
    pub fn new(identity: Identity) -> Self {
        Self {
            identity,
            next_in: 1,
            next_out: 1,
            resend_index: Vec::new(),
            is_renumbered: false,
            reset_due: false,
            connection: None,
            last_disconnect: None,
        }
    }

    /// The only way that a record changes, live or in recovery, but for `next_in` between commits.
    #[inline(always)]
    pub fn apply(&mut self, entry: &Entry, position: Position, time: Time) {
        let &Entry { number, offset, .. } = entry;
        let stamped = || Some((time, String::from_utf8_lossy(entry.bytes).into_owned()));
        match entry.kind {
            Kind::Sent => {
                self.next_out = number.saturating_add(1);
                let may_join_previous = !std::mem::take(&mut self.is_renumbered);
                let until = self.next_out;
                let new =
                    ResendIndexEntry { number, until, position, offset, last_position: position, may_join_previous };
                resend_index::add(&mut self.resend_index, new);
            }
            Kind::SentOnce => self.next_out = number.saturating_add(1),
            Kind::NextIn => self.next_in = number,
            Kind::NextOut if entry.bytes == PASSED_OVER => self.next_out = number,
            Kind::NextOut => self.renumber(number),
            Kind::Reset => {
                self.renumber(1);
                self.next_in = 1;
                self.reset_due = false;
            }
            Kind::ResetDue => self.reset_due = true,
            Kind::Connected => self.connection = stamped(),
            Kind::Disconnected => {
                self.connection = None;
                self.last_disconnect = stamped();
            }
            Kind::Time
            | Kind::MinimumVersion
            | Kind::Fact
            | Kind::Session
            | Kind::Received
            | Kind::Resent
            | Kind::Format1Fact
            | Kind::Format1Session
            | Kind::Format1Refusal => {}
        }
    }

    fn renumber(&mut self, next_out: u64) {
        resend_index::truncate(&mut self.resend_index, next_out);
        self.next_out = next_out;
        self.is_renumbered = true;
    }
}

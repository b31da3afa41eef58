//! The audit trail: the journal as a list of messages, connections and operators' actions.

use std::ops::{ControlFlow, Range};

use super::{
    recovery::RecoveredState,
    session_record::Identity,
    stored::{decode, format_1},
};
use crate::{
    gateway::Fact,
    journal::{self, Archive, Kind, Position, Result},
    market::{OperatorAction, SessionId, Time},
};

pub struct Item<'a> {
    pub time: Time,
    pub session: Option<(SessionId, &'a Identity)>,
    pub what: What<'a>,
}

pub enum What<'a> {
    Received(&'a [u8]),
    Sent(&'a [u8]),
    /// The first and last numbers of messages that were sent again.
    Resent((u64, u64)),
    /// With the client's address.
    Connected(&'a [u8]),
    /// With the reason.
    Disconnected(&'a [u8]),
    Acted(&'a OperatorAction),
}

pub struct AuditReader<'a> {
    pub archive: &'a dyn Archive,
    pub identities: Vec<Identity>,
}

impl<'a> AuditReader<'a> {
    /// Also returns where the records that are kept begin.
    pub fn open(archive: &'a dyn Archive) -> Result<(Self, Position)> {
        let first = journal::first_position(archive)?;
        let sessions = if first == 0 { Vec::new() } else { RecoveredState::recover(archive, Position::MAX)?.sessions };
        Ok((Self { archive, identities: sessions.into_iter().map(|session| session.identity).collect() }, first))
    }

    pub fn read(&mut self, range: Range<Position>, mut visit: impl FnMut(Item) -> ControlFlow<()>) -> Result<()> {
        let identities = &mut self.identities;
        let scanned = journal::scan(self.archive, range, |record| {
            let mut time = Time::default();
            for entry in record.entries() {
                let entry = entry?;
                let action;
                let what = match entry.kind {
                    Kind::Received => What::Received(entry.bytes),
                    kind if kind.is_outbound() => What::Sent(entry.bytes),
                    Kind::Resent => What::Resent((entry.number, entry.bytes.try_into().map_or(0, u64::from_le_bytes))),
                    Kind::Connected => What::Connected(entry.bytes),
                    Kind::Disconnected => What::Disconnected(entry.bytes),
                    Kind::Fact => {
                        let Fact::Acted { action: acted } = decode(entry.bytes, record.position)? else { continue };
                        action = acted;
                        What::Acted(&action)
                    }
                    Kind::Format1Fact => {
                        let Some(acted) = format_1::operator_action(entry.bytes, record.position)? else { continue };
                        action = acted;
                        What::Acted(&action)
                    }
                    Kind::Time => {
                        time = Time(entry.number as i64);
                        continue;
                    }
                    Kind::Session | Kind::Format1Session => {
                        let read = if entry.kind == Kind::Session { decode } else { format_1::identity };
                        let identity = read(entry.bytes, record.position)?;
                        match identities.get_mut(entry.session.index()) {
                            Some(known) => *known = identity,
                            None => identities.push(identity),
                        }
                        continue;
                    }
                    _ => continue,
                };
                let identity = identities.get(entry.session.index()).filter(|_| !matches!(what, What::Acted(_)));
                if visit(Item { time, session: identity.map(|identity| (entry.session, identity)), what }).is_break() {
                    return Ok(ControlFlow::Break(()));
                }
            }
            Ok(ControlFlow::Continue(()))
        });
        scanned.map(drop)
    }
}

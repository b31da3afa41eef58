//! The audit trail: the journal as a list of messages, connections and operators' actions.

use std::ops::{ControlFlow, Range};

use super::{
    recovery::RecoveredState,
    session_record::Identity,
    share_replay::{ShareEvent, ShareReplay},
    stored::{decode, format_1},
};
use crate::{
    journal::{self, Archive, Entry, Kind, Position, Result},
    market::{OperatorAction, SessionId, Time},
    state::fact::Fact,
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

/// An item, or something that is known only in journal format 2.
pub enum Event<'a> {
    Item(Item<'a>),
    /// Any but an operator's action, which is an item.
    Fact(Time, &'a Fact),
    Share(&'a ShareEvent),
}

pub struct AuditReader<'a> {
    pub archive: &'a dyn Archive,
    pub identities: Vec<Identity>,
}

impl<'a> AuditReader<'a> {
    /// Also returns where the records that are kept begin.
    pub fn open(archive: &'a dyn Archive) -> Result<(Self, Position)> {
        let first = journal::first_position(archive)?;
        let mut reader = Self { archive, identities: Vec::new() };
        if first > 0 {
            reader.read_all_identities()?;
        }
        Ok((reader, first))
    }

    pub fn read_all_identities(&mut self) -> Result<()> {
        let sessions = RecoveredState::recover(self.archive, Position::MAX)?.sessions;
        self.identities = sessions.into_iter().map(|session| session.identity).collect();
        Ok(())
    }

    #[cfg(any(test, fuzzing))]
    pub fn read(&mut self, range: Range<Position>, mut visit: impl FnMut(Item) -> ControlFlow<()>) -> Result<()> {
        self.read_events(range, None, |event| match event {
            Event::Item(item) => visit(item),
            Event::Fact(..) | Event::Share(_) => ControlFlow::Continue(()),
        })
    }

    /// Shares come only with a replay. Each follows the reports of the fact that changed it.
    pub fn read_events(
        &mut self,
        range: Range<Position>,
        mut replay: Option<ShareReplay>,
        mut visit: impl FnMut(Event) -> ControlFlow<()>,
    ) -> Result<()> {
        let scanned = journal::scan(self.archive, range, |record| {
            let mut time = Time::default();
            let visited = record.visit_with_messages(|entry| {
                if let Some(replay) = &mut replay {
                    if !entry.kind.is_outbound() && visit_shares(replay, &mut visit).is_break() {
                        return Ok(ControlFlow::Break(()));
                    }
                    replay.apply(&entry, record.position);
                }
                self.visit_entry(&entry, record.position, &mut time, &mut visit)
            })?;
            let Some(replay) = replay.as_mut().filter(|_| visited.is_continue()) else { return Ok(visited) };
            replay.finish_record(record.end());
            Ok(visit_shares(replay, &mut visit))
        });
        scanned.map(drop)
    }

    fn visit_entry(
        &mut self,
        entry: &Entry,
        position: Position,
        time: &mut Time,
        visit: &mut impl FnMut(Event) -> ControlFlow<()>,
    ) -> Result<ControlFlow<()>> {
        let acted = |action| Event::Item(Item { time: *time, session: None, what: What::Acted(action) });
        let what = match entry.kind {
            Kind::Received => What::Received(entry.bytes),
            Kind::Sent | Kind::SentOnce | Kind::Format1Refusal => What::Sent(entry.bytes),
            Kind::Resent => What::Resent((entry.number, entry.bytes.try_into().map_or(0, u64::from_le_bytes))),
            Kind::Connected => What::Connected(entry.bytes),
            Kind::Disconnected => What::Disconnected(entry.bytes),
            Kind::Fact => {
                let fact = &decode(entry.bytes, position)?;
                return Ok(visit(if let Fact::Acted { action } = fact {
                    acted(action)
                } else {
                    Event::Fact(*time, fact)
                }));
            }
            Kind::Format1Fact => {
                let action = format_1::operator_action(entry.bytes, position)?;
                return Ok(action.as_ref().map_or(ControlFlow::Continue(()), |action| visit(acted(action))));
            }
            Kind::Time => {
                *time = Time(entry.number as i64);
                return Ok(ControlFlow::Continue(()));
            }
            Kind::Session | Kind::Format1Session => {
                let read = if entry.kind == Kind::Session { decode } else { format_1::identity };
                let identity = read(entry.bytes, position)?;
                match self.identities.get_mut(entry.session.index()) {
                    Some(known) => *known = identity,
                    None => self.identities.push(identity),
                }
                return Ok(ControlFlow::Continue(()));
            }
            Kind::MinimumVersion | Kind::NextIn | Kind::NextOut | Kind::Reset | Kind::ResetDue => {
                return Ok(ControlFlow::Continue(()));
            }
        };
        let session = self.identities.get(entry.session.index()).map(|identity| (entry.session, identity));
        Ok(visit(Event::Item(Item { time: *time, session, what })))
    }
}

fn visit_shares(replay: &mut ShareReplay, visit: &mut impl FnMut(Event) -> ControlFlow<()>) -> ControlFlow<()> {
    replay.take_events().iter().try_for_each(|event| visit(Event::Share(event)))
}

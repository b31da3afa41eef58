//! Reading FIX messages from the journal, newest first. It is done off the order thread, and a request reads only
//! so much.

use std::{
    collections::VecDeque,
    ops::{ControlFlow, Range},
    sync::Arc,
};

use memchr::memmem::Finder;
use serde_json::{Value, json};

use super::{
    call::Call,
    member,
    problem::{Answer, Problem},
};
use crate::{
    engine::stored,
    fix::{Index, Message, Tag, readable},
    journal::{self, Archive, Kind, Position},
    mapping::explain_in_own_dialect,
    market::{SessionId, Time},
    state::fact::Fact,
};

/// A request begins no new stretch of the journal once it has read this much, and none that is longer than this.
const BYTES_PER_REQUEST: u64 = 256 << 20;

pub const MESSAGES_PER_PAGE: usize = 1000;

/// A stretch is at least this long, so that the order thread is seldom asked for the next.
const SHORTEST_STRETCH: u64 = 1 << 20;

/// As it stands in a message.
pub fn field(tag: Tag, value: &[u8]) -> Vec<u8> {
    [format!("\x01{tag}=").as_bytes(), value, b"\x01"].concat()
}

pub fn finder(tag: Tag, value: &[u8]) -> Finder<'static> {
    Finder::new(&field(tag, value)).into_owned()
}

pub struct StoredMessage {
    /// Its record's position plus its offset there, so a later message has a higher place.
    pub place: Position,
    pub time: Time,
    pub session: SessionId,
    pub is_inbound: bool,
    pub bytes: Vec<u8>,
}

impl StoredMessage {
    pub fn has(&self, tag: Tag, value: &[u8]) -> bool {
        memchr::memmem::find(&self.bytes, &field(tag, value)).is_some()
    }

    pub fn value(&self, tag: Tag) -> Option<Vec<u8>> {
        Message::parse(&self.bytes, &mut Index::default())?.get(tag).map(<[u8]>::to_vec)
    }

    /// `who` is its session, where a list has several.
    pub fn show(&self, who: Option<&String>) -> Value {
        let explained = explain_in_own_dialect(&self.bytes);
        let mut shown = json!({
            "time": self.time, "who": who, "direction": if self.is_inbound { "in" } else { "out" }, "type": explained.name,
            "text": readable(&self.bytes), "fields": explained.fields,
        });
        if let Some(keys) = shown.as_object_mut().filter(|_| who.is_none()) {
            keys.shift_remove("who");
        }
        shown
    }
}

pub enum Stretch {
    /// It starts with a record.
    Of(Range<Position>),
    /// The journal keeps nothing older.
    NothingOlder,
    /// No record is known to start near enough. `outcry journal export` reads from the beginning.
    OutOfReach,
}

pub struct MessageReader<'a> {
    call: &'a Call<'a>,
    archive: Arc<dyn Archive>,
    first: Position,
    end: Position,
    /// The only ones that are read, if not all.
    sessions: Option<Vec<SessionId>>,
    /// Where reading begins: the argument `before`, or else the journal's end.
    pub start: Position,
}

impl<'a> MessageReader<'a> {
    pub fn new(call: &'a Call) -> Answer<Self> {
        let (archive, end) = call.ask(|engine| {
            let writer = &engine.registry().writer;
            (Arc::clone(&writer.journal.archive), writer.position)
        })?;
        let first = journal::first_position(&*archive).map_err(Problem::not_ready)?;
        Ok(Self {
            call,
            archive,
            first,
            sessions: None,
            end,
            start: call.number("before").map_or(end, |before| before.min(end)),
        })
    }

    /// A member reads only those of its sessions that hear of no other firm.
    pub fn of_callers_sessions(call: &'a Call) -> Answer<Self> {
        let reader = Self::new(call)?;
        let Some(firm) = call.member() else { return Ok(reader) };
        let own = call.ask(move |engine| {
            member::sessions(engine, firm).filter(|&session| !member::hears_of_others(engine, session)).collect()
        })?;
        Ok(Self { sessions: Some(own), ..reader })
    }

    /// A journal can only be read forwards from the start of a record. Resend indexes and snapshots know some.
    pub fn stretch_before(&self, end: Position) -> Answer<Stretch> {
        if end <= self.first {
            return Ok(Stretch::NothingOlder);
        }
        let wanted = end.saturating_sub(SHORTEST_STRETCH);
        let indexed = self.call.ask(move |engine| {
            let indexes = engine.registry().slots.iter().map(|slot| &slot.record.resend_index);
            let nearest = indexes.filter_map(|index| index[..index.partition_point(|it| it.position <= wanted)].last());
            nearest.map(|entry| entry.position).max()
        })?;
        let mut start = indexed.unwrap_or(0).max(self.first);
        if end - start > BYTES_PER_REQUEST {
            let snapshots = self.archive.snapshots().map_err(Problem::not_ready)?;
            start = snapshots.into_iter().filter(|&position| position < end).fold(start, Position::max);
        }
        Ok(if end - start > BYTES_PER_REQUEST { Stretch::OutOfReach } else { Stretch::Of(start..end) })
    }

    /// The newest `most` of the wanted messages, newest first. It reads the records that start in `records`, as far
    /// as the place `before`.
    pub fn read(
        &self,
        records: Range<Position>,
        before: Position,
        most: usize,
        wanted: impl Fn(SessionId, &[u8]) -> bool,
    ) -> Answer<Found> {
        let mut found = Found { messages: VecDeque::new(), began: Time::NEVER, resume: records.start };
        let scanned = journal::scan(&*self.archive, records, |record| {
            let mut time = Time::default();
            record.visit_with_messages(|entry| {
                let place = record.position + u64::from(entry.offset);
                let is_inbound = entry.kind == Kind::Received;
                if entry.kind == Kind::Time {
                    time = Time(entry.number as i64);
                    found.began = found.began.min(time);
                } else if (is_inbound || entry.kind.is_outbound())
                    && place < before
                    && self.sessions.as_ref().is_none_or(|sessions| sessions.contains(&entry.session))
                    && wanted(entry.session, entry.bytes)
                {
                    let bytes = entry.bytes.to_vec();
                    found.messages.push_front(StoredMessage { place, time, session: entry.session, is_inbound, bytes });
                    found.messages.truncate(most);
                }
                Ok(ControlFlow::Continue(()))
            })
        });
        scanned.map_err(Problem::not_ready)?;
        if let Some(oldest) = found.messages.back().filter(|_| found.messages.len() == most) {
            found.resume = oldest.place;
        }
        Ok(found)
    }

    /// Oldest first, each with its place and its time, until `visit` breaks.
    pub fn read_facts(
        &self,
        records: Range<Position>,
        mut visit: impl FnMut(Position, Time, Fact) -> ControlFlow<()>,
    ) -> Answer<()> {
        let scanned = journal::scan(&*self.archive, records.clone(), |record| {
            let mut time = Time::default();
            for entry in record.entries() {
                let entry = entry?;
                let place = record.position + u64::from(entry.offset);
                if entry.kind == Kind::Time {
                    time = Time(entry.number as i64);
                } else if entry.kind == Kind::Fact
                    && place < records.end
                    && visit(place, time, stored::decode(entry.bytes, record.position)?).is_break()
                {
                    return Ok(ControlFlow::Break(()));
                }
            }
            Ok(ControlFlow::Continue(()))
        });
        scanned.map(drop).map_err(Problem::not_ready)
    }

    /// From the start of a stretch on, past where this request began, for as much as one request may read.
    pub fn onwards_from(&self, stretch: &Range<Position>) -> Range<Position> {
        stretch.start..self.end.min(stretch.end + BYTES_PER_REQUEST)
    }

    /// Gives `read` one stretch after another, until it is done or there is enough for one answer.
    pub fn read_back(
        &self,
        mut read: impl FnMut(Range<Position>) -> Answer<Part>,
    ) -> Answer<(Vec<StoredMessage>, Ending)> {
        let mut messages = Vec::new();
        let mut end = self.start;
        loop {
            let part = match self.stretch_before(end)? {
                Stretch::Of(stretch) => read(stretch)?,
                Stretch::NothingOlder => return Ok((messages, Ending::Complete)),
                Stretch::OutOfReach => return Ok((messages, Ending::OutOfReach)),
            };
            // A report's request may be in the next stretch, and the next page would not know its ClOrdID.
            let most_bytes = BYTES_PER_REQUEST * if part.messages.is_empty() { 1 } else { 2 };
            messages.extend(part.messages);
            let Some(resume) = part.resume else { return Ok((messages, Ending::Complete)) };
            end = resume;
            if messages.len() >= MESSAGES_PER_PAGE || self.start - end > most_bytes {
                return Ok((messages, Ending::Paused(end)));
            }
        }
    }
}

/// What one stretch gave.
pub struct Part {
    /// Newest first.
    pub messages: Vec<StoredMessage>,
    /// `None` if nothing older is wanted.
    pub resume: Option<Position>,
}

pub struct Found {
    pub messages: VecDeque<StoredMessage>,
    /// The earliest time in what was read.
    pub began: Time,
    /// Whatever was not read or did not fit is before this place.
    pub resume: Position,
}

/// Why reading stopped.
pub enum Ending {
    Complete,
    /// The next request can go on before this place.
    Paused(Position),
    OutOfReach,
}

impl Ending {
    pub fn answer(self, items: Vec<Value>) -> Value {
        let older = if let Self::Paused(place) = self { Some(place) } else { None };
        json!({ "items": items, "older": older, "out_of_reach": matches!(self, Self::OutOfReach) })
    }
}

//! Reading FIX messages from the journal, newest first. It is done off the order thread, and a request reads only
//! so much.

use std::{
    collections::VecDeque,
    ops::{ControlFlow, Range},
    sync::Arc,
};

use serde_json::{Value, json};

use super::{
    call::Call,
    problem::{Answer, Problem},
};
use crate::{
    fix::readable,
    journal::{self, Archive, Kind, Position},
    mapping::explain_in_own_dialect,
    market::{SessionId, Time},
};

/// A request begins no new stretch of the journal once it has read this much, and none that is longer than this.
pub const BYTES_PER_REQUEST: u64 = 256 << 20;

/// A stretch is at least this long, so that the order thread is seldom asked for the next.
const SHORTEST_STRETCH: u64 = 1 << 20;

pub struct StoredMessage {
    /// Its record's position plus its offset there, so a later message has a higher place.
    pub place: Position,
    pub time: Time,
    pub session: SessionId,
    pub is_inbound: bool,
    pub bytes: Vec<u8>,
}

impl StoredMessage {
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
        Ok(Self { call, archive, first, start: call.number("before").map_or(end, |before| before.min(end)) })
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
        let mut found = Found { messages: VecDeque::new(), began: Time::NEVER };
        let scanned = journal::scan(&*self.archive, records, |record| {
            let mut time = Time::default();
            for entry in record.entries() {
                let entry = entry?;
                let place = record.position + u64::from(entry.offset);
                let is_inbound = entry.kind == Kind::Received;
                if entry.kind == Kind::Time {
                    time = Time(entry.number as i64);
                    found.began = found.began.min(time);
                } else if (is_inbound || entry.kind.is_outbound())
                    && place < before
                    && wanted(entry.session, entry.bytes)
                {
                    let bytes = entry.bytes.to_vec();
                    found.messages.push_front(StoredMessage { place, time, session: entry.session, is_inbound, bytes });
                    found.messages.truncate(most);
                }
            }
            Ok(ControlFlow::Continue(()))
        });
        scanned.map(|_| found).map_err(Problem::not_ready)
    }
}

pub struct Found {
    pub messages: VecDeque<StoredMessage>,
    /// The earliest time in what was read.
    pub began: Time,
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

//! Reading a session's sent messages back from the journal. It is prepared on the order thread and run on another.

use std::{borrow::Cow, ops::ControlFlow, sync::Arc};

use super::resend_index::{self, ResendIndexEntry};
use crate::{
    fix::{Header, Stamp},
    journal::{self, Archive, Entry, Error, Kind, Position, Record, Result, Scanned},
    market::{Buffer, SessionId},
    session::Resend,
};

/// One read stops at the end of the record in which it has found this much, or looked through [`SCAN_BYTES`].
pub const PIECE_BYTES: usize = 256 * 1024;
const SCAN_BYTES: u64 = 8 << 20;

/// How many entries of the resend index one read is given.
const INDEX_ENTRIES: usize = 64;

/// Where one session's stored messages are.
pub struct Source<'a> {
    pub archive: Cow<'a, Arc<dyn Archive>>,
    pub end: Position,
    pub session: SessionId,
    pub resend_index: Cow<'a, [ResendIndexEntry]>,
    pub header: Cow<'a, Header>,
    pub now: Stamp,
}

impl Source<'_> {
    pub fn to_owned(&self) -> Source<'static> {
        self.with_index(self.resend_index.to_vec())
    }

    fn with_index(&self, resend_index: Vec<ResendIndexEntry>) -> Source<'static> {
        Source {
            archive: Cow::Owned(Arc::clone(&self.archive)),
            end: self.end,
            session: self.session,
            resend_index: Cow::Owned(resend_index),
            header: Cow::Owned(Header::clone(&self.header)),
            now: self.now.clone(),
        }
    }
}

/// Messages that are in the journal, and are due to a connection.
#[derive(Clone)]
pub enum Stretch {
    Resend(Resending),
    Backlog(Backlog),
}

#[derive(Clone)]
pub struct Resending {
    resend: Resend,
    /// The records before this have been looked through.
    position: Position,
    is_finished: bool,
}

/// Messages that have not been sent yet, and go as they were stored: the session's next so many from this place on.
#[derive(Clone)]
pub struct Backlog {
    pub position: Position,
    pub offset: u32,
    pub messages: u64,
    pub bytes: usize,
}

impl Resending {
    pub fn new(first: u64, last: u64) -> Self {
        Self { resend: Resend::new(first, last), position: 0, is_finished: false }
    }
}

impl Stretch {
    pub fn is_finished(&self) -> bool {
        match self {
            Self::Resend(resending) => resending.is_finished,
            Self::Backlog(backlog) => backlog.messages == 0,
        }
    }
}

pub struct JournalRead {
    pub(super) ticket: u64,
    source: Source<'static>,
    /// The index goes on past the entries in `source`.
    index_has_more: bool,
    /// A copy, which the read moves on.
    stretch: Stretch,
    messages_found: u64,
    found: Result<Vec<u8>>,
}

impl JournalRead {
    pub(super) fn new(ticket: u64, stretch: &Stretch, source: &Source) -> Self {
        let wanted = match stretch {
            Stretch::Resend(resending) => resending.resend.wants(),
            Stretch::Backlog(_) => None,
        };
        let entries = wanted.map_or(&[][..], |number| resend_index::from_number(&source.resend_index, number));
        Self {
            ticket,
            source: source.with_index(entries.iter().take(INDEX_ENTRIES).copied().collect()),
            index_has_more: entries.len() > INDEX_ENTRIES,
            stretch: stretch.clone(),
            messages_found: 0,
            found: Ok(Vec::new()),
        }
    }

    pub fn session(&self) -> SessionId {
        self.source.session
    }

    /// It blocks on the disk or the database.
    pub fn run(mut self) -> Self {
        self.found = match &mut self.stretch {
            Stretch::Resend(resending) => read_resend(resending, &self.source, self.index_has_more),
            Stretch::Backlog(backlog) => {
                let before = backlog.messages;
                read_backlog(backlog, &self.source).inspect(|_| self.messages_found = before - backlog.messages)
            }
        };
        self
    }

    /// Moves the connection's own stretch on, and returns what was read. A backlog may have grown meanwhile.
    pub(super) fn apply_to(self, own: &mut Stretch) -> Result<Vec<u8>> {
        let found = self.found?;
        match (own, self.stretch) {
            (Stretch::Backlog(own), Stretch::Backlog(read)) => {
                own.position = read.position;
                own.offset = read.offset;
                own.messages -= self.messages_found;
                own.bytes = own.bytes.saturating_sub(found.len());
            }
            (own, read) => *own = read,
        }
        Ok(found)
    }
}

/// Visits the session's outbound entries in a record, from `start` on.
fn visit_sent(
    record: Record,
    session: SessionId,
    start: (Position, u32),
    mut visit: impl FnMut(Entry) -> ControlFlow<()>,
) -> Result<ControlFlow<()>> {
    let is_wanted = |entry: &Entry| {
        entry.session == session && entry.kind.is_outbound() && (record.position, entry.offset) >= start
    };
    // Most records of a busy venue have none, and need not be unpacked.
    if record.entries().all(|entry| entry.is_ok_and(|entry| !is_wanted(&entry))) {
        return Ok(ControlFlow::Continue(()));
    }
    record.visit_with_messages(|entry| Ok(if is_wanted(&entry) { visit(entry) } else { ControlFlow::Continue(()) }))
}

fn read_backlog(backlog: &mut Backlog, source: &Source) -> Result<Vec<u8>> {
    let mut found = Vec::new();
    let start = (backlog.position, backlog.offset);
    let end = source.end.min(backlog.position + SCAN_BYTES);
    let scanned = journal::scan(&**source.archive, backlog.position..end, |record| {
        let visited = visit_sent(record, source.session, start, |entry| {
            if backlog.messages == 0 {
                backlog.position = record.position;
                backlog.offset = entry.offset;
                return ControlFlow::Break(());
            }
            found.extend_from_slice(entry.bytes);
            backlog.messages -= 1;
            ControlFlow::Continue(())
        })?;
        if visited.is_break() {
            return Ok(visited);
        }
        backlog.position = record.end();
        backlog.offset = 0;
        Ok(if backlog.messages == 0 || found.len() >= PIECE_BYTES {
            ControlFlow::Break(())
        } else {
            ControlFlow::Continue(())
        })
    })?;
    let has_moved = (backlog.position, backlog.offset) != start;
    if has_moved && matches!(scanned, Scanned::To(_)) {
        Ok(found)
    } else {
        Err(Error::unreadable(start.0, "unsent messages are gone"))
    }
}

/// What retention has deleted, or the disk has damaged, becomes a gap fill.
fn read_resend(resending: &mut Resending, source: &Source, index_has_more: bool) -> Result<Vec<u8>> {
    let Resending { resend, position, is_finished } = resending;
    let mut found = Buffer::default();
    let mut scanned_bytes = 0;
    for index_entry in source.resend_index.iter() {
        let end = source.end.min(index_entry.last_position.saturating_add(1));
        let mut start = index_entry.position.max(*position);
        while start < end && resend.wants().is_some_and(|wanted| wanted < index_entry.until) {
            if found.len() >= PIECE_BYTES || scanned_bytes >= SCAN_BYTES {
                *position = start;
                return Ok(found.into_vec());
            }
            let piece = start..end.min(start + PIECE_BYTES as u64);
            let effect = "a resend has a gap fill in place of any message in it";
            let next = journal::scan_past_damage(&**source.archive, piece, effect, |record| {
                let visited = visit_sent(record, source.session, (index_entry.position, index_entry.offset), |entry| {
                    if entry.number >= index_entry.until {
                        resend.skip_to(index_entry.until);
                    } else if entry.kind == Kind::Sent {
                        resend.offer(entry.number, entry.bytes, &source.header, &source.now, &mut found);
                    }
                    ControlFlow::Continue(())
                });
                visited.map(drop)
            })?;
            scanned_bytes += next - start;
            start = next;
        }
        resend.skip_to(index_entry.until);
        *position = 0;
    }
    if !index_has_more || resend.wants().is_none() {
        resend.finish(&source.header, &source.now, &mut found);
        *is_finished = true;
    }
    Ok(found.into_vec())
}

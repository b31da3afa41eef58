//! What one connection has still to be sent.
//!
//! Only so much is held in memory. A resend, and whatever a client has fallen too far behind on, is read back from the
//! journal a piece at a time, by a [`JournalRead`] on another thread.

use std::{collections::VecDeque, time::Duration};

use super::journal_read::{Backlog, JournalRead, PIECE_BYTES, Resending, Source, Stretch};
use crate::journal::{Position, Result};

/// What a waiting resend counts for among the unsent bytes.
const RESEND_WEIGHT: usize = 16 * 1024;

/// With this many parts waiting, the client's input waits too, so that its resend requests cannot pile up.
const MAX_PARTS: usize = 1024;

/// How many pieces a closing connection is still given from the journal.
const PARTING_PIECES: usize = 4;

const KEPT_CAPACITY: usize = 256 * 1024;

#[derive(Default)]
pub struct Output {
    ready: Vec<u8>,
    /// How much of `ready` the socket has taken.
    written: usize,
    /// What follows `ready`.
    parts: VecDeque<Part>,
    /// The bytes in `parts`.
    held_bytes: usize,
    /// The ticket of the read that is under way, which is of the first part.
    reading: Option<u64>,
    /// Bytes that the socket has taken in all.
    pub progress: u64,
}

enum Part {
    Bytes(Vec<u8>),
    Stored(Stretch),
}

impl Output {
    /// The message is in the journal at `position` and `offset`. `most` is how many bytes may be held in memory.
    #[inline(always)]
    pub fn push(&mut self, message: &[u8], position: Position, offset: u32, most: usize) {
        let is_full = self.ready().len() + self.held_bytes > most;
        match self.parts.back_mut() {
            Some(Part::Stored(Stretch::Backlog(backlog))) => {
                backlog.messages += 1;
                backlog.bytes += message.len();
            }
            _ if is_full => {
                let backlog = Backlog { position, offset, messages: 1, bytes: message.len() };
                self.parts.push_back(Part::Stored(Stretch::Backlog(backlog)));
            }
            None => self.ready.extend_from_slice(message),
            Some(last) => {
                self.held_bytes += message.len();
                match last {
                    Part::Bytes(held) => held.extend_from_slice(message),
                    Part::Stored(_) => self.parts.push_back(Part::Bytes(message.to_vec())),
                }
            }
        }
    }

    /// These go first.
    pub fn put_back(&mut self, bytes: Vec<u8>) {
        self.ready.splice(self.written..self.written, bytes);
    }

    pub fn resend(&mut self, first: u64, last: u64) {
        self.parts.push_back(Part::Stored(Stretch::Resend(Resending::new(first, last))));
    }

    /// After a reset, the numbers that were asked for mean nothing.
    pub fn drop_resends(&mut self) {
        self.parts.retain(|part| !matches!(part, Part::Stored(Stretch::Resend(_))));
        self.reading = None;
        self.release_bytes();
    }

    #[inline(always)]
    pub fn unsent(&self) -> usize {
        self.ready().len() + if self.parts.is_empty() { 0 } else { self.bytes_in_parts() }
    }

    fn bytes_in_parts(&self) -> usize {
        let stored = self.parts.iter().map(|part| match part {
            Part::Bytes(_) => 0,
            Part::Stored(Stretch::Resend(_)) => RESEND_WEIGHT,
            Part::Stored(Stretch::Backlog(backlog)) => backlog.bytes,
        });
        self.held_bytes + stored.sum::<usize>()
    }

    #[inline]
    pub fn is_clogged(&self) -> bool {
        self.parts.len() >= MAX_PARTS
    }

    #[inline]
    pub fn ready(&self) -> &[u8] {
        &self.ready[self.written..]
    }

    pub fn is_resending(&self) -> bool {
        self.parts.iter().any(|part| matches!(part, Part::Stored(Stretch::Resend(_))))
    }

    pub fn advance(&mut self, bytes: usize) {
        self.progress += bytes as u64;
        self.written += bytes;
        if self.written >= self.ready().len() {
            self.ready.drain(..std::mem::take(&mut self.written));
            self.ready.shrink_to(KEPT_CAPACITY.max(self.ready.len() * 2));
        }
    }

    /// The next piece is read while the last is still being written.
    pub fn wants_read(&self) -> bool {
        !self.parts.is_empty() && self.reading.is_none() && self.ready().len() < PIECE_BYTES
    }

    pub fn begin_read(&mut self, ticket: u64, source: &Source) -> Option<JournalRead> {
        let Part::Stored(stretch) = self.parts.front()? else { return None };
        self.reading = Some(ticket);
        Some(JournalRead::new(ticket, stretch, source))
    }

    /// A read that is no longer wanted is passed over.
    pub fn finish_read(&mut self, read: JournalRead) -> Result<()> {
        let (Some(_), Some(Part::Stored(stretch))) =
            (self.reading.take_if(|it| *it == read.ticket), self.parts.front_mut())
        else {
            return Ok(());
        };
        self.ready.extend(read.apply_to(stretch)?);
        if stretch.is_finished() {
            self.parts.pop_front();
            self.release_bytes();
        }
        Ok(())
    }

    fn release_bytes(&mut self) {
        while let Some(Part::Bytes(held)) = self.parts.pop_front_if(|part| matches!(part, Part::Bytes(_))) {
            self.held_bytes -= held.len();
            self.ready.extend(held);
        }
    }
}

/// The last bytes for a connection that has ended.
#[derive(Default)]
pub struct PartingOutput {
    pub(super) output: Output,
    /// `None` if all of them are in memory.
    pub(super) source: Option<Source<'static>>,
    /// These two are a test venue's faults: how long the bytes are held, and whether the socket is reset instead.
    pub delay: Duration,
    pub is_reset: bool,
}

impl PartingOutput {
    pub fn new(output: Output, source: &Source) -> Self {
        Self { source: (!output.parts.is_empty()).then(|| source.to_owned()), output, ..Self::default() }
    }

    pub fn reads_journal(&self) -> bool {
        self.source.is_some()
    }

    /// What cannot be read is left to the client's next resend request.
    pub fn into_bytes(mut self) -> Vec<u8> {
        for _ in 0..PARTING_PIECES {
            let Some(read) = self.source.as_ref().and_then(|source| self.output.begin_read(0, source)) else { break };
            if self.output.finish_read(read.run()).is_err() {
                break;
            }
        }
        self.output.ready().to_vec()
    }
}

//! What one connection has still to be sent. Resends are read from the journal a little at a time.

use std::{collections::VecDeque, ops::ControlFlow};

use super::recovery::{RESEND_INDEX_SPAN, ResendIndexEntry};
use crate::{
    fix::{Header, Stamp},
    journal::{self, Archive, Kind, Result, Scanned},
    market::SessionId,
    session::Resend,
};

/// What a waiting resend counts for against the limit on unsent bytes, so that requests cannot pile up.
const RESEND_WEIGHT: usize = 16 * 1024;

const KEPT_CAPACITY: usize = 256 * 1024;

#[derive(Default)]
pub struct Output {
    ready: Vec<u8>,
    written: usize,
    /// Each resend, with the new messages that must follow it.
    resends: VecDeque<(Resend, Vec<u8>)>,
    held_bytes: usize,
}

/// Where one session's stored messages are.
pub struct Stored<'a> {
    pub archive: &'a dyn Archive,
    pub end: journal::Position,
    pub session: SessionId,
    pub resend_index: &'a [ResendIndexEntry],
    pub header: &'a Header,
    pub now: &'a Stamp,
}

impl Output {
    #[inline]
    pub fn push(&mut self, message: &[u8]) {
        match self.resends.back_mut() {
            None => self.ready.extend_from_slice(message),
            Some((_, held)) => {
                held.extend_from_slice(message);
                self.held_bytes += message.len();
            }
        }
    }

    pub fn resend(&mut self, first: u64, last: u64) {
        self.resends.push_back((Resend::new(first, last), Vec::new()));
    }

    /// After a reset, the numbers that were asked for mean nothing.
    pub fn drop_resends(&mut self) {
        self.resends.drain(..).for_each(|(_, held)| self.ready.extend(held));
        self.held_bytes = 0;
    }

    #[inline]
    pub fn unsent(&self) -> usize {
        self.ready().len() + self.held_bytes + self.resends.len() * RESEND_WEIGHT
    }

    #[inline]
    pub fn ready(&self) -> &[u8] {
        &self.ready[self.written..]
    }

    pub fn is_resending(&self) -> bool {
        !self.resends.is_empty()
    }

    pub fn advance(&mut self, bytes: usize) {
        self.written += bytes;
        if self.written >= self.ready().len() {
            self.ready.drain(..std::mem::take(&mut self.written));
            self.ready.shrink_to(KEPT_CAPACITY.max(self.ready.len() * 2));
        }
    }

    /// Makes one mark's worth of the oldest resend ready. What retention has deleted becomes a gap fill.
    pub fn continue_resend(&mut self, stored: &Stored) -> Result<()> {
        let Some((resend, _)) = self.resends.front_mut() else { return Ok(()) };
        let next_mark =
            |wanted| stored.resend_index.get(stored.resend_index.partition_point(|mark| mark.until <= wanted));
        if let Some(mark) = resend.wants().and_then(next_mark) {
            let end = stored.end.min(mark.position + RESEND_INDEX_SPAN);
            let mut offer = |record: journal::Record| {
                for entry in record.entries() {
                    let entry = entry?;
                    let is_marked = record.position > mark.position || entry.offset >= mark.offset;
                    if entry.kind == Kind::Sent && entry.session == stored.session && is_marked {
                        if entry.number >= mark.until {
                            return Ok(ControlFlow::Break(()));
                        }
                        resend.offer(entry.number, entry.bytes, stored.header, stored.now, &mut self.ready);
                        if entry.number + 1 == mark.until || resend.wants().is_none() {
                            return Ok(ControlFlow::Break(()));
                        }
                    }
                }
                Ok(ControlFlow::Continue(()))
            };
            let mut start = mark.position;
            while let Scanned::Deleted { kept_from } = journal::scan(stored.archive, start..end, &mut offer)? {
                start = kept_from;
            }
            resend.skip_to(mark.until);
        }
        if resend.wants().and_then(next_mark).is_none()
            && let Some((mut resend, held)) = self.resends.pop_front()
        {
            resend.finish(stored.header, stored.now, &mut self.ready);
            self.held_bytes -= held.len();
            self.ready.extend(held);
        }
        Ok(())
    }
}

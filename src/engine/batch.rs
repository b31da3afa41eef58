//! The journal record that the current round is writing.

use super::stored::put_fact;
use crate::{
    journal::{Batch, Entry, Journal, Kind, Position, Result},
    market::{Buffer, SessionId, Time},
    state::fact::Fact,
};

const NO_SESSION: SessionId = SessionId(0);

pub struct BatchWriter {
    pub journal: Journal,
    /// Where the current batch will go.
    pub position: Position,
    batch: Batch,
    time: Time,
    time_is_written: bool,
}

impl BatchWriter {
    pub fn new(journal: Journal, position: Position, time: Time) -> Self {
        Self { journal, position, batch: Batch::default(), time, time_is_written: false }
    }

    pub fn set_time(&mut self, time: Time) {
        self.time_is_written &= time == self.time;
        self.time = time;
    }

    #[inline]
    pub fn bytes(&self) -> usize {
        self.batch.payload_bytes()
    }

    #[inline(always)]
    pub fn write_time(&mut self) {
        if !self.time_is_written {
            self.add_time();
        }
    }

    #[cold]
    fn add_time(&mut self) {
        self.time_is_written = true;
        self.batch.add(Kind::Time, NO_SESSION, self.time.0 as u64, |_| {});
    }

    pub fn add(&mut self, kind: Kind, session: SessionId, number: u64, write: impl FnOnce(&mut Buffer)) -> Entry<'_> {
        self.write_time();
        self.batch.add(kind, session, number, write)
    }

    pub fn add_for_venue(&mut self, kind: Kind, write: impl FnOnce(&mut Buffer)) {
        self.add(kind, NO_SESSION, 0, write);
    }

    #[inline(always)]
    pub fn add_fact(&mut self, fact: &Fact) {
        self.write_time();
        self.batch.add_fact(
            #[inline(always)]
            |out| put_fact(fact, out),
        );
    }

    #[inline(always)]
    pub fn add_received(&mut self, session: SessionId, message: &[u8]) {
        self.write_time();
        self.batch.add_received(session, message);
    }

    #[inline(always)]
    pub fn add_sent<'a>(&mut self, kind: Kind, session: SessionId, number: u64, message: &'a [u8]) -> Entry<'a> {
        self.write_time();
        self.batch.add_sent(kind, session, number, message)
    }

    pub fn commit(&mut self) -> Result<()> {
        let record = self.batch.seal(self.position)?;
        self.journal.store.append(self.position, record)?;
        self.position += record.len() as u64;
        self.batch.clear();
        self.time_is_written = false;
        Ok(())
    }
}

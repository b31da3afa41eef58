//! The journal record that the current round is writing.

use super::stored::Message;
use crate::{
    journal::{Batch, Entry, Journal, Kind, Position, Result},
    market::{SessionId, Time},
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

    #[inline(always)]
    pub fn add(&mut self, kind: Kind, session: SessionId, number: u64, write: impl FnOnce(&mut Vec<u8>)) -> Entry<'_> {
        self.write_time();
        self.batch.add(kind, session, number, write)
    }

    #[inline(always)]
    pub fn add_for_venue(&mut self, kind: Kind, write: impl FnOnce(&mut Vec<u8>)) {
        self.add(kind, NO_SESSION, 0, write);
    }

    #[inline(always)]
    pub fn add_fact(&mut self, fact: &impl Message) {
        self.add_for_venue(Kind::Fact, |out| fact.encode(out));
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

//! A journal that keeps only its newest records, in memory, for `outcry echo`.

use std::{
    collections::BTreeMap,
    io::Read,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
    time::SystemTime,
};

use super::{Archive, Chunk, Error, Findings, Journal, Position, Result, Store};

const KEPT_BYTES: u64 = 64 << 20;

#[derive(Default)]
struct Memory {
    records: Mutex<BTreeMap<Position, Vec<u8>>>,
    findings: Findings,
}

pub fn open() -> Journal {
    let memory = Arc::<Memory>::default();
    Journal { store: Box::new(Arc::clone(&memory)), archive: memory }
}

impl Memory {
    fn records(&self) -> MutexGuard<'_, BTreeMap<Position, Vec<u8>>> {
        self.records.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Store for Arc<Memory> {
    fn append(&mut self, position: Position, record: &[u8]) -> Result<()> {
        let mut records = self.records();
        records.insert(position, record.to_vec());
        while let Some(oldest) = records.first_entry().filter(|oldest| oldest.key() + KEPT_BYTES < position) {
            oldest.remove();
        }
        Ok(())
    }
}

fn no_snapshots<T>() -> Result<T> {
    Err(Error::storage("a journal in memory", "it holds no snapshots"))
}

impl Archive for Memory {
    fn read(&self, position: Position, _: usize) -> Result<Chunk> {
        Ok(match self.records().range(position..).next() {
            Some((&found, record)) if found == position => Chunk::Records(record.clone()),
            Some((&found, _)) => Chunk::Deleted(found),
            None => Chunk::End,
        })
    }

    fn position_after_damage(&self, position: Position) -> Result<Option<Position>> {
        Ok(self.records().range(position + 1..).next().map(|(&next, _)| next))
    }

    fn snapshots(&self) -> Result<Vec<Position>> {
        Ok(Vec::new())
    }

    fn read_snapshot(&self, _: Position) -> Result<Box<dyn Read + '_>> {
        no_snapshots()
    }

    fn write_snapshot(&self, _: Position, _: &mut dyn Iterator<Item = Vec<u8>>) -> Result<()> {
        no_snapshots()
    }

    fn delete_snapshot(&self, _: Position) -> Result<()> {
        no_snapshots()
    }

    fn prunable_to(&self, _: Position, _: SystemTime) -> Result<Position> {
        no_snapshots()
    }

    fn prune(&self, _: Position) -> Result<()> {
        no_snapshots()
    }

    fn free_bytes(&self) -> Option<u64> {
        None
    }

    fn findings(&self) -> &Findings {
        &self.findings
    }
}

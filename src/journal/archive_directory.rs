//! The directory to which retention moves old records, and reading it as one journal with the records that follow.
//!
//! It has a data directory's layout, wherever the journal itself is kept. A file in it is whole once it has its name,
//! and never changes.

use std::{
    io::Read,
    path::PathBuf,
    sync::{
        Arc, OnceLock,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
    time::SystemTime,
};

use super::{
    Archive, Chunk, Error, Findings, Position, Result,
    copying::{self, STEP_BYTES},
    disk::{Access, Directory},
    first_position,
    segments::{SEGMENT_HEADER, Segments, segment_header, segment_name},
};

const UNFINISHED_SEGMENT: &str = "segment.tmp";

#[derive(Clone)]
pub struct ArchiveDirectory {
    pub path: PathBuf,
    pub segment_bytes: u64,
}

/// What retention is about to delete.
pub struct Leaving<'a> {
    pub journal: &'a dyn Archive,
    /// The records before this.
    pub boundary: Position,
    /// Those that are worth keeping.
    pub snapshots: Vec<Position>,
}

#[derive(Debug, PartialEq)]
pub enum Archived {
    All,
    /// It was told to stop first.
    Part,
}

impl ArchiveDirectory {
    pub fn take(&self, leaving: &Leaving, stop: &AtomicBool) -> Result<Archived> {
        leaving.add_to(&Segments::new(Directory::to_write(&self.path)?), self.segment_bytes, stop)
    }

    /// The directory is opened when it is first needed. While that fails, its records count as deleted.
    pub fn before(&self, journal: Arc<dyn Archive>) -> Arc<dyn Archive> {
        Arc::new(Joined { journal, path: self.path.clone(), older: OnceLock::new() })
    }
}

impl Leaving<'_> {
    pub fn add_to(&self, older: &Segments, segment_bytes: u64, stop: &AtomicBool) -> Result<Archived> {
        let first = first_position(self.journal)?;
        let mut end = match older.starts()?.last() {
            Some(&start) => start + older.open(&segment_name(start), Access::Read)?.size - SEGMENT_HEADER,
            None => first,
        };
        if end < first {
            let cause =
                format!("it ends at position {end}, but the journal begins at {first}: give an empty directory");
            return Err(Error::storage(older.disk.describe(""), cause));
        }
        // Nothing is added to another journal's archive.
        self.compare(older, first, end.min(self.boundary))?;
        while end < self.boundary {
            if stop.load(Relaxed) {
                return Ok(Archived::Part);
            }
            let start = end;
            end = self.write_segment(older, start, self.boundary.min(start + segment_bytes))?;
            self.compare(older, start, end)?;
        }
        let held = older.snapshots()?;
        let mut snapshots = self.snapshots.clone();
        if first > 0 && older.starts()?.first() == Some(&first) {
            // The records that came before these are gone, so a replay has nowhere else to begin.
            snapshots.extend(self.journal.snapshots()?.into_iter().find(|it| (first..self.boundary).contains(it)));
        }
        for position in snapshots.into_iter().filter(|position| !held.contains(position)) {
            copying::copy_snapshot(self.journal, older, position)?;
        }
        Ok(Archived::All)
    }

    /// Of the records that start before `until`. Returns where they end.
    fn write_segment(&self, older: &Segments, start: Position, until: Position) -> Result<Position> {
        let file = older.on(UNFINISHED_SEGMENT, || {
            let file = older.disk.open(UNFINISHED_SEGMENT, Access::Create)?;
            file.write_at(0, &segment_header()).map(|()| file)
        })?;
        let mut end = start;
        while end < until {
            let records = records_between(self.journal, end, until)?;
            older.on(UNFINISHED_SEGMENT, || {
                // One sync at the end would hold up the journal's own, if they share a disk.
                file.write_at(SEGMENT_HEADER + end - start, &records).and_then(|()| file.sync())
            })?;
            end += records.len() as u64;
        }
        let name = segment_name(start);
        older.on(&name, || older.disk.rename(UNFINISHED_SEGMENT, &name).and_then(|()| older.disk.sync()))?;
        older.mark_newest(start);
        Ok(end)
    }

    fn compare(&self, older: &Segments, from: Position, until: Position) -> Result<()> {
        match copying::first_difference(self.journal, older, from..until)? {
            Some(position) => Err(Error::storage(
                older.disk.describe(""),
                format!("its records differ from the journal's after position {position}, so it is another journal's"),
            )),
            None => Ok(()),
        }
    }
}

/// At least one, and none that starts at `until` or later.
fn records_between(journal: &dyn Archive, position: Position, until: Position) -> Result<Vec<u8>> {
    match journal.read(position, (until - position).min(STEP_BYTES as u64) as usize)? {
        Chunk::Records(records) => Ok(records),
        Chunk::End | Chunk::Deleted(_) => Err(Error::unreadable(position, "no sound record is there")),
    }
}

/// Only the journal is ever changed through it.
struct Joined {
    journal: Arc<dyn Archive>,
    path: PathBuf,
    older: OnceLock<Arc<Segments>>,
}

impl Joined {
    fn older(&self) -> Option<&Segments> {
        if self.older.get().is_none() {
            let segments = Segments::new(Directory::to_read(&self.path).ok()?);
            if segments.starts().is_ok_and(|starts| !starts.is_empty()) {
                _ = self.older.set(segments);
            }
        }
        self.older.get().map(Arc::as_ref)
    }
}

impl Archive for Joined {
    fn read(&self, position: Position, bytes: usize) -> Result<Chunk> {
        let first = match self.journal.read(position, bytes)? {
            Chunk::Deleted(first) => first,
            found @ (Chunk::Records(_) | Chunk::End) => return Ok(found),
        };
        let Some(older) = self.older() else { return Ok(Chunk::Deleted(first)) };
        match older.read(position, (first - position).min(bytes as u64) as usize)? {
            Chunk::Records(records) => Ok(Chunk::Records(records)),
            Chunk::Deleted(next) => Ok(Chunk::Deleted(next.min(first))),
            Chunk::End => Err(Error::Damaged {
                place: format!("the archive {}", self.path.display()),
                offset: position,
                why: format!("its records end there, but the journal's begin only at position {first}"),
            }),
        }
    }

    fn position_after_damage(&self, position: Position) -> Result<Option<Position>> {
        let first = first_position(&*self.journal)?;
        match self.older().filter(|_| position < first) {
            Some(older) => Ok(Some(older.position_after_damage(position)?.map_or(first, |next| next.min(first)))),
            None => self.journal.position_after_damage(position),
        }
    }

    fn snapshots(&self) -> Result<Vec<Position>> {
        let mut all = self.journal.snapshots()?;
        if let Some(older) = self.older() {
            let first = first_position(&*self.journal)?;
            all.extend(older.snapshots()?.into_iter().filter(|&position| position < first));
            all.sort_unstable();
            all.dedup();
        }
        Ok(all)
    }

    fn read_snapshot(&self, position: Position) -> Result<Box<dyn Read + '_>> {
        match self.older() {
            Some(older) if !self.journal.snapshots()?.contains(&position) => older.read_snapshot(position),
            Some(_) | None => self.journal.read_snapshot(position),
        }
    }

    fn write_snapshot(&self, position: Position, parts: &mut dyn Iterator<Item = Vec<u8>>) -> Result<()> {
        self.journal.write_snapshot(position, parts)
    }

    fn delete_snapshot(&self, position: Position) -> Result<()> {
        self.journal.delete_snapshot(position)
    }

    fn prunable_to(&self, position: Position, time: SystemTime) -> Result<Position> {
        self.journal.prunable_to(position, time)
    }

    fn prune(&self, position: Position) -> Result<()> {
        self.journal.prune(position)
    }

    fn free_bytes(&self) -> Option<u64> {
        self.journal.free_bytes()
    }

    fn findings(&self) -> &Findings {
        self.journal.findings()
    }
}

//! Writing a data directory.

use std::{
    io,
    sync::{Arc, mpsc},
};

pub use super::segments::Segments;
use super::{
    FORMAT, Journal, Position, Result, Store,
    disk::{Access, Disk, File},
    segments::{SEGMENT_HEADER, Segment, UNFINISHED_SNAPSHOT, segment_header, segment_name},
    trimmed,
};

const NEW_SEGMENT: &str = "segment.tmp";
const SPARE_SEGMENT: &str = "spare.tmp";

/// Without syncs, a segment's blocks are set aside this much at a time, which saves a quarter of what each write costs.
const RESERVED_BYTES: u64 = 4 << 20;

/// Spares start this small and double, so that a quiet venue takes little room.
const FIRST_SPARE_BYTES: u64 = 1 << 20;

/// A record's sync waits for whatever the disk has been given, so a spare is synced in pieces of this size.
const SPARE_SYNC_BYTES: u64 = 256 << 10;

crate::market::words! {
    pub enum Durability {
        Sync = "sync",
        Os = "os",
    }
}

/// A segment that is ready for use.
struct Spare {
    file: Box<dyn File>,
    size: u64,
}

struct Writer {
    segments: Arc<Segments>,
    durability: Durability,
    segment_bytes: u64,
    file: Box<dyn File>,
    name: String,
    offset: u64,
    /// The position that `offset` stands for.
    end: Position,
    /// The file holds zeros up to here. Syncing a write over them is twice as fast as syncing an append.
    filled: u64,
    spare: Option<mpsc::Receiver<io::Result<Spare>>>,
}

/// Takes up the journal at `end`, where reading it stopped, and moves aside what a crash left beyond.
///
/// New records never go into a segment of an older format, so an older Outcry finds a format that it can name, and no
/// record that it would take for damage.
pub fn resume(segments: Arc<Segments>, end: Position, durability: Durability, segment_bytes: u64) -> Result<Journal> {
    _ = segments.disk.remove(SPARE_SEGMENT);
    _ = segments.disk.remove(UNFINISHED_SNAPSHOT);
    let mut start = match segments.starts()?.last() {
        Some(&start) => start,
        None => start_segment(&segments, end)?,
    };
    let mut segment = trim(&segments, start, end, durability)?;
    if segment.format < FORMAT {
        tracing::info!(position = end, "upgrading the journal from format {} to {FORMAT}", segment.format);
        // A segment that follows makes any record missing from this one count as damage.
        segments.on(&segment_name(start), || segment.file.sync())?;
        start = start_segment(&segments, end)?;
        segment = trim(&segments, start, end, durability)?;
    }
    segments.mark_newest(start);
    trimmed::report(&segments)?;
    let writer = Writer {
        segments: Arc::clone(&segments),
        durability,
        segment_bytes,
        file: segment.file,
        name: segment_name(start),
        offset: segment.size,
        end,
        filled: 0,
        spare: None,
    };
    Ok(Journal { store: Box::new(writer), archive: segments })
}

/// It replaces any segment that starts there, which can hold no record.
fn start_segment(segments: &Segments, start: Position) -> Result<Position> {
    segments.on(NEW_SEGMENT, || {
        blank_segment(&*segments.disk, NEW_SEGMENT, 0)?.sync()?;
        segments.disk.rename(NEW_SEGMENT, &segment_name(start)).map(|()| start)
    })
}

fn trim(segments: &Segments, start: Position, end: Position, durability: Durability) -> Result<Segment> {
    let name = segment_name(start);
    let offset = SEGMENT_HEADER + end.saturating_sub(start);
    let segment = segments.open(&name, Access::Write)?;
    segments.on(&name, || {
        trimmed::keep_aside(segments, &segment, offset, end)?;
        segment.file.truncate(offset)?;
        // What was read may so far be only in the kernel's cache, and is about to be acted on.
        if durability == Durability::Sync || segment.size > offset {
            segment.file.sync()?;
        }
        segments.disk.sync()
    })?;
    Ok(Segment { size: offset, ..segment })
}

fn blank_segment(disk: &dyn Disk, name: &str, size: u64) -> io::Result<Box<dyn File>> {
    let file = disk.open(name, Access::Create)?;
    // Small writes keep the kernel's pages small, and so each later sync.
    let zeros = [0; 4096];
    for offset in (0..size).step_by(zeros.len()) {
        file.write_at(offset, &zeros[..zeros.len().min((size - offset) as usize)])?;
        if offset > 0 && offset.is_multiple_of(SPARE_SYNC_BYTES) {
            file.sync()?;
        }
    }
    file.write_at(0, &segment_header()).map(|()| file)
}

impl Writer {
    fn make_room(&mut self, position: Position, length: u64) -> io::Result<()> {
        let disk = Arc::clone(&self.segments.disk);
        let spare = self.spare.as_ref().and_then(|spare| spare.try_recv().ok());
        let Spare { file, size } = match spare {
            Some(Ok(spare)) => {
                self.spare = None;
                disk.rename(SPARE_SEGMENT, &segment_name(position))?;
                spare
            }
            _ if self.offset + length <= self.segment_bytes || self.offset == SEGMENT_HEADER => return Ok(()),
            _ => {
                let file = blank_segment(&*disk, NEW_SEGMENT, 0)?;
                if self.durability == Durability::Sync {
                    file.sync()?;
                }
                disk.rename(NEW_SEGMENT, &segment_name(position))?;
                Spare { file, size: 0 }
            }
        };
        self.file = file;
        self.filled = size;
        self.name = segment_name(position);
        self.offset = SEGMENT_HEADER;
        if self.durability == Durability::Sync {
            disk.sync()?;
        }
        self.segments.mark_newest(position);
        Ok(())
    }

    /// If this fails, no other is tried: plain appends are slower, but as safe.
    fn order_spare(&mut self) {
        let size = (self.filled * 2).max(FIRST_SPARE_BYTES).min(self.segment_bytes);
        let disk = Arc::clone(&self.segments.disk);
        let (sender, receiver) = mpsc::channel();
        self.spare = Some(receiver);
        self.segments.disk.in_background(Box::new(move || {
            let spare =
                blank_segment(&*disk, SPARE_SEGMENT, size).and_then(|file| file.sync().map(|()| Spare { file, size }));
            if let Err(error) = &spare {
                tracing::warn!(%error, "cannot prepare the next journal segment");
                _ = disk.remove(SPARE_SEGMENT);
            }
            drop(disk);
            _ = sender.send(spare);
        }));
    }

    fn write(&mut self, position: Position, record: &[u8]) -> io::Result<()> {
        let length = record.len() as u64;
        if self.offset + length > self.filled && (self.spare.is_some() || self.offset + length > self.segment_bytes) {
            self.make_room(position, length)?;
        }
        let step = (self.offset + length) / RESERVED_BYTES * RESERVED_BYTES;
        if self.durability == Durability::Os && step > self.offset {
            self.file.reserve(step, RESERVED_BYTES.min(self.segment_bytes.saturating_sub(step)));
        }
        self.file.write_at(self.offset, record)?;
        if self.durability == Durability::Sync {
            self.file.sync()?;
            if self.spare.is_none() && self.offset + length > self.filled / 4 {
                self.order_spare();
            }
        }
        self.offset += length;
        self.end = position + length;
        Ok(())
    }
}

impl Store for Writer {
    fn append(&mut self, position: Position, record: &[u8]) -> Result<()> {
        // After a failed sync the kernel may keep in its cache what the disk never got, and a restart would trust it.
        let written = self.write(position, record).inspect_err(|_| _ = self.file.truncate(self.offset));
        self.segments.on(&self.name, || written)
    }

    fn close(&mut self) -> Result<()> {
        if self.spare.take().is_some_and(|spare| spare.recv().is_ok()) {
            _ = self.segments.disk.remove(SPARE_SEGMENT);
        }
        self.segments.on(&self.name, || self.file.truncate(self.offset).and_then(|()| self.file.sync()))?;
        self.segments.seal(self.end)
    }
}

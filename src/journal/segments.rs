//! Reading a data directory: its segments and snapshots.

use std::{
    io::{self, BufReader, Read},
    sync::{Arc, Mutex, PoisonError},
    time::SystemTime,
};

use super::{
    Archive, Chunk, Error, FORMAT, Findings, Position, Result,
    disk::{Access, Disk, File},
    readers::Readers,
    record::{self, HEADER},
    trimmed::TRIMMED,
};

const MAGIC: &[u8; 8] = b"OUTCRYJL";
pub const SEGMENT_HEADER: u64 = 12;
pub const BLOCK: usize = 64 * 1024;
/// An empty file, numbered as the newest segment is, so that losing that segment cannot pass for the end.
const NEWEST: &str = ".newest";
/// An empty file, numbered with the position that the journal had reached at the last clean stop.
const SEALED: &str = ".sealed";
pub const UNFINISHED_SNAPSHOT: &str = "snapshot.tmp";

pub fn segment_header() -> Vec<u8> {
    [MAGIC.as_slice(), &FORMAT.to_le_bytes()].concat()
}

pub fn segment_name(start: Position) -> String {
    format!("{start:020}.journal")
}

fn snapshot_name(position: Position) -> String {
    format!("{position:020}.snapshot")
}

fn marker_name(position: Position, ending: &str) -> String {
    format!("{position:020}{ending}")
}

pub(super) struct Segment {
    pub file: Box<dyn File>,
    pub size: u64,
    pub format: u32,
}

impl Segment {
    /// The position of the first sound header after the bad record at `position`. The segment begins at `start`.
    fn header_after(&self, start: Position, position: Position) -> io::Result<Option<Position>> {
        let read = |from: Position, length| read_up_to(&*self.file, SEGMENT_HEADER + from - start, length, self.size);
        let skipped = record::declared_length(&read(position, HEADER)?, position).unwrap_or(1);
        for from in (position + skipped as u64..start + self.size - SEGMENT_HEADER).step_by(BLOCK) {
            let block = read(from, BLOCK + HEADER)?;
            let is_header = |&at: &usize| record::declared_length(&block[at..], from + at as u64).is_some();
            if !is_blank(&block)
                && let Some(at) = (0..block.len()).find(is_header)
            {
                return Ok(Some(from + at as u64));
            }
        }
        Ok(None)
    }
}

/// The start of the segment that `position` belongs in.
fn holder(starts: &[Position], position: Position) -> Option<Position> {
    starts.iter().copied().rfind(|&start| start <= position)
}

pub struct Segments {
    pub(super) disk: Arc<dyn Disk>,
    /// Where each segment starts, as last seen.
    known: Mutex<Arc<[Position]>>,
    readers: Readers,
    findings: Findings,
}

impl Segments {
    pub fn new(disk: impl Disk) -> Arc<Self> {
        Arc::new(Self {
            disk: Arc::new(disk),
            known: Mutex::default(),
            readers: Readers::default(),
            findings: Findings::default(),
        })
    }

    pub(super) fn on<T>(&self, name: &str, work: impl FnOnce() -> io::Result<T>) -> Result<T> {
        work().map_err(|error| Error::storage(self.disk.describe(name), error))
    }

    fn numbered(&self, ending: &str) -> Result<Vec<Position>> {
        let names = self.on("", || self.disk.list())?;
        let stems = names.iter().filter_map(|name| name.strip_suffix(ending).filter(|stem| stem.len() == 20));
        let mut numbers: Vec<Position> =
            stems.filter_map(|stem| stem.parse().ok()).filter(|&number| number < 1 << 62).collect();
        numbers.sort_unstable();
        Ok(numbers)
    }

    pub fn starts(&self) -> Result<Arc<[Position]>> {
        let starts: Arc<[Position]> = self.numbered(".journal")?.into();
        *self.known.lock().unwrap_or_else(PoisonError::into_inner) = Arc::clone(&starts);
        Ok(starts)
    }

    /// Deletes the whole journal, which nothing may be writing to. Other files are left.
    pub fn erase(&self) -> Result<()> {
        for name in self.on("", || self.disk.list())? {
            if [".journal", ".snapshot", NEWEST, SEALED, TRIMMED].iter().any(|ending| name.ends_with(ending)) {
                self.on(&name, || self.disk.remove(&name))?;
            }
        }
        self.starts().map(drop)
    }

    /// Call this once the segment is there. A marker that lags is harmless, so a failure is let be.
    pub(super) fn mark_newest(&self, start: Position) {
        _ = self.move_marker(NEWEST, start);
    }

    fn move_marker(&self, ending: &str, position: Position) -> Result<()> {
        let name = marker_name(position, ending);
        let marked = self.numbered(ending)?.pop();
        self.on(&name, || match marked {
            Some(marked) if marked == position => Ok(()),
            Some(marked) => self.disk.rename(&marker_name(marked, ending), &name),
            None => self.disk.open(&name, Access::Create).map(drop),
        })
    }

    /// The seal stays when the journal grows again, since the records before it must still be there.
    pub(super) fn seal(&self, end: Position) -> Result<()> {
        self.sync_records()?;
        self.move_marker(SEALED, end)?;
        self.on("", || self.disk.sync())
    }

    pub(super) fn sealed_at(&self) -> Result<Option<Position>> {
        Ok(self.numbered(SEALED)?.pop())
    }

    /// For a journal whose records stop at `end`, which is at `offset` in the file `name`.
    fn check_seal(&self, name: &str, offset: u64, end: Position, sealed: Option<Position>) -> Result<()> {
        let Some(sealed) = sealed.filter(|&sealed| sealed > end) else { return Ok(()) };
        let why = format!(
            "the journal ends at position {end}, but a clean stop sealed it at {sealed}, so acknowledged orders may be \
             missing. Restore the file from a copy; or, to accept the loss, delete {} and any snapshot past the end, \
             and reconcile orders and sequence numbers with each firm",
            self.disk.describe(&marker_name(sealed, SEALED))
        );
        Err(self.damaged(name, offset, why))
    }

    /// A snapshot or a seal must not survive a power cut that the records before it do not.
    fn sync_records(&self) -> Result<()> {
        let synced = self.snapshots()?.last().copied().unwrap_or(0);
        let starts = self.starts()?;
        for &start in &starts[starts.partition_point(|&start| start <= synced).saturating_sub(1)..] {
            let name = segment_name(start);
            self.on(&name, || self.disk.open(&name, Access::Read)?.sync())?;
        }
        self.on("", || self.disk.sync())
    }

    fn damaged(&self, name: &str, offset: u64, why: impl Into<String>) -> Error {
        Error::Damaged { place: self.disk.describe(name), offset, why: why.into() }
    }

    pub(super) fn open(&self, name: &str, access: Access) -> Result<Segment> {
        let file = self.on(name, || self.disk.open(name, access))?;
        let size = self.on(name, || file.size())?;
        let header = self.on(name, || read_up_to(&*file, 0, SEGMENT_HEADER as usize, size))?;
        match header.strip_prefix(MAGIC).and_then(|rest| rest.first_chunk()).map(|&format| u32::from_le_bytes(format)) {
            Some(format @ 1..=FORMAT) => Ok(Segment { file, size, format }),
            Some(found @ 1..) => Err(Error::Newer { place: self.disk.describe(name), found }),
            _ => Err(self.damaged(name, 0, "it does not start as a journal segment does")),
        }
    }

    /// Empty if there is no sound record at `position`.
    fn records(&self, start: Position, position: Position, wanted: usize) -> Result<Vec<u8>> {
        let name = segment_name(start);
        let offset = SEGMENT_HEADER + position - start;
        let Segment { file, size, .. } = self.open(&name, Access::Read)?;
        let read = |length| self.on(&name, || read_up_to(&*file, offset, length, size));
        let mut bytes = read(wanted.max(HEADER))?;
        if let Some(length) = record::declared_length(&bytes, position).filter(|&length| length > bytes.len()) {
            bytes = read(length)?;
        }
        bytes.truncate(record::verified_length(&bytes, position));
        Ok(bytes)
    }

    /// A crash tears only the last record, so anything sound after a bad one means damage.
    fn check_is_end(
        &self,
        start: Position,
        position: Position,
        next: Option<Position>,
        sealed: Option<Position>,
    ) -> Result<()> {
        let name = segment_name(start);
        let offset = SEGMENT_HEADER + position - start;
        if let Some(next) = next {
            return Err(self.damaged(
                &name,
                offset,
                format!("no sound record is there, yet {} follows", segment_name(next)),
            ));
        }
        let segment = self.open(&name, Access::Read)?;
        let size = segment.size;
        if offset > size {
            self.check_seal(&name, size, start + size - SEGMENT_HEADER, sealed)?;
            return Err(self.damaged(
                &name,
                size,
                format!("it ends before position {position}, which a snapshot has reached"),
            ));
        }
        if let Some(later) = self.on(&name, || segment.header_after(start, position))? {
            let why = format!("its record is unreadable, yet another follows at offset {}", offset + later - position);
            return Err(self.damaged(&name, offset, why));
        }
        self.check_seal(&name, offset, position, sealed)
    }
}

pub fn is_blank(block: &[u8]) -> bool {
    static ZEROS: [u8; 4096] = [0; 4096];
    block.chunks(ZEROS.len()).all(|page| *page == ZEROS[..page.len()])
}

pub fn read_up_to(file: &dyn File, offset: u64, length: usize, size: u64) -> io::Result<Vec<u8>> {
    let mut bytes = vec![0; size.saturating_sub(offset).min(length as u64) as usize];
    file.read_at(offset, &mut bytes).map(|()| bytes)
}

struct FileReader {
    file: Box<dyn File>,
    offset: u64,
    size: u64,
}

impl Read for FileReader {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        let length = (self.size - self.offset).min(bytes.len() as u64) as usize;
        self.file.read_at(self.offset, &mut bytes[..length])?;
        self.offset += length as u64;
        Ok(length)
    }
}

impl Archive for Segments {
    fn read(&self, position: Position, wanted: usize) -> Result<Chunk> {
        let _permit = self.readers.wait_for_permit();
        let known = holder(&self.known.lock().unwrap_or_else(PoisonError::into_inner), position);
        if let Some(bytes) =
            known.and_then(|start| self.records(start, position, wanted).ok()).filter(|bytes| !bytes.is_empty())
        {
            return Ok(Chunk::Records(bytes));
        }
        // The markers are read first, since a running gateway moves them only once what they mark is there.
        let sealed = self.sealed_at()?;
        let newest = self.numbered(NEWEST)?.pop();
        let starts = self.starts()?;
        if let Some(lost) = newest.filter(|newest| Some(newest) > starts.last()) {
            return Err(self.damaged(&segment_name(lost), 0, "this segment is missing"));
        }
        let next = starts.iter().copied().find(|&start| start > position);
        let Some(start) = holder(&starts, position) else {
            return match next {
                None if position > 0 => Err(self.damaged("", 0, "it has a snapshot but no journal segment")),
                None => self.check_seal("", 0, position, sealed).map(|()| Chunk::End),
                Some(next) => Ok(Chunk::Deleted(next)),
            };
        };
        let mut verdict = Ok(());
        // A running gateway may fill in the record while it is being looked for, so damage must show twice.
        for _ in 0..2 {
            let bytes = self.records(start, position, wanted)?;
            if !bytes.is_empty() {
                return Ok(Chunk::Records(bytes));
            }
            verdict = self.check_is_end(start, position, next, sealed);
            if verdict.is_ok() {
                break;
            }
        }
        verdict.map(|()| Chunk::End)
    }

    fn position_after_damage(&self, position: Position) -> Result<Option<Position>> {
        let _permit = self.readers.wait_for_permit();
        let starts = self.starts()?;
        let next_segment = starts.iter().copied().find(|&start| start > position);
        let Some(start) = holder(&starts, position) else { return Ok(next_segment) };
        let name = segment_name(start);
        let segment = match self.open(&name, Access::Read) {
            Err(Error::Damaged { .. }) => return Ok(next_segment),
            opened => opened?,
        };
        Ok(self.on(&name, || segment.header_after(start, position))?.or(next_segment))
    }

    fn snapshots(&self) -> Result<Vec<Position>> {
        self.numbered(".snapshot")
    }

    fn read_snapshot(&self, position: Position) -> Result<Box<dyn Read + '_>> {
        let name = snapshot_name(position);
        let file = self.on(&name, || self.disk.open(&name, Access::Read))?;
        let size = self.on(&name, || file.size())?;
        Ok(Box::new(BufReader::with_capacity(BLOCK, FileReader { file, offset: 0, size })))
    }

    fn write_snapshot(&self, position: Position, parts: &mut dyn Iterator<Item = Vec<u8>>) -> Result<()> {
        self.sync_records()?;
        let saved = self.on(UNFINISHED_SNAPSHOT, || {
            let file = self.disk.open(UNFINISHED_SNAPSHOT, Access::Create)?;
            let mut offset = 0;
            for part in parts {
                file.write_at(offset, &part)?;
                offset += part.len() as u64;
                // One sync at the end would hold up the journal's own for as long as it took.
                file.sync()?;
            }
            self.disk.rename(UNFINISHED_SNAPSHOT, &snapshot_name(position))?;
            self.disk.sync()
        });
        saved.inspect_err(|_| _ = self.disk.remove(UNFINISHED_SNAPSHOT))
    }

    fn delete_snapshot(&self, position: Position) -> Result<()> {
        let name = snapshot_name(position);
        self.on(&name, || self.disk.remove(&name))
    }

    fn prunable_to(&self, position: Position, time: SystemTime) -> Result<Position> {
        let starts = self.starts()?;
        let mut first = starts.first().copied().unwrap_or(0);
        for &next in starts.iter().skip(1).take_while(|&&next| next <= position) {
            let name = segment_name(first);
            if self.on(&name, || self.disk.modified(&name))? >= time {
                break;
            }
            first = next;
        }
        Ok(first)
    }

    fn prune(&self, position: Position) -> Result<()> {
        for pair in self.starts()?.windows(2).take_while(|pair| pair[1] <= position) {
            let name = segment_name(pair[0]);
            self.on(&name, || self.disk.remove(&name).and_then(|()| self.disk.sync()))?;
            let file = self.disk.describe(&name);
            tracing::info!(file, from = pair[0], to = pair[1], "deleted a segment that was past retention");
        }
        Ok(())
    }

    fn free_bytes(&self) -> Option<u64> {
        self.disk.free_bytes()
    }

    fn findings(&self) -> &Findings {
        &self.findings
    }
}

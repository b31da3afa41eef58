//! The journal: checksummed records, in local files or PostgreSQL. It knows nothing of the rules.
//!
//! `docs/journal.md` has the format.

pub mod archive_directory;
#[cfg(test)]
mod archive_tests;
pub mod copying;
pub mod disk;
pub mod files;
mod findings;
pub mod memory;
mod packing;
pub mod postgres;
mod readers;
mod record;
mod segments;
#[cfg(test)]
mod tests;
mod trimmed;
#[cfg(test)]
mod upgrade_tests;

use std::{
    io::Read,
    ops::{ControlFlow, Range},
    sync::Arc,
    time::SystemTime,
};

pub use self::{
    findings::Findings,
    record::{Batch, Entry, Kind, Record},
};

/// The format that this version writes, and the newest that it reads.
pub const FORMAT: u32 = 2;

const VERSION: &str = env!("CARGO_PKG_VERSION");

/// A count of the record bytes that come before a point in the journal.
pub type Position = u64;

pub type Result<T> = std::result::Result<T, Error>;

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("{place}: {cause}")]
    Storage { place: String, cause: String },
    /// The database cannot be reached for now.
    #[error("{place}: {cause}")]
    Unavailable { place: String, cause: String },
    #[error("{place} is damaged at offset {offset}: {why}")]
    Damaged { place: String, offset: u64, why: String },
    #[error("{place} is in journal format {found}, but this version of Outcry reads only up to format {FORMAT}")]
    Newer { place: String, found: u32 },
    #[error("{place} needs Outcry {minimum} or later, and this is Outcry {VERSION}, which is too old to read it")]
    NeedsVersion { place: String, minimum: String },
    #[error(
        "{place} holds {what}, which Outcry {VERSION} does not know: a later version wrote it, and is needed to read it"
    )]
    UnknownContent { place: String, what: String },
    #[error("{0} is in use by another gateway")]
    InUse(String),
    #[error(
        "{place} no longer holds the records that this gateway saw there, up to position {reached}. It has failed over \
         to a replica that was behind, or been restored from a backup, so acknowledged orders may be missing. This \
         gateway will not trade until those records are back. Bring back the server that has them; or, to accept the \
         loss, restart the gateway and reconcile orders and sequence numbers with each firm"
    )]
    RecordsLost { place: String, reached: Position },
    #[error("{0} holds an unfinished copy of a journal: run `outcry journal copy`, `backup` or `restore` again")]
    UnfinishedCopy(String),
    #[error(
        "{0} holds a backup, whose next IDs may have been used: make a journal of it with `outcry journal restore`"
    )]
    Backup(String),
    #[error("{0} is not empty")]
    NotEmpty(String),
    #[error("another gateway has taken over the journal")]
    Fenced,
}

impl Error {
    pub fn storage(place: impl Into<String>, cause: impl ToString) -> Self {
        Self::Storage { place: place.into(), cause: cause.to_string() }
    }

    /// For a record whose checksum is right, but whose content makes no sense.
    pub fn unreadable(position: Position, why: impl ToString) -> Self {
        Self::Damaged { place: "the journal".to_owned(), offset: position, why: why.to_string() }
    }
}

/// The one writer. After an error it must not be used again, since what it stored is unknown.
pub trait Store: Send {
    /// Returns once the record is as durable as the settings ask.
    fn append(&mut self, position: Position, record: &[u8]) -> Result<()>;

    /// Called several times a second, to show a standby that the order thread is alive.
    fn heartbeat(&mut self) -> Result<()> {
        Ok(())
    }

    /// Seals the end: from then on, a journal that ends any earlier is refused.
    fn close(&mut self) -> Result<()> {
        Ok(())
    }
}

/// What has been written, for any number of readers.
pub trait Archive: Send + Sync {
    /// Whole, verified records from `position` on: about `bytes` of them, and at least one.
    fn read(&self, position: Position, bytes: usize) -> Result<Chunk>;

    /// Where to read on, past a position at which there is no sound record. `None` if nothing follows.
    fn position_after_damage(&self, position: Position) -> Result<Option<Position>>;

    /// Oldest first.
    fn snapshots(&self) -> Result<Vec<Position>>;

    /// The snapshot's bytes, fetched as they are read. A read fails only if the storage does: a snapshot that is cut
    /// short just ends.
    fn read_snapshot(&self, position: Position) -> Result<Box<dyn Read + '_>>;

    /// Stores the parts as they come. The snapshot counts only once the last is durable.
    fn write_snapshot(&self, position: Position, parts: &mut dyn Iterator<Item = Vec<u8>>) -> Result<()>;

    fn delete_snapshot(&self, position: Position) -> Result<()>;

    /// Where the journal would begin without the records that are both before `position` and older than `time`.
    fn prunable_to(&self, position: Position, time: SystemTime) -> Result<Position>;

    /// Deletes the records before `position`, and logs that it did.
    fn prune(&self, position: Position) -> Result<()>;

    /// The room left on the journal's disk, if that can be known from here.
    fn free_bytes(&self) -> Option<u64>;

    fn findings(&self) -> &Findings;
}

pub enum Chunk {
    Records(Vec<u8>),
    End,
    /// The position is older than what is kept, which starts here.
    Deleted(Position),
}

pub struct Journal {
    pub store: Box<dyn Store>,
    pub archive: Arc<dyn Archive>,
}

/// Where a [`scan`] stopped.
#[derive(Debug, PartialEq)]
pub enum Scanned {
    To(Position),
    Deleted { kept_from: Position },
}

const SCAN_BYTES: u64 = 1 << 20;

/// Visits the records that start in `range`.
pub fn scan(
    archive: &dyn Archive,
    range: Range<Position>,
    mut visit: impl FnMut(Record) -> Result<ControlFlow<()>>,
) -> Result<Scanned> {
    let mut position = range.start;
    while position < range.end {
        let bytes = match archive.read(position, (range.end - position).min(SCAN_BYTES) as usize)? {
            Chunk::Records(bytes) => bytes,
            Chunk::End => break,
            Chunk::Deleted(kept_from) => return Ok(Scanned::Deleted { kept_from }),
        };
        for record in Record::each(&bytes).take_while(|record| record.position < range.end) {
            position = record.end();
            if visit(record)?.is_break() {
                return Ok(Scanned::To(position));
            }
        }
    }
    Ok(Scanned::To(position))
}

/// As [`scan`], for a range that is known to have been written. A damaged record is reported and passed over, and
/// `effect` tells the operator what comes of that. Returns where to read on.
pub fn scan_past_damage(
    archive: &dyn Archive,
    range: Range<Position>,
    effect: &str,
    mut visit: impl FnMut(Record) -> Result<()>,
) -> Result<Position> {
    let mut position = range.start;
    while position < range.end {
        let scanned = scan(archive, position..range.end, |record| {
            visit(record)?;
            position = record.end();
            Ok(ControlFlow::Continue(()))
        });
        let damage = match scanned {
            Ok(Scanned::To(end)) if end >= range.end => break,
            Ok(Scanned::To(end)) => Error::unreadable(end, "no sound record is there"),
            Ok(Scanned::Deleted { kept_from }) => return Ok(kept_from),
            Err(error @ Error::Damaged { .. }) => error,
            Err(error) => return Err(error),
        };
        let message = format!("A journal record cannot be read, so {effect}: {damage}.");
        archive.findings().report(&format!("position {position}"), &message);
        position = archive.position_after_damage(position)?.unwrap_or(range.end);
    }
    Ok(position)
}

/// The position of the oldest record that is kept, sound or not.
pub fn first_position(archive: &dyn Archive) -> Result<Position> {
    match archive.read(0, 1) {
        Ok(Chunk::Deleted(first)) => Ok(first),
        Ok(Chunk::Records(_) | Chunk::End) | Err(Error::Damaged { .. }) => Ok(0),
        Err(error) => Err(error),
    }
}

//! `outcry journal copy`: the same records at the same positions, in another directory or database.
//!
//! The target is marked as unfinished until it has been read back and replayed, and nothing else will open it so.

use std::{
    fs,
    io::Read,
    path::{Path, PathBuf},
    sync::Arc,
};

use anyhow::{Context, Result, bail, ensure};
use clap::Args;

use crate::{
    Config,
    journal::{
        self, Archive, Chunk, Error, Position, Store,
        disk::{DEMO_MARKER, Directory},
        files::{self, Durability, Segments},
        postgres::{self, CopyTarget, Database, WriterLock},
    },
};

const STEP_BYTES: usize = 1 << 20;

#[derive(Args)]
pub struct CopyJournal {
    /// An empty directory, or the URL of a PostgreSQL database with no journal
    #[arg(long, value_name = "DIR|URL")]
    to: String,
}

/// No gateway can write to it while this lives.
struct Source {
    archive: Arc<dyn Archive>,
    database_lock: Option<WriterLock>,
    is_demo: bool,
}

enum Target {
    Directory { path: PathBuf, journal: journal::Journal },
    Database(Box<CopyTarget>),
}

impl CopyJournal {
    pub fn run(self, config: Config) -> Result<()> {
        let source = Source::open(&config).context("the source")?;
        let first = journal::first_position(&*source.archive)?;
        let mut target = Target::begin(&self.to, config, first).context("the target")?;
        let copy = target.archive();

        let end =
            each_chunk(&*source.archive, first, |position, records| Ok(target.store().append(position, records)?))?;
        target.store().close()?;
        for position in source.archive.snapshots()? {
            copy_snapshot(&*source.archive, &*copy, position)?;
        }

        compare(&*source.archive, &*copy, first, end).context("the copy is unfinished")?;
        super::verify(&*copy, first).context("the copy is unfinished, since what it holds is not sound")?;
        if let Some(lock) = &source.database_lock {
            lock.check_held().context("the copy is unfinished, since a gateway may have taken over the source")?;
        }
        target.finish(&source)?;
        say!("The copy is complete. From now on, start gateways on the copy or on the source, never on both.");
        Ok(())
    }
}

impl Source {
    fn open(config: &Config) -> Result<Self> {
        if let Some(address) = config.database()? {
            let (archive, lock) = Database::to_copy_from(address)?;
            ensure!(!matches!(archive.read(0, 1)?, Chunk::End), "the database holds no journal");
            return Ok(Self { archive, database_lock: Some(lock), is_demo: false });
        }
        let path = config.data_dir();
        // Locking it would make a directory that is not there.
        super::open_directory(&path)?;
        let archive = Segments::new(Directory::to_write(&path)?);
        Ok(Self { archive, database_lock: None, is_demo: path.join(DEMO_MARKER).exists() })
    }
}

impl Target {
    fn begin(place: &str, config: Config, first: Position) -> Result<Self> {
        let segment_bytes = config.file.journal.segment_mb.0 << 20;
        if postgres::is_url(place) {
            let address = config.with_remote(None, Some(place.to_owned())).database()?.context("it has no address")?;
            return Ok(Self::Database(Box::new(CopyTarget::begin(address)?)));
        }
        ensure!(!place.contains("://"), "a URL must begin with postgres://");
        let segments = Segments::new(Directory::begin_copy(Path::new(place))?);
        let journal = files::resume(segments, first, Durability::Sync, segment_bytes)?;
        Ok(Self::Directory { path: place.into(), journal })
    }

    fn store(&mut self) -> &mut dyn Store {
        match self {
            Self::Directory { journal, .. } => &mut *journal.store,
            Self::Database(target) => &mut **target,
        }
    }

    fn archive(&self) -> Arc<dyn Archive> {
        match self {
            Self::Directory { journal, .. } => Arc::clone(&journal.archive),
            Self::Database(target) => target.database.clone(),
        }
    }

    fn finish(self, source: &Source) -> Result<()> {
        match self {
            Self::Directory { path, journal: _locked } => {
                if source.is_demo {
                    fs::write(path.join(DEMO_MARKER), "").with_context(|| format!("cannot write in {path:?}"))?;
                }
                Ok(Directory::finish_copy(&path)?)
            }
            Self::Database(target) => Ok(target.finish()?),
        }
    }
}

/// Visits every record from `position` on, many at a time, and returns where they end.
fn each_chunk(
    archive: &dyn Archive,
    mut position: Position,
    mut visit: impl FnMut(Position, &[u8]) -> Result<()>,
) -> Result<Position> {
    loop {
        match archive.read(position, STEP_BYTES)? {
            Chunk::Records(records) => {
                visit(position, &records)?;
                position += records.len() as u64;
            }
            Chunk::End => return Ok(position),
            Chunk::Deleted(next) => bail!("the records from position {position} to {next} are gone"),
        }
    }
}

/// Empty at the snapshot's end.
fn next_part(snapshot: &mut dyn Read, position: Position) -> journal::Result<Vec<u8>> {
    let mut part = Vec::new();
    let read = snapshot.take(STEP_BYTES as u64).read_to_end(&mut part);
    read.map(|_| part).map_err(|error| Error::storage(format!("snapshot {position:020}"), error))
}

fn copy_snapshot(source: &dyn Archive, copy: &dyn Archive, position: Position) -> Result<()> {
    let mut snapshot = source.read_snapshot(position)?;
    let mut failure = None;
    let mut parts = std::iter::from_fn(|| match next_part(&mut snapshot, position) {
        Ok(part) => Some(part).filter(|part| !part.is_empty()),
        Err(error) => {
            failure = Some(error);
            None
        }
    });
    copy.write_snapshot(position, &mut parts)?;
    failure.map_or(Ok(()), |error| Err(error.into()))
}

/// Reads both again, and compares every byte.
fn compare(source: &dyn Archive, copy: &dyn Archive, first: Position, end: Position) -> Result<()> {
    // The two need not cut their chunks alike, so this holds what has been read ahead of the source.
    let mut ahead = Vec::new();
    let source_end = each_chunk(source, first, |position, records| {
        while ahead.len() < records.len()
            && let Chunk::Records(more) = copy.read(position + ahead.len() as u64, STEP_BYTES)?
        {
            ahead.extend(more);
        }
        ensure!(ahead.starts_with(records), "it differs from the source after position {position}");
        ahead.drain(..records.len());
        Ok(())
    })?;
    let is_whole = source_end == end && ahead.is_empty() && matches!(copy.read(end, 1)?, Chunk::End);
    ensure!(is_whole, "it does not end where the source does, at position {source_end}");

    let snapshots = source.snapshots()?;
    ensure!(copy.snapshots()? == snapshots, "it does not have the source's snapshots");
    for position in snapshots {
        let mut original = source.read_snapshot(position)?;
        let mut copied = copy.read_snapshot(position)?;
        loop {
            let part = next_part(&mut original, position)?;
            ensure!(part == next_part(&mut copied, position)?, "snapshot {position:020} differs from the source's");
            if part.is_empty() {
                break;
            }
        }
    }
    Ok(())
}

//! `outcry journal copy`: the same records at the same positions, in another directory or database.
//!
//! The target is marked as unfinished until it has been read back and replayed, and nothing else will open it so.

use std::{
    fs,
    path::{Path, PathBuf},
    sync::Arc,
};

use anyhow::{Context, Result, ensure};
use clap::Args;

use crate::{
    Config,
    journal::{
        self, Archive, Chunk, Position, Store,
        copying::{self, STEP_BYTES, each_chunk, next_part},
        disk::{DEMO_MARKER, Directory},
        files::{self, Durability, Segments},
        postgres::{self, CopyTarget, Database, WriterLock},
    },
};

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

        let end = copying::copy(&*source.archive, first, target.store(), &*copy)?;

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
        anyhow::Ok(())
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

//! `outcry journal copy`: the same records at the same positions, in another directory or database.
//!
//! The target is marked as unfinished until it has been read back and replayed, and nothing else will open it so.

use std::{
    fs,
    path::{Path, PathBuf},
    sync::Arc,
};

use anyhow::{Context, Result, bail, ensure};
use clap::Args;

use crate::{
    Config,
    journal::{
        self, Archive, Chunk, Position, Store,
        copying::{self, next_part},
        disk::{BACKUP_MARKER, DEMO_MARKER, Directory},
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

pub struct Source {
    pub archive: Arc<dyn Archive>,
    database_lock: Option<WriterLock>,
    is_demo: bool,
}

pub enum Target {
    Directory { path: PathBuf, journal: journal::Journal },
    Database(Box<CopyTarget>),
}

impl CopyJournal {
    pub fn run(self, config: Config) -> Result<()> {
        let source = Source::locked(&config).context("the source")?;
        let first = journal::first_position(&*source.archive)?;
        let target = located_at(config, &self.to).and_then(|place| Target::begin(&place, first));
        let mut target = target.context("the target")?;
        let copy = target.archive();

        let end = copying::copy(&*source.archive, first, target.store(), &*copy)?;

        compare(&*source.archive, &*copy, first, end).context("the copy is unfinished")?;
        super::verify(&*copy, first).context("the copy is unfinished, since what it holds is not sound")?;
        source.check_unchanged()?;
        target.finish(&source)?;
        say!("The copy is complete. From now on, start gateways on the copy or on the source, never on both.");
        Ok(())
    }
}

/// The same configuration, with its journal in a directory or at a URL.
pub fn located_at(config: Config, place: &str) -> Result<Config> {
    if postgres::is_url(place) {
        return Ok(config.with_remote(None, Some(place.to_owned())));
    }
    ensure!(!place.contains("://"), "a URL must begin with postgres://");
    Ok(config.with_remote(None, None).with_data_dir(place))
}

impl Source {
    /// No gateway can write to it while this lives.
    fn locked(config: &Config) -> Result<Self> {
        if let Some(address) = config.database()? {
            let (archive, lock) = Database::to_copy_from(address)?;
            return Self::new(config, archive, Some(lock));
        }
        let path = config.data_dir();
        // Locking it would make a directory that is not there.
        super::open_directory(&path)?;
        Self::new(config, Segments::new(Directory::to_write(&path)?), None)
    }

    pub fn beside_gateway(config: &Config) -> Result<Self> {
        Self::new(config, super::open_alone(config)?, None)
    }

    /// A backup needs no lock, and may be on a disk that is only read.
    pub fn to_restore(config: &Config) -> Result<Self> {
        let is_backup = config.journal_url().is_none() && Directory::is_backup(&config.data_dir());
        if is_backup { Self::beside_gateway(config) } else { Self::locked(config) }
    }

    fn new(config: &Config, archive: Arc<dyn Archive>, database_lock: Option<WriterLock>) -> Result<Self> {
        let is_database = config.journal_url().is_some();
        ensure!(!is_database || !matches!(archive.read(0, 1)?, Chunk::End), "the database holds no journal");
        Ok(Self { archive, database_lock, is_demo: !is_database && config.data_dir().join(DEMO_MARKER).exists() })
    }

    pub fn check_unchanged(&self) -> Result<()> {
        let held = self.database_lock.as_ref().map_or(Ok(()), WriterLock::check_held);
        held.context("the copy is unfinished, since a gateway may have taken over the source")
    }
}

impl Target {
    /// Where the configuration has its journal.
    pub fn begin(config: &Config, first: Position) -> Result<Self> {
        if let Some(address) = config.database()? {
            return Ok(Self::Database(Box::new(CopyTarget::begin(address)?)));
        }
        let path = config.data_dir();
        let segments = Segments::new(Directory::begin_copy(&path)?);
        let journal = files::resume(segments, first, Durability::Sync, config.file.journal.segment_mb.0 << 20)?;
        Ok(Self::Directory { path, journal })
    }

    pub fn store(&mut self) -> &mut dyn Store {
        match self {
            Self::Directory { journal, .. } => &mut *journal.store,
            Self::Database(target) => &mut **target,
        }
    }

    pub fn archive(&self) -> Arc<dyn Archive> {
        match self {
            Self::Directory { journal, .. } => Arc::clone(&journal.archive),
            Self::Database(target) => target.database.clone(),
        }
    }

    pub fn finish_as_backup(self, source: &Source) -> Result<()> {
        if let Self::Directory { path, .. } = &self {
            mark(path, BACKUP_MARKER)?;
        }
        self.finish(source)
    }

    pub fn finish(self, source: &Source) -> Result<()> {
        match self {
            Self::Directory { path, journal: _locked } => {
                if source.is_demo {
                    mark(&path, DEMO_MARKER)?;
                }
                Ok(Directory::finish_copy(&path)?)
            }
            Self::Database(target) => Ok(target.finish()?),
        }
    }
}

fn mark(directory: &Path, marker: &str) -> Result<()> {
    fs::write(directory.join(marker), "").with_context(|| format!("cannot write in {directory:?}"))
}

/// Reads both again, and compares every byte.
pub fn compare(source: &dyn Archive, copy: &dyn Archive, first: Position, end: Position) -> Result<()> {
    if let Some(position) = copying::first_difference(source, copy, first..end)? {
        bail!("it differs from the source after position {position}");
    }
    let is_whole = matches!((source.read(end, 1)?, copy.read(end, 1)?), (Chunk::End, Chunk::End));
    ensure!(is_whole, "it and the source do not both end at position {end}");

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

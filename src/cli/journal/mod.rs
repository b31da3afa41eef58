//! `outcry journal`. It never changes a journal that is there, and all but `copy` and `restore` can run beside a gateway.

mod backup;
mod book;
mod by_series;
mod copy;
mod export;
mod positions;
mod row;
mod story;

use std::{
    ops::ControlFlow,
    path::{Path, PathBuf},
    sync::Arc,
};

use anyhow::{Context, Result, bail, ensure};
use clap::{Args, Subcommand};

use crate::{
    Config,
    engine::{recovery::RecoveredState, snapshot},
    journal::{self, Archive, Kind, Position, disk::Directory, files::Segments, postgres::Database},
};

#[derive(Args)]
pub struct Journal {
    #[command(subcommand)]
    task: Task,
    #[command(flatten)]
    location: Location,
}

/// Where the journal is.
#[derive(Args)]
pub struct Location {
    /// The data directory [default: outcry-data]
    #[arg(long, global = true, value_name = "DIR")]
    data_dir: Option<PathBuf>,
    /// A journal in PostgreSQL
    #[arg(long, global = true, value_name = "URL")]
    journal: Option<String>,
    /// Find the journal from a configuration
    #[arg(long, global = true, value_name = "FILE")]
    config: Option<PathBuf>,
    /// Which of the configuration's [gateways] the journal is of
    #[arg(long, global = true, value_name = "NAME")]
    gateway: Option<String>,
    /// Where retention has moved old records [default: the configuration's archive_dir]
    #[arg(long, global = true, value_name = "DIR")]
    archive_dir: Option<PathBuf>,
}

#[derive(Subcommand)]
enum Task {
    /// Check every record, and that each snapshot equals the records before it
    Verify,
    /// Print the audit trail
    Export(export::Export),
    /// Print the net positions, as a positions file
    Positions(positions::Positions),
    /// Copy the journal to a directory or to PostgreSQL, while no gateway is running
    Copy(copy::CopyJournal),
    /// Print a series' book as it stood at a past time, in priority order
    Book(book::Book),
    /// Copy the journal to a directory, while the gateway runs
    Backup(backup::BackUp),
    /// Make a journal from a backup, with IDs that have not been used
    Restore(backup::RestoreJournal),
}

impl Location {
    pub fn config(self) -> Result<Config> {
        let config = self.config.map_or_else(Config::demo, Config::load)?.with_remote(None, self.journal);
        let config = config.with_gateway_flag(self.gateway.as_deref())?.with_archive_dir(self.archive_dir);
        Ok(match self.data_dir {
            Some(path) => config.with_data_dir(path),
            None => config,
        })
    }
}

impl Journal {
    pub fn run(self) -> Result<()> {
        let config = self.location.config()?;
        match self.task {
            Task::Verify => {
                let archive = open(&config)?;
                verify(&*archive, journal::first_position(&*archive)?)
            }
            Task::Export(export) => export.run(&*open(&config)?, &config.venue.schedule.zone),
            Task::Positions(positions) => positions.run(&*open(&config)?),
            Task::Copy(copy) => copy.run(config),
            Task::Book(book) => book.run(&*open(&config)?, &config.venue.schedule.zone),
            Task::Backup(backup) => backup.run(config),
            Task::Restore(restore) => restore.run(config),
        }
    }
}

/// With the records in its archive, if it has one.
pub fn open(config: &Config) -> Result<Arc<dyn Archive>> {
    let mut archive = open_alone(config)?;
    if let Some(directory) = config.archive_directory() {
        // An archive that is out of reach must not pass for one that is empty.
        if journal::first_position(&*archive)? > 0 {
            Directory::to_read(&directory.path).context("the archive")?;
        }
        archive = directory.before(archive);
    }
    let first = journal::first_position(&*archive)?;
    if first > 0 {
        tracing::warn!("the records before position {first} have been deleted");
    }
    Ok(archive)
}

fn open_alone(config: &Config) -> Result<Arc<dyn Archive>> {
    Ok(match config.database()? {
        Some(address) => Database::to_read(address)?,
        None => open_directory(&config.data_dir())?,
    })
}

fn open_directory(path: &Path) -> Result<Arc<Segments>> {
    let segments = Segments::new(Directory::to_read(path)?);
    ensure!(!segments.starts()?.is_empty(), "{} holds no journal", path.display());
    Ok(segments)
}

fn verify(archive: &dyn Archive, first: Position) -> Result<()> {
    let snapshots = archive.snapshots()?;
    let [mut records, mut received, mut sent] = [0_u64; 3];
    let mut end = first;
    journal::scan(archive, first..Position::MAX, |record| {
        records += 1;
        end = record.end();
        record.visit_with_messages(|entry| {
            received += u64::from(entry.kind == Kind::Received);
            sent += u64::from(entry.kind.is_outbound());
            Ok(ControlFlow::Continue(()))
        })
    })?;
    let mut recovered = (first == 0).then(RecoveredState::default);
    for &position in &snapshots {
        let snapshot = snapshot::load(archive, position)?;
        if let Some(recovered) = &mut recovered {
            recovered.follow(archive, position)?;
            if let Some(difference) =
                recovered.outline_for_any_version()?.difference(&snapshot.outline_for_any_version()?)
            {
                bail!("snapshot {position:020} does not equal the records before it: {difference}");
            }
        }
        recovered = Some(snapshot).filter(|_| position >= first);
    }
    let mut recovered = recovered.unwrap_or_default();
    recovered.follow(archive, end)?;
    say!("The journal is sound from position {first} to {end}.");
    say!("records {records}, snapshots {}, messages in {received}, messages out {sent}", snapshots.len());
    let sessions = recovered.sessions.len();
    let state = recovered.state()?;
    say!("sessions {sessions}, open orders {}, trade date {}", state.orders.live_counts().0, state.trade_date());
    Ok(())
}

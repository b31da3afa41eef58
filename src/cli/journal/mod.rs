//! `outcry journal`. It only reads, so it is safe beside a running gateway.

mod export;

use std::{ops::ControlFlow, path::PathBuf, sync::Arc};

use anyhow::{Result, ensure};
use clap::{Args, Subcommand};

use super::ConfigFile;
use crate::{
    engine::recovery::RecoveredState,
    journal::{self, Archive, Kind, Position, disk::Directory, files::Segments, postgres::Database},
};

#[derive(Args)]
pub struct Journal {
    #[command(subcommand)]
    task: Task,
    /// The data directory [default: outcry-data]
    #[arg(long, global = true, value_name = "DIR")]
    data_dir: Option<PathBuf>,
    /// A journal in PostgreSQL
    #[arg(long, global = true, value_name = "URL")]
    journal: Option<String>,
    /// Find the journal from a configuration
    #[arg(long, global = true, value_name = "FILE")]
    config: Option<PathBuf>,
}

#[derive(Subcommand)]
enum Task {
    /// Check every record, and that each snapshot equals the records before it
    Verify,
    /// Print the audit trail
    Export(export::Export),
}

impl Journal {
    pub fn run(self) -> Result<()> {
        let config = ConfigFile { config: self.config }.load()?.with_remote(None, self.journal);
        let config = self.data_dir.into_iter().fold(config, crate::Config::with_data_dir);
        let archive: Arc<dyn Archive> = match config.database()? {
            Some(address) => Database::to_read(address)?,
            None => {
                let segments = Segments::new(Directory::to_read(&config.data_dir()));
                ensure!(!segments.starts()?.is_empty(), "{} holds no journal", config.data_dir().display());
                segments
            }
        };
        let first = journal::first_position(&*archive)?;
        if first > 0 {
            tracing::warn!("the records before position {first} have been deleted");
        }
        match self.task {
            Task::Verify => verify(&*archive, first),
            Task::Export(export) => export.run(&*archive),
        }
    }
}

fn verify(archive: &dyn Archive, first: Position) -> Result<()> {
    let snapshots = archive.snapshots()?;
    let (mut records, mut received, mut sent, mut end) = (0_u64, 0_u64, 0_u64, first);
    journal::scan(archive, first..Position::MAX, |record| {
        (records, end) = (records + 1, record.end());
        for entry in record.entries() {
            let kind = entry?.kind;
            (received, sent) = (received + u64::from(kind == Kind::Received), sent + u64::from(kind.is_outbound()));
        }
        Ok(ControlFlow::Continue(()))
    })?;
    let mut recovered = (first == 0).then(RecoveredState::default);
    for &position in &snapshots {
        let snapshot = RecoveredState::from_snapshot(archive, position)?;
        if let Some(recovered) = &mut recovered {
            recovered.follow(archive, position)?;
            ensure!(*recovered == snapshot, "snapshot {position:020} does not equal the records before it");
        }
        recovered = Some(snapshot).filter(|_| position >= first);
    }
    let mut recovered = recovered.unwrap_or_default();
    recovered.follow(archive, end)?;
    say!("The journal is sound from position {first} to {end}.");
    say!("records {records}, snapshots {}, messages in {received}, messages out {sent}", snapshots.len());
    say!(
        "sessions {}, open orders {}, trade date {}",
        recovered.sessions.len(),
        recovered.state.orders.live_counts().0,
        recovered.state.conditions.trade_date
    );
    Ok(())
}

//! Getting hold of the journal, and the ledger that it adds up to.

use std::{
    sync::{Arc, atomic::Ordering::Relaxed},
    time::Duration,
};

use crate::{
    Config,
    admin::Control,
    engine::ledger::Ledger,
    journal::{
        Error, Journal, Position, Result,
        disk::Directory,
        files::{self, Segments},
        postgres::{Candidate, Database},
    },
};

const FOLLOW_INTERVAL: Duration = Duration::from_millis(50);
const RETRY_INTERVAL: Duration = Duration::from_millis(500);

pub fn open_directory(config: &Config) -> Result<(Ledger, Journal)> {
    let (segments, settings) = (Segments::new(Directory::to_write(&config.data_dir())?), &config.file.journal);
    let ledger = Ledger::recover(&*segments, Position::MAX)?;
    files::resume(segments, ledger.position, settings.durability, settings.segment_mb.0 << 20)
        .map(|journal| (ledger, journal))
}

/// Follows the active gateway until it can take over. `None` if it is told to stop first.
pub fn stand_by(database: &Arc<Database>, control: &Control) -> Result<Option<(Ledger, Journal)>> {
    let mut kept = None;
    while !control.stop.load(Relaxed) {
        match follow(database, control, &mut kept) {
            Ok(journal) => return Ok(kept.zip(journal)),
            Err(error @ Error::Storage { .. }) => tracing::warn!("waiting for the database: {error}"),
            Err(error) => return Err(error),
        }
        std::thread::sleep(RETRY_INTERVAL);
    }
    Ok(None)
}

fn follow(database: &Arc<Database>, control: &Control, kept: &mut Option<Ledger>) -> Result<Option<Journal>> {
    let mut candidate = Candidate::new(database, control.config().file.journal.takeover_seconds.seconds())?;
    let ledger = match kept {
        Some(ledger) => ledger,
        None => kept.insert(Ledger::recover(&**database, Position::MAX)?),
    };
    tracing::info!(position = ledger.position, "standing by");
    while !control.stop.load(Relaxed) {
        ledger.follow(&**database, Position::MAX)?;
        control.followed.store(ledger.position, Relaxed);
        if candidate.stand()? {
            let journal = candidate.take_over()?;
            ledger.follow(&**database, Position::MAX)?;
            tracing::info!(position = ledger.position, "taking over");
            return Ok(Some(journal));
        }
        std::thread::sleep(FOLLOW_INTERVAL);
    }
    Ok(None)
}

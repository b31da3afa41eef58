//! Getting hold of the journal, and the ledger that it adds up to.

use std::{
    sync::{Arc, atomic::Ordering::Relaxed},
    time::Duration,
};

use anyhow::{Context, bail};

use crate::{
    Config,
    admin::Control,
    engine::recovery::RecoveredState,
    journal::{
        Error, Journal, Position, Result,
        disk::Directory,
        files::{self, Segments},
        postgres::{Candidate, Database},
    },
};

const FOLLOW_INTERVAL: Duration = Duration::from_millis(50);
const RETRY_INTERVAL: Duration = Duration::from_millis(500);

pub fn open_directory(config: &Config) -> anyhow::Result<(RecoveredState, Journal)> {
    let (segments, settings) = (Segments::new(Directory::to_write(&config.data_dir())?), &config.file.journal);
    keep_demo_apart(config, segments.starts()?.is_empty())?;
    let recovered = RecoveredState::recover(&*segments, Position::MAX)?;
    let journal = files::resume(segments, recovered.position, settings.durability, settings.segment_mb.0 << 20)?;
    Ok((recovered, journal))
}

/// The demo venue has no passwords, and a forgotten `--config` must not let it trade with real orders.
fn keep_demo_apart(config: &Config, is_new: bool) -> anyhow::Result<()> {
    let (directory, is_demo) = (config.data_dir(), config.demo_token.is_some());
    let (marker, place) = (directory.join("demo"), directory.display());
    match (is_demo, marker.exists()) {
        (true, false) if is_new => std::fs::write(&marker, "").with_context(|| format!("cannot write in {place}")),
        (true, false) => bail!("{place} holds another venue's journal: give its --config, or another --data-dir"),
        (false, true) => bail!("{place} holds the demo venue's journal: delete it, or give another --data-dir"),
        _ => Ok(()),
    }
}

/// Follows the active gateway until it can take over. `None` if it is told to stop first.
pub fn stand_by(database: &Arc<Database>, control: &Control) -> Result<Option<(RecoveredState, Journal)>> {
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

fn follow(database: &Arc<Database>, control: &Control, kept: &mut Option<RecoveredState>) -> Result<Option<Journal>> {
    let mut candidate = Candidate::new(database, control.config().file.journal.takeover_seconds.seconds())?;
    let recovered = match kept {
        Some(recovered) => recovered,
        None => kept.insert(RecoveredState::recover(&**database, Position::MAX)?),
    };
    tracing::info!(position = recovered.position, "standing by");
    while !control.stop.load(Relaxed) {
        recovered.follow(&**database, Position::MAX)?;
        control.followed.store(recovered.position, Relaxed);
        if candidate.try_acquire_lock()? {
            let journal = candidate.take_over()?;
            recovered.follow(&**database, Position::MAX)?;
            tracing::info!(position = recovered.position, "taking over");
            return Ok(Some(journal));
        }
        std::thread::sleep(FOLLOW_INTERVAL);
    }
    Ok(None)
}

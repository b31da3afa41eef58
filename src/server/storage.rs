//! Getting hold of the journal, and the state that it adds up to.

use std::{
    sync::{Arc, atomic::Ordering::Relaxed},
    time::{Duration, Instant},
};

use anyhow::{Context, bail};

use super::{snapshots, test_journal};
use crate::{
    Config,
    admin::{Control, Space},
    engine::{
        recovery::RecoveredState,
        retention::{Retention, Room},
    },
    journal::{
        Archive, Error, Journal, Position, Result,
        disk::{DEMO_MARKER, Directory},
        files::{self, Segments},
        postgres::{Candidate, Database, TakeoverHeartbeat},
    },
};

const FOLLOW_INTERVAL: Duration = Duration::from_millis(50);
const RETRY_INTERVAL: Duration = Duration::from_millis(500);
const REPEAT_INTERVAL: Duration = Duration::from_secs(30);

/// A journal that this gateway alone may write, read to its end.
pub struct Acquired {
    pub recovered: RecoveredState,
    pub journal: Journal,
    /// `None` where there can be no standby.
    pub heartbeat: Option<TakeoverHeartbeat>,
}

/// For a real venue.
pub fn open_directory(control: &Control) -> anyhow::Result<Acquired> {
    let directory = control.config().data_dir();
    test_journal::check_is_not_being_reset(&directory)?;
    let segments = lock_directory(control)?;
    let recovered = RecoveredState::recover(&*segments, Position::MAX)?;
    test_journal::check_is_real(&recovered, &directory.display().to_string())?;
    resume(control, segments, recovered)
}

pub fn lock_directory(control: &Control) -> anyhow::Result<Arc<Segments>> {
    let config = &*control.config();
    let segments = Segments::new(Directory::to_write(&config.data_dir())?);
    keep_demo_apart(config, &segments)?;
    control.watch_journal(&*segments);
    Ok(segments)
}

pub fn resume(control: &Control, segments: Arc<Segments>, mut recovered: RecoveredState) -> anyhow::Result<Acquired> {
    let settings = &control.config().file.journal;
    // A start must write, so on a full disk this cannot wait for it.
    control.set_free_bytes(segments.free_bytes());
    if let Some(days) = settings.retain_days.filter(|_| control.space() == Space::Short) {
        let retention = Retention { days: days.0, room: Room::Short, moves_to: control.config().archive_directory() };
        snapshots::prune(retention, &*segments, &mut recovered.trade_dates, &control.stop);
    }
    let journal = files::resume(segments, recovered.position, settings.durability, settings.segment_mb.0 << 20)?;
    Ok(Acquired { recovered, journal, heartbeat: None })
}

/// The demo venue has no passwords, and a forgotten `--config` must not let it trade with real orders.
fn keep_demo_apart(config: &Config, segments: &Segments) -> anyhow::Result<()> {
    let directory = config.data_dir();
    let marker = directory.join(DEMO_MARKER);
    let place = directory.display();
    let is_new = segments.starts()?.is_empty();
    match (config.demo_token.is_some(), marker.exists()) {
        (true, false) if is_new => std::fs::write(&marker, "").with_context(|| format!("cannot write in {place}")),
        (true, false) => bail!("{place} holds another venue's journal: give its --config, or another --data-dir"),
        (false, true) => bail!("{place} holds the demo venue's journal: delete it, or give another --data-dir"),
        (true, true) | (false, false) => Ok(()),
    }
}

/// Waits for a database that is down, unless told to stop. What waiting cannot cure, such as a wrong password, fails.
pub fn await_database(database: &Database, control: &Control) -> Result<()> {
    let mut retries = Retries::new("the database");
    while !control.stop.load(Relaxed) {
        match database.prepare() {
            Err(error @ Error::Unavailable { .. }) => retries.pause_after(&error, false),
            outcome => return outcome,
        }
    }
    Ok(())
}

/// Follows the active gateway until it can take over. `None` if it is told to stop first.
pub fn stand_by(database: &Arc<Database>, control: &Control) -> Result<Option<Acquired>> {
    let mut kept = None;
    let mut retries = Retries::new("the database");
    while !control.stop.load(Relaxed) {
        match follow(database, control, &mut kept) {
            Ok(acquired) => return Ok(acquired),
            // Exiting over lost records would let a service manager restart it, and so accept the loss unasked.
            Err(error @ (Error::Storage { .. } | Error::Unavailable { .. } | Error::RecordsLost { .. })) => {
                retries.pause_after(&error, matches!(error, Error::RecordsLost { .. }));
            }
            Err(error) => return Err(error),
        }
    }
    Ok(None)
}

/// Logs why the database cannot be used, without filling the log with one cause.
pub struct Retries {
    awaited: &'static str,
    last_cause: String,
    logged_at: Option<Instant>,
}

impl Retries {
    pub fn new(awaited: &'static str) -> Self {
        Self { awaited, last_cause: String::new(), logged_at: None }
    }

    pub fn pause_after(&mut self, error: &dyn std::error::Error, needs_operator: bool) {
        let cause = error.to_string();
        if cause != self.last_cause || self.logged_at.is_none_or(|time| time.elapsed() >= REPEAT_INTERVAL) {
            if needs_operator {
                tracing::error!("{cause}");
            } else {
                tracing::warn!("waiting for {}: {cause}", self.awaited);
            }
            self.last_cause = cause;
            self.logged_at = Some(Instant::now());
        }
        std::thread::sleep(RETRY_INTERVAL);
    }
}

fn follow(database: &Arc<Database>, control: &Control, kept: &mut Option<RecoveredState>) -> Result<Option<Acquired>> {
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
            let (journal, heartbeat) = candidate.take_over()?;
            recovered.follow(&**database, Position::MAX)?;
            tracing::info!(position = recovered.position, "taking over");
            return Ok(Some(Acquired { recovered: std::mem::take(recovered), journal, heartbeat: Some(heartbeat) }));
        }
        std::thread::sleep(FOLLOW_INTERVAL);
    }
    Ok(None)
}

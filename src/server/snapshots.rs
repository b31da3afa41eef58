//! When to take a snapshot: as each day begins, and after so much journal.

use std::{
    sync::Arc,
    thread::JoinHandle,
    time::{Duration, SystemTime},
};

use crate::{
    Config,
    engine::{Engine, recovery::RecoveredState, trading::Trading},
    journal::{Journal, Position},
    market::Date,
};

pub struct Snapshots {
    every_bytes: u64,
    retention: Option<Duration>,
    last: (Position, Date),
    worker: Option<JoinHandle<()>>,
}

impl Snapshots {
    pub fn new(config: &Config, recovered: &RecoveredState, journal: &Journal) -> Self {
        let (settings, newest) =
            (&config.file.journal, journal.archive.snapshots().ok().and_then(|all| all.last().copied()));
        Self {
            every_bytes: settings.snapshot_every_mb.0 << 20,
            retention: settings.retain_days.map(|days| Duration::from_secs(days.0 * 86_400)),
            last: (newest.unwrap_or(0), recovered.state.conditions.trade_date),
            worker: None,
        }
    }

    /// Call this only when everything is committed.
    #[inline]
    pub fn consider(&mut self, engine: &Engine<Trading>) {
        let (position, date) = (engine.registry().position, engine.app().gateway.state().conditions.trade_date);
        if self.last.1 == Date::EARLIEST {
            self.last.1 = date;
        }
        let is_due = position >= self.last.0 + self.every_bytes || date != self.last.1;
        if !is_due || self.worker.as_ref().is_some_and(|worker| !worker.is_finished()) {
            return;
        }
        self.last = (position, date);
        let archive = Arc::clone(&engine.registry().journal.archive);
        let keep_since = self.retention.and_then(|retention| SystemTime::now().checked_sub(retention));
        let work = move || match RecoveredState::take_snapshot(&*archive, position, keep_since) {
            Ok(()) => tracing::info!(position, "saved a snapshot"),
            Err(error) => tracing::error!(%error, "cannot take a snapshot"),
        };
        let worker = std::thread::Builder::new().name("snapshot".to_owned()).spawn(work);
        self.worker = worker.inspect_err(|error| tracing::error!(%error, "cannot take a snapshot")).ok();
    }
}

/// The worker holds the data directory's lock.
impl Drop for Snapshots {
    fn drop(&mut self) {
        self.worker.take().into_iter().for_each(|worker| _ = worker.join());
    }
}

//! When to take a snapshot: as each day begins, after an upgrade, and after so much journal.

use std::{
    sync::Arc,
    thread::JoinHandle,
    time::{Duration, SystemTime},
};

use crate::{
    Config,
    engine::{Committed, recovery::RecoveredState, trading::Trading},
    journal::{Journal, Position},
    market::Date,
};

pub struct Snapshots {
    every_bytes: u64,
    retention: Option<Duration>,
    /// Zero if the state came from format 1, so that one is due at once.
    next_position: Position,
    last_position: Position,
    /// The trade date of the last one, or of the start.
    date: Option<Date>,
    /// It returns the snapshot's size.
    worker: Option<JoinHandle<u64>>,
}

impl Snapshots {
    pub fn new(config: &Config, recovered: &RecoveredState, journal: &Journal) -> Self {
        let settings = &config.file.journal;
        let every_bytes = settings.snapshot_every_mb.0 << 20;
        let last_position = journal.archive.snapshots().ok().and_then(|all| all.last().copied()).unwrap_or(0);
        Self {
            every_bytes,
            retention: settings.retain_days.map(|days| Duration::from_secs(days.0 * 86_400)),
            next_position: if recovered.is_in_format_1() { 0 } else { last_position + every_bytes },
            last_position,
            date: recovered.trade_date(),
            worker: None,
        }
    }

    pub fn consider(&mut self, committed: &mut Committed<Trading>) {
        let registry = committed.engine().registry();
        let gateway = &committed.engine().app().gateway;
        let position = registry.writer.position;
        let date = gateway.state().trade_date();
        let is_new_day = *self.date.get_or_insert(date) != date;
        if (position < self.next_position && !is_new_day) || registry.is_short_of_space {
            return;
        }
        if let Some(worker) = self.worker.take_if(|worker| worker.is_finished()) {
            // However large the state, its snapshots are at most half of what is written.
            self.next_position = self.next_position.max(self.last_position + worker.join().unwrap_or(0));
            return;
        }
        // The day's first is taken once yesterday's orders are gone.
        if self.worker.is_some() || gateway.state().needs_housekeeping() || (is_new_day && gateway.has_work()) {
            return;
        }
        self.date = Some(date);
        self.last_position = position;
        self.next_position = position + self.every_bytes;
        let archive = Arc::clone(&registry.writer.journal.archive);
        let keep_since = self.retention.and_then(|retention| SystemTime::now().checked_sub(retention));
        let snapshot = committed.snapshot();
        let save = move || {
            let saved = snapshot.save(&*archive, keep_since);
            match &saved {
                Ok(bytes) => tracing::info!(position, bytes, "saved a snapshot"),
                Err(error) => tracing::error!(%error, "cannot take a snapshot"),
            }
            saved.unwrap_or(0)
        };
        let worker = std::thread::Builder::new().name("snapshot".to_owned()).spawn(save);
        self.worker = worker.inspect_err(|error| tracing::error!(%error, "cannot take a snapshot")).ok();
    }
}

/// The worker holds the data directory's lock.
impl Drop for Snapshots {
    fn drop(&mut self) {
        if let Some(worker) = self.worker.take() {
            _ = worker.join();
        }
    }
}

//! When to take a snapshot: as each day begins, after an upgrade, and after so much journal. The same worker deletes
//! what is past retention, so that the two never overlap.

use std::{
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
    thread::JoinHandle,
    time::{Duration, SystemTime},
};

use crate::{
    Config,
    engine::{
        Committed, SessionRegistry,
        recovery::RecoveredState,
        retention::{Retention, Room},
        snapshot::{self, Snapshot},
        trade_dates::TradeDates,
        trading::Trading,
    },
    journal::{Archive, Journal, Position, archive_directory::ArchiveDirectory},
    market::Date,
};

/// Retention is also applied at the start, and after each snapshot.
const PRUNE_INTERVAL: Duration = Duration::from_secs(3600);
const PRUNE_INTERVAL_WHEN_SHORT: Duration = Duration::from_secs(1);
const PRUNE_INTERVAL_AFTER_FAILURE: Duration = Duration::from_secs(60);

pub struct Snapshots {
    every_bytes: u64,
    retain_days: Option<u64>,
    /// Without the records that have been moved to `moves_to`.
    archive: Arc<dyn Archive>,
    moves_to: Option<ArchiveDirectory>,
    /// Zero if the state came from format 1, so that one is due at once.
    next_position: Position,
    last_position: Position,
    /// The trade date of the last one, or of the start.
    date: Option<Date>,
    trade_dates: TradeDates,
    /// The trade date and the journal's end, as of the commit before.
    last_commit: (Option<Date>, Position),
    /// When retention was last applied, by the steady clock.
    pruned_at: Option<Duration>,
    pruning_failed: bool,
    worker: Option<JoinHandle<Done>>,
    stop: Arc<AtomicBool>,
}

struct Done {
    snapshot_bytes: u64,
    trade_dates: TradeDates,
    pruning_failed: bool,
}

/// Returns whether it succeeded. Trading goes on either way.
pub fn prune(retention: Retention, archive: &dyn Archive, dates: &mut TradeDates, stop: &AtomicBool) -> bool {
    let pruned = retention.prune(archive, dates, SystemTime::now(), stop);
    pruned.inspect_err(|error| tracing::error!(%error, "cannot delete what is past retention")).is_ok()
}

impl Snapshots {
    pub fn new(config: &Config, recovered: &RecoveredState, journal: &Journal) -> Self {
        let every_bytes = config.file.journal.snapshot_every_mb.0 << 20;
        let last_position = journal.archive.snapshots().ok().and_then(|all| all.last().copied()).unwrap_or(0);
        Self {
            every_bytes,
            retain_days: config.file.journal.retain_days.map(|days| days.0),
            archive: Arc::clone(&journal.archive),
            moves_to: config.archive_directory(),
            next_position: if recovered.is_in_format_1() { 0 } else { last_position + every_bytes },
            last_position,
            date: recovered.trade_date(),
            trade_dates: recovered.trade_dates.clone(),
            last_commit: (recovered.trade_date(), recovered.position),
            pruned_at: None,
            pruning_failed: false,
            worker: None,
            stop: Arc::default(),
        }
    }

    /// Call this after every commit.
    pub fn consider(&mut self, committed: &mut Committed<Trading>) {
        let registry = committed.engine().registry();
        let gateway = &committed.engine().app().gateway;
        let position = registry.writer.position;
        let date = gateway.state().trade_date();
        let (date_before, position_before) = std::mem::replace(&mut self.last_commit, (Some(date), position));
        if date_before != Some(date) {
            self.trade_dates.begin(date, position_before);
        }
        let is_new_day = *self.date.get_or_insert(date) != date;
        self.collect_finished(registry.now.steady);
        if self.worker.is_some() {
            return;
        }
        // The day's first is taken once yesterday's orders are gone.
        let must_wait = gateway.state().needs_housekeeping() || (is_new_day && gateway.has_work());
        if (position >= self.next_position || is_new_day) && !must_wait && !registry.is_short_of_space {
            self.date = Some(date);
            self.last_position = position;
            self.next_position = position + self.every_bytes;
            let snapshot = committed.snapshot();
            self.start_worker(committed.engine().registry(), Some(snapshot));
        } else if self.is_pruning_due(registry) {
            self.pruned_at = Some(registry.now.steady);
            self.start_worker(registry, None);
        }
    }

    fn is_pruning_due(&self, registry: &SessionRegistry) -> bool {
        let interval = if self.pruning_failed {
            PRUNE_INTERVAL_AFTER_FAILURE
        } else if registry.is_short_of_space {
            PRUNE_INTERVAL_WHEN_SHORT
        } else {
            PRUNE_INTERVAL
        };
        self.retain_days.is_some() && self.pruned_at.is_none_or(|time| registry.now.steady >= time + interval)
    }

    fn collect_finished(&mut self, now: Duration) {
        let Some(worker) = self.worker.take_if(|worker| worker.is_finished()) else { return };
        let done = worker.join().ok();
        self.pruned_at = Some(now);
        self.pruning_failed = done.as_ref().is_none_or(|done| done.pruning_failed);
        if let Some(done) = done {
            // However large the state, its snapshots are at most half of what is written.
            self.next_position = self.next_position.max(self.last_position + done.snapshot_bytes);
            self.trade_dates.add_earlier(done.trade_dates);
        }
    }

    fn start_worker(&mut self, registry: &SessionRegistry, snapshot: Option<Snapshot>) {
        let archive = Arc::clone(&self.archive);
        let room = if registry.is_short_of_space { Room::Short } else { Room::Enough };
        let retention = self.retain_days.map(|days| Retention { days, room, moves_to: self.moves_to.clone() });
        let mut trade_dates = self.trade_dates.clone();
        let stop = Arc::clone(&self.stop);
        let work = move || {
            let saved = snapshot.map(|snapshot| {
                let position = snapshot.position;
                let bytes = snapshot.write(&*archive, &trade_dates)?;
                snapshot::delete_unneeded(&*archive, &trade_dates).map(|()| (position, bytes))
            });
            let pruning_failed = retention.is_some_and(|it| !prune(it, &*archive, &mut trade_dates, &stop));
            let mut snapshot_bytes = 0;
            match saved {
                Some(Ok((position, bytes))) => {
                    tracing::info!(position, bytes, "saved a snapshot");
                    snapshot_bytes = bytes;
                }
                Some(Err(error)) => tracing::error!(%error, "cannot take a snapshot"),
                None => {}
            }
            Done { snapshot_bytes, trade_dates, pruning_failed }
        };
        let worker = std::thread::Builder::new().name("snapshot".to_owned()).spawn(work);
        self.worker = worker.inspect_err(|error| tracing::error!(%error, "cannot start the snapshot thread")).ok();
    }
}

/// The worker holds the data directory's lock.
impl Drop for Snapshots {
    fn drop(&mut self) {
        self.stop.store(true, Relaxed);
        if let Some(worker) = self.worker.take() {
            _ = worker.join();
        }
    }
}

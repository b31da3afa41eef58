//! What the order thread, the link to the log and the operations API know of the cluster between them.

use std::{
    sync::{
        Mutex, PoisonError,
        atomic::{AtomicBool, AtomicU32, AtomicU64, Ordering::Relaxed},
    },
    time::{Duration, Instant},
};

use crate::market::Date;

/// What a gateway last told the log of itself.
#[derive(Clone, Debug)]
pub struct Presence {
    pub name: String,
    pub state: String,
    /// How many entries it had yet to read.
    pub lag: u64,
    pub silent_for: Duration,
    /// Outcry 0.2 does not tell it.
    pub trade_date: Option<Date>,
}

#[derive(Default)]
pub struct ClusterView {
    position: AtomicU64,
    is_current: AtomicBool,
    trade_date: AtomicU32,
    /// With when they were read.
    presences: Mutex<Option<(Instant, Vec<Presence>)>>,
}

impl ClusterView {
    pub fn note_progress(&self, position: u64, is_current: bool) {
        self.position.store(position, Relaxed);
        self.is_current.store(is_current, Relaxed);
    }

    pub fn note_trade_date(&self, date: Date) {
        self.trade_date.store(date.yyyymmdd(), Relaxed);
    }

    /// `None` until this gateway has begun a day.
    pub fn trade_date(&self) -> Option<Date> {
        Date::from_yyyymmdd(self.trade_date.load(Relaxed)).filter(|&date| date != Date::EARLIEST)
    }

    /// How far this gateway has carried out the log.
    pub fn position(&self) -> u64 {
        self.position.load(Relaxed)
    }

    pub fn is_current(&self) -> bool {
        self.is_current.load(Relaxed)
    }

    pub fn set_presences(&self, presences: Vec<Presence>) {
        *self.presences.lock().unwrap_or_else(PoisonError::into_inner) = Some((Instant::now(), presences));
    }

    /// Silence counts up to now, so a gateway that cannot reach the log shows no other as lively.
    pub fn presences(&self) -> Vec<Presence> {
        let Some((read_at, mut presences)) = self.presences.lock().unwrap_or_else(PoisonError::into_inner).clone()
        else {
            return Vec::new();
        };
        for presence in &mut presences {
            presence.silent_for += read_at.elapsed();
        }
        presences
    }
}

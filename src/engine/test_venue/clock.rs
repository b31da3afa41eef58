//! A test venue's time, which a harness sets.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::market::{Now, Time};

/// What a restart needs of the clock.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct SavedClock {
    /// Where it stood at the first start.
    pub start: Time,
    pub time: Time,
    /// If it is running: the machine's time when it showed `time`.
    pub running_since: Option<Time>,
}

impl SavedClock {
    /// A running clock has gone on while the venue was down.
    pub fn time_at(&self, machine_time: Time) -> Time {
        self.time.plus(self.running_since.map_or(Duration::ZERO, |since| machine_time.since(since)))
    }
}

/// The venue's time follows its setting, and stops on the way for each thing that falls due.
pub struct TestClock {
    start: Time,
    reached: Time,
    setting: Time,
    /// On the steady clock, when it showed `setting`.
    running_since: Option<Duration>,
    /// The venue's time and the steady clock as this run began.
    origin: Now,
    is_saved: bool,
}

impl TestClock {
    /// `now` has the venue's time.
    pub fn new(saved: SavedClock, now: Now) -> Self {
        let running_since = saved.running_since.map(|_| now.steady);
        Self { start: saved.start, reached: now.wall, setting: now.wall, running_since, origin: now, is_saved: false }
    }

    pub fn reached(&self) -> Time {
        self.reached
    }

    pub fn reach(&mut self, time: Time) {
        self.reached = self.reached.max(time);
    }

    pub fn is_running(&self) -> bool {
        self.running_since.is_some()
    }

    /// Where it is set to be.
    pub fn target(&self, steady: Duration) -> Time {
        self.setting.plus(self.running_since.map_or(Duration::ZERO, |since| steady.saturating_sub(since)))
    }

    /// `running` leaves it as it is if it is `None`.
    pub fn set(&mut self, time: Time, running: Option<bool>, steady: Duration) {
        self.running_since = running.unwrap_or(self.is_running()).then_some(steady);
        self.setting = time;
        self.is_saved = false;
    }

    /// What the steady clock would show, had it kept pace with the venue's time since this run began.
    pub fn elapsed(&self) -> Duration {
        self.origin.steady + self.reached.since(self.origin.wall)
    }

    /// `None` if it has not been set since this was last called.
    pub fn take_unsaved(&mut self, machine: Now) -> Option<SavedClock> {
        let running_since = self.is_running().then_some(machine.wall);
        let saved = SavedClock { start: self.start, time: self.target(machine.steady), running_since };
        (!std::mem::replace(&mut self.is_saved, true)).then_some(saved)
    }
}

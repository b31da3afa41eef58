//! How fast one session may make the journal grow. Past it, the session's input waits; nothing is refused or lost.

use std::time::Duration;

/// The longest that a session can save up for.
const BURST: Duration = Duration::from_millis(250);

#[derive(Default)]
pub struct JournalBudget {
    /// When all that has been written will have been paid for, on the steady clock.
    paid_at: Duration,
}

impl JournalBudget {
    /// A rate of 0 is no limit.
    pub fn charge(&mut self, bytes: usize, bytes_per_second: u64, now: Duration) {
        if let Some(nanos) = (bytes as u64).saturating_mul(1_000_000_000).checked_div(bytes_per_second) {
            self.paid_at = self.paid_at.max(now) + Duration::from_nanos(nanos);
        }
    }

    pub fn allows_input(&self, now: Duration) -> bool {
        self.paid_at <= now + BURST
    }

    /// A long answer uses only part of the budget, so that the session's cancels and kill switches are still read.
    pub fn allows_long_answer(&self, now: Duration) -> bool {
        self.paid_at <= now + BURST / 2
    }
}

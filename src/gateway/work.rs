//! Big jobs, done in steps between requests, and the gateway's timers.

use super::{Gateway, Outlet};
use crate::{
    market::{Checked, require},
    state::Row,
};

/// How many orders, events or reports one step of a big job takes. That is a millisecond or two of work.
pub const STEP: usize = 1000;

#[cfg(test)]
thread_local! {
    /// The simulator lowers it, so that a few orders make a big job.
    pub static STEP_UNDER_TEST: std::cell::Cell<usize> = const { std::cell::Cell::new(STEP) };
}

pub fn step_size() -> usize {
    #[cfg(test)]
    return STEP_UNDER_TEST.get();
    #[cfg(not(test))]
    STEP
}

impl Gateway {
    pub fn has_work(&self) -> bool {
        self.is_expiring()
            || self.link_has_work()
            || self.local_backend_is_behind()
            || self.cluster_has_work()
            || self.has_cancels_to_send()
            || self.has_pages_to_send()
            || self.has_adjustments_to_make()
            || self.has_away_markets_to_send()
            || self.state.needs_housekeeping()
    }

    /// Does about one step, the most urgent work first.
    pub fn do_work(&mut self, out: &mut impl Outlet) {
        let limit = self.work_done + step_size();
        while self.work_done < limit {
            if self.local_backend_is_behind() {
                self.run_local_backend(out);
            } else if self.link_has_work() {
                self.step_link(out);
            } else if self.cluster_has_work() {
                self.step_cluster(out);
            } else if self.has_cancels_to_send() {
                self.send_next_cancels(out);
            } else if self.has_pages_to_send() {
                self.send_next_page(out);
            } else if self.has_adjustments_to_make() {
                self.step_adjustments(out);
            } else if self.has_away_markets_to_send() {
                self.send_some_away_markets(out);
            } else {
                if self.state.needs_housekeeping() {
                    self.state.do_housekeeping(limit - self.work_done);
                    self.work_done = limit;
                }
                return;
            }
        }
    }

    /// A running count, in units of about one report.
    pub fn work_done(&self) -> usize {
        self.work_done
    }

    /// Requests wait while a backend in this process is behind, or being reset. So when a fill trips a limit, no other order is
    /// already queued ahead of the cancel.
    pub fn takes_requests(&self) -> bool {
        self.is_remote() || (self.is_linked() && !self.local_backend_is_behind())
    }

    /// Whether every request so far has been answered.
    pub fn is_settled(&self) -> bool {
        self.state.backend.pending.is_empty()
            && self.state.mass_cancels.len() == 0
            && !self.link_has_work()
            && !self.is_expiring()
            && self.state.cluster.as_ref().is_none_or(|membership| membership.awaited.is_empty())
    }

    /// Call this several times a second.
    pub fn tick(&mut self, out: &mut impl Outlet) {
        self.poll_local_backend(out);
        self.check_drop_copies(out);
        self.tick_cluster(out);
        self.tick_cancels(out);
        self.run_local_backend(out);
        self.tick_market_data(out);
    }

    /// The state for a snapshot, which another thread can read while trading goes on.
    pub fn snapshot_rows(&mut self) -> impl Iterator<Item = Row> + Send + use<> {
        self.state.finish_housekeeping();
        self.state.share_pages();
        self.state.rows()
    }

    /// Old tables, for another thread to drop.
    pub fn take_garbage(&mut self) -> Vec<Box<dyn Send>> {
        self.state.take_garbage()
    }

    /// What space is left is kept for cancels, kill switches and fills.
    pub fn set_short_of_space(&mut self, is_short: bool) {
        self.is_short_of_space = is_short;
    }

    pub(super) fn check_space(&self) -> Checked {
        require!(
            !self.is_short_of_space,
            BackendUnavailable,
            "the journal's disk is nearly full, so only cancels are taken"
        );
        Ok(())
    }
}

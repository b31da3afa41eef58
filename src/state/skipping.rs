//! Moving every counter forward, when a journal is restored from a backup.

use super::{
    State,
    cluster::{ORDERS_EACH, QUOTE_SIDES_EACH, TRADES_EACH},
    soundness::HIGHEST_COUNT,
};

/// A quote has many sides, and a gateway has so many more IDs for them.
const SIDES_PER_ORDER: u64 = QUOTE_SIDES_EACH / ORDERS_EACH;

/// A trade is corrected by hand, so its reports are numbered far more slowly than orders.
const IDS_PER_REPORT: u64 = 100_000;

/// What must be left after a skip, of the IDs that the gateway has for its life.
const PERCENT_KEPT: u64 = 1;

impl State {
    /// One that runs alone keeps to the IDs that it would have in a cluster, since it may join one.
    pub fn can_skip(&self, ids: u64, epochs: u64) -> bool {
        let ranges = u64::from(self.gateway_number().unwrap_or(0)) + 1;
        let fits = |last: u64, skipped: u64, each: u64| {
            last.saturating_add(skipped) < ranges * each - each / 100 * PERCENT_KEPT
        };
        let counts = [self.epoch, self.backend.run, self.floor.last_announcement, self.next_audit_number()];
        fits(self.orders.last_id, ids, ORDERS_EACH)
            && fits(self.orders.quote_sides, ids.saturating_mul(SIDES_PER_ORDER), QUOTE_SIDES_EACH)
            && fits(self.trades.last_id, ids, TRADES_EACH)
            && counts.iter().all(|count| count.saturating_add(ids.max(epochs)) < HIGHEST_COUNT)
    }

    /// The backend is then in step with no run that it can have. An announcement may have been used up meanwhile.
    pub(super) fn skip(&mut self, ids: u64, epochs: u64) {
        self.epoch += epochs;
        self.backend.run += epochs;
        self.orders.last_id += ids;
        self.orders.quote_sides += ids * SIDES_PER_ORDER;
        self.trades.skip(ids, (ids / IDS_PER_REPORT) as u32);
        self.floor.skip_announcements(ids);
    }
}

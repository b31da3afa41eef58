//! Bringing what a batch of requests will need into the cache before they are handled. It changes nothing.
//!
//! One request's look-ups depend on one another, and each waits for memory. Done a stage at a time for a whole batch,
//! they wait together.

use std::hint::black_box;

use super::Gateway;
use crate::{
    backend::Upcoming,
    collections::Few,
    market::{Series, SessionId},
};

/// The tables of a venue with fewer series than this stay in the cache anyway.
const MANY_SERIES: usize = 2000;

/// Finds the first series in a set that may be this one, and does not wait to compare them.
#[derive(Hash)]
struct LikelyMatch<'a>(&'a Series);

impl hashbrown::Equivalent<Series> for LikelyMatch<'_> {
    #[inline(always)]
    fn equivalent(&self, _: &Series) -> bool {
        true
    }
}

impl Gateway {
    pub fn reads_series_ahead(&self) -> bool {
        self.venue.series.len() >= MANY_SERIES
    }

    /// The first `new_orders` of the series are those of new orders. The backend finds a replace's by its order.
    pub fn read_ahead(
        &self,
        session: SessionId,
        cl_ord_ids: &[&[u8]],
        orig_cl_ord_ids: &[&[u8]],
        series: &[Series],
        new_orders: usize,
    ) {
        let orders = self.state.ids.read_ahead(session, cl_ord_ids, orig_cl_ord_ids);
        self.state.orders.read_ahead(&orders);
        let mut listed = Few::default();
        for series in series {
            listed.push(self.venue.series.get(&LikelyMatch(series)));
        }
        for series in listed.iter().flatten() {
            // It may lie in two cache lines.
            black_box((series.class, series.style));
        }
        self.link.read_ahead(Upcoming { series: &series[..new_orders], orders: &orders });
    }
}

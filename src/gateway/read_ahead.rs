//! Bringing what a batch of requests will need into the cache before they are handled. It changes nothing.
//!
//! One request's look-ups depend on one another, and each waits for memory. Done a stage at a time for a whole batch,
//! they wait together.

use std::hint::black_box;

use super::Gateway;
use crate::{
    backend::Upcoming,
    market::{Series, SessionId},
};

/// The tables of a venue with fewer series than this stay in the cache anyway.
const MANY_SERIES: usize = 2000;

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
        for series in series {
            black_box(self.venue.series.contains(series));
        }
        self.link.read_ahead(Upcoming { series: &series[..new_orders], orders: &orders });
    }
}

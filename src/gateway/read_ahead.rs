//! Bringing what a batch of requests will need into the cache before they are handled. It changes nothing.
//!
//! One request's look-ups depend on one another, and each waits for memory. Done a stage at a time for a whole batch,
//! they wait together.

use std::hint::black_box;

use super::Gateway;
use crate::{
    backend::Upcoming,
    collections::collect_few,
    market::{Series, SessionId},
    state::fact::BorrowedId,
};

/// The tables of a venue with fewer series than this stay in the cache anyway.
const MANY_SERIES: usize = 2000;

impl Gateway {
    pub fn read_ahead<'a>(
        &self,
        session: SessionId,
        cl_ord_ids: impl Iterator<Item = &'a [u8]>,
        orig_cl_ord_ids: impl Iterator<Item = &'a [u8]>,
        series: impl Iterator<Item = Series>,
    ) {
        let key = |id| BorrowedId { session, id };
        let orders = self.state.ids.read_ahead(cl_ord_ids.map(key), orig_cl_ord_ids.map(key));
        self.state.orders.read_ahead(&orders);
        let series = if self.venue.series.len() < MANY_SERIES { Vec::new() } else { collect_few(series) };
        for series in &series {
            black_box(self.venue.series.contains(series));
        }
        self.link.read_ahead(Upcoming { series: &series, orders: &orders });
    }
}

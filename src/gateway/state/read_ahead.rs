//! Bringing what a batch of requests will need into the cache before they are handled. It changes nothing.
//!
//! One request's look-ups depend on one another, and each waits for memory. Done a stage at a time for a whole batch,
//! they wait together.

use std::hint::black_box;

use super::State;
use crate::{
    gateway::fact::{IdKey, IdUse},
    market::{SessionId, Text},
};

impl State {
    pub fn read_ahead(&self, session: SessionId, cl_ord_ids: &[&[u8]], orig_cl_ord_ids: &[&[u8]]) {
        let key = |id: &&[u8]| IdKey::order(session, Text::new(id));
        self.ids.today.read_ahead(cl_ord_ids.iter().chain(orig_cl_ord_ids).map(key));
        let uses: Vec<_> = self.ids.today.likely_values(orig_cl_ord_ids.iter().map(key)).copied().collect();
        let orders =
            uses.into_iter().filter_map(|used| if let IdUse::Order { order } = used { Some(order) } else { None });
        for record in self.orders.stored_records(orders) {
            // These lie in different cache lines.
            black_box((record.order.id, record.info.session, record.status, record.value));
        }
    }
}

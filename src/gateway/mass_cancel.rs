//! Cancelling many orders at once.
//!
//! All of them become pending cancel in one fact, which is the mass cancel's exact place in the queue. The backend is
//! then told a step at a time, so that others are not kept waiting. A later command that could trade with one that
//! it has not been told of is preceded by that order's cancel.

use super::{
    Gateway, Outlet,
    cancel_queue::{Batch, Named},
    fact::{Fact, Instruction, Requester},
    sessions::Sender,
    state::Category,
    work::step_size,
};
use crate::market::{
    CancelCause, CancelStage, Firm, OrderId, OrderKind, OrderRecord, Price, QuoteEntry, RoutingState, Series,
    SessionId, Side, Symbol,
};

/// Looking at one order is about this many times quicker than sending a report.
pub const ORDERS_PER_UNIT: usize = 16;

/// Live orders that no mass cancel is waiting for.
pub struct Selection {
    firm: Firm,
    named: Named,
    looked_at: usize,
    must_queue: bool,
}

impl Selection {
    pub fn is_empty(&self) -> bool {
        self.named.orders.is_empty()
    }
}

impl Gateway {
    /// The orders and quote sides that a firm answers for: its own, and those that name it as their party. One counts
    /// as it is, or as a pending replace would make it. Some may be named twice, or be pending cancel already.
    pub(super) fn orders_of(
        &self,
        firm: Firm,
        classes: Option<&[Symbol]>,
        wanted: impl Fn(Category) -> bool,
    ) -> Vec<OrderId> {
        let orders = &self.state.orders;
        let mut ids = orders.live.candidates(firm, classes, &wanted);
        let naming = orders.live.naming_party(firm).filter_map(|id| orders.get(id));
        let naming = naming.map(|record| (&record.order, Category::of(record)));
        let replaces = self.state.pending_replaces_of(firm);
        let becoming = replaces.map(|(new, info)| (new, Category::new(info.session, OrderKind::Order, new)));
        for (order, category) in naming.chain(becoming) {
            if wanted(category) && classes.is_none_or(|classes| classes.contains(&order.series.class)) {
                ids.push(order.id);
            }
        }
        ids
    }

    pub(super) fn select_ids(&self, firm: Firm, candidates: Vec<OrderId>) -> Selection {
        self.select(firm, candidates, |_| true)
    }

    pub(super) fn select(
        &self,
        firm: Firm,
        candidates: Vec<OrderId>,
        wanted: impl Fn(&OrderRecord) -> bool,
    ) -> Selection {
        let looked_at = candidates.len();
        let named = Named::new(&self.state, self.chosen(candidates, wanted), looked_at);
        Selection { firm, named, looked_at, must_queue: false }
    }

    /// For a mass cancel that waits in the queue however small it is.
    pub(super) fn select_to_queue(
        &self,
        firm: Firm,
        candidates: Vec<OrderId>,
        wanted: impl Fn(&OrderRecord) -> bool,
    ) -> Selection {
        let looked_at = candidates.len();
        let named = Named::by_series(&self.state, self.chosen(candidates, wanted), looked_at);
        Selection { firm, named, looked_at, must_queue: true }
    }

    fn chosen(
        &self,
        mut candidates: Vec<OrderId>,
        wanted: impl Fn(&OrderRecord) -> bool,
    ) -> impl Iterator<Item = &OrderRecord> {
        candidates.sort_unstable();
        candidates.dedup();
        let records = candidates.into_iter().filter_map(|id| self.state.orders.get(id));
        records.filter(move |record| record.is_live() && record.mass_cancel().is_none() && wanted(record))
    }

    /// For a mass cancel that nobody is waiting to hear of.
    pub(super) fn cancel_any(
        &mut self,
        selection: Selection,
        cause: CancelCause,
        requester: Requester,
        out: &mut impl Outlet,
    ) {
        if selection.is_empty() {
            self.work_done += selection.looked_at / ORDERS_PER_UNIT;
        } else {
            self.begin_mass_cancel(selection, cause, requester, out);
        }
    }

    pub(super) fn begin_mass_cancel(
        &mut self,
        selection: Selection,
        cause: CancelCause,
        requester: Requester,
        out: &mut impl Outlet,
    ) {
        let Selection { firm, named, looked_at, must_queue } = selection;
        self.work_done += 1 + looked_at / ORDERS_PER_UNIT;
        let number = self.state.mass_cancels.next_number();
        self.record(Fact::MassCancelBegan { firm, cause, requester, orders: named.orders.clone() }, out);
        if self.is_linked() && !must_queue && named.orders.len() <= step_size() {
            self.send_cancels(Batch { mass_cancel: number, cause, orders: named.orders }, out);
        } else if !named.orders.is_empty() {
            self.cancel_queue.push(number, firm, cause, named);
        }
    }

    /// Those that have closed or been sent since they were queued are left out.
    fn send_cancels(&mut self, batch: Batch, out: &mut impl Outlet) {
        let Batch { mass_cancel, cause, mut orders } = batch;
        self.work_done += 1 + orders.len() / ORDERS_PER_UNIT;
        orders.retain(|&id| {
            let pending = self.state.orders.get(id).and_then(|record| record.pending_cancel);
            pending.is_some_and(|pending| pending.stage == CancelStage::Queued && pending.mass_cancel == mass_cancel)
        });
        for step in orders.chunks(step_size()) {
            self.send(Instruction::CancelOrders { orders: step.to_vec(), cause }, out);
        }
    }

    /// Expired orders wait until all are marked, so that their reports follow the daily reset of sequence numbers.
    pub(super) fn has_cancels_to_send(&self) -> bool {
        self.is_linked() && !self.is_expiring() && self.cancel_queue.has_next(self.state.backend.last_answered)
    }

    pub(super) fn send_next_cancels(&mut self, out: &mut impl Outlet) {
        if let Some(batch) = self.cancel_queue.take_next() {
            self.send_cancels(batch, out);
            self.cancel_queue.wait_for(self.state.backend.last_sent());
        }
    }

    /// Call this before a command that can trade on this side of a series, at this price or, with none, at any.
    pub(super) fn clear_the_way(&mut self, series: &Series, side: Side, price: Option<Price>, out: &mut impl Outlet) {
        if !self.cancel_queue.is_empty() {
            for batch in self.cancel_queue.take_within_reach(series, side, price) {
                self.send_cancels(batch, out);
            }
        }
        self.send_away_market_of(series, out);
    }

    /// The notice that a session's old quotes are gone must come before its new ones are accepted. Those of the
    /// firm's other sessions must be gone from the series that it names.
    pub(super) fn clear_the_way_for_quotes(&mut self, from: &Sender, entries: &[QuoteEntry], out: &mut impl Outlet) {
        if self.is_linked() && !self.cancel_queue.is_empty() {
            let (firm, live) = (from.firm(), &self.state.orders.live);
            let is_cancelling = |session: &SessionId| live.counts(*session).cancelling_quote_sides > 0;
            let mut batches = Vec::new();
            if is_cancelling(&from.session) {
                batches = self.cancel_queue.take_quotes_of(firm);
            } else if live.sessions_of(firm).iter().any(is_cancelling) {
                batches.extend(entries.iter().flat_map(|entry| self.cancel_queue.take_in_series(firm, &entry.series)));
            }
            batches.into_iter().for_each(|batch| self.send_cancels(batch, out));
        }
        for entry in entries {
            for (side, terms) in entry.sides() {
                self.clear_the_way(&entry.series, side, Some(terms.price), out);
            }
        }
    }

    /// Asks again for the cancels that the backend missed, and for those of orders that are back.
    pub(super) fn repeat_held_cancels(&mut self, out: &mut impl Outlet) {
        let due = self.state.orders.held().filter(|record| record.routing != RoutingState::RoutedAway);
        let mut due: Vec<_> =
            due.filter_map(|it| Some((it.order.firm, it.pending_cancel?.cause, it.order.id))).collect();
        due.sort_unstable();
        for alike in due.chunk_by(|a, b| (a.0, a.1) == (b.0, b.1)) {
            let (firm, cause, _) = alike[0];
            let selection = self.select_ids(firm, alike.iter().map(|&(_, _, id)| id).collect());
            self.cancel_any(selection, cause, Requester::Gateway, out);
        }
    }
}

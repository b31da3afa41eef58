//! Cancelling many orders and quotes at once.
//!
//! The quotes go by one pull. The orders all become pending cancel in one fact, which is the mass cancel's exact place in the queue. The backend is
//! then told a step at a time, so that others are not kept waiting. A later command that could trade with one that
//! it has not been told of is preceded by that order's cancel.

mod kill_switch;
mod queue;
mod session_orders;

use std::time::Duration;

use self::queue::{Batch, CancelQueue, Named};
use super::{Gateway, Outlet, work::step_size};
use crate::{
    market::{
        AccountType, Action, CancelCause, CancelStage, Canceller, Firm, OrderId, OrderKind, OrderRecord, Price,
        RoutingState, Series, SessionId, Side, Symbol, TimeInForce,
    },
    rules,
    state::{
        Category, QuoteFilter, State,
        fact::{Fact, Instruction, Requester},
    },
};

/// How often the backend is asked again for cancels that it missed.
const REPEAT_INTERVAL: Duration = Duration::from_secs(1);

/// Looking at one order is about this many times quicker than sending a report.
pub const ORDERS_PER_UNIT: usize = 16;

/// The session plays no part.
const ANY_QUOTE: Category = Category {
    session: SessionId(0),
    kind: OrderKind::Quote,
    account_type: AccountType::MarketMaker,
    time_in_force: TimeInForce::Session,
};

pub struct Cancels {
    queue: CancelQueue,
    /// On the steady clock.
    next_repeat: Duration,
}

impl Cancels {
    pub fn recover(state: &State, now: Duration) -> Self {
        Self { queue: CancelQueue::recover(state), next_repeat: now }
    }
}

/// Live orders and quotes that no mass cancel is waiting for.
pub struct Selection {
    firm: Firm,
    named: Named,
    looked_at: usize,
    must_queue: bool,
    quotes: Option<QuoteFilter>,
    canceller: Option<Canceller>,
}

impl Selection {
    pub fn is_empty(&self) -> bool {
        self.named.orders.is_empty() && self.quotes.is_none()
    }

    /// For a mass cancel that this entry in the audit log brings about.
    pub fn because_of(self, action: Option<&Action>) -> Self {
        let canceller = match action {
            Some(Action::ActivityTrip { reason, .. }) => {
                rules::activity::is_count_of_trips(reason).then_some(Canceller::CountOfTrips)
            }
            Some(_) => Some(Canceller::Operator),
            None => None,
        };
        Self { canceller, ..self }
    }
}

impl Gateway {
    /// The orders that a firm answers for: its own, and those that name it as their party. One counts
    /// as it is, or as a pending replace would make it. Some may be named twice, or be pending cancel already.
    fn orders_of(&self, firm: Firm, classes: Option<&[Symbol]>, wanted: impl Fn(Category) -> bool) -> Vec<OrderId> {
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

    /// Those orders, and its quotes too if they are `wanted`.
    pub(super) fn select_all_of(
        &self,
        firm: Firm,
        classes: Option<&[Symbol]>,
        wanted: impl Fn(Category) -> bool,
    ) -> Selection {
        let orders = self.select_ids(firm, self.orders_of(firm, classes, &wanted));
        if wanted(ANY_QUOTE) { self.with_quotes(orders, QuoteFilter::answered_for(classes)) } else { orders }
    }

    pub(super) fn select_quotes(&self, firm: Firm, filter: QuoteFilter) -> Selection {
        self.with_quotes(self.select_ids(firm, Vec::new()), filter)
    }

    pub(super) fn with_quotes(&self, orders: Selection, filter: QuoteFilter) -> Selection {
        let is_needed = self.state.quotes.needs_pull(orders.firm, &filter, self.state.backend.last_answered);
        Selection { quotes: is_needed.then_some(filter), ..orders }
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
        Selection { firm, named, looked_at, must_queue: false, quotes: None, canceller: None }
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
        Selection { firm, named, looked_at, must_queue: true, quotes: None, canceller: None }
    }

    fn chosen(
        &self,
        mut candidates: Vec<OrderId>,
        wanted: impl Fn(&OrderRecord) -> bool,
    ) -> impl Iterator<Item = &OrderRecord> {
        candidates.sort_unstable();
        candidates.dedup();
        let records = candidates.into_iter().filter_map(|id| self.state.orders.get(id));
        records.filter(move |record| record.is_cancelled_by_id() && record.mass_cancel().is_none() && wanted(record))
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
        let Selection { firm, named, looked_at, must_queue, quotes, canceller } = selection;
        self.work_done += 1 + looked_at / ORDERS_PER_UNIT;
        let number = self.state.mass_cancels.next_number();
        let has_quotes = quotes.is_some();
        let orders = named.orders.clone();
        self.record(Fact::MassCancelBegan { firm, cause, requester, orders, quotes, canceller }, out);
        if self.is_linked() && !must_queue && named.orders.len() <= step_size() {
            self.send_cancels(Batch { mass_cancel: number, cause, orders: named.orders }, out);
        } else if !named.orders.is_empty() {
            self.cancels.queue.push(number, cause, named);
        }
        if has_quotes {
            self.begin_pull(number, out);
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
        self.is_linked() && !self.is_expiring() && self.cancels.queue.has_next(self.state.backend.last_answered)
    }

    pub(super) fn send_next_cancels(&mut self, out: &mut impl Outlet) {
        if let Some(batch) = self.cancels.queue.take_next() {
            self.send_cancels(batch, out);
            self.cancels.queue.wait_for(self.state.backend.last_sent());
        }
    }

    /// Call this before a command that can trade on this side of a series, at this price or, with none, at any.
    pub(super) fn clear_the_way(&mut self, series: &Series, side: Side, price: Option<Price>, out: &mut impl Outlet) {
        if !self.cancels.queue.is_empty() {
            for batch in self.cancels.queue.take_within_reach(series, side, price) {
                self.send_cancels(batch, out);
            }
        }
        self.cancel_pulled_sides_in(series, out);
        self.send_away_market_of(series, out);
    }

    /// Whether [`clear_the_way`](Self::clear_the_way) has nothing to do in any series.
    pub(super) fn is_way_clear(&self) -> bool {
        self.cancels.queue.is_empty() && !self.is_pulling_in_pages() && self.backend_has_away_markets()
    }

    pub(super) fn tick_cancels(&mut self, out: &mut impl Outlet) {
        if self.is_linked() && self.now.steady >= self.cancels.next_repeat {
            self.cancels.next_repeat = self.now.steady + REPEAT_INTERVAL;
            self.repeat_held_cancels(out);
            self.repeat_cancels_of_sides(out);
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

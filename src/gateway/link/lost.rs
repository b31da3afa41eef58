//! A backend that is lost cancels its Session Orders and quotes by itself, so their owners are told at once. Only where a
//! pending command may have traded with one does the news wait for the backend, since its fills must be told first.

use foldhash::HashSet;

use crate::{
    gateway::{Gateway, Outlet, work::step_size},
    market::{CancelCause, OrderId, OrderRecord, RoutingState, Status, Symbol, TimeInForce},
    state::fact::{Fact, Instruction},
};

impl Gateway {
    pub(in crate::gateway) fn end_session_orders(&mut self, cause: CancelCause, out: &mut impl Outlet) {
        if let Some(adapter) = self.link.adapter.take() {
            self.state.discard(adapter);
        }
        for mass_cancel in self.state.mass_cancels.with_pulls() {
            if self.state.mass_cancels.get(mass_cancel).and_then(|it| it.quotes.as_ref()).is_some_and(|it| !it.is_sent)
            {
                self.send(Instruction::Pull { mass_cancel }, out);
            }
        }
        self.cancel_session_orders_of_all(cause, out);
        let unsure: HashSet<_> = self.state.backend.pending.iter().flat_map(|it| it.instruction.trades_in()).collect();
        let mut classes: Vec<_> = unsure.iter().map(|series| series.class).collect();
        classes.sort_unstable();
        classes.dedup();
        self.end_quotes(classes, out);
        self.plan_to_end(|record| record.routing != RoutingState::RoutedAway && !unsure.contains(&record.order.series));
    }

    /// `spared` must be in order.
    pub(super) fn end_quotes(&mut self, spared: Vec<Symbol>, out: &mut impl Outlet) {
        if self.state.quotes.groups().live_sides() > 0 {
            self.record(Fact::QuotesEnded { spared }, out);
        }
    }

    /// Of the open Session Orders, those that are `wanted` will be ended with no word from the backend.
    pub(super) fn plan_to_end(&mut self, wanted: impl Fn(&OrderRecord) -> bool) {
        let orders = &self.state.orders;
        let ids =
            orders.live.firms().flat_map(|firm| orders.live.ids(firm, |it| it.time_in_force == TimeInForce::Session));
        let is_due = |&id: &OrderId| orders.get(id).is_some_and(|it| it.status == Status::Open && wanted(it));
        let mut due: Vec<_> = ids.filter(is_due).collect();
        due.sort_unstable();
        self.link.orders_to_end = due.into();
    }

    pub(super) fn end_some_session_orders(&mut self, out: &mut impl Outlet) {
        let waiting = &mut self.link.orders_to_end;
        let orders: Vec<_> = waiting.drain(..step_size().min(waiting.len())).collect();
        let is_last = waiting.is_empty();
        self.work_done += orders.len();
        self.record(Fact::SessionOrdersEnded { orders, is_last }, out);
    }
}

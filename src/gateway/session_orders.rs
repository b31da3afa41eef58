//! Session Orders and quotes go with their connection, or with the link to the backend (Rule 7110(e)(1)(iii)).

use foldhash::HashSet;

use super::{
    Gateway, Outlet,
    fact::{Fact, Requester},
    state::Category,
    work::step_size,
};
use crate::market::{CancelCause, Firm, OrderId, OrderRecord, RoutingState, SessionId, Status, TimeInForce};

fn is_session_order(category: Category) -> bool {
    category.time_in_force == TimeInForce::Session
}

impl Gateway {
    /// One that a pending replace would make a Session Order goes too.
    pub(super) fn cancel_session_orders(
        &mut self,
        firm: Firm,
        session: SessionId,
        cause: CancelCause,
        out: &mut impl Outlet,
    ) {
        let mut ids = self.state.orders.live.candidates(firm, None, |it| it.session == session && is_session_order(it));
        let replaces = self.state.pending_replaces_of(firm).filter(|(_, info)| info.session == session);
        ids.extend(replaces.filter(|(new, _)| new.time_in_force == TimeInForce::Session).map(|(new, _)| new.id));
        self.cancel_any(self.select_ids(firm, ids), cause, Requester::Gateway, out);
    }

    /// For when the backend is lost. It cancels them by itself, so their owners are told at once. Only where a pending
    /// command may have traded with one does its cancel wait for the backend, since its fills must be told first.
    pub(super) fn cancel_all_session_orders(&mut self, cause: CancelCause, out: &mut impl Outlet) {
        for firm in self.firms_with_orders() {
            let mut ids = self.state.orders.live.candidates(firm, None, is_session_order);
            // A restart also disconnects every session.
            if cause == CancelCause::SystemFailure {
                let replaces = self.state.pending_replaces_of(firm).map(|(new, _)| new);
                ids.extend(replaces.filter(|new| new.time_in_force == TimeInForce::Session).map(|new| new.id));
            }
            self.cancel_any(self.select_ids(firm, ids), cause, Requester::Gateway, out);
        }
        let unsure: HashSet<_> = self.state.backend.pending.iter().flat_map(|it| it.instruction.trades_in()).collect();
        self.plan_to_end(|record| record.routing != RoutingState::RoutedAway && !unsure.contains(&record.order.series));
    }

    /// Of the open Session Orders, those that are `wanted` will be ended with no word from the backend.
    pub(super) fn plan_to_end(&mut self, wanted: impl Fn(&OrderRecord) -> bool) {
        let orders = &self.state.orders;
        let ids = orders.live.firms().flat_map(|firm| orders.live.ids(firm, is_session_order));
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

    /// In order, so that the same events give the same journal.
    pub(super) fn firms_with_orders(&self) -> Vec<Firm> {
        let mut firms: Vec<_> = self.state.orders.live.firms().collect();
        firms.sort_unstable();
        firms
    }
}

//! What fills, cancels and routing do to orders.

use super::{Listener, State, lost_quotes::Loss, orders::Slot};
use crate::market::{
    CancelCause, CancelRequest, CxlRejResponseTo, Event, ExecType, Fill, OrderEvent, OrderId, OrderKind, OrderRecord,
    Report, RoutingState, Status, Time, refusal,
};

impl State {
    pub(super) fn apply_events(&mut self, events: &[Event], time: Time, out: &mut impl Listener) {
        for event in events {
            let next_trade = self.trades.last_id + 1;
            self.apply_event(event, time, out);
            self.publish_trades_from(next_trade, out);
        }
    }

    /// A trade that it makes has yet to be published.
    pub(super) fn apply_event(&mut self, event: &Event, time: Time, out: &mut impl Listener) {
        match *event {
            Event::Traded { buy, sell, price, quantity } => {
                let fill = Fill::new(price, quantity, self.trades.last_id + 1);
                let slots = [buy, sell.filter(|_| sell != buy)].map(|order| {
                    let slot = self.find_or_record(order?);
                    if slot.is_none() {
                        out.backend_erred(format_args!("it filled order {}, which is unknown: {event:?}", order?));
                    }
                    slot
                });
                let resting_side = self.resting_side(slots);
                self.add_trade(slots, fill, resting_side, time);
                for (slot, part) in slots.into_iter().zip(self.parts_in_trade(slots, resting_side)) {
                    let Some(slot) = slot else { continue };
                    self.orders.at_mut(slot).changed_at = time;
                    self.fill(slot, Fill { part, ..fill }, out);
                }
            }
            Event::Cancelled(side, cause) if let Some(record) = self.quotes.record(side) => {
                self.cancel_side(&record, cause)
            }
            // A backend that lost its link cannot tell why. The gateway noted that.
            Event::Cancelled(order, CancelCause::BackendLink) => self.cancel_as_noted(order, out),
            Event::Cancelled(order, cause) => self.cancel(order, cause, out),
            Event::Exposed(order) => self.route(order, RoutingState::Exposed),
            Event::Directed(order) => self.route(order, RoutingState::Directed),
            Event::RoutedAway(order) => self.route(order, RoutingState::RoutedAway),
            Event::Returned(order) => {
                self.route(order, RoutingState::Book);
                // Version 0.2 journalled this even for a quote side that the backend had yet to accept.
                if let Some(slot) = self.orders.find(order)
                    && self.orders.change_status(slot, OrderEvent::Requeued)
                    && self.orders.at(slot).pending_cancel.is_some()
                {
                    out.held_order_returned();
                }
            }
        }
    }

    /// A fill is reported even if its order was given up for cancelled: the trade happened.
    fn fill(&mut self, slot: Slot, fill: Fill, out: &mut impl Listener) {
        let record = self.orders.at_mut(slot);
        record.filled = record.filled.saturating_add(fill.quantity);
        record.value = record.value.saturating_add(fill.price.times(fill.quantity));
        let is_done = record.is_live() && record.filled >= record.order.quantity;
        if record.is_in_slot {
            self.quotes.fill(record.order.id, fill.quantity);
        }
        if is_done {
            self.close(slot, OrderEvent::FilledWhole, None);
        }
        self.report_trade(slot, ExecType::Fill(fill), out);
        let record = self.orders.at(slot);
        if !record.kind.is_cross_side() {
            out.filled(record, fill);
        }
        if is_done {
            if let Some(request) = &self.held_requests.remove(&record.order.id) {
                let name = &request.orig_cl_ord_id;
                let refusal = &refusal!(UnknownOrder, "order {name} filled before it could be cancelled");
                let response_to = CxlRejResponseTo::Cancel;
                let report = Report::CancelRejected { request, response_to, record: Some(record), refusal };
                out.report(record.info.session, &report);
            }
            self.orders.release(slot);
        }
    }

    /// A side that the backend has failed to cancel is reported as open, since more fills may follow.
    #[inline]
    pub(super) fn report_trade(&self, slot: Slot, exec_type: ExecType, out: &mut impl Listener) {
        let record = self.orders.at(slot);
        if !(record.is_in_slot && record.is_unconfirmed && !record.is_live()) {
            return self.report_execution(slot, exec_type, out);
        }
        let status = if record.filled < record.order.quantity { Status::Open } else { Status::Filled };
        let record = &OrderRecord { status, cancel_cause: None, ..record.clone() };
        out.report(record.info.session, &Report::Execution { record, cross: None, exec_type });
    }

    /// For an order that the backend no longer has, with the cause that was noted for it.
    pub(super) fn cancel_as_noted(&mut self, id: OrderId, out: &mut impl Listener) {
        let pending = self.orders.get(id).and_then(|record| record.pending_cancel);
        self.cancel(id, pending.map_or(CancelCause::BackendLink, |pending| pending.cause), out);
    }

    /// Its record is kept until the backend says that it has cancelled it, or is reset.
    pub(super) fn end_session_order(&mut self, id: OrderId, out: &mut impl Listener) {
        if let Some(slot) = self.orders.find_live(id) {
            self.orders.at_mut(slot).is_unconfirmed = true;
            self.cancel_as_noted(id, out);
        }
    }

    pub(super) fn cancel(&mut self, id: OrderId, cause: CancelCause, out: &mut impl Listener) {
        let Some(slot) = self.orders.find(id) else { return };
        if !self.orders.at(slot).is_live() {
            return self.orders.confirm_end(slot);
        }
        let record = self.orders.at(slot);
        if record.kind == OrderKind::Quote {
            let mass_cancel = record.mass_cancel().and_then(|number| self.mass_cancels.get(number));
            let loss = Loss { cause, asked_by: mass_cancel.and_then(|it| it.requester.session()), missed: 0 };
            self.notices.add_class(record.info.session, record.order.series.class, loss);
            self.close(slot, OrderEvent::Cancelled, Some(cause));
            return self.orders.release(slot);
        }
        let request = self.held_requests.remove(&id);
        self.cancel_order(slot, cause, request.as_ref(), out);
    }

    /// For a live order that is not a quote's side. `request` is the one that this answers.
    pub(super) fn cancel_order(
        &mut self,
        slot: Slot,
        cause: CancelCause,
        request: Option<&CancelRequest>,
        out: &mut impl Listener,
    ) {
        let expiry = self.orders.at(slot).mass_cancel().filter(|_| cause == CancelCause::Expired);
        self.close(slot, OrderEvent::Cancelled, Some(cause));
        let today = self.trade_date();
        let mut previous_id = None;
        if let Some(request) = request {
            self.ids.keep_if_carried(self.orders.at(slot), today);
            previous_id =
                Some(std::mem::replace(&mut self.orders.at_mut(slot).info.cl_ord_id, request.cl_ord_id.clone()));
            self.ids.keep(self.orders.at(slot), today);
        }
        let reason = expiry.and_then(|number| self.mass_cancels.get(number)?.requester.reason());
        self.report_execution(slot, ExecType::Cancelled { cause, orig_cl_ord_id: previous_id.as_ref(), reason }, out);
        self.orders.release(slot);
    }

    /// For an event that ends a live order.
    pub(super) fn close(&mut self, slot: Slot, event: OrderEvent, cause: Option<CancelCause>) {
        self.mass_cancels.note_closed(self.orders.at(slot), cause);
        let has_closed = self.orders.change_status(slot, event);
        let record = self.orders.at_mut(slot);
        assert!(has_closed, "order {} is {}, and cannot be {event:?}", record.order.id, record.status);
        record.cancel_cause = cause;
        record.cancel_requested = false;
    }

    fn route(&mut self, id: OrderId, routing: RoutingState) {
        let slot = if self.quotes.is_live(id) { self.find_or_record(id) } else { self.orders.find(id) };
        if let Some(slot) = slot {
            self.orders.at_mut(slot).routing = routing;
        }
    }
}

//! What fills, cancels and routing do to orders. An event for an order that is not ours is passed over.

use super::{IdUse, State, Telling};
use crate::{
    gateway::fact::IdKey,
    market::{
        CancelCause, Event, ExecType, OrderId, OrderKind, Price, Quantity, Report, RoutingState, Status, refusal,
    },
};

impl State {
    #[inline]
    pub(super) fn apply_events(&mut self, events: &[Event], out: &mut impl Telling) {
        for event in events {
            match *event {
                Event::Traded { buy, sell, price, quantity } => {
                    self.last_match += 1;
                    [buy, sell].into_iter().flatten().for_each(|order| self.fill(order, price, quantity, out));
                }
                Event::Cancelled(order, cause) => {
                    // A host that lost its link cannot tell why. The gateway noted that.
                    let noted = self.orders.get(order).and_then(|record| record.cancel_cause);
                    self.cancel(order, noted.filter(|_| cause == CancelCause::BackendLink).unwrap_or(cause), out);
                    self.orders.forget_if_quote(order);
                }
                Event::Exposed(order) => self.routing(order, RoutingState::Exposed),
                Event::Directed(order) => self.routing(order, RoutingState::Directed),
                Event::RoutedAway(order) => self.routing(order, RoutingState::RoutedAway),
                Event::Returned(order) => {
                    self.routing(order, RoutingState::Book);
                    self.orders.open(order);
                }
            }
        }
    }

    /// A fill is reported even if its order was given up for cancelled: the trade happened.
    fn fill(&mut self, id: OrderId, price: Price, quantity: Quantity, out: &mut impl Telling) {
        let Some(record) = self.orders.get_mut(id) else { return };
        record.filled = record.filled.saturating_add(quantity);
        record.value = record.value.saturating_add(price.times(quantity));
        let done = record.filled >= record.order.quantity && self.orders.close(id, Status::Filled).is_some();
        let Some(record) = self.orders.get(id) else { return };
        let (cross, kind) =
            (self.floor.cross_of(record), ExecType::Fill { price, quantity, match_id: self.last_match });
        out.tell(record.info.session, &Report::ExecType { record, cross, kind });
        if cross.is_none() {
            self.positions.add_fill(record, quantity);
        }
        if done {
            if let Some(change) = &self.held_cancels.remove(&id) {
                let refusal =
                    &refusal!(UnknownOrder, "order {} filled before it could be cancelled", change.orig_cl_ord_id);
                out.tell(
                    record.info.session,
                    &Report::ChangeRefused { change, replace: false, record: Some(record), refusal },
                );
            }
            self.orders.forget_if_quote(id);
        }
    }

    /// For an order that the backend no longer has, with the cause that was noted for it.
    pub(super) fn cancel_unasked(&mut self, id: OrderId, out: &mut impl Telling) {
        let noted = self.orders.get(id).and_then(|record| record.cancel_cause);
        self.cancel(id, noted.unwrap_or(CancelCause::BackendLink), out);
    }

    pub(super) fn cancel(&mut self, id: OrderId, cause: CancelCause, out: &mut impl Telling) {
        let Some(record) = self.orders.close(id, Status::Cancelled) else { return };
        record.cancel_cause = Some(cause);
        let session = record.info.session;
        let previous_id = self.held_cancels.remove(&id).map(|change| {
            self.ids.keep(IdKey::order(session, change.id.clone()), IdUse::Order(id));
            std::mem::replace(&mut record.info.cl_ord_id, change.id)
        });
        if record.kind != OrderKind::Quote {
            let kind = ExecType::Cancelled { cause, previous_id: previous_id.as_ref() };
            out.tell(session, &Report::ExecType { record, cross: self.floor.cross_of(record), kind });
        }
    }

    fn routing(&mut self, id: OrderId, routing: RoutingState) {
        if let Some(record) = self.orders.get_mut(id) {
            record.routing = routing;
        }
    }
}

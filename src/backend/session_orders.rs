//! The Session Orders and quote sides that a host must cancel by itself if it loses its gateway.

use crate::{
    collections::IdMap,
    market::{Command, Event, Order, OrderId, Quantity, TimeInForce},
};

#[derive(Default)]
pub struct SessionOrders(IdMap<SessionOrder>);

#[derive(Clone, Copy)]
struct SessionOrder {
    quantity: Quantity,
    /// Since it became a Session Order. One that had fills before then is remembered until the link is lost.
    filled: Quantity,
    state: State,
}

#[derive(Clone, Copy, PartialEq)]
enum State {
    Here,
    RoutedAway,
    /// It was away when the link was lost.
    CancelOnReturn,
}

impl SessionOrders {
    /// Those that may be open, in rising order.
    pub fn ids(&self) -> Vec<OrderId> {
        self.0.ids().into_iter().map(OrderId).collect()
    }

    /// For a command that was accepted, before its events.
    pub fn note_command(&mut self, command: &Command) {
        match command {
            Command::Enter(order) => self.add(order),
            Command::Replace(order) => match self.0.remove(order.id.0) {
                Some(old) if order.time_in_force == TimeInForce::Session => {
                    self.0.insert(order.id.0, SessionOrder { quantity: order.quantity, ..old });
                }
                Some(_) | None => self.add(order),
            },
            Command::Quote { withdraw, enter } => {
                for &id in withdraw {
                    self.0.remove(id.0);
                }
                for side in enter {
                    self.add(side);
                }
            }
            Command::Cancel { .. } | Command::Cross(_) | Command::AwayMarket(_) => {}
        }
    }

    /// Returns the orders that have come back, and must now be cancelled.
    pub fn note_events(&mut self, events: &[Event]) -> Vec<OrderId> {
        let mut to_cancel = Vec::new();
        for event in events {
            match *event {
                Event::Traded { buy, sell, quantity, .. } => {
                    for id in [buy, sell].into_iter().flatten() {
                        self.note_fill(id, quantity);
                    }
                }
                Event::Cancelled(id, _) => {
                    self.0.remove(id.0);
                }
                Event::RoutedAway(id) if self.state(id) == Some(State::Here) => self.set_state(id, State::RoutedAway),
                Event::Returned(id) => {
                    if self.state(id) == Some(State::CancelOnReturn) {
                        to_cancel.push(id);
                    }
                    self.set_state(id, State::Here);
                }
                Event::RoutedAway(_) | Event::Exposed(_) | Event::Directed(_) => {}
            }
        }
        to_cancel
    }

    /// After the backend was told to cancel these. One that it passed over is either away or no longer open.
    pub fn note_link_cancel(&mut self, orders: &[OrderId]) {
        for &id in orders {
            if let Some(order) = self.0.remove(id.0).filter(|order| order.state != State::Here) {
                self.0.insert(id.0, SessionOrder { state: State::CancelOnReturn, ..order });
            }
        }
    }

    fn add(&mut self, order: &Order) {
        if order.time_in_force == TimeInForce::Session {
            self.0.insert(order.id.0, SessionOrder { quantity: order.quantity, filled: 0, state: State::Here });
        }
    }

    fn note_fill(&mut self, id: OrderId, quantity: Quantity) {
        let Some(order) = self.0.get(id.0) else { return };
        let filled = order.filled.saturating_add(quantity);
        if filled < order.quantity {
            self.0.insert(id.0, SessionOrder { filled, ..order });
        } else {
            self.0.remove(id.0);
        }
    }

    fn state(&self, id: OrderId) -> Option<State> {
        self.0.get(id.0).map(|order| order.state)
    }

    fn set_state(&mut self, id: OrderId, state: State) {
        if let Some(order) = self.0.get(id.0) {
            self.0.insert(id.0, SessionOrder { state, ..order });
        }
    }
}

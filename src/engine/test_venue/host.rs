//! The built-in Trading Host as a test venue runs it: the house can trade with an order that is not first in line, and
//! at a better price than its limit.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use foldhash::HashMap;

use crate::{
    backend::{Abilities, Backend, OpenOrder, TradingHost},
    market::{CancelCause, Checked, Command, Event, Order, OrderId, Quantity, Side},
};

/// The resting order that one order of the house's is to trade with.
#[derive(Clone, Copy)]
pub(super) struct Choice {
    pub house_order: OrderId,
    pub resting: Order,
    pub leaves: Quantity,
}

/// How the host is told of a [`Choice`], which a command has no field for.
#[derive(Clone, Default)]
pub struct Chooser(Arc<Mutex<Option<Choice>>>);

impl Chooser {
    pub(super) fn choice(&self) -> MutexGuard<'_, Option<Choice>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

#[derive(Default)]
pub struct TestHost {
    host: TradingHost,
    pub chooser: Chooser,
    /// What the house has taken by choice. `host` knows it as a cut in the order's size, and not as a fill.
    taken: HashMap<OrderId, Quantity>,
}

impl TestHost {
    fn trade(&mut self, house: &Order, Choice { resting, leaves, .. }: Choice, events: &mut Vec<Event>) -> Checked {
        let rest = if house.quantity < leaves {
            self.replace(&Order { quantity: resting.quantity - house.quantity, ..resting })
        } else {
            Command::Cancel { orders: vec![resting.id], cause: CancelCause::Requested }
        };
        self.host.execute(&rest, &mut Vec::new())?;
        *self.taken.entry(resting.id).or_default() += house.quantity;
        let [buy, sell] = if house.side == Side::Buy { [house.id, resting.id] } else { [resting.id, house.id] };
        events.push(Event::Traded { buy: Some(buy), sell: Some(sell), price: house.price, quantity: house.quantity });
        Ok(())
    }

    fn replace(&self, order: &Order) -> Command {
        let taken = self.taken.get(&order.id).copied().unwrap_or(0);
        Command::Replace(Order { quantity: order.quantity.saturating_sub(taken), ..*order })
    }
}

impl Backend for TestHost {
    fn execute(&mut self, command: &Command, events: &mut Vec<Event>) -> Checked {
        if let Command::Enter(order) = command {
            let choice = self.chooser.choice().take_if(|choice| choice.house_order == order.id);
            if let Some(choice) = choice {
                return self.trade(order, choice, events);
            }
        } else if let Command::Replace(order) = command {
            let replace = self.replace(order);
            return self.host.execute(&replace, events);
        }
        self.host.execute(command, events)
    }

    fn clear(&mut self) {
        self.host.clear();
        self.taken.clear();
    }

    fn restore(&mut self, open: &OpenOrder) {
        self.host.restore(open);
    }

    fn abilities(&self) -> Abilities {
        self.host.abilities()
    }
}

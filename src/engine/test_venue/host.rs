//! The built-in Trading Host as a test venue runs it: the house can trade with an order that is not first in line, and
//! at a better price than its limit.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use crate::{
    backend::{Abilities, Backend, OpenOrder, QuoteSlots, TradingHost},
    market::{Checked, Command, Event, OrderId},
};

/// The resting order that one order of the house's is to trade with.
#[derive(Clone, Copy)]
pub(super) struct Choice {
    pub house_order: OrderId,
    pub resting: OrderId,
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
}

impl Backend for TestHost {
    fn execute(&mut self, command: &Command, events: &mut Vec<Event>) -> Checked {
        if let Command::Enter(house) = command
            && let Some(Choice { resting, .. }) = self.chooser.choice().take_if(|it| it.house_order == house.id)
        {
            self.host.take_from(resting, house.quantity)?;
            events.push(Event::trade(house.side, house.id, resting, house.price, house.quantity));
            return Ok(());
        }
        self.host.execute(command, events)
    }

    fn clear(&mut self) {
        self.host.clear();
    }

    fn restore(&mut self, open: &OpenOrder) {
        self.host.restore(open);
    }

    fn abilities(&self) -> Abilities {
        self.host.abilities()
    }

    fn quote_slots(&mut self) -> Option<&mut dyn QuoteSlots> {
        self.host.quote_slots()
    }
}

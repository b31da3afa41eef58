//! A whole backend, made from an engine that can only enter, reduce and cancel.
//!
//! The host's own book is the record, and the engine only decides who trades with whom. Nothing that an engine says
//! changes the book until it has been checked, so an engine can be thrown away at any moment.

mod engine_book;
mod fills;
mod json_lines;
mod matching;
mod process;
mod refill;
mod runner;
mod supervisor;
#[cfg(test)]
mod tests;

use std::time::Duration;

use foldhash::HashMap;

use self::{
    engine_book::EngineBook,
    json_lines::Program,
    runner::{InProcess, Runner},
};
use super::{Abilities, Backend, OpenOrder, book::Node};
use crate::{
    market::{
        CancelCause, Checked, Command, Cross, Event, Order, OrderId, Price, Quantity, Side, TimeInForce, refusal,
        require,
    },
    rules::book_priority::execute_cross,
};

/// A matching engine that knows only limit orders. [`PlainHost`] makes a whole [`Backend`] of it.
///
/// In each call, [`Order::quantity`] is what is left to trade, and [`Order::id`] is the host's own number for the
/// order, which it never enters twice. The time in force is always Day, and `self_trade` is never set.
///
/// The host may void a fill, so an engine must not publish its trades.
pub trait PlainEngine: Send + 'static {
    /// Trades as much of the order as its limit allows, best price first and at the resting orders' prices, and rests
    /// what is left. The engine shares out the contracts at one price as it likes.
    fn enter(&mut self, order: &Order) -> Vec<Fill>;

    /// Leaves a resting order with only `order.quantity` contracts, which is at least one. It should keep its place.
    fn reduce(&mut self, order: &Order);

    /// Removes a resting order.
    fn cancel(&mut self, order: &Order);
}

/// A trade of the order being entered with one that rests.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Fill {
    /// The resting order.
    pub resting: OrderId,
    /// Its price.
    pub price: Price,
    /// How many contracts traded.
    pub quantity: Quantity,
}

impl Fill {
    /// A trade of `quantity` contracts at `price` with the order `resting`.
    pub fn new(resting: OrderId, price: Price, quantity: Quantity) -> Self {
        Self { resting, price, quantity }
    }
}

/// A [`Backend`] around a [`PlainEngine`]. It adds quotes, replaces, Immediate or Cancel, self-trade prevention,
/// crosses, away markets and recovery, and it checks every fill.
///
/// An engine that panics or gives an impossible fill is replaced with a new one, which gets the open orders in
/// priority order. `examples/plain_engine.rs` is a whole engine.
pub struct PlainHost {
    book: EngineBook,
}

impl PlainHost {
    /// `new_engine` makes an engine with no orders. It is called again after each failure or reset.
    pub fn new<E: PlainEngine>(new_engine: impl FnMut() -> E + Send + 'static) -> Self {
        Self::of_runner(InProcess::new(new_engine))
    }

    /// The engine is a shell command, which is started now.
    pub(crate) fn of_program(command: String, timeout: Duration) -> anyhow::Result<Self> {
        Ok(Self::of_runner(Program::start(command, timeout)?))
    }

    fn of_runner(runner: impl Runner) -> Self {
        Self { book: EngineBook::new(Box::new(runner)) }
    }

    fn replace(&mut self, new: &Order, events: &mut Vec<Event>) -> Checked {
        let link =
            self.book.view().find(new.id).ok_or_else(|| refusal!(UnknownOrder, "the order is no longer open"))?;
        let Node { price, leaves, filled, .. } = *self.book.view().node(link);
        require!(
            new.quantity > filled,
            BadQuantity,
            "quantity {} does not exceed the {filled} that have filled",
            new.quantity
        );
        let old = Order { price, quantity: filled + leaves, ..*new };
        if old.keeps_priority_as(new) && new.time_in_force != TimeInForce::ImmediateOrCancel {
            self.book.amend(link, new);
            return Ok(());
        }
        matching::enter(&mut self.book, new, filled, events)
    }

    /// A side at its old price, and no larger than what was left, keeps its place.
    fn quote(&mut self, withdraw: &[OrderId], sides: &[Order], events: &mut Vec<Event>) {
        let place = |side: &Order| (side.series, side.side, side.price, side.firm, side.account_type);
        let old_sides = withdraw.iter().filter_map(|&id| self.book.remainder(id));
        let mut leaving: HashMap<_, _> = old_sides.map(|old| (place(&old), old)).collect();
        let mut heirs = HashMap::default();
        let mut to_enter = Vec::new();
        for side in sides {
            let may_rest = side.time_in_force != TimeInForce::ImmediateOrCancel;
            match leaving.get(&place(side)) {
                Some(old) if may_rest && (1..=old.quantity).contains(&side.quantity) => {
                    heirs.insert(old.id, side);
                    leaving.remove(&place(side));
                }
                Some(_) | None => to_enter.push(side),
            }
        }
        for &old in withdraw {
            match heirs.get(&old) {
                Some(side) => self.book.hand_over(old, side),
                None => _ = self.book.remove(old),
            }
        }
        for side in to_enter {
            // The old sides have gone, so it is too late to refuse the quote.
            if matching::enter(&mut self.book, side, 0, events).is_err() {
                events.push(Event::Cancelled(side.id, CancelCause::SystemFailure));
            }
        }
    }

    fn cross(&mut self, cross: &Cross, events: &mut Vec<Event>) -> Checked {
        let before = events.len();
        execute_cross(cross, self.book.view(), events)?;
        for event in &events[before..] {
            if let Event::Traded { buy, sell, quantity, .. } = *event
                && let Some(other) = if cross.side == Side::Buy { sell } else { buy }
                && other != cross.contra
            {
                self.book.sweep(other, quantity);
            }
        }
        Ok(())
    }
}

impl Backend for PlainHost {
    fn execute(&mut self, command: &Command, events: &mut Vec<Event>) -> Checked {
        self.book.begin_command();
        match command {
            Command::Enter(order) => matching::enter(&mut self.book, order, 0, events)?,
            Command::Replace(order) => self.replace(order, events)?,
            Command::Cancel { orders, cause } => {
                let open = orders.iter().filter(|&&id| self.book.remove(id));
                events.extend(open.map(|&id| Event::Cancelled(id, *cause)));
            }
            Command::Quote { withdraw, enter } => self.quote(withdraw, enter, events),
            Command::Cross(cross) => self.cross(cross, events)?,
            Command::AwayMarket(away) => self.book.set_away_market(*away),
        }
        Ok(())
    }

    fn clear(&mut self) {
        self.book.clear();
    }

    fn restore(&mut self, OpenOrder { order, filled, .. }: &OpenOrder) {
        if order.quantity > *filled {
            self.book.remove(order.id);
            self.book.rest(order, *filled);
        }
    }

    fn poll(&mut self, _: &mut Vec<Event>) {
        self.book.poll();
    }

    fn take_alerts(&mut self) -> Vec<String> {
        self.book.take_alerts()
    }

    fn abilities(&self) -> Abilities {
        Abilities { self_trade_prevention: true }
    }
}

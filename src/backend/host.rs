//! The built-in matching engine.

use super::{Backend, OpenOrder, book::OrderBook};
use crate::{
    market::{CancelCause, Checked, Command, Cross, Event, Order, Quantity, TimeInForce, refusal, require},
    rules::book_priority::{Resting, execute_cross},
};

/// The built-in backend: a price-time book with quotes, and floor crosses with book sweep. It routes nothing.
#[derive(Default)]
pub struct TradingHost {
    book: OrderBook,
}

impl Backend for TradingHost {
    fn execute(&mut self, command: &Command, events: &mut Vec<Event>) -> Checked {
        match command {
            Command::Enter(order) => self.enter(order, 0, events),
            Command::Replace(order) => self.replace(order, events)?,
            Command::Cancel { orders, cause } => {
                events
                    .extend(orders.iter().filter(|&&id| self.book.remove(id)).map(|&id| Event::Cancelled(id, *cause)));
            }
            Command::Quote { withdraw, enter } => {
                withdraw.iter().for_each(|&id| _ = self.book.remove(id));
                enter.iter().for_each(|side| self.enter(side, 0, events));
            }
            Command::Cross(cross) => self.cross(cross, events)?,
            Command::AwayMarket(away) => self.book.set_away_market(*away),
        }
        Ok(())
    }

    fn clear(&mut self) {
        self.book = OrderBook::default();
    }

    fn restore(&mut self, &OpenOrder { order, filled, .. }: &OpenOrder) {
        let ladder = self.book.ladder(order.series, order.side);
        let leaves = order.quantity.saturating_sub(filled);
        if leaves > 0 {
            self.book.push(ladder, Resting::new(order.id, order.price, leaves, order.account_type), filled);
        }
    }
}

impl TradingHost {
    fn enter(&mut self, order: &Order, filled: Quantity, events: &mut Vec<Event>) {
        let ladder = self.book.ladder(order.series, order.side);
        let mut leaves = order.quantity - filled;
        while leaves > 0
            && let Some(best) =
                self.book.best(ladder.opposite()).filter(|best| order.side.accepts(order.price, best.price))
        {
            let quantity = leaves.min(best.leaves);
            events.push(Event::trade(order.side, order.id, best.id, best.price, quantity));
            self.book.fill(best.id, quantity);
            leaves -= quantity;
        }
        if leaves > 0 && order.time_in_force == TimeInForce::ImmediateOrCancel {
            events.push(Event::Cancelled(order.id, CancelCause::Unfilled));
        } else if leaves > 0 {
            self.book.push(
                ladder,
                Resting::new(order.id, order.price, leaves, order.account_type),
                order.quantity - leaves,
            );
        }
    }

    fn replace(&mut self, new: &Order, events: &mut Vec<Event>) -> Checked {
        let (resting, filled) =
            self.book.get(new.id).ok_or_else(|| refusal!(UnknownOrder, "the order is no longer open"))?;
        require!(
            new.quantity > filled,
            BadQuantity,
            "quantity {} does not exceed the {filled} that have filled",
            new.quantity
        );
        let old = Order { price: resting.price, quantity: filled + resting.leaves, ..*new };
        if old.keeps_priority_as(new) && new.time_in_force != TimeInForce::ImmediateOrCancel {
            self.book.amend(new.id, new.quantity - filled, new.account_type);
        } else {
            self.book.remove(new.id);
            self.enter(new, filled, events);
        }
        Ok(())
    }

    fn cross(&mut self, cross: &Cross, events: &mut Vec<Event>) -> Checked {
        let before = events.len();
        execute_cross(cross, &self.book, events)?;
        for event in &events[before..] {
            if let Event::Traded { buy, sell, quantity, .. } = *event {
                let swept =
                    [buy, sell].into_iter().flatten().filter(|&id| id != cross.initiating && id != cross.contra);
                swept.for_each(|id| self.book.fill(id, quantity));
            }
        }
        Ok(())
    }
}

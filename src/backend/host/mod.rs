//! The built-in matching engine.

mod waiting;

use self::waiting::WaitingSides;
use super::{
    Abilities, Backend, OpenOrder, Pull, QuoteSlots, SetQuotes, SlotQuote,
    book::{Ladder, OrderBook, OwnerNumber, SeriesNumber, Upcoming},
};
use crate::{
    market::{
        CancelCause, Checked, Command, Cross, Event, Order, OrderId, Quantity, SelfTradePrevention, TimeInForce,
        refusal, require,
    },
    rules::book_priority::execute_cross,
};

/// How many withdrawn series a quote may leave out in a row, and the next still be found without a look-up.
const SERIES_LOOKAHEAD: usize = 8;

/// The built-in backend: a price-time book with quotes and self-trade prevention, and floor crosses with book sweep.
/// It routes nothing.
#[derive(Default)]
pub struct TradingHost {
    book: OrderBook,
    waiting: WaitingSides,
    /// The series of the sides that a quote withdraws. It is kept only for its capacity.
    withdrawn: Vec<SeriesNumber>,
    /// Likewise: for each of its new sides, where it goes, unless it has taken an old one's place.
    to_enter: Vec<Option<Ladder>>,
}

impl Backend for TradingHost {
    fn execute(&mut self, command: &Command, events: &mut Vec<Event>) -> Checked {
        match command {
            Command::Enter(order) => {
                self.waiting.before_use_of(&order.series, &mut self.book);
                let ladder = self.book.series_number(&order.series).ladder(order.side);
                enter(&mut self.book, ladder, order, 0, events);
            }
            Command::Replace(order) => self.replace(order, events)?,
            Command::Cancel { orders, cause } => {
                for &id in orders {
                    self.waiting.before_use_of_id(id, &mut self.book);
                    if self.book.cancel(id) {
                        events.push(Event::Cancelled(id, *cause));
                    }
                }
            }
            Command::Quote { withdraw, enter } => self.quote(withdraw, enter, events),
            Command::Cross(cross) => self.cross(cross, events)?,
            Command::AwayMarket(away) => self.book.set_away_market(*away),
        }
        Ok(())
    }

    fn clear(&mut self) {
        *self = Self::default();
    }

    fn restore(&mut self, OpenOrder { order, filled, .. }: &OpenOrder) {
        if order.quantity > *filled {
            self.waiting.before_use_of(&order.series, &mut self.book);
            let ladder = self.book.series_number(&order.series).ladder(order.side);
            self.book.push(ladder, order, *filled);
        }
    }

    fn read_ahead(&self, upcoming: Upcoming<'_>) {
        self.book.read_ahead(&upcoming);
    }

    fn abilities(&self) -> Abilities {
        Abilities { self_trade_prevention: true }
    }

    fn quote_slots(&mut self) -> Option<&mut dyn QuoteSlots> {
        Some(self)
    }
}

impl QuoteSlots for TradingHost {
    fn set_quotes(&mut self, quotes: &SetQuotes, events: &mut Vec<Event>) {
        for alike in quotes.slots.chunk_by(|slot, next| slot.group == next.group) {
            let owner = self.book.group_owner(quotes.firm, alike[0].group);
            for slot in alike {
                self.book.note_ids(slot);
                if !self.waiting.overwrite(slot, owner, &mut self.book) {
                    self.overwrite_on_book(quotes, slot, owner, events);
                }
            }
        }
    }

    fn pull(&mut self, pull: &Pull) {
        self.waiting.pull(pull, &mut self.book);
    }
}

impl TradingHost {
    /// For a test venue: fills part of an order or a quote side, wherever it stands in the queue.
    pub(crate) fn take_from(&mut self, id: OrderId, quantity: Quantity) -> Checked {
        self.waiting.before_use_of_id(id, &mut self.book);
        let book = &mut self.book;
        let link = book.find(id).filter(|&link| !book.is_pulled(link) && book.node(link).leaves >= quantity);
        book.fill(link.ok_or_else(|| refusal!(UnknownOrder, "order {id} does not have {quantity} open"))?, quantity);
        Ok(())
    }

    #[inline(never)]
    fn overwrite_on_book(&mut self, quotes: &SetQuotes, slot: &SlotQuote, owner: OwnerNumber, events: &mut Vec<Event>) {
        let book = &mut self.book;
        let is_kept = book.keep_places(slot, owner);
        let series = book.series_number(&slot.series);
        for (index, side) in quotes.orders_of(slot).iter().enumerate() {
            if let Some(side) = side.as_ref().filter(|_| !is_kept[index]) {
                book.note_side(slot.slot, index, side.id);
                enter_for(owner, book, series.ladder(side.side), side, 0, events);
            }
        }
    }

    /// A side at its old price, and no larger than what was left, keeps its place.
    fn quote(&mut self, withdraw: &[OrderId], sides: &[Order], events: &mut Vec<Event>) {
        let Self { book, waiting, withdrawn, to_enter } = self;
        for &id in withdraw {
            waiting.before_use_of_id(id, book);
        }
        for side in sides {
            waiting.before_use_of(&side.series, book);
        }
        withdrawn.clear();
        book.begin_withdrawal(withdraw, withdrawn);
        // New sides mostly come in the series of the old ones and in the same order, which saves looking them up.
        let mut expected = withdrawn.as_slice();
        for entry in sides.chunk_by(|side, next| side.series == next.series) {
            let series = &entry[0].series;
            let mut near = expected.iter().take(SERIES_LOOKAHEAD);
            let number = match near.position(|&number| book.series(number) == series) {
                Some(place) => {
                    let number = expected[place];
                    expected = &expected[place + 1..];
                    number
                }
                None => book.series_number(series),
            };
            for side in entry {
                let ladder = number.ladder(side.side);
                let is_kept = side.time_in_force != TimeInForce::ImmediateOrCancel && book.take_place(ladder, side);
                to_enter.push((!is_kept).then_some(ladder));
            }
        }
        book.finish_withdrawal(withdrawn);
        for (side, ladder) in sides.iter().zip(to_enter.drain(..)) {
            if let Some(ladder) = ladder {
                enter(book, ladder, side, 0, events);
            }
        }
    }

    fn replace(&mut self, new: &Order, events: &mut Vec<Event>) -> Checked {
        self.waiting.before_use_of_id(new.id, &mut self.book);
        let link = self.book.find(new.id).ok_or_else(|| refusal!(UnknownOrder, "the order is no longer open"))?;
        let node = *self.book.node(link);
        require!(
            new.quantity > node.filled,
            BadQuantity,
            "quantity {} does not exceed the {} that have filled",
            new.quantity,
            node.filled
        );
        let old = Order { price: node.price, quantity: node.filled + node.leaves, ..*new };
        if old.keeps_priority_as(new) && new.time_in_force != TimeInForce::ImmediateOrCancel {
            self.book.amend(link, new);
        } else {
            let series = *self.book.series(node.ladder.series());
            self.waiting.before_use_of(&series, &mut self.book);
            self.book.remove(new.id);
            enter(&mut self.book, node.ladder, new, node.filled, events);
        }
        Ok(())
    }

    fn cross(&mut self, cross: &Cross, events: &mut Vec<Event>) -> Checked {
        for series in cross.instrument.series() {
            self.waiting.before_use_of(&series, &mut self.book);
        }
        let before = events.len();
        execute_cross(cross, &self.book, events)?;
        for event in &events[before..] {
            let Event::Traded { buy, sell, quantity, .. } = *event else { continue };
            let swept = [buy, sell].into_iter().flatten().find(|&id| id != cross.initiating && id != cross.contra);
            if let Some(link) = swept.and_then(|id| self.book.find(id)) {
                self.book.fill(link, quantity);
            }
        }
        Ok(())
    }
}

#[inline]
fn enter(book: &mut OrderBook, ladder: Ladder, order: &Order, filled: Quantity, events: &mut Vec<Event>) {
    enter_for(book.owner_of(order), book, ladder, order, filled, events);
}

/// Matches an incoming order, and rests or cancels what is left.
fn enter_for(
    owner: OwnerNumber,
    book: &mut OrderBook,
    ladder: Ladder,
    order: &Order,
    mut filled: Quantity,
    events: &mut Vec<Event>,
) {
    while filled < order.quantity {
        let Some(link) = book.best_within(ladder.opposite(), order.price) else {
            if order.time_in_force == TimeInForce::ImmediateOrCancel {
                events.push(Event::Cancelled(order.id, CancelCause::Unfilled));
            } else {
                book.push_for(owner, ladder, order, filled);
            }
            return;
        };
        let best = *book.node(link);
        if book.is_pulled(link) {
            book.remove(best.id);
        } else if let Some(prevention) = order.self_trade
            && book.firm(link) == order.firm
        {
            if prevention != SelfTradePrevention::CancelNewest {
                book.remove(best.id);
                events.push(Event::Cancelled(best.id, CancelCause::SelfTrade));
            }
            if prevention != SelfTradePrevention::CancelOldest {
                events.push(Event::Cancelled(order.id, CancelCause::SelfTrade));
                return;
            }
        } else {
            let quantity = best.leaves.min(order.quantity - filled);
            events.push(Event::trade(order.side, order.id, best.id, best.price, quantity));
            book.fill(link, quantity);
            filled += quantity;
        }
    }
}

#[cfg(test)]
mod tests;

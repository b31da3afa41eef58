//! A book by price and then time, as the manual describes it. It shares no matching code with any backend.

use super::terms::{QuoteTerms, Terms};
use crate::{
    market::{CancelCause, Event, OrderId, Price, Quantity, Side},
    testing::simulator::marks::Mark,
};

#[derive(Clone, Debug)]
pub struct Open {
    pub terms: Terms,
    pub filled: Quantity,
    /// A cancel named it, and the host passed over it.
    pub was_missed: bool,
    /// The host may have dropped it with its link, so it is not due any trade.
    pub is_in_doubt: bool,
}

impl Open {
    pub fn new(terms: Terms) -> Self {
        Self { terms, filled: 0, was_missed: false, is_in_doubt: false }
    }

    pub fn leaves(&self) -> Quantity {
        self.terms.quantity - self.filled
    }

    pub fn price(&self) -> Price {
        self.terms.limit.expect("a market order never rests")
    }
}

/// Something that should happen.
#[derive(Debug)]
pub enum Due {
    Trade(Trade),
    Cancel(OrderId, CancelCause),
}

#[derive(Debug)]
pub struct Trade {
    /// One or two: an outsider's order is left out.
    pub parties: Vec<Terms>,
    pub price: Price,
    pub quantity: Quantity,
}

impl Due {
    pub fn as_event(&self) -> Event {
        match self {
            Self::Trade(Trade { parties, price, quantity }) => {
                let on = |side| parties.iter().find(|party| party.side == side).map(|party| party.id);
                Event::Traded { buy: on(Side::Buy), sell: on(Side::Sell), price: *price, quantity: *quantity }
            }
            &Self::Cancel(id, cause) => Event::Cancelled(id, cause),
        }
    }
}

/// Whether a bid or an offer at `price` comes before one at `other`.
pub fn is_better(side: Side, price: Price, other: Price) -> bool {
    match side {
        Side::Buy => price > other,
        Side::Sell => price < other,
    }
}

#[derive(Default)]
pub struct ReferenceBook {
    /// Of all series, in the order in which they took their places.
    pub resting: Vec<Open>,
}

impl ReferenceBook {
    pub fn find(&mut self, id: OrderId) -> Option<&mut Open> {
        self.resting.iter_mut().find(|open| open.terms.id == id)
    }

    pub fn remove(&mut self, id: OrderId) -> Option<Open> {
        self.resting.extract_if(.., |open| open.terms.id == id).next()
    }

    /// Whose turn it is, first to last.
    pub fn queue(&self, series: &str, side: Side) -> Vec<Open> {
        let of_side = self.resting.iter().filter(|open| open.terms.series == series && open.terms.side == side);
        let mut queue: Vec<_> = of_side.filter(|open| !open.is_in_doubt).cloned().collect();
        queue.sort_by_key(|open| if side == Side::Buy { -open.price().units() } else { open.price().units() });
        queue
    }

    /// A resting order trades at its own price, with `incoming` or else with an outsider.
    pub fn trade(&mut self, resting: OrderId, incoming: Option<&Terms>, quantity: Quantity) -> Due {
        let open = self.find(resting).expect("only a resting order is traded with");
        open.filled += quantity;
        let parties = [&open.terms].into_iter().chain(incoming).cloned().collect();
        let trade = Trade { parties, price: open.price(), quantity };
        if open.leaves() == 0 {
            self.remove(resting);
        }
        Due::Trade(trade)
    }

    /// It trades with all that it can reach, so the book is never left crossed.
    pub fn enter(&mut self, mut incoming: Open) -> Vec<Due> {
        let terms = incoming.terms.clone();
        let mut due = Vec::new();
        for next in self.queue(&terms.series, terms.side.opposite()) {
            if terms.limit.is_some_and(|limit| is_better(terms.side, next.price(), limit)) {
                break;
            }
            let prevention = if next.terms.firm == terms.firm { terms.self_trade.as_str() } else { "" };
            if matches!(prevention, "O" | "B") {
                self.remove(next.terms.id);
                due.push(Due::Cancel(next.terms.id, CancelCause::SelfTrade));
            }
            if matches!(prevention, "N" | "B") {
                due.push(Due::Cancel(terms.id, CancelCause::SelfTrade));
                return due;
            }
            if prevention.is_empty() {
                let quantity = next.leaves().min(incoming.leaves());
                due.push(self.trade(next.terms.id, Some(&terms), quantity));
                incoming.filled += quantity;
                if incoming.leaves() == 0 {
                    return due;
                }
            }
        }
        if terms.is_immediate {
            due.push(Due::Cancel(terms.id, CancelCause::Unfilled));
        } else {
            self.resting.push(incoming);
        }
        due
    }

    /// `None` if it must be refused.
    pub fn replace(&mut self, new: Terms) -> Option<Vec<Due>> {
        let old = self.find(new.id).filter(|old| new.quantity > old.filled)?;
        assert!(old.terms.origin == new.origin, "matching: {new:?} is a replace of another order than {old:?}");
        if new.limit == old.terms.limit && new.quantity <= old.terms.quantity && !new.is_immediate {
            Mark::ReplaceKeptPlace.reach();
            old.terms = new;
            return Some(Vec::new());
        }
        let old = self.remove(new.id)?;
        Some(self.enter(Open { terms: new, ..old }))
    }

    /// The firm's old sides in the quote's series go, unless they are `spared`.
    pub fn quote(&mut self, quote: QuoteTerms, is_spared: impl Fn(&Open) -> bool) -> Vec<Due> {
        let is_old = |open: &&Open| {
            open.terms.is_quote && open.terms.firm == quote.firm && quote.series.contains(&open.terms.series)
        };
        let old: Vec<_> = self.resting.iter().filter(is_old).filter(|open| !is_spared(open)).cloned().collect();
        let mut entering = Vec::new();
        for new in quote.sides {
            let same_side = old.iter().filter(|old| old.terms.series == new.series && old.terms.side == new.side);
            let kept = same_side
                .max_by_key(|old| old.terms.id)
                .filter(|old| old.terms.limit == new.limit && new.quantity <= old.leaves());
            Mark::RequoteKeptPlace.reach_if(kept.is_some());
            match kept.and_then(|old| self.find(old.terms.id)) {
                Some(place) => *place = Open::new(new),
                None => entering.push(Open::new(new)),
            }
        }
        for side in old {
            self.remove(side.terms.id);
        }
        entering.into_iter().flat_map(|side| self.enter(side)).collect()
    }
}

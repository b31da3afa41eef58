//! Reads the book an order at a time, for a host that must repeat it to an engine.

use super::{Ladder, Link, OrderBook, SeriesNumber};
use crate::market::{Order, Price, Side};

impl OrderBook {
    pub fn series_numbers(&self) -> impl Iterator<Item = SeriesNumber> + use<> {
        (0..self.series_count).map(SeriesNumber)
    }

    /// What is left of a resting order, as a Day order.
    pub fn remainder(&self, link: Link) -> Order {
        let node = self.node(link);
        let owner = self.owners.get(node.owner);
        let side = if node.ladder.side() == Side::Buy as usize { Side::Buy } else { Side::Sell };
        let order = Order::new(node.id, owner.firm, *self.series(node.ladder.series()), side, node.price, node.leaves);
        Order { account_type: owner.account_type, ..order }
    }

    /// The orders at one price, oldest first.
    pub fn queue(&self, ladder: Ladder, price: Price) -> impl Iterator<Item = Link> {
        let first = self.levels(ladder).get(ladder.rank(price)).map(|level| level.first);
        std::iter::successors(first, |&link| self.node(link).next)
    }

    pub fn last_in_queue(&self, ladder: Ladder, price: Price) -> Option<Link> {
        self.levels(ladder).get(ladder.rank(price)).map(|level| level.last)
    }

    /// The order just before this one at its price.
    pub fn ahead_of(&self, link: Link) -> Option<Link> {
        self.node(link).previous
    }
}

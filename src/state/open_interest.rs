//! What is open, whether it is an order or a side in a quote slot.

use std::borrow::Cow;

use super::State;
use crate::market::{Firm, OrderId, OrderRecord, Series, SessionId, Side, Status};

impl State {
    /// An order, or a quote side that has traded or that the backend may have.
    pub fn order(&self, id: OrderId) -> Option<Cow<'_, OrderRecord>> {
        self.orders.get(id).map(Cow::Borrowed).or_else(|| self.quotes.record(id).map(Cow::Owned))
    }

    /// Of orders, and of quote sides.
    pub fn live_counts(&self) -> (usize, usize) {
        let (orders, sides) = self.orders.live_counts();
        (orders, sides + self.quotes.groups().live_sides())
    }

    pub fn open_sides_of(&self, session: SessionId) -> usize {
        self.quotes.groups().live_sides_of(session) + self.orders.live.counts(session).quote_sides
    }

    /// Those that have had an order or a quote, in order.
    pub fn trading_firms(&self) -> Vec<Firm> {
        let mut firms: Vec<_> = self.orders.live.firms().chain(self.quotes.groups().firms()).collect();
        firms.sort_unstable();
        firms.dedup();
        firms
    }

    /// Bids and then offers, each in the order in which they would trade. It looks at every open order.
    pub fn resting_in(&self, series: Series) -> Vec<OrderRecord> {
        let orders = self.orders.all_live().filter(|it| it.order.series == series && it.status == Status::Open);
        let sides = self.quotes.live_in_series(series).filter_map(|side| self.order(side));
        let mut resting: Vec<_> = orders.cloned().chain(sides.map(Cow::into_owned)).collect();
        resting.sort_by_key(rank);
        resting
    }
}

/// Bids come before offers, and then the first to trade.
pub fn rank(record: &OrderRecord) -> impl Ord + use<> {
    let order = &record.order;
    (order.side == Side::Sell, -order.price.times(1) * i128::from(order.side.sign()), record.priority)
}

//! A series' orders, quotes and away market together, as a snapshot shows them and as a cross would meet them.

use std::cell::Cell;

use super::{
    MarketData,
    books::{Books, Turn, rank},
};
use crate::{
    gateway::{Gateway, work::step_size},
    market::{
        AccountType, AwayMarket, Checked, Depth, Extent, Firm, Price, PriceLevel, RoutingState, Series, Side, Symbol,
    },
    rules::book_priority::{Book, Resting},
    state::{QuoteFilter, QuotedSide},
};

/// Looking at one order, price or firm is about this many times quicker than sending a report.
pub const ITEMS_PER_UNIT: usize = 8;

/// Only while [`Gateway::can_show`] holds.
pub struct ShownBook<'a> {
    gateway: &'a Gateway,
    books: &'a Books,
    /// Those that the backend has yet to answer. What they name can no longer trade.
    pulls: Vec<Pull<'a>>,
    quoting_firms: usize,
    items_read: Cell<usize>,
}

struct Pull<'a> {
    firm: Firm,
    filter: &'a QuoteFilter,
}

impl Gateway {
    /// In the middle of a sweep, the incoming order would seem to rest.
    pub(super) fn can_show(&self, books: &Books) -> bool {
        books.is_current() && !self.is_sweeping()
    }

    /// Returns the units of work that it took.
    pub(super) fn open_book(&self, books: &mut Books, class: Symbol) -> usize {
        books.open(class, &self.state, self.now.steady) / (ITEMS_PER_UNIT * ITEMS_PER_UNIT)
    }

    /// Does up to so many units of work, and returns how many.
    pub(super) fn read_books(&self, data: &mut MarketData, units: usize) -> usize {
        let mut done = 0;
        while done < units
            && let Some(id) = data.books.next_unread()
        {
            done += 1;
            if let Some(record) = self.state.orders.get(id).filter(|it| data.books.has(it.order.series.class)) {
                data.books.update(record.order.series, id, &self.state);
                data.changes.note_series(record.order.series);
            }
        }
        done
    }

    /// For an operator. `None` while the class's orders are still being read: ask again.
    pub fn depth_of(&mut self, series: &Series) -> Checked<Option<Depth>> {
        self.check_known_series(series)?;
        Ok(self.with_market_data(|gateway, data| {
            gateway.open_book(&mut data.books, series.class);
            gateway.read_books(data, step_size());
            gateway.can_show(&data.books).then(|| ShownBook::new(gateway, &data.books).depth(series, Extent::WHOLE))
        }))
    }
}

impl<'a> ShownBook<'a> {
    pub fn new(gateway: &'a Gateway, books: &'a Books) -> Self {
        let state = &gateway.state;
        let waiting = state.mass_cancels.iter().take(state.mass_cancels.len());
        let pulls = waiting.filter_map(|it| Some(Pull { firm: it.firm, filter: &it.quotes.as_ref()?.filter }));
        Self {
            gateway,
            books,
            pulls: pulls.collect(),
            quoting_firms: state.quotes.groups().firms().size_hint().0,
            items_read: Cell::new(state.mass_cancels.len()),
        }
    }

    pub fn work_done(&self) -> usize {
        self.items_read.get() / ITEMS_PER_UNIT
    }

    fn count(&self, items: usize) {
        self.items_read.set(self.items_read.get() + items);
    }

    fn quotes(&self, series: Series) -> impl Iterator<Item = QuotedSide> {
        self.count(self.quoting_firms * (1 + self.pulls.len()));
        let state = &self.gateway.state;
        state.quotes.quoted_in(series).filter(move |quoted| {
            let id = quoted.resting.id;
            let takes_it =
                |pull: &Pull| pull.filter.reaches(pull.firm, quoted.quoter, &series) || pull.filter.sides.contains(&id);
            let is_routed = quoted.resting.has_record
                && state.orders.get(id).is_some_and(|record| record.routing != RoutingState::Book);
            !is_routed && !self.pulls.iter().any(takes_it)
        })
    }

    pub fn depth(&self, series: &Series, extent: Extent) -> Depth {
        let book = self.books.get(series);
        let orders = |side, most| book.into_iter().flat_map(|book| book.levels(side)).take(most).collect::<Vec<_>>();
        let away = self.away_market(series);
        let mut depth = Depth {
            bids: orders(Side::Buy, extent.bids),
            offers: orders(Side::Sell, extent.offers),
            away_bid: away.and_then(|away| away.bid).filter(|_| extent.bids > 0),
            away_offer: away.and_then(|away| away.offer).filter(|_| extent.offers > 0),
        };
        for QuotedSide { side, resting, .. } in self.quotes(*series) {
            let levels = if side == Side::Buy { &mut depth.bids } else { &mut depth.offers };
            let others = u64::from(resting.leaves);
            match levels.binary_search_by_key(&rank(side, resting.price), |level| rank(side, level.price)) {
                Ok(place) => levels[place].others += others,
                Err(place) => levels.insert(place, PriceLevel { price: resting.price, customers: 0, others }),
            }
        }
        depth.bids.truncate(extent.bids);
        depth.offers.truncate(extent.offers);
        self.count(depth.bids.len() + depth.offers.len());
        depth
    }
}

impl Book for ShownBook<'_> {
    fn resting(&self, series: &Series, side: Side) -> impl Iterator<Item = Resting> {
        let mut quotes = Vec::new();
        for QuotedSide { resting, .. } in self.quotes(*series).filter(|quoted| quoted.side == side) {
            let turn = Turn::new(side, resting.price, resting.priority);
            quotes.push((turn, Resting::new(resting.id, resting.price, resting.leaves, AccountType::MarketMaker)));
        }
        quotes.sort_unstable_by_key(|&(turn, _)| turn);
        let mut quotes = quotes.into_iter().peekable();
        let mut orders = self.books.get(series).into_iter().flat_map(move |book| book.queue(side)).peekable();
        std::iter::from_fn(move || {
            self.count(1);
            let order = orders.next_if(|(turn, _)| quotes.peek().is_none_or(|(quotes_turn, _)| turn < quotes_turn));
            order.or_else(|| quotes.next()).map(|(_, resting)| resting)
        })
    }

    fn away_market(&self, series: &Series) -> Option<AwayMarket> {
        self.gateway.known_away_market(series)
    }

    fn has_customer_at(&self, series: &Series, side: Side, price: Price) -> bool {
        self.books.get(series).is_some_and(|book| book.has_customer_at(side, price))
    }
}

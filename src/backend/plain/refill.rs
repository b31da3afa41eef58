//! Gives the engine the orders that it lacks, a little at a time between commands.
//!
//! No fill depends on how far this has got, since an incoming order first loads whatever it can reach.

use std::{
    collections::{BTreeMap, BTreeSet},
    time::{Duration, Instant},
};

use super::supervisor::{Failed, Supervisor};
use crate::{
    backend::book::{OrderBook, SeriesNumber},
    market::{OrderId, Side},
    rules::book_priority::Book,
};

/// How long commands may be kept waiting, unless one call takes longer.
const STEP: Duration = Duration::from_millis(5);

/// The pause between restarts doubles from the one to the other while an engine keeps failing.
const SHORTEST_PAUSE: Duration = Duration::from_millis(100);
const LONGEST_PAUSE: Duration = Duration::from_secs(10);

/// After so many failures on one series' orders, it is left out, so that it cannot keep the others from trading.
const FAILURES_TO_LEAVE_OUT: u32 = 2;

#[derive(Default)]
pub struct Refill {
    waiting: BTreeSet<SeriesNumber>,
    /// The rest of the series in hand, with the next order last.
    in_hand: Vec<OrderId>,
    /// How many times the engine had failed when every series was last listed as waiting.
    failures_seen: u64,
    failures_by_series: BTreeMap<SeriesNumber, u32>,
    pause: Duration,
    paused_until: Option<Instant>,
}

impl Refill {
    pub fn note_lacking(&mut self, series: SeriesNumber) {
        self.waiting.insert(series);
    }

    /// The engine has matched an order, so it works.
    pub fn end_pause(&mut self) {
        self.pause = Duration::ZERO;
        self.paused_until = None;
    }

    pub fn poll(&mut self, book: &OrderBook, engine: &mut Supervisor) {
        if self.paused_until.is_some_and(|until| Instant::now() < until) {
            return;
        }
        if engine.check().and_then(|()| self.step(book, engine)).is_err() {
            self.paused_until = Some(Instant::now() + self.pause);
            self.pause = (self.pause * 2).clamp(SHORTEST_PAUSE, LONGEST_PAUSE);
        }
    }

    fn step(&mut self, book: &OrderBook, engine: &mut Supervisor) -> Result<(), Failed> {
        if self.failures_seen != engine.failures() {
            self.failures_seen = engine.failures();
            self.waiting = book.series_numbers().collect();
            self.in_hand.clear();
        }
        let started = Instant::now();
        loop {
            if let Some(id) = self.in_hand.pop() {
                self.load(id, book, engine)?;
            } else if let Some(series) = self.waiting.pop_first() {
                self.take_in_hand(series, book);
            } else {
                return Ok(());
            }
            if started.elapsed() >= STEP {
                return Ok(());
            }
        }
    }

    fn take_in_hand(&mut self, series: SeriesNumber, book: &OrderBook) {
        if self.failures_by_series.get(&series).is_none_or(|&failures| failures < FAILURES_TO_LEAVE_OUT) {
            let orders = [Side::Buy, Side::Sell].into_iter().flat_map(|side| book.resting(book.series(series), side));
            self.in_hand.extend(orders.map(|order| order.id));
            self.in_hand.reverse();
        }
    }

    /// The book may have changed since the order was taken in hand.
    fn load(&mut self, id: OrderId, book: &OrderBook, engine: &mut Supervisor) -> Result<(), Failed> {
        let Some(link) = book.find(id).filter(|_| !engine.has(id)) else { return Ok(()) };
        let node = book.node(link);
        let is_next = book.ahead_of(link).is_none_or(|ahead| engine.has(book.node(ahead).id));
        let would_trade = book.best_within(node.ladder.opposite(), node.price).is_some();
        if !is_next || would_trade {
            return Ok(());
        }
        let order = book.remainder(link);
        engine.load(&order).inspect_err(|Failed| {
            let failures = self.failures_by_series.entry(node.ladder.series()).or_default();
            *failures += 1;
            if *failures == FAILURES_TO_LEAVE_OUT {
                engine.alert(format!(
                    "The matching engine will not take back order {id} in {}. It stays open, but an order that could \
                     trade at its price is refused until the engine takes it or it is cancelled.",
                    order.series
                ));
            }
        })
    }
}

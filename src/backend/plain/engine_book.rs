//! The host's book, and the engine's copy of it.
//!
//! The engine may lack orders: after a restart or a restore, or once its fills have been voided. Two things always
//! hold. At each price it has the front of the queue, so the rest can be added behind in their order. And no two
//! orders that it has can trade, though a restored book may hold such a pair.

use std::time::{Duration, Instant};

use foldhash::{HashMap, HashSet};

use super::{
    Fill,
    refill::Refill,
    runner::Runner,
    supervisor::{Failed, Supervisor},
};
use crate::{
    backend::book::{Ladder, Link, Node, OrderBook},
    market::{AwayMarket, Checked, Order, OrderId, Price, Quantity, Refusal, refusal},
    rules::book_priority::Book,
};

/// An order that a new engine fails on too is taken to be the cause.
const ATTEMPTS: u64 = 2;

/// A command that has had [`ATTEMPTS`] failures tries no more orders after this long. The gateway waits 5 s for it.
const PATIENCE: Duration = Duration::from_secs(1);

/// How far into a command it may go on loading or unloading a queue, which can be of any length.
const QUEUE_TIME: Duration = Duration::from_secs(3);

enum Reach {
    Loaded,
    OutOfTime,
}

pub struct EngineBook {
    view: OrderBook,
    engine: Supervisor,
    refill: Refill,
    command_began: Instant,
    failures_before_command: u64,
    queue_time: Duration,
}

impl EngineBook {
    pub fn new(runner: Box<dyn Runner>) -> Self {
        Self {
            view: OrderBook::default(),
            engine: Supervisor::new(runner),
            refill: Refill::default(),
            command_began: Instant::now(),
            failures_before_command: 0,
            queue_time: QUEUE_TIME,
        }
    }

    #[cfg(test)]
    pub fn allow_no_queue_time(&mut self) {
        self.queue_time = Duration::ZERO;
    }

    pub fn view(&self) -> &OrderBook {
        &self.view
    }

    pub fn remainder(&self, id: OrderId) -> Option<Order> {
        self.view.find(id).map(|link| self.view.remainder(link))
    }

    pub fn begin_command(&mut self) {
        self.command_began = Instant::now();
        self.failures_before_command = self.engine.failures();
    }

    /// Has the engine match an order, which takes the place of any with its ID. On `Err`, the book is unchanged.
    ///
    /// The caller must [`accept`](Self::accept) or [`void`](Self::void) each fill, or remove its resting order, and
    /// then either [`rest`](Self::rest) or [`withdraw`](Self::withdraw) the order.
    pub fn propose(&mut self, order: &Order) -> Checked<Vec<Fill>> {
        for _ in 0..ATTEMPTS {
            if let Some(replaced) = self.remainder(order.id) {
                self.engine.cancel(&replaced);
            }
            let failures = self.engine.failures() - self.failures_before_command;
            if failures >= ATTEMPTS && self.command_began.elapsed() >= PATIENCE {
                break;
            }
            let traded = match self.load_reach(order) {
                Ok(Reach::Loaded) => self.engine.trade(order, &self.view),
                Ok(Reach::OutOfTime) => return Err(self.refuse_until_loaded(order)),
                Err(failed) => Err(failed),
            };
            if let Ok(fills) = traded {
                self.view.remove(order.id);
                self.refill.end_pause();
                return Ok(fills);
            }
        }
        Err(refusal!(BackendUnavailable, "the matching engine failed on this order"))
    }

    pub fn accept(&mut self, fill: &Fill) {
        let link = self.view.find(fill.resting).expect("a checked fill names a resting order");
        self.view.fill(link, fill.quantity);
    }

    /// An engine cannot give an order back its contracts, so it loses those orders and all behind them, to be refilled.
    pub fn void(&mut self, fills: &[Fill]) {
        let ids: HashSet<_> = fills.iter().map(|fill| fill.resting).collect();
        let nodes = ids.iter().filter_map(|&id| self.view.find(id)).map(|link| self.view.node(link));
        let queues: HashMap<_, _> = nodes.map(|node| (node.price, node.ladder)).collect();
        for (price, ladder) in queues {
            self.unload_from(ladder, price, |id| ids.contains(&id));
        }
    }

    /// Puts what is left of an order behind the others at its price.
    pub fn rest(&mut self, order: &Order, filled: Quantity) {
        let ladder = self.view.series_number(&order.series).ladder(order.side);
        if !self.has_whole_queue(ladder, order.price) {
            self.engine.cancel(order);
        }
        self.view.push(ladder, order, filled);
        if !self.engine.has(order.id) {
            self.refill.note_lacking(ladder.series());
        }
    }

    /// Takes an order that was proposed, and is not to rest, from the engine.
    pub fn withdraw(&mut self, order: &Order) {
        self.engine.cancel(order);
    }

    /// Returns whether it was open.
    pub fn remove(&mut self, id: OrderId) -> bool {
        let Some(order) = self.remainder(id) else { return false };
        self.view.remove(id);
        self.engine.cancel(&order);
        true
    }

    /// Takes what a cross has traded off a resting order.
    pub fn sweep(&mut self, id: OrderId, quantity: Quantity) {
        let link = self.view.find(id).expect("a cross sweeps only resting orders");
        if quantity == self.view.node(link).leaves {
            self.remove(id);
        } else {
            self.view.fill(link, quantity);
            self.engine.reduce(&self.view.remainder(link));
        }
    }

    /// Gives an order new terms that keep its place.
    pub fn amend(&mut self, link: Link, new: &Order) {
        let old = self.view.remainder(link);
        if (old.firm, old.account_type) != (new.firm, new.account_type) {
            // The engine may allocate by these, and no call changes them.
            self.unload_from(self.view.node(link).ladder, old.price, |id| id == old.id);
        }
        self.view.amend(link, new);
        self.engine.reduce(&self.view.remainder(link));
    }

    /// Gives a new quote side the place of an old one, if that is still open.
    pub fn hand_over(&mut self, old: OrderId, side: &Order) {
        let Some(link) = self.view.find(old) else { return };
        if side.id != old {
            self.remove(side.id);
        }
        self.view.hand_over(link, side);
        self.engine.rename(old, side.id);
        self.engine.reduce(side);
        if !self.engine.has(side.id) {
            self.refill.note_lacking(self.view.node(link).ladder.series());
        }
    }

    pub fn set_away_market(&mut self, away: AwayMarket) {
        self.view.set_away_market(away);
    }

    pub fn clear(&mut self) {
        self.view = OrderBook::default();
        self.refill = Refill::default();
        self.engine.clear();
    }

    pub fn poll(&mut self) {
        self.refill.poll(&self.view, &mut self.engine);
    }

    pub fn take_alerts(&mut self) -> Vec<String> {
        self.engine.take_alerts()
    }

    /// The order that it was to replace stays, and the engine has lost that, so it must lose those behind it too.
    fn refuse_until_loaded(&mut self, order: &Order) -> Refusal {
        if let Some(link) = self.view.find(order.id) {
            let Node { ladder, price, .. } = *self.view.node(link);
            self.unload_from(ladder, price, |id| id == order.id);
        }
        refusal!(BackendUnavailable, "the matching engine is still being refilled in {}", order.series)
    }

    /// Gives the engine every order at each price that this one can reach.
    fn load_reach(&mut self, order: &Order) -> Result<Reach, Failed> {
        let ladder = self.view.series_number(&order.series).ladder(order.side.opposite());
        let Some(best) = self.view.best_within(ladder, order.price) else { return Ok(Reach::Loaded) };
        self.unload_crossing(&self.view.remainder(best));
        let mut wanted = order.quantity;
        let mut last_price = order.price;
        for resting in self.view.resting(&order.series, order.side.opposite()) {
            let has_enough = wanted == 0 && (resting.price != last_price || self.has_whole_queue(ladder, last_price));
            if has_enough || !order.side.accepts(order.price, resting.price) {
                break;
            }
            if let Some(lacking) = self.remainder(resting.id).filter(|_| !self.engine.has(resting.id)) {
                self.engine.load(&lacking)?;
                if self.is_out_of_time() {
                    return Ok(Reach::OutOfTime);
                }
            }
            wanted = wanted.saturating_sub(resting.leaves);
            last_price = resting.price;
        }
        Ok(Reach::Loaded)
    }

    /// Only a restore leaves orders on the book that could trade with each other.
    fn unload_crossing(&mut self, order: &Order) {
        let opposite = self.view.resting(&order.series, order.side.opposite());
        for crossing in opposite.take_while(|other| order.side.accepts(order.price, other.price)) {
            if let Some(link) = self.view.find(crossing.id) {
                self.engine.cancel(&self.view.remainder(link));
            }
        }
    }

    fn unload_from(&mut self, ladder: Ladder, price: Price, is_first: impl Fn(OrderId) -> bool) {
        for link in self.view.queue(ladder, price).skip_while(|&link| !is_first(self.view.node(link).id)) {
            let order = self.view.remainder(link);
            if self.is_out_of_time() && self.engine.has(order.id) {
                self.engine.discard(&format!("rebuilding its queue at {price} in {}", order.series));
            }
            self.engine.cancel(&order);
        }
        self.refill.note_lacking(ladder.series());
    }

    fn is_out_of_time(&self) -> bool {
        self.command_began.elapsed() >= self.queue_time
    }

    fn has_whole_queue(&self, ladder: Ladder, price: Price) -> bool {
        self.view.last_in_queue(ladder, price).is_none_or(|last| self.engine.has(self.view.node(last).id))
    }
}

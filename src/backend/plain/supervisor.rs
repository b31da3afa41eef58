//! Knows which orders the engine has and by what numbers, and throws the engine away when it fails.

use std::collections::VecDeque;

use foldhash::HashMap;

use super::{
    Fill, fills,
    runner::{Call, EngineError, Runner},
};
use crate::{
    backend::book::OrderBook,
    market::{Order, OrderId, Quantity, TimeInForce},
};

/// The log has them all.
const ALERTS_KEPT: usize = 20;

/// The engine has been stopped, and operators told. The next one starts with no orders.
pub struct Failed;

/// All IDs that go in or come out are the gateway's.
pub struct Supervisor {
    runner: Box<dyn Runner>,
    held: HashMap<OrderId, Held>,
    /// By the engine's numbers.
    ids: HashMap<OrderId, OrderId>,
    last_number: u64,
    /// Whether this engine has had any call.
    is_used: bool,
    failures: u64,
    alerts: VecDeque<String>,
}

/// An order as the engine should have it.
#[derive(Clone, Copy)]
struct Held {
    /// The gateway's ID would not do: a requoted side has a new one, and a replaced order keeps its old one.
    number: OrderId,
    leaves: Quantity,
}

impl Supervisor {
    pub fn new(runner: Box<dyn Runner>) -> Self {
        Self {
            runner,
            held: HashMap::default(),
            ids: HashMap::default(),
            last_number: 0,
            is_used: false,
            failures: 0,
            alerts: VecDeque::new(),
        }
    }

    pub fn has(&self, id: OrderId) -> bool {
        self.held.contains_key(&id)
    }

    pub fn failures(&self) -> u64 {
        self.failures
    }

    /// Enters a new order. Returns fills that `book` allows, best price first and one for each resting order.
    pub fn trade(&mut self, order: &Order, book: &OrderBook) -> Result<Vec<Fill>, Failed> {
        let mut fills = self.enter(order)?;
        for fill in &mut fills {
            match self.ids.get(&fill.resting) {
                Some(&id) => fill.resting = id,
                None => return Err(self.reject(order, format!("it has no resting order with id {}", fill.resting))),
            }
        }
        let fills = fills::check(order, fills, book).map_err(|why| self.reject(order, why))?;
        for fill in &fills {
            self.note_fill(fill.resting, fill.quantity);
            self.note_fill(order.id, fill.quantity);
        }
        Ok(fills)
    }

    /// Enters an order that is already on the book, and that can trade with none that the engine has.
    pub fn load(&mut self, order: &Order) -> Result<(), Failed> {
        if self.enter(order)?.is_empty() {
            return Ok(());
        }
        Err(self.reject(order, "it traded, with nothing to trade against".to_owned()))
    }

    /// Leaves the engine with no more of an order than `order.quantity`, unless it fails and so has none.
    pub fn reduce(&mut self, order: &Order) {
        if let Some(held) = self.held.get_mut(&order.id).filter(|held| held.leaves > order.quantity) {
            held.leaves = order.quantity;
            let held = *held;
            _ = self.call(Call::Reduce, order, held);
        }
    }

    /// Whether it obeys or fails, the engine no longer has the order.
    pub fn cancel(&mut self, order: &Order) {
        if let Some(held) = self.forget(order.id) {
            _ = self.call(Call::Cancel, order, held);
        }
    }

    /// The engine need not know.
    pub fn rename(&mut self, old: OrderId, new: OrderId) {
        if let Some(held) = self.forget(old) {
            self.remember(new, held);
        }
    }

    pub fn check(&mut self) -> Result<(), Failed> {
        self.runner.check().map_err(|error| self.fail(&error, "between calls"))
    }

    /// For when a new engine is quicker than the cancels that this one needs.
    pub fn discard(&mut self, when: &str) {
        self.fail(&EngineError::TooSlow, when);
    }

    pub fn clear(&mut self) {
        if self.is_used {
            self.stop();
        }
    }

    pub fn alert(&mut self, text: String) {
        tracing::error!("{text}");
        if self.alerts.len() == ALERTS_KEPT {
            self.alerts.pop_front();
        }
        self.alerts.push_back(text);
    }

    pub fn take_alerts(&mut self) -> Vec<String> {
        self.alerts.drain(..).collect()
    }

    fn enter(&mut self, order: &Order) -> Result<Vec<Fill>, Failed> {
        self.last_number += 1;
        let held = Held { number: OrderId(self.last_number), leaves: order.quantity };
        self.remember(order.id, held);
        self.call(Call::Enter, order, held)
    }

    fn call(&mut self, call: Call, order: &Order, Held { number, leaves }: Held) -> Result<Vec<Fill>, Failed> {
        self.is_used = true;
        let plain = Order { id: number, quantity: leaves, time_in_force: TimeInForce::Day, self_trade: None, ..*order };
        self.runner.call(call, &plain).map_err(|error| self.fail(&error, &during(call, order)))
    }

    fn note_fill(&mut self, id: OrderId, quantity: Quantity) {
        let held = self.held.get_mut(&id).expect("a checked fill names orders that the engine has");
        held.leaves -= quantity;
        if held.leaves == 0 {
            self.forget(id);
        }
    }

    fn remember(&mut self, id: OrderId, held: Held) {
        self.held.insert(id, held);
        self.ids.insert(held.number, id);
    }

    fn forget(&mut self, id: OrderId) -> Option<Held> {
        let held = self.held.remove(&id)?;
        self.ids.remove(&held.number);
        Some(held)
    }

    fn reject(&mut self, order: &Order, why: String) -> Failed {
        self.fail(&EngineError::Impossible(why), &during(Call::Enter, order))
    }

    fn fail(&mut self, error: &EngineError, when: &str) -> Failed {
        self.alert(format!("The matching engine is restarted and refilled: {when}, it {error}."));
        self.failures += 1;
        self.stop();
        Failed
    }

    fn stop(&mut self) {
        self.runner.stop();
        self.held.clear();
        self.ids.clear();
        self.is_used = false;
    }
}

fn during(call: Call, Order { id, side, quantity, series, price, .. }: &Order) -> String {
    format!("told to {call} order {id} ({side} {quantity} {series} at {price})")
}

//! The orders of mass cancels that the backend has not been told of yet. A restart rebuilds it from the orders.

use std::collections::{BTreeMap, VecDeque};

use foldhash::HashMap;

use crate::{
    gateway::work::step_size,
    market::{CancelCause, CancelStage, OrderId, OrderRecord, Price, Series, Side},
    state::State,
};

#[derive(Default)]
pub struct CancelQueue {
    /// They take turns.
    entries: VecDeque<Entry>,
    /// The next step waits for the answer to this command, so that other commands never queue behind many steps.
    awaited_command: u64,
}

struct Entry {
    mass_cancel: u32,
    cause: CancelCause,
    named: Named,
    /// How many of the orders the steps have taken.
    taken: usize,
}

/// Some of them may have been sent already.
pub struct Batch {
    pub mass_cancel: u32,
    pub cause: CancelCause,
    pub orders: Vec<OrderId>,
}

pub struct Named {
    /// Lowest first.
    pub orders: Vec<OrderId>,
    /// The bids and the offers in each series. `None` if there are so few that all can be sent at once.
    by_series: Option<HashMap<Series, [Resting; 2]>>,
}

/// The named orders on one side of one series.
#[derive(Default)]
struct Resting {
    best: Option<Price>,
    orders: Vec<(Price, OrderId)>,
}

fn better(side: Side, one: Price, other: Price) -> Price {
    if side == Side::Buy { one.max(other) } else { one.min(other) }
}

impl Named {
    /// `records` come lowest first, and there are at most `most` of them.
    pub fn new<'a>(state: &State, records: impl Iterator<Item = &'a OrderRecord>, most: usize) -> Self {
        if most <= step_size() {
            return Self { orders: records.map(|record| record.order.id).collect(), by_series: None };
        }
        Self::by_series(state, records, most)
    }

    pub fn by_series<'a>(state: &State, records: impl Iterator<Item = &'a OrderRecord>, most: usize) -> Self {
        let mut orders = Vec::with_capacity(most);
        let mut by_series = HashMap::<_, [Resting; 2]>::default();
        for record in records {
            let order = &record.order;
            let mut price = order.price;
            if record.pending_replaces > 0 {
                price = state
                    .pending_replaces_for(order)
                    .fold(price, |price, (new, _)| better(order.side, price, new.price));
            }
            let resting = &mut by_series.entry(order.series).or_default()[order.side as usize];
            resting.best = Some(resting.best.map_or(price, |best| better(order.side, best, price)));
            resting.orders.push((price, order.id));
            orders.push(order.id);
        }
        Self { orders, by_series: Some(by_series) }
    }
}

impl Entry {
    fn batch(&self, orders: Vec<OrderId>) -> Batch {
        Batch { mass_cancel: self.mass_cancel, cause: self.cause, orders }
    }

    fn take(&mut self, most: usize) -> Vec<OrderId> {
        let orders: Vec<_> = self.named.orders[self.taken..].iter().take(most).copied().collect();
        self.taken += orders.len();
        orders
    }

    fn is_finished(&self) -> bool {
        self.taken == self.named.orders.len()
    }

    fn take_within_reach(&mut self, series: &Series, side: Side, limit: Option<Price>) -> Vec<OrderId> {
        let Some(by_series) = &mut self.named.by_series else { return self.take(usize::MAX) };
        let Some(resting) = by_series.get_mut(series).map(|sides| &mut sides[side.opposite() as usize]) else {
            return Vec::new();
        };
        let is_reached = |price: Price| limit.is_none_or(|limit| side.accepts(limit, price));
        if !resting.best.is_some_and(is_reached) {
            return Vec::new();
        }
        let reached = resting.orders.extract_if(.., |&mut (price, _)| is_reached(price)).map(|(_, id)| id).collect();
        resting.best = resting.orders.iter().map(|&(price, _)| price).reduce(|a, b| better(side.opposite(), a, b));
        reached
    }
}

impl CancelQueue {
    pub fn recover(state: &State) -> Self {
        let mut queue = Self::default();
        let mut queued = BTreeMap::<_, Vec<_>>::new();
        for record in state.orders.all_live().take_while(|_| state.mass_cancels.len() > 0) {
            if let Some(pending) = record.pending_cancel.filter(|pending| pending.stage == CancelStage::Queued) {
                queued.entry(pending.mass_cancel).or_default().push(record);
            }
        }
        for mass_cancel in state.mass_cancels.iter() {
            if let Some(mut records) = queued.remove(&mass_cancel.number) {
                records.sort_unstable_by_key(|record| record.order.id);
                let named = Named::new(state, records.iter().copied(), records.len());
                queue.push(mass_cancel.number, mass_cancel.cause, named);
            }
        }
        queue
    }

    pub fn is_empty(&self) -> bool {
        self.entries.is_empty()
    }

    pub fn push(&mut self, mass_cancel: u32, cause: CancelCause, named: Named) {
        self.entries.push_back(Entry { mass_cancel, cause, named, taken: 0 });
    }

    pub fn has_next(&self, last_answered: u64) -> bool {
        !self.is_empty() && last_answered >= self.awaited_command
    }

    pub fn wait_for(&mut self, command: u64) {
        self.awaited_command = command;
    }

    pub fn take_next(&mut self) -> Option<Batch> {
        let mut entry = self.entries.pop_front()?;
        let orders = entry.take(step_size());
        let batch = entry.batch(orders);
        if !entry.is_finished() {
            self.entries.push_back(entry);
        }
        Some(batch)
    }

    /// Those that an order on this side could trade with, up to its limit if it has one.
    pub fn take_within_reach(&mut self, series: &Series, side: Side, limit: Option<Price>) -> Vec<Batch> {
        let mut batches = Vec::new();
        self.entries.retain_mut(|entry| {
            let orders = entry.take_within_reach(series, side, limit);
            if !orders.is_empty() {
                batches.push(entry.batch(orders));
            }
            !entry.is_finished()
        });
        batches
    }
}

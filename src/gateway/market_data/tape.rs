//! The trades that some subscriber has yet to be sent. Each subscriber has its own place among them.

use std::collections::VecDeque;

use crate::market::{PrintAction, Trade, TradePrint};

/// A subscriber that is further behind than this loses its subscriptions to trades.
const LONGEST_TAPE: usize = 100_000;

#[cfg(test)]
thread_local! {
    pub static LONGEST_TAPE_UNDER_TEST: std::cell::Cell<usize> = const { std::cell::Cell::new(LONGEST_TAPE) };
}

pub fn longest_tape() -> usize {
    #[cfg(test)]
    return LONGEST_TAPE_UNDER_TEST.get();
    #[cfg(not(test))]
    LONGEST_TAPE
}

#[derive(Default)]
pub struct Tape {
    prints: VecDeque<TradePrint>,
    /// The place of the oldest.
    first: u64,
    is_wanted: bool,
}

impl Tape {
    pub fn is_wanted(&self) -> bool {
        self.is_wanted
    }

    pub fn end(&self) -> u64 {
        self.first + self.prints.len() as u64
    }

    /// The place for a new subscription.
    pub fn join(&mut self) -> u64 {
        self.is_wanted = true;
        self.end()
    }

    pub fn get(&self, place: u64) -> Option<&TradePrint> {
        self.prints.get(usize::try_from(place.checked_sub(self.first)?).ok()?)
    }

    /// A strategy prints leg by leg.
    pub fn add(&mut self, trade: &Trade, action: PrintAction) {
        for leg in trade.parts() {
            self.prints.push_back(TradePrint {
                action,
                trade: trade.id,
                time: trade.time,
                kind: trade.kind,
                series: leg.series,
                price: leg.price,
                contracts: u64::from(trade.quantity) * u64::from(leg.ratio),
            });
        }
    }

    /// If it has grown too long, the earliest place that a subscriber may keep.
    pub fn overflow(&self) -> Option<u64> {
        (self.prints.len() > longest_tape()).then(|| self.end() - longest_tape() as u64)
    }

    /// `oldest` is the earliest place that any subscriber has.
    pub fn forget_before(&mut self, oldest: Option<u64>) {
        self.is_wanted = oldest.is_some();
        let first = oldest.unwrap_or(self.end()).max(self.first);
        self.prints.drain(..(first - self.first) as usize);
        self.first = first;
    }
}

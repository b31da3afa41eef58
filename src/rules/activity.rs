//! Counting a firm's fills over a rolling window.

use std::collections::VecDeque;

use crate::market::{ActivityLimit, Fill, Order, Price, Right};

const TRIPS: &str = "trips";

/// What an [`ActivityLimit`] limits. Each sum is of a day's fills at most, and so is far from overflow.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Activity {
    pub trades: i128,
    pub contracts: i128,
    /// Price times contracts times the multiplier, in the units of a price.
    premium: i128,
    /// Calls bought and puts sold, less the reverse.
    pub net_contracts: i128,
    pub trips: i128,
}

impl Activity {
    pub fn of_fill(order: &Order, fill: Fill, multiplier: u32) -> Self {
        let direction = order.side.sign() * if order.series.right == Right::Call { 1 } else { -1 };
        Self {
            trades: 1,
            contracts: fill.quantity.into(),
            premium: fill.price.times(u64::from(fill.quantity) * u64::from(multiplier)),
            net_contracts: i128::from(fill.quantity) * i128::from(direction),
            trips: 0,
        }
    }

    pub fn of_trip() -> Self {
        Self { trips: 1, ..Self::default() }
    }

    /// In whole dollars.
    pub fn notional(&self) -> i128 {
        self.premium / Price::cents(100).times(1)
    }

    fn add(&mut self, other: &Self, sign: i128) {
        self.trades += sign * other.trades;
        self.contracts += sign * other.contracts;
        self.premium += sign * other.premium;
        self.net_contracts += sign * other.net_contracts;
        self.trips += sign * other.trips;
    }

    /// In words, the first count that has reached its limit.
    pub fn reached(&self, limit: &ActivityLimit) -> Option<String> {
        let check = |name: &str, most: Option<u64>, count: &dyn Fn() -> i128| {
            let most = most.filter(|&most| count() >= most.into())?;
            Some(format!("{name} came to {} in {} ms, and the limit is {most}", count(), limit.window_ms))
        };
        check("trades", limit.trades, &|| self.trades)
            .or_else(|| check("contracts", limit.contracts, &|| self.contracts))
            .or_else(|| check("notional", limit.notional, &|| self.notional()))
            .or_else(|| check("net_contracts", limit.net_contracts, &|| self.net_contracts.abs()))
            .or_else(|| check(TRIPS, limit.trips, &|| self.trips))
    }
}

/// Of the words that [`Activity::reached`] gave. They are all that other gateways are told of a trip.
pub fn is_count_of_trips(reason: &str) -> bool {
    reason.starts_with(TRIPS)
}

/// It keeps running totals for each millisecond that had a fill, so a count is one subtraction, whatever it covers.
#[derive(Default)]
pub struct Window {
    total: Activity,
    /// Each millisecond, with the total as it began. Oldest first.
    marks: VecDeque<(u64, Activity)>,
}

impl Window {
    /// Returns what the window then holds.
    pub fn count(&mut self, now_ms: u64, window_ms: u64, more: &Activity) -> Activity {
        if self.marks.back().is_none_or(|&(millisecond, _)| millisecond < now_ms) {
            self.marks.drain(..self.first_within(now_ms, window_ms));
            self.marks.push_back((now_ms, self.total));
        }
        self.total.add(more, 1);
        self.within(now_ms, window_ms)
    }

    pub fn within(&self, now_ms: u64, window_ms: u64) -> Activity {
        let Some((_, before)) = self.marks.get(self.first_within(now_ms, window_ms)) else {
            return Activity::default();
        };
        let mut activity = self.total;
        activity.add(before, -1);
        activity
    }

    fn first_within(&self, now_ms: u64, window_ms: u64) -> usize {
        let has_left = |&(millisecond, _): &(u64, Activity)| millisecond + window_ms <= now_ms;
        if self.marks.front().is_some_and(has_left) { self.marks.partition_point(has_left) } else { 0 }
    }
}

#[cfg(test)]
#[test]
fn a_window_holds_just_what_came_within_it() {
    let mut rng = fastrand::Rng::with_seed(2);
    let mut window = Window::default();
    let mut times = Vec::new();
    let mut now = 0;
    for _ in 0..2000 {
        now += rng.u64(..30) * rng.u64(..3);
        times.push(now);
        let expected = times.iter().filter(|&&time| time + 100 > now).count();
        assert_eq!(window.count(now, 100, &Activity::of_trip()).trips, expected as i128);
    }
}

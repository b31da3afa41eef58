//! The written checks. Each starts on an empty book, and is played on both sides of several series.
//!
//! They hold no expected answers: the reference book judges them.

use super::{
    Allocation,
    driver::Step,
    literal,
    steps::{
        Mirror, cancel, cross, customer, enter, immediate, neighbours, other_firm, quote, replace_with, session,
        with_legs,
    },
};
use crate::{
    backend::protocol::{MAX_CANCEL_ORDERS, MAX_QUOTE_SIDES},
    market::{
        Cross, Leg, MAX_QUANTITY, Order, Price,
        SelfTradePrevention::{CancelBoth, CancelNewest, CancelOldest},
        Series, Side, TimeInForce,
    },
};

pub struct Check {
    pub name: &'static str,
    pub steps: fn(Mirror) -> Vec<Step>,
}

/// The checks whose names speak of time priority. Without it, their steps still try all else.
pub fn for_allocation(allocation: Allocation) -> &'static [Check] {
    match allocation {
        Allocation::Time => &[
            Check { name: "orders trade by price, then time, at the resting price", steps: priority },
            Check { name: "only a replace that is no larger keeps its place", steps: replace },
            Check { name: "a requoted side keeps its place only if it is no larger", steps: requote },
            Check { name: "after a reset, only restored orders rest, in the order given", steps: restore },
        ],
        Allocation::Any => &[
            Check { name: "orders trade by price, at the resting price", steps: priority },
            Check { name: "a replace changes the price and size", steps: replace },
            Check { name: "a requoted side has its new size", steps: requote },
            Check { name: "after a reset, only restored orders rest", steps: restore },
        ],
    }
}

pub const FOR_EVERY_BACKEND: &[Check] = &[
    Check { name: "each series has a book and an away market of its own", steps: separate_series },
    Check { name: "large sizes and prices are kept whole", steps: large_values },
    Check { name: "an order sweeps a deep book", steps: deep_book },
    Check { name: "what is left of an Immediate or Cancel order is cancelled", steps: immediate_or_cancel },
    Check { name: "a cancel gives its cause, and passes over what is not open", steps: cancel_orders },
    Check { name: "a replace counts what has filled", steps: replace_after_fills },
    Check { name: "a quote withdraws its old sides without an event", steps: withdraw },
    Check { name: "a cross respects the away market and Public Customers", steps: simple_cross },
    Check { name: "a crossed away market does not limit a cross", steps: crossed_away_market },
    Check { name: "FLEX and cabinet crosses are free of the ticks", steps: flex_and_cabinet },
    Check { name: "a split price trades at two ticks", steps: split_price },
    Check { name: "a cross with legs respects the book of each", steps: legs },
    Check { name: "a command takes effect once, and its outcome waits to be acknowledged", steps: exactly_once },
    Check { name: "a lost link cancels Session Orders, and no others", steps: lost_link },
    Check { name: "acknowledgements, an empty cancel and restored away markets are taken", steps: housekeeping },
    Check { name: "away markets outlast a link, but not a reset", steps: away_market_lifetime },
    Check { name: "the largest quote and cancel are taken", steps: largest_commands },
];

pub const FOR_SELF_TRADE_PREVENTION: &[Check] = &[
    Check { name: "self-trade prevention cancels the newest order, the oldest or both", steps: self_trade_prevention },
    Check {
        name: "self-trade prevention follows the incoming order, replace or quote side",
        steps: incoming_value_rules,
    },
];

fn priority(m: Mirror) -> Vec<Step> {
    vec![
        enter(m.sell(1, 110, 5)),
        enter(m.sell(2, 100, 5)),
        enter(customer(m.sell(3, 100, 9))),
        enter(m.sell(4, 100, 2)),
        enter(m.buy(5, 95, 1)),
        enter(m.buy(6, 110, 3)),
        enter(m.buy(7, 105, 15)),
        enter(m.buy(8, 115, 2)),
        enter(m.sell(9, 90, 9)),
    ]
}

fn replace(m: Mirror) -> Vec<Step> {
    vec![
        enter(m.sell(1, 100, 5)),
        enter(m.sell(2, 105, 5)),
        enter(m.sell(3, 100, 5)),
        enter(m.sell(4, 100, 5)),
        enter(m.sell(5, 100, 5)),
        replace_with(m.sell(1, 100, 6)),
        replace_with(m.sell(2, 100, 4)),
        replace_with(m.sell(4, 100, 5)),
        replace_with(m.sell(3, 100, 4)),
        enter(m.buy(6, 95, 30)),
        replace_with(m.buy(6, 100, 30)),
    ]
}

fn requote(m: Mirror) -> Vec<Step> {
    vec![
        quote([], [m.sell(1, 100, 5)]),
        enter(other_firm(m.sell(2, 100, 5))),
        quote([1], [m.sell(3, 100, 5)]),
        enter(m.buy(4, 100, 1)),
        quote([3], [m.sell(5, 100, 3)]),
        enter(m.buy(6, 100, 1)),
        // No larger than it was, but larger than what is left of it.
        quote([5], [m.sell(7, 100, 3)]),
        enter(m.buy(8, 100, 20)),
    ]
}

fn restore(m: Mirror) -> Vec<Step> {
    vec![
        enter(m.sell(1, 95, 5)),
        Step::Reset,
        enter(m.sell(2, 105, 5)),
        enter(m.sell(3, 100, 5)),
        replace_with(m.sell(2, 100, 5)),
        enter(m.buy(4, 100, 4)),
        enter(customer(m.sell(5, 100, 5))),
        Step::Restore,
        replace_with(m.sell(3, 100, 4)),
        enter(m.buy(6, 100, 3)),
        cross(m.cross(7, 100)),
        enter(m.buy(9, 100, 20)),
    ]
}

fn separate_series(m: Mirror) -> Vec<Step> {
    let mut steps = vec![enter(customer(m.sell(1, 100, 5)))];
    let others = (10..).step_by(10).zip(neighbours(m.series).map(|series| m.in_series(series)));
    steps.extend(others.clone().map(|(id, other)| enter(immediate(other.buy(id, 100, 1)))));
    steps.push(m.away(None, Some(105)));
    steps.extend(others.map(|(id, other)| cross(other.cross(id + 1, 110))));
    steps
}

fn large_values(m: Mirror) -> Vec<Step> {
    let dear = |order| Order { price: Price::from_units(90_000_000_001_000_000), ..order };
    vec![
        enter(m.sell(1, 100, MAX_QUANTITY)),
        enter(m.buy(2, 100, 70_000)),
        replace_with(m.sell(1, 100, 20_000_001)),
        Step::Restore,
        enter(immediate(m.buy(3, 100, MAX_QUANTITY))),
        cross(Cross { quantity: MAX_QUANTITY, ..m.cross(4, 100) }),
        quote([], [dear(m.sell(6, 100, 70_001))]),
        enter(dear(m.buy(7, 100, MAX_QUANTITY))),
    ]
}

fn deep_book(m: Mirror) -> Vec<Step> {
    // Two at each of 70 prices, in no order of price.
    let mut steps: Vec<_> = (1..=140).map(|id| enter(m.sell(id, 100 + (id * 37 % 70) as i64, 1))).collect();
    steps.push(enter(m.buy(141, 170, 150)));
    steps
}

fn immediate_or_cancel(m: Mirror) -> Vec<Step> {
    vec![
        enter(immediate(m.buy(1, 100, 5))),
        enter(m.sell(2, 100, 3)),
        enter(immediate(m.buy(3, 100, 1))),
        enter(immediate(m.buy(4, 100, 5))),
        enter(m.sell(5, 100, 1)),
    ]
}

fn cancel_orders(m: Mirror) -> Vec<Step> {
    vec![
        enter(m.sell(1, 95, 1)),
        enter(m.sell(2, 100, 5)),
        enter(m.sell(3, 105, 5)),
        enter(m.buy(4, 100, 3)),
        cancel([9, 1, 2, 3, 4]),
        cancel([2, 3]),
        enter(m.buy(5, 105, 5)),
    ]
}

fn replace_after_fills(m: Mirror) -> Vec<Step> {
    vec![
        enter(m.sell(1, 100, 9)),
        enter(m.buy(2, 100, 3)),
        replace_with(m.sell(1, 100, 3)),
        replace_with(m.sell(1, 100, 8)),
        enter(m.buy(3, 100, 1)),
        replace_with(m.sell(1, 105, 10)),
        replace_with(m.sell(1, 110, 4)),
        enter(m.buy(4, 105, 9)),
        replace_with(m.sell(1, 100, 20)),
        replace_with(m.buy(4, 110, 9)),
        enter(m.sell(5, 100, 9)),
    ]
}

fn withdraw(m: Mirror) -> Vec<Step> {
    vec![
        quote([], [m.buy(1, 95, 5), m.sell(2, 100, 5)]),
        quote([1, 2], [m.buy(3, 100, 5), m.sell(4, 105, 5)]),
        enter(m.buy(5, 105, 2)),
        quote([3, 4], []),
        enter(other_firm(m.buy(6, 105, 2))),
        quote([4], [m.sell(7, 95, 5)]),
        cancel(1..=7),
    ]
}

fn simple_cross(m: Mirror) -> Vec<Step> {
    vec![
        m.away(Some(90), Some(105)),
        cross(m.cross(10, 110)),
        cross(m.cross(12, 85)),
        cross(m.cross(14, 105)),
        enter(m.buy(1, 95, 1)),
        cross(m.cross(16, 90)),
        cross(m.cross(18, 95)),
        enter(customer(m.buy(2, 95, 1))),
        cross(m.cross(20, 95)),
        enter(m.sell(3, 100, 1)),
        cross(m.cross(22, 100)),
        enter(customer(m.sell(4, 100, 3))),
        enter(m.sell(5, 100, 2)),
        cross(Cross { sweep: 2, ..m.cross(24, 100) }),
        cross(Cross { sweep: 4, ..m.cross(26, 100) }),
        cross(Cross { sweep: 10, ..m.cross(28, 105) }),
        enter(m.buy(6, 100, 9)),
    ]
}

fn crossed_away_market(m: Mirror) -> Vec<Step> {
    vec![m.away(Some(110), Some(110)), cross(m.cross(1, 100)), m.away(Some(115), Some(110)), cross(m.cross(3, 100))]
}

fn flex_and_cabinet(m: Mirror) -> Vec<Step> {
    vec![
        cross(Cross { cabinet: true, price: Price::CENT, ..m.cross(1, 100) }),
        enter(customer(m.sell(3, 95, 5))),
        m.away(None, Some(100)),
        cross(Cross { flex: true, ..m.cross(4, 102) }),
    ]
}

fn split_price(m: Mirror) -> Vec<Step> {
    let split = |id, quantity, sweep| cross(Cross { price: m.mills(1025), quantity, sweep, ..m.cross(id, 100) });
    vec![
        split(10, 301, 0),
        enter(m.sell(1, 105, 5)),
        enter(customer(m.sell(2, 105, 30))),
        split(12, 100, 0),
        // The first is too small an order to go ahead of the customer, and the second has too few at the first price.
        cross(Cross { price: m.mills(1025), quantity: 100, split_priority_size: 101, ..m.cross(14, 100) }),
        cross(Cross { price: m.mills(1035), quantity: 100, sweep: 29, ..m.cross(22, 100) }),
        split(16, 20, 20),
        enter(m.sell(3, 100, 5)),
        split(18, 120, 120),
        enter(customer(m.sell(4, 105, 1))),
        enter(customer(m.buy(5, 100, 1))),
        split(20, 100, 100),
    ]
}

fn legs(m: Mirror) -> Vec<Step> {
    let far = m.in_series(neighbours(m.series)[2]);
    let spread = |id, cents, ratio| {
        let bought = Leg { series: m.series, side: Side::Buy, ratio, price: m.price(cents) };
        let sold = Leg { series: far.series, side: Side::Sell, ratio: 1, price: m.price(95) };
        cross(with_legs(m.cross(id, 100), vec![bought, sold]))
    };
    vec![
        spread(10, 100, 1),
        enter(customer(m.sell(1, 105, 5))),
        spread(12, 110, 1),
        spread(14, 105, 3),
        spread(16, 105, 4),
        enter(far.buy(2, 95, 5)),
        spread(18, 105, 1),
        m.away(None, Some(95)),
        spread(20, 100, 1),
        spread(22, 100, 4),
    ]
}

fn exactly_once(m: Mirror) -> Vec<Step> {
    vec![
        enter(m.sell(1, 100, 9)),
        enter(m.buy(2, 100, 2)),
        Step::RelinkBehind,
        Step::Repeat,
        enter(m.buy(3, 100, 2)),
        Step::Repeat,
        enter(m.buy(4, 100, 9)),
    ]
}

fn lost_link(m: Mirror) -> Vec<Step> {
    vec![
        enter(session(m.sell(1, 95, 5))),
        enter(m.sell(2, 100, 5)),
        enter(Order { time_in_force: TimeInForce::GoodTillCancel, ..m.sell(3, 100, 5) }),
        quote([], [m.sell(4, 100, 5)]),
        enter(m.buy(5, 100, 1)),
        Step::Relink,
        enter(m.buy(6, 100, 20)),
    ]
}

fn housekeeping(m: Mirror) -> Vec<Step> {
    vec![
        m.away(Some(105), None),
        Step::Restore,
        Step::Acknowledge,
        cross(m.cross(1, 100)),
        Step::Acknowledge,
        cancel([]),
        Step::Relink,
        cross(m.cross(3, 105)),
    ]
}

fn away_market_lifetime(m: Mirror) -> Vec<Step> {
    vec![
        m.away(Some(105), None),
        Step::Relink,
        cross(m.cross(1, 100)),
        m.away(None, Some(110)),
        cross(m.cross(3, 100)),
        Step::Reset,
        cross(m.cross(5, 115)),
    ]
}

fn largest_commands(m: Mirror) -> Vec<Step> {
    // The longest values bring the quote close to 64 KiB.
    let ids = |count: usize| (1 << 50..).take(count);
    let price = Price::from_units(90_000_000_000_000_000);
    let series = Series { class: literal("LONGNAME"), strike: price, ..m.series };
    let side = |id| Order { firm: literal("THE-LONGEST-NAME"), series, price, ..m.sell(id, 100, MAX_QUANTITY) };
    vec![quote(ids(MAX_CANCEL_ORDERS), ids(MAX_QUOTE_SIDES).map(side)), cancel(ids(MAX_CANCEL_ORDERS))]
}

fn self_trade_prevention(m: Mirror) -> Vec<Step> {
    let mut steps = Vec::new();
    for (id, prevention) in [(10, CancelNewest), (20, CancelOldest), (30, CancelBoth)] {
        steps.extend([
            enter(other_firm(m.sell(id, 100, 2))),
            enter(m.sell(id + 1, 100, 2)),
            enter(other_firm(m.sell(id + 2, 100, 2))),
            enter(Order { self_trade: Some(prevention), ..m.buy(id + 3, 100, 9) }),
            cancel(id..id + 4),
        ]);
    }
    steps
}

fn incoming_value_rules(m: Mirror) -> Vec<Step> {
    vec![
        enter(Order { self_trade: Some(CancelBoth), ..m.sell(1, 100, 5) }),
        Step::Restore,
        enter(m.buy(2, 100, 1)),
        enter(m.buy(3, 95, 1)),
        replace_with(Order { self_trade: Some(CancelNewest), ..m.buy(3, 100, 1) }),
        quote([], [Order { self_trade: Some(CancelOldest), ..m.buy(4, 100, 1) }]),
    ]
}

//! Each check of the contract. It starts on an empty book.

use anyhow::{Result, ensure};

use super::{Driver, parse};
use crate::{
    backend::{
        OpenOrder,
        protocol::{MAX_CANCEL_ORDERS, MAX_QUOTE_SIDES, ToBackend},
    },
    market::{
        AccountType, AwayMarket, CancelCause, Command, Event, MAX_QUANTITY, Order, OrderId, Price, Quantity,
        RejectCode,
        SelfTradePrevention::{self, CancelBoth, CancelNewest, CancelOldest},
        Series, Side, TimeInForce,
    },
};

pub(super) struct Check {
    pub name: &'static str,
    pub run: fn(&mut Driver) -> Result<()>,
}

pub(super) const FOR_EVERY_BACKEND: &[Check] = &[
    Check { name: "orders trade by price, then time, at the resting price", run: priority },
    Check { name: "what is left of an Immediate or Cancel order is cancelled", run: immediate_or_cancel },
    Check { name: "a cancel gives its cause, and passes over what is not open", run: cancel },
    Check { name: "only a replace that is no larger keeps its place", run: replace },
    Check { name: "a quote withdraws its old sides without an event", run: quote },
    Check { name: "a cross respects the away market and Public Customers", run: cross },
    Check { name: "after a reset, only restored orders rest, in the order given", run: restore },
    Check { name: "a command takes effect once, and its outcome waits to be acknowledged", run: exactly_once },
    Check { name: "a lost link cancels Session Orders, and no others", run: lost_link },
    Check { name: "acknowledgements, an empty cancel and restored away markets are taken", run: housekeeping },
    Check { name: "the largest quote and cancel are taken", run: largest_commands },
    Check { name: "an older epoch is refused", run: fencing },
];

pub(super) const FOR_SELF_TRADE_PREVENTION: &[Check] = &[
    Check { name: "self-trade prevention cancels the newest order, the oldest or both", run: self_trade_prevention },
    Check {
        name: "self-trade prevention follows the incoming order, replace or quote side",
        run: incoming_value_rules,
    },
];

fn trade(buy: u64, sell: u64, cents: i32, quantity: Quantity) -> Event {
    Event::trade(Side::Buy, OrderId(buy), OrderId(sell), Price::cents(cents), quantity)
}

fn self_trade(id: u64) -> Event {
    Event::Cancelled(OrderId(id), CancelCause::SelfTrade)
}

fn priority(driver: &mut Driver) -> Result<()> {
    for (id, cents) in [(1, 110), (2, 100), (3, 100)] {
        driver.expect(Command::Enter(driver.order(id, Side::Sell, cents, 5)), &[])?;
    }
    driver.expect(
        Command::Enter(driver.order(4, Side::Buy, 110, 12)),
        &[trade(4, 2, 100, 5), trade(4, 3, 100, 5), trade(4, 1, 110, 2)],
    )
}

fn immediate_or_cancel(driver: &mut Driver) -> Result<()> {
    driver.expect(Command::Enter(driver.order(1, Side::Sell, 100, 2)), &[])?;
    let order = Order { time_in_force: TimeInForce::ImmediateOrCancel, ..driver.order(2, Side::Buy, 100, 5) };
    driver.expect(Command::Enter(order), &[trade(2, 1, 100, 2), Event::Cancelled(OrderId(2), CancelCause::Unfilled)])
}

fn cancel(driver: &mut Driver) -> Result<()> {
    driver.expect(Command::Enter(driver.order(1, Side::Sell, 100, 2)), &[])?;
    let cancel = Command::Cancel { orders: vec![OrderId(9), OrderId(1)], cause: CancelCause::KillSwitch };
    driver.expect(cancel.clone(), &[Event::Cancelled(OrderId(1), CancelCause::KillSwitch)])?;
    driver.expect(cancel, &[])
}

fn replace(driver: &mut Driver) -> Result<()> {
    (1..=3).try_for_each(|id| driver.expect(Command::Enter(driver.order(id, Side::Sell, 100, 5)), &[]))?;
    driver.expect(Command::Replace(driver.order(1, Side::Sell, 100, 6)), &[])?;
    driver.expect(Command::Replace(driver.order(2, Side::Sell, 100, 4)), &[])?;
    driver.expect(
        Command::Enter(driver.order(4, Side::Buy, 100, 12)),
        &[trade(4, 2, 100, 4), trade(4, 3, 100, 5), trade(4, 1, 100, 3)],
    )?;
    driver.expect_refusal(Command::Replace(driver.order(1, Side::Sell, 100, 3)), RejectCode::BadQuantity)?;
    driver.expect_refusal(Command::Replace(driver.order(2, Side::Sell, 100, 9)), RejectCode::UnknownOrder)
}

fn quote(driver: &mut Driver) -> Result<()> {
    driver.expect(Command::Quote { withdraw: Vec::new(), enter: vec![driver.order(1, Side::Sell, 100, 5)] }, &[])?;
    driver
        .expect(Command::Quote { withdraw: vec![OrderId(1)], enter: vec![driver.order(2, Side::Sell, 105, 5)] }, &[])?;
    driver.expect(Command::Enter(driver.order(3, Side::Buy, 105, 5)), &[trade(3, 2, 105, 5)])
}

fn cross(driver: &mut Driver) -> Result<()> {
    let away = AwayMarket { series: driver.series, bid: None, offer: Some(Price::cents(105)) };
    driver.expect(Command::AwayMarket(away), &[])?;
    driver.expect_refusal(driver.cross(110, 10), RejectCode::TradeThrough)?;
    driver.expect(
        Command::Enter(Order { account_type: AccountType::PublicCustomer, ..driver.order(1, Side::Sell, 100, 4) }),
        &[],
    )?;
    driver.expect_refusal(driver.cross(100, 3), RejectCode::BookSweepTooSmall)?;
    let unfilled = Event::Cancelled(OrderId(101), CancelCause::Unfilled);
    driver.expect(driver.cross(100, 4), &[trade(100, 1, 100, 4), trade(100, 101, 100, 6), unfilled])?;
    driver.expect(Command::Enter(driver.order(2, Side::Buy, 100, 1)), &[])
}

fn restore(driver: &mut Driver) -> Result<()> {
    driver.expect(Command::Enter(driver.order(1, Side::Sell, 95, 5)), &[])?;
    driver.reset(&[(3, 4), (2, 0)].map(|(id, filled)| OpenOrder {
        order: driver.order(id, Side::Sell, 100, 5),
        filled,
        routed_away: false,
    }))?;
    driver.expect(Command::Enter(driver.order(4, Side::Buy, 100, 3)), &[trade(4, 3, 100, 1), trade(4, 2, 100, 2)])
}

fn exactly_once(driver: &mut Driver) -> Result<()> {
    driver.expect(Command::Enter(driver.order(1, Side::Sell, 100, 5)), &[])?;
    let number = driver.last_command + 1;
    let command = Command::Enter(driver.order(2, Side::Buy, 100, 2));
    driver.expect(command.clone(), &[trade(2, 1, 100, 2)])?;
    driver.last_outcome -= 1;
    driver.relink()?;
    driver.expect_outcome(number, &[trade(2, 1, 100, 2)])?;
    driver.peer.send(ToBackend::Command { number, command })?;
    driver.expect(Command::Enter(driver.order(3, Side::Buy, 100, 9)), &[trade(3, 1, 100, 3)])
}

fn lost_link(driver: &mut Driver) -> Result<()> {
    driver.expect(
        Command::Enter(Order { time_in_force: TimeInForce::Session, ..driver.order(1, Side::Sell, 100, 5) }),
        &[],
    )?;
    driver.expect(Command::Enter(driver.order(2, Side::Sell, 100, 5)), &[])?;
    driver.relink()?;
    driver.expect_outcome(0, &[Event::Cancelled(OrderId(1), CancelCause::BackendLink)])?;
    driver.expect(Command::Enter(driver.order(3, Side::Buy, 100, 5)), &[trade(3, 2, 100, 5)])
}

fn housekeeping(driver: &mut Driver) -> Result<()> {
    let away = AwayMarket { series: driver.series, bid: Some(Price::cents(105)), offer: None };
    driver.reset_with([ToBackend::RestoreAwayMarket(away)])?;
    driver.acknowledge()?;
    driver.expect_refusal(driver.cross(100, 0), RejectCode::TradeThrough)?;
    driver.acknowledge()?;
    driver.expect(Command::Cancel { orders: Vec::new(), cause: CancelCause::BackendLink }, &[])?;
    driver.relink()?;
    driver.expect(driver.cross(105, 0), &[trade(100, 101, 105, 10)])
}

fn largest_commands(driver: &mut Driver) -> Result<()> {
    // The longest values bring the quote close to 64 KiB.
    let ids = |count: usize| (1 << 50..).take(count).map(OrderId);
    let price = Price::from_units(90_000_000_000_000_000);
    let series = Series { class: parse("LONGNAME")?, strike: price, ..driver.series };
    let side = Order {
        account_type: AccountType::MarketMaker,
        time_in_force: TimeInForce::Session,
        ..Order::new(OrderId(0), parse("THE-LONGEST-NAME")?, series, Side::Sell, price, MAX_QUANTITY)
    };
    let orders: Vec<_> = ids(MAX_CANCEL_ORDERS).collect();
    let enter = ids(MAX_QUOTE_SIDES).map(|id| Order { id, ..side }).collect();
    let number = driver.send(&Command::Quote { withdraw: orders.clone(), enter })?;
    driver.expect_outcome(number, &[])?;
    let cause = CancelCause::KillSwitch;
    let number = driver.send(&Command::Cancel { orders, cause })?;
    let cancelled: Vec<_> = ids(MAX_QUOTE_SIDES).map(|id| Event::Cancelled(id, cause)).collect();
    driver.expect_outcome(number, &cancelled)
}

fn fencing(driver: &mut Driver) -> Result<()> {
    ensure!(driver.peer.greet(driver.journal, driver.epoch - 1).is_err(), "it was welcomed");
    Ok(())
}

fn self_trade_prevention(driver: &mut Driver) -> Result<()> {
    let cases: [(SelfTradePrevention, &[Event]); 3] = [
        (CancelNewest, &[trade(4, 1, 100, 2), self_trade(4)]),
        (CancelOldest, &[trade(4, 1, 100, 2), self_trade(2), trade(4, 3, 100, 2)]),
        (CancelBoth, &[trade(4, 1, 100, 2), self_trade(2), self_trade(4)]),
    ];
    for (prevention, events) in cases {
        driver.reset(&[])?;
        for (id, firm) in [(1, parse("OTHER")?), (2, driver.firm), (3, parse("OTHER")?)] {
            driver.expect(Command::Enter(Order { firm, ..driver.order(id, Side::Sell, 100, 2) }), &[])?;
        }
        driver.expect(
            Command::Enter(Order { self_trade: Some(prevention), ..driver.order(4, Side::Buy, 100, 9) }),
            events,
        )?;
        let cause = CancelCause::Requested;
        let gone = |id| events.contains(&self_trade(id));
        let open: Vec<_> =
            [2, 4].into_iter().filter(|&id| !gone(id)).map(|id| Event::Cancelled(OrderId(id), cause)).collect();
        driver.expect(Command::Cancel { orders: vec![OrderId(2), OrderId(4)], cause }, &open)?;
    }
    Ok(())
}

fn incoming_value_rules(driver: &mut Driver) -> Result<()> {
    let resting = Order { self_trade: Some(CancelBoth), ..driver.order(1, Side::Sell, 100, 5) };
    driver.reset(&[OpenOrder { order: resting, filled: 0, routed_away: false }])?;
    driver.expect(Command::Enter(driver.order(2, Side::Buy, 100, 1)), &[trade(2, 1, 100, 1)])?;
    driver.expect(Command::Enter(driver.order(3, Side::Buy, 95, 1)), &[])?;
    let replace = Order { self_trade: Some(CancelNewest), ..driver.order(3, Side::Buy, 100, 1) };
    driver.expect(Command::Replace(replace), &[self_trade(3)])?;
    let side = Order { self_trade: Some(CancelOldest), ..driver.order(4, Side::Buy, 100, 1) };
    driver.expect(Command::Quote { withdraw: Vec::new(), enter: vec![side] }, &[self_trade(1)])
}

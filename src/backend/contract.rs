//! The contract that every backend must keep, as checks that run over the link's own messages.

use std::collections::VecDeque;

use anyhow::{Context, Result, anyhow, bail, ensure};

use super::{
    Backend, OpenOrder,
    endpoint::BackendEndpoint,
    protocol::{FromBackend, Outcome, ToBackend, Welcome},
};
use crate::{
    Error,
    market::{
        AccountType, AwayMarket, CancelCause, Command, Cross, Event, Instrument, Order, OrderId, Price, Quantity,
        RejectCode, Right, Series, Side, TickTable, TimeInForce,
    },
};

/// A backend at the other end of a link.
pub trait Peer {
    /// Drops any link, and opens another. An `Err` leaves none.
    fn greet(&mut self, journal: u64, epoch: u64) -> Result<Welcome>;
    fn send(&mut self, message: ToBackend) -> Result<()>;
    fn receive(&mut self) -> Result<Outcome>;
}

/// Puts a backend through the contract in `docs/backends.md`: priority, replaces, cancels, quotes, crosses and
/// restoring. It clears the backend as it goes.
///
/// # Errors
/// Each check that failed, with what was expected and what came.
pub fn check_contract(backend: impl Backend) -> Result<(), Error> {
    let results = run(&mut InProcess { endpoint: BackendEndpoint::new(backend), out: VecDeque::new() }, 1)?;
    let failures: Vec<_> =
        results.into_iter().filter_map(|(name, result)| Some(format!("{name}: {:#}", result.err()?))).collect();
    if failures.is_empty() { Ok(()) } else { Err(anyhow!(failures.join("\n")).into()) }
}

struct InProcess<B> {
    endpoint: BackendEndpoint<B>,
    out: VecDeque<FromBackend>,
}

impl<B: Backend> Peer for InProcess<B> {
    fn greet(&mut self, journal: u64, epoch: u64) -> Result<Welcome> {
        self.out.clear();
        self.endpoint.lose_link();
        self.endpoint.greet(journal, epoch).map_err(anyhow::Error::msg)
    }

    fn send(&mut self, message: ToBackend) -> Result<()> {
        let mut out = Vec::new();
        self.endpoint.handle(message, &mut out).map_err(anyhow::Error::msg)?;
        self.out.extend(out);
        Ok(())
    }

    fn receive(&mut self) -> Result<Outcome> {
        let Some(FromBackend::Outcome(outcome)) = self.out.pop_front() else { bail!("no outcome came") };
        Ok(outcome)
    }
}

type Check = fn(&mut Driver) -> Result<()>;

const CHECKS: [(&str, Check); 10] = [
    ("orders trade by price, then time, at the resting price", |it| {
        for (id, cents) in [(1, 110), (2, 100), (3, 100)] {
            it.expect(Command::Enter(it.order(id, Side::Sell, cents, 5)), &[])?;
        }
        it.expect(
            Command::Enter(it.order(4, Side::Buy, 110, 12)),
            &[trade(4, 2, 100, 5), trade(4, 3, 100, 5), trade(4, 1, 110, 2)],
        )
    }),
    ("what is left of an Immediate or Cancel order is cancelled", |it| {
        it.expect(Command::Enter(it.order(1, Side::Sell, 100, 2)), &[])?;
        let order = Order { time_in_force: TimeInForce::ImmediateOrCancel, ..it.order(2, Side::Buy, 100, 5) };
        it.expect(Command::Enter(order), &[trade(2, 1, 100, 2), Event::Cancelled(OrderId(2), CancelCause::Unfilled)])
    }),
    ("a cancel gives its cause, and passes over what is not open", |it| {
        it.expect(Command::Enter(it.order(1, Side::Sell, 100, 2)), &[])?;
        let cancel = Command::Cancel { orders: vec![OrderId(9), OrderId(1)], cause: CancelCause::KillSwitch };
        it.expect(cancel.clone(), &[Event::Cancelled(OrderId(1), CancelCause::KillSwitch)])?;
        it.expect(cancel, &[])
    }),
    ("only a replace that is no larger keeps its place", |it| {
        (1..=3).try_for_each(|id| it.expect(Command::Enter(it.order(id, Side::Sell, 100, 5)), &[]))?;
        it.expect(Command::Replace(it.order(1, Side::Sell, 100, 6)), &[])?;
        it.expect(Command::Replace(it.order(2, Side::Sell, 100, 4)), &[])?;
        it.expect(
            Command::Enter(it.order(4, Side::Buy, 100, 12)),
            &[trade(4, 2, 100, 4), trade(4, 3, 100, 5), trade(4, 1, 100, 3)],
        )?;
        it.expect_refusal(Command::Replace(it.order(1, Side::Sell, 100, 3)), RejectCode::BadQuantity)?;
        it.expect_refusal(Command::Replace(it.order(2, Side::Sell, 100, 9)), RejectCode::UnknownOrder)
    }),
    ("a quote withdraws its old sides without an event", |it| {
        it.expect(Command::Quote { withdraw: Vec::new(), enter: vec![it.order(1, Side::Sell, 100, 5)] }, &[])?;
        it.expect(Command::Quote { withdraw: vec![OrderId(1)], enter: vec![it.order(2, Side::Sell, 105, 5)] }, &[])?;
        it.expect(Command::Enter(it.order(3, Side::Buy, 105, 5)), &[trade(3, 2, 105, 5)])
    }),
    ("a cross respects the away market and Public Customers", |it| {
        let away = AwayMarket { series: it.series, bid: None, offer: Some(Price::cents(105)) };
        it.expect(Command::AwayMarket(away), &[])?;
        it.expect_refusal(it.cross(110, 10), RejectCode::TradeThrough)?;
        it.expect(
            Command::Enter(Order { account_type: AccountType::PublicCustomer, ..it.order(1, Side::Sell, 100, 4) }),
            &[],
        )?;
        it.expect_refusal(it.cross(100, 3), RejectCode::BookSweepTooSmall)?;
        let unfilled = Event::Cancelled(OrderId(101), CancelCause::Unfilled);
        it.expect(it.cross(100, 4), &[trade(100, 1, 100, 4), trade(100, 101, 100, 6), unfilled])?;
        it.expect(Command::Enter(it.order(2, Side::Buy, 100, 1)), &[])
    }),
    ("after a reset, only restored orders rest, in the order given", |it| {
        it.expect(Command::Enter(it.order(1, Side::Sell, 95, 5)), &[])?;
        it.reset(&[(3, 4), (2, 0)].map(|(id, filled)| OpenOrder {
            order: it.order(id, Side::Sell, 100, 5),
            filled,
            routed_away: false,
        }))?;
        it.expect(Command::Enter(it.order(4, Side::Buy, 100, 3)), &[trade(4, 3, 100, 1), trade(4, 2, 100, 2)])
    }),
    ("a command takes effect once, and its outcome waits to be acknowledged", |it| {
        it.expect(Command::Enter(it.order(1, Side::Sell, 100, 5)), &[])?;
        let (number, command) = (it.last_command + 1, Command::Enter(it.order(2, Side::Buy, 100, 2)));
        it.expect(command.clone(), &[trade(2, 1, 100, 2)])?;
        it.last_outcome -= 1;
        it.relink()?;
        it.expect_outcome(number, &[trade(2, 1, 100, 2)])?;
        it.peer.send(ToBackend::Command { number, command })?;
        it.expect(Command::Enter(it.order(3, Side::Buy, 100, 9)), &[trade(3, 1, 100, 3)])
    }),
    ("a lost link cancels Session Orders, and no others", |it| {
        it.expect(
            Command::Enter(Order { time_in_force: TimeInForce::Session, ..it.order(1, Side::Sell, 100, 5) }),
            &[],
        )?;
        it.expect(Command::Enter(it.order(2, Side::Sell, 100, 5)), &[])?;
        it.relink()?;
        it.expect_outcome(0, &[Event::Cancelled(OrderId(1), CancelCause::BackendLink)])?;
        it.expect(Command::Enter(it.order(3, Side::Buy, 100, 5)), &[trade(3, 2, 100, 5)])
    }),
    ("an older epoch is refused", |it| {
        ensure!(it.peer.greet(it.journal, it.epoch - 1).is_err(), "it was welcomed");
        Ok(())
    }),
];

/// `journal` must be one that the backend has not seen.
pub fn run(peer: &mut dyn Peer, journal: u64) -> Result<Vec<(&'static str, Result<()>)>> {
    let (class, expiry) =
        ("TEST".parse().map_err(anyhow::Error::msg)?, "2099-01-16".parse().map_err(anyhow::Error::msg)?);
    let series = Series::listed(class, expiry, Right::Call, Price::cents(5000));
    let firm = "FIRM".parse().map_err(anyhow::Error::msg)?;
    let mut driver = Driver { peer, journal, epoch: 1, last_command: 0, last_outcome: 0, series, firm };
    Ok(CHECKS.into_iter().map(|(name, check)| (name, driver.reset(&[]).and_then(|()| check(&mut driver)))).collect())
}

fn trade(buy: u64, sell: u64, cents: i32, quantity: Quantity) -> Event {
    Event::trade(Side::Buy, OrderId(buy), OrderId(sell), Price::cents(cents), quantity)
}

struct Driver<'a> {
    peer: &'a mut dyn Peer,
    journal: u64,
    /// It serves as the run too.
    epoch: u64,
    last_command: u64,
    last_outcome: u64,
    series: Series,
    firm: crate::market::Firm,
}

impl Driver<'_> {
    fn order(&self, id: u64, side: Side, cents: i32, quantity: Quantity) -> Order {
        Order::new(OrderId(id), self.firm, self.series, side, Price::cents(cents), quantity)
    }

    /// Order 100 buys 10 from order 101.
    fn cross(&self, cents: i32, sweep: Quantity) -> Command {
        Command::Cross(Cross {
            initiating: OrderId(100),
            contra: OrderId(101),
            side: Side::Buy,
            price: Price::cents(cents),
            quantity: 10,
            instrument: Instrument::Simple(self.series),
            flex: false,
            cabinet: false,
            sweep,
            ticks: TickTable::Nickel,
            split_priority_size: 100,
        })
    }

    fn reset(&mut self, open: &[OpenOrder]) -> Result<()> {
        (self.epoch, self.last_outcome) = (self.epoch + 1, 0);
        self.peer.greet(self.journal, self.epoch)?;
        self.peer.send(ToBackend::Reset { last_command: self.last_command })?;
        open.iter().try_for_each(|&order| self.peer.send(ToBackend::Restore(order)))?;
        self.peer.send(ToBackend::Resume { run: self.epoch, last_outcome: 0 })
    }

    fn relink(&mut self) -> Result<()> {
        let welcome = self.peer.greet(self.journal, self.epoch)?;
        let expected = Welcome { run: self.epoch, last_command: self.last_command, acknowledged: 0, ..welcome };
        ensure!(welcome == expected, "expected {expected:?}, but got {welcome:?}");
        self.peer.send(ToBackend::Resume { run: self.epoch, last_outcome: self.last_outcome })
    }

    fn outcome(&mut self, command: u64) -> Result<Outcome> {
        let outcome = self.peer.receive()?;
        self.last_outcome += 1;
        let is_next = (outcome.number, outcome.command) == (self.last_outcome, command);
        ensure!(is_next, "expected outcome {} for command {command}, but got {outcome:?}", self.last_outcome);
        Ok(outcome)
    }

    fn expect_outcome(&mut self, command: u64, events: &[Event]) -> Result<()> {
        let outcome = self.outcome(command)?;
        ensure!(outcome.refusal.is_none() && outcome.events == events, "expected {events:?}, but got {outcome:?}");
        Ok(())
    }

    fn send(&mut self, command: &Command) -> Result<u64> {
        self.last_command += 1;
        self.peer
            .send(ToBackend::Command { number: self.last_command, command: command.clone() })
            .map(|()| self.last_command)
    }

    fn expect(&mut self, command: Command, events: &[Event]) -> Result<()> {
        self.send(&command)
            .and_then(|number| self.expect_outcome(number, events))
            .with_context(|| format!("after {command:?}"))
    }

    fn expect_refusal(&mut self, command: Command, code: RejectCode) -> Result<()> {
        let outcome = self.send(&command).and_then(|number| self.outcome(number))?;
        let is_refused =
            outcome.refusal.as_ref().is_some_and(|refusal| refusal.code == code) && outcome.events.is_empty();
        ensure!(is_refused, "after {command:?}: expected {code}, but got {outcome:?}");
        Ok(())
    }
}

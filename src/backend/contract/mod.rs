//! The contract that every backend must keep, as checks that run over the link's own messages.

mod checks;

use std::{collections::VecDeque, str::FromStr};

use anyhow::{Context, Result, anyhow, bail, ensure};

use super::{
    Abilities, Backend, OpenOrder,
    endpoint::BackendEndpoint,
    protocol::{FromBackend, Outcome, ToBackend, Welcome},
};
use crate::{
    Error,
    market::{
        Command, Cross, Event, Firm, Instrument, Order, OrderId, Price, Quantity, RejectCode, Right, Series, Side,
        TickTable,
    },
};

/// A backend at the other end of a link.
pub trait BackendPeer {
    /// Drops any link, and opens another. An `Err` leaves none.
    fn greet(&mut self, journal: u64, epoch: u64) -> Result<Welcome>;
    fn send(&mut self, message: ToBackend) -> Result<()>;
    fn receive(&mut self) -> Result<Outcome>;
}

/// Puts a backend through the contract in `docs/backends.md`: priority, replaces, cancels, quotes, crosses,
/// restoring, and each ability that it claims. It clears the backend as it goes.
///
/// # Errors
/// Each check that failed, with what was expected and what came.
pub fn check_contract(backend: impl Backend) -> Result<(), Error> {
    let verdicts = run(&mut InProcess { endpoint: BackendEndpoint::new(backend), out: VecDeque::new() }, 1)?;
    let failures: Vec<_> = verdicts
        .into_iter()
        .filter_map(|Verdict { name, result }| Some(format!("{name}: {:#}", result.err()?)))
        .collect();
    if failures.is_empty() { Ok(()) } else { Err(anyhow!(failures.join("\n")).into()) }
}

struct InProcess<B> {
    endpoint: BackendEndpoint<B>,
    out: VecDeque<FromBackend>,
}

impl<B: Backend> BackendPeer for InProcess<B> {
    fn greet(&mut self, journal: u64, epoch: u64) -> Result<Welcome> {
        self.out.clear();
        self.endpoint.lose_link();
        self.endpoint.greet(journal, epoch).map_err(anyhow::Error::msg)
    }

    fn send(&mut self, message: ToBackend) -> Result<()> {
        let mut out = Vec::new();
        self.endpoint.handle(message, &mut out)?;
        self.out.extend(out);
        Ok(())
    }

    fn receive(&mut self) -> Result<Outcome> {
        let Some(FromBackend::Outcome(outcome)) = self.out.pop_front() else { bail!("no outcome came") };
        Ok(outcome)
    }
}

pub struct Verdict {
    pub name: &'static str,
    pub result: Result<()>,
}

/// Runs the checks for every backend, and those for each ability that this one claims.
///
/// `journal` must be one that the backend has not seen.
pub fn run(peer: &mut dyn BackendPeer, journal: u64) -> Result<Vec<Verdict>> {
    let abilities = peer.greet(journal, 1).context("cannot link to the backend")?.abilities;
    let claimed = if abilities.self_trade_prevention { checks::FOR_SELF_TRADE_PREVENTION } else { &[] };
    let mut driver = Driver {
        peer,
        journal,
        epoch: 1,
        abilities,
        last_command: 0,
        last_outcome: 0,
        acknowledged: 0,
        series: Series::listed(parse("TEST")?, parse("2099-01-16")?, Right::Call, Price::cents(5000)),
        firm: parse("FIRM")?,
    };
    let checks = checks::FOR_EVERY_BACKEND.iter().chain(claimed);
    let verdicts = checks
        .map(|check| Verdict { name: check.name, result: driver.reset(&[]).and_then(|()| (check.run)(&mut driver)) });
    Ok(verdicts.collect())
}

fn parse<T: FromStr<Err = String>>(text: &str) -> Result<T> {
    text.parse().map_err(anyhow::Error::msg)
}

struct Driver<'a> {
    peer: &'a mut dyn BackendPeer,
    journal: u64,
    /// It serves as the run too.
    epoch: u64,
    abilities: Abilities,
    last_command: u64,
    last_outcome: u64,
    acknowledged: u64,
    series: Series,
    firm: Firm,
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
            split_contra_size: None,
        })
    }

    fn reset(&mut self, open: &[OpenOrder]) -> Result<()> {
        self.reset_with(open.iter().copied().map(ToBackend::Restore))
    }

    fn reset_with(&mut self, restores: impl IntoIterator<Item = ToBackend>) -> Result<()> {
        self.epoch += 1;
        self.last_outcome = 0;
        self.acknowledged = 0;
        self.peer.greet(self.journal, self.epoch)?;
        self.peer.send(ToBackend::Reset { last_command: self.last_command })?;
        restores.into_iter().try_for_each(|restore| self.peer.send(restore))?;
        self.peer.send(ToBackend::Resume { run: self.epoch, last_outcome: 0 })
    }

    fn acknowledge(&mut self) -> Result<()> {
        self.acknowledged = self.last_outcome;
        self.peer.send(ToBackend::Acknowledge(self.acknowledged))
    }

    fn relink(&mut self) -> Result<()> {
        let welcome = self.peer.greet(self.journal, self.epoch)?;
        let expected = Welcome {
            run: self.epoch,
            last_command: self.last_command,
            // A host may keep an outcome for longer than it has to.
            acknowledged: welcome.acknowledged.min(self.acknowledged),
            abilities: self.abilities,
        };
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

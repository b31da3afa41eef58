//! The contract that every backend must keep, as checks that run over the link's own messages.
//!
//! A check is a list of steps, written in `checks` or drawn in `random`. The `driver` sends them, the `reference` book
//! judges each answer, and `shrink` cuts a list that fails down to the steps that matter.

mod checks;
mod driver;
mod random;
mod reference;
mod shrink;
mod slots;
pub(super) mod steps;
#[cfg(test)]
mod tests;
mod text_format;

use std::{collections::VecDeque, str::FromStr};

use anyhow::{Result, anyhow, bail};

use self::{
    checks::Check,
    driver::{Driver, Failure},
    random::Quoting,
    steps::Mirror,
};
use super::{
    Backend,
    endpoint::BackendEndpoint,
    protocol::{FromBackend, Outcome, ToBackend, Welcome},
};
use crate::{Error, market::words};

/// Quote slots have no written checks, so these run even if no random commands are asked for.
const LEAST_FOR_SLOTS: u64 = 1000;

/// A backend at the other end of a link.
pub trait BackendPeer {
    /// Drops any link, and opens another. An `Err` leaves none.
    fn greet(&mut self, journal: u64, epoch: u64) -> Result<Welcome>;
    fn send(&mut self, message: ToBackend) -> Result<()>;
    fn receive(&mut self) -> Result<Outcome>;
}

words! {
    /// How a backend shares a trade among the orders at one price.
    pub enum Allocation {
        Time = "time",
        Any = "any",
    }
}

#[derive(Clone, Copy)]
pub struct Options {
    pub allocation: Allocation,
    pub random_commands: u64,
    pub seed: u64,
}

impl Options {
    pub const DEFAULT: Self = Self { allocation: Allocation::Time, random_commands: 4000, seed: 1 };
}

pub struct Verdict {
    pub name: String,
    pub grade: Grade,
}

pub enum Grade {
    Pass,
    /// A gateway can work with this backend, but its users lose something.
    Warn(String),
    Fail(String),
}

impl From<Result<()>> for Grade {
    fn from(result: Result<()>) -> Self {
        result.map_or_else(|error| Self::Fail(format!("{error:#}")), |()| Self::Pass)
    }
}

/// Puts a backend through the contract in `docs/backends.md`: priority, replaces, cancels, quotes, crosses,
/// restoring, each ability that it claims, and a few thousand random commands, which are the same each time. It clears
/// the backend as it goes.
///
/// What `outcry check-backend` only warns of is no error here either, and is logged through `tracing`.
///
/// # Errors
/// Each check that failed, with what was expected, and the few commands and answers that show it.
pub fn check_contract(backend: impl Backend) -> Result<(), Error> {
    let mut failures = Vec::new();
    for Verdict { name, grade } in run(&mut InProcess::new(backend), 1, Options::DEFAULT)? {
        match grade {
            Grade::Pass => {}
            Grade::Warn(why) => tracing::warn!("{name}: {why}"),
            Grade::Fail(why) => failures.push(format!("{name}: {why}")),
        }
    }
    if failures.is_empty() { Ok(()) } else { Err(anyhow!(failures.join("\n")).into()) }
}

/// Runs the checks for every backend, those for each ability that this one claims, and the random commands.
///
/// `journal` must be one that the backend has not seen.
pub fn run(peer: &mut dyn BackendPeer, journal: u64, options: Options) -> Result<Vec<Verdict>> {
    let Options { allocation, random_commands, seed } = options;
    let mut driver = Driver::link(peer, journal, allocation)?;
    let claimed = if driver.abilities().self_trade_prevention { checks::FOR_SELF_TRADE_PREVENTION } else { &[] };
    let mut grader = Grader::default();
    let mut verdicts = Vec::new();
    for Check { name, steps } in
        checks::for_allocation(allocation).iter().chain(checks::FOR_EVERY_BACKEND).chain(claimed)
    {
        let result = Mirror::all().try_for_each(|mirror| driver.play(&steps(mirror)));
        verdicts.push(Verdict { name: (*name).to_owned(), grade: grader.grade(&mut driver, result) });
    }
    if random_commands > 0 {
        let result = random::play(&mut driver, random_commands, seed, Quoting::BySides);
        let name = format!("{random_commands} random commands keep the rules (--seed {seed})");
        verdicts.push(Verdict { name, grade: grader.grade(&mut driver, result) });
    }
    if driver.has_quote_slots() {
        let commands = random_commands.max(LEAST_FOR_SLOTS);
        let result = random::play(&mut driver, commands, seed, Quoting::InSlots);
        let name = format!("{commands} random commands with quote slots and pulls keep the rules (--seed {seed})");
        verdicts.push(Verdict { name, grade: grader.grade(&mut driver, result) });
    }
    verdicts.push(Verdict { name: "an older epoch is refused".to_owned(), grade: driver.check_fencing().into() });
    Ok(verdicts)
}

/// Gives each warning once, under the first check that meets it.
#[derive(Default)]
struct Grader {
    warned: Vec<reference::Shortfall>,
}

impl Grader {
    fn grade(&mut self, driver: &mut Driver, result: Result<(), Failure>) -> Grade {
        let result = result.map_err(|failure| shrink::shrink(driver, failure));
        let mut shortfalls = driver.take_shortfalls();
        if let Err(failure) = result {
            return Grade::Fail(failure.to_string());
        }
        shortfalls.retain(|shortfall, _| !self.warned.contains(shortfall));
        self.warned.extend(shortfalls.keys());
        let texts: Vec<_> = shortfalls.into_values().collect();
        if texts.is_empty() { Grade::Pass } else { Grade::Warn(texts.join("; ")) }
    }
}

struct InProcess<B> {
    endpoint: BackendEndpoint<B>,
    out: VecDeque<FromBackend>,
}

impl<B: Backend> InProcess<B> {
    fn new(backend: B) -> Self {
        Self { endpoint: BackendEndpoint::new(backend), out: VecDeque::new() }
    }
}

impl<B: Backend> BackendPeer for InProcess<B> {
    fn greet(&mut self, journal: u64, epoch: u64) -> Result<Welcome> {
        self.out.clear();
        self.endpoint.lose_link();
        self.endpoint.greet(journal, epoch).map_err(anyhow::Error::msg)
    }

    fn send(&mut self, message: ToBackend) -> Result<()> {
        let mut out = Vec::new();
        if matches!(message, ToBackend::Command { .. }) {
            self.endpoint.poll(&mut out);
        }
        self.endpoint.handle(message, &mut out)?;
        self.out.extend(out);
        Ok(())
    }

    fn receive(&mut self) -> Result<Outcome> {
        let Some(FromBackend::Outcome(outcome)) = self.out.pop_front() else { bail!("no outcome came") };
        Ok(outcome)
    }
}

/// A name or date that is written in this module's source.
fn literal<T: FromStr<Err = String>>(text: &'static str) -> T {
    text.parse().expect("a literal is valid")
}

//! Plays the gateway's end of the link, and has the reference book judge each outcome.

use std::{collections::BTreeMap, fmt};

use anyhow::{Context, Result, anyhow, bail, ensure};

use super::{
    Allocation, BackendPeer,
    reference::{ReferenceBook, Shortfall},
    slots::SlotContents,
    text_format,
};
use crate::{
    backend::{
        Abilities,
        protocol::{LinkCommand, Outcome, ToBackend, Welcome},
    },
    market::{CancelCause, Command},
};

/// A failure shows no more than the end of its transcript.
const MOST_LINES: usize = 40;

/// So that a host that never answers, but keeps speaking unasked, cannot hold a check for ever.
const MOST_UNASKED: usize = 10_000;

/// Any list of steps is one that a gateway could send, so a list stays valid as it is shrunk.
#[derive(Clone)]
pub enum Step {
    Command(Command),
    /// For a backend that has quote slots.
    InSlots(LinkCommand),
    /// Sends the last command again under its number.
    Repeat,
    Acknowledge,
    Relink,
    /// Relinks as a gateway that never got the last outcome.
    RelinkBehind,
    /// Resets the host, and restores nothing.
    Reset,
    /// Resets the host, and restores the open orders and away markets.
    Restore,
}

pub struct Failure {
    /// From an empty book, up to the one that failed.
    pub steps: Vec<Step>,
    pub fault: Fault,
    transcript: Vec<String>,
}

pub enum Fault {
    /// The book could not be emptied, so no step was tried.
    Start(anyhow::Error),
    Link(anyhow::Error),
    Rule(anyhow::Error),
}

impl From<anyhow::Error> for Fault {
    fn from(error: anyhow::Error) -> Self {
        Self::Link(error)
    }
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let (Fault::Start(why) | Fault::Link(why) | Fault::Rule(why)) = &self.fault;
        write!(f, "{why:#}")?;
        let left_out = self.transcript.len().saturating_sub(MOST_LINES);
        if left_out > 0 {
            write!(f, "\n      # {left_out} earlier lines are left out")?;
        }
        for line in &self.transcript[left_out..] {
            write!(f, "\n      {line}")?;
        }
        Ok(())
    }
}

pub struct Driver<'a> {
    peer: &'a mut dyn BackendPeer,
    journal: u64,
    /// It serves as the run too.
    epoch: u64,
    abilities: Abilities,
    has_quote_slots: bool,
    slots: SlotContents,
    last_command: u64,
    last_outcome: u64,
    /// The last outcome that the host may have forgotten.
    acknowledged: u64,
    /// The last command since the reset.
    sent: Option<LinkCommand>,
    /// The last answer on this link. It shows that the host has had everything before its command.
    answer: Option<Outcome>,
    book: ReferenceBook,
    steps: Vec<Step>,
    transcript: Vec<String>,
}

impl<'a> Driver<'a> {
    pub fn link(peer: &'a mut dyn BackendPeer, journal: u64, allocation: Allocation) -> Result<Self> {
        let Welcome { abilities, has_quote_slots, .. } =
            peer.greet(journal, 1).context("cannot link to the backend")?;
        Ok(Self {
            peer,
            journal,
            epoch: 1,
            abilities,
            has_quote_slots,
            slots: SlotContents::default(),
            last_command: 0,
            last_outcome: 0,
            acknowledged: 0,
            sent: None,
            answer: None,
            book: ReferenceBook::new(allocation),
            steps: Vec::new(),
            transcript: Vec::new(),
        })
    }

    pub fn abilities(&self) -> Abilities {
        self.abilities
    }

    pub fn has_quote_slots(&self) -> bool {
        self.has_quote_slots
    }

    pub fn book(&self) -> &ReferenceBook {
        &self.book
    }

    pub fn take_shortfalls(&mut self) -> BTreeMap<Shortfall, String> {
        self.book.take_shortfalls()
    }

    /// Takes these steps from an empty book.
    pub fn play(&mut self, steps: &[Step]) -> Result<(), Failure> {
        self.start()?;
        for step in steps {
            self.step(step.clone())?;
        }
        Ok(())
    }

    pub fn start(&mut self) -> Result<(), Failure> {
        self.book.clear();
        let started = self.restore();
        self.steps.clear();
        self.transcript.clear();
        started.map_err(|error| self.failure(Fault::Start(error)))
    }

    pub fn step(&mut self, step: Step) -> Result<(), Failure> {
        self.steps.push(step.clone());
        self.take(step).map_err(|fault| self.failure(fault))
    }

    pub fn check_fencing(&mut self) -> Result<()> {
        self.book.clear();
        self.restore()?;
        ensure!(self.peer.greet(self.journal, self.epoch - 1).is_err(), "it was welcomed");
        Ok(())
    }

    fn failure(&mut self, fault: Fault) -> Failure {
        Failure { steps: std::mem::take(&mut self.steps), fault, transcript: std::mem::take(&mut self.transcript) }
    }

    fn take(&mut self, step: Step) -> Result<(), Fault> {
        match step {
            Step::Command(command) => self.execute(command)?,
            Step::InSlots(command) => self.send(command)?,
            Step::Repeat => self.repeat()?,
            Step::Acknowledge => {
                self.acknowledged = self.last_outcome;
                self.transcript.push(format!("> acknowledge: {}", self.acknowledged));
                self.peer.send(ToBackend::Acknowledge(self.acknowledged))?;
            }
            Step::Relink => {
                self.await_host()?;
                self.relink(self.last_outcome)?;
            }
            Step::RelinkBehind => self.relink_behind()?,
            Step::Reset => {
                self.book.clear();
                self.restore()?;
            }
            Step::Restore => self.restore()?,
        }
        Ok(())
    }

    fn execute(&mut self, mut command: Command) -> Result<(), Fault> {
        // A gateway withdraws a firm's old sides in each series that it quotes.
        if let Command::Quote { withdraw, enter } = &mut command {
            let old = self
                .book
                .quote_sides()
                .filter(|old| enter.iter().any(|new| (new.firm, new.series) == (old.firm, old.series)));
            let missing: Vec<_> = old.map(|old| old.id).filter(|id| !withdraw.contains(id)).collect();
            withdraw.extend(missing);
        }
        self.send(command.into())
    }

    fn send(&mut self, command: LinkCommand) -> Result<(), Fault> {
        let meaning = match &command {
            LinkCommand::Orders(command) => command.clone(),
            LinkCommand::SetQuotes(quotes) => self.slots.set_quotes(quotes),
            LinkCommand::Pull(pull) => self.slots.pull(pull),
        };
        self.last_command += 1;
        self.transcript.push(format!("> {}", text_format::link_command(&command)));
        self.peer.send(ToBackend::Command { number: self.last_command, command: command.clone() })?;
        let outcome = self.await_answer()?;
        self.book.judge_answer(&meaning, &outcome).map_err(Fault::Rule)?;
        self.sent = Some(command);
        self.answer = Some(outcome);
        Ok(())
    }

    fn await_answer(&mut self) -> Result<Outcome, Fault> {
        for _ in 0..MOST_UNASKED {
            let outcome = self.receive()?;
            if outcome.command != 0 {
                return Ok(outcome);
            }
            self.book.judge_unasked(&outcome).map_err(Fault::Rule)?;
        }
        Err(Fault::Link(anyhow!("{MOST_UNASKED} outcomes came, but none for the command")))
    }

    fn receive(&mut self) -> Result<Outcome> {
        let outcome = self.peer.receive()?;
        self.transcript.extend(text_format::outcome(&outcome).into_iter().map(|line| format!("< {line}")));
        self.last_outcome += 1;
        let Outcome { number, command, .. } = outcome;
        if number != self.last_outcome || ![0, self.last_command].contains(&command) {
            let (next, last) = (self.last_outcome, self.last_command);
            bail!("expected outcome {next} for command {last}, but got outcome {number} for command {command}");
        }
        Ok(outcome)
    }

    fn repeat(&mut self) -> Result<()> {
        let Some(command) = &self.sent else { return Ok(()) };
        self.transcript.push(format!("> {}  # again, under the same number", text_format::link_command(command)));
        self.peer.send(ToBackend::Command { number: self.last_command, command: command.clone() })
    }

    /// What is still on its way is lost with a link, so the host must first be seen to have had the Resume.
    fn await_host(&mut self) -> Result<(), Fault> {
        if self.answer.is_none() {
            self.execute(Command::Cancel { orders: Vec::new(), cause: CancelCause::Requested })?;
        }
        Ok(())
    }

    fn relink_behind(&mut self) -> Result<(), Fault> {
        self.await_host()?;
        let Some(lost) = self.answer.take().filter(|last| last.number > self.acknowledged) else {
            return Ok(self.relink(self.last_outcome)?);
        };
        self.relink(lost.number - 1)?;
        if self.receive()? != lost {
            return Err(Fault::Rule(anyhow!("outcome {} should have come again as it was", lost.number)));
        }
        Ok(())
    }

    fn relink(&mut self, last_outcome: u64) -> Result<()> {
        self.transcript.push("> hello { }  # on a new link".to_owned());
        self.answer = None;
        self.book.lose_link(&self.slots.clear());
        let welcome = self.peer.greet(self.journal, self.epoch)?;
        let expected = Welcome {
            run: self.epoch,
            last_command: self.last_command,
            // A host may keep an outcome for longer than it has to.
            acknowledged: welcome.acknowledged.min(self.acknowledged),
            abilities: self.abilities,
            has_quote_slots: self.has_quote_slots,
        };
        let [wanted, got] = [expected, welcome].map(text_format::welcome);
        ensure!(welcome == expected, "expected {wanted}, but got {got}");
        self.last_outcome = last_outcome;
        self.acknowledged = last_outcome;
        self.transcript.push(format!("> resume {{ last_outcome: {last_outcome} }}"));
        self.peer.send(ToBackend::Resume { run: self.epoch, last_outcome })
    }

    fn restore(&mut self) -> Result<()> {
        self.epoch += 1;
        self.last_outcome = 0;
        self.acknowledged = 0;
        self.sent = None;
        self.slots.clear();
        self.answer = None;
        self.transcript.push("> reset { }  # on a new link".to_owned());
        self.peer.greet(self.journal, self.epoch)?;
        self.peer.send(ToBackend::Reset { last_command: self.last_command })?;
        for open in self.book.restore() {
            self.transcript.push(format!("> {}", text_format::restore(&open)));
            self.peer.send(ToBackend::Restore(open))?;
        }
        for away in self.book.away_markets() {
            self.transcript.push(format!("> restore_{}", text_format::away_market(away)));
            self.peer.send(ToBackend::RestoreAwayMarket(*away))?;
        }
        self.transcript.push("> resume { last_outcome: 0 }".to_owned());
        self.peer.send(ToBackend::Resume { run: self.epoch, last_outcome: 0 })
    }
}

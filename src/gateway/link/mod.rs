//! The gateway's end of the link to a backend. `backend/protocol.rs` has the messages.
//!
//! The link starts down, and goes through these calls:
//!
//! 1. [`Gateway::receive_from_backend`] with a Welcome. A backend in this process is given one at the start.
//! 2. [`Gateway::do_work`] takes it. If the backend is not in step with the journal, every Session Order is ended
//!    and the backend is reset and given the open orders. Of the commands that it has not carried out, those that
//!    could trade are voided, and the rest are sent. The link is then up.
//! 3. Outcomes come through `receive_from_backend`, which checks their numbers, and take effect in `do_work`.
//!    [`Gateway::take_for_backend`] gives what is to be sent, and must be called only after a commit.
//! 4. [`Gateway::link_lost`] puts the link down at once. Outcomes that have come still take effect, and then the
//!    Session Orders are cancelled.
//! 5. The gateway may end the link itself. [`Gateway::take_hang_up`] then says so, after the next commit.
//!
//! What holds throughout:
//!
//! - A command is journalled before it is sent, keeps its number for good, and gets exactly one result, in order.
//! - An outcome is acknowledged only once it is journalled.
//! - While the link is down nothing that can trade is added, so the cancels that wait go before any new order.
//! - Whatever a backend did and never reported is void once it has been reset.

mod at_once;
mod commands;
mod host_faults;
mod lost;
mod outcome_check;
mod restore;
mod restore_search;
mod sweeps;
mod translation;

use std::collections::VecDeque;

use self::{host_faults::HostFaults, restore_search::RestoreSearch, sweeps::BusySeries};
use super::{Gateway, Outlet};
use crate::{
    backend::{
        Abilities, Backend, Upcoming,
        adapter::Adapter,
        protocol::{FromBackend, LinkCommand, Outcome, ToBackend, Welcome},
    },
    market::{CancelCause, OrderId, QuoteEntry},
    state::fact::{Fact, Instruction},
};

pub enum BackendConnection {
    Local(Box<dyn Backend>),
    Remote {
        /// Released only after the next commit.
        outbox: Vec<ToBackend>,
    },
}

impl BackendConnection {
    pub fn remote() -> Self {
        Self::Remote { outbox: Vec::new() }
    }
}

pub struct Link {
    backend: BackendConnection,
    /// What a backend in this process has yet to carry out.
    local_commands: VecDeque<LinkCommand>,
    /// For a backend that has no quote slots.
    adapter: Option<Adapter>,
    /// The last that the backend had carried out when this link was opened.
    last_earlier_command: u64,
    /// `None` while the link is down.
    received: Option<Received>,
    inbox: VecDeque<Input>,
    /// Session Orders that the backend no longer has, and whose owners have yet to be told.
    orders_to_end: VecDeque<OrderId>,
    abilities: Abilities,
    /// Why the gateway has ended the link, until its carrier has been told.
    hang_up: Option<&'static str>,
    /// How many links in a row were lost with a restore or a command that got no answer.
    fruitless_links: u32,
    search: Option<RestoreSearch>,
    /// The link is open, but only for a trial of `search`.
    is_on_trial: bool,
    busy_series: BusySeries,
    host_faults: HostFaults,
    spare: at_once::Spare,
}

impl Link {
    pub fn new(backend: BackendConnection) -> Self {
        Self {
            backend,
            local_commands: VecDeque::new(),
            adapter: None,
            last_earlier_command: 0,
            received: None,
            inbox: VecDeque::new(),
            orders_to_end: VecDeque::new(),
            abilities: Abilities::default(),
            hang_up: None,
            fruitless_links: 0,
            search: None,
            is_on_trial: false,
            busy_series: BusySeries::default(),
            host_faults: HostFaults::default(),
            spare: at_once::Spare::default(),
        }
    }

    pub fn read_ahead(&self, upcoming: Upcoming<'_>) {
        if let BackendConnection::Local(backend) = &self.backend {
            backend.read_ahead(upcoming);
        }
    }
}

/// After so many, the gateway looks for what the backend fails on. One more resets even a backend that is in step.
const FRUITLESS_LINKS_BEFORE_SEARCH: u32 = 2;

/// The last outcome that has come, and the last command that one has answered.
struct Received {
    outcome: u64,
    command: u64,
    /// Since the link was opened, the backend has answered something, or has had nothing to answer.
    has_answered: bool,
}

enum Input {
    Welcome(Welcome),
    Outcome(Outcome),
    Lost,
}

/// How a backend has broken the protocol. The link must then be dropped.
#[derive(Debug, PartialEq, thiserror::Error)]
pub enum ProtocolError {
    #[error("a message came out of turn")]
    OutOfTurn,
    #[error("outcome {number} follows {previous}")]
    OutcomeSkipped { number: u64, previous: u64 },
    #[error("outcome {number} answers command {command}, which is not the oldest one waiting")]
    WrongCommand { number: u64, command: u64 },
}

impl Gateway {
    #[inline]
    pub fn is_linked(&self) -> bool {
        self.link.received.is_some()
    }

    pub(super) fn greet_local_backend(&mut self) {
        if let BackendConnection::Local(backend) = &mut self.link.backend {
            let has_quote_slots = backend.quote_slots().is_some();
            let welcome = Welcome { abilities: backend.abilities(), has_quote_slots, ..Welcome::default() };
            self.link.inbox.push_back(Input::Welcome(welcome));
        }
    }

    pub fn receive_from_backend(&mut self, messages: Vec<FromBackend>) -> Result<(), ProtocolError> {
        if self.link.is_on_trial || self.link.hang_up.is_some() {
            self.receive_on_trial(&messages);
            return Ok(());
        }
        let Link { received, inbox, .. } = &mut self.link;
        for message in messages {
            match (message, &mut *received) {
                (FromBackend::Welcome(welcome), None) if !matches!(inbox.back(), Some(Input::Welcome(_))) => {
                    inbox.push_back(Input::Welcome(welcome));
                }
                (FromBackend::Outcome(outcome), Some(received)) if outcome.number <= received.outcome => {}
                (FromBackend::Outcome(outcome), Some(received)) => {
                    let Outcome { number, command, .. } = outcome;
                    if number != received.outcome + 1 {
                        return Err(ProtocolError::OutcomeSkipped { number, previous: received.outcome });
                    }
                    if command != 0 && (command != received.command + 1 || command > self.state.backend.last_sent()) {
                        return Err(ProtocolError::WrongCommand { number, command });
                    }
                    received.outcome = number;
                    received.has_answered |= command != 0;
                    received.command = received.command.max(command);
                    inbox.push_back(Input::Outcome(outcome));
                }
                (FromBackend::Welcome(_) | FromBackend::Outcome(_), _) => return Err(ProtocolError::OutOfTurn),
            }
        }
        Ok(())
    }

    pub fn link_lost(&mut self) {
        let BackendConnection::Remote { outbox } = &mut self.link.backend else { return };
        outbox.clear();
        self.link.inbox.retain(|input| !matches!(input, Input::Welcome(_)));
        let link = &mut self.link;
        link.hang_up = None;
        if let Some(Received { has_answered, .. }) = link.received.take() {
            link.fruitless_links = if has_answered { 0 } else { link.fruitless_links + 1 };
            link.inbox.push_back(Input::Lost);
        }
        if let Some(search) = link.search.as_mut().filter(|_| std::mem::take(&mut link.is_on_trial)) {
            search.note_failure();
        }
    }

    /// Outcomes that have come and have not taken effect never will, so the backend must then be reset.
    fn hang_up(&mut self, why: &'static str) {
        let is_open = self.is_linked() || self.link.inbox.iter().any(|input| matches!(input, Input::Welcome(_)));
        self.link.inbox = [Input::Lost].into();
        self.link.received = None;
        self.link.fruitless_links = 0;
        self.link.local_commands.clear();
        match &mut self.link.backend {
            BackendConnection::Remote { outbox } => {
                outbox.clear();
                self.link.hang_up = is_open.then_some(why);
            }
            BackendConnection::Local(_) => self.greet_local_backend(),
        }
    }

    /// Why the link must now be closed, and another opened. Only once everything so far is committed.
    pub fn take_hang_up(&mut self) -> Option<&'static str> {
        self.link.hang_up.take()
    }

    fn receive_on_trial(&mut self, messages: &[FromBackend]) {
        let link = &mut self.link;
        let is_answer =
            |message: &FromBackend| matches!(message, FromBackend::Outcome(outcome) if outcome.command != 0);
        if let Some(search) = link.search.as_mut().filter(|_| link.is_on_trial && messages.iter().any(is_answer)) {
            search.note_pass();
            link.is_on_trial = false;
            link.hang_up = Some("it has passed a trial restore");
        }
    }

    /// Only once everything so far is committed.
    pub fn take_for_backend(&mut self) -> Vec<ToBackend> {
        match &mut self.link.backend {
            BackendConnection::Remote { outbox } => std::mem::take(outbox),
            BackendConnection::Local(_) => Vec::new(),
        }
    }

    pub(super) fn link_has_work(&self) -> bool {
        let link = &self.link;
        !(link.inbox.is_empty() && link.orders_to_end.is_empty() && self.state.backend.deferred_events.is_empty())
    }

    pub(super) fn step_link(&mut self, out: &mut impl Outlet) {
        if self.is_sweeping() && !self.next_input_can_overtake() {
            return self.apply_deferred_events(out);
        }
        if !self.link.orders_to_end.is_empty() {
            return self.end_some_session_orders(out);
        }
        match self.link.inbox.pop_front() {
            Some(Input::Welcome(welcome)) => self.take_welcome(welcome, out),
            Some(Input::Outcome(outcome)) => self.take_outcome(outcome, out),
            Some(Input::Lost) => {
                self.note_unanswered();
                self.end_session_orders(CancelCause::BackendLink, out);
            }
            None => {}
        }
    }

    /// Whether it can take effect ahead of the deferred events.
    fn next_input_can_overtake(&self) -> bool {
        let Some(Input::Outcome(outcome)) = self.link.inbox.front() else { return false };
        let answered = self.state.backend.pending.front().filter(|_| outcome.command != 0);
        !self.events_must_wait(&outcome.events) && !answered.is_some_and(|it| self.command_must_wait(&it.instruction))
    }

    fn take_outcome(&mut self, outcome: Outcome, out: &mut impl Outlet) {
        if outcome.command == 0 {
            self.take_unsolicited(outcome.events, out);
        } else {
            self.take_result(outcome.refusal, outcome.events, out);
        }
        if self.is_linked()
            && let BackendConnection::Remote { outbox } = &mut self.link.backend
        {
            outbox.pop_if(|last| matches!(last, ToBackend::Acknowledge(_)));
            outbox.push(ToBackend::Acknowledge(outcome.number));
        }
    }

    fn take_welcome(&mut self, welcome: Welcome, out: &mut impl Outlet) {
        let progress = &self.state.backend;
        let answered = progress.last_answered;
        let is_in_step = welcome.run == progress.run
            && progress.run != 0
            && self.link.search.is_none()
            && self.link.fruitless_links <= FRUITLESS_LINKS_BEFORE_SEARCH
            && welcome.acknowledged <= progress.last_outcome
            && (answered..=progress.last_sent()).contains(&welcome.last_command);
        if !is_in_step {
            self.end_quotes(Vec::new(), out);
            self.plan_to_end(|_| true);
            if self.link.orders_to_end.is_empty() && self.begin_trial(out) {
                return;
            }
            if !self.link.orders_to_end.is_empty() {
                return self.link.inbox.push_front(Input::Welcome(welcome));
            }
            self.reset_backend(out);
        }
        let last_seen = if is_in_step { welcome.last_command } else { answered };
        self.link.abilities = welcome.abilities;
        self.link.last_earlier_command = last_seen;
        self.link.adapter = (!welcome.has_quote_slots).then(Adapter::default);
        self.void_unseen(last_seen, out);
        let progress = &self.state.backend;
        if let BackendConnection::Remote { outbox } = &mut self.link.backend {
            outbox.push(ToBackend::Resume { run: progress.run, last_outcome: progress.last_outcome });
        }
        for number in last_seen + 1..=progress.last_sent() {
            self.transmit(number);
        }
        let progress = &self.state.backend;
        let has_answered = is_in_step && progress.pending.is_empty();
        self.link.received = Some(Received { outcome: progress.last_outcome, command: answered, has_answered });
        // If this link is lost too, it must be clear whether the restore was at fault.
        if !is_in_step && self.link.fruitless_links > 0 && progress.pending.is_empty() {
            self.send(Instruction::CancelOrders { orders: Vec::new(), cause: CancelCause::BackendLink }, out);
        }
        self.away.send_again();
        self.repeat_held_cancels(out);
    }

    /// Returns whether this link is for a trial. If the search has just ended, orders may now be waiting to be ended.
    fn begin_trial(&mut self, out: &mut impl Outlet) -> bool {
        if self.link.fruitless_links >= FRUITLESS_LINKS_BEFORE_SEARCH {
            self.link.fruitless_links = 0;
            self.link.search = Some(RestoreSearch::new(self.restore_messages()));
            self.note_incident(
                "The Trading Host keeps failing as it is linked. Trial restores will find why.".to_owned(),
            );
        }
        let Some(search) = self.link.search.take() else { return false };
        let (Some(trial), BackendConnection::Remote { outbox }) = (search.next_trial(), &mut self.link.backend) else {
            self.give_up_on(search.into_blamed(), out);
            return false;
        };
        outbox.extend(trial);
        self.link.search = Some(search);
        self.link.is_on_trial = true;
        true
    }

    fn void_unseen(&mut self, last_seen: u64, out: &mut impl Outlet) {
        let progress = &self.state.backend;
        let unseen = (progress.last_answered + 1..).zip(&progress.pending).filter(|&(number, _)| number > last_seen);
        let void = unseen.filter(|(_, pending)| !pending.is_void && can_trade(&pending.instruction));
        let numbers: Vec<_> = void.map(|(number, _)| number).collect();
        if !numbers.is_empty() {
            self.record(Fact::CommandsVoided { numbers }, out);
        }
    }
}

/// The checks that it passed are out of date: there may since have been a halt, a lock-out or the close.
fn can_trade(instruction: &Instruction) -> bool {
    match instruction {
        Instruction::Enter { .. } | Instruction::Replace { .. } | Instruction::Cross { .. } => true,
        Instruction::SetQuotes { quote } | Instruction::SidesAsOrders { quote } => {
            !quote.entries.iter().all(QuoteEntry::is_withdrawal)
        }
        Instruction::Cancel { .. }
        | Instruction::AwayMarket { .. }
        | Instruction::CancelOrders { .. }
        | Instruction::Pull { .. }
        | Instruction::CancelSides { .. } => false,
    }
}

//! The gateway's end of the link to a backend. `backend/protocol.rs` has the messages.
//!
//! The link starts down, and goes through these calls:
//!
//! 1. [`Gateway::receive_from_backend`] with a Welcome. A backend in this process is given one at the start.
//! 2. [`Gateway::do_work`] takes it. If the backend is not in step with the journal, every Session Order is ended
//!    and the backend is reset and given the open orders. Commands that it has not seen are sent, but for those that
//!    would add Session Orders, which are voided. The link is then up.
//! 3. Outcomes come through `receive_from_backend`, which checks their numbers, and take effect in `do_work`.
//!    [`Gateway::take_for_backend`] gives what is to be sent, and must be called only after a commit.
//! 4. [`Gateway::link_lost`] puts the link down at once. Outcomes that have come still take effect, and then the
//!    Session Orders are cancelled.
//!
//! What holds throughout:
//!
//! - A command is journalled before it is sent, keeps its number for good, and gets exactly one result, in order.
//! - An outcome is acknowledged only once it is journalled.
//! - While the link is down nothing that can trade is added, so the cancels that wait go before any new order.
//! - Whatever a backend did and never reported is void once it has been reset.

use std::collections::VecDeque;

use super::{
    BackendConnection, Gateway, Outlet,
    fact::{Fact, Instruction, PendingCommand},
};
use crate::{
    backend::{
        Abilities, OpenOrder,
        protocol::{FromBackend, Outcome, ToBackend, Welcome},
    },
    market::{AwayMarket, CancelCause, Command, Order, OrderId, QuoteEntry, RoutingState, Status, TimeInForce},
};

#[derive(Default)]
pub struct Link {
    /// `None` while the link is down.
    received: Option<Received>,
    inbox: VecDeque<Input>,
    /// Session Orders that the backend no longer has, and whose owners have yet to be told.
    pub orders_to_end: VecDeque<OrderId>,
    pub abilities: Abilities,
}

/// The last outcome that has come, and the last command that one has answered.
struct Received {
    outcome: u64,
    command: u64,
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
    pub fn is_linked(&self) -> bool {
        self.link.received.is_some()
    }

    pub(super) fn greet_local_backend(&mut self) {
        if let BackendConnection::Local(backend) = &self.backend {
            self.link.inbox.push_back(Input::Welcome(Welcome { abilities: backend.abilities(), ..Welcome::default() }));
        }
    }

    pub fn receive_from_backend(&mut self, messages: Vec<FromBackend>) -> Result<(), ProtocolError> {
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
                    received.command = received.command.max(command);
                    inbox.push_back(Input::Outcome(outcome));
                }
                (FromBackend::Welcome(_) | FromBackend::Outcome(_), _) => return Err(ProtocolError::OutOfTurn),
            }
        }
        Ok(())
    }

    pub fn link_lost(&mut self) {
        let BackendConnection::Remote { outbox } = &mut self.backend else { return };
        outbox.clear();
        self.link.inbox.retain(|input| !matches!(input, Input::Welcome(_)));
        if self.link.received.take().is_some() {
            self.link.inbox.push_back(Input::Lost);
        }
    }

    /// Only once everything so far is committed.
    pub fn take_for_backend(&mut self) -> Vec<ToBackend> {
        match &mut self.backend {
            BackendConnection::Remote { outbox } => std::mem::take(outbox),
            BackendConnection::Local(_) => Vec::new(),
        }
    }

    pub(super) fn link_has_work(&self) -> bool {
        let link = &self.link;
        !(link.inbox.is_empty() && link.orders_to_end.is_empty() && self.state.backend.deferred_events.is_empty())
    }

    pub(super) fn step_link(&mut self, out: &mut impl Outlet) {
        if !self.state.backend.deferred_events.is_empty() {
            return self.apply_deferred_events(out);
        }
        if !self.link.orders_to_end.is_empty() {
            return self.end_some_session_orders(out);
        }
        match self.link.inbox.pop_front() {
            Some(Input::Welcome(welcome)) => self.take_welcome(welcome, out),
            Some(Input::Outcome(outcome)) => self.take_outcome(outcome, out),
            Some(Input::Lost) => self.cancel_all_session_orders(CancelCause::BackendLink, out),
            None => {}
        }
    }

    fn take_outcome(&mut self, outcome: Outcome, out: &mut impl Outlet) {
        if outcome.command == 0 {
            self.take_unsolicited(outcome.events, out);
        } else {
            self.take_result(outcome.refusal, outcome.events, out);
        }
        if self.is_linked()
            && let BackendConnection::Remote { outbox } = &mut self.backend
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
            && welcome.acknowledged <= progress.last_outcome
            && (answered..=progress.last_sent()).contains(&welcome.last_command);
        if !is_in_step {
            self.plan_to_end(|_| true);
            if !self.link.orders_to_end.is_empty() {
                return self.link.inbox.push_front(Input::Welcome(welcome));
            }
            self.reset_backend(out);
        }
        let last_seen = if is_in_step { welcome.last_command } else { answered };
        self.link.abilities = welcome.abilities;
        self.void_unseen(last_seen, out);
        let progress = &self.state.backend;
        if let BackendConnection::Remote { outbox } = &mut self.backend {
            outbox.push(ToBackend::Resume { run: progress.run, last_outcome: progress.last_outcome });
            let unseen = (answered + 1..).zip(&progress.pending).filter(|&(number, _)| number > last_seen);
            outbox
                .extend(unseen.map(|(number, pending)| ToBackend::Command { number, command: pending.for_backend() }));
        }
        self.link.received = Some(Received { outcome: progress.last_outcome, command: answered });
        self.away_sweep.restart();
        self.repeat_held_cancels(out);
    }

    /// Nothing trades while the link is down, so this is done in one go.
    fn reset_backend(&mut self, out: &mut impl Outlet) {
        self.record(Fact::BackendReset { run: self.state.backend.run + 1 }, out);
        let records = self.state.orders.all_live().filter(|record| record.status == Status::Open);
        let mut by_priority: Vec<_> = records.map(|record| (record.priority, record)).collect();
        by_priority.sort_unstable_by_key(|&(priority, _)| priority);
        let open = by_priority.into_iter().map(|(_, record)| OpenOrder {
            order: Order { self_trade: None, ..record.order },
            filled: record.filled,
            routed_away: record.routing == RoutingState::RoutedAway,
        });
        let mut away: Vec<AwayMarket> = self.state.away.all().collect();
        away.sort_unstable_by_key(|market| market.series);
        match &mut self.backend {
            BackendConnection::Remote { outbox } => {
                outbox.push(ToBackend::Reset { last_command: self.state.backend.last_answered });
                outbox.extend(open.map(ToBackend::Restore).chain(away.into_iter().map(ToBackend::RestoreAwayMarket)));
            }
            BackendConnection::Local(backend) => {
                backend.clear();
                open.for_each(|order| backend.restore(&order));
                for market in away {
                    if let Err(refusal) = backend.execute(&Command::AwayMarket(market), &mut Vec::new()) {
                        tracing::error!(%refusal, "the Trading Host refused the away market in {}", market.series);
                    }
                }
            }
        }
    }

    fn void_unseen(&mut self, last_seen: u64, out: &mut impl Outlet) {
        let progress = &self.state.backend;
        let unseen = (progress.last_answered + 1..).zip(&progress.pending).filter(|&(number, _)| number > last_seen);
        let void = unseen.filter(|(_, pending)| !pending.is_void && must_be_void(pending, self.link.abilities));
        let numbers: Vec<_> = void.map(|(number, _)| number).collect();
        if !numbers.is_empty() {
            self.record(Fact::CommandsVoided { numbers }, out);
        }
    }
}

/// Whether it would add Session Orders, or needs an ability that the backend no longer has.
fn must_be_void(pending: &PendingCommand, abilities: Abilities) -> bool {
    match &pending.instruction {
        Instruction::Enter { order, .. } | Instruction::Replace { order, .. } => {
            order.time_in_force == TimeInForce::Session
                || (order.self_trade.is_some() && !abilities.self_trade_prevention)
        }
        Instruction::MassQuote { quote } => !quote.entries.iter().all(QuoteEntry::is_withdrawal),
        Instruction::Cancel { .. }
        | Instruction::Cross { .. }
        | Instruction::AwayMarket { .. }
        | Instruction::CancelOrders { .. } => false,
    }
}

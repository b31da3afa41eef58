//! What the gateway does about a backend that says impossible things, and what operators are told of a backend.

use std::{
    collections::{BTreeMap, VecDeque},
    time::Duration,
};

use super::outcome_check::{self, Impossible};
use crate::{
    gateway::{Gateway, Outlet},
    market::{Action, CancelCause, Event, Order, OrderId, OrderRecord, Refusal, Symbol, Time, TimeInForce, refusal},
    state::fact::{Fact, Instruction, PendingCommand},
};

/// Who the audit log says did what the gateway does about a faulty backend.
const GATEWAY: &str = "backend check";

/// So many faults in one underlying, within this time, halt it.
const FAULTS_TO_HALT: usize = 3;
const FAULT_WINDOW: Duration = Duration::from_secs(60);

const INCIDENTS_KEPT: usize = 20;
const INCIDENT_SHOWN: Duration = Duration::from_secs(3600);

/// How many events or commands one incident names.
const MOST_NAMED: usize = 3;

#[derive(Default)]
pub struct HostFaults {
    /// By underlying, on the steady clock.
    recent: BTreeMap<Symbol, VecDeque<Duration>>,
    incidents: VecDeque<(Time, String)>,
}

impl HostFaults {
    /// Returns whether the underlying must be halted.
    fn count(&mut self, underlying: Symbol, now: Duration) -> bool {
        let times = self.recent.entry(underlying).or_default();
        times.retain(|&time| now < time + FAULT_WINDOW);
        times.push_back(now);
        times.len() >= FAULTS_TO_HALT
    }
}

/// The first few, and how many more there are.
fn name_some(all: impl ExactSizeIterator<Item = impl ToString>) -> String {
    let more = all.len().saturating_sub(MOST_NAMED);
    let named = all.take(MOST_NAMED).map(|it| it.to_string());
    named.chain((more > 0).then(|| format!("and {more} more"))).collect::<Vec<_>>().join("; ")
}

impl Gateway {
    /// For alerts: what has gone wrong with the backend lately, oldest first.
    pub fn backend_incidents(&self) -> impl Iterator<Item = &(Time, String)> {
        self.link.host_faults.incidents.iter().filter(|(time, _)| self.now.wall.since(*time) < INCIDENT_SHOWN)
    }

    pub fn note_incident(&mut self, message: String) {
        tracing::error!("{}", message.escape_debug());
        let incidents = &mut self.link.host_faults.incidents;
        incidents.retain(|(_, earlier)| *earlier != message);
        incidents.push_back((self.now.wall, message));
        if incidents.len() > INCIDENTS_KEPT {
            incidents.pop_front();
        }
    }

    /// A backend that fails on one command was given it just before the link went.
    pub(super) fn note_unanswered(&mut self) {
        let pending = self.state.backend.pending.iter().filter(|pending| !pending.is_void);
        let commands: Vec<_> = pending.map(|pending| &pending.instruction).collect();
        if !commands.is_empty() {
            self.note_incident(format!("The Trading Host was lost before it answered {}.", name_some(commands.iter())));
        }
    }

    /// Makes the answer to the oldest pending command one that can be journalled. Returns what was wrong with it.
    #[inline(always)]
    pub(super) fn vet_result(&self, refusal: &mut Option<Refusal>, events: &mut Vec<Event>) -> Vec<Impossible> {
        let Some(pending) = self.state.backend.pending.front() else { return Vec::new() };
        let instruction = &pending.instruction;
        if pending.is_void {
            // Rule 7110(e)(1)(iii) has a Session Order cancelled, even on its way to the host.
            let is_session_order =
                matches!(instruction, Instruction::Enter { order, .. } if order.time_in_force == TimeInForce::Session);
            *refusal = (!is_session_order).then(PendingCommand::refusal_of_void);
            return Vec::new();
        }
        if let Some(refusal) = refusal.as_ref().filter(|_| self.must_accept(instruction)) {
            events.clear();
            let why = format!("it claims quote slots, but refused {instruction} ({refusal})");
            return vec![Impossible { why, series: instruction.trades_in().pop() }];
        }
        if refusal.is_some() {
            let has_traded = std::mem::take(events).iter().any(|event| matches!(event, Event::Traded { .. }));
            let why = || format!("it both refused {instruction} and traded");
            return Vec::from_iter(
                has_traded.then(|| Impossible { why: why(), series: instruction.trades_in().pop() }),
            );
        }
        let impossible = outcome_check::remove_impossible(&self.state, Some(pending), events);
        match instruction {
            _ if impossible.is_empty() => {}
            Instruction::Cross { .. } => {
                *refusal =
                    Some(refusal!(BackendUnavailable, "the Trading Host gave an impossible result for this cross"));
                events.clear();
            }
            Instruction::Enter { order, .. } | Instruction::Replace { order, .. } => {
                if !self.can_be_restored(&instruction.as_sent(*order), events) {
                    events.push(Event::Cancelled(order.id, CancelCause::SystemFailure));
                }
            }
            Instruction::SetQuotes { .. }
            | Instruction::Pull { .. }
            | Instruction::CancelSides { .. }
            | Instruction::SidesAsOrders { .. }
            | Instruction::Cancel { .. }
            | Instruction::CancelOrders { .. }
            | Instruction::AwayMarket { .. } => {}
        }
        impossible
    }

    /// A restore matches nothing, so an order that should have traded would leave the book crossed.
    fn can_be_restored(&self, order: &Order, events: &[Event]) -> bool {
        let mut taken = BTreeMap::<OrderId, u64>::new();
        for event in events {
            let Event::Traded { quantity, .. } = *event else { continue };
            for id in outcome_check::named_by(event) {
                *taken.entry(id).or_default() += u64::from(quantity);
            }
        }
        let has_more =
            |it: &OrderRecord| u64::from(it.filled) + taken.get(&it.order.id).unwrap_or(&0) < it.order.quantity.into();
        let open = self.state.resting_in(order.series);
        let mut resting = open.iter().filter(|it| has_more(it)).map(|it| &it.order);
        let meets = |other: &Order| other.side != order.side && order.side.accepts(order.price, other.price);
        order.time_in_force != TimeInForce::ImmediateOrCancel && !resting.any(meets)
    }

    /// Call this once the rest of the outcome is journalled.
    pub(super) fn distrust_backend(&mut self, impossible: Vec<Impossible>, out: &mut impl Outlet) {
        let what = name_some(impossible.iter().map(|it| &it.why));
        self.note_incident(format!("The Trading Host has erred, and is reset from the journal: {what}."));
        self.record(Fact::BackendDistrusted, out);
        self.hang_up("it said something impossible");
        self.carry_out(GATEWAY, Action::BackendFault { what }, None, out);
        for series in impossible.into_iter().filter_map(|it| it.series) {
            let underlying = self.state.underlying_of(series.class);
            if self.link.host_faults.count(underlying, self.now.steady)
                && !self.state.conditions.halted.contains(&underlying)
            {
                self.note_incident(format!("{underlying} is halted, since the Trading Host keeps erring in it."));
                self.carry_out(GATEWAY, Action::Halt { underlying, halted: true }, None, out);
            }
        }
    }
}

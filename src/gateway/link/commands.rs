//! Sending commands to a backend, and taking what it answers, at once or later.

use super::{
    BackendConnection,
    outcome_check::{self, Impossible},
    sweeps::{beyond_one_step, only_series},
};
use crate::{
    backend::protocol::ToBackend,
    gateway::{Gateway, Outlet, work::step_size},
    market::{CancelCause, Checked, Event, Refusal, SelfTradePrevention, Series, TimeInForce, require},
    state::fact::{Fact, Instruction},
};

/// How many commands and mass cancels may wait for the backend's answer.
const MAX_PENDING: usize = 100_000;

impl Gateway {
    pub fn into_backend(self) -> BackendConnection {
        if self.is_remote() { BackendConnection::remote() } else { self.link.backend }
    }

    #[inline]
    pub fn is_remote(&self) -> bool {
        matches!(self.link.backend, BackendConnection::Remote { .. })
    }

    #[inline(always)]
    pub(in crate::gateway) fn check_backend(&self, self_trade: Option<SelfTradePrevention>) -> Checked {
        require!(self.is_linked(), BackendUnavailable, "the link to the Trading Host is down");
        self.check_log()?;
        let is_able = self_trade.is_none() || self.link.abilities.self_trade_prevention;
        require!(is_able, Unsupported, "this venue's Trading Host has no SelfTradePrevention(7928)");
        self.check_backlog()
    }

    #[inline]
    pub(in crate::gateway) fn check_backlog(&self) -> Checked {
        let behind = self.state.backend.pending.len() + self.state.mass_cancels.len();
        require!(behind < MAX_PENDING, BackendUnavailable, "the Trading Host is {MAX_PENDING} commands behind");
        Ok(())
    }

    /// A backend in this process carries it out at the next [`run_local_backend`](Self::run_local_backend).
    #[inline]
    pub(in crate::gateway) fn send(&mut self, instruction: Instruction, out: &mut impl Outlet) {
        self.send_fact(Fact::CommandSent { instruction }, out);
    }

    #[inline(never)]
    pub(super) fn send_fact(&mut self, sent: Fact, out: &mut impl Outlet) {
        self.record(sent, out);
        if self.is_linked() {
            self.transmit(self.state.backend.last_sent());
        }
    }

    #[inline]
    pub(super) fn transmit(&mut self, number: u64) {
        let command = self.translate(number);
        match &mut self.link.backend {
            BackendConnection::Remote { outbox } => outbox.push(ToBackend::Command { number, command }),
            BackendConnection::Local(_) => self.link.local_commands.push_back(command),
        }
    }

    /// Whether a backend in this process has commands to carry out.
    #[inline]
    pub(in crate::gateway) fn local_backend_is_behind(&self) -> bool {
        !self.is_remote() && self.is_linked() && !self.state.backend.pending.is_empty()
    }

    /// For about one step.
    pub(in crate::gateway) fn run_local_backend(&mut self, out: &mut impl Outlet) {
        let limit = self.work_done + step_size();
        while self.work_done < limit && self.local_backend_is_behind() {
            let pending = &self.state.backend.pending[0];
            if self.command_must_wait(&pending.instruction) {
                self.apply_deferred_events(out);
            } else if let BackendConnection::Local(backend) = &mut self.link.backend {
                let command = self.link.local_commands.pop_front().expect("each pending command has been transmitted");
                let mut events = Vec::new();
                let refusal = if pending.is_void { None } else { command.execute(&mut **backend, &mut events).err() };
                while self.events_must_wait(&events) {
                    self.apply_deferred_events(out);
                }
                self.take_result(refusal, events, out);
            }
        }
    }

    pub(in crate::gateway) fn poll_local_backend(&mut self, out: &mut impl Outlet) {
        if self.is_linked()
            && !self.local_backend_is_behind()
            && !self.is_sweeping()
            && let BackendConnection::Local(backend) = &mut self.link.backend
        {
            let mut events = Vec::new();
            backend.poll(&mut events);
            for alert in backend.take_alerts() {
                self.note_incident(alert);
            }
            if !events.is_empty() {
                self.take_unsolicited(events, out);
            }
        }
    }

    /// An order that sweeps a deep book is reported in steps. A cross and a cancel are settled whole.
    pub(super) fn take_result(&mut self, mut refusal: Option<Refusal>, mut events: Vec<Event>, out: &mut impl Outlet) {
        self.adapt_outcome(self.state.backend.last_answered + 1, &mut refusal, &events, out);
        let impossible = self.vet_result(&mut refusal, &mut events);
        let oldest = self.state.backend.pending.front().filter(|pending| !pending.is_void && refusal.is_none());
        let deferred = match oldest.map(|pending| &pending.instruction) {
            Some(
                sent @ (Instruction::Enter { .. }
                | Instruction::Replace { .. }
                | Instruction::SetQuotes { .. }
                | Instruction::SidesAsOrders { .. }),
            ) => {
                name_trade_throughs(sent, &mut events);
                beyond_one_step(&events)
            }
            Some(
                Instruction::Cancel { .. }
                | Instruction::Cross { .. }
                | Instruction::AwayMarket { .. }
                | Instruction::CancelOrders { .. }
                | Instruction::Pull { .. }
                | Instruction::CancelSides { .. },
            )
            | None => 0,
        };
        let only_series = oldest.filter(|_| deferred > 0).and_then(|it| only_series(&it.instruction, &events));
        self.work_done += 1 + events.len() - deferred as usize;
        self.record(Fact::CommandResult { refusal, events, deferred }, out);
        self.after_outcome(deferred, only_series, impossible, out);
    }

    pub(super) fn take_unsolicited(&mut self, mut events: Vec<Event>, out: &mut impl Outlet) {
        self.adapt_outcome(0, &mut None, &events, out);
        let impossible = outcome_check::remove_impossible(&self.state, None, &mut events);
        let deferred = beyond_one_step(&events);
        self.work_done += 1 + events.len() - deferred as usize;
        self.record(Fact::UnsolicitedEvents { events, deferred }, out);
        self.after_outcome(deferred, None, impossible, out);
    }

    #[inline(always)]
    fn after_outcome(
        &mut self,
        deferred: u32,
        only_series: Option<Series>,
        impossible: Vec<Impossible>,
        out: &mut impl Outlet,
    ) {
        if deferred > 0 {
            self.note_deferred(deferred, only_series);
        }
        if !impossible.is_empty() {
            self.distrust_backend(impossible, out);
        }
        self.follow_up(out);
    }

    pub(in crate::gateway) fn apply_deferred_events(&mut self, out: &mut impl Outlet) {
        let count = self.state.backend.deferred_events.len().min(step_size());
        self.work_done += count;
        self.record(Fact::EventsApplied { count: count as u32 }, out);
        self.follow_up(out);
    }

    /// What is decided here is in the same journal record as its cause.
    #[inline(always)]
    pub(super) fn follow_up(&mut self, out: &mut impl Outlet) {
        if !self.follow_ups.trips.is_empty() {
            for trip in std::mem::take(&mut self.follow_ups.trips) {
                self.trip(trip, out);
            }
        }
        if !self.follow_ups.withdrawn_sides.is_empty() {
            let sides = std::mem::take(&mut self.follow_ups.withdrawn_sides);
            self.cancel_withdrawn_sides(sides, out);
        }
        if std::mem::take(&mut self.follow_ups.held_order_returned) {
            self.repeat_held_cancels(out);
        }
    }
}

/// The backend knows such an order only as Immediate or Cancel.
#[inline]
fn name_trade_throughs(sent: &Instruction, events: &mut [Event]) {
    let would_rest = !matches!(sent, Instruction::Enter { order, .. } | Instruction::Replace { order, .. } if order.time_in_force == TimeInForce::ImmediateOrCancel);
    for event in events {
        if let Event::Cancelled(id, cause @ CancelCause::Unfilled) = event
            && would_rest
            && sent.away_limit(*id).is_some()
        {
            *cause = CancelCause::TradeThrough;
        }
    }
}

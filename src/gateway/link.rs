//! The gateway's end of the conversation with a backend, which may answer at once or later.

use foldhash::HashSet;

use super::{
    Gateway, Outlet,
    fact::{Context, Fact},
    state::PendingCommand,
};
use crate::{
    backend::{
        Backend, OpenOrder,
        protocol::{FromBackend, Outcome, ToBackend, Welcome},
    },
    market::{
        CancelCause, Checked, Command, Event, OrderId, OrderRecord, Refusal, RoutingState, Status, TimeInForce, require,
    },
};

/// How many commands may wait for the backend's answer.
const MAX_WAITING: usize = 100_000;

pub enum BackendConnection {
    Local(Box<dyn Backend>),
    Remote {
        is_up: bool,
        /// Released only after the next commit.
        outbox: Vec<ToBackend>,
    },
}

impl BackendConnection {
    pub fn remote() -> Self {
        Self::Remote { is_up: false, outbox: Vec::new() }
    }
}

impl PendingCommand {
    /// A withdrawn command keeps its number, so something that does nothing goes in its place.
    fn for_backend(&self) -> Command {
        if self.withdrawn {
            Command::Cancel { orders: Vec::new(), cause: CancelCause::BackendLink }
        } else {
            self.command.clone()
        }
    }

    fn adds_session_orders(&self) -> bool {
        match &self.command {
            Command::Enter(order) | Command::Replace(order) => order.time_in_force == TimeInForce::Session,
            command => matches!(command, Command::Quote { .. }),
        }
    }
}

impl Gateway {
    pub fn is_linked(&self) -> bool {
        !matches!(self.backend, BackendConnection::Remote { is_up: false, .. })
    }

    pub fn into_backend(self) -> BackendConnection {
        if self.is_remote() { BackendConnection::remote() } else { self.backend }
    }

    pub fn is_remote(&self) -> bool {
        matches!(self.backend, BackendConnection::Remote { .. })
    }

    pub(super) fn check_backend(&self) -> Checked {
        require!(self.is_linked(), BackendUnavailable, "the link to the Trading Host is down");
        self.check_backlog()
    }

    pub(super) fn check_backlog(&self) -> Checked {
        require!(
            self.state.link.waiting.len() < MAX_WAITING,
            BackendUnavailable,
            "the Trading Host is {MAX_WAITING} commands behind"
        );
        Ok(())
    }

    #[inline]
    pub(super) fn forward(&mut self, command: Command, context: Context, out: &mut impl Outlet) {
        self.enqueue(command, context, out);
        self.run_local(out);
    }

    #[inline]
    fn enqueue(&mut self, command: Command, context: Context, out: &mut impl Outlet) {
        if let BackendConnection::Remote { is_up: true, outbox } = &mut self.backend {
            let number = self.state.link.last_answered + self.state.link.waiting.len() as u64 + 1;
            outbox.push(ToBackend::Command { number, command: command.clone() });
        }
        self.record(Fact::CommandSent { command, context }, out);
    }

    #[inline]
    fn run_local(&mut self, out: &mut impl Outlet) {
        while let (BackendConnection::Local(backend), Some(waiting)) =
            (&mut self.backend, self.state.link.waiting.front())
        {
            let mut events = std::mem::take(&mut self.spare_events);
            events.clear();
            let refusal = if waiting.withdrawn { None } else { backend.execute(&waiting.command, &mut events).err() };
            self.take_outcome(true, refusal, events, out);
        }
    }

    pub fn poll_backend(&mut self, out: &mut impl Outlet) {
        let BackendConnection::Local(backend) = &mut self.backend else { return };
        let mut events = Vec::new();
        backend.poll(&mut events);
        if !events.is_empty() {
            self.take_outcome(false, None, events, out);
            self.run_local(out);
        }
    }

    #[inline]
    fn take_outcome(&mut self, answers: bool, refusal: Option<Refusal>, events: Vec<Event>, out: &mut impl Outlet) {
        let returned =
            events.iter().filter_map(|event| if let Event::Returned(order) = *event { Some(order) } else { None });
        let returned: Vec<_> = returned.collect();
        let superseded = if refusal.is_some() { self.superseded_quote_sides() } else { Vec::new() };
        self.record(
            if answers { Fact::CommandResult { refusal, events } } else { Fact::UnsolicitedEvents(events) },
            out,
        );
        for order in returned {
            self.repeat_cancel(order, out);
        }
        if !superseded.is_empty() {
            self.enqueue(Command::Cancel { orders: superseded, cause: CancelCause::Requested }, Context::None, out);
        }
    }

    /// If the oldest waiting quote is refused, the sides that it was to replace stay. Where a later quote is
    /// already on its way, they must go after all.
    fn superseded_quote_sides(&self) -> Vec<OrderId> {
        let Some(PendingCommand { command: Command::Quote { withdraw, enter }, withdrawn: false, .. }) =
            self.state.link.waiting.front()
        else {
            return Vec::new();
        };
        let has_later = |&&side: &&OrderId| {
            let Some(order) = self.state.orders.get(side).map(|record| record.order) else { return false };
            let own = enter.iter().filter(|own| own.series == order.series).map(|own| own.id);
            !own.eq(self.state.orders.current_quote(order.firm, order.series).iter().copied())
        };
        withdraw.iter().filter(has_later).copied().collect()
    }

    /// For an order that the backend could not cancel when it was asked to.
    fn repeat_cancel(&mut self, order: OrderId, out: &mut impl Outlet) {
        if let Some(cause) =
            self.state.orders.get(order).filter(|record| record.is_live()).and_then(|record| record.cancel_cause)
        {
            self.enqueue(Command::Cancel { orders: vec![order], cause }, Context::None, out);
        }
    }

    /// Ends every Session Order. One that a waiting command may have traded with is only marked, since its fills
    /// must be told first.
    pub(super) fn cancel_session_orders(&mut self, cause: CancelCause, out: &mut impl Outlet) {
        let mut unsure = HashSet::default();
        for waiting in &self.state.link.waiting {
            match &waiting.command {
                Command::Enter(order) | Command::Replace(order) => unsure.extend([order.series]),
                Command::Quote { enter, .. } => unsure.extend(enter.iter().map(|side| side.series)),
                Command::Cross(cross) => unsure.extend(cross.instrument.series()),
                Command::Cancel { .. } | Command::AwayMarket(_) => {}
            }
        }
        self.end_session_orders(cause, |record| !unsure.contains(&record.order.series), out);
    }

    fn end_session_orders(
        &mut self,
        cause: CancelCause,
        is_sure: impl Fn(&OrderRecord) -> bool,
        out: &mut impl Outlet,
    ) {
        let (mut cancelled, mut doomed) = (Vec::new(), Vec::new());
        for record in self.state.orders.all_live().filter(|record| record.order.time_in_force == TimeInForce::Session) {
            let at_once =
                record.status == Status::Open && record.routing != RoutingState::RoutedAway && is_sure(record);
            if at_once { &mut cancelled } else { &mut doomed }.push(record.order.id);
        }
        if !cancelled.is_empty() || !doomed.is_empty() {
            cancelled.sort_unstable();
            self.record(Fact::SessionOrdersEnded { cancelled, doomed, cause }, out);
        }
    }

    pub(super) fn start_backend(&mut self, out: &mut impl Outlet) {
        if self.is_remote() {
            return;
        }
        let (open, away) = self.prepare_reset(out);
        self.withdraw_unseen(self.state.link.last_answered, out);
        if let BackendConnection::Local(backend) = &mut self.backend {
            backend.clear();
            open.iter().for_each(|order| backend.restore(order));
            away.into_iter().for_each(|away| _ = backend.execute(&Command::AwayMarket(away), &mut Vec::new()));
        }
        self.run_local(out);
    }

    /// For a backend that starts from nothing: what it must be given. Whatever it did unreported is void.
    fn prepare_reset(&mut self, out: &mut impl Outlet) -> (Vec<OpenOrder>, Vec<crate::market::AwayMarket>) {
        self.end_session_orders(CancelCause::BackendLink, |_| true, out);
        self.record(Fact::HostReset { run: self.state.link.run + 1 }, out);
        let mut records: Vec<_> = self.state.orders.all_live().filter(|record| record.status == Status::Open).collect();
        records.sort_unstable_by_key(|record| record.priority);
        let open = records.into_iter().map(|record| OpenOrder {
            order: record.order,
            filled: record.filled,
            routed_away: record.routing == RoutingState::RoutedAway,
        });
        let mut away: Vec<_> = self.state.away.iter().map(|entry| entry.1).collect();
        away.sort_unstable_by_key(|away| away.series);
        (open.collect(), away)
    }

    fn withdraw_unseen(&mut self, last_seen: u64, out: &mut impl Outlet) {
        let numbered = (self.state.link.last_answered + 1..).zip(&self.state.link.waiting);
        let unseen = numbered
            .filter(|(number, waiting)| *number > last_seen && !waiting.withdrawn && waiting.adds_session_orders());
        let numbers: Vec<_> = unseen.map(|(number, _)| number).collect();
        if !numbers.is_empty() {
            self.record(Fact::CommandsVoided(numbers), out);
        }
    }

    /// On `Err` the host has broken the protocol, and the link must be dropped.
    pub fn receive_from_backend(&mut self, messages: Vec<FromBackend>, out: &mut impl Outlet) -> Result<(), String> {
        for message in messages {
            match message {
                FromBackend::Welcome(welcome) if !self.is_linked() => self.resume(welcome, out),
                FromBackend::Outcome(outcome) if self.is_linked() => self.take_remote_outcome(outcome, out)?,
                _ => return Err("a message came out of turn".to_owned()),
            }
        }
        if let BackendConnection::Remote { outbox, .. } = &mut self.backend {
            outbox.push(ToBackend::Acknowledge(self.state.link.last_outcome));
        }
        Ok(())
    }

    fn resume(&mut self, welcome: Welcome, out: &mut impl Outlet) {
        let link = &self.state.link;
        let (answered, mut messages) = (link.last_answered, Vec::new());
        let in_step = (welcome.run == link.run && link.run != 0 && welcome.acknowledged <= link.last_outcome)
            && (answered..=answered + link.waiting.len() as u64).contains(&welcome.last_command);
        if !in_step {
            let (open, away) = self.prepare_reset(out);
            messages.push(ToBackend::Reset { last_command: answered });
            messages.extend(
                open.into_iter().map(ToBackend::Restore).chain(away.into_iter().map(ToBackend::RestoreAwayMarket)),
            );
        }
        let last_seen = if in_step { welcome.last_command } else { answered };
        self.withdraw_unseen(last_seen, out);
        let link = &self.state.link;
        messages.push(ToBackend::Resume { run: link.run, last_outcome: link.last_outcome });
        let unseen = (answered + 1..).zip(&link.waiting).filter(|(number, _)| *number > last_seen);
        messages.extend(unseen.map(|(number, waiting)| ToBackend::Command { number, command: waiting.for_backend() }));
        self.backend = BackendConnection::Remote { is_up: true, outbox: messages };

        // The host has cancelled these by itself, unless a replace took them out of its sight first.
        let doomed = self.state.orders.all_live().filter(|record| record.routing != RoutingState::RoutedAway);
        let mut doomed: Vec<_> = doomed.filter_map(|record| Some((record.cancel_cause?, record.order.id))).collect();
        doomed.sort_unstable();
        for alike in doomed.chunk_by(|a, b| a.0 == b.0) {
            self.cancel_all(alike.iter().map(|entry| entry.1).collect(), alike[0].0, out);
        }
    }

    fn take_remote_outcome(&mut self, outcome: Outcome, out: &mut impl Outlet) -> Result<(), String> {
        let (link, Outcome { number, command, refusal, events }) = (&self.state.link, outcome);
        if number <= link.last_outcome {
            return Ok(());
        }
        if number != link.last_outcome + 1 {
            return Err(format!("outcome {number} follows {}", link.last_outcome));
        }
        if command != 0 && (command != link.last_answered + 1 || link.waiting.is_empty()) {
            return Err(format!("outcome {number} answers command {command}, which is not the oldest one waiting"));
        }
        self.take_outcome(command != 0, refusal, events, out);
        Ok(())
    }

    pub fn link_lost(&mut self, out: &mut impl Outlet) {
        if let BackendConnection::Remote { is_up: true, .. } = self.backend {
            self.backend = BackendConnection::remote();
            self.cancel_session_orders(CancelCause::BackendLink, out);
        }
    }

    /// Only once everything so far is committed.
    pub fn take_for_backend(&mut self) -> Vec<ToBackend> {
        match &mut self.backend {
            BackendConnection::Remote { outbox, .. } => std::mem::take(outbox),
            BackendConnection::Local(_) => Vec::new(),
        }
    }
}

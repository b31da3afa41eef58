//! The host's end of the link, around any [`Backend`]: fencing, exactly-once commands, and Session Orders.

use std::collections::{BTreeMap, VecDeque};

use super::{
    Backend, Pull,
    protocol::{FromBackend, LinkCommand, MAX_CANCEL_ORDERS, Outcome, ToBackend, Welcome},
    session_orders::SessionOrders,
};
use crate::{
    collections::IdSet,
    market::{CancelCause, Command, Event, OrderId, Refusal},
};

/// The gateway has broken the protocol, and the link must be dropped.
#[derive(Debug, thiserror::Error)]
pub enum BackendProtocolError {
    #[error("command {number} follows {last_command}")]
    CommandGap { number: u64, last_command: u64 },
    #[error("a message came out of turn after command {last_command}")]
    OutOfTurn { last_command: u64 },
}

pub struct BackendEndpoint<B> {
    backend: B,
    /// The highest epoch seen from each journal.
    epochs: BTreeMap<u64, u64>,
    journal: u64,
    link: BackendLinkState,
    run: u64,
    last_command: u64,
    last_outcome: u64,
    unacknowledged: VecDeque<Outcome>,
    session_orders: SessionOrders,
    /// The groups of quotes that have been set since the link was last lost.
    quote_groups: IdSet,
}

#[derive(Clone, Copy, PartialEq)]
enum BackendLinkState {
    Down,
    Greeted,
    Up,
}

impl<B: Backend> BackendEndpoint<B> {
    pub fn new(backend: B) -> Self {
        Self {
            backend,
            epochs: BTreeMap::new(),
            journal: 0,
            link: BackendLinkState::Down,
            run: 0,
            last_command: 0,
            last_outcome: 0,
            unacknowledged: VecDeque::new(),
            session_orders: SessionOrders::default(),
            quote_groups: IdSet::default(),
        }
    }

    /// On `Ok`, this link replaces any other. On `Err`, nothing has changed, and the text is for the gateway's log.
    pub fn greet(&mut self, journal: u64, epoch: u64) -> Result<Welcome, String> {
        if let Some(newest) = self.epochs.get(&journal).filter(|&&newest| newest > epoch) {
            return Err(format!("epoch {epoch} is over: a gateway with epoch {newest} has taken its place"));
        }
        if self.link != BackendLinkState::Down && journal != self.journal {
            return Err("this host is serving a gateway with another journal".to_owned());
        }
        self.lose_link();
        if journal != self.journal {
            self.run = 0;
        }
        self.epochs.insert(journal, epoch);
        self.journal = journal;
        self.link = BackendLinkState::Greeted;
        let acknowledged = self.last_outcome - self.unacknowledged.len() as u64;
        Ok(Welcome {
            run: self.run,
            last_command: self.last_command,
            acknowledged,
            abilities: self.backend.abilities(),
            has_quote_slots: self.backend.quote_slots().is_some(),
        })
    }

    pub fn handle(&mut self, message: ToBackend, out: &mut Vec<FromBackend>) -> Result<(), BackendProtocolError> {
        let last_command = self.last_command;
        match (self.link, message) {
            (BackendLinkState::Greeted, ToBackend::Reset { last_command }) => {
                self.backend.clear();
                self.run = 0;
                self.last_command = last_command;
                self.last_outcome = 0;
                self.unacknowledged = VecDeque::new();
                self.session_orders = SessionOrders::default();
            }
            (BackendLinkState::Greeted, ToBackend::Restore(open)) => self.backend.restore(&open),
            (BackendLinkState::Greeted, ToBackend::RestoreAwayMarket(away)) => {
                if let Err(refusal) = self.backend.execute(&Command::AwayMarket(away), &mut Vec::new()) {
                    tracing::warn!(series = %away.series, "the backend refused to restore an away market: {refusal}");
                }
            }
            (BackendLinkState::Greeted, ToBackend::Resume { run, last_outcome }) => {
                self.run = run;
                self.link = BackendLinkState::Up;
                self.forget_through(last_outcome);
                out.extend(self.unacknowledged.iter().cloned().map(FromBackend::Outcome));
            }
            (BackendLinkState::Up, ToBackend::Acknowledge(number)) => self.forget_through(number),
            (BackendLinkState::Up, ToBackend::Command { number, .. }) if number <= last_command => {}
            (BackendLinkState::Up, ToBackend::Command { number, command }) => {
                if number - 1 != last_command {
                    return Err(BackendProtocolError::CommandGap { number, last_command });
                }
                self.last_command = number;
                self.execute(number, &command, out);
            }
            _ => return Err(BackendProtocolError::OutOfTurn { last_command }),
        }
        Ok(())
    }

    pub fn poll(&mut self, out: &mut Vec<FromBackend>) {
        let mut events = Vec::new();
        self.backend.poll(&mut events);
        if !events.is_empty() {
            self.record(0, None, events, out);
        }
    }

    pub fn take_alerts(&mut self) -> Vec<String> {
        self.backend.take_alerts()
    }

    pub fn lose_link(&mut self) {
        self.link = BackendLinkState::Down;
        let groups: Vec<_> = std::mem::take(&mut self.quote_groups).iter().map(|group| group as u32).collect();
        if let Some(slots) = self.backend.quote_slots().filter(|_| !groups.is_empty()) {
            slots.pull(&Pull { groups, ..Pull::default() });
        }
        self.cancel_for_lost_link(&self.session_orders.ids(), &mut Vec::new());
    }

    fn execute(&mut self, number: u64, command: &LinkCommand, out: &mut Vec<FromBackend>) {
        let mut events = Vec::new();
        match command.execute(&mut self.backend, &mut events) {
            Ok(()) => {
                match command {
                    LinkCommand::Orders(command) => self.session_orders.note_command(command),
                    LinkCommand::SetQuotes(quotes) => {
                        for alike in quotes.slots.chunk_by(|slot, next| slot.group == next.group) {
                            self.quote_groups.insert(alike[0].group.into());
                        }
                    }
                    LinkCommand::Pull(_) => {}
                }
                self.record(number, None, events, out);
            }
            Err(refusal) => self.record(number, Some(refusal), Vec::new(), out),
        }
    }

    /// In several outcomes, so that none is too large for the link.
    fn cancel_for_lost_link(&mut self, orders: &[OrderId], out: &mut Vec<FromBackend>) {
        for orders in orders.chunks(MAX_CANCEL_ORDERS) {
            let cancel = Command::Cancel { orders: orders.to_vec(), cause: CancelCause::BackendLink };
            let mut events = Vec::new();
            if let Err(refusal) = self.backend.execute(&cancel, &mut events) {
                tracing::error!("the backend refused to cancel {} Session Orders: {refusal}", orders.len());
                continue;
            }
            self.session_orders.note_link_cancel(orders);
            if !events.is_empty() {
                self.record(0, None, events, out);
            }
        }
    }

    fn record(&mut self, command: u64, refusal: Option<Refusal>, events: Vec<Event>, out: &mut Vec<FromBackend>) {
        let returned = self.session_orders.note_events(&events);
        self.last_outcome += 1;
        let outcome = Outcome { number: self.last_outcome, command, refusal, events };
        if self.link == BackendLinkState::Up {
            out.push(FromBackend::Outcome(outcome.clone()));
        }
        self.unacknowledged.push_back(outcome);
        self.cancel_for_lost_link(&returned, out);
    }

    fn forget_through(&mut self, number: u64) {
        while self.unacknowledged.pop_front_if(|outcome| outcome.number <= number).is_some() {}
    }
}

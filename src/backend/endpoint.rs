//! The host's end of the link, around any [`Backend`]: fencing, exactly-once commands, and Session Orders.

use std::collections::{BTreeMap, VecDeque};

use super::{
    Backend,
    protocol::{FromBackend, MAX_CANCEL_ORDERS, Outcome, ToBackend, Welcome},
    session_orders::SessionOrders,
};
use crate::market::{CancelCause, Command, Event, OrderId, Refusal};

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
        self.cancel_for_lost_link(&self.session_orders.ids(), &mut Vec::new());
    }

    fn execute(&mut self, number: u64, command: &Command, out: &mut Vec<FromBackend>) {
        let mut events = Vec::new();
        match self.backend.execute(command, &mut events) {
            Ok(()) => {
                self.session_orders.note_command(command);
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

//! The host's end of the link, around any [`Backend`]: fencing, exactly-once commands, and Session Orders.

use std::collections::{BTreeMap, VecDeque};

use super::{
    Backend,
    protocol::{FromBackend, Outcome, ToBackend, Welcome},
};
use crate::market::{CancelCause, Command, Event, Order, OrderId, Quantity, TimeInForce};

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
    /// Session Orders that may still be open, with their total size and what has filled since they were noted.
    session_orders: BTreeMap<OrderId, (Quantity, Quantity)>,
    /// Session Orders whose link was lost, and that the backend could not yet cancel.
    orphans: Vec<OrderId>,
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
            session_orders: BTreeMap::new(),
            orphans: Vec::new(),
        }
    }

    /// On `Ok`, this link replaces any other. On `Err`, nothing has changed.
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
        (self.journal, self.link) = (journal, BackendLinkState::Greeted);
        let acknowledged = self.last_outcome - self.unacknowledged.len() as u64;
        Ok(Welcome {
            run: self.run,
            last_command: self.last_command,
            acknowledged,
            abilities: self.backend.abilities(),
        })
    }

    /// On `Err` the gateway has broken the protocol, and the link must be dropped.
    pub fn handle(&mut self, message: ToBackend, out: &mut Vec<FromBackend>) -> Result<(), String> {
        match (self.link, message) {
            (BackendLinkState::Greeted, ToBackend::Reset { last_command }) => {
                self.backend.clear();
                (self.run, self.last_command, self.last_outcome) = (0, last_command, 0);
                self.unacknowledged.clear();
                self.orphans.clear();
            }
            (BackendLinkState::Greeted, ToBackend::Restore(open)) => self.backend.restore(&open),
            (BackendLinkState::Greeted, ToBackend::RestoreAwayMarket(away)) => {
                _ = self.backend.execute(&Command::AwayMarket(away), &mut Vec::new());
            }
            (BackendLinkState::Greeted, ToBackend::Resume { run, last_outcome }) => {
                (self.run, self.link) = (run, BackendLinkState::Up);
                self.forget_through(last_outcome);
                out.extend(self.unacknowledged.iter().cloned().map(FromBackend::Outcome));
            }
            (BackendLinkState::Up, ToBackend::Acknowledge(number)) => self.forget_through(number),
            (BackendLinkState::Up, ToBackend::Command { number, .. }) if number <= self.last_command => {}
            (BackendLinkState::Up, ToBackend::Command { number, command }) if number - 1 == self.last_command => {
                self.last_command = number;
                self.execute(number, &command, out);
            }
            (_, message) => return Err(format!("out of turn after command {}: {message:?}", self.last_command)),
        }
        Ok(())
    }

    pub fn poll(&mut self, out: &mut Vec<FromBackend>) {
        let mut events = Vec::new();
        self.backend.poll(&mut events);
        if !events.is_empty() {
            self.record(Outcome { number: 0, command: 0, refusal: None, events }, out);
        }
    }

    pub fn lose_link(&mut self) {
        self.link = BackendLinkState::Down;
        let orders: Vec<_> = std::mem::take(&mut self.session_orders).into_keys().collect();
        if !orders.is_empty() {
            self.execute(0, &Command::Cancel { orders, cause: CancelCause::BackendLink }, &mut Vec::new());
        }
    }

    fn execute(&mut self, number: u64, command: &Command, out: &mut Vec<FromBackend>) {
        let mut events = Vec::new();
        let refusal = self.backend.execute(command, &mut events).err();
        match command {
            _ if refusal.is_some() => events.clear(),
            Command::Enter(order) | Command::Replace(order) => self.note(order),
            Command::Quote { withdraw, enter } => {
                withdraw.iter().for_each(|id| _ = self.session_orders.remove(id));
                enter.iter().for_each(|side| self.note(side));
            }
            Command::Cancel { orders, .. } if number == 0 => {
                let gone = |event: &Event| if let Event::Cancelled(id, _) = *event { Some(id) } else { None };
                let cancelled: std::collections::BTreeSet<_> = events.iter().filter_map(gone).collect();
                self.orphans.extend(orders.iter().filter(|id| !cancelled.contains(id)));
            }
            _ => {}
        }
        if number != 0 || !events.is_empty() {
            self.record(Outcome { number: 0, command: number, refusal, events }, out);
        }
    }

    fn note(&mut self, order: &Order) {
        if order.time_in_force == TimeInForce::Session {
            self.session_orders.entry(order.id).or_default().0 = order.quantity;
        } else {
            self.session_orders.remove(&order.id);
        }
    }

    fn record(&mut self, mut outcome: Outcome, out: &mut Vec<FromBackend>) {
        let mut returned = Vec::new();
        for event in &outcome.events {
            match *event {
                Event::Traded { buy, sell, quantity, .. } => {
                    [buy, sell].into_iter().flatten().for_each(|id| self.note_fill(id, quantity));
                }
                Event::Cancelled(id, _) => _ = self.session_orders.remove(&id),
                Event::Returned(id) => returned.extend(self.orphans.extract_if(.., |orphan| *orphan == id)),
                _ => {}
            }
        }
        self.last_outcome += 1;
        outcome.number = self.last_outcome;
        if self.link == BackendLinkState::Up {
            out.push(FromBackend::Outcome(outcome.clone()));
        }
        self.unacknowledged.push_back(outcome);
        if !returned.is_empty() {
            self.execute(0, &Command::Cancel { orders: returned, cause: CancelCause::BackendLink }, out);
        }
    }

    fn note_fill(&mut self, id: OrderId, quantity: Quantity) {
        if let Some((total, filled)) = self.session_orders.get_mut(&id) {
            *filled = filled.saturating_add(quantity);
            if filled >= total {
                self.session_orders.remove(&id);
            }
        }
    }

    fn forget_through(&mut self, number: u64) {
        while self.unacknowledged.pop_front_if(|outcome| outcome.number <= number).is_some() {}
    }
}

//! The messages between a gateway and a remote backend. `proto/backend.proto` is their wire form.

use super::{Abilities, OpenOrder};
use crate::market::{AwayMarket, Command, Event, Refusal};

#[derive(Clone, Debug, PartialEq)]
pub enum ToBackend {
    Hello { journal: u64, epoch: u64 },
    Reset { last_command: u64 },
    Restore(OpenOrder),
    RestoreAwayMarket(AwayMarket),
    Resume { run: u64, last_outcome: u64 },
    Command { number: u64, command: Command },
    Acknowledge(u64),
}

#[derive(Clone, Debug, PartialEq)]
pub enum FromBackend {
    Welcome(Welcome),
    Outcome(Outcome),
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Welcome {
    pub run: u64,
    pub last_command: u64,
    pub acknowledged: u64,
    pub abilities: Abilities,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Outcome {
    pub number: u64,
    /// 0 if no command caused it.
    pub command: u64,
    pub refusal: Option<Refusal>,
    pub events: Vec<Event>,
}

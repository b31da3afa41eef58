//! The messages between a gateway and a remote backend. `proto/backend.proto` is their wire form.
//!
//! # Opening a link
//!
//! 1. The gateway sends [`Hello`](ToBackend::Hello). The host refuses an epoch below the highest that it has seen for
//!    that journal, and any other journal while it has a link. Otherwise it drops its earlier link, so that at most
//!    one gateway can command it, and answers [`Welcome`].
//! 2. The host is *in step* if the Welcome has the gateway's run, a last command that the gateway has journalled, and
//!    no acknowledged outcome that the gateway lacks. If it is not, the gateway journals a new run and sends
//!    [`Reset`](ToBackend::Reset), then [`Restore`](ToBackend::Restore) for each open order in priority order, then
//!    each [`RestoreAwayMarket`](ToBackend::RestoreAwayMarket). What the host did and never reported is then void.
//! 3. The gateway sends [`Resume`](ToBackend::Resume). The host adopts the run only now, so a restore that was cut
//!    short is never taken for a whole one. It sends again each outcome that the gateway has not journalled.
//! 4. The gateway sends again each waiting command after the Welcome's last. The link is now up.
//!
//! # While it is up
//!
//! - A [`Command`](ToBackend::Command) is journalled before it is sent, and its number is one more than the last.
//!   The host ignores a number that it has carried out, so each command takes effect once in a run.
//! - Each command gets one [`Outcome`], in order. Outcomes that no command caused may come between them.
//! - The gateway sends [`Acknowledge`](ToBackend::Acknowledge) only for outcomes that it has journalled, and the host
//!   keeps each until then. The gateway ignores a number that it has journalled, so each is reported once.
//! - The host is sent no value that needs one of the [`Abilities`] unless its Welcome claimed it.
//! - A message out of turn, or a gap in either numbering, ends the link.
//!
//! # When it is lost
//!
//! Either end may notice first, and neither knows what the other received. The host cancels its Session Orders and
//! quotes, and keeps those outcomes for the next link. Quotes in slots go with no outcome. An order that is routed away is cancelled when it returns.
//! Every other order stays on the book. The gateway keeps its waiting commands, and opens another link.

use super::{Abilities, Backend, OpenOrder, Pull, SetQuotes};
use crate::market::{AwayMarket, Checked, Command, Event, Refusal, refusal};

/// The most orders that one Cancel names, or one Quote withdraws.
pub const MAX_CANCEL_ORDERS: usize = 1000;

/// The most sides that one Quote enters. With [`MAX_CANCEL_ORDERS`], it keeps any command under 64 KiB on the wire.
pub const MAX_QUOTE_SIDES: usize = 400;

#[derive(Clone, Debug, PartialEq)]
pub enum ToBackend {
    Hello { journal: u64, epoch: u64 },
    Reset { last_command: u64 },
    Restore(OpenOrder),
    RestoreAwayMarket(AwayMarket),
    Resume { run: u64, last_outcome: u64 },
    Command { number: u64, command: LinkCommand },
    Acknowledge(u64),
}

/// The first kind is for every backend, and the others only for one that has quote slots.
#[derive(Clone, Debug, PartialEq)]
pub enum LinkCommand {
    Orders(Command),
    SetQuotes(SetQuotes),
    Pull(Pull),
}

impl From<Command> for LinkCommand {
    fn from(command: Command) -> Self {
        Self::Orders(command)
    }
}

impl LinkCommand {
    #[inline(always)]
    pub fn execute(&self, backend: &mut dyn Backend, events: &mut Vec<Event>) -> Checked {
        let no_slots = || refusal!(Unsupported, "this backend has no quote slots");
        match self {
            Self::Orders(command) => return backend.execute(command, events),
            Self::SetQuotes(quotes) => backend.quote_slots().ok_or_else(no_slots)?.set_quotes(quotes, events),
            Self::Pull(pull) => backend.quote_slots().ok_or_else(no_slots)?.pull(pull),
        }
        Ok(())
    }
}

#[derive(Clone, Debug, PartialEq)]
pub enum FromBackend {
    Welcome(Welcome),
    Outcome(Outcome),
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Welcome {
    /// From the last Resume; 0 if the host is empty or was Reset since.
    pub run: u64,
    pub last_command: u64,
    /// The last outcome that the host has forgotten.
    pub acknowledged: u64,
    pub abilities: Abilities,
    pub has_quote_slots: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Outcome {
    /// From 1 after each Reset.
    pub number: u64,
    /// 0 if no command caused it.
    pub command: u64,
    pub refusal: Option<Refusal>,
    pub events: Vec<Event>,
}

//! Matching backends: the trait, the built-in Trading Host, and what a backend author needs.
//!
//! Implement the three calls of [`PlainEngine`] and put it in a [`PlainHost`], or implement a whole [`Backend`]. Check
//! it with [`check_contract`], and then either give it to [`Server::start_with`](crate::Server::start_with) or run it
//! as a process of its own with [`serve`].

pub(crate) mod adapter;
mod book;
pub(crate) mod contract;
pub(crate) mod endpoint;
pub(crate) mod grpc;
mod host;
mod plain;
pub(crate) mod protocol;
mod session_orders;
mod slots;
#[cfg(test)]
mod tests;

pub(crate) use self::book::Upcoming;
pub use self::{
    contract::check_contract,
    grpc::server::{HostOptions, serve},
    host::TradingHost,
    plain::{Fill, PlainEngine, PlainHost},
    slots::{Pull, QuoteSlots, SetQuotes, SlotQuote, SlotSide},
};
pub use crate::{
    market::{
        AccountType, AwayMarket, CancelCause, Command, Cross, Date, Event, Firm, Instrument, Leg, Name, Order, OrderId,
        Price, Quantity, Refusal, RejectCode, Right, SelfTradePrevention, Series, Side, Style, Symbol, TickTable,
        TimeInForce,
    },
    rules::book_priority::{Book, Resting, execute_cross},
};

/// A matching engine.
///
/// It need store nothing: the gateway's journal is the record. Whenever the gateway is not sure of the backend's
/// state it calls [`clear`](Self::clear), and then [`restore`](Self::restore) for each open order in priority order.
///
/// In the gateway's own process, `execute` runs on the order thread just before the command is committed. It must
/// not block, and must not tell the outside world of a trade. A backend that does either belongs behind [`serve`],
/// where every command is journalled before it arrives.
pub trait Backend: Send + 'static {
    /// Carries out a command and appends what happened to `events`, in order. `Ok` means that it was accepted.
    ///
    /// # Errors
    /// Why the command was refused. It must then have changed nothing and added no event.
    fn execute(&mut self, command: &Command, events: &mut Vec<Event>) -> Result<(), Refusal>;

    /// Forgets every order and away market.
    fn clear(&mut self);

    /// Puts an open order behind the others at its price, without matching it.
    fn restore(&mut self, open: &OpenOrder);

    /// Appends the events that no command caused, such as a routed order's return. It is called often.
    fn poll(&mut self, events: &mut Vec<Event>) {
        let _ = events;
    }

    /// What operators should be told that it has not yet told them, a sentence each. [`serve`] sends these to the
    /// gateway. It is called often.
    fn take_alerts(&mut self) -> Vec<String> {
        Vec::new()
    }

    /// What it can do beyond the commands that every backend takes. The answer must never change.
    fn abilities(&self) -> Abilities {
        Abilities::default()
    }

    /// Returns `Some(self)` if it owns its quotes. The answer must never change.
    fn quote_slots(&mut self) -> Option<&mut dyn QuoteSlots> {
        None
    }

    /// For the built-in backend. No other can implement it, since its argument's type is not exported.
    #[doc(hidden)]
    fn read_ahead(&self, _: Upcoming<'_>) {}
}

/// What a backend can do beyond the commands that every backend takes. The default claims nothing.
///
/// A backend is never sent a value that needs an ability it has not claimed.
///
/// ```
/// let mut abilities = outcry::backend::Abilities::default();
/// abilities.self_trade_prevention = true;
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Abilities {
    /// It obeys [`Order::self_trade`] on orders, replaces and quote sides.
    pub self_trade_prevention: bool,
}

/// An order that was open when a backend lost its state.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct OpenOrder {
    /// Its latest terms.
    pub order: Order,
    /// How much of it has traded.
    pub filled: Quantity,
    /// Whether it was last reported as [`Event::RoutedAway`].
    pub routed_away: bool,
}

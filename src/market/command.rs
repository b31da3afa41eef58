//! What a backend is told, and what it answers.

use serde::{Deserialize, Serialize};

use super::{Instrument, Order, OrderId, Price, Quantity, Series, Side};

/// Something for a backend to carry out. It has passed every rule that does not need the book.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Command {
    /// Match a new order, then rest what is left, or cancel it if the order is Immediate or Cancel.
    Enter(Order),
    /// Give new terms to the open order with this ID. Its side and series are unchanged.
    Replace(Order),
    /// Cancel those of these orders that are open. This is never refused.
    Cancel {
        /// The orders.
        orders: Vec<OrderId>,
        /// The cause to give in each [`Event::Cancelled`].
        cause: CancelCause,
    },
    /// Swap a market maker's quote sides in one step. A new side at the price of an old one, and no larger than what
    /// was left of it, should take its place in the queue.
    Quote {
        /// Sides to remove first, with no event.
        withdraw: Vec<OrderId>,
        /// Sides to enter as orders.
        enter: Vec<Order>,
    },
    /// Execute a floor broker's cross at once and whole, or refuse it.
    Cross(Cross),
    /// Take note of the best prices on other exchanges.
    AwayMarket(AwayMarket),
}

/// A QOO or FOO order.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Cross {
    /// The side that must fill whole.
    pub initiating: OrderId,
    /// The side that guarantees it.
    pub contra: OrderId,
    /// Whether the initiating side buys or sells.
    pub side: Side,
    /// The price; with legs, the net price.
    pub price: Price,
    /// The size of each side.
    pub quantity: Quantity,
    /// What it trades.
    pub instrument: Instrument,
    /// A FOO, to which no book applies.
    pub flex: bool,
    /// A cabinet trade, which is free of the tick table.
    pub cabinet: bool,
    /// The most contracts that may be taken from the book.
    pub sweep: Quantity,
    /// The ticks of its class.
    pub ticks: TickTable,
    /// The size from which a split-price contra may go ahead of Public Customers.
    pub split_priority_size: Quantity,
    /// If the contra is divided among firms: what it must trade at the first price for each of them to have 50.
    /// Serde leaves it out.
    #[serde(skip)]
    pub split_contra_size: Option<Quantity>,
}

words! {
    /// The price steps of a class.
    #[non_exhaustive]
    pub enum TickTable {
        /// 0.05 below $3, then 0.10.
        Nickel = "nickel",
        /// 0.01 below $3, then 0.05.
        Penny = "penny",
        /// 0.01 throughout.
        AllPenny = "all_penny",
    }
}

/// The best prices in one series on other exchanges.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct AwayMarket {
    /// The series.
    pub series: Series,
    /// The best bid, if there is one.
    pub bid: Option<Price>,
    /// The best offer, if there is one.
    pub offer: Option<Price>,
}

/// Something that happened in a backend.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Event {
    /// Contracts changed hands. A side that is not this gateway's order is `None`.
    Traded {
        /// The buying order.
        buy: Option<OrderId>,
        /// The selling order.
        sell: Option<OrderId>,
        /// The price of each contract.
        price: Price,
        /// How many.
        quantity: Quantity,
    },
    /// What was left of an order is gone.
    Cancelled(OrderId, CancelCause),
    /// The order is being shown for price improvement. It can still be cancelled.
    Exposed(OrderId),
    /// The order waits for a market maker's answer. It can still be cancelled.
    Directed(OrderId),
    /// The order is at another exchange, and cannot be cancelled until it has [`Returned`](Self::Returned).
    RoutedAway(OrderId),
    /// What is left of an exposed, directed or routed order is back.
    Returned(OrderId),
}

impl Event {
    /// A trade between `order`, which is on `side`, and `other`.
    pub fn trade(side: Side, order: OrderId, other: OrderId, price: Price, quantity: Quantity) -> Self {
        let (buy, sell) = if side == Side::Buy { (order, other) } else { (other, order) };
        Self::Traded { buy: Some(buy), sell: Some(sell), price, quantity }
    }
}

words! {
    /// Why an order was cancelled.
    #[non_exhaustive]
    pub enum CancelCause {
        Requested = "REQUESTED",
        Unfilled = "UNFILLED",
        Expired = "EXPIRED",
        KillSwitch = "KILL_SWITCH",
        Disconnect = "DISCONNECT",
        BackendLink = "BACKEND_LINK",
        SystemFailure = "SYSTEM_FAILURE",
        /// A halt took a quote. No backend is sent this.
        Halted = "HALTED",
        /// The firm reached one of its activity limits. No backend is sent this.
        ActivityLimit = "ACTIVITY_LIMIT",
        /// The firm has had no drop copy for too long. No backend is sent this.
        NoDropCopy = "NO_DROP_COPY",
        /// The order would have traded with its own firm: see [`SelfTradePrevention`](super::SelfTradePrevention).
        SelfTrade = "SELF_TRADE",
        /// What was left would have locked or crossed the away market. No backend is sent this.
        TradeThrough = "TRADE_THROUGH",
    }
}

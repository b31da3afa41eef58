//! An order as a backend sees it.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::{Firm, Price, Quantity, Series};

words! {
    /// Buy or sell.
    pub enum Side {
        Buy = "buy",
        Sell = "sell",
    }
}

impl Side {
    /// The other side.
    pub fn opposite(self) -> Self {
        match self {
            Self::Buy => Self::Sell,
            Self::Sell => Self::Buy,
        }
    }

    /// Whether an order on this side, limited to `limit`, may trade at `price`.
    pub fn accepts(self, limit: Price, price: Price) -> bool {
        match self {
            Self::Buy => price <= limit,
            Self::Sell => price >= limit,
        }
    }

    pub(crate) fn sign(self) -> i64 {
        match self {
            Self::Buy => 1,
            Self::Sell => -1,
        }
    }
}

words! {
    /// Whose order it is. Only a Public Customer has customer priority.
    #[non_exhaustive]
    pub enum AccountType {
        PublicCustomer = "public_customer",
        Professional = "professional",
        BrokerDealer = "broker_dealer",
        BrokerDealerAsCustomer = "broker_dealer_as_customer",
        MarketMaker = "market_maker",
        AwayMarketMaker = "away_market_maker",
    }
}

impl AccountType {
    /// The exchange's one-character codes, which orders, operators and position files share.
    const CODES: [(u8, Self); 6] = [
        (b'6', Self::PublicCustomer),
        (b'T', Self::Professional),
        (b'7', Self::BrokerDealer),
        (b'W', Self::BrokerDealerAsCustomer),
        (b'8', Self::MarketMaker),
        (b'X', Self::AwayMarketMaker),
    ];

    pub(crate) fn all() -> impl Iterator<Item = Self> {
        Self::CODES.into_iter().map(|entry| entry.1)
    }

    pub(crate) fn code(self) -> u8 {
        Self::CODES[self as usize].0
    }

    pub(crate) fn from_code(code: &[u8]) -> Option<Self> {
        let [code] = *code else { return None };
        Self::CODES.into_iter().find(|entry| entry.0 == code).map(|entry| entry.1)
    }

    pub(crate) fn from_code_or_word(text: &str) -> Result<Self, String> {
        let parsed = Self::from_code(text.as_bytes()).map_or_else(|| text.parse(), Ok);
        parsed.map_err(|error| format!("{error}, or of their codes 6, T, 7, W, 8, X"))
    }

    pub(crate) fn is_market_maker(self) -> bool {
        matches!(self, Self::MarketMaker | Self::AwayMarketMaker)
    }
}

words! {
    /// How long an order rests.
    #[non_exhaustive]
    pub enum TimeInForce {
        Day = "day",
        GoodTillCancel = "good_till_cancel",
        ImmediateOrCancel = "immediate_or_cancel",
        /// Until its connection or the link to the backend is lost. Quotes are of this kind.
        Session = "session",
    }
}

words! {
    /// What is cancelled, with [`CancelCause::SelfTrade`](super::CancelCause::SelfTrade), where an incoming order
    /// would trade with a resting one of its own firm.
    #[non_exhaustive]
    #[allow(clippy::enum_variant_names)]
    pub enum SelfTradePrevention {
        /// What is left of the incoming order.
        CancelNewest = "cancel_newest",
        /// The resting order. The incoming one goes on matching.
        CancelOldest = "cancel_oldest",
        /// Both of them.
        CancelBoth = "cancel_both",
    }
}

words! {
    pub enum PositionEffect {
        Open = "open",
        Close = "close",
    }
}

/// The gateway's number for an order, or for one side of a quote or cross. A journal never gives one twice.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct OrderId(pub u64);

impl OrderId {
    /// Of the initiating side of a cross: its contra.
    pub(crate) fn contra(self) -> Self {
        Self(self.0.saturating_add(1))
    }
}

impl fmt::Display for OrderId {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// A limit order in a listed series, or one side of a quote.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Order {
    /// It stays the same through replaces.
    pub id: OrderId,
    /// The firm that entered it.
    pub firm: Firm,
    /// What it trades.
    pub series: Series,
    /// Buy or sell.
    pub side: Side,
    /// The limit.
    pub price: Price,
    /// The total size, with what has filled.
    pub quantity: Quantity,
    /// Whose order it is.
    pub account_type: AccountType,
    /// How long it rests.
    pub time_in_force: TimeInForce,
    /// Set only for a backend that claims the ability. It counts only as the order comes in, and serde leaves it out.
    #[serde(skip)]
    pub self_trade: Option<SelfTradePrevention>,
}

impl Order {
    /// A broker-dealer's Day order. Set the other fields afterwards.
    pub fn new(id: OrderId, firm: Firm, series: Series, side: Side, price: Price, quantity: Quantity) -> Self {
        let (account_type, time_in_force) = (AccountType::BrokerDealer, TimeInForce::Day);
        Self { id, firm, series, side, price, quantity, account_type, time_in_force, self_trade: None }
    }

    /// Whether this order keeps its place in the queue when it is replaced by `new`.
    #[inline]
    pub fn keeps_priority_as(&self, new: &Self) -> bool {
        new.price == self.price && new.quantity <= self.quantity
    }
}

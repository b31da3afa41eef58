//! Why something was refused.

use serde::{Deserialize, Serialize};

words! {
    /// The rule that was broken. `docs/rules.md` explains each.
    #[non_exhaustive]
    pub enum RejectCode {
        UnknownClass = "UNKNOWN_CLASS",
        UnknownSeries = "UNKNOWN_SERIES",
        BadQuantity = "BAD_QUANTITY",
        BadPrice = "BAD_PRICE",
        OffTick = "OFF_TICK",
        Halted = "HALTED",
        MarketClosed = "MARKET_CLOSED",
        RiskLimit = "RISK_LIMIT",
        NotAuthorized = "NOT_AUTHORIZED",
        BadCross = "BAD_CROSS",
        NoMarketMakerPresent = "NO_MARKET_MAKER_PRESENT",
        AnnouncementMismatch = "ANNOUNCEMENT_MISMATCH",
        NotAnnounced = "NOT_ANNOUNCED",
        ResponsePeriodNotElapsed = "RESPONSE_PERIOD_NOT_ELAPSED",
        NotCertified = "NOT_CERTIFIED",
        BadLegs = "BAD_LEGS",
        TiedHedgeIneligible = "TIED_HEDGE_INELIGIBLE",
        TradeThrough = "TRADE_THROUGH",
        CustomerPriority = "CUSTOMER_PRIORITY",
        BookSweepTooSmall = "BOOK_SWEEP_TOO_SMALL",
        SplitPriceUnavailable = "SPLIT_PRICE_UNAVAILABLE",
        CabinetIneligible = "CABINET_INELIGIBLE",
        FlexFloorOnly = "FLEX_FLOOR_ONLY",
        FlexClassNotAuthorized = "FLEX_CLASS_NOT_AUTHORIZED",
        FlexLetterMissing = "FLEX_LETTER_MISSING",
        FlexNotOpen = "FLEX_NOT_OPEN",
        FlexBadTerms = "FLEX_BAD_TERMS",
        FlexBadExpiry = "FLEX_BAD_EXPIRY",
        FlexDuplicatesListed = "FLEX_DUPLICATES_LISTED",
        LockedOut = "LOCKED_OUT",
        StrikeInterval = "STRIKE_INTERVAL",
        DuplicateId = "DUPLICATE_ID",
        UnknownOrder = "UNKNOWN_ORDER",
        UnknownParticipant = "UNKNOWN_PARTICIPANT",
        Throttled = "THROTTLED",
        BackendUnavailable = "BACKEND_UNAVAILABLE",
        Unsupported = "UNSUPPORTED",
        NoDropCopy = "NO_DROP_COPY",
        PriceCheck = "PRICE_CHECK",
        NoMarket = "NO_MARKET",
        WrongGateway = "WRONG_GATEWAY",
    }
}

/// A broken rule, as the client is told of it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, thiserror::Error)]
#[error("{code}: {text}")]
#[non_exhaustive]
pub struct Refusal {
    /// For programs.
    pub code: RejectCode,
    /// For people: the offending value, and the rule in plain words.
    pub text: String,
}

impl Refusal {
    #[cold]
    #[inline(never)]
    pub(crate) fn formatted(code: RejectCode, text: std::fmt::Arguments) -> Self {
        Self::new(code, std::fmt::format(text))
    }

    /// A refusal with this code and text.
    #[cold]
    pub fn new(code: RejectCode, text: impl Into<String>) -> Self {
        Self { code, text: text.into() }
    }

    /// As the answer to a MassQuote, whose old prices are no longer meant.
    pub(crate) fn withdrawing_quotes(self) -> Self {
        Self { text: format!("{}; the firm's quotes in the series that it names are withdrawn", self.text), ..self }
    }

    pub(crate) fn in_quote_entry(self, entry_id: &super::Text) -> Self {
        Self { text: format!("entry {entry_id}: {}", self.text), ..self }
    }
}

pub type Checked<T = ()> = Result<T, Refusal>;

//! What a client may ask to be shown of the market and of its own firm, and what it is shown.

use super::{
    AccountType, AnnouncementTerms, Checked, Date, Firm, Price, Quantity, Refusal, RejectCode, Series, SeriesSelection,
    Symbol, Text, Time, TradeKind,
};

/// None of these changes anything that is stored.
#[derive(Debug, PartialEq)]
pub enum ViewRequest {
    MarketData(Result<MarketDataTerms, MarketDataRefusal>),
    EndMarketData,
    Status { subject: Checked<StatusSubject>, updates: Checked<Updates> },
    EndSecurityStatus,
    EndSessionStatus,
    PreCheck(Checked<AnnouncementTerms>),
    Positions(Checked<PositionFilter>),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Updates {
    Once,
    AtEachChange,
}

#[derive(Debug, PartialEq)]
pub struct MarketDataTerms {
    pub updates: Updates,
    pub extent: Extent,
    pub has_trades: bool,
    pub instruments: Vec<Instruments>,
}

/// How many prices of each side of a book. With none, that side of the away market is left out too.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Extent {
    pub bids: usize,
    pub offers: usize,
}

impl Extent {
    /// The most prices that one side of a snapshot has.
    pub const DEEPEST: usize = 2000;
    pub const WHOLE: Self = Self { bids: Self::DEEPEST, offers: Self::DEEPEST };

    pub fn is_empty(self) -> bool {
        self.bids == 0 && self.offers == 0
    }
}

/// One series, or with none the whole class.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Instruments {
    pub class: Symbol,
    pub series: Option<Series>,
}

impl Instruments {
    pub fn one(series: Series) -> Self {
        Self { class: series.class, series: Some(series) }
    }

    pub fn all_of(class: Symbol) -> Self {
        Self { class, series: None }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum StatusSubject {
    /// Without a series, the symbol may also be an underlying's.
    Security(Instruments),
    TradingSession,
}

#[derive(Debug, PartialEq)]
pub struct MarketDataRefusal {
    pub reason: Option<MdReqRejReason>,
    pub refusal: Refusal,
}

/// The values are those of MDReqRejReason(281).
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum MdReqRejReason {
    UnknownSymbol = 0,
    DuplicateId = 1,
    InsufficientBandwidth = 2,
    SubscriptionRequestType = 4,
    MarketDepth = 5,
    AggregatedBook = 7,
    EntryType = 8,
}

impl MdReqRejReason {
    pub fn with(self, refusal: Refusal) -> MarketDataRefusal {
        MarketDataRefusal { reason: Some(self), refusal }
    }
}

impl From<Refusal> for MarketDataRefusal {
    fn from(refusal: Refusal) -> Self {
        use RejectCode::*;
        let reason = match refusal.code {
            UnknownClass | UnknownSeries | WrongGateway | FlexFloorOnly | BadLegs => {
                Some(MdReqRejReason::UnknownSymbol)
            }
            DuplicateId => Some(MdReqRejReason::DuplicateId),
            Throttled | RiskLimit => Some(MdReqRejReason::InsufficientBandwidth),
            _ => None,
        };
        Self { reason, refusal }
    }
}

/// Which positions are asked for. All that is given must match.
#[derive(Debug, PartialEq)]
pub struct PositionFilter {
    pub party: Option<Firm>,
    pub account: Option<Text>,
    pub series: Option<SeriesSelection>,
    pub date: Option<Date>,
}

/// A series' book and away market. The best prices come first.
#[derive(Clone, Debug, Default, PartialEq, Hash)]
pub struct Depth {
    pub bids: Vec<PriceLevel>,
    pub offers: Vec<PriceLevel>,
    pub away_bid: Option<Price>,
    pub away_offer: Option<Price>,
}

/// The contracts at one price: the Public Customers', and everyone else's.
#[derive(Clone, Copy, Debug, PartialEq, Hash)]
pub struct PriceLevel {
    pub price: Price,
    pub customers: u64,
    pub others: u64,
}

/// A trade, or one leg of it, with nobody named.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct TradePrint {
    pub action: PrintAction,
    pub trade: u64,
    pub time: Time,
    pub kind: TradeKind,
    pub series: Series,
    pub price: Price,
    pub contracts: u64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum PrintAction {
    New,
    Adjusted,
    Busted,
}

/// One message of a subscription, or of an answer that is asked for once.
#[derive(Debug)]
pub enum MarketUpdate {
    Snapshot { request_id: Text, series: Series, depth: Depth },
    Trade { request_id: Text, print: TradePrint },
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum TradingStatus {
    Ready,
    Halted,
    Resumed,
    /// The class is closed, or suspended for an adjustment.
    Unavailable,
}

/// Why the market is closed, and until when.
#[derive(Clone, Debug, PartialEq)]
pub struct Closure {
    pub text: String,
    pub opens: Option<Time>,
}

/// What one account holds of one series. It can be both long and short, under different account types.
#[derive(Debug, PartialEq)]
pub struct HeldPosition {
    pub series: Series,
    pub is_flex: bool,
    pub account: Text,
    pub account_type: Option<AccountType>,
    pub long: u64,
    pub short: u64,
}

#[derive(Debug)]
pub enum View<'a> {
    MarketDataRefused {
        request_id: &'a Text,
        refusal: &'a MarketDataRefusal,
    },
    SecurityStatus {
        request_id: &'a Text,
        subject: Instruments,
        status: TradingStatus,
    },
    SessionStatus {
        request_id: &'a Text,
        closure: Option<&'a Closure>,
    },
    /// With the sweep size that the cross would need.
    PreChecked {
        request_id: &'a Text,
        symbol: Option<Symbol>,
        outcome: Result<Quantity, &'a Refusal>,
    },
    Announcement {
        number: u64,
        terms: &'a AnnouncementTerms,
    },
    PositionsFollow {
        request_id: &'a Text,
        firm: Firm,
        outcome: Result<usize, &'a Refusal>,
    },
    Position {
        request_id: &'a Text,
        firm: Firm,
        total: usize,
        position: &'a HeldPosition,
    },
    /// For a request whose own turn has passed.
    TradesRefused {
        request_id: &'a Text,
        refusal: &'a Refusal,
    },
    ControlledFirm {
        firm: Firm,
        event: FirmEvent,
        text: &'a str,
    },
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum FirmEvent {
    LockedOut,
    Unlocked,
    Tripped { class: Symbol },
}

impl View<'_> {
    /// What is said of the market is out of date by the time of a resend.
    pub fn is_resent(&self) -> bool {
        match self {
            Self::MarketDataRefused { .. }
            | Self::SecurityStatus { .. }
            | Self::SessionStatus { .. }
            | Self::PreChecked { .. }
            | Self::Announcement { .. } => false,
            Self::PositionsFollow { .. }
            | Self::Position { .. }
            | Self::TradesRefused { .. }
            | Self::ControlledFirm { .. } => true,
        }
    }
}

//! What a client asks for, before any rule is applied.

use std::{ops::RangeInclusive, sync::Arc};

use serde::{Deserialize, Serialize};

use super::{
    AccountType, AwayMarket, CancelRequest, Checked, Date, Firm, Instrument, OrderId, OrderOptions, PositionEffect,
    Price, Quantity, Refusal, SelfTradePrevention, Series, Side, Symbol, Text, Time, TimeInForce, ViewRequest,
};

/// A session's index, which is the same for the life of a journal.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Deserialize)]
pub struct SessionId(pub u32);

impl SessionId {
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// Terms that cannot even be held, such as a 20-digit size, are an `Err`: the request still uses up its ID.
#[derive(Debug, PartialEq)]
pub enum Request {
    Order {
        cl_ord_id: Text,
        terms: Checked<OrderTerms>,
    },
    Replace {
        request: CancelRequest,
        order_id: Option<OrderId>,
        /// The order must not have changed since.
        last_seen: Option<Time>,
        terms: Checked<OrderTerms>,
    },
    Cancel {
        request: CancelRequest,
        order_id: Option<OrderId>,
    },
    Status {
        cl_ord_id: Text,
        request_id: Option<Text>,
    },
    MassStatus {
        request_id: Text,
        filter: Checked<OrderFilter>,
    },
    MassQuote(MassQuoteTerms),
    /// With no selection, it is for all the firm's quotes.
    QuoteCancel {
        quote_id: Text,
        selection: Option<Vec<Checked<SeriesSelection>>>,
    },
    Cross {
        cross_id: Text,
        cl_ord_ids: Vec<Text>,
        terms: Checked<CrossTerms>,
    },
    Announce {
        quote_req_id: Text,
        terms: Checked<AnnouncementTerms>,
    },
    Allocate {
        alloc_id: Text,
        cross_id: Text,
        terms: Checked<AllocationTerms>,
    },
    Kill {
        cl_ord_id: Text,
        terms: Checked<Kill>,
        ignored_tags: Vec<u32>,
    },
    /// They take effect in order.
    AwayMarket(Checked<Vec<AwayUpdate>>),
    Trades {
        request_id: Text,
        filter: Checked<TradeFilter>,
    },
    MendShare {
        request_id: Text,
        terms: Checked<ShareMend>,
    },
    SecurityList {
        request_id: Text,
        filter: Checked<SeriesFilter>,
    },
    View {
        request_id: Text,
        request: Box<ViewRequest>,
    },
}

#[derive(Debug, PartialEq)]
pub struct OrderTerms {
    pub series: Series,
    pub echo: InstrumentEcho,
    pub side: Side,
    /// `None` for a market order.
    pub price: Option<Price>,
    pub quantity: Quantity,
    pub account_type: AccountType,
    pub effect: PositionEffect,
    pub time_in_force: TimeInForce,
    pub account: Text,
    pub self_trade: Option<SelfTradePrevention>,
    pub reset_activity: bool,
    /// An intermarket sweep, which may trade through the away market.
    pub is_sweep: bool,
    pub options: Option<Arc<OrderOptions>>,
}

/// Which open orders a mass status is for. All that is given must match.
#[derive(Debug, Default, PartialEq)]
pub struct OrderFilter {
    pub series: Vec<SeriesSelection>,
    pub side: Option<Side>,
    pub account: Option<Text>,
    pub party: Option<Firm>,
    /// Not only the sender's, but those of all its firm's sessions.
    pub is_for_firm: bool,
}

/// Which of the listed series are asked for. `None` is all.
#[derive(Debug, PartialEq)]
pub struct SeriesFilter {
    pub class: Option<Symbol>,
    pub expiries: Option<RangeInclusive<Date>>,
}

/// Which shares are asked for. All that is given must match.
#[derive(Clone, Debug, PartialEq)]
pub struct TradeFilter {
    /// These two are by default the trade date, and the session's own firm.
    pub date: Option<Date>,
    pub party: Option<Firm>,
    pub trade: Option<u64>,
    pub order: Option<OrderId>,
    pub cl_ord_id: Option<Text>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum AwayUpdate {
    Snapshot(AwayMarket),
    Best {
        series: Series,
        side: Side,
        price: Option<Price>,
    },
    /// With a price, only if that is still the best.
    Delete {
        series: Series,
        side: Side,
        price: Option<Price>,
    },
}

impl AwayUpdate {
    pub fn series(&self) -> Series {
        let (Self::Snapshot(AwayMarket { series, .. }) | Self::Best { series, .. } | Self::Delete { series, .. }) =
            self;
        *series
    }

    pub fn applied_to(self, before: Option<AwayMarket>) -> AwayMarket {
        let mut market = before.unwrap_or(AwayMarket { series: self.series(), bid: None, offer: None });
        let AwayMarket { bid, offer, .. } = &mut market;
        let best_on = |side| if side == Side::Buy { bid } else { offer };
        match self {
            Self::Snapshot(whole) => return whole,
            Self::Best { side, price, .. } => *best_on(side) = price,
            Self::Delete { side, price, .. } => _ = best_on(side).take_if(|best| price.is_none_or(|it| it == *best)),
        }
        market
    }
}

/// The optional ways in which a client named a series, so that reports can name it likewise.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct InstrumentEcho {
    pub month_and_day: bool,
    pub security_type: bool,
    pub style: bool,
}

#[derive(Debug, PartialEq)]
pub struct MassQuoteTerms {
    pub quote_id: Text,
    /// Every entry whose series could be read, even if the message is refused, since its old quote must then go.
    pub entries: Vec<QuoteEntry>,
    /// The first thing in the message that could not be held.
    pub refusal: Option<Refusal>,
    pub self_trade: Option<SelfTradePrevention>,
    pub reset_activity: bool,
    pub options: Option<Arc<OrderOptions>>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct QuoteEntry {
    pub entry_id: Text,
    pub series: Series,
    pub echo: InstrumentEcho,
    /// `None` withdraws that side.
    pub bid: Option<QuoteSide>,
    pub offer: Option<QuoteSide>,
}

impl QuoteEntry {
    /// The bid first.
    pub fn sides(&self) -> impl Iterator<Item = (Side, QuoteSide)> + use<> {
        let bid = self.bid.map(|bid| (Side::Buy, bid));
        bid.into_iter().chain(self.offer.map(|offer| (Side::Sell, offer)))
    }

    pub fn is_withdrawal(&self) -> bool {
        self.bid.is_none() && self.offer.is_none()
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct QuoteSide {
    pub price: Price,
    pub size: Quantity,
}

/// A side of a quote, or none, in six bytes. Nearly every side fits.
#[derive(Clone, Copy, Default)]
pub struct SmallSide {
    pub cents: u32,
    /// It is 0 for no side.
    pub size: u16,
}

impl SmallSide {
    /// `None` if it does not fit.
    #[inline(always)]
    pub fn of(side: Option<QuoteSide>) -> Option<Self> {
        let Some(QuoteSide { price, size }) = side else { return Some(Self::default()) };
        Some(Self { cents: price.as_cents()?, size: u16::try_from(size).ok().filter(|&size| size > 0)? })
    }

    #[inline]
    pub fn terms(self) -> Option<QuoteSide> {
        (self.size > 0).then_some(QuoteSide { price: Price::from_cents(self.cents), size: self.size.into() })
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum SeriesSelection {
    Series(Series),
    Class(Symbol),
    Underlying(Symbol),
}

impl SeriesSelection {
    /// For what a request restates of a trade or a cross. With legs, `symbol` is the underlying.
    pub fn restates(self, symbol: Symbol, mut series: impl Iterator<Item = Series>) -> bool {
        match self {
            // A FLEX series is often restated without its style.
            Self::Series(named) => series.any(|it| Series { style: it.style, ..named } == it),
            Self::Class(named) | Self::Underlying(named) => named == symbol || series.any(|it| it.class == named),
        }
    }
}

/// The instrument of a cross or an announcement.
#[derive(Clone, Debug, PartialEq)]
pub struct Product {
    /// The class; with legs, the underlying.
    pub symbol: Symbol,
    pub instrument: Instrument,
    pub flex: bool,
    pub echo: InstrumentEcho,
}

#[derive(Debug, PartialEq)]
pub struct CrossTerms {
    pub product: Product,
    pub initiating_side: Option<Side>,
    pub sides: Vec<SideTerms>,
    pub price: Price,
    /// For each leg, the initiating side's and the contra's effect where it differs from that side's own.
    pub leg_effects: Vec<[Option<PositionEffect>; 2]>,
    pub leg_ref_ids: Vec<Text>,
    pub announcement: Option<Text>,
    pub sweep: Quantity,
    pub tied_hedge: bool,
    pub cabinet: bool,
    pub held: bool,
    pub waives_price_check: bool,
}

#[derive(Debug, PartialEq)]
pub struct SideTerms {
    pub cl_ord_id: Text,
    pub side: Side,
    pub quantity: Quantity,
    pub account_type: AccountType,
    pub effect: PositionEffect,
    pub account: Text,
    pub options: Option<Arc<OrderOptions>>,
    /// The firms among which a contra is split.
    pub shares: Vec<(Firm, Quantity)>,
}

impl SideTerms {
    pub fn party(&self) -> Option<Firm> {
        self.options.as_ref()?.party
    }

    /// The firms among which it is split, or else its party.
    pub fn named_holders(&self) -> impl Iterator<Item = Firm> {
        self.shares.iter().map(|&(firm, _)| firm).chain(self.party().filter(|_| self.shares.is_empty()))
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct AnnouncementTerms {
    pub product: Product,
    /// `None` is either side.
    pub side: Option<Side>,
    /// `None` is one cross of any size.
    pub quantity: Option<Quantity>,
    pub price: Option<Price>,
    /// These two are what the broker chose to disclose.
    pub account_type: Option<AccountType>,
    pub tied_hedge: bool,
}

#[derive(Debug, PartialEq)]
pub struct AllocationTerms {
    pub trans_type: AllocTransType,
    /// The allocation that it replaces or cancels.
    pub ref_alloc_id: Option<Text>,
    pub responses: Vec<CrowdResponse>,
    /// These two may restate the cross, but not differ from it.
    pub series: Option<SeriesSelection>,
    pub quantity: Option<Quantity>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum AllocTransType {
    New,
    Replace,
    Cancel,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct CrowdResponse {
    pub firm: Firm,
    pub quantity: Quantity,
    /// 1 is first. Equal ranks are on parity.
    pub rank: u32,
}

/// A holder's correction of its share. What is `None` stays as it is.
#[derive(Debug, PartialEq)]
pub struct ShareMend {
    /// The share's last TradeReportID.
    pub report_id: Text,
    pub side: Side,
    pub account: Option<Text>,
    pub effect: Option<PositionEffect>,
    pub give_up: Option<Text>,
    pub cmta: Option<Text>,
    pub sub_account: Option<Text>,
    /// The rest may be restated, but not changed.
    pub trade: Option<Text>,
    pub series: Option<SeriesSelection>,
    pub price: Option<Price>,
    pub quantity: Option<Quantity>,
    pub holder: Option<Firm>,
    pub account_type: Option<AccountType>,
}

words! {
    pub enum KillScope {
        Orders = "orders",
        Quotes = "quotes",
        All = "all",
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct Kill {
    pub firm: Firm,
    pub scope: KillScope,
    pub underlying: Option<Symbol>,
    pub class: Option<Symbol>,
    /// One series of `class`. Only a kill switch for orders has it.
    #[serde(skip)]
    pub series: Option<Series>,
    pub account_type: Option<AccountType>,
    pub lock_out: bool,
    /// What the request called itself, for the report.
    #[serde(skip)]
    pub request_type: MassCancelRequestType,
}

impl Kill {
    /// For everything of a firm's, with no lock-out.
    pub fn of(firm: Firm) -> Self {
        Self {
            firm,
            scope: KillScope::All,
            underlying: None,
            class: None,
            series: None,
            account_type: None,
            lock_out: false,
            request_type: MassCancelRequestType::Everything,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum MassCancelRequestType {
    Class,
    Underlying,
    Everything,
}

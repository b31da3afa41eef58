//! What a client asks for, before any rule is applied.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::{
    AccountType, AwayMarket, CancelRequest, Checked, Firm, Instrument, OrderId, OrderOptions, PositionEffect, Price,
    Quantity, Refusal, SelfTradePrevention, Series, Side, Symbol, Text, TimeInForce,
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
    },
    MassQuote(MassQuoteTerms),
    /// With no selection, it is for all the firm's quotes.
    QuoteCancel {
        quote_id: Text,
        selection: Option<Vec<Checked<QuoteSelection>>>,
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
        trans_type: AllocTransType,
        responses: Checked<Vec<CrowdResponse>>,
    },
    Kill {
        cl_ord_id: Text,
        terms: Checked<Kill>,
        ignored_tags: Vec<u32>,
    },
    AwayMarket(Checked<AwayMarket>),
    /// For the day's trades, or for one.
    Trades {
        request_id: Text,
        trade: Checked<Option<u64>>,
    },
    MendShare {
        request_id: Text,
        terms: Checked<ShareMend>,
    },
    /// For every series, or for one class.
    SecurityList {
        request_id: Text,
        class: Checked<Option<Symbol>>,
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
    pub options: Option<Arc<OrderOptions>>,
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

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum QuoteSelection {
    Series(Series),
    Class(Symbol),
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
}

#[derive(Clone, Debug, PartialEq)]
pub struct AnnouncementTerms {
    pub product: Product,
    pub side: Side,
    pub quantity: Quantity,
    pub price: Option<Price>,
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
    /// These four may be restated, but not changed.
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

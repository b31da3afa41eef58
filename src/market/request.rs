//! What a client asks for, before any rule is applied.

use serde::{Deserialize, Serialize};

use super::{
    AccountType, AwayMarket, Checked, Firm, Instrument, PositionEffect, Price, Quantity, Series, Side, Symbol, Text,
    TimeInForce,
};

/// A session's index, which is the same for the life of a journal.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct SessionId(pub u32);

impl SessionId {
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// Terms that cannot even be held, such as a 20-digit size, are an `Err`: the request still uses up its ID.
#[derive(Debug, PartialEq)]
pub enum Request {
    Order { id: Text, terms: Checked<OrderTerms> },
    Replace { id: Text, orig_cl_ord_id: Text, terms: Checked<OrderTerms> },
    Cancel { id: Text, orig_cl_ord_id: Text },
    Status { orig_cl_ord_id: Text },
    MassStatus,
    Quote { id: Text, party: Option<Firm>, entries: Checked<Vec<QuoteTerms>> },
    CancelQuotes { id: Text },
    Cross { id: Text, side_ids: Vec<Text>, terms: Checked<CrossTerms> },
    Announce { id: Text, terms: Checked<AnnouncementTerms> },
    Allocate { id: Text, cross: Text, responses: Checked<Vec<CrowdResponse>> },
    Kill { id: Text, terms: Checked<Kill> },
    AwayMarket(Checked<AwayMarket>),
}

#[derive(Debug, PartialEq)]
pub struct OrderTerms {
    pub series: Series,
    pub echo: InstrumentEcho,
    pub flex: bool,
    pub side: Side,
    pub price: Price,
    pub quantity: Quantity,
    pub account_type: AccountType,
    pub effect: PositionEffect,
    pub time_in_force: TimeInForce,
    pub account: Text,
    pub party: Option<Firm>,
}

/// The optional ways in which a client named a series, so that reports can name it likewise.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct InstrumentEcho {
    pub month_and_day: bool,
    pub security_type: bool,
    pub style: bool,
}

#[derive(Debug, PartialEq)]
pub struct QuoteTerms {
    pub id: Text,
    pub series: Series,
    pub echo: InstrumentEcho,
    pub flex: bool,
    /// `None` withdraws that side.
    pub bid: Option<(Price, Quantity)>,
    pub offer: Option<(Price, Quantity)>,
}

/// The instrument of a cross or an announcement.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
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
}

#[derive(Debug, PartialEq)]
pub struct SideTerms {
    pub id: Text,
    pub side: Side,
    pub quantity: Quantity,
    pub account_type: AccountType,
    pub effect: PositionEffect,
    pub account: Text,
    pub party: Option<Firm>,
    /// The firms among which a contra is split.
    pub shares: Vec<(Firm, Quantity)>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct AnnouncementTerms {
    pub product: Product,
    pub side: Side,
    pub quantity: Quantity,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct CrowdResponse {
    pub firm: Firm,
    pub quantity: Quantity,
    /// 1 is first. Equal ranks are on parity.
    pub rank: u32,
}

words! {
    pub enum KillScope {
        Orders = "orders",
        Quotes = "quotes",
        All = "all",
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Kill {
    pub firm: Firm,
    pub scope: KillScope,
    pub underlying: Option<Symbol>,
    pub class: Option<Symbol>,
    pub account_type: Option<AccountType>,
    pub lock_out: bool,
    /// What the request called itself, for the report.
    pub breadth: MassCancelRequestType,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum MassCancelRequestType {
    Class,
    Underlying,
    Everything,
}

//! What the gateway knows of an order, and what it tells clients.

use serde::{Deserialize, Serialize};

use super::{
    CancelCause, Firm, InstrumentEcho, MassCancelRequestType, Order, PositionEffect, Price, Product, Quantity, Refusal,
    SessionId, Symbol, Text, Time,
};

/// The client's own part of an order, which no backend needs.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct ClientOrderInfo {
    pub session: SessionId,
    pub cl_ord_id: Text,
    pub account: Text,
    pub effect: Option<PositionEffect>,
    pub echo: InstrumentEcho,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum OrderKind {
    Order,
    Quote,
    Initiating,
    Contra,
}

words! {
    pub enum Status {
        /// The backend has not answered yet.
        Pending = "pending",
        Open = "open",
        Filled = "filled",
        Cancelled = "cancelled",
        Rejected = "rejected",
    }
}

words! {
    pub enum RoutingState {
        Book = "book",
        Exposed = "exposed",
        Directed = "directed",
        RoutedAway = "routed_away",
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct OrderRecord {
    /// For a side of a cross with legs, the series is the first leg's.
    pub order: Order,
    pub info: ClientOrderInfo,
    pub kind: OrderKind,
    pub status: Status,
    pub routing: RoutingState,
    pub filled: Quantity,
    /// The sum of price times size over its fills.
    pub value: i128,
    /// Orders at one price trade in the order of this number.
    pub priority: u64,
    /// Why it is cancelled, or must be as soon as the backend can.
    pub cancel_cause: Option<CancelCause>,
    /// Its index in its session's list of live orders.
    pub slot: u32,
}

impl OrderRecord {
    pub fn is_live(&self) -> bool {
        matches!(self.status, Status::Pending | Status::Open)
    }

    pub fn leaves(&self) -> Quantity {
        if self.is_live() { self.order.quantity.saturating_sub(self.filled) } else { 0 }
    }
}

/// What the two sides of a cross share.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct CrossRecord {
    pub id: Text,
    pub time: Time,
    pub product: Product,
    /// The initiating side's party, then the contra's.
    pub parties: [Option<Firm>; 2],
    pub shares: Vec<(Firm, Quantity)>,
    pub announcement: Option<u64>,
    pub tied_hedge: bool,
    pub cabinet: bool,
    pub held: bool,
    pub allocation: Option<Box<Allocation>>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Allocation {
    pub id: Text,
    pub time: Time,
    /// What stays with the broker's contra.
    pub broker: Quantity,
    /// In priority order.
    pub crowd: Vec<CrowdShare>,
    pub recorded_by: Option<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct CrowdShare {
    pub firm: Firm,
    pub quantity: Quantity,
    pub market_maker: bool,
}

#[derive(Debug)]
pub enum Report<'a> {
    ExecType {
        record: &'a OrderRecord,
        cross: Option<&'a CrossRecord>,
        kind: ExecType<'a>,
    },
    /// The request in hand is refused.
    Refused(&'a Refusal),
    /// The request in hand was refused when it first came.
    RefusedBefore(&'a Refusal),
    ChangeRefused {
        change: &'a CancelRequest,
        replace: bool,
        record: Option<&'a OrderRecord>,
        refusal: &'a Refusal,
    },
    QuoteAnswered {
        id: &'a Text,
        refusal: Option<&'a Refusal>,
    },
    QuotesCancelled {
        id: &'a Text,
    },
    Killed {
        id: &'a Text,
        breadth: MassCancelRequestType,
        affected: u64,
    },
    Announced {
        id: &'a Text,
        number: u64,
        symbol: Symbol,
    },
    Allocated {
        cross: &'a Text,
        broker: Firm,
        allocation: &'a Allocation,
    },
}

/// A request to cancel or replace.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct CancelRequest {
    pub id: Text,
    pub orig_cl_ord_id: Text,
}

#[derive(Clone, Copy, Debug)]
pub enum ExecType<'a> {
    New,
    Fill {
        price: Price,
        quantity: Quantity,
        match_id: u64,
    },
    Replaced {
        previous_id: &'a Text,
    },
    Cancelled {
        cause: CancelCause,
        previous_id: Option<&'a Text>,
    },
    Rejected(&'a Refusal),
    /// Number `index` of `total`, from 1.
    Status {
        index: usize,
        total: usize,
    },
}

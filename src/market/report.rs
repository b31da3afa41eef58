//! What the gateway knows of an order, and what it tells clients.

use serde::{Deserialize, Serialize};

use super::{
    Breadth, CancelCause, Firm, Order, PositionEffect, Price, Product, Quantity, Refusal, SessionId, Spelling, Symbol,
    Text, Time,
};

/// The client's own part of an order, which no backend needs.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Ticket {
    pub session: SessionId,
    pub client_id: Text,
    pub account: Text,
    pub effect: Option<PositionEffect>,
    pub spelling: Spelling,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Part {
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
    pub enum Place {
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
    pub ticket: Ticket,
    pub part: Part,
    pub status: Status,
    pub place: Place,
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
pub struct CrossTicket {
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
    Execution {
        record: &'a OrderRecord,
        cross: Option<&'a CrossTicket>,
        kind: Execution<'a>,
    },
    /// The request in hand is refused.
    Refused(&'a Refusal),
    /// The request in hand was refused when it first came.
    RefusedBefore(&'a Refusal),
    ChangeRefused {
        change: &'a Change,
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
        breadth: Breadth,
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
pub struct Change {
    pub id: Text,
    pub target: Text,
}

#[derive(Clone, Copy, Debug)]
pub enum Execution<'a> {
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

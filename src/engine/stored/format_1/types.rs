//! The stored types, with every field and variant in its stored position.
//!
//! Those taken from `market` are public types, whose serde form is a promise, or plain numbers, words and text.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use serde::Deserialize;

use crate::{
    fix::Version,
    market::{
        AccountType, AwayMarket, CancelCause, Command, Date, Event, Firm, Instrument, KillScope, Order, OrderId,
        PositionEffect, Price, Quantity, Refusal, RejectCode, RoutingState, Series, SessionId, Side, Status, Symbol,
        Text, Time, ViolationKind,
    },
};

#[derive(Deserialize)]
pub enum Fact {
    Started { journal: u64, epoch: u64 },
    DayBegan(Date),
    IdUsed { key: IdKey, refused: Option<RejectCode> },
    Forwarded { command: Command, context: Context },
    Answered { refusal: Option<Refusal>, events: Vec<Event> },
    Happened(Vec<Event>),
    Withdrawn(Vec<u64>),
    HostReset { run: u64 },
    Severed { cancelled: Vec<OrderId>, doomed: Vec<OrderId>, cause: CancelCause },
    LockedOut(Firm, LockOut),
    Announced(SessionId, Announcement),
    Allocated { session: SessionId, cross: OrderId, allocation: Allocation },
    Acted(Deed),
    Listed(Vec<Series>),
    Violated(Violation),
    OpeningPositions { digest: u32, positions: Vec<(Holding, i64)> },
}

#[derive(Clone, PartialEq, Eq, Hash, Deserialize)]
pub struct IdKey {
    pub session: SessionId,
    pub is_cross: bool,
    pub id: Text,
}

#[derive(Clone, Copy, Deserialize)]
pub enum IdUse {
    Order(OrderId),
    Refused(RejectCode),
    Other,
}

#[derive(Clone, Deserialize)]
pub enum Context {
    None,
    Order(Ticket),
    Replace { ticket: Ticket, target: Text },
    Cancel { session: SessionId, change: Change },
    Quote { session: SessionId, id: Text, tickets: Vec<Ticket> },
    CancelQuotes { session: SessionId, id: Text },
    Cross { firm: Firm, ticket: Box<CrossTicket>, sides: Box<[(Ticket, AccountType); 2]> },
    Kill { session: SessionId, id: Text, breadth: Breadth },
    OperatorKill { deed: u64 },
}

#[derive(Clone, Deserialize)]
pub struct Ticket {
    pub session: SessionId,
    pub client_id: Text,
    pub account: Text,
    pub effect: Option<PositionEffect>,
    pub spelling: Spelling,
}

#[derive(Clone, Copy, Deserialize)]
pub struct Spelling {
    pub month_and_day: bool,
    pub security_type: bool,
    pub style: bool,
}

#[derive(Clone, Deserialize)]
pub struct Change {
    pub id: Text,
    pub target: Text,
}

#[derive(Clone, Copy, Deserialize)]
pub enum Breadth {
    Class,
    Underlying,
    Everything,
}

#[derive(Clone, Copy, PartialEq, Deserialize)]
pub enum Part {
    Order,
    Quote,
    Initiating,
    Contra,
}

#[derive(Clone, Deserialize)]
pub struct OrderRecord {
    pub order: Order,
    pub ticket: Ticket,
    pub part: Part,
    pub status: Status,
    pub place: RoutingState,
    pub filled: Quantity,
    pub value: i128,
    pub priority: u64,
    pub cancel_cause: Option<CancelCause>,
    pub _slot: u32,
}

#[derive(Clone, Deserialize)]
pub struct Product {
    pub symbol: Symbol,
    pub instrument: Instrument,
    pub flex: bool,
    pub spelling: Spelling,
}

#[derive(Clone, Deserialize)]
pub struct CrossTicket {
    pub id: Text,
    pub time: Time,
    pub product: Product,
    pub parties: [Option<Firm>; 2],
    pub shares: Vec<(Firm, Quantity)>,
    pub announcement: Option<u64>,
    pub tied_hedge: bool,
    pub cabinet: bool,
    pub held: bool,
    pub allocation: Option<Allocation>,
}

#[derive(Clone, Deserialize)]
pub struct Allocation {
    pub id: Text,
    pub time: Time,
    pub broker: Quantity,
    pub crowd: Vec<CrowdShare>,
    pub recorded_by: Option<String>,
}

#[derive(Clone, Copy, Deserialize)]
pub struct CrowdShare {
    pub firm: Firm,
    pub quantity: Quantity,
    pub market_maker: bool,
}

#[derive(Clone, Deserialize)]
pub struct Announcement {
    pub id: Text,
    pub firm: Firm,
    pub time: Time,
    pub product: Product,
    pub side: Side,
    pub quantity: Quantity,
    pub used: Quantity,
    pub certified_by: Option<String>,
}

#[derive(Clone, Deserialize)]
pub struct LockOut {
    pub since: Time,
    pub by: String,
}

#[derive(Clone, Deserialize)]
pub struct Deed {
    pub time: Time,
    pub operator: String,
    pub action: Action,
}

#[derive(Clone, Deserialize)]
pub enum Action {
    Kill {
        firm: Firm,
        scope: KillScope,
        underlying: Option<Symbol>,
        class: Option<Symbol>,
        account_type: Option<AccountType>,
        lock_out: bool,
        breadth: Breadth,
    },
    Unlock {
        firm: Firm,
        requested_by: String,
    },
    Crowd {
        firm: Firm,
        present: bool,
    },
    Letter {
        firm: Firm,
        on_file: bool,
    },
    Halt {
        underlying: Symbol,
        halted: bool,
    },
    List {
        class: Symbol,
        expiry: Date,
        strike: Price,
        short_term: bool,
    },
    Certify {
        announcement: u64,
    },
    RecordAllocation {
        cross: OrderId,
    },
    Violation {
        firm: Firm,
        kind: ViolationKind,
        date: Date,
        note: String,
    },
    Disconnect {
        session: String,
    },
    SetNumbers {
        session: String,
        next_in: Option<u64>,
        next_out: Option<u64>,
    },
    Reload,
}

#[derive(Clone, Deserialize)]
pub struct AuditEntry {
    pub number: u64,
    pub deed: Deed,
    pub affected: Option<u64>,
}

#[derive(Clone, Deserialize)]
pub struct Violation {
    pub firm: Firm,
    pub kind: ViolationKind,
    pub date: Date,
    pub occurrence: usize,
    pub sanction: Sanction,
    pub note: String,
    pub recorded_by: String,
}

#[derive(Clone, Copy, Deserialize)]
pub enum Sanction {
    FineDollars(u32),
    FormalAction,
}

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Deserialize)]
pub struct Account {
    pub firm: Firm,
    pub name: Text,
    pub market_maker: bool,
}

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Deserialize)]
pub struct Holding {
    pub account: Account,
    pub series: Series,
}

#[derive(Clone, Copy, Default, Deserialize)]
pub struct Position {
    pub opening: i64,
    pub today: i64,
}

#[derive(Clone, Deserialize)]
pub struct Conditions {
    pub trade_date: Date,
    pub halted: BTreeSet<Symbol>,
    pub locked_out: BTreeMap<Firm, LockOut>,
    pub in_crowd: BTreeMap<Firm, bool>,
    pub letters: BTreeMap<Firm, bool>,
    pub listings: BTreeMap<Series, Date>,
}

#[derive(Clone, Default, Deserialize)]
pub struct Link {
    pub run: u64,
    pub last_answered: u64,
    pub last_outcome: u64,
    pub waiting: VecDeque<Waiting>,
}

#[derive(Clone, Deserialize)]
pub struct Waiting {
    pub command: Command,
    pub context: Context,
    pub withdrawn: bool,
}

#[derive(Deserialize)]
pub struct Identity {
    pub client_id: String,
    pub venue_id: String,
    pub firm: Option<Firm>,
    pub version: Version,
}

#[derive(Deserialize)]
pub struct SessionRecord {
    pub identity: Identity,
    pub next_in: u64,
    pub next_out: u64,
    pub marks: Vec<Mark>,
    pub renumbered: bool,
    pub reset_due: bool,
    pub connection: Option<(Time, String)>,
    pub last_disconnect: Option<(Time, String)>,
}

#[derive(Deserialize)]
pub struct Mark {
    pub number: u64,
    pub until: u64,
    pub position: u64,
    pub offset: u32,
}

#[derive(Deserialize)]
pub struct Snapshot {
    pub position: u64,
    pub sessions: Vec<SessionRecord>,
    pub state: StoredState,
}

/// A struct is stored as just its fields, so those that were nested stand in one list. Some were indexes.
#[derive(Deserialize)]
pub struct StoredState {
    pub journal: u64,
    pub epoch: u64,
    pub conditions: Conditions,
    pub earlier_orders: u64,
    pub pages_of_todays_orders: Vec<Vec<OrderRecord>>,
    pub other_orders: Vec<(OrderId, OrderRecord)>,
    pub quote_sides: u64,
    pub _live_by_session: Vec<[Vec<OrderId>; 2]>,
    pub _current_quotes: Vec<((Firm, Series), Vec<OrderId>)>,
    pub last_priority: u64,
    pub pages_of_ids: Vec<Vec<(IdKey, IdUse)>>,
    pub id_counts: Vec<u64>,
    pub crosses: BTreeMap<OrderId, CrossTicket>,
    pub announcements: BTreeMap<u64, Announcement>,
    pub _announcements_by_id: Vec<(Text, Vec<u64>)>,
    pub last_announcement: u64,
    pub holdings: BTreeMap<Holding, Position>,
    pub positions_digest: Option<u32>,
    pub violations: Vec<Violation>,
    pub deeds: VecDeque<AuditEntry>,
    pub away: BTreeMap<Series, AwayMarket>,
    pub link: Link,
    pub held_cancels: BTreeMap<OrderId, Change>,
    pub last_match: u64,
}

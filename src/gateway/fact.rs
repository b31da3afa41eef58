//! What the journal holds of trading: outcomes, from which no rule need be run again.
//!
//! `engine/stored` gives each kind and field its number in the journal.

use std::sync::Arc;

use super::{cluster::entry::EntryId, state::ClusterFact};
use crate::{
    market::{
        AccountType, Allocation, AwayMarket, CancelCause, CancelRequest, ClientOrderInfo, Command, Cross, CrossRecord,
        Date, Event, Firm, Holding, MassCancelRequestType, OperatorAction, Order, OrderId, OrderOptions, QuoteEntry,
        Refusal, RejectCode, SelfTradePrevention, Series, SessionId, Share, Symbol, Text, TimeInForce,
    },
    rules::{LockOut, announcement::Announcement, violations::Violation},
};

#[derive(Clone, Debug, PartialEq)]
pub enum Fact {
    Started {
        journal: u64,
        epoch: u64,
    },
    DayBegan {
        date: Date,
    },
    IdUsed {
        key: IdKey,
        used: IdUse,
    },
    /// It takes the next command number, and waits for the backend's answer.
    CommandSent {
        instruction: Instruction,
    },
    /// The backend's answer to the oldest pending command. The last `deferred` events take effect in later steps.
    CommandResult {
        refusal: Option<Refusal>,
        events: Vec<Event>,
        deferred: u32,
    },
    /// Events that no command caused.
    UnsolicitedEvents {
        events: Vec<Event>,
        deferred: u32,
    },
    /// So many of the deferred events take effect.
    EventsApplied {
        count: u32,
    },
    /// Pending commands that the backend has not seen and now must not, since they would add Session Orders.
    CommandsVoided {
        numbers: Vec<u64>,
    },
    /// The backend was emptied and given the open orders.
    BackendReset {
        run: u64,
    },
    /// The orders, lowest first, become pending cancel.
    MassCancelBegan {
        firm: Firm,
        cause: CancelCause,
        requester: Requester,
        orders: Vec<OrderId>,
    },
    /// Session Orders that a lost backend no longer has, and that cannot have traded unseen.
    SessionOrdersEnded {
        orders: Vec<OrderId>,
        /// Any that are left must wait for the backend.
        is_last: bool,
    },
    LockedOut {
        firm: Firm,
        lock_out: LockOut,
    },
    Announced {
        session: SessionId,
        announcement: Announcement,
    },
    Allocated {
        session: SessionId,
        change: Box<AllocationChange>,
    },
    /// The share whose latest report has the same number as this one's is replaced by it.
    ShareMended {
        session: SessionId,
        request_id: Text,
        trade: u64,
        share: Share,
    },
    Acted {
        action: OperatorAction,
    },
    Listed {
        series: Vec<Series>,
    },
    /// Series that a reload of the configuration has added today.
    AddedByReload {
        series: Vec<Series>,
    },
    Violated {
        violation: Violation,
    },
    OpeningPositions {
        digest: u64,
        positions: Vec<(Holding, i64)>,
    },
    /// An away market that the backend is not told of yet.
    AwayMarketNoted {
        market: AwayMarket,
    },
    /// A firm has ended its own trip in a class.
    ActivityReset {
        firm: Firm,
        class: Symbol,
    },
    /// Classes that are new or have changed, each with its underlying.
    UnderlyingsSet {
        classes: Vec<(Symbol, Symbol)>,
    },
    /// Firms' own clearing numbers that have changed. An empty one is none.
    GiveUpsSet {
        firms: Vec<(Firm, Text)>,
    },
    Cluster {
        fact: ClusterFact,
    },
}

/// A ClOrdID or a CrossID, which are counted apart.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct IdKey {
    pub session: SessionId,
    pub is_cross: bool,
    pub id: Text,
}

impl IdKey {
    pub fn order(session: SessionId, id: Text) -> Self {
        Self { session, is_cross: false, id }
    }

    pub fn cross(session: SessionId, id: Text) -> Self {
        Self { session, is_cross: true, id }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum IdUse {
    /// For a CrossID, the initiating side.
    Order {
        order: OrderId,
    },
    Refused {
        code: RejectCode,
    },
    /// A cancel or replace of this order, which was refused.
    RefusedChange {
        order: OrderId,
    },
    KillSwitch,
}

/// A command for the backend, with all that its answer needs.
#[derive(Clone, Debug, PartialEq)]
pub enum Instruction {
    Enter {
        order: Order,
        info: ClientOrderInfo,
    },
    Replace {
        order: Order,
        info: ClientOrderInfo,
        orig_cl_ord_id: Text,
    },
    /// At its owner's request.
    Cancel {
        order: OrderId,
        session: SessionId,
        request: CancelRequest,
    },
    MassQuote {
        quote: MassQuote,
    },
    Cross {
        entry: Box<CrossEntry>,
    },
    AwayMarket {
        market: AwayMarket,
    },
    /// One step of a mass cancel.
    CancelOrders {
        orders: Vec<OrderId>,
        cause: CancelCause,
    },
}

#[derive(Clone, Debug, PartialEq)]
pub struct MassQuote {
    pub session: SessionId,
    pub firm: Firm,
    pub quote_id: Text,
    /// The sides are numbered from this, entry by entry.
    pub first_side: OrderId,
    pub entries: Vec<QuoteEntry>,
    pub self_trade: Option<SelfTradePrevention>,
    pub options: Option<Arc<OrderOptions>>,
    /// A large quote goes to a remote backend in parts, one command after another. The earlier parts have these sides.
    pub earlier_sides: u32,
    /// The session is answered with the last part.
    pub has_more: bool,
    /// The next fact is its result. Its sides then need not wait beside the old ones, and can take their places.
    pub is_answered_at_once: bool,
}

impl MassQuote {
    /// Each side as the backend sees it, with its entry.
    pub fn orders(&self) -> impl Iterator<Item = (Order, &QuoteEntry)> {
        let sides = self.entries.iter().flat_map(|entry| entry.sides().map(move |side| (entry, side)));
        let mut next_id = self.first_side.0;
        sides.map(move |(entry, (side, terms))| {
            next_id += 1;
            let order = Order {
                id: OrderId(next_id - 1),
                firm: self.firm,
                series: entry.series,
                side,
                price: terms.price,
                quantity: terms.size,
                account_type: AccountType::MarketMaker,
                time_in_force: TimeInForce::Session,
                self_trade: self.self_trade,
            };
            (order, entry)
        })
    }

    pub fn side_ids(&self) -> impl Iterator<Item = OrderId> + use<> {
        let count: usize = self.entries.iter().map(|entry| entry.sides().count()).sum();
        (self.first_side.0..).take(count).map(OrderId)
    }

    pub fn earlier_side_ids(&self) -> impl Iterator<Item = OrderId> + use<> {
        (self.first_side.0.saturating_sub(self.earlier_sides.into())..self.first_side.0).map(OrderId)
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct CrossEntry {
    pub cross: Cross,
    pub firm: Firm,
    pub record: CrossRecord,
    pub initiating: CrossSide,
    pub contra: CrossSide,
}

#[derive(Clone, Debug, PartialEq)]
pub struct CrossSide {
    pub info: ClientOrderInfo,
    pub account_type: AccountType,
}

/// A command that the backend has not answered.
#[derive(Clone, Debug, PartialEq)]
pub struct PendingCommand {
    pub instruction: Instruction,
    /// The quote sides that a MassQuote replaces.
    pub replaced_sides: Vec<OrderId>,
    pub is_void: bool,
}

impl PendingCommand {
    /// A void command keeps its number, so something that does nothing goes in its place.
    pub fn for_backend(&self) -> Command {
        if self.is_void {
            return Command::Cancel { orders: Vec::new(), cause: CancelCause::BackendLink };
        }
        match &self.instruction {
            Instruction::Enter { order, .. } => Command::Enter(*order),
            Instruction::Replace { order, .. } => Command::Replace(*order),
            Instruction::Cancel { order, .. } => {
                Command::Cancel { orders: vec![*order], cause: CancelCause::Requested }
            }
            Instruction::MassQuote { quote } => {
                let mut enter = Vec::with_capacity(quote.entries.len() * 2);
                quote.orders().for_each(|(order, _)| enter.push(order));
                Command::Quote { withdraw: self.replaced_sides.clone(), enter }
            }
            Instruction::Cross { entry } => Command::Cross(entry.cross.clone()),
            Instruction::AwayMarket { market } => Command::AwayMarket(*market),
            Instruction::CancelOrders { orders, cause } => {
                Command::Cancel { orders: orders.clone(), cause: known_to_every_backend(*cause) }
            }
        }
    }
}

/// Backends written for the first release know only its causes. The client is told the true one all the same.
fn known_to_every_backend(cause: CancelCause) -> CancelCause {
    match cause {
        CancelCause::Halted | CancelCause::ActivityLimit | CancelCause::NoDropCopy | CancelCause::SelfTrade => {
            CancelCause::KillSwitch
        }
        CancelCause::Requested
        | CancelCause::Unfilled
        | CancelCause::Expired
        | CancelCause::KillSwitch
        | CancelCause::Disconnect
        | CancelCause::BackendLink
        | CancelCause::SystemFailure => cause,
    }
}

/// Who is told when a mass cancel is done.
#[derive(Clone, Debug, PartialEq)]
pub enum Requester {
    /// The gateway's own rules, such as expiry. Only the orders' owners are told.
    Gateway,
    KillSwitch {
        session: SessionId,
        cl_ord_id: Text,
        pulled: Pulled,
        ignored_tags: Vec<u32>,
    },
    /// A kill switch that an operator or an activity limit pulled.
    Audited {
        audit_number: u64,
        pulled: Pulled,
    },
    QuoteCancel {
        session: SessionId,
        quote_id: Text,
        is_for_all: bool,
    },
    /// For sides that a quote has left behind by being refused, or would if it were. The answer to the session's
    /// request says that they go.
    RefusedQuote {
        session: SessionId,
    },
    /// This gateway's part of a kill switch in the cluster's log. The gateway that wrote the entry is told.
    Cluster {
        entry: EntryId,
        pulled: Pulled,
        /// If another gateway's operator or activity limit pulled it.
        audit_number: Option<u64>,
    },
}

impl Requester {
    pub fn session(&self) -> Option<SessionId> {
        match *self {
            Self::KillSwitch { session, .. } | Self::QuoteCancel { session, .. } | Self::RefusedQuote { session } => {
                Some(session)
            }
            Self::Gateway | Self::Audited { .. } | Self::Cluster { .. } => None,
        }
    }

    pub fn pulled(&self) -> Option<&Pulled> {
        match self {
            Self::KillSwitch { pulled, .. } | Self::Audited { pulled, .. } | Self::Cluster { pulled, .. } => {
                Some(pulled)
            }
            Self::Gateway | Self::QuoteCancel { .. } | Self::RefusedQuote { .. } => None,
        }
    }
}

/// How a kill switch was pulled.
#[derive(Clone, Debug, PartialEq)]
pub struct Pulled {
    pub request_type: MassCancelRequestType,
    pub lock_out: bool,
    /// Who it was, in words for the firm. `None` if it was the firm itself.
    pub by: Option<String>,
}

/// A cross is allocated, allocated anew, or has its allocation cancelled.
#[derive(Clone, Debug, PartialEq)]
pub struct AllocationChange {
    pub cross: OrderId,
    pub allocation: Allocation,
    /// The allocation is then only what the broker is told, and the cross has none.
    pub is_cancel: bool,
    /// The contra's shares in each standing trade, from now on.
    pub trades: Vec<(u64, Vec<Share>)>,
    /// The same, for a cross from journal format 1.
    pub format_1_shares: Vec<Share>,
}

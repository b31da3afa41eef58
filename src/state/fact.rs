//! What the journal holds of trading: outcomes, from which no rule need be run again.
//!
//! `engine/stored` gives each kind and field its number in the journal.

use std::hash::{Hash, Hasher};

pub use super::instruction::{CrossEntry, CrossSide, Instruction, MassQuote, PendingCommand};
use super::{ClusterFact, QuoteFilter, RequestKey, Row, log_entry::EntryId};
use crate::{
    market::{
        Allocation, AwayMarket, CancelCause, Canceller, ClassAdjustment, Date, Event, Firm, Holding, Kill,
        MassCancelRequestType, OperatorAction, OrderId, Refusal, RejectCode, Series, SessionId, Share, Symbol, Text,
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
    /// Pending commands that the backend has not carried out and now must not.
    CommandsVoided {
        numbers: Vec<u64>,
    },
    /// The backend was emptied and given the open orders.
    BackendReset {
        run: u64,
    },
    /// The backend's book cannot be trusted, and so is no longer in step with the journal.
    BackendDistrusted,
    /// The orders, lowest first, become pending cancel. The quotes go when the backend answers its pull.
    MassCancelBegan {
        firm: Firm,
        cause: CancelCause,
        requester: Requester,
        orders: Vec<OrderId>,
        quotes: Option<QuoteFilter>,
        canceller: Option<Canceller>,
    },
    /// The backend still has these sides, which the oldest pending command was to pull or to replace.
    SidesMissed {
        sides: Vec<OrderId>,
    },
    /// The backend is lost, and has dropped its quotes. Each pull that waits for it takes effect now, but for these classes.
    QuotesEnded {
        spared: Vec<Symbol>,
    },
    /// Session Orders that a lost backend no longer has, and that cannot have traded unseen.
    SessionOrdersEnded {
        orders: Vec<OrderId>,
        /// Only version 0.2 acted on this.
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
        is_before_open: bool,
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
    /// For a request that is not about one order or cross.
    RequestRefused {
        key: RequestKey,
        code: RejectCode,
    },
    /// It follows an adjustment, whose ExecIDs the next correction names.
    CorrectionCounted {
        trade: u64,
    },
    /// The venue's time has followed a step of the wall clock.
    ClockStepped {
        nanoseconds: i64,
    },
    /// What was forgotten when the trade date moved on from the one that it has now gone back to.
    DayRestored {
        rows: Vec<Row>,
    },
    /// With the series that the class has now.
    AdjustmentScheduled {
        terms: ClassAdjustment,
        series: Vec<Series>,
    },
    /// The adjustment that was waiting replaces these series, and moves the class's positions.
    ClassAdjusted {
        class: Symbol,
        series: Vec<Series>,
    },
    /// The series file no longer has them.
    SupersededSeriesDropped {
        series: Vec<Series>,
    },
}

/// A ClOrdID or a CrossID, which are counted apart.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct IdKey {
    pub session: SessionId,
    pub is_cross: bool,
    pub id: Text,
}

/// It hashes as the [`IdKey`] of that ClOrdID does.
pub struct BorrowedId<'a> {
    pub session: SessionId,
    pub id: &'a [u8],
}

impl Hash for BorrowedId<'_> {
    #[inline(always)]
    fn hash<H: Hasher>(&self, state: &mut H) {
        state.write(self.id);
        state.write_u32(self.session.0);
    }
}

impl hashbrown::Equivalent<IdKey> for BorrowedId<'_> {
    #[inline(always)]
    fn equivalent(&self, key: &IdKey) -> bool {
        key.session == self.session && !key.is_cross && *key.id == *self.id
    }
}

impl Hash for IdKey {
    #[inline(always)]
    fn hash<H: Hasher>(&self, state: &mut H) {
        BorrowedId { session: self.session, id: &self.id }.hash(state);
    }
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
        /// Earlier versions did not keep it.
        code: Option<RejectCode>,
    },
    KillSwitch,
}

/// Who is told when a mass cancel is done.
#[derive(Clone, Debug, PartialEq)]
pub enum Requester {
    /// The gateway's own rules, such as expiry. Only the orders' owners are told.
    Gateway,
    /// The same, for a series that goes or changes. The cancels give the reason.
    Delisting { reason: String },
    KillSwitch {
        session: SessionId,
        cl_ord_id: Text,
        pulled: Pulled,
        ignored_tags: Vec<u32>,
        /// Earlier versions did not keep it.
        asked: Option<Box<Kill>>,
    },
    /// A kill switch that an operator or an activity limit pulled.
    Audited { audit_number: u64, pulled: Pulled },
    QuoteCancel {
        session: SessionId,
        quote_id: Text,
        is_for_all: bool,
        /// If it was for whole underlyings.
        underlyings: Vec<Symbol>,
    },
    /// For the quotes that a refused request names. The refusal says that they go.
    RefusedQuote { session: SessionId },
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
            Self::Gateway | Self::Delisting { .. } | Self::Audited { .. } | Self::Cluster { .. } => None,
        }
    }

    pub fn reason(&self) -> Option<&str> {
        if let Self::Delisting { reason } = self { Some(reason) } else { None }
    }

    pub fn pulled(&self) -> Option<&Pulled> {
        match self {
            Self::KillSwitch { pulled, .. } | Self::Audited { pulled, .. } | Self::Cluster { pulled, .. } => {
                Some(pulled)
            }
            Self::Gateway | Self::Delisting { .. } | Self::QuoteCancel { .. } | Self::RefusedQuote { .. } => None,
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

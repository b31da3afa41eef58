//! What the journal holds of trading: outcomes, from which no rule need be run again.
//!
//! These are stored by position. New variants go last, and any other change needs a new journal format.

use serde::{Deserialize, Serialize};

use crate::{
    market::{
        AccountType, Allocation, CancelCause, CancelRequest, ClientOrderInfo, Command, CrossRecord, Date, Event, Firm,
        Holding, MassCancelRequestType, OperatorAction, OrderId, Refusal, RejectCode, Series, SessionId, Text,
    },
    rules::{LockOut, announcement::Announcement, violations::Violation},
};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Fact {
    Started {
        journal: u64,
        epoch: u64,
    },
    DayBegan(Date),
    IdUsed {
        key: IdKey,
        refused: Option<RejectCode>,
    },
    /// A command takes the next number, and waits for the backend's answer.
    CommandSent {
        command: Command,
        context: Context,
    },
    /// The backend's answer to the oldest command that is waiting.
    CommandResult {
        refusal: Option<Refusal>,
        events: Vec<Event>,
    },
    /// Events that no command caused.
    UnsolicitedEvents(Vec<Event>),
    /// Waiting commands that the backend has not seen and now must not, since they would add Session Orders.
    CommandsVoided(Vec<u64>),
    /// The backend was emptied and given the open orders.
    HostReset {
        run: u64,
    },
    /// The backend was lost. Doomed orders may have traded unseen, so their cancels wait for it.
    SessionOrdersEnded {
        cancelled: Vec<OrderId>,
        doomed: Vec<OrderId>,
        cause: CancelCause,
    },
    LockedOut(Firm, LockOut),
    Announced(SessionId, Announcement),
    Allocated {
        session: SessionId,
        cross: OrderId,
        allocation: Allocation,
    },
    Acted(OperatorAction),
    Listed(Vec<Series>),
    Violated(Violation),
    OpeningPositions {
        digest: u32,
        positions: Vec<(Holding, i64)>,
    },
}

/// A ClOrdID or a CrossID, which are counted apart.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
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

/// Who asked for a command, and so what its answer must say.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub enum Context {
    #[default]
    None,
    Order(ClientOrderInfo),
    Replace {
        info: ClientOrderInfo,
        orig_cl_ord_id: Text,
    },
    Cancel {
        session: SessionId,
        change: CancelRequest,
    },
    /// One ticket for each side that is entered.
    Quote {
        session: SessionId,
        id: Text,
        infos: Vec<ClientOrderInfo>,
    },
    CancelQuotes {
        session: SessionId,
        id: Text,
    },
    Cross {
        firm: Firm,
        info: Box<CrossRecord>,
        sides: Box<[(ClientOrderInfo, AccountType); 2]>,
    },
    Kill {
        session: SessionId,
        id: Text,
        breadth: MassCancelRequestType,
    },
    OperatorKill {
        deed: u64,
    },
}

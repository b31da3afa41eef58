//! What an operator does.

use serde::Serialize;
use serde_json::{Map, Value};

use super::{ActivityLimit, ActivityScope, ClassAdjustment, Date, Firm, Kill, OrderId, Price, Symbol, Time};

#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Action {
    Kill(Kill),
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
    /// Of the violation that has these terms, and so many `earlier` ones with the same.
    VoidViolation {
        firm: Firm,
        kind: ViolationKind,
        date: Date,
        earlier: usize,
        reason: String,
    },
    Disconnect {
        session: String,
    },
    SetNumbers {
        session: String,
        next_in: Option<u64>,
        next_out: Option<u64>,
    },
    Reload {
        /// Earlier versions did not record them.
        #[serde(skip_serializing_if = "Vec::is_empty")]
        changes: Vec<SettingChange>,
    },
    ReopenAllocation {
        cross: OrderId,
    },
    Bust {
        trade: u64,
        reason: String,
    },
    Adjust {
        trade: u64,
        price: Price,
        leg_prices: Vec<Price>,
        reason: String,
    },
    CancelOrder {
        order: OrderId,
    },
    /// Goes back from a date on which nothing traded, or to the date that a step of the wall clock gives.
    TradeDate {
        date: Date,
    },
    /// Until the day ends. `None` is no limit.
    ActivityLimit {
        firm: Firm,
        scope: ActivityScope,
        limit: Option<ActivityLimit>,
    },
    /// In one class, or in all.
    ResetActivity {
        firm: Firm,
        class: Option<Symbol>,
    },
    /// The gateway's own doing. With no class, it is the firm's limit that was reached.
    ActivityTrip {
        firm: Firm,
        class: Option<Symbol>,
        reason: String,
    },
    /// The gateway's own record of something impossible that the backend said.
    BackendFault {
        what: String,
    },
    /// Schedules it.
    AdjustClass(ClassAdjustment),
    WithdrawAdjustment {
        class: Symbol,
    },
    /// The gateway's own record of making it.
    ClassAdjusted(ClassAdjustment),
    /// The journal was restored from a backup that ends at this position, and its counters skip so many.
    Restore {
        position: u64,
        backed_up_at: Time,
        skipped_ids: u64,
        skipped_epochs: u64,
    },
}

impl Action {
    /// Its name and its terms, as the audit log shows them.
    pub fn describe(&self) -> (String, Map<String, Value>) {
        match serde_json::json!(self) {
            Value::Object(named) => {
                let (name, terms) = named.into_iter().next().unwrap_or_default();
                let given = terms.as_object().into_iter().flatten().filter(|(_, value)| !value.is_null());
                (name, given.map(|(term, value)| (term.clone(), value.clone())).collect())
            }
            name => (name.as_str().unwrap_or_default().to_owned(), Map::new()),
        }
    }

    pub fn corrected_trade(&self) -> Option<u64> {
        if let Self::Bust { trade, .. } | Self::Adjust { trade, .. } = *self { Some(trade) } else { None }
    }

    pub fn firm(&self) -> Option<Firm> {
        match *self {
            Self::Kill(Kill { firm, .. })
            | Self::Unlock { firm, .. }
            | Self::Crowd { firm, .. }
            | Self::Letter { firm, .. }
            | Self::Violation { firm, .. }
            | Self::VoidViolation { firm, .. }
            | Self::ActivityLimit { firm, .. }
            | Self::ResetActivity { firm, .. }
            | Self::ActivityTrip { firm, .. } => Some(firm),
            Self::Halt { .. }
            | Self::List { .. }
            | Self::Certify { .. }
            | Self::RecordAllocation { .. }
            | Self::ReopenAllocation { .. }
            | Self::Disconnect { .. }
            | Self::SetNumbers { .. }
            | Self::Reload { .. }
            | Self::AdjustClass(_)
            | Self::WithdrawAdjustment { .. }
            | Self::ClassAdjusted(_)
            | Self::Restore { .. }
            | Self::Bust { .. }
            | Self::Adjust { .. }
            | Self::CancelOrder { .. }
            | Self::BackendFault { .. }
            | Self::TradeDate { .. } => None,
        }
    }
}

/// `None` is a setting that is not there.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct SettingChange {
    pub setting: String,
    pub before: Option<String>,
    pub after: Option<String>,
}

/// An action, with who took it and when.
#[derive(Clone, Debug, PartialEq)]
pub struct OperatorAction {
    pub time: Time,
    pub operator: String,
    pub action: Action,
    /// The announcement, cross or order that it names by a number, as its firm knows it. The log outlasts those.
    pub subject: String,
    /// Of a trade that it adjusts.
    pub former_price: Option<Price>,
}

impl OperatorAction {
    pub fn new(time: Time, operator: &str, action: Action) -> Self {
        Self { time, operator: operator.to_owned(), action, subject: String::new(), former_price: None }
    }
}

words! {
    pub enum ViolationKind {
        ImproperExecution = "improper_execution",
        FailureToQuote = "failure_to_quote",
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Sanction {
    FineDollars(u32),
    FormalAction,
}

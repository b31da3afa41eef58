//! What an operator does.

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::{Date, Firm, Kill, OrderId, Price, Symbol, Time};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Action {
    Kill(Kill),
    Unlock { firm: Firm, requested_by: String },
    Crowd { firm: Firm, present: bool },
    Letter { firm: Firm, on_file: bool },
    Halt { underlying: Symbol, halted: bool },
    List { class: Symbol, expiry: Date, strike: Price, short_term: bool },
    Certify { announcement: u64 },
    RecordAllocation { cross: OrderId },
    Violation { firm: Firm, kind: ViolationKind, date: Date, note: String },
    Disconnect { session: String },
    SetNumbers { session: String, next_in: Option<u64>, next_out: Option<u64> },
    Reload,
}

impl Action {
    /// Its name and its terms, as the audit log shows them.
    pub fn describe(&self) -> (String, Map<String, Value>) {
        match serde_json::json!(self) {
            Value::Object(named) => {
                let (name, terms) = named.into_iter().next().unwrap_or_default();
                let given = terms
                    .as_object()
                    .into_iter()
                    .flatten()
                    .filter(|(term, value)| *term != "breadth" && !value.is_null());
                (name, given.map(|(term, value)| (term.clone(), value.clone())).collect())
            }
            name => (name.as_str().unwrap_or_default().to_owned(), Map::new()),
        }
    }

    pub fn firm(&self) -> Option<Firm> {
        match *self {
            Self::Kill(Kill { firm, .. })
            | Self::Unlock { firm, .. }
            | Self::Crowd { firm, .. }
            | Self::Letter { firm, .. }
            | Self::Violation { firm, .. } => Some(firm),
            _ => None,
        }
    }
}

/// An action, with who took it and when.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct OperatorAction {
    pub time: Time,
    pub operator: String,
    pub action: Action,
}

words! {
    pub enum ViolationKind {
        ImproperExecution = "improper_execution",
        FailureToQuote = "failure_to_quote",
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Sanction {
    FineDollars(u32),
    FormalAction,
}

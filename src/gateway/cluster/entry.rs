//! What gateways tell each other through the cluster's log.

use std::collections::{BTreeMap, BTreeSet};

use crate::{
    market::{Action, CancelCause, Date, Firm, GatewayName, Kill, Refusal, Symbol},
    rules::{LockOut, violations::Violation},
};

/// The log keeps one entry with each ID, however often it is appended.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct EntryId {
    pub gateway: GatewayName,
    /// Random for each start, so that a journal which has lost its end cannot give an ID twice.
    pub run: u64,
    pub number: u64,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Entry {
    pub id: EntryId,
    pub content: Content,
}

/// An entry's place in the log. Positions run from 1, with no gaps.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Bookmark {
    pub position: u64,
    pub id: EntryId,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Content {
    /// It has taken effect already at the gateway that wrote it. Each of the others carries it out, and answers.
    Kill {
        kill: SharedKill,
    },
    /// Every gateway carries it out when it reads it, the writer too, and answers.
    Action {
        operator: String,
        action: Action,
        trade_date: Date,
        /// How far the writer had read when the operator acted.
        seen: u64,
    },
    /// Whichever gateway owns the underlying at this point in the log carries it out, and answers.
    ForOwner {
        underlying: Symbol,
        operator: String,
        action: Action,
    },
    Answer {
        to: EntryId,
        answer: Answer,
    },
    /// The writer gives up all other underlyings. It gains these unless another gateway owns one of them.
    Claim {
        underlyings: BTreeSet<Symbol>,
    },
    /// What a journal held before it joined this log.
    Inherited {
        inherited: Inherited,
    },
}

#[derive(Clone, Debug, PartialEq)]
pub struct SharedKill {
    pub kill: Kill,
    pub cause: CancelCause,
    /// The operator, or the firm whose session asked.
    pub operator: String,
    /// Who it was, in words for the firm. `None` if it was the firm itself.
    pub by: Option<String>,
    /// Its entry in the audit log, unless it came over FIX.
    pub audited: Option<Action>,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Answer {
    pub affected: u64,
    pub missed: u64,
    pub refusal: Option<Refusal>,
    /// In the audit log of the gateway that answers.
    pub audit_number: Option<u64>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Inherited {
    pub trade_date: Date,
    pub locked_out: BTreeMap<Firm, LockOut>,
    pub in_crowd: BTreeMap<Firm, bool>,
    pub letters: BTreeMap<Firm, bool>,
    pub violations: Vec<Violation>,
}

impl Content {
    pub fn locks_out(&self) -> Vec<Firm> {
        match self {
            Self::Kill { kill: SharedKill { kill, .. } } if kill.lock_out => vec![kill.firm],
            Self::Inherited { inherited } => inherited.locked_out.keys().copied().collect(),
            Self::Kill { .. }
            | Self::Action { .. }
            | Self::ForOwner { .. }
            | Self::Answer { .. }
            | Self::Claim { .. } => Vec::new(),
        }
    }

    /// The only gateway that need read it at once, if there is just one.
    pub fn addressee(&self) -> Option<GatewayName> {
        if let Self::Answer { to, .. } = self { Some(to.gateway) } else { None }
    }
}

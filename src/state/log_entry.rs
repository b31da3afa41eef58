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

/// An entry's place in the log. Positions run from 1, with gaps only where the log has been pruned.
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
        /// For a violation: it is recorded only if the log has changed none of the firm's since.
        is_as_seen: bool,
    },
    /// Whichever gateway owns the underlying at this point in the log carries it out, and answers.
    ForOwner {
        underlying: Symbol,
        operator: String,
        action: Action,
        /// For a resume, how far the writer had read when the operator acted. Outcry 0.2 does not say.
        seen: Option<u64>,
    },
    /// The writer has halted, resumed or tripped something of its own. This only gives that a place in the log.
    Noted {
        action: Action,
        /// How far the writer had read.
        seen: u64,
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

/// What stops trading until it is lifted, apart from a lock-out.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Restriction {
    Halt { underlying: Symbol },
    LetterRevoked { firm: Firm },
    OutOfCrowd { firm: Firm },
    Trip { firm: Firm, class: Symbol },
}

#[derive(Clone, Copy, PartialEq)]
pub enum Change {
    Imposed,
    Lifted,
}

impl Restriction {
    pub fn changed_by(action: &Action) -> Option<(Self, Change)> {
        let (restriction, is_imposed) = if let Action::Halt { underlying, halted } = *action {
            (Self::Halt { underlying }, halted)
        } else if let Action::Letter { firm, on_file } = *action {
            (Self::LetterRevoked { firm }, !on_file)
        } else if let Action::Crowd { firm, present } = *action {
            (Self::OutOfCrowd { firm }, !present)
        } else if let Action::ActivityTrip { firm, class: Some(class), .. } = *action {
            (Self::Trip { firm, class }, true)
        } else {
            return None;
        };
        Some((restriction, if is_imposed { Change::Imposed } else { Change::Lifted }))
    }
}

impl Inherited {
    pub fn restrictions(&self) -> impl Iterator<Item = Restriction> {
        let revoked = self.letters.iter().filter(|(_, on_file)| !**on_file);
        let absent = self.in_crowd.iter().filter(|(_, present)| !**present);
        let revoked = revoked.map(|(&firm, _)| Restriction::LetterRevoked { firm });
        revoked.chain(absent.map(|(&firm, _)| Restriction::OutOfCrowd { firm }))
    }
}

impl Entry {
    /// What Outcry 0.2 is given in its place, if that would refuse it. So gateways can be upgraded one at a time.
    pub fn for_version_0_2(&self) -> Option<Self> {
        let content = match self.content.clone() {
            Content::ForOwner { underlying, operator, action, seen } => {
                seen.map(|_| Content::ForOwner { underlying, operator, action, seen: None })
            }
            Content::Action { operator, action, trade_date, seen, is_as_seen } => {
                is_as_seen.then_some(Content::Action { operator, action, trade_date, seen, is_as_seen: false })
            }
            // It knows no narrower kill switch than one for a class.
            Content::Kill { kill: shared } if shared.kill.series.is_some() => {
                Some(Content::Kill { kill: SharedKill { kill: Kill { series: None, ..shared.kill }, ..shared } })
            }
            // Every other gateway passes over this.
            Content::Noted { .. } => Some(Content::Answer { to: self.id, answer: Answer::default() }),
            Content::Kill { .. } | Content::Answer { .. } | Content::Claim { .. } | Content::Inherited { .. } => None,
        };
        Some(Self { id: self.id, content: content? })
    }
}

impl Content {
    pub fn locks_out(&self) -> Vec<Firm> {
        match self {
            Self::Kill { kill: SharedKill { kill, .. } } if kill.lock_out => vec![kill.firm],
            Self::Inherited { inherited } => inherited.locked_out.keys().copied().collect(),
            Self::Kill { .. }
            | Self::Action { .. }
            | Self::ForOwner { .. }
            | Self::Noted { .. }
            | Self::Answer { .. }
            | Self::Claim { .. } => Vec::new(),
        }
    }

    /// The only gateway that need read it at once, if there is just one.
    pub fn addressee(&self) -> Option<GatewayName> {
        if let Self::Answer { to, .. } = self { Some(to.gateway) } else { None }
    }
}

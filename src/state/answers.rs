//! How today's requests were answered, so that one that is sent again gets the same answer and changes nothing.
//!
//! Orders and crosses are not here. They are answered with their status, by their IDs.

use super::{ClusterFact, MassCancel, State};
use crate::{
    collections::ShardedMap,
    market::{Firm, MassCancelRequestType, Quantity, RejectCode, SessionId, Symbol, Text},
    state::fact::Requester,
};

/// The most that are kept for one session in a day.
const MAX_ANSWERS: usize = 250_000;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct RequestKey {
    pub session: SessionId,
    pub kind: RequestKind,
    pub id: Text,
}

/// Each kind has IDs of its own.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum RequestKind {
    Announcement,
    Allocation,
    ShareMend,
    /// Only those that were refused. `QuoteHistory` has the rest.
    MassQuote,
    QuoteCancel,
    KillSwitch,
    /// A MassQuote that got a session Reject. Its sender may correct it, and send it again under its ID.
    InvalidQuote,
}

#[derive(Clone, Debug, PartialEq)]
pub enum FirstAnswer {
    /// It is still being carried out.
    Pending,
    Refused {
        code: RejectCode,
    },
    Announced {
        number: u64,
        symbol: Symbol,
    },
    Allocated {
        cross_id: Text,
        shares: Vec<(Firm, Quantity)>,
    },
    ShareMended,
    QuotesCancelled {
        is_for_all: bool,
        underlyings: Vec<Symbol>,
        missed: u64,
    },
    Killed {
        request_type: MassCancelRequestType,
        affected: u64,
        missed: u64,
    },
}

#[derive(Default)]
pub struct Answers {
    by_key: ShardedMap<RequestKey, FirstAnswer>,
    /// By session.
    counts: Vec<usize>,
}

impl Answers {
    pub fn get(&self, key: &RequestKey) -> Option<&FirstAnswer> {
        self.by_key.get(key)
    }

    pub fn is_full(&self, session: SessionId) -> bool {
        self.counts.get(session.index()).is_some_and(|&count| count >= MAX_ANSWERS)
    }

    /// A refusal is kept only for a new ID, since it may be for using the ID again.
    pub(super) fn note(&mut self, key: RequestKey, answer: FirstAnswer) {
        let index = key.session.index();
        match self.by_key.get(&key) {
            Some(_) if matches!(answer, FirstAnswer::Refused { .. }) => return,
            Some(_) => {}
            None if self.is_full(key.session) => return,
            None => {
                self.counts.resize(self.counts.len().max(index + 1), 0);
                self.counts[index] += 1;
            }
        }
        self.by_key.insert(key, answer);
    }

    pub(super) fn note_begun(&mut self, requester: &Requester) {
        if let Some((key, _)) = answer_to(requester, 0, 0) {
            self.note(key, FirstAnswer::Pending);
        }
    }

    pub(super) fn note_done(&mut self, done: &MassCancel) {
        if let Some((key, answer)) = answer_to(&done.requester, done.affected(), done.missed) {
            self.note(key, answer);
        }
    }

    pub(super) fn share(&mut self) {
        self.by_key.share();
    }

    pub(super) fn copy_all(&self) -> impl Iterator<Item = (RequestKey, FirstAnswer)> + Send + use<> {
        self.by_key.clone().into_entries()
    }
}

fn answer_to(requester: &Requester, affected: u64, missed: u64) -> Option<(RequestKey, FirstAnswer)> {
    match *requester {
        Requester::KillSwitch { session, ref cl_ord_id, ref pulled, .. } => Some((
            RequestKey { session, kind: RequestKind::KillSwitch, id: cl_ord_id.clone() },
            FirstAnswer::Killed { request_type: pulled.request_type, affected, missed },
        )),
        Requester::QuoteCancel { session, ref quote_id, is_for_all, ref underlyings } => Some((
            RequestKey { session, kind: RequestKind::QuoteCancel, id: quote_id.clone() },
            FirstAnswer::QuotesCancelled { is_for_all, underlyings: underlyings.clone(), missed },
        )),
        Requester::Gateway
        | Requester::Delisting { .. }
        | Requester::Audited { .. }
        | Requester::RefusedQuote { .. }
        | Requester::Cluster { .. } => None,
    }
}

impl State {
    /// In a cluster, a kill switch is answered for all the gateways. Call this before the fact is applied.
    pub(super) fn note_answer_in_cluster(&mut self, fact: &ClusterFact) {
        if let ClusterFact::Queued { awaited: Some(awaited), .. } | ClusterFact::Shared { awaited } = fact {
            self.answers.note_begun(&awaited.requester);
        } else if let ClusterFact::Reported { number } = fact
            && let Some(awaited) = self.cluster.as_ref().and_then(|membership| membership.awaited.get(number))
            && let Some((key, answer)) = answer_to(&awaited.requester, awaited.total.affected, awaited.total.missed)
        {
            self.answers.note(key, answer);
        }
    }
}

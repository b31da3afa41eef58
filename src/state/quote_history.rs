//! The QuoteIDs that each session has had accepted.

use std::collections::VecDeque;

use crate::market::{SessionId, Text};

/// How many of a session's latest QuoteIDs are remembered, for telling whether a PossResend is new.
const QUOTE_IDS_KEPT: usize = 4096;

/// By session.
#[derive(Default)]
pub struct QuoteHistories(Vec<QuoteHistory>);

#[derive(Clone, Debug, Default, PartialEq)]
pub struct QuoteHistory {
    pub last_accepted: Text,
    /// Of today's MassQuotes that were accepted, oldest first.
    pub quote_ids: VecDeque<Text>,
    /// Older ones have been forgotten.
    pub is_incomplete: bool,
}

impl QuoteHistories {
    pub fn get(&self, session: SessionId) -> Option<&QuoteHistory> {
        self.0.get(session.index())
    }

    pub(super) fn get_mut(&mut self, session: SessionId) -> &mut QuoteHistory {
        self.0.resize_with(self.0.len().max(session.index() + 1), QuoteHistory::default);
        &mut self.0[session.index()]
    }

    pub(super) fn all(&self) -> impl Iterator<Item = (SessionId, &QuoteHistory)> {
        (0..).map(SessionId).zip(&self.0).filter(|(_, history)| **history != QuoteHistory::default())
    }

    pub(super) fn note_accepted(&mut self, session: SessionId, quote_id: &Text) {
        let history = self.get_mut(session);
        history.last_accepted = quote_id.clone();
        if history.quote_ids.len() >= QUOTE_IDS_KEPT {
            history.quote_ids.pop_front();
            history.is_incomplete = true;
        }
        history.quote_ids.push_back(quote_id.clone());
    }

    pub(super) fn begin_day(&mut self) {
        for history in &mut self.0 {
            history.quote_ids.clear();
            history.is_incomplete = false;
        }
    }
}

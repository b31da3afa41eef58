//! The IDs that each session has used today.

use serde::{Deserialize, Serialize};

use crate::{
    collections::GrowingMap,
    gateway::fact::IdKey,
    market::{OrderId, RejectCode, SessionId},
};

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum IdUse {
    /// For a CrossID, the initiating side.
    Order(OrderId),
    Refused(RejectCode),
    Other,
}

#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Ids {
    uses: GrowingMap<IdKey, IdUse>,
    counts: Vec<u64>,
}

impl Ids {
    pub fn get(&self, key: &IdKey) -> Option<IdUse> {
        self.uses.get(key).copied()
    }

    pub fn count(&self, session: SessionId) -> u64 {
        self.counts.get(session.index()).copied().unwrap_or(0)
    }

    pub(super) fn insert(&mut self, key: IdKey, used: IdUse) {
        self.spend(key.session);
        self.uses.insert(key, used);
    }

    /// For an ID that was first used yesterday.
    pub(super) fn keep(&mut self, key: IdKey, used: IdUse) {
        if self.get(&key).is_none() {
            self.uses.insert(key, used);
        }
    }

    pub(super) fn spend(&mut self, session: SessionId) {
        if self.counts.len() <= session.index() {
            self.counts.resize(session.index() + 1, 0);
        }
        self.counts[session.index()] += 1;
    }
}

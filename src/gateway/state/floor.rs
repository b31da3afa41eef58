//! The day's announcements and crosses.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::{
    collections::ShardedMap,
    market::{Cross, CrossRecord, Firm, OrderId, OrderKind, OrderRecord, Text},
    rules::announcement::Announcement,
};

#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Floor {
    /// By the initiating side's order.
    pub crosses: BTreeMap<OrderId, Box<CrossRecord>>,
    pub announcements: BTreeMap<u64, Announcement>,
    /// Different firms may choose the same ID.
    by_id: ShardedMap<Text, Vec<u64>>,
    last_announcement: u64,
}

pub fn contra_of(initiating: OrderId) -> OrderId {
    OrderId(initiating.0.saturating_add(1))
}

impl Floor {
    #[inline]
    pub fn cross_of(&self, record: &OrderRecord) -> Option<&CrossRecord> {
        let initiating = match record.kind {
            OrderKind::Order | OrderKind::Quote => return None,
            OrderKind::Initiating => record.order.id,
            OrderKind::Contra => OrderId(record.order.id.0 - 1),
        };
        // Nearly always it is the newest.
        let newest = self.crosses.last_key_value().filter(|newest| *newest.0 == initiating).map(|newest| newest.1);
        newest.or_else(|| self.crosses.get(&initiating)).map(Box::as_ref)
    }

    /// The firm's own announcement with this ID, or else any other's.
    pub fn find_announcement(&self, firm: Firm, id: &Text) -> Option<(u64, &Announcement)> {
        let named = self.by_id.get(id)?.iter().filter_map(|&number| Some((number, self.announcements.get(&number)?)));
        named.max_by_key(|(_, announcement)| announcement.firm == firm)
    }

    pub(super) fn announcement_mut(&mut self, number: u64) -> Option<&mut Announcement> {
        self.announcements.get_mut(&number)
    }

    pub(super) fn announce(&mut self, announcement: Announcement) -> (u64, &Announcement) {
        self.last_announcement += 1;
        let number = self.last_announcement;
        self.by_id.get_or_insert_with(announcement.id.clone(), Vec::new).push(number);
        (number, self.announcements.entry(number).or_insert(announcement))
    }

    pub(super) fn add_cross(&mut self, cross: &Cross, info: Box<CrossRecord>) {
        if let Some(announcement) = info.announcement.and_then(|number| self.announcement_mut(number)) {
            announcement.used = announcement.used.saturating_add(cross.quantity);
        }
        self.crosses.insert(cross.initiating, info);
    }

    /// Gives back to its announcement what a refused cross had set aside.
    pub(super) fn release(&mut self, cross: &Cross) {
        let number = self.crosses.get(&cross.initiating).and_then(|info| info.announcement);
        if let Some(announcement) = number.and_then(|number| self.announcement_mut(number)) {
            announcement.used = announcement.used.saturating_sub(cross.quantity);
        }
    }

    pub(super) fn begin_day(&mut self, is_unanswered: impl Fn(OrderId) -> bool) {
        self.crosses.retain(|&cross, _| is_unanswered(cross));
        self.announcements.clear();
        self.by_id = ShardedMap::default();
    }
}

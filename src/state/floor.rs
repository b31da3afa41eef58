//! The day's announcements and crosses.

use crate::{
    collections::{PagedVec, ShardedMap},
    market::{CrossRecord, Firm, OrderId, OrderKind, OrderRecord, Product, Series, Text},
    rules::announcement::Announcement,
};

#[derive(Default)]
pub struct Floor {
    /// Each with its initiating side's ID, lowest first.
    pub crosses: PagedVec<(OrderId, CrossRecord)>,
    /// The last has the number `last_announcement`.
    pub(super) announcements: PagedVec<Announcement>,
    pub(super) last_announcement: u64,
    /// Different firms may choose the same ID.
    by_id: ShardedMap<Text, Vec<u64>>,
    by_terms: ShardedMap<TermsKey, Vec<u64>>,
}

type TermsKey = (Firm, Option<Series>);

/// It is the same in whatever order the legs come.
fn terms_key(firm: Firm, product: &Product) -> TermsKey {
    (firm, product.instrument.series().min())
}

impl Floor {
    fn cross_index(&self, initiating: OrderId) -> Option<usize> {
        // Nearly always it is the newest.
        if self.crosses.last()?.0 == initiating {
            return Some(self.crosses.len() - 1);
        }
        let index = self.crosses.partition_point(|entry| entry.0 < initiating);
        (self.crosses.get(index)?.0 == initiating).then_some(index)
    }

    pub fn cross(&self, initiating: OrderId) -> Option<&CrossRecord> {
        self.cross_index(initiating).map(|index| &self.crosses[index].1)
    }

    pub(super) fn cross_mut(&mut self, initiating: OrderId) -> Option<&mut CrossRecord> {
        self.cross_index(initiating).map(|index| &mut self.crosses[index].1)
    }

    pub fn cross_of(&self, record: &OrderRecord) -> Option<&CrossRecord> {
        self.cross(initiating_side(record)?)
    }

    fn announcement_index(&self, number: u64) -> Option<usize> {
        let age = usize::try_from(self.last_announcement.checked_sub(number)?).ok()?;
        self.announcements.len().checked_sub(age.checked_add(1)?)
    }

    pub fn announcement(&self, number: u64) -> Option<&Announcement> {
        self.announcements.get(self.announcement_index(number)?)
    }

    pub(super) fn announcement_mut(&mut self, number: u64) -> Option<&mut Announcement> {
        self.announcements.get_mut(self.announcement_index(number)?)
    }

    /// Newest first.
    pub fn announcements_below(&self, number: u64) -> impl Iterator<Item = (u64, &Announcement)> {
        (1..number.min(self.last_announcement + 1)).rev().map_while(|number| Some((number, self.announcement(number)?)))
    }

    /// The firm's own announcement with this ID, or else any other's.
    pub fn find_announcement(&self, firm: Firm, id: &Text) -> Option<(u64, &Announcement)> {
        let named = self.by_id.get(id)?.iter().filter_map(|&number| Some((number, self.announcement(number)?)));
        named.max_by_key(|(_, announcement)| announcement.firm == firm)
    }

    /// The firm's announcements that may be for this instrument, newest first.
    pub fn similar_announcements(&self, firm: Firm, product: &Product) -> impl Iterator<Item = &Announcement> {
        let numbers = self.by_terms.get(&terms_key(firm, product)).into_iter().flatten();
        numbers.rev().filter_map(|&number| self.announcement(number))
    }

    pub(super) fn announce(&mut self, announcement: Announcement) {
        self.last_announcement += 1;
        let key = terms_key(announcement.firm, &announcement.terms.product);
        self.by_terms.get_or_insert_with(key, Vec::new).push(self.last_announcement);
        self.by_id.get_or_insert_with(announcement.id.clone(), Vec::new).push(self.last_announcement);
        self.announcements.push(announcement);
    }

    /// They are numbered without gaps, so today's are forgotten.
    pub(super) fn skip_announcements(&mut self, count: u64) {
        let crosses = std::mem::take(&mut self.crosses);
        *self = Self { crosses, last_announcement: self.last_announcement + count, ..Self::default() };
    }

    pub(super) fn note_clock_step(&mut self, nanoseconds: i64) {
        for index in 0..self.announcements.len() {
            let stepped = &mut self.announcements[index].clock_stepped;
            *stepped = stepped.saturating_add(nanoseconds);
        }
    }

    /// For a date that has just been gone back to. Announcements are numbered without gaps, so they come back only if
    /// none has been made since.
    pub(super) fn restore_day(
        &mut self,
        mut crosses: Vec<(OrderId, CrossRecord)>,
        first: u64,
        announcements: Vec<Announcement>,
    ) {
        crosses.retain(|&(initiating, _)| self.cross(initiating).is_none());
        crosses.extend(std::mem::take(&mut self.crosses).into_items());
        crosses.sort_unstable_by_key(|&(initiating, _)| initiating);
        for cross in crosses {
            self.crosses.push(cross);
        }
        if self.announcements.len() == 0 && first + announcements.len() as u64 == self.last_announcement + 1 {
            self.last_announcement -= announcements.len() as u64;
            for announcement in announcements {
                self.announce(announcement);
            }
        }
    }

    /// Keeps only these crosses, which the backend has not answered. Returns the old day's.
    pub(super) fn begin_day(&mut self, unanswered: impl Iterator<Item = OrderId>) -> Self {
        let mut new = Self { last_announcement: self.last_announcement, ..Self::default() };
        for initiating in unanswered {
            if let Some(record) = self.cross(initiating) {
                new.crosses.push((initiating, record.clone()));
            }
        }
        std::mem::replace(self, new)
    }
}

pub(super) fn initiating_side(record: &OrderRecord) -> Option<OrderId> {
    match record.kind {
        OrderKind::Order | OrderKind::Quote => None,
        OrderKind::Initiating => Some(record.order.id),
        OrderKind::Contra => Some(OrderId(record.order.id.0.saturating_sub(1))),
    }
}

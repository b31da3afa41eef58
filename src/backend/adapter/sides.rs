//! The quote sides that a backend without slots may have, and which of them it has failed to cancel.

use std::collections::{BTreeMap, BTreeSet};

use crate::{
    backend::SlotQuote,
    collections::{IdMap, IdSet},
    market::{CancelCause, Event, Order, OrderId, Quantity},
};

#[derive(Default)]
pub struct Sides {
    by_id: IdMap<Side>,
    by_group: Vec<IdSet>,
    /// With their slots: those that should be gone, and that a cancel or a quote has failed to remove.
    passed_over: BTreeSet<(u32, OrderId)>,
}

#[derive(Clone, Copy)]
struct Side {
    slot: u32,
    group: u32,
    leaves: Quantity,
    /// Of its latest cancel.
    cause: CancelCause,
    is_being_cancelled: bool,
    is_routed_away: bool,
}

impl Sides {
    pub fn add(&mut self, order: &Order, quote: &SlotQuote) {
        let side = Side {
            slot: quote.slot,
            group: quote.group,
            leaves: order.quantity,
            cause: CancelCause::Requested,
            is_being_cancelled: false,
            is_routed_away: false,
        };
        self.by_id.insert(order.id.0, side);
        self.by_group.resize_with(self.by_group.len().max(quote.group as usize + 1), IdSet::default);
        self.by_group[quote.group as usize].insert(order.id.0);
    }

    pub fn forget(&mut self, id: OrderId) {
        if let Some(side) = self.by_id.remove(id.0) {
            self.by_group[side.group as usize].remove(id.0);
            self.passed_over.remove(&(side.slot, id));
        }
    }

    pub fn may_rest(&self, id: OrderId) -> bool {
        self.by_id.get(id.0).is_some()
    }

    pub fn group_of(&self, id: OrderId) -> Option<u32> {
        self.by_id.get(id.0).map(|side| side.group)
    }

    pub fn count_in(&self, group: u32) -> usize {
        self.by_group.get(group as usize).map_or(0, IdSet::len)
    }

    /// Lowest first.
    pub fn in_group(&self, group: u32) -> Vec<OrderId> {
        self.by_group.get(group as usize).into_iter().flat_map(IdSet::iter).map(OrderId).collect()
    }

    fn change(&mut self, id: OrderId, change: impl FnOnce(&mut Side)) -> Option<Side> {
        let mut side = self.by_id.get(id.0)?;
        change(&mut side);
        self.by_id.insert(id.0, side);
        Some(side)
    }

    /// Returns whether a cancel must be sent.
    pub fn begin_cancel(&mut self, id: OrderId, cause: CancelCause) -> bool {
        let is_due = self.by_id.get(id.0).is_some_and(|side| !side.is_being_cancelled);
        if is_due {
            self.change(id, |side| *side = Side { cause, is_being_cancelled: true, ..*side });
        }
        is_due
    }

    /// For each side that an answered cancel named.
    pub fn pass_over(&mut self, id: OrderId) {
        if let Some(side) = self.change(id, |side| side.is_being_cancelled = false) {
            self.passed_over.insert((side.slot, id));
        }
    }

    /// For each side that a refused quote was to withdraw.
    pub fn note_still_there(&mut self, id: OrderId) {
        self.passed_over.extend(self.by_id.get(id.0).map(|side| (side.slot, id)));
    }

    /// For each side that an accepted quote has withdrawn.
    pub fn note_withdrawal(&mut self, id: OrderId) {
        if self.by_id.get(id.0).is_some_and(|side| side.is_routed_away) {
            self.note_still_there(id);
        } else {
            self.forget(id);
        }
    }

    pub fn is_passed_over(&self, id: OrderId) -> bool {
        self.by_id.get(id.0).is_some_and(|side| self.passed_over.contains(&(side.slot, id)))
    }

    pub fn passed_over_in(&self, slot: u32) -> impl Iterator<Item = OrderId> {
        self.passed_over.range((slot, OrderId(0))..=(slot, OrderId(u64::MAX))).map(|&(_, id)| id)
    }

    /// A side that is routed away cannot be cancelled until it is back, and that is no fault.
    fn missed(&self) -> impl Iterator<Item = (OrderId, Side)> {
        let sides = self.passed_over.iter().filter_map(|&(_, id)| Some((id, self.by_id.get(id.0)?)));
        sides.filter(|(_, side)| !side.is_routed_away)
    }

    /// `is_named` is given each one's ID, slot and group.
    pub fn missed_among(&self, is_named: impl Fn(OrderId, u32, u32) -> bool) -> Vec<OrderId> {
        self.missed().filter(|&(id, side)| is_named(id, side.slot, side.group)).map(|(id, _)| id).collect()
    }

    pub fn to_cancel_again(&self) -> BTreeMap<CancelCause, Vec<OrderId>> {
        let mut by_cause = BTreeMap::<_, Vec<_>>::new();
        for (id, side) in self.missed() {
            by_cause.entry(side.cause).or_default().push(id);
        }
        by_cause
    }

    pub fn note_event(&mut self, event: &Event) {
        match *event {
            Event::Traded { buy, sell, quantity, .. } => {
                for id in [buy, sell].into_iter().flatten() {
                    let side = self.change(id, |side| side.leaves = side.leaves.saturating_sub(quantity));
                    if side.is_some_and(|side| side.leaves == 0) {
                        self.forget(id);
                    }
                }
            }
            Event::Cancelled(id, _) => self.forget(id),
            Event::RoutedAway(id) => _ = self.change(id, |side| side.is_routed_away = true),
            Event::Returned(id) => _ = self.change(id, |side| side.is_routed_away = false),
            Event::Exposed(_) | Event::Directed(_) => {}
        }
    }
}

//! The quote sides that are on the book, by slot. A side whose group is pulled stays in its queue until something reaches it.

use super::{Ladder, Link, Node, OrderBook, OwnerNumber};
use crate::{
    backend::{Pull, SlotQuote, SlotSide},
    collections::IdMap,
    market::{Firm, OrderId, Price, QuoteSide, Series, Side},
};

#[derive(Default)]
pub struct Slots {
    /// Each one's bid and offer, which may have gone since.
    sides: IdMap<[Option<OrderId>; 2]>,
    /// Above the ID of every side so far.
    next_id: OrderId,
}

impl OrderBook {
    pub fn group_owner(&mut self, firm: Firm, group: u32) -> OwnerNumber {
        self.owners.of_group(firm, group)
    }

    #[inline]
    pub fn is_pulled(&self, link: Link) -> bool {
        let node = self.node(link);
        self.is_side_pulled(node.owner, node.id)
    }

    #[inline]
    pub fn is_side_pulled(&self, owner: OwnerNumber, id: OrderId) -> bool {
        self.owners.is_pulled(owner, id)
    }

    /// The best bid and offer, though they may have been pulled.
    pub fn best_prices(&self, series: &Series) -> [Option<Price>; 2] {
        let Some(number) = self.find_series(series) else { return [None; 2] };
        [Side::Buy, Side::Sell].map(|side| Some(self.node(self.levels(number.ladder(side)).best()?.first).price))
    }

    /// Call this for every quote, whether or not its sides come to the book. A pull of its group then takes them.
    #[inline(always)]
    pub fn note_ids(&mut self, quote: &SlotQuote) {
        let after = |side: &Option<SlotSide>| OrderId(side.map_or(0, |side| side.id.0.saturating_add(1)));
        self.slots.next_id = self.slots.next_id.max(after(&quote.bid)).max(after(&quote.offer));
    }

    /// Takes the slot's old sides out, but for any whose place a new one may have. Returns which have been given one.
    pub fn keep_places(&mut self, quote: &SlotQuote, owner: OwnerNumber) -> [bool; 2] {
        let old = self.slots.sides.remove(quote.slot.into()).unwrap_or_default();
        let is_kept =
            [self.keep_place(old[0], quote.bid, quote, owner), self.keep_place(old[1], quote.offer, quote, owner)];
        for (side, new) in [quote.bid, quote.offer].into_iter().enumerate() {
            if let Some(new) = new.filter(|_| is_kept[side]) {
                self.note_side(quote.slot, side, new.id);
            }
        }
        is_kept
    }

    fn keep_place(
        &mut self,
        old: Option<OrderId>,
        new: Option<SlotSide>,
        quote: &SlotQuote,
        owner: OwnerNumber,
    ) -> bool {
        let Some(link) = old.and_then(|old| self.links.remove(old.0)) else { return false };
        let node = self.node(link);
        let fits = |new: &SlotSide| {
            let is_as_before = new.price == node.price && *self.series(node.ladder.series()) == quote.series;
            is_as_before && (1..=node.leaves).contains(&new.quantity) && !new.is_immediate && !self.is_pulled(link)
        };
        let Some(new) = new.filter(fits) else {
            self.unlink(link);
            return false;
        };
        self.node_mut(link).owner = owner;
        self.occupy(link, new.id, new.quantity);
        true
    }

    /// For a side that is about to be entered. `side` is 0 for the bid.
    pub fn note_side(&mut self, slot: u32, side: usize, id: OrderId) {
        let mut sides = self.slots.sides.get(slot.into()).unwrap_or_default();
        sides[side] = Some(id);
        self.slots.sides.insert(slot.into(), sides);
    }

    /// Puts a side that cannot trade behind the others at its price.
    pub fn rest_side(&mut self, slot: u32, owner: OwnerNumber, ladder: Ladder, id: OrderId, terms: QuoteSide) {
        self.note_side(slot, ladder.side(), id);
        let QuoteSide { price, size: leaves } = terms;
        self.push_node(Node { id, price, leaves, filled: 0, ladder, owner, previous: None, next: None }, 0);
    }

    pub fn empty_slot(&mut self, slot: u32) {
        for id in self.slots.sides.remove(slot.into()).into_iter().flatten().flatten() {
            self.remove(id);
        }
    }

    pub fn pull(&mut self, pull: &Pull) {
        for &group in &pull.groups {
            self.owners.pull_group(group, self.slots.next_id);
        }
        for &slot in &pull.slots {
            self.empty_slot(slot);
        }
        for &id in &pull.sides {
            self.remove(id);
        }
    }
}

//! The book's quote slots. A side whose group is pulled stays in its queue until something reaches it.

use super::{Ladder, Link, Node, OrderBook, OwnerNumber, SeriesNumber};
use crate::{
    backend::{Pull, SlotQuote, SlotSide},
    market::{Firm, OrderId, Side},
};

#[derive(Default)]
pub struct Slots {
    slots: Vec<Option<Slot>>,
    /// Above the ID of every side so far.
    next_id: OrderId,
}

#[derive(Clone, Copy)]
struct Slot {
    series: SeriesNumber,
    /// The bid and the offer, which may have gone since.
    sides: [Option<OrderId>; 2],
}

impl OrderBook {
    pub fn group_owner(&mut self, firm: Firm, group: u32) -> OwnerNumber {
        self.owners.of_group(firm, group)
    }

    pub fn is_pulled(&self, link: Link) -> bool {
        let node = self.node(link);
        self.owners.is_pulled(node.owner, node.id)
    }

    /// Takes the slot's old sides out, but for any whose place a new one may have. For the bid and the offer, returns
    /// where it has yet to be entered.
    #[inline]
    pub fn overwrite_slot(&mut self, quote: &SlotQuote, owner: OwnerNumber) -> [Option<Ladder>; 2] {
        let index = quote.slot as usize;
        if self.slots.slots.len() <= index {
            self.slots.slots.resize(index + 1, None);
        }
        let old = self.slots.slots[index];
        let series = match old {
            Some(old) if *self.series(old.series) == quote.series => old.series,
            Some(_) | None => self.series_number(&quote.series),
        };
        let sides = [quote.bid.map(|bid| bid.id), quote.offer.map(|offer| offer.id)];
        self.slots.slots[index] = Some(Slot { series, sides });
        if let Some(highest) = sides[0].max(sides[1]) {
            self.slots.next_id = self.slots.next_id.max(OrderId(highest.0.saturating_add(1)));
        }
        let [old_bid, old_offer] = old.map_or([None; 2], |old| old.sides);
        [
            self.swap_side(old_bid, quote.bid, series.ladder(Side::Buy), owner),
            self.swap_side(old_offer, quote.offer, series.ladder(Side::Sell), owner),
        ]
    }

    /// Puts a side behind the others at its price, unless it could trade or must not rest. Returns whether it has.
    #[inline(always)]
    pub fn rest_side(&mut self, owner: OwnerNumber, ladder: Ladder, side: &Option<SlotSide>) -> bool {
        let Some(SlotSide { id, price, quantity: leaves @ 1.., is_immediate: false }) = *side else { return false };
        let can_rest = self.best_within(ladder.opposite(), price).is_none();
        if can_rest {
            self.push_node(Node { id, price, leaves, filled: 0, ladder, owner, previous: None, next: None }, 0);
        }
        can_rest
    }

    #[inline(always)]
    fn swap_side(
        &mut self,
        old: Option<OrderId>,
        new: Option<SlotSide>,
        ladder: Ladder,
        owner: OwnerNumber,
    ) -> Option<Ladder> {
        if let Some(link) = old.and_then(|old| self.links.remove(old.0)) {
            let node = self.node(link);
            let fits = |new: &SlotSide| new.price == node.price && (1..=node.leaves).contains(&new.quantity);
            if let Some(new) = new.filter(|new| fits(new) && !new.is_immediate && !self.is_pulled(link)) {
                self.node_mut(link).owner = owner;
                self.occupy(link, new.id, new.quantity);
                return None;
            }
            self.unlink(link);
        }
        new.map(|_| ladder)
    }

    pub fn pull(&mut self, pull: &Pull) {
        for &group in &pull.groups {
            self.owners.pull_group(group, self.slots.next_id);
        }
        for &slot in &pull.slots {
            let sides = self.slots.slots.get(slot as usize).copied().flatten().map_or([None; 2], |slot| slot.sides);
            for id in sides.into_iter().flatten() {
                self.remove(id);
            }
        }
        for &id in &pull.sides {
            self.remove(id);
        }
    }
}

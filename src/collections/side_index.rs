//! Finds the slot that a quote side is in, by the side's ID.
//!
//! The bid and the offer of an entry have IDs that follow one another, and take one place here.

use std::num::NonZeroU32;

use super::IdMap;

/// The IDs of a slot's bid and offer.
pub type SideIds = [Option<u64>; 2];

pub struct SideIndex {
    /// By half the offer's ID.
    pairs: IdMap<NonZeroU32>,
    others: IdMap<NonZeroU32>,
    /// An order's ID is far below this, and so is not looked for.
    lowest: u64,
}

impl Default for SideIndex {
    fn default() -> Self {
        Self { pairs: IdMap::default(), others: IdMap::default(), lowest: u64::MAX }
    }
}

#[inline(always)]
fn key_of_pair(ids: SideIds) -> Option<u64> {
    let [bid, offer] = [ids[0]?, ids[1]?];
    (bid.checked_add(1) == Some(offer)).then_some(offer / 2)
}

impl SideIndex {
    #[inline(always)]
    pub fn insert(&mut self, ids: SideIds, slot: u32) {
        let value = NonZeroU32::MIN.saturating_add(slot);
        match key_of_pair(ids) {
            Some(key) => {
                self.lowest = self.lowest.min(key.wrapping_mul(2).saturating_sub(1));
                self.pairs.insert(key, value);
            }
            None => self.insert_each(ids[0], ids[1], value),
        }
    }

    fn insert_each(&mut self, bid: Option<u64>, offer: Option<u64>, value: NonZeroU32) {
        for id in [bid, offer].into_iter().flatten() {
            self.lowest = self.lowest.min(id);
            self.others.insert(id, value);
        }
    }

    /// They must be as they were inserted.
    #[inline(always)]
    pub fn remove(&mut self, ids: SideIds) {
        match key_of_pair(ids) {
            Some(key) => _ = self.pairs.remove(key),
            None => self.remove_each(ids[0], ids[1]),
        }
    }

    fn remove_each(&mut self, bid: Option<u64>, offer: Option<u64>) {
        for id in [bid, offer].into_iter().flatten() {
            self.others.remove(id);
        }
    }

    /// `ids_in` gives the sides that a slot has.
    #[inline]
    pub fn find(&self, id: u64, ids_in: impl Fn(u32) -> SideIds) -> Option<u32> {
        if id < self.lowest { None } else { self.look_for(id, ids_in) }
    }

    fn look_for(&self, id: u64, ids_in: impl Fn(u32) -> SideIds) -> Option<u32> {
        let with_it =
            |value: Option<NonZeroU32>| Some(value?.get() - 1).filter(|&slot| ids_in(slot).contains(&Some(id)));
        with_it(self.pairs.get(id / 2))
            .or_else(|| with_it(self.pairs.get(id.div_ceil(2))))
            .or_else(|| with_it(self.others.get(id)))
    }
}

#[cfg(test)]
#[test]
fn each_side_is_found_in_its_own_slot_whatever_its_neighbours_are() {
    let mut rng = fastrand::Rng::with_seed(1);
    let mut index = SideIndex::default();
    let mut slots = [[None; 2]; 20];
    let mut ids = 100..;
    for _ in 0..1000 {
        let slot = rng.usize(..slots.len());
        index.remove(slots[slot]);
        slots[slot] = [(); 2].map(|()| ids.nth(rng.usize(..5) / 4).filter(|_| rng.u8(..4) > 0));
        index.insert(slots[slot], slot as u32);
        for id in ids.start.saturating_sub(150)..=ids.start {
            let expected = (0..).zip(&slots).find(|(_, held)| held.contains(&Some(id))).map(|(slot, _)| slot);
            assert_eq!(index.find(id, |slot| slots[slot as usize]), expected);
        }
    }
}

//! Where the slots are kept, and how one is found: by its firm and series, or by a side's ID.

use std::{collections::BTreeMap, ops::Range, sync::Arc};

use super::{
    RestingSide, Slot,
    packed::{MOST_OPTIONS, Numbering, PackedSlot},
};
use crate::{
    collections::{Cursor, PagedVec, ShardedMap, SideIds, SideIndex, SmallIndex},
    market::{Firm, OrderId, OrderOptions, QuoteEntry, Series, SeriesTerms, Symbol},
    state::quote_groups::Groups,
};

#[derive(Default)]
pub struct Table {
    contents: Contents,
    by_series: SmallIndex,
    by_side: SideIndex,
    /// In runs, since a class's slots are mostly made together.
    by_class: BTreeMap<(Firm, Symbol), Vec<Range<u32>>>,
}

/// A copy shares its pages, once they have been [shared](Table::share).
#[derive(Clone, Default)]
pub struct Contents {
    packed: PagedVec<PackedSlot>,
    /// Those that do not fit.
    whole: ShardedMap<u32, Slot>,
    /// By group. A packed slot names its options by their place here, counted from 1.
    options: Vec<Vec<Arc<OrderOptions>>>,
}

impl Contents {
    pub fn len(&self) -> u32 {
        self.packed.len() as u32
    }

    #[inline(always)]
    pub fn group(&self, number: u32) -> u32 {
        self.packed[number as usize].group
    }

    #[inline(never)]
    fn whole(&self, number: u32) -> &Slot {
        self.whole.get(&number).expect("a slot that does not fit is kept whole")
    }

    /// `class` is that of its group.
    fn series(&self, number: u32, class: Symbol) -> Series {
        self.packed[number as usize].series.in_class(class).unwrap_or_else(|| self.whole(number).series)
    }

    fn key(&self, number: u32, groups: &Groups) -> (Firm, Series) {
        let group = groups.get(self.group(number));
        (group.quoter.firm, self.series(number, group.class))
    }

    #[inline]
    pub fn sides(&self, number: u32) -> [Option<RestingSide>; 2] {
        let packed = &self.packed[number as usize];
        if packed.fits() { packed.resting_sides() } else { self.whole(number).sides }
    }

    #[inline(always)]
    pub fn side_ids(&self, number: u32) -> SideIds {
        let packed = &self.packed[number as usize];
        if packed.fits() { packed.side_ids() } else { self.whole(number).side_ids() }
    }

    /// `class` is that of its group.
    pub fn slot(&self, number: u32, class: Symbol) -> Slot {
        let packed = &self.packed[number as usize];
        if !packed.fits() {
            return self.whole(number).clone();
        }
        let (entry_id, echo, options) = packed.details();
        let options =
            options.checked_sub(1).map(|place| Arc::clone(&self.options[packed.group as usize][place as usize]));
        let series = self.series(number, class);
        Slot { series, group: packed.group, entry_id, echo, options, sides: packed.resting_sides() }
    }
}

impl Table {
    #[inline(always)]
    pub fn contents(&self) -> &Contents {
        &self.contents
    }

    #[inline(always)]
    pub fn find(&self, cursor: &mut Cursor, firm: Firm, series: &Series, groups: &Groups) -> Option<u32> {
        let is_it = |slot: &PackedSlot| {
            let group = groups.get(slot.group);
            SeriesTerms::of(series) == Some(slot.series) && group.class == series.class && group.quoter.firm == firm
        };
        let is_next = self.contents.packed.get(cursor.next).is_some_and(is_it);
        let number = if is_next { cursor.next as u32 } else { self.find_by_hash(firm, series, groups)? };
        cursor.next = number as usize + 1;
        Some(number)
    }

    #[inline(never)]
    fn find_by_hash(&self, firm: Firm, series: &Series, groups: &Groups) -> Option<u32> {
        self.by_series.find(&(firm, *series), |number| self.contents.key(number, groups))
    }

    /// An empty slot, for a series in which the group's firm has none.
    pub fn add(&mut self, series: Series, group: u32, groups: &Groups) -> u32 {
        let number = self.contents.len();
        self.contents.packed.push(PackedSlot::empty(SeriesTerms::NONE, group));
        self.store(number, Slot::empty(series, group));
        self.by_series.insert(number, |number| self.contents.key(number, groups));
        let runs = self.by_class.entry((groups.get(group).quoter.firm, series.class)).or_default();
        match runs.last_mut().filter(|run| run.end == number) {
            Some(run) => run.end += 1,
            None => runs.push(number..number + 1),
        }
        number
    }

    pub fn in_class(&self, firm: Firm, class: Symbol) -> impl Iterator<Item = u32> {
        self.by_class.get(&(firm, class)).into_iter().flatten().cloned().flatten()
    }

    #[inline]
    pub fn slot_with(&self, side: OrderId) -> Option<u32> {
        self.by_side.find(side.0, |number| self.contents.side_ids(number))
    }

    /// Its series and its group's firm must be as they were.
    pub fn store(&mut self, number: u32, slot: Slot) {
        self.by_side.remove(self.contents.side_ids(number));
        self.by_side.insert(slot.side_ids(), number);
        let packed =
            self.number_of_options(slot.group, &slot.options).and_then(|options| PackedSlot::of(&slot, options));
        let series = SeriesTerms::of(&slot.series).unwrap_or(SeriesTerms::NONE);
        let new = packed.unwrap_or(PackedSlot::not_fitting(series, slot.group));
        let old = std::mem::replace(&mut self.contents.packed[number as usize], new);
        if !new.fits() {
            self.contents.whole.insert(number, slot);
        } else if !old.fits() {
            self.contents.whole.remove(&number);
        }
    }

    /// `None` if the group has had too many.
    pub fn number_of_options(&mut self, group: u32, options: &Option<Arc<OrderOptions>>) -> Option<u8> {
        let Some(options) = options else { return Some(0) };
        let by_group = &mut self.contents.options;
        by_group.resize_with(by_group.len().max(group as usize + 1), Vec::new);
        let known = &mut by_group[group as usize];
        let place = known.iter().position(|it| it == options).unwrap_or(known.len());
        if place == known.len() && place < MOST_OPTIONS.into() {
            known.push(Arc::clone(options));
        }
        (place < known.len()).then_some(place as u8 + 1)
    }

    /// As [`PackedSlot::overwrite`]. It also gives `None` if the slot is kept whole, or is not in this group.
    #[inline(always)]
    pub fn overwrite_packed(
        &mut self,
        number: u32,
        group: u32,
        entry: &QuoteEntry,
        options: u8,
        live_from: OrderId,
        numbering: &mut Numbering,
    ) -> Option<usize> {
        let slot =
            Some(&mut self.contents.packed[number as usize]).filter(|slot| slot.fits() && slot.group == group)?;
        let old_ids = slot.side_ids();
        let live_before = slot.overwrite(entry, options, live_from, numbering)?;
        self.by_side.remove(old_ids);
        self.by_side.insert(slot.side_ids(), number);
        Some(live_before)
    }

    pub fn share(&mut self) {
        self.contents.packed.share();
        self.contents.whole.share();
    }
}

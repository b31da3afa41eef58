//! A slot in 56 bytes, which nearly every one fits in. A side that has traded or been ended does not.

use super::{RestingSide, Slot};
use crate::{
    collections::SideIds,
    market::{InstrumentEcho, OrderId, QuoteEntry, QuoteSide, SeriesTerms, SmallSide, Text},
};

const LONGEST_ENTRY_ID: usize = 12;

/// A maker's quotes in a class nearly always have the same options. A slot with yet others is kept whole.
pub const MOST_OPTIONS: u8 = 15;

/// A count in the low bits of a word. The others hold something else.
#[derive(Clone, Copy, Default)]
struct Shared<const BITS: u32>(u64);

/// The ID of a side, with [`Details`]. Every gateway of a cluster gives IDs that fit.
type IdWord = Shared<53>;

/// The priority of a side, with its size.
type SideWord = Shared<48>;

impl<const BITS: u32> Shared<BITS> {
    const COUNTS: u64 = 1 << BITS;

    #[inline(always)]
    fn new(count: u64, other: u16) -> Self {
        Self(count | u64::from(other) << BITS)
    }

    #[inline(always)]
    fn count(self) -> u64 {
        self.0 % Self::COUNTS
    }

    #[inline(always)]
    fn other(self) -> u16 {
        (self.0 >> BITS) as u16
    }
}

#[derive(Clone, Copy)]
pub struct PackedSlot {
    /// These two hold even if the rest does not fit. The group gives the firm and the class.
    pub series: SeriesTerms,
    pub group: u32,
    entry_id: [u8; LONGEST_ENTRY_ID],
    /// Of the bid, or of the offer if there is none.
    first_id: IdWord,
    /// A size of 0 means no side.
    sides: [SideWord; 2],
    cents: [u32; 2],
}

const _: () = assert!(size_of::<PackedSlot>() == 56);

/// From the lowest bit: four for the length of the entry's ID, three for the echo, and four for the number of the options.
struct Details;

impl Details {
    /// No entry's ID is this long.
    const DOES_NOT_FIT: u16 = 0xf;

    #[inline(always)]
    fn pack(id_length: u8, echo: InstrumentEcho, options: u8) -> u16 {
        let InstrumentEcho { month_and_day, security_type, style } = echo;
        let echo = u16::from(month_and_day) | u16::from(security_type) << 1 | u16::from(style) << 2;
        u16::from(id_length) | echo << 4 | u16::from(options) << 7
    }

    fn unpack(details: u16) -> (usize, InstrumentEcho, u8) {
        let is_set = |bit: u32| details >> bit & 1 == 1;
        let echo = InstrumentEcho { month_and_day: is_set(4), security_type: is_set(5), style: is_set(6) };
        (usize::from(details & 0xf), echo, (details >> 7) as u8)
    }
}

/// The next side's ID, and the last priority that has been given.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Numbering {
    pub next_id: u64,
    pub last_priority: u64,
}

impl Numbering {
    /// Whether so many more sides can be packed.
    pub fn has_room_for(self, sides: u64) -> bool {
        self.next_id.saturating_add(sides) < IdWord::COUNTS
            && self.last_priority.saturating_add(sides) < SideWord::COUNTS
    }
}

impl PackedSlot {
    pub fn empty(series: SeriesTerms, group: u32) -> Self {
        Self { series, group, entry_id: [0; _], first_id: Shared(0), sides: [Shared(0); 2], cents: [0; 2] }
    }

    /// For a slot that is kept elsewhere.
    pub fn not_fitting(series: SeriesTerms, group: u32) -> Self {
        Self { first_id: Shared::new(0, Details::DOES_NOT_FIT), ..Self::empty(series, group) }
    }

    #[inline(always)]
    pub fn fits(&self) -> bool {
        self.first_id.other() != Details::DOES_NOT_FIT
    }

    /// `options` is the number of the slot's own.
    pub fn of(slot: &Slot, options: u8) -> Option<Self> {
        let (entry_id, id_length) = slot.entry_id.padded()?;
        let first_id = slot.sides.iter().flatten().next().map_or(0, |side| side.id.0);
        let first_id = Shared::new(first_id % IdWord::COUNTS, Details::pack(id_length, slot.echo, options));
        let mut packed = Self { entry_id, first_id, ..Self::empty(SeriesTerms::of(&slot.series)?, slot.group) };
        for (index, side) in slot.sides.iter().enumerate() {
            let small = SmallSide::of(side.map(|side| QuoteSide { price: side.price, size: side.size }))?;
            packed.sides[index] = Shared::new(side.map_or(0, |side| side.priority % SideWord::COUNTS), small.size);
            packed.cents[index] = small.cents;
        }
        (packed.resting_sides() == slot.sides).then_some(packed)
    }

    /// Its entry's ID, its echo, and the number of its options.
    pub fn details(&self) -> (Text, InstrumentEcho, u8) {
        let (id_length, echo, options) = Details::unpack(self.first_id.other());
        (Text::new(&self.entry_id[..id_length]), echo, options)
    }

    #[inline(always)]
    pub fn side_ids(&self) -> SideIds {
        let first = self.first_id.count();
        let has_bid = self.sides[0].other() > 0;
        [has_bid.then_some(first), (self.sides[1].other() > 0).then_some(first.wrapping_add(has_bid.into()))]
    }

    #[inline]
    pub fn resting_sides(&self) -> [Option<RestingSide>; 2] {
        let side = |index: usize| {
            let id = OrderId(self.side_ids()[index]?);
            let QuoteSide { price, size } =
                SmallSide { cents: self.cents[index], size: self.sides[index].other() }.terms()?;
            let priority = self.sides[index].count();
            Some(RestingSide { id, price, size, leaves: size, priority, is_ended: false, has_record: false })
        };
        [side(0), side(1)]
    }

    /// As [`Slot::overwrite`], for a slot that fits and a numbering that [has room](Numbering::has_room_for). Returns how
    /// many sides were live. It does nothing, and returns `None`, if the entry does not fit.
    #[inline(always)]
    pub fn overwrite(
        &mut self,
        entry: &QuoteEntry,
        options: u8,
        live_from: OrderId,
        numbering: &mut Numbering,
    ) -> Option<usize> {
        let (entry_id, id_length) = entry.entry_id.padded()?;
        let new = [SmallSide::of(entry.bid)?, SmallSide::of(entry.offer)?];
        let old_ids = self.side_ids();
        let mut live_before = 0_usize;
        self.entry_id = entry_id;
        self.first_id = Shared::new(numbering.next_id, Details::pack(id_length, entry.echo, options));
        for index in 0..2 {
            let SmallSide { cents, size } = new[index];
            let old = self.sides[index];
            let was_live = old_ids[index].is_some_and(|id| id >= live_from.0);
            live_before = live_before.wrapping_add(was_live.into());
            numbering.next_id = numbering.next_id.wrapping_add((size > 0).into());
            numbering.last_priority = numbering.last_priority.wrapping_add((size > 0).into());
            let keeps_place = was_live && cents == self.cents[index] && size <= old.other();
            self.sides[index] = Shared::new(if keeps_place { old.count() } else { numbering.last_priority }, size);
            self.cents[index] = cents;
        }
        Some(live_before)
    }
}

#[cfg(test)]
mod tests {
    use fastrand::Rng;

    use super::*;
    use crate::{
        market::{Price, Series},
        state::{
            FIRST_QUOTE_ID,
            cluster::{HIGHEST_GATEWAY_NUMBER, QUOTE_SIDES_EACH},
        },
    };

    fn random_entry(series: Series, rng: &mut Rng) -> QuoteEntry {
        let side = |rng: &mut Rng| {
            let price = rng.choice([1, 2, 2, 2, 2, u32::MAX]).map(Price::from_cents).filter(|_| rng.u8(..20) > 0);
            let size = rng.choice([1, 2, 3, 3, 3, 3, 65_535, 65_536]).unwrap();
            (rng.u8(..5) > 0).then(|| QuoteSide { price: price.unwrap_or(Price::MILL), size })
        };
        QuoteEntry {
            entry_id: Text::new(&vec![rng.u8(..); rng.usize(..=LONGEST_ENTRY_ID + 1)]),
            series,
            echo: InstrumentEcho { month_and_day: rng.bool(), security_type: rng.bool(), style: rng.bool() },
            bid: side(rng),
            offer: side(rng),
        }
    }

    #[test]
    fn the_last_gateway_of_a_cluster_packs_its_slots_too() {
        let next_id = FIRST_QUOTE_ID + u64::from(HIGHEST_GATEWAY_NUMBER) * QUOTE_SIDES_EACH;
        assert!(Numbering { next_id, last_priority: 0 }.has_room_for(QUOTE_SIDES_EACH));
    }

    #[test]
    fn a_packed_slot_is_overwritten_as_a_whole_one_is() {
        let mut rng = Rng::with_seed(1);
        let series = Series::from_osi(b"ACME270115P00050000").unwrap();
        let mut whole = Slot::empty(series, 7);
        let mut numbering = Numbering { next_id: IdWord::COUNTS - 30_000, last_priority: 1 << 47 };
        let mut compared = 0;
        for _ in 0..20_000 {
            let entry = random_entry(series, &mut rng);
            let live_from = OrderId(numbering.next_id - rng.u64(..8));
            let options = rng.u8(..=MOST_OPTIONS);
            let mut its_numbering = numbering;
            let packed = PackedSlot::of(&whole, 0).filter(|_| numbering.has_room_for(2));
            let live_before = whole.overwrite(&entry, &None, live_from, &mut numbering);
            let Some(mut packed) = packed else { continue };
            let outcome = packed.overwrite(&entry, options, live_from, &mut its_numbering);
            assert_eq!(outcome, PackedSlot::of(&whole, 0).map(|_| live_before));
            if outcome.is_some() {
                assert_eq!((packed.resting_sides(), its_numbering), (whole.sides, numbering));
                assert!(packed.fits() && packed.details() == (entry.entry_id, entry.echo, options));
                compared += 1;
            }
        }
        assert!(compared > 5000 && !numbering.has_room_for(0));
    }
}

//! Quote sides that are live, but have not been put on the book because nothing has needed them there.
//!
//! Nearly every quote is overwritten before anything else happens in its series. So a side that cannot trade waits in its slot,
//! where overwriting it touches no price level. A series' waiting sides go on the book, oldest first, before anything is entered
//! there or reads it. Every side that waits is thus younger than all that its series has on the book.

use foldhash::HashMap;

use crate::{
    backend::{
        Pull, SlotQuote, SlotSide,
        book::{OrderBook, OwnerNumber},
    },
    collections::{Pages, SideIds, SideIndex, SmallIndex},
    market::{OrderId, Price, QuoteSide, Series, SeriesTerms, Side, SmallSide, Symbol},
};

/// In place of a slot's or a series' number.
const NONE: u32 = u32::MAX;
/// In place of the next slot in a list.
const UNLISTED: u32 = u32::MAX - 1;
/// In place of a side's turn.
const ON_BOOK: u16 = u16::MAX;

const SIDES: [Side; 2] = [Side::Buy, Side::Sell];

#[derive(Default)]
pub struct WaitingSides {
    slots: Vec<Slot>,
    series: Pages<QuotedSeries>,
    /// A series names its class by its place here.
    classes: Vec<Symbol>,
    class_numbers: HashMap<Symbol, u16>,
    by_series: SmallIndex,
    by_side: SideIndex,
}

#[derive(Clone)]
struct QuotedSeries {
    class: u16,
    terms: SeriesTerms,
    /// Of the list that has every slot with a side that waits.
    first_slot: u32,
    spread: Spread,
    /// The turn of the youngest side that waits.
    last_turn: u16,
}

/// In cents. No bid in the series is above it, and no offer below it, whether it waits or is on the book.
#[derive(Clone, Copy)]
struct Spread {
    bid: u32,
    offer: u32,
}

#[derive(Clone, Copy)]
#[repr(Rust, packed(4))]
struct Slot {
    series: u32,
    next: u32,
    owner: OwnerNumber,
    /// The offer's ID. The bid's is one less.
    offer_id: u64,
    sides: [WaitingSide; 2],
}

#[derive(Clone, Copy, Default)]
struct WaitingSide {
    cents: u32,
    /// It is 0 unless a side waits.
    size: u16,
    /// Its place in time among those that wait in its series.
    turn: u16,
}

const _: () = assert!(size_of::<Slot>() == 36 && size_of::<QuotedSeries>() == 24);

/// A quote whose sides could wait.
struct SmallQuote {
    offer_id: u64,
    sides: [SmallSide; 2],
}

impl Spread {
    const UNKNOWN: Self = Self { bid: u32::MAX, offer: 0 };

    #[inline(always)]
    fn with(self, [bid, offer]: [SmallSide; 2]) -> Self {
        let offer = if offer.size > 0 { offer.cents } else { u32::MAX };
        Self { bid: self.bid.max(bid.cents), offer: self.offer.min(offer) }
    }

    #[inline(always)]
    fn has_no_trade(self) -> bool {
        self.bid < self.offer
    }

    fn on_book(series: &Series, book: &OrderBook) -> Self {
        let [bid, offer] = book.best_prices(series);
        Self {
            bid: bid.map_or(0, |price| price.as_cents().unwrap_or(u32::MAX)),
            offer: offer.map_or(u32::MAX, |price| price.as_cents().unwrap_or(0)),
        }
    }
}

impl Slot {
    fn empty() -> Self {
        Self { series: NONE, next: UNLISTED, owner: OwnerNumber::default(), offer_id: 0, sides: Default::default() }
    }

    #[inline(always)]
    fn id(&self, side: usize) -> u64 {
        self.offer_id.wrapping_sub(1).wrapping_add(side as u64)
    }

    #[inline(always)]
    fn waiting_ids(&self) -> SideIds {
        [(self.sides[0].size > 0).then_some(self.id(0)), (self.sides[1].size > 0).then_some(self.id(1))]
    }

    /// Unless it has been pulled.
    #[inline(always)]
    fn live_side(&self, side: usize, book: &OrderBook) -> SmallSide {
        let WaitingSide { cents, size, .. } = self.sides[side];
        if size == 0 || book.is_side_pulled(self.owner, OrderId(self.id(side))) {
            SmallSide::default()
        } else {
            SmallSide { cents, size }
        }
    }
}

impl SmallQuote {
    /// `None` for sides that must not rest, do not fit, or whose IDs do not follow one another.
    #[inline(always)]
    fn of(quote: &SlotQuote) -> Option<Self> {
        let small = |side: &Option<SlotSide>| match *side {
            Some(SlotSide { is_immediate: true, .. }) => None,
            Some(SlotSide { price, quantity: size, .. }) => SmallSide::of(Some(QuoteSide { price, size })),
            None => Some(SmallSide::default()),
        };
        let offer_id = match (&quote.bid, &quote.offer) {
            (Some(bid), Some(offer)) => bid.id.0.checked_add(1).filter(|&next| next == offer.id.0)?,
            (Some(bid), None) => bid.id.0.checked_add(1)?,
            (None, offer) => offer.map_or(0, |offer| offer.id.0),
        };
        Some(Self { offer_id, sides: [small(&quote.bid)?, small(&quote.offer)?] })
    }
}

impl WaitingSides {
    /// Overwrites the slot, if its new sides can wait. Otherwise it returns false, and the caller must overwrite the slot on
    /// the book, which now has all that was waiting in its series.
    #[inline(always)]
    pub fn overwrite(&mut self, quote: &SlotQuote, owner: OwnerNumber, book: &mut OrderBook) -> bool {
        let is_done = self.try_to_overwrite(quote, owner, book).is_some();
        if !is_done {
            self.give_slot_to_book(quote, book);
        }
        is_done
    }

    #[inline(always)]
    fn try_to_overwrite(&mut self, quote: &SlotQuote, owner: OwnerNumber, book: &mut OrderBook) -> Option<()> {
        let new = SmallQuote::of(quote)?;
        let terms = SeriesTerms::of(&quote.series)?;
        let is_it = |series: &QuotedSeries| {
            self.classes[usize::from(series.class)] == quote.series.class && series.terms == terms
        };
        let known = self.slots.get(quote.slot as usize).map(|slot| slot.series);
        let number = match known.filter(|&number| number != NONE && is_it(&self.series[number])) {
            Some(number) => number,
            None => self.move_slot(quote, book)?,
        };
        let mut spread = self.series[number].spread.with(new.sides);
        if !spread.has_no_trade() {
            spread = Some(self.spread_without(quote, number, book).with(new.sides)).filter(|it| it.has_no_trade())?;
        }
        let series = &mut self.series[number];
        let turn = series.last_turn.checked_add(1).filter(|&turn| turn != ON_BOOK)?;
        let slot = &mut self.slots[quote.slot as usize];
        let has_sides_on_book = slot.sides[0].turn == ON_BOOK || slot.sides[1].turn == ON_BOOK;
        let is_kept_on_book = if has_sides_on_book { book.keep_places(quote, owner) } else { [false; 2] };
        self.by_side.remove(slot.waiting_ids());
        for side in [0, 1] {
            let SmallSide { cents, size } = new.sides[side];
            let old = slot.sides[side];
            let keeps_place = cents == old.cents && size <= old.size && slot.live_side(side, book).size > 0;
            slot.sides[side] = match is_kept_on_book[side] {
                true => WaitingSide { cents: 0, size: 0, turn: ON_BOOK },
                false => WaitingSide { cents, size, turn: if keeps_place { old.turn } else { turn } },
            };
        }
        slot.owner = owner;
        slot.offer_id = new.offer_id;
        self.by_side.insert(slot.waiting_ids(), quote.slot);
        if slot.next == UNLISTED {
            slot.next = std::mem::replace(&mut series.first_slot, quote.slot);
        }
        series.spread = spread;
        series.last_turn = turn;
        Some(())
    }

    /// For a slot that is new, or was in another series. Returns the number of the quote's series, unless no side can wait there.
    #[cold]
    fn move_slot(&mut self, quote: &SlotQuote, book: &mut OrderBook) -> Option<u32> {
        self.leave_series(quote.slot, book);
        let number = self.find(&quote.series).or_else(|| self.add_series(&quote.series))?;
        // What it held in its last series has no place to keep in this one.
        book.empty_slot(quote.slot);
        self.slots[quote.slot as usize] = Slot { series: number, ..Slot::empty() };
        Some(number)
    }

    fn add_series(&mut self, series: &Series) -> Option<u32> {
        let terms = SeriesTerms::of(series)?;
        let class = match self.class_numbers.get(&series.class) {
            Some(&known) => known,
            None => {
                let new = u16::try_from(self.classes.len()).ok()?;
                self.classes.push(series.class);
                self.class_numbers.insert(series.class, new);
                new
            }
        };
        let number =
            self.series.push(QuotedSeries { class, terms, first_slot: NONE, spread: Spread::UNKNOWN, last_turn: 0 });
        self.by_series.insert(number, |number| (self.series[number].class, self.series[number].terms));
        Some(number)
    }

    /// Afterwards the slot exists, and is in no list.
    fn leave_series(&mut self, slot: u32, book: &mut OrderBook) {
        match self.slots.get(slot as usize) {
            None => self.slots.resize(slot as usize + 1, Slot::empty()),
            Some(&Slot { next: UNLISTED, .. }) => {}
            Some(&Slot { series, .. }) => self.put_on_book(series, book),
        }
    }

    #[inline(never)]
    fn give_slot_to_book(&mut self, quote: &SlotQuote, book: &mut OrderBook) {
        self.leave_series(quote.slot, book);
        let is_it = |&number: &u32| self.series_of(number) == quote.series;
        let known = Some(self.slots[quote.slot as usize].series).filter(|&number| number != NONE).filter(is_it);
        let series = known.or_else(|| self.move_slot(quote, book));
        if let Some(series) = series {
            self.put_on_book(series, book);
        }
        let on_book = WaitingSide { turn: ON_BOOK, ..WaitingSide::default() };
        self.slots[quote.slot as usize] = Slot { series: series.unwrap_or(NONE), sides: [on_book; 2], ..Slot::empty() };
    }

    fn find(&self, series: &Series) -> Option<u32> {
        let key = (*self.class_numbers.get(&series.class)?, SeriesTerms::of(series)?);
        self.by_series.find(&key, |number| (self.series[number].class, self.series[number].terms))
    }

    fn series_of(&self, number: u32) -> Series {
        let series = &self.series[number];
        series.terms.in_class(self.classes[usize::from(series.class)]).expect("the terms were made from a series")
    }

    fn listed_slots(&self, series: u32) -> impl Iterator<Item = u32> {
        let unless_none = |slot: u32| (slot != NONE).then_some(slot);
        std::iter::successors(unless_none(self.series[series].first_slot), move |&slot| {
            unless_none(self.slots[slot as usize].next)
        })
    }

    /// A series' spread only narrows as quotes come, so it is worked out afresh when one seems to cross it.
    #[inline(never)]
    fn spread_without(&self, quote: &SlotQuote, series: u32, book: &OrderBook) -> Spread {
        let mut spread = Spread::on_book(&quote.series, book);
        for slot in self.listed_slots(series).filter(|&slot| slot != quote.slot) {
            let slot = &self.slots[slot as usize];
            spread = spread.with([slot.live_side(0, book), slot.live_side(1, book)]);
        }
        spread
    }

    /// Call this before anything is entered in the series, or its book is read.
    #[inline]
    pub fn before_use_of(&mut self, series: &Series, book: &mut OrderBook) {
        if !self.classes.is_empty()
            && let Some(number) = self.find(series)
        {
            self.put_on_book(number, book);
        }
    }

    /// The same, before the book is asked for an ID that may be a side's.
    #[inline]
    pub fn before_use_of_id(&mut self, id: OrderId, book: &mut OrderBook) {
        if let Some(slot) = self.by_side.find(id.0, |slot| self.slots[slot as usize].waiting_ids()) {
            self.put_on_book(self.slots[slot as usize].series, book);
        }
    }

    fn put_on_book(&mut self, number: u32, book: &mut OrderBook) {
        let quoted = &mut self.series[number];
        let mut next = std::mem::replace(&mut quoted.first_slot, NONE);
        quoted.spread = Spread::UNKNOWN;
        quoted.last_turn = 0;
        let mut in_turn = Vec::new();
        while next != NONE {
            let slot = &mut self.slots[next as usize];
            self.by_side.remove(slot.waiting_ids());
            for side in 0..2 {
                if slot.live_side(side, book).size > 0 {
                    in_turn.push((slot.sides[side].turn, next, side, *slot));
                    slot.sides[side].turn = ON_BOOK;
                }
                slot.sides[side].size = 0;
            }
            next = std::mem::replace(&mut slot.next, UNLISTED);
        }
        if in_turn.is_empty() {
            return;
        }
        in_turn.sort_unstable_by_key(|&(turn, ..)| turn);
        let series = book.series_number(&self.series_of(number));
        for (_, number, side, slot) in in_turn {
            let WaitingSide { cents, size, .. } = slot.sides[side];
            let terms = QuoteSide { price: Price::from_cents(cents), size: size.into() };
            book.rest_side(number, slot.owner, series.ladder(SIDES[side]), OrderId(slot.id(side)), terms);
        }
    }

    /// A pulled group's sides go on waiting, and are passed over.
    pub fn pull(&mut self, pull: &Pull, book: &mut OrderBook) {
        for &number in &pull.slots {
            let Some(slot) = self.slots.get_mut(number as usize) else { continue };
            self.by_side.remove(slot.waiting_ids());
            slot.sides = Default::default();
        }
        for &id in &pull.sides {
            self.before_use_of_id(id, book);
        }
        book.pull(pull);
    }
}

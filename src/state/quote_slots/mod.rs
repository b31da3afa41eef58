//! Each firm's quote in each series, as of the last command that the backend has answered.
//!
//! A quote that is on its way changes nothing here, and neither does a pull. So a side is live, or ended though the
//! backend may still fill it, or gone.

mod packed;
mod table;

use std::{collections::VecDeque, sync::Arc};

pub use self::packed::Numbering;
use self::table::Table;
use super::{
    instruction::MassQuote,
    quote_groups::{Group, Groups, QuoteFilter, Quoter},
};
use crate::{
    collections::{Cursor, SideIds},
    market::{
        AccountType, ClientOrderInfo, Firm, InstrumentEcho, Order, OrderId, OrderKind, OrderOptions, OrderRecord,
        Price, Quantity, QuoteEntry, QuoteSide, Series, SessionId, Side, Status, Text, TimeInForce,
    },
};

#[derive(Default)]
pub struct QuoteSlots {
    table: Table,
    groups: Groups,
    /// Oldest first.
    unanswered: VecDeque<Unanswered>,
}

/// Where an entry of a quote goes.
#[derive(Clone, Copy)]
pub struct Place {
    pub slot: u32,
    pub group: u32,
}

struct Unanswered {
    command: u64,
    first_side: OrderId,
    places: Vec<Place>,
}

#[derive(Clone)]
struct Slot {
    series: Series,
    /// While there is no side, it is just one of the firm's in that class.
    group: u32,
    entry_id: Text,
    echo: InstrumentEcho,
    options: Option<Arc<OrderOptions>>,
    sides: [Option<RestingSide>; 2],
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct RestingSide {
    pub id: OrderId,
    pub price: Price,
    pub size: Quantity,
    pub leaves: Quantity,
    /// As for an order.
    pub priority: u64,
    pub is_ended: bool,
    pub has_record: bool,
}

/// A live side, and whose it is.
pub struct QuotedSide {
    pub quoter: Quoter,
    pub side: Side,
    pub resting: RestingSide,
}

/// A slot as a snapshot holds it.
#[derive(Clone, Debug, PartialEq)]
pub struct RestingQuote {
    pub firm: Firm,
    pub series: Series,
    pub session: SessionId,
    pub entry_id: Text,
    pub echo: InstrumentEcho,
    pub options: Option<Arc<OrderOptions>>,
    pub bid: Option<RestingSide>,
    pub offer: Option<RestingSide>,
}

impl RestingSide {
    fn is_live(&self, live_from: OrderId) -> bool {
        !self.is_ended && self.id >= live_from
    }
}

impl Slot {
    fn empty(series: Series, group: u32) -> Self {
        Self {
            series,
            group,
            entry_id: Text::default(),
            echo: InstrumentEcho::default(),
            options: None,
            sides: [None; 2],
        }
    }

    fn side_ids(&self) -> SideIds {
        self.sides.map(|side| Some(side?.id.0))
    }

    /// Returns how many sides were live. `live_from` is that of the group which it was in.
    fn overwrite(
        &mut self,
        entry: &QuoteEntry,
        options: &Option<Arc<OrderOptions>>,
        live_from: OrderId,
        numbering: &mut Numbering,
    ) -> usize {
        let mut live_before = 0;
        for (resting, terms) in self.sides.iter_mut().zip([entry.bid, entry.offer]) {
            let old = resting.filter(|old| old.is_live(live_from));
            live_before += usize::from(old.is_some());
            *resting = terms.map(|QuoteSide { price, size }| {
                let id = OrderId(numbering.next_id);
                numbering.next_id += 1;
                numbering.last_priority += 1;
                let kept = old.filter(|old| price == old.price && size <= old.leaves);
                let priority = kept.map_or(numbering.last_priority, |old| old.priority);
                RestingSide { id, price, size, leaves: size, priority, is_ended: false, has_record: false }
            });
        }
        self.entry_id = entry.entry_id.clone();
        self.echo = entry.echo;
        self.options.clone_from(options);
        live_before
    }
}

impl QuoteSlots {
    pub fn groups(&self) -> &Groups {
        &self.groups
    }

    pub(super) fn groups_mut(&mut self) -> &mut Groups {
        &mut self.groups
    }

    fn group_of(&self, slot: u32) -> &Group {
        self.groups.get(self.table.contents().group(slot))
    }

    fn slot(&self, number: u32) -> Slot {
        self.table.contents().slot(number, self.group_of(number).class)
    }

    fn live_sides(&self, slot: u32) -> impl Iterator<Item = (Side, RestingSide)> + use<> {
        let live_from = self.group_of(slot).live_from;
        let sides = [Side::Buy, Side::Sell].into_iter().zip(self.table.contents().sides(slot));
        sides.filter_map(move |(side, resting)| Some((side, resting.filter(|it| it.is_live(live_from))?)))
    }

    /// The entries of one MassQuote should share a cursor.
    #[inline(always)]
    pub fn find(&self, cursor: &mut Cursor, firm: Firm, series: &Series) -> Option<u32> {
        self.table.find(cursor, firm, series, &self.groups)
    }

    /// Those of them in which the firm has quoted.
    pub fn slots_in(&self, firm: Firm, all_series: &[Series]) -> Vec<u32> {
        let mut cursor = Cursor::default();
        all_series.iter().filter_map(|series| self.find(&mut cursor, firm, series)).collect()
    }

    /// It may have been pulled.
    #[inline(always)]
    pub fn latest_side(&self, slot: u32) -> Option<OrderId> {
        let [bid, offer] = self.table.contents().side_ids(slot);
        offer.or(bid).map(OrderId)
    }

    pub fn live_in_slot(&self, slot: u32) -> impl Iterator<Item = OrderId> + use<> {
        self.live_sides(slot).map(|(_, resting)| resting.id)
    }

    /// With those that are ended or pulled.
    pub fn all_in_slot(&self, slot: u32) -> Vec<OrderId> {
        self.table.contents().side_ids(slot).into_iter().flatten().map(OrderId).collect()
    }

    /// It looks at each of the firm's slots in the group's class.
    pub fn slots_of_group(&self, group: u32) -> impl Iterator<Item = u32> {
        let found = self.groups.get(group);
        self.table
            .in_class(found.quoter.firm, found.class)
            .filter(move |&slot| self.table.contents().group(slot) == group)
    }

    pub fn live_in_group(&self, group: u32) -> impl Iterator<Item = OrderId> {
        self.slots_of_group(group).flat_map(|slot| self.live_in_slot(slot))
    }

    pub fn live_in_series(&self, series: Series) -> impl Iterator<Item = OrderId> {
        self.quoted_in(series).map(|quoted| quoted.resting.id)
    }

    /// It looks at each firm that has quoted.
    pub fn quoted_in(&self, series: Series) -> impl Iterator<Item = QuotedSide> {
        let slots = self.groups.firms().filter_map(move |firm| self.find(&mut Cursor::default(), firm, &series));
        slots.flat_map(|slot| {
            let quoter = self.group_of(slot).quoter;
            self.live_sides(slot).map(move |(side, resting)| QuotedSide { quoter, side, resting })
        })
    }

    /// The slot of a side that the backend may have.
    #[inline]
    fn slot_holding(&self, id: OrderId) -> Option<u32> {
        self.table.slot_with(id).filter(|&slot| id >= self.group_of(slot).fillable_from)
    }

    /// Whether the backend may have that side.
    pub fn holds(&self, id: OrderId) -> bool {
        self.slot_holding(id).is_some()
    }

    pub fn is_live(&self, id: OrderId) -> bool {
        self.table.slot_with(id).is_some_and(|slot| self.live_in_slot(slot).any(|live| live == id))
    }

    /// A side that the backend may have, as an order would be recorded.
    #[inline]
    pub fn record(&self, id: OrderId) -> Option<OrderRecord> {
        self.record_in(self.slot_holding(id)?, id)
    }

    fn record_in(&self, number: u32, id: OrderId) -> Option<OrderRecord> {
        let Group { quoter: Quoter { firm, session, .. }, live_from, .. } = *self.group_of(number);
        let slot = self.slot(number);
        let mut sides = [Side::Buy, Side::Sell].into_iter().zip(slot.sides);
        let (side, resting) = sides.find_map(|(side, resting)| Some((side, resting.filter(|it| it.id == id)?)))?;
        let order = Order {
            account_type: AccountType::MarketMaker,
            time_in_force: TimeInForce::Session,
            ..Order::new(id, firm, slot.series, side, resting.price, resting.size)
        };
        let info = ClientOrderInfo {
            session,
            cl_ord_id: slot.entry_id,
            account: Text::default(),
            effect: None,
            echo: slot.echo,
            options: slot.options,
        };
        Some(OrderRecord {
            status: if resting.is_live(live_from) { Status::Open } else { Status::Cancelled },
            filled: resting.size.saturating_sub(resting.leaves),
            priority: resting.priority,
            is_in_slot: true,
            ..OrderRecord::new(order, info, OrderKind::Quote)
        })
    }

    /// Whether a pull with this filter could take anything that no earlier pull will.
    pub fn needs_pull(&self, firm: Firm, filter: &QuoteFilter, last_answered: u64) -> bool {
        let unpulled = |group| Some(self.groups.get(group)).filter(|group| !group.is_being_pulled);
        let is_unsettled =
            |group| unpulled(group).is_some_and(|it| it.has_unconfirmed || it.last_command > last_answered);
        let has_sides = |group| unpulled(group).is_some_and(|group| group.live_sides > 0);
        let is_quoted = |slot: u32| {
            let class = self.group_of(slot).class;
            (self.live_in_slot(slot).next().is_some() && has_sides(self.table.contents().group(slot)))
                || self.groups.in_class(firm, class).any(is_unsettled)
        };
        self.groups.matching(firm, filter).into_iter().any(|group| has_sides(group) || is_unsettled(group))
            || self.slots_in(firm, &filter.series).into_iter().any(is_quoted)
            || filter.sides.iter().any(|&side| self.holds(side))
    }

    /// The first side of the oldest quote that the backend has yet to answer.
    pub fn first_unanswered_side(&self) -> Option<OrderId> {
        self.unanswered.front().map(|quote| quote.first_side)
    }

    /// For a command that is pending.
    pub fn places_of(&self, command: u64) -> &[Place] {
        let index = self.unanswered.partition_point(|quote| quote.command < command);
        self.unanswered.get(index).map_or(&[], |quote| &quote.places)
    }

    /// Gives each entry its slot and its group.
    pub(super) fn note_sent(&mut self, command: u64, quote: &MassQuote) {
        let mut places = Vec::with_capacity(quote.entries.len());
        let mut cursor = Cursor::default();
        for entries in quote.entries.chunk_by(|entry, next| entry.series.class == next.series.class) {
            let group = self.groups.number(quote.quoter(), entries[0].series.class);
            let sent_in = self.groups.get_mut(group);
            sent_in.last_command = command;
            sent_in.is_being_pulled = false;
            for entry in entries {
                let known = self.find(&mut cursor, quote.firm, &entry.series);
                let slot = known.unwrap_or_else(|| self.table.add(entry.series, group, &self.groups));
                places.push(Place { slot, group });
            }
        }
        self.unanswered.push_back(Unanswered { command, first_side: quote.first_side, places });
    }

    /// Returns the places of the oldest quote.
    pub(super) fn note_answered(&mut self) -> Vec<Place> {
        self.unanswered.pop_front().map(|quote| quote.places).unwrap_or_default()
    }

    /// Whether its sides can be overwritten with nothing said and no record closed.
    pub(super) fn is_plain(&self, place: Place) -> bool {
        let contents = self.table.contents();
        let is_in_group = contents.group(place.slot) == place.group;
        contents.sides(place.slot).iter().flatten().all(|side| !side.has_record && is_in_group)
    }

    /// Overwrites the first entries' slots, for as long as they are of one group, and are packed both before and after. Such a slot
    /// [is plain](Self::is_plain). Returns how many it has done.
    pub(super) fn overwrite_packed(
        &mut self,
        places: &[Place],
        entries: &[QuoteEntry],
        options: &Option<Arc<OrderOptions>>,
        numbering: &mut Numbering,
    ) -> usize {
        let Some(&Place { group, .. }) = places.first() else { return 0 };
        let options = self.table.number_of_options(group, options);
        let Some(options) = options.filter(|_| numbering.has_room_for(2 * entries.len() as u64)) else { return 0 };
        let live_from = self.groups.get(group).live_from;
        let mut numbers = *numbering;
        let mut done = 0;
        while let (Some(place), Some(entry)) = (places.get(done), entries.get(done))
            && place.group == group
            && let Some(live_before) =
                self.table.overwrite_packed(place.slot, group, entry, options, live_from, &mut numbers)
        {
            let live_after = usize::from(entry.bid.is_some()) + usize::from(entry.offer.is_some());
            if live_before != live_after {
                self.groups.count(group, live_before, live_after);
            }
            done += 1;
        }
        self.groups.note_accepted(group, numbering.next_id..numbers.next_id);
        *numbering = numbers;
        done
    }

    /// The new sides take the next IDs, and any that lose their places take the next priorities.
    pub(super) fn overwrite(
        &mut self,
        place: Place,
        entry: &QuoteEntry,
        options: &Option<Arc<OrderOptions>>,
        numbering: &mut Numbering,
    ) {
        let mut slot = self.slot(place.slot);
        let first_id = numbering.next_id;
        let live_before = slot.overwrite(entry, options, self.groups.get(slot.group).live_from, numbering);
        self.groups.count(slot.group, live_before, 0);
        self.groups.count(place.group, 0, slot.sides.iter().flatten().count());
        self.groups.note_accepted(place.group, first_id..numbering.next_id);
        self.table.store(place.slot, Slot { group: place.group, ..slot });
    }

    /// The one way in which a single side changes. `None` takes it out.
    fn change_side(&mut self, id: OrderId, change: impl FnOnce(RestingSide) -> Option<RestingSide>) {
        let Some(number) = self.table.slot_with(id) else { return };
        let mut slot = self.slot(number);
        let live_before = self.live_sides(number).count();
        let side = slot.sides.iter_mut().find(|side| side.is_some_and(|side| side.id == id));
        let side = side.expect("the index names the slot that has the side");
        *side = side.and_then(change);
        let new = *side;
        let group = slot.group;
        self.table.store(number, slot);
        self.groups.count(group, live_before, self.live_sides(number).count());
        let group = self.groups.get_mut(group);
        group.has_unconfirmed |= new.is_some_and(|side| side.is_ended);
        if new.is_some_and(|side| side.has_record && side.is_live(group.live_from)) {
            group.recorded_sides.insert(id);
        } else {
            group.recorded_sides.remove(&id);
        }
    }

    pub(super) fn set_has_record(&mut self, id: OrderId, has_record: bool) {
        self.change_side(id, |side| Some(RestingSide { has_record, ..side }));
    }

    pub(super) fn fill(&mut self, id: OrderId, quantity: Quantity) {
        self.change_side(id, |side| {
            (side.leaves > quantity).then(|| RestingSide { leaves: side.leaves - quantity, ..side })
        });
    }

    /// The backend may still fill it.
    pub(super) fn end(&mut self, id: OrderId) {
        self.change_side(id, |side| Some(RestingSide { is_ended: true, ..side }));
    }

    pub(super) fn remove(&mut self, id: OrderId) {
        self.change_side(id, |_| None);
    }

    /// Whether nothing would be lost with the table.
    pub(super) fn is_unused(&self) -> bool {
        self.unanswered.is_empty() && self.groups.all().all(|group| group.live_sides == 0 && !group.has_unconfirmed)
    }

    pub(super) fn share(&mut self) {
        self.table.share();
    }

    /// Without the sides that are gone.
    pub(super) fn copy_all(&self) -> impl Iterator<Item = RestingQuote> + Send + use<> {
        let groups: Vec<_> =
            self.groups.all().map(|it| (it.quoter, it.class, it.live_from, it.fillable_from)).collect();
        let contents = self.table.contents().clone();
        (0..contents.len()).filter_map(move |number| {
            let (Quoter { firm, session, .. }, class, live_from, fillable_from) =
                groups[contents.group(number) as usize];
            let slot = contents.slot(number, class);
            let [bid, offer] = slot.sides.map(|side| {
                let side = side.filter(|side| side.id >= fillable_from)?;
                let is_ended = side.is_ended || side.id < live_from;
                Some(RestingSide { is_ended, ..side })
            });
            let Slot { series, entry_id, echo, options, .. } = slot;
            bid.or(offer).map(|_| RestingQuote { firm, series, session, entry_id, echo, options, bid, offer })
        })
    }

    /// For a row of a snapshot.
    pub(super) fn has_room_for(&self, quote: &RestingQuote) -> bool {
        let mut sides = quote.bid.iter().chain(&quote.offer);
        self.find(&mut Cursor::default(), quote.firm, &quote.series).is_none()
            && quote.bid.map(|bid| bid.id) != quote.offer.map(|offer| offer.id)
            && sides.all(|side| self.table.slot_with(side.id).is_none())
    }

    pub(super) fn restore(&mut self, quote: RestingQuote) {
        let RestingQuote { firm, series, session, entry_id, echo, options, bid, offer } = quote;
        let party = options.as_ref().and_then(|options| options.party);
        let group = self.groups.number(Quoter { firm, session, party }, series.class);
        let number = self.table.add(series, group, &self.groups);
        self.table.store(number, Slot { series, group, entry_id, echo, options, sides: [bid, offer] });
        self.groups.count(group, 0, self.live_in_slot(number).count());
        let group = self.groups.get_mut(group);
        for side in bid.into_iter().chain(offer) {
            group.last_side = group.last_side.max(side.id);
            group.has_unconfirmed |= side.is_ended;
            if side.has_record && !side.is_ended {
                group.recorded_sides.insert(side.id);
            }
        }
    }
}

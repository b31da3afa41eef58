//! Each firm's quote in each series, as of the last command that the backend has answered.
//!
//! A quote that is on its way changes nothing here, and neither does a pull. So a side is live, or ended though the
//! backend may still fill it, or gone.

use std::{
    collections::{BTreeMap, VecDeque},
    sync::Arc,
};

use super::{
    instruction::MassQuote,
    quote_groups::{Groups, QuoteFilter, Quoter},
};
use crate::{
    collections::{Cursor, GrowingMap, IdMap},
    market::{
        AccountType, ClientOrderInfo, Firm, InstrumentEcho, Order, OrderId, OrderKind, OrderOptions, OrderRecord,
        Price, Quantity, QuoteEntry, QuoteSide, Series, SessionId, Side, Status, Symbol, Text, TimeInForce,
    },
};

#[derive(Default)]
pub struct QuoteSlots {
    slots: GrowingMap<(Firm, Series), Slot>,
    slots_by_side: IdMap<u32>,
    slots_by_class: BTreeMap<(Firm, Symbol), Vec<u32>>,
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

#[derive(Clone, Default)]
struct Slot {
    /// It means nothing while there is no side.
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

impl Slot {
    fn live_sides(&self, groups: &Groups) -> impl Iterator<Item = &RestingSide> {
        self.sides.iter().flatten().filter(|side| !side.is_ended && side.id >= groups.get(self.group).live_from)
    }

    fn side_mut(&mut self, id: OrderId) -> Option<&mut Option<RestingSide>> {
        self.sides.iter_mut().find(|side| side.is_some_and(|side| side.id == id))
    }
}

impl QuoteSlots {
    pub fn groups(&self) -> &Groups {
        &self.groups
    }

    pub(super) fn groups_mut(&mut self) -> &mut Groups {
        &mut self.groups
    }

    fn slot(&self, number: u32) -> &Slot {
        &self.slots.entries()[number as usize].1
    }

    /// The entries of one MassQuote should share a cursor.
    #[inline]
    pub fn find(&self, cursor: &mut Cursor, firm: Firm, series: Series) -> Option<u32> {
        self.slots.place_after(cursor, &(firm, series)).map(|place| place as u32)
    }

    /// Those of them in which the firm has quoted.
    pub fn slots_in(&self, firm: Firm, all_series: &[Series]) -> Vec<u32> {
        let mut cursor = Cursor::default();
        all_series.iter().filter_map(|&series| self.find(&mut cursor, firm, series)).collect()
    }

    /// It may have been pulled.
    #[inline]
    pub fn latest_side(&self, slot: u32) -> Option<OrderId> {
        let [bid, offer] = &self.slot(slot).sides;
        offer.as_ref().or(bid.as_ref()).map(|side| side.id)
    }

    pub fn live_in_slot(&self, slot: u32) -> impl Iterator<Item = OrderId> {
        self.slot(slot).live_sides(&self.groups).map(|side| side.id)
    }

    /// With those that are ended or pulled.
    pub fn all_in_slot(&self, slot: u32) -> Vec<OrderId> {
        self.slot(slot).sides.iter().flatten().map(|side| side.id).collect()
    }

    /// It looks at each of the firm's slots in the group's class.
    pub fn slots_of_group(&self, group: u32) -> impl Iterator<Item = u32> {
        let found = self.groups.get(group);
        let slots = self.slots_by_class.get(&(found.quoter.firm, found.class)).into_iter().flatten().copied();
        slots.filter(move |&slot| self.slot(slot).group == group)
    }

    pub fn live_in_group(&self, group: u32) -> impl Iterator<Item = OrderId> {
        self.slots_of_group(group).flat_map(|slot| self.live_in_slot(slot))
    }

    pub fn live_in_series(&self, series: Series) -> impl Iterator<Item = OrderId> {
        self.quoted_in(series).map(|quoted| quoted.resting.id)
    }

    /// It looks at each firm that has quoted.
    pub fn quoted_in(&self, series: Series) -> impl Iterator<Item = QuotedSide> {
        let slots = self.groups.firms().filter_map(move |firm| self.find(&mut Cursor::default(), firm, series));
        slots.map(|number| self.slot(number)).flat_map(|slot| {
            slot.live_sides(&self.groups).map(|&resting| QuotedSide {
                quoter: self.groups.get(slot.group).quoter,
                side: if slot.sides[0].is_some_and(|bid| bid.id == resting.id) { Side::Buy } else { Side::Sell },
                resting,
            })
        })
    }

    /// Whether the backend may have that side.
    pub fn holds(&self, id: OrderId) -> bool {
        self.slots_by_side.get(id.0).is_some_and(|slot| id >= self.groups.get(self.slot(slot).group).fillable_from)
    }

    pub fn is_live(&self, id: OrderId) -> bool {
        self.slots_by_side.get(id.0).is_some_and(|slot| self.live_in_slot(slot).any(|live| live == id))
    }

    /// A side that the backend may have, as an order would be recorded.
    pub fn record(&self, id: OrderId) -> Option<OrderRecord> {
        let number = self.slots_by_side.get(id.0).filter(|_| self.holds(id))?;
        let &((firm, series), ref slot) = &self.slots.entries()[number as usize];
        let mut sides = [Side::Buy, Side::Sell].into_iter().zip(slot.sides);
        let (side, resting) = sides.find_map(|(side, resting)| Some((side, resting.filter(|it| it.id == id)?)))?;
        let order = Order {
            account_type: AccountType::MarketMaker,
            time_in_force: TimeInForce::Session,
            ..Order::new(id, firm, series, side, resting.price, resting.size)
        };
        let info = ClientOrderInfo {
            session: self.groups.get(slot.group).quoter.session,
            cl_ord_id: slot.entry_id.clone(),
            account: Text::default(),
            effect: None,
            echo: slot.echo,
            options: slot.options.clone(),
        };
        Some(OrderRecord {
            status: if self.is_live(id) { Status::Open } else { Status::Cancelled },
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
            let class = self.slots.entries()[slot as usize].0.1.class;
            (self.live_in_slot(slot).next().is_some() && has_sides(self.slot(slot).group))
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

    #[inline(always)]
    fn slot_number(&mut self, cursor: &mut Cursor, firm: Firm, series: Series) -> u32 {
        let known = self.slots.entries().len();
        let place = self.slots.place_or_insert_after(cursor, (firm, series), Slot::default);
        if place == known {
            self.slots_by_class.entry((firm, series.class)).or_default().push(place as u32);
        }
        place as u32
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
                places.push(Place { slot: self.slot_number(&mut cursor, quote.firm, entry.series), group });
            }
        }
        self.unanswered.push_back(Unanswered { command, first_side: quote.first_side, places });
    }

    /// Returns the places of the oldest quote.
    pub(super) fn note_answered(&mut self) -> Vec<Place> {
        self.unanswered.pop_front().map(|quote| quote.places).unwrap_or_default()
    }

    /// Whether its sides can be overwritten with nothing said and no record closed.
    #[inline(always)]
    pub(super) fn is_plain(&self, place: Place) -> bool {
        let slot = self.slot(place.slot);
        slot.sides.iter().flatten().all(|side| !side.has_record && slot.group == place.group)
    }

    /// The new sides take their IDs from `next_id`, and any that lose their places take priorities after `last_priority`.
    #[inline(always)]
    pub(super) fn overwrite(
        &mut self,
        place: Place,
        entry: &QuoteEntry,
        options: &Option<Arc<OrderOptions>>,
        next_id: &mut u64,
        last_priority: &mut u64,
    ) {
        let slot = self.slots.value_mut(place.slot as usize);
        let has_sides = slot.sides.iter().any(Option::is_some);
        let live_from = if has_sides { self.groups.get(slot.group).live_from } else { OrderId(0) };
        let mut live_before = 0;
        let mut live_after = 0;
        let first_id = *next_id;
        for (resting, terms) in slot.sides.iter_mut().zip([&entry.bid, &entry.offer]) {
            let mut kept_priority = None;
            if let Some(old) = resting {
                self.slots_by_side.remove(old.id.0);
                if !old.is_ended && old.id >= live_from {
                    live_before += 1;
                    let keeps_place = terms.is_some_and(|new| new.price == old.price && new.size <= old.leaves);
                    kept_priority = keeps_place.then_some(old.priority);
                }
            }
            *resting = terms.map(|QuoteSide { price, size }| {
                let id = OrderId(*next_id);
                *next_id += 1;
                *last_priority += 1;
                live_after += 1;
                self.slots_by_side.insert(id.0, place.slot);
                let priority = kept_priority.unwrap_or(*last_priority);
                RestingSide { id, price, size, leaves: size, priority, is_ended: false, has_record: false }
            });
        }
        if *next_id > first_id {
            self.groups.get_mut(place.group).last_side = OrderId(*next_id - 1);
        }
        if slot.group != place.group || live_before != live_after {
            self.groups.count(slot.group, live_before, 0);
            self.groups.count(place.group, 0, live_after);
        }
        slot.group = place.group;
        slot.entry_id = entry.entry_id.clone();
        slot.echo = entry.echo;
        slot.options.clone_from(options);
    }

    /// The one way in which a single side changes. `None` takes it out.
    fn change_side(&mut self, id: OrderId, change: impl FnOnce(RestingSide) -> Option<RestingSide>) {
        let Some(number) = self.slots_by_side.get(id.0) else { return };
        let slot = self.slots.value_mut(number as usize);
        let live_before = slot.live_sides(&self.groups).count();
        let side = slot.side_mut(id).expect("the index names the slot that has the side");
        *side = side.and_then(change);
        let new = *side;
        let live_after = slot.live_sides(&self.groups).count();
        self.groups.count(slot.group, live_before, live_after);
        let group = self.groups.get_mut(slot.group);
        group.has_unconfirmed |= new.is_some_and(|side| side.is_ended);
        if new.is_some_and(|side| side.has_record && !side.is_ended && id >= group.live_from) {
            group.recorded_sides.insert(id);
        } else {
            group.recorded_sides.remove(&id);
        }
        if new.is_none() {
            self.slots_by_side.remove(id.0);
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
        self.slots.share();
    }

    /// Without the sides that are gone.
    pub(super) fn copy_all(&self) -> impl Iterator<Item = RestingQuote> + Send + use<> {
        let groups: Vec<_> = self.groups.all().map(|it| (it.quoter.session, it.live_from, it.fillable_from)).collect();
        self.slots.entries().clone().into_items().filter_map(move |((firm, series), slot)| {
            let &(session, live_from, fillable_from) = groups.get(slot.group as usize)?;
            let [bid, offer] = slot.sides.map(|side| {
                let side = side.filter(|side| side.id >= fillable_from)?;
                let is_ended = side.is_ended || side.id < live_from;
                Some(RestingSide { is_ended, ..side })
            });
            let Slot { entry_id, echo, options, .. } = slot;
            bid.or(offer).map(|_| RestingQuote { firm, series, session, entry_id, echo, options, bid, offer })
        })
    }

    /// For a row of a snapshot.
    pub(super) fn has_room_for(&self, quote: &RestingQuote) -> bool {
        let mut sides = quote.bid.iter().chain(&quote.offer);
        self.find(&mut Cursor::default(), quote.firm, quote.series).is_none()
            && quote.bid.map(|bid| bid.id) != quote.offer.map(|offer| offer.id)
            && sides.all(|side| self.slots_by_side.get(side.id.0).is_none())
    }

    pub(super) fn restore(&mut self, quote: RestingQuote) {
        let RestingQuote { firm, series, session, entry_id, echo, options, bid, offer } = quote;
        let party = options.as_ref().and_then(|options| options.party);
        let group = self.groups.number(Quoter { firm, session, party }, series.class);
        let number = self.slot_number(&mut Cursor::default(), firm, series);
        *self.slots.value_mut(number as usize) = Slot { group, entry_id, echo, options, sides: [bid, offer] };
        self.groups.count(group, 0, self.live_in_slot(number).count());
        let group = self.groups.get_mut(group);
        for side in bid.into_iter().chain(offer) {
            self.slots_by_side.insert(side.id.0, number);
            group.last_side = group.last_side.max(side.id);
            group.has_unconfirmed |= side.is_ended;
            if side.has_record && !side.is_ended {
                group.recorded_sides.insert(side.id);
            }
        }
    }
}

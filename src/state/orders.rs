//! The table of orders: those that are live, and those that closed today.

use std::{collections::BTreeSet, hint::black_box, num::NonZeroU32};

use super::live::{Category, GroupIndex, LiveIndex};
use crate::{
    collections::{IdMap, PagedVec},
    market::{
        CancelStage, ClientOrderInfo, Date, Order, OrderEvent, OrderId, OrderKind, OrderRecord, PendingCancel, Status,
    },
};

/// Quote sides come and go far faster than orders, so they are numbered apart.
pub const FIRST_QUOTE_ID: u64 = 1_000_000_000_000_000;

pub struct Orders {
    pub(super) last_id: u64,
    pub(super) quote_sides: u64,
    pub(super) last_priority: u64,
    /// A record that closed before this date counts as gone, though its memory is freed only in steps.
    pub(super) today: Date,
    records: PagedVec<Option<OrderRecord>>,
    /// Beside each record that is in `live`.
    groups: PagedVec<Option<GroupIndex>>,
    free_slots: Vec<Slot>,
    slots: IdMap<Slot>,
    /// Those that a mass cancel names by ID.
    pub live: LiveIndex,
    /// Those whose cancel is at the stage [`CancelStage::Held`].
    held: BTreeSet<OrderId>,
}

/// Where a record is, so that it need not be looked up again. It is good until the record is removed.
#[derive(Clone, Copy)]
pub(super) struct Slot(NonZeroU32);

impl Slot {
    #[inline]
    fn new(index: usize) -> Self {
        Self(NonZeroU32::MIN.saturating_add(index as u32))
    }

    #[inline]
    fn index(self) -> usize {
        self.0.get() as usize - 1
    }
}

impl Default for Orders {
    fn default() -> Self {
        Self {
            last_id: 0,
            quote_sides: 0,
            last_priority: 0,
            today: Date::EARLIEST,
            records: PagedVec::default(),
            groups: PagedVec::default(),
            free_slots: Vec::new(),
            slots: IdMap::default(),
            live: LiveIndex::default(),
            held: BTreeSet::new(),
        }
    }
}

#[inline]
fn is_current(record: &OrderRecord, today: Date) -> bool {
    record.is_live() || record.last_day >= today || record.is_unconfirmed
}

impl Orders {
    #[inline]
    pub fn next_id(&self) -> OrderId {
        OrderId(self.last_id + 1)
    }

    pub fn next_quote_id(&self) -> OrderId {
        OrderId(FIRST_QUOTE_ID + self.quote_sides)
    }

    #[inline]
    pub fn get(&self, id: OrderId) -> Option<&OrderRecord> {
        Some(self.at(self.slots.get(id.0)?)).filter(|record| is_current(record, self.today))
    }

    /// In no order. The sides in quote slots are not among them.
    pub fn all_live(&self) -> impl Iterator<Item = &OrderRecord> {
        let records = (0..self.records.len()).filter_map(|slot| self.records[slot].as_ref());
        records.filter(|record| record.is_cancelled_by_id())
    }

    /// Of orders, and of quote sides that are kept as orders.
    pub fn live_counts(&self) -> (usize, usize) {
        let sessions = self.live.firms().flat_map(|firm| self.live.sessions_of(firm));
        let counts = sessions.map(|&session| self.live.counts(session));
        counts.fold((0, 0), |(orders, sides), counts| (orders + counts.orders, sides + counts.quote_sides))
    }

    pub fn held(&self) -> impl Iterator<Item = &OrderRecord> {
        self.held.iter().filter_map(|&id| self.get(id))
    }

    /// Brings their records into the cache. Every slot is found before any record is read.
    pub fn read_ahead(&self, ids: &[OrderId]) {
        for &slot in self.slots.get_few(ids.iter().map(|id| id.0)).iter().flatten() {
            let record = self.at(slot);
            // These lie in different cache lines.
            black_box((record.order.id, record.info.session, record.status, record.value));
            black_box(self.groups[slot.index()]);
        }
    }

    #[inline(always)]
    pub(super) fn find(&self, id: OrderId) -> Option<Slot> {
        self.slots.get(id.0).filter(|&slot| is_current(self.at(slot), self.today))
    }

    #[inline]
    pub(super) fn find_live(&self, id: OrderId) -> Option<Slot> {
        self.slots.get(id.0).filter(|&slot| self.at(slot).is_live())
    }

    #[inline(always)]
    pub(super) fn at(&self, slot: Slot) -> &OrderRecord {
        self.records[slot.index()].as_ref().expect("a slot is not used after its record is removed")
    }

    /// Not for the status, the terms or the pending cancel, on which the index depends.
    #[inline(always)]
    pub(super) fn at_mut(&mut self, slot: Slot) -> &mut OrderRecord {
        self.records[slot.index()].as_mut().expect("a slot is not used after its record is removed")
    }

    /// An order or a side of a cross, with the next ID.
    #[inline(always)]
    pub(super) fn add_new(&mut self, order: Order, info: ClientOrderInfo, kind: OrderKind) {
        self.last_id += 1;
        self.insert(OrderRecord::new(order, info, kind));
    }

    #[inline(always)]
    pub(super) fn insert(&mut self, record: OrderRecord) -> Slot {
        let id = record.order.id;
        let group = record.is_cancelled_by_id().then(|| self.live.add(&record));
        self.held.extend(held_key(&record));
        let slot = match self.free_slots.pop() {
            Some(slot) => {
                self.records[slot.index()] = Some(record);
                self.groups[slot.index()] = group;
                slot
            }
            None => {
                self.records.push(Some(record));
                self.groups.push(group);
                Slot::new(self.records.len() - 1)
            }
        };
        self.slots.insert(id.0, slot);
        slot
    }

    /// The one way in which a status changes. It does nothing, and returns false, for what cannot happen. An order that
    /// opens goes behind all others. For one that closes, call [`release`](Self::release) once it has been reported.
    pub(super) fn change_status(&mut self, slot: Slot, event: OrderEvent) -> bool {
        let record = self.records[slot.index()].as_mut().expect("a slot is not used after its record is removed");
        let Some(status) = record.status.after(event) else { return false };
        if status == Status::Open {
            self.last_priority += 1;
            record.priority = self.last_priority;
        } else {
            if let Some(group) = self.groups[slot.index()].take() {
                self.live.remove(record, group);
            }
            if let Some(key) = held_key(record) {
                self.held.remove(&key);
            }
            record.pending_cancel = None;
            record.last_day = record.last_day.min(self.today);
        }
        record.status = status;
        true
    }

    pub(super) fn replace(&mut self, slot: Slot, order: Order, info: ClientOrderInfo) {
        let Some(record) = &mut self.records[slot.index()] else { return };
        let is_indexed_alike = Category::new(info.session, record.kind, &order) == Category::of(record)
            && (order.firm, order.series.class) == (record.order.firm, record.order.series.class)
            && info.party() == record.info.party();
        let moved_from = if is_indexed_alike { None } else { self.groups[slot.index()] };
        if let Some(old) = moved_from {
            self.live.remove(record, old);
        }
        record.order = order;
        record.info = info;
        if moved_from.is_some() {
            self.groups[slot.index()] = Some(self.live.add(record));
        }
    }

    /// Of a live order.
    pub(super) fn set_pending_cancel(&mut self, slot: Slot, pending: PendingCancel) {
        let (Some(record), Some(group)) = (&mut self.records[slot.index()], self.groups[slot.index()]) else { return };
        if let Some(key) = held_key(record) {
            self.held.remove(&key);
        }
        self.live.count(record, group, -1);
        record.pending_cancel = Some(pending);
        record.last_day = record.last_day.min(self.today);
        self.live.count(record, group, 1);
        self.held.extend(held_key(record));
    }

    /// Removes a closed record that nobody can ask about: one of an earlier day, or a quote side that never traded.
    #[inline]
    pub(super) fn release(&mut self, slot: Slot) {
        let record = self.at(slot);
        let is_unused_side = record.kind == OrderKind::Quote && record.filled == 0 && !record.is_unconfirmed;
        if is_unused_side || !is_current(record, self.today) {
            self.remove(slot);
        }
    }

    /// The backend no longer has this closed order.
    pub(super) fn confirm_end(&mut self, slot: Slot) {
        self.at_mut(slot).is_unconfirmed = false;
        self.release(slot);
    }

    pub(super) fn confirm_all_ends(&mut self) {
        for index in 0..self.records.len() {
            if self.records[index].as_ref().is_some_and(|record| record.is_unconfirmed) {
                self.confirm_end(Slot::new(index));
            }
        }
    }

    fn remove(&mut self, slot: Slot) {
        let id = self.at(slot).order.id.0;
        self.records[slot.index()] = None;
        self.free_slots.push(slot);
        self.slots.remove(id);
    }

    pub(super) fn slot_count(&self) -> usize {
        self.records.len()
    }

    /// Frees the slot if its record is of an earlier day, and otherwise returns what is in it.
    pub(super) fn purge_slot(&mut self, index: usize) -> Option<&OrderRecord> {
        if !is_current(self.records[index].as_ref()?, self.today) {
            self.remove(Slot::new(index));
        }
        self.records[index].as_ref()
    }

    pub(super) fn share(&mut self) {
        self.records.share();
    }

    pub(super) fn copy_records(&self) -> impl Iterator<Item = OrderRecord> + Send + use<> {
        let today = self.today;
        self.records.clone().into_items().flatten().filter(move |record| is_current(record, today))
    }
}

/// `None` unless its cancel is held.
#[inline]
fn held_key(record: &OrderRecord) -> Option<OrderId> {
    let is_held = record.pending_cancel.is_some_and(|pending| pending.stage == CancelStage::Held);
    is_held.then_some(record.order.id)
}

//! The IDs that each session has used today.
//!
//! An order that carries over from an earlier day is still named by its ClOrdID, so that one stays in use. Such IDs
//! are copied into the new day's table in steps, and until then are found in the old one.

use std::hint::black_box;

use foldhash::HashMap;

use super::{Orders, State};
use crate::{
    collections::{Few, GrowingMap},
    market::{ClientOrderInfo, Date, OrderId, OrderKind, OrderRecord, SessionId, Status, Text},
    state::fact::{BorrowedId, IdKey, IdUse, Instruction},
};

#[derive(Default)]
pub struct Ids {
    pub(super) today: GrowingMap<IdKey, IdUse>,
    pub(super) yesterday: Option<GrowingMap<IdKey, IdUse>>,
    /// Orders that expired before the backend had answered them. Their ClOrdIDs are free for new orders.
    expired_unanswered: HashMap<IdKey, OrderId>,
    /// By session.
    pub(super) counts: Vec<u64>,
}

impl Ids {
    #[inline]
    pub fn count(&self, session: SessionId) -> u64 {
        self.counts.get(session.index()).copied().unwrap_or(0)
    }

    /// Brings the places of both kinds of ID into the cache. Returns the orders that the `used` ones very likely name.
    #[inline]
    pub fn read_ahead(&self, session: SessionId, new: &[&[u8]], used: &[&[u8]]) -> Few<OrderId> {
        for &id in new {
            self.today.read_ahead(&BorrowedId { session, id });
        }
        let mut hashes = Few::default();
        for &id in used {
            hashes.push(self.today.read_ahead(&BorrowedId { session, id }));
        }
        let uses = hashes.filter_map(|hash| Some(self.today.likely_entry(hash)));
        uses.filter_map(|entry| {
            let (key, used) = entry?;
            // An entry may lie in two cache lines.
            black_box(key.id.len());
            if let IdUse::Order { order } = *used { Some(order) } else { None }
        })
    }

    #[inline(always)]
    pub(super) fn spend_on(&mut self, key: IdKey, used: IdUse) {
        self.spend(key.session);
        self.today.insert_if_absent(key, used);
    }

    #[inline(always)]
    pub(super) fn spend_cl_ord_id(&mut self, session: SessionId, id: &Text, order: OrderId) {
        self.spend(session);
        let entry = || (IdKey::order(session, id.clone()), IdUse::Order { order });
        self.today.insert_if_absent_with(&BorrowedId { session, id }, entry);
    }

    #[inline(always)]
    pub(super) fn spend(&mut self, session: SessionId) {
        if self.counts.len() <= session.index() {
            self.counts.resize(session.index() + 1, 0);
        }
        self.counts[session.index()] += 1;
    }

    /// Makes sure that today's table has the record's present ClOrdID, which may date from an earlier day.
    pub(super) fn keep(&mut self, record: &OrderRecord, today: Date) {
        let ClientOrderInfo { session, ref cl_ord_id, .. } = record.info;
        // A replace or a cancel that is answered at once has the latest ID.
        let is_latest = |(key, _): &(IdKey, _)| key.session == session && !key.is_cross && key.id == *cl_ord_id;
        if keeps_its_id(record, today) && !self.today.entries().last().is_some_and(is_latest) {
            self.today
                .insert_if_absent(IdKey::order(session, cl_ord_id.clone()), IdUse::Order { order: record.order.id });
        }
    }

    /// For a command that the backend has not answered.
    pub(super) fn note_if_expired(&mut self, instruction: &Instruction, orders: &Orders) {
        if let Instruction::Enter { order, info } = instruction
            && orders.get(order.id).is_some_and(|record| !keeps_its_id(record, orders.today))
        {
            self.expired_unanswered.insert(IdKey::order(info.session, info.cl_ord_id.clone()), order.id);
        }
    }

    /// Call this before a record's ClOrdID changes.
    #[inline]
    pub(super) fn keep_if_carried(&mut self, record: &OrderRecord, today: Date) {
        if self.yesterday.is_some() {
            self.keep(record, today);
        }
    }
}

fn keeps_its_id(record: &OrderRecord, today: Date) -> bool {
    record.kind != OrderKind::Quote && record.last_day >= today
}

impl State {
    /// Call this as a day begins. A request that the backend has not answered takes effect on the new day.
    pub(super) fn keep_unanswered_ids(&mut self) {
        self.ids.expired_unanswered.clear();
        for pending in &self.backend.pending {
            self.ids.note_if_expired(&pending.instruction, &self.orders);
            let (key, order) = match &pending.instruction {
                Instruction::Cross { entry } => {
                    (IdKey::cross(entry.initiating.info.session, entry.record.cross_id.clone()), entry.cross.initiating)
                }
                Instruction::Replace { order, info, .. } => {
                    (IdKey::order(info.session, info.cl_ord_id.clone()), order.id)
                }
                Instruction::Cancel { order, session, request } => {
                    (IdKey::order(*session, request.cl_ord_id.clone()), *order)
                }
                // A new order has its ID in its record.
                Instruction::Enter { .. }
                | Instruction::SetQuotes { .. }
                | Instruction::Pull { .. }
                | Instruction::CancelSides { .. }
                | Instruction::SidesAsOrders { .. }
                | Instruction::AwayMarket { .. }
                | Instruction::CancelOrders { .. } => continue,
            };
            if self.orders.get(order).is_some_and(|record| keeps_its_id(record, self.conditions.trade_date)) {
                self.ids.today.insert_if_absent(key, IdUse::Order { order });
            }
        }
    }

    /// An order of an earlier day counts while the backend has not answered it: its session cannot know if it traded.
    pub fn id_use_for_resend(&self, key: &IdKey) -> Option<IdUse> {
        self.id_use(key).or_else(|| {
            let order = *self.ids.expired_unanswered.get(key)?;
            (self.orders.get(order)?.status == Status::Pending).then_some(IdUse::Order { order })
        })
    }

    #[inline(always)]
    pub fn id_use(&self, key: &IdKey) -> Option<IdUse> {
        match self.ids.today.get(key) {
            None if self.ids.yesterday.is_some() => self.carried_id_use(key),
            today => today.copied(),
        }
    }

    #[inline(always)]
    pub fn cl_ord_id_use(&self, session: SessionId, id: &Text) -> Option<IdUse> {
        match self.ids.today.get(&BorrowedId { session, id }) {
            None if self.ids.yesterday.is_some() => self.carried_id_use(&IdKey::order(session, id.clone())),
            today => today.copied(),
        }
    }

    #[cold]
    fn carried_id_use(&self, key: &IdKey) -> Option<IdUse> {
        let used @ IdUse::Order { order } = *self.ids.yesterday.as_ref()?.get(key)? else { return None };
        let record = self.orders.get(order)?;
        (!key.is_cross && record.info.cl_ord_id == key.id && keeps_its_id(record, self.trade_date())).then_some(used)
    }
}

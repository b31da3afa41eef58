//! What sending a command does, before the backend has answered it.

use super::State;
use crate::{
    market::{CancelStage, ClientOrderInfo, Firm, Order, OrderId, OrderKind, OrderRecord, PendingCancel},
    state::fact::{CrossEntry, IdKey, IdUse, Instruction, PendingCommand},
};

impl State {
    pub(super) fn register(&mut self, instruction: Instruction) {
        let mut replaced_sides = Vec::new();
        match &instruction {
            Instruction::Enter { .. } | Instruction::Replace { .. } | Instruction::Cancel { .. } => {
                self.register_for_order(&instruction);
            }
            Instruction::SetQuotes { quote } => self.orders.quote_sides += quote.side_count(),
            Instruction::Pull { mass_cancel } => self.mass_cancels.note_pull_sent(*mass_cancel),
            Instruction::CancelSides { .. } => {}
            Instruction::SidesAsOrders { quote } => {
                self.orders.quote_sides += quote.side_count();
                replaced_sides = self.enter_sides_as_orders(quote);
            }
            Instruction::Cross { entry } => self.register_cross(entry),
            Instruction::AwayMarket { market } => self.away.note_sent(*market),
            Instruction::CancelOrders { orders, .. } => {
                for &id in orders {
                    if let Some(slot) = self.orders.find_live(id)
                        && let Some(pending) = self.orders.at(slot).pending_cancel
                        && pending.stage == CancelStage::Queued
                    {
                        self.orders.set_pending_cancel(slot, PendingCancel { stage: CancelStage::Sent, ..pending });
                    }
                }
            }
        }
        self.index_pending(&instruction);
        self.backend.pending.push_back(PendingCommand { instruction, replaced_sides, is_void: false });
    }

    /// For the command of an order, a replace or a cancel.
    #[inline]
    pub(super) fn register_for_order(&mut self, instruction: &Instruction) {
        if let Instruction::Enter { order, info } = instruction {
            self.ids.spend_cl_ord_id(info.session, &info.cl_ord_id, order.id);
            self.orders.add_new(*order, info.clone(), OrderKind::Order);
        } else if let Instruction::Replace { order, info, .. } = instruction {
            self.ids.spend_cl_ord_id(info.session, &info.cl_ord_id, order.id);
            if let Some(slot) = self.orders.find(order.id) {
                self.orders.at_mut(slot).pending_replaces += 1;
            }
        } else if let Instruction::Cancel { order, session, request } = instruction {
            self.ids.spend_cl_ord_id(*session, &request.cl_ord_id, *order);
            if let Some(slot) = self.orders.find(*order) {
                self.orders.at_mut(slot).cancel_requested = true;
            }
        }
    }

    pub(super) fn push_pending(&mut self, pending: PendingCommand) {
        self.index_pending(&pending.instruction);
        self.backend.pending.push_back(pending);
    }

    /// For the command that is about to be added to those that are pending.
    #[inline(always)]
    fn index_pending(&mut self, instruction: &Instruction) {
        let number = self.backend.last_sent() + 1;
        if let Instruction::Replace { order, info, .. } = instruction {
            let firms = info.party().into_iter().chain([order.firm]);
            self.backend.replaces.extend(firms.map(|firm| (firm, order.id, number)));
        }
        if let Instruction::SetQuotes { quote } = instruction {
            self.quotes.note_sent(number, quote);
        }
        if let Instruction::SetQuotes { quote } | Instruction::SidesAsOrders { quote } = instruction {
            self.backend.quotes.insert((quote.session, quote.quote_id.clone(), number));
        }
    }

    fn register_cross(&mut self, entry: &CrossEntry) {
        let cross = &entry.cross;
        let key = IdKey::cross(entry.initiating.info.session, entry.record.cross_id.clone());
        self.ids.spend_on(key, IdUse::Order { order: cross.initiating });
        for OrderRecord { order, info, kind, .. } in entry.sides() {
            self.ids.spend_cl_ord_id(info.session, &info.cl_ord_id, order.id);
            self.orders.add_new(order, info, kind);
        }
        if let Some(announcement) = entry.record.announcement.and_then(|number| self.floor.announcement_mut(number)) {
            announcement.used = announcement.used.saturating_add(cross.quantity);
        }
        self.floor.crosses.push((cross.initiating, entry.record.clone()));
    }

    /// The terms that each pending replace would give its order, of those that the firm has sent or that name it.
    pub fn pending_replaces_of(&self, firm: Firm) -> impl Iterator<Item = (&Order, &ClientOrderInfo)> {
        self.replaces_in((firm, OrderId(0), 0)..=(firm, OrderId(u64::MAX), u64::MAX))
    }

    pub fn pending_replaces_for(&self, order: &Order) -> impl Iterator<Item = (&Order, &ClientOrderInfo)> {
        self.replaces_in((order.firm, order.id, 0)..=(order.firm, order.id, u64::MAX))
    }

    fn replaces_in(
        &self,
        range: impl std::ops::RangeBounds<(Firm, OrderId, u64)>,
    ) -> impl Iterator<Item = (&Order, &ClientOrderInfo)> {
        self.backend.replaces.range(range).filter_map(|&(_, _, number)| {
            match &self.backend.pending[self.backend.pending_index(number)?].instruction {
                Instruction::Replace { order, info, .. } => Some((order, info)),
                _ => None,
            }
        })
    }
}

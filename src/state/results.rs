//! What the backend's answer to each kind of command does, and who hears of it.

use super::{Listener, State, orders::Slot, quotes::Ending};
use crate::{
    market::{
        CancelCause, CancelRequest, CancelStage, ClientOrderInfo, CxlRejResponseTo, Event, ExecType, Order, OrderEvent,
        OrderId, OrderKind, PendingCancel, Refusal, Report, RoutingState, SessionId, Status, Text, Time, refusal,
    },
    state::fact::{CrossEntry, Instruction, PendingCommand},
};

impl State {
    pub(super) fn answer_oldest(
        &mut self,
        refusal: Option<&Refusal>,
        events: &[Event],
        time: Time,
        out: &mut impl Listener,
    ) {
        let pending = self.backend.pending.pop_front().expect("a result answers a pending command");
        self.backend.last_answered += 1;
        if let Instruction::SetQuotes { quote } | Instruction::SidesAsOrders { quote } = &pending.instruction {
            self.backend.quotes.remove(&(quote.session, quote.quote_id.clone(), self.backend.last_answered));
        }
        if let Instruction::Replace { order, info, .. } = &pending.instruction {
            for firm in info.party().into_iter().chain([order.firm]) {
                self.backend.replaces.remove(&(firm, order.id, self.backend.last_answered));
            }
        }
        let is_refused = refusal.is_some();
        // Version 0.2 journalled no refusal for a void command.
        let voided = pending.is_void.then(PendingCommand::refusal_of_void);
        let refusal = voided.as_ref().or(refusal);
        let events = if refusal.is_some() { &[] } else { events };
        match pending.instruction {
            Instruction::Enter { order, .. } if pending.is_void && !is_refused => self.cancel_as_noted(order.id, out),
            ref sent @ (Instruction::Enter { .. } | Instruction::Replace { .. } | Instruction::Cancel { .. }) => {
                self.answer_for_order(sent, refusal, events, time, out);
            }
            Instruction::SetQuotes { quote } => {
                let withdrawal = if pending.is_void { Ending::LinkLost } else { Ending::Missed(1) };
                self.answer_quote(&quote, refusal, withdrawal, out);
                self.apply_events(events, time, out);
            }
            Instruction::Pull { mass_cancel } => {
                self.apply_events(events, time, out);
                self.answer_pull(mass_cancel, refusal.is_some());
            }
            Instruction::CancelSides { sides, .. } => self.answer_cancel_sides(&sides, events, time, out),
            Instruction::SidesAsOrders { quote } => {
                self.answer_sides_as_orders(&quote, &pending.replaced_sides, refusal, out);
                self.apply_events(events, time, out);
            }
            Instruction::Cross { entry } => self.answer_cross(&entry, refusal, events, time, out),
            Instruction::AwayMarket { market } => {
                if let Some(refusal) = refusal {
                    out.backend_erred(format_args!("it refused the away market in {}: {refusal}", market.series));
                }
                self.apply_events(events, time, out);
            }
            Instruction::CancelOrders { orders, .. } => self.answer_cancel_orders(&orders, refusal, events, time, out),
        }
    }

    /// For the command of an order, a replace or a cancel.
    pub(super) fn answer_for_order(
        &mut self,
        instruction: &Instruction,
        refusal: Option<&Refusal>,
        events: &[Event],
        time: Time,
        out: &mut impl Listener,
    ) {
        if let Instruction::Enter { order, .. } = instruction {
            self.acknowledge(order.id, refusal, time, out);
        } else if let Instruction::Replace { order, info, orig_cl_ord_id } = instruction {
            self.answer_replace(order, info, orig_cl_ord_id, refusal, time, out);
        } else if let Instruction::Cancel { order, session, ref request } = *instruction {
            let is_cancelled = events.iter().any(|event| matches!(*event, Event::Cancelled(id, _) if id == order));
            let is_all = is_cancelled && matches!(events, [Event::Cancelled(_, CancelCause::Requested)]);
            match self.orders.find_live(order).filter(|_| !self.held_requests.contains_key(&order)) {
                Some(slot) if is_all && self.orders.at(slot).kind == OrderKind::Order => {
                    return self.cancel_order(slot, CancelCause::Requested, Some(request), out);
                }
                Some(slot) if is_cancelled || self.orders.at(slot).routing == RoutingState::RoutedAway => {
                    self.hold_request(slot, request.clone(), is_cancelled);
                }
                _ => self.reject_cancel(order, session, request, refusal, out),
            }
        }
        if !events.is_empty() {
            self.apply_events(events, time, out);
        }
    }

    #[inline(always)]
    pub(super) fn report_execution(&self, slot: Slot, exec_type: ExecType, out: &mut impl Listener) {
        let record = self.orders.at(slot);
        out.report(record.info.session, &Report::Execution { record, cross: self.floor.cross_of(record), exec_type });
    }

    #[inline(always)]
    fn acknowledge(&mut self, id: OrderId, refusal: Option<&Refusal>, time: Time, out: &mut impl Listener) {
        let is_pending = |&slot: &Slot| self.orders.at(slot).status == Status::Pending;
        let Some(slot) = self.orders.find(id).filter(is_pending) else { return };
        match refusal {
            None => {
                self.orders.change_status(slot, OrderEvent::Accepted);
                self.orders.at_mut(slot).changed_at = time;
                self.report_execution(slot, ExecType::New, out);
            }
            Some(refusal) => {
                self.close(slot, OrderEvent::Refused, None);
                self.report_execution(slot, ExecType::Rejected(refusal), out);
                self.orders.release(slot);
            }
        }
    }

    fn answer_replace(
        &mut self,
        new: &Order,
        info: &ClientOrderInfo,
        orig_cl_ord_id: &Text,
        refusal: Option<&Refusal>,
        time: Time,
        out: &mut impl Listener,
    ) {
        let slot = self.orders.find(new.id);
        if let Some(slot) = slot {
            let record = self.orders.at_mut(slot);
            record.pending_replaces = record.pending_replaces.saturating_sub(1);
        }
        let Some(slot) = slot.filter(|&slot| self.orders.at(slot).is_live() && refusal.is_none()) else {
            let too_late = refusal!(UnknownOrder, "order {orig_cl_ord_id} is no longer open");
            let report = Report::CancelRejected {
                request: &CancelRequest { cl_ord_id: info.cl_ord_id.clone(), orig_cl_ord_id: orig_cl_ord_id.clone() },
                response_to: CxlRejResponseTo::Replace,
                record: self.orders.get(new.id),
                refusal: refusal.unwrap_or(&too_late),
            };
            return out.report(info.session, &report);
        };
        let today = self.trade_date();
        let old = self.orders.at(slot);
        let keeps_priority = old.order.keeps_priority_as(new);
        let previous_id = old.info.cl_ord_id.clone();
        self.ids.keep_if_carried(old, today);
        self.orders.replace(slot, *new, info.clone());
        self.orders.at_mut(slot).changed_at = time;
        self.ids.keep(self.orders.at(slot), today);
        self.report_execution(slot, ExecType::Replaced { orig_cl_ord_id: &previous_id }, out);
        if !keeps_priority {
            self.orders.change_status(slot, OrderEvent::Requeued);
        }
    }

    /// The request is answered when the order closes: by the events that follow, or once it is back.
    fn hold_request(&mut self, slot: Slot, request: CancelRequest, is_cancelled: bool) {
        let record = self.orders.at(slot);
        self.held_requests.insert(record.order.id, request);
        if !is_cancelled && record.pending_cancel.is_none() {
            let pending = PendingCancel { cause: CancelCause::Requested, stage: CancelStage::Held, mass_cancel: 0 };
            self.orders.set_pending_cancel(slot, pending);
        }
    }

    fn reject_cancel(
        &mut self,
        order: OrderId,
        session: SessionId,
        request: &CancelRequest,
        backends_refusal: Option<&Refusal>,
        out: &mut impl Listener,
    ) {
        let name = &request.orig_cl_ord_id;
        let refusal = match self.orders.find_live(order) {
            None => refusal!(UnknownOrder, "order {name} is no longer open"),
            Some(_) if self.held_requests.contains_key(&order) => {
                refusal!(UnknownOrder, "order {name} already has a cancel waiting")
            }
            Some(slot) => {
                self.orders.at_mut(slot).cancel_requested = false;
                out.backend_erred(format_args!("it did not cancel order {order}"));
                let missed = || refusal!(BackendUnavailable, "the Trading Host did not cancel order {name}");
                backends_refusal.cloned().unwrap_or_else(missed)
            }
        };
        let response_to = CxlRejResponseTo::Cancel;
        out.report(
            session,
            &Report::CancelRejected { request, response_to, record: self.orders.get(order), refusal: &refusal },
        );
    }

    fn answer_cross(
        &mut self,
        entry: &CrossEntry,
        refusal: Option<&Refusal>,
        events: &[Event],
        time: Time,
        out: &mut impl Listener,
    ) {
        let sides = [entry.cross.initiating, entry.cross.contra];
        for side in sides {
            self.acknowledge(side, refusal, time, out);
        }
        if refusal.is_some() {
            if let Some(announced) = entry.record.announcement.and_then(|number| self.floor.announcement_mut(number)) {
                announced.used = announced.used.saturating_sub(entry.cross.quantity);
            }
            return;
        }
        let first_trade = self.trades.last_id + 1;
        for event in events {
            self.apply_event(event, time, out);
        }
        // A cross never rests, whatever the backend says.
        for side in sides {
            self.cancel(side, CancelCause::Unfilled, out);
        }
        self.divide_contra(entry.cross.initiating, first_trade);
        self.publish_trades_from(first_trade, out);
    }
}

//! What the backend's answer to each kind of command does, and who hears of it.

use std::collections::BTreeSet;

use super::{IdUse, PendingCommand, State, Telling};
use crate::{
    gateway::fact::{Context, IdKey},
    market::{
        CancelCause, CancelRequest, ClientOrderInfo, Command, Cross, Event, ExecType, Order, OrderId, OrderKind,
        Refusal, Report, SessionId, Status, Text, refusal,
    },
};

impl State {
    pub(super) fn answer(
        &mut self,
        waiting: PendingCommand,
        refusal: Option<&Refusal>,
        events: &[Event],
        out: &mut impl Telling,
    ) {
        let lost =
            waiting.withdrawn.then(|| refusal!(BackendUnavailable, "the link to the Trading Host was lost on the way"));
        let refusal = lost.as_ref().or(refusal);
        let events = if refusal.is_some() { &[] } else { events };
        match (waiting.command, waiting.context) {
            (Command::Enter(order), _) if waiting.withdrawn => self.cancel_unasked(order.id, out),
            (Command::Enter(order), _) => {
                self.acknowledge(order.id, refusal, out);
                self.apply_events(events, out);
            }
            (Command::Replace(order), Context::Replace { info, orig_cl_ord_id }) => {
                self.answer_replace(order, info, orig_cl_ord_id, refusal, out);
                self.apply_events(events, out);
            }
            (Command::Cancel { orders, .. }, Context::Cancel { session, change }) => {
                self.answer_cancel(session, orders.first().copied().unwrap_or_default(), change, events, out);
            }
            (Command::Quote { withdraw, enter }, Context::Quote { session, id, .. }) => {
                self.answer_quote(&withdraw, &enter, refusal.is_none());
                out.tell(session, &Report::QuoteAnswered { id: &id, refusal });
                self.apply_events(events, out);
            }
            (Command::Cross(cross), _) => self.answer_cross(&cross, refusal, events, out),
            (Command::AwayMarket(away), _) if refusal.is_none() => {
                match away.bid.or(away.offer) {
                    Some(_) => self.away.insert(away.series, away),
                    None => _ = self.away.remove(&away.series),
                }
                self.apply_events(events, out);
            }
            (Command::Cancel { orders, cause }, context) => {
                self.answer_mass_cancel(&orders, cause, context, events, out)
            }
            _ => self.apply_events(events, out),
        }
    }

    #[inline]
    fn acknowledge(&mut self, id: OrderId, refusal: Option<&Refusal>, out: &mut impl Telling) {
        let record = match refusal {
            None => self.orders.open(id),
            Some(_) => self.orders.close(id, Status::Rejected).map(|record| &*record),
        };
        if let Some(record) = record {
            let kind = refusal.map_or(ExecType::New, ExecType::Rejected);
            out.tell(record.info.session, &Report::ExecType { record, cross: self.floor.cross_of(record), kind });
        }
    }

    fn answer_replace(
        &mut self,
        new: Order,
        info: ClientOrderInfo,
        orig_cl_ord_id: Text,
        refusal: Option<&Refusal>,
        out: &mut impl Telling,
    ) {
        let session = info.session;
        let Some(record) = self.orders.get_mut(new.id).filter(|record| record.is_live() && refusal.is_none()) else {
            let too_late = refusal!(UnknownOrder, "order {orig_cl_ord_id} is no longer open");
            let (change, record) = (&CancelRequest { id: info.cl_ord_id, orig_cl_ord_id }, self.orders.get(new.id));
            return out.tell(
                session,
                &Report::ChangeRefused { change, replace: true, record, refusal: refusal.unwrap_or(&too_late) },
            );
        };
        self.ids.keep(IdKey::order(session, info.cl_ord_id.clone()), IdUse::Order(new.id));
        let keeps_priority = record.order.keeps_priority_as(&new);
        let previous = std::mem::replace(&mut record.info, info);
        record.order = new;
        out.tell(
            session,
            &Report::ExecType { record, cross: None, kind: ExecType::Replaced { previous_id: &previous.cl_ord_id } },
        );
        if !keeps_priority {
            self.orders.open(new.id);
        }
    }

    fn answer_cancel(
        &mut self,
        session: SessionId,
        order: OrderId,
        change: CancelRequest,
        events: &[Event],
        out: &mut impl Telling,
    ) {
        let is_live = self.orders.get(order).is_some_and(|record| record.is_live());
        if is_live && !self.held_cancels.contains_key(&order) {
            // If the events do not cancel it, it is away, and the request is answered when it returns.
            self.held_cancels.insert(order, change);
            self.mark_pending_cancel(&[order], CancelCause::Requested);
        } else {
            let why = if is_live { "already has a cancel waiting" } else { "is no longer open" };
            let (refusal, record) =
                (&refusal!(UnknownOrder, "order {} {why}", change.orig_cl_ord_id), self.orders.get(order));
            out.tell(session, &Report::ChangeRefused { change: &change, replace: false, record, refusal });
        }
        self.apply_events(events, out);
    }

    fn answer_quote(&mut self, withdraw: &[OrderId], enter: &[Order], accepted: bool) {
        let entered = enter.iter().map(|side| side.id);
        if accepted {
            withdraw.iter().for_each(|&side| self.drop_quote_side(side));
            entered.for_each(|side| _ = self.orders.open(side));
        } else {
            entered.for_each(|side| self.drop_quote_side(side));
            withdraw.iter().for_each(|&side| self.orders.set_current_quote(side, true));
        }
    }

    fn drop_quote_side(&mut self, side: OrderId) {
        self.orders.close(side, Status::Cancelled);
        self.orders.forget_if_quote(side);
    }

    fn answer_cross(&mut self, cross: &Cross, refusal: Option<&Refusal>, events: &[Event], out: &mut impl Telling) {
        let sides = [cross.initiating, cross.contra];
        sides.into_iter().for_each(|side| self.acknowledge(side, refusal, out));
        if refusal.is_some() {
            return self.floor.release(cross);
        }
        self.apply_events(events, out);
        // A cross never rests, whatever the backend says.
        sides.into_iter().for_each(|side| self.cancel(side, CancelCause::Unfilled, out));
        self.add_cross_positions(cross.initiating);
    }

    fn answer_mass_cancel(
        &mut self,
        named: &[OrderId],
        cause: CancelCause,
        context: Context,
        events: &[Event],
        out: &mut impl Telling,
    ) {
        let (mut orders, mut quoted_series) = (0, BTreeSet::new());
        let cancelled = events.iter().filter_map(|event| match *event {
            Event::Cancelled(id, _) => self.orders.get(id).filter(|record| record.is_live()),
            _ => None,
        });
        // A lost link may have ended some of them while the command was on its way.
        let overtaken = named.iter().filter_map(|&id| self.orders.get(id));
        let overtaken =
            overtaken.filter(|record| record.status == Status::Cancelled && record.cancel_cause == Some(cause));
        for record in cancelled.chain(overtaken) {
            if record.kind == OrderKind::Quote { _ = quoted_series.insert(record.order.series) } else { orders += 1 }
        }
        self.apply_events(events, out);
        let affected = orders + quoted_series.len() as u64;
        match context {
            Context::CancelQuotes { session, id } => out.tell(session, &Report::QuotesCancelled { id: &id }),
            Context::Kill { session, id, breadth } => out.tell(session, &Report::Killed { id: &id, breadth, affected }),
            Context::OperatorKill { deed } => {
                self.audit_log
                    .iter_mut()
                    .rfind(|entry| entry.number == deed)
                    .into_iter()
                    .for_each(|entry| entry.affected = Some(affected));
            }
            _ => {}
        }
    }
}

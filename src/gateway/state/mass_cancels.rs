//! Mass cancels that have begun and are not done.
//!
//! One is done when each order that it named has closed or is held, and the backend has answered every command that
//! came before it. A firm's mass cancels finish in order, so that a report follows the cancel of an order that an
//! earlier one named.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use super::{Listener, State, actions::note_kill_outcome};
use crate::{
    gateway::fact::Requester,
    market::{
        CancelCause, CancelStage, Event, Firm, OrderId, OrderKind, OrderRecord, PendingCancel, Refusal, RoutingState,
        Series, Time,
    },
};

#[derive(Default)]
pub struct MassCancels {
    pub(super) last_number: u32,
    by_number: BTreeMap<u32, MassCancel>,
    /// Oldest first.
    by_firm: BTreeMap<Firm, VecDeque<u32>>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct MassCancel {
    pub number: u32,
    pub firm: Firm,
    pub cause: CancelCause,
    pub requester: Requester,
    /// The last command that was sent before it began.
    pub after_command: u64,
    /// How many of its orders have neither closed nor been held.
    pub outstanding: u64,
    pub cancelled_orders: u64,
    pub cancelled_series: BTreeSet<Series>,
    /// Orders that the backend should have cancelled and did not.
    pub missed: u64,
}

impl MassCancel {
    /// Orders plus quoted series.
    pub fn affected(&self) -> u64 {
        self.cancelled_orders.saturating_add(self.cancelled_series.len() as u64)
    }
}

impl MassCancels {
    pub fn len(&self) -> usize {
        self.by_number.len()
    }

    pub fn next_number(&self) -> u32 {
        self.last_number.wrapping_add(1)
    }

    pub fn get(&self, number: u32) -> Option<&MassCancel> {
        self.by_number.get(&number)
    }

    /// Each firm's oldest first.
    pub fn iter(&self) -> impl Iterator<Item = &MassCancel> {
        self.by_firm.values().flatten().filter_map(|&number| self.get(number))
    }

    pub(super) fn push(&mut self, mass_cancel: MassCancel) {
        self.by_firm.entry(mass_cancel.firm).or_default().push_back(mass_cancel.number);
        self.by_number.insert(mass_cancel.number, mass_cancel);
    }

    fn waiting_for(&mut self, record: &OrderRecord) -> Option<&mut MassCancel> {
        self.by_number.get_mut(&record.mass_cancel()?)
    }

    /// The gateway refuses a request at once, so its refusal can overtake the acknowledgement of an earlier quote that
    /// it withdraws. That would leave the quote looking live, so the session is told again when it goes.
    pub(super) fn note_side_accepted(&mut self, side: &OrderRecord) {
        if let Some(mass_cancel) = self.waiting_for(side)
            && matches!(mass_cancel.requester, Requester::RefusedQuote { .. })
        {
            mass_cancel.requester = Requester::Gateway;
        }
    }

    /// `cause` is `None` unless it was cancelled.
    pub(super) fn note_closed(&mut self, record: &OrderRecord, cause: Option<CancelCause>) {
        let Some(mass_cancel) = self.waiting_for(record) else { return };
        mass_cancel.outstanding = mass_cancel.outstanding.saturating_sub(1);
        let is_its_doing = cause.is_some() && cause == record.pending_cancel.map(|pending| pending.cause);
        if is_its_doing && mass_cancel.requester.pulled().is_some() {
            if record.kind == OrderKind::Quote {
                mass_cancel.cancelled_series.insert(record.order.series);
            } else {
                mass_cancel.cancelled_orders = mass_cancel.cancelled_orders.saturating_add(1);
            }
        }
    }
}

impl State {
    pub(super) fn begin_mass_cancel(
        &mut self,
        firm: Firm,
        cause: CancelCause,
        requester: Requester,
        orders: &[OrderId],
    ) {
        let number = self.mass_cancels.next_number();
        let mut outstanding = 0;
        for &id in orders {
            let Some(slot) = self.orders.find_live(id) else { continue };
            let record = self.orders.at(slot);
            if record.mass_cancel().is_none() && !record.kind.is_cross_side() {
                let cause = record.pending_cancel.map_or(cause, |earlier| earlier.cause);
                self.orders
                    .set_pending_cancel(slot, PendingCancel { cause, stage: CancelStage::Queued, mass_cancel: number });
                outstanding += 1;
            }
        }
        self.mass_cancels.last_number = number;
        self.mass_cancels.push(MassCancel {
            number,
            firm,
            cause,
            requester,
            after_command: self.backend.last_sent(),
            outstanding,
            cancelled_orders: 0,
            cancelled_series: BTreeSet::new(),
            missed: 0,
        });
    }

    pub(super) fn answer_cancel_orders(
        &mut self,
        named: &[OrderId],
        refusal: Option<&Refusal>,
        events: &[Event],
        time: Time,
        out: &mut impl Listener,
    ) {
        for event in events {
            match *event {
                Event::Cancelled(id, _) if self.orders.get(id).is_some_and(|it| it.pending_cancel.is_some()) => {
                    self.cancel_as_noted(id, out);
                }
                _ => self.apply_events(std::slice::from_ref(event), time, out),
            }
        }
        let mut missed = 0;
        for &id in named {
            let Some(slot) = self.orders.find_live(id) else { continue };
            let record = self.orders.at(slot);
            let Some(pending) = record.pending_cancel.filter(|pending| pending.stage == CancelStage::Sent) else {
                continue;
            };
            let is_missed = u64::from(record.routing != RoutingState::RoutedAway);
            missed += is_missed;
            if let Some(mass_cancel) = self.mass_cancels.waiting_for(record) {
                mass_cancel.outstanding = mass_cancel.outstanding.saturating_sub(1);
                mass_cancel.missed = mass_cancel.missed.saturating_add(is_missed);
            }
            self.orders.set_pending_cancel(slot, PendingCancel { stage: CancelStage::Held, ..pending });
        }
        if missed > 0 {
            let why = refusal.map(|refusal| format!(" ({refusal})")).unwrap_or_default();
            out.backend_erred(format_args!("it did not cancel {missed} orders or quote sides{why}"));
        }
    }

    pub(super) fn finish_mass_cancels(&mut self, out: &mut impl Listener) {
        if self.mass_cancels.by_firm.is_empty() || !self.backend.deferred_events.is_empty() {
            return;
        }
        let MassCancels { by_firm, by_number, .. } = &mut self.mass_cancels;
        let is_done = |it: &MassCancel| it.outstanding == 0 && it.after_command <= self.backend.last_answered;
        by_firm.retain(|_, numbers| {
            while let Some(number) = numbers.pop_front_if(|number| by_number.get(number).is_none_or(is_done)) {
                let Some(done) = by_number.remove(&number) else { continue };
                // The next one passed over the orders that this one had named, and so may have missed them too.
                if let Some(next) = numbers.front().and_then(|next| by_number.get_mut(next)) {
                    next.missed = next.missed.saturating_add(done.missed);
                }
                if let Requester::Audited { audit_number, .. }
                | Requester::Cluster { audit_number: Some(audit_number), .. } = done.requester
                {
                    note_kill_outcome(&mut self.audit_log, audit_number, done.affected(), done.missed);
                }
                if let Some(membership) = &mut self.cluster {
                    membership.note_done(&done);
                }
                self.answers.note_done(&done);
                out.mass_cancel_done(&done, self.conditions.locked_out.contains_key(&done.firm));
            }
            !numbers.is_empty()
        });
    }
}

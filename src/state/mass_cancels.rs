//! Mass cancels that have begun and are not done.
//!
//! One is done when each order that it named has closed or is held, and the backend has answered its pull and every
//! command that came before it. A firm's mass cancels finish in order, so that a report follows the cancel of an order that an
//! earlier one named.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use super::{Listener, QuoteFilter, State, actions::note_kill_outcome};
use crate::{
    market::{
        CancelCause, CancelStage, Canceller, Event, Firm, OrderId, OrderKind, OrderRecord, PendingCancel, Refusal,
        RoutingState, Series, Time,
    },
    state::fact::{Instruction, Requester},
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
    /// Of sides that are kept as orders.
    pub cancelled_series: BTreeSet<Series>,
    /// Orders and sides that the backend should have cancelled and did not.
    pub missed: u64,
    /// Until the backend has answered it.
    pub quotes: Option<QuotePull>,
    pub pulled_series: u64,
}

#[derive(Clone, Debug, PartialEq)]
pub struct QuotePull {
    pub filter: QuoteFilter,
    /// When it began, the sides from this one on had not been acknowledged.
    pub first_unanswered: OrderId,
    pub is_sent: bool,
    pub missed: u64,
}

impl MassCancel {
    /// Orders plus quoted series.
    pub fn affected(&self) -> u64 {
        self.cancelled_orders.saturating_add(self.cancelled_series.len() as u64).saturating_add(self.pulled_series)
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

    /// Those whose pull the backend has yet to answer, oldest first.
    pub fn with_pulls(&self) -> Vec<u32> {
        self.by_number.values().filter(|it| it.quotes.is_some()).map(|it| it.number).collect()
    }

    fn pull_mut(&mut self, number: u32) -> Option<&mut QuotePull> {
        self.by_number.get_mut(&number)?.quotes.as_mut()
    }

    pub(super) fn note_pull_sent(&mut self, number: u32) {
        if let Some(pull) = self.pull_mut(number) {
            pull.is_sent = true;
        }
    }

    pub(super) fn count_pulled_series(&mut self, number: u32, count: u64) {
        if let Some(mass_cancel) = self.by_number.get_mut(&number).filter(|it| it.requester.pulled().is_some()) {
            mass_cancel.pulled_series = mass_cancel.pulled_series.saturating_add(count);
        }
    }

    pub(super) fn note_pulled(&mut self, number: u32) {
        if let Some(mass_cancel) = self.by_number.get_mut(&number)
            && let Some(pull) = mass_cancel.quotes.take()
        {
            mass_cancel.missed = mass_cancel.missed.saturating_add(pull.missed);
        }
    }

    pub(super) fn push(&mut self, mass_cancel: MassCancel) {
        self.by_firm.entry(mass_cancel.firm).or_default().push_back(mass_cancel.number);
        self.by_number.insert(mass_cancel.number, mass_cancel);
    }

    fn waiting_for(&mut self, record: &OrderRecord) -> Option<&mut MassCancel> {
        self.by_number.get_mut(&record.mass_cancel()?)
    }

    /// For a side that is kept as an order. If a refusal has overtaken its acknowledgement, it is reported when it goes.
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
        canceller: Option<Canceller>,
        requester: Requester,
        orders: &[OrderId],
        quotes: Option<QuoteFilter>,
    ) {
        let number = self.mass_cancels.next_number();
        let mut outstanding = 0;
        for &id in orders {
            let Some(slot) = self.orders.find_live(id) else { continue };
            let record = self.orders.at(slot);
            if record.mass_cancel().is_none() && record.is_cancelled_by_id() {
                let earlier = record.pending_cancel;
                if earlier.is_none() {
                    self.orders.at_mut(slot).canceller = canceller;
                }
                let cause = earlier.map_or(cause, |earlier| earlier.cause);
                self.orders
                    .set_pending_cancel(slot, PendingCancel { cause, stage: CancelStage::Queued, mass_cancel: number });
                outstanding += 1;
            }
        }
        for group in quotes.as_ref().map(|filter| self.quotes.groups().matching(firm, filter)).unwrap_or_default() {
            self.quotes.groups_mut().get_mut(group).is_being_pulled = true;
        }
        let first_unanswered = self.quotes.first_unanswered_side().unwrap_or(self.orders.next_quote_id());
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
            quotes: quotes.map(|filter| QuotePull { filter, first_unanswered, is_sent: false, missed: 0 }),
            pulled_series: 0,
        });
    }

    pub(super) fn note_missed_sides(&mut self, sides: &[OrderId], out: &mut impl Listener) {
        out.backend_erred(format_args!("it did not cancel {} quote sides", sides.len()));
        if let Some(&Instruction::Pull { mass_cancel }) = self.backend.pending.front().map(|it| &it.instruction) {
            if let Some(pull) = self.mass_cancels.pull_mut(mass_cancel) {
                pull.missed = sides.len() as u64;
            }
        } else {
            self.keep_beyond_slots(sides);
        }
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
            out.backend_erred(format_args!("it did not cancel {missed} orders{why}"));
        }
    }

    #[inline]
    pub(super) fn finish_mass_cancels(&mut self, out: &mut impl Listener) {
        if !self.mass_cancels.by_firm.is_empty() && self.backend.deferred_events.is_empty() {
            self.report_finished_mass_cancels(out);
        }
    }

    fn report_finished_mass_cancels(&mut self, out: &mut impl Listener) {
        let MassCancels { by_firm, by_number, .. } = &mut self.mass_cancels;
        let is_done = |it: &MassCancel| {
            it.outstanding == 0 && it.quotes.is_none() && it.after_command <= self.backend.last_answered
        };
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

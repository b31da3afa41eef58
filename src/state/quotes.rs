//! What the backend's answers to quotes and pulls do to the slots.

use foldhash::HashSet;

use super::{
    FirstAnswer, Listener, RequestKey, RequestKind, State,
    fact::{MassQuote, Requester},
    lost_quotes::Loss,
    orders::Slot,
    quote_slots::{Numbering, Place},
};
use crate::market::{
    CancelCause, Event, OrderEvent, OrderId, OrderRecord, QuoteStatus, Refusal, Report, RoutingState, SessionId,
    Symbol, Time,
};

/// How sure it is that the backend has dropped the sides that a pull names.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Ending {
    Confirmed,
    /// It drops them when it notices.
    LinkLost,
    /// It still has so many.
    Missed(u64),
}

impl Ending {
    fn missed(self) -> u64 {
        if let Self::Missed(count) = self { count } else { 0 }
    }
}

impl State {
    /// `withdrawal` is how its slots' old sides go if it is refused.
    #[inline(never)]
    pub(super) fn answer_quote(
        &mut self,
        quote: &MassQuote,
        refusal: Option<&Refusal>,
        withdrawal: Ending,
        out: &mut impl Listener,
    ) {
        let places = self.quotes.note_answered();
        if refusal.is_some() {
            let old: Vec<_> = places.iter().flat_map(|place| self.quotes.live_in_slot(place.slot)).collect();
            self.withdraw_sides(&old, quote.session, withdrawal, out);
        } else {
            self.overwrite_slots(quote, &places);
        }
        if !quote.has_more && refusal.or(self.backend.refusal_of_quote_part.as_ref()).is_some() {
            let accepted = quote.earlier_side_ids().chain(quote.side_ids());
            let accepted: Vec<_> = accepted.filter(|&side| self.quotes.is_live(side)).collect();
            self.withdraw_sides(&accepted, quote.session, withdrawal, out);
        }
        self.acknowledge_quote(quote, refusal, out);
    }

    fn overwrite_slots(&mut self, quote: &MassQuote, places: &[Place]) {
        let mut numbering = Numbering { next_id: quote.first_side.0, last_priority: self.orders.last_priority };
        let mut done = 0;
        while let (Some(&place), Some(entry)) = (places.get(done), quote.entries.get(done)) {
            let packed =
                self.quotes.overwrite_packed(&places[done..], &quote.entries[done..], &quote.options, &mut numbering);
            if packed == 0 {
                if !self.quotes.is_plain(place) {
                    self.make_way_in(place.slot, quote.session);
                }
                self.quotes.overwrite(place, entry, &quote.options, &mut numbering);
            }
            done += packed.max(1);
        }
        self.orders.last_priority = numbering.last_priority;
    }

    /// For a slot whose sides have records, or belong to another session than the one that overwrites them.
    fn make_way_in(&mut self, slot: u32, by: SessionId) {
        for side in self.quotes.all_in_slot(slot) {
            if self.quotes.is_live(side) {
                self.note_lost_side(side, Loss { cause: CancelCause::Requested, asked_by: Some(by), missed: 0 });
                self.quotes.set_has_record(side, false);
                self.close_record_of_side(side, None);
            } else if self.quotes.holds(side) {
                self.confirm_end_of_side(side);
            }
        }
    }

    /// For a quote that the backend has refused, whole or in part. The old prices are no longer meant.
    fn withdraw_sides(&mut self, sides: &[OrderId], by: SessionId, ending: Ending, out: &mut impl Listener) {
        for &side in sides {
            let loss = Loss { cause: CancelCause::Requested, asked_by: Some(by), missed: ending.missed() };
            self.end_side(side, loss, ending);
        }
        if ending != Ending::LinkLost {
            self.keep_unconfirmed(sides);
            out.sides_withdrawn(sides);
        }
    }

    /// A quote in parts has one answer, with the last.
    pub(super) fn acknowledge_quote(&mut self, quote: &MassQuote, refusal: Option<&Refusal>, out: &mut impl Listener) {
        if let Some(refusal) = refusal {
            self.backend.refusal_of_quote_part.get_or_insert_with(|| refusal.clone());
        }
        if quote.has_more {
            return;
        }
        let MassQuote { session, ref quote_id, .. } = *quote;
        if let Some(refusal) = self.backend.refusal_of_quote_part.take() {
            let key = RequestKey { session, kind: RequestKind::MassQuote, id: quote_id.clone() };
            self.answers.note(key, FirstAnswer::Refused { code: refusal.code });
            let status = QuoteStatus::Rejected(&refusal.withdrawing_quotes());
            out.report(session, &Report::QuoteAcknowledged { quote_id, status, text: "" });
        } else {
            self.quote_histories.note_accepted(session, quote_id);
            out.report(session, &Report::QuoteAcknowledged { quote_id, status: QuoteStatus::Accepted, text: "" });
        }
    }

    /// The record of an order, or of a side that the backend may have. Such a side is given one if it has none.
    pub(super) fn find_or_record(&mut self, id: OrderId) -> Option<Slot> {
        self.orders.find(id).or_else(|| {
            let mut record = self.quotes.record(id)?;
            if record.is_live() {
                self.quotes.set_has_record(id, true);
            } else {
                record.last_day = self.trade_date();
            }
            Some(self.orders.insert(record))
        })
    }

    /// For sides that should be gone, and that the backend may go on filling until it says that it has cancelled them.
    fn keep_unconfirmed(&mut self, sides: &[OrderId]) {
        for &side in sides {
            if let Some(slot) = self.find_or_record(side) {
                self.orders.at_mut(slot).is_unconfirmed = true;
                self.quotes.set_has_record(side, true);
            }
        }
    }

    /// The same, for sides that the quote in hand is about to overwrite.
    pub(super) fn keep_beyond_slots(&mut self, sides: &[OrderId]) {
        self.keep_unconfirmed(sides);
        for &side in sides.iter().filter(|&&side| !self.quotes.is_live(side)).collect::<Vec<_>>() {
            self.quotes.remove(side);
        }
    }

    /// The backend no longer has it, unless it is at another exchange.
    fn confirm_end_of_side(&mut self, side: OrderId) {
        if let Some(slot) =
            self.orders.find(side).filter(|&slot| self.orders.at(slot).routing != RoutingState::RoutedAway)
        {
            self.orders.confirm_end(slot);
        }
    }

    pub(super) fn end_side(&mut self, side: OrderId, loss: Loss, ending: Ending) {
        if self.quotes.is_live(side) {
            self.note_lost_side(side, loss);
            self.close_record_of_side(side, Some(loss.cause));
        }
        match ending {
            Ending::Confirmed => self.quotes.remove(side),
            Ending::LinkLost | Ending::Missed(_) => self.quotes.end(side),
        }
    }

    fn close_record_of_side(&mut self, side: OrderId, cause: Option<CancelCause>) {
        if let Some(slot) = self.orders.find_live(side) {
            // It may yet be filled at the other exchange.
            let record = self.orders.at_mut(slot);
            record.is_unconfirmed |= record.routing == RoutingState::RoutedAway;
            self.close(slot, OrderEvent::Cancelled, cause);
            self.orders.release(slot);
        }
    }

    /// The backend has cancelled a side by itself.
    pub(super) fn cancel_side(&mut self, side: &OrderRecord, cause: CancelCause) {
        // A host without slots lists what it dropped with its link. The pulls that wait tell of it all at once.
        if cause == CancelCause::BackendLink && side.is_live() {
            self.end_quotes(&[]);
        }
        self.end_side(side.order.id, Loss { cause, asked_by: None, missed: 0 }, Ending::Confirmed);
        self.confirm_end_of_side(side.order.id);
    }

    /// A live side that is cancelled stays in its slot, for the pull or the quote that follows to account for.
    pub(super) fn answer_cancel_sides(
        &mut self,
        sides: &[OrderId],
        events: &[Event],
        time: Time,
        out: &mut impl Listener,
    ) {
        let mut left: HashSet<_> = sides.iter().copied().collect();
        for event in events {
            match *event {
                Event::Cancelled(side, _) if left.remove(&side) && self.quotes.is_live(side) => {
                    if let Some(slot) = self.orders.find(side) {
                        self.orders.at_mut(slot).is_unconfirmed = false;
                    }
                }
                _ => self.apply_events(std::slice::from_ref(event), time, out),
            }
        }
        let missed = sides.iter().copied().filter(|side| left.contains(side) && self.quotes.holds(*side));
        self.keep_unconfirmed(&missed.collect::<Vec<_>>());
    }

    /// Of the sides in these slots, those that the backend has failed to cancel.
    pub fn missed_sides_in(&self, slots: impl Iterator<Item = u32>) -> Vec<OrderId> {
        let is_missed = |it: &OrderRecord| it.is_unconfirmed && it.routing != RoutingState::RoutedAway;
        let sides = slots.flat_map(|slot| self.quotes.all_in_slot(slot));
        sides.filter(|&side| self.orders.get(side).is_some_and(is_missed)).collect()
    }

    pub(super) fn answer_pull(&mut self, number: u32, is_refused: bool) {
        let Some(pull) = self.mass_cancels.get(number).and_then(|it| it.quotes.as_ref()) else { return };
        let ending = match pull.missed {
            0 if is_refused => Ending::LinkLost,
            0 => Ending::Confirmed,
            missed => Ending::Missed(missed),
        };
        self.pull(number, ending, &[]);
        self.mass_cancels.note_pulled(number);
        if self.mass_cancels.get(number).is_some_and(|it| it.cause == CancelCause::Expired) {
            self.forget_unused_quotes();
        }
    }

    pub(super) fn end_quotes(&mut self, spared: &[Symbol]) {
        for number in self.mass_cancels.with_pulls() {
            self.pull(number, Ending::LinkLost, spared);
        }
    }

    fn pull(&mut self, number: u32, ending: Ending, spared: &[Symbol]) {
        let Some(mass_cancel) = self.mass_cancels.get(number) else { return };
        let Some(pull) = mass_cancel.quotes.clone() else { return };
        let firm = mass_cancel.firm;
        let asked =
            Loss { cause: mass_cancel.cause, asked_by: mass_cancel.requester.session(), missed: ending.missed() };
        // The gateway refuses a request at once, so its refusal can overtake the acknowledgement of an earlier quote.
        // That would leave the quote looking live, so the session is told again when it goes.
        let is_overtaken = matches!(mass_cancel.requester, Requester::RefusedQuote { .. });
        let loss_of =
            |side| if is_overtaken && side >= pull.first_unanswered { Loss { asked_by: None, ..asked } } else { asked };

        let mut series_count = 0;
        let mut groups = self.quotes.groups().matching(firm, &pull.filter);
        groups.retain(|&group| spared.binary_search(&self.quotes.groups().get(group).class).is_err());
        groups.sort_unstable();
        for &number in &groups {
            let group = self.quotes.groups().get(number);
            series_count += group.live_series as u64;
            self.note_lost_group(number, &groups, loss_of(group.last_side));
            for side in self.quotes.groups_mut().end(number) {
                self.close_record_of_side(side, Some(asked.cause));
            }
            if ending == Ending::Confirmed {
                self.quotes.groups_mut().confirm_end(number);
            }
            if ending != Ending::LinkLost {
                self.quotes.groups_mut().get_mut(number).is_being_pulled = false;
            }
        }
        let mut series = pull.filter.series;
        series.retain(|series| spared.binary_search(&series.class).is_err());
        for slot in self.quotes.slots_in(firm, &series) {
            series_count += u64::from(self.quotes.live_in_slot(slot).next().is_some());
            for side in self.quotes.all_in_slot(slot) {
                self.end_side(side, loss_of(side), ending);
            }
        }
        for side in pull.filter.sides {
            if self.quotes.record(side).is_some_and(|it| spared.binary_search(&it.order.series.class).is_err()) {
                self.end_side(side, asked, ending);
            }
        }
        self.mass_cancels.count_pulled_series(number, series_count);
    }

    /// After the backend is reset.
    pub(super) fn confirm_ended_quotes(&mut self) {
        for group in 0..self.quotes.groups().len() {
            for side in self.quotes.groups_mut().end(group) {
                self.close_record_of_side(side, Some(CancelCause::BackendLink));
            }
            self.quotes.groups_mut().confirm_end(group);
        }
    }

    /// Series expire, so their slots must not be kept for ever.
    pub(super) fn forget_unused_quotes(&mut self) {
        if self.quotes.is_unused() && self.mass_cancels.with_pulls().is_empty() {
            let old = std::mem::take(&mut self.quotes);
            self.discard(old);
        }
    }
}

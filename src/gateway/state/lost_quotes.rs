//! Telling a session of quotes that it has lost.
//!
//! A notice for a class, or for everything, means all of the quotes there that were accepted before it. So a side that
//! goes while its class keeps others has a notice of its own.

use std::collections::{BTreeMap, BTreeSet};

use super::{Listener, MassCancel, State, orders::Slot};
use crate::{
    gateway::fact::{Instruction, MassQuote},
    market::{CancelCause, OrderId, OrderRecord, QuoteStatus, Report, SessionId, Side, Status, Symbol, Text},
};

#[derive(Clone, Debug, Default, PartialEq)]
pub struct LostQuotes {
    pub classes: BTreeSet<Symbol>,
}

impl State {
    /// Call this just before the side is closed.
    pub(super) fn note_lost_quote(&mut self, slot: Slot, cause: CancelCause) {
        let record = self.orders.at(slot);
        let is_by_mass_cancel = record.pending_cancel.is_some_and(|pending| pending.cause == cause);
        let mass_cancel = self.mass_cancel_of(record).filter(|_| is_by_mass_cancel && !self.is_asked_for(record));
        let Some(mass_cancel) = mass_cancel else { return self.note_lost_side(slot, cause) };
        let (session, class) = (record.info.session, record.order.series.class);
        if self.quotes.lost.get(&(session, cause)).is_some_and(|lost| lost.classes.contains(&class)) {
            return;
        }
        if let Some(staying) = self.side_outlasting(mass_cancel, session, class) {
            self.quotes.last_staying = Some(staying);
            self.note_lost_side(slot, cause);
        } else {
            self.quotes.lost.entry((session, cause)).or_default().classes.insert(class);
        }
    }

    /// The same, for a side that others in its class need not follow.
    pub(super) fn note_lost_side(&mut self, slot: Slot, cause: CancelCause) {
        let record = self.orders.at(slot);
        if !self.is_asked_for(record) {
            self.quotes.lost_sides.push((record.clone(), cause));
        }
    }

    fn mass_cancel_of(&self, side: &OrderRecord) -> Option<&MassCancel> {
        self.mass_cancels.get(side.mass_cancel()?)
    }

    /// If so, the answer to its session's own request says that it goes.
    fn is_asked_for(&self, side: &OrderRecord) -> bool {
        self.mass_cancel_of(side).is_some_and(|mass_cancel| mass_cancel.requester.session() == Some(side.info.session))
    }

    /// An open side that neither this mass cancel nor an earlier one is waiting for. One that a later mass cancel names
    /// can trade until then, even after the session's next quote is accepted.
    fn side_outlasting(&self, mass_cancel: &MassCancel, session: SessionId, class: Symbol) -> Option<OrderId> {
        let last_found = self.quotes.last_staying.and_then(|side| self.orders.get(side)).filter(|side| {
            side.status == Status::Open && (side.info.session, side.order.series.class) == (session, class)
        });
        let is_later = |other: &MassCancel| {
            // A large expiry is marked in steps, each a mass cancel, and is then carried out as one.
            let is_one_expiry = mass_cancel.cause == CancelCause::Expired && other.cause == CancelCause::Expired;
            other.after_command > mass_cancel.after_command && !is_one_expiry
        };
        let outlasts = |side: &&OrderRecord| self.mass_cancel_of(side).is_none_or(is_later);
        last_found.into_iter().chain(self.open_sides(session, class)).find(outlasts).map(|side| side.order.id)
    }

    fn has_open_sides_in(&self, session: SessionId, class: Symbol) -> bool {
        self.open_sides(session, class).next().is_some()
    }

    fn open_sides(&self, session: SessionId, class: Symbol) -> impl Iterator<Item = &OrderRecord> {
        let sides = self.orders.live.sides_in_class(session, class).filter_map(|side| self.orders.get(side));
        sides.filter(|side| side.status == Status::Open)
    }

    /// Call this once a fact has been applied.
    pub(super) fn report_lost_quotes(&mut self, out: &mut impl Listener) {
        if !self.quotes.lost_sides.is_empty() {
            self.report_lost_sides(out);
        }
        if self.quotes.lost.is_empty() {
            return;
        }
        let half_answered = self.half_answered_session();
        let live = &self.orders.live;
        let is_due = |&(session, _): &(SessionId, _), _: &mut _| {
            live.counts(session).cancelling_quote_sides == 0 && half_answered != Some(session)
        };
        let due: Vec<_> = self.quotes.lost.extract_if(.., is_due).collect();
        due.into_iter().for_each(|((session, cause), lost)| self.report_classes(session, cause, lost, out));
    }

    /// For when the backend is lost. A session must not wait for its return to hear of classes that are wholly gone.
    pub(super) fn report_emptied_classes(&mut self, out: &mut impl Listener) {
        self.report_lost_sides(out);
        let half_answered = self.half_answered_session();
        for ((session, cause), lost) in std::mem::take(&mut self.quotes.lost) {
            let is_due = |&class: &Symbol| half_answered != Some(session) && !self.has_open_sides_in(session, class);
            let (due, waiting): (BTreeSet<_>, BTreeSet<_>) = lost.classes.into_iter().partition(is_due);
            if !due.is_empty() {
                self.report_classes(session, cause, LostQuotes { classes: due }, out);
            }
            if !waiting.is_empty() {
                self.quotes.lost.insert((session, cause), LostQuotes { classes: waiting });
            }
        }
    }

    /// One whose quote the backend has answered only in part. A notice would not cover sides that it has not heard of.
    fn half_answered_session(&self) -> Option<SessionId> {
        match &self.backend.pending.front()?.instruction {
            Instruction::MassQuote { quote } if quote.earlier_sides > 0 => Some(quote.session),
            _ => None,
        }
    }

    /// A notice that waits for a later mass cancel must not seem to cover a quote that outlives the first.
    pub(super) fn report_lost_quotes_before(&mut self, quote: &MassQuote, out: &mut impl Listener) {
        if self.quotes.lost.is_empty() || quote.earlier_sides > 0 {
            return;
        }
        let session = quote.session;
        let stays = |side| self.orders.get(side).is_some_and(|record| record.pending_cancel.is_none());
        let notices = self.quotes.lost.iter().filter(|((to, _), _)| *to == session);
        let mut classes = notices.flat_map(|(_, lost)| &lost.classes);
        if quote.side_ids().any(stays) || classes.all(|&class| !self.has_open_sides_in(session, class)) {
            let due: Vec<_> = self.quotes.lost.extract_if(.., |&(to, _), _| to == session).collect();
            due.into_iter().for_each(|((_, cause), lost)| self.report_classes(session, cause, lost, out));
        }
    }

    fn report_lost_sides(&mut self, out: &mut impl Listener) {
        for (side, cause) in std::mem::take(&mut self.quotes.lost_sides) {
            let session = side.info.session;
            if self.orders.live.sides_in_class(session, side.order.series.class).next().is_some() {
                let name = if side.order.side == Side::Buy { "bid" } else { "offer" };
                let what = format!("the {name} of entry {} in {} is cancelled", side.info.cl_ord_id, side.order.series);
                self.send_notice(session, QuoteStatus::CancelledForSeries, cause, &what, out);
            } else {
                self.quotes.lost.entry((session, cause)).or_default().classes.insert(side.order.series.class);
            }
        }
    }

    fn report_classes(&self, session: SessionId, cause: CancelCause, lost: LostQuotes, out: &mut impl Listener) {
        if !self.quotes.has_open_sides(session) {
            let what = "all of this session's quotes are cancelled";
            return self.send_notice(session, QuoteStatus::CancelledAll, cause, what, out);
        }
        let mut by_underlying = BTreeMap::<_, Vec<_>>::new();
        for class in lost.classes {
            by_underlying.entry(self.underlying_of(class)).or_default().push(class);
        }
        for (underlying, classes) in by_underlying {
            let only_class = (classes.len() == 1).then(|| classes[0]);
            let names: Vec<_> = classes.iter().map(Symbol::as_str).collect();
            let mut what = format!("quotes in {} are cancelled", names.join(", "));
            if let left @ 1.. = classes.iter().flat_map(|&class| self.open_sides(session, class)).count() {
                what += &format!(", but for {left} sides that the Trading Host has yet to cancel");
            }
            self.send_notice(
                session,
                QuoteStatus::CancelledForUnderlying { underlying, only_class },
                cause,
                &what,
                out,
            );
        }
    }

    fn send_notice(&self, to: SessionId, status: QuoteStatus, cause: CancelCause, what: &str, out: &mut impl Listener) {
        let no_id = Text::new(b"NONE");
        let latest = self.quotes.history(to).map(|history| &history.last_accepted);
        let quote_id = latest.filter(|id| !id.is_empty()).unwrap_or(&no_id);
        out.report(to, &Report::QuoteAcknowledged { quote_id, status, text: &format!("{cause}: {what}") });
    }
}

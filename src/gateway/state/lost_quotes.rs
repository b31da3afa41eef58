//! Telling a session of quotes that it has lost.
//!
//! A notice for a class, or for everything, means all of the quotes there that were accepted before it. So a side that
//! goes while its class keeps others has a notice of its own.

use std::collections::{BTreeMap, BTreeSet};

use super::{Listener, State, orders::Slot};
use crate::{
    gateway::fact::{Instruction, MassQuote},
    market::{CancelCause, OrderKind, OrderRecord, QuoteStatus, Report, SessionId, Side, Status, Symbol, Text},
};

#[derive(Clone, Debug, Default, PartialEq)]
pub struct LostQuotes {
    pub classes: BTreeSet<Symbol>,
}

impl State {
    /// Call this just before the side is closed.
    pub(super) fn note_lost_quote(&mut self, slot: Slot, cause: CancelCause) {
        let record = self.orders.at(slot);
        let session = record.info.session;
        let class = record.order.series.class;
        let mass_cancel = record.mass_cancel().and_then(|number| self.mass_cancels.get(number));
        if mass_cancel.is_some_and(|mass_cancel| mass_cancel.requester.session() == Some(session)) {
            return;
        }
        let is_by_mass_cancel = mass_cancel.is_some() && record.pending_cancel.is_some_and(|it| it.cause == cause);
        let is_noted = self.quotes.lost.get(&(session, cause)).is_some_and(|lost| lost.classes.contains(&class));
        if is_by_mass_cancel && (is_noted || !self.has_side_staying(record)) {
            self.quotes.lost.entry((session, cause)).or_default().classes.insert(class);
        } else {
            self.quotes.lost_sides.push((record.clone(), cause));
        }
    }

    /// Whether the side's session has an open one in the same class that no mass cancel is waiting for.
    fn has_side_staying(&self, side: &OrderRecord) -> bool {
        let mut others = self.orders.live.alike(side).filter_map(|id| self.orders.get(id));
        self.orders.live.has_selectable_like(side)
            && others.any(|other| other.status == Status::Open && other.mass_cancel().is_none())
    }

    /// Call this once a fact has been applied.
    pub(super) fn report_lost_quotes(&mut self, out: &mut impl Listener) {
        if !self.quotes.lost_sides.is_empty() {
            self.report_lost_sides(out);
        }
        if self.quotes.lost.is_empty() {
            return;
        }
        let half_answered = self.backend.pending.front().and_then(|oldest| match &oldest.instruction {
            Instruction::MassQuote { quote } if quote.earlier_sides > 0 => Some(quote.session),
            _ => None,
        });
        let live = &self.orders.live;
        let is_due = |&(session, _): &(SessionId, _), _: &mut _| {
            live.counts(session).cancelling_quote_sides == 0 && half_answered != Some(session)
        };
        let due: Vec<_> = self.quotes.lost.extract_if(.., is_due).collect();
        due.into_iter().for_each(|((session, cause), lost)| self.report_classes(session, cause, lost, out));
    }

    /// A notice that waits for a later mass cancel must not seem to cover a quote that outlives both.
    pub(super) fn report_lost_quotes_before(&mut self, quote: &MassQuote, out: &mut impl Listener) {
        if self.quotes.lost.is_empty() || quote.earlier_sides > 0 {
            return;
        }
        let stays = |side| self.orders.get(side).is_some_and(|record| record.pending_cancel.is_none());
        if quote.side_ids().any(stays) {
            let due: Vec<_> = self.quotes.lost.extract_if(.., |&(session, _), _| session == quote.session).collect();
            due.into_iter().for_each(|((session, cause), lost)| self.report_classes(session, cause, lost, out));
        }
    }

    fn report_lost_sides(&mut self, out: &mut impl Listener) {
        for (side, cause) in std::mem::take(&mut self.quotes.lost_sides) {
            let session = side.info.session;
            if self.orders.live.alike(&side).next().is_some() {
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
            let is_missed = |it: &&OrderRecord| {
                it.kind == OrderKind::Quote && it.info.session == session && classes.contains(&it.order.series.class)
            };
            if let missed @ 1.. = self.orders.held().filter(is_missed).count() {
                what += &format!(", but for {missed} sides that the Trading Host missed and will be asked for again");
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

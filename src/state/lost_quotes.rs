//! Telling a session of quotes that it has lost.
//!
//! A notice for a class, or for everything, means all of the quotes there that were accepted before it. So a side that
//! goes while its class keeps others has a notice of its own.

use std::collections::{BTreeMap, BTreeSet};

use super::{Listener, Quoter, State, fact::Instruction};
use crate::market::{CancelCause, Firm, OrderId, OrderRecord, QuoteStatus, Report, SessionId, Side, Symbol, Text};

/// What sessions have yet to be told.
#[derive(Default)]
pub struct Notices {
    pub(super) classes: BTreeMap<(SessionId, CancelCause), LostQuotes>,
    /// It is empty between facts.
    sides: Vec<(OrderRecord, Loss)>,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct LostQuotes {
    pub classes: BTreeSet<Symbol>,
    /// How many sides the backend still has.
    pub missed: u64,
}

#[derive(Clone, Copy)]
pub(super) struct Loss {
    pub cause: CancelCause,
    /// The answer to this session's own request says that its sides go.
    pub asked_by: Option<SessionId>,
    pub missed: u64,
}

impl Notices {
    pub(super) fn add_class(&mut self, session: SessionId, class: Symbol, loss: Loss) {
        if loss.asked_by != Some(session) {
            let lost = self.classes.entry((session, loss.cause)).or_default();
            lost.classes.insert(class);
            lost.missed = lost.missed.max(loss.missed);
        }
    }
}

impl State {
    /// Call this just before a live side goes from its slot.
    pub(super) fn note_lost_side(&mut self, side: OrderId, loss: Loss) {
        if let Some(record) = self.quotes.record(side).filter(|it| loss.asked_by != Some(it.info.session)) {
            self.notices.sides.push((record, loss));
        }
    }

    /// Call this just before a group is ended, with all that go with it, in order.
    pub(super) fn note_lost_group(&mut self, number: u32, going: &[u32], loss: Loss) {
        let group = self.quotes.groups().get(number);
        let Quoter { firm, session, .. } = group.quoter;
        if group.live_sides == 0 {
            return;
        }
        if self.live_groups(firm, session, group.class).any(|other| going.binary_search(&other).is_err()) {
            for side in self.quotes.live_in_group(number).collect::<Vec<_>>() {
                self.note_lost_side(side, loss);
            }
        } else {
            self.notices.add_class(session, group.class, loss);
        }
    }

    fn live_groups(&self, firm: Firm, session: SessionId, class: Symbol) -> impl Iterator<Item = u32> {
        let groups = self.quotes.groups();
        groups
            .in_class(firm, class)
            .filter(move |&it| groups.get(it).quoter.session == session && groups.get(it).live_sides > 0)
    }

    /// Call this once a fact has been applied.
    #[inline]
    pub(super) fn report_lost_quotes(&mut self, out: &mut impl Listener) {
        if !(self.notices.sides.is_empty() && self.notices.classes.is_empty()) {
            self.send_notices(out);
        }
    }

    fn send_notices(&mut self, out: &mut impl Listener) {
        for (side, loss) in std::mem::take(&mut self.notices.sides) {
            let session = side.info.session;
            let series = side.order.series;
            if self.live_groups(side.order.firm, session, series.class).next().is_none() {
                self.notices.add_class(session, series.class, loss);
                continue;
            }
            let name = if side.order.side == Side::Buy { "bid" } else { "offer" };
            let doubt = if loss.missed > 0 { ", but the Trading Host has yet to cancel it" } else { "" };
            let what = format!("the {name} of entry {} in {series} is cancelled{doubt}", side.info.cl_ord_id);
            self.send_notice(session, QuoteStatus::CancelledForSeries, loss.cause, &what, out);
        }
        let half_answered = self.half_answered_session();
        let live = &self.orders.live;
        let is_due = |&(session, _): &(SessionId, _), _: &mut _| {
            live.counts(session).cancelling_quote_sides == 0 && half_answered != Some(session)
        };
        for ((session, cause), lost) in self.notices.classes.extract_if(.., is_due).collect::<Vec<_>>() {
            self.report_classes(session, cause, lost, out);
        }
    }

    /// One whose quote the backend has answered only in part. A notice would not cover sides that it has not heard of.
    fn half_answered_session(&self) -> Option<SessionId> {
        let Instruction::SetQuotes { quote } = &self.backend.pending.front()?.instruction else { return None };
        (quote.earlier_sides > 0).then_some(quote.session)
    }

    fn report_classes(&self, session: SessionId, cause: CancelCause, lost: LostQuotes, out: &mut impl Listener) {
        if lost.missed == 0 && self.open_sides_of(session) == 0 {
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
            if lost.missed > 0 {
                what += &format!(", but for {} sides that the Trading Host has yet to cancel", lost.missed);
            }
            let status = QuoteStatus::CancelledForUnderlying { underlying, only_class };
            self.send_notice(session, status, cause, &what, out);
        }
    }

    fn send_notice(&self, to: SessionId, status: QuoteStatus, cause: CancelCause, what: &str, out: &mut impl Listener) {
        let no_id = Text::new(b"NONE");
        let latest = self.quote_histories.get(to).map(|history| &history.last_accepted);
        let quote_id = latest.filter(|id| !id.is_empty()).unwrap_or(&no_id);
        out.report(to, &Report::QuoteAcknowledged { quote_id, status, text: &format!("{cause}: {what}") });
    }
}

//! Market makers' quotes.

use foldhash::HashSet;

use super::{
    Gateway, Outlet,
    fact::{Instruction, MassQuote, Requester},
    sessions::Sender,
    work::step_size,
};
use crate::{
    backend::protocol::MAX_QUOTE_SIDES,
    collections::Cursor,
    market::{
        CancelCause, Checked, Class, Firm, MassQuoteTerms, OrderId, OrderKind, QuoteEntry, QuoteSelection, QuoteStatus,
        Report, Role, Series, SessionId, Text, require,
    },
    rules::order,
};

impl Gateway {
    pub(super) fn quote(&mut self, from: &Sender, mut terms: MassQuoteTerms, out: &mut impl Outlet) -> Checked {
        from.require_role(&[Role::MarketMaker], "quotes")?;
        if from.is_resent && self.answer_resent_quote(from, &terms.quote_id, out) {
            return Ok(());
        }
        let firm = from.firm();
        self.forget_unknown_party(&mut terms.options);
        if let Err(refusal) = self.check_quote(from, &terms) {
            let stale = self.all_sides_in(firm, terms.entries.iter().map(|entry| entry.series));
            self.withdraw_sides(firm, from.session, stale, out);
            return Err(refusal.withdrawing_quotes());
        }
        keep_last_in_each_series(&mut terms.entries);
        if terms.reset_activity {
            terms.entries.iter().for_each(|entry| self.reset_class_activity(firm, entry.series.class, out));
        }
        // A backend that refuses an unanswered quote keeps the sides before it, and this quote names only the latest.
        let superseded = self.state.superseded_sides(firm, terms.entries.iter().map(|entry| entry.series));
        self.withdraw_sides(firm, from.session, superseded, out);
        self.clear_the_way_for_quotes(from, &terms.entries, out);
        self.work_done += terms.entries.len() / 2;
        self.send_quote(from, terms, out);
        Ok(())
    }

    /// A remote backend gets it in parts that each fit in one message.
    fn send_quote(&mut self, from: &Sender, terms: MassQuoteTerms, out: &mut impl Outlet) {
        let MassQuoteTerms { quote_id, mut entries, self_trade, options, .. } = terms;
        let entries_per_part = if self.is_remote() { step_size().min(MAX_QUOTE_SIDES / 2) } else { usize::MAX };
        // `handle` runs such a backend before anything else is recorded.
        let is_answered_at_once = !self.is_remote() && self.is_linked() && !self.local_backend_is_behind();
        let very_first_side = self.state.orders.next_quote_id();
        loop {
            let rest = entries.split_off(entries_per_part.min(entries.len()));
            let first_side = self.state.orders.next_quote_id();
            let quote = MassQuote {
                session: from.session,
                firm: from.firm(),
                quote_id: quote_id.clone(),
                first_side,
                entries,
                self_trade,
                options: options.clone(),
                earlier_sides: (first_side.0 - very_first_side.0) as u32,
                has_more: !rest.is_empty(),
                is_answered_at_once,
            };
            self.send(Instruction::MassQuote { quote }, out);
            if rest.is_empty() {
                return;
            }
            entries = rest;
        }
    }

    /// A quote that may have traded must not be entered again. Returns whether this one is known.
    fn answer_resent_quote(&mut self, from: &Sender, quote_id: &Text, out: &mut impl Outlet) -> bool {
        self.work_done += 16;
        let is_pending = self.state.backend.is_quote_pending(from.session, quote_id);
        let was_accepted = self.state.quotes.history(from.session).is_some_and(|it| it.quote_ids.contains(quote_id));
        // The answer to a pending one is on its way.
        if was_accepted && !is_pending {
            let text = "this quote was accepted when it first came, and is not entered again: \
                        it may since have traded, or been replaced or cancelled";
            out.send(from.session, &[], &Report::QuoteAcknowledged { quote_id, status: QuoteStatus::Accepted, text });
        }
        is_pending || was_accepted
    }

    /// A withdrawal is never refused for a halt, the hours, a lock-out or the rate.
    fn check_quote(&self, from: &Sender, terms: &MassQuoteTerms) -> Checked {
        terms.refusal.clone().map_or(Ok(()), Err)?;
        let market = self.market();
        let firm = from.firm();
        let participant = if terms.entries.iter().all(QuoteEntry::is_withdrawal) {
            self.check_backlog()?;
            market.participant(firm)?
        } else {
            self.check_allowance(from)?;
            let may_be_forgotten = self.state.quotes.history(from.session).is_some_and(|it| it.is_incomplete);
            require!(
                !(from.is_resent && may_be_forgotten),
                DuplicateId,
                "this PossResend may be of a quote that has traded"
            );
            order::check_party(market, terms.options.as_ref().and_then(|options| options.party))?;
            self.check_drop_copy(firm)?;
            let participant = order::check_standing(market, firm)?;
            self.check_backend(terms.self_trade)?;
            participant
        };
        let mut cursor = Cursor::default();
        let mut open_class: Option<&Class> = None;
        let mut check = |entry: &QuoteEntry| {
            if entry.is_withdrawal() {
                return self.check_withdrawable(firm, &entry.series);
            }
            let class = match open_class.filter(|class| class.symbol == entry.series.class) {
                Some(class) => class,
                None => {
                    let class = order::check_trading(market, &entry.series)?;
                    if !terms.reset_activity {
                        order::check_not_tripped(market, firm, class.symbol)?;
                    }
                    *open_class.insert(class)
                }
            };
            // A series that the firm has quoted today, under this configuration, is known to be listed.
            let latest = self.state.quotes.latest_side(&mut cursor, firm, entry.series);
            if latest.is_none_or(|side| side < self.first_side_under_venue) {
                order::check_listed(market, &entry.series)?;
            }
            order::check_quote_entry(firm, participant, class, entry)
        };
        terms.entries.iter().try_for_each(|entry| check(entry).map_err(|it| it.in_quote_entry(&entry.entry_id)))
    }

    /// A mistyped series must not pass for a quote that is gone. One that has left the configuration may be quoted.
    fn check_withdrawable(&self, firm: Firm, series: &Series) -> Checked {
        if self.state.quotes.current_sides(firm, *series).next().is_some() {
            return Ok(());
        }
        self.market().class(series.class)?;
        order::check_listed(self.market(), series)
    }

    fn all_sides_in(&self, firm: Firm, series: impl Iterator<Item = Series> + Clone) -> Vec<OrderId> {
        let mut sides = self.state.superseded_sides(firm, series.clone());
        sides.extend(series.flat_map(|series| self.state.quotes.current_sides(firm, series)));
        sides
    }

    /// For sides of which the answer to the session's request says enough.
    pub(super) fn withdraw_sides(
        &mut self,
        firm: Firm,
        session: SessionId,
        sides: Vec<OrderId>,
        out: &mut impl Outlet,
    ) {
        let selection = self.select_ids(firm, sides);
        self.cancel_any(selection, CancelCause::Requested, Requester::RefusedQuote { session }, out);
    }

    /// What it names rightly is cancelled even if the rest is refused.
    pub(super) fn cancel_quotes(
        &mut self,
        from: &Sender,
        quote_id: Text,
        entries: Option<Vec<Checked<QuoteSelection>>>,
        out: &mut impl Outlet,
    ) -> Checked {
        from.require_role(&[Role::MarketMaker], "quotes")?;
        let firm = from.firm();
        let is_quote = |category: super::state::Category| category.kind == OrderKind::Quote;
        let mut outcome = Ok(());
        let mut named_series = Vec::new();
        let mut classes = Vec::new();
        for entry in entries.iter().flatten() {
            let checked = entry.clone().and_then(|selection| match selection {
                QuoteSelection::Series(series) => {
                    named_series.push(series);
                    self.check_withdrawable(firm, &series)
                }
                QuoteSelection::Class(class) => {
                    classes.push(class);
                    self.check_known_class(class)
                }
            });
            outcome = outcome.and(checked);
        }
        classes.sort_unstable();
        classes.dedup();
        let mut sides = self.all_sides_in(firm, named_series.into_iter());
        sides.extend(self.state.orders.live.candidates(firm, entries.is_some().then_some(&classes), is_quote));
        let selection = self.select_ids(firm, sides);
        if selection.is_empty() {
            outcome = outcome.and(self.check_backlog());
        }
        let session = from.session;
        if let Err(mut refusal) = outcome {
            refusal.text += "; the quotes that it names rightly are cancelled";
            self.cancel_any(selection, CancelCause::Requested, Requester::RefusedQuote { session }, out);
            return Err(refusal);
        }
        let requester = Requester::QuoteCancel { session, quote_id, is_for_all: entries.is_none() };
        self.begin_mass_cancel(selection, CancelCause::Requested, requester, out);
        Ok(())
    }
}

fn keep_last_in_each_series(entries: &mut Vec<QuoteEntry>) {
    if !entries.is_sorted_by(|a, b| a.series < b.series) {
        let mut seen = HashSet::with_capacity_and_hasher(entries.len(), Default::default());
        entries.reverse();
        entries.retain(|entry| seen.insert(entry.series));
        entries.reverse();
    }
}

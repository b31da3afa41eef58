//! Market makers' quotes.

use foldhash::HashSet;

use super::{Gateway, Outlet, sessions::Sender};
use crate::{
    collections::Cursor,
    market::{
        AccountType, CancelCause, Checked, Class, Firm, MassQuoteTerms, Order, QuoteEntry, RejectCode, Role, Series,
        SeriesSelection, SessionId, Text, require,
    },
    rules::{
        delisting,
        order::{self, Owners},
    },
    state::{
        QuoteFilter, Quoter, RequestKey, RequestKind,
        fact::{Instruction, MassQuote, Requester},
    },
};

/// A MassQuote that the session layer has rejected.
pub struct InvalidQuote {
    pub id: Text,
    pub is_resent: bool,
    /// If all could be read.
    pub series: Option<Vec<Series>>,
}

impl Gateway {
    pub(super) fn quote(&mut self, from: &Sender, mut terms: MassQuoteTerms, out: &mut impl Outlet) -> Checked {
        from.require_role(&[Role::MarketMaker], "quotes")?;
        let firm = from.firm();
        self.forget_unknown_party(&mut terms.options);
        if let Err(refusal) = self.check_quote(from, &terms) {
            self.withdraw(firm, from.session, terms.entries.iter().map(|entry| entry.series).collect(), out);
            return Err(refusal.withdrawing_quotes());
        }
        keep_last_in_each_series(&mut terms.entries);
        if terms.reset_activity {
            for entry in &terms.entries {
                self.reset_class_activity(firm, entry.series.class, out);
            }
        }
        if !self.is_way_clear() {
            for entry in &terms.entries {
                self.cancel_pulled_sides_in(&entry.series, out);
                for (side, terms) in entry.sides() {
                    self.clear_the_way(&entry.series, side, Some(terms.price), out);
                }
            }
        }
        let party = terms.options.as_ref().and_then(|options| options.party);
        self.prepare_slots(Quoter { firm, session: from.session, party }, &terms.entries, out);
        self.work_done += terms.entries.len() / 2;
        self.send_quote(from, terms, out);
        Ok(())
    }

    fn send_quote(&mut self, from: &Sender, terms: MassQuoteTerms, out: &mut impl Outlet) {
        let MassQuoteTerms { quote_id, mut entries, self_trade, options, .. } = terms;
        let entries_per_part = self.entries_per_command();
        let very_first_side = self.state.orders.next_quote_id();
        loop {
            let rest = if entries.len() > entries_per_part { entries.split_off(entries_per_part) } else { Vec::new() };
            let first_side = self.state.orders.next_quote_id();
            let mut quote = MassQuote {
                session: from.session,
                firm: from.firm(),
                quote_id: quote_id.clone(),
                first_side,
                entries,
                self_trade,
                options: options.clone(),
                earlier_sides: (first_side.0 - very_first_side.0) as u32,
                has_more: !rest.is_empty(),
                is_answered_at_once: false,
                away_limits: Vec::new(),
            };
            if self.venue.protection.trade_through {
                let limited =
                    |(side, _): (Order, _)| Some((side.id, self.away_limit(&side.series, side.side, side.price)?));
                quote.away_limits = quote.orders().filter_map(limited).collect();
            }
            self.send(Instruction::SetQuotes { quote }, out);
            if rest.is_empty() {
                return;
            }
            entries = rest;
        }
    }

    /// A withdrawal is never refused for a halt, the hours, a lock-out or the rate.
    fn check_quote(&self, from: &Sender, terms: &MassQuoteTerms) -> Checked {
        terms.refusal.clone().map_or(Ok(()), Err)?;
        let market = self.market();
        let firm = from.firm();
        let check_withdrawal = |entry: &QuoteEntry| self.check_withdrawable(firm, &entry.series);
        if terms.entries.iter().all(QuoteEntry::is_withdrawal) {
            self.check_backlog()?;
            return check_each(&terms.entries, check_withdrawal);
        }
        self.check_allowance(from)?;
        let may_be_forgotten = self.state.quote_histories.get(from.session).is_some_and(|it| it.is_incomplete);
        require!(
            !(from.is_resent && may_be_forgotten),
            DuplicateId,
            "this PossResend may be of a quote that has traded"
        );
        let owners = Owners::check(market, firm, terms.options.as_deref())?;
        owners.check_each(|firm| self.check_drop_copy(firm))?;
        self.check_backend(terms.self_trade)?;
        let today = self.state.trade_date();
        let mut cursor = Cursor::default();
        let has_closing_only = !self.venue.closing_only.is_empty() && owners.holder() != firm;
        let mut open_class: Option<&Class> = None;
        check_each(&terms.entries, |entry| {
            if entry.is_withdrawal() {
                return check_withdrawal(entry);
            }
            let class = match open_class.filter(|class| class.symbol == entry.series.class) {
                Some(class) => class,
                None => {
                    let class = order::check_trading(market, &entry.series)?;
                    owners.check_not_tripped(market, class.symbol, terms.reset_activity)?;
                    *open_class.insert(class)
                }
            };
            // A series that the firm has quoted under this configuration is known to be listed.
            let quotes = &self.state.quotes;
            let latest = quotes.find(&mut cursor, firm, &entry.series).and_then(|slot| quotes.latest_side(slot));
            if latest.is_none_or(|side| side < self.first_side_under_venue) || entry.series.expiry < today {
                order::check_listed(market, &entry.series)?;
            }
            if has_closing_only {
                delisting::check_may_open(market, &entry.series, owners.holder(), AccountType::MarketMaker)?;
            }
            order::check_quote_entry(owners, class, entry)
        })
    }

    /// A mistyped series must not pass for a quote that is gone. One that has left the configuration may be quoted.
    fn check_withdrawable(&self, firm: Firm, series: &Series) -> Checked {
        let has_quoted = self.state.quotes.find(&mut Cursor::default(), firm, series).is_some();
        if has_quoted { Ok(()) } else { self.check_known_series(series) }
    }

    pub(super) fn check_known_series(&self, series: &Series) -> Checked {
        self.market().class(series.class)?;
        order::check_listed(self.market(), series)
    }

    /// Returns what it did, in words for the Reject.
    pub fn withdraw_for_invalid_quote(
        &mut self,
        session: SessionId,
        quote: InvalidQuote,
        out: &mut impl Outlet,
    ) -> Option<&'static str> {
        let entitlements = &self.sessions.get(session)?.entitlements;
        let firm = (entitlements.role == Role::MarketMaker).then_some(entitlements.firm)?;
        let key = RequestKey { session, kind: RequestKind::InvalidQuote, id: quote.id };
        if quote.is_resent && self.state.answers.get(&key).is_some() {
            return None;
        }
        self.keep_refusal(key, RejectCode::Unsupported, out);
        let done = if let Some(series) = quote.series {
            self.withdraw(firm, session, series, out);
            "the firm's quotes in the series that it names are withdrawn"
        } else {
            let selection = self.select_quotes(firm, QuoteFilter::of_session(session));
            self.cancel_any(selection, CancelCause::Requested, Requester::Gateway, out);
            "all of this session's quotes are withdrawn"
        };
        self.run_local_backend(out);
        Some(done)
    }

    /// For quotes of which the refusal of the session's request says enough.
    fn withdraw(&mut self, firm: Firm, session: SessionId, series: Vec<Series>, out: &mut impl Outlet) {
        let selection = self.select_quotes(firm, QuoteFilter { series, ..QuoteFilter::default() });
        self.cancel_any(selection, CancelCause::Requested, Requester::RefusedQuote { session }, out);
    }

    /// What it names rightly is cancelled even if the rest is refused.
    pub(super) fn cancel_quotes(
        &mut self,
        from: &Sender,
        quote_id: Text,
        entries: Option<Vec<Checked<SeriesSelection>>>,
        out: &mut impl Outlet,
    ) -> Checked {
        from.require_role(&[Role::MarketMaker], "quotes")?;
        let firm = from.firm();
        let mut outcome = Ok(());
        let mut named_series = Vec::new();
        let mut classes = Vec::new();
        let mut underlyings = Vec::new();
        for entry in entries.iter().flatten() {
            let checked = entry.clone().and_then(|selection| match selection {
                SeriesSelection::Series(series) => {
                    named_series.push(series);
                    self.check_withdrawable(firm, &series)
                }
                SeriesSelection::Class(class) => {
                    classes.push(class);
                    self.check_known_class(class)
                }
                // Where an entry must have a Symbol, a client may give any class on the underlying.
                SeriesSelection::Underlying(named) => {
                    let is_underlying = !self.classes_ever_on(named).is_empty();
                    let underlying = if is_underlying { named } else { self.state.underlying_of(named) };
                    classes.extend(self.classes_ever_on(underlying));
                    underlyings.push(underlying);
                    self.check_known_underlying(underlying)
                }
            });
            outcome = outcome.and(checked);
        }
        underlyings.sort_unstable();
        underlyings.dedup();
        let in_classes = QuoteFilter::in_classes(entries.is_some().then_some(&classes));
        let selection = self.select_quotes(firm, QuoteFilter { series: named_series, ..in_classes });
        if selection.is_empty() {
            outcome = outcome.and(self.check_backlog());
        }
        let session = from.session;
        if let Err(mut refusal) = outcome {
            refusal.text += "; the quotes that it names rightly are cancelled";
            self.cancel_any(selection, CancelCause::Requested, Requester::RefusedQuote { session }, out);
            return Err(refusal);
        }
        let requester = Requester::QuoteCancel { session, quote_id, is_for_all: entries.is_none(), underlyings };
        self.begin_mass_cancel(selection, CancelCause::Requested, requester, out);
        Ok(())
    }
}

fn check_each(entries: &[QuoteEntry], mut check: impl FnMut(&QuoteEntry) -> Checked) -> Checked {
    entries.iter().try_for_each(|entry| check(entry).map_err(|refusal| refusal.in_quote_entry(&entry.entry_id)))
}

fn keep_last_in_each_series(entries: &mut Vec<QuoteEntry>) {
    // Makers mostly send their series in one of these two orders, in which none can come twice.
    let by_strike = |a: &Series, b: &Series| {
        let is_before = if a.strike == b.strike { a.right < b.right } else { a.strike < b.strike };
        a.class == b.class && if a.expiry == b.expiry { is_before } else { a.expiry < b.expiry }
    };
    let is_in_order = entries.is_sorted_by(|a, b| by_strike(&a.series, &b.series))
        || entries.is_sorted_by(|a, b| a.series < b.series);
    if !is_in_order {
        let mut seen = HashSet::with_capacity_and_hasher(entries.len(), Default::default());
        entries.reverse();
        entries.retain(|entry| seen.insert(entry.series));
        entries.reverse();
    }
}

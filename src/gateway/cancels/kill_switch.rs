//! The kill switch (Rule 7280(b)).

use std::collections::BTreeMap;

use super::{ANY_QUOTE, Selection};
use crate::{
    gateway::{Gateway, Outlet, sessions::Sender},
    market::{CancelCause, Checked, Firm, Kill, OrderId, Role, Symbol, Text, refusal, require},
    rules::{LockOut, kill_switch},
    state::{
        QuoteFilter,
        fact::{Fact, IdKey, IdUse, Pulled, Requester},
    },
};

impl Gateway {
    pub(in crate::gateway) fn kill_by_request(
        &mut self,
        from: &Sender,
        cl_ord_id: Text,
        terms: Checked<Kill>,
        ignored_tags: Vec<u32>,
        out: &mut impl Outlet,
    ) -> Checked {
        let key = IdKey::order(from.session, cl_ord_id.clone());
        let checked = self.check_kill(from, &key, terms);
        let used = checked.as_ref().map_or_else(|refusal| IdUse::Refused { code: refusal.code }, |_| IdUse::KillSwitch);
        self.use_up(from, key, used, out);
        let (kill, selection) =
            checked.inspect_err(|refusal| tracing::warn!(%cl_ord_id, "a kill switch is refused: {refusal}"))?;
        tracing::info!(%cl_ord_id, firm = %kill.firm, lock_out = kill.lock_out, "a kill switch is pulled");
        if kill.lock_out {
            self.lock_out(kill.firm, from.firm().as_str(), out);
        }
        let by = (from.firm() != kill.firm).then(|| format!("the risk session of {}", from.firm()));
        let pulled = Pulled { request_type: kill.request_type, lock_out: kill.lock_out, by };
        let asked = Some(Box::new(kill));
        let requester = Requester::KillSwitch { session: from.session, cl_ord_id, pulled, ignored_tags, asked };
        let requester = self.share_kill(&kill, CancelCause::KillSwitch, from.firm().as_str(), requester, out);
        self.begin_mass_cancel(selection, CancelCause::KillSwitch, requester, out);
        Ok(())
    }

    fn check_kill(&self, from: &Sender, key: &IdKey, terms: Checked<Kill>) -> Checked<(Kill, Selection)> {
        from.require_role(&[Role::Participant, Role::MarketMaker, Role::FloorBroker, Role::Risk], "a kill switch")?;
        let kill = terms?;
        kill_switch::check_authority(&from.entitlements, &kill)?;
        if !kill.lock_out || from.is_resent {
            self.check_unused(key)?;
        }
        let selection = self.select_for_kill(&kill)?;
        // A series that has left the list may still have orders.
        if let Some(series) = kill.series.filter(|_| !kill.lock_out && selection.is_empty())
            && self.venue.gateway_of_class(series.class).is_none()
        {
            self.check_known_series(&series)?;
        }
        // Only a kill switch that would do nothing can be turned away for the backlog.
        let locks = kill.lock_out && !self.state.conditions.locked_out.contains_key(&kill.firm);
        if !locks && selection.is_empty() {
            self.check_backlog()?;
            self.check_kill_backlog(kill.firm)?;
        }
        Ok((kill, selection))
    }

    /// For a kill switch that has an entry in the audit log. `by` is for the firm to read.
    pub(in crate::gateway) fn kill_audited(
        &mut self,
        kill: &Kill,
        cause: CancelCause,
        by: String,
        audit_number: u64,
        out: &mut impl Outlet,
    ) {
        let audited = self.state.audit_log.back().map(|entry| entry.action.clone());
        let operator = audited.as_ref().map(|it| it.operator.clone()).unwrap_or_default();
        if kill.lock_out {
            self.lock_out(kill.firm, &operator, out);
        }
        let selection = self.select_for_kill(kill).unwrap_or_else(|_| self.select_ids(kill.firm, Vec::new()));
        let selection = selection.because_of(audited.as_ref().map(|it| &it.action));
        let pulled = Pulled { request_type: kill.request_type, lock_out: kill.lock_out, by: Some(by) };
        let requester = self.share_kill(kill, cause, &operator, Requester::Audited { audit_number, pulled }, out);
        self.begin_mass_cancel(selection, cause, requester, out);
    }

    pub(in crate::gateway) fn lock_out(&mut self, firm: Firm, by: &str, out: &mut impl Outlet) {
        if !self.state.conditions.locked_out.contains_key(&firm) {
            tracing::warn!(%firm, by, "a firm is locked out");
            self.record(Fact::LockedOut { firm, lock_out: LockOut { since: self.now.wall, by: by.to_owned() } }, out);
            self.report_lock_out_status(firm, out);
        }
    }

    pub(in crate::gateway) fn select_for_kill(&self, kill: &Kill) -> Checked<Selection> {
        if let Some(series) = kill.series.filter(|_| !kill.lock_out) {
            return Ok(self.select(kill.firm, self.kill_candidates(kill)?, |record| record.order.series == series));
        }
        let classes = self.classes_of(kill)?;
        Ok(self.select_all_of(kill.firm, classes.as_deref(), |it| kill_switch::reaches(kill, it.kind, it.account_type)))
    }

    /// How many quoted series it would take in each class.
    pub fn series_to_kill(&self, kill: &Kill) -> Checked<BTreeMap<Symbol, usize>> {
        let groups = self.state.quotes.groups();
        let mut reached = groups.matching(kill.firm, &QuoteFilter::answered_for(self.classes_of(kill)?.as_deref()));
        reached.retain(|_| kill_switch::reaches(kill, ANY_QUOTE.kind, ANY_QUOTE.account_type));
        let mut by_class = BTreeMap::new();
        for group in reached.into_iter().map(|group| groups.get(group)).filter(|group| group.live_series > 0) {
            *by_class.entry(group.class).or_default() += group.live_series;
        }
        Ok(by_class)
    }

    /// The orders that it would take. Some may be named twice, or be pending cancel already.
    pub fn kill_candidates(&self, kill: &Kill) -> Checked<Vec<OrderId>> {
        let classes = self.classes_of(kill)?;
        Ok(self.orders_of(kill.firm, classes.as_deref(), |it| kill_switch::reaches(kill, it.kind, it.account_type)))
    }

    /// A mistyped filter must not pass for a kill switch that found nothing.
    pub(in crate::gateway) fn check_filters(&self, kill: &Kill) -> Checked {
        self.classes_of(kill).map(drop)
    }

    /// `None` is every class.
    fn classes_of(&self, kill: &Kill) -> Checked<Option<Vec<Symbol>>> {
        if kill.lock_out {
            return Ok(None);
        }
        // A kill switch reaches the other gateways too, so it may name what they trade.
        let own_class = kill.class.filter(|&class| self.venue.gateway_of_class(class).is_none());
        own_class.map(|class| self.check_known_class(class)).transpose()?;
        let Some(underlying) = kill.underlying else { return Ok(kill.class.map(|class| vec![class])) };
        let mut classes = self.classes_ever_on(underlying);
        if self.venue.gateway_of_underlying(underlying).is_none() {
            self.check_known_underlying(underlying)?;
        }
        classes.retain(|&class| kill.class.is_none_or(|wanted| wanted == class));
        Ok(Some(classes))
    }

    /// A class that has left the configuration may still have orders.
    pub(in crate::gateway) fn check_known_class(&self, class: Symbol) -> Checked {
        let is_known = self.state.underlyings.get(class).is_some() && self.venue.gateway_of_class(class).is_none();
        is_known.then_some(()).ok_or_else(|| self.venue.refuse_class(class))
    }

    pub(in crate::gateway) fn check_known_underlying(&self, underlying: Symbol) -> Checked {
        if let Some(gateway) = self.venue.gateway_of_underlying(underlying) {
            return Err(refusal!(WrongGateway, "underlying {underlying} is traded at gateway {gateway}"));
        }
        let is_known = self.state.underlyings.classes_on(underlying).next().is_some();
        require!(is_known, UnknownClass, "no class on underlying {underlying} is traded here");
        Ok(())
    }

    pub(in crate::gateway) fn classes_ever_on(&self, underlying: Symbol) -> Vec<Symbol> {
        self.state.underlyings.classes_on(underlying).collect()
    }
}

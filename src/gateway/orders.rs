//! Requests about one order: enter, replace, cancel and status.

use std::sync::Arc;

use super::{Gateway, Outlet, resends::refused_before, sessions::Sender};
use crate::{
    market::{
        AwayInstruction, CancelRequest, Checked, ClientOrderInfo, CxlRejResponseTo, Order, OrderId, OrderKind,
        OrderOptions, OrderRecord, OrderTerms, Refusal, Report, Text, Time, refusal, require,
    },
    rules::{self, order::Owners},
    state::fact::{IdKey, IdUse, Instruction},
};

impl Gateway {
    pub(super) fn enter(
        &mut self,
        from: &Sender,
        cl_ord_id: Text,
        mut terms: Checked<OrderTerms>,
        out: &mut impl Outlet,
    ) -> Checked {
        let key = IdKey::order(from.session, cl_ord_id);
        if from.is_resent && self.answer_resend(from, &key, &[], out) {
            return Ok(());
        }
        match self.check_new(from, &key, &mut terms) {
            Ok((order, terms)) => {
                self.prepare_for(&order, terms, out);
                self.send_for_order(Instruction::Enter { order, info: client_info(key, terms) }, out);
            }
            Err(refusal) => self.refuse_orders(from, vec![key.id], &refusal, out),
        }
        Ok(())
    }

    #[inline(always)]
    fn check_new<'t>(
        &self,
        from: &Sender,
        key: &IdKey,
        terms: &'t mut Checked<OrderTerms>,
    ) -> Checked<(Order, &'t mut OrderTerms)> {
        from.require_trader()?;
        self.check_unused(key)?;
        let checked = self.check_terms(from, self.state.orders.next_id(), terms)?;
        let most = from.entitlements.max_open_orders;
        let has_room = most == 0 || self.state.orders.live.counts(from.session).orders < most;
        require!(has_room, RiskLimit, "this session is at its limit of {most} open orders");
        Ok(checked)
    }

    fn check_terms<'t>(
        &self,
        from: &Sender,
        id: OrderId,
        terms: &'t mut Checked<OrderTerms>,
    ) -> Checked<(Order, &'t mut OrderTerms)> {
        self.check_allowance(from)?;
        let terms = terms.as_mut().map_err(|refusal| refusal.clone())?;
        self.forget_unknown_party(&mut terms.options);
        let firm = from.firm();
        let market = self.market();
        let owners = Owners::check(market, firm, terms.options.as_deref())?;
        let price = rules::order::check_order(market, owners, terms, || self.known_away_market(&terms.series))?;
        owners.check_each(|firm| self.check_drop_copy(firm))?;
        self.check_backend(terms.self_trade)?;
        let is_protected = match terms.options.as_ref().and_then(|options| options.away_instruction) {
            None => self.venue.protection.trade_through && !terms.is_sweep,
            Some(instruction) => instruction == AwayInstruction::NoTradeThrough,
        };
        if is_protected && let away_limit @ Some(_) = self.away_limit(&terms.series, terms.side, price) {
            let options = terms.options.as_deref().cloned().unwrap_or_default();
            terms.options = OrderOptions { away_limit, ..options }.unless_default();
        }
        let OrderTerms { series, side, quantity, account_type, time_in_force, self_trade, .. } = *terms;
        Ok((Order { id, firm, series, side, price, quantity, account_type, time_in_force, self_trade }, terms))
    }

    /// Order systems often put a name of their own there. Only a participant can hold a trade.
    #[inline]
    pub(super) fn forget_unknown_party(&self, options: &mut Option<Arc<OrderOptions>>) {
        let is_known =
            |firm| self.venue.participants.contains_key(firm) || self.state.conditions.locked_out.contains_key(firm);
        if let Some(given) = options.as_deref().filter(|it| it.party.as_ref().is_some_and(|firm| !is_known(firm))) {
            *options = OrderOptions { party: None, ..given.clone() }.unless_default();
        }
    }

    #[inline(always)]
    fn prepare_for(&mut self, order: &Order, terms: &OrderTerms, out: &mut impl Outlet) {
        if terms.reset_activity {
            self.reset_class_activity(order.firm, order.series.class, out);
        }
        if !self.is_way_clear() {
            self.clear_the_way(&order.series, order.side, Some(order.price), out);
        }
    }

    pub(super) fn replace(
        &mut self,
        from: &Sender,
        request: CancelRequest,
        order_id: Option<OrderId>,
        last_seen: Option<Time>,
        mut terms: Checked<OrderTerms>,
        out: &mut impl Outlet,
    ) -> Checked {
        let key = IdKey::order(from.session, request.cl_ord_id.clone());
        if self.answer_resent_change(from, &key, out) {
            return Ok(());
        }
        let record = self.check_change(from, &key, &request.orig_cl_ord_id);
        let record = record.and_then(|record| self.check_is_as_named(record, order_id, last_seen).map(|()| record));
        match record.and_then(|record| self.check_replace(from, record, &request.orig_cl_ord_id, &mut terms)) {
            Ok((order, terms)) => {
                self.prepare_for(&order, terms, out);
                self.note_replace_for_expiry(order.id);
                let info = client_info(key, terms);
                self.send_for_order(Instruction::Replace { order, info, orig_cl_ord_id: request.orig_cl_ord_id }, out);
            }
            Err(refusal) => self.reject_change(from, request, order_id, CxlRejResponseTo::Replace, &refusal, out),
        }
        Ok(())
    }

    /// A cancel is not held to these, since it must always act.
    fn check_is_as_named(&self, record: &OrderRecord, order_id: Option<OrderId>, last_seen: Option<Time>) -> Checked {
        let name = &record.info.cl_ord_id;
        let other = order_id.filter(|&id| id != record.order.id).and_then(|id| self.state.orders.get(id));
        if let Some(other) = other.filter(|other| other.info.session == record.info.session) {
            let other = &other.info.cl_ord_id;
            return Err(refusal!(UnknownOrder, "OrigClOrdID(41) names order {name}, but OrderID(37) names {other}"));
        }
        let is_unchanged = last_seen.is_none_or(|seen| record.changed_at <= seen && record.pending_replaces == 0);
        require!(is_unchanged, UnknownOrder, "order {name} has changed since OrigOrdModTime(586)");
        Ok(())
    }

    fn check_replace<'t>(
        &self,
        from: &Sender,
        record: &OrderRecord,
        name: &Text,
        terms: &'t mut Checked<OrderTerms>,
    ) -> Checked<(Order, &'t mut OrderTerms)> {
        let old = &record.order;
        // Otherwise the order would leave its party's limits, kill switch and drop copy without a word.
        if let (Ok(terms), party @ Some(_)) = (&mut *terms, record.other_party()) {
            self.forget_unknown_party(&mut terms.options);
            let given = terms.options.as_deref().cloned().unwrap_or_default();
            terms.options = OrderOptions { party: given.party.or(party), ..given }.unless_default();
        }
        let (new, terms) = self.check_terms(from, old.id, terms)?;
        require!(record.pending_cancel.is_none(), UnknownOrder, "order {name} is being cancelled");
        let is_same = new.series == old.series && new.side == old.side;
        require!(
            is_same,
            UnknownOrder,
            "order {name} is to {} {}, which a replace cannot change",
            old.side,
            old.series
        );
        require!(
            new.quantity > record.filled,
            BadQuantity,
            "quantity {} does not exceed the {} that have filled",
            new.quantity,
            record.filled
        );
        Ok((new, terms))
    }

    /// An order has at most one cancel request waiting, so they cannot pile up while the backend is away.
    pub(super) fn cancel(
        &mut self,
        from: &Sender,
        request: CancelRequest,
        order_id: Option<OrderId>,
        out: &mut impl Outlet,
    ) -> Checked {
        let key = IdKey::order(from.session, request.cl_ord_id.clone());
        if self.answer_resent_change(from, &key, out) {
            return Ok(());
        }
        match self.check_change(from, &key, &request.orig_cl_ord_id).map(|record| record.order.id) {
            Ok(order) => self.send_for_order(Instruction::Cancel { order, session: from.session, request }, out),
            Err(refusal) => self.reject_change(from, request, order_id, CxlRejResponseTo::Cancel, &refusal, out),
        }
        Ok(())
    }

    /// A change that was refused has no status to give, and is refused again.
    #[inline]
    fn answer_resent_change(&self, from: &Sender, key: &IdKey, out: &mut impl Outlet) -> bool {
        from.is_resent
            && matches!(self.state.id_use(key), Some(IdUse::Order { .. }))
            && self.answer_resend(from, key, &[], out)
    }

    fn check_change(&self, from: &Sender, key: &IdKey, name: &Text) -> Checked<&OrderRecord> {
        from.require_trader()?;
        if from.is_resent
            && let Some(IdUse::Refused { code } | IdUse::RefusedChange { code: Some(code), .. }) =
                self.state.id_use(key)
        {
            return Err(refused_before(code, &key.id));
        }
        self.check_unused(key)?;
        let record = self.order_named(from.session, name).ok_or_else(|| no_such_order(name))?;
        let is_order = record.kind == OrderKind::Order;
        require!(is_order, UnknownOrder, "{name} is a side of a cross, which nobody can alter or cancel");
        require!(record.is_live(), UnknownOrder, "order {name} is {}", record.status);
        require!(!record.cancel_requested, UnknownOrder, "order {name} already has a cancel waiting");
        let current = &record.info.cl_ord_id;
        let is_pending = || self.state.pending_replaces_for(&record.order).any(|(_, info)| info.cl_ord_id == *name);
        require!(
            current == name || is_pending(),
            UnknownOrder,
            "{name} does not name the order, which is now {current}"
        );
        Ok(record)
    }

    fn reject_change(
        &mut self,
        from: &Sender,
        request: CancelRequest,
        order_id: Option<OrderId>,
        response_to: CxlRejResponseTo,
        refusal: &Refusal,
        out: &mut impl Outlet,
    ) {
        let by_name = match self.state.id_use(&IdKey::order(from.session, request.orig_cl_ord_id.clone())) {
            Some(IdUse::Order { order } | IdUse::RefusedChange { order, .. }) => Some(order),
            Some(IdUse::Refused { .. } | IdUse::KillSwitch) | None => None,
        };
        let named = [by_name, order_id].into_iter().flatten().filter_map(|id| self.state.orders.get(id));
        let record = named.filter(|record| record.info.session == from.session).min_by_key(|record| !record.is_live());
        out.send(from.session, &[], &Report::CancelRejected { request: &request, response_to, record, refusal });
        let used = record.map_or(IdUse::Refused { code: refusal.code }, |it| IdUse::RefusedChange {
            order: it.order.id,
            code: Some(refusal.code),
        });
        self.use_up(from, IdKey::order(from.session, request.cl_ord_id), used, out);
    }

    pub(super) fn status(
        &self,
        from: &Sender,
        name: &Text,
        request_id: Option<&Text>,
        out: &mut impl Outlet,
    ) -> Checked {
        from.require_trader()?;
        let is_known = match self.state.id_use(&IdKey::order(from.session, name.clone())) {
            Some(IdUse::Order { order } | IdUse::RefusedChange { order, .. }) => {
                self.send_status(order, Some(name), request_id, out)
            }
            Some(IdUse::Refused { .. } | IdUse::KillSwitch) | None => false,
        };
        if is_known { Ok(()) } else { Err(no_such_order(name)) }
    }
}

fn no_such_order(name: &Text) -> Refusal {
    refusal!(UnknownOrder, "this session has no order {name}")
}

#[inline]
fn client_info(key: IdKey, terms: &mut OrderTerms) -> ClientOrderInfo {
    ClientOrderInfo {
        session: key.session,
        cl_ord_id: key.id,
        account: std::mem::take(&mut terms.account),
        effect: Some(terms.effect),
        echo: terms.echo,
        options: terms.options.take(),
    }
}

//! Requests about one order: enter, replace, cancel and status.

use std::time::Duration;

use super::{
    Gateway, Outlet, RequestContext,
    fact::{Context, IdKey},
    state::IdUse,
};
use crate::{
    market::{
        CancelCause, CancelRequest, Checked, ClientOrderInfo, Command, Order, OrderId, OrderKind, OrderRecord,
        OrderTerms, Refusal, Report, SessionId, Text, refusal, require,
    },
    rules,
};

/// A mass status request of this many orders or fewer can be repeated at once.
const FREE_STATUS_REPORTS: usize = 1000;

/// The wait that each further order adds before the next request, so that status cannot crowd out trading.
const STATUS_COST: Duration = Duration::from_micros(20);

impl Gateway {
    pub(super) fn enter(
        &mut self,
        requester: &mut RequestContext<impl Outlet>,
        id: Text,
        terms: Checked<OrderTerms>,
    ) -> Checked {
        let key = IdKey::order(requester.session, id);
        if self.answer_resend(requester, &key) {
            return Ok(());
        }
        match self.check_new(requester, &key, terms) {
            Ok(terms) => {
                let order = order_from(requester, self.state.orders.next_id(), &terms);
                let info = ticket_from(key, terms);
                self.forward(Command::Enter(order), Context::Order(info), requester.out);
                Ok(())
            }
            Err(refusal) => {
                self.use_up(requester, key, &refusal);
                Err(refusal)
            }
        }
    }

    fn check_new(
        &self,
        requester: &RequestContext<impl Outlet>,
        key: &IdKey,
        terms: Checked<OrderTerms>,
    ) -> Checked<OrderTerms> {
        requester.require_trader()?;
        self.check_unused(key)?;
        let terms = self.check_terms(requester, terms)?;
        let (open, most) =
            (self.state.orders.live(requester.session).orders.len(), requester.entitlements.max_open_orders);
        require!(most == 0 || open < most, RiskLimit, "this session is at its limit of {most} open orders");
        Ok(terms)
    }

    fn check_terms(&self, requester: &RequestContext<impl Outlet>, terms: Checked<OrderTerms>) -> Checked<OrderTerms> {
        self.admit(requester)?;
        let terms = terms?;
        rules::order::check_order(self.market(), requester.entitlements.firm, &terms)?;
        self.check_backend()?;
        Ok(terms)
    }

    pub(super) fn replace(
        &mut self,
        requester: &mut RequestContext<impl Outlet>,
        id: Text,
        orig_cl_ord_id: Text,
        terms: Checked<OrderTerms>,
    ) -> Checked {
        let key = IdKey::order(requester.session, id);
        if self.answer_resent_change(requester, &key) {
            return Ok(());
        }
        let checked = self.check_change(requester, &key, &orig_cl_ord_id).and_then(|record| {
            let terms = self.check_terms(requester, terms)?;
            let old = &record.order;
            let same = terms.series == old.series && terms.side == old.side;
            require!(
                same,
                UnknownOrder,
                "order {orig_cl_ord_id} is to {} {}, which a replace cannot change",
                old.side,
                old.series
            );
            let (quantity, filled) = (terms.quantity, record.filled);
            require!(
                quantity > filled,
                BadQuantity,
                "quantity {quantity} does not exceed the {filled} that have filled"
            );
            Ok((order_from(requester, old.id, &terms), ticket_from(key.clone(), terms)))
        });
        match checked {
            Ok((order, info)) => {
                self.forward(Command::Replace(order), Context::Replace { info, orig_cl_ord_id }, requester.out)
            }
            Err(refusal) => self.refuse_change(requester, key, orig_cl_ord_id, true, &refusal),
        }
        Ok(())
    }

    pub(super) fn cancel(
        &mut self,
        requester: &mut RequestContext<impl Outlet>,
        id: Text,
        orig_cl_ord_id: Text,
    ) -> Checked {
        let key = IdKey::order(requester.session, id);
        if self.answer_resent_change(requester, &key) {
            return Ok(());
        }
        match self.check_change(requester, &key, &orig_cl_ord_id).map(|record| record.order.id) {
            Ok(order) => {
                let context = Context::Cancel {
                    session: requester.session,
                    change: CancelRequest { id: key.id, orig_cl_ord_id },
                };
                self.forward(
                    Command::Cancel { orders: vec![order], cause: CancelCause::Requested },
                    context,
                    requester.out,
                );
            }
            Err(refusal) => self.refuse_change(requester, key, orig_cl_ord_id, false, &refusal),
        }
        Ok(())
    }

    /// A change that was refused has no status to give, and is refused again as a duplicate.
    fn answer_resent_change(&self, requester: &mut RequestContext<impl Outlet>, key: &IdKey) -> bool {
        requester.resent
            && matches!(self.state.ids.get(key), Some(IdUse::Order(_)))
            && self.answer_resend(requester, key)
    }

    fn check_change(
        &self,
        requester: &RequestContext<impl Outlet>,
        key: &IdKey,
        orig_cl_ord_id: &Text,
    ) -> Checked<&OrderRecord> {
        requester.require_trader()?;
        self.check_unused(key)?;
        let record = self.find(requester.session, orig_cl_ord_id)?;
        require!(
            record.kind == OrderKind::Order,
            UnknownOrder,
            "{orig_cl_ord_id} is a side of a cross, which nobody can alter or cancel"
        );
        require!(record.is_live(), UnknownOrder, "order {orig_cl_ord_id} is {}", record.status);
        let current = &record.info.cl_ord_id;
        let is_waiting = || {
            self.waiting_replaces()
                .any(|(order, info)| order.id == record.order.id && info.cl_ord_id == *orig_cl_ord_id)
        };
        require!(
            current == orig_cl_ord_id || is_waiting(),
            UnknownOrder,
            "{orig_cl_ord_id} does not name the order, which is now {current}"
        );
        Ok(record)
    }

    fn refuse_change(
        &mut self,
        requester: &mut RequestContext<impl Outlet>,
        key: IdKey,
        orig_cl_ord_id: Text,
        replace: bool,
        refusal: &Refusal,
    ) {
        let (record, change) =
            (self.find(requester.session, &orig_cl_ord_id).ok(), &CancelRequest { id: key.id.clone(), orig_cl_ord_id });
        self.tell(requester, &Report::ChangeRefused { change, replace, record, refusal });
        self.use_up(requester, key, refusal);
    }

    fn find(&self, session: SessionId, id: &Text) -> Checked<&OrderRecord> {
        let record = match self.state.ids.get(&IdKey::order(session, id.clone())) {
            Some(IdUse::Order(order)) => self.state.orders.get(order),
            _ => None,
        };
        record.ok_or_else(|| refusal!(UnknownOrder, "this session has no order {id}"))
    }

    pub(super) fn waiting_replaces(&self) -> impl Iterator<Item = (&Order, &ClientOrderInfo)> {
        self.state.link.waiting.iter().filter_map(|waiting| match (&waiting.command, &waiting.context) {
            (Command::Replace(order), Context::Replace { info, .. }) => Some((order, info)),
            _ => None,
        })
    }

    pub(super) fn status(&mut self, requester: &mut RequestContext<impl Outlet>, orig_cl_ord_id: Text) -> Checked {
        requester.require_trader()?;
        let order = self.find(requester.session, &orig_cl_ord_id)?.order.id;
        self.tell_status(requester, order, 1, 1);
        Ok(())
    }

    pub(super) fn mass_status(&mut self, requester: &mut RequestContext<impl Outlet>) -> Checked {
        requester.require_trader()?;
        let open = &self.state.orders.live(requester.session).orders;
        require!(!open.is_empty(), UnknownOrder, "this session has no open orders");
        if let Some(Some(member)) = self.members.get_mut(requester.session.index()) {
            let wait = member.next_mass_status.saturating_sub(requester.now.steady);
            require!(wait.is_zero(), Throttled, "the next mass status request may come in {} ms", wait.as_millis() + 1);
            member.next_mass_status =
                requester.now.steady + STATUS_COST * open.len().saturating_sub(FREE_STATUS_REPORTS) as u32;
        }
        let mut open = open.clone();
        open.sort_unstable();
        for (index, &order) in open.iter().enumerate() {
            self.tell_status(requester, order, index + 1, open.len());
        }
        Ok(())
    }
}

fn order_from(requester: &RequestContext<impl Outlet>, id: OrderId, terms: &OrderTerms) -> Order {
    let OrderTerms { series, side, price, quantity, account_type, time_in_force, .. } = *terms;
    Order {
        id,
        firm: requester.entitlements.firm,
        series,
        side,
        price,
        quantity,
        account_type,
        time_in_force,
        self_trade: None,
    }
}

fn ticket_from(key: IdKey, OrderTerms { account, effect, echo, .. }: OrderTerms) -> ClientOrderInfo {
    ClientOrderInfo { session: key.session, cl_ord_id: key.id, account, effect: Some(effect), echo }
}

//! Requests about one order: enter, replace, cancel and status.

use std::time::Duration;

use super::{
    Gateway, Outlet, Turn,
    fact::{Context, IdKey},
    state::IdUse,
};
use crate::{
    market::{
        CancelCause, Change, Checked, Command, Order, OrderId, OrderRecord, OrderTerms, Part, Refusal, Report,
        SessionId, Text, Ticket, refusal, require,
    },
    rules,
};

/// A mass status request of this many orders or fewer can be repeated at once.
const FREE_STATUS_REPORTS: usize = 1000;

/// The wait that each further order adds before the next request, so that status cannot crowd out trading.
const STATUS_COST: Duration = Duration::from_micros(20);

impl Gateway {
    pub(super) fn enter(&mut self, turn: &mut Turn<impl Outlet>, id: Text, terms: Checked<OrderTerms>) -> Checked {
        let key = IdKey::order(turn.session, id);
        if self.answer_resend(turn, &key) {
            return Ok(());
        }
        match self.check_new(turn, &key, terms) {
            Ok(terms) => {
                let order = order_from(turn, self.state.orders.next_id(), &terms);
                let ticket = ticket_from(key, terms);
                self.forward(Command::Enter(order), Context::Order(ticket), turn.out);
                Ok(())
            }
            Err(refusal) => {
                self.use_up(turn, key, &refusal);
                Err(refusal)
            }
        }
    }

    fn check_new(&self, turn: &Turn<impl Outlet>, key: &IdKey, terms: Checked<OrderTerms>) -> Checked<OrderTerms> {
        turn.require_trader()?;
        self.check_unused(key)?;
        let terms = self.check_terms(turn, terms)?;
        let (open, most) = (self.state.orders.live(turn.session).orders.len(), turn.rights.max_open_orders);
        require!(most == 0 || open < most, RiskLimit, "this session is at its limit of {most} open orders");
        Ok(terms)
    }

    fn check_terms(&self, turn: &Turn<impl Outlet>, terms: Checked<OrderTerms>) -> Checked<OrderTerms> {
        self.admit(turn)?;
        let terms = terms?;
        rules::order::check_order(self.market(), turn.rights.firm, &terms)?;
        self.check_host()?;
        Ok(terms)
    }

    pub(super) fn replace(
        &mut self,
        turn: &mut Turn<impl Outlet>,
        id: Text,
        target: Text,
        terms: Checked<OrderTerms>,
    ) -> Checked {
        let key = IdKey::order(turn.session, id);
        if self.answer_resent_change(turn, &key) {
            return Ok(());
        }
        let checked = self.check_change(turn, &key, &target).and_then(|record| {
            let terms = self.check_terms(turn, terms)?;
            let old = &record.order;
            let same = terms.series == old.series && terms.side == old.side;
            require!(
                same,
                UnknownOrder,
                "order {target} is to {} {}, which a replace cannot change",
                old.side,
                old.series
            );
            let (quantity, filled) = (terms.quantity, record.filled);
            require!(
                quantity > filled,
                BadQuantity,
                "quantity {quantity} does not exceed the {filled} that have filled"
            );
            Ok((order_from(turn, old.id, &terms), ticket_from(key.clone(), terms)))
        });
        match checked {
            Ok((order, ticket)) => self.forward(Command::Replace(order), Context::Replace { ticket, target }, turn.out),
            Err(refusal) => self.refuse_change(turn, key, target, true, &refusal),
        }
        Ok(())
    }

    pub(super) fn cancel(&mut self, turn: &mut Turn<impl Outlet>, id: Text, target: Text) -> Checked {
        let key = IdKey::order(turn.session, id);
        if self.answer_resent_change(turn, &key) {
            return Ok(());
        }
        match self.check_change(turn, &key, &target).map(|record| record.order.id) {
            Ok(order) => {
                let context = Context::Cancel { session: turn.session, change: Change { id: key.id, target } };
                self.forward(Command::Cancel { orders: vec![order], cause: CancelCause::Requested }, context, turn.out);
            }
            Err(refusal) => self.refuse_change(turn, key, target, false, &refusal),
        }
        Ok(())
    }

    /// A change that was refused has no status to give, and is refused again as a duplicate.
    fn answer_resent_change(&self, turn: &mut Turn<impl Outlet>, key: &IdKey) -> bool {
        turn.resent && matches!(self.state.ids.get(key), Some(IdUse::Order(_))) && self.answer_resend(turn, key)
    }

    fn check_change(&self, turn: &Turn<impl Outlet>, key: &IdKey, target: &Text) -> Checked<&OrderRecord> {
        turn.require_trader()?;
        self.check_unused(key)?;
        let record = self.find(turn.session, target)?;
        require!(
            record.part == Part::Order,
            UnknownOrder,
            "{target} is a side of a cross, which nobody can alter or cancel"
        );
        require!(record.is_live(), UnknownOrder, "order {target} is {}", record.status);
        let current = &record.ticket.client_id;
        let is_waiting = || {
            self.waiting_replaces().any(|(order, ticket)| order.id == record.order.id && ticket.client_id == *target)
        };
        require!(
            current == target || is_waiting(),
            UnknownOrder,
            "{target} does not name the order, which is now {current}"
        );
        Ok(record)
    }

    fn refuse_change(
        &mut self,
        turn: &mut Turn<impl Outlet>,
        key: IdKey,
        target: Text,
        replace: bool,
        refusal: &Refusal,
    ) {
        let (record, change) = (self.find(turn.session, &target).ok(), &Change { id: key.id.clone(), target });
        self.tell(turn, &Report::ChangeRefused { change, replace, record, refusal });
        self.use_up(turn, key, refusal);
    }

    fn find(&self, session: SessionId, id: &Text) -> Checked<&OrderRecord> {
        let record = match self.state.ids.get(&IdKey::order(session, id.clone())) {
            Some(IdUse::Order(order)) => self.state.orders.get(order),
            _ => None,
        };
        record.ok_or_else(|| refusal!(UnknownOrder, "this session has no order {id}"))
    }

    pub(super) fn waiting_replaces(&self) -> impl Iterator<Item = (&Order, &Ticket)> {
        self.state.link.waiting.iter().filter_map(|waiting| match (&waiting.command, &waiting.context) {
            (Command::Replace(order), Context::Replace { ticket, .. }) => Some((order, ticket)),
            _ => None,
        })
    }

    pub(super) fn status(&mut self, turn: &mut Turn<impl Outlet>, target: Text) -> Checked {
        turn.require_trader()?;
        let order = self.find(turn.session, &target)?.order.id;
        self.tell_status(turn, order, 1, 1);
        Ok(())
    }

    pub(super) fn mass_status(&mut self, turn: &mut Turn<impl Outlet>) -> Checked {
        turn.require_trader()?;
        let open = &self.state.orders.live(turn.session).orders;
        require!(!open.is_empty(), UnknownOrder, "this session has no open orders");
        if let Some(Some(member)) = self.members.get_mut(turn.session.index()) {
            let wait = member.next_mass_status.saturating_sub(turn.now.steady);
            require!(wait.is_zero(), Throttled, "the next mass status request may come in {} ms", wait.as_millis() + 1);
            member.next_mass_status =
                turn.now.steady + STATUS_COST * open.len().saturating_sub(FREE_STATUS_REPORTS) as u32;
        }
        let mut open = open.clone();
        open.sort_unstable();
        for (index, &order) in open.iter().enumerate() {
            self.tell_status(turn, order, index + 1, open.len());
        }
        Ok(())
    }
}

fn order_from(turn: &Turn<impl Outlet>, id: OrderId, terms: &OrderTerms) -> Order {
    let OrderTerms { series, side, price, quantity, account_type, time_in_force, .. } = *terms;
    Order { id, firm: turn.rights.firm, series, side, price, quantity, account_type, time_in_force }
}

fn ticket_from(key: IdKey, OrderTerms { account, effect, spelling, .. }: OrderTerms) -> Ticket {
    Ticket { session: key.session, client_id: key.id, account, effect: Some(effect), spelling }
}

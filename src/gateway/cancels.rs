//! Cancelling many orders at once: the kill switch, and Session Orders.

use std::collections::BTreeSet;

use super::{
    Gateway, Outlet, RequestContext,
    fact::{Context, Fact, IdKey},
};
use crate::{
    market::{
        CancelCause, Checked, Command, Firm, Kill, Order, OrderId, OrderKind, OrderRecord, Role, SessionId, Text, Time,
        TimeInForce,
    },
    rules::{LockOut, kill_switch},
};

impl Gateway {
    pub(super) fn kill_by_request(
        &mut self,
        requester: &mut RequestContext<impl Outlet>,
        id: Text,
        terms: Checked<Kill>,
    ) -> Checked {
        let key = IdKey::order(requester.session, id.clone());
        let kill = self
            .check_kill(requester, &key, terms)
            .inspect_err(|refusal| self.use_up(requester, key.clone(), refusal))?;
        if self.has_ids_left(requester) {
            self.record(Fact::IdUsed { key, refused: None }, requester.out);
        }
        let context = Context::Kill { session: requester.session, id, breadth: kill.breadth };
        self.kill(&kill, requester.entitlements.firm.as_str(), context, requester.now.wall, requester.out);
        Ok(())
    }

    fn check_kill(&self, requester: &RequestContext<impl Outlet>, key: &IdKey, terms: Checked<Kill>) -> Checked<Kill> {
        requester
            .require_role(&[Role::Participant, Role::MarketMaker, Role::FloorBroker, Role::Risk], "a kill switch")?;
        let kill = terms?;
        kill_switch::check_authority(requester.entitlements, &kill)?;
        self.check_unused(key)?;
        self.check_filters(&kill)?;
        // Only a kill switch that would do nothing can be turned away for the backlog.
        let locks = kill.lock_out && !self.state.conditions.locked_out.contains_key(&kill.firm);
        self.check_backlog()
            .or_else(|full| if locks || !self.reached_by(&kill).is_empty() { Ok(()) } else { Err(full) })?;
        Ok(kill)
    }

    /// A class that has left the configuration may still have orders.
    pub fn check_filters(&self, kill: &Kill) -> Checked {
        let checked = kill_switch::check_filters(self.market(), kill);
        checked.or_else(|unknown| if self.reached_by(kill).is_empty() { Err(unknown) } else { Ok(()) })
    }

    /// The command is forwarded even with nothing to cancel, so that its report follows all that came before it.
    pub(super) fn kill(&mut self, kill: &Kill, by: &str, context: Context, time: Time, out: &mut impl Outlet) {
        if kill.lock_out {
            self.record(Fact::LockedOut(kill.firm, LockOut { since: time, by: by.to_owned() }), out);
        }
        let mut orders = self.reached_by(kill);
        orders.extend(self.slipping_away(kill));
        self.forward(Command::Cancel { orders, cause: CancelCause::KillSwitch }, context, out);
    }

    /// Session Orders that a lost link has doomed, but that a replace may have hidden from the host. Their own cancels
    /// go only once the link is back, which would be after the kill switch's report.
    fn slipping_away(&self, kill: &Kill) -> BTreeSet<OrderId> {
        let is_doomed = |id| self.state.orders.get(id).is_some_and(|it| it.is_live() && it.cancel_cause.is_some());
        let replaces = self.waiting_replaces().map(|(order, _)| order).filter(|_| !self.is_linked());
        let reached =
            replaces.filter(|order| order.firm == kill.firm && kill_switch::reaches(self.market(), kill, order, false));
        reached
            .filter(|order| order.time_in_force != TimeInForce::Session && is_doomed(order.id))
            .map(|order| order.id)
            .collect()
    }

    pub fn reached_by(&self, kill: &Kill) -> Vec<OrderId> {
        self.select_in_firm(kill.firm, |order, kind| {
            kill_switch::reaches(self.market(), kill, order, kind == OrderKind::Quote)
        })
    }

    pub fn connection_ended(&mut self, session: SessionId, cause: CancelCause, out: &mut impl Outlet) {
        let records = self.state.orders.records(self.state.orders.live(session));
        let orders = self.select(records, |order, _| order.time_in_force == TimeInForce::Session);
        self.cancel_all(orders, cause, out);
    }

    pub(super) fn cancel_all(&mut self, orders: Vec<OrderId>, cause: CancelCause, out: &mut impl Outlet) {
        if !orders.is_empty() {
            self.forward(Command::Cancel { orders, cause }, Context::None, out);
        }
    }

    pub(super) fn select_in_firm(&self, firm: Firm, wanted: impl Fn(&Order, OrderKind) -> bool) -> Vec<OrderId> {
        self.select(self.state.orders.live_by_firm(firm).flat_map(|live| self.state.orders.records(live)), wanted)
    }

    /// Those that are wanted as they are, or as a waiting replace would make them, oldest first. One whose cancel
    /// is already on its way is left out.
    pub(super) fn select<'a>(
        &self,
        among: impl Iterator<Item = &'a OrderRecord>,
        wanted: impl Fn(&Order, OrderKind) -> bool,
    ) -> Vec<OrderId> {
        let replaces = self.waiting_replaces().filter(|(order, _)| wanted(order, OrderKind::Order));
        let becoming: foldhash::HashSet<_> = replaces.map(|(order, _)| order.id).collect();
        let chosen = among.filter(|record| {
            record.cancel_cause.is_none() && (wanted(&record.order, record.kind) || becoming.contains(&record.order.id))
        });
        let mut orders: Vec<_> = chosen.map(|record| record.order.id).collect();
        orders.sort_unstable();
        orders
    }
}

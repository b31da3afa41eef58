//! A session uses each ClOrdID and CrossID once a day.

use super::{Gateway, Outlet, resends::refused_before, sessions::Sender};
use crate::{
    market::{Checked, ExecType, OrderId, OrderRecord, Refusal, Report, SessionId, Text, require},
    state::fact::{Fact, IdKey, IdUse},
};

impl Gateway {
    /// What every request that adds interest to the market must pass.
    #[inline(always)]
    pub(super) fn check_allowance(&self, from: &Sender) -> Checked {
        from.check_rate()?;
        let ids = from.entitlements.max_ids_per_day;
        require!(self.has_ids_left(from), RiskLimit, "this session has used its limit of {ids} IDs in a day");
        self.check_space()
    }

    #[inline]
    fn has_ids_left(&self, from: &Sender) -> bool {
        let most = from.entitlements.max_ids_per_day;
        most == 0 || self.state.ids.count(from.session) < most
    }

    #[inline(always)]
    pub(super) fn check_unused(&self, key: &IdKey) -> Checked {
        require!(
            self.state.id_use(key).is_none(),
            DuplicateId,
            "this session has already used the ID {} today",
            key.id
        );
        Ok(())
    }

    /// An ID counts as used even if its request is refused.
    pub(super) fn use_up(&mut self, from: &Sender, key: IdKey, used: IdUse, out: &mut impl Outlet) {
        if self.state.id_use(&key).is_none() && self.has_ids_left(from) {
            self.record(Fact::IdUsed { key, used }, out);
        }
    }

    /// The order that a ClOrdID names or has named.
    pub(super) fn order_named(&self, session: SessionId, cl_ord_id: &Text) -> Option<&OrderRecord> {
        match self.state.cl_ord_id_use(session, cl_ord_id)? {
            IdUse::Order { order } => self.state.orders.get(order),
            IdUse::Refused { .. } | IdUse::RefusedChange { .. } | IdUse::KillSwitch => None,
        }
    }

    /// No reply calls a live order dead, though its ClOrdID is that of a request that is refused.
    fn open_orders_named(&self, from: &Sender, cl_ord_ids: &[Text]) -> Vec<Option<&OrderRecord>> {
        cl_ord_ids.iter().map(|id| self.order_named(from.session, id).filter(|record| record.is_live())).collect()
    }

    /// Refuses an order or a cross.
    pub(super) fn refuse_orders(
        &mut self,
        from: &Sender,
        cl_ord_ids: Vec<Text>,
        refusal: &Refusal,
        out: &mut impl Outlet,
    ) {
        self.refuse(from, &Report::Refused { refusal, open_orders: &self.open_orders_named(from, &cl_ord_ids) }, out);
        for id in cl_ord_ids {
            self.use_up(from, IdKey::order(from.session, id), IdUse::Refused { code: refusal.code }, out);
        }
    }

    /// Answers a PossResend of a known order or cross with what came of the first. Returns whether it did.
    /// `sides` are a cross's ClOrdIDs.
    pub(super) fn answer_resend(&self, from: &Sender, key: &IdKey, sides: &[Text], out: &mut impl Outlet) -> bool {
        match from.is_resent.then(|| self.state.id_use_for_resend(key)).flatten() {
            Some(IdUse::Order { order }) if key.is_cross => {
                [order, order.contra()].into_iter().all(|side| self.send_status(side, None, None, out))
            }
            Some(IdUse::Order { order }) => self.send_status(order, Some(&key.id), None, out),
            Some(IdUse::Refused { code }) => {
                let refusal = &refused_before(code, &key.id);
                out.send(
                    from.session,
                    &[],
                    &Report::RefusedBefore { refusal, open_orders: &self.open_orders_named(from, sides) },
                );
                true
            }
            Some(IdUse::RefusedChange { .. } | IdUse::KillSwitch) | None => false,
        }
    }

    /// Status is for the order's session alone. Returns whether the order is known.
    pub(super) fn send_status(
        &self,
        order: OrderId,
        asked_by: Option<&Text>,
        request_id: Option<&Text>,
        out: &mut impl Outlet,
    ) -> bool {
        let Some(record) = self.state.orders.get(order) else { return false };
        let exec_type = ExecType::Status { asked_by: asked_by.unwrap_or(&record.info.cl_ord_id), request_id };
        let report = Report::Execution { record, cross: self.state.floor.cross_of(record), exec_type };
        out.send(record.info.session, &[], &report);
        true
    }
}

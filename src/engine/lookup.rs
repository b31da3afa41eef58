//! What a dialect may ask of the gateway's state while it reads one session's request.

use crate::{
    mapping::{Lookup, Terms},
    market::{Firm, OrderId, OrderRecord, Product, SessionId, Symbol, Text},
    state::{
        State,
        fact::{IdKey, IdUse},
    },
};

pub struct SessionView<'a> {
    pub state: &'a State,
    pub session: SessionId,
    pub firm: Option<Firm>,
}

impl SessionView<'_> {
    fn order_named(&self, cl_ord_id: &Text) -> Option<&OrderRecord> {
        match self.state.id_use(&IdKey::order(self.session, cl_ord_id.clone()))? {
            IdUse::Order { order } => self.state.orders.get(order),
            IdUse::Refused { .. } | IdUse::RefusedChange { .. } | IdUse::KillSwitch => None,
        }
    }
}

impl Lookup for SessionView<'_> {
    /// The ClOrdID of another session's order, or of an earlier day's, may name another order here.
    fn cl_ord_id_of(&self, order: OrderId) -> Option<&Text> {
        let cl_ord_id = &self.state.orders.get(order)?.info.cl_ord_id;
        self.order_named(cl_ord_id).filter(|named| named.order.id == order).map(|_| cl_ord_id)
    }

    fn latest_terms(&self, cl_ord_id: &Text) -> Option<Terms<'_>> {
        let record = self.order_named(cl_ord_id)?;
        let (order, info) =
            self.state.pending_replaces_for(&record.order).last().unwrap_or((&record.order, &record.info));
        Some(Terms { order, info })
    }

    fn underlying_of(&self, class: Symbol) -> Symbol {
        self.state.underlying_of(class)
    }

    fn latest_announcement(&self, product: &Product) -> Option<&Text> {
        let mut similar = self.state.floor.similar_announcements(self.firm?, product);
        let latest = similar.find(|announcement| announcement.is_for(product))?;
        (latest.contracts_left() > 0).then_some(&latest.id)
    }
}

//! Marking the orders that expire at the close, or as the day ends.
//!
//! Up to a step's worth are marked at once. More are marked in steps, and a new trade date begins only after the last
//! step, so no order outlives its date. None of this is stored: a restart marks whatever is left.

use std::collections::BTreeMap;

use foldhash::HashSet;

use super::{
    Gateway, Outlet,
    fact::Requester,
    mass_cancel::{ORDERS_PER_UNIT, Selection},
    work::step_size,
};
use crate::market::{CancelCause, Date, Firm, Order, OrderId, OrderRecord, Symbol, TimeInForce};

/// Which orders expire.
#[derive(Clone, PartialEq)]
pub struct Expiring {
    /// The first date that they must not see.
    pub before: Date,
    pub except_classes: HashSet<Symbol>,
}

impl Expiring {
    pub fn all_before(date: Date) -> Self {
        Self { before: date, except_classes: HashSet::default() }
    }
}

/// How far the marking has come.
pub struct Expiry {
    expiring: Expiring,
    firms_left: Vec<Firm>,
    /// Of the firm in hand.
    orders_left: std::vec::IntoIter<OrderId>,
    /// The first order and quote side that are newer than the last step.
    next_ids: [OrderId; 2],
    /// Since the last step. A replace can turn a Good Till Cancel order into a Day order.
    replaced: Vec<OrderId>,
}

impl Gateway {
    pub fn is_expiring(&self) -> bool {
        self.expiry.is_some()
    }

    /// Takes a step, if steps are needed. Returns whether [`finish_expiry`](Self::finish_expiry) is due.
    pub(super) fn step_expiry(&mut self, expiring: &Expiring, out: &mut impl Outlet) -> bool {
        let most = step_size() * ORDERS_PER_UNIT;
        let orders = &self.state.orders;
        let next_ids = [orders.next_id(), orders.next_quote_id()];
        let mut expiry = match self.expiry.take().filter(|expiry| expiry.expiring == *expiring) {
            Some(expiry) => expiry,
            None => {
                let (live_orders, live_sides) = orders.live_counts();
                if live_orders + live_sides <= most {
                    return true;
                }
                Expiry {
                    expiring: expiring.clone(),
                    firms_left: self.firms_with_orders(),
                    orders_left: Vec::new().into_iter(),
                    next_ids,
                    replaced: Vec::new(),
                }
            }
        };

        let mut ids = Vec::new();
        while ids.len() < most {
            if expiry.orders_left.len() == 0 {
                let Some(firm) = expiry.firms_left.pop() else { break };
                expiry.orders_left = orders.live.candidates(firm, None, |_| true).into_iter();
            }
            ids.extend(expiry.orders_left.by_ref().take(most - ids.len()));
        }
        // What has come meanwhile is all looked at, so no rate of new orders can hold the day open.
        ids.append(&mut expiry.replaced);
        for (first, end) in std::mem::replace(&mut expiry.next_ids, next_ids).into_iter().zip(next_ids) {
            ids.extend((first.0..end.0).map(OrderId));
        }

        let mut by_firm = BTreeMap::<_, Vec<_>>::new();
        for record in ids.into_iter().filter_map(|id| orders.get(id)).filter(|record| !record.kind.is_cross_side()) {
            by_firm.entry(record.order.firm).or_default().push(record.order.id);
        }
        let is_finished = expiry.firms_left.is_empty() && expiry.orders_left.len() == 0;
        for (firm, ids) in by_firm {
            let selection = self.select_to_queue(firm, ids, |record| self.expires(record, expiring));
            self.expire(selection, out);
        }
        self.expiry = Some(expiry);
        is_finished
    }

    /// If no steps were taken, this marks every order that expires.
    pub(super) fn finish_expiry(&mut self, expiring: &Expiring, out: &mut impl Outlet) {
        if self.expiry.take().is_none() {
            for firm in self.firms_with_orders() {
                let ids = self.state.orders.live.candidates(firm, None, |_| true);
                self.expire(self.select(firm, ids, |record| self.expires(record, expiring)), out);
            }
        }
    }

    pub(super) fn note_replace_for_expiry(&mut self, id: OrderId) {
        if let Some(expiry) = &mut self.expiry {
            expiry.replaced.push(id);
        }
    }

    fn expire(&mut self, selection: Selection, out: &mut impl Outlet) {
        self.cancel_any(selection, CancelCause::Expired, Requester::Gateway, out);
    }

    /// As it is, or as a pending replace would make it.
    fn expires(&self, record: &OrderRecord, expiring: &Expiring) -> bool {
        let is_due = |order: &Order, expire_date: Option<Date>| {
            order.time_in_force != TimeInForce::GoodTillCancel
                || order.series.expiry < expiring.before
                || expire_date.is_some_and(|last| last < expiring.before)
        };
        let will_be_due =
            || self.state.pending_replaces_for(&record.order).any(|(new, info)| is_due(new, info.expire_date()));
        !expiring.except_classes.contains(&record.order.series.class)
            && (is_due(&record.order, record.info.expire_date()) || (record.pending_replaces > 0 && will_be_due()))
    }
}

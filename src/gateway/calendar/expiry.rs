//! Marking the orders that expire at the close, or as the day ends.
//!
//! Up to a step's worth are marked at once. More are marked in steps, and a new trade date begins only after the last
//! step, so no order outlives its date. None of this is stored: a restart marks whatever is left.

use std::collections::BTreeMap;

use foldhash::HashSet;

use crate::{
    gateway::{
        Gateway, Outlet,
        cancels::{ORDERS_PER_UNIT, Selection},
        work::step_size,
    },
    market::{CancelCause, Date, Firm, Order, OrderId, OrderRecord, Symbol, TimeInForce},
    state::{QuoteFilter, fact::Requester},
};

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
    /// The first order that is newer than the last step.
    next_id: OrderId,
    /// Since the last step. A replace can turn a Good Till Cancel order into a Day order.
    replaced: Vec<OrderId>,
}

impl Gateway {
    pub fn is_expiring(&self) -> bool {
        self.calendar.expiry.is_some()
    }

    /// Takes a step, if steps are needed. Returns whether [`finish_expiry`](Self::finish_expiry) is due.
    pub(super) fn step_expiry(&mut self, expiring: &Expiring, out: &mut impl Outlet) -> bool {
        let most = step_size() * ORDERS_PER_UNIT;
        let orders = &self.state.orders;
        let next_id = orders.next_id();
        let mut expiry = match self.calendar.expiry.take().filter(|expiry| expiry.expiring == *expiring) {
            Some(expiry) => expiry,
            None => {
                let (live_orders, live_sides) = orders.live_counts();
                if live_orders + live_sides <= most {
                    return true;
                }
                Expiry {
                    expiring: expiring.clone(),
                    firms_left: self.state.trading_firms(),
                    orders_left: Vec::new().into_iter(),
                    next_id,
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
        ids.extend((std::mem::replace(&mut expiry.next_id, next_id).0..next_id.0).map(OrderId));

        let mut by_firm = BTreeMap::<_, Vec<_>>::new();
        for record in ids.into_iter().filter_map(|id| orders.get(id)).filter(|record| !record.kind.is_cross_side()) {
            by_firm.entry(record.order.firm).or_default().push(record.order.id);
        }
        let is_finished = expiry.firms_left.is_empty() && expiry.orders_left.len() == 0;
        for (firm, ids) in by_firm {
            let selection = self.select_to_queue(firm, ids, |record| self.expires(record, expiring));
            self.expire(selection, out);
        }
        self.calendar.expiry = Some(expiry);
        is_finished
    }

    /// Pulls the quotes. If no steps were taken, it also marks every order that expires.
    pub(super) fn finish_expiry(&mut self, expiring: &Expiring, out: &mut impl Outlet) {
        let are_marked = self.calendar.expiry.take().is_some();
        for firm in self.state.trading_firms() {
            let ids = if are_marked { Vec::new() } else { self.state.orders.live.candidates(firm, None, |_| true) };
            let orders = self.select(firm, ids, |record| self.expires(record, expiring));
            let groups = self.state.quotes.groups();
            let quoted =
                groups.matching(firm, &QuoteFilter::in_classes(None)).into_iter().map(|it| groups.get(it).class);
            let classes: Vec<_> = quoted.filter(|class| !expiring.except_classes.contains(class)).collect();
            self.expire(self.with_quotes(orders, QuoteFilter::in_classes(Some(&classes))), out);
        }
    }

    pub(in crate::gateway) fn note_replace_for_expiry(&mut self, id: OrderId) {
        if let Some(expiry) = &mut self.calendar.expiry {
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

//! Each fill that a client is told of must be the next that is due to its order.

use std::collections::{BTreeMap, VecDeque};

use super::{
    book::Trade,
    terms::{Terms, origin_of},
};
use crate::{
    fix::tag,
    market::{Price, Quantity, Side},
    testing::parse,
    testing::simulator::fields::Fields,
};

#[derive(Default)]
pub struct Fills {
    /// By OrderID.
    unreported: BTreeMap<u64, VecDeque<Fill>>,
    /// The TrdMatchID of each trade, once a side has been told.
    match_ids: Vec<Option<u64>>,
}

#[derive(Debug)]
struct Fill {
    trade: usize,
    order: Terms,
    price: Price,
    quantity: Quantity,
}

impl Fills {
    pub fn expect(&mut self, Trade { parties, price, quantity }: Trade) {
        for order in parties {
            let fills = self.unreported.entry(order.id.0).or_default();
            fills.push_back(Fill { trade: self.match_ids.len(), order, price, quantity });
        }
        self.match_ids.push(None);
    }

    pub fn check(&mut self, session: &str, report: &Fields) {
        let fill = self.unreported.get_mut(&report.number(tag::ORDER_ID)).and_then(VecDeque::pop_front);
        let fill = fill.unwrap_or_else(|| panic!("fills: none is due for {report:?}"));
        let match_id = report.number(tag::TRD_MATCH_ID);
        let is_true = session == fill.order.session
            && origin_of(report.get(tag::CL_ORD_ID)) == fill.order.origin
            && report.series() == fill.order.series
            && report.get(tag::SIDE) == if fill.order.side == Side::Buy { "1" } else { "2" }
            && fill.price == parse(report.get(tag::LAST_PX))
            && u64::from(fill.quantity) == report.number(tag::LAST_QTY)
            && *self.match_ids[fill.trade].get_or_insert(match_id) == match_id;
        assert!(is_true, "fills: {report:?} should have told of {fill:?}");
    }

    pub fn check_all_reported(&self) {
        let left = self.unreported.values().flatten().next();
        assert!(left.is_none(), "fills: this was never reported: {left:?}");
    }
}

//! The orders and quotes that new reference data leaves without a series.

use std::collections::BTreeMap;

use super::{Gateway, Outlet};
use crate::{
    market::{CancelCause, OrderKind, OrderRecord, Series},
    rules::delisting::Delisting,
    state::{QuoteFilter, fact::Requester},
};

#[derive(Clone, Copy, Default)]
pub struct OpenInterest {
    pub orders: usize,
    pub quote_sides: usize,
}

impl Gateway {
    /// What [`delist`](Self::delist) would cancel, by series.
    pub fn ended_by(&self, delisting: &Delisting) -> BTreeMap<Series, OpenInterest> {
        let mut ended = BTreeMap::<_, OpenInterest>::new();
        let classes = delisting.classes();
        let orders = &self.state.orders;
        for firm in self.state.trading_firms() {
            let ids = orders.live.candidates(firm, Some(&classes), |_| true).into_iter();
            for record in ids.filter_map(|id| orders.get(id)).filter(|it| it.kind == OrderKind::Order) {
                if delisting.removes(&record.order) || self.would_open(record, delisting) {
                    ended.entry(record.order.series).or_default().orders += 1;
                }
            }
        }
        let quotes = &self.state.quotes;
        let groups = (0..).zip(quotes.groups().all()).filter(|(_, group)| classes.binary_search(&group.class).is_ok());
        let sides = groups.flat_map(|(number, _)| quotes.live_in_group(number)).filter_map(|side| quotes.record(side));
        for side in sides.filter(|side| delisting.removes(&side.order)) {
            ended.entry(side.order.series).or_default().quote_sides += 1;
        }
        ended
    }

    /// As it is, or as a pending replace would make it.
    fn would_open(&self, record: &OrderRecord, delisting: &Delisting) -> bool {
        let mut terms = self.state.pending_replaces_for(&record.order).chain([(&record.order, &record.info)]);
        terms.any(|(order, info)| delisting.restricts(self.market(), order, info))
    }

    /// Call this just after the venue has been changed.
    pub fn delist(&mut self, delisting: &Delisting, out: &mut impl Outlet) {
        let classes = delisting.classes();
        let because = |reason: &str| Requester::Delisting { reason: reason.to_owned() };
        for firm in self.state.trading_firms() {
            let ids = self.state.orders.live.candidates(firm, Some(&classes), |_| true);
            let quotes = self.state.quotes.groups();
            let quoted = delisting.removed.iter().filter(|it| quotes.in_class(firm, it.class).next().is_some());
            let filter = QuoteFilter { series: quoted.copied().collect(), ..QuoteFilter::default() };
            let removed = self.with_quotes(self.select(firm, ids.clone(), |it| delisting.removes(&it.order)), filter);
            self.cancel_any(removed, CancelCause::Expired, because("the series has been delisted"), out);
            let opening = self.select(firm, ids, |record| self.would_open(record, delisting));
            self.cancel_any(opening, CancelCause::Expired, because("the series has become closing only"), out);
        }
        self.run_local_backend(out);
    }

    /// How many open orders are in series that are not listed, and the first such series. It looks at every one.
    pub fn unlisted_orders(&self) -> Option<(usize, Series)> {
        let market = self.market();
        let is_adjusted = |class| self.due_adjustments().any(|it| it.terms.class == class);
        let unlisted = self.state.orders.all_live().filter(|record| {
            let series = &record.order.series;
            record.pending_cancel.is_none()
                && !market.is_listed(series)
                && self.venue.gateway_of_class(series.class).is_none()
                && !is_adjusted(series.class)
        });
        let all: Vec<_> = unlisted.map(|record| record.order.series).collect();
        all.iter().min().map(|&first| (all.len(), first))
    }
}

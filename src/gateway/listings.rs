//! Answers that can be long: a session's open orders, its shares of the day's trades, and the listed series.
//!
//! The first step is sent in the request's own turn, if the client is keeping up. A session has one such answer under way at a time, and the rest
//! of it is dropped if the connection ends.

use std::{
    collections::{BTreeMap, BTreeSet, VecDeque},
    ops::Range,
    sync::Arc,
};

use super::{Gateway, Outlet, sessions::Sender, work::step_size};
use crate::market::{
    Checked, Date, Entitlements, ExecType, Order, OrderFilter, OrderId, OrderKind, OrderRecord, Report, Role, Series,
    SeriesSelection, SessionId, Share, Symbol, Text, TradeFilter, TradeReportId, TradeReportTransType, Venue, require,
};

const SERIES_PER_MESSAGE: usize = 100;

/// Looking at one trade or series is about this many times quicker than sending a report.
const ITEMS_PER_UNIT: usize = 10;

/// The answers that are under way.
#[derive(Default)]
pub struct Listings(BTreeMap<SessionId, Listing>);

impl Listings {
    pub fn abandon(&mut self, session: SessionId) {
        self.0.remove(&session);
    }

    pub fn retain(&mut self, keeps: impl Fn(SessionId) -> bool) {
        self.0.retain(|&session, _| keeps(session));
    }
}

struct Listing {
    request_id: Text,
    items: Items,
}

enum Items {
    Orders {
        left: VecDeque<OrderId>,
        total: usize,
    },
    /// The count is sent first, so all of the trades are gone through before any share is sent.
    FindingShares {
        trades: Range<u64>,
        filter: TradeFilter,
        found: Vec<TradeReportId>,
    },
    Shares {
        left: VecDeque<TradeReportId>,
    },
    /// Likewise.
    CountingSeries {
        all: SeriesLeft,
        uncounted: Range<usize>,
        total: usize,
    },
    Series {
        left: SeriesLeft,
        sent: usize,
        total: usize,
    },
}

/// Every session reads the venue's one list of series, and none copies it.
struct SeriesLeft {
    venue: Arc<Venue>,
    superseded: Arc<BTreeSet<Series>>,
    today: Date,
    by_operators: std::vec::IntoIter<Series>,
    configured: Range<usize>,
}

impl SeriesLeft {
    /// Unless it has expired, or an adjustment has replaced it.
    fn configured_at(&self, index: usize) -> Option<Series> {
        Some(self.venue.series_in_order[index]).filter(|it| it.expiry >= self.today && !self.superseded.contains(it))
    }

    /// It looks at a page's worth, of which some may not be listed.
    fn next_page(&mut self) -> Vec<Series> {
        let mut page: Vec<_> = self.by_operators.by_ref().take(SERIES_PER_MESSAGE).collect();
        let places: Vec<_> = self.configured.by_ref().take(SERIES_PER_MESSAGE - page.len()).collect();
        page.extend(places.into_iter().filter_map(|index| self.configured_at(index)));
        page
    }
}

impl Gateway {
    pub(super) fn list_orders(
        &mut self,
        from: &Sender,
        request_id: Text,
        filter: Checked<OrderFilter>,
        out: &mut impl Outlet,
    ) -> Checked {
        from.require_trader()?;
        self.check_not_listing(from)?;
        let live = &self.state.orders.live;
        let filter = filter?;
        let is_for_firm = filter.is_for_firm;
        let ids =
            live.ids(from.firm(), |it| (is_for_firm || it.session == from.session) && it.kind == OrderKind::Order);
        let mut ids: Vec<_> = ids.collect();
        require!(
            !ids.is_empty(),
            UnknownOrder,
            "this {} has no open orders",
            if is_for_firm { "firm" } else { "session" }
        );
        if filter != (OrderFilter { is_for_firm, ..OrderFilter::default() }) {
            self.work_done += ids.len() / ITEMS_PER_UNIT;
            ids.retain(|&id| self.state.orders.get(id).is_some_and(|record| self.passes(record, &filter)));
            require!(!ids.is_empty(), UnknownOrder, "none of this session's open orders passes the request's filters");
        }
        ids.sort_unstable();
        self.begin_listing(from, request_id, Items::Orders { total: ids.len(), left: ids.into() }, out)
    }

    fn passes(&self, record: &OrderRecord, filter: &OrderFilter) -> bool {
        let Order { series, side, firm, .. } = record.order;
        let selects = |selection: &SeriesSelection| match *selection {
            SeriesSelection::Series(wanted) => wanted == series,
            SeriesSelection::Class(class) => class == series.class,
            SeriesSelection::Underlying(underlying) => underlying == self.state.underlying_of(series.class),
        };
        // As on an order, a party that is no participant is the order system's own name.
        let party = filter.party.filter(|party| self.venue.participants.contains_key(party));
        filter.series.iter().all(selects)
            && filter.side.is_none_or(|wanted| wanted == side)
            && filter.account.as_ref().is_none_or(|wanted| *wanted == record.info.account)
            && party.is_none_or(|party| party == firm || party == record.holder())
    }

    pub(super) fn list_shares(
        &mut self,
        from: &Sender,
        request_id: Text,
        filter: Checked<TradeFilter>,
        out: &mut impl Outlet,
    ) -> Checked {
        let role = from.entitlements.role;
        require!(role != Role::MarketData, NotAuthorized, "a {role} session may not ask for trades");
        self.check_not_listing(from)?;
        let today = self.state.trades.ids_on(self.state.trade_date());
        let filter = filter?;
        let trades = filter.trade.map_or(today.clone(), |id| id.max(today.start)..id.saturating_add(1).min(today.end));
        self.begin_listing(from, request_id, Items::FindingShares { trades, filter, found: Vec::new() }, out)
    }

    pub(super) fn list_series(
        &mut self,
        from: &Sender,
        request_id: Text,
        class: Checked<Option<Symbol>>,
        out: &mut impl Outlet,
    ) -> Checked {
        self.check_not_listing(from)?;
        let class = class?;
        class.map(|class| self.market().class(class)).transpose()?;
        let configured = class.map_or(0..self.venue.series_in_order.len(), |class| self.venue.places_of(class));
        let today = self.state.trade_date();
        let by_operators = self.state.conditions.listings.keys().filter(|series| {
            class.is_none_or(|class| series.class == class)
                && series.expiry >= today
                && self.market().is_listed(series)
                && !self.market().is_configured(series)
                && self.venue.gateway_of_class(series.class).is_none()
        });
        let by_operators = by_operators.copied().collect::<Vec<_>>().into_iter();
        let (total, uncounted) = (by_operators.len(), configured.clone());
        let superseded = Arc::clone(&self.state.conditions.superseded);
        let all = SeriesLeft { venue: Arc::clone(&self.venue), superseded, today, by_operators, configured };
        let items = Items::CountingSeries { all, uncounted, total };
        self.work_done += self.state.conditions.listings.len() / ITEMS_PER_UNIT;
        self.begin_listing(from, request_id, items, out)
    }

    fn check_not_listing(&self, from: &Sender) -> Checked {
        require!(
            !self.listings.0.contains_key(&from.session),
            Throttled,
            "the answer to an earlier request is still being sent"
        );
        Ok(())
    }

    fn begin_listing(&mut self, from: &Sender, request_id: Text, items: Items, out: &mut impl Outlet) -> Checked {
        self.listings.0.insert(from.session, Listing { request_id, items });
        if out.is_keeping_up(from.session) {
            self.continue_listing(from.session, out);
        }
        Ok(())
    }

    pub fn sessions_being_listed_to(&self) -> impl Iterator<Item = SessionId> {
        self.listings.0.keys().copied()
    }

    /// Does one step.
    pub fn continue_listing(&mut self, session: SessionId, out: &mut impl Outlet) {
        let limit = self.work_done + step_size();
        let mut listing = self.listings.0.remove(&session);
        while self.work_done < limit
            && let Some(Listing { request_id, items }) = listing.take()
        {
            let rest = self.list_some(session, &request_id, items, out);
            listing = rest.map(|items| Listing { request_id, items });
        }
        self.listings.0.extend(listing.map(|rest| (session, rest)));
    }

    /// Returns what is left.
    fn list_some(&mut self, to: SessionId, request_id: &Text, items: Items, out: &mut impl Outlet) -> Option<Items> {
        let state = &self.state;
        self.work_done += 1;
        match items {
            Items::Orders { mut left, total } => {
                if let Some(record) = state.orders.get(left.pop_front()?) {
                    let exec_type = ExecType::MassStatus { request_id, index: total - left.len(), total };
                    out.send(to, &[], &Report::Execution { record, cross: None, exec_type });
                }
                (!left.is_empty()).then_some(Items::Orders { left, total })
            }
            Items::FindingShares { mut trades, filter, mut found } => {
                let entitlements = &self.sessions.get(to)?.entitlements;
                let next: Vec<_> = state.trades.within(trades.clone()).take(ITEMS_PER_UNIT).collect();
                trades.start = next.last().map_or(trades.end, |last| last.id + 1);
                for trade in next.into_iter().filter(|trade| !trade.is_busted) {
                    let visible = trade
                        .shares
                        .iter()
                        .filter(|share| may_see(entitlements, share) && is_asked_for(&filter, share));
                    found.extend(visible.map(|share| TradeReportId { trade: trade.id, report: share.report }));
                }
                if !trades.is_empty() {
                    return Some(Items::FindingShares { trades, filter, found });
                }
                out.send(to, &[], &Report::TradesFollow { request_id, total: found.len() });
                Some(Items::Shares { left: found.into() })
            }
            Items::Shares { mut left } => {
                let id = left.pop_front()?;
                // One that has changed since it was counted has been reported by itself.
                if let Some(trade) = state.trades.get(id.trade)
                    && let Some(share) = trade.shares.iter().find(|share| share.report == id.report)
                {
                    let trans_type = TradeReportTransType::New;
                    out.send(to, &[], &Report::Share { trade, share, trans_type, request_id: Some(request_id) });
                }
                (!left.is_empty()).then_some(Items::Shares { left })
            }
            Items::CountingSeries { all, mut uncounted, mut total } => {
                let next = uncounted.by_ref().take(SERIES_PER_MESSAGE);
                total += next.filter_map(|index| all.configured_at(index)).count();
                Some(if uncounted.is_empty() {
                    Items::Series { left: all, sent: 0, total }
                } else {
                    Items::CountingSeries { all, uncounted, total }
                })
            }
            Items::Series { mut left, mut sent, total } => {
                let series = &left.next_page();
                sent += series.len();
                let is_last = sent == total;
                if is_last || !series.is_empty() {
                    self.work_done += SERIES_PER_MESSAGE / ITEMS_PER_UNIT;
                    out.send(to, &[], &Report::SecurityList { request_id, total, series, is_last });
                }
                (!is_last).then_some(Items::Series { left, sent, total })
            }
        }
    }
}

fn is_asked_for(filter: &TradeFilter, share: &Share) -> bool {
    filter.order.is_none_or(|order| order == share.order)
        && filter.cl_ord_id.as_ref().is_none_or(|id| *id == share.cl_ord_id)
}

fn may_see(entitlements: &Entitlements, share: &Share) -> bool {
    let names = |number: &Text| share.clearing.as_ref().is_some_and(|it| it.give_up == *number || it.cmta == *number);
    share.holder == entitlements.firm || entitlements.clears.iter().any(|number| **number == *b"*" || names(number))
}

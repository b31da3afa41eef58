//! Answers that can be long: open orders, shares of trades, positions, and the listed series.
//!
//! The first step is sent in the request's own turn, if the client is keeping up. A session has one such answer under way at a time, and the rest
//! of it is dropped if the connection ends.

mod positions;
mod shares;

use std::{
    collections::{BTreeMap, BTreeSet, VecDeque},
    ops::{Range, RangeInclusive},
    sync::Arc,
};

pub use self::shares::PastShares;
use self::{
    positions::{FindingPositions, PositionsLeft},
    shares::{FindingShares, SharesLeft},
};
use super::{Gateway, Outlet, sessions::Sender, work::step_size};
use crate::market::{
    Checked, Date, ExecType, Order, OrderFilter, OrderId, OrderKind, OrderRecord, Report, Role, Series, SeriesFilter,
    SeriesSelection, SessionId, Text, Venue, require,
};

const SERIES_PER_MESSAGE: usize = 100;

/// Looking at one trade or series is about this many times quicker than sending a report.
const ITEMS_PER_UNIT: usize = 10;

/// The answers that are under way.
#[derive(Default)]
pub struct Listings {
    by_session: BTreeMap<SessionId, Listing>,
    /// Those that wait for their turn at the journal, oldest first.
    unread: VecDeque<Box<PastShares>>,
    is_reading_journal: bool,
    last_ticket: u64,
}

impl Listings {
    pub fn retain(&mut self, keeps: impl Fn(SessionId) -> bool) {
        self.by_session.retain(|&session, _| keeps(session));
    }
}

struct Listing {
    request_id: Text,
    items: Items,
}

impl Listing {
    fn can_go_on(&self) -> bool {
        !matches!(self.items, Items::AwaitingJournal { .. })
    }
}

enum Items {
    Orders {
        left: VecDeque<OrderId>,
        total: usize,
        /// They are for a session that enters none.
        are_copies: bool,
    },
    FindingShares(FindingShares),
    Shares(SharesLeft),
    AwaitingJournal {
        ticket: u64,
    },
    PastShares(Box<PastShares>),
    FindingPositions(FindingPositions),
    Positions(PositionsLeft),
    /// The count is sent first, so all of the series are gone through before any is sent.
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
    expiries: RangeInclusive<Date>,
    by_operators: std::vec::IntoIter<Series>,
    configured: Range<usize>,
}

impl SeriesLeft {
    /// Unless it has expired or was not asked for, or an adjustment has replaced it.
    fn configured_at(&self, index: usize) -> Option<Series> {
        Some(self.venue.series_in_order[index])
            .filter(|it| self.expiries.contains(&it.expiry) && !self.superseded.contains(it))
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
        let are_copies = matches!(from.entitlements.role, Role::DropCopy | Role::Risk);
        if !are_copies {
            from.require_trader()?;
        }
        self.check_not_listing(from)?;
        let filter = filter?;
        let firm = if are_copies { from.firm_asked_about(filter.party)? } else { from.firm() };
        let is_for_firm = are_copies || filter.is_for_firm;
        let live = &self.state.orders.live;
        let entered = live.ids(firm, |it| (is_for_firm || it.session == from.session) && it.kind == OrderKind::Order);
        let mut ids: Vec<_> = entered.collect();
        if are_copies {
            ids.extend(live.naming_party(firm));
        }
        let whose = if is_for_firm { "firm" } else { "session" };
        require!(!ids.is_empty(), UnknownOrder, "this {whose} has no open orders");
        if filter != (OrderFilter { is_for_firm: filter.is_for_firm, ..OrderFilter::default() }) {
            self.work_done += ids.len() / ITEMS_PER_UNIT;
            ids.retain(|&id| self.state.orders.get(id).is_some_and(|record| self.passes(record, &filter)));
            require!(!ids.is_empty(), UnknownOrder, "none of this {whose}'s open orders passes the request's filters");
        }
        ids.sort_unstable();
        self.begin_listing(from, request_id, Items::Orders { total: ids.len(), left: ids.into(), are_copies }, out);
        Ok(())
    }

    fn selects(&self, selection: SeriesSelection, series: &Series) -> bool {
        match selection {
            SeriesSelection::Series(wanted) => wanted == *series,
            SeriesSelection::Class(class) => class == series.class,
            SeriesSelection::Underlying(underlying) => underlying == self.state.underlying_of(series.class),
        }
    }

    fn passes(&self, record: &OrderRecord, filter: &OrderFilter) -> bool {
        let Order { series, side, firm, .. } = record.order;
        // As on an order, a party that is no participant is the order system's own name.
        let party = filter.party.filter(|party| self.venue.participants.contains_key(party));
        filter.series.iter().all(|&selection| self.selects(selection, &series))
            && filter.side.is_none_or(|wanted| wanted == side)
            && filter.account.as_ref().is_none_or(|wanted| *wanted == record.info.account)
            && party.is_none_or(|party| party == firm || party == record.holder())
    }

    pub(super) fn list_series(
        &mut self,
        from: &Sender,
        request_id: Text,
        filter: Checked<SeriesFilter>,
        out: &mut impl Outlet,
    ) -> Checked {
        self.check_not_listing(from)?;
        let SeriesFilter { class, expiries } = filter?;
        class.map(|class| self.market().class(class)).transpose()?;
        let configured = class.map_or(0..self.venue.series_in_order.len(), |class| self.venue.places_of(class));
        let (first, last) = expiries.map_or((Date::EARLIEST, Date::LATEST), RangeInclusive::into_inner);
        let expiries = first.max(self.state.trade_date())..=last;
        let by_operators = self.state.conditions.listings.keys().filter(|series| {
            class.is_none_or(|class| series.class == class)
                && expiries.contains(&series.expiry)
                && self.market().is_listed(series)
                && !self.market().is_configured(series)
                && self.venue.gateway_of_class(series.class).is_none()
        });
        let by_operators = by_operators.copied().collect::<Vec<_>>().into_iter();
        let (total, uncounted) = (by_operators.len(), configured.clone());
        let superseded = Arc::clone(&self.state.conditions.superseded);
        let all = SeriesLeft { venue: Arc::clone(&self.venue), superseded, expiries, by_operators, configured };
        let items = Items::CountingSeries { all, uncounted, total };
        self.work_done += self.state.conditions.listings.len() / ITEMS_PER_UNIT;
        self.begin_listing(from, request_id, items, out);
        Ok(())
    }

    fn check_not_listing(&self, from: &Sender) -> Checked {
        require!(
            !self.listings.by_session.contains_key(&from.session),
            Throttled,
            "the answer to an earlier request is still being sent"
        );
        Ok(())
    }

    fn begin_listing(&mut self, from: &Sender, request_id: Text, items: Items, out: &mut impl Outlet) {
        self.listings.by_session.insert(from.session, Listing { request_id, items });
        if out.is_keeping_up(from.session) {
            self.continue_listing(from.session, out);
        }
    }

    pub fn sessions_being_listed_to(&self) -> impl Iterator<Item = SessionId> {
        self.listings.by_session.iter().filter(|(_, listing)| listing.can_go_on()).map(|(&session, _)| session)
    }

    /// Does one step.
    pub fn continue_listing(&mut self, session: SessionId, out: &mut impl Outlet) {
        let limit = self.work_done + step_size();
        let mut listing = self.listings.by_session.remove(&session);
        while self.work_done < limit
            && let Some(Listing { request_id, items }) = listing.take_if(|listing| listing.can_go_on())
        {
            let rest = self.list_some(session, &request_id, items, out);
            listing = rest.map(|items| Listing { request_id, items });
        }
        self.listings.by_session.extend(listing.map(|rest| (session, rest)));
    }

    /// Returns what is left.
    fn list_some(&mut self, to: SessionId, request_id: &Text, items: Items, out: &mut impl Outlet) -> Option<Items> {
        let state = &self.state;
        self.work_done += 1;
        match items {
            Items::Orders { mut left, total, are_copies } => {
                if let Some(record) = state.orders.get(left.pop_front()?) {
                    let exec_type = ExecType::MassStatus { request_id, index: total - left.len(), total };
                    let report = &Report::Execution { record, cross: None, exec_type };
                    if are_copies {
                        out.send_copy(to, record.info.session, report);
                    } else {
                        out.send(to, &[], report);
                    }
                }
                (!left.is_empty()).then_some(Items::Orders { left, total, are_copies })
            }
            Items::FindingShares(finding) => Some(finding.find_some(to, request_id, state, out)),
            Items::Shares(left) => left.send_next(to, request_id, state, out),
            Items::AwaitingJournal { .. } => Some(items),
            Items::PastShares(left) => left.send_next(request_id, out),
            Items::FindingPositions(finding) => Some(self.find_some_positions(to, request_id, finding, out)),
            Items::Positions(left) => left.send_next(to, request_id, out),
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

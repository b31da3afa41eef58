//! Answers that can be long: a session's open orders, its shares of the day's trades, and the listed series.
//!
//! The first step is sent in the request's own turn. A session has one such answer under way at a time, and the rest
//! of it is dropped if the connection ends.

use std::{collections::VecDeque, ops::Range, sync::Arc};

use super::{Gateway, Outlet, sessions::Sender, work::step_size};
use crate::market::{
    Checked, Entitlements, ExecType, OrderId, OrderKind, Report, Role, Series, SessionId, Share, Symbol, Text,
    TradeReportId, TradeReportTransType, Venue, require,
};

const SERIES_PER_MESSAGE: usize = 100;

/// Looking at one trade or series is about this many times quicker than sending a report.
const ITEMS_PER_UNIT: usize = 10;

pub struct Listing {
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
        found: Vec<TradeReportId>,
    },
    Shares {
        left: VecDeque<TradeReportId>,
    },
    FindingSeries {
        venue: Arc<Venue>,
        configured: Range<usize>,
        found: Vec<Series>,
    },
    Series {
        found: Vec<Series>,
        sent: usize,
    },
}

impl Gateway {
    pub(super) fn list_orders(&mut self, from: &Sender, request_id: Text, out: &mut impl Outlet) -> Checked {
        from.require_trader()?;
        self.check_not_listing(from)?;
        let live = &self.state.orders.live;
        let mut ids: Vec<_> =
            live.ids(from.firm(), |it| it.session == from.session && it.kind == OrderKind::Order).collect();
        require!(!ids.is_empty(), UnknownOrder, "this session has no open orders");
        ids.sort_unstable();
        self.begin_listing(from, request_id, Items::Orders { total: ids.len(), left: ids.into() }, out)
    }

    pub(super) fn list_shares(
        &mut self,
        from: &Sender,
        request_id: Text,
        trade: Checked<Option<u64>>,
        out: &mut impl Outlet,
    ) -> Checked {
        let role = from.entitlements.role;
        require!(role != Role::MarketData, NotAuthorized, "a {role} session may not ask for trades");
        self.check_not_listing(from)?;
        let today = self.state.trades.ids_on(self.state.trade_date());
        let trades = trade?.map_or(today.clone(), |id| id.max(today.start)..id.saturating_add(1).min(today.end));
        self.begin_listing(from, request_id, Items::FindingShares { trades, found: Vec::new() }, out)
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
        let all = &self.venue.series_in_order;
        let configured = class.map_or(0..all.len(), |class| {
            all.partition_point(|series| series.class < class)..all.partition_point(|series| series.class <= class)
        });
        let today = self.state.trade_date();
        let by_operators = self.state.conditions.listings.keys().filter(|series| {
            class.is_none_or(|class| series.class == class)
                && series.expiry >= today
                && !self.venue.series.contains(series)
                && self.venue.gateway_of_class(series.class).is_none()
        });
        let items =
            Items::FindingSeries { venue: Arc::clone(&self.venue), configured, found: by_operators.copied().collect() };
        self.work_done += self.state.conditions.listings.len() / ITEMS_PER_UNIT;
        self.begin_listing(from, request_id, items, out)
    }

    fn check_not_listing(&self, from: &Sender) -> Checked {
        require!(
            !self.listing.contains(&from.session),
            Throttled,
            "the answer to an earlier request is still being sent"
        );
        Ok(())
    }

    fn begin_listing(&mut self, from: &Sender, request_id: Text, items: Items, out: &mut impl Outlet) -> Checked {
        if let Some(state) = self.sessions.get_mut(from.session) {
            state.listing = Some(Listing { request_id, items });
            self.listing.insert(from.session);
            self.continue_listing(from.session, out);
        }
        Ok(())
    }

    pub fn sessions_being_listed_to(&self) -> impl Iterator<Item = SessionId> {
        self.listing.iter().copied()
    }

    /// Does one step.
    pub fn continue_listing(&mut self, session: SessionId, out: &mut impl Outlet) {
        let limit = self.work_done + step_size();
        let mut listing = self.sessions.get_mut(session).and_then(|state| state.listing.take());
        while self.work_done < limit
            && let Some(Listing { request_id, items }) = listing.take()
        {
            let rest = self.list_some(session, &request_id, items, out);
            listing = rest.map(|items| Listing { request_id, items });
        }
        match self.sessions.get_mut(session).filter(|_| listing.is_some()) {
            Some(state) => state.listing = listing,
            None => self.listing.retain(|&other| other != session),
        }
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
            Items::FindingShares { mut trades, mut found } => {
                let entitlements = &self.sessions.get(to)?.entitlements;
                let standing = trades.by_ref().take(ITEMS_PER_UNIT).filter_map(|id| state.trades.get(id));
                for trade in standing.filter(|trade| !trade.is_busted) {
                    let visible = trade.shares.iter().filter(|share| may_see(entitlements, share));
                    found.extend(visible.map(|share| TradeReportId { trade: trade.id, report: share.report }));
                }
                if !trades.is_empty() {
                    return Some(Items::FindingShares { trades, found });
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
            Items::FindingSeries { venue, mut configured, mut found } => {
                let next = configured.by_ref().take(SERIES_PER_MESSAGE).map(|index| venue.series_in_order[index]);
                found.extend(next.filter(|series| series.expiry >= state.trade_date()));
                Some(if configured.is_empty() {
                    Items::Series { found, sent: 0 }
                } else {
                    Items::FindingSeries { venue, configured, found }
                })
            }
            Items::Series { found, sent } => {
                let end = found.len().min(sent + SERIES_PER_MESSAGE);
                let is_last = end == found.len();
                self.work_done += SERIES_PER_MESSAGE / ITEMS_PER_UNIT;
                out.send(
                    to,
                    &[],
                    &Report::SecurityList { request_id, total: found.len(), series: &found[sent..end], is_last },
                );
                (!is_last).then_some(Items::Series { found, sent: end })
            }
        }
    }
}

fn may_see(entitlements: &Entitlements, share: &Share) -> bool {
    let names = |number: &Text| share.clearing.as_ref().is_some_and(|it| it.give_up == *number || it.cmta == *number);
    share.holder == entitlements.firm || entitlements.clears.iter().any(|number| **number == *b"*" || names(number))
}

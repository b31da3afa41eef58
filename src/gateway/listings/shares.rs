//! A firm's shares of one date's trades. Those of a date that is no longer in memory are read from the journal, on
//! another thread.

use std::{borrow::Cow, collections::VecDeque, ops::Range};

use super::{ITEMS_PER_UNIT, Items, Listing};
use crate::{
    gateway::{Gateway, Outlet, sessions::Sender},
    market::{
        Checked, Date, Firm, Report, Role, SessionId, Share, Text, Trade, TradeFilter, TradeReportId,
        TradeReportTransType, View, require,
    },
    state::State,
};

/// The most trades that one answer from the journal may have, since they are held in memory.
const MOST_PAST_TRADES: usize = 100_000;

/// Which shares a session is to be sent.
#[derive(Clone)]
pub struct ShareQuery {
    filter: TradeFilter,
    firm: Firm,
    clears: Vec<Text>,
    /// It is then also sent what other firms hold of its orders.
    is_broker: bool,
}

/// The count is sent first, so all of the trades are gone through before any share is sent.
pub struct FindingShares {
    query: ShareQuery,
    trades: Range<u64>,
    found: VecDeque<TradeReportId>,
}

pub struct SharesLeft {
    query: ShareQuery,
    left: VecDeque<TradeReportId>,
}

/// A request for an earlier date, and what has been found for it.
pub struct PastShares {
    pub date: Date,
    session: SessionId,
    ticket: u64,
    query: ShareQuery,
    /// Each with only the shares that are to be sent.
    found: VecDeque<Trade>,
}

impl ShareQuery {
    /// The share as it is to be sent, if it is. `state` has the orders of the trade's date.
    fn select<'a>(&self, share: &'a Share, state: &State) -> Option<Cow<'a, Share>> {
        if self.filter.order.is_some_and(|order| order != share.order) {
            return None;
        }
        let is_named = |cl_ord_id: &Text| self.filter.cl_ord_id.as_ref().is_none_or(|wanted| wanted == cl_ord_id);
        let names =
            |number: &Text| share.clearing.as_ref().is_some_and(|it| it.give_up == *number || it.cmta == *number);
        if share.holder == self.firm || self.clears.iter().any(|number| **number == *b"*" || names(number)) {
            return is_named(&share.cl_ord_id).then_some(Cow::Borrowed(share));
        }
        let entered = self.is_broker.then(|| state.orders.get(share.order))??;
        let is_asked_for =
            entered.order.firm == self.firm && (is_named(&share.cl_ord_id) || is_named(&entered.info.cl_ord_id));
        // The holder may since have put in an account and a clearing firm, which are its own affair.
        is_asked_for.then(|| Cow::Owned(Share { account: Text::default(), clearing: None, ..share.clone() }))
    }
}

impl PastShares {
    /// Give it each trade of the date. `state` has that trade's orders.
    pub fn offer(&mut self, trade: &Trade, state: &State) -> Checked {
        if trade.is_busted || self.query.filter.trade.is_some_and(|id| id != trade.id) {
            return Ok(());
        }
        let shares = trade.shares.iter().filter_map(|share| self.query.select(share, state));
        let shares: Vec<_> = shares.map(Cow::into_owned).collect();
        if !shares.is_empty() {
            let date = self.date;
            require!(
                self.found.len() < MOST_PAST_TRADES,
                RiskLimit,
                "{date} has over {MOST_PAST_TRADES} such trades: name an order or a trade, or ask for the day's file"
            );
            self.found.push_back(Trade { shares, ..trade.clone() });
        }
        Ok(())
    }

    /// Returns what is left.
    pub(super) fn send_next(mut self: Box<Self>, request_id: &Text, out: &mut impl Outlet) -> Option<Items> {
        let trade = &self.found.pop_front()?;
        for share in &trade.shares {
            send_share(self.session, request_id, trade, share, out);
        }
        (!self.found.is_empty()).then_some(Items::PastShares(self))
    }
}

fn send_share(to: SessionId, request_id: &Text, trade: &Trade, share: &Share, out: &mut impl Outlet) {
    let trans_type = TradeReportTransType::New;
    out.send(to, &[], &Report::Share { trade, share, trans_type, request_id: Some(request_id) });
}

impl FindingShares {
    pub(super) fn find_some(mut self, to: SessionId, request_id: &Text, state: &State, out: &mut impl Outlet) -> Items {
        let next: Vec<_> = state.trades.within(self.trades.clone()).take(ITEMS_PER_UNIT).collect();
        self.trades.start = next.last().map_or(self.trades.end, |last| last.id + 1);
        for trade in next.into_iter().filter(|trade| !trade.is_busted) {
            let selected = trade.shares.iter().filter_map(|share| self.query.select(share, state));
            self.found.extend(selected.map(|share| TradeReportId { trade: trade.id, report: share.report }));
        }
        if !self.trades.is_empty() {
            return Items::FindingShares(self);
        }
        out.send(to, &[], &Report::TradesFollow { request_id, total: self.found.len() });
        Items::Shares(SharesLeft { query: self.query, left: self.found })
    }
}

impl SharesLeft {
    /// Returns what is left.
    pub(super) fn send_next(
        mut self,
        to: SessionId,
        request_id: &Text,
        state: &State,
        out: &mut impl Outlet,
    ) -> Option<Items> {
        let id = self.left.pop_front()?;
        // One that has changed since it was counted has been reported by itself.
        if let Some(trade) = state.trades.get(id.trade)
            && let Some(share) = trade.shares.iter().find(|share| share.report == id.report)
            && let Some(share) = self.query.select(share, state)
        {
            send_share(to, request_id, trade, &share, out);
        }
        (!self.left.is_empty()).then_some(Items::Shares(self))
    }
}

impl Gateway {
    pub(in crate::gateway) fn list_shares(
        &mut self,
        from: &Sender,
        request_id: Text,
        filter: Checked<TradeFilter>,
        out: &mut impl Outlet,
    ) -> Checked {
        let role = from.entitlements.role;
        require!(role != Role::MarketData, NotAuthorized, "a {role} session may not ask for trades");
        self.check_not_listing(from)?;
        let filter = filter?;
        let firm = from.firm_asked_about(filter.party)?;
        let today = self.state.trade_date();
        let date = filter.date.unwrap_or(today);
        require!(date <= today, Unsupported, "{date} is after the trade date, {today}");
        let query = ShareQuery {
            firm,
            clears: if firm == from.firm() { from.entitlements.clears.clone() } else { Vec::new() },
            is_broker: self.venue.participants.get(&firm).is_some_and(|participant| participant.floor_broker),
            filter,
        };
        // The last date's trades are still in memory, but not the orders that say who entered them.
        let items = if date == today || (date >= self.state.conditions.previous_trade_date && !query.is_broker) {
            let all = self.state.trades.ids_on(date);
            let trades =
                query.filter.trade.map_or(all.clone(), |id| id.max(all.start)..id.saturating_add(1).min(all.end));
            Items::FindingShares(FindingShares { query, trades, found: VecDeque::new() })
        } else {
            from.check_rate()?;
            self.listings.last_ticket += 1;
            let ticket = self.listings.last_ticket;
            let unread = PastShares { date, session: from.session, ticket, query, found: VecDeque::new() };
            self.listings.unread.push_back(Box::new(unread));
            Items::AwaitingJournal { ticket }
        };
        self.begin_listing(from, request_id, items, out);
        Ok(())
    }

    /// The journal is read for one request at a time. Give it back to [`finish_past_shares`](Self::finish_past_shares).
    #[inline]
    pub fn take_past_shares(&mut self) -> Option<Box<PastShares>> {
        let next = self.listings.unread.pop_front_if(|_| !self.listings.is_reading_journal)?;
        self.listings.is_reading_journal = true;
        Some(next)
    }

    pub fn finish_past_shares(&mut self, read: Box<PastShares>, outcome: Checked, out: &mut impl Outlet) {
        self.listings.is_reading_journal = false;
        let to = read.session;
        let is_awaited =
            |it: &&mut Listing| matches!(it.items, Items::AwaitingJournal { ticket } if ticket == read.ticket);
        match (self.listings.by_session.get_mut(&to).filter(is_awaited), outcome) {
            (Some(Listing { request_id, items }), Ok(())) => {
                let total = read.found.iter().map(|trade| trade.shares.len()).sum();
                out.send(to, &[], &Report::TradesFollow { request_id, total });
                *items = Items::PastShares(read);
            }
            (Some(Listing { request_id, .. }), Err(refusal)) => {
                out.show(to, &View::TradesRefused { request_id, refusal: &refusal });
                self.listings.by_session.remove(&to);
                self.state.discard(read);
            }
            (None, _) => self.state.discard(read),
        }
    }

    pub(in crate::gateway) fn abandon_listing(&mut self, session: SessionId) {
        self.listings.unread.retain(|unread| unread.session != session);
        if let Some(listing) = self.listings.by_session.remove(&session) {
            self.state.discard(listing);
        }
    }
}

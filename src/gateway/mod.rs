//! The one owner of trading state. It decides; what it decided is a [`Fact`]; and only facts change [`State`].
//!
//! It knows nothing of FIX tags or sockets. Facts and reports leave through an [`Outlet`]. No call does more than
//! about one [step](step_size) of work, apart from looking once at each order that one mass cancel names. What is left
//! over is done by [`Gateway::do_work`], which must be called for as long as [`Gateway::has_work`] holds.

mod activity;
mod adjustments;
mod allocations;
mod away;
mod calendar;
mod cancels;
mod closing_only;
pub mod cluster;
mod controlled_firms;
mod crosses;
mod delisting;
mod drop_copy;
mod ids;
mod link;
mod listings;
mod market_data;
mod members;
mod operators;
mod orders;
mod quotes;
mod read_ahead;
mod reporter;
mod resends;
mod sessions;
mod trades;
mod work;

use std::{sync::Arc, time::Duration};

use self::{
    activity::ActivityCounts,
    adjustments::Adjustments,
    away::AwayFeed,
    calendar::Calendar,
    cancels::Cancels,
    cluster::LogLink,
    drop_copy::DropCopyWatch,
    link::Link,
    listings::Listings,
    market_data::MarketData,
    reporter::{FollowUps, Reporter},
    sessions::{Sender, Sessions},
};
pub use self::{
    activity::ActivityUse,
    calendar::{UnconfirmedDate, check_trade_date},
    delisting::OpenInterest,
    link::{BackendConnection, ProtocolError},
    listings::PastShares,
    quotes::InvalidQuote,
    work::step_size,
};
#[cfg(test)]
pub use self::{
    market_data::LONGEST_TAPE_UNDER_TEST,
    work::{STEP, STEP_UNDER_TEST},
};
use crate::{
    market::{CancelCause, Checked, MarketUpdate, Now, OrderId, Report, Request, SessionId, Venue, View},
    rules::Market,
    state::{State, fact::Fact},
};

pub trait Outlet {
    fn record(&mut self, fact: &Fact);
    /// `copies` are the drop-copy sessions that are due it too, if it is an ExecutionReport.
    fn send(&mut self, to: SessionId, copies: &[SessionId], report: &Report);
    /// Whether the session has read enough to be sent more of a long answer.
    fn is_keeping_up(&self, session: SessionId) -> bool;

    /// As a drop copy of a report for `owner`, who is not sent it.
    fn send_copy(&mut self, to: SessionId, owner: SessionId, report: &Report);

    fn show(&mut self, to: SessionId, view: &View);

    /// Whether the session has read nearly all that it was sent.
    fn has_room(&self, session: SessionId) -> bool;

    /// They are not stored, so the session must [have room](Self::has_room).
    fn stream(&mut self, to: SessionId, updates: &[MarketUpdate]);
}

/// From `calendar` on, each field is a part: the module of its type keeps its contents private.
pub struct Gateway {
    state: State,
    venue: Arc<Venue>,
    /// Quote sides from this one on were checked against `venue`.
    first_side_under_venue: OrderId,
    now: Now,
    /// What the rules measure their periods on. It is the steady clock, but on a test venue moves with the venue's time.
    elapsed: Duration,
    /// In units of about one report each.
    work_done: usize,
    is_short_of_space: bool,
    calendar: Calendar,
    sessions: Sessions,
    listings: Listings,
    /// `None` while nobody watches the market.
    market_data: Option<Box<MarketData>>,
    link: Link,
    log_link: LogLink,
    cancels: Cancels,
    adjustments: Adjustments,
    away: AwayFeed,
    activity: ActivityCounts,
    drop_copy_watch: DropCopyWatch,
    follow_ups: FollowUps,
}

impl Gateway {
    /// Call [`set_sessions`](Self::set_sessions), [`watch_clock`](Self::watch_clock) and then [`start`](Self::start)
    /// before anything else.
    pub fn new(state: State, venue: Arc<Venue>, backend: BackendConnection, now: Now) -> Self {
        Self {
            cancels: Cancels::recover(&state, now.steady),
            first_side_under_venue: state.orders.next_quote_id(),
            state,
            venue,
            now,
            elapsed: now.steady,
            work_done: 0,
            is_short_of_space: false,
            calendar: Calendar::new(now),
            sessions: Sessions::default(),
            listings: Listings::default(),
            market_data: None,
            link: Link::new(backend),
            log_link: LogLink::default(),
            adjustments: Adjustments::default(),
            away: AwayFeed::default(),
            activity: ActivityCounts::default(),
            drop_copy_watch: DropCopyWatch::default(),
            follow_ups: FollowUps::default(),
        }
    }

    /// `fresh_id` names the journal if this is its first start, and in a cluster names this run.
    pub fn start(&mut self, fresh_id: u64, out: &mut impl Outlet) {
        let journal = if self.state.epoch == 0 { fresh_id } else { self.state.journal };
        self.record(Fact::Started { journal, epoch: self.state.epoch + 1 }, out);
        self.start_in_cluster(fresh_id, out);
        self.take_in_venue(out);
        while !self.state.backend.deferred_events.is_empty() {
            self.apply_deferred_events(out);
        }
        self.end_session_orders(CancelCause::SystemFailure, out);
        self.greet_local_backend();
    }

    /// Returns the old venue, which may be too large to drop on the order thread.
    pub fn set_venue(&mut self, venue: Arc<Venue>, out: &mut impl Outlet) -> Arc<Venue> {
        let old = std::mem::replace(&mut self.venue, venue);
        self.first_side_under_venue = self.state.orders.next_quote_id();
        self.calendar.forget_phase();
        self.watch_clock(self.now);
        self.take_in_venue(out);
        self.review_market_data(out);
        old
    }

    /// Journals what of the configuration the state depends on.
    fn take_in_venue(&mut self, out: &mut impl Outlet) {
        let all = self.venue.classes.values().map(|class| (class.symbol, class.underlying));
        let mut classes: Vec<_> = all.filter(|&(class, new)| self.state.underlyings.get(class) != Some(new)).collect();
        if !classes.is_empty() {
            classes.sort_unstable();
            self.record(Fact::UnderlyingsSet { classes }, out);
        }
        self.load_give_ups(out);
        self.forget_superseded_series(out);
        self.load_positions(out);
        self.load_activity_limits();
        self.watch_drop_copies();
        self.configure_away_feed();
        self.note_ownership();
    }

    pub fn state(&self) -> &State {
        &self.state
    }

    pub fn market(&self) -> Market<'_> {
        let phase = self.trading_phase();
        Market {
            venue: &self.venue,
            conditions: &self.state.conditions,
            now: self.now.wall,
            is_open: phase.is_some_and(|phase| phase.is_open),
            late_is_open: phase.is_some_and(|phase| phase.late_is_open),
            unclaimed: &self.log_link.unclaimed,
        }
    }

    pub fn handle(&mut self, session: SessionId, request: Request, is_resent: bool, out: &mut impl Outlet) {
        let Some(sender) = self.sessions.note_request(session, is_resent, self.now.steady) else { return };
        let from = &sender;
        let key = resends::key_of(session, &request);
        if is_resent && key.as_ref().is_some_and(|key| self.repeat_answer(from, key, out)) {
            return;
        }
        let outcome: Checked = match request {
            Request::Order { cl_ord_id, terms } => self.enter(from, cl_ord_id, terms, out),
            Request::Replace { request, order_id, last_seen, terms } => {
                self.replace(from, request, order_id, last_seen, terms, out)
            }
            Request::Cancel { request, order_id } => self.cancel(from, request, order_id, out),
            Request::Status { cl_ord_id, request_id } => self.status(from, &cl_ord_id, request_id.as_ref(), out),
            Request::MassStatus { request_id, filter } => self.list_orders(from, request_id, filter, out),
            Request::MassQuote(terms) => self.quote(from, terms, out),
            Request::QuoteCancel { quote_id, selection } => self.cancel_quotes(from, quote_id, selection, out),
            Request::Cross { cross_id, cl_ord_ids, terms } => self.cross(from, cross_id, cl_ord_ids, terms, out),
            Request::Announce { quote_req_id, terms } => self.announce(from, quote_req_id, terms, out),
            Request::Allocate { alloc_id, cross_id, terms } => self.allocate(from, alloc_id, &cross_id, terms, out),
            Request::Kill { cl_ord_id, terms, ignored_tags } => {
                self.kill_by_request(from, cl_ord_id, terms, ignored_tags, out)
            }
            Request::AwayMarket(updates) => self.update_away_market(from, updates, out),
            Request::Trades { request_id, filter } => self.list_shares(from, request_id, filter, out),
            Request::MendShare { request_id, terms } => self.mend_share(from, request_id, terms, out),
            Request::SecurityList { request_id, filter } => self.list_series(from, request_id, filter, out),
            Request::View { request_id, request } => self.show(from, request_id, *request, out),
        };
        if let Err(refusal) = outcome {
            self.refuse(from, &Report::Refused { refusal: &refusal, open_orders: &[] }, out);
            if let Some(key) = key {
                self.keep_refusal(key, refusal.code, out);
            }
        }
        self.sessions.finish_request(sender);
        if self.local_backend_is_behind() {
            self.run_local_backend(out);
        }
    }

    fn record(&mut self, fact: Fact, out: &mut impl Outlet) {
        debug_assert!(self.state.admits(&fact, usize::MAX), "a restart would refuse this: {fact:?}");
        out.record(&fact);
        self.apply_recorded(fact, out);
    }

    fn apply_recorded(&mut self, fact: Fact, out: &mut impl Outlet) {
        if self.market_data.is_some() {
            self.foresee_effects(&fact);
        }
        let now = self.now.wall;
        let (state, mut reporter) = self.state_and_reporter(out);
        // Deferred fills were counted when their outcome came.
        if matches!(fact, Fact::EventsApplied { .. }) {
            reporter.activity = None;
        }
        state.apply(fact, now, &mut reporter);
        if self.market_data.is_some() {
            self.publish_effects(out);
        }
    }

    #[inline(always)]
    fn state_and_reporter<'a, O>(&'a mut self, out: &'a mut O) -> (&'a mut State, Reporter<'a, O>) {
        let reporter = Reporter {
            recipients: self.sessions.recipients(),
            sessions: &self.sessions,
            activity: Some(&mut self.activity),
            now: self.elapsed,
            follow_ups: &mut self.follow_ups,
            out,
        };
        (&mut self.state, reporter)
    }

    /// A rejected order is copied like any other ExecutionReport.
    fn refuse(&self, from: &Sender, report: &Report, out: &mut impl Outlet) {
        let copies = self.sessions.recipients().drop_copies(from.firm());
        out.send(from.session, if copies.contains(&from.session) { &[] } else { copies }, report);
    }
}

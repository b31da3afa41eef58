//! Market data: the book, trades, statuses and the pre-check. It is worked out from the state, and none of it is stored.
//!
//! An order's own turn only notes which series have changed, at a cost that does not depend on who is watching. Messages
//! are made afterwards, in small steps, from the state as it is then. While nobody watches, [`MarketData`] does not exist.

mod books;
mod changes;
mod depth;
mod facts;
mod pre_check;
mod requests;
mod sending;
mod statuses;
mod subscriber;
mod tape;

use std::collections::{BTreeMap, VecDeque};

#[cfg(test)]
pub use self::tape::LONGEST_TAPE_UNDER_TEST;
use self::{
    books::Books, changes::Changes, facts::Effects, pre_check::PreCheck, sending::Pace, statuses::Statuses,
    subscriber::Subscriber, tape::Tape,
};
use super::{Gateway, Outlet};
use crate::market::{Role, SessionId};

#[derive(Default)]
pub struct MarketData {
    books: Books,
    changes: Changes,
    tape: Tape,
    subscribers: BTreeMap<SessionId, Subscriber>,
    statuses: Statuses,
    /// Those that wait for a book to be read, oldest first.
    pre_checks: VecDeque<PreCheck>,
    pace: Pace,
    /// Of the fact that is being applied.
    effects: Effects,
}

impl MarketData {
    fn is_unused(&self) -> bool {
        self.books.is_empty() && self.subscribers.is_empty() && self.statuses.is_empty() && self.pre_checks.is_empty()
    }
}

impl Gateway {
    /// `work` must record no fact, since that would go unnoticed.
    fn with_market_data<T>(&mut self, work: impl FnOnce(&mut Self, &mut MarketData) -> T) -> T {
        let mut data = self.market_data.take().unwrap_or_default();
        let outcome = work(self, &mut data);
        self.market_data = Some(data);
        outcome
    }

    #[cfg(test)]
    pub fn has_market_data(&self) -> bool {
        self.market_data.is_some()
    }

    /// Call this when a connection has ended.
    pub(super) fn end_subscriptions_of(&mut self, session: SessionId) {
        let Some(data) = &mut self.market_data else { return };
        if let Some(subscriber) = data.subscribers.remove(&session) {
            self.state.discard(subscriber);
        }
        data.statuses.forget(session);
        data.pre_checks.retain(|waiting| waiting.session != session);
        let was_feed = self.sessions.get(session).is_some_and(|it| it.entitlements.role == Role::MarketData);
        if was_feed && self.venue.protection.away_max_age.is_some() {
            data.changes.note_everything();
        }
    }

    /// Call this when the venue has been configured anew.
    pub(super) fn review_market_data(&mut self, out: &mut impl Outlet) {
        if self.market_data.is_some() {
            self.with_market_data(|gateway, data| {
                data.changes.note_everything();
                gateway.report_changed_statuses(&mut data.statuses, out);
            });
        }
    }

    pub(super) fn tick_market_data(&mut self, out: &mut impl Outlet) {
        let Some(mut data) = self.market_data.take() else { return };
        self.report_changed_hours(&mut data.statuses, out);
        self.note_aged_away_markets(&mut data.changes);
        data.tape.forget_before(data.subscribers.values().filter_map(Subscriber::next_print).min());
        let MarketData { books, subscribers, pre_checks, .. } = &mut *data;
        let is_wanted = |class| !pre_checks.is_empty() || subscribers.values().any(|it| it.watches_book_of(class));
        let unused = books.take_unused(self.now.steady, is_wanted);
        if !unused.is_empty() {
            self.state.discard(unused);
        }
        if data.is_unused() {
            self.state.discard(data);
        } else {
            self.market_data = Some(data);
        }
    }
}

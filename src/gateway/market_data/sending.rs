//! Making and sending market data, in steps that leave the order thread to the orders.

use std::{ops::Bound, time::Duration};

use super::{
    MarketData,
    depth::{ITEMS_PER_UNIT, ShownBook},
    subscriber::{Due, Part, Subscriber},
};
use crate::{
    gateway::{Gateway, Outlet, work::step_size},
    market::{Date, MarketUpdate, Price, Right, Series, SessionId, Symbol},
};

/// A step of market data is this many times shorter than that of any other job, since it may come between any two orders.
const STEPS_PER_JOB_STEP: usize = 8;

/// What it takes to write to one more socket.
const UNITS_PER_SESSION: usize = 8;

/// While anything trades, all subscribers together are given one unit of work in this time.
const TIME_PER_UNIT: Duration = Duration::from_micros(8);

/// How far ahead they may run. An idle order thread wakes this often.
const BURST: Duration = Duration::from_millis(100);

/// How many of a class's series are looked up together.
const SERIES_AHEAD: usize = 32;

#[derive(Default)]
pub struct Pace {
    /// These two are on the steady clock.
    trading_until: Duration,
    paid_at: Duration,
    turn: Turn,
    /// Sessions take turns.
    next_session: u32,
}

/// A round that has an order in it is left to that order's reports, but not two rounds running.
#[derive(Clone, Copy, Default, PartialEq)]
enum Turn {
    #[default]
    Free,
    Orders,
    MarketData,
}

impl Pace {
    pub fn note_trading(&mut self, now: Duration) {
        self.trading_until = now + BURST / 2;
        if self.turn == Turn::Free {
            self.turn = Turn::Orders;
        }
    }

    /// Returns whether this round has a step.
    fn take_turn(&mut self) -> bool {
        self.turn = if self.turn == Turn::Orders { Turn::MarketData } else { Turn::Free };
        self.turn == Turn::Free
    }

    fn allows_step(&self, now: Duration) -> bool {
        now >= self.trading_until || self.paid_at <= now + BURST
    }

    fn charge(&mut self, units: usize, now: Duration) {
        if now < self.trading_until {
            self.paid_at = self.paid_at.max(now) + TIME_PER_UNIT.saturating_mul(units.try_into().unwrap_or(u32::MAX));
        }
    }
}

impl Gateway {
    /// `has_room` says whether a session has read nearly all that it was sent.
    #[inline]
    pub fn has_market_data_to_send(&self, has_room: impl Fn(SessionId) -> bool) -> bool {
        self.market_data.as_ref().is_some_and(|data| {
            let is_due = |(&session, it): (&SessionId, &Subscriber)| self.is_due(data, it) && has_room(session);
            data.pace.allows_step(self.now.steady)
                && (!data.books.is_current()
                    || (!data.pre_checks.is_empty() && self.can_show(&data.books))
                    || data.subscribers.iter().any(is_due))
        })
    }

    fn is_due(&self, data: &MarketData, subscriber: &Subscriber) -> bool {
        subscriber.has_prints(&data.tape)
            || (subscriber.has_books_to_look_at(&data.changes) && self.can_show(&data.books))
    }

    /// Does one step. Call it only if [`has_market_data_to_send`](Self::has_market_data_to_send) holds.
    pub fn send_market_data(&mut self, out: &mut impl Outlet) {
        self.with_market_data(|gateway, data| {
            if !data.pace.take_turn() {
                return;
            }
            let step = step_size().div_ceil(STEPS_PER_JOB_STEP);
            let mut done = gateway.read_books(data, step);
            while done < step
                && gateway.can_show(&data.books)
                && let Some(check) = data.pre_checks.pop_front()
            {
                done += gateway.answer_pre_check(&data.books, &check, out);
            }
            // Trades go on while a book is being read.
            let mut given = 0;
            while given < step
                && let Some(session) = gateway.next_subscriber(data, out)
            {
                data.pace.next_session = session.0 + 1;
                given += gateway.send_updates(data, session, step - given, out);
            }
            data.pace.charge(done + given, gateway.now.steady);
        });
    }

    fn next_subscriber(&self, data: &MarketData, out: &impl Outlet) -> Option<SessionId> {
        let next = SessionId(data.pace.next_session);
        let mut in_turn = data.subscribers.range(next..).chain(data.subscribers.range(..next));
        in_turn.find(|&(&session, it)| self.is_due(data, it) && out.has_room(session)).map(|(&session, _)| session)
    }

    /// Does about so many units of work, and returns how many.
    fn send_updates(&self, data: &mut MarketData, session: SessionId, units: usize, out: &mut impl Outlet) -> usize {
        let MarketData { books, changes, tape, subscribers, .. } = data;
        let subscriber = subscribers.get_mut(&session).expect("the session was chosen among the subscribers");
        let mut updates = Vec::new();
        let mut items = 0;
        let most_items = units * ITEMS_PER_UNIT;
        while items + updates.len() * ITEMS_PER_UNIT < most_items && subscriber.has_prints(tape) {
            subscriber.read_print(tape, &mut updates);
            items += 1;
        }
        items += updates.len() * ITEMS_PER_UNIT;
        while items < most_items && self.can_show(books) && subscriber.has_books_to_look_at(changes) {
            items += 1;
            let Some(due @ Due { subscription, part }) = subscriber.take_due(changes) else { continue };
            match part {
                Part::Series(series) => {
                    items += self.open_book(books, series.class) * ITEMS_PER_UNIT;
                    if !books.is_current() {
                        subscriber.put_first(due);
                        break;
                    }
                    let book = ShownBook::new(self, books);
                    let depth = book.depth(&series, subscriber.extent_of(subscription));
                    items += (1 + book.work_done()) * ITEMS_PER_UNIT;
                    updates.extend(subscriber.snapshot(subscription, series, depth));
                }
                Part::Class { class, after } => {
                    // A class with no series yet must be watched too, for one to be seen when it is listed.
                    items += self.open_book(books, class) * ITEMS_PER_UNIT + SERIES_AHEAD;
                    self.take_apart(subscriber, subscription, class, after);
                }
                Part::End => drop(subscriber.remove(subscription)),
            }
        }
        if subscriber.is_empty() {
            subscribers.remove(&session);
        }
        send(session, &updates, out) + items.div_ceil(ITEMS_PER_UNIT)
    }

    /// Makes the class's next few series due, ahead of the rest of it.
    fn take_apart(&self, subscriber: &mut Subscriber, subscription: u64, class: Symbol, after: Option<Series>) {
        let after = after.unwrap_or(Series::listed(class, Date::EARLIEST, Right::Put, Price::ZERO));
        let all = &self.venue.series_in_order;
        let configured = all[all.partition_point(|series| *series <= after)..].iter();
        let by_operators = self.state.conditions.listings.range((Bound::Excluded(after), Bound::Unbounded));
        let both = configured.take(SERIES_AHEAD).chain(by_operators.map(|(series, _)| series).take(SERIES_AHEAD));
        // One that is no longer listed must still be shown to have emptied.
        let shown: Vec<_> = subscriber.shown_after(subscription, after).take(SERIES_AHEAD).collect();
        let mut next: Vec<_> = both.chain(&shown).filter(|series| series.class == class).copied().collect();
        next.sort_unstable();
        next.dedup();
        next.truncate(SERIES_AHEAD);
        if next.len() == SERIES_AHEAD {
            subscriber.put_first(Due { subscription, part: Part::Class { class, after: next.last().copied() } });
        }
        let market = self.market();
        for series in next.into_iter().rev() {
            let is_listed = || series.expiry >= self.state.trade_date() && market.is_listed(&series);
            if shown.binary_search(&series).is_ok() || is_listed() {
                subscriber.put_first(Due { subscription, part: Part::Series(series) });
            }
        }
    }
}

/// Returns the units of work beyond those of the messages.
fn send(session: SessionId, updates: &[MarketUpdate], out: &mut impl Outlet) -> usize {
    if updates.is_empty() {
        return 0;
    }
    out.stream(session, updates);
    UNITS_PER_SESSION
}

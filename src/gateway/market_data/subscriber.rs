//! One session's subscriptions, and what it is due.

use std::{
    collections::{BTreeMap, BTreeSet, VecDeque},
    hash::BuildHasher,
    ops::Bound,
};

use foldhash::{HashMap, quality::FixedState};

use super::{
    changes::{Change, Changes},
    tape::Tape,
};
use crate::market::{
    Checked, Depth, Extent, Instruments, MarketDataTerms, MarketUpdate, Series, Symbol, Text, TradeKind, Updates,
    require,
};

/// These three are limits on all of a session's subscriptions together. A class is one instrument, and all its series.
const MOST_SUBSCRIPTIONS: usize = 1000;
const MOST_INSTRUMENTS: usize = 10_000;
const MOST_SERIES: usize = 500_000;

/// Or a request that is answered once, until it has been.
pub struct Subscription {
    pub id: Text,
    terms: MarketDataTerms,
    series_count: usize,
    first_print: u64,
    /// A digest of the last snapshot of each series, so that a change beyond its depth sends nothing.
    sent: BTreeMap<Series, u64>,
}

impl Subscription {
    pub fn new(id: Text, terms: MarketDataTerms, series_count: usize) -> Self {
        Self { id, terms, series_count, first_print: 0, sent: BTreeMap::new() }
    }

    pub fn instrument_count(&self) -> usize {
        self.terms.instruments.len()
    }

    /// Whether it is too large to drop on the order thread.
    pub fn is_large(&self) -> bool {
        self.sent.len() > 1000
    }

    fn follows_book(&self) -> bool {
        self.terms.updates == Updates::AtEachChange && !self.terms.extent.is_empty()
    }

    fn follows_trades(&self) -> bool {
        self.terms.updates == Updates::AtEachChange && self.terms.has_trades
    }
}

#[derive(Default)]
pub struct Subscriber {
    /// By number.
    subscriptions: BTreeMap<u64, Subscription>,
    numbers: HashMap<Text, u64>,
    last_number: u64,
    instrument_count: usize,
    series_count: usize,
    of_books: Interests,
    of_trades: Interests,
    /// Nothing more is read from the log of changes until these have been looked at.
    due: VecDeque<Due>,
    next_change: u64,
    next_print: u64,
}

/// What a subscription's next snapshots are of.
#[derive(Clone, Copy)]
pub struct Due {
    pub subscription: u64,
    pub part: Part,
}

#[derive(Clone, Copy)]
pub enum Part {
    Series(Series),
    Class {
        class: Symbol,
        after: Option<Series>,
    },
    /// Of a request that is answered once.
    End,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Interest {
    instruments: Instruments,
    subscription: u64,
}

impl Interest {
    fn due(self) -> Due {
        let Instruments { class, series } = self.instruments;
        Due { subscription: self.subscription, part: series.map_or(Part::Class { class, after: None }, Part::Series) }
    }
}

#[derive(Default)]
struct Interests(BTreeSet<Interest>);

impl Interests {
    fn in_class(&self, class: Symbol) -> impl Iterator<Item = Interest> {
        let first = Interest { instruments: Instruments::all_of(class), subscription: 0 };
        self.0.range(first..).take_while(move |it| it.instruments.class == class).copied()
    }

    fn naming(&self, instruments: Instruments) -> impl Iterator<Item = u64> {
        let interest = |subscription| Interest { instruments, subscription };
        self.0.range(interest(0)..=interest(u64::MAX)).map(|it| it.subscription)
    }

    fn covering(&self, series: Series) -> impl Iterator<Item = u64> {
        self.naming(Instruments::all_of(series.class)).chain(self.naming(Instruments::one(series)))
    }
}

impl Subscriber {
    pub fn is_empty(&self) -> bool {
        self.subscriptions.is_empty()
    }

    pub fn watches_book_of(&self, class: Symbol) -> bool {
        self.of_books.in_class(class).next().is_some()
    }

    /// Its place on the tape, if it follows trades.
    pub fn next_print(&self) -> Option<u64> {
        (!self.of_trades.0.is_empty()).then_some(self.next_print)
    }

    pub fn has_prints(&self, tape: &Tape) -> bool {
        self.next_print().is_some_and(|place| place < tape.end())
    }

    pub fn has_books_to_look_at(&self, changes: &Changes) -> bool {
        !self.due.is_empty() || (!self.of_books.0.is_empty() && self.next_change < changes.end())
    }

    pub fn add(&mut self, mut new: Subscription, changes: &mut Changes, tape: &mut Tape) -> Checked {
        self.check_room_for(&new)?;
        if new.follows_book() && self.of_books.0.is_empty() {
            self.next_change = changes.join();
        }
        if new.follows_trades() {
            new.first_print = tape.join();
            self.next_print = self.next_print().unwrap_or(new.first_print);
        }
        self.last_number += 1;
        let subscription = self.last_number;
        for &instruments in &new.terms.instruments {
            let interest = Interest { instruments, subscription };
            self.of_books.0.extend(new.follows_book().then_some(interest));
            self.of_trades.0.extend(new.follows_trades().then_some(interest));
            self.due.extend((!new.terms.extent.is_empty()).then(|| interest.due()));
        }
        if new.terms.updates == Updates::Once {
            self.due.push_back(Due { subscription, part: Part::End });
        }
        self.instrument_count += new.instrument_count();
        self.series_count += new.series_count;
        self.numbers.insert(new.id.clone(), subscription);
        self.subscriptions.insert(subscription, new);
        Ok(())
    }

    fn check_room_for(&self, new: &Subscription) -> Checked {
        require!(!self.numbers.contains_key(&new.id), DuplicateId, "this session's request {} is still open", new.id);
        require!(
            self.subscriptions.len() < MOST_SUBSCRIPTIONS,
            RiskLimit,
            "this session is at its limit of {MOST_SUBSCRIPTIONS} open requests for market data"
        );
        require!(
            self.instrument_count + new.instrument_count() <= MOST_INSTRUMENTS,
            RiskLimit,
            "this session's open requests would name over {MOST_INSTRUMENTS} series and classes"
        );
        require!(
            self.series_count + new.series_count <= MOST_SERIES,
            RiskLimit,
            "this session's open requests would cover over {MOST_SERIES} series"
        );
        Ok(())
    }

    pub fn end(&mut self, id: &Text) -> Option<Subscription> {
        let number = *self.numbers.get(id)?;
        self.due.retain(|due| due.subscription != number);
        self.remove(number)
    }

    pub fn end_those_with_trades(&mut self) -> Vec<Subscription> {
        let numbers: BTreeSet<_> = self.of_trades.0.iter().map(|it| it.subscription).collect();
        self.due.retain(|due| !numbers.contains(&due.subscription));
        numbers.into_iter().filter_map(|number| self.remove(number)).collect()
    }

    /// Nothing of it may still be due.
    pub fn remove(&mut self, subscription: u64) -> Option<Subscription> {
        let removed = self.subscriptions.remove(&subscription)?;
        self.numbers.remove(&removed.id);
        for &instruments in &removed.terms.instruments {
            self.of_books.0.remove(&Interest { instruments, subscription });
            self.of_trades.0.remove(&Interest { instruments, subscription });
        }
        self.instrument_count -= removed.instrument_count();
        self.series_count -= removed.series_count;
        Some(removed)
    }

    /// Adds the next print to `updates`, once for each subscription that it is for.
    pub fn read_print(&mut self, tape: &Tape, updates: &mut Vec<MarketUpdate>) {
        let place = self.next_print;
        self.next_print += 1;
        let Some(&print) = tape.get(place) else { return };
        // A FLEX series may have the terms of a listed one.
        let own = self.of_trades.naming(Instruments::one(print.series)).filter(|_| print.kind != TradeKind::Foo);
        for number in self.of_trades.naming(Instruments::all_of(print.series.class)).chain(own) {
            let subscription = &self.subscriptions[&number];
            if place >= subscription.first_print {
                updates.push(MarketUpdate::Trade { request_id: subscription.id.clone(), print });
            }
        }
    }

    /// If nothing is due, this reads one change, which may be of no interest.
    pub fn take_due(&mut self, changes: &mut Changes) -> Option<Due> {
        if self.due.is_empty() {
            match changes.read(&mut self.next_change)? {
                Change::In(Instruments { series: Some(series), .. }) => {
                    let due = |subscription| Due { subscription, part: Part::Series(series) };
                    self.due.extend(self.of_books.covering(series).map(due));
                }
                Change::In(Instruments { class, series: None }) => {
                    self.due.extend(self.of_books.in_class(class).map(Interest::due));
                }
                Change::Anywhere => self.due.extend(self.of_books.0.iter().map(|it| it.due())),
            }
        }
        self.due.pop_front()
    }

    pub fn put_first(&mut self, due: Due) {
        self.due.push_front(due);
    }

    pub fn extent_of(&self, subscription: u64) -> Extent {
        self.subscriptions[&subscription].terms.extent
    }

    /// In order, the series after this one of which it has been sent a snapshot.
    pub fn shown_after(&self, subscription: u64, after: Series) -> impl Iterator<Item = Series> {
        let sent =
            self.subscriptions.get(&subscription).map(|it| it.sent.range((Bound::Excluded(after), Bound::Unbounded)));
        sent.into_iter().flatten().map(|(&series, _)| series)
    }

    /// `None` if the last snapshot said the same.
    pub fn snapshot(&mut self, subscription: u64, series: Series, depth: Depth) -> Option<MarketUpdate> {
        let subscription = self.subscriptions.get_mut(&subscription)?;
        if subscription.follows_book() {
            let digest = FixedState::default().hash_one(&depth);
            if subscription.sent.insert(series, digest) == Some(digest) {
                return None;
            }
        }
        Some(MarketUpdate::Snapshot { request_id: subscription.id.clone(), series, depth })
    }
}

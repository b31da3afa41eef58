//! Which away prices can still be trusted, at a venue that sets `away_max_age_seconds`. None of this is stored.

use std::{collections::BTreeSet, time::Duration};

use foldhash::HashMap;

use crate::{
    collections::ShardedMap,
    market::{Series, SessionId},
};

#[derive(Default)]
pub struct AwayAges {
    max_age: Option<Duration>,
    updates: ShardedMap<Series, Update>,
    by_time: BTreeSet<(Duration, Series)>,
    feeds: HashMap<SessionId, Feed>,
    last_connection: u64,
    /// How many series were last priced by a connection that has ended.
    orphans: usize,
}

/// The latest in one series.
#[derive(Clone, Copy)]
struct Update {
    /// On the steady clock.
    time: Duration,
    /// `None` if it is from before the start.
    source: Option<(SessionId, u64)>,
}

/// A session's present connection.
struct Feed {
    connection: u64,
    series: usize,
}

impl AwayAges {
    /// `priced` are the series that have a price now. If ages were not being kept, those are not trusted.
    pub fn configure(&mut self, max_age: Option<Duration>, priced: impl Iterator<Item = Series>) {
        if max_age.is_some() != self.max_age.is_some() {
            *self = Self::default();
            for series in priced.take_while(|_| max_age.is_some()) {
                self.updates.insert(series, Update { time: Duration::ZERO, source: None });
                self.orphans += 1;
            }
        }
        self.max_age = max_age;
    }

    /// Away prices end with their trade date. Returns the old tables.
    pub fn begin_day(&mut self) -> Self {
        std::mem::replace(self, Self { max_age: self.max_age, ..Self::default() })
    }

    pub fn note_update(&mut self, series: Series, session: SessionId, now: Duration) {
        if self.max_age.is_none() {
            return;
        }
        self.forget(&series);
        let feed = self.feeds.entry(session).or_insert_with(|| {
            self.last_connection += 1;
            Feed { connection: self.last_connection, series: 0 }
        });
        feed.series += 1;
        self.updates.insert(series, Update { time: now, source: Some((session, feed.connection)) });
        self.by_time.insert((now, series));
    }

    /// For a series that its feed says has no prices.
    pub fn forget(&mut self, series: &Series) {
        let Some(update) = self.updates.remove(series) else { return };
        self.by_time.remove(&(update.time, *series));
        match self.feed_of(update).and_then(|session| self.feeds.get_mut(&session)) {
            Some(feed) => feed.series -= 1,
            None => self.orphans -= 1,
        }
    }

    pub fn lose_feed(&mut self, session: SessionId) {
        self.orphans += self.feeds.remove(&session).map_or(0, |feed| feed.series);
    }

    /// If the connection that sent it is still there.
    fn feed_of(&self, update: Update) -> Option<SessionId> {
        let (session, connection) = update.source?;
        (self.feeds.get(&session)?.connection == connection).then_some(session)
    }

    pub fn age(&self, series: &Series, now: Duration) -> Option<Duration> {
        let update = self.updates.get(series)?;
        update.source.map(|_| now.saturating_sub(update.time))
    }

    pub fn is_stale(&self, series: &Series, now: Duration) -> bool {
        let Some(max_age) = self.max_age else { return false };
        self.updates.get(series).is_some_and(|&update| self.feed_of(update).is_none() || now > update.time + max_age)
    }

    /// The series whose prices were fresh at `since`, and are too old at `now`.
    pub fn aged_between(&self, since: Duration, now: Duration) -> impl Iterator<Item = Series> {
        let max_age = self.max_age.unwrap_or_default();
        // Any series will do in a bound that lies just before the first time that counts.
        let just_before = since.checked_sub(max_age + Duration::from_nanos(1));
        let bound = just_before.zip(self.by_time.first()).map(|(time, &(_, series))| (time, series));
        let from = bound.map_or_else(|| self.by_time.range(..), |bound| self.by_time.range(bound..));
        from.take_while(move |(time, _)| now > *time + max_age).map(|&(_, series)| series)
    }

    pub fn alert(&self, now: Duration) -> Option<String> {
        let max_age = self.max_age?;
        let why = match self.by_time.first() {
            _ if self.orphans > 0 => format!("in {} series, after a restart or the loss of a feed", self.orphans),
            Some(&(time, series)) if now > time + max_age => {
                format!("where it is over {} s old, as in {series}", max_age.as_secs())
            }
            Some(_) | None => return None,
        };
        Some(format!("The away market is unknown {why}. Nothing is held to it there until it is sent again."))
    }
}

//! Which books may have changed. There is one log, and each subscriber has its own place in it.
//!
//! A change is not logged again while nobody has read it. A subscriber that falls off the log's end looks at all its
//! series instead, so nobody has a backlog.

use std::{collections::VecDeque, time::Duration};

use crate::{
    collections::{Cursor, GrowingMap},
    market::{Instruments, Series, Symbol},
};

const LONGEST_LOG: usize = 1 << 16;

#[derive(Default)]
pub struct Changes {
    log: VecDeque<Instruments>,
    /// The place of the oldest entry.
    first: u64,
    /// Nobody has read the entries from this place on.
    unread: u64,
    /// For each series, the place after its latest entry.
    logged: GrowingMap<Series, u64>,
    /// A maker quotes its series in the same order each time.
    cursor: Cursor,
    /// Away prices that were too old by this time on the steady clock have been noted.
    pub aged_by: Duration,
}

/// What a subscriber reads next.
pub enum Change {
    In(Instruments),
    Anywhere,
}

impl Changes {
    pub fn end(&self) -> u64 {
        self.first + self.log.len() as u64
    }

    /// The place for a new subscriber.
    pub fn join(&mut self) -> u64 {
        self.unread = self.end();
        self.unread
    }

    pub fn note_series(&mut self, series: Series) {
        let next = self.end() + 1;
        let place = self.logged.place_or_insert_after(&mut self.cursor, series, || 0);
        let logged = self.logged.value_mut(place);
        if *logged <= self.unread {
            *logged = next;
            self.push(Instruments::one(series));
        }
    }

    pub fn note_class(&mut self, class: Symbol) {
        let whole = Instruments::all_of(class);
        if self.unread == self.end() || self.log.back() != Some(&whole) {
            self.push(whole);
        }
    }

    pub fn note_everything(&mut self) {
        self.first = self.end() + 1;
        self.log.clear();
    }

    fn push(&mut self, changed: Instruments) {
        if self.log.len() == LONGEST_LOG {
            self.log.pop_front();
            self.first += 1;
        }
        self.log.push_back(changed);
    }

    /// Moves a subscriber's place on.
    pub fn read(&mut self, place: &mut u64) -> Option<Change> {
        let Some(index) = place.checked_sub(self.first) else {
            *place = self.join();
            return Some(Change::Anywhere);
        };
        let changed = *self.log.get(index as usize)?;
        *place += 1;
        self.unread = self.unread.max(*place);
        Some(Change::In(changed))
    }
}

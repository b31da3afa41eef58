//! The trades of some trade dates, read from the journal as they stand after every later bust, adjustment and mend.
//!
//! The journal is replayed in batches. After each, the replay goes on with only what is still open, and the state that it
//! leaves behind is given the corrections that lie ahead, so that its trades are final. Memory therefore grows with the
//! open orders and the corrections, and not with the trades.

mod corrections;

use std::ops::{ControlFlow, RangeInclusive};

use self::corrections::Corrections;
use super::{
    past_state::affects_book,
    recovery::RecoveredState,
    snapshot,
    stored::{self, format_1},
    timeline::{Place, usable_snapshots},
    trade_dates::TradeDates,
};
use crate::{
    gateway::step_size,
    journal::{self, Archive, Kind, Position, Record, Scanned},
    market::{Date, Time, Trade},
    state::{Row, Silence, State, fact::Fact},
};

/// The least that a batch has, for each unit of a step. That is 8 MB of records, and less in the simulator.
const BATCH_BYTES_PER_UNIT: u64 = 8000;

/// A batch also has this much for each row that was carried into it, so that carrying them is a small part of the work.
const BATCH_BYTES_PER_ROW: u64 = 500;

/// A snapshot that is taken this soon after its date began has few of its trades.
const NEAR_START_BYTES: u64 = 32 << 20;

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error(transparent)]
    Journal(#[from] journal::Error),
    #[error("the journal has no trade date yet")]
    Empty,
    #[error("the journal has not reached {wanted}: its trade date is {reached}")]
    NotReached { wanted: Date, reached: Date },
    #[error(
        "{0} is from before the upgrade: Outcry 0.1 (journal format 1) kept no trades or shares. \
         `outcry journal export` has that day's fills and allocations"
    )]
    Format1(Date),
    #[error(
        "the trades of {0} can no longer be worked out, since retain_days has deleted records that they follow from. \
         `outcry journal export` has the fills and allocations that are still kept"
    )]
    Deleted(Date),
}

pub struct DayTrades<'a> {
    archive: &'a dyn Archive,
    pub dates: RangeInclusive<Date>,
    /// The journal was upgraded on this one of the dates, and what had traded by then is missing.
    pub partial_date: Option<Date>,
    trade_dates: TradeDates,
    /// Where the journal ended when it was opened.
    end: Position,
    recovered: RecoveredState,
    batch_end: Position,
    corrections: Corrections,
}

impl<'a> DayTrades<'a> {
    /// Each date is by default the one that the journal has reached.
    pub fn open(archive: &'a dyn Archive, from: Option<Date>, to: Option<Date>) -> Result<Self, Error> {
        let first = journal::first_position(archive)?;
        let upgrade = last_day_in_format_1(archive, first)?;
        if let Some(date) = from.filter(|&date| upgrade.is_some_and(|last| date < last.date)) {
            return Err(Error::Format1(date));
        }
        let (trade_dates, end) = TradeDates::read(archive, from)?;
        let reached = match trade_dates.last() {
            Some(date) => date,
            None => {
                let mut recovered = RecoveredState::recover(archive, end)?;
                recovered.state()?;
                recovered.trade_date().ok_or(Error::Empty)?
            }
        };
        let from = from.unwrap_or(reached);
        if from > reached {
            return Err(Error::NotReached { wanted: from, reached });
        }
        let dates = from..=to.map_or(reached, |to| to.min(reached));
        let partial_date = upgrade.filter(|last| last.has_fills && dates.contains(&last.date)).map(|last| last.date);
        let recovered = starting_state(archive, first, &trade_dates, &dates)?;
        let corrections = Corrections::default();
        Ok(Self { archive, dates, partial_date, trade_dates, end, batch_end: 0, recovered, corrections })
    }

    /// Oldest first, with those that were busted.
    pub fn read(self, mut visit: impl FnMut(&Trade) -> ControlFlow<()>) -> Result<(), Error> {
        self.read_with_orders(|trade, _| visit(trade))
    }

    /// The same, with a state that has each trade's sides of crosses, and its orders that name a party.
    pub fn read_with_orders(mut self, mut visit: impl FnMut(&Trade, &State) -> ControlFlow<()>) -> Result<(), Error> {
        let last_start = self.trade_dates.starts_after(*self.dates.end()).next().unwrap_or(Position::MAX);
        let mut is_stopped = false;
        let scanned = journal::scan(self.archive, self.recovered.position..self.end, |record| {
            is_stopped = self.follow(record, &mut visit)?.is_break();
            let is_past = record.position >= last_start && self.recovered.trade_date() > Some(*self.dates.end());
            Ok(if is_stopped || is_past { ControlFlow::Break(()) } else { ControlFlow::Continue(()) })
        })?;
        if let Scanned::Deleted { .. } = scanned {
            return Err(Error::Deleted(*self.dates.start()));
        }
        if !is_stopped {
            _ = self.end_batch(Place { position: self.recovered.position, offset: 0 }, &mut visit)?;
        }
        Ok(())
    }

    /// A new date forgets crosses and old trades, so a batch also ends just before each.
    fn follow(
        &mut self,
        record: Record,
        visit: &mut impl FnMut(&Trade, &State) -> ControlFlow<()>,
    ) -> journal::Result<ControlFlow<()>> {
        let position = record.position;
        if position >= self.batch_end && self.end_batch(Place { position, offset: 0 }, visit)?.is_break() {
            return Ok(ControlFlow::Break(()));
        }
        let mut time = Time::default();
        for entry in record.entries() {
            let entry = entry?;
            if entry.kind != Kind::Fact {
                self.recovered.apply_entry(&entry, position, &mut time, &mut Silence)?;
                continue;
            }
            let fact = stored::decode(entry.bytes, position)?;
            if matches!(fact, Fact::DayBegan { .. })
                && self.end_batch(Place { position, offset: entry.offset }, visit)?.is_break()
            {
                return Ok(ControlFlow::Break(()));
            }
            self.recovered.apply_fact(fact, position, time, &mut Silence)?;
        }
        self.recovered.finish_record(record.end());
        Ok(ControlFlow::Continue(()))
    }

    /// `next` is the first entry that has not been applied.
    fn end_batch(
        &mut self,
        next: Place,
        visit: &mut impl FnMut(&Trade, &State) -> ControlFlow<()>,
    ) -> journal::Result<ControlFlow<()>> {
        let mut batch = std::mem::take(&mut self.recovered.state);
        let rows = carry_over(&mut batch, &mut self.recovered.state);
        self.batch_end = next.position + (BATCH_BYTES_PER_UNIT * step_size() as u64).max(BATCH_BYTES_PER_ROW * rows);

        let Some(newest) = trades(&batch, &self.dates).next_back().map(|trade| trade.date) else {
            return Ok(ControlFlow::Continue(()));
        };
        // A trade can be corrected on its own date and the next.
        let final_by = self.trade_dates.starts_after(newest).nth(1).map_or(self.end, |start| start + 1);
        self.corrections.read(self.archive, next, final_by)?;
        self.corrections.apply_to(&mut batch);
        Ok(trades(&batch, &self.dates).try_for_each(|trade| visit(trade, &batch)))
    }
}

fn trades<'a>(state: &'a State, dates: &RangeInclusive<Date>) -> impl DoubleEndedIterator<Item = &'a Trade> {
    state.trades.within(0..u64::MAX).filter(|trade| dates.contains(&trade.date))
}

/// Copies what later trades can follow from. Returns how many rows that is.
fn carry_over(old: &mut State, new: &mut State) -> u64 {
    old.finish_housekeeping();
    old.share_pages();
    let mut count = 0;
    for row in old.rows() {
        let is_needed = if let Row::Cross { initiating, .. } = row {
            old.orders.get(initiating).is_some_and(|side| side.is_live())
        } else {
            affects_book(&row)
        };
        if is_needed {
            new.restore(row);
            count += 1;
        }
    }
    count
}

/// From as near to the start of the first date as the snapshots allow.
fn starting_state(
    archive: &dyn Archive,
    first: Position,
    trade_dates: &TradeDates,
    dates: &RangeInclusive<Date>,
) -> Result<RecoveredState, Error> {
    let from = *dates.start();
    let is_wanted = |row: &Row| match row {
        Row::Trade { trade } => dates.contains(&trade.date),
        // An allocation names the contra, which has closed.
        Row::Order { record } if record.kind.is_cross_side() => true,
        Row::Order { record } if record.other_party().is_some() => true,
        row => affects_book(row),
    };
    let has_forgotten_none = |it: &RecoveredState| it.state.conditions.previous_trade_date <= from;
    let mut starts = trade_dates.starts_after(from.plus_days(-1));
    let start = starts.next().unwrap_or(first);
    let near = starts.next().unwrap_or(Position::MAX).min(start + NEAR_START_BYTES);
    let mut earlier = usable_snapshots(archive, first)?;
    let mut later = earlier.split_off(earlier.partition_point(|&position| position <= start));
    if later.first().is_some_and(|&position| position <= near) {
        earlier.push(later.remove(0));
    }
    // Without the journal's beginning, one from later in the date is all that there is.
    let last_resort = later.into_iter().filter(|_| first > 0).take(1);
    let candidates = earlier.into_iter().rev().chain(last_resort);
    let snapshot = snapshot::load_first_sound(archive, candidates, &is_wanted, has_forgotten_none)?;
    snapshot.or((first == 0).then(RecoveredState::default)).ok_or(Error::Deleted(from))
}

#[derive(Clone, Copy)]
struct Format1Day {
    date: Date,
    has_fills: bool,
}

/// Format 1 can only be at the journal's beginning, so this reads no further than the upgrade.
fn last_day_in_format_1(archive: &dyn Archive, first: Position) -> journal::Result<Option<Format1Day>> {
    let trd_match_id = memchr::memmem::Finder::new(b"\x01880=");
    let mut last = None;
    journal::scan(archive, first..Position::MAX, |record| {
        record.visit_with_messages(|entry| {
            if matches!(entry.kind, Kind::MinimumVersion | Kind::Fact) {
                return Ok(ControlFlow::Break(()));
            } else if entry.kind == Kind::Format1Fact {
                let begun = format_1::day_begun(entry.bytes, record.position)?;
                last = begun.map(|date| Format1Day { date, has_fills: false }).or(last);
            } else if let Some(day) = last.as_mut().filter(|_| entry.kind == Kind::Sent) {
                day.has_fills |= trd_match_id.find(entry.bytes).is_some();
            }
            Ok(ControlFlow::Continue(()))
        })
    })?;
    Ok(last)
}

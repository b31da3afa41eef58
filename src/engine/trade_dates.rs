//! Where in the journal each trade date begins. Snapshots carry this, so that retention need not read every record.

use std::ops::{ControlFlow, Range};

use super::{
    snapshot,
    stored::{self, format_1},
};
use crate::{
    journal::{self, Archive, Error, Kind, Position, Record, Result},
    market::Date,
    state::fact::Fact,
};

#[derive(Clone, Debug, Default, PartialEq)]
pub struct TradeDates {
    /// Dates that began before this position may be missing, since version 0.2 and format 1 did not note them.
    pub(super) known_from: Position,
    /// Both the dates and the positions rise.
    pub(super) starts: Vec<(Date, Position)>,
}

impl TradeDates {
    pub fn unknown_before(position: Position) -> Self {
        Self { known_from: position, starts: Vec::new() }
    }

    /// As of the journal's end, which it also returns. Records from before the newest snapshot are read only if that
    /// does not say where `oldest_wanted` began.
    pub(super) fn read(archive: &dyn Archive, oldest_wanted: Option<Date>) -> Result<(Self, Position)> {
        let first = journal::first_position(archive)?;
        let mut dates = Self::unknown_before(first);
        let mut from = first;
        for position in archive.snapshots()?.into_iter().rev().filter(|&position| position >= first) {
            match snapshot::trade_dates(archive, position) {
                Ok(noted) => {
                    dates = noted;
                    from = position;
                    break;
                }
                Err(Error::Damaged { .. }) => {}
                Err(error) => return Err(error),
            }
        }
        let end = dates.follow(archive, from..Position::MAX)?;
        let is_covered = oldest_wanted.or(dates.last()).is_some_and(|date| dates.starts.iter().any(|it| it.0 < date));
        if !is_covered && dates.known_from > first {
            let mut earlier = Self::unknown_before(first);
            earlier.follow(archive, first..dates.known_from)?;
            dates.add_earlier(earlier);
        }
        Ok((dates, end))
    }

    /// Returns where it stopped.
    fn follow(&mut self, archive: &dyn Archive, range: Range<Position>) -> Result<Position> {
        let mut end = range.start;
        journal::scan(archive, range, |record| {
            end = record.end();
            self.note(record).map(ControlFlow::Continue)
        })?;
        Ok(end)
    }

    /// Takes in any date that begins in the record.
    pub(super) fn note(&mut self, record: Record) -> Result<()> {
        for entry in record.entries() {
            let entry = entry?;
            if entry.kind == Kind::Fact
                && let Fact::DayBegan { date, .. } = stored::decode(entry.bytes, record.position)?
            {
                self.begin(date, record.position);
            } else if entry.kind == Kind::Format1Fact
                && let Some(date) = format_1::day_begun(entry.bytes, record.position)?
            {
                self.begin(date, record.position);
            }
        }
        Ok(())
    }

    /// `position` is that of the record in which it began, or an earlier one. When the date goes back, the dates that
    /// were begun by mistake count as part of it.
    pub fn begin(&mut self, date: Date, position: Position) {
        let earlier = self.starts.partition_point(|&(begun, _)| begun < date);
        let position = self.starts.get(earlier).map_or(position, |&(_, first)| first.min(position));
        self.starts.truncate(earlier);
        self.starts.push((date, position));
    }

    /// Takes in what has been learned of the same journal's earlier records.
    pub fn add_earlier(&mut self, earlier: Self) {
        let later = std::mem::replace(self, earlier);
        self.known_from = self.known_from.min(later.known_from);
        for (date, position) in later.starts {
            self.begin(date, position);
        }
    }

    /// Where the date began that is so many before the current one.
    pub(super) fn start_of(&self, dates_ago: usize) -> Option<Position> {
        self.starts.iter().rev().nth(dates_ago).map(|&(_, position)| position)
    }

    pub(super) fn last(&self) -> Option<Date> {
        self.starts.last().map(|&(date, _)| date)
    }

    /// Where each of the later dates began.
    pub(super) fn starts_after(&self, date: Date) -> impl Iterator<Item = Position> {
        self.starts.iter().filter(move |&&(begun, _)| begun > date).map(|&(_, position)| position)
    }

    /// Of these snapshots, oldest first, the first of each date that began at `from` or later. The journal's very first
    /// date needs none.
    pub(super) fn first_snapshots(&self, snapshots: &[Position], from: Position) -> Vec<Position> {
        let starts = self.starts.iter().map(|&(_, start)| start).filter(|&start| start >= from.max(1));
        let mut firsts: Vec<_> =
            starts.filter_map(|start| snapshots.get(snapshots.partition_point(|&it| it <= start)).copied()).collect();
        firsts.dedup();
        firsts
    }
}

#[cfg(test)]
#[test]
fn dates_that_were_taken_back_are_not_counted() {
    let date = |day: u32| Date::from_yyyymmdd(20_261_200 + day).unwrap();
    let mut dates = TradeDates::unknown_before(250);
    for (day, position) in [(28, 300), (29, 400), (22, 500), (23, 600)] {
        dates.begin(date(day), position);
    }
    assert_eq!([0, 1, 2].map(|ago| dates.start_of(ago)), [Some(600), Some(300), None]);
    dates.add_earlier(TradeDates { known_from: 0, starts: vec![(date(21), 100), (date(22), 200)] });
    assert_eq!([0, 1, 2, 3].map(|ago| dates.start_of(ago)), [Some(600), Some(200), Some(100), None]);
}

//! Where in the journal each trade date begins. Snapshots carry this, so that retention need not read every record.

use crate::{journal::Position, market::Date};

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

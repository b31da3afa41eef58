//! The orders and quotes as they stood at a past time.

use std::ops::ControlFlow;

use super::{
    recovery::RecoveredState,
    snapshot,
    timeline::{Place, time_at, times_in, usable_snapshots},
};
use crate::{
    journal::{self, Archive, Kind, Position},
    market::Time,
    state::{Row, Silence},
};

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error(transparent)]
    Journal(#[from] journal::Error),
    #[error("the journal has nothing from before {0}")]
    TooEarly(Time),
    #[error("the journal is empty")]
    Empty,
    #[error("retain_days has deleted the records that the book at that time follows from")]
    Deleted,
}

pub struct PastState {
    /// It may lack IDs, trades and positions, and so what a correction of a trade did to an order's `busted` and `value`.
    pub recovered: RecoveredState,
    /// Of the last entry that it includes.
    pub changed_at: Time,
    /// Nothing follows it in the journal.
    pub is_end: bool,
    /// The clock was stepped back, and passed the time more than once. This is the last.
    pub is_repeated_time: bool,
}

/// Whether the orders and quotes that are open, or the trades that they will make, can depend on a row.
pub(super) fn affects_book(row: &Row) -> bool {
    if let Row::Order { record } = row {
        record.is_live() || record.is_unconfirmed
    } else {
        !matches!(row, Row::Id { .. } | Row::FirstAnswer { .. } | Row::Trade { .. } | Row::Position { .. })
    }
}

/// With all that was done at the time itself.
pub fn at(archive: &dyn Archive, time: Time) -> Result<PastState, Error> {
    let first = journal::first_position(archive)?;
    let mut snapshots = usable_snapshots(archive, first)?;
    let mut until = Position::MAX;
    while let Some(&newest) = snapshots.last()
        && time_at(archive, newest)?.is_none_or(|next| next > time)
    {
        until = newest + 1;
        snapshots.pop();
    }
    let Some(crossing) = find_crossing(archive, snapshots.last().copied().unwrap_or(first), until, time)? else {
        return Err(if first > 0 {
            Error::Deleted
        } else {
            time_at(archive, 0)?.map_or(Error::Empty, Error::TooEarly)
        });
    };
    let snapshot = snapshot::load_first_sound(archive, snapshots.into_iter().rev(), &affects_book, |_| true)?;
    let mut recovered = snapshot.or((first == 0).then(RecoveredState::default)).ok_or(Error::Deleted)?;
    let last = crossing.last;
    recovered.follow(archive, last.position)?;
    journal::scan(archive, last.position..last.position + 1, |record| {
        let mut time = Time::default();
        for entry in record.entries() {
            let entry = entry?;
            if entry.kind == Kind::Time && entry.offset > last.offset {
                break;
            }
            recovered.apply_entry(&entry, record.position, &mut time, &mut Silence)?;
        }
        Ok(ControlFlow::Break(()))
    })?;
    Ok(PastState {
        recovered,
        changed_at: crossing.time,
        is_end: !crossing.is_passed,
        is_repeated_time: crossing.is_repeated,
    })
}

struct Crossing {
    /// The last reading of the clock that is not after the time.
    last: Place,
    time: Time,
    is_passed: bool,
    is_repeated: bool,
}

fn find_crossing(
    archive: &dyn Archive,
    from: Position,
    until: Position,
    wanted: Time,
) -> journal::Result<Option<Crossing>> {
    let mut found: Option<Crossing> = None;
    journal::scan(archive, from..until, |record| {
        for reading in times_in(record) {
            let (place, time) = reading?;
            if time <= wanted {
                let is_repeated = found.as_ref().is_some_and(|it| it.is_passed || it.is_repeated);
                found = Some(Crossing { last: place, time, is_passed: false, is_repeated });
            } else if let Some(crossing) = &mut found {
                crossing.is_passed = true;
            }
        }
        Ok(ControlFlow::Continue(()))
    })?;
    Ok(found)
}

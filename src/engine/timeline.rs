//! Finding a time in the journal, so that a reader need not begin at its beginning.

use std::ops::{ControlFlow, Range};

use crate::{
    journal::{self, Archive, Kind, Position, Record, Result},
    market::Time,
};

/// An entry's place in the journal.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Place {
    /// Of its record.
    pub position: Position,
    pub offset: u32,
}

/// The snapshots from which the records that are kept can be replayed, oldest first.
pub fn usable_snapshots(archive: &dyn Archive, first: Position) -> Result<Vec<Position>> {
    let mut snapshots = archive.snapshots()?;
    snapshots.retain(|&position| position >= first);
    Ok(snapshots)
}

/// Each time that the record gives, with its place.
pub(super) fn times_in(record: Record) -> impl Iterator<Item = Result<(Place, Time)>> {
    record.entries().filter_map(move |entry| match entry {
        Ok(entry) if entry.kind == Kind::Time => {
            Some(Ok((Place { position: record.position, offset: entry.offset }, Time(entry.number as i64))))
        }
        Ok(_) => None,
        Err(error) => Some(Err(error)),
    })
}

/// When the record at this position was begun. `None` at the journal's end.
pub(super) fn time_at(archive: &dyn Archive, position: Position) -> Result<Option<Time>> {
    let mut time = None;
    journal::scan(archive, position..position + 1, |record| {
        time = times_in(record).next().transpose()?.map(|(_, time)| time);
        Ok(ControlFlow::Break(()))
    })?;
    Ok(time)
}

/// The part of the journal that has the period's records. It begins at `first` or at a snapshot.
///
/// The clock may have been stepped, so only the snapshots at either end that are all outside the period narrow it.
pub fn positions_of(archive: &dyn Archive, first: Position, period: &Range<Time>) -> Result<Range<Position>> {
    let snapshots = usable_snapshots(archive, first)?;
    let mut positions = first..Position::MAX;
    for &position in &snapshots {
        if time_at(archive, position)?.is_none_or(|time| time >= period.start) {
            break;
        }
        positions.start = position;
    }
    for &position in snapshots.iter().rev().take_while(|&&position| position > positions.start) {
        if time_at(archive, position)?.is_some_and(|time| time < period.end) {
            break;
        }
        positions.end = position;
    }
    Ok(positions)
}

//! What a trade date held as it ended, read from the journal for going back to it.

use std::ops::ControlFlow;

use super::{recovery::RecoveredState, share_replay::first_sound_snapshot, stored};
use crate::{
    journal::{self, Archive, Kind, Position, Scanned},
    market::{Date, Time},
    state::{Row, Silence, fact::Fact},
};

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error(transparent)]
    Journal(#[from] journal::Error),
    #[error("the journal no longer holds the records of {0}, so that date's IDs could be used again")]
    Deleted(Date),
}

/// Nothing, if the journal was never on that date. This may take as long as a restart, so it is not for the order thread.
pub fn rows_of_day(archive: &dyn Archive, date: Date) -> Result<Vec<Row>, Error> {
    let first = journal::first_position(archive)?;
    let newest_first = archive.snapshots()?.into_iter().rev().filter(|&position| position >= first);
    let snapshot = first_sound_snapshot(archive, newest_first, |it| it.trade_date().is_none_or(|its| its <= date))?;
    let mut recovered = snapshot.or((first == 0).then(RecoveredState::default)).ok_or(Error::Deleted(date))?;
    let mut rows = Vec::new();
    let scanned = journal::scan(archive, recovered.position..Position::MAX, |record| {
        let mut time = Time::default();
        for entry in record.entries() {
            let entry = entry?;
            if entry.kind == Kind::Fact
                && recovered.state.trade_date() == date
                && matches!(stored::decode(entry.bytes, record.position)?, Fact::DayBegan { .. })
            {
                rows = recovered.state.rows_of_day();
            }
            recovered.apply_entry(&entry, record.position, &mut time, &mut Silence)?;
        }
        recovered.finish_record(record.end());
        Ok(ControlFlow::Continue(()))
    })?;
    if matches!(scanned, Scanned::Deleted { .. }) { Err(Error::Deleted(date)) } else { Ok(rows) }
}

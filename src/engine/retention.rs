//! Deleting the records that `retain_days` no longer asks for, after copying them to an archive if there is one.
//!
//! A record goes only if the clock calls it old and the journal has enough later trade dates, so a wrong clock alone
//! deletes nothing. The state at the new first record is saved first, since readers replay what is kept from there.

use std::{
    ops::ControlFlow,
    sync::atomic::{AtomicBool, Ordering::Relaxed},
    time::{Duration, SystemTime},
};

use super::{
    recovery::RecoveredState,
    share_replay::first_sound_snapshot,
    snapshot::{self, Snapshot},
    trade_dates::TradeDates,
};
use crate::journal::{
    self, Archive, Error, Position, Result,
    archive_directory::{ArchiveDirectory, Archived, Leaving},
};

/// A stop waits for about this much reading. Longer work is given up, and begun again at the next start.
const STEP_BYTES: u64 = 64 << 20;

pub struct Retention {
    pub days: u64,
    pub room: Room,
    pub moves_to: Option<ArchiveDirectory>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Room {
    Enough,
    /// Records are deleted even if that must come before their snapshot.
    Short,
}

enum Replay {
    Reached(Box<RecoveredState>),
    /// What it follows from is damaged or was deleted earlier, or the journal is still in format 1.
    Impossible,
    Stopped,
}

impl Retention {
    /// It adds to `dates` any that it has had to look for. No snapshot may be written meanwhile.
    pub fn prune(
        self,
        archive: &dyn Archive,
        dates: &mut TradeDates,
        now: SystemTime,
        stop: &AtomicBool,
    ) -> Result<()> {
        let first = journal::first_position(archive)?;
        let days = self.days as usize;
        // The oldest date that is known may have begun earlier than it seems to, so one more must be known.
        if dates.start_of(days + 1).is_none() && dates.known_from > first {
            let Some(earlier) = find_trade_dates(archive, first, dates.known_from, stop)? else { return Ok(()) };
            dates.add_earlier(earlier);
        }
        let oldest_kept = now.checked_sub(Duration::from_secs(self.days * 86_400));
        let Some((position, time)) = dates.start_of(days).zip(oldest_kept) else { return Ok(()) };
        let boundary = archive.prunable_to(position, time)?;
        if boundary <= first {
            return Ok(());
        }
        if let Some(directory) = &self.moves_to {
            let mut snapshots = dates.first_snapshots(&archive.snapshots()?, first);
            snapshots.retain(|&position| position < boundary);
            let archived =
                directory.take(&Leaving { journal: archive, boundary, snapshots }, stop).inspect_err(|error| {
                    let message = format!("Old records cannot be moved to the archive, so none is deleted: {error}.");
                    archive.findings().report("archive", &message);
                });
            if archived? == Archived::Part {
                return Ok(());
            }
            tracing::info!(from = first, to = boundary, "copied records to the archive");
        }
        match replay(archive, first, boundary, stop)? {
            Replay::Reached(mut recovered) => match save_boundary(archive, &mut recovered) {
                Ok(()) => archive.prune(boundary)?,
                Err(error) if self.room == Room::Short => {
                    tracing::warn!(%error, "deleting records first, to make room for the snapshot that replaces them");
                    prune_if_covered(archive, boundary)?;
                    save_boundary(archive, &mut recovered)?;
                }
                Err(error) => return Err(error),
            },
            Replay::Impossible => prune_if_covered(archive, boundary)?,
            Replay::Stopped => return Ok(()),
        }
        snapshot::delete_unneeded(archive, dates)
    }
}

/// `None` if it is told to stop.
fn find_trade_dates(
    archive: &dyn Archive,
    mut position: Position,
    end: Position,
    stop: &AtomicBool,
) -> Result<Option<TradeDates>> {
    let mut dates = TradeDates::default();
    while position < end {
        let step = position..end.min(position + STEP_BYTES);
        let effect = "retention cannot count a trade date that began in it";
        position = journal::scan_past_damage(archive, step, effect, |record| dates.note(record))?;
        if position < end && stop.load(Relaxed) {
            return Ok(None);
        }
    }
    Ok(Some(dates))
}

/// No snapshot can be written in format 1, so a replay that is still in it at `boundary` goes on to the upgrade.
fn replay(archive: &dyn Archive, first: Position, boundary: Position, stop: &AtomicBool) -> Result<Replay> {
    let nearest_first = archive.snapshots()?.into_iter().rev().filter(|position| (first..=boundary).contains(position));
    let start = first_sound_snapshot(archive, nearest_first, |_| true)?;
    let Some(mut recovered) = start.or((first == 0).then(RecoveredState::default)) else {
        return Ok(Replay::Impossible);
    };
    let from = recovered.position;
    let is_reached = |recovered: &RecoveredState| recovered.position >= boundary && !recovered.is_in_format_1();
    let is_stopped = |recovered: &RecoveredState| recovered.position - from > STEP_BYTES && stop.load(Relaxed);
    let scanned = journal::scan(archive, from..Position::MAX, |record| {
        if is_reached(&recovered) || is_stopped(&recovered) {
            return Ok(ControlFlow::Break(()));
        }
        recovered.apply(record).map(ControlFlow::Continue)
    });
    match scanned {
        _ if is_reached(&recovered) => Ok(Replay::Reached(Box::new(recovered))),
        Ok(_) if is_stopped(&recovered) => Ok(Replay::Stopped),
        Ok(_) => Ok(Replay::Impossible),
        Err(error @ Error::Damaged { .. }) => {
            let message = format!(
                "Retention cannot replay the records that it is to delete, so `outcry trades` will have no day before \
                 the oldest snapshot: {error}."
            );
            archive.findings().report(&format!("position {}", recovered.position), &message);
            Ok(Replay::Impossible)
        }
        Err(error) => Err(error),
    }
}

fn save_boundary(archive: &dyn Archive, recovered: &mut RecoveredState) -> Result<()> {
    let position = recovered.position;
    recovered.state.share_pages();
    let snapshot = Snapshot { position, sessions: recovered.sessions.clone(), rows: Box::new(recovered.state.rows()) };
    let bytes = snapshot.write(archive, &recovered.trade_dates)?;
    tracing::info!(position, bytes, "kept the state at the retention boundary");
    Ok(())
}

/// A restart must be able to do without the records.
fn prune_if_covered(archive: &dyn Archive, boundary: Position) -> Result<()> {
    let later = archive.snapshots()?.into_iter().filter(|&position| position >= boundary);
    if first_sound_snapshot(archive, later, |_| true)?.is_none() {
        return Err(Error::storage("the journal", format!("no sound snapshot covers the records before {boundary}")));
    }
    archive.prune(boundary)
}

#[cfg(test)]
mod tests;

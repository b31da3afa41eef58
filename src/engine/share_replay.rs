//! A replay of the journal that notes each change to a share. The journal holds only the facts that shares follow from.

use super::{recovery::RecoveredState, snapshot};
use crate::{
    journal::{self, Archive, Entry, Position, Result},
    market::{Share, Time, Trade},
    state::{Listener, ShareChange},
};

/// A share and its trade, as they are after a change.
pub struct ShareEvent {
    pub time: Time,
    pub change: Change,
    pub trade: Trade,
    pub share: Share,
}

/// As TradeReportTransType(487) has it.
#[derive(Clone, Copy)]
pub enum Change {
    New,
    Cancel,
    Replace,
}

pub struct ShareReplay {
    /// `None` once the facts have stopped making sense.
    recovered: Option<RecoveredState>,
    noted: Noted,
}

#[derive(Default)]
struct Noted {
    time: Time,
    events: Vec<ShareEvent>,
}

impl Listener for Noted {
    fn share_changed(&mut self, trade: &Trade, share: &Share, change: ShareChange) {
        let change = match change {
            ShareChange::New => Change::New,
            ShareChange::Cancelled { .. } => Change::Cancel,
            ShareChange::Replaced { .. } => Change::Replace,
        };
        self.events.push(ShareEvent { time: self.time, change, trade: trade.clone(), share: share.clone() });
    }
}

impl ShareReplay {
    /// From the journal's beginning or, if that has been deleted, from the oldest snapshot.
    pub fn open(archive: &dyn Archive) -> Result<Self> {
        let recovered = match journal::first_position(archive)? {
            0 => Some(RecoveredState::default()),
            first => {
                let kept = archive.snapshots()?.into_iter().filter(|&position| position >= first);
                let oldest = first_sound_snapshot(archive, kept, |_| true)?;
                if oldest.as_ref().is_none_or(|oldest| oldest.position > first) {
                    tracing::warn!("the trail has no rows for shares until the oldest snapshot");
                }
                oldest
            }
        };
        Ok(Self { recovered, noted: Noted::default() })
    }

    pub fn from_snapshot(recovered: RecoveredState) -> Self {
        Self { recovered: Some(recovered), noted: Noted::default() }
    }

    /// The messages of a journal are worth exporting even if its facts do not add up, so that is only a warning.
    pub(super) fn apply(&mut self, entry: &Entry, position: Position) {
        let Some(recovered) = self.recovered.as_mut().filter(|recovered| recovered.position == position) else {
            return;
        };
        let mut time = self.noted.time;
        if let Err(error) = recovered.apply_entry(entry, position, &mut time, &mut self.noted) {
            tracing::warn!(%error, "the trail has no rows for shares from here on");
            self.recovered = None;
        }
        self.noted.time = time;
    }

    pub(super) fn finish_record(&mut self, end: Position) {
        if let Some(recovered) = self.recovered.as_mut().filter(|recovered| recovered.position < end) {
            recovered.finish_record(end);
        }
    }

    pub(super) fn take_events(&mut self) -> Vec<ShareEvent> {
        std::mem::take(&mut self.noted.events)
    }
}

/// Damaged snapshots are passed over.
pub(super) fn first_sound_snapshot(
    archive: &dyn Archive,
    positions: impl Iterator<Item = Position>,
    suits: impl Fn(&RecoveredState) -> bool,
) -> Result<Option<RecoveredState>> {
    snapshot::load_first_sound(archive, positions, &|_| true, suits)
}

//! The record that ends a restored journal, and moves its IDs past any that the lost records can have had.
//!
//! Nobody knows how many those were. So the jump is in proportion to the time since the backup, which also puts a second
//! restore of one backup beyond what the first has used.

use std::{ops::ControlFlow, time::Duration};

use super::{
    recovery::RecoveredState,
    stored::{MINIMUM_VERSION, Message},
    timeline::{times_in, usable_snapshots},
};
use crate::{
    journal::{self, Archive, Batch, Kind},
    market::{Action, OperatorAction, SessionId, Time},
    state::fact::Fact,
};

/// As an average. A gateway holds each of a day's orders in memory, so it could not keep this up for an hour.
const IDS_PER_MILLISECOND: u64 = 100;
const MILLISECONDS_PER_START: u64 = 10;

/// For a burst, and for clocks that differ.
const MARGIN: Duration = Duration::from_secs(3600);
const MOST_CLOCK_SKEW: Duration = Duration::from_secs(60);

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error(transparent)]
    Journal(#[from] journal::Error),
    #[error("the backup holds no record")]
    Empty,
    #[error(
        "the backup's last record is from {last}, but this machine's clock says {now}: set the clock, or say with \
         --lost-hours how long the venue can have traded since the backup"
    )]
    ClockIsBehind { last: Time, now: Time },
    #[error(
        "this gateway has too few IDs left to skip {hours} hours of trading: if the venue traded for less than that \
         after the backup, say how long with --lost-hours"
    )]
    TooFewIds { hours: u64 },
}

#[derive(Clone, Copy, PartialEq)]
pub enum Opening {
    AsItWas,
    Halted,
}

pub struct Restore {
    pub operator: String,
    pub now: Time,
    /// How long the venue can have traded after the backup, if not until now.
    pub lost: Option<Duration>,
    pub opening: Opening,
}

pub struct LastRecord {
    pub bytes: Vec<u8>,
    pub backed_up_at: Time,
}

impl Restore {
    /// `recovered` is all that the backup adds up to.
    pub fn record(self, backup: &dyn Archive, recovered: &mut RecoveredState) -> Result<LastRecord, Error> {
        let Self { operator, now, lost, opening } = self;
        let position = recovered.position;
        let backed_up_at = last_time(backup, position)?.ok_or(Error::Empty)?;
        if lost.is_none() && backed_up_at.since(now) > MOST_CLOCK_SKEW {
            return Err(Error::ClockIsBehind { last: backed_up_at, now });
        }
        let lost = lost.unwrap_or(now.since(backed_up_at));
        let milliseconds = (lost + MARGIN).as_millis() as u64;
        let skipped_ids = milliseconds * IDS_PER_MILLISECOND;
        let skipped_epochs = milliseconds / MILLISECONDS_PER_START;
        let state = recovered.state()?;
        if !state.can_skip(skipped_ids, skipped_epochs) {
            return Err(Error::TooFewIds { hours: lost.as_secs() / 3600 });
        }

        let mut actions = vec![Action::Restore { position, backed_up_at, skipped_ids, skipped_epochs }];
        if opening == Opening::Halted {
            let open = state.known_underlyings().into_iter().filter(|it| !state.conditions.halted.contains(it));
            actions.extend(open.map(|underlying| Action::Halt { underlying, halted: true }));
        }
        let mut batch = Batch::default();
        batch.add(Kind::Time, SessionId(0), now.0 as u64, |_| {});
        batch.add(Kind::MinimumVersion, SessionId(0), 0, |out| out.put_slice(MINIMUM_VERSION.as_bytes()));
        for action in actions {
            let fact = Fact::Acted { action: OperatorAction::new(now, &operator, action) };
            batch.add(Kind::Fact, SessionId(0), 0, |out| fact.encode(out));
        }
        Ok(LastRecord { bytes: batch.seal(position)?.to_vec(), backed_up_at })
    }
}

fn last_time(archive: &dyn Archive, end: journal::Position) -> journal::Result<Option<Time>> {
    let first = journal::first_position(archive)?;
    let from = usable_snapshots(archive, first)?.into_iter().rfind(|&position| position < end).unwrap_or(first);
    let mut last = None;
    journal::scan(archive, from..end, |record| {
        for reading in times_in(record) {
            last = Some(reading?.1);
        }
        Ok(ControlFlow::Continue(()))
    })?;
    Ok(last)
}

//! The trades of one trade date, read from the journal as they stand after every later bust, adjustment and mend.

use std::{collections::BTreeMap, ops::ControlFlow};

use super::{
    recovery::RecoveredState,
    share_replay::first_sound_snapshot,
    stored::{self, format_1},
};
use crate::{
    gateway::{Fact, State, state::Silence},
    journal::{self, Archive, Kind, Position, Scanned},
    market::{Date, Time, Trade},
};

pub struct DayTrades {
    pub date: Date,
    /// Oldest first, with those that were busted.
    pub trades: Vec<Trade>,
    /// The journal was upgraded on this date, and what had traded by then is missing.
    pub lacks_format_1_trades: bool,
}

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

/// With no date, the one that the journal has reached.
pub fn read(archive: &dyn Archive, wanted: Option<Date>) -> Result<DayTrades, Error> {
    let first = journal::first_position(archive)?;
    let upgrade = last_day_in_format_1(archive, first)?;
    if let Some(date) = wanted.filter(|&date| upgrade.is_some_and(|last| date < last.date)) {
        return Err(Error::Format1(date));
    }
    let (date, trades) = match wanted {
        Some(date) => (date, replay_through(archive, first, date)?),
        None => {
            let mut recovered = RecoveredState::recover(archive, Position::MAX)?;
            recovered.state()?;
            let date = recovered.trade_date().ok_or(Error::Empty)?;
            (date, trades_on(&recovered.state, date).collect())
        }
    };
    let lacks_format_1_trades = upgrade.is_some_and(|last| last.date == date && last.has_fills);
    if lacks_format_1_trades && trades.is_empty() {
        return Err(Error::Format1(date));
    }
    Ok(DayTrades { date, trades: trades.into_values().collect(), lacks_format_1_trades })
}

fn trades_on(state: &State, date: Date) -> impl Iterator<Item = (u64, Trade)> {
    state.trades.ids_on(date).filter_map(|id| Some((id, state.trades.get(id)?.clone())))
}

/// The state forgets a day's trades as a later day begins, once they can no longer change. They are copied just before.
fn replay_through(archive: &dyn Archive, first: Position, date: Date) -> Result<BTreeMap<u64, Trade>, Error> {
    let newest_first = archive.snapshots()?.into_iter().rev().filter(|&position| position >= first);
    let has_forgotten_none = |it: &RecoveredState| it.state.conditions.previous_trade_date <= date;
    let snapshot = first_sound_snapshot(archive, newest_first, has_forgotten_none)?;
    let mut recovered = snapshot.or((first == 0).then(RecoveredState::default)).ok_or(Error::Deleted(date))?;

    let mut trades = BTreeMap::new();
    let scanned = journal::scan(archive, recovered.position..Position::MAX, |record| {
        let mut time = Time::default();
        for entry in record.entries() {
            let entry = entry?;
            if entry.kind == Kind::Fact
                && !recovered.state.trades.ids_on(date).is_empty()
                && matches!(stored::decode(entry.bytes, record.position)?, Fact::DayBegan { .. })
            {
                trades.extend(trades_on(&recovered.state, date));
            }
            recovered.apply_entry(&entry, record.position, &mut time, &mut Silence)?;
        }
        recovered.finish_record(record.end());
        // The date cannot go back past a day on which something traded.
        let held = &recovered.state.trades;
        let is_past = held.last_date > Some(date) && held.ids_on(date).is_empty() && !recovered.is_in_format_1();
        Ok(if is_past { ControlFlow::Break(()) } else { ControlFlow::Continue(()) })
    })?;
    if let Scanned::Deleted { .. } = scanned {
        return Err(Error::Deleted(date));
    }
    trades.extend(trades_on(recovered.state()?, date));
    let reached = recovered.trade_date().ok_or(Error::Empty)?;
    if date > reached { Err(Error::NotReached { wanted: date, reached }) } else { Ok(trades) }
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
        for entry in record.entries() {
            let entry = entry?;
            if matches!(entry.kind, Kind::MinimumVersion | Kind::Fact) {
                return Ok(ControlFlow::Break(()));
            } else if entry.kind == Kind::Format1Fact {
                let begun = format_1::day_begun(entry.bytes, record.position)?;
                last = begun.map(|date| Format1Day { date, has_fills: false }).or(last);
            } else if let Some(day) = last.as_mut().filter(|_| entry.kind == Kind::Sent) {
                day.has_fills |= trd_match_id.find(entry.bytes).is_some();
            }
        }
        Ok(ControlFlow::Continue(()))
    })?;
    Ok(last)
}

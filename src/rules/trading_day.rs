//! Which trade date it is, and whether the market is open, in the venue's time zone.

use jiff::civil;

use super::calendar;
use crate::market::{Date, Schedule, Time};

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Phase {
    pub trade_date: Date,
    pub is_open: bool,
    /// The day's hours are over, though the day is not.
    pub has_closed: bool,
    /// Nothing above changes before this.
    pub until: Time,
}

pub fn phase_at(schedule: &Schedule, now: Time) -> Phase {
    let today = Date::from_civil(schedule.zone.to_datetime(now.timestamp()).date());
    let (trade_date, day_end) = match schedule.pinned_date {
        Some(pinned) => (pinned, Time::NEVER),
        None => {
            let unfinished = [today.plus_days(-1), today].into_iter().find(|&date| now < end_of(schedule, date));
            let mut date = unfinished.unwrap_or(today.plus_days(1));
            if schedule.hours.is_some() {
                date = calendar::next_business_day(schedule, date);
            }
            (date, end_of(schedule, date))
        }
    };
    let Some((open, close)) = schedule.hours else {
        return Phase { trade_date, is_open: true, has_closed: false, until: day_end };
    };
    // A pinned venue keeps its hours on whatever day it is really run.
    let day = if schedule.pinned_date.is_some() { today } else { trade_date };
    let (opens, closes) = (instant(schedule, day, open), instant(schedule, day, close));
    let next = [opens, closes, instant(schedule, day.plus_days(1), open)].into_iter().find(|&change| now < change);
    Phase {
        trade_date,
        is_open: (opens..closes).contains(&now),
        has_closed: now >= closes,
        until: day_end.min(next.unwrap_or(day_end)),
    }
}

/// A day's end before noon falls on the next morning.
fn end_of(schedule: &Schedule, date: Date) -> Time {
    let closes_by_then = schedule.hours.is_some_and(|(_, close)| close <= schedule.day_end);
    let next_morning = schedule.day_end.hour() < 12 && !closes_by_then;
    instant(schedule, date.plus_days(next_morning.into()), schedule.day_end)
}

/// A local time that the clocks skip comes an hour later. One that they repeat counts the first time.
fn instant(schedule: &Schedule, date: Date, time: civil::Time) -> Time {
    schedule.zone.to_timestamp(date.civil().to_datetime(time)).map_or(Time::NEVER, Time::from_timestamp)
}

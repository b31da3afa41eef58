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
    /// As `is_open`, for the classes that close late.
    pub late_is_open: bool,
    /// As `has_closed`, for the classes that close late.
    pub late_has_closed: bool,
    /// Nothing above changes before this.
    pub until: Time,
}

impl Phase {
    /// Never, for a venue that has no hours.
    pub fn is_before_open(&self) -> bool {
        !self.is_open && !self.has_closed
    }
}

pub fn phase_at(schedule: &Schedule, now: Time) -> Phase {
    let today = local_date(schedule, now);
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
        return Phase {
            trade_date,
            is_open: true,
            has_closed: false,
            late_is_open: true,
            late_has_closed: false,
            until: day_end,
        };
    };
    // A pinned venue keeps its hours on whatever day it is really run.
    let day = if schedule.pinned_date.is_some() { today } else { trade_date };
    let close = calendar::early_close(schedule, trade_date).map_or(close, |early| early.min(close));
    let opens = instant(schedule, day, open);
    let closes = instant(schedule, day, close);
    let closes_late = closes.plus(schedule.late_close);
    let changes = [opens, closes, closes_late, instant(schedule, day.plus_days(1), open)];
    Phase {
        trade_date,
        is_open: (opens..closes).contains(&now),
        has_closed: now >= closes,
        late_is_open: (opens..closes_late).contains(&now),
        late_has_closed: now >= closes_late,
        until: changes.into_iter().filter(|&change| now < change).fold(day_end, Time::min),
    }
}

pub fn local_date(schedule: &Schedule, now: Time) -> Date {
    Date::from_civil(schedule.zone.to_datetime(now.timestamp()).date())
}

/// For a market that is closed: why, and when it next opens, in words that can follow "is closed".
pub fn explain_closure(schedule: &Schedule, now: Time) -> String {
    let today = local_date(schedule, now);
    let is_pinned = schedule.pinned_date.is_some();
    let why = match calendar::why_closed(schedule, today).filter(|_| !is_pinned) {
        Some(why) => format!("on {today}, which is {why}"),
        None => "at this hour".to_owned(),
    };
    let Some((day, open)) = next_opening(schedule, now) else { return why };
    let zone = schedule.zone.iana_name().unwrap_or("the venue's time");
    format!("{why}: it next opens on {day} at {} ({zone})", open.strftime("%H:%M"))
}

/// `None` for a venue that has no hours.
pub fn next_open(schedule: &Schedule, now: Time) -> Option<Time> {
    next_opening(schedule, now).map(|(day, open)| instant(schedule, day, open))
}

fn next_opening(schedule: &Schedule, now: Time) -> Option<(Date, civil::Time)> {
    let (open, _) = schedule.hours?;
    let today = local_date(schedule, now);
    let day = if now < instant(schedule, today, open) { today } else { today.plus_days(1) };
    Some((if schedule.pinned_date.is_some() { day } else { calendar::next_business_day(schedule, day) }, open))
}

/// Whether moving the trade date from `from` to `to` is a jump of over a year that the operator has not confirmed.
pub fn is_unconfirmed_jump(schedule: &Schedule, from: Date, to: Date) -> bool {
    to > from.plus(jiff::Span::new().years(1)) && schedule.confirmed_date != Some(to)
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{self, parse};

    fn schedule(settings: &str) -> Schedule {
        testing::venue(&[("[participants]", &format!("{settings}\n[participants]"))]).venue.schedule.clone()
    }

    const HOURS: &str = "open = '09:30'\nclose = '16:00'";

    #[test]
    fn early_closes_are_computed_for_any_year() {
        let schedule = schedule(HOURS);
        let days = std::iter::successors(Some(parse::<Date>("2024-01-01")), |day| Some(day.plus_days(1))).take(1461);
        let early = days.filter(|&day| calendar::early_close(&schedule, day).is_some()).map(|day| day.to_string());
        let expected =
            "2024-07-03 2024-11-29 2024-12-24 2025-07-03 2025-11-28 2025-12-24 2026-11-27 2026-12-24 2027-11-26";
        assert_eq!(early.collect::<Vec<_>>().join(" "), expected);
    }

    #[test]
    fn the_late_classes_close_after_the_others_on_any_day() {
        for (settings, close, late_close) in [
            ("", "2026-12-23T21:00:00Z", "2026-12-23T21:15:00Z"),
            ("", "2026-12-24T18:00:00Z", "2026-12-24T18:15:00Z"),
            ("time_zone = 'America/Chicago'", "2026-12-24T18:00:00Z", "2026-12-24T18:15:00Z"),
            ("early_closes = { 2026-12-24 = '16:00' }", "2026-12-24T21:00:00Z", "2026-12-24T21:15:00Z"),
            (
                "early_closes = { 2026-12-23 = '14:00' }\nlate_close_minutes = 5",
                "2026-12-23T19:00:00Z",
                "2026-12-23T19:05:00Z",
            ),
            ("trade_date = '2026-12-21'", "2026-12-24T21:00:00Z", "2026-12-24T21:15:00Z"),
        ] {
            let schedule = schedule(&format!("{HOURS}\n{settings}"));
            let flags = |phase: Phase| [phase.is_open, phase.has_closed, phase.late_is_open, phase.late_has_closed];
            let before = phase_at(&schedule, Time(parse::<Time>(close).0 - 1));
            assert_eq!((flags(before), before.until), ([true, false, true, false], parse(close)), "{settings}");
            let between = phase_at(&schedule, before.until);
            assert_eq!((flags(between), between.until), ([false, true, true, false], parse(late_close)), "{settings}");
            assert_eq!(flags(phase_at(&schedule, between.until)), [false, true, false, true], "{settings}");
        }
    }

    #[test]
    fn a_venue_without_hours_never_closes_early() {
        let phase = phase_at(&schedule(""), parse("2026-12-24T20:00:00Z"));
        assert!(phase.is_open && phase.late_is_open);
    }
}

//! Business days and early closes.

use jiff::{
    civil::{self, Weekday},
    tz::TimeZone,
};

use crate::market::{Date, Schedule};

/// The zone in which the market's calendar is kept.
pub const NEW_YORK: &str = "America/New_York";
const EARLY_CLOSE_IN_NEW_YORK: civil::Time = civil::time(13, 0, 0, 0);

pub fn is_business_day(schedule: &Schedule, date: Date) -> bool {
    is_market_day(date) && !schedule.closures.contains(&date)
}

/// Neither a weekend nor a market holiday. A venue may still list it as a closure.
pub fn is_market_day(date: Date) -> bool {
    let day = date.civil();
    !matches!(day.weekday(), Weekday::Saturday | Weekday::Sunday) && !is_holiday(day)
}

/// The time in the venue's zone at which it closes on `date`, if that date has a close of its own.
pub fn early_close(schedule: &Schedule, date: Date) -> Option<civil::Time> {
    if let Some(&close) = schedule.early_closes.get(&date) {
        return Some(close);
    }
    let day = date.civil();
    let follows_thanksgiving = day.month() == 11 && is_nth(date.plus_days(-1).civil(), 4, Weekday::Thursday);
    let is_holiday_eve = matches!((day.month(), day.day()), (7, 3) | (12, 24));
    if !((follows_thanksgiving || is_holiday_eve) && is_business_day(schedule, date)) {
        return None;
    }
    let instant = TimeZone::get(NEW_YORK).ok()?.to_timestamp(day.to_datetime(EARLY_CLOSE_IN_NEW_YORK)).ok()?;
    let local = schedule.zone.to_datetime(instant);
    (local.date() == day).then(|| local.time())
}

/// `date` itself if it is one.
pub fn next_business_day(schedule: &Schedule, mut date: Date) -> Date {
    while !is_business_day(schedule, date) && date.plus_days(1) > date {
        date = date.plus_days(1);
    }
    date
}

pub fn is_third_friday(date: Date) -> bool {
    is_nth(date.civil(), 3, Weekday::Friday)
}

/// For a weekday.
fn is_holiday(day: civil::Date) -> bool {
    let observed = |fixed: i8| match day.weekday() {
        Weekday::Monday => day.day() == fixed || day.day() == fixed + 1,
        Weekday::Friday => day.day() == fixed || day.day() == fixed - 1,
        _ => day.day() == fixed,
    };
    match day.month() {
        // A Saturday New Year's Day would be observed in December, where it is not.
        1 => observed(1) || is_nth(day, 3, Weekday::Monday),
        2 => is_nth(day, 3, Weekday::Monday),
        3 | 4 => good_friday(day.year().into()) == (day.month().into(), day.day().into()),
        5 => day.weekday() == Weekday::Monday && day.day() > 24,
        6 => observed(19),
        7 => observed(4),
        9 => is_nth(day, 1, Weekday::Monday),
        11 => is_nth(day, 4, Weekday::Thursday),
        12 => observed(25),
        _ => false,
    }
}

fn is_nth(day: civil::Date, nth: i8, weekday: Weekday) -> bool {
    day.weekday() == weekday && (day.day() + 6) / 7 == nth
}

/// The month and day, two days before Easter by the Gregorian computus.
fn good_friday(year: i32) -> (i32, i32) {
    let (cycle, century, of_century) = (year % 19, year / 100, year % 100);
    let lunar_correction = (century - (century + 8) / 25 + 1) / 3;
    let full_moon = (19 * cycle + century - century / 4 - lunar_correction + 15) % 30;
    let to_sunday = (32 + 2 * (century % 4) + 2 * (of_century / 4) - full_moon - of_century % 4) % 7;
    let late = (cycle + 11 * full_moon + 22 * to_sunday) / 451;
    let day_of_march = full_moon + to_sunday - 7 * late + 20;
    if day_of_march > 31 { (4, day_of_march - 31) } else { (3, day_of_march) }
}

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
    !matches!(day.weekday(), Weekday::Saturday | Weekday::Sunday) && holiday(day).is_none()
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

/// A month's standard expiry, or a quarter's last business day. Any other expiry is a weekly's.
pub fn is_standard_expiry(schedule: &Schedule, date: Date) -> bool {
    // An expiry that falls on a closed day moves to the business day before.
    let next = next_business_day(schedule, date.plus_days(1));
    let stands_for = std::iter::successors(Some(date), |day| Some(day.plus_days(1)).filter(|&day| day < next));
    let ends_quarter = |day: Date| day.civil().month() % 3 == 0 && day.civil() == day.civil().last_of_month();
    stands_for.into_iter().any(|day| is_third_friday(day) || ends_quarter(day))
}

/// Why `date` is not a business day, in words that can follow "is".
pub fn why_closed(schedule: &Schedule, date: Date) -> Option<&'static str> {
    match date.civil().weekday() {
        Weekday::Saturday => Some("a Saturday"),
        Weekday::Sunday => Some("a Sunday"),
        _ => holiday(date.civil()).or(schedule.closures.contains(&date).then_some("one of the venue's closures")),
    }
}

/// For a weekday.
fn holiday(day: civil::Date) -> Option<&'static str> {
    let observed = |fixed: i8| match day.weekday() {
        Weekday::Monday => day.day() == fixed || day.day() == fixed + 1,
        Weekday::Friday => day.day() == fixed || day.day() == fixed - 1,
        _ => day.day() == fixed,
    };
    Some(match day.month() {
        // A Saturday New Year's Day would be observed in December, where it is not.
        1 if observed(1) => "the New Year's Day holiday",
        1 if is_nth(day, 3, Weekday::Monday) => "the Martin Luther King Day holiday",
        2 if is_nth(day, 3, Weekday::Monday) => "the Presidents' Day holiday",
        3 | 4 if good_friday(day.year().into()) == (day.month().into(), day.day().into()) => "the Good Friday holiday",
        5 if day.weekday() == Weekday::Monday && day.day() > 24 => "the Memorial Day holiday",
        6 if observed(19) => "the Juneteenth holiday",
        7 if observed(4) => "the Independence Day holiday",
        9 if is_nth(day, 1, Weekday::Monday) => "the Labor Day holiday",
        11 if is_nth(day, 4, Weekday::Thursday) => "the Thanksgiving holiday",
        12 if observed(25) => "the Christmas holiday",
        _ => return None,
    })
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

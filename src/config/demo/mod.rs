//! The demo venue. Its series are worked out from the date, so it never grows stale.

use std::path::Path;

use anyhow::{Result, bail};
use jiff::Span;

use crate::{market::Date, net::clock, rules::calendar};

pub const VENUE: &str = include_str!("venue.toml");
pub const CLASSES: &str = include_str!("classes.csv");

const MONTHS_LISTED: i16 = 24;

pub fn today() -> Date {
    Date::from_civil(jiff::tz::TimeZone::UTC.to_datetime(clock::wall().timestamp()).date())
}

fn third_friday(today: Date, months: i16) -> Date {
    let month = today.plus(Span::new().months(months));
    let fifteenth = month.plus_days(15 - i16::from(month.civil().day()));
    (0..7).map(|days| fifteenth.plus_days(days)).find(|&day| calendar::is_third_friday(day)).unwrap_or(fifteenth)
}

/// The monthly expiry so many months on: the third Friday, or the day before if that is a holiday.
pub fn expiry(today: Date, months: i16) -> Date {
    let friday = third_friday(today, months);
    if calendar::is_market_day(friday) { friday } else { friday.plus_days(-1) }
}

/// A FLEX expiry that is a business day in any year: a Tuesday from the 8th to the 14th is never a holiday.
pub fn flex_expiry(today: Date) -> Date {
    let tuesday = third_friday(today, 2).plus_days(-3);
    if tuesday.civil().day() > 14 { tuesday.plus_days(-7) } else { tuesday }
}

pub fn series(today: Date) -> String {
    let mut file = "class,expiry,type,strike\n".to_owned();
    for class in ["ACME", "BOLT", "IDX"] {
        for expiry in (0..=MONTHS_LISTED).map(|months| expiry(today, months)) {
            for strike in [40, 45, 50, 55, 60] {
                file += &format!("{class},{expiry},call,{strike}\n{class},{expiry},put,{strike}\n");
            }
        }
    }
    file
}

pub(super) fn reference_file(path: &Path) -> Result<Vec<u8>> {
    match path.to_str() {
        Some("classes.csv") => Ok(CLASSES.into()),
        Some("series.csv") => Ok(series(today()).into()),
        _ => bail!("the demo venue has no file {}", path.display()),
    }
}

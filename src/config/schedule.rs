//! The venue's time zone, hours and calendar.

use std::time::Duration;

use anyhow::Result;
use jiff::{civil, tz::TimeZone};

use super::{Source, file::VenueTable};
use crate::{
    market::{Schedule, Symbol},
    rules::calendar,
};

const LATE_CLOSE_MINUTES: u64 = 15;

pub fn build(source: &Source, table: &VenueTable, warnings: &mut Vec<String>) -> Result<Schedule> {
    let error = |key, cause: &str| source.error_at(&["venue", key], cause);
    let hours = match (table.open.map(|time| time.0.0), table.close.map(|time| time.0.0)) {
        (None, None) => None,
        (Some(open), Some(close)) if open < close => Some((open, close)),
        (Some(_), _) => return Err(error("open", "hours need an open and a later close, on the 24-hour clock")),
        (None, Some(_)) => return Err(error("close", "hours need an open and a later close")),
    };
    let day_end = table.day_end.map_or(civil::Time::MIN, |time| time.0.0);
    if let Some((open, close)) = hours
        && day_end < close
        && (day_end > open || day_end.hour() >= 12)
    {
        return Err(error("day_end", "day_end must come after the close, or before the next morning's open"));
    }
    let schedule = Schedule {
        zone: zone(source, table, warnings)?,
        pinned_date: table.trade_date.map(|date| date.0),
        confirmed_date: table.confirm_trade_date.map(|date| date.0),
        hours,
        day_end,
        closures: table.closures.iter().map(|date| date.0).collect(),
        early_closes: table.early_closes.iter().map(|(date, close)| (*date, close.0.0)).collect(),
        late_close: Duration::from_mins(table.late_close_minutes.map_or(LATE_CLOSE_MINUTES, |minutes| minutes.0)),
    };
    check_early_closes(source, &schedule)?;
    Ok(schedule)
}

fn zone(source: &Source, table: &VenueTable, warnings: &mut Vec<String>) -> Result<TimeZone> {
    let name = table.time_zone.as_deref().unwrap_or(calendar::NEW_YORK);
    let at_line = |cause: String| source.error_at(&["venue", "time_zone"], cause);
    let zone =
        TimeZone::get(name).map_err(|_| at_line(format!("{name:?} is not a time zone such as America/New_York")))?;
    // `EST` and `Etc/GMT+5` are fixed offsets, which people take for a city's time. Nobody takes UTC for one.
    let offsets = [1, 7].map(|month| {
        zone.to_ambiguous_timestamp(civil::datetime(2027, month, 15, 12, 0, 0, 0))
            .compatible()
            .map(|noon| zone.to_offset(noon))
            .ok()
    });
    let is_fixed = offsets[0] == offsets[1] && offsets[0] != Some(jiff::tz::Offset::UTC);
    if is_fixed && (!name.contains('/') || name.to_lowercase().starts_with("etc/")) {
        let cause = format!(
            "time_zone {name:?} has no daylight saving time, so in summer the venue's hours would be an hour late: \
             name a city, such as America/New_York"
        );
        warnings.push(at_line(cause).to_string());
    }
    Ok(zone)
}

fn check_early_closes(source: &Source, schedule: &Schedule) -> Result<()> {
    for (&date, &early) in &schedule.early_closes {
        let cause = match schedule.hours {
            None => "early_closes needs hours: set open and close".to_owned(),
            Some((open, close)) if early <= open || early > close => {
                format!("the close on {date}, {early}, must be after the open and no later than the usual close")
            }
            Some(_) if !calendar::is_market_day(date) => {
                format!("{date} is a weekend or a holiday, so it has no close")
            }
            Some(_) => continue,
        };
        return Err(source.error_at(&["venue", "early_closes", &date.to_string()], cause));
    }
    Ok(())
}

/// `class` is one that closes late. It must close before midnight, and before the day ends.
pub fn check_late_close(source: &Source, schedule: &Schedule, class: Symbol) -> Result<()> {
    let Some((_, close)) = schedule.hours else { return Ok(()) };
    let minutes = schedule.late_close.as_secs() / 60;
    let (key, limit) = match close.checked_add(schedule.late_close) {
        Err(_) => ("close", "midnight"),
        Ok(late) if (close..late).contains(&schedule.day_end) => ("day_end", "day_end"),
        Ok(_) => return Ok(()),
    };
    let cause = format!("class {class} has late_close, but {minutes} minutes after the close is past {limit}");
    Err(source.error_at(&["venue", key], cause))
}

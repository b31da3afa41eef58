//! The flags that choose a series or a class, and those that give a time.

use std::{fmt, ops::Range, str::FromStr};

use clap::Args;
use jiff::{civil, tz::TimeZone};

use crate::{
    config::cells,
    market::{Date, Price, Series, Style, Symbol, Time},
};

#[derive(Args, Clone, Copy)]
pub struct Selection {
    /// Only this series, as in 'ACME 2027-01-15 50 call' or ACME270115C00050000
    #[arg(long, value_parser = series)]
    series: Option<Series>,
    /// Only this option class
    #[arg(long, conflicts_with = "series", value_parser = cells::name::<8>)]
    class: Option<Symbol>,
}

impl Selection {
    /// `None` if everything is selected.
    pub fn class(&self) -> Option<Symbol> {
        self.series.map(|series| series.class).or(self.class)
    }

    pub fn has(&self, series: &Series) -> bool {
        self.series.is_none_or(|wanted| wanted == *series || is_flex_symbol_of(&wanted, series))
            && self.class.is_none_or(|class| class == series.class)
    }
}

/// It is empty if everything is selected.
impl fmt::Display for Selection {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match (self.series, self.class) {
            (Some(series), _) => write!(f, " in {series}"),
            (None, Some(class)) => write!(f, " in class {class}"),
            (None, None) => Ok(()),
        }
    }
}

/// In an OSI symbol, a FLEX root starts with 1 if it is American and 2 if it is European.
fn is_flex_symbol_of(symbol: &Series, series: &Series) -> bool {
    let prefix = if series.style == Style::American { '1' } else { '2' };
    symbol.class.as_str().strip_prefix(prefix) == Some(series.class.as_str())
        && (symbol.expiry, symbol.right, symbol.strike) == (series.expiry, series.right, series.strike)
}

/// As an OSI symbol, or as the class and then its terms in any order.
pub fn series(text: &str) -> Result<Series, String> {
    cells::osi(text.trim()).ok().or_else(|| spelled_out(text)).ok_or_else(|| {
        format!(
            "{text:?} is not a series such as 'ACME 2027-01-15 50 call', or an OSI symbol such as ACME270115C00050000"
        )
    })
}

fn spelled_out(text: &str) -> Option<Series> {
    let mut words: Vec<_> = text.split([' ', ',']).filter(|word| !word.is_empty()).collect();
    if words.len() > 4 && words[0] == "FLEX" {
        words.remove(0);
    }
    let class = take(&mut words, |word| cells::name(word).ok())?;
    let expiry = take(&mut words, |word| word.parse::<Date>().ok())?;
    let right = take(&mut words, |word| cells::right(word).ok())?;
    let strike = take(&mut words, |word| word.trim_start_matches('$').parse::<Price>().ok())?;
    let style = take(&mut words, |word| cells::word(word).ok()).unwrap_or(Style::American);
    words.is_empty().then_some(Series { style, ..Series::listed(class, expiry, right, strike) })
}

/// Removes the first word that can be read so.
fn take<T>(words: &mut Vec<&str>, read: impl Fn(&str) -> Option<T>) -> Option<T> {
    let (index, value) = words.iter().enumerate().find_map(|(index, word)| Some((index, read(word)?)))?;
    words.remove(index);
    Some(value)
}

#[derive(Clone, Copy)]
pub enum Moment {
    Time(Time),
    /// In the venue's time zone, as is a date.
    Local(civil::DateTime),
    Date(Date),
}

impl FromStr for Moment {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        // A time with an offset that is out of range must not be read as one without.
        let local = || text.parse().ok().filter(|_| !text.get(10..).unwrap_or_default().contains(['+', '-', '[']));
        let moment = text.parse().ok().map(Self::Time).or_else(|| text.parse().ok().map(Self::Date));
        moment.or_else(|| local().map(Self::Local)).ok_or_else(|| {
            format!(
                "{text:?} is not a date such as 2027-01-15, or a time such as '2027-01-15 09:30' or 2027-01-15T14:30:00Z"
            )
        })
    }
}

impl Moment {
    /// It is empty but for a date.
    pub fn span(self, zone: &TimeZone) -> anyhow::Result<Range<Time>> {
        let start_of =
            |date: Date| zone.to_timestamp(date.civil().at(0, 0, 0, 0)).map_or(Time::NEVER, Time::from_timestamp);
        Ok(match self {
            Self::Time(time) => time..time,
            Self::Local(local) => {
                let Ok(timestamp) = zone.to_ambiguous_timestamp(local).unambiguous() else {
                    anyhow::bail!(
                        "{local} comes twice or never in the venue's time zone: add its offset, such as -05:00"
                    );
                };
                Time::from_timestamp(timestamp)..Time::from_timestamp(timestamp)
            }
            Self::Date(date) => start_of(date)..start_of(date.plus_days(1)),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_series_is_read_as_the_tools_print_it_and_nothing_is_guessed() {
        for text in ["ACME 2027-01-15 50 call", "acme,2027-01-15,C,$50.00", "ACME  270115C00050000"] {
            assert_eq!(series(text).unwrap().to_string(), "ACME 2027-01-15 50 call");
        }
        let flex = series("FLEX ACME 2027-02-17 52.37 european put").unwrap();
        assert!(Selection { series: series("2ACME 270217P00052370").ok(), class: None }.has(&flex));
        assert!(!Selection { series: series("1ACME 270217P00052370").ok(), class: None }.has(&flex));
        for text in ["", "ACME", "ACME 2027-01-15 50", "ACME 2027-01-15 50 55 call", "ACME 1/15/27 50 call"] {
            assert!(series(text).is_err(), "{text}");
        }
    }

    #[test]
    fn a_time_with_no_offset_is_the_venues() {
        let zone = TimeZone::get("America/New_York").unwrap();
        let start = |text: &str| Some(text.parse::<Moment>().ok()?.span(&zone).ok()?.start.timestamp().to_string());
        for text in ["2027-01-15 10:31", "2027-01-15T10:31:00", "2027-01-15T15:31:00Z", "2027-01-15T16:31+01:00"] {
            assert_eq!(start(text).unwrap(), "2027-01-15T15:31:00Z");
        }
        for text in ["2026-11-01 01:30", "2027-03-14 02:30", "10:31", "2027-01-15T10:31[Europe/Paris]"] {
            assert_eq!(start(text), None, "{text}");
        }
    }
}

//! Dates and instants. Nothing here reads a clock.

use std::{fmt, str::FromStr, time::Duration};

use jiff::{Timestamp, civil};

/// A calendar date.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Date(u32);

text_or_number!(Date);

impl Date {
    pub(crate) const EARLIEST: Self = Self(1_01_01);
    pub(crate) const LATEST: Self = Self(99_991_231);

    /// The date written as the number YYYYMMDD, if there is such a day.
    #[inline]
    pub fn from_yyyymmdd(number: u32) -> Option<Self> {
        let is_in_every_year = (1..=12).contains(&(number / 100 % 100)) && (1..=28).contains(&(number % 100));
        let is_a_day = is_in_every_year || Self(number).checked().is_some();
        (is_a_day && (Self::EARLIEST.0..=Self::LATEST.0).contains(&number)).then_some(Self(number))
    }

    /// The date as the number YYYYMMDD.
    pub fn yyyymmdd(self) -> u32 {
        self.0
    }

    /// Every message's SendingTime needs this. Years are counted from March, so that a leap day comes last.
    #[inline]
    pub(crate) fn days_since_1970(self) -> i64 {
        let (year, month, day) = (self.0 / 10_000, self.0 / 100 % 100, self.0 % 100);
        let (year, month) = if month < 3 { (year - 1, month + 9) } else { (year, month - 3) };
        i64::from(year * 365 + year / 4 - year / 100 + year / 400 + (month * 153 + 2) / 5 + day) - 719_469
    }

    fn checked(self) -> Option<civil::Date> {
        civil::Date::new((self.0 / 10_000).try_into().ok()?, (self.0 / 100 % 100) as i8, (self.0 % 100) as i8).ok()
    }

    pub(crate) fn civil(self) -> civil::Date {
        self.checked().unwrap_or(civil::Date::ZERO)
    }

    pub(crate) fn from_civil(date: civil::Date) -> Self {
        Self(date.year().max(1) as u32 * 10_000 + date.month() as u32 * 100 + date.day() as u32)
    }

    pub(crate) fn plus(self, span: jiff::Span) -> Self {
        Self::from_civil(self.civil().saturating_add(span))
    }

    pub(crate) fn plus_days(self, days: i16) -> Self {
        self.plus(jiff::Span::new().days(days))
    }
}

impl FromStr for Date {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let date = text.parse::<civil::Date>().ok().filter(|date| date.year() > 0 && text.len() <= 10);
        date.map(Self::from_civil).ok_or_else(|| format!("{text:?} is not a date such as 2027-01-15"))
    }
}

impl fmt::Display for Date {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{:04}-{:02}-{:02}", self.0 / 10_000, self.0 / 100 % 100, self.0 % 100)
    }
}

/// Nanoseconds since 1970, in UTC.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Time(pub i64);

text_or_number!(Time);

impl Time {
    pub const NEVER: Self = Self(i64::MAX);

    pub fn from_timestamp(timestamp: Timestamp) -> Self {
        Self(timestamp.as_nanosecond().clamp(i64::MIN.into(), i64::MAX.into()) as i64)
    }

    pub fn timestamp(self) -> Timestamp {
        Timestamp::from_nanosecond(self.0.into()).unwrap_or(Timestamp::UNIX_EPOCH)
    }

    pub fn plus(self, duration: Duration) -> Self {
        Self(self.0.saturating_add(duration.as_nanos().try_into().unwrap_or(i64::MAX)))
    }

    /// Zero if `earlier` is not earlier.
    pub fn since(self, earlier: Self) -> Duration {
        Duration::from_nanos(self.0.saturating_sub(earlier.0).max(0).unsigned_abs())
    }
}

impl FromStr for Time {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let time = text.parse().map(Self::from_timestamp);
        time.map_err(|_| format!("{text:?} is not a time such as 2027-01-15T14:30:00Z"))
    }
}

impl fmt::Display for Time {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{:.9}", self.timestamp())
    }
}

/// One reading of both clocks.
#[derive(Clone, Copy, Debug, Default)]
pub struct Now {
    /// For stamps and the calendar. It may be stepped.
    pub wall: Time,
    /// For timeouts. It counts from an arbitrary start, and never goes back.
    pub steady: Duration,
}

#[cfg(test)]
#[test]
fn the_quick_calendar_agrees_with_jiff() {
    for number in (0..1_000_000).chain(18_900_000..24_100_000).chain(99_980_000..100_010_000) {
        let known = Date(number).checked().filter(|date| date.year() > 0);
        let days = known.map(|date| date.duration_since(civil::date(1970, 1, 1)).as_hours() / 24);
        assert_eq!(Date::from_yyyymmdd(number).map(Date::days_since_1970), days, "{number}");
    }
}

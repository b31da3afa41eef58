//! The grammar of FIX's whole numbers, dates and times.
//!
//! Their widths are fixed, and slice patterns read them several times faster than nom's combinators do.

use crate::market::{Date, Time};

const NANOS_PER_SECOND: i64 = 1_000_000_000;

/// Digits alone. Leading zeros are free, and a value that does not fit in 18 digits is refused.
#[inline]
pub fn count(text: &[u8]) -> Option<u64> {
    let mut number = 0_u64;
    for byte in text {
        let digit = byte.wrapping_sub(b'0');
        if digit > 9 || number >= 10_u64.pow(17) {
            return None;
        }
        number = number.wrapping_mul(10).wrapping_add(digit.into());
    }
    (!text.is_empty()).then_some(number)
}

pub fn integer(text: &[u8]) -> Option<i64> {
    match text {
        [b'-', digits @ ..] => count(digits).map(|number| -(number as i64)),
        digits => count(digits).map(|number| number as i64),
    }
}

#[inline]
pub fn date(text: &[u8]) -> Option<Date> {
    Date::from_yyyymmdd(count(text).filter(|_| text.len() == 8)? as u32)
}

/// YYYYMM, alone or with a day or a week such as `w3`.
pub fn is_month_year(text: &[u8]) -> bool {
    let Some((month, rest)) = text.split_at_checked(6) else { return false };
    count(month).is_some_and(|month| (1..=12).contains(&(month % 100)))
        && (matches!(rest, [] | [b'w', b'1'..=b'5']) || date(text).is_some())
}

/// Nanoseconds since midnight.
#[inline]
pub fn time_of_day(text: &[u8]) -> Option<i64> {
    let (&[h, hh, b':', m, mm, b':', s, ss], fraction) = text.split_first_chunk()? else { return None };
    let seconds = two_digits(h, hh, 23)? * 3600 + two_digits(m, mm, 59)? * 60 + two_digits(s, ss, 60)?;
    let nanos = match (fraction.len(), fraction) {
        (0, _) => 0,
        (4, [b'.', millis @ ..]) => count(millis)? * 1_000_000,
        (7, [b'.', micros @ ..]) => count(micros)? * 1000,
        (10, [b'.', nanos @ ..]) => count(nanos)?,
        (13, [b'.', picos @ ..]) => count(picos)? / 1000,
        _ => return None,
    };
    Some(seconds * NANOS_PER_SECOND + nanos as i64)
}

#[inline]
fn two_digits(tens: u8, units: u8, most: u64) -> Option<i64> {
    count(&[tens, units]).filter(|&number| number <= most).map(|number| number as i64)
}

#[inline]
pub fn is_timestamp(text: &[u8]) -> bool {
    timestamp_parts(text).is_some()
}

#[inline]
fn timestamp_parts(text: &[u8]) -> Option<(Date, i64)> {
    let (day, [b'-', time @ ..]) = text.split_at_checked(8)? else { return None };
    date(day).zip(time_of_day(time))
}

/// A time outside the years 1678 to 2261 becomes the nearer of those ends.
#[inline]
pub fn timestamp(text: &[u8]) -> Option<Time> {
    let (date, nanos) = timestamp_parts(text)?;
    let seconds = date.days_since_1970() * 86_400;
    Some(Time(seconds.saturating_mul(NANOS_PER_SECOND).saturating_add(nanos)))
}

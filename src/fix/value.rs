//! The grammar of FIX's whole numbers, dates and times.

use nom::{
    IResult, Parser,
    bytes::complete::take,
    character::complete::{char, digit1},
    combinator::{all_consuming, opt, verify},
    sequence::preceded,
};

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
    let fraction = opt(preceded(char('.'), verify(digit1, |digits: &[u8]| matches!(digits.len(), 3 | 6 | 9 | 12))));
    let grammar = (two_digits(23), char(':'), two_digits(59), char(':'), two_digits(60), fraction);
    let parsed: IResult<_, _, ()> = all_consuming(grammar).parse(text);
    let (_, (hour, _, minute, _, second, fraction)) = parsed.ok()?;
    let nanos = match fraction.unwrap_or(b"000") {
        millis @ [_, _, _] => count(millis)? * 1_000_000,
        micros @ [_, _, _, _, _, _] => count(micros)? * 1000,
        finer => count(&finer[..9])?,
    };
    Some((hour * 3600 + minute * 60 + second) * NANOS_PER_SECOND + nanos as i64)
}

#[inline]
fn two_digits<'a>(most: u64) -> impl Parser<&'a [u8], Output = i64, Error = ()> {
    take(2_usize).map_opt(move |digits| count(digits).filter(|&number| number <= most).map(|number| number as i64))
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
    let seconds = date.civil().duration_since(jiff::civil::date(1970, 1, 1)).as_secs();
    Some(Time(seconds.saturating_mul(NANOS_PER_SECOND).saturating_add(nanos)))
}

//! The grammar of FIX's whole numbers, dates and times.
//!
//! Their widths are fixed, and slice patterns read them several times faster than nom's combinators do.

use crate::market::{Date, Time};

const NANOS_PER_SECOND: i64 = 1_000_000_000;

/// Digits alone. Leading zeros are free, and a value that does not fit in 18 digits is refused.
#[inline]
pub fn count(text: &[u8]) -> Option<u64> {
    match *text {
        [units @ b'0'..=b'9'] => Some((units & 0x0f).into()),
        [tens @ b'0'..=b'9', units @ b'0'..=b'9'] => Some(u64::from(tens & 0x0f) * 10 + u64::from(units & 0x0f)),
        _ => longer_count(text),
    }
}

#[inline]
fn longer_count(text: &[u8]) -> Option<u64> {
    let (padding, digits) = text.split_at(text.len().saturating_sub(18));
    let mut number = 0_u64;
    for byte in digits {
        let digit = byte.wrapping_sub(b'0');
        if digit > 9 {
            return None;
        }
        number = number.wrapping_mul(10).wrapping_add(digit.into());
    }
    (!text.is_empty() && padding.iter().all(|&byte| byte == b'0')).then_some(number)
}

/// All at once, in the lanes of one word.
#[inline(always)]
fn eight_digits(text: [u8; 8]) -> Option<u32> {
    const LANES: u64 = 0x0101_0101_0101_0101;
    let digits = u64::from_le_bytes(text) ^ (LANES * 0x30);
    let pairs = digits.wrapping_mul(10).wrapping_add(digits >> 8) & 0x00ff_00ff_00ff_00ff;
    let fours = pairs.wrapping_mul(100).wrapping_add(pairs >> 16) & 0x0000_ffff_0000_ffff;
    let are_digits = (digits | digits.wrapping_add(LANES * 6)) & (LANES * 0xf0) == 0;
    are_digits.then_some(fours.wrapping_mul(10_000).wrapping_add(fours >> 32) as u32)
}

pub fn integer(text: &[u8]) -> Option<i64> {
    match text {
        [b'-', digits @ ..] => count(digits).map(|number| -(number as i64)),
        digits => count(digits).map(|number| number as i64),
    }
}

#[inline]
pub fn date(text: &[u8]) -> Option<Date> {
    Date::from_yyyymmdd(eight_digits(text.try_into().ok()?)?)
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
    let (&clock, fraction) = text.split_first_chunk()?;
    Some(seconds_since_midnight(clock)? * NANOS_PER_SECOND + fraction_of_second(fraction)?)
}

/// In nanoseconds, of what follows a time's seconds.
#[inline(always)]
pub fn fraction_of_second(text: &[u8]) -> Option<i64> {
    let nanos = match (text.len(), text) {
        (0, _) => 0,
        (4, [b'.', a @ b'0'..=b'9', b @ b'0'..=b'9', c @ b'0'..=b'9']) => {
            (u64::from(a & 0x0f) * 100 + u64::from(b & 0x0f) * 10 + u64::from(c & 0x0f)) * 1_000_000
        }
        (7, [b'.', micros @ ..]) => count(micros)? * 1000,
        (10, [b'.', nanos @ ..]) => count(nanos)?,
        (13, [b'.', picos @ ..]) => count(picos)? / 1000,
        _ => return None,
    };
    Some(nanos as i64)
}

/// Of HH:MM:SS, in the lanes of one word.
#[inline(always)]
fn seconds_since_midnight(clock: [u8; 8]) -> Option<i64> {
    const ROOM_ABOVE_HIGHEST: u64 = u64::from_le_bytes([6, 6, 15, 6, 6, 15, 6, 6]);
    let digits = u64::from_le_bytes(clock) ^ u64::from_le_bytes(*b"00:00:00");
    let is_in_form = (digits | digits.wrapping_add(ROOM_ABOVE_HIGHEST)) & u64::from_le_bytes([0xf0; 8]) == 0;
    let [hours, _, _, minutes, _, _, seconds, _] = digits.wrapping_mul(10).wrapping_add(digits >> 8).to_le_bytes();
    (is_in_form && hours <= 23 && minutes <= 59 && seconds <= 60)
        .then_some(i64::from(hours) * 3600 + i64::from(minutes) * 60 + i64::from(seconds))
}

#[inline]
pub fn is_timestamp(text: &[u8]) -> bool {
    timestamp_parts(text).is_some()
}

#[inline]
fn timestamp_parts(text: &[u8]) -> Option<(Date, i64)> {
    let (day, [b'-', time @ ..]) = text.split_at_checked(8)? else { return None };
    Some((date(day)?, time_of_day(time)?))
}

/// A time outside the years 1678 to 2261 becomes the nearer of those ends.
#[inline]
pub fn timestamp(text: &[u8]) -> Option<Time> {
    let (date, nanos) = timestamp_parts(text)?;
    let seconds = date.days_since_1970() * 86_400;
    Some(Time(seconds.saturating_mul(NANOS_PER_SECOND).saturating_add(nanos)))
}

/// The last instant that a timestamp can stand for. One with no decimals covers its second, and any other the
/// millisecond to which the venue writes its own.
pub fn end_of_timestamp(text: &[u8]) -> Option<Time> {
    let covered = if text.contains(&b'.') { NANOS_PER_SECOND / 1000 } else { NANOS_PER_SECOND };
    timestamp(text).map(|time| Time(time.0.saturating_add(covered - 1 - time.0.rem_euclid(covered))))
}

#[cfg(test)]
#[test]
fn eight_digits_at_once_agree_with_one_at_a_time() {
    for (place, byte) in (0..8).flat_map(|place| (0..=255).map(move |byte| (place, byte))) {
        for mut text in [*b"00000000", *b"20270115", *b"99999999"] {
            text[place] = byte;
            assert_eq!(eight_digits(text).map(u64::from), count(&text), "{text:?}");
        }
    }
}

#[cfg(test)]
#[test]
fn a_clock_in_one_word_agrees_with_one_read_in_parts() {
    for (place, byte) in (0..8).flat_map(|place| (0..=255).map(move |byte| (place, byte))) {
        for mut clock in [*b"00:00:00", *b"19:49:50", *b"23:59:60"] {
            clock[place] = byte;
            let part = |at: usize, most| count(&clock[at..at + 2]).filter(|&part| part <= most);
            let in_parts = || Some((part(0, 23)? * 3600 + part(3, 59)? * 60 + part(6, 60)?) as i64);
            let expected = in_parts().filter(|_| clock[2] == b':' && clock[5] == b':');
            assert_eq!(seconds_since_midnight(clock), expected, "{clock:?}");
        }
    }
}

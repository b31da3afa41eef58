//! Exact prices and sizes.

use std::{fmt, str::FromStr};

/// A number of contracts.
pub type Quantity = u32;

pub const MAX_QUANTITY: Quantity = 999_999_999;

/// Shares of the underlying in one contract, unless its class says otherwise.
pub const CONTRACT_MULTIPLIER: u32 = 100;

const DECIMALS: usize = 8;
const WHOLE_DIGITS: usize = 9;
const UNITS_PER_DOLLAR: i64 = 100_000_000;

/// The units in the last digit, by the number of decimals.
const SCALE: [i64; DECIMALS + 1] = [100_000_000, 10_000_000, 1_000_000, 100_000, 10_000, 1000, 100, 10, 1];

/// An exact number of dollars, held in units of 0.00000001.
///
/// Text is read only below a billion dollars, so a price times any size fits in an `i128`.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Price(i64);

text_or_number!(Price);

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum DecimalError {
    #[error("is not a decimal number")]
    Malformed,
    #[error("has more than 8 decimals")]
    TooFine,
    #[error("has more than 9 digits before the point")]
    TooLarge,
}

impl Price {
    pub(crate) const ZERO: Self = Self(0);
    pub(crate) const CENT: Self = Self::cents(1);
    pub(crate) const TOO_LARGE: Self = Self(1_000_000_000 * UNITS_PER_DOLLAR);
    pub(crate) const MILL: Self = Self(UNITS_PER_DOLLAR / 1000);

    /// The price of so many units of 0.00000001 dollars.
    pub const fn from_units(units: i64) -> Self {
        Self(units)
    }

    /// The price in units of 0.00000001 dollars.
    pub const fn units(self) -> i64 {
        self.0
    }

    pub(crate) const fn cents(cents: i32) -> Self {
        Self(cents as i64 * (UNITS_PER_DOLLAR / 100))
    }

    #[inline]
    pub(crate) fn parse(text: &[u8]) -> Result<Self, DecimalError> {
        Self::parse_short(text).map_or_else(|| Self::parse_any(text), Ok)
    }

    /// Nearly every price is a few digits and a point, which take one pass and cannot overflow.
    #[inline]
    fn parse_short(text: &[u8]) -> Option<Self> {
        if !(1..=WHOLE_DIGITS).contains(&text.len()) || text == b"." {
            return None;
        }
        let mut digits = 0_i64;
        let mut decimals = None;
        for (index, &byte) in text.iter().enumerate() {
            match byte {
                b'0'..=b'9' => digits = digits.wrapping_mul(10).wrapping_add((byte & 0x0f).into()),
                b'.' if decimals.is_none() => decimals = Some(text.len() - index - 1),
                _ => return None,
            }
        }
        Some(Self(digits * SCALE.get(decimals.unwrap_or(0))?))
    }

    #[inline(never)]
    fn parse_any(text: &[u8]) -> Result<Self, DecimalError> {
        let (negative, mut whole, mut fraction) = decimal_parts(text).ok_or(DecimalError::Malformed)?;
        while let [b'0', rest @ ..] = whole {
            whole = rest;
        }
        while let [rest @ .., b'0'] = fraction {
            fraction = rest;
        }
        if whole.len() > WHOLE_DIGITS {
            return Err(DecimalError::TooLarge);
        }
        if fraction.len() > DECIMALS {
            return Err(DecimalError::TooFine);
        }
        let digits = whole.iter().chain(fraction).fold(0, |sum, digit| sum * 10 + i64::from(digit - b'0'));
        let units = digits * SCALE[fraction.len()];
        Ok(Self(if negative { -units } else { units }))
    }

    #[inline]
    pub(crate) fn is_multiple_of(self, step: Self) -> bool {
        self.0.checked_rem(step.0) == Some(0)
    }

    /// In units of 0.00000001 dollars.
    pub(crate) fn times(self, count: impl Into<i128>) -> i128 {
        i128::from(self.0).saturating_mul(count.into())
    }

    /// The price of one contract out of `value`, with a half rounded away from zero.
    #[inline]
    pub(crate) fn average(value: i128, contracts: Quantity) -> Self {
        if contracts == 0 {
            return Self::ZERO;
        }
        let contracts = i128::from(contracts);
        let rounded = value.saturating_add(value.signum() * (contracts / 2)) / contracts;
        Self(i64::try_from(rounded).unwrap_or(i64::MAX))
    }

    #[inline]
    pub(crate) fn as_whole(self) -> Option<Quantity> {
        let (units, dollar) = (self.0 as u64, UNITS_PER_DOLLAR as u64);
        let whole = (units / dollar) as Quantity;
        (u64::from(whole) * dollar == units).then_some(whole)
    }

    /// `None` unless it is a whole number of cents that fits.
    #[inline(always)]
    pub(crate) fn as_cents(self) -> Option<u32> {
        let (units, cent) = (self.0 as u64, Self::CENT.0 as u64);
        let cents = (units / cent) as u32;
        (u64::from(cents) * cent == units).then_some(cents)
    }

    #[inline(always)]
    pub(crate) fn from_cents(cents: u32) -> Self {
        Self(i64::from(cents) * Self::CENT.0)
    }

    /// The shortest exact spelling.
    pub(crate) fn write(self, out: &mut Vec<u8>) {
        if self.0 < 0 {
            out.push(b'-');
        }
        let (units, dollar) = (self.0.unsigned_abs(), UNITS_PER_DOLLAR as u64);
        match units / dollar {
            digit @ 0..=9 => out.push(b'0' + digit as u8),
            whole => out.extend_from_slice(itoa::Buffer::new().format(whole).as_bytes()),
        }
        let mut fraction = units % dollar;
        if fraction != 0 {
            out.push(b'.');
        }
        while fraction != 0 {
            fraction *= 10;
            out.push(b'0' + (fraction / dollar) as u8);
            fraction %= dollar;
        }
    }
}

/// The sign, and the digits before and after the point.
#[inline]
pub fn decimal_parts(text: &[u8]) -> Option<(bool, &[u8], &[u8])> {
    let (is_negative, text) = text.strip_prefix(b"-").map_or((false, text), |rest| (true, rest));
    let (whole, rest) = text.split_at(text.iter().take_while(|byte| byte.is_ascii_digit()).count());
    let fraction = if rest.is_empty() { rest } else { rest.strip_prefix(b".")? };
    let has_digits = !whole.is_empty() || !fraction.is_empty();
    (has_digits && fraction.iter().all(u8::is_ascii_digit)).then_some((is_negative, whole, fraction))
}

impl FromStr for Price {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        Self::parse(text.as_bytes()).map_err(|error| format!("{text:?} {error}"))
    }
}

impl fmt::Display for Price {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let mut text = Vec::new();
        self.write(&mut text);
        f.pad(&String::from_utf8_lossy(&text))
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn zeros_at_either_end_do_not_count() {
        assert_eq!(Price::parse(b"000000000038.0500000000000"), Ok(Price::cents(3805)));
        assert_eq!(Price::parse(b"-.5"), Ok(Price::cents(-50)));
        assert_eq!(Price::parse(b"7.").map(Price::as_whole), Ok(Some(7)));
    }

    #[test]
    fn what_does_not_fit_is_refused_and_never_rounded() {
        assert_eq!(Price::parse(b"12345678901234567890"), Err(DecimalError::TooLarge));
        assert_eq!(Price::parse(b"1.000000001"), Err(DecimalError::TooFine));
        for text in ["", ".", "-", "+1", "1e1", "1,0", " 1"] {
            assert_eq!(Price::parse(text.as_bytes()), Err(DecimalError::Malformed), "{text}");
        }
    }

    #[test]
    fn an_average_is_rounded_to_eight_decimals() {
        assert_eq!(Price::average(Price::cents(200).times(1), 3).to_string(), "0.66666667");
        assert_eq!(Price::average(Price::cents(-200).times(1), 3).to_string(), "-0.66666667");
    }

    proptest! {
        #![proptest_config(crate::testing::seeded())]

        #[test]
        fn the_short_way_reads_what_the_long_one_does(text in proptest::collection::vec(proptest::sample::select(b"0019..-x".as_slice()), 0..12)) {
            prop_assert_eq!(Price::parse(&text), Price::parse_any(&text));
        }

        #[test]
        fn a_price_reads_back_as_written(units in -99_999_999_999_999_999_i64..=99_999_999_999_999_999) {
            prop_assert_eq!(Price(units).to_string().parse(), Ok(Price(units)));
        }
    }
}

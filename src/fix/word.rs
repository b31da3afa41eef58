//! Short numbers and prices as text, made in one machine word.

use crate::market::Price;

const ZEROS: u64 = u64::from_le_bytes([b'0'; 8]);

/// Up to eight bytes, the first lowest. The rest are zero.
#[derive(Clone, Copy)]
pub struct Word {
    pub bytes: u64,
    pub length: usize,
}

impl Word {
    pub const EMPTY: Self = Self { bytes: 0, length: 0 };

    /// There must be room for it.
    #[inline(always)]
    pub fn and(self, byte: u8) -> Self {
        let shift = (self.length as u32).wrapping_mul(8);
        Self { bytes: self.bytes | u64::from(byte).wrapping_shl(shift), length: self.length.wrapping_add(1) }
    }

    /// The last eight, with leading zeros. Each step divides every lane at once.
    #[inline(always)]
    pub fn of_eight_digits(number: u32) -> Self {
        let split = |lanes: u64, high: u64, divisor: u64, bits: u32| {
            high | lanes.wrapping_sub(high.wrapping_mul(divisor)) << bits
        };
        let number = u64::from(number % 100_000_000);
        let fours = split(number, number / 10_000, 10_000, 32);
        let pairs = split(fours, fours.wrapping_mul(10_486) >> 20 & 0x0000_007f_0000_007f, 100, 16);
        let digits = split(pairs, pairs.wrapping_mul(103) >> 10 & 0x000f_000f_000f_000f, 10, 8);
        Self { bytes: digits | ZEROS, length: 8 }
    }

    /// `None` if it has more than `most` digits, which is from 1 to 8.
    #[inline(always)]
    pub fn of_number(number: u64, most: u32) -> Option<Self> {
        if number < 10 {
            return Some(Self::EMPTY.and(b'0' | number as u8));
        }
        if number < 100 && most > 1 {
            return Some(Self::EMPTY.and(b'0' | (number as u8 / 10)).and(b'0' | (number as u8 % 10)));
        }
        if number < 1000 && most > 2 {
            let tens = number as u16 / 10;
            let digits = [tens / 10, tens % 10, number as u16 % 10].map(|digit| b'0' | digit as u8);
            return Some(Self::EMPTY.and(digits[0]).and(digits[1]).and(digits[2]));
        }
        (number < 10_u64.pow(most)).then(|| {
            let padded = Self::of_eight_digits(number as u32).bytes;
            let padding = (padded ^ ZEROS).trailing_zeros() / 8 % 8;
            Self { bytes: padded >> (padding * 8), length: 8 - padding as usize }
        })
    }

    /// The shortest spelling of whole cents below $10,000, which leaves room for one more byte.
    #[inline(always)]
    pub fn of_price(price: Price) -> Option<Self> {
        let units = u64::try_from(price.units()).ok()?;
        let cent = Price::CENT.units().unsigned_abs();
        let cents = Some(units / cent).filter(|_| units % cent == 0)?;
        let dollars = Self::of_number(cents / 100, 4)?;
        let fraction = (cents % 100) as u8;
        if fraction == 0 {
            return Some(dollars);
        }
        let with_dimes = dollars.and(b'.').and(b'0' | (fraction / 10));
        Some(if fraction.is_multiple_of(10) { with_dimes } else { with_dimes.and(b'0' | (fraction % 10)) })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn text(word: Word) -> String {
        String::from_utf8(word.bytes.to_le_bytes()[..word.length].to_vec()).unwrap()
    }

    #[test]
    fn each_group_of_four_digits_is_written_in_decimal() {
        for number in (0..10_000).flat_map(|four| [four, four * 10_000, four * 10_001]) {
            assert_eq!(text(Word::of_eight_digits(number)), format!("{number:08}"));
            assert_eq!(Word::of_number(number.into(), 7).map(text), (number < 10_000_000).then(|| number.to_string()));
        }
    }

    #[test]
    fn a_price_is_spelled_as_it_is_displayed() {
        for cents in (-5..20_000).chain(999_000..1_000_100) {
            let price = Price::cents(cents);
            assert_eq!(Word::of_price(price).map(text), (0..1_000_000).contains(&cents).then(|| price.to_string()));
        }
        assert!(Word::of_price(Price::MILL).is_none());
    }
}

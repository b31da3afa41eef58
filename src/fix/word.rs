//! Short numbers and prices as text, made in one machine word.

use crate::market::Price;

const ZEROS: u64 = u64::from_le_bytes([b'0'; 8]);

/// Each is followed by a zero byte, so that it can be read as one number.
const THREE_DIGITS: [[u8; 4]; 1000] = {
    let mut table = [[0; 4]; 1000];
    let mut number = 0;
    while number < 1000 {
        table[number] = [b'0' + (number / 100) as u8, b'0' + (number / 10 % 10) as u8, b'0' + (number % 10) as u8, 0];
        number += 1;
    }
    table
};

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

    /// Of a number below 1,000, with leading zeros.
    #[inline(always)]
    pub fn of_three_digits(number: usize) -> [u8; 3] {
        let [a, b, c, _] = THREE_DIGITS[number];
        [a, b, c]
    }

    /// The last eight, with leading zeros.
    #[inline(always)]
    pub fn of_eight_digits(number: u32) -> Self {
        let three = |number: u32| u64::from(u32::from_le_bytes(THREE_DIGITS[number as usize]));
        let number = number % 100_000_000;
        let thousands = number / 1000;
        let bytes = three(thousands / 1000) >> 8 | three(thousands % 1000) << 16 | three(number % 1000) << 40;
        Self { bytes, length: 8 }
    }

    /// `None` if it has more than `most` digits, which is from 3 to 8.
    #[inline(always)]
    pub fn of_number(number: u64, most: usize) -> Option<Self> {
        const POWERS: [u64; 9] = [1, 10, 100, 1000, 10_000, 100_000, 1_000_000, 10_000_000, 100_000_000];
        if number < 10 {
            return Some(Self::EMPTY.and(b'0' | number as u8));
        }
        if number < 1000 {
            let padding = usize::from(number < 100);
            let bytes = u32::from_le_bytes(THREE_DIGITS[number as usize]) >> (8 * padding);
            return Some(Self { bytes: bytes.into(), length: 3 - padding });
        }
        if number >= POWERS[most] {
            return None;
        }
        let padded = Self::of_eight_digits(number as u32).bytes;
        let padding = (padded ^ ZEROS).trailing_zeros() / 8 % 8;
        Some(Self { bytes: padded >> (padding * 8), length: 8 - padding as usize })
    }

    /// The shortest spelling of whole cents below $100,000. It is empty for any other price.
    #[inline(never)]
    pub fn of_price(price: Price) -> Self {
        let Some(cents) = price.as_cents() else { return Self::EMPTY };
        let Some(dollars) = Self::of_number((cents / 100).into(), 5) else { return Self::EMPTY };
        let fraction = (cents % 100) as u8;
        if fraction == 0 {
            return dollars;
        }
        let with_dimes = dollars.and(b'.').and(b'0' | (fraction / 10));
        if fraction.is_multiple_of(10) { with_dimes } else { with_dimes.and(b'0' | (fraction % 10)) }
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
        for cents in (-5..20_000).chain(9_999_000..10_000_100) {
            let price = Price::cents(cents);
            let spelled = if (0..10_000_000).contains(&cents) { price.to_string() } else { String::new() };
            assert_eq!(text(Word::of_price(price)), spelled);
        }
        assert_eq!(Word::of_price(Price::MILL).length, 0);
    }
}

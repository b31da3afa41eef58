//! The kinds of value that a decoder reads. Each keeps its text.
//!
//! A value is read over that of an earlier message or entry, which was valid. Dates and times mostly repeat it.

use super::rules::FieldRules;
use crate::{
    fix::{
        Bounds, SOH,
        dictionary::Slot,
        message::{find_soh, soh_in_word},
        tables::Format,
        value,
    },
    market::{Date, Price, Time},
};

pub(super) trait Value<'a> {
    /// Whether all that it reads is valid in a field of this sort.
    fn suits(slot: &Slot) -> bool;

    /// Reads the value that `input` starts with, and returns what follows its SOH.
    fn read(&mut self, input: &'a [u8], rules: &FieldRules, bounds: Bounds) -> Option<&'a [u8]>;

    fn text(&self) -> &'a [u8];

    #[inline(always)]
    fn decimal(&self) -> Option<Price> {
        None
    }

    #[inline(always)]
    fn date(&self) -> Option<Date> {
        None
    }
}

fn is_free(slot: &Slot, format: Format) -> bool {
    !slot.restricted && slot.rule.is_free() && slot.rule.format == format
}

/// A value, and what follows its SOH.
#[inline(never)]
fn split(input: &[u8]) -> Option<(&[u8], &[u8])> {
    let (text, rest) = input.split_at_checked(find_soh(input)?)?;
    Some((text, rest.get(1..)?))
}

/// The same for one that ends within the first eight bytes, which there must be.
#[inline(always)]
fn split_short(input: &[u8], length: usize) -> (&[u8], &[u8]) {
    (&input[..length % 8], &input[length % 8 + 1..])
}

#[inline(always)]
fn split_mostly_short(input: &[u8]) -> Option<(&[u8], &[u8])> {
    match soh_in_word(input.first_chunk()?) {
        Some(length) => Some(split_short(input, length)),
        None => split(input),
    }
}

/// The digits in a word's first bytes.
#[derive(Clone, Copy)]
struct Digits {
    number: u64,
    length: usize,
    /// The word's other bytes.
    rest: u64,
}

impl Digits {
    /// `None` if there are none.
    #[inline(always)]
    fn of(word: [u8; 8]) -> Option<Self> {
        let first = Self { number: (word[0] & 0x0f).into(), length: 1, rest: u64::from_le_bytes(word) >> 8 };
        word[0].is_ascii_digit().then(|| first.go_on())
    }

    #[inline(always)]
    fn go_on(mut self) -> Self {
        while let digit @ 0..=9 = (self.rest & 0xff).wrapping_sub(b'0'.into()) {
            self.number = self.number.wrapping_mul(10).wrapping_add(digit);
            self.length = self.length.wrapping_add(1);
            self.rest >>= 8;
        }
        self
    }

    #[inline(always)]
    fn is_before(self, byte: u8) -> bool {
        self.rest as u8 == byte
    }
}

#[derive(Default)]
pub(super) struct Text<'a>(&'a [u8]);

impl<'a> Value<'a> for Text<'a> {
    fn suits(slot: &Slot) -> bool {
        is_free(slot, Format::Text)
    }

    #[inline(always)]
    fn read(&mut self, input: &'a [u8], _: &FieldRules, bounds: Bounds) -> Option<&'a [u8]> {
        let rest;
        (self.0, rest) = split_mostly_short(input)?;
        (self.0.len().wrapping_sub(1) < bounds.identifier_bytes).then_some(rest)
    }

    #[inline(always)]
    fn text(&self) -> &'a [u8] {
        self.0
    }
}

/// One character.
pub(super) struct Code<'a>(&'a [u8; 1]);

impl Default for Code<'_> {
    fn default() -> Self {
        Self(&[0])
    }
}

impl<'a> Value<'a> for Code<'a> {
    fn suits(_: &Slot) -> bool {
        true
    }

    #[inline(always)]
    fn read(&mut self, input: &'a [u8], rules: &FieldRules, _: Bounds) -> Option<&'a [u8]> {
        let (code @ [character], [SOH, rest @ ..]) = input.split_first_chunk()? else { return None };
        self.0 = code;
        rules.characters[usize::from(*character)].then_some(rest)
    }

    #[inline(always)]
    fn text(&self) -> &'a [u8] {
        self.0
    }
}

/// Of any format, for a field that most messages lack.
#[derive(Default)]
pub(super) struct Other<'a>(&'a [u8]);

impl<'a> Value<'a> for Other<'a> {
    fn suits(_: &Slot) -> bool {
        true
    }

    #[inline(never)]
    fn read(&mut self, input: &'a [u8], rules: &FieldRules, bounds: Bounds) -> Option<&'a [u8]> {
        let rest;
        (self.0, rest) = split_mostly_short(input)?;
        let is_valid = match *self.0 {
            [character] if bounds.identifier_bytes > 0 => rules.characters[usize::from(character)],
            _ => rules.takes(self.0, bounds),
        };
        is_valid.then_some(rest)
    }

    #[inline(always)]
    fn text(&self) -> &'a [u8] {
        self.0
    }
}

#[derive(Default)]
pub(super) struct Count<'a> {
    text: &'a [u8],
    pub number: u64,
}

impl<'a> Count<'a> {
    #[inline(always)]
    pub fn take(&mut self, input: &'a [u8]) -> Option<&'a [u8]> {
        let digits = Digits::of(*input.first_chunk()?)?;
        let rest;
        if digits.is_before(SOH) {
            (self.text, rest) = split_short(input, digits.length);
            self.number = digits.number;
        } else {
            (self.text, rest) = split(input)?;
            self.number = value::count(self.text)?;
        }
        Some(rest)
    }
}

impl<'a> Value<'a> for Count<'a> {
    fn suits(slot: &Slot) -> bool {
        is_free(slot, Format::Count) || is_free(slot, Format::Int)
    }

    #[inline(always)]
    fn read(&mut self, input: &'a [u8], _: &FieldRules, _: Bounds) -> Option<&'a [u8]> {
        self.take(input)
    }

    #[inline(always)]
    fn text(&self) -> &'a [u8] {
        self.text
    }
}

/// A price or a size.
#[derive(Default)]
pub(super) struct Decimal<'a> {
    text: &'a [u8],
    number: Price,
}

impl<'a> Decimal<'a> {
    #[inline(never)]
    fn read_long(&mut self, input: &'a [u8]) -> Option<&'a [u8]> {
        let rest;
        (self.text, rest) = split(input)?;
        self.number = Price::parse(self.text).ok()?;
        Some(rest)
    }
}

impl<'a> Value<'a> for Decimal<'a> {
    fn suits(slot: &Slot) -> bool {
        is_free(slot, Format::Decimal)
    }

    #[inline(always)]
    fn read(&mut self, input: &'a [u8], _: &FieldRules, _: Bounds) -> Option<&'a [u8]> {
        /// In the last digit, by the number of decimals.
        const UNITS: [u64; 8] = [100_000_000, 10_000_000, 1_000_000, 100_000, 10_000, 1000, 100, 10];

        let Some(mut digits) = Digits::of(*input.first_chunk()?) else { return self.read_long(input) };
        let mut unit = UNITS[0];
        if digits.is_before(b'.') {
            let point = digits.length.wrapping_add(1);
            digits = Digits { length: point, rest: digits.rest >> 8, ..digits }.go_on();
            unit = UNITS[digits.length.wrapping_sub(point) % 8];
        }
        if !digits.is_before(SOH) {
            return self.read_long(input);
        }
        self.number = Price::from_units(digits.number.wrapping_mul(unit) as i64);
        let rest;
        (self.text, rest) = split_short(input, digits.length);
        Some(rest)
    }

    #[inline(always)]
    fn text(&self) -> &'a [u8] {
        self.text
    }

    #[inline(always)]
    fn decimal(&self) -> Option<Price> {
        Some(self.number)
    }
}

pub(super) struct Day<'a> {
    text: &'a [u8; 8],
    date: Date,
}

impl Default for Day<'_> {
    fn default() -> Self {
        Self { text: b"00010101", date: Date::EARLIEST }
    }
}

impl<'a> Value<'a> for Day<'a> {
    fn suits(slot: &Slot) -> bool {
        is_free(slot, Format::Date)
    }

    #[inline(always)]
    fn read(&mut self, input: &'a [u8], _: &FieldRules, _: Bounds) -> Option<&'a [u8]> {
        let (text, [SOH, rest @ ..]) = input.split_first_chunk()? else { return None };
        if text != self.text {
            *self = Self { text, date: value::date(text)? };
        }
        Some(rest)
    }

    #[inline(always)]
    fn text(&self) -> &'a [u8] {
        self.text
    }

    #[inline(always)]
    fn date(&self) -> Option<Date> {
        Some(self.date)
    }
}

pub(super) struct Timestamp<'a> {
    text: &'a [u8],
    /// The start of `text`, and that time.
    second: &'a [u8; 17],
    second_began: Time,
    nanoseconds: i64,
}

impl Default for Timestamp<'_> {
    fn default() -> Self {
        Self { text: &[], second: b"19700101-00:00:00", second_began: Time(0), nanoseconds: 0 }
    }
}

impl<'a> Timestamp<'a> {
    #[inline(always)]
    pub fn time(&self) -> Time {
        Time(self.second_began.0.saturating_add(self.nanoseconds))
    }

    #[inline(never)]
    fn read_second(&mut self, second: &'a [u8; 17]) -> Option<()> {
        self.second_began = value::timestamp(second)?;
        self.second = second;
        Some(())
    }

    #[inline(never)]
    fn read_fraction(&mut self, input: &'a [u8]) -> Option<&'a [u8]> {
        let rest;
        (self.text, rest) = split(input)?;
        self.nanoseconds = value::fraction_of_second(self.text.get(self.second.len()..)?)?;
        Some(rest)
    }
}

impl<'a> Value<'a> for Timestamp<'a> {
    fn suits(slot: &Slot) -> bool {
        is_free(slot, Format::Timestamp)
    }

    #[inline(always)]
    fn read(&mut self, input: &'a [u8], _: &FieldRules, _: Bounds) -> Option<&'a [u8]> {
        let (second, after) = input.split_first_chunk()?;
        if second != self.second {
            self.read_second(second)?;
        }
        let Some((fraction @ [b'.', _, _, _], [SOH, rest @ ..])) = after.split_first_chunk() else {
            return self.read_fraction(input);
        };
        self.nanoseconds = value::fraction_of_second(fraction)?;
        self.text = &input[..second.len() + fraction.len()];
        Some(rest)
    }

    #[inline(always)]
    fn text(&self) -> &'a [u8] {
        self.text
    }
}

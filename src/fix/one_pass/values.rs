//! The kinds of value that a decoder reads. Each keeps its text, which is `None` for a field that has not come.

use super::rules::FieldRules;
use crate::{
    fix::{Bounds, SOH, dictionary::Slot, message::find_soh, tables::Format, value},
    market::{Date, Price, Time},
};

pub(super) trait Value<'a>: Sized {
    /// Whether all that it reads is valid in a field of this sort.
    fn suits(slot: &Slot) -> bool;

    /// Returns the value that `input` starts with, and what follows its SOH.
    fn read(input: &'a [u8], rules: &FieldRules, bounds: Bounds) -> Option<(Self, &'a [u8])>;

    fn text(&self) -> Option<&'a [u8]>;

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
#[inline(always)]
fn split_at(input: &[u8], length: usize) -> Option<(&[u8], &[u8])> {
    let (text, [SOH, rest @ ..]) = input.split_at_checked(length)? else { return None };
    Some((text, rest))
}

#[inline(always)]
fn split(input: &[u8]) -> Option<(&[u8], &[u8])> {
    split_at(input, find_soh(input)?)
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
    #[inline(always)]
    fn of(input: &[u8]) -> Option<Self> {
        Some(Self { number: 0, length: 0, rest: u64::from_le_bytes(*input.first_chunk()?) }.go_on())
    }

    #[inline(always)]
    fn go_on(mut self) -> Self {
        while let digit @ 0..=9 = (self.rest as u8).wrapping_sub(b'0') {
            self.number = self.number.wrapping_mul(10).wrapping_add(digit.into());
            self.length = self.length.wrapping_add(1);
            self.rest >>= 8;
        }
        self
    }
}

#[derive(Default)]
pub(super) struct Text<'a>(Option<&'a [u8]>);

impl<'a> Value<'a> for Text<'a> {
    fn suits(slot: &Slot) -> bool {
        is_free(slot, Format::Text)
    }

    #[inline(always)]
    fn read(input: &'a [u8], _: &FieldRules, bounds: Bounds) -> Option<(Self, &'a [u8])> {
        let (text, rest) = split(input)?;
        (text.len().wrapping_sub(1) < bounds.identifier_bytes).then_some((Self(Some(text)), rest))
    }

    #[inline(always)]
    fn text(&self) -> Option<&'a [u8]> {
        self.0
    }
}

/// One character.
#[derive(Default)]
pub(super) struct Code<'a>(Option<&'a [u8; 1]>);

impl<'a> Value<'a> for Code<'a> {
    fn suits(_: &Slot) -> bool {
        true
    }

    #[inline(always)]
    fn read(input: &'a [u8], rules: &FieldRules, _: Bounds) -> Option<(Self, &'a [u8])> {
        let (code @ [character], [SOH, rest @ ..]) = input.split_first_chunk()? else { return None };
        rules.characters[usize::from(*character)].then_some((Self(Some(code)), rest))
    }

    #[inline(always)]
    fn text(&self) -> Option<&'a [u8]> {
        self.0.map(|code| code.as_slice())
    }
}

/// Of any format, for a field that most messages lack.
#[derive(Default)]
pub(super) struct Other<'a>(Option<&'a [u8]>);

impl<'a> Value<'a> for Other<'a> {
    fn suits(_: &Slot) -> bool {
        true
    }

    #[inline(never)]
    fn read(input: &'a [u8], rules: &FieldRules, bounds: Bounds) -> Option<(Self, &'a [u8])> {
        let (text, rest) = split(input)?;
        let is_valid = match *text {
            [character] if bounds.identifier_bytes > 0 => rules.characters[usize::from(character)],
            _ => rules.takes(text, bounds),
        };
        is_valid.then_some((Self(Some(text)), rest))
    }

    #[inline(always)]
    fn text(&self) -> Option<&'a [u8]> {
        self.0
    }
}

#[derive(Default)]
pub(super) struct Count<'a> {
    text: Option<&'a [u8]>,
    pub number: u64,
}

impl<'a> Count<'a> {
    #[inline(always)]
    pub fn take(input: &'a [u8]) -> Option<(Self, &'a [u8])> {
        let Digits { number, length, .. } = Digits::of(input)?;
        if let Some((text @ [_, ..], rest)) = split_at(input, length) {
            return Some((Self { text: Some(text), number }, rest));
        }
        let (text, rest) = split(input)?;
        Some((Self { text: Some(text), number: value::count(text)? }, rest))
    }
}

impl<'a> Value<'a> for Count<'a> {
    fn suits(slot: &Slot) -> bool {
        is_free(slot, Format::Count) || is_free(slot, Format::Int)
    }

    #[inline(always)]
    fn read(input: &'a [u8], _: &FieldRules, _: Bounds) -> Option<(Self, &'a [u8])> {
        Self::take(input)
    }

    #[inline(always)]
    fn text(&self) -> Option<&'a [u8]> {
        self.text
    }
}

/// A price or a size.
#[derive(Default)]
pub(super) struct Decimal<'a> {
    text: Option<&'a [u8]>,
    number: Price,
}

impl<'a> Decimal<'a> {
    /// For one that starts with a digit and ends within a word.
    #[inline(always)]
    fn short(input: &'a [u8]) -> Option<(Self, &'a [u8])> {
        const UNITS: [u64; 8] = [100_000_000, 10_000_000, 1_000_000, 100_000, 10_000, 1000, 100, 10];
        let whole = Digits::of(input).filter(|whole| whole.length > 0)?;
        let (units, length) = if whole.rest as u8 == b'.' {
            let all = Digits { number: whole.number, length: 0, rest: whole.rest >> 8 }.go_on();
            (all.number.wrapping_mul(UNITS[all.length % 8]), whole.length.wrapping_add(all.length).wrapping_add(1))
        } else {
            (whole.number.wrapping_mul(UNITS[0]), whole.length)
        };
        let (text, rest) = split_at(input, length)?;
        Some((Self { text: Some(text), number: Price::from_units(units as i64) }, rest))
    }

    #[inline(never)]
    fn any(input: &'a [u8]) -> Option<(Self, &'a [u8])> {
        let (text, rest) = split(input)?;
        Some((Self { text: Some(text), number: Price::parse(text).ok()? }, rest))
    }
}

impl<'a> Value<'a> for Decimal<'a> {
    fn suits(slot: &Slot) -> bool {
        is_free(slot, Format::Decimal)
    }

    #[inline(always)]
    fn read(input: &'a [u8], _: &FieldRules, _: Bounds) -> Option<(Self, &'a [u8])> {
        Self::short(input).or_else(|| Self::any(input))
    }

    #[inline(always)]
    fn text(&self) -> Option<&'a [u8]> {
        self.text
    }

    #[inline(always)]
    fn decimal(&self) -> Option<Price> {
        self.text.map(|_| self.number)
    }
}

#[derive(Default)]
pub(super) struct Day<'a>(Option<(&'a [u8; 8], Date)>);

impl<'a> Value<'a> for Day<'a> {
    fn suits(slot: &Slot) -> bool {
        is_free(slot, Format::Date)
    }

    #[inline(always)]
    fn read(input: &'a [u8], _: &FieldRules, _: Bounds) -> Option<(Self, &'a [u8])> {
        let (text, [SOH, rest @ ..]) = input.split_first_chunk::<8>()? else { return None };
        Some((Self(Some((text, value::date(text)?))), rest))
    }

    #[inline(always)]
    fn text(&self) -> Option<&'a [u8]> {
        self.0.map(|(text, _)| text.as_slice())
    }

    #[inline(always)]
    fn date(&self) -> Option<Date> {
        self.0.map(|(_, date)| date)
    }
}

/// Most are in milliseconds. A valid one holds no SOH, so that length can be tried first.
#[inline(always)]
fn timestamp<T>(input: &[u8], read: impl Fn(&[u8]) -> Option<T>) -> Option<(T, &[u8], &[u8])> {
    const IN_MILLISECONDS: usize = 21;
    let (text, rest) = match split_at(input, IN_MILLISECONDS) {
        Some((text, rest)) if text[17] == b'.' => (text, rest),
        Some(_) | None => split(input)?,
    };
    Some((read(text)?, text, rest))
}

#[derive(Default)]
pub(super) struct Timestamp<'a>(Option<&'a [u8]>);

impl<'a> Value<'a> for Timestamp<'a> {
    fn suits(slot: &Slot) -> bool {
        is_free(slot, Format::Timestamp)
    }

    #[inline(always)]
    fn read(input: &'a [u8], _: &FieldRules, _: Bounds) -> Option<(Self, &'a [u8])> {
        let ((), text, rest) = timestamp(input, |text| value::is_timestamp(text).then_some(()))?;
        Some((Self(Some(text)), rest))
    }

    #[inline(always)]
    fn text(&self) -> Option<&'a [u8]> {
        self.0
    }
}

/// A timestamp whose value is needed.
#[derive(Default)]
pub(super) struct SendingTime<'a> {
    text: Option<&'a [u8]>,
    pub time: Time,
}

impl<'a> Value<'a> for SendingTime<'a> {
    fn suits(slot: &Slot) -> bool {
        is_free(slot, Format::Timestamp)
    }

    #[inline(always)]
    fn read(input: &'a [u8], _: &FieldRules, _: Bounds) -> Option<(Self, &'a [u8])> {
        let (time, text, rest) = timestamp(input, value::timestamp)?;
        Some((Self { text: Some(text), time }, rest))
    }

    #[inline(always)]
    fn text(&self) -> Option<&'a [u8]> {
        self.text
    }
}

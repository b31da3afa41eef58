//! How numbers, text, lists and the market's small types are stored.

use std::{
    collections::{BTreeMap, BTreeSet, VecDeque},
    sync::Arc,
};

use super::wire::{
    DecodeError, Decoded, Stored, Value, fields, put_bytes, put_few_bytes, put_number, put_varint, take_varint,
};
use crate::market::{Buffer, Date, Name, OrderId, Price, Right, Series, SessionId, Style, Text, Time};

#[inline]
fn zigzag(number: i64) -> u64 {
    ((number << 1) ^ (number >> 63)) as u64
}

fn unzigzag(number: u64) -> i64 {
    (number >> 1) as i64 ^ -((number & 1) as i64)
}

/// Types that are one number, and are left out when that is zero.
macro_rules! numbers {
    ($($name:ty: $put:expr, $get:expr;)*) => {$(
        impl Stored for $name {
            #[inline]
            fn write(&self, field: u64, out: &mut Buffer) {
                put_number(field, $put(*self), out);
            }

            fn read(value: Value) -> Decoded<Self> {
                $get(value.number()?).ok_or(DecodeError::Malformed(stringify!($name)))
            }

            fn when_absent() -> Option<Self> {
                $get(0)
            }

            #[inline]
            fn is_left_out(&self) -> bool {
                $put(*self) == 0
            }
        }
    )*};
}

numbers! {
    u64: |number: u64| number, Some;
    u32: u64::from, |number: u64| u32::try_from(number).ok();
    usize: |number: usize| number as u64, |number: u64| usize::try_from(number).ok();
    i64: zigzag, |number| Some(unzigzag(number));
    bool: u64::from, |number: u64| (number <= 1).then_some(number == 1);
    Time: |time: Time| time.0 as u64, |number: u64| Some(Time(number as i64));
    Date: |date: Date| u64::from(date.yyyymmdd()), date;
    SessionId: |session: SessionId| u64::from(session.0), |number: u64| u32::try_from(number).ok().map(SessionId);
}

pub fn date(number: u64) -> Option<Date> {
    Date::from_yyyymmdd(number.try_into().ok()?)
}

impl Stored for i128 {
    fn write(&self, field: u64, out: &mut Buffer) {
        match i64::try_from(*self) {
            Ok(small) => small.write(field, out),
            Err(_) => put_bytes(field, out, |out| out.put(self.to_le_bytes())),
        }
    }

    fn read(value: Value) -> Decoded<Self> {
        match value {
            Value::Number(number) => Ok(unzigzag(number).into()),
            Value::Bytes(bytes) => {
                bytes.try_into().map(Self::from_le_bytes).map_err(|_| DecodeError::Malformed("i128"))
            }
        }
    }

    fn when_absent() -> Option<Self> {
        Some(0)
    }

    fn is_left_out(&self) -> bool {
        *self == 0
    }
}

/// A number of cents if it is whole cents, and otherwise its eight bytes.
impl Stored for Price {
    #[inline]
    fn write(&self, field: u64, out: &mut Buffer) {
        match as_cents(*self) {
            Some(cents) => cents.write(field, out),
            None => put_bytes(field, out, |out| out.put(self.units().to_le_bytes())),
        }
    }

    fn read(value: Value) -> Decoded<Self> {
        let price = match value {
            Value::Number(cents) => from_cents(unzigzag(cents)),
            Value::Bytes(bytes) => bytes.try_into().ok().map(|units| Self::from_units(i64::from_le_bytes(units))),
        };
        price.ok_or(DecodeError::Malformed("Price"))
    }
}

#[inline]
fn as_cents(price: Price) -> Option<i64> {
    let cents = price.units() / Price::CENT.units();
    (cents.wrapping_mul(Price::CENT.units()) == price.units()).then_some(cents)
}

fn from_cents(cents: i64) -> Option<Price> {
    cents.checked_mul(Price::CENT.units()).map(Price::from_units)
}

/// A list is one run of the differences between each ID and the one before.
impl Stored for OrderId {
    #[inline]
    fn write(&self, field: u64, out: &mut Buffer) {
        put_number(field, self.0, out);
    }

    fn read(value: Value) -> Decoded<Self> {
        value.number().map(Self)
    }

    fn write_list(ids: &[Self], field: u64, out: &mut Buffer) {
        put_bytes(field, out, |out| {
            let mut previous = 0;
            for id in ids {
                put_varint(zigzag(id.0.wrapping_sub(previous) as i64), out);
                previous = id.0;
            }
        });
    }

    fn read_into_list(ids: &mut Vec<Self>, value: Value) -> Decoded<()> {
        let mut bytes = value.bytes()?;
        let mut id = 0_u64;
        while !bytes.is_empty() {
            id = id.wrapping_add_signed(unzigzag(take_varint(&mut bytes)?));
            ids.push(Self(id));
        }
        Ok(())
    }
}

const IS_CALL: u64 = 1;
const IS_EUROPEAN: u64 = 2;
const STRIKE_IS_IN_CENTS: u64 = 4;

/// Every quote entry has one, so it is packed: flags, expiry and strike as numbers, and then the class.
impl Stored for Series {
    #[inline]
    fn write(&self, field: u64, out: &mut Buffer) {
        let Self { class, expiry, right, strike, style } = *self;
        let cents = as_cents(strike);
        let flag = |flag: u64, is_set: bool| flag * u64::from(is_set);
        let flags = flag(IS_CALL, right == Right::Call)
            | flag(IS_EUROPEAN, style == Style::European)
            | flag(STRIKE_IS_IN_CENTS, cents.is_some());
        put_bytes(field, out, |out| {
            put_varint(flags, out);
            put_varint(expiry.yyyymmdd().into(), out);
            put_varint(zigzag(cents.unwrap_or(strike.units())), out);
            class.append_to(out);
        });
    }

    fn read(value: Value) -> Decoded<Self> {
        let mut bytes = value.bytes()?;
        let flags = take_varint(&mut bytes)?;
        if flags > IS_CALL | IS_EUROPEAN | STRIKE_IS_IN_CENTS {
            return Err(DecodeError::Unknown { owner: "the flags of a Series", number: flags });
        }
        let expiry = date(take_varint(&mut bytes)?);
        let strike = unzigzag(take_varint(&mut bytes)?);
        let series = || {
            Some(Self {
                class: Name::parse(bytes)?,
                expiry: expiry?,
                right: if flags & IS_CALL == 0 { Right::Put } else { Right::Call },
                strike: if flags & STRIKE_IS_IN_CENTS == 0 { Price::from_units(strike) } else { from_cents(strike)? },
                style: if flags & IS_EUROPEAN == 0 { Style::American } else { Style::European },
            })
        };
        series().ok_or(DecodeError::Malformed("Series"))
    }
}

impl<const N: usize> Stored for Name<N> {
    #[inline]
    fn write(&self, field: u64, out: &mut Buffer) {
        put_few_bytes(field, self.padded(), self.len() as u8, out);
    }

    fn read(value: Value) -> Decoded<Self> {
        Self::parse(value.bytes()?).ok_or(DecodeError::Malformed("a name"))
    }
}

/// Types that are a run of bytes, and are left out when it is empty.
macro_rules! texts {
    ($($name:ty: $put:expr, $get:expr;)*) => {$(
        impl Stored for $name {
            #[inline]
            fn write(&self, field: u64, out: &mut Buffer) {
                $put(self, field, out);
            }

            fn read(value: Value) -> Decoded<Self> {
                $get(value.bytes()?).ok_or(DecodeError::Malformed(stringify!($name)))
            }

            fn when_absent() -> Option<Self> {
                Some(Self::default())
            }

            #[inline]
            fn is_left_out(&self) -> bool {
                self.is_empty()
            }
        }
    )*};
}

texts! {
    Text: put_text, |bytes| Some(Text::new(bytes));
    String: put_string, |bytes: &[u8]| String::from_utf8(bytes.to_vec()).ok();
}

#[inline(always)]
fn put_text(text: &Text, field: u64, out: &mut Buffer) {
    match *text {
        Text::Inline(length, bytes) => put_few_bytes(field, bytes, length, out),
        Text::Boxed(ref bytes) => put_slice(bytes, field, out),
    }
}

fn put_string(text: &str, field: u64, out: &mut Buffer) {
    put_slice(text.as_bytes(), field, out);
}

#[inline(never)]
fn put_slice(bytes: &[u8], field: u64, out: &mut Buffer) {
    put_bytes(field, out, |out| out.put_slice(bytes));
}

impl<T: Stored> Stored for Option<T> {
    #[inline]
    fn write(&self, field: u64, out: &mut Buffer) {
        if let Some(value) = self {
            value.write(field, out);
        }
    }

    fn read(value: Value) -> Decoded<Self> {
        T::read(value).map(Some)
    }

    fn when_absent() -> Option<Self> {
        Some(None)
    }
}

impl<T: Stored> Stored for Box<T> {
    fn write(&self, field: u64, out: &mut Buffer) {
        T::write(self, field, out);
    }

    fn read(value: Value) -> Decoded<Self> {
        T::read(value).map(Self::new)
    }
}

impl<T: Stored> Stored for Arc<T> {
    fn write(&self, field: u64, out: &mut Buffer) {
        T::write(self, field, out);
    }

    fn read(value: Value) -> Decoded<Self> {
        T::read(value).map(Self::new)
    }

    fn when_absent() -> Option<Self> {
        T::when_absent().map(Self::new)
    }

    fn merge(slot: &mut Option<Self>, value: Value) -> Decoded<()> {
        let mut contents = slot.take().and_then(Self::into_inner);
        T::merge(&mut contents, value)?;
        *slot = contents.map(Self::new);
        Ok(())
    }
}

fn write_pair(first: &impl Stored, second: &impl Stored, field: u64, out: &mut Buffer) {
    put_bytes(field, out, |out| write_fields!(out { 1 first, 2 second }));
}

impl<A: Stored, B: Stored> Stored for (A, B) {
    fn write(&self, field: u64, out: &mut Buffer) {
        write_pair(&self.0, &self.1, field, out);
    }

    fn read(value: Value) -> Decoded<Self> {
        let bytes = value.bytes()?;
        read_fields!("a pair", bytes { 1 first, 2 second });
        Ok((first, second))
    }
}

/// Types whose field comes once for each item.
macro_rules! lists {
    ($([$($generics:tt)*] $name:ty: $write:expr, $add:expr;)*) => {$(
        impl<$($generics)*> Stored for $name {
            fn write(&self, field: u64, out: &mut Buffer) {
                let write: fn(&Self, u64, &mut Buffer) = $write;
                write(self, field, out);
            }

            fn read(_: Value) -> Decoded<Self> {
                Err(DecodeError::Malformed("a list directly inside a list"))
            }

            fn when_absent() -> Option<Self> {
                Some(Self::default())
            }

            #[inline]
            fn is_left_out(&self) -> bool {
                self.is_empty()
            }

            fn merge(slot: &mut Option<Self>, value: Value) -> Decoded<()> {
                let add: fn(&mut Self, Value) -> Decoded<()> = $add;
                add(slot.get_or_insert_default(), value)
            }
        }
    )*};
}

lists! {
    [T: Stored] Vec<T>: |items, field, out| T::write_list(items, field, out), T::read_into_list;
    [T: Stored] VecDeque<T>:
        |items, field, out| items.iter().for_each(|item| item.write(field, out)),
        |items, value| T::read(value).map(|item| items.push_back(item));
    [T: Stored + Ord] BTreeSet<T>:
        |items, field, out| items.iter().for_each(|item| item.write(field, out)),
        |items, value| T::read(value).map(|item| items.extend([item]));
    [K: Stored + Ord, V: Stored] BTreeMap<K, V>:
        |entries, field, out| entries.iter().for_each(|(key, value)| write_pair(key, value, field, out)),
        |entries, value| <(K, V)>::read(value).map(|entry| entries.extend([entry]));
}

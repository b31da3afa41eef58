//! Numbered fields in Protocol Buffers' wire encoding, written straight from the live types.
//!
//! Unlike a Protocol Buffers reader, this one refuses a field or a kind that it does not know, since a gateway that
//! dropped one would trade on the wrong state. A field that has its type's default value is left out, and so a field
//! that is added later reads as that default from older journals.

use crate::{
    journal::{Error, Position},
    market::{Buffer, write_at},
};

#[derive(Debug, PartialEq, thiserror::Error)]
pub enum DecodeError {
    #[error("number {number} of {owner}")]
    Unknown { owner: &'static str, number: u64 },
    #[error("{owner} lacks its {field}")]
    Missing { owner: &'static str, field: &'static str },
    #[error("{0} is malformed")]
    Malformed(&'static str),
}

impl DecodeError {
    /// The bytes have the right checksum, so what is unknown in them is from a later version.
    pub fn at(self, place: &str, offset: Position) -> Error {
        let place = place.to_owned();
        match self {
            Self::Unknown { .. } => Error::UnknownContent { place, what: self.to_string() },
            Self::Missing { .. } | Self::Malformed(_) => Error::Damaged { place, offset, why: self.to_string() },
        }
    }
}

pub type Decoded<T> = Result<T, DecodeError>;

#[derive(Clone, Copy)]
pub enum Value<'a> {
    Number(u64),
    Bytes(&'a [u8]),
}

impl<'a> Value<'a> {
    pub fn number(self) -> Decoded<u64> {
        match self {
            Self::Number(number) => Ok(number),
            Self::Bytes(_) => Err(DecodeError::Malformed("a number")),
        }
    }

    pub fn bytes(self) -> Decoded<&'a [u8]> {
        match self {
            Self::Bytes(bytes) => Ok(bytes),
            Self::Number(_) => Err(DecodeError::Malformed("a run of bytes")),
        }
    }
}

/// What can be a field.
pub trait Stored: Sized {
    fn write(&self, field: u64, out: &mut Buffer);

    fn read(value: Value) -> Decoded<Self>;

    /// What a field that is left out means. `None` if it must be there.
    fn when_absent() -> Option<Self> {
        None
    }

    #[inline]
    fn is_left_out(&self) -> bool {
        false
    }

    /// Takes the field's next value. Only a list may have several.
    fn merge(slot: &mut Option<Self>, value: Value) -> Decoded<()> {
        *slot = Some(Self::read(value)?);
        Ok(())
    }

    fn write_list(items: &[Self], field: u64, out: &mut Buffer) {
        for item in items {
            item.write(field, out);
        }
    }

    fn read_into_list(items: &mut Vec<Self>, value: Value) -> Decoded<()> {
        items.push(Self::read(value)?);
        Ok(())
    }
}

/// What has fields of its own.
pub trait Message: Sized {
    fn encode(&self, out: &mut Buffer);

    fn decode(bytes: &[u8]) -> Decoded<Self>;

    fn to_bytes(&self) -> Vec<u8> {
        Buffer::collect(|out| self.encode(out))
    }
}

/// An enum whose variants have no fields.
pub trait Code: Sized {
    fn code(self) -> u8;

    fn from_code(code: u64) -> Decoded<Self>;
}

const NUMBER: u64 = 0;
const BYTES: u64 = 2;

#[inline(always)]
pub fn put_varint(number: u64, out: &mut Buffer) {
    if number < 0x80 { out.put([number as u8]) } else { put_long_varint(number, out) }
}

/// For one that takes two bytes or more.
#[inline(never)]
fn put_long_varint(mut number: u64, out: &mut Buffer) {
    while number >= 1 << 28 {
        out.put([number as u8 | 0x80]);
        number >>= 7;
    }
    // What is left has its groups of seven bits spread over a word at once.
    let spread = (number & 0x7f | number << 1 & 0x7f00 | number << 2 & 0x7f_0000 | number << 3 & 0x7f00_0000) as u32;
    let unused_bits = (spread | 1).leading_zeros() / 8 * 8;
    out.put_start_of((spread | 0x0080_8080 >> unused_bits).to_le_bytes(), 4 - unused_bits as usize / 8);
}

pub fn take_varint(bytes: &mut &[u8]) -> Decoded<u64> {
    let mut number = 0;
    for (index, &byte) in bytes.iter().enumerate().take(10) {
        number |= u64::from(byte & 0x7f) << (7 * index);
        if byte < 0x80 {
            *bytes = &bytes[index + 1..];
            return Ok(number);
        }
    }
    Err(DecodeError::Malformed("a number"))
}

#[inline(always)]
pub fn put_number(field: u64, number: u64, out: &mut Buffer) {
    put_key_and_number(field << 3 | NUMBER, number, out);
}

#[inline(always)]
fn put_key_and_number(key: u64, number: u64, out: &mut Buffer) {
    if key < 0x80 && number < 0x80 {
        out.put([key as u8, number as u8]);
    } else {
        put_long_key_and_number(key, number, out);
    }
}

#[inline(never)]
fn put_long_key_and_number(key: u64, number: u64, out: &mut Buffer) {
    if key < 0x80 && (0x80..1 << 14).contains(&number) {
        out.put([key as u8, number as u8 | 0x80, (number >> 7) as u8]);
    } else {
        put_varint(key, out);
        put_varint(number, out);
    }
}

#[inline(always)]
pub fn put_bytes(field: u64, out: &mut Buffer, write: impl FnOnce(&mut Buffer)) {
    // Nearly every length fits in one byte. The others move their contents once.
    put_key_and_number(field << 3 | BYTES, 0, out);
    let start = out.len();
    write(out);
    match out.len().wrapping_sub(start) {
        length @ ..0x80 => out[start.wrapping_sub(1)] = length as u8,
        _ => widen_length(start, out),
    }
}

/// As [`put_bytes`], for the first `length` of a few bytes.
#[inline(always)]
pub fn put_few_bytes<const N: usize>(field: u64, bytes: [u8; N], length: u8, out: &mut Buffer) {
    if field << 3 >= 0x80 {
        return put_bytes(field, out, |out| out.put_start_of(bytes, length.into()));
    }
    out.put_with::<32>(2 + usize::from(length), |room| {
        write_at(room, 0, [(field << 3 | BYTES) as u8, length]);
        write_at(room, 2, bytes);
    });
}

#[cold]
fn widen_length(start: usize, out: &mut Buffer) {
    let end = out.len();
    put_varint((end - start) as u64, out);
    let length = out[end..].to_vec();
    out.truncate(end);
    out.replace(start - 1..start, &length);
}

/// Each field's number and value.
pub fn fields(mut bytes: &[u8]) -> impl Iterator<Item = Decoded<(u64, Value<'_>)>> {
    std::iter::from_fn(move || (!bytes.is_empty()).then(|| take_field(&mut bytes).inspect_err(|_| bytes = &[])))
}

fn take_field<'a>(bytes: &mut &'a [u8]) -> Decoded<(u64, Value<'a>)> {
    let key = take_varint(bytes)?;
    let number = take_varint(bytes)?;
    let value = match key & 7 {
        NUMBER => Value::Number(number),
        BYTES => {
            let contents = usize::try_from(number).ok().and_then(|length| bytes.split_off(..length));
            Value::Bytes(contents.ok_or(DecodeError::Malformed("a length"))?)
        }
        number => return Err(DecodeError::Unknown { owner: "the wire types", number }),
    };
    Ok((key >> 3, value))
}

/// The pattern or the expression for a struct or a variant, from its numbered fields.
macro_rules! shape {
    ($($path:ident)::+ { $($number:literal $field:ident),* $(,)? }) => { $($path)::+ { $($field),* } };
    ($($path:ident)::+ ( $($number:literal $field:ident),* )) => { $($path)::+ ( $($field),* ) };
}

macro_rules! write_fields {
    ($out:ident { $($number:literal $field:ident),* $(,)? }) => {{
        $(if !Stored::is_left_out($field) {
            Stored::write($field, $number, $out);
        })*
    }};
    ($out:ident ( $($fields:tt)* )) => { write_fields!($out { $($fields)* }) };
}

/// Declares a variable for each field.
macro_rules! read_fields {
    ($owner:expr, $bytes:ident { $($number:literal $field:ident),* $(,)? }) => {
        $(let mut $field = None;)*
        for field in fields($bytes) {
            match field? {
                $(($number, value) => Stored::merge(&mut $field, value)?,)*
                (number, _) => Err(DecodeError::Unknown { owner: $owner, number })?,
            }
        }
        $(let Some($field) = $field.or_else(Stored::when_absent) else {
            return Err(DecodeError::Missing { owner: $owner, field: stringify!($field) });
        };)*
    };
    ($owner:expr, $bytes:ident ( $($fields:tt)* )) => { read_fields!($owner, $bytes { $($fields)* }) };
}

/// Lets a [`Message`] be a field. With `or default`, it is left out when it equals its type's default.
macro_rules! nested {
    ($name:ident $(or $default:ident)?) => {
        impl Stored for $name {
            #[inline]
            fn write(&self, field: u64, out: &mut $crate::market::Buffer) {
                put_bytes(field, out, #[inline(always)] |out| self.encode(out));
            }

            fn read(value: Value) -> Decoded<Self> {
                Self::decode(value.bytes()?)
            }

            $(fn when_absent() -> Option<Self> {
                Some(Self::$default())
            }

            fn is_left_out(&self) -> bool {
                *self == Self::$default()
            })?
        }
    };
}

/// Numbers the fields of structs. The compiler refuses a list that lacks one.
macro_rules! structs {
    ($($name:ident $(or $default:ident)? { $($fields:tt)* })*) => {$(
        fields_of!($name { $($fields)* });
        nested!($name $(or $default)?);
    )*};
}

/// The same for one struct that implements [`Stored`] by itself.
macro_rules! fields_of {
    ($name:ident { $($fields:tt)* }) => {
        impl Message for $name {
            #[inline]
            fn encode(&self, out: &mut $crate::market::Buffer) {
                let shape!(Self { $($fields)* }) = self;
                write_fields!(out { $($fields)* });
            }

            fn decode(bytes: &[u8]) -> Decoded<Self> {
                read_fields!(stringify!($name), bytes { $($fields)* });
                Ok(shape!(Self { $($fields)* }))
            }
        }
    };
}

/// Numbers the variants of enums, and their fields. A value is one field, whose number is its variant's. With
/// `or`, that function is first asked whether the bytes are in another form.
macro_rules! variants {
    ($($name:ident $(or $other_form:ident)? { $($number:literal $variant:ident $fields:tt,)* })*) => {$(
        impl Message for $name {
            fn encode(&self, out: &mut $crate::market::Buffer) {
                match self {
                    $(shape!(Self::$variant $fields) => put_bytes($number, out, |_out| write_fields!(_out $fields)),)*
                }
            }

            fn decode(bytes: &[u8]) -> Decoded<Self> {
                $(if let Some(read) = $other_form(bytes) {
                    return read;
                })?
                let mut all = fields(bytes);
                let (number, value) = all.next().ok_or(DecodeError::Malformed(stringify!($name)))??;
                if let Some((number, _)) = all.next().transpose()? {
                    return Err(DecodeError::Unknown { owner: stringify!($name), number });
                }
                match number {
                    $($number => {
                        let bytes = value.bytes()?;
                        read_fields!(stringify!($variant), bytes $fields);
                        Ok(shape!(Self::$variant $fields))
                    })*
                    number => Err(DecodeError::Unknown { owner: stringify!($name), number }),
                }
            }
        }

        nested!($name);
    )*};
}

/// Numbers the variants of enums that have no fields.
macro_rules! codes {
    ($($name:ident { $($number:literal $variant:ident),* $(,)? })*) => {$(
        impl $crate::engine::stored::wire::Code for $name {
            #[inline]
            fn code(self) -> u8 {
                match self { $(Self::$variant => $number,)* }
            }

            fn from_code(code: u64) -> Decoded<Self> {
                match code {
                    $($number => Ok(Self::$variant),)*
                    number => Err(DecodeError::Unknown { owner: stringify!($name), number }),
                }
            }
        }

        impl Stored for $name {
            #[inline]
            fn write(&self, field: u64, out: &mut $crate::market::Buffer) {
                put_number(field, $crate::engine::stored::wire::Code::code(*self).into(), out);
            }

            fn read(value: Value) -> Decoded<Self> {
                $crate::engine::stored::wire::Code::from_code(value.number()?)
            }
        }
    )*};
}

#[cfg(test)]
#[test]
fn a_number_of_any_length_is_written_as_protocol_buffers_has_it() {
    for number in (0..64).flat_map(|bits| [(1 << bits) - 1, 1 << bits, 0xa5c3_96e1_5a3c_691e >> bits]) {
        let mut expected = vec![8];
        prost::encoding::encode_varint(number, &mut expected);
        let field = Buffer::collect(|out| put_number(1, number, out));
        let alone = [vec![8], Buffer::collect(|out| put_varint(number, out))].concat();
        assert_eq!([field, alone], [expected.clone(), expected]);
    }
}

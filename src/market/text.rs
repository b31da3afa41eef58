//! Names that the venue gives, and text that clients give.

use std::{
    fmt::{self, Write},
    hash::{Hash, Hasher},
    ops::Deref,
    str::FromStr,
};

use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

use super::{Buffer, write_at};

/// Up to `N` ASCII letters, digits and `._-/`.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Name<const N: usize>([u8; N]);

/// An option class or an underlying.
pub type Symbol = Name<8>;

/// A Participant ID.
pub type Firm = Name<16>;

impl<const N: usize> Name<N> {
    #[inline]
    pub(crate) fn parse(text: &[u8]) -> Option<Self> {
        const IS_ALLOWED: [bool; 256] = {
            let mut table = [false; 256];
            let mut byte = 0_u8;
            while byte < 128 {
                table[byte as usize] = byte.is_ascii_alphanumeric() || matches!(byte, b'.' | b'_' | b'-' | b'/');
                byte += 1;
            }
            table
        };
        if !(1..=N).contains(&text.len()) {
            return None;
        }
        for &byte in text {
            if !IS_ALLOWED[usize::from(byte)] {
                return None;
            }
        }
        padded_in_words(text).first_chunk().copied().map(Self)
    }

    #[inline(always)]
    pub(crate) fn append_to(&self, out: &mut Buffer) {
        out.put_start_of(self.0, self.len());
    }

    /// With zeros after it.
    #[inline(always)]
    pub(crate) fn padded(self) -> [u8; N] {
        self.0
    }

    #[inline(always)]
    pub(crate) fn len(&self) -> usize {
        let mut length = N;
        for &word in self.0.as_chunks().0 {
            length = length.wrapping_sub(u64::from_le_bytes(word).leading_zeros() as usize / 8);
        }
        length
    }

    #[inline]
    pub(crate) fn as_bytes(&self) -> &[u8] {
        &self.0[..self.len()]
    }

    /// The name as text.
    pub fn as_str(&self) -> &str {
        std::str::from_utf8(self.as_bytes()).unwrap_or_default()
    }
}

/// With zeros after it. `None` unless it has fewer than 24 bytes.
#[inline(always)]
pub fn padded_if_short(text: &[u8]) -> Option<[u8; 24]> {
    if text.len() < 24 { Some(padded_in_words(text)) } else { None }
}

/// Fewer than 24 bytes, with zeros after them. Reading from both ends needs no call to copy them, and no loop.
#[inline(always)]
fn padded_in_words(text: &[u8]) -> [u8; 24] {
    let length = text.len() as u32;
    let in_place = |bytes: u64, at: u32| bytes.wrapping_shl(at.wrapping_mul(8));
    let mut words = [0_u64; 3];
    if let (Some((&first, rest)), Some(&last)) = (text.split_first_chunk(), text.last_chunk()) {
        words[0] = u64::from_le_bytes(first);
        let tail = u64::from_le_bytes(last).unbounded_shr((8 - length % 8) * 8);
        match rest.split_first_chunk() {
            Some((&second, _)) => [words[1], words[2]] = [u64::from_le_bytes(second), tail],
            None => words[1] = tail,
        }
    } else if let (Some(&first), Some(&last)) = (text.first_chunk(), text.last_chunk()) {
        words[0] =
            u64::from(u32::from_le_bytes(first)) | in_place(u32::from_le_bytes(last).into(), length.wrapping_sub(4));
    } else if let (Some(&first), Some(&last)) = (text.first(), text.last()) {
        let middle = in_place(text[text.len() / 2].into(), length / 2);
        words[0] = u64::from(first) | middle | in_place(last.into(), length.wrapping_sub(1));
    }
    let mut bytes = [0; 24];
    write_at(&mut bytes, 0, words[0].to_le_bytes());
    write_at(&mut bytes, 8, words[1].to_le_bytes());
    write_at(&mut bytes, 16, words[2].to_le_bytes());
    bytes
}

impl<const N: usize> Hash for Name<N> {
    #[inline]
    fn hash<H: Hasher>(&self, state: &mut H) {
        for &word in self.0.as_chunks().0 {
            state.write_u64(u64::from_le_bytes(word));
        }
    }
}

impl<const N: usize> FromStr for Name<N> {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        Self::parse(text.as_bytes())
            .ok_or_else(|| format!("{text:?} is not a name of 1 to {N} letters, digits or ._-/"))
    }
}

impl<const N: usize> fmt::Display for Name<N> {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.pad(self.as_str())
    }
}

impl<const N: usize> fmt::Debug for Name<N> {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.pad(self.as_str())
    }
}

impl<const N: usize> Serialize for Name<N> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        if serializer.is_human_readable() {
            serializer.serialize_str(self.as_str())
        } else {
            serializer.serialize_bytes(self.as_bytes())
        }
    }
}

impl<'de, const N: usize> Deserialize<'de> for Name<N> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        if deserializer.is_human_readable() {
            String::deserialize(deserializer)?.parse().map_err(de::Error::custom)
        } else {
            Self::parse(Deserialize::deserialize(deserializer)?).ok_or_else(|| de::Error::custom("not a name"))
        }
    }
}

const INLINE: usize = 22;

/// A client's bytes, such as a ClOrdID. Short ones need no allocation. It displays [`Exact`].
#[derive(Clone, PartialEq, Eq)]
pub enum Text {
    Inline(u8, [u8; INLINE]),
    Boxed(Box<[u8]>),
}

impl Text {
    #[inline]
    pub fn new(text: &[u8]) -> Self {
        if text.len() > INLINE {
            return Self::boxed(text);
        }
        let [bytes @ .., _, _] = padded_in_words(text);
        Self::Inline(text.len() as u8, bytes)
    }

    #[inline(never)]
    fn boxed(text: &[u8]) -> Self {
        Self::Boxed(text.into())
    }

    /// With zeros after it, and its length. `None` if it has more than `N` bytes.
    #[inline(always)]
    pub fn padded<const N: usize>(&self) -> Option<([u8; N], u8)> {
        match *self {
            Self::Inline(length, ref bytes) if usize::from(length) <= N => Some((*bytes.first_chunk()?, length)),
            Self::Inline(..) | Self::Boxed(_) => None,
        }
    }

    #[inline(always)]
    pub fn append_to(&self, out: &mut Buffer) {
        match self {
            Self::Inline(length, bytes) => out.put_start_of(*bytes, usize::from(*length)),
            Self::Boxed(bytes) => out.put_slice(bytes),
        }
    }
}

impl Default for Text {
    #[inline]
    fn default() -> Self {
        Self::Inline(0, [0; INLINE])
    }
}

impl Deref for Text {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        match self {
            Self::Inline(length, bytes) => &bytes[..usize::from(*length)],
            Self::Boxed(bytes) => bytes,
        }
    }
}

impl Hash for Text {
    #[inline]
    fn hash<H: Hasher>(&self, state: &mut H) {
        state.write(self);
    }
}

impl Ord for Text {
    fn cmp(&self, other: &Self) -> std::cmp::Ordering {
        (**self).cmp(other)
    }
}

impl PartialOrd for Text {
    fn partial_cmp(&self, other: &Self) -> Option<std::cmp::Ordering> {
        Some(self.cmp(other))
    }
}

impl fmt::Display for Text {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        fmt::Display::fmt(&Exact(self), f)
    }
}

impl fmt::Debug for Text {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        fmt::Display::fmt(&Exact(self), f)
    }
}

impl Serialize for Text {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        if serializer.is_human_readable() { serializer.collect_str(self) } else { serializer.serialize_bytes(self) }
    }
}

impl<'de> Deserialize<'de> for Text {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Deserialize::deserialize(deserializer).map(Self::new)
    }
}

/// Bytes made safe for a log line, a terminal or a FIX field: control characters, text-direction marks and
/// broken UTF-8 become `\xNN`. Escaping twice changes nothing, so it suits sentences that quote [`Exact`] values.
pub struct Escaped<'a>(pub &'a [u8]);

impl fmt::Display for Escaped<'_> {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let hex = |f: &mut fmt::Formatter, bytes: &[u8]| bytes.iter().try_for_each(|byte| write!(f, "\\x{byte:02x}"));
        for chunk in self.0.utf8_chunks() {
            for character in chunk.valid().chars() {
                if character.is_control() || matches!(character, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}') {
                    hex(f, character.encode_utf8(&mut [0; 4]).as_bytes())?;
                } else {
                    f.write_char(character)?;
                }
            }
            hex(f, chunk.invalid())?;
        }
        Ok(())
    }
}

/// A value [`Escaped`] so that no other is written alike: a backslash that would read as an escape becomes `\x5c`.
pub struct Exact<'a>(pub &'a [u8]);

impl fmt::Display for Exact<'_> {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let mut written = 0;
        for at in memchr::memchr_iter(b'\\', self.0).filter(|&at| escaped_byte(&self.0[at..]).is_some()) {
            write!(f, "{}\\x5c", Escaped(&self.0[written..at]))?;
            written = at + 1;
        }
        Escaped(&self.0[written..]).fmt(f)
    }
}

/// The length of `\xNN`.
pub const ESCAPE_BYTES: usize = 4;

/// The byte that a `\xNN` at the start of `text` stands for.
pub fn escaped_byte(text: &[u8]) -> Option<u8> {
    let [b'\\', b'x', high, low, ..] = *text else { return None };
    u8::try_from(char::from(high).to_digit(16)? * 16 + char::from(low).to_digit(16)?).ok()
}

/// The start of an offending value, [`Exact`], to quote in an error.
pub fn excerpt(value: &[u8]) -> String {
    const LONGEST: usize = 64;
    match value.get(..LONGEST) {
        Some(start) if value.len() > LONGEST => format!("{}...", Exact(start)),
        _ => Exact(value).to_string(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn escaped_text_cannot_end_a_field_or_a_line() {
        assert_eq!(Escaped("a\x01b\n中\x1b".as_bytes()).to_string(), "a\\x01b\\x0a中\\x1b");
        assert_eq!(Escaped(b"\xff!").to_string(), "\\xff!");
    }

    #[test]
    fn only_a_backslash_that_would_read_as_an_escape_is_escaped() {
        assert_eq!(Text::new(b"\xe9").to_string(), r"\xe9");
        assert_eq!(Text::new(br"\xe9").to_string(), r"\x5cxe9");
        for ordinary in [r"DESK\jones", r"\\host\xray\", "Zoë"] {
            assert_eq!(Text::new(ordinary.as_bytes()).to_string(), ordinary);
        }
    }

    #[test]
    fn no_two_values_are_written_alike() {
        let mut values = vec![Vec::new()];
        let mut written = std::collections::HashSet::new();
        while let Some(value) = values.pop() {
            let text = Exact(&value).to_string();
            assert_eq!(Escaped(text.as_bytes()).to_string(), text);
            assert!(written.insert(text), "{value:?}");
            if value.len() < 7 {
                values.extend(b"\\x5c\xcc".map(|byte| [&value[..], &[byte]].concat()));
            }
        }
    }

    #[test]
    fn text_of_any_length_keeps_its_bytes() {
        for length in 0..64 {
            let bytes: Vec<_> = (0..length).map(|place| 0xff - place).collect();
            let text = Text::new(&bytes);
            assert_eq!(*text, bytes);
            let is_padded = |(padded, _): ([u8; INLINE], u8)| padded[bytes.len()..].iter().all(|&byte| byte == 0);
            assert_eq!(text.padded().is_some_and(is_padded), bytes.len() <= INLINE);
        }
    }
}

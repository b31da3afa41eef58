//! Turns a message as a log spells it back into its bytes.

use crate::{
    fix::{
        SOH, Tag,
        explain::measures,
        frame::{self, Framed},
        tag, value,
    },
    market::{ESCAPE_BYTES, escaped_byte},
};

pub const START: &[u8] = b"8=FIX";

/// How a log has written a message. Only the message's length and checksum can tell one spelling from another.
#[derive(Clone, Copy)]
pub struct Spelling<'a> {
    separator: &'a [u8],
    /// Whether `\xNN` stands for a byte, as it does in what Outcry prints.
    has_escapes: bool,
    /// Whether the separator stands for SOH inside a data field too, and not for itself.
    has_soh_in_data: bool,
}

/// The message at the start of `text` and its length there, if some spelling gives it the right length and checksum.
pub fn read_whole(text: &[u8], separator: &[u8]) -> Option<(Vec<u8>, usize)> {
    if let Framed::Whole(length) = frame::next(text, text.len()) {
        return Some((text[..length].to_vec(), length));
    }
    let spellings = [(true, true), (false, true), (true, false), (false, false)]
        .map(|(has_escapes, has_soh_in_data)| Spelling { separator, has_escapes, has_soh_in_data });
    let mut readings = spellings.into_iter().map(|spelling| spelling.read(text));
    readings.find(|(message, _)| frame::next(message, message.len()) == Framed::Whole(message.len()))
}

impl<'a> Spelling<'a> {
    pub fn likeliest(separator: &'a [u8]) -> Self {
        Self { separator, has_escapes: separator != [SOH], has_soh_in_data: true }
    }

    /// The message at the start of `text`, with SOH after each field, and its length in `text`.
    pub fn read(self, text: &[u8]) -> (Vec<u8>, usize) {
        let mut message = Vec::new();
        let mut rest = text;
        // The tag of the field before, and its value as a length.
        let mut previous = None;
        loop {
            let (field_tag, value_start) = tag_of(rest).unwrap_or_default();
            message.extend(&rest[..value_start]);
            rest = &rest[value_start..];
            let declared = previous.filter(|&(length_tag, _)| measures(length_tag, field_tag));
            let (value, after) = if field_tag == tag::CHECK_SUM {
                let (digits, after) = rest.split_at(leading_digits(rest));
                (digits.to_vec(), after)
            } else {
                declared.and_then(|(_, length)| self.data(rest, length)).unwrap_or_else(|| self.value(rest))
            };
            previous = value::count(&value).map(|length| (field_tag, length));
            message.extend(value);
            message.push(SOH);
            rest = after.strip_prefix(self.separator).unwrap_or(after);
            if field_tag == tag::CHECK_SUM || rest.is_empty() || rest.starts_with(START) {
                return (message, text.len() - rest.len());
            }
        }
    }

    /// A separator that no tag follows is part of the value.
    fn value(self, mut text: &[u8]) -> (Vec<u8>, &[u8]) {
        let mut value = Vec::new();
        while !text.strip_prefix(self.separator).is_some_and(|next| next.is_empty() || tag_of(next).is_some())
            && let Some((byte, rest)) = self.byte(text)
        {
            value.push(byte);
            text = rest;
        }
        (value, text)
    }

    /// `None` if the field does not end where its length says.
    fn data(self, mut text: &[u8], length: u64) -> Option<(Vec<u8>, &[u8])> {
        let mut data = Vec::new();
        for _ in 0..length {
            let soh = text.strip_prefix(self.separator).filter(|_| self.has_soh_in_data);
            let (byte, rest) = soh.map(|rest| (SOH, rest)).or_else(|| self.byte(text))?;
            data.push(byte);
            text = rest;
        }
        text.starts_with(self.separator).then_some((data, text))
    }

    fn byte(self, text: &[u8]) -> Option<(u8, &[u8])> {
        match escaped_byte(text).filter(|_| self.has_escapes) {
            Some(byte) => Some((byte, &text[ESCAPE_BYTES..])),
            None => text.split_first().map(|(&byte, rest)| (byte, rest)),
        }
    }
}

pub fn leading_digits(text: &[u8]) -> usize {
    text.iter().take_while(|byte| byte.is_ascii_digit()).count()
}

/// The tag of a field that starts here, and where its value does.
pub fn tag_of(text: &[u8]) -> Option<(Tag, usize)> {
    let digits = leading_digits(text);
    let tag = value::count(&text[..digits])?.try_into().ok()?;
    (text.get(digits) == Some(&b'=')).then_some((tag, digits + 1))
}

pub fn ends_with_checksum(text: &[u8], separator: &[u8]) -> bool {
    let text = text.trim_ascii_end();
    let text = text.strip_suffix(separator.trim_ascii_end()).unwrap_or(text);
    matches!(text, [before @ .., b'1', b'0', b'=', _, _, _] if before.ends_with(separator))
}

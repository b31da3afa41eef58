//! Writes messages straight into their destination.

use super::{Dialect, SOH, Tag, Version, frame, tag, word::Word};
use crate::market::{Buffer, Date, Escaped, Price, Symbol, Text, Time, padded_if_short, write_at};

/// Room left for BodyLength. Most messages need exactly this much; others are moved once.
const LENGTH_DIGITS: usize = 3;

/// The most bytes that Text(58) has in the box dialect.
pub const LONGEST_BOX_TEXT: usize = 80;

/// Appends one message to a buffer. The buffer holds a whole message only after [`finish`](Self::finish).
pub struct Encoder<'a> {
    out: &'a mut Buffer,
    start: usize,
    body: usize,
    /// In bytes.
    longest_text: usize,
}

impl<'a> Encoder<'a> {
    pub fn begin(out: &'a mut Buffer, begin_string: &[u8]) -> Self {
        let start = out.len();
        out.put(*b"8=");
        out.put_slice(begin_string);
        out.put(*b"\x019=000\x01");
        Self::for_body(out, start)
    }

    #[inline(always)]
    fn for_body(out: &'a mut Buffer, start: usize) -> Self {
        Self { start, body: out.len(), out, longest_text: usize::MAX }
    }

    /// A tag and its `=`, which with a constant tag is a constant.
    #[inline(always)]
    fn prefix(&mut self, tag: Tag) -> Word {
        match Word::of_number(tag as u64, 7) {
            Some(digits) => digits.and(b'='),
            None => {
                self.out.put_slice(itoa::Buffer::new().format(tag).as_bytes());
                Word::EMPTY.and(b'=')
            }
        }
    }

    /// A field whose value is the first `length` of up to 24 bytes.
    #[inline(always)]
    fn field<const N: usize>(&mut self, tag: Tag, value: [u8; N], length: usize) -> &mut Self {
        let prefix = self.prefix(tag);
        self.put_field(prefix, value, length)
    }

    #[inline(always)]
    fn put_field<const N: usize>(&mut self, prefix: Word, value: [u8; N], length: usize) -> &mut Self {
        let end = prefix.length % 16 + length % 32;
        self.out.put_with::<48>(end + 1, |room| {
            write_at(room, 0, prefix.bytes.to_le_bytes());
            write_at(room, prefix.length % 16, value);
            room[end] = SOH;
        });
        self
    }

    #[inline(always)]
    fn word(&mut self, tag: Tag, value: Word) -> &mut Self {
        self.field(tag, value.bytes.to_le_bytes(), value.length)
    }

    /// For a value that holds no SOH, or a data field after its length.
    #[inline(always)]
    pub fn bytes(&mut self, tag: Tag, value: &[u8]) -> &mut Self {
        let prefix = self.prefix(tag);
        self.after_prefix(prefix, value)
    }

    #[inline(never)]
    fn after_prefix(&mut self, prefix: Word, value: &[u8]) -> &mut Self {
        if let Some(padded) = padded_if_short(value) {
            return self.put_field(prefix, padded, value.len());
        }
        self.out.put_start_of(prefix.bytes.to_le_bytes(), prefix.length);
        self.out.put_slice(value);
        self.out.put([SOH]);
        self
    }

    /// As [`bytes`](Self::bytes), but a short one is copied without a call.
    #[inline(always)]
    pub fn id(&mut self, tag: Tag, value: &Text) -> &mut Self {
        match *value {
            Text::Inline(length, bytes) => self.field(tag, bytes, length.into()),
            Text::Boxed(ref bytes) => self.bytes(tag, bytes),
        }
    }

    #[inline(always)]
    pub fn time<const N: usize>(&mut self, tag: Tag, text: &[u8; N]) -> &mut Self {
        self.field(tag, *text, N)
    }

    #[inline(always)]
    pub fn symbol(&mut self, tag: Tag, value: Symbol) -> &mut Self {
        self.field(tag, value.padded(), value.len())
    }

    /// Leaves the field out if the value is empty.
    #[inline(always)]
    pub fn optional(&mut self, tag: Tag, value: &[u8]) -> &mut Self {
        if value.is_empty() { self } else { self.bytes(tag, value) }
    }

    #[inline(always)]
    pub fn char(&mut self, tag: Tag, value: u8) -> &mut Self {
        let prefix = self.prefix(tag);
        if prefix.length > 6 {
            return self.after_prefix(prefix, &[value]);
        }
        let field = prefix.and(value).and(SOH);
        self.out.put_start_of(field.bytes.to_le_bytes(), field.length);
        self
    }

    #[inline(always)]
    pub fn number(&mut self, tag: Tag, value: impl Into<u64>) -> &mut Self {
        let value = value.into();
        match Word::of_number(value, 8) {
            Some(Word { bytes, length: 1 }) => self.char(tag, bytes as u8),
            Some(digits) => self.word(tag, digits),
            None => self.long_number(tag, value),
        }
    }

    #[inline(never)]
    fn long_number(&mut self, tag: Tag, value: u64) -> &mut Self {
        self.bytes(tag, itoa::Buffer::new().format(value).as_bytes())
    }

    #[inline(always)]
    pub fn price(&mut self, tag: Tag, value: Price) -> &mut Self {
        if value == Price::ZERO {
            return self.char(tag, b'0');
        }
        let text = Word::of_price(value);
        if text.length > 0 { self.word(tag, text) } else { self.long_price(tag, value) }
    }

    #[inline(never)]
    fn long_price(&mut self, tag: Tag, value: Price) -> &mut Self {
        let mut text = Vec::new();
        value.write(&mut text);
        self.bytes(tag, &text)
    }

    #[inline(always)]
    pub fn date(&mut self, tag: Tag, value: Date) -> &mut Self {
        self.word(tag, Word::of_eight_digits(value.yyyymmdd()))
    }

    /// For words from anywhere: control characters cannot end the field. What the dialect has no room for is cut off.
    pub fn text(&mut self, tag: Tag, value: &str) -> &mut Self {
        let escaped = Escaped(value.as_bytes()).to_string();
        self.optional(tag, &escaped.as_bytes()[..escaped.floor_char_boundary(self.longest_text)])
    }

    /// Fields that are already encoded.
    #[inline]
    pub fn raw(&mut self, fields: &[u8]) -> &mut Self {
        self.out.put_slice(fields);
        self
    }

    #[inline]
    pub fn finish(self) {
        let length = self.out.len().wrapping_sub(self.body);
        let digits_at = self.body.wrapping_sub(1 + LENGTH_DIGITS);
        if (100..1000).contains(&length) {
            write_at(self.out, digits_at, Word::of_three_digits(length));
        } else {
            self.out.replace(digits_at..digits_at + LENGTH_DIGITS, itoa::Buffer::new().format(length).as_bytes());
        }
        let [a, b, c] = frame::checksum(&self.out[self.start..]);
        self.out.put([b'1', b'0', b'=', a, b, c, SOH]);
    }
}

/// The standard header of one session's outgoing messages.
#[derive(Clone, Debug)]
pub struct Header {
    version: Version,
    dialect: Dialect,
    comp_ids: Vec<u8>,
    /// The same with zeros after it, if it fits, since a copy of a fixed size needs no call.
    short_comp_ids: Option<[u8; 48]>,
}

pub struct SentMessage<'a> {
    pub msg_type: &'a [u8],
    pub sending_time: &'a [u8],
    /// All that follows the CompIDs, up to the CheckSum.
    pub rest: &'a [u8],
}

impl Header {
    pub fn new(version: Version, sender: &str, target: &str) -> Self {
        let comp_ids = format!("49={sender}\x0156={target}\x01").into_bytes();
        let padded = std::array::from_fn(|place| comp_ids.get(place).copied().unwrap_or(0));
        let short_comp_ids = Some(padded).filter(|padded| comp_ids.len() <= padded.len());
        Self { version, dialect: Dialect::Outcry, comp_ids, short_comp_ids }
    }

    pub fn in_dialect(self, dialect: Dialect) -> Self {
        Self { dialect, ..self }
    }

    /// As this session writes a time.
    pub fn time<'a>(&self, now: &'a Stamp) -> &'a [u8] {
        if self.dialect == Dialect::Box { now.in_microseconds() } else { now.text() }
    }

    #[inline(always)]
    pub fn write<'a>(&self, out: &'a mut Buffer, msg_type: &[u8], number: u64, now: &Stamp) -> Encoder<'a> {
        let start = out.len();
        match self.version {
            Version::Fix42 => out.put(*b"8=FIX.4.2\x019=000\x01"),
            Version::Fix44 => out.put(*b"8=FIX.4.4\x019=000\x01"),
            Version::Fix50Sp2 => out.put(*b"8=FIXT.1.1\x019=000\x01"),
        }
        let mut encoder = Encoder::for_body(out, start);
        self.write_fields(&mut encoder, msg_type, number, now);
        encoder
    }

    #[inline(never)]
    fn write_fields(&self, encoder: &mut Encoder, msg_type: &[u8], number: u64, now: &Stamp) {
        match *msg_type {
            [character] => encoder.char(tag::MSG_TYPE, character),
            _ => encoder.bytes(tag::MSG_TYPE, msg_type),
        };
        encoder.number(tag::MSG_SEQ_NUM, number);
        if self.dialect == Dialect::Box {
            encoder.longest_text = LONGEST_BOX_TEXT;
            encoder.time(tag::SENDING_TIME, now.in_microseconds());
        } else {
            encoder.time(tag::SENDING_TIME, now.text());
        }
        match &self.short_comp_ids {
            Some(padded) => encoder.out.put_start_of(*padded, self.comp_ids.len()),
            None => encoder.out.put_slice(&self.comp_ids),
        }
    }

    /// The parts of a message that [`write`](Self::write) began.
    pub fn unwrap(message: &[u8]) -> Option<SentMessage<'_>> {
        let mut fields = message.get(..message.len().checked_sub(frame::TRAILER)?)?.splitn(8, |&byte| byte == SOH);
        let msg_type = fields.nth(2)?.strip_prefix(b"35=")?;
        let sending_time = fields.nth(1)?.strip_prefix(b"52=")?;
        Some(SentMessage { msg_type, sending_time, rest: fields.nth(2)? })
    }
}

/// A UTCTimestamp. It is formatted once for a whole batch.
#[derive(Clone)]
pub struct Stamp {
    second: i64,
    text: [u8; 24],
}

impl Stamp {
    pub fn new(time: Time) -> Self {
        let mut stamp = Self { second: i64::MIN, text: *b"00000000-00:00:00.000000" };
        stamp.set(time);
        stamp
    }

    #[inline]
    pub fn set(&mut self, time: Time) {
        let micros = time.0.div_euclid(1000);
        let second = micros.div_euclid(1_000_000);
        if second != self.second {
            self.second = second;
            let utc = jiff::tz::TimeZone::UTC.to_datetime(time.timestamp());
            write_at(&mut self.text, 0, last_digits::<8>(Date::from_civil(utc.date()).yyyymmdd()));
            for (at, part) in [(9, utc.hour()), (12, utc.minute()), (15, utc.second())] {
                write_at(&mut self.text, at, last_digits::<2>(part as u32));
            }
        }
        write_at(&mut self.text, 18, last_digits::<6>(micros.rem_euclid(1_000_000) as u32));
    }

    /// In milliseconds, which every version accepts.
    #[inline]
    pub fn text(&self) -> &[u8; 21] {
        let [text @ .., _, _, _] = &self.text;
        text
    }

    #[inline]
    pub fn in_microseconds(&self) -> &[u8; 24] {
        &self.text
    }
}

#[inline]
fn last_digits<const N: usize>(number: u32) -> [u8; N] {
    *Word::of_eight_digits(number).bytes.to_le_bytes().last_chunk().expect("it is for eight digits or fewer")
}

//! Writes messages straight into their destination.

use super::{Dialect, SOH, Tag, Version, frame, tag, word::Word};
use crate::market::{Date, Escaped, Price, Symbol, Time};

/// Room left for BodyLength. Most messages need exactly this much; others are moved once.
const LENGTH_DIGITS: usize = 3;

/// The most bytes that Text(58) has in the box dialect.
pub const LONGEST_BOX_TEXT: usize = 80;

/// Appends one message to a buffer. The buffer holds a whole message only after [`finish`](Self::finish).
pub struct Encoder<'a> {
    out: &'a mut Vec<u8>,
    start: usize,
    body: usize,
    /// In bytes.
    longest_text: usize,
}

impl<'a> Encoder<'a> {
    #[inline(always)]
    pub fn begin(out: &'a mut Vec<u8>, begin_string: &[u8]) -> Self {
        let start = out.len();
        out.extend_from_slice(b"8=");
        out.extend_from_slice(begin_string);
        out.extend_from_slice(b"\x019=000\x01");
        Self { start, body: out.len(), out, longest_text: usize::MAX }
    }

    /// With a constant tag, this folds to one small copy.
    #[inline(always)]
    fn tag_and<const N: usize>(&mut self, tag: Tag, value: [u8; N]) {
        let digit = |place: Tag| b'0' + (tag / place % 10) as u8;
        let mut field = [0; 16];
        let tag_length = match tag {
            0..=9 => put(&mut field, [digit(1), b'=']),
            10..=99 => put(&mut field, [digit(10), digit(1), b'=']),
            100..=999 => put(&mut field, [digit(100), digit(10), digit(1), b'=']),
            _ => {
                self.out.extend_from_slice(itoa::Buffer::new().format(tag).as_bytes());
                put(&mut field, [b'='])
            }
        };
        put(&mut field[tag_length..], value);
        self.out.extend_from_slice(&field[..tag_length + N]);
    }

    /// A copy of a fixed size needs no call.
    #[inline(always)]
    fn word(&mut self, tag: Tag, value: Word) {
        let Word { bytes, length } = value.and(SOH);
        self.tag_and(tag, bytes.to_le_bytes());
        self.out.truncate(self.out.len().wrapping_add(length).wrapping_sub(8));
    }

    /// For a value that holds no SOH, or a data field after its length.
    #[inline(always)]
    pub fn bytes(&mut self, tag: Tag, value: &[u8]) -> &mut Self {
        self.tag_and(tag, []);
        self.out.extend_from_slice(value);
        self.out.push(SOH);
        self
    }

    #[inline(always)]
    pub fn symbol(&mut self, tag: Tag, value: Symbol) -> &mut Self {
        self.tag_and(tag, []);
        value.append_to(self.out);
        self.out.push(SOH);
        self
    }

    /// Leaves the field out if the value is empty.
    #[inline(always)]
    pub fn optional(&mut self, tag: Tag, value: &[u8]) -> &mut Self {
        if value.is_empty() { self } else { self.bytes(tag, value) }
    }

    #[inline(always)]
    pub fn char(&mut self, tag: Tag, value: u8) -> &mut Self {
        self.tag_and(tag, [value, SOH]);
        self
    }

    #[inline(always)]
    pub fn number(&mut self, tag: Tag, value: impl Into<u64>) -> &mut Self {
        match value.into() {
            digit @ 0..=9 => self.tag_and(tag, [b'0' | digit as u8, SOH]),
            value if let Some(digits) = Word::of_number(value, 7) => self.word(tag, digits),
            value => self.long_number(tag, value),
        }
        self
    }

    #[inline(never)]
    fn long_number(&mut self, tag: Tag, value: u64) {
        self.bytes(tag, itoa::Buffer::new().format(value).as_bytes());
    }

    #[inline(always)]
    pub fn price(&mut self, tag: Tag, value: Price) -> &mut Self {
        if value == Price::ZERO {
            self.char(tag, b'0');
        } else if let Some(text) = Word::of_price(value) {
            self.word(tag, text);
        } else {
            self.tag_and(tag, []);
            value.write(self.out);
            self.out.push(SOH);
        }
        self
    }

    #[inline(always)]
    pub fn date(&mut self, tag: Tag, value: Date) -> &mut Self {
        let mut text = [SOH; 9];
        put(&mut text, Word::of_eight_digits(value.yyyymmdd()).bytes.to_le_bytes());
        self.tag_and(tag, text);
        self
    }

    /// For words from anywhere: control characters cannot end the field. What the dialect has no room for is cut off.
    pub fn text(&mut self, tag: Tag, value: &str) -> &mut Self {
        let escaped = Escaped(value.as_bytes()).to_string();
        self.optional(tag, &escaped.as_bytes()[..escaped.floor_char_boundary(self.longest_text)])
    }

    /// Fields that are already encoded.
    #[inline]
    pub fn raw(&mut self, fields: &[u8]) -> &mut Self {
        self.out.extend_from_slice(fields);
        self
    }

    #[inline(always)]
    pub fn finish(self) {
        let length = self.out.len() - self.body;
        let room = self.body - 1 - LENGTH_DIGITS..self.body - 1;
        if (100..1000).contains(&length) {
            self.out[room].copy_from_slice(&digits::<LENGTH_DIGITS>(length as u32));
        } else {
            self.out.splice(room, itoa::Buffer::new().format(length).bytes());
        }
        let [a, b, c] = frame::checksum(&self.out[self.start..]);
        self.out.extend_from_slice(&[b'1', b'0', b'=', a, b, c, SOH]);
    }
}

/// Returns how many bytes it has put.
#[inline(always)]
fn put<const N: usize>(out: &mut [u8], bytes: [u8; N]) -> usize {
    out[..N].copy_from_slice(&bytes);
    N
}

#[inline]
fn digits<const N: usize>(mut number: u32) -> [u8; N] {
    let mut text = [b'0'; N];
    for digit in text.iter_mut().rev() {
        *digit |= (number % 10) as u8;
        number /= 10;
    }
    text
}

/// The standard header of one session's outgoing messages.
#[derive(Clone, Debug)]
pub struct Header {
    version: Version,
    dialect: Dialect,
    comp_ids: Vec<u8>,
}

pub struct SentMessage<'a> {
    pub msg_type: &'a [u8],
    pub sending_time: &'a [u8],
    /// All that follows the CompIDs, up to the CheckSum.
    pub rest: &'a [u8],
}

impl Header {
    pub fn new(version: Version, sender: &str, target: &str) -> Self {
        Self { version, dialect: Dialect::Outcry, comp_ids: format!("49={sender}\x0156={target}\x01").into_bytes() }
    }

    pub fn in_dialect(self, dialect: Dialect) -> Self {
        Self { dialect, ..self }
    }

    /// As this session writes a time.
    pub fn time<'a>(&self, now: &'a Stamp) -> &'a [u8] {
        if self.dialect == Dialect::Box { now.in_microseconds() } else { now.text() }
    }

    #[inline]
    pub fn write<'a>(&self, out: &'a mut Vec<u8>, msg_type: &[u8], number: u64, now: &Stamp) -> Encoder<'a> {
        let start = out.len();
        match self.version {
            Version::Fix42 => out.extend_from_slice(b"8=FIX.4.2\x019=000\x01"),
            Version::Fix44 => out.extend_from_slice(b"8=FIX.4.4\x019=000\x01"),
            Version::Fix50Sp2 => out.extend_from_slice(b"8=FIXT.1.1\x019=000\x01"),
        }
        let mut encoder = Encoder { start, body: out.len(), out, longest_text: usize::MAX };
        match *msg_type {
            [character] => encoder.char(tag::MSG_TYPE, character),
            _ => encoder.bytes(tag::MSG_TYPE, msg_type),
        };
        encoder.number(tag::MSG_SEQ_NUM, number);
        if self.dialect == Dialect::Box {
            encoder.longest_text = LONGEST_BOX_TEXT;
            encoder.bytes(tag::SENDING_TIME, now.in_microseconds());
        } else {
            encoder.bytes(tag::SENDING_TIME, now.text());
        }
        encoder.raw(&self.comp_ids);
        encoder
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
            self.text[..8].copy_from_slice(&digits::<8>(Date::from_civil(utc.date()).yyyymmdd()));
            for (at, part) in [(9, utc.hour()), (12, utc.minute()), (15, utc.second())] {
                self.text[at..at + 2].copy_from_slice(&digits::<2>(part as u32));
            }
        }
        self.text[18..].copy_from_slice(&digits::<6>(micros.rem_euclid(1_000_000) as u32));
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

//! A message's fields, as views into the bytes that were read.

use nom::{
    IResult, Parser,
    character::complete::{char, i32 as signed},
    sequence::terminated,
};

use super::{Encoder, SOH, Tag, dictionary::length_tag_of, frame, tag, unsupported::Unsupported, value};
use crate::market::{Buffer, Date, Price};

const SLOTS: usize = 256;
const NO_FIELD: u16 = u16::MAX;

/// The depth of a field that validation passed over. It is in no section.
pub(super) const PASSED_OVER: u8 = u8::MAX;

/// Password, NewPassword, their encrypted forms, RawData and SecureData.
const SECRETS: [Tag; 6] = [tag::PASSWORD, 925, 1402, 1404, tag::RAW_DATA, tag::SECURE_DATA];

#[derive(Clone, Copy, Debug)]
pub struct Field {
    pub tag: Tag,
    start: u32,
    end: u32,
    /// How many groups it is inside. Validation sets this; until then it is 0.
    pub depth: u8,
    /// On the first field of a group's entry: the index of the field after the entry. Validation sets this.
    pub(super) entry_end: u32,
}

/// Where a parse puts its findings. Reusing one avoids allocation.
pub struct Index {
    fields: Vec<Field>,
    /// For each tag modulo [`SLOTS`], no field with that tag comes before this index. [`NO_FIELD`] if there is none.
    earliest: [u16; SLOTS],
}

impl Default for Index {
    fn default() -> Self {
        Self { fields: Vec::new(), earliest: [NO_FIELD; SLOTS] }
    }
}

pub struct Message<'a> {
    bytes: &'a [u8],
    index: &'a mut Index,
    /// A length field that does not fit its data. Nothing after it was read.
    pub(super) overrun: Option<Tag>,
    pub(super) unsupported: Option<Unsupported>,
}

impl<'a> Message<'a> {
    /// Splits a frame into fields. `None` is a garbled message.
    pub fn parse(bytes: &'a [u8], index: &'a mut Index) -> Option<Self> {
        u32::try_from(bytes.len()).ok()?;
        let Index { fields, earliest } = &mut *index;
        fields.clear();
        *earliest = [NO_FIELD; SLOTS];
        let mut rest = bytes;
        let mut overrun = None;
        while !rest.is_empty() {
            let (after, tag) = field_tag(rest)?;
            let declared = length_tag_of(tag).and_then(|length| fields.last().filter(|last| last.tag == length));
            let length = match declared {
                None => find_soh(after)?,
                Some(length) => match data_length(length.value(bytes), after) {
                    Some(length) => length,
                    None => {
                        overrun = Some(length.tag);
                        break;
                    }
                },
            };
            let start = bytes.len().wrapping_sub(after.len());
            if earliest[slot(tag)] == NO_FIELD {
                earliest[slot(tag)] = fields.len().min(usize::from(NO_FIELD - 1)) as u16;
            }
            fields.push(Field {
                tag,
                start: start as u32,
                end: start.wrapping_add(length) as u32,
                depth: 0,
                entry_end: 0,
            });
            rest = after.get(length.wrapping_add(1)..)?;
        }
        let [first, second, third, ..] = fields[..] else { return None };
        let in_order = [first.tag, second.tag, third.tag] == [tag::BEGIN_STRING, tag::BODY_LENGTH, tag::MSG_TYPE];
        in_order.then_some(Self { bytes, index, overrun, unsupported: None })
    }

    pub fn bytes(&self) -> &'a [u8] {
        self.bytes
    }

    pub fn begin_string(&self) -> &'a [u8] {
        self.value(self.index.fields[0])
    }

    #[inline]
    pub fn msg_type(&self) -> &'a [u8] {
        self.value(self.index.fields[2])
    }

    pub fn fields(&self) -> &[Field] {
        &self.index.fields
    }

    pub(super) fn fields_mut(&mut self) -> &mut [Field] {
        &mut self.index.fields
    }

    #[inline]
    pub fn value(&self, field: Field) -> &'a [u8] {
        field.value(self.bytes)
    }

    /// The fields outside any group.
    #[inline]
    pub fn top(&self) -> Section<'_> {
        Section { bytes: self.bytes, index: self.index, start: 0, end: self.index.fields.len(), depth: 0 }
    }

    #[inline]
    pub fn get(&self, tag: Tag) -> Option<&[u8]> {
        self.top().get(tag)
    }

    /// After validation: why the request must be refused, if a field asks for something that the venue does not offer.
    pub fn unsupported_field(&self) -> Option<String> {
        let unsupported = self.unsupported?;
        Some(unsupported.sentence(self.msg_type(), self.value(unsupported.field)))
    }

    /// A copy without its secrets, or `None` if it has none.
    #[inline]
    pub fn redacted(&self) -> Option<Vec<u8>> {
        let has = |tag| self.fields().iter().skip(self.index.earliest[slot(tag)].into()).any(|field| field.tag == tag);
        (self.overrun.is_some() || SECRETS.into_iter().any(has)).then(|| self.redact())
    }

    #[cold]
    fn redact(&self) -> Vec<u8> {
        let mut copy = Buffer::default();
        let mut encoder = Encoder::begin(&mut copy, self.begin_string());
        for &field in self.fields()[2..].iter().filter(|field| field.tag != tag::CHECK_SUM) {
            let measures_secret = SECRETS.iter().any(|&secret| length_tag_of(secret) == Some(field.tag));
            let value = match self.value(field) {
                _ if field.is_secret() => b"***".as_slice(),
                _ if measures_secret => b"3",
                value => value,
            };
            encoder.bytes(field.tag, value);
        }
        encoder.finish();
        copy.into_vec()
    }
}

impl Field {
    pub(super) fn is_passed_over(self) -> bool {
        self.depth == PASSED_OVER
    }

    pub(super) fn is_secret(self) -> bool {
        SECRETS.contains(&self.tag)
    }

    #[inline]
    pub(super) fn value(self, bytes: &[u8]) -> &[u8] {
        &bytes[self.start as usize..self.end as usize]
    }
}

#[inline]
fn slot(tag: Tag) -> usize {
    // Shifted, so that the venue's own tags and those above 255 do not land on the header's.
    (tag as usize).wrapping_add((tag as usize >> 8).wrapping_mul(41)) % SLOTS
}

#[inline]
fn field_tag(input: &[u8]) -> Option<(&[u8], Tag)> {
    let digit = |byte: &u8| Tag::from(byte & 0x0f);
    match input.first_chunk() {
        Some([a @ b'0'..=b'9', b @ b'0'..=b'9', b'=', _]) => Some((&input[3..], digit(a) * 10 + digit(b))),
        Some([a @ b'0'..=b'9', b @ b'0'..=b'9', c @ b'0'..=b'9', b'=']) => {
            Some((&input[4..], digit(a) * 100 + digit(b) * 10 + digit(c)))
        }
        Some([a @ b'0'..=b'9', b'=', ..]) => Some((&input[2..], digit(a))),
        _ => any_field_tag(input),
    }
}

#[inline(never)]
fn any_field_tag(input: &[u8]) -> Option<(&[u8], Tag)> {
    let parsed: IResult<_, _, ()> = terminated(signed, char('=')).parse(input);
    parsed.ok()
}

/// Values are too short for `memchr` to pay, so this looks at eight bytes at a time. Most end in the first eight.
#[inline(always)]
pub(super) fn find_soh(input: &[u8]) -> Option<usize> {
    input.first_chunk().and_then(soh_in_word).or_else(|| find_later_soh(input))
}

#[inline(never)]
fn find_later_soh(input: &[u8]) -> Option<usize> {
    let (words, tail) = input.as_chunks();
    let in_words = words.iter().enumerate().find_map(|(index, word)| Some(index << 3 | soh_in_word(word)?));
    in_words.or_else(|| tail.iter().position(|&byte| byte == SOH).map(|offset| words.len() * 8 + offset))
}

#[inline(always)]
pub(super) fn soh_in_word(word: &[u8; 8]) -> Option<usize> {
    const ONES: u64 = u64::from_le_bytes([SOH; 8]);
    let difference = u64::from_le_bytes(*word) ^ ONES;
    let zeros = difference.wrapping_sub(ONES) & !difference & (ONES << 7);
    (zeros != 0).then(|| zeros.trailing_zeros() as usize >> 3)
}

fn data_length(declared: &[u8], data: &[u8]) -> Option<usize> {
    let length = usize::try_from(value::count(declared)?).ok()?;
    (length + frame::TRAILER < data.len() && data[length] == SOH).then_some(length)
}

/// The values of a valid message or of one entry of a group, however it was decoded.
pub trait Fields<'a>: Copy {
    fn get(self, tag: Tag) -> Option<&'a [u8]>;

    fn entries(self, count_tag: Tag) -> impl Iterator<Item = Section<'a>>;

    /// For a tag that validation has shown to be there. Empty if it is not.
    #[inline(always)]
    fn required(self, tag: Tag) -> &'a [u8] {
        self.get(tag).unwrap_or_default()
    }

    #[inline(always)]
    fn count(self, tag: Tag) -> Option<u64> {
        value::count(self.get(tag)?)
    }

    #[inline(always)]
    fn flag(self, tag: Tag) -> bool {
        matches!(self.get(tag), Some(b"Y"))
    }

    /// If the decoder has read the value already. Otherwise its text must be read.
    #[inline(always)]
    fn known_decimal(self, _: Tag) -> Option<Price> {
        None
    }

    #[inline(always)]
    fn known_date(self, _: Tag) -> Option<Date> {
        None
    }
}

impl<'a> Fields<'a> for Section<'a> {
    #[inline]
    fn get(self, tag: Tag) -> Option<&'a [u8]> {
        Section::get(&self, tag)
    }

    #[inline]
    fn entries(self, count_tag: Tag) -> impl Iterator<Item = Section<'a>> {
        Section::entries(&self, count_tag)
    }
}

/// The top level of a message, or one entry of a group.
#[derive(Clone, Copy)]
pub struct Section<'a> {
    bytes: &'a [u8],
    index: &'a Index,
    start: usize,
    end: usize,
    depth: u8,
}

impl<'a> Section<'a> {
    #[inline]
    fn position(&self, tag: Tag) -> Option<usize> {
        let earliest = self.index.earliest[slot(tag)];
        if earliest == NO_FIELD {
            return None;
        }
        let from = self.start.max(earliest.into());
        let mut candidates = self.index.fields.get(from..self.end)?.iter();
        candidates
            .position(|field| field.tag == tag && field.depth == self.depth)
            .map(|offset| from.wrapping_add(offset))
    }

    #[inline]
    pub fn get(&self, tag: Tag) -> Option<&'a [u8]> {
        self.position(tag).map(|position| self.index.fields[position].value(self.bytes))
    }

    /// For a tag that validation has shown to be there. Empty if it is not.
    #[inline]
    pub fn required(&self, tag: Tag) -> &'a [u8] {
        self.get(tag).unwrap_or_default()
    }

    #[inline]
    pub fn count(&self, tag: Tag) -> Option<u64> {
        value::count(self.get(tag)?)
    }

    #[inline]
    pub fn flag(&self, tag: Tag) -> bool {
        matches!(self.get(tag), Some(b"Y"))
    }

    /// Each tag and value in the order sent, without what is inside its groups.
    pub fn fields(&self) -> impl Iterator<Item = (Tag, &'a [u8])> + use<'a> {
        let Self { bytes, index, start, end, depth } = *self;
        let own = index.fields[start..end].iter().filter(move |field| field.depth == depth);
        own.map(move |field| (field.tag, field.value(bytes)))
    }

    /// The entries of the group that `count_tag` counts, in a validated message.
    pub fn entries(&self, count_tag: Tag) -> impl Iterator<Item = Section<'a>> + use<'a> {
        let parent = *self;
        let depth = self.depth + 1;
        let fields = &self.index.fields[..self.end];
        let mut start = self.position(count_tag).map_or(self.end, |position| position + 1);
        start += fields[start..].iter().take_while(|field| field.is_passed_over()).count();
        std::iter::from_fn(move || {
            let first = fields.get(start).filter(|first| first.depth == depth && first.entry_end as usize > start)?;
            let entry = Section { start, end: first.entry_end as usize, depth, ..parent };
            start = entry.end;
            Some(entry)
        })
    }
}

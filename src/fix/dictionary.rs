//! Dictionaries: the tables that the build generates, indexed for validation.

use std::sync::LazyLock;

use super::{Tag, Version, is_administrative};

/// A tag, whether it is required, and the layout of its entries if it counts a group.
type Throttle = (Tag, bool, Option<usize>);
type Values = &'static [(&'static str, &'static str)];

struct Table {
    header: usize,
    trailer: usize,
    fields: &'static [(Tag, &'static str, Format, Values)],
    layouts: &'static [&'static [Throttle]],
    /// MsgType, name and layout.
    messages: &'static [(&'static str, &'static str, usize)],
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Format {
    Text,
    Int,
    Count,
    DayOfMonth,
    Decimal,
    Char,
    Boolean,
    List,
    Timestamp,
    TimeOfDay,
    Date,
    MonthYear,
}

include!(concat!(env!("OUT_DIR"), "/tables.rs"));

/// What one session validates against.
#[derive(Clone, Copy)]
pub struct Dictionaries {
    transport: &'static Dictionary,
    application: &'static Dictionary,
    /// For a venue: the version whose other message types are valid FIX, though not taken here.
    wider: Option<Version>,
}

static VENUE: [LazyLock<Dictionary>; 3] = [
    LazyLock::new(|| Dictionary::new(&VENUE_FIX42)),
    LazyLock::new(|| Dictionary::new(&VENUE_FIX44)),
    LazyLock::new(|| Dictionary::new(&VENUE_FIX50SP2)),
];
static STANDARD_TABLES: [&Table; 3] = [&STANDARD_FIX42, &STANDARD_FIX44, &STANDARD_FIX50SP2];
static STANDARD: [LazyLock<Dictionary>; 3] = [
    LazyLock::new(|| Dictionary::new(STANDARD_TABLES[0])),
    LazyLock::new(|| Dictionary::new(STANDARD_TABLES[1])),
    LazyLock::new(|| Dictionary::new(STANDARD_TABLES[2])),
];
static FIXT: LazyLock<Dictionary> = LazyLock::new(|| Dictionary::new(&STANDARD_FIXT11));

impl Dictionaries {
    pub fn venue(version: Version) -> Self {
        let dictionary = &VENUE[version as usize];
        Self { transport: dictionary, application: dictionary, wider: Some(version) }
    }

    pub fn standard(version: Version) -> Self {
        let application = &*STANDARD[version as usize];
        Self { transport: if version == Version::Fix50Sp2 { &FIXT } else { application }, application, wider: None }
    }

    #[inline]
    pub fn for_type(&self, msg_type: &[u8]) -> &'static Dictionary {
        if is_administrative(msg_type) { self.transport } else { self.application }
    }

    /// A type that the venue leaves out, but that FIX defines or keeps for private use.
    pub(super) fn is_valid_elsewhere(&self, msg_type: &[u8]) -> bool {
        let in_standard =
            || STANDARD_TABLES.iter().flat_map(|table| table.messages).any(|known| known.0.as_bytes() == msg_type);
        self.wider.is_some() && (msg_type.starts_with(b"U") || in_standard())
    }
}

pub struct Dictionary {
    table: &'static Table,
    /// By tag: the index into `fields`.
    by_tag: Vec<u16>,
    fields: Vec<FieldRule>,
    pub(super) layouts: Vec<Layout>,
}

#[derive(Clone, Copy)]
pub(super) struct FieldRule {
    pub name: &'static str,
    pub format: Format,
    values: Values,
    /// Bit n is set if the one character n is among the values.
    characters: [u64; 2],
}

pub(super) struct Layout {
    pub slots: Vec<Slot>,
    /// By tag: the index into `slots`.
    by_tag: Vec<u16>,
    pub required: Vec<Tag>,
}

/// All that validation needs to know of one member of a layout, so that it takes one look-up.
pub(super) struct Slot {
    pub tag: Tag,
    pub position: u16,
    pub required: bool,
    /// The layout of its entries, if it counts a group.
    pub group: Option<usize>,
    pub rule: FieldRule,
}

const ABSENT: u16 = u16::MAX;

/// The tag that gives the length of a data field.
#[inline]
pub fn length_tag_of(data: Tag) -> Option<Tag> {
    LENGTH_TAGS.get(data as usize).filter(|&&length| length != 0).map(|&length| length.into())
}

/// Where each tag first comes in a list.
fn index_by_tag(tags: Vec<Tag>) -> Vec<u16> {
    let mut index = vec![ABSENT; tags.iter().max().map_or(0, |&highest| highest as usize + 1)];
    tags.iter().enumerate().rev().for_each(|(position, &tag)| index[tag as usize] = position as u16);
    index
}

impl Dictionary {
    fn new(table: &'static Table) -> Self {
        let rule = |&(_, name, format, values): &(Tag, _, _, Values)| {
            let single = values.iter().filter(|value| value.0.len() == 1);
            let bits = single.fold(0_u128, |bits, value| bits | 1 << value.0.as_bytes()[0]);
            FieldRule { name, format, values, characters: [bits as u64, (bits >> 64) as u64] }
        };
        let fields: Vec<_> = table.fields.iter().map(rule).collect();
        let by_tag = index_by_tag(table.fields.iter().map(|field| field.0).collect());
        let layout = |&members: &&'static [Throttle]| {
            let slots = members.iter().zip(0..).map(|(&(tag, required, group), position)| Slot {
                tag,
                position,
                required,
                group,
                rule: fields[usize::from(by_tag[tag as usize])],
            });
            let mut required: Vec<_> = members.iter().filter(|member| member.1).map(|member| member.0).collect();
            required.sort_unstable();
            required.dedup();
            Layout { slots: slots.collect(), by_tag: index_by_tag(members.iter().map(|it| it.0).collect()), required }
        };
        Self { table, layouts: table.layouts.iter().map(layout).collect(), by_tag, fields }
    }

    fn field_index(&self, tag: Tag) -> Option<usize> {
        self.by_tag.get(tag as usize).filter(|&&index| index != ABSENT).map(|&index| index.into())
    }

    pub(super) fn header(&self) -> &Layout {
        &self.layouts[self.table.header]
    }

    pub(super) fn trailer(&self) -> &Layout {
        &self.layouts[self.table.trailer]
    }

    #[inline]
    fn message(&self, msg_type: &[u8]) -> Option<&'static (&'static str, &'static str, usize)> {
        let is_it = |known: &[u8]| known.len() == msg_type.len() && known.iter().zip(msg_type).all(|(a, b)| a == b);
        self.table.messages.iter().find(|message| is_it(message.0.as_bytes()))
    }

    #[inline]
    pub(super) fn body(&self, msg_type: &[u8]) -> Option<&Layout> {
        self.message(msg_type).map(|message| &self.layouts[message.2])
    }

    pub fn message_name(&self, msg_type: &[u8]) -> Option<&'static str> {
        self.message(msg_type).map(|message| message.1)
    }

    pub fn field_name(&self, tag: Tag) -> Option<&'static str> {
        self.field_index(tag).map(|index| self.fields[index].name)
    }

    /// What a field's value stands for, if the dictionary lists it.
    pub fn meaning(&self, tag: Tag, value: &[u8]) -> Option<&'static str> {
        self.fields[self.field_index(tag)?].values.iter().find(|known| known.0.as_bytes() == value).map(|known| known.1)
    }

    pub fn is_header_or_trailer(&self, tag: Tag) -> bool {
        self.header().slot(tag).or(self.trailer().slot(tag)).is_some()
    }

    /// Every fact in the dictionary as a line, for comparing one with another.
    #[cfg(test)]
    pub(super) fn outline(&self) -> std::collections::BTreeSet<String> {
        let mut lines = std::collections::BTreeSet::new();
        for (tag, name, format, values) in self.table.fields {
            lines.insert(format!("{tag} {name} {format:?}"));
            lines.extend(values.iter().map(|(value, meaning)| format!("{tag}={value} {meaning}")));
        }
        let ends = [("header", "", self.table.header), ("trailer", "", self.table.trailer)];
        let mut open: Vec<_> =
            self.table.messages.iter().chain(&ends).map(|part| (part.0.to_owned(), part.2)).collect();
        while let Some((path, layout)) = open.pop() {
            for (position, &(tag, required, group)) in self.table.layouts[layout].iter().enumerate() {
                let first = if position == 0 { " first" } else { "" };
                lines.insert(format!("{tag} in {path} required={required}{first}"));
                open.extend(group.map(|group| (format!("{path}/{tag}"), group)));
            }
        }
        lines
    }
}

impl FieldRule {
    #[inline]
    pub fn is_free(&self) -> bool {
        self.values.is_empty()
    }

    #[inline]
    pub fn lists(&self, value: &[u8]) -> bool {
        match *value {
            [character] => {
                self.characters.get(usize::from(character / 64)).is_some_and(|bits| bits >> (character % 64) & 1 == 1)
            }
            _ => self.values.iter().any(|known| known.0.as_bytes() == value),
        }
    }

    pub fn choices(&self) -> String {
        self.values.iter().take(40).map(|value| value.0).collect::<Vec<_>>().join(" ")
    }
}

impl Layout {
    #[inline]
    pub fn slot(&self, tag: Tag) -> Option<&Slot> {
        self.slots.get(usize::from(*self.by_tag.get(tag as usize)?))
    }
}

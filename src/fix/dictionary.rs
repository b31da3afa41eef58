//! Dictionaries: the generated tables, indexed for validation.

use std::{
    collections::HashMap,
    sync::{LazyLock, OnceLock},
};

use super::{
    Dialect, Tag, Version, is_administrative, one_pass,
    tables::{FieldSpec, Format, Members, Table, standard, venue},
    value::count,
};

/// What one session validates against.
#[derive(Clone, Copy)]
pub struct Dictionaries {
    transport: &'static Dictionary,
    application: &'static Dictionary,
    /// `None` for the standard's own. A venue's dictionary leaves out types and values that are valid FIX.
    pub(super) dialect: Option<Dialect>,
}

static VENUE: [LazyLock<Dictionary>; 3] = [
    LazyLock::new(|| Dictionary::new(&venue::FIX42)),
    LazyLock::new(|| Dictionary::new(&venue::FIX44)),
    LazyLock::new(|| Dictionary::new(&venue::FIX50SP2)),
];
static STANDARD_DIALECT: [LazyLock<Dictionary>; 3] = [
    LazyLock::new(|| Dictionary::new(&venue::STANDARD_FIX42)),
    LazyLock::new(|| Dictionary::new(&venue::STANDARD_FIX44)),
    LazyLock::new(|| Dictionary::new(&venue::STANDARD_FIX50SP2)),
];
static BOX_DIALECT: LazyLock<Dictionary> = LazyLock::new(|| Dictionary::new(&venue::BOX));
static STANDARD_TABLES: [&Table; 3] = [&standard::FIX42, &standard::FIX44, &standard::FIX50SP2];
static STANDARD: [LazyLock<Dictionary>; 3] = [
    LazyLock::new(|| Dictionary::new(STANDARD_TABLES[0])),
    LazyLock::new(|| Dictionary::new(STANDARD_TABLES[1])),
    LazyLock::new(|| Dictionary::new(STANDARD_TABLES[2])),
];
static FIXT: LazyLock<Dictionary> = LazyLock::new(|| Dictionary::new(&standard::FIXT11));

impl Dictionaries {
    /// What the venue takes from a session.
    pub fn of_requests(dialect: Dialect, version: Version) -> Self {
        let dictionary = match dialect {
            Dialect::Outcry => &VENUE[version as usize],
            Dialect::Standard => &STANDARD_DIALECT[version as usize],
            Dialect::Box => &BOX_DIALECT,
        };
        Self { transport: dictionary, application: dictionary, dialect: Some(dialect) }
    }

    /// What a session's client takes from the venue.
    pub fn of_replies(dialect: Dialect, version: Version) -> Self {
        match dialect {
            Dialect::Standard => Self::standard(version),
            Dialect::Outcry | Dialect::Box => Self::of_requests(dialect, version),
        }
    }

    /// The outcry dialect's, which serve in both directions.
    pub fn venue(version: Version) -> Self {
        Self::of_requests(Dialect::Outcry, version)
    }

    pub fn dialect(&self) -> Option<Dialect> {
        self.dialect
    }

    pub(super) fn one_pass_rules(&self) -> Option<&'static one_pass::Rules> {
        let Self { application, dialect, .. } = *self;
        dialect.map(|dialect| application.one_pass.get_or_init(|| one_pass::Rules::new(application, dialect)))
    }

    pub fn standard(version: Version) -> Self {
        let application = &*STANDARD[version as usize];
        let transport = if version == Version::Fix50Sp2 { &FIXT } else { application };
        Self { transport, application, dialect: None }
    }

    /// The dictionaries that clients of the first release hold. A type that they lack passes validation unchecked.
    #[cfg(test)]
    pub fn first_release(version: Version) -> Self {
        use super::tables::first_release;
        static FIRST_RELEASE: [LazyLock<Dictionary>; 3] = [
            LazyLock::new(|| Dictionary::new(&first_release::FIX42)),
            LazyLock::new(|| Dictionary::new(&first_release::FIX44)),
            LazyLock::new(|| Dictionary::new(&first_release::FIX50SP2)),
        ];
        let dictionary = &FIRST_RELEASE[version as usize];
        Self { transport: dictionary, application: dictionary, dialect: Some(Dialect::Outcry) }
    }

    pub fn for_type(&self, msg_type: &[u8]) -> &'static Dictionary {
        if is_administrative(msg_type) { self.transport } else { self.application }
    }

    pub fn has_type(&self, msg_type: &[u8]) -> bool {
        self.for_type(msg_type).message_name(msg_type).is_some()
    }

    /// A type that the venue leaves out, but that FIX defines or keeps for private use.
    pub(super) fn is_valid_elsewhere(&self, msg_type: &[u8]) -> bool {
        let mut in_standard = STANDARD_TABLES.iter().flat_map(|table| table.messages);
        self.dialect.is_some()
            && (msg_type.starts_with(b"U") || in_standard.any(|known| known.msg_type.as_bytes() == msg_type))
    }
}

/// Whether any version of the standard lists this value for the field.
pub(super) fn is_standard_value(tag: Tag, value: &[u8]) -> bool {
    let mut fields = STANDARD_TABLES.iter().flat_map(|table| table.fields()).filter(|field| field.tag == tag);
    fields.any(|field| field.values.iter().any(|(known, _)| known.as_bytes() == value))
}

pub struct Dictionary {
    pub(super) table: &'static Table,
    fields: HashMap<Tag, &'static FieldSpec>,
    pub(super) layouts: Vec<Layout>,
    /// These three are indexes into `layouts`. The bodies are in the order of the table's messages.
    header: usize,
    trailer: usize,
    bodies: Vec<usize>,
    /// For each MsgType of one character, its place among the table's messages.
    by_character: [Option<u8>; 128],
    one_pass: OnceLock<one_pass::Rules>,
}

pub(super) struct Layout {
    members: &'static Members,
    pub slots: Vec<Slot>,
    /// By tag: the index into `slots`, or [`ABSENT`].
    by_tag: Vec<u16>,
    pub required: Vec<Tag>,
}

/// All that validation needs to know of one member of a layout, so that it takes one look-up.
pub(super) struct Slot {
    pub tag: Tag,
    pub position: u16,
    pub required: bool,
    pub restricted: bool,
    /// The layout of its entries, if it counts a group.
    pub group: Option<usize>,
    /// It is not restricted, and counts no group.
    pub is_simple: bool,
    pub rule: FieldRule,
}

pub(super) struct FieldRule {
    pub format: Format,
    values: &'static [(&'static str, &'static str)],
    /// Bit n is set if the one character n is among the values.
    characters: [u64; 2],
}

const ABSENT: u16 = u16::MAX;

/// The tag that gives the length of a data field.
pub fn length_tag_of(data: Tag) -> Option<Tag> {
    const PAIRS: &[(u16, u16)] = standard::DATA_LENGTHS;
    const TAGS: usize = PAIRS[PAIRS.len() - 1].0 as usize + 1;
    static BY_TAG: [u16; TAGS] = {
        let mut by_tag = [0; TAGS];
        let mut rest = PAIRS;
        while let [(data, length), others @ ..] = rest {
            by_tag[*data as usize] = *length;
            rest = others;
        }
        by_tag
    };
    BY_TAG.get(data as usize).filter(|&&length| length != 0).map(|&length| length.into())
}

impl Dictionary {
    fn new(table: &'static Table) -> Self {
        let fields = table.fields().map(|field| (field.tag, field)).collect();
        let by_character = std::array::from_fn(|character| {
            table.messages.iter().position(|known| known.msg_type.as_bytes() == [character as u8])?.try_into().ok()
        });
        let mut dictionary = Self {
            table,
            fields,
            layouts: Vec::new(),
            header: 0,
            trailer: 0,
            bodies: Vec::new(),
            by_character,
            one_pass: OnceLock::new(),
        };
        dictionary.header = dictionary.add_layout(table.header);
        dictionary.trailer = dictionary.add_layout(table.trailer);
        dictionary.bodies = table.messages.iter().map(|message| dictionary.add_layout(message.body)).collect();
        dictionary
    }

    /// Returns its index in `layouts`.
    fn add_layout(&mut self, members: &'static Members) -> usize {
        if let Some(known) = self.layouts.iter().position(|known| std::ptr::eq(known.members, members)) {
            return known;
        }
        let mut slots = Vec::new();
        let mut by_tag = vec![ABSENT; members.tags.iter().max().map_or(0, |&highest| highest as usize + 1)];
        for (&tag, position) in members.tags.iter().zip(0..) {
            // The standard's dictionaries list a few tags twice.
            by_tag[tag as usize] = by_tag[tag as usize].min(position);
            let entry = members.groups.iter().find(|(count, _)| *count == tag);
            slots.push(Slot {
                tag,
                position,
                required: members.required.contains(&tag),
                restricted: members.restricted.contains(&tag),
                is_simple: entry.is_none() && !members.restricted.contains(&tag),
                group: entry.map(|(_, entry)| self.add_layout(entry)),
                rule: FieldRule::new(self.fields[&tag]),
            });
        }
        let mut required = members.required.to_vec();
        required.sort_unstable();
        required.dedup();
        self.layouts.push(Layout { members, slots, by_tag, required });
        self.layouts.len() - 1
    }

    pub(super) fn header(&self) -> &Layout {
        &self.layouts[self.header]
    }

    pub(super) fn trailer(&self) -> &Layout {
        &self.layouts[self.trailer]
    }

    fn message_index(&self, msg_type: &[u8]) -> Option<usize> {
        match *msg_type {
            [character] if let Some(&Some(index)) = self.by_character.get(usize::from(character)) => Some(index.into()),
            _ => self.table.messages.iter().position(|known| known.msg_type.as_bytes() == msg_type),
        }
    }

    pub(super) fn body(&self, msg_type: &[u8]) -> Option<&Layout> {
        self.message_index(msg_type).map(|index| &self.layouts[self.bodies[index]])
    }

    pub fn message_name(&self, msg_type: &[u8]) -> Option<&'static str> {
        self.message_index(msg_type).map(|index| self.table.messages[index].name)
    }

    pub fn field_name(&self, tag: Tag) -> Option<&'static str> {
        self.fields.get(&tag).map(|field| field.name)
    }

    /// A tag as a Text names it: `Price(44)`, or `tag 4999`.
    pub fn label(&self, tag: Tag) -> String {
        match self.field_name(tag) {
            Some(name) => format!("{name}({tag})"),
            None => format!("tag {tag}"),
        }
    }

    /// What a field's value stands for, if the dictionary lists it.
    pub fn meaning(&self, tag: Tag, value: &[u8]) -> Option<&'static str> {
        let mut values = self.fields.get(&tag)?.values.iter();
        values.find(|(known, _)| known.as_bytes() == value).map(|&(_, meaning)| meaning)
    }

    /// Whether a client that validates against this dictionary would take the value, which has the right format.
    pub fn allows(&self, tag: Tag, value: &[u8]) -> bool {
        let is_same = |known: &str| known.as_bytes() == value || known.parse().is_ok_and(|it| count(value) == Some(it));
        let values = self.fields.get(&tag).map_or(&[][..], |field| field.values);
        values.is_empty() || values.iter().any(|(known, _)| is_same(known))
    }

    pub fn is_header_or_trailer(&self, tag: Tag) -> bool {
        self.header().has(tag) || self.trailer().has(tag)
    }
}

impl FieldRule {
    fn new(field: &FieldSpec) -> Self {
        let mut characters = [0; 2];
        for (value, _) in field.values {
            if let [character] = *value.as_bytes() {
                characters[usize::from(character / 64)] |= 1 << (character % 64);
            }
        }
        Self { format: field.format, values: field.values, characters }
    }

    pub fn is_free(&self) -> bool {
        self.values.is_empty()
    }

    #[inline]
    pub fn lists(&self, value: &[u8]) -> bool {
        match *value {
            [character] => {
                self.characters.get(usize::from(character / 64)).is_some_and(|bits| bits >> (character % 64) & 1 == 1)
            }
            _ => self.values.iter().any(|(known, _)| known.as_bytes() == value),
        }
    }

    pub fn choices(&self) -> String {
        self.values.iter().take(64).map(|&(value, _)| value).collect::<Vec<_>>().join(" ")
    }
}

impl Layout {
    #[inline]
    pub fn slot(&self, tag: Tag) -> Option<&Slot> {
        self.slots.get(usize::from(*self.by_tag.get(tag as usize)?))
    }

    pub fn has(&self, tag: Tag) -> bool {
        self.slot(tag).is_some()
    }
}

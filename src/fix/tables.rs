//! The tables that `tools/dictionaries` writes, and their shape.

use super::Tag;

pub struct Table {
    pub header: &'static Members,
    pub trailer: &'static Members,
    pub messages: &'static [MessageSpec],
    /// Indexes into `all_fields`, which the versions share.
    fields: &'static [u16],
    all_fields: &'static [FieldSpec],
}

pub struct MessageSpec {
    pub msg_type: &'static str,
    pub name: &'static str,
    pub body: &'static Members,
}

/// What a header, a trailer, a message's body or a group's entry may hold.
pub struct Members {
    /// An entry starts with the first.
    pub tags: &'static [Tag],
    pub required: &'static [Tag],
    /// Those that make a request unsupported, unless their value changes nothing.
    pub restricted: &'static [Tag],
    /// Each group's count, with its entry.
    pub groups: &'static [(Tag, &'static Members)],
}

pub struct FieldSpec {
    pub tag: Tag,
    pub name: &'static str,
    pub format: Format,
    /// Each value with its meaning. With none, any value of the format is valid.
    pub values: &'static [(&'static str, &'static str)],
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Format {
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

impl Table {
    pub fn fields(&self) -> impl Iterator<Item = &'static FieldSpec> {
        self.fields.iter().map(|&index| &self.all_fields[usize::from(index)])
    }
}

// These keep the generated lines short.

const fn message(msg_type: &'static str, name: &'static str, body: &'static Members) -> MessageSpec {
    MessageSpec { msg_type, name, body }
}

const fn members(
    tags: &'static [Tag],
    required: &'static [Tag],
    restricted: &'static [Tag],
    groups: &'static [(Tag, &'static Members)],
) -> Members {
    Members { tags, required, restricted, groups }
}

const fn field(tag: Tag, name: &'static str, format: Format, values: &'static [(&str, &str)]) -> FieldSpec {
    FieldSpec { tag, name, format, values }
}

pub mod venue {
    use super::{Format::*, *};
    include!("generated/venue.rs");
}

pub mod standard {
    use super::{Format::*, *};
    include!("generated/standard.rs");
}

#[cfg(test)]
pub mod first_release {
    use super::{Format::*, *};
    include!("../../tests/data/first-release/dictionaries/tables.rs");
}

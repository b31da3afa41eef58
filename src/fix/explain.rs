//! A message in words, for people.

use serde::Serialize;

use super::{Bounds, Dialect, Dictionaries, Field, Index, Message, SOH, Tag, Version, is_reply, tag, value};
use crate::market::{Exact, decimal_parts};

#[derive(Default)]
pub struct Explanation {
    pub name: &'static str,
    pub fields: Vec<NamedField>,
    /// Why it is not valid.
    pub fault: Option<String>,
}

#[derive(Serialize)]
pub struct NamedField {
    pub tag: Tag,
    pub name: &'static str,
    /// Safe to print.
    pub value: String,
    pub meaning: Option<&'static str>,
    /// How many groups it is inside.
    pub depth: u8,
    #[serde(skip)]
    pub is_envelope: bool,
}

/// Whether a field with the tag `length` gives the size of a data field with the tag `data`.
pub fn measures(length: Tag, data: Tag) -> bool {
    super::dictionary::length_tag_of(data) == Some(length)
}

/// A message with `|` for SOH and each value [`Exact`]. A `|` in a value becomes `\x7c`, so that it cannot pass for
/// another field.
pub fn readable(message: &[u8]) -> String {
    let fields = message.split(|&byte| byte == SOH).map(|field| Exact(field).to_string().replace('|', "\\x7c"));
    fields.collect::<Vec<_>>().join("|")
}

/// Which dictionary a message is checked against.
#[derive(Clone, Copy, PartialEq)]
pub enum Against {
    /// The dialect's, or for a type that it lacks the standard's own.
    Dialect(Dialect),
    Stock,
}

/// Secrets are left out.
pub fn explain(bytes: &[u8], against: Against) -> Explanation {
    let mut index = Index::default();
    let Some(mut message) = Message::parse(bytes, &mut index) else {
        let fault = Some("it is not a list of tag=value that starts with tags 8, 9 and 35".to_owned());
        return Explanation { name: "Garbled", fault, ..Explanation::default() };
    };
    let msg_type = message.msg_type();
    let version = Version::from_begin_string(message.begin_string());
    let dialect = if let Against::Dialect(dialect) = against { dialect } else { Dialect::Standard };
    let venue = Dictionaries::of_requests(dialect, version.unwrap_or(Version::Fix44));
    let standard = Dictionaries::standard(version.unwrap_or(Version::Fix44));
    let is_stock_reply = dialect == Dialect::Standard && is_reply(msg_type) && !venue.passes(bytes);
    let is_standard = against == Against::Stock || !venue.has_type(msg_type) || is_stock_reply;
    let chosen = if is_standard { standard } else { venue };
    let values: Vec<_> = message.fields().iter().map(|&field| message.value(field)).collect();
    let copy = is_standard.then(|| with_listed_values(&message)).flatten();
    let mut copy_index = Index::default();
    let mut copy = copy.as_ref().and_then(|bytes| Message::parse(bytes, &mut copy_index));
    let (invalid, checked) = match &mut copy {
        Some(copy) => (chosen.validate(copy, Bounds::NONE), copy.fields()),
        None => (chosen.validate(&mut message, Bounds::NONE), message.fields()),
    };
    let invalid = invalid.err().map(|invalid| invalid.text);
    let fault =
        if version.is_some() { invalid } else { Some("BeginString(8) is not FIX.4.2, FIX.4.4 or FIXT.1.1".to_owned()) };
    let others = [Dialect::Standard, Dialect::Box].map(|other| Dictionaries::of_requests(other, Version::Fix42));
    let known = [chosen, standard, Dictionaries::standard(Version::Fix50Sp2), others[0], others[1]]
        .map(|dictionaries| dictionaries.for_type(msg_type));
    let name = known.iter().find_map(|dictionary| dictionary.message_name(msg_type));
    let fields = checked.iter().zip(values).map(|(field, value)| {
        let tag = field.tag;
        let value = if field.is_secret() { b"***" } else { value };
        NamedField {
            tag,
            name: known.iter().find_map(|dictionary| dictionary.field_name(tag)).unwrap_or("?"),
            value: Exact(value).to_string(),
            meaning: match known[0].meaning(tag, value) {
                _ if tag == tag::MSG_TYPE => name,
                None if dialect == Dialect::Standard => known[1].meaning(tag, value),
                meaning => meaning,
            },
            depth: field.depth,
            is_envelope: known[0].is_header_or_trailer(tag),
        }
    });
    Explanation { name: name.unwrap_or("Unknown"), fields: fields.collect(), fault }
}

/// For a few fields the standard allows more than its dictionaries list. Gives a listed value to check in place of such
/// a one.
fn listed_value_for(begin_string: &[u8], tag: Tag, value: &[u8]) -> Option<&'static [u8]> {
    const SECURITY_ID_SOURCE: Tag = 22;
    const IOI_QTY: Tag = 27;
    const SETTL_TYPE: Tag = 63;
    const SYMBOL_SFX: Tag = 65;
    let is_fix_5 = Version::from_begin_string(begin_string) == Some(Version::Fix50Sp2);
    match (tag, value) {
        (SECURITY_ID_SOURCE, private) if value::count(private) >= Some(100) => Some(b"1"),
        (IOI_QTY, size) if matches!(decimal_parts(size), Some((false, ..))) => Some(b"S"),
        (SETTL_TYPE, [b'D' | b'W' | b'M' | b'Y', tenor @ ..]) if is_fix_5 && value::count(tenor) > Some(0) => {
            Some(b"0")
        }
        (SYMBOL_SFX, [_, ..]) => Some(b"WI"),
        _ => None,
    }
}

/// A copy with the same fields, for validation. `None` if no value needs changing.
fn with_listed_values(message: &Message) -> Option<Vec<u8>> {
    let listed = |field: &Field| listed_value_for(message.begin_string(), field.tag, message.value(*field));
    if message.overrun.is_some() || message.fields().iter().all(|field| listed(field).is_none()) {
        return None;
    }
    let mut copy = Vec::new();
    for field in message.fields() {
        copy.extend(format!("{}=", field.tag).as_bytes());
        copy.extend(listed(field).unwrap_or(message.value(*field)));
        copy.push(SOH);
    }
    Some(copy)
}

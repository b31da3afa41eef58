//! A message in words, for people.

use serde::Serialize;

use super::{Bounds, Dictionaries, Index, Message, Tag, Version};
use crate::market::Escaped;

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

/// Checks it against the venue's dictionary, or else the standard one. Secrets are left out.
pub fn explain(bytes: &[u8], against_standard: bool) -> Explanation {
    let mut index = Index::default();
    let Some(mut message) = Message::parse(bytes, &mut index) else {
        let fault = Some("it is not a list of tag=value that starts with tags 8, 9 and 35".to_owned());
        return Explanation { name: "Garbled", fault, ..Explanation::default() };
    };
    let msg_type = message.msg_type();
    let version = Version::from_begin_string(message.begin_string());
    let venue = Dictionaries::venue(version.unwrap_or(Version::Fix44));
    let standard = Dictionaries::standard(version.unwrap_or(Version::Fix44));
    let is_taken = venue.for_type(msg_type).message_name(msg_type).is_some();
    let chosen = if against_standard || !is_taken { standard } else { venue };
    let invalid = chosen.validate(&mut message, Bounds::NONE).err().map(|invalid| invalid.text);
    let fault =
        if version.is_some() { invalid } else { Some("BeginString(8) is not FIX.4.2, FIX.4.4 or FIXT.1.1".to_owned()) };
    let known = [chosen, standard, Dictionaries::standard(Version::Fix50Sp2)]
        .map(|dictionaries| dictionaries.for_type(msg_type));
    let name = known.iter().find_map(|dictionary| dictionary.message_name(msg_type));
    let fields = message.fields().iter().map(|&field| {
        let tag = field.tag;
        let value = if field.is_secret() { b"***" } else { message.value(field) };
        NamedField {
            tag,
            name: known.iter().find_map(|dictionary| dictionary.field_name(tag)).unwrap_or("?"),
            value: Escaped(value).to_string(),
            meaning: if tag == super::tag::MSG_TYPE { name } else { known[0].meaning(tag, value) },
            depth: field.depth,
            is_envelope: known[0].is_header_or_trailer(tag),
        }
    });
    Explanation { name: name.unwrap_or("Unknown"), fields: fields.collect(), fault }
}

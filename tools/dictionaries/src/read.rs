//! QuickFIX XML and the standard's dictionaries, as fefix reads them.

use fefix::dict::{LayoutItem, LayoutItemKind};

use crate::{
    Result,
    model::{Dictionary, Field, Kind, Member, Message, Value},
};

pub struct Standard {
    pub fix42: Dictionary,
    pub fix44: Dictionary,
    pub fixt11: Dictionary,
    /// With the header, trailer and session messages of FIXT.1.1.
    pub fix50sp2: Dictionary,
}

impl Standard {
    pub fn load() -> Self {
        let fixt11 = convert(&fefix::Dictionary::fixt11());
        let application = convert(&fefix::Dictionary::fix50sp2());
        let mut fix50sp2 = fixt11.clone();
        fix50sp2.messages.extend(application.messages);
        fix50sp2.fields.extend(application.fields);
        Self {
            fix42: convert(&fefix::Dictionary::fix42()),
            fix44: convert(&fefix::Dictionary::fix44()),
            fixt11,
            fix50sp2,
        }
    }

    pub fn newest_first(&self) -> [&Dictionary; 3] {
        [&self.fix50sp2, &self.fix44, &self.fix42]
    }
}

pub fn xml(text: &str) -> Result<Dictionary> {
    let dictionary = fefix::Dictionary::from_quickfix_spec(text).map_err(|error| format!("{error:?}"))?;
    Ok(convert(&dictionary))
}

fn convert(from: &fefix::Dictionary) -> Dictionary {
    let message = |message: fefix::dict::Message| Message {
        msg_type: message.msg_type().to_owned(),
        name: message.name().to_owned(),
        members: members(from, message.layout()),
    };
    Dictionary {
        header: component(from, "StandardHeader"),
        trailer: component(from, "StandardTrailer"),
        messages: from.iter_messages().map(message).collect(),
        fields: from.iter_fields().map(|it| (it.tag().get(), field(&it))).collect(),
    }
}

fn field(from: &fefix::dict::Field) -> Field {
    let name = from.name().to_owned();
    // fefix reads the types that carry a time zone as UTC ones, which would refuse valid values.
    let has_time_zone = name.starts_with("TZ") || name.ends_with("MaturityTime");
    let data_type = if has_time_zone { "STRING".to_owned() } else { from.fix_datatype().to_quickfix_name().to_owned() };
    let values = from.enums().into_iter().flatten();
    let values = values.map(|it| Value { value: it.value().to_owned(), meaning: it.description().to_owned() });
    Field { name, data_type, values: values.collect() }
}

/// fefix gives an empty component when it is reached through a message, so it is looked up by name.
fn component(from: &fefix::Dictionary, name: &str) -> Vec<Member> {
    let found = from.iter_components().find(|it| it.name() == name && it.items().next().is_some());
    found.map(|component| members(from, component.items())).unwrap_or_default()
}

fn members<'a>(from: &fefix::Dictionary, items: impl Iterator<Item = LayoutItem<'a>>) -> Vec<Member> {
    let member = |item: LayoutItem| {
        let kind = match item.kind() {
            LayoutItemKind::Field(field) => Kind::Field(field.tag().get()),
            LayoutItemKind::Group(count, entry) => Kind::Group(count.tag().get(), members(from, entry.into_iter())),
            LayoutItemKind::Component(inner) => Kind::Component(inner.name().to_owned(), component(from, inner.name())),
        };
        Member { kind, required: item.required(), restricted: false }
    };
    items.map(member).collect()
}

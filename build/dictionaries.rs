//! Flattens QuickFIX dictionaries into the tables that `src/fix/dictionary.rs` indexes.

use std::{collections::BTreeMap, error::Error, fs};

use fefix::{
    Dictionary,
    dict::{Field, FixDatatype, LayoutItem, LayoutItemKind},
};
use heck::ToShoutySnakeCase;

pub struct Generated {
    pub tags: String,
    pub tables: String,
}

pub fn generate() -> Result<Generated, Box<dyn Error>> {
    let mut tables = String::new();
    let mut tags = BTreeMap::new();
    for version in ["FIX42", "FIX44", "FIX50SP2"] {
        let path = format!("dictionaries/Outcry-{version}.xml");
        let venue = Dictionary::from_quickfix_spec(fs::read_to_string(&path)?).map_err(|e| format!("{path}: {e:?}"))?;
        tables += &table(&format!("VENUE_{version}"), &[&venue]);
        tags.extend(venue.iter_fields().map(|field| (field.tag().get(), field.name().to_shouty_snake_case())));
    }
    let (fix42, fix44) = (Dictionary::fix42(), Dictionary::fix44());
    let (transport, fix50) = (Dictionary::fixt11(), Dictionary::fix50sp2());
    tables += &table("STANDARD_FIX42", &[&fix42]);
    tables += &table("STANDARD_FIX44", &[&fix44]);
    tables += &table("STANDARD_FIXT11", &[&transport]);
    tables += &table("STANDARD_FIX50SP2", &[&transport, &fix50]);
    tables += &data_lengths(&[&fix42, &fix44, &transport, &fix50]);
    let tags = tags.iter().map(|(tag, name)| format!("pub const {name}: super::Tag = {tag};\n")).collect();
    Ok(Generated { tags, tables })
}

/// One table from one or more dictionaries. The first has the header and the trailer.
fn table(name: &str, parts: &[&Dictionary]) -> String {
    let mut layouts = Vec::new();
    let [header, trailer] = ["StandardHeader", "StandardTrailer"].map(|name| {
        let members = component(parts[0], name, true, &mut layouts);
        intern(members, &mut layouts)
    });
    let mut messages = String::new();
    let mut fields = BTreeMap::new();
    for part in parts {
        for message in part.iter_messages() {
            let members = flatten(part, message.layout(), true, &mut layouts);
            let layout = intern(members, &mut layouts);
            messages += &format!("({:?},{:?},{layout}),\n", message.msg_type(), message.name());
        }
        fields.extend(part.iter_fields().map(|field| (field.tag().get(), field_entry(&field))));
    }
    let fields: String = fields.into_values().collect();
    let layouts: String = layouts.iter().map(|members| format!("&[{members}],\n")).collect();
    format!(
        "static {name}: Table = Table {{ header: {header}, trailer: {trailer}, \
         fields: &[{fields}], layouts: &[{layouts}], messages: &[{messages}] }};\n"
    )
}

fn intern(members: String, layouts: &mut Vec<String>) -> usize {
    layouts.iter().position(|known| *known == members).unwrap_or_else(|| {
        layouts.push(members);
        layouts.len() - 1
    })
}

/// fefix gives an empty component when it is reached through a message, so it is looked up by name.
fn component(dictionary: &Dictionary, name: &str, required: bool, layouts: &mut Vec<String>) -> String {
    let found = dictionary.iter_components().find(|c| c.name() == name && c.items().next().is_some());
    found.map(|component| flatten(dictionary, component.items(), required, layouts)).unwrap_or_default()
}

fn flatten<'a>(
    dictionary: &Dictionary,
    items: impl Iterator<Item = LayoutItem<'a>>,
    parent_required: bool,
    layouts: &mut Vec<String>,
) -> String {
    let mut members = String::new();
    for item in items {
        let required = parent_required && item.required();
        members += &match item.kind() {
            LayoutItemKind::Field(field) => format!("({},{required},None),", field.tag()),
            LayoutItemKind::Component(inner) => component(dictionary, inner.name(), required, layouts),
            LayoutItemKind::Group(count, items) => {
                let entry = flatten(dictionary, items.into_iter(), true, layouts);
                format!("({},{required},Some({})),", count.tag(), intern(entry, layouts))
            }
        };
    }
    members
}

fn field_entry(field: &Field) -> String {
    use FixDatatype as T;
    let format = match field.fix_datatype() {
        // fefix reads the types that carry a time zone as UTC ones, which would refuse valid values.
        _ if field.name().starts_with("TZ") || field.name().ends_with("MaturityTime") => "Text",
        T::Int => "Int",
        T::Length | T::NumInGroup | T::SeqNum | T::TagNum => "Count",
        T::DayOfMonth => "DayOfMonth",
        T::Float | T::Amt | T::Price | T::PriceOffset | T::Qty | T::Percentage => "Decimal",
        T::Char => "Char",
        T::Boolean => "Boolean",
        T::MultipleCharValue | T::MultipleStringValue => "List",
        T::UtcTimestamp => "Timestamp",
        T::UtcTimeOnly => "TimeOfDay",
        T::UtcDateOnly | T::LocalMktDate => "Date",
        T::MonthYear => "MonthYear",
        _ => "Text",
    };
    // A MsgType is checked against the messages, and a group's count against its entries.
    let listed = field.tag().get() != 35 && format != "Count";
    let values = field.enums().into_iter().flatten().filter(|_| listed);
    let values: String = values.map(|value| format!("({:?},{:?}),", value.value(), value.description())).collect();
    format!("({},{:?},Format::{format},&[{values}]),\n", field.tag(), field.name())
}

fn data_lengths(dictionaries: &[&Dictionary]) -> String {
    let mut lengths = BTreeMap::new();
    for dictionary in dictionaries {
        let is_data = |field: &Field| matches!(field.fix_datatype(), FixDatatype::Data | FixDatatype::XmlData);
        for data in dictionary.iter_fields().filter(is_data) {
            let length =
                ["Len", "Length"].iter().find_map(|end| dictionary.field_by_name(data.name().to_owned() + end));
            lengths.extend(length.map(|length| (data.tag().get(), length.tag().get())));
        }
    }
    let highest = lengths.keys().copied().max().unwrap_or(0);
    let by_tag: Vec<_> = (0..=highest).map(|data| lengths.get(&data).copied().unwrap_or(0)).collect();
    format!("static LENGTH_TAGS: &[u16] = &{by_tag:?};\n")
}

//! Writes the tables and constants that `src/fix` includes.

use std::collections::{BTreeMap, BTreeSet};

use fefix::dict::FixDatatype;
use heck::ToShoutySnakeCase;

use crate::{
    GENERATED,
    model::{Dictionary, Field, Flat, Member, Tag, flatten},
};

const MSG_TYPE: Tag = 35;

pub fn file(items: &str) -> String {
    format!("// {GENERATED}\n{items}")
}

pub fn tags(dictionaries: &[&Dictionary]) -> String {
    let fields: BTreeMap<_, _> = dictionaries.iter().flat_map(|dictionary| &dictionary.fields).collect();
    fields.iter().map(|(tag, it)| format!("pub const {}: Tag = {tag};\n", it.name.to_shouty_snake_case())).collect()
}

/// A type has the name that the first dictionary gives it.
pub fn msg_types(dictionaries: &[&Dictionary]) -> String {
    let mut seen = BTreeSet::new();
    let messages = dictionaries.iter().flat_map(|it| &it.messages).filter(|it| seen.insert(&it.msg_type));
    messages.map(|it| format!("pub const {}: &[u8] = b{:?};\n", it.name.to_shouty_snake_case(), it.msg_type)).collect()
}

/// For each data field, the field that gives its length.
pub fn data_lengths(dictionaries: &[&Dictionary]) -> String {
    let mut lengths = BTreeMap::<&Tag, &Tag>::new();
    for fields in dictionaries.iter().map(|dictionary| &dictionary.fields) {
        for (tag, data) in fields.iter().filter(|(_, it)| matches!(it.data_type.as_str(), "DATA" | "XMLDATA")) {
            let is_length = |name: &str| matches!(name.strip_prefix(&data.name), Some("Len" | "Length"));
            lengths.extend(fields.iter().find(|(_, it)| is_length(&it.name)).map(|(length, _)| (tag, length)));
        }
    }
    let pairs = list(lengths.iter().map(|(data, length)| format!("({data},{length})")));
    format!("pub const DATA_LENGTHS: &[(u16, u16)] = {pairs};\n")
}

pub fn list(items: impl IntoIterator<Item = impl ToString>) -> String {
    format!("&[{}]", items.into_iter().map(|item| item.to_string()).collect::<Vec<_>>().join(","))
}

/// Tables that share one list of layouts and one of fields, since the versions have much in common.
#[derive(Default)]
pub struct Tables {
    layouts: Vec<String>,
    fields: Vec<String>,
    tables: String,
}

impl Tables {
    pub fn add(&mut self, name: &str, dictionary: &Dictionary) {
        let header = self.layout_of(&dictionary.header);
        let trailer = self.layout_of(&dictionary.trailer);
        let mut messages = String::new();
        for it in &dictionary.messages {
            messages += &format!("message({:?},{:?},&L{}),\n", it.msg_type, it.name, self.layout_of(&it.members));
        }
        let fields = dictionary.fields.iter().map(|(&tag, it)| intern(&mut self.fields, field(tag, it)));
        let fields = list(fields);
        self.tables += &format!(
            "pub static {name}: Table = Table {{ header: &L{header}, trailer: &L{trailer}, all_fields: FIELDS,\n\
             fields: {fields},\nmessages: &[\n{messages}] }};\n"
        );
    }

    pub fn finish(self) -> String {
        let layouts = self.layouts.iter().enumerate().map(|(index, it)| format!("static L{index}: Members = {it};\n"));
        let layouts: String = layouts.collect();
        format!("{}static FIELDS: &[FieldSpec] = &[\n{}];\n{layouts}", self.tables, self.fields.concat())
    }

    fn layout_of(&mut self, members: &[Member]) -> usize {
        self.layout(&flatten(members))
    }

    fn layout(&mut self, members: &[Flat]) -> usize {
        let tags = |wanted: fn(&Flat) -> bool| list(members.iter().filter(|it| wanted(it)).map(|it| it.tag));
        let groups = members.iter().filter(|it| !it.entry.is_empty());
        let groups = list(groups.map(|it| format!("({},&L{})", it.tag, self.layout(&it.entry))));
        let layout =
            format!("members({},{},{},{groups})", tags(|_| true), tags(|it| it.required), tags(|it| it.restricted));
        intern(&mut self.layouts, layout)
    }
}

fn intern(known: &mut Vec<String>, item: String) -> usize {
    known.iter().position(|it| *it == item).unwrap_or_else(|| {
        known.push(item);
        known.len() - 1
    })
}

fn field(tag: Tag, field: &Field) -> String {
    use FixDatatype as T;
    let format = match FixDatatype::from_quickfix_name(&field.data_type) {
        Some(T::Int) => "Int",
        Some(T::Length | T::NumInGroup | T::SeqNum | T::TagNum) => "Count",
        Some(T::DayOfMonth) => "DayOfMonth",
        Some(T::Float | T::Amt | T::Price | T::PriceOffset | T::Qty | T::Percentage) => "Decimal",
        Some(T::Char) => "Char",
        Some(T::Boolean) => "Boolean",
        Some(T::MultipleCharValue | T::MultipleStringValue) => "List",
        Some(T::UtcTimestamp) => "Timestamp",
        Some(T::UtcTimeOnly) => "TimeOfDay",
        Some(T::UtcDateOnly | T::LocalMktDate) => "Date",
        Some(T::MonthYear) => "MonthYear",
        _ => "Text",
    };
    // A MsgType is checked against the messages, and a group's count against its entries.
    let is_listed = tag != MSG_TYPE && format != "Count";
    let values = list(field.values.iter().filter(|_| is_listed).map(|it| format!("({:?},{:?})", it.value, it.meaning)));
    format!("field({tag},{:?},{format},{values}),\n", field.name)
}

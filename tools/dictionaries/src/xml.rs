//! Writes a dictionary as QuickFIX XML.

use crate::{
    GENERATED, Version,
    model::{Dictionary, Field, Kind, Member, Tag},
};

const LEGEND: &str = "The venue accepts and ignores the fields in components named Ignored... A request with a field \
                      of Unsupported... is refused, unless its value changes nothing.";

struct Component {
    name: String,
    /// From 1. A component whose members differ from one message to another has several.
    variant: usize,
    members: String,
}

struct Writer<'a> {
    dictionary: &'a Dictionary,
    components: Vec<Component>,
}

pub fn write(dictionary: &Dictionary, version: &Version) -> String {
    let mut writer = Writer { dictionary, components: Vec::new() };
    let mut xml = "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n".to_owned();
    xml += &format!("<!-- {} -->\n<!-- {LEGEND} -->\n<!-- {GENERATED} -->\n", version.title);
    xml += &format!("<fix {} servicepack=\"0\">\n", version.attributes);
    xml += &format!("<header>\n{}</header>\n", writer.members(&dictionary.header, 1));
    xml += &format!("<trailer>\n{}</trailer>\n<messages>\n", writer.members(&dictionary.trailer, 1));
    for message in &dictionary.messages {
        let category = if matches!(message.msg_type.as_bytes(), [b'0'..=b'5' | b'A']) { "admin" } else { "app" };
        xml += &format!("<message name=\"{}\" msgtype=\"{}\" msgcat=\"{category}\">\n", message.name, message.msg_type);
        xml += &format!("{}</message>\n", writer.members(&message.members, 1));
    }
    xml += "</messages>\n<components>\n";
    for component in &writer.components {
        xml += &format!("<component name=\"{}\">\n{}</component>\n", component.full_name(), component.members);
    }
    xml += "</components>\n<fields>\n";
    xml.extend(dictionary.fields.iter().map(|(&tag, it)| field(tag, it)));
    xml + "</fields>\n</fix>\n"
}

fn field(tag: Tag, field: &Field) -> String {
    let start = format!("<field number=\"{tag}\" name=\"{}\" type=\"{}\"", field.name, field.data_type);
    let values =
        field.values.iter().map(|it| format!(" <value enum=\"{}\" description=\"{}\"/>\n", it.value, it.meaning));
    let values: String = values.collect();
    if values.is_empty() { format!("{start}/>\n") } else { format!("{start}>\n{values}</field>\n") }
}

impl Component {
    fn full_name(&self) -> String {
        if self.variant == 1 { self.name.clone() } else { format!("{}_{}", self.name, self.variant) }
    }
}

impl Writer<'_> {
    fn members(&mut self, members: &[Member], depth: usize) -> String {
        let indent = " ".repeat(depth);
        let fields = &self.dictionary.fields;
        let mut xml = String::new();
        for member in members {
            let required = if member.required { "required=\"Y\"" } else { "required=\"N\"" };
            xml += &match &member.kind {
                Kind::Field(tag) => format!("{indent}<field name=\"{}\" {required}/>\n", fields[tag].name),
                Kind::Group(tag, entry) => {
                    let entry = self.members(entry, depth + 1);
                    format!("{indent}<group name=\"{}\" {required}>\n{entry}{indent}</group>\n", fields[tag].name)
                }
                Kind::Component(name, inner) => {
                    format!("{indent}<component name=\"{}\" {required}/>\n", self.component(name, inner))
                }
            };
        }
        xml
    }

    /// The name that it is written under.
    fn component(&mut self, name: &str, members: &[Member]) -> String {
        let members = self.members(members, 1);
        let variants = || self.components.iter().filter(|known| known.name == name);
        if let Some(known) = variants().find(|known| known.members == members) {
            return known.full_name();
        }
        let component = Component { name: name.to_owned(), variant: variants().count() + 1, members };
        let full_name = component.full_name();
        self.components.push(component);
        full_name
    }
}

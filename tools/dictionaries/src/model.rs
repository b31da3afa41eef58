//! A FIX dictionary, whether it came from the source or from QuickFIX XML.

use std::collections::BTreeMap;

pub type Tag = u16;

#[derive(Clone, Default)]
pub struct Dictionary {
    pub header: Vec<Member>,
    pub trailer: Vec<Member>,
    pub messages: Vec<Message>,
    pub fields: BTreeMap<Tag, Field>,
}

#[derive(Clone)]
pub struct Message {
    pub msg_type: String,
    pub name: String,
    pub members: Vec<Member>,
}

#[derive(Clone)]
pub struct Field {
    pub name: String,
    /// As QuickFIX spells it.
    pub data_type: String,
    pub values: Vec<Value>,
}

#[derive(Clone)]
pub struct Value {
    pub value: String,
    pub meaning: String,
}

#[derive(Clone)]
pub struct Member {
    pub kind: Kind,
    pub required: bool,
    /// The gateway supports only some of its values, or none.
    pub restricted: bool,
}

#[derive(Clone)]
pub enum Kind {
    Field(Tag),
    Group(Tag, Vec<Member>),
    Component(String, Vec<Member>),
}

/// A field or a group, with the components around it taken away.
#[derive(Clone)]
pub struct Flat {
    pub tag: Tag,
    pub required: bool,
    pub restricted: bool,
    /// The outermost component that it was in.
    pub component: Option<String>,
    /// Empty unless it counts a group.
    pub entry: Vec<Flat>,
}

pub fn flatten(members: &[Member]) -> Vec<Flat> {
    let mut flat = Vec::new();
    for Member { kind, required, restricted } in members {
        let one = |tag, entry| Flat { tag, required: *required, restricted: *restricted, component: None, entry };
        match kind {
            Kind::Field(tag) => flat.push(one(*tag, Vec::new())),
            Kind::Group(tag, entry) => flat.push(one(*tag, flatten(entry))),
            Kind::Component(name, inner) => flat.extend(flatten(inner).into_iter().map(|inner| Flat {
                required: *required && inner.required,
                component: Some(name.clone()),
                ..inner
            })),
        }
    }
    flat
}

/// Each of the members, and all that their groups hold.
pub fn descendants(members: &[Flat]) -> Vec<&Flat> {
    members.iter().flat_map(|member| std::iter::once(member).chain(descendants(&member.entry))).collect()
}

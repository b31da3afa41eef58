//! Adds to each request the standard's fields that the source does not list, as ignored or as unsupported.

use std::collections::{BTreeMap, BTreeSet};

use fefix::dict::FixDatatype;

use crate::{
    Result,
    model::{Dictionary, Field, Flat, Kind, Member, Tag, descendants, flatten},
    read::Standard,
    source::{self, Others, Source},
};

/// How many members of one layout the gateway's validation can keep track of.
const MOST_MEMBERS: usize = 512;

pub fn complete(source: &Source, standard: &Standard) -> Result<Dictionary> {
    let mut fields = standard_fields(standard);
    fields.extend(source.dictionary.fields.clone());
    for (msg_type, patterns) in &source.harmless {
        if msg_type != "all" && source.others.get(msg_type) != Some(&Others::Refuse) {
            return Err(format!("harmless {msg_type}: that is not a message that refuses other fields").into());
        }
        if let Some(unknown) = patterns.iter().find(|it| !fields.values().any(|field| source::matches(it, &field.name)))
        {
            return Err(format!("harmless {msg_type}: {unknown} is not a field").into());
        }
    }
    let mut dictionary = source.dictionary.clone();
    for message in &mut dictionary.messages {
        let others = source.others[&message.msg_type];
        if others != Others::Omit {
            let mut in_standard = Vec::new();
            for version in standard.newest_first() {
                for same in version.messages.iter().filter(|it| it.msg_type == message.msg_type) {
                    unite(&mut in_standard, flatten(&same.members))?;
                }
            }
            let request = Request { source, fields: &fields, msg_type: &message.msg_type, others };
            request.add_others(&mut message.members, &in_standard, &[]);
        }
        if others != Others::Refuse {
            lift_restrictions(&mut message.members);
        }
        let members = flatten(&message.members);
        check_layout(&members).map_err(|error| format!("{}: {error}", message.name))?;
        dictionary.fields.extend(descendants(&members).iter().map(|it| (it.tag, fields[&it.tag].clone())));
    }
    let mut names = BTreeSet::new();
    if let Some(twice) = dictionary.fields.values().find(|field| !names.insert(&field.name)) {
        return Err(format!("two fields are named {}", twice.name).into());
    }
    Ok(dictionary)
}

/// A component may be shared with a message that is never refused for a value, such as a cancel.
fn lift_restrictions(members: &mut [Member]) {
    for member in members {
        member.restricted = false;
        if let Kind::Group(_, inner) | Kind::Component(_, inner) = &mut member.kind {
            lift_restrictions(inner);
        }
    }
}

/// The tags that could change the meaning of a request, wherever in it they stand.
pub fn significant_tags(source: &Source, dictionary: &Dictionary) -> BTreeSet<Tag> {
    let mut tags = BTreeSet::new();
    for message in dictionary.messages.iter().filter(|it| source.others[&it.msg_type] == Others::Refuse) {
        tags.extend(descendants(&flatten(&message.members)).iter().filter(|it| it.restricted).map(|it| it.tag));
    }
    for message in source.dictionary.messages.iter().filter(|it| source.others[&it.msg_type] == Others::Refuse) {
        tags.extend(descendants(&flatten(&message.members)).iter().map(|it| it.tag));
    }
    tags.retain(|tag| !source.is_harmless("all", &dictionary.fields[tag].name));
    tags
}

/// Each under its newest name, with any value. It is a string where the versions disagree on its type.
fn standard_fields(standard: &Standard) -> BTreeMap<Tag, Field> {
    let base = |field: &Field| FixDatatype::from_quickfix_name(&field.data_type).map(|it| it.base_type());
    let mut fields = BTreeMap::new();
    for (&tag, field) in standard.newest_first().into_iter().flat_map(|version| &version.fields) {
        let newest = fields.entry(tag).or_insert_with(|| Field { values: Vec::new(), ..field.clone() });
        if base(newest) != base(field) {
            newest.data_type = "STRING".to_owned();
        }
    }
    fields
}

fn unite(all: &mut Vec<Flat>, more: Vec<Flat>) -> Result {
    for member in more {
        match all.iter_mut().find(|known| known.tag == member.tag) {
            Some(known) if known.entry.first().map(|it| it.tag) != member.entry.first().map(|it| it.tag) => {
                return Err(format!("the versions start the group {} with different fields", member.tag).into());
            }
            Some(known) => unite(&mut known.entry, member.entry)?,
            None => all.push(member),
        }
    }
    Ok(())
}

fn check_layout(members: &[Flat]) -> Result {
    let mut tags = BTreeSet::new();
    if let Some(twice) = members.iter().find(|member| !tags.insert(member.tag)) {
        return Err(format!("tag {} is listed twice", twice.tag).into());
    }
    if members.len() > MOST_MEMBERS {
        return Err(format!("it has over {MOST_MEMBERS} fields at one level").into());
    }
    members.iter().try_for_each(|member| check_layout(&member.entry))
}

struct Request<'a> {
    source: &'a Source,
    fields: &'a BTreeMap<Tag, Field>,
    msg_type: &'a str,
    others: Others,
}

impl Request<'_> {
    /// `enclosing` has the tags that the source lists at the levels around this one.
    fn add_others(&self, members: &mut Vec<Member>, in_standard: &[Flat], enclosing: &[Tag]) {
        let listed: Vec<_> = flatten(members).iter().map(|member| member.tag).collect();
        self.add_to_groups(members, in_standard, &[enclosing, &listed].concat());
        // They are gathered by the standard's components, so that messages can share them in the XML.
        let mut components = BTreeMap::<String, Vec<Member>>::new();
        for other in in_standard.iter().filter(|other| !listed.contains(&other.tag)) {
            let is_harmless = self.source.is_harmless(self.msg_type, &self.fields[&other.tag].name);
            // A group's last entry would take the field from the level that reads it.
            if enclosing.contains(&other.tag) && !is_harmless {
                continue;
            }
            let restricted = self.others == Others::Refuse && !is_harmless;
            let treatment = if restricted { "Unsupported" } else { "Ignored" };
            let name = format!("{treatment}{}", other.component.as_deref().unwrap_or("Fields"));
            components.entry(name).or_default().push(Member { restricted, ..optional(other) });
        }
        for (name, inner) in components {
            members.push(Member { kind: Kind::Component(name, inner), required: false, restricted: false });
        }
    }

    fn add_to_groups(&self, members: &mut [Member], in_standard: &[Flat], enclosing: &[Tag]) {
        for member in members {
            match &mut member.kind {
                Kind::Field(_) => {}
                Kind::Component(_, inner) => self.add_to_groups(inner, in_standard, enclosing),
                Kind::Group(tag, entry) => {
                    if let Some(same) = in_standard.iter().find(|it| it.tag == *tag) {
                        self.add_others(entry, &same.entry, enclosing);
                    }
                }
            }
        }
    }
}

fn optional(member: &Flat) -> Member {
    let entry: Vec<_> = member.entry.iter().map(optional).collect();
    let kind = if entry.is_empty() { Kind::Field(member.tag) } else { Kind::Group(member.tag, entry) };
    Member { kind, required: false, restricted: false }
}

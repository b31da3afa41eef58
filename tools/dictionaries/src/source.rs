//! Reads `dictionaries/source.txt`, whose first lines describe its grammar, and the dialects' files on top of it.

use std::collections::{BTreeMap, BTreeSet};

use fefix::dict::FixDatatype;

use crate::{
    Result,
    model::{Dictionary, Field, Kind, Member, Message, Tag, Value, descendants, flatten},
};

const VERSIONS: [&str; 3] = ["4.2", "4.4", "5.0"];

/// What becomes of the standard's fields that a message does not list.
#[derive(Clone, Copy, PartialEq)]
pub enum Others {
    Omit,
    Ignore,
    Refuse,
}

/// The source, as one version has it.
#[derive(Default)]
pub struct Source {
    pub dictionary: Dictionary,
    /// By MsgType.
    pub others: BTreeMap<String, Others>,
    /// Names of fields, by MsgType or under "all".
    pub harmless: BTreeMap<String, Vec<String>>,
}

/// One of the text files in `dictionaries`.
pub struct File {
    pub name: &'static str,
    pub text: String,
}

struct Statement<'a> {
    file: &'a str,
    line: usize,
    words: Vec<&'a str>,
}

struct Reader<'a> {
    version: &'a str,
    source: Source,
    /// By name. `None` is a field of other versions.
    tags: BTreeMap<&'a str, Option<Tag>>,
    components: BTreeMap<&'a str, &'a [&'a str]>,
}

impl Source {
    pub fn parse(base: &File, dialect: Option<&File>, version: &str) -> Result<Self> {
        let statements = overlaid(statements(base), dialect.map(statements).unwrap_or_default());
        let mut reader =
            Reader { version, source: Self::default(), tags: BTreeMap::new(), components: BTreeMap::new() };
        let at = |file, line| move |error| format!("{file}, statement at line {line}: {error}");
        for Statement { file, line, words } in &statements {
            reader.declare(words).map_err(at(file, line))?;
        }
        for Statement { file, line, words } in &statements {
            reader.define(words).map_err(at(file, line))?;
        }
        if statements.iter().any(|it| it.words[0] == "keep") {
            drop_unused_fields(&mut reader.source.dictionary);
        }
        Ok(reader.source)
    }

    pub fn is_harmless(&self, msg_type: &str, name: &str) -> bool {
        let mut patterns = ["all", msg_type].into_iter().filter_map(|key| self.harmless.get(key)).flatten();
        patterns.any(|pattern| matches(pattern, name))
    }
}

pub fn matches(pattern: &str, name: &str) -> bool {
    pattern.strip_suffix('*').map_or(pattern == name, |start| name.starts_with(start))
}

impl<'a> Statement<'a> {
    /// What it defines, as the words that a statement which replaces it also starts with.
    fn subject(&self) -> Option<&[&'a str]> {
        match self.words[0] {
            "header" | "trailer" => self.words.get(..1),
            "field" | "component" | "message" | "harmless" => self.words.get(..2),
            _ => None,
        }
    }
}

/// The statements of `base` that the dialect leaves standing, and then its own.
fn overlaid<'a>(mut base: Vec<Statement<'a>>, dialect: Vec<Statement<'a>>) -> Vec<Statement<'a>> {
    base.retain(|old| dialect.iter().all(|new| new.subject() != old.subject()));
    if let Some(keep) = dialect.iter().find(|it| it.words[0] == "keep") {
        base.retain(|it| !matches!(it.words[..], ["message" | "harmless", kind, ..] if !keep.words.contains(&kind)));
    }
    base.extend(dialect);
    base
}

fn drop_unused_fields(dictionary: &mut Dictionary) {
    let bodies = dictionary.messages.iter().map(|message| &message.members);
    let mut used = BTreeSet::new();
    for members in bodies.chain([&dictionary.header, &dictionary.trailer]) {
        used.extend(descendants(&flatten(members)).iter().map(|it| it.tag));
    }
    dictionary.fields.retain(|tag, _| used.contains(tag));
}

fn statements(file: &File) -> Vec<Statement<'_>> {
    let mut statements: Vec<Statement> = Vec::new();
    for (content, line) in file.text.lines().zip(1..) {
        let words: Vec<_> = content.split_whitespace().take_while(|word| !word.starts_with('#')).collect();
        match statements.last_mut() {
            Some(last) if words.is_empty() || content.starts_with(' ') => last.words.extend(words),
            None if words.is_empty() => {}
            Some(_) | None => statements.push(Statement { file: file.name, line, words }),
        }
    }
    statements
}

impl<'a> Reader<'a> {
    /// The first pass, for what other statements name.
    fn declare(&mut self, words: &'a [&'a str]) -> Result {
        if let ["component", name, members @ ..] = words
            && self.components.insert(name, members).is_some()
        {
            return Err(format!("the component {name} is defined twice").into());
        }
        let ["field", tag, name, data_type, listed @ ..] = words else { return Ok(()) };
        let tag: Tag = tag.parse().map_err(|_| format!("{tag} is not a tag"))?;
        let data_type = self.in_version(data_type)?;
        if self.tags.insert(name, data_type.map(|_| tag)).is_some() || self.source.dictionary.fields.contains_key(&tag)
        {
            return Err(format!("the name or the tag of {name}({tag}) is defined twice").into());
        }
        let Some(data_type) = data_type else { return Ok(()) };
        FixDatatype::from_quickfix_name(data_type).ok_or(format!("{data_type} is not a type"))?;
        let mut values = Vec::new();
        for word in listed {
            if let Some(word) = self.in_version(word)? {
                let (value, meaning) = word.split_once('=').unwrap_or((word, word));
                values.push(Value { value: value.to_owned(), meaning: meaning.to_owned() });
            }
        }
        let field = Field { name: name.to_string(), data_type: data_type.to_owned(), values };
        self.source.dictionary.fields.insert(tag, field);
        Ok(())
    }

    fn define(&mut self, words: &[&str]) -> Result {
        match words {
            ["field", _, _, _, ..] | ["component", _, ..] | ["keep", _, ..] => {}
            ["optional", types, names @ ..] => {
                for name in names {
                    self.amend(types, name, &|members, at| members[at].required = false)?;
                }
            }
            ["beside", types, name, added @ ..] => {
                let added = self.members(added, &[])?;
                self.amend(types, name, &|members, at| drop(members.splice(at + 1..at + 1, added.clone())))?;
            }
            ["header", members @ ..] => self.source.dictionary.header = self.members(members, &[])?,
            ["trailer", members @ ..] => self.source.dictionary.trailer = self.members(members, &[])?,
            ["harmless", msg_type, names @ ..] => {
                let harmless = self.source.harmless.entry(msg_type.to_string()).or_default();
                harmless.extend(names.iter().map(|name| name.to_string()));
            }
            ["message", msg_type, name, others, members @ ..] => {
                let others = match *others {
                    "omit" => Others::Omit,
                    "ignore" => Others::Ignore,
                    "refuse" => Others::Refuse,
                    word => return Err(format!("{word} is not omit, ignore or refuse").into()),
                };
                if self.source.others.insert(msg_type.to_string(), others).is_some() {
                    return Err(format!("the message {msg_type} is defined twice").into());
                }
                let members = self.members(members, &[])?;
                let message = Message { msg_type: msg_type.to_string(), name: name.to_string(), members };
                self.source.dictionary.messages.push(message);
            }
            _ => return Err("it is not a whole statement of a known kind".into()),
        }
        Ok(())
    }

    /// Changes each list of members in those messages that has the field. `change` is given its place in the list.
    fn amend(&mut self, types: &str, name: &str, change: &dyn Fn(&mut Vec<Member>, usize)) -> Result {
        let Some(tag) = *self.tags.get(name).ok_or(format!("{name} is not a field"))? else { return Ok(()) };
        let mut changed = 0;
        for msg_type in types.split(',') {
            let message = self.source.dictionary.messages.iter_mut().find(|it| it.msg_type == msg_type);
            changed += amend(&mut message.ok_or(format!("{msg_type} is not a message"))?.members, tag, change);
        }
        if changed == 0 { Err(format!("none of the messages {types} has {name}").into()) } else { Ok(()) }
    }

    /// `within` names the components that are being read.
    fn members(&self, mut words: Words<'_>, within: &[&str]) -> Result<Vec<Member>> {
        let mut members = Vec::new();
        while let [word, rest @ ..] = words {
            let name = word.trim_end_matches(['!', '?']);
            let (entry, rest) = split_entry(rest)?;
            words = rest;
            let kind = if let Some(name) = name.strip_prefix('@') {
                let inner = self.components.get(name).ok_or(format!("{name} is not a component"))?;
                if within.contains(&name) || entry.is_some() || word.contains('?') {
                    return Err(format!("the component {name} holds itself, or has a ? or a [ after it").into());
                }
                Kind::Component(name.to_owned(), self.members(inner, &[within, &[name]].concat())?)
            } else {
                let Some(tag) = *self.tags.get(name).ok_or(format!("{name} is not a field"))? else { continue };
                match entry {
                    Some(entry) => Kind::Group(tag, self.members(entry, within)?),
                    None => Kind::Field(tag),
                }
            };
            members.push(Member { kind, required: word.contains('!'), restricted: word.contains('?') });
        }
        Ok(members)
    }

    /// The word without its versions, or `None` if it is for other versions.
    fn in_version<'w>(&self, word: &'w str) -> Result<Option<&'w str>> {
        let Some((word, versions)) = word.split_once('/') else { return Ok(Some(word)) };
        if let Some(unknown) = versions.split('/').find(|version| !VERSIONS.contains(version)) {
            return Err(format!("{unknown} is not one of {}", VERSIONS.join(", ")).into());
        }
        Ok(versions.split('/').any(|version| version == self.version).then_some(word))
    }
}

/// Returns how many lists it changed.
fn amend(members: &mut Vec<Member>, tag: Tag, change: &dyn Fn(&mut Vec<Member>, usize)) -> usize {
    let mut changed = 0;
    for member in members.iter_mut() {
        if let Kind::Group(_, inner) | Kind::Component(_, inner) = &mut member.kind {
            changed += amend(inner, tag, change);
        }
    }
    if let Some(at) =
        members.iter().position(|it| matches!(it.kind, Kind::Field(own) | Kind::Group(own, _) if own == tag))
    {
        change(members, at);
        changed += 1;
    }
    changed
}

type Words<'a> = &'a [&'a str];

/// What is in the brackets that the words start with, if they do, and what follows.
fn split_entry(words: Words<'_>) -> Result<(Option<Words<'_>>, Words<'_>)> {
    if words.first() != Some(&"[") {
        return Ok((None, words));
    }
    let mut depth = 0;
    let end = words.iter().position(|&word| {
        depth += i32::from(word == "[") - i32::from(word == "]");
        depth == 0
    });
    let end = end.filter(|&end| end > 1).ok_or("a [ has no ], or nothing before it")?;
    Ok((Some(&words[1..end]), &words[end + 1..]))
}

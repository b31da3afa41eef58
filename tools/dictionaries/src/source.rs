//! Reads `dictionaries/source.txt`, whose first lines describe its grammar.

use std::collections::BTreeMap;

use fefix::dict::FixDatatype;

use crate::{
    Result,
    model::{Dictionary, Field, Kind, Member, Message, Tag, Value},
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

struct Statement<'a> {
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
    pub fn parse(text: &str, version: &str) -> Result<Self> {
        let statements = statements(text);
        let mut reader =
            Reader { version, source: Self::default(), tags: BTreeMap::new(), components: BTreeMap::new() };
        let at = |line| move |error| format!("source.txt, statement at line {line}: {error}");
        for Statement { line, words } in &statements {
            reader.declare(words).map_err(at(line))?;
        }
        for Statement { line, words } in &statements {
            reader.define(words).map_err(at(line))?;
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

fn statements(text: &str) -> Vec<Statement<'_>> {
    let mut statements: Vec<Statement> = Vec::new();
    for (content, line) in text.lines().zip(1..) {
        let words: Vec<_> = content.split_whitespace().take_while(|word| !word.starts_with('#')).collect();
        match statements.last_mut() {
            Some(last) if words.is_empty() || content.starts_with(' ') => last.words.extend(words),
            None if words.is_empty() => {}
            Some(_) | None => statements.push(Statement { line, words }),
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
            ["field", _, _, _, ..] | ["component", _, ..] => {}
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
            _ => return Err("it is not a whole header, trailer, message, component, harmless or field".into()),
        }
        Ok(())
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

//! The arguments that a route takes.

use std::time::Duration;

use serde_json::Value;

use super::problem::{Answer, Problem};

const LONGEST_TEXT: usize = 500;

pub struct Field {
    pub name: &'static str,
    pub kind: Kind,
    pub required: bool,
    pub help: &'static str,
}

#[derive(Clone, Copy)]
pub enum Kind {
    Text,
    /// A list of texts, in a body.
    Texts,
    Flag,
    Number,
    /// A number that may have decimals.
    Seconds,
    Choice(&'static [&'static str]),
}

pub const fn optional(name: &'static str, kind: Kind, help: &'static str) -> Field {
    Field { name, kind, required: false, help }
}

pub const fn required(name: &'static str, kind: Kind, help: &'static str) -> Field {
    Field { name, kind, required: true, help }
}

pub(super) fn seconds(value: &Value) -> Option<Duration> {
    let duration: jiff::SignedDuration = format!("{}s", value.as_number()?).parse().ok()?;
    duration.try_into().ok()
}

impl Field {
    /// A query's values are all text.
    pub(super) fn read_from_query(&self, text: String) -> Value {
        match self.kind {
            Kind::Flag | Kind::Number | Kind::Seconds => {
                text.parse().ok().filter(|value: &Value| !value.is_null()).unwrap_or(text.into())
            }
            Kind::Text | Kind::Texts | Kind::Choice(_) => text.into(),
        }
    }

    /// A value must have the right type, but that text may be a whole number.
    pub(super) fn accept(&self, value: Value) -> Answer<Value> {
        match self.kind {
            Kind::Flag if value.is_boolean() => Ok(value),
            Kind::Flag => Err(self.problem("must be true or false")),
            Kind::Number if value.is_u64() => Ok(value),
            Kind::Number => Err(self.problem("must be a whole number")),
            Kind::Seconds if seconds(&value).is_some() => Ok(value),
            Kind::Seconds => Err(self.problem("must be a number of seconds from 0 up, such as 3 or 0.25")),
            Kind::Text => self.accept_text(value),
            Kind::Texts => {
                let Value::Array(items) = value else { return Err(self.problem("must be a list of strings")) };
                items.into_iter().map(|item| self.accept_text(item)).collect()
            }
            Kind::Choice(words) if value.as_str().is_some_and(|word| words.contains(&word)) => Ok(value),
            Kind::Choice(words) => Err(self.problem(&format!("must be one of {}", words.join(", ")))),
        }
    }

    fn accept_text(&self, value: Value) -> Answer<Value> {
        match value.as_str() {
            None if value.is_u64() => Ok(value.to_string().into()),
            None => Err(self.problem("must be a string")),
            Some(text) if text.chars().count() > LONGEST_TEXT => Err(self.problem("is over 500 characters long")),
            Some(text) if self.required && text.trim().is_empty() => Err(self.problem("is empty")),
            Some(_) => Ok(value),
        }
    }

    fn problem(&self, why: &str) -> Problem {
        Problem::bad_field(self.name, why)
    }
}

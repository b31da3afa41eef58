//! One API request as its handler sees it: checked arguments in, JSON or a problem out.

use std::{fmt::Display, str::FromStr};

use serde_json::{Map, Value, json};

use super::{
    Control,
    routes::{Field, Kind, Route},
};
use crate::{
    config::secrets::Operator,
    engine::{Engine, trading::Trading},
    gateway::State,
    market::{Action, Refusal, excerpt},
};

const LONGEST_TEXT: usize = 500;
const DEFAULT_PAGE: u64 = 100;
pub const LARGEST_PAGE: u64 = 1000;

pub type Answer<T = Value> = Result<T, Problem>;

pub struct Problem {
    pub status: u16,
    pub code: &'static str,
    pub message: String,
}

impl Problem {
    pub fn new(status: u16, code: &'static str, message: impl Display) -> Self {
        Self { status, code, message: format!("{message:#}") }
    }

    pub fn bad_field(name: &str, why: impl Display) -> Self {
        Self::new(422, "BAD_REQUEST", format!("{}: {why}", excerpt(name.as_bytes())))
    }
}

impl From<Refusal> for Problem {
    fn from(refusal: Refusal) -> Self {
        Self::new(422, refusal.code.word(), refusal.text)
    }
}

pub struct Call<'a> {
    pub control: &'a Control,
    pub operator: Operator,
    /// From the path, and from the query or the body.
    arguments: Map<String, Value>,
}

impl Field {
    /// A query's values are all text. A body's must have the right type, but that text may be a whole number.
    fn accept(&self, value: Value, is_query: bool) -> Answer<Value> {
        let bad = |why: &str| Problem::bad_field(self.name, why);
        let value = match (self.kind, value) {
            (Kind::Flag | Kind::Number, Value::String(text)) if is_query => text.parse().unwrap_or(Value::Null),
            (Kind::Text, Value::Number(number)) if number.is_u64() => Value::String(number.to_string()),
            (_, value) => value,
        };
        match (self.kind, value.as_str()) {
            (Kind::Flag, _) if !value.is_boolean() => Err(bad("must be true or false")),
            (Kind::Number, _) if !value.is_u64() => Err(bad("must be a whole number")),
            (Kind::Text, None) => Err(bad("must be a string")),
            (Kind::Text, Some(text)) if text.chars().count() > LONGEST_TEXT => Err(bad("is over 500 characters long")),
            (Kind::Text, Some(text)) if self.required && text.trim().is_empty() => Err(bad("is empty")),
            (Kind::Choice(words), text) if text.is_none_or(|text| !words.contains(&text)) => {
                Err(bad(&format!("must be one of {}", words.join(", "))))
            }
            _ => Ok(value),
        }
    }
}

impl<'a> Call<'a> {
    pub fn new(
        control: &'a Control,
        operator: Operator,
        route: &Route,
        id: Option<String>,
        given: Map<String, Value>,
    ) -> Answer<Self> {
        let mut arguments = Map::new();
        for (name, value) in given {
            let field = route
                .fields()
                .find(|field| field.name == name)
                .ok_or_else(|| Problem::bad_field(&name, "there is no such field"))?;
            if !value.is_null() {
                arguments.insert(name, field.accept(value, route.method == "GET")?);
            }
        }
        if let Some(missing) = route.fields().find(|field| field.required && !arguments.contains_key(field.name)) {
            return Err(Problem::bad_field(missing.name, "is required"));
        }
        arguments.extend(route.parameter().map(str::to_owned).zip(id.map(Value::String)));
        Ok(Self { control, operator, arguments })
    }

    pub fn text(&self, name: &str) -> Option<&str> {
        self.arguments.get(name)?.as_str()
    }

    pub fn flag(&self, name: &str) -> bool {
        self.arguments.get(name) == Some(&Value::Bool(true))
    }

    pub fn number(&self, name: &str) -> Option<u64> {
        self.arguments.get(name)?.as_u64()
    }

    pub fn get<T: FromStr<Err: Display>>(&self, name: &str) -> Answer<Option<T>> {
        self.text(name).map(str::parse).transpose().map_err(|why| Problem::bad_field(name, why))
    }

    pub fn need<T: FromStr<Err: Display>>(&self, name: &str) -> Answer<T> {
        self.get(name)?.ok_or_else(|| Problem::bad_field(name, "is required"))
    }

    pub fn ask<T: Send + 'static>(&self, work: impl FnOnce(&mut Engine<Trading>) -> T + Send + 'static) -> Answer<T> {
        self.control.ask(work).map_err(|error| Problem::new(503, "NOT_READY", error))
    }

    pub fn read<T: Send + 'static>(&self, work: impl FnOnce(&State) -> T + Send + 'static) -> Answer<T> {
        self.ask(|engine| work(engine.app().gateway.state()))
    }

    /// Returns the action's number in the audit log.
    pub fn act(&self, action: Action) -> Answer<u64> {
        let operator = self.operator.name.clone();
        tracing::info!(operator, ?action, "operator action");
        Ok(self.ask(move |engine| engine.act(&operator, action))??)
    }

    pub fn page(&self) -> Answer<Page> {
        match self.number("limit").unwrap_or(DEFAULT_PAGE) {
            limit @ 1..=LARGEST_PAGE => Ok(Page { after: self.number("after"), limit: limit as usize }),
            _ => Err(Problem::bad_field("limit", format!("must be from 1 to {LARGEST_PAGE}"))),
        }
    }
}

/// Each item of a list has a number, and a page starts after the last one of the page before.
#[derive(Clone, Copy)]
pub struct Page {
    pub after: Option<u64>,
    limit: usize,
}

impl Page {
    /// One item more than the page holds, which shows whether another page follows.
    pub fn take<T>(self, items: impl Iterator<Item = T>) -> Vec<T> {
        items.take(self.limit + 1).collect()
    }

    /// For a list whose items are numbered by their place in it.
    pub fn slice<T>(self, items: impl Iterator<Item = T>) -> Vec<(u64, T)> {
        self.take((1..).zip(items).skip(self.after.unwrap_or(0).try_into().unwrap_or(usize::MAX)))
    }

    /// For a list that shows its newest first: every number on this page is below this.
    pub fn below(self) -> u64 {
        self.after.unwrap_or(u64::MAX)
    }

    pub fn answer<T>(self, mut items: Vec<(u64, T)>, show: impl Fn(u64, T) -> Value) -> Answer {
        let next = (items.len() > self.limit).then(|| items[self.limit - 1].0);
        items.truncate(self.limit);
        Ok(
            json!({ "items": items.into_iter().map(|(number, item)| show(number, item)).collect::<Vec<_>>(), "next": next }),
        )
    }
}

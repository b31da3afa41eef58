//! Why a request failed.

use std::fmt::Display;

use serde_json::{Map, Value};

use crate::market::{Refusal, excerpt};

pub type Answer<T = Value> = Result<T, Problem>;

pub struct Problem {
    pub status: u16,
    pub code: &'static str,
    pub message: String,
    /// What was done even so.
    details: Map<String, Value>,
}

impl Problem {
    pub fn new(status: u16, code: &'static str, message: impl Display) -> Self {
        Self { status, code, message: format!("{message:#}"), details: Map::new() }
    }

    pub fn bad_field(name: &str, why: impl Display) -> Self {
        Self::new(422, "BAD_REQUEST", format!("{}: {why}", excerpt(name.as_bytes())))
    }

    pub fn forbidden(why: impl Display) -> Self {
        Self::new(403, "NOT_AUTHORIZED", why)
    }

    pub fn not_ready(why: impl Display) -> Self {
        Self::new(503, "NOT_READY", why)
    }

    pub fn with(mut self, name: &str, value: impl Into<Value>) -> Self {
        self.details.insert(name.to_owned(), value.into());
        self
    }

    pub fn into_json(self) -> Value {
        let cause = [("code".to_owned(), self.code.into()), ("message".to_owned(), self.message.into())];
        Value::Object(cause.into_iter().chain(self.details).collect())
    }
}

impl From<Refusal> for Problem {
    fn from(refusal: Refusal) -> Self {
        Self::new(422, refusal.code.word(), refusal.text)
    }
}

//! One API request as its handler sees it: checked arguments, and the way to the order thread.

use std::{
    fmt::Display,
    str::FromStr,
    time::{Duration, Instant},
};

use serde_json::{Map, Value};

use super::{
    control::Control,
    field::{self, Field},
    problem::{Answer, Problem},
    versions,
};
use crate::{
    config::secrets::Operator,
    engine::{Engine, trading::Trading},
    gateway::Gateway,
    market::{Action, Firm},
    state::State,
};

/// How long an answer waits for a remote backend.
const BACKEND_TIMEOUT: Duration = Duration::from_secs(2);
const POLL_INTERVAL: Duration = Duration::from_millis(2);

/// Arguments as they came.
pub enum Given {
    Query(Vec<(String, String)>),
    Body(Map<String, Value>),
}

impl Given {
    /// A lock-out ignores its filters, so none of them may get it refused.
    pub fn without_filters_of_lock_out(mut self) -> Self {
        if let Self::Body(values) = &mut self
            && values.get("lock_out") == Some(&Value::Bool(true))
        {
            values
                .retain(|name, _| name == "lock_out" || super::arguments::KILL.iter().all(|field| field.name != name));
        }
        self
    }

    pub fn check(self, fields: &[&Field]) -> Answer<Map<String, Value>> {
        let find = |name: &str| {
            let found = fields.iter().find(|field| field.name == name);
            found.ok_or_else(|| Problem::bad_field(name, "there is no such field"))
        };
        let values = match self {
            Self::Body(values) => values,
            Self::Query(pairs) => {
                let read = |(name, text): (String, String)| Ok((name.clone(), find(&name)?.read_from_query(text)));
                pairs.into_iter().map(read).collect::<Answer<_>>()?
            }
        };
        let mut arguments = Map::new();
        for (name, value) in values {
            let field = find(&name)?;
            if !value.is_null() {
                arguments.insert(name, field.accept(value)?);
            }
        }
        match fields.iter().find(|field| field.required && !arguments.contains_key(field.name)) {
            Some(missing) => Err(Problem::bad_field(missing.name, "is required")),
            None => Ok(arguments),
        }
    }
}

pub struct Call<'a> {
    pub control: &'a Control,
    pub operator: Operator,
    /// From the path, and from the query or the body.
    pub arguments: Map<String, Value>,
}

impl Call<'_> {
    /// The one firm that the caller may see, if the token is a member's own.
    pub fn member(&self) -> Option<Firm> {
        self.operator.member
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

    pub fn seconds(&self, name: &str) -> Option<Duration> {
        field::seconds(self.arguments.get(name)?)
    }

    pub fn get<T: FromStr<Err: Display>>(&self, name: &str) -> Answer<Option<T>> {
        self.text(name).map(str::parse).transpose().map_err(|why| Problem::bad_field(name, why))
    }

    pub fn need<T: FromStr<Err: Display>>(&self, name: &str) -> Answer<T> {
        self.get(name)?.ok_or_else(|| Problem::bad_field(name, "is required"))
    }

    /// A list that is not given is empty.
    pub fn each<T: FromStr<Err: Display>>(&self, name: &str) -> Answer<Vec<T>> {
        let texts = self.arguments.get(name).and_then(Value::as_array).into_iter().flatten().filter_map(Value::as_str);
        texts.map(|text| text.parse().map_err(|why| Problem::bad_field(name, why))).collect()
    }

    pub fn ask<T: Send + 'static>(&self, work: impl FnOnce(&mut Engine<Trading>) -> T + Send + 'static) -> Answer<T> {
        self.control.ask(work).map_err(Problem::not_ready)
    }

    pub fn read<T: Send + 'static>(&self, work: impl FnOnce(&State) -> T + Send + 'static) -> Answer<T> {
        self.ask(|engine| work(engine.app().gateway.state()))
    }

    /// Waits as long as for a remote backend, and `longer`. Returns `None` if there is still no outcome then.
    pub fn wait_for<T: Send + 'static>(
        &self,
        longer: Duration,
        outcome: impl Fn(&Gateway) -> Option<T> + Copy + Send + 'static,
    ) -> Answer<Option<T>> {
        let began = Instant::now();
        loop {
            let found = self.ask(move |engine| outcome(&engine.app().gateway))?;
            if found.is_some() || began.elapsed() > BACKEND_TIMEOUT + longer {
                return Ok(found);
            }
            std::thread::sleep(POLL_INTERVAL);
        }
    }

    pub fn seen_version(&self) -> Option<String> {
        self.text("if_version").map(str::to_owned)
    }

    /// Returns the action's number in the audit log.
    pub fn act(&self, action: Action) -> Answer<u64> {
        let operator = self.operator.name.clone();
        tracing::info!(operator, ?action, "operator action");
        let member = self.member();
        let seen = self.seen_version();
        self.ask(move |engine| {
            // This comes first, so that a version tells a member nothing of another firm's order.
            if let Some(firm) = member {
                engine.app().gateway.check_members_action(firm, &action).map_err(|it| Problem::forbidden(it.text))?;
            }
            versions::check(engine, &action, seen)?;
            Ok(match member {
                Some(firm) => engine.act_for_member(firm, &operator, action)?,
                None => engine.act(&operator, action)?,
            })
        })?
    }
}

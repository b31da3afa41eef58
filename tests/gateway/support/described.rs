//! Calls to the API whose every answer is checked against the OpenAPI document.

use std::{cell::RefCell, collections::BTreeSet};

use serde_json::Value;

use super::Process;

pub struct DescribedApi<'a> {
    gateway: &'a Process,
    document: Value,
    /// The operations that have succeeded, and for a list have had an item.
    proved: RefCell<BTreeSet<String>>,
}

impl<'a> DescribedApi<'a> {
    pub fn of(gateway: &'a Process) -> Self {
        let document = serde_json::from_str(&gateway.http("", "GET /api/v1/openapi.json", "").1).unwrap();
        Self { gateway, document, proved: RefCell::default() }
    }

    /// Each with its method and path.
    pub fn operations(&self) -> impl Iterator<Item = (String, &str, &Value)> {
        self.document["paths"].as_object().unwrap().iter().flat_map(|(path, methods)| {
            methods.as_object().unwrap().iter().map(move |(method, it)| (method.to_uppercase(), path.as_str(), it))
        })
    }

    /// `request` is such as `GET /healthz`.
    #[track_caller]
    pub fn call(&self, role: &str, request: &str, body: &str) -> (u16, Value) {
        let (status, text) = self.gateway.http(role, request, body);
        let (method, path) = request.split('?').next().unwrap().split_once(' ').unwrap();
        let is_it = |template: &str| {
            template.split('/').count() == path.split('/').count()
                && template.split('/').zip(path.split('/')).all(|(part, given)| part == given || part.starts_with('{'))
        };
        let found = self.operations().find(|(known, template, _)| known == method && is_it(template));
        let (_, template, operation) = found.unwrap_or_else(|| panic!("{request} is not described"));
        let content = operation["responses"][status.to_string()]["content"].as_object();
        let content = content.unwrap_or_else(|| panic!("{request}: {status} is not described: {text}"));
        let (kind, described) = content.iter().next().unwrap();
        let answer = if kind == "text/plain" { text.into() } else { serde_json::from_str(&text).unwrap() };
        if let Err(why) = self.check(&described["schema"], &answer) {
            panic!("{request}: {why}, in {answer}");
        }
        if status < 300 && answer["items"].as_array().is_none_or(|items| !items.is_empty()) {
            self.proved.borrow_mut().insert(format!("{method} {template}"));
        }
        (status, answer)
    }

    /// By the MOC. `request` is such as `GET /trades`.
    #[track_caller]
    pub fn expect(&self, status: u16, request: &str, body: &str) -> Value {
        let answer = self.call("moc", &request.replacen(' ', " /api/v1", 1), body);
        assert_eq!(answer.0, status, "{request}: {}", answer.1);
        answer.1
    }

    #[track_caller]
    pub fn items(&self, path: &str) -> Vec<Value> {
        self.expect(200, &format!("GET {path}"), "")["items"].as_array().unwrap().clone()
    }

    /// One key of each item, as text.
    #[track_caller]
    pub fn column(&self, path: &str, key: &str) -> Vec<String> {
        let text = |value: &Value| value.as_str().map_or_else(|| value.to_string(), str::to_owned);
        self.items(path).iter().map(|item| text(&item[key])).collect()
    }

    pub fn unproved(&self) -> Vec<String> {
        let all = self.operations().map(|(method, path, _)| format!("{method} {path}"));
        all.filter(|operation| !self.proved.borrow().contains(operation)).collect()
    }

    /// It is stricter than JSON Schema, in that a key which is not described is a fault.
    pub fn check(&self, schema: &Value, value: &Value) -> Result<(), String> {
        if let Some(reference) = schema["$ref"].as_str() {
            return self.check(self.document.pointer(&reference[1..]).unwrap(), value);
        }
        let fits = match (schema["type"].as_str(), value) {
            (None, _) => schema["anyOf"].as_array().unwrap().iter().any(|it| self.check(it, value).is_ok()),
            (Some("null"), Value::Null) | (Some("boolean"), Value::Bool(_)) => true,
            (Some("integer"), Value::Number(number)) => !number.is_f64(),
            (Some("string"), Value::String(_)) => schema["enum"].as_array().is_none_or(|words| words.contains(value)),
            (Some("array"), Value::Array(items)) => {
                return items.iter().try_for_each(|item| self.check(&schema["items"], item));
            }
            (Some("object"), Value::Object(keys)) => {
                let Some(properties) = schema["properties"].as_object() else { return Ok(()) };
                let mut required = schema["required"].as_array().unwrap().iter().filter_map(Value::as_str);
                if let Some(missing) = required.find(|&key| !keys.contains_key(key)) {
                    return Err(format!("{missing} is missing"));
                }
                return keys.iter().try_for_each(|(key, value)| {
                    let schema = properties.get(key).ok_or_else(|| format!("{key} is not described"))?;
                    self.check(schema, value).map_err(|why| format!("{key}: {why}"))
                });
            }
            (Some(_), _) => false,
        };
        if fits { Ok(()) } else { Err(format!("{value} is not {schema}")) }
    }
}

//! The API's description of itself.

use serde_json::{Map, Value, json};

use super::{
    field::{Field, Kind},
    member,
    replies::{self, Shape},
    routes::{PREFIX, Route},
};

const NO_TOKEN: (u16, &str) = (401, "No valid token");
const FORBIDDEN: (u16, &str) = (403, "Outside the operator's role, or not of a member's own firm");
const FAULT: (u16, &str) = (500, "The request failed inside the gateway");

const PROBLEMS: [(u16, &str); 6] = [
    (400, "The path, the query or the body cannot be read"),
    NO_TOKEN,
    FORBIDDEN,
    (422, "Refused: the code and the message say why"),
    FAULT,
    (503, "This gateway is not the active one, or the outcome is unknown"),
];

const PROBLEMS_OF_A_CHANGE: [(u16, &str); 2] = [(408, "The body did not come in time"), (413, "The body is too large")];

pub fn document(routes: impl Iterator<Item = &'static Route>) -> Value {
    let open =
        |summary: &str, responses| json!({ "get": { "summary": summary, "security": [], "responses": responses } });
    let readiness = |description| body(description, reply_schema(&replies::READINESS));
    let mut metrics = problems([NO_TOKEN, FORBIDDEN, FAULT]);
    metrics["200"] = json!({ "description": "Done", "content": { "text/plain": { "schema": { "type": "string" } } } });
    let mut paths = json!({
        "/healthz": open("Whether the process is alive", json!({ "200": body("Yes", reply_schema(&replies::LIVENESS)) })),
        "/readyz": open("Whether it can take orders", json!({ "200": readiness("Yes"), "503": readiness("No") })),
        "/metrics": { "get": { "summary": "Prometheus metrics", "responses": metrics } },
    });
    for route in routes {
        paths[format!("{PREFIX}{}", route.path)][route.method.to_lowercase()] = operation(route);
    }
    json!({
        "openapi": "3.1.0",
        "info": { "title": "Outcry operations API", "version": env!("CARGO_PKG_VERSION") },
        "security": [{ "token": [] }],
        "paths": paths,
        "components": {
            "securitySchemes": { "token": { "type": "http", "scheme": "bearer" } },
            "schemas": {
                "Problem": reply_schema(&replies::PROBLEM),
                "Page": page_schema(json!({ "type": "object" })),
            },
        },
    })
}

fn body(description: &str, schema: Value) -> Value {
    json!({ "description": description, "content": { "application/json": { "schema": schema } } })
}

fn problems(statuses: impl IntoIterator<Item = (u16, &'static str)>) -> Value {
    let problem = |description| body(description, json!({ "$ref": "#/components/schemas/Problem" }));
    statuses.into_iter().map(|(status, description)| (status.to_string(), problem(description))).collect()
}

fn field_schema(field: &Field) -> Value {
    let mut schema = match field.kind {
        Kind::Text => json!({ "type": "string" }),
        Kind::Texts => json!({ "type": "array", "items": { "type": "string" } }),
        Kind::Flag => json!({ "type": "boolean" }),
        Kind::Number => json!({ "type": "integer", "minimum": 0 }),
        Kind::Seconds => json!({ "type": "number", "minimum": 0 }),
        Kind::Choice(words) => json!({ "type": "string", "enum": words }),
    };
    schema["description"] = field.help.into();
    schema
}

/// Objects are left open, since a later version may add keys.
fn reply_schema(shape: &Shape) -> Value {
    match shape {
        Shape::Text => json!({ "type": "string" }),
        Shape::Integer => json!({ "type": "integer" }),
        Shape::Flag => json!({ "type": "boolean" }),
        Shape::Price => json!({ "type": "string", "format": "decimal" }),
        Shape::Date => json!({ "type": "string", "format": "date" }),
        Shape::Time => json!({ "type": "string", "format": "date-time" }),
        Shape::Choice(words) => json!({ "type": "string", "enum": words }),
        Shape::Nullable(shape) => json!({ "anyOf": [reply_schema(shape), { "type": "null" }] }),
        Shape::Either(one, other) => json!({ "anyOf": [reply_schema(one), reply_schema(other)] }),
        Shape::Optional(shape) => reply_schema(shape),
        Shape::List(item) => json!({ "type": "array", "items": reply_schema(item) }),
        Shape::Details => json!({ "type": "object" }),
        Shape::Object(keys) => {
            let properties: Map<_, _> =
                keys.iter().map(|(key, shape)| (key.to_string(), reply_schema(shape))).collect();
            let required = keys.iter().filter(|(_, shape)| !matches!(shape, Shape::Optional(_))).map(|(key, _)| key);
            json!({ "type": "object", "required": required.collect::<Vec<_>>(), "properties": properties })
        }
    }
}

fn page_schema(item: Value) -> Value {
    let mut next = reply_schema(&Shape::Nullable(&Shape::Integer));
    next["description"] = "The `after` for the next page, if there is one".into();
    let properties = json!({ "items": { "type": "array", "items": item }, "next": next });
    json!({ "type": "object", "required": ["items", "next"], "properties": properties })
}

fn responses(route: &Route) -> Value {
    let of_change = PROBLEMS_OF_A_CHANGE.into_iter().filter(|_| route.method != "GET");
    let mut responses = problems(PROBLEMS.into_iter().chain(of_change));
    let reply = reply_schema(route.reply);
    responses[route.success.to_string()] = body("Done", if route.is_list { page_schema(reply) } else { reply });
    if !route.is_list && matches!(route.reply, Shape::Object(keys) if keys.iter().any(|&(key, _)| key == "pending")) {
        let description = "Journalled, and any lock-out holds, but the backend or another gateway has not answered";
        responses["202"] = body(description, reply_schema(route.reply));
    }
    if route.takes_version {
        responses["409"] = problems([(409, "Nothing was done: `if_version` is not the present version")])["409"].take();
    }
    if route.command == "kill" {
        let description = "Journalled, and any lock-out holds, but the backend failed to cancel some orders";
        responses["502"] = body(description, reply_schema(&replies::NOT_ALL_CANCELLED));
    }
    responses.sort_all_objects();
    responses
}

fn operation(route: &Route) -> Value {
    let in_path = route
        .parameter()
        .map(|name| json!({ "name": name, "in": "path", "required": true, "schema": { "type": "string" } }));
    let queried = route.fields().filter(|_| route.method == "GET");
    let in_query = queried.map(
        |field| json!({ "name": field.name, "in": "query", "required": field.required, "schema": field_schema(field) }),
    );
    let for_members = if member::may_use(route) { " The role `firm` may use it for its own firm." } else { "" };
    let mut operation = json!({
        "operationId": route.command,
        "summary": route.summary,
        "description": format!("Needs at least the role `{}`.{for_members}", route.role),
        "parameters": in_path.into_iter().chain(in_query).collect::<Vec<_>>(),
        "responses": responses(route),
    });
    if route.method != "GET" && route.fields().next().is_some() {
        let properties: Map<_, _> = route.fields().map(|field| (field.name.to_owned(), field_schema(field))).collect();
        let required: Vec<_> = route.fields().filter(|field| field.required).map(|field| field.name).collect();
        let fields =
            json!({ "type": "object", "properties": properties, "required": required, "additionalProperties": false });
        operation["requestBody"] = body(route.summary, fields);
    }
    operation
}

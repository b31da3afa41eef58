//! The API's description of itself.

use serde_json::{Map, Value, json};

use super::{
    field::{Field, Kind},
    routes::{PREFIX, ROUTES, Route},
};

pub fn document() -> Value {
    let open = |summary: &str| json!({ "get": { "summary": summary, "security": [], "responses": { "200": { "description": "Yes" } } } });
    let mut paths = json!({
        "/healthz": open("Whether the process is alive"),
        "/readyz": open("Whether it can take orders; 503 if not"),
        "/metrics": { "get": { "summary": "Prometheus metrics", "responses": { "200": { "description": "The text format" } } } },
    });
    for route in ROUTES {
        paths[format!("{PREFIX}{}", route.path)][route.method.to_lowercase()] = operation(route);
    }
    let text = json!({ "type": "string" });
    json!({
        "openapi": "3.1.0",
        "info": { "title": "Outcry operations API", "version": env!("CARGO_PKG_VERSION") },
        "security": [{ "token": [] }],
        "paths": paths,
        "components": {
            "securitySchemes": { "token": { "type": "http", "scheme": "bearer" } },
            "schemas": {
                "Problem": { "type": "object", "required": ["code", "message"], "properties": { "code": text, "message": text } },
                "Page": { "type": "object", "required": ["items", "next"], "properties": {
                    "items": { "type": "array", "items": { "type": "object" } },
                    "next": { "type": ["integer", "null"], "description": "The `after` for the next page, if there is one" },
                } },
            },
        },
    })
}

fn schema(field: &Field) -> Value {
    let mut schema = match field.kind {
        Kind::Text => json!({ "type": "string" }),
        Kind::Texts => json!({ "type": "array", "items": { "type": "string" } }),
        Kind::Flag => json!({ "type": "boolean" }),
        Kind::Number => json!({ "type": "integer", "minimum": 0 }),
        Kind::Choice(words) => json!({ "type": "string", "enum": words }),
    };
    schema["description"] = field.help.into();
    schema
}

fn operation(route: &Route) -> Value {
    let body = |description: &str, schema: Value| json!({ "description": description, "content": { "application/json": { "schema": schema } } });
    let problem = |description| body(description, json!({ "$ref": "#/components/schemas/Problem" }));
    let result =
        if route.is_list { json!({ "$ref": "#/components/schemas/Page" }) } else { json!({ "type": "object" }) };
    let in_path = route
        .parameter()
        .map(|name| json!({ "name": name, "in": "path", "required": true, "schema": { "type": "string" } }));
    let queried = route.fields().filter(|_| route.method == "GET");
    let in_query = queried
        .map(|field| json!({ "name": field.name, "in": "query", "required": field.required, "schema": schema(field) }));
    let mut operation = json!({
        "operationId": route.command,
        "summary": route.summary,
        "description": format!("Needs at least the role `{}`.", route.role),
        "parameters": in_path.into_iter().chain(in_query).collect::<Vec<_>>(),
        "responses": {
            route.success.to_string(): body("Done", result),
            "401": problem("No valid token"),
            "403": problem("Outside the operator's role"),
            "422": problem("Refused"),
            "503": problem("This gateway is not the active one"),
        },
    });
    if route.method != "GET" && route.fields().next().is_some() {
        let properties: Map<_, _> = route.fields().map(|field| (field.name.to_owned(), schema(field))).collect();
        let required: Vec<_> = route.fields().filter(|field| field.required).map(|field| field.name).collect();
        let fields =
            json!({ "type": "object", "properties": properties, "required": required, "additionalProperties": false });
        operation["requestBody"] = body(route.summary, fields);
    }
    if route.command == "kill" {
        operation["responses"]["202"] =
            body("Journalled, and any lock-out holds, but the backend has not answered", json!({}));
    }
    operation
}

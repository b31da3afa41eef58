//! JSON as text for a terminal.

use anyhow::Result;
use serde_json::Value;

use crate::market::Escaped;

fn cell(value: &Value) -> String {
    match value {
        Value::Null => "-".to_owned(),
        Value::Bool(yes) => if *yes { "yes" } else { "no" }.to_owned(),
        Value::Number(number) => number.to_string(),
        Value::String(text) => Escaped(text.as_bytes()).to_string(),
        Value::Array(items) => items.iter().map(cell).collect::<Vec<_>>().join(", "),
        Value::Object(fields) => {
            let given = fields.iter().filter(|(_, value)| !value.is_null());
            given
                .map(|(name, value)| format!("{}={}", Escaped(name.as_bytes()), cell(value)))
                .collect::<Vec<_>>()
                .join(" ")
        }
    }
}

/// These are for programs and the console.
fn is_shown((name, _): &(&String, &Value)) -> bool {
    !matches!(name.as_str(), "fields" | "samples" | "summary")
}

fn is_empty_warnings((name, value): &(&String, &Value)) -> bool {
    *name == "warnings" && value.as_array().is_some_and(Vec::is_empty)
}

/// Objects with the same fields, a row each.
pub fn rows(items: &[Value]) -> Result<()> {
    let fields =
        |item| Value::as_object(item).into_iter().flatten().filter(is_shown).filter(|it| !it.0.ends_with("version"));
    let Some(first) = items.first() else { return Ok(say!("(none)")) };
    let heading = fields(first).map(|(name, _)| cell(&name.to_uppercase().into())).collect();
    align(
        [heading]
            .into_iter()
            .chain(items.iter().map(|item| fields(item).map(|(_, value)| cell(value)).collect()))
            .collect(),
    )
}

/// One object, a row for each field. Its message is left to the caller.
pub fn fields(item: &Value) -> Result<()> {
    align(
        item.as_object()
            .into_iter()
            .flatten()
            .filter(|field| is_shown(field) && field.0 != "message" && !is_empty_warnings(field))
            .map(|(name, value)| vec![cell(&name.as_str().into()), cell(value)])
            .collect(),
    )
}

fn align(rows: Vec<Vec<String>>) -> Result<()> {
    let width = |column| {
        rows.iter().filter_map(|row| row.get(column)).map(|cell: &String| cell.chars().count()).max().unwrap_or(0)
    };
    let widths: Vec<_> = (0..rows.first().map_or(0, Vec::len)).map(|column| width(column).min(200)).collect();
    for row in &rows {
        let padded: Vec<_> = row.iter().zip(&widths).map(|(cell, &width)| format!("{cell:width$}")).collect();
        say!("{}", padded.join("  ").trim_end());
    }
    Ok(())
}

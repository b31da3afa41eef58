//! Says what is wrong with a configuration in the operator's words, where the parser would use a programmer's.
//!
//! No text value is repeated, since a secret may have been put in the wrong place.

use std::ops::Range;

use toml::de::{DeTable, DeValue, Error};

pub struct Mistake {
    pub span: Range<usize>,
    pub cause: String,
}

pub fn explain(text: &str, error: &Error) -> Mistake {
    let span = error.span().unwrap_or(0..0);
    let cause = match DeTable::parse(text) {
        Ok(document) => match repeated_table(document.get_ref()) {
            Some(mistake) => return mistake,
            None => explain_value(document.get_ref(), span.start, error.message()),
        },
        Err(_) => explain_syntax(text, span.start, error.message()),
    };
    Mistake { span, cause }
}

/// The parser takes `[[admin]]` for a list of that table's settings in order, and finds fault with the first.
fn repeated_table(table: &DeTable) -> Option<Mistake> {
    table.iter().filter(|(key, _)| key.get_ref() != "listeners").find_map(|(key, value)| {
        let first = value.get_ref().as_array().and_then(|items| items.first());
        if first.is_some_and(|first| first.get_ref().as_table().is_some()) {
            let cause = format!("{} is a list of tables, as only [[listeners]] is: use single brackets", key.get_ref());
            return Some(Mistake { span: key.span(), cause });
        }
        repeated_table(value.get_ref().as_table()?)
    })
}

/// `message` is the parser's, about the value at `offset`.
fn explain_value(document: &DeTable, offset: usize, message: &str) -> String {
    let Some(found_and_wanted) = message.strip_prefix("invalid type: ").or(message.strip_prefix("invalid value: "))
    else {
        return message.to_owned();
    };
    let (found, wanted) = found_and_wanted.rsplit_once(", expected ").unwrap_or((found_and_wanted, ""));
    let key = key_at(document, offset);
    if key == Some("listeners") && wanted == "a sequence" {
        return "write [[listeners]], with two brackets, above each listener's address: there may be several"
            .to_owned();
    }
    let found = match found.split(' ').next() {
        Some("string") => "text",
        Some("map") => "a table",
        Some("sequence") => "a list",
        _ => found.split('`').nth(1).unwrap_or(found),
    };
    let wanted = match wanted {
        "a boolean" => "true or false, without quotes",
        "u32" => "a whole number from 0 to 4294967295, without quotes",
        "u64" | "usize" => "a whole number from 0 up, without quotes",
        "i64" => "a whole number, without quotes",
        "a string" | "path string" => "text in quotes",
        "a sequence" => "a list in square brackets",
        _ if wanted == "a map" || wanted.starts_with("struct ") => {
            "a table: settings under a [heading] in single brackets, or in { }"
        }
        _ => wanted,
    };
    format!("this is {found}, but expected {wanted}{}", key.map(|key| format!(" (for {key})")).unwrap_or_default())
}

/// The innermost key whose value begins at `offset`, or has an item that does.
fn key_at<'a>(table: &'a DeTable, offset: usize) -> Option<&'a str> {
    table.iter().find_map(|(key, value)| {
        let items = value.get_ref().as_array().into_iter().flatten();
        let values: Vec<_> = items.chain([value]).collect();
        let mut tables = values.iter().map(|value| value.get_ref()).filter_map(DeValue::as_table);
        let is_here = values.iter().any(|value| value.span().start == offset);
        tables.find_map(|table| key_at(table, offset)).or(is_here.then_some(key.get_ref().as_ref()))
    })
}

fn explain_syntax(text: &str, offset: usize, message: &str) -> String {
    let start = text.get(..offset).and_then(|before| before.rfind('\n')).map_or(0, |newline| newline + 1);
    let line = text[start..].lines().next().unwrap_or_default();
    let setting = line.split('#').next().unwrap_or_default();
    let value = setting.split_once('=').map_or("", |(_, value)| value.trim());
    let hint = if setting.contains(['“', '”', '‘', '’']) {
        "the quotation marks are curly, as a word processor makes them: use straight ones"
    } else if setting.contains('\u{a0}') {
        "the line has a no-break space, as text copied from a page may: use an ordinary one"
    } else if value.contains('\\') && message.contains("escape") {
        "a backslash in double quotes starts an escape: use / or single quotes"
    } else if message.contains("duplicate") {
        return "this name is already given further up".to_owned();
    } else if ["yes", "no", "true", "false", "on", "off"].contains(&value.to_lowercase().as_str()) {
        "write true or false, in lower case"
    } else if message.contains("leading zero") {
        "a number with a zero in front, such as a clearing number, goes in quotes"
    } else if value.starts_with(|first: char| first.is_ascii_digit()) && value.contains(',') {
        "write a number without commas"
    } else if !value.is_empty() && !value.starts_with(['"', '\'', '[', '{']) {
        "a word, a time or an address goes in quotes"
    } else {
        return message.to_owned();
    };
    format!("{hint} ({message})")
}

//! What a reload changes, for the audit trail.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::{Value, json};

use super::{Config, certificates::Certificate, secrets::is_variable_name};
use crate::market::{Series, SettingChange, Venue};

/// A nightly file can change every class. Of each file's changes, so many are given and the rest are counted.
const MOST_FROM_A_FILE: usize = 500;
const MOST_SERIES_NAMED: usize = 10;

const HIDDEN: &str = "(secret)";

/// A URL may hold a password.
const SECRET_KEYS: [&str; 3] = ["password_hash", "token_sha256", "url"];

/// By the keys that lead to each value.
type Values = BTreeMap<Vec<String>, String>;

pub fn between(old: &Config, new: &Config) -> Vec<SettingChange> {
    let mut changes = differences(&settings(old), &settings(new));
    changes.extend(shortened("classes", differences(&classes(&old.venue), &classes(&new.venue))));
    changes.extend(shortened("series", series(&old.venue, &new.venue)));
    if old.venue.positions_digests != new.venue.positions_digests {
        let rows = |venue: &Venue| venue.opening_positions.as_ref().map(|rows| format!("{} rows", rows.len()));
        changes.push(SettingChange { setting: "positions".into(), before: rows(&old.venue), after: rows(&new.venue) });
    }
    changes
}

pub fn of_certificates(old: &[Certificate], new: &[Certificate]) -> Vec<SettingChange> {
    let values = |all: &[Certificate]| {
        all.iter().map(|it| (vec![it.setting.to_owned(), "expires".to_owned()], it.expires.to_string())).collect()
    };
    differences(&values(old), &values(new))
}

fn differences(old: &Values, new: &Values) -> Vec<SettingChange> {
    let all: BTreeSet<_> = old.keys().chain(new.keys()).collect();
    let changed = all.into_iter().filter(|&keys| old.get(keys) != new.get(keys));
    let shown = |keys: &[String], value: Option<&String>| {
        value.map(|value| if is_secret(keys, value) { HIDDEN.to_owned() } else { value.clone() })
    };
    changed
        .map(|keys| SettingChange {
            setting: keys.join("."),
            before: shown(keys, old.get(keys)),
            after: shown(keys, new.get(keys)),
        })
        .collect()
}

/// A secret may also have been put where the name of its variable belongs.
fn is_secret(keys: &[String], value: &str) -> bool {
    let key = keys.last().map_or("", String::as_str);
    SECRET_KEYS.contains(&key) || (key.ends_with("_env") && !is_variable_name(value))
}

fn shortened(file: &str, mut changes: Vec<SettingChange>) -> Vec<SettingChange> {
    if changes.len() > MOST_FROM_A_FILE {
        let after = Some(format!("{} more changes", changes.len() - MOST_FROM_A_FILE));
        changes.truncate(MOST_FROM_A_FILE);
        changes.push(SettingChange { setting: file.to_owned(), before: None, after });
    }
    changes
}

fn settings(config: &Config) -> Values {
    let mut values = Values::new();
    // It has been read as TOML once already.
    add_table(&config.source.text.parse().unwrap_or_default(), &[], &mut values);
    values
}

fn add_table(table: &toml::Table, within: &[String], values: &mut Values) {
    for (key, value) in table {
        let keys = [within, std::slice::from_ref(key)].concat();
        let text = if let Some(table) = value.as_table() {
            add_table(table, &keys, values);
            "{}".to_owned()
        } else {
            value.as_str().map_or_else(|| value.to_string(), str::to_owned)
        };
        values.insert(keys, text);
    }
}

fn classes(venue: &Venue) -> Values {
    let mut values = Values::new();
    for (symbol, class) in &venue.classes {
        let Value::Object(terms) = json!(class) else { continue };
        for (term, value) in terms.into_iter().filter(|(_, value)| !value.is_null()) {
            let text = value.as_str().map_or_else(|| value.to_string(), str::to_owned);
            values.insert(vec!["classes".to_owned(), symbol.to_string(), term], text);
        }
    }
    values
}

/// For each class and status, `before` has the series that have lost that status, and `after` those that have gained it.
fn series(old: &Venue, new: &Venue) -> Vec<SettingChange> {
    let mut changes = Vec::new();
    for (status, before, after) in [
        ("listed", &old.series, &new.series),
        ("closing_only", &old.closing_only, &new.closing_only),
        ("delisted", &old.delisted, &new.delisted),
    ] {
        let lost: BTreeSet<_> = before.difference(after).collect();
        let gained: BTreeSet<_> = after.difference(before).collect();
        let mut by_class = BTreeMap::<_, [Vec<&Series>; 2]>::new();
        for (index, all) in [lost, gained].into_iter().enumerate() {
            for series in all {
                by_class.entry(series.class).or_default()[index].push(series);
            }
        }
        changes.extend(by_class.into_iter().map(|(class, [lost, gained])| SettingChange {
            setting: format!("series.{class}.{status}"),
            before: named(&lost),
            after: named(&gained),
        }));
    }
    changes
}

fn named(series: &[&Series]) -> Option<String> {
    let mut names: Vec<_> = series.iter().take(MOST_SERIES_NAMED).map(ToString::to_string).collect();
    if series.len() > MOST_SERIES_NAMED {
        names.push(format!("and {} more", series.len() - MOST_SERIES_NAMED));
    }
    (!names.is_empty()).then(|| names.join(", "))
}

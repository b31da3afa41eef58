//! The list of operators' actions.

use serde_json::Value;

use super::{
    call::Call,
    page::{Numbered, Page, STEP, newest_first},
    problem::Answer,
    row::Row,
    wording::{self, count, sentence},
};
use crate::{
    market::Action,
    state::{AuditEntry, State},
};

pub fn entries_below(state: &State, below: u64) -> Numbered<AuditEntry> {
    let log = &state.audit_log;
    let older = log.range(..log.partition_point(|entry| entry.number < below));
    older.rev().take(STEP).map(|entry| (entry.number, entry.clone())).collect()
}

pub fn list(call: &Call) -> Answer {
    let page = Page::of(call)?;
    let wanted = call.text("action");
    let is_wanted = |entry: &AuditEntry| wanted.is_none_or(|action| entry.action.action.describe().0 == action);
    let entries = newest_first(call, page.below(), entries_below);
    page.fill_rows(entries.filter(|item| !matches!(item, Ok((_, entry)) if !is_wanted(entry))), describe)
}

fn describe(entry: &AuditEntry, row: &mut Row) {
    let (action, mut details) = entry.action.action.describe();
    if let Some(cancelled) = entry.affected {
        details.insert("cancelled".to_owned(), cancelled.into());
    }
    if entry.missed > 0 {
        details.insert("missed".to_owned(), entry.missed.into());
    }
    row.add("number", entry.number);
    row.add("time", entry.action.time);
    row.add("operator", entry.action.operator.as_str());
    row.add("action", action.as_str());
    row.add("details", Value::Object(details));
    row.add("message", in_words(entry).as_str());
    row.add("summary", summary(entry).as_str());
    row.add("unconfirmed", is_unconfirmed(entry));
}

fn is_unconfirmed(entry: &AuditEntry) -> bool {
    matches!(entry.action.action, Action::Kill(_) | Action::ActivityTrip { class: None, .. })
        && entry.affected.is_none()
}

pub fn in_words(entry: &AuditEntry) -> String {
    sentence(&entry.action.action) + &outcome(entry)
}

pub fn summary(entry: &AuditEntry) -> String {
    wording::summary(&entry.action) + &outcome(entry)
}

fn outcome(entry: &AuditEntry) -> String {
    let mut words = String::new();
    if is_unconfirmed(entry) {
        words += " Unconfirmed: the cancels have not all been answered yet.";
    }
    if let Some(cancelled) = entry.affected {
        words += &format!(" Orders and quoted series cancelled: {cancelled}.");
    }
    if entry.missed > 0 {
        let missed = count(entry.missed, "order");
        words += &format!(" The backend failed to cancel {missed}, which may trade until a repeated cancel succeeds.");
    }
    words
}

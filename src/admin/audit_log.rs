//! The list of operators' actions.

use serde_json::{Value, json};

use super::{
    call::Call,
    page::{Numbered, Page, STEP, newest_first},
    problem::Answer,
    wording::{count, sentence},
};
use crate::gateway::{State, state::AuditEntry};

pub fn entries_below(state: &State, below: u64) -> Numbered<AuditEntry> {
    let log = &state.audit_log;
    let older = log.range(..log.partition_point(|entry| entry.number < below));
    older.rev().take(STEP).map(|entry| (entry.number, entry.clone())).collect()
}

pub fn list(call: &Call) -> Answer {
    let page = Page::of(call)?;
    let wanted = call.text("action");
    page.fill(newest_first(call, page.below(), entries_below), |_, entry| {
        Some(show(&entry)).filter(|shown| wanted.is_none_or(|action| shown["action"] == action))
    })
}

fn show(entry: &AuditEntry) -> Value {
    let (action, mut details) = entry.action.action.describe();
    if let Some(cancelled) = entry.affected {
        details.insert("cancelled".to_owned(), cancelled.into());
    }
    if entry.missed > 0 {
        details.insert("missed".to_owned(), entry.missed.into());
    }
    json!({
        "number": entry.number, "time": entry.action.time, "operator": entry.action.operator, "action": action,
        "details": details, "message": in_words(entry),
    })
}

pub fn in_words(entry: &AuditEntry) -> String {
    let mut words = sentence(&entry.action.action);
    if let Some(cancelled) = entry.affected {
        words += &format!(" Orders and quoted series cancelled: {cancelled}.");
    }
    if entry.missed > 0 {
        let missed = count(entry.missed, "order");
        words += &format!(" The backend failed to cancel {missed}, which may trade until a repeated cancel succeeds.");
    }
    words
}

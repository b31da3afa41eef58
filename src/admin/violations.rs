//! Minor rule violations: listing, recording and voiding them.

use serde_json::{Value, json};

use super::{
    actions,
    call::Call,
    cluster,
    page::Page,
    problem::{Answer, Problem},
    versions,
    wording::sentence,
};
use crate::{
    market::{Action, Date, Sanction},
    rules::violations::{self, Violation},
};

pub fn list(call: &Call) -> Answer {
    let page = Page::of(call)?;
    let all = call.read(|state| state.violations.clone())?;
    let numbers = (1..page.below().min(all.len() as u64 + 1)).rev();
    let each = numbers.map(|number| Ok((number, violations::reassess(&all, number as usize - 1))));
    page.fill(each, |number, violation| {
        (violation.voided_by.is_none() || call.flag("include_voided")).then(|| show(number as usize, &violation))
    })
}

fn show_sanction(occurrence: usize, sanction: Sanction) -> Value {
    match sanction {
        Sanction::FineDollars(fine) => json!({ "occurrence": occurrence, "sanction": "fine", "fine_dollars": fine }),
        Sanction::FormalAction => {
            json!({ "occurrence": occurrence, "sanction": "formal_action", "fine_dollars": null })
        }
    }
}

fn show(number: usize, violation: &Violation) -> Value {
    let assessed = show_sanction(violation.occurrence, violation.sanction);
    json!({
        "date": violation.date, "participant": violation.firm, "kind": violation.kind, "occurrence": violation.occurrence,
        "sanction": assessed["sanction"], "fine_dollars": assessed["fine_dollars"], "note": violation.note,
        "recorded_by": violation.recorded_by, "number": number, "voided_by": violation.voided_by,
        "void_reason": violation.voided_by.as_ref().map(|_| &violation.void_reason),
    })
}

fn date_of(call: &Call) -> Answer<Date> {
    let today = call.read(|state| state.conditions.trade_date)?;
    let date: Date = call.get("date")?.unwrap_or(today);
    if date > today {
        return Err(Problem::bad_field("date", format!("{date} is after the trade date, {today}")));
    }
    Ok(date)
}

pub fn preview(call: &Call) -> Answer {
    let firm = call.need("participant")?;
    let kind = call.need("kind")?;
    let date = date_of(call)?;
    call.ask(move |engine| {
        let gateway = &engine.app().gateway;
        gateway.check_violation(firm, kind)?;
        let (occurrence, sanction) = violations::assess(&gateway.state().violations, firm, kind, date);
        let mut answer = show_sanction(occurrence, sanction);
        let standing = gateway.state().violations.iter().filter(|it| it.voided_by.is_none());
        answer["on_that_date"] = standing.filter(|it| it.is_of(firm, kind, date)).count().into();
        answer["version"] = versions::of_violations(gateway.state(), firm).into();
        Ok(answer)
    })?
}

pub fn record(call: &Call) -> Answer {
    let date = date_of(call)?;
    let note = call.get("note")?.unwrap_or_default();
    let firm = call.need("participant")?;
    let kind = call.need("kind")?;
    let action = Action::Violation { firm, kind, date, note };
    let message = sentence(&action);
    let operator = call.operator.name.clone();
    let seen = call.seen_version();
    let is_shared = call.control.config().venue.reach_of(&action).is_some();
    let outcome = is_shared.then(|| cluster::share(call, action.clone())).transpose()?;
    if let Some(shortfall) = outcome.as_ref().filter(|it| !it.is_in_log).and_then(|it| it.shortfall()) {
        return Err(Problem::not_ready(format!("do not repeat this; {shortfall}")));
    }
    let mut answer = call.ask(move |engine| -> Answer {
        if !is_shared {
            versions::check(engine, &action, seen)?;
            engine.act(&operator, action)?;
        }
        let all = &engine.app().gateway.state().violations;
        let index = all.iter().rposition(|it| it.is_of(firm, kind, date) && it.recorded_by == operator);
        Ok(index.map_or(Value::Null, |index| show(index + 1, &all[index])))
    })??;
    answer["message"] = message.into();
    if let Some(outcome) = &outcome {
        cluster::note_stragglers(&mut answer, outcome);
    }
    Ok(answer)
}

/// The number is this gateway's own, so the action names the violation by its terms.
pub fn void(call: &Call) -> Answer {
    let number: usize = call.need("number")?;
    let reason = call.need("reason")?;
    let action = call.read(move |state| {
        let index = number.checked_sub(1)?;
        let &Violation { firm, kind, date, .. } = state.violations.get(index)?;
        let earlier = state.violations[..index].iter().filter(|it| it.is_of(firm, kind, date)).count();
        Some(Action::VoidViolation { firm, kind, date, earlier, reason })
    })?;
    actions::done(call, action.ok_or_else(|| Problem::bad_field("number", format!("there is no violation {number}")))?)
}

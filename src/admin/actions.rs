//! Operators' changes, and the log of them.

use std::time::Duration;

use serde_json::{Value, json};

use super::call::{Answer, Call, Problem};
use crate::{
    gateway::state::AuditEntry,
    market::{AccountType, Action, Date, Kill, KillScope, MassCancelRequestType, OrderId},
};

/// How long a kill switch's answer waits for a remote backend.
const KILL_TIMEOUT: Duration = Duration::from_secs(2);
const KILL_POLL: Duration = Duration::from_millis(2);

/// The largest that a FIX message may carry.
const MAX_SEQUENCE_NUMBER: u64 = 999_999_999_999_999;

fn done(call: &Call, action: Action) -> Answer {
    Ok(json!({ "audit_number": call.act(action)? }))
}

pub fn kill_terms(call: &Call) -> Answer<Kill> {
    let account_type = call.text("account_type").map(AccountType::from_code_or_word).transpose();
    Ok(Kill {
        firm: call.need("id")?,
        scope: call.get("scope")?.unwrap_or(KillScope::All),
        underlying: call.get("underlying")?,
        class: call.get("class")?,
        account_type: account_type.map_err(|why| Problem::bad_field("account_type", why))?,
        lock_out: call.flag("lock_out"),
        request_type: match (call.text("class"), call.text("underlying")) {
            _ if call.flag("lock_out") => MassCancelRequestType::Everything,
            (Some(_), _) => MassCancelRequestType::Class,
            (None, Some(_)) => MassCancelRequestType::Underlying,
            (None, None) => MassCancelRequestType::Everything,
        },
    })
}

pub fn kill(call: &Call) -> Answer {
    let (number, began) = (call.act(Action::Kill(kill_terms(call)?))?, std::time::Instant::now());
    loop {
        let affected =
            call.read(move |state| state.audit_log.iter().rfind(|entry| entry.number == number)?.affected)?;
        if affected.is_some() || began.elapsed() > KILL_TIMEOUT {
            return Ok(json!({ "audit_number": number, "cancelled": affected, "pending": affected.is_none() }));
        }
        std::thread::sleep(KILL_POLL);
    }
}

pub fn unlock(call: &Call) -> Answer {
    done(call, Action::Unlock { firm: call.need("id")?, requested_by: call.need("requested_by")? })
}

pub fn crowd(call: &Call) -> Answer {
    done(call, Action::Crowd { firm: call.need("id")?, present: call.flag("present") })
}

pub fn letter(call: &Call) -> Answer {
    done(call, Action::Letter { firm: call.need("id")?, on_file: call.flag("on_file") })
}

pub fn halt(call: &Call) -> Answer {
    done(call, Action::Halt { underlying: call.need("symbol")?, halted: call.flag("halted") })
}

pub fn list(call: &Call) -> Answer {
    let (class, expiry, strike) = (call.need("class")?, call.need("expiry")?, call.need("strike")?);
    done(call, Action::List { class, expiry, strike, short_term: call.flag("short_term") })
}

pub fn certify(call: &Call) -> Answer {
    done(call, Action::Certify { announcement: call.need("number")? })
}

pub fn record(call: &Call) -> Answer {
    done(call, Action::RecordAllocation { cross: OrderId(call.need("number")?) })
}

pub fn violation(call: &Call) -> Answer {
    let today = call.read(|state| state.conditions.trade_date)?;
    let date: Date = call.get("date")?.unwrap_or(today);
    if date > today {
        return Err(Problem::bad_field("date", format!("{date} is after the trade date, {today}")));
    }
    let (firm, kind, note) = (call.need("participant")?, call.need("kind")?, call.get("note")?.unwrap_or_default());
    let operator = call.operator.name.clone();
    let recorded = call.ask(move |engine| {
        let acted = engine.act(&operator, Action::Violation { firm, kind, date, note });
        acted.map(|_| engine.app().gateway.state().violations.last().cloned())
    })??;
    Ok(recorded.map(super::floor::show_violation).unwrap_or_default())
}

pub fn disconnect(call: &Call) -> Answer {
    done(call, Action::Disconnect { session: call.need("id")? })
}

pub fn set_numbers(call: &Call) -> Answer {
    let (next_in, next_out) = (call.number("next_in"), call.number("next_out"));
    if next_in.or(next_out).is_none()
        || next_in.iter().chain(&next_out).any(|number| !(1..=MAX_SEQUENCE_NUMBER).contains(number))
    {
        return Err(Problem::bad_field(
            "next_in or next_out",
            format!("must be given, from 1 to {MAX_SEQUENCE_NUMBER}"),
        ));
    }
    done(call, Action::SetNumbers { session: call.need("id")?, next_in, next_out })
}

pub fn reload(call: &Call) -> Answer {
    call.control.reload(&call.operator.name).map_err(|error| Problem::new(422, "BAD_CONFIGURATION", error))?;
    Ok(json!({ "warnings": call.control.config().warnings }))
}

pub fn audit(call: &Call) -> Answer {
    let page = call.page()?;
    let entries = call.read(move |state| {
        page.take(
            state
                .audit_log
                .iter()
                .rev()
                .filter(|entry| entry.number < page.below())
                .map(|entry| (entry.number, entry.clone())),
        )
    })?;
    page.answer(entries, |number, AuditEntry { action: done, affected, .. }| {
        let (action, mut details) = done.action.describe();
        details.extend(affected.map(|count| ("cancelled".to_owned(), Value::from(count))));
        json!({ "number": number, "time": done.time, "operator": done.operator, "action": action, "details": details })
    })
}

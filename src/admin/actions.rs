//! Operators' changes. Each answer has a `message` that says what happened.

use std::sync::Arc;

use serde_json::{Value, json};

use super::{
    call::Call,
    cluster,
    problem::{Answer, Problem},
    wording::sentence,
};
use crate::{
    engine::going_back,
    market::{Action, ActivityLimit, Date, Firm, OrderId, Reach, Symbol},
    rules::calendar,
};

/// The largest that a FIX message may carry.
const MAX_SEQUENCE_NUMBER: u64 = 999_999_999_999_999;

pub fn done(call: &Call, action: Action) -> Answer {
    let message = sentence(&action);
    let venue = &call.control.config().venue;
    let Some(reach) = venue.reach_of(&action) else {
        return Ok(json!({ "audit_number": call.act(action)?, "message": message }));
    };
    let outcome = cluster::share(call, action)?;
    let mut answer = json!({ "audit_number": outcome.total.audit_number, "message": message });
    if let Reach::Owner(underlying) = reach {
        answer["gateway"] = json!(venue.gateway_of_underlying(underlying));
    }
    cluster::note_stragglers(&mut answer, &outcome);
    Ok(answer)
}

/// For an action that is audited even when it changes nothing, but should then say so.
fn done_unless(call: &Call, action: Action, already: Option<String>) -> Answer {
    let mut answer = done(call, action)?;
    // What this gateway knew says nothing of another.
    if let Some(message) = already.filter(|_| answer["gateway"].is_null() && answer["pending"] != true) {
        answer["message"] = message.into();
    }
    Ok(answer)
}

pub fn unlock(call: &Call) -> Answer {
    let firm: Firm = call.need("id")?;
    let is_locked_out = call.read(move |state| state.conditions.locked_out.contains_key(&firm))?;
    let already = (!is_locked_out).then(|| format!("{firm} was not locked out. Its activity counts are cleared."));
    done_unless(call, Action::Unlock { firm, requested_by: call.need("requested_by")? }, already)
}

pub fn crowd(call: &Call) -> Answer {
    done(call, Action::Crowd { firm: call.need("id")?, present: call.flag("present") })
}

pub fn letter(call: &Call) -> Answer {
    done(call, Action::Letter { firm: call.need("id")?, on_file: call.flag("on_file") })
}

pub fn halt(call: &Call) -> Answer {
    let underlying: Symbol = call.need("symbol")?;
    let halted = call.flag("halted");
    let was_halted = call.read(move |state| state.conditions.halted.contains(&underlying))?;
    let state = if halted { "was halted already" } else { "was not halted" };
    let already = (was_halted == halted).then(|| format!("Trading in {underlying} {state}."));
    done_unless(call, Action::Halt { underlying, halted }, already)
}

pub fn list(call: &Call) -> Answer {
    let expiry = call.need("expiry")?;
    let by_date = || !calendar::is_standard_expiry(&call.control.config().venue.schedule, expiry);
    let short_term = call.arguments.get("short_term").and_then(Value::as_bool).unwrap_or_else(by_date);
    done(call, Action::List { class: call.need("class")?, expiry, strike: call.need("strike")?, short_term })
}

pub fn certify(call: &Call) -> Answer {
    done(call, Action::Certify { announcement: call.need("number")? })
}

pub fn record_allocation(call: &Call) -> Answer {
    done(call, Action::RecordAllocation { cross: OrderId(call.need("number")?) })
}

pub fn reopen_allocation(call: &Call) -> Answer {
    done(call, Action::ReopenAllocation { cross: OrderId(call.need("number")?) })
}

pub fn bust(call: &Call) -> Answer {
    done(call, Action::Bust { trade: call.need("id")?, reason: call.need("reason")? })
}

pub fn adjust(call: &Call) -> Answer {
    let action = Action::Adjust {
        trade: call.need("id")?,
        price: call.need("price")?,
        leg_prices: call.each("leg_prices")?,
        reason: call.need("reason")?,
    };
    done(call, action)
}

pub fn reset_activity(call: &Call) -> Answer {
    let firm: Firm = call.need("id")?;
    let action = Action::ResetActivity { firm, class: call.get("class")? };
    let is_locked_out = call.read(move |state| state.conditions.locked_out.contains_key(&firm))?;
    let still = is_locked_out.then(|| format!("{} It is still locked out.", sentence(&action)));
    done_unless(call, action, still)
}

pub fn set_activity_limit(call: &Call) -> Answer {
    let limit = ActivityLimit {
        window_ms: call.number("window_ms").unwrap_or(0),
        trades: call.number("trades"),
        contracts: call.number("contracts"),
        notional: call.number("notional"),
        net_contracts: call.number("net_contracts"),
        trips: call.number("trips"),
    };
    // A request that has lost its figures must not pass for one that lifts the limit.
    let limit = match (call.flag("unlimited"), call.number("window_ms")) {
        (true, None) if limit == ActivityLimit::default() => None,
        (true, _) => return Err(Problem::bad_field("unlimited", "cannot go with a window or a limit")),
        (false, None) => return Err(Problem::bad_field("window_ms", "is required, unless `unlimited` is true")),
        (false, Some(_)) => Some(limit),
    };
    done(call, Action::ActivityLimit { firm: call.need("id")?, scope: call.need("scope")?, limit })
}

pub fn trade_date(call: &Call) -> Answer {
    let date: Date = call.need("date")?;
    let (reached, archive) = call.ask(move |engine| {
        let gateway = &engine.app().gateway;
        let archive = Arc::clone(&engine.registry().writer.journal.archive);
        gateway.check_move_to_date(date).map(|()| (gateway.state().trade_date(), archive))
    })??;
    let rows = if date < reached { going_back::rows_of_day(&*archive, date) } else { Ok(Vec::new()) };
    let rows = rows.map_err(|error| Problem::new(422, "UNREADABLE_JOURNAL", error))?;
    let operator = call.operator.name.clone();
    tracing::info!(operator, %date, "an operator moves the trade date");
    let audit_number = call.ask(move |engine| engine.move_to_date(&operator, date, rows))??;
    Ok(json!({ "audit_number": audit_number, "message": sentence(&Action::TradeDate { date }) }))
}

pub fn disconnect(call: &Call) -> Answer {
    done(call, Action::Disconnect { session: call.need("id")? })
}

pub fn set_numbers(call: &Call) -> Answer {
    let next_in = call.number("next_in");
    let next_out = call.number("next_out");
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

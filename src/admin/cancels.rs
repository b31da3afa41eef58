//! The kill switch, its preview, and cancelling one order. Each answer waits a little for the backend.

use std::{collections::BTreeSet, time::Duration};

use serde_json::json;

use super::{
    audit_log,
    call::Call,
    cluster,
    page::STEP,
    problem::{Answer, Problem},
    versions,
    wording::sentence,
};
use crate::market::{AccountType, Action, Checked, Kill, KillScope, MassCancelRequestType, OrderId, OrderKind, Status};

fn kill_terms(call: &Call) -> Answer<Kill> {
    let account_type = call.text("account_type").map(AccountType::from_code_or_word).transpose();
    Ok(Kill {
        firm: call.need("id")?,
        scope: call.get("scope")?.unwrap_or(KillScope::All),
        underlying: call.get("underlying")?,
        class: call.get("class")?,
        series: None,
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
    let action = Action::Kill(kill_terms(call)?);
    let pulled = sentence(&action);
    let number = call.act(action)?;
    let finished = call.wait_for(cluster::patience(call.control), move |gateway| {
        let entry = gateway.state().audit_log.iter().rfind(|entry| entry.number == number)?;
        entry.affected.map(|_| (entry.clone(), gateway.outcome_of_kill(number).cloned()))
    })?;
    let Some((entry, in_cluster)) = finished else {
        let message = format!("{pulled} The backend has not yet confirmed the cancels: see audit entry {number}.");
        return Ok(json!({ "audit_number": number, "cancelled": null, "pending": true, "message": message }));
    };
    let message = audit_log::in_words(&entry);
    let mut answer =
        json!({ "audit_number": number, "cancelled": entry.affected, "pending": false, "message": message });
    in_cluster.iter().for_each(|outcome| cluster::note_stragglers(&mut answer, outcome));
    if entry.missed > 0 {
        let message = answer["message"].as_str().unwrap_or_default();
        let problem = Problem::new(502, "NOT_ALL_CANCELLED", message).with("audit_number", number);
        return Err(problem.with("cancelled", entry.affected).with("missed", entry.missed));
    }
    Ok(answer)
}

pub fn preview_kill(call: &Call) -> Answer {
    let kill = kill_terms(call)?;
    let (mut ids, quoted, version) = call.ask(move |engine| -> Checked<_> {
        let gateway = &engine.app().gateway;
        gateway.check_known(kill.firm)?;
        Ok((gateway.kill_candidates(&kill)?, gateway.series_to_kill(&kill)?, versions::of_kill(gateway.state(), &kill)))
    })??;
    ids.sort_unstable();
    ids.dedup();
    let mut orders = 0;
    let mut classes: BTreeSet<_> = quoted.keys().copied().collect();
    for ids in ids.chunks(STEP).map(<[_]>::to_vec) {
        let reached: Vec<_> = call.read(move |state| {
            let records = ids.into_iter().filter_map(|id| state.orders.get(id));
            let reached =
                records.filter(|it| it.is_live() && it.mass_cancel().is_none() && it.kind == OrderKind::Order);
            reached.map(|record| record.order.series.class).collect()
        })?;
        orders += reached.len();
        classes.extend(reached);
    }
    let mut answer = json!({
        "participant": kill.firm, "orders": orders, "quoted_series": quoted.values().sum::<usize>(),
        "lock_out": kill.lock_out, "classes": classes, "version": version,
    });
    if let Some(gateway) = call.control.config().gateway() {
        answer["message"] =
            format!("That is at gateway {gateway} alone. The kill switch reaches the others too.").into();
    }
    Ok(answer)
}

pub fn cancel_order(call: &Call) -> Answer {
    let order = OrderId(call.need("id")?);
    let number = call.act(Action::CancelOrder { order })?;
    let closed = call.wait_for(Duration::ZERO, move |gateway| match gateway.state().order(order) {
        Some(record) => (!record.is_live()).then_some(record.status),
        // A quote side that never traded is forgotten as it closes.
        None => Some(Status::Cancelled),
    })?;
    let message = match closed {
        None => format!("Order {order} is pending cancel, and may trade until the backend confirms it."),
        Some(Status::Cancelled) => format!("Cancelled order {order}."),
        Some(status) => format!("Order {order} was {status} before the cancel reached it."),
    };
    let status = closed.unwrap_or(Status::Open);
    Ok(json!({ "audit_number": number, "status": status, "pending": closed.is_none(), "message": message }))
}

//! Queries about sessions.

use std::{collections::VecDeque, ops::ControlFlow, sync::Arc};

use serde_json::{Value, json};

use super::{
    call::Call,
    page::Page,
    problem::{Answer, Problem},
};
use crate::{
    engine::{
        Engine,
        audit::{AuditReader, What},
        trading::Trading,
    },
    fix::{self, explain::explain},
    market::{SessionId, refusal},
};

const MESSAGES_SHOWN: usize = 50;

pub fn list(call: &Call) -> Answer {
    let page = Page::of(call)?;
    let rows: Vec<_> = call.ask(|engine| engine.registry().sessions().map(|it| describe(engine, it)).collect())?;
    page.of_all(rows, |show| show())
}

/// Copies what it needs now, and leaves the making of JSON to another thread.
fn describe(engine: &Engine<Trading>, session: SessionId) -> impl FnOnce() -> Value + Send + use<> {
    let slot = engine.registry().slot(session);
    let state = match engine.fix_session(session) {
        Some(fix_session) if fix_session.leaving().is_some() => "logging_out",
        Some(fix_session) if fix_session.is_recovering() || slot.output.is_resending() => "recovering",
        Some(_) => "logged_on",
        None if slot.config.is_some() => "disconnected",
        None => "disabled",
    };
    let record = &slot.record;
    let role = slot.entitlements().map(|entitlements| entitlements.role);
    let (identity, connection, last) =
        (record.identity.clone(), record.connection.clone(), record.last_disconnect.clone());
    let (next_in, next_out, rates, unsent) =
        (record.next_in, record.next_out, engine.metrics.rates(session), slot.output.unsent());
    let open_orders = engine.app().gateway.state().orders.live.counts(session).orders;
    move || {
        let ((connected_at, peer), (disconnected_at, reason)) = (connection.unzip(), last.unzip());
        json!({
            "id": identity.client_comp_id, "participant": identity.firm, "role": role, "fix": identity.version, "state": state,
            "next_in": next_in, "next_out": next_out, "in_per_second": rates[0], "out_per_second": rates[1],
            "open_orders": open_orders, "unsent_bytes": unsent, "peer": peer, "connected_at": connected_at,
            "last_disconnect": reason, "disconnected_at": disconnected_at,
        })
    }
}

pub fn messages(call: &Call) -> Answer {
    let name: String = call.need("id")?;
    let unknown = refusal!(UnknownParticipant, "there is no session {name:?}");
    let found = call.ask(move |engine| {
        let registry = engine.registry();
        let retired = || {
            registry.sessions().filter(|&session| registry.slot(session).record.identity.client_comp_id == name).last()
        };
        let session = engine.find(&name).or_else(retired)?;
        let slot = registry.slot(session);
        let marked = slot.record.resend_index.iter().rev().take(MESSAGES_SHOWN).rev().map(|mark| mark.position);
        let older = marked.filter(|position| slot.recent.front().is_none_or(|first| position < first));
        let positions: Vec<_> = older.chain(slot.recent.iter().copied()).collect();
        Some((session, slot.record.identity.clone(), positions, Arc::clone(&registry.writer.journal.archive)))
    })?;
    let (session, identity, mut positions, archive) = found.ok_or(unknown)?;
    positions.dedup();
    let (mut trail, mut newest_first) =
        (AuditReader { archive: &*archive, identities: vec![identity; session.index() + 1] }, Vec::new());
    while let Some(position) = positions.pop().filter(|_| newest_first.len() < MESSAGES_SHOWN) {
        let mut last = VecDeque::new();
        let read = trail.read(position..position + 1, |item| {
            if let (What::Received(bytes) | What::Sent(bytes), true) =
                (&item.what, item.session.is_some_and(|it| it.0 == session))
            {
                last.push_front((item.time, matches!(item.what, What::Received(_)), bytes.to_vec()));
                last.truncate(MESSAGES_SHOWN - newest_first.len());
            }
            ControlFlow::Continue(())
        });
        read.map_err(|error| Problem::new(503, "NOT_READY", error))?;
        newest_first.extend(last);
    }
    let items = newest_first.into_iter().map(|(time, is_inbound, bytes)| {
        let explained = explain(&bytes, false);
        let direction = if is_inbound { "in" } else { "out" };
        json!({ "time": time, "direction": direction, "type": explained.name, "text": fix::readable(&bytes), "fields": explained.fields })
    });
    Ok(json!({ "items": items.collect::<Vec<_>>() }))
}

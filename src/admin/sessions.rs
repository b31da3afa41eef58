//! Queries about sessions.

use serde_json::{Value, json};

use super::{
    call::Call,
    member,
    messages::{Ending, MessageReader, Stretch},
    page::Page,
    problem::{Answer, Problem},
    versions,
};
use crate::{
    engine::{Engine, session_record::SessionRecord, trading::Trading},
    market::{Firm, SessionId, refusal},
    net::refusals::Refusals,
};

/// The console asks for the first page every second.
const BYTES_READ_FOR_A_PAGE: u64 = 16 << 20;
const MESSAGES_SHOWN: usize = 50;

pub fn list(call: &Call) -> Answer {
    let page = Page::of(call)?;
    let member = call.member();
    let rows: Vec<_> = call.ask(move |engine| visible(engine, member).map(|it| describe(engine, it)).collect())?;
    let refusals = call.control.acceptor.refusals().clone();
    page.of_all(rows, |show| show(&refusals))
}

fn visible(engine: &Engine<Trading>, member: Option<Firm>) -> impl Iterator<Item = SessionId> {
    let registry = engine.registry();
    registry.sessions().filter(move |&it| member.is_none() || registry.slot(it).record.identity.firm == member)
}

/// A CompID may have been another firm's, or have left the configuration.
fn find(engine: &Engine<Trading>, member: Option<Firm>, name: &str) -> Answer<SessionId> {
    let slot = |session| engine.registry().slot(session);
    let named = visible(engine, member).filter(|&session| slot(session).record.identity.client_comp_id == name);
    match (named.max_by_key(|&session| slot(session).config.is_some()), member) {
        (Some(session), Some(firm)) if member::hears_of_others(engine, session) => Err(Problem::forbidden(format!(
            "this token is for {firm} alone, and {name} may have been sent other firms' trades"
        ))),
        (Some(session), _) => Ok(session),
        (None, Some(firm)) => Err(member::not_its_own(firm, "session")),
        (None, None) => Err(refusal!(UnknownParticipant, "there is no session {name:?}").into()),
    }
}

/// Copies what it needs now, and leaves the making of JSON to another thread.
fn describe(engine: &Engine<Trading>, session: SessionId) -> impl FnOnce(&Refusals) -> Value + Send + use<> {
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
    let identity = record.identity.clone();
    let dialect = slot.codec.dialect;
    let (connected_at, peer) = record.connection.clone().unzip();
    let (disconnected_at, reason) = record.last_disconnect.clone().unzip();
    let SessionRecord { next_in, next_out, .. } = *record;
    let rates = engine.metrics.rates(session);
    let unsent = slot.output.unsent();
    let open_orders = engine.app().gateway.state().orders.live.counts(session).orders;
    let turned_away = slot.refused_logon.clone();
    let version = versions::of_session(record);
    move |refusals: &Refusals| {
        let unproved = refusals.by_session.get(&identity.client_comp_id).map(|it| (it.time, it.cause.clone()));
        let (refused_at, refusal) = unproved.or(turned_away).unzip();
        json!({
            "id": identity.client_comp_id, "participant": identity.firm, "role": role, "fix": identity.version,
            "dialect": dialect, "state": state, "next_in": next_in, "next_out": next_out,
            "in_per_second": rates[0], "out_per_second": rates[1],
            "open_orders": open_orders, "unsent_bytes": unsent, "peer": peer, "connected_at": connected_at,
            "last_disconnect": reason, "disconnected_at": disconnected_at, "logon_refusal": refusal,
            "logon_refused_at": refused_at, "version": version,
        })
    }
}

pub fn messages(call: &Call) -> Answer {
    let name: String = call.need("id")?;
    let member = call.member();
    let reader = MessageReader::new(call)?;
    let (session, mut recent, last_stored) = call.ask(move |engine| -> Answer<_> {
        let session = find(engine, member, &name)?;
        let slot = engine.registry().slot(session);
        Ok((session, slot.recent.clone(), slot.record.resend_index.last().map(|entry| entry.last_position)))
    })??;
    let mut end = reader.start;
    recent.retain(|&position| position < end);
    // A session that has been quiet since the gateway started may be a long way back.
    if recent.is_empty() && call.number("before").is_none() {
        recent.extend(last_stored.filter(|&position| end.saturating_sub(position) > BYTES_READ_FOR_A_PAGE));
    }
    let mut messages = Vec::new();
    let mut bytes_read = 0;
    let ending = loop {
        let records = match recent.pop_back() {
            Some(position) => position..position + 1,
            None => match reader.stretch_before(end)? {
                Stretch::Of(stretch) => stretch,
                Stretch::NothingOlder => break Ending::Complete,
                Stretch::OutOfReach => break Ending::OutOfReach,
            },
        };
        let room = MESSAGES_SHOWN - messages.len();
        messages.extend(reader.read(records.clone(), end, room, |from, _| from == session)?.messages);
        bytes_read += records.end - records.start;
        end = records.start;
        if let Some(oldest) = messages.get(MESSAGES_SHOWN - 1) {
            break Ending::Paused(oldest.place);
        }
        if bytes_read > BYTES_READ_FOR_A_PAGE {
            break Ending::Paused(end);
        }
    };
    Ok(ending.answer(messages.iter().map(|message| message.show(None)).collect()))
}

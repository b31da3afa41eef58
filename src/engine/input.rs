//! A client's bytes, from its Logon on. One turn of one session does only so much.

use super::{Application, Connection, DecodedRequest, Engine, SessionRegistry, decoded::OrdersAhead};
use crate::{
    fix::{
        Message,
        frame::{self, Framed},
        tag,
    },
    gateway::step_size,
    journal::Kind,
    market::SessionId,
    session::{Disconnect, Session, Verdict},
};

/// How many of the largest messages' worth of garbage, with nothing sound between, ends a connection.
const GARBAGE_MESSAGES: usize = 4;

/// A turn ends once it has done this many steps of work, or added this much to the journal.
const TURN_STEPS: usize = 2;
const TURN_JOURNAL_BYTES: usize = 512 * 1024;

#[derive(Debug, PartialEq, thiserror::Error)]
pub enum LogonError {
    #[error("the session is not configured")]
    NotConfigured,
    #[error("the session is logged on already")]
    InUse,
    #[error("the Logon is garbled")]
    Garbled,
    /// There may be a Logout to send before closing.
    #[error("{0}")]
    Refused(String),
}

impl<A: Application> Engine<A> {
    /// For a session whose client has proved who it is.
    pub fn log_on(&mut self, session: SessionId, logon: &[u8], peer: &str) -> Result<(), LogonError> {
        let config = self.registry.slot(session).config.clone().ok_or(LogonError::NotConfigured)?;
        if self.fix_session(session).is_some() {
            return Err(LogonError::InUse);
        }
        let mut logon = Message::parse(logon, &mut self.index).ok_or(LogonError::Garbled)?;
        note_received(&mut self.registry, session, &logon);
        let slot = &mut self.registry.slots[session.index()];
        slot.output = Default::default();
        slot.is_attached = true;
        if let Some(faults) = &mut slot.faults {
            faults.begin_connection();
        }
        let now = self.registry.session_clock();
        let accepted = Session::log_on(config.settings, &mut logon, now, &mut self.registry.store(session));
        let slot = &mut self.registry.slots[session.index()];
        slot.is_attached = accepted.is_ok();
        slot.refused_logon = accepted.as_ref().err().map(|why| (now.wall, why.to_string()));
        self.connections[session.index()] = Some(Connection {
            fix_session: accepted.map_err(|why| LogonError::Refused(why.to_string()))?,
            max_message_bytes: config.max_message_bytes,
            garbage_bytes: 0,
            has_more_input: false,
            stall: None,
        });
        self.registry.write(Kind::Connected, session, 0, peer.as_bytes());
        self.app.logged_on(session, &mut self.registry);
        self.hang_up_if_ended(session);
        Ok(())
    }

    /// Whether [`receive`](Self::receive) would take anything now. If not, it will after more rounds or a tick.
    pub fn takes_input(&self, session: SessionId) -> bool {
        let slot = self.registry.slot(session);
        self.app.takes_requests() && slot.budget.allows_input(self.registry.now.steady) && !slot.is_behind()
    }

    /// Whether the session's last turn ended with messages left over. It needs another, even if no more bytes come.
    pub fn has_more_input(&self, session: SessionId) -> bool {
        self.connections[session.index()].as_ref().is_some_and(|connection| connection.has_more_input)
    }

    /// Takes whole messages from the start of `input`, until the turn ends. Returns their length.
    pub fn receive(&mut self, session: SessionId, input: &[u8]) -> usize {
        let takes_input = self.takes_input(session);
        let Self { app, registry, connections, index, metrics, .. } = self;
        let Some(connection) = &mut connections[session.index()] else { return input.len() };
        let fix_session = &mut connection.fix_session;
        let bytes_before = registry.writer.bytes();
        let work_limit = app.work_done() + TURN_STEPS * step_size();
        let now = registry.session_clock();
        let has_faults = registry.slot(session).faults.is_some();
        let mut rest = input;
        let decoder = fix_session.decoder().filter(|_| !has_faults);
        let mut ahead = OrdersAhead::default();
        connection.has_more_input = false;
        while fix_session.ended().is_none() {
            let may_go_on = takes_input
                && app.takes_requests()
                && app.work_done() < work_limit
                && registry.writer.bytes() - bytes_before < TURN_JOURNAL_BYTES
                && !registry.slot(session).is_behind();
            if !may_go_on {
                connection.has_more_input = true;
                break;
            }
            if let Some(queued) = fix_session.poll_queued(&mut registry.store(session)) {
                if let Some(mut message) = Message::parse(&queued, index) {
                    let verdict = fix_session.handle_in_turn(&mut message, now, &mut registry.store(session));
                    deliver(app, fix_session, session, &message, verdict, registry);
                }
                continue;
            }
            let decoder = decoder.as_ref().filter(|_| !app.may_hold_input());
            match decoder {
                None => ahead.clear(),
                Some(decoder) if ahead.is_empty() => {
                    if let orders @ [_, _, ..] = ahead.refill(decoder, rest, connection.max_message_bytes) {
                        app.read_ahead(session, orders, registry);
                    }
                }
                Some(_) => {}
            }
            let order = ahead.take();
            let framed = match order {
                Some(order) => Framed::Whole(order.envelope().bytes.len()),
                None => frame::next(rest, connection.max_message_bytes),
            };
            if let Framed::Whole(length) = framed
                && let Some(request) = order.map(DecodedRequest::Order).or_else(|| {
                    let quote = registry.slot(session).codec.decode_quote(decoder?, &rest[..length])?;
                    Some(DecodedRequest::MassQuote(Box::new(quote)))
                })
                && fix_session.take_decoded(&request.envelope(), now, &mut registry.store(session))
            {
                rest = &rest[length..];
                connection.garbage_bytes = 0;
                metrics.received += 1;
                deliver_decoded(app, fix_session, session, request, registry);
                continue;
            }
            let (length, message) = match framed {
                Framed::Incomplete => break,
                Framed::Whole(length) => (length, Message::parse(&rest[..length], index)),
                Framed::Garbled(length) => (length, None),
                Framed::TooLarge(length) => {
                    let most = connection.max_message_bytes;
                    let text = format!("BodyLength(9) is {length}, over the limit of {most} bytes");
                    fix_session.abort(Disconnect::MessageTooLarge, &text, &mut registry.store(session));
                    break;
                }
            };
            if message.as_ref().is_some_and(|message| app.must_wait(session, message, registry)) {
                connection.has_more_input = true;
                break;
            }
            rest = &rest[length..];
            let Some(mut message) = message else {
                connection.garbage_bytes += length;
                if connection.garbage_bytes > connection.max_message_bytes * GARBAGE_MESSAGES {
                    let text = "too many bytes in a row were not FIX";
                    fix_session.abort(Disconnect::Garbage, text, &mut registry.store(session));
                }
                continue;
            };
            connection.garbage_bytes = 0;
            if has_faults && registry.slots[session.index()].faults.as_mut().is_some_and(|it| it.loses(&message)) {
                continue;
            }
            metrics.received += 1;
            note_received(registry, session, &message);
            let verdict = fix_session.handle_message(&mut message, now, &mut registry.store(session));
            deliver(app, fix_session, session, &message, verdict, registry);
        }
        registry.charge(session, bytes_before);
        self.hang_up_if_ended(session);
        input.len() - rest.len()
    }
}

fn note_received(registry: &mut SessionRegistry, session: SessionId, message: &Message) {
    store_received(registry, session, message.redacted().as_deref().unwrap_or(message.bytes()));
}

#[inline(always)]
fn store_received(registry: &mut SessionRegistry, session: SessionId, bytes: &[u8]) {
    registry.slots[session.index()].received += 1;
    registry.writer.add_received(session, bytes);
    registry.touch(session);
}

/// A decoder knows no tag that holds a secret.
#[inline]
fn deliver_decoded(
    app: &mut impl Application,
    fix_session: &Session,
    session: SessionId,
    request: DecodedRequest,
    registry: &mut SessionRegistry,
) {
    let bytes = request.bytes();
    store_received(registry, session, bytes);
    if let Err(reject) = app.receive_decoded(session, request, registry) {
        let dictionaries = registry.slot(session).codec.dictionaries();
        dictionaries.with_valid(bytes, |message| deliver(app, fix_session, session, message, Err(reject), registry));
    }
}

fn deliver(
    app: &mut impl Application,
    fix_session: &Session,
    session: SessionId,
    message: &Message,
    verdict: Verdict,
    registry: &mut SessionRegistry,
) {
    let outcome =
        verdict.and_then(|is_for_app| if is_for_app { app.receive(session, message, registry) } else { Ok(()) });
    if let Err(mut reject) = outcome {
        app.rejecting(session, message, &mut reject, registry);
        let number = message.top().count(tag::MSG_SEQ_NUM).unwrap_or(0);
        fix_session.reject(message, number, &reject, &mut registry.store(session));
    }
}

//! A client's bytes, from its Logon on. One turn of one session does only so much.

use super::{Application, Connection, Engine, SessionRegistry};
use crate::{
    fix::{
        Index, Message,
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

/// So many are parsed together, for the application to read ahead. More would not stay in the cache.
pub(super) const MESSAGES_AHEAD: usize = 16;

/// Less input than this gains nothing from being parsed ahead, and neither does a longer message.
const SMALL_MESSAGE_BYTES: usize = 1024;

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
        let Self { app, registry, connections, index, indexes_ahead, metrics, .. } = self;
        let Some(connection) = &mut connections[session.index()] else { return input.len() };
        let fix_session = &mut connection.fix_session;
        let bytes_before = registry.writer.bytes();
        let work_limit = app.work_done() + TURN_STEPS * step_size();
        let now = registry.session_clock();
        let has_faults = registry.slot(session).faults.is_some();
        let mut rest = input;
        let mut ahead = Vec::new().into_iter();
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
            if ahead.len() == 0 && rest.len() >= SMALL_MESSAGE_BYTES {
                drop(ahead);
                ahead = parse_ahead(rest, connection.max_message_bytes, &mut indexes_ahead[..]).into_iter();
                app.read_ahead(session, ahead.as_slice(), registry);
            }
            let (length, message) = match ahead.next() {
                Some(message) => (message.bytes().len(), Some(message)),
                None => match frame::next(rest, connection.max_message_bytes) {
                    Framed::Incomplete => break,
                    Framed::Whole(length) => (length, Message::parse(&rest[..length], index)),
                    Framed::Garbled(length) => (length, None),
                    Framed::TooLarge(length) => {
                        let most = connection.max_message_bytes;
                        let text = format!("BodyLength(9) is {length}, over the limit of {most} bytes");
                        fix_session.abort(Disconnect::MessageTooLarge, &text, &mut registry.store(session));
                        break;
                    }
                },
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

/// The small, sound messages that `input` starts with, as far as there are indexes for them.
fn parse_ahead<'a>(mut input: &'a [u8], max_message_bytes: usize, indexes: &'a mut [Index]) -> Vec<Message<'a>> {
    let mut messages = Vec::with_capacity(indexes.len());
    for index in indexes {
        let Framed::Whole(length) = frame::next(input, max_message_bytes.min(SMALL_MESSAGE_BYTES)) else { break };
        let Some(message) = Message::parse(&input[..length], index) else { break };
        messages.push(message);
        input = &input[length..];
    }
    messages
}

fn note_received(registry: &mut SessionRegistry, session: SessionId, message: &Message) {
    registry.slots[session.index()].received += 1;
    registry.write(Kind::Received, session, 0, message.redacted().as_deref().unwrap_or(message.bytes()));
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

//! Joins sessions, an application and the journal. It has no sockets, clock or disk of its own.
//!
//! A batch is [`Engine::set_clock`], any number of inputs, and then [`Engine::commit`]. Only the [`Committed`] that
//! this returns gives out bytes, so nothing can leave before it is journalled.

pub mod audit;
pub mod echo;
pub mod metrics;
mod output;
pub mod recovery;
mod registry;
#[cfg(test)]
mod tests;
pub mod trading;

use std::time::Duration;

use foldhash::HashMap;

pub use self::registry::{SessionRegistry, SessionSlot};
use self::{metrics::Metrics, recovery::Identity};
use crate::{
    fix::{
        Index, Message, SessionReject,
        frame::{self, Framed},
        tag,
    },
    journal::{self, Kind},
    market::{Entitlements, Now, SessionId},
    session::{self, Disconnect, Session},
};

/// How long a connection may stay over its limit of unsent bytes. A healthy one clears a burst of reports sooner.
const SLOW_READER_GRACE: Duration = Duration::from_secs(2);

/// How many of the largest messages' worth of garbage, with nothing sound between, ends a connection.
const GARBAGE_MESSAGES: usize = 4;

/// How much of an unfinished resend a closing connection is still given.
const PARTING_RESEND_BYTES: usize = 1 << 20;

/// What is behind the sessions.
pub trait Application: Send + 'static {
    /// An `Err` is answered with a session Reject.
    fn receive(
        &mut self,
        session: SessionId,
        message: &Message,
        registry: &mut SessionRegistry,
    ) -> Result<(), Box<SessionReject>>;

    fn disconnected(&mut self, session: SessionId, reason: Disconnect, registry: &mut SessionRegistry);

    /// Called before each batch.
    fn watch_clock(&mut self, _: &mut SessionRegistry) {}

    fn tick(&mut self, _: &mut SessionRegistry) {}

    /// Whether every request so far has been answered.
    fn is_settled(&self) -> bool {
        true
    }
}

/// One session as configured.
#[derive(Clone)]
pub struct SessionConfig {
    pub settings: session::Settings,
    pub entitlements: Option<Entitlements>,
    pub daily_reset: bool,
    pub max_message_bytes: usize,
    pub max_unsent_bytes: usize,
    /// A digest of who may log on. If a reload changes it, the session must log on again.
    pub credentials: u64,
}

pub struct Engine<A> {
    app: A,
    registry: SessionRegistry,
    /// By session.
    connections: Vec<Option<Connection>>,
    by_name: HashMap<String, SessionId>,
    index: Index,
    touched: Vec<SessionId>,
    pub metrics: Metrics,
}

struct Connection {
    fix_session: Session,
    max_message_bytes: usize,
    max_unsent_bytes: usize,
    garbage_bytes: usize,
    backed_up_since: Option<Duration>,
}

impl<A: Application> Engine<A> {
    fn new(app: A, registry: SessionRegistry) -> Self {
        let (connections, by_name, index, touched, metrics) = Default::default();
        Self { app, registry, connections, by_name, index, touched, metrics }
    }

    /// Sessions that are left out, or whose identity or credentials change, are logged out.
    fn set_session_configs(&mut self, session_configs: Vec<SessionConfig>) {
        let identity = |session_config: &SessionConfig| Identity {
            client_comp_id: session_config.settings.client_comp_id.clone(),
            venue_comp_id: session_config.settings.venue_comp_id.clone(),
            firm: session_config.entitlements.as_ref().map(|entitlements| entitlements.firm),
            version: session_config.settings.version,
        };
        let terms = |session_config: &SessionConfig| {
            (
                identity(session_config),
                session_config.credentials,
                session_config.entitlements.as_ref().map(|entitlements| entitlements.role),
            )
        };
        let by_name: HashMap<_, _> = session_configs
            .iter()
            .map(|session_config| (&session_config.settings.client_comp_id, session_config))
            .collect();
        for session in self.registry.sessions() {
            let Some(old) = &self.registry.slot(session).session_config else { continue };
            if by_name.get(&old.settings.client_comp_id).is_none_or(|new| terms(new) != terms(old)) {
                self.expel(session, Disconnect::Reconfigured, "this session's configuration has changed");
            }
            self.registry.slots[session.index()].session_config = None;
        }
        self.by_name.clear();
        for session_config in session_configs {
            let session = self.registry.define(&identity(&session_config));
            self.by_name.insert(session_config.settings.client_comp_id.clone(), session);
            if let Some(Some(connection)) = self.connections.get_mut(session.index()) {
                connection.fix_session.reconfigure(session_config.settings.clone());
                (connection.max_message_bytes, connection.max_unsent_bytes) =
                    (session_config.max_message_bytes, session_config.max_unsent_bytes);
            }
            self.registry.slots[session.index()].session_config = Some(session_config);
        }
        self.connections.resize_with(self.registry.slots.len(), || None);
    }

    pub fn app(&self) -> &A {
        &self.app
    }

    pub fn registry(&self) -> &SessionRegistry {
        &self.registry
    }

    pub fn find(&self, client_comp_id: &str) -> Option<SessionId> {
        self.by_name.get(client_comp_id).copied()
    }

    #[inline]
    pub fn fix_session(&self, session: SessionId) -> Option<&Session> {
        self.connections.get(session.index())?.as_ref().map(|connection| &connection.fix_session)
    }

    #[inline]
    pub fn set_clock(&mut self, now: Now) {
        self.registry.set_clock(now);
        self.app.watch_clock(&mut self.registry);
    }

    /// For a session with no connection, whose client has proved who it is. On `Err`, which says why, there may be
    /// a Logout to send before closing.
    pub fn log_on(&mut self, session: SessionId, logon: &[u8], peer: &str) -> Result<(), String> {
        let session_config =
            self.registry.slot(session).session_config.clone().ok_or("the session is not configured")?;
        if self.fix_session(session).is_some() {
            return Err("the session is logged on already".to_owned());
        }
        let mut logon = Message::parse(logon, &mut self.index).ok_or("the Logon is garbled")?;
        note_received(&mut self.registry, session, &logon);
        let slot = &mut self.registry.slots[session.index()];
        (slot.output, slot.is_attached) = (Default::default(), true);
        let fix_session =
            Session::log_on(session_config.settings, &mut logon, self.registry.now, &mut self.registry.store(session));
        self.registry.slots[session.index()].is_attached = fix_session.is_ok();
        let SessionConfig { max_message_bytes, max_unsent_bytes, .. } = session_config;
        let connection = Connection {
            fix_session: fix_session?,
            max_message_bytes,
            max_unsent_bytes,
            garbage_bytes: 0,
            backed_up_since: None,
        };
        self.connections[session.index()] = Some(connection);
        self.registry.write(Kind::Connected, session, 0, peer.as_bytes());
        self.hang_up_if_ended(session);
        Ok(())
    }

    /// Whether more of a client's input should wait until it has read what it is owed.
    #[inline]
    pub fn is_backed_up(&self, session: SessionId) -> bool {
        let connection = self.connections[session.index()].as_ref();
        connection.is_some_and(|connection| self.registry.slot(session).output.unsent() > connection.max_unsent_bytes)
    }

    /// Takes the whole messages at the start of `input`, until the connection backs up. Returns their length.
    pub fn receive(&mut self, session: SessionId, input: &[u8]) -> usize {
        let Self { app, registry, connections, index, metrics, .. } = self;
        let Some(connection) = &mut connections[session.index()] else { return input.len() };
        let (fix_session, mut rest) = (&mut connection.fix_session, input);
        while !rest.is_empty()
            && fix_session.ended().is_none()
            && registry.slot(session).output.unsent() <= connection.max_unsent_bytes
        {
            let (length, message) = match frame::next(rest, connection.max_message_bytes) {
                Framed::Incomplete => break,
                Framed::Whole(length) => (length, Message::parse(&rest[..length], index)),
                Framed::Garbled(length) => (length, None),
                Framed::TooLarge(length) => {
                    let text =
                        format!("BodyLength(9) is {length}, over the limit of {} bytes", connection.max_message_bytes);
                    fix_session.abort(Disconnect::MessageTooLarge, &text, &mut registry.store(session));
                    break;
                }
            };
            rest = &rest[length..];
            let Some(mut message) = message else {
                connection.garbage_bytes += length;
                if connection.garbage_bytes > connection.max_message_bytes * GARBAGE_MESSAGES {
                    fix_session.abort(
                        Disconnect::Garbage,
                        "too many bytes in a row were not FIX",
                        &mut registry.store(session),
                    );
                }
                continue;
            };
            connection.garbage_bytes = 0;
            metrics.received += 1;
            note_received(registry, session, &message);
            if fix_session.handle_message(&mut message, registry.now, &mut registry.store(session)) {
                deliver(app, fix_session, session, &message, registry);
            }
            while let Some(queued) = fix_session.poll_queued(&mut registry.store(session))
                && let Some(mut message) = Message::parse(&queued, index)
            {
                if fix_session.handle_in_turn(&mut message, registry.now, &mut registry.store(session)) {
                    deliver(app, fix_session, session, &message, registry);
                }
            }
        }
        self.hang_up_if_ended(session);
        input.len() - rest.len()
    }

    /// Call this several times a second.
    pub fn tick(&mut self) -> journal::Result<()> {
        let steady = self.registry.now.steady;
        self.app.tick(&mut self.registry);
        for session in self.registry.sessions() {
            let is_backed_up = self.is_backed_up(session);
            let Some(connection) = &mut self.connections[session.index()] else { continue };
            connection.backed_up_since = is_backed_up.then(|| connection.backed_up_since.unwrap_or(steady));
            if connection.backed_up_since.is_some_and(|since| steady >= since + SLOW_READER_GRACE) {
                self.drop_connection(session, Disconnect::SlowReader);
                continue;
            }
            if self.registry.slot(session).record.reset_due && self.app.is_settled() {
                let text = "the trading day has ended, and sequence numbers start again";
                connection.fix_session.log_out(Disconnect::DailyReset, text, steady, &mut self.registry.store(session));
            }
            connection.fix_session.handle_timeout(steady, &mut self.registry.store(session));
            self.hang_up_if_ended(session);
        }
        self.metrics.tick(self.registry.now, &self.registry.slots);
        self.registry.journal.store.heartbeat()
    }

    pub fn send_test_request(&mut self, session: SessionId) {
        if self.fix_session(session).is_some() {
            session::send_test_request(&mut self.registry.store(session));
        }
    }

    pub fn log_everyone_out(&mut self) {
        for (session, connection) in self.registry.sessions().zip(&mut self.connections) {
            let (Some(connection), steady) = (connection, self.registry.now.steady) else { continue };
            connection.fix_session.log_out(
                Disconnect::Shutdown,
                "the gateway is shutting down",
                steady,
                &mut self.registry.store(session),
            );
        }
    }

    /// Sends a Logout, and takes nothing more from the client.
    fn expel(&mut self, session: SessionId, reason: Disconnect, text: &str) {
        if let Some(Some(connection)) = self.connections.get_mut(session.index()) {
            connection.fix_session.abort(reason, text, &mut self.registry.store(session));
            self.hang_up_if_ended(session);
        }
    }

    /// For a connection that nothing more can be sent on.
    pub fn drop_connection(&mut self, session: SessionId, reason: Disconnect) {
        self.registry.slots[session.index()].output = Default::default();
        self.connection_ended(session, reason);
    }

    /// What has been queued so far is still sent.
    pub fn connection_ended(&mut self, session: SessionId, reason: Disconnect) {
        let Some(connection) = self.connections[session.index()].take() else { return };
        let reason = connection.fix_session.leaving().unwrap_or(reason);
        tracing::info!(session = self.registry.slot(session).record.identity.client_comp_id, %reason, "disconnected");
        self.registry.slots[session.index()].is_attached = false;
        self.registry.note_disconnect(session, reason);
        self.app.disconnected(session, reason, &mut self.registry);
    }

    #[inline]
    fn hang_up_if_ended(&mut self, session: SessionId) {
        if let Some(reason) = self.fix_session(session).and_then(Session::ended) {
            self.connection_ended(session, reason);
        }
    }

    /// After an error the engine is ahead of its journal, and must be dropped.
    #[inline]
    pub fn commit(&mut self) -> journal::Result<Committed<'_, A>> {
        self.registry.commit(&mut self.touched)?;
        Ok(Committed(self))
    }

    /// Ends the journal with a record that holds nothing, so that damage to the last real one cannot pass for a
    /// torn write.
    pub fn close(&mut self) -> journal::Result<()> {
        self.commit()?;
        self.registry.write_time();
        self.commit()?;
        self.registry.journal.store.close()
    }
}

#[inline]
fn note_received(registry: &mut SessionRegistry, session: SessionId, message: &Message) {
    registry.slots[session.index()].received += 1;
    registry.write(Kind::Received, session, 0, message.redacted().as_deref().unwrap_or(message.bytes()));
}

#[inline]
fn deliver(
    app: &mut impl Application,
    fix_session: &Session,
    session: SessionId,
    message: &Message,
    registry: &mut SessionRegistry,
) {
    if let Err(invalid) = app.receive(session, message, registry) {
        let number = message.top().count(tag::MSG_SEQ_NUM).unwrap_or(0);
        fix_session.reject(message, number, &invalid, &mut registry.store(session));
    }
}

/// The engine while all that it has done is in the journal.
pub struct Committed<'a, A>(&'a mut Engine<A>);

impl<A: Application> Committed<'_, A> {
    pub fn engine(&self) -> &Engine<A> {
        self.0
    }

    /// The sessions that the batch may have queued bytes for, or disconnected.
    pub fn touched(&self) -> &[SessionId] {
        &self.0.touched
    }

    /// The next bytes to send. They may be none while [`has_output`](Self::has_output) holds: ask again later.
    #[inline]
    pub fn output(&mut self, session: SessionId) -> journal::Result<&[u8]> {
        let output = &self.0.registry.slot(session).output;
        if output.is_resending() && output.ready().is_empty() {
            self.0.registry.continue_resend(session)?;
        }
        Ok(self.0.registry.slot(session).output.ready())
    }

    #[inline]
    pub fn advance(&mut self, session: SessionId, bytes: usize) {
        self.0.registry.slots[session.index()].output.advance(bytes);
    }

    pub fn has_output(&self, session: SessionId) -> bool {
        self.0.registry.slot(session).output.unsent() > 0
    }

    /// The last bytes for a connection that has ended.
    pub fn parting_output(&mut self, session: SessionId) -> Vec<u8> {
        let registry = &mut self.0.registry;
        for _ in 0..PARTING_RESEND_BYTES / recovery::RESEND_INDEX_SPAN as usize {
            if registry.continue_resend(session).is_err() {
                break;
            }
        }
        std::mem::take(&mut registry.slots[session.index()].output).ready().to_vec()
    }
}

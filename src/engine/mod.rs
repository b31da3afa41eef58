//! Joins sessions, an application and the journal. It has no sockets, clock or disk of its own.
//!
//! A batch is [`Engine::set_clock`], any number of inputs, and then [`Engine::commit`]. Only the [`Committed`] that
//! this returns gives out bytes, so nothing can leave before it is journalled.

pub mod echo;
pub mod ledger;
pub mod meter;
mod output;
mod switchboard;
#[cfg(test)]
mod tests;
pub mod trading;
pub mod trail;

use std::time::Duration;

use foldhash::HashMap;

pub use self::switchboard::{Line, Switchboard};
use self::{ledger::Identity, meter::Meter};
use crate::{
    fix::{
        Index, Invalid, Message,
        frame::{self, Framed},
        tag,
    },
    journal::{self, Kind},
    market::{Now, Rights, SessionId},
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
    fn receive(&mut self, session: SessionId, message: &Message, board: &mut Switchboard) -> Result<(), Box<Invalid>>;

    fn disconnected(&mut self, session: SessionId, reason: Disconnect, board: &mut Switchboard);

    /// Called before each batch.
    fn watch_clock(&mut self, _: &mut Switchboard) {}

    fn tick(&mut self, _: &mut Switchboard) {}

    /// Whether every request so far has been answered.
    fn is_settled(&self) -> bool {
        true
    }
}

/// One session as configured.
#[derive(Clone)]
pub struct Profile {
    pub settings: session::Settings,
    pub rights: Option<Rights>,
    pub daily_reset: bool,
    pub max_message_bytes: usize,
    pub max_unsent_bytes: usize,
    /// A digest of who may log on. If a reload changes it, the session must log on again.
    pub credentials: u64,
}

pub struct Engine<A> {
    app: A,
    board: Switchboard,
    /// By session.
    connections: Vec<Option<Connection>>,
    by_name: HashMap<String, SessionId>,
    index: Index,
    touched: Vec<SessionId>,
    pub meter: Meter,
}

struct Connection {
    machine: Session,
    max_message_bytes: usize,
    max_unsent_bytes: usize,
    garbage_bytes: usize,
    backed_up_since: Option<Duration>,
}

impl<A: Application> Engine<A> {
    fn new(app: A, board: Switchboard) -> Self {
        let (connections, by_name, index, touched, meter) = Default::default();
        Self { app, board, connections, by_name, index, touched, meter }
    }

    /// Sessions that are left out, or whose identity or credentials change, are logged out.
    fn set_profiles(&mut self, profiles: Vec<Profile>) {
        let identity = |profile: &Profile| Identity {
            client_id: profile.settings.client_id.clone(),
            venue_id: profile.settings.venue_id.clone(),
            firm: profile.rights.as_ref().map(|rights| rights.firm),
            version: profile.settings.version,
        };
        let terms = |profile: &Profile| {
            (identity(profile), profile.credentials, profile.rights.as_ref().map(|rights| rights.role))
        };
        let by_name: HashMap<_, _> = profiles.iter().map(|profile| (&profile.settings.client_id, profile)).collect();
        for session in self.board.sessions() {
            let Some(old) = &self.board.line(session).profile else { continue };
            if by_name.get(&old.settings.client_id).is_none_or(|new| terms(new) != terms(old)) {
                self.expel(session, Disconnect::Reconfigured, "this session's configuration has changed");
            }
            self.board.lines[session.index()].profile = None;
        }
        self.by_name.clear();
        for profile in profiles {
            let session = self.board.define(&identity(&profile));
            self.by_name.insert(profile.settings.client_id.clone(), session);
            if let Some(Some(connection)) = self.connections.get_mut(session.index()) {
                connection.machine.reconfigure(profile.settings.clone());
                (connection.max_message_bytes, connection.max_unsent_bytes) =
                    (profile.max_message_bytes, profile.max_unsent_bytes);
            }
            self.board.lines[session.index()].profile = Some(profile);
        }
        self.connections.resize_with(self.board.lines.len(), || None);
    }

    pub fn app(&self) -> &A {
        &self.app
    }

    pub fn board(&self) -> &Switchboard {
        &self.board
    }

    pub fn find(&self, client_id: &str) -> Option<SessionId> {
        self.by_name.get(client_id).copied()
    }

    #[inline]
    pub fn machine(&self, session: SessionId) -> Option<&Session> {
        self.connections.get(session.index())?.as_ref().map(|connection| &connection.machine)
    }

    #[inline]
    pub fn set_clock(&mut self, now: Now) {
        self.board.set_clock(now);
        self.app.watch_clock(&mut self.board);
    }

    /// For a session with no connection, whose client has proved who it is. On `Err`, which says why, there may be
    /// a Logout to send before closing.
    pub fn log_on(&mut self, session: SessionId, logon: &[u8], peer: &str) -> Result<(), String> {
        let profile = self.board.line(session).profile.clone().ok_or("the session is not configured")?;
        if self.machine(session).is_some() {
            return Err("the session is logged on already".to_owned());
        }
        let mut logon = Message::parse(logon, &mut self.index).ok_or("the Logon is garbled")?;
        note_received(&mut self.board, session, &logon);
        let line = &mut self.board.lines[session.index()];
        (line.output, line.is_attached) = (Default::default(), true);
        let machine = Session::log_on(profile.settings, &mut logon, self.board.now, &mut self.board.port(session));
        self.board.lines[session.index()].is_attached = machine.is_ok();
        let Profile { max_message_bytes, max_unsent_bytes, .. } = profile;
        let connection = Connection {
            machine: machine?,
            max_message_bytes,
            max_unsent_bytes,
            garbage_bytes: 0,
            backed_up_since: None,
        };
        self.connections[session.index()] = Some(connection);
        self.board.write(Kind::Connected, session, 0, peer.as_bytes());
        self.hang_up_if_ended(session);
        Ok(())
    }

    /// Whether more of a client's input should wait until it has read what it is owed.
    #[inline]
    pub fn is_backed_up(&self, session: SessionId) -> bool {
        let connection = self.connections[session.index()].as_ref();
        connection.is_some_and(|connection| self.board.line(session).output.unsent() > connection.max_unsent_bytes)
    }

    /// Takes the whole messages at the start of `input`, until the connection backs up. Returns their length.
    pub fn receive(&mut self, session: SessionId, input: &[u8]) -> usize {
        let Self { app, board, connections, index, meter, .. } = self;
        let Some(connection) = &mut connections[session.index()] else { return input.len() };
        let (machine, mut rest) = (&mut connection.machine, input);
        while !rest.is_empty()
            && machine.ended().is_none()
            && board.line(session).output.unsent() <= connection.max_unsent_bytes
        {
            let (length, message) = match frame::next(rest, connection.max_message_bytes) {
                Framed::Incomplete => break,
                Framed::Whole(length) => (length, Message::parse(&rest[..length], index)),
                Framed::Garbled(length) => (length, None),
                Framed::TooLarge(length) => {
                    let text =
                        format!("BodyLength(9) is {length}, over the limit of {} bytes", connection.max_message_bytes);
                    machine.abort(Disconnect::MessageTooLarge, &text, &mut board.port(session));
                    break;
                }
            };
            rest = &rest[length..];
            let Some(mut message) = message else {
                connection.garbage_bytes += length;
                if connection.garbage_bytes > connection.max_message_bytes * GARBAGE_MESSAGES {
                    machine.abort(
                        Disconnect::Garbage,
                        "too many bytes in a row were not FIX",
                        &mut board.port(session),
                    );
                }
                continue;
            };
            connection.garbage_bytes = 0;
            meter.received += 1;
            note_received(board, session, &message);
            if machine.handle_message(&mut message, board.now, &mut board.port(session)) {
                deliver(app, machine, session, &message, board);
            }
            while let Some(queued) = machine.poll_queued(&mut board.port(session))
                && let Some(mut message) = Message::parse(&queued, index)
            {
                if machine.handle_in_turn(&mut message, board.now, &mut board.port(session)) {
                    deliver(app, machine, session, &message, board);
                }
            }
        }
        self.hang_up_if_ended(session);
        input.len() - rest.len()
    }

    /// Call this several times a second.
    pub fn tick(&mut self) -> journal::Result<()> {
        let steady = self.board.now.steady;
        self.app.tick(&mut self.board);
        for session in self.board.sessions() {
            let is_backed_up = self.is_backed_up(session);
            let Some(connection) = &mut self.connections[session.index()] else { continue };
            connection.backed_up_since = is_backed_up.then(|| connection.backed_up_since.unwrap_or(steady));
            if connection.backed_up_since.is_some_and(|since| steady >= since + SLOW_READER_GRACE) {
                self.drop_connection(session, Disconnect::SlowReader);
                continue;
            }
            if self.board.line(session).record.reset_due && self.app.is_settled() {
                let text = "the trading day has ended, and sequence numbers start again";
                connection.machine.log_out(Disconnect::DailyReset, text, steady, &mut self.board.port(session));
            }
            connection.machine.handle_timeout(steady, &mut self.board.port(session));
            self.hang_up_if_ended(session);
        }
        self.meter.tick(self.board.now, &self.board.lines);
        self.board.journal.store.beat()
    }

    pub fn send_test_request(&mut self, session: SessionId) {
        if self.machine(session).is_some() {
            session::send_test_request(&mut self.board.port(session));
        }
    }

    pub fn log_everyone_out(&mut self) {
        for (session, connection) in self.board.sessions().zip(&mut self.connections) {
            let (Some(connection), steady) = (connection, self.board.now.steady) else { continue };
            connection.machine.log_out(
                Disconnect::Shutdown,
                "the gateway is shutting down",
                steady,
                &mut self.board.port(session),
            );
        }
    }

    /// Sends a Logout, and takes nothing more from the client.
    fn expel(&mut self, session: SessionId, reason: Disconnect, text: &str) {
        if let Some(Some(connection)) = self.connections.get_mut(session.index()) {
            connection.machine.abort(reason, text, &mut self.board.port(session));
            self.hang_up_if_ended(session);
        }
    }

    /// For a connection that nothing more can be sent on.
    pub fn drop_connection(&mut self, session: SessionId, reason: Disconnect) {
        self.board.lines[session.index()].output = Default::default();
        self.connection_ended(session, reason);
    }

    /// What has been queued so far is still sent.
    pub fn connection_ended(&mut self, session: SessionId, reason: Disconnect) {
        let Some(connection) = self.connections[session.index()].take() else { return };
        let reason = connection.machine.leaving().unwrap_or(reason);
        tracing::info!(session = self.board.line(session).record.identity.client_id, %reason, "disconnected");
        self.board.lines[session.index()].is_attached = false;
        self.board.note_disconnect(session, reason);
        self.app.disconnected(session, reason, &mut self.board);
    }

    #[inline]
    fn hang_up_if_ended(&mut self, session: SessionId) {
        if let Some(reason) = self.machine(session).and_then(Session::ended) {
            self.connection_ended(session, reason);
        }
    }

    /// After an error the engine is ahead of its journal, and must be dropped.
    #[inline]
    pub fn commit(&mut self) -> journal::Result<Committed<'_, A>> {
        self.board.commit(&mut self.touched)?;
        Ok(Committed(self))
    }

    /// Ends the journal with a record that holds nothing, so that damage to the last real one cannot pass for a
    /// torn write.
    pub fn close(&mut self) -> journal::Result<()> {
        self.commit()?;
        self.board.write_time();
        self.commit()?;
        self.board.journal.store.close()
    }
}

#[inline]
fn note_received(board: &mut Switchboard, session: SessionId, message: &Message) {
    board.lines[session.index()].received += 1;
    board.write(Kind::Received, session, 0, message.redacted().as_deref().unwrap_or(message.bytes()));
}

#[inline]
fn deliver(
    app: &mut impl Application,
    machine: &Session,
    session: SessionId,
    message: &Message,
    board: &mut Switchboard,
) {
    if let Err(invalid) = app.receive(session, message, board) {
        let number = message.top().count(tag::MSG_SEQ_NUM).unwrap_or(0);
        machine.reject(message, number, &invalid, &mut board.port(session));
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
        let output = &self.0.board.line(session).output;
        if output.is_resending() && output.ready().is_empty() {
            self.0.board.continue_resend(session)?;
        }
        Ok(self.0.board.line(session).output.ready())
    }

    #[inline]
    pub fn advance(&mut self, session: SessionId, bytes: usize) {
        self.0.board.lines[session.index()].output.advance(bytes);
    }

    pub fn has_output(&self, session: SessionId) -> bool {
        self.0.board.line(session).output.unsent() > 0
    }

    /// The last bytes for a connection that has ended.
    pub fn parting_output(&mut self, session: SessionId) -> Vec<u8> {
        let board = &mut self.0.board;
        for _ in 0..PARTING_RESEND_BYTES / ledger::MARK_SPAN as usize {
            if board.continue_resend(session).is_err() {
                break;
            }
        }
        std::mem::take(&mut board.lines[session.index()].output).ready().to_vec()
    }
}

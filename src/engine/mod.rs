//! Joins sessions, an application and the journal. It has no sockets, clock or disk of its own.
//!
//! A round is [`Engine::read_clock`], any number of inputs, [`Engine::do_work`], and then [`Engine::commit`]. Only the
//! [`Committed`] that this returns gives out bytes, so nothing can leave before it is journalled. While
//! [`Engine::has_work`] holds, the next round should follow at once.

pub mod audit;
mod batch;
mod counts;
pub mod day_trades;
mod decoded;
mod depth;
pub mod echo;
pub mod faults;
pub mod going_back;
mod input;
mod journal_budget;
mod journal_read;
mod lookup;
pub mod metrics;
mod outlet;
mod output;
pub mod past_shares;
pub mod past_state;
pub mod recovery;
mod registry;
mod resend_index;
pub mod restore;
pub mod retention;
pub mod session_record;
pub mod share_replay;
pub mod snapshot;
pub mod stored;
pub mod test_venue;
#[cfg(test)]
mod tests;
pub mod timeline;
pub mod trade_dates;
pub mod trading;

use std::time::Duration;

use foldhash::HashMap;

pub use self::{
    decoded::DecodedRequest,
    input::LogonError,
    journal_read::JournalRead,
    output::PartingOutput,
    registry::{SessionRegistry, SessionSlot},
};
use self::{metrics::Metrics, session_record::Identity};
use crate::{
    fix::{Index, Message, SessionReject, one_pass::DecodedOrder},
    journal,
    mapping::Codec,
    market::{Entitlements, Now, SessionId},
    session::{self, Disconnect, Session},
};

/// How long a client that is over its limit of unsent bytes may go without reading any.
const SLOW_READER_GRACE: Duration = Duration::from_secs(2);

/// What is behind the sessions.
pub trait Application: Send + 'static {
    /// An `Err` is answered with a session Reject.
    fn receive(
        &mut self,
        session: SessionId,
        message: &Message,
        registry: &mut SessionRegistry,
    ) -> Result<(), Box<SessionReject>>;

    /// The same for a request that was decoded in one pass.
    fn receive_decoded(
        &mut self,
        session: SessionId,
        request: DecodedRequest,
        registry: &mut SessionRegistry,
    ) -> Result<(), Box<SessionReject>> {
        let dictionaries = registry.slot(session).codec.dictionaries();
        dictionaries.with_valid(request.bytes(), |message| self.receive(session, message, registry))
    }

    /// The session's next messages. It may prepare for them, but must change nothing.
    fn read_ahead(&self, _: SessionId, _: &[DecodedOrder], _: &SessionRegistry) {}

    /// Whether [`must_wait`](Self::must_wait) may hold for any message. It is not asked of a decoded one.
    fn may_hold_input(&self) -> bool {
        false
    }

    /// Whether the message, not yet validated, should be left unread for now, with all that follows it.
    fn must_wait(&self, _: SessionId, _: &Message, _: &SessionRegistry) -> bool {
        false
    }

    /// The message, which may be invalid, is about to get this session Reject. It may add to the text.
    fn rejecting(&mut self, _: SessionId, _: &Message, _: &mut SessionReject, _: &mut SessionRegistry) {}

    /// The time to go by, from a reading of the machine's clocks.
    fn read_clock(&mut self, machine: Now, _: &mut SessionRegistry) -> Now {
        machine
    }

    /// No input was read for this long.
    fn paused(&mut self, _: Duration) {}

    fn logged_on(&mut self, _: SessionId, _: &mut SessionRegistry) {}

    fn disconnected(&mut self, session: SessionId, reason: Disconnect, registry: &mut SessionRegistry);

    /// Called before each round.
    fn watch_clock(&mut self, _: &mut SessionRegistry) {}

    fn tick(&mut self, _: &mut SessionRegistry) {}

    fn has_work(&self, _: &SessionRegistry) -> bool {
        false
    }

    /// Does one step of its big jobs.
    fn do_work(&mut self, _: &mut SessionRegistry) {}

    /// A running count, in units of about one report.
    fn work_done(&self) -> usize {
        0
    }

    fn takes_requests(&self) -> bool {
        true
    }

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
    pub codec: Codec,
    pub max_message_bytes: usize,
    pub max_unsent_bytes: usize,
    /// A digest of who may log on. If a reload changes it, the session must log on again.
    pub credentials: u64,
}

impl SessionConfig {
    fn identity(&self) -> Identity {
        Identity {
            client_comp_id: self.settings.client_comp_id.clone(),
            venue_comp_id: self.settings.venue_comp_id.clone(),
            firm: self.entitlements.as_ref().map(|entitlements| entitlements.firm),
            version: self.settings.version,
        }
    }

    fn keeps_logon_of(&self, old: &Self) -> bool {
        let role = |config: &Self| config.entitlements.as_ref().map(|entitlements| entitlements.role);
        self.identity() == old.identity()
            && self.codec.dialect == old.codec.dialect
            && self.credentials == old.credentials
            && role(self) == role(old)
    }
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
    garbage_bytes: usize,
    /// Its last turn ended before its input did.
    has_more_input: bool,
    /// Set while it is over its limit of unsent bytes.
    stall: Option<Stall>,
}

/// Since when a client has read nothing, and how much it had read by then.
#[derive(Clone, Copy)]
struct Stall {
    since: Duration,
    progress: u64,
}

impl<A: Application> Engine<A> {
    fn new(app: A, registry: SessionRegistry) -> Self {
        Self {
            app,
            registry,
            connections: Vec::new(),
            by_name: HashMap::default(),
            index: Index::default(),
            touched: Vec::new(),
            metrics: Metrics::default(),
        }
    }

    /// Sessions that are left out, or whose identity or credentials change, are logged out.
    fn set_session_configs(&mut self, configs: Vec<SessionConfig>) {
        let by_name: HashMap<_, _> = configs.iter().map(|config| (&config.settings.client_comp_id, config)).collect();
        for session in self.registry.sessions() {
            let Some(old) = &self.registry.slot(session).config else { continue };
            if by_name.get(&old.settings.client_comp_id).is_none_or(|new| !new.keeps_logon_of(old)) {
                self.expel(session, Disconnect::Reconfigured, "this session's configuration has changed");
            }
            self.registry.slots[session.index()].config = None;
        }
        self.by_name.clear();
        for config in configs {
            let session = self.registry.define(&config.identity());
            self.by_name.insert(config.settings.client_comp_id.clone(), session);
            if let Some(Some(connection)) = self.connections.get_mut(session.index()) {
                connection.fix_session.reconfigure(config.settings.clone());
                connection.max_message_bytes = config.max_message_bytes;
            }
            self.registry.slots[session.index()].configure(config);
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

    /// Operators see it until the session next logs on.
    pub fn note_refused_logon(&mut self, session: SessionId, why: &LogonError) {
        let now = self.registry.session_clock().wall;
        self.registry.slots[session.index()].refused_logon = Some((now, why.to_string()));
    }

    pub fn fix_session(&self, session: SessionId) -> Option<&Session> {
        self.connections.get(session.index())?.as_ref().map(|connection| &connection.fix_session)
    }

    /// A step of the machine's wall clock is not believed at once.
    pub fn read_clock(&mut self, machine: Now) {
        let now = self.app.read_clock(machine, &mut self.registry);
        self.set_clock(now);
    }

    pub fn note_pause(&mut self, pause: Duration) {
        self.app.paused(pause);
    }

    /// To a time that is believed.
    pub fn set_clock(&mut self, now: Now) {
        self.registry.set_clock(now);
        self.app.watch_clock(&mut self.registry);
    }

    pub fn has_work(&self) -> bool {
        self.app.has_work(&self.registry)
    }

    pub fn do_work(&mut self) {
        self.app.do_work(&mut self.registry);
    }

    /// Call this several times a second.
    pub fn tick(&mut self) -> journal::Result<()> {
        let steady = self.registry.now.steady;
        self.app.tick(&mut self.registry);
        for session in self.registry.sessions() {
            let Some(connection) = &mut self.connections[session.index()] else { continue };
            let slot = self.registry.slot(session);
            let progress = slot.output.progress;
            let is_over = slot.is_behind() && !slot.output.ready().is_empty();
            let stall = connection.stall.filter(|stall| stall.progress == progress);
            connection.stall = is_over.then(|| stall.unwrap_or(Stall { since: steady, progress }));
            if connection.stall.is_some_and(|stall| steady >= stall.since + SLOW_READER_GRACE) {
                self.drop_connection(session, Disconnect::SlowReader);
                continue;
            }
            if slot.is_behind() {
                // Its heartbeats are not being read, and the check above says whether it is alive.
                connection.fix_session.note_alive(steady);
            }
            if slot.record.reset_due && self.app.is_settled() && !slot.is_behind() {
                let text = "the trading day has ended, and sequence numbers start again";
                connection.fix_session.log_out(Disconnect::DailyReset, text, steady, &mut self.registry.store(session));
            }
            connection.fix_session.handle_timeout(steady, &mut self.registry.store(session));
            self.hang_up_if_ended(session);
        }
        self.metrics.tick(self.registry.now, &self.registry.slots);
        self.registry.writer.journal.store.heartbeat()
    }

    pub fn send_test_request(&mut self, session: SessionId) {
        if self.fix_session(session).is_some() {
            session::send_test_request(&mut self.registry.store(session));
        }
    }

    pub fn log_everyone_out(&mut self) {
        let steady = self.registry.now.steady;
        for (session, connection) in self.registry.sessions().zip(&mut self.connections) {
            if let Some(connection) = connection {
                let store = &mut self.registry.store(session);
                connection.fix_session.log_out(Disconnect::Shutdown, "the gateway is shutting down", steady, store);
            }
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

    fn hang_up_if_ended(&mut self, session: SessionId) {
        if let Some(reason) = self.fix_session(session).and_then(Session::ended) {
            self.connection_ended(session, reason);
        }
    }

    /// Takes what [`Committed::begin_read`] gave, once it has been run.
    pub fn finish_read(&mut self, read: JournalRead) {
        let session = read.session();
        if let Err(error) = self.registry.slots[session.index()].output.finish_read(read) {
            tracing::error!(%error, "cannot read a session's messages back from the journal");
            self.drop_connection(session, Disconnect::ConnectionLost);
        }
    }

    /// Takes the ticket that [`Committed::take_new_delay`] gave.
    pub fn end_delay(&mut self, session: SessionId, ticket: u64) {
        if let Some(faults) = &mut self.registry.slots[session.index()].faults {
            faults.end_delay(ticket);
        }
    }

    /// After an error the engine is ahead of its journal, and must be dropped.
    pub fn commit(&mut self) -> journal::Result<Committed<'_, A>> {
        self.registry.commit(&mut self.touched)?;
        Ok(Committed(self))
    }

    /// Ends the journal with a record that holds nothing, so that damage to the last real one cannot pass for a
    /// torn write.
    pub fn close(&mut self) -> journal::Result<()> {
        self.commit()?;
        self.registry.writer.write_time();
        self.commit()?;
        self.registry.writer.journal.store.close()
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

    /// The next bytes to send. More may follow once a read of the journal has finished.
    pub fn output(&self, session: SessionId) -> &[u8] {
        let slot = self.0.registry.slot(session);
        slot.faults.as_ref().map_or(slot.output.ready(), |faults| faults.ready())
    }

    pub fn advance(&mut self, session: SessionId, bytes: usize) {
        let slot = &mut self.0.registry.slots[session.index()];
        match &mut slot.faults {
            None => slot.output.advance(bytes),
            Some(faults) => {
                faults.advance(bytes);
                self.apply_faults(session);
            }
        }
    }

    /// On a test venue, [`output`](Self::output) has only what has been through this.
    pub fn apply_faults(&mut self, session: SessionId) {
        self.0.registry.apply_faults(session);
    }

    pub fn take_new_delay(&mut self, session: SessionId) -> Option<faults::Delay> {
        self.0.registry.slots[session.index()].faults.as_mut()?.take_new_delay()
    }

    /// A read that the session's output is waiting for. Run it, and give it to [`Engine::finish_read`].
    pub fn begin_read(&mut self, session: SessionId) -> Option<JournalRead> {
        self.0.registry.begin_read(session)
    }

    pub fn parting_output(&mut self, session: SessionId) -> PartingOutput {
        self.0.registry.parting_output(session)
    }
}

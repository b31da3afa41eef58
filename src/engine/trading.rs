//! The trading application: messages go through mapping to the gateway, and its reports come back the same way.

use std::sync::Arc;

use super::{Application, Committed, Engine, SessionConfig, SessionRegistry, recovery::RecoveredState};
use crate::{
    backend::protocol::{FromBackend, ToBackend},
    fix::{Encoder, Message, SessionReject, Version, tag},
    gateway::{BackendConnection, Fact, Gateway, Outlet},
    journal::{Journal, Kind},
    mapping::{self, Recipient, Serial},
    market::{Action, CancelCause, Checked, Now, OperatorAction, Report, SessionId, Venue, refusal, require},
    session::Disconnect,
};

pub struct Trading {
    pub gateway: Gateway,
    serial: Serial,
}

/// The part of the configuration that a reload can change.
#[derive(Clone)]
pub struct Setup {
    pub venue: Arc<Venue>,
    pub session_configs: Vec<SessionConfig>,
}

impl Engine<Trading> {
    /// `fresh_id` should be random. It names the journal if that is new.
    pub fn start(
        recovered: RecoveredState,
        journal: Journal,
        setup: Setup,
        host: BackendConnection,
        fresh_id: u64,
        now: Now,
    ) -> Self {
        let RecoveredState { position, sessions, state } = recovered;
        let app = Trading { serial: Serial::new(state.epoch + 1), gateway: Gateway::new(state, setup.venue, host) };
        let mut engine = Self::new(app, SessionRegistry::new(sessions, position, journal, now));
        engine.set_members(setup.session_configs);
        let Self { app, registry, .. } = &mut engine;
        for session in registry.sessions() {
            if registry.slot(session).record.connection.is_some() {
                registry.note_disconnect(session, Disconnect::Restart);
            }
        }
        // Numbers are reset first, so that a client which starts the day from 1 is told of every cancel.
        let day_is_over = app.end_day(registry);
        app.run(registry, |gateway, out| gateway.start(fresh_id, now.wall, out));
        if day_is_over {
            app.run(registry, |gateway, out| gateway.begin_day(out));
        }
        engine
    }

    fn set_members(&mut self, session_configs: Vec<SessionConfig>) {
        self.set_session_configs(session_configs);
        let entitlements = self.registry.slots.iter().map(|slot| slot.session_config.as_ref()?.entitlements.clone());
        self.app.gateway.set_members(
            self.registry
                .sessions()
                .zip(entitlements)
                .filter_map(|(session, entitlements)| Some((session, entitlements?))),
        );
    }

    /// Returns the old venue, which may be too large to drop on the order thread.
    pub fn reconfigure(&mut self, setup: Setup) -> Arc<Venue> {
        self.set_members(setup.session_configs);
        let now = self.registry.now.wall;
        let old = self.app.run(&mut self.registry, |gateway, out| gateway.set_venue(setup.venue, now, out));
        self.app.watch_clock(&mut self.registry);
        old
    }

    /// Returns the deed's number in the audit log.
    pub fn act(&mut self, operator: &str, action: Action) -> Checked<u64> {
        let find =
            |name: &str| self.find(name).ok_or_else(|| refusal!(UnknownParticipant, "there is no session {name:?}"));
        match &action {
            Action::Disconnect { session } => {
                self.expel(find(session)?, Disconnect::Operator, "disconnected by an operator")
            }
            Action::SetNumbers { session: name, next_in, next_out } => {
                let session = find(name)?;
                require!(
                    self.fix_session(session).is_none(),
                    NotAuthorized,
                    "session {name} is connected: disconnect it first"
                );
                for (kind, number) in [(Kind::NextIn, next_in), (Kind::NextOut, next_out)] {
                    number.iter().for_each(|&number| self.registry.write(kind, session, number, &[]));
                }
            }
            _ => {}
        }
        let deed = OperatorAction { time: self.registry.now.wall, operator: operator.to_owned(), action };
        self.app.run(&mut self.registry, |gateway, out| gateway.act(deed, out))
    }

    /// On `Err` the host has broken the protocol, and the link must be dropped.
    pub fn receive_from_backend(&mut self, messages: Vec<FromBackend>) -> Result<(), String> {
        self.app.run(&mut self.registry, |gateway, out| gateway.receive_from_backend(messages, out))
    }

    pub fn into_backend(self) -> BackendConnection {
        self.app.gateway.into_backend()
    }

    pub fn link_lost(&mut self) {
        self.app.run(&mut self.registry, |gateway, out| gateway.link_lost(out));
    }
}

impl Committed<'_, Trading> {
    pub fn take_for_backend(&mut self) -> Vec<ToBackend> {
        self.0.app.gateway.take_for_backend()
    }
}

impl Trading {
    fn run<T>(&mut self, registry: &mut SessionRegistry, work: impl FnOnce(&mut Gateway, &mut Desk) -> T) -> T {
        work(&mut self.gateway, &mut Desk { registry, serial: &mut self.serial, request: None })
    }

    /// Returns whether a day has ended. A connected session is reset once it has had its reports and left.
    #[inline]
    fn end_day(&mut self, registry: &mut SessionRegistry) -> bool {
        let is_over = self.gateway.watch_clock(registry.now.wall);
        if is_over && self.gateway.has_traded_before() {
            for session in registry.sessions() {
                let slot = registry.slot(session);
                match slot.session_config.as_ref().is_some_and(|session_config| session_config.daily_reset) {
                    true if slot.is_attached => registry.write(Kind::ResetDue, session, 0, &[]),
                    true => registry.reset(session),
                    false => {}
                }
            }
        }
        is_over
    }
}

impl Application for Trading {
    #[inline]
    fn receive(
        &mut self,
        session: SessionId,
        message: &Message,
        registry: &mut SessionRegistry,
    ) -> Result<(), Box<SessionReject>> {
        match mapping::request(message)? {
            Some(request) => {
                let (resent, now) = (message.top().flag(tag::POSS_RESEND), registry.now);
                self.gateway.handle(
                    session,
                    request,
                    resent,
                    now,
                    &mut Desk { registry, serial: &mut self.serial, request: Some(message) },
                );
            }
            // Two engines would otherwise reject each other's rejects for ever.
            None if message.msg_type() == b"j" => {}
            None => registry.send(session, b"j", |reject| mapping::unsupported(reject, message)),
        }
        Ok(())
    }

    fn disconnected(&mut self, session: SessionId, reason: Disconnect, registry: &mut SessionRegistry) {
        let cause = if reason == Disconnect::Shutdown { CancelCause::SystemFailure } else { CancelCause::Disconnect };
        self.run(registry, |gateway, out| gateway.connection_ended(session, cause, out));
    }

    #[inline]
    fn watch_clock(&mut self, registry: &mut SessionRegistry) {
        if self.end_day(registry) {
            self.run(registry, |gateway, out| gateway.begin_day(out));
        }
        self.run(registry, |gateway, out| gateway.close_if_due(out));
    }

    fn tick(&mut self, registry: &mut SessionRegistry) {
        self.run(registry, |gateway, out| gateway.poll_backend(out));
    }

    fn is_settled(&self) -> bool {
        self.gateway.state().link.waiting.is_empty()
    }
}

struct Desk<'a, 'm> {
    registry: &'a mut SessionRegistry,
    serial: &'a mut Serial,
    request: Option<&'a Message<'m>>,
}

impl Outlet for Desk<'_, '_> {
    #[inline]
    fn record(&mut self, fact: &Fact) {
        self.registry.write_fact(fact);
    }

    fn report(&mut self, session: SessionId, copies: &[SessionId], report: &Report) {
        let now = self.registry.stamp.clone();
        mapping::write(
            report,
            self.request,
            self.serial,
            &now,
            &mut Addressee { registry: self.registry, session, copies },
        );
    }
}

struct Addressee<'a> {
    registry: &'a mut SessionRegistry,
    session: SessionId,
    copies: &'a [SessionId],
}

impl Recipient for Addressee<'_> {
    fn send(&mut self, msg_type: &[u8], body: impl FnOnce(&mut Encoder)) {
        self.registry.send(self.session, msg_type, body);
    }

    #[inline]
    fn send_execution(&mut self, body: impl Fn(&mut Encoder, Version)) {
        for (index, &session) in [self.session].iter().chain(self.copies).enumerate() {
            let version = self.registry.slot(session).record.identity.version;
            self.registry.send(session, b"8", |out| {
                body(out, version);
                if index > 0 {
                    out.char(tag::COPY_MSG_INDICATOR, b'Y');
                }
            });
        }
    }

    fn send_status(&mut self, body: impl Fn(&mut Encoder, Version)) {
        Addressee { registry: self.registry, session: self.session, copies: &[] }.send_execution(body);
    }
}

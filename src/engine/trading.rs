//! The trading application: messages go through mapping to the gateway, and its reports come back the same way.

use std::sync::Arc;

use super::{Application, Committed, Engine, Profile, Switchboard, ledger::Ledger};
use crate::{
    backend::protocol::{FromHost, ToHost},
    fix::{Encoder, Invalid, Message, Version, tag},
    gateway::{Fact, Gateway, Host, Outlet},
    journal::{Journal, Kind},
    mapping::{self, Recipient, Serial},
    market::{Action, CancelCause, Checked, Deed, Now, Report, SessionId, Venue, refusal, require},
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
    pub profiles: Vec<Profile>,
}

impl Engine<Trading> {
    /// `fresh_id` should be random. It names the journal if that is new.
    pub fn start(ledger: Ledger, journal: Journal, setup: Setup, host: Host, fresh_id: u64, now: Now) -> Self {
        let Ledger { position, sessions, state } = ledger;
        let app = Trading { serial: Serial::new(state.epoch + 1), gateway: Gateway::new(state, setup.venue, host) };
        let mut engine = Self::new(app, Switchboard::new(sessions, position, journal, now));
        engine.set_members(setup.profiles);
        let Self { app, board, .. } = &mut engine;
        for session in board.sessions() {
            if board.line(session).record.connection.is_some() {
                board.note_disconnect(session, Disconnect::Restart);
            }
        }
        // Numbers are reset first, so that a client which starts the day from 1 is told of every cancel.
        let day_is_over = app.end_day(board);
        app.run(board, |gateway, out| gateway.start(fresh_id, now.wall, out));
        if day_is_over {
            app.run(board, |gateway, out| gateway.begin_day(out));
        }
        engine
    }

    fn set_members(&mut self, profiles: Vec<Profile>) {
        self.set_profiles(profiles);
        let rights = self.board.lines.iter().map(|line| line.profile.as_ref()?.rights.clone());
        self.app
            .gateway
            .set_members(self.board.sessions().zip(rights).filter_map(|(session, rights)| Some((session, rights?))));
    }

    /// Returns the old venue, which may be too large to drop on the order thread.
    pub fn reconfigure(&mut self, setup: Setup) -> Arc<Venue> {
        self.set_members(setup.profiles);
        let now = self.board.now.wall;
        let old = self.app.run(&mut self.board, |gateway, out| gateway.set_venue(setup.venue, now, out));
        self.app.watch_clock(&mut self.board);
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
                    self.machine(session).is_none(),
                    NotAuthorized,
                    "session {name} is connected: disconnect it first"
                );
                for (kind, number) in [(Kind::NextIn, next_in), (Kind::NextOut, next_out)] {
                    number.iter().for_each(|&number| self.board.write(kind, session, number, &[]));
                }
            }
            _ => {}
        }
        let deed = Deed { time: self.board.now.wall, operator: operator.to_owned(), action };
        self.app.run(&mut self.board, |gateway, out| gateway.act(deed, out))
    }

    /// On `Err` the host has broken the protocol, and the link must be dropped.
    pub fn host_said(&mut self, messages: Vec<FromHost>) -> Result<(), String> {
        self.app.run(&mut self.board, |gateway, out| gateway.host_said(messages, out))
    }

    pub fn into_host(self) -> Host {
        self.app.gateway.into_host()
    }

    pub fn link_lost(&mut self) {
        self.app.run(&mut self.board, |gateway, out| gateway.link_lost(out));
    }
}

impl Committed<'_, Trading> {
    pub fn take_for_host(&mut self) -> Vec<ToHost> {
        self.0.app.gateway.take_for_host()
    }
}

impl Trading {
    fn run<T>(&mut self, board: &mut Switchboard, work: impl FnOnce(&mut Gateway, &mut Desk) -> T) -> T {
        work(&mut self.gateway, &mut Desk { board, serial: &mut self.serial, request: None })
    }

    /// Returns whether a day has ended. A connected session is reset once it has had its reports and left.
    #[inline]
    fn end_day(&mut self, board: &mut Switchboard) -> bool {
        let is_over = self.gateway.watch_clock(board.now.wall);
        if is_over && self.gateway.has_traded_before() {
            for session in board.sessions() {
                let line = board.line(session);
                match line.profile.as_ref().is_some_and(|profile| profile.daily_reset) {
                    true if line.is_attached => board.write(Kind::ResetDue, session, 0, &[]),
                    true => board.reset(session),
                    false => {}
                }
            }
        }
        is_over
    }
}

impl Application for Trading {
    #[inline]
    fn receive(&mut self, session: SessionId, message: &Message, board: &mut Switchboard) -> Result<(), Box<Invalid>> {
        match mapping::request(message)? {
            Some(request) => {
                let (resent, now) = (message.top().flag(tag::POSS_RESEND), board.now);
                self.gateway.handle(
                    session,
                    request,
                    resent,
                    now,
                    &mut Desk { board, serial: &mut self.serial, request: Some(message) },
                );
            }
            // Two engines would otherwise reject each other's rejects for ever.
            None if message.msg_type() == b"j" => {}
            None => board.send(session, b"j", |reject| mapping::unsupported(reject, message)),
        }
        Ok(())
    }

    fn disconnected(&mut self, session: SessionId, reason: Disconnect, board: &mut Switchboard) {
        let cause = if reason == Disconnect::Shutdown { CancelCause::SystemFailure } else { CancelCause::Disconnect };
        self.run(board, |gateway, out| gateway.connection_ended(session, cause, out));
    }

    #[inline]
    fn watch_clock(&mut self, board: &mut Switchboard) {
        if self.end_day(board) {
            self.run(board, |gateway, out| gateway.begin_day(out));
        }
        self.run(board, |gateway, out| gateway.close_if_due(out));
    }

    fn tick(&mut self, board: &mut Switchboard) {
        self.run(board, |gateway, out| gateway.poll_host(out));
    }

    fn is_settled(&self) -> bool {
        self.gateway.state().link.waiting.is_empty()
    }
}

struct Desk<'a, 'm> {
    board: &'a mut Switchboard,
    serial: &'a mut Serial,
    request: Option<&'a Message<'m>>,
}

impl Outlet for Desk<'_, '_> {
    #[inline]
    fn record(&mut self, fact: &Fact) {
        self.board.write_fact(fact);
    }

    fn report(&mut self, session: SessionId, copies: &[SessionId], report: &Report) {
        let now = self.board.stamp.clone();
        mapping::write(report, self.request, self.serial, &now, &mut Addressee { board: self.board, session, copies });
    }
}

struct Addressee<'a> {
    board: &'a mut Switchboard,
    session: SessionId,
    copies: &'a [SessionId],
}

impl Recipient for Addressee<'_> {
    fn send(&mut self, msg_type: &[u8], body: impl FnOnce(&mut Encoder)) {
        self.board.send(self.session, msg_type, body);
    }

    #[inline]
    fn send_execution(&mut self, body: impl Fn(&mut Encoder, Version)) {
        for (index, &session) in [self.session].iter().chain(self.copies).enumerate() {
            let version = self.board.line(session).record.identity.version;
            self.board.send(session, b"8", |out| {
                body(out, version);
                if index > 0 {
                    out.char(tag::COPY_MSG_INDICATOR, b'Y');
                }
            });
        }
    }

    fn send_status(&mut self, body: impl Fn(&mut Encoder, Version)) {
        Addressee { board: self.board, session: self.session, copies: &[] }.send_execution(body);
    }
}

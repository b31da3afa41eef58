//! Where the gateway's facts and reports go.

use super::SessionRegistry;
use crate::{
    fix::{Encoder, Message},
    gateway::Outlet,
    mapping::{self, Context, Outbox, Serial, views},
    market::{Date, Escaped, ExecType, MarketUpdate, OrderKind, Report, SessionId, View},
    state::fact::Fact,
};

/// What is logged while this is held names the session.
pub fn session_span(registry: &SessionRegistry, session: SessionId) -> tracing::span::EnteredSpan {
    tracing::error_span!("session", name = registry.slot(session).record.identity.client_comp_id).entered()
}

/// Where one session's reports are written.
pub struct SessionOutbox<'a> {
    registry: &'a mut SessionRegistry,
    session: SessionId,
    is_stored: bool,
}

impl<'a> SessionOutbox<'a> {
    pub fn new(registry: &'a mut SessionRegistry, session: SessionId) -> Self {
        Self { registry, session, is_stored: true }
    }
}

impl Outbox for SessionOutbox<'_> {
    #[inline]
    fn send(&mut self, msg_type: &[u8], body: impl FnOnce(&mut Encoder)) {
        if self.is_stored {
            self.registry.send(self.session, msg_type, body);
        } else {
            self.registry.send_unstored(self.session, msg_type, body);
        }
    }
}

/// For messages that a resend leaves out.
struct OnceOutbox<'a> {
    registry: &'a mut SessionRegistry,
    session: SessionId,
}

impl Outbox for OnceOutbox<'_> {
    fn send(&mut self, msg_type: &[u8], body: impl FnOnce(&mut Encoder)) {
        self.registry.send_once(self.session, msg_type, body);
    }
}

/// Writes the gateway's facts to the journal, and its reports to their sessions.
pub struct FixOutlet<'a, 'm> {
    pub registry: &'a mut SessionRegistry,
    pub serial: &'a mut Serial,
    pub trade_date: Date,
    /// The message in hand, and its session.
    pub request: Option<(SessionId, InHand<'a, 'm>)>,
}

#[derive(Clone, Copy)]
pub enum InHand<'a, 'm> {
    Parsed(&'a Message<'m>),
    /// It is parsed only if it is refused, since only then does its answer repeat what it said.
    Decoded(&'m [u8]),
}

impl FixOutlet<'_, '_> {
    fn write(&mut self, to: SessionId, copies: &[SessionId], report: &Report, request: Option<&Message>) {
        if !matches!(report, Report::Execution { cross: None, .. }) {
            self.log_refused_cross(to, report, request);
        }
        self.registry.counts.note_report(report);
        let sender = &{ self.registry.slot(to).codec };
        let copies = if sender.is_copied(report, request) { copies } else { &[] };
        let now = &self.registry.stamp.clone();
        let entered_by = (!copies.is_empty()).then(|| self.registry.slot(to).record.identity.client_comp_id.clone());
        // The whole list is tens of megabytes, and can be asked for again. Its last page shows that it was sent.
        let is_stored = !matches!(report, Report::SecurityList { is_last: false, .. });
        for part in 0..sender.parts_of(report, request) {
            let id = self.serial.next_for(report);
            let trade_date = self.trade_date;
            let context =
                Context { codec: sender, request, sender, part, id, now, trade_date, copy_of: None, leg: None };
            mapping::write(report, &context, &mut SessionOutbox { registry: self.registry, session: to, is_stored });
            for &session in copies {
                let codec = &{ self.registry.slot(session).codec };
                let context = Context { codec, copy_of: entered_by.as_deref(), ..context };
                mapping::write(report, &context, &mut SessionOutbox { registry: self.registry, session, is_stored });
            }
        }
    }

    /// A trade that was agreed aloud has not happened, whether the gateway or the backend refused it.
    fn log_refused_cross(&self, to: SessionId, report: &Report, request: Option<&Message>) {
        let (cross_id, refusal) = match (report, request) {
            (Report::Refused { refusal, .. }, Some(request)) => {
                let Some(cross_id) = self.registry.slot(to).codec.cross_id(request) else { return };
                (cross_id, refusal)
            }
            (Report::Execution { record, cross: Some(cross), exec_type: ExecType::Rejected(refusal) }, _)
                if record.kind == OrderKind::Initiating =>
            {
                (&*cross.cross_id, refusal)
            }
            _ => return,
        };
        let _span = session_span(self.registry, to);
        let why = refusal.to_string();
        tracing::info!(cross_id = %Escaped(cross_id), "a cross is refused: {}", why.escape_debug());
    }
}

impl Outlet for FixOutlet<'_, '_> {
    #[inline(always)]
    fn record(&mut self, fact: &Fact) {
        self.registry.writer.add_fact(fact);
    }

    #[inline]
    fn send(&mut self, to: SessionId, copies: &[SessionId], report: &Report) {
        match self.request.filter(|&(sender, _)| sender == to).map(|(_, request)| request) {
            Some(InHand::Parsed(message)) => self.write(to, copies, report, Some(message)),
            Some(InHand::Decoded(bytes)) if mapping::repeats_request(report) => {
                let dictionaries = self.registry.slot(to).codec.dictionaries();
                dictionaries.with_valid(bytes, |message| self.write(to, copies, report, Some(message)));
            }
            Some(InHand::Decoded(_)) | None => self.write(to, copies, report, None),
        }
    }

    fn is_keeping_up(&self, session: SessionId) -> bool {
        self.registry.slot(session).is_keeping_up()
    }

    fn send_copy(&mut self, to: SessionId, owner: SessionId, report: &Report) {
        let entered_by = self.registry.slot(owner).record.identity.client_comp_id.clone();
        let [codec, sender] = &[to, owner].map(|session| self.registry.slot(session).codec);
        let now = &self.registry.stamp.clone();
        let context = Context {
            sender,
            copy_of: Some(&entered_by),
            ..Context::unasked(codec, self.serial.next_id(), now, self.trade_date)
        };
        mapping::write(report, &context, &mut SessionOutbox::new(self.registry, to));
    }

    fn show(&mut self, to: SessionId, view: &View) {
        let from = self.request.map_or(to, |(sender, _)| sender);
        let [codec, sender] = &[to, from].map(|session| self.registry.slot(session).codec);
        let now = &self.registry.stamp.clone();
        let context = Context { sender, ..Context::unasked(codec, self.serial.next_id(), now, self.trade_date) };
        if view.is_resent() {
            views::write_view(view, &context, &mut SessionOutbox::new(self.registry, to));
        } else {
            views::write_view(view, &context, &mut OnceOutbox { registry: self.registry, session: to });
        }
    }

    fn has_room(&self, session: SessionId) -> bool {
        self.registry.slot(session).has_room()
    }

    fn stream(&mut self, to: SessionId, updates: &[MarketUpdate]) {
        let codec = &self.registry.slot(to).codec;
        let mut run = self.registry.begin_unstored(to);
        for update in updates {
            let body = |out: &mut Encoder| views::write_update(out, update, codec, &self.registry.stamp);
            self.registry.add_unstored(&mut run, views::msg_type_of_update(update), body);
        }
        self.registry.finish_unstored(run);
    }
}

//! Where the gateway's facts and reports go.

use super::SessionRegistry;
use crate::{
    fix::{Encoder, Message, msg_type, tag},
    gateway::{Fact, Outlet},
    mapping::{self, Context, Routing, Serial},
    market::{Escaped, ExecType, OrderKind, Report, SessionId},
};

/// What is logged while this is held names the session.
pub fn session_span(registry: &SessionRegistry, session: SessionId) -> tracing::span::EnteredSpan {
    tracing::error_span!("session", name = registry.slot(session).record.identity.client_comp_id).entered()
}

pub fn routing_of(registry: &SessionRegistry, session: SessionId) -> Routing {
    let is_returned = registry.slot(session).config.as_ref().is_some_and(|config| config.returns_routing);
    if is_returned { Routing::Returned } else { Routing::Ignored }
}

/// Writes the gateway's facts to the journal, and its reports to their sessions.
pub struct FixOutlet<'a, 'm> {
    pub registry: &'a mut SessionRegistry,
    pub serial: &'a mut Serial,
    /// The message in hand, and its session.
    pub request: Option<(SessionId, &'a Message<'m>)>,
}

impl FixOutlet<'_, '_> {
    /// A trade that was agreed aloud has not happened, whether the gateway or the backend refused it.
    fn log_refused_cross(&self, to: SessionId, report: &Report, request: Option<&Message>) {
        let (cross_id, refusal) = match (report, request) {
            (Report::Refused { refusal, .. }, Some(request)) if request.msg_type() == msg_type::NEW_ORDER_CROSS => {
                (request.top().required(tag::CROSS_ID), refusal)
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
    fn record(&mut self, fact: &Fact) {
        self.registry.writer.add_fact(fact);
    }

    fn send(&mut self, to: SessionId, copies: &[SessionId], report: &Report) {
        let request = self.request.filter(|&(sender, _)| sender == to).map(|(_, message)| message);
        self.log_refused_cross(to, report, request);
        let msg_type = mapping::msg_type_of(report, request);
        let copies = if mapping::is_copied(report, request) { copies } else { &[] };
        let now = &self.registry.stamp.clone();
        let entered_by = (!copies.is_empty()).then(|| self.registry.slot(to).record.identity.client_comp_id.clone());
        for part in 0..mapping::message_count(report, request) {
            let id = self.serial.next_for(report);
            let recipients =
                std::iter::once((to, None)).chain(copies.iter().map(|&copy| (copy, entered_by.as_deref())));
            for (session, copy_of) in recipients {
                let version = self.registry.slot(session).record.identity.version;
                let routing = routing_of(self.registry, session);
                let context = Context { request, part, id, now, version, routing, copy_of };
                let body = |out: &mut Encoder| mapping::write(out, report, &context);
                // The whole list is tens of megabytes, and can be asked for again. Its last page shows that it was sent.
                if matches!(report, Report::SecurityList { is_last: false, .. }) {
                    self.registry.send_unstored(session, msg_type, body);
                } else {
                    self.registry.send(session, msg_type, body);
                }
            }
        }
    }

    fn is_keeping_up(&self, session: SessionId) -> bool {
        self.registry.slot(session).is_keeping_up()
    }
}

//! The application that session-level conformance harnesses expect.

use foldhash::{HashMap, HashSet};

use super::{Application, Engine, SessionConfig, SessionRegistry};
use crate::{
    fix::{Dictionaries, Field, Message, SessionReject, tag},
    journal, mapping,
    market::{Now, SessionId, Text},
    session::reverse_route,
};

/// Past this many on one connection, the IDs seen so far are forgotten.
const IDS_KEPT: usize = 1_000_000;

#[derive(Default)]
pub struct Echo {
    seen: HashMap<SessionId, HashSet<Text>>,
}

impl Engine<Echo> {
    pub fn echo(session_configs: Vec<SessionConfig>, now: Now) -> Self {
        let mut engine = Self::new(Echo::default(), SessionRegistry::new(Vec::new(), 0, journal::memory::open(), now));
        engine.set_session_configs(session_configs);
        engine
    }
}

impl Application for Echo {
    fn receive(
        &mut self,
        session: SessionId,
        message: &Message,
        registry: &mut SessionRegistry,
    ) -> Result<(), Box<SessionReject>> {
        let (msg_type, resent) = (message.msg_type(), message.top().flag(tag::POSS_RESEND));
        if msg_type == b"D" {
            let seen = self.seen.entry(session).or_default();
            if seen.len() >= IDS_KEPT {
                seen.clear();
            }
            if !seen.insert(Text::new(message.top().required(tag::CL_ORD_ID))) && resent {
                return Ok(());
            }
        }
        let dictionary = Dictionaries::standard(registry.slot(session).record.identity.version).for_type(msg_type);
        let echoes = matches!(msg_type, b"D" | b"d" | b"C");
        registry.send(session, if echoes { msg_type } else { b"j" }, |reply| {
            reverse_route(message, reply);
            if echoes {
                reply.optional(tag::POSS_RESEND, message.top().required(tag::POSS_RESEND));
                let is_envelope = |field: &&Field| dictionary.is_header_or_trailer(field.tag);
                let from_body = message.fields().iter().skip_while(|field| is_envelope(field) || field.depth > 0);
                for &field in from_body.take_while(|field| !is_envelope(field)) {
                    reply.bytes(field.tag, message.value(field));
                }
            } else {
                mapping::unsupported(reply, message);
            }
        });
        Ok(())
    }

    fn disconnected(&mut self, session: SessionId, _: crate::session::Disconnect, registry: &mut SessionRegistry) {
        self.seen.remove(&session);
        registry.reset(session);
    }
}

//! A client that keeps its numbers and recovers gaps, as an order system does, over a network that may lose anything.

use std::collections::BTreeMap;

use fastrand::Rng;

use super::requests;
use crate::{
    client::Reply,
    engine::{Engine, trading::Trading},
    fix::{SOH, Stamp, Version, tag},
    market::{SessionId, Time},
    session::is_repeated,
    testing,
};

pub struct Client {
    pub name: &'static str,
    pub firm: &'static str,
    pub session: SessionId,
    version: Version,
    pub is_connected: bool,
    /// The gateway has closed its end. What it sent before can still be read.
    is_closing: bool,
    /// All that it has sent, from number 1.
    pub sent: Vec<String>,
    /// What each number has meant: a report, or `None` for a session message.
    heard: BTreeMap<u64, Option<Reply>>,
    next_in: u64,
    has_asked: bool,
    /// Bytes on their way to the gateway, and those that have reached it but are not a whole message.
    upstream: (Vec<u8>, Vec<u8>),
    /// Likewise, toward the client.
    downstream: (Vec<u8>, Vec<u8>),
}

fn move_bytes((from, to): &mut (Vec<u8>, Vec<u8>), most: usize) {
    to.extend(from.drain(..most.min(from.len())));
}

/// A message without what a resend changes.
fn essence(reply: &Reply) -> Vec<&[u8]> {
    let changes = |field: &[u8]| [&b"9="[..], b"10=", b"43=", b"52=", b"122="].iter().any(|tag| field.starts_with(tag));
    reply.0.split(|&byte| byte == SOH).filter(|field| !changes(field)).collect()
}

impl Client {
    pub fn new(engine: &Engine<Trading>, name: &'static str, firm: &'static str) -> Self {
        let session = engine.find(name).unwrap();
        let version = engine.registry().slot(session).record.identity.version;
        let (is_connected, is_closing, sent, heard, has_asked, upstream, downstream) = Default::default();
        Self {
            name,
            firm,
            session,
            version,
            is_connected,
            is_closing,
            sent,
            heard,
            next_in: 1,
            has_asked,
            upstream,
            downstream,
        }
    }

    /// In order.
    pub fn reports(&self) -> impl Iterator<Item = &Reply> {
        self.heard.values().flatten()
    }

    pub fn is_in_step(&self, engine: &Engine<Trading>) -> bool {
        let record = &engine.registry().slot(self.session).record;
        self.is_connected
            && !self.is_closing
            && record.next_out == self.next_in
            && record.next_in == self.sent.len() as u64 + 1
    }

    pub fn lose_connection(&mut self) {
        (self.is_connected, self.is_closing, self.has_asked, self.upstream, self.downstream) = Default::default();
    }

    pub fn log_on(&mut self, engine: &mut Engine<Trading>, now: Time) {
        self.send(testing::logon_text(self.version), now);
        match engine.log_on(self.session, &std::mem::take(&mut self.upstream.0), "a simulated client") {
            Ok(()) => self.is_connected = true,
            Err(why) => assert_eq!(why, crate::engine::LogonError::InUse, "stream: {} could not log on", self.name),
        }
    }

    pub fn send(&mut self, text: &str, now: Time) {
        self.sent.push(text.to_owned());
        self.upstream.0.extend(testing::from_client(self.version, self.name, self.sent.len() as u64, now, text));
    }

    pub fn request(&mut self, rng: &mut Rng, now: Time) {
        let Some(text) = requests::pick(self, rng) else { return };
        if rng.u8(..30) == 0 { self.sent.push(text) } else { self.send(&text, now) }
    }

    pub fn deliver(&mut self, engine: &mut Engine<Trading>, bytes: usize) {
        move_bytes(&mut self.upstream, bytes);
        let taken = engine.receive(self.session, &self.upstream.1);
        self.upstream.1.drain(..taken);
    }

    pub fn collect(&mut self, engine: &mut Engine<Trading>) {
        if self.is_connected && !self.is_closing {
            self.is_closing = engine.fix_session(self.session).is_none();
            if self.is_closing {
                self.downstream.0.extend(engine.commit().unwrap().parting_output(self.session).into_bytes());
            }
            testing::take_output(engine, self.session, &mut self.downstream.0).unwrap();
        }
    }

    pub fn read(&mut self, bytes: usize, loses_one: bool, now: Time) {
        move_bytes(&mut self.downstream, bytes);
        for reply in testing::take_messages(&mut self.downstream.1).into_iter().skip(loses_one.into()) {
            self.hear(reply, now);
        }
        if self.is_closing && self.downstream.0.is_empty() {
            self.lose_connection();
        }
    }

    fn hear(&mut self, reply: Reply, now: Time) {
        let (number, msg_type, name) = (reply.number(tag::MSG_SEQ_NUM).unwrap(), reply.get(tag::MSG_TYPE), self.name);
        let is_new = self.heard.last_key_value().is_none_or(|(&last, _)| number > last);
        assert!(is_new || reply.has("43=Y"), "stream: {name} was sent a number again as new: {reply:?}");
        assert!(msg_type != "3" && !reply.get(tag::TEXT).contains("too low"), "stream: {name} got {reply:?}");
        let meaning = is_repeated(msg_type.as_bytes()).then(|| reply.clone());
        for number in number..reply.number(tag::NEW_SEQ_NO).unwrap_or(number + 1) {
            let before = self.heard.entry(number).or_insert_with(|| meaning.clone());
            assert!(
                before.as_ref().map(essence) == meaning.as_ref().map(essence),
                "stream: {name} had {before:?}, and now {reply:?}"
            );
        }
        match msg_type.as_str() {
            "1" => self.send(&format!("35=0|112={}", reply.get(tag::TEST_REQ_ID)), now),
            "2" => self.resend(reply.number(tag::BEGIN_SEQ_NO).unwrap(), now),
            _ => {}
        }
        while self.heard.contains_key(&self.next_in) {
            self.next_in += 1;
        }
        let has_gap = number > self.next_in;
        if has_gap && (!self.has_asked || matches!(msg_type.as_str(), "0" | "1")) {
            self.send(&format!("35=2|7={}|16=0", self.next_in), now);
        }
        self.has_asked = has_gap;
    }

    fn resend(&mut self, first: u64, now: Time) {
        let again = format!("|43=Y|122={}|", String::from_utf8_lossy(Stamp::new(testing::START).text()));
        for (number, text) in (1..).zip(&self.sent).skip(first as usize - 1) {
            let is_request = is_repeated(text[3..].split('|').next().unwrap().as_bytes());
            let text =
                if is_request { text.replacen('|', &again, 1) } else { format!("35=4{again}123=Y|36={}", number + 1) };
            self.upstream.0.extend(testing::from_client(self.version, self.name, number, now, &text));
        }
    }
}

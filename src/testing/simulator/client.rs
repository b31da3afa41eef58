//! A client that keeps its numbers and recovers gaps as QuickFIX does, over a network that may lose anything.

use std::collections::BTreeMap;

use fastrand::Rng;

use super::{dialects, fields::Fields, marks::Mark};
use crate::{
    engine::{Committed, Engine, JournalRead, LogonError, trading::Trading},
    fix::{Dialect, Stamp, Version, tag},
    market::{SessionId, Time},
    session::is_repeated,
    testing,
};

/// How much the network holds for a client that is not reading.
const SOCKET_BYTES: usize = 16 * 1024;

pub struct Client {
    pub name: &'static str,
    pub firm: &'static str,
    pub session: SessionId,
    version: Version,
    pub dialect: Dialect,
    /// All that it has sent, from number 1. This and what it has heard are in the outcry dialect.
    pub sent: Vec<String>,
    /// Requests whose IDs it may use once more.
    pub repeatable: Vec<String>,
    /// What each number has meant: a report, or `None` for a session message.
    heard: BTreeMap<u64, Option<Fields>>,
    next_in: u64,
    connection: Option<Connection>,
    /// What another thread is reading from the journal for this session.
    reads: Vec<JournalRead>,
}

#[derive(Default)]
struct Connection {
    /// The gateway has closed its end. What it sent before can still be read.
    is_closing: bool,
    is_refused: bool,
    has_asked: bool,
    to_gateway: Pipe,
    to_client: Pipe,
}

#[derive(Default)]
struct Pipe {
    on_the_way: Vec<u8>,
    /// It has come, and has not been taken.
    arrived: Vec<u8>,
}

impl Pipe {
    fn carry(&mut self, most: usize) -> &mut Vec<u8> {
        let rest = self.on_the_way.split_off(most.min(self.on_the_way.len()));
        self.arrived.append(&mut std::mem::replace(&mut self.on_the_way, rest));
        &mut self.arrived
    }

    fn is_empty(&self) -> bool {
        self.on_the_way.is_empty() && self.arrived.is_empty()
    }
}

impl Client {
    pub fn new(engine: &Engine<Trading>, name: &'static str, firm: &'static str) -> Self {
        let session = engine.find(name).unwrap();
        Self {
            name,
            firm,
            session,
            version: engine.registry().slot(session).record.identity.version,
            dialect: engine.registry().slot(session).codec.dialect,
            sent: Vec::new(),
            repeatable: Vec::new(),
            heard: BTreeMap::new(),
            next_in: 1,
            connection: None,
            reads: Vec::new(),
        }
    }

    /// In order.
    pub fn reports(&self) -> impl DoubleEndedIterator<Item = &Fields> {
        self.heard.values().flatten()
    }

    pub fn is_connected(&self) -> bool {
        self.connection.is_some()
    }

    pub fn is_sending(&self) -> bool {
        self.connection.as_ref().is_some_and(|connection| !connection.to_gateway.is_empty())
    }

    pub fn is_in_step(&self, engine: &Engine<Trading>) -> bool {
        let record = &engine.registry().slot(self.session).record;
        self.connection.as_ref().is_some_and(|connection| !connection.is_closing)
            && record.next_out == self.next_in
            && record.next_in == self.sent.len() as u64 + 1
    }

    pub fn lose_connection(&mut self) {
        self.connection = None;
    }

    pub fn lose_gateway(&mut self) {
        self.lose_connection();
        self.reads.clear();
    }

    pub fn log_on(&mut self, engine: &mut Engine<Trading>, rng: &mut Rng, now: Time) {
        let mut text = testing::logon_text(self.version).to_owned();
        if rng.u8(..4) == 0 {
            text += &format!("|789={}", self.next_in);
        }
        let logon = self.encode(&text, now);
        match engine.log_on(self.session, &logon, "a simulated client") {
            Ok(()) => self.connection = Some(Connection::default()),
            Err(why) => assert_eq!(why, LogonError::InUse, "stream: {} could not log on", self.name),
        }
    }

    /// The Logout that it gets is counted like any message.
    pub fn log_on_wrongly(&mut self, engine: &mut Engine<Trading>, rng: &mut Rng, now: Time) {
        let text = testing::logon_text(self.version);
        let logon = match rng.u8(..3) {
            0 if engine.registry().slot(self.session).record.next_in > 1 => {
                testing::from_client(self.version, self.name, 1, now, text)
            }
            1 => self.encode(&format!("{text}|789=999999"), now),
            _ if self.dialect == Dialect::Outcry => self.encode(&text.replace("108=30", "108=0"), now),
            _ => self.encode(&text.replace("108=30", "108=86401"), now),
        };
        match engine.log_on(self.session, &logon, "a simulated client") {
            Err(LogonError::Refused(_)) => {
                self.connection = Some(Connection { is_refused: true, ..Connection::default() });
            }
            outcome => assert_eq!(outcome, Err(LogonError::InUse), "stream: {} sent a bad Logon", self.name),
        }
    }

    /// Uses up the next number.
    fn encode(&mut self, text: &str, now: Time) -> Vec<u8> {
        self.sent.push(text.to_owned());
        testing::from_client(
            self.version,
            self.name,
            self.sent.len() as u64,
            now,
            &dialects::write(self.dialect, self.version, text),
        )
    }

    pub fn send(&mut self, text: &str, now: Time) {
        let bytes = self.encode(text, now);
        self.write(bytes);
    }

    fn write(&mut self, bytes: Vec<u8>) {
        if let Some(connection) = &mut self.connection {
            connection.to_gateway.on_the_way.extend(bytes);
        }
    }

    /// Gives the session a turn, once so many more bytes have reached the gateway.
    pub fn deliver(&mut self, engine: &mut Engine<Trading>, bytes: usize) {
        let Some(connection) = &mut self.connection else { return };
        let input = connection.to_gateway.carry(bytes);
        input.drain(..engine.receive(self.session, input));
        Mark::InputLeftOver.reach_if(engine.has_more_input(self.session) && !input.is_empty());
    }

    /// What the event loop does for a session after a commit.
    pub fn collect(&mut self, committed: &mut Committed<Trading>) {
        let Some(connection) = self.connection.as_mut().filter(|connection| !connection.is_closing) else { return };
        let socket = &mut connection.to_client.on_the_way;
        if committed.engine().fix_session(self.session).is_none() {
            connection.is_closing = true;
            return socket.extend(committed.parting_output(self.session).into_bytes());
        }
        let output = committed.output(self.session);
        let length = output.len().min(SOCKET_BYTES.saturating_sub(socket.len()));
        socket.extend_from_slice(&output[..length]);
        committed.advance(self.session, length);
        self.reads.extend(committed.begin_read(self.session));
    }

    pub fn finish_reads(&mut self, engine: &mut Engine<Trading>) {
        Mark::LateRead.reach_if(self.reads.len() > 1);
        for read in self.reads.drain(..) {
            engine.finish_read(read.run());
        }
    }

    /// Of the messages that these bytes complete, the first `garbled` are lost.
    pub fn read(&mut self, bytes: usize, garbled: usize, now: Time) {
        let Some(connection) = &mut self.connection else { return };
        let messages = testing::take_messages_in(self.dialect, connection.to_client.carry(bytes));
        let is_over = connection.is_closing && connection.to_client.on_the_way.is_empty();
        for message in messages.into_iter().skip(garbled) {
            self.hear(dialects::read(self.dialect, Fields::new(&message.0)), now);
        }
        if is_over {
            self.lose_connection();
        }
    }

    fn hear(&mut self, message: Fields, now: Time) {
        let name = self.name;
        let number = message.number(tag::MSG_SEQ_NUM);
        let is_new = self.heard.last_key_value().is_none_or(|(&last, _)| number > last);
        assert!(is_new || message.is_set(tag::POSS_DUP_FLAG), "stream: {name} got a number again as new: {message:?}");
        let is_refused = self.connection.as_ref().is_some_and(|connection| connection.is_refused);
        Mark::RefusedLogon.reach_if(is_refused);
        let is_complaint = matches!(message.msg_type(), "3" | "j") || message.get(tag::TEXT).contains("too low");
        assert!(is_refused || !is_complaint, "stream: {name} got {message:?}");
        match message.msg_type() {
            "1" => self.send(&format!("35=0|112={}", message.get(tag::TEST_REQ_ID)), now),
            "2" => self.resend(message.number(tag::BEGIN_SEQ_NO), now),
            _ => {}
        }
        let is_reminder = matches!(message.msg_type(), "0" | "1");
        self.count(number, message);

        let has_gap = number > self.next_in;
        let had_asked = self.connection.as_mut().is_some_and(|it| std::mem::replace(&mut it.has_asked, has_gap));
        if has_gap && (!had_asked || is_reminder) {
            self.send(&format!("35=2|7={}|16=0", self.next_in), now);
        }
    }

    /// A number that has been counted is never looked at again, so it must never come to mean anything else.
    fn count(&mut self, first: u64, message: Fields) {
        let end = message.number(tag::NEW_SEQ_NO).max(first + 1);
        let meaning = is_repeated(message.msg_type().as_bytes()).then_some(&message);
        for number in first..end {
            let before = self.heard.entry(number).or_insert_with(|| meaning.cloned());
            let is_same = match (&*before, meaning) {
                (Some(before), Some(now)) => before.is_same_as(now),
                (before, now) => before.is_none() && now.is_none(),
            };
            assert!(is_same, "stream: {} had {before:?}, and now {message:?}", self.name);
        }
        while self.heard.contains_key(&self.next_in) {
            self.next_in += 1;
        }
    }

    fn resend(&mut self, first: u64, now: Time) {
        let again = format!("|43=Y|122={}|", String::from_utf8_lossy(Stamp::new(testing::START).text()));
        let mut bytes = Vec::new();
        for (number, text) in (1..).zip(&self.sent).skip(first as usize - 1) {
            let text = dialects::write(self.dialect, self.version, text);
            let is_request = is_repeated(text[3..].split('|').next().unwrap().as_bytes());
            let text =
                if is_request { text.replacen('|', &again, 1) } else { format!("35=4{again}123=Y|36={}", number + 1) };
            bytes.extend(testing::from_client(self.version, self.name, number, now, &text));
        }
        self.write(bytes);
    }
}

//! A FIX client that shares no code with the gateway. It keeps its numbers, and recovers gaps both ways.

use std::{
    collections::BTreeMap,
    io::{ErrorKind, Read, Write},
    net::{SocketAddr, TcpStream},
};

use super::PATIENCE;

const ACME: &str = "55=ACME|541=20270115|201=1|202=50";

/// `terms` is the side, size and price, such as `buy 10 1.05`.
pub fn order(id: &str, terms: &str, more: &str) -> String {
    let [side, quantity, price] = terms.split(' ').collect::<Vec<_>>()[..] else { panic!("{terms}") };
    let side = if side == "buy" { 1 } else { 2 };
    format!("35=D|11={id}|{ACME}|54={side}|38={quantity}|40=2|44={price}|47=7|77=O|60={}|{more}", now())
}

pub fn kill(id: &str, firm: &str, more: &str) -> String {
    format!("35=q|11={id}|530=7|453=1|448={firm}|447=D|452=1|60={}|{more}", now())
}

fn now() -> String {
    jiff::Timestamp::now().strftime("%Y%m%d-%H:%M:%S").to_string()
}

/// With `|` for SOH.
#[derive(Clone, Debug)]
pub struct Message(pub String);

impl Message {
    pub fn get(&self, tag: u32) -> &str {
        self.0.split('|').find_map(|field| field.strip_prefix(&format!("{tag}="))).unwrap_or_default()
    }

    pub fn number(&self, tag: u32) -> u64 {
        self.get(tag).parse().unwrap()
    }

    pub fn has(&self, fields: &str) -> bool {
        fields.split('|').all(|wanted| self.0.split('|').any(|field| field == wanted))
    }
}

pub struct Client {
    name: String,
    pub begin_string: &'static str,
    socket: Option<TcpStream>,
    input: Vec<u8>,
    pub next_in: u64,
    pub next_out: u64,
    sent: BTreeMap<u64, String>,
}

impl Client {
    pub fn new(name: &str) -> Self {
        Self {
            name: name.to_owned(),
            begin_string: "FIX.4.4",
            socket: None,
            input: Vec::new(),
            next_in: 1,
            next_out: 1,
            sent: BTreeMap::new(),
        }
    }

    #[track_caller]
    pub fn at(address: SocketAddr, name: &str) -> Self {
        let mut client = Self::new(name);
        client.log_on(address);
        client
    }

    #[track_caller]
    pub fn log_on(&mut self, address: SocketAddr) {
        let reply = self.try_log_on(address, "");
        assert!(reply.as_ref().is_some_and(|reply| reply.has("35=A")), "{} got {reply:?}", self.name);
    }

    /// Returns the answer, if there was one.
    pub fn try_log_on(&mut self, address: SocketAddr, more: &str) -> Option<Message> {
        let socket = TcpStream::connect(address).unwrap();
        socket.set_read_timeout(Some(PATIENCE)).unwrap();
        socket.set_nodelay(true).unwrap();
        (self.socket, self.input) = (Some(socket), Vec::new());
        self.send(&format!("35=A|98=0|108=300|{more}"));
        let reply = self.read()?;
        match reply.number(34) {
            _ if !reply.has("35=A") => {}
            number if number == self.next_in => self.next_in += 1,
            number if number > self.next_in => _ = self.send(&format!("35=2|7={}|16=0", self.next_in)),
            _ => panic!("the gateway forgot what it had sent: expected {}, got {reply:?}", self.next_in),
        }
        Some(reply)
    }

    pub fn hang_up(&mut self) {
        self.socket = None;
    }

    /// Returns whether the socket took it. Either way, it can be resent.
    pub fn send(&mut self, text: &str) -> bool {
        self.sent.insert(self.next_out, text.to_owned());
        self.next_out += 1;
        self.write(self.next_out - 1, text, "")
    }

    pub fn write(&mut self, number: u64, text: &str, more_header: &str) -> bool {
        let (msg_type, body) = text.split_once('|').unwrap_or((text, ""));
        let text = format!("{msg_type}|49={}|56=OUTCRY|34={number}|52={}|{more_header}|{body}", self.name, now());
        let body: String = text.split('|').filter(|field| !field.is_empty()).flat_map(|it| [it, "\x01"]).collect();
        let framed = format!("8={}\x019={}\x01{body}", self.begin_string, body.len());
        let checksum = framed.bytes().fold(0, u8::wrapping_add);
        self.write_bytes(format!("{framed}10={checksum:03}\x01").as_bytes())
    }

    pub fn write_bytes(&mut self, bytes: &[u8]) -> bool {
        self.socket.as_mut().unwrap().write_all(bytes).is_ok()
    }

    /// The next message, whatever its number.
    pub fn read(&mut self) -> Option<Message> {
        loop {
            let end = self.input.windows(8).position(|bytes| bytes.starts_with(b"\x0110=") && bytes[7] == 1);
            if let Some(end) = end {
                let bytes: Vec<_> = self.input.drain(..end + 8).collect();
                return Some(Message(String::from_utf8_lossy(&bytes).replace('\x01', "|")));
            }
            let mut bytes = [0; 8192];
            match self.socket.as_mut()?.read(&mut bytes) {
                Err(error) if error.kind() == ErrorKind::WouldBlock => panic!("{} waited in vain", self.name),
                Ok(0) | Err(_) => return None,
                Ok(length) => self.input.extend_from_slice(&bytes[..length]),
            }
        }
    }

    /// For a connection that is to end with nothing more sent on it.
    pub fn read_error(&mut self) -> Option<ErrorKind> {
        self.socket.as_mut()?.read(&mut [0]).err().map(|error| error.kind())
    }

    /// The next message in turn, apart from recovery's own. `None` once the connection has closed.
    pub fn receive(&mut self) -> Option<Message> {
        loop {
            let message = self.read()?;
            let number = message.number(34);
            assert!(number >= self.next_in, "number {number} came twice: {message:?}");
            if message.has("35=2") {
                self.resend(message.number(7));
            }
            if number == self.next_in {
                self.next_in = if message.has("35=4") { message.number(36) } else { number + 1 };
                if !message.has("35=2") && !message.has("35=4") {
                    return Some(message);
                }
            }
        }
    }

    pub fn resend(&mut self, first: u64) {
        for (number, text) in self.sent.clone().split_off(&first) {
            let is_repeated = !["35=A", "35=2", "35=5"].contains(&text.split('|').next().unwrap_or_default());
            let text = if is_repeated { text } else { format!("35=4|123=Y|36={}", number + 1) };
            self.write(number, &text, "43=Y|122=20200101-00:00:00");
        }
    }

    #[track_caller]
    pub fn expect(&mut self, fields: &str) -> Message {
        match self.receive() {
            Some(message) if message.has(fields) => message,
            other => panic!("{} expected {fields}, but got {other:?}", self.name),
        }
    }

    #[track_caller]
    pub fn ask(&mut self, text: &str, fields: &str) -> Message {
        self.send(text);
        self.expect(fields)
    }

    /// All that comes before the answer to a request which changes nothing.
    #[track_caller]
    pub fn catch_up(&mut self) -> Vec<Message> {
        let marker = format!("11=marker-{}", self.next_out);
        self.send(&format!("35=H|{marker}"));
        let messages = std::iter::repeat_with(|| self.receive().expect("the connection closed"));
        messages.take_while(|message| !message.has(&marker)).filter(|message| !message.has("150=I")).collect()
    }

    pub fn until_closed(&mut self) -> Vec<Message> {
        std::iter::from_fn(|| self.receive()).collect()
    }
}

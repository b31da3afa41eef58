//! A small blocking FIX client, for the command-line tools. It stores nothing.

pub mod load;
mod logon;
pub mod messages;
mod refusals;
mod terms;

use std::{
    io::{ErrorKind, Read, Write},
    net::TcpStream,
    sync::Arc,
    time::{Duration, Instant},
};

use anyhow::{Result, bail};
use rustls::{ClientConfig, ClientConnection};

pub use self::refusals::Refused;
use crate::{
    fix::{
        self, Header, Index, Message, Stamp, Tag, Version,
        frame::{self, Framed},
        tag,
    },
    market::{Buffer, Escaped},
    net::{clock, tls},
};

pub const TIMEOUT: Duration = Duration::from_secs(10);
const MAX_MESSAGE_BYTES: usize = 16 << 20;
/// The first byte of a TLS alert.
const TLS_ALERT: u8 = 21;

#[derive(Debug, thiserror::Error)]
#[error("the gateway closed the connection")]
struct Closed;

#[derive(Clone)]
pub struct Login {
    /// A host and a port.
    pub address: String,
    pub sender: String,
    pub target: String,
    pub version: Version,
    pub password: Option<String>,
    pub tls: Option<Arc<ClientConfig>>,
}

impl Login {
    pub fn plain(address: impl ToString, sender: &str) -> Self {
        Self {
            address: address.to_string(),
            sender: sender.to_owned(),
            target: "OUTCRY".to_owned(),
            version: Version::Fix44,
            password: None,
            tls: None,
        }
    }
}

pub struct Client {
    socket: TcpStream,
    tls: Option<ClientConnection>,
    header: Header,
    next_out: u64,
    next_in: u64,
    input: Vec<u8>,
}

/// A whole message.
#[derive(Clone)]
pub struct Reply(pub Vec<u8>);

impl Reply {
    /// The first value of a tag, safe to print. Empty if there is none.
    pub fn get(&self, tag: Tag) -> String {
        let mut index = Index::default();
        Message::parse(&self.0, &mut index)
            .map(|message| Escaped(message.top().required(tag)).to_string())
            .unwrap_or_default()
    }

    pub fn number(&self, tag: Tag) -> Option<u64> {
        self.get(tag).parse().ok()
    }

    /// `None` unless it refuses a request.
    pub fn refusal(&self) -> Option<Refused> {
        refusals::refusal_in(&Message::parse(&self.0, &mut Index::default())?)
    }

    /// Each `tag=value`, in order.
    pub fn fields(&self) -> impl Iterator<Item = &[u8]> {
        self.0.split(|&byte| byte == fix::SOH)
    }

    /// Whether it has each of some fields, written as `35=8|150=F`.
    pub fn has(&self, fields: &str) -> bool {
        fields.split('|').all(|wanted| self.fields().any(|field| field == wanted.as_bytes()))
    }
}

impl std::fmt::Debug for Reply {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        f.write_str(&fix::readable(&self.0))
    }
}

impl Client {
    /// Sends `35=D|11=...`, and adds the header and the trailer.
    pub fn send(&mut self, message: &str) -> Result<Reply> {
        let (msg_type, body) = messages::split(message)?;
        self.send_fields(msg_type.as_bytes(), body.as_bytes())
    }

    fn send_fields(&mut self, msg_type: &[u8], body: &[u8]) -> Result<Reply> {
        let mut bytes = Buffer::default();
        let mut message = self.header.write(&mut bytes, msg_type, self.next_out, &Stamp::new(clock::wall()));
        message.raw(body);
        message.finish();
        self.next_out += 1;
        self.write(&bytes)?;
        Ok(Reply(bytes.into_vec()))
    }

    fn write(&mut self, bytes: &[u8]) -> Result<()> {
        match &mut self.tls {
            Some(tls) => rustls::Stream::new(tls, &mut self.socket).write_all(bytes),
            None => self.socket.write_all(bytes),
        }
        .map_err(explain)
    }

    /// The next message that is not a heartbeat or a test request. `None` if none comes in time.
    pub fn receive(&mut self, timeout: Duration) -> Result<Option<Reply>> {
        let began = Instant::now();
        loop {
            let reply = match frame::next(&self.input, MAX_MESSAGE_BYTES) {
                Framed::Whole(length) => Reply(self.input.drain(..length).collect()),
                Framed::Incomplete => match timeout.checked_sub(began.elapsed()).filter(|left| !left.is_zero()) {
                    Some(left) => {
                        self.read(left)?;
                        continue;
                    }
                    None => return Ok(None),
                },
                Framed::Garbled(_) if self.input[0] == TLS_ALERT => {
                    bail!("the listener uses TLS: give --ca with the certificate of its authority")
                }
                Framed::Garbled(_) | Framed::TooLarge(_) => {
                    bail!("what came is not FIX: is that the gateway's FIX port?")
                }
            };
            self.next_in = self.next_in.max(reply.number(tag::MSG_SEQ_NUM).unwrap_or(0) + 1);
            match reply.get(tag::MSG_TYPE).as_str() {
                "0" if reply.get(tag::TEST_REQ_ID).is_empty() => {}
                "1" => {
                    self.send(&format!("35=0\x01112={}", reply.get(tag::TEST_REQ_ID)))?;
                }
                _ => return Ok(Some(reply)),
            }
        }
    }

    fn read(&mut self, timeout: Duration) -> Result<()> {
        let mut bytes = [0; 16 * 1024];
        self.socket.set_read_timeout(Some(timeout))?;
        let read = match &mut self.tls {
            Some(tls) => rustls::Stream::new(tls, &mut self.socket).read(&mut bytes),
            None => self.socket.read(&mut bytes),
        };
        match read {
            Ok(0) => return Err(Closed.into()),
            Ok(length) => self.input.extend_from_slice(&bytes[..length]),
            Err(error)
                if matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::TimedOut | ErrorKind::Interrupted) => {}
            Err(error) => return Err(explain(error)),
        }
        Ok(())
    }

    /// Passes over messages until one has these fields.
    pub fn expect(&mut self, fields: &str) -> Result<Reply> {
        let mut last = None;
        loop {
            match self.receive(TIMEOUT)? {
                Some(reply) if reply.has(fields) => return Ok(reply),
                None => bail!("expected {fields}, but the last message was {last:?}"),
                other => last = other,
            }
        }
    }

    pub fn next_in(&self) -> u64 {
        self.next_in
    }

    /// Returns what came before the gateway's own Logout.
    pub fn log_out(mut self) -> Result<Vec<Reply>> {
        self.send("35=5")?;
        std::iter::from_fn(|| self.receive(TIMEOUT).transpose())
            .take_while(|reply| !reply.as_ref().is_ok_and(|it| it.has("35=5")))
            .collect()
    }
}

fn explain(error: std::io::Error) -> anyhow::Error {
    let is_closed =
        matches!(error.kind(), ErrorKind::UnexpectedEof | ErrorKind::ConnectionReset | ErrorKind::BrokenPipe);
    if is_closed { Closed.into() } else { tls::explain(error) }
}

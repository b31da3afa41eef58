//! One logged-on socket, plain or TLS, that never blocks.

use std::{
    io::{self, ErrorKind, Read, Write},
    ops::Range,
    time::Duration,
};

use memchr::memmem;
use mio::net::TcpStream;
use rustls::Connection;
use tokio::io::AsyncWriteExt;

use super::acceptor::ConnectionPermit;

/// How long a closed connection's last bytes are given to arrive.
const LINGER: Duration = Duration::from_secs(2);

/// How far into one session's waiting input a kill switch is looked for.
const READ_AHEAD_BYTES: usize = 1 << 20;

const KILL_SWITCH: &[u8] = b"\x0135=q\x01";

pub struct Transport {
    pub socket: TcpStream,
    tls: Option<Box<Connection>>,
    /// Plain bytes that have been read and not yet taken.
    pub input: Vec<u8>,
    pub is_readable: bool,
    pub is_writable: bool,
    /// The peer has closed, so the socket must be read until it says so.
    is_closing: bool,
    /// Nothing more will come.
    pub is_drained: bool,
    pub is_broken: bool,
    /// `input` may hold whole messages, left there when its turn ended.
    pub is_held: bool,
    pub is_queued: bool,
    /// On average, in its last turn.
    pub has_long_messages: bool,
    permit: Option<ConnectionPermit>,
}

impl Transport {
    pub fn new(
        socket: std::net::TcpStream,
        tls: Option<Connection>,
        input: Vec<u8>,
        permit: Option<ConnectionPermit>,
    ) -> Self {
        let (socket, tls) = (TcpStream::from_std(socket), tls.map(Box::new));
        let (is_closing, is_drained, is_broken, is_queued) = Default::default();
        Self {
            socket,
            tls,
            input,
            is_readable: true,
            is_writable: true,
            is_closing,
            is_drained,
            is_broken,
            is_held: true,
            is_queued,
            has_long_messages: false,
            permit,
        }
    }

    #[inline]
    pub fn note(&mut self, event: &mio::event::Event) {
        self.is_closing |= event.is_read_closed() || event.is_error();
        self.is_readable |= event.is_readable() || self.is_closing;
        self.is_writable |= event.is_writable();
    }

    /// Reads once. What is new is either returned, or added to `input` if it cannot be used where it is.
    #[inline]
    pub fn read<'a>(&mut self, scratch: &'a mut [u8]) -> &'a [u8] {
        // Part of a message is less to copy than all that follows it.
        let held = if self.tls.is_none() && self.input.len() <= scratch.len() / 4 { self.input.len() } else { 0 };
        let length = match self.socket.read(&mut scratch[held..]) {
            Err(error) if error.kind() == ErrorKind::Interrupted => return &[],
            Err(error) if error.kind() == ErrorKind::WouldBlock => 0,
            Ok(0) | Err(_) => {
                self.is_drained = true;
                0
            }
            Ok(length) => length,
        };
        // A short read has emptied the socket, so asking again would waste a system call.
        self.is_readable = held + length == scratch.len() || (self.is_closing && length > 0);
        match &mut self.tls {
            None if self.input.len() == held => {
                scratch[..held].copy_from_slice(&self.input);
                self.input.clear();
                return &scratch[..held + length];
            }
            None => self.input.extend_from_slice(&scratch[..length]),
            Some(tls) => self.is_drained |= !matches!(decrypt(tls, &scratch[..length], &mut self.input), Ok(true)),
        }
        &[]
    }

    /// Reads what is waiting into `input`. Returns the part of that from its first kill switch to its last.
    pub fn find_kill_switches(&mut self, scratch: &mut [u8]) -> Option<Range<usize>> {
        self.is_held = true;
        self.is_readable = !self.is_drained;
        while self.is_readable && self.input.len() < READ_AHEAD_BYTES {
            let fresh = self.read(scratch);
            self.input.extend_from_slice(fresh);
        }
        let first = memmem::find(&self.input, KILL_SWITCH)?;
        let last = memmem::rfind(&self.input, KILL_SWITCH)?;
        let next_message = memmem::find(&self.input[last..], b"\x018=FIX");
        Some(first..next_message.map_or(self.input.len(), |offset| last + offset + 1))
    }

    /// Writes until the socket is full. Returns how many bytes it took.
    #[inline]
    pub fn write_all(&mut self, bytes: &[u8]) -> usize {
        let mut written = 0;
        while self.is_writable {
            written += self.write(&bytes[written..]);
            if written == bytes.len() {
                break;
            }
        }
        written
    }

    /// With TLS, even nothing may push out what was taken before.
    #[inline]
    fn write(&mut self, bytes: &[u8]) -> usize {
        let written = match &mut self.tls {
            None if bytes.is_empty() => Ok(0),
            None => self.socket.write(bytes),
            Some(tls) => {
                let taken = tls.writer().write(bytes).unwrap_or(0);
                while tls.wants_write() && self.is_writable {
                    if let Err(error) = tls.write_tls(&mut self.socket) {
                        (self.is_writable, self.is_broken) = after(&error);
                    }
                }
                Ok(taken)
            }
        };
        written.inspect_err(|error| (self.is_writable, self.is_broken) = after(error)).unwrap_or(0)
    }

    /// The peer is told with a TCP reset, as when a process dies or a firewall forgets the connection.
    pub fn reset(self) {
        _ = tokio::net::TcpSocket::from_std_stream(self.socket.into()).set_zero_linger();
    }

    /// Closing a socket with unread input would reset it, and might destroy a Logout on its way. So the rest of the
    /// close happens in the returned task.
    pub fn close(mut self, mut last: Vec<u8>) -> impl Future<Output = ()> + Send {
        if let Some(tls) = &mut self.tls {
            tls.set_buffer_limit(None);
            _ = tls.writer().write_all(&std::mem::take(&mut last));
            tls.send_close_notify();
            while tls.wants_write() && tls.write_tls(&mut last).is_ok() {}
        }
        let written = if last.is_empty() { 0 } else { self.socket.write(&last).unwrap_or(0) };
        let Self { socket, permit, .. } = self;
        async move {
            let linger = async {
                let mut socket = tokio::net::TcpStream::from_std(socket.into())?;
                socket.write_all(&last[written..]).await?;
                socket.shutdown().await?;
                tokio::io::copy(&mut socket, &mut tokio::io::sink()).await
            };
            _ = tokio::time::timeout(LINGER, linger).await;
            drop(permit);
        }
    }
}

/// Whether a socket is writable, and whether it is broken, after a failed write.
fn after(error: &io::Error) -> (bool, bool) {
    (error.kind() == ErrorKind::Interrupted, !matches!(error.kind(), ErrorKind::Interrupted | ErrorKind::WouldBlock))
}

/// Returns whether more may follow.
fn decrypt(tls: &mut Connection, mut sealed: &[u8], plain: &mut Vec<u8>) -> io::Result<bool> {
    loop {
        let state = tls.process_new_packets().map_err(io::Error::other)?;
        let start = plain.len();
        plain.resize(start + state.plaintext_bytes_to_read(), 0);
        tls.reader().read_exact(&mut plain[start..])?;
        if state.peer_has_closed() || sealed.is_empty() || tls.read_tls(&mut sealed)? == 0 {
            return Ok(!state.peer_has_closed());
        }
    }
}

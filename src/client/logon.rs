//! Logging on without knowing the session's sequence numbers, and without resetting them: a reset would lose the
//! reports that wait for the session's real owner.

use std::net::TcpStream;

use anyhow::{Context, Result, anyhow, ensure};
use rustls::ClientConnection;

use super::{Client, Closed, Login, Reply, TIMEOUT};
use crate::fix::{Header, Version, tag};

/// Higher than a session's numbers get, and within the 32 bits that some engines keep them in.
const BEYOND_ANY_NUMBER: u64 = 2_000_000_000;

impl Client {
    /// For a session that is likely to be new. If it is not, the first Logon is refused and a second is sent.
    pub fn log_on(login: &Login) -> Result<Self> {
        Self::log_on_with(login, 1)
    }

    /// For a session that may have been used. It asks first which number is due, so that no Logon is refused:
    /// operators are alerted to those.
    pub fn resume(login: &Login) -> Result<Self> {
        // A Logon whose number is too high is accepted, and is followed by a request to resend from the one due.
        let mut asking = Self::log_on_with(login, BEYOND_ANY_NUMBER)?;
        let request = asking.expect("35=2").context("the gateway did not say which number it expects")?;
        let due = request.number(tag::BEGIN_SEQ_NO).context("the gateway's ResendRequest has no BeginSeqNo")?;
        ensure!(due <= BEYOND_ANY_NUMBER, "the gateway asked for message {due}, which was never sent");
        asking.next_out = due;
        asking.log_out()?;
        Self::log_on_with(login, due + 1)
    }

    fn log_on_with(login: &Login, number: u64) -> Result<Self> {
        let (mut client, mut reply) = Self::try_log_on(login, number)?;
        let text = reply.get(tag::TEXT);
        if let Some(due) =
            text.split_once("expecting ").and_then(|(_, rest)| rest.split(' ').next()?.parse::<u32>().ok())
        {
            (client, reply) = Self::try_log_on(login, due.into())?;
        }
        ensure!(reply.has("35=A"), "the Logon was refused: {}", reply.get(tag::TEXT));
        Ok(client)
    }

    fn try_log_on(login: &Login, number: u64) -> Result<(Self, Reply)> {
        let mut client = Self::connect(login, number)?;
        let application = if login.version == Version::Fix50Sp2 { "1137=9\x01" } else { "" };
        let password = login.password.as_ref().map(|password| format!("554={password}\x01")).unwrap_or_default();
        let sent = client.send_fields(b"A", format!("98=0\x01108=30\x01{application}{password}").as_bytes());
        match sent.and_then(|_| client.receive(TIMEOUT)) {
            Ok(Some(reply)) => Ok((client, reply)),
            Err(error) if !error.is::<Closed>() => Err(error.context(format!("cannot log on to {}", login.address))),
            Ok(None) | Err(_) => Err(client.explain_silence(login)),
        }
    }

    fn connect(login: &Login, next_out: u64) -> Result<Self> {
        let address = &login.address;
        let host_and_port =
            address.rsplit_once(':').filter(|(host, port)| !host.contains('/') && port.parse::<u16>().is_ok());
        let (host, _) =
            host_and_port.with_context(|| format!("{address:?} is not a host and a port, such as localhost:9878"))?;
        let socket = TcpStream::connect(address).with_context(|| format!("cannot connect to {address}"))?;
        socket.set_nodelay(true)?;
        socket.set_read_timeout(Some(TIMEOUT))?;
        let tls = match &login.tls {
            Some(config) => {
                Some(ClientConnection::new(config.clone(), host.trim_matches(['[', ']']).to_owned().try_into()?)?)
            }
            None => None,
        };
        let header = Header::new(login.version, &login.sender, &login.target);
        Ok(Self { socket, tls, header, next_out, next_in: 1, input: Vec::new() })
    }

    /// The gateway tells a client nothing until it has proved who it is, so this can only list the likely causes.
    fn explain_silence(&self, login: &Login) -> anyhow::Error {
        if self.tls.as_ref().is_some_and(|tls| tls.is_handshaking()) {
            return anyhow!(
                "{} gave no answer in TLS: if that listener does not use TLS, leave out --ca",
                login.address
            );
        }
        let password = match login.password {
            Some(_) => "Check the password in OUTCRY_PASSWORD.",
            None => "No password was sent: if the session has one, set OUTCRY_PASSWORD.",
        };
        let Login { sender, target, version, .. } = login;
        anyhow!(
            "the Logon got no answer, and only the gateway's log says why. {password} Check too that the venue {target} has \
             a session {sender} in {}, which is not in use and needs no other client certificate",
            version.begin_string()
        )
    }
}

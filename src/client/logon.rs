//! Logging on without knowing the session's sequence numbers, and without resetting them: a reset would lose the
//! reports that wait for the session's real owner.

use std::{net::TcpStream, time::Duration};

use anyhow::{Context, Result, anyhow, ensure};
use rustls::ClientConnection;

use super::{Client, Closed, Login, Reply, TIMEOUT};
use crate::{
    fix::{Encoder, Header, Version, msg_type, tag, value},
    market::Buffer,
    net::clock,
};

/// Higher than a session's numbers get, and within the 32 bits that some engines keep them in.
const BEYOND_ANY_NUMBER: u64 = 2_000_000_000;

/// The gateway closed the connection, or kept silent, without saying why.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
struct Unanswered(String);

fn logon_fields(login: &Login) -> String {
    let application = if login.version == Version::Fix50Sp2 { "1137=9\x01" } else { "" };
    let password = login.password.as_ref().map(|password| format!("554={password}\x01")).unwrap_or_default();
    format!("98=0\x01108=30\x01{application}{password}")
}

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
        let (mut client, mut reply) = match Self::try_log_on(login, number) {
            Err(error) if error.is::<Unanswered>() => Self::rule_out_the_clock(login, number, error)?,
            outcome => outcome?,
        };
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
        let sent = client.send_fields(msg_type::LOGON, logon_fields(login).as_bytes());
        match sent.and_then(|_| client.receive(TIMEOUT)) {
            Ok(Some(reply)) => Ok((client, reply)),
            Err(error) if !error.is::<Closed>() => Err(error.context(format!("cannot log on to {}", login.address))),
            Ok(None) | Err(_) => Err(client.explain_silence(login)),
        }
    }

    /// A Logon whose SendingTime is too far out gets no answer, just as one with a wrong password does.
    fn rule_out_the_clock(login: &Login, number: u64, silence: anyhow::Error) -> Result<(Self, Reply)> {
        let Some(ahead_nanos) = Self::clock_ahead_of_gateway(login, number) else { return Err(silence) };
        // The session may only have been in use. This also leaves operators with the true cause as the latest.
        Self::try_log_on(login, number).map_err(|error| {
            if !error.is::<Unanswered>() {
                return error;
            }
            let seconds = Duration::from_nanos(ahead_nanos.unsigned_abs()).as_secs();
            let way = if ahead_nanos > 0 { "ahead of" } else { "behind" };
            anyhow!(
                "the Logon was refused for its SendingTime(52): this machine's clock is {seconds} s {way} the gateway's, \
                 which is more than max_clock_skew_seconds allows"
            )
        })
    }

    /// In nanoseconds. A Logon with no SendingTime is refused by a Logout, which has the gateway's, but only if all else
    /// about the client is right.
    fn clock_ahead_of_gateway(login: &Login, number: u64) -> Option<i64> {
        let mut bytes = Buffer::default();
        let mut logon = Encoder::begin(&mut bytes, login.version.begin_string().as_bytes());
        logon.bytes(tag::MSG_TYPE, msg_type::LOGON).number(tag::MSG_SEQ_NUM, number);
        logon.bytes(tag::SENDER_COMP_ID, login.sender.as_bytes()).bytes(tag::TARGET_COMP_ID, login.target.as_bytes());
        logon.raw(logon_fields(login).as_bytes());
        logon.finish();
        let mut client = Self::connect(login, number).ok()?;
        client.write(&bytes).ok()?;
        let logout = client.receive(TIMEOUT).ok()??;
        clock::wall().0.checked_sub(value::timestamp(logout.get(tag::SENDING_TIME).as_bytes())?.0)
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
        Unanswered(format!(
            "the Logon got no answer, and only the gateway's log says why. {password} Check too that the venue {target} has \
             a session {sender} in {}, which is not in use and needs no other client certificate",
            version.begin_string()
        )).into()
    }
}

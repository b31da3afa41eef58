//! A connection before its Logon is accepted: limits, the TLS handshake and credentials, all off the order thread.

use std::{
    hash::BuildHasher,
    net::{IpAddr, Ipv6Addr, SocketAddr},
    sync::{
        Arc, Mutex, MutexGuard, PoisonError, RwLock,
        atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed},
    },
    time::Duration,
};

use anyhow::{Context, Result, anyhow, bail, ensure};
use dashmap::DashMap;
use foldhash::HashMap;
use tokio::{
    io::{AsyncRead, AsyncReadExt},
    net::{TcpListener, TcpSocket, TcpStream},
    sync::Semaphore,
    time::{Instant, sleep, sleep_until, timeout},
};

use super::{
    descriptors::{self, Peer},
    identity::{Credentials, Password},
    refusals::{OfSession, Refusals},
    tls,
};
use crate::{
    fix::{
        Index, Message,
        frame::{self, Framed},
        tag,
    },
    market::excerpt,
};

const MAX_LOGON_BYTES: usize = 4096;
const BACKLOG: u32 = 4096;

/// Wrong passwords from one address for one session, before each further try must wait.
const FREE_ATTEMPTS: u32 = 5;
const FIRST_WAIT: Duration = Duration::from_millis(250);
const LONGEST_WAIT: Duration = Duration::from_secs(4);
const FORGET_ATTEMPTS_AFTER: Duration = Duration::from_secs(300);
const ATTEMPTS_KEPT: usize = 100_000;

/// So that a flood of bad connections cannot fill the disk through the log.
const REFUSALS_LOGGED_PER_SECOND: u64 = 20;

/// The settings that a reload swaps.
pub struct Access {
    pub sessions: HashMap<String, Credentials>,
    pub tls: Option<Arc<rustls::ServerConfig>>,
    pub logon_deadline: Duration,
    pub max_connections: usize,
    pub max_connections_per_address: usize,
}

impl Access {
    /// Changes when a session's credentials do.
    pub fn fingerprint(&self, session: &str) -> u64 {
        foldhash::quality::FixedState::default().hash_one(self.sessions.get(session))
    }
}

pub struct Acceptor {
    access: RwLock<Arc<Access>>,
    pub limiter: Arc<ConnectionLimiter>,
    /// How many tries have not succeeded, and when the next may be checked.
    attempts: DashMap<(IpAddr, String), (u32, Instant)>,
    /// One hash at a time leaves the other cores to trading.
    hashing: Arc<Semaphore>,
    pub refused: AtomicU64,
    refusals: Mutex<Refusals>,
    /// The second of the last refusal that was logged, and the count of refusals when it began.
    logged: (AtomicU64, AtomicU64),
}

/// A client that has proved who it is.
pub struct AuthenticatedConnection {
    pub client_comp_id: String,
    pub fingerprint: u64,
    pub peer: SocketAddr,
    pub socket: std::net::TcpStream,
    pub tls: Option<rustls::ServerConnection>,
    pub logon: Vec<u8>,
    /// What came after the Logon in the same read.
    pub more: Vec<u8>,
    pub permit: ConnectionPermit,
}

pub fn bind(address: SocketAddr) -> Result<TcpListener> {
    let listen = || {
        let socket = if address.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() }?;
        socket.set_reuseaddr(true)?;
        socket.bind(address)?;
        socket.listen(BACKLOG)
    };
    listen().with_context(|| format!("cannot listen on {address}"))
}

/// Waits out errors, which come when the process has no file descriptor to spare.
pub async fn accept(listener: &TcpListener) -> (TcpStream, SocketAddr) {
    loop {
        match listener.accept().await {
            Ok((socket, peer)) => return (socket, SocketAddr::new(peer.ip().to_canonical(), peer.port())),
            Err(error) => tracing::warn!(%error, "cannot accept a connection"),
        }
        sleep(Duration::from_millis(100)).await;
    }
}

impl Acceptor {
    pub fn new(access: Arc<Access>) -> Arc<Self> {
        let (limiter, attempts, refused, logged) = Default::default();
        Arc::new(Self {
            access: RwLock::new(access),
            limiter,
            attempts,
            hashing: Arc::new(Semaphore::new(1)),
            refused,
            refusals: Mutex::default(),
            logged,
        })
    }

    pub fn set_access(&self, access: Arc<Access>) {
        *self.access.write().unwrap_or_else(PoisonError::into_inner) = access;
    }

    pub async fn listen(
        self: Arc<Self>,
        listener: TcpListener,
        tls: bool,
        admit: impl Fn(AuthenticatedConnection) + Clone + Send + 'static,
    ) {
        let is_loopback = listener.local_addr().is_ok_and(|address| address.ip().is_loopback());
        loop {
            let (socket, peer) = accept(&listener).await;
            if descriptors::is_reserved(&socket, Peer::FixClient) {
                self.refuse(peer, &anyhow!("there are too many connections for the limit on open files"));
                continue;
            }
            let access = Arc::clone(&self.access.read().unwrap_or_else(PoisonError::into_inner));
            let Some(permit) = self.limiter.take(peer.ip(), access.max_connections, access.max_connections_per_address)
            else {
                self.refuse(peer, &anyhow!("there are too many connections, from this address or in all"));
                continue;
            };
            let (acceptor, admit) = (Arc::clone(&self), admit.clone());
            tokio::spawn(async move {
                let greeting =
                    timeout(access.logon_deadline, acceptor.greet(&access, socket, peer, permit, (tls, is_loopback)));
                match greeting
                    .await
                    .unwrap_or_else(|_| Err(anyhow!("no Logon was accepted in {} s", access.logon_deadline.as_secs())))
                {
                    Ok(Some(connection)) => admit(connection),
                    Ok(None) => {}
                    Err(why) => acceptor.refuse(peer, &why),
                }
            });
        }
    }

    /// For a test venue's reset.
    pub fn forget_refusals(&self) {
        self.attempts.clear();
        *self.refusals() = Refusals::default();
    }

    pub fn refusals(&self) -> MutexGuard<'_, Refusals> {
        self.refusals.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn refuse(&self, peer: SocketAddr, why: &anyhow::Error) {
        let (count, second) = (self.refused.fetch_add(1, Relaxed), super::clock::steady().as_secs());
        if self.logged.0.swap(second, Relaxed) != second {
            self.logged.1.store(count, Relaxed);
        }
        if count.saturating_sub(self.logged.1.load(Relaxed)) < REFUSALS_LOGGED_PER_SECOND {
            tracing::warn!(%peer, "connection refused: {why:#}");
        }
        self.refusals().note(super::clock::wall(), peer.ip(), why);
    }

    /// `None` is a connection that closed without a word, as a health check does.
    async fn greet(
        &self,
        access: &Access,
        mut socket: TcpStream,
        peer: SocketAddr,
        permit: ConnectionPermit,
        (tls, is_loopback): (bool, bool),
    ) -> Result<Option<AuthenticatedConnection>> {
        socket.set_nodelay(true)?;
        if socket.peek(&mut [0]).await.unwrap_or(0) == 0 {
            return Ok(None);
        }
        let ((logon, more), socket, tls) = if tls {
            let config = access.tls.clone().context("TLS is not configured")?;
            let mut stream =
                tokio_rustls::TlsAcceptor::from(config).accept(socket).await.context("the TLS handshake failed")?;
            let first = read_first(&mut stream).await?;
            let (socket, tls) = stream.into_inner();
            (first, socket, Some(tls))
        } else {
            (read_first(&mut socket).await?, socket, None)
        };
        let mut index = Index::default();
        let message = Message::parse(&logon, &mut index)
            .filter(|it| it.msg_type() == b"A")
            .context("the first message is not a Logon")?;
        let name = message.top().required(tag::SENDER_COMP_ID);
        let found = std::str::from_utf8(name).ok().and_then(|name| access.sessions.get_key_value(name));
        let (client_comp_id, credentials) =
            found.with_context(|| format!("there is no session \"{}\"", excerpt(name)))?;
        let certified = tls.as_ref().map(tls::client_names).unwrap_or_default();
        credentials
            .check_connection(peer.ip(), is_loopback, &certified)
            .map_err(|why| anyhow!("{why}").context(OfSession(client_comp_id.clone())))?;
        if let Some(password) = &credentials.password {
            let given = message.top().required(tag::PASSWORD).to_vec();
            self.check_password((permit.address, client_comp_id.clone()), password, given)
                .await
                .with_context(|| OfSession(client_comp_id.clone()))?;
        }
        self.refusals().by_session.remove(client_comp_id);
        let (fingerprint, socket) = (access.fingerprint(client_comp_id), socket.into_std()?);
        Ok(Some(AuthenticatedConnection {
            client_comp_id: client_comp_id.clone(),
            fingerprint,
            peer,
            socket,
            tls,
            logon,
            more,
            permit,
        }))
    }

    /// A try counts before it is checked, so that many at once are slowed as much as many in a row.
    async fn check_password(&self, key: (IpAddr, String), password: &Password, given: Vec<u8>) -> Result<()> {
        let now = Instant::now();
        if self.attempts.len() >= ATTEMPTS_KEPT {
            self.attempts.retain(|_, (_, next)| *next > now);
        }
        let turn = {
            let mut entry = self.attempts.entry(key.clone()).or_insert((0, now));
            let (tries, next) = &mut *entry;
            let turn = now.max(*next);
            ensure!(turn <= now + LONGEST_WAIT, "too many wrong passwords have come from this address");
            *tries = if now > *next + FORGET_ATTEMPTS_AFTER { 1 } else { tries.saturating_add(1) };
            *next = turn
                + tries
                    .checked_sub(FREE_ATTEMPTS)
                    .map_or(Duration::ZERO, |over| LONGEST_WAIT.min(FIRST_WAIT * (1 << over.min(8))));
            turn
        };
        if turn > now {
            sleep_until(turn).await;
        }
        let matches = match password.clone() {
            plain @ Password::Plain(_) => plain.matches(&given),
            hashed => {
                let permit = Arc::clone(&self.hashing).acquire_owned().await?;
                tokio::task::spawn_blocking(move || (hashed.matches(&given), permit).0).await?
            }
        };
        ensure!(matches, "the password is wrong or missing");
        self.attempts.remove(&key);
        Ok(())
    }
}

/// The first message, and whatever was read after it.
async fn read_first(stream: &mut (impl AsyncRead + Unpin)) -> Result<(Vec<u8>, Vec<u8>)> {
    let mut bytes = Vec::with_capacity(512);
    loop {
        match frame::next(&bytes, MAX_LOGON_BYTES) {
            Framed::Whole(length) => {
                let more = bytes.split_off(length);
                return Ok((bytes, more));
            }
            Framed::Incomplete => {
                ensure!(stream.read_buf(&mut bytes).await? > 0, "it closed before its Logon was whole")
            }
            Framed::Garbled(_) => bail!("the first bytes are not a FIX message with the right length and checksum"),
            Framed::TooLarge(length) => {
                bail!("the first message has {length} bytes, over the limit of {MAX_LOGON_BYTES}")
            }
        }
    }
}

/// Counts open connections.
#[derive(Default)]
pub struct ConnectionLimiter {
    by_address: DashMap<IpAddr, usize>,
    pub total: AtomicUsize,
}

/// One connection's place in the counts, until it is dropped.
pub struct ConnectionPermit {
    limiter: Arc<ConnectionLimiter>,
    address: IpAddr,
}

impl ConnectionLimiter {
    pub fn take(self: &Arc<Self>, peer: IpAddr, most: usize, most_per_address: usize) -> Option<ConnectionPermit> {
        // One IPv6 host commonly has a whole /64.
        let address = match peer {
            IpAddr::V6(peer) => Ipv6Addr::from_bits(peer.to_bits() >> 64 << 64).into(),
            IpAddr::V4(_) => peer,
        };
        let from_there = *self.by_address.entry(address).and_modify(|count| *count += 1).or_insert(1);
        let in_all = self.total.fetch_add(1, Relaxed) + 1;
        Some(ConnectionPermit { limiter: Arc::clone(self), address })
            .filter(|_| from_there <= most_per_address && in_all <= most)
    }
}

impl Drop for ConnectionPermit {
    fn drop(&mut self) {
        self.limiter.total.fetch_sub(1, Relaxed);
        self.limiter.by_address.remove_if_mut(&self.address, |_, count| {
            *count -= 1;
            *count == 0
        });
    }
}

#[cfg(test)]
#[tokio::test]
async fn wrong_passwords_slow_only_the_address_that_sent_them() {
    let acceptor = Acceptor::new(crate::testing::venue(&[]).secrets(&|_| None).unwrap().access);
    let password = Password::Plain(super::identity::Digest::of(b"right"));
    // `None` is a try that has been made to wait.
    let attempt = async |host: u8, given: &str| {
        let checked =
            acceptor.check_password((IpAddr::from([192, 0, 2, host]), "FIRM".to_owned()), &password, given.into());
        tokio::select! {
            biased;
            outcome = checked => Some(outcome.map_err(|error| error.to_string())),
            () = async {} => None,
        }
    };
    for _ in 0..FREE_ATTEMPTS {
        assert!(attempt(1, "wrong").await.unwrap().unwrap_err().contains("is wrong"));
    }
    for _ in 0..20 {
        attempt(1, "wrong").await;
    }
    assert_ne!(attempt(1, "right").await, Some(Ok(())));
    assert_eq!(attempt(2, "right").await, Some(Ok(())));
}

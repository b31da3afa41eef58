//! The gateway's side of one gRPC link.

use std::{
    future::poll_fn,
    net::IpAddr,
    path::PathBuf,
    time::{Duration, Instant},
};

use anyhow::{Context, Result, anyhow, bail, ensure};
use tokio::{
    sync::mpsc::{UnboundedReceiver, UnboundedSender, unbounded_channel},
    task::AbortHandle,
    time::{Interval, MissedTickBehavior},
};
use tokio_stream::wrappers::UnboundedReceiverStream;
use tonic::{
    Code, Status, Streaming,
    body::Body,
    client::GrpcService,
    codec::CompressionEncoding,
    codegen::http,
    transport::{Certificate, Channel, ClientTlsConfig, Endpoint, Identity},
};

use super::{
    BATCH_BYTES, MAX_RECEIVED_BYTES, PING_INTERVAL, WINDOW_BYTES, batches, replies, requests,
    slots::SlotDefinitions,
    watchdog::Watchdog,
    wire::{GatewayBatch, HostBatch, trading_host_client::TradingHostClient},
};
use crate::{
    backend::protocol::{FromBackend, ToBackend},
    error::read_file,
    market::Escaped,
};

const GREETING_TIMEOUT: Duration = Duration::from_secs(5);
const WATCHDOG_INTERVAL: Duration = Duration::from_millis(100);

/// No host has this method, so any gRPC server answers it with UNIMPLEMENTED.
const PROBE_PATH: &str = "/outcry.backend.v1.TradingHost/Probe";

/// Where a backend is, and how to prove each end to the other.
#[derive(Clone)]
pub struct Target {
    pub url: String,
    pub ca: Option<PathBuf>,
    pub certificate: Option<PathBuf>,
    pub key: Option<PathBuf>,
    pub allow_plaintext: bool,
}

impl Target {
    /// The files are read each time, so that a new link uses renewed certificates.
    pub fn endpoint(&self) -> Result<Endpoint> {
        let url = if self.url.contains("://") { self.url.clone() } else { format!("http://{}", self.url) };
        let endpoint = Endpoint::from_shared(url)
            .map_err(|_| anyhow!("the backend {:?} is not a URL such as https://HOST:PORT", self.url))?;
        let endpoint = endpoint.initial_stream_window_size(WINDOW_BYTES).initial_connection_window_size(WINDOW_BYTES);
        let host = endpoint.uri().host().unwrap_or_default().trim_matches(['[', ']']);
        let is_loopback = host == "localhost" || host.parse::<IpAddr>().is_ok_and(|address| address.is_loopback());
        match (endpoint.uri().scheme_str(), &self.ca) {
            (Some("https"), Some(ca)) => {
                let tls = ClientTlsConfig::new().ca_certificate(Certificate::from_pem(read_file(ca)?));
                let tls = match (&self.certificate, &self.key) {
                    (Some(certificate), Some(key)) => {
                        tls.identity(Identity::from_pem(read_file(certificate)?, read_file(key)?))
                    }
                    (None, None) => tls,
                    _ => bail!("[backend] needs both a certificate and a key, or neither"),
                };
                endpoint.tls_config(tls).context("the backend's TLS settings")
            }
            (Some("http"), None) => {
                ensure!(
                    is_loopback || self.allow_plaintext,
                    "a backend off loopback needs https, or allow_plaintext = true under [backend]"
                );
                Ok(endpoint)
            }
            _ => bail!("the backend's URL must start with https:// if [backend] has a ca, and else with http://"),
        }
    }
}

/// Why a link to a backend ended.
#[derive(Debug, thiserror::Error)]
pub enum BackendLinkError {
    #[error("the host closed the link")]
    Closed,
    #[error("the host has sent nothing for {0:?}")]
    Silent(Duration),
    #[error("the host has not answered command {command} in {timeout:?}")]
    Unanswered { command: u64, timeout: Duration },
    #[error("the host's limit on a message may be too low, and must be at least 64 KiB: {0}")]
    TooLarge(String),
    #[error(
        "the host's limit on a message that it sends is too low for one of its outcomes, which holds every trade of a \
         sweep. Raise that limit to {} MiB: {text}", MAX_RECEIVED_BYTES >> 20
    )]
    OverSendLimit { text: String },
    #[error("the host's message is over the gateway's limit of {} MiB: {text}", MAX_RECEIVED_BYTES >> 20)]
    OverReceiveLimit { text: String },
    #[error("the host's message cannot be read: {0}")]
    Undecodable(String),
    #[error("the gateway has ended it")]
    ProtocolBroken,
    #[error("{code:?}: {text}")]
    Failed { code: Code, text: String },
}

impl BackendLinkError {
    /// Only the text says whose limit it was.
    fn over_limit(text: String) -> Self {
        // As gRPC's C core, its Go library and tonic put it.
        const SEND_LIMIT: [&str; 3] = [
            "Sent message larger than max",
            "trying to send message larger than max",
            "encoded message length too large",
        ];
        if SEND_LIMIT.iter().any(|words| text.contains(words)) {
            Self::OverSendLimit { text }
        } else if text.contains(&format!(" {MAX_RECEIVED_BYTES} bytes")) {
            Self::OverReceiveLimit { text }
        } else {
            Self::TooLarge(text)
        }
    }
}

impl From<Status> for BackendLinkError {
    fn from(status: Status) -> Self {
        let text = Escaped(status.message().as_bytes()).to_string();
        match status.code() {
            // tonic gives the second for a message over its limit, and other gRPC libraries the first.
            Code::ResourceExhausted | Code::OutOfRange => Self::over_limit(text),
            Code::Internal
                if text.starts_with("failed to decode Protobuf") || text.starts_with("Error decompressing") =>
            {
                Self::Undecodable(text)
            }
            code => Self::Failed { code, text },
        }
    }
}

/// Dropping it ends the link.
pub struct BackendStream {
    outbound: UnboundedSender<GatewayBatch>,
    inbound: Streaming<HostBatch>,
    batch_bytes: usize,
    definitions: SlotDefinitions,
    prober: AbortHandle,
    probe_answers: UnboundedReceiver<()>,
    watchdog: Watchdog,
    watchdog_timer: Interval,
    /// Is given each of the host's alerts, cut short and escaped. At first it logs them.
    pub on_alert: Box<dyn Fn(String) + Send>,
}

impl BackendStream {
    /// Says Hello. Returns the host's first messages, which start with its Welcome.
    pub async fn open(target: &Target, journal: u64, epoch: u64) -> Result<(Self, Vec<FromBackend>)> {
        let greet = async {
            let mut link = Self::connect(target, ToBackend::Hello { journal, epoch }).await?;
            let first = link.receive().await?;
            ensure!(matches!(first.first(), Some(FromBackend::Welcome(_))), "the host did not start with a Welcome");
            Ok((link, first))
        };
        tokio::time::timeout(GREETING_TIMEOUT, greet).await.context("the host did not answer")?
    }

    async fn connect(target: &Target, hello: ToBackend) -> Result<Self> {
        let connected = target.endpoint()?.connect().await;
        let channel = connected.map_err(|error| anyhow!("{}", anyhow::Error::new(error).root_cause()))?;
        let (outbound, batches) = unbounded_channel();
        let mut definitions = SlotDefinitions::default();
        outbound.send(GatewayBatch { messages: vec![requests::put_to_backend(hello, &mut definitions)] })?;
        let mut client = TradingHostClient::new(channel.clone())
            .accept_compressed(CompressionEncoding::Gzip)
            .accept_compressed(CompressionEncoding::Deflate)
            .max_decoding_message_size(MAX_RECEIVED_BYTES);
        let response = client.link(UnboundedReceiverStream::new(batches)).await.map_err(BackendLinkError::from)?;
        let (answers, probe_answers) = unbounded_channel();
        let mut watchdog_timer = tokio::time::interval(WATCHDOG_INTERVAL);
        watchdog_timer.set_missed_tick_behavior(MissedTickBehavior::Delay);
        Ok(Self {
            outbound,
            inbound: response.into_inner(),
            batch_bytes: BATCH_BYTES,
            definitions,
            prober: tokio::spawn(keep_probing(channel, answers)).abort_handle(),
            probe_answers,
            watchdog: Watchdog::new(Instant::now()),
            watchdog_timer,
            on_alert: Box::new(|alert| tracing::error!("the Trading Host says: {alert}")),
        })
    }

    /// For a host that has found a batch too large.
    pub fn send_singly(&mut self) {
        self.batch_bytes = 0;
    }

    /// For a caller that has not been listening, and so cannot blame the host for having heard nothing.
    pub fn forget_silence(&mut self) {
        self.watchdog.note_received(&[], Instant::now());
    }

    /// If the link has failed, [`receive`](Self::receive) says so.
    pub fn send(&mut self, messages: Vec<ToBackend>) {
        let now = Instant::now();
        for message in &messages {
            self.watchdog.note_sent(message, now);
        }
        let on_wire = messages.into_iter().map(|message| requests::put_to_backend(message, &mut self.definitions));
        for messages in batches(on_wire, self.batch_bytes) {
            _ = self.outbound.send(GatewayBatch { messages });
        }
    }

    /// Nothing is lost if its future is dropped.
    pub async fn receive(&mut self) -> Result<Vec<FromBackend>, BackendLinkError> {
        loop {
            tokio::select! {
                biased;
                batch = self.inbound.message() => {
                    let batch = batch?.ok_or(BackendLinkError::Closed)?;
                    for alert in replies::get_alerts(&batch.alerts) {
                        (self.on_alert)(alert);
                    }
                    let messages: Vec<_> = batch.messages.into_iter().filter_map(replies::get_from_backend).collect();
                    self.watchdog.note_received(&messages, Instant::now());
                    if !messages.is_empty() {
                        return Ok(messages);
                    }
                }
                Some(()) = self.probe_answers.recv() => self.watchdog.note_received(&[], Instant::now()),
                _ = self.watchdog_timer.tick() => self.watchdog.check(Instant::now())?,
            }
        }
    }
}

impl Drop for BackendStream {
    fn drop(&mut self) {
        self.prober.abort();
    }
}

/// Shows that the host is there by calls on the link's connection. HTTP/2 pings would not do: by default, a gRPC
/// server hangs up on a client that pings an idle connection more often than once in five minutes.
async fn keep_probing(mut channel: Channel, answers: UnboundedSender<()>) {
    loop {
        tokio::time::sleep(PING_INTERVAL).await;
        if probe(&mut channel).await.is_ok() && answers.send(()).is_err() {
            return;
        }
    }
}

/// It has no body, so it does not wait behind commands for the flow-control window.
async fn probe(channel: &mut Channel) -> Result<()> {
    let request = http::Request::post(PROBE_PATH)
        .version(http::Version::HTTP_2)
        .header("content-type", "application/grpc")
        .header("te", "trailers")
        .body(Body::empty())?;
    poll_fn(|context| channel.poll_ready(context)).await?;
    channel.call(request).await?;
    Ok(())
}

//! Any [`Backend`] as a gRPC service.

use std::{
    net::SocketAddr,
    path::PathBuf,
    sync::{Arc, Mutex},
    time::{Duration, Instant},
};

use anyhow::{Context, Result, ensure};
use tokio::{
    runtime::{Builder, Handle, RuntimeFlavor},
    sync::mpsc::{UnboundedSender, unbounded_channel},
};
use tokio_stream::wrappers::UnboundedReceiverStream;
use tonic::{
    Request, Response, Status, Streaming,
    codec::CompressionEncoding,
    transport::{Certificate, Identity, Server, ServerTlsConfig, server::TcpIncoming},
};

use super::{
    BATCH_BYTES, MAX_RECEIVED_BYTES, PING_INTERVAL, PING_TIMEOUT, WINDOW_BYTES, batches, replies, requests,
    slots::SlotDefinitions,
    wire::{
        GatewayBatch, GatewayMessage, HostBatch,
        trading_host_server::{TradingHost, TradingHostServer},
    },
};
use crate::{
    Error,
    backend::{
        Backend,
        endpoint::BackendEndpoint,
        protocol::{FromBackend, ToBackend},
    },
    error::read_file,
};

const POLL_INTERVAL: Duration = Duration::from_millis(10);

/// Outcomes wait no longer than this for the rest of their batch, so that slow commands do not add up to a silence.
const LONGEST_HOLD: Duration = Duration::from_millis(50);

/// Where and how [`serve`] listens.
#[derive(Clone, Debug)]
pub struct HostOptions {
    address: SocketAddr,
    tls: Option<TlsFiles>,
    allow_plaintext: bool,
}

#[derive(Clone, Debug)]
struct TlsFiles {
    certificate: PathBuf,
    key: PathBuf,
    client_ca: PathBuf,
}

impl HostOptions {
    /// Without TLS, which is allowed only on loopback.
    pub fn new(address: SocketAddr) -> Self {
        Self { address, tls: None, allow_plaintext: false }
    }

    /// Mutual TLS from PEM files: only a gateway with a certificate from `client_ca` may link.
    #[must_use]
    pub fn with_tls(
        self,
        certificate: impl Into<PathBuf>,
        key: impl Into<PathBuf>,
        client_ca: impl Into<PathBuf>,
    ) -> Self {
        Self {
            tls: Some(TlsFiles { certificate: certificate.into(), key: key.into(), client_ca: client_ca.into() }),
            ..self
        }
    }

    /// Allows any address without TLS. Whoever can reach it can then trade as any firm.
    #[must_use]
    pub fn allow_plaintext(self, allow_plaintext: bool) -> Self {
        Self { allow_plaintext, ..self }
    }
}

/// Serves a backend to a gateway that runs with `--backend`. It blocks for as long as the process runs.
///
/// Fencing, exactly-once commands and the cancelling of Session Orders on a lost link are all done for it.
///
/// # Errors
/// If it cannot listen, or cannot read its certificates.
pub fn serve(backend: impl Backend, options: HostOptions) -> Result<(), Error> {
    serve_on(&mut Builder::new_current_thread(), backend, options)
}

/// As [`serve`], for a backend that may wait seconds for another process. The link's tests are answered meanwhile.
pub(crate) fn serve_blocking(backend: impl Backend, options: HostOptions) -> Result<(), Error> {
    serve_on(Builder::new_multi_thread().worker_threads(1), backend, options)
}

fn serve_on(runtime: &mut Builder, backend: impl Backend, options: HostOptions) -> Result<(), Error> {
    let runtime = runtime.enable_all().build().context("cannot start a runtime")?;
    Ok(runtime.block_on(listen(backend, options))?)
}

async fn listen(backend: impl Backend, HostOptions { address, tls, allow_plaintext }: HostOptions) -> Result<()> {
    let may_listen = tls.is_some() || allow_plaintext || address.ip().is_loopback();
    ensure!(may_listen, "{address} is not on loopback, so the host needs TLS, or else allow_plaintext");
    let server =
        Server::builder().http2_keepalive_interval(Some(PING_INTERVAL)).http2_keepalive_timeout(Some(PING_TIMEOUT));
    let mut server = server.initial_stream_window_size(WINDOW_BYTES).initial_connection_window_size(WINDOW_BYTES);
    if let Some(TlsFiles { certificate, key, client_ca }) = tls {
        let tls = ServerTlsConfig::new().identity(Identity::from_pem(read_file(&certificate)?, read_file(&key)?));
        server = server
            .tls_config(tls.client_ca_root(Certificate::from_pem(read_file(&client_ca)?)))
            .context("the host's TLS settings")?;
    }
    let incoming =
        TcpIncoming::bind(address).with_context(|| format!("cannot listen on {address}"))?.with_nodelay(Some(true));
    tracing::info!(address = %incoming.local_addr()?, "listening for a gateway");
    let shared = Arc::new(Mutex::new(BackendServer {
        endpoint: BackendEndpoint::new(backend),
        link: None,
        idle_since: Instant::now(),
    }));
    let service = TradingHostServer::new(BackendService(Arc::clone(&shared)))
        .accept_compressed(CompressionEncoding::Gzip)
        .accept_compressed(CompressionEncoding::Deflate)
        .max_decoding_message_size(MAX_RECEIVED_BYTES);
    tokio::select! {
        served = server.add_service(service).serve_with_incoming(incoming) => Ok(served?),
        failed = poll(&shared) => Ok(failed?),
    }
}

async fn poll(shared: &Mutex<BackendServer<impl Backend>>) -> Result<(), Status> {
    loop {
        tokio::time::sleep(POLL_INTERVAL).await;
        with_host(shared, |host| {
            let mut out = Vec::new();
            host.endpoint.poll(&mut out);
            host.send(out);
            host.send_alerts();
            Ok(())
        })?;
    }
}

type Outbound = UnboundedSender<Result<HostBatch, Status>>;

/// What is known of one stream, which may not be the current link.
#[derive(Default)]
struct LinkReader {
    is_greeted: bool,
    definitions: SlotDefinitions,
}

struct BackendServer<B> {
    endpoint: BackendEndpoint<B>,
    link: Option<Outbound>,
    idle_since: Instant,
}

/// A backend that has panicked may be in any state, so it serves no more.
fn with_host<B: Backend>(
    shared: &Mutex<BackendServer<B>>,
    work: impl FnOnce(&mut BackendServer<B>) -> Result<(), Status>,
) -> Result<(), Status> {
    let locked = || {
        let mut host = shared.lock().map_err(|_| Status::internal("the backend has panicked"))?;
        // The process was stopped, and the gateway has given the link up. Its commands may since have been overtaken
        // by a halt or a lock-out.
        if host.idle_since.elapsed() >= super::SILENCE_TIMEOUT
            && let Some(link) = host.lose_link()
        {
            _ = link.send(Err(Status::aborted("the host was held up for too long")));
        }
        let outcome = work(&mut host);
        host.idle_since = Instant::now();
        outcome
    };
    if Handle::current().runtime_flavor() == RuntimeFlavor::MultiThread {
        tokio::task::block_in_place(locked)
    } else {
        locked()
    }
}

impl<B: Backend> BackendServer<B> {
    fn send(&self, messages: Vec<FromBackend>) {
        let Some(link) = &self.link else { return };
        for messages in batches(messages.into_iter().map(replies::put_from_backend), BATCH_BYTES) {
            // If the link has failed, its reader finds that out.
            _ = link.send(Ok(HostBatch { messages, alerts: Vec::new() }));
        }
    }

    /// While there is no link, they stay with the backend.
    fn send_alerts(&mut self) {
        let Some(link) = &self.link else { return };
        let alerts = self.endpoint.take_alerts();
        if !alerts.is_empty() {
            _ = link.send(Ok(HostBatch { messages: Vec::new(), alerts }));
        }
    }

    fn lose_link(&mut self) -> Option<Outbound> {
        let link = self.link.take()?;
        tracing::warn!("the link is lost: cancelling Session Orders and quotes");
        self.endpoint.lose_link();
        Some(link)
    }

    fn is_current(&self, link: &Outbound) -> bool {
        self.link.as_ref().is_some_and(|current| current.same_channel(link))
    }

    fn take(&mut self, link: &Outbound, reader: &mut LinkReader, messages: Vec<GatewayMessage>) -> Result<(), Status> {
        let mut out = Vec::new();
        let mut held_since = Instant::now();
        for message in messages {
            if !out.is_empty() && held_since.elapsed() >= LONGEST_HOLD {
                self.send(std::mem::take(&mut out));
                held_since = Instant::now();
            }
            match requests::get_to_backend(message, &mut reader.definitions).map_err(invalid_argument)? {
                ToBackend::Hello { journal, epoch } if !reader.is_greeted => {
                    out.push(FromBackend::Welcome(
                        self.endpoint.greet(journal, epoch).map_err(Status::failed_precondition)?,
                    ));
                    if let Some(old) = self.link.replace(link.clone()) {
                        _ = old.send(Err(Status::aborted("a newer link has replaced this one")));
                    }
                    reader.is_greeted = true;
                    tracing::info!(epoch, "a gateway has linked");
                }
                message if self.is_current(link) => {
                    self.endpoint.handle(message, &mut out).map_err(invalid_argument)?
                }
                _ => return Err(Status::aborted("this is not the current link")),
            }
        }
        self.send(out);
        Ok(())
    }
}

fn invalid_argument(error: impl std::error::Error) -> Status {
    Status::invalid_argument(error.to_string())
}

struct BackendService<B>(Arc<Mutex<BackendServer<B>>>);

#[tonic::async_trait]
impl<B: Backend> TradingHost for BackendService<B> {
    type LinkStream = UnboundedReceiverStream<Result<HostBatch, Status>>;

    async fn link(&self, request: Request<Streaming<GatewayBatch>>) -> Result<Response<Self::LinkStream>, Status> {
        let shared = Arc::clone(&self.0);
        let mut inbound = request.into_inner();
        let (link, outbound) = unbounded_channel();
        tokio::spawn(async move {
            let mut reader = LinkReader::default();
            while let Some(batch) = inbound.message().await.transpose() {
                let take =
                    |batch: GatewayBatch| with_host(&shared, |host| host.take(&link, &mut reader, batch.messages));
                if let Err(status) = batch.and_then(take) {
                    tracing::warn!(why = status.message(), "dropping a link");
                    _ = link.send(Err(status));
                    break;
                }
            }
            _ = with_host(&shared, |host| {
                if host.is_current(&link) {
                    host.lose_link();
                }
                Ok(())
            });
        });
        Ok(Response::new(UnboundedReceiverStream::new(outbound)))
    }
}

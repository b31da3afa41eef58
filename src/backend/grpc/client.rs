//! The gateway's side of one gRPC link.

use std::{net::IpAddr, path::PathBuf, time::Duration};

use anyhow::{Context, Result, anyhow, bail, ensure};
use tokio::sync::mpsc::{UnboundedSender, unbounded_channel};
use tokio_stream::wrappers::UnboundedReceiverStream;
use tonic::{
    Status, Streaming,
    transport::{Certificate, ClientTlsConfig, Endpoint, Identity},
};

use super::{
    BATCH_MESSAGES, MAX_BATCH_BYTES, PING_INTERVAL, PING_TIMEOUT, WINDOW_BYTES, convert,
    wire::{GatewayBatch, HostBatch, trading_host_client::TradingHostClient},
};
use crate::{
    backend::protocol::{FromBackend, ToBackend},
    read_file,
};

const GREETING_TIMEOUT: Duration = Duration::from_secs(5);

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
        let endpoint = endpoint
            .http2_keep_alive_interval(PING_INTERVAL)
            .keep_alive_timeout(PING_TIMEOUT)
            .keep_alive_while_idle(true);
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

/// Dropping it ends the link.
pub struct BackendStream {
    outbound: UnboundedSender<GatewayBatch>,
    inbound: Streaming<HostBatch>,
}

fn describe(status: Status) -> anyhow::Error {
    anyhow!("{:?}: {}", status.code(), status.message().escape_debug())
}

impl BackendStream {
    /// Says Hello. Returns the host's first messages, which start with its Welcome.
    pub async fn open(target: &Target, journal: u64, epoch: u64) -> Result<(Self, Vec<FromBackend>)> {
        let greet = async {
            let channel = target
                .endpoint()?
                .connect()
                .await
                .map_err(|error| anyhow!("{}", anyhow::Error::new(error).root_cause()))?;
            let (outbound, batches) = unbounded_channel();
            _ = outbound
                .send(GatewayBatch { messages: vec![convert::put_to_backend(ToBackend::Hello { journal, epoch })] });
            let mut client = TradingHostClient::new(channel).max_decoding_message_size(MAX_BATCH_BYTES);
            let inbound = client.link(UnboundedReceiverStream::new(batches)).await.map_err(describe)?.into_inner();
            let mut link = Self { outbound, inbound };
            let first = link.receive().await?;
            ensure!(matches!(first.first(), Some(FromBackend::Welcome(_))), "the host did not start with a Welcome");
            Ok((link, first))
        };
        tokio::time::timeout(GREETING_TIMEOUT, greet).await.context("the host did not answer")?
    }

    /// If the link has failed, [`receive`](Self::receive) says so.
    pub fn send(&self, messages: Vec<ToBackend>) {
        let mut messages = messages.into_iter().map(convert::put_to_backend).peekable();
        while messages.peek().is_some() {
            _ = self.outbound.send(GatewayBatch { messages: messages.by_ref().take(BATCH_MESSAGES).collect() });
        }
    }

    pub async fn receive(&mut self) -> Result<Vec<FromBackend>> {
        let batch = self.inbound.message().await.map_err(describe)?.context("the host closed the link")?;
        batch.messages.into_iter().map(convert::get_from_backend).collect::<Result<_, _>>().map_err(anyhow::Error::msg)
    }
}

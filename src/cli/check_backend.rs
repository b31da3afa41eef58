//! `outcry check-backend`.

use std::{collections::VecDeque, path::PathBuf};

use anyhow::{Context, Result, bail, ensure};
use clap::Args;
use tokio::runtime::Runtime;

use crate::{
    backend::{
        contract::{self, Peer},
        grpc::client::{BackendStream, Target},
        protocol::{FromBackend, Outcome, ToBackend, Welcome},
    },
    client::TIMEOUT,
    config::secrets,
};

#[derive(Args)]
pub struct CheckBackend {
    /// Such as http://127.0.0.1:9890
    url: String,
    /// With https, the CA to trust
    #[arg(long, value_name = "FILE")]
    ca: Option<PathBuf>,
    /// A client certificate
    #[arg(long, value_name = "FILE", requires = "key")]
    certificate: Option<PathBuf>,
    /// Its key
    #[arg(long, value_name = "FILE", requires = "certificate")]
    key: Option<PathBuf>,
}

struct Remote {
    target: Target,
    link: Option<BackendStream>,
    received: VecDeque<FromBackend>,
    runtime: Runtime,
}

impl Peer for Remote {
    fn greet(&mut self, journal: u64, epoch: u64) -> Result<Welcome> {
        self.link = None;
        let (link, first) = self.runtime.block_on(BackendStream::open(&self.target, journal, epoch))?;
        (self.link, self.received) = (Some(link), first.into());
        let Some(FromBackend::Welcome(welcome)) = self.received.pop_front() else { bail!("no Welcome came") };
        Ok(welcome)
    }

    fn send(&mut self, message: ToBackend) -> Result<()> {
        self.link.as_ref().context("there is no link").map(|link| link.send(vec![message]))
    }

    fn receive(&mut self) -> Result<Outcome> {
        while self.received.is_empty() {
            let link = self.link.as_mut().context("there is no link")?;
            let waited = self.runtime.block_on(async { tokio::time::timeout(TIMEOUT, link.receive()).await });
            self.received.extend(waited.context("no outcome came")??);
        }
        let Some(FromBackend::Outcome(outcome)) = self.received.pop_front() else { bail!("a second Welcome came") };
        Ok(outcome)
    }
}

impl CheckBackend {
    pub fn run(self) -> Result<()> {
        let Self { url, ca, certificate, key } = self;
        let target = Target { url, ca, certificate, key, allow_plaintext: true };
        let mut remote = Remote { target, link: None, received: VecDeque::new(), runtime: Runtime::new()? };
        let journal = u64::from_le_bytes(secrets::random()?);
        remote.greet(journal, 1).context("cannot link to the backend")?;
        let results = contract::run(&mut remote, journal)?;
        for (name, result) in &results {
            match result {
                Ok(()) => say!("pass  {name}"),
                Err(error) => say!("FAIL  {name}: {error:#}"),
            }
        }
        ensure!(results.iter().all(|(_, result)| result.is_ok()), "the backend does not keep the contract");
        Ok(())
    }
}

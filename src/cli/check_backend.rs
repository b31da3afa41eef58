//! `outcry check-backend`.

use std::{collections::VecDeque, path::PathBuf, time::Duration};

use anyhow::{Context, Result, bail, ensure};
use clap::Args;
use tokio::runtime::{self, Runtime};

use crate::{
    backend::{
        contract::{self, Allocation, BackendPeer, Grade, Options, Verdict},
        grpc::client::{BackendStream, Target},
        protocol::{FromBackend, Outcome, ToBackend, Welcome},
    },
    client::TIMEOUT,
    config::secrets,
};

/// Longer than either end takes to give up a dead link.
const QUIET_TIME: Duration = Duration::from_secs(5);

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
    /// How many random commands to hold to the rules; 0 for none
    #[arg(long, value_name = "N", default_value_t = Options::DEFAULT.random_commands)]
    random: u64,
    /// Chooses the random commands
    #[arg(long, value_name = "S", default_value_t = Options::DEFAULT.seed)]
    seed: u64,
    /// How orders at one price share a trade: by `time`, or in `any` way, such as pro rata
    #[arg(long, value_name = "RULE", default_value_t = Options::DEFAULT.allocation)]
    allocation: Allocation,
}

struct RemoteBackend {
    target: Target,
    link: Option<BackendStream>,
    received: VecDeque<FromBackend>,
    /// It has no thread of its own, so the link is served only while a call waits on it.
    runtime: Runtime,
}

impl BackendPeer for RemoteBackend {
    fn greet(&mut self, journal: u64, epoch: u64) -> Result<Welcome> {
        self.link = None;
        let (link, first) = self.runtime.block_on(BackendStream::open(&self.target, journal, epoch))?;
        self.link = Some(link);
        self.received = first.into();
        let Some(FromBackend::Welcome(welcome)) = self.received.pop_front() else { bail!("no Welcome came") };
        Ok(welcome)
    }

    fn send(&mut self, message: ToBackend) -> Result<()> {
        self.link.as_mut().context("there is no link")?.send(vec![message]);
        Ok(())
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

impl RemoteBackend {
    fn stays_linked_while_idle(&mut self, journal: u64) -> Result<()> {
        // No check has used a later epoch.
        self.greet(journal, u32::MAX.into())?;
        self.send(ToBackend::Reset { last_command: 0 })?;
        self.send(ToBackend::Resume { run: 1, last_outcome: 0 })?;
        let link = self.link.as_mut().context("there is no link")?;
        self.runtime.block_on(stays_up(link, QUIET_TIME))
    }

    /// Leaves the connection open but answers nothing on it, as a gateway behind a broken cable would.
    fn drops_a_dead_link(&mut self) -> bool {
        let Some(link) = &mut self.link else { return false };
        std::thread::sleep(QUIET_TIME);
        link.forget_silence();
        self.runtime.block_on(stays_up(link, Duration::from_secs(1))).is_err()
    }
}

async fn stays_up(link: &mut BackendStream, time: Duration) -> Result<()> {
    let end = tokio::time::Instant::now() + time;
    while let Ok(received) = tokio::time::timeout_at(end, link.receive()).await {
        received?;
    }
    Ok(())
}

impl CheckBackend {
    pub fn run(self) -> Result<()> {
        let Self { url, ca, certificate, key, random, seed, allocation } = self;
        let mut remote = RemoteBackend {
            target: Target { url, ca, certificate, key, allow_plaintext: true },
            link: None,
            received: VecDeque::new(),
            runtime: runtime::Builder::new_current_thread().enable_all().build()?,
        };
        let journal = u64::from_le_bytes(secrets::random()?);
        let mut verdicts = contract::run(&mut remote, journal, Options { allocation, random_commands: random, seed })?;
        let idle = remote.stays_linked_while_idle(journal);
        let is_linked = idle.is_ok();
        verdicts.push(Verdict { name: "an idle link stays up".to_owned(), grade: idle.into() });
        for Verdict { name, grade } in &verdicts {
            match grade {
                Grade::Pass => say!("pass  {name}"),
                Grade::Warn(why) => say!("warn  {name}: {why}"),
                Grade::Fail(why) => say!("FAIL  {name}: {why}"),
            }
        }
        // A gateway can work with a host that is slow at this, so it is no failure.
        if is_linked && remote.drops_a_dead_link() {
            say!("pass  a dead link is dropped");
        } else if is_linked {
            say!("warn  a dead link is kept for over {QUIET_TIME:?}, and quotes with it: set the server's keepalive");
        }
        let has_failed = verdicts.iter().any(|verdict| matches!(verdict.grade, Grade::Fail(_)));
        ensure!(!has_failed, "the backend does not keep the contract");
        Ok(())
    }
}

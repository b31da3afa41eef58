//! A running gateway: the order thread, and the tasks around it.

mod backend_link;
mod cluster_link;
pub(crate) mod echo;
mod primary;
mod snapshots;
mod space;
mod storage;
mod test_journal;

use std::{
    net::SocketAddr,
    sync::{Arc, OnceLock, atomic::Ordering::Relaxed},
    thread::JoinHandle,
    time::Duration,
};

use anyhow::{Context, Result, anyhow};
use tokio::runtime::Runtime;

use crate::{Config, Error, admin::Control, backend::Backend, net::descriptors};

/// A gateway that runs on threads of its own. Dropping it stops it, as [`stop`](Self::stop) does.
pub struct Server {
    pub(crate) control: Arc<Control>,
    addresses: Arc<Addresses>,
    thread: Option<JoinHandle<Result<()>>>,
}

/// Where the listeners were first opened.
#[derive(Default)]
struct Addresses {
    fix: OnceLock<Vec<SocketAddr>>,
    admin: OnceLock<SocketAddr>,
}

impl Server {
    /// Starts a gateway, and blocks until it can trade. For a standby, that is when it has taken over.
    ///
    /// # Errors
    /// Why it could not start: a missing secret, a port or data directory in use, a damaged journal.
    /// [`Error::kind`] tells them apart.
    pub fn start(config: Config) -> Result<Self, Error> {
        Self::launch(config, None)?.when_ready()
    }

    /// As [`start`](Self::start), with a backend of your own in place of the built-in Trading Host.
    ///
    /// # Errors
    /// As for `start`, and if the configuration names a remote backend as well.
    pub fn start_with(config: Config, backend: impl Backend) -> Result<Self, Error> {
        Self::launch(config, Some(Box::new(backend)))?.when_ready()
    }

    pub(crate) fn launch(config: Config, backend: Option<Box<dyn Backend>>) -> Result<Self> {
        descriptors::raise_limit(config.file.limits.max_connections.0);
        let control = Arc::new(Control::new(config).map_err(Error::configuration)?);
        let addresses = Arc::<Addresses>::default();
        let shared = (Arc::clone(&control), Arc::clone(&addresses));
        let thread = std::thread::Builder::new()
            .name("orders".to_owned())
            .spawn(move || primary::run_all(&shared.0, &shared.1, backend));
        Ok(Self { control, addresses, thread: Some(thread.context("cannot start the order thread")?) })
    }

    fn when_ready(mut self) -> Result<Self, Error> {
        while !self.has_opened() {
            if !self.is_running() {
                return Err(self
                    .join()
                    .err()
                    .unwrap_or_else(|| anyhow!("the gateway stopped before it could trade"))
                    .into());
            }
            std::thread::sleep(Duration::from_millis(2));
        }
        Ok(self)
    }

    pub(crate) fn has_opened(&self) -> bool {
        self.addresses.fix.get().is_some()
    }

    /// The address of the first FIX listener.
    pub fn fix_address(&self) -> SocketAddr {
        self.addresses.fix.get().and_then(|addresses| addresses.first().copied()).unwrap_or(UNBOUND)
    }

    pub(crate) fn fix_addresses(&self) -> &[SocketAddr] {
        self.addresses.fix.get().map_or(&[], Vec::as_slice)
    }

    /// The address of the operations API and the console.
    pub fn admin_address(&self) -> SocketAddr {
        self.addresses.admin.get().copied().unwrap_or(UNBOUND)
    }

    /// False once it has stopped by itself, as it does when its journal fails. [`stop`](Self::stop) then says why.
    pub fn is_running(&self) -> bool {
        self.thread.as_ref().is_some_and(|thread| !thread.is_finished())
    }

    /// Logs every session out, closes the journal, and blocks until that is done.
    ///
    /// # Errors
    /// The failure that had already stopped it, or one in closing the journal.
    pub fn stop(mut self) -> Result<(), Error> {
        Ok(self.join()?)
    }

    fn join(&mut self) -> Result<()> {
        self.control.stop.store(true, Relaxed);
        self.thread
            .take()
            .map_or(Ok(()), |thread| thread.join().unwrap_or_else(|_| Err(anyhow!("the order thread panicked"))))
    }
}

const UNBOUND: SocketAddr = SocketAddr::new(std::net::IpAddr::V4(std::net::Ipv4Addr::UNSPECIFIED), 0);

impl Drop for Server {
    fn drop(&mut self) {
        if let Err(error) = self.join() {
            tracing::error!("the gateway had stopped: {error:#}");
        }
    }
}

impl std::fmt::Debug for Server {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        f.debug_struct("Server")
            .field("fix", &self.fix_address())
            .field("admin", &self.admin_address())
            .finish_non_exhaustive()
    }
}

/// For everything but orders.
fn side_runtime() -> Result<Runtime> {
    tokio::runtime::Builder::new_multi_thread()
        .worker_threads(2)
        .thread_name("side")
        .enable_all()
        .build()
        .context("cannot start a runtime")
}

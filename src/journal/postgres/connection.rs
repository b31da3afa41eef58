//! A blocking PostgreSQL connection with a deadline on everything. It runs on the caller's own thread.

use std::{fmt, sync::Arc, time::Duration};

use tokio::runtime::Runtime;
use tokio_postgres::{
    Client, Config, NoTls, Row, Statement, ToStatement,
    config::{Host, SslMode},
    types::{FromSql, ToSql},
};
use tokio_postgres_rustls::MakeRustlsConnect;

use crate::journal::{Error, Result};

/// A statement with no answer by then has an unknown outcome.
const DEADLINE: Duration = Duration::from_secs(10);

/// A setting that waits for replicas is kept. One that does not wait for the disk is not.
const DURABLE: &str =
    "SELECT set_config('synchronous_commit', 'on', false) WHERE current_setting('synchronous_commit') = 'off'";

/// It displays without its password.
#[derive(Clone)]
pub struct Address {
    config: Config,
    tls: Option<Arc<rustls::ClientConfig>>,
}

impl Address {
    /// With `tls`, the connection is encrypted and the server verified. PGPASSWORD gives a password that the URL lacks.
    pub fn new(url: &str, tls: Option<Arc<rustls::ClientConfig>>) -> std::result::Result<Self, String> {
        if url.matches('@').count() > 1 {
            return Err("the journal's URL has more than one @: in a password, write it as %40".to_owned());
        }
        let is_url = url.starts_with("postgres://") || url.starts_with("postgresql://");
        let mut config = url.parse::<Config>().ok().filter(|_| is_url).ok_or(
            "the journal's URL is not like postgres://USER@HOST:PORT/DATABASE (for TLS, set ca under [journal])",
        )?;
        if tls.is_none() && config.get_ssl_mode() == SslMode::Require {
            return Err("sslmode=require needs ca under [journal], to verify the server with".to_owned());
        }
        if let (None, Ok(password)) = (config.get_password(), std::env::var("PGPASSWORD")) {
            config.password(password);
        }
        config.ssl_mode(if tls.is_some() { SslMode::Require } else { SslMode::Disable }).application_name("outcry");
        Ok(Self { config, tls })
    }

    pub(super) fn column<'a, T: FromSql<'a>>(&self, row: &'a Row, index: usize) -> Result<T> {
        row.try_get(index).map_err(|error| self.error(error))
    }

    fn error(&self, error: tokio_postgres::Error) -> Error {
        Error::storage(self.to_string(), format!("{:#}", anyhow::Error::new(error)))
    }
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "PostgreSQL database {}", self.config.get_dbname().or(self.config.get_user()).unwrap_or_default())?;
        match self.config.get_hosts().first() {
            Some(Host::Tcp(host)) => write!(f, " on {host}:{}", self.config.get_ports().first().unwrap_or(&5432)),
            _ => Ok(()),
        }
    }
}

/// Unlike a bare runtime, it may be dropped inside another.
struct Driver(Option<Runtime>);

impl Drop for Driver {
    fn drop(&mut self) {
        self.0.take().into_iter().for_each(Runtime::shutdown_background);
    }
}

impl Driver {
    fn wait<T>(
        &self,
        address: &Address,
        work: impl Future<Output = std::result::Result<T, tokio_postgres::Error>>,
    ) -> Result<T> {
        let done = self
            .0
            .as_ref()
            .and_then(|runtime| runtime.block_on(async { tokio::time::timeout(DEADLINE, work).await.ok() }));
        let late = || Error::storage(address.to_string(), format!("no answer in {} s", DEADLINE.as_secs()));
        done.ok_or_else(late)?.map_err(|error| address.error(error))
    }
}

pub struct Connection {
    client: Client,
    address: Address,
    driver: Driver,
}

impl Connection {
    pub fn open(address: &Address) -> Result<Self> {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build();
        let driver = Driver(Some(runtime.map_err(|error| Error::storage(address.to_string(), error))?));
        let client = driver.wait(address, async {
            let (client, _task) = match &address.tls {
                None => address.config.connect(NoTls).await.map(|(client, task)| (client, tokio::spawn(task)))?,
                Some(tls) => {
                    let connecting = address.config.connect(MakeRustlsConnect::new((**tls).clone()));
                    connecting.await.map(|(client, task)| (client, tokio::spawn(task)))?
                }
            };
            client.batch_execute(DURABLE).await.map(|()| client)
        })?;
        Ok(Self { client, address: address.clone(), driver })
    }

    pub fn prepare(&self, statement: &str) -> Result<Statement> {
        self.driver.wait(&self.address, self.client.prepare(statement))
    }

    pub fn query(&self, statement: &str, values: &[&(dyn ToSql + Sync)]) -> Result<Vec<Row>> {
        self.driver.wait(&self.address, self.client.query(statement, values))
    }

    /// Returns how many rows it changed, once that is committed.
    pub fn execute(&self, statement: &(impl ToStatement + ?Sized), values: &[&(dyn ToSql + Sync)]) -> Result<u64> {
        self.driver.wait(&self.address, self.client.execute(statement, values))
    }
}

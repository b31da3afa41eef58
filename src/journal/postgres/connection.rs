//! A blocking PostgreSQL connection with a deadline on everything. It runs on the caller's own thread.

use std::{
    error::Error as _,
    io,
    sync::{Arc, OnceLock},
    time::Duration,
};

use tokio::{
    io::{AsyncRead, AsyncWrite},
    runtime::Runtime,
    sync::Notify,
};
use tokio_postgres::{
    AsyncMessage, Client, NoTls, Row, Statement, ToStatement,
    error::DbError,
    types::{FromSql, ToSql},
};
use tokio_postgres_rustls::MakeRustlsConnect;

use super::address::{Address, Server};
use crate::journal::{Error, Result};

/// A statement with no answer by then has an unknown outcome.
const DEADLINE: Duration = Duration::from_secs(10);

/// How long one of several hosts may take to let us in, unless the URL has `connect_timeout`.
const HOST_TIMEOUT: Duration = Duration::from_secs(2);

/// An idle connection that takes longer than this to answer is replaced.
const CHECK_TIMEOUT: Duration = Duration::from_millis(500);

/// What a session sets for itself outlasts a reload of the server's settings.
///
/// A commit must wait for the disk and for any synchronous replica, and only a warning tells that it has not. Fencing
/// relies on each statement seeing what was committed before it. Compiling a plan, or starting workers for it, costs
/// more than any statement here.
const SETTINGS: &str = "
    SELECT current_setting('transaction_read_only') = 'off',
        set_config('synchronous_commit', CASE WHEN found IN ('off', 'local') THEN 'on' ELSE found END, false),
        set_config('client_min_messages', 'warning', false),
        set_config('default_transaction_isolation', 'read committed', false),
        set_config('jit', 'off', false),
        set_config('max_parallel_workers_per_gather', '0', false),
        set_config('tcp_keepalives_idle', '10', false)
    FROM current_setting('synchronous_commit') AS found";

#[derive(Clone, Copy, PartialEq)]
pub enum Purpose {
    /// A replica will do.
    Read,
    Write,
}

type Values<'a> = &'a [&'a (dyn ToSql + Sync)];

/// What the server says apart from its answers.
#[derive(Default)]
struct Notices {
    /// Raised by a NOTIFY on a channel that it listens to, and when the connection ends.
    notified: Notify,
    /// The warning that a commit was only local. It comes before the statement's end.
    local_commit: OnceLock<String>,
}

/// Unlike a bare runtime, it may be dropped inside another.
struct Driver {
    runtime: Option<Runtime>,
    place: String,
    notices: Arc<Notices>,
}

impl Drop for Driver {
    fn drop(&mut self) {
        if let Some(runtime) = self.runtime.take() {
            runtime.shutdown_background();
        }
    }
}

impl Driver {
    fn wait<T>(
        &self,
        deadline: Duration,
        work: impl Future<Output = std::result::Result<T, tokio_postgres::Error>>,
    ) -> Result<T> {
        let timed = async { tokio::time::timeout(deadline, work).await.ok() };
        let outcome = self.runtime.as_ref().and_then(|runtime| runtime.block_on(timed));
        if let Some(warning) = self.notices.local_commit.get() {
            return Err(self.unavailable(format!(
                "it committed only locally, and a failover could lose that, so the outcome is unknown ({warning})"
            )));
        }
        match outcome {
            Some(done) => done.map_err(|error| self.error(error)),
            None => Err(self.unavailable(format!("no answer in {deadline:?}"))),
        }
    }

    fn unavailable(&self, cause: String) -> Error {
        Error::Unavailable { place: self.place.clone(), cause }
    }

    fn error(&self, error: tokio_postgres::Error) -> Error {
        let may_pass = may_pass(&error);
        let cause = format!("{:#}", anyhow::Error::new(error));
        if may_pass { self.unavailable(cause) } else { Error::storage(&self.place, cause) }
    }
}

/// Whether waiting could cure it, as it cannot a wrong password or certificate.
fn may_pass(error: &tokio_postgres::Error) -> bool {
    // The classes of SQLSTATE: connection exception, insufficient resources, and operator intervention.
    const PASSING: [&str; 3] = ["08", "53", "57"];
    if let Some(state) = error.code() {
        return PASSING.iter().any(|class| state.code().starts_with(class));
    }
    // rustls reports a certificate that it refuses as invalid data.
    let network = error.source().and_then(|source| source.downcast_ref::<io::Error>());
    error.is_closed() || network.is_some_and(|error| error.kind() != io::ErrorKind::InvalidData)
}

/// PostgreSQL calls a commit a success even when its wait for a synchronous replica is cancelled. The warning has no
/// code of its own, and its words depend on the server's language.
fn warns_of_local_commit(notice: &DbError) -> bool {
    notice.routine() == Some("SyncRepWaitForLSN") || notice.detail().is_some_and(|it| it.contains("committed locally"))
}

/// Does the connection's input and output, for as long as it lasts.
async fn drive<S, T>(mut task: tokio_postgres::Connection<S, T>, notices: Arc<Notices>)
where
    S: AsyncRead + AsyncWrite + Unpin,
    T: AsyncRead + AsyncWrite + Unpin,
{
    while let Some(Ok(message)) = std::future::poll_fn(|context| task.poll_message(context)).await {
        match message {
            AsyncMessage::Notification(_) => notices.notified.notify_one(),
            AsyncMessage::Notice(notice) if warns_of_local_commit(&notice) => {
                notices.local_commit.get_or_init(|| notice.message().to_owned());
            }
            _ => {}
        }
    }
    notices.notified.notify_one();
}

pub struct Connection {
    client: Client,
    driver: Driver,
    /// Which of the address's servers it reached.
    pub server: usize,
    pub(super) schema: Option<String>,
}

impl Connection {
    /// Tries each server once, beginning with number `first`.
    pub fn open(address: &Address, first: usize, purpose: Purpose) -> Result<Self> {
        let mut failures = Vec::new();
        for index in (first..address.servers.len()).chain(0..first) {
            match Self::open_server(address, index, purpose) {
                Ok(connection) => return Ok(connection),
                Err(error) if address.servers.len() == 1 => return Err(error),
                Err(error) => failures.push((&address.servers[index].name, error)),
            }
        }
        let causes = failures.iter().map(|(name, error)| match error {
            Error::Storage { cause, .. } | Error::Unavailable { cause, .. } => format!("{name}: {cause}"),
            other => format!("{name}: {other}"),
        });
        let cause = causes.collect::<Vec<_>>().join("; ");
        let place = address.to_string();
        if failures.iter().any(|(_, error)| matches!(error, Error::Unavailable { .. })) {
            Err(Error::Unavailable { place, cause })
        } else {
            Err(Error::Storage { place, cause })
        }
    }

    fn open_server(address: &Address, server: usize, purpose: Purpose) -> Result<Self> {
        let Server { config, .. } = &address.servers[server];
        let place = address.to_string();
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build();
        let runtime = Some(runtime.map_err(|error| Error::storage(&place, error))?);
        let driver = Driver { runtime, place, notices: Arc::default() };
        let usual_timeout = if address.servers.len() == 1 { DEADLINE } else { HOST_TIMEOUT };
        let timeout = config.get_connect_timeout().copied().unwrap_or(usual_timeout);
        let (client, is_writable) = driver.wait(timeout, async {
            let client = match &address.tls {
                None => {
                    let (client, task) = config.connect(NoTls).await?;
                    tokio::spawn(drive(task, Arc::clone(&driver.notices)));
                    client
                }
                Some(tls) => {
                    let (client, task) = config.connect(MakeRustlsConnect::new((**tls).clone())).await?;
                    tokio::spawn(drive(task, Arc::clone(&driver.notices)));
                    client
                }
            };
            let is_writable: bool = client.query_one(SETTINGS, &[]).await?.try_get(0)?;
            if let Some(schema) = &address.schema {
                client.execute("SELECT set_config('search_path', quote_ident($1), false)", &[schema]).await?;
            }
            Ok((client, is_writable))
        })?;
        if purpose == Purpose::Write && !is_writable {
            return Err(driver.unavailable("it is read-only, as a replica is until it is promoted".to_owned()));
        }
        Ok(Self { client, driver, server, schema: address.schema.clone() })
    }

    /// It also returns when `alarm` is raised, or the time is up.
    pub fn await_notification(&self, alarm: &Notify, longest: Duration) {
        _ = self.driver.wait(longest, async {
            tokio::select! {
                () = self.driver.notices.notified.notified() => Ok(()),
                () = alarm.notified() => Ok(()),
            }
        });
    }

    /// One round trip. A connection that a firewall has forgotten gives no error, only silence.
    pub fn is_alive(&self) -> bool {
        self.driver.wait(CHECK_TIMEOUT, self.client.check_connection()).is_ok()
    }

    pub fn prepare(&self, statement: &str) -> Result<Statement> {
        self.driver.wait(DEADLINE, self.client.prepare(statement))
    }

    pub fn query(&self, statement: &(impl ToStatement + ?Sized), values: Values) -> Result<Vec<Row>> {
        self.driver.wait(DEADLINE, self.client.query(statement, values))
    }

    /// For a statement on one of the tables that hold a single row.
    pub fn query_row(&self, statement: &str, values: Values) -> Result<Row> {
        let missing = || Error::Damaged {
            place: self.driver.place.clone(),
            offset: 0,
            why: "outcry_head or outcry_epoch has lost its row".to_owned(),
        };
        self.query(statement, values)?.pop().ok_or_else(missing)
    }

    /// For a statement that gives one row of one column.
    pub fn query_value<T: for<'a> FromSql<'a>>(&self, statement: &str, values: Values) -> Result<T> {
        self.column(&self.query_row(statement, values)?, 0)
    }

    pub fn column<'a, T: FromSql<'a>>(&self, row: &'a Row, index: usize) -> Result<T> {
        row.try_get(index).map_err(|error| self.driver.error(error))
    }

    /// Returns how many rows it changed, once that is committed.
    pub fn execute(&self, statement: &(impl ToStatement + ?Sized), values: Values) -> Result<u64> {
        self.driver.wait(DEADLINE, self.client.execute(statement, values))
    }
}

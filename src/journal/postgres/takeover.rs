//! Becoming the one writer, and staying so.
//!
//! An advisory lock elects. It cannot fence, since a paused holder does not know that it has lost it. So each append
//! checks the epoch, and holds a share lock on its row until it commits. A takeover updates that row: it waits for an
//! append that is under way, and every later one finds the new epoch and stores nothing.

use std::{
    sync::{
        Arc,
        mpsc::{self, RecvTimeoutError},
    },
    time::{Duration, Instant},
};

use tokio_postgres::Statement;

use super::{
    Database,
    connection::{Connection, Purpose},
    schema::{self, LOCK_CLASS},
    seal::END,
};
use crate::journal::{Error, Journal, Position, Result, Store};

const HEARTBEAT_INTERVAL: Duration = Duration::from_millis(400);

const APPEND: &str = "
    INSERT INTO outcry_records (position, record)
    SELECT $2, $3 FROM (SELECT nextval('outcry_beat') FROM outcry_epoch WHERE epoch = $1 FOR SHARE) AS held";

const HEARTBEAT: &str = "SELECT nextval('outcry_beat') FROM outcry_epoch WHERE epoch = $1";

const SEAL: &str = "UPDATE outcry_epoch SET position = $2 WHERE epoch = $1";

/// A takeover that lasts longer than this is taken to have hung.
const LONGEST_TAKEOVER: Duration = Duration::from_secs(600);

/// Shorter than the usual interval, since the first beat must also connect.
const TAKEOVER_HEARTBEAT_INTERVAL: Duration = Duration::from_millis(200);

/// The server process that holds the writer's lock.
const HOLDER: &str = "
    SELECT pid FROM pg_locks
    WHERE locktype = 'advisory' AND granted AND classid = $1::integer::oid AND objid = $2::integer::oid AND objsubid = 2
    AND database = (SELECT oid FROM pg_database WHERE datname = current_database())";

pub fn try_lock(connection: &Connection) -> Result<bool> {
    connection.query_value("SELECT pg_try_advisory_lock($1, $2)", &[&LOCK_CLASS, &schema::writer_key(connection)])
}

/// A gateway that wants to be the active one. It changes nothing in the database until it takes over.
pub struct Candidate {
    database: Arc<Database>,
    connection: Connection,
    takeover_after: Duration,
    /// What was last seen of the active gateway, and since when.
    seen: Option<(Holder, Instant)>,
}

#[derive(Clone, Copy, PartialEq)]
struct Holder {
    beat: i64,
    process: Option<i32>,
}

impl Candidate {
    /// An active gateway that shows no life for `takeover_after` is taken to have hung.
    pub fn new(database: &Arc<Database>, takeover_after: Duration) -> Result<Self> {
        // Whatever ended the last attempt may have left these dead, or on a server that is no longer the primary.
        database.close_idle();
        Ok(Self { connection: database.connect()?, database: Arc::clone(database), takeover_after, seen: None })
    }

    /// Returns whether it now holds the lock.
    pub fn try_acquire_lock(&mut self) -> Result<bool> {
        let connection = &self.connection;
        if try_lock(connection)? {
            return Ok(true);
        }
        let beat = match schema::readable_format(connection, &self.database.address)? {
            1 => "SELECT beat FROM outcry_head",
            _ => "SELECT last_value FROM outcry_beat",
        };
        let key = schema::writer_key(connection);
        let row = connection.query_row(&format!("SELECT ({beat}), ({HOLDER})"), &[&LOCK_CLASS, &key])?;
        let holder = Holder { beat: connection.column(&row, 0)?, process: connection.column(&row, 1)? };
        match self.seen.filter(|(seen, _)| *seen == holder) {
            Some((_, since)) if since.elapsed() >= self.takeover_after => {
                tracing::warn!("the active gateway has hung: ending its database session");
                let end_holder = format!(
                    "SELECT pg_terminate_backend(pid) FROM ({HOLDER}) AS holder WHERE ({beat}) = $3 AND pid = $4"
                );
                connection.query(&end_holder, &[&LOCK_CLASS, &key, &holder.beat, &holder.process])?;
            }
            Some(_) => {}
            None => self.seen = Some((holder, Instant::now())),
        }
        Ok(false)
    }

    /// Starts a new epoch, after which no earlier gateway can append. Read to the end before using the journal.
    pub fn take_over(self) -> Result<(Journal, TakeoverHeartbeat)> {
        let Self { database, connection, .. } = self;
        let heartbeat = TakeoverHeartbeat::start(&database, &connection)?;
        database.check_usable(&connection)?;
        database.check_history(&connection)?;
        schema::upgrade(&connection)?;
        let new_epoch = format!(
            "UPDATE outcry_epoch SET epoch = epoch + 1, position = greatest(position, ({END}))
             RETURNING epoch, nextval('outcry_beat')"
        );
        let row = connection.query_row(&new_epoch, &[])?;
        let epoch = connection.column(&row, 0)?;
        // A statement of its own, so that it sees an append that the update had to wait for.
        let end = connection.query_value::<i64>(END, &[])?.unsigned_abs();
        let writer = Writer {
            append: connection.prepare(APPEND)?,
            heartbeat: connection.prepare(HEARTBEAT)?,
            connection,
            database: Arc::clone(&database),
            epoch,
            end,
            last_heartbeat: Instant::now(),
        };
        Ok((Journal { store: Box::new(writer), archive: database }, heartbeat))
    }
}

/// Until it is dropped, shows other standbys that a gateway is alive while its order thread is too busy to.
pub struct TakeoverHeartbeat {
    _until_dropped: mpsc::Sender<()>,
}

impl TakeoverHeartbeat {
    /// `holder` is the connection that has the lock. The beats count only for as long as it does.
    fn start(database: &Arc<Database>, holder: &Connection) -> Result<Self> {
        let process: i32 = holder.query_value("SELECT pg_backend_pid()", &[])?;
        let key = schema::writer_key(holder);
        let server = holder.server;
        let place = database.address.to_string();
        let database = Arc::clone(database);
        let (sender, dropped) = mpsc::channel();
        let keep_beating = move || {
            let began = Instant::now();
            let beat = format!("SELECT nextval('outcry_beat') FROM ({HOLDER}) AS holder WHERE pid = $3");
            let mut connection = None;
            while dropped.recv_timeout(TAKEOVER_HEARTBEAT_INTERVAL) == Err(RecvTimeoutError::Timeout)
                && began.elapsed() < LONGEST_TAKEOVER
            {
                connection = connection
                    .map_or_else(|| Connection::open(&database.address, server, Purpose::Write), Ok)
                    .and_then(|open| open.execute(&beat, &[&LOCK_CLASS, &key, &process]).map(|_| open))
                    .inspect_err(|error| tracing::warn!(%error, "cannot show standbys that a takeover is under way"))
                    .ok();
            }
        };
        let thread = std::thread::Builder::new().name("takeover".to_owned()).spawn(keep_beating);
        thread.map(|_| Self { _until_dropped: sender }).map_err(|error| Error::storage(place, error))
    }
}

struct Writer {
    database: Arc<Database>,
    connection: Connection,
    append: Statement,
    heartbeat: Statement,
    epoch: i64,
    /// Within its epoch nobody else appends, so the database need not be asked.
    end: Position,
    last_heartbeat: Instant,
}

impl Writer {
    fn confirm(&mut self, rows: u64) -> Result<()> {
        self.last_heartbeat = Instant::now();
        if rows == 1 { Ok(()) } else { Err(Error::Fenced) }
    }
}

impl Store for Writer {
    fn append(&mut self, position: Position, record: &[u8]) -> Result<()> {
        if position != self.end {
            let cause = format!("it ends at position {}, but this gateway had read to {position}", self.end);
            return Err(Error::storage(self.database.address.to_string(), cause));
        }
        let rows = self.connection.execute(&self.append, &[&self.epoch, &(position as i64), &record])?;
        self.confirm(rows)?;
        self.end += record.len() as u64;
        self.database.note_record(position, self.end, record);
        Ok(())
    }

    fn heartbeat(&mut self) -> Result<()> {
        if self.last_heartbeat.elapsed() < HEARTBEAT_INTERVAL {
            return Ok(());
        }
        let rows = self.connection.execute(&self.heartbeat, &[&self.epoch])?;
        self.confirm(rows)
    }

    fn close(&mut self) -> Result<()> {
        let rows = self.connection.execute(SEAL, &[&self.epoch, &(self.end as i64)])?;
        self.confirm(rows)
    }
}

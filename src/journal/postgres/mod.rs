//! The journal in PostgreSQL, shared by an active gateway and its standbys.
//!
//! An advisory lock elects. It cannot fence, since a paused holder does not know that it has lost it, so each append
//! also checks the epoch and the position, in the statement that stores the record.

mod connection;

use std::{
    io::{self, Cursor, Read},
    sync::{Arc, Mutex, PoisonError},
    time::{Duration, Instant, SystemTime},
};

use tokio_postgres::{Statement, error::SqlState};

pub use self::connection::Address;
use self::connection::Connection;
use super::{Archive, Chunk, Error, FORMAT, Journal, Position, Result, Store, record};

/// The keys of the advisory locks: "OUTC", and then 1 for the active gateway or 2 for making the tables.
const LOCK_CLASS: i32 = 0x4f55_5443;

const HEARTBEAT_INTERVAL: Duration = Duration::from_millis(400);

const SCHEMA: &str = "
    CREATE TABLE outcry_head (
        only_row boolean PRIMARY KEY DEFAULT true CHECK (only_row),
        format integer NOT NULL,
        epoch bigint NOT NULL DEFAULT 0,
        position bigint NOT NULL DEFAULT 0,
        beat bigint NOT NULL DEFAULT 0
    );
    CREATE TABLE outcry_records (
        position bigint PRIMARY KEY,
        written timestamptz NOT NULL DEFAULT now(),
        record bytea NOT NULL
    );
    CREATE TABLE outcry_snapshots (position bigint, part integer, bytes bytea NOT NULL, PRIMARY KEY (position, part));
    ALTER TABLE outcry_records ALTER record SET STORAGE EXTERNAL;
    ALTER TABLE outcry_snapshots ALTER bytes SET STORAGE EXTERNAL;";

/// A writer that waited for the row's lock checks the condition again, on the row as the other left it.
const APPEND: &str = "
    WITH moved AS (
        UPDATE outcry_head SET position = position + octet_length($3::bytea), beat = beat + 1
        WHERE epoch = $1 AND position = $2 RETURNING 1
    )
    INSERT INTO outcry_records (position, record) SELECT $2, $3 FROM moved";

const END_HOLDER: &str = "
    SELECT pg_terminate_backend(pid) FROM pg_locks
    WHERE locktype = 'advisory' AND granted AND classid = $1::integer::oid AND objid = 1 AND objsubid = 2
    AND database = (SELECT oid FROM pg_database WHERE datname = current_database())
    AND (SELECT beat FROM outcry_head) = $2 AND pid = $3";

const HOLDER: &str = "
    SELECT beat, (
        SELECT pid FROM pg_locks
        WHERE locktype = 'advisory' AND granted AND classid = $1::integer::oid AND objid = 1 AND objsubid = 2
        AND database = (SELECT oid FROM pg_database WHERE datname = current_database())
    ) FROM outcry_head";

/// Readers on different threads each take a connection of their own.
pub struct Database {
    address: Address,
    idle: Mutex<Vec<Connection>>,
}

impl Database {
    pub fn to_read(address: Address) -> Result<Arc<Self>> {
        let database = Self { address, idle: Mutex::default() };
        let rows = database.with(|connection| connection.query("SELECT format FROM outcry_head", &[]))?;
        match rows.first().map(|row| database.address.column::<i32>(row, 0)).transpose()?.map(i32::unsigned_abs) {
            Some(found) if found > FORMAT => Err(Error::Newer { place: database.address.to_string(), found }),
            Some(_) => Ok(Arc::new(database)),
            None => Err(database.damaged(0, "table outcry_head is empty")),
        }
    }

    /// Makes the tables if they are not there.
    pub fn to_write(address: Address) -> Result<Arc<Self>> {
        let script = format!(
            "DO $$ BEGIN PERFORM pg_advisory_xact_lock({LOCK_CLASS}, 2); {SCHEMA}
             INSERT INTO outcry_head (format) VALUES ({FORMAT});
             EXCEPTION WHEN SQLSTATE '{}' THEN NULL; END $$",
            SqlState::DUPLICATE_TABLE.code()
        );
        let connection = Connection::open(&address)?;
        let made = connection.query("SELECT 1 WHERE to_regclass('outcry_head') IS NOT NULL", &[])?;
        if made.is_empty() {
            connection.execute(&script, &[])?;
        }
        Self::to_read(address)
    }

    fn with<T>(&self, work: impl Fn(&Connection) -> Result<T>) -> Result<T> {
        let idle = || self.idle.lock().unwrap_or_else(PoisonError::into_inner);
        let used = idle().pop();
        // An idle connection may have been closed under us, which says nothing about the database now.
        let (value, connection) = match used.and_then(|connection| Some((work(&connection).ok()?, connection))) {
            Some(done) => done,
            None => Connection::open(&self.address).and_then(|connection| Ok((work(&connection)?, connection)))?,
        };
        idle().push(connection);
        Ok(value)
    }

    fn damaged(&self, offset: Position, why: &str) -> Error {
        Error::Damaged { place: self.address.to_string(), offset, why: why.to_owned() }
    }
}

impl Archive for Database {
    fn read(&self, position: Position, wanted: usize) -> Result<Chunk> {
        // One statement, so that the records and the head are seen as of one moment.
        const READ: &str = "
            SELECT position, (SELECT min(position) FROM outcry_records), (
                SELECT string_agg(record, '' ORDER BY position) FROM outcry_records WHERE position >= $1 AND position < $2
            ) FROM outcry_head";
        let (from, to) = (position as i64, position.saturating_add(wanted.max(1) as u64) as i64);
        let rows = self.with(|connection| connection.query(READ, &[&from, &to]))?;
        let row = rows.first().ok_or_else(|| self.damaged(0, "table outcry_head is empty"))?;
        let (end, first): (i64, Option<i64>) = (self.address.column(row, 0)?, self.address.column(row, 1)?);
        let mut bytes = self.address.column::<Option<Vec<u8>>>(row, 2)?.unwrap_or_default();
        bytes.truncate(record::verified_length(&bytes, position));
        match first.unwrap_or(end) {
            _ if !bytes.is_empty() => Ok(Chunk::Records(bytes)),
            _ if from == end => Ok(Chunk::End),
            first if from < first => Ok(Chunk::Deleted(first.unsigned_abs())),
            _ => Err(self.damaged(position, "the record there is missing, or its checksum is wrong")),
        }
    }

    fn snapshots(&self) -> Result<Vec<Position>> {
        let rows = self.with(|it| it.query("SELECT position FROM outcry_snapshots WHERE part = 0 ORDER BY 1", &[]))?;
        rows.iter().map(|row| self.address.column(row, 0).map(i64::unsigned_abs)).collect()
    }

    fn read_snapshot(&self, position: Position) -> Result<Box<dyn Read + '_>> {
        Ok(Box::new(SnapshotReader { database: self, position, next_part: 0, part: Cursor::default() }))
    }

    /// The first part goes in last, since it is what makes a snapshot count.
    fn write_snapshot(&self, position: Position, parts: &mut dyn Iterator<Item = Vec<u8>>) -> Result<()> {
        const INSERT: &str = "INSERT INTO outcry_snapshots VALUES ($1, $2, $3) ON CONFLICT DO NOTHING";
        self.delete_snapshot(position)?;
        let first = parts.next().unwrap_or_default();
        for (part, bytes) in (1_i32..).zip(parts).chain([(0, first)]) {
            self.with(|connection| connection.execute(INSERT, &[&(position as i64), &part, &bytes]))?;
        }
        Ok(())
    }

    /// Older ones that were never finished go with it.
    fn delete_snapshot(&self, position: Position) -> Result<()> {
        const DELETE: &str = "
            DELETE FROM outcry_snapshots WHERE position = $1
            OR (position < $1 AND position NOT IN (SELECT position FROM outcry_snapshots WHERE part = 0))";
        self.with(|connection| connection.execute(DELETE, &[&(position as i64)])).map(drop)
    }

    fn prune(&self, position: Position, time: SystemTime) -> Result<()> {
        const OLDEST: &str = "
            WITH oldest AS (SELECT position, written FROM outcry_records ORDER BY position LIMIT 1000)
            DELETE FROM outcry_records WHERE position IN (SELECT position FROM oldest)
            AND position < least($1, (SELECT min(position) FROM oldest WHERE written >= $2))";
        while self.with(|connection| connection.execute(OLDEST, &[&(position as i64), &time]))? > 0 {}
        Ok(())
    }

    fn free_bytes(&self) -> Option<u64> {
        None
    }
}

struct SnapshotReader<'a> {
    database: &'a Database,
    position: Position,
    next_part: i32,
    part: Cursor<Vec<u8>>,
}

impl Read for SnapshotReader<'_> {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        const PART: &str = "SELECT bytes FROM outcry_snapshots WHERE position = $1 AND part = $2";
        while self.part.position() == self.part.get_ref().len() as u64 {
            let rows = self.database.with(|it| it.query(PART, &[&(self.position as i64), &self.next_part]));
            let Some(row) = rows.map_err(io::Error::other)?.pop() else { break };
            self.part = Cursor::new(self.database.address.column(&row, 0).map_err(io::Error::other)?);
            self.next_part += 1;
        }
        self.part.read(bytes)
    }
}

/// A gateway that wants to be the active one.
pub struct Candidate {
    database: Arc<Database>,
    connection: Connection,
    takeover_after: Duration,
    /// The active gateway's beat and its server process, and when they last changed.
    seen: Option<((i64, i32), Instant)>,
}

impl Candidate {
    /// An active gateway that shows no life for `takeover_after` is taken to have hung.
    pub fn new(database: &Arc<Database>, takeover_after: Duration) -> Result<Self> {
        Ok(Self {
            connection: Connection::open(&database.address)?,
            database: Arc::clone(database),
            takeover_after,
            seen: None,
        })
    }

    /// Returns whether it now holds the lock.
    pub fn try_acquire_lock(&mut self) -> Result<bool> {
        let address = &self.database.address;
        if !self.connection.query("SELECT 1 WHERE pg_try_advisory_lock($1, 1)", &[&LOCK_CLASS])?.is_empty() {
            return Ok(true);
        }
        let rows = self.connection.query(HOLDER, &[&LOCK_CLASS])?;
        let Some(row) = rows.first() else { return Ok(false) };
        let holder = (address.column(row, 0)?, address.column::<Option<i32>>(row, 1)?.unwrap_or(0));
        match self.seen.filter(|(seen, _)| *seen == holder) {
            Some((_, since)) if since.elapsed() >= self.takeover_after => {
                tracing::warn!("the active gateway has hung: ending its database session");
                self.connection.query(END_HOLDER, &[&LOCK_CLASS, &holder.0, &holder.1])?;
            }
            Some(_) => {}
            None => self.seen = Some((holder, Instant::now())),
        }
        Ok(false)
    }

    /// Starts a new epoch, after which no earlier gateway can append. Read to the end before using the journal.
    pub fn take_over(self) -> Result<Journal> {
        let Self { database, connection, .. } = self;
        let rows =
            connection.query("UPDATE outcry_head SET epoch = epoch + 1, beat = beat + 1 RETURNING epoch", &[])?;
        let row = rows.first().ok_or_else(|| database.damaged(0, "table outcry_head is empty"))?;
        let (epoch, append) = (database.address.column(row, 0)?, connection.prepare(APPEND)?);
        Ok(Journal {
            store: Box::new(Writer { connection, append, epoch, last_heartbeat: Instant::now() }),
            archive: database,
        })
    }
}

struct Writer {
    connection: Connection,
    append: Statement,
    epoch: i64,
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
        let rows = self.connection.execute(&self.append, &[&self.epoch, &(position as i64), &record])?;
        self.confirm(rows)
    }

    fn heartbeat(&mut self) -> Result<()> {
        if self.last_heartbeat.elapsed() < HEARTBEAT_INTERVAL {
            return Ok(());
        }
        let rows =
            self.connection.execute("UPDATE outcry_head SET beat = beat + 1 WHERE epoch = $1", &[&self.epoch])?;
        self.confirm(rows)
    }
}

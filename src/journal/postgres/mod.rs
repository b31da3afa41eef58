//! The journal in PostgreSQL, shared by an active gateway and its standbys.
//!
//! This file keeps the connections, and notices a database that has gone back in time. A connection stays with one
//! server, whose history only grows, so it is enough to check each new one against the last record that was seen.

mod address;
mod archive;
mod connection;
mod copy;
mod schema;
mod seal;
mod takeover;
mod tls;

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

pub use self::{
    address::{Address, is_url},
    connection::{Connection, Purpose},
    copy::{CopyTarget, WriterLock},
    schema::LOCK_CLASS,
    takeover::{Candidate, TakeoverHeartbeat},
};
use super::{Error, Findings, Position, Result, readers::Readers, record::HEADER};

/// Readers on different threads each take a connection of their own.
pub struct Database {
    address: Address,
    purpose: Purpose,
    shared: Mutex<Shared>,
    readers: Readers,
    findings: Findings,
}

#[derive(Default)]
struct Shared {
    idle: Vec<Connection>,
    /// The server that last let us in, which is tried first.
    server: usize,
    last_seen: Option<LastRecord>,
}

/// The header holds the record's length and checksum, so it tells the record from another at the same position.
#[derive(Clone, Copy)]
struct LastRecord {
    position: Position,
    end: Position,
    header: [u8; HEADER],
}

impl Database {
    pub fn to_read(address: Address) -> Result<Arc<Self>> {
        let database = Self::new(address, Purpose::Read);
        database.with(|connection| database.check_holds_journal(connection))?;
        Ok(database)
    }

    /// It connects only when it is used. See [`prepare`](Self::prepare).
    pub fn to_write(address: Address) -> Arc<Self> {
        Self::new(address, Purpose::Write)
    }

    fn new(address: Address, purpose: Purpose) -> Arc<Self> {
        Arc::new(Self {
            address,
            purpose,
            shared: Mutex::default(),
            readers: Readers::default(),
            findings: Findings::default(),
        })
    }

    /// Makes the tables if they are not there, and checks that a gateway of this version can use them.
    pub fn prepare(&self) -> Result<()> {
        self.with(|connection| {
            schema::create(connection, "")?;
            self.check_usable(connection)
        })
    }

    fn check_holds_journal(&self, connection: &Connection) -> Result<()> {
        if !schema::exists(connection)? {
            return Err(Error::storage(self.address.to_string(), "it holds no journal"));
        }
        self.check_usable(connection)
    }

    fn check_usable(&self, connection: &Connection) -> Result<()> {
        schema::readable_format(connection, &self.address)?;
        if schema::is_unfinished_copy(connection)? {
            return Err(Error::UnfinishedCopy(self.address.to_string()));
        }
        self.check_seal(connection)
    }

    fn shared(&self) -> MutexGuard<'_, Shared> {
        self.shared.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn connect(&self) -> Result<Connection> {
        let first = self.shared().server;
        let connection = Connection::open(&self.address, first, self.purpose)?;
        self.check_history(&connection)?;
        self.shared().server = connection.server;
        Ok(connection)
    }

    fn with<T>(&self, work: impl FnOnce(&Connection) -> Result<T>) -> Result<T> {
        let _permit = self.readers.wait_for_permit();
        let idle = self.shared().idle.pop();
        let connection = match idle {
            Some(connection) if connection.is_alive() => connection,
            Some(_) => {
                tracing::info!("replacing a database connection that does not answer");
                // The others have been idle for longer.
                self.close_idle();
                self.connect()?
            }
            None => self.connect()?,
        };
        let value = work(&connection)?;
        self.shared().idle.push(connection);
        Ok(value)
    }

    fn close_idle(&self) {
        let idle = std::mem::take(&mut self.shared().idle);
        drop(idle);
    }

    /// `start` is the record, or at least its header.
    fn note_record(&self, position: Position, end: Position, start: &[u8]) {
        let last_seen = &mut self.shared().last_seen;
        if let Some(&header) = start.first_chunk()
            && last_seen.is_none_or(|last| last.position < position)
        {
            *last_seen = Some(LastRecord { position, end, header });
        }
    }

    /// The last record that this process read or wrote must be there still, unless retention has deleted it.
    fn check_history(&self, connection: &Connection) -> Result<()> {
        const IS_KEPT: &str = "
            SELECT coalesce(
                (SELECT substr(record, 1, octet_length($2::bytea)) = $2 FROM outcry_records WHERE position = $1),
                (SELECT min(position) > $1 FROM outcry_records),
                false
            )";
        let Some(last) = self.shared().last_seen else { return Ok(()) };
        if schema::exists(connection)?
            && connection.query_value(IS_KEPT, &[&(last.position as i64), &last.header.as_slice()])?
        {
            return Ok(());
        }
        Err(Error::RecordsLost { place: self.address.to_string(), reached: last.end })
    }

    fn damaged(&self, offset: Position, why: impl Into<String>) -> Error {
        Error::Damaged { place: self.address.to_string(), offset, why: why.into() }
    }
}

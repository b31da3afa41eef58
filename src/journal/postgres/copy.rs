//! A database as the source or the target of a copy.

use std::sync::Arc;

use super::{Address, Database, connection::Connection, schema, seal::END, takeover::try_lock};
use crate::journal::{Error, Position, Record, Result, Store};

/// While this table exists, nothing but another copy will use the database.
const MARK_UNFINISHED: &str = "CREATE TABLE IF NOT EXISTS outcry_unfinished_copy ();";

/// The lock that the active gateway holds.
pub struct WriterLock(Connection);

impl WriterLock {
    /// A replica has locks of its own, so this is taken on the primary, which the database then keeps to.
    pub fn acquire(database: &Database) -> Result<Self> {
        let connection = database.connect()?;
        if try_lock(&connection)? { Ok(Self(connection)) } else { Err(Error::InUse(database.address.to_string())) }
    }

    /// A gateway that starts meanwhile takes the holder for hung, and ends its session.
    pub fn check_held(&self) -> Result<()> {
        self.0.execute("SELECT", &[]).map(drop)
    }
}

impl Database {
    /// Keeps gateways from writing, and changes nothing.
    pub fn to_copy_from(address: Address) -> Result<(Arc<Self>, WriterLock)> {
        let database = Self::to_write(address);
        let lock = WriterLock::acquire(&database)?;
        database.check_holds_journal(&lock.0)?;
        Ok((database, lock))
    }
}

pub struct CopyTarget {
    pub database: Arc<Database>,
    lock: WriterLock,
}

impl CopyTarget {
    /// The database must hold no journal. What an unfinished copy left is deleted.
    pub fn begin(address: Address) -> Result<Self> {
        const IS_USED: &str = "SELECT EXISTS (SELECT FROM outcry_records) OR EXISTS (SELECT FROM outcry_snapshots)";
        let database = Database::to_write(address);
        let lock = WriterLock::acquire(&database)?;
        let connection = &lock.0;
        schema::create(connection, MARK_UNFINISHED)?;
        schema::readable_format(connection, &database.address)?;
        if schema::is_unfinished_copy(connection)? {
            connection.execute("TRUNCATE outcry_records, outcry_snapshots", &[])?;
        } else if connection.query_value(IS_USED, &[])? {
            return Err(Error::NotEmpty(database.address.to_string()));
        }
        connection.execute(MARK_UNFINISHED, &[])?;
        schema::upgrade(connection)?;
        Ok(Self { database, lock })
    }

    pub fn finish(self) -> Result<()> {
        // With no statistics, the planner would take the tables for small.
        self.lock.0.execute("ANALYZE outcry_records (position)", &[])?;
        self.lock.0.execute(&format!("UPDATE outcry_epoch SET position = ({END})"), &[])?;
        self.lock.0.execute("DROP TABLE outcry_unfinished_copy", &[]).map(drop)
    }
}

/// It takes any number of whole records at once.
impl Store for CopyTarget {
    fn append(&mut self, position: Position, records: &[u8]) -> Result<()> {
        const INSERT: &str =
            "INSERT INTO outcry_records (position, record) SELECT * FROM unnest($1::bigint[], $2::bytea[])";
        let offset = |at: Position| (at - position) as usize;
        let (positions, rows): (Vec<i64>, Vec<&[u8]>) = Record::each(records)
            .map(|record| (record.position as i64, &records[offset(record.position)..offset(record.end())]))
            .unzip();
        self.lock.0.execute(INSERT, &[&positions, &rows]).map(drop)
    }
}

//! The tables, and the step from format 1 to format 2.
//!
//! In format 1, `outcry_head` is a table whose one row is updated by every append. In format 2 it is a view that gives
//! the format and raises an error for anything else, which is how a format-1 gateway learns that it is too old.

use super::connection::Connection;
use crate::journal::{Error, FORMAT, Result};

/// The first key of the advisory locks: "OUTC". The second is [`writer_key`], or 2 for making tables.
pub const LOCK_CLASS: i32 = 0x4f55_5443;

/// Locks are the whole database's, so a journal in a schema of its own has a key of its own.
pub fn writer_key(connection: &Connection) -> i32 {
    let own_schema = connection.schema.as_deref().filter(|&schema| schema != "public");
    own_schema.map_or(1, |schema| (crc32fast::hash(schema.as_bytes()) >> 2 | 1 << 30).cast_signed())
}

/// The first version that reads format 2.
const MINIMUM_VERSION: &str = "0.2.0";

/// These are the same in both formats.
const CONTENT: &str = "
    CREATE TABLE outcry_records (
        position bigint PRIMARY KEY,
        written timestamptz NOT NULL DEFAULT now(),
        record bytea NOT NULL
    );
    CREATE TABLE outcry_snapshots (position bigint, part integer, bytes bytea NOT NULL, PRIMARY KEY (position, part));
    ALTER TABLE outcry_records ALTER record SET STORAGE EXTERNAL;
    ALTER TABLE outcry_snapshots ALTER bytes SET STORAGE EXTERNAL;";

/// Records are mostly FIX text, and LZ4 shrinks them several times, which spares the server most of its log and its
/// checkpoints. A server that lacks LZ4 stores them as they are, since its own method is too slow to wait for.
const COMPRESS: &str = "
    BEGIN
        EXECUTE 'ALTER TABLE outcry_records ALTER record SET COMPRESSION lz4, ALTER record SET STORAGE EXTENDED';
    EXCEPTION WHEN syntax_error OR feature_not_supported OR insufficient_privilege OR lock_not_available THEN NULL;
    END;";

/// The function is stable, so it is called only for a column that is asked for.
const HEAD_VIEW: &str = "
    CREATE VIEW outcry_head AS
    SELECT format, outcry_too_old() AS epoch, outcry_too_old() AS position, outcry_too_old() AS beat
    FROM outcry_epoch;";

/// The row of `outcry_epoch` changes only at a takeover or a clean stop, and `position` is where the journal then
/// ended. The beat is a sequence, since that changes in place and leaves no old versions for an open snapshot to keep.
fn epoch_tables() -> String {
    format!(
        "CREATE TABLE outcry_epoch (
            only_row boolean PRIMARY KEY DEFAULT true CHECK (only_row),
            format integer NOT NULL DEFAULT {FORMAT},
            minimum_version text NOT NULL DEFAULT '{MINIMUM_VERSION}',
            epoch bigint NOT NULL,
            position bigint NOT NULL
        );
        CREATE SEQUENCE outcry_beat;
        CREATE FUNCTION outcry_too_old() RETURNS bigint STABLE LANGUAGE plpgsql AS $body$ BEGIN
            RAISE 'the journal is now in format {FORMAT}, which needs Outcry {MINIMUM_VERSION} or later: upgrade this gateway';
        END $body$;"
    )
}

/// Makes the tables if there are none, and runs `along` in the same transaction. Format 1 is left as it is.
pub fn create(connection: &Connection, along: &str) -> Result<()> {
    if exists(connection)? {
        return Ok(());
    }
    // The right to make a schema is needed only if nobody has made it.
    let make_schema = connection.schema.as_ref().map_or(String::new(), |name| {
        format!("IF to_regnamespace('\"{name}\"') IS NULL THEN CREATE SCHEMA \"{name}\"; END IF;")
    });
    let script = format!(
        "DO $$ BEGIN
            PERFORM pg_advisory_xact_lock({LOCK_CLASS}, 2);
            {make_schema} {CONTENT} {COMPRESS} {tables} {HEAD_VIEW}
            INSERT INTO outcry_epoch (epoch, position) VALUES (0, 0);
            {along}
        EXCEPTION WHEN duplicate_table OR duplicate_schema THEN NULL;
        END $$",
        tables = epoch_tables()
    );
    connection.execute(&script, &[]).map(drop)
}

/// Brings format 1 to format 2 in one transaction, which also fences every format-1 gateway. No record is touched.
///
/// A backup or someone's own view may keep the old table from being dropped. Trading must not wait for that, so a
/// trigger guards the table, and a later takeover tries again.
pub fn upgrade(connection: &Connection) -> Result<()> {
    let script = format!(
        "DO $$ BEGIN
            IF to_regclass('outcry_epoch') IS NULL THEN
                {tables}
                WITH old AS (UPDATE outcry_head SET format = {FORMAT}, epoch = epoch + 1 RETURNING epoch, position)
                INSERT INTO outcry_epoch (epoch, position) SELECT epoch, position FROM old;
                CREATE FUNCTION outcry_refuse() RETURNS trigger LANGUAGE plpgsql
                AS $body$ BEGIN PERFORM outcry_too_old(); END $body$;
                CREATE TRIGGER refuse BEFORE UPDATE ON outcry_head EXECUTE FUNCTION outcry_refuse();
            END IF;
            IF (SELECT relkind FROM pg_class WHERE oid = to_regclass('outcry_head')) = 'r' THEN
                BEGIN
                    SET LOCAL lock_timeout = '500ms';
                    DROP TABLE outcry_head;
                    DROP FUNCTION outcry_refuse;
                    {HEAD_VIEW}
                    {COMPRESS}
                EXCEPTION WHEN lock_not_available OR dependent_objects_still_exist THEN NULL;
                END;
            END IF;
        END $$",
        tables = epoch_tables()
    );
    connection.execute(&script, &[]).map(drop)
}

pub fn exists(connection: &Connection) -> Result<bool> {
    connection.query_value("SELECT to_regclass('outcry_head') IS NOT NULL", &[])
}

pub fn is_unfinished_copy(connection: &Connection) -> Result<bool> {
    connection.query_value("SELECT to_regclass('outcry_unfinished_copy') IS NOT NULL", &[])
}

/// The journal's format, if this version reads it.
pub fn readable_format(connection: &Connection, place: &impl ToString) -> Result<u32> {
    let found = connection.query_value::<i32>("SELECT format FROM outcry_head", &[])?.unsigned_abs();
    if found <= FORMAT {
        return Ok(found);
    }
    let place = place.to_string();
    Err(match connection.query_value::<String>("SELECT minimum_version FROM outcry_epoch", &[]) {
        Ok(minimum) if minimum != MINIMUM_VERSION => Error::NeedsVersion { place, minimum },
        Ok(_) | Err(_) => Error::Newer { place, found },
    })
}

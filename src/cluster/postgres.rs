//! The log in PostgreSQL, in the schema `outcry_cluster`.
//!
//! Every change is one statement, so a gateway that is paused or cut off holds no lock. An append locks the head's row
//! until it commits, and so positions have no gaps and become visible in order.

use std::time::Duration;

use tokio::sync::Notify;
use tokio_postgres::Statement;

use super::{Enrolment, Log, LogError, Page, Presence};
use crate::{
    engine::stored::Message,
    gateway::cluster::{Introduction, entry::Entry},
    journal::postgres::{Address, Connection, LOCK_CLASS, Purpose},
    market::GatewayName,
};

const TABLES: &str = "
    IF to_regnamespace('outcry_cluster') IS NULL THEN CREATE SCHEMA outcry_cluster; END IF;
    CREATE TABLE outcry_cluster.head (
        only_row boolean PRIMARY KEY DEFAULT true CHECK (only_row),
        name bigint NOT NULL,
        last_number integer NOT NULL DEFAULT 0
    );
    INSERT INTO outcry_cluster.head (name) VALUES (('x' || left(md5(random()::text || now()), 15))::bit(60)::bigint);
    CREATE TABLE outcry_cluster.log (
        position bigint PRIMARY KEY,
        written timestamptz NOT NULL DEFAULT now(),
        gateway text NOT NULL,
        run bigint NOT NULL,
        number bigint NOT NULL,
        entry bytea NOT NULL,
        UNIQUE (gateway, run, number)
    );
    CREATE TABLE outcry_cluster.gateways (
        name text PRIMARY KEY,
        number integer NOT NULL UNIQUE,
        journal bigint NOT NULL,
        epoch bigint NOT NULL,
        run bigint NOT NULL,
        state text NOT NULL DEFAULT 'starting',
        read_to bigint NOT NULL DEFAULT 0,
        seen timestamptz NOT NULL DEFAULT now()
    );
    CREATE FUNCTION outcry_cluster.append(writer text, runs bigint[], numbers bigint[], entries bytea[], channels text[])
    RETURNS void LANGUAGE plpgsql AS $body$ BEGIN
        PERFORM FROM outcry_cluster.head FOR UPDATE;
        INSERT INTO outcry_cluster.log (position, gateway, run, number, entry)
        SELECT (SELECT coalesce(max(position), 0) FROM outcry_cluster.log) + row_number() OVER (ORDER BY given.place),
            writer, given.run, given.number, given.entry
        FROM unnest(runs, numbers, entries) WITH ORDINALITY AS given (run, number, entry, place)
        WHERE (SELECT position FROM outcry_cluster.log AS old
            WHERE old.gateway = writer AND old.run = given.run AND old.number = given.number) IS NULL;
        PERFORM pg_notify(channel, '') FROM unnest(channels) AS channel;
    END $body$;
    CREATE FUNCTION outcry_cluster.enrol(
        gateway text, own_number integer, own_journal bigint, own_epoch bigint, own_run bigint
    ) RETURNS SETOF outcry_cluster.gateways LANGUAGE plpgsql AS $body$ DECLARE
        next_number integer;
    BEGIN
        SELECT last_number + 1 INTO next_number FROM outcry_cluster.head FOR UPDATE;
        INSERT INTO outcry_cluster.gateways (name, number, journal, epoch, run)
        VALUES (gateway, coalesce(own_number, next_number), own_journal, own_epoch, own_run) ON CONFLICT DO NOTHING;
        UPDATE outcry_cluster.head SET last_number = greatest(last_number, (SELECT max(number) FROM outcry_cluster.gateways));
        UPDATE outcry_cluster.gateways SET epoch = own_epoch, run = own_run, state = 'starting', seen = now()
        WHERE name = gateway AND journal = own_journal AND epoch < own_epoch;
        RETURN QUERY SELECT * FROM outcry_cluster.gateways WHERE name = gateway;
    END $body$;";

const APPEND: &str = "SELECT outcry_cluster.append($1, $2, $3, $4, $5)";

/// It gives a row even when there is no entry.
const READ: &str = "
    SELECT (SELECT run FROM outcry_cluster.gateways WHERE name = $1), page.position, page.entry
    FROM (SELECT) AS always LEFT JOIN (
        SELECT position, entry FROM outcry_cluster.log WHERE position > $2 ORDER BY position LIMIT $3
    ) AS page ON true
    ORDER BY page.position";

/// Nothing depends on this lasting, so it does not wait for the disk.
const TELL_PRESENCE: &str = "
    UPDATE outcry_cluster.gateways SET state = $3, read_to = $4, seen = now()
    WHERE name = $1 AND run = $2 AND set_config('synchronous_commit', 'off', true) = 'off'";

const PRESENCES: &str = "
    SELECT name, state, greatest(0, (SELECT coalesce(max(position), 0) FROM outcry_cluster.log) - read_to),
        greatest(0, extract(epoch FROM now() - seen) * 1000)::bigint
    FROM outcry_cluster.gateways ORDER BY name";

/// An answer wakes only the gateway that it is for.
fn channel(addressee: Option<GatewayName>) -> String {
    addressee.map_or("outcry_cluster".to_owned(), |gateway| format!("outcry_cluster_{gateway}"))
}

pub struct PostgresLog {
    connection: Connection,
    /// By their text, once they have been used.
    statements: Vec<(&'static str, Statement)>,
}

impl PostgresLog {
    pub fn connect(address: &Address, gateway: GatewayName) -> Result<Self, LogError> {
        let connection = Connection::open(address, 0, Purpose::Write)?;
        for addressee in [None, Some(gateway)] {
            connection.execute(&format!("LISTEN \"{}\"", channel(addressee)), &[])?;
        }
        Ok(Self { connection, statements: Vec::new() })
    }

    fn prepared(&mut self, text: &'static str) -> Result<Statement, LogError> {
        if let Some((_, statement)) = self.statements.iter().find(|&&(known, _)| known == text) {
            return Ok(statement.clone());
        }
        let statement = self.connection.prepare(text)?;
        self.statements.push((text, statement.clone()));
        Ok(statement)
    }

    /// Until something may have been appended, or `alarm` is raised, or the time is up.
    pub fn wait(&self, alarm: &Notify, longest: Duration) {
        self.connection.await_notification(alarm, longest);
    }

    pub fn tell_presence(&mut self, gateway: GatewayName, run: u64, state: &str, read_to: u64) -> Result<(), LogError> {
        let statement = self.prepared(TELL_PRESENCE)?;
        self.connection
            .execute(&statement, &[&gateway.as_str(), &run.cast_signed(), &state, &read_to.cast_signed()])?;
        Ok(())
    }

    pub fn presences(&mut self) -> Result<Vec<Presence>, LogError> {
        let statement = self.prepared(PRESENCES)?;
        let connection = &self.connection;
        let presence = |row| {
            Ok(Presence {
                name: connection.column(row, 0)?,
                state: connection.column(row, 1)?,
                lag: connection.column::<i64>(row, 2)?.unsigned_abs(),
                silent_for: Duration::from_millis(connection.column::<i64>(row, 3)?.unsigned_abs()),
            })
        };
        connection.query(&statement, &[])?.iter().map(presence).collect()
    }
}

impl Log for PostgresLog {
    fn name(&mut self) -> Result<Option<u64>, LogError> {
        if !self.connection.query_value::<bool>("SELECT to_regclass('outcry_cluster.head') IS NOT NULL", &[])? {
            return Ok(None);
        }
        let name: Option<i64> = self.connection.query_value("SELECT (SELECT name FROM outcry_cluster.head)", &[])?;
        Ok(name.map(i64::cast_unsigned))
    }

    fn create(&mut self) -> Result<(), LogError> {
        let script = format!(
            "DO $$ BEGIN
                PERFORM pg_advisory_xact_lock({LOCK_CLASS}, 2);
                {TABLES}
            EXCEPTION WHEN duplicate_table OR duplicate_schema OR unique_violation THEN NULL;
            END $$"
        );
        self.connection.execute(&script, &[])?;
        Ok(())
    }

    fn enrol(&mut self, introduction: &Introduction) -> Result<Option<Enrolment>, LogError> {
        const ENROL: &str = "SELECT journal, number, run FROM outcry_cluster.enrol($1, $2, $3, $4, $5)";
        let &Introduction { gateway, number, journal, epoch, run, .. } = introduction;
        let [journal, epoch, run] = [journal, epoch, run].map(u64::cast_signed);
        let connection = &self.connection;
        let rows =
            connection.query(ENROL, &[&gateway.as_str(), &number.map(u32::cast_signed), &journal, &epoch, &run])?;
        let Some(row) = rows.first() else { return Ok(None) };
        Ok(Some(Enrolment {
            journal: connection.column::<i64>(row, 0)?.cast_unsigned(),
            number: connection.column::<i32>(row, 1)?.cast_unsigned(),
            run: connection.column::<i64>(row, 2)?.cast_unsigned(),
        }))
    }

    fn append(&mut self, entries: &[Entry]) -> Result<(), LogError> {
        let Some(writer) = entries.first().map(|entry| entry.id.gateway) else { return Ok(()) };
        let runs: Vec<_> = entries.iter().map(|entry| entry.id.run.cast_signed()).collect();
        let numbers: Vec<_> = entries.iter().map(|entry| entry.id.number.cast_signed()).collect();
        let channels: Vec<_> = entries.iter().map(|entry| channel(entry.content.addressee())).collect();
        let mut encoded = vec![Vec::new(); entries.len()];
        entries.iter().zip(&mut encoded).for_each(|(entry, bytes)| entry.encode(bytes));
        let statement = self.prepared(APPEND)?;
        self.connection.execute(&statement, &[&writer.as_str(), &runs, &numbers, &encoded, &channels])?;
        Ok(())
    }

    fn read(&mut self, reader: GatewayName, after: u64, most: usize) -> Result<Page, LogError> {
        let statement = self.prepared(READ)?;
        let connection = &self.connection;
        let mut page = Page { run: None, entries: Vec::new() };
        for row in &connection.query(&statement, &[&reader.as_str(), &after.cast_signed(), &(most as i64)])? {
            page.run = connection.column::<Option<i64>>(row, 0)?.map(i64::cast_unsigned);
            if let Some(position) = connection.column::<Option<i64>>(row, 1)?.map(i64::cast_unsigned) {
                let entry = Entry::decode(connection.column(row, 2)?);
                page.entries.push((position, entry.map_err(|error| error.at("the cluster's log", position))?));
            }
        }
        Ok(page)
    }
}

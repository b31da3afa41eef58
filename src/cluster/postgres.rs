//! The log in PostgreSQL, in the schema `outcry_cluster`.
//!
//! Every change is one statement, so a gateway that is paused or cut off holds no lock. An append locks the head's row
//! until it commits, and so positions are given with no gaps and become visible in order.

use std::{collections::BTreeSet, ops::Range, time::Duration};

use tokio::sync::Notify;
use tokio_postgres::Statement;

use super::{
    Enrolment, Log, LogError, Page, Presence, Pruning,
    tables::{PRUNING_TABLES, TABLES},
};
use crate::{
    engine::stored::Message,
    gateway::cluster::Introduction,
    journal::postgres::{Address, Connection, LOCK_CLASS, Purpose},
    market::{Date, GatewayName},
    state::log_entry::{Entry, EntryId},
};

const APPEND: &str = "SELECT outcry_cluster.append_once($1, $2, $3, $4, $5, $6)";

/// It gives a row even when there is no entry.
const READ: &str = "
    SELECT (SELECT run FROM outcry_cluster.gateways WHERE name = $1), page.position,
        coalesce((SELECT entry FROM outcry_cluster.later_entries WHERE position = page.position), page.entry),
        (SELECT pruned_to FROM outcry_cluster.pruning)
    FROM (SELECT) AS always LEFT JOIN (
        SELECT position, entry FROM outcry_cluster.log WHERE position > $2 ORDER BY position LIMIT $3
    ) AS page ON true
    ORDER BY page.position";

const FIND_PRUNED: &str = "
    SELECT given.number FROM unnest($2::bigint[], $3::bigint[]) AS given (run, number)
    JOIN outcry_cluster.pruned_runs AS pruned ON pruned.gateway = $1 AND pruned.run = given.run
    WHERE given.number <= pruned.number AND NOT EXISTS (
        SELECT FROM outcry_cluster.log WHERE gateway = $1 AND run = given.run AND number = given.number
    )";

/// Nothing depends on this lasting, so it does not wait for the disk.
const TELL_PRESENCE: &str = "
    WITH dated AS (
        UPDATE outcry_cluster.readers SET trade_date = $5 WHERE name = $1 AND run = $2 AND trade_date IS DISTINCT FROM $5
    )
    UPDATE outcry_cluster.gateways SET state = $3, read_to = $4, seen = now()
    WHERE name = $1 AND run = $2 AND set_config('synchronous_commit', 'off', true) = 'off'";

const PRESENCES: &str = "
    SELECT name, state, greatest(0, (SELECT coalesce(max(position), 0) FROM outcry_cluster.log) - read_to),
        greatest(0, extract(epoch FROM now() - seen) * 1000)::bigint, trade_date
    FROM outcry_cluster.gateways LEFT JOIN outcry_cluster.readers USING (name, run) ORDER BY name";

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

    pub fn tell_presence(
        &mut self,
        gateway: GatewayName,
        run: u64,
        state: &str,
        read_to: u64,
        trade_date: Option<Date>,
    ) -> Result<(), LogError> {
        let statement = self.prepared(TELL_PRESENCE)?;
        let [run, read_to] = [run, read_to].map(u64::cast_signed);
        let trade_date = trade_date.map(|date| date.yyyymmdd().cast_signed());
        self.connection.execute(&statement, &[&gateway.as_str(), &run, &state, &read_to, &trade_date])?;
        Ok(())
    }

    /// Runs `script` unless `table` is there, or another gateway has just made it.
    fn make(&self, table: &str, script: &str) -> Result<(), LogError> {
        let block = format!(
            "DO $$ BEGIN
                IF to_regclass('outcry_cluster.{table}') IS NULL THEN
                    PERFORM pg_advisory_xact_lock({LOCK_CLASS}, 2);
                    {script}
                END IF;
            EXCEPTION WHEN duplicate_table OR duplicate_schema OR unique_violation THEN NULL;
            END $$"
        );
        self.connection.execute(&block, &[])?;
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
                trade_date: connection
                    .column::<Option<i32>>(row, 4)?
                    .and_then(|it| Date::from_yyyymmdd(it.unsigned_abs())),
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
        self.make("head", TABLES)
    }

    fn upgrade(&mut self) -> Result<(), LogError> {
        self.make("pruning", PRUNING_TABLES)
    }

    /// It always writes, so its commit waits until a synchronous replica has all that an earlier connection appended.
    fn enrol(&mut self, introduction: &Introduction) -> Result<Option<Enrolment>, LogError> {
        const ENROL: &str = "SELECT journal, number, run FROM outcry_cluster.enrol_reader($1, $2, $3, $4, $5, $6)";
        let &Introduction { gateway, number, journal, epoch, run, last_read, .. } = introduction;
        let position = last_read.map_or(0, |last| last.position);
        let [journal, epoch, run, position] = [journal, epoch, run, position].map(u64::cast_signed);
        let number = number.map(u32::cast_signed);
        let connection = &self.connection;
        let rows = connection.query(ENROL, &[&gateway.as_str(), &number, &journal, &epoch, &run, &position])?;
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
        let mut encoded = Vec::new();
        let mut later = Vec::new();
        for entry in entries {
            let stand_in = entry.for_version_0_2();
            encoded.push(stand_in.as_ref().unwrap_or(entry).to_bytes());
            later.push(stand_in.map(|_| entry.to_bytes()));
        }
        let statement = self.prepared(APPEND)?;
        self.connection.execute(&statement, &[&writer.as_str(), &runs, &numbers, &encoded, &later, &channels])?;
        Ok(())
    }

    fn read(&mut self, reader: GatewayName, after: u64, most: usize) -> Result<Page, LogError> {
        let statement = self.prepared(READ)?;
        let connection = &self.connection;
        let mut page = Page { run: None, pruned_to: 0, entries: Vec::new() };
        for row in &connection.query(&statement, &[&reader.as_str(), &after.cast_signed(), &(most as i64)])? {
            page.run = connection.column::<Option<i64>>(row, 0)?.map(i64::cast_unsigned);
            page.pruned_to = connection.column::<i64>(row, 3)?.unsigned_abs();
            if let Some(position) = connection.column::<Option<i64>>(row, 1)?.map(i64::cast_unsigned) {
                let entry = Entry::decode(connection.column(row, 2)?);
                page.entries.push((position, entry.map_err(|error| error.at("the cluster's log", position))?));
            }
        }
        Ok(page)
    }

    fn find_pruned(&mut self, entries: &[EntryId]) -> Result<BTreeSet<u64>, LogError> {
        let Some(writer) = entries.first().map(|id| id.gateway) else { return Ok(BTreeSet::new()) };
        let (runs, numbers): (Vec<_>, Vec<_>) =
            entries.iter().map(|id| (id.run.cast_signed(), id.number.cast_signed())).unzip();
        let rows = self.connection.query(FIND_PRUNED, &[&writer.as_str(), &runs, &numbers])?;
        rows.iter().map(|row| Ok(self.connection.column::<i64>(row, 0)?.cast_unsigned())).collect()
    }

    fn prunable(&mut self) -> Result<Range<u64>, LogError> {
        let statement = self.prepared("SELECT pruned_to, prunable_to FROM outcry_cluster.prunable")?;
        let Some(row) = self.connection.query(&statement, &[])?.pop() else { return Ok(0..0) };
        let position = |index| self.connection.column(&row, index).map(i64::unsigned_abs);
        Ok(position(0)?..position(1)?)
    }

    fn prune(&mut self, pruning: &Pruning) -> Result<bool, LogError> {
        const PRUNE: &str = "SELECT outcry_cluster.prune($1, $2, $3, $4)";
        let (positions, subjects): (Vec<_>, Vec<_>) =
            pruning.kept.iter().map(|kept| (kept.position.cast_signed(), kept.subject.as_deref())).unzip();
        let [after, to] = [pruning.after, pruning.to].map(u64::cast_signed);
        Ok(self.connection.query_value(PRUNE, &[&after, &to, &positions, &subjects])?)
    }
}

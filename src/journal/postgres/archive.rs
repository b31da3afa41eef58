//! Records and snapshots as rows. These statements suit both formats, and each reaches its rows by the primary key.

use std::{
    io::{self, Cursor, Read},
    time::SystemTime,
};

use super::{Database, schema};
use crate::journal::{
    Archive, Chunk, FORMAT, Findings, Position, Result, first_position,
    record::{self, HEADER},
};

/// A read takes the records that start within this many bytes, however many were asked for.
const MAX_READ_BYTES: usize = 4 << 20;

/// One statement, so that the format, the records and the end are seen as of one moment.
const READ: &str = "
    SELECT head.format, found.bytes,
        CASE WHEN found.bytes IS NULL OR found.first > $1 THEN (SELECT min(position) FROM outcry_records) END,
        last.position, octet_length(last.record), substr(last.record, 1, $3)
    FROM outcry_head AS head
    CROSS JOIN (
        SELECT string_agg(record, '' ORDER BY position) AS bytes, min(position) AS first
        FROM outcry_records WHERE position >= $1 AND position < $2
    ) AS found
    LEFT JOIN (SELECT position, record FROM outcry_records ORDER BY position DESC LIMIT 1) AS last ON true";

fn bigint(position: Position) -> i64 {
    i64::try_from(position).unwrap_or(i64::MAX)
}

impl Archive for Database {
    fn read(&self, position: Position, wanted: usize) -> Result<Chunk> {
        let until = position.saturating_add(wanted.clamp(1, MAX_READ_BYTES) as u64);
        self.with(|connection| {
            let row = connection.query_row(READ, &[&bigint(position), &bigint(until), &(HEADER as i32)])?;
            if connection.column::<i32>(&row, 0)?.unsigned_abs() > FORMAT {
                schema::readable_format(connection, &self.address)?;
            }
            let mut end = 0;
            if let Some(last) = connection.column::<Option<i64>>(&row, 3)?.map(i64::unsigned_abs) {
                end = last + u64::from(connection.column::<i32>(&row, 4)?.unsigned_abs());
                self.note_record(last, end, connection.column(&row, 5)?);
            }
            let mut bytes = connection.column::<Option<Vec<u8>>>(&row, 1)?.unwrap_or_default();
            bytes.truncate(record::verified_length(&bytes, position));
            match connection.column::<Option<i64>>(&row, 2)?.map(i64::unsigned_abs) {
                _ if !bytes.is_empty() => Ok(Chunk::Records(bytes)),
                _ if position == end => Ok(Chunk::End),
                Some(first) if position < first => Ok(Chunk::Deleted(first)),
                _ => Err(self.damaged(position, "the record there is missing, or its checksum is wrong")),
            }
        })
    }

    fn position_after_damage(&self, position: Position) -> Result<Option<Position>> {
        const NEXT: &str = "SELECT min(position) FROM outcry_records WHERE position > $1";
        let next: Option<i64> = self.with(|connection| connection.query_value(NEXT, &[&bigint(position)]))?;
        Ok(next.map(i64::unsigned_abs))
    }

    fn snapshots(&self) -> Result<Vec<Position>> {
        self.with(|connection| {
            let rows = connection.query("SELECT position FROM outcry_snapshots WHERE part = 0 ORDER BY 1", &[])?;
            rows.iter().map(|row| connection.column(row, 0).map(i64::unsigned_abs)).collect()
        })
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
            self.with(|connection| connection.execute(INSERT, &[&bigint(position), &part, &bytes]))?;
        }
        Ok(())
    }

    /// Older ones that were never finished go with it.
    fn delete_snapshot(&self, position: Position) -> Result<()> {
        const DELETE: &str = "
            DELETE FROM outcry_snapshots WHERE position = $1
            OR (position < $1 AND position NOT IN (SELECT position FROM outcry_snapshots WHERE part = 0))";
        self.with(|connection| connection.execute(DELETE, &[&bigint(position)])).map(drop)
    }

    /// In steps, so that no statement nears its deadline. The last record always stays, since it marks the end.
    fn prunable_to(&self, position: Position, time: SystemTime) -> Result<Position> {
        const STEP: &str = "
            SELECT coalesce(min(position) FILTER (WHERE written >= $2), max(position), $3) FROM (
                SELECT position, written FROM outcry_records
                WHERE position >= $3 AND position <= $1 ORDER BY position LIMIT 1000
            ) AS oldest";
        let mut first = 0_i64;
        loop {
            let next = self.with(|connection| connection.query_value(STEP, &[&bigint(position), &time, &first]))?;
            if next == first {
                return Ok(first.unsigned_abs());
            }
            first = next;
        }
    }

    /// In steps, each starting where the last ended, so that none walks over rows that an open snapshot keeps.
    fn prune(&self, position: Position) -> Result<()> {
        const STEP: &str = "
            WITH oldest AS (
                SELECT position FROM outcry_records WHERE position >= $2 ORDER BY position LIMIT 1000
            ), deleted AS (
                DELETE FROM outcry_records
                WHERE position >= $2 AND position < least($1, (SELECT coalesce(max(position), 0) FROM oldest))
                RETURNING position
            )
            SELECT max(position) FROM deleted";
        let from = first_position(self)?;
        tracing::info!(from, to = position, "deleting records that are past retention");
        let mut next = Some(bigint(from));
        while let Some(start) = next {
            next = self.with(|connection| connection.query_value(STEP, &[&bigint(position), &start]))?;
        }
        tracing::info!(from, to = position, "deleted records that were past retention");
        Ok(())
    }

    fn free_bytes(&self) -> Option<u64> {
        None
    }

    fn findings(&self) -> &Findings {
        &self.findings
    }
}

struct SnapshotReader<'a> {
    database: &'a Database,
    position: Position,
    next_part: i32,
    part: Cursor<Vec<u8>>,
}

impl SnapshotReader<'_> {
    fn fetch(&self) -> Result<Option<Vec<u8>>> {
        const PART: &str = "SELECT (SELECT bytes FROM outcry_snapshots WHERE position = $1 AND part = $2)";
        self.database.with(|connection| connection.query_value(PART, &[&bigint(self.position), &self.next_part]))
    }
}

impl Read for SnapshotReader<'_> {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        while self.part.position() == self.part.get_ref().len() as u64 {
            let Some(part) = self.fetch().map_err(io::Error::other)? else { break };
            self.part = Cursor::new(part);
            self.next_part += 1;
        }
        self.part.read(bytes)
    }
}

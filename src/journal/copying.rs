//! The same records and snapshots, at the same positions, in another journal.

use std::io::Read;

use super::{Archive, Chunk, Error, Position, Result, Store};

pub const STEP_BYTES: usize = 1 << 20;

/// `store` and `copy` are of an empty journal that begins at `first`. Returns where the records end.
///
/// A gateway may be writing to the source. The copy then has no snapshot that its records do not reach.
pub fn copy(source: &dyn Archive, first: Position, store: &mut dyn Store, copy: &dyn Archive) -> Result<Position> {
    let snapshots = source.snapshots()?;
    let end = each_chunk(source, first, |position, records| store.append(position, records))?;
    store.close()?;
    for position in snapshots {
        copy_snapshot(source, copy, position)?;
    }
    Ok(end)
}

/// Visits every record from `position` on, many at a time, and returns where they end.
pub fn each_chunk<E: From<Error>>(
    archive: &dyn Archive,
    mut position: Position,
    mut visit: impl FnMut(Position, &[u8]) -> std::result::Result<(), E>,
) -> std::result::Result<Position, E> {
    loop {
        match archive.read(position, STEP_BYTES)? {
            Chunk::Records(records) => {
                visit(position, &records)?;
                position += records.len() as u64;
            }
            Chunk::End => return Ok(position),
            Chunk::Deleted(next) => {
                let cause = format!("the records from position {position} to {next} are gone");
                return Err(Error::storage("the journal", cause).into());
            }
        }
    }
}

/// Empty at the snapshot's end.
pub fn next_part(snapshot: &mut dyn Read, position: Position) -> Result<Vec<u8>> {
    let mut part = Vec::new();
    let read = snapshot.take(STEP_BYTES as u64).read_to_end(&mut part);
    read.map(|_| part).map_err(|error| Error::storage(format!("snapshot {position:020}"), error))
}

fn copy_snapshot(source: &dyn Archive, copy: &dyn Archive, position: Position) -> Result<()> {
    let mut snapshot = source.read_snapshot(position)?;
    let mut failure = None;
    let mut parts = std::iter::from_fn(|| match next_part(&mut snapshot, position) {
        Ok(part) => Some(part).filter(|part| !part.is_empty()),
        Err(error) => {
            failure = Some(error);
            None
        }
    });
    copy.write_snapshot(position, &mut parts)?;
    failure.map_or(Ok(()), Err)
}

//! The same records and snapshots, at the same positions, in another journal.

use std::{io::Read, ops::Range};

use super::{Archive, Chunk, Error, Position, Result, Store};

pub const STEP_BYTES: usize = 1 << 20;

/// `store` and `copy` are of an empty journal that begins at `first`. Returns where the records end.
///
/// A gateway may be writing to the source. The copy then has no snapshot that its records do not reach.
pub fn copy(source: &dyn Archive, first: Position, store: &mut dyn Store, copy: &dyn Archive) -> Result<Position> {
    let snapshots = source.snapshots()?;
    let end = copy_records(source, first, store)?;
    store.close()?;
    for position in snapshots {
        let copied = copy_snapshot(source, copy, position);
        if source.snapshots()?.contains(&position) {
            copied?;
        } else if copy.snapshots()?.contains(&position) {
            // The gateway has deleted it meanwhile, so the copy may be cut short.
            copy.delete_snapshot(position)?;
        }
    }
    Ok(end)
}

/// A position after which the copy's records are not the source's. `None` if all in the range are.
pub fn first_difference(source: &dyn Archive, copy: &dyn Archive, range: Range<Position>) -> Result<Option<Position>> {
    let mut position = range.start;
    while position < range.end {
        let wanted = (range.end - position).min(STEP_BYTES as u64) as usize;
        let (Chunk::Records(original), Chunk::Records(copied)) =
            (source.read(position, wanted)?, copy.read(position, wanted)?)
        else {
            return Ok(Some(position));
        };
        // The two need not cut their chunks alike.
        let length = original.len().min(copied.len());
        if original[..length] != copied[..length] {
            return Ok(Some(position));
        }
        position += length as u64;
    }
    Ok(None)
}

/// Returns where they end.
fn copy_records(source: &dyn Archive, mut position: Position, store: &mut dyn Store) -> Result<Position> {
    loop {
        match source.read(position, STEP_BYTES)? {
            Chunk::Records(records) => {
                store.append(position, &records)?;
                position += records.len() as u64;
            }
            Chunk::End => return Ok(position),
            Chunk::Deleted(next) => {
                let cause = format!("the records from position {position} to {next} are gone");
                return Err(Error::storage("the journal", cause));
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

pub(super) fn copy_snapshot(source: &dyn Archive, copy: &dyn Archive, position: Position) -> Result<()> {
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

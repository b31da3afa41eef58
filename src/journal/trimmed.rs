//! Bytes that follow the last sound record after a crash. They are kept aside before they are trimmed, since a disk
//! that has damaged an acknowledged record leaves the same signs as a write that was never finished.

use std::io;

use super::{
    Archive, Position, Result,
    disk::{Access, File},
    record::{self, HEADER},
    segments::{BLOCK, Segment, Segments, is_blank, read_up_to},
};

pub const TRIMMED: &str = ".trimmed";

/// Copies what the segment holds from `offset` on, which is position `end`, unless that is only zeros.
pub fn keep_aside(segments: &Segments, segment: &Segment, offset: u64, end: Position) -> io::Result<()> {
    let Some(until) = end_of_written(&*segment.file, offset, end, segment.size)? else { return Ok(()) };
    let names = segments.disk.list()?;
    let mut name = format!("{end:020}{TRIMMED}");
    let mut count = 1;
    while names.contains(&name) {
        count += 1;
        name = format!("{end:020}-{count}{TRIMMED}");
    }
    let copy = || {
        let kept = segments.disk.open(&name, Access::Create)?;
        for from in (offset..until).step_by(BLOCK) {
            kept.write_at(from - offset, &read_up_to(&*segment.file, from, BLOCK, until)?)?;
        }
        kept.sync().and_then(|()| segments.disk.sync())
    };
    copy().map_err(|error| {
        _ = segments.disk.remove(&name);
        io::Error::other(format!("cannot keep its unfinished record aside, in {name}: {error}"))
    })?;
    tracing::warn!(position = end, bytes = until - offset, "trimming a record that a crash left unfinished");
    Ok(())
}

/// A segment is filled with zeros before it is used, so the last of them count only as far as a record claims them.
fn end_of_written(file: &dyn File, offset: u64, end: Position, size: u64) -> io::Result<Option<u64>> {
    let mut written = None;
    for from in (offset..size).step_by(BLOCK) {
        let block = read_up_to(file, from, BLOCK, size)?;
        if !is_blank(&block) {
            written = block.iter().rposition(|&byte| byte != 0).map(|last| from + last as u64 + 1);
        }
    }
    let claimed = record::declared_length(&read_up_to(file, offset, HEADER, size)?, end).unwrap_or(0);
    Ok(written.map(|written| written.max(size.min(offset + claimed as u64))))
}

/// Reports all that has been kept aside since the last clean stop, so that another crash does not hide it.
pub fn report(segments: &Segments) -> Result<()> {
    let sealed = segments.sealed_at()?.unwrap_or(0);
    for name in segments.on("", || segments.disk.list())? {
        let position = name.strip_suffix(TRIMMED).and_then(|stem| stem.get(..20)?.parse::<Position>().ok());
        if let Some(position) = position.filter(|&position| position >= sealed) {
            let message = format!(
                "After a crash, the journal was trimmed at position {position}. The bytes are kept in {}. If the disk \
                 damaged them, they may hold orders that were acknowledged.",
                segments.disk.describe(&name)
            );
            segments.findings().report(&name, &message);
        }
    }
    Ok(())
}

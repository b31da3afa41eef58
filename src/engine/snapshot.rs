//! Writing and reading snapshots, as streams of rows.

use std::{io::Read, ops::RangeInclusive};

use super::{
    recovery::RecoveredState,
    session_record::SessionRecord,
    stored::{self, DecodeError, MINIMUM_VERSION, Stored, format_1},
    trade_dates::TradeDates,
};
use crate::{
    journal::{self, Archive, Error, FORMAT, Position, Result},
    market::{Buffer, Text, write_at},
    state::Row,
};

const MAGIC: &[u8; 8] = b"OUTCRYSN";

/// A part ends with the row that takes it past this size.
const PART_BYTES: usize = 1 << 20;

/// The fields of a part. The first two begin the first part.
const VERSION_FIELD: u64 = 1;
const POSITION_FIELD: u64 = 2;
const SESSION_FIELD: u64 = 3;
const ROW_FIELD: u64 = 4;
const DATES_KNOWN_FROM_FIELD: u64 = 5;
/// Each is followed by the position at which it began.
const TRADE_DATE_FIELD: u64 = 6;
const TRADE_DATE_POSITION_FIELD: u64 = 7;

/// The newest is the one to start from. The other stands in if that one is damaged.
const SNAPSHOTS_KEPT: usize = 2;

/// The state as of one position. It shares its pages with the live state, and lets go of each as it is written.
pub struct Snapshot {
    pub position: Position,
    pub sessions: Vec<SessionRecord>,
    pub rows: Box<dyn Iterator<Item = Row> + Send>,
}

impl Snapshot {
    /// `dates` are those that had begun by its position. Returns its size.
    pub fn write(self, archive: &dyn Archive, dates: &TradeDates) -> Result<u64> {
        let mut bytes = 0;
        archive.write_snapshot(self.position, &mut self.parts(dates).inspect(|part| bytes += part.len() as u64))?;
        Ok(bytes)
    }

    /// With `keep_since`, also deletes the older records that it covers, whatever their trade dates.
    #[cfg(any(test, fuzzing))]
    pub fn save(self, archive: &dyn Archive, keep_since: Option<std::time::SystemTime>) -> Result<u64> {
        let position = self.position;
        let bytes = self.write(archive, &TradeDates::unknown_before(position))?;
        if let Some(time) = keep_since {
            archive.prune(archive.prunable_to(position, time)?)?;
        }
        delete_unneeded(archive, &TradeDates::default()).map(|()| bytes)
    }

    fn parts(self, dates: &TradeDates) -> impl Iterator<Item = Vec<u8>> {
        let Self { position, sessions, mut rows } = self;
        let first = framed([MAGIC.as_slice(), &FORMAT.to_le_bytes()].concat(), |out| {
            Text::new(MINIMUM_VERSION.as_bytes()).write(VERSION_FIELD, out);
            position.write(POSITION_FIELD, out);
            sessions.write(SESSION_FIELD, out);
            dates.known_from.write(DATES_KNOWN_FROM_FIELD, out);
            for (date, position) in &dates.starts {
                date.write(TRADE_DATE_FIELD, out);
                position.write(TRADE_DATE_POSITION_FIELD, out);
            }
        });
        let mut next = Some(first);
        let mut checksum = crc32fast::Hasher::new();
        std::iter::from_fn(move || {
            let mut part = next.take()?;
            checksum.update(&part);
            if part == [0; 4] {
                part.extend(checksum.clone().finalize().to_le_bytes());
                return Some(part);
            }
            next = Some(framed(Vec::with_capacity(PART_BYTES + 4096), |out| {
                while out.len() < PART_BYTES
                    && let Some(row) = rows.next()
                {
                    row.write(ROW_FIELD, out);
                }
            }));
            Some(part)
        })
    }
}

/// Keeps the newest ones, the first of each trade date and, if records have been deleted, the oldest from which the rest
/// can be replayed.
pub fn delete_unneeded(archive: &dyn Archive, dates: &TradeDates) -> Result<()> {
    let all = archive.snapshots()?;
    let first = journal::first_position(archive)?;
    let boundary = all.iter().copied().find(|&position| first > 0 && position >= first);
    let daily = dates.first_snapshots(&all, first);
    for &position in &all[..all.len().saturating_sub(SNAPSHOTS_KEPT)] {
        if Some(position) != boundary && !daily.contains(&position) {
            archive.delete_snapshot(position)?;
            tracing::info!(position, "removed a snapshot that is no longer needed");
        }
    }
    Ok(())
}

/// Adds what is written, after its length.
fn framed(before: Vec<u8>, write: impl FnOnce(&mut Buffer)) -> Vec<u8> {
    let mut out = Buffer::from(before);
    out.put([0; 4]);
    let start = out.len();
    write(&mut out);
    let length = (out.len() - start) as u32;
    write_at(&mut out, start - 4, length.to_le_bytes());
    out.into_vec()
}

pub fn load(archive: &dyn Archive, position: Position) -> Result<RecoveredState> {
    load_part(archive, position, &|_| true)
}

/// Only the trade dates that it notes, once it is found sound.
pub(super) fn trade_dates(archive: &dyn Archive, position: Position) -> Result<TradeDates> {
    Ok(load_part(archive, position, &|_| false)?.trade_dates)
}

/// Damaged ones are passed over.
pub fn load_newest_within(archive: &dyn Archive, range: RangeInclusive<Position>) -> Result<Option<RecoveredState>> {
    let newest_first = archive.snapshots()?.into_iter().rev().filter(|position| range.contains(position));
    load_first_sound(archive, newest_first, &|_| true, |_| true)
}

/// Of the first of these snapshots that is sound, the rows that are wanted.
pub(super) fn load_first_sound(
    archive: &dyn Archive,
    positions: impl Iterator<Item = Position>,
    is_wanted: &dyn Fn(&Row) -> bool,
    suits: impl Fn(&RecoveredState) -> bool,
) -> Result<Option<RecoveredState>> {
    for position in positions {
        match load_part(archive, position, is_wanted) {
            Ok(recovered) if suits(&recovered) => return Ok(Some(recovered)),
            Ok(_) => {}
            Err(error @ Error::Damaged { .. }) => tracing::warn!(%error, "passing over a snapshot"),
            Err(error) => return Err(error),
        }
    }
    Ok(None)
}

fn load_part(archive: &dyn Archive, position: Position, is_wanted: &dyn Fn(&Row) -> bool) -> Result<RecoveredState> {
    let place = format!("snapshot {position:020}");
    let input = archive.read_snapshot(position)?;
    let mut reader = Reader { input, checksum: crc32fast::Hasher::new(), place, is_wanted };
    if reader.take(MAGIC.len() as u64)? != MAGIC {
        return Err(reader.damaged("it does not start as a snapshot does"));
    }
    let unknown_dates = TradeDates::unknown_before(position);
    let recovered = match reader.take_u32()? {
        FORMAT => reader.rows(unknown_dates)?,
        1 => {
            let (position, sessions, state) = format_1::snapshot(&reader.rest()?, position)?;
            RecoveredState {
                position,
                sessions,
                format_1: Some(state),
                trade_dates: unknown_dates,
                ..RecoveredState::default()
            }
        }
        found => return reader.rest().and(Err(Error::Newer { place: reader.place, found })),
    };
    if recovered.position == position { Ok(recovered) } else { Err(reader.damaged("it is misnamed")) }
}

struct Reader<'a> {
    input: Box<dyn Read + 'a>,
    checksum: crc32fast::Hasher,
    place: String,
    is_wanted: &'a dyn Fn(&Row) -> bool,
}

impl Reader<'_> {
    fn damaged(&self, why: &str) -> Error {
        Error::Damaged { place: self.place.clone(), offset: 0, why: why.to_owned() }
    }

    fn read_up_to(&mut self, length: u64) -> Result<Vec<u8>> {
        let mut bytes = Vec::with_capacity(length.min(2 * PART_BYTES as u64) as usize);
        self.input.by_ref().take(length).read_to_end(&mut bytes).map_err(|error| Error::storage(&self.place, error))?;
        Ok(bytes)
    }

    fn take(&mut self, length: u64) -> Result<Vec<u8>> {
        let bytes = self.read_up_to(length)?;
        self.checksum.update(&bytes);
        if bytes.len() as u64 == length { Ok(bytes) } else { Err(self.damaged("it is cut short")) }
    }

    fn take_u32(&mut self) -> Result<u32> {
        Ok(u32::from_le_bytes(self.take(4)?.try_into().unwrap_or_default()))
    }

    /// All that comes before the checksum, once that is found right.
    fn rest(&mut self) -> Result<Vec<u8>> {
        let mut bytes = self.read_up_to(u64::MAX)?;
        let stored = bytes.split_off(bytes.len().saturating_sub(4));
        self.checksum.update(&bytes);
        let is_right = stored == self.checksum.clone().finalize().to_le_bytes();
        if is_right { Ok(bytes) } else { Err(self.damaged("its checksum is wrong")) }
    }

    /// A part that cannot be read is from a later version only if the checksum is right, so that is checked first.
    fn rows(&mut self, trade_dates: TradeDates) -> Result<RecoveredState> {
        let mut recovered = RecoveredState { trade_dates, ..RecoveredState::default() };
        let mut outcome = Ok(());
        while let length @ 1.. = self.take_u32()? {
            let part = self.take(length.into())?;
            outcome = outcome.and_then(|()| self.restore(&part, &mut recovered));
        }
        self.rest()?;
        outcome.map(|()| recovered)
    }

    fn restore(&self, part: &[u8], recovered: &mut RecoveredState) -> Result<()> {
        let unreadable = |error: DecodeError| error.at(&self.place, 0);
        let mut trade_date = None;
        for field in stored::fields(part) {
            match field.map_err(unreadable)? {
                (VERSION_FIELD, value) => stored::check_version(value.bytes().map_err(unreadable)?, &self.place)?,
                (POSITION_FIELD, value) => recovered.position = value.number().map_err(unreadable)?,
                (SESSION_FIELD, value) => recovered.sessions.push(Stored::read(value).map_err(unreadable)?),
                (ROW_FIELD, value) => {
                    let row = Stored::read(value).map_err(unreadable)?;
                    if !(self.is_wanted)(&row) {
                        continue;
                    }
                    if !recovered.state.admits_row(&row, recovered.sessions.len()) {
                        return Err(self.damaged("a row does not fit those before it"));
                    }
                    recovered.state.restore(row);
                }
                (DATES_KNOWN_FROM_FIELD, value) => {
                    recovered.trade_dates.known_from = value.number().map_err(unreadable)?
                }
                (TRADE_DATE_FIELD, value) => trade_date = Some(Stored::read(value).map_err(unreadable)?),
                (TRADE_DATE_POSITION_FIELD, value) => {
                    let date = trade_date.take().ok_or_else(|| self.damaged("a trade date is missing"))?;
                    recovered.trade_dates.begin(date, value.number().map_err(unreadable)?);
                }
                (number, _) => return Err(unreadable(DecodeError::Unknown { owner: "a snapshot's fields", number })),
            }
        }
        Ok(())
    }
}

//! Everything that the journal adds up to. Recovery, a standby and snapshots all build it in the same way.

use std::{ops::ControlFlow, time::SystemTime};

use serde::{Deserialize, Serialize};

use crate::{
    fix::Version,
    gateway::{State, state::Silence},
    journal::{self, Archive, Entry, Error, FORMAT, Kind, Position, Record, Result, Scanned},
    market::{Firm, Time},
};

/// A session's messages are found by reading at most this far from a [`ResendIndexEntry`].
pub const RESEND_INDEX_SPAN: u64 = 256 * 1024;

const SNAPSHOT_MAGIC: &[u8; 8] = b"OUTCRYSN";

/// The newest is the one to start from. The other stands in if that one is damaged.
const SNAPSHOTS_KEPT: usize = 2;

#[derive(Default, PartialEq, Serialize, Deserialize)]
pub struct RecoveredState {
    pub position: Position,
    pub sessions: Vec<SessionRecord>,
    pub state: State,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Identity {
    pub client_comp_id: String,
    pub venue_comp_id: String,
    pub firm: Option<Firm>,
    pub version: Version,
}

/// What outlives a session's connections.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct SessionRecord {
    pub identity: Identity,
    pub next_in: u64,
    pub next_out: u64,
    pub resend_index: Vec<ResendIndexEntry>,
    /// The numbers were moved, so the last mark's span may hold messages that no longer count.
    renumbered: bool,
    /// The day ended while it was connected.
    pub reset_due: bool,
    /// When it connected, and from where.
    pub connection: Option<(Time, String)>,
    /// When its last connection ended, and why.
    pub last_disconnect: Option<(Time, String)>,
}

/// Where the messages from `number` up to `until` were stored.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct ResendIndexEntry {
    pub number: u64,
    pub until: u64,
    pub position: Position,
    pub offset: u32,
}

impl SessionRecord {
    pub fn new(identity: Identity) -> Self {
        let (connection, last_disconnect) = (None, None);
        Self {
            identity,
            next_in: 1,
            next_out: 1,
            resend_index: Vec::new(),
            renumbered: false,
            reset_due: false,
            connection,
            last_disconnect,
        }
    }

    /// The only way that a record changes, live or in recovery, but for `next_in` between commits.
    #[inline]
    pub fn apply(&mut self, entry: &Entry, position: Position, time: Time) {
        let &Entry { number, offset, .. } = entry;
        let stamped = || Some((time, String::from_utf8_lossy(entry.bytes).into_owned()));
        match entry.kind {
            Kind::Sent => {
                self.next_out = number.saturating_add(1);
                match self.resend_index.last_mut() {
                    Some(mark) if position < mark.position + RESEND_INDEX_SPAN && !self.renumbered => {
                        mark.until = self.next_out
                    }
                    _ => self.resend_index.push(ResendIndexEntry { number, until: self.next_out, position, offset }),
                }
                self.renumbered = false;
            }
            Kind::SentOnce => self.next_out = number.saturating_add(1),
            Kind::NextIn => self.next_in = number,
            Kind::NextOut => self.renumber(number),
            Kind::Reset => {
                self.renumber(1);
                (self.next_in, self.reset_due) = (1, false);
            }
            Kind::ResetDue => self.reset_due = true,
            Kind::Connected => self.connection = stamped(),
            Kind::Disconnected => (self.connection, self.last_disconnect) = (None, stamped()),
            Kind::Time | Kind::Fact | Kind::Session | Kind::Received | Kind::Refusal | Kind::Resent => {}
        }
    }

    fn renumber(&mut self, next_out: u64) {
        self.resend_index.retain(|mark| mark.number < next_out);
        if let Some(last) = self.resend_index.last_mut() {
            last.until = last.until.min(next_out);
        }
        (self.next_out, self.renumbered) = (next_out, true);
    }
}

pub fn decode<'a, T: Deserialize<'a>>(bytes: &'a [u8], position: Position) -> Result<T> {
    postcard::from_bytes(bytes).map_err(|error| Error::unreadable(position, error))
}

impl RecoveredState {
    /// Starts from the newest sound snapshot, and reads on to `until` or the end.
    pub fn recover(archive: &dyn Archive, until: Position) -> Result<Self> {
        let mut recovered = None;
        for position in archive.snapshots()?.into_iter().rev().filter(|&position| position <= until) {
            match Self::from_snapshot(archive, position) {
                Ok(sound) => recovered = Some(sound),
                Err(error @ Error::Damaged { .. }) => {
                    tracing::warn!(%error, "reading the journal in place of a snapshot")
                }
                Err(error) => return Err(error),
            }
            if recovered.is_some() {
                break;
            }
        }
        let mut recovered = recovered.unwrap_or_default();
        recovered.follow(archive, until).map(|()| recovered)
    }

    pub fn follow(&mut self, archive: &dyn Archive, until: Position) -> Result<()> {
        match journal::scan(archive, self.position..until, |record| self.apply(record).map(ControlFlow::Continue))? {
            Scanned::To(_) => Ok(()),
            Scanned::Deleted { kept_from } => Err(Error::unreadable(
                self.position,
                format!("the records up to {kept_from} are gone, and no snapshot covers them"),
            )),
        }
    }

    fn apply(&mut self, record: Record) -> Result<()> {
        let (position, mut time) = (record.position, Time::default());
        for entry in record.entries() {
            let entry = entry?;
            let is_next = entry.session.index() == self.sessions.len();
            match (entry.kind, self.sessions.get_mut(entry.session.index())) {
                (Kind::Time, _) => time = Time(entry.number as i64),
                (Kind::Fact, _) => {
                    let fact = decode(entry.bytes, position)?;
                    if !self.state.admits(&fact, self.sessions.len()) {
                        return Err(Error::unreadable(position, "a fact does not follow from those before it"));
                    }
                    self.state.apply(fact, &mut Silence);
                }
                (Kind::Session, None) if is_next => {
                    self.sessions.push(SessionRecord::new(decode(entry.bytes, position)?))
                }
                (Kind::Session, Some(session)) => session.identity = decode(entry.bytes, position)?,
                (_, Some(session)) => session.apply(&entry, position, time),
                (_, None) => {
                    return Err(Error::unreadable(position, "an entry names a session that was never defined"));
                }
            }
        }
        self.position = record.end();
        Ok(())
    }

    pub fn from_snapshot(archive: &dyn Archive, position: Position) -> Result<Self> {
        let (bytes, place) = (archive.load_snapshot(position)?, format!("snapshot {position:020}"));
        let damaged = |why: &str| Error::Damaged { place: place.clone(), offset: 0, why: why.to_owned() };
        let (checked, checksum) = bytes.split_last_chunk().ok_or_else(|| damaged("it is cut short"))?;
        let header = checked.strip_prefix(SNAPSHOT_MAGIC).and_then(|rest| rest.split_first_chunk());
        let (&format, body) = header.ok_or_else(|| damaged("it does not start as a snapshot does"))?;
        match u32::from_le_bytes(format) {
            _ if *checksum != crc32fast::hash(checked).to_le_bytes() => Err(damaged("its checksum is wrong")),
            found if found > FORMAT => Err(Error::Newer { place, found }),
            _ => Some(decode::<Self>(body, position)?)
                .filter(|it| it.position == position)
                .ok_or_else(|| damaged("it is misnamed")),
        }
    }

    /// Saves the ledger as of `position`. It is built afresh from the journal, so that trading never pauses for it.
    pub fn take_snapshot(archive: &dyn Archive, position: Position, keep_since: Option<SystemTime>) -> Result<()> {
        let recovered = Self::recover(archive, position)?;
        let header = [SNAPSHOT_MAGIC.as_slice(), &FORMAT.to_le_bytes()].concat();
        let mut bytes = postcard::to_extend(&recovered, header).map_err(|error| Error::storage("a snapshot", error))?;
        bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
        archive.save_snapshot(recovered.position, &bytes)?;
        let all = archive.snapshots()?;
        let (old, kept) = all.split_at(all.len().saturating_sub(SNAPSHOTS_KEPT));
        old.iter().try_for_each(|&old| archive.delete_snapshot(old))?;
        match (keep_since, kept) {
            (Some(time), &[oldest, _]) => archive.prune(oldest, time),
            _ => Ok(()),
        }
    }
}

//! A record is what one commit writes: a checksummed header and a list of entries, kept whole or not at all.

use super::{Error, Position, Result};
use crate::market::SessionId;

/// Payload length, payload checksum, position, and the checksum of those three.
pub const HEADER: usize = 20;

/// Kind, session, number and length.
const ENTRY_HEADER: usize = 17;

/// A batch that grew past this gives its memory back.
const KEPT_CAPACITY: usize = 4 << 20;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    /// The number is the time of the entries that follow.
    Time = 1,
    Format1Fact,
    Format1Session,
    Received,
    /// A message that a resend repeats.
    Sent,
    /// A message that a resend replaces with a gap fill.
    SentOnce,
    /// A Logout that refused a Logon, and used up no number.
    Format1Refusal,
    NextIn,
    NextOut,
    Reset,
    ResetDue,
    Connected,
    Disconnected,
    /// Stored messages are sent again, from the number to the one that the bytes hold.
    Resent,
    /// The oldest version of Outcry that can read what follows.
    MinimumVersion,
    Fact,
    /// The session is defined, or defined anew.
    Session,
}

impl Kind {
    const ALL: [Self; 17] = [
        Self::Time,
        Self::Format1Fact,
        Self::Format1Session,
        Self::Received,
        Self::Sent,
        Self::SentOnce,
        Self::Format1Refusal,
        Self::NextIn,
        Self::NextOut,
        Self::Reset,
        Self::ResetDue,
        Self::Connected,
        Self::Disconnected,
        Self::Resent,
        Self::MinimumVersion,
        Self::Fact,
        Self::Session,
    ];

    pub fn is_outbound(self) -> bool {
        matches!(self, Self::Sent | Self::SentOnce | Self::Format1Refusal)
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Entry<'a> {
    pub kind: Kind,
    pub session: SessionId,
    pub number: u64,
    pub bytes: &'a [u8],
    /// Where it starts in its record's payload.
    pub offset: u32,
}

/// The record that is being written.
pub struct Batch(Vec<u8>);

impl Default for Batch {
    fn default() -> Self {
        Self(vec![0; HEADER])
    }
}

impl Batch {
    pub fn payload_bytes(&self) -> usize {
        self.0.len() - HEADER
    }

    #[inline(always)]
    pub fn add(&mut self, kind: Kind, session: SessionId, number: u64, write: impl FnOnce(&mut Vec<u8>)) -> Entry<'_> {
        let start = self.0.len();
        let mut header = [kind as u8; ENTRY_HEADER];
        header[1..5].copy_from_slice(&session.0.to_le_bytes());
        header[5..13].copy_from_slice(&number.to_le_bytes());
        self.0.extend_from_slice(&header);
        write(&mut self.0);
        let (header, bytes) = self.0[start..].split_at_mut(ENTRY_HEADER);
        header[13..].copy_from_slice(&(bytes.len() as u32).to_le_bytes());
        Entry { kind, session, number, bytes, offset: (start - HEADER) as u32 }
    }

    pub fn seal(&mut self, position: Position) -> Result<&[u8]> {
        let (header, payload) = self.0.split_at_mut(HEADER);
        let length =
            u32::try_from(payload.len()).map_err(|_| Error::storage("the journal", "one record is over 4 GiB"))?;
        header[..4].copy_from_slice(&length.to_le_bytes());
        header[4..8].copy_from_slice(&crc32fast::hash(payload).to_le_bytes());
        header[8..16].copy_from_slice(&position.to_le_bytes());
        let checksum = crc32fast::hash(&header[..16]);
        header[16..].copy_from_slice(&checksum.to_le_bytes());
        Ok(&self.0)
    }

    pub fn clear(&mut self) {
        self.0.truncate(HEADER);
        self.0.shrink_to(KEPT_CAPACITY);
    }
}

#[derive(Clone, Copy)]
pub struct Record<'a> {
    pub position: Position,
    payload: &'a [u8],
}

fn field<const N: usize>(bytes: &[u8], at: usize) -> Option<[u8; N]> {
    bytes.get(at..)?.first_chunk().copied()
}

/// The length of the record that `bytes` start with, if its header is sound and belongs at `position`.
pub fn declared_length(bytes: &[u8], position: Position) -> Option<usize> {
    let sound =
        field(bytes, 8)? == position.to_le_bytes() && field(bytes, 16)? == crc32fast::hash(&bytes[..16]).to_le_bytes();
    sound.then_some(HEADER + u32::from_le_bytes(field(bytes, 0)?) as usize)
}

/// How many of the first bytes are whole records with the right checksums.
pub fn verified_length(bytes: &[u8], position: Position) -> usize {
    let mut length = 0;
    while let Some(next) = declared_length(&bytes[length..], position + length as u64)
        && let Some(record) = bytes[length..].get(..next)
        && record[4..8] == crc32fast::hash(&record[HEADER..]).to_le_bytes()
    {
        length += next;
    }
    length
}

impl<'a> Record<'a> {
    /// For bytes that have been verified.
    pub fn each(mut bytes: &'a [u8]) -> impl Iterator<Item = Self> {
        std::iter::from_fn(move || {
            let (length, position) = (u32::from_le_bytes(field(bytes, 0)?), u64::from_le_bytes(field(bytes, 8)?));
            let payload;
            (payload, bytes) = bytes.get(HEADER..)?.split_at_checked(length as usize)?;
            Some(Self { position, payload })
        })
    }

    pub fn end(self) -> Position {
        self.position + (HEADER + self.payload.len()) as u64
    }

    pub fn entries(self) -> impl Iterator<Item = Result<Entry<'a>>> {
        let mut offset = 0;
        std::iter::from_fn(move || {
            let start = offset;
            let entry = (offset < self.payload.len()).then(|| self.entry_at(offset))?;
            offset = entry.map_or(usize::MAX, |entry| offset + ENTRY_HEADER + entry.bytes.len());
            Some(entry.ok_or_else(|| self.fault_at(start)))
        })
    }

    #[cold]
    fn fault_at(self, offset: usize) -> Error {
        match self.payload[offset] {
            kind if usize::from(kind) > Kind::ALL.len() => {
                Error::UnknownContent { place: "the journal".to_owned(), what: format!("an entry of kind {kind}") }
            }
            _ => Error::unreadable(self.position, "an entry is cut short or has no kind"),
        }
    }

    #[inline]
    fn entry_at(self, offset: usize) -> Option<Entry<'a>> {
        let (header, rest) = self.payload[offset..].split_first_chunk::<ENTRY_HEADER>()?;
        Some(Entry {
            kind: *Kind::ALL.get(usize::from(header[0]).checked_sub(1)?)?,
            session: SessionId(u32::from_le_bytes(field(header, 1)?)),
            number: u64::from_le_bytes(field(header, 5)?),
            bytes: rest.get(..u32::from_le_bytes(field(header, 13)?) as usize)?,
            offset: offset as u32,
        })
    }
}

//! A record is what one commit writes: a checksummed header and a list of entries, kept whole or not at all.

use std::ops::ControlFlow;

use super::{
    Error, Position, Result,
    packing::{self, Packer},
};
use crate::market::{Buffer, SessionId, write_at};

/// Payload length, payload checksum, position, and the checksum of those three.
pub const HEADER: usize = 20;

/// Kind, session, number and length.
const ENTRY_HEADER: usize = 17;

/// Kind, and a session and a length of 16 bits each. For an outbound message, a number of 32 bits follows.
const SHORT_HEADER: usize = 5;
const SHORT_OUTBOUND_HEADER: usize = 9;

/// Bits that are added to an entry's kind.
const HAS_SHORT_HEADER: u8 = 0x80;
const IS_PACKED: u8 = 0x40;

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

    #[inline]
    pub fn is_outbound(self) -> bool {
        matches!(self, Self::Sent | Self::SentOnce | Self::Format1Refusal)
    }

    fn is_message(self) -> bool {
        self == Self::Received || self.is_outbound()
    }

    /// From an entry's first byte.
    #[inline]
    fn of(first: u8) -> Option<Self> {
        let kind = *Self::ALL.get(usize::from(first & !(HAS_SHORT_HEADER | IS_PACKED)).checked_sub(1)?)?;
        (first & IS_PACKED == 0 || kind.is_message()).then_some(kind)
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
pub struct Batch {
    bytes: Buffer,
    received: Packer,
    sent: Packer,
}

impl Default for Batch {
    fn default() -> Self {
        Self { bytes: vec![0; HEADER].into(), received: Packer::default(), sent: Packer::default() }
    }
}

fn long_header(first: u8, session: SessionId, number: u64, length: usize) -> [u8; ENTRY_HEADER] {
    let mut header = [first; ENTRY_HEADER];
    header[1..5].copy_from_slice(&session.0.to_le_bytes());
    header[5..13].copy_from_slice(&number.to_le_bytes());
    header[13..].copy_from_slice(&(length as u32).to_le_bytes());
    header
}

impl Batch {
    #[inline]
    pub fn payload_bytes(&self) -> usize {
        self.bytes.len().wrapping_sub(HEADER)
    }

    /// For any entry but a message. It has the long header, which every release can read.
    pub fn add(&mut self, kind: Kind, session: SessionId, number: u64, write: impl FnOnce(&mut Buffer)) -> Entry<'_> {
        assert!(!kind.is_message(), "a message that is not packed would be missed by those that follow");
        let start = self.bytes.len();
        self.bytes.put(long_header(kind as u8, session, number, 0));
        write(&mut self.bytes);
        let (header, bytes) = self.bytes[start..].split_at_mut(ENTRY_HEADER);
        write_at(header, 13, (bytes.len() as u32).to_le_bytes());
        Entry { kind, session, number, bytes, offset: (start - HEADER) as u32 }
    }

    #[inline(always)]
    pub fn add_fact(&mut self, write: impl FnOnce(&mut Buffer)) {
        let start = self.bytes.len();
        self.bytes.put([0; SHORT_HEADER]);
        write(&mut self.bytes);
        self.finish_entry::<SHORT_HEADER>(start, Kind::Fact as u8, SessionId(0), 0);
    }

    #[inline]
    pub fn add_received(&mut self, session: SessionId, message: &[u8]) {
        let start = self.bytes.len();
        self.bytes.put([0; SHORT_HEADER]);
        let packed = if self.received.append_alone(message, &mut self.bytes) { IS_PACKED } else { 0 };
        self.finish_entry::<SHORT_HEADER>(start, Kind::Received as u8 | packed, session, 0);
    }

    #[inline]
    pub fn add_sent<'a>(&mut self, kind: Kind, session: SessionId, number: u64, message: &'a [u8]) -> Entry<'a> {
        let start = self.bytes.len();
        self.bytes.put([0; SHORT_OUTBOUND_HEADER]);
        let packed = if self.sent.append(message, &mut self.bytes) { IS_PACKED } else { 0 };
        self.finish_entry::<SHORT_OUTBOUND_HEADER>(start, kind as u8 | packed, session, number);
        Entry { kind, session, number, bytes: message, offset: start.wrapping_sub(HEADER) as u32 }
    }

    /// Fills in the `ROOM` bytes that were left for the last entry's header.
    #[inline(always)]
    fn finish_entry<const ROOM: usize>(&mut self, start: usize, first: u8, session: SessionId, number: u64) {
        let (room, contents) = self.bytes[start..].split_at_mut(ROOM);
        let length = contents.len();
        if let (Ok(session), Ok(length), Ok(number)) =
            (u16::try_from(session.0), u16::try_from(length), u32::try_from(number))
        {
            let ([session_low, session_high], [length_low, length_high]) =
                (session.to_le_bytes(), length.to_le_bytes());
            write_at(room, 0, [first | HAS_SHORT_HEADER, session_low, session_high, length_low, length_high]);
            if ROOM == SHORT_OUTBOUND_HEADER {
                write_at(room, SHORT_HEADER, number.to_le_bytes());
            }
        } else {
            self.bytes.replace(start..start + ROOM, &long_header(first, session, number, length));
        }
    }

    pub fn seal(&mut self, position: Position) -> Result<&[u8]> {
        let (header, payload) = self.bytes.split_at_mut(HEADER);
        let length =
            u32::try_from(payload.len()).map_err(|_| Error::storage("the journal", "one record is over 4 GiB"))?;
        header[..4].copy_from_slice(&length.to_le_bytes());
        header[4..8].copy_from_slice(&crc32fast::hash(payload).to_le_bytes());
        header[8..16].copy_from_slice(&position.to_le_bytes());
        let checksum = crc32fast::hash(&header[..16]);
        header[16..].copy_from_slice(&checksum.to_le_bytes());
        Ok(&self.bytes)
    }

    pub fn clear(&mut self) {
        self.bytes.truncate(HEADER);
        self.bytes.shrink_to(KEPT_CAPACITY);
        self.sent.forget();
    }
}

#[derive(Clone, Copy)]
pub struct Record<'a> {
    pub position: Position,
    payload: &'a [u8],
}

#[inline]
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

    /// A message's bytes are left empty. [`visit_with_messages`](Self::visit_with_messages) gives them.
    pub fn entries(self) -> impl Iterator<Item = Result<Entry<'a>>> {
        let without_message =
            |entry: Entry<'a>| if entry.kind.is_message() { Entry { bytes: &[], ..entry } } else { entry };
        self.stored_entries().map(move |entry| entry.map(without_message))
    }

    /// Gives each entry to `visit`, until that breaks.
    pub fn visit_with_messages(
        self,
        mut visit: impl FnMut(Entry) -> Result<ControlFlow<()>>,
    ) -> Result<ControlFlow<()>> {
        let mut received = Vec::new();
        let mut sent = Vec::new();
        for entry in self.stored_entries() {
            let mut entry = entry?;
            if entry.kind.is_message() {
                received.clear();
                let messages = if entry.kind.is_outbound() { &mut sent } else { &mut received };
                let start = messages.len();
                if self.payload[entry.offset as usize] & IS_PACKED == 0 {
                    messages.extend_from_slice(entry.bytes);
                } else if packing::unpack(entry.bytes, messages).is_none() {
                    return Err(Error::unreadable(self.position, "a message cannot be unpacked"));
                }
                entry.bytes = &messages[start..];
            }
            if visit(entry)?.is_break() {
                return Ok(ControlFlow::Break(()));
            }
        }
        Ok(ControlFlow::Continue(()))
    }

    fn stored_entries(self) -> impl Iterator<Item = Result<Entry<'a>>> {
        let mut rest = self.payload;
        std::iter::from_fn(move || {
            let offset = self.payload.len() - rest.len();
            let unread = Some(std::mem::take(&mut rest)).filter(|unread| !unread.is_empty())?;
            let Some((entry, after)) = split_entry(unread, offset as u32) else {
                return Some(Err(self.fault_at(offset)));
            };
            rest = after;
            Some(Ok(entry))
        })
    }

    #[cold]
    fn fault_at(self, offset: usize) -> Error {
        match self.payload[offset] {
            kind @ 1.. if Kind::of(kind).is_none() => {
                Error::UnknownContent { place: "the journal".to_owned(), what: format!("an entry of kind {kind}") }
            }
            _ => Error::unreadable(self.position, "an entry is cut short or has no kind"),
        }
    }
}

/// The entry that `bytes` start with, as it is stored, and what follows it.
fn split_entry(bytes: &[u8], offset: u32) -> Option<(Entry<'_>, &[u8])> {
    let first = *bytes.first()?;
    let kind = Kind::of(first)?;
    let (session, number, length, header);
    if first & HAS_SHORT_HEADER == 0 {
        session = u32::from_le_bytes(field(bytes, 1)?);
        number = u64::from_le_bytes(field(bytes, 5)?);
        length = u32::from_le_bytes(field(bytes, 13)?) as usize;
        header = ENTRY_HEADER;
    } else {
        session = u16::from_le_bytes(field(bytes, 1)?).into();
        length = u16::from_le_bytes(field(bytes, 3)?).into();
        number = if kind.is_outbound() { u32::from_le_bytes(field(bytes, 5)?).into() } else { 0 };
        header = if kind.is_outbound() { SHORT_OUTBOUND_HEADER } else { SHORT_HEADER };
    }
    let (contents, rest) = bytes.get(header..)?.split_at_checked(length)?;
    Some((Entry { kind, session: SessionId(session), number, bytes: contents, offset }, rest))
}

#[cfg(test)]
#[test]
fn an_entry_reads_back_whether_or_not_it_fits_a_short_header() {
    let mut rng = fastrand::Rng::with_seed(1);
    let mut batch = Batch::default();
    let mut written = Vec::new();
    for session in [0, 65_535, 65_536].map(SessionId) {
        for number in [1, u32::MAX.into(), 1 << 32] {
            for length in [0, 300, 65_535, 65_536] {
                let noise: Vec<_> = (0..length).map(|_| rng.u8(..)).collect();
                for bytes in [noise, b"58=again\x01".repeat(length / 4)] {
                    batch.add_received(session, &bytes);
                    batch.add_fact(|out| out.put_slice(&bytes));
                    batch.add_sent(Kind::Sent, session, number, &bytes);
                    written.push((Kind::Received, session, 0, bytes.clone()));
                    written.push((Kind::Fact, SessionId(0), 0, bytes.clone()));
                    written.push((Kind::Sent, session, number, bytes));
                }
            }
        }
    }
    let mut read = Vec::new();
    let visited = Record::each(batch.seal(0).unwrap()).next().unwrap().visit_with_messages(|entry| {
        read.push((entry.kind, entry.session, entry.number, entry.bytes.to_vec()));
        Ok(ControlFlow::Continue(()))
    });
    assert!(visited.unwrap().is_continue() && read == written);
}

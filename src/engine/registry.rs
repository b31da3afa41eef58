//! Every session's line, and the journal record that the current batch is writing.

use std::{collections::VecDeque, time::Duration};

use serde::Serialize;

use super::{
    SessionConfig,
    output::{Output, Stored},
    recovery::{Identity, SessionRecord},
};
use crate::{
    fix::{Encoder, Header, Stamp, tag},
    journal::{Batch, Journal, Kind, Position, Result},
    market::{Now, SessionId},
    session::{Disconnect, SessionStore, is_repeated},
};

/// How many of a session's latest records are remembered, for showing its messages.
const RECENT_RECORDS: usize = 50;

const NO_SESSION: SessionId = SessionId(0);

pub struct SessionRegistry {
    pub slots: Vec<SessionSlot>,
    pub now: Now,
    pub stamp: Stamp,
    pub journal: Journal,
    /// Where the current batch will go.
    pub position: Position,
    batch: Batch,
    time_is_written: bool,
    /// The lines that this batch has done anything to.
    touched: Vec<SessionId>,
}

pub struct SessionSlot {
    pub record: SessionRecord,
    /// `None` for a session that is disabled or no longer configured. Its reports are still stored.
    pub session_config: Option<SessionConfig>,
    /// Whether new messages go to `output`, and not only to the journal.
    pub is_attached: bool,
    pub output: Output,
    pub recent: VecDeque<Position>,
    pub received: u64,
    pub sent: u64,
    header: Header,
    last_sent: Duration,
    next_in_moved: bool,
    is_touched: bool,
}

impl SessionSlot {
    fn new(record: SessionRecord) -> Self {
        let (header, output, recent) = (header_for(&record.identity), Output::default(), VecDeque::new());
        let (is_attached, last_sent, next_in_moved, is_touched) = Default::default();
        Self {
            record,
            session_config: None,
            is_attached,
            output,
            recent,
            received: 0,
            sent: 0,
            header,
            last_sent,
            next_in_moved,
            is_touched,
        }
    }
}

fn header_for(identity: &Identity) -> Header {
    Header::new(identity.version, &identity.venue_comp_id, &identity.client_comp_id)
}

fn encode(value: &impl Serialize, out: &mut Vec<u8>) {
    let written = postcard::to_io(value, out);
    assert!(written.is_ok(), "journal types always serialize into memory");
}

impl SessionRegistry {
    pub fn new(sessions: Vec<SessionRecord>, position: Position, journal: Journal, now: Now) -> Self {
        let (slots, stamp, batch) =
            (sessions.into_iter().map(SessionSlot::new).collect(), Stamp::new(now.wall), Batch::default());
        Self { slots, now, stamp, journal, position, batch, time_is_written: false, touched: Vec::new() }
    }

    #[inline]
    pub fn set_clock(&mut self, now: Now) {
        self.time_is_written &= now.wall == self.now.wall;
        self.now = now;
        self.stamp.set(now.wall);
    }

    #[inline]
    pub fn slot(&self, session: SessionId) -> &SessionSlot {
        &self.slots[session.index()]
    }

    pub fn sessions(&self) -> impl Iterator<Item = SessionId> + use<> {
        (0..self.slots.len() as u32).map(SessionId)
    }

    pub fn batch_bytes(&self) -> usize {
        self.batch.payload_bytes()
    }

    /// A CompID that passes to another firm becomes a new session, so that it cannot see the first firm's orders.
    pub fn define(&mut self, identity: &Identity) -> SessionId {
        let is_it = |known: &Identity| known.client_comp_id == identity.client_comp_id && known.firm == identity.firm;
        let found = self.slots.iter().position(|slot| is_it(&slot.record.identity));
        let session = SessionId(found.unwrap_or(self.slots.len()) as u32);
        match found.map(|index| &mut self.slots[index]) {
            Some(slot) if slot.record.identity == *identity => return session,
            Some(slot) => (slot.header, slot.record.identity) = (header_for(identity), identity.clone()),
            None => self.slots.push(SessionSlot::new(SessionRecord::new(identity.clone()))),
        }
        self.write_time();
        self.batch.add(Kind::Session, session, 0, |out| encode(identity, out));
        session
    }

    #[inline]
    pub fn write_time(&mut self) {
        if !std::mem::replace(&mut self.time_is_written, true) {
            self.batch.add(Kind::Time, NO_SESSION, self.now.wall.0 as u64, |_| {});
        }
    }

    #[inline]
    pub fn write_fact(&mut self, fact: &impl Serialize) {
        self.write_time();
        self.batch.add(Kind::Fact, NO_SESSION, 0, |out| encode(fact, out));
    }

    #[inline]
    pub fn write(&mut self, kind: Kind, session: SessionId, number: u64, bytes: &[u8]) {
        self.touch(session);
        let entry = self.batch.add(kind, session, number, |out| out.extend_from_slice(bytes));
        self.slots[session.index()].record.apply(&entry, self.position, self.now.wall);
    }

    #[inline]
    fn touch(&mut self, session: SessionId) {
        self.write_time();
        if !std::mem::replace(&mut self.slots[session.index()].is_touched, true) {
            self.touched.push(session);
        }
    }

    /// Stores a message under the session's next number, and queues it if the session is connected.
    #[inline]
    pub fn send(&mut self, session: SessionId, msg_type: &[u8], body: impl FnOnce(&mut Encoder)) {
        let kind = if is_repeated(msg_type) { Kind::Sent } else { Kind::SentOnce };
        self.transmit(kind, session, msg_type, body);
    }

    #[inline]
    fn transmit(&mut self, kind: Kind, session: SessionId, msg_type: &[u8], body: impl FnOnce(&mut Encoder)) {
        self.touch(session);
        let slot = &mut self.slots[session.index()];
        let entry = self.batch.add(kind, session, slot.record.next_out, |out| {
            let mut message = slot.header.write(out, msg_type, slot.record.next_out, &self.stamp);
            body(&mut message);
            message.finish();
        });
        slot.record.apply(&entry, self.position, self.now.wall);
        slot.sent += 1;
        if slot.is_attached {
            slot.output.push(entry.bytes);
            slot.last_sent = self.now.steady;
        }
    }

    pub fn note_disconnect(&mut self, session: SessionId, reason: Disconnect) {
        self.write(Kind::Disconnected, session, 0, reason.word().as_bytes());
        if self.slot(session).record.reset_due {
            self.reset(session);
        }
    }

    pub fn reset(&mut self, session: SessionId) {
        self.write(Kind::Reset, session, 0, &[]);
        self.slots[session.index()].output.drop_resends();
    }

    #[inline]
    pub fn store(&mut self, session: SessionId) -> SlotStore<'_> {
        SlotStore { registry: self, session }
    }

    /// Writes the batch as one record, and swaps `touched` for the lines that it has news for.
    pub fn commit(&mut self, touched: &mut Vec<SessionId>) -> Result<()> {
        touched.clear();
        if self.batch.payload_bytes() == 0 {
            return Ok(());
        }
        for &session in &self.touched {
            let slot = &mut self.slots[session.index()];
            if std::mem::take(&mut slot.next_in_moved) {
                self.batch.add(Kind::NextIn, session, slot.record.next_in, |_| {});
            }
            if slot.recent.len() == RECENT_RECORDS {
                slot.recent.pop_front();
            }
            slot.recent.push_back(self.position);
            slot.is_touched = false;
        }
        let record = self.batch.seal(self.position)?;
        self.journal.store.append(self.position, record)?;
        self.position += record.len() as u64;
        self.batch.clear();
        self.time_is_written = false;
        std::mem::swap(touched, &mut self.touched);
        Ok(())
    }

    pub fn continue_resend(&mut self, session: SessionId) -> Result<()> {
        let SessionSlot { record, header, output, .. } = &mut self.slots[session.index()];
        let archive = &*self.journal.archive;
        output.continue_resend(&Stored {
            archive,
            end: self.position,
            session,
            resend_index: &record.resend_index,
            header,
            now: &self.stamp,
        })
    }
}

pub struct SlotStore<'a> {
    registry: &'a mut SessionRegistry,
    session: SessionId,
}

impl SessionStore for SlotStore<'_> {
    #[inline]
    fn next_in(&self) -> u64 {
        self.registry.slot(self.session).record.next_in
    }

    fn next_out(&self) -> u64 {
        self.registry.slot(self.session).record.next_out
    }

    fn last_sent(&self) -> Duration {
        self.registry.slot(self.session).last_sent
    }

    /// A record is atomic, so only the last value in it need be written.
    #[inline]
    fn expect(&mut self, next_in: u64) {
        self.registry.touch(self.session);
        let slot = &mut self.registry.slots[self.session.index()];
        (slot.record.next_in, slot.next_in_moved) = (next_in, true);
    }

    fn reset(&mut self) {
        self.registry.reset(self.session);
    }

    fn send(&mut self, msg_type: &[u8], body: impl FnOnce(&mut Encoder)) {
        self.registry.send(self.session, msg_type, body);
    }

    fn refuse(&mut self, text: &str) {
        self.registry.transmit(Kind::Refusal, self.session, b"5", |logout| _ = logout.text(tag::TEXT, text));
    }

    fn resend(&mut self, first: u64, last: u64) {
        self.registry.write(Kind::Resent, self.session, first, &last.to_le_bytes());
        self.registry.slots[self.session.index()].output.resend(first, last);
    }
}

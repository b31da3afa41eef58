//! Every session that the journal knows, and sending to them.

use std::{borrow::Cow, collections::VecDeque, time::Duration};

use super::{
    SessionConfig,
    batch::BatchWriter,
    counts::Counts,
    faults::Faults,
    journal_budget::JournalBudget,
    journal_read::{JournalRead, Source},
    output::{Output, PartingOutput},
    session_record::{Identity, PASSED_OVER, SessionRecord},
    stored::{MINIMUM_VERSION, Message},
};
use crate::{
    fix::{Dialect, Encoder, Header, Stamp},
    journal::{Journal, Kind, Position, Result},
    mapping::Codec,
    market::{Buffer, Entitlements, Now, SessionId, Time},
    session::{Disconnect, SessionStore, is_repeated},
};

/// How many of a session's latest records are remembered, for showing its messages.
const RECENT_RECORDS: usize = 50;

/// Each session's budget while the disk is nearly full, in bytes a second.
const RATE_WHEN_SHORT_OF_SPACE: u64 = 256 * 1024;

/// A long answer goes on only while its session has less than this waiting to be read.
const LISTING_UNSENT_BYTES: usize = 1 << 20;

/// Market data is sent only while its session has less than this waiting, so that none of it is old when it is read.
const MARKET_DATA_UNSENT_BYTES: usize = 16 * 1024;

pub struct SessionRegistry {
    pub slots: Vec<SessionSlot>,
    /// With the venue's time, which `stamp` has too.
    pub now: Now,
    pub stamp: Stamp,
    /// For SendingTime. Only on a test venue does it differ from the venue's time.
    real_time: Time,
    sending_time: Stamp,
    pub writer: BatchWriter,
    pub is_short_of_space: bool,
    pub counts: Counts,
    /// The sessions that this batch has done anything to.
    touched: Vec<SessionId>,
    last_ticket: u64,
    /// The one that is being sent. It is kept only for its capacity.
    message: Buffer,
}

pub struct SessionSlot {
    pub record: SessionRecord,
    /// `None` for a session that is disabled or no longer configured. Its reports are still stored.
    pub config: Option<SessionConfig>,
    pub codec: Codec,
    /// Whether new messages go to `output`, and not only to the journal.
    pub is_attached: bool,
    pub output: Output,
    pub budget: JournalBudget,
    pub recent: VecDeque<Position>,
    pub received: u64,
    pub sent: u64,
    /// When and why its last Logon was refused, unless one has been accepted since.
    pub refused_logon: Option<(Time, String)>,
    /// Only on a test venue.
    pub faults: Option<Box<Faults>>,
    header: Header,
    last_sent: Duration,
    next_in_moved: bool,
    is_touched: bool,
}

impl SessionSlot {
    fn new(record: SessionRecord) -> Self {
        Self {
            header: header_for(&record.identity),
            codec: Codec::new(Dialect::Outcry, record.identity.version, record.identity.firm),
            record,
            config: None,
            refused_logon: None,
            faults: None,
            is_attached: false,
            output: Output::default(),
            budget: JournalBudget::default(),
            recent: VecDeque::new(),
            received: 0,
            sent: 0,
            last_sent: Duration::ZERO,
            next_in_moved: false,
            is_touched: false,
        }
    }

    pub fn configure(&mut self, config: SessionConfig) {
        self.codec = config.codec;
        self.header = header_for(&self.record.identity).in_dialect(config.codec.dialect);
        self.config = Some(config);
    }

    pub fn entitlements(&self) -> Option<&Entitlements> {
        self.config.as_ref()?.entitlements.as_ref()
    }

    /// Whether a test venue is to refuse its next request.
    pub fn is_to_be_refused(&self) -> bool {
        self.faults.as_ref().is_some_and(|faults| faults.has_reject())
    }

    /// Its input then waits until it has read more.
    #[inline(always)]
    pub fn is_behind(&self) -> bool {
        self.output.unsent() > self.max_unsent_bytes() || self.output.is_clogged()
    }

    /// Whether all that it has yet to read is in memory, and is little enough for more of a long answer to follow.
    pub fn is_keeping_up(&self) -> bool {
        let unsent = self.output.unsent();
        unsent == self.output.ready().len() && unsent < LISTING_UNSENT_BYTES.min(self.max_unsent_bytes() / 2)
    }

    pub fn has_room(&self) -> bool {
        self.output.ready().len() < MARKET_DATA_UNSENT_BYTES && self.is_keeping_up()
    }

    #[inline]
    pub fn max_unsent_bytes(&self) -> usize {
        self.config.as_ref().map_or(usize::MAX, |config| config.max_unsent_bytes)
    }
}

fn header_for(identity: &Identity) -> Header {
    Header::new(identity.version, &identity.venue_comp_id, &identity.client_comp_id)
}

impl SessionRegistry {
    /// Its first entry tells an older reader, a running standby too, that it cannot read what follows.
    pub fn new(sessions: Vec<SessionRecord>, position: Position, journal: Journal, now: Now) -> Self {
        let mut writer = BatchWriter::new(journal, position, now.wall);
        writer.add_for_venue(Kind::MinimumVersion, |out| out.put_slice(MINIMUM_VERSION.as_bytes()));
        Self {
            slots: sessions.into_iter().map(SessionSlot::new).collect(),
            now,
            stamp: Stamp::new(now.wall),
            real_time: now.wall,
            sending_time: Stamp::new(now.wall),
            writer,
            is_short_of_space: false,
            counts: Counts::default(),
            touched: Vec::new(),
            last_ticket: 0,
            message: Buffer::default(),
        }
    }

    pub fn set_clock(&mut self, now: Now) {
        self.now = now;
        self.stamp.set(now.wall);
        self.real_time = now.wall;
        self.sending_time = self.stamp.clone();
        self.writer.set_time(now.wall);
    }

    /// For a test venue, after each [`set_clock`](Self::set_clock).
    pub fn set_venue_time(&mut self, time: Time) {
        self.now.wall = time;
        self.stamp.set(time);
        self.writer.set_time(time);
    }

    /// What the session protocol goes by.
    pub fn session_clock(&self) -> Now {
        Now { wall: self.real_time, steady: self.now.steady }
    }

    #[inline]
    pub fn slot(&self, session: SessionId) -> &SessionSlot {
        &self.slots[session.index()]
    }

    pub fn sessions(&self) -> impl Iterator<Item = SessionId> + use<> {
        (0..self.slots.len() as u32).map(SessionId)
    }

    /// A CompID that passes to another firm becomes a new session, so that it cannot see the first firm's orders.
    pub fn define(&mut self, identity: &Identity) -> SessionId {
        let is_it = |known: &Identity| known.client_comp_id == identity.client_comp_id && known.firm == identity.firm;
        let found = self.slots.iter().position(|slot| is_it(&slot.record.identity));
        let session = SessionId(found.unwrap_or(self.slots.len()) as u32);
        match found.map(|index| &mut self.slots[index]) {
            Some(slot) if slot.record.identity == *identity => return session,
            Some(slot) => {
                slot.header = header_for(identity);
                slot.record.identity = identity.clone();
            }
            None => self.slots.push(SessionSlot::new(SessionRecord::new(identity.clone()))),
        }
        self.writer.add(Kind::Session, session, 0, |out| identity.encode(out));
        session
    }

    pub fn write(&mut self, kind: Kind, session: SessionId, number: u64, bytes: &[u8]) {
        self.touch(session);
        let position = self.writer.position;
        let entry = self.writer.add(kind, session, number, |out| out.put_slice(bytes));
        self.slots[session.index()].record.apply(&entry, position, self.now.wall);
    }

    #[inline(always)]
    pub(super) fn touch(&mut self, session: SessionId) {
        if !std::mem::replace(&mut self.slots[session.index()].is_touched, true) {
            self.writer.write_time();
            self.touched.push(session);
        }
    }

    /// Stores a message under the session's next number, and queues it if the session is connected. A resend is of
    /// what was stored here.
    pub fn send(&mut self, session: SessionId, msg_type: &[u8], body: impl FnOnce(&mut Encoder)) {
        let kind = if is_repeated(msg_type) { Kind::Sent } else { Kind::SentOnce };
        self.send_as(kind, session, msg_type, body);
    }

    /// As [`send`](Self::send), but a resend fills its gap, as it does a Heartbeat's.
    pub fn send_once(&mut self, session: SessionId, msg_type: &[u8], body: impl FnOnce(&mut Encoder)) {
        self.send_as(Kind::SentOnce, session, msg_type, body);
    }

    #[inline(always)]
    fn send_as(&mut self, kind: Kind, session: SessionId, msg_type: &[u8], body: impl FnOnce(&mut Encoder)) {
        let slot = &self.slots[session.index()];
        self.message.truncate(0);
        let mut message = slot.header.write(&mut self.message, msg_type, slot.record.next_out, &self.sending_time);
        body(&mut message);
        message.finish();
        self.store_and_queue(kind, session);
    }

    /// For what is in `message`.
    fn store_and_queue(&mut self, kind: Kind, session: SessionId) {
        self.touch(session);
        let position = self.writer.position;
        let slot = &mut self.slots[session.index()];
        let entry = self.writer.add_sent(kind, session, slot.record.next_out, &self.message);
        slot.record.apply(&entry, position, self.now.wall);
        slot.sent += 1;
        if slot.is_attached {
            let most = slot.max_unsent_bytes();
            slot.output.push(entry.bytes, position, entry.offset, most);
            slot.last_sent = self.now.steady;
        }
    }

    /// Only the use of its number is stored, so a resend fills the gap. The session must be
    /// [keeping up](SessionSlot::is_keeping_up), since the message cannot be read back from the journal.
    pub fn send_unstored(&mut self, session: SessionId, msg_type: &[u8], body: impl FnOnce(&mut Encoder)) {
        let mut run = self.begin_unstored(session);
        self.add_unstored(&mut run, msg_type, body);
        self.finish_unstored(run);
    }

    /// The same for many messages, with one entry in the journal. Nothing else may be sent to the session meanwhile.
    pub fn begin_unstored(&self, session: SessionId) -> UnstoredRun {
        UnstoredRun { session, count: 0, bytes: Buffer::default() }
    }

    pub fn add_unstored(&self, run: &mut UnstoredRun, msg_type: &[u8], body: impl FnOnce(&mut Encoder)) {
        let slot = self.slot(run.session);
        let mut message =
            slot.header.write(&mut run.bytes, msg_type, slot.record.next_out + run.count, &self.sending_time);
        body(&mut message);
        message.finish();
        run.count += 1;
    }

    pub fn finish_unstored(&mut self, UnstoredRun { session, count, bytes }: UnstoredRun) {
        self.write(Kind::NextOut, session, self.slot(session).record.next_out + count, PASSED_OVER);
        let slot = &mut self.slots[session.index()];
        slot.sent += count;
        if slot.is_attached {
            slot.output.push(&bytes, self.writer.position, 0, usize::MAX);
            slot.last_sent = self.now.steady;
        }
    }

    /// Counts what the batch has gained since it had `bytes_before` against a session's budget.
    pub fn charge(&mut self, session: SessionId, bytes_before: usize) {
        let slot = &mut self.slots[session.index()];
        let own_rate = slot.entitlements().map_or(0, |entitlements| entitlements.max_journal_bytes_per_second);
        let rate = if self.is_short_of_space { RATE_WHEN_SHORT_OF_SPACE } else { own_rate };
        slot.budget.charge(self.writer.bytes() - bytes_before, rate, self.now.steady);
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

    pub fn store(&mut self, session: SessionId) -> SlotStore<'_> {
        SlotStore { registry: self, session }
    }

    /// Writes the batch as one record, and swaps `touched` for the sessions that it has news for.
    pub fn commit(&mut self, touched: &mut Vec<SessionId>) -> Result<()> {
        touched.clear();
        if self.writer.bytes() == 0 {
            return Ok(());
        }
        for &session in &self.touched {
            let slot = &mut self.slots[session.index()];
            if std::mem::take(&mut slot.next_in_moved) {
                self.writer.add(Kind::NextIn, session, slot.record.next_in, |_| {});
            }
            if slot.recent.len() == RECENT_RECORDS {
                slot.recent.pop_front();
            }
            slot.recent.push_back(self.writer.position);
            slot.is_touched = false;
        }
        self.writer.commit()?;
        std::mem::swap(touched, &mut self.touched);
        Ok(())
    }

    fn output_and_source(&mut self, session: SessionId) -> (&mut Output, Source<'_>) {
        let SessionSlot { record, header, output, .. } = &mut self.slots[session.index()];
        let source = Source {
            archive: Cow::Borrowed(&self.writer.journal.archive),
            end: self.writer.position,
            session,
            resend_index: Cow::Borrowed(&record.resend_index),
            header: Cow::Borrowed(header),
            now: self.sending_time.clone(),
        };
        (output, source)
    }

    /// Only when everything is committed.
    pub(super) fn begin_read(&mut self, session: SessionId) -> Option<JournalRead> {
        if !self.slot(session).output.wants_read() {
            return None;
        }
        self.last_ticket += 1;
        let ticket = self.last_ticket;
        let (output, source) = self.output_and_source(session);
        output.begin_read(ticket, &source)
    }

    /// Only when everything is committed.
    pub(super) fn parting_output(&mut self, session: SessionId) -> PartingOutput {
        let (output, source) = self.output_and_source(session);
        let mut parting = PartingOutput::new(std::mem::take(output), &source);
        if let Some(faults) = &mut self.slots[session.index()].faults {
            faults.shape_parting(&mut parting, self.now.steady);
        }
        parting
    }

    pub(super) fn apply_faults(&mut self, session: SessionId) {
        if let Some(SessionSlot { faults: Some(faults), output, header, .. }) = self.slots.get_mut(session.index()) {
            faults.take_from(output, header, &self.sending_time, self.now.steady);
        }
    }
}

pub struct UnstoredRun {
    session: SessionId,
    count: u64,
    bytes: Buffer,
}

pub struct SlotStore<'a> {
    registry: &'a mut SessionRegistry,
    session: SessionId,
}

impl SessionStore for SlotStore<'_> {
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
    #[inline(always)]
    fn expect(&mut self, next_in: u64) {
        self.registry.touch(self.session);
        let slot = &mut self.registry.slots[self.session.index()];
        slot.record.next_in = next_in;
        slot.next_in_moved = true;
    }

    fn reset(&mut self) {
        self.registry.reset(self.session);
    }

    fn send(&mut self, msg_type: &[u8], body: impl FnOnce(&mut Encoder)) {
        self.registry.send(self.session, msg_type, body);
    }

    fn resend(&mut self, first: u64, last: u64) {
        self.registry.write(Kind::Resent, self.session, first, &last.to_le_bytes());
        self.registry.slots[self.session.index()].output.resend(first, last);
    }
}

//! Every session's line, and the journal record that the current batch is writing.

use std::{collections::VecDeque, time::Duration};

use serde::Serialize;

use super::{
    Profile,
    ledger::{Identity, SessionRecord},
    output::{Output, Stored},
};
use crate::{
    fix::{Encoder, Header, Stamp, tag},
    journal::{Batch, Journal, Kind, Position, Result},
    market::{Now, SessionId},
    session::{Disconnect, Port, is_repeated},
};

/// How many of a session's latest records are remembered, for showing its messages.
const RECENT_RECORDS: usize = 50;

const NO_SESSION: SessionId = SessionId(0);

pub struct Switchboard {
    pub lines: Vec<Line>,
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

pub struct Line {
    pub record: SessionRecord,
    /// `None` for a session that is disabled or no longer configured. Its reports are still stored.
    pub profile: Option<Profile>,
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

impl Line {
    fn new(record: SessionRecord) -> Self {
        let (header, output, recent) = (header_for(&record.identity), Output::default(), VecDeque::new());
        let (is_attached, last_sent, next_in_moved, is_touched) = Default::default();
        Self {
            record,
            profile: None,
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
    Header::new(identity.version, &identity.venue_id, &identity.client_id)
}

fn encode(value: &impl Serialize, out: &mut Vec<u8>) {
    let written = postcard::to_io(value, out);
    assert!(written.is_ok(), "journal types always serialize into memory");
}

impl Switchboard {
    pub fn new(sessions: Vec<SessionRecord>, position: Position, journal: Journal, now: Now) -> Self {
        let (lines, stamp, batch) =
            (sessions.into_iter().map(Line::new).collect(), Stamp::new(now.wall), Batch::default());
        Self { lines, now, stamp, journal, position, batch, time_is_written: false, touched: Vec::new() }
    }

    #[inline]
    pub fn set_clock(&mut self, now: Now) {
        self.time_is_written &= now.wall == self.now.wall;
        self.now = now;
        self.stamp.set(now.wall);
    }

    #[inline]
    pub fn line(&self, session: SessionId) -> &Line {
        &self.lines[session.index()]
    }

    pub fn sessions(&self) -> impl Iterator<Item = SessionId> + use<> {
        (0..self.lines.len() as u32).map(SessionId)
    }

    pub fn batch_bytes(&self) -> usize {
        self.batch.payload_bytes()
    }

    /// A CompID that passes to another firm becomes a new session, so that it cannot see the first firm's orders.
    pub fn define(&mut self, identity: &Identity) -> SessionId {
        let is_it = |known: &Identity| known.client_id == identity.client_id && known.firm == identity.firm;
        let found = self.lines.iter().position(|line| is_it(&line.record.identity));
        let session = SessionId(found.unwrap_or(self.lines.len()) as u32);
        match found.map(|index| &mut self.lines[index]) {
            Some(line) if line.record.identity == *identity => return session,
            Some(line) => (line.header, line.record.identity) = (header_for(identity), identity.clone()),
            None => self.lines.push(Line::new(SessionRecord::new(identity.clone()))),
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
        self.lines[session.index()].record.apply(&entry, self.position, self.now.wall);
    }

    #[inline]
    fn touch(&mut self, session: SessionId) {
        self.write_time();
        if !std::mem::replace(&mut self.lines[session.index()].is_touched, true) {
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
        let line = &mut self.lines[session.index()];
        let entry = self.batch.add(kind, session, line.record.next_out, |out| {
            let mut message = line.header.write(out, msg_type, line.record.next_out, &self.stamp);
            body(&mut message);
            message.finish();
        });
        line.record.apply(&entry, self.position, self.now.wall);
        line.sent += 1;
        if line.is_attached {
            line.output.push(entry.bytes);
            line.last_sent = self.now.steady;
        }
    }

    pub fn note_disconnect(&mut self, session: SessionId, reason: Disconnect) {
        self.write(Kind::Disconnected, session, 0, reason.word().as_bytes());
        if self.line(session).record.reset_due {
            self.reset(session);
        }
    }

    pub fn reset(&mut self, session: SessionId) {
        self.write(Kind::Reset, session, 0, &[]);
        self.lines[session.index()].output.drop_resends();
    }

    #[inline]
    pub fn port(&mut self, session: SessionId) -> LinePort<'_> {
        LinePort { board: self, session }
    }

    /// Writes the batch as one record, and swaps `touched` for the lines that it has news for.
    pub fn commit(&mut self, touched: &mut Vec<SessionId>) -> Result<()> {
        touched.clear();
        if self.batch.payload_bytes() == 0 {
            return Ok(());
        }
        for &session in &self.touched {
            let line = &mut self.lines[session.index()];
            if std::mem::take(&mut line.next_in_moved) {
                self.batch.add(Kind::NextIn, session, line.record.next_in, |_| {});
            }
            if line.recent.len() == RECENT_RECORDS {
                line.recent.pop_front();
            }
            line.recent.push_back(self.position);
            line.is_touched = false;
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
        let Line { record, header, output, .. } = &mut self.lines[session.index()];
        let archive = &*self.journal.archive;
        output.continue_resend(&Stored {
            archive,
            end: self.position,
            session,
            marks: &record.marks,
            header,
            now: &self.stamp,
        })
    }
}

pub struct LinePort<'a> {
    board: &'a mut Switchboard,
    session: SessionId,
}

impl Port for LinePort<'_> {
    #[inline]
    fn next_in(&self) -> u64 {
        self.board.line(self.session).record.next_in
    }

    fn next_out(&self) -> u64 {
        self.board.line(self.session).record.next_out
    }

    fn last_sent(&self) -> Duration {
        self.board.line(self.session).last_sent
    }

    /// A record is atomic, so only the last value in it need be written.
    #[inline]
    fn expect(&mut self, next_in: u64) {
        self.board.touch(self.session);
        let line = &mut self.board.lines[self.session.index()];
        (line.record.next_in, line.next_in_moved) = (next_in, true);
    }

    fn reset(&mut self) {
        self.board.reset(self.session);
    }

    fn send(&mut self, msg_type: &[u8], body: impl FnOnce(&mut Encoder)) {
        self.board.send(self.session, msg_type, body);
    }

    fn refuse(&mut self, text: &str) {
        self.board.transmit(Kind::Refusal, self.session, b"5", |logout| _ = logout.text(tag::TEXT, text));
    }

    fn resend(&mut self, first: u64, last: u64) {
        self.board.write(Kind::Resent, self.session, first, &last.to_le_bytes());
        self.board.lines[self.session.index()].output.resend(first, last);
    }
}

//! The faults that a test venue makes in one session. They act between the engine and the socket, so the session
//! and the journal go on as they would over a bad line.

use std::{collections::VecDeque, time::Duration};

use super::output::{Output, PartingOutput};
use crate::{
    fix::{
        Header, Index, Message, Stamp,
        frame::{self, Framed},
        is_administrative, tag,
    },
    market::{Buffer, RejectCode},
    session::Resend,
};

/// How many faults may wait in each direction.
pub const MAX_WAITING: usize = 1000;

/// No more than this is taken from the output ahead of the socket, so that a slow reader still shows as one.
const AHEAD_BYTES: usize = 64 * 1024;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Fault {
    Outbound(OutboundFault),
    LoseInbound,
    Reject(RejectCode),
    Cut,
    Silence,
}

impl Fault {
    /// The others wait for an application message.
    pub fn acts_at_once(self) -> bool {
        matches!(self, Self::Cut | Self::Silence)
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum OutboundFault {
    Lose,
    Garble,
    Duplicate,
    Delay(Duration),
}

/// A delay that has begun. Give its ticket to [`Engine::end_delay`](super::Engine::end_delay) once it has passed.
pub struct Delay {
    pub length: Duration,
    pub ticket: u64,
}

#[derive(Default)]
pub struct Faults {
    outbound: Waiting<OutboundFault>,
    rejects: Waiting<RejectCode>,
    inbound_to_lose: u64,
    /// What has passed the faults, for the socket to take.
    ready: Vec<u8>,
    line: Line,
    /// Until someone has set a timer for it.
    new_delay: Option<Delay>,
    last_ticket: u64,
}

/// The state of the current connection.
#[derive(Default)]
enum Line {
    #[default]
    Open,
    Holding {
        message: Vec<u8>,
        /// On the steady clock.
        until: Duration,
    },
    Silent,
    Cut,
}

/// Oldest first, each with the number of messages that it has yet to strike.
struct Waiting<T>(VecDeque<(T, u32)>);

impl<T> Default for Waiting<T> {
    fn default() -> Self {
        Self(VecDeque::new())
    }
}

impl<T: Copy> Waiting<T> {
    fn take(&mut self) -> Option<T> {
        let (fault, count) = self.0.pop_front()?;
        if count > 1 {
            self.0.push_front((fault, count - 1));
        }
        Some(fault)
    }
}

/// What is sent again is spared, or the recovery that a fault sets off would use up the next one.
fn is_new_application_message(message: &Message) -> bool {
    !is_administrative(message.msg_type()) && !message.top().flag(tag::POSS_DUP_FLAG)
}

impl Faults {
    pub fn is_full(&self) -> bool {
        self.outbound.0.len().max(self.rejects.0.len()) >= MAX_WAITING
    }

    pub fn add(&mut self, fault: Fault, count: u32) {
        match fault {
            Fault::Outbound(fault) => self.outbound.0.push_back((fault, count)),
            Fault::Reject(code) => self.rejects.0.push_back((code, count)),
            Fault::LoseInbound => self.inbound_to_lose = self.inbound_to_lose.saturating_add(count.into()),
            Fault::Cut => self.set_line(Line::Cut),
            Fault::Silence => self.set_line(Line::Silent),
        }
    }

    /// The faults that wait are for the session, and so outlast a connection.
    pub(super) fn begin_connection(&mut self) {
        self.set_line(Line::Open);
    }

    fn set_line(&mut self, line: Line) {
        self.line = line;
        self.ready.clear();
    }

    pub(super) fn loses(&mut self, inbound: &Message) -> bool {
        let is_lost = self.inbound_to_lose > 0 && is_new_application_message(inbound);
        self.inbound_to_lose -= u64::from(is_lost);
        is_lost
    }

    pub(super) fn has_reject(&self) -> bool {
        !self.rejects.0.is_empty()
    }

    pub(super) fn take_reject(&mut self) -> Option<RejectCode> {
        self.rejects.take()
    }

    pub(super) fn ready(&self) -> &[u8] {
        &self.ready
    }

    pub(super) fn advance(&mut self, bytes: usize) {
        self.ready.drain(..bytes);
    }

    /// Moves what may now be sent from `output` to [`ready`](Self::ready).
    pub(super) fn take_from(&mut self, output: &mut Output, header: &Header, sending_time: &Stamp, steady: Duration) {
        if matches!(self.line, Line::Silent | Line::Cut) {
            return output.advance(output.ready().len());
        }
        let mut index = Index::default();
        while matches!(self.line, Line::Open) && self.ready.len() < AHEAD_BYTES && !output.ready().is_empty() {
            // The socket may have taken the start of a message before there were any faults.
            let bytes = match frame::next(output.ready(), output.ready().len()) {
                Framed::Whole(length) | Framed::Garbled(length) => &output.ready()[..length],
                Framed::TooLarge(_) | Framed::Incomplete => output.ready(),
            };
            let is_whole = frame::next(bytes, bytes.len()) == Framed::Whole(bytes.len());
            let message = is_whole.then(|| Message::parse(bytes, &mut index)).flatten();
            let number = message.filter(is_new_application_message).and_then(|it| it.top().count(tag::MSG_SEQ_NUM));
            match number.and_then(|number| Some((number, self.outbound.take()?))) {
                None => self.ready.extend_from_slice(bytes),
                Some((_, OutboundFault::Lose)) => {}
                Some((_, OutboundFault::Garble)) => self.garble(bytes),
                Some((number, OutboundFault::Duplicate)) => {
                    self.ready.extend_from_slice(bytes);
                    let again =
                        |out: &mut Buffer| Resend::new(number, number).offer(number, bytes, header, sending_time, out);
                    self.ready.extend(Buffer::collect(again));
                }
                Some((_, OutboundFault::Delay(length))) => {
                    self.last_ticket += 1;
                    self.new_delay = Some(Delay { length, ticket: self.last_ticket });
                    self.line = Line::Holding { message: bytes.to_vec(), until: steady + length };
                }
            }
            output.advance(bytes.len());
        }
    }

    /// The checksum stays a well-formed one.
    fn garble(&mut self, message: &[u8]) {
        let (summed, trailer) = message.split_at(message.len() - frame::TRAILER);
        self.ready.extend_from_slice(summed);
        self.ready.extend_from_slice(if trailer == b"10=000\x01" { b"10=001\x01" } else { b"10=000\x01" });
    }

    pub(super) fn take_new_delay(&mut self) -> Option<Delay> {
        self.new_delay.take()
    }

    pub(super) fn end_delay(&mut self, ticket: u64) {
        if let Line::Holding { message, .. } = &mut self.line
            && ticket == self.last_ticket
        {
            self.ready.append(message);
            self.line = Line::Open;
        }
    }

    /// For the last output of a connection that has ended.
    pub(super) fn shape_parting(&mut self, parting: &mut PartingOutput, steady: Duration) {
        match std::mem::take(&mut self.line) {
            Line::Open => {}
            Line::Holding { message, until } => {
                self.ready.extend(message);
                parting.delay = until.saturating_sub(steady);
            }
            Line::Silent => *parting = PartingOutput::default(),
            Line::Cut => *parting = PartingOutput { is_reset: true, ..PartingOutput::default() },
        }
        parting.output.put_back(std::mem::take(&mut self.ready));
    }
}

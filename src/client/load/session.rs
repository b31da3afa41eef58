//! One session of the load generator: its requests in flight, and the check of each reply.

use std::{
    collections::VecDeque,
    time::{Duration, Instant},
};

use anyhow::{Context, Result, bail, ensure};

use super::{
    Tally,
    traffic::{Request, Resting, Writer},
};
use crate::{
    client::{Client, MAX_MESSAGE_BYTES, Refused, messages, refusals::refusal_in},
    fix::{
        self, Header, Index, Message, Section,
        frame::{self, Framed},
        tag,
    },
    market::{Buffer, Escaped, Firm, Kill, RejectCode},
    net::transport::Transport,
};

/// How long a session that has been throttled waits before it sends again.
pub const THROTTLE_PAUSE: Duration = Duration::from_millis(200);

pub struct Session {
    pub transport: Transport,
    header: Header,
    next_out: u64,
    next_in: u64,
    output: Buffer,
    /// In the order of their numbers.
    in_flight: VecDeque<InFlight>,
    resting: Resting,
    paused_until: Option<Instant>,
    cancelled_unasked: u64,
}

struct InFlight {
    number: u64,
    request: Request,
    due: Instant,
    /// How many replies it has had.
    replies: usize,
}

/// The ExecTypes that one reply may have. FIX 4.2 reports a whole fill as 2.
type ExecTypes = &'static [u8];
const NEW: ExecTypes = b"0";
const FILLED: ExecTypes = b"F2";

impl Session {
    pub fn new(client: Client) -> Result<Self> {
        let Client { socket, tls, header, next_out, next_in, input } = client;
        socket.set_nonblocking(true)?;
        Ok(Self {
            transport: Transport::new(socket, tls.map(Into::into), input, None),
            header,
            next_out,
            next_in,
            output: Buffer::default(),
            in_flight: VecDeque::new(),
            resting: Resting::default(),
            paused_until: None,
            cancelled_unasked: 0,
        })
    }

    pub fn has_room(&self, window: usize, now: Instant) -> bool {
        self.in_flight.len() < window && self.paused_until.is_none_or(|until| now >= until)
    }

    /// Counts those that a request in flight may open or leave open.
    pub fn orders_open(&self) -> usize {
        let is_order = |sent: &&InFlight| !matches!(sent.request, Request::Cross { .. } | Request::Quote { .. });
        self.resting.len() + self.in_flight.iter().filter(is_order).count()
    }

    pub fn send_next(&mut self, writer: &mut Writer, due: Instant) {
        let request = self.resting.choose(writer.plan, writer.written());
        self.send_request(writer, request, due);
    }

    pub fn cancel_resting(&mut self, writer: &mut Writer, window: usize) {
        while self.in_flight.len() < window
            && let Some(order) = self.resting.take_any()
        {
            self.send_request(writer, Request::Cancel(order), Instant::now());
        }
    }

    fn send_request(&mut self, writer: &mut Writer, request: Request, due: Instant) {
        self.in_flight.push_back(InFlight { number: writer.written(), request, due, replies: 0 });
        let message = self.header.write(&mut self.output, request.msg_type(writer.plan), self.next_out, &writer.stamp);
        writer.write(request, message);
        self.next_out += 1;
    }

    pub fn send_kill(&mut self, writer: &Writer, firm: Firm) -> Result<()> {
        let kill = writer.plan.terms.protocol.kill(&format!("{}kill", writer.prefix), &Kill::of(firm))?;
        let (msg_type, body) = messages::split(&kill)?;
        self.send(msg_type.as_bytes(), body.as_bytes(), writer);
        Ok(())
    }

    pub fn log_out(&mut self, writer: &Writer) -> Result<()> {
        self.send(b"5", b"", writer);
        self.flush()
    }

    fn send(&mut self, msg_type: &[u8], body: &[u8], writer: &Writer) {
        let mut message = self.header.write(&mut self.output, msg_type, self.next_out, &writer.stamp);
        message.raw(body);
        message.finish();
        self.next_out += 1;
    }

    pub fn flush(&mut self) -> Result<()> {
        let written = self.transport.write_all(&self.output);
        self.output.replace(0..written, &[]);
        ensure!(!self.transport.is_broken, "the connection broke");
        Ok(())
    }

    /// Reads and checks all that has come. An error means that the connection is of no more use; a reply that is
    /// merely wrong goes to the tally.
    pub fn read(&mut self, scratch: &mut [u8], index: &mut Index, writer: &Writer, tally: &mut Tally) -> Result<()> {
        while self.transport.is_readable {
            let fresh = self.transport.read(scratch);
            let mut input = std::mem::take(&mut self.transport.input);
            if fresh.is_empty() {
                let taken = self.check_all(&input, index, writer, tally)?;
                input.drain(..taken);
            } else {
                let taken = self.check_all(fresh, index, writer, tally)?;
                input.extend_from_slice(&fresh[taken..]);
            }
            self.transport.input = input;
        }
        ensure!(!self.transport.is_drained, "the other end closed the connection");
        Ok(())
    }

    /// Returns the length of the whole messages.
    fn check_all(&mut self, input: &[u8], index: &mut Index, writer: &Writer, tally: &mut Tally) -> Result<usize> {
        let now = Instant::now();
        let mut rest = input;
        loop {
            let length = match frame::next(rest, MAX_MESSAGE_BYTES) {
                Framed::Whole(length) => length,
                Framed::Incomplete => return Ok(input.len() - rest.len()),
                Framed::Garbled(_) | Framed::TooLarge(_) => bail!("a reply has the wrong length or checksum"),
            };
            let bytes;
            (bytes, rest) = rest.split_at(length);
            let message = Message::parse(bytes, index).context("a reply is garbled")?;
            let is_in_order = message.top().count(tag::MSG_SEQ_NUM) == Some(self.next_in);
            ensure!(is_in_order, "expected number {}, but got {}", self.next_in, fix::readable(bytes));
            self.next_in += 1;
            if let Err(fault) = self.check(&message, now, writer, tally) {
                tally.fault.get_or_insert(fault);
            }
        }
    }

    fn check(&mut self, message: &Message, now: Instant, writer: &Writer, tally: &mut Tally) -> Result<()> {
        let fields = message.top();
        let text = || Escaped(fields.required(tag::TEXT));
        let id = match message.msg_type() {
            // Heartbeats, and the trade and status reports that a session may be set to get.
            b"0" | b"AE" | b"f" | b"CB" | b"B" => return Ok(()),
            b"1" => {
                self.send(b"0", &[b"112=", fields.required(tag::TEST_REQ_ID), b"\x01"].concat(), writer);
                return Ok(());
            }
            b"5" => bail!("the gateway logged the session out: {}", text()),
            b"r" => {
                let cancelled = fields.count(tag::TOTAL_AFFECTED_ORDERS);
                tally.killed = Some(cancelled.with_context(|| format!("the kill switch was refused: {}", text()))?);
                return Ok(());
            }
            // The box dialect's answer to a kill switch has no count.
            b"BF" => {
                tally.killed = Some(self.cancelled_unasked);
                return Ok(());
            }
            b"3" | b"j" => {
                // Requests are alike, so it is the oldest that is rejected, and it will get no other reply.
                if let Some(sent) = self.in_flight.pop_front() {
                    self.resting.refused(sent.request);
                }
                bail!("the gateway rejected a message: {}", text());
            }
            b"b" | b"i" => fields.required(tag::QUOTE_ID),
            _ => fields.required(tag::CL_ORD_ID),
        };
        let position = writer.number_in(id).and_then(|number| self.position_of(number));
        let is_right = match position {
            Some(position) => self.check_answer(position, message, now, writer, tally)?,
            None => {
                self.cancelled_unasked += u64::from(has_exec_type(fields, b"4"));
                self.is_expected_news(message, writer)
            }
        };
        ensure!(is_right, "wrong reply {}", fix::readable(message.bytes()));
        Ok(())
    }

    /// Replies are nearly always in order, but a refusal can overtake what waits for a remote backend.
    fn position_of(&self, number: u64) -> Option<usize> {
        if self.in_flight.front()?.number == number {
            return Some(0);
        }
        self.in_flight.binary_search_by_key(&number, |sent| sent.number).ok()
    }

    /// Whether a message that answers no request follows from the run: the fill of a resting order in the mix, or what
    /// the kill switch did.
    fn is_expected_news(&self, message: &Message, writer: &Writer) -> bool {
        let is_killed = writer.plan.kill.is_some() && self.in_flight.is_empty();
        match (message.msg_type(), message.top().required(tag::EXEC_TYPE)) {
            (b"8", b"F" | b"1" | b"2") => writer.plan.traffic == super::Traffic::Mix,
            (b"8", b"4") | (b"b", _) => is_killed,
            _ => false,
        }
    }

    /// Returns whether it is the reply that the request at `position` waits for. A refusal is an error.
    fn check_answer(
        &mut self,
        position: usize,
        message: &Message,
        now: Instant,
        writer: &Writer,
        tally: &mut Tally,
    ) -> Result<bool> {
        let fields = message.top();
        let sent = &mut self.in_flight[position];
        let InFlight { number, request, due, replies } = *sent;
        sent.replies += 1;
        if let Some(Refused { code, text }) = refusal_in(message) {
            let is_throttled = code == Some(RejectCode::Throttled);
            // Each side of a cross is refused, and only the second ends it.
            if !matches!(request, Request::Cross { .. }) || replies > 0 {
                self.in_flight.remove(position);
                self.resting.refused(request);
                tally.throttled += u64::from(is_throttled);
            }
            ensure!(
                is_throttled,
                "the gateway refused a request with {}: {text}",
                code.map_or("no code", RejectCode::word)
            );
            self.paused_until = Some(now + THROTTLE_PAUSE);
            return Ok(true);
        }
        let reports = reports_for(request);
        let (is_right, is_last) = match request {
            _ if writer.plan.is_echo => (message.msg_type() == request.msg_type(writer.plan), true),
            Request::Quote { .. } => (message.msg_type() == b"b" && fields.required(tag::QUOTE_STATUS) == b"0", true),
            Request::New(_) | Request::Replace(_) | Request::Cancel(_) | Request::Trade(_) | Request::Cross { .. } => {
                (message.msg_type() == b"8" && has_exec_type(fields, reports[replies]), replies + 1 == reports.len())
            }
        };
        if is_last || !is_right {
            self.in_flight.remove(position);
        }
        if is_last && is_right {
            if !writer.plan.is_echo {
                self.resting.accepted(request, number);
            }
            tally.accept(request, now.saturating_duration_since(due))?;
        }
        Ok(is_right)
    }
}

/// The ExecutionReports that a request gets when it is accepted.
fn reports_for(request: Request) -> &'static [ExecTypes] {
    match request {
        Request::New(_) => &[NEW],
        Request::Replace(_) => &[b"5"],
        Request::Cancel(_) => &[b"4"],
        Request::Trade(_) => &[NEW, FILLED],
        Request::Cross { .. } => &[NEW, NEW, FILLED, FILLED],
        Request::Quote { .. } => &[],
    }
}

fn has_exec_type(fields: Section, allowed: ExecTypes) -> bool {
    matches!(fields.required(tag::EXEC_TYPE), [code] if allowed.contains(code))
}

impl Tally {
    fn accept(&mut self, request: Request, latency: Duration) -> Result<()> {
        match request {
            Request::New(_) => self.new += 1,
            Request::Replace(_) => self.replaced += 1,
            Request::Cancel(_) => self.cancelled += 1,
            Request::Trade(_) => self.traded += 1,
            Request::Cross { .. } | Request::Quote { .. } => {}
        }
        Ok(self.latency_nanos.record(latency.as_nanos() as u64)?)
    }
}

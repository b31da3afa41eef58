//! The load generator: many sessions on one thread, with every reply checked.

use std::{
    collections::VecDeque,
    time::{Duration, Instant},
};

use anyhow::{Context, Result, bail, ensure};
use hdrhistogram::Histogram;
use mio::{Events, Interest, Poll, Token};

use super::{Client, MAX_MESSAGE_BYTES, TIMEOUT, messages, messages::Terms};
use crate::{
    fix::{
        self, Header, Index, Message, Stamp,
        frame::{self, Framed},
        tag, value,
    },
    market::{Firm, Price},
    net::{clock, transport::Transport},
};

/// Stand-ins for what differs from one message to the next.
const ID: &str = "\x02";
const STRIKE: &str = "\x03";

pub struct Plan {
    pub terms: Terms,
    pub crosses: bool,
    /// Orders are spread over this many strikes, a step apart.
    pub strikes: (u32, Price),
    pub count: u64,
    pub pace: Pace,
    /// The other end sends each message back as it is.
    pub is_echo: bool,
    /// Whose kill switch to pull at the end.
    pub kill: Option<Firm>,
}

#[derive(Clone, Copy)]
pub enum Pace {
    /// So many in flight on each session.
    Window(usize),
    /// So many a second in all. Latency counts from when each was due, so a stall is not hidden.
    Rate(u64),
}

pub struct Outcome {
    pub elapsed: Duration,
    pub latency_nanos: Histogram<u64>,
    /// How long the kill switch took to its report, and how many it cancelled.
    pub kill: Option<(Duration, u64)>,
}

struct Lane {
    transport: Transport,
    header: Header,
    next_out: u64,
    next_in: u64,
    output: Vec<u8>,
    /// Each request's number and when it was due, oldest first.
    in_flight: VecDeque<(u64, Instant)>,
    /// How many replies the oldest has had.
    replies: usize,
}

struct Generator<'a> {
    plan: &'a Plan,
    prefix: String,
    msg_type: String,
    /// The body, cut after each stand-in.
    pieces: Vec<String>,
    /// For each reply to one request: its MsgType, the ExecTypes it may have, and the end of its ClOrdID.
    expected: &'static [(&'static [u8], &'static [u8], &'static [u8])],
    stamp: Stamp,
    body: Vec<u8>,
    sent: u64,
    latency_nanos: Histogram<u64>,
    killed: Option<u64>,
}

pub fn run(clients: Vec<Client>, plan: &Plan) -> Result<Outcome> {
    let mut generator = Generator::new(plan)?;
    let mut fleet = Fleet::new(clients)?;
    let (began, mut turn) = (Instant::now(), 0);
    let mut ready: Vec<_> = (0..fleet.lanes.len()).collect();
    while generator.latency_nanos.len() < plan.count {
        let now = Instant::now();
        generator.stamp.set(clock::wall());
        let is_sending = generator.sent < plan.count;
        match plan.pace {
            Pace::Window(window) => ready.iter().for_each(|&index| {
                let lane = &mut fleet.lanes[index];
                while lane.in_flight.len() < window && generator.sent < plan.count {
                    generator.request(lane, now);
                }
            }),
            Pace::Rate(rate) => {
                let due = |number: u64| {
                    began + Duration::from_nanos((u128::from(number) * 1_000_000_000 / u128::from(rate)) as u64)
                };
                for _ in 0..1024 {
                    let Some(due) = Some(due(generator.sent)).filter(|&due| due <= now && generator.sent < plan.count)
                    else {
                        break;
                    };
                    generator.request(&mut fleet.lanes[turn], due);
                    ready.push(turn);
                    turn = (turn + 1) % fleet.lanes.len();
                }
            }
        }
        fleet.exchange(&mut generator, &mut ready, is_sending && matches!(plan.pace, Pace::Rate(_)))?;
    }
    let elapsed = began.elapsed();
    let kill = plan.kill.map(|firm| fleet.kill(&mut generator, firm)).transpose()?;
    for mut lane in fleet.lanes {
        lane.send(b"5", b"", &generator.stamp);
        lane.flush()?;
    }
    Ok(Outcome { elapsed, latency_nanos: generator.latency_nanos, kill })
}

struct Fleet {
    lanes: Vec<Lane>,
    poll: Poll,
    events: Events,
    scratch: Vec<u8>,
    index: Index,
    last_heard: Instant,
}

impl Fleet {
    fn new(clients: Vec<Client>) -> Result<Self> {
        let (poll, mut lanes) = (Poll::new()?, Vec::new());
        for Client { socket, tls, header, next_out, next_in, input } in clients {
            socket.set_nonblocking(true)?;
            let mut transport = Transport::new(socket, tls.map(Into::into), input, None);
            poll.registry().register(
                &mut transport.socket,
                Token(lanes.len()),
                Interest::READABLE | Interest::WRITABLE,
            )?;
            lanes.push(Lane {
                transport,
                header,
                next_out,
                next_in,
                output: Vec::new(),
                in_flight: VecDeque::new(),
                replies: 0,
            });
        }
        Ok(Self {
            lanes,
            poll,
            events: Events::with_capacity(1024),
            scratch: vec![0; 256 * 1024],
            index: Index::default(),
            last_heard: Instant::now(),
        })
    }

    /// Writes for the lanes in `ready`, waits, and reads. `ready` then has the lanes that had news.
    fn exchange(&mut self, generator: &mut Generator, ready: &mut Vec<usize>, spin: bool) -> Result<()> {
        ready.drain(..).try_for_each(|index| self.lanes[index].flush())?;
        match self.poll.poll(&mut self.events, Some(if spin { Duration::ZERO } else { TIMEOUT })) {
            Err(error) if error.kind() != std::io::ErrorKind::Interrupted => return Err(error.into()),
            _ if self.events.is_empty() => {
                ensure!(self.last_heard.elapsed() < TIMEOUT, "no reply came in {} s", TIMEOUT.as_secs())
            }
            _ => self.last_heard = Instant::now(),
        }
        for event in &self.events {
            let lane = &mut self.lanes[event.token().0];
            lane.transport.note(event);
            while lane.transport.is_readable {
                let fresh = lane.transport.read(&mut self.scratch);
                let mut input = std::mem::take(&mut lane.transport.input);
                let taken =
                    generator.check_all(lane, if fresh.is_empty() { &input } else { fresh }, &mut self.index)?;
                if fresh.is_empty() {
                    drop(input.drain(..taken))
                } else {
                    input.extend_from_slice(&fresh[taken..])
                }
                lane.transport.input = input;
            }
            ensure!(!lane.transport.is_drained, "the other end closed the connection");
            ready.push(event.token().0);
        }
        Ok(())
    }

    fn kill(&mut self, generator: &mut Generator, firm: Firm) -> Result<(Duration, u64)> {
        let (_, body) = messages::split(&messages::kill(&format!("{}kill", generator.prefix), firm, "530=7"))?;
        let (began, mut ready) = (Instant::now(), vec![0]);
        self.lanes[0].send(b"q", body.as_bytes(), &Stamp::new(clock::wall()));
        loop {
            self.exchange(generator, &mut ready, false)?;
            if let Some(cancelled) = generator.killed {
                return Ok((began.elapsed(), cancelled));
            }
        }
    }
}

impl Lane {
    fn send(&mut self, msg_type: &[u8], body: &[u8], now: &Stamp) {
        let mut message = self.header.write(&mut self.output, msg_type, self.next_out, now);
        message.raw(body);
        message.finish();
        self.next_out += 1;
    }

    fn flush(&mut self) -> Result<()> {
        let written = self.transport.write_all(&self.output);
        self.output.drain(..written);
        ensure!(!self.transport.is_broken, "the connection broke");
        Ok(())
    }
}

impl<'a> Generator<'a> {
    fn new(plan: &'a Plan) -> Result<Self> {
        let text = if plan.crosses { plan.terms.cross(ID) } else { plan.terms.order(ID) };
        let (msg_type, body) =
            messages::split(&text.replace(&format!("|202={}|", plan.terms.series.strike), &format!("|202={STRIKE}|")))?;
        let expected: &[(&[u8], &[u8], &[u8])] = match (plan.is_echo, plan.crosses) {
            (true, true) => &[(b"s", b"", b".i")],
            (true, false) => &[(b"D", b"", b"")],
            (false, true) => &[(b"8", b"0", b".i"), (b"8", b"0", b".c"), (b"8", b"F2", b""), (b"8", b"F2", b"")],
            (false, false) => &[(b"8", b"0", b"")],
        };
        Ok(Self {
            plan,
            prefix: format!("{}-", messages::fresh_id().split('-').next().unwrap_or_default()),
            msg_type,
            pieces: body.split_inclusive(['\x02', '\x03']).map(str::to_owned).collect(),
            expected,
            stamp: Stamp::new(clock::wall()),
            body: Vec::new(),
            sent: 0,
            latency_nanos: Histogram::new(3).ok().context("cannot make a histogram")?,
            killed: None,
        })
    }

    fn request(&mut self, lane: &mut Lane, due: Instant) {
        let (strikes, step) = self.plan.strikes;
        // A large prime scatters the orders, as real ones are, where a round robin would suit the cache.
        let offset = step.units().saturating_mul((self.sent.wrapping_mul(2_654_435_761) % u64::from(strikes)) as i64);
        self.body.clear();
        for piece in &self.pieces {
            self.body.extend_from_slice(piece.as_bytes());
            if self.body.pop_if(|last| *last == ID.as_bytes()[0]).is_some() {
                self.body.extend_from_slice(self.prefix.as_bytes());
                self.body.extend_from_slice(itoa::Buffer::new().format(self.sent).as_bytes());
            } else if self.body.pop_if(|last| *last == STRIKE.as_bytes()[0]).is_some() {
                Price::from_units(self.plan.terms.series.strike.units().saturating_add(offset)).write(&mut self.body);
            }
        }
        lane.send(self.msg_type.as_bytes(), &self.body, &self.stamp);
        lane.in_flight.push_back((self.sent, due));
        self.sent += 1;
    }

    /// Returns the length of the whole messages.
    fn check_all(&mut self, lane: &mut Lane, input: &[u8], index: &mut Index) -> Result<usize> {
        let (mut rest, now) = (input, Instant::now());
        loop {
            match frame::next(rest, MAX_MESSAGE_BYTES) {
                Framed::Whole(length) => {
                    let bytes;
                    (bytes, rest) = rest.split_at(length);
                    let message = Message::parse(bytes, index).context("a reply is garbled")?;
                    self.check(lane, &message, now).with_context(|| format!("wrong reply {}", fix::readable(bytes)))?;
                }
                Framed::Incomplete => return Ok(input.len() - rest.len()),
                _ => bail!("a reply has the wrong length or checksum"),
            }
        }
    }

    fn check(&mut self, lane: &mut Lane, message: &Message, now: Instant) -> Result<()> {
        let (fields, msg_type) = (message.top(), message.msg_type());
        ensure!(fields.count(tag::MSG_SEQ_NUM) == Some(lane.next_in), "expected number {}", lane.next_in);
        lane.next_in += 1;
        let exec_type = fields.required(tag::EXEC_TYPE);
        match (msg_type, exec_type) {
            (b"0", _) => {}
            (b"1", _) => lane.send(b"0", &[b"112=", fields.required(tag::TEST_REQ_ID), b"\x01"].concat(), &self.stamp),
            (b"8", b"4") if lane.in_flight.is_empty() && self.plan.kill.is_some() => {}
            (b"r", _) => {
                self.killed = Some(fields.count(tag::TOTAL_AFFECTED_ORDERS).context("the kill switch was refused")?)
            }
            _ => return self.check_answer(lane, (msg_type, exec_type, fields.required(tag::CL_ORD_ID)), now),
        }
        Ok(())
    }

    fn check_answer(
        &mut self,
        lane: &mut Lane,
        (msg_type, exec_type, id): (&[u8], &[u8], &[u8]),
        now: Instant,
    ) -> Result<()> {
        let &(number, due) = lane.in_flight.front().context("nothing was in flight")?;
        let (wanted_type, exec_types, ending) = self.expected[lane.replies];
        let id = id.strip_prefix(self.prefix.as_bytes()).unwrap_or_default();
        let is_its =
            id.ends_with(ending) && id.split(|&byte| byte == b'.').next().and_then(value::count) == Some(number);
        let is_right = msg_type == wanted_type && exec_type.iter().all(|code| exec_types.contains(code));
        ensure!(is_its && is_right, "expected the acceptance of request {number}");
        lane.replies = (lane.replies + 1) % self.expected.len();
        if lane.replies == 0 {
            lane.in_flight.pop_front();
            self.latency_nanos.record(now.saturating_duration_since(due).as_nanos() as u64)?;
        }
        Ok(())
    }
}

//! The load generator: many sessions on one thread, with every reply checked.
//!
//! `traffic` chooses and writes the requests, `session` matches replies to them, and this file paces the whole.

mod session;
mod traffic;

use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow, ensure};
use hdrhistogram::Histogram;
use mio::{Events, Interest, Poll, Token};

use self::{session::Session, traffic::Writer};
use super::{Client, TIMEOUT, messages::Terms};
use crate::{
    fix::Index,
    market::{Firm, Price},
};

/// How many requests are written between reads at a fixed rate, and how many cancels are in flight after a failure.
const BURST: usize = 1024;

pub struct Plan {
    pub terms: Terms,
    pub traffic: Traffic,
    /// Requests are spread over this many strikes, from that of `terms` up.
    pub strikes: u32,
    pub strike_step: Price,
    pub count: u64,
    pub pace: Pace,
    /// The other end sends each message back as it is.
    pub is_echo: bool,
    /// Whose kill switch to pull at the end.
    pub kill: Option<Firm>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Traffic {
    /// New orders, which rest.
    Orders,
    Crosses,
    /// MassQuotes with so many two-sided entries.
    Quotes {
        entries: u32,
    },
    /// 45% new orders, 25% replaces, 25% cancels and 5% orders that trade.
    Mix,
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
    pub tally: Tally,
    pub kill: Option<Kill>,
}

pub struct Kill {
    /// Until its report came.
    pub took: Duration,
    pub cancelled: u64,
}

/// What the replies have said.
pub struct Tally {
    /// Has a value for each request that was accepted.
    pub latency_nanos: Histogram<u64>,
    pub new: u64,
    pub replaced: u64,
    pub cancelled: u64,
    pub traded: u64,
    /// Refused for the session's rate. Others were sent in their place.
    pub throttled: u64,
    /// The count in the kill switch's report, once that has come.
    killed: Option<u64>,
    /// The first reply that was not as it should be.
    fault: Option<anyhow::Error>,
}

/// A run that succeeds leaves its orders resting. One that fails cancels them.
pub fn run(clients: Vec<Client>, plan: &Plan) -> Result<Outcome> {
    let mut run = Run::new(clients, plan)?;
    let began = Instant::now();
    let sent = run.send_all(began);
    let elapsed = began.elapsed();
    let kill = match sent.and_then(|()| plan.kill.map(|firm| run.kill(firm)).transpose()) {
        Ok(kill) => kill,
        Err(error) => return Err(run.abandon(error)),
    };
    run.log_out()?;
    Ok(Outcome { elapsed, tally: run.tally, kill })
}

struct Run<'a> {
    plan: &'a Plan,
    writer: Writer<'a>,
    tally: Tally,
    sessions: Vec<Session>,
    /// The sessions that have had news, or have something to write.
    ready: Vec<usize>,
    poll: Poll,
    events: Events,
    scratch: Vec<u8>,
    index: Index,
    last_heard: Instant,
}

impl<'a> Run<'a> {
    fn new(clients: Vec<Client>, plan: &'a Plan) -> Result<Self> {
        let poll = Poll::new()?;
        let mut sessions = Vec::new();
        for client in clients {
            let mut session = Session::new(client)?;
            let interests = Interest::READABLE | Interest::WRITABLE;
            poll.registry().register(&mut session.transport.socket, Token(sessions.len()), interests)?;
            sessions.push(session);
        }
        let tally = Tally {
            latency_nanos: Histogram::new(3).ok().context("cannot make a histogram")?,
            new: 0,
            replaced: 0,
            cancelled: 0,
            traded: 0,
            throttled: 0,
            killed: None,
            fault: None,
        };
        Ok(Self {
            plan,
            writer: Writer::new(plan),
            tally,
            ready: (0..sessions.len()).collect(),
            sessions,
            poll,
            events: Events::with_capacity(1024),
            scratch: vec![0; 256 * 1024],
            index: Index::default(),
            last_heard: Instant::now(),
        })
    }

    fn send_all(&mut self, began: Instant) -> Result<()> {
        while self.tally.latency_nanos.len() < self.plan.count {
            self.writer.read_clock();
            let timeout = match self.plan.pace {
                Pace::Window(window) => self.fill_windows(window),
                Pace::Rate(rate) => self.send_due(began, rate)?,
            };
            self.exchange(timeout)?;
            if let Some(fault) = self.tally.fault.take() {
                return Err(fault);
            }
        }
        Ok(())
    }

    fn has_more_to_send(&self) -> bool {
        self.writer.written() - self.tally.throttled < self.plan.count
    }

    /// Returns how long to wait for replies.
    fn fill_windows(&mut self, window: usize) -> Duration {
        let now = Instant::now();
        // A throttled session gets no news to wake it.
        let is_throttled = self.tally.throttled > 0;
        if is_throttled {
            self.ready = (0..self.sessions.len()).collect();
        }
        for turn in 0..self.ready.len() {
            let index = self.ready[turn];
            while self.sessions[index].has_room(window, now) && self.has_more_to_send() {
                self.sessions[index].send_next(&mut self.writer, now);
            }
        }
        if is_throttled { session::THROTTLE_PAUSE / 4 } else { TIMEOUT }
    }

    /// Returns how long to wait for replies.
    fn send_due(&mut self, began: Instant, rate: u64) -> Result<Duration> {
        ensure!(
            self.tally.throttled == 0,
            "the gateway throttled the session at {rate} a second: lower --rate, or raise the session's \
             max_messages_per_second"
        );
        let now = Instant::now();
        for _ in 0..BURST {
            let number = self.writer.written();
            let due = began + Duration::from_nanos((u128::from(number) * 1_000_000_000 / u128::from(rate)) as u64);
            if due > now || !self.has_more_to_send() {
                break;
            }
            let index = (number % self.sessions.len() as u64) as usize;
            self.sessions[index].send_next(&mut self.writer, due);
            self.ready.push(index);
        }
        Ok(if self.has_more_to_send() { Duration::ZERO } else { TIMEOUT })
    }

    /// Writes for the sessions that are ready, waits, and reads. Those that had news are then the ready ones.
    fn exchange(&mut self, timeout: Duration) -> Result<()> {
        for index in self.ready.drain(..) {
            self.sessions[index].flush()?;
        }
        match self.poll.poll(&mut self.events, Some(timeout)) {
            Err(error) if error.kind() != std::io::ErrorKind::Interrupted => return Err(error.into()),
            _ if self.events.is_empty() => {
                ensure!(self.last_heard.elapsed() < TIMEOUT, "no reply came in {} s", TIMEOUT.as_secs());
            }
            _ => self.last_heard = Instant::now(),
        }
        for event in &self.events {
            let session = &mut self.sessions[event.token().0];
            session.transport.note(event);
            let read = session.read(&mut self.scratch, &mut self.index, &self.writer, &mut self.tally);
            // A Logout's reason says more than the closed connection that follows it.
            read.map_err(|error| self.tally.fault.take().unwrap_or(error))?;
            self.ready.push(event.token().0);
        }
        Ok(())
    }

    fn kill(&mut self, firm: Firm) -> Result<Kill> {
        let began = Instant::now();
        self.writer.read_clock();
        self.sessions[0].send_kill(&self.writer, firm)?;
        self.ready.push(0);
        loop {
            self.exchange(TIMEOUT)?;
            if let Some(fault) = self.tally.fault.take() {
                return Err(fault);
            }
            if let Some(cancelled) = self.tally.killed {
                return Ok(Kill { took: began.elapsed(), cancelled });
            }
        }
    }

    /// Cancels the run's orders, and adds to `error` what became of them.
    fn abandon(mut self, error: anyhow::Error) -> anyhow::Error {
        let cancelled_before = self.tally.cancelled;
        let is_done = self.cancel_resting().and_then(|()| self.log_out()).is_ok();
        let cancelled = self.tally.cancelled - cancelled_before;
        let left = self.sessions.iter().map(Session::orders_open).sum::<usize>();
        if !is_done && left > 0 {
            anyhow!("{error:#}. Up to {left} of its orders still rest: `outcry send kill` cancels all of a firm's")
        } else if cancelled > 0 {
            anyhow!("{error:#}. The {cancelled} orders that it had resting are cancelled")
        } else {
            error
        }
    }

    /// One by one, since a kill switch would take the firm's other orders too.
    fn cancel_resting(&mut self) -> Result<()> {
        while self.sessions.iter().any(|session| session.orders_open() > 0) {
            self.writer.read_clock();
            for session in &mut self.sessions {
                session.cancel_resting(&mut self.writer, BURST);
            }
            self.ready = (0..self.sessions.len()).collect();
            self.exchange(TIMEOUT)?;
        }
        Ok(())
    }

    fn log_out(&mut self) -> Result<()> {
        self.writer.read_clock();
        self.sessions.iter_mut().try_for_each(|session| session.log_out(&self.writer))
    }
}

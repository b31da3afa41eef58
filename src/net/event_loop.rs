//! The order thread. Each round reads every ready socket once, commits one journal record, and writes the replies.

use std::{
    io,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering::Relaxed},
        mpsc,
    },
    time::Duration,
};

use anyhow::{Context, Result};
use mio::{Events, Interest, Poll, Token, Waker};
use tokio::runtime::Handle;

use super::{acceptor::AuthenticatedConnection, clock, transport::Transport};
use crate::{
    engine::{Application, Committed, Engine, JournalRead, LogonError, PartingOutput, faults::Delay},
    market::SessionId,
    session::Disconnect,
};

/// The most that one session has read in a round, and so the most that can stand ahead of another's kill switch.
/// A short turn also lets a client work on its first replies while the rest of its requests are handled.
const TURN_BYTES: usize = 32 * 1024;

/// The same where each round waits for a disk or a database, and so must do more. It is also for a session whose messages are
/// long, as MassQuotes are, since each of their bytes is less work.
const LONG_TURN_BYTES: usize = 64 * 1024;
const LONG_MESSAGE_BYTES: usize = 1024;

/// The most that one session has written in a round.
const WRITE_BYTES: usize = 1 << 20;

/// A round commits early once its record is this large.
const BATCH_BYTES: usize = 512 * 1024;

/// With no round for this long, the process was stopped or held up, and input has piled up in the sockets.
const PAUSE: Duration = Duration::from_secs(1);

/// How long the other threads then have to bring in the operators' requests and the logons that piled up too.
const OPERATORS_FIRST: Duration = Duration::from_millis(250);

const TICK: Duration = Duration::from_millis(100);
const STOP_TIMEOUT: Duration = Duration::from_secs(3);
const INBOX: Token = Token(usize::MAX);

/// Takes its turn in the queue. What it returns is called once its work is journalled.
type Job<A> = Box<dyn FnOnce(&mut Engine<A>) -> Reply + Send>;
type Reply = Box<dyn FnOnce()>;

enum Input<A> {
    AuthenticatedConnection(Box<AuthenticatedConnection>),
    Job(Job<A>),
    JournalRead(Box<JournalRead>),
    /// A test venue's delay has passed.
    DelayEnded {
        session: SessionId,
        ticket: u64,
    },
}

/// How other threads reach the order thread. Once that has stopped, whatever is sent is dropped.
pub struct Inbox<A> {
    sender: mpsc::Sender<Input<A>>,
    waker: Arc<Waker>,
}

impl<A> Clone for Inbox<A> {
    fn clone(&self) -> Self {
        Self { sender: self.sender.clone(), waker: Arc::clone(&self.waker) }
    }
}

impl<A: Application> Inbox<A> {
    fn send(&self, input: Input<A>) {
        _ = self.sender.send(input);
        _ = self.waker.wake();
    }

    pub fn admit(&self, connection: AuthenticatedConnection) {
        self.send(Input::AuthenticatedConnection(Box::new(connection)));
    }

    /// The answer comes once the work is journalled, or never if that fails.
    pub fn submit<T: Send + 'static>(
        &self,
        work: impl FnOnce(&mut Engine<A>) -> T + Send + 'static,
    ) -> mpsc::Receiver<T> {
        let (sender, receiver) = mpsc::channel();
        self.send(Input::Job(Box::new(move |engine| {
            let answer = work(engine);
            Box::new(move || _ = sender.send(answer))
        })));
        receiver
    }
}

pub struct EventLoop<A> {
    poll: Poll,
    inputs: mpsc::Receiver<Input<A>>,
    inbox: Inbox<A>,
    runtime: Handle,
    ticker: tokio::task::AbortHandle,
    /// By session.
    transports: Vec<Option<Transport>>,
    /// The sessions that are due a turn.
    queue: Vec<SessionId>,
    /// Those that have input, which the engine will not take yet.
    waiting: Vec<SessionId>,
    to_flush: Vec<SessionId>,
    replies: Vec<Reply>,
    scratch: Box<[u8]>,
    commits_wait: bool,
    /// When the latest round began, on the steady clock.
    round_began: Duration,
}

impl<A> Drop for EventLoop<A> {
    fn drop(&mut self) {
        self.ticker.abort();
    }
}

type AfterCommit<'a, A> = &'a mut dyn FnMut(&mut Committed<A>) -> Result<()>;

impl<A: Application> EventLoop<A> {
    pub fn new(runtime: &Handle, commits_wait: bool) -> io::Result<(Self, Inbox<A>)> {
        let poll = Poll::new()?;
        let (sender, inputs) = mpsc::channel();
        let waker = Arc::new(Waker::new(poll.registry(), INBOX)?);
        // A timeout on each wait would cost every order the arming of a timer.
        let alarm = Arc::clone(&waker);
        let ticker = runtime.spawn(async move {
            while alarm.wake().is_ok() {
                tokio::time::sleep(TICK).await;
            }
        });
        let inbox = Inbox { sender, waker };
        let event_loop = Self {
            poll,
            inputs,
            inbox: inbox.clone(),
            runtime: runtime.clone(),
            ticker: ticker.abort_handle(),
            transports: Vec::new(),
            queue: Vec::new(),
            waiting: Vec::new(),
            to_flush: Vec::new(),
            replies: Vec::new(),
            scratch: vec![0; LONG_TURN_BYTES].into(),
            commits_wait,
            round_began: clock::steady(),
        };
        Ok((event_loop, inbox))
    }

    /// Runs until `stop` is set and everyone is logged out. On an error, every connection closes without a word.
    pub fn run(
        mut self,
        engine: &mut Engine<A>,
        busy_poll: bool,
        stop: &AtomicBool,
        after_commit: AfterCommit<A>,
    ) -> Result<()> {
        let mut events = Events::with_capacity(1024);
        let mut turns = Vec::new();
        let mut next_tick = Duration::ZERO;
        let mut stop_by = None;
        loop {
            let has_work = !self.queue.is_empty() || engine.has_work();
            match self.poll.poll(&mut events, (busy_poll || has_work).then_some(Duration::ZERO)) {
                Err(error) if error.kind() == io::ErrorKind::Interrupted => continue,
                polled => polled.context("cannot wait for sockets")?,
            }
            let is_woken = self.note(&events);
            if !is_woken && !has_work && self.queue.is_empty() {
                continue;
            }
            let mut now = clock::now();
            let pause = now.steady.saturating_sub(self.round_began);
            if pause >= PAUSE {
                self.catch_up(engine, pause, stop_by.is_some(), after_commit)?;
                now = clock::now();
            }
            let received = engine.metrics.received;
            self.round_began = now.steady;
            engine.read_clock(now);
            std::mem::swap(&mut self.queue, &mut turns);
            for session in turns.drain(..) {
                self.take_turn(engine, session);
                if engine.registry().writer.bytes() >= BATCH_BYTES {
                    self.commit(engine, after_commit)?;
                    engine.read_clock(clock::now());
                }
            }
            if is_woken {
                self.take_inputs(engine, stop_by.is_some(), after_commit)?;
                // Input that a pause has left unread must not pass for silence.
                if now.steady >= next_tick && clock::steady() < now.steady + PAUSE {
                    next_tick = now.steady + TICK / 2;
                    engine.tick()?;
                }
                if stop_by.is_none() && stop.load(Relaxed) {
                    stop_by = Some(now.steady + STOP_TIMEOUT);
                    engine.log_everyone_out();
                }
            }
            engine.do_work();
            self.commit(engine, after_commit)?;
            self.wake_waiting(engine);
            if engine.metrics.received > received {
                engine.metrics.note_batch(clock::steady().saturating_sub(now.steady));
            }
            if stop_by.is_some_and(|by| {
                now.steady >= by || (self.transports.iter().all(Option::is_none) && engine.app().is_settled())
            }) {
                return Ok(());
            }
        }
    }

    /// After a pause, nobody can say in which order the waiting input came. So operators go first, and then the sessions
    /// that have sent a kill switch, each as far as its last. Orders must not fill ahead of a kill that was sent earlier.
    fn catch_up(
        &mut self,
        engine: &mut Engine<A>,
        pause: Duration,
        is_stopping: bool,
        after_commit: AfterCommit<A>,
    ) -> Result<()> {
        tracing::warn!(?pause, "the order thread was held up: operators and kill switches now go first");
        engine.read_clock(clock::now());
        engine.note_pause(pause);
        let until = clock::steady() + OPERATORS_FIRST;
        while clock::steady() < until {
            self.begin_round(engine);
            self.take_inputs(engine, is_stopping, after_commit)?;
            engine.do_work();
            self.commit(engine, after_commit)?;
            if !engine.has_work() {
                std::thread::sleep(Duration::from_millis(1));
            }
        }
        let mut kills = Vec::new();
        for (session, transport) in (0..).map(SessionId).zip(&mut self.transports) {
            if let Some(transport) = transport {
                kills.extend(transport.find_kill_switches(&mut self.scratch).map(|found| (found, session)));
                enqueue(&mut self.queue, transport, session);
            }
        }
        kills.sort_unstable_by_key(|(found, _)| found.start);
        for (found, session) in kills {
            self.take_input_until(engine, session, found.end, after_commit)?;
        }
        Ok(())
    }

    fn begin_round(&mut self, engine: &mut Engine<A>) {
        let now = clock::now();
        self.round_began = now.steady;
        engine.read_clock(now);
    }

    /// Takes so many bytes of what has been read, unless the session itself is what holds them up.
    fn take_input_until(
        &mut self,
        engine: &mut Engine<A>,
        session: SessionId,
        mut bytes: usize,
        after_commit: AfterCommit<A>,
    ) -> Result<()> {
        while let Some(Some(transport)) = self.transports.get_mut(session.index()).filter(|_| bytes > 0) {
            let taken = engine.receive(session, &transport.input[..bytes]);
            transport.input.drain(..taken);
            bytes -= taken;
            if taken == 0 && !(engine.has_more_input(session) && engine.has_work()) {
                break;
            }
            engine.do_work();
            self.commit(engine, after_commit)?;
            self.begin_round(engine);
        }
        Ok(())
    }

    /// Returns whether the inbox was among the events.
    fn note(&mut self, events: &Events) -> bool {
        let mut is_woken = false;
        for event in events {
            is_woken |= event.token() == INBOX;
            if let Some(Some(transport)) = self.transports.get_mut(event.token().0) {
                transport.note(event);
                enqueue(&mut self.queue, transport, SessionId(event.token().0 as u32));
            }
        }
        is_woken
    }

    fn take_turn(&mut self, engine: &mut Engine<A>, session: SessionId) {
        let Some(Some(transport)) = self.transports.get_mut(session.index()) else { return };
        transport.is_queued = false;
        self.to_flush.push(session);
        if transport.is_broken {
            return engine.drop_connection(session, Disconnect::ConnectionLost);
        }
        if !engine.takes_input(session) {
            return;
        }
        let most = if self.commits_wait || transport.has_long_messages { LONG_TURN_BYTES } else { TURN_BYTES };
        let fresh =
            if transport.is_readable && !transport.is_held { transport.read(&mut self.scratch[..most]) } else { &[] };
        if clock::steady() >= self.round_began + PAUSE {
            // The pause came within this round. The next one deals with it.
            transport.input.extend_from_slice(fresh);
            transport.is_held = true;
            return;
        }
        let received_before = engine.metrics.received;
        let taken = engine.receive(session, if fresh.is_empty() { &transport.input } else { fresh });
        if fresh.is_empty() {
            transport.input.drain(..taken);
        } else {
            transport.input.extend_from_slice(&fresh[taken..]);
        }
        if let Some(each) = taken.checked_div((engine.metrics.received - received_before) as usize) {
            transport.has_long_messages = each >= LONG_MESSAGE_BYTES;
        }
        transport.is_held = engine.has_more_input(session);
        if transport.is_drained && !transport.is_held {
            engine.connection_ended(session, Disconnect::ConnectionLost);
        }
    }

    fn wake_waiting(&mut self, engine: &Engine<A>) {
        for session in self.waiting.extract_if(.., |session| engine.takes_input(*session)) {
            if let Some(transport) = &mut self.transports[session.index()] {
                enqueue(&mut self.queue, transport, session);
            }
        }
    }

    fn take_inputs(&mut self, engine: &mut Engine<A>, is_stopping: bool, after_commit: AfterCommit<A>) -> Result<()> {
        // What comes while these are handled wakes the next round, so the sockets are never starved.
        for input in self.inputs.try_iter().collect::<Vec<_>>() {
            match input {
                Input::Job(job) => self.replies.push(job(engine)),
                Input::JournalRead(read) => {
                    self.to_flush.push(read.session());
                    engine.finish_read(*read);
                }
                Input::DelayEnded { session, ticket } => {
                    self.to_flush.push(session);
                    engine.end_delay(session, ticket);
                }
                Input::AuthenticatedConnection(_) if is_stopping => {}
                Input::AuthenticatedConnection(connection) => self.admit(engine, *connection, after_commit)?,
            }
        }
        Ok(())
    }

    fn admit(
        &mut self,
        engine: &mut Engine<A>,
        connection: AuthenticatedConnection,
        after_commit: AfterCommit<A>,
    ) -> Result<()> {
        let AuthenticatedConnection { client_comp_id, fingerprint, peer, socket, tls, logon, more, permit } =
            connection;
        let is_current = |&session: &SessionId| {
            engine.registry().slot(session).config.as_ref().is_some_and(|it| it.credentials == fingerprint)
        };
        let Some(session) = engine.find(&client_comp_id).filter(is_current) else { return Ok(()) };
        let mut transport = Transport::new(socket, tls.map(Into::into), more, Some(permit));
        self.transports.resize_with(self.transports.len().max(session.index() + 1), || None);
        // A client that reconnects quickly may be here before the end of its last connection has been noticed.
        for _ in 0..2 {
            let Some(old) = &mut self.transports[session.index()] else { break };
            old.is_readable = true;
            self.take_turn(engine, session);
            self.commit(engine, after_commit)?;
        }
        let interest = Interest::READABLE | Interest::WRITABLE;
        let outcome = match self.transports[session.index()] {
            Some(_) => Err(LogonError::InUse),
            None => self
                .poll
                .registry()
                .register(&mut transport.socket, Token(session.index()), interest)
                .map_err(|error| LogonError::Refused(error.to_string())),
        };
        match outcome.and_then(|()| engine.log_on(session, &logon, &peer.to_string())) {
            Ok(()) => tracing::info!(session = client_comp_id, %peer, "logged on"),
            Err(why) => {
                tracing::warn!(session = client_comp_id, %peer, "logon refused: {why}");
                engine.note_refused_logon(session, &why);
            }
        }
        match &mut self.transports[session.index()] {
            Some(_) => _ = self.runtime.spawn(transport.close(Vec::new())),
            vacant => enqueue(&mut self.queue, vacant.insert(transport), session),
        }
        Ok(())
    }

    fn commit(&mut self, engine: &mut Engine<A>, after_commit: AfterCommit<A>) -> Result<()> {
        let committed = &mut engine.commit()?;
        let mut sessions = std::mem::take(&mut self.to_flush);
        sessions.extend_from_slice(committed.touched());
        sessions.sort_unstable();
        sessions.dedup();
        sessions.drain(..).for_each(|session| self.flush(committed, session));
        self.to_flush = sessions;
        self.replies.drain(..).for_each(|reply| reply());
        after_commit(committed)
    }

    fn flush(&mut self, committed: &mut Committed<A>, session: SessionId) {
        let Some(slot) = self.transports.get_mut(session.index()) else { return };
        committed.apply_faults(session);
        if let Some(mut transport) = slot.take_if(|_| committed.engine().fix_session(session).is_none()) {
            _ = self.poll.registry().deregister(&mut transport.socket);
            close(transport, committed.parting_output(session), &self.runtime);
        }
        let Some(transport) = slot else { return };
        if transport.is_writable {
            let bytes = committed.output(session);
            let written = transport.write_all(&bytes[..bytes.len().min(WRITE_BYTES)]);
            committed.advance(session, written);
        }
        if let Some(read) = committed.begin_read(session) {
            let inbox = self.inbox.clone();
            self.runtime.spawn_blocking(move || inbox.send(Input::JournalRead(Box::new(read.run()))));
        }
        if let Some(Delay { length, ticket }) = committed.take_new_delay(session) {
            let inbox = self.inbox.clone();
            self.runtime.spawn(async move {
                tokio::time::sleep(length).await;
                inbox.send(Input::DelayEnded { session, ticket });
            });
        }
        let has_input = transport.is_readable || transport.is_held;
        let can_write = transport.is_writable && !committed.output(session).is_empty();
        if transport.is_broken || can_write || (has_input && committed.engine().takes_input(session)) {
            enqueue(&mut self.queue, transport, session);
        } else if has_input && !self.waiting.contains(&session) {
            self.waiting.push(session);
        }
    }
}

fn close(transport: Transport, last: PartingOutput, runtime: &Handle) {
    let delay = last.delay;
    if last.is_reset {
        transport.reset();
    } else if last.reads_journal() || !delay.is_zero() {
        let reading = runtime.spawn_blocking(|| last.into_bytes());
        runtime.spawn(async move {
            tokio::time::sleep(delay).await;
            transport.close(reading.await.unwrap_or_default()).await;
        });
    } else {
        runtime.spawn(transport.close(last.into_bytes()));
    }
}

fn enqueue(queue: &mut Vec<SessionId>, transport: &mut Transport, session: SessionId) {
    if !std::mem::replace(&mut transport.is_queued, true) {
        queue.push(session);
    }
}

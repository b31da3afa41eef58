//! Keeps a link to the cluster's log, on a thread of its own, so that no order waits for it.

use std::{
    sync::{
        Arc,
        atomic::Ordering::Relaxed,
        mpsc::{self, Receiver, Sender, TryRecvError},
    },
    time::Duration,
};

use anyhow::{Context, Result};
use tokio::sync::Notify;

use super::storage::Retries;
use crate::{
    admin::Control,
    cluster::{Follower, LogError, PostgresLog, prune},
    engine::{Committed, Engine, trading::Trading},
    gateway::{Gateway, cluster::FromLog},
    journal::{self, postgres::Address},
    market::GatewayName,
    net::{clock, event_loop::Inbox},
    state::log_entry::Entry,
};

/// An append wakes the link at once. This is only for knowing that there has been none.
const READ_INTERVAL: Duration = Duration::from_millis(200);
const PRESENCE_INTERVAL: Duration = Duration::from_millis(500);
const PRUNING_INTERVAL: Duration = Duration::from_secs(2);
const DELIVERY_POLL: Duration = Duration::from_millis(1);

/// The order thread's end. Dropping it ends the other.
pub struct ClusterLink {
    control: Arc<Control>,
    outgoing: Sender<Vec<Entry>>,
    alarm: Arc<Notify>,
    failures: Receiver<LogError>,
    /// If the log is out of reach, clients are let in at this time all the same, to cancel.
    open_by: Duration,
}

impl ClusterLink {
    /// `None` in a venue of one gateway. The engine's start must have been committed.
    pub fn start(engine: &mut Engine<Trading>, control: &Arc<Control>, inbox: &Inbox<Trading>) -> Result<Option<Self>> {
        let config = control.config();
        let (Some(address), Some(introduction)) = (config.cluster_log()?, engine.commit()?.introduction()) else {
            return Ok(None);
        };
        let (outgoing, to_append) = mpsc::channel();
        let (failed, failures) = mpsc::channel();
        let alarm = Arc::<Notify>::default();
        let carrier = Carrier {
            gateway: introduction.gateway,
            run: introduction.run,
            follower: Follower::new(introduction, config.may_join_new_log()),
            address,
            control: Arc::clone(control),
            inbox: inbox.clone(),
            to_append,
            alarm: Arc::clone(&alarm),
            has_joined: false,
        };
        let thread = std::thread::Builder::new().name("cluster".to_owned());
        thread.spawn(move || carrier.keep().map_err(|error| failed.send(error))).context("cannot start a thread")?;
        let open_by = clock::steady() + config.file.journal.takeover_seconds.seconds();
        Ok(Some(Self { control: Arc::clone(control), outgoing, alarm, failures, open_by }))
    }

    pub fn after_commit(&self, committed: &mut Committed<Trading>) -> Result<()> {
        let entries = committed.take_for_log();
        if !entries.is_empty() {
            _ = self.outgoing.send(entries);
            self.alarm.notify_one();
        }
        let gateway = &committed.engine().app().gateway;
        self.control.cluster.note_progress(gateway.log_position(), gateway.has_current_log());
        self.control.cluster.note_trade_date(gateway.state().trade_date());
        match self.failures.try_recv() {
            // Its standby has taken over, and it becomes one in turn.
            Ok(error @ LogError::Superseded(_)) if self.control.config().journal_url().is_some() => {
                Err(anyhow::Error::new(journal::Error::Fenced).context(error))
            }
            Ok(error) => Err(error.into()),
            Err(TryRecvError::Empty | TryRecvError::Disconnected) => Ok(()),
        }
    }

    /// Whether to let clients in. Until it has first joined the log, a gateway has no IDs to give.
    pub fn may_open(&self, gateway: &Gateway) -> Result<bool> {
        let has_number = gateway.state().gateway_number().is_some();
        match gateway.claim_outcome() {
            Some(outcome) => Ok(outcome.map(|()| true)?),
            None => Ok(has_number && clock::steady() >= self.open_by),
        }
    }
}

impl Drop for ClusterLink {
    fn drop(&mut self) {
        self.control.cluster.note_progress(0, false);
    }
}

/// The log's end.
struct Carrier {
    gateway: GatewayName,
    run: u64,
    follower: Follower,
    address: Address,
    control: Arc<Control>,
    inbox: Inbox<Trading>,
    to_append: Receiver<Vec<Entry>>,
    alarm: Arc<Notify>,
    has_joined: bool,
}

impl Carrier {
    /// Once it has joined, little ends it, since a gateway that is cut off can still cancel.
    fn keep(mut self) -> Result<(), LogError> {
        let mut retries = Retries::new("the cluster's log");
        while self.take_entries() {
            match self.follow() {
                Ok(()) => break,
                Err(error @ LogError::Superseded(_)) => return Err(error),
                Err(error) if !self.has_joined && !error.may_pass() => return Err(error),
                Err(error) => retries.pause_after(&error, !error.may_pass()),
            }
        }
        Ok(())
    }

    /// Returns whether the order thread is still there.
    fn take_entries(&mut self) -> bool {
        loop {
            match self.to_append.try_recv() {
                Ok(entries) => self.follower.add(entries),
                Err(error) => return error == TryRecvError::Empty,
            }
        }
    }

    /// Over one connection.
    fn follow(&mut self) -> Result<(), LogError> {
        let mut log = PostgresLog::connect(&self.address, self.gateway)?;
        let welcome = self.follower.join(&mut log)?;
        self.has_joined = true;
        tracing::info!(gateway = %self.gateway, "linked to the cluster's log");
        self.deliver(welcome);
        let mut next_presence = Duration::ZERO;
        let mut next_pruning = clock::steady() + PRUNING_INTERVAL;
        while self.take_entries() {
            let now = clock::steady();
            let messages = self.follower.exchange(&mut log, now)?;
            let is_behind = !matches!(messages.last(), Some(FromLog::End { .. }));
            self.deliver(messages);
            if now >= next_presence {
                next_presence = now + PRESENCE_INTERVAL;
                let view = &self.control.cluster;
                // Until the welcome to a new log has been taken in, the view has a position in the old one.
                let read_to = view.position().min(self.follower.position());
                log.tell_presence(self.gateway, self.run, self.state(), read_to, view.trade_date())?;
                view.set_presences(log.presences()?);
            }
            // One step between exchanges, so that a kill switch waits for no more than that.
            if now >= next_pruning && !prune(&mut log, self.gateway)? {
                next_pruning = now + PRUNING_INTERVAL;
            }
            // A long log is read no faster than it is carried out.
            while is_behind && self.control.cluster.position() < self.follower.position() && self.take_entries() {
                std::thread::sleep(DELIVERY_POLL);
            }
            if !self.follower.has_work() && now < next_pruning {
                log.wait(&self.alarm, READ_INTERVAL);
            }
        }
        Ok(())
    }

    fn deliver(&self, messages: Vec<FromLog>) {
        self.inbox.submit(|engine| engine.receive_from_log(messages));
    }

    fn state(&self) -> &'static str {
        if !self.control.cluster.is_current() {
            "catching_up"
        } else if self.control.is_linked.load(Relaxed) {
            "ready"
        } else {
            "backend_down"
        }
    }
}

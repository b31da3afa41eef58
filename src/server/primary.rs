//! Being the active gateway: from taking up the journal until a stop, or until the journal fails.

use std::{
    sync::{Arc, atomic::Ordering::Relaxed},
    time::Duration,
};

use anyhow::{Context, Result, ensure};
use tokio::{runtime::Handle, task::JoinSet};

use super::{
    Addresses,
    backend_link::BackendChannel,
    cluster_link::ClusterLink,
    side_runtime,
    snapshots::Snapshots,
    space::SpaceWatch,
    storage::{self, Acquired},
    test_journal::{self, Reset, TestJournal},
};
use crate::{
    admin::{self, Control, Space},
    backend::{Backend, TradingHost, grpc::client::Target},
    config::secrets,
    engine::{
        Engine,
        test_venue::{Chooser, TestHost},
        trading::Trading,
    },
    gateway::{BackendConnection, check_trade_date, cluster::check_journal},
    journal::{self, files::Durability, postgres::TakeoverHeartbeat},
    net::{
        acceptor, clock,
        event_loop::{EventLoop, Inbox},
    },
};

/// After stepping down, so that a healthy standby gets the first chance.
const PAUSE_AFTER_FAILURE: Duration = Duration::from_secs(1);

pub fn run_all(control: &Arc<Control>, addresses: &Addresses, backend: Option<Box<dyn Backend>>) -> Result<()> {
    let config = control.config();
    config.cluster_log()?;
    config.check_test_venue()?;
    let target = config.backend_target();
    ensure!(target.is_none() || backend.is_none(), "a backend was given, but the configuration names a remote one");
    target.as_ref().map(Target::endpoint).transpose()?;
    let mut chooser = None;
    let mut host = match (&target, backend) {
        (Some(_), _) => BackendConnection::remote(),
        (None, Some(backend)) => BackendConnection::Local(backend),
        (None, None) if config.test.is_some() => {
            let host = TestHost::default();
            chooser = Some(host.chooser.clone());
            BackendConnection::Local(Box::new(host))
        }
        (None, None) => BackendConnection::Local(Box::new(TradingHost::default())),
    };
    let runtime = side_runtime()?;
    let listeners = JoinSet::new();
    let mut primary = Primary { control, addresses, runtime: runtime.handle(), target, listeners, test: None, chooser };
    if let Some(settings) = config.test.clone() {
        let (journal, acquired) = TestJournal::open(control, settings)?;
        primary.test = Some(journal);
        primary.open_admin()?;
        return primary.run_test_venue(acquired, host);
    }
    let Some(database) = config.database()? else {
        let acquired = storage::open_directory(control)?;
        primary.open_admin()?;
        return primary.run(acquired, host).0;
    };
    let database = journal::postgres::Database::to_write(database);
    control.watch_journal(&*database);
    primary.open_admin()?;
    storage::await_database(&database, control)?;
    while let Some(acquired) = storage::stand_by(&database, control)? {
        test_journal::check_is_real(&acquired.recovered, "the database")?;
        let outcome;
        (outcome, host) = primary.run(acquired, host);
        match outcome {
            Err(error) if error.is::<journal::Error>() => tracing::error!("stepping down: {error:#}"),
            outcome => return outcome,
        }
        std::thread::sleep(PAUSE_AFTER_FAILURE);
    }
    Ok(())
}

struct Primary<'a> {
    control: &'a Arc<Control>,
    addresses: &'a Addresses,
    runtime: &'a Handle,
    target: Option<Target>,
    /// For FIX. They stay open through a test venue's reset, so that their ports cannot be lost.
    listeners: JoinSet<()>,
    test: Option<TestJournal>,
    chooser: Option<Chooser>,
}

impl Primary<'_> {
    fn open_admin(&self) -> Result<()> {
        let (settings, _inside) = (self.control.config().admin_listener()?, self.runtime.enter());
        let listener = acceptor::bind(settings.address).context("the operations listener")?;
        let address = *self.addresses.admin.get_or_init(|| listener.local_addr().unwrap_or(settings.address));
        tracing::info!(%address, tls = settings.tls, "listening for operators");
        self.runtime.spawn(admin::listen(Arc::clone(self.control), listener, settings.tls));
        Ok(())
    }

    fn run_test_venue(&mut self, mut acquired: Acquired, mut host: BackendConnection) -> Result<()> {
        loop {
            let outcome;
            (outcome, host) = self.run(acquired, host);
            match (outcome, &mut self.test) {
                (Err(error), Some(journal)) if error.is::<Reset>() => {
                    tracing::info!("resetting the test venue");
                    self.control.forget_alerts();
                    acquired = journal.reset(self.control)?;
                }
                (outcome, _) => return outcome,
            }
        }
    }

    /// Gives the host back, for the next time.
    fn run(
        &mut self,
        Acquired { mut recovered, mut journal, heartbeat }: Acquired,
        host: BackendConnection,
    ) -> (Result<()>, BackendConnection) {
        let fresh_id = secrets::random().map_or(clock::wall().0 as u64, u64::from_le_bytes);
        let mut snapshots = Snapshots::new(&self.control.config(), &recovered, &journal);
        let control = self.control;
        if let Some(directory) = control.config().archive_directory() {
            journal.archive = directory.before(journal.archive);
        }
        let reloading = control.hold_reloads();
        let setup = self.control.setup();
        let mut now = clock::now();
        if let Some(journal) = &self.test {
            now.wall = journal.clock.time;
        }
        let checked = recovered.state().map_err(anyhow::Error::from).and_then(|state| {
            check_journal(state, &setup.venue)?;
            Ok(check_trade_date(&setup.venue.schedule, state.trade_date(), now)?)
        });
        if let Err(error) = checked {
            return (Err(error), host);
        }
        let mut engine = Engine::start(recovered, journal, setup, host, fresh_id, now);
        control.check_open_orders(&engine.app().gateway);
        if let Some(journal) = &self.test {
            let market = self.control.config().test.as_ref().and_then(|test| test.market);
            engine.add_test_controls(journal.clock, self.chooser.clone(), market);
        }
        let outcome = engine.commit().map(drop).map_err(Into::into).and_then(|()| {
            let config = self.control.config();
            let commits_wait = config.journal_url().is_some() || config.file.journal.durability == Durability::Sync;
            let (event_loop, inbox) = EventLoop::new(self.runtime, commits_wait)?;
            self.control.set_inbox(Some(inbox.clone()));
            drop(reloading);
            self.trade(&mut engine, event_loop, &inbox, &mut snapshots, heartbeat)
        });
        if !outcome.as_ref().is_err_and(|error| error.is::<Reset>()) {
            self.listeners = JoinSet::new();
        }
        self.control.set_inbox(None);
        let outcome = outcome.and_then(|()| Ok(engine.close()?)).context("trading has stopped");
        (outcome, engine.into_backend())
    }

    fn trade(
        &mut self,
        engine: &mut Engine<Trading>,
        event_loop: EventLoop<Trading>,
        inbox: &Inbox<Trading>,
        snapshots: &mut Snapshots,
        mut takeover: Option<TakeoverHeartbeat>,
    ) -> Result<()> {
        // Dropping this ends the link.
        let mut tasks = JoinSet::new();
        let watch = SpaceWatch::new(self.control, &engine.registry().writer.journal.archive);
        let space = watch.measure(Space::Enough);
        engine.set_short_of_space(space == Space::Short);
        tasks.spawn_on(watch.keep(space, inbox.clone()), self.runtime);
        let cluster = ClusterLink::start(engine, self.control, inbox)?;
        let link = BackendChannel::new(self.control.link_failure.clone());
        let state = engine.app().gateway.state();
        tracing::info!(epoch = state.epoch, open_orders = state.orders.live_counts().0, "recovered");
        if let Some(target) = self.target.clone() {
            tasks.spawn_on(link.clone().keep(target, state.journal, state.epoch, inbox.clone()), self.runtime);
        }
        let busy_poll = self.control.config().file.runtime.busy_poll;
        let mut is_open = false;
        let outcome = event_loop.run(engine, busy_poll, &self.control.stop, &mut |committed| {
            if let Some(journal) = &self.test {
                journal.after_commit(committed)?;
            }
            link.send(committed.take_for_backend());
            if let Some(why) = committed.take_hang_up() {
                link.hang_up(why);
            }
            if let Some(cluster) = &cluster {
                cluster.after_commit(committed)?;
            }
            snapshots.consider(committed);
            if let Some(read) = committed.begin_past_shares() {
                let inbox = inbox.clone();
                self.runtime.spawn_blocking(move || {
                    let read = read.run();
                    inbox.submit(|engine| engine.finish_past_shares(read));
                });
            }
            let garbage = committed.take_garbage();
            if !garbage.is_empty() {
                self.runtime.spawn_blocking(|| drop(garbage));
            }
            let gateway = &committed.engine().app().gateway;
            let is_linked = gateway.is_linked();
            self.control.is_linked.store(is_linked, Relaxed);
            if !is_open && cluster.as_ref().map_or(Ok(true), |cluster| cluster.may_open(gateway))? && is_linked {
                is_open = true;
                self.open_fix()?;
            }
            // From here on, only an order thread that turns shows life.
            if takeover.is_some() && is_open && !gateway.has_work() {
                takeover = None;
            }
            Ok(())
        });
        self.control.is_listening.store(false, Relaxed);
        outcome
    }

    fn open_fix(&mut self) -> Result<()> {
        if !self.listeners.is_empty() {
            self.control.is_listening.store(true, Relaxed);
            return Ok(());
        }
        let _inside = self.runtime.enter();
        let listeners = self.control.config().fix_listeners()?;
        let mut addresses = Vec::new();
        for (index, settings) in listeners.iter().enumerate() {
            let before = self.addresses.fix.get().and_then(|addresses| addresses.get(index).copied());
            let listener = acceptor::bind(before.unwrap_or(settings.address))?;
            addresses.push(listener.local_addr()?);
            let control = Arc::clone(self.control);
            self.listeners.spawn(Arc::clone(&self.control.acceptor).listen(
                listener,
                settings.tls,
                move |connection| control.admit(connection),
            ));
        }
        self.control.is_listening.store(true, Relaxed);
        for (address, settings) in addresses.iter().zip(&listeners) {
            tracing::info!(%address, tls = settings.tls, "listening for FIX");
        }
        self.addresses.fix.get_or_init(|| addresses);
        Ok(())
    }
}

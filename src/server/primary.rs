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
};
use crate::{
    admin::{self, Control, Space},
    backend::{Backend, TradingHost, grpc::client::Target},
    config::secrets,
    engine::{Engine, trading::Trading},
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
    let target = config.backend_target();
    ensure!(target.is_none() || backend.is_none(), "a backend was given, but the configuration names a remote one");
    target.as_ref().map(Target::endpoint).transpose()?;
    let mut host = match target {
        Some(_) => BackendConnection::remote(),
        None => BackendConnection::Local(backend.unwrap_or_else(|| Box::new(TradingHost::default()))),
    };
    let runtime = side_runtime()?;
    let primary = Primary { control, addresses, runtime: runtime.handle(), target };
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

    /// Gives the host back, for the next time.
    fn run(
        &self,
        Acquired { mut recovered, journal, heartbeat }: Acquired,
        host: BackendConnection,
    ) -> (Result<()>, BackendConnection) {
        let fresh_id = secrets::random().map_or(clock::wall().0 as u64, u64::from_le_bytes);
        let mut snapshots = Snapshots::new(&self.control.config(), &recovered, &journal);
        let reloading = self.control.hold_reloads();
        let setup = self.control.setup();
        let now = clock::now();
        let checked = recovered.state().map_err(anyhow::Error::from).and_then(|state| {
            check_journal(state, &setup.venue)?;
            Ok(check_trade_date(&setup.venue.schedule, state.trade_date(), now)?)
        });
        if let Err(error) = checked {
            return (Err(error), host);
        }
        let mut engine = Engine::start(recovered, journal, setup, host, fresh_id, now);
        let outcome = engine.commit().map(drop).map_err(Into::into).and_then(|()| {
            let config = self.control.config();
            let commits_wait = config.journal_url().is_some() || config.file.journal.durability == Durability::Sync;
            let (event_loop, inbox) = EventLoop::new(self.runtime, commits_wait)?;
            self.control.set_inbox(Some(inbox.clone()));
            drop(reloading);
            self.trade(&mut engine, event_loop, &inbox, &mut snapshots, heartbeat)
        });
        self.control.set_inbox(None);
        let outcome = outcome.and_then(|()| Ok(engine.close()?)).context("trading has stopped");
        (outcome, engine.into_backend())
    }

    fn trade(
        &self,
        engine: &mut Engine<Trading>,
        event_loop: EventLoop<Trading>,
        inbox: &Inbox<Trading>,
        snapshots: &mut Snapshots,
        mut takeover: Option<TakeoverHeartbeat>,
    ) -> Result<()> {
        // Dropping this ends the listeners and the link.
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
            link.send(committed.take_for_backend());
            if let Some(why) = committed.take_hang_up() {
                link.hang_up(why);
            }
            if let Some(cluster) = &cluster {
                cluster.after_commit(committed)?;
            }
            snapshots.consider(committed);
            let garbage = committed.take_garbage();
            if !garbage.is_empty() {
                self.runtime.spawn_blocking(|| drop(garbage));
            }
            let gateway = &committed.engine().app().gateway;
            let is_linked = gateway.is_linked();
            self.control.is_linked.store(is_linked, Relaxed);
            if !is_open && cluster.as_ref().map_or(Ok(true), |cluster| cluster.may_open(gateway))? && is_linked {
                is_open = true;
                self.open_fix(inbox, &mut tasks)?;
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

    fn open_fix(&self, inbox: &Inbox<Trading>, tasks: &mut JoinSet<()>) -> Result<()> {
        let _inside = self.runtime.enter();
        let listeners = self.control.config().fix_listeners()?;
        let mut addresses = Vec::new();
        for (index, settings) in listeners.iter().enumerate() {
            let before = self.addresses.fix.get().and_then(|addresses| addresses.get(index).copied());
            let listener = acceptor::bind(before.unwrap_or(settings.address))?;
            addresses.push(listener.local_addr()?);
            let inbox = inbox.clone();
            tasks.spawn(
                Arc::clone(&self.control.acceptor)
                    .listen(listener, settings.tls, move |connection| inbox.admit(connection)),
            );
        }
        self.control.is_listening.store(true, Relaxed);
        for (address, settings) in addresses.iter().zip(&listeners) {
            tracing::info!(%address, tls = settings.tls, "listening for FIX");
        }
        self.addresses.fix.get_or_init(|| addresses);
        Ok(())
    }
}

//! One run: a gateway, its disk, its backend and its clients, and the faults that a seed picks for them.

use std::{sync::Arc, time::Duration};

use fastrand::Rng;

use super::{
    audit,
    backend::{Conduct, Remote, UnrulyHost},
    bugs::{self, Bug, PlantedHost},
    client::Client,
    dialects::Dialects,
    marks::Mark,
    operator,
    past::Observations,
    requests::{self, Flow},
    venue::{self, DATES, MAKERS, SESSIONS, TRADERS},
    watcher::Watcher,
};
use crate::{
    Config,
    collections::HASH_SEED_UNDER_TEST,
    engine::{
        Application, Engine,
        recovery::{Outline, RecoveredState},
        trading::Trading,
    },
    gateway::{BackendConnection, STEP_UNDER_TEST},
    journal::{self, Archive, Journal, Position, files},
    market::{Now, RoutingState, TimeInForce},
    session::Disconnect,
    testing::{
        self, START,
        disk::{Fault, SimulatedDisk},
    },
};

/// Each round of faults ends with a calm, in which the book is swept.
const ROUNDS: usize = 2;
const STEPS: usize = 450;

const HOUR: Duration = Duration::from_secs(3600);

pub struct World {
    rng: Rng,
    config: Config,
    dialects: Dialects,
    disk: SimulatedDisk,
    now: Now,
    /// `None` while the gateway is down.
    engine: Option<Engine<Trading>>,
    standby: Option<RecoveredState>,
    /// What recovery may find: the last commit, or one that failed and may have been stored all the same.
    possible: Vec<Outline>,
    /// Where in the journal each gateway began.
    starts: Vec<Position>,
    remote: Option<Remote>,
    conduct: Conduct,
    bug: Option<Bug>,
    pub clients: Vec<Client>,
    watcher: Watcher,
    has_power_cuts: bool,
    has_unruly_host: bool,
    /// Many quotes in one series are then on their way together.
    has_busy_makers: bool,
    flow: Flow,
    /// Past this, what a client has not read is kept only in the journal.
    max_unsent_bytes: usize,
    observations: Option<Observations>,
}

fn outline_of(engine: &mut Engine<Trading>) -> Outline {
    let snapshot = engine.snapshot();
    Outline::new(&snapshot.sessions, snapshot.rows)
}

fn new_host(rng: &mut Rng, conduct: &Conduct, bug: Option<Bug>) -> PlantedHost {
    PlantedHost::new(UnrulyHost::new(rng, conduct), bug)
}

fn is_in_a_job(engine: &Engine<Trading>) -> bool {
    let state = engine.app().gateway.state();
    engine.has_work() && (state.mass_cancels.len() > 0 || !state.backend.deferred_events.is_empty())
}

impl World {
    pub fn new(seed: u64, bug: Option<Bug>) -> Self {
        let mut rng = Rng::with_seed(seed);
        STEP_UNDER_TEST.set(rng.choice([1, 2, 2, 3, 8, 1000]).unwrap());
        HASH_SEED_UNDER_TEST.set(Some(seed));
        let has_power_cuts = rng.u8(..4) > 0;
        let conduct = Conduct::default();
        // The bugs are planted in the commands that every backend takes.
        conduct.log().has_quote_slots = bug.is_none() && seed % 5 >= 3;
        let dialects = if bug.is_none() && seed % 3 == 1 { Dialects::mixed(seed) } else { Dialects::default() };
        Self {
            config: venue::config(if has_power_cuts { "sync" } else { "os" }, &dialects),
            dialects,
            disk: SimulatedDisk::default(),
            now: Now { wall: START, steady: Duration::ZERO },
            engine: None,
            standby: None,
            possible: Vec::new(),
            starts: Vec::new(),
            remote: (rng.u8(..3) > 0).then(|| Remote::new(new_host(&mut rng, &conduct, bug))),
            conduct,
            bug,
            clients: Vec::new(),
            watcher: Watcher::default(),
            has_power_cuts,
            has_unruly_host: rng.bool(),
            has_busy_makers: rng.u8(..3) == 0,
            flow: match seed % 8 {
                2 => Flow::Replacing,
                3 | 7 => Flow::Queued,
                _ => Flow::Mixed,
            },
            max_unsent_bytes: rng.choice([1000, 1 << 20]).unwrap(),
            observations: None,
            rng,
        }
    }

    pub fn run(mut self) -> Self {
        self.boot();
        for round in 0..ROUNDS {
            self.conduct.log().is_unruly = self.has_unruly_host;
            self.conduct.log().has_been_unruly = self.has_unruly_host;
            (0..STEPS).for_each(|_| self.step());
            self.conduct.log().is_unruly = false;
            if self.disk.is_armed() || self.engine.is_none() {
                self.fail(None);
                self.boot();
            }
            self.sweep(round);
        }
        let engine = self.engine.as_mut().unwrap();
        assert_eq!(testing::difference_from_journal(engine), None, "recovery: the journal differs from the state");
        self.inspect(audit::check);
        self
    }

    /// Returns what the gateway showed along the way, and its journal.
    pub fn run_observed(mut self) -> (Observations, Arc<dyn Archive>) {
        self.observations = Some(Observations::default());
        let mut world = self.run();
        world.observe();
        (world.observations.unwrap(), Arc::clone(&world.engine.unwrap().registry().writer.journal.archive))
    }

    fn observe(&mut self) {
        if self.observations.is_some() {
            self.commit();
        }
        if let (Some(observations), Some(engine)) = (&mut self.observations, &self.engine) {
            observations.observe(self.now.wall, engine.app().gateway.state(), &self.config.venue);
        }
    }

    /// For a run that is over.
    pub fn inspect(&self, check: impl FnOnce(&audit::Run)) {
        check(&audit::Run {
            engine: self.engine.as_ref().unwrap(),
            starts: &self.starts,
            clients: &self.clients,
            checkpoints: &self.watcher.checkpoints,
            conduct: &self.conduct.log(),
            dialects: &self.dialects,
            read_report: &|bytes| self.dialects.read(bugs::read_report(self.bug, bytes)),
        });
    }

    fn step(&mut self) {
        let Some(engine) = &mut self.engine else {
            if self.rng.u8(..5) == 0 {
                self.disk.arm(Fault::Crash, self.rng.u32(..8));
            }
            return self.boot();
        };
        engine.set_clock(self.now);
        self.watcher.attend(engine, self.now.wall);
        match self.rng.u16(..1000) {
            0..730 => self.step_client(),
            730..770 => {
                if let Some(action) = operator::pick(engine.app().gateway.state(), &mut self.rng) {
                    // A trade that is busted already, say, is refused.
                    engine.act("operator", action).ok();
                }
            }
            770..774 => self.pick_fault(),
            774..778 => self.save_snapshot(),
            778..784 => self.follow_journal(),
            784..790 => self.cut_link(),
            790..792 => {
                self.cut_link();
                if let Some(remote) = &mut self.remote {
                    *remote = Remote::new(new_host(&mut self.rng, &self.conduct, self.bug));
                }
            }
            792..794 => self.turn_day(),
            794..797 => self.pass_time(Duration::from_secs(20)),
            797..840 => self.pass_time(Duration::from_millis(300)),
            _ => {
                if let Some(remote) = &mut self.remote {
                    remote.run(engine, self.rng.usize(..16), self.rng.usize(..16));
                }
            }
        }
        self.end_round();
    }

    /// The event loop may take any number of inputs between two steps of work, or two commits.
    fn end_round(&mut self) {
        let Some(engine) = &mut self.engine else { return };
        for _ in 0..self.rng.choice([0, 1, 1, 4]).unwrap() {
            engine.do_work();
        }
        // Jobs are short, so faults that fell at random would seldom meet one.
        let roll = self.rng.u8(..if is_in_a_job(engine) { 60 } else { 3 });
        match roll {
            0 => {}
            3 => self.pick_fault(),
            4 | 5 => self.save_snapshot(),
            _ => self.commit(),
        }
    }

    fn step_client(&mut self) {
        let Self { engine: Some(engine), clients, rng, .. } = self else { return };
        let now = self.now.wall;
        let among = match rng.u8(..6) {
            0 | 1 => 0..SESSIONS.len(),
            2..5 if self.has_busy_makers => MAKERS,
            _ => 0..TRADERS,
        };
        let client = &mut clients[rng.usize(among)];
        match rng.u8(..100) {
            0..8 if !client.is_connected() => client.log_on_wrongly(engine, rng, now),
            8..60 if !client.is_connected() => {
                engine.drop_connection(client.session, Disconnect::ConnectionLost);
                client.log_on(engine, rng, now);
            }
            _ if !client.is_connected() => client.log_on(engine, rng, now),
            0..40 => {
                for _ in 0..rng.u8(1..4) {
                    match requests::pick(client, self.flow, rng) {
                        Some(lost) if rng.u8(..40) == 0 => client.sent.push(lost),
                        Some(request) => client.send(&request, now),
                        None => {}
                    }
                }
                client.deliver(engine, rng.usize(..1200));
            }
            40..60 => client.deliver(engine, rng.usize(1..3000)),
            60..72 => client.finish_reads(engine),
            72..97 => client.read(rng.usize(1..12_000), usize::from(rng.u8(..25) == 0), now),
            97 => client.lose_connection(),
            _ => client.send(if rng.u8(..4) == 0 { "35=5" } else { "35=0" }, now),
        }
    }

    fn recover(&mut self) -> journal::Result<(RecoveredState, Journal)> {
        let Some(mut standby) = self.standby.take_if(|_| self.rng.bool()) else {
            return testing::open_journal(&self.config, &self.disk);
        };
        let segments = files::Segments::new(self.disk.clone());
        standby.follow(&*segments, Position::MAX)?;
        let journal = files::resume(segments, standby.position, self.config.file.journal.durability, 16 * 1024)?;
        Mark::Takeover.reach();
        Ok((standby, journal))
    }

    fn follow_journal(&mut self) {
        self.commit();
        if self.engine.is_some() {
            let followed =
                self.standby.get_or_insert_default().follow(&*files::Segments::new(self.disk.clone()), Position::MAX);
            followed.unwrap_or_else(|error| panic!("recovery: the standby failed, with {error}"));
        }
    }

    fn boot(&mut self) {
        let (recovered, journal) = match self.recover() {
            Ok(recovered) => recovered,
            Err(_) if self.disk.is_armed() => return self.crash(),
            Err(error) => panic!("recovery: it failed, with {error}"),
        };
        let outline = recovered.outline().unwrap();
        assert!(
            self.possible.contains(&outline) || recovered.position == 0,
            "recovery: the state is not that of the last commit, or of the one in flight: {:?}",
            self.possible.iter().map(|possible| outline.difference(possible)).collect::<Vec<_>>()
        );
        self.possible = vec![outline];
        self.starts.push(recovered.position);
        let backend = match self.remote {
            Some(_) => BackendConnection::remote(),
            None => BackendConnection::Local(Box::new(new_host(&mut self.rng, &self.conduct, self.bug))),
        };
        let mut setup = self.config.setup(|_| 0);
        setup.session_configs.iter_mut().for_each(|session| session.max_unsent_bytes = self.max_unsent_bytes);
        let engine = self.engine.insert(Engine::start(recovered, journal, setup, backend, 1, self.now));
        if self.clients.is_empty() {
            self.clients = SESSIONS.iter().map(|(name, firm)| Client::new(engine, name, firm)).collect();
        }
        self.commit();
    }

    fn crash(&mut self) {
        Mark::CrashInJob.reach_if(self.engine.take().as_ref().is_some_and(is_in_a_job));
        let cuts_power = self.has_power_cuts && self.rng.bool();
        let mut survives = || self.rng.bool();
        self.disk.reboot(cuts_power.then_some(&mut survives));
        self.clients.iter_mut().for_each(Client::lose_gateway);
        self.cut_link();
    }

    fn commit(&mut self) {
        let Some(engine) = &mut self.engine else { return };
        let Ok(mut committed) = engine.commit() else {
            Mark::TornCommit.reach();
            self.possible.push(outline_of(engine));
            return self.crash();
        };
        self.clients.iter_mut().for_each(|client| client.collect(&mut committed));
        self.watcher.collect(&mut committed);
        if let Some(remote) = &mut self.remote {
            remote.send(committed.take_for_backend());
            if committed.take_hang_up().is_some() {
                remote.hang_up();
            }
        }
        if self.disk.is_armed() {
            self.possible = vec![outline_of(engine)];
        }
        if self.is_backend_idle() {
            self.check_session_orders();
        }
    }

    fn is_backend_idle(&self) -> bool {
        self.remote.as_ref().is_none_or(Remote::is_idle)
            && self.engine.as_ref().is_some_and(|engine| engine.app().is_settled() && !engine.has_work())
    }

    /// Once the backend has answered everything, only what it would not cancel may still be waiting to go.
    fn check_session_orders(&self) {
        let Some(engine) = &self.engine else { return };
        let conduct = self.conduct.log();
        for record in engine.app().gateway.state().orders.all_live() {
            let is_orphan =
                record.order.time_in_force == TimeInForce::Session && engine.fix_session(record.info.session).is_none();
            let is_held =
                record.routing == RoutingState::RoutedAway || conduct.not_cancelled.contains(&record.order.id.0);
            let is_right = if record.pending_cancel.is_some() { is_held } else { !is_orphan };
            assert!(is_right, "session orders: this one is still open: {record:?}");
        }
        for group in engine.app().gateway.state().quotes.groups().all().filter(|group| group.live_sides > 0) {
            assert!(
                engine.fix_session(group.quoter.session).is_some(),
                "session orders: {}'s quotes are open",
                group.quoter.firm
            );
        }
    }

    fn cut_link(&mut self) {
        if let Some(remote) = &mut self.remote {
            remote.cut_link(&mut self.rng);
            self.engine.iter_mut().for_each(Engine::link_lost);
        }
    }

    fn pass_time(&mut self, time: Duration) {
        self.observe();
        self.now = Now { wall: self.now.wall.plus(time), steady: self.now.steady + time };
        self.remote.iter_mut().for_each(Remote::poll);
        if let Some(engine) = &mut self.engine {
            engine.set_clock(self.now);
            engine.tick().unwrap();
        }
    }

    fn is_closed(&self) -> bool {
        audit::Phase::at(self.now.wall).is_closed
    }

    /// Goes on to the close or to the next morning.
    fn turn_day(&mut self) {
        if audit::Phase::at(self.now.wall).day + 1 == DATES.len() {
            return;
        }
        // No message stays on its way for so long that its SendingTime is refused.
        self.clients.iter_mut().filter(|client| client.is_sending()).for_each(Client::lose_connection);
        if !self.is_closed() && self.rng.bool() {
            self.pass_time(7 * HOUR);
            (0..self.rng.u8(..20)).for_each(|_| self.step_client_and_work());
            self.clients.iter_mut().filter(|client| client.is_sending()).for_each(Client::lose_connection);
        }
        self.pass_time(if self.is_closed() { 17 * HOUR } else { 24 * HOUR });
    }

    fn step_client_and_work(&mut self) {
        self.step_client();
        self.end_round();
    }

    fn save_snapshot(&mut self) {
        self.commit();
        if let Some(engine) = &mut self.engine {
            Mark::SnapshotInJob.reach_if(is_in_a_job(engine));
            let saved = engine.snapshot().save(&*engine.registry().writer.journal.archive, None);
            assert!(saved.is_ok() || self.disk.is_armed(), "recovery: a snapshot failed, with {saved:?}");
        }
    }

    fn pick_fault(&mut self) {
        let faults = [None, None, Some(Fault::Crash), Some(Fault::Crash), Some(Fault::Full), Some(Fault::FailedSync)];
        let fault = self.rng.choice(faults).flatten();
        self.fail(fault);
    }

    /// Starts a fault from a commit, so that there is a known state to compare recovery with. `None` is a crash now.
    fn fail(&mut self, fault: Option<Fault>) {
        self.commit();
        if let Some(engine) = &mut self.engine {
            self.possible = vec![outline_of(engine)];
        }
        match fault {
            Some(fault) => self.disk.arm(fault, self.rng.u32(..14)),
            None => self.crash(),
        }
    }

    /// Shows the auditor what is really on the book.
    fn sweep(&mut self, round: usize) {
        let engine = self.engine.as_mut().unwrap();
        for action in operator::reopenings(engine.app().gateway.state()) {
            engine.act("operator", action).unwrap();
        }
        self.pass_time(Duration::from_secs(1));
        self.settle();
        // One at a time, since a sweep may trip a limit, and the next must not overtake the news of that.
        for sweep in requests::sweeps(round) {
            self.clients.last_mut().unwrap().send(&sweep, self.now.wall);
            self.settle();
        }
    }

    /// With no more faults, runs until everyone is logged on and has heard everything.
    fn settle(&mut self) {
        for turn in 1..2000 {
            let engine = self.engine.as_mut().unwrap();
            engine.set_clock(self.now);
            self.watcher.attend(engine, self.now.wall);
            for client in &mut self.clients {
                if !client.is_connected() {
                    engine.drop_connection(client.session, Disconnect::ConnectionLost);
                    client.log_on(engine, &mut self.rng, self.now.wall);
                }
                client.finish_reads(engine);
                client.read(usize::MAX, 0, self.now.wall);
                client.deliver(engine, usize::MAX);
            }
            if let Some(remote) = &mut self.remote {
                remote.poll();
                remote.run(engine, usize::MAX, usize::MAX);
            }
            testing::finish_work(engine);
            self.commit();
            let engine = self.engine.as_ref().unwrap();
            let is_waiting = |record: &crate::market::OrderRecord| {
                record.pending_cancel.is_some() || record.routing == RoutingState::RoutedAway
            };
            if self.is_backend_idle()
                && self.clients.iter().all(|client| client.is_in_step(engine))
                && !engine.app().gateway.state().orders.all_live().any(is_waiting)
                && self.watcher.is_up_to_date(engine)
            {
                return self.watcher.note_calm(engine);
            }
            // A gap at the very end shows only when a heartbeat follows.
            if turn % 8 == 0 {
                self.pass_time(Duration::from_secs(8));
            }
        }
        panic!("stream: the clients and the gateway never came into step");
    }
}

//! The real sessions, gateway, backend and journal in virtual time, under every fault that a seed can pick.
//!
//! `OUTCRY_SEEDS=1000..2000 cargo test simulator` runs other seeds, and `OUTCRY_SEEDS=7` replays one.

mod checks;
mod client;
mod requests;

use std::{collections::VecDeque, time::Duration};

use fastrand::Rng;

use self::client::Client;
use crate::{
    Config,
    backend::{
        TradingHost,
        endpoint::BackendEndpoint,
        protocol::{FromBackend, ToBackend},
    },
    engine::{Application, Engine, recovery::Outline, trading::Trading},
    gateway::BackendConnection,
    market::{Action, Kill, Now},
    session::Disconnect,
    testing::{
        self, START,
        disk::{Fault, SimulatedDisk},
        parse,
    },
};

const STEPS: usize = 500;
const SESSIONS: [(&str, &str); 6] = [
    ("BROKER42", "BROKER"),
    ("BROKER50", "BROKER"),
    ("FIRM", "FIRM"),
    ("MAKER", "MAKER1"),
    ("RISK", "FIRM"),
    ("COPY", "FIRM"),
];

struct World {
    rng: Rng,
    config: Config,
    disk: SimulatedDisk,
    now: Now,
    /// `None` while the gateway is down.
    engine: Option<Engine<Trading>>,
    /// What recovery may find: the last commit, or one that failed and may have been stored all the same.
    possible: Vec<Outline>,
    remote: Option<Remote>,
    clients: Vec<Client>,
    has_power_cuts: bool,
}

/// A backend in another process, and the messages on their way in each direction.
struct Remote {
    endpoint: BackendEndpoint<TradingHost>,
    link: Option<(VecDeque<ToBackend>, VecDeque<FromBackend>)>,
}

fn picture(engine: &mut Engine<Trading>) -> Outline {
    let snapshot = engine.snapshot();
    Outline::new(&snapshot.sessions, snapshot.rows)
}

impl World {
    fn new(seed: u64, configs: &[Config; 2]) -> Self {
        let mut rng = Rng::with_seed(seed);
        let has_power_cuts = rng.u8(..4) > 0;
        Self {
            config: configs[usize::from(has_power_cuts)].clone(),
            disk: SimulatedDisk::default(),
            now: Now { wall: START, steady: Duration::ZERO },
            engine: None,
            possible: Vec::new(),
            remote: rng.bool().then(|| Remote { endpoint: BackendEndpoint::new(TradingHost::default()), link: None }),
            clients: Vec::new(),
            has_power_cuts,
            rng,
        }
    }

    fn boot(&mut self) {
        let (recovered, journal) = match testing::open_journal(&self.config, &self.disk) {
            Ok(recovered) => recovered,
            Err(_) if self.disk.is_armed() => return self.crash(),
            Err(error) => panic!("recovery: it failed, with {error}"),
        };
        let outline = recovered.outline().unwrap();
        let is_known = self.possible.contains(&outline);
        assert!(
            is_known || recovered.position == 0,
            "recovery: the state is not that of the last commit, or of the one in flight"
        );
        self.possible = vec![outline];
        let host = if self.remote.is_some() { BackendConnection::remote() } else { testing::built_in_backend() };
        let engine = self.engine.insert(Engine::start(recovered, journal, self.config.setup(|_| 0), host, 1, self.now));
        if self.clients.is_empty() {
            self.clients = SESSIONS.iter().map(|(name, firm)| Client::new(engine, name, firm)).collect();
        }
        self.commit();
    }

    fn crash(&mut self) {
        self.engine = None;
        let cuts_power = self.has_power_cuts && self.rng.bool();
        let mut survives = || self.rng.bool();
        self.disk.reboot(cuts_power.then_some(&mut survives));
        self.clients.iter_mut().for_each(Client::lose_connection);
        self.cut_link();
    }

    fn commit(&mut self) {
        let Some(engine) = &mut self.engine else { return };
        engine.do_work();
        let Ok(mut committed) = engine.commit() else {
            self.possible.push(picture(engine));
            return self.crash();
        };
        let commands = committed.take_for_backend();
        self.clients.iter_mut().for_each(|client| client.collect(engine));
        if let Some(Remote { link: Some((to_host, _)), .. }) = &mut self.remote {
            to_host.extend(commands);
        }
        if self.disk.is_armed() {
            self.possible = vec![picture(engine)];
        }
        let is_quiet = self.is_link_quiet();
        self.engine.iter().filter(|_| is_quiet).for_each(checks::session_orders_are_gone);
    }

    fn is_link_quiet(&self) -> bool {
        let is_idle = |remote: &Remote| remote.link.as_ref().is_some_and(|link| link.0.is_empty() && link.1.is_empty());
        self.remote.as_ref().is_none_or(is_idle) && self.engine.as_ref().is_some_and(|engine| engine.app().is_settled())
    }

    fn cut_link(&mut self) {
        let Some(remote) = &mut self.remote else { return };
        remote.link = None;
        // The host may notice long after the gateway does.
        if self.rng.bool() {
            remote.endpoint.lose_link();
        }
        self.engine.iter_mut().for_each(Engine::link_lost);
    }

    /// Passes on up to so many messages in each direction.
    fn run_link(&mut self, [down, up]: [usize; 2]) {
        let (Some(remote), Some(engine)) = (&mut self.remote, &mut self.engine) else { return };
        let (to_host, from_host) = remote.link.get_or_insert_with(|| {
            let state = engine.app().gateway.state();
            (VecDeque::new(), [FromBackend::Welcome(remote.endpoint.greet(state.journal, state.epoch).unwrap())].into())
        });
        let mut out = Vec::new();
        to_host.drain(..down.min(to_host.len())).for_each(|message| remote.endpoint.handle(message, &mut out).unwrap());
        from_host.extend(out);
        if up.min(from_host.len()) > 0 {
            engine.receive_from_backend(from_host.drain(..up.min(from_host.len())).collect()).unwrap();
        }
    }

    fn pass_time(&mut self, millis: u64) {
        let time = Duration::from_millis(millis);
        self.now = Now { wall: self.now.wall.plus(time), steady: self.now.steady + time };
        if let Some(engine) = &mut self.engine {
            engine.set_clock(self.now);
            engine.tick().unwrap();
        }
    }

    /// Starts a fault from a commit, so that there is a known state to compare recovery with.
    fn fail(&mut self, fault: Option<Fault>) {
        self.commit();
        self.possible =
            self.engine.as_mut().map_or_else(|| std::mem::take(&mut self.possible), |engine| vec![picture(engine)]);
        match fault {
            Some(fault) => self.disk.arm(fault, self.rng.u32(..14)),
            None => self.crash(),
        }
    }

    fn step(&mut self) {
        let (roll, chosen, now) = (self.rng.u16(..1000), self.rng.usize(..SESSIONS.len()), self.now.wall);
        let Some(engine) = &mut self.engine else {
            if roll < 200 {
                self.disk.arm(Fault::Crash, self.rng.u32(..8));
            }
            return self.boot();
        };
        let (client, rng) = (&mut self.clients[chosen], &mut self.rng);
        match roll {
            0..780 if !client.is_connected => client.log_on(engine, now),
            0..380 => (0..rng.u8(1..4)).for_each(|_| client.request(rng, now)),
            380..630 => client.deliver(engine, rng.usize(1..900)),
            630..780 => client.read(rng.usize(1..2500), rng.u8(..25) == 0, now),
            780..795 => client.lose_connection(),
            795..815 if !client.is_connected => engine.drop_connection(client.session, Disconnect::ConnectionLost),
            795..815 => client.send(if rng.u8(..4) == 0 { "35=5" } else { "35=0" }, now),
            815..830 => {
                _ = engine
                    .act("operator", Action::Unlock { firm: parse(client.firm), requested_by: "a caller".to_owned() })
            }
            830..833 => {
                let kill = Kill { lock_out: rng.bool(), ..Kill::of(parse(client.firm)) };
                engine.act("operator", Action::Kill(kill)).unwrap();
            }
            833..838 => {
                let fault = rng.choice([
                    None,
                    Some(Fault::Crash),
                    Some(Fault::Crash),
                    Some(Fault::Full),
                    Some(Fault::FailedSync),
                ]);
                self.fail(fault.flatten());
            }
            838..842 => {
                self.commit();
                if let Some(engine) = &mut self.engine {
                    let saved = engine.snapshot().save(&*engine.registry().writer.journal.archive, None);
                    assert!(saved.is_ok() || self.disk.is_armed());
                }
            }
            842..848 => self.cut_link(),
            848..850 => {
                self.cut_link();
                self.remote
                    .iter_mut()
                    .for_each(|remote| remote.endpoint = BackendEndpoint::new(TradingHost::default()));
            }
            850 if now < START.plus(Duration::from_secs(3600)) => self.pass_time(15 * 3_600_000),
            850..853 => self.pass_time(20_000),
            853..880 => self.pass_time(100),
            _ => {
                let amounts = [rng.usize(..12), rng.usize(..12)];
                self.run_link(amounts);
            }
        }
        if self.rng.u8(..3) > 0 {
            self.commit();
        }
    }

    /// With no more faults, runs until everyone is logged on and has heard everything.
    fn settle(&mut self) {
        for _ in 0..200 {
            self.commit();
            self.run_link([usize::MAX; 2]);
            self.commit();
            let (engine, now) = (self.engine.as_mut().unwrap(), self.now.wall);
            for client in &mut self.clients {
                if !client.is_connected {
                    engine.drop_connection(client.session, Disconnect::ConnectionLost);
                    client.log_on(engine, now);
                }
                client.deliver(engine, usize::MAX);
                client.read(usize::MAX, false, now);
            }
            self.commit();
            if self.is_link_quiet()
                && self.clients.iter().all(|client| client.is_in_step(self.engine.as_ref().unwrap()))
            {
                return;
            }
            // A gap at the very end shows only when another message follows.
            self.pass_time(8000);
        }
        panic!("stream: the clients and the gateway never came into step");
    }

    fn run(mut self) -> Self {
        self.boot();
        (0..STEPS).for_each(|_| self.step());
        self.fail(None);
        self.boot();
        self.settle();
        // Whatever the clients think is open must really be on the book.
        let unlock = Action::Unlock { firm: parse(self.clients[0].firm), requested_by: "a caller".to_owned() };
        self.engine.as_mut().unwrap().act("operator", unlock).unwrap();
        requests::sweeps().for_each(|sweep| self.clients[0].send(&sweep, self.now.wall));
        self.settle();
        checks::streams(&self.clients);
        checks::trail(&*self.engine.as_ref().unwrap().registry().writer.journal.archive);
        self
    }
}

fn configs() -> [Config; 2] {
    ["os", "sync"].map(|durability| {
        testing::venue(&[(
            "[participants]",
            &format!(
                "[journal]\ndurability = '{durability}'\n[limits]\nmax_clock_skew_seconds = 86400\n[participants]"
            ),
        )])
    })
}

#[test]
fn every_promise_holds_under_every_fault() {
    let range = std::env::var("OUTCRY_SEEDS").unwrap_or_else(|_| "0..300".to_owned());
    let seeds = range
        .split_once("..")
        .map_or_else(|| parse(&range)..parse::<u64>(&range) + 1, |(from, to)| parse(from)..parse(to));
    let (configs, mut fills, mut restarts) = (configs(), 0, 0);
    for seed in seeds.clone() {
        let run = std::panic::AssertUnwindSafe(|| World::new(seed, &configs).run());
        let world = std::panic::catch_unwind(run).unwrap_or_else(|_| panic!("replay this with OUTCRY_SEEDS={seed}"));
        fills += world.clients.iter().flat_map(Client::reports).filter(|report| report.number(32).is_some()).count();
        restarts += world.engine.unwrap().app().gateway.state().epoch - 1;
    }
    println!("{} seeds, {fills} fills, {restarts} restarts", seeds.clone().count());
    assert!(
        seeds.clone().count() < 10 || fills > 10 * seeds.count(),
        "too little traded for the checks to mean anything"
    );
}

#[test]
fn a_seed_gives_the_same_run_every_time() {
    let configs = configs();
    for seed in 0..10 {
        let [first, second] = [(); 2].map(|()| World::new(seed, &configs).run().clients);
        let heard = |clients: &[Client]| {
            clients.iter().flat_map(Client::reports).map(|report| report.0.clone()).collect::<Vec<_>>()
        };
        assert!(heard(&first) == heard(&second), "seed {seed}");
    }
}

//! Three whole gateways in virtual time, over a log in memory.

mod cases;
mod dialects;
mod lifting;
mod log;
mod pruning;
mod seeded;

use std::{
    collections::{BTreeMap, VecDeque},
    time::Duration,
};

use self::log::{Connection, MemoryLog};
use crate::{
    Config,
    client::Reply,
    cluster::{Follower, LogError, prune},
    engine::Engine,
    gateway::cluster::Applies,
    gateway::{Gateway, cluster::FromLog},
    market::{Action, Checked, Now, RejectCode},
    testing::{self, Rig, START, disk::SimulatedDisk, finish_work, parse},
};

const NAMES: [&str; 3] = ["east", "west", "north"];
const CLASSES: [&str; 3] = ["ACME", "BOLT", "IDX"];
const EAST: usize = 0;
const WEST: usize = 1;
const NORTH: usize = 2;
const SESSIONS: [&str; 5] = ["FIRM", "RISK", "BROKER", "MAKER", "CAREFUL"];
const GATEWAYS: &str = "east = { underlyings = ['ACME'] }\nwest = { underlyings = ['BOLT'] }\nnorth = {}";

fn config(gateways: &str, index: usize) -> Config {
    config_of(gateways, NAMES[index])
}

fn config_of(gateways: &str, name: &str) -> Config {
    let tables = format!("\n[gateways]\n{gateways}\n[participants]");
    testing::venue(&[("\n[participants]", &tables)]).for_gateway(name).unwrap()
}

fn order(id: &str, terms: &str, class: &str, more: &str) -> String {
    testing::order(id, &format!("{terms} 7"), &format!("55={class}|541=20270115|201=1|202=50|{more}"))
}

const LOCK_OUT: &str = "530=7|20004=Y";

fn refusal_of(cluster: &Cluster, index: usize, entry: u64) -> Option<RejectCode> {
    let outcome = cluster.nodes[index].gateway().outcome_of_entry(entry).unwrap();
    assert_eq!(outcome.shortfall(), None);
    outcome.refusal().map(|refusal| refusal.code)
}

fn unlock(firm: &str) -> Action {
    Action::Unlock { firm: parse(firm), requested_by: "its risk desk".to_owned() }
}

/// A gateway's process.
struct Node {
    rig: Rig,
    follower: Option<Follower>,
    is_connected: bool,
    /// What the link has read, and the order thread has yet to take.
    in_flight: VecDeque<Vec<FromLog>>,
    is_cut_off: bool,
    /// What its clients have been sent, and the test has not looked at.
    replies: Vec<(&'static str, Reply)>,
}

impl Node {
    fn start(config: Config, disk: SimulatedDisk, now: Now, run: u64, may_join_new_log: bool) -> Self {
        let (recovered, journal) = testing::open_journal(&config, &disk).unwrap();
        let mut engine = Engine::start(recovered, journal, config.setup(|_| 0), testing::built_in_backend(), run, now);
        let follower = engine.commit().unwrap().introduction().map(|it| Follower::new(it, may_join_new_log));
        let mut rig = Rig { engine, config, disk, now, numbers: BTreeMap::new() };
        for name in SESSIONS {
            let logon = rig.encode(name, "35=A|98=0|108=300|141=Y");
            rig.engine.log_on(rig.id(name), &logon, "a test").unwrap();
        }
        let mut node = Self {
            rig,
            follower,
            is_connected: false,
            in_flight: VecDeque::new(),
            is_cut_off: false,
            replies: Vec::new(),
        };
        node.commit();
        node.replies.retain(|(_, reply)| !reply.has("35=A"));
        node
    }

    fn gateway(&self) -> &Gateway {
        &self.rig.engine.app().gateway
    }

    fn is_locked_out(&self, firm: &str) -> bool {
        self.rig.state().conditions.locked_out.contains_key(&parse(firm))
    }

    /// Until this, a crash undoes what it has done.
    fn commit(&mut self) {
        for name in SESSIONS {
            self.replies.extend(self.rig.replies(name).into_iter().map(|reply| (name, reply)));
        }
        let entries = self.rig.engine.commit().unwrap().take_for_log();
        if let Some(follower) = &mut self.follower {
            follower.add(entries);
        }
    }

    fn take_from_link(&mut self) {
        if let Some(messages) = self.in_flight.pop_front() {
            self.rig.engine.receive_from_log(messages);
            finish_work(&mut self.rig.engine);
        }
    }

    fn watch_clock(&mut self, now: Now) {
        self.rig.now = now;
        self.rig.jump_to(now.wall);
    }
}

struct Cluster {
    nodes: Vec<Node>,
    log: MemoryLog,
    now: Now,
    random: fastrand::Rng,
    /// See [`Connection::loss`].
    loss: u32,
}

impl Cluster {
    /// None has reached the log yet.
    fn new(seed: u64) -> Self {
        let now = Now { wall: START, steady: Duration::ZERO };
        let mut random = fastrand::Rng::with_seed(seed);
        let start = |index| Node::start(config(GATEWAYS, index), SimulatedDisk::default(), now, random.u64(..), false);
        Self { nodes: (0..NAMES.len()).map(start).collect(), log: MemoryLog::default(), now, random, loss: 0 }
    }

    fn settled() -> Self {
        let mut cluster = Self::new(1);
        cluster.settle();
        cluster
    }

    /// The power fails, and it or its standby starts on what was committed.
    fn restart_as(&mut self, index: usize, config: Config, may_join_new_log: bool) {
        let old = &mut self.nodes[index];
        old.rig.disk.reboot(Some(&mut || false));
        let new = Node::start(config, old.rig.disk.clone(), self.now, self.random.u64(..), may_join_new_log);
        let replies = std::mem::take(&mut old.replies).into_iter().chain(new.replies).collect();
        *old = Node { is_cut_off: old.is_cut_off, replies, ..new };
    }

    fn restart(&mut self, index: usize) {
        self.restart_as(index, self.nodes[index].rig.config.clone(), false);
    }

    /// One step of a gateway's link to the log.
    fn try_link(&mut self, index: usize) -> Result<(), LogError> {
        let node = &mut self.nodes[index];
        let Some(follower) = &mut node.follower else { return Ok(()) };
        let loss = if node.is_cut_off { 100 } else { self.loss };
        let log = &mut Connection { log: &mut self.log, now: self.now.steady, random: &mut self.random, loss };
        let messages = if node.is_connected { follower.exchange(log, self.now.steady) } else { follower.join(log) };
        node.is_connected = messages.is_ok();
        node.in_flight.push_back(messages?);
        Ok(())
    }

    fn link(&mut self, index: usize) {
        if let Err(error) = self.try_link(index) {
            assert!(error.may_pass(), "{error}");
        }
    }

    /// A gateway tells the log how far it has committed, and prunes what it can.
    fn prune(&mut self, index: usize) {
        let node = &mut self.nodes[index];
        node.commit();
        if node.is_connected && !node.is_cut_off {
            let name = parse(NAMES[index]);
            self.log.read_to.insert(name, node.gateway().log_position());
            let loss = self.loss;
            let log = &mut Connection { log: &mut self.log, now: self.now.steady, random: &mut self.random, loss };
            node.is_connected = prune(log, name).is_ok();
        }
    }

    /// A fourth gateway, with no underlyings, reads what is left of the log. Returns its index.
    fn add_newcomer(&mut self) -> usize {
        let config = config_of(&format!("{GATEWAYS}\nsouth = {{ underlyings = [] }}"), "south");
        self.nodes.push(Node::start(config, SimulatedDisk::default(), self.now, self.random.u64(..), false));
        self.settle();
        self.nodes.len() - 1
    }

    /// Those that are not cut off read and write the log until there is no more to say.
    fn settle(&mut self) {
        for _ in 0..6 {
            for index in 0..self.nodes.len() {
                self.nodes[index].watch_clock(self.now);
                self.link(index);
                let node = &mut self.nodes[index];
                while !node.in_flight.is_empty() {
                    node.take_from_link();
                }
                node.commit();
            }
        }
    }

    fn pass(&mut self, time: Duration) {
        self.now = Now { wall: self.now.wall.plus(time), steady: self.now.steady + time };
    }

    fn wait_millis(&mut self, millis: u64) {
        for _ in 0..millis / 100 {
            self.pass(Duration::from_millis(100));
            self.settle();
        }
    }

    fn propose(&mut self, index: usize, action: Action) -> Checked<u64> {
        self.propose_as(index, action, Applies::ToWhatIsThere)
    }

    fn propose_as(&mut self, index: usize, action: Action, applies: Applies) -> Checked<u64> {
        let node = &mut self.nodes[index];
        let outcome = node.rig.engine.propose("desk", action, applies);
        node.commit();
        outcome
    }

    /// All that the gateway has sent since last time must be these, session by session. The notices that someone
    /// else pulled a kill switch are left out.
    #[track_caller]
    fn expect(&mut self, index: usize, expected: &[&str]) -> Vec<Reply> {
        self.nodes[index].commit();
        let all = self.nodes[index].replies.drain(..).map(|(_, reply)| reply);
        let replies: Vec<_> = all.filter(|reply| !reply.has("35=r|11=NONE")).collect();
        let is_right =
            replies.len() == expected.len() && replies.iter().zip(expected).all(|(it, fields)| it.has(fields));
        assert!(is_right, "{} should have sent {expected:#?}, but sent {replies:#?}", NAMES[index]);
        replies
    }

    #[track_caller]
    fn ask(&mut self, index: usize, session: &str, text: &str, expected: &[&str]) -> Vec<Reply> {
        self.nodes[index].rig.send(session, text);
        self.expect(index, expected)
    }

    /// A good-till-cancelled bid of FIRM's, in the gateway's own class.
    #[track_caller]
    fn rest(&mut self, index: usize, id: &str) {
        self.ask(index, "FIRM", &order(id, "buy 1 1", CLASSES[index], "59=1"), &["150=0"]);
    }

    fn lock_outs(&self, firm: &str) -> Vec<bool> {
        self.nodes.iter().map(|node| node.is_locked_out(firm)).collect()
    }
}

fn field(reply: &Reply, tag: u32) -> String {
    let text = String::from_utf8_lossy(&reply.0);
    text.split('\x01').find_map(|field| field.strip_prefix(&format!("{tag}="))).unwrap_or_default().to_owned()
}

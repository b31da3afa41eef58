//! All that is for tests alone. This file has a whole gateway in virtual time, which the rest builds on.

#[cfg(test)]
mod cluster;
pub mod disk;
pub mod fuzzing;
mod one_pass_check;
mod replies;
#[cfg(test)]
mod simulator;

use std::{collections::BTreeMap, sync::Arc, time::Duration};

use self::disk::SimulatedDisk;
use crate::{
    Config,
    backend::TradingHost,
    client::{Reply, messages},
    engine::{
        Engine, LogonError,
        recovery::{Outline, RecoveredState},
        trading::Trading,
    },
    fix::{
        Dialect, Header, Index, Message, Stamp, Version,
        frame::{self, Framed},
    },
    gateway::BackendConnection,
    journal::{self, Position, files},
    market::{Action, Buffer, Checked, Now, Price, Right, Series, SessionId, Time},
    state::State,
};

/// Listed series, as their fields. Strikes 40 to 60 are listed in each class.
pub const ACME: &str = "55=ACME|541=20270115|201=1|202=50";
pub const FLEX: &str = "55=ACME|541=20270217|201=1|202=52.37|1194=0|1244=Y";

/// Monday 21 December 2026, at 10:00 in New York.
pub const START: Time = Time(1_797_865_200_000_000_000);

#[cfg(test)]
pub fn seeded() -> proptest::test_runner::Config {
    let rng_seed = proptest::test_runner::RngSeed::Fixed(0x0c12);
    proptest::test_runner::Config { rng_seed, cases: 1000, failure_persistence: None, ..Default::default() }
}

pub fn parse<T: std::str::FromStr<Err: std::fmt::Debug>>(text: &str) -> T {
    text.parse().unwrap()
}

/// The demo venue with fixed series, after each `(old, new)` replacement in its text.
pub fn venue(edits: &[(&str, &str)]) -> Config {
    let text =
        edits.iter().fold(crate::config::demo::VENUE.replace("series = \"series.csv\"", ""), |text, (old, new)| {
            assert!(text.contains(old), "the demo venue has no {old:?}");
            text.replacen(old, new, 1)
        });
    let mut config = Config::built_in(&text).unwrap();
    let venue = Arc::get_mut(&mut config.venue).unwrap();
    for &class in venue.classes.keys() {
        for (right, dollars) in
            [Right::Put, Right::Call].into_iter().flat_map(|right| [40, 45, 50, 55, 60].map(|it| (right, it)))
        {
            venue.series.insert(Series::listed(class, parse("2027-01-15"), right, Price::cents(dollars * 100)));
        }
    }
    venue.series_in_order = venue.series.iter().copied().collect();
    venue.series_in_order.sort_unstable();
    config
}

pub fn built_in_backend() -> BackendConnection {
    BackendConnection::Local(Box::new(TradingHost::default()))
}

/// Small segments, so that every test crosses from one to the next.
pub fn open_journal(config: &Config, disk: &SimulatedDisk) -> journal::Result<(RecoveredState, journal::Journal)> {
    let segments = files::Segments::new(disk.clone());
    let mut recovered = RecoveredState::recover(&*segments, Position::MAX)?;
    recovered.state()?;
    files::resume(segments, recovered.position, config.file.journal.durability, 16 * 1024)
        .map(|journal| (recovered, journal))
}

/// `35=D|...` as a client would send it.
pub fn from_client(version: Version, sender: &str, number: u64, now: Time, text: &str) -> Vec<u8> {
    let stamp = Stamp::new(now);
    let mut bytes = Buffer::default();
    let is_timed = ["35=D|", "35=F|", "35=G|", "35=s|", "35=q|"].iter().any(|start| text.starts_with(start));
    let time = if is_timed { format!("|60={}", String::from_utf8_lossy(stamp.text())) } else { String::new() };
    let (msg_type, body) = messages::split(&format!("{text}{time}")).unwrap();
    let mut message = Header::new(version, sender, "OUTCRY").write(&mut bytes, msg_type.as_bytes(), number, &stamp);
    message.raw(body.as_bytes());
    message.finish();
    bytes.into_vec()
}

pub fn logon_text(version: Version) -> &'static str {
    if version == Version::Fix50Sp2 { "35=A|98=0|108=30|1137=9" } else { "35=A|98=0|108=30" }
}

/// As [`take_messages_in`] the outcry dialect.
pub fn take_messages(bytes: &mut Vec<u8>) -> Vec<Reply> {
    take_messages_in(Dialect::Outcry, bytes)
}

/// Takes the whole messages off the front of what a gateway sent. Each must be one that the dialect's clients take.
pub fn take_messages_in(dialect: Dialect, bytes: &mut Vec<u8>) -> Vec<Reply> {
    let (mut replies, mut taken, mut index) = (Vec::new(), 0, Index::default());
    loop {
        let rest = &bytes[taken..];
        let length = match frame::next(rest, usize::MAX >> 1) {
            Framed::Whole(length) => length,
            Framed::Incomplete => break,
            other => panic!("the gateway sent {other:?}: {}", crate::fix::readable(rest)),
        };
        let (reply, mut message) =
            (Reply(rest[..length].to_vec()), Message::parse(&rest[..length], &mut index).unwrap());
        replies::check(dialect, &mut message);
        replies.push(reply);
        taken += length;
    }
    bytes.drain(..taken);
    replies
}

/// Commits, and takes all that is due to a session, reading the journal where the event loop would.
pub fn take_output(engine: &mut Engine<Trading>, session: SessionId, into: &mut Vec<u8>) -> journal::Result<()> {
    loop {
        let mut committed = engine.commit()?;
        let bytes = committed.output(session);
        into.extend_from_slice(bytes);
        let length = bytes.len();
        committed.advance(session, length);
        let Some(read) = committed.begin_read(session) else { return Ok(()) };
        engine.finish_read(read.run());
    }
}

/// Does every big job to its end.
pub fn finish_work(engine: &mut Engine<Trading>) {
    while engine.has_work() {
        engine.do_work();
    }
}

/// How the state that the journal adds up to differs from the engine's, if it does.
pub fn difference_from_journal(engine: &mut Engine<Trading>) -> Option<String> {
    let snapshot = engine.commit().unwrap().snapshot();
    let recovered = RecoveredState::recover(&*engine.registry().writer.journal.archive, Position::MAX).unwrap();
    recovered.outline().unwrap().difference(&Outline::new(&snapshot.sessions, snapshot.rows))
}

/// A gateway, and clients that do just what they are told.
pub struct Rig {
    pub engine: Engine<Trading>,
    pub config: Config,
    pub disk: SimulatedDisk,
    pub now: Now,
    /// The number that each client sends next.
    pub numbers: BTreeMap<String, u64>,
}

impl Rig {
    /// With these sessions logged on.
    pub fn new(sessions: &[&str]) -> Self {
        Self::on(venue(&[]), built_in_backend(), START, sessions)
    }

    pub fn on(config: Config, host: BackendConnection, wall: Time, sessions: &[&str]) -> Self {
        let (disk, now) = (SimulatedDisk::default(), Now { wall, steady: Duration::ZERO });
        let mut rig =
            Self { engine: Self::boot(&config, &disk, host, now), config, disk, now, numbers: BTreeMap::new() };
        sessions.iter().for_each(|name| rig.log_on(name));
        rig
    }

    fn boot(config: &Config, disk: &SimulatedDisk, host: BackendConnection, now: Now) -> Engine<Trading> {
        let (recovered, journal) = open_journal(config, disk).unwrap();
        let mut engine = Engine::start(recovered, journal, config.setup(|_| 0), host, 1, now);
        finish_work(&mut engine);
        engine.commit().unwrap();
        engine
    }

    /// Cuts the power, and starts again after a while. Recovery must find all that was there.
    pub fn restart_after(&mut self, down: Duration) {
        self.assert_recoverable();
        self.disk.reboot(Some(&mut || false));
        self.now.wall = self.now.wall.plus(down);
        self.engine = Self::boot(&self.config, &self.disk, built_in_backend(), self.now);
    }

    pub fn assert_recoverable(&mut self) {
        assert_eq!(difference_from_journal(&mut self.engine), None, "the journal does not add up to the state");
    }

    pub fn state(&self) -> &State {
        self.engine.app().gateway.state()
    }

    pub fn id(&self, name: &str) -> SessionId {
        self.engine.find(name).unwrap()
    }

    pub fn is_connected(&self, name: &str) -> bool {
        self.engine.fix_session(self.id(name)).is_some()
    }

    pub fn version(&self, name: &str) -> Version {
        self.engine.registry().slot(self.id(name)).record.identity.version
    }

    /// Uses up the client's next number.
    pub fn encode(&mut self, name: &str, text: &str) -> Vec<u8> {
        let (version, next) = (self.version(name), self.numbers.entry(name.to_owned()).or_insert(1));
        *next += 1;
        from_client(version, name, *next - 1, self.now.wall, text)
    }

    pub fn try_log_on(&mut self, name: &str, more: &str) -> Result<(), LogonError> {
        let logon = self.encode(name, &format!("{}|{more}", logon_text(self.version(name))));
        self.engine.log_on(self.id(name), &logon, "a test")
    }

    pub fn log_on(&mut self, name: &str) {
        self.try_log_on(name, "").unwrap();
        self.expect(name, &["35=A"]);
    }

    pub fn send(&mut self, name: &str, text: &str) {
        let bytes = self.encode(name, text);
        finish_work(&mut self.engine);
        // A session that is over its journal budget waits, as it would in the event loop.
        while self.is_connected(name) && !self.engine.takes_input(self.id(name)) {
            assert!(!self.engine.registry().slot(self.id(name)).output.is_clogged(), "{name} must read first");
            self.now.steady += Duration::from_millis(1);
            self.engine.set_clock(self.now);
        }
        assert_eq!(self.engine.receive(self.id(name), &bytes), bytes.len());
        finish_work(&mut self.engine);
    }

    pub fn replies(&mut self, name: &str) -> Vec<Reply> {
        let session = self.id(name);
        let mut bytes = Vec::new();
        finish_work(&mut self.engine);
        take_output(&mut self.engine, session, &mut bytes).unwrap();
        take_messages_in(self.engine.registry().slot(session).codec.dialect, &mut bytes)
    }

    /// All that the session has been sent since last time must be these, in order.
    #[track_caller]
    pub fn expect(&mut self, name: &str, expected: &[&str]) -> Vec<Reply> {
        let replies = self.replies(name);
        let is_right =
            replies.len() == expected.len() && replies.iter().zip(expected).all(|(reply, fields)| reply.has(fields));
        assert!(is_right, "{name} expected {expected:#?}, but got {replies:#?}");
        replies
    }

    #[track_caller]
    pub fn ask(&mut self, name: &str, text: &str, expected: &[&str]) -> Vec<Reply> {
        self.send(name, text);
        self.expect(name, expected)
    }

    pub fn act(&mut self, action: Action) -> Checked<u64> {
        let outcome = self.engine.act("operator", action);
        finish_work(&mut self.engine);
        outcome
    }

    pub fn reload(&mut self, config: Config) {
        let added = config.venue.series_in_order.iter().filter(|series| !self.config.venue.series.contains(*series));
        self.engine.reconfigure(config.setup(|_| 0), added.copied().collect()).unwrap();
        self.config = config;
        finish_work(&mut self.engine);
    }

    pub fn save_snapshot(&mut self, keep_since: Option<std::time::SystemTime>) {
        let snapshot = self.engine.commit().unwrap().snapshot();
        snapshot.save(&*self.engine.registry().writer.journal.archive, keep_since).unwrap();
    }

    /// Both clocks move, and timers fire.
    pub fn wait(&mut self, time: Duration) {
        self.now.steady += time;
        self.jump_to(self.now.wall.plus(time));
    }

    /// Only the calendar moves, so nobody times out.
    pub fn jump_to(&mut self, wall: Time) {
        self.now.wall = wall;
        self.engine.set_clock(self.now);
        self.engine.tick().unwrap();
        finish_work(&mut self.engine);
    }
}

/// `terms` is the side, size, price and account type, such as `buy 10 1.05 6`.
pub fn order(id: &str, terms: &str, more: &str) -> String {
    let [side, quantity, price, account] = terms.split(' ').collect::<Vec<_>>()[..] else { panic!("{terms}") };
    format!(
        "35=D|11={id}|54={}|38={quantity}|40=2|44={price}|47={account}|77=O|{more}",
        if side == "buy" { 1 } else { 2 }
    )
}

/// `terms` is the initiating side, size and price. Its sides are `ID.i` and `ID.c`.
pub fn cross(id: &str, terms: &str, more: &str) -> String {
    let [side, quantity, price] = terms.split(' ').collect::<Vec<_>>()[..] else { panic!("{terms}") };
    let (own, other) = if side == "buy" { (1, 2) } else { (2, 1) };
    let sides = format!("54={own}|11={id}.i|38={quantity}|47=6|77=O|54={other}|11={id}.c|38={quantity}|47=7|77=O");
    format!("35=s|548={id}|549=1|550={own}|552=2|{sides}|40=2|44={price}|{more}")
}

pub fn kill(id: &str, firm: &str, more: &str) -> String {
    messages::kill(id, parse(firm), more)
}

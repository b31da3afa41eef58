//! The built-in Trading Host, in the gateway's process or behind a link, so that one test can run against both.

use std::{
    collections::BTreeMap,
    sync::{Arc, Mutex, MutexGuard},
};

use super::*;
use crate::{
    Config,
    backend::{
        Abilities, Backend, Command, Event, OpenOrder, Pull, QuoteSlots, Refusal, SetQuotes, TradingHost,
        endpoint::BackendEndpoint,
        protocol::{FromBackend, ToBackend},
    },
    client::Reply,
    collections::SHARDS,
    engine::Engine,
    fix::tag,
    gateway::BackendConnection,
    market::{Checked, Holding, Price, Right, Series, Time},
    state::Position,
};

pub const BOLT: &str = "55=BOLT|541=20270115|201=1|202=50";
pub const TWO_SIDED: &str = "132=1|133=1.2|134=10|135=10";
/// An edit that gives MAKER's firm another session.
pub const SECOND_MAKER: (&str, &str) =
    ("[sessions]", "[sessions]\nSECOND = { participant = 'MAKER1', role = 'market_maker' }");
/// An edit that lets MAKER name FIRM as its party.
pub const FIRM_ACCEPTS_MAKER: (&str, &str) =
    ("\nFIRM = { give_up", "\nFIRM = { accepts_orders_from = ['MAKER1'], give_up");
pub const DAY: Duration = Duration::from_secs(86_400);

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Hosting {
    InProcess,
    Remote,
}

pub const HOSTINGS: [Hosting; 2] = [Hosting::InProcess, Hosting::Remote];

/// The built-in host, with a log of its commands and faults that a test can switch on.
#[derive(Clone, Default)]
pub struct WatchedHost(Arc<Mutex<HostState>>);

#[derive(Default)]
pub struct HostState {
    host: TradingHost,
    pub commands: Vec<Command>,
    pub claims_nothing: bool,
    /// Otherwise its quotes come through the adapter, as those of a backend for an earlier release do.
    pub has_slots: bool,
    /// It says yes to a Cancel, and cancels nothing.
    pub misses_cancels: bool,
    /// The place in `commands` of one that it refuses.
    pub refuses: Option<usize>,
    pub unasked: Vec<Event>,
    /// It gives these for the next command, in place of its own.
    pub false_events: Option<Vec<Event>>,
    /// A remote host dies when it is given such a message, and starts again empty.
    pub dies_on: Option<fn(&ToBackend) -> bool>,
    pub deaths: usize,
}

impl WatchedHost {
    pub fn with_slots() -> Self {
        let host = Self::default();
        host.state().has_slots = true;
        host
    }

    pub fn state(&self) -> MutexGuard<'_, HostState> {
        self.0.lock().unwrap()
    }
}

impl Backend for WatchedHost {
    fn execute(&mut self, command: &Command, events: &mut Vec<Event>) -> Result<(), Refusal> {
        let mut state = self.state();
        let is_refused = state.refuses == Some(state.commands.len());
        state.commands.push(command.clone());
        if is_refused {
            return Err(Refusal::new(RejectCode::RiskLimit, "the host will not have it"));
        }
        if state.misses_cancels && matches!(command, Command::Cancel { .. }) {
            return Ok(());
        }
        let result = state.host.execute(command, events);
        if let Some(false_events) = state.false_events.take() {
            *events = false_events;
        }
        result
    }

    fn clear(&mut self) {
        self.state().host.clear();
    }

    fn restore(&mut self, open: &OpenOrder) {
        self.state().host.restore(open);
    }

    fn poll(&mut self, events: &mut Vec<Event>) {
        events.append(&mut self.state().unasked);
    }

    fn abilities(&self) -> Abilities {
        let state = self.state();
        if state.claims_nothing { Abilities::default() } else { state.host.abilities() }
    }

    fn quote_slots(&mut self) -> Option<&mut dyn QuoteSlots> {
        let has_slots = self.state().has_slots;
        has_slots.then_some(self)
    }
}

impl QuoteSlots for WatchedHost {
    fn set_quotes(&mut self, quotes: &SetQuotes, events: &mut Vec<Event>) {
        self.state().host.set_quotes(quotes, events);
    }

    fn pull(&mut self, pull: &Pull) {
        self.state().host.pull(pull);
    }
}

/// A [`Rig`] and its host. Each call carries all that is due over the link, which calls on `rig` itself do not.
pub struct Exchange {
    pub rig: Rig,
    pub host: WatchedHost,
    endpoint: Option<BackendEndpoint<WatchedHost>>,
    /// The highest number that each client has read.
    last_read: BTreeMap<String, u64>,
}

pub fn on_each_host(edits: &[(&str, &str)], sessions: &[&str], test: impl Fn(&mut Exchange)) {
    on_each_host_with(|| venue(edits), sessions, test);
}

/// If a market maker is among the sessions, the hosts are tried without quote slots too.
pub fn on_each_host_with(config: impl Fn() -> Config, sessions: &[&str], test: impl Fn(&mut Exchange)) {
    on_hosts_like(WatchedHost::with_slots, &config, sessions, &test);
    if sessions.iter().any(|name| name.starts_with("MAKER")) {
        on_hosts_like(WatchedHost::default, &config, sessions, &test);
    }
}

pub fn on_hosts_like(
    host: fn() -> WatchedHost,
    config: impl Fn() -> Config,
    sessions: &[&str],
    test: impl Fn(&mut Exchange),
) {
    for hosting in HOSTINGS {
        eprintln!("with the host {hosting:?}, and quote slots: {}", host().state().has_slots);
        let mut exchange = Exchange::with_host(host(), hosting, config(), sessions);
        test(&mut exchange);
        exchange.rig.assert_recoverable();
    }
}

impl Exchange {
    pub fn new(hosting: Hosting, config: Config, sessions: &[&str]) -> Self {
        Self::with_host(WatchedHost::default(), hosting, config, sessions)
    }

    pub fn with_host(host: WatchedHost, hosting: Hosting, config: Config, sessions: &[&str]) -> Self {
        let endpoint = (hosting == Hosting::Remote).then(|| BackendEndpoint::new(host.clone()));
        let rig = Rig::on(config, connection(&host, endpoint.is_some()), START, &[]);
        let mut exchange = Self { rig, host, endpoint, last_read: BTreeMap::new() };
        exchange.link();
        sessions.iter().for_each(|name| drop(exchange.log_on(name, &[])));
        exchange
    }

    pub fn link(&mut self) {
        self.greet();
        self.settle();
    }

    fn greet(&mut self) {
        if let Some(endpoint) = &mut self.endpoint {
            let welcome = endpoint.greet(self.rig.state().journal, self.rig.state().epoch).unwrap();
            self.rig.engine.receive_from_backend(vec![FromBackend::Welcome(welcome)]).unwrap();
        }
    }

    pub fn cut_link(&mut self) {
        self.rig.engine.link_lost();
        self.endpoint.as_mut().unwrap().lose_link();
    }

    /// The remote host comes back with nothing in it.
    pub fn restart_host(&mut self) {
        self.empty_host();
        self.link();
    }

    fn empty_host(&mut self) {
        self.cut_link();
        self.host.clear();
        self.endpoint = Some(BackendEndpoint::new(self.host.clone()));
    }

    /// Commits, and gives a remote host the first `most` messages that are due to it. The rest are lost. Returns
    /// whether anything crossed the link.
    pub fn carry(&mut self, most: usize) -> bool {
        if self.rig.engine.commit().unwrap().take_hang_up().is_some() {
            self.cut_link();
            self.greet();
            return true;
        }
        let deaths = self.host.state().deaths;
        let (has_sent, answers) = self.deliver(most);
        if self.host.state().deaths > deaths {
            self.empty_host();
            self.greet();
            return true;
        }
        let has_heard = !answers.is_empty();
        if self.endpoint.is_some() {
            self.rig.engine.receive_from_backend(answers).unwrap();
        }
        has_sent || has_heard
    }

    /// The host carries out all that is due to it, and the gateway does not hear.
    pub fn carry_without_answers(&mut self) {
        self.deliver(usize::MAX);
    }

    fn deliver(&mut self, most: usize) -> (bool, Vec<FromBackend>) {
        let messages = self.rig.engine.commit().unwrap().take_for_backend();
        let mut answers = Vec::new();
        let Some(endpoint) = &mut self.endpoint else { return (false, answers) };
        let has_sent = !messages.is_empty();
        for message in messages.into_iter().take(most) {
            let dies_on = self.host.state().dies_on;
            if dies_on.is_some_and(|is_fatal| is_fatal(&message)) {
                self.host.state().deaths += 1;
                assert!(self.host.state().deaths < 100, "the host is given what kills it for ever");
                break;
            }
            endpoint.handle(message, &mut answers).unwrap();
        }
        endpoint.poll(&mut answers);
        (has_sent, answers)
    }

    pub fn settle(&mut self) {
        finish_work(&mut self.rig.engine);
        while self.carry(usize::MAX) {
            finish_work(&mut self.rig.engine);
        }
    }

    /// The gateway loses power once it has committed, and starts again. A remote host keeps running.
    pub fn crash(&mut self) {
        self.crash_before_linking();
        self.link();
    }

    pub fn crash_before_linking(&mut self) {
        let rig = &mut self.rig;
        rig.assert_recoverable();
        rig.disk.reboot(Some(&mut || false));
        let (recovered, journal) = open_journal(&rig.config, &rig.disk).unwrap();
        let backend = connection(&self.host, self.endpoint.is_some());
        rig.engine = Engine::start(recovered, journal, rig.config.setup(|_| 0), backend, 1, rig.now);
        if let Some(endpoint) = &mut self.endpoint {
            endpoint.lose_link();
        }
    }

    /// Returns the application messages that were stored for the session, and those that its Logon caused.
    pub fn catch_up(&mut self, name: &str) -> Vec<Reply> {
        let next = self.last_read.get(name).map_or(1, |last| last + 1);
        self.rig.try_log_on(name, &format!("789={next}")).unwrap();
        let mut replies = self.replies(name);
        replies.retain(|reply| !reply.has("35=A") && !reply.has("35=4"));
        replies
    }

    #[track_caller]
    pub fn log_on(&mut self, name: &str, expected: &[&str]) -> Vec<Reply> {
        matching(name, self.catch_up(name), expected)
    }

    pub fn disconnect(&mut self, name: &str) {
        self.rig.engine.drop_connection(self.rig.id(name), Disconnect::ConnectionLost);
        self.settle();
    }

    pub fn send(&mut self, name: &str, text: &str) {
        self.rig.send(name, text);
        self.settle();
    }

    /// Sends them back to back, and returns the answers.
    pub fn send_all(&mut self, name: &str, texts: impl IntoIterator<Item = String>) -> Vec<Reply> {
        let bytes: Vec<_> = texts.into_iter().flat_map(|text| self.rig.encode(name, &text)).collect();
        let mut rest = &bytes[..];
        let mut replies = Vec::new();
        while !rest.is_empty() {
            if self.rig.engine.registry().slot(self.rig.id(name)).is_behind() {
                replies.extend(self.replies(name));
            }
            let taken = self.rig.engine.receive(self.rig.id(name), rest);
            assert!(taken > 0, "{name}'s input is held");
            rest = &rest[taken..];
            self.settle();
        }
        replies.extend(self.replies(name));
        replies
    }

    pub fn replies(&mut self, name: &str) -> Vec<Reply> {
        let mut replies = Vec::new();
        // A long answer goes on only as it is read.
        loop {
            self.settle();
            let more = self.rig.replies(name);
            let Some(highest) = more.iter().filter_map(|reply| reply.number(tag::MSG_SEQ_NUM)).max() else {
                return replies;
            };
            let last = self.last_read.entry(name.to_owned()).or_default();
            *last = highest.max(*last);
            replies.extend(more);
        }
    }

    /// All that the session has been sent since last time must be these, in order.
    #[track_caller]
    pub fn expect(&mut self, name: &str, expected: &[&str]) -> Vec<Reply> {
        matching(name, self.replies(name), expected)
    }

    #[track_caller]
    pub fn ask(&mut self, name: &str, text: &str, expected: &[&str]) -> Vec<Reply> {
        self.send(name, text);
        self.expect(name, expected)
    }

    #[track_caller]
    pub fn rest(&mut self, name: &str, id: &str, terms: &str, more: &str) {
        self.ask(name, &order(id, terms, more), &["35=8|150=0|39=0"]);
    }

    #[track_caller]
    pub fn refuse(&mut self, name: &str, text: &str, code: &str) -> String {
        self.ask(name, text, &[&format!("20005={code}")])[0].get(tag::TEXT)
    }

    /// The order fills whole, in one trade, whose ID is returned.
    #[track_caller]
    pub fn trade(&mut self, name: &str, id: &str, terms: &str, more: &str) -> u64 {
        self.ask(name, &order(id, terms, more), &["150=0", "39=2"])[1].number(tag::TRD_MATCH_ID).unwrap()
    }

    /// Each side fills in one trade, whose ID is returned.
    #[track_caller]
    pub fn execute(&mut self, cross: &str) -> u64 {
        self.ask("BROKER", cross, &["150=0", "150=0", "39=2", "39=2"])[2].number(tag::TRD_MATCH_ID).unwrap()
    }

    #[track_caller]
    pub fn refuse_cross(&mut self, cross: &str, code: &str) {
        self.ask("BROKER", cross, &[format!("150=8|20005={code}").as_str(); 2]);
    }

    pub fn act(&mut self, action: Action) -> Checked<u64> {
        let outcome = self.rig.act(action);
        self.settle();
        outcome
    }

    pub fn refusal_of(&mut self, action: Action) -> RejectCode {
        self.act(action).unwrap_err().code
    }

    pub fn halt(&mut self, underlying: &str, halted: bool) {
        self.act(Action::Halt { underlying: parse(underlying), halted }).unwrap();
    }

    pub fn wait(&mut self, time: Duration) {
        self.rig.wait(time);
        self.settle();
    }

    pub fn jump_to(&mut self, time: &str) {
        self.rig.jump_to(parse::<Time>(time));
        self.settle();
    }

    pub fn next_day(&mut self) {
        self.rig.jump_to(self.rig.now.wall.plus(DAY));
        self.settle();
    }

    /// Those that are not flat, each as its firm, account, account type, strike and net contracts.
    pub fn positions(&self) -> Vec<String> {
        let positions = &self.rig.state().positions;
        let all = (0..SHARDS).flat_map(|shard| positions.in_shard(shard)).filter(|(_, position)| position.net() != 0);
        let describe = |(Holding { account, series }, position): (&Holding, Position)| {
            let account_type = char::from(account.account_type.unwrap().code());
            format!("{}/{}/{account_type} {} {:+}", account.firm, account.name, series.strike, position.net())
        };
        let mut described: Vec<_> = all.map(describe).collect();
        described.sort();
        described
    }

    /// Orders, and sides of quotes.
    pub fn live(&self) -> (usize, usize) {
        self.rig.state().live_counts()
    }
}

fn connection(host: &WatchedHost, is_remote: bool) -> BackendConnection {
    if is_remote { BackendConnection::remote() } else { BackendConnection::Local(Box::new(host.clone())) }
}

/// `!58` among the fields is a tag that must be absent.
#[track_caller]
pub fn matching(name: &str, replies: Vec<Reply>, expected: &[&str]) -> Vec<Reply> {
    let fits = |reply: &Reply, field: &str| match field.strip_prefix('!') {
        Some(tag) => !format!("{reply:?}").contains(&format!("|{tag}=")),
        None => reply.has(field),
    };
    let each_fits = replies.iter().zip(expected).all(|(reply, all)| all.split('|').all(|field| fits(reply, field)));
    assert!(each_fits && replies.len() == expected.len(), "{name} expected {expected:#?}, but got {replies:#?}");
    replies
}

#[track_caller]
pub fn assert_says(reply: &Reply, words: &str) {
    assert!(reply.get(tag::TEXT).contains(words), "{reply:?} does not say {words:?}");
}

pub fn call(strike: usize) -> String {
    format!("55=ACME|541=20270115|201=1|202={strike}")
}

/// Each entry is a series and its prices. The entries' IDs are `ID.0`, `ID.1` and so on.
pub fn quote(id: &str, entries: &[(impl AsRef<str>, &str)]) -> String {
    let numbered = entries.iter().enumerate();
    let fields = numbered.map(|(index, (series, prices))| format!("|299={id}.{index}|{}|{prices}", series.as_ref()));
    format!("35=i|117={id}|296=1|302=1|295={}{}", entries.len(), fields.collect::<String>())
}

pub fn replace(id: &str, original: &str, terms: &str, more: &str) -> String {
    order(id, terms, &format!("{more}|41={original}")).replace("35=D", "35=G")
}

/// Puts fields straight after MsgType(35), where header fields must be.
pub fn with_header(fields: &str, message: &str) -> String {
    message.replacen('|', &format!("|{fields}|"), 1)
}

pub fn away(series: &str, bid: &str, offer: &str) -> String {
    format!("35=W|{series}|268=2|269=0|270={bid}|271=10|269=1|270={offer}|271=10")
}

/// Buys the 50 call and sells the 55 call, at these prices.
pub fn vertical(bought: &str, sold: &str) -> String {
    let leg = |strike, side, price| format!("600=ACME|611=20270115|1358=1|612={strike}|623=1|624={side}|566={price}");
    format!("55=ACME|555=2|{}|{}", leg(50, 1, bought), leg(55, 2, sold))
}

/// Each response is a firm, its size and its rank.
pub fn allocation(id: &str, cross: &str, responses: &[(&str, u32, u32)]) -> String {
    let fields = responses.iter().map(|(firm, size, rank)| format!("|20011={firm}|20012={size}|20013={rank}"));
    format!("35=J|70={id}|548={cross}|20010={}{}", responses.len(), fields.collect::<String>())
}

/// Lists an ACME call at each of these strikes too.
pub fn with_calls(mut config: Config, strikes: impl IntoIterator<Item = usize>) -> Config {
    let venue = Arc::get_mut(&mut config.venue).unwrap();
    let listed = |strike| Series::listed(parse("ACME"), parse("2027-01-15"), Right::Call, strike);
    venue.series.extend(strikes.into_iter().map(|strike| listed(parse::<Price>(&strike.to_string()))));
    venue.series_in_order = venue.series.iter().copied().collect();
    venue.series_in_order.sort_unstable();
    config
}

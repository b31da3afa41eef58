//! The promises, checked by one who knows only the FIX messages and the operators' actions.
//!
//! The journal gives their order across sessions, and each client must have heard just what it says was sent. Each
//! failure starts with the name of the promise that was broken. The reference book comes last, in a pass of its own.

mod activity;
mod book;
mod facts;
mod orders;
mod pulls;
mod quotes;
mod reference;
mod requests;
mod trades;

use std::{collections::BTreeMap, ops::ControlFlow};

pub use self::reference::Messages;
use self::{
    activity::Activity, book::Book, facts::GivenFills, reference::Reference, requests::Requests, trades::Trades,
};
use super::{
    backend::ConductLog,
    client::Client,
    dialects::Dialects,
    fields::Fields,
    venue,
    watcher::{Checkpoint, WATCHER},
};
use crate::{
    engine::{
        Engine,
        audit::{AuditReader, Event, Item, What},
        trading::Trading,
    },
    fix::{Dialect, tag},
    journal::{Archive, Position},
    market::{Action, Time},
    session::is_repeated,
    testing::START,
};

/// A place in the order of all messages and actions.
type Moment = usize;

/// Days count from the run's first.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Phase {
    pub day: usize,
    pub is_closed: bool,
}

impl Phase {
    pub fn at(time: Time) -> Self {
        let hours = (time.since(START).as_secs() / 3600) as usize + 10;
        Self { day: hours / 24, is_closed: hours % 24 >= 16 }
    }
}

/// A run in which the book has been swept, and the clients have heard everything.
pub struct Run<'a> {
    pub engine: &'a Engine<Trading>,
    /// The places in the journal at which a gateway began.
    pub starts: &'a [Position],
    pub clients: &'a [Client],
    pub checkpoints: &'a [Checkpoint],
    pub conduct: &'a ConductLog,
    pub dialects: &'a Dialects,
    pub read_report: ReadReport<'a>,
}

/// Reads a message of the gateway's, which a planted bug may alter.
type ReadReport<'a> = &'a dyn Fn(&[u8]) -> Fields;

impl Run<'_> {
    fn messages(&self) -> Messages {
        let mut messages = Messages::default();
        for client in self.clients {
            for text in &client.sent {
                messages.add(client.name, client.firm, text);
            }
        }
        messages
    }
}

fn archive_of(engine: &Engine<Trading>) -> &dyn Archive {
    &*engine.registry().writer.journal.archive
}

/// The reference book alone, for a gateway at any venue whose backend is the built-in host.
pub fn check_fills(engine: &Engine<Trading>, messages: &Messages) {
    Reference::new(messages, &ConductLog::default(), &Fields::new).check(archive_of(engine), &[]);
}

struct Auditor<'a> {
    clients: &'a [Client],
    dialects: &'a Dialects,
    read_report: ReadReport<'a>,
    conduct: &'a ConductLog,
    now: Moment,
    phase: Phase,
    requests: Requests,
    book: Book,
    standing: pulls::Standing,
    activity: Activity,
    trades: Trades,
    given: GivenFills,
    /// What each session has been sent, apart from session messages.
    sent: BTreeMap<&'static str, Vec<Fields>>,
}

pub fn check(run: &Run) {
    let &Run { engine, starts, clients, checkpoints, conduct, dialects, read_report } = run;
    let archive = archive_of(engine);
    let mut auditor = Auditor {
        clients,
        dialects,
        read_report,
        conduct,
        now: 0,
        phase: Phase::default(),
        requests: Requests::default(),
        book: Book::default(),
        standing: pulls::Standing::default(),
        activity: Activity::default(),
        trades: Trades::default(),
        given: GivenFills::default(),
        sent: BTreeMap::new(),
    };
    let is_shown = std::env::var_os("OUTCRY_TRAIL").is_some();
    let (mut reader, _) = AuditReader::open(archive).unwrap();
    let records = facts::record_positions(archive);
    let ends = records.iter().skip(1).copied().chain([Position::MAX]);
    for (position, end) in records.iter().zip(ends) {
        if starts.contains(position) {
            auditor.count_swept();
            auditor.end_of_turn();
            auditor.activity.restart();
            auditor.now += 1;
            auditor.pull_session_orders(None);
        }
        let read = reader.read_events(*position..end, None, |event| {
            match event {
                Event::Item(item) => auditor.take(&item, is_shown),
                Event::Fact(_, fact) => {
                    if is_shown {
                        println!("         {fact:?}");
                    }
                    auditor.given.note(fact);
                }
                Event::Share(_) => {}
            }
            ControlFlow::Continue(())
        });
        read.unwrap();
    }
    auditor.end_of_turn();
    auditor.book.check_fills_against(&auditor.given.contracts);
    auditor.requests.check_all_answered();
    auditor.trades.check_positions(engine.app().gateway.state());
    auditor.check_streams();
    Reference::new(&run.messages(), conduct, read_report).check(archive, checkpoints);
}

impl Auditor<'_> {
    fn take(&mut self, item: &Item, is_shown: bool) {
        if item.session.is_some_and(|(_, identity)| identity.client_comp_id == WATCHER) {
            return;
        }
        if !matches!(item.what, What::Sent(_)) {
            self.count_swept();
        }
        self.now += 1;
        self.activity.set_clock(item.time);
        self.watch_clock(Phase::at(item.time));
        let name = item.session.map(|(_, identity)| identity.client_comp_id.as_str());
        let session = venue::SESSIONS.iter().find(|known| Some(known.0) == name).map_or("", |known| known.0);
        let now = self.now;
        let show = |what: std::fmt::Arguments| {
            if is_shown {
                println!("{now:8} {session} {what}");
            }
        };
        match item.what {
            What::Received(bytes) => {
                let message = Fields::new(bytes);
                show(format_args!("> {message:?}"));
                self.end_of_turn();
                self.receive(session, self.as_meant(session, message));
            }
            What::Sent(bytes) => {
                let message = (self.read_report)(bytes);
                show(format_args!("< {message:?}"));
                self.send(session, &message);
                // A notice of lost quotes may come ahead of the answer to the quote that sweeps.
                if !matches!(message.get(tag::QUOTE_STATUS), "1" | "3" | "4") {
                    self.count_swept();
                }
                if is_repeated(message.msg_type().as_bytes()) {
                    self.sent.entry(session).or_default().push(self.dialects.read(Fields::new(bytes)));
                }
            }
            What::Disconnected(_) => {
                show(format_args!("is disconnected"));
                self.pull_session_orders(Some(session));
            }
            What::Acted(acted) => {
                show(format_args!("{:?}", acted.action));
                if !matches!(acted.action, Action::ActivityTrip { .. }) {
                    self.end_of_turn();
                }
                self.act(&acted.action);
                self.trades.act(&acted.action, self.phase.day);
            }
            What::Connected(_) | What::Resent(_) => {}
        }
    }

    /// A request as its client had it, before it was put into the session's dialect.
    fn as_meant(&self, session: &str, message: Fields) -> Fields {
        if self.dialects.of(session) == Dialect::Outcry || !is_repeated(message.msg_type().as_bytes()) {
            return message;
        }
        let client = self.clients.iter().find(|client| client.name == session).unwrap();
        let number = message.number(tag::MSG_SEQ_NUM);
        Fields::new(format!("34={number}|{}", client.sent[number as usize - 1]).as_bytes())
    }

    fn count_swept(&mut self) {
        for (order, contracts) in std::mem::take(&mut self.given.swept) {
            self.activity.count_fill(order.firm.as_str(), order.series.class.as_str(), contracts.into(), self.now);
        }
    }

    /// All that follows from one input has been sent before the next input is taken.
    fn end_of_turn(&mut self) {
        self.check_fills();
        self.activity.check_tripped();
        self.trades.check_changed(self.conduct);
    }

    fn receive(&mut self, session: &'static str, message: Fields) {
        let Some(mut request) = self.requests.receive(session, message, self.now, self.phase.day) else { return };
        self.activity.receive(&request);
        self.book.note_change(&request.message);
        request.bar = self.bar_to(&request);
        self.pull_by(&request);
        self.requests.wait_for_answer(request);
    }

    fn send(&mut self, session: &'static str, message: &Fields) {
        self.requests.follow_numbers(session, message);
        match message.msg_type() {
            _ if message.is_set(tag::COPY_MSG_INDICATOR) => {}
            "8" => self.execution_report(session, message),
            "9" => self.cancel_reject(session, message),
            "b" => self.quote_acknowledgement(session, message),
            "r" if message.get(tag::CL_ORD_ID) != "NONE" => self.kill_report(message),
            "AE" => self.trades.share_report(session, message),
            "AS" => self.trades.allocation_report(&self.requests.answer(message.get(tag::ALLOC_ID)).message, message),
            "AR" => drop(self.requests.answer(message.get(tag::TRADE_REPORT_ID))),
            _ => {}
        }
    }

    fn check_streams(&self) {
        let sent = |session| self.sent.get(session).into_iter().flatten();
        for client in self.clients {
            let mut heard = client.reports();
            for message in sent(client.name) {
                let is_heard = heard.next().is_some_and(|heard| heard.is_same_as(message));
                assert!(is_heard, "nothing lost: {} never heard {message:?}", client.name);
            }
            let more = heard.next();
            assert!(more.is_none(), "stream: the journal lacks {more:?}");
            let numbered = (1..).zip(&client.sent);
            for (number, text) in numbered.filter(|(_, text)| requests::id_of(&Fields::new(text.as_bytes())).is_some())
            {
                assert!(self.requests.has_come(client.name, number), "nothing lost: {text} was never taken");
            }
        }
        let copied = |session| {
            let reports = sent(session).filter(|report| !matches!(report.exec_type(), "" | "I"));
            reports.map(|report| report.get(tag::EXEC_ID)).collect::<Vec<_>>()
        };
        assert_eq!(copied("COPY"), copied("FIRM"), "stream: the drop copy differs");
    }
}

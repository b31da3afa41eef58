//! An order system that goes through the checklist, with at most one fault.

use std::{
    collections::{BTreeMap, BTreeSet},
    net::SocketAddr,
};

use super::requests::{Protocol, Requests};
use crate::support::*;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Fault {
    Omits(&'static str),
    WrongTestReqId,
    GapFillsItsRequest,
    ResendsOtherTerms,
    IgnoresTheGap,
    RejectsTheBust,
    RepeatsOrderAs(&'static str),
    ReusesId,
    SkipsNumbers,
    ResetsNumbersUpwards,
    SendsGarbage,
    KillsAnotherFirm,
    BooksDuplicates,
    DropsPossDups,
    IgnoresBusts,
    BooksBustsAsFills,
    TakesBustsForCancels,
}

pub struct OrderSystem {
    client: Client,
    address: SocketAddr,
    requests: Requests,
    fault: Option<Fault>,
    /// What came ahead of its turn.
    early: BTreeMap<u64, Message>,
    heard: Vec<Message>,
    /// These two are of BOLT.
    position: i64,
    open: BTreeSet<String>,
}

const POSS_DUP: &str = "43=Y|122=20200101-00:00:00";

impl OrderSystem {
    pub fn new(address: SocketAddr, requests: Requests, fault: Option<Fault>) -> Self {
        let mut client = Client::new("BROKER");
        client.begin_string = match requests.protocol.1 {
            "4.2" => "FIX.4.2",
            "4.4" => "FIX.4.4",
            _ => "FIXT.1.1",
        };
        Self {
            client,
            address,
            requests,
            fault,
            early: BTreeMap::new(),
            heard: Vec::new(),
            position: 0,
            open: BTreeSet::new(),
        }
    }

    fn has(&self, fault: Fault) -> bool {
        self.fault == Some(fault)
    }

    fn does(&self, step: &'static str) -> bool {
        !self.has(Fault::Omits(step))
    }

    fn log_on(&mut self) {
        let Protocol(_, version) = self.requests.protocol;
        let logon = self.client.try_log_on(self.address, if version == "5.0SP2" { "1137=9" } else { "" }).unwrap();
        assert!(logon.has("35=A"), "{logon:?}");
        self.early.clear();
        if logon.number(34) > self.client.next_in {
            self.early.insert(logon.number(34), logon);
        }
        while !self.early.is_empty() {
            assert!(self.read(), "the connection closed");
        }
    }

    fn wait_for(&mut self, fields: &str) {
        while !self.heard.iter().any(|message| message.has(fields)) {
            assert!(self.read(), "the connection closed, and {fields} is not in {:#?}", self.heard);
        }
    }

    fn ask(&mut self, text: &str, fields: &str) {
        self.client.send(text);
        self.wait_for(fields);
    }

    /// Returns whether the connection is still open.
    fn read(&mut self) -> bool {
        let Some(message) = self.client.read() else { return false };
        assert!(!message.has("35=3") || self.fault.is_some(), "{message:?}");
        if message.has("35=2") {
            self.resend(message.number(7));
        } else if message.has("35=0") {
            self.heard.push(message.clone());
        }
        let number = message.number(34);
        if number > self.client.next_in && self.fault.take_if(|it| *it == Fault::IgnoresTheGap).is_some() {
            self.client.next_in = number;
        } else if number > self.client.next_in && self.early.is_empty() {
            self.client.send(&format!("35=2|7={}|16=0", self.client.next_in));
        } else if number < self.client.next_in && self.has(Fault::BooksDuplicates) {
            self.book(&message);
        }
        self.early.insert(number, message);
        while let Some(first) = self.early.first_entry().filter(|first| *first.key() <= self.client.next_in) {
            let (number, message) = first.remove_entry();
            if message.has("35=4") {
                self.client.next_in = self.client.next_in.max(message.number(36));
            } else if number == self.client.next_in {
                self.client.next_in += 1;
                self.take_in_turn(message);
            }
        }
        true
    }

    fn take_in_turn(&mut self, message: Message) {
        if message.has("35=1") {
            let id = if self.has(Fault::WrongTestReqId) { "wrong" } else { message.get(112) };
            self.client.send(&format!("35=0|112={id}"));
        } else if message.has("150=H") && self.has(Fault::RejectsTheBust) {
            self.client.send(&format!("35=3|45={}|371=150|373=5", message.get(34)));
        }
        self.book(&message);
        self.heard.push(message);
    }

    /// It only buys, until it flattens.
    fn book(&mut self, report: &Message) {
        if !report.has("35=8|55=BOLT|54=1") || (report.has("43=Y") && self.has(Fault::DropsPossDups)) {
            return;
        }
        let size = report.get(32).parse().unwrap_or(0);
        let is_bust = report.has("150=H") || report.has("20=1");
        self.position += match self.fault {
            Some(Fault::IgnoresBusts) if is_bust => 0,
            Some(Fault::BooksBustsAsFills) => size,
            _ if is_bust => -size,
            _ => size,
        };
        if report.has("151=0") || (is_bust && self.has(Fault::TakesBustsForCancels)) {
            self.open.remove(report.get(11));
        }
    }

    fn resend(&mut self, first: u64) {
        let in_its_place = match self.fault {
            Some(Fault::GapFillsItsRequest) => format!("35=4|123=Y|36={}", first + 1),
            Some(Fault::ResendsOtherTerms) => "35=H|11=another".to_owned(),
            Some(Fault::SkipsNumbers) if self.heard.iter().any(|it| it.has("150=0")) => {
                self.fault = None;
                format!("35=4|123=Y|36={}", first + 3)
            }
            _ => return self.client.resend(first),
        };
        self.client.write(first, &in_its_place, POSS_DUP);
        self.client.resend(first + 1);
    }

    /// Returns once the venue has answered all that came before.
    fn settle(&mut self) {
        let id = format!("112=settle-{}", self.client.next_out);
        self.ask(&format!("35=1|{id}"), &id);
    }

    fn order(&self, id: &str, price: &str) -> String {
        let order = self.requests.order(id, "ACME", 10, price);
        if self.does("order") { order } else { self.requests.as_session_order(&order) }
    }

    fn cross(&mut self, id: &'static str, terms: &str) {
        if self.does(id) {
            self.ask(&self.requests.cross(id, terms), &format!("11={id}.c|39=2"));
        }
    }

    fn trade_on_the_book(&mut self) {
        if self.has(Fault::GapFillsItsRequest) || self.has(Fault::ResendsOtherTerms) {
            self.client.send("35=H|11=lost");
        }
        self.ask(&self.order("first", "0.1"), "11=first");
        if let Some(Fault::RepeatsOrderAs(id)) = self.fault {
            let start = if id == "first" { "35=D|97=Y" } else { "35=D" };
            self.client.send(&self.order(id, "0.1").replace("35=D", start));
        }
        self.misbehave();
        self.ask(&self.order("second", "0.15"), "11=second|150=0");
        if self.does("replace") {
            self.ask(&self.order("replace|41=second", "0.2").replace("35=D", "35=G"), "11=replace|150=5");
        }
        if self.does("cancel") {
            self.ask(&self.requests.cancel("cancel", "first", "ACME"), "11=cancel|150=4");
        }
        if self.does("reject") {
            self.ask(&self.order(if self.has(Fault::ReusesId) { "second" } else { "off-tick" }, "1.01"), "150=8");
        }
    }

    fn misbehave(&mut self) {
        if self.has(Fault::SkipsNumbers) {
            self.client.next_out += 3;
        } else if self.has(Fault::ResetsNumbersUpwards) {
            let next = self.client.next_out + 4;
            self.client.write(self.client.next_out, &format!("35=4|36={next}"), "");
            self.client.next_out = next;
        } else if self.has(Fault::SendsGarbage) {
            self.client.write_bytes(b"8=FIX.4.4\x019=5\x0135=0\x0110=000\x01");
        }
    }

    fn show_its_books(&mut self) {
        for size in [100, 150, 200] {
            let id = format!("bolt-{size}");
            self.client.send(&self.requests.order(&id, "BOLT", size, "0.5"));
            self.open.insert(id);
        }
        while self.read() {}
        self.log_on();
        self.ask(&self.requests.order("flat", "BOLT", -self.position, "0.9"), "11=flat|39=2");
        for id in self.open.clone() {
            self.ask(&self.requests.cancel(&format!("end-{id}"), &id, "BOLT"), &format!("11=end-{id}"));
        }
    }

    fn work_the_floor(&mut self) {
        let call = self.requests.call("ACME", "50");
        let mut announced = "";
        if self.does("announcement") {
            let [request, answer] = self.requests.announcement("A");
            self.ask(&request, &answer);
            announced = if self.requests.is_box() { "" } else { "131=A" };
        }
        self.cross("QOO", &format!("{call}|44=1.25|{announced}"));
        self.cross("split price", &format!("{}|44=1.275", self.requests.call("ACME", "45")));
        self.cross("FOO", &format!("{}|44=2.13", self.requests.flex_call()));
        self.cross("legs", &self.requests.spread());
        if self.does("allocation") && !self.requests.is_box() {
            let cross = if self.does("FOO") { "FOO" } else { "QOO" };
            self.ask(&format!("35=J|70=J|548={cross}|20010=1|20011=CROWD2|20012=30|20013=1"), "70=J");
        }
    }

    fn lose_a_session_order(&mut self) {
        let order = self.requests.as_session_order(&self.requests.order("session", "ACME", 10, "0.05"));
        self.ask(&order, "11=session|150=0");
        self.ask("35=5", "35=5");
        self.heard.retain(|message| !message.has("35=5"));
        self.client.until_closed();
        self.log_on();
        self.wait_for("11=session|150=4");
    }

    fn lock_out(&mut self) {
        let firm = if self.has(Fault::KillsAnotherFirm) { "CROWD1" } else { "BROKER" };
        for id in ["kill", "lock"] {
            let [request, answer] = self.requests.kill(id, firm);
            self.ask(&request, &answer);
        }
    }

    fn trade(&mut self, role: &str) {
        self.trade_on_the_book();
        // Its books would show the first two steps, and are not checked until it answers a TestRequest.
        if self.does("order") && self.does("cancel") && !self.has(Fault::WrongTestReqId) {
            self.show_its_books();
        }
        if role == "floor_broker" {
            self.work_the_floor();
        } else if role == "market_maker" && self.does("quote") && !self.requests.is_box() {
            let entry = format!("299=e|{}|132=1|133=2|134=5|135=5", self.requests.call("ACME", "55"));
            self.ask(&format!("35=i|117=quote|296=1|302=1|295=1|{entry}"), "117=quote|297=0");
        }
        if self.does("Session Order") {
            self.lose_a_session_order();
        }
        self.lock_out();
        if self.does("order while locked out") {
            self.ask(&self.order("late", "0.1"), "11=late");
        }
    }

    pub fn play(&mut self, role: &str) {
        self.log_on();
        match role {
            "risk" => self.lock_out(),
            "clearing" if self.does("trade request") => self.ask("35=AD|568=day|569=0", "35=AQ"),
            "market_data" => {
                let series = self.requests.call("ACME", if self.does("away market") { "50" } else { "51" });
                self.client.send(&format!("35=W|{series}|268=1|269=0|270=1|271=5"));
            }
            "clearing" | "drop_copy" => {}
            _ => self.trade(role),
        }
        // Each round trip lets one more step of the two recoveries and their TestRequests finish.
        for _ in 0..8 {
            self.settle();
        }
        self.client.send("35=5");
    }
}

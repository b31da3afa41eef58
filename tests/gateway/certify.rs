//! `outcry certify`, with a correct order system in each role and a faulty one for each check.

use std::{collections::BTreeMap, net::SocketAddr};

use crate::support::*;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Fault {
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
}

struct OrderSystem {
    client: Client,
    address: SocketAddr,
    /// Symbol and MaturityDate.
    listed: String,
    flex: String,
    fault: Option<Fault>,
    /// What came ahead of its turn.
    early: BTreeMap<u64, Message>,
    heard: Vec<Message>,
}

const TRANSACT_TIME: &str = "60=20261221-15:00:00";
const POSS_DUP: &str = "43=Y|122=20200101-00:00:00";

impl OrderSystem {
    fn has(&self, fault: Fault) -> bool {
        self.fault == Some(fault)
    }

    fn does(&self, step: &'static str) -> bool {
        !self.has(Fault::Omits(step))
    }

    fn wait_for(&mut self, fields: &str) {
        while !self.heard.iter().any(|message| message.has(fields)) {
            self.read();
        }
    }

    fn ask(&mut self, text: &str, fields: &str) {
        self.client.send(text);
        self.wait_for(fields);
    }

    fn read(&mut self) {
        let message = self.client.read().expect("the connection closed");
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
    }

    fn take_in_turn(&mut self, message: Message) {
        if message.has("35=1") {
            let id = if self.has(Fault::WrongTestReqId) { "wrong" } else { message.get(112) };
            self.client.send(&format!("35=0|112={id}"));
        } else if message.has("150=H") && self.has(Fault::RejectsTheBust) {
            self.client.send(&format!("35=3|45={}|371=150|373=5", message.get(34)));
        }
        self.heard.push(message);
    }

    fn resend(&mut self, first: u64) {
        let in_its_place = match self.fault {
            Some(Fault::GapFillsItsRequest) => format!("35=4|123=Y|36={}", first + 1),
            Some(Fault::ResendsOtherTerms) => "35=H|11=another".to_owned(),
            Some(Fault::SkipsNumbers) if self.heard.iter().any(|it| it.has("150=0")) => {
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
        let time_in_force = if self.does("order") { "0" } else { "W" };
        let terms = format!("{}|201=1|202=50|54=1|38=10|40=2|44={price}|47=7|77=O", self.listed);
        format!("35=D|11={id}|{terms}|{TRANSACT_TIME}|59={time_in_force}")
    }

    fn cross(&mut self, id: &'static str, terms: &str) {
        if self.does(id) {
            let sides = format!("552=2|54=1|11={id}.i|38=100|47=6|77=O|54=2|11={id}.c|38=100|47=7|77=O");
            self.ask(
                &format!("35=s|548={id}|549=1|550=1|{sides}|40=2|{TRANSACT_TIME}|{terms}"),
                &format!("11={id}.c|39=2"),
            );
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
            self.ask(&format!("35=F|11=cancel|41=first|{TRANSACT_TIME}"), "11=cancel|150=4");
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

    fn work_the_floor(&mut self) {
        let call = format!("{}|201=1|202=50", self.listed);
        let mut announced = "";
        if self.does("announcement") {
            self.ask(&format!("35=R|131=A|146=1|{call}|54=1|38=100"), "35=AI|297=0");
            announced = "131=A";
        }
        self.cross("QOO", &format!("{call}|44=1.25|{announced}"));
        self.cross("split price", &format!("{call}|44=1.275"));
        self.cross("FOO", &format!("{}|201=1|202=52.37|1194=0|1244=Y|44=2.13", self.flex));
        let leg = self.listed.replace("55=", "600=").replace("541=", "611=");
        let legs = format!("{leg}|1358=0|612=55|623=1|624=1|566=3|{leg}|1358=0|612=50|623=1|624=2|566=1.25");
        self.cross("legs", &format!("55=ACME|555=2|{legs}|44=1.75"));
        if self.does("allocation") {
            let cross = if self.does("FOO") { "FOO" } else { "QOO" };
            self.ask(&format!("35=J|70=J|548={cross}|20010=1|20011=CROWD2|20012=30|20013=1"), "35=AS");
        }
    }

    fn lose_a_session_order(&mut self) {
        self.ask(&self.order("session", "0.05").replace("59=0", "59=W"), "11=session|150=0");
        self.ask("35=5", "35=5");
        self.heard.retain(|message| !message.has("35=5"));
        self.client.until_closed();
        self.client.log_on(self.address);
        self.wait_for("11=session|20006=DISCONNECT");
    }

    fn lock_out(&mut self) {
        let firm = if self.has(Fault::KillsAnotherFirm) { "CROWD1" } else { "BROKER" };
        self.ask(&kill("kill", firm, ""), "35=r|11=kill");
        self.ask(&kill("lock", firm, "20004=Y"), "35=r|11=lock");
    }

    fn play(&mut self, role: &str) {
        self.client.log_on(self.address);
        match role {
            "risk" => self.lock_out(),
            "clearing" if self.does("trade request") => self.ask("35=AD|568=day|569=0", "35=AQ"),
            "market_data" => {
                let strike = if self.does("away market") { 50 } else { 51 };
                self.client.send(&format!("35=W|{}|201=1|202={strike}|268=1|269=0|270=1|271=5", self.listed));
            }
            "clearing" | "drop_copy" => {}
            _ => {
                self.trade_on_the_book();
                if role == "floor_broker" {
                    self.work_the_floor();
                } else if role == "market_maker" && self.does("quote") {
                    let entry = format!("299=e|{}|201=0|202=50|132=1|133=2|134=5|135=5", self.listed);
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
        }
        // Each round trip lets one more step of the two recoveries and their TestRequests finish.
        for _ in 0..8 {
            self.settle();
        }
        self.client.send("35=5");
    }
}

/// Returns the checks that failed.
fn certify(role: &str, fault: Option<Fault>) -> Vec<String> {
    let venue = Venue::new();
    let mut certifier = venue.spawn(&format!("exec outcry certify --listen localhost:0 --role {role}"));
    let word_after = |text: &str| {
        let line = certifier.said(text, 1);
        line.split_once(text).unwrap().1.split_whitespace().next().unwrap().trim_end_matches([':', ',', '.']).to_owned()
    };
    let expiring = |text| format!("55=ACME|541={}", word_after(text).replace('-', ""));
    let mut system = OrderSystem {
        client: Client::new("BROKER"),
        address: word_after("venue is on ").parse().unwrap(),
        listed: expiring("and 60 for "),
        flex: expiring("may expire on "),
        fault,
        early: BTreeMap::new(),
        heard: Vec::new(),
    };
    system.play(role);
    let has_passed = certifier.wait().success();
    let failed = failures(&venue);
    assert_eq!(has_passed, failed.is_empty());
    failed
}

fn failures(venue: &Venue) -> Vec<String> {
    let report = venue.read("certification.txt");
    let failed = report.lines().filter_map(|line| Some(line.strip_prefix("FAIL  ")?.split_once(". ")?.0.to_owned()));
    let failed: Vec<_> = failed.collect();
    assert_holds(&venue.read("certification.xml"), &[&format!("failures=\"{}\"", failed.len())]);
    failed
}

#[test]
fn a_correct_client_passes_in_every_role() {
    for role in ["participant", "market_maker", "floor_broker", "risk", "drop_copy", "clearing", "market_data"] {
        assert_eq!(certify(role, None), [""; 0], "{role}");
    }
}

#[test]
fn a_client_fails_the_step_that_it_leaves_out() {
    for (role, steps) in [
        ("participant", &["replace", "cancel", "reject", "Session Order", "order while locked out"][..]),
        ("market_maker", &["quote"]),
        ("floor_broker", &["announcement", "allocation", "split price", "legs", "FOO"]),
    ] {
        for &step in steps {
            assert_eq!(certify(role, Some(Fault::Omits(step))), [step]);
        }
    }
    for (role, step, failed) in [
        ("participant", "order", ["order", "bust"]),
        ("floor_broker", "QOO", ["QOO", "announcement"]),
        ("clearing", "trade request", ["trade request", "resend"]),
        ("market_data", "away market", ["away market", "clean session"]),
    ] {
        assert_eq!(certify(role, Some(Fault::Omits(step))), failed);
    }
}

#[test]
fn each_fault_fails_its_own_check() {
    for (fault, failed) in [
        (Fault::WrongTestReqId, &["heartbeat", "bust"][..]),
        (Fault::GapFillsItsRequest, &["resend"]),
        (Fault::ResendsOtherTerms, &["resend"]),
        (Fault::IgnoresTheGap, &["gap recovery"]),
        (Fault::RejectsTheBust, &["bust", "clean session"]),
        (Fault::RepeatsOrderAs("again"), &["no repeated order"]),
        (Fault::RepeatsOrderAs("first"), &["no repeated order"]),
        (Fault::ReusesId, &["reject", "no reused IDs"]),
        (Fault::SkipsNumbers, &["no skipped numbers"]),
        (Fault::ResetsNumbersUpwards, &["no skipped numbers"]),
        (Fault::SendsGarbage, &["clean session"]),
        (Fault::KillsAnotherFirm, &["kill switch", "lock-out", "order while locked out"]),
    ] {
        assert_eq!(certify("participant", Some(fault)), failed, "{fault:?}");
    }
}

#[test]
fn with_no_client_every_step_fails() {
    let venue = Venue::new();
    assert_holds(&venue.fail("outcry certify --listen localhost:0 --role risk --patience 0"), &["No step was passed"]);
    assert_eq!(failures(&venue), ["logon", "heartbeat", "kill switch", "resend", "gap recovery", "lock-out", "logout"]);
}

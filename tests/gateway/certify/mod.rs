//! `outcry certify`, with a correct order system in each role and a faulty one for each check.

mod order_system;
mod requests;

use self::{
    order_system::{Fault, OrderSystem},
    requests::{Dialect, Protocol, Requests},
};
use crate::support::*;

const OUTCRY: Protocol = Protocol(Dialect::Outcry, "4.4");
const BOX: Protocol = Protocol(Dialect::Box, "4.2");
const BOOKS: [&str; 3] = ["fills on a bad line", "position", "open orders"];

/// Returns the checks that failed, and all that was said of them.
fn certify_in(protocol: Protocol, role: &str, fault: Option<Fault>) -> (Vec<String>, String) {
    let venue = Venue::new();
    let Protocol(dialect, version) = protocol;
    let flags = format!("--role {role} --fix {version} --dialect {}", format!("{dialect:?}").to_lowercase());
    let mut certifier = venue.spawn(&format!("exec outcry certify --listen localhost:0 {flags}"));
    let word_after = |text: &str| {
        let line = certifier.said(text, 1);
        line.split_once(text).unwrap().1.split_whitespace().next().unwrap().trim_end_matches([':', ',', '.']).to_owned()
    };
    let [listed, flex] = ["and 60 for ", "may expire on "].map(|text| word_after(text).replace('-', ""));
    let address = word_after("venue is on ").parse().unwrap();
    let mut system = OrderSystem::new(address, Requests { protocol, listed, flex }, fault);
    system.play(role);
    let has_passed = certifier.wait().success();
    let failed = failures(&venue);
    assert_eq!(has_passed, failed.is_empty());
    (failed, certifier.log())
}

fn certify(role: &str, fault: Option<Fault>) -> Vec<String> {
    certify_in(OUTCRY, role, fault).0
}

fn failures(venue: &Venue) -> Vec<String> {
    let report = venue.read("certification.txt");
    let failed = report.lines().filter_map(|line| Some(line.strip_prefix("FAIL  ")?.split_once(". ")?.0.to_owned()));
    let failed: Vec<_> = failed.collect();
    assert_holds(&venue.read("certification.xml"), &[&format!("failures=\"{}\"", failed.len())]);
    failed
}

#[test]
fn a_correct_client_passes_in_every_role_and_dialect() {
    let roles = ["participant", "market_maker", "floor_broker", "risk", "drop_copy", "clearing", "market_data"];
    let standard = ["4.2", "4.4", "5.0SP2"].map(|version| Protocol(Dialect::Standard, version));
    for protocol in [OUTCRY, BOX].into_iter().chain(standard) {
        for role in if protocol.0 == Dialect::Box { &roles[..4] } else { &roles } {
            let (failed, told) = certify_in(protocol, role, None);
            assert!(failed.is_empty(), "{protocol:?} {role}: {told}");
        }
    }
}

#[test]
fn a_client_that_books_wrongly_is_told_its_mistake_in_every_dialect() {
    let dropped = ["that was withheld", "stored while it was away", "which had filled"];
    for protocol in [OUTCRY, Protocol(Dialect::Standard, "4.4"), BOX] {
        for (fault, checks, reasons) in [
            (Fault::BooksDuplicates, &["position"][..], &["booked the duplicated fill"][..]),
            (Fault::DropsPossDups, &["position", "open orders"], &dropped),
            (Fault::IgnoresBusts, &["position"], &["ignored the bust"]),
            (Fault::BooksBustsAsFills, &["position"], &["as another fill"]),
            (Fault::TakesBustsForCancels, &["open orders"], &["A bust does not cancel"]),
        ] {
            let (failed, told) = certify_in(protocol, "participant", Some(fault));
            assert_eq!(failed, checks, "{protocol:?} {fault:?}: {told}");
            assert_holds(&told, reasons);
        }
    }
}

#[test]
fn flags_that_make_no_session_are_refused() {
    let venue = Venue::new();
    for (flags, why) in [("--fix 4.4", "4.2"), ("--role clearing", "no messages"), ("--account-type 6", "account_type")]
    {
        assert_holds(&venue.fail(&format!("outcry certify --listen localhost:0 --dialect box {flags}")), &[why]);
    }
}

#[test]
fn a_client_fails_the_step_that_it_leaves_out() {
    for (role, steps) in [
        ("participant", &["replace", "reject", "Session Order", "order while locked out"][..]),
        ("market_maker", &["quote"]),
        ("floor_broker", &["announcement", "allocation", "split price", "legs", "FOO"]),
    ] {
        for &step in steps {
            assert_eq!(certify(role, Some(Fault::Omits(step))), [step]);
        }
    }
    for (role, step, failed) in [
        ("participant", "order", [["order", "bust"].as_slice(), &BOOKS].concat()),
        ("participant", "cancel", [["cancel"].as_slice(), &BOOKS].concat()),
        ("floor_broker", "QOO", vec!["QOO", "announcement"]),
        ("clearing", "trade request", vec!["trade request", "resend"]),
        ("market_data", "away market", vec!["away market", "clean session"]),
    ] {
        assert_eq!(certify(role, Some(Fault::Omits(step))), failed);
    }
}

#[test]
fn each_fault_fails_its_own_check() {
    for (fault, failed) in [
        (Fault::WrongTestReqId, &["heartbeat", "bust", BOOKS[0], BOOKS[1], BOOKS[2]][..]),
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

//! One rule each.

use super::*;
use crate::{
    market::{Price, ViolationKind},
    testing::kill,
};

#[test]
fn what_belongs_to_another_gateway_is_refused_with_its_name() {
    let mut cluster = Cluster::settled();
    let bolt = "55=BOLT|541=20270115|201=1|202=50";
    let refused = "20005=WRONG_GATEWAY";
    let replies = cluster.ask(EAST, "FIRM", &order("A", "buy 1 1", "BOLT", ""), &[refused]);
    assert!(field(&replies[0], 58).contains("gateway west"), "{replies:?}");
    cluster.ask(EAST, "BROKER", &testing::cross("X", "buy 5 1", bolt), &[refused, refused]);
    let quote = format!("35=i|117=Q|296=1|302=S|304=1|295=1|299=E|{bolt}|132=1|134=5");
    cluster.ask(EAST, "MAKER", &quote, &[refused]);
    cluster.ask(EAST, "MAKER", "35=Z|117=C|298=1|295=1|55=BOLT", &[refused]);
    cluster.ask(EAST, "FIRM", &order("B", "buy 1 1", "NOPE", ""), &["20005=UNKNOWN_CLASS"]);
    cluster.ask(WEST, "FIRM", "35=x|320=L|559=4", &["35=y|393=10|55=BOLT"]);
}

#[test]
fn a_kill_switch_is_reported_once_with_the_total_and_keeps_its_filter() {
    let mut cluster = Cluster::settled();
    [EAST, WEST, NORTH].into_iter().for_each(|index| cluster.rest(index, "A"));
    cluster.ask(EAST, "RISK", &kill("K0", "FIRM", "530=1|55=NOPE"), &["35=r|531=0|20005=UNKNOWN_CLASS"]);
    cluster.ask(EAST, "RISK", &kill("K1", "FIRM", "530=2|311=IDX"), &[]);
    cluster.settle();
    cluster.expect(EAST, &["35=r|11=K1|533=1"]);
    cluster.expect(NORTH, &["150=4|20006=KILL_SWITCH"]);
    cluster.ask(EAST, "RISK", &kill("K2", "FIRM", LOCK_OUT), &["150=4"]);
    cluster.settle();
    for node in &cluster.nodes[WEST..] {
        let mut notices = node.replies.iter().filter(|(to, reply)| *to == "FIRM" && reply.has("35=r|11=NONE"));
        assert!(notices.any(|(_, notice)| field(notice, 58).ends_with("FIRM is locked out")));
    }
    assert_eq!(field(&cluster.expect(EAST, &["35=r|11=K2|533=2"])[0], 58), "");
    assert_eq!(cluster.lock_outs("FIRM"), [true; 3]);
}

#[test]
fn a_straggler_is_named_takes_no_order_and_catches_up() {
    let mut cluster = Cluster::settled();
    cluster.rest(WEST, "day");
    cluster.ask(WEST, "BROKER", &order("session", "buy 1 1", "BOLT", "59=W"), &["150=0"]);
    cluster.nodes[WEST].is_cut_off = true;
    cluster.ask(EAST, "RISK", &kill("K", "FIRM", LOCK_OUT), &[]);
    cluster.wait_millis(1900);
    cluster.expect(EAST, &[]);
    cluster.ask(WEST, "BROKER", &order("S", "sell 1 1", "BOLT", ""), &["20005=BACKEND_UNAVAILABLE"]);
    cluster.wait_millis(100);
    assert!(field(&cluster.expect(EAST, &["35=r|533=0"])[0], 58).starts_with("no answer from west:"));
    assert_eq!(cluster.propose(WEST, unlock("FIRM")).unwrap_err().code, RejectCode::BackendUnavailable);
    cluster.wait_millis(2000);
    cluster.expect(WEST, &["11=session|150=4|20006=SYSTEM_FAILURE"]);

    cluster.ask(WEST, "MAKER", &kill("K", "MAKER1", LOCK_OUT), &[]);
    cluster.wait_millis(2000);
    assert!(
        field(&cluster.expect(WEST, &["35=r"])[0], 58).contains("east, north: the cluster's log cannot be reached")
    );
    cluster.restart(WEST);
    cluster.nodes[WEST].is_cut_off = false;
    cluster.settle();
    cluster.expect(WEST, &["11=day|150=4|20006=KILL_SWITCH"]);
    cluster.ask(WEST, "BROKER", &order("T", "sell 1 1", "BOLT", ""), &["150=0"]);
    assert_eq!(cluster.lock_outs("MAKER1"), [true; 3]);
}

#[test]
fn an_unlock_lifts_only_what_its_operator_could_see() {
    for unlock_is_first in [false, true] {
        let mut cluster = Cluster::settled();
        cluster.ask(EAST, "RISK", &kill("K1", "FIRM", LOCK_OUT), &[]);
        cluster.settle();
        cluster.ask(WEST, "RISK", &kill("K2", "FIRM", LOCK_OUT), &[]);
        let entry = cluster.propose(NORTH, unlock("FIRM")).unwrap();
        cluster.link(if unlock_is_first { NORTH } else { WEST });
        cluster.settle();
        assert_eq!(cluster.lock_outs("FIRM"), [true; 3]);
        assert_eq!(refusal_of(&cluster, NORTH, entry), Some(RejectCode::LockedOut));

        let entry = cluster.propose(NORTH, unlock("FIRM")).unwrap();
        cluster.settle();
        assert_eq!(cluster.lock_outs("FIRM"), [false; 3]);
        assert_eq!(refusal_of(&cluster, NORTH, entry), None);
    }
}

#[test]
fn a_firms_limit_locks_it_out_everywhere_and_a_classs_does_not() {
    let mut cluster = Cluster::settled();
    cluster.ask(WEST, "CAREFUL", &order("far", "buy 1 1", "BOLT", ""), &["150=0"]);
    cluster.nodes[EAST].rig.send("CAREFUL", &order("big", "buy 60 1", "ACME", ""));
    cluster.nodes[EAST].rig.send("BROKER", &order("hit", "sell 50 1", "ACME", ""));
    cluster.settle();
    cluster.expect(WEST, &[]);
    cluster.nodes[EAST].rig.send("CAREFUL", &order("again", "buy 40 1", "ACME", "20016=Y"));
    for count in 0..19 {
        cluster.nodes[EAST].rig.send("BROKER", &order(&format!("S{count}"), "sell 1 1", "ACME", ""));
    }
    cluster.settle();
    assert_eq!(cluster.lock_outs("CAREFUL"), [true; 3]);
    assert!(cluster.nodes[WEST].replies.iter().any(|(_, reply)| reply.has("11=far|150=4|20006=ACTIVITY_LIMIT")));
}

#[test]
fn a_halt_or_a_listing_is_passed_to_the_owner() {
    let mut cluster = Cluster::settled();
    let list = |cents| Action::List {
        class: parse("IDX"),
        expiry: parse("2027-01-15"),
        strike: Price::cents(cents),
        short_term: false,
    };
    let actions = [Action::Halt { underlying: parse("BOLT"), halted: true }, list(7000), list(5000)];
    let entries = actions.map(|action| cluster.propose(EAST, action).unwrap());
    cluster.settle();
    assert_eq!(entries.map(|entry| refusal_of(&cluster, EAST, entry)), [None, None, Some(RejectCode::DuplicateId)]);
    cluster.expect(WEST, &["35=f"]);
    cluster.ask(WEST, "FIRM", &order("A", "buy 1 1", "BOLT", ""), &["20005=HALTED"]);
    cluster.ask(NORTH, "FIRM", &order("A", "buy 1 1", "IDX", "").replace("202=50", "202=70"), &["150=0"]);
    assert_eq!(cluster.nodes[WEST].rig.state().audit_log[0].action.operator, "desk at east");
    assert!(cluster.nodes[EAST].rig.state().conditions.halted.is_empty());
}

#[test]
fn an_underlying_moves_only_once_its_owner_has_no_orders_in_it() {
    const MOVED: &str = "east = { underlyings = [] }\nwest = { underlyings = ['ACME', 'BOLT'] }\nnorth = {}";
    let mut cluster = Cluster::settled();
    cluster.rest(EAST, "A");
    cluster.restart_as(WEST, config(MOVED, WEST), false);
    cluster.restart_as(EAST, config(MOVED, EAST), false);
    cluster.wait_millis(500);
    let refusal = cluster.nodes[WEST].gateway().claim_outcome().unwrap().unwrap_err();
    assert!(refusal.to_string().starts_with("underlying ACME is owned by gateway east"), "{refusal}");
    cluster.ask(WEST, "FIRM", &order("B", "buy 1 1", "ACME", ""), &["20005=BACKEND_UNAVAILABLE"]);
    cluster.ask(EAST, "BROKER", &order("B", "sell 1 1", "ACME", ""), &["20005=WRONG_GATEWAY"]);
    cluster.rest(WEST, "C");

    cluster.ask(EAST, "FIRM", "35=F|11=X|41=A|55=ACME|54=1", &["150=4"]);
    cluster.settle();
    assert_eq!(cluster.nodes[WEST].gateway().claim_outcome(), Some(Ok(())));
    cluster.ask(WEST, "FIRM", &order("D", "buy 1 1", "ACME", ""), &["150=0"]);
    cluster.nodes[EAST].rig.reload(config(GATEWAYS, EAST));
    cluster.settle();
    cluster.ask(EAST, "FIRM", &order("E", "buy 1 1", "ACME", ""), &["20005=BACKEND_UNAVAILABLE"]);
}

#[test]
fn a_journal_that_ran_alone_brings_its_orders_ids_and_lock_outs() {
    let mut cluster = Cluster::new(1);
    for index in [EAST, WEST] {
        cluster.nodes[index] = Node::start(testing::venue(&[]), SimulatedDisk::default(), cluster.now, 7, false);
    }
    cluster.rest(EAST, "A");
    cluster.ask(EAST, "MAKER", &kill("K", "MAKER1", LOCK_OUT), &["35=r"]);
    let violation = Action::Violation {
        firm: parse("MAKER1"),
        kind: ViolationKind::FailureToQuote,
        date: parse("2026-12-21"),
        note: String::new(),
    };
    for action in [violation.clone(), Action::Letter { firm: parse("MAKER2"), on_file: false }] {
        cluster.nodes[EAST].rig.act(action).unwrap();
    }
    cluster.nodes[EAST].commit();
    cluster.restart_as(EAST, config(GATEWAYS, EAST), false);
    cluster.settle();
    cluster.ask(EAST, "FIRM", &order("B", "buy 1 1", "ACME", ""), &["150=0|37=2"]);
    cluster.ask(NORTH, "FIRM", &order("B", "buy 1 1", "IDX", ""), &["150=0|37=1000000000001"]);
    cluster.propose(NORTH, violation).unwrap();
    cluster.settle();
    for node in [&cluster.nodes[EAST], &cluster.nodes[NORTH]] {
        assert!(node.is_locked_out("MAKER1") && !node.gateway().market().has_letter(parse("MAKER2")));
        assert_eq!(node.rig.state().violations.iter().map(|it| it.occurrence).collect::<Vec<_>>(), [1, 2]);
    }
    let void = Action::VoidViolation {
        firm: parse("MAKER1"),
        kind: ViolationKind::FailureToQuote,
        date: parse("2026-12-21"),
        earlier: 0,
        reason: String::new(),
    };
    cluster.propose(NORTH, void).unwrap();
    cluster.settle();
    for node in [&cluster.nodes[EAST], &cluster.nodes[NORTH]] {
        assert_eq!(
            node.rig.state().violations.iter().map(|it| it.voided_by.is_some()).collect::<Vec<_>>(),
            [true, false]
        );
    }
    cluster.restart_as(WEST, config(GATEWAYS, WEST), false);
    assert!(matches!(cluster.try_link(WEST), Err(LogError::NumberTaken(0))));
}

#[test]
fn a_gateway_takes_neither_another_journal_nor_another_log_unasked() {
    let mut cluster = Cluster::settled();
    cluster.ask(EAST, "RISK", &kill("K", "FIRM", LOCK_OUT), &[]);
    cluster.settle();
    let fresh = Node::start(config(GATEWAYS, WEST), SimulatedDisk::default(), cluster.now, 7, false);
    let real = std::mem::replace(&mut cluster.nodes[WEST], fresh);
    assert!(matches!(cluster.try_link(WEST), Err(LogError::AnotherJournal(_))));
    cluster.nodes[WEST] = real;

    cluster.log.entries.truncate(3);
    cluster.restart(EAST);
    assert!(matches!(cluster.try_link(EAST), Err(LogError::EntriesLost(_))));
    cluster.log = MemoryLog::default();
    assert!(matches!(cluster.try_link(EAST), Err(LogError::AnotherLog)));

    (0..3).for_each(|index| cluster.restart_as(index, config(GATEWAYS, index), true));
    cluster.settle();
    assert_eq!(cluster.lock_outs("FIRM"), [true; 3]);
    cluster.propose(WEST, unlock("FIRM")).unwrap();
    cluster.settle();
    assert_eq!(cluster.lock_outs("FIRM"), [false; 3]);
    cluster.rest(NORTH, "A");
}

#[test]
fn one_firm_cannot_fill_the_log_with_kill_switches_that_do_nothing() {
    let mut cluster = Cluster::settled();
    for count in 0..1000 {
        cluster.nodes[EAST].rig.send("FIRM", &kill(&format!("K{count}"), "FIRM", "530=7"));
        // An action between two kill switches keeps them from sharing an entry.
        cluster.propose(EAST, unlock("BROKER")).unwrap();
    }
    cluster.ask(EAST, "FIRM", &kill("more", "FIRM", "530=7"), &["35=r|20005=THROTTLED"]);
    cluster.ask(EAST, "MAKER", &kill("other", "MAKER1", "530=7"), &[]);
    cluster.ask(EAST, "FIRM", &kill("lock", "FIRM", LOCK_OUT), &[]);
    assert!(cluster.nodes[EAST].is_locked_out("FIRM"));
}

//! Requests that are refused, and readers that are slow or greedy.

use std::time::Duration;

use super::*;
use crate::{engine::Application, fix::tag, gateway::LONGEST_TAPE_UNDER_TEST, testing::*};

const SMALL_BUFFER: (&str, &str) = ("\n[participants]", "\n[limits]\nmax_unsent_bytes = 65536\n[participants]");

#[test]
fn a_request_that_cannot_be_met_says_why() {
    let mut exchange = Exchange::new(Hosting::InProcess, venue(&[]), &["RISK"]);
    let usual = subscribe_to_book("S", 0, ACME);
    for (request, reason, words) in [
        (usual.replace("202=50", "202=51"), "281=0|20005=UNKNOWN_SERIES", "not listed"),
        (usual.replace(ACME, FLEX), "281=0|20005=FLEX_FLOOR_ONLY", "FLEX"),
        (usual.replace(ACME, "55=ACME|555=1|600=ACME"), "281=0|20005=BAD_LEGS", "legs"),
        (usual.replace(&format!("|146=1|{ACME}"), ""), "281=0", "NoRelatedSym(146)"),
        (usual.replace("263=1", "263=9"), "281=4", "SubscriptionRequestType(263) 9"),
        (subscribe_to_trades("S", ACME).replace("263=1", "263=0"), "281=4", "as they happen"),
        (usual.replace("264=0", "264=-1"), "281=5", "MarketDepth(264) -1"),
        (format!("{usual}|266=N"), "281=7", "by price"),
        (usual.replace("269=1", "269=7"), "281=8", "MDEntryType(269) 7"),
        (usual.replace("|267=2|269=0|269=1", ""), "281=8", "NoMDEntryTypes(267)"),
    ] {
        assert_says(&exchange.ask("RISK", &request, &[&format!("35=Y|262=S|{reason}")])[0], words);
    }
    exchange.ask("RISK", &usual, &["35=W"]);
    exchange.ask("RISK", &usual, &["35=Y|281=1|20005=DUPLICATE_ID"]);
    exchange.ask("RISK", &subscribe_to_book(&"X".repeat(65), 0, ACME), &["35=3|371=262"]);
}

#[test]
fn a_session_has_only_so_many_subscriptions_and_series() {
    let mut exchange = Exchange::new(Hosting::InProcess, with_calls(venue(&[]), 100..1090), &["LOAD"]);
    assert!(exchange.send_all("LOAD", (0..1000).map(|id| subscribe_to_trades(&id.to_string(), ACME))).is_empty());
    let refused = exchange.ask("LOAD", &subscribe_to_trades("MORE", ACME), &["35=Y|281=2|20005=RISK_LIMIT"]);
    assert_says(&refused[0], "limit of 1000 open requests");
    assert!(exchange.send_all("LOAD", (0..1000).map(|id| format!("35=V|262={id}|263=2"))).is_empty());

    assert!(exchange.send_all("LOAD", (0..500).map(|id| subscribe_to_trades(&id.to_string(), "55=ACME"))).is_empty());
    assert_says(&exchange.ask("LOAD", &subscribe_to_trades("MORE", ACME), &["281=2"])[0], "over 500000 series");
    exchange.disconnect("LOAD");
    exchange.log_on("LOAD", &[]);

    let thousand: String = (100..1090).chain([40, 45, 50, 55, 60]).map(|strike| format!("|{}", call(strike))).collect();
    let many = |id: usize| format!("35=V|262={id}|263=1|267=1|269=2|146=995{thousand}");
    assert!(exchange.send_all("LOAD", (0..10).map(many)).is_empty());
    assert_says(&exchange.ask("LOAD", &many(10), &["281=2"])[0], "over 10000 series and classes");
}

#[test]
fn a_reader_that_stops_gets_the_latest_book_and_no_backlog() {
    let mut rig = Rig::on(venue(&[SMALL_BUFFER]), built_in_backend(), START, &["LOAD", "RISK"]);
    rig.send("RISK", &subscribe_to_book("S", 0, ACME));
    for id in 0..2000 {
        rig.ask("LOAD", &order(&id.to_string(), "buy 1 1 7", ACME), &["150=0"]);
        rig.wait(Duration::from_millis(1));
    }
    assert!(rig.is_connected("RISK"));
    let held = rig.replies("RISK");
    assert!(held.len() < 300, "{} snapshots were waiting", held.len());
    rig.expect("RISK", &["35=W|271=2000"]);
}

#[test]
fn a_reader_that_falls_too_far_behind_on_trades_loses_those_subscriptions_alone() {
    LONGEST_TAPE_UNDER_TEST.set(100);
    let mut rig = Rig::on(venue(&[SMALL_BUFFER]), built_in_backend(), START, &["LOAD", "RISK", "COPY"]);
    rig.ask("COPY", &subscribe_to_trades("T", ACME), &[]);
    rig.ask("RISK", &subscribe_to_trades("T", ACME), &[]);
    rig.ask("RISK", &subscribe_to_book("B", 0, &call(55)), &["35=W"]);
    for id in 1..=400 {
        rig.ask("LOAD", &cross(&id.to_string(), "buy 1 1", ACME), &["150=0", "150=0", "39=2", "39=2"]);
        rig.expect("COPY", &[&format!("35=X|278={id}")]);
        rig.wait(Duration::from_millis(1));
    }
    let mut replies = rig.replies("RISK");
    let last = replies.pop().unwrap();
    assert!(last.has("35=Y|262=T|281=2"), "{last:?}");
    assert!(
        replies.iter().zip(1..).all(|(print, id)| print.number(tag::MD_ENTRY_ID) == Some(id)) && replies.len() > 50
    );
    rig.ask("LOAD", &order("A", "buy 1 1 7", &call(55)), &["150=0"]);
    rig.expect("RISK", &["35=W|262=B|268=1"]);
}

#[test]
fn market_data_takes_short_steps_and_a_limited_share_while_anything_trades() {
    let mut rig = Rig::on(with_calls(venue(&[]), 100..20_090), built_in_backend(), START, &["LOAD", "RISK"]);
    let (session, request) = (rig.id("RISK"), rig.encode("RISK", &ask_for_book("S", "55=ACME")));
    let work_before = rig.engine.app().work_done();
    rig.engine.receive(session, &request);
    assert!(rig.engine.app().work_done() - work_before < 10);
    let (trader, order) = (rig.id("LOAD"), rig.encode("LOAD", &order("A", "buy 1 1 7", ACME)));
    rig.engine.receive(trader, &order);

    let count_steps = |rig: &mut Rig| {
        let mut total = 0;
        while rig.engine.has_work() {
            let before = rig.engine.registry().slot(session).sent;
            rig.engine.do_work();
            let sent = rig.engine.registry().slot(session).sent - before;
            assert!(sent <= 125, "{sent} snapshots in one step");
            total += sent;
            take_output(&mut rig.engine, session, &mut Vec::new()).unwrap();
        }
        total
    };
    let while_trading = count_steps(&mut rig);
    assert!((5000..12_500).contains(&while_trading), "{while_trading}");
    rig.now.steady += Duration::from_millis(50);
    rig.engine.set_clock(rig.now);
    assert_eq!(while_trading + count_steps(&mut rig), 20_000);
}

#[test]
fn an_order_is_answered_a_round_before_it_is_shown_yet_a_stream_of_orders_is_shown_too() {
    let mut rig = Rig::new(&["LOAD", "RISK"]);
    rig.ask("RISK", &subscribe_to_book("S", 0, ACME), &["35=W"]);
    let mut snapshots = Vec::new();
    for id in 0..4 {
        let order = rig.encode("LOAD", &order(&id.to_string(), "buy 1 1 7", ACME));
        rig.engine.receive(rig.id("LOAD"), &order);
        rig.engine.do_work();
        let (watcher, mut bytes) = (rig.id("RISK"), Vec::new());
        take_output(&mut rig.engine, watcher, &mut bytes).unwrap();
        snapshots.push(take_messages(&mut bytes).iter().map(entries).collect::<String>());
    }
    assert_eq!(snapshots, ["", "bid 1 2", "", "bid 1 4"]);
}

#[test]
fn nothing_is_kept_once_nobody_watches() {
    let mut rig = Rig::new(&["RISK"]);
    rig.ask("RISK", &subscribe_to_book("S", 0, ACME), &["35=W"]);
    rig.wait(Duration::from_secs(11));
    assert!(rig.engine.app().gateway.has_market_data());
    rig.ask("RISK", "35=V|262=S|263=2", &[]);
    rig.wait(Duration::from_secs(11));
    assert!(!rig.engine.app().gateway.has_market_data());
}

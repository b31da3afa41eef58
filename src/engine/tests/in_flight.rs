//! Something happens while a command is on its way to a remote host.

use super::{hosts::*, *};
use crate::{backend::Command, fix::tag, market::Kill};

fn remote(edits: &[(&str, &str)], sessions: &[&str]) -> Exchange {
    Exchange::new(Hosting::Remote, venue(edits), sessions)
}

/// With quote slots, and without.
fn on_each_remote(edits: &[(&str, &str)], sessions: &[&str], test: impl Fn(&mut Exchange)) {
    for host in [WatchedHost::with_slots(), WatchedHost::default()] {
        let mut exchange = Exchange::with_host(host, Hosting::Remote, venue(edits), sessions);
        test(&mut exchange);
        exchange.rig.assert_recoverable();
    }
}

#[test]
fn a_quote_is_accepted_and_then_taken_by_what_came_after_it() {
    type Cause = fn(&mut Rig);
    let causes: [(Cause, &str); 3] = [
        (|rig| assert!(rig.act(Action::Halt { underlying: parse("ACME"), halted: true }).is_ok()), "HALTED"),
        (|rig| assert!(rig.act(Action::Kill(Kill::of(parse("MAKER1")))).is_ok()), "KILL_SWITCH"),
        (|rig| rig.jump_to(START.plus(DAY)), "EXPIRED"),
    ];
    for (happen, cause) in causes {
        on_each_remote(&[], &["MAKER"], |exchange| {
            exchange.ask("MAKER", &quote("OLD", &[(ACME, TWO_SIDED)]), &["297=0"]);
            exchange.rig.send("MAKER", &quote("NEW", &[(ACME, TWO_SIDED)]));
            happen(&mut exchange.rig);
            let mut told = exchange.replies("MAKER");
            told.retain(|reply| reply.has("35=b"));
            assert_says(&matching("MAKER", told, &["117=NEW|297=0", "117=NEW|297=4"])[1], cause);
            assert_eq!(exchange.live(), (0, 0));
        });
    }
}

#[test]
fn a_quote_that_follows_a_quote_cancel_stands() {
    on_each_remote(&[], &["MAKER", "FIRM"], |exchange| {
        exchange.rig.send("MAKER", &quote("OLD", &[(ACME, TWO_SIDED)]));
        exchange.rig.send("MAKER", "35=Z|117=Z|298=4");
        exchange.ask("MAKER", &quote("NEW", &[(ACME, TWO_SIDED)]), &["117=OLD|297=0", "117=Z|297=4", "117=NEW|297=0"]);
        exchange.trade("FIRM", "A", "buy 1 1.2 6", ACME);
    });
}

#[test]
fn a_quote_behind_one_that_the_host_refuses_stands_alone() {
    let exchange = &mut remote(&[], &["MAKER", "FIRM"]);
    exchange.ask("MAKER", &quote("OLD", &[(ACME, TWO_SIDED)]), &["297=0"]);
    exchange.host.state().refuses = Some(1);
    exchange.rig.send("MAKER", &quote("REFUSED", &[(ACME, "133=1.3|135=5")]));
    exchange.ask("MAKER", &quote("NEW", &[(ACME, "133=1.4|135=5")]), &["117=REFUSED|297=5", "117=NEW|297=0"]);
    exchange.ask("FIRM", &order("A", "buy 20 1.4 6", ACME), &["150=0", "31=1.4|32=5"]);
    exchange.rig.assert_recoverable();
}

#[test]
fn what_follows_a_quote_that_the_host_refuses_reaches_the_sides_before_it() {
    for next in [
        format!("35=Z|117=NEXT|298=1|295=1|{ACME}"),
        quote("NEXT", &[(ACME, "132=2|133=1|134=1|135=1")]),
        quote("NEXT", &[(ACME, "134=0|135=0")]),
        quote("NEXT", &[(ACME, "132=1.2|134=5")]),
    ] {
        for sender in ["MAKER", "SECOND"] {
            eprintln!("{sender} > {next}");
            let exchange = &mut remote(&[SECOND_MAKER], &["MAKER", "SECOND", "FIRM"]);
            exchange.ask("MAKER", &quote("OLD", &[(ACME, TWO_SIDED)]), &["297=0"]);
            exchange.host.state().refuses = Some(1);
            exchange.rig.send("MAKER", &quote("REFUSED", &[(ACME, "133=1.3|135=5")]));
            exchange.rig.send(sender, &next);
            exchange.rest("FIRM", "A", "buy 1 1.2 6", ACME);
            assert_eq!(exchange.rig.state().trades.last_id(), 0);
            exchange.rig.assert_recoverable();
        }
    }
}

#[test]
fn a_side_that_outlasts_a_refusal_a_cancel_and_a_later_quote_is_still_filled_and_then_cancelled() {
    let exchange = &mut remote(&[], &["MAKER", "FIRM"]);
    exchange.ask("MAKER", &quote("OLD", &[(ACME, TWO_SIDED)]), &["297=0"]);
    exchange.host.state().refuses = Some(1);
    exchange.host.state().misses_cancels = true;
    exchange.rig.send("MAKER", &quote("REFUSED", &[(ACME, "133=1.3|135=5")]));
    exchange.ask("MAKER", &quote("NEW", &[(ACME, "133=1.4|135=5")]), &["297=5", "297=0"]);
    exchange.trade("FIRM", "A", "buy 1 1.2 6", ACME);
    exchange.expect("MAKER", &["11=OLD.0|150=F|39=1"]);
    exchange.host.state().misses_cancels = false;
    exchange.wait(Duration::from_secs(2));
    exchange.rest("FIRM", "B", "buy 1 1.2 6", ACME);
    exchange.rig.assert_recoverable();
}

#[test]
fn quotes_that_queue_in_one_series_name_each_side_at_most_twice() {
    const QUOTES: usize = 100;
    let exchange = &mut remote(&[], &["MAKER"]);
    (0..QUOTES).for_each(|id| exchange.rig.send("MAKER", &quote(&id.to_string(), &[(ACME, TWO_SIDED)])));
    exchange.expect("MAKER", &["297=0"; QUOTES]);
    assert_eq!(exchange.live(), (0, 2));
    let named = |command: &Command| match command {
        Command::Quote { withdraw: sides, .. } | Command::Cancel { orders: sides, .. } => sides.len(),
        _ => 0,
    };
    assert!(exchange.host.state().commands.iter().map(named).sum::<usize>() <= 2 * 2 * QUOTES);
}

#[test]
fn no_notice_covers_a_side_that_a_later_cancel_has_yet_to_reach() {
    on_each_remote(&[SECOND_MAKER], &["MAKER", "SECOND", "FIRM"], |exchange| {
        let offer = "133=1.2|135=10";
        let cancel = |strike| format!("35=Z|117={strike}|298=1|295=1|{}", call(strike));
        exchange.ask("MAKER", &quote("OLD", &[(call(45), offer), (call(50), offer)]), &["297=0"]);
        exchange.rig.send("SECOND", &cancel(45));
        exchange.rig.send("MAKER", &quote("NEW", &[(call(55), offer)]));
        exchange.rig.send("FIRM", &order("A", "buy 1 1.2 6", &call(50)));
        exchange.rig.send("SECOND", &cancel(50));
        let told = exchange.expect("MAKER", &["297=1", "117=NEW|297=0", "11=OLD.1|150=F", "297=1"]);
        assert_says(&told[0], "OLD.0");
        assert_says(&told[3], "OLD.1");
    });
}

#[test]
fn a_notice_comes_before_a_later_quote_even_if_that_is_being_cancelled_too() {
    on_each_remote(&[], &["MAKER"], |exchange| {
        exchange.ask("MAKER", &quote("OLD", &[(ACME, TWO_SIDED)]), &["297=0"]);
        for halted in [true, false] {
            exchange.rig.act(Action::Halt { underlying: parse("ACME"), halted }).unwrap();
        }
        exchange.rig.send("MAKER", &quote("GOES", &[(ACME, TWO_SIDED)]));
        exchange.rig.send("MAKER", &quote("STAYS", &[(call(55), TWO_SIDED)]));
        let cancel = format!("35=Z|117=Z|298=1|295=1|{ACME}");
        exchange.ask("MAKER", &cancel, &["117=OLD|297=4", "117=GOES|297=0", "117=STAYS|297=0", "117=Z|297=1"]);
    });
}

#[test]
fn a_lost_link_is_reported_at_once_for_each_class_in_which_nothing_can_have_traded() {
    for is_crash in [false, true] {
        on_each_remote(&[], &["MAKER", "FIRM"], |exchange| {
            exchange.ask("MAKER", &quote("Q", &[(ACME, TWO_SIDED), (BOLT, TWO_SIDED)]), &["297=0"]);
            exchange.rig.send("FIRM", &order("A", "buy 1 1.2 6", ACME));
            exchange.carry(usize::MAX);
            exchange.rig.send("FIRM", &order("UNSEEN", "buy 1 1.2 6", ACME));
            exchange.cut_link();
            let told = exchange.expect("MAKER", &["150=F", "297=3|311=BOLT"]);
            assert_says(&told[1], "BACKEND_LINK");
            if is_crash {
                exchange.rig.save_snapshot(None);
                exchange.crash();
                exchange.log_on("MAKER", &["297=4"]);
            } else {
                exchange.link();
                exchange.expect("MAKER", &["297=4"]);
            }
        });
    }
}

#[test]
fn a_possible_resend_of_a_request_that_the_day_end_overtakes_gets_its_status() {
    let good_till_cancel = &format!("{ACME}|59=1");
    for (request, statuses) in [
        (cross("X", "buy 100 1", ACME), 2),
        (replace("R", "A", "buy 2 0.5 6", good_till_cancel), 1),
        ("35=F|11=C|41=A".to_owned(), 1),
    ] {
        let exchange = &mut remote(&[], &["BROKER"]);
        exchange.rest("BROKER", "A", "buy 1 0.5 6", good_till_cancel);
        exchange.rig.send("BROKER", &request);
        exchange.cut_link();
        exchange.next_day();
        let resent = with_header("97=Y", &request);
        exchange.ask("BROKER", &resent, &vec!["150=I"; statuses]);
        exchange.rig.save_snapshot(None);
        exchange.crash();
        exchange.catch_up("BROKER");
        exchange.ask("BROKER", &resent, &vec!["150=I"; statuses]);
    }
}

#[test]
fn a_possible_resend_of_an_unanswered_order_is_not_entered_again_though_the_order_has_expired() {
    let exchange = &mut remote(&[], &["FIRM"]);
    let request = order("A", "buy 1 1 6", ACME);
    let resent = with_header("97=Y", &request);
    exchange.rig.send("FIRM", &request);
    exchange.cut_link();
    exchange.next_day();
    exchange.ask("FIRM", &resent, &["150=I|39=A"]);
    exchange.rig.save_snapshot(None);
    exchange.crash_before_linking();
    exchange.log_on("FIRM", &[]);
    exchange.ask("FIRM", &resent, &["150=I|39=A"]);
    exchange.link();
    exchange.expect("FIRM", &["150=8|20005=BACKEND_UNAVAILABLE"]);
    exchange.ask("FIRM", &request, &["150=0"]);
}

#[test]
fn a_possible_resend_of_an_unanswered_quote_shares_the_answer_to_the_first() {
    let request = quote("Q", &[(ACME, TWO_SIDED)]);
    let resent = with_header("97=Y", &request);
    let exchange = &mut remote(&[], &["MAKER"]);
    exchange.host.state().refuses = Some(0);
    exchange.rig.send("MAKER", &request);
    exchange.ask("MAKER", &resent, &["117=Q|297=5"]);
    exchange.ask("MAKER", &resent, &["117=Q|297=5|20005=RISK_LIMIT"]);
    let resent = with_header("97=Y", &quote("R", &[(ACME, TWO_SIDED)]));
    exchange.rig.send("MAKER", &resent);
    exchange.cut_link();
    exchange.rig.save_snapshot(None);
    exchange.crash_before_linking();
    exchange.log_on("MAKER", &[]);
    exchange.ask("MAKER", &resent, &[]);
    exchange.link();
    exchange.expect("MAKER", &["117=R|297=5|20005=BACKEND_UNAVAILABLE"]);
}

#[test]
fn a_cross_that_the_day_end_overtakes_is_reported_and_cleared_once() {
    for is_crash in [false, true] {
        let exchange = &mut remote(&[], &["BROKER", "CLEARING"]);
        exchange.ask("BROKER", &format!("35=R|131=N|146=1|{ACME}|54=1|38=100"), &["35=AI"]);
        exchange.rig.send("BROKER", &cross("X", "buy 100 1", &format!("{ACME}|131=N")));
        exchange.rig.jump_to(START.plus(DAY));
        let executed = ["548=X|150=0", "548=X|150=0", "548=X|39=2", "548=X|39=2"];
        if is_crash {
            exchange.carry_without_answers();
            exchange.rig.save_snapshot(None);
            exchange.crash();
            exchange.log_on("BROKER", &executed);
            exchange.log_on("CLEARING", &["35=AE|32=100"; 2]);
        } else {
            exchange.expect("BROKER", &executed);
            exchange.expect("CLEARING", &["35=AE|32=100"; 2]);
        }
        assert_eq!(exchange.positions(), ["BROKER//6 50 +100", "BROKER//7 50 -100"]);
        exchange.rig.save_snapshot(None);
        exchange.rig.assert_recoverable();
    }
}

#[test]
fn an_order_or_a_replace_that_the_day_end_overtakes_still_expires() {
    let exchange = &mut remote(&[], &["FIRM"]);
    exchange.rest("FIRM", "GTC", "buy 1 1 6", &format!("{ACME}|59=1"));
    exchange.rig.send("FIRM", &replace("NOW-DAY", "GTC", "buy 1 1 6", ACME));
    exchange.rig.send("FIRM", &order("DAY", "buy 1 1 6", ACME));
    exchange.next_day();
    exchange.expect("FIRM", &["150=5", "150=0", "11=NOW-DAY|20006=EXPIRED", "11=DAY|20006=EXPIRED"]);
    exchange.rest("FIRM", "DAY", "buy 1 1 6", ACME);
    exchange.rig.assert_recoverable();
}

#[test]
fn only_orders_that_were_already_sent_trade_after_a_trip() {
    let limit = ("MAKER1 = {", "MAKER1 = { class_activity = { window_ms = 1000, trades = 1 },");
    let exchange = &mut remote(&[limit], &["MAKER", "FIRM"]);
    exchange.ask("MAKER", &quote("Q", &[(ACME, TWO_SIDED)]), &["297=0"]);
    exchange.rig.send("FIRM", &order("TRIPS", "buy 1 1.2 6", ACME));
    exchange.rig.send("FIRM", &order("SENT", "buy 1 1.2 6", ACME));
    exchange.rig.send("MAKER", &quote("R", &[(ACME, TWO_SIDED)]));
    exchange.carry(usize::MAX);
    exchange.ask("FIRM", &order("LATER", "buy 1 1.2 6", ACME), &["150=0", "39=2", "150=0", "39=2", "11=LATER|150=0"]);
    exchange.expect("MAKER", &["150=F", "150=F", "117=R|297=0", "117=R|297=4"]);
    assert_eq!(exchange.rig.state().audit_log.len(), 1);
}

#[test]
fn a_bust_and_a_pending_replace_agree_on_what_is_left() {
    let exchange = &mut remote(&[], &["FIRM", "BROKER"]);
    exchange.rest("FIRM", "A", "buy 10 1 6", ACME);
    let trade = exchange.trade("BROKER", "S", "sell 4 1 7", ACME);
    exchange.rig.send("FIRM", &replace("B", "A", "buy 6 1 6", ACME));
    exchange.act(Action::Bust { trade, reason: "an error".to_owned() }).unwrap();
    exchange.expect("FIRM", &["150=F", "150=H|14=0|151=6", "150=5|14=0|151=2"]);
    exchange.restart_host();
    exchange.ask("BROKER", &order("T", "sell 9 1 7", ACME), &["150=H", "150=0", "32=2"]);
}

#[test]
fn a_trade_whose_outcome_a_crash_lost_is_reported_and_cleared_once() {
    let exchange = &mut remote(&[], &["FIRM", "BROKER"]);
    exchange.rest("FIRM", "A", "buy 10 1 6", ACME);
    exchange.rig.send("BROKER", &order("S", "sell 4 1 7", ACME));
    exchange.carry(usize::MAX);
    exchange.crash();
    let id = exchange.log_on("FIRM", &["150=F|32=4"])[0].get(tag::TRD_MATCH_ID);
    exchange.log_on("CLEARING", &[format!("35=AE|880={id}").as_str(); 2]);
}

#[test]
fn a_restart_takes_an_order_that_was_a_session_order_between_two_unanswered_replaces() {
    let exchange = &mut remote(&[], &["FIRM"]);
    exchange.rest("FIRM", "A", "buy 1 1 6", ACME);
    exchange.rig.send("FIRM", &replace("B", "A", "buy 1 1 6", &format!("{ACME}|59=W")));
    exchange.rig.send("FIRM", &replace("C", "B", "buy 1 1 6", ACME));
    exchange.carry_without_answers();
    exchange.crash();
    exchange.log_on("FIRM", &["11=B|150=5", "11=C|150=5", "150=4|20006=SYSTEM_FAILURE"]);
}

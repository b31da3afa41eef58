//! Any request that comes again with PossResend(97)=Y gets its first answer and changes nothing, across a restart.

use super::{hosts::*, *};

fn resent(request: &str) -> String {
    with_header("97=Y", request)
}

/// Runs `check` as things are, after a replay of the journal, and after a start from a snapshot.
fn across_restarts(exchange: &mut Exchange, session: &str, check: impl Fn(&mut Exchange)) {
    check(exchange);
    for has_snapshot in [false, true] {
        if has_snapshot {
            exchange.rig.save_snapshot(None);
        }
        exchange.crash();
        exchange.catch_up(session);
        check(exchange);
    }
}

#[test]
fn an_allocation_that_has_been_replaced_is_not_applied_again() {
    on_each_host(&[], &["BROKER"], |exchange| {
        let first = allocation("L1", "X", &[("MAKER1", 10, 1)]);
        let second = allocation("L2", "X", &[("MAKER2", 20, 1)]) + "|71=1|72=L1";
        exchange.execute(&cross("X", "buy 40 1", ACME));
        exchange.ask("BROKER", &first, &["87=0"]);
        exchange.ask("BROKER", &second, &["87=0"]);
        exchange.refuse("BROKER", "35=J|70=L3|548=X|71=2|72=L1", "UNKNOWN_ORDER");
        let positions = exchange.positions();
        across_restarts(exchange, "BROKER", |exchange| {
            exchange.ask("BROKER", &resent(&first), &["70=L1|87=0|79=MAKER1|80=10"]);
            exchange.ask("BROKER", &resent(&second), &["70=L2|87=0|79=MAKER2|80=20"]);
            assert_eq!(exchange.positions(), positions);
        });
    });
}

#[test]
fn a_correction_of_a_share_is_not_applied_again() {
    on_each_host(&[], &["FIRM", "BROKER"], |exchange| {
        let mend = |id, share, account| format!("35=AE|571={id}|487=2|572={share}|552=1|54=2|1={account}");
        exchange.rest("FIRM", "S", "sell 5 1 6", ACME);
        exchange.trade("BROKER", "B", "buy 5 1 7", ACME);
        exchange.ask("FIRM", &mend("M1", "1-2", "FIRST"), &["150=F", "939=0"]);
        exchange.ask("FIRM", &mend("M2", "1-3", "SECOND"), &["939=0"]);
        across_restarts(exchange, "FIRM", |exchange| {
            exchange.ask("FIRM", &resent(&mend("M1", "1-2", "FIRST")), &["571=M1|939=0"]);
            assert_eq!(exchange.positions(), ["BROKER//7 50 +5", "FIRM/SECOND/6 50 -5"]);
        });
    });
}

#[test]
fn a_kill_switch_does_not_take_an_order_that_came_after_it() {
    on_each_host(&[], &["FIRM"], |exchange| {
        let request = kill("K", "FIRM", "530=7");
        exchange.rest("FIRM", "A", "buy 1 1 6", ACME);
        exchange.ask("FIRM", &request, &["150=4", "35=r|533=1"]);
        exchange.rest("FIRM", "B", "buy 1 1 6", ACME);
        across_restarts(exchange, "FIRM", |exchange| drop(exchange.ask("FIRM", &resent(&request), &["531=7|533=1"])));
    });
}

#[test]
fn a_quote_cancel_does_not_take_a_quote_that_came_after_it() {
    on_each_host(&[], &["MAKER"], |exchange| {
        exchange.ask("MAKER", "35=Z|117=Z|298=4", &["297=4"]);
        across_restarts(exchange, "MAKER", |exchange| {
            exchange.ask("MAKER", &quote("Q", &[(ACME, TWO_SIDED)]), &["297=0"]);
            exchange.ask("MAKER", &resent("35=Z|117=Z|298=4"), &["117=Z|297=4"]);
            assert_eq!(exchange.live(), (0, 2));
        });
    });
}

#[test]
fn what_was_refused_stays_refused_once_its_cause_has_gone() {
    for (session, request) in [
        ("FIRM", order("A", "buy 1 1 6", ACME)),
        ("MAKER", quote("Q", &[(ACME, TWO_SIDED)])),
        ("BROKER", format!("35=R|131=N|146=1|{ACME}|54=1|38=5")),
    ] {
        on_each_host(&[], &[session], |exchange| {
            exchange.halt("ACME", true);
            exchange.refuse(session, &request, "HALTED");
            exchange.halt("ACME", false);
            across_restarts(exchange, session, |exchange| drop(exchange.refuse(session, &resent(&request), "HALTED")));
        });
    }
}

#[test]
fn an_announcement_is_recorded_once() {
    on_each_host(&[], &["BROKER"], |exchange| {
        let request = format!("35=R|131=N|146=1|{FLEX}|54=1|38=5");
        exchange.ask("BROKER", &request, &["35=AI|297=0"]);
        exchange.wait(SECOND * 3);
        across_restarts(exchange, "BROKER", |exchange| drop(exchange.ask("BROKER", &resent(&request), &["297=0"])));
        exchange.execute(&cross("X", "buy 5 1", &format!("{FLEX}|131=N")));
    });
}

#[test]
fn an_away_market_does_not_replace_a_newer_one() {
    on_each_host(&[], &["FEED", "BROKER"], |exchange| {
        exchange.send("FEED", &away(ACME, "1", "1.1"));
        exchange.send("FEED", &resent(&away(ACME, "1", "2")));
        exchange.refuse_cross(&cross("X", "buy 5 1.5", ACME), "TRADE_THROUGH");
    });
}

#[test]
fn a_quote_that_got_a_session_reject_withdraws_once_and_can_be_corrected() {
    on_each_host(&[], &["MAKER"], |exchange| {
        let invalid = quote("Q", &[(ACME, "132=abc|134=1")]);
        exchange.ask("MAKER", &invalid, &["35=3"]);
        exchange.ask("MAKER", &resent(&quote("Q", &[(ACME, TWO_SIDED)])), &["297=0"]);
        exchange.ask("MAKER", &resent(&invalid), &["35=3"]);
        assert_eq!(exchange.live(), (0, 2));
    });
}

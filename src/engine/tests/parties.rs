//! An order or quote that names another firm as its party, and lock-outs that nothing may stop.

use super::{hosts::*, *};
use crate::market::Kill;

const FOR_FIRM: &str = "453=1|448=FIRM|447=D|452=1";

fn for_firm(id: &str, terms: &str) -> String {
    order(id, terms, &format!("{ACME}|{FOR_FIRM}"))
}

#[test]
fn only_a_floor_broker_or_a_firm_that_is_accepted_may_name_a_party() {
    on_each_host(&[], &["MAKER", "BROKER"], |exchange| {
        exchange.refuse("MAKER", &for_firm("A", "buy 1 1 6"), "NOT_AUTHORIZED");
        exchange.refuse("MAKER", &(quote("Q", &[(ACME, TWO_SIDED)]) + "|" + FOR_FIRM), "NOT_AUTHORIZED");
        exchange.rest("MAKER", "B", "buy 1 1 6", ACME);
        exchange.refuse("MAKER", &replace("C", "B", "buy 1 1 6", &format!("{ACME}|{FOR_FIRM}")), "NOT_AUTHORIZED");
        exchange.ask("BROKER", &for_firm("D", "buy 1 1 6"), &["150=0"]);
    });
    on_each_host(&[FIRM_ACCEPTS_MAKER], &["MAKER"], |exchange| {
        exchange.ask("MAKER", &for_firm("A", "buy 1 1 6"), &["150=0"]);
    });
}

#[test]
fn a_partys_drop_copy_and_kill_switch_reach_its_order_across_a_crash() {
    on_each_host(&[], &["BROKER", "COPY"], |exchange| {
        exchange.ask("BROKER", &for_firm("A", "buy 1 1 6"), &["150=0"]);
        exchange.rest("BROKER", "OWN", "buy 1 1 6", ACME);
        exchange.expect("COPY", &["11=A|150=0|797=Y"]);
        exchange.crash();
        exchange.log_on("FIRM", &[]);
        exchange.ask("FIRM", &kill("K", "FIRM", "530=7"), &["35=r|533=1"]);
        exchange.log_on("BROKER", &["11=A|150=4|20006=KILL_SWITCH"]);
    });
}

#[test]
fn a_partys_limits_hold_for_an_order_that_another_firm_sends() {
    on_each_host(&[], &["BROKER", "FIRM"], |exchange| {
        let for_careful = |id, terms| order(id, terms, &format!("{ACME}|{}", FOR_FIRM.replace("FIRM", "CAREFUL")));
        exchange.ask("BROKER", &for_careful("A", "buy 60 1 6"), &["150=0"]);
        exchange.trade("FIRM", "S", "sell 50 1 7", ACME);
        exchange.expect("BROKER", &["150=F", "150=4|20006=ACTIVITY_LIMIT"]);
        exchange.refuse("BROKER", &for_careful("B", "buy 1 1 6"), "RISK_LIMIT");
        exchange.rest("BROKER", "OWN", "buy 1 1 6", ACME);
    });
}

#[test]
fn a_lock_out_holds_whatever_its_filters_and_its_id() {
    for filters in ["530=1", "530=2|311=NONE", "530=3", "530=7|47=A", "530=1|55=ACME|202=51", "530=7|54=5"] {
        on_each_host(&[], &["FIRM"], |exchange| {
            exchange.rest("FIRM", "USED", "buy 1 1 6", BOLT);
            exchange.ask("FIRM", &kill("USED", "FIRM", &format!("{filters}|20004=Y")), &["150=4", "35=r|533=1"]);
            exchange.refuse("FIRM", &order("A", "buy 1 1 6", ACME), "LOCKED_OUT");
        });
    }
}

#[test]
fn a_session_that_is_away_is_told_of_its_firms_lock_out() {
    on_each_host(&[], &["FIRM"], |exchange| {
        exchange.disconnect("FIRM");
        exchange.act(Action::Kill(Kill { lock_out: true, ..Kill::of(parse("FIRM")) })).unwrap();
        exchange.crash();
        assert_says(&exchange.log_on("FIRM", &["35=r|11=NONE"])[0], "locked out");
    });
}

#[test]
fn a_replace_that_names_no_party_keeps_the_orders() {
    on_each_host(&[], &["BROKER", "COPY", "FIRM"], |exchange| {
        exchange.ask("BROKER", &for_firm("A", "buy 1 1 6"), &["150=0"]);
        exchange.ask("BROKER", &replace("B", "A", "buy 2 1 6", ACME), &["150=5"]);
        exchange.ask("FIRM", &kill("K", "FIRM", "530=7"), &["533=1"]);
        exchange.expect("COPY", &["150=0", "150=5", "150=4"]);
    });
}

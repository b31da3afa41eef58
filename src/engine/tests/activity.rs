//! Activity limits, and the loss of a drop copy.

use super::{hosts::*, *};
use crate::market::{ActivityLimit, ActivityScope};

const ACME_PUT: &str = "55=ACME|541=20270115|201=0|202=50";

/// MAKER's firm has these limits, and FIRM trades with it.
fn with_limits(limits: &str, test: impl Fn(&mut Exchange)) {
    on_each_host(&[("MAKER1 = {", &format!("MAKER1 = {{ {limits},"))], &["MAKER", "FIRM"], test);
}

fn quote_three(exchange: &mut Exchange) {
    let entries = [(ACME, TWO_SIDED), (ACME_PUT, TWO_SIDED), (BOLT, TWO_SIDED)];
    exchange.ask("MAKER", &quote("Q", &entries), &["297=0"]);
}

fn trips(exchange: &Exchange) -> usize {
    let log = exchange.rig.state().audit_log.iter();
    log.filter(|entry| matches!(entry.action.action, Action::ActivityTrip { .. })).count()
}

#[test]
fn each_count_trips_when_it_reaches_its_limit() {
    for limit in ["trades = 2", "contracts = 5", "notional = 600", "net_contracts = 5"] {
        with_limits(&format!("class_activity = {{ window_ms = 1000, {limit} }}"), |exchange| {
            quote_three(exchange);
            exchange.rest("MAKER", "GTC", "buy 1 0.5 8", &format!("{ACME}|59=1"));
            exchange.trade("FIRM", "A", "buy 4 1.2 6", ACME);
            exchange.trade("FIRM", "OTHER-CLASS", "buy 1 1.2 6", BOLT);
            exchange.expect("MAKER", &["150=F"; 2]);
            exchange.trade("FIRM", "B", "buy 1 1.2 6", ACME);
            let told = exchange.expect("MAKER", &["150=F", "11=GTC|20006=ACTIVITY_LIMIT", "35=b|297=3|311=ACME"]);
            assert_says(&told[2], "ACTIVITY_LIMIT");
            assert_eq!((exchange.live(), trips(exchange)), ((0, 2), 1));
        });
    }
}

#[test]
fn the_window_rolls_on_and_opposite_sides_net_and_crosses_never_count() {
    with_limits("class_activity = { window_ms = 1000, net_contracts = 5 }", |exchange| {
        quote_three(exchange);
        exchange.trade("FIRM", "A", "buy 4 1.2 6", ACME);
        exchange.trade("FIRM", "B", "buy 8 1.2 6", ACME_PUT);
        exchange.wait(SECOND * 2);
        exchange.trade("FIRM", "C", "sell 4 1 6", ACME);
        exchange.log_on("BROKER", &[]);
        exchange.execute(&cross("X", "sell 40 1.1", ACME).replace("47=7|77=O", "47=8|77=O|453=1|448=MAKER1|452=1"));
        assert_eq!(trips(exchange), 0);
        exchange.trade("FIRM", "D", "buy 1 1.2 6", ACME_PUT);
        assert_eq!(trips(exchange), 1);
    });
}

#[test]
fn a_class_trip_outlasts_a_restart_until_it_is_reset_or_the_day_ends() {
    let endings: [fn(&mut Exchange); 4] = [
        |exchange| exchange.rest("MAKER", "RESET", "buy 1 0.5 8", &format!("{ACME}|20016=Y")),
        |exchange| drop(exchange.ask("MAKER", &(quote("R", &[(call(55), TWO_SIDED)]) + "|20016=Y"), &["297=0"])),
        |exchange| assert!(exchange.act(Action::ResetActivity { firm: parse("MAKER1"), class: None }).is_ok()),
        Exchange::next_day,
    ];
    for end in endings {
        with_limits("class_activity = { window_ms = 60000, contracts = 5 }", |exchange| {
            quote_three(exchange);
            exchange.trade("FIRM", "A", "buy 5 1.2 6", ACME);
            exchange.crash();
            exchange.catch_up("MAKER");
            exchange.refuse("MAKER", &order("B", "buy 1 0.5 8", ACME), "RISK_LIMIT");
            exchange.refuse("MAKER", &quote("S", &[(ACME, TWO_SIDED)]), "RISK_LIMIT");
            exchange.rest("MAKER", "C", "buy 1 0.5 8", &format!("{BOLT}|59=1|20016=Y"));
            exchange.refuse("MAKER", &order("D", "buy 1 0.5 8", ACME), "RISK_LIMIT");
            end(exchange);
            exchange.rest("MAKER", "E", "buy 1 0.5 8", ACME);
        });
    }
}

#[test]
fn a_reset_clears_the_counts() {
    with_limits("class_activity = { window_ms = 60000, contracts = 5 }", |exchange| {
        quote_three(exchange);
        exchange.trade("FIRM", "A", "buy 4 1.2 6", ACME);
        exchange.send("MAKER", &(quote("R", &[(ACME, TWO_SIDED)]) + "|20016=Y"));
        exchange.trade("FIRM", "B", "buy 4 1.2 6", ACME);
        assert_eq!(trips(exchange), 0);
    });
}

#[test]
fn the_order_that_trips_a_limit_finishes_matching_and_nothing_trades_after_it() {
    let limit = ("MAKER1 = {", "MAKER1 = { class_activity = { window_ms = 1000, trades = 1 },");
    let exchange = &mut Exchange::new(Hosting::InProcess, venue(&[limit]), &["MAKER", "FIRM"]);
    ["S1", "S2", "S3"].iter().for_each(|id| exchange.rest("MAKER", id, "sell 1 1 8", ACME));
    let replies = exchange.send_all("FIRM", [order("A", "buy 2 1 6", ACME), order("B", "buy 1 1 6", ACME)]);
    matching("FIRM", replies, &["11=A|150=0", "11=A|39=1", "11=A|39=2", "11=B|150=0"]);
    exchange.expect("MAKER", &["11=S1|39=2", "11=S2|39=2", "11=S3|20006=ACTIVITY_LIMIT"]);
}

#[test]
fn a_firm_trip_is_a_lock_out_that_only_an_unlock_ends_and_that_clears_the_counts() {
    with_limits("firm_activity = { window_ms = 60000, contracts = 5 }", |exchange| {
        quote_three(exchange);
        exchange.rest("MAKER", "GTC", "buy 1 0.5 8", &format!("{ACME}|59=1"));
        exchange.trade("FIRM", "A", "buy 3 1.2 6", ACME);
        exchange.trade("FIRM", "B", "buy 2 1.2 6", BOLT);
        let told = exchange.expect("MAKER", &["150=F", "150=F", "20006=ACTIVITY_LIMIT", "297=4", "35=r|11=NONE"]);
        assert_says(&told[4], "is locked out");
        exchange.refuse("MAKER", &order("C", "buy 1 0.5 8", &format!("{ACME}|20016=Y")), "LOCKED_OUT");
        exchange.act(Action::Unlock { firm: parse("MAKER1"), requested_by: "its desk".to_owned() }).unwrap();
        quote_three(exchange);
        exchange.trade("FIRM", "D", "buy 4 1.2 6", ACME);
        assert_eq!(trips(exchange), 1);
        exchange.trade("FIRM", "E", "buy 1 1.2 6", ACME);
        exchange.crash();
        exchange.next_day();
        exchange.catch_up("MAKER");
        exchange.refuse("MAKER", &order("F", "buy 1 0.5 8", ACME), "LOCKED_OUT");
    });
}

#[test]
fn so_many_class_trips_lock_the_firm_out() {
    let limits = "class_activity = { window_ms = 1000, trades = 1 }, firm_activity = { window_ms = 5000, trips = 2 }";
    with_limits(limits, |exchange| {
        quote_three(exchange);
        exchange.trade("FIRM", "A", "buy 1 1.2 6", ACME);
        assert!(exchange.rig.state().conditions.locked_out.is_empty());
        exchange.trade("FIRM", "B", "buy 1 1.2 6", BOLT);
        exchange.replies("MAKER");
        exchange.refuse("MAKER", &order("C", "buy 1 0.5 8", &format!("{ACME}|20016=Y")), "LOCKED_OUT");
    });
}

#[test]
fn an_operators_limit_holds_through_a_restart() {
    on_each_host(&[], &[], |exchange| {
        let change = |contracts| {
            let limit = ActivityLimit { window_ms: 1000, contracts: Some(contracts), ..ActivityLimit::default() };
            Action::ActivityLimit { firm: parse("MAKER1"), scope: ActivityScope::Class, limit: Some(limit) }
        };
        assert_eq!(exchange.refusal_of(change(0)), RejectCode::RiskLimit);
        exchange.act(change(2)).unwrap();
        exchange.crash();
        exchange.log_on("MAKER", &[]);
        exchange.log_on("FIRM", &[]);
        quote_three(exchange);
        exchange.trade("FIRM", "A", "buy 2 1.2 6", ACME);
        assert_eq!(trips(exchange), 1);
    });
}

const WATCHED: [(&str, &str); 2] = [
    ("MAKER1 = {", "MAKER1 = { drop_copy_seconds = 5, floor_broker = true,"),
    (
        "[sessions]",
        "[sessions]\nMAKERCOPY = { participant = 'MAKER1', role = 'drop_copy' }\n\
         MAKERFLOOR = { participant = 'MAKER1', role = 'floor_broker' }",
    ),
];

#[test]
fn a_firm_without_its_drop_copy_loses_its_day_orders_and_quotes_and_cannot_trade() {
    on_each_host(&WATCHED, &["MAKER", "MAKERCOPY", "MAKERFLOOR"], |exchange| {
        quote_three(exchange);
        for (id, more) in [("DAY", "59=0"), ("GTC", "59=1"), ("GTD", "59=6|432=20261230")] {
            exchange.rest("MAKER", id, "buy 1 0.5 8", &format!("{ACME}|{more}"));
        }
        exchange.wait(SECOND * 10);
        exchange.disconnect("MAKERCOPY");
        exchange.wait(SECOND * 4);
        exchange.expect("MAKER", &[]);
        exchange.wait(SECOND);
        assert_says(&exchange.expect("MAKER", &["11=DAY|20006=NO_DROP_COPY", "35=b|297=4"])[1], "NO_DROP_COPY");
        exchange.refuse("MAKER", &order("A", "buy 1 1 8", ACME), "NO_DROP_COPY");
        exchange.refuse("MAKER", &replace("B", "GTC", "buy 2 0.5 8", ACME), "NO_DROP_COPY");
        exchange.refuse("MAKER", &quote("R", &[(ACME, TWO_SIDED)]), "NO_DROP_COPY");
        exchange.ask("MAKERFLOOR", &cross("X", "buy 5 1", ACME), &["20005=NO_DROP_COPY"; 2]);
        exchange.ask("MAKER", "35=F|11=C|41=GTC", &["150=4"]);
        exchange.catch_up("MAKERCOPY");
        exchange.rest("MAKER", "D", "buy 1 1 8", ACME);
    });
}

#[test]
fn the_wait_for_a_drop_copy_runs_from_the_gateways_start() {
    on_each_host(&WATCHED, &["MAKER", "MAKERCOPY"], |exchange| {
        exchange.rest("MAKER", "A", "buy 1 1 8", ACME);
        exchange.crash();
        exchange.wait(SECOND * 4);
        exchange.log_on("MAKER", &[]);
        exchange.wait(SECOND);
        exchange.expect("MAKER", &["11=A|20006=NO_DROP_COPY"]);
    });
}

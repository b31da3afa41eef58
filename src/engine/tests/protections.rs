//! Price checks, the kinds of order beyond a plain limit order, and what a session is told of the market.

use super::{hosts::*, *};
use crate::{
    backend::{CancelCause, Command, TimeInForce},
    market::Kill,
};

const PROTECTED: (&str, &str) = ("[sessions]", "[protection]\nlimit_price = true\nspreads = true\n[sessions]");

fn market_order(id: &str, terms: &str, series: &str) -> String {
    order(id, &format!("{terms} 0 6"), series).replace("40=2|44=0", "40=1")
}

#[test]
fn a_limit_price_too_far_through_the_away_market_is_refused() {
    on_each_host(&[PROTECTED], &["FIRM", "FEED"], |exchange| {
        exchange.rest("FIRM", "NO-AWAY-PRICE", "buy 1 99 6", &call(40));
        exchange.send("FEED", &away(ACME, "1", "1.2"));
        exchange.send("FEED", &away(BOLT, "10", "11"));
        exchange.crash();
        exchange.log_on("FIRM", &[]);
        exchange.refuse("FIRM", &order("A", "buy 1 2.45 6", ACME), "PRICE_CHECK");
        exchange.rest("FIRM", "B", "buy 1 2.4 6", ACME);
        exchange.refuse("FIRM", &replace("C", "B", "buy 1 2.45 6", ACME), "PRICE_CHECK");
        exchange.refuse("FIRM", &order("D", "buy 1 20.95 6", BOLT), "PRICE_CHECK");
        exchange.refuse("FIRM", &order("E", "sell 1 0.99 6", BOLT), "PRICE_CHECK");
        exchange.rest("FIRM", "F", "sell 1 1 6", BOLT);
    });
}

#[test]
fn a_vertical_spread_is_held_to_its_sign_and_width_unless_that_is_waived() {
    on_each_host(&[PROTECTED], &["BROKER"], |exchange| {
        exchange.refuse_cross(&cross("WIDE", "buy 5 7", &vertical("8", "1")), "PRICE_CHECK");
        exchange.refuse_cross(&cross("SIGN", "sell 5 -1", &vertical("1", "2")), "PRICE_CHECK");
        exchange.execute(&cross("EDGE", "buy 5 5", &vertical("6", "1")));
        exchange.execute(&cross("PUTS", "buy 5 -1", &vertical("1", "2").replace("1358=1", "1358=0")));
        exchange.execute(&cross("WAIVED", "buy 5 7", &(vertical("8", "1") + "|1092=D")));
    });
}

#[test]
fn the_price_checks_are_off_until_they_are_set() {
    on_each_host(&[], &["BROKER", "FEED"], |exchange| {
        exchange.execute(&cross("WIDE", "buy 5 7", &vertical("8", "1")));
        exchange.send("FEED", &away(ACME, "1", "1.2"));
        exchange.rest("BROKER", "A", "buy 1 9 6", ACME);
    });
}

#[test]
fn a_market_order_stops_at_its_collar_and_never_shows_a_price() {
    on_each_host(&[], &["FIRM", "BROKER", "FEED"], |exchange| {
        exchange.refuse("FIRM", &market_order("A", "buy 5", ACME), "NO_MARKET");
        exchange.send("FEED", &away(ACME, "1", "6.1"));
        exchange.refuse("FIRM", &market_order("B", "buy 5", ACME), "NO_MARKET");
        exchange.send("FEED", &away(ACME, "1", "1.2"));
        exchange.rest("BROKER", "S1", "sell 2 1.7 7", ACME);
        exchange.rest("BROKER", "S2", "sell 2 1.75 7", ACME);
        let replies = ["150=0|40=1|!44", "31=1.7|32=2|!44", "150=4|20006=UNFILLED|!44"];
        exchange.ask("FIRM", &market_order("C", "buy 5", ACME), &replies);
    });
}

#[test]
fn a_good_till_date_order_lasts_through_restarts_until_that_dates_close() {
    let hours = ("[participants]", "open = '09:30'\nclose = '16:00'\n[participants]");
    on_each_host(&[hours], &["FIRM"], |exchange| {
        let until = |id, date| order(id, "buy 1 1 6", &format!("{ACME}|59=6|432={date}"));
        exchange.refuse("FIRM", &order("A", "buy 1 1 6", &format!("{ACME}|59=6")), "UNSUPPORTED");
        exchange.refuse("FIRM", &until("B", "20261218"), "UNSUPPORTED");
        exchange.ask("FIRM", &until("C", "20261222"), &["150=0|59=6|432=20261222"]);
        exchange.ask("FIRM", &until("SATURDAY", "20261226"), &["150=0"]);
        exchange.jump_to("2026-12-22T20:59:59Z");
        exchange.crash();
        exchange.log_on("FIRM", &[]);
        exchange.jump_to("2026-12-22T21:00:00Z");
        exchange.expect("FIRM", &["11=C|20006=EXPIRED|432=20261222"]);
        exchange.jump_to("2026-12-28T14:00:00Z");
        exchange.expect("FIRM", &["11=SATURDAY|20006=EXPIRED"]);
    });
}

#[test]
fn the_incoming_order_says_what_a_self_trade_cancels() {
    let newest = "11=NEW|150=4|20006=SELF_TRADE";
    let oldest = "11=OLD|150=4|20006=SELF_TRADE";
    for (value, expected) in
        [("N", &["150=0", newest][..]), ("O", &["150=0", oldest, "11=NEW|150=F"]), ("B", &["150=0", oldest, newest])]
    {
        on_each_host(&[], &["FIRM", "BROKER"], |exchange| {
            exchange.rest("FIRM", "OLD", "sell 1 1 6", &format!("{ACME}|7928=B"));
            exchange.rest("BROKER", "BEHIND", "sell 1 1 6", ACME);
            exchange.ask("FIRM", &order("NEW", "buy 1 1 6", &format!("{ACME}|7928={value}")), expected);
        });
    }
}

#[test]
fn a_quote_that_a_self_trade_takes_is_reported_and_a_cross_is_exempt() {
    on_each_host(&[], &["MAKER", "BROKER"], |exchange| {
        exchange.rest("MAKER", "A", "sell 1 1 8", ACME);
        let bid = quote("Q", &[(ACME, "132=1|134=5")]) + "|7928=O";
        exchange.ask("MAKER", &bid, &["297=0", "11=A|20006=SELF_TRADE"]);
        exchange.send("MAKER", &order("B", "sell 1 1 8", &format!("{ACME}|7928=O")));
        assert_says(&exchange.expect("MAKER", &["150=0", "35=b|117=Q|297=4"])[1], "SELF_TRADE");
        exchange.execute(&cross("X", "buy 5 1", BOLT));
    });
}

#[test]
fn account_type_letters_mean_the_same_and_are_echoed_as_sent() {
    on_each_host(&[], &["FIRM", "BROKER"], |exchange| {
        for letter in ["C", "F", "M"] {
            exchange.ask("FIRM", &order(letter, &format!("buy 1 1 {letter}"), ACME), &[&format!("47={letter}")]);
        }
        exchange.refuse_cross(&cross("X", "buy 5 1", ACME), "CUSTOMER_PRIORITY");
        exchange.crash();
        exchange.log_on("FIRM", &[]);
        exchange.ask("FIRM", &kill("K1", "FIRM", "530=7|47=7"), &["11=F|47=F", "533=1"]);
        exchange.ask("FIRM", &kill("K2", "FIRM", "530=7|47=M"), &["11=M|47=M", "533=1"]);
    });
}

#[test]
fn any_other_standard_order_type_or_time_in_force_is_the_orders_own_reject() {
    let mut rig = Rig::new(&["BROKER", "BROKER42", "BROKER50"]);
    for name in ["BROKER", "BROKER42", "BROKER50"] {
        let refused = ["35=8|150=8|20005=UNSUPPORTED"];
        rig.ask(name, &order("A", "buy 1 1 6", &format!("{ACME}|59=4")), &refused);
        rig.ask(name, &order("B", "buy 1 1 6", &format!("{ACME}|99=1")).replace("40=2", "40=4"), &refused);
    }
}

#[test]
fn a_host_that_claims_nothing_is_sent_only_what_the_first_release_knew() {
    let limits = "MAKER1 = { drop_copy_seconds = 5, class_activity = { window_ms = 1000, contracts = 2 },";
    for hosting in HOSTINGS {
        let host = WatchedHost::default();
        host.state().claims_nothing = true;
        let config =
            venue(&[("MAKER1 = {", limits), ("\"FIRM\", role = \"drop_copy\"", "\"MAKER1\", role = \"drop_copy\"")]);
        let exchange = &mut Exchange::with_host(host, hosting, config, &["MAKER", "FIRM", "FEED"]);
        exchange.refuse("FIRM", &order("A", "buy 1 1 6", &format!("{ACME}|7928=N")), "UNSUPPORTED");
        exchange.refuse("MAKER", &(quote("Q", &[(ACME, TWO_SIDED)]) + "|7928=N"), "UNSUPPORTED");
        exchange.rest("FIRM", "B", "buy 1 0.5 6", &format!("{ACME}|59=6|432=20261230"));
        exchange.send("FEED", &away(ACME, "1", "1.2"));
        let series = [ACME, BOLT, "55=IDX|541=20270115|201=1|202=50"];
        exchange.ask("MAKER", &quote("R", &series.map(|series| (series, TWO_SIDED))), &["297=0"]);
        exchange.ask("FIRM", &market_order("C", "buy 2", ACME), &["150=0", "39=2"]);
        exchange.halt("BOLT", true);
        exchange.wait(SECOND * 5);
        let told = exchange.expect("MAKER", &["150=F", "297=3", "297=3", "297=4"]);
        for (notice, cause) in told[1..].iter().zip(["ACTIVITY_LIMIT", "HALTED", "NO_DROP_COPY"]) {
            assert_says(notice, cause);
        }
        let mut orders = Vec::new();
        let mut causes = Vec::new();
        for command in &exchange.host.state().commands {
            if let Command::Enter(order) = command {
                orders.push((order.time_in_force, order.price));
            } else if let Command::Cancel { orders: named, cause } = command
                && !named.is_empty()
            {
                causes.push(*cause);
            }
        }
        assert_eq!(
            orders,
            [(TimeInForce::GoodTillCancel, parse("0.5")), (TimeInForce::ImmediateOrCancel, parse("1.7"))]
        );
        assert_eq!(causes, [CancelCause::KillSwitch; 3]);
    }
}

#[test]
fn an_order_that_needs_an_ability_is_not_sent_to_a_host_that_came_back_without_it() {
    let exchange = &mut Exchange::new(Hosting::Remote, venue(&[]), &["FIRM"]);
    exchange.rig.send("FIRM", &order("A", "buy 1 1 6", &format!("{ACME}|7928=N")));
    exchange.host.state().claims_nothing = true;
    exchange.restart_host();
    exchange.expect("FIRM", &["11=A|150=8|20005=BACKEND_UNAVAILABLE"]);
    assert!(!exchange.host.state().commands.iter().any(|command| matches!(command, Command::Enter(_))));
}

#[test]
fn a_session_that_asks_is_told_of_halts_and_lock_outs_as_they_change_and_at_logon() {
    on_each_host(&[], &["CAREFUL", "FIRM"], |exchange| {
        exchange.halt("ACME", true);
        exchange.act(Action::Kill(Kill { lock_out: true, ..Kill::of(parse("CAREFUL")) })).unwrap();
        exchange.expect("CAREFUL", &["35=f|55=ACME|326=2", "35=CB|7926=L", "35=r|11=NONE"]);
        exchange.expect("FIRM", &[]);
        exchange.crash();
        exchange.log_on("CAREFUL", &["35=f|55=ACME|326=2", "35=CB|7926=L"]);
        exchange.halt("ACME", false);
        exchange.act(Action::Unlock { firm: parse("CAREFUL"), requested_by: "its desk".to_owned() }).unwrap();
        exchange.expect("CAREFUL", &["35=f|326=3", "35=CB|7926=A"]);
    });
}

#[test]
fn the_list_of_a_class_has_what_an_operator_listed() {
    let mut rig = Rig::new(&["FIRM"]);
    let expiry = parse("2027-01-15");
    rig.act(Action::List { class: parse("BOLT"), expiry, strike: parse("65"), short_term: false }).unwrap();
    rig.ask("FIRM", "35=x|320=A|559=0|55=BOLT", &["35=y|320=A|560=0|393=12|893=Y|202=65"]);
    rig.ask("FIRM", "35=x|320=B|559=0|55=NONE", &["35=y|320=B|20005=UNKNOWN_CLASS"]);
}

#[test]
fn reports_return_an_orders_routing_only_where_that_is_set() {
    let routed = with_header("115=FUND|116=DESK|50=TRADER", &order("A", "buy 1 1 6", ACME));
    on_each_host(&[], &["FIRM", "COPY"], |exchange| {
        exchange.ask("FIRM", &routed, &["150=0|!128|!129|!57"]);
        exchange.expect("COPY", &["150=0|!115"]);
    });
    on_each_host(&[PROTECTED], &["FIRM", "COPY"], |exchange| {
        let returned = "128=FUND|129=DESK|57=TRADER";
        exchange.ask("FIRM", &routed, &[returned]);
        exchange.expect("COPY", &["115=FIRM"]);
        exchange.crash();
        exchange.log_on("BROKER", &[]);
        exchange.trade("BROKER", "B", "sell 1 1 6", ACME);
        exchange.log_on("FIRM", &[&format!("150=F|{returned}")]);
    });
}

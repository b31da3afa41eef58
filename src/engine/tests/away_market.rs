//! The away market: incremental refreshes, prices that have grown old, and orders that must not trade through it.

use super::{hosts::*, *};

const NO_TRADE_THROUGH: (&str, &str) = ("[sessions]", "[protection]\ntrade_through = true\n[sessions]");
const MAX_AGE: (&str, &str) = ("[sessions]", "[protection]\naway_max_age_seconds = 10\n[sessions]");

fn has_alert(exchange: &Exchange) -> bool {
    exchange.rig.engine.app().gateway.away_market_alert().is_some()
}

#[test]
fn a_snapshot_may_have_other_entries_and_an_increment_moves_one_side() {
    on_each_host(&[], &["FEED", "BROKER"], |exchange| {
        exchange.ask("FEED", &format!("35=W|{ACME}|268=3|269=7|270=9|269=0|270=1|269=1|270=1.2"), &[]);
        exchange.refuse_cross(&cross("A", "buy 5 1.3", ACME), "TRADE_THROUGH");
        exchange.ask("FEED", &format!("35=X|268=1|279=1|269=1|{ACME}|270=1.3|271=5"), &[]);
        exchange.execute(&cross("B", "buy 5 1.3", ACME));
        exchange.refuse_cross(&cross("C", "buy 5 0.9", ACME), "TRADE_THROUGH");
        exchange.ask("FEED", &format!("35=X|268=1|279=2|269=0|{ACME}"), &[]);
        exchange.execute(&cross("D", "buy 5 0.9", ACME));
        let beside_unlisted = format!("35=X|268=2|279=0|269=0|{}|270=1|279=0|269=0|{ACME}|270=1", call(51));
        exchange.refuse("FEED", &beside_unlisted, "UNKNOWN_SERIES");
        exchange.refuse_cross(&cross("E", "buy 5 0.9", ACME), "TRADE_THROUGH");
    });
}

#[test]
fn an_order_or_a_quote_trades_no_further_than_the_away_market() {
    let start = |exchange: &mut Exchange| {
        exchange.send("FEED", &away(ACME, "1", "1.2"));
        exchange.rest("BROKER", "NEAR", "sell 5 1.2 7", ACME);
        exchange.rest("BROKER", "FAR", "sell 5 1.3 7", ACME);
    };
    on_each_host(&[NO_TRADE_THROUGH], &["FEED", "BROKER", "FIRM"], |exchange| {
        start(exchange);
        let stopped = ["150=0|44=1.3|59=0", "31=1.2|32=5", "150=4|20006=TRADE_THROUGH"];
        exchange.ask("FIRM", &order("A", "buy 10 1.3 6", ACME), &stopped);
        exchange.ask("FIRM", &order("LOCKS", "buy 1 1.2 6", ACME), &["150=0", "20006=TRADE_THROUGH"]);
        exchange.rest("FIRM", "B", "buy 1 1.15 6", ACME);
        exchange.ask("FIRM", &replace("C", "B", "buy 1 1.3 6", ACME), &["150=5", "14=0|20006=TRADE_THROUGH"]);
        exchange.trade("FIRM", "SWEEP", "buy 5 1.3 6", &format!("{ACME}|18=f"));
    });
    on_each_host(&[NO_TRADE_THROUGH], &["FEED", "BROKER", "MAKER"], |exchange| {
        start(exchange);
        let told = exchange.ask("MAKER", &quote("Q", &[(ACME, "132=1.3|134=10")]), &["297=0", "31=1.2|32=5", "35=b"]);
        assert_says(&told[2], "TRADE_THROUGH");
        assert_eq!(exchange.live(), (1, 0));
    });
}

#[test]
fn an_away_price_is_unknown_once_it_is_old_or_its_feed_or_the_gateway_has_gone() {
    let losses: [fn(&mut Exchange); 3] = [
        |exchange| exchange.wait(SECOND * 11),
        |exchange| {
            exchange.disconnect("FEED");
            exchange.catch_up("FEED");
        },
        |exchange| {
            exchange.crash();
            exchange.catch_up("FEED");
            exchange.catch_up("BROKER");
        },
    ];
    for lose in losses {
        on_each_host(&[MAX_AGE], &["FEED", "BROKER"], |exchange| {
            let prices = away(ACME, "1", "1.2");
            exchange.send("FEED", &prices);
            assert!(!has_alert(exchange));
            lose(exchange);
            exchange.send("FEED", &with_header("97=Y", &prices));
            assert!(has_alert(exchange));
            exchange.execute(&cross("A", "buy 5 1.3", ACME));
            exchange.send("FEED", &prices);
            assert!(!has_alert(exchange));
            exchange.refuse_cross(&cross("B", "buy 5 1.3", ACME), "TRADE_THROUGH");
        });
    }
}

//! Prints of trades.

use super::*;
use crate::{market::Action, testing::*};

#[test]
fn each_kind_of_trade_prints_in_every_form_and_so_do_its_corrections() {
    on_each_host(&[], &[&["FIRM", "LOAD"], &FORMS[..]].concat(), |exchange| {
        for name in FORMS {
            exchange.ask(name, &subscribe_to_trades("T", "55=ACME"), &[]);
        }
        exchange.rest("FIRM", "A", "sell 10 1 6", ACME);
        let book = exchange.trade("LOAD", "B", "buy 4 1 7", ACME);
        exchange.tell("LOAD", &cross("F", "buy 500 2.13", FLEX));
        exchange.tell("LOAD", &cross("V", "buy 7 0.4", &vertical("0.9", "0.5")));
        exchange
            .act(Action::Adjust { trade: book, price: parse("1.05"), leg_prices: vec![], reason: "error".into() })
            .unwrap();
        exchange.act(Action::Bust { trade: book + 2, reason: "error".into() }).unwrap();
        for name in FORMS {
            exchange.expect(
                name,
                &[
                    "35=X|262=T|279=0|269=2|278=1|202=50|270=1|271=4|58=BOOK|!448|!37",
                    "279=0|278=2|202=52.37|270=2.13|271=500|58=FOO",
                    "279=0|278=3|202=50|270=0.9|271=7|58=QOO",
                    "279=0|278=3|202=55|270=0.5|271=7|58=QOO",
                    "279=1|278=1|270=1.05|271=4",
                    "279=2|278=3|202=50",
                    "279=2|278=3|202=55",
                ],
            );
        }
    });
}

#[test]
fn a_series_gets_only_its_own_trades_from_when_it_was_subscribed_to() {
    on_each_host(&[], &["BROKER", "RISK"], |exchange| {
        exchange.execute(&cross("BEFORE", "buy 1 1", ACME));
        exchange.ask("RISK", &subscribe_to_trades("T", ACME), &[]);
        exchange.execute(&cross("OTHER", "buy 2 1", &call(55)));
        exchange.execute(&cross("FLEX", "buy 3 1", &format!("{ACME}|1194=0|1244=Y")));
        exchange.execute(&cross("OWN", "buy 4 1", ACME));
        exchange.expect("RISK", &["35=X|271=4"]);
    });
}

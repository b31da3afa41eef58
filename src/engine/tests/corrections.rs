//! A holder mends its share, and an official busts or adjusts a trade.

use super::{hosts::*, shares::REPORTING, *};
use crate::{client::Reply, fix::tag};

fn bust(trade: u64) -> Action {
    Action::Bust { trade, reason: "an obvious error".to_owned() }
}

fn adjust(trade: u64, price: &str, leg_prices: &[&str]) -> Action {
    let leg_prices = leg_prices.iter().map(|price| parse(price)).collect();
    Action::Adjust { trade, price: parse(price), leg_prices, reason: "an obvious error".to_owned() }
}

fn mend(last_report: &Reply, fields: &str) -> String {
    format!("35=AE|571=M|487=2|572={}|552=1|54=2|{fields}", last_report.get(tag::TRADE_REPORT_ID))
}

#[test]
fn a_holder_mends_its_share_and_clearing_firms_gain_or_lose_it() {
    on_each_host(&REPORTING, &["FIRM", "BROKER", "CLEARS900", "CLEARING"], |exchange| {
        exchange.rest("FIRM", "S", "sell 5 1 6", ACME);
        exchange.trade("BROKER", "B", "buy 5 1 7", ACME);
        exchange.replies("CLEARING");
        let first = exchange.expect("FIRM", &["150=F", "35=AE"]).remove(1);
        exchange.refuse("BROKER", &mend(&first, "1=MINE"), "UNKNOWN_ORDER");
        exchange.ask("FIRM", &(mend(&first, "1=NEW") + "|32=4"), &["35=AR|571=M|939=1"]);
        let replaced = format!("35=AE|487=2|572={}|1=NEW|77=C|439=0900", first.get(tag::TRADE_REPORT_ID));
        let second = exchange.ask("FIRM", &mend(&first, "1=NEW|77=C|439=0900"), &["35=AR|939=0", &replaced]).remove(1);
        exchange.expect("CLEARING", &[&replaced]);
        exchange.expect("CLEARS900", &["487=0|1=NEW"]);
        assert_eq!(exchange.positions(), ["BROKER//7 50 +5", "FIRM/NEW/6 50 -5"]);
        exchange.crash();
        exchange.log_on("FIRM", &[]);
        exchange.refuse("FIRM", &mend(&first, "1=STALE"), "UNKNOWN_ORDER");
        exchange.ask("FIRM", &mend(&second, "439=0901"), &["939=0", "487=2|1=NEW|439=0901"]);
        exchange.log_on("CLEARS900", &["487=1|439=0900"]);
    });
}

#[test]
fn busted_contracts_leave_the_orders_totals_and_do_not_return_to_the_book() {
    on_each_host(&[], &["FIRM", "BROKER", "CLEARING", "COPY"], |exchange| {
        exchange.rest("BROKER", "S1", "sell 4 1 7", ACME);
        exchange.rest("BROKER", "S2", "sell 2 1.1 7", ACME);
        let fill = exchange.ask("FIRM", &order("B", "buy 10 1.1 6", ACME), &["150=0", "32=4", "32=2"]).remove(1);
        let trade = fill.number(tag::TRD_MATCH_ID).unwrap();
        ["BROKER", "CLEARING", "COPY"].iter().for_each(|name| drop(exchange.replies(name)));
        exchange.act(bust(trade)).unwrap();
        let busted = format!("150=H|19={}|880={trade}|31=1|32=4|14=2|6=1.1|151=4|39=1", fill.get(tag::EXEC_ID));
        exchange.expect("FIRM", &[&busted]);
        exchange.expect("COPY", &[&busted]);
        exchange.expect("BROKER", &["11=S1|150=H|39=4|14=0|151=0"]);
        exchange.expect("CLEARING", &["487=1|54=1", "487=1|54=2"]);
        assert_eq!(exchange.positions(), ["BROKER//7 50 -2", "FIRM//6 50 +2"]);
        exchange.crash();
        exchange.log_on("FIRM", &[]);
        exchange.log_on("BROKER", &[]);
        assert_eq!(exchange.refusal_of(bust(trade)), RejectCode::UnknownOrder);
        assert_eq!(exchange.refusal_of(adjust(trade, "1", &[])), RejectCode::UnknownOrder);
        exchange.refuse("FIRM", &replace("C", "B", "buy 6 1.1 6", ACME), "BAD_QUANTITY");
        exchange.ask("FIRM", &replace("D", "B", "buy 9 1.1 6", ACME), &["150=5|14=2|151=3"]);
        exchange.ask("BROKER", &order("S3", "sell 9 1.1 7", ACME), &["150=0", "32=3"]);
        exchange.expect("FIRM", &["32=3|14=5|151=0"]);
    });
}

#[test]
fn an_adjustment_is_free_of_the_tick_table_and_fix_4_2_has_it_in_tag_20() {
    on_each_host(&[], &["BROKER42", "FIRM", "CLEARING"], |exchange| {
        exchange.rest("FIRM", "S", "sell 5 1 6", ACME);
        let trade = exchange.trade("BROKER42", "B", "buy 5 1 7", ACME);
        exchange.replies("CLEARING");
        assert_eq!(exchange.refusal_of(adjust(trade, "0.975", &[])), RejectCode::OffTick);
        exchange.act(adjust(trade, "0.97", &[])).unwrap();
        exchange.expect("BROKER42", &["20=2|31=0.97|32=5|6=0.97|39=2"]);
        exchange.expect("FIRM", &["150=F", "150=G|31=0.97|6=0.97|14=5"]);
        exchange.expect("CLEARING", &["487=2|31=0.97"; 2]);
        exchange.act(bust(trade)).unwrap();
        exchange.expect("BROKER42", &["20=1|31=0.97|14=0|6=0|39=4"]);
    });
}

#[test]
fn the_legs_of_an_adjusted_trade_must_add_up_to_its_price() {
    on_each_host(&[], &["BROKER", "CLEARING"], |exchange| {
        let trade = exchange.execute(&cross("X", "buy 10 1.5", &vertical("2.5", "1")));
        exchange.replies("CLEARING");
        assert_eq!(exchange.refusal_of(adjust(trade, "1.4", &[])), RejectCode::BadLegs);
        assert_eq!(exchange.refusal_of(adjust(trade, "1.4", &["2.5", "1"])), RejectCode::BadPrice);
        exchange.act(adjust(trade, "1.4", &["2.4", "1"])).unwrap();
        exchange.expect("CLEARING", &["487=2|31=1.4|566=2.4"; 2]);
        exchange.expect("BROKER", &["150=G|31=1.4|6=1.4"; 2]);
    });
}

#[test]
fn a_bust_reaches_the_crowd_and_a_quote_that_is_long_gone() {
    on_each_host(&[], &["BROKER", "MAKER2"], |exchange| {
        let crossed = exchange.execute(&cross("X", "buy 40 1", ACME));
        exchange.ask("BROKER", &allocation("L", "X", &[("MAKER2", 10, 1)]), &["87=0"]);
        exchange.send("MAKER2", &quote("Q", &[(ACME, TWO_SIDED)]));
        let quoted = exchange.trade("BROKER", "B", "buy 1 1.2 6", ACME);
        exchange.send("MAKER2", &quote("R", &[(ACME, TWO_SIDED)]));
        exchange.replies("MAKER2");
        exchange.act(bust(crossed)).unwrap();
        exchange.act(bust(quoted)).unwrap();
        exchange.expect("MAKER2", &["35=AE|487=1|32=10", "35=8|11=Q.0|150=H", "35=AE|487=1|32=1"]);
        exchange.expect("BROKER", &["11=X.i|150=H", "11=X.c|150=H", "11=B|150=H"]);
        exchange.refuse("BROKER", &(allocation("M", "X", &[("MAKER2", 5, 1)]) + "|71=1"), "UNKNOWN_ORDER");
        assert_eq!(exchange.positions(), [""; 0]);
    });
}

#[test]
fn yesterdays_trade_can_be_busted_with_no_execution_report_and_an_older_one_cannot() {
    on_each_host(&[], &["BROKER", "CLEARING"], |exchange| {
        let older = exchange.execute(&cross("X", "buy 3 1", ACME));
        exchange.next_day();
        let yesterdays = exchange.execute(&cross("X", "buy 5 1", ACME));
        exchange.next_day();
        exchange.replies("CLEARING");
        exchange.rig.save_snapshot(None);
        exchange.crash();
        assert_eq!(exchange.refusal_of(bust(older)), RejectCode::UnknownOrder);
        assert!(exchange.rig.state().trades.get(older).is_none(), "a third trade date is in memory");
        exchange.act(bust(yesterdays)).unwrap();
        exchange.log_on("BROKER", &[]);
        exchange.log_on("CLEARING", &["487=1|75=20261222|32=5"; 2]);
        assert_eq!(exchange.positions(), ["BROKER//6 50 +3", "BROKER//7 50 -3"]);
    });
}

#[test]
fn an_operator_cancels_one_order() {
    on_each_host(&[], &["FIRM"], |exchange| {
        exchange.rest("FIRM", "A", "buy 1 1 6", ACME);
        exchange.rest("FIRM", "B", "buy 1 1 6", ACME);
        let cancel = || Action::CancelOrder { order: crate::backend::OrderId(2) };
        exchange.act(cancel()).unwrap();
        exchange.expect("FIRM", &["11=B|150=4|20006=KILL_SWITCH"]);
        assert_eq!(exchange.refusal_of(cancel()), RejectCode::UnknownOrder);
    });
}

//! Early and late closes, IDs across days, and a trade date that is typed wrongly.

use super::{hosts::*, *};
use crate::Config;

const HOURS: (&str, &str) = ("[participants]", "open = '09:30'\nclose = '16:00'\n[participants]");
const IDX: &str = "55=IDX|541=20270115|201=1|202=50";

fn dated(date: &str, more: &str) -> Config {
    venue(&[("[participants]", &format!("trade_date = '{date}'\n{more}\n[participants]"))])
}

#[test]
fn an_expired_day_order_frees_its_id_and_a_standing_one_keeps_it() {
    on_each_host(&[], &["FIRM"], |exchange| {
        exchange.rest("FIRM", "DAY", "buy 1 1 6", ACME);
        exchange.rest("FIRM", "GTC", "buy 1 1 6", &format!("{ACME}|59=1"));
        exchange.next_day();
        exchange.expect("FIRM", &["11=DAY|150=4|20006=EXPIRED"]);
        exchange.rest("FIRM", "DAY", "buy 1 1 6", ACME);
        exchange.refuse("FIRM", &order("GTC", "buy 1 1 6", ACME), "DUPLICATE_ID");
    });
}

#[test]
fn an_order_that_expired_while_the_link_was_down_frees_its_id_and_never_trades() {
    let exchange = &mut Exchange::new(Hosting::Remote, venue(&[]), &["FIRM"]);
    exchange.rest("FIRM", "A", "buy 1 1 6", ACME);
    exchange.cut_link();
    exchange.next_day();
    exchange.link();
    exchange.expect("FIRM", &["11=A|20006=EXPIRED"]);
    exchange.rest("FIRM", "A", "sell 1 1 6", ACME);
}

#[test]
fn christmas_eve_closes_at_one_and_a_late_class_a_quarter_of_an_hour_after() {
    on_each_host(&[HOURS], &["FIRM"], |exchange| {
        exchange.jump_to("2026-12-24T17:59:59Z");
        exchange.rest("FIRM", "A", "buy 1 1 6", ACME);
        exchange.rest("FIRM", "LATE", "buy 1 1 6", IDX);
        exchange.jump_to("2026-12-24T18:00:00Z");
        exchange.expect("FIRM", &["11=A|20006=EXPIRED"]);
        exchange.refuse("FIRM", &order("B", "buy 1 1 6", ACME), "MARKET_CLOSED");
        exchange.crash();
        exchange.log_on("FIRM", &[]);
        exchange.rest("FIRM", "LATER", "buy 1 1 6", IDX);
        exchange.jump_to("2026-12-24T18:15:00Z");
        exchange.expect("FIRM", &["11=LATE|20006=EXPIRED", "11=LATER|20006=EXPIRED"]);
        exchange.refuse("FIRM", &order("C", "buy 1 1 6", IDX), "MARKET_CLOSED");
    });
}

#[test]
fn a_jump_of_over_a_year_needs_a_confirmation_that_names_the_date() {
    on_each_host_with(
        || dated("2026-12-21", ""),
        &["FIRM"],
        |exchange| {
            exchange.rest("FIRM", "A", "buy 1 1 6", &format!("{ACME}|59=1"));
            for confirmation in ["", "confirm_trade_date = '2062-12-22'"] {
                let setup = dated("2062-12-21", confirmation).setup(|_| 0);
                let refusal = exchange.rig.engine.reconfigure(setup, Vec::new()).err().unwrap();
                assert!(refusal.to_string().contains("confirm_trade_date = \"2062-12-21\""), "{refusal}");
                exchange.expect("FIRM", &[]);
            }
            exchange.rig.reload(dated("2062-12-21", "confirm_trade_date = '2062-12-21'"));
            exchange.expect("FIRM", &["11=A|20006=EXPIRED"]);
        },
    );
}

#[test]
fn a_clock_that_is_years_ahead_closes_the_market_and_expires_nothing() {
    on_each_host(&[], &["FIRM"], |exchange| {
        exchange.rest("FIRM", "A", "buy 1 1 6", ACME);
        exchange.jump_to("2062-12-21T15:00:00Z");
        exchange.refuse("FIRM", &order("B", "buy 1 1 6", ACME), "MARKET_CLOSED");
        exchange.jump_to("2026-12-21T15:01:00Z");
        exchange.rest("FIRM", "C", "buy 1 1 6", ACME);
        assert_eq!(exchange.live(), (2, 0));
    });
}

#[test]
fn an_operator_can_go_back_only_from_a_date_on_which_nothing_traded() {
    on_each_host_with(
        || dated("2026-12-21", ""),
        &["BROKER"],
        |exchange| {
            let go_back = || Action::TradeDate { date: parse("2026-12-21") };
            let trade = exchange.execute(&cross("X", "buy 5 1", ACME));
            exchange.rig.reload(dated("2027-06-21", ""));
            exchange.rig.reload(dated("2026-12-21", ""));
            exchange.act(go_back()).unwrap();
            exchange.crash();
            exchange.log_on("BROKER", &[]);
            exchange.execute(&cross("Y", "buy 5 1", ACME));
            exchange.act(Action::Bust { trade, reason: "still today's".to_owned() }).unwrap();
            exchange.replies("BROKER");
            exchange.rig.reload(dated("2026-12-22", ""));
            exchange.execute(&cross("Z", "buy 5 1", ACME));
            exchange.rig.reload(dated("2026-12-21", ""));
            assert_eq!(exchange.refusal_of(go_back()), RejectCode::NotAuthorized);
        },
    );
}

#[test]
fn positions_in_series_that_a_wrong_date_had_passed_are_there_after_going_back() {
    on_each_host_with(
        || dated("2026-12-21", ""),
        &["BROKER"],
        |exchange| {
            exchange.execute(&cross("X", "buy 5 1", ACME));
            let before = exchange.positions();
            exchange.rig.reload(dated("2027-06-21", ""));
            exchange.rig.reload(dated("2026-12-21", ""));
            exchange.act(Action::TradeDate { date: parse("2026-12-21") }).unwrap();
            assert_eq!(before.len(), 2);
            assert_eq!(exchange.positions(), before);
        },
    );
}

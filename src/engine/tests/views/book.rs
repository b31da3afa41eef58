//! Snapshots of the book.

use std::time::Duration;

use super::*;
use crate::{
    fix::tag,
    market::{Action, Price},
    testing::*,
};

const TWO_SIDED: &str = "132=1|133=1.3|134=20|135=20";

#[test]
fn a_snapshot_has_each_price_the_customers_part_and_the_away_market_in_every_form() {
    on_each_host(&[], &[&["FIRM", "MAKER", "FEED"], &FORMS[..]].concat(), |exchange| {
        exchange.tell("MAKER", &quote("Q", &[(ACME, TWO_SIDED)]));
        exchange.rest("FIRM", "A", "buy 10 1 6", ACME);
        exchange.rest("FIRM", "B", "buy 5 0.95 7", ACME);
        exchange.rest("FIRM", "C", "buy 3 1 T", ACME);
        exchange.rest("FIRM", "D", "sell 4 1.35 6", ACME);
        exchange.tell("FEED", &away(ACME, "0.9", "1.4"));
        for name in FORMS {
            exchange.send(name, &ask_for_book("ALL", ACME));
            exchange.expect_book(
                name,
                "bid 1 10 CUSTOMER, bid 1 23, bid 0.95 5, offer 1.3 20, offer 1.35 4 CUSTOMER, bid 0.9 AWAY, offer 1.4 AWAY",
            );
            exchange.send(name, &format!("35=V|262=ALL|263=0|264=1|267=1|269=1|146=1|{ACME}"));
            exchange.expect_book(name, "offer 1.3 20, offer 1.4 AWAY");
            exchange.ask(name, &ask_for_book("NONE", "55=NOPE"), &["35=Y|262=NONE|281=0"]);
        }
    });
}

#[test]
fn a_subscription_follows_orders_and_quotes_through_every_change() {
    on_each_host(&[], &["FIRM", "MAKER", "BROKER", "RISK"], |exchange| {
        exchange.ask("RISK", &subscribe_to_book("S", 0, ACME), &["35=W|262=S|268=0"]);
        for (name, message, book) in [
            ("FIRM", order("A", "buy 10 1 6", ACME), "bid 1 10 CUSTOMER"),
            ("FIRM", replace("B", "A", "buy 8 0.9 7", ACME), "bid 0.9 8"),
            ("MAKER", quote("Q", &[(ACME, TWO_SIDED)]), "bid 1 20, bid 0.9 8, offer 1.3 20"),
            ("BROKER", order("C", "sell 23 0.9 7", ACME), "bid 0.9 5, offer 1.3 20"),
            ("BROKER", cross("X", "buy 6 1.35", &format!("{ACME}|20001=6")), "bid 0.9 5, offer 1.3 14"),
            ("MAKER", "35=Z|117=Z|298=4".to_owned(), "bid 0.9 5"),
            ("FIRM", "35=F|11=D|41=B".to_owned(), ""),
            ("MAKER", quote("R", &[(ACME, TWO_SIDED)]), "bid 1 20, offer 1.3 20"),
            ("MAKER", kill("K", "MAKER1", "530=7"), ""),
            ("MAKER", quote("S", &[(ACME, TWO_SIDED)]), "bid 1 20, offer 1.3 20"),
        ] {
            exchange.tell(name, &message);
            exchange.expect_book("RISK", book);
        }
        exchange.disconnect("MAKER");
        exchange.expect_book("RISK", "");
        exchange.tell("FIRM", &order("E", "buy 1 1 6", ACME));
        exchange.expect_book("RISK", "bid 1 1 CUSTOMER");
        exchange.next_day();
        exchange.expect_book("RISK", "");
    });
}

#[test]
fn only_a_change_that_shows_is_sent_and_only_until_the_subscription_ends() {
    on_each_host(&[], &["FIRM", "BROKER", "RISK"], |exchange| {
        exchange.ask("RISK", &subscribe_to_book("TOP", 1, ACME), &["268=0"]);
        exchange.rest("FIRM", "A", "sell 10 1.2 7", ACME);
        exchange.expect("RISK", &["262=TOP|268=1"]);
        exchange.rest("FIRM", "B", "sell 10 1.25 7", ACME);
        exchange.rest("FIRM", "C", "sell 10 1 7", &call(55));
        exchange.execute(&cross("X", "buy 500 2", FLEX));
        exchange.expect("RISK", &[]);
        exchange.ask("RISK", "35=V|262=TOP|263=2", &[]);
        exchange.rest("FIRM", "D", "sell 10 1.1 7", ACME);
        exchange.ask("RISK", "35=V|262=TOP|263=2", &["35=Y|262=TOP|!281"]);

        exchange.ask("RISK", &subscribe_to_book("TOP", 1, ACME), &["268=1"]);
        exchange.disconnect("RISK");
        exchange.log_on("RISK", &[]);
        exchange.rest("FIRM", "E", "sell 10 1.05 7", ACME);
        exchange.expect("RISK", &[]);
    });
}

#[test]
fn a_class_is_each_of_its_series_and_those_that_are_listed_later() {
    on_each_host_with(
        || with_calls(venue(&[]), 100..170),
        &["BROKER", "RISK"],
        |exchange| {
            exchange.send("RISK", &subscribe_to_book("S", 0, "55=ACME").replace("146=1", &format!("146=2|{ACME}")));
            let strikes: Vec<Price> =
                exchange.replies("RISK").iter().map(|it| parse(&it.get(tag::STRIKE_PRICE))).collect();
            let listed = exchange.rig.engine.app().gateway.market().series_of(parse("ACME"));
            assert_eq!((strikes.len(), strikes), (80, listed.iter().map(|series| series.strike).collect()));

            exchange.execute(&cross("X", "buy 500 2", FLEX));
            let listing = Action::List {
                class: parse("ACME"),
                expiry: parse("2027-02-19"),
                strike: parse("50"),
                short_term: false,
            };
            exchange.act(listing).unwrap();
            exchange.expect("RISK", &["35=W|541=20270219|268=0"; 2]);
        },
    );
}

#[test]
fn snapshots_are_never_resent_and_their_numbers_outlive_a_crash() {
    on_each_host(&[], &["FIRM"], |exchange| {
        exchange.ask("FIRM", &subscribe_to_book("S", 0, ACME), &["35=W|34=2"]);
        exchange.ask("FIRM", &order("A", "buy 1 1 6", &format!("{ACME}|59=1")), &["35=8|34=3", "35=W|34=4"]);
        exchange.ask("FIRM", &ask_for_book("N", "55=NOPE"), &["35=Y|34=5"]);
        exchange.ask("FIRM", &order("B", "buy 1 1 6", &format!("{ACME}|59=1")), &["35=8|34=6", "35=W|34=7"]);
        let resent = ["35=4|34=2|36=3", "35=8|11=A", "35=4|34=4|36=6", "35=8|11=B", "35=4|34=7|36=8"];
        exchange.ask("FIRM", "35=2|7=2|16=0", &resent);
        let record = &exchange.rig.engine.registry().slot(exchange.rig.id("FIRM")).record;
        assert_eq!(record.resend_index.len(), 1, "a snapshot between two reports must not grow the index");

        exchange.crash();
        exchange.rig.try_log_on("FIRM", "").unwrap();
        exchange.expect("FIRM", &["35=A|34=8"]);
        exchange.send("FIRM", &ask_for_book("S", ACME));
        exchange.expect_book("FIRM", "bid 1 2 CUSTOMER");
    });
}

#[test]
fn an_order_is_shown_only_once_the_backend_has_taken_it() {
    let mut exchange = Exchange::new(Hosting::Remote, venue(&[]), &["FIRM", "RISK"]);
    exchange.ask("RISK", &subscribe_to_book("S", 0, ACME), &["268=0"]);
    exchange.rig.send("FIRM", &order("A", "buy 1 1 6", ACME));
    exchange.rig.expect("RISK", &[]);
    exchange.expect_book("RISK", "bid 1 1 CUSTOMER");
}

#[test]
fn an_away_price_goes_when_it_is_too_old_or_its_feed_is_lost() {
    let ages = ("\n[participants]", "\n[protection]\naway_max_age_seconds = 5\n[participants]");
    on_each_host(&[ages], &["FEED", "RISK"], |exchange| {
        exchange.ask("RISK", &subscribe_to_book("S", 0, ACME), &["268=0"]);
        exchange.wait(Duration::from_secs(1));
        exchange.send("FEED", &away(ACME, "1", "1.1"));
        exchange.expect_book("RISK", "bid 1 AWAY, offer 1.1 AWAY");
        exchange.wait(Duration::from_secs(5));
        exchange.expect("RISK", &[]);
        exchange.wait(Duration::from_secs(1));
        exchange.expect_book("RISK", "");
        exchange.send("FEED", &away(ACME, "1", "1.1"));
        exchange.expect_book("RISK", "bid 1 AWAY, offer 1.1 AWAY");
        exchange.disconnect("FEED");
        exchange.expect_book("RISK", "");
    });
}

#[test]
fn a_book_that_takes_many_steps_to_read_or_to_cancel_is_never_shown_in_part() {
    let mut exchange = Exchange::new(Hosting::InProcess, venue(&[]), &["LOAD", "FIRM", "RISK"]);
    exchange.send_all("LOAD", (0..2500).map(|id| order(&id.to_string(), "sell 1 1 7", ACME)));
    exchange.ask("RISK", &subscribe_to_book("S", 0, ACME), &["271=2500"]);
    exchange.tell("FIRM", &order("A", "buy 1200 1 7", ACME));
    exchange.expect("RISK", &["268=1|271=1300"]);
    exchange.tell("LOAD", &kill("K", "BROKER", "530=7"));
    exchange.expect("RISK", &["268=0"]);
}

//! Halts and hours, and the series of one expiry.

use super::*;
use crate::testing::*;

const HOURS: (&str, &str) = ("[participants]", "open = '09:30'\nclose = '16:00'\n[participants]");

#[test]
fn a_halt_and_the_hours_are_told_once_or_at_each_change_in_every_form() {
    for name in ["BROKER", "BROKER42", "STANDARD", "STANDARD42", "STANDARD50"] {
        let mut exchange = Exchange::new(Hosting::InProcess, venue(&[HOURS]), &[name]);
        // Some of these sessions are told of every halt anyway.
        let expect = |exchange: &mut Exchange, expected: &[&str]| {
            let mut replies = exchange.replies(name);
            replies.retain(|reply| !reply.has("35=f") || reply.has("324=S"));
            matching(name, replies, expected)
        };
        exchange.ask(name, "35=g|335=ONCE|263=0", &["35=h|335=ONCE|340=2|!58"]);
        exchange.ask(name, "35=g|335=H|263=1", &["35=h|335=H|340=2"]);
        exchange.ask(name, &format!("35=e|324=S|{ACME}|263=1"), &["35=f|324=S|202=50|326=17"]);
        exchange.halt("BOLT", true);
        exchange.halt("ACME", true);
        exchange.halt("ACME", false);
        expect(&mut exchange, &["326=2", "326=3"]);
        exchange.ask(name, "35=e|324=ONCE|55=BOLT|263=0", &["35=f|324=ONCE|55=BOLT|326=2"]);

        exchange.jump_to("2026-12-21T21:00:00Z");
        let closed = expect(&mut exchange, &["35=h|335=H|340=3|342=20261222-14:30:00.000", "35=f|326=18"]);
        assert_says(&closed[0], "closed at this hour: it next opens on 2026-12-22 at 09:30");
        exchange.ask(name, "35=e|324=S|55=ACME|263=2", &[]);
        exchange.jump_to("2026-12-22T14:30:00Z");
        expect(&mut exchange, &["35=h|340=2"]);
    }
}

#[test]
fn a_status_request_that_cannot_be_met_is_named_in_its_reject() {
    let mut exchange = Exchange::new(Hosting::InProcess, venue(&[]), &["LOAD"]);
    exchange.ask("LOAD", "35=e|324=S|55=NOPE|263=0", &["35=j|379=S|380=2|20005=UNKNOWN_CLASS"]);
    exchange.ask("LOAD", "35=g|335=H|263=2", &["35=j|379=H|20005=UNKNOWN_ORDER"]);
    assert_eq!(exchange.send_all("LOAD", (0..1000).map(|id| format!("35=g|335={id}|263=1"))).len(), 1000);
    exchange.ask("LOAD", "35=g|335=0|263=1", &["35=j|379=0|20005=DUPLICATE_ID"]);
    exchange.ask("LOAD", "35=e|324=0|55=ACME|263=1", &["35=j|379=0|20005=RISK_LIMIT"]);
}

#[test]
fn the_list_of_series_is_narrowed_by_a_date_or_a_month() {
    let mut exchange = Exchange::new(Hosting::InProcess, venue(&[]), &["FIRM"]);
    let (class, expiry) = (parse("ACME"), parse("2027-02-19"));
    exchange.act(crate::market::Action::List { class, expiry, strike: parse("50"), short_term: false }).unwrap();
    for (filter, answer) in [
        ("559=0|55=ACME", "393=12"),
        ("559=0|55=ACME|541=20270115", "393=10"),
        ("559=4|541=20270115", "393=30"),
        ("559=4|200=202702", "393=2|541=20270219"),
        ("559=4|200=202702|205=19", "393=2"),
        ("559=4|200=20270219", "393=2"),
        ("559=4|200=202702|205=18", "560=0|393=0"),
        ("559=4|200=202702w1", "560=1|20005=UNSUPPORTED"),
        ("559=4|205=19", "560=1|20005=UNSUPPORTED"),
        ("559=4|200=202702|541=20270115", "560=1|20005=UNSUPPORTED"),
    ] {
        exchange.ask("FIRM", &format!("35=x|320=L|{filter}"), &[&format!("35=y|{answer}")]);
    }
}

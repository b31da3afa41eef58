//! Who may take part in a cross, and what it may do to their positions.

use super::{hosts::*, *};
use crate::market::{Kill, RejectCode};

const AMERICAN_52: &str = "55=ACME|541=20270115|201=1|202=52|1194=1|1244=Y";

fn announcement(id: &str, series: &str, size: u32) -> String {
    format!("35=R|131={id}|146=1|{series}|54=1|38={size}")
}

#[test]
fn a_closing_only_foo_must_reduce_each_holders_position() {
    on_each_host(&[], &["BROKER"], |exchange| {
        let closing = |id, terms| cross(id, terms, AMERICAN_52).replace("77=O", "77=C");
        exchange.execute(&cross("OPEN", "buy 10 1", AMERICAN_52));
        exchange.rig.reload(with_calls(venue(&[]), [52]));
        for opens in [
            closing("ADDS", "buy 1 1"),
            closing("OVERSHOOTS", "sell 11 1"),
            closing("ACCOUNT", "sell 1 1").replacen("47=6", "47=6|1=OTHER", 1),
            closing("PARTY", "sell 1 1").replacen("77=C", "77=C|453=1|448=FIRM|447=D|452=1", 1),
        ] {
            exchange.refuse_cross(&opens, "FLEX_DUPLICATES_LISTED");
        }
        // With a remote host, the first is still unanswered when the second comes.
        exchange.rig.send("BROKER", &closing("FIRST", "sell 6 1"));
        exchange.send("BROKER", &closing("SECOND", "sell 6 1"));
        assert_eq!(exchange.positions(), ["BROKER//6 52 +4", "BROKER//7 52 -4"]);
    });
}

#[test]
fn a_series_that_is_listed_before_the_open_has_no_closing_only_day() {
    let hours = ("[participants]", "open = '09:30'\nclose = '16:00'\n[participants]");
    on_each_host(&[hours], &["BROKER"], |exchange| {
        exchange.execute(&cross("OPEN", "buy 10 1", AMERICAN_52));
        exchange.jump_to("2026-12-22T14:00:00Z");
        exchange.rig.reload(with_calls(venue(&[hours]), [52]));
        exchange.jump_to("2026-12-22T15:00:00Z");
        exchange.refuse_cross(&cross("X", "sell 1 1", AMERICAN_52).replace("77=O", "77=C"), "FLEX_DUPLICATES_LISTED");
    });
}

#[test]
fn nothing_is_announced_to_a_crowd_that_is_empty_or_locked_out() {
    on_each_host(&[], &["BROKER"], |exchange| {
        exchange.act(Action::Crowd { firm: parse("MAKER1"), present: false }).unwrap();
        exchange.ask("BROKER", &(announcement("A", ACME, 5) + "|47=6"), &["297=0"]);
        exchange.act(Action::Kill(Kill { lock_out: true, ..Kill::of(parse("MAKER2")) })).unwrap();
        exchange.refuse("BROKER", &announcement("B", ACME, 5), "NO_MARKET_MAKER_PRESENT");
    });
}

#[test]
fn a_foo_alone_can_be_made_to_need_a_certificate() {
    on_each_host(
        &[("[sessions]", "[floor]\nrequire_flex_certification = true\n[sessions]")],
        &["BROKER"],
        |exchange| {
            exchange.execute(&cross("QOO", "buy 5 1", ACME));
            exchange.ask("BROKER", &announcement("N", FLEX, 5), &["297=0"]);
            exchange.wait(SECOND * 3);
            exchange.refuse_cross(&cross("X", "buy 5 1", &format!("{FLEX}|131=N")), "NOT_CERTIFIED");
            exchange.act(Action::Certify { announcement: 1 }).unwrap();
            exchange.execute(&cross("Y", "buy 5 1", &format!("{FLEX}|131=N")));
        },
    );
}

#[test]
fn a_tied_hedge_goes_by_the_size_that_was_announced() {
    on_each_host(&[], &["BROKER"], |exchange| {
        exchange.refuse("BROKER", &(announcement("SMALL", ACME, 499) + "|20007=Y"), "TIED_HEDGE_INELIGIBLE");
        exchange.ask("BROKER", &(announcement("N", ACME, 500) + "|20007=Y"), &["297=0"]);
        exchange.refuse_cross(&cross("X", "buy 200 1", &format!("{ACME}|20007=Y")), "TIED_HEDGE_INELIGIBLE");
        exchange.execute(&cross("Y", "buy 200 1", &format!("{ACME}|20007=Y|131=N")));
    });
}

#[test]
fn a_market_maker_that_is_a_party_to_a_foo_needs_its_letter() {
    let fourth = ("[participants]", "[participants]\nMAKER4 = { floor_market_maker = true, flex_letter = true }");
    on_each_host(&[fourth], &["BROKER"], |exchange| {
        let for_maker =
            |id, series| cross(id, "buy 5 1", series).replace("47=7|77=O", "47=8|77=O|453=1|448=MAKER3|447=D|452=1");
        exchange.execute(&for_maker("A", FLEX));
        exchange.act(Action::Letter { firm: parse("MAKER3"), on_file: false }).unwrap();
        exchange.refuse_cross(&for_maker("B", FLEX), "FLEX_LETTER_MISSING");
        exchange.execute(&for_maker("C", ACME));
        exchange.refuse("BROKER", &allocation("L", "C", &[("BROKER", 5, 1)]), "NOT_AUTHORIZED");
    });
}

#[test]
fn a_cabinet_trade_needs_a_customer_or_a_floor_market_maker() {
    on_each_host(&[], &["BROKER"], |exchange| {
        let cabinet = |id| cross(id, "buy 5 0.01", &format!("{ACME}|20008=Y"));
        exchange.execute(&cabinet("A"));
        exchange.refuse_cross(&cabinet("B").replace("47=6", "47=7"), "CABINET_INELIGIBLE");
        exchange.execute(&cabinet("C").replace("47=6|77=O", "47=8|77=O|453=1|448=MAKER1|447=D|452=1"));
    });
}

#[test]
fn a_leg_needs_a_price_and_a_size_that_a_position_can_hold() {
    on_each_host(&[], &["BROKER"], |exchange| {
        let huge = vertical("2", "1").replacen("623=1", "623=2", 1);
        exchange.refuse_cross(&cross("A", "buy 999999999 3", &huge), "BAD_QUANTITY");
        let unpriced = cross("B", "buy 1 1", &vertical("2", "1").replace("|566=1", ""));
        assert_says(&exchange.ask("BROKER", &unpriced, &["150=8"; 2])[0], "no LegPrice(566)");
    });
}

#[test]
fn a_refusal_on_a_holiday_names_it_and_the_next_open() {
    on_each_host(&[("[participants]", "open = '09:30'\nclose = '16:00'\n[participants]")], &["FIRM"], |exchange| {
        exchange.jump_to("2026-12-25T15:00:00Z");
        let text = exchange.refuse("FIRM", &order("A", "buy 1 1 6", ACME), "MARKET_CLOSED");
        assert!(text.contains("Christmas") && text.contains("2026-12-28 at 09:30"), "{text}");
    });
}

#[test]
fn only_a_floor_market_maker_can_fail_to_quote_and_violations_count_by_their_dates() {
    use crate::{market::ViolationKind::FailureToQuote, rules::violations::reassess};
    let exchange = &mut Exchange::new(Hosting::InProcess, venue(&[]), &[]);
    let violation = |firm, date| Action::Violation {
        firm: parse(firm),
        kind: FailureToQuote,
        date: parse(date),
        note: String::new(),
    };
    assert_eq!(exchange.refusal_of(violation("FIRM", "2026-12-01")), RejectCode::NotAuthorized);
    for date in ["2026-12-01", "2026-06-01", "2024-11-01"] {
        exchange.act(violation("MAKER1", date)).unwrap();
    }
    let all = &exchange.rig.state().violations;
    assert_eq!([0, 1, 2].map(|index| reassess(all, index).occurrence), [2, 2, 1]);
}

#[test]
fn each_firm_of_a_divided_contra_must_earn_its_own_split_price_priority() {
    on_each_host(&[], &["BROKER", "FIRM"], |exchange| {
        let divided = |id, size: u32| {
            let shares = format!("47=8|77=O|78=2|79=MAKER1|80={0}|79=MAKER2|80={0}", size / 2);
            cross(id, &format!("buy {size} 0.325"), ACME).replace("47=7|77=O", &shares)
        };
        exchange.rest("FIRM", "CUSTOMER", "sell 10 0.35 6", ACME);
        exchange.refuse_cross(&divided("A", 198), "BOOK_SWEEP_TOO_SMALL");
        exchange.ask("BROKER", &divided("B", 200), &["150=0", "150=0", "32=100", "32=100", "39=2", "39=2"]);
        exchange.expect("FIRM", &[]);
    });
}

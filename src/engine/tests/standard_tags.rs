//! A standard tag that changes or narrows a request is honoured or refused, and never ignored.

use super::{hosts::*, *};
use crate::fix::tag;

const DIALECTS: [&str; 3] = ["BROKER42", "BROKER", "BROKER50"];

#[test]
fn a_tag_that_names_another_series_or_another_kind_of_account_is_refused() {
    let exchange = &mut Exchange::new(Hosting::InProcess, venue(&[]), &["BROKER", "CAREFUL"]);
    let cases = [
        ("461=OCEICN", "UNKNOWN_SERIES"),
        ("461=OPASPS", "UNKNOWN_SERIES"),
        ("461=OCASCS", "UNKNOWN_SERIES"),
        ("48=ACME1 270115C00050000|22=8", "UNKNOWN_SERIES"),
        ("65=WI", "UNKNOWN_SERIES"),
        ("454=1|455=ACME1 270115C00050000|456=8", "UNKNOWN_SERIES"),
        ("15=EUR", "UNSUPPORTED"),
        ("231=10", "UNSUPPORTED"),
        ("581=3", "UNSUPPORTED"),
        ("582=1", "UNSUPPORTED"),
        ("204=1", "UNSUPPORTED"),
        ("528=P", "UNSUPPORTED"),
        ("76=0100|453=1|448=0200|447=D|452=14", "UNSUPPORTED"),
    ];
    for (number, (fields, code)) in cases.into_iter().enumerate() {
        exchange.refuse("BROKER", &order(&number.to_string(), "buy 1 1 6", &format!("{ACME}|{fields}")), code);
    }
    exchange.rest(
        "BROKER",
        "AGREES",
        "buy 1 1 6",
        &format!("{ACME}|461=OCASPS|48=ACME  270115C00050000|22=8|204=0|15=USD|231=100|581=1|582=4"),
    );
    for (id, fields, code) in [("S", "1194=0", "UNKNOWN_SERIES"), ("T", "461=OMEXXX", "UNKNOWN_SERIES")] {
        exchange.refuse_cross(&cross(id, "buy 1 1", &format!("{fields}|{}", vertical("2", "1"))), code);
    }
    exchange.refuse_cross(&cross("U", "buy 1 1", &vertical("2|609=FUT", "1")), "UNSUPPORTED");
    exchange.rest("CAREFUL", "OWN-TAG", "buy 1 1 6", &format!("{ACME}|9999=X"));
    for later in ["1815=6", "2964=1"] {
        exchange.send("CAREFUL", &order(later, "buy 1 1 6", &format!("{ACME}|{later}")));
        assert!(exchange.replies("CAREFUL").iter().all(|reply| !reply.has("150=0")), "{later}");
    }
    assert_eq!(exchange.live(), (2, 0));
}

#[test]
fn parties_in_the_clearing_roles_reach_clearing() {
    on_each_host(&[], &["BROKER", "FIRM", "CLEARING"], |exchange| {
        exchange.rest("FIRM", "S", "sell 1 1 6", ACME);
        let parties = "453=2|448=0777|447=D|452=14|448=0888|447=D|452=4|802=2|523=Desk|803=9|523=SUB|803=10";
        exchange.trade("BROKER", "B", "buy 1 1 6", &format!("{ACME}|{parties}"));
        exchange.expect("CLEARING", &["54=1|76=0777|439=0888|440=SUB", "54=2|76=0200"]);
    });
}

#[test]
fn a_standard_value_that_the_venue_does_not_take_gets_the_requests_own_reject() {
    let exchange = &mut Exchange::new(Hosting::InProcess, venue(&[]), &DIALECTS);
    for session in DIALECTS {
        for (usual, other) in [("54=1", "54=5"), ("40=2", "40=3"), ("47=6", "47=A"), ("77=O", "77=O|59=5")] {
            let id = other.replace('|', "");
            exchange.ask(
                session,
                &order(&id, "buy 1 1 6", ACME).replace(&format!("|{usual}"), &format!("|{other}")),
                &["35=8|150=8"],
            );
        }
    }
}

#[test]
fn a_replace_of_an_order_that_has_changed_since_its_orig_ord_mod_time_is_refused() {
    on_each_host(&[], &["FIRM", "BROKER"], |exchange| {
        let seen = exchange.ask("FIRM", &order("A", "buy 5 1 6", ACME), &["150=0"])[0].get(tag::TRANSACT_TIME);
        exchange.wait(SECOND);
        exchange.trade("BROKER", "S", "sell 1 1 7", ACME);
        let filled = exchange.expect("FIRM", &["150=F"])[0].get(tag::TRANSACT_TIME);
        exchange.ask("FIRM", &replace("B", "A", "buy 9 1 6", &format!("{ACME}|586={seen}")), &["35=9"]);
        exchange.ask("FIRM", &replace("C", "A", "buy 9 1 6", &format!("{ACME}|586={filled}")), &["150=5"]);
        exchange.ask("FIRM", &format!("35=F|11=D|41=C|586={seen}"), &["150=4"]);
    });
}

#[test]
fn a_filter_on_a_list_is_honoured_or_refused() {
    on_each_host(&[], &["FIRM", "BROKER"], |exchange| {
        exchange.rest("FIRM", "BID", "buy 5 1 6", ACME);
        exchange.rest("FIRM", "OFFER", "sell 5 2 6", &format!("{BOLT}|1=MINE"));
        for (filter, id) in [("585=7|54=1", "11=BID"), ("585=1|55=BOLT", "11=OFFER"), ("585=7|1=MINE", "11=OFFER")] {
            exchange.ask("FIRM", &format!("35=AF|584=M|{filter}"), &[id]);
        }
        exchange.ask("FIRM", "35=AF|584=M|585=7|55=NA", &["11=BID", "11=OFFER"]);
        exchange.refuse("FIRM", "35=AF|584=M|585=7|453=1|448=0501|447=D|452=4", "UNSUPPORTED");
        exchange.trade("BROKER", "S", "sell 1 1 7", ACME);
        exchange.trade("BROKER", "B", "buy 1 2 7", BOLT);
        exchange.ask("BROKER", "35=AD|568=R|569=0|11=B", &["748=1", "35=AE|55=BOLT"]);
        exchange.refuse("BROKER", "35=AD|568=R|569=0|54=1", "UNSUPPORTED");
    });
}

#[test]
fn a_quote_cancel_takes_an_underlying_and_acts_even_if_its_tags_disagree() {
    on_each_host(&[], &["MAKER"], |exchange| {
        for (cancel, answer) in [
            ("298=3|295=1|55=ACME".to_owned(), "297=3"),
            ("298=3|295=1|55=[N/A]|711=1|311=ACME".to_owned(), "297=3"),
            (format!("298=1|295=1|{ACME}|461=OCEICN"), "297=5"),
        ] {
            exchange.ask("MAKER", &quote("Q", &[(ACME, TWO_SIDED), (BOLT, TWO_SIDED)]), &["297=0"]);
            exchange.ask("MAKER", &format!("35=Z|117=Z|{cancel}"), &[answer]);
            assert_eq!(exchange.live(), (0, 2));
        }
    });
}

#[test]
fn a_mass_quote_that_gets_a_session_reject_leaves_no_old_price() {
    on_each_host(&[], &["MAKER"], |exchange| {
        let too_many = quote("BAD", &vec![(ACME, TWO_SIDED); 1001]);
        let unreadable = quote("BAD", &[("55=ACME|541=soon|201=1|202=50", TWO_SIDED)]);
        for (request, sides_left) in [(quote("BAD", &[(ACME, "132=x|134=1")]), 2), (too_many, 2), (unreadable, 0)] {
            exchange.ask("MAKER", &quote("Q", &[(ACME, TWO_SIDED), (BOLT, TWO_SIDED)]), &["297=0"]);
            exchange.send("MAKER", &request);
            assert_says(&exchange.replies("MAKER").into_iter().find(|it| it.has("35=3")).unwrap(), "withdrawn");
            assert_eq!(exchange.live(), (0, sides_left));
        }
    });
}

#[test]
fn a_side_keeps_its_place_if_it_is_quoted_again_at_its_price_and_no_larger() {
    for (bid, first) in [("132=1|134=10", "MAKER"), ("132=1|134=4", "MAKER"), ("132=1|134=11", "BROKER")] {
        on_each_host(&[], &["MAKER", "BROKER", "FIRM"], |exchange| {
            exchange.ask("MAKER", &quote("Q", &[(ACME, TWO_SIDED)]), &["297=0"]);
            exchange.rest("BROKER", "BEHIND", "buy 5 1 7", ACME);
            exchange.ask("MAKER", &quote("R", &[(ACME, &format!("{bid}|133=1.3|135=5"))]), &["297=0"]);
            exchange.trade("FIRM", "S", "sell 1 1 7", ACME);
            exchange.expect(first, &["150=F"]);
        });
    }
}

#[test]
fn each_correction_refers_to_the_one_before_and_has_the_new_leg_prices() {
    on_each_host(&[], &["BROKER"], |exchange| {
        let request = cross("X", "buy 10 1.5", &vertical("2.5", "1"));
        let mut last = exchange.ask("BROKER", &request, &["150=0", "150=0", "39=2", "39=2"])[2].get(tag::EXEC_ID);
        for (price, leg) in [("1.6", "2.6"), ("1.7", "2.7")] {
            let leg_prices = vec![parse(leg), parse("1")];
            exchange
                .act(Action::Adjust { trade: 1, price: parse(price), leg_prices, reason: "error".to_owned() })
                .unwrap();
            let expected = format!("150=G|19={last}|31={price}|566={leg}");
            last = exchange.expect("BROKER", &[&expected, "150=G"])[0].get(tag::EXEC_ID);
            exchange.crash();
            exchange.log_on("BROKER", &[]);
        }
    });
}

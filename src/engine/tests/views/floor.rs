//! Announcements, as the crowd's order systems are sent them.

use super::*;
use crate::{fix::tag, testing::*};

const CROWD: (&str, &str) = (
    "[sessions]",
    "[sessions]
    OURS = { participant = 'MAKER1', role = 'market_maker', announcements = true }
    AWAY = { participant = 'MAKER1', role = 'market_maker', announcements = true }
    IN42 = { participant = 'MAKER2', role = 'drop_copy', announcements = true, dialect = 'standard', fix = '4.2' }
    IN44 = { participant = 'MAKER2', role = 'participant', announcements = true, dialect = 'standard' }
    IN50 = { participant = 'MAKER3', role = 'market_maker', announcements = true, dialect = 'standard', fix = '5.0SP2' }",
);

#[test]
fn each_announcement_goes_to_the_sessions_that_ask_and_are_logged_on() {
    let sessions = ["BROKER", "BOX", "MAKER", "OURS", "IN42", "IN44", "IN50"];
    let mut exchange = Exchange::new(Hosting::InProcess, venue(&[CROWD]), &sessions);
    exchange.ask("BROKER", &format!("35=R|131=N|146=1|{FLEX}|54=2|38=500|44=2.13|47=6|20007=Y"), &["297=0|117=1"]);
    exchange.expect("OURS", &["35=R|131=1|202=52.37|1194=0|1244=Y|54=2|38=500|44=2.13|47=6|20007=Y"]);
    exchange.expect("IN44", &["35=R|131=1|461=OCESPN|54=2|38=500|44=2.13|58=public_customer, tied hedge"]);
    exchange.expect("IN50", &["35=R|131=1|1244=Y|44=2.13"]);
    let described = exchange.expect("IN42", &["35=R|131=1|202=52.37|54=2|38=500"])[0].get(tag::SECURITY_DESC);
    assert_eq!(described, "FLEX ACME 2027-02-17 52.37 european call at 2.13; public_customer; tied hedge");

    exchange.ask("BROKER", &format!("35=R|131=V|146=1|{}|54=1|38=5", vertical("1", "0.5")), &["297=0"]);
    for name in ["OURS", "IN44", "IN50"] {
        exchange.expect(name, &["35=R|131=2|555=2|612=50|612=55|624=2|!44"]);
    }
    assert!(exchange.expect("IN42", &["35=R|131=2"])[0].get(tag::SECURITY_DESC).contains("sell 1 ACME"));

    exchange.tell("BOX", "35=R|131=B|167=OPT|55=ACME|200=202701|205=15|201=1|202=50|38=9");
    exchange.expect("OURS", &["35=R|131=3|54=7|38=9"]);
    exchange.refuse("BROKER", &format!("35=R|131=N|146=1|{ACME}|54=2|38=1"), "DUPLICATE_ID");
    exchange.ask("BROKER", &format!("35=R|131=P|146=1|{ACME}|54=2|38=1|44=1|20017=Y"), &["297=8"]);
    exchange.expect("OURS", &[]);
    exchange.expect("MAKER", &[]);
    exchange.log_on("AWAY", &[]);
}

#[test]
fn only_a_floor_market_makers_session_may_ask_for_them() {
    for (session, words) in [
        ("participant = 'FIRM', role = 'participant'", "not a floor market maker"),
        ("participant = 'MAKER1', role = 'market_maker', dialect = 'box'", "the box dialect has no message"),
    ] {
        let text = format!("{}\nEARS = {{ {session}, announcements = true }}", crate::config::demo::VENUE);
        let error = crate::Config::built_in(&text.replace("series = \"series.csv\"", "")).err().unwrap().to_string();
        assert!(error.contains("EARS") && error.contains(words), "{error}");
    }
}

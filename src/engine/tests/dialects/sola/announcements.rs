//! Announcements in the box dialect.

use super::*;

const FLEX_IN_PARTS: &str = "167=OPT|55=2ACME|200=202702|205=17|201=1|202=52.37";
const WHOLE: [&str; 4] = ["150=0", "150=0", "150=2", "150=2"];

#[test]
fn an_announcement_is_for_either_side_and_with_no_size_for_one_trade() {
    let required = (BEFORE_PARTICIPANTS, "\n[floor]\nrequire_flex_announcement = true\n[participants]");
    on_each_host(&[required], &["BOX", "BROKER"], |exchange| {
        let trade = |id, side_and_size| floor_trade(id, &format!("{FLEX_IN_PARTS}|{side_and_size}|44=2.13"));
        let refuse = |exchange: &mut Exchange, text: &str, code: &str| {
            assert_starts(&exchange.ask("BOX", text, &["150=8|55=2ACME"; 2])[0], tag::TEXT, code);
        };
        exchange.ask("BOX", &format!("35=R|131=N|{FLEX_IN_PARTS}"), &["35=b|131=N|297=0"]);
        exchange.ask("BOX", &format!("35=R|131=N|{FLEX_IN_PARTS}"), &["35=b|131=N|297=5"]);
        refuse(exchange, &trade("A", "54=2|38=500"), "RESPONSE_PERIOD_NOT_ELAPSED");
        exchange.wait(SECOND * 3);
        exchange.ask("BOX", &trade("B", "54=2|38=500"), &WHOLE);
        refuse(exchange, &trade("C", "54=2|38=500"), "NOT_ANNOUNCED");

        exchange.ask("BROKER", &format!("35=R|131=O|146=1|{FLEX}|54=1|38=100"), &["297=0"]);
        exchange.wait(SECOND * 3);
        refuse(exchange, &trade("D", "54=2|38=100"), "ANNOUNCEMENT_MISMATCH");
        refuse(exchange, &trade("E", "54=1|38=101"), "ANNOUNCEMENT_MISMATCH");
        exchange.ask("BOX", &trade("F", "54=1|38=100"), &WHOLE);
    });
}

#[test]
fn an_announcement_that_is_used_up_does_not_hold_back_later_trades() {
    let exchange = &mut Exchange::new(Hosting::InProcess, venue(&[]), &["BOX"]);
    exchange.ask("BOX", &format!("35=R|131=N|{IN_PARTS}|38=5"), &["297=0"]);
    for id in ["X", "Y"] {
        exchange.ask("BOX", &floor_trade(id, &format!("{IN_PARTS}|54=1|38=5|44=1")), &WHOLE);
    }
    assert_eq!(exchange.rig.state().floor.announcement(1).unwrap().used, 5);
}

#[test]
fn the_crowd_is_sent_no_side_or_size_that_the_broker_did_not_give() {
    let crowd = adding(
        "OLD = { participant = 'MAKER1', role = 'market_maker', announcements = true }
         NEW = { participant = 'MAKER1', role = 'market_maker', announcements = true, dialect = 'standard' }",
    );
    let exchange = &mut Exchange::new(Hosting::InProcess, venue(&[("[sessions]", &crowd)]), &["BOX", "OLD", "NEW"]);
    exchange.ask("BOX", &format!("35=R|131=N|{IN_PARTS}"), &["297=0"]);
    exchange.expect("OLD", &["35=R|54=7|38=0"]);
    exchange.expect("NEW", &["35=R|54=7|!38"]);
}

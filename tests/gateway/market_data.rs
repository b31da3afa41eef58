//! The market as the API and `outcry send watch` show it, and an earlier date's trades over FIX.

use serde_json::json;

use crate::support::*;

const SERIES: &str = "class=ACME&expiry=2027-01-15&type=call&strike=50";

#[test]
fn the_api_and_the_command_show_a_series_book_and_away_market() {
    let venue = Venue::new();
    let gateway = venue.serve();
    let mut firm = Client::at(gateway.fix(), "FIRM");
    firm.ask(&order("A", "buy 10 1", "").replace("47=7", "47=6"), "150=0");
    let mut feed = Client::at(gateway.fix(), "FEED");
    feed.send("35=W|55=ACME|541=20270115|201=1|202=50|268=1|269=1|270=1.25|271=5");
    feed.catch_up();

    let depth = DescribedApi::of(&gateway).call("viewer", &format!("GET /api/v1/depth?{SERIES}"), "").1;
    assert_eq!(depth["bids"], json!([{ "price": "1", "quantity": 10, "customer_quantity": 10 }]));
    assert_eq!(
        [&depth["offers"], &depth["away_bid"], &depth["away_offer"]],
        [&json!([]), &json!(null), &json!("1.25")]
    );
    let unlisted = gateway.http("viewer", &format!("GET /api/v1/depth?{SERIES}1"), "");
    assert!(unlisted.0 == 422 && unlisted.1.contains("not listed"), "{unlisted:?}");

    let watch = format!("outcry send watch --connect {} --sender LOAD --expiry 2027-01-15", gateway.fix());
    assert_holds(&venue.fail(&format!("{watch} --strike 51")), &["UNKNOWN_SERIES", "not listed"]);
    let watcher = venue.spawn(&format!("exec {watch} >&2"));
    watcher.said("away offer", 1);
    firm.ask(&order("B", "sell 4 1", ""), "150=0");
    watcher.said("trade 1: 4 at 1, BOOK", 1);
    watcher.said("bid               1        6  Public Customer", 1);
    gateway.api("PUT", "/underlyings/ACME/halt", r#"{"halted": true}"#);
    watcher.said("is halted", 1);
}

#[test]
fn the_trades_of_a_date_that_has_left_memory_come_from_the_journal() {
    let venue = Venue::new();
    let gateway = venue.serve();
    let mut firm = Client::at(gateway.fix(), "FIRM");
    firm.ask(&order("A", "buy 10 1", ""), "150=0");
    Client::at(gateway.fix(), "BROKER").ask(&order("B", "sell 4 1", ""), "150=0");
    firm.expect("150=F");
    for (old, new) in [("2026-12-21", "2026-12-22"), ("2026-12-22", "2026-12-23")] {
        venue.edit(old, new);
        gateway.api("POST", "/reload", "");
        eventually("the next trade date", || (gateway.api("GET", "/status", "")["trade_date"] == new).then_some(()));
    }
    firm.catch_up();
    firm.ask("35=AD|568=T|569=0|580=1|75=20261221", "35=AQ|748=1");
    firm.expect("35=AE|568=T|75=20261221|11=A|32=4");
}

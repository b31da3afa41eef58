//! The stories that `outcry journal export` tells.

use serde_json::Value;

use crate::{
    support::*,
    trade_files::{CALL, allocate, cross, next_day},
};

fn export(venue: &Venue, flags: &str) -> Vec<Value> {
    let lines = venue.run(&format!("outcry journal export {flags} 2>/dev/null"));
    lines.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

/// These columns of each row, with a space between those that it has.
fn outline(rows: &[Value], columns: &[&str]) -> Vec<String> {
    let cells = |row: &Value| columns.iter().filter_map(|&name| row[name].as_str()).collect::<Vec<_>>().join(" ");
    rows.iter().map(cells).collect()
}

/// A cross sweeps a customer (trade 2) and is allocated and busted (trade 3), among other business.
fn floor_day() -> Venue {
    let venue = Venue::new();
    let gateway = venue.serve();
    let [mut broker, mut firm, mut maker] = ["BROKER", "FIRM", "MAKER"].map(|name| Client::at(gateway.fix(), name));
    firm.ask(&order("customer", "sell 11 1.25", "").replace("47=7", "47=6"), "150=0");
    maker.ask(&order("unrelated", "buy 1 1.25", ""), "150=0");
    broker.ask(&format!("35=R|131=other|146=1|{CALL}|54=2|38=5"), "297=0");
    let number = broker.ask(&format!("35=R|131=ANN|146=1|{CALL}|54=1|38=200"), "297=0").number(117);
    gateway.api("POST", &format!("/announcements/{}/certify", number - 1), "");
    gateway.api("POST", &format!("/announcements/{number}/certify"), "");
    let initiating = cross(&mut broker, "X", "", &format!("{CALL}|44=1.25|131=ANN|20001=10"))[0].number(37);
    cross(&mut broker, "Y", "", &format!("{CALL}|44=1.25|131=ANN"));
    allocate(&mut Client::at(gateway.fix(), "LOAD"), "X", "MAKER2", 50);
    gateway.api("POST", &format!("/crosses/{initiating}/record-allocation"), "");
    gateway.api("POST", "/trades/3/bust", r#"{"reason": "obvious error"}"#);
    venue
}

#[test]
fn a_cross_is_told_from_its_announcement_to_its_bust() {
    let venue = floor_day();
    let rows = export(&venue, "--order X");
    let expected = [
        "in FIRM D customer sell 11 1.25",
        "out FIRM 8 customer sell 11 1.25",
        "in BROKER R buy 200",
        "out BROKER AI",
        "action certify",
        "in BROKER s X.i buy 100 1.25",
        "out BROKER 8 X.i buy 100 1.25",
        "out BROKER 8 X.c sell 100 1.25",
        "out BROKER 8 X.i buy 10 1.25 2",
        "out FIRM 8 customer sell 10 1.25 2",
        "out BROKER 8 X.i buy 90 1.25 3",
        "out BROKER 8 X.c sell 90 1.25 3",
        "out BROKER 8 X.c sell 100 1.25",
        "share BROKER new X.i buy 10 1.25 2",
        "share FIRM new customer sell 10 1.25 2",
        "share BROKER new X.i buy 90 1.25 3",
        "share BROKER new X.c sell 90 1.25 3",
        "in BROKER J",
        "out BROKER AS",
        "share BROKER cancel X.c sell 90 1.25 3",
        "share BROKER new X.c sell 40 1.25 3",
        "share MAKER2 new sell 50 1.25 3",
        "action record_allocation",
        "action bust 3",
        "out BROKER 8 X.i buy 90 1.25 3",
        "out BROKER 8 X.c sell 90 1.25 3",
        "share BROKER cancel X.i buy 90 1.25 3",
        "share BROKER cancel X.c sell 40 1.25 3",
        "share MAKER2 cancel sell 50 1.25 3",
    ];
    let columns = ["event", "participant", "type", "client_id", "side", "size", "price", "trade_id"];
    assert_eq!(outline(&rows, &columns), expected);
    assert!(rows.iter().all(|row| row["side"].is_null() || row["series"] == "ACME 2027-01-15 50 call"));
    for flags in ["--order X.c", "--order-id 3"] {
        assert_eq!(export(&venue, flags), rows, "{flags}");
    }
    assert!(!venue.run("outcry journal export --order X").contains("several"));

    let without_sweep = rows.iter().filter(|row| row["participant"] != "FIRM" && row["trade_id"] != "2");
    assert_eq!(export(&venue, "--trade 3"), without_sweep.cloned().collect::<Vec<_>>());
    let allocated = outline(&export(&venue, "--participant MAKER2"), &["event", "type"]);
    assert_eq!(allocated, ["out AS", "share new", "action bust", "share cancel"]);
    let on_the_book = outline(&export(&venue, "--trade 1"), &["event", "client_id"]);
    assert!(on_the_book.contains(&"in customer".to_owned()) && on_the_book.contains(&"share unrelated".to_owned()));
    assert!(export(&venue, "--order customer").iter().all(|row| row["participant"] == "FIRM"));
}

#[test]
fn a_filter_that_names_something_unknown_fails_and_one_that_only_matches_nothing_does_not() {
    let venue = floor_day();
    for (flags, cause) in [
        ("--firm NOBODY", "unknown participant NOBODY"),
        ("--firm NOBODY --config venue.toml --format fix --order X", "unknown participant NOBODY"),
        ("--session NOBODY --firm FIRM", "no session \"NOBODY\""),
        ("--order NOTHING --format csv", "no order or cross \"NOTHING\""),
        ("--order-id 99", "no order 99"),
        ("--trade 99 --firm FIRM", "no trade 99"),
    ] {
        assert_holds(&venue.fail(&format!("outcry journal export {flags}")), &[cause]);
    }
    venue.edit("[participants]", "[participants]\nIDLE = {}");
    for flags in [
        "--firm IDLE --config venue.toml",
        "--firm MAKER2 --to 2000-01-01",
        "--firm MAKER2 --session FIRM",
        "--order customer --firm MAKER1",
        "--order-id 1 --to 2000-01-01",
        "--trade 3 --session MAKER",
    ] {
        assert_eq!(export(&venue, flags), [Value::Null; 0], "{flags}");
    }
}

#[test]
fn a_cancel_comes_with_what_caused_it_and_nothing_else() {
    let venue = Venue::new();
    let gateway = venue.serve();
    let mut firm = Client::at(gateway.fix(), "FIRM");
    gateway.api("POST", "/participants/FIRM/kill", "");
    firm.catch_up();
    firm.ask(&order("by-operator", "buy 1 1", ""), "150=0");
    gateway.api("POST", "/participants/FIRM/kill", r#"{"scope": "quotes"}"#);
    gateway.api("POST", "/participants/FIRM/kill", r#"{"scope": "orders"}"#);
    firm.catch_up();
    firm.ask(&order("by-firm", "buy 1 1", ""), "150=0");
    firm.ask(&kill("K", "FIRM", ""), "150=4");
    firm.expect("35=r");
    firm.ask(&order("by-logout", "buy 1 1", "59=W"), "150=0");
    firm.send("35=5");
    firm.until_closed();
    gateway.stop();

    let story = |id: &str| outline(&export(&venue, &format!("--order {id}")), &["event", "type"]);
    assert_eq!(story("by-operator"), ["in D", "out 8", "action kill", "out 8"]);
    assert_holds(export(&venue, "--order by-operator")[2]["text"].as_str().unwrap(), &["\"scope\":\"orders\""]);
    assert_eq!(story("by-firm"), ["in D", "out 8", "in q", "out 8", "out r"]);
    assert_eq!(story("by-logout"), ["in D", "out 8", "disconnect", "out 8"]);
}

#[test]
fn orders_that_share_an_id_are_named_and_can_be_told_apart() {
    let venue = Venue::with("[test]");
    let gateway = venue.serve();
    let [mut firm, mut maker] = ["FIRM", "MAKER"].map(|name| Client::at(gateway.fix(), name));
    firm.ask(&order("A", "buy 1 1", ""), "150=0");
    maker.ask(&order("A", "buy 2 1", "59=1"), "150=0");
    for (id, before) in [("B", "A"), ("C", "B")] {
        maker.ask(&order(id, "buy 3 1", &format!("59=1|41={before}")).replace("35=D", "35=G"), "150=5");
    }
    let warning = "order 1 of session FIRM, order 2 of session MAKER";
    assert_holds(&venue.run("outcry journal export --order A"), &[warning]);
    let of_one_firm = venue.run("outcry journal export --order A --participant MAKER1");
    assert!(of_one_firm.contains("11=A|") && !of_one_firm.contains("several"), "{of_one_firm}");
    assert_eq!(outline(&export(&venue, "--order C"), &["client_id"]), ["A", "A", "B", "B", "C", "C"]);

    next_day(&venue, &gateway, "2026-12-21", "2026-12-22");
    firm.expect("20006=EXPIRED");
    firm.ask(&order("A", "buy 4 1", ""), "150=0");
    assert_eq!(outline(&export(&venue, "--order-id 1"), &["size"]), ["1", "1", "1"]);
    assert_eq!(outline(&export(&venue, "--order-id 3"), &["size"]), ["4", "4"]);
}

#[test]
fn a_quotes_fill_is_told_with_its_own_quote() {
    let venue = Venue::new();
    let gateway = venue.serve();
    let mut maker = Client::at(gateway.fix(), "MAKER");
    for id in ["old", "new"] {
        maker.ask(&format!("35=i|117={id}|296=1|302=1|295=1|299=E|{CALL}|133=1|135=5"), "297=0");
    }
    Client::at(gateway.fix(), "FIRM").ask(&order("take", "buy 1 1", ""), "150=0");
    let rows = export(&venue, "--trade 1 --participant MAKER1");
    assert_eq!(outline(&rows, &["event", "type"]), ["in i", "out b", "out 8", "share new"]);
    assert_holds(rows[0]["text"].as_str().unwrap(), &["117=new"]);
}

#[test]
fn a_plain_date_is_a_whole_day_in_the_venues_zone() {
    let venue = Venue::new();
    copy_files(&repository("tests/data/format-1"), &venue.path("outcry-data"));
    let all = export(&venue, "");
    let first: jiff::Timestamp = all[0]["time"].as_str().unwrap().parse().unwrap();
    // These two zones are never on the same date.
    let [ahead, behind] = ["Pacific/Kiritimati", "Pacific/Pago_Pago"];
    let date = jiff::tz::TimeZone::get(ahead).unwrap().to_datetime(first).date();
    let from_first = |flags: String| export(&venue, &format!("--config venue.toml {flags}")).first() == all.first();
    venue.edit("classes =", &format!("time_zone = '{ahead}'\nclasses ="));
    assert!(from_first(format!("--from {date} --to {date}")));
    venue.edit(ahead, behind);
    assert!(!from_first(format!("--from {date}")));
    assert_holds(&venue.fail("outcry journal export --from 21/12/2026"), &["a date such as 2027-01-15"]);

    let header = venue.run("outcry journal export --format csv | head -1").replace('"', "");
    assert!(header.starts_with("time,event,session,participant,operator,type,number,client_id,order_id,text,series,"));
}

#[test]
fn a_story_in_format_1_has_all_but_its_shares() {
    let venue = Venue::new();
    copy_files(&repository("tests/data/format-1"), &venue.path("outcry-data"));
    let types = outline(&export(&venue, "--order QOO-1"), &["type"]);
    for expected in ["R", "AI", "certify", "s", "8"] {
        assert!(types.iter().any(|it| it == expected), "{types:?}");
    }
    let spread = export(&venue, "--order SPREAD-1");
    assert_holds(spread[0]["series"].as_str().unwrap(), &["buy 1 ACME 2027-01-15 50 call, sell 1 ACME"]);
}

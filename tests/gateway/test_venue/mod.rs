//! A test venue's controls, and that a real venue has none of them.

mod apart;
mod clock;
mod faults;
mod fills;
mod market;
mod reset;

use serde_json::Value;

use crate::support::*;

/// A Monday, at ten in New York.
const START: &str = "[test]\nclock = 2026-12-21T10:00:00-05:00\n";

const CALL: &str = "55=ACME|541=20270115|201=1|202=50";

fn venue_with_hours() -> Venue {
    let venue = Venue::with(START);
    venue.edit("trade_date = \"2026-12-21\"", "open = \"09:30\"\nclose = \"16:00\"");
    venue
}

/// The gateway is started with the host as its backend.
fn with_remote_host(venue: &Venue) -> (Process, Process) {
    let host = venue.spawn(&format!("exec outcry host --listen {ANY_PORT}"));
    let line: Value = serde_json::from_str(&host.said("listening", 1)).unwrap();
    let gateway = venue.serve_with(&format!("--backend http://{}", line["address"].as_str().unwrap()));
    gateway.fix();
    (gateway, host)
}

#[track_caller]
fn control(gateway: &Process, path: &str, body: &str) -> Value {
    gateway.api("POST", &format!("/test/{path}"), body)
}

/// Returns the OrderID.
#[track_caller]
fn rest(client: &mut Client, id: &str, terms: &str, more: &str) -> u64 {
    client.ask(&order(id, terms, more), &format!("11={id}|150=0")).number(37)
}

fn quote(id: &str, bid: &str, offer: &str) -> String {
    format!("35=i|117={id}|296=1|302=1|295=1|299=1|{CALL}|132={bid}|133={offer}|134=10|135=10")
}

fn book(gateway: &Process) -> Vec<Value> {
    let page = gateway.api("GET", "/book?class=ACME&expiry=2027-01-15&type=call&strike=50", "");
    page["items"].as_array().unwrap().clone()
}

#[test]
fn a_bad_body_is_refused_by_the_name_of_its_field_and_changes_nothing() {
    let venue = venue_with_hours();
    let gateway = venue.serve();
    let api = DescribedApi::of(&gateway);
    let mut firm = Client::at(gateway.fix(), "FIRM");
    assert_eq!(rest(&mut firm, "a", "buy 10 1.00", ""), 1);
    let state = || {
        let status = gateway.api("GET", "/status", "");
        ["time", "clock_running", "simulating", "journal_position"].map(|key| status[key].clone())
    };
    let before = state();
    let faults = "sessions/FIRM/faults";
    for (path, body, field) in [
        ("clock", r#"{}"#, "time"),
        ("clock", r#"{"time": "noon"}"#, "time"),
        ("clock", r#"{"time": "2026-12-21T16:00:00"}"#, "time"),
        ("clock", r#"{"time": "2026-12-21T09:59:59-05:00", "running": true}"#, "time"),
        ("clock", r#"{"time": "9999-01-01T00:00:00Z"}"#, "time"),
        ("clock", r#"{"time": "2028-01-01T00:00:00Z"}"#, "time"),
        ("clock", r#"{"time": "2026-12-22T00:00:00Z", "advance_seconds": 1}"#, "advance_seconds"),
        ("clock", r#"{"advance_seconds": -1}"#, "advance_seconds"),
        ("clock", r#"{"advance_seconds": "3"}"#, "advance_seconds"),
        ("clock", r#"{"advance_seconds": 1e300}"#, "advance_seconds"),
        ("clock", r#"{"advance_seconds": 9223372036854775807}"#, "advance_seconds"),
        ("clock", r#"{"advance_seconds": 1, "running": "yes"}"#, "running"),
        ("reset", r#"{"hard": true}"#, "hard"),
        ("orders/1/fill", r#"{}"#, "quantity"),
        ("orders/1/fill", r#"{"quantity": 0}"#, "quantity"),
        ("orders/1/fill", r#"{"quantity": 11}"#, "quantity"),
        ("orders/1/fill", r#"{"quantity": 4294967297}"#, "quantity"),
        ("orders/1/fill", r#"{"quantity": 1, "price": "1.05"}"#, "price"),
        ("orders/1/fill", r#"{"quantity": 1, "price": "0.99"}"#, "price"),
        ("orders/1/fill", r#"{"quantity": 1, "price": "0"}"#, "price"),
        ("orders/1/fill", r#"{"quantity": 1, "price": "cheap"}"#, "price"),
        ("orders/first/fill", r#"{"quantity": 1}"#, "id"),
        (faults, r#"{}"#, "kind"),
        (faults, r#"{"kind": "flood"}"#, "kind"),
        (faults, r#"{"kind": "garble", "count": 0}"#, "count"),
        (faults, r#"{"kind": "cut", "count": 2}"#, "count"),
        (faults, r#"{"kind": "garble", "ms": 5}"#, "ms"),
        (faults, r#"{"kind": "delay"}"#, "ms"),
        (faults, r#"{"kind": "delay", "ms": 18446744073709551615}"#, "ms"),
        (faults, r#"{"kind": "reject"}"#, "code"),
        (faults, r#"{"kind": "reject", "code": "NO"}"#, "code"),
        (faults, r#"{"kind": "duplicate", "code": "HALTED"}"#, "code"),
        ("sessions/BROKER/faults", r#"{"kind": "cut"}"#, "kind"),
        ("market", r#"{"rate": 5}"#, "seed"),
        ("market", r#"{"seed": 1}"#, "rate"),
        ("market", r#"{"seed": 1, "rate": 0}"#, "rate"),
        ("market", r#"{"seed": 1, "stop": true}"#, "seed"),
    ] {
        let problem = api.expect(422, &format!("POST /test/{path}"), body);
        assert!(problem["message"].as_str().unwrap().starts_with(&format!("{field}: ")), "{body}: {problem}");
    }
    assert_eq!(api.expect(422, "POST /test/orders/9/fill", r#"{"quantity": 1}"#)["code"], "UNKNOWN_ORDER");
    api.expect(422, "POST /test/sessions/NOBODY/faults", r#"{"kind": "garble"}"#);
    for role in ["official", "viewer"] {
        assert_eq!(api.call(role, "POST /api/v1/test/reset", "").0, 403);
    }
    assert_eq!(state(), before);
    rest(&mut firm, "b", "buy 10 1.00", "");

    for (path, body) in [
        ("orders/1/fill", r#"{"quantity": 1}"#),
        (faults, r#"{"kind": "garble"}"#),
        ("market", r#"{"seed": 1, "rate": 1}"#),
        ("clock", r#"{"advance_seconds": 0.25}"#),
        ("reset", ""),
    ] {
        api.expect(200, &format!("POST /test/{path}"), body);
    }
    assert_eq!(api.expect(200, "GET /status", "")["test_venue"], true);
    assert!(!api.unproved().iter().any(|operation| operation.contains("/test/")));
    let moved = venue.run(&format!("outcry moc --url http://{} test-clock --advance-seconds 1.5", gateway.admin()));
    assert_holds(&moved, &["2026-12-21T15:00:01.5"]);
}

#[test]
fn the_addresses_are_written_once_it_is_ready() {
    let venue = Venue::new();
    std::fs::write(venue.path("addresses.json"), "of an earlier run").unwrap();
    let flags = format!("--fix-listen {ANY_PORT} --admin-listen {ANY_PORT} --addresses");
    let gateway = venue.spawn(&format!("exec outcry serve --simulate {flags} addresses.json"));
    let read = || serde_json::from_slice::<Value>(&std::fs::read(venue.path("addresses.json")).ok()?).ok();
    let addresses = eventually("the addresses", read);
    Client::at(addresses["fix"].as_str().unwrap().parse().unwrap(), "FIRM");
    assert_eq!(addresses["admin"], gateway.admin().to_string());
    let [token, url] = ["token", "url"].map(|key| addresses[key].as_str().unwrap());
    let trades = || venue.run(&format!("OUTCRY_TOKEN={token} outcry moc --url {url} trades"));
    eventually("the house to trade", || trades().contains("HOUSE-MM1").then_some(()));
    assert!(venue.path("outcry-test-data").exists() && !venue.path("outcry-data").exists());
    assert_holds(&venue.fail(&format!("outcry serve {flags} nowhere/addresses.json")), &["cannot write the addresses"]);
}

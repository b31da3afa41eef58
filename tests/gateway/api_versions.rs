//! An action that names a version applies to that, once, or is refused.

use serde_json::{Value, json};

use crate::{api_floor::trade_on_the_floor, support::*};

/// Of an answer, or of the first item of a list.
fn version(api: &DescribedApi, path: &str, key: &str) -> Value {
    let answer = api.expect(200, &format!("GET {path}"), "");
    answer.get("items").map_or(&answer, |items| &items[0])[key].clone()
}

fn with_version(mut body: Value, version: &Value) -> String {
    assert!(version.is_string(), "{body}");
    body["if_version"] = version.clone();
    body.to_string()
}

#[test]
fn a_repeat_does_nothing() {
    let venue = Venue::new();
    let gateway = venue.serve();
    let _clients = trade_on_the_floor(&gateway);
    let api = DescribedApi::of(&gateway);
    let cross = &api.column("/crosses?search=QOO+2000", "number")[0];
    api.expect(200, "POST /classes/ACME/adjustment", r#"{"contract_factor": 3}"#);
    api.expect(200, "PUT /participants/FIRM/activity-limit", r#"{"scope": "firm", "unlimited": true}"#);
    let violation = json!({ "participant": "BROKER", "kind": "improper_execution" });
    for (seen_in, request, body) in [
        ("/announcements", "POST /announcements/1/certify", json!({})),
        ("/crosses?search=2000", &format!("POST /crosses/{cross}/record-allocation"), json!({})),
        ("/crosses?search=2000", &format!("POST /crosses/{cross}/reopen-allocation"), json!({})),
        ("/trades/1", "POST /trades/1/adjust", json!({ "price": "1", "reason": "the same price" })),
        ("/trades/1", "POST /trades/1/bust", json!({ "reason": "error" })),
        ("/activity", "PUT /participants/FIRM/activity-limit", json!({ "scope": "firm", "window_ms": 9, "trades": 9 })),
        (
            "/participants/FIRM/activity-limit?scope=class",
            "PUT /participants/FIRM/activity-limit",
            json!({ "scope": "class", "window_ms": 9, "trades": 9 }),
        ),
        ("/participants/FIRM/kill?lock_out=true", "POST /participants/FIRM/kill", json!({ "lock_out": true })),
        ("/participants?search=FIRM", "POST /participants/FIRM/unlock", json!({ "requested_by": "its desk" })),
        ("/participants?search=MAKER1", "PUT /participants/MAKER1/crowd", json!({ "present": false })),
        ("/participants?search=MAKER1", "PUT /participants/MAKER1/flex-letter", json!({ "on_file": false })),
        ("/underlyings", "PUT /underlyings/ACME/halt", json!({ "halted": true })),
        ("/violations/preview?participant=BROKER&kind=improper_execution", "POST /violations", violation),
        ("/adjustments", "POST /classes/ACME/withdraw-adjustment", json!({})),
        ("/sessions?search=FIRM+logged_on", "POST /sessions/FIRM/disconnect", json!({})),
        ("/sessions?search=MAKER", "PUT /sessions/MAKER/sequence-numbers", json!({ "next_in": 7 })),
    ] {
        let body = with_version(body, &version(&api, seen_in, "version"));
        api.expect(if request == "POST /violations" { 201 } else { 200 }, request, &body);
        let audited = api.items("/audit").len();
        assert_eq!(api.expect(409, request, &body)["code"], "CHANGED");
        assert_eq!(api.items("/audit").len(), audited, "{request}");
    }
}

#[test]
fn an_adjustment_moves_only_the_series_that_were_previewed_and_no_listing_or_void_is_done_twice() {
    let venue = Venue::new();
    let gateway = venue.serve();
    let api = DescribedApi::of(&gateway);
    let adjust = "POST /classes/ACME/adjustment";
    let previewed = || {
        let preview = api.expect(200, adjust, r#"{"contract_factor": 3, "preview": true}"#);
        with_version(json!({ "contract_factor": 3 }), &preview["version"])
    };
    let before_listing = previewed();
    let listing = r#"{"class": "ACME", "expiry": "2027-01-15", "strike": "100"}"#;
    api.expect(201, "POST /series", listing);
    assert_eq!(api.expect(409, adjust, &before_listing)["code"], "CHANGED");
    let seen = previewed();
    api.expect(200, adjust, &seen);
    api.expect(201, "POST /violations", r#"{"participant": "BROKER", "kind": "improper_execution"}"#);
    api.expect(200, "POST /violations/1/void", r#"{"reason": "error"}"#);
    api.expect(422, adjust, &seen);
    api.expect(422, "POST /series", listing);
    api.expect(422, "POST /violations/1/void", r#"{"reason": "error"}"#);
    assert_eq!(api.items("/audit").len(), 4);
}

#[test]
fn what_has_changed_since_it_was_seen_is_left_alone() {
    let venue = Venue::new();
    let gateway = venue.serve();
    let [mut firm, mut broker] = trade_on_the_floor(&gateway);
    let api = DescribedApi::of(&gateway);
    let seen = |path| with_version(json!({}), &version(&api, path, "version"));

    let cross = &api.column("/crosses?search=2000", "number")[0];
    let record = format!("POST /crosses/{cross}/record-allocation");
    let allocation = seen("/crosses?search=2000");
    broker.ask("35=J|70=AL2|71=1|548=QOO|20010=1|20011=MAKER3|20012=2000|20013=1", "35=AS|70=AL2|87=0");
    api.expect(409, &record, &allocation);
    let shares = version(&api, "/crosses?search=2000", "allocation");
    assert_eq!([&shares[0]["absent"], &shares[1]["absent"]], [false, true]);
    api.expect(200, "POST /trades/2/bust", r#"{"reason": "error"}"#);
    assert_holds(api.expect(422, &record, "")["message"].as_str().unwrap(), &["is busted"]);

    let before_replace = seen("/participants/FIRM/orders");
    firm.ask(&order("B", "buy 12 1", "41=A").replace("35=D", "35=G"), "150=5");
    api.expect(409, "POST /orders/1/cancel", &before_replace);
    let before_fill = seen("/participants/FIRM/orders");
    broker.send(&order("more", "sell 1 1", ""));
    firm.expect("11=B|150=F");
    api.expect(200, "POST /orders/1/cancel", &before_fill);

    let halt = |halted: bool| api.expect(200, "PUT /underlyings/ACME/halt", &json!({ "halted": halted }).to_string());
    halt(true);
    let first_halt = version(&api, "/underlyings", "version");
    halt(false);
    halt(true);
    api.expect(409, "PUT /underlyings/ACME/halt", &with_version(json!({ "halted": false }), &first_halt));
}

#[test]
fn versions_voided_violations_and_former_prices_outlast_a_crash() {
    let venue = Venue::new();
    let gateway = venue.serve();
    let _clients = trade_on_the_floor(&gateway);
    let api = DescribedApi::of(&gateway);
    for _ in 0..3 {
        api.expect(201, "POST /violations", r#"{"participant": "BROKER", "kind": "improper_execution"}"#);
    }
    api.expect(200, "POST /violations/2/void", r#"{"reason": "recorded twice"}"#);
    api.expect(200, "POST /trades/2/adjust", r#"{"price": "1.2", "reason": "error"}"#);
    let seen = version(&api, "/trades/2", "version");
    drop(gateway);

    let gateway = venue.serve();
    gateway.await_state("ready");
    let api = DescribedApi::of(&gateway);
    assert_eq!(api.column("/violations", "fine_dollars"), ["1000", "500"]);
    assert_eq!(api.column("/violations?include_voided=true", "voided_by"), ["null", "desk", "null"]);
    for number in ["2", "0", "4", "x"] {
        api.expect(422, &format!("POST /violations/{number}/void"), r#"{"reason": "again"}"#);
    }
    assert_eq!(version(&api, "/trades/2", "corrections")[0]["former_price"], "1.25");
    assert_eq!(version(&api, "/audit", "summary"), "Adjusted trade 2 from 1.25 to 1.20: error.");
    api.expect(200, "POST /trades/2/bust", &with_version(json!({ "reason": "error" }), &seen));
}

//! The operations API, and `outcry moc`.

use serde_json::Value;

use crate::support::*;

#[test]
fn every_described_route_wants_a_token_and_a_role() {
    let venue = Venue::new();
    let gateway = venue.serve();
    gateway.await_state("ready");
    let api = DescribedApi::of(&gateway);
    let mut checked = 0;
    for (method, path, _) in api.operations().filter(|(_, path, _)| path.starts_with("/api")) {
        let request = format!("{method} {path}").replace("{id}", "FIRM").replace(['{', '}'], "");
        let of_officials = ["crowd", "certify", "allocation", "violations", "void", "halt", "bust", "adjust"];
        let is_for_officials = method == "GET" || of_officials.iter().any(|it| path.ends_with(it));
        assert_eq!(api.call("stranger", &request, "").0, 401, "{request}");
        assert_eq!(api.call("viewer", &request, "").0 == 403, method != "GET", "{request}");
        assert_eq!(api.call("official", &request, "").0 == 403, !is_for_officials, "{request}");
        checked += 1;
    }
    assert!(checked > 35);
}

#[test]
fn a_bad_request_is_refused_with_its_cause() {
    let venue = Venue::new();
    let gateway = venue.serve();
    Client::at(gateway.fix(), "FIRM").ask(&order("A", "buy 1 1", ""), "150=0");
    for (request, body, status, cause) in [
        ("POST /api/v1/participants/FIRM/kill", r#"{"clas": "ACME"}"#, 422, "clas"),
        ("POST /api/v1/participants/FIRM/kill?class=ACME", "", 422, "JSON body"),
        ("POST /api/v1/participants/FIRM/kill", r#"{"lock_out": "no"}"#, 422, "lock_out"),
        ("POST /api/v1/participants/FIRM/kill", "[", 400, "JSON"),
        ("POST /api/v1/participants/NOBODY/kill", "", 422, "UNKNOWN_PARTICIPANT"),
        ("POST /api/v1/participants/FIRM/unlock", "{}", 422, "requested_by"),
        ("PUT /api/v1/sessions/FIRM/sequence-numbers", r#"{"next_in": 0}"#, 422, "next_in"),
        ("POST /api/v1/trades/1/adjust", r#"{"price": 1.5, "reason": "error"}"#, 422, "price: must be a string"),
        ("POST /api/v1/trades/1/adjust", r#"{"price": "1", "leg_prices": "1", "reason": "x"}"#, 422, "a list"),
        ("POST /api/v1/trades/1/bust", r#"{"reason": " "}"#, 422, "reason: is empty"),
        ("GET /api/v1/trades/18446744073709551615", "", 422, "UNKNOWN_ORDER"),
        ("GET /api/v1/trades?limit=null", "", 422, "whole number"),
        ("GET /api/v1/history?order=1&trade=1", "", 422, "exactly one"),
        ("GET /api/v1/book?class=ACME&expiry=2027-01-15&type=put&strike=7", "", 422, "not listed"),
        ("GET /api/v1/nothing", "", 404, "openapi.json"),
    ] {
        let reply = gateway.http("moc", request, body);
        assert!(reply.0 == status && reply.1.contains(cause), "{request} {body}: {reply:?}");
    }
    assert_eq!(gateway.open_orders("FIRM"), ["A"]);
}

#[test]
fn a_change_is_told_in_words_apart_from_what_a_script_reads() {
    let venue = Venue::new();
    let gateway = venue.serve();
    gateway.await_state("ready");
    let halt = format!("outcry moc --url http://{} halt ACME --halted", gateway.admin());
    assert_eq!(venue.run(&format!("{halt} yes 2> words")), "audit_number  1\n");
    assert_eq!(venue.read("words"), "Trading in ACME is halted.\n");
    let answer: Value = serde_json::from_str(&venue.run(&format!("{halt} no --json"))).unwrap();
    assert_eq!(answer["audit_number"], 2);
}

#[test]
fn long_lists_are_paged_and_counted() {
    let venue = Venue::new();
    let gateway = venue.serve();
    venue.run(&format!("outcry load --connect {} --expiry 2027-01-15 --count 2500", gateway.fix()));
    let ids = gateway.open_orders("BROKER");
    assert!(ids.len() == 2500 && ids.iter().enumerate().all(|(index, id)| id.ends_with(&format!("-{index}"))));
    let metrics = gateway.http("viewer", "GET /metrics", "").1;
    assert_holds(&metrics, &["\noutcry_open_orders 2500\n", "\noutcry_ready 1\n", "outcry_batch_seconds_count"]);
}

#[test]
fn the_moc_mends_a_session_from_a_shell_and_the_audit_log_survives_a_crash() {
    let venue = Venue::new();
    let gateway = venue.serve();
    let moc = format!("outcry moc --url http://{}", gateway.admin());
    let mut firm = Client::at(gateway.fix(), "FIRM");
    firm.ask(&order("A\x1b[2J", "buy 1 1", ""), "150=0");
    assert!(!venue.run(&format!("{moc} orders FIRM && {moc} messages FIRM")).contains('\x1b'));
    assert_holds(&venue.fail(&format!("{moc} set-numbers FIRM --next-in 50")), &["disconnect it first"]);
    venue.run(&format!("{moc} disconnect FIRM && {moc} set-numbers FIRM --next-in 50 --next-out 70"));
    firm.expect("35=5");
    assert_holds(&venue.run(&format!("{moc} sessions")), &["operator", "70"]);
    venue.run(&format!("{moc} kill --lock-out FIRM && {moc} unlock FIRM --requested-by 'the head of desk'"));

    drop(gateway);
    let gateway = venue.serve();
    (firm.next_out, firm.next_in) = (50, 70);
    firm.log_on(gateway.fix());
    firm.expect("150=4|20006=KILL_SWITCH|34=70");
    let audit = venue.run(&format!("outcry moc --url http://{} --json audit", gateway.admin()));
    let newest = &serde_json::from_str::<Value>(&audit).unwrap()["items"][0];
    assert!(newest["operator"] == "desk" && newest["details"]["requested_by"] == "the head of desk", "{audit}");
}

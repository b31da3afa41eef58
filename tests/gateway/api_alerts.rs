//! What operators are told when something is wrong: the disk, the backend, logons and limits.

use std::net::{TcpListener, TcpStream};

use outcry::backend::{Backend, Command, Event, HostOptions, OpenOrder, Refusal, serve};

use crate::support::*;

#[test]
fn with_the_disk_nearly_full_orders_are_refused_but_cancels_and_kill_switches_work() {
    let venue = Venue::with("[journal]\nwarn_free_mb = 0\nmin_free_mb = 0\n");
    let gateway = venue.serve();
    let mut firm = Client::at(gateway.fix(), "FIRM");
    for id in ["cancelled", "killed", "pulled"] {
        firm.ask(&order(id, "buy 1 1", ""), "150=0");
    }
    Client::at(gateway.fix(), "MAKER").ask(&order("theirs", "buy 1 1", ""), "150=0");
    let api = DescribedApi::of(&gateway);
    let reload_with = |old: &str, new: &str| {
        venue.edit(old, new);
        api.expect(200, "POST /reload", "");
    };
    reload_with("warn_free_mb = 0", "warn_free_mb = 1000000000");
    eventually("a warning", || (api.column("/alerts", "kind") == ["disk"]).then_some(()));
    gateway.said("filling up", 1);
    assert_eq!(api.call("", "GET /readyz", "").0, 200);
    assert_holds(&gateway.http("viewer", "GET /metrics", "").1, &["\noutcry_disk_low 1\n", "\noutcry_ready 1\n"]);

    reload_with("min_free_mb = 0", "min_free_mb = 1000000000");
    let mut probes = (0..).map(|number| order(&format!("probe-{number}"), "buy 1 0.05", "59=3"));
    let mut try_an_order = |firm: &mut Client| {
        firm.send(&probes.next().unwrap());
        firm.catch_up().remove(0)
    };
    let refusal = eventually("a refusal", || Some(try_an_order(&mut firm)).filter(|reply| reply.has("150=8")));
    assert_holds(refusal.get(58), &["disk"]);
    gateway.said("nearly full", 1);
    assert_eq!(api.call("", "GET /readyz", ""), (503, serde_json::json!({ "state": "disk_full" })));
    assert_holds(&api.column("/alerts", "message")[0], &["New orders are refused"]);
    firm.ask("35=F|11=cancel|41=cancelled|55=ACME|54=1|60=20261221-15:00:00", "150=4");
    firm.send(&kill("kill", "FIRM", ""));
    firm.catch_up();
    assert!(gateway.open_orders("FIRM").is_empty());
    assert_eq!(api.expect(200, "POST /participants/MAKER1/kill", "")["cancelled"], 1);

    reload_with("min_free_mb = 1000000000", "min_free_mb = 0");
    eventually("an order to be taken", || try_an_order(&mut firm).has("150=0").then_some(()));
    assert_eq!(api.call("", "GET /readyz", "").0, 200);
}

/// It takes every command, and does nothing.
struct NeverCancels;

impl Backend for NeverCancels {
    fn execute(&mut self, _: &Command, _: &mut Vec<Event>) -> Result<(), Refusal> {
        Ok(())
    }

    fn clear(&mut self) {}

    fn restore(&mut self, _: &OpenOrder) {}
}

#[test]
fn a_kill_switch_that_the_backend_has_not_carried_out_is_no_success() {
    let address = TcpListener::bind(ANY_PORT).unwrap().local_addr().unwrap();
    std::thread::spawn(move || serve(NeverCancels, HostOptions::new(address)).unwrap());
    eventually("the backend to listen", || TcpStream::connect(address).ok());
    let venue = Venue::new();
    let relay = Relay::to(address);
    let gateway = venue.serve_with(&format!("--backend http://{}", relay.address));
    let mut clients = ["FIRM", "MAKER", "BROKER"].map(|name| Client::at(gateway.fix(), name));
    for client in &mut clients {
        client.ask(&order("A", "buy 1 1", ""), "150=0");
    }
    let api = DescribedApi::of(&gateway);
    // On a busy machine the backend may answer after the request has stopped waiting.
    let (status, answer) = api.call("moc", "POST /api/v1/participants/FIRM/kill", "");
    assert!(status == 202 || (status == 502 && answer["missed"] == 1), "{status} {answer}");
    eventually("the audit log", || (api.items("/audit")[0]["details"]["missed"] == 1).then_some(()));
    assert_eq!(api.column("/alerts", "kind"), ["missed_cancels"]);

    relay.point_at(None);
    gateway.await_state("backend_down");
    assert_eq!(api.column("/alerts", "kind")[0], "backend");
    assert_holds(&api.expect(202, "POST /participants/MAKER1/kill", "").to_string(), &["not yet confirmed"]);
    assert_holds(&api.expect(202, "POST /orders/3/cancel", "").to_string(), &["pending cancel"]);
}

#[test]
fn a_limit_is_set_used_tripped_and_reset() {
    let venue = Venue::new();
    let gateway = venue.serve();
    let [mut firm, mut maker] = ["FIRM", "MAKER"].map(|name| Client::at(gateway.fix(), name));
    let api = DescribedApi::of(&gateway);
    let moc = format!("outcry moc --url http://{}", gateway.admin());
    assert_holds(&venue.fail(&format!("{moc} activity-limit MAKER1 --scope class")), &["window_ms"]);
    let set = format!("{moc} activity-limit MAKER1 --scope class --window-ms 3600000 --contracts 10");
    assert_holds(&venue.run(&set), &["MAKER1 in each class is 10 contracts in 3600000 ms"]);
    maker.ask(&order("resting", "sell 50 1", ""), "150=0");
    firm.send(&order("A", "buy 6 1", ""));
    maker.expect("32=6");
    let row = &api.items("/activity?participant=MAKER1")[0];
    assert!(row["used"]["contracts"] == 6 && row["limit"]["contracts"] == 10 && row["tripped"] == false, "{row}");
    firm.send(&order("B", "buy 4 1", ""));
    maker.expect("32=4");
    maker.expect("20006=ACTIVITY_LIMIT");
    assert_eq!(api.column("/activity", "tripped"), ["true"]);
    assert_eq!(api.column("/alerts", "message"), ["MAKER1 has tripped its limit in ACME."]);
    assert_holds(&api.column("/audit?action=activity_trip", "message").concat(), &["contracts came to 10"]);
    maker.ask(&order("early", "sell 1 2", ""), "20005=RISK_LIMIT");
    venue.run(&format!("{moc} reset-activity MAKER1 && {moc} activity-limit MAKER1 --scope class --unlimited"));
    maker.ask(&order("again", "sell 1 2", ""), "150=0");
    assert_eq!(api.column("/activity", "limit"), ["null"]);
    assert!(api.items("/alerts").is_empty());
}

#[test]
fn halts_lock_outs_lost_drop_copies_and_refused_logons_are_alerts() {
    let venue = Venue::with("COPY = { participant = \"FIRM\", role = \"drop_copy\" }\n");
    venue.edit("FIRM = {}", "FIRM = { drop_copy_seconds = 1 }");
    let gateway = venue.serve_with("--test");
    Client::new("GUARDED").try_log_on(gateway.fix(), "554=wrong");
    let mut broker = Client::at(gateway.fix(), "BROKER");
    broker.ask("35=5", "35=5");
    broker.until_closed();
    Client::new("BROKER").try_log_on(gateway.fix(), "");
    let api = DescribedApi::of(&gateway);
    api.expect(200, "PUT /underlyings/ACME/halt", r#"{"halted": true}"#);
    api.expect(200, "POST /participants/MAKER2/kill", r#"{"lock_out": true}"#);
    api.expect(200, "POST /test/clock", r#"{"advance_seconds": 0.999}"#);
    assert!(!api.column("/alerts", "kind").contains(&"drop_copy".to_owned()));
    api.expect(200, "POST /test/clock", r#"{"advance_seconds": 0.001}"#);
    let kinds = ["lock_out", "drop_copy", "halt", "logon", "logon"];
    eventually("each alert", || (api.column("/alerts", "kind") == kinds).then_some(()));
    let words = [
        "MAKER2 is locked out, by desk",
        "GUARDED: the password is wrong",
        "BROKER was turned away: MsgSeqNum too low",
    ];
    assert_holds(&api.column("/alerts", "message").concat(), &words);
    let _copy = Client::at(gateway.fix(), "COPY");
    assert!(!api.column("/alerts", "kind").contains(&"drop_copy".to_owned()));
}

#[test]
fn an_operators_lock_out_holds_whatever_its_filters() {
    let venue = Venue::new();
    let gateway = venue.serve();
    let mut firm = Client::at(gateway.fix(), "FIRM");
    let filters = r#""account_type":"Q","underlying":"","scope":"none""#;
    assert_eq!(gateway.http("moc", "POST /api/v1/participants/FIRM/kill", &format!("{{{filters}}}")).0, 422);
    gateway.api("POST", "/participants/FIRM/kill", &format!(r#"{{"lock_out":true,{filters}}}"#));
    firm.expect("35=r|11=NONE");
    firm.ask(&order("A", "buy 1 1", ""), "20005=LOCKED_OUT");
}

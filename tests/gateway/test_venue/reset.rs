use super::*;

/// Returns what the client is told, without SendingTime and the checksum.
fn trade(gateway: &Process) -> Vec<String> {
    let mut firm = Client::at(gateway.fix(), "FIRM");
    let ack = firm.ask(&order("a", "buy 10 1.00", "59=1"), "150=0");
    control(gateway, &format!("orders/{}/fill", ack.get(37)), r#"{"quantity": 3}"#);
    let fill = firm.expect("150=F");
    control(gateway, "sessions/FIRM/faults", r#"{"kind": "reject", "code": "HALTED"}"#);
    gateway.api("POST", "/participants/BROKER/kill", r#"{"lock_out": true}"#);
    control(gateway, "clock", r#"{"advance_seconds": 86400, "running": true}"#);
    control(gateway, "market", r#"{"seed": 1, "rate": 1}"#);
    assert!(Client::new("NOBODY").try_log_on(gateway.fix(), "").is_none());
    control(gateway, "reset", "");
    assert!(firm.until_closed().iter().all(|message| !message.has("35=5")));

    let status = gateway.api("GET", "/status", "");
    assert_eq!([&status["time"], &status["state"]], ["2026-12-21T15:00:00.000000000Z", "ready"]);
    assert_eq!([&status["clock_running"], &status["simulating"]], [false, false]);
    for list in ["/trades", "/audit", "/positions", "/participants/FIRM/orders"] {
        assert_eq!(gateway.list(list), [""; 0], "{list}");
    }
    let is_kept = |field: &&str| !field.starts_with("52=") && !field.starts_with("10=");
    [ack, fill].iter().map(|message| message.0.split('|').filter(is_kept).collect()).collect()
}

#[test]
fn each_run_after_a_reset_is_the_first_again_across_a_crash_and_with_either_backend() {
    let venue = venue_with_hours();
    let gateway = venue.serve();
    let first = trade(&gateway);
    assert_eq!(gateway.list("/alerts"), [""; 0]);
    assert_eq!(trade(&gateway), first);
    control(&gateway, "clock", r#"{"advance_seconds": 60}"#);
    drop(gateway);
    venue.run("outcry journal verify");
    let (gateway, _host) = with_remote_host(&venue);
    control(&gateway, "reset", "");
    assert_eq!(trade(&gateway), first);
    assert_eq!(trade(&gateway), first);
}

#[test]
fn a_reset_that_a_crash_cut_short_is_done_at_the_next_start() {
    let venue = Venue::with(START);
    let gateway = venue.serve();
    rest(&mut Client::at(gateway.fix(), "FIRM"), "a", "buy 10 1.00", "");
    drop(gateway);
    std::fs::write(venue.path("outcry-data/unfinished-reset"), "").unwrap();
    std::fs::remove_file(&venue.segments()[0]).unwrap();
    let gateway = venue.serve();
    rest(&mut Client::at(gateway.fix(), "FIRM"), "a", "buy 10 1.00", "");
    drop(gateway);
    let gateway = venue.serve();
    gateway.fix();
    assert_eq!(gateway.open_orders("FIRM"), ["a"]);
}

use super::*;

#[track_caller]
fn assert_has_no_controls(gateway: &Process) {
    for path in ["clock", "reset", "orders/1/fill", "sessions/FIRM/faults", "market"] {
        assert_eq!(gateway.http("moc", &format!("POST /api/v1/test/{path}"), "{}").0, 404, "{path}");
    }
    assert!(!gateway.http("", "GET /api/v1/openapi.json", "").1.contains("/test/"));
    assert_eq!(gateway.api("GET", "/status", "").get("test_venue"), None);
    assert!(gateway.list("/participants").iter().all(|firm| !firm.to_string().contains("HOUSE")));
}

#[test]
fn no_route_or_reload_gives_a_real_venue_the_controls_or_takes_them_from_a_test_venue() {
    let venue = Venue::new();
    let gateway = venue.serve();
    gateway.fix();
    assert_has_no_controls(&gateway);
    venue.edit("[participants]", "[test]\n[participants]");
    let (status, why) = gateway.http("moc", "POST /api/v1/reload", "");
    assert!(status == 422 && why.contains("a change to [test] needs a restart"), "{why}");
    assert_has_no_controls(&gateway);

    let gateway = venue.serve_with("--data-dir other");
    gateway.fix();
    gateway.api("POST", "/reload", "");
    venue.edit("[test]\n", "");
    assert_eq!(gateway.http("moc", "POST /api/v1/reload", "").0, 422);
    control(&gateway, "reset", "");
}

#[test]
fn neither_kind_of_venue_opens_the_others_journal() {
    let venue = Venue::new();
    let real = venue.serve();
    real.fix();
    real.stop();
    let before = std::fs::read(&venue.segments()[0]).unwrap();
    let refused = venue.fail(&format!("{} --test --data-dir outcry-data", serve_line()));
    assert_holds(&refused, &["holds a real venue's journal", "--copy-of"]);
    assert_eq!(std::fs::read(&venue.segments()[0]).unwrap(), before);

    let test = venue.serve_with("--test");
    test.fix();
    test.api("POST", "/reload", "");
    control(&test, "clock", r#"{"advance_seconds": 86400}"#);
    test.said("saved a snapshot", 1);
    test.stop();
    venue.run("outcry journal copy --data-dir outcry-test-data --to copied");
    for directory in ["outcry-test-data", "copied"] {
        let refused = venue.fail(&format!("{} --data-dir {directory}", serve_line()));
        assert_holds(&refused, &["holds a test venue's journal"]);
    }
    let refused = venue.fail(&format!("{} --test --journal postgres://outcry@127.0.0.1/outcry", serve_line()));
    assert_holds(&refused, &["not in PostgreSQL"]);
}

#[test]
fn a_copy_of_a_running_venue_is_what_a_reset_returns_to() {
    let venue = Venue::new();
    let real = venue.serve();
    let mut firm = Client::at(real.fix(), "FIRM");
    let id = rest(&mut firm, "real", "buy 10 1.00", "59=1");
    // A pinned trade date need not be the machine's, as a copy's clock is.
    venue.edit("trade_date = \"2026-12-21\"\n", "");
    let test = venue.serve_with("--copy-of outcry-data");
    test.fix();
    for _ in 0..2 {
        assert_eq!(test.open_orders("FIRM"), ["real"]);
        test.api("POST", &format!("/orders/{id}/cancel"), "");
        assert_eq!(test.open_orders("FIRM"), [""; 0]);
        control(&test, "reset", "");
    }
    assert_eq!(real.open_orders("FIRM"), ["real"]);
    assert_has_no_controls(&real);
    drop(test);
    assert_holds(&venue.fail(&format!("{} --data-dir outcry-test-data", serve_line())), &["a test venue's"]);
    let flags = format!("{} --data-dir new --copy-of", serve_line());
    assert_holds(&venue.fail(&format!("{flags} nowhere")), &["cannot copy the journal in nowhere"]);
    assert_holds(&venue.fail(&format!("{flags} outcry-data --backend http://127.0.0.1:1")), &["built-in backend"]);
}

#[test]
fn nobody_can_log_on_as_the_house() {
    let venue = Venue::with(START);
    let gateway = venue.serve();
    assert!(Client::new("house orders").try_log_on(gateway.fix(), "").is_none());
    venue.edit("FIRM = {}", "FIRM = {}\nHOUSE = {}");
    assert_holds(&venue.fail("outcry check --config venue.toml"), &["line 13", "HOUSE of its own"]);
}

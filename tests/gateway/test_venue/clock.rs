use super::*;

#[test]
fn transact_time_is_the_venues_and_sending_time_is_real() {
    let venue = venue_with_hours();
    venue.edit("2026-12-21T10", "2021-12-21T10");
    let gateway = venue.serve();
    let mut firm = Client::at(gateway.fix(), "FIRM");
    control(&gateway, "clock", r#"{"advance_seconds": 1.25}"#);
    let ack = firm.ask(&order("a", "buy 1 1.00", ""), "150=0|60=20211221-15:00:01.250");
    assert!(ack.get(52) > "2025", "{ack:?}");
    firm.send("35=2|7=2|16=2");
    assert!(firm.read().unwrap().get(52) >= ack.get(52));
}

#[test]
fn what_falls_due_on_the_way_is_done_at_its_own_time_before_the_answer() {
    for is_remote in [false, true] {
        let venue = venue_with_hours();
        let (gateway, _host) = if is_remote {
            let (gateway, host) = with_remote_host(&venue);
            (gateway, Some(host))
        } else {
            (venue.serve(), None)
        };
        let mut firm = Client::at(gateway.fix(), "FIRM");
        let mut maker = Client::at(gateway.fix(), "MAKER");
        rest(&mut firm, "day", "buy 1 1.00", "");
        rest(&mut firm, "dated", "buy 1 1.00", "59=6|432=20261223");
        rest(&mut firm, "lasting", "buy 1 1.00", "59=1");
        maker.ask(&quote("q", "0.50", "2.00"), "297=0");
        let moved = control(&gateway, "clock", r#"{"time": "2026-12-25T10:00:00-05:00"}"#);
        assert_eq!([&moved["trade_date"], &moved["market_open"]], [&Value::from("2026-12-28"), &false.into()]);
        assert_eq!(book(&gateway).len(), 1);
        firm.expect("11=day|20006=EXPIRED|60=20261221-21:00:00.000");
        firm.expect("11=dated|20006=EXPIRED|60=20261223-21:00:00.000");
        firm.ask(&order("holiday", "buy 1 1.00", ""), "20005=MARKET_CLOSED");
        control(&gateway, "clock", r#"{"time": "2027-01-19T10:00:00-05:00"}"#);
        firm.expect("11=lasting|20006=EXPIRED|60=20270115-21:00:00.000");
    }
}

#[test]
fn activity_windows_and_the_age_of_away_prices_go_by_it_alone() {
    let venue = Venue::with(&format!("{START}[protection]\naway_max_age_seconds = 1\n"));
    venue.edit("FIRM = {}", "FIRM = { firm_activity = { window_ms = 1, trades = 100 } }");
    let gateway = venue.serve();
    let id = rest(&mut Client::at(gateway.fix(), "FIRM"), "a", "buy 50 1.00", "");
    let mut feed = Client::at(gateway.fix(), "FEED");
    feed.send(&format!("35=W|{CALL}|268=1|269=0|270=0.85|271=5"));
    eventually("the away price", || gateway.list("/away-market").pop());
    for _ in 0..20 {
        control(&gateway, &format!("orders/{id}/fill"), r#"{"quantity": 1}"#);
    }
    let trades_in_window = || gateway.list("/activity")[0]["used"]["trades"].clone();
    assert_eq!(trades_in_window(), 20);
    control(&gateway, "clock", r#"{"advance_seconds": 0.001}"#);
    assert_eq!(trades_in_window(), 0);

    let is_stale = || gateway.list("/alerts").iter().any(|alert| alert["kind"] == "away_market");
    control(&gateway, "clock", r#"{"advance_seconds": 0.998}"#);
    assert!(!is_stale());
    control(&gateway, "clock", r#"{"advance_seconds": 0.002}"#);
    assert!(is_stale());
}

#[test]
fn it_stands_still_until_it_is_set_running_and_a_crash_does_not_take_it_back() {
    let venue = venue_with_hours();
    let time = |gateway: &Process| gateway.api("GET", "/status", "")["time"].as_str().unwrap().to_owned();
    let gateway = venue.serve();
    rest(&mut Client::at(gateway.fix(), "FIRM"), "day", "buy 1 1.00", "");
    let set = control(&gateway, "clock", r#"{"time": "2026-12-21T15:59:59.9-05:00"}"#);
    drop(gateway);
    let gateway = venue.serve();
    gateway.fix();
    assert_eq!(time(&gateway), set["time"]);
    assert_eq!(gateway.open_orders("FIRM"), ["day"]);
    control(&gateway, "clock", r#"{"running": true}"#);
    eventually("the close", || gateway.open_orders("FIRM").is_empty().then_some(()));
    let before = time(&gateway);
    drop(gateway);
    let gateway = venue.serve();
    gateway.fix();
    let stopped = control(&gateway, "clock", r#"{"running": false}"#);
    assert!(time(&gateway) > before);
    assert_eq!(time(&gateway), stopped["time"]);
    gateway.stop();
    venue.run("outcry journal verify");
}

#[test]
fn a_fixed_trade_date_says_where_the_clock_starts() {
    let venue = Venue::new();
    let gateway = venue.serve_with("--test");
    gateway.fix();
    let moved = control(&gateway, "clock", r#"{"advance_seconds": 86400}"#);
    assert_eq!([&moved["time"], &moved["trade_date"]], ["2026-12-22T14:30:00.000000000Z", "2026-12-22"]);
}

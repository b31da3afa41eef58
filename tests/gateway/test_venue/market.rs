use super::*;

/// The trades and one book, after the clock has moved by each of these.
fn play(gateway: &Process, seed: u64, seconds: &[u64]) -> Vec<Value> {
    control(gateway, "reset", "");
    control(gateway, "market", &format!(r#"{{"seed": {seed}, "rate": 10}}"#));
    for seconds in seconds {
        control(gateway, "clock", &format!(r#"{{"advance_seconds": {seconds}}}"#));
    }
    [gateway.list("/trades"), book(gateway)].concat()
}

#[test]
fn the_same_seed_and_clock_give_the_same_market_with_either_backend() {
    let venue = venue_with_hours();
    let gateway = venue.serve();
    gateway.fix();
    let first = play(&gateway, 7, &[10]);
    assert!(first.iter().filter(|item| item["shares"].to_string().contains("public_customer")).count() > 5);
    assert_eq!(play(&gateway, 7, &[3, 7]), first);
    assert_ne!(play(&gateway, 8, &[10]), first);
    drop(gateway);
    let (gateway, _host) = with_remote_host(&venue);
    assert_eq!(play(&gateway, 7, &[10]), first);
}

#[test]
fn every_series_is_quoted_while_it_is_open_and_none_once_it_stops() {
    let venue = venue_with_hours();
    let gateway = venue.serve();
    let mut firm = Client::at(gateway.fix(), "FIRM");
    let quoted = || {
        let series = gateway.list("/participants/HOUSE-MM2/orders").into_iter().map(|side| side["series"].to_string());
        series.collect::<std::collections::BTreeSet<_>>().len()
    };
    let market_order = |id| order(id, "buy 1 0", "").replace("40=2|44=0", "40=1");
    control(&gateway, "market", r#"{"seed": 1, "rate": 1}"#);
    assert_eq!(quoted(), 3);
    firm.ask(&market_order("a"), "150=0");
    firm.expect("150=F|39=2");
    for halted in [true, false] {
        gateway.api("PUT", "/underlyings/ACME/halt", &format!(r#"{{"halted": {halted}}}"#));
        control(&gateway, "clock", r#"{"advance_seconds": 1}"#);
        assert_eq!(quoted(), if halted { 0 } else { 3 });
    }
    control(&gateway, "clock", r#"{"time": "2026-12-22T09:29:59-05:00"}"#);
    assert_eq!(quoted(), 0);
    control(&gateway, "clock", r#"{"advance_seconds": 1}"#);
    assert_eq!(quoted(), 3);
    control(&gateway, "market", r#"{"stop": true}"#);
    control(&gateway, "clock", r#"{"advance_seconds": 5}"#);
    assert_eq!(quoted(), 0);
    firm.ask(&market_order("b"), "20005=NO_MARKET");
}

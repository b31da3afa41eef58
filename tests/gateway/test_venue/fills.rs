use super::*;

#[track_caller]
fn fill(gateway: &Process, order: u64, body: &str) -> Value {
    control(gateway, &format!("orders/{order}/fill"), &format!("{{{body}}}"))
}

#[test]
fn the_order_that_is_named_trades_and_keeps_its_place() {
    let venue = Venue::with(START);
    let gateway = venue.serve();
    let mut firm = Client::at(gateway.fix(), "FIRM");
    let mut broker = Client::at(gateway.fix(), "BROKER");
    let ids = ["first", "second", "third"].map(|id| rest(&mut firm, id, "buy 10 1.00", ""));
    let filled = fill(&gateway, ids[1], r#""quantity": 3, "price": "0.90""#);
    assert_eq!([&filled["trade"], &filled["leaves"]], [1, 7]);
    firm.expect("11=second|150=F|32=3|31=0.9|151=7|880=1");
    firm.ask(&order("smaller", "buy 8 1.00", "41=second").replace("35=D", "35=G"), "150=5|151=5");
    fill(&gateway, ids[1], r#""quantity": 1"#);
    firm.expect("11=smaller|32=1|31=1|151=4");
    fill(&gateway, ids[0], r#""quantity": 10"#);
    firm.expect("11=first|39=2");
    broker.send(&order("sweep", "sell 5 1.00", ""));
    firm.expect("11=smaller|32=4|39=2");
    firm.expect("11=third|32=1");

    gateway.api("PUT", "/underlyings/ACME/halt", r#"{"halted": true}"#);
    let (status, why) = gateway.http("moc", &format!("POST /api/v1/test/orders/{}/fill", ids[2]), r#"{"quantity": 1}"#);
    assert!(status == 422 && why.contains("HALTED"), "{why}");
    gateway.api("PUT", "/underlyings/ACME/halt", r#"{"halted": false}"#);
    rest(&mut firm, "not the house's", "sell 1 2.00", "");
    fill(&gateway, ids[2], r#""quantity": 2"#);
    drop(gateway);

    let gateway = venue.serve();
    gateway.fix();
    assert_eq!(fill(&gateway, ids[2], r#""quantity": 7"#)["leaves"], 0);
    assert!(gateway.list("/alerts").is_empty());
}

#[test]
fn so_does_a_side_of_a_quote() {
    let venue = Venue::with(START);
    let gateway = venue.serve();
    let mut maker = Client::at(gateway.fix(), "MAKER");
    let mut firm = Client::at(gateway.fix(), "FIRM");
    for id in ["q1", "q2"] {
        maker.ask(&quote(id, "1.00", "2.00"), "297=0");
        let offer = book(&gateway)[1]["order_id"].to_string().trim_matches('"').parse().unwrap();
        for leaves in [6, 2] {
            assert_eq!(fill(&gateway, offer, r#""quantity": 4"#)["leaves"], leaves);
            maker.expect(&format!("150=F|54=2|32=4|31=2|151={leaves}"));
        }
    }
    firm.send(&order("rest of it", "buy 10 2.00", ""));
    maker.expect("150=F|32=2|151=0");
}

#[test]
fn a_remote_backend_fills_only_the_order_that_is_first_in_line() {
    let venue = Venue::with(START);
    let (gateway, _host) = with_remote_host(&venue);
    let mut firm = Client::at(gateway.fix(), "FIRM");
    let [first, second] = ["first", "second"].map(|id| rest(&mut firm, id, "sell 10 1.00", ""));
    for (order, body, why) in [
        (second, r#"{"quantity": 1}"#, "order 1 is ahead of 2"),
        (first, r#"{"quantity": 1, "price": "1.05"}"#, "price: "),
    ] {
        let (status, problem) = gateway.http("moc", &format!("POST /api/v1/test/orders/{order}/fill"), body);
        assert!(status == 422 && problem.contains(why), "{problem}");
    }
    assert_eq!(fill(&gateway, first, r#""quantity": 4"#)["leaves"], 6);
    firm.expect("11=first|32=4");

    let mut maker = Client::at(gateway.fix(), "MAKER");
    maker.ask(&quote("better", "0.50", "0.95"), "297=0");
    let offer = book(&gateway)[1]["order_id"].as_u64().unwrap();
    let problem = gateway.http("moc", &format!("POST /api/v1/test/orders/{first}/fill"), r#"{"quantity": 1}"#).1;
    assert_holds(&problem, &[&format!("order {offer} is ahead of {first}")]);
    assert_eq!(fill(&gateway, offer, r#""quantity": 10"#)["leaves"], 0);
    maker.expect("150=F|54=2|32=10|31=0.95");
}

//! A floor day through the operations API: trades, corrections, searches and histories.

use serde_json::{Value, json};

use crate::support::*;

const CALL: &str = "55=ACME|541=20270115|201=1|202=50";
const BOOK: &str = "/book?class=ACME&expiry=2027-01-15&type=call&strike=50";

fn cross(id: &str, size: u32, terms: &str) -> String {
    let sides = format!("552=2|54=1|11={id}.1|1=FUND|38={size}|47=6|77=O|54=2|11={id}.2|38={size}|47=7|77=O");
    format!("35=s|548={id}|549=1|550=1|{sides}|40=2|60=20261221-15:00:00|{terms}")
}

/// Trade 1 is on the book, trade 2 is an announced cross that is allocated, and trade 3 has legs.
pub fn trade_on_the_floor(gateway: &Process) -> [Client; 2] {
    let [mut firm, mut broker] = ["FIRM", "BROKER"].map(|name| Client::at(gateway.fix(), name));
    firm.ask(&order("A", "buy 10 1", ""), "150=0");
    broker.send(&order("A", "sell 4 1", ""));
    broker.send(&format!("35=R|131=ANN|146=1|{CALL}|54=1|38=2000"));
    broker.send(&cross("QOO", 2000, &format!("{CALL}|44=1.25|131=ANN")));
    broker.send("35=J|70=AL|548=QOO|20010=1|20011=MAKER1|20012=2000|20013=1");
    let legs = [(50, 1, "2.00"), (55, 2, "1.50")]
        .map(|(strike, side, price)| format!("600=ACME|611=20270115|1358=1|612={strike}|623=1|624={side}|566={price}"));
    broker.send(&cross("LEGS", 5, &format!("55=ACME|555=2|{}|44=0.50", legs.join("|"))));
    let replies = broker.catch_up();
    assert!(replies.iter().all(|reply| reply.get(20005).is_empty() && !reply.has("35=3")), "{replies:?}");
    firm.expect("11=A|32=4");
    [firm, broker]
}

/// Oldest first.
fn story(api: &DescribedApi, query: &str) -> Vec<String> {
    let line = |item: &Value| format!("{} {}", item["who"].as_str().unwrap(), item["type"].as_str().unwrap());
    api.items(&format!("/history?{query}")).iter().rev().map(line).collect()
}

#[test]
fn every_route_answers_as_it_is_described() {
    let venue = Venue::new();
    let gateway = venue.serve();
    let _clients = trade_on_the_floor(&gateway);
    let api = DescribedApi::of(&gateway);
    let cross = &api.column("/crosses?search=QOO+2000", "number")[0];
    let limit = r#"{"scope": "firm", "window_ms": 1000, "trades": 5}"#;
    let listing = r#"{"class": "ACME", "expiry": "2027-01-22", "strike": "51"}"#;
    let violation = r#"{"participant": "BROKER", "kind": "improper_execution"}"#;
    api.items("/participants/FIRM/orders");
    api.items(BOOK);
    api.expect(200, &format!("GET {}", BOOK.replace("book", "depth")), "");
    for (status, request, body, words) in [
        (200, "POST /announcements/1/certify", "", "Certified announcement 1"),
        (200, &format!("POST /crosses/{cross}/record-allocation"), "", "Recorded the allocation"),
        (200, &format!("POST /crosses/{cross}/reopen-allocation"), "", "Reopened the allocation"),
        (200, "POST /trades/1/adjust", r#"{"price": "0.97", "reason": "error"}"#, "trade 1 to 0.97: error"),
        (200, "POST /trades/1/bust", r#"{"reason": "error"}"#, "Busted trade 1"),
        (200, "POST /orders/1/cancel", "", "Cancelled order 1"),
        (200, "PUT /participants/FIRM/activity-limit", limit, "5 trades in 1000 ms"),
        (200, "POST /participants/FIRM/reset-activity", "", "in every class"),
        (200, "POST /participants/FIRM/kill", r#"{"lock_out": true}"#, "locked it out"),
        (200, "POST /participants/FIRM/unlock", r#"{"requested_by": "its desk"}"#, "Unlocked FIRM"),
        (200, "POST /participants/FIRM/unlock", r#"{"requested_by": "its desk"}"#, "FIRM was not locked out"),
        (200, "PUT /participants/MAKER1/crowd", r#"{"present": false}"#, "out of the crowd"),
        (200, "PUT /participants/MAKER1/flex-letter", r#"{"on_file": false}"#, "Revoked"),
        (200, "PUT /underlyings/ACME/halt", r#"{"halted": true}"#, "ACME is halted"),
        (200, "PUT /underlyings/ACME/halt", r#"{"halted": true}"#, "halted already"),
        (201, "POST /series", listing, "Listed the ACME 2027-01-22"),
        (201, "POST /violations", violation, "improper execution"),
        (201, "POST /violations", violation, "improper execution"),
        (200, "POST /violations/2/void", r#"{"reason": "twice"}"#, "Voided a violation by BROKER"),
        (200, "POST /classes/ACME/adjustment", r#"{"contract_factor": 3}"#, "each contract becomes 3"),
        (200, "POST /classes/ACME/withdraw-adjustment", "", "Withdrew"),
        (200, "POST /classes/ACME/adjustment", r#"{"strike_divisor": "2"}"#, "divided by 2"),
        (200, "POST /sessions/FIRM/disconnect", "", "logged out"),
        (200, "PUT /sessions/MAKER/sequence-numbers", r#"{"next_in": 7}"#, "inbound number to 7"),
        (200, "POST /reload", "", "5 firms, 6 sessions, 3 series"),
        (422, "PUT /trade-date", r#"{"date": "2026-12-18"}"#, "there were trades on 2026-12-21"),
        (400, "POST /reload", "[", "JSON"),
        (413, "POST /reload", &" ".repeat(65_537), "limit"),
    ] {
        assert_holds(api.expect(status, request, body)["message"].as_str().unwrap(), &[words]);
    }
    let mut feed = Client::at(gateway.fix(), "FEED");
    feed.send("35=W|55=ACME|541=20270115|201=1|202=55|268=1|269=0|270=0.85|271=5");
    eventually("the away price", || gateway.list("/away-market").pop());
    let reads = "status alerts search?id=QOO search?id=2 history?trade=2 sessions sessions/FIRM/messages participants \
        participants/FIRM/kill activity underlyings series?class=ACME listings announcements trades trades/3 violations \
        participants/FIRM/activity-limit?scope=firm \
        search/journal?id=A violations/preview?participant=FIRM&kind=improper_execution \
        positions position-report audit adjustments away-market";
    for path in reads.split(' ') {
        api.expect(200, &format!("GET /{path}"), "");
    }
    for request in ["GET /healthz", "GET /readyz", "GET /metrics"] {
        api.call("viewer", request, "");
    }
    assert_eq!(api.unproved(), ["PUT /api/v1/trade-date"], "that one succeeds in a test of its own");

    let schema = json!({ "$ref": "#/components/schemas/Problem" });
    for wrong in
        [json!({ "code": "A" }), json!({ "code": 1, "message": "" }), json!({ "code": "", "message": "", "x": 1 })]
    {
        assert!(api.check(&schema, &wrong).is_err(), "{wrong}");
    }
}

#[test]
fn a_mistyped_trade_date_is_taken_back() {
    let venue = Venue::new();
    venue.edit("2026-12-21", "2026-12-22");
    let gateway = venue.serve();
    gateway.await_state("ready");
    let api = DescribedApi::of(&gateway);
    let moc = format!("outcry moc --url http://{}", gateway.admin());
    assert_holds(&venue.fail(&format!("{moc} trade-date --date 2026-12-21")), &["reload first"]);
    venue.edit("2026-12-22", "2026-12-21");
    api.expect(200, "POST /reload", "");
    api.expect(200, "PUT /trade-date", r#"{"date": "2026-12-21"}"#);
    assert_eq!(api.expect(200, "GET /status", "")["trade_date"], "2026-12-21");
    Client::at(gateway.fix(), "FIRM").ask(&order("A", "buy 1 1", ""), "150=0");
}

#[test]
fn trades_are_filtered_and_corrected() {
    let venue = Venue::new();
    let gateway = venue.serve();
    let [mut firm, _broker] = trade_on_the_floor(&gateway);
    let api = DescribedApi::of(&gateway);
    let moc = format!("outcry moc --url http://{}", gateway.admin());
    assert_holds(&venue.fail(&format!("{moc} adjust 3 --price 0.40 --reason late")), &["BAD_LEGS"]);
    venue.run(&format!("{moc} adjust 3 --price -0.10 --leg-prices 1.40,1.50 --reason late"));
    assert_eq!(api.expect(200, "GET /trades/3", "")["legs"][0]["price"], "1.4");
    assert_eq!(api.call("official", "POST /api/v1/trades/1/bust", r#"{"reason": "error"}"#).0, 200);
    firm.expect("150=H|880=1|14=0");
    for (query, ids) in [
        ("", "3 2 1"),
        ("date=2026-12-21&limit=1&after=3", "2"),
        ("date=2026-12-22", ""),
        ("participant=MAKER1", "2"),
        ("class=BOLT", ""),
        ("order=A", "1"),
        ("order=1", "1"),
        ("cross=LEGS", "3"),
        ("kind=QOO", "3 2"),
        ("status=busted", "1"),
        ("search=fund+maker1", "2"),
    ] {
        assert_eq!(api.column(&format!("/trades?{query}"), "id").join(" "), ids, "{query}");
    }
    assert_holds(&venue.run(&format!("{moc} trades --participant MAKER1")), &["MAKER1", "1200", "800"]);
    assert_eq!(api.column("/positions?participant=MAKER1", "account_type"), ["market_maker"]);
}

#[test]
fn any_id_finds_its_order_cross_or_trade_and_its_history() {
    let venue = Venue::new();
    let gateway = venue.serve();
    let [mut firm, _broker] = trade_on_the_floor(&gateway);
    firm.ask(&order("B", "buy 12 1", "41=A").replace("35=D", "35=G"), "150=5");
    firm.ask(&order("odd", "buy 1 1.01", ""), "150=8");
    // These put some megabytes between the start of each story and its end.
    venue.run(&format!("outcry load --connect {} --expiry 2027-01-15 --count 6000", gateway.fix()));
    let api = DescribedApi::of(&gateway);
    api.expect(200, "POST /announcements/1/certify", "");
    api.expect(200, "POST /trades/2/bust", r#"{"reason": "error"}"#);
    api.expect(200, "POST /participants/FIRM/kill", "");
    for (id, kinds) in [
        ("A", "order order"),
        ("B", "order"),
        ("1", "order trade"),
        ("QOO", "cross"),
        ("QOO.2", "cross"),
        ("ANN", "cross"),
        ("AL", "cross"),
        ("2-1", "trade"),
        ("2S", "trade"),
        ("odd", ""),
    ] {
        assert_eq!(api.column(&format!("/search?id={id}"), "kind").join(" "), kinds, "{id}");
    }
    let report = "FIRM ExecutionReport";
    assert_eq!(
        story(&api, "order=1"),
        ["FIRM NewOrderSingle", report, report, "FIRM OrderCancelReplaceRequest", report, "desk kill", report]
    );
    assert_eq!(story(&api, "id=odd"), ["FIRM NewOrderSingle", report]);
    for query in [format!("cross={}", api.column("/search?id=QOO", "number")[0]), "trade=2".to_owned()] {
        let mut requests = story(&api, &query);
        requests.retain(|line| !line.ends_with("Report"));
        let broker = ["BROKER QuoteRequest", "BROKER NewOrderCross", "BROKER AllocationInstruction"];
        assert_eq!(requests, [&broker[..], &["desk certify", "desk bust"]].concat(), "{query}");
    }
    assert_eq!(api.column("/participants/BROKER/orders?search=-5999", "session"), ["LOAD"]);
}

#[test]
fn a_sessions_messages_are_read_back_to_the_first_even_after_a_restart() {
    let venue = Venue::new();
    let gateway = venue.serve();
    let mut firm = Client::at(gateway.fix(), "FIRM");
    for number in 0..90 {
        firm.ask(&order(&format!("N{number}"), "buy 1 1", ""), "150=0");
    }
    let inbound_numbers = |gateway: &Process| {
        let api = DescribedApi::of(gateway);
        let mut numbers = Vec::new();
        let mut query = String::new();
        loop {
            let page = api.expect(200, &format!("GET /sessions/FIRM/messages{query}"), "");
            let inbound = page["items"].as_array().unwrap().iter().filter(|item| item["direction"] == "in");
            numbers.extend(inbound.map(|item| Message(item["text"].as_str().unwrap().to_owned()).number(34)));
            let Some(older) = page["older"].as_u64() else { return numbers };
            query = format!("?before={older}");
        }
    };
    let all: Vec<_> = (1..=91).rev().collect();
    assert_eq!(inbound_numbers(&gateway), all);
    drop(gateway);
    let gateway = venue.serve();
    gateway.await_state("ready");
    assert_eq!(inbound_numbers(&gateway), all);
}

#[test]
fn a_series_lists_its_resting_orders_by_priority_and_one_is_cancelled() {
    let venue = Venue::new();
    let gateway = venue.serve();
    let [mut firm, mut maker] = ["FIRM", "MAKER"].map(|name| Client::at(gateway.fix(), name));
    maker.ask(&order("first", "buy 1 1", ""), "150=0");
    for (id, terms) in [("far", "sell 1 3"), ("second", "buy 1 1"), ("best", "buy 1 1.05"), ("near", "sell 1 2")] {
        firm.ask(&order(id, terms, ""), "150=0");
    }
    firm.ask(&order("other", "buy 1 1", "").replace("202=50", "202=55"), "150=0");
    let api = DescribedApi::of(&gateway);
    assert_eq!(api.column(BOOK, "client_id"), ["best", "first", "second", "near", "far"]);
    assert_eq!(api.expect(200, "POST /orders/3/cancel", "")["status"], "cancelled");
    firm.expect("11=second|150=4");
    assert_eq!(api.column(BOOK, "client_id"), ["best", "first", "near", "far"]);
    assert_eq!(api.expect(422, "POST /orders/3/cancel", "")["code"], "UNKNOWN_ORDER");
}

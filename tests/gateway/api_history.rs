//! A history and a search show what belongs to the thing that they name, and nothing else.

use serde_json::Value;

use crate::support::*;

const CALL: &str = "55=ACME|541=20270115|201=1|202=50";

/// Its clock stands still, so no test can pass by telling times apart.
fn test_venue() -> Venue {
    let venue = Venue::with(
        "PLAIN = { participant = \"FIRM\", role = \"participant\", dialect = \"standard\" }\n\
         [test]\nclock = 2026-12-21T10:00:00-05:00\n",
    );
    venue.edit("trade_date = \"2026-12-21\"", "open = \"09:30\"\nclose = \"16:00\"");
    venue
}

fn quote(id: &str, bid: &str, offer: &str) -> String {
    format!("35=i|117={id}|296=1|302=1|295=1|299=E|{CALL}|132={bid}|133={offer}|134=10|135=10")
}

fn replace(id: &str, former: &str, terms: &str) -> String {
    order(id, terms, &format!("59=1|41={former}")).replace("35=D", "35=G")
}

/// Oldest first, each message as its MsgType and ClOrdID or QuoteID.
fn messages(api: &DescribedApi, query: &str) -> String {
    let items = api.items(&format!("/history?{query}"));
    let messages = items.iter().rev().filter(|item| item["direction"] != "action");
    let messages = messages.map(|item| Message(item["text"].as_str().unwrap().to_owned()));
    messages.map(|it| format!("{}:{}{}", it.get(35), it.get(11), it.get(117))).collect::<Vec<_>>().join(" ")
}

fn actions(api: &DescribedApi, query: &str) -> Vec<Value> {
    let items = api.items(&format!("/history?{query}"));
    items.iter().filter_map(|item| item.get("summary").cloned()).collect()
}

#[test]
fn a_filter_names_the_kind_of_id_and_one_series() {
    let venue = test_venue();
    let gateway = venue.serve();
    let [mut firm, mut maker] = ["FIRM", "MAKER"].map(|name| Client::at(gateway.fix(), name));
    firm.ask(&order("first", "buy 1 0.50", ""), "150=0|37=1");
    maker.ask(&order("1", "sell 50 2", "").replace("202=50", "202=55"), "150=0");
    firm.ask(&order("second", "buy 50 2", "").replace("202=50", "202=55"), "150=0");
    firm.expect("150=F");
    let api = DescribedApi::of(&gateway);
    for (query, count) in [
        ("order_id=1", 0),
        ("order_id=2", 1),
        ("client_id=1", 1),
        ("client_id=2", 0),
        ("cross_number=2", 0),
        ("strike=50", 0),
        ("class=ACME&expiry=2027-01-15&strike=55&type=call", 1),
        ("strike=55&type=put", 0),
    ] {
        assert_eq!(api.items(&format!("/trades?{query}")).len(), count, "{query}");
    }
}

#[test]
fn an_order_has_only_the_kill_switch_that_took_it_and_only_its_own_requests() {
    let venue = test_venue();
    let gateway = venue.serve();
    let mut firm = Client::at(gateway.fix(), "FIRM");
    let api = DescribedApi::of(&gateway);
    firm.ask(&order("A", "buy 1 1", ""), "150=0");
    firm.ask(&order("A", "buy 2 1", ""), "150=8");
    for terms in [r#"{"scope": "quotes"}"#, r#"{"account_type": "public_customer"}"#, r#"{"class": "ACME"}"#, "{}"] {
        api.expect(200, "POST /participants/FIRM/kill", terms);
    }
    assert_eq!(messages(&api, "order=1"), "D:A 8:A 8:A");
    let taker =
        "Pulled the kill switch of FIRM, for orders and quotes in class ACME. Orders and quoted series cancelled: 1.";
    assert_eq!(actions(&api, "order=1"), [taker]);
    api.expect(422, "GET /history?order=2", "");
}

#[test]
fn each_side_of_a_quote_is_found_and_has_its_own_history() {
    let venue = test_venue();
    let gateway = venue.serve();
    let [mut firm, mut maker] = ["FIRM", "MAKER"].map(|name| Client::at(gateway.fix(), name));
    let api = DescribedApi::of(&gateway);
    maker.ask(&quote("old", "0.90", "2.10"), "297=0");
    maker.ask(&quote("new", "1.00", "2.00"), "297=0");
    assert_eq!(api.column("/search?id=E", "side"), ["buy", "sell"]);
    let [bid, offer] = [0, 1].map(|side| format!("order={}", api.column("/search?id=E", "number")[side]));
    firm.ask(&order("A", "buy 4 2", ""), "150=0");
    firm.expect("150=F");
    assert_eq!(messages(&api, &bid), "i:new b:new");
    assert_eq!(messages(&api, &offer), "i:new b:new 8:E");
    api.expect(200, "POST /participants/MAKER1/kill", r#"{"scope": "orders"}"#);
    api.expect(200, "POST /participants/MAKER1/kill", r#"{"scope": "quotes"}"#);
    let taker = "Pulled the kill switch of MAKER1, for quotes. Orders and quoted series cancelled: 1.";
    assert_eq!([actions(&api, &bid), actions(&api, &offer)], [[taker], [taker]]);
}

#[test]
fn a_side_that_never_traded_shows_what_ended_it_and_nothing_else() {
    let venue = test_venue();
    let gateway = venue.serve();
    let [mut firm, mut maker] = ["FIRM", "MAKER"].map(|name| Client::at(gateway.fix(), name));
    let api = DescribedApi::of(&gateway);
    let rest = |maker: &mut Client, id| {
        maker.ask(&quote(id, "1.00", "2.00"), "297=0");
        [0, 1].map(|side| format!("order={}", api.column("/search?id=E", "number")[side]))
    };
    let [overwritten, _] = rest(&mut maker, "first");
    maker.ask(&quote("elsewhere", "1.00", "2.00").replace("202=50", "202=55").replace("299=E", "299=F"), "297=0");
    assert!(actions(&api, &overwritten).is_empty());
    let [withdrawn, filled] = rest(&mut maker, "second");
    firm.ask(&order("A", "buy 10 2", ""), "150=0");
    maker.expect("150=F");
    maker.ask("35=Z|117=gone|298=4", "297=4");
    let [disconnected, _] = rest(&mut maker, "third");
    api.expect(200, "POST /sessions/MAKER/disconnect", "");
    api.expect(200, "POST /participants/MAKER1/kill", "{}");
    assert_eq!(actions(&api, &overwritten), ["MassQuote second replaced or withdrew this side."]);
    assert_eq!(actions(&api, &withdrawn), ["QuoteCancel gone withdrew this side."]);
    assert_eq!(actions(&api, &disconnected), ["This side was cancelled, because its session disconnected."]);
    assert!(actions(&api, &filled).is_empty());
}

#[test]
fn yesterdays_orders_and_ids_are_found_though_the_ids_are_used_again() {
    let venue = test_venue();
    let gateway = venue.serve();
    let mut firm = Client::at(gateway.fix(), "FIRM");
    let api = DescribedApi::of(&gateway);
    firm.ask(&order("A", "buy 1 1", "59=1"), "150=0|37=1");
    firm.ask(&replace("B", "A", "buy 2 1"), "150=5");
    firm.ask(&order("C", "buy 1 1", ""), "150=0|37=2");
    api.expect(200, "POST /test/clock", r#"{"time": "2026-12-22T10:00:00-05:00"}"#);
    firm.expect("11=C|150=4");
    assert!(api.items("/search?id=A").is_empty());
    assert_eq!(api.column("/search/journal?id=A", "id"), ["B"]);
    assert_eq!(api.column("/search/journal?id=C", "status"), ["closed"]);

    firm.ask(&order("C", "buy 3 1", "59=1"), "150=0|37=3");
    firm.ask(&replace("A", "C", "buy 4 1"), "150=5");
    assert_eq!(api.column("/search/journal?id=C", "number"), ["3", "2"]);
    assert_eq!(messages(&api, "order=1"), "D:A 8:A G:B 8:B");
    assert_eq!(messages(&api, "order=2"), "D:C 8:C 8:C");
    assert_eq!(messages(&api, "order=3"), "D:C 8:C G:A 8:A");
}

#[test]
fn a_trades_history_has_the_fills_of_a_dialect_without_trd_match_id() {
    let venue = test_venue();
    let gateway = venue.serve();
    let [mut plain, mut maker] = ["PLAIN", "MAKER"].map(|name| Client::at(gateway.fix(), name));
    maker.ask(&order("A", "sell 1 1", ""), "150=0");
    plain.ask(&order("P", "buy 1 1", "").replace("47=7", "528=A"), "150=0");
    plain.expect("150=F");
    let api = DescribedApi::of(&gateway);
    assert_holds(&messages(&api, "trade=1"), &["8:A", "8:P"]);
    assert_eq!(messages(&api, "order=2"), "D:P 8:P 8:P");
}

#[test]
fn a_side_that_a_remote_host_cancels_is_not_said_to_be_replaced_by_a_quote_that_was_on_its_way() {
    let venue = Venue::with("[protection]\ntrade_through = true\n");
    let host = venue.spawn(&format!("exec outcry host --config venue.toml --listen {ANY_PORT}"));
    let gateway = venue.serve_with(&format!("--backend http://{}", host.address("a gateway", 0)));
    let [mut feed, mut maker] = ["FEED", "MAKER"].map(|name| Client::at(gateway.fix(), name));
    let api = DescribedApi::of(&gateway);
    let await_waiting = |count: u32| {
        eventually("the commands", || (gateway.api("GET", "/status", "")["backend_waiting"] == count).then_some(()));
    };
    feed.send(&format!("35=W|{CALL}|268=1|269=1|270=0.95|271=5"));
    eventually("the away price", || gateway.list("/away-market").pop());
    await_waiting(0);
    host.signal("STOP");
    maker.send(&quote("through", "1.00", "2.00"));
    maker.send(&quote("behind", "0.90", "2.00"));
    await_waiting(2);
    host.signal("CONT");
    await_waiting(0);
    let side = |number: u64| format!("order={}", 1_000_000_000_000_000 + number);
    let endings: Vec<_> = (0..4).flat_map(|number| actions(&api, &side(number))).collect();
    let cancelled = "This side was cancelled, because it would have traded through the away market.";
    assert_eq!(endings, [cancelled, "MassQuote behind replaced or withdrew this side."]);
}

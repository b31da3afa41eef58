//! A member's own token.

use serde_json::{Value, json};

use crate::{support::*, trade_files::CALL};

/// All that is another firm's has one of these in it: its Participant ID, its sessions, its IDs and its accounts.
const OF_OTHERS: [&str; 4] = ["BROKER", "MAKER", "LOAD", "SECRET"];

const OPEN_TO_MEMBERS: [&str; 18] = [
    "activity",
    "activity-limit",
    "alerts",
    "cancel-order",
    "find",
    "find-earlier",
    "history",
    "kill",
    "messages",
    "orders",
    "participants",
    "positions",
    "preview-kill",
    "preview-limit",
    "sessions",
    "status",
    "trade",
    "trades",
];

/// It is a test venue, so that the controls are among its routes.
fn venue() -> Venue {
    let clearing = "CLEARS = { participant = 'FIRM', role = 'clearing', clears = ['*'] }";
    let risk = "RISK = { participant = 'FIRM', role = 'risk', controls = ['MAKER3'] }";
    let venue = Venue::with(&format!("{clearing}\n{risk}\n[test]\n"));
    let members = "member = { role = 'firm', participant = 'FIRM', token_env = 'TEST_FIRM' }
        agent = { role = 'firm', participant = 'BROKER', token_env = 'TEST_BROKER' }";
    venue.edit("[operators]", &format!("[operators]\n{members}"));
    venue.edit("FIRM = {}", "FIRM = { class_activity = { window_ms = 1000, trades = 50, contracts = 500 } }");
    venue.edit("MAKER1 = { ", "MAKER1 = { class_activity = { window_ms = 1000, contracts = 3 }, ");
    venue
}

/// `request` is such as `GET /trades`.
#[track_caller]
fn ask(api: &DescribedApi, who: &str, request: &str, body: &str) -> (u16, Value) {
    api.call(who, &request.replacen(' ', " /api/v1", 1), body)
}

#[track_caller]
fn column(api: &DescribedApi, who: &str, path: &str, key: &str) -> Vec<Value> {
    let (status, page) = ask(api, who, &format!("GET {path}"), "");
    assert_eq!(status, 200, "{path}: {page}");
    page["items"].as_array().unwrap().iter().map(|item| item[key].clone()).collect()
}

fn cross(id: &str, size: u32, terms: &str) -> String {
    let sides = format!("552=2|54=1|11={id}.i|1=SECRET|38={size}|47=6|77=O|54=2|11={id}.c|38={size}|47=7|77=O");
    format!("35=s|548={id}|549=1|550=1|{sides}|40=2|60=20261221-15:00:00|{CALL}|{terms}")
}

fn quote(id: &str) -> String {
    format!("35=i|117={id}|296=1|302=1|295=1|299=1|{CALL}|132=0.5|133=3|134=10|135=10")
}

/// The firm is one side of trade 1, on the book, and of trade 2, in which a cross sweeps its order. The later trades
/// are other firms', and trip one of them. Others also have open orders, a lock-out and a refused logon.
fn busy_day(gateway: &Process) -> [Client; 4] {
    let [mut firm, mut broker, mut maker, mut clearing] =
        ["FIRM", "BROKER", "MAKER", "CLEARS"].map(|name| Client::at(gateway.fix(), name));
    firm.ask(&order("bid", "buy 10 1", "1=OURS"), "150=0");
    firm.ask(&order("offer", "sell 2 1.2", "1=OURS"), "150=0");
    maker.ask(&quote("SECRET-quote"), "297=0");
    broker.send(&order("SECRET-hit", "sell 4 1", "1=SECRET"));
    broker.send(&format!("35=R|131=SECRET-call|146=1|{CALL}|54=1|38=100"));
    broker.send(&cross("SECRET-cross", 100, "44=1.25|20001=2|131=SECRET-call"));
    broker.send("35=J|70=SECRET-shares|548=SECRET-cross|20010=1|20011=MAKER2|20012=30|20013=1");
    broker.send(&order("SECRET-lift", "buy 5 3", "1=SECRET"));
    // Another firm may choose the same ID.
    broker.send(&order("bid", "buy 7 0.9", "1=SECRET"));
    let replies = broker.catch_up();
    assert!(replies.iter().all(|reply| reply.get(20005).is_empty() && !reply.has("35=3")), "{replies:?}");
    firm.expect("11=bid|32=4");
    firm.expect("11=offer|32=2");
    clearing.expect("35=AE");
    gateway.api("POST", "/test/clock", r#"{"advance_seconds": 0.5}"#);
    gateway.api("POST", "/trades/1/adjust", r#"{"price": "0.95", "reason": "BROKER mistyped"}"#);
    firm.expect("11=bid|150=G");
    gateway.api("POST", "/participants/MAKER2/kill", r#"{"lock_out": true}"#);
    gateway.api("POST", "/violations", r#"{"participant": "BROKER", "kind": "improper_execution"}"#);
    assert!(Client::new("SECRET").try_log_on(gateway.fix(), "").is_none());
    [firm, broker, maker, clearing]
}

/// Every ID of the day, whoever's it is, and some that are nobody's.
fn every_id() -> Vec<String> {
    let names = "FIRM BROKER MAKER1 MAKER2 NOBODY MAKER LOAD CLEARS RISK ACME bid offer 1S 2B 3B 1-1 1-2 SECRET \
        SECRET-hit SECRET-quote SECRET-call SECRET-cross SECRET-cross.c SECRET-shares";
    names.split(' ').map(str::to_owned).chain((1..=12).map(|number| number.to_string())).collect()
}

/// The path with each ID in its variable, and then with each ID in each of its query's fields of text or numbers.
fn ways_to_call(path: &str, operation: &Value) -> Vec<String> {
    let with = |id: &str| match path.split_once('{') {
        Some((before, rest)) => format!("{before}{id}{}", rest.split_once('}').unwrap().1),
        None => path.to_owned(),
    };
    let mut ways: Vec<_> = every_id().iter().map(|id| with(id)).collect();
    ways.dedup();
    for field in operation["parameters"].as_array().into_iter().flatten() {
        if field["in"] == "query" && field["schema"]["type"] != "boolean" && field["schema"]["enum"].is_null() {
            let name = field["name"].as_str().unwrap();
            ways.extend(every_id().iter().map(|id| format!("{}?{name}={id}", with("FIRM"))));
        }
    }
    ways
}

#[test]
fn no_route_shows_a_member_anything_of_another_firm() {
    let venue = venue();
    let gateway = venue.serve();
    let _clients = busy_day(&gateway);
    let api = DescribedApi::of(&gateway);
    let of_others = || {
        let firms = gateway.list("/participants").into_iter().filter(|firm| firm["id"] != "FIRM");
        let limits = gateway.list("/activity").into_iter().filter(|limit| limit["participant"] != "FIRM");
        firms.chain(limits).chain(gateway.list("/participants/BROKER/orders")).collect::<Vec<_>>()
    };
    let before = of_others();
    let mut operations: Vec<_> = api.operations().filter(|(.., it)| it["security"] != json!([])).collect();
    // The changes come last, so that the queries have orders to show.
    operations.sort_by_key(|(method, path, _)| (method != "GET", path.ends_with("kill")));
    let mut open = Vec::new();
    let mut shown_to_the_moc = String::new();
    for (method, path, operation) in operations {
        let name = operation["operationId"].as_str().unwrap_or(path);
        let body = if name == "activity-limit" { r#"{"scope": "firm", "window_ms": 1, "trades": 9}"# } else { "" };
        let query = if name == "preview-limit" { "?scope=firm" } else { "" };
        for way in ways_to_call(&format!("{path}{query}"), operation) {
            let request = format!("{method} {way}");
            let (status, answer) = api.call("firm", &request, body);
            assert!(status == 403 || OPEN_TO_MEMBERS.contains(&name), "{request}: {status} {answer}");
            let text = answer.to_string().replace("BROKER_DEALER", "an account type");
            // A refusal may repeat what was asked.
            let is_shown = |word: &&str| text.contains(word) && (status < 300 || !way.contains(word));
            assert_eq!(OF_OTHERS.into_iter().find(is_shown), None, "{request}: {answer}");
            // Nor may a guess at another firm's word be told right from wrong. Its own orders are a broker-dealer's.
            if OF_OTHERS.iter().any(|word| way.contains(word)) && !way.ends_with("search=BROKER") {
                assert!(status >= 400 || answer["items"] == json!([]), "{request}: {answer}");
            }
            if status < 300 {
                open.push(name);
            }
            if status < 300 && method == "GET" {
                shown_to_the_moc += &gateway.http("moc", &request, "").1;
            }
        }
        let is_said_to_be_open = operation["description"].as_str().is_some_and(|it| it.contains("`firm`"));
        assert_eq!(is_said_to_be_open, OPEN_TO_MEMBERS.contains(&name), "{name}");
    }
    open.sort_unstable();
    open.dedup();
    assert_eq!(open, OPEN_TO_MEMBERS);
    assert_holds(&shown_to_the_moc, &OF_OTHERS);
    assert_eq!(of_others(), before);
}

#[test]
fn a_session_that_once_heard_of_other_firms_stays_closed_to_the_token() {
    let venue = venue();
    let gateway = venue.serve();
    venue.edit(", controls = ['MAKER3']", "");
    venue.edit("CLEARS = {", "# CLEARS = {");
    gateway.api("POST", "/reload", "{}");
    for (session, status) in [("RISK", 403), ("CLEARS", 403), ("FIRM", 200)] {
        assert_eq!(
            gateway.http("firm", &format!("GET /api/v1/sessions/{session}/messages"), "").0,
            status,
            "{session}"
        );
    }
}

#[test]
fn a_member_sees_all_that_is_its_own_and_counts_nothing_else() {
    let venue = venue();
    let gateway = venue.serve();
    let [mut firm, _broker, _maker, _clearing] = busy_day(&gateway);
    let api = DescribedApi::of(&gateway);
    let own = |path: &str, key: &str| column(&api, "firm", path, key);

    let mut status = ask(&api, "firm", "GET /status", "").1;
    for key in ["version", "time", "time_zone"] {
        status.as_object_mut().unwrap().remove(key).unwrap();
    }
    let expected = json!({
        "venue": "OUTCRY", "state": "ready", "operator": "member", "role": "firm", "participant": "FIRM",
        "backend_linked": true, "trade_date": "2026-12-21", "market_open": true, "open_orders": 1,
        "sessions_logged_on": 2, "test_venue": true, "clock_running": false, "simulating": false, "epoch": 1,
    });
    assert_eq!(status, expected);
    assert_eq!(own("/participants", "open_orders"), [1]);
    assert_eq!(own("/sessions", "participant"), ["FIRM"; 5]);
    assert_eq!(own("/participants/FIRM/orders", "client_id"), ["bid"]);
    assert_eq!(own("/search?id=bid", "number"), [1]);
    assert_eq!(own("/positions", "net"), [2]);
    assert_eq!(own("/activity", "used")[0]["contracts"], 6);
    assert_eq!(own("/trades", "id"), [2, 1]);
    assert_eq!(own("/trades", "cross"), [Value::Null, Value::Null]);
    for shares in own("/trades", "shares") {
        assert!(shares.as_array().unwrap().len() == 1 && shares[0]["account"] == "OURS", "{shares}");
    }
    assert_eq!(ask(&api, "firm", "GET /trades?limit=2", "").1["next"], Value::Null);
    assert_eq!(own("/trades?limit=1&after=2&date=2026-12-21", "id"), [1]);
    assert_eq!(own("/history?trade=1", "who"), ["FIRM", "desk", "FIRM"]);
    assert_holds(&json!(own("/sessions/FIRM/messages", "text")).to_string(), &["11=offer"]);
    for (theirs, nobodys) in [
        ("GET /trades/3", "GET /trades/99"),
        ("GET /history?order=5", "GET /history?order=99"),
        ("GET /sessions/BROKER/messages", "GET /sessions/NOBODY/messages"),
        ("POST /orders/5/cancel", "POST /orders/99/cancel"),
    ] {
        let refused = ask(&api, "firm", theirs, "");
        assert_eq!(refused.0, 403, "{theirs}");
        assert_eq!(refused, ask(&api, "firm", nobodys, ""));
    }

    assert_eq!(api.column("/alerts", "kind"), ["lock_out", "trip", "logon"]);
    assert_eq!(own("/alerts", "kind"), [""; 0]);
    firm.ask(&kill("lock", "FIRM", "20004=Y"), "150=4");
    gateway.api("PUT", "/underlyings/ACME/halt", r#"{"halted": true}"#);
    assert_eq!(own("/alerts", "subject"), ["FIRM", "ACME"]);
}

#[test]
fn a_broker_sees_the_shares_that_it_gave_away_but_not_how_they_clear() {
    let venue = venue();
    venue.edit("MAKER2 = { ", "MAKER2 = { give_up = '0502', ");
    let gateway = venue.serve();
    let _clients = busy_day(&gateway);
    let api = DescribedApi::of(&gateway);
    let [all, own] = ["moc", "broker"].map(|who| ask(&api, who, "GET /trades/3", "").1);
    assert!(own["cross_id"] == "SECRET-cross" && own["shares"].as_array().unwrap().len() == 3, "{own}");
    let given_away = |trade: &Value| ["participant", "quantity", "give_up"].map(|key| trade["shares"][2][key].clone());
    assert_eq!(given_away(&all), [json!("MAKER2"), json!(30), json!("0502")]);
    assert_eq!(given_away(&own), [json!("MAKER2"), json!(30), Value::Null]);
    // Its own cross swept the firm's order, which is still not its to see.
    let history = format!("/history?cross={}", own["cross"]);
    for path in ["/trades", &history] {
        let [all, own] = ["moc", "broker"].map(|who| ask(&api, who, &format!("GET {path}"), "").1.to_string());
        assert!(all.contains("OURS") && !own.contains("OURS") && !own.contains("FIRM"), "{own}");
        assert_holds(&own, &["SECRET-cross"]);
    }
}

#[test]
fn a_member_cancels_its_own_orders_and_quotes_and_cannot_unlock() {
    let venue = venue();
    venue.edit("[sessions]", "[sessions]\nQUOTES = { participant = 'FIRM', role = 'market_maker' }");
    let gateway = venue.serve();
    let [mut firm, mut quotes, mut broker] = ["FIRM", "QUOTES", "BROKER"].map(|name| Client::at(gateway.fix(), name));
    let api = DescribedApi::of(&gateway);
    firm.ask(&order("kept", "buy 1 1", ""), "150=0");
    broker.ask(&order("theirs", "buy 1 1", ""), "150=0");
    let for_it = broker.ask(&order("for-it", "buy 1 1", "453=1|448=FIRM|447=D|452=1"), "150=0").number(37);
    let gone = firm.ask(&order("gone", "buy 1 1", ""), "150=0").number(37);
    quotes.ask(&quote("quote"), "297=0");
    let side = column(&api, "firm", "/participants/FIRM/orders?search=quote", "order_id")[0].as_u64().unwrap();
    assert_eq!(ask(&api, "broker", &format!("POST /orders/{side}/cancel"), "").0, 403);
    for id in [gone, for_it, side] {
        assert_eq!(ask(&api, "firm", &format!("POST /orders/{id}/cancel"), "").1["status"], "cancelled");
    }
    firm.expect("11=gone|150=4");
    broker.expect("11=for-it|150=4");
    assert_eq!(ask(&api, "firm", &format!("POST /orders/{gone}/cancel"), "").1["code"], "UNKNOWN_ORDER");

    let preview = ask(&api, "firm", "GET /participants/FIRM/kill", "").1;
    assert_eq!([&preview["orders"], &preview["quoted_series"]], [1, 1]);
    assert_eq!(ask(&api, "firm", "POST /participants/FIRM/kill", r#"{"class": "NONE"}"#).0, 422);
    assert_eq!(ask(&api, "firm", "POST /participants/FIRM/kill", r#"{"lock_out": true}"#).1["cancelled"], 2);
    assert_holds(&format!("{:?}", firm.catch_up()), &["11=kept", "the firm's own operator member"]);
    assert_eq!(ask(&api, "firm", "POST /participants/FIRM/unlock", r#"{"requested_by": "us"}"#).0, 403);

    drop(gateway);
    let gateway = venue.serve();
    gateway.await_state("ready");
    assert_eq!(gateway.open_orders("BROKER"), ["theirs"]);
    assert_eq!(gateway.api("GET", "/participants?search=FIRM", "")["items"][0]["locked_by"], "member");
}

#[test]
fn a_member_tightens_a_limit_but_never_loosens_one() {
    let venue = venue();
    let gateway = venue.serve();
    gateway.await_state("ready");
    let api = DescribedApi::of(&gateway);
    for (scope, terms, refusal) in [
        ("class", r#""unlimited": true"#, Some("unlimited")),
        ("class", r#""window_ms": 999, "trades": 1, "contracts": 1"#, Some("window_ms must be 1000 or more")),
        ("class", r#""window_ms": 1000, "trades": 51, "contracts": 1"#, Some("trades must be given, as 50 or less")),
        ("class", r#""window_ms": 1000, "trades": 1"#, Some("contracts must be given, as 500 or less")),
        ("class", r#""window_ms": 2000, "trades": 50, "contracts": 400"#, None),
        ("class", r#""window_ms": 1000, "trades": 50, "contracts": 500"#, Some("window_ms must be 2000 or more")),
        ("class", r#""window_ms": 2000, "trades": 50, "contracts": 400, "net_contracts": 9"#, None),
        ("class", r#""window_ms": 3000, "trades": 50, "contracts": 400, "net_contracts": 9"#, Some("must stay 2000")),
        ("firm", r#""unlimited": true"#, Some("unlimited")),
        ("firm", r#""window_ms": 1000, "contracts": 3"#, None),
        ("firm", r#""window_ms": 1000, "contracts": 4"#, Some("as 3 or less")),
    ] {
        let before = api.items("/activity");
        let body = format!(r#"{{"scope": "{scope}", {terms}}}"#);
        let (status, answer) = ask(&api, "firm", "PUT /participants/FIRM/activity-limit", &body);
        assert_eq!(status, if refusal.is_some() { 403 } else { 200 }, "{body}: {answer}");
        assert_holds(answer["message"].as_str().unwrap(), refusal.as_slice());
        assert_eq!(api.items("/activity") == before, refusal.is_some(), "{body}");
    }
    let mut firm = Client::at(gateway.fix(), "FIRM");
    firm.ask(&order("A", "buy 10 1", ""), "150=0");
    gateway.api("POST", "/test/orders/1/fill", r#"{"quantity": 3}"#);
    assert_eq!(column(&api, "firm", "/participants", "locked_out"), [true]);
}

#[test]
fn a_session_that_passes_to_another_firm_keeps_its_past_from_it() {
    let venue = venue();
    let gateway = venue.serve();
    Client::at(gateway.fix(), "LOAD").ask(&order("SECRET", "buy 1 1", ""), "150=0");
    venue.edit(
        r#"LOAD = { participant = "BROKER", role = "floor_broker""#,
        "LOAD = { participant = 'FIRM', role = 'participant'",
    );
    gateway.api("POST", "/reload", "");
    Client::at(gateway.fix(), "LOAD").ask(&order("OURS", "buy 1 1", ""), "150=0");
    let [new, old] = ["firm", "broker"].map(|who| gateway.http(who, "GET /api/v1/sessions/LOAD/messages", "").1);
    assert!(new.contains("OURS") && !new.contains("SECRET"), "{new}");
    assert!(old.contains("may have been sent other firms' trades") && !old.contains("OURS"), "{old}");
}

#[test]
fn the_role_and_the_participant_go_together() {
    for (terms, cause) in [
        ("role = 'firm'", "has the role firm, which needs a participant"),
        ("role = 'firm', participant = 'NOBODY'", "names NOBODY, which is not in [participants]"),
        ("role = 'viewer', participant = 'FIRM'", "the role viewer sees every firm"),
    ] {
        let venue = Venue::new();
        venue.edit("[operators]", &format!("[operators]\nmember = {{ {terms}, token_env = 'TEST_FIRM' }}"));
        assert_holds(&venue.fail("outcry check"), &["line 15", cause]);
    }
}

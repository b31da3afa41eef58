use super::*;

const PAGE: &str = "corporate-actions";

/// FIRM has a bid that lasts, and is long 3 calls. BROKER's customer is long 100 FLEX puts.
fn trade(gateway: &Process) -> Client {
    let mut firm = Client::at(gateway.fix(), "FIRM");
    firm.ask(&order("old", "buy 10 1", "59=1"), "150=0");
    Client::at(gateway.fix(), "MAKER").ask(&order("sold", "sell 3 1", ""), "150=0");
    firm.expect("11=old|32=3");
    cross(&mut Client::at(gateway.fix(), "BROKER"), "flex", "", &format!("{FLEX}|44=2.13"));
    firm
}

fn positions(gateway: &Process) -> Vec<String> {
    columns(&gateway.list("/positions"), "participant series net")
}

fn listed(gateway: &Process, class: &str) -> Vec<String> {
    columns(gateway.api("GET", &format!("/series?class={class}"), "")["items"].as_array().unwrap(), "type strike")
}

fn await_adjustment(gateway: &Process) {
    eventually("the adjustment", || (gateway.list("/adjustments")[0]["state"] == "made").then_some(()));
}

fn split(database: Option<&Database>) {
    let venue = venue_in(database, "");
    fs::write(venue.path("series.csv"), venue.read("series.csv") + "ACME,2027-01-15,call,100\n").unwrap();
    let gateway = venue.serve();
    let mut firm = trade(&gateway);
    let before = positions(&gateway);
    let said = operate(&venue, &gateway, &manual(PAGE, "A 2-for-1 split"));
    assert_holds(&said, &["ACME 2027-02-17 26.19 european put", "cancels 1 order", "Nothing is changed", "scheduled"]);
    assert_eq!(positions(&gateway), before);
    firm.ask(&order("still", "buy 1 0.05", "59=3"), "150=0");
    firm.expect("11=still|150=4");

    // The date turns while the gateway is down.
    drop(gateway);
    venue.edit("2026-12-21", "2026-12-22");
    let gateway = venue.serve();
    firm.log_on(gateway.fix());
    assert_holds(firm.expect("11=old|150=4|20006=EXPIRED").get(58), &["strikes are divided by 2"]);
    await_adjustment(&gateway);
    assert_holds(&operate(&venue, &gateway, &manual(PAGE, "On the ex-date")), &["27.5"]);
    assert_eq!(listed(&gateway, "ACME"), ["put 25", "call 25", "call 27.5", "call 50"]);
    let flex = ["BROKER ACME 2027-02-17 26.19 european put 200", "BROKER ACME 2027-02-17 26.19 european put -200"];
    let calls = ["FIRM ACME 2027-01-15 25 call 6", "MAKER1 ACME 2027-01-15 25 call -6"];
    assert_eq!(positions(&gateway), [flex, calls].concat());
    assert_eq!(columns(&gateway.list("/audit"), "action")[..2], ["class_adjusted", "adjust_class"]);

    firm.ask(&order("new", "sell 1 1", "59=3"), "150=0");
    firm.expect("11=new|150=4|14=0");
    firm.ask(&order("gone", "buy 1 1", "").replace("202=50", "202=55"), "20005=UNKNOWN_SERIES");
    firm.ask(&order("half", "buy 1 1", "").replace("202=50", "202=27.5"), "150=0");
    gateway.api("POST", "/trades/1/bust", r#"{"reason": "late"}"#);
    assert_eq!(positions(&gateway), flex);

    assert_holds(&gateway.api("POST", "/reload", "")["warnings"].to_string(), &["that an adjustment replaced"]);
    let file = "osi\nACME270115P00025000\nACME270115C00025000\nACME270115C00027500\nACME270115C00050000\n";
    fs::write(venue.path("series.csv"), file).unwrap();
    assert!(!gateway.api("POST", "/reload", "")["warnings"].to_string().contains("adjustment"));
    venue.run("sed -i /C00027500/d series.csv");
    assert_holds(&gateway.api("POST", "/reload", "")["warnings"].to_string(), &["dropped ACME 2027-01-15 27.5 call"]);
    assert_eq!(gateway.open_orders("FIRM"), ["half"]);
    gateway.stop();
    assert_holds(&venue.run("outcry journal verify --config venue.toml"), &["sound"]);
}

#[test]
fn a_split_cancels_old_orders_and_moves_positions() {
    split(None);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_split_is_the_same_in_postgresql() {
    split(Some(&Database::start()));
}

#[test]
fn every_dialect_is_told_why_its_order_ended_and_is_in_the_series_trail() {
    let dialects = ["outcry", "standard", "box"];
    let session =
        |dialect| format!("[sessions.{dialect}]\nparticipant = 'FIRM'\nrole = 'participant'\ndialect = '{dialect}'\n");
    let venue = Venue::with(&dialects.map(session).concat());
    let gateway = venue.serve();
    for dialect in dialects {
        let from = format!("--connect {} --sender {dialect} --dialect {dialect}", gateway.fix());
        let terms = "--expiry 2027-01-15 --quantity 1 --price 1 --time-in-force good_till_cancel";
        venue.run(&format!("outcry send {from} order {terms}"));
    }
    operate(&venue, &gateway, &manual(PAGE, "A 2-for-1 split"));
    next_day(&venue, &gateway, "2026-12-21", "2026-12-22");
    await_adjustment(&gateway);
    for dialect in dialects {
        let trail = venue.run(&format!("outcry journal export --series ACME270115C00050000 --session {dialect}"));
        assert_holds(&trail, &["35=D", "150=0", "EXPIRED", "strikes are divided by 2"]);
    }
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_standby_with_the_old_files_takes_over_an_adjusted_class() {
    let database = Database::start();
    let venue = venue_in(Some(&database), "");
    let gateway = venue.serve();
    let mut firm = trade(&gateway);
    operate(&venue, &gateway, &manual(PAGE, "A 2-for-1 split"));
    next_day(&venue, &gateway, "2026-12-21", "2026-12-22");
    firm.expect("11=old|150=4|20006=EXPIRED");
    await_adjustment(&gateway);
    let moved = positions(&gateway);
    let standby = venue.serve();
    standby.said("standing by", 1);
    drop(gateway);
    standby.await_state("ready");
    assert_eq!(positions(&standby), moved);
    assert_eq!(listed(&standby, "ACME"), ["put 25", "call 25", "call 27.5"]);
    firm.log_on(standby.fix());
    firm.ask(&order("gone", "buy 1 1", ""), "20005=UNKNOWN_SERIES");
}

#[test]
fn a_change_of_symbol_moves_series_and_positions_to_the_new_class() {
    let venue = Venue::with("[test]");
    let gateway = venue.serve();
    let mut firm = trade(&gateway);
    operate(&venue, &gateway, &manual(PAGE, "A change of symbol"));
    next_day(&venue, &gateway, "2026-12-21", "2026-12-22");
    assert_holds(firm.expect("11=old|150=4|20006=EXPIRED").get(58), &["its symbol becomes APEX"]);
    await_adjustment(&gateway);
    assert_eq!((listed(&gateway, "ACME").len(), listed(&gateway, "APEX").len()), (0, 3));
    assert_eq!(positions(&gateway)[2..], ["FIRM APEX 2027-01-15 50 call 3", "MAKER1 APEX 2027-01-15 50 call -3"]);
    firm.ask(&order("acme", "buy 1 1", ""), "20005=UNKNOWN_SERIES");
    firm.ask(&order("apex", "buy 1 1", "").replace("=ACME", "=APEX"), "150=0");
    venue.run("sed -i s/^ACME/APEX/ series.csv && sed -i /^ACME/d classes.csv");
    gateway.api("POST", "/reload", "");
    assert_eq!(gateway.open_orders("FIRM"), ["apex"]);
}

#[test]
fn a_bad_adjustment_is_refused_with_its_cause_and_changes_nothing() {
    let venue = Venue::with("[test]");
    fs::write(venue.path("classes.csv"), venue.read("classes.csv") + "BOLT,nickel,no,,,\n").unwrap();
    fs::write(
        venue.path("series.csv"),
        venue.read("series.csv") + "BOLT,2027-01-15,call,50\nBOLT,2027-01-15,call,50.01\n",
    )
    .unwrap();
    let gateway = venue.serve();
    let _firm = trade(&gateway);
    let refuse = |class: &str, body: &str, cause: &str| {
        let reply = gateway.http("moc", &format!("POST /api/v1/classes/{class}/adjustment"), body);
        assert!(reply.0 == 422 && reply.1.contains(cause), "{body}: {reply:?}");
    };
    refuse("NONE", r#"{"contract_factor": 2}"#, "UNKNOWN_CLASS");
    refuse("ACME", "{}", "changes nothing");
    refuse("ACME", r#"{"new_symbol": "APEX"}"#, "classes file");
    refuse("ACME", r#"{"strike_divisor": "0"}"#, "divisor 0");
    refuse("ACME", r#"{"strike_divisor": "-2"}"#, "divisor -2");
    refuse("ACME", r#"{"contract_factor": 0}"#, "factor 0");
    refuse("ACME", r#"{"contract_factor": 99999999999}"#, "too large");
    refuse("ACME", r#"{"contract_factor": 2, "date": "2026-12-18"}"#, "ex-date");
    refuse("ACME", r#"{"contract_factor": 2, "date": "2207-12-22"}"#, "ex-date");
    refuse("ACME", r#"{"contract_factor": 2, "date": "2026-12-21"}"#, "has traded");
    refuse("BOLT", r#"{"strike_divisor": "10"}"#, "would both become");
    refuse("BOLT", r#"{"new_symbol": "ACME"}"#, "has a position");
    assert!(gateway.list("/audit").is_empty());

    let doubted = gateway.api("POST", "/classes/ACME/adjustment", r#"{"strike_divisor": "2"}"#);
    assert_holds(doubted["message"].as_str().unwrap(), &["changes the cost of exercising"]);
    refuse("ACME", r#"{"strike_divisor": "2"}"#, "withdraw that first");
    venue.run("echo ACME,2027-01-15,call,25 >> series.csv");
    assert_holds(&gateway.http("moc", "POST /api/v1/reload", "").1, &["is to be adjusted on 2026-12-22"]);
    operate(&venue, &gateway, "outcry moc withdraw-adjustment ACME");
    next_day(&venue, &gateway, "2026-12-21", "2026-12-22");
    assert_eq!(gateway.open_orders("FIRM"), ["old"]);
}

#[test]
fn a_reload_that_takes_series_away_must_be_confirmed() {
    let venue = Venue::new();
    let gateway = venue.serve();
    let mut firm = trade(&gateway);
    let mut maker = Client::at(gateway.fix(), "LOAD");
    let (put, high) = (CALL.replace("201=1", "201=0"), CALL.replace("202=50", "202=55"));
    let in_series =
        |series: &str, id, terms, effect| order(id, terms, "").replace(CALL, series).replace("77=O", effect);
    firm.ask(&in_series(&put, "put", "buy 1 1", "77=O"), "150=0");
    firm.ask(&in_series(&high, "opening", "buy 1 1", "77=O"), "150=0");
    firm.ask(&in_series(&high, "closing", "buy 1 1", "77=C"), "150=0");

    let page = fs::read_to_string(repository("docs/corporate-actions.md")).unwrap();
    let file = page.split_once("```csv\n").unwrap().1.split_once("```").unwrap().0;
    fs::write(venue.path("series.csv"), file).unwrap();
    let refusal = gateway.http("moc", "POST /api/v1/reload", "").1;
    let named = ["removes ACME 2027-01-15 50 put (1 order)", "makes closing only ACME 2027-01-15 55 call (1 order)"];
    assert_holds(&refusal, &["NEEDS_CONFIRMATION", named[0], named[1]]);
    gateway.signal("HUP");
    gateway.said("the reload changed nothing", 1);
    assert_eq!(gateway.open_orders("FIRM"), ["old", "put", "opening", "closing"]);

    operate(&venue, &gateway, &manual(PAGE, "Delisting a series"));
    assert_holds(firm.expect("11=put|150=4|20006=EXPIRED").get(58), &["delisted"]);
    assert_holds(firm.expect("11=opening|150=4|20006=EXPIRED").get(58), &["closing only"]);
    firm.ask(&in_series(&put, "put-2", "buy 1 1", "77=C"), "20005=UNKNOWN_SERIES");
    maker.ask(&in_series(&high, "opens", "sell 1 1", "77=O"), "20005=NOT_AUTHORIZED");
    maker.ask(&in_series(&high, "closes", "sell 1 1", "77=C"), "150=0");
    firm.expect("11=closing|32=1");
    let listing = r#"{"class": "ACME", "expiry": "2027-01-15", "strike": "50"}"#;
    assert_holds(&gateway.http("moc", "POST /api/v1/series", listing).1, &["delisted"]);

    venue.run("sed -i /call,50/d series.csv");
    let refusal = gateway.http("moc", "POST /api/v1/reload", "").1;
    assert_holds(&refusal, &["removes ACME 2027-01-15 50 call (1 order, 2 positions)"]);
    drop(gateway);
    let gateway = venue.serve();
    gateway.await_state("ready");
    assert_holds(&alerts(&gateway, "reload")[0], &["1 open order", "ACME 2027-01-15 50 call"]);
}

#[test]
fn halved_strikes_are_not_taken_for_the_series_that_they_replace() {
    let venue = Venue::new();
    let strikes = |low, high| format!("class,expiry,type,strike\nACME,2027-01-15,C,{low}\nACME,2027-01-15,C,{high}\n");
    fs::write(venue.path("series.csv"), strikes(50, 100)).unwrap();
    let gateway = venue.serve();
    let mut firm = Client::at(gateway.fix(), "FIRM");
    firm.ask(&order("old", "buy 10 1", "59=1"), "150=0");
    fs::write(venue.path("series.csv"), strikes(25, 50)).unwrap();
    assert_holds(&gateway.http("moc", "POST /api/v1/reload", "").1, &["50 call (1 order)", "as in a split"]);
    gateway.api("POST", "/reload", r#"{"confirm": true}"#);
    firm.expect("11=old|150=4|20006=EXPIRED");
}

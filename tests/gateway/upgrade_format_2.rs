//! What Outcry 0.2.0 stored, opened by this version. `tests/data/format-2-day/README.md` says what the journal holds.

use serde_json::{Value, json};

use crate::{
    recorded::*,
    support::{database::Database, *},
    trade_files::allocate,
};

const FIXTURE: Fixture = Fixture("tests/data/format-2-day");
const FIRMS: [&str; 7] = ["FIRM", "BROKER", "MAKER1", "MAKER2", "LOCKED", "WARY", "BULK"];

fn note_state(answers: &mut Answers, stage: &str, gateway: &Process) {
    let mut lists = Answers::new();
    note_lists(&mut lists, stage, gateway, &FIRMS);
    for path in ["/trades", "/activity"] {
        note_list(&mut lists, stage, gateway, path);
    }
    // This version refuses the commands that were waiting, and lists an order under its party too.
    for (question, rows) in &mut lists {
        let is_by_party = |row: &Value| question.ends_with("/FIRM/orders") && row["session"] == "BROKER";
        rows.retain(|row| !row.to_string().contains("WAITER") && !is_by_party(row));
    }
    answers.extend(lists);
    answers.insert(format!("{stage} date"), vec![gateway.api("GET", "/status", "")["trade_date"].take()]);
}

fn ask_unlinked(venue: &Venue, program: &str, flags: &str) -> Answers {
    let mut answers = Answers::new();
    for date in ["2026-12-21", "2026-12-22"] {
        let rows = venue.run(&format!("{program} trades --date {date} --format json {flags}"));
        answers.insert(format!("shares of {date}"), serde_json::from_str(&rows).unwrap());
    }
    let positions = venue.run(&format!("{program} journal positions {flags}"));
    answers.insert("positions file".to_owned(), positions.lines().map(Value::from).collect());
    let (gateway, _backend) = serve_unlinked(venue, program, flags);
    note_state(&mut answers, "unlinked", &gateway);
    answers
}

/// Each request is answered once. This version refuses those that could trade, which 0.2 carried out.
fn assert_waiting_commands_are_answered(gateway: &Process, program: &str) {
    let refusal = if program == "outcry" { "|20005=BACKEND_UNAVAILABLE" } else { "" };
    let told = ["WAIT-BROKER", "WAIT-MAKER"].map(|name| resume(gateway, name).catch_up()).concat();
    for fields in [
        "35=r|11=kill-2|533=1",
        "35=b|117=withdraw-2|297=1",
        &format!("11=order-2{refusal}"),
        &format!("11=replace-2{refusal}"),
        "11=cancel-2|150=4",
        "11=cross-2.i|150=8",
        "11=cross-2.c|150=8",
        "35=b|117=quote-2|297=5",
    ] {
        assert_eq!(told.iter().filter(|message| message.has(fields)).count(), 1, "{fields} in {told:#?}");
    }
}

/// With the built-in backend, clients trade on.
fn ask_trading(venue: &Venue, program: &str, flags: &str) -> Answers {
    let mut answers = Answers::new();
    note_export(&mut answers, venue, program, flags);
    let gateway = venue.spawn(&serve_line_of(program, flags));
    gateway.await_state("ready");
    assert_waiting_commands_are_answered(&gateway, program);
    note_state(&mut answers, "trading", &gateway);
    let names = ["FIRM", "BROKER", "MAKER", "MAKER2", "LOCKED", "WARY", "HOUSE"];
    let mut clients = names.map(|name| note_resumption(&mut answers, &gateway, name));
    let [firm, broker, maker, _, locked, wary, _] = &mut clients;

    for id in ["gtc-old", "day", "cancelled", "refused"] {
        firm.ask(&order(id, "buy 1 0.05", ""), "20005=DUPLICATE_ID");
    }
    locked.ask(&order("new", "buy 1 0.05", ""), "20005=LOCKED_OUT");
    wary.ask(&order("new", "buy 1 0.05", ""), "20005=RISK_LIMIT");
    firm.ask(&order("halted", "buy 1 0.05", "").replace("ACME", "BOLT").replace("202=50", "202=20"), "20005=HALTED");
    firm.ask(&order("listed", "buy 1 0.05", "").replace("202=50", "202=60"), "150=0");
    let sides = "54=1|11=T.i|38=50|47=6|77=O|54=2|11=T.c|38=50|47=7|77=O";
    let put = "55=ACME|541=20270115|201=0|202=50|40=2|44=2.6|60=20261222-15:00:00";
    broker.ask(&format!("35=s|548=T|549=1|550=1|552=2|{sides}|{put}"), "20005=TRADE_THROUGH");
    broker.expect("11=T.c|150=8");
    broker.ask("35=J|70=again|71=2|548=RECORDED", "20005=NOT_AUTHORIZED");
    allocate(broker, "UNALLOCATED", "MAKER2", 100);
    gateway.api("POST", "/trades/1/bust", &json!({ "reason": "the day after" }).to_string());

    maker.ask(&order("sweep", "sell 40 1", "59=3"), "150=0");
    maker.catch_up();
    for (name, client) in names.iter().zip(&mut clients) {
        answers.insert(format!("told to {name} since"), client.catch_up().iter().map(outcome).collect());
    }
    answers.insert("positions at the end".to_owned(), gateway.list("/positions"));
    answers
}

#[test]
fn a_directory_opens_from_each_snapshot_and_from_its_records_alone() {
    for kept in [2, 1, 0] {
        for ask in [ask_unlinked, ask_trading] {
            let venue = FIXTURE.venue();
            venue.run(&format!("ls outcry-data/*.snapshot | tail -n +{} | xargs rm -f", kept + 1));
            assert_holds(&venue.run("outcry journal verify"), &[&format!("snapshots {kept}"), "open orders 1116"]);
            assert_covers(&ask(&venue, "outcry", ""), FIXTURE.answers());
            assert_holds(&venue.run("outcry journal verify"), &["sound"]);
        }
    }
}

#[test]
#[ignore = "needs the second release"]
fn the_recorded_answers_are_the_second_releases() {
    let mut answers = ask_unlinked(&FIXTURE.venue(), &second_release(), "");
    answers.extend(ask_trading(&FIXTURE.venue(), &second_release(), ""));
    save(&answers, "format-2-answers.jsonl");
    assert_covers(&answers, FIXTURE.answers());
}

#[test]
#[ignore = "needs PostgreSQL and the second release"]
fn a_database_that_the_second_release_filled_opens() {
    for ask in [ask_unlinked, ask_trading] {
        let database = Database::start();
        let venue = FIXTURE.venue();
        venue.run(&format!("{} journal copy --to {}", second_release(), database.url()));
        assert_covers(&ask(&venue, "outcry", &format!("--journal {}", database.url())), FIXTURE.answers());
    }
}

#[test]
fn a_journal_that_holds_a_hosts_odd_event_opens() {
    let venue = Fixture("tests/data/format-2-odd-event").venue();
    for id in ["first", "second"] {
        let gateway = venue.serve();
        gateway.await_state("ready");
        let mut maker = resume(&gateway, "MAKER");
        assert!(maker.catch_up().iter().any(|message| message.has("35=b|117=Q1|297=4")));
        maker.ask(&order(id, "sell 1 0.8", ""), "150=0");
        maker.expect("31=1|32=1");
    }
    assert_holds(&venue.run("outcry journal verify"), &["sound"]);
}

fn second_release() -> String {
    std::env::var("OUTCRY_SECOND_RELEASE").expect("OUTCRY_SECOND_RELEASE must be the path of Outcry 0.2.0")
}

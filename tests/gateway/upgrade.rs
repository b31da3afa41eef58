//! What Outcry 0.1.0 stored, opened by this version. `tests/data/format-1-day/README.md` says what the journal holds.
//!
//! Some tests run that release itself, whose program `OUTCRY_FIRST_RELEASE` must name.

use std::fs;

use serde_json::{Value, json};

use crate::{
    recorded::*,
    support::{database::Database, *},
};

const FIXTURE: Fixture = Fixture("tests/data/format-1-day");
const FIRMS: [&str; 6] = ["FIRM", "BROKER", "MAKER1", "MAKER2", "LOCKED", "BULK"];

fn first_release() -> String {
    std::env::var("OUTCRY_FIRST_RELEASE").expect("OUTCRY_FIRST_RELEASE must be the path of Outcry 0.1.0")
}

/// The first release netted a firm's account types together. Trades that are made now keep them apart.
fn without_account_types(rows: Vec<Value>) -> Vec<Value> {
    let mut merged: Vec<Value> = Vec::new();
    for row in rows {
        let keys = ["participant", "account", "market_maker", "series"];
        match merged.iter_mut().find(|other| keys.iter().all(|&key| other[key] == row[key])) {
            Some(sum) => {
                for key in ["opening", "today", "net"] {
                    sum[key] = (sum[key].as_i64().unwrap() + row[key].as_i64().unwrap()).into();
                }
            }
            None => merged.push(row),
        }
    }
    merged.retain(|row| row["net"] != 0);
    merged.sort_by_key(|row| ["participant", "account", "market_maker", "series"].map(|key| row[key].to_string()));
    merged
}

fn merge_account_types(answers: &mut Answers, question: &str) {
    answers.entry(question.to_owned()).and_modify(|rows| *rows = without_account_types(std::mem::take(rows)));
}

fn ask_unlinked(venue: &Venue, program: &str, flags: &str) -> Answers {
    let (gateway, _backend) = serve_unlinked(venue, program, flags);
    let status = gateway.api("GET", "/status", "");
    let mut answers =
        Answers::from([("status".to_owned(), vec![json!([status["backend_waiting"], status["trade_date"]])])]);
    note_lists(&mut answers, "unlinked", &gateway, &FIRMS);
    answers
}

/// With the built-in backend, the waiting commands are answered, and then clients trade on.
fn ask_trading(venue: &Venue, program: &str, flags: &str) -> Answers {
    let mut answers = Answers::new();
    note_export(&mut answers, venue, program, flags);
    let gateway = venue.spawn(&serve_line_of(program, flags));
    gateway.await_state("ready");
    note_lists(&mut answers, "trading", &gateway, &FIRMS);
    merge_account_types(&mut answers, "trading /positions");

    let [mut firm, mut broker, mut maker, _maker2, mut locked] =
        ["FIRM", "BROKER", "MAKER", "MAKER2", "LOCKED"].map(|name| note_resumption(&mut answers, &gateway, name));

    for id in ["day", "cancelled", "refused"] {
        firm.ask(&order(id, "buy 1 0.05", ""), "20005=DUPLICATE_ID");
    }
    locked.ask(&order("new", "buy 1 0.05", ""), "20005=LOCKED_OUT");
    let bolt = order("halted", "buy 1 0.05", "").replace("ACME", "BOLT").replace("202=50", "202=20");
    firm.ask(&bolt, "150=8|20005=HALTED");
    let sides = "54=1|11=T.i|38=50|47=6|77=O|54=2|11=T.c|38=50|47=7|77=O";
    let put = "55=ACME|541=20270115|201=0|202=50|40=2|44=2.6|60=20261221-15:00:00";
    broker.ask(&format!("35=s|548=T|549=1|550=1|552=2|{sides}|{put}"), "20005=TRADE_THROUGH");
    broker.expect("11=T.c|150=8");
    let allocate = |cross: &str| format!("35=J|70=for-{cross}|548={cross}|20010=1|20011=MAKER2|20012=100|20013=1");
    broker.ask(&allocate("ALLOCATED"), "87=1");
    broker.ask(&allocate("UNALLOCATED"), "87=0|79=BROKER|80=40|79=MAKER2|80=60");

    maker.ask(&order("sweep", "sell 29 1", "59=3"), "150=0");
    let fills = firm.catch_up();
    let filled: Vec<_> = fills.iter().map(|fill| fill.get(11)).collect();
    assert_eq!(filled[..5], ["gtc-old", "gtc-shrunk-2", "gtc-grown-2", "day", "moved-2"]);
    answers.insert("fills".to_owned(), fills.iter().map(outcome).collect());
    answers.insert("positions at the end".to_owned(), without_account_types(gateway.list("/positions")));
    answers
}

fn recorded_answers() -> Answers {
    let mut recorded = FIXTURE.answers();
    for question in ["trading /positions", "positions at the end"] {
        merge_account_types(&mut recorded, question);
    }
    recorded
}

/// The first release carried out the orders, replaces and crosses that were waiting. This version refuses them.
fn without_waiting_commands(mut answers: Answers) -> Answers {
    let names = ["WAITING-", "waiting-1", "waiting-2", "waiting-replace", "to-replace"];
    for (question, rows) in &mut answers {
        if ["told", "trading", "fills"].iter().any(|start| question.starts_with(start)) {
            rows.retain(|row| !names.iter().any(|name| row.to_string().contains(name)));
        }
        for row in rows {
            match (question.as_str(), &mut *row) {
                ("fills", Value::String(fill)) => fill.truncate(fill.find("|880=").unwrap()),
                ("trading /participants" | "trading /sessions", Value::Object(keys)) => {
                    keys.retain(|key, _| key != "open_orders" && key != "next_out");
                }
                ("positions at the end", Value::Object(keys)) if keys["series"] == "ACME 2027-01-15 50 call" => {
                    keys.retain(|key, _| key != "today" && key != "net");
                }
                _ => {}
            }
        }
    }
    answers
}

#[track_caller]
fn assert_as_recorded(answers: &Answers) {
    for (session, refusals) in [("FIRM", 4), ("BROKER", 8)] {
        let Some(told) = answers.get(&format!("told to {session} at the start")) else { continue };
        let is_waiting = |row: &&Value| row.to_string().to_lowercase().contains("11=waiting");
        let refused =
            told.iter().filter(is_waiting).filter(|row| row.to_string().contains("20005=BACKEND_UNAVAILABLE"));
        assert_eq!(refused.count(), refusals, "{told:#?}");
    }
    assert_covers(&without_waiting_commands(answers.clone()), without_waiting_commands(recorded_answers()));
}

#[test]
fn a_directory_opens_from_its_snapshot() {
    let venue = FIXTURE.venue();
    assert_holds(&venue.run("outcry journal verify"), &["snapshots 2", "open orders 2076"]);
    assert_as_recorded(&ask_unlinked(&FIXTURE.venue(), "outcry", ""));
    assert_as_recorded(&ask_trading(&venue, "outcry", ""));
    assert_holds(&venue.run("outcry journal verify"), &["sound"]);
    assert_eq!(fs::read(venue.segments().last().unwrap()).unwrap()[8], 2);
}

#[test]
fn a_directory_opens_from_its_records_alone() {
    for ask in [ask_unlinked, ask_trading] {
        let venue = FIXTURE.venue();
        venue.run("rm outcry-data/*.snapshot");
        assert_as_recorded(&ask(&venue, "outcry", ""));
    }
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_database_opens_from_its_snapshot_and_from_its_records_alone() {
    let database = Database::start();
    let flags = format!("--journal {}", database.url());
    for snapshots_deleted in ["false", "true"] {
        for ask in [ask_unlinked, ask_trading] {
            database.sql("DROP SCHEMA public CASCADE; CREATE SCHEMA public");
            database.load_format_1(&repository(FIXTURE.0).join("journal"));
            database.sql(&format!("DELETE FROM outcry_snapshots WHERE {snapshots_deleted}"));
            let table = database.sql("SELECT pg_relation_filenode('outcry_records')");
            let venue = FIXTURE.venue();
            assert_as_recorded(&ask(&venue, "outcry", &flags));
            assert_eq!(database.sql("SELECT format FROM outcry_head"), "2\n");
            assert_eq!(database.sql("SELECT pg_relation_filenode('outcry_records')"), table, "it was rewritten");
            let method = "SELECT attcompression FROM pg_attribute \
                WHERE attrelid = 'outcry_records'::regclass AND attname = 'record'";
            assert_eq!(database.sql(method), "l\n", "new records are not compressed with LZ4");
            assert_holds(&venue.run(&format!("outcry journal verify {flags}")), &["sound"]);
        }
    }
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_running_backup_does_not_hold_up_the_upgrade() {
    let database = Database::start();
    database.load_format_1(&repository(FIXTURE.0).join("journal"));
    let _backup = database.hold("SELECT * FROM outcry_head");
    let venue = FIXTURE.venue();
    let flags = format!("--journal {}", database.url());
    venue.serve_with(&flags).await_state("ready");
    assert_eq!(database.sql("SELECT format FROM outcry_head"), "2\n");
    let old_takeover = "DO 'BEGIN UPDATE outcry_head SET epoch = epoch + 1; \
        EXCEPTION WHEN OTHERS THEN RAISE NOTICE ''%'', SQLERRM; END'";
    assert_holds(&database.sql(old_takeover), &["needs Outcry 0.2.0"]);

    database.commit_held();
    venue.serve_with(&flags).await_state("ready");
    assert_eq!(database.sql("SELECT relkind FROM pg_class WHERE relname = 'outcry_head'"), "v\n");
}

#[test]
#[ignore = "needs the first release"]
fn the_recorded_answers_are_the_first_releases() {
    let mut answers = ask_unlinked(&FIXTURE.venue(), &first_release(), "");
    answers.extend(ask_trading(&FIXTURE.venue(), &first_release(), ""));
    save(&answers, "format-1-answers.jsonl");
    assert_covers(&answers, recorded_answers());
}

#[test]
#[ignore = "needs the first release"]
fn the_first_release_calls_an_upgraded_directory_newer() {
    let venue = FIXTURE.venue();
    let gateway = venue.serve();
    gateway.fix();
    gateway.stop();
    for line in [serve_line_of(&first_release(), ""), format!("{} journal verify", first_release())] {
        let said = venue.fail(&line);
        assert!(said.contains("format 2") && !said.contains("damaged"), "{said}");
    }
}

#[test]
#[ignore = "needs PostgreSQL and the first release"]
fn a_standby_of_this_version_takes_over_from_the_first_release() {
    for signal in ["TERM", "KILL", "STOP"] {
        let database = Database::start();
        let venue = Venue::with("[journal]\ntakeover_seconds = 3");
        let flags = format!("--journal {}", database.url());
        let old_line = serve_line_of(&first_release(), &flags);
        let old = venue.spawn(&old_line);
        let mut firm = Client::at(old.fix(), "FIRM");
        firm.ask(&order("before", "buy 5 1", ""), "150=0");
        let old_standby = venue.spawn(&old_line);
        old_standby.said("standing by", 1);
        let standbys = [(); 2].map(|()| venue.serve_with(&flags));
        for standby in &standbys {
            standby.said("standing by", 1);
        }
        firm.ask(&order("followed", "buy 5 1", ""), "150=0");
        assert_eq!(database.sql("SELECT format, to_regclass('outcry_epoch') FROM outcry_head"), "1|\n");

        // Otherwise it might win the election.
        old_standby.signal("STOP");
        old.signal(signal);
        let winner = eventually("a takeover", || standbys.iter().position(|it| it.log().contains("taking over")));
        let [new, other] = [winner, 1 - winner].map(|index| &standbys[index]);
        new.fix();
        if signal == "STOP" {
            firm.send(&order("after", "buy 5 1", ""));
            old.signal("CONT");
            assert!(firm.until_closed().is_empty());
            // It learns that it is too old from the head row or from the new snapshot, whichever it reads first.
            old.said("format 2", 1);
            assert!(!old.log().contains("damaged"), "{}", old.log());
            firm.log_on(new.fix());
        } else {
            firm.until_closed();
            firm.log_on(new.fix());
            firm.send(&order("after", "buy 5 1", ""));
        }
        firm.expect("11=after|150=0");
        old_standby.signal("CONT");
        old_standby.said("needs Outcry 0.2.0", 1);
        assert_holds(&venue.fail(&old_line), &["format 2"]);

        new.signal("KILL");
        other.await_state("ready");
        assert_eq!(other.open_orders("FIRM"), ["before", "followed", "after"]);
        let log = old_standby.log();
        assert!(!log.contains("damaged") && !log.contains("taking over"), "{log}");
        assert_holds(&venue.run(&format!("outcry journal verify {flags}")), &["open orders 3"]);
    }
}

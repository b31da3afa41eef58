//! What Outcry 0.1.0 stored, opened by this version. `tests/data/format-1-day/README.md` says what the journal holds.
//!
//! Some tests run that release itself, whose program `OUTCRY_FIRST_RELEASE` must name.

use std::{collections::BTreeMap, fs, net::TcpListener};

use serde_json::{Value, json};

use crate::support::{database::Database, *};

const FIXTURE: &str = "tests/data/format-1-day";

const LISTS: [&str; 10] = [
    "/participants",
    "/sessions",
    "/underlyings",
    "/listings",
    "/announcements",
    "/crosses",
    "/violations",
    "/positions",
    "/position-report",
    "/audit",
];

/// What depends on when the gateway is started.
const TIMED_KEYS: [&str; 4] = ["disconnected_at", "response_millis_left", "in_per_second", "out_per_second"];

/// What is compared of a message that is made after the start.
const OUTCOME_TAGS: [u32; 15] = [35, 11, 41, 37, 150, 39, 31, 32, 151, 880, 117, 297, 533, 20005, 20006];

/// Rows, by the question that they answer.
type Answers = BTreeMap<String, Vec<Value>>;

fn first_release() -> String {
    std::env::var("OUTCRY_FIRST_RELEASE").expect("OUTCRY_FIRST_RELEASE must be the path of Outcry 0.1.0")
}

fn serve_line_of(program: &str, flags: &str) -> String {
    format!("exec {} {flags}", serve_line().replacen("outcry", program, 1))
}

fn stored_venue() -> Venue {
    let venue = Venue::new();
    copy_files(&repository(FIXTURE).join("venue"), &venue.path(""));
    copy_files(&repository(FIXTURE).join("journal"), &venue.path("outcry-data"));
    venue
}

fn note_lists(answers: &mut Answers, stage: &str, gateway: &Process) {
    let orders =
        ["FIRM", "BROKER", "MAKER1", "MAKER2", "LOCKED", "BULK"].map(|it| format!("/participants/{it}/orders"));
    for path in LISTS.into_iter().chain(orders.iter().map(String::as_str)) {
        let mut rows = gateway.list(path);
        for row in &mut rows {
            row.as_object_mut().unwrap().retain(|key, _| !TIMED_KEYS.contains(&key.as_str()));
        }
        if path == "/positions" && stage == "trading" {
            rows = without_account_types(rows);
        }
        let step = if path.contains("BULK") { 50 } else { 1 };
        answers.insert(format!("{stage} {path}"), rows.into_iter().step_by(step).collect());
    }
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

/// A kill switch's report has a serial number in 37, which depends on what was sent before it.
fn outcome(message: &Message) -> Value {
    let is_serial = |tag| tag == 37 && message.has("35=r");
    let fields = OUTCOME_TAGS.iter().filter(|&&tag| !message.get(tag).is_empty() && !is_serial(tag));
    fields.map(|&tag| format!("{tag}={}", message.get(tag))).collect::<Vec<_>>().join("|").into()
}

fn without_sending_time(message: &Message) -> Value {
    let is_kept = |field: &&str| !field.starts_with("52=") && !field.starts_with("10=");
    message.0.split('|').filter(is_kept).collect::<Vec<_>>().join("|").into()
}

fn note_export(answers: &mut Answers, venue: &Venue, program: &str, flags: &str) {
    let export = venue.run(&format!("{program} journal export {flags}"));
    let rows = export.lines().map(|line| serde_json::from_str::<Value>(line).unwrap());
    let is_bulk_message = |row: &Value| row["session"] == "BULK" && (row["event"] == "in" || row["event"] == "out");
    let (bulk, others): (Vec<_>, Vec<_>) = rows.partition(is_bulk_message);
    answers.insert("export".to_owned(), others);
    answers.insert("bulk export".to_owned(), bulk.into_iter().step_by(50).collect());
}

/// With a backend that never answers, the state stays as it was stored.
fn ask_unlinked(venue: &Venue, program: &str, flags: &str) -> Answers {
    let silent = TcpListener::bind(ANY_PORT).unwrap();
    let flags = format!("{flags} --backend http://{}", silent.local_addr().unwrap());
    let gateway = venue.spawn(&serve_line_of(program, &flags));
    gateway.await_state("backend_down");
    let status = gateway.api("GET", "/status", "");
    let mut answers =
        Answers::from([("status".to_owned(), vec![json!([status["backend_waiting"], status["trade_date"]])])]);
    note_lists(&mut answers, "unlinked", &gateway);
    answers
}

/// With the built-in backend, the waiting commands are carried out, and then clients trade on.
fn ask_trading(venue: &Venue, program: &str, flags: &str) -> Answers {
    let mut answers = Answers::new();
    note_export(&mut answers, venue, program, flags);
    let gateway = venue.spawn(&serve_line_of(program, flags));
    gateway.await_state("ready");
    note_lists(&mut answers, "trading", &gateway);

    let sessions = gateway.list("/sessions");
    let [mut firm, mut broker, mut maker, _maker2, mut locked] =
        ["FIRM", "BROKER", "MAKER", "MAKER2", "LOCKED"].map(|name| {
            let mut client = Client::new(name);
            client.next_out = sessions.iter().find(|row| row["id"] == name).unwrap()["next_in"].as_u64().unwrap();
            client.log_on(gateway.fix());
            let is_stored = |message: &Message| {
                let mut sent = answers["export"].iter().filter(|row| row["session"] == name && row["event"] == "out");
                sent.any(|row| row["number"] == message.get(34))
            };
            let (stored, new): (Vec<_>, Vec<_>) = client.catch_up().into_iter().partition(is_stored);
            answers.insert(format!("resent to {name}"), stored.iter().map(without_sending_time).collect());
            answers.insert(format!("told to {name} at the start"), new.iter().map(outcome).collect());
            client
        });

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
    assert_eq!(filled, ["gtc-old", "gtc-shrunk-2", "gtc-grown-2", "day", "moved-2", "waiting-1", "waiting-2"]);
    answers.insert("fills".to_owned(), fills.iter().map(outcome).collect());
    answers.insert("positions at the end".to_owned(), without_account_types(gateway.list("/positions")));
    answers
}

/// A later version may add keys.
fn covers(new: &Value, old: &Value) -> bool {
    match (new, old) {
        (Value::Object(new), Value::Object(old)) => {
            old.iter().all(|(key, old)| new.get(key).is_some_and(|new| covers(new, old)))
        }
        (Value::Array(new), Value::Array(old)) => {
            new.len() == old.len() && new.iter().zip(old).all(|(new, old)| covers(new, old))
        }
        _ => new == old,
    }
}

/// Each row must be as the first release gave it, and in its order. Only the export may have gained rows.
#[track_caller]
fn assert_as_recorded(answers: &Answers) {
    let text = fs::read_to_string(repository(FIXTURE).join("answers.jsonl")).unwrap();
    let mut recorded = Answers::new();
    for line in text.lines() {
        let (question, row) = serde_json::from_str(line).unwrap();
        recorded.entry(question).or_default().push(row);
    }
    for question in ["trading /positions", "positions at the end"] {
        recorded.entry(question.to_owned()).and_modify(|rows| *rows = without_account_types(std::mem::take(rows)));
    }
    let mut differences = Vec::new();
    for (question, rows) in answers {
        let old_rows = recorded.remove(question).unwrap_or_default();
        let mut rest = rows.iter();
        let missing = old_rows.iter().find(|old| !rest.any(|new| covers(new, old)));
        if let Some(old) = missing {
            let same_place = old_rows.iter().position(|row| row == old).and_then(|index| rows.get(index));
            differences.push(format!("{question}:\n  was {old}\n  now {}", same_place.unwrap_or(&Value::Null)));
        } else if rows.len() != old_rows.len() && question != "export" {
            differences.push(format!("{question}: {} rows, and there were {}", rows.len(), old_rows.len()));
        }
    }
    assert!(differences.is_empty(), "{}", differences.join("\n"));
}

#[test]
fn a_directory_opens_from_its_snapshot() {
    let venue = stored_venue();
    assert_holds(&venue.run("outcry journal verify"), &["snapshots 2", "open orders 2076"]);
    assert_as_recorded(&ask_unlinked(&stored_venue(), "outcry", ""));
    assert_as_recorded(&ask_trading(&venue, "outcry", ""));
    assert_holds(&venue.run("outcry journal verify"), &["sound"]);
    assert_eq!(fs::read(venue.segments().last().unwrap()).unwrap()[8], 2);
}

#[test]
fn a_directory_opens_from_its_records_alone() {
    for ask in [ask_unlinked, ask_trading] {
        let venue = stored_venue();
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
            database.load_format_1(&repository(FIXTURE).join("journal"));
            database.sql(&format!("DELETE FROM outcry_snapshots WHERE {snapshots_deleted}"));
            let table = database.sql("SELECT pg_relation_filenode('outcry_records')");
            let venue = stored_venue();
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
    database.load_format_1(&repository(FIXTURE).join("journal"));
    let _backup = database.hold("SELECT * FROM outcry_head");
    let venue = stored_venue();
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
    let mut answers = ask_unlinked(&stored_venue(), &first_release(), "");
    answers.extend(ask_trading(&stored_venue(), &first_release(), ""));
    // To add a question, put this file in place of the recorded one.
    let lines =
        answers.iter().flat_map(|(question, rows)| rows.iter().map(move |row| format!("{}\n", json!([question, row]))));
    fs::write(concat!(env!("CARGO_TARGET_TMPDIR"), "/answers.jsonl"), lines.collect::<String>()).unwrap();
    assert_as_recorded(&answers);
}

#[test]
#[ignore = "needs the first release"]
fn the_first_release_calls_an_upgraded_directory_newer() {
    let venue = stored_venue();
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

//! Asks questions of a journal that a release stored, and compares the answers with those that the release gave.

use std::{collections::BTreeMap, fs, net::TcpListener};

use serde_json::{Value, json};

use crate::support::*;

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
pub type Answers = BTreeMap<String, Vec<Value>>;

/// A folder with a `venue`, its `journal`, and the `answers.jsonl` of the release that wrote it.
pub struct Fixture(pub &'static str);

impl Fixture {
    pub fn venue(&self) -> Venue {
        let venue = Venue::new();
        copy_files(&repository(self.0).join("venue"), &venue.path(""));
        copy_files(&repository(self.0).join("journal"), &venue.path("outcry-data"));
        venue
    }

    pub fn answers(&self) -> Answers {
        let mut recorded = Answers::new();
        for line in fs::read_to_string(repository(self.0).join("answers.jsonl")).unwrap().lines() {
            let (question, row) = serde_json::from_str(line).unwrap();
            recorded.entry(question).or_default().push(row);
        }
        recorded
    }
}

/// Into the tests' temporary directory. To add a question, put that file in place of the recorded one.
pub fn save(answers: &Answers, name: &str) {
    let lines =
        answers.iter().flat_map(|(question, rows)| rows.iter().map(move |row| format!("{}\n", json!([question, row]))));
    fs::write(format!("{}/{name}", env!("CARGO_TARGET_TMPDIR")), lines.collect::<String>()).unwrap();
}

pub fn serve_line_of(program: &str, flags: &str) -> String {
    format!("exec {} {flags}", serve_line().replacen("outcry", program, 1))
}

/// With a backend that never answers, the state stays as it was stored. That backend is the listener.
pub fn serve_unlinked(venue: &Venue, program: &str, flags: &str) -> (Process, TcpListener) {
    let silent = TcpListener::bind(ANY_PORT).unwrap();
    let flags = format!("{flags} --backend http://{}", silent.local_addr().unwrap());
    let gateway = venue.spawn(&serve_line_of(program, &flags));
    gateway.await_state("backend_down");
    (gateway, silent)
}

pub fn note_list(answers: &mut Answers, stage: &str, gateway: &Process, path: &str) {
    let mut rows = gateway.list(path);
    for row in &mut rows {
        row.as_object_mut().unwrap().retain(|key, _| !TIMED_KEYS.contains(&key.as_str()));
    }
    let step = if path.contains("BULK") { 50 } else { 1 };
    answers.insert(format!("{stage} {path}"), rows.into_iter().step_by(step).collect());
}

/// Those that every release has, and these firms' orders.
pub fn note_lists(answers: &mut Answers, stage: &str, gateway: &Process, firms: &[&str]) {
    let orders = firms.iter().map(|firm| format!("/participants/{firm}/orders"));
    for path in LISTS.map(str::to_owned).into_iter().chain(orders) {
        note_list(answers, stage, gateway, &path);
    }
}

/// Logs on with the number that is due, and asks for every message from the first.
pub fn resume(gateway: &Process, name: &str) -> Client {
    let mut client = Client::new(name);
    client.next_out =
        gateway.list("/sessions").iter().find(|row| row["id"] == name).unwrap()["next_in"].as_u64().unwrap();
    client.log_on(gateway.fix());
    client
}

/// Notes what a session is sent again, and what is new. The export, which tells them apart, must have been noted.
pub fn note_resumption(answers: &mut Answers, gateway: &Process, name: &str) -> Client {
    let mut client = resume(gateway, name);
    let is_stored = |message: &Message| {
        let mut sent = answers["export"].iter().filter(|row| row["session"] == name && row["event"] == "out");
        sent.any(|row| row["number"] == message.get(34))
    };
    let (stored, new): (Vec<_>, Vec<_>) = client.catch_up().into_iter().partition(is_stored);
    answers.insert(format!("resent to {name}"), stored.iter().map(without_sending_time).collect());
    answers.insert(format!("told to {name} at the start"), new.iter().map(outcome).collect());
    client
}

/// A kill switch's report has a serial number in 37, which depends on what was sent before it.
pub fn outcome(message: &Message) -> Value {
    let is_serial = |tag| tag == 37 && message.has("35=r");
    let fields = OUTCOME_TAGS.iter().filter(|&&tag| !message.get(tag).is_empty() && !is_serial(tag));
    fields.map(|&tag| format!("{tag}={}", message.get(tag))).collect::<Vec<_>>().join("|").into()
}

fn without_sending_time(message: &Message) -> Value {
    let is_kept = |field: &&str| !field.starts_with("52=") && !field.starts_with("10=");
    message.0.split('|').filter(is_kept).collect::<Vec<_>>().join("|").into()
}

pub fn note_export(answers: &mut Answers, venue: &Venue, program: &str, flags: &str) {
    let export = venue.run(&format!("{program} journal export {flags}"));
    let rows = export.lines().map(|line| serde_json::from_str::<Value>(line).unwrap());
    let is_bulk_message = |row: &Value| row["session"] == "BULK" && (row["event"] == "in" || row["event"] == "out");
    let (bulk, others): (Vec<_>, Vec<_>) = rows.partition(is_bulk_message);
    answers.insert("export".to_owned(), others);
    answers.insert("bulk export".to_owned(), bulk.into_iter().step_by(50).collect());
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

/// Each row must be as the release gave it, and in its order. Only the export may have gained rows.
#[track_caller]
pub fn assert_covers(answers: &Answers, mut recorded: Answers) {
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

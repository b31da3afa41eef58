//! Running a venue for years: corporate actions, questions about the past, backup and monitoring. The commands are the
//! manual's own.

mod archive;
mod backup;
mod corporate_actions;
mod history;
mod monitoring;

use std::fs;

use serde_json::Value;

use crate::{
    support::{database::Database, *},
    trade_files::{CALL, cross, next_day},
};

const FLEX: &str = "55=ACME|541=20270217|201=0|202=52.37|1194=0|1244=Y";

/// The first block of commands under a heading.
fn manual(page: &str, heading: &str) -> String {
    let text = fs::read_to_string(repository(&format!("docs/{page}.md"))).unwrap();
    let section = text.split_once(&format!("# {heading}\n")).unwrap().1;
    let block = section.split_once("```bash\n").unwrap().1.split_once("```").unwrap().0;
    format!("set -e\n{block}")
}

/// For commands that call the gateway.
#[track_caller]
fn operate(venue: &Venue, gateway: &Process, commands: &str) -> String {
    venue.run(&format!("export OUTCRY_URL=http://{}\n{commands}", gateway.admin()))
}

/// A venue whose configuration says where its journal is.
fn venue_in(database: Option<&Database>, journal_settings: &str) -> Venue {
    let url = database.map(|database| format!("url = '{}'\n", database.url())).unwrap_or_default();
    Venue::with(&format!("[journal]\n{url}{journal_settings}\n"))
}

fn quote(id: &str, series: &str) -> String {
    format!("35=i|117={id}|296=1|302=1|295=1|299=1|{series}|132=0.90|133=2.00|134=10|135=10")
}

/// These keys of each item, with a space between them.
fn columns(items: &[Value], keys: &str) -> Vec<String> {
    let cell = |value: &Value| value.as_str().map_or_else(|| value.to_string(), str::to_owned);
    items.iter().map(|item| keys.split(' ').map(|key| cell(&item[key])).collect::<Vec<_>>().join(" ")).collect()
}

fn alerts(gateway: &Process, kind: &str) -> Vec<String> {
    let mut all = gateway.list("/alerts");
    all.retain(|alert| alert["kind"] == kind);
    columns(&all, "message")
}

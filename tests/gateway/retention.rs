//! `retain_days`, in a directory and in PostgreSQL.

use crate::{
    support::{database::Database, *},
    trade_files::{CALL, cross, next_day},
};

pub const DATES: [&str; 6] = ["2026-12-14", "2026-12-15", "2026-12-16", "2026-12-17", "2026-12-18", "2026-12-21"];
const SETTINGS: &str = "[journal]\ndurability = 'os'\nsegment_mb = 1\nmin_free_mb = 0\n";
pub const AGE_FILES: &str = "touch -t 200001010000 outcry-data/*.journal";

fn venue_with(more: &str) -> Venue {
    let venue = Venue::with(&format!("{SETTINGS}{more}"));
    venue.edit(DATES[5], DATES[0]);
    venue
}

/// Each date has a cross that is named after it, and then more than a segment of orders.
pub fn trade_on_each_date(venue: &Venue, gateway: &Process, mut at_each_close: impl FnMut()) {
    let mut broker = Client::at(gateway.fix(), "BROKER");
    let mut client = Client::at(gateway.fix(), "LOAD");
    for (index, date) in DATES.into_iter().enumerate() {
        if index > 0 {
            at_each_close();
            next_day(venue, gateway, DATES[index - 1], date);
            gateway.said("saved a snapshot", index);
        }
        cross(&mut broker, date, "", &format!("{CALL}|44=1.25"));
        for batch in 0..15 {
            for id in 0..100 {
                client.send(&order(&format!("{batch}-{id}"), "buy 1 0.05", "59=3"));
            }
            client.catch_up();
        }
    }
}

/// With `retain_days = 3`, the current date and the three before it are whole, and the first is gone. Each of the four has a
/// snapshot, and so has the boundary.
#[track_caller]
fn assert_retained(venue: &Venue, flags: &str) {
    let trail = venue.run(&format!("outcry journal export --participant BROKER --session BROKER --format fix {flags}"));
    assert!(!trail.contains(&format!("548={}", DATES[0])));
    for date in &DATES[2..] {
        assert_holds(&trail, &[&format!("548={date}")]);
        assert_holds(&venue.run(&format!("outcry trades --date {date} {flags}")), &[&format!("{date}.i")]);
    }
    let story = venue.run(&format!("outcry journal export --trade 3 {flags}"));
    assert!(story.contains("\"event\":\"share\"") && !story.contains("no rows"), "{story}");
    assert_holds(&venue.run(&format!("outcry journal verify {flags}")), &["sound", "snapshots 5"]);
}

#[test]
fn every_retained_day_can_be_read_however_old_the_files_seem() {
    let venue = venue_with("retain_days = 3");
    let gateway = venue.serve();
    trade_on_each_date(&venue, &gateway, || drop(venue.run(AGE_FILES)));
    assert_holds(&gateway.said("deleted a segment", 1), &["00000000000000000000.journal"]);
    gateway.stop();
    assert_retained(&venue, "");
    venue.run("outcry journal copy --to copy");
    assert_retained(&venue, "--data-dir copy");
}

#[test]
fn a_disk_that_is_short_of_space_is_pruned_while_running_and_at_a_restart() {
    for is_restarted in [false, true] {
        let venue = venue_with("retain_days = 3");
        let mut gateway = venue.serve();
        trade_on_each_date(&venue, &gateway, || {});
        assert!(venue.segments()[0].ends_with("00000000000000000000.journal"));
        venue.run(AGE_FILES);
        venue.edit("min_free_mb = 0", "min_free_mb = 1000000000\nwarn_free_mb = 1000000000");
        if is_restarted {
            drop(gateway);
            gateway = venue.serve();
        } else {
            gateway.api("POST", "/reload", "");
        }
        gateway.await_state("disk_full");
        gateway.said("deleted a segment", 1);
        gateway.stop();
        assert_retained(&venue, "");
    }
}

#[test]
fn a_journal_from_format_1_is_pruned_and_keeps_the_days_since_its_upgrade() {
    let venue = Venue::with(&format!("{SETTINGS}retain_days = 1"));
    copy_files(&repository("tests/data/format-1"), &venue.path("outcry-data"));
    let gateway = venue.serve();
    gateway.said("saved a snapshot", 1);
    venue.run(AGE_FILES);
    let mut seller = Client::at(gateway.fix(), "LOAD");
    for (count, dates) in (2..).zip(["2026-12-21", "2026-12-22", "2026-12-23"].windows(2)) {
        assert!(!gateway.log().contains("deleted a segment"));
        next_day(&venue, &gateway, dates[0], dates[1]);
        gateway.said("saved a snapshot", count);
        seller.send(&order(dates[1], "sell 1 0.05", "59=3"));
        seller.catch_up();
    }
    gateway.said("deleted a segment", 1);
    gateway.stop();
    assert_holds(&venue.run("outcry trades --date 2026-12-22"), &["gtc"]);
    assert_holds(&venue.run("outcry journal verify"), &["sound", "snapshots 3"]);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_database_keeps_the_same_days_and_is_pruned_in_steps() {
    let database = Database::start();
    let venue = venue_with("retain_days = 3");
    let flags = format!("--journal {}", database.url());
    let gateway = venue.serve_with(&flags);
    let mut firm = Client::at(gateway.fix(), "FIRM");
    for id in 0..2500 {
        firm.ask(&order(&id.to_string(), "buy 1 0.05", ""), "150=0");
    }
    firm.hang_up();
    trade_on_each_date(&venue, &gateway, || {});
    gateway.stop();
    assert_eq!(database.sql("SELECT min(position) FROM outcry_records"), "0\n");

    let old = "SELECT position FROM outcry_records ORDER BY position OFFSET 1200 LIMIT 1";
    let first_young = database.sql(old);
    for (aged, expected) in [(format!("position < ({old})"), Some(first_young)), ("true".to_owned(), None)] {
        database.sql(&format!("UPDATE outcry_records SET written = now() - interval '35 days' WHERE {aged}"));
        let gateway = venue.serve_with(&flags);
        gateway.said("deleted records", 1);
        gateway.stop();
        assert!(expected.is_none_or(|first| database.sql("SELECT min(position) FROM outcry_records") == first));
    }
    assert_retained(&venue, &flags);
    venue.run(&format!("outcry journal copy {flags} --to copy"));
    assert_retained(&venue, "--data-dir copy");
}

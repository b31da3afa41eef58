//! `outcry journal copy`.

use std::fs;

use crate::support::{database::Database, *};

/// A journal with both formats, and snapshots.
fn used_venue() -> Venue {
    let venue = Venue::new();
    copy_files(&repository("tests/data/format-1"), &venue.path("outcry-data"));
    let gateway = venue.serve();
    Client::at(gateway.fix(), "LOAD").ask(&order("new", "buy 1 0.05", "59=1"), "150=0");
    assert_holds(&venue.fail("outcry journal copy --to copy"), &["in use"]);
    gateway.stop();
    venue
}

fn assert_same_journal(venue: &Venue, flags: &str) {
    for task in ["export", "verify"] {
        assert_eq!(venue.run(&format!("outcry journal {task} {flags}")), venue.run(&format!("outcry journal {task}")));
    }
}

fn assert_unfinished(venue: &Venue, flags: &str) {
    for line in [serve_line().as_str(), "outcry journal export"] {
        assert_holds(&venue.fail(&format!("{line} {flags}")), &["unfinished copy"]);
    }
}

/// A copy fails late, with all its records written, if a snapshot is damaged. Once that is mended it can be run again.
fn copy_after_a_failure(venue: &Venue, target: &str, flags: &str) {
    let line = format!("outcry journal copy --to {target}");
    let snapshot = venue.path("outcry-data/00000000000000017255.snapshot");
    let sound = fs::read(&snapshot).unwrap();
    fs::write(&snapshot, &sound[..100]).unwrap();
    assert_holds(&venue.fail(&line), &["unfinished", "00000000000000017255"]);
    assert_unfinished(venue, flags);
    fs::write(&snapshot, sound).unwrap();
    assert_holds(&venue.run(&line), &["complete"]);
    assert_holds(&venue.fail(&line), &["not empty"]);
    assert_same_journal(venue, flags);
}

#[test]
fn a_directory_is_copied_whole_or_not_at_all() {
    let venue = used_venue();
    venue.fail("ulimit -f 8; outcry journal copy --to copy");
    assert_unfinished(&venue, "--data-dir copy");
    copy_after_a_failure(&venue, "copy", "--data-dir copy");
}

#[test]
fn a_wrong_source_or_target_is_refused_and_left_alone() {
    let venue = used_venue();
    venue.run("mkdir notes && echo keep > notes/a.journal");
    for (flags, expected) in [
        ("--to notes", "not empty"),
        ("--to outcry-data", "in use"),
        ("--to mysql://db/outcry", "postgres://"),
        ("--data-dir nowhere --to copy", "nowhere"),
    ] {
        assert_holds(&venue.fail(&format!("outcry journal copy {flags}")), &[expected]);
    }
    assert_eq!(venue.read("notes/a.journal"), "keep\n");
    assert!(!venue.path("nowhere").exists() && !venue.path("copy").exists());
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_venue_moves_to_postgresql_and_back() {
    let database = Database::start();
    let venue = used_venue();
    let flags = format!("--journal {}", database.url());
    copy_after_a_failure(&venue, &database.url(), &flags);
    venue.run(&format!("outcry journal copy {flags} --to unchanged"));
    assert_same_journal(&venue, "--data-dir unchanged");

    let gateway = venue.serve_with(&flags);
    let mut client = Client::new("LOAD");
    client.try_log_on(gateway.fix(), "141=Y");
    client.ask(&order("moved", "buy 1 0.05", "59=1"), "150=0");
    let orders = gateway.open_orders("BROKER");
    assert!(orders.ends_with(&["new".to_owned(), "moved".to_owned()]), "{orders:?}");
    assert_holds(&venue.fail(&format!("outcry journal copy {flags} --to back")), &["in use"]);
    client.hang_up();
    gateway.stop();

    database.await_true("SELECT count(*) = 0 FROM pg_locks WHERE locktype = 'advisory'");
    venue.run(&format!("outcry journal copy {flags} --to back"));
    let gateway = venue.serve_with("--data-dir back");
    gateway.await_state("ready");
    assert_eq!(gateway.open_orders("BROKER"), orders);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_snapshot_of_several_parts_is_copied_both_ways() {
    let database = Database::start();
    let venue = Venue::with("[journal]\ndurability = 'os'\nsegment_mb = 4\nsnapshot_every_mb = 1000");
    let gateway = venue.serve();
    venue.run(&format!("outcry load --connect {} --expiry 2027-01-15 --count 25000", gateway.fix()));
    gateway.stop();
    venue.edit("snapshot_every_mb = 1000", "snapshot_every_mb = 1");
    venue.serve().said("saved a snapshot", 1);

    venue.run(&format!("outcry journal copy --to {}", database.url()));
    assert_eq!(database.sql("SELECT max(part) > 0 FROM outcry_snapshots"), "t\n");
    let said = venue.run(&format!("outcry journal copy --config venue.toml --journal {} --to back", database.url()));
    assert_holds(&said, &["open orders 25000", "complete"]);
    venue.run("for file in back/*.snapshot; do cmp $file outcry-data/${file#back/} || exit; done");
}

//! The data directory: its faults, its tools, and what earlier releases stored.

use std::fs;

use crate::support::{database::Database, *};

/// A venue that took three orders and was stopped.
fn used_venue() -> Venue {
    let venue = Venue::with("[journal]\ndurability = 'os'");
    let gateway = venue.serve();
    let mut firm = Client::at(gateway.fix(), "FIRM");
    for id in ["A", "B", "C"] {
        firm.ask(&order(id, "buy 1 1", ""), "150=0");
    }
    firm.hang_up();
    gateway.stop();
    venue
}

fn alter(venue: &Venue, change: impl FnOnce(&mut Vec<u8>)) -> Vec<u8> {
    let mut bytes = fs::read(&venue.segments()[0]).unwrap();
    change(&mut bytes);
    fs::write(&venue.segments()[0], &bytes).unwrap();
    bytes
}

fn journal_alerts(gateway: &Process) -> Vec<String> {
    let alerts = gateway.list("/alerts").into_iter().filter(|alert| alert["kind"] == "journal");
    alerts.map(|alert| alert["message"].as_str().unwrap().to_owned()).collect()
}

#[test]
fn a_torn_tail_is_kept_aside_with_an_alert_until_a_clean_stop() {
    let venue = used_venue();
    let sealed = fs::metadata(&venue.segments()[0]).unwrap().len() as usize;
    venue.serve().await_state("ready");
    let torn = alter(&venue, |bytes| bytes.truncate(sealed + 30));
    let gateway = venue.serve();
    gateway.await_state("ready");
    gateway.said("trimming", 1);
    assert_eq!(gateway.open_orders("FIRM"), ["A", "B", "C"]);
    let aside = format!("outcry-data/{:020}.trimmed", sealed - 12);
    assert_eq!(fs::read(venue.path(&aside)).unwrap(), torn[sealed..]);
    assert_holds(&journal_alerts(&gateway).concat(), &[&aside]);
    drop(gateway);

    for alerts in [1, 0] {
        let gateway = venue.serve();
        gateway.await_state("ready");
        assert_eq!(journal_alerts(&gateway).len(), alerts);
        gateway.stop();
    }
}

#[test]
fn a_journal_short_of_its_seal_is_refused_until_the_loss_is_accepted() {
    for is_zeroed in [false, true] {
        let venue = used_venue();
        let short = alter(&venue, |bytes| {
            let at = bytes.windows(5).position(|it| it == b"\x0111=B").unwrap();
            if is_zeroed { bytes[at..].fill(0) } else { bytes.truncate(at) }
        });
        for line in [&serve_line(), "outcry journal verify", "outcry journal copy --to copy", "outcry trades"] {
            assert_holds(&venue.fail(line), &["00000000000000000000.journal", ".sealed", "to accept the loss"]);
        }
        assert_eq!(fs::read(&venue.segments()[0]).unwrap(), short);

        venue.run("rm outcry-data/*.sealed");
        let gateway = venue.serve();
        gateway.await_state("ready");
        assert_eq!(gateway.open_orders("FIRM"), ["A"]);
        assert_eq!(journal_alerts(&gateway).len(), 1);
    }
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_database_short_of_its_seal_is_refused_until_the_loss_is_accepted() {
    let database = Database::start();
    let venue = Venue::new();
    let flags = format!("--journal {}", database.url());
    let gateway = venue.serve_with(&flags);
    let mut firm = Client::at(gateway.fix(), "FIRM");
    for id in ["A", "B"] {
        firm.ask(&order(id, "buy 1 1", ""), "150=0");
    }
    firm.hang_up();
    gateway.stop();
    database.sql(&format!("DELETE FROM outcry_records WHERE position >= ({RECORD_OF_B})"));
    assert_holds(&venue.fail(&format!("outcry journal verify {flags}")), &["sealed"]);
    let said = venue.fail(&format!("{} {flags}", serve_line()));
    database.sql(said.split('`').nth(1).unwrap());
    let gateway = venue.serve_with(&flags);
    gateway.await_state("ready");
    assert_eq!(gateway.open_orders("FIRM"), ["A"]);
}

const RECORD_OF_B: &str = "SELECT min(position) FROM outcry_records WHERE position('11=B' IN record) > 0";

fn resend_past_damage(venue: &Venue, flags: &str, damage_b: impl FnOnce()) {
    let gateway = venue.serve_with(flags);
    let mut firm = Client::at(gateway.fix(), "FIRM");
    for id in ["A", "B", "C"] {
        firm.ask(&order(id, "buy 1 1", ""), "150=0");
    }
    damage_b();
    for _ in 0..2 {
        firm.send("35=2|7=2|16=0");
        for fields in ["34=2|11=A|43=Y", "34=3|35=4|123=Y|36=4", "34=4|11=C|43=Y"] {
            let reply = firm.read().unwrap();
            assert!(reply.has(fields), "{reply:?}");
        }
    }
    firm.ask(&order("D", "buy 1 1", ""), "150=0");
    let alerts = journal_alerts(&gateway);
    assert_eq!(alerts.len(), 1);
    assert_holds(&alerts[0], &["damaged", "gap fill"]);
}

#[test]
fn a_resend_passes_over_a_damaged_record_with_an_alert() {
    let venue = Venue::with("[journal]\ndurability = 'os'");
    resend_past_damage(&venue, "", || {
        alter(&venue, |bytes| {
            let at = bytes.windows(5).position(|it| it == b"\x0111=B").unwrap();
            bytes[at] ^= 1;
        });
    });
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_resend_passes_over_a_damaged_row_with_an_alert() {
    let database = Database::start();
    resend_past_damage(&Venue::new(), &format!("--journal {}", database.url()), || {
        let flipped = "set_bit(record, 800, 1 - get_bit(record, 800))";
        database.sql(&format!("UPDATE outcry_records SET record = {flipped} WHERE position = ({RECORD_OF_B})"));
    });
}

#[test]
fn damage_in_the_middle_stops_the_start_and_is_left_as_it_is() {
    let venue = used_venue();
    let damaged = alter(&venue, |bytes| {
        let at = bytes.windows(5).position(|it| it == b"\x0111=B").unwrap();
        bytes[at] ^= 1;
    });
    for line in [serve_line().as_str(), "outcry journal verify"] {
        assert_holds(&venue.fail(line), &["00000000000000000000.journal", "offset"]);
    }
    assert_eq!(fs::read(&venue.segments()[0]).unwrap(), damaged);
}

#[test]
fn a_newer_format_is_refused_by_name() {
    let venue = used_venue();
    alter(&venue, |bytes| bytes[8] = 99);
    assert_holds(&venue.fail(&serve_line()), &["format 99"]);
}

#[test]
fn two_gateways_cannot_open_one_directory() {
    let venue = Venue::new();
    let gateway = venue.serve();
    let mut firm = Client::at(gateway.fix(), "FIRM");
    assert_holds(&venue.fail(&serve_line()), &["outcry-data", "another"]);
    venue.run("rm outcry-data/lock");
    for line in [serve_line().as_str(), "outcry journal copy --to copy"] {
        assert_holds(&venue.fail(line), &["outcry-data", "another"]);
    }
    firm.ask(&order("A", "buy 1 1", ""), "150=0");
}

#[test]
fn the_lock_file_of_earlier_releases_holds_both_ways() {
    let venue = used_venue();
    let lock = fs::File::open(venue.path("outcry-data/lock")).unwrap();
    lock.lock().unwrap();
    assert_holds(&venue.fail(&serve_line()), &["outcry-data", "another"]);
    lock.unlock().unwrap();
    let gateway = venue.serve();
    gateway.fix();
    assert!(matches!(lock.try_lock(), Err(fs::TryLockError::WouldBlock)));
}

#[test]
fn a_gateway_keeps_to_the_directory_that_it_locked() {
    let venue = Venue::with("[journal]\ndurability = 'os'\nsegment_mb = 1");
    let first = venue.serve();
    first.fix();
    venue.run("mv outcry-data moved");
    let second = venue.serve();
    second.fix();
    venue.run(&format!("outcry load --connect {} --expiry 2027-01-15 --count 4000", first.fix()));
    assert_holds(&venue.run("outcry journal verify --data-dir moved"), &["open orders 4000"]);
    assert_holds(&venue.run("outcry journal verify"), &["open orders 0"]);
}

#[test]
fn the_demo_venue_and_a_real_one_never_share_a_journal() {
    let demo = format!("outcry serve --fix-listen {ANY_PORT} --admin-listen {ANY_PORT}");
    assert_holds(&used_venue().fail(&demo), &["another venue's journal"]);
    let venue = Venue::new();
    venue.spawn(&format!("exec {demo}")).fix();
    assert_holds(&venue.fail(&serve_line()), &["the demo venue's journal"]);
    venue.spawn(&format!("exec {demo}")).fix();
}

#[test]
fn a_full_disk_stops_trading_with_nothing_unjournalled_sent() {
    let venue = Venue::new();
    let mut gateway = venue.spawn(&format!("trap '' XFSZ; ulimit -f 64; exec {}", serve_line()));
    let mut firm = Client::at(gateway.fix(), "FIRM");
    let ids = (0..).map(|number: u32| number.to_string());
    let acknowledged: Vec<_> =
        ids.take_while(|id| firm.send(&order(id, "buy 1 1", "")) && firm.receive().is_some()).collect();
    assert!(!gateway.wait().success() && acknowledged.len() > 10);
    assert_holds(&gateway.log(), &["trading has stopped", ".journal"]);

    let gateway = venue.serve();
    gateway.await_state("ready");
    assert_eq!(gateway.open_orders("FIRM"), acknowledged);
}

#[test]
fn the_trail_is_exported_while_the_gateway_runs() {
    let venue = Venue::new();
    let gateway = venue.serve();
    let (mut firm, mut maker) = (Client::at(gateway.fix(), "FIRM"), Client::at(gateway.fix(), "MAKER"));
    let first = firm.ask(&order("=1+1", "buy 1 1", ""), "150=0");
    firm.ask(&order("B", "buy 2 1", "41==1+1").replace("35=D", "35=G"), "150=5");
    firm.ask(&order("other", "buy 1 1", ""), "150=0");
    maker.ask(&order("B", "buy 1 1", ""), "150=0");
    gateway.api("POST", "/participants/FIRM/kill", "");
    let export = |flags: &str| venue.run(&format!("outcry journal export {flags}"));

    let lines = export(&format!("--order {}", first.get(37)));
    let types: Vec<_> =
        lines.lines().map(|it| serde_json::from_str::<serde_json::Value>(it).unwrap()["type"].clone()).collect();
    assert_eq!(types, ["D", "8", "G", "8", "kill", "8"]);
    let table = export("--format csv --participant FIRM");
    assert_holds(&table, &["\"'=1+1\"", "\"action\",\"\",\"FIRM\",\"desk\",\"kill\""]);
    assert!(!table.contains("\"=") && !table.contains("MAKER"), "{table}");
    assert_holds(&export("--format fix --session FIRM"), &[&first.0.replace('|', "\x01")]);
    assert_eq!(export("--to 2020-01-01T00:00:00Z"), "");
    assert_holds(&venue.run("outcry journal verify"), &["sound", "open orders 1"]);
}

/// Never change these files. A later format adds a directory of its own, and a test like this one.
#[test]
fn a_directory_in_format_1_opens_whole() {
    for ignores_snapshots in [false, true] {
        let venue = Venue::new();
        copy_files(&repository("tests/data/format-1"), &venue.path("outcry-data"));
        venue.run(if ignores_snapshots { "rm outcry-data/*.snapshot" } else { "outcry journal verify" });
        let gateway = venue.serve();
        gateway.await_state("ready");
        assert_eq!(gateway.open_orders("FIRM"), ["gtc", "day-2"]);
        let shown = ["/audit", "/crosses", "/announcements", "/violations", "/listings", "/positions", "/participants"];
        let shown = shown.map(|path| gateway.api("GET", path, "").to_string()).concat();
        assert_holds(
            &shown,
            &["the head of desk", "QOO-1", "FOO-1", "SPREAD-1", "ANN-1", "late report", "52.37", "57.5"],
        );

        let mut firm = Client::new("FIRM");
        firm.next_out = 1000;
        firm.log_on(gateway.fix());
        firm.expect("11=gtc|150=0|43=Y");
        let mut maker = Client::new("MAKER");
        maker.try_log_on(gateway.fix(), "141=Y");
        maker.ask(&order("new", "buy 1 1", ""), "20005=LOCKED_OUT");
        let mut seller = Client::at(gateway.fix(), "LOAD");
        seller.ask(&order("take", "sell 100 0.05", "59=3"), "150=0");
        for fields in ["32=7|31=1", "32=4|31=0.9", "150=4"] {
            seller.expect(fields);
        }
    }
}

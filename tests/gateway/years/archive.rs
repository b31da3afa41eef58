use super::*;
use crate::retention::{AGE_FILES, DATES, trade_on_each_date};

const SETTINGS: &str = "durability = 'os'\nsegment_mb = 1\nretain_days = 1\narchive_dir = 'archive'";

fn every_reader_uses_the_archive(database: Option<&Database>) {
    let venue = venue_in(database, SETTINGS);
    venue.edit(DATES[5], DATES[0]);
    let age = || match database {
        Some(database) => drop(database.sql("UPDATE outcry_records SET written = now() - interval '35 days'")),
        None => drop(venue.run(AGE_FILES)),
    };
    let gateway = venue.serve();
    let mut firm = Client::at(gateway.fix(), "FIRM");
    firm.ask(&order("oldest", "buy 1 0.10", "").replace("202=50", "202=55"), "150=0");
    let first_day = jiff::Timestamp::now();
    firm.hang_up();
    trade_on_each_date(&venue, &gateway, age);
    gateway.said("copied records to the archive", 2);

    firm.next_in = 1;
    firm.log_on(gateway.fix());
    firm.expect("11=oldest|150=0|43=Y");
    gateway.stop();

    let run = |command: &str| venue.run(&format!("outcry {command} --config venue.toml"));
    assert_holds(&run("journal verify"), &["sound from position 0 "]);
    assert_holds(&run("journal export --order oldest"), &["35=D", "EXPIRED"]);
    assert_holds(&run(&format!("journal book --series ACME270115C00055000 --at {first_day}")), &["oldest"]);
    let all = run(&format!("trades --from {}", DATES[0]));
    for date in DATES {
        assert_holds(&all, &[&format!("{date}.i")]);
        assert_holds(&run(&format!("trades --date {date}")), &[&format!("{date}.i")]);
    }
    assert_holds(&venue.run("ls archive"), &[".snapshot"]);

    venue.run("mv archive unmounted");
    assert_holds(&venue.fail("outcry journal export --config venue.toml"), &["the archive"]);
    assert_holds(&run("journal verify --archive-dir unmounted"), &["sound from position 0 "]);
    venue.serve().await_state("ready");
}

#[test]
fn retention_moves_segments_to_an_archive_that_every_reader_uses() {
    every_reader_uses_the_archive(None);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn retention_moves_rows_of_postgresql_to_the_same_archive() {
    every_reader_uses_the_archive(Some(&Database::start()));
}

#[test]
fn nothing_is_deleted_while_the_archive_cannot_be_written() {
    let venue = venue_in(None, SETTINGS);
    venue.edit(DATES[5], DATES[0]);
    venue.run("touch archive");
    let gateway = venue.serve();
    trade_on_each_date(&venue, &gateway, || drop(venue.run(AGE_FILES)));
    assert_holds(&alerts(&gateway, "journal")[0], &["none is deleted", "archive"]);
    assert!(venue.segments()[0].ends_with("00000000000000000000.journal"));
}

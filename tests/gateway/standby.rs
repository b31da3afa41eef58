//! Two gateways on one PostgreSQL database.

use crate::support::{database::Database, *};

fn pair(venue: &Venue, flags: &str) -> (Process, Process) {
    let active = venue.serve_with(flags);
    active.fix();
    let standby = venue.serve_with(flags);
    standby.said("standing by", 1);
    assert_eq!(standby.http("", "GET /readyz", "").0, 503);
    (active, standby)
}

#[test]
#[ignore = "needs PostgreSQL"]
fn the_standby_takes_over_from_a_killed_gateway_with_nothing_lost() {
    let database = Database::start();
    let venue = Venue::with("[journal]\nsnapshot_every_mb = 1");
    let flags = format!("--journal {}", database.url());
    let (active, standby) = pair(&venue, &flags);
    let [mut firm, mut maker] = ["FIRM", "MAKER"].map(|name| Client::at(active.fix(), name));
    firm.ask(&order("day", "buy 5 1", ""), "150=0");
    firm.ask(&order("session", "buy 5 1", "59=W"), "150=0");
    maker.ask(&kill("K", "MAKER1", "20004=Y"), "35=r");
    venue.run(&format!("outcry load --connect {} --expiry 2027-01-15 --count 4000", active.fix()));
    active.said("saved a snapshot", 1);

    drop(active);
    firm.log_on(standby.fix());
    maker.log_on(standby.fix());
    firm.expect("11=session|20006=SYSTEM_FAILURE");
    maker.ask(&order("A", "sell 1 1", ""), "20005=LOCKED_OUT");
    Client::at(standby.fix(), "BROKER").ask(&order("B", "sell 2 1", ""), "150=0");
    firm.expect("11=day|151=3");
    assert_holds(&venue.run(&format!("outcry journal verify {flags}")), &["open orders 4001"]);

    let third = venue.serve_with(&flags);
    standby.stop();
    third.await_state("ready");
    assert_eq!(third.open_orders("BROKER").len(), 4000);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_paused_gateway_acknowledges_nothing_after_the_takeover() {
    let database = Database::start();
    let venue = Venue::with("[journal]\ntakeover_seconds = 3");
    let host = venue.spawn(&format!("exec outcry host --listen {ANY_PORT}"));
    let (active, standby) =
        pair(&venue, &format!("--journal {} --backend http://{}", database.url(), host.address("a gateway", 0)));
    let mut firm = Client::at(active.fix(), "FIRM");
    firm.ask(&order("before", "buy 5 1", ""), "150=0");

    active.signal("STOP");
    standby.await_state("ready");
    firm.send(&order("during", "buy 5 1", ""));
    active.signal("CONT");
    assert!(firm.until_closed().is_empty());
    active.said("standing by", 2);
    assert_eq!(standby.open_orders("FIRM"), ["before"]);

    firm.log_on(standby.fix());
    firm.expect("11=during|150=0");
    assert_eq!(standby.open_orders("FIRM"), ["before", "during"]);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_slow_takeover_is_not_taken_for_a_hang() {
    let database = Database::start();
    let venue = Venue::with("[journal]\ntakeover_seconds = 2");
    let flags = format!("--journal {}", database.url());
    let (active, first) = pair(&venue, &flags);
    let second = venue.serve_with(&flags);
    second.said("standing by", 1);
    // The winner has the lock, and must wait to raise the epoch.
    let _delay = database.hold("SELECT FROM outcry_epoch FOR SHARE");
    drop(active);
    database.await_true("SELECT count(*) = 1 FROM pg_locks WHERE NOT granted");
    // These are at least three seconds' worth.
    let beat = database.sql("SELECT last_value FROM outcry_beat");
    database.await_true(&format!("SELECT last_value > {beat} + 15 FROM outcry_beat"));
    database.commit_held();

    let standbys = [first, second];
    let winner = eventually("a takeover", || standbys.iter().find(|it| it.http("", "GET /readyz", "").0 == 200));
    Client::at(winner.fix(), "FIRM").ask(&order("A", "buy 5 1", ""), "150=0");
    let logs = standbys.each_ref().map(Process::log).concat();
    assert!(!logs.contains("has hung") && logs.matches("taking over").count() == 1, "{logs}");
}

#[test]
#[ignore = "needs PostgreSQL"]
fn the_epoch_fences_a_gateway_that_still_holds_the_lock() {
    let database = Database::start();
    let venue = Venue::new();
    let gateway = venue.serve_with(&format!("--journal {}", database.url()));
    let mut firm = Client::at(gateway.fix(), "FIRM");
    // The append starts before the new epoch is committed, so it must wait and look again.
    let _takeover = database.hold("UPDATE outcry_epoch SET epoch = epoch + 1");
    firm.send(&order("A", "buy 5 1", ""));
    database.await_true("SELECT count(*) = 1 FROM pg_locks WHERE NOT granted");
    database.commit_held();
    assert!(firm.until_closed().is_empty());
    gateway.said("another gateway has taken over", 1);
    gateway.address("FIX", 1);
    assert!(gateway.open_orders("FIRM").is_empty());
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_standby_that_is_too_old_exits_and_names_the_version() {
    let database = Database::start();
    let venue = Venue::new();
    let (_active, mut standby) = pair(&venue, &format!("--journal {}", database.url()));
    database.sql("UPDATE outcry_epoch SET format = 99, minimum_version = '99.0.0'");
    assert!(!standby.wait().success());
    assert_holds(&standby.log(), &["needs Outcry 99.0.0", env!("CARGO_PKG_VERSION"), "too old"]);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn trading_resumes_after_the_database_crashes() {
    let database = Database::start();
    let venue = Venue::with(&format!("[journal]\nurl = '{}'\nca = '{}'", database.url(), database.ca()));
    let gateway = venue.serve();
    let mut firm = Client::at(gateway.fix(), "FIRM");
    firm.ask(&order("before", "buy 5 1", ""), "150=0");
    let encrypted =
        "SELECT bool_and(ssl) FROM pg_stat_ssl JOIN pg_stat_activity USING (pid) WHERE application_name = 'outcry'";
    assert_eq!(database.sql(encrypted), "t\n");

    database.control("stop");
    firm.send(&order("during", "buy 5 1", ""));
    assert!(firm.until_closed().is_empty());
    gateway.await_state("standby");
    database.control("start");
    firm.log_on(gateway.address("FIX", 1));
    firm.expect("11=during|150=0");
    assert_eq!(gateway.open_orders("FIRM"), ["before", "during"]);

    venue.run("outcry certs");
    venue.edit(&database.ca(), "certs/ca.pem");
    assert_holds(&venue.fail("outcry journal verify --config venue.toml"), &["certificate"]);
}

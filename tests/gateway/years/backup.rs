use std::{
    collections::BTreeSet,
    sync::atomic::{AtomicBool, Ordering::Relaxed},
    thread,
};

use super::*;

const PAGE: &str = "backup";

/// Every OrderID, ExecID and TrdMatchID that has been given out.
#[derive(Default)]
struct Ids(BTreeSet<String>);

impl Ids {
    /// Makes so many trades, of which no ID may have been seen.
    fn trade(&mut self, client: &mut Client, count: usize) {
        // Each trade adds seven IDs, so no later call repeats a ClOrdID.
        for name in self.0.len()..self.0.len() + count {
            client.send(&order(&format!("b{name}"), "buy 1 1.50", ""));
            client.send(&order(&format!("s{name}"), "sell 1 1.50", ""));
        }
        for _ in 0..4 * count {
            let report = client.expect("35=8");
            assert!(!report.has("150=8"), "{report:?}");
            let new_tag = if report.has("150=0") { Some(37) } else { report.has("54=1").then_some(880) };
            for tag in new_tag.into_iter().chain([17]) {
                assert!(self.0.insert(format!("{tag}={}", report.get(tag))), "{tag} is used twice: {report:?}");
            }
        }
    }
}

fn log_on_afresh(gateway: &Process, name: &str) -> Client {
    let mut client = Client::new(name);
    assert!(client.try_log_on(gateway.fix(), "141=Y").unwrap().has("35=A"));
    client
}

/// The host outlives every gateway, and remembers their epochs.
fn restore_after_a_backup_under_load(database: Option<&Database>) {
    let venue = venue_in(database, "segment_mb = 1\nsnapshot_every_mb = 1");
    let host = venue.spawn(&format!("exec outcry host --listen {ANY_PORT}"));
    let flags = format!("--backend http://{}", host.address("a gateway", 0));
    let mut ids = Ids::default();
    let gateway = venue.serve_with(&flags);
    Client::at(gateway.fix(), "FIRM").ask(&order("kept", "buy 5 1", "59=1"), "150=0");
    let mut load = Client::at(gateway.fix(), "LOAD");
    ids.trade(&mut load, 1);
    let is_backed_up = AtomicBool::new(false);
    thread::scope(|scope| {
        scope.spawn(|| {
            while !is_backed_up.load(Relaxed) {
                ids.trade(&mut load, 20);
            }
        });
        gateway.said("saved a snapshot", 1);
        let backed_up = venue.shell(&manual(PAGE, "Backing up")).output();
        is_backed_up.store(true, Relaxed);
        assert!(backed_up.as_ref().unwrap().status.success(), "{backed_up:?}");
    });
    ids.trade(&mut load, 20);
    drop(gateway);
    let gateway = venue.serve_with(&flags);
    ids.trade(&mut log_on_afresh(&gateway, "LOAD"), 20);
    drop(gateway);

    for _ in 0..2 {
        venue.run("mkdir -p outcry-data && rm -rf outcry-data.lost");
        if let Some(database) = database {
            database.await_true("SELECT count(*) = 0 FROM pg_locks WHERE locktype = 'advisory'");
            database.sql("DROP SCHEMA public CASCADE; CREATE SCHEMA public");
        }
        assert_holds(&venue.run(&manual(PAGE, "Restoring")), &["is restored", "next OrderID"]);
        let gateway = venue.serve_with(&flags);
        gateway.await_state("ready");
        assert_eq!(columns(&gateway.list("/audit"), "action"), ["halt", "restore"]);
        let mut load = log_on_afresh(&gateway, "LOAD");
        load.ask(&order("early", "sell 1 1", ""), "20005=HALTED");
        assert_holds(&operate(&venue, &gateway, &manual(PAGE, "Before trading resumes")), &["kept"]);
        // The backup may end between a bid and the offer that was to meet it.
        gateway.api("POST", "/participants/BROKER/kill", "");
        eventually("the cancels", || gateway.open_orders("BROKER").is_empty().then_some(()));
        load.catch_up();
        let trades_before = gateway.list("/trades").len();
        ids.trade(&mut load, 20);

        let today = gateway.list("/trades");
        assert_eq!(today.len(), trades_before + 20);
        assert_eq!(gateway.api("GET", "/trades?date=2026-12-21&limit=21", "")["items"], Value::from(&today[..21]));
        load.ask("35=AD|568=all|569=0", &format!("35=AQ|748={}", 2 * today.len()));
        let rows = venue.run("outcry trades --config venue.toml --format plain-csv");
        assert_eq!(rows.lines().count(), 1 + 2 * today.len());
        gateway.stop();
        assert_holds(&venue.run("outcry journal verify --config venue.toml"), &["sound"]);
    }
}

#[test]
fn no_id_is_used_twice_after_a_backup_under_load_is_restored() {
    restore_after_a_backup_under_load(None);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn no_id_is_used_twice_after_a_database_is_restored() {
    restore_after_a_backup_under_load(Some(&Database::start()));
}

#[test]
fn a_trade_that_is_adjusted_again_after_a_restore_gets_new_ids_that_name_its_fill() {
    let venue = Venue::new();
    let gateway = venue.serve();
    Ids::default().trade(&mut log_on_afresh(&gateway, "LOAD"), 1);
    venue.run(&manual(PAGE, "Backing up"));
    let adjust = |gateway: &Process, price: &str| {
        let mut load = log_on_afresh(gateway, "LOAD");
        gateway.api("POST", "/trades/1/adjust", &format!(r#"{{"price": "{price}", "reason": "error"}}"#));
        let report = load.catch_up().into_iter().find(|report| report.has("150=G|54=1")).unwrap();
        load.send("35=5");
        load.until_closed();
        report
    };
    drop(gateway);
    let lost = adjust(&venue.serve(), "1.40");
    venue.run(&manual(PAGE, "Restoring"));
    let gateway = venue.serve();
    let [again, next] = ["1.30", "1.20"].map(|price| adjust(&gateway, price));
    assert_ne!(again.get(17), lost.get(17));
    assert_ne!(next.get(17), again.get(17));
    assert_eq!([again.get(19), next.get(19)], [lost.get(19), again.get(17)]);
}

#[test]
fn a_bad_or_interrupted_restore_leaves_nothing_that_a_gateway_would_open() {
    let venue = Venue::new();
    copy_files(&repository("tests/data/format-1"), &venue.path("outcry-data"));
    assert_holds(&venue.run("outcry journal backup --to backup"), &["complete"]);
    assert_holds(&venue.fail("outcry journal backup --to backup"), &["not empty"]);
    assert_holds(&venue.fail(&format!("{} --data-dir backup", serve_line())), &["outcry journal restore"]);
    assert_eq!(venue.run("outcry journal export --data-dir backup"), venue.run("outcry journal export"));

    let restore = "outcry journal restore --config venue.toml --lost-hours 24";
    let before = venue.run("ls -l outcry-data | grep -v lock");
    assert_holds(&venue.fail(&format!("{restore} --from backup")), &["not empty"]);
    assert_eq!(venue.run("ls -l outcry-data | grep -v lock"), before);
    venue.run("cp -r backup short && truncate -s -100 $(ls short/*.journal | tail -n 1)");
    for (line, cause) in [
        (format!("{restore} --from short"), "not sound"),
        (format!("{restore} --from nowhere"), "nowhere"),
        (format!("{restore}000 --from backup"), "too few IDs"),
    ] {
        assert_holds(&venue.fail(&format!("{line} --data-dir new")), &[cause]);
        assert!(!venue.path("new").exists());
    }

    venue.fail(&format!("ulimit -f 8; {restore} --from backup --data-dir new"));
    assert_holds(&venue.fail(&format!("{} --data-dir new", serve_line())), &["unfinished"]);
    venue.run(&format!("{restore} --from backup --data-dir new --operator 'the night shift'"));
    let gateway = venue.serve_with("--data-dir new");
    let order_id = log_on_afresh(&gateway, "LOAD").ask(&order("new", "buy 1 0.05", ""), "150=0").number(37);
    assert!(order_id > 9_000_000_000);
    assert_eq!(columns(&gateway.list("/audit"), "operator action")[0], "the night shift restore");
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_restored_gateway_rejoins_its_cluster_and_learns_of_a_later_lock_out() {
    let database = Database::start();
    let tables = "[journal]\ntakeover_seconds = 60\n[cluster]\nstraggler_seconds = 60\n";
    let venue = Venue::with(&format!("{tables}[gateways]\neast = {{ underlyings = [] }}\nwest = {{}}\n"));
    let start = |name: &str| {
        let gateway = venue.serve_with(&format!("--gateway {name} --cluster {}", database.url()));
        gateway.await_state("ready");
        gateway
    };
    let (east, west) = (start("east"), start("west"));
    let mut ids = Ids::default();
    ids.trade(&mut log_on_afresh(&west, "LOAD"), 5);
    venue.run("outcry journal backup --config venue.toml --gateway west --to backup");
    drop(west);
    let west = start("west");
    ids.trade(&mut log_on_afresh(&west, "LOAD"), 5);
    east.api("POST", "/participants/FIRM/kill", r#"{"lock_out": true}"#);
    drop(west);

    venue.run("rm -r outcry-data-west");
    let restore = "outcry journal restore --config venue.toml --from backup";
    assert_holds(&venue.fail(&format!("{restore} --gateway east")), &["journal of gateway west"]);
    venue.run(&format!("{restore} --gateway west"));
    let west = start("west");
    ids.trade(&mut log_on_afresh(&west, "LOAD"), 5);
    log_on_afresh(&west, "FIRM").ask(&order("A", "buy 1 1", ""), "20005=LOCKED_OUT");

    let split = r#"{"strike_divisor": "2", "contract_factor": 2}"#;
    assert_holds(&east.http("moc", "POST /api/v1/classes/ACME/adjustment", split).1, &["WRONG_GATEWAY", "west"]);
    west.api("POST", "/classes/ACME/adjustment", split);
    next_day(&venue, &west, "2026-12-21", "2026-12-22");
    eventually("the adjustment", || (west.list("/adjustments")[0]["state"] == "made").then_some(()));
}

//! Several gateways as one venue, on a real PostgreSQL.

use std::fs;

use serde_json::Value;

use crate::support::{database::Database, *};

const GATEWAYS: &str = "[gateways]\neast = { underlyings = ['ACME'] }\nwest = {}\n";
const LOCK_OUT: &str = "20004=Y";

/// A slow machine must not pass for a straggler, where a test is not about one.
const PATIENT: &str = "[journal]\ntakeover_seconds = 60\n[cluster]\nstraggler_seconds = 60\n";

/// With a second class, BOLT.
fn venue_with(tables: &str) -> Venue {
    let venue = Venue::with(tables);
    fs::write(venue.path("classes.csv"), "class,ticks\nACME,nickel\nBOLT,nickel\n").unwrap();
    fs::write(venue.path("series.csv"), venue.read("series.csv") + "BOLT,2027-01-15,call,50\n").unwrap();
    venue
}

fn flags(name: &str, url: &str) -> String {
    format!("--gateway {name} --cluster {url}")
}

fn start(venue: &Venue, flags: &str) -> Process {
    let gateway = venue.serve_with(flags);
    gateway.fix();
    gateway.await_state("ready");
    gateway
}

fn start_both(venue: &Venue, database: &Database) -> [Process; 2] {
    ["east", "west"].map(|name| start(venue, &flags(name, &database.url())))
}

fn bolt(id: &str, terms: &str, more: &str) -> String {
    order(id, terms, more).replace("55=ACME", "55=BOLT")
}

fn participant(gateway: &Process, firm: &str) -> Value {
    gateway.list("/participants").into_iter().find(|participant| participant["id"] == firm).unwrap()
}

fn unlock(gateway: &Process) -> (u16, String) {
    gateway.http("moc", "POST /api/v1/participants/FIRM/unlock", r#"{"requested_by": "its risk desk"}"#)
}

fn set_halted(gateway: &Process, halted: bool) -> (u16, String) {
    gateway.http("moc", "PUT /api/v1/underlyings/BOLT/halt", &format!(r#"{{"halted": {halted}}}"#))
}

/// With one more gateway, which has no underlyings.
fn add_south(venue: &Venue) {
    venue.edit("west = {}", "west = {}\nsouth = { underlyings = [] }");
}

/// How often a gateway has carried out operators' kill switches.
fn audited_kills(gateway: &Process) -> usize {
    gateway.list("/audit").iter().filter(|entry| entry["action"] == "kill").count()
}

#[test]
fn a_mistake_in_choosing_a_gateway_is_explained() {
    let venue = venue_with(GATEWAYS);
    for (flags, expected) in [
        ("", "give --gateway with one of east, west"),
        ("--gateway south", "has no gateway \"south\": choose from east, west"),
        ("--gateway east", "give --cluster, or url under [cluster]"),
        ("--gateway east --cluster mysql://me:secret@host", "the cluster's URL is not like postgres://"),
    ] {
        assert_holds(&venue.fail(&format!("{} {flags}", serve_line())), &[expected]);
    }
    let line = format!("{} --cluster postgres://127.0.0.1/none", serve_line());
    assert_holds(&Venue::new().fail(&line), &["--cluster needs a configuration with [gateways]"]);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn one_kill_switch_reaches_every_gateway_and_an_operator_can_act_at_any() {
    let database = Database::start();
    let venue = venue_with(&format!("{PATIENT}{GATEWAYS}"));
    let [east, west] = start_both(&venue, &database);
    let [mut at_east, mut at_west] = [&east, &west].map(|gateway| Client::at(gateway.fix(), "FIRM"));
    assert_holds(at_east.ask(&bolt("A", "buy 5 1", ""), "20005=WRONG_GATEWAY").get(58), &["gateway west"]);
    let first = at_east.ask(&order("B", "buy 5 1", ""), "150=0");
    let second = at_west.ask(&bolt("B", "buy 5 1", ""), "150=0");
    assert!(first.get(37) != second.get(37) && first.get(17) != second.get(17));

    assert_holds(&east.http("moc", "GET /api/v1/participants/FIRM/kill", "").1, &["at gateway east alone"]);
    at_east.ask(&kill("K", "FIRM", LOCK_OUT), "11=B|150=4");
    assert_eq!(at_east.expect("35=r|533=2").get(58), "");
    at_west.expect("11=B|150=4|20006=KILL_SWITCH");
    at_west.ask(&bolt("C", "buy 5 1", ""), "20005=LOCKED_OUT");
    assert_eq!(unlock(&west).0, 200);
    at_east.ask(&order("C", "buy 5 1", ""), "150=0");
    assert_eq!(west.api("POST", "/participants/FIRM/kill", "{}")["cancelled"], 1);

    assert_eq!(east.api("PUT", "/underlyings/BOLT/halt", r#"{"halted": true}"#)["gateway"], "west");
    eventually("the notice of the kill switch", || at_west.receive().unwrap().has("35=r").then_some(()));
    at_west.ask(&bolt("D", "buy 5 1", ""), "20005=HALTED");
    let violation = r#"{"participant": "MAKER1", "kind": "failure_to_quote"}"#;
    assert_eq!([&east, &west].map(|it| it.api("POST", "/violations", violation)["occurrence"].clone()), [1, 2]);
    let is_well = |gateway: &Value| gateway["state"] == "ready" && gateway["lag"] == 0;
    eventually("both to show as ready", || {
        let gateways = west.api("GET", "/status", "")["gateways"].take();
        (is_well(&gateways[0]) && is_well(&gateways[1])).then_some(())
    });
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_paused_or_killed_gateway_is_named_and_catches_up_before_it_trades() {
    let database = Database::start();
    let venue = venue_with(GATEWAYS);
    let [east, west] = start_both(&venue, &database);
    let [mut firm, mut broker] = ["FIRM", "BROKER"].map(|name| Client::at(west.fix(), name));
    firm.ask(&bolt("A", "buy 5 1", ""), "150=0");

    west.signal("STOP");
    let report = Client::at(east.fix(), "FIRM").ask(&kill("K", "FIRM", ""), "35=r|533=0");
    assert_holds(report.get(58), &["no answer from west"]);
    broker.send(&bolt("S", "sell 5 1", "59=3"));
    west.signal("CONT");
    firm.expect("11=A|150=4|14=0|20006=KILL_SWITCH");
    west.await_state("ready");
    firm.ask(&bolt("B", "buy 5 1", ""), "150=0");

    drop(west);
    let (status, answer) = east.http("moc", "POST /api/v1/participants/FIRM/kill", "{}");
    assert_eq!(status, 202);
    assert_holds(&answer, &[r#""stragglers":["west"]"#]);
    eventually("west to show as silent", || {
        (east.api("GET", "/status", "")["gateways"][1]["state"] == "unreachable").then_some(())
    });
    let west = start(&venue, &flags("west", &database.url()));
    firm.log_on(west.fix());
    firm.expect("11=B|150=4|20006=KILL_SWITCH");
    firm.expect("35=r|11=NONE");
    firm.ask(&bolt("C", "buy 5 1", ""), "150=0");

    drop(west);
    let west = start(&venue, &flags("west", &database.url()));
    assert_eq!(west.open_orders("FIRM"), ["C"]);
    assert_eq!(audited_kills(&west), 1);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_gateway_that_is_cut_off_only_cancels_and_publishes_later() {
    let database = Database::start();
    let relay = Relay::to(database.address);
    let venue = venue_with(GATEWAYS);
    let east = start(&venue, &flags("east", &database.url()));
    let west_flags = flags("west", &format!("postgres://outcry@{}/postgres", relay.address));
    let west = start(&venue, &west_flags);
    let [mut at_east, mut at_west] = [&east, &west].map(|gateway| Client::at(gateway.fix(), "FIRM"));
    at_east.ask(&order("far", "buy 5 1", ""), "150=0");
    at_west.ask(&bolt("day", "buy 5 1", ""), "150=0");
    at_west.ask(&bolt("session", "buy 5 1", "59=W"), "150=0");

    relay.point_at(None);
    at_west.expect("11=session|150=4|20006=SYSTEM_FAILURE");
    at_west.ask(&bolt("new", "buy 5 1", ""), "20005=BACKEND_UNAVAILABLE");
    west.await_state("cluster_down");
    at_west.ask(&kill("K", "FIRM", LOCK_OUT), "11=day|150=4");
    assert_holds(at_west.expect("35=r|533=1").get(58), &["no answer from east", "cannot be reached"]);
    assert_eq!(east.open_orders("FIRM"), ["far"]);

    drop(west);
    let west = venue.serve_with(&west_flags);
    Client::at(west.fix(), "BROKER").ask(&bolt("new", "buy 5 1", ""), "20005=BACKEND_UNAVAILABLE");
    relay.point_at(Some(database.address));
    at_east.expect("11=far|150=4|20006=KILL_SWITCH");
    at_east.ask(&order("new", "buy 5 1", ""), "20005=LOCKED_OUT");
}

#[test]
#[ignore = "needs PostgreSQL"]
fn each_kill_switch_is_carried_out_once_through_takeovers_and_restarts_of_the_database() {
    let database = Database::start();
    let venue = venue_with(GATEWAYS);
    let url = database.url();
    let serve = |name| venue.serve_with(&format!("{} --journal {url}", flags(name, &url)));
    let mut gateways = ["east", "west"].map(serve);
    let mut random = fastrand::Rng::with_seed(18);
    for round in 0..8 {
        gateways.iter().for_each(|gateway| gateway.await_state("ready"));
        let victim = round % 2;
        let standby = serve(["east", "west"][victim]);
        standby.said("standing by", 1);
        std::thread::scope(|scope| {
            scope.spawn(|| venue.shell(&format!("outcry moc --url http://{} kill FIRM", gateways[0].admin())).output());
            // The fault falls at whatever step the kill switch has reached, once it is in a journal.
            eventually("the kill switch", || (audited_kills(&gateways[0]) > round).then_some(()));
            std::thread::sleep(std::time::Duration::from_micros(random.u64(..3000)));
            gateways[victim].signal("KILL");
            if round % 4 >= 2 {
                database.control("restart");
            }
        });
        gateways[victim] = standby;
        // A gateway shows as ready until it notices the restart, so wait for both to hold their journals again.
        database.await_true("SELECT count(*) = 2 FROM pg_locks WHERE locktype = 'advisory' AND granted AND objid <> 2");
        let entries = "SELECT max(position) FROM outcry_cluster.log";
        // Two claims, and then an entry and an answer for each.
        database.await_true(&format!("SELECT ({entries}) = {}", 4 + 2 * round));
    }
    for gateway in &gateways {
        gateway.await_state("ready");
        assert_eq!(audited_kills(gateway), 8);
    }
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_lock_and_an_unlock_that_race_end_the_same_everywhere() {
    let database = Database::start();
    let venue = venue_with(&format!("{PATIENT}{GATEWAYS}"));
    let relay = Relay::to(database.address);
    let host = venue.spawn(&format!("exec outcry host --listen {ANY_PORT}"));
    let backend = format!("--backend http://{}", host.address("a gateway", 0));
    let east = start(&venue, &format!("{} {backend}", flags("east", &database.url())));
    let west = start(&venue, &flags("west", &format!("postgres://outcry@{}/postgres", relay.address)));
    let lock = |at: &Process| at.api("POST", "/participants/FIRM/kill", r#"{"lock_out": true}"#);
    let locked_out = || [&east, &west].map(|gateway| participant(gateway, "FIRM")["locked_out"] == true);
    for _ in 0..20 {
        std::thread::scope(|scope| {
            scope.spawn(|| lock(&east));
            scope.spawn(|| unlock(&west));
        });
        let [at_east, at_west] = locked_out();
        assert_eq!(at_east, at_west);
    }

    lock(&east);
    relay.point_at(None);
    let mut firm = Client::at(west.fix(), "FIRM");
    firm.send(&kill("unseen", "FIRM", LOCK_OUT));
    firm.catch_up();
    std::thread::scope(|scope| {
        let unlocking = scope.spawn(|| unlock(&east));
        eventually("the unlock", || (participant(&east, "FIRM")["locked_out"] == false).then_some(()));
        relay.point_at(Some(database.address));
        assert_holds(&unlocking.join().unwrap().1, &["stays locked out"]);
    });
    assert_eq!(locked_out(), [true, true]);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_second_gateway_refuses_an_underlying_that_is_taken() {
    let database = Database::start();
    let venue = venue_with(&format!("{PATIENT}{GATEWAYS}"));
    let east = start(&venue, &flags("east", &database.url()));
    let other = venue_with(&format!("{PATIENT}[gateways]\neast = {{ underlyings = [] }}\nwest = {{}}"));
    let serve = |name| format!("{} {}", serve_line(), flags(name, &database.url()));
    assert_holds(&other.fail(&serve("west")), &["underlying ACME is owned by gateway east"]);
    assert_holds(&other.fail(&serve("east")), &["knows gateway east by another journal"]);

    other.edit("underlyings = []", "underlyings = ['ACME']");
    let west = start(&other, &flags("west", &database.url()));
    other.edit("underlyings = ['ACME']", "underlyings = []");
    assert_holds(&west.http("moc", "POST /api/v1/reload", "").1, &["underlying ACME is owned by gateway east"]);

    east.stop();
    database.sql("CREATE DATABASE mistyped");
    let mistyped = flags("east", &format!("postgres://outcry@{}/mistyped", database.address));
    assert_holds(&venue.fail(&format!("{} {mistyped}", serve_line())), &["does not hold the cluster's log"]);
    fs::write(venue.path("venue.toml"), Venue::new().read("venue.toml")).unwrap();
    assert_holds(&venue.fail(&serve_line()), &["this is the journal of gateway east"]);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn an_old_resume_does_not_lift_a_new_halt() {
    let database = Database::start();
    let relay = Relay::to(database.address);
    let venue = venue_with(GATEWAYS);
    let east = start(&venue, &flags("east", &database.url()));
    let west = start(&venue, &flags("west", &format!("postgres://outcry@{}/postgres", relay.address)));
    assert_eq!(set_halted(&west, true).0, 200);
    database.await_true("SELECT min(read_to) = 3 FROM outcry_cluster.gateways");

    relay.point_at(None);
    assert_eq!(set_halted(&east, false).0, 202);
    assert_eq!([false, true].map(|halted| set_halted(&west, halted).0), [200, 200]);
    west.await_state("cluster_down");
    relay.point_at(Some(database.address));
    west.await_state("ready");
    let mut firm = Client::at(west.fix(), "FIRM");
    firm.ask(&bolt("A", "buy 5 1", ""), "20005=HALTED");
    eventually("a resume that has seen the halt", || (set_halted(&east, false).0 == 200).then_some(()));
    firm.ask(&bolt("B", "buy 5 1", ""), "150=0");
}

#[test]
#[ignore = "needs PostgreSQL"]
fn gateways_on_different_trade_dates_say_so_and_tell_the_truth_about_the_crowd() {
    let database = Database::start();
    let venue = venue_with(GATEWAYS);
    let [east, west] = start_both(&venue, &database);
    let leave = || east.http("moc", "PUT /api/v1/participants/MAKER1/crowd", r#"{"present": false}"#);
    let in_crowd = || [&east, &west].map(|gateway| participant(gateway, "MAKER1")["in_crowd"] == true);
    let alerts = |gateway: &Process| gateway.api("GET", "/status", "")["cluster_alerts"].to_string();
    venue.edit("2026-12-21", "2026-12-22");
    west.api("POST", "/reload", "");
    for (gateway, text) in [(&east, "west is on trade date 2026-12-22"), (&west, "east is on trade date 2026-12-21")] {
        eventually(text, || alerts(gateway).contains(text).then_some(()));
    }
    let (status, text) = leave();
    assert_eq!((status, in_crowd()), (422, [true, true]));
    assert_holds(&text, &["nothing was changed", "2026-12-22"]);

    // As when a date has only just changed, and has yet to be told.
    database.sql("DELETE FROM outcry_cluster.readers");
    eventually("the alert to end", || (alerts(&east) == "[]").then_some(()));
    let (status, text) = leave();
    assert_eq!((status, in_crowd()), (202, [false, true]));
    assert_holds(&text, &["But gateway west has not taken it"]);

    east.api("POST", "/reload", "");
    assert_eq!((leave().0, in_crowd()), (200, [false, false]));
}

#[test]
#[ignore = "needs PostgreSQL"]
fn the_log_is_pruned_of_what_all_have_read_and_a_later_gateway_gets_the_lock_outs() {
    let database = Database::start();
    let venue = venue_with(GATEWAYS);
    let [east, west] = start_both(&venue, &database);
    east.api("POST", "/participants/MAKER1/kill", r#"{"lock_out": true}"#);
    west.api("POST", "/violations", r#"{"participant": "MAKER1", "kind": "failure_to_quote"}"#);
    let mut firm = Client::at(east.fix(), "FIRM");
    for id in 0..20 {
        firm.ask(&kill(&format!("single{id}"), "FIRM", ""), "35=r|531=7");
    }
    Client::at(west.fix(), "FIRM").ask(&bolt("A", "buy 5 1", ""), "150=0");
    drop(west);
    for id in 0..200 {
        firm.send(&kill(&format!("burst{id}"), "FIRM", ""));
    }
    for id in 0..200 {
        firm.expect(&format!("35=r|11=burst{id}|531=7"));
    }

    let west = start(&venue, &flags("west", &database.url()));
    assert!(west.open_orders("FIRM").is_empty());
    // Two claims, the lock-out, the violation, the latest of the kill switches, and the last entry.
    database.await_true("SELECT count(*) = 6 AND max(position) > 40 FROM outcry_cluster.log");
    add_south(&venue);
    let south = start(&venue, &flags("south", &database.url()));
    assert_eq!(participant(&south, "MAKER1")["locked_out"], true);
    assert_eq!(south.list("/violations").len(), 1);
    drop(east);
    start(&venue, &flags("east", &database.url()));
}

#[test]
#[ignore = "needs PostgreSQL, and Outcry 0.2.0 in OUTCRY_SECOND_RELEASE"]
fn version_0_2_runs_beside_this_one_until_the_log_is_pruned() {
    let program =
        std::env::var("OUTCRY_SECOND_RELEASE").expect("OUTCRY_SECOND_RELEASE must be the path of Outcry 0.2.0");
    let database = Database::start();
    let venue = venue_with(&format!("{PATIENT}{GATEWAYS}"));
    let old_line =
        |name| format!("exec {} {}", serve_line().replacen("outcry", &program, 1), flags(name, &database.url()));
    let east = venue.spawn(&old_line("east"));
    east.await_state("ready");
    let west = start(&venue, &flags("west", &database.url()));
    assert_eq!([set_halted(&west, true).0, set_halted(&east, true).0, set_halted(&east, false).0], [200; 3]);
    for halted in [true, false] {
        west.api("PUT", "/underlyings/ACME/halt", &format!(r#"{{"halted": {halted}}}"#));
    }
    west.api("POST", "/participants/FIRM/kill", r#"{"lock_out": true}"#);
    Client::at(east.fix(), "FIRM").ask(&order("A", "buy 5 1", ""), "20005=LOCKED_OUT");
    database.await_true("SELECT min(read_to) > 9 FROM outcry_cluster.gateways");
    assert_eq!(database.sql("SELECT prunable_to FROM outcry_cluster.prunable"), "0\n");

    east.stop();
    let east = start(&venue, &flags("east", &database.url()));
    assert_eq!(participant(&east, "FIRM")["locked_out"], true);
    database.await_true("SELECT count(*) < max(position) FROM outcry_cluster.log");
    add_south(&venue);
    assert_holds(&venue.fail(&old_line("south")), &["has been pruned", "needs Outcry 0.3.0"]);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn an_entry_that_is_committed_only_locally_is_not_said_to_be_in_the_log() {
    let database = Database::start();
    let replica = database.start_synchronous_replica();
    let venue = venue_with(GATEWAYS);
    let [east, west] = start_both(&venue, &database);
    replica.control("stop");
    let mut firm = Client::at(east.fix(), "FIRM");
    firm.send(&kill("K", "FIRM", LOCK_OUT));
    database.cancel_wait_for_replica("append");
    east.said("committed only locally", 1);
    assert_holds(firm.expect("35=r|11=K").get(58), &["the cluster's log cannot be reached"]);
    east.await_state("cluster_down");

    replica.control("start");
    east.await_state("ready");
    assert_eq!(participant(&west, "FIRM")["locked_out"], true);
    // Two claims, the kill switch once, and its answer.
    replica.await_true("SELECT max(position) = 4 FROM outcry_cluster.log");
}

/// As the manual has it.
#[test]
#[ignore = "needs PostgreSQL"]
fn one_gateway_becomes_two_and_an_underlying_moves_with_its_positions() {
    let database = Database::start();
    let venue = venue_with("");
    let alone = venue.serve();
    let [mut firm, mut broker] = ["FIRM", "BROKER"].map(|name| Client::at(alone.fix(), name));
    firm.ask(&order("kept", "buy 5 1", "59=1"), "150=0");
    firm.ask(&bolt("forgotten", "buy 1 0.5", "59=1"), "150=0");
    firm.ask(&bolt("A", "buy 7 1", "1==A1"), "150=0");
    broker.ask(&bolt("A", "sell 7 1", ""), "150=0");
    alone.api("POST", "/participants/MAKER1/kill", r#"{"lock_out": true}"#);
    let nets = |gateway: &Process| {
        let describe = |it: Value| ["participant", "account", "series", "net"].map(|key| it[key].to_string());
        gateway.list("/positions").into_iter().map(describe).collect::<Vec<_>>()
    };
    let before = nets(&alone);
    drop(alone);

    fs::write(
        venue.path("venue.toml"),
        venue.read("venue.toml") + PATIENT + "[gateways]\neast = {}\nwest = { underlyings = [] }",
    )
    .unwrap();
    let [east, west] = start_both(&venue, &database);
    assert_eq!(east.open_orders("FIRM"), ["kept", "forgotten"]);
    assert_eq!(participant(&west, "MAKER1")["locked_out"], true);

    venue.edit("2026-12-21", "2026-12-22");
    venue.run("outcry journal positions --config venue.toml --gateway east > moved.csv");
    venue.run("outcry journal positions --config venue.toml --gateway west --no-header >> moved.csv");
    venue.edit("[venue]", "[venue]\npositions = 'moved.csv'");
    venue.edit("underlyings = []", "underlyings = ['BOLT']");
    assert_holds(&east.api("POST", "/reload", "")["warnings"].to_string(), &["BOLT still has open orders here"]);
    assert_eq!(east.api("POST", "/participants/FIRM/kill", r#"{"underlying": "BOLT"}"#)["cancelled"], 1);
    eventually("west's reload", || (west.http("moc", "POST /api/v1/reload", "").0 == 200).then_some(()));
    assert_eq!([nets(&east), nets(&west)], [Vec::new(), before]);
    let mut firm = Client::at(west.fix(), "FIRM");
    eventually("west's claim", || {
        firm.send(&bolt(&firm.next_out.to_string(), "buy 1 1", ""));
        firm.receive().unwrap().has("150=0").then_some(())
    });
}

#[test]
#[ignore = "needs PostgreSQL"]
fn the_venue_that_init_writes_runs_with_one_command() {
    let database = Database::start();
    let venue = Venue::new();
    let checked = venue.run("outcry init --gateways 4 made && outcry check --config made/venue.toml");
    assert_holds(&checked, &["UNDERLYINGS", "data-g4"]);
    venue.run("sed -i -E 's/(address = \"127.0.0.1):[0-9]+/\\1:0/' made/venue.toml");
    let all =
        venue.spawn(&format!("exec outcry serve --config made/venue.toml --all-gateways --cluster {}", database.url()));
    all.said("Gateway g4 is open", 1);
    let moc = format!("outcry moc --url https://{} --ca made/certs/ca.pem", all.admin());
    venue.run(&format!(". made/secrets.env && {moc} kill FIRM --lock-out"));
    database.await_true("SELECT count(DISTINCT gateway) = 4 FROM outcry_cluster.log");
    all.stop();
}

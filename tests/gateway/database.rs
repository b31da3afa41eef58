//! What can go wrong with PostgreSQL, or on the way to it.

use std::{net::TcpListener, time::Duration};

use crate::support::{database::Database, *};

fn serve_on(venue: &Venue, url: &str) -> Process {
    venue.serve_with(&format!("--journal '{url}'"))
}

fn buy(client: &mut Client, id: &str) {
    client.ask(&order(id, "buy 1 1", ""), "150=0");
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_reload_of_the_server_cannot_turn_synchronous_commit_off() {
    let database = Database::start();
    let venue = Venue::new();
    database.set("wal_writer_delay", "10s");
    let gateway = serve_on(&venue, &database.url());
    let mut firm = Client::at(gateway.fix(), "FIRM");
    database.set("synchronous_commit", "off");
    for id in 0..20 {
        buy(&mut firm, &id.to_string());
    }
    database.control("restart");
    assert_holds(&venue.run(&format!("outcry journal verify --journal {}", database.url())), &["open orders 20"]);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_connection_that_a_firewall_forgot_is_replaced_before_it_is_used() {
    let database = Database::start();
    let firewall = Relay::to(database.address);
    let venue = Venue::new();
    let gateway = serve_on(&venue, &format!("postgres://outcry@{}/postgres", firewall.address));
    let mut firm = Client::at(gateway.fix(), "FIRM");
    buy(&mut firm, "A");

    // The writer's heartbeats keep its own connection known.
    eventually("an idle connection", || (firewall.forget_idle(Duration::from_secs(3)) > 0).then_some(()));
    firm.next_in = 2;
    firm.send("35=2|7=2|16=2");
    firm.expect("11=A|43=Y");
    gateway.said("replacing a database connection", 1);
    assert!(!gateway.log().contains("stepping down"));
}

#[test]
#[ignore = "needs PostgreSQL"]
fn trading_follows_a_failover_to_a_synchronous_replica_past_a_silent_host() {
    let primary = Database::start();
    let replica = primary.start_synchronous_replica();
    let network = Relay::to(primary.address);
    let silent = TcpListener::bind(ANY_PORT).unwrap();
    let hosts = [silent.local_addr().unwrap(), replica.address, network.address].map(|host| host.to_string());
    let venue = Venue::new();
    let gateway = serve_on(&venue, &format!("postgres://outcry@{}/postgres", hosts.join(",")));
    let mut firm = Client::at(gateway.fix(), "FIRM");
    buy(&mut firm, "before");

    primary.control("stop");
    network.point_at(Some(silent.local_addr().unwrap()));
    firm.send(&order("during", "buy 1 1", ""));
    assert!(firm.until_closed().is_empty());
    gateway.said("read-only", 1);
    replica.control("promote");
    firm.log_on(gateway.address("FIX", 1));
    firm.expect("11=during|150=0");
    assert_eq!(gateway.open_orders("FIRM"), ["before", "during"]);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn an_order_that_is_committed_only_locally_is_not_acknowledged() {
    let primary = Database::start();
    primary.set("client_min_messages", "error");
    let replica = primary.start_synchronous_replica();
    let venue = Venue::new();
    let gateway = serve_on(&venue, &primary.url());
    let mut firm = Client::at(gateway.fix(), "FIRM");
    buy(&mut firm, "before");

    replica.control("stop");
    firm.send(&order("during", "buy 1 1", ""));
    // A heartbeat may be the first to wait.
    primary.cancel_wait_for_replica("outcry_beat");
    assert!(firm.until_closed().is_empty());
    assert_holds(&gateway.said("stepping down", 1), &["committed only locally"]);
    primary.cancel_wait_for_replica("UPDATE outcry_epoch");
    assert_holds(&gateway.said("waiting for the database", 1), &["committed only locally"]);
    assert_eq!(gateway.log().matches("listening for FIX").count(), 1);

    replica.control("start");
    firm.log_on(gateway.address("FIX", 1));
    firm.expect("11=during|150=0");
}

#[test]
#[ignore = "needs PostgreSQL"]
fn gateways_refuse_a_replica_that_was_behind_and_say_what_to_do() {
    for has_grown in [false, true] {
        let primary = Database::start();
        let venue = Venue::new();
        let network = Relay::to(primary.address);
        let url = format!("postgres://outcry@{}/postgres", network.address);
        let active = serve_on(&venue, &url);
        let mut firm = Client::at(active.fix(), "FIRM");
        buy(&mut firm, "kept");
        let replica = primary.start_replica();
        replica.control("promote");
        buy(&mut firm, "lost");
        let standby = serve_on(&venue, &url);
        standby.said("standing by", 1);
        if has_grown {
            let fresh = serve_on(&venue, &replica.url());
            let mut maker = Client::at(fresh.fix(), "MAKER");
            for id in 0..10 {
                buy(&mut maker, &id.to_string());
            }
        }

        network.point_at(Some(replica.address));
        for gateway in [&active, &standby] {
            assert_holds(&gateway.said("no longer holds", 1), &["replica that was behind", "restart the gateway"]);
            gateway.await_state("standby");
            assert!(!gateway.log().contains("damaged"));
        }
        drop(standby);
        let restarted = serve_on(&venue, &replica.url());
        restarted.await_state("ready");
        assert_eq!(restarted.open_orders("FIRM"), ["kept"]);

        network.point_at(Some(primary.address));
        active.await_state("ready");
        assert_eq!(active.open_orders("FIRM"), ["kept", "lost"]);
    }
}

/// Old versions of rows are what an open snapshot keeps, and what would slow each append.
#[test]
#[ignore = "needs PostgreSQL"]
fn appends_and_heartbeats_leave_no_old_rows() {
    let database = Database::start();
    let venue = Venue::new();
    let gateway = serve_on(&venue, &database.url());
    let mut firm = Client::at(gateway.fix(), "FIRM");
    let _backup = database.hold("SELECT * FROM outcry_epoch");
    let version = "SELECT ctid, xmin FROM outcry_epoch";
    let before = database.sql(version);
    for id in 0..100 {
        buy(&mut firm, &id.to_string());
    }
    let beat = database.sql("SELECT last_value FROM outcry_beat");
    database.await_true(&format!("SELECT last_value > {beat} + 1 FROM outcry_beat"));
    assert_eq!(database.sql(version), before);
    gateway.stop();
    // One update is the takeover, and the other the seal.
    database.await_true("SELECT sum(n_tup_ins) > 100 AND sum(n_tup_upd + n_tup_del) = 2 FROM pg_stat_user_tables");
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_gateway_waits_for_a_database_that_is_down_but_not_for_a_wrong_name() {
    let database = Database::start();
    let venue = Venue::new();
    database.control("stop");
    let [gateway, stopped] = [(); 2].map(|()| serve_on(&venue, &database.url()));
    gateway.said("waiting for the database", 1);
    gateway.await_state("standby");
    stopped.said("waiting for the database", 1);
    stopped.stop();
    database.control("start");
    buy(&mut Client::at(gateway.fix(), "FIRM"), "A");
    assert_holds(&venue.fail(&format!("{} --journal {}x", serve_line(), database.url())), &["does not exist"]);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn verify_full_checks_the_name_and_both_modes_check_the_issuer() {
    let database = Database::start();
    let venue = Venue::new();
    venue.run("outcry certs");
    let url = |host: &str, mode: &str, ca: &str| {
        let port = database.address.port();
        format!("postgres://outcry@{host}:{port}/postgres?hostaddr=127.0.0.1&sslmode={mode}&sslrootcert={ca}")
    };
    serve_on(&venue, &url("localhost", "verify-full", &database.ca())).await_state("ready");
    let verify = |url: String| format!("outcry journal verify --journal '{url}'");
    assert_holds(&venue.run(&verify(url("other.example", "verify-ca", &database.ca()))), &["sound"]);
    assert_holds(&venue.fail(&verify(url("other.example", "verify-full", &database.ca()))), &["not valid for name"]);
    for mode in ["verify-ca", "verify-full"] {
        let line = format!("{} --journal '{}'", serve_line(), url("localhost", mode, "certs/ca.pem"));
        assert_holds(&venue.fail(&line), &["invalid peer certificate"]);
    }
}

#[test]
#[ignore = "needs PostgreSQL"]
fn libpqs_variables_name_the_server_and_turn_tls_on() {
    let database = Database::start();
    let venue = Venue::new();
    venue.run("outcry certs");
    let closed = TcpListener::bind(ANY_PORT).unwrap();
    let ports = format!("{},{}", closed.local_addr().unwrap().port(), database.address.port());
    let variables = |ca: &str| format!("PGSSLMODE=verify-full PGSSLROOTCERT={ca} PGUSER=outcry PGDATABASE=postgres");
    let place = format!("PGHOST=127.0.0.1,localhost PGPORT={ports} PGCONNECT_TIMEOUT=1");
    let line = format!("exec env {place} {} {} --journal postgres://", variables(&database.ca()), serve_line());
    let gateway = venue.spawn(&line);
    buy(&mut Client::at(gateway.fix(), "FIRM"), "A");
    let all_use_tls = "SELECT bool_and(ssl) FROM pg_stat_ssl JOIN pg_stat_activity USING (pid)";
    assert_eq!(database.sql(&format!("{all_use_tls} WHERE application_name = 'outcry'")), "t\n");

    let verify = |ca: &str, url: &str| format!("{} outcry journal verify --journal '{url}'", variables(ca));
    assert_holds(&venue.fail(&verify("certs/ca.pem", &database.url())), &["invalid peer certificate"]);
    let with_port = format!("postgres://127.0.0.1?port={}", database.address.port());
    for url in [with_port, format!("postgres://?host=127.0.0.1,127.0.0.1&port={ports}&connect_timeout=1")] {
        assert_holds(&venue.run(&verify(&database.ca(), &url)), &["open orders 1"]);
    }
}

/// The certificates are made as PostgreSQL's manual makes them.
#[test]
#[ignore = "needs PostgreSQL"]
fn a_self_signed_server_is_verified_and_shown_a_client_certificate() {
    let database = Database::start();
    let new = "openssl req -new -nodes -newkey rsa:2048";
    database.change_files(&format!(
        "{new} -x509 -subj /CN=localhost -keyout certs/server.key -out certs/server.pem &&
         {new} -x509 -subj /CN=localhost -keyout other.key -out other.pem &&
         {new} -subj /CN=outcry -keyout client.key |
         openssl x509 -req -CA other.pem -CAkey other.key -set_serial 1 -out client.pem &&
         cp other.pem cluster/clients && echo ssl_ca_file = clients >> cluster/postgresql.auto.conf &&
         echo hostssl all all 127.0.0.1/32 cert > cluster/pg_hba.conf"
    ));
    let venue = Venue::new();
    let url = |host: &str, ca: &str| {
        let place = format!("{host}:{}/postgres?hostaddr=127.0.0.1", database.address.port());
        format!("postgres://outcry@{place}&sslmode=verify-full&sslrootcert={}", database.path(ca))
    };
    let [certificate, key, other_key] = ["client.pem", "client.key", "other.key"].map(|name| database.path(name));
    let right = url("localhost", "certs/server.pem");
    let gateway = serve_on(&venue, &format!("{right}&sslcert={certificate}&sslkey={key}"));
    buy(&mut Client::at(gateway.fix(), "FIRM"), "A");

    let verify = |key: &str, url: &str| {
        format!("PGSSLCERT={certificate} PGSSLKEY={key} outcry journal verify --journal '{url}'")
    };
    assert_holds(&venue.run(&verify(&key, &right)), &["open orders 1"]);
    assert_holds(&venue.fail(&verify(&other_key, &right)), &["it is not the key of sslcert"]);
    assert_holds(&venue.fail(&verify(&key, &url("localhost", "other.pem"))), &["invalid peer certificate"]);
    assert_holds(&venue.fail(&verify(&key, &url("other.example", "certs/server.pem"))), &["not valid for name"]);
    assert_holds(&venue.fail(&format!("outcry journal verify --journal '{right}'")), &["client certificate"]);
    let unverified = format!("PGSSLMODE=require {}", verify(&key, &database.url()));
    assert_holds(&venue.run(&unverified), &["open orders 1"]);
}

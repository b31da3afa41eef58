//! A Trading Host in another process.

use std::net::{TcpListener, TcpStream};

use outcry::backend::{HostOptions, check_contract, serve};

use crate::support::*;

#[expect(dead_code, reason = "its main function is not run")]
#[path = "../first-release/examples/backend.rs"]
mod first_release;

fn start_host(venue: &Venue) -> Process {
    venue.spawn(&format!("exec outcry host --config venue.toml --listen {ANY_PORT}"))
}

fn linked(venue: &Venue) -> (Process, Relay, Process) {
    let host = start_host(venue);
    let relay = Relay::to(host.address("a gateway", 0));
    let gateway = venue.serve_with(&format!("--backend http://{}", relay.address));
    (host, relay, gateway)
}

#[test]
fn a_host_that_was_killed_gets_the_open_orders_back_in_priority_order() {
    let venue = Venue::new();
    let (host, relay, gateway) = linked(&venue);
    let [mut firm, mut maker, mut broker] = ["FIRM", "MAKER", "BROKER"].map(|name| Client::at(gateway.fix(), name));
    maker.ask(&order("locked", "buy 5 1", ""), "150=0");
    for (id, more) in [("grown", ""), ("session", "59=W"), ("kept", "59=1")] {
        firm.ask(&order(id, "buy 5 1", more), "150=0");
    }
    firm.ask(&order("grown-2", "buy 6 1", "41=grown").replace("35=D", "35=G"), "150=5");

    drop(host);
    relay.point_at(None);
    gateway.await_state("backend_down");
    broker.ask(&order("early", "sell 1 1", ""), "20005=BACKEND_UNAVAILABLE");
    gateway.api("POST", "/participants/MAKER1/kill", r#"{"lock_out": true}"#);
    maker.ask(&order("more", "buy 1 1", ""), "20005=LOCKED_OUT");

    let host = start_host(&venue);
    relay.point_at(Some(host.address("a gateway", 0)));
    gateway.await_state("ready");
    broker.ask(&order("sweep", "sell 20 1", ""), "150=0");
    maker.expect("11=locked|20006=KILL_SWITCH");
    assert!(!firm.expect("11=session|150=4").get(20006).is_empty());
    firm.expect("11=kept|32=5");
    firm.expect("11=grown-2|32=6");
}

#[test]
fn a_host_that_was_stopped_does_not_carry_out_what_the_gateway_has_given_up() {
    let venue = Venue::new();
    let (host, _relay, gateway) = linked(&venue);
    let [mut firm, mut maker] = ["FIRM", "MAKER"].map(|name| Client::at(gateway.fix(), name));
    maker.ask(&order("resting", "sell 10 1", ""), "150=0");
    host.signal("STOP");
    firm.send(&order("late", "buy 3 1", ""));
    gateway.await_state("backend_down");
    // The gateway's wait began at the host's last word, up to a second before the stop.
    std::thread::sleep(std::time::Duration::from_millis(1500));
    host.signal("CONT");
    firm.expect("11=late|150=8|20005=BACKEND_UNAVAILABLE");
}

#[test]
fn commands_in_flight_when_the_link_is_cut_take_effect_once() {
    for (loses_requests, gateway_dies) in [(true, false), (false, false), (true, true), (false, true)] {
        let venue = Venue::new();
        let (host, relay, mut gateway) = linked(&venue);
        let [mut firm, mut maker] = ["FIRM", "MAKER"].map(|name| Client::at(gateway.fix(), name));
        maker.ask(&order("resting", "sell 10 1", ""), "150=0");
        maker.ask(&order("session", "sell 10 2", "59=W"), "150=0");

        relay.lose(loses_requests, true);
        firm.send(&order("in-flight", "buy 3 1", ""));
        eventually("the command to be journalled", || {
            (gateway.api("GET", "/status", "")["backend_waiting"] == 1).then_some(())
        });
        if gateway_dies {
            drop(gateway);
            relay.point_at(Some(host.address("a gateway", 0)));
            gateway = venue.serve_with(&format!("--backend http://{}", relay.address));
            firm.log_on(gateway.fix());
            maker.log_on(gateway.fix());
        } else {
            relay.point_at(Some(host.address("a gateway", 0)));
        }
        if loses_requests {
            firm.expect("11=in-flight|150=8|20005=BACKEND_UNAVAILABLE");
            firm.ask(&order("again", "buy 3 1", ""), "150=0");
        } else {
            firm.expect("11=in-flight|150=0");
        }
        firm.expect("32=3");
        let cause = if gateway_dies { "20006=SYSTEM_FAILURE" } else { "20006=BACKEND_LINK" };
        let reports = [(); 2].map(|()| maker.receive().unwrap());
        assert!(
            [cause, "11=resting|151=7"].iter().all(|fields| reports.iter().any(|it| it.has(fields))),
            "{reports:?}"
        );
        firm.ask(&order("rest", "buy 30 2", "59=3"), "150=0");
        firm.expect("32=7");
        firm.expect("150=4");
    }
}

#[test]
fn a_host_with_mutual_tls_serves_only_a_certified_gateway() {
    let venue = Venue::with(
        "[host]\ncertificate = 'certs/server.pem'\nkey = 'certs/server.key'\nclient_ca = 'certs/ca.pem'
         [backend]\nca = 'certs/ca.pem'\ncertificate = 'certs/BROKER.pem'\nkey = 'certs/BROKER.key'",
    );
    venue.run("outcry certs");
    let host = start_host(&venue);
    let url = format!("https://{}", host.address("a gateway", 0));
    let check = format!("outcry check-backend {url} --ca certs/ca.pem");
    assert_holds(&venue.fail(&check), &["cannot link"]);
    assert_holds(
        &venue.run(&format!("{check} --certificate certs/BROKER.pem --key certs/BROKER.key --random 300 --seed 7")),
        &[
            "pass  self-trade prevention",
            "pass  300 random commands keep the rules (--seed 7)",
            "pass  an idle link",
            "pass  a dead link",
        ],
    );
    let gateway = venue.serve_with(&format!("--backend {url}"));
    Client::at(gateway.fix(), "FIRM").ask(&order("A", "buy 1 1", ""), "150=0");
}

#[test]
fn a_link_that_goes_silent_is_given_up_at_both_ends() {
    let venue = Venue::new();
    let (host, relay, gateway) = linked(&venue);
    let mut maker = Client::at(gateway.fix(), "MAKER");
    maker.ask(&order("session", "sell 10 2", "59=W"), "150=0");
    relay.lose(true, true);
    maker.expect("11=session|20006=BACKEND_LINK");
    host.said("the link is lost", 1);
}

#[test]
fn the_rust_backend_of_the_first_release_keeps_the_contract_and_trades() {
    check_contract(first_release::ListBook::default()).unwrap();
    let address = TcpListener::bind(ANY_PORT).unwrap().local_addr().unwrap();
    std::thread::spawn(move || serve(first_release::ListBook::default(), HostOptions::new(address)).unwrap());
    eventually("the backend to listen", || TcpStream::connect(address).ok());

    let venue = Venue::new();
    let report = venue.run(&format!("outcry check-backend http://{address}"));
    assert!(!report.contains("self-trade"), "{report}");
    assert_holds(&report, &["warn  a requoted side", "pass  a split price", "pass  4000 random commands"]);
    let gateway = venue.serve_with(&format!("--backend http://{address}"));
    let [mut firm, mut maker] = ["FIRM", "MAKER"].map(|name| Client::at(gateway.fix(), name));
    maker.ask(&order("resting", "sell 10 1", ""), "150=0");
    firm.ask(&order("taking", "buy 3 1", ""), "150=0");
    maker.expect("11=resting|32=3|151=7");
}

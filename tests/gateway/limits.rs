//! Clients that are silent, greedy or deaf.

use std::{
    io::{Read, Write},
    net::{SocketAddr, TcpStream},
};

use crate::support::*;

fn is_closed_after(address: SocketAddr, bytes: &[u8]) -> bool {
    let mut socket = TcpStream::connect(address).unwrap();
    socket.set_read_timeout(Some(PATIENCE)).unwrap();
    socket.write_all(bytes).unwrap();
    socket.read_to_end(&mut Vec::new()).err().is_none_or(|error| error.kind() != std::io::ErrorKind::WouldBlock)
}

#[test]
fn silence_before_or_during_a_handshake_is_closed_at_the_deadline() {
    let listeners = "[[listeners]]\naddress = '127.0.0.1:0'\n[[listeners]]\naddress = '127.0.0.1:0'\ntls = true";
    let tls = "[tls]\ncertificate = 'certs/server.pem'\nkey = 'certs/server.key'";
    let venue = Venue::with(&format!("[limits]\nlogon_seconds = 1\n{tls}\n{listeners}"));
    venue.run("outcry certs");
    let gateway = venue.serve();
    let starts: [(usize, &[u8]); 4] = [(0, b""), (0, b"8=FIX.4.4\x019=70\x01"), (1, b""), (1, b"\x16\x03\x01\x02")];
    std::thread::scope(|scope| {
        for (listener, bytes) in starts {
            let address = gateway.address("FIX", listener);
            scope.spawn(move || assert!(is_closed_after(address, bytes)));
        }
    });
    gateway.said("no Logon was accepted in 1 s", starts.len());
}

#[test]
fn connections_past_the_limit_are_closed_until_one_leaves() {
    let venue = Venue::with("[limits]\nmax_connections_per_address = 2");
    let gateway = venue.serve();
    let (mut firm, _maker) = (Client::at(gateway.fix(), "FIRM"), Client::at(gateway.fix(), "MAKER"));
    assert!(Client::new("BROKER").try_log_on(gateway.fix(), "").is_none());
    gateway.said("too many connections", 1);
    firm.hang_up();
    eventually("a free place", || Client::new("BROKER").try_log_on(gateway.fix(), ""));
}

#[test]
fn a_large_message_is_refused_from_its_length_alone() {
    let venue = Venue::new();
    let gateway = venue.serve();
    let start = b"8=FIX.4.4\x019=999999999\x01";
    assert!(is_closed_after(gateway.fix(), start));
    let mut client = Client::at(gateway.fix(), "FIRM");
    client.write_bytes(start);
    assert_holds(client.expect("35=5").get(58), &["999999999", "limit"]);

    let headers = "Host: test\r\nAuthorization: Bearer the-token-of-the-moc\r\nContent-Length: 999999999";
    assert_eq!(gateway.raw_http(&format!("POST /api/v1/series HTTP/1.1\r\n{headers}\r\n\r\n")).0, 413);
}

#[test]
fn a_client_that_stops_reading_is_cut_off_and_recovers_by_resend() {
    let venue = Venue::with("[limits]\nmax_unsent_bytes = 65536");
    let gateway = venue.serve();
    let (mut deaf, mut other) = (Client::at(gateway.fix(), "LOAD"), Client::at(gateway.fix(), "FIRM"));
    deaf.ask(&order("A", "buy 1 1", "59=W"), "150=0");
    let request = format!("35=1|112={}", "x".repeat(60));
    std::thread::scope(|scope| {
        scope.spawn(|| while deaf.send(&request) {});
        other.ask(&order("B", "buy 1 1", ""), "150=0");
        gateway.said("slow_reader", 1);
    });
    // It gives up the requests that were never read.
    deaf.next_out =
        gateway.list("/sessions").iter().find(|it| it["id"] == "LOAD").unwrap()["next_in"].as_u64().unwrap();
    deaf.log_on(gateway.fix());
    deaf.expect("11=A|150=4|20006=DISCONNECT|43=Y");
}

#[test]
fn idle_connections_leave_descriptors_for_the_journal_and_for_operators() {
    let venue = Venue::with("[limits]\nlogon_seconds = 300\n[journal]\nsegment_mb = 1\nsnapshot_every_mb = 1");
    let gateway = venue.spawn(&format!("ulimit -n 100; exec {}", serve_line()));
    gateway.said("the limit of 100 open files is low", 1);
    let mut client = Client::at(gateway.fix(), "LOAD");
    let flood = |address| {
        let idle: Vec<_> = (0..120).map(|_| TcpStream::connect(address).unwrap()).collect();
        assert!(is_closed_after(address, b""));
        idle
    };
    let _fix = flood(gateway.fix());
    gateway.said("limit on open files", 1);
    gateway.await_state("ready");
    let _admin = flood(gateway.admin());

    let mut ids = (0..).map(|number: u32| number.to_string());
    while venue.segments().len() < 3 || !gateway.log().contains("saved a snapshot") {
        for id in ids.by_ref().take(50) {
            client.send(&order(&id, "buy 1 1", ""));
        }
        client.catch_up();
    }
    client.send("35=2|7=2|16=2");
    assert!(client.read().unwrap().has("11=0|43=Y"));
    assert!(!gateway.log().contains("cannot"), "{}", gateway.log());
}

#[test]
fn after_a_pause_a_kill_switch_goes_before_the_orders_that_waited() {
    let venue = Venue::new();
    venue.edit("[sessions]", "[sessions]\nSECOND = { participant = 'FIRM', role = 'participant' }");
    let gateway = venue.serve();
    let [mut firm, mut second, mut maker] = ["FIRM", "SECOND", "MAKER"].map(|name| Client::at(gateway.fix(), name));
    maker.ask(&order("offer", "sell 5 1", ""), "150=0");
    gateway.signal("STOP");
    // A shorter stop is no pause.
    std::thread::sleep(std::time::Duration::from_millis(1500));
    firm.send(&order("late", "buy 5 1", ""));
    second.send(&kill("K", "FIRM", "20004=Y"));
    gateway.signal("CONT");
    second.expect("35=r|11=K");
    firm.expect("11=late|20005=LOCKED_OUT");
    let logged = gateway.said("a firm is locked out", 1);
    assert_holds(&logged, &["FIRM", "SECOND"]);
}

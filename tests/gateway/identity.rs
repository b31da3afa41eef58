//! Passwords, certificates and addresses.

use std::fs;

use crate::support::*;

const WITH_TLS: &str = "
    CERTIFIED = { participant = 'BROKER', role = 'floor_broker', certificate_name = 'BROKER' }
    [tls]
    certificate = 'certs/server.pem'
    key = 'certs/server.key'
    client_ca = 'certs/ca.pem'
    [[listeners]]
    address = '127.0.0.1:0'
    [[listeners]]
    address = '127.0.0.1:0'
    tls = true
";

fn send_over_tls(gateway: &Process, flags: &str) -> String {
    let address = gateway.address("FIX", 1);
    format!("outcry send --connect {address} {flags} order --expiry 2027-01-15 --quantity 1 --price 1")
}

#[test]
fn a_wrong_password_with_a_reset_changes_nothing() {
    let venue = Venue::new();
    let (gateway, mut owner) = (venue.serve(), Client::new("GUARDED"));
    assert!(owner.try_log_on(gateway.fix(), &format!("554={PASSWORD}")).unwrap().has("35=A"));
    owner.ask(&order("A", "buy 1 1", ""), "150=0|34=2");
    owner.hang_up();
    for password in ["554=a-wrong-guess|", ""] {
        assert!(Client::new("GUARDED").try_log_on(gateway.fix(), &format!("{password}141=Y")).is_none());
    }
    assert!(owner.try_log_on(gateway.fix(), &format!("554={PASSWORD}")).unwrap().has("35=A|34=3"));
    owner.next_in = 2;
    owner.ask("35=2|7=2|16=2", "11=A|43=Y");

    let console = gateway.api("GET", "/sessions/GUARDED/messages", "").to_string();
    let journal: Vec<_> = venue.segments().iter().flat_map(|path| fs::read(path).unwrap()).collect();
    let export = venue.run("outcry journal export");
    for text in [console, gateway.log(), export, String::from_utf8_lossy(&journal).into_owned()] {
        assert!(text.contains("GUARDED") && !text.contains(PASSWORD) && !text.contains("a-wrong-guess"), "{text}");
    }
}

#[test]
fn a_second_socket_is_dropped_in_silence() {
    let venue = Venue::new();
    let gateway = venue.serve();
    let mut first = Client::at(gateway.fix(), "FIRM");
    first.ask(&order("A", "buy 1 1", "59=W"), "150=0");
    assert!(Client::new("FIRM").try_log_on(gateway.fix(), "141=Y").is_none());
    first.ask("35=H|11=A", "150=I|39=0|34=3");
}

#[test]
fn a_hashed_password_and_an_allow_list_are_enforced() {
    let venue = Venue::new();
    let hash = venue.run("echo 'open sesame' | outcry hash-password");
    let hash = hash.split(['"', '\n']).find(|part| part.starts_with("$argon2")).unwrap();
    venue.edit("password_env = \"TEST_PASSWORD\"", &format!("password_hash = '{hash}', allow = ['127.0.0.0/8']"));
    venue.edit("role = \"market_maker\"", "role = 'market_maker', allow = ['192.0.2.0/24']");
    let gateway = venue.serve();
    assert!(Client::new("MAKER").try_log_on(gateway.fix(), "").is_none());
    gateway.said("allow-list", 1);
    assert!(Client::new("GUARDED").try_log_on(gateway.fix(), "554=open").is_none());
    assert!(Client::new("GUARDED").try_log_on(gateway.fix(), "554=open sesame").unwrap().has("35=A"));
}

#[test]
fn only_the_named_and_current_certificate_logs_on() {
    let venue = Venue::with(WITH_TLS);
    venue.run("outcry certs --client BROKER --client OTHER && outcry certs --dir foreign");
    venue.run("mkdir expired && cp certs/ca.* expired && outcry certs --dir expired --days -2");
    let gateway = venue.serve();
    let with = |name: &str| {
        let identity = format!("--certificate {name}.pem --key {name}.key");
        send_over_tls(&gateway, &format!("--sender CERTIFIED --ca certs/ca.pem {identity}"))
    };
    for (name, cause) in [("certs/OTHER", "another name"), ("expired/BROKER", "expired"), ("foreign/BROKER", "invalid")]
    {
        venue.fail(&with(name));
        gateway.said(cause, 1);
    }
    venue.fail(&send_over_tls(&gateway, "--sender CERTIFIED --ca certs/ca.pem"));
    assert!(Client::new("CERTIFIED").try_log_on(gateway.fix(), "").is_none());
    gateway.said("needs a client certificate", 2);
    assert_holds(&venue.run(&with("certs/BROKER")), &["ExecType=NEW"]);
}

#[test]
fn certificates_reload_without_dropping_sessions() {
    let venue = Venue::with(WITH_TLS);
    venue.run("outcry certs");
    let gateway = venue.serve();
    let line = send_over_tls(&gateway, "--sender FIRM --ca certs/ca.pem --wait 600");
    let connected = venue.spawn(&format!("exec {line}"));
    connected.said("ExecType=NEW", 1);

    venue.run("mv certs old && outcry certs --days -2");
    assert_holds(&gateway.http("moc", "POST /api/v1/reload", "").1, &["server.pem has expired"]);
    venue.run("rm -r certs && outcry certs");
    gateway.api("POST", "/reload", "");
    venue.fail(&send_over_tls(&gateway, "--ca old/ca.pem"));
    venue.run(&send_over_tls(&gateway, "--ca certs/ca.pem"));
    gateway.api("POST", "/participants/FIRM/kill", "");
    connected.said("KILL_SWITCH", 1);
}

#[test]
fn plain_text_beyond_loopback_needs_a_setting() {
    let venue = Venue::with("[[listeners]]\naddress = '192.0.2.1:9878'");
    assert_holds(&venue.fail("outcry check --config venue.toml"), &["allow_plaintext"]);
}

#[test]
fn a_tls_failure_says_what_to_change() {
    let venue = Venue::with(WITH_TLS);
    venue.run("outcry certs --host gateway.example && outcry certs --dir foreign");
    let gateway = venue.serve();
    assert_holds(&venue.fail(&send_over_tls(&gateway, "--ca certs/ca.pem")), &["does not list 127.0.0.1"]);
    assert_holds(&venue.fail(&send_over_tls(&gateway, "--ca foreign/ca.pem")), &["signed by another authority"]);
    let to_plain = format!("outcry send --connect {} --ca certs/ca.pem kill FIRM", gateway.fix());
    assert_holds(&venue.fail(&to_plain), &["leave out --ca"]);

    venue.edit("certs/server.pem", "certs/ca.pem");
    assert_holds(&venue.fail("outcry check"), &["the key is not the one"]);
    venue.edit("certs/server.key", "certs/ca.key");
    gateway.api("POST", "/reload", "");
    assert_holds(&venue.fail(&send_over_tls(&gateway, "--ca certs/ca.pem")), &["an authority's own certificate"]);
}

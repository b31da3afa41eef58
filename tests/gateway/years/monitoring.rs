use std::{io::Write, process::Stdio};

use super::*;

fn metrics(gateway: &Process) -> String {
    gateway.http("viewer", "GET /metrics", "").1
}

/// With a remote host, a certificate that is about to expire, and one of most things that are counted.
fn busy_venue() -> (Venue, Process, Process) {
    let venue = Venue::with("[tls]\ncertificate = 'certs/server.pem'\nkey = 'certs/server.key'\n");
    venue.edit("FIRM = {}", "FIRM = { class_activity = { window_ms = 60000, trades = 1 } }");
    venue.edit("[participants]", "[protection]\naway_max_age_seconds = 3600\n[participants]");
    venue.run("outcry certs --days 10");
    let host = venue.spawn(&format!("exec outcry host --listen {ANY_PORT}"));
    let gateway = venue.serve_with(&format!("--backend http://{}", host.address("a gateway", 0)));
    let [mut firm, mut maker, mut feed] = ["FIRM", "MAKER", "FEED"].map(|name| Client::at(gateway.fix(), name));
    feed.send(&format!("35=W|{CALL}|268=2|269=0|270=0.85|271=5|269=1|270=1.20|271=5"));
    firm.ask(&order("odd", "buy 1 1.01", ""), "20005=OFF_TICK");
    firm.ask(&order("invalid", "buy 1 1", "9999=1"), "35=3");
    firm.ask(&order("A", "buy 1 1", ""), "150=0");
    maker.ask(&order("B", "sell 1 1", ""), "150=0");
    gateway.api("PUT", "/underlyings/ACME/halt", r#"{"halted": true}"#);
    maker.catch_up();
    maker.ask(&quote("q", CALL), "297=5");
    eventually("the away price", || gateway.list("/away-market").pop());
    assert_eq!(
        columns(&gateway.list("/away-market"), "series bid offer stale"),
        ["ACME 2027-01-15 50 call 0.85 1.2 false"]
    );
    eventually("the counts", || metrics(&gateway).contains("outcry_halts_total 1").then_some(()));
    (venue, gateway, host)
}

#[test]
fn what_happens_is_counted() {
    let (venue, gateway, _host) = busy_venue();
    let text = metrics(&gateway);
    for line in [
        "rejects_total{code=\"OFF_TICK\"} 1",
        "rejects_total{code=\"HALTED\"} 1",
        "rejects_total{code=\"LOCKED_OUT\"} 0",
        "session_rejects_total 1",
        "trades_total 1",
        "trips_total{scope=\"class\"} 1",
        "halted_underlyings 1",
        "alerts{kind=\"halt\"} 1",
        "alerts{kind=\"certificate\"} 1",
        "alerts{kind=\"reload\"} 0",
    ] {
        assert_holds(&text, &[&format!("\noutcry_{line}\n")]);
    }
    assert_holds(
        &text,
        &["\noutcry_away_market_age_seconds ", "expiry_timestamp_seconds{setting=\"tls.certificate\"}"],
    );
    assert!(!text.contains("outcry_backend_seconds_count 0"), "{text}");

    // The feed has gone, so its prices are no longer trusted.
    eventually("a stale price", || (gateway.list("/away-market")[0]["stale"] == true).then_some(()));
    assert_holds(&operate(&venue, &gateway, "outcry moc away-market --class ACME"), &["0.85"]);
}

#[test]
fn a_failed_reload_and_an_old_certificate_are_alerts_until_they_are_mended() {
    let (venue, gateway, _host) = busy_venue();
    assert_holds(&alerts(&gateway, "certificate")[0], &["server.pem", "expires"]);
    venue.run("rm certs/server.* certs/BROKER.*");
    gateway.signal("HUP");
    assert_holds(&eventually("the alert", || alerts(&gateway, "reload").pop()), &["server.pem"]);
    venue.run("outcry certs");
    gateway.api("POST", "/reload", "");
    assert!(alerts(&gateway, "reload").is_empty() && alerts(&gateway, "certificate").is_empty());
    assert_eq!(gateway.list("/audit")[0]["details"]["changes"][0]["setting"], "tls.certificate.expires");
}

#[test]
fn the_rules_name_only_real_metrics_and_every_kind_of_alert() {
    let (_venue, gateway, _host) = busy_venue();
    let text = metrics(&gateway);
    let rules = fs::read_to_string(repository("contrib/outcry.rules.yml")).unwrap();
    let words: Vec<_> = rules.split(|letter: char| !letter.is_alphanumeric() && letter != '_').collect();
    for name in words.iter().filter(|word| word.starts_with("outcry_")) {
        assert!(text.contains(&format!("\n{name} ")) || text.contains(&format!("\n{name}{{")), "{name}");
    }
    let covered: Vec<_> =
        rules.split("kind=~\"").skip(1).flat_map(|rest| rest.split('"').next().unwrap().split('|')).collect();
    for rest in text.split("outcry_alerts{kind=\"").skip(1) {
        let kind = rest.split('"').next().unwrap();
        assert!(covered.contains(&kind), "no rule covers {kind}");
    }
}

#[test]
#[ignore = "needs promtool"]
fn promtool_accepts_the_metrics_and_the_rules() {
    let (venue, gateway, _host) = busy_venue();
    venue.run(&format!("promtool check rules --lint-fatal {}", repository("contrib/outcry.rules.yml").display()));
    venue.run(&format!("promtool test rules {}", repository("tests/data/rules-test.yml").display()));
    let mut check = venue.shell("promtool check metrics").stdin(Stdio::piped()).spawn().unwrap();
    check.stdin.take().unwrap().write_all(metrics(&gateway).as_bytes()).unwrap();
    assert!(check.wait().unwrap().success());
}

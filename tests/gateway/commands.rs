//! The program's other commands.

use crate::support::*;

#[test]
fn the_demo_narrates_its_five_steps() {
    let told = Venue::new().run("outcry demo");
    assert_holds(&told, &["QOO", "FOO", "FLEX_DUPLICATES_LISTED", "DISCONNECT", "KILL_SWITCH", "LOCKED_OUT"]);
}

#[test]
fn a_starter_venue_trades_as_init_says_and_not_without_its_secrets() {
    let venue = Venue::new();
    let told = venue.run("outcry init new");
    assert_holds(&venue.fail("outcry init new"), &["not empty"]);
    let gateway = venue.spawn(&format!("cd new && exec {}", serve_line()));
    let inside = |line: &str| {
        let line = line.replace("127.0.0.1:9880", &gateway.admin().to_string());
        format!("cd new && . ./secrets.env && export OUTCRY_CONNECT={} && {line}", gateway.fix())
    };
    let [send, moc] =
        ["outcry send", "outcry moc"].map(|start| told.lines().find(|line| line.contains(start)).unwrap());
    assert_holds(&venue.run(&inside(send)), &["ExecType=TRADE"]);
    assert_holds(&venue.run(&inside(moc)), &["BROKER", "1.25"]);
    venue.fail(&inside(&send.replace("$BROKER_PASSWORD", "$FIRM_PASSWORD")));
    venue.fail(&inside(&send.replace("--ca certs/ca.pem", "")));
}

#[test]
fn a_bad_configuration_stops_the_start_with_file_line_and_cause() {
    let venue = Venue::new();
    assert_holds(&venue.run("outcry check --config venue.toml"), &["ACME", "GUARDED"]);
    venue.run("echo 'ACME,2027-01-15,call,fifty' >> series.csv");
    assert_holds(&venue.fail(&serve_line()), &["series.csv, line 5", "fifty"]);
    venue.edit("comp_id", "compid");
    assert_holds(&venue.fail(&serve_line()), &["venue.toml, line 2", "compid"]);
}

#[test]
fn strikes_names_the_rule_that_set_the_interval() {
    let venue = Venue::new();
    let strikes = |expiry| {
        venue.run(&format!("outcry strikes --config venue.toml --class ACME --expiry {expiry} --from 50 --to 51"))
    };
    assert_holds(&strikes("2026-12-31"), &["Interval 0.5", "50.5", "IM-5050-6"]);
    assert_holds(&strikes("2027-01-22"), &["Interval 1", "IM-5050-11"]);
}

#[test]
fn decode_reads_any_separator_and_says_what_is_invalid() {
    let venue = Venue::new();
    let gateway = venue.serve();
    let report = Client::at(gateway.fix(), "FIRM").ask(&order("A", "buy 1 1", ""), "150=0").0;
    for log in [report.clone(), report.replace('|', "\x01"), format!("12:00:01 in: {}", report.replace('|', "^A"))] {
        std::fs::write(venue.path("log"), log).unwrap();
        assert_holds(&venue.run("outcry decode log"), &["ExecutionReport", "StrikePrice", "BUY"]);
    }
    let send = format!("outcry send --connect {} --wire raw '35=H^A11=a|58=b'", gateway.fix());
    let decoded = venue.run(&format!("(echo '8=FIX.4.4 session created'; {send}) | outcry decode"));
    assert_holds(&decoded, &["a|58=b"]);
    std::fs::write(venue.path("log"), report.replace("|54=1|", "|54=Z|")).unwrap();
    assert_holds(&venue.fail("outcry decode < log"), &["CheckSum"]);
}

#[test]
fn send_fails_when_the_gateway_refuses() {
    let venue = Venue::new();
    let gateway = venue.serve();
    let send = format!("outcry send --connect {}", gateway.fix());
    assert_holds(&venue.fail(&format!("{send} order --expiry 2027-01-15 --quantity 1 --price 1.01")), &["OFF_TICK"]);
    assert_holds(&venue.fail(&format!("{send} raw '35=D|11=A'")), &["Reject"]);
    assert_holds(&venue.fail(&format!("{send} --sender NOBODY kill FIRM")), &["no answer"]);
}

//! The program's other commands.

use std::{
    io::{BufRead, BufReader, Write},
    net::{Shutdown, SocketAddr, TcpListener, TcpStream},
};

use jiff::{SignedDuration, civil::DateTime};

use crate::support::*;

#[test]
fn the_demo_narrates_each_step() {
    let told = Venue::new().run("outcry demo");
    assert_holds(&told, &["QOO", "FOO", "FLEX_DUPLICATES_LISTED", "DISCONNECT", "KILL_SWITCH", "LOCKED_OUT"]);
    assert_holds(&told, &["told: MAKER2 sold 50 at 1.25", "clearing number 0502", "cancelled: MAKER2 sold 50"]);
    assert_holds(&told, &["ACTIVITY_LIMIT", "RISK_LIMIT", "PRICE_CHECK"]);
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
    let [order, send, moc, load] = ["$STANDARD_PASSWORD", "$BROKER_PASSWORD", "outcry moc", "outcry load"]
        .map(|start| told.lines().find(|line| line.contains(start)).unwrap());
    assert_holds(&venue.run(&inside(order)), &["ExecType=NEW", "CFICode=OCASPS"]);
    let risk =
        "OUTCRY_PASSWORD=$RISK_PASSWORD outcry send --sender RISK --dialect standard --ca certs/ca.pem kill FIRM";
    assert_holds(&venue.run(&inside(risk)), &["TotalAffectedOrders=1"]);
    let sola = send.replace("$BROKER_PASSWORD", "$BOX_PASSWORD") + " --sender BOX --dialect box";
    assert_holds(&venue.run(&inside(&sola)), &["ExecType=FILL", "ContraBroker=0100"]);
    assert_holds(&venue.run(&inside(send)), &["ExecType=TRADE"]);
    assert_holds(&venue.run(&inside(moc)), &["BROKER", "1.25"]);
    assert_holds(&venue.run(&inside(load)), &["the kill switch cancelled 10000"]);
    let flex = format!("{send} --flex european --announce");
    assert_holds(&venue.run(&inside(&flex)), &["QuoteStatusReport", "ExecType=TRADE"]);
    for (old, new, cause) in [
        ("$BROKER_PASSWORD", "$FIRM_PASSWORD", "Check the password"),
        ("$BROKER_PASSWORD", "", "No password was sent"),
        ("--ca certs/ca.pem", "", "the listener uses TLS"),
    ] {
        assert_holds(&venue.fail(&inside(&send.replace(old, new))), &[cause]);
    }
    assert_holds(&venue.run(&inside("outcry check")), &["warning", "require_flex_certification"]);
    let certified = "sed -i 's/^# require_flex_cert/require_flex_cert/' venue.toml && outcry check";
    assert!(!venue.run(&inside(certified)).contains("warning"));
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

    let unreadable = report.replace('|', "");
    let log = format!("started\n{}\n{unreadable}\n\n{}\nstopped\n", report.replace('|', "<SOH>"), &report[10..]);
    std::fs::write(venue.path("log"), log).unwrap();
    let told = venue.fail("outcry decode log");
    assert_holds(&told, &["ExecutionReport, line 2", "Unreadable, line 3", "Unreadable, line 5"]);
    assert_holds(&told, &["2 lines with FIX fields could not be read", "skipped 2 lines with no FIX message"]);
}

#[test]
fn send_load_and_decode_know_each_dialect() {
    let venue = Venue::new();
    let gateway = venue.spawn(&format!("exec outcry serve --fix-listen {ANY_PORT} --admin-listen {ANY_PORT}"));
    for (sender, dialect, fix) in [
        ("STANDARD42", "standard", "4.2"),
        ("STANDARD", "standard", "4.4"),
        ("STANDARD50", "standard", "5.0SP2"),
        ("BOX", "box", "4.2"),
    ] {
        let flags = format!("--connect {} --sender {sender} --dialect {dialect} --fix {fix}", gateway.fix());
        let order = format!("outcry send {flags} order --quantity 5 --account-type professional");
        let decoded = venue.run(&format!("{order} --price 1 --time-in-force session --wire | outcry decode"));
        assert_holds(&decoded, &["NewOrderSingle", &format!("ExecutionReport, line 2, in the {dialect} dialect")]);
        assert_holds(&venue.fail(&format!("{order} --price 1.01")), &["refused a message: OFF_TICK, "]);
        let flex = "cross --flex european --strike 52.37 --quantity 5 --price 2.13";
        assert_holds(&venue.run(&format!("outcry send {flags} {flex}")), &["LastPx=2.13"]);
        let misread = format!("outcry send {flags} {flex} --wire | outcry decode --dialect outcry");
        assert_holds(&venue.fail(&misread), &["INVALID"]);
        venue.run(&format!("{order} --price 1"));
        assert_holds(&venue.run(&format!("outcry send {flags} kill BROKER --class ACME")), &["ExecType=CANCELED"]);
        let mixed = venue.run(&format!("outcry load {flags} --count 400 --window 4 --mix --kill BROKER"));
        for outcome in ["replaced", "cancelled", "traded"] {
            assert!(mixed.contains(outcome) && !mixed.contains(&format!(" 0 {outcome}")), "{mixed}");
        }
        assert_holds(
            &venue.run(&format!("outcry load {flags} --count 20 --crosses --price 2")),
            &["20 sent and checked"],
        );
    }
    let mistaken = format!("outcry send --connect {} --dialect standard order --quantity 5 --price 1", gateway.fix());
    assert_holds(&venue.fail(&mistaken), &["is required", "looks like the standard dialect, not outcry"]);
}

/// Passes FIX messages on, with each SendingTime moved.
fn pass_on(from: TcpStream, mut to: TcpStream, by: SignedDuration) {
    let mut message = String::new();
    for field in BufReader::new(from).split(1).map_while(Result::ok) {
        let mut field = String::from_utf8(field).unwrap();
        if field.starts_with("52=") {
            let moved = DateTime::strptime("%Y%m%d-%T", &field[3..20]).unwrap() + by;
            field.replace_range(3..20, &moved.strftime("%Y%m%d-%T").to_string());
        }
        if field.starts_with("10=") {
            let checksum = message.bytes().fold(0, u8::wrapping_add);
            _ = to.write_all(format!("{}10={checksum:03}\x01", std::mem::take(&mut message)).as_bytes());
        } else {
            message += &format!("{field}\x01");
        }
    }
    _ = to.shutdown(Shutdown::Both);
}

/// An address at which the gateway's clock is behind the client's by this much.
fn with_clock_behind(gateway: SocketAddr, by: SignedDuration) -> SocketAddr {
    let listener = TcpListener::bind(ANY_PORT).unwrap();
    let address = listener.local_addr().unwrap();
    std::thread::spawn(move || {
        for client in listener.incoming().map(Result::unwrap) {
            let gateway = TcpStream::connect(gateway).unwrap();
            for (from, to, by) in [(&client, &gateway, by), (&gateway, &client, -by)] {
                let [from, to] = [from, to].map(|socket| socket.try_clone().unwrap());
                std::thread::spawn(move || pass_on(from, to, by));
            }
        }
    });
    address
}

#[test]
fn send_tells_a_skewed_clock_from_a_wrong_password() {
    let venue = Venue::new();
    let gateway = venue.serve();
    let send = |password: &str, hours| {
        let address = with_clock_behind(gateway.fix(), SignedDuration::from_hours(hours));
        format!("OUTCRY_PASSWORD={password} outcry send --connect {address} --sender GUARDED raw '35=AF|584=A|585=7'")
    };
    for (hours, way) in [(1, "s ahead of the gateway's"), (-1, "s behind the gateway's")] {
        let told = venue.fail(&send(PASSWORD, hours));
        assert!(told.contains("clock") && told.contains(way) && !told.contains("password"), "{told}");
    }
    assert_holds(&gateway.api("GET", "/alerts", "").to_string(), &["from our clock"]);
    venue.run(&send(PASSWORD, 0));
    assert_holds(&venue.fail(&send("wrong", 1)), &["Check the password"]);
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

#[test]
fn check_reads_the_file_beside_it_and_never_calls_the_demo_valid() {
    let venue = Venue::new();
    assert_holds(&venue.run("outcry check"), &["GUARDED", "is valid"]);
    venue.edit("comp_id", "compid");
    assert_holds(&venue.fail("outcry check"), &["venue.toml, line 2"]);
    let told = venue.run("rm venue.toml && outcry check");
    assert!(told.contains("No file was checked") && !told.contains("valid"), "{told}");
}

#[test]
fn check_wants_a_far_trade_date_confirmed() {
    let venue = Venue::new();
    venue.edit("2026-12-21", "2226-12-21");
    assert_holds(&venue.fail("outcry check"), &["line 3", "confirm_trade_date = \"2226-12-21\""]);
    venue.edit("classes =", "confirm_trade_date = 2226-12-22\nclasses =");
    venue.fail("outcry check");
    venue.edit("2226-12-22", "2226-12-21");
    venue.run("outcry check");
}

#[test]
fn send_is_refused_no_logon_and_takes_an_empty_list_for_an_answer() {
    let venue = Venue::new();
    let gateway = venue.serve();
    let send = format!("outcry send --connect localhost:{} --sender FIRM", gateway.fix().port());
    assert_holds(&venue.run(&format!("{send} raw '35=AF|584=A|585=7'")), &["no open orders"]);
    venue.run(&format!("{send} order --expiry 2027-01-15 --quantity 1 --price 1 --id RESTS"));
    assert_holds(&venue.run(&format!("{send} raw '35=AF|584=B|585=7'")), &["RESTS"]);
    let trail = venue.run("outcry journal export");
    assert!(trail.contains("RESTS") && !(trail + &gateway.log()).contains("too low"));
}

fn load_line(gateway: &Process, flags: &str) -> String {
    format!("outcry load --connect {} --expiry 2027-01-15 {flags}", gateway.fix())
}

fn load_figures(venue: &Venue, gateway: &Process, flags: &str) -> serde_json::Value {
    serde_json::from_str(&venue.run(&load_line(gateway, &format!("--json {flags} 2>/dev/null")))).unwrap()
}

#[test]
fn load_quotes_every_strike_for_each_market_maker() {
    let venue = Venue::with(
        "MAKER1 = { participant = 'MAKER1', role = 'market_maker' }
         MAKER2 = { participant = 'MAKER2', role = 'market_maker' }",
    );
    venue.run("for strike in 1 2 3 4 5 6 7; do echo ACME,2027-01-15,call,$strike; done >> series.csv");
    let gateway = venue.serve();
    let flags = "--sender MAKER --sessions 2 --quotes 3 --strike 1 --strike-step 1 --strikes 7 --count 100 --window 4";
    let figures = load_figures(&venue, &gateway, &format!("{flags} --kill MAKER1"));
    assert_eq!((&figures["entries"], &figures["kill"]["cancelled"]), (&300.into(), &7.into()));
}

#[test]
fn the_mix_leaves_resting_what_it_did_not_cancel_or_trade() {
    let venue = Venue::new();
    let gateway = venue.serve();
    let figures = load_figures(&venue, &gateway, "--mix --strikes 2 --count 2000 --window 1");
    assert_eq!(figures["mix"], serde_json::json!({ "new": 900, "replace": 500, "cancel": 500, "trade": 100 }));
    assert_eq!(gateway.open_orders("BROKER").len(), 300);

    let figures = load_figures(&venue, &gateway, "--mix --strikes 2 --count 2000");
    let [new, cancel, trade] = ["new", "cancel", "trade"].map(|kind| figures["mix"][kind].as_u64().unwrap() as usize);
    assert!(trade > 0);
    assert_eq!(gateway.open_orders("BROKER").len(), 300 + new - cancel - trade);
}

#[test]
fn load_waits_out_a_throttle() {
    let venue = Venue::with("SLOW = { participant = 'FIRM', role = 'participant', max_messages_per_second = 100 }");
    let gateway = venue.serve();
    assert!(load_figures(&venue, &gateway, "--sender SLOW --count 150")["throttled"].as_u64() > Some(0));
    assert_eq!(gateway.open_orders("FIRM").len(), 150);
}

#[test]
fn a_load_that_fails_cancels_its_own_orders_and_no_others() {
    let venue = Venue::with("SMALL = { participant = 'FIRM', role = 'participant', max_open_orders = 40 }");
    let gateway = venue.serve();
    Client::at(gateway.fix(), "FIRM").ask(&order("OTHER", "buy 1 1", ""), "150=0");
    let told = venue.fail(&load_line(&gateway, "--sender SMALL --count 1000"));
    assert_holds(&told, &["RISK_LIMIT", "40 orders that it had resting are cancelled"]);
    assert_eq!(gateway.open_orders("FIRM"), ["OTHER"]);
}

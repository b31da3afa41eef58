use super::*;

const PAGE: &str = "history";

fn set_clock(gateway: &Process, time: &str) {
    gateway.api("POST", "/test/clock", &format!(r#"{{"time": "{time}:00-05:00"}}"#));
}

/// Two days on a test venue, so that the journal has the times that the manual asks about.
fn two_days() -> (Venue, Process) {
    let venue = Venue::with("[test]\nclock = 2026-12-21T10:00:00-05:00\n");
    venue.edit("trade_date = \"2026-12-21\"", "");
    let gateway = venue.serve();
    let [mut firm, mut maker] = ["FIRM", "MAKER"].map(|name| Client::at(gateway.fix(), name));
    firm.ask(&order("first", "buy 10 0.90", "59=1"), "150=0");
    maker.ask(&quote("q", CALL), "297=0");
    firm.ask(&order("best", "buy 5 1", ""), "150=0");
    firm.ask(&order("elsewhere", "buy 5 1", "").replace("202=50", "202=55"), "150=0");
    set_clock(&gateway, "2026-12-21T10:31");
    maker.ask(&order("sell", "sell 2 1", ""), "150=0");
    set_clock(&gateway, "2026-12-21T10:32");
    gateway.api("POST", "/participants/MAKER1/kill", "");
    let mut broker = Client::at(gateway.fix(), "BROKER");
    cross(&mut broker, "flex", "", &format!("{FLEX}|44=2.13"));
    for (count, day) in (1..).zip(22..=24) {
        set_clock(&gateway, &format!("2026-12-{day}T10:00"));
        gateway.said("saved a snapshot", count);
        broker.catch_up();
        broker.ask(&order(&format!("day-{day}"), "sell 1 0.90", ""), "150=0");
    }
    (venue, gateway)
}

#[test]
fn the_book_is_shown_as_it_stood() {
    let (venue, _gateway) = two_days();
    let said = venue.run(&manual(PAGE, "The book at a past time"));
    let starts: Vec<_> =
        said.lines().map(|line| line.split_whitespace().take(3).collect::<Vec<_>>().join(" ")).collect();
    assert_eq!(starts[1..5], ["buy 1 3", "buy 0.9 10", "buy 0.9 10", "sell 2 10"], "{said}");

    let book = "outcry journal book --config venue.toml --series ACME270115C00050000";
    let at = |time: &str| {
        let rows: Vec<Value> =
            serde_json::from_str(&venue.run(&format!("{book} --at {time} --format json 2>/dev/null"))).unwrap();
        columns(&rows, "client_id leaves")
    };
    assert_eq!(at("2026-12-21T10:30:59.999999999"), ["best 5", "first 10", "1 10", "1 10"]);
    assert_eq!(at("2026-12-21T15:32:00Z"), ["best 3", "first 10"]);
    assert_eq!(at("2026-12-22T12:00"), ["first 9"]);
    assert_holds(&venue.run(&format!("{book} --at 2030-01-01T00:00 --format csv")), &["\"7\"", "nothing after"]);
    assert_holds(&venue.fail(&format!("{book} --at 2026-12-21T09:00")), &["nothing from before"]);
    assert_holds(&venue.fail(&format!("{book} --at 2026-12-21")), &["time of day"]);
    assert_holds(&venue.fail(&format!("{} --at 2026-12-22T12:00", book.replace("ACME", "ACNE"))), &["no class ACNE"]);

    // A later day is read from its own snapshot, so damage to an earlier one is never met.
    venue.run(&format!("printf XXXX | dd of={} bs=1 seek=3000 conv=notrunc", venue.segments()[0].display()));
    venue.fail("outcry journal verify");
    assert_eq!(at("2026-12-22T12:00"), ["first 9"]);
}

#[test]
fn the_trail_and_the_trades_are_selected_by_series_and_dates() {
    let (venue, gateway) = two_days();
    let said = venue.run(&manual(PAGE, "Orders and trades in a series"));
    assert_holds(&said, &["11=first", "35=i", "35=b", "11=day-22", "\"share\"", "ACME  270115C00050000"]);
    for absent in ["elsewhere", "flex", "day-23", "35=A|"] {
        assert!(!said.contains(absent), "{absent} in {said}");
    }
    let trades = |flags: &str| {
        let rows: Vec<Value> =
            serde_json::from_str(&venue.run(&format!("outcry trades --format json {flags}"))).unwrap();
        let mut ids = columns(&rows, "trade_id");
        ids.dedup();
        ids
    };
    assert_eq!(trades("--from 2026-12-20"), ["1", "2", "3", "4", "5"]);
    assert_eq!(trades("--from 2026-12-22 --to 2026-12-23 --class acme"), ["3", "4"]);
    assert_eq!(trades("--from 2026-12-21 --series 'ACME 2027-02-17 52.37 european put'"), ["2"]);
    assert_holds(&venue.fail("outcry trades --from 2026-12-23 --to 2026-12-22"), &["is after"]);

    // The trade is from before the snapshot at which the reading begins.
    gateway.api("POST", "/trades/4/bust", r#"{"reason": "late"}"#);
    let export = "outcry journal export --from 2026-12-24T00:00:01";
    assert_holds(&venue.run(&format!("{export} --class ACME --participant FIRM")), &["\"bust\""]);
    assert!(!venue.run(&format!("{export} --series 'ACME 2027-01-15 55 call'")).contains("bust"));
    assert_holds(&venue.fail(&format!("{export} --class ACNE")), &["no class ACNE"]);
}

#[test]
fn a_reload_is_audited_with_what_it_changed_and_no_secret() {
    let venue = Venue::new();
    venue.edit("FIRM = {}", "FIRM = { max_order_contracts = 500 }");
    let gateway = venue.serve();
    gateway.await_state("ready");
    let digest = "5a".repeat(32);
    venue.edit("= 500", "= 9000");
    venue.edit("token_env = \"TEST_VIEWER\"", &format!("token_sha256 = '{digest}'"));
    venue.run("sed -i s/1000/2000/ classes.csv && sed -i s/55/60/ series.csv");
    gateway.api("POST", "/reload", "");
    drop(gateway);

    let gateway = venue.serve();
    gateway.await_state("ready");
    let entry = &gateway.list("/audit")[0];
    let expected = [
        "operators.screen.token_env TEST_VIEWER null",
        "operators.screen.token_sha256 null (secret)",
        "participants.FIRM.max_order_contracts 500 9000",
        "classes.ACME.position_limit 1000 2000",
        "series.ACME.listed ACME 2027-01-15 55 call ACME 2027-01-15 60 call",
    ];
    assert_eq!(columns(entry["details"]["changes"].as_array().unwrap(), "setting before after"), expected);
    let said = operate(&venue, &gateway, &manual(PAGE, "Who changed a setting")) + &venue.run("outcry journal export");
    assert!(said.contains("desk") && said.contains("before=500 after=9000") && !said.contains(&digest), "{said}");
}

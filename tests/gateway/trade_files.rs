//! `outcry trades`.

use serde_json::Value;

use crate::support::{database::Database, *};

pub const CALL: &str = "55=ACME|541=20270115|201=1|202=50";

/// The initiating side buys 100, with the fields in `details`. Returns the reports.
pub fn cross(broker: &mut Client, id: &str, details: &str, terms: &str) -> Vec<Message> {
    let sides = format!("552=2|54=1|11={id}.i|38=100|47=6|77=O|{details}|54=2|11={id}.c|38=100|47=7|77=O");
    broker.send(&format!("35=s|548={id}|549=1|550=1|{sides}|40=2|60=20261221-15:00:00|{terms}"));
    let reports = broker.catch_up();
    assert!(reports.iter().any(|report| report.has("39=2")), "{reports:?}");
    reports
}

pub fn allocate(broker: &mut Client, cross: &str, firm: &str, size: u32) {
    broker.ask(&format!("35=J|70=for-{cross}|548={cross}|20010=1|20011={firm}|20012={size}|20013=1"), "87=0");
}

/// A test venue moves its clock. A real one has its file edited: tests of PostgreSQL, a cluster, retention and upgrades
/// need that.
pub fn next_day(venue: &Venue, gateway: &Process, today: &str, next: &str) {
    if gateway.api("GET", "/status", "")["test_venue"] == true {
        gateway.api("POST", "/test/clock", &format!(r#"{{"time": "{next}T10:00:00-05:00"}}"#));
    } else {
        venue.edit(today, next);
        gateway.api("POST", "/reload", "");
    }
    assert_eq!(gateway.api("GET", "/status", "")["trade_date"], next);
}

/// These columns of each row, with a comma between them.
fn trades(venue: &Venue, flags: &str, columns: &str) -> Vec<String> {
    let rows: Vec<Value> =
        serde_json::from_str(&venue.run(&format!("outcry trades --format json {flags} 2>/dev/null"))).unwrap();
    let cell = |value: &Value| value.as_str().map_or_else(|| value.to_string(), str::to_owned);
    rows.iter().map(|row| columns.split(',').map(|name| cell(&row[name])).collect::<Vec<_>>().join(",")).collect()
}

#[test]
fn each_share_has_a_row_for_each_leg_with_its_osi_symbol() {
    let venue = Venue::new();
    venue.edit("MAKER2 = { ", "MAKER2 = { give_up = '0502', ");
    let gateway = venue.serve();
    let mut broker = Client::at(gateway.fix(), "BROKER");
    cross(&mut broker, "listed", "", &format!("{CALL}|44=1.25"));
    allocate(&mut broker, "listed", "MAKER2", 30);
    cross(&mut broker, "flex", "", "55=ACME|541=20270217|201=0|202=52.37|1194=0|1244=Y|44=2.13");
    let leg = "600=ACME|611=20270115|1358=1";
    let legs = format!("{leg}|612=50|623=1|624=1|566=3|{leg}|612=55|623=2|624=2|566=1.75");
    cross(&mut broker, "legs", "", &format!("55=ACME|555=2|{legs}|44=-0.5"));
    let expected = [
        "1,QOO,null,ACME  270115C00050000,buy,100,1.25,null,BROKER,null",
        "1,QOO,null,ACME  270115C00050000,sell,70,1.25,null,BROKER,null",
        "1,QOO,null,ACME  270115C00050000,sell,30,1.25,null,MAKER2,0502",
        "2,FOO,null,2ACME 270217P00052370,buy,100,2.13,null,BROKER,null",
        "2,FOO,null,2ACME 270217P00052370,sell,100,2.13,null,BROKER,null",
        "3,QOO,1,ACME  270115C00050000,buy,100,3,-0.5,BROKER,null",
        "3,QOO,2,ACME  270115C00055000,sell,200,1.75,-0.5,BROKER,null",
        "3,QOO,1,ACME  270115C00050000,sell,100,3,-0.5,BROKER,null",
        "3,QOO,2,ACME  270115C00055000,buy,200,1.75,-0.5,BROKER,null",
    ];
    let columns = "trade_id,kind,leg,osi_symbol,side,quantity,price,net_price,participant,give_up";
    assert_eq!(trades(&venue, "", columns), expected);
    assert_eq!(trades(&venue, "--participant MAKER2", columns), expected[2..3]);
    assert_holds(&venue.run("outcry trades --participant NOBODY"), &["no standing share of NOBODY on 2026-12-21"]);
    assert_holds(&venue.fail("outcry trades --date 2026-12-22"), &["has not reached 2026-12-22"]);
}

/// Trades 1 to 3 are of the 21st. On the 22nd they are busted, adjusted and mended. Each later day has one more.
fn trade_for_four_days(venue: &Venue, gateway: Process) {
    let mut broker = Client::at(gateway.fix(), "BROKER");
    let terms = format!("{CALL}|44=1.25");
    for id in ["busted", "adjusted", "mended"] {
        cross(&mut broker, id, "", &terms);
    }
    for (today, next) in [("2026-12-21", "2026-12-22"), ("2026-12-22", "2026-12-23"), ("2026-12-23", "2026-12-24")] {
        next_day(venue, &gateway, today, next);
        if next == "2026-12-22" {
            gateway.api("POST", "/trades/1/bust", r#"{"reason": "late"}"#);
            gateway.api("POST", "/trades/2/adjust", r#"{"price": "1.27", "reason": "late"}"#);
            broker.ask("35=AE|571=mend|487=2|572=3-1|552=1|54=1|1=RIGHT", "35=AR|939=0");
        }
        cross(&mut broker, next, "", &terms);
    }
    gateway.stop();
}

fn assert_each_day(venue: &Venue, flags: &str) {
    let on = |date: &str| trades(venue, &format!("{flags} --date {date}"), "trade_id,side,price,account");
    assert_eq!(on("2026-12-21"), ["2,buy,1.27,null", "2,sell,1.27,null", "3,buy,1.25,RIGHT", "3,sell,1.25,null"]);
    for (date, id) in [("2026-12-22", 4), ("2026-12-23", 5), ("2026-12-24", 6)] {
        assert_eq!(on(date), [format!("{id},buy,1.25,null"), format!("{id},sell,1.25,null")]);
    }
    assert_eq!(on("2026-12-18"), [""; 0]);
    assert_eq!(trades(venue, flags, "trade_date"), ["2026-12-24"; 2]);
}

#[test]
fn any_day_is_shown_as_the_next_days_corrections_left_it() {
    let venue = Venue::with("[test]");
    trade_for_four_days(&venue, venue.serve());
    assert_each_day(&venue, "");
    assert_holds(&venue.run("outcry journal export --order mended"), &["571=mend|487=2", "35=AR", "\"replace\""]);
    venue.run("rm -f outcry-data/*.snapshot");
    assert_each_day(&venue, "--config venue.toml");
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_journal_in_postgresql_gives_the_same_days() {
    let database = Database::start();
    let venue = Venue::new();
    let flags = format!("--journal {}", database.url());
    trade_for_four_days(&venue, venue.serve_with(&flags));
    assert_each_day(&venue, &flags);
}

#[test]
fn a_day_whose_earlier_records_are_deleted_is_refused() {
    let venue = Venue::with("[test]\n[journal]\nsegment_mb = 1");
    let gateway = venue.serve();
    venue.run(&format!("outcry load --connect {} --expiry 2027-01-15 --price 0.05 --count 4000", gateway.fix()));
    let mut broker = Client::at(gateway.fix(), "BROKER");
    let dates = ["2026-12-21", "2026-12-22", "2026-12-23", "2026-12-24", "2026-12-28"];
    for (count, pair) in (1..).zip(dates.windows(2)) {
        cross(&mut broker, pair[0], "", &format!("{CALL}|44=1.25"));
        next_day(&venue, &gateway, pair[0], pair[1]);
        gateway.said("saved a snapshot", count);
    }
    gateway.stop();
    std::fs::remove_file(&venue.segments()[0]).unwrap();
    venue.run("ls outcry-data/*.snapshot | head -n 2 | xargs rm");
    assert_holds(&venue.fail("outcry trades --date 2026-12-22"), &["retain_days"]);
    assert_eq!(trades(&venue, "--date 2026-12-23", "trade_id"), ["3"; 2]);
    let told = venue.run("outcry journal export --trade 4");
    assert_holds(&told, &["no rows for shares until", "\"event\":\"share\""]);
}

#[test]
fn users_text_stays_text_in_a_spreadsheet() {
    let venue = Venue::new();
    let gateway = venue.serve();
    let details = "1=Zoë, \"Z\"|76=0501|439=0900|440=@SUM(A1)";
    cross(&mut Client::at(gateway.fix(), "BROKER"), "=1+1", details, &format!("{CALL}|44=1.25"));
    let first_share = |table: &str| {
        let mut reader = csv::Reader::from_reader(table.as_bytes());
        let header = reader.headers().unwrap().clone();
        let row = reader.records().next().unwrap().unwrap();
        ["trade_date", "report_id", "quantity", "account", "give_up", "sub_account", "cross_id"]
            .map(|name| row[header.iter().position(|it| it == name).unwrap()].to_owned())
    };
    let for_excel = venue.run("outcry trades");
    assert!(for_excel.starts_with('\u{feff}') && for_excel.ends_with("\r\n"));
    assert_eq!(
        first_share(&for_excel),
        ["2026-12-21", "=\"1-1\"", "100", "Zoë, \"Z\"", "=\"0501\"", "'@SUM(A1)", "'=1+1"]
    );
    let plain = venue.run("outcry trades --format plain-csv");
    assert_eq!(first_share(&plain), ["2026-12-21", "1-1", "100", "Zoë, \"Z\"", "0501", "@SUM(A1)", "=1+1"]);
}

#[test]
fn a_byte_and_the_text_of_its_escape_are_never_printed_alike() {
    let venue = Venue::new();
    let gateway = venue.serve();
    let mut firm = Client::at(gateway.fix(), "FIRM");
    // The first is escaped just as a byte that is not UTF-8 would be.
    for id in ["\x1b", r"\x1b", r"DESK\1"] {
        firm.ask(&order(id, "buy 1 1", &format!("1={id}")), "150=0");
    }
    Client::at(gateway.fix(), "MAKER").ask(&order("S", "sell 3 1", ""), "150=0");
    let shown = [r"\x1b", r"\x5cx1b", r"DESK\1"];
    assert_eq!(trades(&venue, "--participant FIRM", "client_id,account"), shown.map(|it| format!("{it},{it}")));
    let positions = gateway.list("/positions");
    for id in shown {
        let quoted = format!("\"{id}\"");
        for command in ["trades --format plain-csv", "trades", "journal export --format csv"] {
            assert_holds(&venue.run(&format!("outcry {command}")), &[&quoted]);
        }
        assert_holds(&venue.run("outcry journal export --format csv"), &[&format!("|11={id}|")]);
        assert_holds(&venue.run("outcry journal export --format fix | outcry decode"), &[&format!(" {id}\n")]);
        assert_holds(
            &venue.run(&format!("outcry moc --url http://{} positions", gateway.admin())),
            &[&format!(" {id} ")],
        );
        assert!(positions.iter().any(|row| row["account"] == id), "{positions:?}");
    }
}

#[test]
fn a_search_finds_the_items_whose_strings_and_numbers_have_each_word() {
    fn words_of(value: &Value) -> String {
        match value {
            Value::Null | Value::Bool(_) => String::new(),
            Value::Number(number) => format!("{number} "),
            Value::String(text) => format!("{} ", text.to_ascii_lowercase()),
            Value::Array(items) => items.iter().map(words_of).collect(),
            Value::Object(fields) => fields.iter().filter(|it| it.0 != "version").map(|it| words_of(it.1)).collect(),
        }
    }
    let venue = crate::recorded::Fixture("tests/data/format-2-day").venue();
    let gateway = venue.serve();
    gateway.await_state("ready");
    for path in ["/trades", "/participants/FIRM/orders", "/crosses"] {
        let all = gateway.list(path);
        let text = all.iter().map(words_of).collect::<String>() + "nothing account false buy+busted gtc+alpha";
        for search in text.split_whitespace().collect::<std::collections::BTreeSet<_>>() {
            let has_each = |row: &&Value| search.split('+').all(|word| words_of(row).contains(word));
            let query = search.to_ascii_uppercase().replace('ë', "%C3%AB");
            let found = gateway.api("GET", &format!("{path}?search={query}"), "");
            assert_eq!(found["items"], all.iter().filter(has_each).cloned().collect::<Value>(), "{path} {search}");
        }
    }
}

#[test]
fn a_day_from_before_the_upgrade_is_said_to_have_no_rows() {
    let venue = Venue::new();
    copy_files(&repository("tests/data/format-1"), &venue.path("outcry-data"));
    for flags in ["", "--date 2026-12-21", "--date 2026-12-18"] {
        assert_holds(&venue.fail(&format!("outcry trades {flags}")), &["before the upgrade", "journal export"]);
    }
    let gateway = venue.serve();
    let mut seller = Client::at(gateway.fix(), "LOAD");
    seller.ask(&order("new", "sell 1 0.05", "59=3"), "150=0");
    assert_holds(&venue.fail("outcry trades"), &["\"new\"", "only part of 2026-12-21"]);
    next_day(&venue, &gateway, "2026-12-21", "2026-12-22");
    seller.send(&order("next", "sell 1 0.05", "59=3"));
    seller.catch_up();
    assert_eq!(trades(&venue, "", "client_id"), ["gtc", "next"]);
}

use super::*;
use crate::market::{Class, Series};

const VENUE: &str = "[venue]\ncomp_id = \"X\"\nclasses = \"classes.csv\"\nseries = \"series.csv\"\n\n[participants]\nA = {}\n\n\
                     [sessions]\nS = { participant = \"A\", role = \"participant\" }\n";
const CLASSES: &str = "class,ticks,flex,position_limit,share_price\nABC,nickel,yes,25000,1250\n";
const SERIES: &str = "class,expiry,type,strike\nABC,2027-01-15,call,1250\nABC,2027-02-05,put,52.5\n";

fn load(files: &[(&str, &[u8])]) -> Result<Config, String> {
    let folder = tempfile::tempdir().unwrap();
    let usual = [("venue.toml", VENUE), ("classes.csv", CLASSES), ("series.csv", SERIES)]
        .map(|(name, text)| (name, text.as_bytes()));
    usual.iter().chain(files).for_each(|(name, bytes)| std::fs::write(folder.path().join(name), bytes).unwrap());
    let loaded = Config::load(folder.path().join("venue.toml"));
    let checked = loaded.and_then(|config| Ok(config.secrets(&|_| None).map(|_| config)?));
    checked.map_err(|error| error.to_string().replace(&format!("{}/", folder.path().display()), ""))
}

fn contents(name: &str, bytes: &[u8]) -> Result<(Vec<Class>, Vec<Series>), String> {
    let venue = load(&[(name, bytes)])?.venue;
    let mut series: Vec<_> = venue.series.iter().copied().collect();
    series.sort();
    Ok((venue.classes.values().cloned().collect(), series))
}

#[test]
fn a_mistake_is_named_with_its_file_line_and_cause() {
    for (old, new, expected) in [
        ("A = {}", "A = { flex_leter = true }", "line 7: unknown field `flex_leter`"),
        ("[participants]", "[flor]\n[participants]", "line 6: unknown field `flor`"),
        ("participant = \"A\"", "participant = \"B\"", "line 10: session S names B, which is not in [participants]"),
        ("role = \"participant\"", "role = \"floor_broker\"", "line 10: session S has the role floor_broker, but"),
        ("role", "password_env = \"UNSET\", role", "line 10: the environment variable UNSET is not set"),
        ("role", "password_hash = \"hunter2\", role", "line 10: session S needs a password_hash from"),
        ("role", "certificate_name = \"S\", role", "line 10: session S has a certificate_name, which needs"),
        ("role", "allow = [\"10.0.0.0/33\"], role", "line 10: \"10.0.0.0/33\" is not an address"),
        ("[participants]", "[floor]\nmin_response_seconds = 2\n[participants]", "line 7: 2 is not from 3 to 300"),
        ("[participants]", "time_zone = \"Mars\"\n[participants]", "line 6: \"Mars\" is not a time zone"),
        ("[participants]", "open = \"09:30\"\n[participants]", "line 6: hours need an open and a later close"),
        ("[participants]", "[operators]\nA = \"hunter2\"\n[participants]", "line 7: this is text, but expected"),
        ("series.csv", "none.csv", "line 4: cannot read none.csv"),
        (
            "[participants]",
            "[[listeners]]\naddress = \"192.0.2.1:1\"\n[participants]",
            "line 6: listener 192.0.2.1:1 is not on loopback",
        ),
        (
            "[participants]",
            "[[listeners]]\naddress = \"192.0.2.1:1\"\nallow_plaintext = true\n[participants]",
            "line 13: session S has neither a password nor a certificate_name",
        ),
    ] {
        let error = load(&[("venue.toml", VENUE.replacen(old, new, 1).as_bytes())]).unwrap_err();
        assert!(error.starts_with(&format!("venue.toml, {expected}")) && !error.contains("hunter2"), "{error}");
    }
}

#[test]
fn files_as_spreadsheets_save_them_equal_the_clean_ones() {
    let clean = contents("series.csv", SERIES.as_bytes()).unwrap();
    let utf16 = |text: &str| text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>();
    let mut spellings = vec![utf16(&format!("\u{feff}{}", SERIES.replace(',', "\t"))), utf16(SERIES)];
    spellings.extend(
        [
            "\u{feff}Listed series,,,\r\n,,,\r\n Class ,EXPIRY,Type,Strike Price\r\n\r\nabc,1/15/2027,C,\"$1,250.00\"\r\nAbc,2/5/2027,PUT,52.50\r\n,,,\r\n",
            "sep=;\nclass;expiry;type;strike\nABC;15.01.2027;call;1.250,00\nABC;05.02.2027;put;52,5\n",
            "strike,type,expiry,class,notes\r1250,call,15-Jan-27,ABC,x\r52.5,put,\"Friday, February 5, 2027\",ABC,\r",
            "class,expiry,type,strike\nABC,20270115,call,1250\nABC,2027-02-05 00:00:00,put,52.5\nABC,46402,call,1250",
            "class\texpiry\ttype\tstrike\nABC\t2027-01-15\tcall\t1.250\nABC\t2027-02-05\tput\t52,5\n",
            "symbol\nABC   270115C01250000\nabc270205p00052500\n",
            "ABC   270115C01250000\nABC   270205P00052500\n",
        ]
        .map(Vec::from),
    );
    for spelling in spellings {
        assert_eq!(contents("series.csv", &spelling).as_ref(), Ok(&clean), "{}", String::from_utf8_lossy(&spelling));
    }
    let classes = b"Classes \xa9 2026\nClass;Ticks;FLEX;Position Limit;Share Price\nabc;Nickel;TRUE;25,000;$1,250.00\n";
    assert_eq!(contents("classes.csv", classes), Ok(clean));
}

#[test]
fn what_could_mean_two_things_is_refused_with_its_line() {
    for (rows, expected) in [
        ("\n\nABC,2/5/2027,put,50", "line 4: expiry \"2/5/2027\" could be 2027-02-05 or 2027-05-02"),
        ("ABC,2027-01-15,call,1,250.00", "line 2: the row has more cells than the header"),
        ("ABC,2027-01-15,call,\"52,5\"", "line 2: strike \"52,5\" is not a number"),
        ("ABC,2027-02-30,call,50", "line 2: expiry \"2027-02-30\" is not a date"),
        ("ABC,27-01-15,call,50", "line 2: expiry \"27-01-15\" is not a date"),
        ("ABC,2027-01-15,call,52 5", "line 2: strike \"52 5\" is not a number"),
        ("#N/A,2027-01-15,call,50", "line 2: class \"#N/A\" is not a name"),
        ("ABC,2027-01-15,call,\"50\nABC,2027-01-15,put,50", "line 2: a quotation mark is never closed"),
        ("XYZ,2027-01-15,call,50", "line 2: class XYZ is not in the classes file"),
        ("ABC,2027-01-15,call", "line 2: the row has fewer cells"),
    ] {
        let error = contents("series.csv", format!("class,expiry,type,strike\n{rows}\n").as_bytes()).unwrap_err();
        assert!(error.starts_with(&format!("series.csv, {expected}")), "{error}");
    }
    let error = contents("series.csv", b"class;expiry;type;strike\nABC;2027-01-15;call;1.250\n").unwrap_err();
    assert!(error.starts_with("series.csv, line 2: strike \"1.250\" could be 1.25 or 1250"), "{error}");
    let error = contents("classes.csv", b"class\tticks\tposition_limit\nABC\tnickel\t250.000\n").unwrap_err();
    assert!(error.contains("could be 250 or 250000"), "{error}");
    let error = contents("series.csv", b"osi,type\nABC270115C00050000,put\n").unwrap_err();
    assert!(error.contains("line 2: the OSI symbol is"), "{error}");
    let error = contents("classes.csv", b"class,ticks,tied_hegde\nABC,nickel,yes\n").unwrap_err();
    assert_eq!(error, "classes.csv, line 1: there is no column \"tied_hegde\": is it tied_hedge?");
}

#[test]
fn opening_positions_are_read_by_account() {
    let venue = VENUE.replace("\n\n[participants]", "\npositions = \"held.csv\"\n[participants]");
    let held = b"Firm,Account,Account Type,OSI,Quantity\na,Desk 1\0\0,8.0,ABC   270115C01250000,\"(1,200)\"\n";
    let config = load(&[("venue.toml", venue.as_bytes()), ("held.csv", held)]).unwrap();
    let [(holding, -1200)] = &config.venue.opening_positions.as_ref().unwrap()[..] else {
        panic!("not one short position")
    };
    assert!(holding.account.market_maker && *holding.account.name == *b"Desk 1");
    assert_eq!(holding.series.to_string(), "ABC 2027-01-15 1250 call");
}

#[test]
fn an_account_in_an_unknown_code_page_is_refused() {
    let venue = VENUE.replace("\n\n[participants]", "\npositions = \"held.csv\"\n[participants]");
    let read = |account: &[u8]| {
        let held = [b"firm,osi,quantity,account\nA,ABC270115C01250000,1,", account].concat();
        let config = load(&[("venue.toml", venue.as_bytes()), ("held.csv", &held)])?;
        Ok::<_, String>(config.venue.opening_positions.as_ref().unwrap()[0].0.account.name.to_string())
    };
    assert_eq!(read("Caf\u{e9}\u{a0}1".as_bytes()).unwrap(), "Caf\u{e9} 1");
    assert!(read(b"Caf\xe9").unwrap_err().contains("line 2: account \"Caf\u{e9}\" is in an unknown code page"));
}

/// The usual venue with more lines at the end of `[venue]`.
fn with_settings(lines: &str) -> Result<Config, String> {
    load(&[("venue.toml", VENUE.replacen("[participants]", &format!("{lines}\n[participants]"), 1).as_bytes())])
}

#[test]
fn a_wrong_protection_or_clearing_setting_is_refused_with_its_line() {
    for (settings, expected) in [
        ("class_activity = { window_ms = 0, trades = 1 }", "class_activity of participant A: window_ms is 0"),
        ("firm_activity = { window_ms = 86400001, trades = 1 }", "window_ms is 86400001"),
        ("class_activity = { window_ms = 1, trips = 1 }", "trips is not counted for a class"),
        ("firm_activity = { window_ms = 1, net_contracts = 1 }", "net_contracts is not counted for a firm"),
        ("firm_activity = { window_ms = 1, notional = 0 }", "notional is 0"),
        ("firm_activity = { window_ms = 1 }", "it limits nothing"),
        ("firm_activity = { trades = 1 }", "missing field `window_ms`"),
        ("firm_activity = { window_ms = 1, trades = -1 }", "this is -1, but expected a whole number from 0 up"),
        ("drop_copy_seconds = 5", "no session with the role drop_copy"),
        ("give_up = '05 01'", "is not one clearing number"),
        ("give_ups = ['*']", "leave give_ups out"),
    ] {
        let venue = VENUE.replace("A = {}", &format!("[participants.A]\n{settings}"));
        let error = load(&[("venue.toml", venue.as_bytes())]).unwrap_err();
        assert!(error.starts_with("venue.toml, line 8: ") && error.contains(expected), "{error}");
    }
    for (session, expected) in
        [("role = 'clearing'", "needs clears"), ("role = 'risk', clears = ['1']", "only a clearing")]
    {
        let error = load(&[("venue.toml", VENUE.replace("role = \"participant\"", session).as_bytes())]).unwrap_err();
        assert!(error.starts_with("venue.toml, line 10: session S") && error.contains(expected), "{error}");
    }
    for (lines, expected) in [
        ("[protection]\nmarket_collar = -0.5", "line 7: market_collar is -0.5"),
        ("[protection]\nlimit_price_percent = 0", "line 7: 0 is not from 1 to 1000"),
        ("[journal]\nmin_free_mb = 4096", "line 7: warn_free_mb (2048) is below min_free_mb (4096)"),
        ("early_closes = { 2027-01-05 = '13:00' }", "line 6: early_closes needs hours"),
        ("open = '9:30'\nclose = '16:00'\nearly_closes = { 2027-01-05 = '17:00' }", "line 8: the close on 2027-01-05"),
        ("open = '9:30'\nclose = '16:00'\nearly_closes = { 2027-01-09 = '13:00' }", "line 8: 2027-01-09 is a weekend"),
    ] {
        let error = with_settings(lines).unwrap_err();
        assert!(error.starts_with(&format!("venue.toml, {expected}")), "{error}");
    }
}

#[test]
fn a_late_close_must_come_before_the_day_ends_only_if_a_class_has_one() {
    let venue =
        VENUE.replace("\n\n[participants]", "\nopen = '9:30'\nclose = '16:00'\nday_end = '16:10'\n[participants]");
    let with = |classes: &str| load(&[("venue.toml", venue.as_bytes()), ("classes.csv", classes.as_bytes())]);
    assert!(with("class,ticks,last_close\nABC,penny,52.4").is_ok());
    let error = with("class,ticks,late_close\nABC,penny,yes").unwrap_err();
    assert!(error.starts_with("venue.toml, line 7: class ABC has late_close"), "{error}");
}

#[test]
fn the_journal_allowance_follows_the_message_rate_unless_it_is_set() {
    for (settings, bytes) in [
        ("", 8_000_000),
        ("max_messages_per_second = 10,", 8_000_000),
        ("max_messages_per_second = 10000,", 16_000_000),
        ("max_messages_per_second = 0,", 0),
        ("max_messages_per_second = 0, max_journal_mb_per_second = 2,", 2 << 20),
        ("max_journal_mb_per_second = 0,", 0),
    ] {
        let config = load(&[("venue.toml", VENUE.replace("role", &format!("{settings} role")).as_bytes())]).unwrap();
        let session = config.setup(|_| 0).session_configs.remove(0);
        assert_eq!(session.entitlements.unwrap().max_journal_bytes_per_second, bytes, "{settings}");
    }
}

#[test]
fn times_and_addresses_may_be_written_as_people_write_them() {
    let hours = (jiff::civil::time(9, 30, 0, 0), jiff::civil::time(16, 0, 0, 0));
    for (open, close) in [("'9:30'", "'4:00 PM'"), ("'9:30:00'", "'4pm'"), ("'9:30 a.m.'", "16:00:00")] {
        let config = with_settings(&format!("open = {open}\nclose = {close}")).unwrap();
        assert_eq!(config.venue.schedule.hours, Some(hours));
    }
    let config = with_settings("[admin]\naddress = 'localhost:1234'").unwrap();
    assert_eq!(config.admin_listener().unwrap().address.to_string(), "127.0.0.1:1234");
}

#[test]
fn a_mistake_in_the_format_is_explained_in_the_operators_words() {
    for (lines, expected) in [
        ("[listeners]\naddress = '127.0.0.1:1'", "write [[listeners]], with two brackets"),
        ("[[admin]]\naddress = '127.0.0.1:1'", "line 6: admin is a list of tables"),
        ("[[operators.A]]\nrole = 'moc'", "line 6: A is a list of tables"),
        ("[admin]\naddress = 9880", "is not an IP address and a port"),
        ("[floor]\nrequire_announcement = 'yes'", "true or false, without quotes (for require_announcement)"),
        ("[floor]\nrequire_announcement = True", "write true or false"),
        ("[limits]\nmax_connections = 1,000", "without commas"),
        ("closures = '2027-01-05'", "a list in square brackets (for closures)"),
        ("open = 9:30", "goes in quotes"),
        ("open = “09:30”", "curly"),
        ("positions = \"C:\\data\\held.csv\"", "use / or single quotes"),
    ] {
        let error = with_settings(lines).unwrap_err();
        assert!(error.contains(expected), "{error}");
    }
}

#[test]
fn what_is_unlikely_to_be_meant_gets_a_warning() {
    for (zone, count) in [("EST", 1), ("Etc/GMT+5", 1), ("UTC", 0), ("America/Phoenix", 0), ("EST5EDT", 0)] {
        let settings =
            format!("time_zone = '{zone}'\n[floor]\nrequire_flex_announcement = true\nrequire_certification = true");
        assert_eq!(with_settings(&settings).unwrap().warnings.len(), count, "{zone}");
    }
    let warnings = with_settings("").unwrap().warnings;
    assert!(
        matches!(&warnings[..], [first, second] if first.contains("require_flex_announcement") && second.contains("require_certification"))
    );
    // A month's third Friday, a weekly on its interval, a quarter's last day, and two weeklies of one class that are off it.
    let series =
        b"osi\nABC270115C00050100\nABC270122C00050000\nABC270331C00050100\nABC270122C00050100\nABC270129C00050100\n";
    let warnings = load(&[("series.csv", series), ("classes.csv", b"class,ticks\nABC,penny\n")]).unwrap().warnings;
    assert!(
        matches!(&warnings[..], [only] if only.contains("line 5") && only.contains("not a multiple of 0.5")),
        "{warnings:?}"
    );
    let series = b"osi\nABC270116C00050000\nABC270116P00050000\nABC270618C00050000\nABC270115C50000000\n";
    let classes = b"class,ticks,share_price\nABC,penny,50\n";
    let warnings = load(&[("series.csv", series), ("classes.csv", classes)]).unwrap().warnings;
    let expected = [
        "line 2: expiry 2027-01-16 is a Saturday",
        "line 4: expiry 2027-06-18 is the Juneteenth holiday",
        "line 5: strike 50000",
    ];
    assert_eq!(warnings.len(), expected.len(), "{warnings:?}");
    assert!(warnings.iter().zip(expected).all(|(warning, part)| warning.contains(part)), "{warnings:?}");
}

#[test]
fn a_strike_may_be_in_scientific_notation_or_the_occs_thousandths() {
    let strike = |cell: &str| {
        let (_, series) =
            contents("series.csv", format!("class;expiry;type;strike\nABC;2027-01-15;C;{cell}").as_bytes())?;
        Ok::<_, String>(series[0].strike.to_string())
    };
    for cell in ["00052500", "5.25E+01", "5,25e1", "525E-1", "052.50"] {
        assert_eq!(strike(cell).as_deref(), Ok("52.5"), "{cell}");
    }
    assert!(strike("052500").unwrap_err().contains("could be 52500 or 52.5"));
    for cell in ["5E+99", "5E", "E5", ".E5", "-5-", "5.2.5E1", "5\u{e9}E-1"] {
        assert!(strike(cell).unwrap_err().contains("is not a number"), "{cell}");
    }
}

#[test]
fn a_short_position_is_short_however_the_file_says_so() {
    let venue = VENUE.replace("\n\n[participants]", "\npositions = \"held.csv\"\n[participants]");
    let net = |headings: &str, cells: &str| {
        let held = format!("firm,osi,{headings}\nA,ABC270115C01250000,{cells}\n");
        let config = load(&[("venue.toml", venue.as_bytes()), ("held.csv", held.as_bytes())])?;
        Ok::<_, String>(config.venue.opening_positions.as_ref().unwrap()[0].1)
    };
    for (headings, cells) in [
        ("quantity", "3500-"),
        ("quantity", "-3.5E+03"),
        ("quantity,side", "3500,Short"),
        ("quantity,L/S", "-3500,S"),
        ("long,short", "500,4000"),
        ("long,short,net", ",3500,-3500"),
    ] {
        assert_eq!(net(headings, cells), Ok(-3500), "{headings}");
    }
    assert_eq!(net("quantity,side", "3500,long"), Ok(3500));
    for (headings, cells, expected) in [
        ("quantity,side", "-1,long", "line 2: the side is long, but the quantity is -1"),
        ("quantity,stance", "1,short", "line 1: column \"stance\" says long or short"),
        ("long,short,net", "1,2,3", "line 2: quantity is 3, but long less short is -1"),
        ("long", "1", "line 1: the header has no column short_quantity"),
    ] {
        let error = net(headings, cells).unwrap_err();
        assert!(error.contains(expected), "{error}");
    }
}

#[test]
fn the_demo_lists_no_expiry_on_a_holiday() {
    let today = "2026-12-21".parse().unwrap();
    assert_eq!(demo::expiry(today, 6).to_string(), "2027-06-17");
    assert!((0..1200).all(|months| crate::rules::calendar::is_market_day(demo::expiry(today, months))));
}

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
    let held = b"Firm,Account,Account Type,OSI,Quantity\na,Desk 1,8,ABC   270115C01250000,\"(1,200)\"\n";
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

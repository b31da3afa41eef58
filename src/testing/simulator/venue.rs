//! The simulated venue, and what the auditor may know of its settings.

use std::{ops::Range, sync::Arc};

use super::dialects::Dialects;
use crate::{
    Config,
    fix::Dialect,
    market::{Price, Right, Series},
    testing::parse,
};

/// Few series, so that much of what is sent trades.
pub const SERIES: [&str; 3] =
    ["55=ACME|541=20270115|201=1|202=50", "55=ACME|541=20270115|201=0|202=45", "55=BOLT|541=20270115|201=1|202=50"];

/// Each is its own underlying.
pub const CLASSES: [&str; 2] = ["ACME", "BOLT"];

/// The trade dates that a run may reach.
pub const DATES: [&str; 3] = ["20261221", "20261222", "20261223"];

/// Each session, and its firm.
pub const SESSIONS: [(&str, &str); 13] = [
    ("BROKER42", "BROKER"),
    ("BROKER50", "BROKER"),
    ("FIRM", "FIRM"),
    ("CAREFUL", "CAREFUL"),
    ("MAKER1", "MAKER1"),
    ("MAKER1B", "MAKER1"),
    ("MAKER2", "MAKER2"),
    ("RISK", "CLEARER"),
    ("FEED", "CLEARER"),
    ("COPY", "FIRM"),
    ("HOUSE", "CLEARER"),
    ("CLEARER", "CLEARER"),
    ("SWEEPER", "SWEEPER"),
];

/// The sessions that trade come first, and the market makers are the last of them.
pub const TRADERS: usize = 7;
pub const MAKERS: Range<usize> = 4..TRADERS;

/// The sessions that have `trade_reports`.
pub const HOLDERS: [&str; 3] = ["BROKER42", "FIRM", "MAKER2"];

/// The numbers that the session CLEARER clears. HOUSE clears all.
pub const CLEARED: [&str; 2] = ["0501", "0900"];

/// The firms that have activity limits, and those limits.
pub const LIMITED_FIRMS: [&str; 2] = ["CAREFUL", "MAKER2"];
pub const WINDOW_MS: u64 = 15_000;
pub const CLASS_CONTRACTS: u64 = 30;
pub const FIRM_TRADES: u64 = 10;
pub const FIRM_TRIPS: u64 = 3;

pub fn firm_of(session: &str) -> &'static str {
    SESSIONS.iter().find(|known| known.0 == session).unwrap().1
}

pub fn config(durability: &str, dialects: &Dialects) -> Config {
    let limits = format!(
        "class_activity = {{ window_ms = {WINDOW_MS}, contracts = {CLASS_CONTRACTS} }}, \
         firm_activity = {{ window_ms = {WINDOW_MS}, trades = {FIRM_TRADES}, trips = {FIRM_TRIPS} }}"
    );
    let crowd = "floor_market_maker = true, flex_letter = true, in_crowd = true";
    let version = if dialects.of("BROKER50") == Dialect::Box { "4.2" } else { "5.0SP2" };
    let mut text = format!(
        r#"
        venue = {{ comp_id = "OUTCRY", classes = "classes.csv", open = "09:30", close = "16:00" }}
        journal = {{ durability = "{durability}" }}
        limits = {{ max_clock_skew_seconds = 86400 }}

        [participants]
        BROKER = {{ floor_broker = true, flex_letter = true, give_up = "0100" }}
        MAKER1 = {{ {crowd}, give_up = "0501" }}
        MAKER2 = {{ {crowd}, {limits} }}
        MAKER3 = {{ {crowd}, give_up = "0503" }}
        FIRM = {{ flex_letter = true, give_up = "0200", drop_copy_seconds = 30 }}
        CAREFUL = {{ {limits} }}
        CLEARER = {{}}
        SWEEPER = {{}}

        [sessions]
        BROKER42 = {{ participant = "BROKER", role = "floor_broker", fix = "4.2", trade_reports = true }}
        BROKER50 = {{ participant = "BROKER", role = "floor_broker", fix = "{version}" }}
        FIRM = {{ participant = "FIRM", role = "participant", trade_reports = true }}
        CAREFUL = {{ participant = "CAREFUL", role = "participant", status_reports = true }}
        MAKER1 = {{ participant = "MAKER1", role = "market_maker", fix = "4.2" }}
        MAKER1B = {{ participant = "MAKER1", role = "market_maker" }}
        MAKER2 = {{ participant = "MAKER2", role = "market_maker", trade_reports = true, status_reports = true }}
        RISK = {{ participant = "CLEARER", role = "risk", controls = ["FIRM", "MAKER1"] }}
        FEED = {{ participant = "CLEARER", role = "market_data" }}
        COPY = {{ participant = "FIRM", role = "drop_copy" }}
        HOUSE = {{ participant = "CLEARER", role = "clearing", clears = ["*"] }}
        CLEARER = {{ participant = "CLEARER", role = "clearing", fix = "5.0SP2", clears = {CLEARED:?} }}
        SWEEPER = {{ participant = "SWEEPER", role = "participant" }}
        WATCHER = {{ participant = "SWEEPER", role = "risk" }}
        "#
    );
    for (session, _) in SESSIONS {
        let start = format!(" {session} = {{ participant");
        text = text.replace(&start, &format!(" {session} = {{ dialect = '{}', participant", dialects.of(session)));
    }
    let mut config = Config::built_in(&text).unwrap();
    let venue = Arc::get_mut(&mut config.venue).unwrap();
    for (class, right, dollars) in [("ACME", Right::Put, 45), ("ACME", Right::Call, 50), ("BOLT", Right::Call, 50)] {
        venue.series.insert(Series::listed(parse(class), parse("2027-01-15"), right, Price::cents(dollars * 100)));
    }
    venue.series_in_order = venue.series.iter().copied().collect();
    venue.series_in_order.sort_unstable();
    config
}

//! The configuration file, as it is written. `docs/configuration.md` explains each setting.

use std::{collections::BTreeMap, net::SocketAddr, path::PathBuf};

use serde::Deserialize;
use toml::Spanned;

pub use super::values::Within;
use super::values::{self, ClearingNumber, NamedAccountType, Network, Parsed, TimeOfDay};
use crate::{
    fix::{Dialect, Version},
    journal::files::Durability,
    market::{ActivityLimit, Date, Firm, GatewayName, Price, Role, Symbol, Time, words},
};

/// Fields of a table. One that is left out has the default given here.
macro_rules! table {
    ($name:ident { $($field:ident: $kind:ty = $default:expr),* $(,)? }) => {
        #[derive(Clone, PartialEq, Deserialize)]
        #[serde(default, deny_unknown_fields)]
        pub struct $name {
            $(pub $field: $kind,)*
        }

        #[allow(clippy::derivable_impls)]
        impl Default for $name {
            fn default() -> Self {
                Self { $($field: $default,)* }
            }
        }
    };
}

#[derive(Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct File {
    pub venue: Spanned<VenueTable>,
    pub participants: BTreeMap<Firm, ParticipantTable>,
    pub sessions: BTreeMap<Spanned<String>, SessionTable>,
    #[serde(default)]
    pub operators: BTreeMap<Spanned<String>, OperatorTable>,
    #[serde(default)]
    pub floor: FloorTable,
    pub protection: Option<ProtectionTable>,
    #[serde(default)]
    pub limits: Limits,
    #[serde(default)]
    pub listeners: Vec<Spanned<Listener>>,
    pub admin: Option<Spanned<Listener>>,
    pub tls: Option<Spanned<TlsTable>>,
    #[serde(default)]
    pub journal: JournalTable,
    #[serde(default)]
    pub backend: BackendTable,
    #[serde(default)]
    pub host: HostTable,
    #[serde(default)]
    pub runtime: RuntimeTable,
    pub test: Option<TestTable>,
    pub cluster: Option<ClusterTable>,
    pub gateways: Option<Spanned<BTreeMap<Spanned<GatewayName>, GatewayTable>>>,
}

#[derive(Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct VenueTable {
    pub comp_id: Spanned<String>,
    pub time_zone: Option<String>,
    pub trade_date: Option<Parsed<Date>>,
    pub confirm_trade_date: Option<Parsed<Date>>,
    pub classes: Spanned<PathBuf>,
    pub series: Option<Spanned<PathBuf>>,
    pub positions: Option<Spanned<PathBuf>>,
    #[serde(default)]
    pub closures: Vec<Parsed<Date>>,
    pub open: Option<Parsed<TimeOfDay>>,
    pub close: Option<Parsed<TimeOfDay>>,
    pub day_end: Option<Parsed<TimeOfDay>>,
    #[serde(default)]
    pub early_closes: BTreeMap<Date, Parsed<TimeOfDay>>,
    pub late_close_minutes: Option<Within<1, 240>>,
}

table!(FloorTable {
    min_response_seconds: Within<3, 300> = Within(3),
    require_announcement: bool = false,
    require_flex_announcement: bool = false,
    require_certification: bool = false,
    require_flex_certification: bool = false,
    max_legs: Within<2, 64> = Within(16),
    split_priority_size: Within<100, 1_000_000> = Within(100),
});

table!(ProtectionTable {
    limit_price: bool = false,
    limit_price_percent: Within<1, 1000> = Within(100),
    limit_price_percent_above: Within<1, 1000> = Within(90),
    limit_price_threshold: Parsed<Price> = Parsed(Price::cents(505)),
    spreads: bool = false,
    market_collar: Parsed<Price> = Parsed(Price::cents(50)),
    market_max_width: Parsed<Price> = Parsed(Price::cents(500)),
    trade_through: bool = false,
    away_max_age_seconds: Option<Within<1, 86_400>> = None,
});

table!(ParticipantTable {
    disabled: bool = false,
    floor_broker: bool = false,
    floor_market_maker: bool = false,
    flex_letter: bool = false,
    in_crowd: bool = false,
    max_order_contracts: Option<Within<1, { u64::MAX }>> = None,
    max_order_notional: Option<Within<1, { u64::MAX }>> = None,
    give_up: Option<Parsed<ClearingNumber>> = None,
    give_ups: Option<Vec<Parsed<ClearingNumber>>> = None,
    class_activity: Option<ActivityLimit> = None,
    firm_activity: Option<ActivityLimit> = None,
    drop_copy_seconds: Option<Within<1, 86_400>> = None,
    accepts_orders_from: Vec<Firm> = Vec::new(),
});

#[derive(Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct SessionTable {
    pub participant: Spanned<Firm>,
    pub role: Role,
    pub fix: Option<Parsed<Version>>,
    pub dialect: Option<Dialect>,
    pub leg_fills: Option<bool>,
    pub account_type: Option<Parsed<NamedAccountType>>,
    #[serde(default)]
    pub side_is_brokers: bool,
    #[serde(default)]
    pub last_update_time: bool,
    #[serde(default)]
    pub disabled: bool,
    #[serde(default)]
    pub controls: Vec<Spanned<Firm>>,
    pub password_env: Option<Spanned<String>>,
    pub password_hash: Option<Spanned<String>>,
    pub certificate_name: Option<Spanned<String>>,
    pub allow: Option<Vec<Parsed<Network>>>,
    pub max_messages_per_second: Option<u32>,
    pub max_open_orders: Option<usize>,
    pub max_journal_mb_per_second: Option<Within<0, 1_000_000>>,
    #[serde(default)]
    pub daily_reset: bool,
    #[serde(default)]
    pub tolerate_bare_gap_fill: bool,
    #[serde(default)]
    pub ignore_unknown_tags: bool,
    #[serde(default)]
    pub trade_reports: bool,
    #[serde(default)]
    pub status_reports: bool,
    #[serde(default)]
    pub announcements: bool,
    pub return_routing: Option<bool>,
    #[serde(default)]
    pub clears: Vec<Parsed<ClearingNumber>>,
}

words! {
    /// Each may do all that those before it may.
    pub enum OperatorRole {
        Firm = "firm",
        Viewer = "viewer",
        Official = "official",
        Moc = "moc",
    }
}

#[derive(Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct OperatorTable {
    pub role: OperatorRole,
    pub participant: Option<Firm>,
    pub token_env: Option<Spanned<String>>,
    pub token_sha256: Option<Spanned<String>>,
}

table!(Limits {
    max_message_bytes: Within<1024, { 16 << 20 }> = Within(256 << 10),
    max_group_entries: Within<2, 100_000> = Within(1000),
    max_identifier_bytes: Within<8, 128> = Within(64),
    logon_seconds: Within<1, 300> = Within(10),
    max_connections: Within<1, 1_000_000> = Within(8192),
    max_connections_per_address: Within<1, 1_000_000> = Within(2048),
    max_unsent_bytes: Within<{ 64 << 10 }, { 1 << 30 }> = Within(16 << 20),
    max_out_of_order_bytes: Within<1024, { 1 << 30 }> = Within(8 << 20),
    max_ids_per_day: u64 = 10_000_000,
    max_clock_skew_seconds: Within<1, 86_400> = Within(120),
    max_http_body_bytes: Within<1024, { 16 << 20 }> = Within(64 << 10),
});

#[derive(Clone, Copy, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Listener {
    #[serde(deserialize_with = "values::deserialize_listen_address")]
    pub address: SocketAddr,
    #[serde(default)]
    pub tls: bool,
    #[serde(default)]
    pub allow_plaintext: bool,
}

#[derive(Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct TlsTable {
    pub certificate: PathBuf,
    pub key: PathBuf,
    pub client_ca: Option<PathBuf>,
}

table!(JournalTable {
    durability: Durability = Durability::Sync,
    data_dir: Option<PathBuf> = None,
    url: Option<String> = None,
    ca: Option<PathBuf> = None,
    schema: Option<String> = None,
    segment_mb: Within<1, 1024> = Within(64),
    snapshot_every_mb: Within<1, 1_000_000> = Within(192),
    warn_free_mb: Within<0, 1_000_000_000> = Within(2048),
    min_free_mb: Within<0, 1_000_000_000> = Within(256),
    retain_days: Option<Within<1, 36_500>> = None,
    archive_dir: Option<PathBuf> = None,
    takeover_seconds: Within<1, 300> = Within(4),
});

impl JournalTable {
    /// A reload may change these two alone.
    pub fn with_free_space_of(&self, other: &Self) -> Self {
        Self { warn_free_mb: other.warn_free_mb, min_free_mb: other.min_free_mb, ..self.clone() }
    }
}

table!(BackendTable {
    url: Option<String> = None,
    ca: Option<PathBuf> = None,
    certificate: Option<PathBuf> = None,
    key: Option<PathBuf> = None,
    allow_plaintext: bool = false,
});

table!(ClusterTable {
    url: Option<String> = None,
    ca: Option<PathBuf> = None,
    straggler_seconds: Within<1, 300> = Within(2),
});

table!(GatewayTable {
    underlyings: Option<Vec<Spanned<Symbol>>> = None,
    listeners: Option<Vec<Spanned<Listener>>> = None,
    admin: Option<Spanned<Listener>> = None,
    journal: GatewayJournalTable = GatewayJournalTable::default(),
    backend: Option<BackendTable> = None,
});

table!(GatewayJournalTable {
    durability: Option<Durability> = None,
    data_dir: Option<PathBuf> = None,
    url: Option<String> = None,
    ca: Option<PathBuf> = None,
    schema: Option<String> = None,
});

table!(HostTable {
    certificate: Option<PathBuf> = None,
    key: Option<PathBuf> = None,
    client_ca: Option<PathBuf> = None,
    allow_plaintext: bool = false,
});

table!(RuntimeTable { busy_poll: bool = false });

table!(TestTable { clock: Option<Parsed<Time>> = None, running: bool = false });

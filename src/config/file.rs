//! The configuration file, as it is written. `docs/configuration.md` explains each setting.

use std::{
    collections::BTreeMap,
    fmt::Display,
    net::{IpAddr, SocketAddr},
    path::PathBuf,
    str::FromStr,
};

use ipnet::IpNet;
use jiff::civil;
use serde::{Deserialize, Deserializer, de::Error};
use toml::Spanned;

use crate::{
    fix::Version,
    journal::files::Durability,
    market::{Date, Firm, Role, words},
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
}

#[derive(Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct VenueTable {
    pub comp_id: Spanned<String>,
    pub time_zone: Option<Spanned<String>>,
    pub trade_date: Option<Parsed<Date>>,
    pub classes: Spanned<PathBuf>,
    pub series: Option<Spanned<PathBuf>>,
    pub positions: Option<Spanned<PathBuf>>,
    #[serde(default)]
    pub closures: Vec<Parsed<Date>>,
    pub open: Option<Spanned<Parsed<civil::Time>>>,
    pub close: Option<Spanned<Parsed<civil::Time>>>,
    pub day_end: Option<Spanned<Parsed<civil::Time>>>,
}

table!(FloorTable {
    min_response_seconds: Within<3, 300> = Within(3),
    require_announcement: bool = false,
    require_certification: bool = false,
    max_legs: Within<2, 64> = Within(16),
    split_priority_size: Within<100, 1_000_000> = Within(100),
});

table!(ParticipantTable {
    disabled: bool = false,
    floor_broker: bool = false,
    floor_market_maker: bool = false,
    flex_letter: bool = false,
    in_crowd: bool = false,
    max_order_contracts: Option<Within<1, { u64::MAX }>> = None,
    max_order_notional: Option<Within<1, { u64::MAX }>> = None,
});

#[derive(Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct SessionTable {
    pub participant: Spanned<Firm>,
    pub role: Role,
    pub fix: Option<Parsed<Version>>,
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
    #[serde(default)]
    pub daily_reset: bool,
    #[serde(default)]
    pub tolerate_bare_gap_fill: bool,
}

words! {
    pub enum OperatorRole {
        Viewer = "viewer",
        Official = "official",
        Moc = "moc",
    }
}

#[derive(Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct OperatorTable {
    pub role: OperatorRole,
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
    segment_mb: Within<1, 1024> = Within(64),
    snapshot_every_mb: Within<1, 1_000_000> = Within(1024),
    retain_days: Option<Within<1, 36_500>> = None,
    takeover_seconds: Within<1, 300> = Within(4),
});

table!(BackendTable {
    url: Option<String> = None,
    ca: Option<PathBuf> = None,
    certificate: Option<PathBuf> = None,
    key: Option<PathBuf> = None,
    allow_plaintext: bool = false,
});

table!(HostTable {
    certificate: Option<PathBuf> = None,
    key: Option<PathBuf> = None,
    client_ca: Option<PathBuf> = None,
    allow_plaintext: bool = false,
});

table!(RuntimeTable { busy_poll: bool = false });

#[derive(Clone, Copy, PartialEq)]
pub struct Within<const LEAST: u64, const MOST: u64>(pub u64);

impl<const LEAST: u64, const MOST: u64> Within<LEAST, MOST> {
    pub fn size(self) -> usize {
        self.0.try_into().unwrap_or(usize::MAX)
    }

    pub fn seconds(self) -> std::time::Duration {
        std::time::Duration::from_secs(self.0)
    }
}

impl<'de, const LEAST: u64, const MOST: u64> Deserialize<'de> for Within<LEAST, MOST> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let number = i64::deserialize(deserializer)?;
        let within = u64::try_from(number).ok().filter(|number| (LEAST..=MOST).contains(number));
        let upper = if MOST == u64::MAX { "up".to_owned() } else { format!("to {MOST}") };
        within.map(Self).ok_or_else(|| Error::custom(format!("{number} is not from {LEAST} {upper}")))
    }
}

/// A value that may be written with quotes or without, as dates and versions often are.
#[derive(Clone, Copy, PartialEq)]
pub struct Parsed<T>(pub T);

impl<'de, T: FromStr<Err: Display>> Deserialize<'de> for Parsed<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let text = match toml::Value::deserialize(deserializer)? {
            toml::Value::String(text) => text,
            toml::Value::Datetime(time) => time.to_string(),
            other => other.to_string(),
        };
        text.parse().map(Self).map_err(Error::custom)
    }
}

#[derive(Clone, Copy)]
pub struct Network(pub IpNet);

impl FromStr for Network {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let network = text.parse().ok().or_else(|| text.parse::<IpAddr>().ok().map(IpNet::from));
        network.map(Self).ok_or_else(|| format!("{text:?} is not an address or a network such as 192.0.2.0/24"))
    }
}

//! The operator's files: the configuration and its reference data.

pub(crate) mod cells;
pub(crate) mod certificates;
pub(crate) mod changes;
pub(crate) mod demo;
mod dialects;
pub(crate) mod file;
pub(crate) mod gateways;
mod mistakes;
mod reference;
mod schedule;
pub(crate) mod secrets;
mod sheet;
mod source;
pub(crate) mod test_venue;
#[cfg(test)]
mod tests;
pub(crate) mod values;
mod venue;

use std::{
    fmt,
    net::{Ipv4Addr, SocketAddr},
    path::{Path, PathBuf},
    sync::Arc,
};

use anyhow::{Context, Result, anyhow, ensure};

use self::{
    file::{File, JournalTable, Listener, SessionTable},
    source::Source,
    test_venue::{TestFlags, TestSettings},
};
use crate::{
    Error,
    backend::{HostOptions, grpc::client::Target},
    engine::{SessionConfig, trading::Setup},
    error::read_file,
    fix::{Bounds, Dialect, Dictionaries, Version},
    journal::archive_directory::ArchiveDirectory,
    mapping::Codec,
    market::{Entitlements, Venue},
    session,
};

pub(crate) const FIX_PORT: u16 = 9878;
pub(crate) const ADMIN_PORT: u16 = 9880;
pub(crate) const DATA_DIR: &str = "outcry-data";

const MESSAGES_PER_SECOND: u32 = 5000;
const OPEN_ORDERS: usize = 200_000;
/// What a session may add to the journal for each message that its rate allows, unless it has a limit of its own.
const JOURNAL_BYTES_PER_MESSAGE: u64 = 1600;

/// A venue's settings and reference data, read and checked. `docs/configuration.md` has the format.
#[derive(Clone)]
pub struct Config {
    pub(crate) source: Source,
    pub(crate) file: File,
    pub(crate) venue: Arc<Venue>,
    pub(crate) warnings: Vec<String>,
    /// The demo venue's operator token, which is made anew at each start.
    pub(crate) demo_token: Option<String>,
    /// `None` for a real venue.
    pub(crate) test: Option<TestSettings>,
    default_data_dir: PathBuf,
    overrides: Overrides,
}

#[derive(Clone, Default)]
struct Overrides {
    data_dir: Option<PathBuf>,
    archive_dir: Option<PathBuf>,
    fix_listen: Option<SocketAddr>,
    admin_listen: Option<SocketAddr>,
    backend: Option<String>,
    journal: Option<String>,
    cluster: Option<String>,
    may_join_new_log: bool,
    test: Option<TestFlags>,
}

impl Config {
    /// Reads a configuration file and the reference data that it names.
    ///
    /// # Errors
    /// The file, the line and the cause of the first mistake.
    pub fn load(path: impl AsRef<Path>) -> Result<Self, Error> {
        let path = path.as_ref();
        let text = read_file(path).and_then(|bytes| sheet::decode(&bytes).with_context(|| path.display().to_string()));
        text.and_then(|text| Self::parse(Source { path: Some(path.to_owned()), text })).map_err(Error::configuration)
    }

    /// A made-up venue on loopback, whose series are listed from today's date.
    ///
    /// # Errors
    /// If the system has no source of random numbers for the operator's token.
    pub fn demo() -> Result<Self, Error> {
        Ok(Self { demo_token: Some(secrets::generate()?), ..Self::built_in(demo::VENUE)? })
    }

    /// A configuration whose reference data is the demo venue's.
    pub(crate) fn built_in(text: &str) -> Result<Self> {
        Self::parse(Source { path: None, text: text.to_owned() })
    }

    fn parse(source: Source) -> Result<Self> {
        let file = source.parse()?;
        let mut warnings = Vec::new();
        let venue = Arc::new(venue::build(&source, &file, &mut warnings)?);
        gateways::check(&source, &file, &venue)?;
        let config = Self {
            source,
            file,
            venue,
            warnings,
            demo_token: None,
            test: None,
            default_data_dir: DATA_DIR.into(),
            overrides: Overrides::default(),
        };
        config.with_test_table()
    }

    /// Keeps the journal in this directory.
    #[must_use]
    pub fn with_data_dir(mut self, path: impl Into<PathBuf>) -> Self {
        self.overrides.data_dir = Some(path.into());
        self
    }

    /// Moves the first FIX listener to this address. Port 0 picks a free one.
    #[must_use]
    pub fn with_fix_listen(mut self, address: SocketAddr) -> Self {
        self.overrides.fix_listen = Some(address);
        self
    }

    /// Moves the operations listener to this address. Port 0 picks a free one.
    #[must_use]
    pub fn with_admin_listen(mut self, address: SocketAddr) -> Self {
        self.overrides.admin_listen = Some(address);
        self
    }

    pub(crate) fn with_remote(mut self, backend: Option<String>, journal: Option<String>) -> Self {
        self.overrides.backend = backend;
        self.overrides.journal = journal;
        self
    }

    pub(crate) fn with_archive_dir(mut self, path: Option<PathBuf>) -> Self {
        self.overrides.archive_dir = path;
        self
    }

    /// The file as it is now, under the same flags.
    pub(crate) fn reread(&self) -> Result<Self> {
        let fresh = match &self.source.path {
            Some(path) => Self::load(path)?,
            None => Self::built_in(&self.source.text)?,
        };
        let is_divided = fresh.file.gateways.is_some();
        ensure!(
            is_divided == self.file.gateways.is_some(),
            "{}: adding or removing [gateways] needs a restart",
            self.source
        );
        let fresh = match self.gateway() {
            Some(gateway) => fresh.for_gateway(gateway.as_str())?,
            None => fresh,
        };
        let fresh = fresh.with_test_flags(self.overrides.test.clone())?;
        let new = Self { overrides: self.overrides.clone(), demo_token: self.demo_token.clone(), ..fresh };
        for (setting, is_same) in [
            ("[test]", new.file.test == self.file.test),
            ("a test venue's trade_date", new.test == self.test),
            ("comp_id", new.comp_id() == self.comp_id()),
            ("[[listeners]]", new.fix_listeners()? == self.fix_listeners()?),
            ("[admin]", new.admin_listener()? == self.admin_listener()?),
            ("[journal]", new.file.journal == self.file.journal.with_free_space_of(&new.file.journal)),
            ("[cluster]", new.file.cluster == self.file.cluster),
            ("[backend]", new.file.backend == self.file.backend),
            ("[runtime]", new.file.runtime == self.file.runtime),
        ] {
            ensure!(is_same, "{}: a change to {setting} needs a restart", self.source);
        }
        Ok(new)
    }

    pub(crate) fn comp_id(&self) -> &str {
        self.file.venue.get_ref().comp_id.get_ref()
    }

    pub(crate) fn data_dir(&self) -> PathBuf {
        let configured = || self.file.journal.data_dir.as_ref().map(|path| self.source.resolve(path));
        self.overrides.data_dir.clone().or_else(configured).unwrap_or_else(|| self.default_data_dir.clone())
    }

    /// A test venue must not add to a real one's.
    pub(crate) fn archive_directory(&self) -> Option<ArchiveDirectory> {
        let table = &self.file.journal;
        let configured = table.archive_dir.as_ref().filter(|_| self.test.is_none()).map(|it| self.source.resolve(it));
        let path = self.overrides.archive_dir.clone().or(configured)?;
        Some(ArchiveDirectory { path, segment_bytes: table.segment_mb.0 << 20 })
    }

    pub(crate) fn journal_url(&self) -> Option<&str> {
        let JournalTable { url, .. } = &self.file.journal;
        self.overrides.journal.as_deref().or(url.as_deref().filter(|_| self.overrides.data_dir.is_none()))
    }

    pub(crate) fn backend_target(&self) -> Option<Target> {
        let table = &self.file.backend;
        let url = self.overrides.backend.clone().or_else(|| table.url.clone())?;
        let [ca, certificate, key] =
            [&table.ca, &table.certificate, &table.key].map(|path| Some(self.source.resolve(path.as_ref()?)));
        Some(Target { url, ca, certificate, key, allow_plaintext: table.allow_plaintext })
    }

    pub(crate) fn host_options(&self, address: SocketAddr) -> Result<HostOptions> {
        let table = &self.file.host;
        let options = HostOptions::new(address).allow_plaintext(table.allow_plaintext);
        match [&table.certificate, &table.key, &table.client_ca].map(|path| Some(self.source.resolve(path.as_ref()?))) {
            [Some(certificate), Some(key), Some(client_ca)] => Ok(options.with_tls(certificate, key, client_ca)),
            [None, None, None] => Ok(options),
            _ => Err(anyhow!("{}: [host] needs all of certificate, key and client_ca, or none", self.source)),
        }
    }

    pub(crate) fn fix_listeners(&self) -> Result<Vec<Listener>> {
        let first = self.listener(self.file.listeners.first(), self.overrides.fix_listen, FIX_PORT);
        let others = self.file.listeners.iter().skip(1).map(|table| self.listener(Some(table), None, FIX_PORT));
        std::iter::once(first).chain(others).collect()
    }

    pub(crate) fn admin_listener(&self) -> Result<Listener> {
        self.listener(self.file.admin.as_ref(), self.overrides.admin_listen, ADMIN_PORT)
    }

    fn listener(
        &self,
        table: Option<&toml::Spanned<Listener>>,
        moved_to: Option<SocketAddr>,
        port: u16,
    ) -> Result<Listener> {
        let loopback = Listener { address: (Ipv4Addr::LOCALHOST, port).into(), tls: false, allow_plaintext: false };
        let mut listener = table.map_or(loopback, |table| *table.get_ref());
        listener.address = moved_to.unwrap_or(listener.address);
        let why = if listener.tls && self.file.tls.is_none() {
            "has tls = true, which needs a [tls] table"
        } else if !(listener.tls || listener.allow_plaintext || listener.address.ip().is_loopback()) {
            "is not on loopback, so its table in the configuration needs tls = true, or else allow_plaintext = true"
        } else {
            return Ok(listener);
        };
        let cause = format!("listener {} {why}", listener.address);
        Err(table.map_or_else(|| anyhow!("{cause}"), |table| self.source.error(table.span(), &cause)))
    }

    /// Those that are not disabled. A disabled firm's may still log on, to cancel and to get reports.
    pub(crate) fn sessions(&self) -> impl Iterator<Item = (&toml::Spanned<String>, &SessionTable)> {
        self.file.sessions.iter().filter(|(_, session)| !session.disabled)
    }

    /// `credentials` gives a digest of who may log on to a session.
    pub(crate) fn setup(&self, credentials: impl Fn(&str) -> u64) -> Setup {
        let session_configs = self.sessions().map(|(name, session)| {
            let mut session_config = self.file.limits.session_config(session.version(), self.comp_id(), name.get_ref());
            session_config.settings.tolerate_bare_gap_fill = session.tolerate_bare_gap_fill;
            session_config.settings.bounds.ignore_unknown_tags = session.ignore_unknown_tags;
            let codec = session.codec(&self.file);
            session_config.settings.dictionaries = codec.dictionaries();
            SessionConfig {
                codec,
                entitlements: Some(session.entitlements(&self.file.limits)),
                daily_reset: session.daily_reset,
                credentials: credentials(name.get_ref()),
                ..session_config
            }
        });
        Setup {
            venue: Arc::clone(&self.venue),
            session_configs: session_configs.chain(self.house_sessions()).collect(),
        }
    }
}

impl SessionTable {
    fn entitlements(&self, limits: &file::Limits) -> Entitlements {
        let max_messages_per_second = self.max_messages_per_second.unwrap_or(MESSAGES_PER_SECOND);
        let max_journal_bytes_per_second = match self.max_journal_mb_per_second {
            Some(megabytes) => megabytes.0 << 20,
            None if max_messages_per_second == 0 => 0,
            None => JOURNAL_BYTES_PER_MESSAGE * u64::from(max_messages_per_second.max(MESSAGES_PER_SECOND)),
        };
        Entitlements {
            firm: *self.participant.get_ref(),
            role: self.role,
            controls: self.controls.iter().map(|firm| *firm.get_ref()).collect(),
            max_messages_per_second,
            max_open_orders: self.max_open_orders.unwrap_or(OPEN_ORDERS),
            max_ids_per_day: limits.max_ids_per_day,
            max_journal_bytes_per_second,
            ignore_unknown_tags: self.ignore_unknown_tags,
            trade_reports: self.trade_reports,
            status_reports: self.status_reports || self.dialect() == Dialect::Box,
            announcements: self.announcements,
            clears: self.clears.iter().map(|number| number.0.0.clone()).collect(),
        }
    }
}

impl file::Limits {
    /// A session with these limits, and no rights.
    pub fn session_config(&self, version: Version, venue_comp_id: &str, client_comp_id: &str) -> SessionConfig {
        let settings = session::Settings {
            version,
            venue_comp_id: venue_comp_id.to_owned(),
            client_comp_id: client_comp_id.to_owned(),
            dictionaries: Dictionaries::venue(version),
            bounds: Bounds {
                group_entries: self.max_group_entries.0,
                identifier_bytes: self.max_identifier_bytes.size(),
                ignore_unknown_tags: false,
            },
            max_clock_skew: self.max_clock_skew_seconds.seconds(),
            max_queued_bytes: self.max_out_of_order_bytes.size(),
            tolerate_bare_gap_fill: false,
        };
        SessionConfig {
            settings,
            entitlements: None,
            daily_reset: false,
            codec: Codec::new(Dialect::Outcry, version, None),
            max_message_bytes: self.max_message_bytes.size(),
            max_unsent_bytes: self.max_unsent_bytes.size(),
            credentials: 0,
        }
    }
}

impl fmt::Debug for Config {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("Config").field("source", &self.source.to_string()).finish_non_exhaustive()
    }
}

pub(crate) fn check_comp_id(id: &str) -> Result<(), String> {
    let is_sound = (1..=64).contains(&id.len()) && id.bytes().all(|byte| byte.is_ascii_graphic());
    if is_sound { Ok(()) } else { Err(format!("{id:?} is not a CompID of 1 to 64 visible ASCII characters")) }
}

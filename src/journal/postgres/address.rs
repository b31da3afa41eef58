//! Where the database is: a URL with one host or several, and how to verify them.

use std::{
    fmt,
    path::{Path, PathBuf},
    sync::Arc,
    time::Duration,
};

use tokio_postgres::{
    Config,
    config::{Host, SslMode},
};

use super::tls::{self, Verify};

const DEFAULT_PORT: u16 = 5432;

/// These keep a firewall from forgetting an idle connection, and end one whose server has vanished.
const KEEPALIVE_IDLE: Duration = Duration::from_secs(10);
const KEEPALIVE_INTERVAL: Duration = Duration::from_secs(2);
const KEEPALIVE_RETRIES: u32 = 3;

/// No message repeats the URL, which may hold a password.
#[derive(Debug, thiserror::Error)]
pub enum AddressError {
    #[error("the journal's URL has more than one @: in a password, write it as %40")]
    SecondAt,
    #[error("the journal's URL is not like postgres://USER@HOST:PORT/DATABASE (for TLS, set ca under [journal])")]
    Malformed,
    #[error("sslmode in the journal's URL must be disable, allow, prefer, require, verify-ca or verify-full")]
    UnknownSslMode,
    #[error("sslmode={0} needs ca under [journal], or sslrootcert in the URL, to verify the server with")]
    NoCa(String),
    #[error("the database's ca: cannot read certificates from {path}: {cause}")]
    BadCa { path: PathBuf, cause: String },
    #[error("the journal's schema must be 1 to 63 small letters, digits, _ or -, and cannot be outcry_cluster")]
    BadSchema,
}

/// It displays without its password.
#[derive(Clone)]
pub struct Address {
    pub(super) servers: Vec<Server>,
    pub(super) tls: Option<Arc<rustls::ClientConfig>>,
    database: String,
    /// Without one, the tables are wherever the search path has them.
    pub(super) schema: Option<String>,
}

/// One of the URL's hosts.
#[derive(Clone)]
pub(super) struct Server {
    pub name: String,
    pub config: Config,
}

pub fn is_url(text: &str) -> bool {
    text.starts_with("postgres://") || text.starts_with("postgresql://")
}

impl Address {
    /// With `ca`, the connection is encrypted and the server verified. PGPASSWORD gives a password that the URL lacks.
    pub fn new(url: &str, ca: Option<&Path>) -> Result<Self, AddressError> {
        if url.matches('@').count() > 1 {
            return Err(AddressError::SecondAt);
        }
        let url = Url::split(url).ok_or(AddressError::Malformed)?;
        let mut config = url.rest.parse::<Config>().map_err(|_| AddressError::Malformed)?;
        let tls = url.tls(ca)?;
        if let (None, Ok(password)) = (config.get_password(), std::env::var("PGPASSWORD")) {
            config.password(password);
        }
        config.ssl_mode(if tls.is_some() { SslMode::Require } else { SslMode::Disable });

        let count = config.get_hosts().len().max(config.get_hostaddrs().len());
        let servers: Option<Vec<_>> = (0..count).map(|index| Server::new(&config, index)).collect();
        let servers = servers.filter(|servers| !servers.is_empty()).ok_or(AddressError::Malformed)?;
        let database = config.get_dbname().or(config.get_user()).unwrap_or_default().to_owned();
        Ok(Self { servers, tls, database, schema: None })
    }

    /// Journals in different schemas can share a database.
    pub fn in_schema(self, schema: Option<&str>) -> Result<Self, AddressError> {
        let is_plain = |byte: u8| byte.is_ascii_lowercase() || byte.is_ascii_digit() || byte == b'_' || byte == b'-';
        let is_sound =
            |name: &str| (1..=63).contains(&name.len()) && name.bytes().all(is_plain) && name != "outcry_cluster";
        if schema.is_none_or(is_sound) {
            Ok(Self { schema: schema.map(str::to_owned), ..self })
        } else {
            Err(AddressError::BadSchema)
        }
    }
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let names: Vec<_> = self.servers.iter().map(|server| server.name.as_str()).collect();
        write!(f, "PostgreSQL database {} on {}", self.database, names.join(","))?;
        self.schema.as_ref().map_or(Ok(()), |schema| write!(f, ", schema {schema}"))
    }
}

/// A URL with the TLS parameters, which the driver does not know, taken out.
struct Url {
    rest: String,
    ssl_mode: Option<String>,
    root_certificate: Option<PathBuf>,
}

impl Url {
    fn split(text: &str) -> Option<Self> {
        if !is_url(text) {
            return None;
        }
        // A password may hold a question mark.
        let host_at = text.find('@').unwrap_or(0);
        let (base, query) = text.split_at(text[host_at..].find('?').map_or(text.len(), |at| host_at + at));
        let mut url = Self { rest: format!("{base}?"), ssl_mode: None, root_certificate: None };
        let decode = |value| percent_encoding::percent_decode_str(value).decode_utf8_lossy().into_owned();
        for parameter in query.trim_start_matches('?').split('&').filter(|parameter| !parameter.is_empty()) {
            match parameter.split_once('=')? {
                ("sslmode", value) => url.ssl_mode = Some(decode(value)),
                ("sslrootcert", value) => url.root_certificate = Some(decode(value).into()),
                _ => url.rest.extend([parameter, "&"]),
            }
        }
        Some(url)
    }

    fn tls(&self, ca: Option<&Path>) -> Result<Option<Arc<rustls::ClientConfig>>, AddressError> {
        let mode = self.ssl_mode.as_deref().unwrap_or("prefer");
        let ca = self.root_certificate.as_deref().or(ca);
        let verify = match mode {
            "disable" | "allow" | "prefer" if ca.is_none() => return Ok(None),
            "disable" | "allow" | "prefer" | "require" | "verify-full" => Verify::IssuerAndName,
            "verify-ca" => Verify::Issuer,
            _ => return Err(AddressError::UnknownSslMode),
        };
        let path = ca.ok_or_else(|| AddressError::NoCa(mode.to_owned()))?;
        let config = tls::client(path, verify);
        config.map(Some).map_err(|error| AddressError::BadCa { path: path.to_owned(), cause: error.to_string() })
    }
}

impl Server {
    /// The driver would wait for ever on a host that accepts and then says nothing, so it is given one at a time.
    fn new(all: &Config, index: usize) -> Option<Self> {
        let mut config = Config::new();
        let port = match all.get_ports() {
            [] => DEFAULT_PORT,
            [port] => *port,
            ports => *ports.get(index)?,
        };
        let mut host = String::new();
        if !all.get_hostaddrs().is_empty() {
            let address = *all.get_hostaddrs().get(index)?;
            config.hostaddr(address);
            host = address.to_string();
        }
        if !all.get_hosts().is_empty() {
            host = match all.get_hosts().get(index)? {
                Host::Tcp(name) => name.clone(),
                Host::Unix(path) => path.display().to_string(),
            };
            config.host(&host);
        }
        copy_settings(all, config.port(port));
        Some(Self { name: format!("{host}:{port}"), config })
    }
}

fn copy_settings(from: &Config, to: &mut Config) {
    if let Some(user) = from.get_user() {
        to.user(user);
    }
    if let Some(password) = from.get_password() {
        to.password(password);
    }
    if let Some(database) = from.get_dbname() {
        to.dbname(database);
    }
    if let Some(options) = from.get_options() {
        to.options(options);
    }
    if let Some(&timeout) = from.get_connect_timeout() {
        to.connect_timeout(timeout);
    }
    if let Some(&timeout) = from.get_tcp_user_timeout() {
        to.tcp_user_timeout(timeout);
    }
    to.application_name("outcry")
        .ssl_mode(from.get_ssl_mode())
        .ssl_negotiation(from.get_ssl_negotiation())
        .channel_binding(from.get_channel_binding())
        .target_session_attrs(from.get_target_session_attrs())
        .keepalives(from.get_keepalives())
        .keepalives_idle(from.get_keepalives_idle().min(KEEPALIVE_IDLE))
        .keepalives_interval(from.get_keepalives_interval().unwrap_or(KEEPALIVE_INTERVAL))
        .keepalives_retries(from.get_keepalives_retries().unwrap_or(KEEPALIVE_RETRIES));
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_host_keeps_its_port_and_the_shared_settings() {
        let address =
            Address::new("postgres://me:a?b@one:1,two/venue?sslmode=disable&connect_timeout=7", None).unwrap();
        assert_eq!(address.to_string(), "PostgreSQL database venue on one:1,two:5432");
        let second = &address.servers[1].config;
        assert_eq!(second.get_hosts(), [Host::Tcp("two".to_owned())]);
        assert_eq!(second.get_password(), Some(b"a?b".as_slice()));
        assert_eq!(second.get_connect_timeout(), Some(&Duration::from_secs(7)));
        assert_eq!(second.get_keepalives_idle(), KEEPALIVE_IDLE);
    }

    #[test]
    fn a_bad_url_is_explained_without_its_password() {
        for (ending, expected) in [
            ("@host/db?sslmode=verify-full", "sslmode=verify-full needs ca"),
            ("@host/db?sslmode=verify-ca", "sslmode=verify-ca needs ca"),
            ("@host/db?sslmode=sure", "must be disable"),
            ("@host/db?sslrootcert=no%20such.pem", "no such.pem"),
            ("@host/db?sslmode", "is not like"),
            ("@/db", "is not like"),
            ("@x@host/db", "%40"),
        ] {
            let error = Address::new(&format!("postgres://me:secret{ending}"), None).err().unwrap().to_string();
            assert!(error.contains(expected) && !error.contains("secret"), "{error}");
        }
    }
}

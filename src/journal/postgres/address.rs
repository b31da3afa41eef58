//! Where the database is: a URL with one host or several, and how to verify them.

mod encryption;
mod parameters;
mod password_file;
#[cfg(test)]
mod tests;

use std::{
    fmt,
    path::{Path, PathBuf},
    sync::Arc,
    time::Duration,
};

use tokio_postgres::{Config, config::SslMode};

use self::{
    encryption::{Encryption, path_of},
    parameters::{Endpoint, Parameter, Parameters},
};
use super::tls::BadFile;

/// These keep a firewall from forgetting an idle connection, and end one whose server has vanished.
const KEEPALIVE_IDLE: Duration = Duration::from_secs(10);
const KEEPALIVE_INTERVAL: Duration = Duration::from_secs(2);
const KEEPALIVE_RETRIES: u32 = 3;

/// The parameters that the driver reads for itself.
const FOR_DRIVER: [&str; 14] = [
    "user",
    "dbname",
    "options",
    "application_name",
    "connect_timeout",
    "tcp_user_timeout",
    "keepalives",
    "keepalives_idle",
    "keepalives_interval",
    "keepalives_retries",
    "target_session_attrs",
    "load_balance_hosts",
    "channel_binding",
    "sslnegotiation",
];

/// No message repeats the URL, which may hold a password.
#[derive(Debug, thiserror::Error)]
pub enum AddressError {
    #[error("the journal's URL has more than one @: in a password, write it as %40")]
    SecondAt,
    #[error("the journal's URL is not like postgres://USER@HOST:PORT/DATABASE (for TLS, set ca under [journal])")]
    Malformed,
    #[error("the journal's URL is not like postgres://USER@HOST:PORT/DATABASE: it has no host, and PGHOST is not set")]
    NoHost,
    #[error("{0} is a parameter that Outcry does not take")]
    NotTaken(String),
    #[error("{origin} is not taken as it stands: {why}")]
    BadValue { origin: String, why: &'static str },
    #[error("{0} must be disable, allow, prefer, require, verify-ca or verify-full")]
    UnknownSslMode(String),
    #[error(
        "{0} needs ca under [journal], sslrootcert in the URL, or PGSSLROOTCERT, to verify the server with; for a \
         self-signed server, that is its own certificate"
    )]
    NoCa(String),
    #[error(transparent)]
    BadFile(#[from] BadFile),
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
    /// With `ca`, the connection is encrypted and the server verified. libpq's variables give what the URL lacks.
    pub fn new(url: &str, ca: Option<&Path>) -> Result<Self, AddressError> {
        Self::in_environment(url, ca, &|name| std::env::var_os(name).map(|it| it.to_string_lossy().into_owned()))
    }

    fn in_environment(
        url: &str,
        ca: Option<&Path>,
        environment: &dyn Fn(&str) -> Option<String>,
    ) -> Result<Self, AddressError> {
        let home = environment("HOME").map(PathBuf::from);
        let mut parameters = Parameters::new(url, environment)?;
        let endpoints = parameters.take_endpoints()?;
        let encryption = Encryption::take(&mut parameters, ca, home.as_deref())?;
        let password = parameters.take("password");
        let password_file = parameters.take("passfile");
        let mut config = driver_config(parameters.into_rest())?;
        config.ssl_mode(encryption.mode);
        let mut passwords = String::new();
        if let Some(password) = password {
            config.password(password.value);
        } else if let Some(path) = password_file.as_ref().map(path_of) {
            passwords = password_file::read(&path).map_err(|error| BadFile::new("passfile", &path, error))?;
        } else if let Some(home) = home {
            // Nobody asked for this one, so it need not be there.
            passwords = password_file::read(&home.join(".pgpass")).unwrap_or_default();
        }
        if let (None, Some(user)) = (config.get_user(), environment("USER").filter(|_| !passwords.is_empty())) {
            config.user(user);
        }
        let database = config.get_dbname().or(config.get_user()).unwrap_or_default().to_owned();
        let server = |endpoint| Server::new(config.clone(), endpoint, &database, &passwords);
        Ok(Self {
            servers: endpoints.into_iter().map(server).collect(),
            tls: encryption.client,
            database,
            schema: None,
        })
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

/// The settings that all the servers share.
fn driver_config(parameters: impl Iterator<Item = Parameter>) -> Result<Config, AddressError> {
    let mut all = "application_name=outcry ".to_owned();
    for parameter in parameters {
        let (name, value) = match (parameter.name.as_str(), parameter.text()?) {
            // These ask for nothing that is not so already.
            ("gssencmode", "disable" | "prefer") | ("sslcertmode", "allow") => continue,
            ("keepalives_count", count) => ("keepalives_retries", count),
            (name @ "target_session_attrs", "primary") => (name, "read-write"),
            (name, value) if FOR_DRIVER.contains(&name) => (name, value),
            _ => return Err(AddressError::NotTaken(parameter.origin())),
        };
        let setting = format!("{name}='{}' ", value.replace('\\', "\\\\").replace('\'', "\\'"));
        setting.parse::<Config>().map_err(|_| parameter.bad_value("its value is not one that Outcry knows"))?;
        all += &setting;
    }
    let mut config: Config = all.parse().map_err(|_| AddressError::Malformed)?;
    let idle = config.get_keepalives_idle().min(KEEPALIVE_IDLE);
    let interval = config.get_keepalives_interval().unwrap_or(KEEPALIVE_INTERVAL);
    let retries = config.get_keepalives_retries().unwrap_or(KEEPALIVE_RETRIES);
    config.keepalives_idle(idle).keepalives_interval(interval).keepalives_retries(retries);
    Ok(config)
}

impl Server {
    /// The driver would wait for ever on a host that accepts and then says nothing, so it is given one at a time.
    fn new(mut config: Config, endpoint: Endpoint, database: &str, passwords: &str) -> Self {
        let Endpoint { host, address, port } = endpoint;
        let host = host.or(address.map(|address| address.to_string())).unwrap_or_default();
        config.host(&host).port(port);
        if let Some(address) = address {
            config.hostaddr(address);
        }
        // PostgreSQL has no TLS on a Unix socket, and its password file calls one localhost.
        let is_socket = host.starts_with('/') && address.is_none();
        if is_socket {
            config.ssl_mode(SslMode::Disable);
        }
        let find = |host| {
            password_file::find(passwords, [host, &port.to_string(), database, config.get_user().unwrap_or_default()])
        };
        if let Some(password) = find(&host).or_else(|| find("localhost").filter(|_| is_socket)) {
            config.password(password);
        }
        Self { name: format!("{host}:{port}"), config }
    }
}

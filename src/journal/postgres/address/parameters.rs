//! libpq's connection parameters, from a URL and then from the environment.

use std::collections::BTreeMap;

use percent_encoding::percent_decode_str;

use super::{AddressError, is_url};

const DEFAULT_PORT: u16 = 5432;

/// The variable that stands in for each parameter. Those that are not taken are here too, so that a demand such as a
/// revocation list is refused and not passed over.
const VARIABLES: [(&str, &str); 27] = [
    ("host", "PGHOST"),
    ("hostaddr", "PGHOSTADDR"),
    ("port", "PGPORT"),
    ("dbname", "PGDATABASE"),
    ("user", "PGUSER"),
    ("password", "PGPASSWORD"),
    ("passfile", "PGPASSFILE"),
    ("options", "PGOPTIONS"),
    ("application_name", "PGAPPNAME"),
    ("connect_timeout", "PGCONNECT_TIMEOUT"),
    ("target_session_attrs", "PGTARGETSESSIONATTRS"),
    ("load_balance_hosts", "PGLOADBALANCEHOSTS"),
    ("channel_binding", "PGCHANNELBINDING"),
    ("sslmode", "PGSSLMODE"),
    ("requiressl", "PGREQUIRESSL"),
    ("sslnegotiation", "PGSSLNEGOTIATION"),
    ("sslrootcert", "PGSSLROOTCERT"),
    ("sslcert", "PGSSLCERT"),
    ("sslkey", "PGSSLKEY"),
    ("ssl_min_protocol_version", "PGSSLMINPROTOCOLVERSION"),
    ("gssencmode", "PGGSSENCMODE"),
    ("sslcertmode", "PGSSLCERTMODE"),
    ("sslcrl", "PGSSLCRL"),
    ("sslcrldir", "PGSSLCRLDIR"),
    ("require_auth", "PGREQUIREAUTH"),
    ("requirepeer", "PGREQUIREPEER"),
    ("service", "PGSERVICE"),
];

/// These are lists, which a URL may also give by repeating the parameter.
const LISTS: [&str; 3] = ["host", "hostaddr", "port"];

pub struct Parameter {
    pub name: String,
    /// A password or a path need not be UTF-8.
    pub value: Vec<u8>,
    /// `None` if it is in the URL.
    pub variable: Option<&'static str>,
}

impl Parameter {
    pub fn text(&self) -> Result<&str, AddressError> {
        str::from_utf8(&self.value).map_err(|_| self.bad_value("it is not UTF-8"))
    }

    /// For an error.
    pub fn origin(&self) -> String {
        let name = self.name.escape_debug();
        match self.variable {
            Some(variable) => format!("{variable} ({name})"),
            None => format!("{name} in the journal's URL"),
        }
    }

    pub fn bad_value(&self, why: &'static str) -> AddressError {
        AddressError::BadValue { origin: self.origin(), why }
    }

    fn items(&self) -> Result<Vec<String>, AddressError> {
        Ok(self.text()?.split(',').map(str::to_owned).collect())
    }

    /// `None` stands for an empty item.
    fn ports(&self) -> Result<Vec<Option<u16>>, AddressError> {
        let ports: Option<_> = self.text()?.split(',').map(parse_port).collect();
        ports.ok_or_else(|| self.bad_value("a port is a number up to 65535"))
    }
}

fn parse_port(text: &str) -> Option<Option<u16>> {
    if text.is_empty() { Some(None) } else { text.parse().ok().map(Some) }
}

/// One of the servers. It has a host, an address or both.
pub struct Endpoint {
    /// A name, an address, or the directory of a Unix socket.
    pub host: Option<String>,
    pub address: Option<std::net::IpAddr>,
    pub port: u16,
}

pub struct Parameters {
    /// The hosts before the URL's path, each with its port.
    authority: Vec<(String, Option<u16>)>,
    by_name: BTreeMap<String, Parameter>,
}

impl Parameters {
    pub fn new(url: &str, environment: &dyn Fn(&str) -> Option<String>) -> Result<Self, AddressError> {
        if url.matches('@').count() > 1 {
            return Err(AddressError::SecondAt);
        }
        let mut parameters = Self::of_url(url).ok_or(AddressError::Malformed)?;
        let names_server = parameters.authority.iter().any(|(host, _)| !host.is_empty())
            || ["host", "hostaddr"].iter().any(|&name| parameters.by_name.contains_key(name));
        for (name, variable) in VARIABLES {
            // The environment must not send a URL that names its server to another, with another journal.
            let is_overruled = names_server && matches!(name, "host" | "hostaddr");
            if let Some(value) = environment(variable).filter(|value| !value.is_empty() && !is_overruled) {
                let parameter = Parameter { name: name.to_owned(), value: value.into(), variable: Some(variable) };
                parameters.by_name.entry(name.to_owned()).or_insert(parameter);
            }
        }
        Ok(parameters)
    }

    fn of_url(url: &str) -> Option<Self> {
        let (_, rest) = url.split_once("://").filter(|_| is_url(url))?;
        // A password may hold a slash or a question mark.
        let (credentials, rest) = rest.split_once('@').unwrap_or(("", rest));
        let (user, password) = credentials.split_once(':').unwrap_or((credentials, ""));
        let (rest, query) = rest.split_once('?').unwrap_or((rest, ""));
        let (hosts, database) = rest.split_once('/').unwrap_or((rest, ""));
        let authority = hosts.split(',').filter(|_| !hosts.is_empty()).map(split_host).collect::<Option<_>>()?;
        let mut parameters = Self { authority, by_name: BTreeMap::new() };
        for (name, value) in [("user", user), ("password", password), ("dbname", database)] {
            parameters.add(name, value);
        }
        for pair in query.split('&').filter(|pair| !pair.is_empty()) {
            let (name, value) = pair.split_once('=')?;
            parameters.add(&percent_decode_str(name).decode_utf8_lossy(), value);
        }
        Some(parameters)
    }

    fn add(&mut self, name: &str, encoded: &str) {
        if encoded.is_empty() {
            return;
        }
        let mut value: Vec<_> = percent_decode_str(encoded).collect();
        if let Some(earlier) = self.by_name.get(name).filter(|_| LISTS.contains(&name)) {
            value = [earlier.value.as_slice(), &value].join(&b',');
        }
        self.by_name.insert(name.to_owned(), Parameter { name: name.to_owned(), value, variable: None });
    }

    pub fn take(&mut self, name: &str) -> Option<Parameter> {
        self.by_name.remove(name)
    }

    /// Those that nothing has taken.
    pub fn into_rest(self) -> impl Iterator<Item = Parameter> {
        self.by_name.into_values()
    }

    /// The hosts before the URL's path, and then those of `host`.
    pub fn take_endpoints(&mut self) -> Result<Vec<Endpoint>, AddressError> {
        let named = self.authority.iter().filter(|(host, _)| !host.is_empty());
        let mut hosts: Vec<_> = named.map(|(host, port)| (Some(host.clone()), *port)).collect();
        let only_port = if let [(_, port)] = self.authority[..] { port } else { None };
        let in_authority = hosts.len();
        if let Some(list) = self.take("host") {
            let items = list.items()?;
            if items.iter().any(String::is_empty) {
                return Err(list.bad_value("one of its hosts is empty"));
            }
            hosts.extend(items.into_iter().map(|host| (Some(host), only_port)));
        }
        let mut addresses = Vec::new();
        if let Some(list) = self.take("hostaddr") {
            let parsed: Result<_, _> = list.items()?.iter().map(|address| address.parse()).collect();
            addresses = parsed.map_err(|_| list.bad_value("it must be a list of IP addresses"))?;
            if hosts.is_empty() {
                hosts = vec![(None, only_port); addresses.len()];
            } else if hosts.len() != addresses.len() {
                return Err(list.bad_value("it must have one address for each host"));
            }
        }
        if let Some(list) = self.take("port") {
            // With hosts in both places, the URL's `port` goes with its `host`.
            let is_for_list = list.variable.is_none() && hosts.len() > in_authority;
            set_ports(&mut hosts[if is_for_list { in_authority } else { 0 }..], &list)?;
        }
        if hosts.is_empty() {
            return Err(AddressError::NoHost);
        }
        let endpoint = |(index, (host, port)): (usize, (_, Option<u16>))| Endpoint {
            host,
            address: addresses.get(index).copied(),
            port: port.unwrap_or(DEFAULT_PORT),
        };
        Ok(hosts.into_iter().enumerate().map(endpoint).collect())
    }
}

/// The URL's `port` takes the place of a host's own, and the environment's only fills a gap.
fn set_ports(hosts: &mut [(Option<String>, Option<u16>)], list: &Parameter) -> Result<(), AddressError> {
    let is_default = list.variable.is_some();
    if hosts.iter().all(|(_, port)| is_default && port.is_some()) {
        return Ok(());
    }
    let ports = list.ports()?;
    if ports.len() != 1 && ports.len() != hosts.len() {
        return Err(list.bad_value("it must have one port, or one for each host"));
    }
    for ((_, port), &given) in hosts.iter_mut().zip(ports.iter().cycle()) {
        *port = if is_default { port.or(given) } else { given.or(*port) };
    }
    Ok(())
}

fn split_host(text: &str) -> Option<(String, Option<u16>)> {
    let (host, port) = match text.strip_prefix('[') {
        Some(bracketed) => match bracketed.split_once(']')? {
            (host, "") => (host, ""),
            (host, rest) => (host, rest.strip_prefix(':')?),
        },
        None => text.split_once(':').unwrap_or((text, "")),
    };
    Some((percent_decode_str(host).decode_utf8().ok()?.into_owned(), parse_port(port)?))
}

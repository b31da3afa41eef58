//! Who may come in. Secrets are read from the environment only here, and kept only as digests.

use std::{path::Path, sync::Arc};

use anyhow::{Result, anyhow};
use foldhash::HashMap;
use toml::Spanned;

use super::{
    Config,
    certificates::Certificate,
    file::{Limits, OperatorRole, OperatorTable, SessionTable},
};
use crate::{
    journal::postgres::Address,
    market::Firm,
    net::{
        acceptor::Access,
        identity::{Credentials, Digest, Password},
        tls,
    },
};

const SHORTEST_TOKEN: usize = 16;

#[derive(Clone)]
pub struct Operator {
    pub name: String,
    pub role: OperatorRole,
    /// Whose token it is, if the role is `firm`.
    pub member: Option<Firm>,
    pub token: Digest,
}

pub struct Secrets {
    pub access: Arc<Access>,
    pub operators: Vec<Operator>,
    pub admin_tls: Option<Arc<rustls::ServerConfig>>,
    pub certificates: Vec<Certificate>,
}

pub fn random<const N: usize>() -> Result<[u8; N]> {
    let mut bytes = [0; N];
    getrandom::fill(&mut bytes).map_err(|error| anyhow!("the system gave no random numbers: {error}"))?;
    Ok(bytes)
}

/// A new password or token.
pub fn generate() -> Result<String> {
    Ok(format!("{:032x}", u128::from_le_bytes(random()?)))
}

impl Limits {
    pub fn access(&self, sessions: HashMap<String, Credentials>, tls: Option<Arc<rustls::ServerConfig>>) -> Access {
        Access {
            sessions,
            tls,
            logon_deadline: self.logon_seconds.seconds(),
            max_connections: self.max_connections.size(),
            max_connections_per_address: self.max_connections_per_address.size(),
        }
    }
}

impl Config {
    /// `environment` gives the value of a variable.
    pub(crate) fn secrets(&self, environment: &dyn Fn(&str) -> Option<String>) -> Result<Secrets> {
        let path = |path: &Path| self.source.resolve(path);
        let tls = |with_clients: bool| {
            let config = self.file.tls.as_ref().map(|spanned| {
                let table = spanned.get_ref();
                let client_ca = table.client_ca.as_deref().filter(|_| with_clients).map(path);
                let config = tls::server(&path(&table.certificate), &path(&table.key), client_ca.as_deref());
                config.map_err(|error| self.source.error(spanned.span(), format!("{error:#}")))
            });
            config.transpose()
        };
        let sessions = self
            .sessions()
            .map(|(name, table)| Ok((name.get_ref().clone(), self.credentials(name, table, environment)?)));
        let access = self.file.limits.access(sessions.collect::<Result<_>>()?, tls(true)?);
        Ok(Secrets {
            access: Arc::new(access),
            operators: self.operators(environment)?,
            admin_tls: tls(false)?,
            certificates: self.certificates(),
        })
    }

    fn variable(&self, name: &Spanned<String>, environment: &dyn Fn(&str) -> Option<String>) -> Result<String> {
        let value = environment(name.get_ref()).filter(|value| !value.is_empty());
        value.ok_or_else(|| self.source.error(name.span(), format!("{} is not set", show_variable(name.get_ref()))))
    }

    fn credentials(
        &self,
        name: &Spanned<String>,
        table: &SessionTable,
        environment: &dyn Fn(&str) -> Option<String>,
    ) -> Result<Credentials> {
        let error = |why: &str| self.source.error(name.span(), format!("session {name} {why}"));
        let password = match (&table.password_env, &table.password_hash) {
            (Some(_), Some(_)) => return Err(error("has both password_env and password_hash")),
            (Some(variable), None) => {
                Some(Password::Plain(Digest::of(self.variable(variable, environment)?.as_bytes())))
            }
            (None, Some(hash)) => Some(
                Password::from_hash(hash.get_ref())
                    .ok_or_else(|| error("needs a password_hash from `outcry hash-password`"))?,
            ),
            (None, None) => None,
        };
        let listeners = self.fix_listeners()?;
        let verifies_clients = self.file.tls.as_ref().is_some_and(|tls| tls.get_ref().client_ca.is_some());
        match &table.certificate_name {
            Some(_) if !verifies_clients || !listeners.iter().any(|listener| listener.tls) => {
                Err(error("has a certificate_name, which needs a TLS listener, and client_ca under [tls]"))
            }
            None if password.is_none() && !listeners.iter().any(|listener| listener.address.ip().is_loopback()) => {
                Err(error("has neither a password nor a certificate_name, and no listener is on loopback"))
            }
            name => Ok(Credentials {
                password,
                certificate_name: name.as_ref().map(|name| name.get_ref().clone()),
                networks: table.allow.as_ref().map(|allowed| allowed.iter().map(|network| network.0.0).collect()),
            }),
        }
    }

    fn operators(&self, environment: &dyn Fn(&str) -> Option<String>) -> Result<Vec<Operator>> {
        let demo = |token: &String| Operator {
            name: "demo".to_owned(),
            role: OperatorRole::Moc,
            member: None,
            token: Digest::of(token.as_bytes()),
        };
        let mut operators: Vec<_> = self.demo_token.iter().map(demo).collect();
        for (name, table) in &self.file.operators {
            let error = |why: &str| self.source.error(name.span(), format!("operator {:?} {why}", name.get_ref()));
            let token = match (&table.token_env, &table.token_sha256) {
                (Some(variable), None) => match self.variable(variable, environment)? {
                    token if token.len() < SHORTEST_TOKEN => {
                        return Err(error("needs a token of 16 characters or more"));
                    }
                    token => Digest::of(token.as_bytes()),
                },
                (None, Some(hex)) => Digest::from_hex(hex.get_ref())
                    .ok_or_else(|| error("needs a token_sha256 from `outcry new-token`"))?,
                _ => return Err(error("needs one of token_env and token_sha256")),
            };
            if operators.iter().any(|other| other.token == token) {
                return Err(error("has the same token as another, so the audit log could not tell them apart"));
            }
            let member = self.member(table).map_err(|why| error(&why))?;
            operators.push(Operator { name: name.get_ref().clone(), role: table.role, member, token });
        }
        Ok(operators)
    }

    /// A `participant` that was passed over would leave a member with a view of every firm.
    fn member(&self, table: &OperatorTable) -> Result<Option<Firm>, String> {
        match (table.role, table.participant) {
            (OperatorRole::Firm, Some(firm)) if self.file.participants.contains_key(&firm) => Ok(Some(firm)),
            (OperatorRole::Firm, Some(firm)) => Err(format!("names {firm}, which is not in [participants]")),
            (OperatorRole::Firm, None) => Err("has the role firm, which needs a participant".to_owned()),
            (role, Some(_)) => {
                Err(format!("has a participant, but the role {role} sees every firm: use the role firm"))
            }
            (_, None) => Ok(None),
        }
    }

    pub(crate) fn database(&self) -> Result<Option<Address>> {
        let Some(url) = self.journal_url() else { return Ok(None) };
        let ca = self.file.journal.ca.as_ref().map(|ca| self.source.resolve(ca));
        Ok(Some(Address::new(url, ca.as_deref())?.in_schema(self.file.journal.schema.as_deref())?))
    }
}

/// The name is not repeated unless it looks like one, in case the secret itself was put in its place.
pub fn show_variable(name: &str) -> String {
    if is_variable_name(name) {
        format!("the environment variable {name}")
    } else {
        "a named environment variable".to_owned()
    }
}

pub(super) fn is_variable_name(text: &str) -> bool {
    text.bytes().all(|byte| byte.is_ascii_uppercase() || byte.is_ascii_digit() || byte == b'_')
}

pub fn process_environment(name: &str) -> Option<String> {
    std::env::var(name).ok()
}

//! What `sslmode` and the parameters that go with it ask for.

use std::{
    ffi::OsStr,
    os::unix::ffi::OsStrExt,
    path::{Path, PathBuf},
    sync::Arc,
};

use rustls::{ClientConfig, SupportedProtocolVersion};
use tokio_postgres::config::SslMode;

use super::{
    AddressError,
    parameters::{Parameter, Parameters},
};
use crate::journal::postgres::tls::{self, Verify};

const ONLY_TLS_1_3: &[&SupportedProtocolVersion] = &[&rustls::version::TLS13];

pub struct Encryption {
    pub mode: SslMode,
    /// `None` if the mode is `Disable`.
    pub client: Option<Arc<ClientConfig>>,
}

pub fn path_of(parameter: &Parameter) -> PathBuf {
    OsStr::from_bytes(&parameter.value).into()
}

impl Encryption {
    /// `configured_ca` ranks below the URL's, and above the environment's.
    pub fn take(
        parameters: &mut Parameters,
        configured_ca: Option<&Path>,
        home: Option<&Path>,
    ) -> Result<Self, AddressError> {
        let required = parameters.take("requiressl").filter(|it| it.value.starts_with(b"1"));
        let stated = parameters.take("sslmode").or(required.map(|it| Parameter { value: "require".into(), ..it }));
        let name = stated.as_ref().map_or(Ok("prefer"), Parameter::text)?;
        let root = parameters.take("sslrootcert").filter(|it| it.variable.is_none() || configured_ca.is_none());
        if let Some(root) = root.as_ref().filter(|root| root.value == b"system") {
            return Err(root.bad_value("name the file of the system's authorities in place of `system`"));
        }
        let certificate = parameters.take("sslcert");
        let key = parameters.take("sslkey");
        let versions = take_versions(parameters)?;

        let has_own_ca = configured_ca.is_some() || root.as_ref().is_some_and(|root| root.variable.is_none());
        let (mode, verify) = match name {
            "require" | "verify-full" => (SslMode::Require, Verify::IssuerAndName),
            "verify-ca" => (SslMode::Require, Verify::Issuer),
            "disable" | "allow" | "prefer" if has_own_ca => (SslMode::Require, Verify::IssuerAndName),
            // What the environment has may be meant for other servers, so it does not rule out one that has no TLS.
            "allow" | "prefer" if root.is_some() || certificate.is_some() => (SslMode::Prefer, Verify::Issuer),
            "disable" | "allow" | "prefer" => return Ok(Self { mode: SslMode::Disable, client: None }),
            _ => return Err(AddressError::UnknownSslMode(stated.as_ref().map(Parameter::origin).unwrap_or_default())),
        };
        let usual_ca = || home.map(|home| home.join(".postgresql/root.crt")).filter(|path| path.exists());
        let ca = root.as_ref().map(path_of).or(configured_ca.map(Path::to_owned)).or_else(usual_ca);
        if ca.is_none() {
            let cause = if mode == SslMode::Prefer { &certificate } else { &stated };
            let is_from_environment = cause.as_ref().is_some_and(|it| it.variable.is_some());
            // To libpq, these variables ask for encryption alone. In the URL they have always asked for more.
            if !is_from_environment || name.starts_with("verify") {
                return Err(AddressError::NoCa(match cause {
                    Some(certificate) if mode == SslMode::Prefer => certificate.origin(),
                    _ => format!("{}={name}", cause.as_ref().and_then(|it| it.variable).unwrap_or("sslmode")),
                }));
            }
            tracing::warn!("the database's certificate is not verified: give ca, sslrootcert or PGSSLROOTCERT");
        }
        let identity = match (certificate, key) {
            (Some(certificate), Some(key)) => Some(tls::identity(&path_of(&certificate), &path_of(&key))?),
            (Some(certificate), None) => return Err(certificate.bad_value("it needs sslkey too")),
            (None, Some(key)) => return Err(key.bad_value("it needs sslcert too")),
            (None, None) => None,
        };
        Ok(Self { mode, client: Some(tls::client(ca.as_deref(), verify, identity, versions)?) })
    }
}

fn take_versions(parameters: &mut Parameters) -> Result<&'static [&'static SupportedProtocolVersion], AddressError> {
    let Some(lowest) = parameters.take("ssl_min_protocol_version") else { return Ok(rustls::DEFAULT_VERSIONS) };
    match lowest.text()? {
        "TLSv1" | "TLSv1.1" | "TLSv1.2" => Ok(rustls::DEFAULT_VERSIONS),
        "TLSv1.3" => Ok(ONLY_TLS_1_3),
        _ => Err(lowest.bad_value("it must be TLSv1.2 or TLSv1.3")),
    }
}

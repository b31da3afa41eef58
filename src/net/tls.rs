//! TLS settings from PEM files.

use std::{io, path::Path, sync::Arc};

use anyhow::{Context, Result, anyhow, ensure};
use rustls::{
    AlertDescription, CertificateError, ClientConfig, RootCertStore, ServerConfig, ServerConnection,
    pki_types::{CertificateDer, PrivateKeyDer, pem::PemObject},
    server::WebPkiClientVerifier,
};
use x509_parser::extensions::GeneralName;

use crate::market::Time;

/// rustls deprecates ring for lacking post-quantum key exchange. The alternative is a much larger C build.
#[allow(deprecated)]
fn provider() -> Arc<rustls::crypto::CryptoProvider> {
    Arc::new(rustls::crypto::ring::default_provider())
}

fn certificates(path: &Path) -> Result<Vec<CertificateDer<'static>>> {
    let all: Result<Vec<_>, _> = CertificateDer::pem_file_iter(path).and_then(Iterator::collect);
    let all = all.with_context(|| format!("cannot read certificates from {}", path.display()))?;
    ensure!(!all.is_empty(), "{} holds no PEM certificate", path.display());
    Ok(all)
}

/// When each certificate in a file expires.
pub fn expiries(path: &Path) -> Result<Vec<Time>> {
    let expiry = |der: &CertificateDer| {
        let (_, certificate) = x509_parser::parse_x509_certificate(der).ok()?;
        Some(Time(certificate.validity().not_after.timestamp().saturating_mul(1_000_000_000)))
    };
    Ok(certificates(path)?.iter().filter_map(expiry).collect())
}

/// The parser's own error may quote the file.
fn key(path: &Path) -> Result<PrivateKeyDer<'static>> {
    let text = crate::error::read_file(path)?;
    PrivateKeyDer::from_pem_slice(&text).map_err(|_| anyhow!("{} holds no unencrypted PEM private key", path.display()))
}

fn roots(path: &Path) -> Result<RootCertStore> {
    let mut roots = RootCertStore::empty();
    for root in certificates(path)? {
        roots.add(root).map_err(in_plain_words).with_context(|| path.display().to_string())?;
    }
    Ok(roots)
}

/// With `client_ca`, a client's certificate must be sound if it shows one. Its session decides whether it must.
pub fn server(certificate: &Path, private_key: &Path, client_ca: Option<&Path>) -> Result<Arc<ServerConfig>> {
    let verifier = match client_ca {
        Some(path) => WebPkiClientVerifier::builder_with_provider(Arc::new(roots(path)?), provider())
            .allow_unauthenticated()
            .build()?,
        None => WebPkiClientVerifier::no_client_auth(),
    };
    let chain = certificates(certificate)?;
    let is_stale = x509_parser::parse_x509_certificate(&chain[0]).is_ok_and(|(_, leaf)| !leaf.validity().is_valid());
    ensure!(!is_stale, "{} has expired, or is not yet valid", certificate.display());
    let config = ServerConfig::builder_with_provider(provider())
        .with_safe_default_protocol_versions()?
        .with_client_cert_verifier(verifier)
        .with_single_cert(chain, key(private_key)?);
    let mut config = config.map_err(|error| unusable(certificate, private_key, error))?;
    // A resumed session would skip the check that a certificate has not expired.
    config.session_storage = Arc::new(rustls::server::NoServerSessionStorage {});
    config.send_tls13_tickets = 0;
    Ok(Arc::new(config))
}

/// `identity` is a certificate and its key.
pub fn client(ca: &Path, identity: Option<(&Path, &Path)>) -> Result<Arc<ClientConfig>> {
    let builder = ClientConfig::builder_with_provider(provider())
        .with_safe_default_protocol_versions()?
        .with_root_certificates(roots(ca)?);
    Ok(Arc::new(match identity {
        Some((certificate, private_key)) => builder
            .with_client_auth_cert(certificates(certificate)?, key(private_key)?)
            .map_err(|error| unusable(certificate, private_key, error))?,
        None => builder.with_no_client_auth(),
    }))
}

fn unusable(certificate: &Path, private_key: &Path, error: rustls::Error) -> anyhow::Error {
    in_plain_words(error).context(format!("cannot use {} with {}", certificate.display(), private_key.display()))
}

/// A failed read, write or handshake, in words for whoever set up the certificates.
pub fn explain(error: io::Error) -> anyhow::Error {
    match error.downcast::<rustls::Error>() {
        Ok(error) => in_plain_words(error),
        Err(error) => error.into(),
    }
}

fn in_plain_words(error: rustls::Error) -> anyhow::Error {
    use AlertDescription as Alert;
    let cause = match &error {
        rustls::Error::InvalidCertificate(fault) => {
            return anyhow!("the certificate is invalid: {}", certificate_fault(fault));
        }
        rustls::Error::InconsistentKeys(_) => "the key is not the one that the certificate was made for",
        rustls::Error::InvalidMessage(_) => "the other end does not speak TLS",
        rustls::Error::PeerIncompatible(_) | rustls::Error::AlertReceived(Alert::ProtocolVersion) => {
            return anyhow!(
                "the two ends have no TLS version or cipher in common, where TLS 1.2 or 1.3 is needed ({error})"
            );
        }
        rustls::Error::AlertReceived(Alert::UnknownCA | Alert::DecryptError) => {
            "the other end does not trust the authority that signed our certificate"
        }
        rustls::Error::AlertReceived(Alert::CertificateExpired) => {
            "the other end says that our certificate has expired"
        }
        rustls::Error::AlertReceived(Alert::CertificateRequired) => "the other end needs a client certificate",
        rustls::Error::AlertReceived(
            Alert::BadCertificate | Alert::CertificateUnknown | Alert::UnsupportedCertificate,
        ) => "the other end refused our certificate, and its log may say why",
        _ => return error.into(),
    };
    anyhow!(cause)
}

fn certificate_fault(fault: &CertificateError) -> String {
    // rustls passes these on from its verifier, whose types it does not export.
    let is = |name: &str| matches!(fault, CertificateError::Other(other) if format!("{other:?}").contains(name));
    let cause = match fault {
        CertificateError::UnknownIssuer | CertificateError::BadSignature => {
            "it is self-signed, or signed by another authority than the one that is trusted here"
        }
        CertificateError::Expired | CertificateError::ExpiredContext { .. } => "it has expired",
        CertificateError::NotValidYet | CertificateError::NotValidYetContext { .. } => "it is not yet valid",
        CertificateError::NotValidForNameContext { expected, .. } => {
            return format!(
                "its subjectAltName does not list {}: connect by a name that it lists, or have it made again",
                expected.to_str()
            );
        }
        CertificateError::InvalidPurpose | CertificateError::InvalidPurposeContext { .. } => {
            "its extendedKeyUsage is for another purpose: a server's needs serverAuth, and a client's clientAuth"
        }
        _ if is("CaUsedAsEndEntity") => {
            "it is an authority's own certificate (CA:TRUE), as a self-signed one usually is. Use one that an authority \
             has signed, such as `outcry certs` makes"
        }
        _ if is("UnsupportedCertVersion") => {
            "it is X.509 version 1, and version 3 is needed. Use `outcry certs`, or sign it again with an extension \
             such as subjectAltName"
        }
        _ => return fault.to_string(),
    };
    cause.to_owned()
}

/// The common names and DNS names in the client's verified certificate.
pub fn client_names(connection: &ServerConnection) -> Vec<String> {
    let leaf = connection.peer_certificates().and_then(<[_]>::first);
    let Some((_, leaf)) = leaf.and_then(|leaf| x509_parser::parse_x509_certificate(leaf).ok()) else {
        return Vec::new();
    };
    let common = leaf.subject().iter_common_name().filter_map(|name| name.as_str().ok());
    let others =
        leaf.subject_alternative_name().ok().flatten().into_iter().flat_map(|names| &names.value.general_names);
    let dns = others.filter_map(|name| if let GeneralName::DNSName(name) = name { Some(*name) } else { None });
    common.chain(dns).map(str::to_owned).collect()
}

//! TLS settings from PEM files.

use std::{path::Path, sync::Arc};

use anyhow::{Context, Result, anyhow, ensure};
use rustls::{
    ClientConfig, RootCertStore, ServerConfig, ServerConnection,
    pki_types::{CertificateDer, PrivateKeyDer, pem::PemObject},
    server::WebPkiClientVerifier,
};
use x509_parser::extensions::GeneralName;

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

/// The parser's own error may quote the file.
fn key(path: &Path) -> Result<PrivateKeyDer<'static>> {
    let text = crate::read_file(path)?;
    PrivateKeyDer::from_pem_slice(&text).map_err(|_| anyhow!("{} holds no unencrypted PEM private key", path.display()))
}

fn roots(path: &Path) -> Result<RootCertStore> {
    let mut roots = RootCertStore::empty();
    certificates(path)?.into_iter().try_for_each(|root| roots.add(root)).with_context(|| path.display().to_string())?;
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
    let mut config =
        config.with_context(|| format!("cannot use {} with {}", certificate.display(), private_key.display()))?;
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
        Some((certificate, private_key)) => {
            builder.with_client_auth_cert(certificates(certificate)?, key(private_key)?)?
        }
        None => builder.with_no_client_auth(),
    }))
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

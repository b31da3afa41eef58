//! Verifying the database's certificate, in the two ways that `sslmode` names, and showing it one of ours.

use std::{
    path::{Path, PathBuf},
    sync::Arc,
};

use rustls::{
    CertificateError, ClientConfig, DigitallySignedStruct, Error, RootCertStore, SignatureScheme,
    SupportedProtocolVersion,
    client::{
        danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier},
        verify_server_cert_signed_by_trust_anchor, verify_server_name,
    },
    crypto::{self, CryptoProvider, WebPkiSupportedAlgorithms},
    pki_types::{CertificateDer, PrivateKeyDer, ServerName, UnixTime, pem::PemObject},
    server::ParsedCertificate,
    sign::{CertifiedKey, SingleCertAndKey},
};
use x509_parser::{certificate::X509Certificate, extensions::GeneralName, parse_x509_certificate};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Verify {
    Issuer,
    IssuerAndName,
}

#[derive(Debug, thiserror::Error)]
#[error("the database's {parameter}: cannot use {path}: {cause}")]
pub struct BadFile {
    parameter: &'static str,
    path: PathBuf,
    cause: String,
}

impl BadFile {
    pub fn new(parameter: &'static str, path: &Path, cause: impl ToString) -> Self {
        Self { parameter, path: path.to_owned(), cause: cause.to_string() }
    }
}

/// `net::tls` says why it is ring.
#[allow(deprecated)]
fn provider() -> CryptoProvider {
    crypto::ring::default_provider()
}

/// At least one.
fn certificates(parameter: &'static str, path: &Path) -> Result<Vec<CertificateDer<'static>>, BadFile> {
    let bad = |cause: String| BadFile::new(parameter, path, format!("cannot read certificates from it: {cause}"));
    let all: Result<Vec<_>, _> = CertificateDer::pem_file_iter(path).and_then(Iterator::collect);
    let all = all.map_err(|error| bad(error.to_string()))?;
    if all.is_empty() { Err(bad("it holds no PEM certificate".to_owned())) } else { Ok(all) }
}

/// rustls's own check that the two belong together refuses version 1, which `openssl x509 -req` may write.
pub fn identity(certificate: &Path, key: &Path) -> Result<CertifiedKey, BadFile> {
    let chain = certificates("sslcert", certificate)?;
    let (_, leaf) = parse_x509_certificate(&chain[0]).map_err(|error| BadFile::new("sslcert", certificate, error))?;
    let private = PrivateKeyDer::from_pem_file(key)
        .map_err(|error| BadFile::new("sslkey", key, format!("cannot read an unencrypted PEM key from it: {error}")))?;
    let signer = provider().key_provider.load_private_key(private).map_err(|it| BadFile::new("sslkey", key, it))?;
    if signer.public_key().is_some_and(|public| public.as_ref() != leaf.public_key().raw) {
        return Err(BadFile::new("sslkey", key, "it is not the key of sslcert"));
    }
    Ok(CertifiedKey::new(chain, signer))
}

/// With no `ca`, any server will do.
pub fn client(
    ca: Option<&Path>,
    verify: Verify,
    identity: Option<CertifiedKey>,
    versions: &[&'static SupportedProtocolVersion],
) -> Result<Arc<ClientConfig>, BadFile> {
    const PARAMETER: &str = "ca (sslrootcert)";
    let bad = |error| BadFile::new(PARAMETER, ca.unwrap_or(Path::new("")), error);
    let trusted = ca.map_or(Ok(Vec::new()), |ca| certificates(PARAMETER, ca))?;
    let mut roots = RootCertStore::empty();
    for certificate in &trusted {
        roots.add(certificate.clone()).map_err(bad)?;
    }
    let provider = provider();
    let verifier = Verifier { trusted, roots, verify, algorithms: provider.signature_verification_algorithms };
    let builder =
        ClientConfig::builder_with_provider(Arc::new(provider)).with_protocol_versions(versions).map_err(bad)?;
    let builder = builder.dangerous().with_custom_certificate_verifier(Arc::new(verifier));
    Ok(Arc::new(match identity {
        Some(identity) => builder.with_client_cert_resolver(Arc::new(SingleCertAndKey::from(identity))),
        None => builder.with_no_client_auth(),
    }))
}

/// Checks the chain, the dates and the handshake's signatures, and if asked which host the certificate names.
#[derive(Debug)]
struct Verifier {
    /// The certificates that `roots` is made of. There are none only if no `ca` was given.
    trusted: Vec<CertificateDer<'static>>,
    roots: RootCertStore,
    verify: Verify,
    algorithms: WebPkiSupportedAlgorithms,
}

fn check_dates(certificate: &X509Certificate, now: UnixTime) -> Result<(), CertificateError> {
    let now = i64::try_from(now.as_secs()).unwrap_or(i64::MAX);
    if now < certificate.validity().not_before.timestamp() {
        Err(CertificateError::NotValidYet)
    } else if now > certificate.validity().not_after.timestamp() {
        Err(CertificateError::Expired)
    } else {
        Ok(())
    }
}

/// As with libpq, the Common Name counts only if there is no alternative name of the host's kind.
fn has_common_name(certificate: &X509Certificate, host: &ServerName) -> bool {
    let is_address = matches!(host, ServerName::IpAddress(_));
    let is_of_its_kind = |name: &GeneralName| {
        if is_address { matches!(name, GeneralName::IPAddress(_)) } else { matches!(name, GeneralName::DNSName(_)) }
    };
    let Ok(alternatives) = certificate.subject_alternative_name() else { return false };
    let common_name = certificate.subject().iter_common_name().next().and_then(|name| name.as_str().ok());
    !alternatives.is_some_and(|it| it.value.general_names.iter().any(is_of_its_kind))
        && common_name.is_some_and(|name| name.eq_ignore_ascii_case(&host.to_str()))
}

impl ServerCertVerifier for Verifier {
    fn verify_server_cert(
        &self,
        leaf: &CertificateDer,
        intermediates: &[CertificateDer],
        host: &ServerName,
        _: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, Error> {
        if self.trusted.is_empty() {
            return Ok(ServerCertVerified::assertion());
        }
        let parsed = ParsedCertificate::try_from(leaf)?;
        let mut is_named = false;
        if self.trusted.iter().any(|trusted| trusted == leaf) {
            // It is trusted for itself. `openssl req -x509` marks it as an authority, which no chain may end in.
            let (_, certificate) = parse_x509_certificate(leaf).map_err(|_| CertificateError::BadEncoding)?;
            check_dates(&certificate, now)?;
            is_named = has_common_name(&certificate, host);
        } else {
            verify_server_cert_signed_by_trust_anchor(&parsed, &self.roots, intermediates, now, self.algorithms.all)?;
        }
        if self.verify == Verify::IssuerAndName && !is_named {
            verify_server_name(&parsed, host)?;
        }
        Ok(ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        leaf: &CertificateDer,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        crypto::verify_tls12_signature(message, leaf, signature, &self.algorithms)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        leaf: &CertificateDer,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        crypto::verify_tls13_signature(message, leaf, signature, &self.algorithms)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.algorithms.supported_schemes()
    }
}

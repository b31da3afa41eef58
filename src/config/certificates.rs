//! When the certificates that the configuration names expire.

use std::path::{Path, PathBuf};

use super::Config;
use crate::{market::Time, net::tls};

#[derive(Clone)]
pub struct Certificate {
    /// Such as `tls.certificate`.
    pub setting: &'static str,
    pub path: PathBuf,
    pub expires: Time,
}

#[derive(Clone, Copy)]
enum Holds {
    /// It ends with its first certificate to expire.
    Chain,
    /// Any one of them may be the one in use, and an old one is often kept beside its successor.
    Authorities,
}

impl Config {
    /// A file that cannot be read is left out. Whatever uses it says so.
    pub(super) fn certificates(&self) -> Vec<Certificate> {
        let file = &self.file;
        let tls = file.tls.as_ref().map(toml::Spanned::get_ref);
        let named = [
            ("tls.certificate", Holds::Chain, tls.map(|table| table.certificate.as_path())),
            ("tls.client_ca", Holds::Authorities, tls.and_then(|table| table.client_ca.as_deref())),
            ("backend.certificate", Holds::Chain, file.backend.certificate.as_deref()),
            ("backend.ca", Holds::Authorities, file.backend.ca.as_deref()),
            ("journal.ca", Holds::Authorities, file.journal.ca.as_deref()),
            ("cluster.ca", Holds::Authorities, file.cluster.as_ref().and_then(|table| table.ca.as_deref())),
        ];
        named.into_iter().filter_map(|(setting, holds, path)| self.certificate(setting, holds, path?)).collect()
    }

    fn certificate(&self, setting: &'static str, holds: Holds, path: &Path) -> Option<Certificate> {
        let path = self.source.resolve(path);
        let all = tls::expiries(&path).ok()?.into_iter();
        let expires = match holds {
            Holds::Chain => all.min(),
            Holds::Authorities => all.max(),
        };
        Some(Certificate { setting, path, expires: expires? })
    }
}

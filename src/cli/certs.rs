//! `outcry certs`.

use std::{
    fs,
    io::Write,
    os::unix::fs::OpenOptionsExt,
    path::{Path, PathBuf},
};

use anyhow::{Context, Result, bail, ensure};
use clap::Args;
use rcgen::{
    BasicConstraints, CertificateParams, DnType, ExtendedKeyUsagePurpose, IsCa, Issuer, KeyPair, KeyUsagePurpose,
};
use rsa::pkcs8::EncodePrivateKey;

use crate::config::demo;

pub const LOOPBACK_NAMES: [&str; 3] = ["localhost", "127.0.0.1", "::1"];

const CA_DAYS: i16 = 3650;

#[derive(Args)]
pub struct Certs {
    /// Where to write them. A CA that is there already is used again, and no file is overwritten
    #[arg(long, default_value = "certs")]
    pub dir: PathBuf,
    /// A name or address of the server; may be repeated
    #[arg(long, default_values = LOOPBACK_NAMES)]
    pub host: Vec<String>,
    /// Make NAME.pem and NAME.key for a client; may be repeated
    #[arg(long, value_name = "NAME", default_value = "BROKER")]
    pub client: Vec<String>,
    /// How long they last. Below zero, they have expired already, for testing
    #[arg(long, default_value_t = 365, allow_negative_numbers = true, value_parser = -3650..=3650)]
    pub days: i64,
}

/// Who may read a file, as its mode.
#[derive(Clone, Copy)]
pub enum Readers {
    Owner = 0o600,
    Anyone = 0o644,
}

/// Never replaces a file.
pub fn write_new(path: &Path, text: &str, readers: Readers) -> Result<()> {
    let file = fs::File::options().write(true).create_new(true).mode(readers as u32).open(path);
    file.and_then(|mut file| file.write_all(text.as_bytes()))
        .with_context(|| format!("cannot write {}", path.display()))
}

fn parameters(name: &str, hosts: &[String], days: i16) -> Result<CertificateParams> {
    let mut parameters = CertificateParams::new(hosts).context("a host is not a name or an address")?;
    let day = |days| {
        let date = demo::today().plus_days(days).civil();
        rcgen::date_time_ymd(date.year().into(), date.month() as u8, date.day() as u8)
    };
    parameters.not_before = day(days.min(0) - 1);
    parameters.not_after = day(days + 1);
    parameters.distinguished_name.push(DnType::CommonName, name);
    parameters.use_authority_key_identifier_extension = true;
    Ok(parameters)
}

/// QuickFIX 1.15 cannot load a client's elliptic-curve key.
fn rsa_key() -> Result<KeyPair> {
    let key = rsa::PrivateKey::new(&mut getrandom::SysRng, 2048)?;
    Ok(KeyPair::try_from(key.to_pkcs8_der()?.as_bytes())?)
}

impl Certs {
    pub fn run(self) -> Result<()> {
        for (name, is_new) in self.make()? {
            let path = self.dir.join(format!("{name}.pem"));
            if is_new {
                say!("wrote {} and its key", path.display())
            } else {
                say!("kept {}: delete it and its key to renew it", path.display())
            }
        }
        Ok(())
    }

    /// Returns each name, and whether its files are new.
    pub fn make(&self) -> Result<Vec<(String, bool)>> {
        for name in &self.client {
            let is_plain = name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"._-".contains(&byte));
            ensure!(is_plain && !["", "ca", "server"].contains(&name.as_str()), "{name:?} cannot be a client's name");
        }
        fs::create_dir_all(&self.dir).with_context(|| format!("cannot make {}", self.dir.display()))?;
        let mut made = Vec::new();
        let path = |name: &str, ending: &str| self.dir.join(format!("{name}.{ending}"));
        let mut leaves = self.client.iter().map(String::as_str).chain(["server"]).map(|name| path(name, "pem"));
        if let Some(orphan) = leaves.find(|leaf| leaf.exists() && !path("ca", "pem").exists()) {
            bail!("{} would not match a new CA: delete it and its key too", orphan.display());
        }
        let mut save = |name: &str, sign: &dyn Fn(&KeyPair) -> Result<rcgen::Certificate>| {
            let is_new = !path(name, "pem").exists();
            if is_new {
                let key =
                    if self.client.iter().any(|client| client == name) { rsa_key()? } else { KeyPair::generate()? };
                let certificate = sign(&key)?;
                write_new(&path(name, "key"), &key.serialize_pem(), Readers::Owner)?;
                write_new(&path(name, "pem"), &certificate.pem(), Readers::Anyone)?;
            }
            made.push((name.to_owned(), is_new));
            anyhow::Ok(())
        };
        save("ca", &|key| {
            let mut ca = parameters("Outcry development CA", &[], CA_DAYS)?;
            ca.is_ca = IsCa::Ca(BasicConstraints::Constrained(0));
            ca.key_usages = vec![KeyUsagePurpose::KeyCertSign];
            Ok(ca.self_signed(key)?)
        })?;
        let read = |ending| {
            fs::read_to_string(path("ca", ending))
                .with_context(|| format!("cannot read {}", path("ca", ending).display()))
        };
        let issuer = Issuer::from_ca_cert_pem(&read("pem")?, KeyPair::from_pem(&read("key")?).context("the CA's key")?)
            .context("the CA")?;
        let server = ("server", self.host.as_slice(), ExtendedKeyUsagePurpose::ServerAuth);
        let clients = self.client.iter().map(|name| (name.as_str(), &[][..], ExtendedKeyUsagePurpose::ClientAuth));
        for (name, hosts, purpose) in [server].into_iter().chain(clients) {
            save(name, &|key| {
                let mut leaf = parameters(name, hosts, self.days as i16)?;
                leaf.extended_key_usages = vec![purpose.clone()];
                Ok(leaf.signed_by(key, &issuer)?)
            })?;
        }
        Ok(made)
    }
}

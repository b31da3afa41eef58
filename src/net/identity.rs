//! What a client must show to use a session.

use std::{fmt, net::IpAddr};

use argon2::{Argon2, PasswordHasher, PasswordVerifier, password_hash::phc::PasswordHash};
use ipnet::IpNet;
use subtle::ConstantTimeEq;

/// A hash that asks for more memory than this could be used to starve the gateway.
const MAX_HASH_KIB: u32 = 256 * 1024;

#[derive(Clone, Default, Hash)]
pub struct Credentials {
    pub password: Option<Password>,
    pub certificate_name: Option<String>,
    pub networks: Option<Vec<IpNet>>,
}

#[derive(Clone, Hash)]
pub enum Password {
    Plain(Digest),
    Argon2(String),
}

/// The SHA-256 of a secret. Comparing two takes the same time whatever they hold.
#[derive(Clone)]
pub struct Digest([u8; 32]);

impl Credentials {
    /// Everything but the password.
    pub fn check_connection(
        &self,
        peer: IpAddr,
        listener_is_loopback: bool,
        certified: &[String],
    ) -> Result<(), &'static str> {
        if self.networks.as_ref().is_some_and(|networks| !networks.iter().any(|network| network.contains(&peer))) {
            return Err("the address is not on the session's allow-list");
        }
        match &self.certificate_name {
            Some(_) if certified.is_empty() => Err("the session needs a client certificate"),
            Some(name) if !certified.contains(name) => Err("the client certificate is for another name"),
            None if self.password.is_none() && !listener_is_loopback => {
                Err("a session with no credentials may use only loopback")
            }
            _ => Ok(()),
        }
    }
}

impl Password {
    pub fn from_hash(text: &str) -> Option<Self> {
        let hash = PasswordHash::new(text)
            .ok()
            .filter(|hash| argon2::Algorithm::new(hash.algorithm.as_str()).is_ok() && hash.hash.is_some())?;
        (argon2::Params::try_from(&hash).ok()?.m_cost() <= MAX_HASH_KIB).then(|| Self::Argon2(text.to_owned()))
    }

    pub fn hash(password: &[u8]) -> anyhow::Result<String> {
        let hash: PasswordHash =
            Argon2::default().hash_password(password).map_err(|error| anyhow::anyhow!("cannot hash: {error}"))?;
        Ok(hash.to_string())
    }

    /// With a hash, this takes tens of milliseconds.
    pub fn matches(&self, given: &[u8]) -> bool {
        match self {
            Self::Plain(digest) => *digest == Digest::of(given),
            Self::Argon2(hash) => {
                PasswordHash::new(hash).is_ok_and(|hash| Argon2::default().verify_password(given, &hash).is_ok())
            }
        }
    }
}

impl Digest {
    pub fn of(secret: &[u8]) -> Self {
        let mut bytes = [0; 32];
        bytes.copy_from_slice(ring::digest::digest(&ring::digest::SHA256, secret).as_ref());
        Self(bytes)
    }

    pub fn from_hex(text: &str) -> Option<Self> {
        let bytes = (0..text.len()).step_by(2).map(|at| u8::from_str_radix(text.get(at..at + 2)?, 16).ok());
        bytes.collect::<Option<Vec<_>>>()?.try_into().ok().map(Self)
    }
}

impl PartialEq for Digest {
    fn eq(&self, other: &Self) -> bool {
        self.0.ct_eq(&other.0).into()
    }
}

impl std::hash::Hash for Digest {
    fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
        state.write(&self.0);
    }
}

impl fmt::Display for Digest {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        self.0.iter().try_for_each(|byte| write!(f, "{byte:02x}"))
    }
}

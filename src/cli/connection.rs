//! Flags that `send` and `load` share.

use std::path::PathBuf;

use anyhow::{Result, ensure};
use clap::Args;

use crate::{
    client::{Login, messages::Protocol},
    config::{check_comp_id, demo},
    fix::{Dialect, Version},
    market::{Date, Price, Right, Series, Style, Symbol},
    net::tls,
};

/// The password, if the session has one, comes from OUTCRY_PASSWORD.
#[derive(Args)]
#[command(next_help_heading = "Connection (a password comes from OUTCRY_PASSWORD)")]
pub struct Connection {
    /// The gateway's FIX listener
    #[arg(long, global = true, value_name = "HOST:PORT", default_value = "127.0.0.1:9878", env = "OUTCRY_CONNECT")]
    connect: String,
    /// The venue's CompID
    #[arg(long, global = true, default_value = "OUTCRY", value_parser = comp_id)]
    target: String,
    /// 4.2, 4.4 or 5.0SP2 [default: 4.4, or 4.2 for the box dialect]
    #[arg(long, global = true)]
    fix: Option<Version>,
    /// The session's dialect: outcry, standard or box
    #[arg(long, global = true, default_value = "outcry")]
    dialect: Dialect,
    /// Use TLS, and trust this CA
    #[arg(long, global = true, value_name = "FILE", env = "OUTCRY_FIX_CA")]
    ca: Option<PathBuf>,
    /// A client certificate
    #[arg(long, global = true, value_name = "FILE")]
    certificate: Option<PathBuf>,
    /// Its key
    #[arg(long, global = true, value_name = "FILE")]
    key: Option<PathBuf>,
}

pub fn comp_id(text: &str) -> Result<String, String> {
    check_comp_id(text).map(|()| text.to_owned())
}

impl Connection {
    pub fn protocol(&self) -> Result<Protocol> {
        let version = self.fix.unwrap_or(self.dialect.usual_version());
        ensure!(self.dialect.has_version(version), "the {} dialect is not for --fix {version}", self.dialect);
        Ok(Protocol { dialect: self.dialect, version })
    }

    pub fn login(&self, sender: &str) -> Result<Login> {
        let identity = self.certificate.as_deref().zip(self.key.as_deref());
        let is_whole =
            (identity.is_some() && self.ca.is_some()) || self.certificate.as_ref().or(self.key.as_ref()).is_none();
        ensure!(is_whole, "a client certificate needs all of --ca, --certificate and --key");
        let tls = self.ca.as_ref().map(|ca| tls::client(ca, identity)).transpose()?;
        let password = std::env::var("OUTCRY_PASSWORD").ok().filter(|password| !password.is_empty());
        Ok(Login {
            target: self.target.clone(),
            version: self.protocol()?.version,
            password,
            tls,
            ..Login::plain(&self.connect, sender)
        })
    }
}

#[derive(Args)]
#[command(next_help_heading = "Series (by default, one of the demo venue's)")]
pub struct SeriesFlags {
    #[arg(long, default_value = "ACME")]
    class: Symbol,
    /// YYYY-MM-DD [default: next month's monthly expiry, or for FLEX a Tuesday]
    #[arg(long)]
    expiry: Option<Date>,
    #[arg(long, default_value = "50")]
    strike: Price,
    /// put or call
    #[arg(long = "type", default_value = "call")]
    right: Right,
    /// A FLEX series in this style: american or european
    #[arg(long, value_name = "STYLE")]
    pub flex: Option<Style>,
}

impl SeriesFlags {
    pub fn series(&self) -> Series {
        let usual =
            || if self.flex.is_some() { demo::flex_expiry(demo::today()) } else { demo::expiry(demo::today(), 1) };
        let listed = Series::listed(self.class, self.expiry.unwrap_or_else(usual), self.right, self.strike);
        Series { style: self.flex.unwrap_or(listed.style), ..listed }
    }
}

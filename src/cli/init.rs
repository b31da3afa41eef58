//! `outcry init`.

use std::{fmt::Write, fs, path::PathBuf};

use anyhow::{Context, Result, ensure};
use clap::{Args, value_parser};

use super::certs::{Certs, LOOPBACK_NAMES, Readers, write_new};
use crate::{
    config::{ADMIN_PORT, FIX_PORT, demo, gateways::MAX_GATEWAYS, secrets},
    net::identity::{Digest, Password},
};

#[derive(Args)]
pub struct Init {
    /// A directory that is new or empty
    dir: PathBuf,
    /// Divide the venue's underlyings among this many gateways
    #[arg(long, value_name = "N", value_parser = value_parser!(u16).range(1..=MAX_GATEWAYS as i64))]
    gateways: Option<u16>,
}

impl Init {
    pub fn run(self) -> Result<()> {
        let dir = self.dir.display();
        let is_empty = fs::read_dir(&self.dir).map_or(true, |mut entries| entries.next().is_none());
        ensure!(is_empty, "{dir} is not empty, and nothing in it will be overwritten");
        fs::create_dir_all(self.dir.join("dictionaries")).with_context(|| format!("cannot make {dir}"))?;

        let token = secrets::generate()?;
        let mut venue = include_str!("starter.toml").replace("{TOKEN}", &Digest::of(token.as_bytes()).to_string());
        let mut secrets = format!(
            "# The gateway does not read this file. Hand these out, then delete it.\nexport OUTCRY_TOKEN={token}\n"
        );
        for session in ["STANDARD", "BOX", "RISK", "BROKER", "MAKER", "FIRM", "CLEARING", "LOAD"] {
            let password = secrets::generate()?;
            venue = venue.replace(&format!("{{{session}}}"), &Password::hash(password.as_bytes())?);
            writeln!(secrets, "export {session}_PASSWORD={password}")?;
        }
        if let Some(count) = self.gateways {
            venue += &gateway_tables(count)?;
        }
        for (name, text) in [
            (super::VENUE_FILE, venue.as_str()),
            ("classes.csv", demo::CLASSES),
            ("series.csv", &demo::series(demo::today())),
            (".gitignore", "secrets.env\n*.key\n/data\n/data-*\n"),
            ("dictionaries/Outcry-FIX42.xml", include_str!("../../dictionaries/Outcry-FIX42.xml")),
            ("dictionaries/Outcry-FIX44.xml", include_str!("../../dictionaries/Outcry-FIX44.xml")),
            ("dictionaries/Outcry-FIX50SP2.xml", include_str!("../../dictionaries/Outcry-FIX50SP2.xml")),
            ("dictionaries/Outcry-BOX.xml", include_str!("../../dictionaries/Outcry-BOX.xml")),
        ] {
            write_new(&self.dir.join(name), text, Readers::Anyone)?;
        }
        write_new(&self.dir.join("secrets.env"), &secrets, Readers::Owner)?;
        let host = LOOPBACK_NAMES.map(str::to_owned).into();
        Certs { dir: self.dir.join("certs"), host, client: vec!["BROKER".to_owned()], days: 365 }.make()?;

        say!("Wrote a starter venue in {dir}. Its passwords and token are in secrets.env. In that directory:\n");
        let flags = self.gateways.map_or("", |_| " --all-gateways --cluster postgres://USER@HOST/DATABASE");
        say!("  outcry serve --config venue.toml{flags}\n\nand from another shell there:\n\n  . ./secrets.env");
        say!(
            "  OUTCRY_PASSWORD=$STANDARD_PASSWORD outcry send --sender STANDARD --dialect standard --ca certs/ca.pem \
             order --quantity 10 --price 1"
        );
        say!("  OUTCRY_PASSWORD=$BROKER_PASSWORD outcry send --ca certs/ca.pem cross --quantity 100 --price 1.25");
        say!("  outcry moc --url https://127.0.0.1:9880 --ca certs/ca.pem crosses");
        say!("  OUTCRY_PASSWORD=$LOAD_PASSWORD outcry load --ca certs/ca.pem --count 10000 --kill LOAD");
        Ok(())
    }
}

/// The starter venue's underlyings are dealt out in turn. The first gateway keeps the usual ports, and takes the rest.
fn gateway_tables(count: u16) -> Result<String> {
    let underlyings: Vec<_> = demo::CLASSES.lines().skip(1).filter_map(|line| line.split(',').nth(1)).collect();
    let mut text = "
# The gateways share kill switches and lock-outs through a log in PostgreSQL. Start each with --gateway NAME.
[cluster]
# url = \"postgres://outcry@db.example/outcry\"   # or give --cluster

# The first gateway has the listeners and the journal above. With no list, it takes the underlyings that no other has.
[gateways.g1]
"
    .to_owned();
    for index in 1..count {
        let own: Vec<_> = underlyings.iter().skip(index.into()).step_by(count.into()).collect();
        writeln!(text, "\n[gateways.g{}]\nunderlyings = {own:?}", index + 1)?;
        writeln!(text, "listeners = [{{ address = \"127.0.0.1:{}\", tls = true }}]", FIX_PORT + 100 * index)?;
        writeln!(text, "admin = {{ address = \"127.0.0.1:{}\", tls = true }}", ADMIN_PORT + 100 * index)?;
    }
    Ok(text)
}

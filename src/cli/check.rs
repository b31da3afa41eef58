//! `outcry check`.

use std::{
    cell::RefCell,
    collections::{BTreeMap, BTreeSet},
    path::PathBuf,
};

use anyhow::{Result, ensure};
use clap::Args;
use serde_json::json;

use super::{VENUE_FILE, table};
use crate::{
    Config,
    backend::grpc::client::Target,
    config::{
        file::Listener,
        secrets::{process_environment, show_variable},
    },
    market::{Date, Venue},
    net::clock,
    rules::trading_day,
};

#[derive(Args)]
pub struct Check {
    /// The venue's configuration [default: venue.toml if it is here, or else the demo venue]
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
    /// The same as --config
    #[arg(conflicts_with = "config")]
    file: Option<PathBuf>,
    /// Print every series and opening position too
    #[arg(long)]
    all: bool,
}

impl Check {
    pub fn run(self) -> Result<()> {
        let here = Some(PathBuf::from(VENUE_FILE)).filter(|path| path.symlink_metadata().is_ok());
        let path = self.config.or(self.file).or(here);
        let config = path.as_ref().map_or_else(Config::demo, Config::load)?;
        let unset_variables = check_secrets(&config)?;
        check_trade_date(&config)?;
        check_endpoints(&config)?;

        settings(&config)?;
        say!("");
        if config.file.gateways.is_some() {
            gateways(&config)?;
            say!("");
        }
        sessions(&config)?;
        say!("");
        reference_data(&config.venue, self.all)?;
        for warning in config.warnings.iter().chain(&unset_variables) {
            say!("\nwarning: {warning}");
        }
        match path {
            Some(_) => say!("\nThe configuration is valid."),
            None => say!("\nThat is the built-in demo venue. No file was checked: name one with --config."),
        }
        Ok(())
    }
}

/// Whoever checks a file need not hold its secrets, so this returns a warning for each that is not set.
fn check_secrets(config: &Config) -> Result<Vec<String>> {
    let warnings = RefCell::new(Vec::new());
    config.secrets(&|name| {
        process_environment(name).or_else(|| {
            let warning = format!("{} is not set here, and must be for `outcry serve`", show_variable(name));
            warnings.borrow_mut().push(warning);
            Some(format!("a stand-in for {name}"))
        })
    })?;
    Ok(warnings.into_inner())
}

/// The gateway compares the date with its journal's, which is not at hand here.
fn check_trade_date(config: &Config) -> Result<()> {
    let schedule = &config.venue.schedule;
    let today = Date::from_civil(schedule.zone.to_datetime(clock::wall().timestamp()).date());
    let Some(date) = schedule.pinned_date.filter(|&date| trading_day::is_unconfirmed_jump(schedule, today, date))
    else {
        return Ok(());
    };
    let cause = format!(
        "trade_date {date} is over a year after today, {today}, and would expire the orders and series before it. If \
         it is meant, add confirm_trade_date = \"{date}\" under [venue]"
    );
    Err(config.source.error_at(&["venue", "trade_date"], cause))
}

fn check_endpoints(config: &Config) -> Result<()> {
    config.backend_target().as_ref().map(Target::endpoint).transpose()?;
    let admin = config.admin_listener()?.address;
    let is_shared = admin.port() != 0 && config.fix_listeners()?.iter().any(|fix| fix.address == admin);
    ensure!(!is_shared, "{}: FIX and [admin] both listen on {admin}", config.source);
    config.host_options(admin)?;
    Ok(())
}

fn show(listener: Listener) -> String {
    format!("{}{}", listener.address, if listener.tls { " (TLS)" } else { "" })
}

fn journal_place(config: &Config) -> Result<String> {
    Ok(config.database()?.map_or_else(|| config.data_dir().display().to_string(), |address| address.to_string()))
}

fn gateways(config: &Config) -> Result<()> {
    let rows = config.gateway_names().into_iter().map(|name| {
        let own = config.clone().for_gateway(name.as_str())?;
        Ok(json!({
            "gateway": name.as_str(),
            "fix": own.fix_listeners()?.into_iter().map(show).collect::<Vec<_>>(),
            "operations": show(own.admin_listener()?),
            "journal": journal_place(&own)?,
            "underlyings": own.venue.underlyings.keys().collect::<BTreeSet<_>>(),
        }))
    });
    table::rows(&rows.collect::<Result<Vec<_>>>()?)
}

fn settings(config: &Config) -> Result<()> {
    let venue = &config.venue;
    let schedule = &venue.schedule;
    config.check_test_venue()?;
    let start = config.test.as_ref().and_then(|test| test.clock).unwrap_or_else(clock::wall);
    table::fields(&json!({
        "checked": config.source.to_string(),
        "venue": format!("{}{}", config.comp_id(), if config.test.is_some() { ", a test venue" } else { "" }),
        "time zone": schedule.zone.iana_name(),
        "trade date": trading_day::phase_at(schedule, start).trade_date,
        "hours": schedule.hours.map_or("always open".to_owned(), |(open, close)| format!("{open} to {close}")),
        "day ends": schedule.day_end.to_string(),
        "FIX": config.fix_listeners()?.into_iter().map(show).collect::<Vec<_>>(),
        "operations": show(config.admin_listener()?),
        "journal": journal_place(config)?,
        "participants": config.file.participants.keys().collect::<Vec<_>>(),
        "operators": config.file.operators.iter().map(|(name, it)| format!("{name} ({})", it.role)).collect::<Vec<_>>(),
        "classes": venue.classes.len(),
        "series": venue.series.len(),
        "opening positions": venue.opening_positions.as_ref().map_or(0, Vec::len),
    }))
}

fn sessions(config: &Config) -> Result<()> {
    let rows = config.setup(|_| 0).session_configs.into_iter().filter_map(|session| {
        let entitlements = session.entitlements?;
        Some(json!({
            "session": session.settings.client_comp_id,
            "participant": entitlements.firm,
            "role": entitlements.role,
            "fix": session.settings.version,
        }))
    });
    table::rows(&rows.collect::<Vec<_>>())
}

fn reference_data(venue: &Venue, all: bool) -> Result<()> {
    let mut series: Vec<_> = venue.series.iter().collect();
    series.sort_unstable();
    let by_class: BTreeMap<_, _> =
        series.chunk_by(|a, b| a.class == b.class).map(|listed| (listed[0].class, listed)).collect();
    let classes = venue.classes.iter().collect::<BTreeMap<_, _>>().into_iter().map(|(symbol, class)| {
        let listed = by_class.get(symbol).copied().unwrap_or_default();
        let mut row = json!(class);
        row["series"] = listed.len().into();
        row["expiries"] = json!(
            listed.first().zip(listed.last()).map(|(first, last)| format!("{} to {}", first.expiry, last.expiry))
        );
        row
    });
    table::rows(&classes.collect::<Vec<_>>())?;
    if all {
        say!("");
        for series in series {
            say!("{series}{}", if venue.closing_only.contains(series) { ", closing only" } else { "" });
        }
        for series in venue.delisted.iter().collect::<BTreeSet<_>>() {
            say!("{series}, delisted");
        }
        for (holding, net) in venue.opening_positions.iter().flatten() {
            say!("{} account \"{}\" holds {net} {}", holding.account.firm, holding.account.name, holding.series);
        }
    }
    Ok(())
}

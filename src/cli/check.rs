//! `outcry check`.

use std::collections::BTreeMap;

use anyhow::{Result, ensure};
use clap::Args;
use serde_json::json;

use super::{ConfigFile, table};
use crate::{
    backend::grpc::client::Target, config::secrets::process_environment, market::Venue, net::clock, rules::trading_day,
};

#[derive(Args)]
pub struct Check {
    #[command(flatten)]
    file: ConfigFile,
    /// Print every series and opening position too
    #[arg(long)]
    all: bool,
}

impl Check {
    pub fn run(self) -> Result<()> {
        let config = self.file.load()?;
        let (venue, warnings) = (&config.venue, std::cell::RefCell::new(config.warnings.clone()));
        // Whoever checks a file need not hold its secrets.
        config.secrets(&|name| {
            process_environment(name).or_else(|| {
                let warning = format!(
                    "{} is not set here, and must be for `outcry serve`",
                    crate::config::secrets::show_variable(name)
                );
                warnings.borrow_mut().push(warning);
                Some(format!("a stand-in for {name}"))
            })
        })?;
        let today = crate::market::Date::from_civil(venue.schedule.zone.to_datetime(clock::wall().timestamp()).date());
        if let Some(date) = venue.schedule.pinned_date
            && trading_day::is_unconfirmed_jump(&venue.schedule, today, date)
        {
            let cause = format!(
                "trade_date {date} is over a year after today, {today}, and would expire the orders and series \
                 before it. If it is meant, add confirm_trade_date = \"{date}\" under [venue]"
            );
            return Err(config.source.error_at(&["venue", "trade_date"], cause));
        }
        config.backend_target().as_ref().map(Target::endpoint).transpose()?;
        let admin = config.admin_listener()?.address;
        let is_shared = admin.port() != 0 && config.fix_listeners()?.iter().any(|fix| fix.address == admin);
        ensure!(!is_shared, "{}: FIX and [admin] both listen on {admin}", config.source);
        config.host_options(admin)?;
        let show = |listener: crate::config::file::Listener| {
            format!("{}{}", listener.address, if listener.tls { " (TLS)" } else { "" })
        };
        let schedule = &venue.schedule;
        table::fields(&json!({
            "venue": config.comp_id(),
            "time zone": schedule.zone.iana_name(),
            "trade date": trading_day::phase_at(schedule, clock::wall()).trade_date,
            "hours": schedule.hours.map_or("always open".to_owned(), |(open, close)| format!("{open} to {close}")),
            "day ends": schedule.day_end.to_string(),
            "FIX": config.fix_listeners()?.into_iter().map(show).collect::<Vec<_>>(),
            "operations": show(config.admin_listener()?),
            "journal": config.database()?.map_or_else(|| config.data_dir().display().to_string(), |address| address.to_string()),
            "participants": config.file.participants.keys().collect::<Vec<_>>(),
            "operators": config.file.operators.iter().map(|(name, it)| format!("{name} ({})", it.role)).collect::<Vec<_>>(),
            "classes": venue.classes.len(),
            "series": venue.series.len(),
            "opening positions": venue.opening_positions.as_ref().map_or(0, Vec::len),
        }))?;
        let sessions = config.setup(|_| 0).session_configs.into_iter().filter_map(|session_config| {
            let (entitlements, settings) = (session_config.entitlements?, session_config.settings);
            Some(json!({ "session": settings.client_comp_id, "participant": entitlements.firm, "role": entitlements.role, "fix": settings.version }))
        });
        say!("");
        table::rows(&sessions.collect::<Vec<_>>())?;
        say!("");
        reference_data(venue, self.all)?;
        for warning in warnings.into_inner() {
            say!("\nwarning: {warning}");
        }
        say!("\nThe configuration is valid.");
        Ok(())
    }
}

fn reference_data(venue: &Venue, all: bool) -> Result<()> {
    let mut series: Vec<_> = venue.series.iter().collect();
    series.sort_unstable();
    let by_class: BTreeMap<_, _> =
        series.chunk_by(|a, b| a.class == b.class).map(|listed| (listed[0].class, listed)).collect();
    let classes = venue.classes.iter().collect::<BTreeMap<_, _>>().into_iter().map(|(symbol, class)| {
        let (mut row, listed) = (json!(class), by_class.get(symbol).copied().unwrap_or_default());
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
            say!("{series}");
        }
        for (holding, net) in venue.opening_positions.iter().flatten() {
            say!("{} account \"{}\" holds {net} {}", holding.account.firm, holding.account.name, holding.series);
        }
    }
    Ok(())
}

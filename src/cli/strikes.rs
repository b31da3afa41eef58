//! `outcry strikes`.

use anyhow::{Context, Result, ensure};
use clap::Args;

use super::ConfigFile;
use crate::{
    market::{Date, Price, Symbol},
    net::clock,
    rules::{Conditions, strikes, trading_day},
};

/// Every interval is a multiple of this.
const FINEST: Price = Price::cents(50);
const WIDEST_RANGE: Price = Price::cents(10_000_000);

#[derive(Args)]
pub struct Strikes {
    #[command(flatten)]
    file: ConfigFile,
    #[arg(long)]
    class: Symbol,
    /// YYYY-MM-DD
    #[arg(long)]
    expiry: Date,
    /// The day of listing [default: the trade date]
    #[arg(long)]
    on: Option<Date>,
    /// The lowest strike to show [default: half the share price]
    #[arg(long)]
    from: Option<Price>,
    /// The highest [default: one and a half times the share price]
    #[arg(long)]
    to: Option<Price>,
}

impl Strikes {
    pub fn run(self) -> Result<()> {
        let config = self.file.load()?;
        let trade_date =
            self.on.unwrap_or_else(|| trading_day::phase_at(&config.venue.schedule, clock::wall()).trade_date);
        let conditions = Conditions { trade_date, ..Conditions::default() };
        let market = conditions.applied_to(&config.venue);
        let class = market.class(self.class)?;
        strikes::check_expiry(market, self.expiry)?;
        let bound = |given: Option<Price>, halves: i64| {
            let units = given.map(Price::units).or(class.share_price.map(|price| price.units() / 2 * halves));
            units.with_context(|| format!("class {} has no share_price, so give --from and --to", self.class))
        };
        let from = bound(self.from, 1)?.max(FINEST.units());
        let to = bound(self.to, 3)?;
        ensure!(
            (0..=WIDEST_RANGE.units()).contains(&(to - from)),
            "--to must be from 0 to {WIDEST_RANGE} above --from"
        );
        let mut allowed = Vec::new();
        for strike in
            (from / FINEST.units()..=to / FINEST.units()).map(|steps| Price::from_units(steps * FINEST.units()))
        {
            let interval = strikes::interval(class, trade_date, self.expiry, strike)?;
            if strike.units() >= from && strike.is_multiple_of(interval.step) {
                allowed.push((interval, strike));
            }
        }
        let [from, to] = [from, to].map(Price::from_units);
        say!(
            "Weekly strikes from {from} to {to} in {}, expiring {} and listed on {trade_date}",
            self.class,
            self.expiry
        );
        for alike in allowed.chunk_by(|a, b| a.0 == b.0) {
            say!("\nInterval {}, set by {}:", alike[0].0.step, alike[0].0.rule);
            for line in alike.chunks(12) {
                say!("{}", line.iter().map(|(_, strike)| format!("{strike:>8}")).collect::<String>());
            }
        }
        Ok(())
    }
}

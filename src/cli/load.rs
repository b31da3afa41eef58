//! `outcry load`.

use anyhow::{Context, Result};
use clap::{Args, value_parser};
use serde_json::json;

use super::connection::{Connection, SeriesFlags, comp_id};
use crate::{
    client::{
        Client,
        load::{self, Pace, Plan},
        messages::Terms,
    },
    market::{Firm, Price},
};

#[derive(Args)]
pub struct Load {
    /// Our CompID. With --sessions, a number from 1 is added to it
    #[arg(long, default_value = "LOAD", value_parser = comp_id)]
    sender: String,
    #[arg(long, value_parser = value_parser!(u16).range(1..))]
    sessions: Option<u16>,
    /// How many orders in all. Each buys 10 contracts, and rests
    #[arg(long, default_value_t = 100_000, value_parser = value_parser!(u64).range(1..1 << 32))]
    count: u64,
    /// Keep this many in flight on each session
    #[arg(long, default_value_t = 256, value_parser = value_parser!(u16).range(1..))]
    window: u16,
    /// Send this many a second, whatever the replies do. Latency counts from when each was due
    #[arg(long, conflicts_with = "window", value_parser = value_parser!(u64).range(1..))]
    rate: Option<u64>,
    /// Send crosses in place of orders: QOO, or with --flex FOO
    #[arg(long)]
    crosses: bool,
    #[arg(long, default_value = "0.05")]
    price: Price,
    /// Spread the orders over this many strikes, from --strike up
    #[arg(long, default_value_t = 1, value_parser = value_parser!(u32).range(1..))]
    strikes: u32,
    #[arg(long, default_value = "5")]
    strike_step: Price,
    /// At the end, pull this firm's kill switch and time it
    #[arg(long, value_name = "PARTICIPANT")]
    kill: Option<Firm>,
    /// The other end is a bare TCP echo, as a floor to compare with
    #[arg(long)]
    echo: bool,
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    series: SeriesFlags,
    #[command(flatten)]
    connection: Connection,
}

impl Load {
    pub fn run(self) -> Result<()> {
        _ = rlimit::increase_nofile_limit(u64::MAX);
        let numbered = |count| (1..=count).map(|number| format!("{}{number}", self.sender)).collect();
        let log_on =
            |name: String| Client::log_on(&self.connection.login(&name)?).with_context(|| format!("session {name}"));
        let clients = self
            .sessions
            .map_or_else(|| vec![self.sender.clone()], numbered)
            .into_iter()
            .map(log_on)
            .collect::<Result<_>>()?;
        let plan = Plan {
            terms: Terms { flex: self.series.flex.is_some(), ..Terms::buy(10, self.series.series(), self.price) },
            crosses: self.crosses,
            strikes: (self.strikes, self.strike_step),
            count: self.count,
            pace: self.rate.map_or(Pace::Window(self.window.into()), Pace::Rate),
            is_echo: self.echo,
            kill: self.kill,
        };
        let outcome = load::run(clients, &plan)?;
        let per_second = (u128::from(self.count) * 1_000_000_000 / outcome.elapsed.as_nanos().max(1)) as u64;
        let quantiles = [("p50", 0.5), ("p90", 0.9), ("p99", 0.99), ("p999", 0.999), ("max", 1.0)];
        let latencies = quantiles.map(|(name, quantile)| (name, outcome.latency_nanos.value_at_quantile(quantile)));
        if self.json {
            let latencies: serde_json::Map<_, _> =
                latencies.into_iter().map(|(name, nanos)| (name.to_owned(), nanos.into())).collect();
            let kill = outcome
                .kill
                .map(|(took, cancelled)| json!({ "nanos": took.as_nanos() as u64, "cancelled": cancelled }));
            say!(
                "{}",
                json!({ "count": self.count, "per_second": per_second, "latency_nanos": latencies, "kill": kill })
            );
            return Ok(());
        }
        say!("{} sent and checked in {:.3?}: {per_second} a second", self.count, outcome.elapsed);
        for (name, nanos) in latencies {
            say!("  {name:<5} {:>9}.{} µs", nanos / 1000, nanos / 100 % 10);
        }
        if let Some((took, cancelled)) = outcome.kill {
            say!("the kill switch cancelled {cancelled} in {took:.3?}");
        }
        Ok(())
    }
}

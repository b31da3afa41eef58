//! `outcry load`.

use anyhow::{Context, Result, ensure};
use clap::{Args, value_parser};
use serde_json::json;

use super::connection::{Connection, SeriesFlags, comp_id};
use crate::{
    client::{
        Client,
        load::{self, Outcome, Pace, Plan, Traffic},
        messages::Terms,
    },
    fix::Dialect,
    market::{Firm, Price},
};

#[derive(Args)]
pub struct Load {
    /// Our CompID. With --sessions, a number from 1 is added to it
    #[arg(long, default_value = "LOAD", value_parser = comp_id)]
    sender: String,
    #[arg(long, value_parser = value_parser!(u16).range(1..))]
    sessions: Option<u16>,
    /// How many messages in all. By default each is an order to buy 10 contracts, which is left resting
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
    /// Send MassQuotes with this many two-sided entries. Each session goes round the strikes, and needs a market
    /// maker's role
    #[arg(long, value_name = "ENTRIES", conflicts_with_all = ["crosses", "flex"], value_parser = value_parser!(u32).range(1..=100_000))]
    quotes: Option<u32>,
    /// Send 45% new orders, 25% replaces, 25% cancels and 5% orders that trade
    #[arg(long, conflicts_with_all = ["crosses", "quotes", "flex", "echo"])]
    mix: bool,
    /// The price of orders and crosses. Quotes and the mix use prices up to 0.80 above it
    #[arg(long, default_value = "0.05")]
    price: Price,
    /// Spread the messages over this many strikes, from --strike up
    #[arg(long, default_value_t = 1, value_parser = value_parser!(u32).range(1..))]
    strikes: u32,
    /// The distance between those strikes
    #[arg(long, default_value = "5")]
    strike_step: Price,
    /// At the end, pull this firm's kill switch and time it
    #[arg(long, value_name = "PARTICIPANT")]
    kill: Option<Firm>,
    /// The other end is a bare TCP echo, as a floor to compare with
    #[arg(long)]
    echo: bool,
    /// Print the figures as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    series: SeriesFlags,
    #[command(flatten)]
    connection: Connection,
}

const QUANTILES: [(&str, f64); 5] = [("p50", 0.5), ("p90", 0.9), ("p99", 0.99), ("p999", 0.999), ("max", 1.0)];

impl Load {
    pub fn run(self) -> Result<()> {
        let plan = self.plan()?;
        if let Err(error) = rlimit::increase_nofile_limit(u64::MAX) {
            tracing::warn!("cannot raise the limit on open files: {error}");
        }
        let names = match self.sessions {
            Some(count) => (1..=count).map(|number| format!("{}{number}", self.sender)).collect(),
            None => vec![self.sender.clone()],
        };
        let log_on = |name: &String| {
            let login = self.connection.login(name)?;
            let client = if self.echo { Client::log_on(&login) } else { Client::resume(&login) };
            client.with_context(|| format!("session {name}"))
        };
        let outcome = load::run(names.iter().map(log_on).collect::<Result<_>>()?, &plan)?;
        if outcome.tally.throttled > 0 {
            tracing::warn!(
                "{} messages were throttled and sent again, so this measures the session's limit and not the gateway: \
                 set max_messages_per_second = 0 for it",
                outcome.tally.throttled
            );
        }
        if self.json { self.print_json(&outcome) } else { self.print(&outcome) }
    }

    fn plan(&self) -> Result<Plan> {
        let traffic = match self.quotes {
            Some(entries) => {
                ensure!(
                    entries <= self.strikes,
                    "--quotes {entries} needs --strikes {entries} or more, a series for each entry"
                );
                Traffic::Quotes { entries }
            }
            None if self.mix => Traffic::Mix,
            None if self.crosses => Traffic::Crosses,
            None => Traffic::Orders,
        };
        let protocol = self.connection.protocol()?;
        ensure!(self.quotes.is_none() || protocol.dialect != Dialect::Box, "the box dialect has no quotes");
        Ok(Plan {
            terms: Terms {
                protocol,
                flex: self.series.flex.is_some(),
                ..Terms::buy(10, self.series.series(), self.price)
            },
            traffic,
            strikes: self.strikes,
            strike_step: self.strike_step,
            count: self.count,
            pace: self.rate.map_or(Pace::Window(self.window.into()), Pace::Rate),
            is_echo: self.echo,
            kill: self.kill,
        })
    }

    fn entries(&self) -> Option<u64> {
        self.quotes.map(|entries| self.count * u64::from(entries))
    }

    fn print_json(&self, outcome: &Outcome) -> Result<()> {
        let tally = &outcome.tally;
        let latency =
            |(name, quantile): (&str, f64)| (name.to_owned(), tally.latency_nanos.value_at_quantile(quantile).into());
        let kill = |kill: &load::Kill| json!({ "nanos": kill.took.as_nanos() as u64, "cancelled": kill.cancelled });
        let mut figures = json!({
            "count": self.count,
            "per_second": per_second(self.count, outcome),
            "latency_nanos": QUANTILES.into_iter().map(latency).collect::<serde_json::Map<_, _>>(),
            "kill": outcome.kill.as_ref().map(kill),
            "throttled": tally.throttled,
        });
        if let Some(entries) = self.entries() {
            figures["entries"] = entries.into();
            figures["entries_per_second"] = per_second(entries, outcome).into();
        }
        if self.mix {
            figures["mix"] = json!({ "new": tally.new, "replace": tally.replaced, "cancel": tally.cancelled, "trade": tally.traded });
        }
        say!("{figures}");
        Ok(())
    }

    fn print(&self, outcome: &Outcome) -> Result<()> {
        let tally = &outcome.tally;
        say!(
            "{} sent and checked in {:.3?}: {} a second",
            self.count,
            outcome.elapsed,
            per_second(self.count, outcome)
        );
        for (name, quantile) in QUANTILES {
            let nanos = tally.latency_nanos.value_at_quantile(quantile);
            say!("  {name:<5} {:>9}.{} µs", nanos / 1000, nanos / 100 % 10);
        }
        if let Some(entries) = self.entries() {
            say!("{entries} quote entries: {} a second", per_second(entries, outcome));
        }
        if self.mix {
            say!(
                "{} new, {} replaced, {} cancelled, {} traded",
                tally.new,
                tally.replaced,
                tally.cancelled,
                tally.traded
            );
        }
        if let Some(kill) = &outcome.kill {
            say!("the kill switch cancelled {} in {:.3?}", kill.cancelled, kill.took);
        }
        Ok(())
    }
}

fn per_second(count: u64, outcome: &Outcome) -> u64 {
    (u128::from(count) * 1_000_000_000 / outcome.elapsed.as_nanos().max(1)) as u64
}

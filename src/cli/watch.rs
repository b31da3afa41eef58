//! `outcry send watch`: one series' market, as it changes.

use std::time::{Duration, Instant};

use anyhow::{Result, bail, ensure};
use clap::Args;

use super::connection::SeriesFlags;
use crate::{
    client::{
        Client, Refused, Reply, TIMEOUT,
        messages::{self, Protocol, Terms},
    },
    fix::{Dialect, readable, tag},
    market::{Escaped, Price, Series},
};

#[derive(Args)]
pub struct Watch {
    /// How many prices of each side to show; 0 is all
    #[arg(long, default_value_t = 5)]
    depth: u16,
    #[command(flatten)]
    series: SeriesFlags,
}

/// How what comes is printed.
#[derive(Clone, Copy)]
pub enum Style {
    Words,
    Wire,
}

impl Watch {
    pub fn check(&self, protocol: Protocol) -> Result<()> {
        ensure!(protocol.dialect != Dialect::Box, "the box dialect has no market data: use a session in another");
        ensure!(self.series.flex.is_none(), "a FLEX series has no book to watch");
        Ok(())
    }

    fn requests(&self, protocol: Protocol) -> [String; 2] {
        let instrument = Terms { protocol, ..Terms::buy(1, self.series.series(), Price::ZERO) }.instrument();
        let id = messages::fresh_id();
        let depth = self.depth;
        [
            format!("35=e|324={id}|{instrument}|263=1"),
            format!("35=V|262={id}|263=1|264={depth}|265=0|267=3|269=0|269=1|269=2|146=1|{instrument}"),
        ]
    }

    /// With no `period`, it goes on until the process is stopped.
    pub fn follow(
        &self,
        client: &mut Client,
        protocol: Protocol,
        period: Option<Duration>,
        style: Style,
    ) -> Result<()> {
        for request in self.requests(protocol) {
            client.send(&request)?;
        }
        let series = self.series.series();
        let until = period.map(|period| Instant::now() + period);
        loop {
            let left = until.map_or(TIMEOUT, |until| until.saturating_duration_since(Instant::now()));
            if left.is_zero() {
                return Ok(());
            }
            let Some(reply) = client.receive(left)? else { continue };
            if let Some(Refused { code, text }) = reply.refusal() {
                bail!("the gateway refused a message: {}{text}", code.map(|it| format!("{it}, ")).unwrap_or_default());
            }
            ensure!(!reply.has("35=5"), "the gateway logged the session out: {}", reply.get(tag::TEXT));
            match style {
                Style::Words => say!("{}", describe(&reply, &series)),
                Style::Wire => say!("< {}", readable(&reply.0)),
            }
        }
    }
}

fn describe(reply: &Reply, series: &Series) -> String {
    let sent = reply.get(tag::SENDING_TIME);
    let time = sent.split_once('-').map_or(sent.as_str(), |(_, time)| time);
    let what = match reply.get(tag::MSG_TYPE).as_str() {
        "W" => describe_book(reply),
        "X" => describe_trade(reply),
        "f" if !reply.get(tag::SECURITY_STATUS_REQ_ID).is_empty() => describe_status(reply).to_owned(),
        _ => return format!("< {}", super::send::summary(reply)),
    };
    format!("{time}  {series}  {what}")
}

#[derive(Default)]
struct Entry {
    is_bid: bool,
    price: String,
    size: String,
    is_customers: bool,
    is_away: bool,
}

fn describe_book(snapshot: &Reply) -> String {
    let mut entries = Vec::<Entry>::new();
    for field in snapshot.fields() {
        let field = Escaped(field).to_string();
        match (field.split_once('='), entries.last_mut()) {
            (Some(("269", kind)), _) => entries.push(Entry { is_bid: kind == "0", ..Entry::default() }),
            (Some(("270", price)), Some(entry)) => price.clone_into(&mut entry.price),
            (Some(("271", size)), Some(entry)) => size.clone_into(&mut entry.size),
            (Some(("282", "CUSTOMER")), Some(entry)) => entry.is_customers = true,
            (Some(("275", "AWAY")), Some(entry)) => entry.is_away = true,
            _ => {}
        }
    }
    let mut text = if entries.is_empty() { "no bids or offers" } else { "book" }.to_owned();
    for Entry { is_bid, price, size, is_customers, is_away } in entries {
        let side = format!("{}{}", if is_away { "away " } else { "" }, if is_bid { "bid" } else { "offer" });
        let line =
            format!("\n  {side:<10} {price:>8} {size:>8}  {}", if is_customers { "Public Customer" } else { "" });
        text += line.trim_end();
    }
    text
}

fn describe_trade(print: &Reply) -> String {
    let action = match print.get(tag::MD_UPDATE_ACTION).as_str() {
        "1" => " is adjusted",
        "2" => " is busted",
        _ => "",
    };
    let [id, size, price, kind] =
        [tag::MD_ENTRY_ID, tag::MD_ENTRY_SIZE, tag::MD_ENTRY_PX, tag::TEXT].map(|tag| print.get(tag));
    format!("trade {id}{action}: {size} at {price}, {kind}")
}

fn describe_status(status: &Reply) -> &'static str {
    match status.number(tag::SECURITY_TRADING_STATUS) {
        Some(2) => "is halted",
        Some(3) => "has resumed",
        Some(17) => "is open",
        _ => "is closed",
    }
}

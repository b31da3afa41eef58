//! `outcry journal book`: one series' resting orders and quotes at a past time.

use std::io::{self, BufWriter, Write};

use anyhow::{Result, bail};
use clap::{Args, ValueEnum};
use jiff::tz::TimeZone;
use serde_json::{Value, json};

use crate::{
    cli::{
        selection::{self, Moment},
        spreadsheet, table,
    },
    engine::past_state,
    journal::Archive,
    market::{OrderKind, OrderRecord, Series},
};

#[derive(Args)]
pub struct Book {
    /// Such as 'ACME 2027-01-15 50 call', or ACME270115C00050000
    #[arg(long, value_parser = selection::series)]
    series: Series,
    /// Such as '2027-01-15 10:31' in the venue's time zone, or 2027-01-15T15:31:00.250Z
    #[arg(long, value_name = "TIME")]
    at: Moment,
    #[arg(long, value_enum, default_value = "table")]
    format: Format,
}

#[derive(Clone, Copy, ValueEnum)]
enum Format {
    Table,
    /// For Excel: text that it would run or convert is guarded
    Csv,
    Json,
}

#[derive(PartialEq)]
enum Cell {
    Ours,
    /// A client chose it, or a spreadsheet would spoil it.
    Text,
}

type Column = (&'static str, Cell, fn(&OrderRecord, &str) -> Value);

/// Each is given a record and its session's CompID.
const COLUMNS: [Column; 15] = [
    ("side", Cell::Ours, |it, _| json!(it.order.side)),
    ("price", Cell::Ours, |it, _| json!(it.order.price)),
    ("leaves", Cell::Ours, |it, _| json!(it.leaves_qty())),
    ("quantity", Cell::Ours, |it, _| json!(it.order.quantity)),
    ("kind", Cell::Ours, |it, _| json!(if it.kind == OrderKind::Quote { "quote" } else { "order" })),
    ("order_id", Cell::Text, |it, _| json!(it.order.id)),
    ("client_id", Cell::Text, |it, _| json!(it.info.cl_ord_id.to_string())),
    ("session", Cell::Text, |_, session| json!(session)),
    ("participant", Cell::Text, |it, _| json!(it.order.firm)),
    ("holder", Cell::Text, |it, _| json!(it.holder())),
    ("account", Cell::Text, |it, _| json!(it.info.account.to_string())),
    ("account_type", Cell::Ours, |it, _| json!(it.order.account_type.word())),
    ("time_in_force", Cell::Ours, |it, _| json!(it.order.time_in_force.word())),
    ("place", Cell::Ours, |it, _| json!(it.routing.word())),
    ("pending_cancel", Cell::Ours, |it, _| json!(it.pending_cancel.is_some() || it.cancel_requested)),
];

impl Book {
    pub fn run(self, archive: &dyn Archive, zone: &TimeZone) -> Result<()> {
        if let Moment::Date(date) = self.at {
            bail!("--at needs a time of day too, as in '{date} 10:31'");
        }
        let time = self.at.span(zone)?.start;
        let mut past = past_state::at(archive, time)?;
        let sessions = past.recovered.sessions.clone();
        let state = past.recovered.state()?;
        let class = self.series.class;
        // A mistyped name must not pass for an empty book. Format 1 did not note the classes.
        if state.underlyings.get(class).is_none() && !state.known_underlyings().is_empty() {
            bail!("this journal had no class {class} by {time}");
        }
        let row = |record: &OrderRecord| {
            let session = &sessions[record.info.session.index()].identity.client_comp_id;
            COLUMNS.iter().map(|(name, _, value_of)| (*name, value_of(record, session))).collect()
        };
        let rows: Vec<Value> = state.resting_in(self.series).iter().map(row).collect();
        match self.format {
            Format::Table => table::rows(&rows)?,
            Format::Csv => write_csv(&rows)?,
            Format::Json => say!("{:#}", Value::Array(rows)),
        }
        let halt = if state.conditions.halted.contains(&state.underlying_of(class)) { ", during a halt" } else { "" };
        writeln!(io::stderr(), "That is {} at {time}, on trade date {}{halt}.", self.series, state.trade_date())?;
        if past.is_end {
            tracing::warn!("the journal has nothing after {}, so this is the book as it then stood", past.changed_at);
        }
        if past.is_repeated_time {
            tracing::warn!(
                "the clock was stepped back past that time, and this is the last moment at which it showed it"
            );
        }
        Ok(())
    }
}

fn write_csv(rows: &[Value]) -> io::Result<()> {
    let mut out = BufWriter::new(io::stdout().lock());
    out.write_all(spreadsheet::BYTE_ORDER_MARK.as_bytes())?;
    spreadsheet::write_row(&mut out, COLUMNS.iter().map(|column| column.0), "\r\n")?;
    for row in rows {
        let cells = COLUMNS.iter().map(|(name, cell, _)| {
            let text = row[name].as_str().map_or_else(|| row[name].to_string(), str::to_owned);
            if *cell == Cell::Text { spreadsheet::only_text(text) } else { text }
        });
        spreadsheet::write_row(&mut out, cells, "\r\n")?;
    }
    out.flush()
}

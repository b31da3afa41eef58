//! `outcry trades`: a day's shares as they stand, for clearing and reconciliation.

use std::io::{self, BufWriter, Write};

use anyhow::{Result, ensure};
use clap::{Args, ValueEnum};
use serde_json::{Map, Value};

use super::{journal, spreadsheet};
use crate::{
    engine::day_trades,
    market::{Date, Firm, Leg, Price, Right, Series, Share, Side, Style, Trade, TradeKind, TradeReportId},
};

#[derive(Args)]
pub struct Trades {
    /// The trade date, as YYYY-MM-DD [default: the one that the journal has reached]
    #[arg(long)]
    date: Option<Date>,
    /// Only the shares that this firm holds
    #[arg(long, visible_alias = "firm")]
    participant: Option<Firm>,
    #[arg(long, value_enum, default_value = "csv")]
    format: Format,
    #[command(flatten)]
    location: journal::Location,
}

#[derive(Clone, Copy, ValueEnum)]
enum Format {
    /// For Excel: text that it would run or convert is guarded
    Csv,
    /// For programs: every cell is exactly its value
    PlainCsv,
    /// One array, with an object on each line
    Json,
}

/// A share of a trade with legs has a row for each leg, since each clears as its own series.
struct Row<'a> {
    trade: &'a Trade,
    share: &'a Share,
    leg: Leg,
    /// From 1, in a trade with legs.
    leg_number: Option<u64>,
}

enum Cell {
    Empty,
    Count(u64),
    /// A price, a date or one of our own words.
    Ours(String),
    /// Anything that a client or an operator chose, and IDs that a spreadsheet would spoil.
    Text(String),
}

fn ours(value: impl ToString) -> Cell {
    Cell::Ours(value.to_string())
}

fn text(value: impl ToString) -> Cell {
    Some(value.to_string()).filter(|text| !text.is_empty()).map_or(Cell::Empty, Cell::Text)
}

type Column = (&'static str, fn(&Row) -> Cell);

const COLUMNS: [Column; 26] = [
    ("trade_date", |row| ours(row.trade.date)),
    ("time", |row| ours(row.trade.time)),
    ("trade_id", |row| Cell::Count(row.trade.id)),
    ("report_id", |row| text(TradeReportId { trade: row.trade.id, report: row.share.report })),
    ("kind", |row| ours(row.trade.kind)),
    ("leg", |row| row.leg_number.map_or(Cell::Empty, Cell::Count)),
    ("osi_symbol", |row| osi_symbol(&row.leg.series, row.trade.kind).map_or(Cell::Empty, Cell::Ours)),
    ("class", |row| text(row.leg.series.class)),
    ("expiry", |row| ours(row.leg.series.expiry)),
    ("type", |row| ours(row.leg.series.right)),
    ("strike", |row| ours(row.leg.series.strike)),
    ("style", |row| ours(row.leg.series.style)),
    ("side", |row| ours(if row.leg.side == Side::Buy { row.share.side } else { row.share.side.opposite() })),
    ("quantity", |row| Cell::Count(u64::from(row.share.quantity) * u64::from(row.leg.ratio))),
    ("price", |row| ours(row.leg.price)),
    ("net_price", |row| row.leg_number.map_or(Cell::Empty, |_| ours(row.trade.price))),
    ("participant", |row| text(row.share.holder)),
    ("account", |row| text(&row.share.account)),
    ("account_type", |row| ours(row.share.account_type)),
    ("position_effect", |row| row.trade.leg_effect(row.share, &row.leg).or(row.share.effect).map_or(Cell::Empty, ours)),
    ("give_up", |row| row.share.clearing.as_ref().map_or(Cell::Empty, |it| text(&it.give_up))),
    ("cmta", |row| row.share.clearing.as_ref().map_or(Cell::Empty, |it| text(&it.cmta))),
    ("sub_account", |row| row.share.clearing.as_ref().map_or(Cell::Empty, |it| text(&it.sub_account))),
    // A quote's has more digits than a spreadsheet's numbers.
    ("order_id", |row| text(row.share.order)),
    ("client_id", |row| text(&row.share.cl_ord_id)),
    ("cross_id", |row| row.trade.cross_of(row.share).map_or(Cell::Empty, |cross| text(&cross.cross_id))),
];

impl Trades {
    pub fn run(self) -> Result<()> {
        let day = day_trades::read(&*journal::open(&self.location.config()?)?, self.date)?;
        let standing = day.trades.iter().filter(|trade| !trade.is_busted);
        let is_wanted = |row: &Row| self.participant.is_none_or(|firm| row.share.holder == firm);
        let mut rows = standing.flat_map(rows_of).filter(is_wanted).peekable();
        if rows.peek().is_none() {
            let whose = self.participant.map(|firm| format!(" of {firm}")).unwrap_or_default();
            tracing::warn!("the journal has no standing share{whose} on {}", day.date);
        }
        let mut out = BufWriter::new(io::stdout().lock());
        match self.format {
            Format::Csv => {
                out.write_all(spreadsheet::BYTE_ORDER_MARK.as_bytes())?;
                write_csv(&mut out, rows, spreadsheet::only_text)?;
            }
            Format::PlainCsv => write_csv(&mut out, rows, std::convert::identity)?,
            Format::Json => write_json(&mut out, rows)?,
        }
        out.flush()?;
        ensure!(
            !day.lacks_format_1_trades,
            "these rows are only part of {}: they lack what traded that day before the upgrade, since Outcry 0.1 \
             (journal format 1) kept no trades or shares. `outcry journal export` has those fills and allocations",
            day.date
        );
        Ok(())
    }
}

fn rows_of(trade: &Trade) -> impl Iterator<Item = Row<'_>> {
    let has_legs = !trade.legs().is_empty();
    trade.shares.iter().flat_map(move |share| {
        trade.parts().zip(1..).map(move |(leg, number)| Row {
            trade,
            share,
            leg,
            leg_number: has_legs.then_some(number),
        })
    })
}

fn write_csv<'a>(
    out: &mut impl Write,
    rows: impl Iterator<Item = Row<'a>>,
    guard: fn(String) -> String,
) -> io::Result<()> {
    spreadsheet::write_row(out, COLUMNS.map(|(name, _)| name), "\r\n")?;
    for row in rows {
        let cells = COLUMNS.map(|(_, cell_of)| match cell_of(&row) {
            Cell::Empty => String::new(),
            Cell::Count(count) => count.to_string(),
            Cell::Ours(word) => word,
            Cell::Text(text) => guard(text),
        });
        spreadsheet::write_row(out, cells, "\r\n")?;
    }
    Ok(())
}

fn write_json<'a>(out: &mut impl Write, rows: impl Iterator<Item = Row<'a>>) -> io::Result<()> {
    write!(out, "[")?;
    for (index, row) in rows.enumerate() {
        let members = COLUMNS.map(|(name, cell_of)| {
            let value = match cell_of(&row) {
                Cell::Empty => Value::Null,
                Cell::Count(count) => count.into(),
                Cell::Ours(text) | Cell::Text(text) => text.into(),
            };
            (name.to_owned(), value)
        });
        write!(out, "{}\n{}", if index == 0 { "" } else { "," }, Value::Object(Map::from_iter(members)))?;
    }
    writeln!(out, "\n]")
}

/// A FLEX root starts with 1 if it is American and 2 if it is European. `None` if the terms do not fit in 21 characters.
fn osi_symbol(series: &Series, kind: TradeKind) -> Option<String> {
    let prefix = match (kind, series.style) {
        (TradeKind::Book | TradeKind::Qoo, _) => "",
        (TradeKind::Foo, Style::American) => "1",
        (TradeKind::Foo, Style::European) => "2",
    };
    let root = format!("{prefix}{}", series.class);
    let right = if series.right == Right::Call { 'C' } else { 'P' };
    let mills = series.strike.units() / Price::MILL.units();
    let symbol = format!("{root:<6}{:06}{right}{mills:08}", series.expiry.yyyymmdd() % 1_000_000);
    (symbol.len() == 21 && series.strike.is_multiple_of(Price::MILL)).then_some(symbol)
}

#[cfg(test)]
#[test]
fn terms_that_an_osi_symbol_cannot_hold_get_none() {
    let symbol = |class: &str, strike: &str, kind| {
        let expiry = "2027-01-15".parse().unwrap();
        osi_symbol(&Series::listed(class.parse().unwrap(), expiry, Right::Put, strike.parse().unwrap()), kind)
    };
    assert_eq!(symbol("ABCDEF", "99999.999", TradeKind::Qoo).unwrap(), "ABCDEF270115P99999999");
    assert_eq!(symbol("ABCDE", "0.5", TradeKind::Foo).unwrap(), "1ABCDE270115P00000500");
    assert_eq!(symbol("ABCDEF", "50", TradeKind::Foo), None);
    assert_eq!(symbol("ABC", "100000", TradeKind::Foo), None);
    assert_eq!(symbol("ABC", "50.0005", TradeKind::Book), None);
}

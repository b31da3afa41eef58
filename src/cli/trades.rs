//! `outcry trades`: the shares of a day or of several as they stand, for clearing and reconciliation.

use std::{
    io::{self, BufWriter, Write},
    ops::ControlFlow,
};

use anyhow::{Result, bail, ensure};
use clap::{Args, ValueEnum};
use serde_json::{Map, Value};

use super::{journal, selection::Selection, spreadsheet};
use crate::{
    engine::day_trades::{self, DayTrades},
    market::{Date, Firm, Leg, Price, Right, Series, Share, Side, Style, Trade, TradeKind, TradeReportId},
};

#[derive(Args)]
pub struct Trades {
    /// The trade date, as YYYY-MM-DD [default: the one that the journal has reached]
    #[arg(long)]
    date: Option<Date>,
    /// The first of a range of trade dates
    #[arg(long, conflicts_with = "date", value_name = "DATE")]
    from: Option<Date>,
    /// The last of them [default: the one that the journal has reached]
    #[arg(long, requires = "from", conflicts_with = "date", value_name = "DATE")]
    to: Option<Date>,
    #[command(flatten)]
    selection: Selection,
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
        if let (Some(from), Some(to)) = (self.from, self.to) {
            ensure!(from <= to, "--from {from} is after --to {to}");
        }
        let archive = journal::open(&self.location.config()?)?;
        let trades = DayTrades::open(&*archive, self.date.or(self.from), self.date.or(self.to))?;
        let (from, to) = trades.dates.clone().into_inner();
        let partial_date = trades.partial_date;
        let is_wanted = |row: &Row| {
            !row.trade.is_busted
                && self.participant.is_none_or(|firm| row.share.holder == firm)
                && self.selection.has(&row.leg.series)
        };
        let mut table = Table::begin(BufWriter::new(io::stdout().lock()), self.format)?;
        let mut has_trades = false;
        let mut written = Ok(());
        trades.read(|trade| {
            has_trades = true;
            written = rows_of(trade).filter(is_wanted).try_for_each(|row| table.add(&row));
            if written.is_ok() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
        })?;
        written?;
        if table.is_empty {
            let whose = self.participant.map(|firm| format!(" of {firm}")).unwrap_or_default();
            let when = if from == to { format!("on {from}") } else { format!("from {from} to {to}") };
            tracing::warn!("the journal has no standing share{whose}{} {when}", self.selection);
        }
        table.finish()?;
        match partial_date {
            Some(date) if has_trades => bail!(
                "these rows are only part of {date}: they lack what traded that day before the upgrade, since Outcry 0.1 \
                 (journal format 1) kept no trades or shares. `outcry journal export` has those fills and allocations"
            ),
            Some(date) => Err(day_trades::Error::Format1(date).into()),
            None => Ok(()),
        }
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

struct Table<W> {
    out: W,
    format: Format,
    is_empty: bool,
}

impl<W: Write> Table<W> {
    fn begin(mut out: W, format: Format) -> io::Result<Self> {
        let names = COLUMNS.map(|(name, _)| name);
        match format {
            Format::Csv => {
                out.write_all(spreadsheet::BYTE_ORDER_MARK.as_bytes())?;
                spreadsheet::write_row(&mut out, names, "\r\n")?;
            }
            Format::PlainCsv => spreadsheet::write_row(&mut out, names, "\r\n")?,
            Format::Json => write!(out, "[")?,
        }
        Ok(Self { out, format, is_empty: true })
    }

    fn add(&mut self, row: &Row) -> io::Result<()> {
        let separator = if std::mem::take(&mut self.is_empty) { "" } else { "," };
        match self.format {
            Format::Csv => spreadsheet::write_row(&mut self.out, cells(row, spreadsheet::only_text), "\r\n"),
            Format::PlainCsv => spreadsheet::write_row(&mut self.out, cells(row, std::convert::identity), "\r\n"),
            Format::Json => write!(self.out, "{separator}\n{}", json_object(row)),
        }
    }

    fn finish(mut self) -> io::Result<()> {
        if matches!(self.format, Format::Json) {
            writeln!(self.out, "\n]")?;
        }
        self.out.flush()
    }
}

fn cells(row: &Row, guard: fn(String) -> String) -> [String; COLUMNS.len()] {
    COLUMNS.map(|(_, cell_of)| match cell_of(row) {
        Cell::Empty => String::new(),
        Cell::Count(count) => count.to_string(),
        Cell::Ours(word) => word,
        Cell::Text(text) => guard(text),
    })
}

fn json_object(row: &Row) -> Value {
    let members = COLUMNS.map(|(name, cell_of)| {
        let value = match cell_of(row) {
            Cell::Empty => Value::Null,
            Cell::Count(count) => count.into(),
            Cell::Ours(text) | Cell::Text(text) => text.into(),
        };
        (name.to_owned(), value)
    });
    Value::Object(Map::from_iter(members))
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

//! A CSV file as a spreadsheet saves it: any usual encoding and delimiter, with titles and blank rows.

use std::{cell::OnceCell, fmt::Display};

use anyhow::{Result, anyhow, bail};
use csv::StringRecord;

use super::cells::{self, DateOrder, NumberKind};
use crate::market::{Date, Price, Text};

/// How far down the header may be.
const TITLE_ROWS: usize = 20;

/// Headings that are common in market data, and so are no misspelling of a column that they resemble.
const OTHER_HEADINGS: [&str; 3] = ["last_close", "listed", "multiple"];

/// A column's name, and then other names for it.
pub type Column = &'static [&'static str];

pub struct Sheet {
    name: String,
    text: String,
    /// Otherwise its code page is a guess, which holds only for ASCII.
    is_unicode: bool,
}

pub fn decode(bytes: &[u8]) -> Result<String> {
    if bytes.starts_with(b"PK\x03\x04") || bytes.starts_with(b"\xd0\xcf\x11\xe0") {
        bail!("this is a workbook, not text: save it as CSV");
    }
    Ok(encoding(bytes).decode(bytes).0.replace("\r\n", "\n").replace('\r', "\n"))
}

fn encoding(bytes: &[u8]) -> &'static encoding_rs::Encoding {
    match bytes {
        [0xfe, 0xff, ..] | [0, 1..=255, ..] => encoding_rs::UTF_16BE,
        [0xff, 0xfe, ..] | [1..=255, 0, ..] => encoding_rs::UTF_16LE,
        _ if std::str::from_utf8(bytes).is_ok() => encoding_rs::UTF_8,
        _ => encoding_rs::WINDOWS_1252,
    }
}

fn normal(heading: &str) -> String {
    let words = heading.split(|character: char| !character.is_alphanumeric()).filter(|word| !word.is_empty());
    words.collect::<Vec<_>>().join("_").to_lowercase()
}

impl Sheet {
    pub fn new(name: String, bytes: &[u8]) -> Result<Self> {
        let text = decode(bytes).map_err(|error| anyhow!("{name}: {error}"))?.replace('\u{a0}', " ");
        Ok(Self { text, name, is_unicode: encoding(bytes) != encoding_rs::WINDOWS_1252 })
    }

    fn records(&self, delimiter: u8) -> impl Iterator<Item = StringRecord> {
        let mut builder = csv::ReaderBuilder::new();
        let reader = builder.delimiter(delimiter).has_headers(false).flexible(true).from_reader(self.text.as_bytes());
        // Text in memory, in rows of any length, cannot fail to be read.
        let filled = |record: &StringRecord| record.iter().any(|cell| !cell.trim().is_empty());
        reader.into_records().flatten().filter(filled).filter(|record| !record[0].starts_with("# "))
    }

    fn error(&self, record: &StringRecord, cause: impl Display) -> anyhow::Error {
        let (before, after) =
            self.text.as_bytes().split_at(record.position().map_or(0, |position| position.byte() as usize));
        let newline = |byte: &&u8| **byte == b'\n';
        let line = before.iter().filter(newline).count() + after.iter().take_while(newline).count() + 1;
        anyhow!("{}, line {line}: {cause}", self.name)
    }

    /// Finds the header: the row near the top that names most of `columns`.
    pub fn table(&self, columns: &[Column], warnings: &mut Vec<String>) -> Result<Table<'_>> {
        let column_of =
            |heading: &str| columns.iter().copied().find(|column| column.contains(&normal(heading).as_str()));
        let rows = [b',', b';', b'\t', b'|'].into_iter().flat_map(|delimiter| {
            self.records(delimiter).take(TITLE_ROWS).enumerate().map(move |(index, row)| (delimiter, index + 1, row))
        });
        let known = |row: &StringRecord| row.iter().filter_map(column_of).count();
        let best = rows.filter(|row| known(&row.2) > 0).min_by_key(|row| std::cmp::Reverse(known(&row.2)));
        let Some((delimiter, skipped, header)) = best else {
            let names: Vec<_> = columns.iter().map(|column| column[0]).collect();
            bail!("{}, line 1: no header row names any of the columns {}", self.name, names.join(", "));
        };
        let found: Vec<_> = header.iter().map(column_of).collect();
        for (index, heading) in header.iter().enumerate().filter(|(_, heading)| !heading.trim().is_empty()) {
            let is_near = |column: &&Column| {
                !found.contains(&Some(column))
                    && !OTHER_HEADINGS.contains(&normal(heading).as_str())
                    && strsim::osa_distance(column[0], &normal(heading)) <= column[0].len() / 4
            };
            match (found[index], columns.iter().find(is_near)) {
                (Some(column), _) if found[..index].contains(&Some(column)) => {
                    return Err(self.error(&header, format!("two columns give the {}", column[0])));
                }
                (None, Some(near)) => {
                    return Err(self.error(&header, format!("there is no column {heading:?}: is it {}?", near[0])));
                }
                (None, None) => {
                    warnings.push(self.error(&header, format!("column {heading:?} is ignored")).to_string())
                }
                (Some(_), _) => {}
            }
        }
        let columns = found.into_iter().map(|column| column.map(|column| column[0])).collect();
        Ok(Table {
            sheet: self,
            delimiter,
            skipped,
            header,
            columns,
            date_order: OnceCell::new(),
            decimal_mark: OnceCell::new(),
        })
    }

    /// One column with no header, if the first row passes `fits`.
    pub fn bare_list(&self, column: Column, fits: impl Fn(&str) -> bool) -> Option<Table<'_>> {
        let header = self.records(b',').next().filter(|first| fits(first[0].trim()))?;
        Some(Table {
            sheet: self,
            delimiter: b',',
            skipped: 0,
            header,
            columns: vec![Some(column[0])],
            date_order: OnceCell::new(),
            decimal_mark: OnceCell::new(),
        })
    }
}

pub struct Table<'a> {
    sheet: &'a Sheet,
    delimiter: u8,
    skipped: usize,
    header: StringRecord,
    columns: Vec<Option<&'static str>>,
    date_order: OnceCell<Option<DateOrder>>,
    decimal_mark: OnceCell<Option<char>>,
}

impl Table<'_> {
    fn index(&self, column: Column) -> Option<usize> {
        self.columns.iter().position(|&name| name == Some(column[0]))
    }

    pub fn has(&self, column: Column) -> bool {
        self.index(column).is_some()
    }

    pub fn require(&self, columns: &[Column]) -> Result<()> {
        let missing = columns.iter().find(|&&column| !self.has(column));
        missing.map_or(Ok(()), |column| {
            Err(self.sheet.error(&self.header, format!("the header has no column {}", column[0])))
        })
    }

    /// The heading of an ignored column in which `fits` holds for every cell that is filled.
    pub fn ignored_column_of(&self, fits: impl Fn(&str) -> bool) -> Option<&str> {
        let mut ignored = (0..self.columns.len()).filter(|&index| self.columns[index].is_none());
        let index = ignored.find(|&index| {
            let cells =
                self.rows().flatten().filter_map(|row| row.record.get(index).map(|cell| cell.trim().to_owned()));
            let mut filled = cells.filter(|cell| !cell.is_empty()).peekable();
            filled.peek().is_some() && filled.all(|cell| fits(&cell))
        })?;
        self.header.get(index)
    }

    pub fn header_error(&self, cause: impl Display) -> anyhow::Error {
        self.sheet.error(&self.header, cause)
    }

    pub fn rows(&self) -> impl Iterator<Item = Result<Row<'_>>> {
        let records = self.sheet.records(self.delimiter).skip(self.skipped);
        records.filter(|record| self.skipped == 0 || !record.iter().eq(&self.header)).map(|record| {
            let last_cell = record.iter().next_back().unwrap_or_default();
            if last_cell.contains('\n') && self.sheet.text.ends_with(last_cell) {
                Err(self.sheet.error(&record, "a quotation mark is never closed"))
            } else if record.iter().skip(self.columns.len()).any(|cell| !cell.trim().is_empty()) {
                Err(self
                    .sheet
                    .error(&record, "the row has more cells than the header: does a number with a comma lack quotes?"))
            } else if record.len() < self.columns.iter().rposition(Option::is_some).map_or(0, |last| last + 1) {
                Err(self.sheet.error(&record, "the row has fewer cells than the header"))
            } else {
                Ok(Row { table: self, record })
            }
        })
    }
}

pub struct Row<'a> {
    table: &'a Table<'a>,
    record: StringRecord,
}

impl Row<'_> {
    pub fn error(&self, cause: impl Display) -> anyhow::Error {
        self.table.sheet.error(&self.record, cause)
    }

    /// `None` if the cell is empty or there is no such column.
    pub fn text(&self, column: Column) -> Option<&str> {
        // Fixed-width exports pad with NULs.
        let cell = self.record.get(self.table.index(column)?)?.trim_end_matches('\0').trim();
        // The two ways of making a spreadsheet keep a value as text.
        let bare = cell
            .strip_prefix("=\"")
            .and_then(|rest| rest.strip_suffix('"'))
            .or(cell.strip_prefix('\''))
            .unwrap_or(cell);
        Some(bare).filter(|text| !text.is_empty())
    }

    pub fn get<T>(&self, column: Column, parse: impl FnOnce(&str) -> Result<T, String>) -> Result<Option<T>> {
        self.text(column).map(parse).transpose().map_err(|why| self.error(format!("{} {why}", column[0])))
    }

    pub fn need<T>(&self, column: Column, parse: impl FnOnce(&str) -> Result<T, String>) -> Result<T> {
        self.get(column, parse)?.ok_or_else(|| self.error(format!("{} is empty", column[0])))
    }

    /// For a cell that may hold any letters.
    pub fn free_text(&self, text: &str) -> Result<Text, String> {
        if text.is_ascii() || self.table.sheet.is_unicode {
            Ok(Text::new(text.as_bytes()))
        } else {
            Err(format!("{text:?} is in an unknown code page: save the file as CSV UTF-8"))
        }
    }

    /// With commas between cells it is a point. Otherwise it is what the file's other numbers show, if they do.
    fn decimal_mark(&self) -> Option<char> {
        let table = self.table;
        *table.decimal_mark.get_or_init(|| {
            let cells = table.rows().flatten().map(|row| row.record);
            let shown = cells.flat_map(|row| row.iter().filter_map(cells::decimal_mark).collect::<Vec<_>>());
            if table.delimiter == b',' { Some('.') } else { unanimous(shown) }
        })
    }

    pub fn price(&self, text: &str) -> Result<Price, String> {
        cells::decimal(text, self.decimal_mark(), NumberKind::Price)
    }

    pub fn strike(&self, text: &str) -> Result<Price, String> {
        cells::occ_strike(text)?.map_or_else(|| self.price(text), Ok)
    }

    pub fn whole(&self, text: &str) -> Result<i64, String> {
        let number = cells::decimal(text, self.decimal_mark(), NumberKind::Count)?;
        let one = Price::cents(100);
        if number.is_multiple_of(one) {
            Ok(number.units() / one.units())
        } else {
            Err(format!("{text:?} is not a whole number"))
        }
    }

    /// A date such as 1/2/2027 is read as the column's other dates show, if they do.
    pub fn date(&self, column: Column) -> Result<Date> {
        let table = self.table;
        let order = || unanimous(table.rows().flatten().filter_map(|row| cells::date_order(row.text(column)?)));
        self.need(column, |text| cells::date(text, || *table.date_order.get_or_init(order)))
    }
}

fn unanimous<T: Copy + PartialEq>(mut votes: impl Iterator<Item = T>) -> Option<T> {
    votes.next().filter(|&first| votes.all(|vote| vote == first))
}

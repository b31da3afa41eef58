//! An item of a list, described once for both its JSON and the search of it.
//!
//! Making JSON costs far more than looking at a value, and a search may pass over a million items.

use std::{fmt::Display, io::Write};

use serde_json::{Map, Value, json};

use crate::market::{Date, Instrument, Name, OrderId, Price, Series, Style, Text, Time, TradeReportId};

/// Takes an item's fields.
pub enum Row<'a> {
    Shown(Map<String, Value>),
    Searched { word: &'a mut Word, is_found: bool },
}

impl Row<'_> {
    pub fn show(describe: impl FnOnce(&mut Row)) -> Value {
        let mut row = Row::Shown(Map::new());
        describe(&mut row);
        let Row::Shown(fields) = row else { unreachable!("a row keeps its kind") };
        Value::Object(fields)
    }

    pub fn add(&mut self, name: &str, cell: impl Cell) {
        match self {
            Self::Shown(fields) => _ = fields.insert(name.to_owned(), cell.json()),
            Self::Searched { word, is_found } => *is_found = *is_found || cell.has(word),
        }
    }

    /// A version is no word to search for, and is worked out only if the item is shown.
    pub fn add_version(&mut self, version: impl FnOnce() -> String) {
        if let Self::Shown(fields) = self {
            fields.insert("version".to_owned(), version().into());
        }
    }

    pub fn add_list<T>(&mut self, name: &str, items: &[T], describe: impl Fn(&T, &mut Row)) {
        match self {
            Self::Shown(fields) => {
                fields.insert(name.to_owned(), items.iter().map(|item| Row::show(|row| describe(item, row))).collect());
            }
            Self::Searched { .. } => {
                for item in items {
                    describe(item, self);
                }
            }
        }
    }
}

/// The words that an item must have, in any case, among its strings and numbers.
#[derive(Clone)]
pub struct Search(Vec<Word>);

impl Search {
    pub fn new(text: &str) -> Self {
        Self(text.split_whitespace().map(Word::new).collect())
    }

    pub fn finds(&mut self, describe: impl Fn(&mut Row)) -> bool {
        let missing = self.0.iter_mut().position(|word| {
            let mut row = Row::Searched { word, is_found: false };
            describe(&mut row);
            matches!(row, Row::Searched { is_found: false, .. })
        });
        // The next item is likely to lack the same word.
        if let Some(missing) = missing {
            self.0.swap(0, missing);
        }
        missing.is_none()
    }
}

/// The characters that a kind of value is written with. A word with any other need not be looked for in it.
type Alphabet = u128;

const INTEGER: Alphabet = alphabet(b"0123456789-");
const DECIMAL: Alphabet = INTEGER | alphabet(b".");
const TIME: Alphabet = DECIMAL | alphabet(b":tz");

const fn alphabet(mut text: &[u8]) -> Alphabet {
    let mut bits = 0;
    while let [byte, rest @ ..] = text {
        bits |= 1 << if byte.is_ascii() { *byte } else { 0 };
        text = rest;
    }
    bits
}

#[derive(Clone)]
pub struct Word {
    /// In lower case, and not empty.
    text: Vec<u8>,
    alphabet: Alphabet,
    /// Where values are written to be looked at.
    buffer: Vec<u8>,
}

impl Word {
    fn new(text: &str) -> Self {
        let text = text.as_bytes().to_ascii_lowercase();
        Self { alphabet: alphabet(&text), text, buffer: Vec::new() }
    }

    fn is_in(&self, text: &[u8]) -> bool {
        text.windows(self.text.len()).any(|part| part.iter().zip(&self.text).all(|(a, b)| a.to_ascii_lowercase() == *b))
    }

    fn is_in_written(&mut self, alphabet: Alphabet, write: impl FnOnce(&mut Vec<u8>)) -> bool {
        if self.alphabet & !alphabet != 0 {
            return false;
        }
        self.buffer.clear();
        write(&mut self.buffer);
        self.is_in(&self.buffer)
    }

    fn is_in_displayed(&mut self, alphabet: Alphabet, value: impl Display) -> bool {
        self.is_in_written(alphabet, |buffer| _ = write!(buffer, "{value}"))
    }

    fn is_in_integer(&mut self, integer: impl itoa::Integer) -> bool {
        self.is_in_written(INTEGER, |buffer| buffer.extend(itoa::Buffer::new().format(integer).as_bytes()))
    }
}

/// The value of one field.
pub trait Cell {
    fn json(&self) -> Value;

    /// Whether its JSON has the word.
    fn has(&self, word: &mut Word) -> bool;
}

/// For each type: its JSON, and whether that has a word.
macro_rules! cells {
    ($($type:ty: |$value:ident, $word:pat_param| $json:expr, $has:expr;)*) => {$(
        impl Cell for $type {
            fn json(&self) -> Value {
                let $value = self;
                json!($json)
            }

            fn has(&self, $word: &mut Word) -> bool {
                let $value = self;
                $has
            }
        }
    )*};
}

cells! {
    bool: |_flag, _| _flag, false;
    u32: |number, word| number, word.is_in_integer(*number);
    u64: |number, word| number, word.is_in_integer(*number);
    i64: |number, word| number, word.is_in_integer(*number);
    str: |text, word| text, word.is_in(text.as_bytes());
    OrderId: |id, word| id, word.is_in_integer(id.0);
    Price: |price, word| price, word.is_in_written(DECIMAL, |buffer| price.write(buffer));
    Date: |date, word| date, word.is_in_displayed(INTEGER, date);
    Time: |time, word| time, word.is_in_displayed(TIME, time);
    TradeReportId: |id, word| id.to_string(), word.is_in_displayed(INTEGER, id);
    Text: |text, word| text, text_has(text, word);
    Series: |series, word| series.to_string(), series_has(series, word);
    Instrument: |instrument, word| instrument.to_string(), instrument_has(instrument, word);
    Value: |value, word| value, value_has(value, word);
}

fn text_has(text: &Text, word: &mut Word) -> bool {
    let needs_no_escape = text.iter().all(|byte| matches!(byte, b' '..=b'~') && *byte != b'\\');
    if needs_no_escape { word.is_in(text) } else { word.is_in_displayed(Alphabet::MAX, text) }
}

/// Spaces divide its parts, and a word has none.
fn series_has(series: &Series, word: &mut Word) -> bool {
    series.class.has(word)
        || series.expiry.has(word)
        || series.strike.has(word)
        || (series.style == Style::European && series.style.word().has(word))
        || series.right.word().has(word)
}

fn instrument_has(instrument: &Instrument, word: &mut Word) -> bool {
    match instrument {
        Instrument::Simple(series) => series.has(word),
        Instrument::Strategy(_) => word.is_in_displayed(Alphabet::MAX, instrument),
    }
}

fn value_has(value: &Value, word: &mut Word) -> bool {
    match value {
        Value::Null | Value::Bool(_) => false,
        Value::Number(number) => word.is_in_displayed(DECIMAL, number),
        Value::String(text) => text.as_str().has(word),
        Value::Array(items) => items.iter().any(|item| item.has(word)),
        Value::Object(fields) => fields.iter().any(|(name, item)| !name.ends_with("version") && item.has(word)),
    }
}

impl<const N: usize> Cell for Name<N> {
    fn json(&self) -> Value {
        json!(self)
    }

    fn has(&self, word: &mut Word) -> bool {
        word.is_in(self.as_bytes())
    }
}

impl<T: Cell> Cell for Option<T> {
    fn json(&self) -> Value {
        self.as_ref().map_or(Value::Null, T::json)
    }

    fn has(&self, word: &mut Word) -> bool {
        self.as_ref().is_some_and(|cell| cell.has(word))
    }
}

impl<T: Cell + ?Sized> Cell for &T {
    fn json(&self) -> Value {
        T::json(self)
    }

    fn has(&self, word: &mut Word) -> bool {
        T::has(self, word)
    }
}

#[cfg(test)]
#[test]
fn a_cell_has_just_the_words_that_its_json_has() {
    use crate::{
        market::{Firm, Leg, Right, Side},
        testing::parse,
    };
    let put = Series::listed(parse("Acme.1"), parse("2027-01-15"), Right::Put, parse("52.375"));
    let call = Series { right: Right::Call, style: Style::European, ..put };
    let legs = [put, call].map(|series| Leg { series, side: Side::Sell, ratio: 12, price: parse("9.9") });
    let cells: [&dyn Cell; 16] = [
        &true,
        &-40_i64,
        &u64::MAX,
        &"Zoë",
        &OrderId(1 << 55),
        &parse::<Price>("-0.05"),
        &parse::<Date>("2026-12-21"),
        &parse::<Time>("2026-12-21T14:30:09.5Z"),
        &TradeReportId { trade: 81, report: 3 },
        &Text::new(b"Plain id"),
        &Text::new(b"\xe9\\xe9\n"),
        &parse::<Firm>("MAKER1"),
        &put,
        &Instrument::Simple(call),
        &Instrument::Strategy(legs.to_vec()),
        &None::<u32>,
    ];
    let texts = cells.map(|cell| match cell.json() {
        Value::String(text) => text,
        Value::Number(number) => number.to_string(),
        _ => String::new(),
    });
    let all = format!("{} true null american", texts.join(" "));
    let parts = (0..all.len()).flat_map(|start| (1..=32).map(move |length| start..start + length));
    for part in parts.filter_map(|range| all.get(range)).filter(|part| !part.contains(' ')) {
        for (cell, text) in cells.iter().zip(&texts) {
            let expected = text.to_ascii_lowercase().contains(&part.to_ascii_lowercase());
            let mut word = Word::new(&part.to_ascii_uppercase());
            assert_eq!([cell.has(&mut word), cell.json().has(&mut word)], [expected; 2], "{part} in {text}");
        }
    }
}

//! CSV in which users' text cannot run as a formula, or turn into a number or a date.

use std::io::{self, Write};

use crate::config::cells::MONTHS;

/// Without it, Excel does not read a file as UTF-8.
pub const BYTE_ORDER_MARK: &str = "\u{feff}";

/// Excel refuses a formula that holds a longer text.
const LONGEST_LITERAL: usize = 255;

/// Every cell is quoted, so that no delimiter can split one.
pub fn write_row(out: &mut impl Write, cells: impl IntoIterator<Item: AsRef<str>>, line_end: &str) -> io::Result<()> {
    let quoted: Vec<_> = cells.into_iter().map(|cell| quote(cell.as_ref())).collect();
    write!(out, "{}{line_end}", quoted.join(","))
}

fn quote(text: &str) -> String {
    format!("\"{}\"", text.replace('"', "\"\""))
}

fn starts_formula(text: &str) -> bool {
    text.trim_start().starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠'])
}

/// Text that could start a formula gets an apostrophe. So does text that already looks as if it had been given one.
pub fn not_a_formula(text: String) -> String {
    if starts_formula(text.trim_start_matches('\'')) { format!("'{text}") } else { text }
}

/// Also writes text such as `0501` as `="0501"`, which a spreadsheet shows unchanged.
pub fn only_text(text: String) -> String {
    if starts_formula(&text) || !may_be_converted(&text) {
        not_a_formula(text)
    } else if text.len() > LONGEST_LITERAL {
        format!("'{text}")
    } else {
        format!("={}", quote(&text))
    }
}

/// Whether a spreadsheet might read it as a number, a date, a truth value or an error.
fn may_be_converted(text: &str) -> bool {
    let lower = text.to_lowercase();
    let (word, rest) = lower.split_at(lower.find(|it: char| !it.is_alphabetic()).unwrap_or(lower.len()));
    if rest.is_empty() {
        return ["true", "false"].contains(&word);
    }
    word.is_empty() || (word.len() >= 3 && MONTHS.iter().any(|month| month.starts_with(word)))
}

#[cfg(test)]
#[test]
fn only_text_that_a_spreadsheet_would_change_is_guarded() {
    for (text, cell) in [
        ("", ""),
        ("A1", "A1"),
        ("MAKER1", "MAKER1"),
        ("Zoë, \"Z\"", "Zoë, \"Z\""),
        ("=1+1", "'=1+1"),
        (" @SUM(A1)", "' @SUM(A1)"),
        ("0501", "=\"0501\""),
        ("1E5", "=\"1E5\""),
        ("SEPT2", "=\"SEPT2\""),
        ("True", "=\"True\""),
        ("1\"&A1&\"", "=\"1\"\"&A1&\"\"\""),
    ] {
        assert_eq!(only_text(text.to_owned()), cell);
    }
    assert!(only_text("1".repeat(256)).starts_with('\''));
}

#[cfg(test)]
#[test]
fn a_guarded_formula_differs_from_text_that_starts_with_an_apostrophe() {
    let cells = ["=1", "'=1", "''=1", "'tis"].map(|text| not_a_formula(text.to_owned()));
    assert_eq!(cells, ["'=1", "''=1", "'''=1", "'tis"]);
}

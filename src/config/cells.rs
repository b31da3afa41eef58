//! The spellings that spreadsheets give to numbers, dates and words. What could mean two things is refused.

use std::str::FromStr;

use crate::market::{AccountType, Date, Name, Price, Right, Series, Side};

pub const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];
const WEEKDAYS: [&str; 7] = ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"];

const MINUS_SIGNS: [char; 3] = ['-', '−', '–'];

pub fn name<const N: usize>(text: &str) -> Result<Name<N>, String> {
    text.to_uppercase().parse()
}

pub fn word<T: FromStr<Err = String>>(text: &str) -> Result<T, String> {
    text.to_lowercase().replace([' ', '-'], "_").parse()
}

#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub enum ListingStatus {
    Active,
    ClosingOnly,
    Delisted,
}

pub fn listing_status(text: &str) -> Result<ListingStatus, String> {
    match text.to_lowercase().replace([' ', '-', '_'], "").as_str() {
        "active" | "listed" | "open" | "normal" => Ok(ListingStatus::Active),
        "closingonly" | "closeonly" | "closing" => Ok(ListingStatus::ClosingOnly),
        "delisted" | "deleted" | "inactive" => Ok(ListingStatus::Delisted),
        _ => Err(format!("{text:?} is not active, closing_only or delisted")),
    }
}

pub fn flag(text: &str) -> Result<bool, String> {
    match text.to_lowercase().as_str() {
        "yes" | "y" | "true" | "1" => Ok(true),
        "no" | "n" | "false" | "0" => Ok(false),
        _ => Err(format!("{text:?} is not yes or no")),
    }
}

pub fn right(text: &str) -> Result<Right, String> {
    match text {
        "C" | "c" => Ok(Right::Call),
        "P" | "p" => Ok(Right::Put),
        _ => word(text),
    }
}

/// A word or a code. A spreadsheet may show the code 8 as `8.0`.
pub fn account_type(text: &str) -> Result<AccountType, String> {
    let code = text.split_once(['.', ',']).filter(|(_, places)| places.bytes().all(|digit| digit == b'0'));
    word(text).or_else(|_| AccountType::from_code_or_word(&code.map_or(text, |(whole, _)| whole).to_uppercase()))
}

/// The side of a position: a long one was bought.
pub fn long_or_short(text: &str) -> Result<Side, String> {
    match text.to_lowercase().as_str() {
        "long" | "l" | "buy" | "b" | "bought" => Ok(Side::Buy),
        "short" | "s" | "sell" | "sold" | "written" => Ok(Side::Sell),
        _ => Err(format!("{text:?} is not long or short")),
    }
}

/// The OCC writes a strike as eight digits that count thousandths. `None` if this is an ordinary number.
pub fn occ_strike(text: &str) -> Result<Option<Price>, String> {
    let Some(number) = text.parse::<u32>().ok().filter(|_| text.bytes().all(|byte| byte.is_ascii_digit())) else {
        return Ok(None);
    };
    let strike = Price::from_units(i64::from(number) * Price::MILL.units());
    match text.len() {
        8 => Ok(Some(strike)),
        _ if text.starts_with('0') && number >= 500 => Err(format!(
            "{text:?} could be {number} or {strike}: write it in dollars with no zeros in front, or in the OCC's eight digits"
        )),
        _ => Ok(None),
    }
}

/// The number if `point` is the decimal mark. The other mark, or a space, may group thousands.
fn number_with(text: &str, point: char) -> Option<Price> {
    let bare = text.replace('$', "");
    let bare = bare.trim();
    let in_brackets = || bare.strip_prefix('(')?.strip_suffix(')');
    let negated = bare.strip_prefix(MINUS_SIGNS).or_else(|| bare.strip_suffix(MINUS_SIGNS)).or_else(in_brackets);
    let digits = negated.or_else(|| bare.strip_prefix('+')).or_else(|| bare.strip_suffix('+')).unwrap_or(bare).trim();
    if !digits.starts_with(|first: char| first.is_ascii_digit() || first == point) {
        return None;
    }
    let sign = if negated.is_some() { "-" } else { "" };
    let plain = match digits.split_once(['e', 'E']) {
        Some((mantissa, exponent)) => shift_point(mantissa, point, exponent.parse().ok()?)?,
        None => ungroup(digits, point)?,
    };
    Price::parse(format!("{sign}{plain}").as_bytes()).ok()
}

/// Writes out a number such as `5.0E+01`, digit for digit.
fn shift_point(mantissa: &str, point: char, exponent: i8) -> Option<String> {
    let (whole, fraction) = mantissa.split_once(point).unwrap_or((mantissa, ""));
    let zeros = "0".repeat(exponent.unsigned_abs().into());
    let digits = format!("{zeros}{whole}{fraction}{zeros}");
    let (whole_part, fraction_part) =
        digits.split_at_checked((zeros.len() + whole.len()).checked_add_signed(exponent.into())?)?;
    (!whole.is_empty()).then(|| format!("{whole_part}.{fraction_part}"))
}

fn ungroup(digits: &str, point: char) -> Option<String> {
    let (whole, fraction) = digits.split_once(point).unwrap_or((digits, ""));
    let groups: Vec<_> =
        whole.split(|mark: char| matches!(mark, '.' | ',' | '\'' | '’') || mark.is_whitespace()).collect();
    let first_fits = (1..=3).contains(&groups[0].len()) && !groups[0].starts_with('0');
    let is_grouped = groups.len() == 1 || (first_fits && groups[1..].iter().all(|group| group.len() == 3));
    is_grouped.then(|| format!("{}.{fraction}", groups.concat()))
}

/// The decimal mark of a number that can be read in only one way.
pub fn decimal_mark(text: &str) -> Option<char> {
    match [number_with(text, '.'), number_with(text, ',')] {
        [Some(_), None] => Some('.'),
        [None, Some(_)] => Some(','),
        _ => None,
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum NumberKind {
    Price,
    Count,
}

/// With no `mark`, either may be the decimal one.
pub fn decimal(text: &str, mark: Option<char>, kind: NumberKind) -> Result<Price, String> {
    let other = if mark.is_none() { number_with(text, ',') } else { None };
    let reading = match (number_with(text, mark.unwrap_or('.')), other) {
        // No spreadsheet shows a whole number with three places after a comma.
        (Some(one), Some(other))
            if one != other && !text.starts_with('$') && !(kind == NumberKind::Count && text.contains(',')) =>
        {
            return Err(format!(
                "{text:?} could be {one} or {other}: write it without a thousands mark, or with four decimals"
            ));
        }
        (one, other) => one.or(other),
    };
    reading.ok_or_else(|| format!("{text:?} is not a number"))
}

#[derive(Clone, Copy, PartialEq)]
pub enum DateOrder {
    MonthFirst,
    DayFirst,
}

fn civil(year: u32, month: u32, day: u32) -> Option<Date> {
    let year = if year < 100 { year + 2000 } else { year };
    ((1900..=9999).contains(&year) && month <= 12 && day <= 31)
        .then(|| Date::from_yyyymmdd(year * 10_000 + month * 100 + day))?
}

/// The date if the month comes before the day, and the date if it comes after.
fn readings(text: &str) -> Option<[Option<Date>; 2]> {
    let lower = text.to_lowercase();
    let undated =
        lower.find(':').map_or(lower.as_str(), |colon| lower[..colon].trim_end_matches(|c: char| c.is_ascii_digit()));
    let untimed = if undated.len() < lower.len() { undated.trim_end_matches('t') } else { undated };
    let among = |names: &[&str], part: &str| names.iter().position(|name| part.len() >= 3 && name.starts_with(part));
    let parts =
        untimed.split([' ', '-', '/', '.', ',']).filter(|part| !part.is_empty() && among(&WEEKDAYS, part).is_none());
    let (names, digits): (Vec<_>, Vec<_>) = parts.partition(|part| among(&MONTHS, part).is_some());
    let number = |part: &&str| part.trim_end_matches(['s', 't', 'n', 'd', 'r', 'h']).parse::<u32>().ok();
    let numbers = digits.iter().map(number).collect::<Option<Vec<_>>>()?;
    let month = names.first().and_then(|name| among(&MONTHS, name)).map(|index| index as u32 + 1);
    let only = match (month, &numbers[..]) {
        _ if names.len() > 1 => None,
        (Some(month), &[year @ 1900..=9999, day] | &[day, year]) => civil(year, month, day),
        (None, &[year @ 1900..=9999, month, day]) => civil(year, month, day),
        // With dashes, the year may as well come first.
        (None, &[year, month, day @ ..100]) if untimed.contains('-') && civil(year, month, day).is_some() => None,
        (None, &[first, second, year]) => return Some([civil(year, first, second), civil(year, second, first)]),
        (None, &[packed @ 19_000_101..=99_991_231]) => Date::from_yyyymmdd(packed),
        // A spreadsheet's own count of days, which shows when a cell loses its format.
        (None, &[serial @ 36_526..=73_050]) => {
            Some(civil(2000, 1, 1)?.plus(jiff::Span::new().days(serial as i32 - 36_526)))
        }
        _ => None,
    };
    Some([only, only])
}

pub fn date_order(text: &str) -> Option<DateOrder> {
    match readings(text)? {
        [Some(_), None] => Some(DateOrder::MonthFirst),
        [None, Some(_)] => Some(DateOrder::DayFirst),
        _ => None,
    }
}

pub fn date(text: &str, order: impl FnOnce() -> Option<DateOrder>) -> Result<Date, String> {
    match readings(text).unwrap_or_default() {
        [Some(month_first), Some(day_first)] if month_first != day_first => match order() {
            Some(DateOrder::MonthFirst) => Ok(month_first),
            Some(DateOrder::DayFirst) => Ok(day_first),
            None => Err(format!("{text:?} could be {month_first} or {day_first}: write it in one of those forms")),
        },
        [one, other] => one.or(other).ok_or_else(|| format!("{text:?} is not a date such as 2027-01-15")),
    }
}

/// An OSI symbol, with or without its padding.
pub fn osi(text: &str) -> Result<Series, String> {
    Series::from_osi(text.to_ascii_uppercase().as_bytes())
        .ok_or_else(|| format!("{text:?} is not an OSI symbol such as \"ABC   270115C00050000\""))
}

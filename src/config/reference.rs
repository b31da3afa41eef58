//! The classes, series and positions files.

use anyhow::Result;
use foldhash::{HashMap, HashSet};
use percent_encoding::percent_decode_str;

use super::{
    cells::{self, ListingStatus, flag, name, word},
    sheet::{Column, Row, Sheet, Table},
};
use crate::{
    market::{
        Account, AccountType, CONTRACT_MULTIPLIER, Class, ClassKind, Date, Firm, Holding, Participant, Price, Schedule,
        Series, SeriesSet, Side, Style, Symbol, Text,
    },
    net::clock,
    rules::{calendar, strikes, trading_day},
};

const CLASS: Column = &["class", "root", "symbol"];
const UNDERLYING: Column = &["underlying"];
const KIND: Column = &["kind"];
const TICKS: Column = &["ticks"];
const FLEX: Column = &["flex"];
const TIED_HEDGE: Column = &["tied_hedge"];
const TIED_HEDGE_SIZE: Column = &["tied_hedge_size"];
const GUARANTEE_SIZE: Column = &["guarantee_size"];
const POSITION_LIMIT: Column = &["position_limit"];
const SHARE_PRICE: Column = &["share_price"];
const VOLUME: Column = &["average_daily_volume", "adv"];
const DOLLAR_STRIKES: Column = &["dollar_strikes"];
const LATE_CLOSE: Column = &["late_close"];
const MULTIPLIER: Column = &["multiplier", "contract_multiplier"];
const STATUS: Column = &["status"];
const CLOSING_ONLY: Column = &["closing_only", "close_only"];
const DELISTED: Column = &["delisted"];
const EXPIRY: Column = &["expiry", "expiration", "expiration_date", "expiry_date"];
const RIGHT: Column = &["type", "right", "put_call", "call_put"];
const STRIKE: Column = &["strike", "strike_price"];
const OSI: Column = &["osi", "osi_symbol", "series"];
const PARTICIPANT: Column = &["participant", "firm"];
const ACCOUNT: Column = &["account"];
const ENCODED_ACCOUNT: Column = &["encoded_account"];
const ACCOUNT_TYPE: Column = &["account_type"];
const STYLE: Column = &["style"];
const QUANTITY: Column = &["quantity", "net", "position"];
const SIDE: Column = &["long_or_short", "side", "long_short", "l_s", "direction", "buy_sell", "b_s", "position_side"];
const LONG: Column = &["long_quantity", "long", "long_qty", "longs", "long_position"];
const SHORT: Column = &["short_quantity", "short", "short_qty", "shorts", "short_position"];

/// A strike this many times its share price is likely to be in thousandths.
const SUSPECT_STRIKE_RATIO: i64 = 200;

const MOST_MULTIPLIER: u32 = 10_000;

type Classes = HashMap<Symbol, Class>;

pub fn classes(sheet: &Sheet, warnings: &mut Vec<String>) -> Result<Classes> {
    let columns = [
        CLASS,
        UNDERLYING,
        KIND,
        TICKS,
        FLEX,
        TIED_HEDGE,
        TIED_HEDGE_SIZE,
        GUARANTEE_SIZE,
        POSITION_LIMIT,
        SHARE_PRICE,
        VOLUME,
        DOLLAR_STRIKES,
        LATE_CLOSE,
        MULTIPLIER,
    ];
    let table = sheet.table(&columns, warnings)?;
    table.require(&[CLASS, TICKS])?;
    let mut classes = Classes::default();
    for row in table.rows() {
        let row = row?;
        let at_least = |column, least: u32| {
            row.get(column, |text| {
                u32::try_from(row.whole(text)?)
                    .ok()
                    .filter(|&number| number >= least)
                    .ok_or(format!("{text:?} is below {least}"))
            })
        };
        let symbol = row.need(CLASS, name)?;
        let class = Class {
            symbol,
            underlying: row.get(UNDERLYING, name)?.unwrap_or(symbol),
            kind: row.get(KIND, word)?.unwrap_or(ClassKind::Equity),
            ticks: row.need(TICKS, word)?,
            flex: row.get(FLEX, flag)?.unwrap_or(false),
            tied_hedge: row.get(TIED_HEDGE, flag)?.unwrap_or(false),
            tied_hedge_size: at_least(TIED_HEDGE_SIZE, 500)?.unwrap_or(500),
            guarantee_size: at_least(GUARANTEE_SIZE, 50)?.unwrap_or(50),
            position_limit: at_least(POSITION_LIMIT, 1)?.map(u64::from),
            share_price: row.get(SHARE_PRICE, |text| positive(row.price(text)?))?,
            average_daily_volume: at_least(VOLUME, 0)?.map(u64::from),
            dollar_strikes: row.get(DOLLAR_STRIKES, flag)?.unwrap_or(false),
            late_close: row.get(LATE_CLOSE, flag)?.unwrap_or(false),
            multiplier: at_least(MULTIPLIER, 1)?.unwrap_or(CONTRACT_MULTIPLIER),
        };
        if class.multiplier > MOST_MULTIPLIER {
            return Err(row.error(format!("multiplier {} is above {MOST_MULTIPLIER}", class.multiplier)));
        }
        if classes.insert(symbol, class.clone()).is_some_and(|earlier| earlier != class) {
            return Err(row.error(format!("class {symbol} is given twice, with different terms")));
        }
    }
    Ok(classes)
}

fn positive(price: Price) -> Result<Price, String> {
    if price > Price::ZERO { Ok(price) } else { Err(format!("{price} is not above zero")) }
}

/// A column called `symbol` holds classes if the other terms have columns, and else OSI symbols.
fn osi_column(table: &Table) -> Result<Option<Column>> {
    match [EXPIRY, RIGHT, STRIKE].into_iter().any(|column| table.has(column)) {
        true if !table.has(OSI) => table.require(&[CLASS, EXPIRY, RIGHT, STRIKE]).map(|()| None),
        false if !table.has(OSI) => table.require(&[CLASS]).map(|()| Some(CLASS)),
        _ => Ok(Some(OSI)),
    }
}

fn one_series(row: &Row, osi: Option<Column>, classes: &Classes) -> Result<Series> {
    let spelled_out = || -> Result<_> {
        let class = row.need(CLASS, name)?;
        let expiry = row.date(EXPIRY)?;
        let right = row.need(RIGHT, cells::right)?;
        Ok(Series::listed(class, expiry, right, row.need(STRIKE, |text| row.strike(text))?))
    };
    let series = match osi.map(|column| row.get(column, cells::osi)).transpose()?.flatten() {
        Some(series) => agree(row, series, osi)?,
        None => spelled_out()?,
    };
    if series.strike <= Price::ZERO || !series.strike.is_multiple_of(Price::MILL) {
        return Err(row.error(format!("strike {} is not above zero with at most three decimals", series.strike)));
    }
    if classes.contains_key(&series.class) {
        Ok(series)
    } else {
        Err(row.error(format!("class {} is not in the classes file", series.class)))
    }
}

/// Whichever other cells are given beside an OSI symbol must say the same.
fn agree(row: &Row, series: Series, osi: Option<Column>) -> Result<Series> {
    let said = Series {
        class: if osi == Some(CLASS) { None } else { row.get(CLASS, name)? }.unwrap_or(series.class),
        expiry: row.text(EXPIRY).map_or(Ok(series.expiry), |_| row.date(EXPIRY))?,
        right: row.get(RIGHT, cells::right)?.unwrap_or(series.right),
        strike: row.get(STRIKE, |text| row.strike(text))?.unwrap_or(series.strike),
        ..series
    };
    if said == series {
        Ok(series)
    } else {
        Err(row.error(format!("the OSI symbol is {series}, but the other cells say {said}")))
    }
}

/// Warns of series that are well formed but unlikely to be meant, once for each date or class.
struct Doubts<'a> {
    schedule: &'a Schedule,
    classes: &'a Classes,
    expiries_seen: HashSet<Date>,
    classes_doubted: HashSet<Symbol>,
    warnings: &'a mut Vec<String>,
}

impl<'a> Doubts<'a> {
    fn new(schedule: &'a Schedule, classes: &'a Classes, warnings: &'a mut Vec<String>) -> Self {
        Self { schedule, classes, expiries_seen: HashSet::default(), classes_doubted: HashSet::default(), warnings }
    }

    fn look_at(&mut self, row: &Row, series: Series) {
        let Series { class, expiry, strike, .. } = series;
        if self.expiries_seen.insert(expiry)
            && let Some(day) = calendar::why_closed(self.schedule, expiry)
        {
            self.warnings.push(row.error(format!("expiry {expiry} is {day}, not a business day")).to_string());
        }
        if let Some(share_price) = self.classes.get(&class).and_then(|class| class.share_price)
            && strike.units() / SUSPECT_STRIKE_RATIO >= share_price.units()
            && self.classes_doubted.insert(class)
        {
            let doubt = format!(
                "strike {strike} is far above {class}'s share price of {share_price}: is it the OCC's thousandths, \
                 without their zeros in front?"
            );
            self.warnings.push(row.error(doubt).to_string());
        }
    }
}

/// Finds weekly series whose strikes are off their interval, once for each class.
struct Weeklies<'a> {
    schedule: &'a Schedule,
    today: Date,
    is_weekly: HashMap<Date, bool>,
    classes_doubted: HashSet<Symbol>,
}

impl<'a> Weeklies<'a> {
    fn new(schedule: &'a Schedule) -> Self {
        let today = trading_day::phase_at(schedule, clock::wall()).trade_date;
        Self { schedule, today, is_weekly: HashMap::default(), classes_doubted: HashSet::default() }
    }

    /// A file does not say when a series was listed. Today is the latest that it can have been.
    fn doubt(&mut self, class: &Class, series: Series) -> Option<String> {
        let Series { expiry, strike, .. } = series;
        let is_weekly =
            *self.is_weekly.entry(expiry).or_insert_with(|| !calendar::is_standard_expiry(self.schedule, expiry));
        if !is_weekly || self.classes_doubted.contains(&class.symbol) {
            return None;
        }
        let interval = strikes::interval(class, self.today, expiry, strike);
        let why = interval.unwrap_or(strikes::base_interval(class, strike)).check(strike).err()?.text;
        self.classes_doubted.insert(class.symbol);
        Some(format!("{series} is a weekly by its expiry, and its {why}"))
    }
}

#[derive(Default)]
pub struct SeriesFile {
    /// With those that are closing only.
    pub listed: SeriesSet,
    pub closing_only: SeriesSet,
    pub delisted: SeriesSet,
}

impl SeriesFile {
    fn status_of(&self, series: &Series) -> Option<ListingStatus> {
        let sets = [
            (&self.delisted, ListingStatus::Delisted),
            (&self.closing_only, ListingStatus::ClosingOnly),
            (&self.listed, ListingStatus::Active),
        ];
        sets.into_iter().find(|(set, _)| set.contains(series)).map(|(_, status)| status)
    }
}

/// Some files have a `status` that says something else, which earlier versions passed over.
fn status_column(table: &Table, warnings: &mut Vec<String>) -> Option<Column> {
    let is_ours = |row: Row| row.text(STATUS).is_some_and(|text| cells::listing_status(text).is_ok());
    if !table.has(STATUS) || table.rows().flatten().any(is_ours) {
        return Some(STATUS);
    }
    warnings
        .push(table.header_error("column status is ignored: no row says active, closing_only or delisted").to_string());
    None
}

/// Where the columns differ, the one that allows least counts.
fn listing_status(row: &Row, column: Option<Column>) -> Result<ListingStatus> {
    let mut status =
        column.map(|it| row.get(it, cells::listing_status)).transpose()?.flatten().unwrap_or(ListingStatus::Active);
    for (column, meaning) in [(CLOSING_ONLY, ListingStatus::ClosingOnly), (DELISTED, ListingStatus::Delisted)] {
        if row.get(column, flag)? == Some(true) && meaning > status {
            status = meaning;
        }
    }
    Ok(status)
}

pub fn series(sheet: &Sheet, classes: &Classes, schedule: &Schedule, warnings: &mut Vec<String>) -> Result<SeriesFile> {
    let table = match sheet.bare_list(OSI, |first| cells::osi(first).is_ok()) {
        Some(list) => list,
        None => sheet.table(&[CLASS, EXPIRY, RIGHT, STRIKE, OSI, STATUS, CLOSING_ONLY, DELISTED], warnings)?,
    };
    let osi = osi_column(&table)?;
    let status_column = status_column(&table, warnings);
    let mut doubts = Doubts::new(schedule, classes, warnings);
    let mut weeklies = Weeklies::new(schedule);
    let mut file = SeriesFile::default();
    for row in table.rows() {
        let row = row?;
        let series = one_series(&row, osi, classes)?;
        let status = listing_status(&row, status_column)?;
        if file.status_of(&series).is_some_and(|earlier| earlier != status) {
            return Err(row.error(format!("{series} is given twice, with different statuses")));
        }
        if status == ListingStatus::Delisted {
            file.delisted.insert(series);
            continue;
        }
        doubts.look_at(&row, series);
        doubts.warnings.extend(weeklies.doubt(&classes[&series.class], series).map(|why| row.error(why).to_string()));
        file.listed.insert(series);
        file.closing_only.extend((status == ListingStatus::ClosingOnly).then_some(series));
    }
    Ok(file)
}

/// A file may give a signed quantity, a quantity with its side, or the long and the short quantities.
fn check_quantity_columns(table: &Table) -> Result<()> {
    if !table.has(QUANTITY) {
        table.require(if table.has(LONG) || table.has(SHORT) { &[LONG, SHORT] } else { &[QUANTITY] })?;
    }
    let is_side = |cell: &str| cell.len() > 1 && cells::long_or_short(cell).is_ok();
    match table.ignored_column_of(is_side).filter(|_| !table.has(SIDE)) {
        Some(heading) => {
            Err(table.header_error(format!("column {heading:?} says long or short: name it side, so that it counts")))
        }
        None => Ok(()),
    }
}

/// Long is positive.
fn net_quantity(row: &Row) -> Result<i64> {
    let whole = |text: &str| row.whole(text);
    let long = row.get(LONG, whole)?;
    let short = row.get(SHORT, whole)?;
    if long.is_some_and(|long| long < 0) {
        return Err(row.error("long_quantity is below zero"));
    }
    // A short quantity is written with a minus sign or without.
    let difference = long.or(short).map(|_| long.unwrap_or(0) - short.unwrap_or(0).abs());
    let net = match (row.get(QUANTITY, whole)?, difference) {
        (Some(net), Some(difference)) if net != difference => {
            return Err(row.error(format!("quantity is {net}, but long less short is {difference}")));
        }
        (Some(net), _) | (None, Some(net)) => net,
        (None, None) => return Err(row.error("quantity is empty")),
    };
    match row.get(SIDE, cells::long_or_short)? {
        Some(Side::Buy) if net < 0 => Err(row.error(format!("the side is long, but the quantity is {net}"))),
        Some(Side::Sell) if difference.is_some() && net > 0 => {
            Err(row.error(format!("the side is short, but long less short is {net}")))
        }
        Some(Side::Sell) => Ok(-net.abs()),
        Some(Side::Buy) | None => Ok(net),
    }
}

pub fn positions(
    sheet: &Sheet,
    classes: &Classes,
    participants: &HashMap<Firm, Participant>,
    schedule: &Schedule,
    warnings: &mut Vec<String>,
) -> Result<Vec<(Holding, i64)>> {
    let table = sheet.table(
        &[
            PARTICIPANT,
            ACCOUNT,
            ENCODED_ACCOUNT,
            ACCOUNT_TYPE,
            CLASS,
            EXPIRY,
            RIGHT,
            STRIKE,
            OSI,
            STYLE,
            QUANTITY,
            SIDE,
            LONG,
            SHORT,
        ],
        warnings,
    )?;
    table.require(&[PARTICIPANT])?;
    check_quantity_columns(&table)?;
    let osi = osi_column(&table)?;
    let known = |text: &str| {
        let mut spellings = [text.parse(), name(text)].into_iter().flatten();
        spellings.find(|firm| participants.contains_key(firm)).ok_or(format!("{text:?} is not in [participants]"))
    };
    let mut doubts = Doubts::new(schedule, classes, warnings);
    let mut position = |row: Row| {
        let account_type = row.get(ACCOUNT_TYPE, cells::account_type)?;
        let decoded = row.get(ENCODED_ACCOUNT, |text| Ok(Text::new(&percent_decode_str(text).collect::<Vec<_>>())))?;
        let account = Account {
            firm: row.need(PARTICIPANT, known)?,
            name: row.get(ACCOUNT, |text| row.free_text(text))?.or(decoded).unwrap_or_default(),
            market_maker: account_type.is_some_and(AccountType::is_market_maker),
            account_type,
        };
        let series =
            Series { style: row.get(STYLE, word)?.unwrap_or(Style::American), ..one_series(&row, osi, classes)? };
        doubts.look_at(&row, series);
        Ok((Holding { account, series }, net_quantity(&row)?))
    };
    let mut positions = table.rows().map(|row| position(row?)).collect::<Result<Vec<_>>>()?;
    // The same positions in another order must not pass for a new file. Journals hold a digest that was taken in
    // this order, in which the account type comes last.
    positions.sort_by_cached_key(|(Holding { account, series }, net)| {
        (account.firm, account.name.clone(), account.market_maker, *series, *net, account.account_type)
    });
    Ok(positions)
}

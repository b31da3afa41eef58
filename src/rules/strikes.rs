//! Listing a series, and the strike intervals of weekly ones (IM-5050-6(b)(5) and IM-5050-11).

use super::{Market, calendar};
use crate::market::{Checked, Class, ClassKind, Date, Price, Right, Series, Symbol, refusal, require};

const TABLE_AFTER_DAYS: i16 = 21;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Interval {
    pub step: Price,
    pub rule: &'static str,
}

impl Interval {
    pub fn check(self, strike: Price) -> Checked {
        let Self { step, rule } = self;
        let is_multiple = strike.is_multiple_of(step);
        require!(is_multiple, StrikeInterval, "strike {strike} is not a multiple of {step}, as {rule} requires");
        Ok(())
    }
}

/// The series that a listing adds: the put and the call, less one that is there already.
pub fn check_listing(
    market: Market,
    class: Symbol,
    expiry: Date,
    strike: Price,
    short_term: bool,
) -> Checked<Vec<Series>> {
    let terms = market.class(class)?;
    check_expiry(market, expiry)?;
    let in_mills = strike > Price::ZERO && strike.is_multiple_of(Price::MILL);
    require!(in_mills, BadPrice, "strike {strike} is not above zero with at most three decimals");
    if short_term {
        interval(terms, market.conditions.trade_date, expiry, strike)?.check(strike)?;
    }
    let both = [Right::Put, Right::Call].map(|right| Series::listed(class, expiry, right, strike));
    if let Some(series) = both.iter().find(|series| market.venue.delisted.contains(*series)) {
        return Err(refusal!(UnknownSeries, "{series} is delisted in the series file"));
    }
    let new: Vec<_> = both.into_iter().filter(|series| !market.is_listed(series)).collect();
    require!(!new.is_empty(), DuplicateId, "the {class} {expiry} {strike} put and call are listed already");
    Ok(new)
}

pub fn check_expiry(market: Market, expiry: Date) -> Checked {
    let today = market.conditions.trade_date;
    require!(expiry >= today, UnknownSeries, "expiry {expiry} is before the trade date, {today}");
    let business_day = calendar::is_business_day(&market.venue.schedule, expiry);
    require!(business_day, UnknownSeries, "expiry {expiry} is not a business day");
    Ok(())
}

pub fn base_interval(class: &Class, strike: Price) -> Interval {
    let cents = match strike {
        _ if class.dollar_strikes || strike < Price::cents(10_000) => 50,
        _ if strike <= Price::cents(15_000) => 100,
        _ => 250,
    };
    Interval { step: Price::cents(cents), rule: "IM-5050-6(b)(5)" }
}

pub fn interval(class: &Class, listed_on: Date, expiry: Date, strike: Price) -> Checked<Interval> {
    let base = base_interval(class, strike);
    if class.kind != ClassKind::Equity || expiry <= listed_on.plus_days(TABLE_AFTER_DAYS) {
        return Ok(base);
    }
    let (share_price, volume) = class.share_price.zip(class.average_daily_volume).ok_or_else(|| {
        refusal!(
            StrikeInterval,
            "IM-5050-11 needs a share_price and an average_daily_volume for class {}",
            class.symbol
        )
    })?;
    let row = match volume {
        5001.. => [50, 100, 100, 500, 500],
        1001.. => [100, 100, 100, 500, 1000],
        _ => [250, 500, 500, 500, 1000],
    };
    let column = [25, 75, 150, 500].iter().filter(|&&dollars| share_price >= Price::cents(dollars * 100)).count();
    let table = Interval { step: Price::cents(row[column]), rule: "IM-5050-11" };
    Ok(if table.step > base.step { table } else { base })
}

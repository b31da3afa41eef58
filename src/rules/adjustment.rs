//! Which adjustments of a class may be scheduled, and what may trade meanwhile.

use std::{collections::BTreeMap, sync::Arc};

use super::Market;
use crate::market::{Checked, ClassAdjustment, Date, Price, Series, Symbol, refusal, require};

const MOST_FACTOR: u32 = 1000;
const DIVISORS: std::ops::RangeInclusive<Price> = Price::MILL..=Price::cents(100_000);
const MOST_DAYS_AHEAD: i16 = 366;

/// It is kept for as long as a trade from before it can be corrected.
#[derive(Clone, Debug, PartialEq)]
pub struct ScheduledAdjustment {
    pub terms: ClassAdjustment,
    /// The class's series when it was scheduled. The files may have the new ones by the time that it is made.
    pub series: Arc<Vec<Series>>,
    pub made: Option<AdjustmentMade>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct AdjustmentMade {
    pub date: Date,
    /// Trades up to this one are in the old terms.
    pub last_trade: u64,
}

impl ScheduledAdjustment {
    pub fn is_due(&self, today: Date) -> bool {
        self.made.is_none() && self.terms.date <= today
    }

    /// It is due, or was made on a trade date that has since been taken back.
    fn suspends_trading(&self, today: Date) -> bool {
        self.is_due(today) || (self.made.is_some() && today < self.terms.date)
    }
}

/// Returns the class's series. Whether it can still be made today is for the caller to check.
pub fn check(market: Market, terms: &ClassAdjustment) -> Checked<Vec<Series>> {
    let ClassAdjustment { class, date, new_symbol, strike_divisor, contract_factor } = *terms;
    market.class(class)?;
    if market.venue.gateway_of_class(new_symbol).is_none() && market.class(new_symbol).is_err() {
        let why = "add it to the classes file, with its underlying and multiplier, and reload first";
        return Err(refusal!(UnknownClass, "class {new_symbol} is not traded here: {why}"));
    }
    market.class(new_symbol)?;
    let (least, most) = DIVISORS.into_inner();
    require!(DIVISORS.contains(&strike_divisor), BadPrice, "divisor {strike_divisor} is not from {least} to {most}");
    let is_factor = (1..=MOST_FACTOR).contains(&contract_factor);
    require!(is_factor, BadQuantity, "factor {contract_factor} is not from 1 to {MOST_FACTOR}");
    let changes = new_symbol != class || strike_divisor != ClassAdjustment::NO_DIVISOR || contract_factor != 1;
    require!(changes, Unsupported, "it changes nothing: give a new symbol, a strike divisor or a contract factor");
    let today = market.conditions.trade_date;
    let last = today.plus_days(MOST_DAYS_AHEAD);
    require!((today..=last).contains(&date), Unsupported, "ex-date {date} is not from {today} to {last}");
    for other in &market.conditions.adjustments {
        let ClassAdjustment { class: its_class, date: its_date, .. } = other.terms;
        if other.terms.involves(class) || other.terms.involves(new_symbol) {
            let why = "withdraw that first";
            require!(other.made.is_some(), DuplicateId, "{its_class} is to be adjusted on {its_date} already: {why}");
            require!(its_date < date, DuplicateId, "{its_class} has been adjusted for {its_date} already");
        }
    }
    let mut series = market.series_of(class);
    series.retain(|series| series.expiry >= date);
    check_strikes(terms, &series).map(|()| series)
}

fn check_strikes(terms: &ClassAdjustment, series: &[Series]) -> Checked {
    let mut origins = BTreeMap::new();
    for &old in series {
        let new = terms.applied_to(old);
        require!(new.strike < Price::TOO_LARGE, BadPrice, "the strike of {old} would be too large");
        if let Some(other) = origins.insert(new, old) {
            return Err(refusal!(DuplicateId, "{other} and {old} would both become {new}"));
        }
    }
    Ok(())
}

#[cold]
pub fn check_not_suspended(market: Market, class: Symbol) -> Checked {
    let today = market.conditions.trade_date;
    let mut all = market.conditions.adjustments.iter();
    match all.find(|it| it.terms.involves(class) && it.suspends_trading(today)) {
        Some(it) => {
            Err(refusal!(Halted, "class {class} is being adjusted for a corporate action on {}", it.terms.date))
        }
        None => Ok(()),
    }
}

//! What new reference data takes away, and who may trade in a series that is closing only.

use std::collections::BTreeSet;

use super::Market;
use crate::market::{
    AccountType, Checked, ClientOrderInfo, Date, Firm, Order, PositionEffect, Price, Series, Symbol, require,
};

#[derive(Debug, Default)]
pub struct Delisting {
    pub removed: BTreeSet<Series>,
    /// Those that become closing only.
    pub closing_only: BTreeSet<Series>,
    /// Classes whose strikes have all changed by one ratio. A series that is in both lists is then another contract,
    /// so all count as removed.
    pub rescaled: Vec<Symbol>,
}

impl Delisting {
    /// `date` is the trade date under the new venue. A class that passes to another gateway is not removed.
    pub fn between(old: Market, new: Market, date: Date) -> Checked<Self> {
        let mut delisting = Self::default();
        let current = |market: Market, class| {
            let mut series = market.series_of(class);
            series.retain(|series| series.expiry >= date);
            series
        };
        for scheduled in old.conditions.adjustments.iter().filter(|it| it.made.is_none()) {
            let (class, ex_date) = (scheduled.terms.class, scheduled.terms.date);
            let keeps = |class| new.venue.classes.contains_key(&class) || !old.venue.classes.contains_key(&class);
            let keeps_series = ex_date <= date || (keeps(class) && current(old, class) == current(new, class));
            require!(
                keeps_series && keeps(scheduled.terms.new_symbol),
                NotAuthorized,
                "class {class} is to be adjusted on {ex_date}, so its series cannot change and its classes cannot go \
                 before then: wait, or withdraw the adjustment"
            );
        }
        let is_adjusted =
            |class| old.conditions.adjustments.iter().any(|it| it.terms.class == class && it.is_due(date));
        for &class in old.venue.classes.keys() {
            if new.venue.gateway_of_class(class).is_some() || is_adjusted(class) {
                continue;
            }
            let before = current(old, class);
            let mut after = if new.venue.classes.contains_key(&class) { current(new, class) } else { Vec::new() };
            if is_rescaled(&before, &after) {
                delisting.rescaled.push(class);
                after.clear();
            }
            for series in before {
                if after.binary_search(&series).is_err() {
                    delisting.removed.insert(series);
                } else if new.venue.closing_only.contains(&series) && !old.venue.closing_only.contains(&series) {
                    delisting.closing_only.insert(series);
                }
            }
        }
        delisting.rescaled.sort_unstable();
        Ok(delisting)
    }

    /// In order.
    pub fn classes(&self) -> Vec<Symbol> {
        let classes: BTreeSet<_> = self.removed.iter().chain(&self.closing_only).map(|series| series.class).collect();
        classes.into_iter().collect()
    }

    pub fn removes(&self, order: &Order) -> bool {
        self.removed.contains(&order.series)
    }

    /// For an order that would open a position in a series that becomes closing only.
    pub fn restricts(&self, market: Market, order: &Order, info: &ClientOrderInfo) -> bool {
        self.closing_only.contains(&order.series)
            && info.effect == Some(PositionEffect::Open)
            && !is_market_making(market, info.party().unwrap_or(order.firm), order.account_type)
    }
}

/// Whether one ratio takes every old strike to a new one. Both lists are in order.
fn is_rescaled(before: &[Series], after: &[Series]) -> bool {
    let Some(top) = before.iter().max_by_key(|series| series.strike) else { return false };
    let gone = before.iter().filter(|series| after.binary_search(series).is_err()).count();
    // A list that has only grown upwards can hold a multiple of the old one by chance.
    let is_replaced = gone > 0 && (after.len() == before.len() || 2 * gone >= before.len());
    let has_several_strikes = before.iter().any(|series| series.strike != top.strike);
    let mut new_tops = after.iter().filter(|it| is_same_but_for_strike(it, top) && it.strike != top.strike);
    is_replaced
        && has_several_strikes
        && new_tops.any(|new_top| before.iter().all(|old| has_scaled(after, old, top.strike, new_top.strike)))
}

fn is_same_but_for_strike(series: &Series, other: &Series) -> bool {
    Series { strike: other.strike, ..*series } == *other
}

/// Whether `all` has the series with its strike changed as `from` is to `to`. Each may have been rounded to the cent.
fn has_scaled(all: &[Series], series: &Series, from: Price, to: Price) -> bool {
    let exact = series.strike.times(to.units()) / from.times(1).max(1);
    let cent = Price::CENT.times(1);
    let lowest = Series { strike: Price::from_units((exact - cent).try_into().unwrap_or(i64::MAX)), ..*series };
    let nearest = all.get(all.partition_point(|it| *it < lowest));
    nearest.is_some_and(|it| is_same_but_for_strike(it, series) && it.strike.times(1) <= exact + cent)
}

/// A market maker may still open, since those who must close need someone to trade with.
fn is_market_making(market: Market, holder: Firm, account_type: AccountType) -> bool {
    account_type == AccountType::MarketMaker && market.participant(holder).is_ok_and(|firm| firm.market_maker)
}

/// For an order, or for one side of a cross.
pub fn check_may_open(market: Market, series: &Series, holder: Firm, account_type: AccountType) -> Checked {
    require!(
        !market.venue.closing_only.contains(series) || is_market_making(market, holder, account_type),
        NotAuthorized,
        "{series} is closing only, so only a market maker may open a position in it"
    );
    Ok(())
}

#[cfg(test)]
#[test]
fn a_split_is_told_from_an_ordinary_change_of_strikes() {
    use crate::{market::Right, testing::parse};
    let calls = |strikes: &str| -> Vec<_> {
        let call = |strike| Series::listed(parse("ACME"), parse("2027-01-15"), Right::Call, parse(strike));
        strikes.split_whitespace().map(call).collect()
    };
    for (before, after) in [
        ("25 50", "12.5 25"),
        ("25 50", "10 12.5 25 30"),
        ("50 75 100", "33.33 50 66.67"),
        ("5 10 50", "50 100 500"),
        ("10 20 40 80", "5 10 20 40"),
    ] {
        assert!(is_rescaled(&calls(before), &calls(after)), "{before} to {after}");
    }
    for (before, after) in [
        ("25 50", "12.5 25 50"),
        ("45 50 55", "50 55 60"),
        ("5 10 15", "10 15 20 25 30"),
        ("45 50 55 60", "50 55"),
        ("50", "25"),
        ("25 50", ""),
    ] {
        assert!(!is_rescaled(&calls(before), &calls(after)), "{before} to {after}");
    }
}

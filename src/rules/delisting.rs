//! What new reference data takes away, and who may trade in a series that is closing only.

use std::collections::BTreeSet;

use super::Market;
use crate::market::{
    AccountType, Checked, ClientOrderInfo, Date, Firm, Order, PositionEffect, Series, Symbol, require,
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

/// Both are in order. Each new strike may have been rounded to the cent.
fn is_rescaled(before: &[Series], after: &[Series]) -> bool {
    let pairs = || before.iter().zip(after);
    let Some((old_top, new_top)) = pairs().max_by_key(|(old, _)| old.strike) else { return false };
    let is_in_ratio = |(old, new): (&Series, &Series)| {
        let error = new.strike.times(old_top.strike.units()) - old.strike.times(new_top.strike.units());
        (old.expiry, old.right) == (new.expiry, new.right)
            && old.strike != new.strike
            && error.abs() <= crate::market::Price::CENT.times(old_top.strike.units())
    };
    before.len() == after.len() && before.len() > 1 && pairs().all(is_in_ratio)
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

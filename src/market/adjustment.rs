//! The adjustment of an option class for a corporate action, such as a split or a change of symbol.

use std::fmt;

use serde::Serialize;

use super::{Date, Price, Series, Symbol};

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct ClassAdjustment {
    pub class: Symbol,
    /// The ex-date. It takes effect before the first trade date that is not earlier.
    pub date: Date,
    /// The class's own, if that stays.
    pub new_symbol: Symbol,
    pub strike_divisor: Price,
    pub contract_factor: u32,
}

impl ClassAdjustment {
    pub const NO_DIVISOR: Price = Price::cents(100);

    pub fn involves(&self, class: Symbol) -> bool {
        class == self.class || class == self.new_symbol
    }

    /// A strike that is divided is rounded to the nearest cent, with a half going up, and is at least one cent.
    /// Recovery moves positions with this, so it must never change.
    pub fn applied_to(&self, series: Series) -> Series {
        let mut strike = series.strike;
        if self.strike_divisor != Self::NO_DIVISOR {
            let divisor = i128::from(self.strike_divisor.units()).max(1);
            let cents = ((strike.times(200) + divisor) / (2 * divisor)).max(1);
            strike = Price::from_units(Price::CENT.times(cents).try_into().unwrap_or(i64::MAX));
        }
        Series { class: self.new_symbol, strike, ..series }
    }

    pub fn contracts_for(&self, contracts: i64) -> i64 {
        contracts.saturating_mul(self.contract_factor.into())
    }
}

/// What it changes, in words.
impl fmt::Display for ClassAdjustment {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let Self { class, new_symbol, strike_divisor, contract_factor, .. } = *self;
        let changes = [
            (new_symbol != class).then(|| format!("its symbol becomes {new_symbol}")),
            (strike_divisor != Self::NO_DIVISOR).then(|| format!("strikes are divided by {strike_divisor}")),
            (contract_factor != 1).then(|| format!("each contract becomes {contract_factor}")),
        ];
        f.write_str(&changes.into_iter().flatten().collect::<Vec<_>>().join(", and "))
    }
}

#[cfg(test)]
#[test]
fn a_divided_strike_is_rounded_to_the_cent() {
    use crate::testing::parse;
    let old = |strike| Series::listed(parse("ACME"), parse("2027-01-15"), super::Right::Call, parse(strike));
    for (strike, divisor, expected) in [
        ("50", "2", "25"),
        ("52.37", "2", "26.19"),
        ("187.5", "4", "46.88"),
        ("50", "1.5", "33.33"),
        ("100", "1.33333333", "75"),
        ("2.5", "0.1", "25"),
        ("0.01", "1000", "0.01"),
        ("12.125", "1", "12.125"),
    ] {
        let (class, date) = (parse("ACME"), parse("2027-01-04"));
        let terms =
            ClassAdjustment { class, date, new_symbol: class, strike_divisor: parse(divisor), contract_factor: 1 };
        assert_eq!(terms.applied_to(old(strike)), old(expected));
    }
}

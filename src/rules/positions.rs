//! Position limits and the over-limit report (Rule 5055(f), (i) and (j)).

use std::collections::BTreeMap;

use serde::Serialize;

use super::{Market, calendar};
use crate::market::{Account, Holding, Right, Symbol, words};

words! {
    pub enum MarketSide {
        /// Long calls and short puts.
        Bullish = "bullish",
        /// Short calls and long puts.
        Bearish = "bearish",
    }
}

/// One account's contracts on one side of the market in one underlying.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Exposure {
    #[serde(flatten)]
    pub account: Account,
    pub underlying: Symbol,
    pub side: MarketSide,
    pub limit: u64,
    /// Listed contracts, and FLEX ones that expire on a third Friday.
    pub toward_limit: u64,
    /// With all other FLEX contracts as well.
    pub total: u64,
    pub over_limit: bool,
    pub must_report: bool,
}

/// The accounts that are over a limit or must be reported. Where classes on one underlying differ in their
/// limits, the lowest holds.
pub fn breaches(market: Market, positions: impl IntoIterator<Item = (Holding, i64)>) -> Vec<Exposure> {
    let mut sums: BTreeMap<_, (u64, u64)> = BTreeMap::new();
    for (Holding { account, series }, net) in positions {
        let Ok(class) = market.class(series.class) else { continue };
        let side = if (net > 0) == (series.right == Right::Call) { MarketSide::Bullish } else { MarketSide::Bearish };
        let (toward_limit, total) = sums.entry((account, class.underlying, side)).or_default();
        *total = total.saturating_add(net.unsigned_abs());
        if market.is_listed(&series) || calendar::is_third_friday(series.expiry) {
            *toward_limit = toward_limit.saturating_add(net.unsigned_abs());
        }
    }
    let exposures = sums.into_iter().filter_map(|((account, underlying, side), (toward_limit, total))| {
        let classes = market.classes_on(underlying).ok()?.iter();
        let limit = classes.filter_map(|&class| market.class(class).ok()?.position_limit).min()?;
        let (over_limit, must_report) = (toward_limit > limit, total > limit && !account.market_maker);
        let exposure = Exposure { account, underlying, side, limit, toward_limit, total, over_limit, must_report };
        (over_limit || must_report).then_some(exposure)
    });
    exposures.collect()
}

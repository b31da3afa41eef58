//! Position limits and the over-limit report (Rule 5055(f), (i) and (j)).

use std::collections::{BTreeMap, BTreeSet};

use super::{Market, calendar};
use crate::market::{Account, AccountType, Firm, Holding, Right, Symbol, Text, words};

words! {
    pub enum MarketSide {
        /// Long calls and short puts.
        Bullish = "bullish",
        /// Short calls and long puts.
        Bearish = "bearish",
    }
}

/// The contracts of accounts that count as one, on one side of the market in one underlying.
#[derive(Clone, Debug, PartialEq)]
pub struct Exposure {
    /// What the accounts have in common.
    pub account: Account,
    pub names: Vec<Text>,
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

/// Who a position counts for.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
enum Holder {
    /// Whatever its account types.
    Account(Firm, Text),
    /// All of the firm's accounts in which it trades for itself, other than as a market maker here.
    FirmItself(Firm),
}

fn is_firms_own(account: &Account) -> bool {
    use AccountType::*;
    matches!(account.account_type, Some(BrokerDealer | BrokerDealerAsCustomer | AwayMarketMaker))
}

/// Only this venue's market makers are exempt. A position with no account type goes by its firm.
fn is_exempt(account: &Account) -> bool {
    account.account_type.map_or(account.market_maker, |account_type| account_type == AccountType::MarketMaker)
}

#[derive(Default)]
struct Sum {
    accounts: BTreeSet<Account>,
    toward_limit: u64,
    total: u64,
}

/// The holders that are over a limit or must be reported. Where classes on one underlying differ in their
/// limits, the lowest holds.
pub fn breaches(market: Market, positions: &[(Holding, i64)]) -> Vec<Exposure> {
    let accounts = positions.iter().map(|(holding, _)| &holding.account);
    let own: BTreeSet<_> = accounts.filter(|it| is_firms_own(it)).map(|it| (it.firm, &it.name)).collect();
    let mut sums = BTreeMap::<_, Sum>::new();
    for (Holding { account, series }, net) in positions {
        let Ok(class) = market.class(series.class) else { continue };
        let side = if (*net > 0) == (series.right == Right::Call) { MarketSide::Bullish } else { MarketSide::Bearish };
        let holder = if own.contains(&(account.firm, &account.name)) {
            Holder::FirmItself(account.firm)
        } else {
            Holder::Account(account.firm, account.name.clone())
        };
        let sum = sums.entry((holder, class.underlying, side)).or_default();
        sum.accounts.insert(account.clone());
        sum.total = sum.total.saturating_add(net.unsigned_abs());
        if market.is_listed(series) || calendar::is_third_friday(series.expiry) {
            sum.toward_limit = sum.toward_limit.saturating_add(net.unsigned_abs());
        }
    }
    let exposures = sums.into_iter().filter_map(|((_, underlying, side), Sum { accounts, toward_limit, total })| {
        let classes = market.classes_on(underlying).ok()?.iter();
        let limit = classes.filter_map(|&class| market.class(class).ok()?.position_limit).min()?;
        let over_limit = toward_limit > limit;
        let must_report = total > limit && !accounts.iter().all(is_exempt);
        let account = in_common(&accounts)?;
        let mut names: Vec<_> = accounts.into_iter().map(|account| account.name).collect();
        names.dedup();
        let exposure =
            Exposure { account, names, underlying, side, limit, toward_limit, total, over_limit, must_report };
        (over_limit || must_report).then_some(exposure)
    });
    exposures.collect()
}

fn in_common(accounts: &BTreeSet<Account>) -> Option<Account> {
    let first = accounts.first()?;
    Some(Account {
        firm: first.firm,
        name: if accounts.iter().all(|it| it.name == first.name) { first.name.clone() } else { Text::default() },
        market_maker: accounts.iter().all(|it| it.market_maker),
        account_type: first.account_type.filter(|_| accounts.iter().all(|it| it.account_type == first.account_type)),
    })
}

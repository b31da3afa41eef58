//! Whose an order is, in the standard's tags. Customer priority rests on it, so all that are given must agree.

use crate::{
    fix::{Encoder, Fields, Version, tag, value},
    mapping::parties,
    market::{AccountType, Checked, Refusal, excerpt, refusal},
};

/// The account types that one tag leaves open. It means the first, unless another tag says which.
#[derive(Clone, Copy)]
struct Claim {
    name: &'static str,
    allows: &'static [AccountType],
}

const CUSTOMER: &[AccountType] =
    &[AccountType::PublicCustomer, AccountType::Professional, AccountType::BrokerDealerAsCustomer];
const DEALER: &[AccountType] = &[
    AccountType::BrokerDealer,
    AccountType::BrokerDealerAsCustomer,
    AccountType::MarketMaker,
    AccountType::AwayMarketMaker,
];
const MARKET_MAKER: &[AccountType] = &[AccountType::MarketMaker, AccountType::AwayMarketMaker];

#[inline(always)]
pub fn read<'a>(fields: impl Fields<'a>, version: Version) -> Checked<Option<AccountType>> {
    let trading_capacity = trading_capacity(fields)?;
    let rule_80a = match (fields.get(tag::RULE80_A), version) {
        (None, _) => None,
        (Some(b"A" | b"I"), Version::Fix42) => Some(Claim { name: "Rule80A(47)", allows: CUSTOMER }),
        (Some(b"P"), Version::Fix42) => Some(Claim { name: "Rule80A(47)", allows: DEALER }),
        (Some(b"6" | b"7" | b"8"), _) | (Some(_), Version::Fix44 | Version::Fix50Sp2) => {
            return as_in_outcry(fields, trading_capacity);
        }
        (Some(other), Version::Fix42) => {
            let other = excerpt(other);
            return Err(refusal!(
                Unsupported,
                "Rule80A(47) {other} is not supported: only A, I, P, 6, 7, 8 are. C, F, M, T, W and X are account \
                 types in the box and outcry dialects"
            ));
        }
    };
    let claims = [trading_capacity, order_capacity(fields), rule_80a, customer_or_firm(fields)?];
    let Some(first) = claims.into_iter().flatten().next() else { return Ok(None) };
    let account_type = first.allows[0];
    if let Some(other) = claims.into_iter().flatten().find(|claim| !claim.allows.contains(&account_type)) {
        return Err(conflict(first.name, account_type, other));
    }
    parties::check_notes(fields, account_type, first.name).map(|()| Some(account_type))
}

/// For the session's own account type, which stands where an order gives none.
#[inline(always)]
pub fn check_usual<'a>(fields: impl Fields<'a>, usual: AccountType) -> Checked {
    parties::check_notes(fields, usual, "the session's account_type")
}

#[inline(always)]
fn as_in_outcry<'a>(fields: impl Fields<'a>, trading_capacity: Option<Claim>) -> Checked<Option<AccountType>> {
    match (parties::account_type(fields)?, trading_capacity) {
        (Some(given), Some(other)) if !other.allows.contains(&given) => Err(conflict("Rule80A(47)", given, other)),
        (given, _) => Ok(given),
    }
}

fn conflict(name: &str, account_type: AccountType, other: Claim) -> Refusal {
    refusal!(Unsupported, "{name} says {account_type}, but {} says {}", other.name, other.allows[0])
}

#[inline(always)]
fn trading_capacity<'a>(fields: impl Fields<'a>) -> Checked<Option<Claim>> {
    let Some(given) = fields.get(tag::TRADING_CAPACITY) else { return Ok(None) };
    let allows: &[_] = match value::count(given) {
        Some(1) => &[AccountType::PublicCustomer],
        Some(2) => &[AccountType::Professional],
        Some(3 | 5) => &[AccountType::BrokerDealer],
        Some(4) => &[AccountType::BrokerDealerAsCustomer],
        Some(6) => &[AccountType::MarketMaker],
        Some(7) => &[AccountType::AwayMarketMaker],
        _ => {
            let given = excerpt(given);
            return Err(refusal!(Unsupported, "TradingCapacity(1815) {given} is not supported: only 1 to 7 are"));
        }
    };
    Ok(Some(Claim { name: "TradingCapacity(1815)", allows }))
}

#[inline(always)]
fn order_capacity<'a>(fields: impl Fields<'a>) -> Option<Claim> {
    if fields.required(tag::ORDER_RESTRICTIONS).contains(&b'5') {
        return Some(Claim { name: "OrderRestrictions(529)", allows: MARKET_MAKER });
    }
    let allows = if matches!(fields.get(tag::ORDER_CAPACITY)?, b"A" | b"I") { CUSTOMER } else { DEALER };
    Some(Claim { name: "OrderCapacity(528)", allows })
}

#[inline(always)]
fn customer_or_firm<'a>(fields: impl Fields<'a>) -> Checked<Option<Claim>> {
    let Some(given) = fields.get(tag::CUSTOMER_OR_FIRM) else { return Ok(None) };
    let allows = match value::count(given) {
        Some(0) => CUSTOMER,
        Some(1) => DEALER,
        _ => {
            return Err(refusal!(
                Unsupported,
                "CustomerOrFirm(204) {} is not supported: only 0, 1 are",
                excerpt(given)
            ));
        }
    };
    Ok(Some(Claim { name: "CustomerOrFirm(204)", allows }))
}

pub fn write(out: &mut Encoder, account_type: AccountType, version: Version) {
    let is_agency = matches!(account_type, AccountType::PublicCustomer | AccountType::Professional);
    let capacity = if is_agency { b'A' } else { b'P' };
    if version == Version::Fix42 {
        out.char(tag::RULE80_A, capacity);
        return;
    }
    out.char(tag::ORDER_CAPACITY, capacity);
    if account_type.is_market_maker() {
        out.char(tag::ORDER_RESTRICTIONS, b'5');
    }
}

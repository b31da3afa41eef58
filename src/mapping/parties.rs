//! Whose an order is, and who clears it. The standard has several ways to say each, and they must agree.

use super::{
    codes::ACCOUNT_TYPE_LETTERS,
    fields::{firm, kept_text},
};
use crate::{
    fix::{Fields, Section, Tag, tag, value},
    market::{AccountType, Checked, Firm, Text, excerpt, refusal, require},
};

/// PartyRole(452).
pub mod role {
    pub const EXECUTING_FIRM: u64 = 1;
    pub const CLEARING_FIRM: u64 = 4;
    pub const GIVE_UP: u64 = 14;
    pub const CLEARING_ACCOUNT: u64 = 83;
    /// The firms that give up or take up a trade, in the standard's later form.
    pub const LATER_GIVE_UPS: std::ops::RangeInclusive<u64> = 95..=98;
}

const NO_NESTED_PARTY_IDS: Tag = 539;
const NESTED_PARTY_ROLE: Tag = 538;

#[inline]
pub fn account_type_by_letter(code: &[u8]) -> Option<AccountType> {
    ACCOUNT_TYPE_LETTERS.iter().find(|(letter, _)| code == [*letter]).map(|&(_, account_type)| account_type)
}

#[inline(always)]
pub fn rule_80a<'a>(fields: impl Fields<'a>) -> Checked<Option<AccountType>> {
    let Some(code) = fields.get(tag::RULE80_A) else { return Ok(None) };
    match AccountType::from_code(code).or_else(|| account_type_by_letter(code)) {
        None => Err(refusal!(Unsupported, "Rule80A(47) {} is no account type here", excerpt(code))),
        known => Ok(known),
    }
}

/// Customer priority rests on it, so no other tag may say otherwise.
#[inline(always)]
pub fn account_type<'a>(fields: impl Fields<'a>) -> Checked<Option<AccountType>> {
    let Some(account_type) = rule_80a(fields)? else { return Ok(None) };
    let source = "Rule80A(47)";
    check_not_contradicted(fields, tag::CUSTOMER_OR_FIRM, account_type, source)?;
    check_not_contradicted(fields, tag::ORDER_CAPACITY, account_type, source)?;
    check_not_contradicted(fields, tag::ORDER_RESTRICTIONS, account_type, source)?;
    check_notes(fields, account_type, source).map(|()| Some(account_type))
}

/// These tags can contradict a Public Customer, but give no account type themselves. `source` names what gave it.
#[inline(always)]
pub fn check_notes<'a>(fields: impl Fields<'a>, account_type: AccountType, source: &str) -> Checked {
    check_not_contradicted(fields, tag::ACCOUNT_TYPE, account_type, source)?;
    check_not_contradicted(fields, tag::CUST_ORDER_CAPACITY, account_type, source)
}

#[inline(always)]
fn check_not_contradicted<'a>(fields: impl Fields<'a>, tag: Tag, account_type: AccountType, source: &str) -> Checked {
    match fields.get(tag) {
        Some(value) => check_value(tag, value, account_type, source),
        None => Ok(()),
    }
}

#[inline(never)]
fn check_value(tag: Tag, value: &[u8], account_type: AccountType, source: &str) -> Checked {
    require!(
        !contradicts(tag, value, account_type),
        Unsupported,
        "{source} says {account_type}, which {tag}={} contradicts",
        excerpt(value)
    );
    Ok(())
}

fn contradicts(tag: Tag, value: &[u8], account_type: AccountType) -> bool {
    use AccountType::*;
    match tag {
        tag::CUSTOMER_OR_FIRM if value::count(value) == Some(0) => {
            matches!(account_type, BrokerDealer | MarketMaker | AwayMarketMaker)
        }
        tag::CUSTOMER_OR_FIRM => account_type == PublicCustomer,
        // Proprietary, or principal.
        tag::ORDER_CAPACITY => account_type == PublicCustomer && matches!(value, b"G" | b"P"),
        // Anything but an account that is carried on the customer side of the books.
        tag::ACCOUNT_TYPE => account_type == PublicCustomer && value::count(value) != Some(1),
        // A member's or a clearing firm's own account.
        tag::CUST_ORDER_CAPACITY => account_type == PublicCustomer && matches!(value::count(value), Some(1..=3)),
        // Acting as market maker in the security.
        _ => !account_type.is_market_maker() && value.contains(&b'5'),
    }
}

/// The Participant ID in a party block. Parties in other roles, such as a trader, are passed over.
#[inline(always)]
pub fn party<'a>(fields: impl Fields<'a>) -> Checked<Option<Firm>> {
    executing_firm(fields.entries(tag::NO_PARTY_I_DS), tag::PARTY_ID, tag::PARTY_ROLE)
}

#[inline(always)]
pub fn executing_firm<'a>(entries: impl Iterator<Item = Section<'a>>, id: Tag, role: Tag) -> Checked<Option<Firm>> {
    let mut named = None;
    let is_executing_firm =
        |entry: &Section| entry.get(role).is_none_or(|given| value::count(given) == Some(role::EXECUTING_FIRM));
    for entry in entries.filter(is_executing_firm) {
        let firm = firm(entry.required(id))?;
        let first = *named.get_or_insert(firm);
        require!(first == firm, UnknownParticipant, "both {first} and {firm} are named as the one executing firm");
    }
    Ok(named)
}

/// What a message says of who clears it.
pub struct GivenClearing {
    pub give_up: Option<Text>,
    pub cmta: Option<Text>,
    pub sub_account: Option<Text>,
}

/// From tags 76, 439 and 440, or from parties in the roles that have taken their place.
#[inline(always)]
pub fn clearing<'a>(fields: impl Fields<'a>) -> Checked<GivenClearing> {
    let mut given = GivenClearing {
        give_up: kept_text(fields, tag::EXEC_BROKER)?,
        cmta: kept_text(fields, tag::CLEARING_FIRM)?,
        sub_account: kept_text(fields, tag::CLEARING_ACCOUNT)?,
    };
    for entry in fields.entries(tag::NO_PARTY_I_DS) {
        match entry.count(tag::PARTY_ROLE) {
            Some(role::GIVE_UP) => agree(&mut given.give_up, entry, tag::PARTY_ID, "give-up")?,
            Some(role::CLEARING_ACCOUNT) => agree(&mut given.sub_account, entry, tag::PARTY_ID, "sub-account")?,
            Some(role::CLEARING_FIRM) => {
                agree(&mut given.cmta, entry, tag::PARTY_ID, "clearing firm")?;
                for sub_id in entry.entries(tag::NO_PARTY_SUB_I_DS).filter(may_be_account) {
                    agree(&mut given.sub_account, sub_id, tag::PARTY_SUB_ID, "sub-account")?;
                }
            }
            Some(other) if role::LATER_GIVE_UPS.contains(&other) => {
                return Err(refusal!(Unsupported, "PartyRole(452) {other} is not supported: the give-up is role 14"));
            }
            Some(_) | None => {}
        }
    }
    Ok(given)
}

/// Not if its PartySubIDType(803) is a person, a system, an address or the like.
fn may_be_account(sub_id: &Section) -> bool {
    !matches!(sub_id.count(tag::PARTY_SUB_ID_TYPE), Some(2..=9 | 21 | 24 | 25))
}

fn agree(known: &mut Option<Text>, entry: Section, tag: Tag, what: &str) -> Checked {
    let named = kept_text(entry, tag)?.unwrap_or_default();
    let first = known.get_or_insert_with(|| named.clone());
    require!(*first == named, Unsupported, "both {first} and {named} are named as the one {what}");
    Ok(())
}

pub fn has_clearing_party(fields: Section) -> bool {
    fields.entries(tag::NO_PARTY_I_DS).filter_map(|entry| entry.count(tag::PARTY_ROLE)).any(is_clearing_role)
}

fn is_clearing_role(given: u64) -> bool {
    matches!(given, role::CLEARING_FIRM | role::GIVE_UP | role::CLEARING_ACCOUNT)
        || role::LATER_GIVE_UPS.contains(&given)
}

/// A contra firm's share clears under that firm's own number.
pub fn check_no_nested_clearing(share: Section) -> Checked {
    let mut roles = share.entries(NO_NESTED_PARTY_IDS).filter_map(|entry| entry.count(NESTED_PARTY_ROLE));
    let clears = roles.any(is_clearing_role);
    require!(!clears, Unsupported, "a contra firm's share takes no clearing party: that firm can correct its share");
    Ok(())
}

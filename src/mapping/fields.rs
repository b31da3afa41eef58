//! Fields of a validated message as typed values. What the dictionary has checked is not checked again.

use super::{LONGEST_ECHO, Routing};
use crate::{
    fix::{Section, Tag, tag, value},
    market::{
        AccountType, Checked, Clearing, DecimalError, Firm, MAX_QUANTITY, OrderOptions, PositionEffect, Price,
        Quantity, Refusal, RejectCode, Route, SelfTradePrevention, Side, Symbol, Text, excerpt, refusal, require,
    },
};

/// BOX's FIX letters in Rule80A(47), which mean the same as three of the digits.
pub const ACCOUNT_TYPE_LETTERS: [(u8, AccountType); 3] =
    [(b'C', AccountType::PublicCustomer), (b'F', AccountType::BrokerDealer), (b'M', AccountType::MarketMaker)];

#[inline]
pub fn text(fields: Section, tag: Tag) -> Text {
    Text::new(fields.required(tag))
}

pub fn side(code: &[u8]) -> Side {
    if code == b"1" { Side::Buy } else { Side::Sell }
}

pub fn effect(code: &[u8]) -> PositionEffect {
    if code == b"C" { PositionEffect::Close } else { PositionEffect::Open }
}

fn account_type_by_letter(code: &[u8]) -> Option<AccountType> {
    ACCOUNT_TYPE_LETTERS.iter().find(|(letter, _)| code == [*letter]).map(|&(_, account_type)| account_type)
}

pub fn account_type(fields: Section) -> Option<AccountType> {
    let code = fields.get(tag::RULE80_A)?;
    AccountType::from_code(code).or_else(|| account_type_by_letter(code))
}

pub fn self_trade(fields: Section) -> Option<SelfTradePrevention> {
    fields.get(tag::SELF_TRADE_PREVENTION).map(|code| match code {
        b"N" => SelfTradePrevention::CancelNewest,
        b"O" => SelfTradePrevention::CancelOldest,
        _ => SelfTradePrevention::CancelBoth,
    })
}

pub fn has_instruction(fields: Section, instruction: u8) -> bool {
    fields.required(tag::EXEC_INST).contains(&instruction)
}

#[inline]
pub fn price(text: &[u8]) -> Checked<Price> {
    Price::parse(text).map_err(|error| {
        let code = if error == DecimalError::TooFine { RejectCode::OffTick } else { RejectCode::BadPrice };
        Refusal::new(code, format!("price {} {error}", excerpt(text)))
    })
}

#[inline]
pub fn whole(text: &[u8], least: Quantity) -> Checked<Quantity> {
    let number = value::count(text).and_then(|n| n.try_into().ok()).or_else(|| Price::parse(text).ok()?.as_whole());
    let number = number.filter(|number| (least..=MAX_QUANTITY).contains(number));
    number
        .ok_or_else(|| refusal!(BadQuantity, "{} is not a whole number from {least} to {MAX_QUANTITY}", excerpt(text)))
}

pub fn quantity(text: &[u8]) -> Checked<Quantity> {
    whole(text, 1)
}

#[inline]
pub fn symbol(text: &[u8]) -> Checked<Symbol> {
    Symbol::parse(text).ok_or_else(|| refusal!(UnknownClass, "\"{}\" is not traded here", excerpt(text)))
}

pub fn firm(text: &[u8]) -> Checked<Firm> {
    Firm::parse(text).ok_or_else(|| refusal!(UnknownParticipant, "\"{}\" is not a participant", excerpt(text)))
}

/// The Participant ID in a party block. Parties in other roles, such as a trader, are passed over.
pub fn party(fields: Section) -> Checked<Option<Firm>> {
    let mut named = None;
    let is_executing_firm =
        |entry: &Section| entry.get(tag::PARTY_ROLE).is_none_or(|role| value::count(role) == Some(1));
    for entry in fields.entries(tag::NO_PARTY_I_DS).filter(is_executing_firm) {
        let firm = firm(entry.required(tag::PARTY_ID))?;
        let first = *named.get_or_insert(firm);
        require!(first == firm, UnknownParticipant, "both {first} and {firm} are named as the one executing firm");
    }
    Ok(named)
}

/// For a value that is stored with a trade.
pub fn kept_text(fields: Section, tag: Tag) -> Checked<Option<Text>> {
    let Some(value) = fields.get(tag) else { return Ok(None) };
    require!(
        value.len() <= LONGEST_ECHO,
        Unsupported,
        "tag {tag} has {} bytes, over the limit of {LONGEST_ECHO}",
        value.len()
    );
    Ok(Some(Text::new(value)))
}

pub fn route(top: Section) -> Route {
    let short = |tag| top.get(tag).filter(|value| value.len() <= LONGEST_ECHO).map(Text::new).unwrap_or_default();
    Route {
        on_behalf_of_comp_id: short(tag::ON_BEHALF_OF_COMP_ID),
        on_behalf_of_sub_id: short(tag::ON_BEHALF_OF_SUB_ID),
        sender_sub_id: short(tag::SENDER_SUB_ID),
    }
}

/// What an order, a side of a cross and a MassQuote may all have. `own` is the top level, or the side.
pub fn options(top: Section, own: Section, routing: Routing) -> Checked<OrderOptions> {
    Ok(OrderOptions {
        party: party(own)?,
        clearing: Clearing {
            give_up: kept_text(own, tag::EXEC_BROKER)?.unwrap_or_default(),
            cmta: kept_text(own, tag::CLEARING_FIRM)?.unwrap_or_default(),
            sub_account: kept_text(own, tag::CLEARING_ACCOUNT)?.unwrap_or_default(),
        },
        is_market_order: false,
        expire_date: None,
        account_type_is_letter: account_type_by_letter(own.required(tag::RULE80_A)).is_some(),
        route: if routing == Routing::Returned { route(top) } else { Route::default() },
    })
}

//! Fields of a validated message as typed values. What the dictionary has checked is not checked again.

use super::{
    LONGEST_ECHO, Routing,
    parties::{self, GivenClearing},
    routing::route,
};
use crate::{
    fix::{Fields, Section, Tag, tag, value},
    market::{
        Checked, Clearing, DecimalError, Firm, MAX_QUANTITY, OrderOptions, PositionEffect, Price, Quantity, Refusal,
        RejectCode, Route, SelfTradePrevention, Side, Symbol, Text, excerpt, refusal, require,
    },
};

/// The dictionary has this third Side, for the venue's own placeholders.
pub const UNDISCLOSED: &[u8] = b"7";

/// The standard's placeholder for a symbol that a message must have and has no use for.
pub const NO_SYMBOL: &[u8] = b"[N/A]";

#[inline(always)]
pub fn text<'a>(fields: impl Fields<'a>, tag: Tag) -> Text {
    match fields.get(tag) {
        Some(value) => Text::new(value),
        None => Text::default(),
    }
}

/// Many engines must fill in a tag such as Symbol(55), and have this placeholder for it.
pub fn filter_value(fields: Section<'_>, tag: Tag) -> Option<&[u8]> {
    fields.get(tag).filter(|&value| value != NO_SYMBOL)
}

#[inline(always)]
pub fn side(code: &[u8]) -> Checked<Side> {
    match code {
        b"1" => Ok(Side::Buy),
        b"2" => Ok(Side::Sell),
        _ => Err(refusal!(Unsupported, "Side(54) {} is not supported: only 1, 2 are", excerpt(code))),
    }
}

pub fn effect(code: &[u8]) -> PositionEffect {
    if code == b"C" { PositionEffect::Close } else { PositionEffect::Open }
}

#[inline(always)]
pub fn self_trade<'a>(fields: impl Fields<'a>) -> Option<SelfTradePrevention> {
    fields.get(tag::SELF_TRADE_PREVENTION).map(|code| match code {
        b"N" => SelfTradePrevention::CancelNewest,
        b"O" => SelfTradePrevention::CancelOldest,
        _ => SelfTradePrevention::CancelBoth,
    })
}

#[inline(always)]
pub fn has_instruction<'a>(fields: impl Fields<'a>, instruction: u8) -> bool {
    fields.get(tag::EXEC_INST).is_some_and(|given| given.contains(&instruction))
}

#[inline]
pub fn price(text: &[u8]) -> Checked<Price> {
    Price::parse(text).map_err(|error| {
        let code = if error == DecimalError::TooFine { RejectCode::OffTick } else { RejectCode::BadPrice };
        Refusal::new(code, format!("price {} {error}", excerpt(text)))
    })
}

/// `None` if the field is left out.
#[inline(always)]
pub fn price_in<'a>(fields: impl Fields<'a>, tag: Tag) -> Checked<Option<Price>> {
    match fields.known_decimal(tag) {
        known @ Some(_) => Ok(known),
        None => fields.get(tag).map(price).transpose(),
    }
}

#[inline(always)]
pub fn quantity_in<'a>(fields: impl Fields<'a>, tag: Tag) -> Checked<Quantity> {
    match fields.known_decimal(tag).and_then(Price::as_whole) {
        Some(known @ 1..=MAX_QUANTITY) => Ok(known),
        Some(_) | None => quantity(fields.required(tag)),
    }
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

/// For a value that is stored with a trade.
#[inline(always)]
pub fn kept_text<'a>(fields: impl Fields<'a>, tag: Tag) -> Checked<Option<Text>> {
    let Some(value) = fields.get(tag) else { return Ok(None) };
    require!(
        value.len() <= LONGEST_ECHO,
        Unsupported,
        "tag {tag} has {} bytes, over the limit of {LONGEST_ECHO}",
        value.len()
    );
    Ok(Some(Text::new(value)))
}

/// Whether an order has any of what [`options`] reads. Most have none.
#[inline(always)]
pub fn has_options<'a>(top: impl Fields<'a>) -> bool {
    let has = |tag| top.get(tag).is_some();
    let has_clearing = has(tag::EXEC_BROKER) || has(tag::CLEARING_FIRM) || has(tag::CLEARING_ACCOUNT);
    let has_route = has(tag::ON_BEHALF_OF_COMP_ID) || has(tag::ON_BEHALF_OF_SUB_ID) || has(tag::SENDER_SUB_ID);
    let has_letter = matches!(top.get(tag::RULE80_A), Some([b'A'..=b'Z']));
    let has_any = has_clearing || has_route || has_letter || has(tag::NO_PARTY_I_DS);
    debug_assert!(has_any || options(top, top, Routing::Returned) == Ok(OrderOptions::default()));
    has_any
}

/// What an order, a side of a cross and a MassQuote may all have. `own` is the top level, or the side.
#[inline(never)]
pub fn options<'a>(top: impl Fields<'a>, own: impl Fields<'a>, routing: Routing) -> Checked<OrderOptions> {
    let GivenClearing { give_up, cmta, sub_account } = parties::clearing(own)?;
    Ok(OrderOptions {
        party: parties::party(own)?,
        clearing: Clearing {
            give_up: give_up.unwrap_or_default(),
            cmta: cmta.unwrap_or_default(),
            sub_account: sub_account.unwrap_or_default(),
        },
        away_limit: None,
        away_instruction: None,
        memo: Text::default(),
        is_market_order: false,
        expire_date: None,
        account_type_is_letter: parties::account_type_by_letter(own.required(tag::RULE80_A)).is_some(),
        route: if routing == Routing::Returned { route(top) } else { Route::default() },
    })
}

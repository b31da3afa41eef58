//! Fields of a validated message as typed values. What the dictionary has checked is not checked again.

use crate::{
    fix::{Section, Tag, tag, value},
    market::{
        AccountType, Checked, Date, DecimalError, Firm, Instrument, InstrumentEcho, Leg, MAX_QUANTITY, PositionEffect,
        Price, Product, Quantity, Refusal, RejectCode, Right, Series, Side, Style, Symbol, Text, excerpt, refusal,
        require,
    },
};

#[inline]
pub fn text(fields: Section, tag: Tag) -> Text {
    Text::new(fields.required(tag))
}

#[inline]
pub fn side(code: &[u8]) -> Side {
    if code == b"1" { Side::Buy } else { Side::Sell }
}

#[inline]
pub fn effect(code: &[u8]) -> PositionEffect {
    if code == b"C" { PositionEffect::Close } else { PositionEffect::Open }
}

#[inline]
pub fn account_type(fields: Section) -> Option<AccountType> {
    AccountType::from_code(fields.get(tag::RULE80_A)?)
}

#[inline]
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

#[inline]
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
#[inline]
pub fn party(fields: Section) -> Checked<Option<Firm>> {
    let mut named = None;
    for entry in fields
        .entries(tag::NO_PARTY_I_DS)
        .filter(|entry| entry.get(tag::PARTY_ROLE).is_none_or(|role| value::count(role) == Some(1)))
    {
        let firm = firm(entry.required(tag::PARTY_ID))?;
        let first = *named.get_or_insert(firm);
        require!(first == firm, UnknownParticipant, "both {first} and {firm} are named as the one executing firm");
    }
    Ok(named)
}

struct SeriesTags {
    class: Tag,
    right: Tag,
    strike: Tag,
    style: Tag,
}

#[inline]
pub fn series(fields: Section, flex: bool) -> Checked<(Series, InstrumentEcho)> {
    const TAGS: SeriesTags = SeriesTags {
        class: tag::SYMBOL,
        right: tag::PUT_OR_CALL,
        strike: tag::STRIKE_PRICE,
        style: tag::EXERCISE_STYLE,
    };
    let month = fields.get(tag::MATURITY_MONTH_YEAR);
    let expiry = match fields.get(tag::MATURITY_DATE) {
        Some(date) => value::date(date),
        None => month.and_then(|month| month_and_day(month, fields.count(tag::MATURITY_DAY))),
    };
    let echo = InstrumentEcho {
        month_and_day: month.is_some(),
        security_type: fields.get(tag::SECURITY_TYPE).is_some(),
        style: fields.get(tag::EXERCISE_STYLE).is_some(),
    };
    Ok((series_from(fields, &TAGS, expiry, flex)?, echo))
}

fn month_and_day(month: &[u8], day: Option<u64>) -> Option<Date> {
    value::date(month)
        .or_else(|| Date::from_yyyymmdd((value::count(month).filter(|_| month.len() == 6)? * 100 + day?) as u32))
}

#[inline(always)]
fn series_from(fields: Section, tags: &SeriesTags, expiry: Option<Date>, flex: bool) -> Checked<Series> {
    let bad = |if_flex, text: String| Refusal::new(if flex { if_flex } else { RejectCode::UnknownSeries }, text);
    let missing =
        |what: &str, tag: Tag| bad(RejectCode::FlexBadTerms, format!("the series needs {what}, in tag {tag}"));
    let class = symbol(fields.required(tags.class))?;
    let expiry = expiry.ok_or_else(|| {
        bad(
            RejectCode::FlexBadExpiry,
            "the series needs a real date in MaturityDate(541), or in tags 200 and 205".to_owned(),
        )
    })?;
    let right = if fields.count(tags.right).ok_or_else(|| missing("put or call", tags.right))? == 0 {
        Right::Put
    } else {
        Right::Call
    };
    let strike = fields.get(tags.strike).ok_or_else(|| missing("a strike", tags.strike))?;
    let strike = Price::parse(strike)
        .map_err(|error| bad(RejectCode::FlexBadTerms, format!("strike {} {error}", excerpt(strike))))?;
    let style = match fields.count(tags.style) {
        Some(0) => Style::European,
        None if flex => return Err(missing("its exercise style", tags.style)),
        _ => Style::American,
    };
    Ok(Series { class, expiry, right, strike, style })
}

pub fn product(fields: Section) -> Checked<Product> {
    let flex = fields.flag(tag::FLEXIBLE_INDICATOR);
    let legs = fields.entries(tag::NO_LEGS).map(|entry| leg(entry, flex)).collect::<Checked<Vec<_>>>()?;
    if legs.is_empty() && (fields.get(tag::NO_LEGS).is_none() || fields.get(tag::STRIKE_PRICE).is_some()) {
        let (series, echo) = series(fields, flex)?;
        return Ok(Product { symbol: series.class, instrument: Instrument::Simple(series), flex, echo });
    }
    let style = fields.entries(tag::NO_LEGS).any(|entry| entry.get(tag::LEG_EXERCISE_STYLE).is_some());
    let echo = InstrumentEcho { month_and_day: false, security_type: fields.get(tag::SECURITY_TYPE).is_some(), style };
    Ok(Product { symbol: symbol(fields.required(tag::SYMBOL))?, instrument: Instrument::Strategy(legs), flex, echo })
}

/// A leg with no price has a price of zero, which an announcement ignores and a cross is refused for.
fn leg(fields: Section, flex: bool) -> Checked<Leg> {
    const TAGS: SeriesTags = SeriesTags {
        class: tag::LEG_SYMBOL,
        right: tag::LEG_PUT_OR_CALL,
        strike: tag::LEG_STRIKE_PRICE,
        style: tag::LEG_EXERCISE_STYLE,
    };
    let series = series_from(fields, &TAGS, value::date(fields.required(tag::LEG_MATURITY_DATE)), flex)?;
    let ratio =
        quantity(fields.required(tag::LEG_RATIO_QTY)).map_err(|bad| refusal!(BadLegs, "leg ratio {}", bad.text))?;
    let price = fields
        .get(tag::LEG_PRICE)
        .map_or(Ok(Price::ZERO), price)
        .map_err(|bad| refusal!(BadPrice, "leg {}", bad.text))?;
    Ok(Leg { series, side: side(fields.required(tag::LEG_SIDE)), ratio, price })
}

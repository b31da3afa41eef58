//! An order's terms, and those that a replace gives it.

use super::instruments::series_fields;
use crate::{
    fix::{Fields, LONGEST_BOX_TEXT, Tag, tag, value},
    mapping::{
        Codec, Terms,
        codes::account_type_letter,
        executions::time_in_force_of_terms,
        fields::{self, kept_text, price_in, quantity_in},
        routing::{Routing, route},
    },
    market::{
        AccountType, AwayInstruction, Checked, Clearing, Date, OrderOptions, OrderTerms, Price, Text, TimeInForce,
        excerpt, refusal, require,
    },
};

/// Each asks for something that the venue does not run.
const NOT_RUN: [Tag; 5] =
    [tag::PRICE_IMPROVEMENT, tag::AUCTION_INST, tag::AUCTION_ID, tag::DIRECTED_FIRM, tag::DIRECTED_INST];

#[inline(always)]
pub fn check_is_run<'a>(top: impl Fields<'a>) -> Checked {
    for tag in NOT_RUN {
        let what = if matches!(tag, tag::DIRECTED_FIRM | tag::DIRECTED_INST) { "directed orders" } else { "auctions" };
        require!(top.get(tag).is_none(), Unsupported, "tag {tag} is for {what}, which are not run here");
    }
    Ok(())
}

pub fn account_type(code: &[u8]) -> Checked<AccountType> {
    let known = AccountType::all().find(|&it| code == [account_type_letter(it)]);
    known.ok_or_else(|| {
        let hint = match code {
            b"6" | b"7" | b"8" => "; it is the outcry dialect's",
            b"A" | b"I" | b"P" => "; it is the standard dialect's",
            _ => "",
        };
        refusal!(Unsupported, "Rule80A(47) {} is not C F M T W X{hint}", excerpt(code))
    })
}

/// What an order and a side of a floor trade may both have. `own` is the top level, or the side.
#[inline(always)]
pub fn options<'a>(
    codec: &Codec,
    top: impl Fields<'a>,
    own: impl Fields<'a>,
    before: OrderOptions,
) -> Checked<OrderOptions> {
    let Clearing { give_up, cmta, sub_account } = before.clearing;
    Ok(OrderOptions {
        clearing: Clearing {
            give_up: kept_text(own, tag::EXEC_BROKER)?.unwrap_or(give_up),
            cmta: kept_text(own, tag::CLEARING_FIRM)?.unwrap_or(cmta),
            sub_account,
        },
        route: if codec.routing == Routing::Returned { route(top) } else { before.route },
        away_limit: None,
        memo: own.get(tag::TEXT).or(top.get(tag::TEXT)).map_or(before.memo, memo),
        ..before
    })
}

/// It is cut to what a report has room for, but not within a character.
fn memo(text: &[u8]) -> Text {
    let end = match std::str::from_utf8(text) {
        Ok(text) => text.floor_char_boundary(LONGEST_BOX_TEXT),
        Err(_) => text.len().min(LONGEST_BOX_TEXT),
    };
    Text::new(&text[..end])
}

/// The venue does not route, so an order that may be routed is one that must not trade through.
fn away_instruction<'a>(top: impl Fields<'a>, before: Option<AwayInstruction>) -> AwayInstruction {
    match top.get(tag::ROUTING_INST) {
        _ if fields::has_instruction(top, b'f') => AwayInstruction::IntermarketSweep,
        Some(b"2") => AwayInstruction::MayTradeThrough,
        Some(_) => AwayInstruction::NoTradeThrough,
        None => before.unwrap_or(AwayInstruction::NoTradeThrough),
    }
}

/// For a replace, `before` is the order as it is: what the message leaves out stays.
pub fn terms<'a>(codec: &Codec, top: impl Fields<'a>, before: Option<Terms>) -> Checked<OrderTerms> {
    check_is_run(top)?;
    let series = series_fields(top)?;
    let price = limit(top, before)?;
    let Duration { time_in_force, expire_date } = duration(top, before)?;
    let kept = before.and_then(|it| it.info.options.as_deref()).cloned().unwrap_or_default();
    let away_instruction = away_instruction(top, kept.away_instruction);
    let options = OrderOptions {
        away_instruction: Some(away_instruction),
        is_market_order: price.is_none(),
        expire_date: expire_date.filter(|_| price.is_some()),
        ..options(codec, top, top, kept)?
    };
    Ok(OrderTerms {
        series: series.book_series()?,
        echo: series.echo(),
        side: fields::side(top.required(tag::SIDE))?,
        quantity: quantity_in(top, tag::ORDER_QTY)?,
        price,
        account_type: match (top.get(tag::RULE80_A), before) {
            (None, Some(before)) => before.order.account_type,
            (code, _) => account_type(code.unwrap_or_default())?,
        },
        effect: fields::effect(top.required(tag::POSITION_EFFECT)),
        time_in_force: if price.is_some() { time_in_force } else { TimeInForce::ImmediateOrCancel },
        account: top.get(tag::ACCOUNT).map(Text::new).or(before.map(|it| it.info.account.clone())).unwrap_or_default(),
        self_trade: before.and_then(|it| it.order.self_trade),
        reset_activity: false,
        is_sweep: away_instruction == AwayInstruction::IntermarketSweep,
        options: options.unless_default(),
    })
}

/// `None` for a market order.
#[inline(always)]
fn limit<'a>(top: impl Fields<'a>, before: Option<Terms>) -> Checked<Option<Price>> {
    let given = price_in(top, tag::PRICE)?;
    match top.get(tag::ORD_TYPE) {
        Some(b"1") if given.is_some() => Err(refusal!(BadPrice, "a market order takes no Price(44)")),
        Some(b"1") => Ok(None),
        Some(b"2") | None => {
            let limit = given.or(before.map(|it| it.order.price));
            limit.map(Some).ok_or_else(|| refusal!(BadPrice, "a limit order needs a Price(44)"))
        }
        Some(other) => Err(refusal!(Unsupported, "OrdType(40) {} is not supported: only 1, 2 are", excerpt(other))),
    }
}

struct Duration {
    time_in_force: TimeInForce,
    expire_date: Option<Date>,
}

#[inline(always)]
fn duration<'a>(top: impl Fields<'a>, before: Option<Terms>) -> Checked<Duration> {
    let kept = [before.map_or(b'0', |it| time_in_force_of_terms(it.order, it.info))];
    let code = top.get(tag::TIME_IN_FORCE).unwrap_or(&kept);
    let given_date = value::date(top.required(tag::EXPIRE_DATE));
    let time_in_force = match code {
        b"0" => TimeInForce::Day,
        b"1" => TimeInForce::GoodTillCancel,
        b"3" => TimeInForce::ImmediateOrCancel,
        b"W" => TimeInForce::Session,
        b"6" => {
            let expire_date = given_date.or(before.and_then(|it| it.info.expire_date()));
            require!(expire_date.is_some(), Unsupported, "TimeInForce(59)=6 needs an ExpireDate(432)");
            return Ok(Duration { time_in_force: TimeInForce::GoodTillCancel, expire_date });
        }
        other => {
            let other = excerpt(other);
            return Err(refusal!(Unsupported, "TimeInForce(59) {other} is not supported: only 0, 1, 3, 6, W are"));
        }
    };
    require!(given_date.is_none(), Unsupported, "ExpireDate(432) needs TimeInForce(59)=6");
    Ok(Duration { time_in_force, expire_date: None })
}

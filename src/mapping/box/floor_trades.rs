//! A PI for a floor trade, as a cross. Its first side is the broker's, and its second the one that must be filled.

use super::{
    instruments::{self, is_strategy},
    orders,
};
use crate::{
    fix::{Message, Section, tag},
    mapping::{
        Codec, Lookup, Valid,
        fields::{self, price, quantity, text},
        requests::{check_supported, missing},
    },
    market::{
        Checked, CrossTerms, Leg, OrderOptions, Price, Quantity, Request, Side, SideTerms, Text, excerpt, refusal,
        require,
    },
};

/// AuctionType(9383).
pub const FLOOR_TRADE: &[u8] = b"R";

pub fn request(codec: &Codec, message: &Message, known: &dyn Lookup) -> Valid<Request> {
    let top = message.top();
    if top.required(tag::AUCTION_TYPE) == FLOOR_TRADE {
        check_form(top)?;
    }
    Ok(Request::Cross {
        cross_id: Text::new(cross_id(top)),
        cl_ord_ids: top.entries(tag::NO_AUCTION_SIDES).map(|side| text(side, tag::CL_ORD_ID)).collect(),
        terms: check_supported(message).and_then(|()| terms(codec, top, known)),
    })
}

/// The ClOrdID of the side that must be filled.
pub fn cross_id(top: Section<'_>) -> &[u8] {
    top.entries(tag::NO_AUCTION_SIDES).take(2).last().map_or(b"NONE", |side| side.required(tag::CL_ORD_ID))
}

/// Some tags are needed only with a series, and some only with legs.
fn check_form(top: Section) -> Valid<()> {
    if is_strategy(top) {
        let effects = [
            (tag::LEG_POSITION_EFFECT, "LegPositionEffect"),
            (tag::CONTRA_LEG_POSITION_EFFECT, "ContraLegPositionEffect"),
        ];
        for (tag, name) in effects {
            if top.entries(tag::NO_LEGS).any(|leg| leg.get(tag).is_none()) {
                return missing(tag, &format!("{name}({tag}) is required in each leg"));
            }
        }
        return Ok(());
    }
    for (tag, name) in [(tag::SYMBOL, "Symbol"), (tag::SIDE, "Side"), (tag::PRICE, "Price")] {
        if top.get(tag).is_none() {
            return missing(tag, &format!("{name}({tag}) is required"));
        }
    }
    if top.entries(tag::NO_AUCTION_SIDES).any(|side| side.get(tag::POSITION_EFFECT).is_none()) {
        return missing(tag::POSITION_EFFECT, "PositionEffect(77) is required in each side");
    }
    Ok(())
}

/// Of the side with this place in the message, from 0.
pub fn side_at(codec: &Codec, top: Section, place: usize) -> Checked<Side> {
    let given = top.get(tag::SIDE).map_or(Ok(Side::Buy), fields::side)?;
    let is_brokers = place == 0;
    Ok(if is_brokers == codec.side_is_brokers { given } else { given.opposite() })
}

fn terms(codec: &Codec, top: Section, known: &dyn Lookup) -> Checked<CrossTerms> {
    let kind = top.required(tag::AUCTION_TYPE);
    require!(kind == FLOOR_TRADE, Unsupported, "auction type {} in tag 9383 is not run: only R is", excerpt(kind));
    orders::check_is_run(top)?;
    let ord_type = top.get(tag::ORD_TYPE).unwrap_or(b"2");
    require!(ord_type == b"2", Unsupported, "OrdType(40) {} is not supported: only 2 is", excerpt(ord_type));
    let product = instruments::product(top, &|class| known.underlying_of(class))?;
    if let Some(index) = top.entries(tag::NO_LEGS).position(|leg| leg.get(tag::LEG_TRADE_PRICE).is_none()) {
        return Err(refusal!(BadPrice, "leg {} has no price in tag 9379", index + 1));
    }
    let effects = |leg: Section| {
        [tag::CONTRA_LEG_POSITION_EFFECT, tag::LEG_POSITION_EFFECT].map(|tag| leg.get(tag).map(fields::effect))
    };
    let leg_ref_id = |leg| Ok(fields::kept_text(leg, tag::LEG_REF_ID)?.unwrap_or_default());
    let sides = top.entries(tag::NO_AUCTION_SIDES).enumerate().map(|(place, own)| side(codec, top, own, place));
    Ok(CrossTerms {
        initiating_side: Some(side_at(codec, top, 1)?),
        sides: sides.collect::<Checked<_>>()?,
        price: top.get(tag::PRICE).map_or_else(|| sum_of(product.instrument.legs()), price)?,
        leg_effects: top.entries(tag::NO_LEGS).map(effects).collect(),
        leg_ref_ids: top.entries(tag::NO_LEGS).map(leg_ref_id).collect::<Checked<_>>()?,
        announcement: known.latest_announcement(&product).cloned(),
        sweep: surrender_quantity(top)?,
        tied_hedge: false,
        cabinet: false,
        held: false,
        waives_price_check: false,
        product,
    })
}

fn side(codec: &Codec, top: Section, own: Section, place: usize) -> Checked<SideTerms> {
    Ok(SideTerms {
        cl_ord_id: text(own, tag::CL_ORD_ID),
        side: side_at(codec, top, place)?,
        quantity: quantity(top.required(tag::ORDER_QTY))?,
        account_type: orders::account_type(own.required(tag::RULE80_A))?,
        effect: fields::effect(own.required(tag::POSITION_EFFECT)),
        account: text(own, tag::ACCOUNT),
        options: orders::options(codec, top, own, OrderOptions::default())?.unless_default(),
        shares: Vec::new(),
    })
}

fn sum_of(legs: &[Leg]) -> Checked<Price> {
    let sum: i128 = legs.iter().map(|leg| leg.price.times(i64::from(leg.ratio) * leg.side.sign())).sum();
    require!(sum.abs() < Price::TOO_LARGE.times(1), BadPrice, "the legs' prices add up to too much");
    Ok(Price::average(sum, 1))
}

/// The book sweep size.
fn surrender_quantity(top: Section) -> Checked<Quantity> {
    match (top.get(tag::QTY_TYPE), top.get(tag::SURRENDER_QTY)) {
        (None, None) => Ok(0),
        (Some(b"B"), Some(size)) => {
            fields::whole(size, 0).map_err(|bad| refusal!(BadQuantity, "surrender quantity {}", bad.text))
        }
        (Some(b"B"), None) => Err(refusal!(BadQuantity, "854=B needs a surrender quantity in tag 9461")),
        (_, _) => Err(refusal!(Unsupported, "tag 854 must be B, with the surrender quantity in tag 9461")),
    }
}

//! Prices that are likely to be mistakes, and the collar of a market order.

use super::ticks;
use crate::market::{AwayMarket, Checked, CrossTerms, Price, Protection, Right, Side, TickTable, refusal, require};

/// The away price that an order on this side would trade against.
fn other_side(away: Option<AwayMarket>, side: Side) -> Option<Price> {
    match side {
        Side::Buy => away?.offer,
        Side::Sell => away?.bid,
    }
}

fn name_of_other_side(side: Side) -> &'static str {
    match side {
        Side::Buy => "offer",
        Side::Sell => "bid",
    }
}

pub fn check_limit_price(protection: &Protection, side: Side, price: Price, away: Option<AwayMarket>) -> Checked {
    let Some(reference) = other_side(away, side) else { return Ok(()) };
    let percent = if reference > protection.limit_price_threshold {
        protection.limit_price_percent_above
    } else {
        protection.limit_price_percent
    };
    let through = (price.times(100) - reference.times(100)) * i128::from(side.sign());
    require!(
        through <= reference.times(percent),
        PriceCheck,
        "price {price} is more than {percent}% through the away {}, {reference}",
        name_of_other_side(side)
    );
    Ok(())
}

/// For an order that would lock or cross the away market: the furthest price at which it may trade. It may not rest.
pub fn away_limit(table: TickTable, side: Side, price: Price, away: Option<AwayMarket>) -> Option<Price> {
    let reference = other_side(away.filter(|away| !is_crossed(away)), side)?;
    side.accepts(price, reference).then(|| ticks::within(table, side, reference))
}

/// No price could satisfy both sides of such a market, so it is no bound. A locked one still is.
pub(super) fn is_crossed(away: &AwayMarket) -> bool {
    away.bid.zip(away.offer).is_some_and(|(bid, offer)| bid > offer)
}

/// The furthest tick at which a market order may trade.
pub fn market_order_limit(
    protection: &Protection,
    table: TickTable,
    side: Side,
    away: Option<AwayMarket>,
) -> Checked<Price> {
    let reference = other_side(away, side).ok_or_else(|| {
        refusal!(NoMarket, "a market order needs an away {}, and there is none", name_of_other_side(side))
    })?;
    if let Some(AwayMarket { bid, offer: Some(offer), .. }) = away {
        let bid = bid.unwrap_or(Price::ZERO);
        let most = protection.market_max_width;
        let is_narrow = offer.times(1) - bid.times(1) <= most.times(1);
        require!(is_narrow, NoMarket, "the away market, {bid} to {offer}, is wider than {most}");
    }
    let collar = protection.market_collar.units().saturating_mul(side.sign());
    let limit = Price::from_units(reference.units().saturating_add(collar)).max(ticks::step_at(table, Price::ZERO));
    Ok(ticks::within(table, side, limit))
}

/// A vertical spread is worth from nothing to the distance between its strikes.
pub fn check_spread(protection: &Protection, terms: &CrossTerms) -> Checked {
    let [first, second] = terms.product.instrument.legs() else { return Ok(()) };
    let mut at_first_strike = second.series;
    at_first_strike.strike = first.series.strike;
    let is_vertical = first.side != second.side && first.ratio == second.ratio && at_first_strike == first.series;
    if !protection.spreads || terms.waives_price_check || !is_vertical {
        return Ok(());
    }
    let (bought, sold) = if first.side == Side::Buy { (first, second) } else { (second, first) };
    let calls_worth = sold.series.strike.times(first.ratio) - bought.series.strike.times(first.ratio);
    let bound = if first.series.right == Right::Call { calls_worth } else { -calls_worth };
    require!(
        (bound.min(0)..=bound.max(0)).contains(&terms.price.times(1)),
        PriceCheck,
        "net price {} is not from 0 to {}, as this vertical spread's must be: PriceProtectionScope(1092)=D waives this",
        terms.price,
        Price::average(bound, 1)
    );
    Ok(())
}

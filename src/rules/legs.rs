//! Complex and Multi-Leg Orders.

use super::Market;
use crate::market::{Checked, Instrument, Leg, MAX_QUANTITY, Price, Product, Quantity, require};

pub fn check_shape(market: Market, product: &Product, legs: &[Leg]) -> Checked {
    let (count, most) = (legs.len(), market.venue.floor.max_legs);
    require!((2..=most).contains(&count), BadLegs, "a strategy has 2 to {most} legs, not {count}");
    for (index, Leg { series, .. }) in legs.iter().enumerate() {
        let (underlying, named) = (market.class(series.class)?.underlying, product.symbol);
        require!(underlying == named, BadLegs, "leg {series} is on {underlying}, but all legs must be on {named}");
        require!(legs[..index].iter().all(|leg| leg.series != *series), BadLegs, "{series} is in two legs");
        let one_style = !product.flex || series.style == legs[0].series.style;
        require!(one_style, BadLegs, "leg {series} differs in style from the first, but FLEX legs share one style");
    }
    Ok(())
}

pub fn check_prices(legs: &[Leg], net: Price) -> Checked {
    let mut sum = 0_i128;
    for Leg { series, side, ratio, price } in legs {
        let in_cents = *price > Price::ZERO && price.is_multiple_of(Price::CENT);
        require!(in_cents, BadPrice, "leg {series} needs a price above zero in whole cents, not {price}");
        sum = sum.saturating_add(price.times(i64::from(*ratio) * side.sign()));
    }
    require!(sum == net.times(1), BadPrice, "net price {net} is not the legs' sum, {}", Price::average(sum, 1));
    Ok(())
}

pub fn check_sizes(instrument: &Instrument, quantity: Quantity) -> Checked {
    for (Leg { series, .. }, contracts) in sizes(instrument, quantity) {
        let fits = contracts <= MAX_QUANTITY.into();
        require!(fits, BadQuantity, "leg {series} comes to {contracts} contracts, over the limit of {MAX_QUANTITY}");
    }
    Ok(())
}

/// Ratios from 1:3 to 3:1 make a Complex Order. Others make a Multi-Leg Order.
pub fn is_complex(legs: &[Leg]) -> bool {
    let ratios = legs.iter().map(|leg| u64::from(leg.ratio));
    ratios.clone().max() <= ratios.min().map(|least| least * 3)
}

/// Each series with its own contracts, for the rules that one leg must meet alone.
pub fn sizes(instrument: &Instrument, quantity: Quantity) -> impl Iterator<Item = (Leg, u64)> {
    instrument.parts(Price::ZERO).map(move |leg| (leg, u64::from(leg.ratio) * u64::from(quantity)))
}

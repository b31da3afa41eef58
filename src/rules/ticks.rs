//! Minimum price steps.

use crate::market::{Checked, Price, Side, TickTable, require};

pub fn step_at(table: TickTable, price: Price) -> Price {
    Price::cents(match (table, price >= Price::cents(300)) {
        (TickTable::Nickel, true) => 10,
        (TickTable::Nickel, false) | (TickTable::Penny, true) => 5,
        (TickTable::Penny, false) | (TickTable::AllPenny, _) => 1,
    })
}

#[inline]
pub fn check(table: TickTable, price: Price) -> Checked {
    let step = step_at(table, price);
    require!(price.is_multiple_of(step), OffTick, "price {price} is not a multiple of the tick, {step}");
    Ok(())
}

/// The price itself, or the nearest tick that an order on this side would accept with that limit.
pub fn within(table: TickTable, side: Side, limit: Price) -> Price {
    around(table, limit).map_or(limit, |(lower, upper)| if side == Side::Buy { lower } else { upper })
}

/// The ticks below and above a positive price that is not on one.
pub fn around(table: TickTable, price: Price) -> Option<(Price, Price)> {
    let step = step_at(table, price).units();
    let lower = price.units() / step * step;
    (lower < price.units()).then(|| (Price::from_units(lower), Price::from_units(lower.saturating_add(step))))
}

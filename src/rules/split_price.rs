//! A QOO order priced between two ticks (Rule 7600(i) and IM-7600-7).

use super::{
    book_priority::{Book, Claim, best},
    ticks,
};
use crate::market::{Checked, Cross, Price, Quantity, Series, Side, TickTable, require};

/// What the contra must trade at the first price to go ahead of customers at the second.
const FIRST_PRICE_CONTRACTS: Quantity = 50;

/// Accepts a price that is on a tick, or that can be split.
pub fn check(table: TickTable, price: Price) -> Checked {
    if let Some((lower, upper)) = ticks::around(table, price) {
        require!(price.is_multiple_of(Price::MILL), OffTick, "split price {price} has more than three decimals");
        require!(lower > Price::ZERO, OffTick, "price {price} is below the first tick, {upper}");
    }
    Ok(())
}

/// The two prices and their sizes, with the one that is better for the initiating side first.
pub fn split(cross: &Cross) -> Option<[(Price, Quantity); 2]> {
    let (lower, upper) = ticks::around(cross.ticks, cross.price).filter(|_| !cross.cabinet)?;
    let (first, second) = if cross.side == Side::Buy { (lower, upper) } else { (upper, lower) };
    let distance = |price: Price| u128::from(price.units().abs_diff(first.units()));
    // Rounding down at the worse price is rounding in favour of the initiating side.
    let at_second = (u128::from(cross.quantity) * distance(cross.price) / distance(second)) as Quantity;
    Some([(first, cross.quantity - at_second), (second, at_second)])
}

/// Each firm of a divided contra must earn its own priority (Rule 7600(i)(2)). `smallest` is the smallest share.
pub fn divide_contra(cross: &mut Cross, smallest: Quantity) {
    let Some([(_, at_first), _]) = split(cross).filter(|_| !cross.flex && smallest < cross.quantity) else { return };
    let needed = (u64::from(FIRST_PRICE_CONTRACTS) * u64::from(cross.quantity)).div_ceil(smallest.into());
    match Quantity::try_from(needed).ok().filter(|&needed| needed <= at_first) {
        Some(needed) => cross.split_contra_size = Some(needed),
        // Every backend understands this, whatever its age.
        None => cross.split_priority_size = cross.quantity.saturating_add(1),
    }
}

pub fn claim(cross: &Cross, traded_at_first: Quantity) -> Claim {
    let needed = cross.split_contra_size.unwrap_or(FIRST_PRICE_CONTRACTS);
    let ahead_of_customers = cross.quantity >= cross.split_priority_size && traded_at_first >= needed;
    Claim { contracts: traded_at_first, ahead_of_customers }
}

pub fn check_available(table: TickTable, series: &Series, book: &impl Book) -> Checked {
    if let (Some(bid), Some(offer)) = (best(book, series, Side::Buy), best(book, series, Side::Sell)) {
        let one_tick = offer.units().checked_sub(bid.units()) == Some(ticks::step_at(table, bid).units());
        let customers = book.has_customer_at(series, Side::Buy, bid) && book.has_customer_at(series, Side::Sell, offer);
        require!(
            !(one_tick && customers),
            SplitPriceUnavailable,
            "the book is one tick wide, {bid} to {offer}, with Public Customers on both sides"
        );
    }
    Ok(())
}

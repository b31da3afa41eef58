//! The check of an engine's fills against the host's own book. It allows any allocation within one price.

use foldhash::HashMap;

use super::Fill;
use crate::{
    backend::book::OrderBook,
    market::{Order, OrderId, Side},
    rules::book_priority::Book,
};

/// Returns the fills best price first, and otherwise in the engine's order, with one for each resting order.
pub fn check(order: &Order, fills: Vec<Fill>, book: &OrderBook) -> Result<Vec<Fill>, String> {
    let mut merged: Vec<Fill> = Vec::new();
    let mut places = HashMap::<OrderId, usize>::default();
    let mut left = order.quantity;
    for fill in fills {
        let place = *places.entry(fill.resting).or_insert(merged.len());
        if place == merged.len() {
            merged.push(Fill { quantity: 0, ..fill });
        }
        let resting = book.find(fill.resting).map(|link| book.remainder(link));
        let resting = resting.ok_or("it traded the order with itself")?;
        check_terms(order, &resting, &fill)?;
        left = left.checked_sub(fill.quantity).ok_or("it traded more than the order's size")?;
        merged[place].quantity += fill.quantity;
        if merged[place].quantity > resting.quantity {
            return Err(format!("it traded more of order {} than the {} left", resting.id, resting.quantity));
        }
    }
    let traded = |id| places.get(&id).map_or(0, |&place| merged[place].quantity);
    let mut opposite = book.resting(&order.series, order.side.opposite());
    if let Some(best_left) = opposite.find(|resting| traded(resting.id) < resting.leaves) {
        let is_worse = |fill: &Fill| !order.side.accepts(best_left.price, fill.price);
        if merged.iter().any(is_worse) || (left > 0 && order.side.accepts(order.price, best_left.price)) {
            return Err(format!("it passed over order {} at {}", best_left.id, best_left.price));
        }
    }
    match order.side {
        Side::Buy => merged.sort_by_key(|fill| fill.price),
        Side::Sell => merged.sort_by_key(|fill| std::cmp::Reverse(fill.price)),
    }
    Ok(merged)
}

fn check_terms(order: &Order, resting: &Order, fill: &Fill) -> Result<(), String> {
    let fault = if fill.quantity == 0 {
        "for no contracts".to_owned()
    } else if resting.series != order.series {
        format!("which is in {}", resting.series)
    } else if resting.side == order.side {
        "which is on the same side".to_owned()
    } else if fill.price != resting.price {
        format!("whose price is {}", resting.price)
    } else if !order.side.accepts(order.price, fill.price) {
        "which is beyond the limit".to_owned()
    } else {
        return Ok(());
    };
    Err(format!("it traded at {} with order {}, {fault}", fill.price, resting.id))
}

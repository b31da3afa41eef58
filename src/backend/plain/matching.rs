//! An incoming order: the engine's fills, with self-trade prevention and Immediate or Cancel on top.
//!
//! Only the engine knows whom it would allocate to. So the order is entered as it is, and a fill with the firm's own
//! order is what calls for prevention.

use super::{Fill, engine_book::EngineBook};
use crate::market::{CancelCause, Checked, Event, Order, Quantity, SelfTradePrevention, TimeInForce};

/// What becomes of the rest of an order after one round of fills.
enum Rest {
    Unmatched,
    /// The engine spent some of it on orders that were cancelled instead.
    MustMatchAgain,
    Prevented,
}

/// Matches an order, and rests or cancels what is left. It takes the place of any open order with its ID.
pub fn enter(book: &mut EngineBook, order: &Order, filled: Quantity, events: &mut Vec<Event>) -> Checked {
    let mut left = Order { quantity: order.quantity - filled, ..*order };
    if left.quantity == 0 {
        return Ok(());
    }
    let mut fills = book.propose(&left)?;
    let cause = loop {
        match settle(book, &mut left, &fills, events) {
            Rest::Unmatched if left.quantity == 0 => return Ok(()),
            Rest::Unmatched if order.time_in_force == TimeInForce::ImmediateOrCancel => break CancelCause::Unfilled,
            Rest::Unmatched => {
                book.rest(order, order.quantity - left.quantity);
                return Ok(());
            }
            Rest::Prevented => break CancelCause::SelfTrade,
            Rest::MustMatchAgain => {
                book.withdraw(&left);
                let Ok(more) = book.propose(&left) else { break CancelCause::SystemFailure };
                fills = more;
            }
        }
    };
    book.withdraw(&left);
    events.push(Event::Cancelled(order.id, cause));
    Ok(())
}

/// Takes each fill that stands off `order` and the book.
fn settle(book: &mut EngineBook, order: &mut Order, fills: &[Fill], events: &mut Vec<Event>) -> Rest {
    let mut rest = Rest::Unmatched;
    for (index, fill) in fills.iter().enumerate() {
        let is_own = || book.remainder(fill.resting).is_some_and(|resting| resting.firm == order.firm);
        let Some(prevention) = order.self_trade.filter(|_| is_own()) else {
            book.accept(fill);
            order.quantity -= fill.quantity;
            report(order, fill, events);
            continue;
        };
        if prevention != SelfTradePrevention::CancelNewest {
            book.remove(fill.resting);
            events.push(Event::Cancelled(fill.resting, CancelCause::SelfTrade));
        }
        if prevention != SelfTradePrevention::CancelOldest {
            book.void(&fills[index..]);
            return Rest::Prevented;
        }
        rest = Rest::MustMatchAgain;
    }
    rest
}

/// A round may begin with the order that the last one ended with. That is one trade.
fn report(order: &Order, fill: &Fill, events: &mut Vec<Event>) {
    let trade = |quantity| Event::trade(order.side, order.id, fill.resting, fill.price, quantity);
    match events.last_mut() {
        Some(last @ &mut Event::Traded { quantity, .. }) if *last == trade(quantity) => {
            *last = trade(quantity + fill.quantity);
        }
        Some(_) | None => events.push(trade(fill.quantity)),
    }
}

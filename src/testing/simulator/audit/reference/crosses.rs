//! What a cross should take from the reference book.
//!
//! The clients' crosses lie inside the away market and may sweep their whole size, and those with legs are FLEX.

use super::{
    book::{Due, Open, ReferenceBook, Trade, is_better},
    terms::CrossTerms,
};
use crate::{
    market::{CancelCause, Price, Quantity, Side},
    testing::simulator::marks::Mark,
};

/// The tick of the one class in which the clients split a price.
const TICK: i64 = Price::cents(5).units();

const SPLIT_PRIORITY_SIZE: Quantity = 100;
const SPLIT_CONTRA_SIZE: Quantity = 50;

/// The prices and sizes, in the order in which they trade. A split price is half way between two ticks.
fn parts(cross: &CrossTerms) -> Vec<(Price, Quantity)> {
    let quantity = cross.initiating.quantity;
    let units = cross.price.units();
    if units % TICK == 0 {
        return vec![(cross.price, quantity)];
    }
    let gain = if cross.initiating.side == Side::Buy { -TICK / 2 } else { TICK / 2 };
    vec![(Price::from_units(units + gain), quantity.div_ceil(2)), (Price::from_units(units - gain), quantity / 2)]
}

fn has_customer_at(queue: &[Open], price: Price) -> bool {
    queue.iter().any(|open| open.terms.is_customer && open.price() == price)
}

fn with_contra(cross: &CrossTerms, price: Price, quantity: Quantity) -> Due {
    Due::Trade(Trade { parties: vec![cross.initiating.clone(), cross.contra.clone()], price, quantity })
}

impl ReferenceBook {
    /// `None` if it must be refused.
    pub fn cross(&mut self, cross: &CrossTerms) -> Option<Vec<Due>> {
        let quantity = cross.initiating.quantity;
        if cross.is_flex {
            return Some(vec![with_contra(cross, cross.price, quantity)]);
        }
        if self.bars(cross) {
            return None;
        }
        let mut due = Vec::new();
        let mut contra_traded = 0;
        for (price, size) in parts(cross) {
            let left = self.sweep(cross, price, size, contra_traded, &mut due);
            if left > 0 {
                due.push(with_contra(cross, price, left));
            }
            contra_traded += left;
        }
        if contra_traded < quantity {
            Mark::CrossSweptBook.reach();
            due.push(Due::Cancel(cross.contra.id, CancelCause::Unfilled));
        }
        Some(due)
    }

    fn bars(&self, cross: &CrossTerms) -> bool {
        let parts = parts(cross);
        let side = cross.initiating.side;
        let [own, other] = [side, side.opposite()].map(|side| self.queue(&cross.initiating.series, side));
        let is_behind = |&(price, _): &(Price, Quantity)| {
            has_customer_at(&own, price) || own.iter().any(|open| is_better(side, open.price(), price))
        };
        let is_closed_to_splits = own.first().zip(other.first()).is_some_and(|(own_best, other_best)| {
            (own_best.price().units() - other_best.price().units()).abs() == TICK
                && has_customer_at(&own, own_best.price())
                && has_customer_at(&other, other_best.price())
        });
        parts.iter().any(is_behind) || (parts.len() > 1 && is_closed_to_splits)
    }

    /// Trades with the orders that have priority at one price, and returns what is left for the contra. It has
    /// `earned` priority for so many contracts.
    fn sweep(
        &mut self,
        cross: &CrossTerms,
        price: Price,
        size: Quantity,
        earned: Quantity,
        due: &mut Vec<Due>,
    ) -> Quantity {
        let side = cross.contra.side;
        let queue = self.queue(&cross.contra.series, side);
        let mut take = |open: &Open, most: Quantity| {
            let quantity = open.leaves().min(most);
            if quantity > 0 {
                due.push(self.trade(open.terms.id, Some(&cross.initiating), quantity));
            }
            quantity
        };
        let mut left = size;
        for open in queue.iter().filter(|open| is_better(side, open.price(), price)) {
            left -= take(open, left);
        }
        let mut level: Vec<_> = queue.iter().filter(|open| open.price() == price).collect();
        while level.pop_if(|last| !last.terms.is_customer).is_some() {}
        let is_ahead_of_customers =
            cross.initiating.quantity >= SPLIT_PRIORITY_SIZE && earned / cross.contra_firms >= SPLIT_CONTRA_SIZE;
        let goes_before_contra = |open: &Open| open.terms.is_customer && earned > 0 && !is_ahead_of_customers;
        let wanted: Quantity = level.iter().filter(|open| goes_before_contra(open)).map(|open| open.leaves()).sum();
        let mut before_contra = wanted.min(left);
        let mut after_contra = (left - before_contra).saturating_sub(earned);
        for open in level {
            let allowance = if goes_before_contra(open) { &mut before_contra } else { &mut after_contra };
            let quantity = take(open, *allowance);
            *allowance -= quantity;
            left -= quantity;
        }
        left
    }
}

//! A cross against the book and the away market (Rule 7600(c), (d) and (h)). This runs in the backend.

use std::iter::Peekable;

use super::{legs, price_checks::is_crossed, split_price};
use crate::market::{
    AccountType, AwayMarket, CancelCause, Checked, Cross, Event, Instrument, Leg, OrderId, Price, Quantity, Refusal,
    Series, Side, require,
};

/// The view of a backend's book that [`execute_cross`] needs.
pub trait Book {
    /// The orders and quote sides on one side of a series, by price and then time.
    fn resting(&self, series: &Series, side: Side) -> impl Iterator<Item = Resting>;

    /// The last [`Command::AwayMarket`](crate::backend::Command::AwayMarket) for a series.
    fn away_market(&self, series: &Series) -> Option<AwayMarket>;

    /// Whether a Public Customer rests at exactly this price. Override it if you can answer without a scan.
    fn has_customer_at(&self, series: &Series, side: Side, price: Price) -> bool {
        let mut as_good = self.resting(series, side).take_while(|order| side.accepts(order.price, price));
        as_good.any(|order| order.price == price && order.is_customer())
    }
}

/// What is left of an order on the book.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Resting {
    pub(crate) id: OrderId,
    pub(crate) price: Price,
    pub(crate) leaves: Quantity,
    pub(crate) account_type: AccountType,
}

impl Resting {
    /// An order with `leaves` contracts still to trade at `price`.
    pub fn new(id: OrderId, price: Price, leaves: Quantity, account_type: AccountType) -> Self {
        Self { id, price, leaves, account_type }
    }

    pub(crate) fn is_customer(&self) -> bool {
        self.account_type == AccountType::PublicCustomer
    }
}

/// Applies the floor's priority rules to a cross, and appends its trades to `events`.
///
/// The book is only read: the caller then takes each trade's size off the resting order that it names.
///
/// # Errors
/// The rule that stops the cross. `events` is then unchanged.
pub fn execute_cross(cross: &Cross, book: &impl Book, events: &mut Vec<Event>) -> Result<(), Refusal> {
    match &cross.instrument {
        _ if cross.flex => {}
        Instrument::Strategy(legs) => check_legs(legs, book)?,
        Instrument::Simple(series) => {
            let before = events.len();
            return execute_simple(cross, series, book, events).inspect_err(|_| events.truncate(before));
        }
    }
    events.push(Event::trade(cross.side, cross.initiating, cross.contra, cross.price, cross.quantity));
    Ok(())
}

fn execute_simple(cross: &Cross, series: &Series, book: &impl Book, events: &mut Vec<Event>) -> Checked {
    let resting = book.resting(series, cross.side.opposite()).peekable();
    let mut sweep = Sweep { cross, series, book, resting, passed_over: Vec::new(), swept: 0, events };
    match split_price::split(cross) {
        None => {
            check_price(cross.side, series, cross.price, book)?;
            sweep.trade_at(cross.price, cross.quantity, Claim::default());
        }
        Some([(first_price, first_size), (second_price, second_size)]) => {
            split_price::check_available(cross.ticks, series, book)?;
            check_price(cross.side, series, first_price, book)?;
            check_price(cross.side, series, second_price, book)?;
            let traded = sweep.trade_at(first_price, first_size, Claim::default());
            sweep.trade_at(second_price, second_size, split_price::claim(cross, traded));
        }
    }
    let swept = sweep.swept;
    let allowed = cross.sweep;
    require!(
        swept <= allowed,
        BookSweepTooSmall,
        "{swept} contracts on the book have priority, but the sweep size is {allowed}"
    );
    if swept > 0 {
        events.push(Event::Cancelled(cross.contra, CancelCause::Unfilled));
    }
    Ok(())
}

/// The priority that a split-price contra has earned at the second price.
#[derive(Clone, Copy, Default)]
pub struct Claim {
    pub contracts: Quantity,
    pub ahead_of_customers: bool,
}

struct Sweep<'a, B, I: Iterator> {
    cross: &'a Cross,
    series: &'a Series,
    book: &'a B,
    resting: Peekable<I>,
    /// What was taken from `resting` at the first price, and did not trade in full.
    passed_over: Vec<Resting>,
    swept: Quantity,
    events: &'a mut Vec<Event>,
}

impl<B: Book, I: Iterator<Item = Resting>> Sweep<'_, B, I> {
    /// Fills `size` of the initiating side at `price` or better. Returns how much the contra traded.
    fn trade_at(&mut self, price: Price, size: Quantity, claim: Claim) -> Quantity {
        let side = self.cross.side;
        let is_better = |order: &Resting| order.price != price && side.accepts(price, order.price);
        let mut left = size;
        let mut earlier = std::mem::take(&mut self.passed_over).into_iter();
        while left > 0
            && let Some(order) = earlier.next().or_else(|| self.resting.next_if(is_better))
        {
            left -= self.take(order, left);
        }
        if left > 0 && self.book.has_customer_at(self.series, side.opposite(), price) {
            left -= self.take_level(price, left, claim);
        }
        if left > 0 {
            self.events.push(Event::trade(side, self.cross.initiating, self.cross.contra, price, left));
        }
        left
    }

    /// Trades with the customers at `price` and those ranked ahead of them, as far as the contra's claim allows.
    fn take_level(&mut self, price: Price, size: Quantity, claim: Claim) -> Quantity {
        let level: Vec<_> = std::iter::from_fn(|| self.resting.next_if(|order| order.price == price)).collect();
        let with_priority = level.iter().rposition(Resting::is_customer).map_or(0, |last| last + 1);
        let customers = level.iter().filter(|order| order.is_customer()).map(|order| order.leaves);
        let outrank_claim = claim.contracts > 0 && !claim.ahead_of_customers;
        let mut for_customers = if outrank_claim { customers.fold(0, Quantity::saturating_add).min(size) } else { 0 };
        let mut for_anyone = (size - for_customers).saturating_sub(claim.contracts);
        let mut taken = 0;
        for (index, order) in level.into_iter().enumerate() {
            let budget = if outrank_claim && order.is_customer() { &mut for_customers } else { &mut for_anyone };
            let traded = self.take(order, if index < with_priority { *budget } else { 0 });
            *budget -= traded;
            taken += traded;
        }
        taken
    }

    fn take(&mut self, order: Resting, most: Quantity) -> Quantity {
        let quantity = order.leaves.min(most);
        if quantity > 0 {
            self.events.push(Event::trade(self.cross.side, self.cross.initiating, order.id, order.price, quantity));
            self.swept += quantity;
        }
        if quantity < order.leaves {
            self.passed_over.push(Resting { leaves: order.leaves - quantity, ..order });
        }
        quantity
    }
}

pub fn best(book: &impl Book, series: &Series, side: Side) -> Option<Price> {
    book.resting(series, side).next().map(|order| order.price)
}

/// What no sweep can cure: the away market, and the book on the initiating side.
fn check_price(side: Side, series: &Series, price: Price, book: &impl Book) -> Checked {
    check_away(series, price, book)?;
    check_not_through(series, side, price, book)?;
    let customer = book.has_customer_at(series, side, price);
    require!(
        !customer,
        CustomerPriority,
        "a Public Customer's order to {side} at {price} is on the book, and comes first"
    );
    Ok(())
}

fn check_away(series: &Series, price: Price, book: &impl Book) -> Checked {
    let away = book.away_market(series).filter(|away| !is_crossed(away));
    if let Some(bid) = away.and_then(|away| away.bid) {
        require!(price >= bid, TradeThrough, "price {price} in {series} is below the away bid, {bid}");
    }
    if let Some(offer) = away.and_then(|away| away.offer) {
        require!(price <= offer, TradeThrough, "price {price} in {series} is above the away offer, {offer}");
    }
    Ok(())
}

fn check_not_through(series: &Series, side: Side, price: Price, book: &impl Book) -> Checked {
    if let Some(best) = best(book, series, side) {
        require!(
            side.accepts(price, best),
            TradeThrough,
            "price {price} in {series} is through an order to {side} at {best}"
        );
    }
    Ok(())
}

fn check_legs(legs: &[Leg], book: &impl Book) -> Checked {
    const SIDES: [Side; 2] = [Side::Buy, Side::Sell];
    let complex = legs::is_complex(legs);
    for Leg { series, price, .. } in legs {
        SIDES.into_iter().try_for_each(|side| check_not_through(series, side, *price, book))?;
        if !complex {
            check_away(series, *price, book)?;
        }
    }
    let is_inside = |leg: &Leg| SIDES.into_iter().all(|side| best(book, &leg.series, side) != Some(leg.price));
    let meets_customer = |leg: &&Leg| SIDES.into_iter().any(|side| book.has_customer_at(&leg.series, side, leg.price));
    if let Some(Leg { series, price, .. }) = legs.iter().find(meets_customer) {
        require!(
            complex,
            CustomerPriority,
            "a Multi-Leg Order may not match the Public Customer at {price} in {series}"
        );
        require!(
            legs.iter().any(is_inside),
            CustomerPriority,
            "leg {series} matches a Public Customer at {price}, and no other leg is inside the book"
        );
    }
    Ok(())
}

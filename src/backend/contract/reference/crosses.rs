//! The rules of a cross, from `docs/rules.md`. Its trades may come in any order, so they are judged by their totals.

use std::collections::BTreeMap;

use anyhow::{Context, Result, bail, ensure};

use super::{Entry, ReferenceBook, Shortfall, events::passed_over, is_better};
use crate::{
    backend::contract::text_format,
    market::{AwayMarket, CancelCause, Cross, Event, Instrument, Leg, Price, RejectCode, Series, Side, TickTable},
};

const SIDES: [Side; 2] = [Side::Buy, Side::Sell];

/// What a contra must trade at the first of two prices to go ahead of Public Customers at the second.
const CONTRACTS_FOR_PRIORITY: u32 = 50;

/// The step from a price to the next.
pub fn tick(table: TickTable, price: Price) -> Price {
    let (below_three_dollars, above) = match table {
        TickTable::Nickel => (5, 10),
        TickTable::Penny => (1, 5),
        TickTable::AllPenny => (1, 1),
    };
    Price::cents(if price < Price::cents(300) { below_three_dollars } else { above })
}

/// What a cross trades at one price or better, and what the book had for it. A split price has two.
struct Part {
    price: Price,
    size: u64,
    at_better_prices: u64,
    customers: u64,
    /// The other contracts at this price that are ahead of a Public Customer: the fewest and the most that can be.
    surely_ahead: u64,
    possibly_ahead: u64,
}

/// What the earlier part of a cross did.
#[derive(Clone, Copy, Default)]
struct Earlier {
    swept: u64,
    contra: u64,
}

impl Earlier {
    fn outranks_customers(self, cross: &Cross) -> bool {
        let needed = cross.split_contra_size.unwrap_or(CONTRACTS_FOR_PRIORITY);
        cross.quantity >= cross.split_priority_size && self.contra >= needed.into()
    }
}

impl Part {
    /// What the contra trades here, if `ahead` contracts rank with the Public Customers.
    fn for_contra(&self, cross: &Cross, earlier: Earlier, ahead: u64) -> u64 {
        let left = self.size.saturating_sub(self.at_better_prices.saturating_sub(earlier.swept));
        let before_contra = if earlier.outranks_customers(cross) { 0 } else { self.customers.min(left) };
        let earned = earlier.contra.min(left - before_contra);
        earned + (left - earned).saturating_sub(self.customers + ahead)
    }
}

/// The fills of a cross's initiating side.
#[derive(Default)]
struct Fills {
    contra: BTreeMap<Price, u64>,
    resting: Vec<Entry>,
    swept: u64,
}

/// Each price with its size, the better for the initiating side first.
fn prices(cross: &Cross) -> Vec<(Price, u64)> {
    let quantity = u64::from(cross.quantity);
    let step = tick(cross.ticks, cross.price).units();
    let above_lower = cross.price.units() % step;
    if above_lower == 0 || cross.cabinet || book_series(cross).is_none() {
        return vec![(cross.price, quantity)];
    }
    let lower = Price::from_units(cross.price.units() - above_lower);
    let upper = Price::from_units(lower.units() + step);
    let (first, second) = if cross.side == Side::Buy { (lower, upper) } else { (upper, lower) };
    let at_second = quantity * cross.price.units().abs_diff(first.units()) / step.unsigned_abs();
    vec![(first, quantity - at_second), (second, at_second)]
}

/// The series whose book a cross may sweep.
fn book_series(cross: &Cross) -> Option<Series> {
    match cross.instrument {
        Instrument::Simple(series) if !cross.flex => Some(series),
        Instrument::Simple(_) | Instrument::Strategy(_) => None,
    }
}

fn is_crossed(away: &AwayMarket) -> bool {
    matches!((away.bid, away.offer), (Some(bid), Some(offer)) if bid > offer)
}

fn contracts<'a>(entries: impl Iterator<Item = &'a Entry>) -> u64 {
    entries.map(|it| u64::from(it.leaves())).sum()
}

impl ReferenceBook {
    pub(super) fn judge_refused_cross(&mut self, cross: &Cross, code: RejectCode) -> Result<()> {
        use RejectCode::{BookSweepTooSmall, CustomerPriority, SplitPriceUnavailable, TradeThrough};
        let mut due = self.rules_broken_by(cross);
        if self.most_to_sweep(cross) > cross.sweep.into() {
            due.push(BookSweepTooSmall);
        }
        if due.contains(&code) || self.has_order_off_book(cross) {
            return Ok(());
        }
        let is_for_the_book =
            [TradeThrough, CustomerPriority, BookSweepTooSmall, SplitPriceUnavailable].contains(&code);
        let away_is_crossed = cross.instrument.series().any(|series| self.away.get(&series).is_some_and(is_crossed));
        let (shortfall, what) = if code == TradeThrough && away_is_crossed && !cross.flex {
            (Shortfall::ObeysCrossedAwayMarket, "a cross while the away bid was above the away offer")
        } else if matches!(cross.instrument, Instrument::Strategy(_)) {
            (Shortfall::RefusesLegs, "a cross with legs")
        } else if prices(cross).len() > 1 {
            (Shortfall::RefusesSplitPrice, "a split price")
        } else if (cross.flex || cross.cabinet) && !is_for_the_book {
            (Shortfall::RefusesFlexOrCabinet, "a FLEX or cabinet cross")
        } else if let Some(due) = due.first() {
            bail!("the cross should have been refused with {due}, not {code}");
        } else {
            bail!("the cross should have traded, but was refused with {code}");
        };
        self.note(shortfall, format!("it refused {what} with {code}, which the rules do not call for"));
        Ok(())
    }

    /// Takes out of `events` those of the cross's two sides.
    pub(super) fn judge_cross(&mut self, cross: &Cross, events: &mut Vec<Event>) -> Result<()> {
        let is_book_known = !self.has_order_off_book(cross);
        if let Some(due) = self.rules_broken_by(cross).first().filter(|_| is_book_known) {
            bail!("the cross should have been refused with {due}");
        }
        let parts = self.parts(cross);
        let mut fills = Fills::default();
        for trade in events.extract_if(.., |event| matches!(event, Event::Traded { .. })) {
            self.take_fill(cross, &trade, &mut fills)
                .with_context(|| format!("{} is wrong", text_format::event(&trade)))?;
        }
        let Fills { swept, .. } = fills;
        let filled = swept + fills.contra.values().sum::<u64>();
        ensure!(filled == u64::from(cross.quantity), "the cross should fill whole, but traded {filled}");
        ensure!(swept <= cross.sweep.into(), "the cross took {swept} from the book, with a sweep of {}", cross.sweep);
        if swept > 0 {
            let unfilled = Event::Cancelled(cross.contra, CancelCause::Unfilled);
            let index = events.iter().position(|event| *event == unfilled);
            events.remove(index.with_context(|| format!("{} should have come", text_format::event(&unfilled)))?);
        }
        if is_book_known { self.judge_priority(cross, &parts, &fills) } else { Ok(()) }
    }

    fn take_fill(&mut self, cross: &Cross, trade: &Event, fills: &mut Fills) -> Result<()> {
        let Event::Traded { buy: Some(buy), sell: Some(sell), price, quantity: quantity @ 1.. } = *trade else {
            bail!("a cross's trade needs two orders and a quantity");
        };
        let (own, other) = if cross.side == Side::Buy { (buy, sell) } else { (sell, buy) };
        ensure!(own == cross.initiating, "order {} is to {}", cross.initiating, cross.side);
        if other == cross.contra {
            ensure!(prices(cross).iter().any(|&(due, _)| due == price), "the cross does not trade at that price");
            *fills.contra.entry(price).or_default() += u64::from(quantity);
            return Ok(());
        }
        let resting = self.fill(other, cross.side.opposite(), price, quantity)?;
        ensure!(Some(resting.order.series) == book_series(cross), "the cross cannot trade with order {other}'s book");
        ensure!(price == resting.order.price, "the price should be that of order {other}, which was resting");
        fills.resting.push(resting);
        fills.swept += u64::from(quantity);
        Ok(())
    }

    /// The fills have been taken off the book, and `parts` are from before that.
    fn judge_priority(&self, cross: &Cross, parts: &[Part], fills: &Fills) -> Result<()> {
        let mut earlier = Earlier::default();
        // Where the contra has earned priority over all but Public Customers, they go first whatever their time.
        let mut customers_first_at = None;
        for part in parts {
            let price = part.price.units();
            let contra = fills.contra.get(&part.price).copied().unwrap_or(0);
            let least = part.for_contra(cross, earlier, part.possibly_ahead);
            let most = part.for_contra(cross, earlier, part.surely_ahead);
            let due = contra.clamp(least, most);
            ensure!(contra == due, "the contra should have traded {due} at {price}, not {contra}");
            let earned = if earlier.outranks_customers(cross) { earlier.contra } else { 0 };
            let mut is_passed_over = contra > earned;
            if earlier.contra > earned {
                customers_first_at = Some(part.price);
                is_passed_over |= fills.resting.iter().any(|it| it.order.price == part.price && !it.is_customer());
            }
            let waiting =
                book_series(cross).and_then(|series| self.customer_at(series, cross.side.opposite(), part.price));
            if let Some(customer) = waiting.filter(|_| is_passed_over) {
                bail!("order {} is a Public Customer's at {price}, and was passed over", customer.order.id);
            }
            earlier = Earlier { swept: part.size - contra, contra };
        }
        for traded in &fills.resting {
            let yields =
                |it: &Entry| Some(it.order.price) == customers_first_at && traded.is_customer() && !it.is_customer();
            if let Some(ahead) = self.ahead_of(traded).find(|it| !yields(it)) {
                bail!(passed_over(ahead, traded));
            }
        }
        Ok(())
    }

    fn parts(&self, cross: &Cross) -> Vec<Part> {
        let side = cross.side.opposite();
        let book = book_series(cross).into_iter().flat_map(|series| self.resting(series, side));
        let part = |(price, size)| {
            let level = book.clone().filter(|it| it.order.price == price);
            let (customers, others): (Vec<_>, Vec<_>) = level.partition(|it| it.is_customer());
            let others = others.into_iter();
            Part {
                price,
                size,
                at_better_prices: contracts(book.clone().filter(|it| is_better(side, it.order.price, price))),
                customers: contracts(customers.iter().copied()),
                surely_ahead: contracts(
                    others.clone().filter(|other| customers.iter().any(|it| self.is_ahead(other, it))),
                ),
                possibly_ahead: contracts(others.filter(|other| customers.iter().any(|it| !self.is_ahead(it, other)))),
            }
        };
        prices(cross).into_iter().map(part).collect()
    }

    fn most_to_sweep(&self, cross: &Cross) -> u64 {
        let mut earlier = Earlier::default();
        for part in self.parts(cross) {
            let contra = part.for_contra(cross, earlier, part.possibly_ahead);
            earlier = Earlier { swept: earlier.swept + part.size - contra, contra };
        }
        earlier.swept
    }

    /// All but the sweep size. A backend may name any of them.
    fn rules_broken_by(&self, cross: &Cross) -> Vec<RejectCode> {
        let mut broken = Vec::new();
        match &cross.instrument {
            _ if cross.flex => {}
            Instrument::Strategy(legs) => broken = self.rules_broken_by_legs(legs),
            &Instrument::Simple(series) => {
                let prices = prices(cross);
                if prices.len() > 1 && self.is_one_tick_between_customers(series, cross.ticks) {
                    broken.push(RejectCode::SplitPriceUnavailable);
                }
                for (price, _) in prices {
                    if self.is_outside_away_market(series, price) || self.is_through(series, cross.side, price) {
                        broken.push(RejectCode::TradeThrough);
                    }
                    if self.customer_at(series, cross.side, price).is_some() {
                        broken.push(RejectCode::CustomerPriority);
                    }
                }
            }
        }
        broken
    }

    fn rules_broken_by_legs(&self, legs: &[Leg]) -> Vec<RejectCode> {
        let is_complex = legs.iter().all(|leg| legs.iter().all(|other| leg.ratio <= other.ratio.saturating_mul(3)));
        let improves = |leg: &Leg| SIDES.iter().all(|&side| self.best(leg.series, side) != Some(leg.price));
        let may_match_customer = is_complex && legs.iter().any(improves);
        let mut broken = Vec::new();
        for &Leg { series, price, .. } in legs {
            let is_through_book = SIDES.iter().any(|&side| self.is_through(series, side, price));
            if is_through_book || (!is_complex && self.is_outside_away_market(series, price)) {
                broken.push(RejectCode::TradeThrough);
            }
            if !may_match_customer && SIDES.iter().any(|&side| self.customer_at(series, side, price).is_some()) {
                broken.push(RejectCode::CustomerPriority);
            }
        }
        broken
    }

    /// The contract does not say whether such an order counts against a cross.
    fn has_order_off_book(&self, cross: &Cross) -> bool {
        let is_in_series = |entry: &Entry| cross.instrument.series().any(|series| series == entry.order.series);
        !cross.flex && self.entries.iter().any(|it| it.is_off_book() && is_in_series(it))
    }

    fn best(&self, series: Series, side: Side) -> Option<Price> {
        let prices = self.resting(series, side).map(|it| it.order.price);
        if side == Side::Buy { prices.max() } else { prices.min() }
    }

    fn is_through(&self, series: Series, side: Side, price: Price) -> bool {
        self.best(series, side).is_some_and(|best| is_better(side, best, price))
    }

    fn customer_at(&self, series: Series, side: Side, price: Price) -> Option<&Entry> {
        self.resting(series, side).find(|it| it.order.price == price && it.is_customer())
    }

    fn is_outside_away_market(&self, series: Series, price: Price) -> bool {
        let Some(away) = self.away.get(&series).filter(|away| !is_crossed(away)) else { return false };
        away.bid.is_some_and(|bid| price < bid) || away.offer.is_some_and(|offer| price > offer)
    }

    fn is_one_tick_between_customers(&self, series: Series, ticks: TickTable) -> bool {
        let best =
            SIDES.map(|side| self.best(series, side).filter(|&best| self.customer_at(series, side, best).is_some()));
        matches!(best, [Some(bid), Some(offer)] if offer.units() - bid.units() == tick(ticks, bid).units())
    }
}

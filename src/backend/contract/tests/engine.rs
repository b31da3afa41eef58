//! A list of orders as a backend, with one quirk.

use std::collections::BTreeMap;

use crate::{
    backend::{Abilities, Backend, Book, OpenOrder, Resting, contract::steps::first_series, execute_cross},
    market::*,
};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Quirk {
    None,
    // These are within the contract.
    RequoteLosesPlace,
    RequoteKeepsPlaceOnlyIfUnchanged,
    RefusesSplitPrices,
    RefusesLegs,
    Routes,
    Exposes,
    ExposesOnTheBook,
    Directs,
    CancelsAtAwayMarket,
    // These break time priority, and nothing else.
    ProRata,
    CustomersFirst,
    LastInFirstOutForBids,
    LargerReplaceKeepsPlace,
    LargerRequoteKeepsPlace,
    RestoresInOrderOfId,
    // These break another rule.
    OneBook,
    KeyWithoutClass,
    KeyWithoutExpiry,
    KeyWithoutRight,
    KeyWithWholeDollarStrike,
    SellerSetsPrice,
    WorstBidFirst,
    ReplaceForgetsFills,
    RestoreForgetsFills,
    PartlyFilledIsNotCancelled,
    PartlyFilledRestsAfterCancel,
    SizesOf16Bits,
    PricesOf32Bits,
    SweepStopsAt64,
    ImmediateReplaceRests,
    ResetKeepsAwayMarkets,
    IgnoresAwayBid,
    ProfessionalIsCustomer,
    CrossLeavesBookWhole,
    IgnoresSweepSize,
    ContraIsNotCancelled,
    SplitTradesAtOnePrice,
    SplitAlwaysOutranksCustomers,
    LegsIgnoreBook,
    FlexObeysBook,
    CancelBothSparesIncoming,
    ReturnsWithoutMatching,
}

pub struct Engine {
    quirk: Quirk,
    /// Each with what has filled, in time priority.
    orders: Vec<(Order, Quantity)>,
    /// Those that are routed, exposed or directed.
    held: Vec<(Order, Quantity)>,
    away: BTreeMap<Series, AwayMarket>,
    polls: u32,
}

impl Engine {
    pub fn new(quirk: Quirk) -> Self {
        Self { quirk, orders: Vec::new(), held: Vec::new(), away: BTreeMap::new(), polls: 0 }
    }

    fn has(&self, quirk: Quirk) -> bool {
        self.quirk == quirk
    }

    fn key(&self, series: &Series) -> Series {
        let any = first_series();
        match self.quirk {
            Quirk::OneBook => any,
            Quirk::KeyWithoutClass => Series { class: any.class, ..*series },
            Quirk::KeyWithoutExpiry => Series { expiry: any.expiry, ..*series },
            Quirk::KeyWithoutRight => Series { right: any.right, ..*series },
            Quirk::KeyWithWholeDollarStrike => {
                Series { strike: Price::from_units(series.strike.units() / Price::cents(100).units()), ..*series }
            }
            _ => *series,
        }
    }

    fn queue(&self, series: &Series, side: Side) -> Vec<(Order, Quantity)> {
        let mut queue = self.orders.clone();
        let key = self.key(series);
        queue.retain(|(order, _)| order.side == side && self.key(&order.series) == key);
        if self.has(Quirk::LastInFirstOutForBids) && side == Side::Buy {
            queue.reverse();
        }
        if self.has(Quirk::CustomersFirst) {
            queue.sort_by_key(|(order, _)| order.account_type != AccountType::PublicCustomer);
        }
        let sign = if self.has(Quirk::WorstBidFirst) { -1 } else { side.sign() };
        queue.sort_by_key(|(order, _)| -sign * order.price.units());
        queue
    }

    fn arrive(&mut self, order: Order, events: &mut Vec<Event>) {
        let away = self.away.get(&order.series).and_then(|it| if order.side == Side::Buy { it.offer } else { it.bid });
        let is_marketable_away = away.is_some_and(|price| order.side.accepts(order.price, price));
        events.push(match self.quirk {
            Quirk::CancelsAtAwayMarket if is_marketable_away => {
                return events.push(Event::Cancelled(order.id, CancelCause::Unfilled));
            }
            Quirk::Routes | Quirk::ReturnsWithoutMatching if is_marketable_away => Event::RoutedAway(order.id),
            Quirk::Exposes if is_marketable_away => Event::Exposed(order.id),
            Quirk::ExposesOnTheBook if is_marketable_away => {
                events.push(Event::Exposed(order.id));
                return self.enter(order, 0, events);
            }
            Quirk::Directs if order.quantity.is_multiple_of(5) => Event::Directed(order.id),
            _ => return self.enter(order, 0, events),
        });
        self.held.push((order, 0));
    }

    fn enter(&mut self, mut order: Order, mut filled: Quantity, events: &mut Vec<Event>) {
        if self.has(Quirk::SizesOf16Bits) {
            order.quantity = (order.quantity & 0xffff).max(filled);
        }
        let mut queue = self.queue(&order.series, order.side.opposite());
        queue.retain(|(other, _)| order.side.accepts(order.price, other.price));
        queue.truncate(if self.has(Quirk::SweepStopsAt64) { 64 } else { usize::MAX });
        for (index, &(other, its_filled)) in queue.iter().enumerate() {
            let left = order.quantity - filled;
            if left == 0 {
                break;
            }
            if let Some(prevention) = order.self_trade.filter(|_| other.firm == order.firm) {
                if prevention != SelfTradePrevention::CancelNewest {
                    self.orders.retain(|(it, _)| it.id != other.id);
                    events.push(Event::Cancelled(other.id, CancelCause::SelfTrade));
                }
                let is_spared =
                    prevention == SelfTradePrevention::CancelBoth && self.has(Quirk::CancelBothSparesIncoming);
                if prevention == SelfTradePrevention::CancelOldest || is_spared {
                    continue;
                }
                return events.push(Event::Cancelled(order.id, CancelCause::SelfTrade));
            }
            let leaves = other.quantity - its_filled;
            let mut quantity = leaves.min(left);
            if self.has(Quirk::ProRata) {
                let level = queue[index..].iter().filter(|(it, _)| it.price == other.price);
                let total: u64 = level.map(|(it, filled)| u64::from(it.quantity - filled)).sum();
                quantity = quantity.min((u64::from(left) * u64::from(leaves)).div_ceil(total) as Quantity);
            }
            let price = match self.quirk {
                Quirk::SellerSetsPrice if order.side == Side::Sell => order.price,
                Quirk::PricesOf32Bits => Price::from_units(other.price.units() & 0xffff_ffff),
                _ => other.price,
            };
            events.push(Event::trade(order.side, order.id, other.id, price, quantity));
            self.fill(other.id, quantity);
            filled += quantity;
        }
        if filled < order.quantity && order.time_in_force == TimeInForce::ImmediateOrCancel {
            events.push(Event::Cancelled(order.id, CancelCause::Unfilled));
        } else if filled < order.quantity {
            self.orders.push((order, filled));
        }
    }

    fn fill(&mut self, id: OrderId, quantity: Quantity) {
        self.orders.retain_mut(|(order, filled)| {
            *filled += if order.id == id { quantity } else { 0 };
            *filled < order.quantity
        });
    }

    fn replace(&mut self, new: Order, events: &mut Vec<Event>) -> Checked {
        let index = self.orders.iter().position(|(order, _)| order.id == new.id);
        let index = index.ok_or_else(|| refusal!(UnknownOrder, "it is not on the book"))?;
        let (old, filled) = self.orders[index];
        require!(new.quantity > filled, BadQuantity, "{filled} have filled");
        let filled = if self.has(Quirk::ReplaceForgetsFills) { 0 } else { filled };
        let may_rest = new.time_in_force != TimeInForce::ImmediateOrCancel || self.has(Quirk::ImmediateReplaceRests);
        if may_rest
            && new.price == old.price
            && (new.quantity <= old.quantity || self.has(Quirk::LargerReplaceKeepsPlace))
        {
            self.orders[index] = (new, filled);
        } else {
            self.orders.remove(index);
            self.enter(new, filled, events);
        }
        Ok(())
    }

    fn cancel(&mut self, id: OrderId, cause: CancelCause, events: &mut Vec<Event>) {
        let is_routed = self.has(Quirk::Routes) || self.has(Quirk::ReturnsWithoutMatching);
        if self.held.extract_if(.., |(order, _)| order.id == id && !is_routed).count() > 0 {
            events.push(Event::Cancelled(id, cause));
        }
        let Some(index) = self.orders.iter().position(|(order, _)| order.id == id) else { return };
        match (self.quirk, self.orders[index].1) {
            (Quirk::PartlyFilledIsNotCancelled, 1..) => return,
            (Quirk::PartlyFilledRestsAfterCancel, 1..) => {}
            _ => drop(self.orders.remove(index)),
        }
        events.push(Event::Cancelled(id, cause));
    }

    fn quote(&mut self, withdraw: &[OrderId], sides: &[Order], events: &mut Vec<Event>) {
        let mut to_enter = Vec::new();
        for new in sides {
            let kept = self.orders.iter_mut().find(|(old, filled)| {
                let fits = match self.quirk {
                    Quirk::RequoteLosesPlace => false,
                    Quirk::RequoteKeepsPlaceOnlyIfUnchanged => new.quantity == old.quantity - filled,
                    Quirk::LargerRequoteKeepsPlace => new.quantity <= old.quantity,
                    _ => new.quantity <= old.quantity - filled,
                };
                fits && withdraw.contains(&old.id)
                    && (old.series, old.side, old.price) == (new.series, new.side, new.price)
            });
            match kept {
                Some(place) => *place = (*new, 0),
                None => to_enter.push(*new),
            }
        }
        self.orders.retain(|(order, _)| !withdraw.contains(&order.id));
        for side in to_enter {
            self.enter(side, 0, events);
        }
    }

    fn cross(&mut self, mut cross: Cross, events: &mut Vec<Event>) -> Checked {
        let has_legs = matches!(cross.instrument, Instrument::Strategy(_));
        let is_split = !has_legs && !cross.flex && crate::rules::split_price::split(&cross).is_some();
        match self.quirk {
            Quirk::RefusesSplitPrices => require!(!is_split, SplitPriceUnavailable, "it is not built"),
            Quirk::RefusesLegs => require!(!has_legs, Unsupported, "it is not built"),
            Quirk::IgnoresSweepSize => cross.sweep = MAX_QUANTITY,
            Quirk::SplitTradesAtOnePrice => cross.cabinet = true,
            Quirk::SplitAlwaysOutranksCustomers => cross.split_priority_size = 0,
            Quirk::LegsIgnoreBook => cross.flex |= has_legs,
            Quirk::FlexObeysBook => cross.flex = false,
            _ => {}
        }
        execute_cross(&cross, self, events)?;
        events.retain(|event| !(self.has(Quirk::ContraIsNotCancelled) && matches!(event, Event::Cancelled(..))));
        for event in events {
            if let Event::Traded { buy: Some(buy), sell: Some(sell), quantity, .. } = *event
                && !self.has(Quirk::CrossLeavesBookWhole)
            {
                self.fill(if buy == cross.initiating { sell } else { buy }, quantity);
            }
        }
        Ok(())
    }
}

impl Backend for Engine {
    fn execute(&mut self, command: &Command, events: &mut Vec<Event>) -> Checked {
        match command {
            Command::Enter(order) => self.arrive(*order, events),
            Command::Replace(order) => self.replace(*order, events)?,
            Command::Cancel { orders, cause } => {
                for &id in orders {
                    self.cancel(id, *cause, events);
                }
            }
            Command::Quote { withdraw, enter } => self.quote(withdraw, enter, events),
            Command::Cross(cross) => self.cross(cross.clone(), events)?,
            Command::AwayMarket(away) => {
                let bid = away.bid.filter(|_| !self.has(Quirk::IgnoresAwayBid));
                self.away.insert(self.key(&away.series), AwayMarket { bid, ..*away });
            }
        }
        Ok(())
    }

    fn clear(&mut self) {
        self.orders.clear();
        self.held.clear();
        if !self.has(Quirk::ResetKeepsAwayMarkets) {
            self.away.clear();
        }
    }

    fn restore(&mut self, open: &OpenOrder) {
        self.orders.push((open.order, if self.has(Quirk::RestoreForgetsFills) { 0 } else { open.filled }));
        if self.has(Quirk::RestoresInOrderOfId) {
            self.orders.sort_by_key(|(order, _)| order.id);
        }
    }

    /// At every third call, what was held trades one contract elsewhere and comes back.
    fn poll(&mut self, events: &mut Vec<Event>) {
        self.polls += 1;
        if !self.polls.is_multiple_of(3) {
            return;
        }
        for (order, filled) in std::mem::take(&mut self.held) {
            let [buy, sell] = [Side::Buy, Side::Sell].map(|side| (order.side == side).then_some(order.id));
            events.extend([Event::Traded { buy, sell, price: order.price, quantity: 1 }, Event::Returned(order.id)]);
            if self.has(Quirk::ReturnsWithoutMatching) && order.quantity > 1 {
                self.orders.push((order, filled + 1));
            } else {
                self.enter(order, filled + 1, events);
            }
        }
    }

    fn abilities(&self) -> Abilities {
        Abilities { self_trade_prevention: !self.has(Quirk::ProRata) }
    }
}

impl Book for Engine {
    fn resting(&self, series: &Series, side: Side) -> impl Iterator<Item = Resting> {
        self.queue(series, side).into_iter().map(|(order, filled)| {
            let is_mistaken =
                self.has(Quirk::ProfessionalIsCustomer) && order.account_type == AccountType::Professional;
            let account_type = if is_mistaken { AccountType::PublicCustomer } else { order.account_type };
            Resting::new(order.id, order.price, order.quantity - filled, account_type)
        })
    }

    fn away_market(&self, series: &Series) -> Option<AwayMarket> {
        self.away.get(&self.key(series)).copied()
    }
}

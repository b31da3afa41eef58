//! A fill on demand.

use super::{
    ControlError,
    host::Choice,
    house::{HouseOrder, HouseSession},
};
use crate::{
    engine::{Engine, trading::Trading},
    gateway::Gateway,
    market::{AccountType, Order, OrderId, OrderRecord, Price, Quantity, RoutingState, Status, refusal},
    rules::{order, ticks},
    state::State,
};

/// The house's order, and the last trade before it.
#[derive(Clone, Copy)]
pub struct FillAsked {
    resting: OrderId,
    house_order: OrderId,
    last_trade: u64,
}

pub struct Filled {
    pub trade: u64,
    pub price: Price,
    pub quantity: Quantity,
    /// What is left of the order.
    pub leaves: Quantity,
}

impl FillAsked {
    pub fn is_answered(self, state: &State) -> bool {
        state.orders.get(self.house_order).is_none_or(|record| !record.is_live())
    }

    /// Once the backend has answered. `None` if it did not match the two.
    pub fn outcome(self, state: &State) -> Option<Filled> {
        let mut trades = (self.last_trade + 1..=state.trades.last_id()).filter_map(|id| state.trades.get(id));
        let trade = trades.find(|trade| {
            [self.resting, self.house_order].iter().all(|&id| trade.shares.iter().any(|share| share.order == id))
        })?;
        let leaves = state.order(self.resting).map_or(0, |record| record.leaves_qty());
        Some(Filled { trade: trade.id, price: trade.price, quantity: trade.quantity, leaves })
    }
}

impl Engine<Trading> {
    /// The house sends an order for the other side. With no price, it trades at the order's own.
    pub fn fill(&mut self, id: OrderId, quantity: u64, price: Option<Price>) -> Result<FillAsked, ControlError> {
        let chooser = self.test_venue()?.chooser.clone();
        let gateway = &self.app.gateway;
        let state = gateway.state();
        let record = state.order(id).filter(|record| is_on_the_book(record));
        let record = record.ok_or_else(|| refusal!(UnknownOrder, "there is no order {id} on the book"))?;
        let resting = record.order;
        let leaves = record.leaves_qty();
        let quantity = Quantity::try_from(quantity).ok().filter(|quantity| (1..=leaves).contains(quantity));
        let quantity = quantity
            .ok_or_else(|| ControlError::field("quantity", format!("must be from 1 to the {leaves} that are open")))?;
        let price = price.unwrap_or(resting.price);
        check_price(gateway, &resting, price)?;
        let asked = FillAsked { resting: id, house_order: state.orders.next_id(), last_trade: state.trades.last_id() };
        match &chooser {
            Some(chooser) => *chooser.choice() = Some(Choice { house_order: asked.house_order, resting: id }),
            None => check_is_next_to_trade(state, &record, price)?,
        }
        let side = resting.side.opposite();
        let account_type = AccountType::BrokerDealer;
        let order = HouseOrder { series: resting.series, side, price, quantity, account_type, is_sweep: true };
        let request = order.request(self.test_venue()?.requests.ids.next());
        if let Err(refusal) = self.app.send_for_house(HouseSession::Orders, request, &mut self.registry) {
            // Its OrderID will go to another order.
            if let Some(chooser) = &chooser {
                *chooser.choice() = None;
            }
            return Err(refusal.into());
        }
        Ok(asked)
    }
}

fn is_on_the_book(record: &OrderRecord) -> bool {
    record.status == Status::Open && record.routing == RoutingState::Book && record.pending_cancel.is_none()
}

fn check_price(gateway: &Gateway, resting: &Order, price: Price) -> Result<(), ControlError> {
    let class = gateway.market().class(resting.series.class)?;
    let is_a_price = order::check_positive(price).and_then(|()| ticks::check(class.ticks, price));
    is_a_price.map_err(|refusal| ControlError::field("price", refusal.text))?;
    if !resting.side.accepts(resting.price, price) {
        let why = format!("{price} is beyond the limit of an order to {} at {}", resting.side, resting.price);
        return Err(ControlError::field("price", why));
    }
    Ok(())
}

/// Another backend matches as it always does, and must not fill some other order in this one's place.
fn check_is_next_to_trade(state: &State, record: &OrderRecord, price: Price) -> Result<(), ControlError> {
    let Order { id, series, side, price: limit, .. } = record.order;
    if price != limit {
        return Err(ControlError::field("price", format!("this backend trades only at the order's own, {limit}")));
    }
    let first = state.resting_in(series).into_iter().find(|other| other.order.side == side && is_on_the_book(other));
    match first.filter(|first| first.order.id != id) {
        Some(ahead) => {
            let ahead = ahead.order.id;
            Err(ControlError::field(
                "id",
                format!("order {ahead} is ahead of {id}, and this backend would fill it first"),
            ))
        }
        None => Ok(()),
    }
}

//! Quotes that the backend owns: a slot for each firm in each series, which a quote overwrites and a pull empties.

use crate::market::{
    AccountType, Event, Firm, Order, OrderId, Price, Quantity, SelfTradePrevention, Series, Side, TimeInForce,
};

/// What a backend implements to own its quotes. Without it, it is sent [`Command::Quote`](super::Command::Quote) and
/// cancels that name each side.
///
/// Neither call can be refused. In every other way a side is an order: it trades, and events and cancels name it by
/// its ID.
pub trait QuoteSlots {
    /// Overwrites each slot. What it held goes with no event, and then its bid and its offer are entered. A side at
    /// the price of the one that it replaces, and no larger than what was left of that, should keep its place.
    fn set_quotes(&mut self, quotes: &SetQuotes, events: &mut Vec<Event>);

    /// Every side that it names stops trading at once, with no event.
    fn pull(&mut self, pull: &Pull);
}

/// One MassQuote.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct SetQuotes {
    /// The market maker.
    pub firm: Firm,
    /// As [`Order::self_trade`], for each side.
    pub self_trade: Option<SelfTradePrevention>,
    /// No series comes twice.
    pub slots: Vec<SlotQuote>,
}

/// The new contents of one slot.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct SlotQuote {
    /// Slots are numbered densely from 0. A number is given to another firm or series only after its sides are pulled.
    pub slot: u32,
    /// What a [`Pull`] names it by. Groups are numbered densely from 0, and each belongs to one firm.
    pub group: u32,
    /// What it trades.
    pub series: Series,
    /// `None` leaves the slot with no bid.
    pub bid: Option<SlotSide>,
    /// `None` leaves the slot with no offer.
    pub offer: Option<SlotSide>,
}

/// A bid or an offer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct SlotSide {
    /// The slot's version: it is higher than that of any earlier side.
    pub id: OrderId,
    /// The limit.
    pub price: Price,
    /// The size.
    pub quantity: Quantity,
    /// It must not rest, and what is left of it is cancelled as for an Immediate or Cancel order.
    pub is_immediate: bool,
}

/// Quotes that must stop trading. It may name what is empty or unknown.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Pull {
    /// Every side in these groups. There may be millions, so remember the group's highest ID and drop them lazily.
    pub groups: Vec<u32>,
    /// Both sides in these slots.
    pub slots: Vec<u32>,
    /// These sides.
    pub sides: Vec<OrderId>,
}

impl SetQuotes {
    /// The sides of one of its slots as orders, the bid first.
    pub fn orders_of(&self, slot: &SlotQuote) -> [Option<Order>; 2] {
        let order = |side, terms: SlotSide| Order {
            id: terms.id,
            firm: self.firm,
            series: slot.series,
            side,
            price: terms.price,
            quantity: terms.quantity,
            account_type: AccountType::MarketMaker,
            time_in_force: if terms.is_immediate { TimeInForce::ImmediateOrCancel } else { TimeInForce::Session },
            self_trade: self.self_trade,
        };
        [slot.bid.map(|bid| order(Side::Buy, bid)), slot.offer.map(|offer| order(Side::Sell, offer))]
    }
}

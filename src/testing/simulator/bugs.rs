//! Bugs that a gateway might have, planted at the simulator's own edges to show that the auditor catches them.

use std::{collections::BTreeMap, panic::catch_unwind};

use super::{backend::UnrulyHost, fields::Fields, world::World};
use crate::{
    backend::{Abilities, Backend, OpenOrder, QuoteSlots},
    market::{AccountType, CancelCause, Checked, Command, Event, Order, OrderId, Price, Side, TimeInForce, words},
};

words! {
    pub enum Bug {
        BidTooLow = "bid_too_low",
        QuotedOfferTooHigh = "quoted_offer_too_high",
        SizeTooSmall = "size_too_small",
        WrongSide = "wrong_side",
        WrongSeries = "wrong_series",
        CustomerNotMarked = "customer_not_marked",
        SelfTradeAllowed = "self_trade_allowed",
        CrossSkipsBook = "cross_skips_book",
        ReplaceLosesPlace = "replace_loses_place",
        RequoteLosesPlace = "requote_loses_place",
        RestoreReversed = "restore_reversed",
        TradeAtIncomingPrice = "trade_at_incoming_price",
        WrongPriceReported = "wrong_price_reported",
    }
}

/// A message of the gateway's, as it would be with this bug.
pub fn read_report(bug: Option<Bug>, bytes: &[u8]) -> Fields {
    if bug != Some(Bug::WrongPriceReported) {
        return Fields::new(bytes);
    }
    Fields::new(String::from_utf8_lossy(bytes).replace("\x0131=1.05\x01", "\x0131=1.1\x01").as_bytes())
}

/// Stands between the gateway and the host. With no bug, it changes nothing.
pub struct PlantedHost {
    host: UnrulyHost,
    bug: Option<Bug>,
    /// What has yet to be restored.
    held: Vec<OpenOrder>,
    /// The last price that each order was given.
    prices: BTreeMap<OrderId, Price>,
}

/// The sweeper's orders are left alone, since any fault in them shows at once.
fn is_small_and_immediate(order: &Order) -> bool {
    order.time_in_force == TimeInForce::ImmediateOrCancel && (2..100).contains(&order.quantity)
}

fn moved(price: Price, cents: i32) -> Price {
    Price::from_units(price.units() + Price::cents(cents).units())
}

impl PlantedHost {
    pub fn new(host: UnrulyHost, bug: Option<Bug>) -> Self {
        Self { host, bug, held: Vec::new(), prices: BTreeMap::new() }
    }

    fn has(&self, bug: Bug) -> bool {
        self.bug == Some(bug)
    }

    fn finish_restore(&mut self) {
        while let Some(open) = self.held.pop() {
            self.host.restore(&open);
        }
    }

    /// If the command leaves its orders resting untouched, `displace` takes their places, and it is carried out again.
    fn execute_and_requeue(&mut self, command: &Command, displace: Command, events: &mut Vec<Event>) -> Checked {
        self.host.execute(command, events)?;
        if events.is_empty() {
            self.host.obey(&displace);
            self.host.obey(command);
        }
        Ok(())
    }

    fn enter(&mut self, mut order: Order, events: &mut Vec<Event>) -> Checked {
        let is_shrunk = self.has(Bug::SizeTooSmall) && is_small_and_immediate(&order);
        if is_shrunk {
            order.quantity -= 1;
        } else if self.has(Bug::BidTooLow) && order.side == Side::Buy {
            order.price = moved(order.price, -5);
        } else if self.has(Bug::WrongSide) && is_small_and_immediate(&order) {
            order.side = order.side.opposite();
        } else if self.has(Bug::WrongSeries) && is_small_and_immediate(&order) {
            order.series.strike = moved(order.series.strike, 100);
        } else if self.has(Bug::CustomerNotMarked) {
            order.account_type = AccountType::BrokerDealer;
        } else if self.has(Bug::SelfTradeAllowed) {
            order.self_trade = None;
        }
        self.prices.insert(order.id, order.price);
        self.host.execute(&Command::Enter(order), events)?;
        if is_shrunk && !matches!(events.last(), Some(&Event::Cancelled(id, _)) if id == order.id) {
            events.push(Event::Cancelled(order.id, CancelCause::Unfilled));
        }
        if self.has(Bug::TradeAtIncomingPrice) {
            for event in events {
                if let Event::Traded { price, .. } = event {
                    *price = order.price;
                }
            }
        }
        Ok(())
    }
}

impl Backend for PlantedHost {
    fn execute(&mut self, command: &Command, events: &mut Vec<Event>) -> Checked {
        self.finish_restore();
        let mut command = command.clone();
        match &mut command {
            Command::Enter(order) => return self.enter(*order, events),
            Command::Replace(order) => {
                let has_same_price = self.prices.insert(order.id, order.price) == Some(order.price);
                if self.has(Bug::ReplaceLosesPlace) && has_same_price {
                    let larger = Order { quantity: order.quantity + 1, ..*order };
                    return self.execute_and_requeue(&command, Command::Replace(larger), events);
                }
            }
            Command::Quote { enter, .. } => {
                if self.has(Bug::RequoteLosesPlace) {
                    let withdrawal =
                        Command::Quote { withdraw: enter.iter().map(|side| side.id).collect(), enter: Vec::new() };
                    return self.execute_and_requeue(&command, withdrawal, events);
                } else if self.has(Bug::QuotedOfferTooHigh) {
                    for offer in enter.iter_mut().filter(|side| side.side == Side::Sell) {
                        offer.price = moved(offer.price, 5);
                    }
                }
            }
            Command::Cross(cross) => cross.flex |= self.has(Bug::CrossSkipsBook),
            Command::Cancel { .. } | Command::AwayMarket(_) => {}
        }
        self.host.execute(&command, events)
    }

    fn clear(&mut self) {
        self.held.clear();
        self.host.clear();
    }

    fn restore(&mut self, open: &OpenOrder) {
        if self.has(Bug::RestoreReversed) { self.held.push(*open) } else { self.host.restore(open) }
    }

    fn poll(&mut self, events: &mut Vec<Event>) {
        self.finish_restore();
        self.host.poll(events);
    }

    fn abilities(&self) -> Abilities {
        self.host.abilities()
    }

    fn quote_slots(&mut self) -> Option<&mut dyn QuoteSlots> {
        self.host.quote_slots()
    }
}

/// `first_seed` shows the bug. The seeds after it are tried too, since a change to the gateway alters every run.
fn check_caught(bug: Bug, first_seed: u64, promise: &str) {
    let breaks_promise = |seed| {
        let failure = catch_unwind(|| drop(World::new(seed, Some(bug)).run())).err();
        failure.and_then(|it| it.downcast::<String>().ok()).is_some_and(|it| it.starts_with(&format!("{promise}: ")))
    };
    assert!((first_seed..first_seed + 200).any(breaks_promise), "{bug:?} never broke the promise of {promise}");
}

#[test]
fn wrong_terms_are_caught() {
    check_caught(Bug::BidTooLow, 0, "price");
    check_caught(Bug::QuotedOfferTooHigh, 4, "price");
    check_caught(Bug::SizeTooSmall, 0, "size");
    check_caught(Bug::WrongSide, 0, "missed trade");
    check_caught(Bug::WrongSeries, 0, "missed trade");
    check_caught(Bug::SelfTradeAllowed, 0, "matching");
}

#[test]
fn a_lost_place_is_caught() {
    check_caught(Bug::CustomerNotMarked, 5, "priority");
    check_caught(Bug::CrossSkipsBook, 0, "priority");
    check_caught(Bug::ReplaceLosesPlace, 19, "priority");
    check_caught(Bug::RequoteLosesPlace, 17, "priority");
    check_caught(Bug::RestoreReversed, 3, "priority");
}

#[test]
fn a_wrong_price_in_a_fill_is_caught() {
    check_caught(Bug::TradeAtIncomingPrice, 0, "price");
    check_caught(Bug::WrongPriceReported, 0, "fills");
}

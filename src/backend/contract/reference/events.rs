//! The rules of matching, as what each event must meet.

use anyhow::{Context, Result, bail, ensure};

use super::{Allocation, Entry, ReferenceBook, Shortfall, Standing, may_trade_at};
use crate::{
    backend::contract::text_format,
    market::{CancelCause, Event, OrderId, Price, Quantity, SelfTradePrevention, Side, TimeInForce},
};

impl ReferenceBook {
    /// Applies an outcome's events, and then rests what is left of the orders that came in.
    pub(super) fn follow(&mut self, events: &[Event]) -> Result<()> {
        for event in events {
            self.apply(event).with_context(|| format!("{} is wrong", text_format::event(event)))?;
        }
        for index in 0..self.entries.len() {
            let entry = self.entries[index];
            let id = entry.order.id;
            match entry.standing {
                Standing::Incoming => self.rest(entry)?,
                Standing::Returned => {
                    let latest = self.next_place();
                    self.rest(Entry { latest, ..entry })?;
                }
                Standing::SelfTraded => bail!("order {id} should have been cancelled with SELF_TRADE as well"),
                Standing::Resting | Standing::ExposedOrDirected | Standing::RoutedAway => {}
            }
        }
        Ok(())
    }

    fn rest(&mut self, entry: Entry) -> Result<()> {
        self.check_nothing_to_meet(&entry)?;
        let may_rest = entry.order.time_in_force != TimeInForce::ImmediateOrCancel;
        ensure!(may_rest, "what is left of order {} should have been cancelled with UNFILLED", entry.order.id);
        self.update(Entry { standing: Standing::Resting, ..entry });
        Ok(())
    }

    fn check_nothing_to_meet(&self, entry: &Entry) -> Result<()> {
        let Some(other) = self.next_for(&entry.order).next() else { return Ok(()) };
        bail!(
            "order {} has {} left, and should have met order {}, which has {} left at {}",
            entry.order.id,
            entry.leaves(),
            other.order.id,
            other.leaves(),
            other.order.price.units()
        )
    }

    fn apply(&mut self, event: &Event) -> Result<()> {
        match *event {
            Event::Traded { buy, sell, price, quantity } => self.trade([buy, sell], price, quantity)?,
            Event::Cancelled(id, cause) => {
                self.judge_cancel(&self.open(id)?, cause)?;
                self.remove(id);
            }
            Event::Exposed(id) | Event::Directed(id) => self.set_standing(id, Standing::ExposedOrDirected),
            Event::RoutedAway(id) => self.set_standing(id, Standing::RoutedAway),
            Event::Returned(id) => {
                if self.open(id).is_ok_and(|entry| entry.is_off_book()) {
                    self.set_standing(id, Standing::Returned);
                }
            }
        }
        Ok(())
    }

    /// A gateway passes over such news of an order that has closed.
    fn set_standing(&mut self, id: OrderId, standing: Standing) {
        if let Ok(entry) = self.open(id) {
            self.update(Entry { standing, ..entry });
        }
    }

    /// Returns the order as it then stands.
    pub(super) fn fill(&mut self, id: OrderId, side: Side, price: Price, quantity: Quantity) -> Result<Entry> {
        let mut entry = self.open(id)?;
        ensure!(entry.order.side == side, "order {id} is to {}", entry.order.side);
        ensure!(may_trade_at(&entry.order, price), "order {id} has a limit of {}", entry.order.price.units());
        ensure!(quantity <= entry.leaves(), "order {id} has only {} left", entry.leaves());
        ensure!(entry.standing != Standing::SelfTraded, "order {id} should have been cancelled with SELF_TRADE");
        entry.filled += quantity;
        self.update(entry);
        Ok(entry)
    }

    fn trade(&mut self, [buy, sell]: [Option<OrderId>; 2], price: Price, quantity: Quantity) -> Result<()> {
        ensure!(quantity > 0, "a trade needs a quantity");
        let buyer = buy.map(|id| self.fill(id, Side::Buy, price, quantity)).transpose()?;
        let seller = sell.map(|id| self.fill(id, Side::Sell, price, quantity)).transpose()?;
        match (buyer, seller) {
            (Some(buyer), Some(seller)) => {
                let seller_came_in = seller.standing == Standing::Incoming || buyer.standing == Standing::Resting;
                if seller_came_in {
                    self.judge_match(&seller, &buyer, price)
                } else {
                    self.judge_match(&buyer, &seller, price)
                }
            }
            (Some(only), None) | (None, Some(only)) => {
                let may_be_away = only.is_off_book() || self.reaches_away_market(&only.order);
                ensure!(may_be_away, "it names one order only, which was not routed away");
                Ok(())
            }
            (None, None) => bail!("it names no order"),
        }
    }

    fn judge_match(&mut self, incoming: &Entry, resting: &Entry, price: Price) -> Result<()> {
        let (id, other) = (incoming.order.id, resting.order.id);
        ensure!(incoming.order.series == resting.order.series, "orders {id} and {other} are in different series");
        if resting.standing != Standing::Resting {
            return Ok(());
        }
        if let Some(ahead) = self.ahead_of(resting).next() {
            bail!(passed_over(ahead, resting));
        }
        if incoming.standing == Standing::Incoming {
            let due = resting.order.price;
            ensure!(price == due, "the price should be that of order {other}, {}, which was resting", due.units());
            let is_prevented = incoming.order.self_trade.is_some() && incoming.order.firm == resting.order.firm;
            ensure!(!is_prevented, "order {id} has self_trade set, and order {other} is its own firm's");
        }
        let was_first =
            |it: &Entry| it.is_quote && it.order.price == resting.order.price && it.earliest < resting.earliest;
        if self.allocation == Allocation::Time && self.resting(resting.order.series, resting.order.side).any(was_first)
        {
            let text = "a side lost its place, though it was requoted at its price and was no larger";
            self.note(Shortfall::RequotedSideLosesPlace, text.to_owned());
        }
        Ok(())
    }

    /// For a cancel that no Cancel command asked for.
    fn judge_cancel(&mut self, entry: &Entry, cause: CancelCause) -> Result<()> {
        let order = &entry.order;
        let has_cause = match entry.standing {
            Standing::ExposedOrDirected | Standing::RoutedAway | Standing::Returned => {
                if cause == CancelCause::SelfTrade {
                    self.meet_own_firm(entry);
                }
                true
            }
            Standing::SelfTraded => cause == CancelCause::SelfTrade,
            Standing::Incoming if cause == CancelCause::SelfTrade => {
                order.self_trade == Some(SelfTradePrevention::CancelNewest)
                    && self.may_meet(order).any(|other| other.order.firm == order.firm)
            }
            Standing::Incoming if self.reaches_away_market(order) => true,
            Standing::Incoming => {
                self.check_nothing_to_meet(entry)?;
                cause == CancelCause::Unfilled && order.time_in_force == TimeInForce::ImmediateOrCancel
            }
            Standing::Resting if cause == CancelCause::SelfTrade => self.meet_own_firm(entry),
            Standing::Resting => cause == CancelCause::BackendLink && entry.must_be_cancelled,
        };
        ensure!(has_cause, "no rule cancels order {} here with {cause}", order.id);
        Ok(())
    }

    /// Returns whether an incoming order of the same firm has reached this one, and asks that it be cancelled.
    fn meet_own_firm(&mut self, resting: &Entry) -> bool {
        let cancels_it = |it: &&Entry| {
            it.order.firm == resting.order.firm
                && it.order.self_trade.is_some_and(|prevention| prevention != SelfTradePrevention::CancelNewest)
                && self.may_meet(&it.order).any(|other| other.order.id == resting.order.id)
        };
        let Some(&incoming) = self.entries.iter().filter(|it| it.standing == Standing::Incoming).find(cancels_it)
        else {
            return self.entries.iter().filter(|it| it.is_off_book()).any(|it| cancels_it(&it));
        };
        if incoming.order.self_trade == Some(SelfTradePrevention::CancelBoth) {
            self.update(Entry { standing: Standing::SelfTraded, ..incoming });
        }
        true
    }
}

pub(super) fn passed_over(ahead: &Entry, behind: &Entry) -> String {
    let by = if ahead.order.price == behind.order.price { "time" } else { "price" };
    format!(
        "order {} has {by} priority over order {}, and has {} left",
        ahead.order.id,
        behind.order.id,
        ahead.leaves()
    )
}

//! A plain book that says whether an outcome keeps the rules. It shares no code with the built-in host or `rules`.
//!
//! More than one outcome can be right, so it follows the backend's events and checks each, and does not predict them.

mod crosses;
mod events;

use std::collections::BTreeMap;

use anyhow::{Context, Result, bail, ensure};

pub use self::crosses::tick;
use super::Allocation;
use crate::{
    backend::{OpenOrder, protocol::Outcome},
    market::{
        AccountType, AwayMarket, CancelCause, Command, Event, Order, OrderId, Price, Quantity, RejectCode, Series,
        Side, TimeInForce,
    },
};

/// What earns a warning.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Shortfall {
    RequotedSideLosesPlace,
    RefusesSplitPrice,
    RefusesLegs,
    RefusesFlexOrCabinet,
    ObeysCrossedAwayMarket,
}

pub struct ReferenceBook {
    allocation: Allocation,
    /// The open orders and quote sides.
    entries: Vec<Entry>,
    away: BTreeMap<Series, AwayMarket>,
    last_place: u64,
    /// Each with the words for its first case.
    shortfalls: BTreeMap<Shortfall, String>,
}

#[derive(Clone, Copy)]
struct Entry {
    order: Order,
    filled: Quantity,
    standing: Standing,
    /// Its place in time is within these. They differ if it was requoted or has returned, and may have kept its place.
    earliest: u64,
    latest: u64,
    is_quote: bool,
    /// It is a Session Order, and has outlived a link.
    must_be_cancelled: bool,
}

#[derive(Clone, Copy, PartialEq)]
enum Standing {
    /// The outcome that is being judged must match it.
    Incoming,
    /// It came in with `cancel_both`, and has met its own firm's order.
    SelfTraded,
    Resting,
    ExposedOrDirected,
    RoutedAway,
    /// It is back, and rests from the end of this outcome.
    Returned,
}

impl Entry {
    fn leaves(&self) -> Quantity {
        self.order.quantity - self.filled
    }

    fn is_customer(&self) -> bool {
        self.order.account_type == AccountType::PublicCustomer
    }

    /// The contract gives such an order no rank: only its limit and size bind the backend.
    fn is_off_book(&self) -> bool {
        matches!(self.standing, Standing::ExposedOrDirected | Standing::RoutedAway | Standing::Returned)
    }
}

/// Whether `price` ranks before `other` among the orders on `side`.
fn is_better(side: Side, price: Price, other: Price) -> bool {
    match side {
        Side::Buy => price > other,
        Side::Sell => price < other,
    }
}

fn may_trade_at(order: &Order, price: Price) -> bool {
    !is_better(order.side, price, order.price)
}

impl ReferenceBook {
    pub fn new(allocation: Allocation) -> Self {
        Self { allocation, entries: Vec::new(), away: BTreeMap::new(), last_place: 0, shortfalls: BTreeMap::new() }
    }

    pub fn clear(&mut self) {
        self.entries.clear();
        self.away.clear();
    }

    pub fn take_shortfalls(&mut self) -> BTreeMap<Shortfall, String> {
        std::mem::take(&mut self.shortfalls)
    }

    /// The resting orders that are not quote sides, each with what has filled.
    pub fn orders(&self) -> impl Iterator<Item = (Order, Quantity)> {
        let resting = self.entries.iter().filter(|it| !it.is_quote && it.standing == Standing::Resting);
        resting.map(|it| (it.order, it.filled))
    }

    /// Each with what is left of it as its quantity.
    pub fn quote_sides(&self) -> impl Iterator<Item = Order> {
        self.entries.iter().filter(|it| it.is_quote).map(|it| Order { quantity: it.leaves(), ..it.order })
    }

    pub fn away_markets(&self) -> impl Iterator<Item = &AwayMarket> {
        self.away.values()
    }

    /// The sides `in_slots` go with no event.
    pub fn lose_link(&mut self, in_slots: &[OrderId]) {
        self.entries.retain(|entry| !in_slots.contains(&entry.order.id));
        for entry in &mut self.entries {
            entry.must_be_cancelled |= entry.order.time_in_force == TimeInForce::Session;
        }
    }

    /// Keeps only the resting orders that outlive a link, and returns them in priority order.
    pub fn restore(&mut self) -> Vec<OpenOrder> {
        self.entries.retain(|it| it.standing == Standing::Resting && it.order.time_in_force != TimeInForce::Session);
        self.entries.sort_by_key(|it| it.latest);
        for entry in &mut self.entries {
            entry.earliest = entry.latest;
        }
        self.entries.iter().map(|it| OpenOrder { order: it.order, filled: it.filled, routed_away: false }).collect()
    }

    /// On `Err`, the book is of no more use until it is cleared.
    pub fn judge_answer(&mut self, command: &Command, outcome: &Outcome) -> Result<()> {
        if let Some(kept) = self.entries.iter().find(|it| it.must_be_cancelled && it.standing != Standing::RoutedAway) {
            bail!("order {} should have been cancelled with BACKEND_LINK when the link was lost", kept.order.id);
        }
        if let Some(refusal) = &outcome.refusal {
            ensure!(outcome.events.is_empty(), "a refusal should have no events");
            return self.judge_refusal(command, refusal.code);
        }
        let mut events = outcome.events.clone();
        match command {
            Command::Enter(order) => {
                let entry = self.incoming(*order);
                self.entries.push(entry);
            }
            Command::Replace(order) => self.replace(order)?,
            Command::Cancel { orders, cause } => self.cancel(orders, *cause, &mut events)?,
            Command::Quote { withdraw, enter } => self.quote(withdraw, enter),
            Command::Cross(cross) => self.judge_cross(cross, &mut events)?,
            Command::AwayMarket(away) => {
                self.away.insert(away.series, *away);
            }
        }
        self.follow(&events)
    }

    pub fn judge_unasked(&mut self, outcome: &Outcome) -> Result<()> {
        ensure!(outcome.refusal.is_none(), "a refusal came for no command");
        self.follow(&outcome.events)
    }

    fn judge_refusal(&mut self, command: &Command, code: RejectCode) -> Result<()> {
        let is_protected = |order| code == RejectCode::TradeThrough && self.reaches_away_market(order);
        let is_allowed = match command {
            Command::Enter(order) => is_protected(order),
            Command::Replace(order) => match self.refusal_of_replace(order) {
                _ if self.open(order.id).is_ok_and(|old| old.is_off_book()) => true,
                Some(due) if due != code => bail!("it should have been refused with {due}, not {code}"),
                Some(_) => true,
                None => is_protected(order),
            },
            Command::Cross(cross) => return self.judge_refused_cross(cross, code),
            Command::Cancel { .. } | Command::Quote { .. } | Command::AwayMarket(_) => false,
        };
        ensure!(is_allowed, "it should have been accepted, but was refused with {code}");
        Ok(())
    }

    fn refusal_of_replace(&self, new: &Order) -> Option<RejectCode> {
        let Ok(old) = self.open(new.id) else { return Some(RejectCode::UnknownOrder) };
        (new.quantity <= old.filled).then_some(RejectCode::BadQuantity)
    }

    fn replace(&mut self, new: &Order) -> Result<()> {
        if let Some(due) = self.refusal_of_replace(new) {
            bail!("the replace of order {} should have been refused with {due}", new.id);
        }
        let old = self.open(new.id)?;
        let keeps_place = new.price == old.order.price
            && new.quantity <= old.order.quantity
            && new.time_in_force != TimeInForce::ImmediateOrCancel;
        let entry = if keeps_place || old.is_off_book() {
            Entry { order: *new, ..old }
        } else {
            Entry { filled: old.filled, ..self.incoming(*new) }
        };
        self.update(entry);
        Ok(())
    }

    /// Takes out of `events` those that the cancel asked for.
    fn cancel(&mut self, orders: &[OrderId], cause: CancelCause, events: &mut Vec<Event>) -> Result<()> {
        for &id in orders {
            let Ok(entry) = self.open(id) else { continue };
            if let Some(index) = events.iter().position(|event| *event == Event::Cancelled(id, cause)) {
                events.remove(index);
                self.remove(id);
            } else {
                ensure!(entry.standing == Standing::RoutedAway, "order {id} should have been cancelled with {cause}");
            }
        }
        Ok(())
    }

    fn quote(&mut self, withdraw: &[OrderId], enter: &[Order]) {
        let withdrawn: Vec<_> = self.entries.extract_if(.., |it| withdraw.contains(&it.order.id)).collect();
        for side in enter {
            let mut entry = Entry { is_quote: true, ..self.incoming(*side) };
            let terms = |order: &Order| (order.firm, order.series, order.side, order.price);
            let old = withdrawn.iter().find(|old| terms(&old.order) == terms(side) && side.quantity <= old.leaves());
            if let Some(old) = old {
                entry.earliest = old.earliest;
            }
            self.entries.push(entry);
        }
    }

    fn next_place(&mut self) -> u64 {
        self.last_place += 1;
        self.last_place
    }

    fn incoming(&mut self, order: Order) -> Entry {
        let place = self.next_place();
        Entry {
            order,
            filled: 0,
            standing: Standing::Incoming,
            earliest: place,
            latest: place,
            is_quote: false,
            must_be_cancelled: false,
        }
    }

    fn open(&self, id: OrderId) -> Result<Entry> {
        self.entries.iter().find(|it| it.order.id == id).copied().with_context(|| format!("order {id} is not open"))
    }

    /// One that has filled leaves the book.
    fn update(&mut self, entry: Entry) {
        if entry.leaves() == 0 {
            self.remove(entry.order.id);
        } else if let Some(old) = self.entries.iter_mut().find(|it| it.order.id == entry.order.id) {
            *old = entry;
        }
    }

    fn remove(&mut self, id: OrderId) {
        self.entries.retain(|it| it.order.id != id);
    }

    fn resting(&self, series: Series, side: Side) -> impl Iterator<Item = &Entry> + Clone {
        let on_side = self.entries.iter().filter(move |it| it.order.side == side && it.order.series == series);
        on_side.filter(|it| it.standing == Standing::Resting)
    }

    /// Whether the rules put `first` before `second`, which is on the same side of the same series.
    fn is_ahead(&self, first: &Entry, second: &Entry) -> bool {
        if first.order.price == second.order.price {
            self.allocation == Allocation::Time && first.latest < second.earliest
        } else {
            is_better(first.order.side, first.order.price, second.order.price)
        }
    }

    fn ahead_of(&self, entry: &Entry) -> impl Iterator<Item = &Entry> {
        self.resting(entry.order.series, entry.order.side).filter(move |other| self.is_ahead(other, entry))
    }

    /// The resting orders, any of which may be the next that this order meets.
    fn next_for(&self, order: &Order) -> impl Iterator<Item = &Entry> {
        let others = self.resting(order.series, order.side.opposite());
        others.filter(|other| may_trade_at(order, other.order.price) && self.ahead_of(other).next().is_none())
    }

    /// Those, and the orders that a backend has exposed or the like, since it may still match them.
    fn may_meet(&self, order: &Order) -> impl Iterator<Item = &Entry> {
        let is_opposite = |other: &Order| other.series == order.series && other.side != order.side;
        let off_book = self.entries.iter().filter(move |it| it.is_off_book() && is_opposite(&it.order));
        self.next_for(order).chain(off_book.filter(|it| may_trade_at(order, it.order.price)))
    }

    /// A backend may fill such an order elsewhere, or cancel or refuse it so as not to trade through.
    fn reaches_away_market(&self, order: &Order) -> bool {
        let far_side = |away: &AwayMarket| if order.side == Side::Buy { away.offer } else { away.bid };
        self.away.get(&order.series).and_then(far_side).is_some_and(|price| may_trade_at(order, price))
    }

    fn note(&mut self, shortfall: Shortfall, text: String) {
        self.shortfalls.entry(shortfall).or_insert(text);
    }
}

//! The resting orders of every series, by price and then time.

mod levels;
mod owners;
mod queues;
mod slots;

use std::{hint::black_box, num::NonZeroU32};

pub use self::owners::OwnerNumber;
use self::{
    levels::{Level, Levels, Rank},
    owners::Owners,
    slots::Slots,
};
use crate::{
    collections::{Few, HashIndex, IdMap, Pages},
    market::{AccountType, AwayMarket, Firm, Order, OrderId, Price, Quantity, Series, Side},
    rules::book_priority::{Book, Resting},
};

/// How many orders are brought into the cache together.
const READ_AHEAD: usize = 64;

/// A series' place in the book, given when it is first used.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct SeriesNumber(u32);

/// One side of one series.
#[derive(Clone, Copy)]
pub struct Ladder(u32);

/// A resting order's place in the book, until it is removed.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Link(NonZeroU32);

/// What the next commands are likely to name.
pub struct Upcoming<'a> {
    pub series: &'a [Series],
    pub orders: &'a [OrderId],
}

#[derive(Default)]
pub struct OrderBook {
    series: Pages<SeriesBook>,
    series_count: u32,
    series_index: HashIndex,
    nodes: Pages<Node>,
    /// The first of the unused nodes, which are chained by `next`.
    free: Option<Link>,
    links: IdMap<Link>,
    owners: Owners,
    slots: Slots,
}

#[derive(Clone)]
struct SeriesBook {
    series: Series,
    sides: [Levels; 2],
    away: Option<Box<AwayMarket>>,
    /// While a quote is carried out: the bid and the offer that it withdraws, which still hold their places.
    leaving: [Option<Link>; 2],
}

/// A resting order.
#[derive(Clone, Copy)]
pub struct Node {
    pub id: OrderId,
    pub price: Price,
    pub leaves: Quantity,
    pub filled: Quantity,
    pub ladder: Ladder,
    owner: OwnerNumber,
    previous: Option<Link>,
    next: Option<Link>,
}

impl SeriesNumber {
    #[inline]
    pub fn ladder(self, side: Side) -> Ladder {
        Ladder(self.0 * 2 + side as u32)
    }
}

impl Ladder {
    #[inline]
    pub fn opposite(self) -> Self {
        Self(self.0 ^ 1)
    }

    #[inline]
    pub fn series(self) -> SeriesNumber {
        SeriesNumber(self.0 / 2)
    }

    #[inline]
    fn side(self) -> usize {
        self.0 as usize % 2
    }

    #[inline]
    fn rank(self, price: Price) -> Rank {
        if self.side() == Side::Buy as usize { !price.units() } else { price.units() }
    }
}

impl OrderBook {
    #[inline]
    pub fn series_number(&mut self, series: &Series) -> SeriesNumber {
        self.find_series(series).unwrap_or_else(|| self.add_series(series))
    }

    #[cold]
    fn add_series(&mut self, series: &Series) -> SeriesNumber {
        let index =
            self.series.push(SeriesBook { series: *series, sides: Default::default(), away: None, leaving: [None; 2] });
        self.series_count = index + 1;
        self.series_index.insert(self.series_index.hash(series), index);
        SeriesNumber(index)
    }

    pub fn series(&self, number: SeriesNumber) -> &Series {
        &self.series[number.0].series
    }

    #[inline]
    pub fn find(&self, id: OrderId) -> Option<Link> {
        self.links.get(id.0)
    }

    #[inline(always)]
    pub fn node(&self, link: Link) -> &Node {
        &self.nodes[link.0.get() - 1]
    }

    pub fn firm(&self, link: Link) -> Firm {
        self.owners.get(self.node(link).owner).firm
    }

    /// The first order in a ladder, if its price is `limit` or better.
    #[inline(always)]
    pub fn best_within(&self, ladder: Ladder, limit: Price) -> Option<Link> {
        self.levels(ladder).best().filter(|level| level.rank <= ladder.rank(limit)).map(|level| level.first)
    }

    #[inline]
    pub fn owner_of(&mut self, order: &Order) -> OwnerNumber {
        self.owners.number(order)
    }

    /// Puts what is left of an order behind the others at its price. It displaces any order with the same ID.
    pub fn push(&mut self, ladder: Ladder, order: &Order, filled: Quantity) {
        let owner = self.owners.number(order);
        self.push_for(owner, ladder, order, filled);
    }

    #[inline]
    pub fn push_for(&mut self, owner: OwnerNumber, ladder: Ladder, order: &Order, filled: Quantity) {
        let Order { id, price, quantity, account_type, .. } = *order;
        let node = Node { id, price, leaves: quantity - filled, filled, ladder, owner, previous: None, next: None };
        self.push_node(node, u32::from(account_type == AccountType::PublicCustomer));
    }

    /// `customers` is 1 for a Public Customer's order.
    #[inline(always)]
    fn push_node(&mut self, node: Node, customers: u32) {
        let Node { id, price, ladder, .. } = node;
        let link = self.allocate(node);
        let rank = ladder.rank(price);
        let levels = self.levels_mut(ladder);
        if let Some(level) = levels.get_mut(rank) {
            level.customers += customers;
            let previous = std::mem::replace(&mut level.last, link);
            self.node_mut(previous).next = Some(link);
            self.node_mut(link).previous = Some(previous);
        } else {
            levels.insert(Level { rank, first: link, last: link, customers });
        }
        if let Some(displaced) = self.links.insert(id.0, link) {
            self.unlink(displaced);
        }
    }

    /// Gives an order a new size and owner, and keeps its place. The size must exceed what has filled.
    pub fn amend(&mut self, link: Link, new: &Order) {
        let owner = self.owners.number(new);
        let old = *self.node(link);
        *self.node_mut(link) = Node { leaves: new.quantity - old.filled, owner, ..old };
        let was_customer = self.owners.is_customer(old.owner);
        let is_customer = self.owners.is_customer(owner);
        if was_customer != is_customer {
            let level = self.level_of(&old);
            level.customers = level.customers + u32::from(is_customer) - u32::from(was_customer);
        }
    }

    /// Takes a trade off an order, and the order off the book if nothing is left.
    pub fn fill(&mut self, link: Link, quantity: Quantity) {
        let node = self.node_mut(link);
        node.leaves -= quantity;
        node.filled += quantity;
        if node.leaves == 0 {
            let id = node.id;
            self.remove(id);
        }
    }

    /// Returns where the order was, if it was there.
    pub fn remove(&mut self, id: OrderId) -> Option<Ladder> {
        self.links.remove(id.0).map(|link| self.unlink(link))
    }

    /// Removes an order, and returns whether it was there and had not been pulled.
    pub fn cancel(&mut self, id: OrderId) -> bool {
        let Some(link) = self.links.remove(id.0) else { return false };
        let was_live = !self.is_pulled(link);
        self.unlink(link);
        was_live
    }

    /// Of those of these sides that are there, appends their series to `series`, a run of one series once. They hold
    /// their places until [`finish_withdrawal`](Self::finish_withdrawal), and nothing may be matched meanwhile.
    pub fn begin_withdrawal(&mut self, ids: &[OrderId], series: &mut Vec<SeriesNumber>) {
        for ids in ids.chunks(READ_AHEAD) {
            let mut links = [None; READ_AHEAD];
            for (link, &id) in links.iter_mut().zip(ids) {
                *link = self.links.remove(id.0);
            }
            let links = links[..ids.len()].iter().flatten().copied();
            for link in links.clone() {
                self.read_ahead_of_unlink(link);
            }
            for link in links {
                let ladder = self.node(link).ladder;
                if let Some(other) = self.leaving(ladder).replace(link) {
                    self.unlink(other);
                }
                if series.last() != Some(&ladder.series()) {
                    series.push(ladder.series());
                }
            }
        }
    }

    /// Gives a new side the place of the one that is leaving its ladder, if it may have it.
    pub fn take_place(&mut self, ladder: Ladder, side: &Order) -> bool {
        let Some(link) = *self.leaving(ladder) else { return false };
        let old = *self.node(link);
        if old.price != side.price
            || !(1..=old.leaves).contains(&side.quantity)
            || old.owner != self.owners.number(side)
        {
            return false;
        }
        *self.leaving(ladder) = None;
        self.occupy(link, side.id, side.quantity);
        true
    }

    /// Gives a new side the place of a resting one, which has the same ladder, price and owner.
    pub fn hand_over(&mut self, link: Link, side: &Order) {
        self.links.remove(self.node(link).id.0);
        self.occupy(link, side.id, side.quantity);
    }

    fn occupy(&mut self, link: Link, id: OrderId, leaves: Quantity) {
        let node = self.node_mut(link);
        *node = Node { id, leaves, filled: 0, ..*node };
        if let Some(displaced) = self.links.insert(id.0, link) {
            self.unlink(displaced);
        }
    }

    pub fn finish_withdrawal(&mut self, series: &[SeriesNumber]) {
        for number in series {
            for link in std::mem::take(&mut self.series[number.0].leaving).into_iter().flatten() {
                self.unlink(link);
            }
        }
    }

    fn leaving(&mut self, ladder: Ladder) -> &mut Option<Link> {
        &mut self.series[ladder.series().0].leaving[ladder.side()]
    }

    /// Brings what the next commands will need into the cache, a stage at a time.
    pub fn read_ahead(&self, upcoming: &Upcoming) {
        let mut hashes = Few::default();
        for series in upcoming.series {
            hashes.push(self.series_index.read_ahead(series));
        }
        let links = self.links.get_few(upcoming.orders.iter().map(|id| id.0));
        let of_orders = links.filter_map(|link| Some(self.node(link?).ladder.series().0));
        let numbers = hashes.filter_map(|hash| self.series_index.likely_item(hash));
        for numbers in [&numbers, &of_orders] {
            for &number in numbers.iter() {
                let book = &self.series[number];
                black_box((
                    book.series.class,
                    book.series.strike,
                    book.series.style,
                    std::mem::discriminant(&book.sides[0]),
                    std::mem::discriminant(&book.sides[1]),
                ));
            }
        }
        for &number in numbers.iter() {
            self.series[number].sides[0].read_ahead();
            self.series[number].sides[1].read_ahead();
        }
        for &link in links.iter().flatten() {
            self.read_ahead_of_unlink(link);
        }
    }

    /// Reads what [`unlink`](Self::unlink) will. Nothing waits on these reads, so their cache misses overlap.
    #[inline]
    fn read_ahead_of_unlink(&self, link: Link) {
        let node = self.node(link);
        // It may lie in two cache lines.
        black_box((node.id, node.owner));
        self.levels(node.ladder).read_ahead();
        if node.previous.is_some() || node.next.is_some() {
            black_box(self.node(node.previous.unwrap_or(link)).next);
            black_box(self.node(node.next.unwrap_or(link)).previous);
        }
    }

    pub fn set_away_market(&mut self, away: AwayMarket) {
        let number = self.series_number(&away.series);
        **self.series[number.0].away.get_or_insert_with(|| Box::new(away)) = away;
    }

    #[inline(always)]
    fn allocate(&mut self, node: Node) -> Link {
        match self.free {
            Some(link) => {
                self.free = std::mem::replace(self.node_mut(link), node).next;
                link
            }
            None => Link(NonZeroU32::MIN.saturating_add(self.nodes.push(node))),
        }
    }

    #[inline(always)]
    fn unlink(&mut self, link: Link) -> Ladder {
        let free = self.free.replace(link);
        let place = self.node_mut(link);
        let node = *place;
        place.next = free;
        if node.previous.is_none() && node.next.is_none() {
            self.levels_mut(node.ladder).remove(node.ladder.rank(node.price));
        } else {
            self.close_gap(&node);
        }
        node.ladder
    }

    /// For an order that has left others at its price.
    fn close_gap(&mut self, node: &Node) {
        match (node.previous, node.next) {
            (None, None) => {}
            (None, Some(next)) => {
                self.node_mut(next).previous = None;
                self.level_of(node).first = next;
            }
            (Some(previous), None) => {
                self.node_mut(previous).next = None;
                self.level_of(node).last = previous;
            }
            (Some(previous), Some(next)) => {
                self.node_mut(previous).next = Some(next);
                self.node_mut(next).previous = Some(previous);
            }
        }
        if self.owners.is_customer(node.owner) {
            self.level_of(node).customers -= 1;
        }
    }

    #[inline]
    fn find_series(&self, series: &Series) -> Option<SeriesNumber> {
        let hash = self.series_index.hash(series);
        self.series_index.find(hash, |index| self.series[index].series == *series).map(SeriesNumber)
    }

    #[inline(always)]
    fn levels(&self, ladder: Ladder) -> &Levels {
        &self.series[ladder.series().0].sides[ladder.side()]
    }

    #[inline(always)]
    fn levels_mut(&mut self, ladder: Ladder) -> &mut Levels {
        &mut self.series[ladder.series().0].sides[ladder.side()]
    }

    fn level_of(&mut self, node: &Node) -> &mut Level {
        self.levels_mut(node.ladder).get_mut(node.ladder.rank(node.price)).expect("a resting order is in a level")
    }

    #[inline(always)]
    fn node_mut(&mut self, link: Link) -> &mut Node {
        &mut self.nodes[link.0.get() - 1]
    }
}

impl Book for OrderBook {
    fn resting(&self, series: &Series, side: Side) -> impl Iterator<Item = Resting> {
        let ladder = self.find_series(series).map(|number| number.ladder(side));
        let levels = ladder.into_iter().flat_map(|ladder| self.levels(ladder).iter());
        let links = levels.flat_map(|level| std::iter::successors(Some(level.first), |&link| self.node(link).next));
        links.filter(|&link| !self.is_pulled(link)).map(|link| {
            let node = self.node(link);
            Resting::new(node.id, node.price, node.leaves, self.owners.get(node.owner).account_type)
        })
    }

    fn away_market(&self, series: &Series) -> Option<AwayMarket> {
        self.series[self.find_series(series)?.0].away.as_deref().copied()
    }

    fn has_customer_at(&self, series: &Series, side: Side, price: Price) -> bool {
        let ladder = self.find_series(series).map(|number| number.ladder(side));
        ladder.and_then(|ladder| self.levels(ladder).get(ladder.rank(price))).is_some_and(|level| level.customers > 0)
    }
}

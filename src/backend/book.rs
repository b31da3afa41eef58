//! The resting orders of every series, by price and then time.

use std::{collections::BTreeMap, num::NonZeroU32};

use crate::{
    collections::{PagedVec, ShardedMap},
    market::{AccountType, AwayMarket, OrderId, Price, Quantity, Series, Side},
    rules::book_priority::{Book, Resting},
};

/// Orders with neighbouring IDs share an entry of the index, which keeps it small and in the cache.
const NEIGHBOURS: u64 = 16;

/// One side of one series.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Ladder(u32);

/// A node's place in `nodes`, counted from 1.
type Link = NonZeroU32;

#[derive(Default)]
pub struct OrderBook {
    /// Each series' number, given when it is first used.
    series: ShardedMap<Series, u32>,
    series_count: u32,
    /// Within a ladder, the best price has the lowest rank.
    levels: BTreeMap<(Ladder, i64), Level>,
    nodes: PagedVec<Node>,
    free: Option<Link>,
    index: ShardedMap<u64, [Option<Link>; NEIGHBOURS as usize]>,
    away: ShardedMap<Series, AwayMarket>,
}

struct Level {
    first: Link,
    last: Link,
    customers: u32,
}

#[derive(Clone, Copy)]
struct Node {
    resting: Resting,
    filled: Quantity,
    ladder: Ladder,
    previous: Option<Link>,
    next: Option<Link>,
}

impl Ladder {
    fn new(series: u32, side: Side) -> Self {
        Self(series * 2 + side as u32)
    }

    pub fn opposite(self) -> Self {
        Self(self.0 ^ 1)
    }

    fn key(self, price: Price) -> (Self, i64) {
        (self, if self.0 & 1 == Side::Buy as u32 { !price.units() } else { price.units() })
    }
}

impl OrderBook {
    pub fn ladder(&mut self, series: Series, side: Side) -> Ladder {
        let number = self.series.get(&series).copied().unwrap_or_else(|| {
            let number = self.series_count;
            self.series_count += 1;
            self.series.insert(series, number);
            number
        });
        Ladder::new(number, side)
    }

    pub fn best(&self, ladder: Ladder) -> Option<Resting> {
        let (key, level) = self.levels.range((ladder, i64::MIN)..).next()?;
        (key.0 == ladder).then(|| self.node(level.first).resting)
    }

    /// What is left of an order, and how much of it has filled.
    pub fn get(&self, id: OrderId) -> Option<(Resting, Quantity)> {
        self.find(id).map(|link| self.node(link)).map(|node| (node.resting, node.filled))
    }

    pub fn push(&mut self, ladder: Ladder, resting: Resting, filled: Quantity) {
        let node = Node { resting, filled, ladder, previous: None, next: None };
        let link = match self.free {
            Some(link) => {
                self.free = std::mem::replace(self.node_mut(link), node).next;
                link
            }
            None => {
                let link = Link::MIN.saturating_add(self.nodes.len() as u32);
                self.nodes.push(node);
                link
            }
        };
        let level =
            self.levels.entry(ladder.key(resting.price)).or_insert(Level { first: link, last: link, customers: 0 });
        level.customers += u32::from(resting.is_customer());
        let previous = std::mem::replace(&mut level.last, link);
        if previous != link {
            self.node_mut(previous).next = Some(link);
            self.node_mut(link).previous = Some(previous);
        }
        let id = resting.id.0;
        self.index.get_or_insert_with(id / NEIGHBOURS, Default::default)[(id % NEIGHBOURS) as usize] = Some(link);
    }

    /// Changes an order in place.
    pub fn amend(&mut self, id: OrderId, leaves: Quantity, account_type: AccountType) {
        let Some(link) = self.find(id) else { return };
        let before = *self.node(link);
        let after = Resting { leaves, account_type, ..before.resting };
        self.node_mut(link).resting = after;
        if let Some(level) = self.levels.get_mut(&before.ladder.key(after.price)) {
            level.customers =
                level.customers + u32::from(after.is_customer()) - u32::from(before.resting.is_customer());
        }
    }

    /// Takes a trade off an order, and the order off the book if nothing is left.
    pub fn fill(&mut self, id: OrderId, quantity: Quantity) {
        let Some(link) = self.find(id) else { return };
        let node = self.node_mut(link);
        node.resting.leaves -= quantity;
        node.filled += quantity;
        if node.resting.leaves == 0 {
            self.remove(id);
        }
    }

    /// Returns whether the order was there.
    pub fn remove(&mut self, id: OrderId) -> bool {
        let Some(neighbours) = self.index.get_mut(&(id.0 / NEIGHBOURS)) else { return false };
        let Some(link) = neighbours[(id.0 % NEIGHBOURS) as usize].take() else { return false };
        if neighbours.iter().all(Option::is_none) {
            self.index.remove(&(id.0 / NEIGHBOURS));
        }
        let Node { resting, ladder, previous, next, .. } = *self.node(link);
        if let Some(previous) = previous {
            self.node_mut(previous).next = next;
        }
        if let Some(next) = next {
            self.node_mut(next).previous = previous;
        }
        let key = ladder.key(resting.price);
        if previous.or(next).is_none() {
            self.levels.remove(&key);
        } else if let Some(level) = self.levels.get_mut(&key) {
            level.customers -= u32::from(resting.is_customer());
            level.first = next.filter(|_| level.first == link).unwrap_or(level.first);
            level.last = previous.filter(|_| level.last == link).unwrap_or(level.last);
        }
        self.node_mut(link).next = self.free.replace(link);
        true
    }

    pub fn set_away_market(&mut self, away: AwayMarket) {
        self.away.insert(away.series, away);
    }

    fn find(&self, id: OrderId) -> Option<Link> {
        self.index.get(&(id.0 / NEIGHBOURS))?[(id.0 % NEIGHBOURS) as usize]
    }

    fn known_ladder(&self, series: &Series, side: Side) -> Option<Ladder> {
        self.series.get(series).map(|&number| Ladder::new(number, side))
    }

    fn node(&self, link: Link) -> &Node {
        &self.nodes[link.get() as usize - 1]
    }

    fn node_mut(&mut self, link: Link) -> &mut Node {
        &mut self.nodes[link.get() as usize - 1]
    }
}

impl Book for OrderBook {
    fn resting(&self, series: &Series, side: Side) -> impl Iterator<Item = Resting> {
        let ladder = self.known_ladder(series, side).into_iter();
        let levels = ladder.flat_map(|ladder| self.levels.range((ladder, i64::MIN)..=(ladder, i64::MAX)));
        let links =
            levels.flat_map(|(_, level)| std::iter::successors(Some(level.first), |&link| self.node(link).next));
        links.map(|link| self.node(link).resting)
    }

    fn away_market(&self, series: &Series) -> Option<AwayMarket> {
        self.away.get(series).copied()
    }

    fn has_customer_at(&self, series: &Series, side: Side, price: Price) -> bool {
        let level = self.known_ladder(series, side).and_then(|ladder| self.levels.get(&ladder.key(price)));
        level.is_some_and(|level| level.customers > 0)
    }
}

//! The resting orders of the classes that someone is looking at, by series, price and time.
//!
//! Trading has no use for such an index, so a class has one only while it is wanted. Quotes need none: a firm's is found
//! by its series.

use std::{
    collections::{BTreeMap, VecDeque},
    time::Duration,
};

use foldhash::HashMap;

use crate::{
    market::{AccountType, OrderId, OrderRecord, Price, PriceLevel, RoutingState, Series, Side, Status, Symbol},
    rules::book_priority::Resting,
    state::State,
};

/// How long a class's index is kept after it was last looked at.
const KEPT_FOR: Duration = Duration::from_secs(10);

#[derive(Default)]
pub struct Books {
    classes: HashMap<Symbol, ClassBooks>,
    /// Orders whose places have yet to be brought up to date. Until then no book is shown.
    unread: VecDeque<Vec<OrderId>>,
}

pub struct ClassBooks {
    series: BTreeMap<Series, SeriesBook>,
    /// On the steady clock.
    last_used: Duration,
}

#[derive(Default)]
pub struct SeriesBook {
    places: BTreeMap<OrderId, Place>,
    sides: [BookSide; 2],
}

#[derive(Default)]
struct BookSide {
    queue: BTreeMap<Turn, Resting>,
    levels: BTreeMap<i64, PriceLevel>,
}

#[derive(Clone, Copy)]
struct Place {
    side: Side,
    turn: Turn,
}

/// The lowest on a side trades first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Turn {
    rank: i64,
    priority: u64,
}

impl Turn {
    pub fn new(side: Side, price: Price, priority: u64) -> Self {
        Self { rank: rank(side, price), priority }
    }
}

/// A price, turned so that the best on either side is the lowest.
pub fn rank(side: Side, price: Price) -> i64 {
    if side == Side::Buy { !price.units() } else { price.units() }
}

/// One that a mass cancel has named can no longer trade, and one that is exposed or routed is not on the book.
fn rests(record: &OrderRecord) -> bool {
    record.status == Status::Open
        && record.is_cancelled_by_id()
        && record.routing == RoutingState::Book
        && record.mass_cancel().is_none()
        && record.leaves_qty() > 0
}

impl Books {
    pub fn is_empty(&self) -> bool {
        self.classes.is_empty()
    }

    pub fn has(&self, class: Symbol) -> bool {
        self.classes.contains_key(&class)
    }

    pub fn is_current(&self) -> bool {
        self.unread.is_empty()
    }

    pub fn get(&self, series: &Series) -> Option<&SeriesBook> {
        self.classes.get(&series.class)?.series.get(series)
    }

    /// Begins the class's index if it has none. Returns how many firms and orders that went through.
    pub fn open(&mut self, class: Symbol, state: &State, now: Duration) -> usize {
        if let Some(books) = self.classes.get_mut(&class) {
            books.last_used = now;
            return 0;
        }
        self.classes.insert(class, ClassBooks { series: BTreeMap::new(), last_used: now });
        let mut count = 0;
        for firm in state.orders.live.firms() {
            let orders = state.orders.live.candidates(firm, Some(&[class]), |_| true);
            count += 1 + orders.len();
            self.read_later(orders);
        }
        count
    }

    /// Not for an order that has closed, whose record may be gone by then.
    pub fn read_later(&mut self, orders: Vec<OrderId>) {
        if !orders.is_empty() {
            self.unread.push_back(orders);
        }
    }

    pub fn next_unread(&mut self) -> Option<OrderId> {
        let orders = self.unread.front_mut()?;
        let next = orders.pop();
        if orders.is_empty() {
            self.unread.pop_front();
        }
        next
    }

    /// Puts an order where its record now says, or takes it out.
    pub fn update(&mut self, series: Series, id: OrderId, state: &State) {
        let Some(books) = self.classes.get_mut(&series.class) else { return };
        if let Some(book) = books.series.get_mut(&series) {
            book.remove(id);
        }
        if let Some(record) = state.orders.get(id).filter(|record| rests(record)) {
            books.series.entry(series).or_default().insert(record);
        }
    }

    /// They may be too large to drop on the order thread.
    pub fn take_unused(&mut self, now: Duration, is_watched: impl Fn(Symbol) -> bool) -> Vec<ClassBooks> {
        if !self.is_current() {
            return Vec::new();
        }
        let unused = self.classes.extract_if(|&class, books| {
            if now >= books.last_used + KEPT_FOR && is_watched(class) {
                books.last_used = now;
            }
            now >= books.last_used + KEPT_FOR
        });
        unused.map(|(_, books)| books).collect()
    }
}

impl SeriesBook {
    /// The best first.
    pub fn levels(&self, side: Side) -> impl Iterator<Item = PriceLevel> {
        self.sides[side as usize].levels.values().copied()
    }

    pub fn queue(&self, side: Side) -> impl Iterator<Item = (Turn, Resting)> {
        self.sides[side as usize].queue.iter().map(|(&turn, &resting)| (turn, resting))
    }

    pub fn has_customer_at(&self, side: Side, price: Price) -> bool {
        self.sides[side as usize].levels.get(&rank(side, price)).is_some_and(|level| level.customers > 0)
    }

    fn insert(&mut self, record: &OrderRecord) {
        let order = &record.order;
        let turn = Turn::new(order.side, order.price, record.priority);
        let resting = Resting::new(order.id, order.price, record.leaves_qty(), order.account_type);
        self.places.insert(order.id, Place { side: order.side, turn });
        let side = &mut self.sides[order.side as usize];
        side.queue.insert(turn, resting);
        let level = side.levels.entry(turn.rank).or_insert(PriceLevel { price: order.price, customers: 0, others: 0 });
        *part_of(level, order.account_type) += u64::from(resting.leaves);
    }

    fn remove(&mut self, id: OrderId) {
        let Some(Place { side, turn }) = self.places.remove(&id) else { return };
        let side = &mut self.sides[side as usize];
        let (Some(resting), Some(level)) = (side.queue.remove(&turn), side.levels.get_mut(&turn.rank)) else { return };
        *part_of(level, resting.account_type) -= u64::from(resting.leaves);
        if level.customers == 0 && level.others == 0 {
            side.levels.remove(&turn.rank);
        }
    }
}

fn part_of(level: &mut PriceLevel, account_type: AccountType) -> &mut u64 {
    if account_type == AccountType::PublicCustomer { &mut level.customers } else { &mut level.others }
}

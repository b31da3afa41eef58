//! The day's orders, and which of them are live.

use serde::{Deserialize, Serialize};

use crate::{
    collections::{PagedVec, ShardedMap},
    market::{ClientOrderInfo, Firm, Order, OrderId, OrderKind, OrderRecord, RoutingState, Series, SessionId, Status},
};

/// Quote sides come and go too fast to keep for the day, so they are numbered and stored apart.
const FIRST_QUOTE_ID: u64 = 1_000_000_000_000_000;

#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Orders {
    /// How many IDs were given on earlier days.
    earlier: u64,
    today: PagedVec<OrderRecord>,
    /// Orders from earlier days, and quote sides.
    others: ShardedMap<OrderId, OrderRecord>,
    quote_sides: u64,
    by_session: Vec<Live>,
    /// The sides that the firm's next quote in that series replaces.
    current_quotes: ShardedMap<(Firm, Series), Vec<OrderId>>,
    last_priority: u64,
}

#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Live {
    pub orders: Vec<OrderId>,
    pub quotes: Vec<OrderId>,
}

static NONE_LIVE: Live = Live { orders: Vec::new(), quotes: Vec::new() };

impl Orders {
    pub fn next_id(&self) -> OrderId {
        OrderId(self.earlier + self.today.len() as u64 + 1)
    }

    pub fn next_quote_id(&self) -> OrderId {
        OrderId(FIRST_QUOTE_ID + self.quote_sides)
    }

    fn index_today(&self, id: OrderId) -> Option<usize> {
        (self.earlier + 1..FIRST_QUOTE_ID).contains(&id.0).then(|| (id.0 - self.earlier - 1) as usize)
    }

    #[inline]
    pub fn get(&self, id: OrderId) -> Option<&OrderRecord> {
        match self.index_today(id) {
            Some(index) => self.today.get(index),
            None => self.others.get(&id),
        }
    }

    #[inline]
    pub(super) fn get_mut(&mut self, id: OrderId) -> Option<&mut OrderRecord> {
        match self.index_today(id) {
            Some(index) => self.today.get_mut(index),
            None => self.others.get_mut(&id),
        }
    }

    pub fn live(&self, session: SessionId) -> &Live {
        self.by_session.get(session.index()).unwrap_or(&NONE_LIVE)
    }

    /// A session belongs to one firm for life, so any one of its orders tells which.
    pub fn live_with_firms(&self) -> impl Iterator<Item = (Firm, &Live)> {
        self.by_session.iter().filter_map(|live| Some((self.records(live).next()?.order.firm, live)))
    }

    pub fn live_by_firm(&self, firm: Firm) -> impl Iterator<Item = &Live> {
        self.live_with_firms().filter(move |(owner, _)| *owner == firm).map(|(_, live)| live)
    }

    pub fn records<'a>(&'a self, live: &'a Live) -> impl Iterator<Item = &'a OrderRecord> {
        live.orders.iter().chain(&live.quotes).filter_map(|&id| self.get(id))
    }

    /// Orders and quote sides. The sides of crosses are never among them.
    pub fn all_live(&self) -> impl Iterator<Item = &OrderRecord> {
        self.by_session.iter().flat_map(|live| self.records(live))
    }

    pub fn live_orders(&self) -> impl Iterator<Item = &OrderRecord> {
        self.all_live().filter(|record| record.kind == OrderKind::Order)
    }

    pub fn live_counts(&self) -> (usize, usize) {
        self.by_session
            .iter()
            .fold((0, 0), |(orders, quotes), live| (orders + live.orders.len(), quotes + live.quotes.len()))
    }

    pub fn current_quote(&self, firm: Firm, series: Series) -> &[OrderId] {
        self.current_quotes.get(&(firm, series)).map_or(&[], Vec::as_slice)
    }

    #[inline]
    pub(super) fn add(&mut self, order: Order, info: ClientOrderInfo, kind: OrderKind) {
        let slot = self.list(info.session, kind).map_or(0, |list| {
            list.push(order.id);
            list.len() as u32 - 1
        });
        let (status, routing) = (Status::Pending, RoutingState::Book);
        let record = OrderRecord {
            order,
            info,
            kind,
            status,
            routing,
            filled: 0,
            value: 0,
            priority: 0,
            cancel_cause: None,
            slot,
        };
        if kind == OrderKind::Quote {
            self.quote_sides += 1;
            self.others.insert(order.id, record);
            self.set_current_quote(order.id, true);
        } else {
            self.today.push(record);
        }
    }

    /// Puts a live order on the book, behind all others.
    #[inline]
    pub(super) fn open(&mut self, id: OrderId) -> Option<&OrderRecord> {
        self.last_priority += 1;
        let priority = self.last_priority;
        let record = self.get_mut(id).filter(|record| record.is_live())?;
        (record.status, record.priority) = (Status::Open, priority);
        Some(record)
    }

    /// Returns the record if it was live.
    pub(super) fn close(&mut self, id: OrderId, status: Status) -> Option<&mut OrderRecord> {
        let record = self.get_mut(id).filter(|record| record.is_live())?;
        record.status = status;
        let (session, kind, slot) = (record.info.session, record.kind, std::mem::take(&mut record.slot));
        let moved = self.list(session, kind).and_then(|list| {
            list.swap_remove(slot as usize);
            list.get(slot as usize).copied()
        });
        if let Some(moved) = moved.and_then(|moved| self.get_mut(moved)) {
            moved.slot = slot;
        }
        if kind == OrderKind::Quote {
            self.set_current_quote(id, false);
        }
        self.get_mut(id)
    }

    /// Drops a quote side that the backend has finished with.
    pub(super) fn forget_if_quote(&mut self, id: OrderId) {
        if id.0 >= FIRST_QUOTE_ID && self.get(id).is_some_and(|record| !record.is_live()) {
            self.others.remove(&id);
        }
    }

    pub(super) fn set_current_quote(&mut self, id: OrderId, current: bool) {
        let Some(record) = self.get(id) else { return };
        let (key, current) = ((record.order.firm, record.order.series), current && record.is_live());
        let sides = self.current_quotes.get_or_insert_with(key, Vec::new);
        sides.retain(|&side| side != id);
        sides.extend(current.then_some(id));
    }

    pub(super) fn forget_closed(&mut self) {
        self.earlier += self.today.len() as u64;
        self.others.retain(|_, record| record.is_live());
        self.current_quotes.retain(|_, sides| !sides.is_empty());
        for record in std::mem::take(&mut self.today).into_items().filter(OrderRecord::is_live) {
            self.others.insert(record.order.id, record);
        }
    }

    fn list(&mut self, session: SessionId, kind: OrderKind) -> Option<&mut Vec<OrderId>> {
        if self.by_session.len() <= session.index() {
            self.by_session.resize_with(session.index() + 1, Live::default);
        }
        let live = &mut self.by_session[session.index()];
        match kind {
            OrderKind::Order => Some(&mut live.orders),
            OrderKind::Quote => Some(&mut live.quotes),
            OrderKind::Initiating | OrderKind::Contra => None,
        }
    }
}

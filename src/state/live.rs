//! An index of live orders, so that a mass cancel looks only at those that it could name.

use foldhash::HashMap;

use crate::{
    collections::IdSet,
    market::{AccountType, Firm, Order, OrderId, OrderKind, OrderRecord, SessionId, Symbol, TimeInForce},
};

/// All that a mass cancel selects by, but the class. A session has only a few.
#[derive(Clone, Copy, PartialEq)]
pub struct Category {
    pub session: SessionId,
    pub kind: OrderKind,
    pub account_type: AccountType,
    pub time_in_force: TimeInForce,
}

impl Category {
    #[inline]
    pub fn new(session: SessionId, kind: OrderKind, order: &Order) -> Self {
        Self { session, kind, account_type: order.account_type, time_in_force: order.time_in_force }
    }

    #[inline]
    pub fn of(record: &OrderRecord) -> Self {
        Self::new(record.info.session, record.kind, &record.order)
    }
}

#[derive(Default)]
pub struct LiveIndex {
    sessions: Vec<SessionOrders>,
    /// A session belongs to one firm for life.
    firms: HashMap<Firm, Vec<SessionId>>,
    groups: Vec<Group>,
    /// Orders that name another firm as their party.
    by_party: HashMap<Firm, IdSet>,
    /// Orders that come together are mostly of one group.
    last_used: Option<(Category, Symbol, GroupIndex)>,
}

#[derive(Default)]
struct SessionOrders {
    categories: Vec<CategoryOrders>,
    counts: Counts,
}

#[derive(Clone, Copy, Default)]
pub struct Counts {
    pub orders: usize,
    /// Those that are kept as orders, from the journal of an earlier version.
    pub quote_sides: usize,
    /// Those that a mass cancel is waiting for.
    pub cancelling_quote_sides: usize,
}

struct CategoryOrders {
    category: Category,
    classes: HashMap<Symbol, GroupIndex>,
    /// How many no mass cancel is waiting for.
    selectable: usize,
}

#[derive(Clone, Copy)]
pub struct GroupIndex(u32);

/// The orders of one category in one class.
struct Group {
    ids: IdSet,
    selectable: usize,
    /// Among its session's categories.
    category: usize,
}

impl LiveIndex {
    #[inline]
    pub fn counts(&self, session: SessionId) -> Counts {
        self.sessions.get(session.index()).map(|session| session.counts).unwrap_or_default()
    }

    /// Those that have had a live order.
    pub fn firms(&self) -> impl Iterator<Item = Firm> {
        self.firms.keys().copied()
    }

    pub fn sessions_of(&self, firm: Firm) -> &[SessionId] {
        self.firms.get(&firm).map_or(&[], Vec::as_slice)
    }

    fn categories_of(&self, firm: Firm) -> impl Iterator<Item = &CategoryOrders> {
        self.sessions_of(firm).iter().flat_map(|session| &self.sessions[session.index()].categories)
    }

    /// In no order.
    pub fn ids(&self, firm: Firm, wanted: impl Fn(Category) -> bool) -> impl Iterator<Item = OrderId> {
        let categories = self.categories_of(firm).filter(move |orders| wanted(orders.category));
        let groups = categories.flat_map(|orders| orders.classes.values());
        groups.flat_map(|group| self.groups[group.0 as usize].ids.iter().map(OrderId))
    }

    /// The firm's orders in these classes, or in all. Groups that are wholly being cancelled are left out.
    pub fn candidates(
        &self,
        firm: Firm,
        classes: Option<&[Symbol]>,
        wanted: impl Fn(Category) -> bool,
    ) -> Vec<OrderId> {
        let mut ids = Vec::new();
        let mut add = |index: &GroupIndex| {
            let group = &self.groups[index.0 as usize];
            if group.selectable > 0 {
                ids.reserve(group.ids.len());
                ids.extend(group.ids.iter().map(OrderId));
            }
        };
        for orders in self.categories_of(firm).filter(|orders| orders.selectable > 0 && wanted(orders.category)) {
            match classes {
                Some(classes) => classes.iter().filter_map(|class| orders.classes.get(class)).for_each(&mut add),
                None => orders.classes.values().for_each(&mut add),
            }
        }
        ids
    }

    /// With those that are being cancelled.
    pub fn count_in_class(&self, class: Symbol) -> usize {
        let categories = self.sessions.iter().flat_map(|session| &session.categories);
        let groups = categories.filter_map(|orders| orders.classes.get(&class));
        groups.map(|group| self.groups[group.0 as usize].ids.len()).sum()
    }

    pub fn naming_party(&self, party: Firm) -> impl Iterator<Item = OrderId> {
        self.by_party.get(&party).into_iter().flat_map(|ids| ids.iter().map(OrderId))
    }

    pub(super) fn add(&mut self, record: &OrderRecord) -> GroupIndex {
        let index = self.group_for(record);
        self.groups[index.0 as usize].ids.insert(record.order.id.0);
        if let Some(party) = record.other_party() {
            self.by_party.entry(party).or_default().insert(record.order.id.0);
        }
        *self.total_for(record) += 1;
        self.count(record, index, 1);
        index
    }

    pub(super) fn remove(&mut self, record: &OrderRecord, index: GroupIndex) {
        self.groups[index.0 as usize].ids.remove(record.order.id.0);
        if let Some(party) = record.other_party()
            && let Some(ids) = self.by_party.get_mut(&party)
        {
            ids.remove(record.order.id.0);
            if ids.len() == 0 {
                self.by_party.remove(&party);
            }
        }
        *self.total_for(record) -= 1;
        self.count(record, index, -1);
    }

    #[inline]
    fn total_for(&mut self, record: &OrderRecord) -> &mut usize {
        let counts = &mut self.sessions[record.info.session.index()].counts;
        if record.kind == OrderKind::Quote { &mut counts.quote_sides } else { &mut counts.orders }
    }

    /// Adds the record to the counts that depend on its pending cancel, or with -1 takes it off them.
    #[inline(always)]
    pub(super) fn count(&mut self, record: &OrderRecord, index: GroupIndex, change: isize) {
        let session = &mut self.sessions[record.info.session.index()];
        let adjust = |count: &mut usize| *count = count.strict_add_signed(change);
        if record.mass_cancel().is_none() {
            let group = &mut self.groups[index.0 as usize];
            adjust(&mut group.selectable);
            adjust(&mut session.categories[group.category].selectable);
        } else if record.kind == OrderKind::Quote {
            adjust(&mut session.counts.cancelling_quote_sides);
        }
    }

    #[inline]
    fn group_for(&mut self, record: &OrderRecord) -> GroupIndex {
        let category = Category::of(record);
        let class = record.order.series.class;
        if let Some((last_category, last_class, index)) = self.last_used
            && last_category == category
            && last_class == class
        {
            return index;
        }
        if self.sessions.len() <= category.session.index() {
            self.sessions.resize_with(category.session.index() + 1, SessionOrders::default);
        }
        let categories = &mut self.sessions[category.session.index()].categories;
        if categories.is_empty() {
            self.firms.entry(record.order.firm).or_default().push(category.session);
        }
        let position = categories.iter().position(|known| known.category == category).unwrap_or_else(|| {
            categories.push(CategoryOrders { category, classes: HashMap::default(), selectable: 0 });
            categories.len() - 1
        });
        let index = *categories[position].classes.entry(class).or_insert_with(|| {
            self.groups.push(Group { ids: IdSet::default(), selectable: 0, category: position });
            GroupIndex(self.groups.len() as u32 - 1)
        });
        self.last_used = Some((category, class, index));
        index
    }
}

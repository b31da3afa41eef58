//! What each fact of format 1 did to the state.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use foldhash::HashMap;

use super::types::*;
use crate::market::{
    AwayMarket, CancelCause, Command, Date, Event, Firm, Order, OrderId, Price, Quantity, RoutingState, Series,
    SessionId, Status, Text,
};

pub const FIRST_QUOTE_ID: u64 = 1_000_000_000_000_000;
const DEEDS_KEPT: usize = 10_000;
const HIGHEST_COUNT: u64 = 1 << 62;

#[derive(Clone)]
pub struct State {
    pub(super) journal: u64,
    pub(super) epoch: u64,
    pub(super) conditions: Conditions,
    pub(super) orders: BTreeMap<OrderId, OrderRecord>,
    pub(super) last_order: u64,
    pub(super) quote_sides: u64,
    pub(super) last_priority: u64,
    pub(super) ids: HashMap<IdKey, IdUse>,
    pub(super) id_counts: BTreeMap<SessionId, u64>,
    pub(super) crosses: BTreeMap<OrderId, CrossTicket>,
    pub(super) announcements: BTreeMap<u64, Announcement>,
    pub(super) last_announcement: u64,
    pub(super) holdings: BTreeMap<Holding, Position>,
    pub(super) positions_digest: Option<u32>,
    pub(super) violations: Vec<Violation>,
    pub(super) deeds: VecDeque<AuditEntry>,
    pub(super) away: BTreeMap<Series, AwayMarket>,
    pub(super) link: Link,
    pub(super) held_cancels: BTreeMap<OrderId, Change>,
    pub(super) last_match: u64,
}

impl Default for State {
    fn default() -> Self {
        Self {
            journal: 0,
            epoch: 0,
            conditions: Conditions {
                trade_date: Date::EARLIEST,
                halted: BTreeSet::new(),
                locked_out: BTreeMap::new(),
                in_crowd: BTreeMap::new(),
                letters: BTreeMap::new(),
                listings: BTreeMap::new(),
            },
            orders: BTreeMap::new(),
            last_order: 0,
            quote_sides: 0,
            last_priority: 0,
            ids: HashMap::default(),
            id_counts: BTreeMap::new(),
            crosses: BTreeMap::new(),
            announcements: BTreeMap::new(),
            last_announcement: 0,
            holdings: BTreeMap::new(),
            positions_digest: None,
            violations: Vec::new(),
            deeds: VecDeque::new(),
            away: BTreeMap::new(),
            link: Link::default(),
            held_cancels: BTreeMap::new(),
            last_match: 0,
        }
    }
}

impl From<StoredState> for State {
    fn from(stored: StoredState) -> Self {
        let todays_count: usize = stored.pages_of_todays_orders.iter().map(Vec::len).sum();
        let todays = stored.pages_of_todays_orders.into_iter().flatten().map(|record| (record.order.id, record));
        Self {
            journal: stored.journal,
            epoch: stored.epoch,
            conditions: stored.conditions,
            orders: todays.chain(stored.other_orders).collect(),
            last_order: stored.earlier_orders.saturating_add(todays_count as u64),
            quote_sides: stored.quote_sides,
            last_priority: stored.last_priority,
            ids: stored.pages_of_ids.into_iter().flatten().collect(),
            id_counts: (0..).map(SessionId).zip(stored.id_counts).filter(|&(_, count)| count > 0).collect(),
            crosses: stored.crosses,
            announcements: stored.announcements,
            last_announcement: stored.last_announcement,
            holdings: stored.holdings,
            positions_digest: stored.positions_digest,
            violations: stored.violations,
            deeds: stored.deeds,
            away: stored.away,
            link: stored.link,
            held_cancels: stored.held_cancels,
            last_match: stored.last_match,
        }
    }
}

impl OrderRecord {
    pub fn is_live(&self) -> bool {
        matches!(self.status, Status::Pending | Status::Open)
    }

    fn account(&self, party: Option<Firm>) -> Account {
        let market_maker = self.order.account_type.is_market_maker();
        Account { firm: party.unwrap_or(self.order.firm), name: self.ticket.account.clone(), market_maker }
    }
}

impl CrossTicket {
    /// Who holds what the contra traded. Contra firms have what the broker keeps in proportion to their shares.
    pub fn contra_holders(&self, contra: &OrderRecord) -> Vec<(Account, Quantity)> {
        let kept = self.allocation.as_ref().map_or(contra.filled, |allocation| allocation.broker);
        let mut holders = Vec::new();
        if self.shares.is_empty() {
            holders.push((contra.account(self.parties[1]), kept));
        }
        let mut shared = 0_u128;
        let mut given = 0;
        for &(firm, share) in &self.shares {
            shared += u128::from(share);
            let due = shared * u128::from(kept) / u128::from(contra.order.quantity.max(1));
            holders.push((contra.account(Some(firm)), (due - given) as Quantity));
            given = due;
        }
        for share in self.allocation.iter().flat_map(|allocation| &allocation.crowd) {
            holders.push((
                Account { firm: share.firm, name: Text::default(), market_maker: share.market_maker },
                share.quantity,
            ));
        }
        holders
    }
}

fn order_key(session: SessionId, id: &Text) -> IdKey {
    IdKey { session, is_cross: false, id: id.clone() }
}

impl State {
    pub(super) fn admits(&self, fact: &Fact, sessions: usize) -> bool {
        let is_known = |session: &SessionId| session.index() < sessions;
        let next = OrderId(self.last_order.saturating_add(1));
        match fact {
            Fact::Started { epoch: count, .. } | Fact::HostReset { run: count } => *count < HIGHEST_COUNT,
            Fact::Announced(session, _) | Fact::Allocated { session, .. } => is_known(session),
            Fact::Forwarded { command, context } => match (command, context) {
                (Command::Enter(order), Context::Order(_)) => order.id == next,
                (Command::Replace(_), Context::Replace { .. }) | (Command::AwayMarket(_), Context::None) => true,
                (Command::Quote { enter, .. }, Context::Quote { tickets, .. }) => {
                    let next_sides = FIRST_QUOTE_ID.saturating_add(self.quote_sides)..u64::MAX;
                    tickets.len() == enter.len() && enter.iter().zip(next_sides).all(|(side, id)| side.id.0 == id)
                }
                (Command::Cross(cross), Context::Cross { .. }) => {
                    cross.initiating == next && cross.contra == next.contra()
                }
                (Command::Cancel { .. }, context) => !matches!(
                    context,
                    Context::Order(_) | Context::Replace { .. } | Context::Quote { .. } | Context::Cross { .. }
                ),
                _ => false,
            },
            _ => true,
        }
    }

    pub(super) fn apply(&mut self, fact: Fact) {
        match fact {
            Fact::Started { journal, epoch } => {
                self.journal = journal;
                self.epoch = epoch;
            }
            Fact::DayBegan(date) => self.begin_day(date),
            Fact::IdUsed { key, refused } => self.use_id(key, refused.map_or(IdUse::Other, IdUse::Refused)),
            Fact::Forwarded { command, context } => {
                self.register(&command, &context);
                self.link.waiting.push_back(Waiting { command, context, withdrawn: false });
            }
            Fact::Answered { refusal, events } => {
                self.link.last_outcome += 1;
                if let Some(waiting) = self.link.waiting.pop_front() {
                    self.link.last_answered += 1;
                    let is_refused = refusal.is_some() || waiting.withdrawn;
                    self.answer(waiting, (!is_refused).then_some(&events));
                }
            }
            Fact::Happened(events) => {
                self.link.last_outcome += 1;
                self.apply_events(&events);
            }
            Fact::Withdrawn(numbers) => {
                for (number, waiting) in (self.link.last_answered + 1..).zip(&mut self.link.waiting) {
                    waiting.withdrawn |= numbers.binary_search(&number).is_ok();
                }
            }
            Fact::HostReset { run } => {
                self.link.run = run;
                self.link.last_outcome = 0;
            }
            Fact::Severed { cancelled, doomed, cause } => {
                self.note_cause(&doomed, cause);
                self.note_cause(&cancelled, cause);
                cancelled.into_iter().for_each(|id| self.cancel(id, CancelCause::BackendLink));
            }
            Fact::LockedOut(firm, lock_out) => {
                self.conditions.locked_out.entry(firm).or_insert(lock_out);
            }
            Fact::Announced(session, announcement) => {
                *self.id_counts.entry(session).or_default() += 1;
                self.last_announcement += 1;
                self.announcements.insert(self.last_announcement, announcement);
            }
            Fact::Allocated { cross, allocation, .. } => {
                self.add_contra_positions(cross, -1);
                if let Some(ticket) = self.crosses.get_mut(&cross) {
                    ticket.allocation = Some(allocation);
                }
                self.add_contra_positions(cross, 1);
            }
            Fact::Acted(deed) => self.act(deed),
            Fact::Listed(series) => {
                self.conditions.listings.extend(series.into_iter().map(|new| (new, self.conditions.trade_date)));
            }
            Fact::Violated(violation) => self.violations.push(violation),
            Fact::OpeningPositions { digest, positions } => {
                self.positions_digest = Some(digest);
                self.holdings.values_mut().for_each(|position| position.opening = 0);
                for (holding, net) in positions {
                    let position = self.holdings.entry(holding).or_default();
                    position.opening = position.opening.saturating_add(net);
                }
            }
        }
    }

    fn use_id(&mut self, key: IdKey, used: IdUse) {
        *self.id_counts.entry(key.session).or_default() += 1;
        self.ids.insert(key, used);
    }

    fn add_order(&mut self, order: Order, ticket: Ticket, part: Part) {
        if part == Part::Quote {
            self.quote_sides += 1;
        } else {
            self.last_order += 1;
            self.use_id(order_key(ticket.session, &ticket.client_id), IdUse::Order(order.id));
        }
        let record = OrderRecord {
            order,
            ticket,
            part,
            status: Status::Pending,
            place: RoutingState::Book,
            filled: 0,
            value: 0,
            priority: 0,
            cancel_cause: None,
            _slot: 0,
        };
        self.orders.insert(order.id, record);
    }

    fn register(&mut self, command: &Command, context: &Context) {
        match (command, context) {
            (Command::Enter(order), Context::Order(ticket)) => self.add_order(*order, ticket.clone(), Part::Order),
            (Command::Replace(order), Context::Replace { ticket, .. }) => {
                self.use_id(order_key(ticket.session, &ticket.client_id), IdUse::Order(order.id));
            }
            (Command::Cancel { orders, .. }, Context::Cancel { session, change }) => {
                self.use_id(
                    order_key(*session, &change.id),
                    orders.first().map_or(IdUse::Other, |&id| IdUse::Order(id)),
                );
            }
            (Command::Cancel { orders, cause }, _) => self.note_cause(orders, *cause),
            (Command::Quote { enter, .. }, Context::Quote { tickets, .. }) => {
                enter.iter().zip(tickets).for_each(|(side, ticket)| self.add_order(*side, ticket.clone(), Part::Quote));
            }
            (Command::Cross(cross), Context::Cross { firm, ticket, sides }) => {
                let Some(series) = cross.instrument.series().next() else { return };
                let key = IdKey { session: sides[0].0.session, is_cross: true, id: ticket.id.clone() };
                self.use_id(key, IdUse::Order(cross.initiating));
                let parts = [
                    (cross.initiating, cross.side, Part::Initiating),
                    (cross.contra, cross.side.opposite(), Part::Contra),
                ];
                for ((id, side, part), (ticket, account_type)) in parts.into_iter().zip(*sides.clone()) {
                    let order = Order::new(id, *firm, series, side, cross.price, cross.quantity);
                    self.add_order(Order { account_type, ..order }, ticket, part);
                }
                if let Some(announced) = ticket.announcement.and_then(|number| self.announcements.get_mut(&number)) {
                    announced.used = announced.used.saturating_add(cross.quantity);
                }
                self.crosses.insert(cross.initiating, *ticket.clone());
            }
            _ => {}
        }
    }

    /// `events` is `None` if the command was refused.
    fn answer(&mut self, waiting: Waiting, events: Option<&Vec<Event>>) {
        let is_accepted = events.is_some();
        let events = events.map_or(&[][..], Vec::as_slice);
        match (waiting.command, waiting.context) {
            (Command::Enter(order), _) if waiting.withdrawn => self.cancel(order.id, CancelCause::BackendLink),
            (Command::Enter(order), _) if is_accepted => self.open(order.id),
            (Command::Enter(order), _) => self.close(order.id, Status::Rejected),
            (Command::Replace(new), Context::Replace { ticket, .. }) if is_accepted => self.replace(new, ticket),
            (Command::Cancel { orders, .. }, Context::Cancel { change, .. }) => {
                let id = orders.first().copied().unwrap_or_default();
                if self.live(id).is_some() && !self.held_cancels.contains_key(&id) {
                    self.held_cancels.insert(id, change);
                    self.note_cause(&[id], CancelCause::Requested);
                }
            }
            (Command::Cancel { orders, cause }, Context::OperatorKill { deed }) => {
                let affected = self.count_affected(&orders, cause, events);
                if let Some(entry) = self.deeds.iter_mut().rfind(|entry| entry.number == deed) {
                    entry.affected = Some(affected);
                }
            }
            (Command::Quote { withdraw, enter }, _) if is_accepted => {
                withdraw.into_iter().for_each(|side| self.forget_if_quote(side));
                enter.iter().for_each(|side| self.open(side.id));
            }
            (Command::Quote { enter, .. }, _) => enter.iter().for_each(|side| self.forget_if_quote(side.id)),
            (Command::Cross(cross), _) if is_accepted => {
                let sides = [cross.initiating, cross.contra];
                sides.into_iter().for_each(|side| self.open(side));
                self.apply_events(events);
                sides.into_iter().for_each(|side| self.cancel(side, CancelCause::Unfilled));
                return self.add_cross_positions(cross.initiating);
            }
            (Command::Cross(cross), _) => {
                self.close(cross.initiating, Status::Rejected);
                self.close(cross.contra, Status::Rejected);
                let number = self.crosses.get(&cross.initiating).and_then(|ticket| ticket.announcement);
                if let Some(announced) = number.and_then(|number| self.announcements.get_mut(&number)) {
                    announced.used = announced.used.saturating_sub(cross.quantity);
                }
            }
            (Command::AwayMarket(away), _) if is_accepted => self.set_away(away),
            _ => {}
        }
        self.apply_events(events);
    }

    pub(super) fn set_away(&mut self, away: AwayMarket) {
        if away.bid.or(away.offer).is_some() {
            self.away.insert(away.series, away);
        } else {
            self.away.remove(&away.series);
        }
    }

    fn count_affected(&self, named: &[OrderId], cause: CancelCause, events: &[Event]) -> u64 {
        let cancelled = events.iter().filter_map(|event| match event {
            Event::Cancelled(id, _) => self.orders.get(id).filter(|record| record.is_live()),
            _ => None,
        });
        let (quotes, orders): (Vec<_>, Vec<_>) =
            cancelled.chain(self.overtaken(named, cause)).partition(|it| it.part == Part::Quote);
        (orders.len() + quotes.iter().map(|side| side.order.series).collect::<BTreeSet<_>>().len()) as u64
    }

    /// Those of a mass cancel's orders that a lost link ended while it was on its way.
    pub(super) fn overtaken(&self, named: &[OrderId], cause: CancelCause) -> impl Iterator<Item = &OrderRecord> {
        let records = named.iter().filter_map(|id| self.orders.get(id));
        records.filter(move |record| record.status == Status::Cancelled && record.cancel_cause == Some(cause))
    }

    fn live(&mut self, id: OrderId) -> Option<&mut OrderRecord> {
        self.orders.get_mut(&id).filter(|record| record.is_live())
    }

    fn open(&mut self, id: OrderId) {
        self.last_priority += 1;
        let priority = self.last_priority;
        if let Some(record) = self.live(id) {
            record.status = Status::Open;
            record.priority = priority;
        }
    }

    fn close(&mut self, id: OrderId, status: Status) {
        if let Some(record) = self.live(id) {
            record.status = status;
        }
    }

    fn forget_if_quote(&mut self, id: OrderId) {
        if id.0 >= FIRST_QUOTE_ID {
            self.orders.remove(&id);
        }
    }

    fn replace(&mut self, new: Order, ticket: Ticket) {
        let key = order_key(ticket.session, &ticket.client_id);
        let Some(record) = self.live(new.id) else { return };
        let keeps_priority = new.price == record.order.price && new.quantity <= record.order.quantity;
        record.order = new;
        record.ticket = ticket;
        self.ids.entry(key).or_insert(IdUse::Order(new.id));
        if !keeps_priority {
            self.open(new.id);
        }
    }

    fn note_cause(&mut self, orders: &[OrderId], cause: CancelCause) {
        for &id in orders {
            if let Some(record) = self.live(id) {
                record.cancel_cause.get_or_insert(cause);
            }
        }
    }

    /// A lost link gives way to the cause that was noted.
    fn cancel(&mut self, id: OrderId, cause: CancelCause) {
        let Some(record) = self.orders.get_mut(&id).filter(|record| record.is_live()) else { return };
        record.status = Status::Cancelled;
        record.cancel_cause = record.cancel_cause.filter(|_| cause == CancelCause::BackendLink).or(Some(cause));
        if let Some(change) = self.held_cancels.remove(&id) {
            self.ids.entry(order_key(record.ticket.session, &change.id)).or_insert(IdUse::Order(id));
            record.ticket.client_id = change.id;
        }
    }

    fn apply_events(&mut self, events: &[Event]) {
        for event in events {
            match *event {
                Event::Traded { buy, sell, price, quantity } => {
                    self.last_match += 1;
                    [buy, sell].into_iter().flatten().for_each(|id| self.fill(id, price, quantity));
                }
                Event::Cancelled(id, cause) => {
                    self.cancel(id, cause);
                    self.forget_if_quote(id);
                }
                Event::Exposed(id) => self.place(id, RoutingState::Exposed),
                Event::Directed(id) => self.place(id, RoutingState::Directed),
                Event::RoutedAway(id) => self.place(id, RoutingState::RoutedAway),
                Event::Returned(id) => {
                    self.place(id, RoutingState::Book);
                    self.open(id);
                }
            }
        }
    }

    fn place(&mut self, id: OrderId, place: RoutingState) {
        if let Some(record) = self.orders.get_mut(&id) {
            record.place = place;
        }
    }

    fn fill(&mut self, id: OrderId, price: Price, quantity: Quantity) {
        let Some(record) = self.orders.get_mut(&id) else { return };
        record.filled = record.filled.saturating_add(quantity);
        record.value = record.value.saturating_add(price.times(quantity));
        if matches!(record.part, Part::Order | Part::Quote) {
            let position = self.holdings.entry(Holding { account: record.account(None), series: record.order.series });
            let position = position.or_default();
            position.today = position.today.saturating_add(record.order.side.sign() * i64::from(quantity));
        }
        if record.is_live() && record.filled >= record.order.quantity {
            record.status = Status::Filled;
            self.held_cancels.remove(&id);
            self.forget_if_quote(id);
        }
    }

    fn add_cross_positions(&mut self, id: OrderId) {
        if let (Some(cross), Some(side)) = (self.crosses.get(&id), self.orders.get(&id)) {
            add_legs(&mut self.holdings, cross, side, side.account(cross.parties[0]), side.filled.into());
        }
        self.add_contra_positions(id, 1);
    }

    fn add_contra_positions(&mut self, id: OrderId, sign: i64) {
        let (Some(cross), Some(contra)) = (self.crosses.get(&id), self.orders.get(&id.contra())) else { return };
        for (account, quantity) in cross.contra_holders(contra) {
            add_legs(&mut self.holdings, cross, contra, account, sign * i64::from(quantity));
        }
    }

    fn act(&mut self, deed: Deed) {
        let conditions = &mut self.conditions;
        match deed.action {
            Action::Unlock { firm, .. } => conditions.locked_out.retain(|&locked, _| locked != firm),
            Action::Crowd { firm, present } => conditions.in_crowd.extend([(firm, present)]),
            Action::Letter { firm, on_file } => conditions.letters.extend([(firm, on_file)]),
            Action::Halt { underlying, halted: true } => conditions.halted.extend([underlying]),
            Action::Halt { underlying, halted: false } => conditions.halted.retain(|&halted| halted != underlying),
            Action::Certify { announcement } => {
                if let Some(announced) = self.announcements.get_mut(&announcement) {
                    announced.certified_by = Some(deed.operator.clone());
                }
            }
            Action::RecordAllocation { cross } => {
                if let Some(allocation) = self.crosses.get_mut(&cross).and_then(|cross| cross.allocation.as_mut()) {
                    allocation.recorded_by = Some(deed.operator.clone());
                }
            }
            _ => {}
        }
        let number = self.deeds.back().map_or(1, |last| last.number + 1);
        self.deeds.push_back(AuditEntry { number, deed, affected: None });
        if self.deeds.len() > DEEDS_KEPT {
            self.deeds.pop_front();
        }
    }

    fn begin_day(&mut self, date: Date) {
        self.conditions.trade_date = date;
        self.conditions.in_crowd.clear();
        self.conditions.listings.retain(|series, _| series.expiry >= date);
        self.orders.retain(|_, record| record.is_live());
        self.ids.clear();
        self.id_counts.clear();
        for record in self.orders.values().filter(|record| record.part == Part::Order) {
            *self.id_counts.entry(record.ticket.session).or_default() += 1;
            self.ids.insert(order_key(record.ticket.session, &record.ticket.client_id), IdUse::Order(record.order.id));
        }
        self.crosses.retain(|cross, _| self.orders.contains_key(cross));
        self.announcements.clear();
        self.holdings.retain(|holding, position| {
            *position = Position { opening: position.opening.saturating_add(position.today), today: 0 };
            position.opening != 0 && holding.series.expiry >= date
        });
    }
}

fn add_legs(
    holdings: &mut BTreeMap<Holding, Position>,
    cross: &CrossTicket,
    side: &OrderRecord,
    account: Account,
    quantity: i64,
) {
    for leg in cross.product.instrument.parts(Price::ZERO) {
        let contracts = quantity.saturating_mul(i64::from(leg.ratio) * leg.side.sign() * side.order.side.sign());
        let position = holdings.entry(Holding { account: account.clone(), series: leg.series }).or_default();
        position.today = position.today.saturating_add(contracts);
    }
}

//! Trading state. [`State::apply`] is the only way to change it, whether live or in recovery.

mod answers;
mod events;
mod floor;
mod ids;
mod orders;
mod positions;
mod soundness;

use std::collections::{BTreeMap, VecDeque};

use serde::{Deserialize, Serialize};

use self::{floor::Floor, ids::Ids, orders::Orders, positions::Positions};
pub use self::{floor::contra_of, ids::IdUse, positions::Position};
use super::fact::{Context, Fact, IdKey};
use crate::{
    collections::ShardedMap,
    market::{
        Action, AwayMarket, CancelCause, CancelRequest, Command, Date, Event, OperatorAction, Order, OrderId,
        OrderKind, Report, Series, SessionId,
    },
    rules::{Conditions, violations::Violation},
};

/// Older deeds are in the journal alone.
const AUDIT_ENTRIES_KEPT: usize = 10_000;

/// Where the reports that a fact causes go.
pub trait Telling {
    fn tell(&mut self, to: SessionId, report: &Report);
}

/// In recovery, the reports are in the journal already.
pub struct Silence;

impl Telling for Silence {
    fn tell(&mut self, _: SessionId, _: &Report) {}
}

#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct State {
    /// A random name for this journal, by which a remote backend knows its gateway.
    pub journal: u64,
    /// Rises with each start or takeover.
    pub epoch: u64,
    pub conditions: Conditions,
    pub orders: Orders,
    pub ids: Ids,
    pub floor: Floor,
    pub positions: Positions,
    pub violations: Vec<Violation>,
    pub audit_log: VecDeque<AuditEntry>,
    pub away: ShardedMap<Series, AwayMarket>,
    pub link: BackendProgress,
    /// Cancel requests for orders that are away at another exchange.
    held_cancels: BTreeMap<OrderId, CancelRequest>,
    last_match: u64,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct AuditEntry {
    pub number: u64,
    pub deed: OperatorAction,
    /// For a kill switch that the backend has answered.
    pub affected: Option<u64>,
}

/// How far the conversation with the backend has come.
#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct BackendProgress {
    pub run: u64,
    pub last_answered: u64,
    pub last_outcome: u64,
    pub waiting: VecDeque<PendingCommand>,
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct PendingCommand {
    pub command: Command,
    pub context: Context,
    pub withdrawn: bool,
}

impl State {
    /// Returns the fact's list of events, if it has one, so that the allocation can be used again.
    pub fn apply(&mut self, fact: Fact, out: &mut impl Telling) -> Option<Vec<Event>> {
        match fact {
            Fact::Started { journal, epoch } => (self.journal, self.epoch) = (journal, epoch),
            Fact::DayBegan(date) => self.begin_day(date),
            Fact::IdUsed { key, refused } => self.ids.insert(key, refused.map_or(IdUse::Other, IdUse::Refused)),
            Fact::CommandSent { command, context } => {
                let context = self.register(&command, context);
                self.link.waiting.push_back(PendingCommand { command, context, withdrawn: false });
            }
            Fact::CommandResult { refusal, events } => {
                self.link.last_outcome += 1;
                if let Some(waiting) = self.link.waiting.pop_front() {
                    self.link.last_answered += 1;
                    self.answer(waiting, refusal.as_ref(), &events, out);
                }
                return Some(events);
            }
            Fact::UnsolicitedEvents(events) => {
                self.link.last_outcome += 1;
                self.apply_events(&events, out);
            }
            Fact::CommandsVoided(numbers) => {
                for index in numbers.into_iter().filter_map(|number| number.checked_sub(self.link.last_answered + 1)) {
                    self.link.waiting.get_mut(index as usize).into_iter().for_each(|waiting| waiting.withdrawn = true);
                }
            }
            Fact::HostReset { run } => (self.link.run, self.link.last_outcome) = (run, 0),
            Fact::SessionOrdersEnded { cancelled, doomed, cause } => {
                self.mark_pending_cancel(&doomed, cause);
                self.mark_pending_cancel(&cancelled, cause);
                cancelled.into_iter().for_each(|order| self.cancel_unasked(order, out));
            }
            Fact::LockedOut(firm, lock_out) => _ = self.conditions.locked_out.entry(firm).or_insert(lock_out),
            Fact::Announced(session, announcement) => {
                self.ids.spend(session);
                let (number, announcement) = self.floor.announce(announcement);
                out.tell(
                    session,
                    &Report::Announced { id: &announcement.id, number, symbol: announcement.terms.product.symbol },
                );
            }
            Fact::Allocated { session, cross, allocation } => self.allocate(session, cross, allocation, out),
            Fact::Acted(deed) => self.act(deed),
            Fact::Listed(series) => {
                self.conditions.listings.extend(series.into_iter().map(|new| (new, self.conditions.trade_date)))
            }
            Fact::Violated(violation) => self.violations.push(violation),
            Fact::OpeningPositions { digest, positions } => self.positions.open_with(digest, positions),
        }
        None
    }

    /// Makes the records that a command needs. Returns what of the context is still needed for its answer.
    fn register(&mut self, command: &Command, context: Context) -> Context {
        match (command, context) {
            (Command::Enter(order), Context::Order(info)) => {
                self.ids.insert(IdKey::order(info.session, info.cl_ord_id.clone()), IdUse::Order(order.id));
                self.orders.add(*order, info, OrderKind::Order);
                Context::None
            }
            (Command::Replace(order), Context::Replace { info, orig_cl_ord_id }) => {
                self.ids.insert(IdKey::order(info.session, info.cl_ord_id.clone()), IdUse::Order(order.id));
                Context::Replace { info, orig_cl_ord_id }
            }
            (Command::Cancel { orders, .. }, Context::Cancel { session, change }) => {
                let named = orders.first().map_or(IdUse::Other, |&order| IdUse::Order(order));
                self.ids.insert(IdKey::order(session, change.id.clone()), named);
                Context::Cancel { session, change }
            }
            (Command::Cancel { orders, cause }, context) => {
                self.mark_pending_cancel(orders, *cause);
                context
            }
            (Command::Quote { withdraw, enter }, Context::Quote { session, id, infos }) => {
                withdraw.iter().for_each(|&side| self.orders.set_current_quote(side, false));
                enter.iter().zip(infos).for_each(|(side, info)| self.orders.add(*side, info, OrderKind::Quote));
                Context::Quote { session, id, infos: Vec::new() }
            }
            (Command::Cross(cross), Context::Cross { firm, info, sides }) => {
                let Some(series) = cross.instrument.series().next() else { return Context::None };
                let parts = [
                    (cross.initiating, cross.side, OrderKind::Initiating),
                    (cross.contra, cross.side.opposite(), OrderKind::Contra),
                ];
                self.ids.insert(IdKey::cross(sides[0].0.session, info.id.clone()), IdUse::Order(cross.initiating));
                for ((id, side, kind), (info, account_type)) in parts.into_iter().zip(*sides) {
                    self.ids.insert(IdKey::order(info.session, info.cl_ord_id.clone()), IdUse::Order(id));
                    let order =
                        Order { account_type, ..Order::new(id, firm, series, side, cross.price, cross.quantity) };
                    self.orders.add(order, info, kind);
                }
                self.floor.add_cross(cross, info);
                Context::None
            }
            (_, context) => context,
        }
    }

    /// The first cause stands.
    fn mark_pending_cancel(&mut self, orders: &[OrderId], cause: CancelCause) {
        for &order in orders {
            if let Some(record) = self.orders.get_mut(order).filter(|record| record.is_live()) {
                record.cancel_cause.get_or_insert(cause);
            }
        }
    }

    fn act(&mut self, deed: OperatorAction) {
        let (conditions, operator) = (&mut self.conditions, || Some(deed.operator.clone()));
        match deed.action {
            Action::Unlock { firm, .. } => _ = conditions.locked_out.remove(&firm),
            Action::Crowd { firm, present } => _ = conditions.in_crowd.insert(firm, present),
            Action::Letter { firm, on_file } => _ = conditions.letters.insert(firm, on_file),
            Action::Halt { underlying, halted: true } => _ = conditions.halted.insert(underlying),
            Action::Halt { underlying, halted: false } => _ = conditions.halted.remove(&underlying),
            Action::Certify { announcement } => {
                self.floor.announcement_mut(announcement).into_iter().for_each(|found| found.certified_by = operator());
            }
            Action::RecordAllocation { cross } => {
                let allocation = self.floor.crosses.get_mut(&cross).and_then(|cross| cross.allocation.as_mut());
                allocation.into_iter().for_each(|found| found.recorded_by = operator());
            }
            _ => {}
        }
        self.audit_log.push_back(AuditEntry { number: self.next_audit_number(), deed, affected: None });
        if self.audit_log.len() > AUDIT_ENTRIES_KEPT {
            self.audit_log.pop_front();
        }
    }

    pub fn next_audit_number(&self) -> u64 {
        self.audit_log.back().map_or(1, |last| last.number + 1)
    }

    fn begin_day(&mut self, date: Date) {
        self.conditions.trade_date = date;
        self.conditions.in_crowd.clear();
        self.conditions.listings.retain(|series, _| series.expiry >= date);
        self.orders.forget_closed();
        // An order that carries over is still named by its ClOrdID, so that one stays in use.
        self.ids = Ids::default();
        for record in self.orders.live_orders() {
            self.ids.insert(
                IdKey::order(record.info.session, record.info.cl_ord_id.clone()),
                IdUse::Order(record.order.id),
            );
        }
        self.floor.begin_day(|cross| self.orders.get(cross).is_some());
        self.positions.begin_day(date);
    }
}

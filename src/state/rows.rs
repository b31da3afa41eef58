//! The state as logical rows, which is how a snapshot holds it. No index is among them.

use super::{
    AuditEntry, AwayEntry, FirstAnswer, LostQuotes, MassCancel, Membership, Position, QuoteHistory, RequestKey,
    RestingQuote, State,
};
use crate::{
    market::{
        CancelCause, CancelRequest, CrossRecord, Date, Event, Firm, Holding, OrderId, OrderKind, OrderRecord, Refusal,
        SessionId, Symbol, Text, Trade,
    },
    rules::{Conditions, announcement::Announcement, violations::Violation},
    state::fact::{IdKey, IdUse, PendingCommand},
};

/// Rows come in the order of these kinds.
#[derive(Clone, Debug, PartialEq)]
pub enum Row {
    Counters {
        counters: Counters,
    },
    Conditions {
        conditions: Box<Conditions>,
    },
    Underlying {
        class: Symbol,
        underlying: Symbol,
    },
    GiveUp {
        firm: Firm,
        give_up: Text,
    },
    Order {
        record: OrderRecord,
    },
    Quote {
        quote: RestingQuote,
    },
    Id {
        key: IdKey,
        used: IdUse,
    },
    IdCount {
        session: SessionId,
        count: u64,
    },
    FirstAnswer {
        key: RequestKey,
        answer: FirstAnswer,
    },
    /// Oldest first.
    Announcement {
        announcement: Announcement,
    },
    /// Oldest first.
    Cross {
        initiating: OrderId,
        record: CrossRecord,
    },
    /// Oldest first.
    Trade {
        trade: Trade,
    },
    Position {
        holding: Holding,
        position: Position,
    },
    AwayMarket {
        entry: AwayEntry,
    },
    Violation {
        violation: Violation,
    },
    AuditEntry {
        entry: AuditEntry,
    },
    /// Oldest first.
    PendingCommand {
        pending: Box<PendingCommand>,
    },
    DeferredEvent {
        event: Event,
    },
    /// Each firm's oldest first.
    MassCancel {
        mass_cancel: MassCancel,
    },
    HeldRequest {
        order: OrderId,
        request: CancelRequest,
    },
    QuoteHistory {
        session: SessionId,
        history: QuoteHistory,
    },
    LostQuotes {
        session: SessionId,
        cause: CancelCause,
        lost: LostQuotes,
    },
    Cluster {
        membership: Box<Membership>,
    },
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Counters {
    pub journal: u64,
    pub epoch: u64,
    pub last_order: u64,
    pub quote_sides: u64,
    pub last_priority: u64,
    /// The number of the last one before today's.
    pub earlier_announcements: u64,
    pub last_trade: u64,
    pub last_traded_on: Option<Date>,
    pub positions_digest: Option<u64>,
    pub backend_run: u64,
    pub last_answered: u64,
    pub last_outcome: u64,
    pub last_mass_cancel: u32,
    pub refusal_of_quote_part: Option<Refusal>,
    pub priority_when_unasked: u64,
}

impl State {
    /// Makes the next [`rows`](Self::rows) cost a pointer for each page of the large tables, and not a copy of them.
    pub fn share_pages(&mut self) {
        self.orders.share();
        self.quotes.share();
        self.ids.today.share();
        self.answers.share();
        self.floor.announcements.share();
        self.floor.crosses.share();
        self.trades.days.iter_mut().for_each(|day| day.share());
        self.positions.holdings.share();
        self.away.entries.share();
    }

    /// The state as it is now, whatever happens to it while they are read.
    pub fn rows(&self) -> impl Iterator<Item = Row> + Send + use<> {
        assert!(!self.needs_housekeeping(), "the IDs that carry over are not yet in today's table");
        let mut first = vec![
            Row::Counters { counters: self.counters() },
            Row::Conditions { conditions: Box::new(self.conditions.clone()) },
        ];
        first.extend(self.underlyings.iter().map(|(class, underlying)| Row::Underlying { class, underlying }));
        first
            .extend(self.trades.give_ups.iter().map(|(&firm, own)| Row::GiveUp { firm, give_up: own.give_up.clone() }));
        let counts = by_session(self.ids.counts.clone()).filter(|&(_, count)| count > 0);
        let trades = self.trades.days.clone().into_iter().flat_map(|day| day.into_items());
        let announcements = self.floor.announcements.clone().into_items();
        let crosses = self.floor.crosses.clone().into_items();
        // A chain of these would copy each row once for every link.
        let tables: [Box<dyn Iterator<Item = Row> + Send>; _] = [
            Box::new(first.into_iter()),
            Box::new(self.orders.copy_records().map(|record| Row::Order { record })),
            Box::new(self.quotes.copy_all().map(|quote| Row::Quote { quote })),
            Box::new(self.ids.today.entries().clone().into_items().map(|(key, used)| Row::Id { key, used })),
            Box::new(counts.map(|(session, count)| Row::IdCount { session, count })),
            Box::new(self.answers.copy_all().map(|(key, answer)| Row::FirstAnswer { key, answer })),
            Box::new(announcements.map(|announcement| Row::Announcement { announcement })),
            Box::new(crosses.map(|(initiating, record)| Row::Cross { initiating, record })),
            Box::new(trades.map(|trade| Row::Trade { trade })),
            Box::new(self.positions.copy_holdings().map(|(holding, position)| Row::Position { holding, position })),
            Box::new(self.away.entries.clone().into_entries().map(|(_, entry)| Row::AwayMarket { entry })),
            Box::new(self.last_rows().into_iter()),
        ];
        tables.into_iter().flatten()
    }

    fn counters(&self) -> Counters {
        Counters {
            journal: self.journal,
            epoch: self.epoch,
            last_order: self.orders.last_id,
            quote_sides: self.orders.quote_sides,
            last_priority: self.orders.last_priority,
            earlier_announcements: self.floor.last_announcement - self.floor.announcements.len() as u64,
            last_trade: self.trades.last_id,
            last_traded_on: self.trades.last_date,
            positions_digest: self.positions.digest,
            backend_run: self.backend.run,
            last_answered: self.backend.last_answered,
            last_outcome: self.backend.last_outcome,
            last_mass_cancel: self.mass_cancels.last_number,
            refusal_of_quote_part: self.backend.refusal_of_quote_part.clone(),
            priority_when_unasked: self.backend.priority_when_unasked,
        }
    }

    fn last_rows(&self) -> Vec<Row> {
        let mut rows: Vec<_> = self.violations.iter().cloned().map(|violation| Row::Violation { violation }).collect();
        rows.extend(self.audit_log.iter().cloned().map(|entry| Row::AuditEntry { entry }));
        rows.extend(self.backend.pending.iter().map(|it| Row::PendingCommand { pending: Box::new(it.clone()) }));
        rows.extend(self.backend.deferred_events.iter().map(|&event| Row::DeferredEvent { event }));
        rows.extend(self.mass_cancels.iter().cloned().map(|mass_cancel| Row::MassCancel { mass_cancel }));
        rows.extend(self.held_requests.iter().map(|(&order, it)| Row::HeldRequest { order, request: it.clone() }));
        let histories = self.quote_histories.all();
        rows.extend(histories.map(|(session, history)| Row::QuoteHistory { session, history: history.clone() }));
        let lost = self.notices.classes.clone().into_iter();
        rows.extend(lost.map(|((session, cause), lost)| Row::LostQuotes { session, cause, lost }));
        rows.extend(self.cluster.clone().map(|membership| Row::Cluster { membership }));
        rows
    }

    /// The row must be one that [`admits_row`](Self::admits_row) allows.
    pub fn restore(&mut self, row: Row) {
        match row {
            Row::Counters { counters } => self.restore_counters(counters),
            Row::Conditions { conditions } => {
                self.conditions = *conditions;
                self.set_dates(self.conditions.trade_date, self.conditions.previous_trade_date);
            }
            Row::Underlying { class, underlying } => self.underlyings.set(class, underlying),
            Row::GiveUp { firm, give_up } => self.trades.set_give_ups(vec![(firm, give_up)]),
            Row::Order { record } => {
                if record.kind == OrderKind::Quote && record.is_cancelled_by_id() {
                    self.latest_sides.restore(&record);
                }
                self.orders.insert(record);
            }
            Row::Quote { quote } => self.quotes.restore(quote),
            Row::Id { key, used } => self.ids.today.insert_if_absent(key, used),
            Row::IdCount { session, count } => {
                self.ids.spend(session);
                self.ids.counts[session.index()] = count;
            }
            Row::FirstAnswer { key, answer } => self.answers.note(key, answer),
            Row::Announcement { announcement } => self.floor.announce(announcement),
            Row::Cross { initiating, record } => self.floor.crosses.push((initiating, record)),
            Row::Trade { trade } => self.trades.push(trade),
            Row::Position { holding, position } => self.positions.restore(holding, position),
            Row::AwayMarket { entry } => self.away.entries.insert(entry.market.series, entry),
            Row::Violation { violation } => self.violations.push(violation),
            Row::AuditEntry { entry } => self.audit_log.push_back(entry),
            Row::PendingCommand { pending } => {
                for record in pending.replaced_sides.iter().filter_map(|&side| self.orders.get(side)) {
                    self.latest_sides.supersede(record);
                }
                self.ids.note_if_expired(&pending.instruction, &self.orders);
                self.push_pending(*pending);
            }
            Row::DeferredEvent { event } => self.backend.deferred_events.push_back(event),
            Row::MassCancel { mass_cancel } => self.mass_cancels.push(mass_cancel),
            Row::Cluster { membership } => self.cluster = Some(membership),
            Row::HeldRequest { order, request } => self.held_requests.extend([(order, request)]),
            Row::QuoteHistory { session, history } => *self.quote_histories.get_mut(session) = history,
            Row::LostQuotes { session, cause, lost } => self.notices.classes.extend([((session, cause), lost)]),
        }
    }

    fn restore_counters(&mut self, counters: Counters) {
        self.journal = counters.journal;
        self.epoch = counters.epoch;
        self.orders.last_id = counters.last_order;
        self.orders.quote_sides = counters.quote_sides;
        self.orders.last_priority = counters.last_priority;
        self.floor.last_announcement = counters.earlier_announcements;
        self.trades.last_id = counters.last_trade;
        self.trades.last_date = counters.last_traded_on;
        self.positions.digest = counters.positions_digest;
        self.backend.run = counters.backend_run;
        self.backend.last_answered = counters.last_answered;
        self.backend.last_outcome = counters.last_outcome;
        self.mass_cancels.last_number = counters.last_mass_cancel;
        self.backend.refusal_of_quote_part = counters.refusal_of_quote_part;
        self.backend.priority_when_unasked = counters.priority_when_unasked;
    }
}

fn by_session<T>(items: Vec<T>) -> impl Iterator<Item = (SessionId, T)> {
    (0..).map(SessionId).zip(items)
}

//! Trading state. [`State::apply`] is the only way to change it, whether live or in recovery.

mod actions;
mod adjustments;
mod allocations;
mod answers;
mod away;
mod cluster;
mod commands;
mod day;
mod events;
pub mod fact;
mod floor;
mod going_back;
mod ids;
mod instruction;
mod liquidity;
mod listener;
mod live;
pub mod log_entry;
mod lost_quotes;
mod mass_cancels;
mod open_interest;
mod orders;
mod positions;
mod quote_groups;
mod quote_history;
mod quote_slots;
mod quotes;
mod results;
mod rows;
mod sides_as_orders;
mod skipping;
mod soundness;
mod trades;
mod underlyings;

use std::{
    collections::{BTreeMap, BTreeSet, VecDeque},
    sync::Arc,
};

use self::{
    answers::Answers,
    away::AwayMarkets,
    day::Housekeeping,
    fact::{Fact, Instruction, PendingCommand},
    floor::Floor,
    ids::Ids,
    lost_quotes::Notices,
    mass_cancels::MassCancels,
    quote_history::QuoteHistories,
    quote_slots::QuoteSlots,
    sides_as_orders::LatestSides,
    underlyings::Underlyings,
};
pub use self::{
    answers::{FirstAnswer, RequestKey, RequestKind},
    away::AwayEntry,
    cluster::{Awaited, ClusterFact, HIGHEST_GATEWAY_NUMBER, Membership},
    listener::{Listener, ShareChange, Silence},
    live::Category,
    lost_quotes::LostQuotes,
    mass_cancels::{MassCancel, QuotePull},
    open_interest::rank,
    orders::{FIRST_QUOTE_ID, Orders},
    positions::{Position, Positions},
    quote_groups::{QuoteFilter, Quoter},
    quote_history::QuoteHistory,
    quote_slots::{QuotedSide, RestingQuote, RestingSide},
    rows::{Counters, Row},
    trades::Trades,
};
use crate::{
    market::{
        CancelRequest, Date, Event, Firm, OperatorAction, OrderId, Refusal, Report, SessionId, Symbol, Text, Time,
    },
    rules::{Conditions, violations::Violation},
};

#[derive(Default)]
pub struct State {
    /// A random name for this journal, by which a remote backend knows its gateway.
    pub journal: u64,
    /// Rises with each start or takeover.
    pub epoch: u64,
    pub conditions: Conditions,
    pub underlyings: Underlyings,
    pub orders: Orders,
    pub quotes: QuoteSlots,
    pub quote_histories: QuoteHistories,
    pub ids: Ids,
    pub answers: Answers,
    pub floor: Floor,
    pub trades: Trades,
    pub positions: Positions,
    pub violations: Vec<Violation>,
    pub audit_log: VecDeque<AuditEntry>,
    pub away: AwayMarkets,
    pub backend: BackendProgress,
    pub mass_cancels: MassCancels,
    /// `None` unless this gateway is one of several.
    pub cluster: Option<Box<Membership>>,
    /// Cancel requests for orders that are away at another exchange.
    held_requests: BTreeMap<OrderId, CancelRequest>,
    notices: Notices,
    latest_sides: LatestSides,
    housekeeping: Housekeeping,
}

#[derive(Clone, Debug, PartialEq)]
pub struct AuditEntry {
    pub number: u64,
    pub action: OperatorAction,
    /// These two are set for a kill switch once it is done.
    pub affected: Option<u64>,
    pub missed: u64,
}

/// How far the conversation with the backend has come.
#[derive(Default)]
pub struct BackendProgress {
    pub run: u64,
    pub last_answered: u64,
    pub last_outcome: u64,
    pub pending: VecDeque<PendingCommand>,
    /// Events that are journalled but have not yet taken effect. No later outcome in their series is taken until they have.
    pub deferred_events: VecDeque<Event>,
    /// The last priority that had been given when it last spoke unasked. Orders up to that were on the book by then.
    priority_when_unasked: u64,
    /// The first refusal among the parts of a quote whose last part is still pending.
    refusal_of_quote_part: Option<Refusal>,
    /// Each pending replace: the firm or its party, the order, and the command's number.
    replaces: BTreeSet<(Firm, OrderId, u64)>,
    /// Each pending quote: the session, the QuoteID, and the command's number.
    quotes: BTreeSet<(SessionId, Text, u64)>,
}

impl BackendProgress {
    pub fn last_sent(&self) -> u64 {
        self.last_answered + self.pending.len() as u64
    }

    pub fn is_quote_pending(&self, session: SessionId, quote_id: &Text) -> bool {
        self.quotes.range((session, quote_id.clone(), 0)..=(session, quote_id.clone(), u64::MAX)).next().is_some()
    }

    fn pending_index(&self, number: u64) -> Option<usize> {
        let index = usize::try_from(number.checked_sub(self.last_answered + 1)?).ok()?;
        (index < self.pending.len()).then_some(index)
    }
}

impl State {
    pub fn trade_date(&self) -> Date {
        self.conditions.trade_date
    }

    pub fn underlying_of(&self, class: Symbol) -> Symbol {
        self.underlyings.get(class).unwrap_or(class)
    }

    /// The fact must be one that [`admits`](Self::admits) allows.
    pub fn apply(&mut self, fact: Fact, time: Time, out: &mut impl Listener) {
        match fact {
            Fact::Started { journal, epoch } => {
                self.journal = journal;
                self.epoch = epoch;
            }
            Fact::DayBegan { date } => self.begin_day(date),
            Fact::IdUsed { key, used } => self.ids.spend_on(key, used),
            Fact::CommandSent { instruction } => self.register(instruction),
            Fact::CommandResult { refusal, mut events, deferred } => {
                self.take_outcome(&mut events, deferred);
                self.answer_oldest(refusal.as_ref(), &events, time, out);
            }
            Fact::UnsolicitedEvents { mut events, deferred } => {
                self.backend.priority_when_unasked = self.orders.last_priority;
                self.take_outcome(&mut events, deferred);
                self.apply_events(&events, time, out);
            }
            Fact::EventsApplied { count } => {
                let events: Vec<_> = self.backend.deferred_events.drain(..count as usize).collect();
                self.apply_events(&events, time, out);
            }
            Fact::CommandsVoided { numbers } => {
                for number in numbers {
                    if let Some(index) = self.backend.pending_index(number) {
                        self.backend.pending[index].is_void = true;
                    }
                }
            }
            Fact::BackendReset { run } => {
                self.backend.run = run;
                self.backend.last_outcome = 0;
                self.confirm_ended_quotes();
                self.orders.confirm_all_ends();
            }
            Fact::BackendDistrusted => self.backend.run += 1,
            Fact::MassCancelBegan { firm, cause, requester, orders, quotes, canceller } => {
                self.answers.note_begun(&requester);
                self.begin_mass_cancel(firm, cause, canceller, requester, &orders, quotes);
            }
            Fact::SidesMissed { sides } => self.note_missed_sides(&sides, out),
            Fact::QuotesEnded { spared } => self.end_quotes(&spared),
            Fact::SessionOrdersEnded { orders, .. } => {
                for id in orders {
                    self.end_session_order(id, out);
                }
            }
            Fact::LockedOut { firm, lock_out } => {
                self.conditions.locked_out.entry(firm).or_insert(lock_out);
            }
            Fact::Announced { session, announcement } => {
                self.ids.spend(session);
                let number = self.floor.last_announcement + 1;
                let symbol = announcement.terms.product.symbol;
                out.report(session, &Report::Announced { quote_req_id: &announcement.id, number, symbol });
                let key = RequestKey { session, kind: RequestKind::Announcement, id: announcement.id.clone() };
                self.answers.note(key, FirstAnswer::Announced { number, symbol });
                self.floor.announce(announcement);
            }
            Fact::Allocated { session, change } => self.allocate(session, *change, out),
            Fact::ShareMended { session, request_id, trade, share } => {
                out.report(session, &Report::ShareMended { request_id: &request_id });
                self.answers.note(
                    RequestKey { session, kind: RequestKind::ShareMend, id: request_id },
                    FirstAnswer::ShareMended,
                );
                self.mend_share(trade, share, out);
            }
            Fact::Acted { action } => self.act(action, out),
            Fact::Listed { series, is_before_open } => {
                if is_before_open {
                    Arc::make_mut(&mut self.conditions.listed_before_open).extend(&series);
                }
                let today = self.trade_date();
                Arc::make_mut(&mut self.conditions.listings).extend(series.into_iter().map(|new| (new, today)));
            }
            Fact::AddedByReload { series } => Arc::make_mut(&mut self.conditions.added_by_reload).extend(series),
            Fact::Violated { violation } => self.violations.push(violation),
            Fact::OpeningPositions { digest, positions } => self.positions.open_with(digest, positions),
            Fact::AwayMarketNoted { market } => self.away.note(market),
            Fact::ActivityReset { firm, class } => {
                self.conditions.tripped_classes.remove(&(firm, class));
            }
            Fact::UnderlyingsSet { classes } => {
                for (class, underlying) in classes {
                    self.underlyings.set(class, underlying);
                }
            }
            Fact::GiveUpsSet { firms } => self.trades.set_give_ups(firms),
            Fact::Cluster { fact } => {
                self.note_answer_in_cluster(&fact);
                self.apply_cluster_fact(fact);
            }
            Fact::RequestRefused { key, code } => self.answers.note(key, FirstAnswer::Refused { code }),
            Fact::CorrectionCounted { trade } => self.trades.count_correction(trade),
            Fact::ClockStepped { nanoseconds } => self.floor.note_clock_step(nanoseconds),
            Fact::DayRestored { rows } => self.restore_day(rows),
            Fact::AdjustmentScheduled { terms, series } => self.schedule_adjustment(terms, series),
            Fact::ClassAdjusted { class, series } => self.adjust_class(class, series),
            Fact::SupersededSeriesDropped { series } => {
                let superseded = Arc::make_mut(&mut self.conditions.superseded);
                for dropped in &series {
                    superseded.remove(dropped);
                }
            }
        }
        self.report_lost_quotes(out);
        self.finish_mass_cancels(out);
    }

    /// As [`apply`](Self::apply) for the command of an order, a replace or a cancel, and then for a result that accepts it and
    /// defers nothing. No other command may be pending.
    #[inline]
    pub fn apply_with_result(
        &mut self,
        instruction: &Instruction,
        events: &[Event],
        time: Time,
        out: &mut impl Listener,
    ) {
        self.register_for_order(instruction);
        self.backend.last_outcome += 1;
        self.backend.last_answered += 1;
        self.answer_for_order(instruction, None, events, time, out);
        self.report_lost_quotes(out);
        self.finish_mass_cancels(out);
    }

    #[inline(always)]
    fn take_outcome(&mut self, events: &mut Vec<Event>, deferred: u32) {
        self.backend.last_outcome += 1;
        let at_once = events.len() - deferred as usize;
        if deferred > 0 && self.backend.deferred_events.is_empty() {
            // A copy of a deep sweep's events would hold up every series.
            self.backend.deferred_events = std::mem::take(events).into();
            events.extend(self.backend.deferred_events.drain(..at_once));
        } else if deferred > 0 {
            self.backend.deferred_events.extend(events.drain(at_once..));
        }
    }
}

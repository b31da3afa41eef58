//! What each fact means for those who watch the market.

use super::{MarketData, changes::Changes, subscriber::Subscriber, tape::longest_tape};
use crate::{
    gateway::{Gateway, Outlet, work::step_size},
    market::{Action, CancelCause, Event, Firm, OrderId, PrintAction, Series, View, refusal},
    state::{
        QuoteFilter, State,
        fact::{Fact, Instruction},
    },
};

/// What can be seen only once the fact has been applied.
#[derive(Default)]
pub struct Effects {
    orders: Vec<NamedOrder>,
    last_trade_before: u64,
    correction: Option<Correction>,
    may_change_statuses: bool,
}

/// Its record may be gone afterwards.
struct NamedOrder {
    series: Series,
    id: OrderId,
}

struct Correction {
    trade: u64,
    action: PrintAction,
}

impl Gateway {
    /// Call this just before the fact is applied, and [`publish_effects`](Self::publish_effects) just after.
    #[inline(never)]
    pub(in crate::gateway) fn foresee_effects(&mut self, fact: &Fact) {
        let Some(data) = &mut self.market_data else { return };
        data.effects.last_trade_before = self.state.trades.last_id();
        if matches!(fact, Fact::CommandSent { .. } | Fact::CommandResult { .. }) {
            data.pace.note_trading(self.now.steady);
        }
        data.foresee(fact, &self.state);
    }

    #[inline(never)]
    pub(in crate::gateway) fn publish_effects(&mut self, out: &mut impl Outlet) {
        self.with_market_data(|gateway, data| {
            for NamedOrder { series, id } in data.effects.orders.drain(..) {
                data.books.update(series, id, &gateway.state);
                data.changes.note_series(series);
            }
            let correction = data.effects.correction.take();
            if data.tape.is_wanted() {
                gateway.print_trades(data, correction, out);
            }
            if std::mem::take(&mut data.effects.may_change_statuses) {
                gateway.report_changed_statuses(&mut data.statuses, out);
            }
        });
    }

    fn print_trades(&mut self, data: &mut MarketData, correction: Option<Correction>, out: &mut impl Outlet) {
        let trades = &self.state.trades;
        for trade in (data.effects.last_trade_before + 1..=trades.last_id()).filter_map(|id| trades.get(id)) {
            data.tape.add(trade, PrintAction::New);
        }
        if let Some(Correction { trade, action }) = correction
            && let Some(trade) = trades.get(trade)
        {
            data.tape.add(trade, action);
        }
        let Some(earliest) = data.tape.overflow() else { return };
        let refusal = &refusal!(
            Throttled,
            "this subscription has ended, since the session fell over {} trades behind",
            longest_tape()
        )
        .into();
        for (&session, subscriber) in &mut data.subscribers {
            if subscriber.next_print().is_some_and(|place| place < earliest) {
                for ended in subscriber.end_those_with_trades() {
                    out.show(session, &View::MarketDataRefused { request_id: &ended.id, refusal });
                    self.state.discard(ended);
                }
            }
        }
        data.subscribers.retain(|_, subscriber| !subscriber.is_empty());
        data.tape.forget_before(data.subscribers.values().filter_map(Subscriber::next_print).min());
    }

    /// An away price that has grown too old is gone with no fact to say so.
    pub(super) fn note_aged_away_markets(&self, changes: &mut Changes) {
        let since = std::mem::replace(&mut changes.aged_by, self.now.steady);
        for (count, series) in self.away.aged_between(since, self.now.steady).enumerate() {
            if count == step_size() {
                return changes.note_everything();
            }
            changes.note_series(series);
        }
    }
}

impl MarketData {
    fn foresee(&mut self, fact: &Fact, state: &State) {
        match fact {
            Fact::CommandSent { instruction: Instruction::AwayMarket { market } }
            | Fact::AwayMarketNoted { market } => self.note_series(market.series),
            Fact::CommandResult { events, deferred, .. } => {
                if let Some(answered) = state.backend.pending.front() {
                    self.note_answer(&answered.instruction, state);
                    self.note_orders(answered.replaced_sides.iter().copied(), state);
                }
                self.note_events(events.iter().take(events.len() - *deferred as usize), state);
            }
            Fact::UnsolicitedEvents { events, deferred } => {
                self.note_events(events.iter().take(events.len() - *deferred as usize), state);
            }
            Fact::EventsApplied { count } => {
                self.note_events(state.backend.deferred_events.iter().take(*count as usize), state);
            }
            Fact::MassCancelBegan { firm, orders, quotes, .. } => {
                if orders.len() <= step_size() {
                    self.note_orders(orders.iter().copied(), state);
                } else if !self.books.is_empty() {
                    self.books.read_later(orders.clone());
                }
                if let Some(filter) = quotes {
                    self.note_pull(*firm, filter, state);
                }
            }
            Fact::SidesMissed { sides: orders } | Fact::SessionOrdersEnded { orders, .. } => {
                self.note_orders(orders.iter().copied(), state);
            }
            Fact::Acted { action } => self.note_action(&action.action),
            Fact::Listed { series, .. } => {
                for &listed in series {
                    self.note_series(listed);
                }
            }
            Fact::BackendReset { .. } | Fact::QuotesEnded { .. } => self.changes.note_everything(),
            Fact::DayBegan { .. } | Fact::ClassAdjusted { .. } => {
                self.changes.note_everything();
                self.effects.may_change_statuses = true;
            }
            Fact::AdjustmentScheduled { .. } => self.effects.may_change_statuses = true,
            Fact::CommandSent { .. }
            | Fact::Started { .. }
            | Fact::IdUsed { .. }
            | Fact::CommandsVoided { .. }
            | Fact::BackendDistrusted
            | Fact::LockedOut { .. }
            | Fact::Announced { .. }
            | Fact::Allocated { .. }
            | Fact::ShareMended { .. }
            | Fact::AddedByReload { .. }
            | Fact::Violated { .. }
            | Fact::OpeningPositions { .. }
            | Fact::ActivityReset { .. }
            | Fact::UnderlyingsSet { .. }
            | Fact::GiveUpsSet { .. }
            | Fact::Cluster { .. }
            | Fact::RequestRefused { .. }
            | Fact::CorrectionCounted { .. }
            | Fact::ClockStepped { .. }
            | Fact::DayRestored { .. }
            | Fact::SupersededSeriesDropped { .. } => {}
        }
    }

    fn note_action(&mut self, action: &Action) {
        if let Action::Bust { trade, .. } = *action {
            self.effects.correction = Some(Correction { trade, action: PrintAction::Busted });
        } else if let Action::Adjust { trade, .. } = *action {
            self.effects.correction = Some(Correction { trade, action: PrintAction::Adjusted });
        }
        self.effects.may_change_statuses = matches!(action, Action::Halt { .. } | Action::WithdrawAdjustment { .. });
    }

    fn note_answer(&mut self, instruction: &Instruction, state: &State) {
        match instruction {
            Instruction::Enter { order, .. } | Instruction::Replace { order, .. } => {
                self.note_orders([order.id], state);
            }
            Instruction::Cancel { order, .. } => self.note_orders([*order], state),
            Instruction::CancelOrders { orders, .. } | Instruction::CancelSides { sides: orders, .. } => {
                self.note_orders(orders.iter().copied(), state);
            }
            Instruction::SetQuotes { quote } => {
                for entries in quote.entries.chunk_by(|entry, next| entry.series.class == next.series.class) {
                    if self.books.has(entries[0].series.class) {
                        for entry in entries {
                            self.changes.note_series(entry.series);
                        }
                    }
                }
                // A refusal of any part withdraws the earlier ones.
                if !quote.has_more {
                    self.note_orders(quote.earlier_side_ids(), state);
                }
            }
            Instruction::SidesAsOrders { quote } => self.note_orders(quote.side_ids(), state),
            Instruction::Pull { mass_cancel } => {
                if let Some(mass_cancel) = state.mass_cancels.get(*mass_cancel)
                    && let Some(pull) = &mass_cancel.quotes
                {
                    self.note_pull(mass_cancel.firm, &pull.filter, state);
                }
            }
            Instruction::Cross { .. } | Instruction::AwayMarket { .. } => {}
        }
    }

    fn note_pull(&mut self, firm: Firm, filter: &QuoteFilter, state: &State) {
        let groups = state.quotes.groups();
        for group in groups.matching(firm, filter) {
            let class = groups.get(group).class;
            if self.books.has(class) {
                self.changes.note_class(class);
            }
        }
        for &series in &filter.series {
            self.note_series(series);
        }
        self.note_orders(filter.sides.iter().copied(), state);
    }

    fn note_events<'a>(&mut self, events: impl Iterator<Item = &'a Event>, state: &State) {
        for event in events {
            match *event {
                Event::Traded { buy, sell, .. } => self.note_orders(buy.into_iter().chain(sell), state),
                Event::Cancelled(id, cause) => {
                    self.note_orders([id], state);
                    // One side that went with the link stands for all of them.
                    if cause == CancelCause::BackendLink && state.quotes.is_live(id) {
                        self.changes.note_everything();
                    }
                }
                Event::Exposed(id) | Event::Directed(id) | Event::RoutedAway(id) | Event::Returned(id) => {
                    self.note_orders([id], state);
                }
            }
        }
    }

    /// They may be sides of quotes.
    fn note_orders(&mut self, ids: impl IntoIterator<Item = OrderId>, state: &State) {
        if self.books.is_empty() {
            return;
        }
        for record in ids.into_iter().filter_map(|id| state.order(id)) {
            if self.books.has(record.order.series.class) && !record.kind.is_cross_side() {
                self.effects.orders.push(NamedOrder { series: record.order.series, id: record.order.id });
            }
        }
    }

    /// Nobody has been sent a snapshot in a class that has no index.
    fn note_series(&mut self, series: Series) {
        if self.books.has(series.class) {
            self.changes.note_series(series);
        }
    }
}

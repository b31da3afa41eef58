//! What the state takes for granted. The gateway's own facts and rows always have it; ones from a file must show it.

use super::{Counters, Row, State, orders::FIRST_QUOTE_ID};
use crate::{
    market::{Action, OperatorAction, OrderKind, SessionId},
    state::fact::{Fact, Instruction},
};

/// Counters that are read back stay far from overflow.
pub(super) const HIGHEST_COUNT: u64 = 1 << 62;

impl State {
    /// `sessions` is how many have been defined.
    pub fn admits(&self, fact: &Fact, sessions: usize) -> bool {
        let is_known = |session: &SessionId| session.index() < sessions;
        let backend = &self.backend;
        match fact {
            _ if backend.pending.front().is_some_and(|oldest| is_answered_at_once(&oldest.instruction))
                && !matches!(fact, Fact::CommandResult { .. }) =>
            {
                false
            }
            Fact::CommandSent { instruction } if is_answered_at_once(instruction) && !backend.pending.is_empty() => {
                false
            }
            Fact::Started { epoch: count, .. } | Fact::BackendReset { run: count } => *count < HIGHEST_COUNT,
            Fact::IdUsed { key, .. } => is_known(&key.session),
            Fact::RequestRefused { key, .. } => is_known(&key.session),
            Fact::BackendDistrusted => backend.run < HIGHEST_COUNT,
            Fact::DayRestored { rows } => rows.iter().all(|row| self.admits_row_of_day(row, sessions)),
            Fact::CommandSent { instruction } => is_known_sender(instruction, sessions) && self.is_next(instruction),
            Fact::CommandResult { .. } if backend.pending.is_empty() => false,
            Fact::CommandResult { events, deferred, .. } | Fact::UnsolicitedEvents { events, deferred } => {
                *deferred as usize <= events.len()
            }
            Fact::EventsApplied { count } => *count as usize <= backend.deferred_events.len(),
            Fact::MassCancelBegan { requester, .. } => requester.session().iter().all(is_known),
            Fact::Announced { session, .. } | Fact::Allocated { session, .. } | Fact::ShareMended { session, .. } => {
                is_known(session)
            }
            Fact::Cluster { fact } => self.admits_cluster_fact(fact, sessions, HIGHEST_COUNT),
            Fact::Acted {
                action: OperatorAction { action: Action::Restore { skipped_ids, skipped_epochs, .. }, .. },
            } => self.can_skip(*skipped_ids, *skipped_epochs),
            Fact::DayBegan { .. }
            | Fact::AdjustmentScheduled { .. }
            | Fact::ClassAdjusted { .. }
            | Fact::SupersededSeriesDropped { .. }
            | Fact::CommandsVoided { .. }
            | Fact::SessionOrdersEnded { .. }
            | Fact::SidesMissed { .. }
            | Fact::QuotesEnded { .. }
            | Fact::LockedOut { .. }
            | Fact::Acted { .. }
            | Fact::Listed { .. }
            | Fact::AddedByReload { .. }
            | Fact::Violated { .. }
            | Fact::OpeningPositions { .. }
            | Fact::AwayMarketNoted { .. }
            | Fact::ActivityReset { .. }
            | Fact::UnderlyingsSet { .. }
            | Fact::CorrectionCounted { .. }
            | Fact::ClockStepped { .. }
            | Fact::GiveUpsSet { .. } => true,
        }
    }

    /// Whether the orders that it makes have the next IDs, and the one that it changes is its sender's.
    fn is_next(&self, instruction: &Instruction) -> bool {
        let next = self.orders.next_id();
        match instruction {
            Instruction::Enter { order, .. } => order.id == next,
            Instruction::Replace { order, info, .. } => self.orders.get(order.id).is_some_and(|record| {
                record.kind == OrderKind::Order
                    && record.info.session == info.session
                    && record.pending_replaces < u32::MAX
            }),
            Instruction::SetQuotes { quote } | Instruction::SidesAsOrders { quote } => {
                quote.first_side == self.orders.next_quote_id()
            }
            Instruction::Cross { entry } => {
                let cross = &entry.cross;
                cross.initiating == next && cross.contra == next.contra() && cross.instrument.series().next().is_some()
            }
            Instruction::Cancel { .. }
            | Instruction::AwayMarket { .. }
            | Instruction::CancelOrders { .. }
            | Instruction::Pull { .. }
            | Instruction::CancelSides { .. } => true,
        }
    }

    pub fn admits_row(&self, row: &Row, sessions: usize) -> bool {
        let is_known = |session: &SessionId| session.index() < sessions;
        match row {
            Row::Counters { counters } => self.epoch == 0 && self.orders.slot_count() == 0 && are_small(counters),
            Row::Order { record } => {
                let id = record.order.id;
                let is_given = match record.kind {
                    OrderKind::Quote => (FIRST_QUOTE_ID..self.orders.next_quote_id().0).contains(&id.0),
                    OrderKind::Order | OrderKind::Initiating | OrderKind::Contra => id < self.orders.next_id(),
                };
                is_given && is_known(&record.info.session) && self.orders.get(id).is_none()
            }
            Row::Quote { quote } => {
                let given = FIRST_QUOTE_ID..self.orders.next_quote_id().0;
                let are_given = quote.bid.iter().chain(&quote.offer).all(|side| given.contains(&side.id.0));
                are_given && is_known(&quote.session) && self.quotes.has_room_for(quote)
            }
            Row::Id { key, .. } => is_known(&key.session),
            Row::FirstAnswer { key, .. } => is_known(&key.session),
            Row::IdCount { session, count } => is_known(session) && *count < HIGHEST_COUNT,
            Row::QuoteHistory { session, .. } | Row::LostQuotes { session, .. } => is_known(session),
            Row::Trade { trade } => trade.id <= self.trades.last_id,
            Row::AuditEntry { entry } => entry.number < HIGHEST_COUNT,
            Row::PendingCommand { pending } => {
                is_known_sender(&pending.instruction, sessions) && !is_answered_at_once(&pending.instruction)
            }
            Row::MassCancel { mass_cancel } => mass_cancel.requester.session().iter().all(is_known),
            Row::Cluster { membership } => membership.is_sound(sessions, HIGHEST_COUNT),
            Row::Conditions { .. }
            | Row::Underlying { .. }
            | Row::GiveUp { .. }
            | Row::Announcement { .. }
            | Row::Cross { .. }
            | Row::Position { .. }
            | Row::AwayMarket { .. }
            | Row::Violation { .. }
            | Row::DeferredEvent { .. }
            | Row::HeldRequest { .. } => true,
        }
    }
}

fn is_answered_at_once(instruction: &Instruction) -> bool {
    matches!(instruction, Instruction::SidesAsOrders { quote } if quote.is_answered_at_once)
}

fn is_known_sender(instruction: &Instruction, sessions: usize) -> bool {
    let is_known = |session: SessionId| session.index() < sessions;
    match instruction {
        Instruction::Enter { info, .. } | Instruction::Replace { info, .. } => is_known(info.session),
        Instruction::Cancel { session, .. } => is_known(*session),
        Instruction::SetQuotes { quote } | Instruction::SidesAsOrders { quote } => {
            is_known(quote.session) && quote.first_side.0 < HIGHEST_COUNT
        }
        Instruction::Cross { entry } => is_known(entry.initiating.info.session) && is_known(entry.contra.info.session),
        Instruction::AwayMarket { .. }
        | Instruction::CancelOrders { .. }
        | Instruction::Pull { .. }
        | Instruction::CancelSides { .. } => true,
    }
}

fn are_small(counters: &Counters) -> bool {
    let counts = [
        counters.epoch,
        counters.quote_sides,
        counters.last_priority,
        counters.earlier_announcements,
        counters.last_trade,
        counters.backend_run,
        counters.last_answered,
        counters.last_outcome,
    ];
    counters.last_order < FIRST_QUOTE_ID && counts.iter().all(|&count| count < HIGHEST_COUNT)
}

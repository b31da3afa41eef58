//! Refilling a backend from the journal, and leaving out what it cannot be refilled with.

use super::BackendConnection;
use crate::{
    backend::{OpenOrder, protocol::ToBackend},
    gateway::{Gateway, Outlet},
    market::{AwayMarket, CancelCause, Command, Order, OrderId, RoutingState, Status},
    state::fact::{Fact, Requester},
};

impl Gateway {
    /// The backend may also be failing on a command that is sent again at each link. It is about to be reset, so the
    /// orders that those were to cancel are left out of the restore, and none of them need be sent.
    pub(super) fn give_up_on(&mut self, blamed: Vec<ToBackend>, out: &mut impl Outlet) {
        for item in blamed {
            if let ToBackend::Restore(OpenOrder { order: Order { id, firm, .. }, .. }) = item {
                self.note_incident(format!(
                    "Order {id} of {firm} is cancelled: the Trading Host failed three restores of it."
                ));
                self.cancel_any(self.select_ids(firm, vec![id]), CancelCause::SystemFailure, Requester::Gateway, out);
                self.link.orders_to_end.push_back(id);
            } else if let ToBackend::RestoreAwayMarket(AwayMarket { series, .. }) = item {
                self.note_incident(format!(
                    "The away market in {series} is dropped: the Trading Host failed three restores of it."
                ));
                self.record(Fact::AwayMarketNoted { market: AwayMarket { series, bid: None, offer: None } }, out);
            }
        }
        let progress = &self.state.backend;
        let numbers = (progress.last_answered + 1..=progress.last_sent()).collect();
        let cancelled = progress.pending.iter().flat_map(|pending| pending.instruction.cancels());
        let is_open = |id: &OrderId| self.state.orders.get(*id).is_some_and(|record| record.status == Status::Open);
        let cancelled: Vec<_> = cancelled.copied().filter(is_open).collect();
        self.record(Fact::CommandsVoided { numbers }, out);
        for id in cancelled {
            if let Some(firm) = self.state.orders.get(id).map(|record| record.order.firm) {
                self.cancel_any(self.select_ids(firm, vec![id]), CancelCause::Requested, Requester::Gateway, out);
            }
            self.link.orders_to_end.push_back(id);
        }
    }

    /// The open orders in priority order, and then the away markets.
    pub(super) fn restore_messages(&self) -> Vec<ToBackend> {
        let records = self.state.orders.all_live().filter(|record| record.status == Status::Open);
        let mut by_priority: Vec<_> = records.map(|record| (record.priority, record)).collect();
        by_priority.sort_unstable_by_key(|&(priority, _)| priority);
        let open = by_priority.into_iter().map(|(_, record)| OpenOrder {
            order: Order { self_trade: None, ..record.order },
            filled: record.filled,
            routed_away: record.routing == RoutingState::RoutedAway,
        });
        let mut away: Vec<_> = self.state.away.all().filter(|market| market.bid.or(market.offer).is_some()).collect();
        away.sort_unstable_by_key(|market| market.series);
        open.map(ToBackend::Restore).chain(away.into_iter().map(ToBackend::RestoreAwayMarket)).collect()
    }

    /// Nothing trades while the link is down, so this is done in one go.
    pub(super) fn reset_backend(&mut self, out: &mut impl Outlet) {
        self.record(Fact::BackendReset { run: self.state.backend.run + 1 }, out);
        let messages = self.restore_messages();
        match &mut self.link.backend {
            BackendConnection::Remote { outbox } => {
                outbox.push(ToBackend::Reset { last_command: self.state.backend.last_answered });
                outbox.extend(messages);
            }
            BackendConnection::Local(backend) => {
                backend.clear();
                for message in messages {
                    if let ToBackend::Restore(order) = message {
                        backend.restore(&order);
                    } else if let ToBackend::RestoreAwayMarket(market) = message
                        && let Err(refusal) = backend.execute(&Command::AwayMarket(market), &mut Vec::new())
                    {
                        tracing::error!(%refusal, "the Trading Host refused the away market in {}", market.series);
                    }
                }
            }
        }
    }
}

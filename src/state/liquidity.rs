//! Which side of a trade was on the book, and who was on the other. `sides` are the buyer and the seller, where they are
//! this venue's.

use super::{State, orders::Slot};
use crate::market::{AccountType, PartInTrade, RoutingState, Side, Trade};

impl State {
    /// The order that has its place in the queue from earlier.
    pub(super) fn resting_side(&self, sides: [Option<Slot>; 2]) -> Option<Side> {
        let earlier = match sides.map(|slot| Some(self.orders.at(slot?))) {
            [Some(buy), Some(sell)] => std::cmp::min_by_key(buy, sell, |record| record.priority),
            [Some(only), None] | [None, Some(only)] => Some(only).filter(|record| {
                record.routing != RoutingState::RoutedAway && record.priority <= self.backend.priority_when_unasked
            })?,
            [None, None] => return None,
        };
        (!earlier.kind.is_cross_side()).then_some(earlier.order.side)
    }

    pub(super) fn parts_in_trade(&self, sides: [Option<Slot>; 2], resting_side: Option<Side>) -> [PartInTrade; 2] {
        let records = sides.map(|slot| Some(self.orders.at(slot?)));
        let is_crossed = records.iter().all(|record| record.is_some_and(|record| record.kind.is_cross_side()));
        let [buyer, seller] = records.map(|record| Some(record?.order.account_type));
        let part = |side, other_account_type: Option<AccountType>| PartInTrade {
            was_resting: resting_side == Some(side),
            is_crossed,
            other_account_type,
        };
        [part(Side::Buy, seller), part(Side::Sell, buyer)]
    }

    /// For a bust or a correction. An order's account type may have changed since, but not that of a cross's side,
    /// whose contracts may have passed to the crowd.
    pub(super) fn part_in_past_trade(&self, trade: &Trade, side: Side) -> PartInTrade {
        let other = trade.shares.iter().find(|share| share.side != side);
        let cross_side = other.filter(|share| trade.cross_of(share).is_some()).and_then(|it| self.orders.get(it.order));
        PartInTrade {
            was_resting: trade.resting_side == Some(side),
            is_crossed: other.is_some() && trade.shares.iter().all(|share| trade.cross_of(share).is_some()),
            other_account_type: cross_side.map(|it| it.order.account_type).or(other.map(|it| it.account_type)),
        }
    }
}

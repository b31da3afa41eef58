//! Moving the contra's shares of a cross: to its contra firms as it trades, and to the crowd when it is allocated.

use super::{FirstAnswer, Listener, RequestKey, RequestKind, ShareChange, State, trades::number_report};
use crate::{
    market::{OrderId, Price, Report, SessionId, Share, Side, spread_over_trades},
    state::fact::AllocationChange,
};

impl State {
    /// For a cross whose trades, from `first_trade` on, are not yet published.
    pub(super) fn divide_contra(&mut self, initiating: OrderId, first_trade: u64) {
        let (Some(cross), Some(contra)) = (self.floor.cross_mut(initiating), self.orders.get(initiating.contra()))
        else {
            return;
        };
        let side = contra.order.side;
        let trades = (first_trade..=self.trades.last_id).filter_map(|id| self.trades.get(id));
        let with_contra = trades.filter(|trade| trade.order_on(side) == Some(contra.order.id));
        cross.trades = with_contra.map(|trade| trade.id).collect();
        if cross.contra_firms.is_empty() {
            return;
        }
        let sizes: Vec<_> = cross.trades.iter().filter_map(|&id| self.trades.get(id)).map(|it| it.quantity).collect();
        let spread = spread_over_trades(&cross.contra_shares(contra, contra.filled), &sizes);
        for (&id, mut shares) in cross.trades.iter().zip(spread) {
            shares.iter_mut().for_each(|share| self.trades.add_give_up(share));
            if let Some(trade) = self.trades.get_mut(id) {
                replace_side(&mut trade.shares, side, shares);
            }
        }
    }

    pub(super) fn allocate(&mut self, session: SessionId, change: AllocationChange, out: &mut impl Listener) {
        let AllocationChange { cross: initiating, allocation, is_cancel, trades, format_1_shares } = change;
        let (Some(cross), Some(contra)) = (self.floor.cross_mut(initiating), self.orders.get(initiating.contra()))
        else {
            return;
        };
        let side = contra.order.side;
        let shares = allocation.shares(contra.order.firm);
        out.report(
            session,
            &Report::Allocated { alloc_id: &allocation.alloc_id, cross_id: &cross.cross_id, shares: &shares },
        );
        let key = RequestKey { session, kind: RequestKind::Allocation, id: allocation.alloc_id.clone() };
        self.answers.note(key, FirstAnswer::Allocated { cross_id: cross.cross_id.clone(), shares });
        cross.allocation = (!is_cancel).then(|| Box::new(allocation));

        let legs = || cross.product.instrument.parts(Price::ZERO);
        cross.format_1_shares.iter().for_each(|share| self.positions.remove_share(share, legs()));
        format_1_shares.iter().for_each(|share| self.positions.add_share(share, legs()));
        cross.format_1_shares = format_1_shares;

        for (id, shares) in trades {
            self.reallocate_trade(id, side, shares, out);
        }
    }

    /// Each share that changes is cancelled, and then the new ones are reported.
    fn reallocate_trade(&mut self, id: u64, side: Side, mut shares: Vec<Share>, out: &mut impl Listener) {
        shares.iter_mut().for_each(|share| self.trades.add_give_up(share));
        let Some(trade) = self.trades.get_mut(id) else { return };
        let mut is_new = vec![true; shares.len()];
        for index in 0..trade.shares.len() {
            let old = &trade.shares[index];
            if old.side != side {
                continue;
            }
            match shares.iter().position(|new| new.has_same_holder(old) && new.quantity == old.quantity) {
                Some(same) => {
                    shares[same] = old.clone();
                    is_new[same] = false;
                }
                None => {
                    let previous_report = old.report;
                    self.positions.take_out(old, trade, &self.conditions.adjustments);
                    number_report(trade, index);
                    out.share_changed(trade, &trade.shares[index], ShareChange::Cancelled { previous_report });
                }
            }
        }
        let first = replace_side(&mut trade.shares, side, shares);
        for (index, _) in (first..).zip(is_new).filter(|&(_, is_new)| is_new) {
            number_report(trade, index);
            self.positions.put_in(&trade.shares[index], trade, &self.conditions.adjustments);
            out.share_changed(trade, &trade.shares[index], ShareChange::New);
        }
    }
}

/// Returns the index of the first new share.
fn replace_side(shares: &mut Vec<Share>, side: Side, new: Vec<Share>) -> usize {
    shares.retain(|share| share.side != side);
    let first = if side == Side::Buy { 0 } else { shares.len() };
    shares.splice(first..first, new);
    first
}

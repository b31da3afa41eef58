//! A floor broker's allocation of a cross to the crowd.

use super::{
    Gateway, Outlet,
    fact::{AllocationChange, Fact, IdKey, IdUse},
    sessions::Sender,
};
use crate::{
    market::{
        AllocTransType, Allocation, Checked, CrossRecord, CrowdResponse, FirmShare, OrderId, Role, Share, Status, Text,
        Trade, refusal, require, spread_over_trades,
    },
    rules::allocation::{self, Executed},
};

impl Gateway {
    pub(super) fn allocate(
        &mut self,
        from: &Sender,
        alloc_id: Text,
        cross_id: &Text,
        trans_type: AllocTransType,
        responses: Checked<Vec<CrowdResponse>>,
        out: &mut impl Outlet,
    ) -> Checked {
        from.require_role(&[Role::FloorBroker], "allocations")?;
        let unknown = || refusal!(UnknownOrder, "no cross {cross_id} of this firm has executed today");
        let (initiating, cross) = self.find_executed_cross(from, cross_id)?.ok_or_else(unknown)?;
        check_trans_type(cross, trans_type)?;
        let contra = self.state.orders.get(initiating.contra()).ok_or_else(unknown)?;
        let trades: Vec<_> =
            cross.trades.iter().filter_map(|&id| self.state.trades.get(id)).filter(|it| !it.is_busted).collect();
        require!(!trades.is_empty() || cross.trades.is_empty(), UnknownOrder, "cross {cross_id} is busted");
        let announcement = cross.announcement.and_then(|number| self.state.floor.announcement(number));
        let executed = Executed { cross, contra, announcement, traded: contra.cum_qty() };

        let is_cancel = trans_type == AllocTransType::Cancel;
        let (broker, crowd) = if is_cancel {
            (executed.traded, Vec::new())
        } else {
            allocation::allocate(self.market(), executed, &responses?)?
        };
        let held = || trades.iter().flat_map(|trade| &trade.shares).chain(&cross.format_1_shares);
        let held: Vec<_> = held().filter(|share| share.order == contra.order.id).collect();
        self.check_closes(executed, &held, &crowd)?;
        let totals = allocation::holders_shares(executed, broker, &crowd);
        let change = AllocationChange {
            cross: initiating,
            allocation: Allocation { alloc_id, time: self.now.wall, broker, crowd, recorded_by: None },
            is_cancel,
            trades: spread_keeping_details(&totals, &trades),
            format_1_shares: if cross.format_1_shares.is_empty() { Vec::new() } else { totals },
        };
        self.record(Fact::Allocated { session: from.session, change: Box::new(change) }, out);
        Ok(())
    }

    /// A CrossID that this session has used means its own cross. Any other may be of one of the firm's other sessions.
    fn find_executed_cross(&self, from: &Sender, cross_id: &Text) -> Checked<Option<(OrderId, &CrossRecord)>> {
        let use_in = |session| self.state.id_use(&IdKey::cross(session, cross_id.clone()));
        let executed = |used| {
            let IdUse::Order { order } = used else { return None };
            let initiating = self.state.orders.get(order)?;
            let is_it = initiating.order.firm == from.firm() && initiating.status == Status::Filled;
            self.state.floor.cross(order).filter(|_| is_it).map(|cross| (order, cross))
        };
        if let Some(used) = use_in(from.session) {
            let own = executed(used);
            require!(own.is_some(), UnknownOrder, "this session's cross {cross_id} has not executed");
            return Ok(own);
        }
        let mut others = self.sessions.all().filter_map(use_in).filter_map(executed);
        let found = others.next();
        require!(others.next().is_none(), UnknownOrder, "several of this firm's sessions have a cross {cross_id}");
        Ok(found)
    }

    /// A FOO that may only close can go only to a firm that it would close. `held` are the contra's shares now.
    fn check_closes(&self, executed: Executed, held: &[&Share], crowd: &[FirmShare]) -> Checked {
        let Executed { cross, contra, .. } = executed;
        let legs =
            cross.product.instrument.parts(contra.order.price).filter(|leg| cross.closing_only.contains(&leg.series));
        for leg in legs {
            for &FirmShare { firm, .. } in crowd {
                let contracts = |share: &Share| i128::from(share.position_in(&leg).1);
                let has: i128 = held.iter().filter(|share| share.holder == firm).map(|share| contracts(share)).sum();
                let given =
                    crowd.iter().filter(|share| share.firm == firm).map(|&share| cross.share_of_firm(contra, share));
                let gets: i128 = given.map(|share| contracts(&share)).sum();
                let before = i128::from(self.state.positions.net_of_firm(firm, leg.series)) - has;
                require!(
                    before.signum() == -gets.signum() && before.abs() >= gets.abs(),
                    FlexDuplicatesListed,
                    "{} may only close today, and {firm}'s position of {before} is not closed by {gets}",
                    leg.series
                );
            }
        }
        Ok(())
    }
}

fn check_trans_type(cross: &CrossRecord, trans_type: AllocTransType) -> Checked {
    let id = &cross.cross_id;
    match (trans_type, &cross.allocation) {
        (AllocTransType::New, None) => Ok(()),
        (AllocTransType::New, Some(_)) => Err(refusal!(DuplicateId, "cross {id} has already been allocated")),
        (AllocTransType::Replace | AllocTransType::Cancel, None) => {
            Err(refusal!(UnknownOrder, "cross {id} has no allocation"))
        }
        (AllocTransType::Replace | AllocTransType::Cancel, Some(allocation)) => {
            let is_open = allocation.recorded_by.is_none();
            require!(
                is_open,
                NotAuthorized,
                "an official has recorded the allocation of cross {id}, and must reopen it"
            );
            Ok(())
        }
    }
}

/// A holder that has mended its share keeps what it mended, though the size changes.
fn spread_keeping_details(totals: &[Share], trades: &[&Trade]) -> Vec<(u64, Vec<Share>)> {
    let sizes: Vec<_> = trades.iter().map(|trade| trade.quantity).collect();
    let with_details = |trade: &Trade, new: Share| match trade.shares.iter().find(|old| old.has_same_holder(&new)) {
        Some(old) => Share { quantity: new.quantity, ..old.clone() },
        None => new,
    };
    let spread = trades.iter().zip(spread_over_trades(totals, &sizes));
    spread.map(|(trade, shares)| (trade.id, shares.into_iter().map(|new| with_details(trade, new)).collect())).collect()
}

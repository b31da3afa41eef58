//! A floor broker's allocation of a cross to the crowd.

use super::{Gateway, Outlet, sessions::Sender};
use crate::{
    market::{
        AllocTransType, Allocation, AllocationTerms, Checked, CrossRecord, Firm, OrderId, Role, Share, Status, Text,
        Trade, refusal, require, spread_over_trades,
    },
    rules::allocation::{self, Executed},
    state::fact::{AllocationChange, Fact, IdKey, IdUse},
};

impl Gateway {
    pub(super) fn allocate(
        &mut self,
        from: &Sender,
        alloc_id: Text,
        cross_id: &Text,
        terms: Checked<AllocationTerms>,
        out: &mut impl Outlet,
    ) -> Checked {
        from.require_role(&[Role::FloorBroker], "allocations")?;
        let unknown = || refusal!(UnknownOrder, "no cross {cross_id} of this firm has executed today");
        let (initiating, cross) = self.find_executed_cross(from, cross_id)?.ok_or_else(unknown)?;
        let terms = terms?;
        check_trans_type(cross, terms.trans_type)?;
        let contra = self.state.orders.get(initiating.contra()).ok_or_else(unknown)?;
        let trades: Vec<_> =
            cross.trades.iter().filter_map(|&id| self.state.trades.get(id)).filter(|it| !it.is_busted).collect();
        require!(!trades.is_empty() || cross.trades.is_empty(), UnknownOrder, "cross {cross_id} is busted");
        let announcement = cross.announcement.and_then(|number| self.state.floor.announcement(number));
        let executed = Executed { cross, contra, announcement, traded: contra.cum_qty() };
        check_restated(&terms, executed)?;

        let is_cancel = terms.trans_type == AllocTransType::Cancel;
        let (broker, crowd) = if is_cancel {
            (executed.traded, Vec::new())
        } else {
            allocation::allocate(self.market(), executed, &terms.responses)?
        };
        let held = || trades.iter().flat_map(|trade| &trade.shares).chain(&cross.format_1_shares);
        let held: Vec<_> = held().filter(|share| share.order == contra.order.id).collect();
        self.check_allocation_closes(executed, &held, &crowd)?;
        let totals = allocation::holders_shares(executed, broker, &crowd);
        let market = self.market();
        let is_absent =
            |&firm: &Firm| market.participant(firm).is_ok_and(|it| it.floor_market_maker) && !market.is_in_crowd(firm);
        let absent = crowd.iter().map(|share| share.firm).filter(is_absent).collect();
        let change = AllocationChange {
            cross: initiating,
            allocation: Allocation { alloc_id, time: self.now.wall, broker, crowd, recorded_by: None, absent },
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
}

fn check_restated(terms: &AllocationTerms, executed: Executed) -> Checked {
    let CrossRecord { cross_id, product, allocation, .. } = executed.cross;
    if let (Some(named), Some(Allocation { alloc_id, .. })) = (&terms.ref_alloc_id, allocation.as_deref()) {
        require!(named == alloc_id, UnknownOrder, "the allocation of cross {cross_id} is {alloc_id}, not {named}");
    }
    let is_same = terms.series.is_none_or(|named| named.restates(product.symbol, product.instrument.series()));
    require!(is_same, UnknownOrder, "cross {cross_id} is in {}, which is not the instrument named", product.instrument);
    let sizes = [executed.traded, executed.contra.order.quantity];
    if let Some(quantity) = terms.quantity.filter(|quantity| !sizes.contains(quantity)) {
        let traded = executed.traded;
        return Err(refusal!(BadQuantity, "Quantity(53) is {quantity}, but all {traded} of the contra are allocated"));
    }
    Ok(())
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

//! A FOO in terms that were listed today may only reduce what each holder has (Rule 5055(f)(2)).

use super::Gateway;
use crate::{
    market::{Checked, CrossRecord, FirmShare, Holding, Leg, OrderRecord, Price, Share, Status},
    rules::{allocation::Executed, flex::check_closes},
    state::fact::CrossEntry,
};

fn closing_legs(cross: &CrossRecord) -> impl Iterator<Item = Leg> {
    cross.product.instrument.parts(Price::ZERO).filter(|leg| cross.closing_only.contains(&leg.series))
}

/// Those of a cross that trades whole against its contra, as a FOO does.
fn shares_of(cross: &CrossRecord, initiating: &OrderRecord, contra: &OrderRecord) -> Vec<Share> {
    let quantity = initiating.order.quantity;
    let mut shares = cross.contra_shares(contra, quantity);
    shares.push(Share::of_order(initiating, quantity));
    shares
}

impl Gateway {
    pub(super) fn check_cross_closes(&self, entry: &CrossEntry) -> Checked {
        if entry.record.closing_only.is_empty() {
            return Ok(());
        }
        let positions = &self.state.positions;
        let unanswered = self.unanswered_closes();
        let [initiating, contra] = entry.sides();
        for share in shares_of(&entry.record, &initiating, &contra) {
            // A contra firm is named without an account, so all of its accounts count.
            let is_whole_firm = share.cl_ord_id.is_empty();
            for leg in closing_legs(&entry.record) {
                let (holding, change) = share.position_in(&leg);
                let is_same = |other: &Holding| {
                    *other == holding
                        || (is_whole_firm && (other.account.firm, other.series) == (share.holder, leg.series))
                };
                let on_its_way: i128 =
                    unanswered.iter().filter(|(other, _)| is_same(other)).map(|&(_, change)| i128::from(change)).sum();
                let (holder, held) = if is_whole_firm {
                    (share.holder.to_string(), positions.net_of_firm(share.holder, leg.series).into())
                } else {
                    let name = format!("{}'s {} account \"{}\"", share.holder, share.account_type, share.account);
                    (name, positions.net_of(&holding))
                };
                check_closes(&leg.series, holder, held + on_its_way, change.into())?;
            }
        }
        Ok(())
    }

    /// What the crosses that are still with the backend will close. They are the newest.
    fn unanswered_closes(&self) -> Vec<(Holding, i64)> {
        let (crosses, orders) = (&self.state.floor.crosses, &self.state.orders);
        let mut changes = Vec::new();
        for (id, cross) in (0..crosses.len()).rev().map(|index| &crosses[index]) {
            let initiating = orders.get(*id).filter(|record| record.status == Status::Pending);
            let Some((initiating, contra)) = initiating.zip(orders.get(id.contra())) else { break };
            for leg in closing_legs(cross) {
                changes.extend(shares_of(cross, initiating, contra).iter().map(|share| share.position_in(&leg)));
            }
        }
        changes
    }

    /// It can be allocated only to a firm that it would close. `held` are the contra's shares now.
    pub(super) fn check_allocation_closes(&self, executed: Executed, held: &[&Share], crowd: &[FirmShare]) -> Checked {
        let Executed { cross, contra, .. } = executed;
        for leg in closing_legs(cross) {
            for &FirmShare { firm, .. } in crowd {
                let contracts = |share: &Share| i128::from(share.position_in(&leg).1);
                let has: i128 = held.iter().filter(|share| share.holder == firm).map(|share| contracts(share)).sum();
                let given =
                    crowd.iter().filter(|share| share.firm == firm).map(|&share| cross.share_of_firm(contra, share));
                let before = i128::from(self.state.positions.net_of_firm(firm, leg.series)) - has;
                check_closes(&leg.series, firm, before, given.map(|share| contracts(&share)).sum())?;
            }
        }
        Ok(())
    }
}

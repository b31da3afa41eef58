//! What officials have done to trades, as the audit log has it.

use std::collections::{BTreeMap, BTreeSet};

use super::{call::Call, member, problem::Answer, row::Row};
use crate::{
    market::{Action, OrderId},
    state::{AuditEntry, State},
};

/// By trade, oldest first.
pub struct Corrections(BTreeMap<u64, Vec<AuditEntry>>);

impl Corrections {
    pub fn read(call: &Call) -> Answer<Self> {
        let mut corrections = call.read(Self::of)?;
        for entry in corrections.0.values_mut().flatten() {
            member::hide_reason(call.member(), &mut entry.action.action);
        }
        Ok(corrections)
    }

    fn of(state: &State) -> Self {
        let mut by_trade = BTreeMap::<_, Vec<_>>::new();
        for entry in &state.audit_log {
            if let Some(trade) = entry.action.action.corrected_trade().and_then(|id| state.trades.get(id)) {
                by_trade.entry(trade.id).or_default().push(entry.clone());
            }
        }
        Self(by_trade)
    }

    pub fn add_to_row(&self, trade: u64, row: &mut Row) {
        row.add_list("corrections", self.0.get(&trade).map_or(&[][..], Vec::as_slice), describe);
    }
}

fn describe(entry: &AuditEntry, row: &mut Row) {
    let done = &entry.action;
    let (Action::Bust { reason, .. } | Action::Adjust { reason, .. }) = &done.action else { return };
    row.add("time", done.time);
    row.add("operator", done.operator.as_str());
    row.add("action", if matches!(done.action, Action::Bust { .. }) { "bust" } else { "adjust" });
    row.add("former_price", done.former_price);
    row.add("reason", reason.as_str());
}

/// The crosses that have a standing trade whose price was changed.
pub fn adjusted_crosses(state: &State) -> BTreeSet<OrderId> {
    let adjusted = state.audit_log.iter().filter_map(|entry| match entry.action.action {
        Action::Adjust { trade, .. } => state.trades.get(trade).filter(|trade| !trade.is_busted),
        _ => None,
    });
    adjusted.filter_map(|trade| Some(trade.cross.as_ref()?.initiating)).collect()
}

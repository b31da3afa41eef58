//! What operators' actions do to the state, and the log of them.

use std::collections::VecDeque;

use super::{AuditEntry, Listener, State};
use crate::{
    market::{Action, OperatorAction, OrderId},
    rules::violations,
};

/// Older entries are in the journal alone.
const AUDIT_ENTRIES_KEPT: usize = 10_000;

impl State {
    pub fn next_audit_number(&self) -> u64 {
        self.audit_log.back().map_or(1, |last| last.number + 1)
    }

    pub(super) fn act(&mut self, action: OperatorAction, out: &mut impl Listener) {
        let mut number = self.next_audit_number();
        let conditions = &mut self.conditions;
        match action.action {
            Action::Unlock { firm, .. } => {
                conditions.locked_out.remove(&firm);
                conditions.tripped_classes.retain(|&(tripped, _)| tripped != firm);
            }
            Action::Crowd { firm, present } => {
                conditions.in_crowd.insert(firm, present);
            }
            Action::Letter { firm, on_file } => {
                conditions.letters.insert(firm, on_file);
            }
            Action::Halt { underlying, halted: true } => {
                conditions.halted.insert(underlying);
            }
            Action::Halt { underlying, halted: false } => {
                conditions.halted.remove(&underlying);
            }
            Action::Certify { announcement } => {
                if let Some(announcement) = self.floor.announcement_mut(announcement) {
                    announcement.certified_by = Some(action.operator.clone());
                }
            }
            Action::RecordAllocation { cross } => self.set_recorded_by(cross, Some(action.operator.clone())),
            Action::ReopenAllocation { cross } => self.set_recorded_by(cross, None),
            Action::Bust { trade, .. } => self.bust(trade, out),
            Action::Adjust { trade, price, ref leg_prices, .. } => self.adjust(trade, price, leg_prices, out),
            Action::VoidViolation { firm, kind, date, earlier, ref reason } => {
                if let Some(index) = violations::find(&self.violations, firm, kind, date, earlier) {
                    self.violations[index].voided_by = Some(action.operator.clone());
                    self.violations[index].void_reason = reason.clone();
                }
            }
            Action::ActivityLimit { firm, scope, limit } => {
                conditions.activity_limits.insert((firm, scope), limit);
            }
            Action::ResetActivity { firm, class } => {
                conditions
                    .tripped_classes
                    .retain(|tripped| tripped.0 != firm || class.is_some_and(|it| it != tripped.1));
            }
            Action::ActivityTrip { firm, class, .. } => conditions.tripped_classes.extend(class.map(|it| (firm, it))),
            Action::WithdrawAdjustment { class } => {
                conditions.adjustments.retain(|it| it.terms.class != class || it.made.is_some());
            }
            Action::Restore { skipped_ids, skipped_epochs, .. } => {
                number += skipped_ids;
                self.skip(skipped_ids, skipped_epochs);
            }
            // What these do is in the facts and entries that follow them.
            Action::Kill(_)
            | Action::List { .. }
            | Action::Violation { .. }
            | Action::Disconnect { .. }
            | Action::SetNumbers { .. }
            | Action::Reload { .. }
            | Action::AdjustClass(_)
            | Action::ClassAdjusted(_)
            | Action::CancelOrder { .. }
            | Action::BackendFault { .. }
            | Action::TradeDate { .. } => {}
        }
        self.audit_log.push_back(AuditEntry { number, action, affected: None, missed: 0 });
        if self.audit_log.len() > AUDIT_ENTRIES_KEPT {
            self.audit_log.pop_front();
        }
    }

    fn set_recorded_by(&mut self, cross: OrderId, official: Option<String>) {
        if let Some(allocation) = self.floor.cross_mut(cross).and_then(|cross| cross.allocation.as_mut()) {
            allocation.recorded_by = official;
        }
    }
}

pub(super) fn note_kill_outcome(audit_log: &mut VecDeque<AuditEntry>, number: u64, affected: u64, missed: u64) {
    if let Some(entry) = audit_log.iter_mut().rfind(|entry| entry.number == number) {
        entry.affected = Some(affected);
        entry.missed = missed;
    }
}

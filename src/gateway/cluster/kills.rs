//! One kill switch reaches every gateway.

use super::entry::{Content, EntryId, Inherited, SharedKill};
use crate::{
    gateway::{
        Fact, Gateway, Outlet,
        fact::{Pulled, Requester},
    },
    market::{CancelCause, Checked, Firm, Kill, OperatorAction, require},
};

/// With so many of one firm's kill switches waiting for the log, more would only delay other firms'.
const MAX_UNREAD_KILLS: usize = 1000;

impl Gateway {
    /// Returns whom to tell when this gateway's part is done. In a cluster, `requester` waits for the others' too.
    pub(in crate::gateway) fn share_kill(
        &mut self,
        kill: &Kill,
        cause: CancelCause,
        operator: &str,
        requester: Requester,
        out: &mut impl Outlet,
    ) -> Requester {
        let Some(pulled) = requester.pulled().filter(|_| self.state.cluster.is_some()).cloned() else {
            return requester;
        };
        let audit_entry = self.state.audit_log.back().filter(|_| matches!(requester, Requester::Audited { .. }));
        let shared = SharedKill {
            kill: *kill,
            cause,
            operator: operator.to_owned(),
            by: pulled.by.clone(),
            audited: audit_entry.map(|entry| entry.action.action.clone()),
        };
        let entry =
            self.queue_and_await(Content::Kill { kill: shared }, requester, self.division().gateways.clone(), out);
        Requester::Cluster { entry, pulled, audit_number: None }
    }

    pub(in crate::gateway) fn check_kill_backlog(&self, firm: Firm) -> Checked {
        let Some(membership) = self.state.cluster.as_ref().filter(|it| it.outbox.len() >= MAX_UNREAD_KILLS) else {
            return Ok(());
        };
        let contents = membership.outbox.iter().map(|entry| &entry.content);
        let kills = contents.filter(|content| matches!(content, Content::Kill { kill } if kill.kill.firm == firm));
        require!(
            kills.count() < MAX_UNREAD_KILLS,
            Throttled,
            "{firm} has nothing here that this would cancel, and {MAX_UNREAD_KILLS} kill switches that have yet to \
             reach the other gateways"
        );
        Ok(())
    }

    /// A filter that this gateway does not know reaches nothing here.
    pub(super) fn carry_out_kill(&mut self, entry: EntryId, shared: SharedKill, out: &mut impl Outlet) {
        let SharedKill { kill, cause, operator, by, audited } = shared;
        let operator = self.name_operator(&operator, entry);
        let audit_number = audited.map(|action| {
            let number = self.state.next_audit_number();
            let action = OperatorAction { time: self.now.wall, operator: operator.clone(), action };
            self.record(Fact::Acted { action }, out);
            number
        });
        if kill.lock_out {
            self.lock_out(kill.firm, &operator, out);
        }
        let selection = self.select_ids(kill.firm, self.kill_candidates(&kill).unwrap_or_default());
        let pulled = Pulled { request_type: kill.request_type, lock_out: kill.lock_out, by };
        self.begin_mass_cancel(selection, cause, Requester::Cluster { entry, pulled, audit_number }, out);
    }

    pub(super) fn inherit_lock_outs(&mut self, inherited: Inherited, out: &mut impl Outlet) {
        for (firm, lock_out) in inherited.locked_out {
            self.lock_out(firm, &lock_out.by, out);
            let orders = self.kill_candidates(&Kill { lock_out: true, ..Kill::of(firm) }).unwrap_or_default();
            self.cancel_any(self.select_ids(firm, orders), CancelCause::KillSwitch, Requester::Gateway, out);
        }
    }
}

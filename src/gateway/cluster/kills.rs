//! One kill switch reaches every gateway.

use std::collections::{BTreeMap, VecDeque};

use crate::{
    gateway::{Gateway, Outlet, step_size},
    market::{CancelCause, Checked, Firm, Kill, OperatorAction, require},
    state::{
        Awaited, ClusterFact, Membership,
        fact::{Fact, Pulled, Requester},
        log_entry::{Content, EntryId, Inherited, SharedKill},
    },
};

/// With so many entries for one firm's kill switches waiting for the log, more would only delay other firms'.
const MAX_UNREAD_KILLS: usize = 1000;

/// This gateway's entries for kill switches that it has not yet read back.
///
/// A kill switch shares the entry of an identical one only if that has not left for the log. Every other gateway then
/// carries the entry out after both were pulled, and cancels all that either would have.
#[derive(Default)]
pub(super) struct UnreadKills {
    /// Oldest first.
    by_firm: BTreeMap<Firm, VecDeque<UnreadKill>>,
    /// No entry up to this number can be shared.
    last_closed: u64,
    /// How many entries that have not left repeat an earlier one that is unread.
    untaken_repeats: usize,
}

struct UnreadKill {
    number: u64,
    kill: SharedKill,
    sharers: usize,
}

impl UnreadKills {
    /// Any of those in the journal may be in the log.
    pub fn of(membership: &Membership) -> Self {
        let mut kills = Self::default();
        for entry in &membership.outbox {
            if let Content::Kill { kill } = &entry.content {
                kills.add(entry.id.number, kill.clone());
            }
        }
        kills.note_taken(membership.last_queued);
        kills
    }

    pub fn untaken_repeats(&self) -> usize {
        self.untaken_repeats
    }

    pub fn note_taken(&mut self, last: u64) {
        self.close_up_to(last);
        self.untaken_repeats = 0;
    }

    pub fn close_up_to(&mut self, number: u64) {
        self.last_closed = number;
    }

    pub fn note_read(&mut self, firm: Firm, number: u64) {
        if let Some(kills) = self.by_firm.get_mut(&firm) {
            kills.pop_front_if(|unread| unread.number == number);
        }
    }

    fn count_of(&self, firm: Firm) -> usize {
        self.by_firm.get(&firm).map_or(0, VecDeque::len)
    }

    /// One that is audited needs an entry of its own, for each gateway's audit log.
    fn latest_like(&mut self, kill: &SharedKill) -> Option<&mut UnreadKill> {
        let kills = self.by_firm.get_mut(&kill.kill.firm).filter(|_| kill.audited.is_none())?;
        kills.iter_mut().rev().take(MAX_UNREAD_KILLS).find(|unread| unread.kill == *kill)
    }

    fn add(&mut self, number: u64, kill: SharedKill) {
        self.untaken_repeats += usize::from(self.latest_like(&kill).is_some());
        self.by_firm.entry(kill.kill.firm).or_default().push_back(UnreadKill { number, kill, sharers: 0 });
    }

    /// Returns the number of the entry that it shares. One answer serves all who do, so they are at most a step's worth.
    fn try_share(&mut self, kill: &SharedKill) -> Option<u64> {
        let last_closed = self.last_closed;
        let unread = self.latest_like(kill).filter(|it| it.number > last_closed && it.sharers < step_size())?;
        unread.sharers += 1;
        Some(unread.number)
    }
}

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
        let gateways = self.division().gateways.clone();
        let entry = self.membership().next_id();
        if let shares @ Some(_) = self.log_link.kills.try_share(&shared) {
            let awaited = Awaited { shares, ..self.new_awaited(requester, gateways) };
            self.record_for_cluster(ClusterFact::Shared { awaited }, out);
            self.set_deadline(entry.number);
        } else {
            self.log_link.kills.add(entry.number, shared.clone());
            self.queue_and_await(Content::Kill { kill: shared }, requester, gateways, out);
        }
        Requester::Cluster { entry, pulled, audit_number: None }
    }

    pub(in crate::gateway) fn check_kill_backlog(&self, firm: Firm) -> Checked {
        require!(
            self.log_link.kills.count_of(firm) < MAX_UNREAD_KILLS,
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
        let audit_number = audited.clone().map(|action| {
            let number = self.state.next_audit_number();
            let action = OperatorAction::new(self.now.wall, &operator, action);
            self.record(Fact::Acted { action }, out);
            number
        });
        if kill.lock_out {
            self.lock_out(kill.firm, &operator, out);
        }
        let selection = self.select_for_kill(&kill).unwrap_or_else(|_| self.select_ids(kill.firm, Vec::new()));
        let selection = selection.because_of(audited.as_ref());
        let pulled = Pulled { request_type: kill.request_type, lock_out: kill.lock_out, by };
        self.begin_mass_cancel(selection, cause, Requester::Cluster { entry, pulled, audit_number }, out);
    }

    pub(super) fn inherit_lock_outs(&mut self, inherited: Inherited, out: &mut impl Outlet) {
        for (firm, lock_out) in inherited.locked_out {
            self.lock_out(firm, &lock_out.by, out);
            self.cancel_any(self.select_all_of(firm, None, |_| true), CancelCause::KillSwitch, Requester::Gateway, out);
        }
    }
}

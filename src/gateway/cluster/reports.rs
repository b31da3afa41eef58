//! Telling whoever asked, once every gateway has answered or the time is up.

use crate::{
    gateway::{
        Gateway, Outlet,
        reporter::{ignored_text, missed_cancels},
    },
    market::{GatewayName, Refusal, RejectCode, Report},
    state::{
        Awaited, ClusterFact,
        fact::Requester,
        log_entry::{Answer, EntryId},
    },
};

/// Operators wait only a few seconds for theirs.
const OUTCOMES_KEPT: usize = 1000;

/// What came of an operator's action.
#[derive(Clone, Debug)]
pub struct ClusterOutcome {
    entry: u64,
    /// If it was a kill switch.
    kill_audit_number: Option<u64>,
    pub total: Answer,
    /// Each one once.
    pub refusals: Vec<Refusal>,
    pub stragglers: Vec<GatewayName>,
    pub is_in_log: bool,
}

impl Gateway {
    pub fn outcome_of_entry(&self, number: u64) -> Option<&ClusterOutcome> {
        self.log_link.outcomes.iter().rfind(|outcome| outcome.entry == number)
    }

    pub fn outcome_of_kill(&self, audit_number: u64) -> Option<&ClusterOutcome> {
        self.log_link.outcomes.iter().rfind(|outcome| outcome.kill_audit_number == Some(audit_number))
    }

    pub(super) fn set_deadline(&mut self, number: u64) {
        self.log_link.deadlines.push_back((self.now.steady + self.division().straggler_after, number));
    }

    pub(super) fn review_served_by(&mut self, number: u64) {
        let served = self.membership().served_by(number);
        self.log_link.to_review.extend(served);
    }

    pub(super) fn note_refusal(&mut self, to: EntryId, answer: &Answer) {
        let membership = self.membership();
        let is_awaited =
            to.gateway == membership.gateway && membership.awaited.get(&to.number).is_some_and(|it| it.run == to.run);
        if let Some(refusal) = answer.refusal.as_ref().filter(|_| is_awaited) {
            let refusals = self.log_link.refusals.entry(to.number).or_default();
            if !refusals.contains(refusal) {
                refusals.push(refusal.clone());
            }
        }
    }

    pub(super) fn review_overdue(&mut self) {
        let link = &mut self.log_link;
        while let Some((_, number)) = link.deadlines.pop_front_if(|(deadline, _)| *deadline <= self.now.steady) {
            link.to_review.insert(number);
        }
    }

    pub(super) fn review_finished_kills(&mut self) {
        let gateway = self.membership().gateway;
        let own = self.follow_ups.finished_kills.drain(..).filter(|entry| entry.gateway == gateway);
        self.log_link.to_review.extend(own.map(|entry| entry.number));
    }

    pub(super) fn report_if_due(&mut self, number: u64, out: &mut impl Outlet) {
        let membership = self.membership();
        let Some(awaited) = membership.awaited.get(&number) else { return };
        let is_answered = awaited.is_in_log && awaited.waiting_for.is_empty();
        let is_overdue = self.log_link.deadlines.front().is_none_or(|&(_, first)| number < first);
        // As in a venue of one gateway, a kill switch's report follows the cancels that it made here.
        let is_cancelling = awaited.requester.pulled().is_some() && awaited.waiting_for.contains(&membership.gateway);
        if is_answered || (is_overdue && !is_cancelling) {
            self.report(number, awaited.clone(), out);
        }
    }

    fn report(&mut self, number: u64, awaited: Awaited, out: &mut impl Outlet) {
        self.record_for_cluster(ClusterFact::Reported { number }, out);
        let Awaited { requester, is_in_log, waiting_for, total, .. } = awaited;
        let stragglers = waiting_for.into_iter().collect();
        let refusals =
            self.log_link.refusals.remove(&number).unwrap_or_else(|| total.refusal.iter().cloned().collect());
        let mut outcome =
            ClusterOutcome { entry: number, kill_audit_number: None, total, refusals, stragglers, is_in_log };
        let shortfall = outcome.shortfall();
        if let Some(shortfall) = &shortfall {
            tracing::warn!(entry = number, "{shortfall}");
        }
        if let Requester::KillSwitch { session, cl_ord_id, pulled, ignored_tags, asked } = requester {
            let notes = shortfall.into_iter().chain([ignored_text(&ignored_tags)]).filter(|note| !note.is_empty());
            let failure = missed_cancels(outcome.total.missed);
            let report = Report::Killed {
                cl_ord_id: Some(&cl_ord_id),
                request_type: pulled.request_type,
                asked: asked.as_deref(),
                affected: outcome.total.affected,
                failure: failure.as_ref(),
                text: &notes.collect::<Vec<_>>().join("; "),
            };
            return out.send(session, &[], &report);
        }
        if let Requester::Audited { audit_number, .. } = requester {
            outcome.kill_audit_number = Some(audit_number);
        }
        let outcomes = &mut self.log_link.outcomes;
        outcomes.push_back(outcome);
        if outcomes.len() > OUTCOMES_KEPT {
            outcomes.pop_front();
        }
    }
}

impl ClusterOutcome {
    /// Why it holds nowhere, if it does not. A lock-out that stays at one gateway comes back at all of them.
    pub fn refusal(&self) -> Option<&Refusal> {
        let lock_out = self.refusals.iter().find(|refusal| refusal.code == RejectCode::LockedOut);
        lock_out.or(self.refusals.first().filter(|_| self.total.audit_number.is_none()))
    }

    /// What is not known to have been done, in words.
    pub fn shortfall(&self) -> Option<String> {
        let names = self.stragglers.iter().map(GatewayName::as_str).collect::<Vec<_>>().join(", ");
        if !self.is_in_log {
            let whom = if names.is_empty() {
                "no other gateway is configured".to_owned()
            } else {
                format!("no answer from {names}")
            };
            Some(format!("{whom}: the cluster's log cannot be reached from here, and this is passed on once it can"))
        } else if names.is_empty() {
            None
        } else {
            Some(format!(
                "no answer from {names}: this is in the cluster's log, and is carried out there once it is read"
            ))
        }
    }
}

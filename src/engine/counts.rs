//! What trading has done since the start, for monitoring. None of it is journalled.

use std::{
    collections::{BTreeMap, VecDeque},
    time::Duration,
};

use super::metrics::Histogram;
use crate::{
    market::{Action, ExecType, QuoteStatus, RejectCode, Report},
    state::State,
};

#[derive(Default)]
pub struct Counts {
    pub rejects: BTreeMap<RejectCode, u64>,
    pub session_rejects: u64,
    pub halts: u64,
    pub class_trips: u64,
    pub firm_trips: u64,
    /// From the round that sent a remote backend its commands, to the round that took the last one's answer.
    pub backend_latency: Histogram,
    /// The last command of each such round, and when it was, on the steady clock.
    unanswered: VecDeque<(u64, Duration)>,
    next_audit_number: u64,
}

impl Counts {
    pub fn starting_from(state: &State) -> Self {
        Self { next_audit_number: state.next_audit_number(), ..Self::default() }
    }

    #[inline]
    pub fn note_report(&mut self, report: &Report) {
        if let Report::Refused { refusal, .. }
        | Report::CancelRejected { refusal, .. }
        | Report::Execution { exec_type: ExecType::Rejected(refusal), .. }
        | Report::QuoteAcknowledged { status: QuoteStatus::Rejected(refusal), .. } = report
        {
            self.count_reject(refusal.code);
        }
    }

    #[cold]
    fn count_reject(&mut self, code: RejectCode) {
        *self.rejects.entry(code).or_default() += 1;
    }

    /// Counts what the audit log has gained.
    pub fn read_audit_log(&mut self, state: &State) {
        let unread = std::mem::replace(&mut self.next_audit_number, state.next_audit_number());
        for entry in state.audit_log.iter().rev().take_while(|entry| entry.number >= unread) {
            let action = &entry.action.action;
            self.halts += u64::from(matches!(action, Action::Halt { halted: true, .. }));
            self.class_trips += u64::from(matches!(action, Action::ActivityTrip { class: Some(_), .. }));
            self.firm_trips += u64::from(matches!(action, Action::ActivityTrip { class: None, .. }));
        }
    }

    /// Call this after each commit.
    pub fn watch_backend(&mut self, state: &State, now: Duration) {
        let progress = &state.backend;
        while let Some((_, sent)) = self.unanswered.pop_front_if(|&mut (command, _)| command <= progress.last_answered)
        {
            self.backend_latency.add(now.saturating_sub(sent));
        }
        let last_sent = progress.last_sent();
        if last_sent > self.unanswered.back().map_or(progress.last_answered, |&(command, _)| command) {
            self.unanswered.push_back((last_sent, now));
        }
    }

    /// How long the oldest command has waited.
    pub fn backend_wait(&self, now: Duration) -> Duration {
        self.unanswered.front().map_or(Duration::ZERO, |&(_, sent)| now.saturating_sub(sent))
    }
}

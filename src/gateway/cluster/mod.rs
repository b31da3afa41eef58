//! One gateway among several, which share what concerns a whole firm through a log. `docs/cluster.md` has the rules.
//!
//! The log is kept elsewhere, and is reached through these calls:
//!
//! 1. [`Gateway::introduction`], after the start has been committed, says who this is and how far it has read.
//! 2. [`Gateway::receive_from_log`] takes the log's welcome, then its entries in order, and word of each time that
//!    its end was reached. They take effect in [`Gateway::do_work`].
//! 3. [`Gateway::take_for_log`] gives what is to be appended, and must be called only after a commit.
//!
//! What holds throughout:
//!
//! - An entry is journalled before it is appended, and is offered at each start until it has been read back.
//! - What an entry does here is in the same journal record as its position, so it is done exactly once.
//! - Orders are taken only for a short time after the log's end was reached. That is shorter than a kill switch's
//!   report waits for an answer, so a gateway that the report names as a straggler has stopped taking them.

mod actions;
mod kills;
mod ownership;
mod reports;
mod restrictions;

use std::{
    collections::{BTreeMap, BTreeSet, VecDeque},
    time::Duration,
};

use self::kills::UnreadKills;
pub use self::{actions::Applies, reports::ClusterOutcome};
use super::{Gateway, Outlet};
use crate::{
    market::{CancelCause, Checked, Division, GatewayName, Refusal, Symbol, Venue, require},
    state::{
        Awaited, ClusterFact, Membership, State,
        fact::{Fact, Requester},
        log_entry::{Bookmark, Content, Entry, EntryId, Inherited},
    },
};

#[derive(Clone, Debug)]
pub struct Introduction {
    pub gateway: GatewayName,
    pub journal: u64,
    pub epoch: u64,
    pub run: u64,
    pub number: Option<u32>,
    pub log: Option<u64>,
    pub last_read: Option<Bookmark>,
    /// These may be in the log already.
    pub unread: Vec<Entry>,
}

#[derive(Debug)]
pub enum FromLog {
    Welcome {
        log: u64,
        number: u32,
    },
    /// These entries of the gateway's own have been in the log, and will not be read.
    Pruned {
        numbers: BTreeSet<u64>,
    },
    Entry {
        position: u64,
        entry: Box<Entry>,
    },
    /// Every entry that was in the log at this time, on the steady clock, has been given.
    End {
        as_of: Duration,
    },
}

/// What need not outlast a restart. It stays empty in a venue of one gateway.
#[derive(Default)]
pub struct LogLink {
    inbox: VecDeque<FromLog>,
    /// Ahead of the journal's, by the answers to other gateways.
    position: u64,
    /// The number of the last entry that was given out to be appended.
    last_taken: u64,
    kills: UnreadKills,
    reached_at: Option<Duration>,
    is_cut_off: bool,
    /// When each awaited entry is reported though answers are missing, soonest first.
    deadlines: VecDeque<(Duration, u64)>,
    /// Awaited entries that may be ready to report.
    to_review: BTreeSet<u64>,
    /// Why each gateway did not carry out an awaited entry in full.
    refusals: BTreeMap<u64, Vec<Refusal>>,
    outcomes: VecDeque<ClusterOutcome>,
    claim_is_due: bool,
    /// Underlyings that are configured here, but that the log has not granted.
    pub unclaimed: BTreeSet<Symbol>,
}

/// A journal is used by one gateway for life, since its IDs and open orders are that gateway's.
#[derive(Debug, thiserror::Error)]
#[error(
    "this is the journal of gateway {0}, which is one of several: it needs a configuration with [gateways], and \
     --gateway {0}"
)]
pub struct WrongJournal(GatewayName);

pub fn check_journal(state: &State, venue: &Venue) -> Result<(), WrongJournal> {
    let configured = venue.division.as_ref().map(|division| division.gateway);
    match &state.cluster {
        Some(membership) if Some(membership.gateway) != configured => Err(WrongJournal(membership.gateway)),
        Some(_) | None => Ok(()),
    }
}

impl Gateway {
    fn membership(&self) -> &Membership {
        self.state.cluster.as_deref().expect("only a gateway that has started in a cluster comes here")
    }

    fn division(&self) -> &Division {
        self.venue.division.as_ref().expect("a gateway in a cluster stays in one for life")
    }

    fn record_for_cluster(&mut self, fact: ClusterFact, out: &mut impl Outlet) {
        self.record(Fact::Cluster { fact }, out);
    }

    /// [`check_journal`] must have passed.
    pub(super) fn start_in_cluster(&mut self, run: u64, out: &mut impl Outlet) {
        let Some(gateway) = self.venue.division.as_ref().map(|division| division.gateway) else { return };
        let ran_alone = self.state.cluster.is_none() && self.state.epoch > 1;
        self.record_for_cluster(ClusterFact::Started { gateway, run, ran_alone }, out);
        if ran_alone {
            self.queue_inheritance(out);
        }
        let numbers: Vec<_> = self.membership().awaited.keys().copied().collect();
        numbers.into_iter().for_each(|number| self.set_deadline(number));
        self.log_link.position = self.membership().last_read.map_or(0, |last| last.position);
        self.log_link.kills = UnreadKills::of(self.membership());
    }

    fn queue_inheritance(&mut self, out: &mut impl Outlet) {
        let conditions = &self.state.conditions;
        let inherited = Inherited {
            trade_date: conditions.trade_date,
            locked_out: conditions.locked_out.clone(),
            in_crowd: conditions.in_crowd.clone(),
            letters: conditions.letters.clone(),
            violations: self.state.violations.clone(),
        };
        self.queue(Content::Inherited { inherited }, out);
    }

    fn queue(&mut self, content: Content, out: &mut impl Outlet) {
        self.record_for_cluster(ClusterFact::Queued { content: Box::new(content), awaited: None }, out);
    }

    fn new_awaited(&self, requester: Requester, waiting_for: BTreeSet<GatewayName>) -> Awaited {
        let run = self.membership().run;
        Awaited { requester, run, is_in_log: false, waiting_for, total: Default::default(), shares: None }
    }

    fn queue_and_await(
        &mut self,
        content: Content,
        requester: Requester,
        waiting_for: BTreeSet<GatewayName>,
        out: &mut impl Outlet,
    ) -> EntryId {
        let id = self.membership().next_id();
        let awaited = self.new_awaited(requester, waiting_for);
        self.record_for_cluster(ClusterFact::Queued { content: Box::new(content), awaited: Some(awaited) }, out);
        self.set_deadline(id.number);
        id
    }

    /// `None` in a venue of one gateway.
    pub fn introduction(&mut self) -> Option<Introduction> {
        let unread = self.take_for_log();
        let &Membership { gateway, run, number, log, last_read, .. } = self.state.cluster.as_deref()?;
        let State { journal, epoch, .. } = self.state;
        Some(Introduction { gateway, journal, epoch, run, number, log, last_read, unread })
    }

    pub fn take_for_log(&mut self) -> Vec<Entry> {
        let Some(membership) = &self.state.cluster else { return Vec::new() };
        let link = &mut self.log_link;
        let first = membership.outbox.partition_point(|entry| entry.id.number <= link.last_taken);
        // While the log is busy with earlier entries, repeated kill switches gather here. Nothing else waits for them.
        if first > 0 && link.kills.untaken_repeats() == membership.outbox.len() - first {
            return Vec::new();
        }
        link.last_taken = membership.last_queued;
        link.kills.note_taken(link.last_taken);
        membership.outbox.range(first..).cloned().collect()
    }

    pub fn receive_from_log(&mut self, messages: Vec<FromLog>) {
        self.log_link.inbox.extend(messages);
    }

    /// How far it has read.
    pub fn log_position(&self) -> u64 {
        self.log_link.position
    }

    pub(super) fn cluster_has_work(&self) -> bool {
        !(self.log_link.inbox.is_empty()
            && self.log_link.to_review.is_empty()
            && self.follow_ups.finished_kills.is_empty())
            || self.has_unread_audit()
    }

    pub(super) fn step_cluster(&mut self, out: &mut impl Outlet) {
        self.work_done += 1;
        self.review_finished_kills();
        if self.has_unread_audit() {
            self.publish_own_restrictions(out);
        }
        if let Some(number) = self.log_link.to_review.pop_first() {
            return self.report_if_due(number, out);
        }
        match self.log_link.inbox.pop_front() {
            Some(FromLog::Welcome { log, number }) => self.join(log, number, out),
            Some(FromLog::Pruned { numbers }) => {
                self.record_for_cluster(ClusterFact::Pruned { numbers }, out);
                self.log_link.kills = UnreadKills::of(self.membership());
            }
            Some(FromLog::Entry { position, entry }) => self.read_entry(position, entry, out),
            Some(FromLog::End { as_of }) => self.reach_end(as_of, out),
            None => {}
        }
    }

    fn join(&mut self, log: u64, number: u32, out: &mut impl Outlet) {
        let earlier_log = self.membership().log;
        if earlier_log != Some(log) {
            self.record_for_cluster(ClusterFact::Joined { log, number }, out);
            self.log_link.position = 0;
            self.note_ownership();
            if earlier_log.is_some() {
                self.queue_inheritance(out);
            }
        }
    }

    fn read_entry(&mut self, position: u64, mut entry: Box<Entry>, out: &mut impl Outlet) {
        self.log_link.position = position;
        let id = entry.id;
        let membership = self.membership();
        // An entry under this gateway's name that its journal has lost is carried out like another's.
        let is_own = membership.is_own(id);
        if !is_own && entry.content.addressee().is_some_and(|addressee| addressee != membership.gateway) {
            return;
        }
        self.drop_inherited_lifts(&mut entry);
        self.record_for_cluster(ClusterFact::Read { position, entry: entry.clone() }, out);
        self.follow_restrictions(position, &entry, out);
        if is_own {
            self.review_served_by(id.number);
        }
        match entry.content {
            Content::Kill { kill } if is_own => self.log_link.kills.note_read(kill.kill.firm, id.number),
            Content::Inherited { .. } if is_own => {}
            Content::Noted { .. } => {}
            Content::Kill { kill } => self.carry_out_kill(id, kill, out),
            Content::Inherited { inherited } => self.inherit_lock_outs(inherited, out),
            Content::Action { operator, action, trade_date, seen, is_as_seen } => {
                self.carry_out_shared(id, &operator, action, trade_date, is_as_seen.then_some(seen), out);
            }
            Content::ForOwner { underlying, operator, action, .. } => {
                self.carry_out_as_owner(id, underlying, &operator, action, out);
            }
            Content::Answer { .. } if is_own => {}
            Content::Answer { to, answer } => {
                self.note_refusal(to, &answer);
                self.review_served_by(to.number);
            }
            Content::Claim { .. } => self.note_ownership(),
        }
    }

    fn reach_end(&mut self, as_of: Duration, out: &mut impl Outlet) {
        // After a pause, this may come before the first tick.
        self.watch_for_cut_off(out);
        self.log_link.reached_at = Some(as_of);
        if self.has_current_log() && std::mem::take(&mut self.log_link.is_cut_off) {
            tracing::info!("caught up with the cluster's log");
        }
        self.claim_if_due(out);
    }

    /// Whether it has read the log to its end lately enough to take orders.
    pub fn has_current_log(&self) -> bool {
        let Some(division) = &self.venue.division else { return true };
        // The tenth is for a kill switch to reach the log from the gateway that is timing its answers.
        let lease = (division.straggler_after * 9 / 10).min(division.cut_off_after);
        self.log_link.reached_at.is_some_and(|time| self.now.steady < time + lease)
    }

    pub(super) fn check_log(&self) -> Checked {
        require!(
            self.has_current_log(),
            BackendUnavailable,
            "this gateway has not read the cluster's log to its end, and may have missed a lock-out"
        );
        Ok(())
    }

    pub(super) fn tick_cluster(&mut self, out: &mut impl Outlet) {
        if self.state.cluster.is_some() {
            self.watch_for_cut_off(out);
            self.review_overdue();
        }
    }

    /// Their owners can no longer replace them, and count on a kill switch anywhere reaching them.
    fn watch_for_cut_off(&mut self, out: &mut impl Outlet) {
        let is_due =
            self.log_link.reached_at.is_some_and(|time| self.now.steady >= time + self.division().cut_off_after);
        if is_due && !std::mem::replace(&mut self.log_link.is_cut_off, true) {
            tracing::error!("cut off from the cluster's log: cancelling Session Orders and quotes");
            self.cancel_session_orders_of_all(CancelCause::SystemFailure, out);
        }
    }
}

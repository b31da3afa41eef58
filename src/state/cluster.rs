//! What a gateway's journal holds of the cluster: how far it has read the log, and what it has yet to append.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use super::{MassCancel, State, actions::note_kill_outcome};
use crate::{
    market::{Action, Firm, GatewayName, Symbol, refusal},
    state::{
        fact::Requester,
        log_entry::{Answer, Bookmark, Change, Content, Entry, EntryId, Inherited, Restriction},
    },
};

/// Gateway number n gives IDs from n times these, which keeps every ID exact as a JSON number.
pub(super) const ORDERS_EACH: u64 = 1_000_000_000_000;
pub(super) const TRADES_EACH: u64 = 1_000_000_000_000;
pub(super) const QUOTE_SIDES_EACH: u64 = 100_000_000_000_000;
pub const HIGHEST_GATEWAY_NUMBER: u32 = 79;

#[derive(Clone, Debug, PartialEq)]
pub enum ClusterFact {
    /// At each start or takeover.
    Started {
        gateway: GatewayName,
        run: u64,
        ran_alone: bool,
    },
    /// `log` is the log's random name.
    Joined {
        log: u64,
        number: u32,
    },
    /// It takes the next ID, and waits to be appended.
    Queued {
        content: Box<Content>,
        awaited: Option<Awaited>,
    },
    /// What the gateway does about it is in the same record. Answers to other gateways are passed over.
    Read {
        position: u64,
        entry: Box<Entry>,
    },
    /// This gateway's own answer to an action.
    Answered {
        to: EntryId,
        answer: Answer,
    },
    /// Whoever waited for the answers to this entry has been told.
    Reported {
        number: u64,
    },
    /// A kill switch takes the next ID, and shares the entry that `awaited` names.
    Shared {
        awaited: Awaited,
    },
    /// These entries reached the log, and were pruned there. The journal has since lost its reading of them.
    Pruned {
        numbers: BTreeSet<u64>,
    },
    /// By the entry that has just been read.
    Restricted {
        restriction: Restriction,
        by: GatewayName,
        position: u64,
    },
    Lifted {
        restriction: Restriction,
    },
    /// The log has been told all that it needs of the audit log, up to this entry.
    AuditRead {
        number: u64,
    },
    /// The unlock before this did not reach these classes.
    TripsKept {
        firm: Firm,
        classes: Vec<Symbol>,
    },
    /// The entry that has just been read records or voids one of the firm's.
    ViolationsChanged {
        firm: Firm,
        position: u64,
    },
}

#[derive(Clone, Debug, PartialEq)]
pub struct Membership {
    pub gateway: GatewayName,
    pub run: u64,
    /// It sets this gateway's IDs apart. 0 is for a journal that ran alone, whose IDs go on as they were.
    pub number: Option<u32>,
    pub log: Option<u64>,
    pub last_read: Option<Bookmark>,
    pub last_queued: u64,
    /// This gateway's entries that it has not yet read in the log, oldest first.
    pub outbox: VecDeque<Entry>,
    /// By the entry's number.
    pub awaited: BTreeMap<u64, Awaited>,
    /// Like `lock_outs`, this follows from the log alone, and so is the same at every gateway.
    pub owners: BTreeMap<Symbol, GatewayName>,
    /// The position of each gateway's latest lock-out of each firm that has not been lifted.
    pub lock_outs: BTreeMap<(Firm, GatewayName), u64>,
    /// The position at which each gateway last imposed each restriction that the log has not lifted.
    pub restrictions: BTreeMap<Restriction, BTreeMap<GatewayName, u64>>,
    pub audit_read: u64,
    /// The number of an entry, and of an awaited kill switch that shares it.
    pub sharers: BTreeSet<(u64, u64)>,
    /// The position of the latest entry that recorded or voided a violation of each firm.
    pub violations_changed: BTreeMap<Firm, u64>,
}

/// The answers to one of this gateway's entries.
#[derive(Clone, Debug, PartialEq)]
pub struct Awaited {
    pub requester: Requester,
    pub run: u64,
    pub is_in_log: bool,
    pub waiting_for: BTreeSet<GatewayName>,
    /// The sum so far, with the first refusal and the first audit number.
    pub total: Answer,
    /// The number of the earlier entry that it shares, if it has none of its own.
    pub shares: Option<u64>,
}

impl Membership {
    pub fn next_id(&self) -> EntryId {
        EntryId { gateway: self.gateway, run: self.run, number: self.last_queued + 1 }
    }

    pub fn owns(&self, underlying: Symbol) -> bool {
        self.owners.get(&underlying) == Some(&self.gateway)
    }

    /// Entries reach the log in the order in which they were queued.
    pub fn is_own(&self, id: EntryId) -> bool {
        self.outbox.front().is_some_and(|entry| entry.id == id)
    }

    /// In the log, or by an entry that is on its way there.
    pub fn keeps_locked_out(&self, firm: Firm) -> bool {
        self.lock_outs.keys().any(|&(locked, _)| locked == firm)
            || self.outbox.iter().any(|entry| entry.content.locks_out().contains(&firm))
    }

    /// In the log, or by an entry that is on its way there and has taken effect here.
    pub fn keeps(&self, restriction: Restriction) -> bool {
        let imposes = |action| Restriction::changed_by(action) == Some((restriction, Change::Imposed));
        self.restrictions.contains_key(&restriction)
            || self.outbox.iter().any(|it| matches!(&it.content, Content::Noted { action, .. } if imposes(action)))
    }

    /// The entry's number, and those of the kill switches that share it.
    pub fn served_by(&self, number: u64) -> Vec<u64> {
        let sharers = self.sharers.range((number, 0)..=(number, u64::MAX)).map(|&(_, sharer)| sharer);
        std::iter::once(number).chain(sharers).collect()
    }

    fn queue(&mut self, content: Content) {
        self.outbox.push_back(Entry { id: self.next_id(), content });
        self.last_queued += 1;
    }

    fn awaited_mut(&mut self, id: EntryId) -> Option<&mut Awaited> {
        self.awaited.get_mut(&id.number).filter(|awaited| id.gateway == self.gateway && awaited.run == id.run)
    }

    fn answer(&mut self, to: EntryId, answer: Answer) {
        if to.gateway == self.gateway {
            self.count_answer(self.gateway, to, answer);
        } else {
            self.queue(Content::Answer { to, answer });
        }
    }

    /// Returns whether it was awaited.
    fn count_answer(&mut self, from: GatewayName, to: EntryId, answer: Answer) -> bool {
        let Some(Awaited { waiting_for, total, .. }) = self.awaited_mut(to) else { return false };
        let is_awaited = waiting_for.remove(&from);
        if is_awaited {
            total.affected = total.affected.saturating_add(answer.affected);
            total.missed = total.missed.saturating_add(answer.missed);
            total.refusal = total.refusal.take().or(answer.refusal);
            total.audit_number = total.audit_number.or(answer.audit_number);
        }
        is_awaited
    }

    /// Of kill switches that share an entry, the first has cancelled the orders, and the rest have found none.
    fn read_answer(&mut self, from: GatewayName, to: EntryId, mut answer: Answer) {
        for number in self.served_by(to.number) {
            if self.count_answer(from, EntryId { number, ..to }, answer.clone()) {
                answer.affected = 0;
            }
        }
    }

    pub(super) fn note_done(&mut self, done: &MassCancel) {
        if let Requester::Cluster { entry, .. } = done.requester {
            self.answer(entry, Answer { affected: done.affected(), missed: done.missed, ..Answer::default() });
        }
    }

    /// The log, and not this gateway's copy of the configuration, says who can be trading.
    fn note_own_entry(&mut self, entry: &Entry) {
        self.outbox.pop_front();
        if let Content::ForOwner { underlying, .. } = entry.content {
            let Some(awaited) = self.awaited.get_mut(&entry.id.number) else { return };
            awaited.is_in_log = true;
            awaited.waiting_for = self.owners.get(&underlying).into_iter().copied().collect();
            if awaited.waiting_for.is_empty() {
                awaited.total.refusal = Some(refusal!(BackendUnavailable, "no gateway has claimed {underlying} yet"));
            }
        } else {
            self.note_in_log(entry.id.number);
        }
    }

    fn note_in_log(&mut self, number: u64) {
        let mut served = self.served_by(number);
        served.retain(|number| self.awaited.contains_key(number));
        if served.is_empty() {
            return;
        }
        let others: BTreeSet<_> = self.owners.values().filter(|&&owner| owner != self.gateway).copied().collect();
        for number in served {
            self.awaited.entry(number).and_modify(|awaited| {
                awaited.is_in_log = true;
                awaited.waiting_for.extend(&others);
            });
        }
    }

    fn take_awaited(&mut self, number: u64) -> Option<Awaited> {
        let awaited = self.awaited.remove(&number)?;
        if let Some(entry) = awaited.shares {
            self.sharers.remove(&(entry, number));
        }
        Some(awaited)
    }

    fn claim(&mut self, claimant: GatewayName, underlyings: &BTreeSet<Symbol>) {
        self.owners.retain(|underlying, owner| *owner != claimant || underlyings.contains(underlying));
        if underlyings.iter().all(|underlying| self.owners.get(underlying).is_none_or(|owner| *owner == claimant)) {
            self.owners.extend(underlyings.iter().map(|&underlying| (underlying, claimant)));
        }
    }

    /// An operator can have seen the lock-outs of the gateway at hand, and those that it had read.
    fn unlock(&mut self, firm: Firm, at: GatewayName, seen: u64) {
        self.lock_outs.retain(|&(locked, gateway), &mut position| locked != firm || (gateway != at && position > seen));
    }

    fn read(&mut self, position: u64, entry: &Entry) {
        let writer = entry.id.gateway;
        self.last_read = Some(Bookmark { position, id: entry.id });
        if self.is_own(entry.id) {
            self.note_own_entry(entry);
        }
        for firm in entry.content.locks_out() {
            self.lock_outs.insert((firm, writer), position);
        }
        match &entry.content {
            Content::Action { action: Action::Unlock { firm, .. }, seen, .. } => {
                self.unlock(*firm, writer, *seen);
            }
            Content::Answer { to, answer } => self.read_answer(writer, *to, answer.clone()),
            Content::Claim { underlyings } => self.claim(writer, underlyings),
            Content::Kill { .. }
            | Content::Action { .. }
            | Content::ForOwner { .. }
            | Content::Noted { .. }
            | Content::Inherited { .. } => {}
        }
    }

    pub(super) fn is_sound(&self, sessions: usize, highest_count: u64) -> bool {
        self.last_queued < highest_count
            && self.audit_read < highest_count
            && self.last_read.is_none_or(|last| last.position < highest_count)
            && self.number.is_none_or(|number| number <= HIGHEST_GATEWAY_NUMBER)
            && self.awaited.values().all(|awaited| awaited.has_known_session(sessions))
    }
}

impl Awaited {
    fn has_known_session(&self, sessions: usize) -> bool {
        self.requester.session().is_none_or(|session| session.index() < sessions)
    }
}

impl State {
    /// In a cluster, once it has one.
    pub fn gateway_number(&self) -> Option<u32> {
        self.cluster.as_ref()?.number
    }

    /// Of every class that has been configured here.
    pub fn known_underlyings(&self) -> BTreeSet<Symbol> {
        self.underlyings.iter().map(|(_, underlying)| underlying).collect()
    }

    pub(super) fn admits_cluster_fact(&self, fact: &ClusterFact, sessions: usize, highest_count: u64) -> bool {
        let Some(membership) = &self.cluster else { return matches!(fact, ClusterFact::Started { .. }) };
        match fact {
            ClusterFact::Started { gateway, .. } => *gateway == membership.gateway,
            ClusterFact::Joined { number, .. } => {
                *number <= HIGHEST_GATEWAY_NUMBER && membership.number.is_none_or(|own| own == *number)
            }
            ClusterFact::Queued { awaited, .. } => awaited.iter().all(|awaited| awaited.has_known_session(sessions)),
            ClusterFact::Read { position, .. } => {
                *position < highest_count && membership.last_read.is_none_or(|last| last.position < *position)
            }
            ClusterFact::Shared { awaited } => awaited.has_known_session(sessions),
            ClusterFact::AuditRead { number } => *number < highest_count,
            ClusterFact::Answered { .. }
            | ClusterFact::Reported { .. }
            | ClusterFact::Pruned { .. }
            | ClusterFact::ViolationsChanged { .. }
            | ClusterFact::Restricted { .. }
            | ClusterFact::Lifted { .. }
            | ClusterFact::TripsKept { .. } => true,
        }
    }

    pub(super) fn apply_cluster_fact(&mut self, fact: ClusterFact) {
        if let (None, &ClusterFact::Started { gateway, run, ran_alone }) = (&self.cluster, &fact) {
            self.cluster = Some(Box::new(Membership {
                gateway,
                run,
                number: ran_alone.then_some(0),
                log: None,
                last_read: None,
                last_queued: 0,
                outbox: VecDeque::new(),
                awaited: BTreeMap::new(),
                owners: BTreeMap::new(),
                lock_outs: BTreeMap::new(),
                restrictions: BTreeMap::new(),
                audit_read: 0,
                violations_changed: BTreeMap::new(),
                sharers: BTreeSet::new(),
            }));
        }
        let membership = self.cluster.as_mut().expect("the first fact of a cluster is its start");
        match fact {
            ClusterFact::Started { run, .. } => membership.run = run,
            ClusterFact::Joined { log, number } => {
                membership.log = Some(log);
                membership.last_read = None;
                membership.owners.clear();
                membership.lock_outs.clear();
                membership.restrictions.clear();
                membership.violations_changed.clear();
                if membership.number.replace(number).is_none() {
                    self.orders.last_id = self.orders.last_id.max(u64::from(number) * ORDERS_EACH);
                    self.orders.quote_sides = self.orders.quote_sides.max(u64::from(number) * QUOTE_SIDES_EACH);
                    self.trades.last_id = self.trades.last_id.max(u64::from(number) * TRADES_EACH);
                }
            }
            ClusterFact::Queued { content, awaited } => {
                membership.queue(*content);
                membership.awaited.extend(awaited.map(|awaited| (membership.last_queued, awaited)));
            }
            ClusterFact::Read { position, entry } => {
                membership.read(position, &entry);
                if let Content::Inherited { inherited } = entry.content {
                    self.inherit(inherited);
                }
            }
            ClusterFact::Answered { to, answer } => membership.answer(to, answer),
            ClusterFact::Reported { number } => {
                if let Some(Awaited { requester: Requester::Audited { audit_number, .. }, total, .. }) =
                    membership.take_awaited(number)
                {
                    note_kill_outcome(&mut self.audit_log, audit_number, total.affected, total.missed);
                }
            }
            ClusterFact::Shared { awaited } => {
                membership.last_queued += 1;
                membership.sharers.extend(awaited.shares.map(|entry| (entry, membership.last_queued)));
                membership.awaited.insert(membership.last_queued, awaited);
            }
            ClusterFact::Pruned { numbers } => {
                membership.outbox.retain(|entry| !numbers.contains(&entry.id.number));
                for number in numbers {
                    membership.note_in_log(number);
                }
            }
            ClusterFact::Restricted { restriction, by, position } => {
                membership.restrictions.entry(restriction).or_default().insert(by, position);
            }
            ClusterFact::Lifted { restriction } => {
                membership.restrictions.remove(&restriction);
            }
            ClusterFact::AuditRead { number } => membership.audit_read = number,
            ClusterFact::ViolationsChanged { firm, position } => {
                _ = membership.violations_changed.insert(firm, position)
            }
            ClusterFact::TripsKept { firm, classes } => {
                self.conditions.tripped_classes.extend(classes.into_iter().map(|class| (firm, class)));
            }
        }
    }

    /// Its lock-outs are in facts of their own, with their cancels.
    fn inherit(&mut self, inherited: Inherited) {
        if inherited.trade_date == self.trade_date() {
            self.conditions.in_crowd.extend(inherited.in_crowd);
        }
        self.conditions.letters.extend(inherited.letters);
        let known = self.violations.len();
        for violation in inherited.violations {
            if !self.violations[..known].contains(&violation) {
                self.violations.push(violation);
            }
        }
    }
}

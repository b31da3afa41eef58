//! Nothing lifts what its operator could not have seen.
//!
//! An action that lifts says how far its gateway had read the log, and each restriction has a place in the log to
//! compare that with. A halt at the owner or a tripped class takes effect at once, so it is given its place afterwards.

use std::collections::BTreeMap;

use crate::{
    gateway::{Gateway, Outlet},
    market::{Action, Checked, Firm, GatewayName, Symbol, refusal},
    state::{
        ClusterFact,
        log_entry::{Change, Content, Entry, Restriction},
    },
};

impl Gateway {
    /// Whether the log, as far as it has been read, has the underlying halted.
    pub fn has_read_of_halt(&self, underlying: Symbol) -> bool {
        self.state.cluster.as_ref().is_some_and(|it| it.restrictions.contains_key(&Restriction::Halt { underlying }))
    }

    pub(super) fn has_unread_audit(&self) -> bool {
        self.state.cluster.as_ref().is_some_and(|it| it.audit_read + 1 < self.state.next_audit_number())
    }

    /// Tells the log what the audit log shows that this gateway has done by itself. No entry is read until it has.
    pub(super) fn publish_own_restrictions(&mut self, out: &mut impl Outlet) {
        let read = self.membership().audit_read;
        let mut latest = BTreeMap::new();
        for entry in self.state.audit_log.iter().rev().take_while(|entry| entry.number > read) {
            let action = &entry.action.action;
            match Restriction::changed_by(action) {
                Some((restriction @ (Restriction::Halt { .. } | Restriction::Trip { .. }), _)) => {
                    latest.entry(restriction).or_insert_with(|| action.clone());
                }
                Some((Restriction::LetterRevoked { .. } | Restriction::OutOfCrowd { .. }, _)) | None => {}
            }
        }
        self.record_for_cluster(ClusterFact::AuditRead { number: self.state.next_audit_number() - 1 }, out);
        for action in latest.into_values() {
            self.queue(Content::Noted { action, seen: self.log_position() }, out);
        }
    }

    /// Every gateway does this for every entry, and so all agree on what is lifted.
    pub(super) fn follow_restrictions(&mut self, position: u64, entry: &Entry, out: &mut impl Outlet) {
        let by = entry.id.gateway;
        let (action, seen) = match &entry.content {
            Content::Action { action, seen, .. } | Content::Noted { action, seen } => (action, *seen),
            Content::ForOwner { action, seen, .. } => (action, seen.unwrap_or(position)),
            Content::Inherited { inherited } => {
                for restriction in inherited.restrictions() {
                    self.record_for_cluster(ClusterFact::Restricted { restriction, by, position }, out);
                }
                return;
            }
            Content::Kill { .. } | Content::Answer { .. } | Content::Claim { .. } => return,
        };
        if let Action::Unlock { firm, .. } = *action {
            for class in self.tripped_classes_of(firm) {
                self.lift_if_seen(Restriction::Trip { firm, class }, by, seen, out);
            }
        }
        match Restriction::changed_by(action) {
            Some((restriction, Change::Imposed)) => {
                self.record_for_cluster(ClusterFact::Restricted { restriction, by, position }, out);
            }
            Some((restriction, Change::Lifted)) => self.lift_if_seen(restriction, by, seen, out),
            None => {}
        }
    }

    /// An operator can have seen what was done at the gateway at hand, and what it had read.
    fn lift_if_seen(&mut self, restriction: Restriction, at: GatewayName, seen: u64, out: &mut impl Outlet) {
        let Some(places) = self.membership().restrictions.get(&restriction) else { return };
        if places.iter().all(|(&gateway, &position)| gateway == at || position <= seen) {
            self.record_for_cluster(ClusterFact::Lifted { restriction }, out);
        }
    }

    /// For an action that has just been read.
    pub(super) fn check_lifts_only_what_was_seen(&self, action: &Action) -> Checked {
        const UNSEEN: &str = "that had not reached this console: look at it, and";
        let membership = self.membership();
        if let Action::Unlock { firm, .. } = *action
            && membership.keeps_locked_out(firm)
        {
            return Err(refusal!(
                LockedOut,
                "{firm} stays locked out, by a kill switch {UNSEEN} unlock again if that is meant"
            ));
        }
        let Some((restriction, Change::Lifted)) = Restriction::changed_by(action) else { return Ok(()) };
        if !membership.keeps(restriction) {
            return Ok(());
        }
        match restriction {
            Restriction::Halt { underlying } if self.state.conditions.halted.contains(&underlying) => {
                Err(refusal!(Halted, "{underlying} stays halted, by a halt {UNSEEN} resume again if that is meant"))
            }
            Restriction::LetterRevoked { firm } => Err(refusal!(
                FlexLetterMissing,
                "the letter of {firm} stays revoked, by a change {UNSEEN} restore it again if that is meant"
            )),
            Restriction::OutOfCrowd { firm } => Err(refusal!(
                NoMarketMakerPresent,
                "{firm} stays out of the crowd, by a change {UNSEEN} repeat this if that is meant"
            )),
            Restriction::Halt { .. } | Restriction::Trip { .. } => Ok(()),
        }
    }

    /// The tripped classes that an unlock which has just been read must leave as they are.
    pub(super) fn unseen_trips(&self, firm: Firm) -> Vec<Symbol> {
        let mut classes = self.tripped_classes_of(firm);
        classes.retain(|&class| self.membership().keeps(Restriction::Trip { firm, class }));
        classes
    }

    fn tripped_classes_of(&self, firm: Firm) -> Vec<Symbol> {
        let all = self.state.conditions.tripped_classes.iter();
        all.filter(|&&(tripped, _)| tripped == firm).map(|&(_, class)| class).collect()
    }

    /// What a journal held before it joined the log was decided without sight of anything in it.
    pub(super) fn drop_inherited_lifts(&self, entry: &mut Entry) {
        if let Content::Inherited { inherited } = &mut entry.content {
            let is_free = |restriction| !self.membership().restrictions.contains_key(&restriction);
            inherited.letters.retain(|&firm, on_file| !*on_file || is_free(Restriction::LetterRevoked { firm }));
            inherited.in_crowd.retain(|&firm, present| !*present || is_free(Restriction::OutOfCrowd { firm }));
        }
    }
}

//! Two gateways never both trade one underlying: each trades only those that the log has granted it.

use std::collections::BTreeSet;

use crate::{
    gateway::{Gateway, Outlet},
    market::{GatewayName, Symbol, Venue},
    state::{fact::Instruction, log_entry::Content},
};

#[derive(Debug, PartialEq, thiserror::Error)]
#[error(
    "underlying {underlying} is owned by gateway {owner}, so gateway {claimant} will not trade it: {owner} gives it \
     up once it runs with a configuration that leaves it out, and has no open orders in it"
)]
pub struct OwnedElsewhere {
    underlying: Symbol,
    owner: GatewayName,
    claimant: GatewayName,
}

impl Gateway {
    /// Whether the log, as far as it has been read, leaves this gateway free to trade all of `venue`.
    pub fn check_ownership(&self, venue: &Venue) -> Result<(), OwnedElsewhere> {
        self.check_free(venue.underlyings.keys())
    }

    fn check_free<'a>(&self, underlyings: impl Iterator<Item = &'a Symbol>) -> Result<(), OwnedElsewhere> {
        let Some(membership) = &self.state.cluster else { return Ok(()) };
        let owned = underlyings.filter_map(|underlying| membership.owners.get_key_value(underlying));
        match owned.filter(|&(_, owner)| *owner != membership.gateway).min() {
            Some((&underlying, &owner)) => Err(OwnedElsewhere { underlying, owner, claimant: membership.gateway }),
            None => Ok(()),
        }
    }

    /// What came of its claim. `None` until it has read the log to its end, and its own claims in it.
    pub fn claim_outcome(&self) -> Option<Result<(), OwnedElsewhere>> {
        let is_settled = self.has_current_log() && self.unread_claims().next().is_none();
        is_settled.then(|| self.check_free(self.needed().iter()))
    }

    fn unread_claims(&self) -> impl Iterator<Item = &BTreeSet<Symbol>> {
        let outbox = self.state.cluster.iter().flat_map(|membership| &membership.outbox);
        outbox.filter_map(
            |entry| if let Content::Claim { underlyings } = &entry.content { Some(underlyings) } else { None },
        )
    }

    /// Call this when the configuration, the owners or this gateway's own claims have changed.
    pub(in crate::gateway) fn note_ownership(&mut self) {
        let Some(membership) = &self.state.cluster else { return };
        // A claim that is on its way may have given the underlying up already.
        let claims: Vec<_> = self.unread_claims().collect();
        let is_held =
            |underlying: &Symbol| membership.owns(*underlying) && claims.iter().all(|it| it.contains(underlying));
        let unclaimed = self.venue.underlyings.keys().copied().filter(|underlying| !is_held(underlying)).collect();
        self.log_link.unclaimed = unclaimed;
        self.log_link.claim_is_due = true;
    }

    /// Only at the log's end.
    pub(super) fn claim_if_due(&mut self, out: &mut impl Outlet) {
        if !self.log_link.claim_is_due || self.unread_claims().next().is_some() {
            return;
        }
        let owned = self.owned();
        let mut needed = self.needed();
        if self.check_free(needed.iter()).is_err() {
            needed.retain(|underlying| owned.contains(underlying));
        }
        if needed == owned {
            // Nothing but the closing of their last orders tells when these can go.
            self.log_link.claim_is_due =
                owned.iter().any(|underlying| !self.venue.underlyings.contains_key(underlying));
        } else {
            tracing::info!(underlyings = needed.len(), "claiming underlyings in the cluster's log");
            self.queue(Content::Claim { underlyings: needed }, out);
            self.note_ownership();
        }
    }

    fn owned(&self) -> BTreeSet<Symbol> {
        let membership = self.membership();
        membership.owners.iter().filter(|&(_, owner)| *owner == membership.gateway).map(|(&owned, _)| owned).collect()
    }

    /// Underlyings that the configuration no longer gives this gateway, and that it has not yet given up.
    fn kept_underlyings(&self) -> Vec<Symbol> {
        if self.state.cluster.is_none() {
            return Vec::new();
        }
        self.owned().into_iter().filter(|underlying| !self.venue.underlyings.contains_key(underlying)).collect()
    }

    /// Those of them that it cannot give up yet.
    pub fn underlyings_held_by_orders(&self) -> Vec<Symbol> {
        self.kept_underlyings().into_iter().filter(|&underlying| self.has_orders_in(underlying)).collect()
    }

    /// Those that are configured here, and those in which it has open orders.
    fn needed(&self) -> BTreeSet<Symbol> {
        let mut needed: BTreeSet<_> = self.venue.underlyings.keys().copied().collect();
        let mut others = self.kept_underlyings();
        if self.state.cluster.as_ref().is_some_and(|it| !it.owners.values().any(|owner| *owner == it.gateway)) {
            // A journal that is new to the log may bring orders in any underlying.
            others =
                self.state.known_underlyings().into_iter().filter(|underlying| !needed.contains(underlying)).collect();
        } else if self.state.mass_cancels.len() > 0 {
            // Orders that are being cancelled are open still, and are not found below.
            needed.extend(others.drain(..));
        }
        needed.extend(others.into_iter().filter(|&underlying| self.has_orders_in(underlying)));
        needed
    }

    fn has_orders_in(&self, underlying: Symbol) -> bool {
        let classes = self.classes_ever_on(underlying);
        let live = &self.state.orders.live;
        live.firms().any(|firm| !live.candidates(firm, Some(&classes), |_| true).is_empty())
            || self.state.quotes.groups().all().any(|group| group.live_sides > 0 && classes.contains(&group.class))
            || self.state.backend.pending.iter().any(|pending| {
                matches!(pending.instruction, Instruction::Cross { .. } | Instruction::SetQuotes { .. })
                    && pending.instruction.trades_in().iter().any(|series| classes.contains(&series.class))
            })
    }
}

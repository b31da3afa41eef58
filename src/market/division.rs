//! One gateway's part of a venue that has several.

use std::{collections::BTreeSet, time::Duration};

use foldhash::HashMap;

use super::{Action, Name, Refusal, Symbol, Venue};

pub type GatewayName = Name<16>;

#[derive(Clone)]
pub struct Division {
    pub gateway: GatewayName,
    /// Every gateway in the configuration, this one included.
    pub gateways: BTreeSet<GatewayName>,
    /// The classes that the other gateways trade, each with its underlying.
    pub other_classes: HashMap<Symbol, Symbol>,
    pub other_underlyings: HashMap<Symbol, GatewayName>,
    /// How long a kill switch's report waits for the other gateways.
    pub straggler_after: Duration,
    /// How long Session Orders and quotes outlast the link to the cluster's log.
    pub cut_off_after: Duration,
}

/// Where an operator's action holds, if that is not just the gateway at hand.
pub enum Reach {
    Venue,
    /// The gateway that owns this underlying.
    Owner(Symbol),
}

impl Venue {
    /// `None` if this gateway does it alone, or at least does it first, as with a kill switch.
    pub fn reach_of(&self, action: &Action) -> Option<Reach> {
        let division = self.division.as_ref()?;
        match *action {
            Action::Unlock { .. }
            | Action::Crowd { .. }
            | Action::Letter { .. }
            | Action::Violation { .. }
            | Action::VoidViolation { .. } => Some(Reach::Venue),
            Action::Halt { underlying, .. } => {
                division.other_underlyings.contains_key(&underlying).then_some(Reach::Owner(underlying))
            }
            Action::List { class, .. } => division.other_classes.get(&class).copied().map(Reach::Owner),
            Action::Kill(_)
            | Action::Certify { .. }
            | Action::RecordAllocation { .. }
            | Action::ReopenAllocation { .. }
            | Action::Disconnect { .. }
            | Action::SetNumbers { .. }
            | Action::Reload { .. }
            | Action::AdjustClass(_)
            | Action::WithdrawAdjustment { .. }
            | Action::ClassAdjusted(_)
            | Action::Restore { .. }
            | Action::Bust { .. }
            | Action::Adjust { .. }
            | Action::CancelOrder { .. }
            | Action::BackendFault { .. }
            | Action::TradeDate { .. }
            | Action::ActivityLimit { .. }
            | Action::ResetActivity { .. }
            | Action::ActivityTrip { .. } => None,
        }
    }

    /// If that is another gateway.
    pub fn gateway_of_underlying(&self, underlying: Symbol) -> Option<GatewayName> {
        self.division.as_ref()?.other_underlyings.get(&underlying).copied()
    }

    /// If that is another gateway.
    pub fn gateway_of_class(&self, class: Symbol) -> Option<GatewayName> {
        self.gateway_of_underlying(*self.division.as_ref()?.other_classes.get(&class)?)
    }

    /// For a class that is not in [`Venue::classes`].
    pub fn refuse_class(&self, class: Symbol) -> Refusal {
        match self.gateway_of_class(class) {
            Some(gateway) => refusal!(WrongGateway, "class {class} is traded at gateway {gateway}"),
            None => refusal!(UnknownClass, "class {class} is not traded here"),
        }
    }
}

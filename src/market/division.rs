//! One gateway's part of a venue that has several.

use std::{collections::BTreeSet, time::Duration};

use foldhash::HashMap;

use super::{Name, Refusal, Symbol, Venue};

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

impl Venue {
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

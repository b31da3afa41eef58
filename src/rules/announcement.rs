//! Announcing an order to the crowd, and the wait before a FOO may follow (Rules 7600 and 7605).

use serde::{Deserialize, Serialize};

use super::{Market, cross};
use crate::market::{
    AnnouncementTerms, Checked, Firm, FloorSettings, Leg, Price, Product, Quantity, SideTerms, Text, Time, require,
};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Announcement {
    pub id: Text,
    pub firm: Firm,
    pub time: Time,
    pub terms: AnnouncementTerms,
    /// Contracts in the crosses that name it, whether executed or still with the backend.
    pub used: Quantity,
    pub certified_by: Option<String>,
}

pub fn check_new(market: Market, broker: Firm, terms: &AnnouncementTerms) -> Checked {
    // Whether both sides close is not known yet. The cross itself is held to that.
    cross::check_product(market, broker, &terms.product, |_| true).map(drop)
}

pub fn check_unannounced(floor: &FloorSettings) -> Checked {
    require!(!floor.require_announcement, NotAnnounced, "every cross must name its announcement");
    require!(
        !floor.require_certification,
        NotCertified,
        "every cross must name an announcement that an official certified"
    );
    Ok(())
}

pub fn check_cross(
    floor: &FloorSettings,
    announcement: &Announcement,
    broker: Firm,
    product: &Product,
    initiating: &SideTerms,
    now: Time,
) -> Checked {
    let Announcement { id, terms, .. } = announcement;
    require!(announcement.firm == broker, AnnouncementMismatch, "announcement {id} is another firm's");
    let same = terms.product.flex == product.flex && unpriced(&terms.product) == unpriced(product);
    let kind = if terms.product.flex { "FLEX" } else { "listed" };
    require!(same, AnnouncementMismatch, "announcement {id} is for {kind} {}", terms.product.instrument);
    require!(terms.side == initiating.side, AnnouncementMismatch, "announcement {id} is to {}", terms.side);
    let (size, left) = (initiating.quantity, terms.quantity.saturating_sub(announcement.used));
    require!(size <= left, AnnouncementMismatch, "size {size} exceeds the {left} contracts left of announcement {id}");
    let (waited, period) = (now.since(announcement.time), floor.response_period);
    require!(
        !product.flex || waited >= period,
        ResponsePeriodNotElapsed,
        "announcement {id} is {} ms old, but the crowd has {} s to respond",
        waited.as_millis(),
        period.as_secs()
    );
    let certified = !floor.require_certification || announcement.certified_by.is_some();
    require!(certified, NotCertified, "no official has certified announcement {id}");
    Ok(())
}

fn unpriced(product: &Product) -> Vec<Leg> {
    let mut legs: Vec<_> = product.instrument.parts(Price::ZERO).map(|leg| Leg { price: Price::ZERO, ..leg }).collect();
    legs.sort_unstable();
    legs
}

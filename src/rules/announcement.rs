//! Announcing an order to the crowd, and the wait before a FOO may follow (Rules 7600 and 7605).

use std::time::Duration;

use super::{Market, cross, legs};
use crate::market::{
    AnnouncementTerms, Checked, Firm, FloorSettings, Leg, Price, Product, Quantity, Side, SideTerms, Text, Time,
    require,
};

#[derive(Clone, Debug, PartialEq)]
pub struct Announcement {
    pub id: Text,
    pub firm: Firm,
    pub time: Time,
    pub terms: AnnouncementTerms,
    /// Contracts in the crosses that name it, whether executed or still with the backend.
    pub used: Quantity,
    pub certified_by: Option<String>,
    /// How far the venue's clock has been stepped since `time`, in nanoseconds.
    pub clock_stepped: i64,
}

impl Announcement {
    pub fn age(&self, now: Time) -> Duration {
        now.since(Time(self.time.0.saturating_add(self.clock_stepped)))
    }

    /// How many contracts a cross that names it may have.
    pub fn contracts_left(&self) -> Quantity {
        match self.terms.quantity {
            Some(announced) => announced.saturating_sub(self.used),
            None if self.used == 0 => Quantity::MAX,
            None => 0,
        }
    }

    pub fn is_for(&self, product: &Product) -> bool {
        self.terms.product.flex == product.flex && unpriced(&self.terms.product) == unpriced(product)
    }

    /// To buy a strategy is to sell its mirror image, and its ratios may be multiplied out.
    fn asks_for_the_same(&self, product: &Product, side: Side) -> bool {
        let announced = traded_legs(&self.terms.product, self.terms.side.unwrap_or(Side::Buy));
        let given = traded_legs(product, side);
        let is_alike = |(a, b): (&Leg, &Leg)| {
            let scaled = |leg: &Leg, by: &[Leg]| u64::from(leg.ratio) * u64::from(by[0].ratio);
            (a.series, a.side, scaled(a, &given)) == (b.series, b.side, scaled(b, &announced))
        };
        self.terms.product.flex == product.flex
            && announced.len() == given.len()
            && announced.iter().zip(&given).all(is_alike)
    }
}

pub fn check_new(market: Market, broker: Firm, terms: &AnnouncementTerms) -> Checked {
    // Whether both sides close is not known yet. The cross itself is held to that.
    cross::check_product(market, Some(broker), &terms.product, |_| true)?;
    let least_size = terms.quantity.unwrap_or(1);
    legs::check_sizes(&terms.product.instrument, least_size)?;
    if terms.tied_hedge {
        cross::check_tied_hedge(market, &terms.product.instrument, least_size)?;
    }
    cross::check_crowd(market, terms.product.flex)
}

/// `similar` are the broker's announcements that may be for the same instrument, newest first.
pub fn check_unannounced<'a>(
    floor: &FloorSettings,
    product: &Product,
    similar: impl Iterator<Item = &'a Announcement>,
    now: Time,
) -> Checked {
    let must_announce = product.flex && floor.require_flex_announcement;
    require!(!must_announce, NotAnnounced, "every FOO order must name its announcement in QuoteReqID(131)");
    require!(!floor.require_announcement, NotAnnounced, "every cross must name its announcement");
    require!(
        !floor.must_certify(product),
        NotCertified,
        "this cross must name an announcement that an official certified"
    );
    // Leaving out the announcement's ID must not cut the crowd's time short.
    let mut recent = similar.take_while(|it| product.flex && it.age(now) < floor.response_period);
    recent
        .find(|it| it.asks_for_the_same(product, Side::Buy) || it.asks_for_the_same(product, Side::Sell))
        .map_or(Ok(()), |announcement| check_response_period(floor, announcement, now))
}

fn check_response_period(floor: &FloorSettings, announcement: &Announcement, now: Time) -> Checked {
    let waited = announcement.age(now);
    require!(
        waited >= floor.response_period,
        ResponsePeriodNotElapsed,
        "announcement {} is {} ms old, but the crowd has {} s to respond",
        announcement.id,
        waited.as_millis(),
        floor.response_period.as_secs()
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
    let same = announcement.is_for(product);
    let kind = if terms.product.flex { "FLEX" } else { "listed" };
    require!(same, AnnouncementMismatch, "announcement {id} is for {kind} {}", terms.product.instrument);
    let side = terms.side.unwrap_or(initiating.side);
    require!(side == initiating.side, AnnouncementMismatch, "announcement {id} is to {side}");
    let size = initiating.quantity;
    let left = announcement.contracts_left();
    require!(size <= left, AnnouncementMismatch, "size {size} exceeds the {left} contracts left of announcement {id}");
    if product.flex {
        check_response_period(floor, announcement, now)?;
    }
    let certified = !floor.must_certify(product) || announcement.certified_by.is_some();
    require!(certified, NotCertified, "no official has certified announcement {id}");
    Ok(())
}

/// The legs in order of series, each with the side that this side of the order takes in it.
fn traded_legs(product: &Product, side: Side) -> Vec<Leg> {
    let traded = |leg: Leg| Leg { side: if side == Side::Buy { leg.side } else { leg.side.opposite() }, ..leg };
    let mut legs: Vec<_> = unpriced(product).into_iter().map(traded).collect();
    legs.sort_unstable_by_key(|leg| leg.series);
    legs
}

fn unpriced(product: &Product) -> Vec<Leg> {
    let mut legs: Vec<_> = product.instrument.parts(Price::ZERO).map(|leg| Leg { price: Price::ZERO, ..leg }).collect();
    legs.sort_unstable();
    legs
}

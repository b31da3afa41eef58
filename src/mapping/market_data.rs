//! The away market, from a feed's snapshots and incremental refreshes.

use super::{fields, instruments::Naming};
use crate::{
    fix::{Section, tag},
    market::{AwayMarket, AwayUpdate, Checked, Price, Series, Side, excerpt, refusal, require},
};

const DELETE: &[u8] = b"2";
const EMPTY_BOOK: &[u8] = b"J";

pub fn snapshot<N: Naming>(top: Section) -> Checked<Vec<AwayUpdate>> {
    let mut away = AwayMarket { series: series::<N>(top)?, bid: None, offer: None };
    for entry in top.entries(tag::NO_MD_ENTRIES) {
        let Some(side) = side(entry) else { continue };
        let Some(price) = price(entry)? else { continue };
        match side {
            Side::Buy => away.bid = away.bid.max(Some(price)),
            Side::Sell => away.offer = Some(away.offer.map_or(price, |offer| offer.min(price))),
        }
    }
    Ok(vec![AwayUpdate::Snapshot(away)])
}

/// Only the best bid and offer are kept, so entries for deeper levels are passed over.
pub fn increments<N: Naming>(top: Section) -> Checked<Vec<AwayUpdate>> {
    let mut updates = Vec::new();
    // An entry that names no instrument is for that of the entry before.
    let mut instrument = None;
    for entry in top.entries(tag::NO_MD_ENTRIES) {
        if entry.get(tag::SYMBOL).is_some() || entry.get(tag::SECURITY_ID).is_some() {
            instrument = Some(entry);
        }
        let named =
            || series::<N>(instrument.ok_or_else(|| refusal!(UnknownSeries, "the first entry names no series"))?);
        let kind = entry.get(tag::MD_ENTRY_TYPE);
        require!(kind.is_some(), Unsupported, "each entry needs MDEntryType(269): MDEntryID(278) alone is not kept");
        if kind == Some(EMPTY_BOOK) {
            updates.push(AwayUpdate::Snapshot(AwayMarket { series: named()?, bid: None, offer: None }));
        }
        let level = entry.count(tag::MD_PRICE_LEVEL).or(entry.count(tag::MD_ENTRY_POSITION_NO));
        let Some(side) = side(entry).filter(|_| level.is_none_or(|level| level <= 1)) else { continue };
        let series = named()?;
        let given = entry.get(tag::MD_ENTRY_PX).map(fields::price).transpose()?;
        if entry.required(tag::MD_UPDATE_ACTION) == DELETE {
            updates.push(AwayUpdate::Delete { series, side, price: given.filter(|&price| price != Price::ZERO) });
        } else if given.is_some() || is_empty(entry)? {
            updates.push(AwayUpdate::Best { series, side, price: price(entry)? });
        }
    }
    Ok(updates)
}

fn series<N: Naming>(section: Section) -> Checked<Series> {
    let fields = N::series(section);
    require!(!fields.is_flex, FlexFloorOnly, "FLEX {} has no away market", excerpt(section.required(tag::SYMBOL)));
    fields.series()
}

/// `None` for any other kind of entry, such as a trade or the day's high.
fn side(entry: Section) -> Option<Side> {
    match entry.required(tag::MD_ENTRY_TYPE) {
        b"0" => Some(Side::Buy),
        b"1" => Some(Side::Sell),
        _ => None,
    }
}

fn is_empty(entry: Section) -> Checked<bool> {
    Ok(entry.get(tag::MD_ENTRY_SIZE).map(|size| fields::whole(size, 0)).transpose()? == Some(0))
}

/// Feeds show an empty side as a zero, or with no price.
fn price(entry: Section) -> Checked<Option<Price>> {
    let price = entry.get(tag::MD_ENTRY_PX).map_or(Ok(Price::ZERO), fields::price)?;
    require!(price >= Price::ZERO, BadPrice, "away price {price} is below zero");
    Ok((!is_empty(entry)? && price != Price::ZERO).then_some(price))
}

//! Finding an order, a cross or a trade by any of its IDs.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::{Value, json};

use super::{
    call::Call,
    floor,
    orders::Entered,
    page::{Page, STEP, newest_first},
    problem::Answer,
    trades, versions,
};
use crate::{
    engine::{Engine, trading::Trading},
    market::{CrossRecord, OrderId, OrderKind, OrderRecord, Text, Trade, TradeReportId},
    state::fact::{IdKey, IdUse},
};

pub const KINDS: &[&str] = &["order", "cross", "trade"];

/// The number of the cross of which this is a side.
pub fn cross_of(record: &OrderRecord) -> Option<OrderId> {
    match record.kind {
        OrderKind::Order | OrderKind::Quote => None,
        OrderKind::Initiating => Some(record.order.id),
        OrderKind::Contra => Some(OrderId(record.order.id.0.saturating_sub(1))),
    }
}

/// Different sessions may have chosen the same ID.
fn orders_named(engine: &Engine<Trading>, id: &Text) -> Vec<OrderId> {
    let state = engine.app().gateway.state();
    let keys = engine.registry().sessions().flat_map(|it| [IdKey::order(it, id.clone()), IdKey::cross(it, id.clone())]);
    let named = keys.filter_map(|key| match state.id_use(&key)? {
        IdUse::Order { order } | IdUse::RefusedChange { order, .. } => Some(order),
        IdUse::Refused { .. } | IdUse::KillSwitch => None,
    });
    named.collect()
}

/// The live sides that have this QuoteEntryID. It reads one firm's quotes in one class at a time.
fn quotes_named(call: &Call, id: &Text) -> Answer<Vec<OrderId>> {
    let mut named = Vec::new();
    for group in 0..call.read(|state| state.quotes.groups().all().count())? {
        let id = id.clone();
        named.extend(call.read(move |state| -> Vec<_> {
            // The table may have been renewed meanwhile.
            let is_there = state.quotes.groups().all().nth(group).is_some_and(|it| it.live_sides > 0);
            let sides = is_there.then(|| state.quotes.live_in_group(group as u32)).into_iter().flatten();
            sides.filter(|&side| state.order(side).is_some_and(|it| it.info.cl_ord_id == id)).collect()
        })?);
    }
    Ok(named)
}

/// By its TrdMatchID, a TradeReportID, or the ExecID of a fill, which is the TrdMatchID and a letter for the side.
fn trade_named(id: &str) -> Option<u64> {
    let number = id.strip_suffix(['B', 'S']).unwrap_or(id).parse().ok();
    number.or_else(|| Some(TradeReportId::parse(id.as_bytes())?.trade))
}

/// By the ID of their allocation or their announcement.
fn crosses_named(call: &Call, id: &Text) -> Answer<Vec<OrderId>> {
    let mut announcements = BTreeSet::new();
    for item in newest_first(call, u64::MAX, floor::announcements_below) {
        let (number, announcement) = item?;
        announcements.extend((announcement.id == *id).then_some(number));
    }
    let mut named = Vec::new();
    for item in newest_first(call, u64::MAX, floor::crosses_below) {
        let (number, (cross, _)) = item?;
        if cross.allocation.is_some_and(|allocation| allocation.alloc_id == *id)
            || cross.announcement.is_some_and(|number| announcements.contains(&number))
        {
            named.push(OrderId(number));
        }
    }
    Ok(named)
}

pub fn find(call: &Call) -> Answer {
    let page = Page::of(call)?;
    let id = call.text("id").unwrap_or_default().trim();
    let text = Text::new(id.as_bytes());
    let mut ids = crosses_named(call, &text)?;
    ids.extend(id.parse().ok().map(OrderId));
    ids.extend(quotes_named(call, &text)?);
    ids.extend(call.ask(move |engine| orders_named(engine, &text))?);
    let trade = trade_named(id);
    let member = call.member();
    let trade = call.read(move |state| trades::visible(state, member, state.trades.get(trade?)?))?;
    page.of_all(show_orders(call, ids)?.into_iter().chain(trade.iter().map(show_trade)), |row| row)
}

/// Those that the gateway holds, and that the caller may see. The two sides of a cross are shown as one.
pub fn show_orders(call: &Call, ids: Vec<OrderId>) -> Answer<Vec<Value>> {
    let member = call.member();
    let mut shown = BTreeMap::new();
    for ids in ids.chunks(STEP).map(<[_]>::to_vec) {
        let found: Vec<_> = call.ask(move |engine| {
            let state = engine.app().gateway.state();
            let records = ids.into_iter().filter_map(|id| state.order(id));
            let records = records.filter_map(|record| state.order(cross_of(&record).unwrap_or(record.order.id)));
            let records = records.filter(|record| member.is_none_or(|firm| record.is_of(firm)));
            records.map(|record| (Entered::copy(engine, &record), state.floor.cross_of(&record).cloned())).collect()
        })?;
        shown.extend(found.iter().map(|(it, cross)| (it.record.order.id, show_order(it, cross.as_ref()))));
    }
    Ok(shown.into_values().collect())
}

fn show_order(Entered { record, session }: &Entered, cross: Option<&CrossRecord>) -> Value {
    let order = &record.order;
    json!({
        "kind": if cross.is_some() { "cross" } else { "order" }, "number": order.id,
        "id": cross.map_or(&record.info.cl_ord_id, |cross| &cross.cross_id), "participant": order.firm,
        "session": session, "side": order.side, "quantity": order.quantity, "filled": record.cum_qty(),
        "price": order.price, "status": record.status,
        "instrument": cross.map_or_else(|| order.series.to_string(), |cross| cross.product.instrument.to_string()),
        "is_quote": record.kind == OrderKind::Quote, "busted": record.busted, "version": versions::of_order(record),
    })
}

fn show_trade(trade: &Trade) -> Value {
    json!({
        "kind": "trade", "number": trade.id, "id": trade.cross.as_ref().map(|cross| &cross.cross_id),
        "participant": null, "session": null, "side": null, "quantity": trade.quantity, "filled": null,
        "price": trade.price, "status": trades::status_of(trade),
        "instrument": trades::instrument_of(trade).to_string(), "is_quote": false, "busted": null,
        "version": versions::of_trade(trade),
    })
}

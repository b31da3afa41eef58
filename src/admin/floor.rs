//! Queries about the floor.

use std::collections::BTreeSet;

use serde_json::{Value, json};

use super::{
    call::Call,
    corrections,
    page::{Numbered, Page, STEP, newest_first},
    problem::Answer,
    row::Row,
    trades::describe_leg,
    versions,
};
use crate::{
    market::{CrossRecord, OrderRecord, Price},
    rules::announcement::Announcement,
    state::State,
};

pub fn announcements_below(state: &State, below: u64) -> Numbered<Announcement> {
    state.floor.announcements_below(below).take(STEP).map(|(number, found)| (number, found.clone())).collect()
}

pub fn announcements(call: &Call) -> Answer {
    let page = Page::of(call)?;
    let period = call.control.config().venue.floor.response_period;
    let now = call.ask(|engine| engine.registry().now.wall)?;
    let announcements = newest_first(call, page.below(), announcements_below);
    page.fill_rows(announcements.map(|item| item.map(|it| (it.0, it))), |(number, announcement), row| {
        let terms = &announcement.terms;
        let wait = terms.product.flex.then(|| period.saturating_sub(announcement.age(now)).as_millis() as u64);
        row.add("number", number);
        row.add("time", announcement.time);
        row.add("participant", announcement.firm);
        row.add("id", &announcement.id);
        row.add("instrument", &terms.product.instrument);
        row.add("flex", terms.product.flex);
        row.add("side", terms.side.map(|it| it.word()));
        row.add("quantity", terms.quantity);
        row.add("crossed", announcement.used);
        row.add("response_millis_left", wait);
        row.add("certified_by", announcement.certified_by.as_deref());
        row.add("account_type", terms.account_type.map(|it| it.word()));
        row.add("tied_hedge", terms.tied_hedge);
        row.add("price", terms.price);
        row.add_list("legs", terms.product.instrument.legs(), describe_leg);
        let styles: BTreeSet<_> = terms.product.instrument.series().map(|series| series.style.word()).collect();
        row.add("style", Vec::from_iter(styles).join(" and ").as_str());
        row.add_version(|| versions::of_announcement(announcement));
    })
}

/// Each with its initiating side.
pub fn crosses_below(state: &State, below: u64) -> Numbered<(CrossRecord, OrderRecord)> {
    let crosses = &state.floor.crosses;
    let older = (0..crosses.partition_point(|(id, _)| id.0 < below)).rev().map(|index| &crosses[index]);
    older.filter_map(|(id, cross)| Some((id.0, (cross.clone(), state.orders.get(*id)?.clone())))).take(STEP).collect()
}

pub fn crosses(call: &Call) -> Answer {
    let page = Page::of(call)?;
    let adjusted = call.read(corrections::adjusted_crosses)?;
    page.fill_rows(newest_first(call, page.below(), crosses_below), |(cross, initiating), row| {
        describe_cross(cross, initiating, row);
        row.add("adjusted", adjusted.contains(&initiating.order.id));
    })
}

fn describe_cross(cross: &CrossRecord, initiating: &OrderRecord, row: &mut Row) {
    let order = &initiating.order;
    let allocation = cross.allocation.as_ref();
    let shares = allocation.map(|allocation| {
        let shares = allocation.shares(order.firm).into_iter();
        let show = |(firm, quantity)| {
            json!({ "participant": firm, "quantity": quantity, "absent": allocation.absent.contains(&firm) })
        };
        shares.map(show).collect::<Value>()
    });
    row.add("number", order.id);
    row.add("time", cross.time);
    row.add("participant", order.firm);
    row.add("id", &cross.cross_id);
    row.add("kind", if cross.product.flex { "FOO" } else { "QOO" });
    row.add("instrument", &cross.product.instrument);
    row.add("side", order.side.word());
    row.add("quantity", order.quantity);
    row.add("price", order.price);
    row.add("average_price", Price::average(initiating.value, initiating.cum_qty()));
    row.add("status", initiating.status.word());
    row.add("tied_hedge", cross.tied_hedge);
    row.add("cabinet", cross.cabinet);
    row.add("held", cross.held);
    row.add("announcement", cross.announcement);
    row.add("allocation", shares);
    row.add("recorded_by", allocation.and_then(|allocation| allocation.recorded_by.as_deref()));
    row.add("allocation_id", allocation.map(|allocation| &allocation.alloc_id));
    row.add_list("legs", cross.product.instrument.legs(), describe_leg);
    row.add("filled", initiating.cum_qty());
    row.add("busted", initiating.busted);
    row.add_version(|| versions::of_cross(cross, initiating));
}

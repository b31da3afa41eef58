//! Queries about the floor.

use serde_json::{Value, json};

use super::{
    call::Call,
    page::{Numbered, Page, STEP, newest_first},
    problem::Answer,
};
use crate::{
    gateway::State,
    market::{CrossRecord, OrderRecord, Price, Sanction},
    net::clock,
    rules::{announcement::Announcement, violations::Violation},
};

pub fn announcements_below(state: &State, below: u64) -> Numbered<Announcement> {
    state.floor.announcements_below(below).take(STEP).map(|(number, found)| (number, found.clone())).collect()
}

pub fn announcements(call: &Call) -> Answer {
    let page = Page::of(call)?;
    let period = call.control.config().venue.floor.response_period;
    page.fill(newest_first(call, page.below(), announcements_below), |number, announcement| {
        let terms = announcement.terms;
        let wait = terms.product.flex.then(|| announcement.time.plus(period).since(clock::wall()).as_millis() as u64);
        Some(json!({
            "number": number, "time": announcement.time, "participant": announcement.firm, "id": announcement.id,
            "instrument": terms.product.instrument.to_string(), "flex": terms.product.flex, "side": terms.side,
            "quantity": terms.quantity, "crossed": announcement.used, "response_millis_left": wait,
            "certified_by": announcement.certified_by,
        }))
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
    page.fill(newest_first(call, page.below(), crosses_below), |number, (cross, initiating)| {
        let order = initiating.order;
        let allocation = cross.allocation.as_ref().map(|allocation| {
            let shares = allocation.shares(order.firm).into_iter();
            shares.map(|(firm, quantity)| json!({ "participant": firm, "quantity": quantity })).collect::<Vec<_>>()
        });
        Some(json!({
            "number": number, "time": cross.time, "participant": order.firm, "id": cross.cross_id,
            "kind": if cross.product.flex { "FOO" } else { "QOO" }, "instrument": cross.product.instrument.to_string(),
            "side": order.side, "quantity": order.quantity, "price": order.price,
            "average_price": Price::average(initiating.value, initiating.cum_qty()), "status": initiating.status,
            "tied_hedge": cross.tied_hedge, "cabinet": cross.cabinet, "held": cross.held,
            "announcement": cross.announcement, "allocation": allocation,
            "recorded_by": cross.allocation.and_then(|allocation| allocation.recorded_by),
        }))
    })
}

fn violations_below(state: &State, below: u64) -> Numbered<Violation> {
    let numbers = (1..below.min(state.violations.len() as u64 + 1)).rev();
    numbers.take(STEP).map(|number| (number, state.violations[number as usize - 1].clone())).collect()
}

pub fn violations(call: &Call) -> Answer {
    let page = Page::of(call)?;
    page.fill(newest_first(call, page.below(), violations_below), |_, violation| Some(show_violation(violation)))
}

pub fn show_violation(violation: Violation) -> Value {
    let (sanction, fine) = match violation.sanction {
        Sanction::FineDollars(dollars) => ("fine", Some(dollars)),
        Sanction::FormalAction => ("formal_action", None),
    };
    json!({
        "date": violation.date, "participant": violation.firm, "kind": violation.kind, "occurrence": violation.occurrence,
        "sanction": sanction, "fine_dollars": fine, "note": violation.note, "recorded_by": violation.recorded_by,
    })
}

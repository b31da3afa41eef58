//! Queries about the floor.

use serde_json::{Value, json};

use super::call::{Answer, Call};
use crate::{
    market::{Price, Sanction},
    net::clock,
    rules::violations::Violation,
};

pub fn announcements(call: &Call) -> Answer {
    let (page, period) = (call.page()?, call.control.config().venue.floor.response_period);
    let found = call.read(move |state| {
        page.take(state.floor.announcements_below(page.below()).map(|(number, found)| (number, found.clone())))
    })?;
    page.answer(found, |number, announcement| {
        let terms = announcement.terms;
        let wait = terms.product.flex.then(|| announcement.time.plus(period).since(clock::wall()).as_millis() as u64);
        json!({
            "number": number, "time": announcement.time, "participant": announcement.firm, "id": announcement.id,
            "instrument": terms.product.instrument.to_string(), "flex": terms.product.flex, "side": terms.side,
            "quantity": terms.quantity, "crossed": announcement.used, "response_millis_left": wait,
            "certified_by": announcement.certified_by,
        })
    })
}

pub fn crosses(call: &Call) -> Answer {
    let page = call.page()?;
    let found = call.read(move |state| {
        let crosses = &state.floor.crosses;
        let newest_first =
            (0..crosses.partition_point(|(id, _)| id.0 < page.below())).rev().map(|index| &crosses[index]);
        page.take(newest_first.filter_map(|(id, info)| Some((id.0, (info.clone(), state.orders.get(*id)?.clone())))))
    })?;
    page.answer(found, |number, (info, initiating)| {
        let order = initiating.order;
        let allocation = info.allocation.as_ref().map(|allocation| {
            let crowd = allocation.crowd.iter().map(|share| (share.firm, share.quantity));
            let shares = [(order.firm, allocation.broker)].into_iter().chain(crowd).filter(|share| share.1 > 0);
            shares.map(|(firm, quantity)| json!({ "participant": firm, "quantity": quantity })).collect::<Vec<_>>()
        });
        json!({
            "number": number, "time": info.time, "participant": order.firm, "id": info.cross_id,
            "kind": if info.product.flex { "FOO" } else { "QOO" }, "instrument": info.product.instrument.to_string(),
            "side": order.side, "quantity": order.quantity, "price": order.price,
            "average_price": Price::average(initiating.value, initiating.cum_qty()), "status": initiating.status,
            "tied_hedge": info.tied_hedge, "cabinet": info.cabinet, "held": info.held, "announcement": info.announcement,
            "allocation": allocation, "recorded_by": info.allocation.and_then(|allocation| allocation.recorded_by),
        })
    })
}

pub fn violations(call: &Call) -> Answer {
    let page = call.page()?;
    let found = call.read(move |state| {
        let numbered =
            state.violations.iter().enumerate().rev().map(|(index, violation)| (index as u64 + 1, violation));
        page.take(
            numbered
                .filter(|(number, _)| *number < page.below())
                .map(|(number, violation)| (number, violation.clone())),
        )
    })?;
    page.answer(found, |_, violation| show_violation(violation))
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

//! Queries about firms and their orders.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::json;

use super::{
    actions::kill_terms,
    call::{Answer, Call},
};
use crate::market::{Checked, Firm, OrderId, OrderKind};

/// How many orders one turn on the order thread looks at.
const ORDERS_PER_TURN: usize = 1000;

pub fn list(call: &Call) -> Answer {
    let (page, config) = (call.page()?, call.control.config());
    let (conditions, open) = call.read(|state| {
        let mut open = BTreeMap::<Firm, (usize, usize)>::new();
        let live = &state.orders.live;
        for firm in live.firms() {
            let (orders, quote_sides) = open.entry(firm).or_default();
            for counts in live.sessions_of(firm).iter().map(|&session| live.counts(session)) {
                *orders += counts.orders;
                *quote_sides += counts.quote_sides;
            }
        }
        (state.conditions.clone(), open)
    })?;
    let market = conditions.applied_to(&config.venue);
    let firms: BTreeSet<_> =
        config.venue.participants.keys().chain(open.keys()).chain(conditions.locked_out.keys()).collect();
    page.answer(page.slice(firms.into_iter()), |_, &firm| {
        let (participant, lock_out) = (market.participant(firm).ok(), conditions.locked_out.get(&firm));
        let (orders, quote_sides) = open.get(&firm).copied().unwrap_or_default();
        json!({
            "id": firm, "open_orders": orders, "quote_sides": quote_sides, "locked_out": lock_out.is_some(),
            "locked_by": lock_out.map(|it| &it.by), "locked_since": lock_out.map(|it| it.since),
            "floor_broker": participant.is_some_and(|it| it.floor_broker),
            "floor_market_maker": participant.is_some_and(|it| it.floor_market_maker),
            "in_crowd": market.is_in_crowd(firm), "flex_letter": market.has_letter(firm),
            "disabled": participant.is_none_or(|it| it.disabled),
        })
    })
}

fn live_ids(call: &Call, firm: Firm) -> Answer<Vec<OrderId>> {
    Ok(call.ask(move |engine| -> Checked<_> {
        let gateway = &engine.app().gateway;
        gateway.check_known(firm)?;
        Ok(gateway.state().orders.live.ids(firm, |_| true).collect())
    })??)
}

pub fn orders(call: &Call) -> Answer {
    let (page, mut ids) = (call.page()?, live_ids(call, call.need("id")?)?);
    ids.sort_unstable();
    let ids = page.take(ids.into_iter().filter(|id| Some(id.0) > page.after));
    let records = call.ask(move |engine| {
        let records = ids.into_iter().filter_map(|id| engine.app().gateway.state().orders.get(id));
        let session = |record: &crate::market::OrderRecord| {
            engine.registry().slot(record.info.session).record.identity.client_comp_id.clone()
        };
        records.map(|record| (record.order.id.0, (record.clone(), session(record)))).collect()
    })?;
    page.answer(records, |id, (record, session)| {
        let (order, kind) = (record.order, if record.kind == OrderKind::Quote { "quote" } else { "order" });
        json!({
            "order_id": id, "client_id": record.info.cl_ord_id, "session": session, "kind": kind,
            "series": order.series.to_string(), "side": order.side, "price": order.price, "quantity": order.quantity,
            "filled": record.filled, "time_in_force": order.time_in_force, "account": record.info.account,
            "account_type": order.account_type, "status": record.status, "place": record.routing,
        })
    })
}

pub fn preview_kill(call: &Call) -> Answer {
    let kill = kill_terms(call)?;
    let mut ids = call.ask(move |engine| {
        let gateway = &engine.app().gateway;
        gateway.check_known(kill.firm).and_then(|()| gateway.kill_candidates(&kill))
    })??;
    ids.sort_unstable();
    ids.dedup();
    let (mut orders, mut quoted) = (0, BTreeSet::new());
    for ids in ids.chunks(ORDERS_PER_TURN).map(<[_]>::to_vec) {
        let reached: Vec<_> = call.ask(move |engine| {
            let gateway = &engine.app().gateway;
            let records =
                ids.into_iter().filter_map(|id| gateway.state().orders.get(id)).filter(|record| record.is_live());
            let reached = records.filter(|record| record.mass_cancel().is_none());
            reached.map(|record| (record.kind == OrderKind::Quote).then_some(record.order.series)).collect()
        })?;
        orders += reached.iter().filter(|quote| quote.is_none()).count();
        quoted.extend(reached.into_iter().flatten());
    }
    Ok(json!({ "participant": kill.firm, "orders": orders, "quoted_series": quoted.len(), "lock_out": kill.lock_out }))
}

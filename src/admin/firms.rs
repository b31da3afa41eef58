//! The list of firms.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::json;

use super::{call::Call, page::Page, problem::Answer, versions};
use crate::market::Firm;

#[derive(Clone, Copy, Default)]
struct Open {
    orders: usize,
    quote_sides: usize,
}

pub fn list(call: &Call) -> Answer {
    let page = Page::of(call)?;
    let config = call.control.config();
    let (conditions, open) = call.read(|state| {
        let mut open = BTreeMap::<Firm, Open>::new();
        let live = &state.orders.live;
        for firm in live.firms() {
            let total = open.entry(firm).or_default();
            for counts in live.sessions_of(firm).iter().map(|&session| live.counts(session)) {
                total.orders += counts.orders;
                total.quote_sides += counts.quote_sides;
            }
        }
        for group in state.quotes.groups().all() {
            open.entry(group.quoter.firm).or_default().quote_sides += group.live_sides;
        }
        (state.conditions.clone(), open)
    })?;
    let market = conditions.applied_to(&config.venue);
    let firms: BTreeSet<_> =
        config.venue.participants.keys().chain(open.keys()).chain(conditions.locked_out.keys()).collect();
    let firms = firms.into_iter().filter(|&&firm| call.member().is_none_or(|member| member == firm));
    page.of_all(firms, |&firm| {
        let participant = market.participant(firm).ok();
        let lock_out = conditions.locked_out.get(&firm);
        let Open { orders, quote_sides } = open.get(&firm).copied().unwrap_or_default();
        let tripped: Vec<_> = conditions.tripped_classes.iter().filter(|it| it.0 == firm).map(|it| it.1).collect();
        json!({
            "id": firm, "open_orders": orders, "quote_sides": quote_sides, "locked_out": lock_out.is_some(),
            "locked_by": lock_out.map(|it| &it.by), "locked_since": lock_out.map(|it| it.since),
            "floor_broker": participant.is_some_and(|it| it.floor_broker),
            "floor_market_maker": participant.is_some_and(|it| it.floor_market_maker),
            "in_crowd": market.is_in_crowd(firm), "flex_letter": market.has_letter(firm),
            "disabled": participant.is_none_or(|it| it.disabled), "tripped_classes": tripped,
            "version": versions::of_firm(&conditions, firm),
        })
    })
}

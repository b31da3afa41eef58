//! Firms' activity limits, how much of them is in use, and their trips.

use std::collections::BTreeMap;

use serde_json::{Value, json};

use super::{
    call::Call,
    page::Page,
    problem::Answer,
    versions::{self, Stops},
};
use crate::{
    gateway::ActivityUse,
    market::{ActivityScope, Firm, Symbol},
    rules::{Market, activity::Activity},
};

/// A row for each limit that a firm has, and one for each class in which it has traded within the window or tripped.
pub fn list(call: &Call) -> Answer {
    let page = Page::of(call)?;
    let config = call.control.config();
    let (conditions, stops) = call.read(|state| (state.conditions.clone(), Stops::of(state)))?;
    let market = conditions.applied_to(&config.venue);
    let mut firms: Vec<Firm> = match call.get("participant")? {
        Some(firm) => market.participant(firm).map(|_| vec![firm])?,
        None => config.venue.participants.keys().copied().collect(),
    };
    firms.sort_unstable();
    let mut rows = Vec::new();
    for firm in firms {
        let has_row = |scope| {
            market.activity_limit(firm, scope).is_some() || conditions.activity_limits.contains_key(&(firm, scope))
        };
        let tripped = conditions.tripped_classes.iter().filter(|tripped| tripped.0 == firm);
        let mut classes: BTreeMap<_, _> = tripped.map(|&(_, class)| (class, Activity::default())).collect();
        let mut whole = Activity::default();
        if has_row(ActivityScope::Firm) || has_row(ActivityScope::Class) {
            for ActivityUse { class, activity } in call.ask(move |engine| engine.app().gateway.activity_of(firm))? {
                *class.map_or(&mut whole, |class| classes.entry(class).or_default()) = activity;
            }
        }
        if has_row(ActivityScope::Firm) {
            rows.push(show(market, &stops, firm, ActivityScope::Firm, None, &whole));
        }
        if has_row(ActivityScope::Class) && classes.is_empty() {
            rows.push(show(market, &stops, firm, ActivityScope::Class, None, &Activity::default()));
        }
        rows.extend(
            classes.iter().map(|(&class, used)| show(market, &stops, firm, ActivityScope::Class, Some(class), used)),
        );
    }
    page.of_all(rows, |row| row)
}

pub fn in_force(call: &Call) -> Answer {
    let firm = call.need("id")?;
    let scope = call.need("scope")?;
    call.ask(move |engine| {
        let market = engine.app().gateway.market();
        market.participant(firm)?;
        Ok(json!({ "limit": market.activity_limit(firm, scope), "version": versions::of_limit(market, firm, scope) }))
    })?
}

fn show(
    market: Market,
    stops: &Stops,
    firm: Firm,
    scope: ActivityScope,
    class: Option<Symbol>,
    used: &Activity,
) -> Value {
    let conditions = market.conditions;
    let size = |count: i128| u64::try_from(count.unsigned_abs()).unwrap_or(u64::MAX);
    json!({
        "participant": firm, "scope": scope, "class": class,
        "tripped": class.is_some_and(|class| conditions.tripped_classes.contains(&(firm, class))),
        "locked_out": conditions.locked_out.contains_key(&firm),
        "changed_today": conditions.activity_limits.contains_key(&(firm, scope)),
        "limit": market.activity_limit(firm, scope),
        "used": {
            "trades": size(used.trades), "contracts": size(used.contracts), "notional": size(used.notional()),
            "net_contracts": size(used.net_contracts), "trips": size(used.trips),
        },
        "version": versions::of_limit(market, firm, scope),
        "trip_version": class.map(|class| stops.of_trip(conditions, firm, class)),
    })
}

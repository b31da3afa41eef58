//! Queries about what is traded, and who holds it.

use std::collections::BTreeMap;

use serde_json::json;

use super::{
    call::Call,
    control::Control,
    page::{Page, STEP},
    problem::{Answer, Problem},
    versions::Stops,
};
use crate::{
    collections::SHARDS,
    market::{Firm, Holding, Symbol},
    rules::positions,
    state::Position,
};

pub fn underlyings(call: &Call) -> Answer {
    let page = Page::of(call)?;
    let config = call.control.config();
    let (conditions, stops) = call.read(|state| (state.conditions.clone(), Stops::of(state)))?;
    let sorted: BTreeMap<_, _> = config.venue.underlyings.iter().collect();
    page.of_all(
        sorted,
        |(symbol, classes)| {
        let version = stops.of_halt(&conditions, *symbol);
        json!({ "symbol": symbol, "halted": conditions.halted.contains(symbol), "classes": classes, "version": version })
    }
    )
}

pub fn series(call: &Call) -> Answer {
    let page = Page::of(call)?;
    let config = call.control.config();
    let class: Symbol = call.need("class")?;
    let conditions = call.read(|state| state.conditions.clone())?;
    conditions.applied_to(&config.venue).class(class)?;
    let mut sorted = conditions.applied_to(&config.venue).series_of(class);
    sorted.retain(|series| series.expiry >= conditions.trade_date);
    page.fill_rows(page.numbered(sorted), |series, row| {
        row.add("class", series.class);
        row.add("expiry", series.expiry);
        row.add("type", series.right.word());
        row.add("strike", series.strike);
        row.add("closing_only", config.venue.closing_only.contains(series));
    })
}

pub fn listings(call: &Call) -> Answer {
    let page = Page::of(call)?;
    let listings = call.read(|state| std::sync::Arc::clone(&state.conditions.listings))?;
    page.of_all(listings.iter(), |(series, date)| json!({ "series": series.to_string(), "listed_on": date }))
}

/// Read a little at a time, so a trade made meanwhile may show on one side only.
pub fn holdings(control: &Control, is_wanted: impl Fn(&Holding) -> bool) -> Answer<Vec<(Holding, Position)>> {
    let mut all = Vec::new();
    let mut shard = 0;
    while shard < SHARDS {
        let found: Vec<_>;
        (found, shard) = control
            .ask(move |engine| {
                let state = engine.app().gateway.state();
                let mut found = Vec::new();
                let mut next = shard;
                while next < SHARDS && found.len() < STEP {
                    found.extend(state.positions.in_shard(next).map(|(holding, position)| (holding.clone(), position)));
                    next += 1;
                }
                (found, next)
            })
            .map_err(Problem::not_ready)?;
        all.extend(found.into_iter().filter(|(holding, position)| position.net() != 0 && is_wanted(holding)));
    }
    Ok(all)
}

pub fn positions(call: &Call) -> Answer {
    let page = Page::of(call)?;
    let config = call.control.config();
    let firm: Option<Firm> = call.get("participant")?;
    let mut all = holdings(call.control, |holding| firm.is_none_or(|it| it == holding.account.firm))?;
    let conditions = call.read(|state| state.conditions.clone())?;
    all.sort_unstable_by(|a, b| a.0.cmp(&b.0));
    page.fill_rows(page.numbered(all), |(Holding { account, series }, position), row| {
        row.add("participant", account.firm);
        row.add("account", &account.name);
        row.add("market_maker", account.market_maker);
        row.add("series", series);
        row.add("flex", !conditions.applied_to(&config.venue).is_listed(series));
        row.add("opening", position.opening);
        row.add("today", position.today);
        row.add("net", position.net());
        row.add("account_type", account.account_type.map(|it| it.word()));
    })
}

pub fn breaches(call: &Call) -> Answer {
    let page = Page::of(call)?;
    let config = call.control.config();
    let all = holdings(call.control, |_| true)?;
    let conditions = call.read(|state| state.conditions.clone())?;
    let nets = all.into_iter().map(|(holding, position)| (holding, position.net())).collect::<Vec<_>>();
    page.of_all(positions::breaches(conditions.applied_to(&config.venue), &nets), |it| {
        json!({
            "participant": it.account.firm, "account": it.account.name, "market_maker": it.account.market_maker,
            "underlying": it.underlying, "side": it.side, "limit": it.limit, "toward_limit": it.toward_limit, "total": it.total,
            "over_limit": it.over_limit, "must_report": it.must_report, "account_type": it.account.account_type,
            "accounts": it.names,
        })
    })
}

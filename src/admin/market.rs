//! Queries about what is traded, and who holds it.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::json;

use super::{
    call::Call,
    page::{Page, STEP},
    problem::Answer,
};
use crate::{
    collections::SHARDS,
    gateway::state::Position,
    market::{Firm, Holding, Symbol},
    rules::positions,
};

pub fn underlyings(call: &Call) -> Answer {
    let page = Page::of(call)?;
    let config = call.control.config();
    let halted = call.read(|state| state.conditions.halted.clone())?;
    let sorted: BTreeMap<_, _> = config.venue.underlyings.iter().collect();
    page.of_all(
        sorted,
        |(symbol, classes)| json!({ "symbol": symbol, "halted": halted.contains(symbol), "classes": classes }),
    )
}

pub fn series(call: &Call) -> Answer {
    let page = Page::of(call)?;
    let config = call.control.config();
    let class: Symbol = call.need("class")?;
    let conditions = call.read(|state| state.conditions.clone())?;
    conditions.applied_to(&config.venue).class(class)?;
    let listed = config.venue.series.iter().chain(conditions.listings.keys());
    let sorted: BTreeSet<_> =
        listed.filter(|series| series.class == class && series.expiry >= conditions.trade_date).collect();
    page.fill_rows(page.numbered(sorted), |series, row| {
        row.add("class", series.class);
        row.add("expiry", series.expiry);
        row.add("type", series.right.word());
        row.add("strike", series.strike);
    })
}

pub fn listings(call: &Call) -> Answer {
    let page = Page::of(call)?;
    let listings = call.read(|state| std::sync::Arc::clone(&state.conditions.listings))?;
    page.of_all(listings.iter(), |(series, date)| json!({ "series": series.to_string(), "listed_on": date }))
}

/// Read a little at a time, so a trade made meanwhile may show on one side only.
fn holdings(call: &Call, firm: Option<Firm>) -> Answer<Vec<(Holding, Position)>> {
    let mut all = Vec::new();
    let mut shard = 0;
    while shard < SHARDS {
        let found: Vec<_>;
        (found, shard) = call.read(move |state| {
            let mut found = Vec::new();
            let mut next = shard;
            while next < SHARDS && found.len() < STEP {
                found.extend(state.positions.in_shard(next).map(|(holding, position)| (holding.clone(), position)));
                next += 1;
            }
            (found, next)
        })?;
        all.extend(
            found
                .into_iter()
                .filter(|(holding, position)| position.net() != 0 && firm.is_none_or(|it| it == holding.account.firm)),
        );
    }
    Ok(all)
}

pub fn positions(call: &Call) -> Answer {
    let page = Page::of(call)?;
    let config = call.control.config();
    let mut all = holdings(call, call.get("participant")?)?;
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
    let all = holdings(call, None)?;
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

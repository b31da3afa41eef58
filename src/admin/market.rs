//! Queries about what is traded, and who holds it.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::json;

use super::call::{Answer, Call};
use crate::{
    collections::SHARDS,
    gateway::state::Position,
    market::{Firm, Holding, Symbol},
    rules::positions,
};

/// One turn on the order thread stops once it has looked at this many.
const HOLDINGS_PER_TURN: usize = 1000;

pub fn underlyings(call: &Call) -> Answer {
    let (page, config, halted) =
        (call.page()?, call.control.config(), call.read(|state| state.conditions.halted.clone())?);
    let sorted: BTreeMap<_, _> = config.venue.underlyings.iter().collect();
    page.answer(
        page.slice(sorted.into_iter()),
        |_, (symbol, classes)| json!({ "symbol": symbol, "halted": halted.contains(symbol), "classes": classes }),
    )
}

pub fn series(call: &Call) -> Answer {
    let (page, config, class) = (call.page()?, call.control.config(), call.need::<Symbol>("class")?);
    let conditions = call.read(|state| state.conditions.clone())?;
    conditions.applied_to(&config.venue).class(class)?;
    let listed = config.venue.series.iter().chain(conditions.listings.keys());
    let sorted: BTreeSet<_> =
        listed.filter(|series| series.class == class && series.expiry >= conditions.trade_date).collect();
    page.answer(page.slice(sorted.into_iter()), |_, series| {
        json!({ "class": series.class, "expiry": series.expiry, "type": series.right, "strike": series.strike })
    })
}

pub fn listings(call: &Call) -> Answer {
    let page = call.page()?;
    let found =
        call.read(move |state| page.slice(state.conditions.listings.iter().map(|(&series, &date)| (series, date))))?;
    page.answer(found, |_, (series, date)| json!({ "series": series.to_string(), "listed_on": date }))
}

/// Read a little at a time, so a trade made meanwhile may show on one side only.
fn holdings(call: &Call, firm: Option<Firm>) -> Answer<Vec<(Holding, Position)>> {
    let (mut all, mut shard) = (Vec::new(), 0);
    while shard < SHARDS {
        let found: Vec<_>;
        (found, shard) = call.read(move |state| {
            let (mut found, mut next) = (Vec::new(), shard);
            while next < SHARDS && found.len() < HOLDINGS_PER_TURN {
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
    let (page, config, mut all) = (call.page()?, call.control.config(), holdings(call, call.get("participant")?)?);
    let conditions = call.read(|state| state.conditions.clone())?;
    all.sort_unstable_by(|a, b| a.0.cmp(&b.0));
    page.answer(page.slice(all.into_iter()), |_, (Holding { account, series }, position)| {
        json!({
            "participant": account.firm, "account": account.name, "market_maker": account.market_maker, "series": series.to_string(),
            "flex": !conditions.applied_to(&config.venue).is_listed(&series),
            "opening": position.opening, "today": position.today, "net": position.net(),
        })
    })
}

pub fn breaches(call: &Call) -> Answer {
    let (page, config, all) = (call.page()?, call.control.config(), holdings(call, None)?);
    let conditions = call.read(|state| state.conditions.clone())?;
    let nets = all.into_iter().map(|(holding, position)| (holding, position.net()));
    page.answer(page.slice(positions::breaches(conditions.applied_to(&config.venue), nets).into_iter()), |_, it| {
        json!({
            "participant": it.account.firm, "account": it.account.name, "market_maker": it.account.market_maker,
            "underlying": it.underlying, "side": it.side, "limit": it.limit, "toward_limit": it.toward_limit, "total": it.total,
            "over_limit": it.over_limit, "must_report": it.must_report,
        })
    })
}

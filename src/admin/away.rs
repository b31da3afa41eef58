//! The away market, as the gateway knows it.

use super::{
    call::Call,
    page::{Page, STEP},
    problem::Answer,
    replies::Shape,
};
use crate::{collections::SHARDS, market::Symbol};

pub const AWAY_MARKET: Shape = Shape::Object(&[
    ("series", Shape::Text),
    ("bid", Shape::Nullable(&Shape::Price)),
    ("offer", Shape::Nullable(&Shape::Price)),
    ("age_millis", Shape::Nullable(&Shape::Integer)),
    ("stale", Shape::Flag),
]);

/// Read a little at a time.
pub fn list(call: &Call) -> Answer {
    let page = Page::of(call)?;
    let class: Option<Symbol> = call.get("class")?;
    if let Some(class) = class {
        call.ask(move |engine| engine.app().gateway.market().class(class).map(drop))??;
    }
    let mut all = Vec::new();
    let mut next_shard = 0;
    while next_shard < SHARDS {
        let found: Vec<_>;
        (found, next_shard) = call.ask(move |engine| {
            let mut found = Vec::new();
            let mut shard = next_shard;
            while shard < SHARDS && found.len() < STEP {
                found.extend(engine.app().gateway.away_prices_in_shard(shard));
                shard += 1;
            }
            (found, shard)
        })?;
        all.extend(found.into_iter().filter(|it| class.is_none_or(|class| it.market.series.class == class)));
    }
    all.sort_unstable_by_key(|it| it.market.series);
    page.fill_rows(page.numbered(all), |it, row| {
        row.add("series", it.market.series);
        row.add("bid", it.market.bid);
        row.add("offer", it.market.offer);
        row.add("age_millis", it.age.map(|age| age.as_millis() as u64));
        row.add("stale", it.is_stale);
    })
}

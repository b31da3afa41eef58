//! What the adjustment of a class does to its series and positions.

use std::sync::Arc;

use super::State;
use crate::{
    market::{ClassAdjustment, Holding, Series, Share, Symbol, Trade},
    rules::adjustment::{AdjustmentMade, ScheduledAdjustment},
};

impl State {
    pub(super) fn schedule_adjustment(&mut self, terms: ClassAdjustment, series: Vec<Series>) {
        self.conditions.adjustments.push(ScheduledAdjustment { terms, series: Arc::new(series), made: None });
    }

    /// `old_series` are those that were listed.
    pub(super) fn adjust_class(&mut self, class: Symbol, old_series: Vec<Series>) {
        let date = self.trade_date();
        let conditions = &mut self.conditions;
        let mut waiting = conditions.adjustments.iter_mut().filter(|it| it.made.is_none());
        let Some(scheduled) = waiting.find(|it| it.terms.class == class) else { return };
        scheduled.made = Some(AdjustmentMade { date, last_trade: self.trades.last_id });
        scheduled.series = Arc::default();
        let terms = scheduled.terms;

        let new_series = old_series.iter().map(|&series| terms.applied_to(series));
        let listings = Arc::make_mut(&mut conditions.listings);
        listings.retain(|series, _| series.class != class);
        listings.extend(new_series.clone().map(|series| (series, date)));
        Arc::make_mut(&mut conditions.listed_before_open).extend(new_series);
        Arc::make_mut(&mut conditions.superseded).extend(old_series);
        self.positions.adjust(&terms);
    }
}

/// What a share of an earlier trade counts for in the positions now, in each of its series.
pub(super) fn positions_of<'a>(
    share: &'a Share,
    trade: &'a Trade,
    adjustments: &'a [ScheduledAdjustment],
) -> impl Iterator<Item = (Holding, i64)> {
    trade.parts().map(move |leg| {
        let (mut holding, mut contracts) = share.position_in(&leg);
        for ScheduledAdjustment { terms, made, .. } in adjustments {
            let has_moved = made.is_some_and(|made| trade.id <= made.last_trade && holding.series.expiry >= made.date);
            if has_moved && holding.series.class == terms.class {
                holding.series = terms.applied_to(holding.series);
                contracts = terms.contracts_for(contracts);
            }
        }
        (holding, contracts)
    })
}

//! The away market. While the backend is lost or behind, only the latest in each series waits for it.

use super::{
    Gateway, Outlet,
    fact::{Fact, Instruction},
    sessions::Sender,
    work::step_size,
};
use crate::{
    collections::SHARDS,
    market::{AwayMarket, AwayUpdate, Checked, Price, Role, Series, Side},
    rules,
};

/// With this many steps' worth of commands pending, away markets are held back.
const STEPS_BEHIND: usize = 10;

/// The shards of the table of away markets that may hold one that the backend lacks.
#[derive(Default)]
pub struct AwaySweep {
    next_shard: usize,
    shards_left: usize,
}

impl AwaySweep {
    pub fn restart(&mut self) {
        self.shards_left = SHARDS;
    }
}

impl Gateway {
    pub(super) fn update_away_market(
        &mut self,
        from: &Sender,
        updates: Checked<Vec<AwayUpdate>>,
        out: &mut impl Outlet,
    ) -> Checked {
        from.require_role(&[Role::MarketData], "the away market")?;
        let mut updates = updates?;
        // A feed may carry series that are not listed here. The prices beside them still count.
        let mut outcome = Ok(());
        updates.retain(|update| {
            let series = update.series();
            let checked =
                self.market().class(series.class).and_then(|_| rules::order::check_listed(self.market(), &series));
            let is_listed = checked.is_ok();
            if outcome.is_ok() {
                outcome = checked;
            }
            is_listed
        });
        // It has no ID to be known by, and must neither take the place of a newer price nor pass for a fresh one.
        let is_ageless = self.venue.protection.away_max_age.is_none();
        updates.retain(|update| !from.is_resent || (is_ageless && self.known_away_market(&update.series()).is_none()));
        for update in updates {
            let market = update.applied_to(self.known_away_market(&update.series()));
            if market.bid.or(market.offer).is_some() {
                self.away_ages.note_update(market.series, from.session, self.now.steady);
            } else {
                self.away_ages.forget(&market.series);
            }
            if self.backend_takes_away_markets() {
                self.send(Instruction::AwayMarket { market }, out);
            } else {
                self.record(Fact::AwayMarketNoted { market }, out);
                self.away_sweep.restart();
            }
        }
        outcome
    }

    pub(super) fn known_away_market(&self, series: &Series) -> Option<AwayMarket> {
        self.state.away.get(series).filter(|_| !self.away_ages.is_stale(series, self.now.steady))
    }

    /// For an order or a quote side at this price, if it must be kept from trading through the away market.
    pub(super) fn away_limit(&self, series: &Series, side: Side, price: Price) -> Option<Price> {
        let class = self.venue.protection.trade_through.then(|| self.venue.classes.get(&series.class))??;
        rules::price_checks::away_limit(class.ticks, side, price, self.known_away_market(series))
    }

    pub fn away_market_alert(&self) -> Option<String> {
        self.away_ages.alert(self.now.steady)
    }

    fn backend_takes_away_markets(&self) -> bool {
        self.is_linked() && self.state.backend.pending.len() < STEPS_BEHIND * step_size()
    }

    /// Call this before a command that can trade in the series.
    pub(super) fn send_away_market_of(&mut self, series: &Series, out: &mut impl Outlet) {
        if self.away_ages.is_stale(series, self.now.steady) && self.state.away.get(series).is_some() {
            self.send(Instruction::AwayMarket { market: AwayMarket { series: *series, bid: None, offer: None } }, out);
        } else if self.away_sweep.shards_left > 0
            && let Some(market) = self.state.away.unsent(series)
        {
            self.send(Instruction::AwayMarket { market }, out);
        }
    }

    pub(super) fn has_away_markets_to_send(&self) -> bool {
        self.away_sweep.shards_left > 0 && self.backend_takes_away_markets()
    }

    pub(super) fn send_some_away_markets(&mut self, out: &mut impl Outlet) {
        let sweep = &mut self.away_sweep;
        let mut entries = Vec::new();
        while sweep.shards_left > 0 && entries.len() < step_size() {
            entries.extend(self.state.away.unsent_in_shard(sweep.next_shard));
            sweep.next_shard = (sweep.next_shard + 1) % SHARDS;
            sweep.shards_left -= 1;
        }
        self.work_done += entries.len() / 4;
        let mut unsent: Vec<_> = entries.into_iter().flatten().collect();
        unsent.sort_unstable_by_key(|market| market.series);
        unsent.into_iter().for_each(|market| self.send(Instruction::AwayMarket { market }, out));
    }
}

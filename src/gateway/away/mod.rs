//! The away market. While the backend is lost or behind, only the latest in each series waits for it.

mod ages;

use std::time::Duration;

use self::ages::AwayAges;
use super::{Gateway, Outlet, sessions::Sender, work::step_size};
use crate::{
    collections::SHARDS,
    market::{AwayMarket, AwayUpdate, Checked, Price, Role, Series, SessionId, Side},
    rules,
    state::fact::{Fact, Instruction},
};

/// With this many steps' worth of commands pending, away markets are held back.
const STEPS_BEHIND: usize = 10;

#[derive(Default)]
pub struct AwayFeed {
    ages: AwayAges,
    /// A reading of `Gateway::elapsed`.
    last_update: Option<Duration>,
    /// These two give the shards of the table of away markets that may hold one that the backend lacks.
    next_shard: usize,
    shards_left: usize,
}

/// A series' away market, as an operator is shown it.
pub struct AwayPrices {
    pub market: AwayMarket,
    /// Known only where ages are kept.
    pub age: Option<Duration>,
    pub is_stale: bool,
}

impl AwayFeed {
    /// The backend may lack any of them.
    pub fn send_again(&mut self) {
        self.shards_left = SHARDS;
    }

    pub fn lose_feed(&mut self, session: SessionId) {
        self.ages.lose_feed(session);
    }

    pub fn aged_between(&self, since: Duration, now: Duration) -> impl Iterator<Item = Series> {
        self.ages.aged_between(since, now)
    }

    /// Returns the old tables.
    pub fn begin_day(&mut self) -> impl Send + use<> {
        self.send_again();
        self.ages.begin_day()
    }
}

impl Gateway {
    pub(super) fn configure_away_feed(&mut self) {
        self.away.ages.configure(self.venue.protection.away_max_age, self.state.away.all().map(|it| it.series));
    }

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
            let checked = self.check_known_series(&update.series());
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
            self.away.last_update = Some(self.elapsed);
            let market = update.applied_to(self.known_away_market(&update.series()));
            if market.bid.or(market.offer).is_some() {
                self.away.ages.note_update(market.series, from.session, self.elapsed);
            } else {
                self.away.ages.forget(&market.series);
            }
            if self.backend_takes_away_markets() {
                self.send(Instruction::AwayMarket { market }, out);
            } else {
                self.record(Fact::AwayMarketNoted { market }, out);
                self.away.send_again();
            }
        }
        outcome
    }

    /// For series whose terms are about to mean something else.
    pub(super) fn forget_away_markets(&mut self, all_series: &[Series], out: &mut impl Outlet) {
        for &series in all_series {
            if self.state.away.get(&series).is_some() {
                self.away.ages.forget(&series);
                self.record(Fact::AwayMarketNoted { market: AwayMarket { series, bid: None, offer: None } }, out);
                self.away.send_again();
            }
        }
    }

    pub(super) fn known_away_market(&self, series: &Series) -> Option<AwayMarket> {
        self.state.away.get(series).filter(|_| !self.away.ages.is_stale(series, self.elapsed))
    }

    /// For an order or a quote side at this price that must be kept from trading through the away market.
    pub(super) fn away_limit(&self, series: &Series, side: Side, price: Price) -> Option<Price> {
        let class = self.venue.classes.get(&series.class)?;
        rules::price_checks::away_limit(class.ticks, side, price, self.known_away_market(series))
    }

    /// Since any series was last updated.
    pub fn away_market_age(&self) -> Option<Duration> {
        Some(self.elapsed.saturating_sub(self.away.last_update?))
    }

    /// In one of the table's [`SHARDS`] parts.
    pub fn away_prices_in_shard(&self, shard: usize) -> impl Iterator<Item = AwayPrices> {
        self.state.away.in_shard(shard).map(|market| AwayPrices {
            market,
            age: self.away.ages.age(&market.series, self.elapsed),
            is_stale: self.away.ages.is_stale(&market.series, self.elapsed),
        })
    }

    pub fn away_market_alert(&self) -> Option<String> {
        self.away.ages.alert(self.elapsed)
    }

    fn backend_takes_away_markets(&self) -> bool {
        self.is_linked() && self.state.backend.pending.len() < STEPS_BEHIND * step_size()
    }

    /// Whether none need be sent before a command that can trade.
    pub(super) fn backend_has_away_markets(&self) -> bool {
        self.away.shards_left == 0 && self.venue.protection.away_max_age.is_none()
    }

    /// Call this before a command that can trade in the series.
    pub(super) fn send_away_market_of(&mut self, series: &Series, out: &mut impl Outlet) {
        if self.away.ages.is_stale(series, self.elapsed) && self.state.away.get(series).is_some() {
            self.send(Instruction::AwayMarket { market: AwayMarket { series: *series, bid: None, offer: None } }, out);
        } else if self.away.shards_left > 0
            && let Some(market) = self.state.away.unsent(series)
        {
            self.send(Instruction::AwayMarket { market }, out);
        }
    }

    pub(super) fn has_away_markets_to_send(&self) -> bool {
        self.away.shards_left > 0 && self.backend_takes_away_markets()
    }

    pub(super) fn send_some_away_markets(&mut self, out: &mut impl Outlet) {
        let sweep = &mut self.away;
        let mut entries = Vec::new();
        while sweep.shards_left > 0 && entries.len() < step_size() {
            entries.extend(self.state.away.unsent_in_shard(sweep.next_shard));
            sweep.next_shard = (sweep.next_shard + 1) % SHARDS;
            sweep.shards_left -= 1;
        }
        self.work_done += entries.len() / 4;
        let mut unsent: Vec<_> = entries.into_iter().flatten().collect();
        unsent.sort_unstable_by_key(|market| market.series);
        for market in unsent {
            self.send(Instruction::AwayMarket { market }, out);
        }
    }
}

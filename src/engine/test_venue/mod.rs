//! The controls of a test venue: its clock, fills on demand, and a simulated market. `engine/faults.rs` has the faults.
//!
//! The gateway knows nothing of them. It is given another time to go by, and requests from sessions of the house's.

mod clock;
mod controls;
mod fills;
mod host;
mod house;
mod market;
mod prices;
mod rejects;

use std::fmt::Display;

pub use self::{
    clock::SavedClock,
    controls::ClockMove,
    host::{Chooser, TestHost},
    house::{HouseSession, is_test_journal},
    market::MarketSettings,
};
use self::{
    clock::TestClock,
    house::HouseOutlet,
    market::{HouseRequests, SimulatedMarket},
};
use super::{Application, SessionRegistry, outlet::FixOutlet, trading::Trading};
use crate::{
    gateway::{Gateway, step_size},
    market::{Checked, Now, Refusal, Request, Time},
    rules::trading_day,
};

/// How many stops of the clock and requests of the house's one round takes.
const STEPS_PER_ROUND: usize = 200;

#[derive(Debug, thiserror::Error)]
pub enum ControlError {
    #[error("{field}: {why}")]
    Field { field: &'static str, why: String },
    #[error(transparent)]
    Refused(#[from] Refusal),
}

impl ControlError {
    fn field(field: &'static str, why: impl Display) -> Self {
        Self::Field { field, why: why.to_string() }
    }
}

pub struct TestVenue {
    clock: TestClock,
    /// `None` unless the backend is a [`TestHost`].
    chooser: Option<Chooser>,
    market: Option<SimulatedMarket>,
    requests: HouseRequests,
    is_reset_due: bool,
}

/// A backend that is down is not waited for.
fn is_busy(gateway: &Gateway) -> bool {
    gateway.has_work() || (gateway.is_linked() && !gateway.is_settled())
}

impl TestVenue {
    /// The start of the year 2200. A [`Time`] ends some decades later.
    pub const LATEST_TIME: Time = Time(7_258_118_400_000_000_000);

    /// The next time at which the hours change, or the market has an event.
    fn next_stop(&self, gateway: &Gateway) -> Time {
        let hours_change = trading_day::phase_at(&gateway.market().venue.schedule, self.clock.reached()).until;
        self.market.as_ref().map_or(hours_change, |market| market.next_event().min(hours_change))
    }

    /// Gives the gateway the venue's time. Its steady clock stays the machine's, for the rate limit and the backend.
    pub(super) fn watch_clock(&mut self, gateway: &mut Gateway, registry: &mut SessionRegistry) {
        let target = self.clock.target(registry.now.steady);
        if self.clock.is_running() && self.requests.waiting.is_empty() && target < self.next_stop(gateway) {
            self.clock.reach(target);
        }
        registry.set_venue_time(self.clock.reached());
        gateway.watch_clock(Now { wall: self.clock.reached(), steady: registry.now.steady });
        gateway.set_elapsed(self.clock.elapsed());
    }

    pub(super) fn note_reload(&mut self) {
        if let Some(market) = &mut self.market {
            market.note_reload();
        }
    }

    /// Each step waits for the one before to take full effect, so that a remote backend gives the same market.
    pub(super) fn has_work(&self, gateway: &Gateway, registry: &SessionRegistry) -> bool {
        let is_behind = self.clock.reached() < self.clock.target(registry.now.steady);
        let market_is_behind = self.market.as_ref().is_some_and(|market| !market.has_followed(self.clock.reached()));
        (is_behind || market_is_behind || !self.requests.waiting.is_empty()) && !is_busy(gateway)
    }
}

impl Trading {
    pub fn test_venue(&self) -> Option<&TestVenue> {
        self.test.as_deref()
    }

    pub(super) fn do_test_work(&mut self, registry: &mut SessionRegistry) {
        let work_limit = self.gateway.work_done() + step_size();
        for _ in 0..STEPS_PER_ROUND {
            let Self { test: Some(test), gateway, .. } = self else { return };
            if !test.has_work(gateway, registry) || gateway.work_done() >= work_limit {
                return;
            }
            if let Some((session, request)) = test.requests.waiting.pop_front() {
                if let Err(refusal) = self.send_for_house(session, request, registry) {
                    tracing::debug!(session = session.name(), "the simulated market is refused: {refusal}");
                }
            } else if let Some(market) =
                test.market.as_mut().filter(|market| !market.has_followed(test.clock.reached()))
            {
                market.follow_clock(gateway, &mut test.requests);
            } else {
                let target = test.clock.target(registry.now.steady);
                if let Some(market) = &mut test.market {
                    market.skip_excess(target);
                }
                test.clock.reach(test.next_stop(gateway).min(target));
                self.watch_clock(registry);
                self.tick(registry);
            }
        }
    }

    fn send_for_house(&mut self, house: HouseSession, request: Request, registry: &mut SessionRegistry) -> Checked {
        let is_it = |&session: &_| registry.slot(session).record.identity.client_comp_id == house.name();
        let session = registry.sessions().find(is_it).expect("a test venue has the house's sessions");
        let trade_date = self.gateway.state().trade_date();
        let others = FixOutlet { registry, serial: &mut self.serial, trade_date, request: None };
        let mut out = HouseOutlet { others, session, refusal: None };
        self.gateway.handle(session, request, false, &mut out);
        out.refusal.map_or(Ok(()), Err)
    }
}

//! What a harness can ask for. On an error, nothing has changed.

use std::{collections::VecDeque, time::Duration};

use super::{
    ControlError, TestVenue,
    clock::{SavedClock, TestClock},
    host::Chooser,
    house::HouseIds,
    market::{HouseRequests, MarketSettings, SimulatedMarket},
};
use crate::{
    engine::{
        Committed, Engine,
        faults::{Fault, MAX_WAITING},
        trading::Trading,
    },
    market::{Now, Time, refusal},
    rules::trading_day,
    session::Disconnect,
};

#[derive(Clone, Copy, Debug)]
pub enum ClockMove {
    To(Time),
    By(Duration),
}

impl Engine<Trading> {
    /// Call this just after a start at the venue's time. `chooser` is the backend's, if that is a test host.
    pub fn add_test_controls(&mut self, clock: SavedClock, chooser: Option<Chooser>, market: Option<MarketSettings>) {
        let now = self.registry.now;
        self.app.test = Some(Box::new(TestVenue {
            clock: TestClock::new(clock, now),
            chooser,
            market: market.map(|settings| SimulatedMarket::new(settings, now.wall)),
            requests: HouseRequests { ids: HouseIds::new(self.app.gateway.state().epoch), waiting: VecDeque::new() },
            is_reset_due: false,
        }));
    }

    pub(super) fn test_venue(&mut self) -> Result<&mut TestVenue, ControlError> {
        self.app.test.as_deref_mut().ok_or_else(|| refusal!(NotAuthorized, "this is not a test venue").into())
    }

    /// The time that the clock is set to, which the venue may still be on its way to.
    pub fn test_time(&mut self) -> Result<Time, ControlError> {
        let now = self.registry.now;
        Ok(self.test_venue()?.time(now))
    }

    pub fn move_clock(&mut self, wanted: ClockMove, running: Option<bool>) -> Result<(), ControlError> {
        let steady = self.registry.now.steady;
        let from = self.test_time()?;
        let (field, to) = match wanted {
            ClockMove::To(time) => ("time", time),
            ClockMove::By(duration) => ("advance_seconds", from.plus(duration)),
        };
        let schedule = &self.app.gateway.market().venue.schedule;
        let [today, then] = [from, to].map(|time| trading_day::local_date(schedule, time));
        if to < from {
            return Err(ControlError::field(field, format!("the clock is at {from}, and cannot go back to {to}")));
        } else if to > TestVenue::LATEST_TIME {
            return Err(ControlError::field(field, format!("the clock cannot pass {}", TestVenue::LATEST_TIME)));
        } else if trading_day::is_unconfirmed_jump(schedule, today, then) {
            return Err(ControlError::field(field, format!("{then} is over a year on: move the clock in steps")));
        }
        self.test_venue()?.clock.set(to, running, steady);
        Ok(())
    }

    /// Whether all that was due by this time is done, and the house has sent all that it had to.
    pub fn has_caught_up(&self, time: Time) -> bool {
        let is_done = |test: &TestVenue| {
            let market_is_behind = test.market.as_ref().is_some_and(|market| !market.has_followed(time));
            test.clock.reached() >= time && !market_is_behind && test.requests.waiting.is_empty()
        };
        self.app.test.as_deref().is_some_and(is_done) && !super::is_busy(&self.app.gateway)
    }

    /// `count` is 1 or more.
    pub fn add_fault(&mut self, name: &str, fault: Fault, count: u32) -> Result<(), ControlError> {
        self.test_venue()?;
        let session = self.find(name).ok_or_else(|| refusal!(UnknownParticipant, "there is no session {name:?}"))?;
        let is_at_once = fault.acts_at_once();
        if is_at_once && self.fix_session(session).is_none() {
            return Err(ControlError::field("kind", format!("it acts at once, and session {name} is not connected")));
        }
        let faults = self.registry.slots[session.index()].faults.get_or_insert_default();
        if faults.is_full() && !is_at_once {
            return Err(ControlError::field("kind", format!("session {name} has {MAX_WAITING} faults waiting")));
        }
        faults.add(fault, count);
        if fault == Fault::Cut {
            self.drop_connection(session, Disconnect::ConnectionLost);
        }
        Ok(())
    }

    /// It takes the place of any that is running. `None` only stops that.
    pub fn set_market(&mut self, settings: Option<MarketSettings>) -> Result<(), ControlError> {
        self.test_venue()?;
        if let Trading { test: Some(test), gateway, .. } = &mut self.app {
            test.requests.waiting.clear();
            if let Some(market) = test.market.take() {
                market.end(gateway, &mut test.requests);
            }
            test.market = settings.map(|settings| SimulatedMarket::new(settings, test.clock.reached()));
        }
        Ok(())
    }

    /// Whoever runs the engine must then start another, on a new journal.
    pub fn ask_for_reset(&mut self) -> Result<(), ControlError> {
        self.test_venue()?.is_reset_due = true;
        Ok(())
    }
}

impl Committed<'_, Trading> {
    pub fn take_unsaved_clock(&mut self) -> Option<SavedClock> {
        let machine = self.0.registry.session_clock();
        self.0.app.test.as_mut()?.clock.take_unsaved(machine)
    }
}

impl TestVenue {
    /// The venue's time, were it read now.
    pub fn time(&self, now: Now) -> Time {
        self.clock.target(now.steady)
    }

    pub fn is_running(&self) -> bool {
        self.clock.is_running()
    }

    pub fn is_simulating(&self) -> bool {
        self.market.is_some()
    }

    pub fn is_reset_due(&self) -> bool {
        self.is_reset_due
    }
}

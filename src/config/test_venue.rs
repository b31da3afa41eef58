//! `[test]`, and the flags that make a test venue of any configuration.

use std::sync::Arc;

use anyhow::{Result, bail, ensure};
use jiff::civil;

use super::{Config, file::TestTable};
use crate::{
    engine::{
        SessionConfig,
        test_venue::{HouseSession, MarketSettings, TestVenue},
    },
    fix::Version,
    journal::files::Durability,
    market::{Participant, Role, Time},
    rules::trading_day,
};

/// For a venue that only a flag has made a test venue, since the usual one may hold its real journal.
const DATA_DIR: &str = "outcry-test-data";

/// Where the clock starts on a `trade_date` of a venue that has no hours.
const USUAL_OPEN: civil::Time = civil::time(9, 30, 0, 0);

const SIMULATED_MARKET: MarketSettings = MarketSettings { seed: 1, rate: 10 };

#[derive(Clone, Default)]
pub(crate) struct TestFlags {
    pub simulate: bool,
    /// A directory or a URL.
    pub copy_of: Option<String>,
}

#[derive(Clone, PartialEq)]
pub(crate) struct TestSettings {
    /// Without it, the clock starts at the machine's time.
    pub clock: Option<Time>,
    pub running: bool,
    pub market: Option<MarketSettings>,
    pub copy_of: Option<String>,
}

impl Config {
    /// For a configuration as it was read.
    pub(super) fn with_test_table(self) -> Result<Self> {
        if self.file.test.is_some() { self.into_test_venue() } else { Ok(self) }
    }

    /// `None` leaves it as it is.
    pub(crate) fn with_test_flags(mut self, flags: Option<TestFlags>) -> Result<Self> {
        let Some(flags) = flags else { return Ok(self) };
        if self.test.is_none() {
            self.default_data_dir = DATA_DIR.into();
            self = self.into_test_venue()?;
        }
        if let Some(test) = &mut self.test {
            test.running |= flags.simulate;
            test.market = flags.simulate.then_some(SIMULATED_MARKET);
            test.copy_of = flags.copy_of.clone();
        }
        self.overrides.test = Some(flags);
        Ok(self)
    }

    fn into_test_venue(mut self) -> Result<Self> {
        if self.file.gateways.is_some() {
            bail!(self.source.error_at(&["gateways"], "a test venue is one gateway, so it cannot have [gateways]"));
        }
        let TestTable { clock, running } = self.file.test.clone().unwrap_or_default();
        let clock = clock.map(|clock| clock.0);
        let at_clock = |cause: String| self.source.error_at(&["test", "clock"], cause);
        if clock.is_some_and(|clock| !(Time(0)..=TestVenue::LATEST_TIME).contains(&clock)) {
            bail!(at_clock("clock must be from 1970 to 2199".to_owned()));
        }
        let venue = Arc::make_mut(&mut self.venue);
        // The clock rules the trade date, so a fixed one says only where to start.
        let pinned = venue.schedule.pinned_date.take();
        let schedule = &venue.schedule;
        let first_date = clock.map(|clock| trading_day::phase_at(schedule, clock).trade_date);
        if let Some(pinned) = pinned.filter(|&pinned| first_date.is_some_and(|date| date != pinned)) {
            self.warnings
                .push(at_clock(format!("the clock gives the trade date, so {pinned} is not used")).to_string());
        }
        let opens = pinned.and_then(|date| {
            let open = schedule.hours.map_or(USUAL_OPEN, |(open, _)| open);
            schedule.zone.to_timestamp(date.civil().to_datetime(open)).ok().map(Time::from_timestamp)
        });
        for house in HouseSession::ALL {
            let firm = house.firm();
            if self.file.participants.contains_key(&firm) {
                let cause = format!("a test venue has a participant {firm} of its own: give this one another ID");
                bail!(self.source.error_at(&["participants", firm.as_str()], cause));
            }
            let market_maker = house.role() == Role::MarketMaker;
            venue.participants.insert(firm, Participant { market_maker, ..Participant::default() });
        }
        // A suite of tests should not wait for the disk. The journal still outlasts a crash of the process.
        self.file.journal.durability = Durability::Os;
        self.test = Some(TestSettings { clock: clock.or(opens), running, market: None, copy_of: None });
        Ok(self)
    }

    /// What flags can change is checked only once they are all known.
    pub(crate) fn check_test_venue(&self) -> Result<()> {
        let Some(test) = &self.test else { return Ok(()) };
        ensure!(
            self.journal_url().is_none(),
            "a test venue keeps its journal in a directory, and not in PostgreSQL: give --data-dir"
        );
        ensure!(
            test.copy_of.is_none() || self.backend_target().is_none(),
            "a copy of a journal needs the built-in backend: a remote one would take it for the gateway that it copies"
        );
        Ok(())
    }

    pub(super) fn house_sessions(&self) -> impl Iterator<Item = SessionConfig> {
        HouseSession::ALL.into_iter().filter(|_| self.test.is_some()).map(|house| SessionConfig {
            entitlements: Some(house.entitlements()),
            ..self.file.limits.session_config(Version::Fix44, self.comp_id(), house.name())
        })
    }
}

//! The whole gateway but its sockets, driven by FIX text in virtual time.

mod activity;
mod adjustments;
mod away_market;
mod backend_link;
mod bounds;
mod calendar;
mod clock;
mod corrections;
mod crosses;
mod dialects;
mod first_release;
mod floor;
mod floor_limits;
mod host_faults;
mod hosts;
mod in_flight;
mod kill_switch;
mod orders;
mod parties;
mod protections;
mod quotes;
mod replies;
mod resends;
mod session_faults;
mod shares;
mod standard_tags;
mod sweeps;
mod trading_day;
mod views;

use std::time::Duration;

use crate::{
    market::{Action, RejectCode},
    session::Disconnect,
    testing::*,
};

const SECOND: Duration = Duration::from_secs(1);

fn rig_with(edits: &[(&str, &str)], sessions: &[&str]) -> Rig {
    Rig::on(venue(edits), built_in_backend(), START, sessions)
}

/// A replacement that adds tables or keys to the end of `[venue]`.
const BEFORE_PARTICIPANTS: &str = "\n[participants]";

fn rig_adding(settings: &str, sessions: &[&str]) -> Rig {
    rig_with(&[(BEFORE_PARTICIPANTS, &format!("\n{settings}{BEFORE_PARTICIPANTS}"))], sessions)
}

impl Rig {
    #[track_caller]
    fn rest(&mut self, name: &str, id: &str, terms: &str, more: &str) {
        self.ask(name, &order(id, terms, more), &["35=8|150=0|39=0"]);
    }

    #[track_caller]
    fn refuse_cross(&mut self, text: &str, code: &str) {
        let rejected = format!("35=8|150=8|39=8|20005={code}");
        self.ask("BROKER", text, &[&rejected, &rejected]);
    }

    /// Each side is acknowledged, and fills in one trade.
    #[track_caller]
    fn execute_cross(&mut self, text: &str) {
        self.ask("BROKER", text, &["150=0", "150=0", "150=F|39=2", "150=F|39=2"]);
    }

    fn drop_connection(&mut self, name: &str) {
        self.engine.drop_connection(self.id(name), Disconnect::ConnectionLost);
    }

    /// Logs on, and returns nothing but what was stored since `from`.
    #[track_caller]
    fn recover(&mut self, name: &str, from: u64, expected: &[&str]) {
        self.try_log_on(name, &format!("789={from}")).unwrap();
        self.expect(name, &[&["35=A"], expected, &["35=4"]].concat());
    }

    fn open_orders(&self) -> usize {
        self.state().orders.live_counts().0
    }
}

//! The close, and the turn of the trading day.

mod clock;
mod expiry;

use std::time::Duration;

use self::{
    clock::VenueClock,
    expiry::{Expiring, Expiry},
};
use super::{Gateway, Outlet};
use crate::{
    market::{Checked, Date, Now, Schedule, Series, require},
    rules::trading_day::{self, Phase},
    state::{Row, fact::Fact},
};

pub struct Calendar {
    clock: VenueClock,
    /// `None` until the clock has been looked at for this venue.
    phase: Option<Phase>,
    /// Some classes may have closed, and their Day orders have not yet been expired.
    close_is_due: bool,
    /// The phase's trade date is an unconfirmed jump.
    date_is_refused: bool,
    expiry: Option<Expiry>,
    /// By a reload, while the day was ending.
    added_series: Vec<Series>,
}

impl Calendar {
    pub fn new(now: Now) -> Self {
        Self {
            clock: VenueClock::new(now),
            phase: None,
            close_is_due: false,
            date_is_refused: false,
            expiry: None,
            added_series: Vec::new(),
        }
    }

    /// For when the schedule may have changed.
    pub fn forget_phase(&mut self) {
        self.phase = None;
    }
}

/// A trade date that is typed wrongly, or a clock that is set wrongly, would expire every order.
#[derive(Debug, thiserror::Error)]
#[error(
    "the trade date would jump from {from} to {to}, which is over a year, and orders would expire: \
     if that is meant, set confirm_trade_date = \"{to}\" under [venue]"
)]
pub struct UnconfirmedDate {
    from: Date,
    to: Date,
}

/// `reached` is the journal's trade date.
pub fn check_trade_date(schedule: &Schedule, reached: Date, now: Now) -> Result<(), UnconfirmedDate> {
    let to = trading_day::phase_at(schedule, now.wall).trade_date;
    let is_refused = reached != Date::EARLIEST && trading_day::is_unconfirmed_jump(schedule, reached, to);
    if is_refused { Err(UnconfirmedDate { from: reached, to }) } else { Ok(()) }
}

impl Gateway {
    /// While the trade date is refused, nothing trades. A venue that never closes trades on while its day is ending.
    pub(super) fn trading_phase(&self) -> Option<Phase> {
        let trades_on = self.is_expiring() && !self.calendar.date_is_refused && self.venue.schedule.hours.is_none();
        self.calendar.phase.filter(|phase| trades_on || phase.trade_date <= self.state.trade_date())
    }

    /// The venue's time, from a reading of the machine's clocks.
    pub fn read_clock(&mut self, machine: Now, out: &mut impl Outlet) -> Now {
        let (now, followed) = self.calendar.clock.read(machine, &self.venue.schedule);
        if let Some(nanoseconds) = followed {
            self.record(Fact::ClockStepped { nanoseconds }, out);
        }
        now
    }

    pub fn clock_alert(&self) -> Option<String> {
        self.calendar.clock.alert(&self.venue.schedule, self.now.steady)
    }

    /// For a test venue, after each [`watch_clock`](Self::watch_clock).
    pub fn set_elapsed(&mut self, elapsed: Duration) {
        self.elapsed = elapsed;
    }

    /// Brings the hours up to date. Returns whether a day has ended.
    pub fn watch_clock(&mut self, now: Now) -> bool {
        let went_back = now.wall < self.now.wall;
        self.now = now;
        self.elapsed = now.steady;
        let reached = self.state.trade_date();
        if went_back || self.calendar.phase.is_none_or(|phase| now.wall >= phase.until) {
            let phase = trading_day::phase_at(&self.venue.schedule, now.wall);
            self.calendar.close_is_due = phase.has_closed && phase.trade_date >= reached;
            self.calendar.date_is_refused = false;
            if let Err(error) = check_trade_date(&self.venue.schedule, reached, now) {
                tracing::error!("the market stays closed: {error}");
                self.calendar.close_is_due = false;
                self.calendar.date_is_refused = true;
            } else if phase.trade_date < reached {
                tracing::error!(
                    "the trade date should be {}, but the journal has reached {reached}: if nothing has traded on \
                     that date, `outcry moc trade-date` goes back",
                    phase.trade_date
                );
            }
            self.calendar.phase = Some(phase);
        }
        self.next_trade_date().is_some()
    }

    fn next_trade_date(&self) -> Option<Date> {
        let date = self.calendar.phase?.trade_date;
        (date > self.state.trade_date() && !self.calendar.date_is_refused).then_some(date)
    }

    pub fn has_traded_before(&self) -> bool {
        self.state.trade_date() != Date::EARLIEST
    }

    /// The day's IDs and crosses outlast the close, so that a late cross can still be allocated or asked about.
    pub fn close_if_due(&mut self, out: &mut impl Outlet) {
        if self.next_trade_date().is_some() {
            return;
        }
        let Some(phase) = self.calendar.phase.filter(|_| self.calendar.close_is_due) else {
            // A reload may have called off what was begun.
            self.calendar.expiry = None;
            return;
        };
        let still_open = self.venue.classes.values().filter(|class| class.late_close && !phase.late_has_closed);
        let except_classes = still_open.map(|class| class.symbol).collect();
        let expiring = Expiring { before: phase.trade_date.plus_days(1), except_classes };
        if self.step_expiry(&expiring, out) {
            self.finish_expiry(&expiring, out);
            self.calendar.close_is_due = false;
        }
    }

    /// Returns whether [`begin_day`](Self::begin_day) is due, and has at most a step of work left.
    pub fn prepare_next_day(&mut self, out: &mut impl Outlet) -> bool {
        self.next_trade_date().is_some_and(|date| self.step_expiry(&Expiring::all_before(date), out))
    }

    pub fn begin_day(&mut self, out: &mut impl Outlet) {
        if let Some(date) = self.next_trade_date() {
            self.finish_expiry(&Expiring::all_before(date), out);
            self.set_trade_date(date, out);
            self.note_added_series(Vec::new(), out);
        }
    }

    /// These series may trade as FLEX today, to close positions. If the day is ending, they wait for the next.
    pub fn note_added_series(&mut self, mut series: Vec<Series>, out: &mut impl Outlet) {
        self.calendar.added_series.append(&mut series);
        if !self.calendar.added_series.is_empty() && self.next_trade_date().is_none() {
            let series = std::mem::take(&mut self.calendar.added_series);
            if !self.is_before_open() {
                self.record(Fact::AddedByReload { series }, out);
            }
        }
    }

    pub(super) fn is_before_open(&self) -> bool {
        self.calendar.phase.is_some_and(|phase| phase.is_before_open())
    }

    /// At an operator's word. A later date begins as any does, once the venue's time has reached it.
    pub(super) fn move_to_date(&mut self, date: Date, out: &mut impl Outlet) {
        if self.awaits(date)
            && let Some(nanoseconds) = self.calendar.clock.follow()
        {
            self.record(Fact::ClockStepped { nanoseconds }, out);
        }
        if date < self.state.trade_date() {
            self.set_trade_date(date, out);
        }
    }

    /// Whether a step of the wall clock leads to this date.
    fn awaits(&self, date: Date) -> bool {
        self.calendar.clock.awaited_date(&self.venue.schedule, self.now.steady) == Some(date)
    }

    /// Call this just after going back, with the date's [`rows_of_day`](super::State::rows_of_day).
    pub fn restore_day(&mut self, rows: Vec<Row>, out: &mut impl Outlet) {
        if !rows.is_empty() {
            self.record(Fact::DayRestored { rows }, out);
        }
    }

    fn set_trade_date(&mut self, date: Date, out: &mut impl Outlet) {
        self.record(Fact::DayBegan { date }, out);
        self.state.discard(self.away.begin_day());
        self.adjustments.begin_again();
        self.load_positions(out);
        self.activity.clear_classes();
        self.load_activity_limits();
    }

    pub fn check_move_to_date(&self, date: Date) -> Checked {
        let reached = self.state.trade_date();
        if self.awaits(date) && date >= reached {
            return Ok(());
        }
        require!(date < reached, NotAuthorized, "{date} is not before the trade date, {reached}");
        if let Some(traded) = self.state.trades.last_date {
            require!(
                traded <= date,
                NotAuthorized,
                "there were trades on {traded}, so the date cannot go back before it"
            );
        }
        let configured = self.calendar.phase.map_or(reached, |phase| phase.trade_date);
        require!(
            configured == date || self.awaits(date),
            NotAuthorized,
            "the configuration and the clock give {configured}, not {date}: correct them and reload first"
        );
        Ok(())
    }

    /// A file is taken in once. It then stands for everything before that day's trades.
    pub(super) fn load_positions(&mut self, out: &mut impl Outlet) {
        // If the day is about to turn, yesterday's trades must first be folded into what the file replaces.
        let is_settled = self.calendar.phase.is_some_and(|phase| phase.trade_date <= self.state.trade_date());
        // A file of the ex-date is in the new terms already.
        let is_due = is_settled && self.due_adjustments().next().is_none();
        let Some(positions) = self.venue.opening_positions.as_ref().filter(|_| is_due) else { return };
        let [digest, format_1_digest] = self.venue.positions_digests;
        if self.state.positions.digest.is_none_or(|known| known != digest && known != format_1_digest) {
            self.record(Fact::OpeningPositions { digest, positions: positions.clone() }, out);
        }
    }
}

//! The venue's time. It follows the wall clock for as long as that keeps pace with the boot clock.
//!
//! After a step of the wall clock, it goes on from where it was. It follows once the step has held for a minute, unless
//! that would change the trade date, which only an operator may.

use std::time::Duration;

use crate::{
    market::{Date, Now, Schedule, Time},
    rules::trading_day,
};

/// A smaller step is followed at once.
const TOLERANCE: Duration = Duration::from_millis(250);
const HOLD: Duration = Duration::from_secs(60);
const REVIEW_INTERVAL: Duration = Duration::from_secs(1);

pub struct VenueClock {
    /// The wall clock less the boot clock, in nanoseconds, as the venue believes it.
    offset: i64,
    step: Option<Step>,
}

#[derive(Clone, Copy)]
struct Step {
    offset: i64,
    /// On the boot clock.
    next_review: Duration,
}

fn offset_of(now: Now) -> i64 {
    now.wall.0.saturating_sub(Time(0).plus(now.steady).0)
}

fn is_near(offset: i64, other: i64) -> bool {
    Duration::from_nanos(offset.abs_diff(other)) <= TOLERANCE
}

fn time_at(offset: i64, steady: Duration) -> Time {
    Time(offset).plus(steady)
}

impl VenueClock {
    /// There is nothing to compare the first reading with.
    pub fn new(now: Now) -> Self {
        Self { offset: offset_of(now), step: None }
    }

    /// Returns the venue's time, and the size in nanoseconds of a step that it has just followed.
    pub fn read(&mut self, machine: Now, schedule: &Schedule) -> (Now, Option<i64>) {
        let offset = offset_of(machine);
        if is_near(offset, self.offset) {
            if self.step.take().is_some() {
                tracing::warn!("the wall clock agrees with the venue's time again");
            }
            return (machine, None);
        }
        let venue = Now { wall: time_at(self.offset, machine.steady), ..machine };
        match self.step.as_mut().filter(|step| is_near(offset, step.offset)) {
            None => {
                tracing::error!(wall_clock = %machine.wall, venue_time = %venue.wall, "the wall clock has stepped");
                self.step = Some(Step { offset, next_review: machine.steady + HOLD });
            }
            Some(step) if machine.steady >= step.next_review => {
                *step = Step { offset, next_review: machine.steady + REVIEW_INTERVAL };
                let date = self.awaited_date(schedule, machine.steady);
                if date.is_none() || date == schedule.confirmed_date {
                    return (machine, self.follow());
                }
            }
            Some(_) => {}
        }
        (venue, None)
    }

    /// The trade date that a step would lead to, if that is not the venue's.
    pub fn awaited_date(&self, schedule: &Schedule, steady: Duration) -> Option<Date> {
        let date_at = |offset| trading_day::phase_at(schedule, time_at(offset, steady)).trade_date;
        Some(date_at(self.step?.offset)).filter(|&date| date != date_at(self.offset))
    }

    /// Returns the size of the step, in nanoseconds.
    pub fn follow(&mut self) -> Option<i64> {
        let Step { offset, .. } = self.step.take()?;
        let nanoseconds = offset.saturating_sub(std::mem::replace(&mut self.offset, offset));
        tracing::warn!(seconds = nanoseconds / 1_000_000_000, "the venue's time has followed the wall clock's step");
        Some(nanoseconds)
    }

    pub fn alert(&self, schedule: &Schedule, steady: Duration) -> Option<String> {
        let Step { offset, .. } = self.step?;
        let size = jiff::SignedDuration::from_millis(offset.saturating_sub(self.offset) / 1_000_000);
        let way = if size.is_negative() { "back" } else { "forward" };
        let next = match self.awaited_date(schedule, steady) {
            Some(date) => format!("Correct the clock, or move to {date} with `outcry moc trade-date --date {date}`"),
            None => "It follows once the step has held for a minute".to_owned(),
        };
        Some(format!(
            "The wall clock has stepped {way} by {:#}. The venue's time goes on from before. {next}.",
            size.abs()
        ))
    }
}

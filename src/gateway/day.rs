//! The close, and the turn of the trading day.

use super::{
    Gateway, Outlet,
    fact::{Fact, Requester},
};
use crate::{
    market::{CancelCause, Checked, Date, Now, Order, OrderRecord, Schedule, Symbol, TimeInForce, require},
    rules::trading_day,
};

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
    /// Brings the hours up to date. Returns whether a day has ended, so that [`begin_day`](Self::begin_day) is due.
    pub fn watch_clock(&mut self, now: Now) -> bool {
        let went_back = now.wall < self.now.wall;
        self.now = now;
        let reached = self.state.trade_date();
        if self.phase.is_none_or(|phase| now.wall >= phase.until) || (self.date_is_refused && went_back) {
            let phase = trading_day::phase_at(&self.venue.schedule, now.wall);
            self.close_is_due = phase.has_closed && phase.trade_date >= reached;
            self.date_is_refused = false;
            if let Err(error) = check_trade_date(&self.venue.schedule, reached, now) {
                tracing::error!("the market stays closed: {error}");
                self.close_is_due = false;
                self.date_is_refused = true;
            } else if phase.trade_date < reached {
                tracing::error!(
                    "the trade date should be {}, but the journal has reached {reached}: if nothing has traded on \
                     that date, `outcry moc trade-date` goes back",
                    phase.trade_date
                );
            }
            self.phase = Some(phase);
        }
        self.next_trade_date().is_some()
    }

    fn next_trade_date(&self) -> Option<Date> {
        let date = self.phase?.trade_date;
        (date > self.state.trade_date() && !self.date_is_refused).then_some(date)
    }

    pub fn has_traded_before(&self) -> bool {
        self.state.trade_date() != Date::EARLIEST
    }

    /// The day's IDs and crosses outlast the close, so that a late cross can still be allocated or asked about.
    pub fn close_if_due(&mut self, out: &mut impl Outlet) {
        if let Some(phase) = self.phase.filter(|_| self.close_is_due) {
            self.close_is_due = false;
            let still_open = self.venue.classes.values().filter(|class| class.late_close && !phase.late_has_closed);
            let still_open: foldhash::HashSet<_> = still_open.map(|class| class.symbol).collect();
            self.expire_before(phase.trade_date.plus_days(1), |class| !still_open.contains(&class), out);
        }
    }

    pub fn begin_day(&mut self, out: &mut impl Outlet) {
        if let Some(date) = self.next_trade_date() {
            self.expire_before(date, |_| true, out);
            self.set_trade_date(date, out);
        }
    }

    pub(super) fn set_trade_date(&mut self, date: Date, out: &mut impl Outlet) {
        self.record(Fact::DayBegan { date }, out);
        self.away_sweep.restart();
        self.load_positions(out);
        self.activity.clear_classes();
        self.load_activity_limits();
    }

    pub(super) fn check_going_back_to(&self, date: Date) -> Checked {
        let reached = self.state.trade_date();
        require!(date < reached, NotAuthorized, "{date} is not before the trade date, {reached}");
        if let Some(traded) = self.state.trades.last_date {
            require!(
                traded <= date,
                NotAuthorized,
                "there were trades on {traded}, so the date cannot go back before it"
            );
        }
        let configured = self.phase.map_or(reached, |phase| phase.trade_date);
        require!(
            configured == date,
            NotAuthorized,
            "the configuration and the clock give {configured}, not {date}: correct them and reload first"
        );
        Ok(())
    }

    /// An order expires if it would as it is, or as a pending replace would make it.
    fn expire_before(&mut self, date: Date, in_class: impl Fn(Symbol) -> bool, out: &mut impl Outlet) {
        for firm in self.firms_with_orders() {
            let expires = |order: &Order, expire_date: Option<Date>| {
                order.time_in_force != TimeInForce::GoodTillCancel
                    || order.series.expiry < date
                    || expire_date.is_some_and(|last| last < date)
            };
            let is_due = |record: &OrderRecord| {
                let mut replaces =
                    (record.pending_replaces > 0).then(|| self.state.pending_replaces_for(&record.order));
                in_class(record.order.series.class)
                    && (expires(&record.order, record.info.expire_date())
                        || replaces.as_mut().is_some_and(|all| all.any(|(new, info)| expires(new, info.expire_date()))))
            };
            let selection = self.select(firm, self.state.orders.live.candidates(firm, None, |_| true), is_due);
            self.cancel_any(selection, CancelCause::Expired, Requester::Gateway, out);
        }
    }

    /// A file is taken in once. It then stands for everything before that day's trades.
    pub(super) fn load_positions(&mut self, out: &mut impl Outlet) {
        // If the day is about to turn, yesterday's trades must first be folded into what the file replaces.
        let is_settled = self.phase.is_some_and(|phase| phase.trade_date <= self.state.trade_date());
        let Some(positions) = self.venue.opening_positions.as_ref().filter(|_| is_settled) else { return };
        let [digest, format_1_digest] = self.venue.positions_digests;
        if self.state.positions.digest.is_none_or(|known| known != digest && known != format_1_digest) {
            self.record(Fact::OpeningPositions { digest, positions: positions.clone() }, out);
        }
    }
}

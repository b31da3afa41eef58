//! The turn of the trading day.

use super::{
    Gateway, Outlet,
    fact::{Context, Fact},
};
use crate::{
    market::{AwayMarket, CancelCause, Command, Date, Time, TimeInForce},
    rules::trading_day,
};

impl Gateway {
    /// Brings the hours up to date. Returns whether a day has ended, so that [`begin_day`](Self::begin_day) is due.
    #[inline]
    pub fn watch_clock(&mut self, now: Time) -> bool {
        if now >= self.phase.until {
            self.phase = trading_day::phase_at(&self.venue.schedule, now);
            self.close_is_due = self.phase.has_closed;
            let (wanted, reached) = (self.phase.trade_date, self.state.conditions.trade_date);
            if wanted < reached {
                tracing::error!(
                    "the trade date should be {wanted}, but the journal has reached {reached} and cannot go back"
                );
            }
        }
        self.phase.trade_date > self.state.conditions.trade_date
    }

    pub fn has_traded_before(&self) -> bool {
        self.state.conditions.trade_date != Date::EARLIEST
    }

    /// The day's IDs and crosses outlast the close, so that a late cross can still be allocated or asked about.
    #[inline]
    pub fn close_if_due(&mut self, out: &mut impl Outlet) {
        if std::mem::take(&mut self.close_is_due) {
            self.expire_before(self.phase.trade_date.plus_days(1), out);
        }
    }

    fn expire_before(&mut self, date: Date, out: &mut impl Outlet) {
        let expired = self.select(self.state.orders.all_live(), |order, _| {
            order.time_in_force != TimeInForce::GoodTillCancel || order.series.expiry < date
        });
        self.cancel_all(expired, CancelCause::Expired, out);
    }

    pub fn begin_day(&mut self, out: &mut impl Outlet) {
        let date = self.phase.trade_date;
        self.expire_before(date, out);

        let waiting = self.state.link.waiting.iter().filter_map(|waiting| match waiting.command {
            Command::AwayMarket(away) => Some(away.series),
            _ => None,
        });
        let stale: std::collections::BTreeSet<_> = self.state.away.iter().map(|entry| entry.0).chain(waiting).collect();
        for series in stale {
            self.forward(Command::AwayMarket(AwayMarket { series, bid: None, offer: None }), Context::None, out);
        }
        self.record(Fact::DayBegan(date), out);
        self.load_positions(out);
    }

    /// A file is taken in once. It then stands for everything before that day's trades.
    pub(super) fn load_positions(&mut self, out: &mut impl Outlet) {
        // If the day is about to turn, yesterday's trades must first be folded into what the file replaces.
        let is_settled = self.phase.trade_date <= self.state.conditions.trade_date;
        let Some(positions) = self.venue.opening_positions.as_ref().filter(|_| is_settled) else { return };
        let digest = crc32fast::hash(&postcard::to_stdvec(positions).unwrap_or_default());
        if self.state.positions.digest != Some(digest) {
            self.record(Fact::OpeningPositions { digest, positions: positions.clone() }, out);
        }
    }
}

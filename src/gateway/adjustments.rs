//! Making the adjustments of classes that have fallen due.
//!
//! A class cannot trade while one is due. Its orders are cancelled, and the adjustment is made only once the backend has
//! confirmed that, so every fill in the old terms is in the positions that it moves. A restart begins again at the cancels.

use super::{Gateway, OpenInterest, Outlet};
use crate::{
    market::{Action, CancelCause, Checked, ClassAdjustment, OperatorAction, Series, Symbol, refusal, require},
    rules::adjustment::{self, ScheduledAdjustment},
    state::fact::{Fact, Instruction, Requester},
};

/// Who the audit log says made it.
const GATEWAY: &str = "corporate action";

#[derive(Default)]
pub struct Adjustments {
    /// A command that was sent after the cancels began. Its answer follows every earlier fill.
    last_command: Option<u64>,
}

impl Adjustments {
    /// For when other adjustments may have fallen due.
    pub fn begin_again(&mut self) {
        self.last_command = None;
    }
}

impl Gateway {
    /// Returns the series that it would move.
    pub fn check_adjustment(&self, terms: &ClassAdjustment) -> Checked<Vec<Series>> {
        let series = adjustment::check(self.market(), terms)?;
        let today = self.state.trade_date();
        let is_between_dates = self.is_before_open() || self.state.trades.last_date < Some(today);
        require!(
            terms.date > today || is_between_dates,
            Unsupported,
            "the venue has traded on {today}, and an adjustment must fall between two trade dates"
        );
        Ok(series)
    }

    pub(super) fn check_withdrawal_of_adjustment(&self, class: Symbol) -> Checked {
        let all = &self.state.conditions.adjustments;
        let scheduled = all.iter().find(|it| it.terms.class == class && it.made.is_none());
        let scheduled = scheduled.ok_or_else(|| refusal!(UnknownClass, "no adjustment of class {class} is waiting"))?;
        require!(!scheduled.is_due(self.state.trade_date()), Unsupported, "the adjustment of class {class} has begun");
        Ok(())
    }

    pub fn due_adjustments(&self) -> impl Iterator<Item = &ScheduledAdjustment> {
        self.state.conditions.adjustments.iter().filter(|it| it.is_due(self.state.trade_date()))
    }

    pub fn open_in_class(&self, class: Symbol) -> OpenInterest {
        let groups = self.state.quotes.groups().all().filter(|group| group.class == class);
        OpenInterest {
            orders: self.state.orders.live.count_in_class(class),
            quote_sides: groups.map(|group| group.live_sides).sum(),
        }
    }

    pub(super) fn has_adjustments_to_make(&self) -> bool {
        self.due_adjustments().any(|due| self.adjustments.last_command.is_none() || self.is_ready_for(due.terms.class))
    }

    fn is_ready_for(&self, class: Symbol) -> bool {
        self.adjustments.last_command.is_some_and(|number| number <= self.state.backend.last_answered)
            && self.is_linked()
            && !self.is_sweeping()
            && self.state.orders.live.count_in_class(class) == 0
            && self
                .state
                .quotes
                .groups()
                .all()
                .all(|it| it.class != class || (it.live_sides == 0 && !it.has_unconfirmed))
    }

    pub(super) fn step_adjustments(&mut self, out: &mut impl Outlet) {
        self.work_done += 1;
        let due: Vec<_> = self.due_adjustments().cloned().collect();
        if self.adjustments.last_command.is_none() {
            for scheduled in &due {
                self.cancel_for(&scheduled.terms, out);
            }
            self.send(Instruction::CancelOrders { orders: Vec::new(), cause: CancelCause::Expired }, out);
            self.adjustments.last_command = Some(self.state.backend.last_sent());
        } else if let Some(scheduled) = due.iter().find(|it| self.is_ready_for(it.terms.class)) {
            self.make_adjustment(scheduled, out);
        }
    }

    fn cancel_for(&mut self, terms: &ClassAdjustment, out: &mut impl Outlet) {
        let reason = format!("class {} is adjusted for a corporate action: {terms}", terms.class);
        for firm in self.state.trading_firms() {
            let selection = self.select_all_of(firm, Some(&[terms.class]), |_| true);
            self.cancel_any(selection, CancelCause::Expired, Requester::Delisting { reason: reason.clone() }, out);
        }
    }

    fn make_adjustment(&mut self, scheduled: &ScheduledAdjustment, out: &mut impl Outlet) {
        let terms = scheduled.terms;
        tracing::info!(class = %terms.class, "adjusting a class: {terms}");
        let by_operators = self.state.conditions.listings.keys().filter(|it| it.class == terms.class);
        let mut series: Vec<_> = by_operators.filter(|it| self.market().is_listed(it)).copied().collect();
        series.extend(scheduled.series.iter());
        series.retain(|series| series.expiry >= self.state.trade_date());
        series.sort_unstable();
        series.dedup();
        self.forget_away_markets(&series, out);
        let action = Action::ClassAdjusted(terms);
        let audited = OperatorAction::new(self.now.wall, GATEWAY, action);
        self.record(Fact::Acted { action: audited }, out);
        self.record(Fact::ClassAdjusted { class: terms.class, series }, out);
        self.work_done += super::step_size();
        self.first_side_under_venue = self.state.orders.next_quote_id();
        self.forget_superseded_series(out);
        self.load_positions(out);
    }

    /// Once the series file has dropped one, it may list the same terms afresh.
    pub(super) fn forget_superseded_series(&mut self, out: &mut impl Outlet) {
        let superseded = self.state.conditions.superseded.iter();
        let series: Vec<_> = superseded.filter(|series| !self.venue.series.contains(*series)).copied().collect();
        if !series.is_empty() {
            self.record(Fact::SupersededSeriesDropped { series }, out);
        }
    }
}

//! An order that sweeps a deep book. Its result is journalled whole, and its fills then take effect in steps.
//!
//! Only the series that they are in wait for that. A result in any other series takes effect at once.

use foldhash::HashSet;

use super::outcome_check::named_by;
use crate::{
    gateway::{Gateway, work::step_size},
    market::{Event, Fill, OrderId, Series, SessionId, Text},
    state::fact::Instruction,
};

/// Those that the deferred events are in. It means nothing once there are none.
pub type BusySeries = HashSet<Series>;

/// How many of an outcome's events must wait for later steps.
#[inline]
pub fn beyond_one_step(events: &[Event]) -> u32 {
    events.len().saturating_sub(step_size()).try_into().unwrap_or(u32::MAX)
}

/// If each event names the order that the command enters.
pub fn only_series(sent: &Instruction, events: &[Event]) -> Option<Series> {
    let (Instruction::Enter { order, .. } | Instruction::Replace { order, .. }) = sent else { return None };
    events.iter().all(|event| named_by(event).any(|id| id == order.id)).then_some(order.series)
}

impl Gateway {
    #[inline]
    pub fn is_sweeping(&self) -> bool {
        !self.state.backend.deferred_events.is_empty()
    }

    /// A request in such a series should be left unread. Its result would wait, and every later one behind it.
    pub fn is_sweeping_in(&self, series: &Series) -> bool {
        self.is_sweeping() && self.link.busy_series.contains(series)
    }

    pub fn is_sweeping_order(&self, session: SessionId, cl_ord_id: &[u8]) -> bool {
        self.order_named(session, &Text::new(cl_ord_id)).is_some_and(|record| self.is_sweeping_in(&record.order.series))
    }

    fn is_being_swept(&self, id: OrderId) -> bool {
        self.state.order(id).is_some_and(|record| self.is_sweeping_in(&record.order.series))
    }

    #[inline]
    pub(super) fn command_must_wait(&self, instruction: &Instruction) -> bool {
        self.is_sweeping()
            && (instruction.trades_in().iter().any(|series| self.is_sweeping_in(series))
                || instruction.cancels().iter().any(|&id| self.is_being_swept(id))
                || matches!(*instruction, Instruction::Pull { mass_cancel } if self.pulls_swept_side(mass_cancel)))
    }

    /// Whether its firm may have a side, or be the party to one, that has fills yet to take effect.
    fn pulls_swept_side(&self, mass_cancel: u32) -> bool {
        let groups = self.state.quotes.groups();
        self.state.mass_cancels.get(mass_cancel).is_some_and(|it| {
            let mut in_busy_classes =
                self.link.busy_series.iter().flat_map(|series| groups.in_class(it.firm, series.class));
            in_busy_classes.any(|group| groups.get(group).live_sides > 0 || groups.get(group).has_unconfirmed)
        })
    }

    #[inline]
    pub(super) fn events_must_wait(&self, events: &[Event]) -> bool {
        self.is_sweeping() && events.iter().flat_map(named_by).any(|id| self.is_being_swept(id))
    }

    /// Call this once an outcome is journalled, with how many of its events were deferred. Their fills are counted now,
    /// so that a firm whose limit they trip trades nowhere else meanwhile. `only_series` is known if one order caused them.
    pub(super) fn note_deferred(&mut self, count: u32, only_series: Option<Series>) {
        let all = &self.state.backend.deferred_events;
        if all.len() == count as usize && !self.link.busy_series.is_empty() {
            self.link.busy_series.clear();
        }
        if let Some(series) = only_series.filter(|_| self.activity.is_empty()) {
            self.link.busy_series.insert(series);
            return;
        }
        let mut last_series = None;
        for event in all.range(all.len() - count as usize..) {
            for record in named_by(event).filter_map(|id| self.state.order(id)) {
                if last_series.replace(record.order.series) != Some(record.order.series) {
                    self.link.busy_series.insert(record.order.series);
                }
                if let Event::Traded { price, quantity, .. } = *event {
                    let fill = Fill::new(price, quantity, 0);
                    self.activity.count_fill(&record, fill, self.elapsed, &mut self.follow_ups.trips);
                }
            }
        }
    }
}

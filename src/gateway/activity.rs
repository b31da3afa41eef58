//! Activity limits: counting a firm's fills, and pulling its orders when it reaches one.
//!
//! A trip is journalled. The counts are not, so they start from nothing after a restart or a takeover.

use std::time::Duration;

use foldhash::HashMap;

use super::{Gateway, Outlet};
use crate::{
    market::{
        Action, ActivityLimit, ActivityScope, CONTRACT_MULTIPLIER, CancelCause, Fill, Firm, Kill, OperatorAction,
        Order, OrderRecord, Symbol,
    },
    rules::activity::{Activity, Window},
    state::fact::{Fact, Requester},
};

/// Who the audit log says did what the gateway does by itself.
const GATEWAY: &str = "activity limit";

#[derive(Default)]
pub struct ActivityCounts {
    /// Only those that have a limit.
    firms: HashMap<Firm, FirmCounts>,
    /// Only those that are not the usual one.
    multipliers: HashMap<Symbol, u32>,
}

#[derive(Default)]
struct FirmCounts {
    class_limit: Option<ActivityLimit>,
    firm_limit: Option<ActivityLimit>,
    classes: HashMap<Symbol, Window>,
    whole: Window,
}

/// With no class, it is the firm's limit that was reached.
pub struct Trip {
    firm: Firm,
    class: Option<Symbol>,
    reason: String,
}

/// How much of one limit a firm is using.
pub struct ActivityUse {
    pub class: Option<Symbol>,
    pub activity: Activity,
}

fn millis(steady: Duration) -> u64 {
    steady.as_millis() as u64
}

impl ActivityCounts {
    pub fn is_empty(&self) -> bool {
        self.firms.is_empty()
    }

    /// It counts for the firm that entered the order, and for its party.
    pub fn count_fill(&mut self, record: &OrderRecord, fill: Fill, now: Duration, trips: &mut Vec<Trip>) {
        for firm in std::iter::once(record.order.firm).chain(record.other_party()) {
            self.count_for(firm, &record.order, fill, now, trips);
        }
    }

    fn count_for(&mut self, firm: Firm, order: &Order, fill: Fill, now: Duration, trips: &mut Vec<Trip>) {
        let Some(counts) = self.firms.get_mut(&firm) else { return };
        let multiplier = self.multipliers.get(&order.series.class).copied().unwrap_or(CONTRACT_MULTIPLIER);
        let more = Activity::of_fill(order, fill, multiplier);
        let mut note = |class, reason: Option<String>| {
            let is_new = |_: &String| !trips.iter().any(|trip| trip.firm == firm && trip.class == class);
            if let Some(reason) = reason.filter(is_new) {
                trips.push(Trip { firm, class, reason });
            }
        };
        if let Some(limit) = &counts.class_limit {
            let window = counts.classes.entry(order.series.class).or_default();
            note(Some(order.series.class), window.count(millis(now), limit.window_ms, &more).reached(limit));
        }
        note(None, counts.count_for_firm(&more, now));
    }

    /// In one class, or in all of them.
    pub fn clear_classes_of(&mut self, firm: Firm, class: Option<Symbol>) {
        match (self.firms.get_mut(&firm), class) {
            (Some(counts), Some(class)) => drop(counts.classes.remove(&class)),
            (Some(counts), None) => counts.classes.clear(),
            (None, _) => {}
        }
    }

    pub fn clear_firm(&mut self, firm: Firm) {
        if let Some(counts) = self.firms.get_mut(&firm) {
            counts.classes.clear();
            counts.whole = Window::default();
        }
    }

    pub fn clear_classes(&mut self) {
        for counts in self.firms.values_mut() {
            counts.classes.clear();
        }
    }
}

impl FirmCounts {
    /// Returns why the firm's limit trips, if it does.
    fn count_for_firm(&mut self, more: &Activity, now: Duration) -> Option<String> {
        let limit = self.firm_limit.as_ref()?;
        self.whole.count(millis(now), limit.window_ms, more).reached(limit)
    }
}

impl Gateway {
    /// What has been counted so far is kept.
    pub(super) fn load_activity_limits(&mut self) {
        let unusual = self.venue.classes.values().filter(|class| class.multiplier != CONTRACT_MULTIPLIER);
        self.activity.multipliers = unusual.map(|class| (class.symbol, class.multiplier)).collect();
        let mut before = std::mem::take(&mut self.activity.firms);
        for &firm in self.venue.participants.keys() {
            let class_limit = self.market().activity_limit(firm, ActivityScope::Class);
            let firm_limit = self.market().activity_limit(firm, ActivityScope::Firm);
            if class_limit.or(firm_limit).is_some() {
                let counts = FirmCounts { class_limit, firm_limit, ..before.remove(&firm).unwrap_or_default() };
                self.activity.firms.insert(firm, counts);
            }
        }
    }

    /// Fills that were on their way when a limit tripped do not trip it again.
    pub(super) fn trip(&mut self, trip: Trip, out: &mut impl Outlet) {
        let Trip { firm, class, reason } = trip;
        let conditions = &self.state.conditions;
        if conditions.locked_out.contains_key(&firm)
            || class.is_some_and(|it| conditions.tripped_classes.contains(&(firm, it)))
        {
            return;
        }
        tracing::warn!(%firm, class = class.as_ref().map(Symbol::as_str), "an activity limit has tripped: {reason}");
        let audit_number = self.state.next_audit_number();
        let by = format!("the firm's activity limit ({reason})");
        if let Some(class) = class {
            self.tell_controllers_of_trip(firm, class, &reason, out);
        }
        let action = Action::ActivityTrip { firm, class, reason };
        self.record(Fact::Acted { action: OperatorAction::new(self.now.wall, GATEWAY, action) }, out);
        let Some(class) = class else {
            let kill = Kill { lock_out: true, ..Kill::of(firm) };
            return self.kill_audited(&kill, CancelCause::ActivityLimit, by, audit_number, out);
        };
        let selection = self.select_all_of(firm, Some(&[class]), |_| true);
        self.cancel_any(selection, CancelCause::ActivityLimit, Requester::Gateway, out);
        let counts = self.activity.firms.get_mut(&firm);
        if let Some(reason) = counts.and_then(|counts| counts.count_for_firm(&Activity::of_trip(), self.elapsed)) {
            self.trip(Trip { firm, class: None, reason }, out);
        }
    }

    /// At the firm's own request.
    pub(super) fn reset_class_activity(&mut self, firm: Firm, class: Symbol, out: &mut impl Outlet) {
        self.activity.clear_classes_of(firm, Some(class));
        if self.state.conditions.tripped_classes.contains(&(firm, class)) {
            self.record(Fact::ActivityReset { firm, class }, out);
        }
    }

    /// For the firm as a whole if it has that limit, and for each class in which something is counted.
    pub fn activity_of(&self, firm: Firm) -> Vec<ActivityUse> {
        let Some(counts) = self.activity.firms.get(&firm) else { return Vec::new() };
        let now = millis(self.elapsed);
        let whole = counts
            .firm_limit
            .map(|limit| ActivityUse { class: None, activity: counts.whole.within(now, limit.window_ms) });
        let classes = counts.class_limit.iter().flat_map(|limit| {
            let each = counts.classes.iter().map(|(&class, window)| (class, window.within(now, limit.window_ms)));
            each.filter(|(_, activity)| activity.trades > 0)
                .map(|(class, activity)| ActivityUse { class: Some(class), activity })
        });
        whole.into_iter().chain(classes).collect()
    }
}

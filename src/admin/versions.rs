//! Versions, so that an action applies to what the operator saw, once, or is refused.
//!
//! A version is a digest of the state that an action depends on, and so outlasts a restart and a takeover. A list shows
//! it, and an action gives it back as `if_version`.

use std::{collections::BTreeMap, fmt::Debug};

use super::problem::{Answer, Problem};
use crate::{
    engine::{Engine, session_record::SessionRecord, trading::Trading},
    market::{Action, ActivityScope, ClassAdjustment, CrossRecord, Firm, Kill, OrderRecord, Series, Symbol, Trade},
    rules::{Conditions, Market, adjustment::ScheduledAdjustment, announcement::Announcement, delisting::Delisting},
    state::{State, log_entry::Content},
};

fn digest(parts: &[&dyn Debug]) -> String {
    format!("{:08x}", crc32fast::hash(format!("{parts:?}").as_bytes()))
}

pub fn of_announcement(announcement: &Announcement) -> String {
    let Announcement { id, firm, time, terms, certified_by, .. } = announcement;
    digest(&[id, firm, time, terms, certified_by])
}

pub fn of_cross(cross: &CrossRecord, initiating: &OrderRecord) -> String {
    digest(&[&cross.cross_id, &cross.time, &cross.allocation, &initiating.busted, &initiating.value])
}

/// Every change to a trade is reported.
pub fn of_trade(trade: &Trade) -> String {
    digest(&[&trade.time, &trade.price, &trade.quantity, &trade.last_report])
}

/// A fill must not stand in the way of a cancel.
pub fn of_order(record: &OrderRecord) -> String {
    let order = &record.order;
    digest(&[&order.firm, &record.info.cl_ord_id, &order.series, &order.price, &order.quantity])
}

pub fn of_session(record: &SessionRecord) -> String {
    match &record.connection {
        Some(connection) => digest(&[connection]),
        None => digest(&[&record.next_in, &record.next_out]),
    }
}

/// An unlock also ends the firm's trips.
pub fn of_firm(conditions: &Conditions, firm: Firm) -> String {
    let lock_out = conditions.locked_out.get(&firm);
    let trips: Vec<_> = conditions.tripped_classes.iter().filter(|it| it.0 == firm && lock_out.is_some()).collect();
    digest(&[&lock_out, &trips, &conditions.in_crowd.get(&firm), &conditions.letters.get(&firm)])
}

/// A reload may change the one in force.
pub fn of_limit(market: Market, firm: Firm, scope: ActivityScope) -> String {
    digest(&[&market.conditions.activity_limits.get(&(firm, scope)), &market.activity_limit(firm, scope)])
}

pub fn of_adjustment(scheduled: &ScheduledAdjustment) -> String {
    digest(&[&scheduled.terms])
}

/// Of one that is yet to be scheduled. Its date may be the one that follows today, and it moves the series that there are.
pub fn of_new_adjustment(terms: &ClassAdjustment, series: &[Series]) -> String {
    digest(&[terms, &series])
}

pub fn of_delisting(delisting: &Delisting) -> String {
    digest(&[&delisting.removed, &delisting.closing_only])
}

/// A new one's sanction depends on those that stand.
pub fn of_violations(state: &State, firm: Firm) -> String {
    let voided: Vec<_> = state.violations.iter().filter(|it| it.firm == firm).map(|it| &it.voided_by).collect();
    digest(&[&voided])
}

/// Nothing stands in the way of a kill switch but the very same one, pulled since.
pub fn of_kill(state: &State, kill: &Kill) -> String {
    let last = state.audit_log.iter().rfind(|entry| matches!(&entry.action.action, Action::Kill(it) if it == kill));
    digest(&[&last.map(|entry| entry.number)])
}

/// The audit number of each latest halt and trip. One that has ended and begun again is not the one that was seen.
#[derive(Default)]
pub struct Stops {
    halts: BTreeMap<Symbol, u64>,
    trips: BTreeMap<(Firm, Symbol), u64>,
}

impl Stops {
    pub fn of(state: &State) -> Self {
        let mut stops = Self::default();
        for entry in &state.audit_log {
            if let Action::Halt { underlying, halted: true } = entry.action.action {
                stops.halts.insert(underlying, entry.number);
            } else if let Action::ActivityTrip { firm, class: Some(class), .. } = entry.action.action {
                stops.trips.insert((firm, class), entry.number);
            }
        }
        stops
    }

    pub fn of_halt(&self, conditions: &Conditions, underlying: Symbol) -> String {
        digest(&[&conditions.halted.contains(&underlying), &self.halts.get(&underlying)])
    }

    pub fn of_trip(&self, conditions: &Conditions, firm: Firm, class: Symbol) -> String {
        digest(&[&conditions.tripped_classes.contains(&(firm, class)), &self.trips.get(&(firm, class))])
    }
}

/// `None` if what it acts on is gone, or has no version.
fn current(engine: &Engine<Trading>, action: &Action) -> Option<String> {
    let state = engine.app().gateway.state();
    let conditions = &state.conditions;
    Some(match *action {
        Action::Kill(ref kill) => of_kill(state, kill),
        Action::Unlock { firm, .. } | Action::Crowd { firm, .. } | Action::Letter { firm, .. } => {
            of_firm(conditions, firm)
        }
        Action::Halt { underlying, .. } => Stops::of(state).of_halt(conditions, underlying),
        Action::Certify { announcement } => of_announcement(state.floor.announcement(announcement)?),
        Action::RecordAllocation { cross } | Action::ReopenAllocation { cross } => {
            of_cross(state.floor.cross(cross)?, state.orders.get(cross)?)
        }
        Action::Violation { firm, .. } => of_violations(state, firm),
        Action::Disconnect { ref session } | Action::SetNumbers { ref session, .. } => {
            of_session(&engine.registry().slot(engine.find(session)?).record)
        }
        Action::Bust { trade, .. } | Action::Adjust { trade, .. } => of_trade(state.trades.get(trade)?),
        Action::CancelOrder { order } => of_order(&*state.order(order)?),
        Action::ActivityLimit { firm, scope, .. } => of_limit(engine.app().gateway.market(), firm, scope),
        Action::ResetActivity { firm, class } => Stops::of(state).of_trip(conditions, firm, class?),
        Action::WithdrawAdjustment { class } => {
            of_adjustment(conditions.adjustments.iter().find(|it| it.terms.class == class && it.made.is_none())?)
        }
        Action::AdjustClass(ref terms) => of_new_adjustment(terms, &engine.app().gateway.check_adjustment(terms).ok()?),
        // The first two say all that they do, and the rules refuse a repeat.
        Action::List { .. }
        | Action::VoidViolation { .. }
        | Action::Reload { .. }
        | Action::TradeDate { .. }
        | Action::ActivityTrip { .. }
        | Action::BackendFault { .. }
        | Action::ClassAdjusted(_)
        | Action::Restore { .. } => return None,
    })
}

/// In a cluster, such an action changes nothing until it comes back from the log.
fn is_on_its_way(state: &State, wanted: &Action) -> bool {
    let mut outbox = state.cluster.iter().flat_map(|membership| &membership.outbox);
    outbox.any(|entry| matches!(&entry.content, Content::Action { action, .. } if action == wanted))
}

/// It must run in the same turn as the action.
pub fn check(engine: &Engine<Trading>, action: &Action, seen: Option<String>) -> Answer<()> {
    if seen.is_none() || (current(engine, action) == seen && !is_on_its_way(engine.app().gateway.state(), action)) {
        return Ok(());
    }
    let why = "nothing was done, since this has changed after you saw it, perhaps by your own earlier request";
    Err(Problem::new(409, "CHANGED", why))
}

//! The rulebook, as pure functions. It knows nothing of FIX or I/O.

pub mod activity;
pub mod adjustment;
pub mod allocation;
pub mod announcement;
pub mod book_priority;
mod cabinet;
pub mod calendar;
pub mod corrections;
pub mod cross;
pub mod delisting;
pub mod flex;
pub mod kill_switch;
mod legs;
pub mod order;
pub mod positions;
pub mod price_checks;
pub mod split_price;
pub mod strikes;
#[cfg(test)]
mod tests;
pub mod ticks;
pub mod trading_day;
pub mod violations;

use std::{
    collections::{BTreeMap, BTreeSet},
    sync::Arc,
};

use self::adjustment::ScheduledAdjustment;
use crate::market::{
    ActivityLimit, ActivityScope, Checked, Class, Date, Firm, Participant, Price, Right, Series, Symbol, Time, Venue,
    refusal,
};

/// What operators and the calendar have changed since the venue was configured. A copy is cheap.
#[derive(Clone, Debug, PartialEq)]
pub struct Conditions {
    pub trade_date: Date,
    pub previous_trade_date: Date,
    pub halted: BTreeSet<Symbol>,
    pub locked_out: BTreeMap<Firm, LockOut>,
    pub in_crowd: BTreeMap<Firm, bool>,
    pub letters: BTreeMap<Firm, bool>,
    /// Series listed by an operator, with the trade date on which each was.
    pub listings: Arc<BTreeMap<Series, Date>>,
    /// Series that a reload has added today, on underlyings that have FLEX.
    pub added_by_reload: Arc<BTreeSet<Series>>,
    /// Those of today's `listings` that came before the open.
    pub listed_before_open: Arc<BTreeSet<Series>>,
    /// The classes in which each firm has reached its activity limit today.
    pub tripped_classes: BTreeSet<(Firm, Symbol)>,
    /// Limits that stand in for the configured ones today. `None` is no limit.
    pub activity_limits: BTreeMap<(Firm, ActivityScope), Option<ActivityLimit>>,
    /// Those that are made are in the order in which they were scheduled, for each class.
    pub adjustments: Vec<ScheduledAdjustment>,
    /// Series that an adjustment has replaced, and that the series file still has.
    pub superseded: Arc<BTreeSet<Series>>,
}

impl Default for Conditions {
    fn default() -> Self {
        Self {
            trade_date: Date::EARLIEST,
            previous_trade_date: Date::EARLIEST,
            halted: BTreeSet::new(),
            locked_out: BTreeMap::new(),
            in_crowd: BTreeMap::new(),
            letters: BTreeMap::new(),
            listings: Arc::default(),
            added_by_reload: Arc::default(),
            listed_before_open: Arc::default(),
            tripped_classes: BTreeSet::new(),
            activity_limits: BTreeMap::new(),
            adjustments: Vec::new(),
            superseded: Arc::default(),
        }
    }
}

impl Conditions {
    /// For looking things up, away from the clock.
    pub fn applied_to<'a>(&'a self, venue: &'a Venue) -> Market<'a> {
        static NONE: BTreeSet<Symbol> = BTreeSet::new();
        Market { venue, conditions: self, now: Time::default(), is_open: true, late_is_open: true, unclaimed: &NONE }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct LockOut {
    pub since: Time,
    /// The operator, or the firm whose session asked.
    pub by: String,
}

/// Everything that a rule may consult, except the book.
#[derive(Clone, Copy)]
pub struct Market<'a> {
    pub venue: &'a Venue,
    pub conditions: &'a Conditions,
    pub now: Time,
    pub is_open: bool,
    /// For the classes that close late.
    pub late_is_open: bool,
    /// In a cluster, underlyings that this gateway is configured for but has not been granted.
    pub unclaimed: &'a BTreeSet<Symbol>,
}

impl<'a> Market<'a> {
    #[inline]
    pub fn class(&self, symbol: Symbol) -> Checked<&'a Class> {
        self.venue.classes.get(&symbol).ok_or_else(|| self.venue.refuse_class(symbol))
    }

    pub fn classes_on(&self, underlying: Symbol) -> Checked<&'a [Symbol]> {
        let classes = self.venue.underlyings.get(&underlying).map(Vec::as_slice);
        classes.ok_or_else(|| refusal!(UnknownClass, "no class on underlying {underlying} is traded here"))
    }

    #[inline]
    pub fn participant(&self, firm: Firm) -> Checked<&'a Participant> {
        self.venue.participants.get(&firm).ok_or_else(|| refusal!(UnknownParticipant, "{firm} is not a participant"))
    }

    #[inline(always)]
    pub fn is_listed(&self, series: &Series) -> bool {
        self.is_configured(series)
            || (self.conditions.listings.contains_key(series) && !self.venue.delisted.contains(series))
    }

    /// Whether it is listed by the series file.
    #[inline(always)]
    pub fn is_configured(&self, series: &Series) -> bool {
        let superseded = &self.conditions.superseded;
        self.venue.series.contains(series) && (superseded.is_empty() || !superseded.contains(series))
    }

    /// Those that are listed, in order, with any that have expired.
    pub fn series_of(&self, class: Symbol) -> Vec<Series> {
        let first = Series::listed(class, Date::EARLIEST, Right::Put, Price::ZERO);
        let by_operators = self.conditions.listings.range(first..).map(|(series, _)| series);
        let configured = &self.venue.series_in_order[self.venue.places_of(class)];
        let all = configured.iter().chain(by_operators.take_while(|series| series.class == class));
        let mut listed: Vec<_> = all.filter(|series| self.is_listed(series)).copied().collect();
        listed.sort_unstable();
        listed.dedup();
        listed
    }

    pub fn was_listed_since_open(&self, series: &Series) -> bool {
        let Conditions { listings, added_by_reload, listed_before_open, trade_date, .. } = self.conditions;
        match listings.get(series) {
            Some(date) => date == trade_date && !listed_before_open.contains(series),
            None => added_by_reload.contains(series),
        }
    }

    pub fn activity_limit(&self, firm: Firm, scope: ActivityScope) -> Option<ActivityLimit> {
        let configured = || {
            let participant = self.venue.participants.get(&firm)?;
            match scope {
                ActivityScope::Class => participant.class_activity,
                ActivityScope::Firm => participant.firm_activity,
            }
        };
        self.conditions.activity_limits.get(&(firm, scope)).copied().unwrap_or_else(configured)
    }

    pub fn has_letter(&self, firm: Firm) -> bool {
        let configured = || self.venue.participants.get(&firm).is_some_and(|firm| firm.flex_letter);
        self.conditions.letters.get(&firm).copied().unwrap_or_else(configured)
    }

    pub fn is_in_crowd(&self, firm: Firm) -> bool {
        let configured = || self.venue.participants.get(&firm).is_some_and(|firm| firm.in_crowd);
        self.conditions.in_crowd.get(&firm).copied().unwrap_or_else(configured)
    }
}

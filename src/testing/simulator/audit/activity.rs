//! Activity limits: a limit trips when its count reaches it, and never before.
//!
//! A firm's own reset takes effect if the gateway passes its request on, which a refusal does not show. So each class
//! has a least and a most that the gateway can have counted.

use std::collections::{BTreeMap, BTreeSet};

use super::{Moment, requests::Request};
use crate::{
    fix::tag,
    market::Time,
    testing::START,
    testing::simulator::{
        marks::Mark,
        venue::{CLASS_CONTRACTS, CLASSES, FIRM_TRADES, FIRM_TRIPS, LIMITED_FIRMS, WINDOW_MS, firm_of},
    },
};

#[derive(Default)]
pub struct Activity {
    now_ms: u64,
    firms: BTreeMap<String, FirmActivity>,
}

#[derive(Default)]
struct FirmActivity {
    classes: BTreeMap<String, ClassActivity>,
    trades: Counts,
    trips: Counts,
    is_locked_out: bool,
    /// The limits that must trip before anything else happens: each class, or `None` for the firm's.
    due: BTreeSet<Option<String>>,
}

#[derive(Default)]
struct ClassActivity {
    least: Counts,
    most: Counts,
    /// The numbers of the requests for a reset that have not been answered.
    resets: BTreeSet<u64>,
    is_surely_tripped: bool,
    /// A trip that may still hold.
    last_trip: Option<Moment>,
}

#[derive(Default)]
struct Counts(Vec<Count>);

struct Count {
    at: Moment,
    at_ms: u64,
    amount: u64,
}

impl Counts {
    fn add(&mut self, at: Moment, at_ms: u64, amount: u64) {
        self.0.push(Count { at, at_ms, amount });
    }

    fn within_window(&self, now_ms: u64) -> u64 {
        self.0.iter().filter(|count| count.at_ms + WINDOW_MS > now_ms).map(|count| count.amount).sum()
    }
}

impl FirmActivity {
    fn class(&mut self, class: &str) -> &mut ClassActivity {
        self.classes.entry(class.to_owned()).or_default()
    }

    fn note_firm_limit(&mut self, now_ms: u64) {
        let is_reached =
            self.trades.within_window(now_ms) >= FIRM_TRADES || self.trips.within_window(now_ms) >= FIRM_TRIPS;
        if is_reached && !self.is_locked_out {
            self.due.insert(None);
        }
    }
}

fn classes_reset_by(request: &Request) -> Vec<String> {
    let entries = request.message.is_set(tag::RESET_ACTIVITY).then(|| request.message.entries(tag::SYMBOL));
    entries.iter().flatten().map(|entry| entry.get(tag::SYMBOL).to_owned()).collect()
}

impl Activity {
    fn firm(&mut self, firm: &str) -> &mut FirmActivity {
        self.firms.entry(firm.to_owned()).or_default()
    }

    pub fn set_clock(&mut self, time: Time) {
        self.now_ms = time.since(START).as_millis() as u64;
    }

    pub fn is_tripped(&self, firm: &str, class: &str) -> bool {
        self.firms.get(firm).and_then(|firm| firm.classes.get(class)).is_some_and(|class| class.is_surely_tripped)
    }

    pub fn count_fill(&mut self, firm: &str, class_name: &str, contracts: u64, now: Moment) {
        if !LIMITED_FIRMS.contains(&firm) {
            return;
        }
        let now_ms = self.now_ms;
        let firm = self.firm(firm);
        let class = firm.class(class_name);
        class.most.add(now, now_ms, contracts);
        if class.resets.is_empty() {
            class.least.add(now, now_ms, contracts);
        }
        if class.least.within_window(now_ms) >= CLASS_CONTRACTS && class.last_trip.is_none() && !firm.is_locked_out {
            firm.due.insert(Some(class_name.to_owned()));
        }
        firm.trades.add(now, now_ms, 1);
        firm.note_firm_limit(now_ms);
    }

    pub fn trip(&mut self, name: &str, class: Option<&str>, now: Moment) {
        let now_ms = self.now_ms;
        let firm = self.firm(name);
        let was_due = firm.due.remove(&class.map(str::to_owned));
        let Some(class) = class else {
            Mark::FirmTrip.reach();
            return assert!(was_due, "activity limits: {name} tripped below its limit");
        };
        Mark::ClassTrip.reach();
        let class = firm.class(class);
        assert!(class.most.within_window(now_ms) >= CLASS_CONTRACTS, "activity limits: {name} tripped below its limit");
        assert!(!class.is_surely_tripped, "activity limits: {name} tripped twice");
        class.is_surely_tripped = class.resets.is_empty();
        class.last_trip = Some(now);
        firm.trips.add(now, now_ms, 1);
        firm.note_firm_limit(now_ms);
    }

    pub fn check_tripped(&self) {
        for (name, firm) in &self.firms {
            assert!(firm.due.is_empty(), "activity limits: {name} reached {:?} and did not trip", firm.due);
        }
    }

    pub fn receive(&mut self, request: &Request) {
        for class in classes_reset_by(request) {
            let class = self.firm(firm_of(request.session)).class(&class);
            class.resets.insert(request.number);
            class.least = Counts::default();
            class.is_surely_tripped = false;
        }
    }

    pub fn answer(&mut self, request: &Request, is_accepted: bool) {
        for class in classes_reset_by(request) {
            let class = self.firm(firm_of(request.session)).class(&class);
            class.resets.remove(&request.number);
            if is_accepted {
                class.most.0.retain(|count| count.at > request.received);
                Mark::OwnReset.reach_if(class.last_trip.take_if(|&mut at| at < request.received).is_some());
            }
        }
    }

    /// In one class, or in all.
    pub fn reset(&mut self, firm: &str, class: Option<&str>) {
        for name in CLASSES.into_iter().filter(|&name| class.is_none_or(|class| class == name)) {
            let class = self.firm(firm).class(name);
            *class = ClassActivity { resets: std::mem::take(&mut class.resets), ..ClassActivity::default() };
        }
    }

    pub fn lock_out(&mut self, firm: &str) {
        let firm = self.firm(firm);
        firm.is_locked_out = true;
        firm.due.clear();
    }

    pub fn unlock(&mut self, firm: &str) {
        self.reset(firm, None);
        let firm = self.firm(firm);
        *firm = FirmActivity { classes: std::mem::take(&mut firm.classes), ..FirmActivity::default() };
    }

    pub fn begin_day(&mut self) {
        LIMITED_FIRMS.into_iter().for_each(|firm| self.reset(firm, None));
    }

    /// Trips outlast the gateway, but counts do not.
    pub fn restart(&mut self) {
        for firm in self.firms.values_mut() {
            let of_classes = firm.classes.values_mut().flat_map(|class| [&mut class.least, &mut class.most]);
            of_classes.chain([&mut firm.trades, &mut firm.trips]).for_each(|counts| counts.0.clear());
        }
    }
}

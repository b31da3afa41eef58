//! All that pulls orders and quotes, or bars new ones: kill switches, trips, halts, lost connections and the calendar.

use std::collections::{BTreeMap, BTreeSet};

use super::{
    Auditor, Moment, Phase,
    book::{Interest, Kind, State},
    quotes::cancel_reaches,
    requests::Request,
};
use crate::{
    fix::tag,
    market::{Action, Kill, KillScope},
    testing::simulator::{
        fields::Fields,
        marks::Mark,
        venue::{DATES, firm_of},
    },
};

#[derive(Default)]
pub struct Standing {
    pulls: Vec<Pull>,
    locked_out: BTreeSet<String>,
    last_unlocked: BTreeMap<String, Moment>,
    halted: BTreeSet<String>,
    pub day_began: Moment,
    /// Each with the moment of its refusal.
    pub refused_quotes: Vec<(Request, Moment)>,
}

struct Pull {
    /// `None` if its request waited for a gap to be filled.
    at: Option<Moment>,
    cause: &'static str,
    reaches: Reach,
}

type Reach = Box<dyn Fn(&Interest) -> bool>;

/// What a kill switch names. An empty filter is none.
#[derive(Clone, Default)]
struct Filter {
    firm: String,
    class: String,
    account_type: String,
    kind: Option<Kind>,
}

impl Filter {
    fn of_firm(firm: &str) -> Self {
        Self { firm: firm.to_owned(), ..Self::default() }
    }

    fn of_request(kill: &Fields) -> Self {
        let whole = Self::of_firm(kill.get(tag::PARTY_ID));
        if kill.is_set(tag::LOCK_OUT) {
            return whole;
        }
        Self {
            class: [kill.get(tag::SYMBOL), kill.get(tag::UNDERLYING_SYMBOL)].concat(),
            account_type: kill.get(tag::RULE80_A).to_owned(),
            kind: match kill.get(tag::KILL_SCOPE) {
                "O" => Some(Kind::Order),
                "Q" => Some(Kind::Quote),
                _ => None,
            },
            ..whole
        }
    }

    fn of_action(kill: &Kill) -> Self {
        let whole = Self::of_firm(kill.firm.as_str());
        if kill.lock_out {
            return whole;
        }
        Self {
            class: kill.class.map(|class| class.to_string()).unwrap_or_default(),
            account_type: kill.account_type.map(|it| char::from(it.code()).to_string()).unwrap_or_default(),
            kind: match kill.scope {
                KillScope::Orders => Some(Kind::Order),
                KillScope::Quotes => Some(Kind::Quote),
                KillScope::All => None,
            },
            ..whole
        }
    }

    fn reaches(&self, it: &Interest) -> bool {
        let passes = |wanted: &str, value: &str| wanted.is_empty() || wanted == value;
        it.firm == self.firm
            && passes(&self.class, &it.class)
            && passes(&self.account_type, &it.account_type)
            && self.kind.is_none_or(|kind| kind == it.kind)
    }

    fn into_reach(self) -> Reach {
        Box::new(move |it| self.reaches(it))
    }
}

impl Standing {
    /// For terms that were with the backend, and not yet acknowledged, when something pulled them.
    pub fn apply_earlier_pulls(&self, interest: &mut Interest) {
        for pull in &self.pulls {
            if let Some(at) = pull.at.filter(|&at| at > interest.taken[1])
                && interest.kind != Kind::Cross
                && (pull.reaches)(interest)
            {
                interest.pull(at);
            }
        }
    }
}

impl Auditor<'_> {
    fn pull(&mut self, at: Option<Moment>, cause: &'static str, reaches: Reach) {
        if let Some(at) = at {
            let live = self.book.all.iter_mut().filter(|it| it.state != State::Closed && it.kind != Kind::Cross);
            live.filter(|it| reaches(it)).for_each(|it| it.pull(at));
        }
        self.standing.pulls.push(Pull { at, cause, reaches });
    }

    /// Of one session, or of all.
    pub fn pull_session_orders(&mut self, session: Option<&'static str>) {
        let reaches = move |it: &Interest| it.is_session_order() && session.is_none_or(|session| session == it.session);
        self.pull(Some(self.now), "DISCONNECT", Box::new(reaches));
    }

    pub fn watch_clock(&mut self, phase: Phase) {
        let before = std::mem::replace(&mut self.phase, phase);
        if phase == before {
            return;
        }
        if phase.day != before.day {
            self.standing.day_began = self.now;
            self.activity.begin_day();
        }
        let last_date = DATES[phase.day - usize::from(!phase.is_closed)];
        let expires = move |it: &Interest| match it.time_in_force.as_str() {
            "1" => false,
            "6" => it.expire_date.as_str() <= last_date,
            _ => true,
        };
        self.pull(Some(self.now), "EXPIRED", Box::new(expires));
    }

    pub fn pull_by(&mut self, request: &Request) {
        let at = request.is_in_turn.then_some(self.now);
        let message = &request.message;
        if message.msg_type() == "q" {
            let filter = Filter::of_request(message);
            if request.is_in_turn && message.is_set(tag::LOCK_OUT) {
                self.standing.locked_out.insert(filter.firm.clone());
            }
            self.pull(at, "KILL_SWITCH", filter.into_reach());
        } else if message.msg_type() == "Z" {
            let (firm, message) = (firm_of(request.session), message.clone());
            let reaches =
                move |it: &Interest| it.kind == Kind::Quote && it.firm == firm && cancel_reaches(&message, it);
            self.pull(at, "REQUESTED", Box::new(reaches));
        }
    }

    pub fn act(&mut self, action: &Action) {
        let now = Some(self.now);
        match action {
            Action::Kill(kill) => {
                if kill.lock_out {
                    self.lock_out(kill.firm.as_str());
                }
                self.pull(now, "KILL_SWITCH", Filter::of_action(kill).into_reach());
            }
            Action::ActivityTrip { firm, class, .. } => {
                let class = class.map(|class| class.to_string());
                self.activity.trip(firm.as_str(), class.as_deref(), self.now);
                if class.is_none() {
                    self.lock_out(firm.as_str());
                }
                let filter = Filter { class: class.unwrap_or_default(), ..Filter::of_firm(firm.as_str()) };
                self.pull(now, "ACTIVITY_LIMIT", filter.into_reach());
            }
            Action::Unlock { firm, .. } => {
                self.standing.locked_out.remove(firm.as_str());
                self.standing.last_unlocked.insert(firm.to_string(), self.now);
                self.activity.unlock(firm.as_str());
            }
            Action::ResetActivity { firm, class } => {
                self.activity.reset(firm.as_str(), class.as_ref().map(|class| class.as_str()));
            }
            &Action::Halt { underlying, halted: true } => {
                self.standing.halted.insert(underlying.to_string());
                self.pull(now, "HALTED", Box::new(move |it| it.kind == Kind::Quote && it.class == underlying.as_str()));
            }
            Action::Halt { underlying, halted: false } => drop(self.standing.halted.remove(underlying.as_str())),
            &Action::Bust { trade, .. } => self.book.bust_if_earlier(trade, self.phase.day),
            _ => {}
        }
    }

    fn lock_out(&mut self, firm: &str) {
        self.standing.locked_out.insert(firm.to_owned());
        self.activity.lock_out(firm);
    }

    /// Why a request that has just come must not be accepted.
    pub fn bar_to(&self, request: &Request) -> Option<&'static str> {
        let firm = firm_of(request.session);
        let classes = request.classes_entered();
        let (mark, promise) = if !request.is_in_turn || classes.is_empty() {
            return None;
        } else if self.phase.is_closed {
            return Some("hours");
        } else if self.standing.locked_out.contains(firm) {
            (Mark::BarredByLockOut, "lock-out")
        } else if classes.iter().any(|class| self.standing.halted.contains(class)) {
            (Mark::BarredByHalt, "halt")
        } else if request.message.msg_type() != "s" && classes.iter().any(|class| self.activity.is_tripped(firm, class))
        {
            (Mark::BarredByTrip, "activity limits")
        } else {
            return None;
        };
        mark.reach();
        Some(promise)
    }

    /// Nothing is cancelled in the name of something that did not reach it.
    pub fn check_cause(&self, order: &Interest, cause: &str) {
        if !["KILL_SWITCH", "ACTIVITY_LIMIT", "EXPIRED"].contains(&cause) {
            return;
        }
        let mut forms = vec![order.clone()];
        if self.book.was_asked_to_change(order) {
            let as_replaced = |account_type: &str| Interest {
                account_type: account_type.to_owned(),
                time_in_force: "0".to_owned(),
                ..order.clone()
            };
            forms.extend(["6", "7"].map(as_replaced));
        }
        let mut later = self.standing.pulls.iter().filter(|pull| pull.at.is_none_or(|at| at >= order.first_received));
        let is_named = later.any(|pull| pull.cause == cause && forms.iter().any(&pull.reaches));
        assert!(is_named, "kill switch: no {cause} reached {order:?}");
    }

    pub fn kill_report(&mut self, report: &Fields) {
        let kill = self.requests.answer(report.get(tag::CL_ORD_ID));
        let filter = Filter::of_request(&kill.message);
        let was_unlocked = self.standing.last_unlocked.get(&filter.firm).is_some_and(|&at| at > kill.received);
        if kill.message.is_set(tag::LOCK_OUT) && !was_unlocked {
            self.standing.locked_out.insert(filter.firm.clone());
        }
        let has_failed = report.get(tag::MASS_CANCEL_RESPONSE) == "0";
        Mark::FailedKill.reach_if(has_failed);
        let now = self.now;
        for side in self.quote_sides(kill.session).filter(|side| side.number < kill.number && filter.reaches(side)) {
            side.state = if has_failed { State::Withdrawn } else { State::Closed };
            side.pull(now);
        }
        if has_failed {
            assert!(!self.conduct.not_cancelled.is_empty(), "kill switch: it failed for no reason: {report:?}");
            return;
        }
        let open = self.book.all.iter().filter(|it| it.is_open() && it.kind == Kind::Order && it.firm == filter.firm);
        for order in open.filter(|it| it.taken[1] < kill.received) {
            let is_routed = order.order_id.is_some_and(|id| self.conduct.routed.contains(&id));
            assert!(!filter.reaches(order) || is_routed, "kill switch: {report:?} came while this was open: {order:?}");
            Mark::FilteredKill.reach_if(!is_routed);
        }
        let mut earlier =
            self.requests.all_waiting().filter(|it| it.session == kill.session && it.number < kill.number);
        let overtaken = earlier.find(|request| request.message.msg_type() == "D");
        assert!(overtaken.is_none(), "kill switch: {report:?} overtook {overtaken:?}");
    }
}

impl Request {
    /// The classes in which it would add something that can trade.
    pub fn classes_entered(&self) -> Vec<String> {
        let parts = match self.message.msg_type() {
            "D" | "G" | "s" => return vec![self.message.get(tag::SYMBOL).to_owned()],
            "i" => self.message.entries(tag::QUOTE_ENTRY_ID),
            _ => Vec::new(),
        };
        let priced = parts.iter().filter(|entry| entry.has(tag::BID_PX) || entry.has(tag::OFFER_PX));
        priced.map(|entry| entry.get(tag::SYMBOL).to_owned()).collect()
    }
}

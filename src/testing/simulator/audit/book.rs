//! What the clients believe of their orders and quote sides, and that each fill fits it.

use std::collections::{BTreeMap, BTreeSet};

use super::{Auditor, Moment, requests::Request};
use crate::{
    fix::tag,
    testing::simulator::{fields::Fields, marks::Mark, venue},
};

/// An order, a side of a cross or a side of a quote.
#[derive(Clone, Debug)]
pub struct Interest {
    pub session: &'static str,
    pub firm: &'static str,
    pub kind: Kind,
    /// Its ClOrdID or QuoteEntryID.
    pub name: String,
    pub order_id: Option<u64>,
    pub class: String,
    pub series: String,
    pub side: String,
    pub quantity: u64,
    /// Busted contracts stay in this.
    pub filled: u64,
    pub busted: u64,
    pub account_type: String,
    pub time_in_force: String,
    pub expire_date: String,
    pub state: State,
    /// Of the request that gave it its terms: the number, and the first and last moments at which it can have been taken.
    pub number: u64,
    pub taken: [Moment; 2],
    pub first_received: Moment,
    /// When something first named it for cancelling. Only what came before then may still trade with it.
    pub pulled: Option<Moment>,
    pub first_day: usize,
    /// The last day on which anything was said of it.
    pub last_day: usize,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    Order,
    Cross,
    Quote,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum State {
    /// Part of a quote that has not been answered.
    Sent,
    Open,
    /// A quote side that is pulled, and of which its session expects no more news.
    Withdrawn,
    Closed,
}

#[derive(Default)]
pub struct Book {
    pub all: Vec<Interest>,
    pub by_order_id: BTreeMap<u64, usize>,
    /// The first ClOrdIDs of the orders that a cancel or a replace has named.
    changed: BTreeSet<String>,
    /// The fills of this turn: the trade, and the order as it was before.
    fills: Vec<(u64, Interest)>,
    /// By trade: the day, the order and the contracts of each fill.
    past_fills: BTreeMap<u64, Vec<(usize, usize, u64)>>,
}

impl Interest {
    /// `terms` has its series.
    pub fn new(kind: Kind, request: &Request, terms: &Fields, now: Moment, day: usize) -> Self {
        Self {
            session: request.session,
            firm: venue::firm_of(request.session),
            kind,
            name: String::new(),
            order_id: None,
            class: terms.get(tag::SYMBOL).to_owned(),
            series: terms.series(),
            side: terms.get(tag::SIDE).to_owned(),
            quantity: 0,
            filled: 0,
            busted: 0,
            account_type: "8".to_owned(),
            time_in_force: "W".to_owned(),
            expire_date: String::new(),
            state: State::Open,
            number: request.number,
            taken: request.taken(now),
            first_received: request.received,
            pulled: None,
            first_day: day,
            last_day: day,
        }
    }

    pub fn is_open(&self) -> bool {
        self.state == State::Open
    }

    pub fn is_session_order(&self) -> bool {
        self.time_in_force == "W"
    }

    pub fn pull(&mut self, at: Moment) {
        self.pulled = Some(self.pulled.map_or(at, |earlier| earlier.min(at)));
    }
}

impl Request {
    /// The first and last moments at which it can have been taken, if it is answered `now`.
    pub fn taken(&self, now: Moment) -> [Moment; 2] {
        [self.received, if self.is_in_turn { self.received } else { now }]
    }
}

fn first_name(name: &str) -> &str {
    name.split('+').next().unwrap_or(name)
}

impl Book {
    pub fn note_change(&mut self, request: &Fields) {
        if request.has(tag::ORIG_CL_ORD_ID) {
            self.changed.insert(first_name(request.get(tag::ORIG_CL_ORD_ID)).to_owned());
        }
    }

    /// If so, its terms may be about to change.
    pub fn was_asked_to_change(&self, order: &Interest) -> bool {
        self.changed.contains(first_name(&order.name))
    }

    pub fn add(&mut self, interest: Interest) -> usize {
        self.by_order_id.extend(interest.order_id.map(|id| (id, self.all.len())));
        self.all.push(interest);
        self.all.len() - 1
    }

    /// The bust of an earlier day's trade has no ExecutionReport, but an order that carried over shows it.
    pub fn bust_if_earlier(&mut self, trade: u64, today: usize) {
        for &(_, index, quantity) in self.past_fills.get(&trade).into_iter().flatten().filter(|fill| fill.0 < today) {
            self.all[index].busted += quantity;
        }
    }

    pub fn fill(&mut self, index: usize, report: &Fields, day: usize) {
        let fill = (day, index, report.number(tag::LAST_QTY));
        self.past_fills.entry(report.number(tag::TRD_MATCH_ID)).or_default().push(fill);
        let interest = &mut self.all[index];
        self.fills.push((report.number(tag::TRD_MATCH_ID), interest.clone()));
        interest.filled += report.number(tag::LAST_QTY);
        assert!(interest.filled <= interest.quantity, "trades: {interest:?} is overfilled");
        if interest.filled == interest.quantity {
            interest.state = State::Closed;
        }
    }

    /// `given` has the contracts of each OrderID, as the backend gave them.
    pub fn check_fills_against(&self, given: &BTreeMap<u64, u64>) {
        let told = |id| self.by_order_id.get(id).map_or(0, |&index| self.all[index].filled);
        for id in given.keys().chain(self.by_order_id.keys()) {
            assert_eq!(told(id), given.get(id).copied().unwrap_or(0), "nothing lost: the fills of order {id}");
        }
    }

    /// The sweeper's order has taken all that it could reach.
    pub fn check_swept(&self, sweep: &Interest) {
        let left = self.all.iter().find(|it| it.is_open() && it.series == sweep.series && it.side != sweep.side);
        assert!(left.is_none(), "nothing lost: its session was never told that this is gone: {left:?}");
    }
}

impl Auditor<'_> {
    pub fn check_fills(&mut self) {
        let fills = std::mem::take(&mut self.book.fills);
        let is_routed = |it: &Interest| it.order_id.is_some_and(|id| self.conduct.routed.contains(&id));
        for trade in fills.chunk_by(|one, next| one.0 == next.0) {
            let sides = || trade.iter().map(|(_, side)| side);
            let is_sweep = sides().any(|side| side.session == "SWEEPER");
            let may_be_unasked = !is_sweep && (trade.len() == 1 || sides().any(is_routed));
            let last_received = sides().map(|side| side.taken[0]).max();
            for side in sides() {
                Mark::RoutedFill.reach_if(is_routed(side));
                Mark::SweptQuote.reach_if(is_sweep && side.kind == Kind::Quote);
                if side.state == State::Closed {
                    // A host that has not yet noticed that its link is gone can still trade by itself.
                    let is_excused = side.is_session_order() && may_be_unasked;
                    assert!(is_excused, "no reply misleads: this traded after it was gone: {side:?}");
                    Mark::FillAfterCancel.reach();
                } else if side.pulled.is_some() {
                    let was_on_its_way = last_received < side.pulled;
                    Mark::FillOnItsWay.reach_if(was_on_its_way);
                    let was_missed = side.order_id.is_some_and(|id| self.conduct.not_cancelled.contains(&id));
                    let is_excused = (was_missed && !is_sweep) || is_routed(side) || trade.len() == 1;
                    assert!(was_on_its_way || is_excused, "pulled: this traded with what came later: {trade:?}");
                }
            }
        }
    }
}

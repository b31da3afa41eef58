//! Quote slots and pulls, for a backend that knows only `Quote` and `Cancel`. One adapter serves one link.
//!
//! A `SetQuotes` becomes a `Quote` that withdraws the slots' last sides. A `Pull` becomes pages of cancels, and is itself
//! sent last, as a command that does nothing: its answer then says that the pages are done. Pages go between other
//! commands, and a command that could trade with a side that is being pulled is preceded by that side's cancel.
//!
//! Nothing here is stored, since a host drops its quotes when it loses its link.

mod sides;

use std::collections::{BTreeSet, VecDeque};

use foldhash::{HashMap, HashSet};

use self::sides::Sides;
use super::{Pull, SetQuotes, protocol::MAX_CANCEL_ORDERS};
use crate::market::{CancelCause, Command, Event, OrderId, Series};

#[derive(Default)]
pub struct Adapter {
    sides: Sides,
    /// By slot: the sides of the last quote that was sent.
    latest: Vec<[Option<OrderId>; 2]>,
    /// The sides before those, which stay if that quote is refused. Only until it is answered.
    superseded: HashMap<u32, [Option<OrderId>; 2]>,
    slots_by_series: HashMap<Series, Vec<u32>>,
    /// They take turns.
    pulls: VecDeque<PullInPages>,
    /// With their command numbers, oldest first.
    unanswered: VecDeque<(u64, Sent)>,
    unanswered_pages: usize,
}

/// What the gateway must journal and send, in order.
pub enum Due {
    Cancel {
        sides: Vec<OrderId>,
        cause: CancelCause,
    },
    /// All of this mass cancel's pages have been sent.
    Pull {
        mass_cancel: u32,
    },
}

struct PullInPages {
    mass_cancel: u32,
    cause: CancelCause,
    groups: HashSet<u32>,
    groups_left: Vec<u32>,
    sides_left: Vec<OrderId>,
}

enum Sent {
    Quote(SentQuote),
    Page(Vec<OrderId>),
    Pull(Pull),
}

struct SentQuote {
    slots: Vec<u32>,
    withdraw: Vec<OrderId>,
    enter: Vec<OrderId>,
}

impl Adapter {
    /// For command `number`. What [`before_quotes`](Self::before_quotes) gives must have been sent.
    pub fn quote(&mut self, number: u64, quotes: &SetQuotes) -> Command {
        let mut withdraw = Vec::new();
        let mut enter = Vec::with_capacity(2 * quotes.slots.len());
        for slot in &quotes.slots {
            let index = slot.slot as usize;
            self.latest.resize(self.latest.len().max(index + 1), [None; 2]);
            let new = quotes.orders_of(slot);
            let old = std::mem::replace(&mut self.latest[index], new.map(|side| side.map(|side| side.id)));
            withdraw.extend(old.into_iter().flatten().filter(|&id| self.sides.may_rest(id)));
            withdraw.extend(self.sides.passed_over_in(slot.slot).filter(|&id| !old.contains(&Some(id))));
            self.superseded.insert(slot.slot, old);
            let in_series = self.slots_by_series.entry(slot.series).or_default();
            if !in_series.contains(&slot.slot) {
                in_series.push(slot.slot);
            }
            for side in new.into_iter().flatten() {
                self.sides.add(&side, slot);
                enter.push(side);
            }
        }
        let slots = quotes.slots.iter().map(|slot| slot.slot).collect();
        let ids = enter.iter().map(|side| side.id).collect();
        self.unanswered.push_back((number, Sent::Quote(SentQuote { slots, withdraw: withdraw.clone(), enter: ids })));
        Command::Quote { withdraw, enter }
    }

    pub fn page(&mut self, number: u64, sides: &[OrderId]) {
        self.unanswered_pages += 1;
        self.unanswered.push_back((number, Sent::Page(sides.to_vec())));
    }

    /// For command `number`, which follows the pull's pages.
    pub fn end_of_pull(&mut self, number: u64, pull: Pull) -> Command {
        self.unanswered.push_back((number, Sent::Pull(pull)));
        Command::Cancel { orders: Vec::new(), cause: CancelCause::Requested }
    }

    /// Returns what is due at once, which is all of it if it names no more than `page_size` sides in groups.
    pub fn begin_pull(&mut self, mass_cancel: u32, cause: CancelCause, pull: &Pull, page_size: usize) -> Vec<Due> {
        let in_slots = pull.slots.iter().flat_map(|&slot| self.in_slot(slot));
        let named: Vec<_> = in_slots.chain(pull.sides.iter().copied()).collect();
        let mut due = self.cancel(named, cause);
        let groups_left = pull.groups.iter().rev().copied().collect();
        let groups = pull.groups.iter().copied().collect();
        let job = PullInPages { mass_cancel, cause, groups, groups_left, sides_left: Vec::new() };
        if pull.groups.iter().map(|&group| self.sides.count_in(group)).sum::<usize>() <= page_size {
            due.extend(self.advance(job, usize::MAX));
        } else {
            self.pulls.push_back(job);
        }
        due
    }

    /// A page waits for the answer to the one before, so that other commands never queue behind many.
    pub fn has_next_page(&self) -> bool {
        !self.pulls.is_empty() && self.unanswered_pages == 0
    }

    pub fn next_page(&mut self, page_size: usize) -> Vec<Due> {
        self.pulls.pop_front().map(|job| self.advance(job, page_size)).unwrap_or_default()
    }

    fn advance(&mut self, mut job: PullInPages, most: usize) -> Vec<Due> {
        let mut sides = Vec::new();
        while sides.len() < most {
            if let Some(side) = job.sides_left.pop() {
                sides.push(side);
            } else if let Some(group) = job.groups_left.pop() {
                job.sides_left = self.sides.in_group(group);
                job.sides_left.reverse();
            } else {
                break;
            }
        }
        let mut due = self.cancel(sides, job.cause);
        if job.sides_left.is_empty() && job.groups_left.is_empty() {
            due.push(Due::Pull { mass_cancel: job.mass_cancel });
        } else {
            self.pulls.push_back(job);
        }
        due
    }

    pub fn is_pulling(&self) -> bool {
        !self.pulls.is_empty()
    }

    /// Call this before a command that can trade in the series.
    pub fn before_trading_in(&mut self, series: &Series) -> Vec<Due> {
        let slots = self.slots_by_series.get(series).into_iter().flatten();
        let mut due = Vec::new();
        for side in slots.flat_map(|&slot| self.in_slot(slot)).collect::<Vec<_>>() {
            let group = self.sides.group_of(side);
            if let Some(job) = self.pulls.iter().find(|job| group.is_some_and(|group| job.groups.contains(&group))) {
                due.extend(self.cancel(vec![side], job.cause));
            }
        }
        due
    }

    /// Sends the rest of each pull that is `wanted`. One that would take a quote must be finished before that is sent.
    pub fn finish_pulls(&mut self, wanted: impl Fn(u32) -> bool) -> Vec<Due> {
        let mut due = Vec::new();
        for job in std::mem::take(&mut self.pulls) {
            if wanted(job.mass_cancel) {
                due.extend(self.advance(job, usize::MAX));
            } else {
                self.pulls.push_back(job);
            }
        }
        due
    }

    /// Call this before a quote in these slots. It withdraws only their last sides, and the quote before may yet be refused.
    pub fn before_quotes(&mut self, slots: &[u32]) -> Vec<Due> {
        let superseded =
            slots.iter().filter_map(|slot| self.superseded.get(slot)).flatten().flatten().copied().collect();
        self.cancel(superseded, CancelCause::Requested)
    }

    /// Leaves out those that have gone, or whose cancel is on its way.
    pub fn cancel(&mut self, mut sides: Vec<OrderId>, cause: CancelCause) -> Vec<Due> {
        sides.retain(|&side| self.sides.begin_cancel(side, cause));
        sides.chunks(MAX_CANCEL_ORDERS).map(|page| Due::Cancel { sides: page.to_vec(), cause }).collect()
    }

    /// Asks again for the cancels that the backend passed over.
    pub fn repeat_cancels(&mut self) -> Vec<Due> {
        let mut due = Vec::new();
        for (cause, sides) in self.sides.to_cancel_again() {
            due.extend(self.cancel(sides, cause));
        }
        due
    }

    fn in_slot(&self, slot: u32) -> impl Iterator<Item = OrderId> {
        let pairs = self.superseded.get(&slot).into_iter().chain(self.latest.get(slot as usize));
        self.sides.passed_over_in(slot).chain(pairs.flatten().flatten().copied())
    }

    /// `command` is 0 if none caused the outcome. For a pull or an accepted quote, returns the sides that it should have
    /// taken and that the backend still has.
    pub fn note_outcome(&mut self, command: u64, is_refused: bool, events: &[Event]) -> Vec<OrderId> {
        let sent = self.unanswered.pop_front_if(|(number, _)| *number == command).map(|(_, sent)| sent);
        let missed = match sent {
            Some(Sent::Quote(quote)) if is_refused => {
                self.note_refusal(&quote);
                Vec::new()
            }
            Some(Sent::Quote(quote)) => self.note_acceptance(&quote),
            Some(Sent::Page(sides)) => {
                self.unanswered_pages -= 1;
                for event in events.iter().filter(|event| matches!(event, Event::Cancelled(..))) {
                    self.sides.note_event(event);
                }
                for side in sides {
                    self.sides.pass_over(side);
                }
                Vec::new()
            }
            Some(Sent::Pull(pull)) => {
                let groups: BTreeSet<_> = pull.groups.into_iter().collect();
                let slots: BTreeSet<_> = pull.slots.into_iter().collect();
                self.sides.missed_among(|id, slot, group| {
                    groups.contains(&group) || slots.contains(&slot) || pull.sides.contains(&id)
                })
            }
            None => Vec::new(),
        };
        for event in events {
            self.sides.note_event(event);
        }
        missed
    }

    fn note_refusal(&mut self, quote: &SentQuote) {
        for &side in &quote.enter {
            self.sides.forget(side);
        }
        for &side in &quote.withdraw {
            self.sides.note_still_there(side);
        }
        self.forget_superseded(&quote.slots);
    }

    fn note_acceptance(&mut self, quote: &SentQuote) -> Vec<OrderId> {
        for &side in &quote.withdraw {
            self.sides.note_withdrawal(side);
        }
        self.forget_superseded(&quote.slots);
        quote.slots.iter().flat_map(|&slot| self.sides.passed_over_in(slot)).collect()
    }

    /// Unless a later quote has superseded others.
    fn forget_superseded(&mut self, slots: &[u32]) {
        for slot in slots {
            let is_settled = |&side: &OrderId| !self.sides.may_rest(side) || self.sides.is_passed_over(side);
            if self.superseded.get(slot).is_some_and(|sides| sides.iter().flatten().all(is_settled)) {
                self.superseded.remove(slot);
            }
        }
    }
}

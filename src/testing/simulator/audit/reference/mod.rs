//! Each fill that should happen, worked out on a book of the auditor's own.
//!
//! The terms come from what the clients sent. The journal gives the order in which the host took the commands, and the
//! OrderIDs. The host's events are believed only where it had a choice, and its conduct log must bear them out.

mod book;
mod crosses;
mod fills;
mod snapshots;
mod terms;

use std::{
    collections::{BTreeMap, BTreeSet},
    ops::{ControlFlow, Range},
};

pub use self::terms::Messages;
use self::{
    book::{Due, Open, ReferenceBook, Trade},
    fills::Fills,
    terms::{CrossTerms, QuoteTerms, Terms},
};
use super::ReadReport;
use crate::{
    engine::audit::{self, AuditReader, Item, What},
    fix::tag,
    journal::{Archive, Position},
    market::{Action, CancelCause, Event, Order, OrderId, Quantity, Refusal, RejectCode},
    state::{
        Quoter,
        fact::{Fact, Instruction},
    },
    testing::simulator::{backend::ConductLog, marks::Mark, watcher::Checkpoint},
};

/// What a command should have asked of the host.
#[derive(Debug)]
enum Asked {
    Enter(Terms),
    Replace(Terms),
    Quote(QuoteTerms),
    Cross(Box<CrossTerms>),
    Cancel(Vec<OrderId>),
    Pull(Vec<OrderId>),
    Nothing,
}

struct Waiting {
    asked: Asked,
    /// The classes that were halted when it was sent, or when the host was reset while it waited.
    halted: BTreeSet<String>,
}

pub struct Reference<'a> {
    messages: &'a Messages,
    conduct: &'a ConductLog,
    read_report: ReadReport<'a>,
    book: ReferenceBook,
    routed: BTreeMap<OrderId, Open>,
    /// Orders that the gateway has given up with no word from the host, which may still have them.
    ended: BTreeSet<OrderId>,
    halted: BTreeSet<String>,
    /// By command number.
    waiting: BTreeMap<u64, Waiting>,
    last_command: u64,
    /// How many entries the earlier parts of a quote had.
    entries_sent: usize,
    /// Each side that has been sent.
    sides: Vec<(Quoter, Order)>,
    /// By mass cancel, until its pull is sent: the sides that its filter names.
    pulls: BTreeMap<u32, Vec<OrderId>>,
    last_mass_cancel: u32,
    fills: Fills,
}

/// Names the promise by the first event that differs.
fn check_events(due: &[Due], given: &[Event], cause: &str) {
    let due: Vec<_> = due.iter().map(Due::as_event).collect();
    let same = due.iter().zip(given).take_while(|(due, given)| due == given).count();
    let trade = |events: &[Event]| {
        let Some(&Event::Traded { buy, sell, price, .. }) = events.get(same) else { return None };
        Some(([buy, sell], price))
    };
    let promise = match (trade(&due), trade(given)) {
        (Some((orders, _)), Some((given_orders, _))) if orders != given_orders => "priority",
        (Some((_, price)), Some((_, given_price))) if price != given_price => "price",
        (Some(_), Some(_)) => "size",
        (Some(_), None) => "missed trade",
        (None, _) => "matching",
    };
    assert!(due == given, "{promise}: {cause} should have led to {due:?}, and led to {given:?}");
}

impl<'a> Reference<'a> {
    pub fn new(messages: &'a Messages, conduct: &'a ConductLog, read_report: ReadReport<'a>) -> Self {
        Self {
            messages,
            conduct,
            read_report,
            book: ReferenceBook::default(),
            routed: BTreeMap::new(),
            ended: BTreeSet::new(),
            halted: BTreeSet::new(),
            waiting: BTreeMap::new(),
            last_command: 0,
            entries_sent: 0,
            sides: Vec::new(),
            pulls: BTreeMap::new(),
            last_mass_cancel: 0,
            fills: Fills::default(),
        }
    }

    pub fn check(mut self, archive: &dyn Archive, checkpoints: &[Checkpoint]) {
        let (mut reader, mut next) = AuditReader::open(archive).unwrap();
        for Checkpoint { position, snapshots } in checkpoints {
            self.follow(&mut reader, std::mem::replace(&mut next, *position)..*position);
            self.check_snapshots(snapshots);
        }
        self.follow(&mut reader, next..Position::MAX);
        self.fills.check_all_reported();
    }

    fn follow(&mut self, reader: &mut AuditReader, records: Range<Position>) {
        let read = reader.read_events(records, None, |event| {
            match event {
                audit::Event::Item(item) => self.take_item(&item),
                audit::Event::Fact(_, fact) => self.take_fact(fact),
                audit::Event::Share(_) => {}
            }
            ControlFlow::Continue(())
        });
        read.unwrap();
    }

    fn take_item(&mut self, item: &Item) {
        if let (&What::Sent(bytes), Some((_, identity))) = (&item.what, item.session) {
            let report = (self.read_report)(bytes);
            if report.exec_type() == "F" && !report.is_set(tag::COPY_MSG_INDICATOR) {
                self.fills.check(&identity.client_comp_id, &report);
            }
        } else if let What::Acted(acted) = item.what
            && let Action::Halt { underlying, halted } = acted.action
        {
            if halted {
                self.halted.insert(underlying.to_string());
            } else {
                self.halted.remove(underlying.as_str());
            }
        }
    }

    fn take_fact(&mut self, fact: &Fact) {
        assert!(*fact != Fact::BackendDistrusted, "matching: the gateway took a true event for an impossible one");
        if let Fact::CommandSent { instruction } = fact {
            let asked = self.read(instruction);
            self.last_command += 1;
            self.waiting.insert(self.last_command, Waiting { asked, halted: self.halted.clone() });
        } else if let Fact::CommandsVoided { numbers } = fact {
            for number in numbers {
                self.waiting.get_mut(number).expect("only a waiting command is voided").asked = Asked::Nothing;
            }
        } else if let Fact::CommandResult { refusal, events, .. } = fact {
            let (_, command) = self.waiting.pop_first().expect("a result answers a command");
            self.answer(command, refusal.as_ref(), events);
        } else if let Fact::UnsolicitedEvents { events, .. } = fact {
            self.doubt_dropped_sides(events);
            self.take_unasked(events);
            for open in &mut self.book.resting {
                open.is_in_doubt = false;
            }
        } else if let Fact::MassCancelBegan { firm, quotes, .. } = fact {
            self.last_mass_cancel += 1;
            if let Some(filter) = quotes {
                let named = self.sides.iter().filter(|(quoter, side)| {
                    filter.reaches(*firm, *quoter, &side.series) || filter.sides.contains(&side.id)
                });
                self.pulls.insert(self.last_mass_cancel, named.map(|(_, side)| side.id).collect());
            }
        } else if let Fact::SessionOrdersEnded { orders, .. } = fact {
            self.ended.extend(orders);
        } else if let Fact::BackendReset { .. } = fact {
            self.reset();
        }
    }

    fn read(&mut self, instruction: &Instruction) -> Asked {
        let messages = self.messages;
        match instruction {
            Instruction::Enter { order, info } => Asked::Enter(messages.order(&info.cl_ord_id.to_string(), order.id)),
            Instruction::Replace { order, info, .. } => {
                Asked::Replace(messages.order(&info.cl_ord_id.to_string(), order.id))
            }
            Instruction::SidesAsOrders { .. } => panic!("matching: only earlier versions send a quote as orders"),
            Instruction::Pull { mass_cancel } => {
                Asked::Pull(self.pulls.remove(mass_cancel).expect("a pull is sent once"))
            }
            Instruction::SetQuotes { quote } => {
                self.sides.extend(quote.orders().map(|(side, _)| (quote.quoter(), side)));
                let entries = self.entries_sent..self.entries_sent + quote.entries.len();
                self.entries_sent = if quote.has_more { entries.end } else { 0 };
                Asked::Quote(messages.quote(&quote.quote_id.to_string(), entries, quote.first_side))
            }
            Instruction::Cross { entry } => {
                let cross_id = entry.record.cross_id.to_string();
                Asked::Cross(Box::new(messages.cross(&cross_id, entry.cross.initiating, entry.cross.contra)))
            }
            Instruction::Cancel { order, request, .. } => {
                let named = messages.cancelled_by(&request.cl_ord_id.to_string());
                let other = self.book.find(*order).filter(|open| open.terms.origin != named);
                assert!(other.is_none(), "matching: the cancel of {named} went to {other:?}");
                Asked::Cancel(vec![*order])
            }
            Instruction::CancelOrders { orders, .. } | Instruction::CancelSides { sides: orders, .. } => {
                Asked::Cancel(orders.clone())
            }
            Instruction::AwayMarket { .. } => Asked::Nothing,
        }
    }

    fn answer(&mut self, Waiting { asked, halted }: Waiting, refusal: Option<&Refusal>, events: &[Event]) {
        let conduct = self.conduct;
        let was_busy = conduct.has_been_unruly && refusal.is_some_and(|it| it.code == RejectCode::BackendUnavailable);
        let cause = format!("{asked:?}");
        let due = match asked {
            Asked::Nothing => return check_events(&[], events, &cause),
            Asked::Pull(sides) => {
                // A host without slots has been sent their cancels already, or has dropped them with its link.
                let left = self.book.resting.extract_if(.., |open| !open.was_missed && sides.contains(&open.terms.id));
                let left: Vec<_> = left.collect();
                assert!(conduct.has_quote_slots || left.is_empty(), "pulled: the host was never told of {left:?}");
                return check_events(&[], events, &cause);
            }
            Asked::Cancel(orders) => return self.cancel(&orders, events),
            Asked::Enter(_) | Asked::Replace(_) | Asked::Quote(_) | Asked::Cross(_) if was_busy => return,
            Asked::Enter(terms) if events == [Event::RoutedAway(terms.id)] && conduct.routed.contains(&terms.id.0) => {
                assert!(!terms.is_immediate, "matching: this was sent as an order that may wait: {terms:?}");
                self.routed.insert(terms.id, Open::new(terms));
                return;
            }
            Asked::Enter(terms) => Some(self.book.enter(Open::new(terms))),
            Asked::Replace(terms) => self.book.replace(terms),
            Asked::Cross(cross) => self.book.cross(&cross),
            Asked::Quote(quote) => {
                // The gateway may leave a side whose cancel was missed to the next try at that cancel.
                let first_side = quote.sides.first().map(|side| side.id);
                let is_spared =
                    |side: &Open| side.was_missed && !conduct.withdrawn.contains(&(side.terms.id, first_side));
                Some(self.book.quote(quote, is_spared))
            }
        };
        assert!(due.is_none() == refusal.is_some(), "refusals: {cause} should have led to {due:?}, not {refusal:?}");
        let due = due.unwrap_or_default();
        check_events(&due, events, &cause);
        self.expect(due, &halted);
    }

    /// The host is told of no halt, so what it had been sent before one, or does unasked, can trade during it.
    fn expect(&mut self, due: Vec<Due>, halted_when_sent: &BTreeSet<String>) {
        for due in due {
            let Due::Trade(trade) = due else { continue };
            let class = &trade.parties[0].class;
            assert!(!halted_when_sent.contains(class), "halt: what was sent during one has traded: {trade:?}");
            Mark::FillInHalt.reach_if(self.halted.contains(class));
            self.fills.expect(trade);
        }
    }

    fn cancel(&mut self, orders: &[OrderId], events: &[Event]) {
        let mut due = Vec::new();
        for &id in orders {
            let Some(open) = self.book.find(id) else { continue };
            // The client may be told a cause that no backend knows, so any will do.
            let cause = match events.get(due.len()) {
                Some(&Event::Cancelled(cancelled, cause)) if cancelled == id => cause,
                _ if self.conduct.not_cancelled.contains(&id.0) => {
                    open.was_missed = true;
                    continue;
                }
                _ => CancelCause::Requested,
            };
            self.book.remove(id);
            due.push(Due::Cancel(id, cause));
        }
        check_events(&due, events, &format!("the cancel of {orders:?}"));
    }

    /// A host with slots drops its quotes when it notices a lost link, and the journal does not say when that was.
    fn doubt_dropped_sides(&mut self, events: &[Event]) {
        let is_named = |id| {
            let names = |event: &Event| match *event {
                Event::Traded { buy, sell, .. } => [buy, sell].contains(&Some(id)),
                _ => matches!(*event, Event::Cancelled(cancelled, _) if cancelled == id),
            };
            events.iter().any(names)
        };
        for open in self.book.resting.iter_mut().filter(|_| self.conduct.has_quote_slots) {
            let pulls = |it: &Waiting| matches!(&it.asked, Asked::Pull(sides) if sides.contains(&open.terms.id));
            open.is_in_doubt = self.waiting.values().any(pulls) && !is_named(open.terms.id);
        }
    }

    fn take_unasked(&mut self, mut events: &[Event]) {
        while let Some(first) = events.first() {
            let due = match *first {
                Event::Returned(id) => {
                    events = &events[1..];
                    let open = self.routed.remove(&id);
                    self.book.enter(open.unwrap_or_else(|| panic!("matching: order {id} is back, and never left")))
                }
                Event::Cancelled(id, cause) => {
                    let open = self.book.remove(id);
                    let may_go = |open: &Open| cause != CancelCause::BackendLink || open.terms.is_session_order;
                    assert!(open.as_ref().is_some_and(may_go), "matching: {first:?} cannot be true of {open:?}");
                    vec![Due::Cancel(id, cause)]
                }
                Event::Traded { buy: Some(id), sell: None, quantity, .. }
                | Event::Traded { buy: None, sell: Some(id), quantity, .. } => vec![self.trade_outside(id, quantity)],
                Event::Traded { .. } | Event::Exposed(_) | Event::Directed(_) | Event::RoutedAway(_) => {
                    panic!("matching: nothing led to {first:?}")
                }
            };
            let (given, rest) = events.split_at(due.len().min(events.len()));
            check_events(&due, given, "what the host did unasked");
            self.expect(due, &BTreeSet::new());
            events = rest;
        }
    }

    /// The outsider chooses the size. A routed order trades at its limit, and any other only in its turn.
    fn trade_outside(&mut self, id: OrderId, quantity: Quantity) -> Due {
        if let Some(open) = self.routed.get_mut(&id) {
            let quantity = quantity.min(open.leaves());
            open.filled += quantity;
            return Due::Trade(Trade { parties: vec![open.terms.clone()], price: open.price(), quantity });
        }
        let open = self.book.find(id).unwrap_or_else(|| panic!("matching: order {id} traded, and does not rest"));
        let Terms { series, side, .. } = open.terms.clone();
        let first = self.book.queue(&series, side).remove(0);
        self.book.trade(first.terms.id, None, quantity.min(first.leaves()))
    }

    /// Session Orders and quotes go. Every other order keeps its place.
    fn reset(&mut self) {
        let stays = |open: &Open| !open.terms.is_session_order && !self.ended.contains(&open.terms.id);
        self.book.resting.retain(stays);
        self.routed.retain(|_, open| stays(open));
        Mark::BookRestored.reach_if(self.book.resting.len() > 1);
        for open in self.routed.values_mut() {
            open.terms.self_trade.clear();
        }
        for command in self.waiting.values_mut() {
            command.halted.extend(self.halted.iter().cloned());
        }
    }
}

#[cfg(test)]
mod tests {
    use super::Reference;
    use crate::testing::simulator::{audit::archive_of, venue::CLASSES, world::World};

    #[test]
    #[should_panic(expected = "halt: what was sent during one has traded")]
    fn a_fill_during_a_halt_is_caught() {
        World::new(0, None).run().inspect(|run| {
            let messages = run.messages();
            let reference = Reference::new(&messages, run.conduct, run.read_report);
            Reference { halted: CLASSES.map(str::to_owned).into(), ..reference }
                .check(archive_of(run.engine), run.checkpoints);
        });
    }
}

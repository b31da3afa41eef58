//! The history of an order, a cross or a trade: its FIX messages, and what operators did to it.

use std::{collections::BTreeSet, ops::Range};

use memchr::memmem::Finder;
use serde_json::json;

use super::{
    audit_log,
    call::Call,
    member,
    messages::{Ending, MESSAGES_PER_PAGE, MessageReader, Part, StoredMessage, field},
    order_history::OrderHistory,
    page::newest_first,
    problem::{Answer, Problem},
    search,
    side_ending::{Cause, SideEnding},
    trades,
};
use crate::{
    fix::{Tag, tag},
    journal::Position,
    market::{Action, OrderId, SessionId, Time, refusal},
    state::FIRST_QUOTE_ID,
};

/// The fields in which an ID is looked for when nothing else is known of it.
const ID_TAGS: [Tag; 13] = [
    tag::CL_ORD_ID,
    tag::ORIG_CL_ORD_ID,
    tag::ORDER_ID,
    tag::EXEC_ID,
    tag::EXEC_REF_ID,
    tag::CROSS_ID,
    tag::QUOTE_ID,
    tag::QUOTE_ENTRY_ID,
    tag::QUOTE_REQ_ID,
    tag::ALLOC_ID,
    tag::TRD_MATCH_ID,
    tag::TRADE_REPORT_ID,
    tag::TRADE_REPORT_REF_ID,
];

/// A message that has this field is part of the history.
struct Clue {
    field: Finder<'static>,
    scope: Scope,
}

/// A firm's own IDs mean something else in another firm's messages, and in the venue's.
#[derive(Clone, Copy)]
enum Scope {
    Session(SessionId),
    Outbound,
    Anywhere,
}

impl Clue {
    fn is_in(&self, session: SessionId, bytes: &[u8]) -> bool {
        !matches!(self.scope, Scope::Session(own) if own != session) && self.field.find(bytes).is_some()
    }
}

#[derive(Default)]
struct Subject {
    clues: Vec<Clue>,
    /// Nothing earlier is part of it.
    since: Option<Time>,
    /// In place of clues.
    order: Option<OrderHistory>,
    cross: Option<OrderId>,
    announcement: Option<u64>,
    trades: BTreeSet<u64>,
    /// It is a member's only if that firm's sessions have a message about it.
    is_unproved: bool,
}

impl Subject {
    fn add(&mut self, bytes: &[u8], scope: Scope) {
        self.clues.push(Clue { field: Finder::new(bytes).into_owned(), scope });
    }

    fn add_trade(&mut self, id: u64, time: Time) {
        self.add(&field(tag::TRD_MATCH_ID, id.to_string().as_bytes()), Scope::Anywhere);
        // A holder's correction names the trade only by the first part of a report's ID.
        self.add(format!("\x01{}={id}-", tag::TRADE_REPORT_REF_ID).as_bytes(), Scope::Anywhere);
        // So do the reports of a dialect that has no TrdMatchID.
        self.add(format!("\x01{}={id}-", tag::TRADE_REPORT_ID).as_bytes(), Scope::Outbound);
        for tag in [tag::EXEC_ID, tag::EXEC_REF_ID] {
            for side in ['B', 'S'] {
                self.add(format!("\x01{tag}={id}{side}").as_bytes(), Scope::Outbound);
            }
        }
        self.trades.insert(id);
        self.reach_back_to(time);
    }

    fn reach_back_to(&mut self, time: Time) {
        self.since = Some(self.since.map_or(time, |since| since.min(time)));
    }

    /// Returns whether the cross is one of today's.
    fn add_cross(&mut self, call: &Call, number: OrderId) -> Answer<bool> {
        let found = call.read(move |state| {
            let cross = state.floor.cross(number)?.clone();
            let announcement = cross.announcement.and_then(|number| state.floor.announcement(number)).cloned();
            Some((cross, announcement, [state.orders.get(number)?.clone(), state.orders.get(number.contra())?.clone()]))
        })?;
        let Some((cross, announcement, sides)) = found else { return Ok(false) };
        self.cross = Some(number);
        self.announcement = cross.announcement;
        let session = Scope::Session(sides[0].info.session);
        self.add(&field(tag::CROSS_ID, &cross.cross_id), session);
        // Not every dialect has a CrossID.
        for side in &sides {
            self.add(&field(tag::CL_ORD_ID, &side.info.cl_ord_id), session);
        }
        self.reach_back_to(cross.time);
        if let Some(announcement) = announcement {
            let sessions: Vec<_> = call.ask(move |engine| member::sessions(engine, announcement.firm).collect())?;
            for session in sessions {
                self.add(&field(tag::QUOTE_REQ_ID, &announcement.id), Scope::Session(session));
            }
            self.reach_back_to(announcement.time);
        }
        Ok(true)
    }

    fn of_cross(call: &Call, number: OrderId) -> Answer<Self> {
        if let Some(firm) = call.member()
            && !call.read(move |state| state.order(number).is_some_and(|record| record.is_of(firm)))?
        {
            return Err(member::not_its_own(firm, "cross"));
        }
        let mut subject = Self::default();
        if !subject.add_cross(call, number)? {
            return Self::of_earlier_cross(call, number);
        }
        let since = subject.since.unwrap_or_default();
        for item in newest_first(call, u64::MAX, trades::trades_below) {
            let (id, trade) = item?;
            if trade.time < since {
                break;
            }
            if trade.cross.is_some_and(|cross| cross.initiating == number) {
                subject.add_trade(id, trade.time);
            }
        }
        Ok(subject)
    }

    fn of_trade(call: &Call, id: u64) -> Answer<Self> {
        let trade = trades::find(call, id)?;
        let mut subject = Self::default();
        subject.add_trade(id, trade.time);
        if let Some(cross) = trade.cross {
            subject.add_cross(call, cross.initiating)?;
        }
        Ok(subject)
    }

    /// Only its trades are still held.
    fn of_earlier_cross(call: &Call, number: OrderId) -> Answer<Self> {
        for item in newest_first(call, u64::MAX, trades::trades_below) {
            if item?.1.cross.is_some_and(|cross| cross.initiating == number) {
                return Ok(Self {
                    cross: Some(number),
                    order: Some(OrderHistory::new(number, None)),
                    ..Self::default()
                });
            }
        }
        Err(refusal!(UnknownOrder, "there is no cross {number} on this trade date or the one before").into())
    }

    fn of_order(call: &Call, id: OrderId) -> Answer<Self> {
        let (record, next) = call.read(move |state| {
            let next = if id.0 < FIRST_QUOTE_ID { state.orders.next_id() } else { state.orders.next_quote_id() };
            (state.order(id).map(|record| record.into_owned()), next)
        })?;
        if call.member().is_some_and(|firm| !record.as_ref().is_some_and(|record| record.is_of(firm))) {
            return Ok(Self { order: Some(OrderHistory::new(id, None)), is_unproved: true, ..Self::default() });
        }
        if record.is_none() && !(1..next.0).contains(&id.0) {
            return Err(refusal!(UnknownOrder, "there has been no order {id}").into());
        }
        match record.as_ref().and_then(search::cross_of) {
            Some(cross) => Self::of_cross(call, cross),
            None => Ok(Self { order: Some(OrderHistory::new(id, record)), ..Self::default() }),
        }
    }

    fn of(call: &Call) -> Answer<Self> {
        match (call.get("order")?, call.get("cross")?, call.get("trade")?, call.text("id")) {
            (Some(id), None, None, None) => Self::of_order(call, OrderId(id)),
            (None, Some(number), None, None) => Self::of_cross(call, OrderId(number)),
            (None, None, Some(id), None) => Self::of_trade(call, id),
            (None, None, None, Some(id)) => {
                let mut subject = Self::default();
                for tag in ID_TAGS {
                    subject.add(&field(tag, id.as_bytes()), Scope::Anywhere);
                }
                Ok(subject)
            }
            _ => Err(Problem::bad_field("order, cross, trade or id", "exactly one must be given")),
        }
    }

    fn read(&mut self, reader: &MessageReader, stretch: Range<Position>) -> Answer<Part> {
        if let Some(order) = &mut self.order {
            let part = order.read(reader, stretch)?;
            self.trades.extend(&order.trades);
            return Ok(part);
        }
        let found = reader.read(stretch.clone(), stretch.end, MESSAGES_PER_PAGE, |session, bytes| {
            self.clues.iter().any(|clue| clue.is_in(session, bytes))
        })?;
        let is_too_old = |time| self.since.is_some_and(|since| time < since);
        let oldest = found.messages.get(MESSAGES_PER_PAGE - 1).map_or(found.began, |message| message.time);
        let own = found.messages.into_iter().filter(|message| !is_too_old(message.time) && self.has_message(message));
        Ok(Part { messages: own.collect(), resume: Some(found.resume).filter(|_| !is_too_old(oldest)) })
    }

    fn has_message(&self, message: &StoredMessage) -> bool {
        let mut clues = self.clues.iter().filter(|it| !(message.is_inbound && matches!(it.scope, Scope::Outbound)));
        clues.any(|clue| clue.is_in(message.session, &message.bytes))
    }

    /// Whether the action names it.
    fn is_named_by(&self, action: &Action) -> bool {
        match *action {
            Action::CancelOrder { order } => self.order.as_ref().is_some_and(|it| it.id == order),
            Action::Certify { announcement } => self.announcement == Some(announcement),
            Action::RecordAllocation { cross } | Action::ReopenAllocation { cross } => self.cross == Some(cross),
            Action::Bust { trade, .. } | Action::Adjust { trade, .. } => self.trades.contains(&trade),
            Action::Kill(_)
            | Action::Unlock { .. }
            | Action::Crowd { .. }
            | Action::Letter { .. }
            | Action::Halt { .. }
            | Action::List { .. }
            | Action::Violation { .. }
            | Action::VoidViolation { .. }
            | Action::Disconnect { .. }
            | Action::SetNumbers { .. }
            | Action::Reload { .. }
            | Action::AdjustClass(_)
            | Action::WithdrawAdjustment { .. }
            | Action::ClassAdjusted(_)
            | Action::Restore { .. }
            | Action::BackendFault { .. }
            | Action::TradeDate { .. }
            | Action::ActivityLimit { .. }
            | Action::ResetActivity { .. }
            | Action::ActivityTrip { .. } => false,
        }
    }
}

pub fn history(call: &Call) -> Answer {
    let mut subject = Subject::of(call)?;
    let reader = MessageReader::of_callers_sessions(call)?;
    let (messages, ending) = reader.read_back(|stretch| subject.read(&reader, stretch))?;
    if let Some(firm) = call.member().filter(|_| subject.is_unproved && messages.is_empty()) {
        let is_over = !matches!(ending, Ending::Paused(_)) && call.number("before").is_none();
        return if is_over { Err(member::not_its_own(firm, "order")) } else { Ok(ending.answer(Vec::new())) };
    }
    let names: Vec<_> = call.ask(|engine| {
        engine.registry().slots.iter().map(|slot| slot.record.identity.client_comp_id.clone()).collect()
    })?;
    let mut events: Vec<_> = messages.iter().map(|it| (it.time, it.show(names.get(it.session.index())))).collect();
    let is_first_page = call.number("before").is_none();
    let ending_of_side = subject.order.as_mut().and_then(|order| order.ending.take());
    let taken_by = match ending_of_side {
        Some(SideEnding { cause: Cause::Action(action), .. }) => Some(*action),
        Some(SideEnding { time, cause }) => {
            let text = cause.sentence();
            let item = json!({
                "time": time, "who": "the venue", "direction": "action", "type": "side_ended", "text": text, "fields": [],
                "summary": text,
            });
            // It is the newest, even where the clock has not moved.
            events.insert(0, (time, item));
            None
        }
        None => subject.order.as_mut().and_then(|order| order.taken_by.take()),
    };
    let mut taken_by = taken_by.filter(|done| call.member().is_none_or(|firm| done.action.firm() == Some(firm)));
    for item in newest_first(call, u64::MAX, audit_log::entries_below) {
        let (_, mut entry) = item?;
        member::hide_reason(call.member(), &mut entry.action.action);
        let done = &entry.action;
        let took_it = taken_by.take_if(|taker| taker == done).is_some();
        if took_it || (is_first_page && subject.is_named_by(&done.action)) {
            let item = json!({
                "time": done.time, "who": done.operator, "direction": "action", "type": done.action.describe().0,
                "text": audit_log::in_words(&entry), "fields": [], "summary": audit_log::summary(&entry),
            });
            events.push((done.time, item));
        }
    }
    // The sort is stable, so an action stays before the reports that it caused.
    events.sort_by_key(|&(time, _)| std::cmp::Reverse(time));
    Ok(ending.answer(events.into_iter().map(|(_, item)| item).collect()))
}

//! The history of an order, a cross or a trade: its FIX messages, and what operators did to it.

use std::collections::BTreeSet;

use memchr::memmem::Finder;
use serde_json::json;

use super::{
    audit_log,
    call::Call,
    member,
    messages::{BYTES_PER_REQUEST, Ending, MessageReader, StoredMessage, Stretch},
    page::newest_first,
    problem::{Answer, Problem},
    search, trades,
};
use crate::{
    fix::{Index, Message, Tag, msg_type, tag},
    market::{Action, CancelCause, Firm, OrderId, SessionId, Time, refusal},
};

const MESSAGES_PER_PAGE: usize = 1000;

/// The fields in which an ID is looked for when nothing else is known of it.
const ID_TAGS: [Tag; 12] = [
    tag::CL_ORD_ID,
    tag::ORIG_CL_ORD_ID,
    tag::ORDER_ID,
    tag::EXEC_ID,
    tag::EXEC_REF_ID,
    tag::CROSS_ID,
    tag::QUOTE_ID,
    tag::QUOTE_REQ_ID,
    tag::ALLOC_ID,
    tag::TRD_MATCH_ID,
    tag::TRADE_REPORT_ID,
    tag::TRADE_REPORT_REF_ID,
];

/// A message that has this field is part of the history.
struct Clue {
    field: Finder<'static>,
    /// A firm's own IDs mean something else in another firm's messages.
    session: Option<SessionId>,
}

#[derive(Default)]
struct Subject {
    clues: Vec<Clue>,
    /// Nothing earlier is part of it.
    since: Option<Time>,
    /// For an order, whose first ClOrdID and time of entry are known only from its reports.
    order: Option<(OrderId, SessionId)>,
    cross: Option<OrderId>,
    announcement: Option<u64>,
    trades: BTreeSet<u64>,
    /// The firm whose kill switch or activity limit took the order.
    pulled_from: Option<Firm>,
    /// For a member, the only sessions that are read.
    sessions: Option<Vec<SessionId>>,
}

fn field(tag: Tag, value: &[u8]) -> Vec<u8> {
    [format!("\x01{tag}=").as_bytes(), value, b"\x01"].concat()
}

fn has(message: &[u8], tag: Tag, value: &[u8]) -> bool {
    memchr::memmem::find(message, &field(tag, value)).is_some()
}

fn value_of(message: &[u8], tag: Tag) -> Option<Vec<u8>> {
    Message::parse(message, &mut Index::default())?.get(tag).map(<[u8]>::to_vec)
}

/// A member is refused an order or a cross, by its number, unless that is its own.
fn check_own(call: &Call, id: OrderId, what: &str) -> Answer<()> {
    let Some(firm) = call.member() else { return Ok(()) };
    let is_own = call.read(move |state| state.order(id).is_some_and(|record| record.is_of(firm)))?;
    if is_own { Ok(()) } else { Err(member::not_its_own(firm, what)) }
}

impl Subject {
    /// Returns whether the clue is new.
    fn add(&mut self, bytes: &[u8], session: Option<SessionId>) -> bool {
        let is_new = !self.clues.iter().any(|clue| clue.field.needle() == bytes && clue.session == session);
        if is_new {
            self.clues.push(Clue { field: Finder::new(bytes).into_owned(), session });
        }
        is_new
    }

    fn add_number(&mut self, tag: Tag, number: u64, session: Option<SessionId>) {
        self.add(&field(tag, number.to_string().as_bytes()), session);
    }

    fn add_trade(&mut self, id: u64, time: Time) {
        self.add_number(tag::TRD_MATCH_ID, id, None);
        // A holder's correction names the trade only by the first part of a report's ID.
        self.add(format!("\x01{}={id}-", tag::TRADE_REPORT_REF_ID).as_bytes(), None);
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
            Some((cross, announcement, state.orders.get(number)?.info.session))
        })?;
        let Some((cross, announcement, session)) = found else { return Ok(false) };
        self.cross = Some(number);
        self.announcement = cross.announcement;
        self.add(&field(tag::CROSS_ID, &cross.cross_id), Some(session));
        self.reach_back_to(cross.time);
        if let Some(announcement) = announcement {
            let sessions: Vec<_> = call.ask(move |engine| member::sessions(engine, announcement.firm).collect())?;
            for session in sessions {
                self.add(&field(tag::QUOTE_REQ_ID, &announcement.id), Some(session));
            }
            self.reach_back_to(announcement.time);
        }
        Ok(true)
    }

    fn of_cross(call: &Call, number: OrderId) -> Answer<Self> {
        check_own(call, number, "cross")?;
        let mut subject = Self::default();
        if !subject.add_cross(call, number)? {
            return Err(refusal!(UnknownOrder, "there is no cross {number} today").into());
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

    fn of_order(call: &Call, id: OrderId) -> Answer<Self> {
        check_own(call, id, "order")?;
        let found = call.read(move |state| state.orders.get(id).cloned())?;
        let record = found.ok_or_else(|| refusal!(UnknownOrder, "order {id} is not open, and did not close today"))?;
        if let Some(cross) = search::cross_of(&record) {
            return Self::of_cross(call, cross);
        }
        let session = record.info.session;
        let is_pulled = matches!(record.cancel_cause, Some(CancelCause::KillSwitch | CancelCause::ActivityLimit));
        let pulled_from = is_pulled.then(|| call.member().unwrap_or(record.order.firm));
        let mut subject = Self { order: Some((id, session)), pulled_from, ..Self::default() };
        subject.add_number(tag::ORDER_ID, id.0, Some(session));
        subject.add(&field(tag::CL_ORD_ID, &record.info.cl_ord_id), Some(session));
        Ok(subject)
    }

    fn of(call: &Call) -> Answer<Self> {
        match (call.get("order")?, call.get("cross")?, call.get("trade")?, call.text("id")) {
            (Some(id), None, None, None) => Self::of_order(call, OrderId(id)),
            (None, Some(number), None, None) => Self::of_cross(call, OrderId(number)),
            (None, None, Some(id), None) => Self::of_trade(call, id),
            (None, None, None, Some(id)) => {
                let mut subject = Self::default();
                for tag in ID_TAGS {
                    subject.add(&field(tag, id.as_bytes()), None);
                }
                Ok(subject)
            }
            _ => Err(Problem::bad_field("order, cross, trade or id", "exactly one must be given")),
        }
    }

    fn has_message(&self, session: SessionId, bytes: &[u8]) -> bool {
        let is_found = |clue: &Clue| clue.session.is_none_or(|it| it == session) && clue.field.find(bytes).is_some();
        self.sessions.as_ref().is_none_or(|sessions| sessions.contains(&session)) && self.clues.iter().any(is_found)
    }

    /// Adds the ClOrdIDs that an order's reports bear. Returns whether any is new.
    fn learn_from(&mut self, message: &StoredMessage) -> bool {
        let Some((id, session)) = self.order else { return false };
        let is_report = !message.is_inbound && has(&message.bytes, tag::ORDER_ID, id.to_string().as_bytes());
        let cl_ord_id = is_report.then(|| value_of(&message.bytes, tag::CL_ORD_ID)).flatten();
        cl_ord_id.is_some_and(|cl_ord_id| self.add(&field(tag::CL_ORD_ID, &cl_ord_id), Some(session)))
    }

    /// The index of the order's NewOrderSingle among messages that are newest first. A later one with its ClOrdID is
    /// a duplicate, and an earlier one is of another day's order.
    fn entry_of_order(&self, messages: &[StoredMessage]) -> Option<usize> {
        let id = self.order?.0.to_string();
        let is_first_report = |message: &StoredMessage| {
            has(&message.bytes, tag::ORDER_ID, id.as_bytes())
                && [b"0", b"8"].iter().any(|&exec_type| has(&message.bytes, tag::EXEC_TYPE, exec_type))
        };
        let accepted = messages.iter().rposition(is_first_report)?;
        (accepted..messages.len()).find(|&at| has(&messages[at].bytes, tag::MSG_TYPE, msg_type::NEW_ORDER_SINGLE))
    }

    /// Whether the action names it.
    fn is_named_by(&self, action: &Action) -> bool {
        match *action {
            Action::CancelOrder { order } => self.order.is_some_and(|(id, _)| id == order),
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

/// Newest first.
fn read_messages(call: &Call, subject: &mut Subject) -> Answer<(Vec<StoredMessage>, Ending)> {
    let reader = MessageReader::new(call)?;
    let mut messages = Vec::new();
    let mut end = reader.start;
    loop {
        let stretch = match reader.stretch_before(end)? {
            Stretch::Of(stretch) => stretch,
            Stretch::NothingOlder => return Ok((messages, Ending::Complete)),
            Stretch::OutOfReach => return Ok((messages, Ending::OutOfReach)),
        };
        let room = MESSAGES_PER_PAGE - messages.len();
        let read = |it: &Subject| reader.read(stretch.clone(), end, room, |from, bytes| it.has_message(from, bytes));
        let mut found = read(subject)?;
        if found.messages.iter().filter(|message| subject.learn_from(message)).count() > 0 {
            found = read(subject)?;
        }
        let since = subject.since;
        let is_empty = found.messages.is_empty();
        messages.extend(found.messages.into_iter().filter(|message| since.is_none_or(|since| message.time >= since)));
        end = stretch.start;
        if let Some(entry) = subject.entry_of_order(&messages) {
            messages.truncate(entry + 1);
            return Ok((messages, Ending::Complete));
        }
        if let Some(oldest) = messages.get(MESSAGES_PER_PAGE - 1).map(|message| message.place) {
            return Ok((messages, Ending::Paused(oldest)));
        }
        if since.is_some_and(|since| found.began < since) {
            return Ok((messages, Ending::Complete));
        }
        // A report's request may be in the next stretch, and the next page would not know its ClOrdID.
        if reader.start - end > BYTES_PER_REQUEST * if is_empty { 1 } else { 2 } {
            return Ok((messages, Ending::Paused(end)));
        }
    }
}

pub fn history(call: &Call) -> Answer {
    let mut subject = Subject::of(call)?;
    if let Some(firm) = call.member() {
        subject.sessions = Some(call.ask(move |engine| {
            member::sessions(engine, firm).filter(|&session| !member::hears_of_others(engine, session)).collect()
        })?);
    }
    let (messages, ending) = read_messages(call, &mut subject)?;
    let names: Vec<_> = call.ask(|engine| {
        engine.registry().slots.iter().map(|slot| slot.record.identity.client_comp_id.clone()).collect()
    })?;
    let mut events: Vec<_> = messages.iter().map(|it| (it.time, it.show(names.get(it.session.index())))).collect();
    let is_first_page = call.number("before").is_none();
    let lifetime = messages.last().zip(messages.first()).map(|(oldest, newest)| oldest.time..=newest.time);
    for item in newest_first(call, u64::MAX, audit_log::entries_below) {
        let (_, mut entry) = item?;
        // An official may have named the other side.
        if let Action::Bust { reason, .. } | Action::Adjust { reason, .. } = &mut entry.action.action
            && call.member().is_some()
        {
            *reason = "the reason is in the venue's audit log".to_owned();
        }
        let done = &entry.action;
        let may_have_pulled = matches!(done.action, Action::Kill(_) | Action::ActivityTrip { .. })
            && done.action.firm() == subject.pulled_from
            && lifetime.as_ref().is_some_and(|lifetime| lifetime.contains(&done.time));
        if may_have_pulled || (is_first_page && subject.is_named_by(&done.action)) {
            let item = json!({
                "time": done.time, "who": done.operator, "direction": "action", "type": done.action.describe().0,
                "text": audit_log::in_words(&entry), "fields": [],
            });
            events.push((done.time, item));
        }
    }
    // The sort is stable, so an action stays before the reports that it caused.
    events.sort_by_key(|&(time, _)| std::cmp::Reverse(time));
    Ok(ending.answer(events.into_iter().map(|(_, item)| item).collect()))
}

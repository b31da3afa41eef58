//! Which messages, and which kill switch, belong to one order or one side of a quote.
//!
//! A report belongs to the order whose OrderID it bears, and a request to the order that its answer is about. A ClOrdID
//! alone proves nothing, since it is free again on the next day. The journal is read newest first.

use std::{
    collections::{BTreeMap, BTreeSet},
    ops::{ControlFlow, Range},
};

use super::{
    messages::{MESSAGES_PER_PAGE, MessageReader, Part, StoredMessage, field, finder},
    problem::Answer,
    side_ending::{self, SideEnding},
};
use crate::{
    fix::{Index, Message, msg_type, tag},
    journal::Position,
    mapping::trade_id_in,
    market::{CancelCause, OperatorAction, OrderId, OrderRecord, SessionId, Status, Text},
    state::{
        FIRST_QUOTE_ID,
        fact::{Fact, Instruction},
    },
};

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
struct ClOrdId {
    session: SessionId,
    id: Vec<u8>,
}

#[derive(Clone, Copy, PartialEq)]
enum Reply {
    AboutAnother,
    Status,
    Change,
}

/// The MassQuote that made a side.
struct QuoteSent {
    place: Position,
    session: SessionId,
    quote_id: Text,
}

pub struct OrderHistory {
    pub id: OrderId,
    /// `None` once the gateway has forgotten it.
    record: Option<OrderRecord>,
    /// Each ClOrdID that its reports bear, with the replies whose requests are yet to be read.
    replies: BTreeMap<ClOrdId, Vec<Reply>>,
    /// Its present ClOrdID, until the request that gave it is read. A later request may be waiting for the backend.
    present: Option<ClOrdId>,
    pub trades: BTreeSet<u64>,
    /// The operator's kill switch, or the trip, that took it.
    pub taken_by: Option<OperatorAction>,
    /// Of a quote's side.
    pub ending: Option<SideEnding>,
}

impl OrderHistory {
    pub fn new(id: OrderId, record: Option<OrderRecord>) -> Self {
        let order = record.as_ref().filter(|_| id.0 < FIRST_QUOTE_ID);
        let present = order.map(|it| ClOrdId { session: it.info.session, id: it.info.cl_ord_id.to_vec() });
        let replies = present.iter().map(|present| (present.clone(), Vec::new())).collect();
        Self { id, record, replies, present, trades: BTreeSet::new(), taken_by: None, ending: None }
    }

    pub fn read(&mut self, reader: &MessageReader, stretch: Range<Position>) -> Answer<Part> {
        if self.record.as_ref().is_none_or(|record| is_pulled(record) && !record.is_in_slot) {
            self.look_for_kill_switch(reader, stretch.clone())?;
        }
        let quote = if self.id.0 < FIRST_QUOTE_ID { None } else { self.look_for_mass_quote(reader, stretch.clone())? };
        let names_before = self.replies.len();
        let mut found = self.read_candidates(reader, stretch.clone())?;
        if self.replies.len() > names_before {
            found = self.read_candidates(reader, stretch.clone())?;
        }
        let mut part = Part { messages: Vec::new(), resume: found.resume };
        for message in found.messages {
            let belonging = if message.is_inbound { self.judge_request(&message) } else { self.judge_report(&message) };
            if belonging != Belonging::Foreign {
                part.messages.push(message);
            }
            if belonging == Belonging::Entry {
                return Ok(Part { resume: None, ..part });
            }
        }
        if let Some(quote) = quote.filter(|quote| part.resume <= Some(quote.place)) {
            let messages = read_mass_quote(reader, stretch.clone(), &quote)?;
            // A side of a quote that was refused never rested.
            let has_rested = messages.iter().any(|it| !it.is_inbound && it.has(tag::QUOTE_STATUS, b"0"));
            if has_rested && self.record.as_ref().is_none_or(|record| record.status == Status::Cancelled) {
                self.ending = side_ending::find(reader, reader.onwards_from(&stretch), self.id)?;
            }
            part.messages.extend(messages);
            part.messages.sort_by_key(|message| std::cmp::Reverse(message.place));
            part.resume = None;
        }
        Ok(part)
    }

    /// Also learns the ClOrdIDs of its reports.
    fn read_candidates(&mut self, reader: &MessageReader, stretch: Range<Position>) -> Answer<Part> {
        let order_id = finder(tag::ORDER_ID, self.id.to_string().as_bytes());
        let own_session = self.record.as_ref().map(|record| record.info.session);
        let named = self.replies.keys().map(|it| (it.session, finder(tag::CL_ORD_ID, &it.id)));
        let changed = self.present.iter().map(|it| (it.session, finder(tag::ORIG_CL_ORD_ID, &it.id)));
        let names: Vec<_> = named.chain(changed).collect();
        let found = reader.read(stretch.clone(), stretch.end, MESSAGES_PER_PAGE, |session, bytes| {
            (own_session.is_none_or(|own| own == session) && order_id.find(bytes).is_some())
                || names.iter().any(|(named_in, name)| *named_in == session && name.find(bytes).is_some())
        })?;
        for report in found.messages.iter().filter(|it| !it.is_inbound && order_id.find(&it.bytes).is_some()) {
            if let Some(id) = report.value(tag::CL_ORD_ID).filter(|_| self.id.0 < FIRST_QUOTE_ID) {
                self.replies.entry(ClOrdId { session: report.session, id }).or_default();
            }
        }
        Ok(Part { resume: Some(found.resume), messages: found.messages.into() })
    }

    fn judge_report(&mut self, report: &StoredMessage) -> Belonging {
        let mut index = Index::default();
        let Some(message) = Message::parse(&report.bytes, &mut index) else { return Belonging::Foreign };
        let is_own = report.has(tag::ORDER_ID, self.id.to_string().as_bytes());
        let name = ClOrdId { session: report.session, id: message.get(tag::CL_ORD_ID).unwrap_or_default().to_vec() };
        if let Some(trade) = trade_id_in(&message) {
            self.trades.extend(is_own.then_some(trade));
        } else if let Some(replies) = self.replies.get_mut(&name) {
            replies.push(match is_own {
                false => Reply::AboutAnother,
                true if report.has(tag::EXEC_TYPE, b"I") || report.has(tag::EXEC_TRANS_TYPE, b"3") => Reply::Status,
                true => Reply::Change,
            });
        }
        if is_own { Belonging::Own } else { Belonging::Foreign }
    }

    fn judge_request(&mut self, request: &StoredMessage) -> Belonging {
        let bears = |name: &ClOrdId, tag| name.session == request.session && request.has(tag, &name.id);
        let mut named = self.replies.iter_mut().filter(|(name, _)| bears(name, tag::CL_ORD_ID));
        let bears_present = |tag| self.present.as_ref().is_some_and(|present| bears(present, tag));
        let is_pending = self.record.as_ref().is_some_and(|record| record.status == Status::Pending);
        let changes = [msg_type::ORDER_CANCEL_REQUEST, msg_type::ORDER_CANCEL_REPLACE_REQUEST];
        let is_change = changes.iter().any(|kind| request.has(tag::MSG_TYPE, kind));
        match named.find_map(|(_, replies)| replies.pop()) {
            Some(Reply::AboutAnother) => Belonging::Foreign,
            Some(Reply::Status) => Belonging::Own,
            Some(Reply::Change) if is_change => {
                if bears_present(tag::CL_ORD_ID) {
                    self.present = None;
                }
                Belonging::Own
            }
            Some(Reply::Change) => Belonging::Entry,
            None if bears_present(tag::ORIG_CL_ORD_ID) => Belonging::Own,
            None if is_pending && !is_change && bears_present(tag::CL_ORD_ID) => Belonging::Entry,
            None => Belonging::Foreign,
        }
    }

    /// No message says which kill switch took an order.
    fn look_for_kill_switch(&mut self, reader: &MessageReader, stretch: Range<Position>) -> Answer<()> {
        let mut last_action = None;
        reader.read_facts(stretch, |_, _, fact| {
            if let Fact::Acted { action } = fact {
                last_action = Some(action);
            } else if let Fact::MassCancelBegan { cause, orders, .. } = fact {
                let action = side_ending::action_behind(cause, last_action.take());
                if orders.binary_search(&self.id).is_ok() {
                    self.taken_by = action;
                    return ControlFlow::Break(());
                }
            }
            ControlFlow::Continue(())
        })
    }

    /// Nor does any say which MassQuote made a side.
    fn look_for_mass_quote(&self, reader: &MessageReader, stretch: Range<Position>) -> Answer<Option<QuoteSent>> {
        let mut sent = None;
        reader.read_facts(stretch, |place, _, fact| {
            if let Fact::CommandSent { instruction: Instruction::SetQuotes { quote } } = fact
                && (quote.first_side.0..quote.first_side.0 + quote.side_count()).contains(&self.id.0)
            {
                sent = Some(QuoteSent { place, session: quote.session, quote_id: quote.quote_id });
                return ControlFlow::Break(());
            }
            ControlFlow::Continue(())
        })?;
        Ok(sent)
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Belonging {
    Foreign,
    Own,
    /// Nothing older is its own.
    Entry,
}

fn is_pulled(record: &OrderRecord) -> bool {
    let cause = record.cancel_cause.or(record.pending_cancel.map(|pending| pending.cause));
    matches!(cause, Some(CancelCause::KillSwitch | CancelCause::ActivityLimit))
}

/// With its acknowledgement. A QuoteID may be used again, so each is the nearest to the quote.
fn read_mass_quote(reader: &MessageReader, stretch: Range<Position>, quote: &QuoteSent) -> Answer<Vec<StoredMessage>> {
    let quote_id = finder(tag::QUOTE_ID, &quote.quote_id);
    let read = |kind, records: Range<Position>, before, most| {
        let kind = field(tag::MSG_TYPE, kind);
        reader.read(records, before, most, |session, bytes| {
            session == quote.session && memchr::memmem::find(bytes, &kind).is_some() && quote_id.find(bytes).is_some()
        })
    };
    let answer_in = |records: Range<Position>| -> Answer<_> {
        let answers = read(msg_type::MASS_QUOTE_ACKNOWLEDGEMENT, records, Position::MAX, usize::MAX)?.messages;
        Ok(answers.into_iter().rfind(|answer| answer.place > quote.place))
    };
    // A remote backend may answer after the stretch has ended.
    let answer = match answer_in(stretch.clone())? {
        None => answer_in(reader.onwards_from(&stretch))?,
        found => found,
    };
    Ok(answer.into_iter().chain(read(msg_type::MASS_QUOTE, stretch, quote.place, 1)?.messages).collect())
}

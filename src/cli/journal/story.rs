//! Which events of the audit trail are about one order, cross or trade.
//!
//! A request comes before the report that ties it to an OrderID, and a resting order before the cross that sweeps it.
//! So the journal is read again and again, until a reading finds no new key, and only then is anything printed.

use std::{collections::BTreeMap, fmt};

use foldhash::{HashMap, HashSet};

use crate::{
    engine::audit::{Event, Item, What},
    fix::{Index, Message, Tag, msg_type, tag},
    market::{Action, CancelCause, Event as BackendEvent, Firm, Order, OrderId, SessionId, Text, Time, TradeReportId},
    state::{
        FIRST_QUOTE_ID, Quoter,
        fact::{Fact, Instruction, Requester},
    },
};

pub enum Wanted {
    /// A ClOrdID, CrossID or OrderID.
    AnyId(Text),
    Order(OrderId),
    Trade(u64),
}

impl fmt::Display for Wanted {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::AnyId(id) => write!(f, "order or cross \"{id}\""),
            Self::Order(id) => write!(f, "order {id}"),
            Self::Trade(id) => write!(f, "trade {id}"),
        }
    }
}

/// What ties events together. A client's IDs count only within its session or firm, and within one day.
#[derive(Clone, PartialEq, Eq, Hash)]
enum Key {
    Order(OrderId),
    /// The ID in this tag. OrigClOrdID counts as ClOrdID.
    Client {
        session: SessionId,
        day: u32,
        tag: Tag,
        id: Text,
    },
    QuoteReqId {
        firm: Option<Firm>,
        day: u32,
        id: Text,
    },
    Announcement(u64),
    /// An item, by its place in the trail.
    Item(u64),
}

/// How far a reading has come.
#[derive(Default)]
struct Reading {
    /// How many keys and trades were known when it began.
    known_before: usize,
    day: u32,
    items: u64,
    is_format_2: bool,
    /// The latest item that could make the gateway cancel orders.
    last_cause: Option<(Time, Key)>,
    /// Format 1 does not say which kill switch cancelled an order, so it is taken to be the firm's latest.
    last_kill: HashMap<Firm, Key>,
    /// The story's quote sides that are open, each with what is left of it as its quantity. A pull does not list them.
    open_sides: Vec<(Quoter, Order)>,
}

impl Reading {
    /// Returns whether the fact is a pull that takes any of the story's sides.
    fn follow_sides(&mut self, fact: &Fact) -> bool {
        let sides = &mut self.open_sides;
        if let Fact::MassCancelBegan { firm, quotes: Some(filter), .. } = fact {
            return sides
                .extract_if(.., |(quoter, side)| {
                    filter.reaches(*firm, *quoter, &side.series) || filter.sides.contains(&side.id)
                })
                .count()
                > 0;
        } else if let Fact::CommandSent { instruction: Instruction::SetQuotes { quote } } = fact {
            sides
                .retain(|(_, side)| side.firm != quote.firm || quote.entries.iter().all(|it| it.series != side.series));
        } else if let Fact::CommandResult { events, .. } | Fact::UnsolicitedEvents { events, .. } = fact {
            sides.retain_mut(|(_, side)| {
                for event in events {
                    if let BackendEvent::Traded { buy, sell, quantity, .. } = *event
                        && [buy, sell].contains(&Some(side.id))
                    {
                        side.quantity = side.quantity.saturating_sub(quantity);
                    }
                }
                side.quantity > 0
            });
        }
        false
    }

    fn client_key(&self, session: SessionId, tag: Tag, id: &[u8]) -> Key {
        Key::Client { session, day: self.day, tag, id: Text::new(id) }
    }
}

/// What a message says of itself.
struct Clues {
    keys: Vec<Key>,
    order: Option<OrderId>,
    cross: Option<Key>,
    trade: Option<u64>,
}

pub struct Story {
    wanted: Wanted,
    /// The orders and crosses that were asked for. Every trade of theirs is in the story.
    subjects: HashSet<Key>,
    /// Those, and all else that is in the story.
    keys: HashSet<Key>,
    trades: HashSet<u64>,
    /// Of these the other side is told too. They are a cross's, or were asked for.
    whole_trades: HashSet<u64>,
    /// The orders that have the wanted ID, by session. Both sides of a cross count as one.
    namesakes: BTreeMap<String, HashMap<Key, OrderId>>,
    reading: Reading,
    index: Index,
}

impl Story {
    pub fn new(wanted: Wanted) -> Self {
        let trades: HashSet<_> = if let Wanted::Trade(id) = wanted { Some(id) } else { None }.into_iter().collect();
        let subjects: HashSet<_> =
            if let Wanted::Order(id) = wanted { Some(Key::Order(id)) } else { None }.into_iter().collect();
        Self {
            wanted,
            keys: subjects.clone(),
            subjects,
            whole_trades: trades.clone(),
            trades,
            namesakes: BTreeMap::new(),
            reading: Reading::default(),
            index: Index::default(),
        }
    }

    /// Returns whether the reading found anything new.
    pub fn finish_reading(&mut self) -> bool {
        let known = self.subjects.len() + self.keys.len() + self.trades.len() + self.whole_trades.len();
        let before = std::mem::replace(&mut self.reading, Reading { known_before: known, ..Reading::default() });
        known > before.known_before
    }

    /// In words, each order that has the wanted ID among the events that passed the other filters.
    pub fn namesakes(&self) -> Vec<String> {
        let mut named = Vec::new();
        for (session, orders) in &self.namesakes {
            let mut orders: Vec<_> = orders.values().collect();
            orders.sort_unstable();
            named.extend(orders.iter().map(|order| format!("order {order} of session {session}")));
            named.extend(orders.is_empty().then(|| format!("a refused order of session {session}")));
        }
        named
    }

    /// Whether the event is in the story. Every event of a reading must be given, in order.
    pub fn follow(&mut self, event: &Event, passes_filters: bool) -> bool {
        match event {
            Event::Item(item) => self.follow_item(item, passes_filters),
            Event::Fact(time, fact) => {
                self.follow_fact(*time, fact);
                false
            }
            Event::Share(event) => self.trades.contains(&event.trade.id) && self.has_order(event.share.order),
        }
    }

    fn has_order(&self, order: OrderId) -> bool {
        self.keys.contains(&Key::Order(order))
    }

    fn follow_item(&mut self, item: &Item, passes_filters: bool) -> bool {
        self.reading.items += 1;
        let own = Key::Item(self.reading.items);
        let is_about = match item.what {
            What::Received(bytes) | What::Sent(bytes) => {
                let mut index = std::mem::take(&mut self.index);
                let message = Message::parse(bytes, &mut index);
                let is_about = message.is_some_and(|message| self.follow_message(item, &message, passes_filters));
                self.index = index;
                is_about
            }
            What::Acted(acted) => self.follow_action(item.time, &acted.action),
            What::Disconnected(_) => {
                self.reading.last_cause = Some((item.time, own.clone()));
                false
            }
            What::Resent(_) | What::Connected(_) => false,
        };
        is_about || self.keys.contains(&own)
    }

    fn follow_action(&mut self, time: Time, action: &Action) -> bool {
        let own = Key::Item(self.reading.items);
        if let Action::Kill(kill) = action {
            self.reading.last_kill.insert(kill.firm, own.clone());
        }
        if let Action::Kill(_) | Action::Halt { .. } | Action::ActivityTrip { .. } | Action::CancelOrder { .. } = action
        {
            self.reading.last_cause = Some((time, own));
        }
        if let Action::Certify { announcement } = *action {
            self.keys.contains(&Key::Announcement(announcement))
        } else if let Action::RecordAllocation { cross: order }
        | Action::ReopenAllocation { cross: order }
        | Action::CancelOrder { order } = *action
        {
            self.has_order(order)
        } else {
            action.corrected_trade().is_some_and(|trade| self.trades.contains(&trade))
        }
    }

    /// Facts tie in the requests whose own fields do not name the order.
    fn follow_fact(&mut self, time: Time, fact: &Fact) {
        self.reading.is_format_2 = true;
        let pulls_a_side = self.reading.follow_sides(fact);
        if let Fact::CommandSent { instruction: Instruction::SetQuotes { quote } } = fact {
            let own: Vec<_> = quote.orders().map(|(side, _)| side).filter(|side| self.has_order(side.id)).collect();
            self.reading.open_sides.extend(own.into_iter().map(|side| (quote.quoter(), side)));
        }
        let client_key = |session, tag, id: &Text| Some(self.reading.client_key(session, tag, id));
        let request = match fact {
            Fact::DayBegan { .. } => {
                self.reading.day += 1;
                None
            }
            Fact::MassCancelBegan { orders, cause, requester, .. }
                if pulls_a_side || orders.iter().any(|&it| self.has_order(it)) =>
            {
                match requester {
                    Requester::KillSwitch { session, cl_ord_id, .. } => client_key(*session, tag::CL_ORD_ID, cl_ord_id),
                    Requester::QuoteCancel { session, quote_id, .. } => client_key(*session, tag::QUOTE_ID, quote_id),
                    Requester::RefusedQuote { .. } => None,
                    Requester::Gateway
                    | Requester::Delisting { .. }
                    | Requester::Audited { .. }
                    | Requester::Cluster { .. } => {
                        let follows_at_once = |it: &(Time, Key)| it.0 == time && *cause != CancelCause::Expired;
                        self.reading.last_cause.clone().filter(follows_at_once).map(|(_, item)| item)
                    }
                }
            }
            Fact::CommandSent {
                instruction: Instruction::SetQuotes { quote } | Instruction::SidesAsOrders { quote },
            } if quote.side_ids().any(|side| self.has_order(side)) => {
                client_key(quote.session, tag::QUOTE_ID, &quote.quote_id)
            }
            Fact::Allocated { session, change } if self.has_order(change.cross) => {
                client_key(*session, tag::ALLOC_ID, &change.allocation.alloc_id)
            }
            Fact::ShareMended { session, request_id, trade, share }
                if self.trades.contains(trade) && self.has_order(share.order) =>
            {
                client_key(*session, tag::TRADE_REPORT_ID, request_id)
            }
            _ => None,
        };
        self.keys.extend(request);
    }

    fn follow_message(&mut self, item: &Item, message: &Message, passes_filters: bool) -> bool {
        let Some((session, identity)) = item.session else { return false };
        let is_sent = matches!(item.what, What::Sent(_));
        let clues = self.clues(session, identity.firm, message, is_sent);
        let is_named = self.is_named(message);
        let is_order_report = is_sent
            && [msg_type::EXECUTION_REPORT, msg_type::ORDER_CANCEL_REJECT].contains(&message.msg_type())
            && !message.top().flag(tag::COPY_MSG_INDICATOR);
        if is_order_report {
            if is_named && passes_filters && message.msg_type() == msg_type::EXECUTION_REPORT {
                let orders = self.namesakes.entry(identity.client_comp_id.clone()).or_default();
                if let Some(order) = clues.order {
                    orders.entry(clues.cross.clone().unwrap_or(Key::Order(order))).or_insert(order);
                }
            }
            self.learn_from_report(message, &clues, is_named);
        }
        let is_about = (is_named || clues.keys.iter().any(|key| self.keys.contains(key)))
            && clues.trade.is_none_or(|trade| self.trades.contains(&trade));
        self.learn_of_requests(session, identity.firm, message, is_about);
        is_about
    }

    fn is_named(&self, message: &Message) -> bool {
        let Wanted::AnyId(wanted) = &self.wanted else { return false };
        let tags = [tag::CL_ORD_ID, tag::ORIG_CL_ORD_ID, tag::CROSS_ID, tag::ORDER_ID];
        let is_placeholder = |tag, value: &[u8]| tag == tag::ORDER_ID && value == b"NONE";
        message
            .top()
            .fields()
            .any(|(tag, value)| tags.contains(&tag) && *value == **wanted && !is_placeholder(tag, value))
    }

    fn clues(&self, session: SessionId, firm: Option<Firm>, message: &Message, is_sent: bool) -> Clues {
        let top = message.top();
        let client_key = |tag, id| self.reading.client_key(session, tag, id);
        let kind = message.msg_type();
        // A mass cancel's report has an ID of its own in OrderID(37).
        let order = top.count(tag::ORDER_ID).map(OrderId).filter(|_| kind != msg_type::ORDER_MASS_CANCEL_REPORT);
        let trade = top.count(tag::TRD_MATCH_ID).filter(|_| is_sent && order.is_some());
        let mut clues = Clues { keys: order.map(Key::Order).into_iter().collect(), order, cross: None, trade };
        // A share's IDs are another session's, and a quote's entries have the same IDs again and again.
        if (is_sent && kind == msg_type::TRADE_CAPTURE_REPORT) || order.is_some_and(|id| id.0 >= FIRST_QUOTE_ID) {
            return clues;
        }
        // An order may expire after the next day has begun, when its ClOrdID is free for another.
        if top.get(tag::CANCEL_CAUSE) == Some(CancelCause::Expired.word().as_bytes()) {
            return clues;
        }
        for (tag, id) in top.fields() {
            clues.keys.push(match tag {
                tag::CL_ORD_ID | tag::ORIG_CL_ORD_ID => client_key(tag::CL_ORD_ID, id),
                tag::CROSS_ID => clues.cross.insert(client_key(tag, id)).clone(),
                tag::ALLOC_ID | tag::TRADE_REPORT_ID => client_key(tag, id),
                tag::QUOTE_ID if kind != msg_type::QUOTE_STATUS_REPORT => client_key(tag, id),
                // Other crosses may name the same announcement.
                tag::QUOTE_REQ_ID if kind != msg_type::NEW_ORDER_CROSS => {
                    Key::QuoteReqId { firm, day: self.reading.day, id: Text::new(id) }
                }
                _ => continue,
            });
        }
        clues
    }

    /// A report ties its OrderID to the client's IDs, and to its trade.
    fn learn_from_report(&mut self, message: &Message, clues: &Clues, is_named: bool) {
        // The reject of a duplicate has the OrderID of one order and the other IDs of another.
        let is_reject = message.get(tag::EXEC_TYPE) == Some(b"8");
        let order = clues.order.map(Key::Order);
        let ties = || order.iter().chain(clues.cross.iter().filter(|_| !is_reject));
        let is_subject = is_named || ties().any(|key| self.subjects.contains(key));
        if is_subject {
            self.subjects.extend(ties().cloned());
            self.trades.extend(clues.trade);
            self.whole_trades.extend(clues.trade.filter(|_| clues.cross.is_some()));
        }
        let is_other_side = clues.trade.is_some_and(|trade| self.whole_trades.contains(&trade));
        if is_subject || is_other_side || ties().any(|key| self.keys.contains(key)) {
            self.keys.extend(clues.keys.iter().cloned());
        }
    }

    /// Announcements, mends that were refused, and format 1's kill switches.
    fn learn_of_requests(&mut self, session: SessionId, firm: Option<Firm>, message: &Message, is_about: bool) {
        let top = message.top();
        let reading = &mut self.reading;
        let request = match message.msg_type() {
            msg_type::NEW_ORDER_CROSS if is_about => {
                top.get(tag::QUOTE_REQ_ID).map(|id| Key::QuoteReqId { firm, day: reading.day, id: Text::new(id) })
            }
            msg_type::QUOTE_STATUS_REPORT if is_about => top.count(tag::QUOTE_ID).map(Key::Announcement),
            msg_type::TRADE_CAPTURE_REPORT if top.get(tag::TRD_MATCH_ID).is_none() => {
                let share = TradeReportId::parse(top.required(tag::TRADE_REPORT_REF_ID));
                let is_ours = share.is_some_and(|share| self.whole_trades.contains(&share.trade));
                is_ours.then(|| reading.client_key(session, tag::TRADE_REPORT_ID, top.required(tag::TRADE_REPORT_ID)))
            }
            msg_type::ORDER_MASS_CANCEL_REQUEST if !reading.is_format_2 => {
                let killed = std::str::from_utf8(top.required(tag::PARTY_ID)).ok().and_then(|it| it.parse().ok());
                let key = reading.client_key(session, tag::CL_ORD_ID, top.required(tag::CL_ORD_ID));
                reading.last_kill.extend(killed.map(|firm: Firm| (firm, key)));
                None
            }
            msg_type::EXECUTION_REPORT if is_about && !reading.is_format_2 => {
                let is_killed = top.required(tag::CANCEL_CAUSE) == CancelCause::KillSwitch.word().as_bytes()
                    && top.required(tag::EXEC_TYPE) == b"4";
                firm.filter(|_| is_killed).and_then(|firm| reading.last_kill.get(&firm).cloned())
            }
            _ => None,
        };
        self.keys.extend(request);
    }
}

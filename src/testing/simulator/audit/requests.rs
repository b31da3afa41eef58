//! When each request was taken, and that it is answered once and carried out at most once a day.

use std::collections::{BTreeMap, BTreeSet};

use super::Moment;
use crate::{
    fix::tag,
    testing::simulator::{fields::Fields, marks::Mark},
};

#[derive(Clone, Debug)]
pub struct Request {
    pub session: &'static str,
    pub message: Fields,
    pub number: u64,
    /// The gateway took it no earlier than this.
    pub received: Moment,
    /// It was taken just then, and did not wait for a gap to be filled.
    pub is_in_turn: bool,
    /// Why it must not be accepted.
    pub bar: Option<&'static str>,
    day: usize,
}

#[derive(Default)]
pub struct Requests {
    streams: BTreeMap<&'static str, Stream>,
    /// No ID is in more than two requests.
    by_id: BTreeMap<String, IdHistory>,
}

#[derive(Default)]
struct Stream {
    /// The number that the gateway expects.
    next: u64,
    /// What has come ahead of its turn, with the number that follows each.
    queued: BTreeMap<u64, u64>,
    last_logon: u64,
    seen: BTreeSet<u64>,
}

#[derive(Default)]
struct IdHistory {
    /// In the order of their numbers.
    waiting: Vec<Request>,
    /// The day on which the accepted request came.
    accepted_on: Option<usize>,
}

/// The ID that the answer will have, for a request that is sure of one. A long answer ends with its connection.
pub fn id_of(request: &Fields) -> Option<&str> {
    Some(request.get(match request.msg_type() {
        "D" | "F" | "G" | "s" | "q" => tag::CL_ORD_ID,
        "i" | "Z" => tag::QUOTE_ID,
        "J" => tag::ALLOC_ID,
        "AE" => tag::TRADE_REPORT_ID,
        _ => return None,
    }))
}

impl Stream {
    /// Returns whether it came in its turn.
    fn count(&mut self, number: u64, following: u64) -> bool {
        let is_in_turn = number == self.next;
        if number >= self.next {
            self.queued.entry(number).or_insert(following);
        }
        while let Some(following) = self.queued.remove(&self.next) {
            self.next = following;
        }
        is_in_turn
    }
}

impl Requests {
    /// Returns it if it is a request that has not come before.
    pub fn receive(&mut self, session: &'static str, message: Fields, now: Moment, day: usize) -> Option<Request> {
        let stream = self.streams.entry(session).or_default();
        let number = message.number(tag::MSG_SEQ_NUM);
        if message.msg_type() == "A" {
            stream.last_logon = number;
            return None;
        }
        let is_in_turn = stream.count(number, message.number(tag::NEW_SEQ_NO).max(number + 1));
        let is_new = id_of(&message).is_some() && stream.seen.insert(number);
        is_new.then_some(Request { session, message, number, received: now, is_in_turn, bar: None, day })
    }

    /// The gateway's Logon and its ResendRequest say what it expects.
    pub fn follow_numbers(&mut self, session: &'static str, sent: &Fields) {
        let stream = self.streams.entry(session).or_default();
        match sent.msg_type() {
            "A" => {
                stream.queued.clear();
                stream.next = stream.last_logon + 1;
            }
            "2" => {
                stream.next = sent.number(tag::BEGIN_SEQ_NO);
                stream.queued.insert(stream.last_logon, stream.last_logon + 1);
            }
            _ => {}
        }
    }

    pub fn has_come(&self, session: &str, number: u64) -> bool {
        self.streams[session].seen.contains(&number)
    }

    /// If two with one ID wait together, an answer may be to either, so only the earlier time is known.
    pub fn wait_for_answer(&mut self, request: Request) {
        let waiting = &mut self.by_id.entry(id_of(&request.message).unwrap().to_owned()).or_default().waiting;
        waiting.push(request);
        if let [first, second] = &mut waiting[..] {
            second.received = first.received;
            second.day = first.day;
            for request in [first, second] {
                request.is_in_turn = false;
                request.bar = None;
            }
        }
        waiting.sort_by_key(|request| request.number);
    }

    pub fn waiting(&self, id: &str) -> &[Request] {
        self.by_id.get(id).map_or(&[], |history| &history.waiting)
    }

    pub fn all_waiting(&self) -> impl Iterator<Item = &Request> {
        self.by_id.values().flat_map(|history| &history.waiting)
    }

    pub fn answer(&mut self, id: &str) -> Request {
        assert!(!self.waiting(id).is_empty(), "answers: {id} is answered once too often");
        self.by_id.get_mut(id).unwrap().waiting.remove(0)
    }

    /// For an answer that says that the ID has been used before.
    pub fn answer_repeat(&mut self, id: &str) -> Request {
        let repeat = self.by_id.get_mut(id).and_then(|history| history.waiting.pop());
        repeat.unwrap_or_else(|| panic!("answers: {id} is answered once too often"))
    }

    pub fn accept(&mut self, id: &str, today: usize) -> Request {
        let request = self.answer(id);
        assert!(request.bar.is_none(), "{}: this was accepted: {request:?}", request.bar.unwrap_or_default());
        let before = self.by_id.get_mut(id).unwrap().accepted_on.replace(request.day);
        assert!(before != Some(today), "trades: {id} was carried out twice");
        Mark::IdUsedAgain.reach_if(before.is_some());
        request
    }

    /// A PossResend of a quote that is still with the backend shares the answer to the first.
    pub fn check_all_answered(&self) {
        for request in self.all_waiting() {
            let stream = &self.streams[request.session];
            let first_number = request.message.get(tag::QUOTE_ID).rsplit('-').next().and_then(|it| it.parse().ok());
            let is_resent_quote = request.message.msg_type() == "i"
                && first_number.is_some_and(|first: u64| first != request.number && stream.seen.contains(&first));
            assert!(is_resent_quote, "nothing lost: this was never answered: {request:?}");
        }
    }
}

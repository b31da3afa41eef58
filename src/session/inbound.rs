//! Messages after Logon: their order, their validity, and the session layer's own.

use std::time::Duration;

use super::{Disconnect, Session, SessionStore, State};
use crate::{
    fix::{Message, Reason, SessionReject, is_administrative, tag, value},
    market::{Now, excerpt},
};

/// What a queued message costs beyond its bytes.
const QUEUE_ENTRY_BYTES: usize = 64;

fn invalid(reason: Reason, tag: impl Into<Option<i32>>, text: impl Into<String>) -> SessionReject {
    SessionReject { reason, tag: tag.into(), text: text.into() }
}

impl Session {
    /// Returns whether the message is for the application, which must then take it.
    pub fn handle_message(&mut self, message: &mut Message, now: Now, store: &mut impl SessionStore) -> bool {
        self.last_heard = now.steady;
        self.test_outstanding = false;
        let Some(number) = message.top().count(tag::MSG_SEQ_NUM) else {
            self.abort(Disconnect::BadHeader, "MsgSeqNum(34) is missing or is not a number", store);
            return false;
        };
        if message.begin_string() != self.settings.version.begin_string().as_bytes() {
            count(number, store);
            let text = format!("BeginString(8) \"{}\" is not this session's", excerpt(message.begin_string()));
            self.log_out(Disconnect::BadHeader, &text, now.steady, store);
            self.end_if_logout(message);
            return false;
        }
        if let Err((reason, invalid)) = self.check_header(message, now) {
            self.reject_and_leave(message, number, reason, &invalid, now.steady, store);
            return false;
        }
        match message.msg_type() {
            b"A" if number >= store.next_in() || !message.top().flag(tag::POSS_DUP_FLAG) => {
                self.handle_second_logon(message, now, store);
            }
            b"5" => self.handle_logout(number, store),
            b"4" if !message.top().flag(tag::GAP_FILL_FLAG) => self.handle_hard_reset(message, number, store),
            _ if number == store.next_in() => return self.handle_in_turn(message, now, store),
            // Answered at once, or two sides that are both recovering would wait for each other.
            b"2" if !message.top().flag(tag::POSS_DUP_FLAG) || number > store.next_in() => {
                if self.is_valid(message, number, store) {
                    self.handle_resend_request(message, number, store);
                }
                if number > store.next_in() {
                    self.queue(number, &[], now, store);
                }
            }
            _ if number > store.next_in() => self.queue(number, message.bytes(), now, store),
            _ if message.top().flag(tag::POSS_DUP_FLAG) => _ = self.check_duplicate(message, number, now.steady, store),
            _ => {
                let text = format!("MsgSeqNum too low, expecting {} but received {number}", store.next_in());
                self.abort(Disconnect::NumberTooLow, &text, store);
            }
        }
        false
    }

    /// A message whose turn has now come, for [`handle_in_turn`](Self::handle_in_turn).
    #[inline]
    pub fn poll_queued(&mut self, store: &mut impl SessionStore) -> Option<Vec<u8>> {
        while self.ended().is_none() {
            let (number, bytes) =
                self.gap.queued.first_entry().filter(|first| *first.key() <= store.next_in())?.remove_entry();
            self.gap.bytes -= bytes.len() + QUEUE_ENTRY_BYTES;
            if number == store.next_in() {
                if !bytes.is_empty() {
                    return Some(bytes);
                }
                store.expect(number + 1);
            }
        }
        None
    }

    /// Takes the message with the expected number. Returns whether it is for the application.
    #[inline]
    pub fn handle_in_turn(&mut self, message: &mut Message, now: Now, store: &mut impl SessionStore) -> bool {
        let number = store.next_in();
        store.expect(number + 1);
        if !self.is_valid(message, number, store)
            || (message.top().flag(tag::POSS_DUP_FLAG) && !self.check_duplicate(message, number, now.steady, store))
        {
            return false;
        }
        match message.msg_type() {
            b"1" => {
                store.send(b"0", |reply| _ = reply.bytes(tag::TEST_REQ_ID, message.top().required(tag::TEST_REQ_ID)))
            }
            b"2" => self.handle_resend_request(message, number, store),
            b"4" => self.move_number(message, number, store),
            msg_type => return !is_administrative(msg_type),
        }
        false
    }

    /// Faults that end the session. A tag that is missing or malformed is left to validation.
    #[inline]
    pub(super) fn check_header(&self, message: &Message, now: Now) -> Result<(), (Disconnect, SessionReject)> {
        for (tag, expected) in
            [(tag::SENDER_COMP_ID, &self.settings.client_comp_id), (tag::TARGET_COMP_ID, &self.settings.venue_comp_id)]
        {
            let actual = message.top().required(tag);
            if actual != expected.as_bytes() && !actual.is_empty() {
                let text = format!("CompID \"{}\" in tag {tag} is not {expected}", excerpt(actual));
                return Err((Disconnect::BadHeader, invalid(Reason::CompId, None, text)));
            }
        }
        let sent = message.get(tag::SENDING_TIME).and_then(value::timestamp).unwrap_or(now.wall);
        let (skew, most) = (Duration::from_nanos(sent.0.abs_diff(now.wall.0)), self.settings.max_clock_skew);
        if skew > most {
            let text = format!(
                "SendingTime(52) is {} s from our clock, over the limit of {} s",
                skew.as_secs(),
                most.as_secs()
            );
            return Err((Disconnect::BadSendingTime, invalid(Reason::SendingTime, None, text)));
        }
        Ok(())
    }

    #[inline]
    fn is_valid(&self, message: &mut Message, number: u64, store: &mut impl SessionStore) -> bool {
        let outcome = self.settings.dictionaries.validate(message, self.settings.bounds);
        outcome.inspect_err(|invalid| self.reject(message, number, invalid, store)).is_ok()
    }

    /// Whether a possible duplicate has a sound OrigSendingTime.
    fn check_duplicate(
        &mut self,
        message: &Message,
        number: u64,
        steady: Duration,
        store: &mut impl SessionStore,
    ) -> bool {
        let time = |tag| message.get(tag).and_then(value::timestamp);
        match time(tag::ORIG_SENDING_TIME) {
            None if message.msg_type() == b"4" && self.settings.tolerate_bare_gap_fill => return true,
            None => {
                let text = "OrigSendingTime(122) is required with PossDupFlag(43)";
                self.reject(message, number, &invalid(Reason::Missing, tag::ORIG_SENDING_TIME, text), store);
            }
            original if original > time(tag::SENDING_TIME) => {
                let invalid = invalid(Reason::SendingTime, None, "OrigSendingTime(122) is after SendingTime(52)");
                self.reject_and_leave(message, number, Disconnect::BadSendingTime, &invalid, steady, store);
            }
            Some(_) => return true,
        }
        false
    }

    fn reject_and_leave(
        &mut self,
        message: &Message,
        number: u64,
        reason: Disconnect,
        invalid: &SessionReject,
        steady: Duration,
        store: &mut impl SessionStore,
    ) {
        count(number, store);
        if self.state == State::Active {
            self.reject(message, number, invalid, store);
        }
        self.log_out(reason, &invalid.text, steady, store);
        self.end_if_logout(message);
    }

    fn end_if_logout(&mut self, message: &Message) {
        if let (b"5", Some(reason)) = (message.msg_type(), self.leaving()) {
            self.state = State::Ended(reason);
        }
    }

    /// A Logout is honoured whatever its number. A gap before it is asked for at the next Logon.
    fn handle_logout(&mut self, number: u64, store: &mut impl SessionStore) {
        count(number, store);
        self.abort(Disconnect::ClientLogout, "", store);
    }

    fn handle_hard_reset(&mut self, message: &mut Message, number: u64, store: &mut impl SessionStore) {
        if self.is_valid(message, number, store) {
            self.move_number(message, number, store);
        }
    }

    fn move_number(&mut self, message: &Message, number: u64, store: &mut impl SessionStore) {
        let (new, expected) = (message.top().count(tag::NEW_SEQ_NO).unwrap_or(0), store.next_in());
        if new < expected {
            let text = format!("NewSeqNo(36) {new} would lower the expected number, {expected}");
            self.reject(message, number, &invalid(Reason::BadValue, None, text), store);
        } else {
            store.expect(new);
        }
    }

    fn handle_resend_request(&mut self, message: &Message, number: u64, store: &mut impl SessionStore) {
        let [first, end] = [tag::BEGIN_SEQ_NO, tag::END_SEQ_NO].map(|tag| message.top().count(tag).unwrap_or(0));
        let sent = store.next_out() - 1;
        let last = if end == 0 { sent } else { end.min(sent) };
        if (1..=last).contains(&first) {
            store.resend(first, last);
        } else {
            let text = format!("cannot resend from {first} to {end}: the messages sent are 1 to {sent}");
            self.reject(message, number, &invalid(Reason::BadValue, tag::BEGIN_SEQ_NO, text), store);
        }
    }

    pub(super) fn queue(&mut self, number: u64, bytes: &[u8], now: Now, store: &mut impl SessionStore) {
        let asked = self.is_recovering() && store.next_in() <= self.gap.asked_through;
        self.gap.queued.entry(number).or_insert_with(|| {
            self.gap.bytes += bytes.len() + QUEUE_ENTRY_BYTES;
            bytes.to_vec()
        });
        if self.gap.bytes > self.settings.max_queued_bytes {
            let (most, missing) = (self.settings.max_queued_bytes, store.next_in());
            let text = format!("over {most} bytes came out of order, and message {missing} is still missing");
            self.abort(Disconnect::GapNeverFilled, &text, store);
        } else if !asked && self.state == State::Active {
            self.request_resend(now.steady, store);
        }
    }
}

/// A message that is refused or ends the session still uses its number, if that was the expected one.
fn count(number: u64, store: &mut impl SessionStore) {
    if number == store.next_in() {
        store.expect(number + 1);
    }
}

//! Messages after Logon: their order, their validity, and the session layer's own.

use std::time::Duration;

use super::{Disconnect, Queued, Session, SessionStore, State};
use crate::{
    fix::{
        Message, Reason, SessionReject, Tag, is_administrative, msg_type,
        one_pass::{Decoder, Envelope},
        tag, value,
    },
    market::{Now, excerpt},
};

/// What a queued message costs beyond its bytes.
const QUEUE_ENTRY_BYTES: usize = 64;

impl Queued {
    fn cost(&self) -> usize {
        match self {
            Self::Message(bytes) => QUEUE_ENTRY_BYTES + bytes.len(),
            Self::Answered => QUEUE_ENTRY_BYTES,
        }
    }
}

/// A fault that is answered with a Reject and then a Logout.
pub(super) struct HeaderFault {
    reason: Disconnect,
    pub reject: SessionReject,
}

fn invalid(reason: Reason, tag: impl Into<Option<Tag>>, text: impl Into<String>) -> SessionReject {
    SessionReject { reason, tag: tag.into(), text: text.into() }
}

pub type Verdict = Result<bool, Box<SessionReject>>;

impl Session {
    /// Returns whether the message is for the application, which must then take it. On `Err` it has used up its
    /// number, and must be given that [`reject`](Self::reject).
    pub fn handle_message(&mut self, message: &mut Message, now: Now, store: &mut impl SessionStore) -> Verdict {
        self.note_alive(now.steady);
        let Some(number) = message.top().count(tag::MSG_SEQ_NUM) else {
            self.abort(Disconnect::BadHeader, "MsgSeqNum(34) is missing or is not a number", store);
            return Ok(false);
        };
        if message.begin_string() != self.settings.version.begin_string().as_bytes() {
            use_up_number(number, store);
            let text = format!("BeginString(8) \"{}\" is not this session's", excerpt(message.begin_string()));
            self.log_out(Disconnect::BadHeader, &text, now.steady, store);
            self.end_if_logout(message);
            return Ok(false);
        }
        if let Err(fault) = self.check_header(message, now) {
            self.reject_and_log_out(message, number, &fault, now.steady, store);
            return Ok(false);
        }
        match message.msg_type() {
            msg_type::LOGON if number >= store.next_in() || !message.top().flag(tag::POSS_DUP_FLAG) => {
                self.handle_second_logon(message, now, store);
            }
            msg_type::LOGOUT => self.handle_logout(number, store),
            msg_type::SEQUENCE_RESET if !message.top().flag(tag::GAP_FILL_FLAG) => {
                self.handle_hard_reset(message, number, store)
            }
            _ if number == store.next_in() => return self.handle_in_turn(message, now, store),
            // Answered at once, or two sides that are both recovering would wait for each other.
            msg_type::RESEND_REQUEST if !message.top().flag(tag::POSS_DUP_FLAG) || number > store.next_in() => {
                if self.is_valid(message, number, store) {
                    self.handle_resend_request(message, number, store);
                }
                if number > store.next_in() {
                    self.queue(number, Queued::Answered, now, store);
                }
            }
            _ if number > store.next_in() => self.queue(number, Queued::Message(message.bytes().to_vec()), now, store),
            _ if message.top().flag(tag::POSS_DUP_FLAG) => {
                if let Err(invalid) = self.check_duplicate(message, number, now.steady, store) {
                    self.reject(message, number, &invalid, store);
                }
            }
            _ => {
                let text = format!("MsgSeqNum too low, expecting {} but received {number}", store.next_in());
                self.abort(Disconnect::NumberTooLow, &text, store);
            }
        }
        Ok(false)
    }

    pub fn decoder(&self) -> Option<Decoder> {
        Decoder::new(self.settings.dictionaries, self.settings.version, self.settings.bounds)
    }

    /// Takes a decoded request, which the application must then take too. If it is out of turn or has a fault in its
    /// header, this changes nothing and returns false, and it must go to [`handle_message`](Self::handle_message).
    #[inline(always)]
    pub fn take_decoded(&mut self, envelope: &Envelope, now: Now, store: &mut impl SessionStore) -> bool {
        let is_sound = envelope.number == store.next_in()
            && envelope.sender == self.settings.client_comp_id.as_bytes()
            && envelope.target == self.settings.venue_comp_id.as_bytes()
            && u128::from(envelope.sending_time.0.abs_diff(now.wall.0)) <= self.settings.max_clock_skew.as_nanos();
        if is_sound {
            self.note_alive(now.steady);
            store.expect(envelope.number + 1);
        }
        is_sound
    }

    /// A message whose turn has now come, for [`handle_in_turn`](Self::handle_in_turn).
    #[inline(always)]
    pub fn poll_queued(&mut self, store: &mut impl SessionStore) -> Option<Vec<u8>> {
        while self.is_recovering() && self.ended().is_none() {
            let (number, queued) =
                self.gap.queued.first_entry().filter(|first| *first.key() <= store.next_in())?.remove_entry();
            self.gap.bytes -= queued.cost();
            if number == store.next_in() {
                match queued {
                    Queued::Message(bytes) => return Some(bytes),
                    Queued::Answered => store.expect(number + 1),
                }
            }
        }
        None
    }

    /// Takes the message with the expected number. Returns as [`handle_message`](Self::handle_message) does.
    pub fn handle_in_turn(&mut self, message: &mut Message, now: Now, store: &mut impl SessionStore) -> Verdict {
        let number = store.next_in();
        store.expect(number + 1);
        self.settings.dictionaries.validate(message, self.settings.bounds)?;
        if message.top().flag(tag::POSS_DUP_FLAG) && !self.check_duplicate(message, number, now.steady, store)? {
            return Ok(false);
        }
        match message.msg_type() {
            msg_type::TEST_REQUEST => store.send(msg_type::HEARTBEAT, |reply| {
                reply.bytes(tag::TEST_REQ_ID, message.top().required(tag::TEST_REQ_ID));
            }),
            msg_type::RESEND_REQUEST => self.handle_resend_request(message, number, store),
            msg_type::SEQUENCE_RESET => self.handle_sequence_reset(message, number, store),
            other => return Ok(!is_administrative(other)),
        }
        Ok(false)
    }

    /// Faults that end the session. A tag that is missing or malformed is left to validation.
    pub(super) fn check_header(&self, message: &Message, now: Now) -> Result<(), HeaderFault> {
        for (tag, expected) in
            [(tag::SENDER_COMP_ID, &self.settings.client_comp_id), (tag::TARGET_COMP_ID, &self.settings.venue_comp_id)]
        {
            let actual = message.top().required(tag);
            if actual != expected.as_bytes() && !actual.is_empty() {
                let text = format!("CompID \"{}\" in tag {tag} is not {expected}", excerpt(actual));
                return Err(HeaderFault { reason: Disconnect::BadHeader, reject: invalid(Reason::CompId, None, text) });
            }
        }
        let sent = message.get(tag::SENDING_TIME).and_then(value::timestamp).unwrap_or(now.wall);
        let skew = Duration::from_nanos(sent.0.abs_diff(now.wall.0));
        let most = self.settings.max_clock_skew;
        if skew > most {
            let text = format!(
                "SendingTime(52) is {} s from our clock, over the limit of {} s",
                skew.as_secs(),
                most.as_secs()
            );
            let reject = invalid(Reason::SendingTime, None, text);
            return Err(HeaderFault { reason: Disconnect::BadSendingTime, reject });
        }
        Ok(())
    }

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
    ) -> Verdict {
        let time = |tag| message.get(tag).and_then(value::timestamp);
        match time(tag::ORIG_SENDING_TIME) {
            None if message.msg_type() == msg_type::SEQUENCE_RESET && self.settings.tolerate_bare_gap_fill => {
                return Ok(true);
            }
            None => {
                let text = "OrigSendingTime(122) is required with PossDupFlag(43)";
                return Err(Box::new(invalid(Reason::Missing, tag::ORIG_SENDING_TIME, text)));
            }
            original if original > time(tag::SENDING_TIME) => {
                let reject = invalid(Reason::SendingTime, None, "OrigSendingTime(122) is after SendingTime(52)");
                let fault = HeaderFault { reason: Disconnect::BadSendingTime, reject };
                self.reject_and_log_out(message, number, &fault, steady, store);
            }
            Some(_) => return Ok(true),
        }
        Ok(false)
    }

    fn reject_and_log_out(
        &mut self,
        message: &Message,
        number: u64,
        fault: &HeaderFault,
        steady: Duration,
        store: &mut impl SessionStore,
    ) {
        use_up_number(number, store);
        // A request that was on its way when we sent our Logout is counted too, so the client must hear of it.
        if self.state == State::Active || !is_administrative(message.msg_type()) {
            self.reject(message, number, &fault.reject, store);
        }
        self.log_out(fault.reason, &fault.reject.text, steady, store);
        self.end_if_logout(message);
    }

    fn end_if_logout(&mut self, message: &Message) {
        if let (msg_type::LOGOUT, Some(reason)) = (message.msg_type(), self.leaving()) {
            self.state = State::Ended(reason);
        }
    }

    /// A Logout is honoured whatever its number. A gap before it is asked for at the next Logon.
    fn handle_logout(&mut self, number: u64, store: &mut impl SessionStore) {
        use_up_number(number, store);
        self.abort(Disconnect::ClientLogout, "", store);
    }

    fn handle_hard_reset(&mut self, message: &mut Message, number: u64, store: &mut impl SessionStore) {
        if self.is_valid(message, number, store) {
            self.handle_sequence_reset(message, number, store);
        }
    }

    fn handle_sequence_reset(&mut self, message: &Message, number: u64, store: &mut impl SessionStore) {
        let new = message.top().count(tag::NEW_SEQ_NO).unwrap_or(0);
        let expected = store.next_in();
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

    pub(super) fn queue(&mut self, number: u64, queued: Queued, now: Now, store: &mut impl SessionStore) {
        let asked = self.is_recovering() && store.next_in() <= self.gap.asked_through;
        self.gap.queued.entry(number).or_insert_with(|| {
            self.gap.bytes += queued.cost();
            queued
        });
        if self.gap.bytes > self.settings.max_queued_bytes {
            let most = self.settings.max_queued_bytes;
            let missing = store.next_in();
            let text = format!("over {most} bytes came out of order, and message {missing} is still missing");
            self.abort(Disconnect::GapNeverFilled, &text, store);
        } else if !asked && self.state == State::Active {
            self.request_resend(now.steady, store);
        }
    }
}

/// A message that is refused or ends the session still uses its number, if that was the expected one.
fn use_up_number(number: u64, store: &mut impl SessionStore) {
    if number == store.next_in() {
        store.expect(number + 1);
    }
}

//! Turns stored messages into the answer to a ResendRequest.

use crate::{
    fix::{Header, Stamp, is_administrative, msg_type, tag},
    market::Buffer,
};

/// Whether a resend repeats messages of this type. A Reject is the one session message that the client still needs.
pub fn is_repeated(msg_type: &[u8]) -> bool {
    !is_administrative(msg_type) || msg_type == msg_type::REJECT
}

/// One range being answered. Offer it the messages to repeat in order, then finish it.
#[derive(Clone)]
pub struct Resend {
    /// The first number that nothing has been written for.
    unanswered: u64,
    next: u64,
    last: u64,
}

impl Resend {
    pub fn new(first: u64, last: u64) -> Self {
        Self { unanswered: first, next: first, last }
    }

    /// The lowest number that is still of use, or `None` when the range has been seen.
    pub fn wants(&self) -> Option<u64> {
        Some(self.next).filter(|&next| next <= self.last)
    }

    pub fn offer(&mut self, number: u64, stored: &[u8], header: &Header, now: &Stamp, out: &mut Buffer) {
        if number < self.next {
            return;
        }
        self.next = number + 1;
        let Some(original) = Header::unwrap(stored).filter(|_| number <= self.last) else {
            return;
        };
        self.fill_gap(number, header, now, out);
        let mut again = header.write(out, original.msg_type, number, now);
        // A clock that was stepped back must not make the original look the later of the two.
        let sending_time = original.sending_time.min(header.time(now));
        again.char(tag::POSS_DUP_FLAG, b'Y').bytes(tag::ORIG_SENDING_TIME, sending_time).raw(original.rest);
        again.finish();
        self.unanswered = number + 1;
    }

    /// For when nothing below `number` is left to offer.
    pub fn skip_to(&mut self, number: u64) {
        self.next = self.next.max(number);
    }

    pub fn finish(&mut self, header: &Header, now: &Stamp, out: &mut Buffer) {
        self.fill_gap(self.last + 1, header, now, out);
    }

    fn fill_gap(&mut self, until: u64, header: &Header, now: &Stamp, out: &mut Buffer) {
        if self.unanswered < until {
            let mut fill = header.write(out, msg_type::SEQUENCE_RESET, self.unanswered, now);
            fill.char(tag::POSS_DUP_FLAG, b'Y').bytes(tag::ORIG_SENDING_TIME, header.time(now));
            fill.char(tag::GAP_FILL_FLAG, b'Y').number(tag::NEW_SEQ_NO, until);
            fill.finish();
            self.unanswered = until;
        }
    }
}

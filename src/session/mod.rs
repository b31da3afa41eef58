//! The FIX session protocol, as a state machine for one connection. It knows nothing of sockets or trading.
//!
//! Start with [`Session::log_on`]. Then give it each message with [`Session::handle_message`], followed by all that
//! [`Session::poll_queued`] returns, and call [`Session::handle_timeout`] several times a second. Once
//! [`Session::ended`] gives a reason, close the connection. Whatever outlives a connection is behind [`SessionStore`].

mod inbound;
mod logon;
mod resend;
#[cfg(test)]
mod tests;

use std::{collections::BTreeMap, time::Duration};

pub use self::{
    inbound::Verdict,
    resend::{Resend, is_repeated},
};
use crate::{
    fix::{Bounds, Dialect, Dictionaries, Encoder, Message, SessionReject, Version, msg_type, tag},
    market::words,
};

/// How long an answer to our Logout is waited for.
const LOGOUT_TIMEOUT: Duration = Duration::from_secs(2);

/// Stands for the heartbeat interval in timing a resend, where there are no heartbeats.
const USUAL_HEARTBEAT: Duration = Duration::from_secs(30);

/// The session's sequence numbers and sent messages.
pub trait SessionStore {
    fn next_in(&self) -> u64;
    fn next_out(&self) -> u64;
    /// On the steady clock.
    fn last_sent(&self) -> Duration;
    fn expect(&mut self, next_in: u64);
    /// Both numbers go back to 1, and what was sent is forgotten.
    fn reset(&mut self);
    /// Stores a message under the next number, which it uses up, and sends it if there is a connection.
    fn send(&mut self, msg_type: &[u8], body: impl FnOnce(&mut Encoder));
    fn resend(&mut self, first: u64, last: u64);
}

#[derive(Clone)]
pub struct Settings {
    pub version: Version,
    pub venue_comp_id: String,
    pub client_comp_id: String,
    pub dictionaries: Dictionaries,
    pub bounds: Bounds,
    pub max_clock_skew: Duration,
    pub max_queued_bytes: usize,
    pub tolerate_bare_gap_fill: bool,
}

impl Settings {
    fn is_in(&self, dialects: &[Dialect]) -> bool {
        self.dictionaries.dialect().is_some_and(|dialect| dialects.contains(&dialect))
    }

    /// HeartBtInt(108)=0 asks for no heartbeats.
    fn least_heartbeat_seconds(&self) -> u64 {
        u64::from(!self.is_in(&[Dialect::Standard, Dialect::Box]))
    }

    /// Only the outcry dialect adds NextExpectedMsgSeqNum(789) to FIX 4.2.
    fn sends_next_expected(&self) -> bool {
        self.version != Version::Fix42 || !self.is_in(&[Dialect::Standard, Dialect::Box])
    }
}

words! {
    /// Why a connection ended.
    pub enum Disconnect {
        ClientLogout = "client_logout",
        ConnectionLost = "connection_lost",
        HeartbeatTimeout = "heartbeat_timeout",
        SlowReader = "slow_reader",
        NumberTooLow = "number_too_low",
        GapNeverFilled = "gap_never_filled",
        BadHeader = "bad_header",
        BadSendingTime = "bad_sending_time",
        BadLogon = "bad_logon",
        MessageTooLarge = "message_too_large",
        Garbage = "garbage",
        Operator = "operator",
        Reconfigured = "reconfigured",
        DailyReset = "daily_reset",
        Shutdown = "shutdown",
        Restart = "restart",
    }
}

pub struct Session {
    settings: Settings,
    /// A digest of the one that was checked, which a second Logon must repeat.
    password: Vec<u8>,
    state: State,
    /// Zero for no heartbeats.
    heartbeat: Duration,
    last_received: Duration,
    test_outstanding: bool,
    gap: Gap,
}

#[derive(Clone, Copy, PartialEq)]
enum State {
    Active,
    LoggingOut { reason: Disconnect, deadline: Duration },
    Ended(Disconnect),
}

/// Messages that came ahead of their turn.
#[derive(Default)]
struct Gap {
    queued: BTreeMap<u64, Queued>,
    bytes: usize,
    /// The last number that our ResendRequest is sure to cover.
    asked_through: u64,
    progress: Progress,
}

enum Queued {
    Message(Vec<u8>),
    /// A Logon or ResendRequest that was answered when it came. Only its number is still to be counted.
    Answered,
}

/// The number that we expected when we last asked for a resend or saw the gap shrink, and when that was.
#[derive(Default)]
struct Progress {
    next_in: u64,
    at: Duration,
}

impl Session {
    pub fn ended(&self) -> Option<Disconnect> {
        match self.state {
            State::Ended(reason) => Some(reason),
            State::Active | State::LoggingOut { .. } => None,
        }
    }

    /// Why it is logging out or has ended.
    pub fn leaving(&self) -> Option<Disconnect> {
        match self.state {
            State::Active => None,
            State::LoggingOut { reason, .. } | State::Ended(reason) => Some(reason),
        }
    }

    pub fn is_recovering(&self) -> bool {
        !self.gap.queued.is_empty()
    }

    pub fn reconfigure(&mut self, settings: Settings) {
        self.settings = settings;
    }

    /// Sends a Logout, and waits a while for the answer.
    pub fn log_out(&mut self, reason: Disconnect, text: &str, steady: Duration, store: &mut impl SessionStore) {
        if self.state == State::Active {
            send_logout(text, store);
            self.state = State::LoggingOut { reason, deadline: steady + LOGOUT_TIMEOUT };
        }
    }

    /// Sends a Logout, and ends at once.
    pub fn abort(&mut self, reason: Disconnect, text: &str, store: &mut impl SessionStore) {
        if self.state == State::Active {
            send_logout(text, store);
        }
        self.state = State::Ended(self.leaving().unwrap_or(reason));
    }

    pub fn note_alive(&mut self, steady: Duration) {
        self.last_received = steady;
        self.test_outstanding = false;
    }

    pub fn handle_timeout(&mut self, steady: Duration, store: &mut impl SessionStore) {
        let silence = steady.saturating_sub(self.last_received);
        // A fifth of the interval is allowed for transmission.
        let overdue = self.heartbeat * 6 / 5;
        match self.state {
            State::LoggingOut { reason, deadline } if steady >= deadline => self.state = State::Ended(reason),
            State::LoggingOut { .. } | State::Ended(_) => {}
            State::Active if self.heartbeat.is_zero() => self.repeat_resend_request(steady, store),
            State::Active if self.test_outstanding && silence >= overdue * 2 => {
                self.abort(Disconnect::HeartbeatTimeout, "no answer to a TestRequest", store);
            }
            State::Active if self.test_outstanding => {}
            State::Active if silence >= overdue => {
                send_test_request(store);
                self.test_outstanding = true;
                // If the gateway itself was held up, the client still gets a full interval to answer.
                self.last_received = steady.saturating_sub(overdue);
            }
            State::Active => {
                self.repeat_resend_request(steady, store);
                if steady.saturating_sub(store.last_sent()) >= self.heartbeat {
                    store.send(msg_type::HEARTBEAT, |_| {});
                }
            }
        }
    }

    /// Asks again if a gap has not shrunk for two intervals: the resend may itself have been garbled.
    fn repeat_resend_request(&mut self, steady: Duration, store: &mut impl SessionStore) {
        let interval = if self.heartbeat.is_zero() { USUAL_HEARTBEAT } else { self.heartbeat };
        if !self.is_recovering() || self.gap.progress.next_in != store.next_in() {
            self.gap.progress = Progress { next_in: store.next_in(), at: steady };
        } else if steady.saturating_sub(self.gap.progress.at) >= interval * 2 {
            self.request_resend(steady, store);
        }
    }

    fn request_resend(&mut self, steady: Duration, store: &mut impl SessionStore) {
        let first = store.next_in();
        store.send(msg_type::RESEND_REQUEST, |request| {
            request.number(tag::BEGIN_SEQ_NO, first).number(tag::END_SEQ_NO, 0_u64);
        });
        self.gap.asked_through = self.gap.queued.last_key_value().map_or(first, |(&last, _)| last);
        self.gap.progress = Progress { next_in: first, at: steady };
    }

    pub fn reject(&self, message: &Message, number: u64, invalid: &SessionReject, store: &mut impl SessionStore) {
        let mut code = itoa::Buffer::new();
        let code = code.format(invalid.reason as u8).as_bytes();
        let known =
            self.settings.dictionaries.for_type(msg_type::REJECT).meaning(tag::SESSION_REJECT_REASON, code).is_some();
        store.send(msg_type::REJECT, |reject| {
            reverse_route(message, reject);
            reject.number(tag::REF_SEQ_NUM, number);
            if let Some(tag) = invalid.tag {
                reject.bytes(tag::REF_TAG_ID, itoa::Buffer::new().format(tag).as_bytes());
            }
            reject.optional(tag::REF_MSG_TYPE, echoable(message.msg_type()));
            reject.optional(tag::SESSION_REJECT_REASON, if known { code } else { b"" });
            reject.text(tag::TEXT, &invalid.text);
        });
    }
}

fn send_logout(text: &str, store: &mut impl SessionStore) {
    store.send(msg_type::LOGOUT, |logout| {
        logout.text(tag::TEXT, text);
    });
}

pub fn send_test_request(store: &mut impl SessionStore) {
    let id = store.next_out();
    store.send(msg_type::TEST_REQUEST, |request| {
        request.number(tag::TEST_REQ_ID, id);
    });
}

/// Addresses a reply to whoever `message` was sent on behalf of. It must come before the body.
pub fn reverse_route(message: &Message, reply: &mut Encoder) {
    for (on_behalf_of, deliver_to) in [
        (tag::ON_BEHALF_OF_COMP_ID, tag::DELIVER_TO_COMP_ID),
        (tag::ON_BEHALF_OF_SUB_ID, tag::DELIVER_TO_SUB_ID),
        (tag::ON_BEHALF_OF_LOCATION_ID, tag::DELIVER_TO_LOCATION_ID),
    ] {
        reply.optional(deliver_to, echoable(message.top().required(on_behalf_of)));
        reply.optional(on_behalf_of, echoable(message.top().required(deliver_to)));
    }
}

/// Nothing, if the value is too long to be worth sending back.
fn echoable(value: &[u8]) -> &[u8] {
    if value.len() <= 128 { value } else { b"" }
}

//! Logon, once the client has proved who it is.

use std::time::Duration;

use super::{Disconnect, Gap, Queued, Session, SessionStore, Settings, State, send_logout};
use crate::{
    fix::{Message, Version, msg_type, tag},
    market::Now,
};

const MAX_HEARTBEAT_SECONDS: u64 = 86_400;

fn password_digest(logon: &Message) -> Vec<u8> {
    ring::digest::digest(&ring::digest::SHA256, logon.top().required(tag::PASSWORD)).as_ref().to_vec()
}

impl Session {
    /// An `Err` says why not. The client may then have been sent a Logout, which uses up its number like any message.
    /// Nothing else has changed.
    pub fn log_on(
        settings: Settings,
        logon: &mut Message,
        now: Now,
        store: &mut impl SessionStore,
    ) -> Result<Self, String> {
        let mut session = Self {
            settings,
            password: password_digest(logon),
            state: State::Active,
            heartbeat: Duration::ZERO,
            last_received: now.steady,
            test_outstanding: false,
            gap: Gap::default(),
        };
        if logon.msg_type() != msg_type::LOGON
            || logon.begin_string() != session.settings.version.begin_string().as_bytes()
        {
            return Err(format!("the first message is not a Logon in {}", session.settings.version.begin_string()));
        }
        session.check_header(logon, now).map_err(|fault| fault.reject.text)?;
        if session.settings.version == Version::Fix50Sp2 && logon.get(tag::DEFAULT_APPL_VER_ID).is_none() {
            return Err("DefaultApplVerID(1137) is required".to_owned());
        }
        session.accept(logon, now, store).inspect_err(|text| send_logout(text, store))?;
        Ok(session)
    }

    /// A Logon in mid-session is good only for a reset.
    pub(super) fn handle_second_logon(&mut self, logon: &mut Message, now: Now, store: &mut impl SessionStore) {
        let outcome = if password_digest(logon) != self.password {
            Err("the password is wrong or missing".to_owned())
        } else if logon.top().flag(tag::RESET_SEQ_NUM_FLAG) && self.state == State::Active {
            self.accept(logon, now, store)
        } else {
            Err("already logged on".to_owned())
        };
        if let Err(text) = outcome {
            self.abort(Disconnect::BadLogon, &text, store);
        }
    }

    fn accept(&mut self, logon: &mut Message, now: Now, store: &mut impl SessionStore) -> Result<(), String> {
        self.settings.dictionaries.validate(logon, self.settings.bounds).map_err(|invalid| invalid.text)?;
        let fields = logon.top();
        let seconds = fields.count(tag::HEART_BT_INT).filter(|seconds| (1..=MAX_HEARTBEAT_SECONDS).contains(seconds));
        let seconds = seconds.ok_or(format!("HeartBtInt(108) must be from 1 to {MAX_HEARTBEAT_SECONDS}"))?;
        let number = fields.count(tag::MSG_SEQ_NUM).unwrap_or(0);
        let reset = fields.flag(tag::RESET_SEQ_NUM_FLAG);
        let next_in = if reset { 1 } else { store.next_in() };
        let next_out = if reset { 1 } else { store.next_out() };
        if reset && number != 1 {
            return Err(format!("MsgSeqNum(34) must be 1 with ResetSeqNumFlag(141), not {number}"));
        }
        if number < next_in {
            return Err(format!("MsgSeqNum too low, expecting {next_in} but received {number}"));
        }
        let wanted = fields.count(tag::NEXT_EXPECTED_MSG_SEQ_NUM);
        if let Some(wanted) = wanted.filter(|wanted| !(1..=next_out).contains(wanted)) {
            return Err(format!("NextExpectedMsgSeqNum(789) is {wanted}, but our next number is {next_out}"));
        }

        self.heartbeat = Duration::from_secs(seconds);
        self.gap = Gap::default();
        if reset {
            store.reset();
        }
        if number == next_in {
            store.expect(number + 1);
        }
        let expected = store.next_in();
        store.send(msg_type::LOGON, |reply| {
            reply.char(tag::ENCRYPT_METHOD, b'0').number(tag::HEART_BT_INT, seconds);
            if reset {
                reply.char(tag::RESET_SEQ_NUM_FLAG, b'Y');
            }
            if wanted.is_some() {
                reply.number(tag::NEXT_EXPECTED_MSG_SEQ_NUM, expected);
            }
            if self.settings.version == Version::Fix50Sp2 {
                reply.char(tag::DEFAULT_APPL_VER_ID, b'9');
            }
        });
        if let Some(wanted) = wanted.filter(|&wanted| wanted < next_out) {
            store.resend(wanted, next_out);
        }
        if number > next_in {
            self.queue(number, Queued::Answered, now, store);
        }
        Ok(())
    }
}

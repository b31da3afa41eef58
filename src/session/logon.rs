//! Logon, once the client has proved who it is.

use std::time::Duration;

use super::{Disconnect, Gap, Queued, Session, SessionStore, Settings, State, send_logout};
use crate::{
    fix::{Message, Version, msg_type, tag},
    market::Now,
};

const MAX_HEARTBEAT_SECONDS: u64 = 86_400;

/// Why a Logon was refused. Its text goes in the Logout, if there is one.
#[derive(Debug, thiserror::Error)]
pub enum LogonRefusal {
    #[error("the first message is not a Logon in {}", .0.begin_string())]
    NotLogon(Version),
    /// With the text of the session Reject that any other message would get.
    #[error("{0}")]
    Invalid(String),
    #[error("DefaultApplVerID(1137) is required")]
    NoApplVerId,
    #[error("the password is wrong or missing")]
    WrongPassword,
    #[error("already logged on")]
    LoggedOn,
    #[error("HeartBtInt(108) must be from {least} to {MAX_HEARTBEAT_SECONDS}")]
    BadHeartBtInt { least: u64 },
    #[error("MsgSeqNum(34) must be 1 with ResetSeqNumFlag(141), not {0}")]
    ResetNotAtOne(u64),
    #[error("MsgSeqNum too low, expecting {expected} but received {received}")]
    MsgSeqNumTooLow { expected: u64, received: u64 },
    #[error("NextExpectedMsgSeqNum(789) is {wanted}, but our next number is {next_out}")]
    BadNextExpected { wanted: u64, next_out: u64 },
}

fn password_digest(logon: &Message) -> Vec<u8> {
    ring::digest::digest(&ring::digest::SHA256, logon.top().required(tag::PASSWORD)).as_ref().to_vec()
}

impl Session {
    /// After a refusal the client may have been sent a Logout, which uses up its number like any message. Nothing else
    /// has changed.
    pub fn log_on(
        settings: Settings,
        logon: &mut Message,
        now: Now,
        store: &mut impl SessionStore,
    ) -> Result<Self, LogonRefusal> {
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
            return Err(LogonRefusal::NotLogon(session.settings.version));
        }
        session.check_header(logon, now).map_err(|fault| LogonRefusal::Invalid(fault.reject.text))?;
        if session.settings.version == Version::Fix50Sp2 && logon.get(tag::DEFAULT_APPL_VER_ID).is_none() {
            return Err(LogonRefusal::NoApplVerId);
        }
        session.accept(logon, now, store).inspect_err(|why| send_logout(&why.to_string(), store))?;
        Ok(session)
    }

    /// A Logon in mid-session is good only for a reset.
    pub(super) fn handle_second_logon(&mut self, logon: &mut Message, now: Now, store: &mut impl SessionStore) {
        let outcome = if password_digest(logon) != self.password {
            Err(LogonRefusal::WrongPassword)
        } else if logon.top().flag(tag::RESET_SEQ_NUM_FLAG) && self.state == State::Active {
            self.accept(logon, now, store)
        } else {
            Err(LogonRefusal::LoggedOn)
        };
        if let Err(why) = outcome {
            self.abort(Disconnect::BadLogon, &why.to_string(), store);
        }
    }

    fn accept(&mut self, logon: &mut Message, now: Now, store: &mut impl SessionStore) -> Result<(), LogonRefusal> {
        let validated = self.settings.dictionaries.validate(logon, self.settings.bounds);
        validated.map_err(|reject| LogonRefusal::Invalid(reject.text))?;
        let fields = logon.top();
        let least = self.settings.least_heartbeat_seconds();
        let seconds =
            fields.count(tag::HEART_BT_INT).filter(|seconds| (least..=MAX_HEARTBEAT_SECONDS).contains(seconds));
        let seconds = seconds.ok_or(LogonRefusal::BadHeartBtInt { least })?;
        let number = fields.count(tag::MSG_SEQ_NUM).unwrap_or(0);
        let reset = fields.flag(tag::RESET_SEQ_NUM_FLAG);
        let next_in = if reset { 1 } else { store.next_in() };
        let next_out = if reset { 1 } else { store.next_out() };
        if reset && number != 1 {
            return Err(LogonRefusal::ResetNotAtOne(number));
        }
        if number < next_in {
            return Err(LogonRefusal::MsgSeqNumTooLow { expected: next_in, received: number });
        }
        let wanted = fields.count(tag::NEXT_EXPECTED_MSG_SEQ_NUM);
        if let Some(wanted) = wanted.filter(|wanted| !(1..=next_out).contains(wanted)) {
            return Err(LogonRefusal::BadNextExpected { wanted, next_out });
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
            if wanted.is_some() && self.settings.sends_next_expected() {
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

//! Both sides must count the same messages. The engine's tests cover the rest of the protocol.

use std::time::Duration;

use super::{Session, SessionStore, Settings};
use crate::{
    fix::{Bounds, Dictionaries, Encoder, Index, Message, Version, readable},
    market::{Buffer, Now, Time},
    testing::{self, ACME, START, from_client},
};

const VERSION: Version = Version::Fix44;
const NOW: Now = Now { wall: START, steady: Duration::ZERO };

struct Store {
    next_in: u64,
    sent: Vec<String>,
}

impl SessionStore for Store {
    fn next_in(&self) -> u64 {
        self.next_in
    }

    fn next_out(&self) -> u64 {
        self.sent.len() as u64 + 1
    }

    fn last_sent(&self) -> Duration {
        Duration::ZERO
    }

    fn expect(&mut self, next_in: u64) {
        self.next_in = next_in;
    }

    fn reset(&mut self) {
        *self = Self { next_in: 1, sent: Vec::new() };
    }

    fn send(&mut self, msg_type: &[u8], body: impl FnOnce(&mut Encoder)) {
        let mut bytes = Buffer::default();
        body(&mut Encoder::begin(&mut bytes, msg_type));
        self.sent.push(readable(&bytes).replacen("8=", "35=", 1).replacen("9=000|", "", 1));
    }

    fn resend(&mut self, _: u64, _: u64) {}
}

fn log_on(number: u64, more: &str, store: &mut Store) -> Result<Session, super::logon::LogonRefusal> {
    let settings = Settings {
        version: VERSION,
        venue_comp_id: "OUTCRY".to_owned(),
        client_comp_id: "A".to_owned(),
        dictionaries: Dictionaries::venue(VERSION),
        bounds: Bounds::NONE,
        max_clock_skew: Duration::from_secs(1),
        max_queued_bytes: 4096,
        tolerate_bare_gap_fill: false,
    };
    let bytes = from_client(VERSION, "A", number, START, &format!("{}{more}", testing::logon_text(VERSION)));
    Session::log_on(settings, &mut Message::parse(&bytes, &mut Index::default()).unwrap(), NOW, store)
}

#[test]
fn a_logout_that_refuses_a_logon_uses_up_its_number_and_changes_nothing_else() {
    for (number, more) in [(2, ""), (5, "|141=Y"), (3, "|789=9"), (3, "|4999=x")] {
        let mut store = Store { next_in: 3, sent: vec![String::new(); 3] };
        assert!(log_on(number, more, &mut store).is_err());
        assert_eq!((store.next_in(), store.next_out()), (3, 5), "{more}");
        assert!(store.sent[3].starts_with("35=5|58="), "{:?}", store.sent);
    }
}

#[test]
fn each_order_that_is_counted_while_logging_out_gets_a_reject() {
    let mut store = Store { next_in: 1, sent: Vec::new() };
    let mut session = log_on(1, "", &mut store).unwrap();
    let late = Time(START.0 - 10_000_000_000);
    let order = testing::order("A", "buy 1 1 6", ACME);
    for (number, text) in [(2, order.as_str()), (3, &order), (4, "35=5")] {
        let bytes = from_client(VERSION, "A", number, late, text);
        assert_eq!(
            session.handle_message(&mut Message::parse(&bytes, &mut Index::default()).unwrap(), NOW, &mut store),
            Ok(false)
        );
    }
    let starts: Vec<_> = store.sent.iter().map(|sent| &sent[..9]).collect();
    assert_eq!(starts, ["35=A|98=0", "35=3|45=2", "35=5|58=S", "35=3|45=3"]);
    assert_eq!(store.next_in(), 5);
    assert!(session.ended().is_some());
}

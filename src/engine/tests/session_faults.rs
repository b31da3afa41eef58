//! Ways in which other FIX engines have gone wrong. Those that need a socket are in `tests/gateway/`.

use super::*;
use crate::fix::{Version, readable};

const RESENT: &str = "43=Y|122=20261221-15:00:00";

impl Rig {
    fn number(&mut self, next: u64) -> &mut Self {
        self.numbers.insert("FIRM".to_owned(), next);
        self
    }

    fn feed(&mut self, bytes: &[u8]) -> usize {
        self.engine.receive(self.id("FIRM"), bytes)
    }

    /// FIRM is logged on, and both its next numbers are this.
    fn at(next: u64) -> Self {
        let mut rig = Self::new(&["FIRM"]);
        (2..next).for_each(|id| rig.rest("FIRM", &id.to_string(), "buy 1 1 6", ACME));
        rig
    }
}

#[test]
fn a_reset_logon_that_is_not_number_1_gets_a_logout_and_changes_nothing() {
    let mut rig = Rig::at(4);
    rig.drop_connection("FIRM");
    assert!(rig.number(5).try_log_on("FIRM", "141=Y").is_err());
    rig.expect("FIRM", &["35=5"]);
    rig.number(4).recover("FIRM", 3, &["11=3"]);
}

#[test]
fn quick_reconnects_with_a_reset_are_always_answered_as_number_1() {
    let mut rig = Rig::at(3);
    for _ in 0..3 {
        rig.drop_connection("FIRM");
        rig.wait(SECOND * 31);
        rig.number(1).try_log_on("FIRM", "141=Y").unwrap();
        rig.wait(SECOND);
        rig.expect("FIRM", &["35=A|34=1|141=Y"]);
    }
}

#[test]
fn next_expected_brings_a_resend_and_one_too_high_a_logout() {
    let mut rig = Rig::at(10);
    rig.drop_connection("FIRM");
    assert!(rig.try_log_on("FIRM", "789=11").is_err());
    rig.expect("FIRM", &["35=5"]);
    rig.number(10).try_log_on("FIRM", "789=7").unwrap();
    rig.expect("FIRM", &["35=A|34=11", "34=7|43=Y", "34=8", "34=9", "35=4|34=10|123=Y|36=12"]);
}

#[test]
fn the_answer_to_our_logout_is_waited_for_and_counted() {
    let mut rig = Rig::at(3);
    rig.engine.log_everyone_out();
    rig.wait(SECOND);
    assert!(rig.is_connected("FIRM"));
    rig.ask("FIRM", "35=5", &["35=5"]);
    assert!(!rig.is_connected("FIRM"));
    rig.log_on("FIRM");
}

#[test]
fn a_logout_that_comes_early_leaves_the_gap_to_be_asked_for() {
    let mut rig = Rig::at(10);
    rig.number(12).ask("FIRM", "35=5", &["35=5"]);
    rig.try_log_on("FIRM", "").unwrap();
    rig.expect("FIRM", &["35=A", "35=2|7=10|16=0"]);
}

#[test]
fn a_resend_finishes_before_new_fills_follow() {
    let mut rig = Rig::at(4);
    rig.log_on("BROKER");
    rig.send("FIRM", "35=2|7=2|16=0");
    rig.send("BROKER", &order("S", "sell 2 1 7", ACME));
    rig.expect("FIRM", &["34=2|43=Y", "34=3|43=Y", "34=4|150=F", "34=5|150=F"]);
}

#[test]
fn session_messages_at_the_end_of_a_range_become_one_gap_fill() {
    let mut rig = Rig::at(6);
    (0..3).for_each(|_| _ = rig.ask("FIRM", "35=1|112=X", &["35=0"]));
    rig.ask("FIRM", "35=2|7=5|16=8", &["35=8|34=5", "35=4|34=6|123=Y|36=9"]);
    Rig::at(2).ask("FIRM", "35=2|7=1|16=0", &["35=4|34=1|43=Y|123=Y|36=2"]);
}

#[test]
fn a_gap_is_asked_for_again_on_the_next_connection() {
    let mut rig = Rig::at(2);
    rig.number(5).ask("FIRM", "35=0", &["35=2|7=2"]);
    rig.drop_connection("FIRM");
    rig.try_log_on("FIRM", "").unwrap();
    rig.expect("FIRM", &["35=A", "35=2|7=2"]);
}

#[test]
fn messages_that_are_too_high_count_as_signs_of_life() {
    let mut rig = Rig::at(2);
    rig.number(5);
    for _ in 0..10 {
        rig.send("FIRM", "35=0");
        rig.wait(SECOND * 25);
    }
    assert!(rig.is_connected("FIRM") && !rig.replies("FIRM").iter().any(|reply| reply.has("35=1")));
}

#[test]
fn a_long_resend_is_streamed_in_small_parts_and_stops_on_disconnect() {
    let mut rig = Rig::at(3000);
    rig.log_on("BROKER");
    rig.send("FIRM", "35=2|7=1|16=0");
    let session = rig.id("FIRM");
    let read = rig.engine.commit().unwrap().begin_read(session).unwrap();
    rig.engine.finish_read(read.run());
    let first_part = rig.engine.commit().unwrap().output(session).len();
    assert!((1..512 * 1024).contains(&first_part), "{first_part}");
    rig.rest("BROKER", "MEANWHILE", "buy 1 1 7", ACME);
    let numbers: Vec<_> = rig.replies("FIRM").iter().map(|reply| reply.number(34).unwrap()).collect();
    assert_eq!(numbers, (1..3000).collect::<Vec<_>>());
    rig.send("FIRM", "35=2|7=1|16=0");
    rig.drop_connection("FIRM");
    rig.expect("FIRM", &[]);
}

#[test]
fn the_out_of_order_queue_is_capped() {
    let mut rig = rig_adding("[limits]\nmax_out_of_order_bytes = 1024", &["FIRM"]);
    rig.number(5);
    (0..9).for_each(|_| rig.send("FIRM", "35=0"));
    rig.expect("FIRM", &["35=2", "35=5|58=over 1024 bytes came out of order, and message 2 is still missing"]);
}

#[test]
fn a_gap_fill_without_its_original_time_is_tolerated_only_by_setting() {
    for (setting, expected) in [(false, ["35=3|371=122", "35=2|7=3"].as_slice()), (true, &["35=0|112=X"])] {
        let mut rig = rig_with(
            &[("role = \"participant\"", &format!("role = \"participant\", tolerate_bare_gap_fill = {setting}"))],
            &["FIRM"],
        );
        rig.send("FIRM", "35=4|43=Y|123=Y|36=5");
        rig.number(5).ask("FIRM", "35=1|112=X", expected);
    }
    let mut rig = Rig::at(2);
    rig.send("FIRM", &format!("35=4|{RESENT}|123=Y|36=5"));
    rig.number(5).ask("FIRM", "35=1|112=X", &["35=0"]);
}

#[test]
fn a_resent_body_is_byte_for_byte_the_original_with_groups_and_any_text() {
    let mut rig = Rig::new(&["BROKER"]);
    let legs = "55=ACME|555=2|600=ACME|611=20270115|1358=1|612=50|623=1|624=1|566=2|600=ACME|611=20270115|1358=1|612=55|623=1|624=2|566=1";
    rig.send("BROKER", &cross("中文", "buy 5 1", legs));
    let body = |reply: &crate::client::Reply| {
        reply.0[memchr::memmem::find(&reply.0, b"\x0137=").unwrap()..reply.0.len() - 7].to_vec()
    };
    let originals: Vec<_> = rig.replies("BROKER").iter().map(body).collect();
    rig.wait(SECOND);
    let again = rig.ask("BROKER", "35=2|7=2|16=0", &["43=Y|122=20261221-15:00:00.000|555=2|548=中文"; 4]);
    assert_eq!(again.iter().map(body).collect::<Vec<_>>(), originals);
}

#[test]
fn data_fields_are_read_by_length_and_an_overrun_is_an_error() {
    let mut rig = Rig::at(2);
    for (number, header, data, expected) in
        [(2, "212=3|213=<~>|", "354=3|355=a~b", "150=0"), (3, "", "354=300|355=a~b", "35=3|371=354")]
    {
        let text = order(&number.to_string(), "buy 1 1 6", &format!("{ACME}|{data}"))
            .replace("35=D|", &format!("35=D|{header}"));
        let mut bytes = from_client(Version::Fix44, "FIRM", number, START, &text);
        bytes.iter_mut().filter(|byte| **byte == b'~').for_each(|byte| *byte = 1);
        let end = bytes.len() - 7;
        let checksum = crate::fix::frame::checksum(&bytes[..end]);
        bytes[end + 3..end + 6].copy_from_slice(&checksum);
        rig.feed(&bytes);
        rig.expect("FIRM", &[expected]);
    }
}

#[test]
fn bad_frames_back_to_back_are_skipped_and_use_no_number() {
    let mut rig = Rig::at(2);
    let bytes = [
        b"8=FIX.4.4\x019=0K2\x0135=0\x0110=000\x01".repeat(3),
        b"8=8=FIX\x01".to_vec(),
        rig.encode("FIRM", "35=1|112=X"),
    ]
    .concat();
    assert_eq!(rig.feed(&bytes), bytes.len());
    rig.expect("FIRM", &["35=0|112=X"]);
    rig.feed(&vec![b'x'; 2 << 20]);
    rig.expect("FIRM", &["35=5"]);
}

#[test]
fn text_split_across_reads_is_counted_in_bytes() {
    let mut rig = Rig::at(2);
    let bytes = rig.encode("FIRM", &order("中文", "buy 1 1 6", &format!("{ACME}|58=中文")));
    assert!((0..bytes.len()).all(|cut| rig.feed(&bytes[..cut]) == 0));
    rig.feed(&bytes);
    rig.expect("FIRM", &["11=中文|150=0"]);
}

#[test]
fn a_20_digit_price_or_size_is_rejected_as_it_came() {
    let mut rig = Rig::at(2);
    rig.ask("FIRM", &order("A", "buy 1 18446744073709551617 6", ACME), &["20005=BAD_PRICE|44=18446744073709551617"]);
    rig.ask("FIRM", &order("B", "buy 18446744073709551617 1 6", ACME), &["20005=BAD_QUANTITY|38=18446744073709551617"]);
    rig.ask("FIRM", &order("C", "buy 1 1.0000000000000000001 6", ACME), &["20005=OFF_TICK"]);
}

#[test]
fn a_client_that_stops_reading_is_cut_off_and_recovers_by_resend() {
    let mut rig = rig_adding("[limits]\nmax_unsent_bytes = 65536", &["FIRM", "BROKER"]);
    let flood: Vec<_> =
        (0..400).flat_map(|id| rig.encode("FIRM", &order(&id.to_string(), "buy 1 1 6", ACME))).collect();
    assert!(rig.feed(&flood) < flood.len(), "nothing more is read from a client that is behind");
    rig.engine.commit().unwrap();
    let accepted = rig.open_orders();
    (0..3).for_each(|_| rig.wait(SECOND));
    let record = &rig.engine.registry().slot(rig.id("FIRM")).record;
    assert_eq!(record.last_disconnect.as_ref().unwrap().1, "slow_reader");
    rig.rest("BROKER", "UNHARMED", "buy 1 1 7", ACME);
    rig.number(accepted as u64 + 2).recover("FIRM", 2, &vec!["150=0|43=Y"; accepted]);
}

#[test]
fn a_resend_after_a_reset_never_returns_a_message_from_before_it() {
    let mut rig = Rig::at(2);
    rig.send("FIRM", &order("OLD", "buy 1 1 6", ACME));
    rig.number(1).send("FIRM", "35=A|98=0|108=30|141=Y");
    rig.ask("FIRM", &order("NEW", "buy 1 1 6", ACME), &["11=OLD|34=2", "35=A|34=1", "11=NEW|34=2"]);
    rig.ask("FIRM", "35=2|7=1|16=0", &["35=4|36=2", "11=NEW|34=2"]);
    rig.drop_connection("FIRM");
    rig.act(Action::SetNumbers { session: "FIRM".to_owned(), next_in: None, next_out: Some(2) }).unwrap();
    rig.log_on("FIRM");
    rig.ask("FIRM", "35=2|7=1|16=0", &["35=4|34=1|36=3"]);
}

#[test]
fn a_password_never_reaches_the_journal() {
    let mut rig = Rig::new(&[]);
    rig.try_log_on("FIRM", "554=hunter2|95=7|96=hunter2").unwrap();
    rig.ask("FIRM", "35=BE|923=1|924=3|553=me|554=hunter2|925=hunter2", &["35=A", "35=j"]);
    let names = crate::journal::disk::Disk::list(&rig.disk).unwrap();
    let stored: String = names.iter().map(|name| rig.disk.edit(name, |file| readable(file))).collect();
    assert!(stored.contains("554=***") && !stored.contains("hunter2"));
}

#[test]
fn a_reset_in_mid_session_needs_the_same_password() {
    let mut rig = Rig::new(&[]);
    rig.try_log_on("FIRM", "554=right").unwrap();
    rig.numbers.clear();
    rig.ask("FIRM", "35=A|98=0|108=30|141=Y|554=wrong", &["35=A|34=1", "35=5|34=2"]);
}

#[test]
fn a_burst_is_answered_in_order_whatever_lies_among_its_orders() {
    let mut rig = Rig::new(&["FIRM"]);
    let mut bytes = Vec::new();
    let mut held_back = Vec::new();
    for id in 0..100 {
        let text = if id % 23 == 5 { format!("{ACME}|58={}", "x".repeat(2000)) } else { ACME.to_owned() };
        let message = rig.encode("FIRM", &order(&id.to_string(), "buy 1 1 6", &text));
        match id {
            9 => bytes.extend([b"8=FIX.4.4\x019=5\x01junk\x0110=000\x01", &message[..]].concat()),
            40 => held_back = message,
            44 => bytes.extend([&message[..], &held_back].concat()),
            _ => bytes.extend(message),
        }
    }
    let whole = bytes.len();
    bytes.extend(b"8=FIX.4.4\x019=70\x0135=D");
    assert_eq!(rig.feed(&bytes), whole);
    let mut expected: Vec<_> = (0..100).map(|id| format!("35=8|150=0|11={id}")).collect();
    expected.insert(40, "35=2|7=42".to_owned());
    rig.expect("FIRM", &expected.iter().map(String::as_str).collect::<Vec<_>>());
}

//! The bytes of the fields that the samples of every kind leave at their defaults. They never change.

use std::fmt::Debug;

use super::*;
use crate::{market::Action, state::fact::Requester, testing::parse};

fn assert_stored_as<T: Message + PartialEq + Debug>(value: T, golden: &str) {
    let bytes = value.to_bytes();
    assert_eq!(bytes.iter().map(|byte| format!("{byte:02x}")).collect::<String>(), golden, "{value:?}");
    assert_eq!(T::decode(&bytes), Ok(value));
}

#[test]
fn each_restriction_has_its_golden_bytes() {
    let firm = parse("F");
    assert_stored_as(Restriction::Halt { underlying: parse("A") }, "0a030a0141");
    assert_stored_as(Restriction::LetterRevoked { firm }, "12030a0146");
    assert_stored_as(Restriction::OutOfCrowd { firm }, "1a030a0146");
    assert_stored_as(Restriction::Trip { firm, class: parse("A") }, "22060a0146120141");
}

#[test]
fn a_resume_that_has_seen_nothing_differs_from_one_that_does_not_say() {
    let action = Action::Halt { underlying: parse("A"), halted: false };
    let resume =
        |seen| Content::ForOwner { underlying: parse("A"), operator: String::new(), action: action.clone(), seen };
    assert_stored_as(resume(None), "1a0a0a01411a052a030a0141");
    assert_stored_as(resume(Some(0)), "1a0c0a01411a052a030a01412000");
}

#[test]
fn a_membership_keeps_its_restrictions_and_shared_entries() {
    let awaited = Awaited {
        requester: Requester::Gateway,
        run: 0,
        is_in_log: false,
        waiting_for: [].into(),
        total: Answer::default(),
        shares: Some(3),
    };
    assert_stored_as(awaited, "0a020a002a003003");
    let places = [(parse("e"), 8), (parse("w"), 9)].into();
    let membership = Membership {
        restrictions: [(Restriction::Halt { underlying: parse("A") }, places)].into(),
        audit_read: 2,
        sharers: [(3, 4)].into(),
        ..Membership::decode(b"\x0a\x01e").unwrap()
    };
    assert_stored_as(membership, "0a01655a150a050a030a014112050a0165100812050a0177100960026a0408031004");
}

#[test]
fn a_violation_keeps_its_condition_and_a_membership_where_violations_changed() {
    let action = Action::Reload { changes: Vec::new() };
    let trade_date = parse("2026-12-21");
    let content = Content::Action { operator: String::new(), action, trade_date, seen: 0, is_as_seen: true };
    assert_stored_as(content, "120b1202620018e5d2d4092801");
    let violations_changed = [(parse("F"), 9)].into();
    assert_stored_as(
        Membership { violations_changed, ..Membership::decode(b"\x0a\x01e").unwrap() },
        "0a016572050a01461009",
    );
}

//! What a client's engine would refuse in a reply.

use crate::fix::{Bounds, Dialect, Dictionaries, Message, Version, msg_type, readable, tag};

pub fn check(dialect: Dialect, message: &mut Message) {
    let version = Version::from_begin_string(message.begin_string()).unwrap();
    let shown = readable(message.bytes());
    let dialect =
        if dialect == Dialect::Standard && answers_later_type(message, version) { Dialect::Outcry } else { dialect };
    let dictionaries = Dictionaries::of_replies(dialect, version);
    assert!(dictionaries.has_type(message.msg_type()), "{shown}");
    assert_eq!(dictionaries.validate(message, Bounds::NONE), Ok(()), "{shown}");
    if dialect != Dialect::Box {
        return;
    }
    for (tag, longest) in [(tag::TEXT, 80), (tag::EXEC_ID, 16), (tag::EXEC_REF_ID, 16), (tag::ORDER_ID, 20)] {
        assert!(message.top().required(tag).len() <= longest, "tag {tag} is too long: {shown}");
    }
    for tag in [tag::SENDING_TIME, tag::ORIG_SENDING_TIME, tag::TRANSACT_TIME] {
        assert!(message.get(tag).is_none_or(|time| time.len() == 24), "tag {tag} is not in microseconds: {shown}");
    }
}

/// A client in FIX 4.2 that sends a later version's message is answered as in the outcry dialect.
fn answers_later_type(message: &Message, version: Version) -> bool {
    let has = |tag| message.get(tag).is_some();
    version == Version::Fix42
        && match message.msg_type() {
            msg_type::EXECUTION_REPORT => {
                (has(tag::CROSS_ID) && !has(tag::COPY_MSG_INDICATOR)) || has(tag::MASS_STATUS_REQ_ID)
            }
            msg_type::ORDER_MASS_CANCEL_REPORT => message.get(tag::CL_ORD_ID) != Some(b"NONE"),
            msg_type::TRADE_CAPTURE_REPORT => has(tag::TRADE_REQUEST_ID),
            msg_type::TRADE_CAPTURE_REPORT_REQUEST_ACK
            | msg_type::TRADE_CAPTURE_REPORT_ACK
            | msg_type::REQUEST_FOR_POSITIONS_ACK
            | msg_type::POSITION_REPORT
            | msg_type::SECURITY_LIST => true,
            _ => false,
        }
}

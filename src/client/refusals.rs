//! Whether a reply refuses a request, in any dialect.

use crate::{
    fix::{Message, msg_type, tag},
    market::{Escaped, RejectCode},
};

pub struct Refused {
    /// `None` if the reply has no place for it, as a session Reject has none.
    pub code: Option<RejectCode>,
    /// Without the code, and safe to print.
    pub text: String,
}

/// It need not have been validated.
pub fn refusal_in(message: &Message) -> Option<Refused> {
    let is = |tag, value: &[u8]| message.get(tag) == Some(value);
    let is_refusal = match message.msg_type() {
        msg_type::EXECUTION_REPORT => message.get(tag::ORD_REJ_REASON).is_some(),
        msg_type::MASS_QUOTE_ACKNOWLEDGEMENT => is(tag::QUOTE_STATUS, b"5"),
        msg_type::ORDER_MASS_CANCEL_REPORT => is(tag::MASS_CANCEL_RESPONSE, b"0"),
        msg_type::ALLOCATION_REPORT | msg_type::ALLOCATION_ACK => is(tag::ALLOC_STATUS, b"1"),
        msg_type::TRADE_CAPTURE_REPORT_REQUEST_ACK => is(tag::TRADE_REQUEST_STATUS, b"2"),
        msg_type::TRADE_CAPTURE_REPORT_ACK => is(tag::TRD_RPT_STATUS, b"1"),
        msg_type::SECURITY_LIST => !is(tag::SECURITY_REQUEST_RESULT, b"0"),
        msg_type::REQUEST_FOR_POSITIONS_ACK => is(tag::POS_REQ_STATUS, b"2"),
        msg_type::REJECT
        | msg_type::MARKET_DATA_REQUEST_REJECT
        | msg_type::BUSINESS_MESSAGE_REJECT
        | msg_type::ORDER_CANCEL_REJECT
        | msg_type::QUOTE_REQUEST_REJECT => true,
        _ => message.get(tag::REJECT_CODE).is_some(),
    };
    is_refusal.then(|| reason_in(message))
}

fn reason_in(message: &Message) -> Refused {
    let shown = |tag| Escaped(message.top().required(tag)).to_string();
    let text = shown(tag::TEXT);
    if let Ok(code) = shown(tag::REJECT_CODE).parse() {
        return Refused { code: Some(code), text };
    }
    let (start, rest) = text.split_once(": ").unwrap_or((&text, &text));
    match start.parse() {
        Ok(code) => Refused { code: Some(code), text: rest.to_owned() },
        Err(_) if text.is_empty() => Refused { code: None, text: "its reply gives no reason in words".to_owned() },
        Err(_) => Refused { code: None, text },
    }
}

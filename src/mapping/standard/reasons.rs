//! The venue's codes for a refusal or a cancel start the Text. Beside them goes the nearest reason that the version has.

use crate::{
    fix::{Encoder, Version, tag},
    mapping::codes::{self, quote_reject_reason},
    market::{CancelCause, OrderRecord, Refusal, RejectCode},
};

pub const OTHER: u8 = 99;

pub fn write_text(out: &mut Encoder, refusal: &Refusal) {
    if refusal.text.is_empty() {
        out.text(tag::TEXT, refusal.code.word());
    } else {
        out.text(tag::TEXT, &refusal.to_string());
    }
}

/// Where a request gave OrderID(37) alone, the gateway has no ClOrdID to name in its own text.
pub fn unknown_order_id() -> Refusal {
    Refusal::new(RejectCode::UnknownOrder, "this session has no order with that OrderID(37)")
}

pub fn ord_rej_reason(code: RejectCode, version: Version) -> u8 {
    let in_every_version = codes::ord_rej_reason(code);
    match (code, version) {
        _ if in_every_version > 0 || version == Version::Fix42 => in_every_version,
        (RejectCode::Unsupported, _) => 11,
        (RejectCode::BadQuantity, _) => 13,
        (RejectCode::PriceCheck, Version::Fix50Sp2) => 16,
        (RejectCode::OffTick, Version::Fix50Sp2) => 18,
        _ => OTHER,
    }
}

pub fn cxl_rej_reason(code: RejectCode, record: Option<&OrderRecord>, version: Version) -> u8 {
    const TOO_LATE: u8 = 0;
    const EXCHANGE_OPTION: u8 = 2;
    match (code, version) {
        (RejectCode::DuplicateId, Version::Fix44 | Version::Fix50Sp2) => 6,
        _ if record.is_some_and(|record| !record.is_live()) => TOO_LATE,
        (RejectCode::UnknownOrder, _) if record.is_none() => 1,
        (RejectCode::PriceCheck, Version::Fix50Sp2) => 8,
        (RejectCode::OffTick, Version::Fix50Sp2) => 18,
        _ => EXCHANGE_OPTION,
    }
}

/// QuoteRequestRejectReason(658) has the values of QuoteRejectReason(300), but for two.
pub fn quote_request_reject_reason(code: RejectCode) -> u8 {
    match code {
        RejectCode::NotAuthorized | RejectCode::LockedOut => 6,
        RejectCode::BadPrice | RejectCode::OffTick | RejectCode::PriceCheck => 5,
        other => quote_reject_reason(other).unwrap_or(OTHER),
    }
}

pub fn business_reject_reason(code: RejectCode, version: Version) -> u8 {
    match code {
        RejectCode::UnknownClass | RejectCode::UnknownSeries => b'2',
        RejectCode::BackendUnavailable => b'4',
        RejectCode::NotAuthorized if version != Version::Fix42 => b'6',
        _ => b'0',
    }
}

pub fn write_cancel_text(out: &mut Encoder, cause: CancelCause) {
    let words = match cause {
        CancelCause::Requested => "cancelled on request",
        CancelCause::Unfilled => "what could not trade at once is cancelled",
        CancelCause::Expired => "the order has expired",
        CancelCause::KillSwitch => "the firm's kill switch was pulled",
        CancelCause::Disconnect => "the session's connection ended",
        CancelCause::BackendLink => "the link to the Trading Host was lost",
        CancelCause::SystemFailure => "the gateway stopped",
        CancelCause::Halted => "the underlying is halted",
        CancelCause::ActivityLimit => "the firm reached an activity limit",
        CancelCause::NoDropCopy => "the firm has had no drop copy for too long",
        CancelCause::SelfTrade => "it would have traded with its own firm",
        CancelCause::TradeThrough => "it would have locked or crossed the away market",
    };
    out.bytes(tag::TEXT, &[cause.word().as_bytes(), b": ", words.as_bytes()].concat());
}

/// For a cancel that the client did not ask for.
pub fn exec_restatement_reason(cause: CancelCause, version: Version) -> u8 {
    const BROKER_OPTION: u8 = 4;
    const TRADING_HALT: u8 = 6;
    const SYSTEM_FAILURE: u8 = 7;
    const EXCHANGE_OPTION: u8 = 8;
    match cause {
        _ if version == Version::Fix42 => BROKER_OPTION,
        CancelCause::Halted => TRADING_HALT,
        CancelCause::Disconnect | CancelCause::BackendLink | CancelCause::SystemFailure => SYSTEM_FAILURE,
        CancelCause::Requested
        | CancelCause::Unfilled
        | CancelCause::Expired
        | CancelCause::KillSwitch
        | CancelCause::ActivityLimit
        | CancelCause::NoDropCopy
        | CancelCause::SelfTrade
        | CancelCause::TradeThrough => EXCHANGE_OPTION,
    }
}

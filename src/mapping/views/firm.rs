//! A firm's positions, and what a risk session is told of a firm that it controls.

use super::Form;
use crate::{
    fix::{Encoder, Version, msg_type, tag},
    mapping::{Context, Outbox, fields::NO_SYMBOL, parties::role, standard::news},
    market::{AccountType, CancelCause, Firm, FirmEvent, HeldPosition, Refusal, RejectCode, Text},
};

/// PosReqResult(728).
const VALID: u8 = 0;
const INVALID: u8 = 1;
const NO_POSITIONS: u8 = 2;
const NOT_AUTHORIZED: u8 = 3;

/// AccountType(581).
const CUSTOMER_SIDE: u8 = b'1';
const NON_CUSTOMER_SIDE: u8 = b'2';

const IN_FIX_44: Form = Form::Standard(Version::Fix44);

fn write_party(out: &mut Encoder, firm: Firm) {
    const PROPRIETARY_CODE: u8 = b'D';
    out.char(tag::NO_PARTY_I_DS, b'1').bytes(tag::PARTY_ID, firm.as_bytes());
    out.char(tag::PARTY_ID_SOURCE, PROPRIETARY_CODE).number(tag::PARTY_ROLE, role::EXECUTING_FIRM);
}

pub fn write_positions_follow(
    request_id: &Text,
    firm: Firm,
    outcome: Result<usize, &Refusal>,
    context: &Context,
    outbox: &mut impl Outbox,
) {
    const COMPLETED: u8 = b'0';
    const REJECTED: u8 = b'2';
    let form = Form::of(context.codec).for_later_type();
    let result = match outcome {
        Ok(0) => NO_POSITIONS,
        Ok(_) => VALID,
        Err(refusal) if refusal.code == RejectCode::NotAuthorized => NOT_AUTHORIZED,
        Err(_) => INVALID,
    };
    outbox.send(msg_type::REQUEST_FOR_POSITIONS_ACK, |out| {
        out.bytes(tag::POS_MAINT_RPT_ID, context.id).bytes(tag::POS_REQ_ID, request_id);
        out.number(tag::TOTAL_NUM_POS_REPORTS, outcome.unwrap_or(0) as u64).number(tag::POS_REQ_RESULT, result);
        write_party(out.char(tag::POS_REQ_STATUS, if outcome.is_ok() { COMPLETED } else { REJECTED }), firm);
        if form == IN_FIX_44 {
            out.bytes(tag::ACCOUNT, NO_SYMBOL).char(tag::ACCOUNT_TYPE, CUSTOMER_SIDE);
        }
        if let Err(refusal) = outcome {
            form.write_reason(out, refusal);
        }
    });
}

pub fn write_position(
    request_id: &Text,
    firm: Firm,
    total: usize,
    position: &HeldPosition,
    context: &Context,
    outbox: &mut impl Outbox,
) {
    const THEORETICAL: u8 = b'2';
    let form = Form::of(context.codec).for_later_type();
    let is_dealers = position.account_type.is_some_and(|it| it == AccountType::BrokerDealer || it.is_market_maker());
    outbox.send(msg_type::POSITION_REPORT, |out| {
        out.bytes(tag::POS_MAINT_RPT_ID, context.id).bytes(tag::POS_REQ_ID, request_id);
        out.number(tag::TOTAL_NUM_POS_REPORTS, total as u64).number(tag::POS_REQ_RESULT, VALID);
        write_party(out.date(tag::CLEARING_BUSINESS_DATE, context.trade_date), firm);
        out.optional(tag::ACCOUNT, &position.account);
        out.char(tag::ACCOUNT_TYPE, if is_dealers { NON_CUSTOMER_SIDE } else { CUSTOMER_SIDE });
        if position.is_flex {
            form.write_flex_series(out, &position.series);
        } else {
            form.write_series(out, &position.series);
        }
        // FIX 4.4 requires these, and the venue has no settlement prices.
        if form == IN_FIX_44 {
            out.optional(tag::ACCOUNT, if position.account.is_empty() { NO_SYMBOL } else { b"" });
            out.char(tag::SETTL_PRICE, b'0')
                .char(tag::SETTL_PRICE_TYPE, THEORETICAL)
                .char(tag::PRIOR_SETTL_PRICE, b'0');
        }
        out.char(tag::NO_POSITIONS, b'1').bytes(tag::POS_TYPE, b"TOT");
        out.number(tag::LONG_QTY, position.long).number(tag::SHORT_QTY, position.short);
    });
}

pub fn write_trades_refused(request_id: &Text, refusal: &Refusal, context: &Context, outbox: &mut impl Outbox) {
    const ALL_TRADES: u8 = b'0';
    const REJECTED: u8 = b'2';
    const OTHER: u8 = 99;
    let form = Form::of(context.codec).for_later_type();
    outbox.send(msg_type::TRADE_CAPTURE_REPORT_REQUEST_ACK, |out| {
        out.bytes(tag::TRADE_REQUEST_ID, request_id).char(tag::TRADE_REQUEST_TYPE, ALL_TRADES);
        out.optional(tag::SYMBOL, if form == Form::Outcry { b"" } else { NO_SYMBOL });
        out.number(tag::TRADE_REQUEST_RESULT, OTHER).char(tag::TRADE_REQUEST_STATUS, REJECTED);
        form.write_reason(out, refusal);
    });
}

/// The party tells it from a notice about the session's own firm.
pub fn write_event(firm: Firm, event: FirmEvent, text: &str, context: &Context, outbox: &mut impl Outbox) {
    if Form::of(context.codec) != Form::Outcry {
        let cause = match event {
            FirmEvent::LockedOut => RejectCode::LockedOut.word(),
            FirmEvent::Unlocked => "UNLOCKED",
            FirmEvent::Tripped { .. } => CancelCause::ActivityLimit.word(),
        };
        return outbox.send(msg_type::NEWS, |out| news::write(out, cause, text, &[format!("PartyID {firm}")]));
    }
    outbox.send(msg_type::USER_NOTIFICATION, |out| {
        write_party(out.char(tag::LOCK_OUT_STATUS, if event == FirmEvent::LockedOut { b'L' } else { b'A' }), firm);
        if let FirmEvent::Tripped { class } = event {
            out.bytes(tag::SYMBOL, class.as_bytes());
        }
        out.bytes(tag::TRANSACT_TIME, context.now.text()).text(tag::TEXT, text);
    });
}

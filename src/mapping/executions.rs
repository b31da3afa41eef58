//! The body of an ExecutionReport about a known order.

use super::{
    Context,
    instruments::{side_code, write_product, write_series},
    parties::ACCOUNT_TYPE_LETTERS,
    serial::write_fill_id,
};
use crate::{
    fix::{Encoder, Tag, Version, tag},
    market::{
        Correction, CrossRecord, ExecType, Fill, OrderRecord, PositionEffect, Price, Refusal, RejectCode, Status,
        TimeInForce,
    },
};

/// ExecType(150), and OrdStatus(39) where it has the same value.
pub mod code {
    pub const NEW: u8 = b'0';
    pub const PARTIALLY_FILLED: u8 = b'1';
    pub const FILLED: u8 = b'2';
    pub const CANCELED: u8 = b'4';
    pub const REPLACED: u8 = b'5';
    pub const REJECTED: u8 = b'8';
    pub const PENDING_NEW: u8 = b'A';
    pub const TRADE: u8 = b'F';
    pub const TRADE_CORRECT: u8 = b'G';
    pub const TRADE_CANCEL: u8 = b'H';
    pub const ORDER_STATUS: u8 = b'I';
}

/// The terms of an order that its reports echo, each as its tag and how it is written from the record. A reject has no
/// record, and copies the same tags from the request, so each term stands here once for both.
macro_rules! order_terms {
    (|$out:ident, $tag:ident, $record:ident, $cross:ident| $($name:ident => $write:expr,)*) => {
        pub const ORDER_TERMS: &[Tag] = &[$(tag::$name),*];

        fn write_terms($out: &mut Encoder, $record: &OrderRecord, $cross: Option<&CrossRecord>) {
            $(let $tag = tag::$name;
            $write;)*
        }
    };
}

order_terms! { |out, tag, record, cross|
    ACCOUNT => out.optional(tag, &record.info.account),
    SIDE => out.char(tag, side_code(record.order.side)),
    ORDER_QTY => out.number(tag, record.order.quantity),
    ORD_TYPE => out.char(tag, if record.info.is_market_order() { b'1' } else { b'2' }),
    PRICE => if !record.info.is_market_order() {
        out.price(tag, record.order.price);
    },
    RULE80_A => out.char(tag, account_type_code(record)),
    TIME_IN_FORCE => if cross.is_none() {
        out.char(tag, record.info.expire_date().map_or(time_in_force_code(record.order.time_in_force), |_| b'6'));
    },
    EXPIRE_DATE => if let Some(date) = record.info.expire_date() {
        out.date(tag, date);
    },
    CROSS_ID => out.optional(tag, cross.map_or(&[], |cross| &cross.cross_id)),
    POSITION_EFFECT => if let Some(effect) = record.info.effect {
        out.char(tag, effect_code(effect));
    },
}

pub fn write(
    out: &mut Encoder,
    record: &OrderRecord,
    cross: Option<&CrossRecord>,
    exec_type: ExecType,
    context: &Context,
) {
    out.number(tag::ORDER_ID, record.order.id.0).bytes(tag::CL_ORD_ID, &record.info.cl_ord_id);
    write_types(out, context.version, exec_type_code(exec_type), Some(record));
    match cross {
        None => write_series(out, &record.order.series, record.info.echo),
        Some(cross) => {
            write_product(out, &cross.product);
            out.char(tag::EXEC_INST, if cross.held { b'5' } else { b'1' });
        }
    }
    write_terms(out, record, cross);
    write_quantities(out, Some(record));
    match exec_type {
        ExecType::New => {}
        ExecType::Fill(fill) => write_fill(out, fill),
        ExecType::Busted(Correction { fill, earlier }) | ExecType::Adjusted(Correction { fill, earlier }) => {
            let mut fill_id = Vec::new();
            write_fill_id(fill.match_id, record.order.side, earlier, &mut fill_id);
            write_fill(out.bytes(tag::EXEC_REF_ID, &fill_id), fill);
        }
        ExecType::Replaced { orig_cl_ord_id } => {
            out.bytes(tag::ORIG_CL_ORD_ID, orig_cl_ord_id);
        }
        ExecType::Cancelled { cause, orig_cl_ord_id } => {
            out.optional(tag::ORIG_CL_ORD_ID, orig_cl_ord_id.map_or(&[], |id| id));
            out.bytes(tag::CANCEL_CAUSE, cause.word().as_bytes());
        }
        ExecType::Rejected(refusal) => write_rejection(out, refusal),
        ExecType::Status { asked_by, request_id } => {
            out.optional(tag::ORIG_CL_ORD_ID, if *asked_by == record.info.cl_ord_id { &[] } else { asked_by });
            out.optional(tag::ORD_STATUS_REQ_ID, request_id.map_or(&[], |id| id));
            write_cancel_cause(out, record);
        }
        ExecType::MassStatus { request_id, index, total } => {
            write_place_in_mass_status(out, request_id, index, total);
            write_cancel_cause(out, record);
        }
    }
    out.bytes(tag::EXEC_ID, context.id).bytes(tag::TRANSACT_TIME, context.now.text());
}

fn exec_type_code(exec_type: ExecType) -> u8 {
    match exec_type {
        ExecType::New => code::NEW,
        ExecType::Fill(_) => code::TRADE,
        ExecType::Replaced { .. } => code::REPLACED,
        ExecType::Cancelled { .. } => code::CANCELED,
        ExecType::Rejected(_) => code::REJECTED,
        ExecType::Busted(_) => code::TRADE_CANCEL,
        ExecType::Adjusted(_) => code::TRADE_CORRECT,
        ExecType::Status { .. } | ExecType::MassStatus { .. } => code::ORDER_STATUS,
    }
}

/// FIX 4.2 has no ExecType for a trade or its correction. It says how far the order has filled, and has ExecTransType.
pub fn write_types(out: &mut Encoder, version: Version, mut exec_type: u8, record: Option<&OrderRecord>) {
    if version == Version::Fix42 {
        let trans_type = match exec_type {
            code::TRADE_CANCEL => b'1',
            code::TRADE_CORRECT => b'2',
            code::ORDER_STATUS => b'3',
            _ => b'0',
        };
        out.char(tag::EXEC_TRANS_TYPE, trans_type);
        if matches!(exec_type, code::TRADE | code::TRADE_CANCEL | code::TRADE_CORRECT) {
            let is_filled = record.is_some_and(|record| record.filled >= record.order.quantity);
            exec_type = if is_filled { code::FILLED } else { code::PARTIALLY_FILLED };
        }
    }
    out.char(tag::EXEC_TYPE, exec_type).char(tag::ORD_STATUS, ord_status(record));
}

/// With no record, the order was never accepted.
pub fn ord_status(record: Option<&OrderRecord>) -> u8 {
    let Some(record) = record else { return code::REJECTED };
    match record.status {
        Status::Pending => code::PENDING_NEW,
        Status::Open if record.cum_qty() == 0 => code::NEW,
        Status::Open => code::PARTIALLY_FILLED,
        Status::Filled if record.busted == 0 => code::FILLED,
        Status::Filled | Status::Cancelled => code::CANCELED,
        Status::Rejected => code::REJECTED,
    }
}

pub fn write_order_id(out: &mut Encoder, record: Option<&OrderRecord>) {
    match record {
        Some(record) => out.number(tag::ORDER_ID, record.order.id.0),
        None => out.bytes(tag::ORDER_ID, b"NONE"),
    };
}

pub fn write_quantities(out: &mut Encoder, record: Option<&OrderRecord>) {
    out.number(tag::LEAVES_QTY, record.map_or(0, OrderRecord::leaves_qty));
    out.number(tag::CUM_QTY, record.map_or(0, OrderRecord::cum_qty));
    out.price(tag::AVG_PX, record.map_or(Price::ZERO, |record| Price::average(record.value, record.cum_qty())));
}

fn write_fill(out: &mut Encoder, fill: Fill) {
    out.price(tag::LAST_PX, fill.price).number(tag::LAST_QTY, fill.quantity).number(tag::TRD_MATCH_ID, fill.match_id);
}

fn write_cancel_cause(out: &mut Encoder, record: &OrderRecord) {
    out.optional(tag::CANCEL_CAUSE, record.cancel_cause.map_or("", |cause| cause.word()).as_bytes());
}

pub fn write_place_in_mass_status(out: &mut Encoder, request_id: &[u8], index: usize, total: usize) {
    out.bytes(tag::MASS_STATUS_REQ_ID, request_id).number(tag::TOT_NUM_REPORTS, total as u64);
    out.char(tag::LAST_RPT_REQUESTED, if index == total { b'Y' } else { b'N' });
}

/// OrdRejReason(103) in the values that every version has, and the venue's own reason.
pub fn write_rejection(out: &mut Encoder, refusal: &Refusal) {
    let standard = match refusal.code {
        RejectCode::UnknownClass | RejectCode::UnknownSeries => b'1',
        RejectCode::Halted | RejectCode::MarketClosed => b'2',
        RejectCode::RiskLimit => b'3',
        RejectCode::UnknownOrder => b'5',
        RejectCode::DuplicateId => b'6',
        _ => b'0',
    };
    write_reason(out.char(tag::ORD_REJ_REASON, standard), refusal);
}

pub fn write_reason(out: &mut Encoder, refusal: &Refusal) {
    let code = refusal.code.word();
    out.bytes(tag::REJECT_CODE, code.as_bytes());
    out.text(tag::TEXT, if refusal.text.is_empty() { code } else { &refusal.text });
}

/// As the client sent it.
fn account_type_code(record: &OrderRecord) -> u8 {
    let account_type = record.order.account_type;
    let is_letter = record.info.options.as_ref().is_some_and(|options| options.account_type_is_letter);
    let letter = ACCOUNT_TYPE_LETTERS.iter().find(|&&(_, meaning)| is_letter && meaning == account_type);
    letter.map_or(account_type.code(), |&(letter, _)| letter)
}

pub fn effect_code(effect: PositionEffect) -> u8 {
    if effect == PositionEffect::Close { b'C' } else { b'O' }
}

pub fn time_in_force_code(time_in_force: TimeInForce) -> u8 {
    match time_in_force {
        TimeInForce::Day => b'0',
        TimeInForce::GoodTillCancel => b'1',
        TimeInForce::ImmediateOrCancel => b'3',
        TimeInForce::Session => b'W',
    }
}

//! The body of an ExecutionReport about a known order.

use super::instruments::{write_product, write_series};
use crate::{
    fix::{Encoder, Tag, Version, tag},
    mapping::{
        Context,
        codes::{self, effect_code, exec_type_code, ord_status, side_code},
        executions::{ord_type_of, time_in_force_of, write_place_in_mass_status, write_quantities},
        serial::corrected_id,
    },
    market::{CrossRecord, ExecType, Fill, OrderRecord, Refusal},
};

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
    ORD_TYPE => out.char(tag, ord_type_of(record)),
    PRICE => if !record.info.is_market_order() {
        out.price(tag, record.order.price);
    },
    RULE80_A => out.char(tag, account_type_code(record)),
    TIME_IN_FORCE => if cross.is_none() {
        out.char(tag, time_in_force_of(record));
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
    out.number(tag::ORDER_ID, record.order.id.0).id(tag::CL_ORD_ID, &record.info.cl_ord_id);
    write_types(out, context.codec.version, exec_type_code(exec_type), Some(record));
    match cross {
        None => write_series(out, &record.order.series, record.info.echo),
        Some(cross) => {
            write_product(out, &cross.product);
            if context.leg.is_some() {
                out.char(tag::MULTI_LEG_REPORTING_TYPE, b'2');
            }
            out.char(tag::EXEC_INST, if cross.held { b'5' } else { b'1' });
        }
    }
    write_terms(out, record, cross);
    write_quantities(out, Some(record));
    match exec_type {
        ExecType::New => {}
        ExecType::Fill(fill) => write_fill(out, fill),
        ExecType::Busted(correction) | ExecType::Adjusted(correction) => {
            write_fill(out.bytes(tag::EXEC_REF_ID, &corrected_id(correction, record, context)), correction.fill);
        }
        ExecType::Replaced { orig_cl_ord_id } => {
            out.id(tag::ORIG_CL_ORD_ID, orig_cl_ord_id);
        }
        ExecType::Cancelled { cause, orig_cl_ord_id, reason } => {
            out.optional(tag::ORIG_CL_ORD_ID, orig_cl_ord_id.map_or(&[], |id| id));
            out.bytes(tag::CANCEL_CAUSE, cause.word().as_bytes());
            if let Some(reason) = reason {
                out.text(tag::TEXT, reason);
            }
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
    out.bytes(tag::EXEC_ID, context.id).time(tag::TRANSACT_TIME, context.now.text());
}

#[inline(always)]
pub fn write_types(out: &mut Encoder, version: Version, mut exec_type: u8, record: Option<&OrderRecord>) {
    if version == Version::Fix42 {
        out.char(tag::EXEC_TRANS_TYPE, codes::exec_trans_type(exec_type));
        exec_type = codes::without_trade_types(exec_type, record);
    }
    out.char(tag::EXEC_TYPE, exec_type).char(tag::ORD_STATUS, ord_status(record));
}

fn write_fill(out: &mut Encoder, fill: Fill) {
    out.price(tag::LAST_PX, fill.price).number(tag::LAST_QTY, fill.quantity).number(tag::TRD_MATCH_ID, fill.match_id);
}

fn write_cancel_cause(out: &mut Encoder, record: &OrderRecord) {
    out.optional(tag::CANCEL_CAUSE, record.cancel_cause.map_or("", |cause| cause.word()).as_bytes());
}

pub fn write_rejection(out: &mut Encoder, refusal: &Refusal) {
    write_reason(out.number(tag::ORD_REJ_REASON, codes::ord_rej_reason(refusal.code)), refusal);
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
    if is_letter { codes::account_type_letter(account_type) } else { account_type.code() }
}

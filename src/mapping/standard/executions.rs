//! The body of an ExecutionReport about a known order.

use super::{
    account_types,
    instruments::{write_product, write_series},
    reasons,
};
use crate::{
    fix::{Encoder, Version, tag},
    mapping::{
        Context,
        codes::{self, code, effect_code, exec_type_code, ord_status, side_code},
        executions::{ord_type_of, time_in_force_of, write_place_in_mass_status, write_quantities},
        serial::corrected_id,
    },
    market::{CrossRecord, ExecType, Fill, Leg, OrderRecord, Refusal, TimeInForce},
};

pub fn write(
    out: &mut Encoder,
    record: &OrderRecord,
    cross: Option<&CrossRecord>,
    exec_type: ExecType,
    context: &Context,
) {
    let version = context.codec.version;
    out.number(tag::ORDER_ID, record.order.id.0).id(tag::CL_ORD_ID, &record.info.cl_ord_id);
    out.bytes(tag::EXEC_ID, context.id);
    write_types(out, version, exec_type_code(exec_type), Some(record));
    write_terms(out, record, version);
    match cross {
        None => {
            write_series(out, &record.order.series, None, version);
            write_time_in_force(out, record, version);
        }
        Some(cross) => write_cross(out, record, cross, context),
    }
    write_quantities(out, Some(record));
    match exec_type {
        ExecType::New => {}
        ExecType::Fill(fill) => write_fill(out, fill, version),
        ExecType::Busted(correction) | ExecType::Adjusted(correction) => {
            out.bytes(tag::EXEC_REF_ID, &corrected_id(correction, record, context));
            write_fill(out, correction.fill, version);
        }
        ExecType::Replaced { orig_cl_ord_id } => {
            out.id(tag::ORIG_CL_ORD_ID, orig_cl_ord_id);
        }
        ExecType::Cancelled { cause, orig_cl_ord_id, reason } => {
            match orig_cl_ord_id {
                Some(id) => out.bytes(tag::ORIG_CL_ORD_ID, id),
                None => out.number(tag::EXEC_RESTATEMENT_REASON, reasons::exec_restatement_reason(cause, version)),
            };
            match reason {
                Some(reason) => _ = out.text(tag::TEXT, &format!("{cause}: {reason}")),
                None => reasons::write_cancel_text(out, cause),
            }
        }
        ExecType::Rejected(refusal) => write_rejection(out, refusal, version),
        ExecType::Status { asked_by, request_id } => {
            out.optional(tag::ORIG_CL_ORD_ID, if *asked_by == record.info.cl_ord_id { &[] } else { asked_by });
            if let Some(id) = request_id.filter(|_| version != Version::Fix42) {
                out.bytes(tag::ORD_STATUS_REQ_ID, id);
            }
            write_cancel_cause(out, record);
        }
        ExecType::MassStatus { request_id, index, total } => {
            write_place_in_mass_status(out, request_id, index, total);
            write_cancel_cause(out, record);
        }
    }
    write_end(out, context);
}

pub fn write_types(out: &mut Encoder, version: Version, mut exec_type: u8, record: Option<&OrderRecord>) {
    let status = ord_status(record);
    if version == Version::Fix42 {
        out.char(tag::EXEC_TRANS_TYPE, codes::exec_trans_type(exec_type));
        exec_type =
            if exec_type == code::ORDER_STATUS { status } else { codes::without_trade_types(exec_type, record) };
    }
    out.char(tag::EXEC_TYPE, exec_type).char(tag::ORD_STATUS, status);
}

fn write_terms(out: &mut Encoder, record: &OrderRecord, version: Version) {
    out.optional(tag::ACCOUNT, &record.info.account).char(tag::SIDE, side_code(record.order.side));
    out.number(tag::ORDER_QTY, record.order.quantity).char(tag::ORD_TYPE, ord_type_of(record));
    if !record.info.is_market_order() {
        out.price(tag::PRICE, record.order.price);
    }
    account_types::write(out, record.order.account_type, version);
    if let Some(effect) = record.info.effect {
        out.char(tag::POSITION_EFFECT, effect_code(effect));
    }
}

/// A Session Order is a Day order that is cancelled on a failure, for which FIX 4.2 has no instruction.
fn write_time_in_force(out: &mut Encoder, record: &OrderRecord, version: Version) {
    if record.order.time_in_force != TimeInForce::Session {
        out.char(tag::TIME_IN_FORCE, time_in_force_of(record));
        if let Some(date) = record.info.expire_date() {
            out.date(tag::EXPIRE_DATE, date);
        }
        return;
    }
    out.char(tag::TIME_IN_FORCE, b'0');
    match version {
        Version::Fix42 => out,
        Version::Fix44 => out.char(tag::EXEC_INST, b'Q'),
        Version::Fix50Sp2 => out.char(tag::EXEC_INST, b'o'),
    };
}

fn write_cross(out: &mut Encoder, record: &OrderRecord, cross: &CrossRecord, context: &Context) {
    let version = context.codec.version;
    if version != Version::Fix42 {
        out.bytes(tag::CROSS_ID, &cross.cross_id);
    }
    if context.leg.is_some() {
        out.char(tag::MULTI_LEG_REPORTING_TYPE, b'2');
    }
    out.char(tag::EXEC_INST, if cross.held { b'5' } else { b'1' });
    let effect_in = |leg: &Leg| {
        let own = cross.leg_effects.iter().find(|it| it.side == record.order.side && it.series == leg.series);
        own.map(|it| it.effect)
    };
    write_product(out, &cross.product, version, &effect_in);
}

fn write_fill(out: &mut Encoder, fill: Fill, version: Version) {
    out.price(tag::LAST_PX, fill.price).number(tag::LAST_QTY, fill.quantity);
    match version {
        Version::Fix42 => out.number(tag::SECONDARY_ORDER_ID, fill.match_id),
        Version::Fix44 => out.number(tag::SECONDARY_EXEC_ID, fill.match_id),
        Version::Fix50Sp2 => out.number(tag::TRD_MATCH_ID, fill.match_id),
    };
}

fn write_cancel_cause(out: &mut Encoder, record: &OrderRecord) {
    if let Some(cause) = record.cancel_cause {
        reasons::write_cancel_text(out, cause);
    }
}

pub fn write_rejection(out: &mut Encoder, refusal: &Refusal, version: Version) {
    reasons::write_text(out.number(tag::ORD_REJ_REASON, reasons::ord_rej_reason(refusal.code, version)), refusal);
}

/// FIX 4.2 has no CopyMsgIndicator(797). A copy is known there by its OnBehalfOfCompID(115).
pub fn write_end(out: &mut Encoder, context: &Context) {
    out.time(tag::TRANSACT_TIME, context.now.text());
    if context.copy_of.is_some() && context.codec.version != Version::Fix42 {
        out.char(tag::COPY_MSG_INDICATOR, b'Y');
    }
}

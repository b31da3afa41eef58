//! Each message's own reject, with placeholders for what the version requires and the request did not give.

use super::{account_types, executions, instruments::write_product, reasons, trades};
use crate::{
    fix::{Encoder, Message, Section, Version, msg_type, tag},
    mapping::{
        Context,
        codes::{code, quote_reject_reason},
        executions::{write_order_id, write_place_in_mass_status, write_quantities},
        fields::{NO_SYMBOL, UNDISCLOSED},
        stated::{self, echoable},
    },
    market::{OrderRecord, Refusal, RejectCode},
};

/// `reject_type` is the reject's MsgType. `exec_type` and `open_order` count only for an order or a side of a cross.
pub struct Reject<'a> {
    pub reject_type: &'a [u8],
    pub request: &'a Message<'a>,
    pub refusal: &'a Refusal,
    pub exec_type: u8,
    pub open_order: Option<&'a OrderRecord>,
}

pub fn write(out: &mut Encoder, reject: &Reject, context: &Context) {
    let Reject { request, refusal, .. } = *reject;
    let version = context.codec.version;
    let top = request.top();
    let given = |tag| echoable(top, tag).unwrap_or_default();
    match reject.reject_type {
        msg_type::EXECUTION_REPORT if context.sender.enters_orders(request) => {
            return write_order(out, reject, context);
        }
        msg_type::EXECUTION_REPORT => return write_no_status(out, top, refusal, context),
        msg_type::MASS_QUOTE_ACKNOWLEDGEMENT => {
            out.optional(tag::QUOTE_ID, given(tag::QUOTE_ID)).optional(tag::QUOTE_REQ_ID, given(tag::QUOTE_REQ_ID));
            return write_quote_rejection(out, refusal, version);
        }
        msg_type::QUOTE_REQUEST_REJECT => {
            let symbol = top.entries(tag::NO_RELATED_SYM).find_map(|entry| echoable(entry, tag::SYMBOL));
            out.bytes(tag::QUOTE_REQ_ID, given(tag::QUOTE_REQ_ID));
            out.number(tag::QUOTE_REQUEST_REJECT_REASON, reasons::quote_request_reject_reason(refusal.code));
            out.char(tag::NO_RELATED_SYM, b'1').bytes(tag::SYMBOL, symbol.unwrap_or(NO_SYMBOL));
        }
        msg_type::ALLOCATION_REPORT | msg_type::ALLOCATION_ACK => {
            const OTHER: u8 = b'7';
            trades::write_allocation_ids(out, given(tag::ALLOC_ID), given(tag::CROSS_ID), context);
            out.char(tag::ALLOC_STATUS, b'1').char(tag::ALLOC_REJ_CODE, OTHER);
            if version != Version::Fix42 {
                trades::write_no_trade(out, 0);
            }
        }
        msg_type::ORDER_MASS_CANCEL_REPORT => {
            let request_type = Some(given(tag::MASS_CANCEL_REQUEST_TYPE)).filter(|it| matches!(it, [b'1'..=b'7']));
            out.bytes(tag::CL_ORD_ID, given(tag::CL_ORD_ID)).bytes(tag::ORDER_ID, b"NONE");
            out.bytes(tag::MASS_CANCEL_REQUEST_TYPE, request_type.unwrap_or(b"7"));
            write_mass_action_id(out, context);
            return write_mass_cancel_failure(out, refusal, version);
        }
        msg_type::TRADE_CAPTURE_REPORT_REQUEST_ACK => {
            let request_type = top.count(tag::TRADE_REQUEST_TYPE).filter(|&it| it <= 4);
            let result = if refusal.code == RejectCode::NotAuthorized { 9 } else { reasons::OTHER };
            out.bytes(tag::TRADE_REQUEST_ID, given(tag::TRADE_REQUEST_ID)).bytes(tag::SYMBOL, NO_SYMBOL);
            out.number(tag::TRADE_REQUEST_TYPE, request_type.unwrap_or(0));
            out.number(tag::TRADE_REQUEST_RESULT, result).char(tag::TRADE_REQUEST_STATUS, b'2');
        }
        msg_type::TRADE_CAPTURE_REPORT_ACK => {
            out.bytes(tag::TRADE_REPORT_ID, given(tag::TRADE_REPORT_ID)).bytes(tag::SYMBOL, NO_SYMBOL);
            out.char(tag::EXEC_TYPE, code::REJECTED).char(tag::TRD_RPT_STATUS, b'1');
            out.number(tag::TRADE_REPORT_REJECT_REASON, reasons::OTHER);
        }
        msg_type::SECURITY_LIST => {
            out.bytes(tag::SECURITY_REQ_ID, given(tag::SECURITY_REQ_ID)).bytes(tag::SECURITY_RESPONSE_ID, context.id);
            out.char(tag::SECURITY_REQUEST_RESULT, if refusal.code == RejectCode::UnknownClass { b'2' } else { b'1' });
            // Only an entry has a place for Text.
            out.char(tag::TOT_NO_RELATED_SYM, b'0').char(tag::NO_RELATED_SYM, b'1').bytes(tag::SYMBOL, NO_SYMBOL);
        }
        _ => {
            stated::write_business_reject(out, request, reasons::business_reject_reason(refusal.code, version));
            out.optional(tag::BUSINESS_REJECT_REF_ID, stated::request_id(request));
        }
    }
    reasons::write_text(out, refusal);
}

pub fn write_quote_rejection(out: &mut Encoder, refusal: &Refusal, version: Version) {
    out.char(tag::QUOTE_STATUS, b'5');
    if let Some(reason) = quote_reject_reason(refusal.code).or((version != Version::Fix42).then_some(reasons::OTHER)) {
        out.number(tag::QUOTE_REJECT_REASON, reason);
    }
    reasons::write_text(out, refusal);
}

pub fn write_mass_action_id(out: &mut Encoder, context: &Context) {
    if context.codec.version == Version::Fix50Sp2 {
        out.bytes(tag::MASS_ACTION_REPORT_ID, context.id);
    }
}

/// In FIX 4.4 the reason is one character, which leaves no room for the value for "other".
pub fn write_mass_cancel_failure(out: &mut Encoder, refusal: &Refusal, version: Version) {
    const NOT_SUPPORTED: u8 = 0;
    let reason = match refusal.code {
        RejectCode::UnknownClass | RejectCode::UnknownSeries => 1,
        RejectCode::Unsupported => NOT_SUPPORTED,
        _ if version == Version::Fix44 => NOT_SUPPORTED,
        _ => reasons::OTHER,
    };
    reasons::write_text(
        out.char(tag::MASS_CANCEL_RESPONSE, b'0').number(tag::MASS_CANCEL_REJECT_REASON, reason),
        refusal,
    );
}

/// Of a duplicate ClOrdID, it gives the state of the open order that has it.
fn write_order(out: &mut Encoder, reject: &Reject, context: &Context) {
    let version = context.codec.version;
    let order = context.sender.stated_order(reject.request, context.part);
    write_order_id(out, reject.open_order);
    out.bytes(tag::CL_ORD_ID, order.cl_ord_id).bytes(tag::EXEC_ID, context.id);
    executions::write_types(out, version, reject.exec_type, reject.open_order);
    if version != Version::Fix42 {
        out.optional(tag::CROSS_ID, order.cross_id);
    }
    order.write_placeholders(out);
    order.write_terms(out);
    if let Some(account_type) = order.account_type {
        account_types::write(out, account_type, version);
    }
    if let Some(product) = &order.product {
        write_product(out, product, version, &|_| None);
    }
    write_quantities(out, reject.open_order);
    executions::write_rejection(out, reject.refusal, version);
    executions::write_end(out, context);
}

/// For a status request that has no order to report.
fn write_no_status(out: &mut Encoder, top: Section, refusal: &Refusal, context: &Context) {
    let version = context.codec.version;
    let mass_status_id = echoable(top, tag::MASS_STATUS_REQ_ID);
    let name = echoable(top, tag::CL_ORD_ID).or(mass_status_id);
    write_order_id(out, None);
    out.bytes(tag::CL_ORD_ID, name.unwrap_or(b"NONE")).bytes(tag::EXEC_ID, context.id);
    executions::write_types(out, version, code::ORDER_STATUS, None);
    out.bytes(tag::SYMBOL, NO_SYMBOL).bytes(tag::SIDE, UNDISCLOSED);
    if version != Version::Fix42 {
        out.optional(tag::ORD_STATUS_REQ_ID, echoable(top, tag::ORD_STATUS_REQ_ID).unwrap_or_default());
    }
    if let Some(request_id) = mass_status_id {
        write_place_in_mass_status(out, request_id, 0, 0);
    }
    write_quantities(out, None);
    if name.is_none() && refusal.code == RejectCode::UnknownOrder {
        executions::write_rejection(out, &reasons::unknown_order_id(), version);
    } else {
        executions::write_rejection(out, refusal, version);
    }
    executions::write_end(out, context);
}

//! Each message's own reject, built from the message itself, since its terms may be too wrong to hold.

use super::{
    executions::{self, ORDER_TERMS},
    instruments::{LEG_TAGS, write_product},
};
use crate::{
    fix::{Dialect, Dictionaries, Encoder, Message, Section, Tag, Version, msg_type, tag},
    mapping::{
        Context,
        codes::code,
        executions::{write_order_id, write_place_in_mass_status, write_quantities},
        instruments::SERIES_TAGS,
        stated::{self, write_business_reject},
    },
    market::{OrderRecord, Refusal, RejectCode},
};

/// The value for "other" in several reasons for a reject.
const OTHER: &[u8] = b"99";

pub fn reject_type_of(request: &Message) -> &'static [u8] {
    match request.msg_type() {
        msg_type::NEW_ORDER_SINGLE
        | msg_type::NEW_ORDER_CROSS
        | msg_type::AUCTION_REQUEST
        | msg_type::ORDER_STATUS_REQUEST
        | msg_type::ORDER_MASS_STATUS_REQUEST => msg_type::EXECUTION_REPORT,
        msg_type::MASS_QUOTE | msg_type::QUOTE_CANCEL => msg_type::MASS_QUOTE_ACKNOWLEDGEMENT,
        msg_type::QUOTE_REQUEST => msg_type::QUOTE_REQUEST_REJECT,
        msg_type::ALLOCATION_INSTRUCTION => msg_type::ALLOCATION_REPORT,
        msg_type::ORDER_MASS_CANCEL_REQUEST => msg_type::ORDER_MASS_CANCEL_REPORT,
        msg_type::TRADE_CAPTURE_REPORT_REQUEST => msg_type::TRADE_CAPTURE_REPORT_REQUEST_ACK,
        msg_type::TRADE_CAPTURE_REPORT => msg_type::TRADE_CAPTURE_REPORT_ACK,
        msg_type::SECURITY_LIST_REQUEST => msg_type::SECURITY_LIST,
        _ => msg_type::BUSINESS_MESSAGE_REJECT,
    }
}

/// `exec_type` and `open_order` count only for an order or a side of a cross.
pub fn write(
    out: &mut Encoder,
    request: &Message,
    refusal: &Refusal,
    exec_type: u8,
    open_order: Option<&OrderRecord>,
    context: &Context,
) {
    let top = request.top();
    match reject_type_of(request) {
        msg_type::EXECUTION_REPORT => {
            if context.sender.dialect != Dialect::Outcry && context.sender.enters_orders(request) {
                write_translated_reject(out, request, exec_type, open_order, context);
            } else {
                write_order_reject(out, request, exec_type, open_order, context);
            }
            write_quantities(out, open_order);
            out.bytes(tag::TRANSACT_TIME, context.now.text());
            return executions::write_rejection(out, refusal);
        }
        msg_type::MASS_QUOTE_ACKNOWLEDGEMENT => echo(out, top, &[tag::QUOTE_ID]).char(tag::QUOTE_STATUS, b'5'),
        msg_type::QUOTE_REQUEST_REJECT => {
            echo(out, top, &[tag::QUOTE_REQ_ID]).bytes(tag::QUOTE_REQUEST_REJECT_REASON, OTHER)
        }
        msg_type::ALLOCATION_REPORT => echo(out, top, &[tag::ALLOC_ID, tag::CROSS_ID])
            .bytes(tag::ALLOC_REPORT_ID, context.id)
            .char(tag::ALLOC_STATUS, b'1'),
        msg_type::ORDER_MASS_CANCEL_REPORT => {
            let request_type = echoable(top, tag::MASS_CANCEL_REQUEST_TYPE).unwrap_or(b"7");
            echo(out, top, &[tag::CL_ORD_ID]).bytes(tag::MASS_CANCEL_REQUEST_TYPE, request_type);
            out.bytes(tag::ORDER_ID, b"NONE");
            write_mass_cancel_failure(out)
        }
        msg_type::TRADE_CAPTURE_REPORT_REQUEST_ACK => {
            echo(out, top, &[tag::TRADE_REQUEST_ID, tag::TRADE_REQUEST_TYPE]);
            out.bytes(tag::TRADE_REQUEST_RESULT, OTHER).char(tag::TRADE_REQUEST_STATUS, b'2')
        }
        msg_type::TRADE_CAPTURE_REPORT_ACK => echo(out, top, &[tag::TRADE_REPORT_ID]).char(tag::TRD_RPT_STATUS, b'1'),
        msg_type::SECURITY_LIST => {
            let result = if refusal.code == RejectCode::UnknownClass { b'2' } else { b'1' };
            echo(out, top, &[tag::SECURITY_REQ_ID]).bytes(tag::SECURITY_RESPONSE_ID, context.id);
            out.char(tag::SECURITY_REQUEST_RESULT, result)
        }
        _ => {
            let reason = match refusal.code {
                RejectCode::UnknownClass | RejectCode::UnknownSeries => b'2',
                RejectCode::BackendUnavailable => b'4',
                RejectCode::NotAuthorized => b'6',
                _ => b'0',
            };
            out.optional(tag::BUSINESS_REJECT_REF_ID, stated::request_id(request));
            write_business_reject(out, request, reason)
        }
    };
    executions::write_reason(out, refusal);
}

pub fn write_mass_cancel_failure<'a, 'b>(out: &'a mut Encoder<'b>) -> &'a mut Encoder<'b> {
    out.char(tag::MASS_CANCEL_RESPONSE, b'0').bytes(tag::MASS_CANCEL_REJECT_REASON, OTHER)
}

/// The body of a BusinessMessageReject for a type that is not taken.
pub fn unsupported(out: &mut Encoder, request: &Message) {
    write_business_reject(out, request, b'3').text(tag::TEXT, &stated::not_taken(request));
}

/// Of a duplicate ClOrdID, it gives the state of the open order that has it.
fn write_order_reject(
    out: &mut Encoder,
    request: &Message,
    exec_type: u8,
    open_order: Option<&OrderRecord>,
    context: &Context,
) {
    let top = request.top();
    let side = top.entries(tag::NO_SIDES).nth(context.part).unwrap_or(top);
    let names = [side.get(tag::CL_ORD_ID), top.get(tag::MASS_STATUS_REQ_ID), top.get(tag::CROSS_ID)];
    write_order_id(out, open_order);
    out.bytes(tag::CL_ORD_ID, names.into_iter().flatten().next().unwrap_or(b"NONE")).bytes(tag::EXEC_ID, context.id);
    if context.sender.enters_orders(request) {
        executions::write_types(out, context.codec.version, exec_type, open_order);
        out.bytes(tag::SYMBOL, echoable(top, tag::SYMBOL).unwrap_or(b"[N/A]"));
        for &tag in ORDER_TERMS {
            let placeholder = if tag == tag::SIDE { b"7".as_slice() } else { &[] };
            out.optional(tag, echoable(side, tag).or_else(|| echoable(top, tag)).unwrap_or(placeholder));
        }
        echo(out, top, &SERIES_TAGS);
        if context.part < 2 {
            echo_legs(out, top);
        }
    } else {
        executions::write_types(out, context.codec.version, code::ORDER_STATUS, None);
        echo(out, top, &[tag::ORD_STATUS_REQ_ID]).bytes(tag::SYMBOL, b"[N/A]").char(tag::SIDE, b'7');
        if let Some(request_id) = top.get(tag::MASS_STATUS_REQ_ID) {
            write_place_in_mass_status(out, request_id, 0, 0);
        }
    }
}

/// For an order in another dialect, whose tags cannot simply be sent back.
fn write_translated_reject(
    out: &mut Encoder,
    request: &Message,
    exec_type: u8,
    open_order: Option<&OrderRecord>,
    context: &Context,
) {
    let order = context.sender.stated_order(request, context.part);
    write_order_id(out, open_order);
    out.bytes(tag::CL_ORD_ID, order.cl_ord_id).bytes(tag::EXEC_ID, context.id).optional(tag::CROSS_ID, order.cross_id);
    executions::write_types(out, context.codec.version, exec_type, open_order);
    if let Some(product) = &order.product {
        write_product(out, product);
    }
    order.write_placeholders(out);
    order.write_terms(out);
    if let Some(account_type) = order.account_type {
        out.char(tag::RULE80_A, account_type.code());
    }
}

fn echo_legs(out: &mut Encoder, top: Section) {
    let fits = |leg: Section| LEG_TAGS.iter().all(|&tag| leg.get(tag) == echoable(leg, tag));
    let count = top.entries(tag::NO_LEGS).count();
    if count > 0 && top.entries(tag::NO_LEGS).all(fits) {
        out.number(tag::NO_LEGS, count as u64);
        for leg in top.entries(tag::NO_LEGS) {
            echo(out, leg, &LEG_TAGS);
        }
    }
}

fn echo<'a, 'b>(out: &'a mut Encoder<'b>, from: Section, tags: &[Tag]) -> &'a mut Encoder<'b> {
    for &tag in tags {
        out.optional(tag, echoable(from, tag).unwrap_or_default());
    }
    out
}

/// A standard value that the venue's dictionary lacks is left out too, or the client's engine would drop the reject.
fn echoable(from: Section<'_>, tag: Tag) -> Option<&[u8]> {
    let dictionary = Dictionaries::venue(Version::Fix44).for_type(msg_type::EXECUTION_REPORT);
    stated::echoable(from, tag).filter(|value| dictionary.allows(tag, value))
}

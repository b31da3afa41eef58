//! A report as FIX messages.

use super::{
    executions::{self, ord_status},
    floor_trades,
    instruments::{is_strategy, write_series},
    requests,
};
use crate::{
    fix::{Encoder, Message, msg_type, tag},
    mapping::{
        Context, Outbox,
        codes::{account_type_letter, code, quote_reject_reason},
        executions::{response_to_code, write_order_id},
        routing,
        stated::{self, write_business_reject},
    },
    market::{Kill, OrderRecord, Refusal, RejectCode, Report, Series, Text},
};

/// BusinessRejectReason(380).
const OTHER: u8 = b'0';
const UNKNOWN_SECURITY: u8 = b'2';

/// A session in this dialect has no quotes, allocations or trade reports. Nor is it told of a halt, or of a kill switch
/// that another has pulled, but for the cancels and the lock-out.
pub fn write(report: &Report, context: &Context, outbox: &mut impl Outbox) {
    let now = context.now.in_microseconds();
    match *report {
        Report::Execution { record, cross, exec_type } => outbox.send(msg_type::EXECUTION_REPORT, |out| {
            routing::write(out, report, context);
            executions::write(out, record, cross, exec_type, context);
        }),
        Report::Refused { refusal, open_orders } | Report::RefusedBefore { refusal, open_orders } => {
            if let Some(request) = context.request {
                write_refusal(
                    report,
                    request,
                    refusal,
                    open_orders.get(context.part).copied().flatten(),
                    context,
                    outbox,
                );
            }
        }
        Report::CancelRejected { request, response_to, record, refusal } => {
            outbox.send(msg_type::ORDER_CANCEL_REJECT, |out| {
                routing::write(out, report, context);
                write_order_id(out, record);
                out.bytes(tag::CL_ORD_ID, &request.cl_ord_id).bytes(tag::ORIG_CL_ORD_ID, &request.orig_cl_ord_id);
                out.char(tag::ORD_STATUS, ord_status(record));
                out.char(tag::CXL_REJ_RESPONSE_TO, response_to_code(response_to)).text(tag::TEXT, &refusal.to_string());
            });
        }
        Report::Killed { cl_ord_id: Some(id), failure: Some(failure), .. } => {
            outbox.send(msg_type::BUSINESS_MESSAGE_REJECT, |out| {
                out.bytes(tag::REF_MSG_TYPE, msg_type::USER_REQUEST).bytes(tag::BUSINESS_REJECT_REF_ID, id);
                out.char(tag::BUSINESS_REJECT_REASON, OTHER).text(tag::TEXT, &failure.to_string());
            });
        }
        Report::Killed { cl_ord_id: Some(id), asked, .. } => outbox.send(msg_type::USER_RESPONSE, |out| {
            let resent = context.request.filter(|request| request.get(tag::USER_REQUEST_ID) == Some(&**id));
            let asked = asked.copied().or_else(|| requests::kill(context.codec, resent?.top()).ok());
            write_kill(out.bytes(tag::TRANSACT_TIME, now).bytes(tag::USER_REQUEST_ID, id), asked);
        }),
        Report::Announced { quote_req_id, .. } => outbox.send(msg_type::MASS_QUOTE_ACKNOWLEDGEMENT, |out| {
            out.bytes(tag::QUOTE_REQ_ID, quote_req_id).char(tag::QUOTE_STATUS, b'0');
        }),
        Report::LockOutStatus { is_locked_out, .. } => outbox.send(msg_type::USER_NOTIFICATION, |out| {
            out.bytes(tag::TRANSACT_TIME, now).char(tag::USER_STATUS, if is_locked_out { b'L' } else { b'A' });
        }),
        Report::SecurityList { request_id, total, series, .. } => {
            if total == 0 {
                outbox.send(msg_type::SECURITY_DEFINITION, |out| write_definition(out, request_id, None, 0, context));
            }
            for (place, series) in series.iter().enumerate() {
                let body = |out: &mut Encoder| write_definition(out, request_id, Some(series), place, context);
                outbox.send(msg_type::SECURITY_DEFINITION, body);
            }
        }
        Report::Killed { cl_ord_id: None, .. }
        | Report::QuoteAcknowledged { .. }
        | Report::Allocated { .. }
        | Report::Share { .. }
        | Report::TradesFollow { .. }
        | Report::ShareMended { .. }
        | Report::SecurityStatus { .. } => {}
    }
}

fn write_kill(out: &mut Encoder, asked: Option<Kill>) {
    out.char(tag::USER_REQUEST_TYPE, if asked.is_some_and(|kill| kill.lock_out) { b'L' } else { b'O' });
    let Some(Kill { class, series, account_type, .. }) = asked else { return };
    if let Some(series) = series {
        write_series(out, &series, None);
    } else if let Some(class) = class {
        out.bytes(tag::SYMBOL, class.as_bytes());
    }
    if let Some(account_type) = account_type {
        out.char(tag::RULE80_A, account_type_letter(account_type));
    }
}

fn write_refusal(
    report: &Report,
    request: &Message,
    refusal: &Refusal,
    open_order: Option<&OrderRecord>,
    context: &Context,
    outbox: &mut impl Outbox,
) {
    let top = request.top();
    let is_no_instrument =
        matches!(refusal.code, RejectCode::UnknownClass | RejectCode::UnknownSeries | RejectCode::BadLegs);
    let business_reject = |out: &mut Encoder, id: &[u8], reason| {
        write_business_reject(out, request, reason).optional(tag::BUSINESS_REJECT_REF_ID, id);
        out.text(tag::TEXT, &refusal.to_string());
    };
    match request.msg_type() {
        msg_type::AUCTION_REQUEST if is_no_instrument && is_strategy(top) => {
            if context.part == 0 {
                let id = floor_trades::cross_id(top);
                outbox.send(msg_type::BUSINESS_MESSAGE_REJECT, |out| business_reject(out, id, UNKNOWN_SECURITY));
            }
        }
        msg_type::NEW_ORDER_SINGLE | msg_type::AUCTION_REQUEST | msg_type::ORDER_MASS_STATUS_REQUEST => {
            let exec_type = if matches!(report, Report::Refused { .. }) { code::REJECTED } else { code::ORDER_STATUS };
            outbox.send(msg_type::EXECUTION_REPORT, |out| {
                routing::write(out, report, context);
                executions::write_reject(out, request, refusal, exec_type, open_order, context);
            });
        }
        msg_type::QUOTE_REQUEST => outbox.send(msg_type::MASS_QUOTE_ACKNOWLEDGEMENT, |out| {
            out.bytes(tag::QUOTE_REQ_ID, top.required(tag::QUOTE_REQ_ID)).char(tag::QUOTE_STATUS, b'5');
            if let Some(reason) = quote_reject_reason(refusal.code) {
                out.number(tag::QUOTE_REJECT_REASON, reason);
            }
        }),
        _ => outbox
            .send(msg_type::BUSINESS_MESSAGE_REJECT, |out| business_reject(out, stated::request_id(request), OTHER)),
    }
}

/// With no series, it says that there is none. `place` is among the report's series.
fn write_definition(out: &mut Encoder, request_id: &Text, series: Option<&Series>, place: usize, context: &Context) {
    let id = [context.id, b"-", itoa::Buffer::new().format(place + 1).as_bytes()].concat();
    out.bytes(tag::SECURITY_REQ_ID, request_id).bytes(tag::SECURITY_RESPONSE_ID, &id);
    out.char(tag::SECURITY_RESPONSE_TYPE, if series.is_some() { b'1' } else { b'6' });
    if let Some(series) = series {
        write_series(out, series, None);
    }
}

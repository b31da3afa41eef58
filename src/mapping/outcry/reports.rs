//! A report as FIX messages.

use super::{executions, instruments::write_series, rejects, trades};
use crate::{
    fix::{Encoder, Message, msg_type, tag},
    mapping::{
        Context, Outbox,
        codes::{code, ord_status},
        executions::{response_to_code, write_order_id},
        kill_switch::{failure_with, request_type_code},
        routing,
        trades::write_trades_follow,
    },
    market::{
        CancelRequest, CxlRejResponseTo, InstrumentEcho, MassCancelRequestType, OrderRecord, QuoteStatus, Refusal,
        RejectCode, Report,
    },
};

#[inline]
pub fn write(report: &Report, context: &Context, outbox: &mut impl Outbox) {
    outbox.send(msg_type_of(report, context.request), |out| write_body(out, report, context));
}

pub fn msg_type_of(report: &Report, request: Option<&Message>) -> &'static [u8] {
    match report {
        Report::Execution { .. } => msg_type::EXECUTION_REPORT,
        Report::Refused { .. } | Report::RefusedBefore { .. } => {
            request.map_or(msg_type::BUSINESS_MESSAGE_REJECT, rejects::reject_type_of)
        }
        Report::CancelRejected { .. } => msg_type::ORDER_CANCEL_REJECT,
        Report::QuoteAcknowledged { .. } => msg_type::MASS_QUOTE_ACKNOWLEDGEMENT,
        Report::Killed { .. } => msg_type::ORDER_MASS_CANCEL_REPORT,
        Report::Announced { .. } => msg_type::QUOTE_STATUS_REPORT,
        Report::Allocated { .. } => msg_type::ALLOCATION_REPORT,
        Report::Share { .. } => msg_type::TRADE_CAPTURE_REPORT,
        Report::TradesFollow { .. } => msg_type::TRADE_CAPTURE_REPORT_REQUEST_ACK,
        Report::ShareMended { .. } => msg_type::TRADE_CAPTURE_REPORT_ACK,
        Report::SecurityStatus { .. } => msg_type::SECURITY_STATUS,
        Report::LockOutStatus { .. } => msg_type::USER_NOTIFICATION,
        Report::SecurityList { .. } => msg_type::SECURITY_LIST,
    }
}

fn write_body(out: &mut Encoder, report: &Report, context: &Context) {
    routing::write(out, report, context);
    let now = context.now.text();
    match *report {
        Report::Execution { record, cross, exec_type } => executions::write(out, record, cross, exec_type, context),
        Report::Refused { refusal, open_orders } | Report::RefusedBefore { refusal, open_orders } => {
            let exec_type = if matches!(report, Report::Refused { .. }) { code::REJECTED } else { code::ORDER_STATUS };
            let open_order = open_orders.get(context.part).copied().flatten();
            context.request.inspect(|request| rejects::write(out, request, refusal, exec_type, open_order, context));
        }
        Report::CancelRejected { request, response_to, record, refusal } => {
            write_cancel_reject(out.bytes(tag::TRANSACT_TIME, now), request, response_to, record, refusal);
        }
        Report::QuoteAcknowledged { quote_id, status, text } => {
            write_quote_status(out.bytes(tag::QUOTE_ID, quote_id), status);
            out.text(tag::TEXT, text);
        }
        Report::Killed { cl_ord_id, request_type, affected, failure, text, .. } => {
            out.bytes(tag::CL_ORD_ID, cl_ord_id.map_or(b"NONE", |id| id)).bytes(tag::ORDER_ID, context.id);
            out.number(tag::TOTAL_AFFECTED_ORDERS, affected).bytes(tag::TRANSACT_TIME, now);
            write_kill_outcome(out, request_type, failure, text);
        }
        Report::Announced { quote_req_id, number, symbol } => {
            out.bytes(tag::QUOTE_REQ_ID, quote_req_id)
                .number(tag::QUOTE_ID, number)
                .bytes(tag::SYMBOL, symbol.as_bytes());
            out.char(tag::QUOTE_STATUS, b'0').bytes(tag::TRANSACT_TIME, now);
        }
        Report::Allocated { alloc_id, cross_id, shares } => {
            out.bytes(tag::ALLOC_REPORT_ID, context.id).bytes(tag::TRANSACT_TIME, now).bytes(tag::ALLOC_ID, alloc_id);
            out.bytes(tag::CROSS_ID, cross_id)
                .char(tag::ALLOC_STATUS, b'0')
                .number(tag::NO_ALLOCS, shares.len() as u64);
            for &(firm, quantity) in shares {
                out.bytes(tag::ALLOC_ACCOUNT, firm.as_bytes()).number(tag::ALLOC_QTY, quantity);
            }
        }
        Report::Share { trade, share, trans_type, request_id } => {
            trades::write_share(out, trade, share, trans_type, request_id)
        }
        Report::TradesFollow { request_id, total } => write_trades_follow(out, request_id, total),
        Report::ShareMended { request_id } => {
            out.bytes(tag::TRADE_REPORT_ID, request_id).char(tag::TRD_RPT_STATUS, b'0').bytes(tag::TRANSACT_TIME, now);
        }
        Report::SecurityStatus { underlying, is_halted } => {
            out.bytes(tag::SYMBOL, underlying.as_bytes()).bytes(tag::TRANSACT_TIME, now);
            out.char(tag::SECURITY_TRADING_STATUS, if is_halted { b'2' } else { b'3' });
        }
        Report::LockOutStatus { is_locked_out, text } => {
            out.char(tag::LOCK_OUT_STATUS, if is_locked_out { b'L' } else { b'A' });
            out.bytes(tag::TRANSACT_TIME, now).text(tag::TEXT, text);
        }
        Report::SecurityList { request_id, total, series, is_last } => {
            out.bytes(tag::SECURITY_REQ_ID, request_id).bytes(tag::SECURITY_RESPONSE_ID, context.id);
            out.char(tag::SECURITY_REQUEST_RESULT, b'0').number(tag::TOT_NO_RELATED_SYM, total as u64);
            out.char(tag::LAST_FRAGMENT, if is_last { b'Y' } else { b'N' })
                .number(tag::NO_RELATED_SYM, series.len() as u64);
            series.iter().for_each(|series| write_series(out, series, InstrumentEcho::default()));
        }
    }
    if context.copy_of.is_some() {
        out.char(tag::COPY_MSG_INDICATOR, b'Y');
    }
}

fn write_cancel_reject(
    out: &mut Encoder,
    request: &CancelRequest,
    response_to: CxlRejResponseTo,
    record: Option<&OrderRecord>,
    refusal: &Refusal,
) {
    const TOO_LATE: u8 = b'0';
    const UNKNOWN_ORDER: u8 = b'1';
    const EXCHANGE_OPTION: u8 = b'2';
    let reason = match record {
        Some(record) if !record.is_live() => TOO_LATE,
        None if refusal.code == RejectCode::UnknownOrder => UNKNOWN_ORDER,
        Some(_) | None => EXCHANGE_OPTION,
    };
    write_order_id(out, record);
    out.char(tag::ORD_STATUS, ord_status(record));
    out.bytes(tag::CL_ORD_ID, &request.cl_ord_id).bytes(tag::ORIG_CL_ORD_ID, &request.orig_cl_ord_id);
    out.char(tag::CXL_REJ_RESPONSE_TO, response_to_code(response_to));
    executions::write_reason(out.char(tag::CXL_REJ_REASON, reason), refusal);
}

fn write_quote_status(out: &mut Encoder, status: QuoteStatus) {
    let code = match status {
        QuoteStatus::Accepted => b'0',
        QuoteStatus::CancelledForSeries => b'1',
        QuoteStatus::CancelledForUnderlying { underlying, only_class } => {
            out.bytes(tag::UNDERLYING_SYMBOL, underlying.as_bytes());
            out.optional(tag::SYMBOL, only_class.as_ref().map_or(&[], |class| class.as_bytes()));
            b'3'
        }
        QuoteStatus::CancelledForUnderlyings => b'3',
        QuoteStatus::CancelledAll => b'4',
        QuoteStatus::Rejected(refusal) => {
            executions::write_reason(out, refusal);
            b'5'
        }
    };
    out.char(tag::QUOTE_STATUS, code);
}

fn write_kill_outcome(out: &mut Encoder, request_type: MassCancelRequestType, failure: Option<&Refusal>, text: &str) {
    let code = request_type_code(request_type);
    out.char(tag::MASS_CANCEL_REQUEST_TYPE, code);
    match failure {
        None => {
            out.char(tag::MASS_CANCEL_RESPONSE, code).text(tag::TEXT, text);
        }
        Some(failure) => {
            executions::write_reason(rejects::write_mass_cancel_failure(out), &failure_with(text, failure));
        }
    }
}

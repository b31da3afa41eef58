//! A report as a FIX message.

use super::{
    executions,
    instruments::write_series,
    news, reasons,
    rejects::{self, Reject},
    trades,
};
use crate::{
    fix::{Dictionaries, Encoder, Version, msg_type, tag},
    mapping::{
        Context, Outbox,
        codes::{code, ord_status},
        executions::{response_to_code, write_order_id},
        fields::NO_SYMBOL,
        kill_switch::{failure_with, request_type_code},
        outcry, routing,
        trades::{write_report_ids, write_trades_follow},
    },
    market::{
        CancelCause, CancelRequest, CxlRejResponseTo, ExecType, OrderRecord, QuoteStatus, Refusal, RejectCode, Report,
    },
};

pub fn write(report: &Report, context: &Context, outbox: &mut impl Outbox) {
    if context.codec.version == Version::Fix42 && answers_later_type(report, context) {
        return outcry::write(report, context, outbox);
    }
    let msg_type = msg_type_of(report, context);
    outbox.send(msg_type, |out| {
        routing::write(out, report, context);
        write_body(out, msg_type, report, context);
    });
}

/// A client that sends a type which FIX 4.2 lacks knows that type, and is answered as in the outcry dialect.
fn answers_later_type(report: &Report, context: &Context) -> bool {
    let is_own = context.copy_of.is_none();
    match *report {
        Report::Execution { cross, exec_type, .. } => {
            (is_own && cross.is_some()) || matches!(exec_type, ExecType::MassStatus { .. })
        }
        Report::Refused { .. } | Report::RefusedBefore { .. } => {
            is_own && context.request.is_some_and(|it| !Dictionaries::standard(Version::Fix42).has_type(it.msg_type()))
        }
        Report::Killed { cl_ord_id: request_id, .. } | Report::Share { request_id, .. } => request_id.is_some(),
        Report::TradesFollow { .. } | Report::ShareMended { .. } | Report::SecurityList { .. } => true,
        Report::CancelRejected { .. }
        | Report::QuoteAcknowledged { .. }
        | Report::Announced { .. }
        | Report::Allocated { .. }
        | Report::SecurityStatus { .. }
        | Report::LockOutStatus { .. } => false,
    }
}

fn msg_type_of(report: &Report, context: &Context) -> &'static [u8] {
    match (outcry::msg_type_of(report, context.request), context.codec.version) {
        (msg_type::USER_NOTIFICATION, _)
        | (msg_type::ORDER_MASS_CANCEL_REPORT | msg_type::TRADE_CAPTURE_REPORT, Version::Fix42) => msg_type::NEWS,
        (msg_type::QUOTE_STATUS_REPORT | msg_type::QUOTE_REQUEST_REJECT, Version::Fix42) => {
            msg_type::MASS_QUOTE_ACKNOWLEDGEMENT
        }
        (msg_type::ALLOCATION_REPORT, Version::Fix42) => msg_type::ALLOCATION_ACK,
        (same, _) => same,
    }
}

fn write_body(out: &mut Encoder, msg_type: &[u8], report: &Report, context: &Context) {
    let version = context.codec.version;
    let now = context.now.text();
    match *report {
        Report::Execution { record, cross, exec_type } => executions::write(out, record, cross, exec_type, context),
        Report::Refused { refusal, open_orders } | Report::RefusedBefore { refusal, open_orders } => {
            let exec_type = if matches!(report, Report::Refused { .. }) { code::REJECTED } else { code::ORDER_STATUS };
            let open_order = open_orders.get(context.part).copied().flatten();
            if let Some(request) = context.request {
                rejects::write(
                    out,
                    &Reject { reject_type: msg_type, request, refusal, exec_type, open_order },
                    context,
                );
            }
        }
        Report::CancelRejected { request, response_to, record, refusal } => {
            write_cancel_reject(out.bytes(tag::TRANSACT_TIME, now), request, response_to, record, refusal, version);
        }
        Report::QuoteAcknowledged { quote_id, status, text } => {
            write_quote_status(out.bytes(tag::QUOTE_ID, quote_id), status, text, version);
        }
        Report::Killed { affected, failure, text, .. } if msg_type == msg_type::NEWS => {
            let failure = failure.map(Refusal::to_string);
            let details: Vec<_> = [format!("TotalAffectedOrders {affected}")].into_iter().chain(failure).collect();
            news::write(out, CancelCause::KillSwitch.word(), text, &details);
        }
        Report::Killed { cl_ord_id, request_type, affected, failure, text, .. } => {
            let request_type = request_type_code(request_type);
            out.bytes(tag::CL_ORD_ID, cl_ord_id.map_or(b"NONE", |id| id)).bytes(tag::ORDER_ID, context.id);
            rejects::write_mass_action_id(out, context);
            out.number(tag::TOTAL_AFFECTED_ORDERS, affected).bytes(tag::TRANSACT_TIME, now);
            out.char(tag::MASS_CANCEL_REQUEST_TYPE, request_type);
            if let Some(failure) = failure {
                rejects::write_mass_cancel_failure(out, &failure_with(text, failure), version);
            } else {
                out.char(tag::MASS_CANCEL_RESPONSE, request_type).text(tag::TEXT, text);
            }
        }
        Report::Announced { quote_req_id, number, symbol } => {
            out.bytes(tag::QUOTE_REQ_ID, quote_req_id).number(tag::QUOTE_ID, number).char(tag::QUOTE_STATUS, b'0');
            if version != Version::Fix42 {
                out.bytes(tag::SYMBOL, symbol.as_bytes()).bytes(tag::TRANSACT_TIME, now);
            }
        }
        Report::Allocated { alloc_id, cross_id, shares } => {
            trades::write_allocation_ids(out, alloc_id, cross_id, context);
            trades::write_allocation_shares(out, shares, version);
        }
        Report::Share { trade, share, trans_type, .. } if msg_type == msg_type::NEWS => {
            news::write_share(out, trade, share, trans_type);
        }
        Report::Share { trade, share, trans_type, request_id } => {
            write_report_ids(out, trade, share, trans_type, request_id);
            trades::write_share(out, trade, share, version);
        }
        Report::TradesFollow { request_id, total } => {
            write_trades_follow(out.bytes(tag::SYMBOL, NO_SYMBOL), request_id, total);
        }
        Report::ShareMended { request_id } => {
            out.bytes(tag::TRADE_REPORT_ID, request_id).char(tag::EXEC_TYPE, code::TRADE_CORRECT);
            out.char(tag::TRD_RPT_STATUS, b'0').bytes(tag::SYMBOL, NO_SYMBOL).bytes(tag::TRANSACT_TIME, now);
        }
        Report::SecurityStatus { underlying, is_halted } => {
            out.bytes(tag::SYMBOL, underlying.as_bytes()).bytes(tag::TRANSACT_TIME, now);
            out.char(tag::SECURITY_TRADING_STATUS, if is_halted { b'2' } else { b'3' });
        }
        Report::LockOutStatus { is_locked_out, text } => {
            news::write(out, if is_locked_out { RejectCode::LockedOut.word() } else { "UNLOCKED" }, text, &[]);
        }
        Report::SecurityList { request_id, total, series, is_last } => {
            out.bytes(tag::SECURITY_REQ_ID, request_id).bytes(tag::SECURITY_RESPONSE_ID, context.id);
            out.char(tag::SECURITY_REQUEST_RESULT, b'0').number(tag::TOT_NO_RELATED_SYM, total as u64);
            out.char(tag::LAST_FRAGMENT, if is_last { b'Y' } else { b'N' });
            if !series.is_empty() {
                out.number(tag::NO_RELATED_SYM, series.len() as u64);
            }
            for series in series {
                write_series(out, series, None, version);
            }
        }
    }
}

fn write_cancel_reject(
    out: &mut Encoder,
    request: &CancelRequest,
    response_to: CxlRejResponseTo,
    record: Option<&OrderRecord>,
    refusal: &Refusal,
    version: Version,
) {
    let is_unnamed = request.orig_cl_ord_id.is_empty();
    write_order_id(out, record);
    out.char(tag::ORD_STATUS, ord_status(record)).bytes(tag::CL_ORD_ID, &request.cl_ord_id);
    out.bytes(tag::ORIG_CL_ORD_ID, if is_unnamed { b"NONE" } else { &request.orig_cl_ord_id });
    out.char(tag::CXL_REJ_RESPONSE_TO, response_to_code(response_to));
    out.number(tag::CXL_REJ_REASON, reasons::cxl_rej_reason(refusal.code, record, version));
    if is_unnamed && refusal.code == RejectCode::UnknownOrder {
        reasons::write_text(out, &reasons::unknown_order_id());
    } else {
        reasons::write_text(out, refusal);
    }
}

fn write_quote_status(out: &mut Encoder, status: QuoteStatus, text: &str, version: Version) {
    let code = match status {
        QuoteStatus::Accepted => b'0',
        QuoteStatus::CancelledForSeries => b'1',
        QuoteStatus::CancelledForUnderlying { .. } | QuoteStatus::CancelledForUnderlyings => b'3',
        QuoteStatus::CancelledAll => b'4',
        QuoteStatus::Rejected(refusal) => return rejects::write_quote_rejection(out, refusal, version),
    };
    out.char(tag::QUOTE_STATUS, code).text(tag::TEXT, text);
    if let QuoteStatus::CancelledForUnderlying { underlying, only_class } = status {
        out.char(tag::NO_QUOTE_SETS, b'1').char(tag::QUOTE_SET_ID, b'1');
        out.bytes(tag::UNDERLYING_SYMBOL, underlying.as_bytes());
        if let Some(class) = only_class {
            out.char(tag::TOT_NO_QUOTE_ENTRIES, b'1').char(tag::NO_QUOTE_ENTRIES, b'1');
            out.char(tag::QUOTE_ENTRY_ID, b'1').bytes(tag::SYMBOL, class.as_bytes());
        }
    }
}

//! The body of an ExecutionReport.

use super::{
    floor_trades::FLOOR_TRADE,
    ids::exec_id,
    instruments::{write_product, write_series},
};
use crate::{
    fix::{Encoder, Message, tag},
    mapping::{
        Codec, Context,
        codes::{self, account_type_letter, code, effect_code, exec_type_code, side_code},
        executions::{ord_type_of, time_in_force_of, write_order_id, write_quantities},
        instruments::osi_symbol,
        serial::corrected_id,
    },
    market::{AwayInstruction, CancelCause, Canceller, CrossRecord, ExecType, Fill, OrderRecord, Refusal},
};

pub const LONGEST_CONTRA_BROKER: usize = 4;
const LONGEST_SYMBOL: usize = 20;
const EXPIRED: u8 = b'C';

pub fn write(
    out: &mut Encoder,
    record: &OrderRecord,
    cross: Option<&CrossRecord>,
    exec_type: ExecType,
    context: &Context,
) {
    if context.leg.is_none() {
        write_order_id(out, Some(record).filter(|_| !matches!(exec_type, ExecType::Rejected(_))));
    }
    out.id(tag::CL_ORD_ID, &record.info.cl_ord_id).bytes(tag::EXEC_ID, &exec_id(context.id));
    write_types(out, record, exec_type);
    write_terms(out, record, cross, exec_type);
    if let Some(cross) = cross {
        write_floor_trade(out, record, cross, exec_type, context);
    }
    write_quantities(out, Some(record));
    match exec_type {
        ExecType::New => {}
        ExecType::Fill(fill) => write_fill(out, record, fill, context),
        ExecType::Adjusted(correction) => {
            out.bytes(tag::EXEC_REF_ID, &exec_id(&corrected_id(correction, record, context)));
            write_fill(out, record, correction.fill, context);
        }
        ExecType::Busted(correction) => {
            out.bytes(tag::EXEC_REF_ID, &exec_id(&corrected_id(correction, record, context)));
            write_trade(out, correction.fill, context);
        }
        ExecType::Replaced { orig_cl_ord_id } => {
            out.id(tag::ORIG_CL_ORD_ID, orig_cl_ord_id);
        }
        ExecType::Cancelled { cause, orig_cl_ord_id, reason } => {
            out.optional(tag::ORIG_CL_ORD_ID, orig_cl_ord_id.map_or(&[], |id| id));
            if let Some(reason) = reason {
                out.text(tag::TEXT, &format!("{cause}: {reason}"));
            }
        }
        ExecType::Rejected(refusal) => write_rejection(out, refusal),
        ExecType::Status { asked_by, .. } => {
            out.optional(tag::ORIG_CL_ORD_ID, if *asked_by == record.info.cl_ord_id { &[] } else { asked_by });
        }
        ExecType::MassStatus { request_id, .. } => {
            out.bytes(tag::MASS_STATUS_REQ_ID, request_id);
        }
    }
    let has_text = matches!(exec_type, ExecType::Rejected(_) | ExecType::Cancelled { reason: Some(_), .. });
    if let Some(options) = record.info.options.as_ref().filter(|_| !has_text) {
        out.optional(tag::TEXT, &options.memo);
    }
    out.time(tag::TRANSACT_TIME, context.now.in_microseconds());
}

fn write_types(out: &mut Encoder, record: &OrderRecord, exec_type: ExecType) {
    let later_code = exec_type_code(exec_type);
    let status = match exec_type {
        ExecType::Replaced { .. } => code::REPLACED,
        _ => ord_status(Some(record)),
    };
    let own_code = match later_code {
        code::ORDER_STATUS | code::CANCELED => exec_type_of_state(Some(record)),
        other => codes::without_trade_types(other, Some(record)),
    };
    out.char(tag::EXEC_TRANS_TYPE, codes::exec_trans_type(later_code));
    out.char(tag::EXEC_TYPE, own_code).char(tag::ORD_STATUS, status);
}

/// The dialect has no value for an order that the backend has yet to answer.
fn exec_type_of_state(record: Option<&OrderRecord>) -> u8 {
    match codes::ord_status(record) {
        code::PENDING_NEW => code::NEW,
        _ if record.is_some_and(|record| record.cancel_cause == Some(CancelCause::Expired)) => EXPIRED,
        other => other,
    }
}

/// Of a cancelled order, it says why.
pub fn ord_status(record: Option<&OrderRecord>) -> u8 {
    let canceller = record.and_then(|record| record.canceller);
    match record.and_then(|record| record.cancel_cause) {
        Some(CancelCause::KillSwitch) if canceller == Some(Canceller::Operator) => b'M',
        Some(CancelCause::ActivityLimit) if canceller == Some(Canceller::CountOfTrips) => b'J',
        Some(CancelCause::Disconnect | CancelCause::BackendLink | CancelCause::SystemFailure) => b'I',
        Some(CancelCause::ActivityLimit) => b'K',
        Some(CancelCause::TradeThrough) => b'F',
        Some(
            CancelCause::Requested
            | CancelCause::Unfilled
            | CancelCause::Expired
            | CancelCause::KillSwitch
            | CancelCause::Halted
            | CancelCause::NoDropCopy
            | CancelCause::SelfTrade,
        )
        | None => exec_type_of_state(record),
    }
}

fn write_terms(out: &mut Encoder, record: &OrderRecord, cross: Option<&CrossRecord>, exec_type: ExecType) {
    let OrderRecord { order, info, .. } = record;
    match cross {
        None => write_series(out, &order.series, None),
        Some(cross) => write_product(out, &cross.product),
    }
    out.optional(tag::ACCOUNT, &info.account).char(tag::SIDE, side_code(order.side));
    out.number(tag::ORDER_QTY, order.quantity).char(tag::ORD_TYPE, ord_type_of(record));
    if let Some(fill) = codes::fill_of(exec_type) {
        out.price(tag::PRICE, fill.price);
    } else if !info.is_market_order() {
        out.price(tag::PRICE, order.price);
    }
    out.char(tag::RULE80_A, account_type_letter(order.account_type));
    if let Some(effect) = info.effect.filter(|_| cross.is_none_or(|it| it.product.instrument.legs().is_empty())) {
        out.char(tag::POSITION_EFFECT, effect_code(effect));
    }
    if cross.is_none() {
        out.char(tag::TIME_IN_FORCE, time_in_force_of(record));
    }
    let Some(options) = &info.options else { return };
    if let Some(date) = options.expire_date {
        out.date(tag::EXPIRE_DATE, date);
    }
    if is_sweep(record) {
        out.char(tag::EXEC_INST, b'f');
    }
    out.optional(tag::EXEC_BROKER, &options.clearing.give_up).optional(tag::CLEARING_FIRM, &options.clearing.cmta);
}

fn is_sweep(record: &OrderRecord) -> bool {
    record.info.away_instruction() == Some(AwayInstruction::IntermarketSweep)
}

fn write_floor_trade(
    out: &mut Encoder,
    record: &OrderRecord,
    cross: &CrossRecord,
    exec_type: ExecType,
    context: &Context,
) {
    let is_bust = matches!(exec_type, ExecType::Busted(_));
    out.bytes(tag::AUCTION_TYPE, FLOOR_TRADE);
    if !is_bust && (context.leg.is_some() || !cross.product.instrument.legs().is_empty()) {
        out.char(tag::MULTI_LEG_REPORTING_TYPE, if context.leg.is_some() { b'2' } else { b'3' });
    }
    if let Some(leg) = context.leg {
        match cross.leg_ref_ids.get(leg.number - 1) {
            Some(id) => out.bytes(tag::LEG_REF_ID, id),
            None => out.number(tag::LEG_REF_ID, leg.number as u64),
        };
        out.bytes(tag::LEG_SECURITY_ALT_ID, osi_symbol(&record.order.series, Some(&cross.product)).as_bytes());
        out.bytes(tag::SECONDARY_EXEC_ID, &exec_id(leg.strategy_exec_id));
    }
}

/// What a bust has too.
fn write_trade(out: &mut Encoder, fill: Fill, context: &Context) {
    let Codec { give_up, firm, .. } = context.codec;
    let broker = give_up.as_ref().map(|it| it.as_bytes()).or(firm.as_ref().map(|it| it.as_bytes()));
    if let Some(broker) = broker.filter(|_| fill.part.is_crossed) {
        out.char(tag::NO_CONTRA_BROKERS, b'1');
        out.bytes(tag::CONTRA_BROKER, &broker[..broker.len().min(LONGEST_CONTRA_BROKER)]);
    }
    if let Some(other) = fill.part.other_account_type {
        out.char(tag::CONTRA_ACCOUNT_TYPE, account_type_letter(other));
    }
    out.price(tag::LAST_PX, fill.price).number(tag::LAST_QTY, fill.quantity);
}

fn write_fill(out: &mut Encoder, record: &OrderRecord, fill: Fill, context: &Context) {
    write_trade(out, fill, context);
    out.char(tag::TRD_TYPE, b'F').char(tag::SPECIAL_TRADE_INDICATOR, if is_sweep(record) { b'W' } else { b'0' });
    out.char(tag::LIQUIDITY_STATUS, if fill.part.was_resting { b'A' } else { b'R' });
}

fn write_rejection(out: &mut Encoder, refusal: &Refusal) {
    out.number(tag::ORD_REJ_REASON, codes::ord_rej_reason(refusal.code)).text(tag::TEXT, &refusal.to_string());
}

/// For an order, a side of a floor trade or a mass status. Of a duplicate ClOrdID, it gives the state of the open order
/// that has it. `exec_type` is as FIX 4.4 would have it.
pub fn write_reject(
    out: &mut Encoder,
    request: &Message,
    refusal: &Refusal,
    exec_type: u8,
    open_order: Option<&OrderRecord>,
    context: &Context,
) {
    write_order_id(out, open_order);
    out.bytes(tag::EXEC_ID, &exec_id(context.id));
    if let Some(request_id) = request.get(tag::MASS_STATUS_REQ_ID) {
        out.bytes(tag::CL_ORD_ID, request_id).bytes(tag::MASS_STATUS_REQ_ID, request_id);
        out.char(tag::EXEC_TRANS_TYPE, codes::exec_trans_type(code::ORDER_STATUS));
    } else {
        let order = context.sender.stated_order(request, context.part);
        out.bytes(tag::CL_ORD_ID, order.cl_ord_id).char(tag::EXEC_TRANS_TYPE, codes::exec_trans_type(exec_type));
        match &order.product {
            Some(product) => write_product(out, product),
            None if order.symbol.len() > LONGEST_SYMBOL => {}
            None => {
                out.optional(tag::SYMBOL, order.symbol);
            }
        }
        order.write_terms(out);
        if let Some(account_type) = order.account_type {
            out.char(tag::RULE80_A, account_type_letter(account_type));
        }
        out.optional(tag::AUCTION_TYPE, request.top().required(tag::AUCTION_TYPE));
    }
    out.char(tag::EXEC_TYPE, code::REJECTED).char(tag::ORD_STATUS, ord_status(open_order));
    write_quantities(out, open_order);
    write_rejection(out, refusal);
    out.time(tag::TRANSACT_TIME, context.now.in_microseconds());
}

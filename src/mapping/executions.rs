//! The body of an ExecutionReport about a known order.

use crate::{
    fix::{Encoder, Version, tag},
    market::{
        CrossRecord, ExecType, Instrument, InstrumentEcho, OrderRecord, PositionEffect, Price, Refusal, RejectCode,
        Right, Series, Side, Status, Style, TimeInForce,
    },
};

#[inline]
pub fn body(out: &mut Encoder, version: Version, record: &OrderRecord, cross: Option<&CrossRecord>, kind: ExecType) {
    let (order, info) = (&record.order, &record.info);
    let status = status_code(record);
    let exec_type = match kind {
        ExecType::New => b'0',
        ExecType::Fill { .. } if version != Version::Fix42 => b'F',
        ExecType::Fill { .. } => {
            if record.filled >= order.quantity {
                b'2'
            } else {
                b'1'
            }
        }
        ExecType::Replaced { .. } => b'5',
        ExecType::Cancelled { .. } => b'4',
        ExecType::Rejected(_) => b'8',
        ExecType::Status { .. } => b'I',
    };
    out.number(tag::ORDER_ID, order.id.0).bytes(tag::CL_ORD_ID, &info.cl_ord_id);
    types(out, version, exec_type, status);
    out.optional(tag::ACCOUNT, &info.account);
    match cross {
        None => series(out, &order.series, info.echo),
        Some(cross) => product(out, cross),
    }
    out.char(tag::SIDE, side_code(order.side)).number(tag::ORDER_QTY, order.quantity);
    out.char(tag::ORD_TYPE, b'2').price(tag::PRICE, order.price).char(tag::RULE80_A, order.account_type.code());
    match cross {
        None => out.char(tag::TIME_IN_FORCE, time_in_force_code(order.time_in_force)),
        Some(cross) => out.bytes(tag::CROSS_ID, &cross.id).char(tag::EXEC_INST, if cross.held { b'5' } else { b'1' }),
    };
    if let Some(effect) = info.effect {
        out.char(tag::POSITION_EFFECT, if effect == PositionEffect::Close { b'C' } else { b'O' });
    }
    out.number(tag::LEAVES_QTY, record.leaves()).number(tag::CUM_QTY, record.filled);
    out.price(tag::AVG_PX, Price::average(record.value, record.filled));
    match kind {
        ExecType::New => {}
        ExecType::Fill { price, quantity, match_id } => {
            out.price(tag::LAST_PX, price).number(tag::LAST_QTY, quantity).number(tag::TRD_MATCH_ID, match_id);
        }
        ExecType::Replaced { previous_id } => _ = out.bytes(tag::ORIG_CL_ORD_ID, previous_id),
        ExecType::Cancelled { cause, previous_id } => {
            out.optional(tag::ORIG_CL_ORD_ID, previous_id.map_or(&[], |id| id))
                .bytes(tag::CANCEL_CAUSE, cause.word().as_bytes());
        }
        ExecType::Rejected(refusal) => rejection(out, refusal),
        ExecType::Status { .. } => {
            let cause = record.cancel_cause.filter(|_| record.status == Status::Cancelled);
            out.optional(tag::CANCEL_CAUSE, cause.map_or("", |cause| cause.word()).as_bytes());
        }
    }
}

#[inline]
pub fn types(out: &mut Encoder, version: Version, exec_type: u8, status: u8) {
    if version == Version::Fix42 {
        out.char(tag::EXEC_TRANS_TYPE, if exec_type == b'I' { b'3' } else { b'0' });
    }
    out.char(tag::EXEC_TYPE, exec_type).char(tag::ORD_STATUS, status);
}

#[inline]
pub fn status_code(record: &OrderRecord) -> u8 {
    match record.status {
        Status::Pending => b'A',
        Status::Open if record.filled == 0 => b'0',
        Status::Open => b'1',
        Status::Filled => b'2',
        Status::Cancelled => b'4',
        Status::Rejected => b'8',
    }
}

/// OrdRejReason(103) in the values that every version has, and the venue's own reason.
pub fn rejection(out: &mut Encoder, refusal: &Refusal) {
    let standard = match refusal.code {
        RejectCode::UnknownClass | RejectCode::UnknownSeries => b'1',
        RejectCode::Halted | RejectCode::MarketClosed => b'2',
        RejectCode::RiskLimit => b'3',
        RejectCode::UnknownOrder => b'5',
        RejectCode::DuplicateId => b'6',
        _ => b'0',
    };
    reason(out.char(tag::ORD_REJ_REASON, standard), refusal);
}

pub fn reason(out: &mut Encoder, refusal: &Refusal) {
    let code = refusal.code.word();
    out.bytes(tag::REJECT_CODE, code.as_bytes())
        .text(tag::TEXT, if refusal.text.is_empty() { code } else { &refusal.text });
}

#[inline]
fn series(out: &mut Encoder, series: &Series, echo: InstrumentEcho) {
    out.bytes(tag::SYMBOL, series.class.as_bytes()).date(tag::MATURITY_DATE, series.expiry);
    out.char(tag::PUT_OR_CALL, right_code(series.right)).price(tag::STRIKE_PRICE, series.strike);
    if echo.month_and_day {
        let date = series.expiry.yyyymmdd();
        out.number(tag::MATURITY_MONTH_YEAR, date / 100).number(tag::MATURITY_DAY, date % 100);
    }
    if echo.security_type {
        out.bytes(tag::SECURITY_TYPE, b"OPT");
    }
    if echo.style {
        out.char(tag::EXERCISE_STYLE, style_code(series.style));
    }
}

fn product(out: &mut Encoder, CrossRecord { product, .. }: &CrossRecord) {
    match &product.instrument {
        Instrument::Simple(one) => series(out, one, product.echo),
        Instrument::Strategy(legs) => {
            out.bytes(tag::SYMBOL, product.symbol.as_bytes()).char(tag::MULTI_LEG_REPORTING_TYPE, b'3');
            if product.echo.security_type {
                out.bytes(tag::SECURITY_TYPE, b"MLEG");
            }
            out.number(tag::NO_LEGS, legs.len() as u64);
            for leg in legs {
                out.bytes(tag::LEG_SYMBOL, leg.series.class.as_bytes()).date(tag::LEG_MATURITY_DATE, leg.series.expiry);
                out.char(tag::LEG_PUT_OR_CALL, right_code(leg.series.right))
                    .price(tag::LEG_STRIKE_PRICE, leg.series.strike);
                if product.echo.style {
                    out.char(tag::LEG_EXERCISE_STYLE, style_code(leg.series.style));
                }
                out.number(tag::LEG_RATIO_QTY, leg.ratio)
                    .char(tag::LEG_SIDE, side_code(leg.side))
                    .price(tag::LEG_PRICE, leg.price);
            }
        }
    }
    if product.flex {
        out.char(tag::FLEXIBLE_INDICATOR, b'Y');
    }
}

pub fn side_code(side: Side) -> u8 {
    if side == Side::Buy { b'1' } else { b'2' }
}

fn right_code(right: Right) -> u8 {
    if right == Right::Put { b'0' } else { b'1' }
}

fn style_code(style: Style) -> u8 {
    if style == Style::European { b'0' } else { b'1' }
}

pub fn time_in_force_code(time_in_force: TimeInForce) -> u8 {
    match time_in_force {
        TimeInForce::Day => b'0',
        TimeInForce::GoodTillCancel => b'1',
        TimeInForce::ImmediateOrCancel => b'3',
        TimeInForce::Session => b'W',
    }
}

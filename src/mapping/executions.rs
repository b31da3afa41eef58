//! The parts of an ExecutionReport, and of a cancel's reject, that are the same in every dialect.

use super::codes::time_in_force_code;
use crate::{
    fix::{Encoder, tag},
    market::{ClientOrderInfo, CxlRejResponseTo, Order, OrderRecord, Price},
};

#[inline(always)]
pub fn write_order_id(out: &mut Encoder, record: Option<&OrderRecord>) {
    match record {
        Some(record) => out.number(tag::ORDER_ID, record.order.id.0),
        None => out.bytes(tag::ORDER_ID, b"NONE"),
    };
}

#[inline(always)]
pub fn write_quantities(out: &mut Encoder, record: Option<&OrderRecord>) {
    out.number(tag::LEAVES_QTY, record.map_or(0, OrderRecord::leaves_qty));
    out.number(tag::CUM_QTY, record.map_or(0, OrderRecord::cum_qty));
    out.price(tag::AVG_PX, record.map_or(Price::ZERO, |record| Price::average(record.value, record.cum_qty())));
}

pub fn write_place_in_mass_status(out: &mut Encoder, request_id: &[u8], index: usize, total: usize) {
    out.bytes(tag::MASS_STATUS_REQ_ID, request_id).number(tag::TOT_NUM_REPORTS, total as u64);
    out.char(tag::LAST_RPT_REQUESTED, if index == total { b'Y' } else { b'N' });
}

#[inline]
pub fn ord_type_of(record: &OrderRecord) -> u8 {
    if record.info.is_market_order() { b'1' } else { b'2' }
}

#[inline]
pub fn time_in_force_of(record: &OrderRecord) -> u8 {
    time_in_force_of_terms(&record.order, &record.info)
}

#[inline]
pub fn time_in_force_of_terms(order: &Order, info: &ClientOrderInfo) -> u8 {
    info.expire_date().map_or(time_in_force_code(order.time_in_force), |_| b'6')
}

pub fn response_to_code(response_to: CxlRejResponseTo) -> u8 {
    match response_to {
        CxlRejResponseTo::Cancel => b'1',
        CxlRejResponseTo::Replace => b'2',
    }
}

//! A share of a trade, as a TradeCaptureReport.

use super::instruments::{write_series, write_strategy};
use crate::{
    fix::{Encoder, Stamp, tag},
    mapping::{
        codes::{effect_code, side_code},
        trades::write_report_ids,
    },
    market::{InstrumentEcho, Share, Text, Trade, TradeKind, TradeReportTransType},
};

pub fn write_share(
    out: &mut Encoder,
    trade: &Trade,
    share: &Share,
    trans_type: TradeReportTransType,
    request_id: Option<&Text>,
) {
    write_report_ids(out, trade, share, trans_type, request_id);
    out.bytes(tag::TRANSACT_TIME, Stamp::new(trade.time).text()).bytes(tag::TRADE_KIND, trade.kind.word().as_bytes());
    out.optional(tag::CROSS_ID, trade.cross_of(share).map_or(&[], |cross| &cross.cross_id));
    write_instrument(out, trade, share);
    out.price(tag::LAST_PX, trade.price).number(tag::LAST_QTY, share.quantity);

    out.char(tag::NO_SIDES, b'1').char(tag::SIDE, side_code(share.side));
    out.number(tag::ORDER_ID, share.order.0).optional(tag::CL_ORD_ID, &share.cl_ord_id);
    out.char(tag::NO_PARTY_I_DS, b'1').bytes(tag::PARTY_ID, share.holder.as_bytes());
    out.char(tag::PARTY_ID_SOURCE, b'D').char(tag::PARTY_ROLE, b'1');
    out.optional(tag::ACCOUNT, &share.account).char(tag::RULE80_A, share.account_type.code());
    if let Some(effect) = share.effect {
        out.char(tag::POSITION_EFFECT, effect_code(effect));
    }
    if let Some(clearing) = &share.clearing {
        out.optional(tag::EXEC_BROKER, &clearing.give_up).optional(tag::CLEARING_FIRM, &clearing.cmta);
        out.optional(tag::CLEARING_ACCOUNT, &clearing.sub_account);
    }
}

fn write_instrument(out: &mut Encoder, trade: &Trade, share: &Share) {
    let is_flex = trade.kind == TradeKind::Foo;
    let echo = InstrumentEcho { style: is_flex, ..InstrumentEcho::default() };
    match trade.cross.as_ref().filter(|cross| !cross.legs.is_empty()) {
        Some(cross) => write_strategy(out, cross.symbol, &cross.legs, echo, |out, leg| {
            if let Some(effect) = trade.leg_effect(share, leg) {
                out.char(tag::LEG_POSITION_EFFECT, effect_code(effect));
            }
        }),
        None => write_series(out, &trade.series, echo),
    }
    if is_flex {
        out.char(tag::FLEXIBLE_INDICATOR, b'Y');
    }
}

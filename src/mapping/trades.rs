//! TradeCaptureReports, in and out.

use super::{
    executions::effect_code,
    fields::{self, text},
    instruments::{SeriesFields, side_code, write_series, write_strategy},
    parties::{self, GivenClearing},
};
use crate::{
    fix::{Encoder, Section, Stamp, tag},
    market::{
        Checked, InstrumentEcho, Share, ShareMend, Text, Trade, TradeKind, TradeReportId, TradeReportTransType,
        refusal, require,
    },
};

pub fn mend(top: Section) -> Checked<ShareMend> {
    let is_replace = top.count(tag::TRADE_REPORT_TRANS_TYPE) == Some(2);
    require!(is_replace, Unsupported, "a holder may only correct its share, with TradeReportTransType(487)=2");
    let sides: Vec<_> = top.entries(tag::NO_SIDES).collect();
    let [side] = sides[..] else { return Err(refusal!(Unsupported, "a share has one side, not {}", sides.len())) };
    require!(top.get(tag::TRADE_REPORT_REF_ID).is_some(), UnknownOrder, "TradeReportRefID(572) must name the share");
    let GivenClearing { give_up, cmta, sub_account } = parties::clearing(side)?;
    Ok(ShareMend {
        report_id: text(top, tag::TRADE_REPORT_REF_ID),
        side: fields::side(side.required(tag::SIDE))?,
        account: side.get(tag::ACCOUNT).map(Text::new),
        effect: side.get(tag::POSITION_EFFECT).map(fields::effect),
        give_up,
        cmta,
        sub_account,
        price: top.get(tag::LAST_PX).map(fields::price).transpose()?,
        quantity: top.get(tag::LAST_QTY).map(fields::quantity).transpose()?,
        holder: parties::party(side)?,
        account_type: parties::account_type(side)?,
        series: SeriesFields::of(top).restated().transpose()?,
        trade: top.get(tag::TRD_MATCH_ID).map(Text::new),
    })
}

pub fn write_share(
    out: &mut Encoder,
    trade: &Trade,
    share: &Share,
    trans_type: TradeReportTransType,
    request_id: Option<&Text>,
) {
    let id = |report| TradeReportId { trade: trade.id, report }.to_string();
    let (code, previous) = match trans_type {
        TradeReportTransType::New => (b'0', None),
        TradeReportTransType::Cancel { previous } => (b'1', Some(previous)),
        TradeReportTransType::Replace { previous } => (b'2', Some(previous)),
    };
    out.bytes(tag::TRADE_REPORT_ID, id(share.report).as_bytes()).char(tag::TRADE_REPORT_TRANS_TYPE, code);
    out.optional(tag::TRADE_REPORT_REF_ID, previous.map(id).unwrap_or_default().as_bytes());
    out.optional(tag::TRADE_REQUEST_ID, request_id.map_or(&[], |id| id)).char(tag::PREVIOUSLY_REPORTED, b'N');
    out.number(tag::TRD_MATCH_ID, trade.id).date(tag::TRADE_DATE, trade.date);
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

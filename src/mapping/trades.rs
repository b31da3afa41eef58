//! Trade capture: a holder's correction of its share, and the IDs in the reports of one.

use super::{
    fields::{self, text},
    parties::{self, GivenClearing},
    requests::Reader,
};
use crate::{
    fix::{Encoder, Section, tag},
    market::{Checked, Share, ShareMend, Text, Trade, TradeReportId, TradeReportTransType, refusal, require},
};

pub fn mend<R: Reader>(reader: &R, top: Section) -> Checked<ShareMend> {
    let is_replace = top.count(tag::TRADE_REPORT_TRANS_TYPE) == Some(2);
    require!(is_replace, Unsupported, "a holder may only correct its share, with TradeReportTransType(487)=2");
    let is_for_leg = top.get(tag::MULTI_LEG_REPORTING_TYPE) == Some(b"2");
    require!(
        !is_for_leg,
        Unsupported,
        "MultiLegReportingType(442) 2 is not supported: a share is of the whole strategy"
    );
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
        account_type: reader.account_type(side)?,
        series: R::series(top).restated().transpose()?,
        trade: top.get(tag::TRD_MATCH_ID).map(Text::new),
    })
}

/// What a TradeCaptureReport starts with.
pub fn write_report_ids(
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
}

pub fn write_trades_follow(out: &mut Encoder, request_id: &Text, total: usize) {
    out.bytes(tag::TRADE_REQUEST_ID, request_id).char(tag::TRADE_REQUEST_TYPE, b'0');
    out.char(tag::TRADE_REQUEST_RESULT, b'0').char(tag::TRADE_REQUEST_STATUS, b'0');
    out.number(tag::TOT_NUM_TRADE_REPORTS, total as u64);
}

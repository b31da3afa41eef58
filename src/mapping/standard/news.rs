//! Notices that the version has no message for, as News.

use crate::{
    fix::{Encoder, tag},
    market::{Instrument, Share, Trade, TradeReportId, TradeReportTransType},
};

/// The headline is `cause` and then `text`. `details` are further lines.
pub fn write(out: &mut Encoder, cause: &str, text: &str, details: &[String]) {
    out.text(tag::HEADLINE, &format!("{cause}: {text}"));
    out.number(tag::NO_LINES_OF_TEXT, details.len() as u64 + 1).text(tag::TEXT, &format!("{cause}: {text}"));
    for line in details {
        out.text(tag::TEXT, line);
    }
}

/// FIX 4.2 has no TradeCaptureReport.
pub fn write_share(out: &mut Encoder, trade: &Trade, share: &Share, trans_type: TradeReportTransType) {
    let id = |report| TradeReportId { trade: trade.id, report }.to_string();
    let (cause, previous) = match trans_type {
        TradeReportTransType::New => ("TRADE", None),
        TradeReportTransType::Cancel { previous } => ("TRADE_CANCEL", Some(previous)),
        TradeReportTransType::Replace { previous } => ("TRADE_CORRECT", Some(previous)),
    };
    let instrument = match trade.legs() {
        [] => Instrument::Simple(trade.series),
        legs => Instrument::Strategy(legs.to_vec()),
    };
    let text = format!("{} {} {} {instrument} at {}", share.holder, share.side, share.quantity, trade.price);
    let clearing = share.clearing.as_deref().cloned().unwrap_or_default();
    let details = [
        ("TradeReportID", id(share.report)),
        ("TradeReportRefID", previous.map(id).unwrap_or_default()),
        ("TrdMatchID", trade.id.to_string()),
        ("TradeKind", trade.kind.to_string()),
        ("OrderID", share.order.to_string()),
        ("ClOrdID", share.cl_ord_id.to_string()),
        ("Account", share.account.to_string()),
        ("ExecBroker", clearing.give_up.to_string()),
        ("ClearingFirm", clearing.cmta.to_string()),
        ("ClearingAccount", clearing.sub_account.to_string()),
    ];
    let given = details.iter().filter(|(_, value)| !value.is_empty());
    write(out, cause, &text, &given.map(|(name, value)| format!("{name} {value}")).collect::<Vec<_>>());
}

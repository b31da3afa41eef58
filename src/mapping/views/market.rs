//! Snapshots, trades and statuses. Within a group, the tags are in the order of every dictionary.

use super::Form;
use crate::{
    fix::{Encoder, Stamp, Tag, msg_type, tag},
    mapping::{Codec, Context, Outbox},
    market::{
        Closure, Depth, Instruments, MarketDataRefusal, MarketUpdate, Price, PriceLevel, PrintAction, Text, TradeKind,
        TradePrint, TradingStatus,
    },
};

const LAST_UPDATE_TIME: Tag = 779;

/// MDEntryType(269).
pub const BID: u8 = b'0';
pub const OFFER: u8 = b'1';
pub const TRADE: u8 = b'2';

pub fn msg_type_of_update(update: &MarketUpdate) -> &'static [u8] {
    match update {
        MarketUpdate::Snapshot { .. } => msg_type::MARKET_DATA_SNAPSHOT_FULL_REFRESH,
        MarketUpdate::Trade { .. } => msg_type::MARKET_DATA_INCREMENTAL_REFRESH,
    }
}

pub fn write_update(out: &mut Encoder, update: &MarketUpdate, codec: &Codec, now: &Stamp) {
    let form = Form::of(codec);
    match update {
        MarketUpdate::Snapshot { request_id, series, depth } => {
            form.write_series(out.bytes(tag::MD_REQ_ID, request_id), series);
            if codec.last_update_time {
                out.bytes(LAST_UPDATE_TIME, now.text());
            }
            write_depth(out, depth);
        }
        MarketUpdate::Trade { request_id, print } => write_print(out.bytes(tag::MD_REQ_ID, request_id), print, form),
    }
}

fn write_depth(out: &mut Encoder, depth: &Depth) {
    let entries_in = |level: &PriceLevel| u64::from(level.customers > 0) + u64::from(level.others > 0);
    let own: u64 = depth.bids.iter().chain(&depth.offers).map(entries_in).sum();
    out.number(tag::NO_MD_ENTRIES, own + u64::from(depth.away_bid.is_some()) + u64::from(depth.away_offer.is_some()));
    write_levels(out, BID, &depth.bids);
    write_levels(out, OFFER, &depth.offers);
    write_away_price(out, BID, depth.away_bid);
    write_away_price(out, OFFER, depth.away_offer);
}

fn write_levels(out: &mut Encoder, entry_type: u8, levels: &[PriceLevel]) {
    for &PriceLevel { price, customers, others } in levels {
        if customers > 0 {
            out.char(tag::MD_ENTRY_TYPE, entry_type).price(tag::MD_ENTRY_PX, price);
            out.number(tag::MD_ENTRY_SIZE, customers).bytes(tag::MD_ENTRY_ORIGINATOR, b"CUSTOMER");
        }
        if others > 0 {
            out.char(tag::MD_ENTRY_TYPE, entry_type).price(tag::MD_ENTRY_PX, price).number(tag::MD_ENTRY_SIZE, others);
        }
    }
}

/// Its size is not kept.
fn write_away_price(out: &mut Encoder, entry_type: u8, price: Option<Price>) {
    if let Some(price) = price {
        out.char(tag::MD_ENTRY_TYPE, entry_type).price(tag::MD_ENTRY_PX, price).bytes(tag::MD_MKT, b"AWAY");
    }
}

fn write_print(out: &mut Encoder, print: &TradePrint, form: Form) {
    let action = match print.action {
        PrintAction::New => b'0',
        PrintAction::Adjusted => b'1',
        PrintAction::Busted => b'2',
    };
    out.char(tag::NO_MD_ENTRIES, b'1').char(tag::MD_UPDATE_ACTION, action).char(tag::MD_ENTRY_TYPE, TRADE);
    out.number(tag::MD_ENTRY_ID, print.trade);
    if print.kind == TradeKind::Foo {
        form.write_flex_series(out, &print.series);
    } else {
        form.write_series(out, &print.series);
    }
    out.price(tag::MD_ENTRY_PX, print.price).number(tag::MD_ENTRY_SIZE, print.contracts);
    let stamp = Stamp::new(print.time);
    let (date, time) = stamp.text().split_at("YYYYMMDD".len());
    out.bytes(tag::MD_ENTRY_DATE, date).bytes(tag::MD_ENTRY_TIME, &time[1..]);
    out.bytes(tag::TEXT, print.kind.word().as_bytes());
}

pub fn write_refusal(request_id: &Text, refused: &MarketDataRefusal, context: &Context, outbox: &mut impl Outbox) {
    outbox.send(msg_type::MARKET_DATA_REQUEST_REJECT, |out| {
        out.bytes(tag::MD_REQ_ID, request_id);
        if let Some(reason) = refused.reason {
            out.number(tag::MD_REQ_REJ_REASON, reason as u8);
        }
        Form::of(context.codec).write_reason(out, &refused.refusal);
    });
}

pub fn write_security_status(
    request_id: &Text,
    subject: Instruments,
    status: TradingStatus,
    context: &Context,
    outbox: &mut impl Outbox,
) {
    let code: u8 = match status {
        TradingStatus::Halted => 2,
        TradingStatus::Resumed => 3,
        TradingStatus::Ready => 17,
        TradingStatus::Unavailable => 18,
    };
    outbox.send(msg_type::SECURITY_STATUS, |out| {
        out.bytes(tag::SECURITY_STATUS_REQ_ID, request_id);
        match &subject.series {
            Some(series) => Form::of(context.codec).write_series(out, series),
            None => _ = out.bytes(tag::SYMBOL, subject.class.as_bytes()),
        }
        out.number(tag::SECURITY_TRADING_STATUS, code).bytes(tag::TRANSACT_TIME, context.now.text());
    });
}

pub fn write_session_status(request_id: &Text, closure: Option<&Closure>, outbox: &mut impl Outbox) {
    const DAY_SESSION: u8 = b'1';
    const OPEN: u8 = b'2';
    const CLOSED: u8 = b'3';
    outbox.send(msg_type::TRADING_SESSION_STATUS, |out| {
        out.bytes(tag::TRAD_SES_REQ_ID, request_id).char(tag::TRADING_SESSION_ID, DAY_SESSION);
        out.char(tag::TRAD_SES_STATUS, if closure.is_some() { CLOSED } else { OPEN });
        if let Some(Closure { text, opens }) = closure {
            if let Some(opens) = *opens {
                out.bytes(tag::TRAD_SES_OPEN_TIME, Stamp::new(opens).text());
            }
            out.text(tag::TEXT, text);
        }
    });
}

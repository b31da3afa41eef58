//! A share of a trade, as a TradeCaptureReport, and a cross's allocation.

use super::{account_types, instruments::write_product};
use crate::{
    fix::{Encoder, Stamp, Version, tag},
    mapping::{
        Context,
        codes::{effect_code, side_code},
        fields::{NO_SYMBOL, UNDISCLOSED},
        parties::role,
        stated::echoable,
    },
    market::{Clearing, Firm, Instrument, InstrumentEcho, Product, Quantity, Share, Trade, TradeKind},
};

/// PartyIDSource(447).
const PROPRIETARY_CODE: u8 = b'D';

/// All but the IDs that the report starts with.
pub fn write_share(out: &mut Encoder, trade: &Trade, share: &Share, version: Version) {
    out.bytes(tag::TRANSACT_TIME, Stamp::new(trade.time).text());
    out.optional(tag::TRADE_LINK_ID, trade.cross_of(share).map_or(&[], |cross| &cross.cross_id));
    let (symbol, instrument) = match trade.cross.as_ref().filter(|cross| !cross.legs.is_empty()) {
        Some(cross) => (cross.symbol, Instrument::Strategy(cross.legs.clone())),
        None => (trade.series.class, Instrument::Simple(trade.series)),
    };
    let product = Product { symbol, instrument, flex: trade.kind == TradeKind::Foo, echo: InstrumentEcho::default() };
    write_product(out, &product, version, &|leg| trade.leg_effect(share, leg));
    out.price(tag::LAST_PX, trade.price).number(tag::LAST_QTY, share.quantity);
    write_side(out.char(tag::NO_SIDES, b'1'), trade, share, version);
}

/// FIX 5.0 has moved the order's own tags to the end of the entry.
fn write_side(out: &mut Encoder, trade: &Trade, share: &Share, version: Version) {
    let is_fix_5 = version == Version::Fix50Sp2;
    let write_ids = |out: &mut Encoder| {
        out.number(tag::ORDER_ID, share.order.0).optional(tag::CL_ORD_ID, &share.cl_ord_id);
    };
    out.char(tag::SIDE, side_code(share.side));
    if !is_fix_5 {
        write_ids(out);
    }
    out.char(tag::NO_PARTY_I_DS, b'1').bytes(tag::PARTY_ID, share.holder.as_bytes());
    out.char(tag::PARTY_ID_SOURCE, PROPRIETARY_CODE).number(tag::PARTY_ROLE, role::EXECUTING_FIRM);
    out.optional(tag::ACCOUNT, &share.account).bytes(tag::TRADE_INPUT_SOURCE, trade.kind.word().as_bytes());
    if !is_fix_5 {
        account_types::write(out, share.account_type, version);
    }
    if let Some(effect) = share.effect {
        out.char(tag::POSITION_EFFECT, effect_code(effect));
    }
    if let Some(clearing) = &share.clearing {
        write_clearing(out, share, clearing);
    }
    if is_fix_5 {
        write_ids(out);
        account_types::write(out, share.account_type, version);
    }
}

/// The side's one party is the holder. Those who clear the share are the parties of its one allocation.
fn write_clearing(out: &mut Encoder, share: &Share, clearing: &Clearing) {
    let Clearing { give_up, cmta, sub_account } = clearing;
    let parties = [(role::GIVE_UP, give_up), (role::CLEARING_FIRM, cmta)];
    let parties: Vec<_> = parties.into_iter().filter(|(_, id)| !id.is_empty()).collect();
    let account = [sub_account, &share.account].into_iter().find(|account| !account.is_empty());
    out.char(tag::NO_ALLOCS, b'1').bytes(tag::ALLOC_ACCOUNT, account.map_or(share.holder.as_bytes(), |it| it));
    if !parties.is_empty() {
        out.number(tag::NO_NESTED2_PARTY_I_DS, parties.len() as u64);
    }
    for &(role, id) in &parties {
        out.bytes(tag::NESTED2_PARTY_ID, id).char(tag::NESTED2_PARTY_ID_SOURCE, PROPRIETARY_CODE);
        out.number(tag::NESTED2_PARTY_ROLE, role);
    }
    if !parties.is_empty() && !sub_account.is_empty() {
        out.char(tag::NO_NESTED2_PARTY_SUB_I_DS, b'1').bytes(tag::NESTED2_PARTY_SUB_ID, sub_account);
    }
    out.number(tag::ALLOC_QTY, share.quantity);
}

/// What an answer to an allocation has whatever its outcome. FIX 4.2 has only an acknowledgement, with no CrossID.
pub fn write_allocation_ids(out: &mut Encoder, alloc_id: &[u8], cross_id: &[u8], context: &Context) {
    const PRELIMINARY: u8 = b'3';
    const NO_ORDERS_LISTED: u8 = b'0';
    out.bytes(tag::ALLOC_ID, alloc_id).date(tag::TRADE_DATE, context.trade_date);
    out.bytes(tag::TRANSACT_TIME, context.now.text());
    if context.codec.version != Version::Fix42 {
        let given = context.request.and_then(|request| echoable(request.top(), tag::ALLOC_TRANS_TYPE));
        out.bytes(tag::ALLOC_TRANS_TYPE, given.filter(|&it| it == b"1" || it == b"2").unwrap_or(b"0"));
        out.bytes(tag::ALLOC_REPORT_ID, context.id).optional(tag::ALLOC_LINK_ID, cross_id);
        out.char(tag::ALLOC_REPORT_TYPE, PRELIMINARY).char(tag::ALLOC_NO_ORDERS_TYPE, NO_ORDERS_LISTED);
    }
}

/// An AllocationReport must describe a trade, even if there is none.
pub fn write_no_trade(out: &mut Encoder, quantity: u64) {
    out.bytes(tag::SIDE, UNDISCLOSED)
        .bytes(tag::SYMBOL, NO_SYMBOL)
        .number(tag::QUANTITY, quantity)
        .char(tag::AVG_PX, b'0');
}

pub fn write_allocation_shares(out: &mut Encoder, shares: &[(Firm, Quantity)], version: Version) {
    out.char(tag::ALLOC_STATUS, b'0');
    if version == Version::Fix42 {
        let shares: Vec<_> = shares.iter().map(|(firm, quantity)| format!("{firm} {quantity}")).collect();
        out.text(tag::TEXT, &shares.join(", "));
        return;
    }
    write_no_trade(out, shares.iter().map(|&(_, quantity)| u64::from(quantity)).sum());
    if !shares.is_empty() {
        out.number(tag::NO_ALLOCS, shares.len() as u64);
    }
    for &(firm, quantity) in shares {
        out.bytes(tag::ALLOC_ACCOUNT, firm.as_bytes()).number(tag::ALLOC_QTY, quantity);
    }
}

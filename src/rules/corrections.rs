//! Changing a trade after the fill: an official's bust or adjustment (Rules 7170 and 7640(b)), and a holder's mend.

use std::sync::Arc;

use super::{Market, legs, order};
use crate::market::{Checked, Leg, PositionEffect, Price, Share, ShareMend, Trade, refusal, require};

/// Only a standing trade of this trade date or the one before can be changed.
pub fn check_standing<'a>(market: Market, id: u64, trade: Option<&'a Trade>) -> Checked<&'a Trade> {
    let recent = trade.filter(|trade| trade.date >= market.conditions.previous_trade_date);
    let trade =
        recent.ok_or_else(|| refusal!(UnknownOrder, "there is no trade {id} on this trade date or the one before"))?;
    require!(!trade.is_busted, UnknownOrder, "trade {id} is busted");
    Ok(trade)
}

/// A new price is in cents, but free of the tick table.
pub fn check_adjustment(trade: &Trade, price: Price, leg_prices: &[Price]) -> Checked {
    let (count, given) = (trade.legs().len(), leg_prices.len());
    require!(count == given, BadLegs, "trade {} has {count} legs, but {given} leg prices are given", trade.id);
    if count == 0 {
        order::check_positive(price)?;
        require!(price.is_multiple_of(Price::CENT), OffTick, "price {price} is not in whole cents");
        return Ok(());
    }
    let adjusted: Vec<_> = trade.legs().iter().zip(leg_prices).map(|(&leg, &price)| Leg { price, ..leg }).collect();
    legs::check_prices(&adjusted, price)
}

/// Returns the share as it will be.
pub fn check_mend(market: Market, trade: &Trade, share: &Share, mend: ShareMend) -> Checked<Share> {
    let symbol = trade.cross.as_ref().map_or(trade.series.class, |cross| cross.symbol);
    let is_same_trade = mend.trade.is_none_or(|id| *id == *trade.id.to_string().as_bytes())
        && mend.series.is_none_or(|named| named.restates(symbol, trade.parts().map(|leg| leg.series)));
    require!(is_same_trade, UnknownOrder, "share {} is of trade {} in {}", mend.report_id, trade.id, trade.series);
    let is_restated = mend.price.is_none_or(|price| price == trade.price)
        && mend.quantity.is_none_or(|quantity| quantity == share.quantity)
        && mend.holder.is_none_or(|holder| holder == share.holder)
        && mend.account_type.is_none_or(|account_type| account_type == share.account_type);
    require!(
        is_restated,
        NotAuthorized,
        "a holder cannot change the price, the size, the holder or the account type of a share"
    );
    let must_close = trade.cross_of(share).is_some_and(|cross| cross.is_closing_only);
    let opens = mend.effect == Some(PositionEffect::Open) && share.effect != mend.effect;
    // In another account, the same contracts would open a position.
    let moves = mend.account.as_ref().is_some_and(|account| *account != share.account) && !share.cl_ord_id.is_empty();
    require!(!(must_close && (opens || moves)), FlexDuplicatesListed, "trade {} could only close positions", trade.id);

    let mut clearing = share.clearing.as_deref().cloned().unwrap_or_default();
    if let Some(give_up) = mend.give_up.filter(|give_up| *give_up != clearing.give_up) {
        order::check_holders_give_up(market, share.holder, &give_up)?;
        clearing.give_up = give_up;
    }
    clearing.cmta = mend.cmta.unwrap_or(clearing.cmta);
    clearing.sub_account = mend.sub_account.unwrap_or(clearing.sub_account);
    Ok(Share {
        account: mend.account.unwrap_or_else(|| share.account.clone()),
        effect: mend.effect.or(share.effect),
        clearing: Some(Arc::new(clearing)),
        ..share.clone()
    })
}

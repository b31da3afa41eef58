//! Cabinet trades (Rule 7620 and IM-7620-1).

use super::Market;
use crate::market::{AccountType, Checked, Class, CrossTerms, PositionEffect, Price, SideTerms, TickTable, require};

pub fn check(market: Market, class: &Class, terms: &CrossTerms) -> Checked {
    let simple_qoo = !terms.product.flex && terms.product.instrument.legs().is_empty();
    require!(simple_qoo, CabinetIneligible, "only a QOO order in one listed series can be a cabinet trade");
    let has_eligible_side = terms.sides.iter().any(|side| is_eligible(market, side));
    require!(has_eligible_side, CabinetIneligible, "a cabinet trade needs a customer's side or a floor market maker's");
    let price = terms.price;
    if price == Price::CENT {
        let symbol = class.symbol;
        require!(
            class.ticks == TickTable::Nickel,
            CabinetIneligible,
            "{symbol} trades in pennies, so 0.01 is no cabinet price"
        );
        return Ok(());
    }
    require!(
        (Price::ZERO..Price::CENT).contains(&price),
        CabinetIneligible,
        "cabinet price {price} is not from 0 to 0.01"
    );
    let closes = terms.sides.iter().any(|side| side.effect == PositionEffect::Close);
    require!(closes, CabinetIneligible, "a cabinet trade at {price}, below 0.01, needs a side that closes a position");
    Ok(())
}

/// A market maker's side that names no firm is taken to be the crowd's.
fn is_eligible(market: Market, side: &SideTerms) -> bool {
    let mut named = side.named_holders().peekable();
    match side.account_type {
        AccountType::PublicCustomer | AccountType::Professional => true,
        account_type if named.peek().is_none() => account_type == AccountType::MarketMaker,
        _ => named.all(|firm| market.venue.floor_market_makers.contains(&firm)),
    }
}

//! Cabinet trades (Rule 7620 and IM-7620-1).

use crate::market::{Checked, Class, CrossTerms, PositionEffect, Price, TickTable, require};

pub fn check(class: &Class, terms: &CrossTerms) -> Checked {
    let simple_qoo = !terms.product.flex && terms.product.instrument.legs().is_empty();
    require!(simple_qoo, CabinetIneligible, "only a QOO order in one listed series can be a cabinet trade");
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

//! Who may pull the kill switch, and what it reaches (Rule 7280(b)).

use super::Market;
use crate::market::{Checked, Entitlements, Kill, KillScope, Order, Role, require};

pub fn check_authority(entitlements: &Entitlements, kill: &Kill) -> Checked {
    let controls = entitlements.role == Role::Risk && entitlements.controls.contains(&kill.firm);
    require!(kill.firm == entitlements.firm || controls, NotAuthorized, "this session does not control {}", kill.firm);
    Ok(())
}

/// A mistyped filter must not pass for a kill switch that found nothing.
pub fn check_filters(market: Market, kill: &Kill) -> Checked {
    if !kill.lock_out {
        kill.class.map(|class| market.class(class)).transpose()?;
        kill.underlying.map(|underlying| market.classes_on(underlying)).transpose()?;
    }
    Ok(())
}

/// For an order of the firm that the kill switch names.
pub fn reaches(market: Market, kill: &Kill, order: &Order, is_quote: bool) -> bool {
    let class = order.series.class;
    kill.lock_out
        || (kill.scope != if is_quote { KillScope::Orders } else { KillScope::Quotes }
            && kill.class.is_none_or(|wanted| wanted == class)
            && kill.account_type.is_none_or(|wanted| wanted == order.account_type)
            && kill.underlying.is_none_or(|wanted| market.class(class).is_ok_and(|class| class.underlying == wanted)))
}

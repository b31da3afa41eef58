//! What holds for every order, quote and cross.

use super::{Market, ticks};
use crate::market::{
    CONTRACT_MULTIPLIER, Checked, Class, Firm, Leg, OrderTerms, Participant, Price, Quantity, QuoteTerms, Series, Side,
    require,
};

pub fn check_order(market: Market, firm: Firm, terms: &OrderTerms) -> Checked {
    let participant = check_standing(market, firm)?;
    check_party(market, terms.party)?;
    let class = check_book_series(market, &terms.series, terms.flex)?;
    check_book_price(class, terms.price)?;
    check_simple_limits(firm, participant, terms.series, terms.price, terms.quantity)
}

pub fn check_quote(market: Market, firm: Firm, terms: &QuoteTerms) -> Checked {
    let participant = check_standing(market, firm)?;
    let class = check_book_series(market, &terms.series, terms.flex)?;
    for (price, quantity) in terms.bid.into_iter().chain(terms.offer) {
        check_book_price(class, price)?;
        check_simple_limits(firm, participant, terms.series, price, quantity)?;
    }
    if let (Some((bid, _)), Some((offer, _))) = (terms.bid, terms.offer) {
        require!(bid < offer, BadPrice, "bid {bid} is not below offer {offer}");
    }
    Ok(())
}

/// Whether a firm may trade at all.
pub fn check_standing<'a>(market: Market<'a>, firm: Firm) -> Checked<&'a Participant> {
    check_party(market, Some(firm))?;
    let participant = market.participant(firm)?;
    require!(!participant.disabled, NotAuthorized, "participant {firm} is disabled");
    Ok(participant)
}

pub fn check_party(market: Market, party: Option<Firm>) -> Checked {
    if let Some(firm) = party {
        let locked = market.conditions.locked_out.contains_key(&firm);
        require!(!locked, LockedOut, "{firm} is locked out until the Market Operations Center lifts it");
    }
    Ok(())
}

fn check_book_series<'a>(market: Market<'a>, series: &Series, flex: bool) -> Checked<&'a Class> {
    require!(!flex, FlexFloorOnly, "{series} is FLEX, which trades only as a FOO order on the floor");
    let class = check_trading(market, series)?;
    check_listed(market, series)?;
    Ok(class)
}

fn check_book_price(class: &Class, price: Price) -> Checked {
    check_positive(price)?;
    ticks::check(class.ticks, price)
}

pub fn check_positive(price: Price) -> Checked {
    require!(price > Price::ZERO, BadPrice, "price {price} is not above zero");
    Ok(())
}

pub fn check_trading<'a>(market: Market<'a>, series: &Series) -> Checked<&'a Class> {
    let class = market.class(series.class)?;
    require!(market.is_open, MarketClosed, "the market in {} is closed at this hour", class.symbol);
    require!(!market.conditions.halted.contains(&class.underlying), Halted, "{} is halted", class.underlying);
    Ok(class)
}

pub fn check_listed(market: Market, series: &Series) -> Checked {
    require!(series.expiry >= market.conditions.trade_date, UnknownSeries, "{series} has expired");
    require!(market.is_listed(series), UnknownSeries, "{series} is not listed");
    Ok(())
}

fn check_simple_limits(firm: Firm, limits: &Participant, series: Series, price: Price, quantity: Quantity) -> Checked {
    check_limits(firm, limits, [Leg { series, side: Side::Buy, ratio: 1, price }].into_iter(), quantity)
}

/// Legs count in full, whichever way they face.
pub fn check_limits(
    firm: Firm,
    limits: &Participant,
    legs: impl Iterator<Item = Leg> + Clone,
    quantity: Quantity,
) -> Checked {
    let contracts_in = |leg: &Leg| u64::from(leg.ratio) * u64::from(quantity);
    if let Some(limit) = limits.max_order_contracts {
        let contracts = legs.clone().map(|leg| contracts_in(&leg)).fold(0, u64::saturating_add);
        require!(contracts <= limit, RiskLimit, "{contracts} contracts exceed {firm}'s limit of {limit} in one order");
    }
    if let Some(limit) = limits.max_order_notional_dollars {
        let premium = legs.map(|leg| leg.price.times(contracts_in(&leg))).fold(0, i128::saturating_add);
        let notional = premium.saturating_mul(CONTRACT_MULTIPLIER).unsigned_abs();
        let dollars = notional.div_ceil(Price::cents(100).units().unsigned_abs().into());
        require!(
            dollars <= limit.into(),
            RiskLimit,
            "a value of ${dollars} exceeds {firm}'s limit of ${limit} in one order"
        );
    }
    Ok(())
}

//! The checks on a cross that do not need the book (Rules 7600 and 7605).

use super::{Market, cabinet, delisting, flex, legs, order, price_checks, split_price};
use crate::market::{
    Checked, Class, CrossTerms, Firm, Instrument, PositionEffect, Product, Quantity, SideTerms, refusal, require,
};

pub struct Approved<'a> {
    /// The initiating side, then the contra.
    pub sides: [&'a SideTerms; 2],
    /// With legs, the first one's.
    pub class: &'a Class,
}

/// `announced` is the size of the announcement that the cross names. With no `broker`, as in a pre-check by some other
/// role, the rules on the broker itself are left out.
pub fn check<'a>(
    market: Market<'a>,
    broker: Option<Firm>,
    terms: &'a CrossTerms,
    announced: Option<Quantity>,
) -> Checked<Approved<'a>> {
    let sides @ [initiating, contra] = check_sides(terms)?;
    legs::check_sizes(&terms.product.instrument, initiating.quantity)?;
    let both_close = |leg: usize| {
        let effects = terms.leg_effects.get(leg).copied().unwrap_or_default();
        effects.iter().zip(sides).all(|(effect, side)| effect.unwrap_or(side.effect) == PositionEffect::Close)
    };
    let class = check_product(market, broker, &terms.product, both_close)?;

    let whole = [broker, initiating.party(), contra.party()].into_iter().flatten();
    for (firm, quantity) in whole.map(|firm| (firm, initiating.quantity)).chain(summed_shares(contra)) {
        let participant = order::check_standing(market, firm)?;
        order::check_limits(market.venue, firm, participant, terms.product.instrument.parts(terms.price), quantity)?;
    }
    for side in sides.iter().filter(|_| terms.product.flex) {
        for firm in side.party().into_iter().chain(side.named_holders()) {
            flex::check_holders_letter(market, firm, side.account_type)?;
        }
    }
    if !terms.product.flex && !market.venue.closing_only.is_empty() {
        check_closing_only(market, broker, terms, sides)?;
    }
    if let Some(broker) = broker {
        sides.iter().try_for_each(|side| order::check_give_up(market, broker, side.options.as_deref()))?;
    }
    check_price(market, class, terms)?;
    price_checks::check_spread(&market.venue.protection, terms)?;
    if terms.tied_hedge {
        check_tied_hedge(market, &terms.product.instrument, announced.unwrap_or(initiating.quantity))?;
    }
    check_crowd(market, terms.product.flex)?;
    Ok(Approved { sides, class })
}

fn check_closing_only(market: Market, broker: Option<Firm>, terms: &CrossTerms, sides: [&SideTerms; 2]) -> Checked {
    for (leg, series) in terms.product.instrument.series().enumerate() {
        let effects = terms.leg_effects.get(leg).copied().unwrap_or_default();
        for (effect, side) in effects.into_iter().zip(sides) {
            if effect.unwrap_or(side.effect) == PositionEffect::Close {
                continue;
            }
            let own = side.party().or(broker).filter(|_| side.shares.is_empty());
            for holder in own.into_iter().chain(side.named_holders()) {
                delisting::check_may_open(market, &series, holder, side.account_type)?;
            }
        }
    }
    Ok(())
}

/// A firm named twice is held to the sum of its shares.
fn summed_shares(contra: &SideTerms) -> impl Iterator<Item = (Firm, Quantity)> {
    let total = |firm| contra.shares.iter().filter(|share| share.0 == firm).map(|share| share.1).sum();
    contra.shares.iter().map(move |&(firm, _)| (firm, total(firm)))
}

fn check_sides(terms: &CrossTerms) -> Checked<[&SideTerms; 2]> {
    let [first, second] = &terms.sides[..] else {
        return Err(refusal!(BadCross, "a cross has two sides, not {}", terms.sides.len()));
    };
    require!(first.side != second.side, BadCross, "both sides {}, but a cross has one buy and one sell", first.side);
    let side =
        terms.initiating_side.ok_or_else(|| refusal!(BadCross, "the cross does not name its initiating side"))?;
    let sides @ [initiating, contra] = if first.side == side { [first, second] } else { [second, first] };
    let (size, guaranteed) = (initiating.quantity, contra.quantity);
    require!(size == guaranteed, BadCross, "the contra's size {guaranteed} is not the initiating side's, {size}");
    require!(initiating.shares.is_empty(), BadCross, "only the contra may be split among firms");
    let shared: u64 = contra.shares.iter().map(|share| u64::from(share.1)).sum();
    let adds_up = contra.shares.is_empty() || shared == u64::from(size);
    require!(adds_up, BadCross, "the contra firms' shares add up to {shared}, not to its size, {size}");
    let sweep = terms.sweep;
    require!(
        sweep == 0 || !terms.product.flex,
        BadCross,
        "a FOO order meets no book, so it takes no sweep size of {sweep}"
    );
    Ok(sides)
}

/// What a cross and its announcement have in common. `both_close` answers for the leg with that index.
pub fn check_product<'a>(
    market: Market<'a>,
    broker: Option<Firm>,
    product: &Product,
    both_close: impl Fn(usize) -> bool,
) -> Checked<&'a Class> {
    if let Some(broker) = broker {
        require!(order::check_standing(market, broker)?.floor_broker, NotAuthorized, "{broker} is not a floor broker");
    }
    if let Instrument::Strategy(legs) = &product.instrument {
        legs::check_shape(market, product, legs)?;
    }
    let mut first = None;
    for (index, series) in product.instrument.series().enumerate() {
        let class = order::check_trading(market, &series)?;
        first.get_or_insert(class);
        if product.flex {
            flex::check_terms(market, class, &series, both_close(index))?;
        } else {
            order::check_listed(market, &series)?;
        }
    }
    if let Some(broker) = broker.filter(|_| product.flex) {
        flex::check_open_to(market, broker)?;
    }
    first.ok_or_else(|| refusal!(BadLegs, "the strategy has no legs"))
}

fn check_price(market: Market, class: &Class, terms: &CrossTerms) -> Checked {
    match &terms.product.instrument {
        _ if terms.cabinet => cabinet::check(market, class, terms),
        Instrument::Strategy(legs) => legs::check_prices(legs, terms.price),
        Instrument::Simple(_) => {
            order::check_positive(terms.price)?;
            if terms.product.flex {
                flex::check_premium(terms.price)
            } else {
                split_price::check(class.ticks, terms.price)
            }
        }
    }
}

/// IM-7600-2.
pub fn check_tied_hedge(market: Market, instrument: &Instrument, quantity: Quantity) -> Checked {
    let mut outcome = Err(refusal!(BadLegs, "the strategy has no legs"));
    for (leg, contracts) in legs::sizes(instrument, quantity) {
        let Class { symbol, tied_hedge, tied_hedge_size, .. } = *market.class(leg.series.class)?;
        require!(tied_hedge, TiedHedgeIneligible, "class {symbol} is not eligible for tied hedges");
        if contracts >= tied_hedge_size.into() {
            outcome = Ok(());
        } else if outcome.is_err() {
            let text = format!("a tied hedge needs {tied_hedge_size} contracts in one series, not {contracts}");
            outcome = Err(refusal!(TiedHedgeIneligible, "{text}"));
        }
    }
    outcome
}

pub fn check_crowd(market: Market, flex: bool) -> Checked {
    let counts = |&firm: &Firm| {
        market.is_in_crowd(firm)
            && !market.conditions.locked_out.contains_key(&firm)
            && (!flex || market.has_letter(firm))
    };
    let letter = if flex { " with a Letter of Guarantee" } else { "" };
    let present = market.venue.floor_market_makers.iter().any(counts);
    require!(present, NoMarketMakerPresent, "no floor market maker{letter} is in the crowd");
    Ok(())
}

//! FLEX terms and who may trade them (Rules 5055 and 7605).

use super::{Market, calendar};
use crate::market::{AccountType, Checked, Class, Firm, Price, Right, Series, Style, require};

const LONGEST_TERM_YEARS: i16 = 15;
const MARKET_MAKERS_TO_OPEN: usize = 3;

pub fn check_open_to(market: Market, broker: Firm) -> Checked {
    require!(market.has_letter(broker), FlexLetterMissing, "{broker} has no Letter of Authorization on file");
    let qualified = market.venue.floor_market_makers.iter().filter(|&&firm| market.has_letter(firm));
    let count = qualified.take(MARKET_MAKERS_TO_OPEN).count();
    require!(
        count == MARKET_MAKERS_TO_OPEN,
        FlexNotOpen,
        "FLEX needs {MARKET_MAKERS_TO_OPEN} floor market makers with a Letter of Guarantee, and there are {count}"
    );
    Ok(())
}

/// For a firm that will hold a side, or part of one, with this account type.
pub fn check_holders_letter(market: Market, firm: Firm, account_type: AccountType) -> Checked {
    let participant = market.participant(firm)?;
    if !market.has_letter(firm) {
        let is_market_maker = participant.market_maker || account_type == AccountType::MarketMaker;
        require!(!is_market_maker, FlexLetterMissing, "market maker {firm} has no Letter of Guarantee on file");
        require!(!participant.floor_broker, FlexLetterMissing, "{firm} has no Letter of Authorization on file");
    }
    Ok(())
}

/// For a series that may only close. Both are net contracts, and long is positive.
pub fn check_closes(series: &Series, holder: impl std::fmt::Display, position: i128, change: i128) -> Checked {
    require!(
        position.signum() == -change.signum() && position.abs() >= change.abs(),
        FlexDuplicatesListed,
        "{series} may only close today, and {change:+} would not reduce the position of {holder}, which is {position}"
    );
    Ok(())
}

pub fn check_terms(market: Market, class: &Class, series: &Series, both_sides_close: bool) -> Checked {
    require!(class.flex, FlexClassNotAuthorized, "class {} is not authorised for FLEX", class.symbol);
    let Series { strike, expiry, .. } = *series;
    let whole_cents = strike > Price::ZERO && strike.is_multiple_of(Price::CENT);
    require!(whole_cents, FlexBadTerms, "strike {strike} is not above zero in whole cents");

    let today = market.conditions.trade_date;
    let last = today.plus(jiff::Span::new().years(LONGEST_TERM_YEARS));
    require!((today..=last).contains(&expiry), FlexBadExpiry, "expiry {expiry} is not from {today} to {last}");
    let business_day = calendar::is_business_day(&market.venue.schedule, expiry);
    require!(business_day, FlexBadExpiry, "expiry {expiry} is not a business day");

    for twin in listed_twins(market, *series) {
        let added_today = market.was_listed_since_open(&twin);
        require!(added_today, FlexDuplicatesListed, "{twin} is listed, so its terms cannot trade as FLEX");
        require!(both_sides_close, FlexDuplicatesListed, "{twin} was listed today, so as FLEX both sides must close");
    }
    Ok(())
}

/// The listed series on its underlying, put or call, that have the same style, expiry and strike.
pub fn listed_twins(market: Market, series: Series) -> impl Iterator<Item = Series> {
    let class = market.class(series.class).ok().filter(|_| series.style == Style::American);
    let classes = class.and_then(|class| market.classes_on(class.underlying).ok()).unwrap_or_default().iter();
    let twins =
        classes.flat_map(move |&class| [Right::Put, Right::Call].map(|right| Series { class, right, ..series }));
    twins.filter(move |twin| market.is_listed(twin))
}

pub fn check_premium(price: Price) -> Checked {
    require!(price.is_multiple_of(Price::CENT), OffTick, "FLEX premium {price} is not in whole cents");
    Ok(())
}

//! What holds for every order, quote and cross.

use super::{Market, adjustment, delisting, price_checks, ticks, trading_day};
use crate::market::{
    AwayMarket, Checked, Class, Firm, Leg, OrderOptions, OrderTerms, Participant, PositionEffect, Price, Quantity,
    QuoteEntry, Series, Side, Symbol, Text, Venue, require,
};

/// The firms that answer for an order or a quote: the one that enters it, and another that it names as its party.
#[derive(Clone, Copy)]
pub struct Owners<'a> {
    venue: &'a Venue,
    entering: (Firm, &'a Participant),
    party: Option<(Firm, &'a Participant)>,
}

impl<'a> Owners<'a> {
    /// Whether both may trade, and the one for the other.
    #[inline(always)]
    pub fn check(market: Market<'a>, firm: Firm, options: Option<&OrderOptions>) -> Checked<Self> {
        let entering = check_standing(market, firm)?;
        let mut owners = Self { venue: market.venue, entering: (firm, entering), party: None };
        if let Some(party) = options.and_then(|options| options.party).filter(|&party| party != firm) {
            // This comes first, so that a stranger cannot learn whether the firm is locked out.
            let is_accepted = |named: &Participant| named.accepts_orders_from.contains(&firm);
            let may_name = entering.floor_broker || market.venue.participants.get(&party).is_some_and(is_accepted);
            require!(may_name, NotAuthorized, "{party} does not accept orders from {firm}, so cannot be their party");
            owners.party = Some((party, check_standing(market, party)?));
        }
        check_give_up(market, firm, options).map(|()| owners)
    }

    #[inline(always)]
    pub fn check_each(&self, check: impl Fn(Firm) -> Checked) -> Checked {
        check(self.entering.0)?;
        self.party.map_or(Ok(()), |(party, _)| check(party))
    }

    pub fn firms(&self) -> impl Iterator<Item = Firm> {
        std::iter::once(self.entering).chain(self.party).map(|(firm, _)| firm)
    }

    /// The firm whose trades the fills will be.
    pub fn holder(&self) -> Firm {
        self.party.unwrap_or(self.entering).0
    }

    /// `resets` is ResetActivity(20016), which ends only the entering firm's own trip.
    #[inline(always)]
    pub fn check_not_tripped(&self, market: Market, class: Symbol, resets: bool) -> Checked {
        if market.conditions.tripped_classes.is_empty() {
            return Ok(());
        }
        for firm in self.firms().skip(resets.into()) {
            require!(
                !market.conditions.tripped_classes.contains(&(firm, class)),
                RiskLimit,
                "{firm} has reached its activity limit in {class}: its ResetActivity(20016)=Y resets it"
            );
        }
        Ok(())
    }

    #[inline]
    fn check_limits(&self, series: &Series, price: Price, quantity: Quantity) -> Checked {
        let has_limit = |it: &Participant| it.max_order_contracts.is_some() || it.max_order_notional_dollars.is_some();
        if has_limit(self.entering.1) || self.party.is_some() {
            self.check_each_limit(*series, price, quantity)
        } else {
            Ok(())
        }
    }

    fn check_each_limit(&self, series: Series, price: Price, quantity: Quantity) -> Checked {
        let check = |(firm, limits)| {
            let leg = Leg { series, side: Side::Buy, ratio: 1, price };
            check_limits(self.venue, firm, limits, [leg].into_iter(), quantity)
        };
        check(self.entering)?;
        self.party.map_or(Ok(()), check)
    }
}

/// Returns its limit, which for a market order is its collar.
pub fn check_order(
    market: Market,
    owners: Owners,
    terms: &OrderTerms,
    away: impl FnOnce() -> Option<AwayMarket>,
) -> Checked<Price> {
    let options = terms.options.as_deref();
    let class = check_trading(market, &terms.series)?;
    check_listed(market, &terms.series)?;
    if !market.venue.closing_only.is_empty() && terms.effect == PositionEffect::Open {
        delisting::check_may_open(market, &terms.series, owners.holder(), terms.account_type)?;
    }
    owners.check_not_tripped(market, class.symbol, terms.reset_activity)?;
    if let Some(date) = options.and_then(|options| options.expire_date) {
        let today = market.conditions.trade_date;
        require!(date >= today, Unsupported, "ExpireDate(432) {date} is before the trade date, {today}");
    }
    let protection = &market.venue.protection;
    let price = match terms.price {
        None => price_checks::market_order_limit(protection, class.ticks, terms.side, away())?,
        Some(price) => {
            check_book_price(class, price)?;
            if protection.limit_price {
                price_checks::check_limit_price(protection, terms.side, price, away())?;
            }
            price
        }
    };
    owners.check_limits(&terms.series, price, terms.quantity).map(|()| price)
}

/// For an entry that has a price. Its series has passed [`check_listed`], and `class` [`check_trading`].
#[inline]
pub fn check_quote_entry(owners: Owners, class: &Class, entry: &QuoteEntry) -> Checked {
    for side in [&entry.bid, &entry.offer] {
        let Some(side) = side else { continue };
        check_book_price(class, side.price)?;
        owners.check_limits(&entry.series, side.price, side.size)?;
    }
    if let (Some(bid), Some(offer)) = (entry.bid, entry.offer) {
        require!(bid.price < offer.price, BadPrice, "bid {} is not below offer {}", bid.price, offer.price);
    }
    Ok(())
}

/// The list that counts is that of the firm that will hold the trade or, if it has none, of the one that enters it.
#[inline(always)]
pub fn check_give_up(market: Market, firm: Firm, options: Option<&OrderOptions>) -> Checked {
    let Some(OrderOptions { party, clearing, .. }) = options else { return Ok(()) };
    let has_list = |party: &Firm| market.venue.participants.get(party).is_some_and(|it| it.give_ups.is_some());
    check_holders_give_up(market, party.filter(has_list).unwrap_or(firm), &clearing.give_up)
}

pub fn check_holders_give_up(market: Market, holder: Firm, give_up: &Text) -> Checked {
    let Some(participant) = market.venue.participants.get(&holder).filter(|_| !give_up.is_empty()) else {
        return Ok(());
    };
    let is_allowed = participant.give_ups.as_ref().is_none_or(|allowed| allowed.contains(give_up));
    require!(is_allowed, NotAuthorized, "{holder} may not give up to clearing number {give_up}");
    Ok(())
}

/// Whether a firm may trade at all.
#[inline(always)]
pub fn check_standing<'a>(market: Market<'a>, firm: Firm) -> Checked<&'a Participant> {
    let is_locked_out = market.conditions.locked_out.contains_key(&firm);
    require!(!is_locked_out, LockedOut, "{firm} is locked out until the Market Operations Center lifts it");
    let participant = market.participant(firm)?;
    require!(!participant.disabled, NotAuthorized, "participant {firm} is disabled");
    Ok(participant)
}

#[inline]
fn check_book_price(class: &Class, price: Price) -> Checked {
    check_positive(price)?;
    ticks::check(class.ticks, price)
}

#[inline]
pub fn check_positive(price: Price) -> Checked {
    require!(price > Price::ZERO, BadPrice, "price {price} is not above zero");
    Ok(())
}

#[inline(always)]
pub fn check_trading<'a>(market: Market<'a>, series: &Series) -> Checked<&'a Class> {
    let class = market.class(series.class)?;
    let is_open = if class.late_close { market.late_is_open } else { market.is_open };
    require!(
        is_open,
        MarketClosed,
        "the market in {} is closed {}",
        class.symbol,
        trading_day::explain_closure(&market.venue.schedule, market.now)
    );
    require!(!market.conditions.halted.contains(&class.underlying), Halted, "{} is halted", class.underlying);
    let is_owned = !market.unclaimed.contains(&class.underlying);
    require!(is_owned, BackendUnavailable, "the cluster's log has not granted {} to this gateway", class.underlying);
    if !market.conditions.adjustments.is_empty() {
        adjustment::check_not_suspended(market, class.symbol)?;
    }
    Ok(class)
}

#[inline(always)]
pub fn check_listed(market: Market, series: &Series) -> Checked {
    require!(series.expiry >= market.conditions.trade_date, UnknownSeries, "{series} has expired");
    require!(market.is_listed(series), UnknownSeries, "{series} is not listed");
    Ok(())
}

/// Legs count in full, whichever way they face.
pub fn check_limits(
    venue: &Venue,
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
        let value_of =
            |leg: Leg| leg.price.times(contracts_in(&leg)).saturating_mul(venue.multiplier_of(leg.series.class).into());
        let notional = legs.map(value_of).fold(0, i128::saturating_add).unsigned_abs();
        let dollars = notional.div_ceil(Price::cents(100).units().unsigned_abs().into());
        require!(
            dollars <= limit.into(),
            RiskLimit,
            "a value of ${dollars} exceeds {firm}'s limit of ${limit} in one order"
        );
    }
    Ok(())
}

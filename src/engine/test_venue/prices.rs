//! The simulated market's prices. They are meant to look plausible, and are no model to trade on.

use crate::{
    market::{AwayMarket, Date, Price, Right, Series, Side, TickTable},
    rules::ticks,
};

/// At the money, a year's option costs this much of the share price. That is a volatility of about 30%.
const YEARS_PREMIUM_PERCENT: i128 = 12;

/// No price is taken as higher than this many cents, so that the sums below stay within a price.
const HIGHEST_CENTS: i64 = 100_000_000;

pub fn cents(price: Price) -> i64 {
    (price.units() / Price::CENT.units()).clamp(1, HIGHEST_CENTS)
}

fn value_in_cents(series: &Series, share_cents: i64, today: Date) -> i64 {
    let share = i128::from(share_cents.clamp(1, HIGHEST_CENTS));
    let distance = share - i128::from(cents(series.strike));
    let intrinsic = if series.right == Right::Call { distance } else { -distance }.max(0);
    let days = (series.expiry.days_since_1970() - today.days_since_1970()).clamp(1, 3650);
    let root_of_years_percent = i128::from((days * 10_000 / 365).isqrt());
    let at_the_money = (share * YEARS_PREMIUM_PERCENT * root_of_years_percent / 10_000).max(1);
    let time_value = at_the_money * at_the_money / (at_the_money + distance.abs() / 2);
    (intrinsic + time_value) as i64
}

/// It always has an offer. A series that is nearly worthless has no bid.
pub fn market(series: Series, table: TickTable, share_cents: i64, today: Date) -> AwayMarket {
    let value = value_in_cents(&series, share_cents, today);
    let half_spread = (value / 50).max(2);
    let on_tick = |side, cents: i64| ticks::within(table, side, Price::from_units(cents * Price::CENT.units()));
    let bid = on_tick(Side::Buy, (value - half_spread).max(0));
    AwayMarket {
        series,
        bid: (bid > Price::ZERO).then_some(bid),
        offer: Some(on_tick(Side::Sell, value + half_spread)),
    }
}

/// Each side is a tick worse.
pub fn widened(market: AwayMarket, table: TickTable) -> AwayMarket {
    let beyond = |side: Side, price: Price| {
        ticks::within(table, side, Price::from_units(price.units() - side.sign() * Price::CENT.units()))
    };
    let bid = market.bid.map(|bid| beyond(Side::Buy, bid)).filter(|&bid| bid > Price::ZERO);
    AwayMarket { bid, offer: market.offer.map(|offer| beyond(Side::Sell, offer)), ..market }
}

#[cfg(test)]
#[test]
fn every_market_is_on_the_tick_and_has_its_bid_below_its_offer() {
    let today = Date::from_yyyymmdd(20_261_221).unwrap();
    let mut random = fastrand::Rng::with_seed(1);
    for _ in 0..20_000 {
        let table = random.choice([TickTable::Nickel, TickTable::Penny, TickTable::AllPenny]).unwrap();
        let right = random.choice([Right::Call, Right::Put]).unwrap();
        let most = random.choice([100, 10_000, 1_000_000, 99_999_999_999]).unwrap();
        let strike = Price::from_units(random.i64(1..most) * Price::CENT.units());
        let series = Series::listed("ACME".parse().unwrap(), today.plus_days(random.i16(0..9000)), right, strike);
        let best = market(series, table, random.i64(1..most), today);
        let wide = widened(best, table);
        assert!(best.bid < best.offer && best.offer < wide.offer && wide.offer < Some(Price::TOO_LARGE), "{best:?}");
        assert!(wide.bid < best.bid || best.bid.is_none(), "{best:?}");
        for price in [best.bid, best.offer, wide.bid, wide.offer].into_iter().flatten() {
            assert!(price > Price::ZERO && ticks::check(table, price).is_ok(), "{best:?} {wide:?}");
        }
    }
}

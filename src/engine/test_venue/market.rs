//! The simulated market. Its events come at even steps of the venue's time, and all else about them comes from the seed.

use std::{collections::VecDeque, time::Duration};

use foldhash::HashMap;

use super::{
    house::{HouseIds, HouseOrder, HouseSession},
    prices,
};
use crate::{
    gateway::Gateway,
    market::{
        AccountType, AwayMarket, AwayUpdate, Class, Date, InstrumentEcho, MassQuoteTerms, OrderKind, Price, QuoteEntry,
        QuoteSide, Request, Series, Side, Symbol, Text, Time,
    },
    rules::{Market, order},
};

/// Of a longer move of the clock, only the last so many events take place.
const EVENTS_PER_MOVE: u64 = 10_000;

const SERIES_PER_REQUEST: usize = 100;

/// One event in this many has a customer's order.
const EVENTS_PER_ORDER: u32 = 4;

const NANOS_PER_SECOND: u128 = 1_000_000_000;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct MarketSettings {
    pub seed: u64,
    /// Events in a second of the venue's time. It is 1 or more.
    pub rate: u32,
}

/// What the house has yet to send, oldest first.
pub struct HouseRequests {
    pub ids: HouseIds,
    pub waiting: VecDeque<(HouseSession, Request)>,
}

pub struct SimulatedMarket {
    settings: MarketSettings,
    random: fastrand::Rng,
    began: Time,
    events: u64,
    /// By underlying.
    share_cents: HashMap<Symbol, i64>,
    /// In order, and without those that have expired.
    series: Vec<Series>,
    /// What `series` was made for. `None` after a reload.
    listed: Option<Listed>,
    /// The time at which it last looked at the venue.
    followed: Option<Time>,
}

#[derive(PartialEq)]
struct Listed {
    date: Date,
    by_operators: usize,
}

impl SimulatedMarket {
    pub fn new(settings: MarketSettings, now: Time) -> Self {
        Self {
            settings,
            random: fastrand::Rng::with_seed(settings.seed),
            began: now,
            events: 0,
            share_cents: HashMap::default(),
            series: Vec::new(),
            listed: None,
            followed: None,
        }
    }

    pub fn note_reload(&mut self) {
        self.listed = None;
    }

    pub fn next_event(&self) -> Time {
        let nanoseconds = u128::from(self.events + 1) * NANOS_PER_SECOND / u128::from(self.settings.rate);
        self.began.plus(Duration::from_nanos(nanoseconds.try_into().unwrap_or(u64::MAX)))
    }

    /// For a clock that is on its way to `target`.
    pub fn skip_excess(&mut self, target: Time) {
        let due = target.since(self.began).as_nanos() * u128::from(self.settings.rate) / NANOS_PER_SECOND;
        self.events = self.events.max((due as u64).saturating_sub(EVENTS_PER_MOVE));
    }

    pub fn has_followed(&self, time: Time) -> bool {
        self.followed >= Some(time)
    }

    /// The clock must stop for this at the time of every event. Once a second, it quotes any class that lacks quotes.
    pub fn follow_clock(&mut self, gateway: &Gateway, out: &mut HouseRequests) {
        let market = gateway.market();
        let second = |time: Time| time.0.div_euclid(NANOS_PER_SECOND as i64);
        let is_new_second = self.followed.replace(market.now).map(second) != Some(second(market.now));
        let listed = Listed { date: market.conditions.trade_date, by_operators: market.conditions.listings.len() };
        let is_relisted = self.listed.as_ref() != Some(&listed);
        if is_relisted {
            self.listed = Some(listed);
            self.list_series(market);
        }
        if is_new_second || is_relisted {
            let series = std::mem::take(&mut self.series);
            for in_class in series.chunk_by(|one, next| one.class == next.class) {
                if is_relisted || !is_quoted(gateway, in_class[0].class) {
                    for part in in_class.chunks(SERIES_PER_REQUEST) {
                        self.quote(market, part, out);
                    }
                }
            }
            self.series = series;
        }
        if self.next_event() <= market.now {
            self.events += 1;
            self.take_event(market, out);
        }
    }

    /// An underlying starts at its class's share price, or else at its middle strike.
    fn list_series(&mut self, market: Market) {
        let all = market.venue.series_in_order.iter().chain(market.conditions.listings.keys());
        self.series = all.copied().filter(|series| series.expiry >= market.conditions.trade_date).collect();
        self.series.sort_unstable();
        self.series.dedup();
        for in_class in self.series.chunk_by(|one, next| one.class == next.class) {
            let Ok(class) = market.class(in_class[0].class) else { continue };
            let mut strikes: Vec<_> = in_class.iter().map(|series| series.strike).collect();
            strikes.sort_unstable();
            let share_price = class.share_price.unwrap_or(strikes[strikes.len() / 2]);
            self.share_cents.entry(class.underlying).or_insert(prices::cents(share_price));
        }
    }

    /// One underlying moves, one of its series is quoted anew, and a customer may trade in it.
    fn take_event(&mut self, market: Market, out: &mut HouseRequests) {
        if self.series.is_empty() {
            return;
        }
        let series = self.series[self.random.u64(..self.series.len() as u64) as usize];
        let Ok(class) = order::check_trading(market, &series) else { return };
        let share_cents = self.share_cents.entry(class.underlying).or_insert(prices::cents(series.strike));
        let longest_step = (*share_cents / 2000).max(1);
        *share_cents = (*share_cents + self.random.i64(-longest_step..=longest_step)).max(1);
        self.quote(market, &[series], out);
        if self.random.u32(..EVENTS_PER_ORDER) == 0 {
            let away = self.away_market(market, class, series);
            let side = if self.random.bool() { Side::Buy } else { Side::Sell };
            let quantity = self.random.u32(1..=10);
            if let Some(price) = if side == Side::Buy { away.offer } else { away.bid } {
                let account_type = AccountType::PublicCustomer;
                let order = HouseOrder { series, side, price, quantity, account_type, is_sweep: false };
                out.waiting.push_back((HouseSession::Orders, order.request(out.ids.next())));
            }
        }
    }

    fn away_market(&self, market: Market, class: &Class, series: Series) -> AwayMarket {
        let share_cents = self.share_cents.get(&class.underlying).copied().unwrap_or(prices::cents(series.strike));
        prices::market(series, class.ticks, share_cents, market.conditions.trade_date)
    }

    /// The series are of one class. The first maker matches the away market, and the second is a tick behind.
    fn quote(&mut self, market: Market, series: &[Series], out: &mut HouseRequests) {
        let Ok(class) = order::check_trading(market, &series[0]) else { return };
        let best: Vec<_> = series.iter().map(|&series| self.away_market(market, class, series)).collect();
        let wide: Vec<_> = best.iter().map(|&best| prices::widened(best, class.ticks)).collect();
        out.waiting.push_back(away_markets(best.iter().copied()));
        for (maker, markets) in HouseSession::MAKERS.into_iter().zip([best, wide]) {
            let mut side = |price: Price| QuoteSide { price, size: 10 * self.random.u32(1..=5) };
            let entries = markets.iter().zip(1_u32..).map(|(market, number)| QuoteEntry {
                entry_id: Text::new(number.to_string().as_bytes()),
                series: market.series,
                echo: InstrumentEcho::default(),
                bid: market.bid.map(&mut side),
                offer: market.offer.map(&mut side),
            });
            let terms = MassQuoteTerms {
                quote_id: out.ids.next(),
                entries: entries.collect(),
                refusal: None,
                self_trade: None,
                reset_activity: false,
                options: None,
            };
            out.waiting.push_back((maker, Request::MassQuote(terms)));
        }
    }

    /// The quotes and the away market go with it, so that neither gets in the way of what is tested next.
    pub fn end(self, gateway: &Gateway, out: &mut HouseRequests) {
        for maker in HouseSession::MAKERS {
            out.waiting.push_back((maker, Request::QuoteCancel { quote_id: out.ids.next(), selection: None }));
        }
        let away = &gateway.state().away;
        let priced: Vec<_> = self.series.into_iter().filter(|series| away.get(series).is_some()).collect();
        for part in priced.chunks(SERIES_PER_REQUEST) {
            out.waiting.push_back(away_markets(part.iter().map(|&series| AwayMarket {
                series,
                bid: None,
                offer: None,
            })));
        }
    }
}

fn away_markets(markets: impl Iterator<Item = AwayMarket>) -> (HouseSession, Request) {
    (HouseSession::Feed, Request::AwayMarket(Ok(markets.map(AwayUpdate::Snapshot).collect())))
}

/// A halt, the close or a kill switch takes the quotes away.
fn is_quoted(gateway: &Gateway, class: Symbol) -> bool {
    let live = &gateway.state().orders.live;
    let has_quotes = |maker: HouseSession| {
        !live.candidates(maker.firm(), Some(&[class]), |category| category.kind == OrderKind::Quote).is_empty()
    };
    HouseSession::MAKERS.into_iter().all(has_quotes)
}

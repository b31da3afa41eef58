//! Which request the load generator sends next, and its fields.

use std::collections::VecDeque;

use super::{Plan, Traffic};
use crate::{
    client::messages::{self, Terms},
    fix::{Dialect, Encoder, Stamp, value},
    market::{AccountType, Price, Side},
    net::clock,
};

/// A large prime. Multiples of it scatter orders as real ones are scattered, where taking turns would suit the cache.
const SCATTER: u64 = 2_654_435_761;

/// Prices differ by this much, which is a whole number of ticks in every class.
const PRICE_STEP: Price = Price::cents(10);
/// Bids move among this many prices. Offers, and the trades of the mix, are above them all.
const BID_LEVELS: u8 = 4;

/// Stand-ins, in a template, for what differs from one message to the next.
const ID: u8 = 2;
const ORIGINAL_ID: u8 = 3;
const STRIKE: u8 = 4;
const PRICE: u8 = 5;
const NOW: u8 = 6;

#[derive(Clone, Copy)]
pub struct Order {
    /// Of the request that gave it its ClOrdID.
    pub number: u64,
    /// In steps from the first strike.
    strike: u32,
    /// In steps from the first price.
    level: u8,
}

#[derive(Clone, Copy)]
pub enum Request {
    New(Order),
    /// Gives this order the next price.
    Replace(Order),
    Cancel(Order),
    /// Sells to this order.
    Trade(Order),
    Cross {
        strike: u32,
    },
    /// Its entries begin this far into the session's rounds of the strikes.
    Quote {
        first: u64,
        entries: u32,
    },
}

impl Request {
    pub fn msg_type(self, plan: &Plan) -> &'static [u8] {
        match self {
            Self::New(_) | Self::Trade(_) => b"D",
            Self::Replace(_) => b"G",
            Self::Cancel(_) => b"F",
            Self::Cross { .. } if plan.terms.protocol.dialect == Dialect::Box => b"PI",
            Self::Cross { .. } => b"s",
            Self::Quote { .. } => b"i",
        }
    }
}

#[derive(Clone, Copy)]
enum Step {
    New,
    /// A new order above the other bids. It is never replaced or cancelled, so no such request can race with a trade.
    BestBid,
    Replace,
    Cancel,
    Trade,
}

const MIX: [Step; 20] = {
    use Step::{BestBid, Cancel, New, Replace, Trade};
    [
        BestBid, New, Replace, Cancel, New, New, Replace, Cancel, New, Replace, Cancel, New, New, Replace, Cancel, New,
        New, Replace, Cancel, Trade,
    ]
};

/// What one session has open. An order is here only once it is accepted, and while no request names it.
#[derive(Default)]
pub struct Resting {
    bids: Vec<Order>,
    best_bids: VecDeque<Order>,
    /// How many requests the session has chosen.
    turn: u64,
}

impl Resting {
    pub fn choose(&mut self, plan: &Plan, number: u64) -> Request {
        let turn = self.turn;
        self.turn += 1;
        // In the mix, the low bits would tie each step to some of the strikes.
        let scattered = number.wrapping_mul(SCATTER) >> if plan.traffic == Traffic::Mix { 16 } else { 0 };
        let strike = (scattered % u64::from(plan.strikes)) as u32;
        let new = |level| Request::New(Order { number, strike, level });
        match plan.traffic {
            Traffic::Orders => new(0),
            Traffic::Crosses => Request::Cross { strike },
            Traffic::Quotes { entries } => Request::Quote { first: turn * u64::from(entries), entries },
            Traffic::Mix => {
                let chosen = match MIX[(turn % MIX.len() as u64) as usize] {
                    Step::New => None,
                    Step::BestBid => Some(new(BID_LEVELS)),
                    Step::Replace => self.take_bid(scattered).map(Request::Replace),
                    Step::Cancel => self.take_bid(scattered).map(Request::Cancel),
                    Step::Trade => self.best_bids.pop_front().map(Request::Trade),
                };
                chosen.unwrap_or_else(|| new((turn / 3 % u64::from(BID_LEVELS)) as u8))
            }
        }
    }

    fn take_bid(&mut self, scattered: u64) -> Option<Order> {
        let index = scattered.checked_rem(self.bids.len() as u64)?;
        Some(self.bids.swap_remove(index as usize))
    }

    pub fn take_any(&mut self) -> Option<Order> {
        self.bids.pop().or_else(|| self.best_bids.pop_back())
    }

    pub fn len(&self) -> usize {
        self.bids.len() + self.best_bids.len()
    }

    fn add(&mut self, order: Order) {
        if order.level == BID_LEVELS {
            self.best_bids.push_back(order);
        } else {
            self.bids.push(order);
        }
    }

    pub fn accepted(&mut self, request: Request, number: u64) {
        match request {
            Request::New(order) => self.add(order),
            Request::Replace(order) => self.add(order.replaced_by(number)),
            Request::Cancel(_) | Request::Trade(_) | Request::Cross { .. } | Request::Quote { .. } => {}
        }
    }

    /// A cancel is refused only if its order has gone.
    pub fn refused(&mut self, request: Request) {
        match request {
            Request::Replace(order) | Request::Trade(order) => self.add(order),
            Request::New(_) | Request::Cancel(_) | Request::Cross { .. } | Request::Quote { .. } => {}
        }
    }
}

impl Order {
    fn replaced_by(self, number: u64) -> Self {
        Self { number, strike: self.strike, level: (self.level + 1) % BID_LEVELS }
    }
}

/// A message's body, cut after each stand-in.
struct Template(Vec<Vec<u8>>);

impl Template {
    /// `text` is a message as [`messages`] writes one.
    fn new(text: &str) -> Self {
        let stand_in = |field: &str| match field.split_once('=') {
            Some(("35", _)) => String::new(),
            Some(("202", _)) => format!("202={}\x01", char::from(STRIKE)),
            Some(("44", _)) => format!("44={}\x01", char::from(PRICE)),
            _ => format!("{field}\x01"),
        };
        let body: String = text.split('|').map(stand_in).chain([format!("60={}\x01", char::from(NOW))]).collect();
        Self(body.as_bytes().split_inclusive(|byte| (ID..=NOW).contains(byte)).map(<[u8]>::to_vec).collect())
    }
}

/// Numbers the requests of a run, and writes them.
pub struct Writer<'a> {
    pub plan: &'a Plan,
    pub stamp: Stamp,
    /// What each ID of this run starts with.
    pub prefix: String,
    written: u64,
    new: Template,
    replace: Template,
    cancel: Template,
    trade: Template,
    cross: Template,
    /// A quote entry's fields from the end of its ID to the start of its strike.
    quote_series: Vec<u8>,
    body: Vec<u8>,
}

impl<'a> Writer<'a> {
    pub fn new(plan: &'a Plan) -> Self {
        let terms = &plan.terms;
        let [id, original] = [ID, ORIGINAL_ID].map(|stand_in| char::from(stand_in).to_string());
        let seller = Terms { side: Side::Sell, account_type: AccountType::BrokerDealer, ..*terms };
        let instrument = terms.instrument();
        let before_strike = instrument.split("202=").next().unwrap_or_default();
        Self {
            plan,
            stamp: Stamp::new(clock::wall()),
            prefix: format!("{}-", messages::run_id()),
            written: 0,
            new: Template::new(&terms.order(&id)),
            replace: Template::new(&terms.replace(&id, &original)),
            cancel: Template::new(&terms.cancel(&id, &original)),
            trade: Template::new(&format!("{}|59=3", seller.order(&id))),
            cross: Template::new(&terms.cross(&id)),
            quote_series: format!("|{before_strike}202=").replace('|', "\x01").into_bytes(),
            body: Vec::new(),
        }
    }

    /// How many requests have been written, which is the number of the next.
    pub fn written(&self) -> u64 {
        self.written
    }

    pub fn read_clock(&mut self) {
        self.stamp.set(clock::wall());
    }

    /// The number of the request that an ID of this run belongs to.
    pub fn number_in(&self, id: &[u8]) -> Option<u64> {
        id.strip_prefix(self.prefix.as_bytes())?.split(|&byte| byte == b'.').next().and_then(value::count)
    }

    pub fn write(&mut self, request: Request, mut message: Encoder) {
        let number = self.written;
        self.written += 1;
        let mut body = std::mem::take(&mut self.body);
        body.clear();
        match request {
            Request::New(order) => self.fill(&self.new, number, order, &mut body),
            Request::Replace(order) => self.fill(&self.replace, number, order.replaced_by(order.number), &mut body),
            Request::Cancel(order) => self.fill(&self.cancel, number, order, &mut body),
            Request::Trade(order) => self.fill(&self.trade, number, order, &mut body),
            Request::Cross { strike } => self.fill(&self.cross, number, Order { number, strike, level: 0 }, &mut body),
            Request::Quote { first, entries } => self.quote(number, first, entries, &mut body),
        }
        message.raw(&body);
        message.finish();
        self.body = body;
    }

    fn fill(&self, template: &Template, number: u64, order: Order, body: &mut Vec<u8>) {
        for piece in &template.0 {
            body.extend_from_slice(piece);
            match body.pop_if(|last| (ID..=NOW).contains(last)) {
                Some(ID) => self.write_id(number, body),
                Some(ORIGINAL_ID) => self.write_id(order.number, body),
                Some(STRIKE) => self.strike(order.strike).write(body),
                Some(PRICE) => self.price(order.level).write(body),
                Some(NOW) => body.extend_from_slice(self.stamp.text()),
                Some(_) | None => {}
            }
        }
    }

    /// Each round of the strikes has other prices than the last, so that every entry moves its quote.
    fn quote(&self, number: u64, first: u64, entries: u32, body: &mut Vec<u8>) {
        let strikes = u64::from(self.plan.strikes);
        let mut digits = itoa::Buffer::new();
        body.extend_from_slice(b"117=");
        self.write_id(number, body);
        body.extend_from_slice(b"\x01296=1\x01302=1\x01295=");
        body.extend_from_slice(digits.format(entries).as_bytes());
        for position in first..first + u64::from(entries) {
            let strike = (position % strikes) as u32;
            let level = (position / strikes % u64::from(BID_LEVELS)) as u8;
            body.extend_from_slice(b"\x01299=");
            body.extend_from_slice(digits.format(strike).as_bytes());
            body.extend_from_slice(&self.quote_series);
            self.strike(strike).write(body);
            body.extend_from_slice(b"\x01132=");
            self.price(level).write(body);
            body.extend_from_slice(b"\x01133=");
            self.price(BID_LEVELS + 1 + level).write(body);
            for size in [b"\x01134=", b"\x01135="] {
                body.extend_from_slice(size);
                body.extend_from_slice(digits.format(self.plan.terms.quantity).as_bytes());
            }
        }
        body.push(crate::fix::SOH);
    }

    fn write_id(&self, number: u64, body: &mut Vec<u8>) {
        body.extend_from_slice(self.prefix.as_bytes());
        body.extend_from_slice(itoa::Buffer::new().format(number).as_bytes());
    }

    fn strike(&self, steps: u32) -> Price {
        step_up(self.plan.terms.series.strike, self.plan.strike_step, steps)
    }

    fn price(&self, level: u8) -> Price {
        step_up(self.plan.terms.price, PRICE_STEP, level.into())
    }
}

fn step_up(first: Price, step: Price, steps: u32) -> Price {
    Price::from_units(first.units().saturating_add(step.units().saturating_mul(steps.into())))
}

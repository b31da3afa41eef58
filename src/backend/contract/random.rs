//! Random steps, of the kinds that a gateway sends. They keep to a few series and prices, so that orders meet.

use fastrand::Rng;

use super::{
    driver::{Driver, Failure, Step},
    literal,
    reference::{ReferenceBook, tick},
    steps::{first_series, neighbours, plain_cross, with_legs},
};
use crate::{
    backend::{Abilities, Pull, SetQuotes, SlotQuote, SlotSide, protocol::LinkCommand},
    market::{
        AccountType, AwayMarket, CancelCause, Command, Cross, Firm, Leg, MAX_QUANTITY, Order, OrderId, Price, Quantity,
        SelfTradePrevention, Series, Side, TickTable, TimeInForce,
    },
};

/// Each round starts on an empty book, which bounds the work of shrinking a failure.
const COMMANDS_IN_ROUND: u64 = 250;

const PRICE_LEVELS: usize = 7;

/// Each with the lowest price of a round, in cents.
const MARKETS: [(TickTable, i32); 5] = [
    (TickTable::Nickel, 85),
    (TickTable::Nickel, 285),
    (TickTable::Penny, 297),
    (TickTable::Penny, 4280),
    (TickTable::AllPenny, 123_456),
];

#[derive(Clone, Copy, PartialEq)]
pub enum Quoting {
    BySides,
    InSlots,
}

pub fn play(driver: &mut Driver, commands: u64, seed: u64, quoting: Quoting) -> Result<(), Failure> {
    let mut rng = Rng::with_seed(seed);
    let mut left = commands;
    while left > 0 {
        let mut round = Round::new(rng.fork(), driver.abilities());
        driver.start()?;
        for _ in 0..left.min(COMMANDS_IN_ROUND) {
            if let Some(step) = round.link_step() {
                driver.step(step)?;
            }
            let step = match round.command(driver.book()) {
                Command::Quote { enter, .. } if quoting == Quoting::InSlots => Step::InSlots(round.in_slots(&enter)),
                command => Step::Command(command),
            };
            driver.step(step)?;
            left -= 1;
        }
        for order in round.closing_orders() {
            driver.step(Step::Command(Command::Enter(order)))?;
        }
    }
    Ok(())
}

struct Round {
    rng: Rng,
    abilities: Abilities,
    firms: [Firm; 3],
    series: [Series; 3],
    ticks: TickTable,
    prices: Vec<Price>,
    last_id: u64,
    /// Every order so far, open or not.
    entered: Vec<Order>,
    /// By number.
    slots: Vec<(Firm, Series)>,
    /// Of the last SetQuotes.
    last_sides: Vec<OrderId>,
}

impl Round {
    fn new(mut rng: Rng, abilities: Abilities) -> Self {
        let mut others = neighbours(first_series());
        rng.shuffle(&mut others);
        let (ticks, lowest) = MARKETS[rng.usize(..MARKETS.len())];
        let next = |&price: &Price| Some(Price::from_units(price.units() + tick(ticks, price).units()));
        Self {
            rng,
            abilities,
            firms: ["FIRM", "OTHER", "FIRM2"].map(literal),
            series: [first_series(), others[0], others[1]],
            ticks,
            prices: std::iter::successors(Some(Price::cents(lowest)), next).take(PRICE_LEVELS).collect(),
            last_id: 0,
            entered: Vec::new(),
            slots: Vec::new(),
            last_sides: Vec::new(),
        }
    }

    fn link_step(&mut self) -> Option<Step> {
        match self.rng.u8(..200) {
            0..2 => Some(Step::Relink),
            2..4 => Some(Step::RelinkBehind),
            4..6 => Some(Step::Restore),
            6..9 => Some(Step::Repeat),
            9..20 => Some(Step::Acknowledge),
            _ => None,
        }
    }

    fn command(&mut self, book: &ReferenceBook) -> Command {
        match self.rng.u8(..100) {
            0..15 => self.replace(book),
            15..23 => self.cancel(book),
            23..40 => self.quote(book),
            40..55 => Command::Cross(self.cross()),
            55..59 => self.away_market(),
            _ => self.enter(),
        }
    }

    /// They trade with all that rests, and so show what the backend had left.
    fn closing_orders(&mut self) -> Vec<Order> {
        let mut orders = Vec::new();
        for series in self.series {
            for (side, price) in [(Side::Buy, self.prices[PRICE_LEVELS - 1]), (Side::Sell, self.prices[0])] {
                let order = Order::new(self.id(), self.firms[0], series, side, price, MAX_QUANTITY);
                orders.push(Order { time_in_force: TimeInForce::ImmediateOrCancel, ..order });
            }
        }
        orders
    }

    fn enter(&mut self) -> Command {
        use AccountType::{AwayMarketMaker, BrokerDealer, BrokerDealerAsCustomer, MarketMaker, Professional};
        let firm = self.pick(self.firms);
        let series = self.pick(self.series);
        let side = self.side();
        let account_type = if self.one_in(3) {
            AccountType::PublicCustomer
        } else {
            self.pick([Professional, BrokerDealer, BrokerDealerAsCustomer, MarketMaker, AwayMarketMaker])
        };
        let order = Order { account_type, time_in_force: self.time_in_force(), ..self.order(firm, series, side) };
        self.entered.push(order);
        Command::Enter(order)
    }

    fn replace(&mut self, book: &ReferenceBook) -> Command {
        let open: Vec<_> = book.orders().collect();
        let orders = if self.one_in(8) { self.entered.iter().map(|&order| (order, 0)).collect() } else { open };
        let Some((old, filled)) = self.rng.choice(orders) else { return self.enter() };
        let size = self.size();
        let quantity = self.pick([old.quantity, old.quantity - 1, old.quantity + 1, filled, filled + 1, filled + size]);
        Command::Replace(Order {
            price: if self.one_in(2) { old.price } else { self.limit(old.side) },
            quantity: quantity.clamp(1, MAX_QUANTITY),
            time_in_force: if self.one_in(6) { self.time_in_force() } else { old.time_in_force },
            self_trade: self.self_trade(),
            ..old
        })
    }

    fn cancel(&mut self, book: &ReferenceBook) -> Command {
        use CancelCause::{Disconnect, Expired, KillSwitch, Requested, SystemFailure};
        let mut orders: Vec<_> =
            book.orders().map(|(order, _)| order).chain(book.quote_sides()).map(|it| it.id).collect();
        self.rng.shuffle(&mut orders);
        orders.truncate(self.pick([1, 1, 2, 4]));
        if let Some(any) = self.rng.choice(&self.entered).filter(|any| !orders.contains(&any.id)) {
            orders.insert(0, any.id);
        }
        Command::Cancel { orders, cause: self.pick([Requested, KillSwitch, Disconnect, Expired, SystemFailure]) }
    }

    fn quote(&mut self, book: &ReferenceBook) -> Command {
        let firm = self.pick(self.firms);
        let mut withdraw = Vec::new();
        let mut enter = Vec::new();
        self.rng.shuffle(&mut self.series);
        for series in self.series.into_iter().take(self.pick([1, 1, 2, 3])) {
            let old: Vec<_> = book.quote_sides().filter(|old| (old.firm, old.series) == (firm, series)).collect();
            withdraw.extend(old.iter().map(|old| old.id));
            let [bid, offer] = [Side::Buy, Side::Sell].map(|side| {
                let new = Order {
                    account_type: AccountType::MarketMaker,
                    time_in_force: TimeInForce::Session,
                    ..self.order(firm, series, side)
                };
                let Some(old) = old.iter().find(|old| old.side == side && !self.one_in(4)) else { return new };
                let quantity = self.pick([old.quantity, old.quantity, old.quantity - 1, old.quantity + 1]);
                Order { price: old.price, quantity: quantity.clamp(1, MAX_QUANTITY), ..new }
            });
            // A gateway refuses a quote whose own sides would meet.
            let sides = if bid.price < offer.price { vec![bid, offer] } else { vec![self.pick([bid, offer])] };
            enter.extend(sides.into_iter().filter(|_| !self.one_in(8)));
        }
        Command::Quote { withdraw, enter }
    }

    /// These sides as a SetQuotes, or now and then a Pull in their place. Each firm has two groups.
    fn in_slots(&mut self, sides: &[Order]) -> LinkCommand {
        let Some(&Order { firm, self_trade, .. }) = sides.first().filter(|_| !self.one_in(4)) else {
            let mut pull = Pull::default();
            match self.rng.u8(..4) {
                0 => pull.slots.push(self.rng.u32(..9)),
                1 => pull.sides.extend(self.rng.choice(&self.last_sides)),
                _ => pull.groups.push(self.rng.u32(..6)),
            }
            return LinkCommand::Pull(pull);
        };
        let first_group = 2 * self.firms.iter().take_while(|&&other| other != firm).count() as u32;
        let mut slots = Vec::new();
        self.last_sides.clear();
        for entry in sides.chunk_by(|side, next| side.series == next.series) {
            let series = entry[0].series;
            let slot = self.slots.iter().position(|&known| known == (firm, series)).unwrap_or_else(|| {
                self.slots.push((firm, series));
                self.slots.len() - 1
            });
            let [bid, offer] = [Side::Buy, Side::Sell].map(|side| {
                let &Order { price, quantity, .. } = entry.iter().find(|it| it.side == side && !self.one_in(10))?;
                let id = self.id();
                self.last_sides.push(id);
                Some(SlotSide { id, price, quantity, is_immediate: self.one_in(12) })
            });
            slots.push(SlotQuote { slot: slot as u32, group: first_group + self.rng.u32(..2), series, bid, offer });
        }
        LinkCommand::SetQuotes(SetQuotes { firm, self_trade, slots })
    }

    fn cross(&mut self) -> Cross {
        let quantity = if self.one_in(3) { self.rng.u32(90..300) } else { self.size() };
        let few = self.rng.u32(..20);
        let cross = Cross {
            sweep: self.pick([0, few, quantity, quantity]),
            ticks: self.ticks,
            split_priority_size: self.pick([100, 100, 200]),
            ..plain_cross(self.id(), self.side(), self.pick(self.series), self.middle_price(), quantity)
        };
        self.last_id = cross.contra.0;
        match self.rng.u8(..20) {
            0..6 => {
                let mills = self.rng.i64(1..tick(self.ticks, cross.price).units() / Price::MILL.units());
                Cross { price: Price::from_units(cross.price.units() + mills * Price::MILL.units()), ..cross }
            }
            6..9 => self.add_legs(cross),
            9 => Cross { flex: true, ..cross },
            _ => cross,
        }
    }

    fn add_legs(&mut self, cross: Cross) -> Cross {
        let mut legs = Vec::new();
        for series in self.series.into_iter().filter(|series| series.class == first_series().class) {
            legs.push(Leg { series, side: self.side(), ratio: self.pick([1, 1, 3, 4]), price: self.middle_price() });
        }
        if legs.len() < 2 { cross } else { with_legs(Cross { quantity: self.rng.u32(1..100), ..cross }, legs) }
    }

    fn away_market(&mut self) -> Command {
        let [bid, offer] = [Side::Buy, Side::Sell].map(|side| Some(self.limit(side)).filter(|_| self.one_in(2)));
        Command::AwayMarket(AwayMarket { series: self.pick(self.series), bid, offer })
    }

    fn order(&mut self, firm: Firm, series: Series, side: Side) -> Order {
        Order {
            self_trade: self.self_trade(),
            ..Order::new(self.id(), firm, series, side, self.limit(side), self.size())
        }
    }

    fn id(&mut self) -> OrderId {
        self.last_id += 1;
        OrderId(self.last_id)
    }

    fn side(&mut self) -> Side {
        self.pick([Side::Buy, Side::Sell])
    }

    /// Bids are mostly low and offers mostly high, so that queues form.
    fn limit(&mut self, side: Side) -> Price {
        let level = self.pick([0, 1, 1, 2, 2, 2, 2, 3, 3, 3, 4, 6]);
        self.prices[if side == Side::Buy { level } else { PRICE_LEVELS - 1 - level }]
    }

    fn middle_price(&mut self) -> Price {
        let level = self.pick([1, 2, 2, 3, 3, 3, 4, 4, 5]);
        self.prices[level]
    }

    fn size(&mut self) -> Quantity {
        match self.rng.u8(..100) {
            0 => self.rng.u32(1..=MAX_QUANTITY),
            1..12 => self.rng.u32(20..400),
            _ => self.rng.u32(1..12),
        }
    }

    fn time_in_force(&mut self) -> TimeInForce {
        use TimeInForce::{Day, GoodTillCancel, ImmediateOrCancel, Session};
        self.pick([Day, Day, Day, GoodTillCancel, ImmediateOrCancel, Session])
    }

    fn self_trade(&mut self) -> Option<SelfTradePrevention> {
        use SelfTradePrevention::{CancelBoth, CancelNewest, CancelOldest};
        let prevention = self.pick([CancelNewest, CancelOldest, CancelBoth]);
        (self.one_in(3) && self.abilities.self_trade_prevention).then_some(prevention)
    }

    fn one_in(&mut self, times: u8) -> bool {
        self.rng.u8(..times) == 0
    }

    fn pick<T: Copy, const N: usize>(&mut self, choices: [T; N]) -> T {
        choices[self.rng.usize(..N)]
    }
}

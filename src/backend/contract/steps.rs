//! The series, orders and steps that checks are made of.

use super::{driver::Step, literal};
use crate::market::{
    AccountType, AwayMarket, CancelCause, Command, Cross, Instrument, Leg, Order, OrderId, Price, Quantity, Right,
    Series, Side, TickTable, TimeInForce,
};

pub fn first_series() -> Series {
    Series::listed(literal("TEST"), literal("2099-01-16"), Right::Call, Price::cents(5000))
}

/// Series that each differ from this one in a single term.
pub fn neighbours(series: Series) -> [Series; 8] {
    let strike = |cents| Price::from_units(series.strike.units() + Price::cents(cents).units());
    [
        Series { right: if series.right == Right::Call { Right::Put } else { Right::Call }, ..series },
        Series { strike: strike(50), ..series },
        Series { strike: strike(500), ..series },
        Series { expiry: literal("2099-01-23"), ..series },
        Series { expiry: literal("2099-10-16"), ..series },
        Series { expiry: literal("2098-01-16"), ..series },
        Series { class: literal("TEST1"), ..series },
        Series { class: literal("BEST"), ..series },
    ]
}

/// The next order after `initiating` is its contra. It may not sweep.
pub fn plain_cross(initiating: OrderId, side: Side, series: Series, price: Price, quantity: Quantity) -> Cross {
    Cross {
        initiating,
        contra: initiating.contra(),
        side,
        price,
        quantity,
        instrument: Instrument::Simple(series),
        flex: false,
        cabinet: false,
        sweep: 0,
        ticks: TickTable::Nickel,
        split_priority_size: 100,
        split_contra_size: None,
    }
}

pub fn with_legs(cross: Cross, legs: Vec<Leg>) -> Cross {
    let net = legs.iter().map(|leg| leg.price.units() * i64::from(leg.ratio) * leg.side.sign()).sum();
    Cross { price: Price::from_units(net), instrument: Instrument::Strategy(legs), ..cross }
}

/// Where a check is played. In its mirror image, buyers sell, and prices are reflected about a dollar.
#[derive(Clone, Copy)]
pub struct Mirror {
    pub series: Series,
    /// The side of the orders that a check writes as buys.
    buyer: Side,
}

impl Mirror {
    pub fn in_series(self, series: Series) -> Self {
        Self { series, ..self }
    }

    pub fn all() -> impl Iterator<Item = Self> {
        let call = first_series();
        let put = Series { class: literal("OTHER"), right: Right::Put, strike: Price::cents(123_450), ..call };
        [call, put].into_iter().flat_map(|series| [Side::Buy, Side::Sell].map(|buyer| Self { series, buyer }))
    }

    pub fn mills(self, mills: i64) -> Price {
        Price::from_units(if self.buyer == Side::Buy { mills } else { 2000 - mills } * Price::MILL.units())
    }

    pub fn price(self, cents: i64) -> Price {
        self.mills(cents * 10)
    }

    pub fn buy(self, id: u64, cents: i64, quantity: Quantity) -> Order {
        Order::new(OrderId(id), literal("FIRM"), self.series, self.buyer, self.price(cents), quantity)
    }

    pub fn sell(self, id: u64, cents: i64, quantity: Quantity) -> Order {
        Order { side: self.buyer.opposite(), ..self.buy(id, cents, quantity) }
    }

    /// Its initiating side buys 10.
    pub fn cross(self, id: u64, cents: i64) -> Cross {
        plain_cross(OrderId(id), self.buyer, self.series, self.price(cents), 10)
    }

    pub fn away(self, bid: Option<i64>, offer: Option<i64>) -> Step {
        let (bid, offer) = if self.buyer == Side::Buy { (bid, offer) } else { (offer, bid) };
        let [bid, offer] = [bid, offer].map(|cents| cents.map(|cents| self.price(cents)));
        Step::Command(Command::AwayMarket(AwayMarket { series: self.series, bid, offer }))
    }
}

pub fn enter(order: Order) -> Step {
    Step::Command(Command::Enter(order))
}

pub fn replace_with(order: Order) -> Step {
    Step::Command(Command::Replace(order))
}

pub fn cancel(ids: impl IntoIterator<Item = u64>) -> Step {
    Step::Command(Command::Cancel { orders: ids.into_iter().map(OrderId).collect(), cause: CancelCause::KillSwitch })
}

pub fn quote(withdraw: impl IntoIterator<Item = u64>, sides: impl IntoIterator<Item = Order>) -> Step {
    let enter = sides.into_iter().map(|side| Order { account_type: AccountType::MarketMaker, ..session(side) });
    Step::Command(Command::Quote { withdraw: withdraw.into_iter().map(OrderId).collect(), enter: enter.collect() })
}

pub fn cross(cross: Cross) -> Step {
    Step::Command(Command::Cross(cross))
}

pub fn customer(order: Order) -> Order {
    Order { account_type: AccountType::PublicCustomer, ..order }
}

pub fn session(order: Order) -> Order {
    Order { time_in_force: TimeInForce::Session, ..order }
}

pub fn immediate(order: Order) -> Order {
    Order { time_in_force: TimeInForce::ImmediateOrCancel, ..order }
}

pub fn other_firm(order: Order) -> Order {
    Order { firm: literal("OTHER"), ..order }
}

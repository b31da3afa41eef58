//! Random commands. With time priority the built-in host is the model, and otherwise an engine that never fails is.

use fastrand::Rng;

use super::*;
use crate::{
    backend::TradingHost,
    market::{Instrument, TickTable},
};

const SEEDS: u64 = 60;
const COMMANDS: usize = 400;

struct Commands {
    rng: Rng,
    orders: Vec<Order>,
}

impl Commands {
    fn terms(&mut self, order: Order) -> Order {
        use SelfTradePrevention::*;
        let rng = &mut self.rng;
        Order {
            price: Price::cents(100 + 5 * (rng.i32(-2..=2) - order.side.sign() as i32)),
            quantity: rng.u32(1..12),
            account_type: rng.choice([AccountType::PublicCustomer, AccountType::MarketMaker]).unwrap(),
            time_in_force: if rng.u8(..8) == 0 { TimeInForce::ImmediateOrCancel } else { TimeInForce::Day },
            self_trade: rng.choice([None, None, Some(CancelNewest), Some(CancelOldest), Some(CancelBoth)]).unwrap(),
            ..order
        }
    }

    fn number(&mut self, order: Order) -> Order {
        let order = Order { id: OrderId(self.orders.len() as u64 + 1), ..order };
        self.orders.push(order);
        order
    }

    fn new_order(&mut self) -> Order {
        let terms = self.rng.choice(["A buy 1 1", "A sell 1 1", "B buy 1 1", "B sell 1 1", "C buy 1 1"]).unwrap();
        let order = Order { series: series(self.rng.i32(50..52)), ..order(0, terms) };
        let order = self.terms(order);
        self.number(order)
    }

    fn recent(&mut self) -> Order {
        self.orders[self.rng.usize(self.orders.len().saturating_sub(20)..self.orders.len())]
    }

    fn next(&mut self) -> Command {
        let old = self.recent();
        let resized = Order { quantity: self.rng.u32(1..12), ..old };
        match self.rng.u8(..12) {
            0 => Command::Cancel { orders: vec![old.id, self.recent().id, old.id], cause: CancelCause::Requested },
            1 => Command::Replace(self.terms(old)),
            2 => Command::Replace(Order { account_type: self.recent().account_type, ..resized }),
            3 | 4 => Command::Quote { withdraw: vec![old.id], enter: vec![self.new_order(), self.number(resized)] },
            5 => {
                let Order { id, series, side, price, quantity, .. } = self.new_order();
                Command::Cross(Cross {
                    initiating: id,
                    contra: self.new_order().id,
                    side,
                    price: Price::from_units(price.units() + self.rng.i64(0..=1) * 2_500_000),
                    quantity: quantity * 2,
                    instrument: Instrument::Simple(series),
                    flex: false,
                    cabinet: false,
                    sweep: self.rng.u32(..30),
                    ticks: TickTable::Nickel,
                    split_priority_size: 10,
                    split_contra_size: None,
                })
            }
            _ => Command::Enter(self.new_order()),
        }
    }
}

/// Returns how many alerts the host gave. Both begin with a restored book, which may be crossed.
fn compare(seed: u64, mut host: PlainHost, mut model: impl Backend) -> usize {
    let mut commands = Commands { rng: Rng::with_seed(seed), orders: Vec::new() };
    for _ in 0..30 {
        let order = commands.new_order();
        restore(&mut host, order);
        restore(&mut model, order);
    }
    let mut alerts = 0;
    for step in 0..COMMANDS {
        let command = commands.next();
        let events = run(&mut host, &command);
        assert_eq!(events, run(&mut model, &command), "seed {seed}, step {step}: {command:?}");
        for event in events.into_iter().flatten() {
            assert!(!is_forbidden(&command, event, &commands.orders), "seed {seed}, step {step}: {event:?}");
        }
        if commands.rng.u8(..10) == 0 {
            host.poll(&mut Vec::new());
        }
        alerts += host.take_alerts().len();
    }
    alerts
}

fn is_forbidden(command: &Command, event: Event, orders: &[Order]) -> bool {
    let (Command::Enter(order) | Command::Replace(order)) = command else { return false };
    let Event::Traded { buy, sell, .. } = event else { return false };
    let firm = |id: Option<OrderId>| orders[id.unwrap().0 as usize - 1].firm;
    order.self_trade.is_some() && firm(buy) == firm(sell)
}

/// It fails in any kind of call, but never so soon again that an order could be blamed.
fn unreliable(allocation: Allocation, seed: u64) -> PlainHost {
    let mut rng = Rng::with_seed(seed);
    let mut calls_left = rng.u32(1..30);
    meddled(allocation, move |call, _, fills| {
        calls_left -= 1;
        if calls_left == 0 {
            calls_left = rng.u32(80..140);
            match call {
                "enter" if rng.bool() => fills.push(Fill::new(OrderId(0), Price::CENT, 1)),
                _ => die(),
            }
        }
    })
}

#[test]
fn with_time_priority_every_outcome_is_the_built_in_hosts() {
    for seed in 0..SEEDS {
        assert_eq!(compare(seed, sound(Allocation::Time), TradingHost::default()), 0, "seed {seed}");
    }
}

#[test]
fn failures_change_no_outcome_whatever_the_allocation() {
    for allocation in [Allocation::Time, Allocation::CustomersFirst, Allocation::RoundRobin] {
        for seed in 0..SEEDS {
            assert_eq!(compare(seed, sound(allocation), sound(allocation)), 0, "{allocation:?}, seed {seed}");
            assert!(compare(seed, unreliable(allocation, seed), sound(allocation)) > 2, "{allocation:?}, seed {seed}");
        }
    }
}

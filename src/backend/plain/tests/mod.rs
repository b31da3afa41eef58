mod allocation;
mod failures;
mod programs;
mod random;

use std::sync::{Arc, Mutex};

use super::*;
use crate::{
    backend::check_contract,
    market::{AccountType, Right, SelfTradePrevention, Series},
    testing::parse,
};

#[derive(Clone, Copy, Debug, PartialEq)]
enum Allocation {
    Time,
    CustomersFirst,
    /// A contract to each order at the price in turn.
    RoundRobin,
}

/// It is told of each call after the engine has carried it out, and may panic or change the fills.
type Meddler = Arc<Mutex<dyn FnMut(&str, &Order, &mut Vec<Fill>) + Send>>;

/// It panics at any call that the host should not have made.
struct ListEngine {
    allocation: Allocation,
    orders: Vec<Order>,
    last_id: OrderId,
    meddler: Meddler,
}

impl ListEngine {
    fn place(&self, order: &Order) -> usize {
        let same = |it: &Order| Order { quantity: order.quantity, ..*it } == *order;
        self.orders.iter().position(same).expect("the order rests")
    }

    fn meddle(&self, call: &str, order: &Order, mut fills: Vec<Fill>) -> Vec<Fill> {
        self.meddler.lock().unwrap_or_else(|poisoned| poisoned.into_inner())(call, order, &mut fills);
        fills
    }
}

impl PlainEngine for ListEngine {
    fn enter(&mut self, order: &Order) -> Vec<Fill> {
        assert!(order.id > std::mem::replace(&mut self.last_id, order.id) && order.quantity > 0);
        let mut fills = Vec::<Fill>::new();
        let mut left = order.quantity;
        while left > 0 {
            let rank = |it: &Order| match self.allocation {
                Allocation::Time => 0,
                Allocation::CustomersFirst => usize::from(it.account_type != AccountType::PublicCustomer),
                Allocation::RoundRobin => fills.iter().filter(|fill| fill.resting == it.id).count(),
            };
            let opposite = self.orders.iter_mut().filter(|it| it.series == order.series && it.side != order.side);
            let in_reach = opposite.filter(|it| it.quantity > 0 && order.side.accepts(order.price, it.price));
            let Some(best) = in_reach.min_by_key(|it| (it.price.units() * order.side.sign(), rank(it))) else { break };
            let quantity = if self.allocation == Allocation::RoundRobin { 1 } else { left.min(best.quantity) };
            best.quantity -= quantity;
            left -= quantity;
            fills.push(Fill::new(best.id, best.price, quantity));
        }
        self.orders.push(Order { quantity: left, ..*order });
        self.orders.retain(|it| it.quantity > 0);
        self.meddle("enter", order, fills)
    }

    fn reduce(&mut self, order: &Order) {
        let place = self.place(order);
        assert!((1..self.orders[place].quantity).contains(&order.quantity));
        self.orders[place] = *order;
        self.meddle("reduce", order, Vec::new());
    }

    fn cancel(&mut self, order: &Order) {
        assert_eq!(self.orders.remove(self.place(order)), *order);
        self.meddle("cancel", order, Vec::new());
    }
}

fn meddled(allocation: Allocation, meddler: impl FnMut(&str, &Order, &mut Vec<Fill>) + Send + 'static) -> PlainHost {
    let meddler: Meddler = Arc::new(Mutex::new(meddler));
    PlainHost::new(move || ListEngine { allocation, orders: Vec::new(), last_id: OrderId(0), meddler: meddler.clone() })
}

fn sound(allocation: Allocation) -> PlainHost {
    meddled(allocation, |_, _, _| {})
}

/// As a panic, but it prints nothing.
fn die() -> ! {
    std::panic::resume_unwind(Box::new("as planned"))
}

fn series(strike: i32) -> Series {
    Series::listed(parse("ACME"), parse("2027-01-15"), Right::Call, Price::cents(strike * 100))
}

/// `terms` is the firm, side, size and price, such as `A buy 10 1.05`.
fn order(id: u64, terms: &str) -> Order {
    let [firm, side, quantity, price] = terms.split(' ').collect::<Vec<_>>()[..] else { panic!("{terms}") };
    Order::new(OrderId(id), parse(firm), series(50), parse(side), parse(price), parse(quantity))
}

fn run(host: &mut impl Backend, command: &Command) -> Checked<Vec<Event>> {
    let mut events = Vec::new();
    let result = host.execute(command, &mut events);
    assert!(result.is_ok() || events.is_empty());
    result.map(|()| events)
}

fn enter(host: &mut PlainHost, order: Order) -> Vec<Event> {
    run(host, &Command::Enter(order)).unwrap()
}

fn bought(buy: u64, sell: u64, quantity: Quantity, price: &str) -> Event {
    Event::trade(Side::Buy, OrderId(buy), OrderId(sell), parse(price), quantity)
}

fn restore(host: &mut impl Backend, order: Order) {
    host.restore(&OpenOrder { order, filled: 0, routed_away: false });
}

/// Each poll loads at least one order, however slow the machine.
fn refill(host: &mut PlainHost) {
    for _ in 0..100 {
        host.poll(&mut Vec::new());
    }
}

#[test]
fn a_plain_engine_keeps_the_contract() {
    check_contract(sound(Allocation::Time)).unwrap();
}

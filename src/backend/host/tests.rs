//! The built-in host beside a plain list of orders.

use fastrand::Rng;

use super::*;
use crate::{
    market::{AccountType, Price, Right, Series, Side},
    rules::book_priority::{Book, Resting},
    testing::parse,
};

/// Open orders in time order.
#[derive(Default)]
struct PlainBook(Vec<OpenOrder>);

impl PlainBook {
    fn execute(&mut self, command: &Command, events: &mut Vec<Event>) {
        match command {
            Command::Enter(order) => self.enter(*order, 0, events),
            Command::Replace(new) => {
                let old = self.0.iter_mut().find(|open| open.order.id == new.id).unwrap();
                if old.order.keeps_priority_as(new) {
                    old.order = *new;
                } else {
                    let filled = old.filled;
                    self.remove(new.id);
                    self.enter(*new, filled, events);
                }
            }
            Command::Cancel { orders, cause } => {
                events.extend(orders.iter().filter(|&&id| self.remove(id)).map(|&id| Event::Cancelled(id, *cause)));
            }
            Command::Quote { withdraw, enter } => {
                let mut behind = enter.clone();
                behind.retain(|side| !self.take_place(side, withdraw));
                self.0.retain(|open| !withdraw.contains(&open.order.id));
                for side in &behind {
                    self.enter(*side, 0, events);
                }
            }
            Command::Cross(_) | Command::AwayMarket(_) => unreachable!(),
        }
    }

    fn take_place(&mut self, side: &Order, withdraw: &[OrderId]) -> bool {
        let is_on_ladder =
            |old: &Order| withdraw.contains(&old.id) && (old.series, old.side) == (side.series, side.side);
        let Some(old) = self.0.iter_mut().rfind(|open| is_on_ladder(&open.order)) else { return false };
        let terms = |order: &Order| (order.firm, order.account_type, order.price);
        let keeps_place = terms(&old.order) == terms(side) && side.quantity <= old.order.quantity - old.filled;
        if keeps_place {
            *old = OpenOrder { order: *side, filled: 0, routed_away: false };
        }
        keeps_place
    }

    fn enter(&mut self, order: Order, mut filled: Quantity, events: &mut Vec<Event>) {
        for OpenOrder { order: other, filled: other_filled, .. } in self.ranked(order.series, order.side.opposite()) {
            if filled == order.quantity || !order.side.accepts(order.price, other.price) {
                break;
            }
            let Some(prevention) = order.self_trade.filter(|_| order.firm == other.firm) else {
                let quantity = (order.quantity - filled).min(other.quantity - other_filled);
                events.push(Event::trade(order.side, order.id, other.id, other.price, quantity));
                self.0.iter_mut().find(|open| open.order.id == other.id).unwrap().filled += quantity;
                self.0.retain(|open| open.filled < open.order.quantity);
                filled += quantity;
                continue;
            };
            let cancelled = match prevention {
                SelfTradePrevention::CancelNewest => vec![order.id],
                SelfTradePrevention::CancelOldest => vec![other.id],
                SelfTradePrevention::CancelBoth => vec![other.id, order.id],
            };
            self.0.retain(|open| !cancelled.contains(&open.order.id));
            events.extend(cancelled.iter().map(|&id| Event::Cancelled(id, CancelCause::SelfTrade)));
            if cancelled.contains(&order.id) {
                return;
            }
        }
        if filled < order.quantity {
            self.0.push(OpenOrder { order, filled, routed_away: false });
        }
    }

    fn remove(&mut self, id: OrderId) -> bool {
        self.0.extract_if(.., |open| open.order.id == id).count() > 0
    }

    fn ranked(&self, series: Series, side: Side) -> Vec<OpenOrder> {
        let mut orders = self.0.clone();
        orders.retain(|open| open.order.series == series && open.order.side == side);
        orders.sort_by_key(|open| -open.order.price.units() * side.sign());
        orders
    }
}

struct Traffic {
    random: Rng,
    series: Vec<Series>,
    /// How many prices a side's orders spread over.
    depth: i32,
    last_id: u64,
}

impl Traffic {
    fn order(&mut self, series: Series, side: Side) -> Order {
        use SelfTradePrevention::{CancelBoth, CancelNewest, CancelOldest};
        self.last_id += 1;
        let random = &mut self.random;
        let price = Price::cents(1000 - random.i32(-1..self.depth) * side.sign() as i32);
        let firm = parse(random.choice(["ONE", "TWO"]).unwrap());
        Order {
            account_type: random.choice([AccountType::PublicCustomer, AccountType::MarketMaker]).unwrap(),
            self_trade: random.choice([None, None, Some(CancelNewest), Some(CancelOldest), Some(CancelBoth)]).unwrap(),
            ..Order::new(OrderId(self.last_id), firm, series, side, price, random.u32(1..30))
        }
    }

    /// While `is_growing`, more orders come than go.
    fn command(&mut self, open: &[OpenOrder], is_growing: bool) -> Command {
        let target = self.random.choice(open).copied();
        match (self.random.u8(..if is_growing { 20 } else { 4 }), target) {
            (0, Some(OpenOrder { order: old, filled, .. })) => {
                let new = self.order(old.series, old.side);
                let price = if self.random.bool() { old.price } else { new.price };
                Command::Replace(Order { id: old.id, firm: old.firm, price, quantity: filled + new.quantity, ..new })
            }
            (1..=3, Some(target)) => {
                let orders = vec![target.order.id, OrderId(self.random.u64(..=self.last_id))];
                Command::Cancel { orders, cause: CancelCause::Requested }
            }
            (4, _) => {
                let withdraw = open.iter().rev().take(6).rev().map(|open| open.order.id).collect();
                let mut enter = Vec::new();
                for series in self.series.clone() {
                    for side in [Side::Buy, Side::Sell] {
                        if self.random.u8(..4) > 0 {
                            enter.push(self.order(series, side));
                        }
                    }
                }
                Command::Quote { withdraw, enter }
            }
            _ => {
                let series = *self.random.choice(&self.series).unwrap();
                let side = self.random.choice([Side::Buy, Side::Sell]).unwrap();
                Command::Enter(self.order(series, side))
            }
        }
    }
}

#[test]
fn the_book_trades_and_ranks_as_a_plain_list_would() {
    let mut most_levels = 0;
    for (seed, depth) in (0..).zip([1, 2, 3, 10, 40, 200]) {
        let series = |strike| Series::listed(parse("ACME"), parse("2027-01-15"), Right::Call, Price::cents(strike));
        let mut traffic =
            Traffic { random: Rng::with_seed(seed), series: (1..=3).map(series).collect(), depth, last_id: 0 };
        let mut host = TradingHost::default();
        let mut model = PlainBook::default();
        for step in 0..4000 {
            let command = traffic.command(&model.0, step % 2000 < 1000);
            let mut events = Vec::new();
            let mut expected = Vec::new();
            host.execute(&command, &mut events).unwrap();
            model.execute(&command, &mut expected);
            assert_eq!(events, expected, "seed {seed}, step {step}");

            let Order { series, side, price, .. } =
                traffic.order(traffic.series[step % 3], [Side::Buy, Side::Sell][step % 2]);
            let ranked: Vec<_> = (model.ranked(series, side).iter())
                .map(|OpenOrder { order, filled, .. }| {
                    Resting::new(order.id, order.price, order.quantity - filled, order.account_type)
                })
                .collect();
            assert_eq!(host.book.resting(&series, side).collect::<Vec<_>>(), ranked, "seed {seed}, step {step}");
            let has_customer = ranked.iter().any(|order| order.price == price && order.is_customer());
            assert_eq!(host.book.has_customer_at(&series, side, price), has_customer, "seed {seed}, step {step}");
            most_levels = most_levels.max(ranked.chunk_by(|order, next| order.price == next.price).count());
        }
    }
    assert!(most_levels > 40, "the levels never became a tree");
}

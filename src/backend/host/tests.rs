//! The built-in host beside a plain list of orders.

use fastrand::Rng;

use super::*;
use crate::{
    backend::SlotSide,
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

/// The model of quote slots: each one's group and sides.
type PlainSlots = [(u32, Vec<OrderId>); 8];

impl Traffic {
    /// Most do not cross, and some cannot wait.
    fn slot_quote(&mut self, slot: u32, series: Series, group: u32) -> SlotQuote {
        let mut side = |sign: i32| {
            let random = &mut self.random;
            self.last_id += if random.u8(..30) == 0 { 2 } else { 1 };
            let reach = if random.u8(..15) == 0 { -2 } else { 1 };
            let price = Price::cents(1000 - random.i32(reach..=self.depth) * sign);
            let quantity = if random.u8(..40) == 0 { 70_000 } else { random.u32(1..4) };
            let side = SlotSide { id: OrderId(self.last_id), price, quantity, is_immediate: random.u8(..50) == 0 };
            (random.u8(..8) > 0).then_some(side)
        };
        SlotQuote { slot, group, series, bid: side(1), offer: side(-1) }
    }
}

impl PlainBook {
    fn set_quote(&mut self, quotes: &SetQuotes, slots: &mut PlainSlots, events: &mut Vec<Event>) {
        let quote = &quotes.slots[0];
        let sides: Vec<_> = quotes.orders_of(quote).into_iter().flatten().collect();
        let new = (quote.group, sides.iter().map(|side| side.id).collect());
        let (_, old) = std::mem::replace(&mut slots[quote.slot as usize], new);
        let is_immediate = |side: &Order| side.time_in_force == TimeInForce::ImmediateOrCancel;
        let behind: Vec<_> = sides.iter().filter(|side| is_immediate(side) || !self.take_place(side, &old)).collect();
        self.0.retain(|open| !old.contains(&open.order.id));
        for side in behind {
            self.enter(*side, 0, events);
            if is_immediate(side) && self.remove(side.id) {
                events.push(Event::Cancelled(side.id, CancelCause::Unfilled));
            }
        }
    }
}

#[test]
fn sides_that_wait_in_their_slots_trade_as_if_they_were_on_the_book() {
    let listed = |strike| Series::listed(parse("ACME"), parse("2027-01-15"), Right::Call, Price::from_units(strike));
    // The last has a strike in which no side can wait.
    let all_series = vec![listed(100_000_000), listed(200_000_000), listed(1)];
    let mut trades = 0;
    for seed in 0..40 {
        let depth = 1 + seed as i32 % 3;
        let mut traffic = Traffic { random: Rng::with_seed(seed), series: all_series.clone(), depth, last_id: 0 };
        let mut host = TradingHost::default();
        let mut model = PlainBook::default();
        let mut slots = PlainSlots::default();
        for step in 0..1500 {
            let mut events = Vec::new();
            let mut expected = Vec::new();
            let slot = traffic.random.u32(..8);
            let group = slot % 2 * 2 + traffic.random.u32(..10) / 9;
            match traffic.random.u8(..40) {
                0..=3 => {
                    let command = traffic.command(&model.0, step % 2 == 0);
                    // A slot's sides are only ever cancelled by ID.
                    let is_side = |id| slots.iter().any(|(_, sides)| sides.contains(&id));
                    if matches!(command, Command::Quote { .. })
                        || matches!(command, Command::Replace(new) if is_side(new.id))
                    {
                        continue;
                    }
                    host.execute(&command, &mut events).unwrap();
                    model.execute(&command, &mut expected);
                }
                choice @ 4..=6 => {
                    let in_slot = slots[slot as usize].1.clone();
                    let in_group = slots.iter().filter(|(its, _)| *its == group).flat_map(|(_, sides)| sides.clone());
                    let first: Vec<_> = in_slot.iter().copied().take(1).collect();
                    let (pull, gone) = match choice {
                        4 => (Pull { groups: vec![group], ..Pull::default() }, in_group.collect()),
                        5 => (Pull { slots: vec![slot], ..Pull::default() }, in_slot),
                        _ => (Pull { sides: first.clone(), ..Pull::default() }, first),
                    };
                    host.pull(&pull);
                    model.0.retain(|open| !gone.contains(&open.order.id));
                }
                choice => {
                    let series = all_series[if choice == 7 { traffic.random.usize(..3) } else { slot as usize / 7 }];
                    let firm = parse(["ONE", "TWO"][slot as usize % 2]);
                    let quotes =
                        SetQuotes { firm, self_trade: None, slots: vec![traffic.slot_quote(slot, series, group)] };
                    host.set_quotes(&quotes, &mut events);
                    model.set_quote(&quotes, &mut slots, &mut expected);
                }
            }
            assert_eq!(events, expected, "seed {seed}, step {step}");
            trades += events.len();
            for (series, side) in all_series
                .iter()
                .flat_map(|series| [(series, Side::Buy), (series, Side::Sell)])
                .filter(|_| step % 25 == 0)
            {
                host.waiting.before_use_of(series, &mut host.book);
                let resting = host.book.resting(series, side).map(|it| (it.id, it.leaves));
                let ranked =
                    model.ranked(*series, side).into_iter().map(|it| (it.order.id, it.order.quantity - it.filled));
                assert!(resting.eq(ranked), "seed {seed}, step {step}");
            }
        }
    }
    assert!(trades > 5000, "{trades}");
}

#[test]
fn a_side_keeps_its_place_however_often_another_is_overwritten() {
    let series = Series::listed(parse("ACME"), parse("2027-01-15"), Right::Call, Price::cents(100));
    let mut host = TradingHost::default();
    let mut events = Vec::new();
    let mut ids = (1..).map(OrderId);
    let mut bid = |host: &mut TradingHost, slot, cents| {
        let side = SlotSide { id: ids.next().unwrap(), price: Price::cents(cents), quantity: 1, is_immediate: false };
        let slots = vec![SlotQuote { slot, group: slot, series, bid: Some(side), offer: None }];
        host.set_quotes(&SetQuotes { firm: parse("ONE"), self_trade: None, slots }, &mut events);
        side.id
    };
    for (slot, turns) in [(0, 65_530), (1, 5), (2, 70_000)] {
        for turn in 0..turns {
            bid(&mut host, 3, 50 + turn % 2);
        }
        bid(&mut host, slot, 100);
    }
    let mut in_order = [2, 1, 0].map(|slot| bid(&mut host, slot, 100));
    in_order.reverse();
    host.waiting.before_use_of(&series, &mut host.book);
    assert!(events.is_empty() && host.book.resting(&series, Side::Buy).take(3).map(|it| it.id).eq(in_order));
}

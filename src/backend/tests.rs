use proptest::prelude::*;

use super::*;
use crate::testing::{parse, seeded};

fn order(id: usize, side: Side, nickels: i32, quantity: Quantity, is_customer: bool) -> Order {
    let series = Series::listed(parse("ACME"), parse("2027-01-15"), Right::Call, parse("50"));
    let account_type = if is_customer { AccountType::PublicCustomer } else { AccountType::MarketMaker };
    Order {
        account_type,
        ..Order::new(OrderId(id as u64), parse("FIRM"), series, side, Price::cents(nickels * 5), quantity)
    }
}

fn run(host: &mut TradingHost, command: Command) -> Result<Vec<Event>, Refusal> {
    let mut events = Vec::new();
    host.execute(&command, &mut events).map(|()| events)
}

fn side() -> impl Strategy<Value = Side> {
    prop_oneof![Just(Side::Buy), Just(Side::Sell)]
}

#[test]
fn the_built_in_host_keeps_the_contract() {
    check_contract(TradingHost::default()).unwrap();
}

#[test]
fn the_contract_catches_a_backend_that_forgets_to_restore() {
    struct Forgetful(TradingHost);
    impl Backend for Forgetful {
        fn execute(&mut self, command: &Command, events: &mut Vec<Event>) -> Result<(), Refusal> {
            self.0.execute(command, events)
        }
        fn clear(&mut self) {
            self.0.clear();
        }
        fn restore(&mut self, _: &OpenOrder) {}
    }
    let failure = check_contract(Forgetful(TradingHost::default())).unwrap_err().to_string();
    assert!(failure.starts_with("after a reset") && failure.lines().count() == 1, "{failure}");
}

/// Matches against a list in time order, by looking at all of it.
fn match_plainly(book: &mut Vec<Order>, mut new: Order) -> Vec<Event> {
    let mut events = Vec::new();
    while new.quantity > 0 {
        let reachable = book.iter_mut().filter(|old| old.side != new.side && new.side.accepts(new.price, old.price));
        let Some(best) = reachable.min_by_key(|old| old.price.units() * new.side.sign()) else { break };
        let quantity = best.quantity.min(new.quantity);
        events.push(Event::trade(new.side, new.id, best.id, best.price, quantity));
        (best.quantity, new.quantity) = (best.quantity - quantity, new.quantity - quantity);
        book.retain(|old| old.quantity > 0);
    }
    book.extend((new.quantity > 0).then_some(new));
    events
}

const INITIATING: OrderId = OrderId(1000);
const CONTRA: OrderId = OrderId(1001);

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn the_book_trades_as_a_plain_list_would(steps in prop::collection::vec((side(), 18..24, 1..30_u32, any::<bool>(), 0..200_u64), 1..120)) {
        let (mut host, mut model) = (TradingHost::default(), Vec::new());
        for (id, (side, nickels, quantity, is_customer, target)) in steps.into_iter().enumerate() {
            let new = order(id, side, nickels, quantity, is_customer);
            prop_assert_eq!(run(&mut host, Command::Enter(new))?, match_plainly(&mut model, new));
            let (target, cause) = (OrderId(target), CancelCause::Requested);
            let gone: Vec<_> = model.extract_if(.., |old| old.id == target).map(|_| Event::Cancelled(target, cause)).collect();
            prop_assert_eq!(run(&mut host, Command::Cancel { orders: vec![target], cause })?, gone);
        }
    }

    #[test]
    fn a_cross_conserves_contracts_nets_its_price_and_respects_customers(
        resting in prop::collection::vec((0..5, 1..60_u32, any::<bool>()), 0..8),
        (side, mills, quantity, sweep) in (side(), prop_oneof![950..1150_i64, Just(1000), Just(1050), Just(1025)], 1..300_u32, 0..400_u32),
    ) {
        let mut host = TradingHost::default();
        let book: Vec<_> = (resting.iter().enumerate()).map(|(id, &(level, size, is_customer))| order(id, side.opposite(), 19 + level, size, is_customer)).collect();
        book.iter().for_each(|&order| _ = run(&mut host, Command::Enter(order)));
        let (price, instrument) = (Price::from_units(mills * 100_000), Instrument::Simple(order(0, side, 1, 1, false).series));
        let cross = Cross {
            initiating: INITIATING, contra: CONTRA, side, price, quantity, instrument, flex: false, cabinet: false, sweep,
            ticks: TickTable::Nickel, split_priority_size: 100,
        };
        let events = match run(&mut host, Command::Cross(cross.clone())) {
            Ok(events) => events,
            Err(refusal) => {
                prop_assert_eq!(refusal.code, RejectCode::BookSweepTooSmall);
                let events = run(&mut host, Command::Cross(Cross { sweep: quantity, ..cross }))?;
                prop_assert!(taken(&events, |id, _| id != CONTRA) > sweep, "it was refused for nothing");
                return Ok(());
            }
        };
        prop_assert_eq!(taken(&events, |_, _| true), quantity);
        let swept = taken(&events, |id, _| id != CONTRA);
        prop_assert!(swept <= sweep);
        prop_assert_eq!(events.contains(&Event::Cancelled(CONTRA, CancelCause::Unfilled)), swept > 0);
        let value: i128 = trades(&events).map(|(_, price, quantity)| price.times(quantity)).sum();
        prop_assert!((price.times(quantity) - value) * i128::from(side.sign()) >= 0, "it nets worse than its price");

        let first_price = Price::cents(if side == Side::Buy { mills / 50 } else { (mills + 49) / 50 } as i32 * 5);
        let at_first = taken(&events, |id, price| id == CONTRA && price == first_price);
        for order in &book {
            let traded = taken(&events, |id, _| id == order.id);
            prop_assert!(traded <= order.quantity && trades(&events).all(|trade| trade.0 != order.id || trade.1 == order.price));
            if traded < order.quantity {
                let worse = taken(&events, |id, price| id == CONTRA && price != order.price && side.accepts(price, order.price));
                prop_assert_eq!(worse, 0, "the contra traded through {:?}", order);
                let earned = if quantity >= 100 && at_first >= 50 && order.price != first_price { at_first } else { 0 };
                let ahead = taken(&events, |id, price| id == CONTRA && price == order.price);
                prop_assert!(order.account_type != AccountType::PublicCustomer || ahead <= earned, "{:?} was passed over", order);
            }
        }
    }
}

/// Who the initiating side traded with, at what price and how much.
fn trades(events: &[Event]) -> impl Iterator<Item = (OrderId, Price, Quantity)> {
    events.iter().filter_map(|event| match *event {
        Event::Traded { buy: Some(INITIATING), sell: Some(other), price, quantity }
        | Event::Traded { buy: Some(other), sell: Some(INITIATING), price, quantity } => Some((other, price, quantity)),
        Event::Traded { .. } => panic!("{event:?} is not the initiating side's"),
        _ => None,
    })
}

fn taken(events: &[Event], counts: impl Fn(OrderId, Price) -> bool) -> Quantity {
    trades(events).filter(|trade| counts(trade.0, trade.1)).map(|trade| trade.2).sum()
}

use proptest::prelude::*;

use super::{
    contract::steps::plain_cross,
    endpoint::BackendEndpoint,
    protocol::{FromBackend, ToBackend},
    *,
};
use crate::testing::{parse, seeded};

fn order(id: usize, side: Side, nickels: i32, quantity: Quantity, account_type: AccountType) -> Order {
    let series = Series::listed(parse("ACME"), parse("2027-01-15"), Right::Call, parse("50"));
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
    assert!(failure.starts_with("after a reset"), "{failure}");
}

#[test]
fn the_contract_tests_an_ability_only_if_it_is_claimed() {
    struct Careless(TradingHost, Abilities);
    impl Backend for Careless {
        fn execute(&mut self, command: &Command, events: &mut Vec<Event>) -> Result<(), Refusal> {
            let Command::Enter(order) = *command else { return self.0.execute(command, events) };
            self.0.execute(&Command::Enter(Order { self_trade: None, ..order }), events)
        }
        fn clear(&mut self) {
            self.0.clear();
        }
        fn restore(&mut self, open: &OpenOrder) {
            self.0.restore(open);
        }
        fn abilities(&self) -> Abilities {
            self.1
        }
    }
    check_contract(Careless(TradingHost::default(), Abilities::default())).unwrap();
    let failure = check_contract(Careless(TradingHost::default(), Abilities { self_trade_prevention: true }));
    assert!(failure.unwrap_err().to_string().starts_with("self-trade prevention"));
}

#[test]
fn a_crossed_away_market_is_no_bound_but_a_locked_one_is() {
    let series = order(0, Side::Buy, 1, 1, AccountType::MarketMaker).series;
    for (bid, expected) in [(115, None), (110, Some(RejectCode::TradeThrough))] {
        let mut host = TradingHost::default();
        let away = AwayMarket { series, bid: Some(Price::cents(bid)), offer: Some(Price::cents(110)) };
        run(&mut host, Command::AwayMarket(away)).unwrap();
        let cross = plain_cross(INITIATING, Side::Buy, series, Price::cents(100), 1);
        assert_eq!(run(&mut host, Command::Cross(cross)).err().map(|refusal| refusal.code), expected);
    }
}

#[test]
fn a_lost_link_cancels_the_open_quote_sides_in_outcomes_of_bounded_size() {
    let side =
        |id| Order { time_in_force: TimeInForce::Session, ..order(id, Side::Sell, 20, 1, AccountType::MarketMaker) };
    let commands = [
        Command::Quote { withdraw: Vec::new(), enter: (0..2502).map(side).collect() },
        Command::Quote { withdraw: vec![OrderId(0)], enter: Vec::new() },
        Command::Enter(order(9000, Side::Buy, 20, 1, AccountType::BrokerDealer)),
    ];
    let mut endpoint = BackendEndpoint::new(TradingHost::default());
    endpoint.greet(1, 1).unwrap();
    endpoint.handle(ToBackend::Resume { run: 1, last_outcome: 0 }, &mut Vec::new()).unwrap();
    for (number, command) in (1..).zip(commands) {
        endpoint.handle(ToBackend::Command { number, command: command.into() }, &mut Vec::new()).unwrap();
    }
    endpoint.greet(1, 1).unwrap();
    let mut out = Vec::new();
    endpoint.handle(ToBackend::Resume { run: 1, last_outcome: 3 }, &mut out).unwrap();
    let cancelled: Vec<_> = (2..2502).map(|id| Event::Cancelled(OrderId(id), CancelCause::BackendLink)).collect();
    assert_eq!(out.len(), 3);
    for (message, events) in out.iter().zip(cancelled.chunks(1000)) {
        assert!(matches!(message, FromBackend::Outcome(outcome) if outcome.events == events));
    }
}

const INITIATING: OrderId = OrderId(1000);
const CONTRA: OrderId = OrderId(1001);

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn a_cross_conserves_contracts_nets_its_price_and_respects_customers(
        resting in prop::collection::vec((0..5, 1..60_u32, prop_oneof![Just(AccountType::PublicCustomer), Just(AccountType::MarketMaker)]), 0..8),
        (side, mills, quantity, sweep) in (side(), prop_oneof![950..1150_i64, Just(1000), Just(1050), Just(1025)], 1..300_u32, 0..400_u32),
    ) {
        let mut host = TradingHost::default();
        let book: Vec<_> = (resting.iter().enumerate()).map(|(id, &(level, size, account_type))| order(id, side.opposite(), 19 + level, size, account_type)).collect();
        for &order in &book {
            run(&mut host, Command::Enter(order))?;
        }
        let (price, instrument) = (Price::from_units(mills * 100_000), Instrument::Simple(order(0, side, 1, 1, AccountType::MarketMaker).series));
        let cross = Cross { split_contra_size: None,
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

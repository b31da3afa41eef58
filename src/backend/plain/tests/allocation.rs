//! Engines that do not allocate by time.

use super::*;

fn preventing(prevention: SelfTradePrevention, order: Order) -> Order {
    Order { self_trade: Some(prevention), ..order }
}

fn customer(order: Order) -> Order {
    Order { account_type: AccountType::PublicCustomer, ..order }
}

fn prevented(id: u64) -> Event {
    Event::Cancelled(OrderId(id), CancelCause::SelfTrade)
}

#[test]
fn nothing_is_prevented_if_the_engine_allocates_to_another_firm() {
    let mut host = sound(Allocation::CustomersFirst);
    enter(&mut host, order(1, "A sell 5 1"));
    enter(&mut host, customer(order(2, "B sell 5 1")));
    let events = enter(&mut host, preventing(SelfTradePrevention::CancelBoth, order(3, "A buy 5 1")));
    assert_eq!(events, [bought(3, 2, 5, "1")]);
}

#[test]
fn a_share_for_the_firms_own_order_is_prevented_though_that_is_last_in_time() {
    let cases = [
        (SelfTradePrevention::CancelNewest, vec![bought(3, 1, 3, "1"), prevented(3)], 17),
        (SelfTradePrevention::CancelBoth, vec![bought(3, 1, 3, "1"), prevented(2), prevented(3)], 7),
        (SelfTradePrevention::CancelOldest, vec![bought(3, 1, 3, "1"), prevented(2), bought(3, 1, 3, "1")], 4),
    ];
    for (prevention, expected, offered) in cases {
        let mut host = sound(Allocation::RoundRobin);
        enter(&mut host, order(1, "B sell 10 1"));
        enter(&mut host, order(2, "A sell 10 1"));
        assert_eq!(enter(&mut host, preventing(prevention, order(3, "A buy 6 1"))), expected);
        enter(&mut host, order(4, "C buy 100 1"));
        assert_eq!(host.book.remainder(OrderId(4)).unwrap().quantity, 100 - offered);
        assert!(host.take_alerts().is_empty());
    }
}

#[test]
fn the_engine_learns_a_new_account_type_and_the_order_keeps_its_place() {
    let mut host = sound(Allocation::CustomersFirst);
    enter(&mut host, order(1, "A sell 5 1"));
    enter(&mut host, order(2, "B sell 5 1"));
    enter(&mut host, customer(order(3, "C sell 5 1")));
    run(&mut host, &Command::Replace(customer(order(2, "B sell 4 1")))).unwrap();
    assert_eq!(enter(&mut host, order(4, "D buy 6 1")), [bought(4, 2, 4, "1"), bought(4, 3, 2, "1")]);
}

#[test]
fn a_restored_queue_is_loaded_whole_before_it_is_shared_out() {
    let mut host = sound(Allocation::RoundRobin);
    for id in [1, 2] {
        restore(&mut host, order(id, "A sell 10 1"));
    }
    assert_eq!(enter(&mut host, order(3, "B buy 2 1")), [bought(3, 1, 1, "1"), bought(3, 2, 1, "1")]);
}

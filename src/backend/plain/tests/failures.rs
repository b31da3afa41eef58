//! Engines that die or give impossible fills.

use super::*;
use crate::market::RejectCode;

const POISON: Quantity = 13;

fn poisoned() -> PlainHost {
    meddled(Allocation::Time, |_, order, _| {
        if order.quantity == POISON {
            die();
        }
    })
}

/// The engine's numbers are the IDs here, since the orders are entered in turn.
#[test]
fn each_kind_of_impossible_fill_is_caught_and_a_new_engine_gives_the_right_ones() {
    let fill = |id, price, quantity| Fill::new(OrderId(id), parse(price), quantity);
    let lies = [
        (vec![fill(99, "1", 5)], "no resting order with id 99"),
        (vec![fill(7, "1", 5)], "with itself"),
        (vec![fill(1, "1", 0)], "for no contracts"),
        (vec![fill(1, "1", 6)], "more of order 1 than the 5 left"),
        (vec![fill(1, "1", 3), fill(1, "1", 3)], "more of order 1 than the 5 left"),
        (vec![fill(1, "1", 5), fill(2, "1.05", 4)], "more than the order's size"),
        (vec![fill(1, "1", 5), fill(2, "1.05", Quantity::MAX)], "more than the order's size"),
        (vec![fill(1, "1.05", 5)], "whose price is 1"),
        (vec![fill(3, "2", 5)], "beyond the limit"),
        (vec![fill(4, "0.5", 5)], "on the same side"),
        (vec![fill(5, "1", 5)], "which is in ACME 2027-01-15 55 call"),
        (vec![fill(6, "1", 5)], "no resting order with id 6"),
        (vec![fill(2, "1.05", 5), fill(1, "1", 3)], "passed over order 1"),
        (vec![fill(1, "1", 5)], "passed over order 2"),
        (vec![], "passed over order 1"),
    ];
    for (lie, complaint) in lies {
        let mut host = meddled(Allocation::Time, move |_, order, fills| {
            if order.id == OrderId(7) {
                fills.clone_from(&lie);
            }
        });
        for (id, terms) in (1..).zip(["A sell 5 1", "A sell 5 1.05", "A sell 5 2", "A buy 5 0.5"]) {
            enter(&mut host, order(id, terms));
        }
        enter(&mut host, Order { series: series(55), ..order(5, "A sell 5 1") });
        enter(&mut host, Order { time_in_force: TimeInForce::ImmediateOrCancel, ..order(6, "A sell 5 1") });
        assert_eq!(enter(&mut host, order(7, "B buy 8 1.1")), [bought(7, 1, 5, "1"), bought(7, 2, 3, "1.05")]);
        let alerts = host.take_alerts();
        assert!(matches!(&alerts[..], [alert] if alert.contains(complaint)), "{complaint}: {alerts:?}");
    }
}

#[test]
fn fills_may_come_in_any_order() {
    let mut host = meddled(Allocation::Time, |_, _, fills| fills.reverse());
    enter(&mut host, order(1, "A sell 5 1"));
    enter(&mut host, order(2, "A sell 5 2"));
    assert_eq!(enter(&mut host, order(3, "B buy 8 2")), [bought(3, 1, 5, "1"), bought(3, 2, 3, "2")]);
}

#[test]
fn an_order_or_replace_that_kills_two_engines_is_refused_and_changes_nothing() {
    for command in [Command::Enter(order(9, "B buy 13 1")), Command::Replace(order(1, "A sell 13 1"))] {
        let mut host = poisoned();
        for id in [1, 2] {
            enter(&mut host, order(id, "A sell 5 1"));
        }
        assert_eq!(run(&mut host, &command).unwrap_err().code, RejectCode::BackendUnavailable);
        assert_eq!(host.take_alerts().len(), 2);
        assert_eq!(enter(&mut host, order(3, "B buy 7 1")), [bought(3, 1, 5, "1"), bought(3, 2, 2, "1")]);
    }
}

#[test]
fn a_quote_side_that_kills_two_engines_is_cancelled() {
    let mut host = poisoned();
    let quote = Command::Quote { withdraw: vec![], enter: vec![order(1, "A sell 5 1"), order(2, "A buy 13 0.5")] };
    assert_eq!(run(&mut host, &quote).unwrap(), [Event::Cancelled(OrderId(2), CancelCause::SystemFailure)]);
    assert_eq!(enter(&mut host, order(3, "B buy 5 1")), [bought(3, 1, 5, "1")]);
}

#[test]
fn a_new_engine_is_refilled_in_priority_order_without_waiting_for_an_order() {
    let sizes = Arc::new(Mutex::new(Vec::new()));
    let entered = Arc::clone(&sizes);
    let mut host = meddled(Allocation::Time, move |call, order, _| match call {
        "cancel" => die(),
        _ => entered.lock().unwrap().push(order.quantity),
    });
    for (id, terms) in (1..).zip(["A buy 1 1", "A buy 2 2", "A buy 3 1", "A buy 4 2", "A buy 5 1"]) {
        enter(&mut host, order(id, terms));
    }
    let cancel = Command::Cancel { orders: vec![OrderId(3)], cause: CancelCause::Requested };
    assert_eq!(run(&mut host, &cancel).unwrap(), [Event::Cancelled(OrderId(3), CancelCause::Requested)]);
    sizes.lock().unwrap().clear();
    refill(&mut host);
    assert_eq!(*sizes.lock().unwrap(), [2, 4, 1, 5]);
}

#[test]
fn an_open_order_that_no_engine_will_take_back_stays_open_and_stops_only_its_own_price() {
    let mut host = poisoned();
    restore(&mut host, order(1, "A sell 5 1"));
    restore(&mut host, order(2, "A sell 13 2"));
    restore(&mut host, Order { series: series(55), ..order(3, "A sell 5 2") });
    refill(&mut host);
    let alerts = host.take_alerts();
    assert!(alerts.len() == 3 && alerts[2].contains("will not take back order 2"), "{alerts:?}");

    assert_eq!(enter(&mut host, order(4, "B buy 5 2")), [bought(4, 1, 5, "1")]);
    assert_eq!(enter(&mut host, Order { series: series(55), ..order(5, "B buy 5 2") }), [bought(5, 3, 5, "2")]);
    refill(&mut host);
    assert!(host.take_alerts().is_empty());

    assert!(run(&mut host, &Command::Enter(order(6, "B buy 1 2"))).is_err());
    let cancel = Command::Cancel { orders: vec![OrderId(2)], cause: CancelCause::Requested };
    assert_eq!(run(&mut host, &cancel).unwrap().len(), 1);
    assert_eq!(enter(&mut host, order(7, "B buy 1 2")), []);
}

#[test]
fn an_order_is_refused_rather_than_wait_too_long_for_a_refill() {
    let mut host = sound(Allocation::Time);
    for id in [1, 2] {
        enter(&mut host, order(id, "B buy 5 1"));
    }
    for id in [3, 4] {
        restore(&mut host, order(id, "A sell 5 2"));
    }
    host.book.allow_no_queue_time();
    let refusal = run(&mut host, &Command::Replace(order(1, "B buy 5 2"))).unwrap_err();
    assert!(refusal.text.contains("still being refilled"), "{refusal}");
    refill(&mut host);
    assert_eq!(enter(&mut host, order(5, "C sell 6 1")), [bought(1, 5, 5, "1"), bought(2, 5, 1, "1")]);
    assert_eq!(enter(&mut host, order(6, "C buy 6 2")), [bought(6, 3, 5, "2"), bought(6, 4, 1, "2")]);
}

#[test]
fn an_engine_is_replaced_rather_than_take_too_long_over_a_queue() {
    let mut host = sound(Allocation::Time);
    enter(&mut host, order(1, "A sell 5 1"));
    enter(&mut host, order(2, "B sell 5 1"));
    host.book.allow_no_queue_time();
    enter(&mut host, Order { self_trade: Some(SelfTradePrevention::CancelNewest), ..order(3, "A buy 1 1") });
    assert!(matches!(&host.take_alerts()[..], [alert] if alert.contains("took too long")));
    refill(&mut host);
    assert_eq!(enter(&mut host, order(4, "C buy 6 1")), [bought(4, 1, 5, "1"), bought(4, 2, 1, "1")]);
}

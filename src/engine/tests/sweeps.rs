//! An order that sweeps a deep book holds up its own series, and no other.

use super::{hosts::*, *};
use crate::gateway::STEP;

const DEPTH: usize = 5 * STEP;

/// LOAD has a deep book of offers, and FIRM's order has swept it. Few of the fills have been reported.
fn begin_sweep(exchange: &mut Exchange) {
    exchange.send_all("LOAD", (0..DEPTH).map(|id| order(&id.to_string(), "sell 1 1 7", ACME)));
    let sweep = exchange.rig.encode("FIRM", &order("SWEEP", &format!("buy {} 1.2 6", DEPTH + 10), ACME));
    assert_eq!(exchange.rig.engine.receive(exchange.rig.id("FIRM"), &sweep), sweep.len());
    take_turn(exchange);
    assert!(exchange.rig.engine.app().gateway.is_sweeping());
}

/// A remote host answers, and the gateway does one step of its work.
fn take_turn(exchange: &mut Exchange) {
    exchange.carry(usize::MAX);
    exchange.rig.engine.do_work();
}

#[test]
fn another_series_trades_during_a_sweep_and_the_swept_one_waits() {
    on_each_host(&[], &["LOAD", "FIRM", "BROKER", "BROKER42"], |exchange| {
        exchange.rest("BROKER", "OFFER", "sell 1 1 7", BOLT);
        begin_sweep(exchange);
        let (same, other) = (order("SAME", "sell 1 1 7", ACME), order("OTHER", "buy 1 1 6", BOLT));
        let (same, other) = (exchange.rig.encode("BROKER42", &same), exchange.rig.encode("BROKER", &other));
        assert_eq!(exchange.rig.engine.receive(exchange.rig.id("BROKER42"), &same), 0);
        assert_eq!(exchange.rig.engine.receive(exchange.rig.id("BROKER"), &other), other.len());
        take_turn(exchange);
        assert!(exchange.rig.engine.app().gateway.is_sweeping());
        assert!(exchange.positions().contains(&"BROKER//6 50 +1".to_owned()), "{:?}", exchange.positions());
        exchange.rig.assert_recoverable();

        exchange.settle();
        assert_eq!(exchange.rig.engine.receive(exchange.rig.id("BROKER42"), &same), same.len());
        exchange.expect("BROKER42", &["150=0", "39=2"]);
        assert_eq!(exchange.replies("FIRM").len(), 1 + DEPTH + 1);
    });
}

#[test]
fn a_crash_in_a_sweep_loses_no_fill() {
    on_each_host(&[], &["LOAD", "FIRM"], |exchange| {
        begin_sweep(exchange);
        exchange.crash();
        assert_eq!(exchange.positions(), [format!("BROKER//7 50 -{DEPTH}"), format!("FIRM//6 50 +{DEPTH}")]);
        assert_eq!(exchange.catch_up("FIRM").len(), 1 + DEPTH);
    });
}

#[test]
fn the_last_fill_of_a_sweep_trips_a_limit_before_another_series_can_trade() {
    let limit = ("MAKER1 = {", "MAKER1 = { class_activity = { window_ms = 1000, trades = 1 },");
    on_each_host(&[limit], &["LOAD", "FIRM", "MAKER", "BROKER"], |exchange| {
        exchange.ask("MAKER", &quote("Q", &[(call(50), TWO_SIDED), (call(55), TWO_SIDED)]), &["297=0"]);
        begin_sweep(exchange);
        let lift = exchange.rig.encode("BROKER", &order("LIFT", "buy 1 1.2 6", &call(55)));
        while exchange.rig.engine.receive(exchange.rig.id("BROKER"), &lift) == 0 {
            take_turn(exchange);
        }
        exchange.expect("BROKER", &["150=0"]);
    });
}

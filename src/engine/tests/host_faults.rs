//! A host that dies with commands unanswered, fails on one of them, or says what cannot be.

use super::{hosts::*, *};
use crate::{
    backend::{
        Command, Event, OrderId,
        protocol::{LinkCommand, ToBackend},
    },
    market::{CancelCause, Kill},
};

const UNAVAILABLE: &str = "20005=BACKEND_UNAVAILABLE";

fn remote(sessions: &[&str]) -> Exchange {
    Exchange::new(Hosting::Remote, venue(&[]), sessions)
}

fn traded(buy: u64, sell: u64, price: &str, quantity: u32) -> Event {
    Event::Traded { buy: Some(OrderId(buy)), sell: Some(OrderId(sell)), price: parse(price), quantity }
}

fn incidents(exchange: &Exchange) -> String {
    exchange.rig.engine.app().gateway.backend_incidents().map(|(_, message)| message.as_str()).collect()
}

fn audited_faults(exchange: &Exchange) -> usize {
    let log = &exchange.rig.state().audit_log;
    (0..log.len()).filter(|&index| matches!(log[index].action.action, Action::BackendFault { .. })).count()
}

#[test]
fn what_a_lost_host_never_carried_out_is_refused_whatever_has_happened_since() {
    type Meanwhile = fn(&mut Exchange);
    let meanwhiles: [Meanwhile; 4] = [
        |_| {},
        |exchange| exchange.halt("ACME", true),
        |exchange| exchange.next_day(),
        |exchange| {
            for firm in ["BROKER", "MAKER1"] {
                exchange.act(Action::Kill(Kill { lock_out: true, ..Kill::of(parse(firm)) })).unwrap();
            }
        },
    ];
    let lasting = &format!("{ACME}|59=1");
    let requests = [
        ("BROKER", order("NEW", "buy 5 1.2 6", lasting), "11=NEW|150=8"),
        ("BROKER", replace("NEW", "LOW", "buy 5 1.2 6", lasting), "35=9|11=NEW"),
        ("BROKER", cross("X", "buy 5 1.1", ACME), "11=X.i|150=8"),
        ("MAKER", quote("Q", &[(ACME, "132=1.2|134=5")]), "117=Q|297=5"),
    ];
    for (meanwhile, (sender, request, refusal)) in
        meanwhiles.iter().flat_map(|it| requests.iter().map(move |r| (it, r)))
    {
        for is_restarted in [false, true] {
            eprintln!("{request}");
            let exchange = &mut remote(&["BROKER", "MAKER", "FIRM"]);
            exchange.rest("FIRM", "OFFER", "sell 5 1.2 6", lasting);
            exchange.rest("BROKER", "LOW", "buy 5 0.5 6", lasting);
            exchange.rig.send(sender, request);
            exchange.carry(0);
            exchange.cut_link();
            meanwhile(exchange);
            if is_restarted {
                exchange.restart_host()
            } else {
                exchange.link()
            }
            let replies = exchange.replies(sender);
            assert!(replies.iter().any(|reply| reply.has(refusal) && reply.has(UNAVAILABLE)), "{replies:#?}");
            assert_eq!(exchange.rig.state().trades.last_id(), 0);
            exchange.rig.assert_recoverable();
        }
    }
}

#[test]
fn a_cancel_that_a_lost_host_never_saw_is_sent_again() {
    let exchange = &mut remote(&["FIRM"]);
    exchange.rest("FIRM", "A", "buy 5 1 6", ACME);
    exchange.rig.send("FIRM", "35=F|11=C|41=A");
    exchange.carry(0);
    exchange.restart_host();
    exchange.expect("FIRM", &["11=C|41=A|150=4"]);
}

#[test]
fn an_order_that_kills_the_host_is_refused_and_named() {
    let exchange = &mut remote(&["FIRM", "BROKER"]);
    exchange.host.state().dies_on = Some(
        |sent| matches!(sent, ToBackend::Command { command: LinkCommand::Orders(Command::Enter(order)), .. } if order.quantity == 13),
    );
    exchange.rest("FIRM", "A", "buy 5 1 6", ACME);
    exchange.ask("FIRM", &order("FATAL", "buy 13 1 6", ACME), &[UNAVAILABLE]);
    assert_eq!(exchange.host.state().deaths, 1);
    assert!(incidents(exchange).contains("order 2"), "{}", incidents(exchange));
    exchange.trade("BROKER", "B", "sell 5 1 7", ACME);
}

#[test]
fn an_open_order_that_the_host_cannot_be_restored_with_is_cancelled_and_no_other() {
    let exchange = &mut remote(&["FIRM", "BROKER"]);
    for size in 10..17 {
        exchange.rest("FIRM", &size.to_string(), &format!("buy {size} 1 6"), ACME);
    }
    exchange.host.state().dies_on = Some(|sent| matches!(sent, ToBackend::Restore(open) if open.order.quantity == 13));
    exchange.restart_host();
    exchange.expect("FIRM", &["11=13|150=4|20006=SYSTEM_FAILURE"]);
    assert!(incidents(exchange).contains("Order 4 of FIRM is cancelled"), "{}", incidents(exchange));
    exchange.send("BROKER", &order("S", "sell 99 1 7", ACME));
    exchange.expect("FIRM", &["11=10|39=2", "11=11|39=2", "11=12|39=2", "11=14|39=2", "11=15|39=2", "11=16|39=2"]);
    exchange.rig.assert_recoverable();
}

#[test]
fn a_cancel_that_kills_the_host_still_ends_its_order() {
    let exchange = &mut remote(&["FIRM"]);
    exchange.rest("FIRM", "A", "buy 5 1 6", ACME);
    exchange.rest("FIRM", "STAYS", "buy 5 1 6", ACME);
    exchange.host.state().dies_on = Some(
        |sent| matches!(sent, ToBackend::Command { command: LinkCommand::Orders(Command::Cancel { orders, .. }), .. } if orders.contains(&OrderId(1))),
    );
    exchange.ask("FIRM", "35=F|11=C|41=A", &["37=1|150=4", "35=9|11=C|39=4"]);
    assert_eq!(exchange.live(), (1, 0));
    exchange.rig.assert_recoverable();
}

#[test]
fn an_impossible_fill_reaches_nobody_and_the_host_is_reset() {
    for (fill, why) in [
        (traded(1, 2, "1.05", 5), "order 1 has a limit of 1"),
        (traded(1, 3, "1", 6), "order 1 has 5 contracts left"),
        (traded(4, 3, "1", 1), "order 4 is closed"),
        (traded(2, 1, "1", 1), "order 2 is to sell"),
        (traded(1, 3, "1", 1), "the other in BOLT"),
        (traded(1, 777, "1", 1), "order 777 is unknown"),
        (traded(1, 2, "1", 0), "no trade has that size"),
    ] {
        on_each_host(&[], &["FIRM", "BROKER", "CLEARING"], |exchange| {
            exchange.rest("FIRM", "BID", "buy 5 1 6", ACME);
            exchange.rest("BROKER", "OFFER", "sell 5 1.05 6", ACME);
            exchange.rest("BROKER", "ELSEWHERE", "sell 9 1 6", BOLT);
            exchange.rest("FIRM", "GONE", "buy 5 0.5 6", BOLT);
            exchange.ask("FIRM", "35=F|11=C|41=GONE", &["150=4"]);
            let run = exchange.rig.state().backend.run;
            exchange.host.state().unasked = vec![fill];
            exchange.wait(SECOND);
            for session in ["FIRM", "BROKER", "CLEARING"] {
                exchange.expect(session, &[]);
            }
            assert!(incidents(exchange).contains(why), "{}", incidents(exchange));
            assert_eq!(audited_faults(exchange), 1);
            assert!(exchange.rig.state().backend.run > run, "the host is not reset");
            exchange.crash();
            exchange.log_on("BROKER", &[]);
            exchange.trade("BROKER", "S", "sell 5 1 7", ACME);
        });
    }
}

#[test]
fn an_impossible_fill_of_a_quote_is_no_trade() {
    on_each_host(&[], &["FIRM", "MAKER"], |exchange| {
        exchange.ask("MAKER", &quote("Q", &[(ACME, "133=1.2|135=10")]), &["297=0"]);
        let side = crate::state::FIRST_QUOTE_ID;
        exchange.host.state().false_events = Some(vec![traded(1, side, "1.2", 11)]);
        exchange.ask("FIRM", &order("A", "buy 20 1.2 6", ACME), &["150=0", "150=4|14=0|20006=SYSTEM_FAILURE"]);
        assert_says(&exchange.expect("MAKER", &["297=4"])[0], "BACKEND_LINK");
        assert_eq!(exchange.positions(), [""; 0]);
    });
}

#[test]
fn the_sound_fills_of_an_outcome_stand_beside_an_impossible_one() {
    on_each_host(&[], &["FIRM", "BROKER"], |exchange| {
        exchange.rest("FIRM", "BID", "buy 5 1 6", ACME);
        exchange.host.state().false_events = Some(vec![traded(1, 2, "1", 5), traded(1, 2, "1", 1)]);
        exchange.ask("BROKER", &order("S", "sell 8 1 7", ACME), &["150=0", "32=5|151=3"]);
        exchange.expect("FIRM", &["32=5|39=2"]);
        exchange.ask("FIRM", &order("B", "buy 9 1 6", ACME), &["150=0", "32=3"]);
    });
}

#[test]
fn a_cross_that_the_host_fills_wrongly_is_refused_whole() {
    let with_nobody = |buy, sell| Event::Traded { buy, sell, price: parse("1"), quantity: 5 };
    for (terms, fills) in [
        ("buy 5 1", vec![]),
        ("buy 5 1", vec![traded(1, 2, "1", 4)]),
        ("buy 5 1", vec![traded(1, 2, "1.05", 5)]),
        ("buy 5 1", vec![traded(1, 2, "1", 6)]),
        ("buy 5 1", vec![with_nobody(Some(OrderId(1)), None), with_nobody(None, Some(OrderId(2)))]),
        ("buy 100 0.325", vec![traded(1, 2, "0.3", 100)]),
    ] {
        on_each_host(&[], &["BROKER", "CLEARING"], |exchange| {
            exchange.host.state().false_events = Some(fills.clone());
            exchange.refuse_cross(&cross("X", terms, ACME), "BACKEND_UNAVAILABLE");
            exchange.expect("CLEARING", &[]);
            exchange.execute(&cross("Y", "buy 5 1", ACME));
        });
    }
}

#[test]
fn three_impossible_events_in_a_minute_halt_the_underlying() {
    on_each_host(&[], &["FIRM"], |exchange| {
        exchange.rest("FIRM", "BID", "buy 5 1 6", ACME);
        exchange.disconnect("FIRM");
        for (seconds, is_halted) in [(1, false), (30, false), (31, false), (1, true)] {
            exchange.wait(SECOND * seconds);
            exchange.host.state().unasked = vec![traded(1, 777, "1", 1)];
            exchange.wait(Duration::ZERO);
            assert_eq!(exchange.rig.state().conditions.halted.contains(&parse("ACME")), is_halted);
        }
        exchange.log_on("FIRM", &[]);
        exchange.refuse("FIRM", &order("A", "buy 1 1 6", ACME), "HALTED");
        exchange.rest("FIRM", "B", "buy 1 1 6", BOLT);
    });
}

#[test]
fn news_of_a_quote_side_before_its_answer_stops_nothing() {
    for event in [Event::Returned, Event::RoutedAway, Event::Exposed, |id| Event::Cancelled(id, CancelCause::SelfTrade)]
    {
        let exchange = &mut remote(&["MAKER", "FIRM"]);
        exchange.rig.send("MAKER", &quote("Q", &[(ACME, TWO_SIDED)]));
        let side = OrderId(crate::state::FIRST_QUOTE_ID);
        exchange.host.state().unasked = vec![event(side)];
        exchange.carry(0);
        exchange.expect("MAKER", &[UNAVAILABLE]);
        assert_eq!(audited_faults(exchange), 1);
        exchange.crash();
        exchange.log_on("MAKER", &[]);
        exchange.ask("MAKER", &quote("R", &[(ACME, TWO_SIDED)]), &["297=0"]);
    }
}

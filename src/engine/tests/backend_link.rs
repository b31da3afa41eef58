//! A backend that exposes, directs and routes orders, in the same process and behind a link.

use std::sync::{Arc, Mutex};

use super::*;
use crate::{
    backend::{
        Backend, Command, Event, OpenOrder, OrderId, Refusal,
        endpoint::BackendEndpoint,
        protocol::{FromBackend, ToBackend},
    },
    gateway::BackendConnection,
};

/// An order's size picks its fate: 11 is exposed, 12 directed and 13 routed away. Nothing trades unless told to.
#[derive(Clone, Default)]
struct Scripted(Arc<Mutex<Script>>);

#[derive(Default)]
struct Script {
    here: Vec<OrderId>,
    away: Vec<OrderId>,
    news: Vec<Event>,
}

impl Backend for Scripted {
    fn execute(&mut self, command: &Command, events: &mut Vec<Event>) -> Result<(), Refusal> {
        let script = &mut *self.0.lock().unwrap();
        match command {
            Command::Enter(order) => {
                if order.quantity == 13 { &mut script.away } else { &mut script.here }.push(order.id);
                let fates: [fn(OrderId) -> Event; 3] = [Event::Exposed, Event::Directed, Event::RoutedAway];
                events.extend(order.quantity.checked_sub(11).map(|index| fates[index as usize](order.id)));
            }
            Command::Cancel { orders, cause } => {
                events.extend(
                    script.here.extract_if(.., |id| orders.contains(id)).map(|id| Event::Cancelled(id, *cause)),
                );
            }
            _ => {}
        }
        Ok(())
    }

    fn clear(&mut self) {
        *self.0.lock().unwrap() = Script::default();
    }

    fn restore(&mut self, open: &OpenOrder) {
        let script = &mut *self.0.lock().unwrap();
        if open.routed_away { &mut script.away } else { &mut script.here }.push(open.order.id);
    }

    fn poll(&mut self, events: &mut Vec<Event>) {
        events.append(&mut self.0.lock().unwrap().news);
    }
}

impl Scripted {
    /// The routed order fills 3 away, and the rest comes back.
    fn bring_back(&self) {
        let script = &mut *self.0.lock().unwrap();
        let id = script.away.pop().unwrap();
        script.here.push(id);
        script
            .news
            .extend([Event::Traded { buy: Some(id), sell: None, price: parse("1"), quantity: 3 }, Event::Returned(id)]);
    }
}

fn enter_three(rig: &mut Rig, time_in_force: &str) {
    for (id, size) in [("EXPOSED", 11), ("DIRECTED", 12), ("ROUTED", 13)] {
        rig.send("FIRM", &order(id, &format!("buy {size} 1 6"), &format!("{ACME}|59={time_in_force}")));
    }
}

fn local() -> (Rig, Scripted) {
    let backend = Scripted::default();
    (Rig::on(venue(&[]), BackendConnection::Local(Box::new(backend.clone())), START, &["FIRM"]), backend)
}

#[test]
fn only_a_routed_session_order_outlives_its_connection_and_only_until_it_returns() {
    let (mut rig, backend) = local();
    enter_three(&mut rig, "W");
    rig.drop_connection("FIRM");
    rig.recover("FIRM", 5, &["11=EXPOSED|20006=DISCONNECT", "11=DIRECTED|20006=DISCONNECT"]);
    backend.bring_back();
    rig.wait(SECOND);
    rig.expect("FIRM", &["11=ROUTED|150=F|32=3", "11=ROUTED|150=4|14=3|20006=DISCONNECT"]);
    rig.assert_recoverable();
}

#[test]
fn a_kill_switch_or_a_cancel_reaches_a_routed_order_when_it_returns() {
    let (mut rig, backend) = local();
    enter_three(&mut rig, "0");
    rig.replies("FIRM");
    rig.ask("FIRM", &kill("K", "FIRM", "530=7"), &["11=EXPOSED|150=4", "11=DIRECTED|150=4", "35=r|533=2"]);
    backend.bring_back();
    rig.wait(SECOND);
    rig.expect("FIRM", &["150=F", "11=ROUTED|20006=KILL_SWITCH"]);
    rig.rest("FIRM", "AGAIN", "buy 13 1 6", ACME);
    rig.ask("FIRM", "35=F|11=C|41=AGAIN", &[]);
    backend.bring_back();
    rig.wait(SECOND);
    rig.expect("FIRM", &["150=F", "11=C|41=AGAIN|150=4"]);
}

/// Carries messages both ways until there are none. Returns the commands that went.
fn pump(rig: &mut Rig, endpoint: &mut BackendEndpoint<Scripted>) -> Vec<Command> {
    let mut commands = Vec::new();
    loop {
        let mut out = Vec::new();
        finish_work(&mut rig.engine);
        for message in rig.engine.commit().unwrap().take_for_backend() {
            commands.extend(
                if let ToBackend::Command { command: crate::backend::protocol::LinkCommand::Orders(command), .. } =
                    &message
                {
                    Some(command.clone())
                } else {
                    None
                },
            );
            endpoint.handle(message, &mut out).unwrap();
        }
        endpoint.poll(&mut out);
        if out.is_empty() {
            return commands;
        }
        rig.engine.receive_from_backend(out).unwrap();
    }
}

fn link(rig: &mut Rig, endpoint: &mut BackendEndpoint<Scripted>) -> Vec<Command> {
    let welcome = endpoint.greet(rig.state().journal, rig.state().epoch).unwrap();
    rig.engine.receive_from_backend(vec![FromBackend::Welcome(welcome)]).unwrap();
    pump(rig, endpoint)
}

fn remote() -> (Rig, BackendEndpoint<Scripted>, Scripted) {
    let backend = Scripted::default();
    let (mut rig, mut endpoint) =
        (Rig::on(venue(&[]), BackendConnection::remote(), START, &["FIRM"]), BackendEndpoint::new(backend.clone()));
    link(&mut rig, &mut endpoint);
    (rig, endpoint, backend)
}

#[test]
fn a_lost_link_cancels_session_orders_at_both_ends_but_waits_for_a_routed_one() {
    let (mut rig, mut endpoint, backend) = remote();
    enter_three(&mut rig, "W");
    rig.expect("FIRM", &[]);
    pump(&mut rig, &mut endpoint);
    rig.expect("FIRM", &["150=0"; 3]);
    rig.engine.link_lost();
    endpoint.lose_link();
    rig.expect("FIRM", &["11=EXPOSED|20006=BACKEND_LINK", "11=DIRECTED|20006=BACKEND_LINK"]);
    backend.bring_back();
    endpoint.poll(&mut Vec::new());
    assert!(backend.0.lock().unwrap().here.is_empty(), "the host must cancel by itself");
    link(&mut rig, &mut endpoint);
    rig.expect("FIRM", &["11=ROUTED|150=F", "11=ROUTED|20006=BACKEND_LINK"]);
}

#[test]
fn with_the_link_down_a_lock_out_holds_at_once_and_an_unknown_outcome_is_no_reject() {
    let (mut rig, mut endpoint, _) = remote();
    rig.send("FIRM", &order("IN-FLIGHT", "buy 1 1 6", ACME));
    rig.engine.link_lost();
    rig.ask("FIRM", &order("NEW", "buy 1 1 6", ACME), &["11=NEW|20005=BACKEND_UNAVAILABLE"]);
    rig.ask("FIRM", "35=H|11=IN-FLIGHT", &["39=A"]);
    rig.ask("FIRM", &kill("K", "FIRM", "530=7|20004=Y"), &[]);
    rig.ask("FIRM", &order("LOCKED", "buy 1 1 6", ACME), &["20005=LOCKED_OUT"]);
    let commands = link(&mut rig, &mut endpoint);
    assert!(commands.iter().all(|command| matches!(command, Command::Cancel { .. })), "{commands:?}");
    rig.expect("FIRM", &["11=IN-FLIGHT|150=8|20005=BACKEND_UNAVAILABLE", "35=r|533=0"]);
}

#[test]
fn an_empty_host_gets_the_open_orders_back_and_an_old_epoch_is_refused() {
    let (mut rig, mut endpoint, _) = remote();
    ["A", "B"].iter().for_each(|id| rig.send("FIRM", &order(id, "buy 1 1 6", ACME)));
    rig.send("FIRM", &order("A2", "buy 2 1 6", &format!("{ACME}|41=A")).replace("35=D", "35=G"));
    pump(&mut rig, &mut endpoint);
    rig.engine.link_lost();
    let fresh = Scripted::default();
    let mut endpoint = BackendEndpoint::new(fresh.clone());
    link(&mut rig, &mut endpoint);
    assert_eq!(fresh.0.lock().unwrap().here, [OrderId(2), OrderId(1)]);
    assert!(endpoint.greet(rig.state().journal, 0).unwrap_err().contains("epoch 0 is over"));
}

#[test]
fn a_kill_report_counts_a_session_order_that_the_lost_link_ended_first() {
    let (mut rig, mut endpoint, _) = remote();
    rig.send("FIRM", &order("A", "buy 1 1 6", &format!("{ACME}|59=W")));
    pump(&mut rig, &mut endpoint);
    rig.send("FIRM", &kill("K", "FIRM", "530=7"));
    rig.engine.link_lost();
    link(&mut rig, &mut endpoint);
    rig.expect("FIRM", &["150=0", "20006=KILL_SWITCH", "35=r|533=1"]);
}

#[test]
fn a_kill_report_follows_the_cancel_of_a_session_order_that_was_being_replaced_as_the_link_went() {
    let (mut rig, mut endpoint, _) = remote();
    rig.send("FIRM", &order("A", "buy 1 1 6", &format!("{ACME}|59=W")));
    pump(&mut rig, &mut endpoint);
    rig.send("FIRM", &order("B", "buy 2 1 6", &format!("{ACME}|41=A")).replace("35=D", "35=G"));
    for message in rig.engine.commit().unwrap().take_for_backend() {
        endpoint.handle(message, &mut Vec::new()).unwrap();
    }
    rig.engine.link_lost();
    rig.send("FIRM", &kill("K", "FIRM", "530=7"));
    link(&mut rig, &mut endpoint);
    rig.expect("FIRM", &["150=0", "150=5", "11=B|150=4|20006=BACKEND_LINK", "35=r|533=0"]);
}

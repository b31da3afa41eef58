//! The pre-check, and the cross that follows it.

use std::{cell::RefCell, collections::BTreeMap};

use proptest::{prelude::*, test_runner::TestRunner};

use super::*;
use crate::{fix::tag, market::Price, testing::*};

/// `terms` is the initiating side, size and price.
fn pre_check(id: &str, terms: &str, instrument: &str) -> String {
    let [side, quantity, price] = terms.split(' ').collect::<Vec<_>>()[..] else { panic!("{terms}") };
    let side = if side == "buy" { 1 } else { 2 };
    format!("35=R|131={id}|146=1|{instrument}|54={side}|38={quantity}|44={price}|20017=Y")
}

#[test]
fn any_role_is_told_in_its_own_form_and_nothing_is_announced() {
    on_each_host(&[], &[&["FIRM", "RISK"], &FORMS[..]].concat(), |exchange| {
        exchange.rest("FIRM", "A", "sell 7 1.25 7", ACME);
        exchange.rest("FIRM", "B", "sell 10 1.25 6", ACME);
        exchange.rest("FIRM", "C", "sell 50 1.25 7", ACME);
        for (name, needed, refused) in [
            ("BROKER", "35=AI|297=8|20001=17", "35=AG|20005=CUSTOMER_PRIORITY"),
            ("RISK", "35=AI|297=8|20001=17", "35=AG|20005=CUSTOMER_PRIORITY"),
            ("STANDARD", "35=AI|297=8|58=17", "35=AG|55=ACME"),
            ("STANDARD50", "35=AI|297=8|58=17", "35=AG|55=ACME"),
            ("STANDARD42", "35=b|297=0|58=17", "35=b|297=5"),
        ] {
            exchange.ask(name, &pre_check("P", "buy 100 1.25", ACME), &[&format!("131=P|{needed}")]);
            let reply = &exchange.ask(name, &pre_check("P", "sell 100 1.25", ACME), &[&format!("131=P|{refused}")])[0];
            assert_says(reply, "a Public Customer's order to sell at 1.25");
        }
        exchange.ask("BROKER", &pre_check("P", "buy 500 2.13", FLEX), &["297=8|20001=0"]);
        exchange.refuse("BROKER", &pre_check("P", "buy 1 1", ACME).replace("|44=1", ""), "BAD_PRICE");
        exchange.halt("ACME", true);
        exchange.refuse("BROKER", &pre_check("P", "buy 1 1", ACME), "HALTED");
        exchange.halt("ACME", false);
        exchange.ask("BROKER", &format!("35=R|131=P|146=1|{ACME}|54=1|38=1|20017=N"), &["297=0|117=1"]);
    });
}

#[test]
fn it_waits_for_a_book_that_takes_many_steps_to_read() {
    let mut exchange = Exchange::new(Hosting::InProcess, venue(&[]), &["LOAD", "BROKER"]);
    exchange.send_all("LOAD", (0..2500).map(|id| order(&id.to_string(), "sell 1 1 6", ACME)));
    let both = [pre_check("P", "buy 3000 1", ACME), pre_check("Q", "buy 30 1", ACME)];
    matching("BROKER", exchange.send_all("BROKER", both), &["131=P|20001=2500", "131=Q|20001=30"]);
}

#[test]
fn what_a_kill_switch_has_named_is_out_of_the_way_before_the_backend_answers() {
    let mut exchange = Exchange::new(Hosting::Remote, venue(&[]), &["MAKER", "BROKER"]);
    exchange.tell("MAKER", &quote("Q", &[(ACME, "133=1|135=20")]));
    exchange.rest("MAKER", "A", "sell 3 1 8", ACME);
    exchange.ask("BROKER", &pre_check("P", "buy 100 1.05", ACME), &["20001=23"]);
    exchange.rig.send("MAKER", &kill("K", "MAKER1", "530=7"));
    exchange.rig.ask("BROKER", &pre_check("P", "buy 100 1.05", ACME), &["20001=0"]);
}

/// Prices are in steps of 0.025 from 0.90, so every other one is between two ticks.
#[derive(Clone, Debug)]
enum Step {
    Order { strike: usize, is_buy: bool, size: u32, tick: i64, is_customer: bool },
    Replace { which: usize, size: u32, tick: i64 },
    Cancel { which: usize },
    Quote { maker: &'static str, strike: usize, bid: i64, width: i64, size: u32 },
    Pull { maker: &'static str },
    Away { strike: usize, bid: i64, width: i64 },
    Cross { is_buy: bool, size: u32, half_tick: i64 },
    Spread { size: u32, bought: i64, sold: i64 },
}

fn price(half_ticks: i64) -> Price {
    Price::from_units(Price::MILL.units() * (900 + 25 * half_ticks))
}

fn any_step() -> impl Strategy<Value = Step> {
    let strike = || prop::sample::select(vec![50, 50, 50, 55]);
    let maker = || prop::sample::select(vec!["MAKER", "MAKER2"]);
    let order = (strike(), any::<bool>(), 1..60_u32, 0..4_i64, any::<bool>());
    prop_oneof![
        8 => order.prop_map(|(strike, is_buy, size, tick, is_customer)| {
            Step::Order { strike, is_buy, size, tick: tick + if is_buy { 0 } else { 3 }, is_customer }
        }),
        2 => (0..20_usize, 1..60_u32, 0..7_i64).prop_map(|(which, size, tick)| Step::Replace { which, size, tick }),
        1 => (0..20_usize).prop_map(|which| Step::Cancel { which }),
        3 => (maker(), strike(), 0..4_i64, 1..4_i64, 1..40_u32)
            .prop_map(|(maker, strike, bid, width, size)| Step::Quote { maker, strike, bid, width, size }),
        1 => maker().prop_map(|maker| Step::Pull { maker }),
        1 => (strike(), 0..3_i64, 2..8_i64).prop_map(|(strike, bid, width)| Step::Away { strike, bid, width }),
        6 => (any::<bool>(), 1..250_u32, 0..13_i64).prop_map(|(is_buy, size, half_tick)| Step::Cross { is_buy, size, half_tick }),
        1 => (1..50_u32, 2..6_i64, 0..4_i64).prop_map(|(size, bought, sold)| Step::Spread { size, bought, sold }),
    ]
}

struct Entered {
    id: String,
    side: &'static str,
    account_type: u8,
    series: String,
}

fn side_word(is_buy: bool) -> &'static str {
    if is_buy { "buy" } else { "sell" }
}

/// Returns what came of each pre-check.
fn play(exchange: &mut Exchange, steps: Vec<Step>) -> Vec<String> {
    let mut entered = Vec::<Entered>::new();
    let mut outcomes = Vec::new();
    for (number, step) in steps.into_iter().enumerate() {
        let id = number.to_string();
        match step {
            Step::Order { strike, is_buy, size, tick, is_customer } => {
                let new = Entered {
                    id,
                    side: side_word(is_buy),
                    account_type: 7 - u8::from(is_customer),
                    series: call(strike),
                };
                let terms = format!("{} {size} {} {}", new.side, price(2 * tick), new.account_type);
                exchange.tell("FIRM", &order(&new.id, &terms, &new.series));
                entered.push(new);
            }
            Step::Replace { which, size, tick } => {
                if let Some(old) = entered.get_mut(which) {
                    let terms = format!("{} {size} {} {}", old.side, price(2 * tick), old.account_type);
                    exchange.tell("FIRM", &replace(&id, &old.id, &terms, &old.series));
                    old.id = id;
                }
            }
            Step::Cancel { which } => exchange.tell("FIRM", &format!("35=F|11={id}|41={which}")),
            Step::Quote { maker, strike, bid, width, size } => {
                let prices = format!("132={}|133={}|134={size}|135={size}", price(2 * bid), price(2 * (bid + width)));
                exchange.tell(maker, &quote(&id, &[(call(strike), &prices)]));
            }
            Step::Pull { maker } => exchange.tell(maker, &format!("35=Z|117={id}|298=4")),
            Step::Away { strike, bid, width } => {
                let [bid, offer] = [bid, bid + width].map(|tick| price(2 * tick).to_string());
                exchange.tell("FEED", &away(&call(strike), &bid, &offer));
            }
            Step::Cross { is_buy, size, half_tick } => {
                let terms = format!("{} {size} {}", side_word(is_buy), price(half_tick));
                outcomes.push(hold_together(exchange, &id, &terms, ACME));
            }
            Step::Spread { size, bought, sold } => {
                let [bought, sold] = [price(2 * bought), price(2 * sold)];
                let terms = format!("buy {size} {}", Price::from_units(bought.units() - sold.units()));
                outcomes.push(hold_together(exchange, &id, &terms, &vertical(&bought.to_string(), &sold.to_string())));
            }
        }
    }
    outcomes
}

/// A refusal must be the cross's own, word for word. A sweep size must be enough, and one less must not.
fn hold_together(exchange: &mut Exchange, id: &str, terms: &str, instrument: &str) -> String {
    let answer = exchange.ask("BROKER", &pre_check(id, terms, instrument), &[&format!("131={id}")]).remove(0);
    let mut send_cross = |name: &str, sweep: u64| {
        exchange.send("BROKER", &cross(&format!("{id}.{name}"), terms, &format!("{instrument}|20001={sweep}")));
        exchange.replies("BROKER")
    };
    let Some(needed) = answer.number(tag::BOOK_SWEEP_SIZE) else {
        let refusal = |reply: &Reply| (reply.get(tag::REJECT_CODE), reply.get(tag::TEXT));
        assert_eq!(refusal(&send_cross("any", 1000)[0]), refusal(&answer));
        return answer.get(tag::REJECT_CODE);
    };
    if needed > 0 {
        assert!(send_cross("less", needed - 1)[0].has("20005=BOOK_SWEEP_TOO_SMALL"), "{needed} is more than is needed");
    }
    let replies = send_cross("just", needed);
    assert!(replies.iter().any(|reply| reply.has(&format!("11={id}.just.i|39=2"))), "{needed} is too few: {replies:?}");
    if needed > 0 { "a sweep" } else { "no sweep" }.to_owned()
}

#[test]
fn it_says_what_the_real_cross_then_does() {
    let counts = RefCell::new(BTreeMap::<String, usize>::new());
    let cases = (prop::collection::vec(any_step(), 10..40), prop::sample::select(HOSTINGS.to_vec()), any::<bool>());
    let outcome =
        TestRunner::new(ProptestConfig { cases: 120, ..seeded() }).run(&cases, |(steps, hosting, has_slots)| {
            let host = if has_slots { WatchedHost::with_slots() } else { WatchedHost::default() };
            let sessions = ["BROKER", "FIRM", "MAKER", "MAKER2", "FEED"];
            for outcome in play(&mut Exchange::with_host(host, hosting, venue(&[]), &sessions), steps) {
                *counts.borrow_mut().entry(outcome).or_default() += 1;
            }
            Ok(())
        });
    outcome.unwrap();
    let counts = counts.into_inner();
    for outcome in ["a sweep", "no sweep", "CUSTOMER_PRIORITY", "TRADE_THROUGH", "SPLIT_PRICE_UNAVAILABLE"] {
        assert!(counts.contains_key(outcome), "no case came to {outcome}: {counts:?}");
    }
}

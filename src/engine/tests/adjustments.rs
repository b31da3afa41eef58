//! Corporate actions and delistings, with the backend in this process and behind a link.

use std::sync::Arc;

use super::{hosts::*, *};
use crate::{
    Config,
    market::{ClassAdjustment, Date, Right, Series, Symbol},
    rules::delisting::Delisting,
};

const HALF: &str = "55=ACME|541=20270115|201=1|202=25";

fn split_on(date: &str) -> Action {
    let class = parse("ACME");
    Action::AdjustClass(ClassAdjustment {
        class,
        date: parse(date),
        new_symbol: class,
        strike_divisor: parse("2"),
        contract_factor: 2,
    })
}

fn quote(id: &str, series: &str) -> String {
    format!("35=i|117={id}|296=1|302=1|295=1|299=E|{series}|{TWO_SIDED}")
}

fn call() -> Series {
    Series::listed(parse("ACME"), parse("2027-01-15"), Right::Call, parse("50"))
}

fn is_made(exchange: &Exchange) -> bool {
    exchange.rig.state().conditions.adjustments[0].made.is_some()
}

/// FIRM is long 3 and still bids for 7, and BROKER is short 3. Returns the trade's ID.
fn trade_and_schedule(exchange: &mut Exchange) -> u64 {
    exchange.rest("FIRM", "old", "buy 10 1 6", &format!("{ACME}|59=1"));
    let trade = exchange.trade("BROKER", "sold", "sell 3 1 6", ACME);
    exchange.expect("FIRM", &["11=old|32=3"]);
    exchange.act(split_on("2026-12-22")).unwrap();
    trade
}

#[test]
fn a_split_survives_a_crash_after_any_step() {
    for steps in 0..8 {
        on_each_host(&[], &["FIRM", "BROKER"], |exchange| {
            let trade = trade_and_schedule(exchange);
            exchange.rig.now.wall = exchange.rig.now.wall.plus(DAY);
            exchange.rig.engine.set_clock(exchange.rig.now);
            for _ in 0..steps {
                exchange.rig.engine.do_work();
                exchange.carry(usize::MAX);
            }
            let expected = if is_made(exchange) {
                ["BROKER//6 25 -6", "FIRM//6 25 +6"]
            } else {
                ["BROKER//6 50 -3", "FIRM//6 50 +3"]
            };
            assert_eq!(exchange.positions(), expected);
            exchange.rig.save_snapshot(None);
            exchange.crash();
            assert_eq!(exchange.positions(), ["BROKER//6 25 -6", "FIRM//6 25 +6"]);
            assert_says(&exchange.log_on("FIRM", &["11=old|150=4|20006=EXPIRED"])[0], "strikes are divided by 2");
            exchange.refuse("FIRM", &order("gone", "buy 1 1 6", ACME), "UNKNOWN_SERIES");
            exchange.rest("FIRM", "new", "buy 1 1 6", HALF);
            assert_eq!(exchange.refusal_of(split_on("2026-12-22")), RejectCode::DuplicateId);
            exchange.act(Action::Bust { trade, reason: "late".to_owned() }).unwrap();
            assert_eq!(exchange.positions(), [""; 0]);
        });
    }
}

#[test]
fn a_fill_that_was_on_its_way_is_moved_with_the_rest_and_nothing_trades_until_then() {
    let mut exchange = Exchange::new(Hosting::Remote, venue(&[]), &["FIRM", "BROKER", "MAKER"]);
    trade_and_schedule(&mut exchange);
    exchange.rig.send("BROKER", &order("late", "sell 2 1 6", ACME));
    exchange.rig.jump_to(START.plus(DAY));
    exchange.rig.ask("FIRM", &order("early", "buy 1 1 6", HALF), &["20005=HALTED"]);
    exchange.rig.ask("MAKER", &quote("early", ACME), &["20005=HALTED"]);
    assert!(!is_made(&exchange));
    assert_eq!(
        exchange.rig.act(Action::WithdrawAdjustment { class: parse("ACME") }).unwrap_err().code,
        RejectCode::Unsupported
    );
    exchange.settle();
    assert_eq!(exchange.positions(), ["BROKER//6 25 -10", "FIRM//6 25 +10"]);
    exchange.rig.assert_recoverable();
}

#[test]
fn an_adjustment_waits_for_a_cancel_that_the_host_missed() {
    on_each_host(&[], &["FIRM", "BROKER"], |exchange| {
        trade_and_schedule(exchange);
        exchange.host.state().misses_cancels = true;
        exchange.next_day();
        assert!(!is_made(exchange));
        exchange.host.state().misses_cancels = false;
        exchange.wait(2 * SECOND);
        assert!(is_made(exchange));
    });
}

#[test]
fn before_anything_has_traded_it_is_made_at_once_and_old_quotes_are_not_taken_again() {
    on_each_host(&[], &["MAKER"], |exchange| {
        exchange.ask("MAKER", &quote("old", ACME), &["297=0"]);
        exchange.act(split_on("2026-12-21")).unwrap();
        assert_says(&exchange.expect("MAKER", &["35=b"])[0], "EXPIRED");
        assert_eq!((exchange.live(), is_made(exchange)), ((0, 0), true));
        exchange.refuse("MAKER", &quote("again", ACME), "UNKNOWN_SERIES");
        exchange.ask("MAKER", &quote("new", HALF), &["297=0"]);
        let list = exchange.ask("MAKER", "35=x|320=list|559=0|55=ACME", &["35=y|393=10"]);
        assert!(list[0].has("202=22.5") && !list[0].has("202=50"), "{list:?}");
    });
}

#[test]
fn a_subscriber_sees_the_old_series_empty_and_no_old_away_price_outlives_the_split() {
    on_each_host(&[], &["MAKER", "FIRM", "FEED"], |exchange| {
        exchange.ask("MAKER", &quote("old", ACME), &["297=0"]);
        exchange.send("FEED", &format!("35=W|{ACME}|268=1|269=0|270=10"));
        exchange.send("FIRM", "35=V|262=S|263=1|264=0|267=2|269=0|269=1|146=1|55=ACME");
        let last_of_old_series = |exchange: &mut Exchange| {
            exchange.wait(SECOND);
            exchange.replies("FIRM").into_iter().rfind(|reply| reply.has("35=W|541=20270115|201=1|202=50")).unwrap()
        };
        assert!(last_of_old_series(exchange).has("268=3"));
        exchange.act(split_on("2026-12-21")).unwrap();
        assert!(last_of_old_series(exchange).has("268=0"));
        assert_eq!(exchange.rig.state().away.get(&call()).and_then(|market| market.bid), None);
        exchange.expect("MAKER", &["35=b"]);
    });
}

#[test]
fn one_that_a_mistyped_date_brought_on_keeps_its_class_shut_until_its_own_date() {
    let on = |date: &str| venue(&[(BEFORE_PARTICIPANTS, &format!("\ntrade_date = '{date}'{BEFORE_PARTICIPANTS}"))]);
    let mut rig = Rig::on(on("2026-12-21"), built_in_backend(), START, &["FIRM"]);
    rig.act(split_on("2026-12-23")).unwrap();
    rig.reload(on("2026-12-28"));
    rig.reload(on("2026-12-22"));
    rig.act(Action::TradeDate { date: parse("2026-12-22") }).unwrap();
    rig.ask("FIRM", &order("early", "buy 1 1 6", HALF), &["20005=HALTED"]);
    rig.reload(on("2026-12-23"));
    rig.rest("FIRM", "due", "buy 1 1 6", HALF);
    rig.assert_recoverable();
}

fn changed(config: &Config, change: impl FnOnce(&mut crate::market::Venue)) -> Config {
    let mut config = config.clone();
    change(Arc::make_mut(&mut config.venue));
    config
}

#[test]
fn a_positions_file_of_the_ex_date_is_taken_in_after_the_adjustment() {
    on_each_host(&[], &["FIRM", "BROKER"], |exchange| {
        trade_and_schedule(exchange);
        let (holding, _) =
            (0..crate::collections::SHARDS).find_map(|it| exchange.rig.state().positions.in_shard(it).next()).unwrap();
        let holding = crate::market::Holding { series: Series { strike: parse("25"), ..call() }, ..holding.clone() };
        let expected = format!("{}//6 25 +40", holding.account.firm);
        exchange.rig.config = changed(&exchange.rig.config, |venue| {
            venue.opening_positions = Some(vec![(holding, 40)]);
            venue.positions_digests = [7, 7];
        });
        exchange.rig.now.wall = START.plus(DAY);
        exchange.crash();
        assert_eq!(exchange.positions(), [expected]);
    });
}

#[test]
fn a_delisting_takes_the_orders_and_quotes_of_its_series_alone() {
    on_each_host(&[], &["FIRM", "MAKER"], |exchange| {
        let other = ACME.replace("202=50", "202=55");
        for (id, series) in [("gone", ACME), ("kept", &other)] {
            exchange.rest("FIRM", id, "buy 1 0.5 6", series);
            exchange.ask("MAKER", &quote(id, series), &["297=0"]);
        }
        let config = changed(&exchange.rig.config, |venue| {
            venue.series.remove(&call());
            venue.series_in_order.retain(|&series| series != call());
        });
        let gateway = &exchange.rig.engine.app().gateway;
        let new = gateway.state().conditions.applied_to(&config.venue);
        let delisting = Delisting::between(gateway.market(), new, parse::<Date>("2026-12-21")).unwrap();
        let ended = gateway.ended_by(&delisting);
        assert_eq!((ended.len(), ended[&call()].orders, ended[&call()].quote_sides), (1, 1, 2));
        exchange.rig.reload(config);
        exchange.rig.engine.delist(&delisting);
        assert_says(&exchange.expect("FIRM", &["11=gone|150=4|20006=EXPIRED"])[0], "delisted");
        assert_eq!(exchange.live(), (1, 2));
    });
}

#[test]
fn only_a_market_maker_opens_in_a_series_that_is_closing_only() {
    let config = || changed(&venue(&[FIRM_ACCEPTS_MAKER]), |venue| _ = venue.closing_only.insert(call()));
    on_each_host_with(config, &["FIRM", "MAKER", "BROKER"], |exchange| {
        let maker = char::from(crate::market::AccountType::MarketMaker.code());
        exchange.refuse("FIRM", &order("open", "buy 1 0.5 6", ACME), "NOT_AUTHORIZED");
        exchange.refuse("FIRM", &order("claims", &format!("buy 1 0.5 {maker}"), ACME), "NOT_AUTHORIZED");
        exchange.ask("FIRM", &order("close", "buy 1 0.5 6", ACME).replace("77=O", "77=C"), &["150=0"]);
        exchange.rest("MAKER", "makes", &format!("buy 1 0.5 {maker}"), ACME);
        let for_firm = quote("for", ACME).replace("296=", "453=1|448=FIRM|447=D|452=1|296=");
        exchange.refuse("MAKER", &for_firm, "NOT_AUTHORIZED");
        exchange.ask("MAKER", &quote("own", ACME), &["297=0"]);
        exchange.refuse_cross(&cross("one", "buy 100 1.1", ACME).replacen("77=O", "77=C", 1), "NOT_AUTHORIZED");
        exchange.execute(&cross("both", "buy 100 1.1", ACME).replace("77=O", "77=C"));
    });
}

#[test]
fn notional_limits_count_a_classs_own_multiplier() {
    let limits = "\nFIRM = { max_order_notional = 1400, firm_activity = { window_ms = 1000, notional = 1300 }, give_up";
    let config = changed(&venue(&[("\nFIRM = { give_up", limits)]), |venue| {
        venue.classes.get_mut(&parse::<Symbol>("ACME")).unwrap().multiplier = 150;
    });
    let mut exchange = Exchange::new(Hosting::InProcess, config, &["FIRM", "BROKER"]);
    assert!(exchange.refuse("FIRM", &order("big", "buy 10 1 6", ACME), "RISK_LIMIT").contains("$1500"));
    exchange.rest("FIRM", "usual", "buy 10 1 6", BOLT);
    exchange.rest("FIRM", "fits", "buy 9 1 6", ACME);
    exchange.trade("BROKER", "sell", "sell 9 1 6", ACME);
    assert_eq!(exchange.rig.state().conditions.locked_out.len(), 1);
}

//! No reply misleads, and nothing is lost without a word.

use super::{hosts::*, *};
use crate::{backend::Command, fix::tag};

#[test]
fn a_logout_that_refuses_a_logon_uses_up_its_number_even_across_a_crash() {
    on_each_host(&[], &["FIRM", "BROKER"], |exchange| {
        exchange.rest("FIRM", "A", "sell 1 1 6", ACME);
        exchange.disconnect("FIRM");
        let due = exchange.rig.numbers.insert("FIRM".to_owned(), 1).unwrap();
        exchange.rig.try_log_on("FIRM", "").unwrap_err();
        exchange.expect("FIRM", &["35=5|34=3"]);
        exchange.rig.numbers.insert("FIRM".to_owned(), due);
        exchange.crash();
        exchange.log_on("BROKER", &[]);
        exchange.trade("BROKER", "B", "buy 1 1 6", ACME);
        exchange.log_on("FIRM", &["34=4|11=A|150=F"]);
    });
}

#[test]
fn a_duplicate_id_gives_the_state_of_the_live_order_that_has_it() {
    on_each_host(&[], &["BROKER", "FIRM"], |exchange| {
        exchange.rest("BROKER", "X.i", "sell 10 1 6", BOLT);
        exchange.trade("FIRM", "B", "buy 4 1 6", BOLT);
        let order_id = exchange.expect("BROKER", &["150=F"])[0].get(tag::ORDER_ID);
        let live = format!("150=8|20005=DUPLICATE_ID|37={order_id}|39=1|14=4|151=6");
        exchange.ask("BROKER", &order("X.i", "buy 1 1 6", ACME), &[&live]);
        exchange.ask("BROKER", &cross("X", "buy 5 1", ACME), &[&live, "11=X.c|150=8|39=8"]);
        let resent = with_header("97=Y", &cross("X", "buy 5 1", ACME));
        exchange.ask("BROKER", &resent, &[&live.replace("150=8", "150=I"), "11=X.c|150=I|39=8"]);
    });
}

#[test]
fn a_cancel_behind_a_failed_replace_gives_the_orders_state() {
    on_each_host(&[], &["FIRM"], |exchange| {
        let order_id = exchange.ask("FIRM", &order("A", "buy 1 1 6", ACME), &["150=0"])[0].get(tag::ORDER_ID);
        exchange.ask("FIRM", &replace("B", "A", "buy 1 1.01 6", ACME), &["35=9|39=0|20005=OFF_TICK"]);
        exchange.ask("FIRM", "35=F|11=C|41=B", &["35=9|39=0"]);
        exchange.ask("FIRM", &format!("35=F|11=D|41=MISTYPED|37={order_id}"), &["35=9|39=0"]);
        exchange.ask("FIRM", &replace("E", "A", "buy 2 1 6", ACME), &["150=5"]);
        exchange.ask("FIRM", "35=H|11=A", &["150=I|11=E|41=A|39=0"]);
    });
}

#[test]
fn a_cancel_behind_a_replace_that_the_host_refuses_does_not_call_the_order_dead() {
    let exchange = &mut Exchange::new(Hosting::Remote, venue(&[]), &["FIRM"]);
    exchange.rest("FIRM", "A", "buy 1 1 6", ACME);
    exchange.host.state().refuses = Some(1);
    exchange.rig.send("FIRM", &replace("B", "A", "buy 2 1 6", ACME));
    exchange.ask("FIRM", "35=F|11=C|41=B", &["35=9|11=B|39=0", "11=C|150=4"]);
}

/// Two European calls, at 1.50 and 1 if they are priced.
fn flex_spread(sides: [u8; 2], ratio: u32, is_priced: bool) -> String {
    let leg = |strike, side, price| {
        let price = if is_priced { format!("|566={price}") } else { String::new() };
        format!("600=ACME|611=20270217|1358=1|612={strike}|1420=0|623={ratio}|624={side}{price}")
    };
    format!("55=ACME|1244=Y|555=2|{}|{}", leg("52.37", sides[0], "1.5"), leg("54.11", sides[1], "1"))
}

#[test]
fn tags_that_name_two_series_are_refused() {
    on_each_host(&[], &["BROKER"], |exchange| {
        exchange.refuse("BROKER", &order("A", "buy 1 1 6", &format!("{ACME}|200=202702|205=19")), "UNKNOWN_SERIES");
        exchange.refuse("BROKER", &order("B", "buy 1 1 6", &format!("{ACME}|461=OPASPS")), "UNKNOWN_SERIES");
        exchange.rest("BROKER", "C", "buy 1 1 6", &format!("{ACME}|200=202701|205=15|461=OCASPS"));
        exchange.refuse_cross(&cross("X", "buy 5 1", &format!("{FLEX}|200=202703|205=17")), "FLEX_BAD_TERMS");
        exchange.refuse_cross(&cross("Y", "buy 5 1", &format!("{FLEX}|461=OCESCN")), "FLEX_BAD_TERMS");
        let spread = |top: &str| flex_spread([1, 2], 1, true).replace("1244=Y", &format!("1244=Y|{top}"));
        exchange.refuse_cross(&cross("CASH", "buy 5 0.5", &spread("461=OMESCN")), "FLEX_BAD_TERMS");
        exchange.refuse_cross(&cross("STYLE", "buy 5 0.5", &spread("1194=1")), "FLEX_BAD_TERMS");
        exchange.execute(&cross("AGREES", "buy 5 0.5", &spread("1194=0|461=OMESPN")));
    });
}

#[test]
fn harmless_standard_tags_are_ignored_and_those_that_could_matter_are_refused_by_name() {
    let exchange = &mut Exchange::new(Hosting::InProcess, venue(&[]), &["BROKER", "BROKER42", "BROKER50", "CAREFUL"]);
    for name in ["BROKER", "BROKER42", "BROKER50"] {
        let harmless = order("A", "buy 1 1 6", &format!("{ACME}|386=1|336=REG|21=1|100=X|15=USD"));
        exchange.ask(name, &with_header("370=20261221-15:00:00", &harmless), &["150=0"]);
        let text = exchange.refuse(name, &order("B", "buy 9 1 6", &format!("{ACME}|110=5")), "UNSUPPORTED");
        assert!(text.contains("110"), "{text}");
        exchange.ask(name, &order("C", "buy 1 1 6", &format!("{ACME}|9999=X")), &["35=3|371=9999"]);
    }
    exchange.rest("CAREFUL", "C", "buy 1 1 6", &format!("{ACME}|9999=X"));
}

#[test]
fn a_business_reject_names_the_request() {
    let mut rig = Rig::new(&["FIRM"]);
    rig.ask("FIRM", "35=v|320=M1", &["35=j|380=3|379=M1"]);
}

#[test]
fn a_kill_report_names_the_tags_that_narrowed_nothing() {
    on_each_host(&[], &["FIRM"], |exchange| {
        exchange.rest("FIRM", "A", "buy 1 1 6", &format!("{ACME}|1=ONE"));
        let replies = exchange.ask(
            "FIRM",
            &kill("K", "FIRM", "530=7|1=OTHER|48=X|315=0|1461=1|1462=DESK"),
            &["150=4", "35=r|533=1"],
        );
        assert_says(&replies[1], "1, 48, 315, 1461");
    });
}

#[test]
fn a_lock_out_cancels_another_firms_order_that_names_the_firm() {
    on_each_host(&[], &["FIRM", "BROKER"], |exchange| {
        exchange.rest("BROKER", "A", "buy 1 1 6", &format!("{ACME}|453=1|448=FIRM|447=D|452=1"));
        exchange.rest("BROKER", "B", "buy 1 1 6", ACME);
        exchange.ask("FIRM", &kill("K", "FIRM", "530=7|20004=Y"), &["35=r|533=1"]);
        exchange.expect("BROKER", &["11=A|150=4|20006=KILL_SWITCH"]);
    });
}

#[test]
fn a_kill_by_underlying_reaches_a_class_that_has_left_the_configuration() {
    on_each_host(&[], &["FIRM"], |exchange| {
        exchange.rest("FIRM", "A", "buy 1 1 6", ACME);
        let mut config = venue(&[]);
        let venue = std::sync::Arc::get_mut(&mut config.venue).unwrap();
        venue.classes.remove(&parse("ACME"));
        venue.underlyings.remove(&parse("ACME"));
        exchange.rig.reload(config);
        exchange.crash();
        exchange.log_on("FIRM", &[]);
        exchange.ask("FIRM", &kill("K", "FIRM", "530=2|311=ACME"), &["11=A|150=4", "35=r|533=1"]);
    });
}

#[test]
fn a_foo_cannot_skip_its_response_period_by_leaving_out_its_announcement() {
    on_each_host(&[], &["BROKER"], |exchange| {
        exchange.ask("BROKER", &format!("35=R|131=N|146=1|{FLEX}|54=1|38=5"), &["35=AI"]);
        exchange.refuse_cross(&cross("X", "buy 5 1", FLEX), "RESPONSE_PERIOD_NOT_ELAPSED");
        exchange.refuse_cross(&cross("OTHER-SIDE", "sell 5 1", FLEX), "RESPONSE_PERIOD_NOT_ELAPSED");
        exchange.wait(SECOND * 3);
        exchange.execute(&cross("Y", "buy 5 1", FLEX));
    });
}

#[test]
fn a_foo_cannot_skip_its_response_period_by_writing_its_strategy_another_way() {
    on_each_host(&[], &["BROKER"], |exchange| {
        exchange.ask("BROKER", &format!("35=R|131=N|146=1|{}|54=1|38=10", flex_spread([1, 2], 1, false)), &["35=AI"]);
        let too_soon = "RESPONSE_PERIOD_NOT_ELAPSED";
        exchange.refuse_cross(&cross("MIRROR", "sell 10 -0.5", &flex_spread([2, 1], 1, true)), too_soon);
        exchange.refuse_cross(&cross("DOUBLED", "buy 5 1", &flex_spread([1, 2], 2, true)), too_soon);
        exchange.refuse_cross(&cross("OPPOSITE", "buy 10 -0.5", &flex_spread([2, 1], 1, true)), too_soon);
        exchange.execute(&cross("STRANGLE", "buy 10 2.5", &flex_spread([1, 1], 1, true)));
    });
}

#[test]
fn an_allocation_never_goes_to_another_sessions_cross_by_mistake() {
    on_each_host(&[], &["BROKER", "BROKER42", "BROKER50"], |exchange| {
        let allocate = |id| allocation("J", id, &[("MAKER1", 5, 1)]);
        exchange.execute(&cross("X", "buy 5 1", ACME));
        exchange.ask("BROKER50", &cross("X", "buy 5 1.0001", ACME), &["150=8", "150=8"]);
        exchange.ask("BROKER50", &allocate("X"), &["87=1|20005=UNKNOWN_ORDER"]);
        exchange.ask("BROKER42", &allocate("X"), &["87=0"]);

        exchange.execute(&cross("Y", "buy 5 1", ACME));
        exchange.ask("BROKER50", &cross("Y", "buy 5 1", ACME), &["150=0", "150=0", "39=2", "39=2"]);
        exchange.ask("BROKER42", &allocate("Y"), &["87=1|20005=UNKNOWN_ORDER"]);
    });
}

#[test]
fn a_party_that_is_no_participant_holds_nothing() {
    on_each_host(&[], &["FIRM", "MAKER"], |exchange| {
        let party = "453=1|448=NOBODY|447=D|452=1";
        let named = quote("Q", &[(ACME, TWO_SIDED)]).replace("|296=", &format!("|{party}|296="));
        exchange.ask("MAKER", &named, &["297=0"]);
        exchange.trade("FIRM", "A", "buy 1 1.2 6", &format!("{ACME}|{party}"));
        assert_eq!(exchange.positions(), ["FIRM//6 50 +1", "MAKER1//8 50 -1"]);
    });
}

#[test]
fn announcements_can_be_compulsory_for_foo_alone_and_need_a_crowd() {
    on_each_host(&[("[sessions]", "[floor]\nrequire_flex_announcement = true\n[sessions]")], &["BROKER"], |exchange| {
        exchange.refuse_cross(&cross("X", "buy 5 1", FLEX), "NOT_ANNOUNCED");
        exchange.execute(&cross("Y", "buy 5 1", ACME));
        for firm in ["MAKER1", "MAKER2"] {
            exchange.act(Action::Crowd { firm: parse(firm), present: false }).unwrap();
        }
        exchange.refuse("BROKER", &format!("35=R|131=N|146=1|{FLEX}|54=1|38=5"), "NO_MARKET_MAKER_PRESENT");
    });
}

#[test]
fn a_series_that_a_reload_lists_may_be_closed_as_flex_on_that_day_alone() {
    on_each_host(&[], &["BROKER"], |exchange| {
        let flex = format!("{}|1194=1|1244=Y", call(52));
        let closing = |id| cross(id, "sell 5 1", &flex).replace("77=O", "77=C");
        exchange.execute(&cross("OPEN", "buy 10 1", &flex));
        exchange.rig.reload(with_calls(venue(&[]), [52]));
        exchange.crash();
        exchange.log_on("BROKER", &[]);
        exchange.refuse_cross(&cross("X", "buy 5 1", &flex), "FLEX_DUPLICATES_LISTED");
        exchange.execute(&closing("Y"));
        exchange.next_day();
        exchange.refuse_cross(&closing("Z"), "FLEX_DUPLICATES_LISTED");
    });
}

#[test]
fn repeated_cancels_do_not_queue_while_the_link_is_down() {
    let exchange = &mut Exchange::new(Hosting::Remote, venue(&[]), &["FIRM"]);
    exchange.rest("FIRM", "A", "buy 1 1 6", ACME);
    exchange.cut_link();
    let refused = exchange.send_all("FIRM", (0..100).map(|number| format!("35=F|11=C{number}|41=A")));
    matching("FIRM", refused, &["35=9|39=0"; 99]);
    assert_eq!(exchange.rig.state().backend.pending.len(), 1);
    exchange.link();
    exchange.expect("FIRM", &["11=C0|41=A|150=4"]);
}

#[test]
fn a_mass_cancel_that_the_host_misses_or_refuses_is_no_success_and_is_tried_again() {
    let faults: [fn(&mut HostState); 2] = [|host| host.misses_cancels = true, |host| host.refuses = Some(1)];
    for fault in faults {
        on_each_host(&[], &["FIRM"], |exchange| {
            exchange.rest("FIRM", "A", "buy 1 1 6", ACME);
            fault(&mut exchange.host.state());
            exchange.ask("FIRM", &kill("K", "FIRM", "530=7"), &["35=r|531=0|533=0|20005=BACKEND_UNAVAILABLE"]);
            exchange.host.state().misses_cancels = false;
            exchange.wait(SECOND);
            exchange.expect("FIRM", &["11=A|150=4|20006=KILL_SWITCH"]);
        });
    }
}

#[test]
fn a_later_kill_switch_does_not_skip_an_order_that_the_host_missed() {
    on_each_host(&[], &["FIRM"], |exchange| {
        exchange.rest("FIRM", "A", "buy 1 1 6", ACME);
        exchange.host.state().misses_cancels = true;
        exchange.rig.send("FIRM", &kill("K1", "FIRM", "530=7"));
        exchange.ask("FIRM", &kill("K2", "FIRM", "530=2|311=ACME"), &["11=K1|531=0", "11=K2|531=0"]);
        exchange.host.state().misses_cancels = false;
        exchange.ask("FIRM", &kill("K3", "FIRM", "530=7"), &["11=A|150=4", "11=K3|531=7|533=1"]);
    });
}

#[test]
fn only_the_newest_away_market_waits_for_a_lost_host() {
    let exchange = &mut Exchange::new(Hosting::Remote, venue(&[]), &["FEED", "BROKER"]);
    exchange.cut_link();
    let refusals = exchange.send_all("FEED", (2..500).map(|offer| away(ACME, "1", &offer.to_string())));
    matching("FEED", refusals, &[]);
    exchange.ask("FEED", &away(ACME, "1", "1.1"), &[]);
    exchange.link();
    let sent = exchange.host.state().commands.iter().filter(|it| matches!(it, Command::AwayMarket(_))).count();
    assert_eq!(sent, 1);
    exchange.refuse_cross(&cross("X", "buy 5 1.2", ACME), "TRADE_THROUGH");
}

#[test]
fn a_crossed_away_market_is_no_bound() {
    on_each_host(&[], &["FEED", "BROKER"], |exchange| {
        exchange.send("FEED", &away(ACME, "1.2", "1.1"));
        exchange.execute(&cross("X", "buy 5 1.5", ACME));
    });
}

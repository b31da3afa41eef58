//! A market maker always knows which of its quotes are live.

use super::{hosts::*, *};
use crate::{
    backend::{Command, protocol::MAX_QUOTE_SIDES},
    client::Reply,
    fix::tag,
    market::Kill,
    state::Row,
};

const ACCEPTED: &str = "35=b|297=0";

fn quote_both_classes(exchange: &mut Exchange) {
    exchange.ask("MAKER", &quote("Q", &[(ACME, TWO_SIDED), (BOLT, TWO_SIDED)]), &[ACCEPTED]);
}

#[track_caller]
fn assert_cause(notice: &Reply, cause: &str) {
    assert!(notice.get(tag::TEXT).starts_with(cause), "{notice:?} does not start with {cause}");
}

#[test]
fn it_is_told_when_a_restart_or_a_lost_connection_takes_its_quotes() {
    on_each_host(&[], &["MAKER"], |exchange| {
        quote_both_classes(exchange);
        exchange.crash();
        assert_cause(&exchange.log_on("MAKER", &["35=b|117=Q|297=4"])[0], "SYSTEM_FAILURE");
        exchange.ask("MAKER", &quote("R", &[(ACME, TWO_SIDED)]), &[ACCEPTED]);
        exchange.disconnect("MAKER");
        assert_cause(&exchange.log_on("MAKER", &["35=b|117=R|297=4"])[0], "DISCONNECT");
        assert_eq!(exchange.live(), (0, 0));
    });
}

#[test]
fn it_is_told_at_once_when_a_lost_link_takes_its_quotes() {
    let exchange = &mut Exchange::new(Hosting::Remote, venue(&[]), &["MAKER", "FIRM"]);
    quote_both_classes(exchange);
    exchange.cut_link();
    assert_cause(&exchange.expect("MAKER", &["35=b|117=Q|297=4"])[0], "BACKEND_LINK");
    exchange.link();
    exchange.rest("FIRM", "A", "buy 1 1.2 6", ACME);
    exchange.expect("MAKER", &[]);
}

#[test]
fn it_is_told_who_else_pulled_its_kill_switch_and_whether_it_is_locked_out() {
    on_each_host(&[("controls = [\"FIRM\"]", "controls = [\"MAKER1\"]")], &["MAKER", "RISK"], |exchange| {
        quote_both_classes(exchange);
        exchange.ask("RISK", &kill("K", "MAKER1", "530=1|55=BOLT"), &["35=r|11=K|533=1"]);
        let told = exchange.expect("MAKER", &["35=b|117=Q|297=3|311=BOLT", "35=r|11=NONE|533=1"]);
        assert_cause(&told[0], "KILL_SWITCH");
        assert_says(&told[1], "CLEARER");
        assert_says(&told[1], "not locked out");
        exchange.act(Action::Kill(Kill { lock_out: true, ..Kill::of(parse("MAKER1")) })).unwrap();
        let told = exchange.expect("MAKER", &["35=b|117=Q|297=4", "35=r|11=NONE|533=1"]);
        assert_says(&told[1], "Market Operations Center");
        assert_says(&told[1], "is locked out");
        exchange.act(Action::Kill(Kill::of(parse("MAKER1")))).unwrap();
        assert_says(&exchange.expect("MAKER", &["35=r|533=0"])[0], "is locked out");
    });
}

#[test]
fn a_halt_takes_its_underlyings_quotes_so_that_no_stale_price_trades() {
    on_each_host(&[], &["MAKER", "FIRM"], |exchange| {
        quote_both_classes(exchange);
        exchange.halt("ACME", true);
        assert_cause(&exchange.expect("MAKER", &["35=b|117=Q|297=3|311=ACME"])[0], "HALTED");
        exchange.halt("ACME", false);
        exchange.rest("FIRM", "A", "buy 1 1.2 6", ACME);
        exchange.trade("FIRM", "B", "buy 1 1.2 6", BOLT);
    });
}

#[test]
fn a_withdrawal_is_never_refused_for_a_halt_the_hours_a_lock_out_or_the_rate() {
    let hours = ("[participants]", "open = '09:30'\nclose = '16:00'\n[participants]");
    let rate = ("role = \"market_maker\" }", "role = \"market_maker\", max_messages_per_second = 2 }");
    type Obstacle = fn(&mut Exchange);
    let obstacles: [(Obstacle, &str); 4] = [
        (|exchange| exchange.halt("ACME", true), "HALTED"),
        (|exchange| exchange.jump_to("2026-12-21T21:00:01Z"), "MARKET_CLOSED"),
        (|exchange| exchange.send("MAKER", &kill("K", "MAKER1", "530=7|20004=Y")), "LOCKED_OUT"),
        (|exchange| (0..2).for_each(|_| exchange.send("MAKER", "35=H|11=NONE")), "THROTTLED"),
    ];
    for (obstacle, code) in obstacles {
        on_each_host(&[hours, rate], &["MAKER"], |exchange| {
            obstacle(exchange);
            exchange.replies("MAKER");
            exchange.refuse("MAKER", &quote("Q", &[(ACME, TWO_SIDED)]), code);
            exchange.ask("MAKER", &quote("W", &[(ACME, "132=0|133=0|134=0|135=0")]), &[ACCEPTED]);
            exchange.ask("MAKER", "35=Z|117=Z|298=4", &["35=b|297=4"]);
        });
    }
}

#[test]
fn an_entry_whose_tags_disagree_withdraws_each_series_that_it_may_mean() {
    let put = ACME.replace("201=1", "201=0");
    for disagreeing in
        [format!("{ACME}|461=OPASPS"), format!("{}|200=202701|205=15|461=OPASPS", ACME.replace("0115", "0219"))]
    {
        on_each_host(&[], &["MAKER"], |exchange| {
            exchange.ask("MAKER", &quote("Q", &[(ACME, TWO_SIDED), (&put, TWO_SIDED), (BOLT, TWO_SIDED)]), &[ACCEPTED]);
            exchange.refuse("MAKER", &quote("R", &[(&disagreeing, TWO_SIDED)]), "UNKNOWN_SERIES");
            assert_eq!(exchange.live(), (0, 2));
        });
    }
}

#[test]
fn a_quote_that_is_acknowledged_after_the_refusal_that_withdrew_it_is_reported_gone() {
    let exchange = &mut Exchange::new(Hosting::Remote, venue(&[]), &["MAKER"]);
    exchange.rig.send("MAKER", &quote("Q", &[(ACME, TWO_SIDED)]));
    let off_tick = quote("R", &[(ACME, "132=1.01|134=1")]);
    let replies = exchange.ask("MAKER", &off_tick, &["117=R|297=5", "117=Q|297=0", "117=Q|297=4"]);
    assert_cause(&replies[2], "REQUESTED");
    assert_eq!(exchange.live(), (0, 0));
}

#[test]
fn a_refused_quote_names_its_entry_and_withdraws_the_series_that_it_names() {
    on_each_host(&[], &["MAKER", "FIRM"], |exchange| {
        let three = [(call(45), TWO_SIDED), (call(50), TWO_SIDED), (call(55), TWO_SIDED)];
        exchange.ask("MAKER", &quote("Q", &three), &[ACCEPTED]);
        let update = quote("R", &[(call(45), TWO_SIDED), (call(50), "132=1.01|133=1.3|134=1|135=1")]);
        let refused = exchange.ask("MAKER", &update, &["35=b|117=R|297=5|20005=OFF_TICK"]);
        assert_says(&refused[0], "R.1");
        assert_says(&refused[0], "withdrawn");
        exchange.rest("FIRM", "A", "buy 1 1.2 6", &call(45));
        exchange.rest("FIRM", "B", "buy 1 1.2 6", &call(50));
        exchange.trade("FIRM", "C", "buy 1 1.2 6", &call(55));
        exchange.expect("MAKER", &["11=Q.2|150=F"]);
    });
}

#[test]
fn the_standards_layouts_are_taken() {
    on_each_host(&[], &["MAKER", "FIRM"], |exchange| {
        quote_both_classes(exchange);
        let one_sided = quote("R", &[(ACME, "133=1.3")]).replace("|296=", "|293=3|294=4|296=");
        exchange.ask("MAKER", &one_sided, &[ACCEPTED]);
        assert_eq!(exchange.live(), (0, 3));
        exchange.ask("FIRM", &order("B", "buy 9 1.3 6", ACME), &["150=0", "32=4|31=1.3"]);
        exchange.expect("MAKER", &["11=R.0|39=2"]);
        exchange.ask("MAKER", "35=Z|117=Z|298=4|295=1|55=[N/A]", &["35=b|117=Z|297=4"]);
        assert_eq!(exchange.live(), (1, 0));
    });
}

#[test]
fn a_quote_cancel_by_series_leaves_the_others() {
    on_each_host(&[], &["MAKER", "FIRM"], |exchange| {
        quote_both_classes(exchange);
        exchange.ask("MAKER", &format!("35=Z|117=Z|298=1|295=1|{ACME}"), &["35=b|117=Z|297=1"]);
        exchange.ask("MAKER", &format!("35=Z|117=Y|298=1|295=1|{}", call(51)), &["297=5|20005=UNKNOWN_SERIES"]);
        exchange.rest("FIRM", "A", "buy 1 1.2 6", ACME);
        exchange.trade("FIRM", "B", "buy 1 1.2 6", BOLT);
        exchange.ask("MAKER", "35=Z|117=X|298=1|295=1|55=BOLT", &["150=F", "35=b|117=X|297=1"]);
        assert_eq!(exchange.live().1, 0);
    });
}

#[test]
fn a_side_whose_cancel_the_host_has_missed_is_not_passed_over() {
    on_hosts_like(
        WatchedHost::default,
        || venue(&[]),
        &["MAKER"],
        |exchange| {
            let cancel = |id| format!("35=Z|117={id}|298=1|295=1|{ACME}");
            quote_both_classes(exchange);
            exchange.host.state().misses_cancels = true;
            exchange.ask("MAKER", &cancel("C"), &["35=b|117=C|297=5"]);
            exchange.ask("MAKER", &cancel("D"), &["35=b|117=D|297=5"]);
            exchange.ask("MAKER", &quote("S", &[(ACME, "132=1.2|134=5")]), &[ACCEPTED]);
            assert_eq!(exchange.live(), (0, 3));
        },
    );
}

#[test]
fn a_lock_out_takes_and_bars_a_quote_that_names_the_firm() {
    on_each_host(&[FIRM_ACCEPTS_MAKER], &["MAKER", "FIRM"], |exchange| {
        let for_firm = |id| quote(id, &[(ACME, TWO_SIDED)]) + "|453=1|448=FIRM|447=D|452=1";
        exchange.ask("MAKER", &for_firm("Q"), &[ACCEPTED]);
        exchange.ask("FIRM", &kill("K", "FIRM", "530=7|20004=Y"), &["35=r|533=1"]);
        exchange.expect("MAKER", &["35=b|117=Q|297=4"]);
        exchange.refuse("MAKER", &for_firm("R"), "LOCKED_OUT");
    });
}

#[test]
fn a_possible_resend_of_a_quote_too_old_to_be_remembered_is_refused() {
    let unmetered = ("role = \"market_maker\" }", "role = \"market_maker\", max_messages_per_second = 0 }");
    let exchange = &mut Exchange::new(Hosting::InProcess, venue(&[unmetered]), &["MAKER"]);
    let numbered = |number: usize| quote(&number.to_string(), &[(ACME, TWO_SIDED)]);
    exchange.send_all("MAKER", (0..=4096).map(numbered));
    exchange.ask("MAKER", &with_header("97=Y", &numbered(1)), &[ACCEPTED]);
    exchange.refuse("MAKER", &with_header("97=Y", &numbered(0)), "DUPLICATE_ID");
}

#[test]
fn a_possible_resend_of_a_quote_that_has_traded_is_not_entered_again() {
    on_each_host(&[], &["MAKER", "FIRM"], |exchange| {
        let offer = quote("Q", &[(ACME, "133=1.2|135=10")]);
        exchange.ask("MAKER", &offer, &[ACCEPTED]);
        exchange.trade("FIRM", "A", "buy 10 1.2 6", ACME);
        exchange.rest("FIRM", "B", "buy 10 1.2 6", ACME);
        exchange.ask("MAKER", &with_header("97=Y", &offer), &["150=F", ACCEPTED]);
        exchange.crash();
        exchange.log_on("MAKER", &[]);
        exchange.ask("MAKER", &with_header("97=Y", &offer), &[ACCEPTED]);
        let unseen = with_header("97=Y", &quote("R", &[(ACME, "133=1.2|135=10")]));
        exchange.ask("MAKER", &unseen, &[ACCEPTED, "11=R.0|150=F"]);
    });
}

#[test]
fn dead_quote_sides_do_not_outlast_the_loss_of_a_host() {
    let exchange = &mut Exchange::new(Hosting::Remote, venue(&[]), &["MAKER"]);
    for _ in 0..3 {
        quote_both_classes(exchange);
        exchange.restart_host();
        exchange.expect("MAKER", &["35=b|297=4"]);
    }
    assert_eq!(exchange.rig.state().rows().filter(|row| matches!(row, Row::Order { .. })).count(), 0);
}

#[test]
fn it_is_told_when_another_session_of_its_firm_takes_its_quotes() {
    for request in [
        "35=Z|117=Z|298=4".to_owned(),
        kill("K", "MAKER1", "530=7"),
        quote("REFUSED", &[(ACME, "132=1.01|134=1")]),
        quote("WITHDRAWN", &[(ACME, "132=0|133=0")]),
        quote("REPLACED", &[(ACME, TWO_SIDED)]),
    ] {
        eprintln!("{request}");
        on_each_host(&[SECOND_MAKER], &["MAKER", "SECOND"], |exchange| {
            exchange.ask("MAKER", &quote("Q", &[(ACME, TWO_SIDED)]), &[ACCEPTED]);
            exchange.send("SECOND", &request);
            exchange.expect("MAKER", &["35=b|117=Q|297=4"]);
        });
    }
}

/// Enough entries for three parts.
const ENTRIES: usize = MAX_QUOTE_SIDES + 50;

fn wide_exchange() -> Exchange {
    Exchange::new(Hosting::Remote, with_calls(venue(&[]), 1..=ENTRIES), &["MAKER", "FIRM"])
}

fn wide_quote(id: &str) -> String {
    quote(id, &(1..=ENTRIES).map(|strike| (call(strike), TWO_SIDED)).collect::<Vec<_>>())
}

/// Neither the first entry nor the last can trade.
#[track_caller]
fn assert_unquoted(exchange: &mut Exchange) {
    assert_eq!(exchange.live().1, 0);
    exchange.rest("FIRM", "FIRST", "buy 1 1.2 6", &call(1));
    exchange.rest("FIRM", "LAST", "buy 1 1.2 6", &call(ENTRIES));
    exchange.rig.assert_recoverable();
}

#[test]
fn a_large_quote_goes_to_a_remote_host_in_parts_and_has_one_answer() {
    let exchange = &mut wide_exchange();
    exchange.ask("MAKER", &wide_quote("Q"), &["35=b|117=Q|297=0"]);
    let sides = |command: &Command| if let Command::Quote { enter, .. } = command { enter.len() } else { 0 };
    let parts: Vec<_> = exchange.host.state().commands.iter().map(sides).collect();
    assert_eq!(parts, [MAX_QUOTE_SIDES, MAX_QUOTE_SIDES, 100]);
    exchange.ask("MAKER", &wide_quote("R"), &["35=b|117=R|297=0"]);
    assert_eq!(exchange.live(), (0, 2 * ENTRIES));
    exchange.trade("FIRM", "A", "buy 1 1.2 6", &call(ENTRIES));
    exchange.expect("MAKER", &[&format!("11=R.{}|150=F", ENTRIES - 1)]);
}

#[test]
fn a_large_quote_of_which_the_host_refuses_one_part_leaves_no_price_old_or_new() {
    for part in 0..3 {
        let exchange = &mut wide_exchange();
        exchange.ask("MAKER", &wide_quote("Q"), &[ACCEPTED]);
        exchange.host.state().refuses = Some(3 + part);
        exchange.ask("MAKER", &wide_quote("R"), &["35=b|117=R|297=5|20005=RISK_LIMIT"]);
        assert_unquoted(exchange);
    }
}

#[test]
fn a_large_quote_that_is_cut_short_between_its_parts_has_one_answer_and_leaves_nothing() {
    for (parts_sent, is_crash) in (0..=3).flat_map(|parts| [(parts, true), (parts, false)]) {
        let exchange = &mut wide_exchange();
        exchange.rig.send("MAKER", &wide_quote("Q"));
        exchange.carry(parts_sent);
        finish_work(&mut exchange.rig.engine);
        exchange.rig.save_snapshot(None);
        let replies = if is_crash {
            exchange.crash();
            exchange.log_on("FIRM", &[]);
            exchange.catch_up("MAKER")
        } else {
            exchange.cut_link();
            exchange.link();
            exchange.replies("MAKER")
        };
        let answers: Vec<_> = replies.into_iter().filter(|reply| parts_sent == 3 || !reply.has("297=4")).collect();
        let expected: &[&str] = if parts_sent == 3 { &["117=Q|297=0", "117=Q|297=4"] } else { &["117=Q|297=5"] };
        matching(&format!("MAKER, after {parts_sent} parts,"), answers, expected);
        assert_unquoted(exchange);
    }
}

#[test]
fn hosts_with_and_without_slots_leave_the_same_sides_and_send_the_same_messages() {
    const SESSIONS: [&str; 3] = ["MAKER", "MAKER2", "FIRM"];
    let edits = [("MAKER2 = { participant = \"MAKER2\"", "MAKER2 = { participant = \"MAKER1\"")];
    let mut exchanges = [(WatchedHost::with_slots(), Hosting::InProcess), (WatchedHost::default(), Hosting::Remote)]
        .map(|(host, hosting)| Exchange::with_host(host, hosting, venue(&edits), &SESSIONS));
    let series = [ACME.to_owned(), ACME.replace("201=1", "201=0"), BOLT.to_owned()];
    let prices = [TWO_SIDED, TWO_SIDED, "132=1.05|133=1.15|134=2|135=2", "132=1|134=3", "133=1.2|135=3", "134=0"];
    let mut random = fastrand::Rng::with_seed(1);
    for step in 0..1500 {
        let id = &step.to_string();
        let named = &series[random.usize(..series.len())];
        let (session, text) = match random.u8(..20) {
            0 => ("FIRM", order(id, "buy 1 1.2 6", &format!("{named}|59=3"))),
            1 => ("MAKER", kill(id, "MAKER1", "530=1|55=BOLT")),
            kind => {
                let all = series.iter().filter_map(|it| Some((it, *prices.get(random.usize(..prices.len() + 1))?)));
                let entries: Vec<_> = all.chain([(named, TWO_SIDED)]).collect();
                let party = if kind == 2 { "453=1|448=FIRM|447=D|452=1|296=" } else { "296=" };
                (if kind == 3 { "MAKER2" } else { "MAKER" }, quote(id, &entries).replace("296=", party))
            }
        };
        let [in_process, remote] = exchanges.each_mut().map(|exchange| {
            exchange.send(session, &text);
            let replies = SESSIONS.map(|name| exchange.replies(name));
            assert!(replies.iter().flatten().all(|reply| !reply.has("35=3")), "{replies:?}");
            let is_of_quotes = |row: &Row| matches!(row, Row::Order { .. } | Row::Quote { .. });
            let rows: Vec<_> = exchange.rig.state().rows().filter(is_of_quotes).collect();
            (format!("{replies:?}"), rows, exchange.live())
        });
        assert_eq!(in_process, remote, "after {text}");
    }
    exchanges.iter_mut().for_each(|exchange| exchange.rig.assert_recoverable());
}

#[test]
fn a_requoted_side_keeps_its_place_in_the_operators_view_as_it_does_in_the_book() {
    on_each_host(&[], &["MAKER", "FIRM"], |exchange| {
        exchange.ask("MAKER", &quote("Q", &[(ACME, TWO_SIDED)]), &[ACCEPTED]);
        exchange.rest("FIRM", "A", "sell 1 1.2 7", ACME);
        let series =
            crate::market::Series::listed(parse("ACME"), parse("2027-01-15"), crate::market::Right::Call, parse("50"));
        for (id, size, expected) in [("R", 9, ["R.0", "A"]), ("S", 10, ["A", "S.0"])] {
            exchange.ask("MAKER", &quote(id, &[(ACME, &format!("133=1.2|135={size}"))]), &[ACCEPTED]);
            let resting = exchange.rig.state().resting_in(series);
            assert_eq!(resting.iter().map(|it| it.info.cl_ord_id.to_string()).collect::<Vec<_>>(), expected);
        }
    });
}

#[test]
fn a_side_that_has_traded_goes_with_its_slot_and_can_still_be_busted() {
    for end in [quote("R", &[(ACME, "134=0")]), "35=Z|117=Z|298=4".to_owned()] {
        on_each_host(&[], &["MAKER", "FIRM"], |exchange| {
            exchange.ask("MAKER", &quote("Q", &[(ACME, TWO_SIDED)]), &[ACCEPTED]);
            let trade = exchange.trade("FIRM", "A", "buy 4 1.2 6", ACME);
            exchange.rig.save_snapshot(None);
            exchange.ask("MAKER", &end, &["11=Q.0|39=1|151=6", "35=b"]);
            assert_eq!(exchange.live(), (0, 0));
            exchange.act(Action::Bust { trade, reason: "an obvious error".to_owned() }).unwrap();
            exchange.expect("MAKER", &["11=Q.0|150=H|39=4|151=0|14=0"]);
        });
    }
}

#[test]
fn a_side_whose_cancel_the_host_has_missed_is_open_in_its_fills_and_in_their_corrections() {
    let test = |exchange: &mut Exchange| {
        exchange.ask("MAKER", &quote("Q", &[(ACME, "133=1.2|135=10")]), &[ACCEPTED]);
        exchange.host.state().misses_cancels = true;
        exchange.send_all("MAKER", ["35=Z|117=Z|298=4".to_owned()]);
        let trade = exchange.trade("FIRM", "A", "buy 4 1.2 6", ACME);
        exchange.expect("MAKER", &["11=Q.0|150=F|39=1|151=6"]);
        exchange.act(Action::Bust { trade, reason: "an obvious error".to_owned() }).unwrap();
        exchange.expect("MAKER", &["11=Q.0|150=H|39=0|151=6"]);
    };
    on_hosts_like(WatchedHost::default, || venue(&[]), &["MAKER", "FIRM"], test);
}

#[test]
fn a_fill_of_a_side_that_was_pulled_is_impossible() {
    on_each_host(&[], &["MAKER", "FIRM"], |exchange| {
        exchange.ask("MAKER", &quote("Q", &[(ACME, "133=1.2|135=10")]), &[ACCEPTED]);
        exchange.ask("MAKER", "35=Z|117=Z|298=4", &["297=4"]);
        let sell = Some(crate::market::OrderId(crate::state::FIRST_QUOTE_ID));
        let fill = crate::backend::Event::Traded { buy: None, sell, price: parse("1.2"), quantity: 1 };
        exchange.host.state().unasked = vec![fill];
        exchange.wait(Duration::from_secs(1));
        exchange.expect("MAKER", &[]);
        assert_eq!(exchange.rig.engine.app().gateway.backend_incidents().count(), 1);
    });
}

//! No job holds the order thread for long, writes a huge record, or lets one session fill the disk.

use std::collections::BTreeSet;

use super::{hosts::*, *};
use crate::{
    backend::{Command, protocol::MAX_CANCEL_ORDERS},
    client::Reply,
    fix::tag,
    gateway::STEP,
};

const MANY: usize = 8 * STEP;
const MOST_WORK: usize = 3 * STEP;
const MOST_RECORD_BYTES: u64 = 1 << 20;

const UNMETERED: (&str, &str) = ("max_open_orders = 0", "max_open_orders = 0, max_journal_mb_per_second = 0");

impl Exchange {
    fn work_done(&self) -> usize {
        self.rig.engine.app().gateway.work_done()
    }

    fn journal_bytes(&self) -> u64 {
        self.rig.engine.registry().writer.position
    }

    /// One round of the order thread, which must keep within the bounds. Returns whether another is due.
    #[track_caller]
    fn round(&mut self, input: impl FnOnce(&mut Rig)) -> bool {
        let work_before = self.work_done();
        let bytes_before = self.journal_bytes();
        input(&mut self.rig);
        self.rig.engine.do_work();
        let has_carried = self.carry(usize::MAX);
        let work = self.work_done() - work_before;
        let bytes = self.journal_bytes() - bytes_before;
        assert!(work <= MOST_WORK && bytes <= MOST_RECORD_BYTES, "one round did {work} units and wrote {bytes} bytes");
        has_carried || self.rig.engine.has_work()
    }

    /// Has the session's turn as soon as the gateway takes input, and does not finish the work that it causes.
    #[track_caller]
    fn begin(&mut self, name: &str, text: &str) {
        let session = self.rig.id(name);
        let bytes = self.rig.encode(name, text);
        while !self.rig.engine.takes_input(session) {
            assert!(self.round(|_| {}), "{name}'s input is held, and nothing is being done");
        }
        self.round(|rig| assert_eq!(rig.engine.receive(session, &bytes), bytes.len()));
    }

    #[track_caller]
    fn finish_in_rounds(&mut self) {
        while self.round(|_| {}) {}
    }

    /// LOAD sells one contract in each order. Its last order has the best price.
    fn fill_book(&mut self, orders: usize) {
        let terms = |number| if number + 1 == orders { "sell 1 1 7" } else { "sell 1 2 7" };
        let replies = self.send_all("LOAD", (0..orders).map(|number| order(&number.to_string(), terms(number), ACME)));
        assert_eq!(count(&replies, "150=0"), orders);
    }

    /// MAKER quotes both sides at each strike up to this.
    fn quote_calls(&mut self, highest: usize) {
        let entries: Vec<_> = (1..=highest).map(|strike| (call(strike), TWO_SIDED)).collect();
        let replies = self.send_all("MAKER", entries.chunks(STEP).map(|entries| quote("Q", entries)));
        assert_eq!(count(&replies, "297=0"), highest.div_ceil(STEP));
    }

    /// Without doing any work first.
    fn read_now(&mut self, name: &str) -> Vec<Reply> {
        let session = self.rig.id(name);
        let mut bytes = Vec::new();
        take_output(&mut self.rig.engine, session, &mut bytes).unwrap();
        take_messages(&mut bytes)
    }
}

fn count(replies: &[Reply], fields: &str) -> usize {
    replies.iter().filter(|reply| reply.has(fields)).count()
}

#[track_caller]
fn assert_each_order_once(replies: &[Reply], fields: &str, orders: usize) {
    let ids: BTreeSet<_> = replies.iter().filter(|it| it.has(fields)).map(|it| it.get(tag::CL_ORD_ID)).collect();
    assert_eq!((ids.len(), count(replies, fields)), (orders, orders), "reports with {fields}");
}

fn turn_the_day(rig: &mut Rig) {
    rig.now.wall = rig.now.wall.plus(DAY);
    rig.engine.set_clock(rig.now);
}

#[test]
fn the_day_ends_in_steps_and_nothing_of_yesterday_trades_meanwhile() {
    on_each_host(&[UNMETERED], &["LOAD", "FIRM"], |exchange| {
        exchange.fill_book(MANY);
        exchange.round(turn_the_day);
        exchange.begin("FIRM", &order("A", "buy 1 1 6", ACME));
        exchange.finish_in_rounds();
        exchange.expect("FIRM", &["150=0"]);
        assert_each_order_once(&exchange.replies("LOAD"), "20006=EXPIRED", MANY);
    });
}

/// More than three steps can mark.
const TOO_MANY_TO_MARK: usize = 56 * STEP;

#[test]
fn a_very_large_book_is_marked_in_steps_and_what_comes_meanwhile_expires_with_it() {
    let daily = ("role = \"participant\"", "role = \"participant\", daily_reset = true");
    on_each_host(&[UNMETERED, daily], &["LOAD", "FIRM", "BROKER", "MAKER"], |exchange| {
        let gtc = format!("{ACME}|59=1");
        exchange.rest("FIRM", "AWAY", "buy 1 0.05 6", ACME);
        exchange.disconnect("FIRM");
        exchange.rest("MAKER", "GTC", "buy 1 0.05 7", &gtc);
        exchange.fill_book(TOO_MANY_TO_MARK);
        let yesterday = exchange.rig.state().trade_date();
        exchange.round(|rig| {
            rig.now.wall = rig.now.wall.plus(DAY);
            rig.engine.set_clock(rig.now);
            let requests = [
                ("MAKER", replace("NOW-DAY", "GTC", "buy 1 0.05 7", ACME)),
                ("MAKER", quote("Q", &[(ACME, "132=0.05|134=1")])),
                ("BROKER", order("LATE", "buy 1 0.05 6", ACME)),
                ("BROKER", order("STAYS", "buy 1 0.05 6", &gtc)),
            ];
            for (name, text) in requests {
                let bytes = rig.encode(name, &text);
                assert_eq!(rig.engine.receive(rig.id(name), &bytes), bytes.len());
            }
            assert_eq!(rig.state().trade_date(), yesterday);
        });
        exchange.finish_in_rounds();
        assert_eq!((exchange.rig.state().trade_date(), exchange.live()), (yesterday.plus_days(1), (1, 0)));
        exchange.expect("BROKER", &["11=LATE|150=0", "11=STAYS|150=0", "11=LATE|20006=EXPIRED"]);
        assert_each_order_once(&exchange.replies("LOAD"), "20006=EXPIRED", TOO_MANY_TO_MARK);
        exchange.rig.numbers.remove("FIRM");
        exchange.rig.recover("FIRM", 1, &["34=1|11=AWAY|20006=EXPIRED"]);
    });
}

#[test]
fn very_many_quotes_expire_with_one_notice_and_none_trades_on_the_next_day() {
    const SERIES: usize = TOO_MANY_TO_MARK / 2;
    let unmetered = ("role = \"market_maker\" }", "role = \"market_maker\", max_journal_mb_per_second = 0 }");
    let config = || with_calls(venue(&[unmetered]), 1..=SERIES);
    on_each_host_with(config, &["MAKER", "FIRM"], |exchange| {
        exchange.quote_calls(SERIES);
        exchange.round(turn_the_day);
        exchange.begin("FIRM", &order("A", "buy 1 1.2 6", &call(SERIES)));
        exchange.finish_in_rounds();
        exchange.expect("FIRM", &["150=0"]);
        let told = exchange.replies("MAKER");
        assert_eq!((count(&told, "35=b"), count(&told, "297=4")), (1, 1));
    });
}

#[test]
fn a_crash_while_a_very_large_book_is_being_marked_leaves_none_of_it_open() {
    let exchange = &mut Exchange::new(Hosting::InProcess, venue(&[UNMETERED]), &["LOAD"]);
    exchange.fill_book(TOO_MANY_TO_MARK);
    let yesterday = exchange.rig.state().trade_date();
    exchange.round(turn_the_day);
    assert_eq!(exchange.rig.state().trade_date(), yesterday);
    exchange.crash();
    assert_eq!((exchange.rig.state().trade_date(), exchange.live()), (yesterday.plus_days(1), (0, 0)));
    assert_each_order_once(&exchange.catch_up("LOAD"), "20006=EXPIRED", TOO_MANY_TO_MARK);
}

#[test]
fn a_big_kill_switch_lets_others_through_and_no_order_that_it_names_trades_after_it() {
    on_each_host(&[UNMETERED], &["LOAD", "FIRM"], |exchange| {
        exchange.fill_book(MANY);
        exchange.begin("LOAD", &kill("K", "BROKER", "530=7"));
        exchange.begin("FIRM", &order("A", "buy 1 1 6", ACME));
        exchange.begin("FIRM", &kill("K", "FIRM", "530=7"));
        exchange.round(|_| {});
        matching("FIRM", exchange.read_now("FIRM"), &["150=0", "150=4|14=0", "35=r|533=1"]);
        assert!(exchange.live().0 > STEP, "FIRM waited for the whole of another firm's kill switch");
        exchange.begin("FIRM", &order("B", "buy 1 2 6", ACME));
        exchange.finish_in_rounds();
        exchange.expect("FIRM", &["150=0"]);
        let replies = exchange.replies("LOAD");
        assert_each_order_once(&replies, "20006=KILL_SWITCH", MANY);
        assert!(replies.last().unwrap().has(&format!("35=r|533={MANY}")));
        let is_large = |it: &Command| matches!(it, Command::Cancel { orders, .. } if orders.len() > MAX_CANCEL_ORDERS);
        assert!(!exchange.host.state().commands.iter().any(is_large));
    });
}

#[test]
fn a_cross_and_a_quote_do_not_meet_orders_that_a_kill_switch_has_named() {
    for (name, text, expected) in [
        ("BROKER", cross("X", "buy 5 1.5", &format!("{ACME}|20001=5")), &["150=0", "150=0", "32=5", "32=5"][..]),
        ("MAKER", quote("Q", &[(ACME, "132=1|134=5")]), &["297=0"]),
    ] {
        on_each_host(&[UNMETERED], &["LOAD", name], |exchange| {
            exchange.fill_book(4 * STEP);
            exchange.begin("LOAD", &kill("K", "BROKER", "530=7"));
            exchange.begin(name, &text);
            exchange.finish_in_rounds();
            exchange.expect(name, expected);
        });
    }
}

#[test]
fn an_order_that_sweeps_a_deep_book_is_reported_in_steps() {
    on_each_host(&[UNMETERED], &["LOAD", "FIRM"], |exchange| {
        exchange.fill_book(MANY / 2);
        let sweep = exchange.rig.encode("FIRM", &order("A", &format!("buy {MANY} 2 6"), ACME));
        assert_eq!(exchange.rig.engine.receive(exchange.rig.id("FIRM"), &sweep), sweep.len());
        exchange.carry(usize::MAX);
        exchange.rig.engine.do_work();
        assert!((STEP..MANY / 2).contains(&exchange.live().0), "{:?} are left", exchange.live());
        exchange.rig.save_snapshot(None);
        exchange.crash();
        assert_each_order_once(&exchange.catch_up("LOAD"), "39=2", MANY / 2);
        assert_eq!(count(&exchange.catch_up("FIRM"), "150=F"), MANY / 2);
        exchange.log_on("BROKER", &[]);
        exchange.trade("BROKER", "B", &format!("sell {} 2 6", MANY / 2), ACME);
    });
}

#[test]
fn a_crash_or_a_snapshot_in_the_middle_of_a_mass_cancel_loses_and_doubles_nothing() {
    const ORDERS: usize = 3 * STEP + 1;
    for (rounds, is_day_end) in [(0, false), (1, false), (2, false), (0, true), (1, true)] {
        on_each_host(&[UNMETERED], &["LOAD"], |exchange| {
            exchange.fill_book(ORDERS);
            if is_day_end {
                exchange.round(turn_the_day);
            } else {
                exchange.begin("LOAD", &kill("K", "BROKER", "530=7"));
            }
            for _ in 0..rounds {
                exchange.round(|_| {});
            }
            assert!(exchange.live().0 > 0, "the job is over after {rounds} rounds");
            if rounds == 1 {
                exchange.rig.save_snapshot(None);
            }
            exchange.crash();
            let replies = exchange.catch_up("LOAD");
            assert_each_order_once(&replies, if is_day_end { "20006=EXPIRED" } else { "20006=KILL_SWITCH" }, ORDERS);
            assert_eq!(count(&replies, &format!("35=r|533={ORDERS}")), usize::from(!is_day_end));
            exchange.rest("LOAD", "AFTER", "buy 1 2 6", ACME);
        });
    }
}

#[test]
fn session_orders_go_in_steps_however_they_end() {
    type Ending = fn(&mut Exchange);
    let endings: [(Hosting, Ending, &str); 3] = [
        (Hosting::InProcess, drop_load, "DISCONNECT"),
        (Hosting::Remote, drop_load, "DISCONNECT"),
        (Hosting::Remote, Exchange::cut_link, "BACKEND_LINK"),
    ];
    for (hosting, end, cause) in endings {
        let exchange = &mut Exchange::new(hosting, venue(&[UNMETERED]), &["LOAD", "FIRM"]);
        let session_order = |number: usize| order(&number.to_string(), "sell 1 1 7", &format!("{ACME}|59=W"));
        exchange.send_all("LOAD", (0..MANY).map(session_order));
        end(exchange);
        assert!(exchange.live().0 > MANY / 2);
        exchange.finish_in_rounds();
        let replies = if cause == "DISCONNECT" {
            exchange.catch_up("LOAD")
        } else {
            exchange.link();
            exchange.replies("LOAD")
        };
        assert_each_order_once(&replies, &format!("20006={cause}"), MANY);
        exchange.rest("FIRM", "A", "buy 1 1 6", ACME);
    }
}

fn drop_load(exchange: &mut Exchange) {
    exchange.rig.engine.drop_connection(exchange.rig.id("LOAD"), Disconnect::ConnectionLost);
}

#[test]
fn a_halt_takes_many_quotes_in_steps_with_one_notice_and_none_trades_if_it_ends_at_once() {
    const SERIES: usize = 4 * STEP;
    let unmetered = ("role = \"market_maker\" }", "role = \"market_maker\", max_messages_per_second = 0 }");
    let config = || with_calls(venue(&[unmetered]), 1..=SERIES);
    on_each_host_with(config, &["MAKER", "FIRM"], |exchange| {
        exchange.quote_calls(SERIES);
        for halted in [true, false] {
            exchange.round(|rig| {
                assert!(rig.engine.act("moc", Action::Halt { underlying: parse("ACME"), halted }).is_ok())
            });
        }
        let has_slots = exchange.host.state().has_slots;
        assert!(has_slots || exchange.live().1 > STEP);
        exchange.begin("FIRM", &order("A", "buy 1 1.2 6", &call(SERIES)));
        exchange.finish_in_rounds();
        exchange.expect("FIRM", &["150=0"]);
        exchange.expect("MAKER", &["35=b|297=4"]);
    });
}

#[test]
fn a_quote_that_follows_a_very_large_quote_cancel_from_another_session_stands() {
    const SERIES: usize = 4 * STEP;
    let config = || with_calls(venue(&[SECOND_MAKER]), 1..=SERIES);
    on_each_host_with(config, &["MAKER", "SECOND"], |exchange| {
        exchange.quote_calls(SERIES);
        exchange.begin("MAKER", "35=Z|117=Z|298=4");
        exchange.begin("SECOND", &quote("R", &[(call(SERIES), TWO_SIDED)]));
        exchange.expect("SECOND", &["117=R|297=0"]);
        assert_eq!(exchange.live(), (0, 2));
    });
}

#[test]
fn the_days_trades_come_in_steps_and_a_second_request_meanwhile_is_refused() {
    let exchange = &mut Exchange::new(Hosting::InProcess, venue(&[UNMETERED]), &["LOAD", "FIRM"]);
    exchange.fill_book(MANY / 2);
    exchange.send("FIRM", &order("A", &format!("buy {MANY} 2 6"), ACME));
    exchange.replies("LOAD");
    exchange.begin("LOAD", "35=AD|568=R|569=0");
    exchange.begin("LOAD", "35=AD|568=AGAIN|569=0");
    exchange.finish_in_rounds();
    let replies = exchange.replies("LOAD");
    assert!(replies[0].has(&format!("35=AQ|748={}", MANY / 2)));
    assert_eq!(count(&replies, "568=AGAIN|20005=THROTTLED"), 1);
    assert_each_order_once(&replies, "35=AE|568=R", MANY / 2);
}

#[test]
fn a_kill_switch_or_quote_cancel_that_matches_nothing_costs_the_same_whatever_is_open() {
    let as_maker = ("role = \"floor_broker\", max_messages", "role = \"market_maker\", max_messages");
    on_each_host(&[UNMETERED, as_maker], &["LOAD", "MAKER"], |exchange| {
        let cost = |exchange: &mut Exchange, id: &str| {
            let before = exchange.work_done();
            for (name, firm) in [("LOAD", "BROKER"), ("MAKER", "MAKER1")] {
                let filters = ["530=1|55=BOLT", "530=2|311=BOLT", "530=7|47=6", "530=7|20003=Q"];
                for (number, filter) in filters.into_iter().enumerate() {
                    exchange.ask(name, &kill(&format!("{id}{number}"), firm, filter), &["35=r|533=0"]);
                }
                exchange.ask(name, "35=Z|117=Z|298=4", &["35=b|297=4"]);
            }
            exchange.work_done() - before
        };
        let when_empty = cost(exchange, "EMPTY");
        exchange.fill_book(2 * STEP);
        assert_eq!(cost(exchange, "FULL"), when_empty);
    });
}

#[test]
fn a_flood_is_taken_a_turn_at_a_time() {
    let exchange = &mut Exchange::new(Hosting::InProcess, venue(&[UNMETERED]), &["LOAD"]);
    let kills = (0..MANY).map(|number| kill(&number.to_string(), "BROKER", "530=7"));
    let bytes: Vec<_> = kills.flat_map(|text| exchange.rig.encode("LOAD", &text)).collect();
    let mut rest = &bytes[..];
    while !rest.is_empty() {
        exchange.round(|rig| rest = &rest[rig.engine.receive(rig.id("LOAD"), rest)..]);
    }
    assert_each_order_once(&exchange.replies("LOAD"), "35=r", MANY);
}

#[test]
fn mass_status_and_resends_go_in_pieces_and_miss_nothing() {
    let exchange = &mut Exchange::new(Hosting::InProcess, venue(&[UNMETERED]), &["LOAD"]);
    exchange.fill_book(MANY);
    exchange.begin("LOAD", "35=AF|584=M|585=7");
    exchange.finish_in_rounds();
    let listed = exchange.replies("LOAD");
    assert_each_order_once(&listed, &format!("150=I|911={MANY}"), MANY);
    assert!(listed.last().unwrap().has("912=Y"));
    exchange.begin("LOAD", "35=2|7=1|16=0");
    let session = exchange.rig.id("LOAD");
    assert!(exchange.rig.engine.commit().unwrap().output(session).is_empty(), "the order thread read the journal");
    assert_each_order_once(&exchange.replies("LOAD"), "150=0|43=Y", MANY);
}

#[test]
fn a_slow_reader_is_cut_off_only_once_it_stops_reading() {
    let small = ("[sessions]", "[limits]\nmax_unsent_bytes = 65536\n[sessions]");
    for keeps_reading in [true, false] {
        let exchange = &mut Exchange::new(Hosting::InProcess, venue(&[UNMETERED, small]), &["LOAD"]);
        exchange.fill_book(2 * STEP);
        exchange.send("LOAD", &kill("K", "BROKER", "530=7"));
        let session = exchange.rig.id("LOAD");
        let mut read = Vec::new();
        for _ in 0..20 {
            exchange.wait(SECOND);
            if keeps_reading {
                let mut committed = exchange.rig.engine.commit().unwrap();
                read.extend(&committed.output(session)[..100]);
                committed.advance(session, 100);
            }
        }
        assert_eq!(exchange.rig.is_connected("LOAD"), keeps_reading);
        let replies = if keeps_reading {
            take_output(&mut exchange.rig.engine, session, &mut read).unwrap();
            take_messages(&mut read)
        } else {
            exchange.catch_up("LOAD")
        };
        assert_each_order_once(&replies, "150=4", 2 * STEP);
    }
}

#[test]
fn a_session_over_its_journal_budget_waits_and_is_refused_nothing() {
    const MEGABYTE: u64 = 1 << 20;
    let metered = ("max_open_orders = 0", "max_open_orders = 0, max_journal_mb_per_second = 1");
    let long_text =
        |number: usize| order(&number.to_string(), "buy 1 1 6", &format!("{ACME}|58={}", "x".repeat(200_000)));
    let exchange = &mut Exchange::new(Hosting::InProcess, venue(&[metered]), &["LOAD", "FIRM"]);
    let bytes: Vec<_> = (0..25).flat_map(|number| exchange.rig.encode("LOAD", &long_text(number))).collect();
    let mut rest = &bytes[..];
    let before = exchange.journal_bytes();
    for tenths in 0..60 {
        for _ in 0..10 {
            exchange.round(|rig| rest = &rest[rig.engine.receive(rig.id("LOAD"), rest)..]);
        }
        assert!(exchange.journal_bytes() - before <= MEGABYTE + MEGABYTE * tenths / 10, "after {tenths} tenths");
        assert!(exchange.rig.engine.takes_input(exchange.rig.id("FIRM")));
        exchange.wait(SECOND / 10);
    }
    exchange.expect("LOAD", &["150=0"; 25]);
}

#[test]
fn a_flood_of_mass_status_keeps_within_the_default_budget() {
    let exchange = &mut Exchange::new(Hosting::InProcess, venue(&[]), &["LOAD"]);
    let metered = ("max_messages_per_second = 0, ", "");
    exchange.rig.reload(venue(&[metered]));
    exchange.fill_book(2 * STEP);
    let session = exchange.rig.id("LOAD");
    let before = exchange.journal_bytes();
    for _ in 0..100 {
        if exchange.rig.engine.takes_input(session) {
            exchange.send("LOAD", "35=AF|584=M|585=7");
        }
        take_output(&mut exchange.rig.engine, session, &mut Vec::new()).unwrap();
        exchange.wait(SECOND / 100);
    }
    let written = exchange.journal_bytes() - before;
    assert!((1_000_000..=10 << 20).contains(&written), "{written} bytes in a second");
}

#[test]
fn short_of_space_only_cancels_withdrawals_and_kill_switches_are_taken() {
    on_each_host(&[], &["BROKER", "MAKER"], |exchange| {
        exchange.rest("BROKER", "A", "buy 1 0.5 6", ACME);
        exchange.rest("BROKER", "B", "buy 1 0.5 6", ACME);
        exchange.ask("MAKER", &quote("Q", &[(ACME, TWO_SIDED), (BOLT, TWO_SIDED)]), &["297=0"]);
        exchange.rig.engine.set_short_of_space(true);
        let text = exchange.refuse("BROKER", &order("C", "buy 1 1 6", ACME), "BACKEND_UNAVAILABLE");
        assert!(text.contains("disk"), "{text}");
        exchange.refuse("BROKER", &replace("D", "A", "buy 2 1 6", ACME), "BACKEND_UNAVAILABLE");
        exchange.wait(SECOND);
        exchange.refuse_cross(&cross("X", "buy 5 1.1", ACME), "BACKEND_UNAVAILABLE");
        exchange.refuse("MAKER", &quote("R", &[(call(55), TWO_SIDED)]), "BACKEND_UNAVAILABLE");
        exchange.wait(SECOND);
        exchange.ask("MAKER", &quote("S", &[(ACME, "132=0|133=0")]), &["297=0"]);
        exchange.ask("MAKER", "35=Z|117=Z|298=4", &["297=4"]);
        exchange.ask("BROKER", "35=F|11=E|41=A", &["150=4"]);
        exchange.ask("BROKER", &kill("K", "BROKER", "530=7"), &["150=4", "35=r|533=1"]);
        exchange.rig.engine.set_short_of_space(false);
        exchange.wait(SECOND);
        exchange.rest("BROKER", "F", "buy 1 1 6", ACME);
    });
}

#[test]
fn the_list_of_series_comes_in_pages_and_in_steps() {
    const ADDED: usize = 30_000;
    let config = with_calls(venue(&[UNMETERED]), 100..100 + ADDED);
    let exchange = &mut Exchange::new(Hosting::InProcess, config, &["LOAD"]);
    let before = exchange.rig.engine.registry().writer.bytes();
    exchange.begin("LOAD", "35=x|320=L|559=4");
    assert!(exchange.rig.engine.has_work(), "it was all done in one round");
    exchange.finish_in_rounds();
    let pages = exchange.replies("LOAD");
    let listed: u64 = pages.iter().filter_map(|page| page.number(tag::NO_RELATED_SYM)).sum();
    assert_eq!(listed as usize, ADDED + 30);
    assert_eq!(count(&pages, &format!("35=y|320=L|560=0|393={listed}")), pages.len());
    assert_eq!(pages.iter().position(|page| page.has("893=Y")), Some(pages.len() - 1));

    let stored = exchange.rig.engine.registry().writer.bytes() - before;
    let sent: usize = pages.iter().map(|page| page.0.len()).sum();
    assert!(stored < sent / 10, "{stored} of {sent} bytes are stored");
    exchange.ask("LOAD", "35=2|7=2|16=0", &["35=4|34=2", "35=y|893=Y|43=Y"]);
    exchange.crash();
    exchange.log_on("LOAD", &[]);
}

#[test]
fn pulling_quotes_from_slots_costs_the_same_however_many_there_are() {
    let unmetered = ("role = \"market_maker\" }", "role = \"market_maker\", max_messages_per_second = 0 }");
    for hosting in HOSTINGS {
        let [few, many] = [100, 4 * STEP].map(|series| {
            let config = with_calls(venue(&[unmetered]), 1..=series);
            let exchange = &mut Exchange::with_host(WatchedHost::with_slots(), hosting, config, &["MAKER", "FIRM"]);
            exchange.quote_calls(series);
            let before = (exchange.work_done(), exchange.journal_bytes());
            exchange.disconnect("MAKER");
            let cost = (exchange.work_done() - before.0, exchange.journal_bytes() - before.1);
            assert_eq!(exchange.live(), (0, 0));
            exchange.rest("FIRM", "A", "buy 1 1.2 6", &call(series));
            cost
        });
        assert!(many.0 == few.0 && many.1 <= few.1 + 16, "{many:?} against {few:?}");
    }
}

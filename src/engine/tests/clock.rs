//! A wall clock that steps, a process that is paused, and going back to an earlier trade date.

use super::{hosts::*, *};
use crate::{
    engine::going_back::rows_of_day,
    market::{Date, Now, Time},
};

const HOURS: (&str, &str) = ("[participants]", "open = '09:30'\nclose = '16:00'\n[participants]");
const HOUR: i64 = 3600;
const TODAY: &str = "2026-12-21";

impl Exchange {
    /// Time passes, and the machine's wall clock is then so many seconds from the true time.
    fn read_clock_after(&mut self, seconds: u32, error: i64) {
        self.rig.now.steady += SECOND * seconds;
        self.rig.now.wall = self.rig.now.wall.plus(SECOND * seconds);
        let wall = Time(self.rig.now.wall.0 + error * 1_000_000_000);
        self.rig.engine.read_clock(Now { wall, ..self.rig.now });
        self.rig.engine.tick().unwrap();
        self.settle();
    }

    fn clock_alert(&self) -> String {
        self.rig.engine.app().gateway.clock_alert().unwrap_or_default()
    }

    fn move_to(&mut self, date: &str) {
        let date: Date = parse(date);
        self.rig.engine.commit().unwrap();
        let rows = rows_of_day(&*self.rig.engine.registry().writer.journal.archive, date).unwrap();
        self.rig.engine.move_to_date("operator", date, rows).unwrap();
        self.settle();
    }
}

#[test]
fn a_brief_step_of_the_wall_clock_changes_nothing() {
    for error in [35 * 24 * HOUR, 7 * HOUR, -2 * HOUR, -35 * 24 * HOUR] {
        on_each_host(&[HOURS], &["FIRM", "MAKER"], |exchange| {
            exchange.rest("FIRM", "A", "buy 1 1 6", ACME);
            exchange.ask("MAKER", &quote("Q", &[(BOLT, TWO_SIDED)]), &["297=0"]);
            exchange.read_clock_after(1, error);
            assert!(exchange.clock_alert().contains("has stepped"));
            exchange.ask("FIRM", &order("B", "buy 1 1 6", ACME), &["150=0|60=20261221-15:00:01.000"]);
            exchange.read_clock_after(1, 0);
            assert_eq!(exchange.clock_alert(), "");
            assert_eq!((exchange.rig.state().trade_date(), exchange.live()), (parse(TODAY), (2, 2)));
        });
    }
}

#[test]
fn a_brief_step_past_the_open_does_not_open_the_market() {
    let mut rig = Rig::on(venue(&[HOURS]), built_in_backend(), parse("2026-12-21T14:00:00Z"), &["FIRM"]);
    for (id, wall) in [("A", rig.now.wall.plus(SECOND * 3600)), ("B", rig.now.wall)] {
        rig.engine.read_clock(Now { wall, ..rig.now });
        rig.ask("FIRM", &order(id, "buy 1 1 6", ACME), &["20005=MARKET_CLOSED"]);
    }
}

#[test]
fn a_step_within_the_trade_date_is_followed_once_it_has_held_for_a_minute() {
    on_each_host(&[HOURS], &["FIRM"], |exchange| {
        exchange.rest("FIRM", "A", "buy 1 1 6", ACME);
        exchange.disconnect("FIRM");
        for (seconds, open_orders) in [(1, 1), (59, 1), (1, 0)] {
            exchange.read_clock_after(seconds, 7 * HOUR);
            assert_eq!(exchange.live().0, open_orders);
        }
        assert_eq!(exchange.clock_alert(), "");
    });
}

#[test]
fn a_step_to_another_trade_date_waits_for_an_operator() {
    on_each_host(&[HOURS], &[], |exchange| {
        for seconds in [1, 60, 600] {
            exchange.read_clock_after(seconds, 24 * HOUR);
        }
        assert_eq!(exchange.rig.state().trade_date(), parse(TODAY));
        assert!(exchange.clock_alert().contains("trade-date --date 2026-12-22"), "{}", exchange.clock_alert());
        exchange.move_to("2026-12-22");
        exchange.read_clock_after(1, 24 * HOUR);
        assert_eq!((exchange.rig.state().trade_date(), exchange.clock_alert()), (parse("2026-12-22"), String::new()));
    });
}

#[test]
fn going_back_to_a_trade_date_restores_its_ids_and_first_answers() {
    let dated = |date: &str| venue(&[("[participants]", &format!("trade_date = '{date}'\n[participants]"))]);
    on_each_host_with(
        || dated(TODAY),
        &["FIRM", "BROKER", "MAKER"],
        |exchange| {
            let (offer, crossed) = (quote("Q", &[(ACME, "133=1|135=10")]), cross("X", "buy 5 1", BOLT));
            exchange.ask("MAKER", &offer, &["297=0"]);
            exchange.trade("FIRM", "A", "buy 1 1 6", ACME);
            exchange.execute(&crossed);
            exchange.rig.reload(dated("2026-12-22"));
            exchange.rig.reload(dated(TODAY));
            exchange.move_to(TODAY);
            for is_restarted in [false, true] {
                if is_restarted {
                    exchange.rig.save_snapshot(None);
                    exchange.crash();
                }
                for session in ["FIRM", "BROKER", "MAKER"] {
                    drop(if is_restarted { exchange.catch_up(session) } else { exchange.replies(session) });
                }
                exchange.ask("MAKER", &with_header("97=Y", &offer), &["297=0"]);
                exchange.ask("FIRM", &with_header("97=Y", &order("A", "buy 1 1 6", ACME)), &["150=I|39=2"]);
                exchange.ask("BROKER", &with_header("97=Y", &crossed), &["150=I|39=2"; 2]);
                exchange.refuse("FIRM", &order("A", "buy 1 1 6", ACME), "DUPLICATE_ID");
                assert_eq!((exchange.rig.state().trades.last_id(), exchange.live()), (2, (0, 0)));
            }
        },
    );
}

#[test]
fn a_pause_earns_its_rate() {
    let metered = ("role = \"participant\" }", "role = \"participant\", max_messages_per_second = 10 }");
    for (pause, accepted) in [(None, 10), (Some(SECOND * 5), 50)] {
        let exchange = &mut Exchange::new(Hosting::InProcess, venue(&[metered]), &["FIRM"]);
        if let Some(pause) = pause {
            exchange.rig.engine.note_pause(pause);
        }
        exchange.read_clock_after(5, 0);
        let replies = exchange.send_all("FIRM", (0..50).map(|id| order(&id.to_string(), "buy 1 1 6", ACME)));
        assert_eq!(replies.iter().filter(|reply| reply.has("150=0")).count(), accepted);
    }
}

use super::*;
use crate::{
    engine::day_trades::DayTrades,
    journal::{disk::Disk, files::Segments},
    market::Date,
    testing::{ACME, Rig, disk::Fault, order, parse},
};

const DAY: Duration = Duration::from_secs(86_400);
const DATES: [&str; 4] = ["2026-12-21", "2026-12-22", "2026-12-23", "2026-12-24"];

/// Each date has one trade, several segments and a snapshot. The simulated disk calls every file old.
fn four_days() -> Rig {
    let mut rig = Rig::new(&[]);
    for date in DATES {
        if date != DATES[0] {
            rig.restart_after(DAY);
        }
        rig.numbers.clear();
        rig.try_log_on("FIRM", "141=Y").unwrap();
        for id in 0..60 {
            rig.send("FIRM", &order(&id.to_string(), "buy 1 1 6", ACME));
            rig.replies("FIRM");
        }
        rig.send("FIRM", &order("sell", "sell 1 1 6", ACME));
        rig.save_snapshot(None);
    }
    rig
}

/// As a gateway that has just started would.
fn prune(rig: &Rig, days: u64, room: Room, now: SystemTime) -> Result<()> {
    let segments = Segments::new(rig.disk.clone());
    let mut dates = RecoveredState::recover(&*segments, Position::MAX)?.trade_dates;
    Retention { days, room, moves_to: None }.prune(&*segments, &mut dates, now, &AtomicBool::new(false))
}

fn in_a_century() -> SystemTime {
    SystemTime::UNIX_EPOCH + DAY * 36_500
}

fn first_position(rig: &Rig) -> Position {
    journal::first_position(&*Segments::new(rig.disk.clone())).unwrap()
}

#[track_caller]
fn assert_trades_are_known(rig: &Rig, dates: &[&str]) {
    for date in dates {
        let segments = Segments::new(rig.disk.clone());
        let day = Some(parse::<Date>(date));
        let mut count = 0;
        let read = DayTrades::open(&*segments, day, day).unwrap().read(|_| {
            count += 1;
            ControlFlow::Continue(())
        });
        assert_eq!((read.is_ok(), count), (true, 1), "{date}");
    }
}

#[test]
fn records_go_only_when_both_the_clock_and_the_trade_dates_say_so() {
    let mut rig = four_days();
    prune(&rig, 3, Room::Enough, in_a_century()).unwrap();
    prune(&rig, 1, Room::Enough, SystemTime::UNIX_EPOCH + DAY).unwrap();
    assert_eq!(first_position(&rig), 0);
    for days in [2, 1] {
        let before = first_position(&rig);
        prune(&rig, days, Room::Enough, in_a_century()).unwrap();
        assert!(first_position(&rig) > before);
        rig.save_snapshot(None);
        assert_trades_are_known(&rig, &DATES[3 - days as usize..]);
        rig.assert_recoverable();
    }
}

#[test]
fn a_crash_at_any_step_leaves_every_retained_day() {
    for step in 0.. {
        let mut rig = four_days();
        rig.disk.arm(Fault::Crash, step);
        let is_finished = prune(&rig, 2, Room::Enough, in_a_century()).is_ok();
        rig.disk.reboot(Some(&mut || step % 2 == 0));
        rig.save_snapshot(None);
        assert_trades_are_known(&rig, &DATES[1..]);
        rig.assert_recoverable();
        if is_finished {
            assert!(step > 5 && first_position(&rig) > 0);
            break;
        }
    }
}

#[test]
fn without_room_for_the_snapshot_records_go_only_if_space_is_short() {
    let mut rig = four_days();
    rig.disk.arm(Fault::Full, 0);
    assert!(prune(&rig, 1, Room::Enough, in_a_century()).is_err());
    assert_eq!(first_position(&rig), 0);
    prune(&rig, 2, Room::Short, in_a_century()).unwrap();
    assert!(first_position(&rig) > 0);
    assert_trades_are_known(&rig, &DATES[1..]);
    rig.assert_recoverable();
}

#[test]
fn a_damaged_old_record_does_not_stop_retention_unless_no_snapshot_covers_it() {
    for has_snapshots in [true, false] {
        let rig = four_days();
        let segments = Segments::new(rig.disk.clone());
        let mut dates = RecoveredState::recover(&*segments, Position::MAX).unwrap().trade_dates;
        rig.disk.edit(&rig.disk.list().unwrap()[1], |file| file[500] ^= 1);
        for position in segments.snapshots().unwrap().into_iter().filter(|_| !has_snapshots) {
            segments.delete_snapshot(position).unwrap();
        }
        let retention = Retention { days: 1, room: Room::Enough, moves_to: None };
        let pruned = retention.prune(&*segments, &mut dates, in_a_century(), &AtomicBool::new(false));
        assert_eq!((pruned.is_ok(), first_position(&rig) > 0), (has_snapshots, has_snapshots));
    }
}

#[test]
fn a_session_that_asks_for_trades_from_before_what_is_kept_is_told_so() {
    let mut rig = four_days();
    prune(&rig, 1, Room::Enough, in_a_century()).unwrap();
    for name in ["BROKER", "STANDARD", "STANDARD42"] {
        rig.log_on(name);
        rig.ask(name, "35=AD|568=T|569=0|580=1|75=20261218", &[]);
        let read = rig.engine.commit().unwrap().begin_past_shares().unwrap();
        rig.engine.finish_past_shares(read.run());
        let text = rig.expect(name, &["35=AQ|568=T|750=2"])[0].get(crate::fix::tag::TEXT);
        assert!(text.ends_with("the journal does not hold the trades of 2026-12-18"), "{text}");
        rig.ask(name, "35=AD|568=U|569=0", &["35=AQ|568=U|748=0"]);
    }
}

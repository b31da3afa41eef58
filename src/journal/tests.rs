use std::time::Duration;

use super::{
    disk::{Directory, Disk},
    *,
};
use crate::testing::{self, ACME, Rig, disk::Fault, order};

/// Over several segments.
fn with_orders(count: usize) -> Rig {
    let mut rig = Rig::new(&["FIRM"]);
    (0..count).for_each(|id| _ = rig.ask("FIRM", &order(&id.to_string(), "buy 1 1 6", ACME), &["150=0"]));
    rig
}

fn files(rig: &Rig, ending: &str) -> Vec<String> {
    rig.disk.list().unwrap().into_iter().filter(|name| name.ends_with(ending)).collect()
}

fn open_orders(rig: &Rig) -> std::result::Result<usize, String> {
    let opened = testing::open_journal(&rig.config, &rig.disk);
    opened
        .map(|(mut recovered, _)| recovered.state().unwrap().orders.live_counts().0)
        .map_err(|error| error.to_string())
}

/// The last segment, and where in it the records end.
fn tail(rig: &Rig) -> (String, usize) {
    let name = files(rig, ".journal").pop().unwrap();
    let end = 12 + rig.engine.registry().writer.position - name[..20].parse::<u64>().unwrap();
    (name, end as usize)
}

#[test]
fn a_torn_last_record_is_trimmed_wherever_it_tore() {
    for missing in [1, 40, 300, 500] {
        let rig = with_orders(5);
        let (name, end) = tail(&rig);
        rig.disk.edit(&name, |file| file.truncate(end - missing));
        assert_eq!(open_orders(&rig), Ok(4));
        assert!(rig.disk.edit(&name, |file| file.len()) < end - missing);
    }
}

#[test]
fn damage_to_any_byte_but_the_last_record_stops_the_start_and_names_the_place() {
    let mut rig = with_orders(2);
    rig.engine.close().unwrap();
    let last_record = 20 + 17;
    for name in files(&rig, ".journal") {
        let length = rig.disk.edit(&name, |file| file.iter().rposition(|&byte| byte != 0).unwrap());
        for at in 0..if name == tail(&rig).0 { tail(&rig).1 - last_record } else { length } {
            let before = rig.disk.edit(&name, |file| (file.clone(), file[at] ^= 0x40).0);
            let error = open_orders(&rig).unwrap_err();
            assert!(
                error.contains(&format!("data/{name}")) && (error.contains("offset") || (8..12).contains(&at)),
                "{at}: {error}"
            );
            assert_eq!(
                rig.disk.edit(&name, |file| std::mem::replace(file, before.clone())).len(),
                before.len(),
                "it was trimmed"
            );
        }
    }
}

#[test]
fn a_missing_segment_is_never_skipped() {
    for index in [0, 2, usize::MAX] {
        let rig = with_orders(100);
        let segments = files(&rig, ".journal");
        rig.disk.remove(&segments[index.min(segments.len() - 1)]).unwrap();
        assert!(open_orders(&rig).unwrap_err().contains("damaged"));
    }
}

#[test]
fn a_newer_format_is_refused_by_name() {
    let rig = with_orders(1);
    rig.disk.edit(&tail(&rig).0, |file| file[8] = 3);
    assert!(
        open_orders(&rig)
            .unwrap_err()
            .ends_with("is in journal format 3, but this version of Outcry reads only up to format 2")
    );
}

#[test]
fn a_full_disk_or_a_failed_sync_lets_nothing_out() {
    for fault in [Fault::Full, Fault::FailedSync] {
        let mut rig = with_orders(3);
        rig.disk.arm(fault, 0);
        rig.send("FIRM", &order("LOST", "buy 1 1 6", ACME));
        assert!(rig.engine.commit().is_err());
        rig.disk.reboot(None);
        let (recovered, _) = testing::open_journal(&rig.config, &rig.disk).unwrap();
        let session = &recovered.sessions[rig.id("FIRM").index()];
        assert_eq!((open_orders(&rig).unwrap(), session.next_in, session.next_out), (3, 5, 5));
    }
}

#[test]
fn two_gateways_cannot_open_one_directory() {
    let path = tempfile::tempdir().unwrap();
    let first = Directory::to_write(path.path()).unwrap();
    assert!(matches!(Directory::to_write(path.path()), Err(Error::InUse(_))));
    drop(first);
    assert!(Directory::to_write(path.path()).is_ok());
}

#[test]
fn a_damaged_snapshot_gives_way_to_the_journal() {
    let mut rig = with_orders(50);
    rig.save_snapshot(None);
    rig.disk.edit(&files(&rig, ".snapshot")[0], |file| file[100] ^= 1);
    assert_eq!(open_orders(&rig), Ok(50));
}

#[test]
fn retention_deletes_only_when_asked_and_a_resend_fills_the_gap() {
    let mut rig = with_orders(100);
    let segments = files(&rig, ".journal").len();
    for (id, keep_since) in [("A", None), ("B", None), ("C", Some(SystemTime::UNIX_EPOCH + Duration::from_secs(1)))] {
        assert!(files(&rig, ".journal").len() >= segments);
        rig.ask("FIRM", &order(id, "buy 1 1 6", ACME), &["150=0"]);
        rig.save_snapshot(keep_since);
    }
    assert!(files(&rig, ".journal").len() <= 2 && files(&rig, ".snapshot").len() == 2);
    rig.restart_after(Duration::ZERO);
    assert_eq!(rig.state().orders.live_counts().0, 103);
    rig.log_on("FIRM");
    rig.send("FIRM", "35=2|7=1|16=0");
    let replies = rig.replies("FIRM");
    assert!(replies[0].has("35=4|34=1") && replies.iter().any(|reply| reply.has("11=C|43=Y")), "{replies:#?}");
}
